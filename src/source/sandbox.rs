//! Keeping a piece from a stranger to its own folder.

use std::path::{Path, PathBuf};

use super::{Diagnostic, Result};

const HELP: &str = "`--sandbox` keeps a piece to the files in its own folder, apart from hidden ones";

/// The files that a piece may touch. Paths are compared after their `..` and symbolic links are resolved.
#[derive(Clone, Debug, Default)]
pub struct Sandbox {
    /// Files are written in the first.
    folders: Vec<PathBuf>,
    /// Files elsewhere that the user named, which may be read.
    granted: Vec<PathBuf>,
}

impl Sandbox {
    /// The folders that hold these files.
    pub fn around<'a>(files: impl IntoIterator<Item = &'a Path>) -> Self {
        let mut sandbox = Self::default();
        files.into_iter().filter_map(Path::parent).for_each(|folder| sandbox.add_folder(folder));
        sandbox
    }

    pub fn add_folder(&mut self, folder: &Path) {
        self.folders.extend(Path::new(".").join(folder).canonicalize());
    }

    pub fn grant(&mut self, file: &Path) {
        self.granted.extend(file.canonicalize());
    }

    /// Hidden files are left out, as a piece may have been saved in a home folder.
    fn holds(&self, real: &Path) -> bool {
        let is_visible = |rest: &Path| !rest.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
        self.folders.iter().any(|folder| real.strip_prefix(folder).is_ok_and(is_visible))
    }

    pub fn may_read(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|real| real.is_file() && (self.holds(&real) || self.granted.contains(&real)))
    }

    /// For a file that is not searched for. The message does not tell whether a file outside exists.
    pub fn check_read(&self, path: &Path) -> Result {
        if self.may_read(path) {
            return Ok(());
        }
        Err(Self::explain(Diagnostic::error(format!("cannot find `{}`", path.display()))))
    }

    /// Where a file of this name is written. A relative name starts from the piece's folder.
    pub fn place(&self, name: &Path) -> Result<PathBuf> {
        let resolve = |path: PathBuf| match path.symlink_metadata() {
            Ok(_) => path.canonicalize().ok().filter(|real| real.is_file()),
            Err(_) => Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?)),
        };
        let real = self.folders.first().and_then(|folder| resolve(folder.join(name)));
        real.filter(|real| self.holds(real)).ok_or_else(|| Self::refuse_write(name))
    }

    /// Refuses an output that is one of the piece's own symbolic links and leads out of its folder.
    pub fn check_link(&self, output: &Path) -> Result {
        let folder = output.parent().and_then(|folder| Path::new(".").join(folder).canonicalize().ok());
        let is_planted = output.is_symlink() && folder.is_some_and(|folder| self.holds(&folder));
        if is_planted && !output.canonicalize().is_ok_and(|real| self.holds(&real)) {
            return Err(Self::refuse_write(output));
        }
        Ok(())
    }

    fn refuse_write(name: &Path) -> Diagnostic {
        Self::explain(Diagnostic::error(format!("the piece may not write `{}`", name.display())))
    }

    pub fn explain(error: Diagnostic) -> Diagnostic {
        error.help(HELP)
    }
}
