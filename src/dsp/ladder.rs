//! Huovilainen's model of the Moog ladder filter: four saturating stages, run at twice the sample rate.
//!
//! Each stage waits for the `tanh` of the one before, and the first for the last, so speed is a matter of how few
//! operations lie on that path.

use std::f64::consts::PI;

use fearless_simd::{Level, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::fused;

/// The level, in units of full scale, that drives a stage to `tanh(1)`.
const HEADROOM: f64 = 1.220_703_15;

/// Below this, the eighth power of a stage is about to become denormal, and slow.
const FADED: f64 = 1e-36;

/// `tanh(x) / x` as a polynomial in `x * x`, through Chebyshev's points on 0..1.
const TANH_RATIO: [f64; 8] = [
    0.9999999956422974,
    -0.3333327737813096,
    0.13332139305145782,
    -0.05386970672343505,
    0.021461410152106453,
    -0.007912485055129537,
    0.0022786476627061347,
    -0.0003523280938679818,
];

#[inline(always)]
fn near_ratio<S: Simd>(simd: S, square: f64) -> f64 {
    let (c, fourth) = (TANH_RATIO, square * square);
    let low = fused(simd, fused(simd, c[3], square, c[2]), fourth, fused(simd, c[1], square, c[0]));
    let high = fused(simd, fused(simd, c[7], square, c[6]), fourth, fused(simd, c[5], square, c[4]));
    fused(simd, high, fourth * fourth, low)
}

/// `tanh(x) / x`, to 5 parts in 10^9. The caller can multiply by `x` while this is being worked out.
#[inline(always)]
fn tanh_ratio<S: Simd>(simd: S, x: f64) -> f64 {
    let square = x * x;
    if square <= 1.0 {
        return near_ratio(simd, square);
    }
    if square <= 16.0 {
        // From the `tanh` of a quarter of `x`.
        let ratio = near_ratio(simd, square / 16.0);
        let t2 = ratio * ratio * (square / 16.0);
        return fused(simd, ratio, t2, ratio) / fused(simd, t2 + 6.0, t2, 1.0);
    }
    far_ratio(x)
}

#[cold]
fn far_ratio(x: f64) -> f64 {
    x.tanh() / x
}

#[derive(Clone, Copy, Default)]
pub struct Cutoff {
    /// How far a stage moves towards its input in a step.
    rate: f64,
    /// The feedback for a resonance of 1.
    feedback: f64,
}

impl Cutoff {
    /// From a frequency in cycles per sample.
    pub fn new(u: f64) -> Self {
        let correction = ((1.8730 * u + 0.4955) * u - 0.6490) * u + 0.9988;
        Self { rate: 1.0 - (-PI * u * correction).exp(), feedback: 4.0 * ((-3.9364 * u + 1.8409) * u + 0.9968) }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Ladder {
    stages: [f64; 4],
    /// The `tanh` of each stage.
    saturated: [f64; 4],
    /// The output is `base + factor * ratio`. `ratio` is the last to be known, so the feedback takes it apart.
    base: f64,
    factor: f64,
    ratio: f64,
}

impl Ladder {
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, input: f64, rate: f64, feedback: f64) {
        let mut drive = fused(simd, -feedback * self.factor, self.ratio, fused(simd, -feedback, self.base, input));
        let mut ratio = tanh_ratio(simd, drive);
        macro_rules! stage {
            ($index:literal) => {
                let (before, push) = (self.stages[$index], rate * drive);
                let rest = fused(simd, -rate, self.saturated[$index], before);
                if $index == 3 {
                    (self.base, self.factor, self.ratio) = (0.5 * (before + rest), 0.5 * push, ratio);
                }
                drive = fused(simd, push, ratio, rest);
                ratio = tanh_ratio(simd, drive);
                (self.stages[$index], self.saturated[$index]) = (drive, drive * ratio);
            };
        }
        // Written out, so that the stages stay in registers.
        stage!(0);
        stage!(1);
        stage!(2);
        stage!(3);
    }

    pub fn run(&mut self, level: Level, tuning: (Cutoff, f64), full_scale: f64, out: &Samples, input: &Samples) {
        let (Cutoff { rate, feedback }, resonance) = tuning;
        let (feedback, unit) = (feedback * resonance, HEADROOM * full_scale);
        dispatch!(level, simd => {
            let (mut state, per_unit) = (*self, 1.0 / unit);
            for (out, input) in out.iter().zip(input) {
                let input = input.get() * per_unit;
                state.step(simd, input, rate, feedback);
                state.step(simd, input, rate, feedback);
                out.set(unit * fused(simd, state.factor, state.ratio, state.base));
            }
            let faded = state.stages.iter().all(|stage| stage.abs() < FADED);
            *self = if faded { Self::default() } else { state };
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tanh_is_accurate_everywhere() {
        for x in (-6000..6000).map(|n| f64::from(n) / 1000.0 + 1e-4) {
            let found = x * dispatch!(Level::new(), simd => tanh_ratio(simd, x));
            assert!((found / x.tanh() - 1.0).abs() < 5e-9, "{x}");
        }
    }
}
