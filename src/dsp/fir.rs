//! Convolution by plain sums of products, on vectors along time.

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::vector::LANES;

/// The outputs that are made together.
pub const TILE: usize = 32;
const VECTORS: usize = TILE / LANES;

/// An impulse response, backwards, after as many zeros as make whole vectors of it.
#[derive(Clone, Default)]
pub struct Taps(Vec<[f64; LANES]>);

impl Taps {
    pub fn new(response: &[f64]) -> Self {
        let mut taps = Self(vec![[0.0; LANES]; response.len().div_ceil(LANES).max(1)]);
        taps.set(response);
        taps
    }

    /// Takes another response of the same length.
    pub fn set(&mut self, response: &[f64]) {
        self.0.as_flattened_mut().iter_mut().rev().zip(response).for_each(|(tap, value)| *tap = *value);
    }

    /// The number of samples that an output depends on.
    pub fn reach(&self) -> usize {
        self.0.len() * LANES
    }

    /// One output, from the `reach` samples that end with its own.
    #[inline(always)]
    pub fn one<S: Simd>(&self, simd: S, signal: &[f64]) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for (taps, samples) in self.0.iter().zip(signal.as_chunks().0) {
            sum = f64x8::load_array_ref(simd, taps).mul_add(f64x8::load_array_ref(simd, samples), sum);
        }
        sum.reduce_sum()
    }

    /// A tile of outputs, from `reach + TILE - 1` samples.
    ///
    /// Taps that are a vector apart meet the same vectors of the signal, so those slide through the registers and are
    /// loaded once. Two such series run together to keep the multipliers busy.
    #[inline(always)]
    pub fn tile<S: Simd>(&self, simd: S, signal: &[f64]) -> [f64; TILE] {
        let (mut early_sums, mut late_sums) = ([f64x8::splat(simd, 0.0); VECTORS], [f64x8::splat(simd, 0.0); VECTORS]);
        for lane in 0..LANES / 2 {
            let (early, late) = (signal[lane..].as_chunks().0, signal[lane + LANES / 2..].as_chunks().0);
            let (mut early_window, mut late_window) = (first_window(simd, early), first_window(simd, late));
            for ((taps, early), late) in self.0.iter().zip(&early[VECTORS - 1..]).zip(&late[VECTORS - 1..]) {
                slide_and_add(simd, &mut early_sums, &mut early_window, early, taps[lane]);
                slide_and_add(simd, &mut late_sums, &mut late_window, late, taps[lane + LANES / 2]);
            }
        }
        let mut outputs = [0.0; TILE];
        for (index, outputs) in outputs.as_chunks_mut().0.iter_mut().enumerate() {
            (early_sums[index] + late_sums[index]).store_array(outputs);
        }
        outputs
    }
}

#[inline(always)]
fn first_window<S: Simd>(simd: S, signal: &[[f64; LANES]]) -> [f64x8<S>; VECTORS - 1] {
    [f64x8::load_array(simd, signal[0]), f64x8::load_array(simd, signal[1]), f64x8::load_array(simd, signal[2])]
}

#[inline(always)]
fn slide_and_add<S: Simd>(
    simd: S,
    sums: &mut [f64x8<S>; VECTORS],
    window: &mut [f64x8<S>; VECTORS - 1],
    next: &[f64; LANES],
    tap: f64,
) {
    let ([a, b, c], d, tap) = (*window, f64x8::load_array_ref(simd, next), f64x8::splat(simd, tap));
    *sums = [a.mul_add(tap, sums[0]), b.mul_add(tap, sums[1]), c.mul_add(tap, sums[2]), d.mul_add(tap, sums[3])];
    *window = [b, c, d];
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
