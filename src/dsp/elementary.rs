//! Elementary functions on runs of samples, eight at a time, to within 1e-14.
//!
//! Each reduces its argument to a short interval and evaluates a Chebyshev fit there. A lane outside the range in
//! which that holds goes to the standard library by itself, so no result depends on its neighbours.
//! `input` is as long as `out`.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E};

// The tests also try the baseline level, which a debug build otherwise lacks.
#[cfg(test)]
use fearless_simd::dispatch;
use fearless_simd::{Level, f64x8, mask64x8, prelude::*, u64x8};

use super::block::{ROUNDER, Samples};
#[cfg(not(test))]
use super::dispatch;
use super::lanes::Lanes;
use super::vector::{self, LANES};

const MANTISSA_BITS: u32 = 52;

/// Constants in two parts, of which the first is short enough that its multiples are exact.
const PI_PARTS: [f64; 2] = [std::f32::consts::PI as f64, -8.742278000372485e-8];
const LN_2_PARTS: [f64; 2] = [std::f32::consts::LN_2 as f64, -1.904654299957768e-9];

const MAX_ANGLE: f64 = 1e7;
const MAX_EXPONENT: f64 = 708.0;

/// (sin(x)/x - 1)/x² in x², for x up to pi/2. Highest power first, as below.
const SINE: [f64; 8] = [
    2.7314368769379893e-15,
    -7.643969663988074e-13,
    1.6058977292642743e-10,
    -2.505210761669045e-8,
    2.7557319219160833e-6,
    -0.00019841269841254966,
    0.008333333333333316,
    -0.16666666666666666,
];
/// (exp(x) - 1 - x)/x², for x up to ln(2)/2.
const EXPONENTIAL: [f64; 10] = [
    2.510038319586702e-8,
    2.7620085455018414e-7,
    2.7557268464831627e-6,
    2.4801521302241082e-5,
    0.00019841269863050506,
    0.001388888891720967,
    0.008333333333330063,
    0.041666666666624136,
    0.16666666666666669,
    0.5000000000000001,
];
/// (2 atanh(x)/x - 2)/x² in x², for x up to 3 - 2 sqrt(2).
const LOGARITHM: [f64; 8] = [
    0.1308675766695207,
    0.13268760562036724,
    0.15386240172447838,
    0.18181795631498243,
    0.22222222391794727,
    0.28571428570803253,
    0.4000000000000088,
    0.6666666666666666,
];

/// Sums the even and the odd powers apart, which halves the chain of operations that wait for each other.
#[inline(always)]
pub(super) fn polynomial<S: Simd, const N: usize>(x: f64x8<S>, coefficients: [f64; N]) -> f64x8<S> {
    let square = x * x;
    let (mut odd, mut even) = (f64x8::splat(x.simd, coefficients[0]), f64x8::splat(x.simd, coefficients[1]));
    for pair in 1..N / 2 {
        odd = odd.mul_add(square, coefficients[2 * pair]);
        even = even.mul_add(square, coefficients[2 * pair + 1]);
    }
    odd.mul_add(x, even)
}

/// `x` less `count` times a constant.
#[inline(always)]
fn reduce<S: Simd>(x: f64x8<S>, count: f64x8<S>, [head, tail]: [f64; 2]) -> f64x8<S> {
    count.mul_add(-tail, count.mul_add(-head, x))
}

/// `results` where `valid`, and elsewhere `exact(x)`.
#[inline(always)]
fn or_exact<S: Simd>(valid: mask64x8<S>, results: f64x8<S>, x: f64x8<S>, exact: impl Fn(f64) -> f64) -> f64x8<S> {
    #[cold]
    #[inline(never)]
    fn mend(valid: u64, results: [f64; LANES], x: [f64; LANES], exact: &dyn Fn(f64) -> f64) -> [f64; LANES] {
        std::array::from_fn(|lane| if valid >> lane & 1 == 1 { results[lane] } else { exact(x[lane]) })
    }
    if valid.all_true() {
        return results;
    }
    f64x8::load_array(x.simd, mend(valid.to_bitmask(), results.to_array(), x.to_array(), &exact))
}

