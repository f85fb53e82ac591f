//! The files that hold impulse responses.

use std::io::Read;

use crate::dsp::fft::{self, Complex64};
use crate::source::Folder;
use crate::unit::prelude::*;

const MAX_FILE_BYTES: u64 = 1 << 30;

/// The whole of an analysis file.
pub fn read_file(name: &str, cx: &Context) -> Result<Vec<u8>> {
    let path = [Folder::Analysis, Folder::Sound].into_iter().find_map(|kind| cx.search().find(name, kind));
    let path = path.ok_or_else(|| {
        Diagnostic::error(format!("cannot find the file `{name}`"))
            .help("put it beside the piece, or name its folder with `--env:SADIR=FOLDER`")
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

/// The spectrum of an impulse response, as `cvanal` writes it.
pub struct Analysis {
    pub rate: f64,
    pub channels: usize,
    pub frames: usize,
    /// The length of the transform.
    size: usize,
    /// Real and imaginary parts, channel after channel.
    numbers: Vec<f64>,
}

impl Analysis {
    const MAGIC: u32 = 666;
    const ALL_CHANNELS: u32 = 32767;
    /// The header's length tells the precision of the numbers.
    const DOUBLE_HEADER: usize = 48;

    pub fn read(name: &str, cx: &Context) -> Result<Self> {
        Self::parse(&read_file(name, cx)?).ok_or_else(|| {
            Diagnostic::error(format!("`{name}` is not a whole, binary `cvanal` file"))
                .help("name the sound file that it was made from instead")
        })
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
        let header = word(4).filter(|_| word(0) == Some(Self::MAGIC))? as usize;
        let double = header >= Self::DOUBLE_HEADER;
        let reals = |bytes: &[u8]| -> Vec<f64> {
            if double {
                bytes.as_chunks().0.iter().map(|&real| f64::from_le_bytes(real)).collect()
            } else {
                bytes.as_chunks().0.iter().map(|&real| f64::from(f32::from_le_bytes(real))).collect()
            }
        };
        let counts = if double { 24 } else { 20 };
        let rate = reals(bytes.get(16..counts)?)[0];
        let channels = if word(counts + 4)? == Self::ALL_CHANNELS { word(counts)? as usize } else { 1 };
        let frames = word(counts + 8)? as usize;
        let size = frames.checked_mul(2)?.checked_sub(1)?.checked_next_power_of_two()?;
        let numbers = reals(bytes.get(header..)?);
        let whole = rate > 0.0 && channels > 0 && numbers.len() / channels >= (size / 2 + 1) * 2;
        whole.then_some(Self { rate, channels, frames, size, numbers })
    }

    pub fn response(&self, channel: usize) -> Vec<f64> {
        let bins = self.size / 2 + 1;
        let pairs = self.numbers.as_chunks().0.iter().skip(channel * bins).take(bins);
        let mut response = vec![0.0; self.size];
        fft::waveform(pairs.map(|&[re, im]| Complex64::new(re, im) / self.size as f64).collect(), &mut response);
        response.truncate(self.frames);
        response
    }
}
