//! Analysis files: what `pvanal`, `lpanal`, `hetro`, `cvanal` and ATS make of a sound.
//!
//! Each format is a function from bytes to a value, which holds no more numbers than the bytes do.

mod ats;
mod convolution;
mod fields;
mod hetro;
mod lpc;
pub mod make;
mod pvoc;
#[cfg(test)]
mod tests;

use std::io::Read;

pub use ats::Ats;
pub use convolution::Convolution;
pub use hetro::{Hetro, Partial, Point};
pub use lpc::Lpc;
pub use pvoc::{Pvoc, PvocHeader, PvocWindow};

use crate::source::{Diagnostic, Folder, Result, SearchPaths};

const MAX_FILE_BYTES: u64 = 1 << 30;

/// What is wrong with a file, as a clause.
pub type Parsed<T> = std::result::Result<T, &'static str>;

pub trait Format: Sized {
    /// The kind of file, with its article.
    const KIND: &'static str;
    /// How to get one.
    const HELP: &'static str;

    fn parse(bytes: &[u8]) -> Parsed<Self>;

    /// Finds and reads the file that a piece calls `name`.
    fn read(name: &str, search: &SearchPaths) -> Result<Self> {
        Self::parse(&read_file(name, search)?)
            .map_err(|why| Diagnostic::error(format!("`{name}` is not {}: {why}", Self::KIND)).help(Self::HELP))
    }
}

/// The whole of an analysis file.
pub fn read_file(name: &str, search: &SearchPaths) -> Result<Vec<u8>> {
    let path = [Folder::Analysis, Folder::Sound].into_iter().find_map(|kind| search.find(name, kind));
    let path = path.ok_or_else(|| {
        let error = Diagnostic::error(format!("cannot find the file `{name}`"));
        search.not_found(error.help("put it beside the piece, or name its folder with `--env:SADIR=FOLDER`"))
    })?;
    let refuse = |why: String| Diagnostic::error(format!("cannot read `{name}`: {why}"));
    let mut file = std::fs::File::open(path).map_err(|error| refuse(error.to_string()))?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > MAX_FILE_BYTES) {
        return Err(refuse(format!("it is larger than the limit of {MAX_FILE_BYTES} bytes")));
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map_err(|error| refuse(error.to_string()))?;
    Ok(bytes)
}