/// The sine of `x`, or its cosine, which is the sine of an angle a quarter turn further on.
#[inline(always)]
fn sinusoid<S: Simd, const COSINE: bool>(x: f64x8<S>) -> f64x8<S> {
    let rounded = if COSINE { x.mul_add(FRAC_1_PI, 0.5) + ROUNDER } else { x.mul_add(FRAC_1_PI, ROUNDER) };
    let half_turns = if COSINE { rounded - ROUNDER - 0.5 } else { rounded - ROUNDER };
    let angle = reduce(x, half_turns, PI_PARTS);
    let square = angle * angle;
    // Rounding must not carry a peak past 1, where `sqrt(1 - x*x)` would fail.
    let sine = (angle * square).mul_add(polynomial(square, SINE), angle).min(1.0).max(-1.0);
    let signed = f64x8::from_bits(sine.to_bits() ^ (rounded.to_bits() << 63));
    or_exact(x.abs().simd_lt(MAX_ANGLE), signed, x, if COSINE { f64::cos } else { f64::sin })
}

/// A power of two and a small number, such that exp(x) is `power * (1 + small)`.
#[inline(always)]
fn exponential_parts<S: Simd>(x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let rest = reduce(x, rounded - ROUNDER, LN_2_PARTS);
    let power = f64x8::from_bits((rounded.to_bits() << MANTISSA_BITS) + 1f64.to_bits());
    (power, (rest * rest).mul_add(polynomial(rest, EXPONENTIAL), rest))
}

#[inline(always)]
fn exponential<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let (power, small) = exponential_parts(x);
    or_exact(x.abs().simd_lt(MAX_EXPONENT), power.mul_add(small, power), x, f64::exp)
}

/// The natural logarithm, and the lanes for which it holds.
#[inline(always)]
fn logarithm<S: Simd>(x: f64x8<S>) -> (f64x8<S>, mask64x8<S>) {
    // The offset makes the exponent step at sqrt(2), which leaves a mantissa on either side of 1.
    let shifted: u64x8<S> = x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64x8::from_bits((shifted >> MANTISSA_BITS) | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let mantissa = f64x8::from_bits((shifted & ((1 << MANTISSA_BITS) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let result = exponent.mul_add(LN_2, ratio * square.mul_add(polynomial(square, LOGARITHM), 2.0));
    (result, x.simd_ge(f64::MIN_POSITIVE) & x.simd_le(f64::MAX))
}

#[inline(always)]
fn hyperbolic_tangent<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    /// From here on the result is 1 to the last bit.
    const SATURATED: f64 = 20.0;
    let size = x.abs();
    let size = size.simd_gt(SATURATED).select(f64x8::splat(x.simd, SATURATED), size);
    let (power, small) = exponential_parts(size + size);
    let less_one = power.mul_add(small, power - 1.0);
    (less_one / (less_one + 2.0)).copysign(x)
}

/// `x` to the power of `halves / 2`, by multiplication, which keeps whole results whole.
#[inline(always)]
fn small_power<S: Simd>(x: f64x8<S>, halves: u32) -> f64x8<S> {
    let mut product = if halves % 2 == 1 { x.sqrt() } else { f64x8::splat(x.simd, 1.0) };
    for _ in 0..halves / 2 {
        product *= x;
    }
    product
}

#[inline(always)]
fn any_power<S: Simd>(x: f64x8<S>, exponent: f64) -> f64x8<S> {
    /// The logarithm's rounding error grows with the result's own exponent.
    const MAX_LOGARITHM: f64 = 30.0;
    let (logarithm, valid) = logarithm(x);
    let product = logarithm * exponent;
    let (power, small) = exponential_parts(product);
    or_exact(valid & product.abs().simd_lt(MAX_LOGARITHM), power.mul_add(small, power), x, |x| x.powf(exponent))
}

/// One number, with the standard library's functions, or eight with these.
pub trait Real: Lanes {
    fn root(self) -> Self;
    fn sine(self) -> Self;
    fn cosine(self) -> Self;
    fn tangent(self) -> Self;
    fn exponential(self) -> Self;
}

macro_rules! real {
    ($($name:ident |$x:ident| $value:expr;)+) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            let $x = self;
            $value
        }
    )+};
}

impl Real for f64 {
    real! {
        root |x| x.sqrt();
        sine |x| x.sin();
        cosine |x| x.cos();
        tangent |x| x.tan();
        exponential |x| x.exp();
    }
}

impl<S: Simd> Real for f64x8<S> {
    real! {
        root |x| x.sqrt();
        sine |x| sinusoid::<_, false>(x);
        cosine |x| sinusoid::<_, true>(x);
        tangent |x| x.sine() / x.cosine();
        exponential |x| exponential(x);
    }
}

