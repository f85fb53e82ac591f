//! Convolution by plain sums of products, on vectors along time.

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::vector::LANES;

/// The outputs that are made together.
pub const TILE: usize = 32;
/// A tile's sums must stay in registers, of which AVX2 has 16 of this many lanes.
const WIDTH: usize = 4;
const VECTORS: usize = TILE / WIDTH;
/// The taps that are applied together, and the samples that they meet in a tile.
const GROUP: usize = WIDTH * WIDTH;
const SPAN: usize = GROUP + TILE - 1;

/// An impulse response, backwards, after as many zeros as make whole groups of it.
#[derive(Clone, Default)]
pub struct Taps(Vec<[f64; GROUP]>);

impl Taps {
    pub fn new(response: &[f64]) -> Self {
        let mut taps = Self(vec![[0.0; GROUP]; response.len().div_ceil(GROUP).max(1)]);
        taps.set(response);
        taps
    }

    /// Takes another response of the same length.
    pub fn set(&mut self, response: &[f64]) {
        self.0.as_flattened_mut().iter_mut().rev().zip(response).for_each(|(tap, value)| *tap = *value);
    }

    /// Changes the tap for one delay.
    #[inline(always)]
    pub fn set_one(&mut self, delay: usize, value: f64) {
        let last = self.reach() - 1;
        self.0.as_flattened_mut()[last - delay] = value;
    }

    /// The number of samples that an output depends on.
    pub fn reach(&self) -> usize {
        self.0.len() * GROUP
    }

    /// One output, from the `reach` samples that end with its own.
    #[inline(always)]
    pub fn one<S: Simd>(&self, simd: S, signal: &[f64]) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for (taps, samples) in self.0.as_flattened().as_chunks::<LANES>().0.iter().zip(signal.as_chunks().0) {
            sum = f64x8::load_array_ref(simd, taps).mul_add(f64x8::load_array_ref(simd, samples), sum);
        }
        sum.reduce_sum()
    }

    /// A tile of outputs, from `reach + TILE - 1` samples.
    #[inline(always)]
    pub fn tile<S: Simd>(&self, simd: S, signal: &[f64]) -> [f64; TILE] {
        let mut sums = [f64x4::splat(simd, 0.0); VECTORS];
        for (index, taps) in self.0.iter().enumerate() {
            let signal = &signal[index * GROUP..][..SPAN];
            for lane in 0..WIDTH {
                add_series(simd, &mut sums, &taps[lane..], &signal[lane..]);
            }
        }
        let mut outputs = [0.0; TILE];
        for (outputs, sum) in outputs.as_chunks_mut().0.iter_mut().zip(sums) {
            sum.store_array(outputs);
        }
        outputs
    }
}

/// Applies four taps that are a vector apart. They meet the same vectors of the signal, so each is loaded only once.
#[inline(always)]
fn add_series<S: Simd>(simd: S, sums: &mut [f64x4<S>; VECTORS], taps: &[f64], signal: &[f64]) {
    let (first, second) = (f64x4::splat(simd, taps[0]), f64x4::splat(simd, taps[WIDTH]));
    let taps = [first, second, f64x4::splat(simd, taps[2 * WIDTH]), f64x4::splat(simd, taps[3 * WIDTH])];
    // Written out, so that every index is a constant and the sums stay in registers.
    macro_rules! add_vectors {
        ($($vector:literal)*) => { $(add_vector::<S, $vector>(simd, sums, &taps, signal);)* };
    }
    add_vectors!(0 1 2 3 4 5 6 7 8 9 10);
}

#[inline(always)]
fn add_vector<S: Simd, const VECTOR: usize>(
    simd: S,
    sums: &mut [f64x4<S>; VECTORS],
    taps: &[f64x4<S>; WIDTH],
    signal: &[f64],
) {
    let samples = f64x4::load_array(simd, signal.as_chunks().0[VECTOR]);
    for (index, tap) in taps.iter().enumerate() {
        if let Some(sum) = sums.get_mut(VECTOR.wrapping_sub(index)) {
            *sum = samples.mul_add(*tap, *sum);
        }
    }
}

/// The latest samples of a signal, in one piece.
#[derive(Default)]
pub struct History {
    samples: Vec<f64>,
    keep: usize,
    end: usize,
}

impl History {
    /// The most samples that may be added at once.
    pub const MOST: usize = 128;

    /// Forgets the signal, and will remember `keep` samples before those that were last added.
    pub fn reset(&mut self, keep: usize) {
        self.samples.clear();
        self.samples.resize(2 * keep + 4 * Self::MOST + TILE, 0.0);
        (self.keep, self.end) = (keep, keep);
    }

    /// Adds `count` samples, to be written.
    #[inline(always)]
    pub fn extend(&mut self, count: usize) -> &mut [f64] {
        if self.end + count + TILE > self.samples.len() {
            self.samples.copy_within(self.end - self.keep..self.end, 0);
            self.end = self.keep;
        }
        self.end += count;
        &mut self.samples[self.end - count..self.end]
    }

    #[inline(always)]
    pub fn push(&mut self, signal: &Samples) {
        self.extend(signal.len()).iter_mut().zip(signal).for_each(|(kept, sample)| *kept = sample.get());
    }

    #[inline(always)]
    pub fn latest(&self, count: usize) -> &[f64] {
        &self.samples[self.end - count..self.end]
    }

    /// The latest samples, and then a tile of silence.
    #[inline(always)]
    pub fn latest_then_silence(&mut self, count: usize) -> &[f64] {
        self.samples[self.end..self.end + TILE].fill(0.0);
        &self.samples[self.end - count..self.end + TILE]
    }

    /// Filters the latest samples, as many as `out` holds.
    pub fn convolve(&self, level: Level, taps: &Taps, out: &Samples) {
        let signal = &self.samples[self.end + 1 - out.len() - taps.reach()..];
        dispatch!(level, simd => {
            for (index, out) in out.chunks(TILE).enumerate() {
                for (out, value) in out.iter().zip(&taps.tile(simd, &signal[index * TILE..])) {
                    out.set(*value);
                }
            }
        });
    }
}
