//! Samples as bytes.

use rand_mt::Mt;

use super::{Container, Encoding, Layout};
use crate::dsp::block::ROUNDER;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dither {
    Triangular,
    Uniform,
}

/// Dither noise. Its seed is fixed, so that a piece renders the same way twice.
pub struct Noise {
    dither: Dither,
    step: f64,
    /// In steps: makes up for the half step that rounding down loses.
    offset: f64,
    random: Box<Mt>,
    sum: Vec<f64>,
}

impl Noise {
    pub fn new(dither: Dither, bits: u16, rounds_down: bool) -> Self {
        let offset = if rounds_down && bits < 32 { 0.5 } else { 0.0 };
        Self { dither, step: 0.5_f64.powi(i32::from(bits) - 1), offset, random: Box::default(), sum: Vec::new() }
    }

    pub fn add_to(&mut self, samples: &[f64]) -> &[f64] {
        let centred = |bits: u32| f64::from(bits as u16) / 65536.0 - 0.5;
        self.sum.clear();
        self.sum.extend(samples.iter().map(|sample| {
            let bits = self.random.next_u32();
            let second = if self.dither == Dither::Triangular { centred(bits >> 16) } else { 0.0 };
            sample + (centred(bits) + second + self.offset) * self.step
        }));
        &self.sum
    }
}

/// The nearest integer of `bits` bits, clipped; 0 for NaN.
#[inline]
pub fn nearest(sample: f64, bits: u16) -> i32 {
    let scale = (1_u64 << (bits - 1)) as f64;
    let clipped = if sample.is_nan() { 0.0 } else { (sample * scale).clamp(-scale, scale - 1.0) };
    (clipped + ROUNDER).to_bits() as i32
}

/// Integers are rounded to 32 bits and then lose their low bytes, which gives Csound's files exactly.
pub fn encode(samples: &[f64], layout: Layout, bytes: &mut Vec<u8>) {
    let big_endian = matches!(layout.container, Container::Aiff | Container::Au);
    let full = |sample| nearest(sample, 32);
    let short = |sample| (full(sample) >> 16) as i16;
    match layout.encoding {
        Encoding::Unsigned8 => append(samples, bytes, big_endian, |sample| [(full(sample) >> 24) as u8 ^ 0x80]),
        Encoding::Int8 => append(samples, bytes, big_endian, |sample| [(full(sample) >> 24) as u8]),
        Encoding::Int16 => append(samples, bytes, big_endian, |sample| short(sample).to_le_bytes()),
        Encoding::Int24 => append(samples, bytes, big_endian, |sample| {
            let [_, high @ ..] = full(sample).to_le_bytes();
            high
        }),
        Encoding::Int32 => append(samples, bytes, big_endian, |sample| full(sample).to_le_bytes()),
        Encoding::Float32 => append(samples, bytes, big_endian, |sample| (sample as f32).to_le_bytes()),
        Encoding::Float64 => append(samples, bytes, big_endian, f64::to_le_bytes),
        Encoding::MuLaw => append(samples, bytes, big_endian, |sample| [mu_law(short(sample))]),
        Encoding::ALaw => append(samples, bytes, big_endian, |sample| [a_law(short(sample))]),
    }
}

fn append<const N: usize>(samples: &[f64], bytes: &mut Vec<u8>, big_endian: bool, encode: impl Fn(f64) -> [u8; N]) {
    let start = bytes.len();
    bytes.resize(start + samples.len() * N, 0);
    let (places, _) = bytes[start..].as_chunks_mut();
    for (place, &sample) in places.iter_mut().zip(samples) {
        *place = encode(sample);
    }
    if big_endian {
        places.iter_mut().for_each(|place| place.reverse());
    }
}

// The two laws of ITU-T G.711: a sign, a three-bit segment, and four bits within the segment.

fn mu_law(sample: i16) -> u8 {
    let biased = sample.unsigned_abs().min(32635) + 132;
    let segment = biased.ilog2() - 7;
    !(u8::from(sample < 0) << 7 | (segment as u8) << 4 | (biased >> (segment + 3)) as u8 & 15)
}

fn a_law(sample: i16) -> u8 {
    let magnitude = sample.max(!sample) >> 3;
    let segment = magnitude.max(16).ilog2() - 4;
    (u8::from(sample >= 0) << 7 | (segment as u8) << 4 | (magnitude >> segment.max(1)) as u8 & 15) ^ 0x55
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_laws_give_the_standard_codes() {
        assert_eq!([0, 1000, -1000, i16::MAX, i16::MIN].map(mu_law), [0xFF, 0xCE, 0x4E, 0x80, 0x00]);
        assert_eq!([0, 1000, -1000, i16::MAX, i16::MIN].map(a_law), [0xD5, 0xFA, 0x7A, 0xAA, 0x2A]);
    }
}
