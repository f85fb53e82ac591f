//! Linear recursions with fixed coefficients, on eight samples of one voice at a time.
//!
//! A vector is first filtered as if silence came before it, in three steps that each double the reach of the last.
//! What the samples before it leave behind is then added. It all belongs inside `dispatch!`.

use fearless_simd::{f64x8, prelude::*};

use super::recursion::fused;
use super::vector::LANES;

/// With narrower registers, moving samples between lanes costs more than it saves.
#[inline(always)]
pub fn pays<S: Simd>(_: S) -> bool {
    size_of::<S::f64s>() >= 4 * size_of::<f64>()
}

/// `y[n] = x[n] + pole y[n-1]`.
#[derive(Clone, Copy)]
pub struct OnePole<S: Simd> {
    /// The pole to the powers 1, 2 and 4.
    steps: [f64; 3],
    tail: f64x8<S>,
}

impl<S: Simd> OnePole<S> {
    #[inline(always)]
    pub fn new(simd: S, pole: f64) -> Self {
        let (square, start) = (pole * pole, f64x8::load_array(simd, [pole, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
        let filter = Self { steps: [pole, square, square * square], tail: start };
        Self { tail: filter.after_silence(start), ..filter }
    }

    #[inline(always)]
    fn after_silence(self, x: f64x8<S>) -> f64x8<S> {
        let zero = f64x8::splat(x.simd, 0.0);
        let x = zero.slide::<7>(x).mul_add(self.steps[0], x);
        let x = zero.slide::<6>(x).mul_add(self.steps[1], x);
        zero.slide::<4>(x).mul_add(self.steps[2], x)
    }

    /// The output that follows `before`.
    #[inline(always)]
    pub fn next(self, before: f64x8<S>, input: f64x8<S>) -> f64x8<S> {
        self.tail.mul_add(before[LANES - 1], self.after_silence(input))
    }
}

/// `y[n] = x[n] + c1 y[n-1] + c2 y[n-2]`.
#[derive(Clone, Copy)]
pub struct TwoPoles<S: Simd> {
    /// The weights of the samples 1 and 2 back, then 2 and 4 back, then 4 back.
    steps: [f64; 5],
    /// What the last output leaves behind, and the one before it.
    tails: [f64x8<S>; 2],
    /// Those two outputs.
    latest: [f64; 2],
}

impl<S: Simd> TwoPoles<S> {
    #[inline(always)]
    pub fn new(simd: S, [c1, c2]: [f64; 2], latest: [f64; 2]) -> Self {
        let (d1, d2) = (c1 * c1 + 2.0 * c2, -c2 * c2);
        let starts = [
            f64x8::load_array(simd, [c1, c2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
            f64x8::load_array(simd, [c2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
        ];
        let filter = Self { steps: [c1, -c2, d1, -d2, d1 * d1 + 2.0 * d2], tails: starts, latest };
        Self { tails: [filter.after_silence(starts[0]), filter.after_silence(starts[1])], ..filter }
    }

    #[inline(always)]
    fn after_silence(self, x: f64x8<S>) -> f64x8<S> {
        let (zero, [a, b, c, d, e]) = (f64x8::splat(x.simd, 0.0), self.steps);
        let x = zero.slide::<6>(x).mul_add(b, zero.slide::<7>(x).mul_add(a, x));
        let x = zero.slide::<4>(x).mul_add(d, zero.slide::<6>(x).mul_add(c, x));
        zero.slide::<4>(x).mul_add(e, x)
    }

    /// The last two lanes are also worked out apart, which spares the next vector a wait for moving them.
    #[inline(always)]
    pub fn next(&mut self, input: f64x8<S>) -> f64x8<S> {
        let (own, [new, old], [y1, y2], simd) = (self.after_silence(input), self.tails, self.latest, input.simd);
        for back in 0..2 {
            let lane = LANES - 1 - back;
            self.latest[back] = fused(simd, new[lane], y1, fused(simd, old[lane], y2, own[lane]));
        }
        new.mul_add(y1, old.mul_add(y2, own))
    }
}

/// `b0 x[n] + b1 x[n-1] + b2 x[n-2]`, for the input that follows `before`.
#[inline(always)]
pub fn two_zeros<S: Simd>([b0, b1, b2]: [f64; 3], before: f64x8<S>, input: f64x8<S>) -> f64x8<S> {
    input.mul_add(b0, before.slide::<7>(input).mul_add(b1, before.slide::<6>(input) * b2))
}
