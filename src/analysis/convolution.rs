//! The files of `cvanal`: the spectrum of an impulse response.

use super::fields::{CUT_SHORT, Fields, numbers_in, positive, put_counts, put_reals, to_text};
use super::{Format, Parsed};
use crate::dsp::fft::{self, Complex64};

const MAGIC: usize = 666;
const TEXT_MARK: &str = "CVANAL";
const ALL_CHANNELS: usize = 32767;
/// The header's length tells the precision of the numbers.
const DOUBLE_HEADER: usize = 48;
/// The codes for numbers in floating point, and for real and imaginary parts.
const FLOATS: usize = 36;
const RECTANGULAR: usize = 1;

#[derive(Debug, PartialEq)]
pub struct Convolution {
    pub rate: f64,
    pub channels: usize,
    pub frames: usize,
    /// Real and imaginary parts, channel after channel.
    numbers: Vec<f64>,
}

/// The length of the transform for a response of so many frames.
fn size_for(frames: usize) -> Option<usize> {
    frames.checked_mul(2)?.checked_sub(1)?.checked_next_power_of_two()
}

impl Convolution {
    /// The responses are of one length.
    pub fn of(responses: &[Vec<f64>], rate: f64) -> Self {
        let frames = responses.first().map_or(0, Vec::len);
        let size = size_for(frames).unwrap_or(0);
        let spectrum = |response: &Vec<f64>| {
            let mut padded: Vec<f64> = response.iter().map(|sample| sample * size as f64).collect();
            padded.resize(size, 0.0);
            fft::harmonics(&padded)
        };
        let numbers = responses.iter().flat_map(spectrum).flat_map(|bin| [bin.re, bin.im]).collect();
        Self { rate, channels: responses.len(), frames, numbers }
    }

    fn new(rate: f64, [channels, chosen, frames]: [usize; 3], numbers: Vec<f64>) -> Parsed<Self> {
        let channels = if chosen == ALL_CHANNELS { channels } else { 1 };
        match (size_for(frames), numbers.len().checked_div(channels)) {
            (Some(size), Some(each)) if each / 2 > size / 2 => {
                Ok(Self { rate: positive(rate)?, channels, frames, numbers })
            }
            _ => Err(CUT_SHORT),
        }
    }

    pub fn response(&self, channel: usize) -> Vec<f64> {
        let size = size_for(self.frames).unwrap_or(0);
        let bins = size / 2 + 1;
        let pairs = self.numbers.as_chunks().0.iter().skip(channel * bins).take(bins);
        let mut response = vec![0.0; size];
        fft::waveform(pairs.map(|&[re, im]| Complex64::new(re, im) / size as f64).collect(), &mut response);
        response.truncate(self.frames);
        response
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_counts(&mut bytes, &[MAGIC, DOUBLE_HEADER, self.numbers.len() * 8, FLOATS]);
        put_reals(&mut bytes, &[self.rate]);
        put_counts(&mut bytes, &[self.channels, ALL_CHANNELS, self.frames, RECTANGULAR, 0, 0]);
        put_reals(&mut bytes, &self.numbers);
        bytes
    }

    pub fn to_text(&self) -> Vec<u8> {
        let (Self { rate, channels, frames, numbers }, bytes) = (self, self.numbers.len() * 8);
        let header =
            format!("{DOUBLE_HEADER} {bytes} {FLOATS} {rate} {channels} {ALL_CHANNELS} {frames} {RECTANGULAR}");
        to_text(format!("{TEXT_MARK}\n{header}\n"), numbers)
    }
}

impl Format for Convolution {
    const KIND: &'static str = "a whole `cvanal` file";
    const HELP: &'static str = "name the sound file that it was made from instead";

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        if let Some(text) = bytes.strip_prefix(TEXT_MARK.as_bytes()) {
            let numbers = numbers_in(text)?;
            let (&[_, _, _, rate, channels, chosen, frames, _], bins) = numbers.split_first_chunk().ok_or(CUT_SHORT)?;
            return Self::new(rate, [channels, chosen, frames].map(|count| count as usize), bins.to_vec());
        }
        let mut fields = Fields(bytes);
        let [MAGIC, header_bytes, _, _] = [fields.count()?, fields.count()?, fields.count()?, fields.count()?] else {
            return Err("it does not start as one does");
        };
        let double = header_bytes >= DOUBLE_HEADER;
        let (rate, counts) = (fields.real(double)?, [fields.count()?, fields.count()?, fields.count()?]);
        Self::new(rate, counts, Fields(bytes.get(header_bytes..).unwrap_or_default()).reals(double))
    }
}
