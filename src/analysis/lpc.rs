//! The files of `lpanal`: an all-pole filter and four measurements for each frame.

use super::fields::{CUT_SHORT, Fields, numbers_in, positive, put_counts, put_reals, to_hexadecimal, to_text};
use super::{Format, Parsed};

const COEFFICIENTS: usize = 999;
const POLES: usize = 2399;
const HEADER_BYTES: usize = 40;
const TEXT_MARK: &str = "LPANAL";

#[derive(Debug, Default, PartialEq)]
pub struct Lpc {
    pub order: usize,
    /// The filter is given as pairs of a magnitude and an angle, not as coefficients.
    pub has_poles: bool,
    pub frame_rate: f64,
    pub rate: f64,
    pub seconds: f64,
    /// For each frame: the residual's RMS, the sound's, the error and the pitch; then the filter.
    pub numbers: Vec<f64>,
}

impl Lpc {
    pub const MEASUREMENTS: usize = 4;
    pub const MAX_ORDER: usize = 5000;

    /// The numbers in a frame.
    pub fn width(&self) -> usize {
        Self::MEASUREMENTS + self.order * if self.has_poles { 2 } else { 1 }
    }

    /// A file that was parsed has at least one.
    pub fn frames(&self) -> usize {
        self.numbers.len() / self.width()
    }

    /// Empty if there is no such frame.
    pub fn frame(&self, index: usize) -> &[f64] {
        self.numbers.chunks_exact(self.width()).nth(index).unwrap_or_default()
    }

    /// Reads frames of coefficients with no header before them.
    pub fn parse_bare(bytes: &[u8], order: usize, frame_rate: f64) -> Parsed<Self> {
        Self::new([COEFFICIENTS, order], [frame_rate, 0.0, 0.0], Fields(bytes).reals(true))
    }

    fn new([kind, order]: [usize; 2], [frame_rate, rate, seconds]: [f64; 3], numbers: Vec<f64>) -> Parsed<Self> {
        if ![COEFFICIENTS, POLES].contains(&kind) {
            return Err("it does not start as one does");
        }
        if !(1..=Self::MAX_ORDER).contains(&order) {
            return Err("it has no poles, or far too many");
        }
        let file = Self { order, has_poles: kind == POLES, frame_rate: positive(frame_rate)?, rate, seconds, numbers };
        if file.frames() == 0 { Err("it has no frames") } else { Ok(file) }
    }

    fn counts(&self, header_bytes: usize) -> [usize; 4] {
        [header_bytes, if self.has_poles { POLES } else { COEFFICIENTS }, self.order, self.width()]
    }

    pub fn to_bytes(&self, comment: &str) -> Vec<u8> {
        let (mut bytes, header_bytes) = (Vec::new(), HEADER_BYTES + comment.len().next_multiple_of(8));
        put_counts(&mut bytes, &self.counts(header_bytes));
        put_reals(&mut bytes, &[self.frame_rate, self.rate, self.seconds]);
        bytes.extend(comment.as_bytes());
        bytes.resize(header_bytes, 0);
        put_reals(&mut bytes, &self.numbers);
        bytes
    }

    pub fn to_text(&self) -> Vec<u8> {
        let counts = self.counts(HEADER_BYTES).map(|count| count.to_string()).join(" ");
        let reals = [self.frame_rate, self.rate, self.seconds].map(to_hexadecimal).join(" ");
        to_text(format!("{TEXT_MARK}\n{counts}\n{reals}\n"), &self.numbers)
    }
}

impl Format for Lpc {
    const KIND: &'static str = "an LPC file";
    const HELP: &'static str = "make one with `mahori -U lpanal SOUND FILE.lpc`";

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        if let Some(text) = bytes.strip_prefix(TEXT_MARK.as_bytes()) {
            let numbers = numbers_in(text)?;
            let (&[_, kind, order, _, frame_rate, rate, seconds], frames) =
                numbers.split_first_chunk().ok_or(CUT_SHORT)?;
            return Self::new([kind as usize, order as usize], [frame_rate, rate, seconds], frames.to_vec());
        }
        let mut fields = Fields(bytes);
        let [header_bytes, kind, order, _] = [fields.count()?, fields.count()?, fields.count()?, fields.count()?];
        // A single-precision build of Csound wrote floats. Read as doubles, its two rates make one absurd number.
        let double = Fields(fields.0).real(true).is_ok_and(|frame_rate| frame_rate < 1e9);
        let rates = [fields.real(double)?, fields.real(double)?, fields.real(double)?];
        Self::new([kind, order], rates, Fields(bytes.get(header_bytes..).unwrap_or_default()).reals(double))
    }
}