macro_rules! kernels {
    ($($(#[$doc:meta])* $name:ident($($setting:ident: $kind:ty),*) |$x:ident| $value:expr;)+) => {$(
        $(#[$doc])*
        pub fn $name(level: Level, out: &Samples, input: &Samples $(, $setting: $kind)*) {
            dispatch!(level, simd => vector::map(simd, out, input, #[inline(always)] |$x| $value));
        }
    )+};
}

kernels! {
    /// Exact.
    abs() |x| x.abs();
    /// Exact.
    sqrt() |x| x.sqrt();
    /// Exact.
    trunc() |x| x.trunc();
    /// Exact.
    fract() |x| x - x.trunc();
    sin() |x| sinusoid::<_, false>(x);
    cos() |x| sinusoid::<_, true>(x);
    tanh() |x| hyperbolic_tangent(x);
    /// `gain * exp(scale * x)`.
    exp(scale: f64, gain: f64) |x| exponential(x * scale) * gain;
    /// `gain * ln(x)`.
    log(gain: f64) |x| {
        let (results, valid) = logarithm(x);
        or_exact(valid, results, x, f64::ln) * gain
    };
}

/// `gain * x^exponent`.
pub fn pow(level: Level, out: &Samples, input: &Samples, exponent: f64, gain: f64) {
    const MAX_HALVES: u32 = 32;
    let halves = (exponent * 2.0) as u32;
    if halves <= MAX_HALVES && f64::from(halves) == exponent * 2.0 {
        dispatch!(level, simd => vector::map(simd, out, input, #[inline(always)] |x| small_power(x, halves) * gain));
    } else {
        dispatch!(level, simd => vector::map(simd, out, input, #[inline(always)] |x| any_power(x, exponent) * gain));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;

    /// Checks `kernel` against `exact` on every scale, near 0 and 1, and on values that are not finite.
    /// Errors are relative to the result, or to `least` where that is more.
    #[track_caller]
    fn check(kernel: impl Fn(Level, &Samples, &Samples), exact: impl Fn(f64) -> f64, least: f64) {
        let scales = (-3200..3080).map(|step| 10f64.powf(f64::from(step) * 0.1001));
        let dense = (0..8000).map(|step| f64::from(step) * 0.00317);
        let inputs: Vec<_> = scales.chain(dense).chain([f64::INFINITY, f64::NAN]).flat_map(|x| [x, -x]).collect();
        for level in [Level::new(), Level::baseline()] {
            let mut results = inputs.clone();
            let run = cells(&mut results);
            kernel(level, run, run);
            for (&x, found) in inputs.iter().zip(results) {
                let wanted = exact(x);
                let near = (found - wanted).abs() <= 1e-14 * wanted.abs().max(least);
                assert!(near || found == wanted || (found.is_nan() && wanted.is_nan()), "{x}: {found}, not {wanted}");
            }
        }
    }

    #[test]
    fn each_function_agrees_with_the_standard_library() {
        check(abs, f64::abs, 0.0);
        check(sqrt, f64::sqrt, 0.0);
        check(trunc, f64::trunc, 0.0);
        check(fract, f64::fract, 0.0);
        check(sin, f64::sin, 0.1);
        check(cos, f64::cos, 0.1);
        check(tanh, f64::tanh, 0.0);
        check(|level, out, input| exp(level, out, input, 0.5, 3.0), |x| 3.0 * (0.5 * x).exp(), 0.0);
        check(|level, out, input| log(level, out, input, 2.0), |x| 2.0 * x.ln(), 0.0);
        for exponent in [0.0, 1.0, 3.0, 0.3, -2.0, -1.7, 40.0] {
            check(|level, out, input| pow(level, out, input, exponent, 1.0), |x| x.powf(exponent), 1e-300);
        }
    }

    #[test]
    fn round_results_are_exact() {
        let through = |kernel: &dyn Fn(Level, &Samples, &Samples), x: f64| {
            let run = [std::cell::Cell::new(x)];
            kernel(Level::new(), &run, &run);
            run[0].get()
        };
        assert_eq!([through(&sin, 0.0), through(&cos, 0.0), through(&tanh, 50.0)], [0.0, 1.0, 1.0]);
        assert_eq!(through(&|level, out, input| exp(level, out, input, 1.0, 1.0), 0.0), 1.0);
        assert_eq!(through(&|level, out, input| log(level, out, input, 1.0), 1.0), 0.0);
        assert_eq!(through(&|level, out, input| pow(level, out, input, 1.5, 1.0), 4.0), 8.0);
    }
}
