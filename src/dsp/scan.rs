//! Linear recursions with fixed coefficients, on eight samples of one voice at a time.
//!
//! A vector is first filtered as if silence came before it. What the samples before it leave behind is then added.
//! It all belongs inside `dispatch!`.

use std::cell::Cell;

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

/// `y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] + c1 y[n-1] + c2 y[n-2]`. Without `ZEROS`, `b1` and `b2` are taken for 0.
///
/// Each sample of the input adds the impulse response from its own lane on. That makes a shorter chain of operations
/// than moving samples between lanes does.
pub struct TwoPoles<S: Simd, const ZEROS: bool> {
    responses: [f64x8<S>; LANES],
    /// What each number of the memory leaves behind.
    tails: [f64x8<S>; 4],
    /// The last two outputs, then the last two inputs.
    pub memory: [f64; 4],
}

impl<S: Simd, const ZEROS: bool> TwoPoles<S, ZEROS> {
    #[inline(always)]
    pub fn new(simd: S, [b0, b1, b2, c1, c2]: [f64; 5], memory: [f64; 4]) -> Self {
        let (zero, d1, d2) = (f64x8::splat(simd, 0.0), c1 * c1 + 2.0 * c2, -c2 * c2);
        // The response of the poles alone, by three factors that each double the reach of the last.
        let short = f64x8::load_array(simd, [1.0, c1, -c2, 0.0, 0.0, 0.0, 0.0, 0.0]);
        let longer = zero.slide::<4>(short).mul_add(-d2, zero.slide::<6>(short).mul_add(d1, short));
        let poles = zero.slide::<4>(longer).mul_add(d1 * d1 + 2.0 * d2, longer);
        let (late, later) = (zero.slide::<7>(poles), zero.slide::<6>(poles));
        let first = if ZEROS { poles.mul_add(b0, late.mul_add(b1, later * b2)) } else { poles * b0 };
        let responses = [
            first,
            zero.slide::<7>(first),
            zero.slide::<6>(first),
            zero.slide::<5>(first),
            zero.slide::<4>(first),
            zero.slide::<3>(first),
            zero.slide::<2>(first),
            zero.slide::<1>(first),
        ];
        Self {
            responses,
            tails: [poles.mul_add(c1, late * c2), poles * c2, poles.mul_add(b1, late * b2), poles * b2],
            memory,
        }
    }

    #[inline(always)]
    pub fn next(&mut self, input: &[Cell<f64>; LANES]) -> f64x8<S> {
        let ([y1, y2, x1, x2], [last, earlier, ..]) = (self.memory, self.tails);
        let mut sums = [self.responses[0] * input[0].get(), self.responses[1] * input[1].get()];
        for pair in 1..LANES / 2 {
            let (even, odd) = (2 * pair, 2 * pair + 1);
            sums = [
                self.responses[even].mul_add(input[even].get(), sums[0]),
                self.responses[odd].mul_add(input[odd].get(), sums[1]),
            ];
        }
        if ZEROS {
            sums = [self.tails[2].mul_add(x1, sums[0]), self.tails[3].mul_add(x2, sums[1])];
            (self.memory[2], self.memory[3]) = (input[LANES - 1].get(), input[LANES - 2].get());
        }
        let own = sums[0] + sums[1];
        // The last two lanes are also worked out apart, which spares the next vector a wait for moving them.
        for back in 0..2 {
            let lane = LANES - 1 - back;
            self.memory[back] = fused(own.simd, last[lane], y1, fused(own.simd, earlier[lane], y2, own[lane]));
        }
        last.mul_add(y1, earlier.mul_add(y2, own))
    }
}

/// `b0 x[n] + b1 x[n-1] + b2 x[n-2]`, for the input that follows `before`.
#[inline(always)]
pub fn two_zeros<S: Simd>([b0, b1, b2]: [f64; 3], before: f64x8<S>, input: f64x8<S>) -> f64x8<S> {
    input.mul_add(b0, before.slide::<7>(input).mul_add(b1, before.slide::<6>(input) * b2))
}
