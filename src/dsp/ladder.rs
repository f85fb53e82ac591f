//! Huovilainen's model of the Moog ladder filter: four saturating stages, run at twice the sample rate.
//!
//! Each stage waits for the `tanh` of the one before, and the first for the last, so speed is a matter of how few
//! operations lie on that path.

use std::f64::consts::PI;

use fearless_simd::Simd;

use super::wide::{Number, One, Recursion};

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
fn near_ratio<V: Number>(square: V) -> V {
    let fourth = square * square;
    let low = pair(square, 2).fused(fourth, pair(square, 0));
    let high = pair(square, 6).fused(fourth, pair(square, 4));
    high.fused(fourth * fourth, low)
}

/// Two neighbouring terms of the polynomial, without their common power.
#[inline(always)]
fn pair<V: Number>(square: V, first: usize) -> V {
    square.all(TANH_RATIO[first + 1]).fused(square, square.all(TANH_RATIO[first]))
}

/// `tanh(x) / x`, to 5 parts in 10^9. The caller can multiply by `x` while this is being worked out.
#[inline(always)]
pub fn tanh_ratio<V: Number>(x: V) -> V {
    let square = x * x;
    if square.within(1.0) {
        return near_ratio(square);
    }
    // Further out, from the `tanh` of a quarter of `x`.
    let small = square.choose(1.0, square, square * x.all(1.0 / 16.0));
    let ratio = near_ratio(small);
    let t2 = ratio * ratio * small;
    let ratio = square.choose(1.0, ratio, ratio.fused(t2, ratio) / (t2 + x.all(6.0)).fused(t2, x.all(1.0)));
    if square.within(16.0) { ratio } else { square.choose(16.0, ratio, x.each(far_ratio)) }
}

/// For a feedback loop, which waits for it. It belongs inside `dispatch!`.
#[inline(always)]
pub fn tanh<S: Simd>(simd: S, x: f64) -> f64 {
    x * tanh_ratio(One(simd, x)).1
}

#[cold]
fn far_ratio(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.tanh() / x }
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

/// Its memory is the four stages, the `tanh` of each, and the output taken apart as `base + factor * ratio`:
/// `ratio` is the last to be known, so the feedback can start on the rest.
pub struct Ladder;

const BASE: usize = 8;
const FACTOR: usize = 9;
const RATIO: usize = 10;

impl Ladder {
    pub fn coefficients(Cutoff { rate, feedback }: Cutoff, resonance: f64, full_scale: f64) -> [f64; 4] {
        let unit = HEADROOM * full_scale;
        [rate, -feedback * resonance, unit, 1.0 / unit]
    }
}

#[inline(always)]
fn step<V: Number>(memory: &mut [V; 11], input: V, rate: V, feedback: V) {
    let mut drive = (feedback * memory[FACTOR]).fused(memory[RATIO], feedback.fused(memory[BASE], input));
    let (mut ratio, half, fall) = (tanh_ratio(drive), rate.all(0.5), rate.all(0.0) - rate);
    macro_rules! stage {
        ($index:literal) => {
            let (before, push) = (memory[$index], rate * drive);
            let rest = fall.fused(memory[4 + $index], before);
            if $index == 3 {
                (memory[BASE], memory[FACTOR], memory[RATIO]) = (half * (before + rest), half * push, ratio);
            }
            drive = push.fused(ratio, rest);
            ratio = tanh_ratio(drive);
            (memory[$index], memory[4 + $index]) = (drive, drive * ratio);
        };
    }
    // Written out, so that the stages stay in registers.
    stage!(0);
    stage!(1);
    stage!(2);
    stage!(3);
}

impl Recursion<11, 4> for Ladder {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 11], &[rate, feedback, unit, per_unit]: &[V; 4], input: V) -> V {
        for _ in 0..2 {
            step(memory, input * per_unit, rate, feedback);
        }
        unit * memory[FACTOR].fused(memory[RATIO], memory[BASE])
    }

    #[inline(always)]
    fn settle(memory: &mut [f64; 11]) {
        if memory[..4].iter().all(|stage| stage.abs() < FADED) {
            *memory = [0.0; 11];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::dispatch;

    #[test]
    fn tanh_is_accurate_everywhere() {
        for x in (-6000..6000).map(|n| f64::from(n) / 1000.0 + 1e-4) {
            let found = dispatch!(fearless_simd::Level::new(), simd => tanh(simd, x));
            assert!((found / x.tanh() - 1.0).abs() < 5e-9, "{x}");
        }
    }
}
