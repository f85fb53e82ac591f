//! ATS files: partials, and the energy of what is left in each critical band. All is doubles, in either byte order.

use super::fields::{CUT_SHORT, positive};
use super::{Format, Parsed};

const MAGIC: f64 = 123.0;

#[derive(Debug, Default, PartialEq)]
pub struct Ats {
    /// The sample rate; the sizes of a frame and of the window; the counts of partials and of frames; the highest
    /// amplitude and frequency; the duration; and the type.
    pub header: [f64; 9],
    /// For each frame: its time; an amplitude, a frequency and perhaps a phase for each partial; perhaps the bands.
    numbers: Vec<f64>,
}

impl Ats {
    pub const BANDS: usize = 25;

    pub fn window_size(&self) -> f64 {
        self.header[2]
    }

    pub fn partials(&self) -> usize {
        self.header[3] as usize
    }

    /// A file that was parsed has at least one.
    pub fn frames(&self) -> usize {
        self.header[4] as usize
    }

    pub fn highest_amplitude(&self) -> f64 {
        self.header[5]
    }

    pub fn seconds(&self) -> f64 {
        self.header[7]
    }

    pub fn has_noise(&self) -> bool {
        self.header[8] >= 3.0
    }

    fn partial_width(&self) -> usize {
        if self.header[8] == 2.0 || self.header[8] == 4.0 { 3 } else { 2 }
    }

    fn width(&self) -> usize {
        let others = 1 + if self.has_noise() { Self::BANDS } else { 0 };
        self.partials().saturating_mul(self.partial_width()).saturating_add(others)
    }

    /// The amplitude and frequency, or zeros outside the file.
    #[inline]
    pub fn partial(&self, frame: usize, partial: usize) -> [f64; 2] {
        let place = frame * self.width() + 1 + partial * self.partial_width();
        self.numbers.get(place..).and_then(<[f64]>::first_chunk).copied().unwrap_or_default()
    }

    /// The energy of a band, in a file that has noise.
    #[inline]
    pub fn band(&self, frame: usize, band: usize) -> f64 {
        self.numbers.get(((frame + 1) * self.width() + band).wrapping_sub(Self::BANDS)).copied().unwrap_or(0.0)
    }
}

impl Format for Ats {
    const KIND: &'static str = "an ATS file";
    const HELP: &'static str = "make one with a program of the ATS family, such as `atsa`";

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let (&first, words) = bytes.as_chunks().0.split_first().ok_or(CUT_SHORT)?;
        let decode = [f64::from_le_bytes, f64::from_be_bytes].into_iter().find(|decode| decode(first) == MAGIC);
        let decode = decode.ok_or("it does not start as one does")?;
        let (header, frames) = words.split_first_chunk().ok_or(CUT_SHORT)?;
        let file = Self { header: header.map(decode), numbers: frames.iter().copied().map(decode).collect() };
        if ![1.0, 2.0, 3.0, 4.0].contains(&file.header[8]) {
            return Err("its type is not 1, 2, 3 or 4");
        }
        positive(file.seconds()).map_err(|_| "it has no duration")?;
        match file.frames() {
            0 => Err("it has no frames"),
            frames if frames > file.numbers.len() / file.width() => Err(CUT_SHORT),
            _ => Ok(file),
        }
    }
}
