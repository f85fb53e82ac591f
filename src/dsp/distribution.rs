//! The random distributions of GEN21 and of the opcodes `gauss`, `linrand` and their kin.

use std::f64::consts::PI;

use super::random::Twister;

/// Parameters that would make `beta` redraw more often than this give its limiting value instead.
const MAX_REDRAWS: usize = 10_000;
/// Brings the kept part of the Cauchy distribution to about -1..1.
const CAUCHY_RANGE: f64 = 318.3;

pub fn uniform(source: &mut Twister, range: f64) -> f64 {
    range * source.unipolar()
}

/// Likeliest at 0, and never beyond `range`.
pub fn linear(source: &mut Twister, range: f64) -> f64 {
    range * source.unipolar().min(source.unipolar())
}

pub fn triangular(source: &mut Twister, range: f64) -> f64 {
    range * (source.unipolar() + source.unipolar() - 1.0)
}

pub fn exponential(source: &mut Twister, mean: f64) -> f64 {
    if mean < 0.0 { 0.0 } else { -mean * above_zero(source).ln() }
}

/// An exponential distribution on either side of 0.
pub fn bilateral_exponential(source: &mut Twister, spread: f64) -> f64 {
    if spread < 0.0 {
        return 0.0;
    }
    let draw = f64::from(draw_where(source, |draw| draw != 0) as i32);
    spread * draw.signum() * (draw.abs() / 2_147_483_648.0).ln()
}

/// Nearly normal, with a standard deviation of `range` / 3.83.
pub fn gaussian(source: &mut Twister, range: f64) -> f64 {
    let sum: i64 = (0..12).map(|_| i64::from(source.draw())).sum();
    range * (sum as f64 / f64::from(u32::MAX) - 6.0) / 3.83
}

pub fn cauchy(source: &mut Twister, range: f64) -> f64 {
    let draw = draw_where(source, |draw| !(2_143_188_561..2_151_778_735).contains(&draw));
    range * (PI * fraction(draw)).tan() / CAUCHY_RANGE
}

pub fn positive_cauchy(source: &mut Twister, range: f64) -> f64 {
    let draw = draw_where(source, |draw| draw <= 4_286_377_121);
    range * (PI / 2.0 * fraction(draw)).tan() / CAUCHY_RANGE
}

/// By Jöhnk's method. 0 unless both shapes are positive.
pub fn beta(source: &mut Twister, range: f64, alpha: f64, beta: f64) -> f64 {
    if alpha <= 0.0 || beta <= 0.0 {
        return 0.0;
    }
    let mut pairs =
        (0..MAX_REDRAWS).map(|_| (above_zero(source).powf(1.0 / alpha), above_zero(source).powf(1.0 / beta)));
    let (part, rest) = pairs.find(|(part, rest)| part + rest <= 1.0).unwrap_or((alpha, beta));
    range * part / (part + rest)
}

/// 0 unless `shape` is positive.
pub fn weibull(source: &mut Twister, scale: f64, shape: f64) -> f64 {
    if shape <= 0.0 {
        return 0.0;
    }
    let draw = draw_where(source, |draw| draw != 0 && draw != u32::MAX);
    scale * (-(1.0 - fraction(draw)).ln()).powf(1.0 / shape)
}

/// A whole number. Means above about 700 act as that, where the threshold would underflow.
pub fn poisson(source: &mut Twister, mean: f64) -> f64 {
    if mean < 0.0 {
        return 0.0;
    }
    let threshold = (-mean).exp().max(f64::MIN_POSITIVE);
    let (mut product, mut count) = (source.unipolar(), 0.0);
    while product >= threshold {
        product *= source.unipolar();
        count += 1.0;
    }
    count
}

fn draw_where(source: &mut Twister, acceptable: impl Fn(u32) -> bool) -> u32 {
    loop {
        let draw = source.draw();
        if acceptable(draw) {
            return draw;
        }
    }
}

fn above_zero(source: &mut Twister) -> f64 {
    fraction(draw_where(source, |draw| draw != 0))
}

fn fraction(draw: u32) -> f64 {
    f64::from(draw) / f64::from(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_distribution_has_its_mean() {
        let check = |draw: fn(&mut Twister) -> f64, expected: f64| {
            let mut source = Twister::default();
            let mean = (0..20_000).map(|_| draw(&mut source)).sum::<f64>() / 20_000.0;
            assert!((mean - expected).abs() < 0.05, "{mean} should be near {expected}");
        };
        check(|source| uniform(source, 3.0), 1.5);
        check(|source| linear(source, 3.0), 1.0);
        check(|source| triangular(source, 3.0).abs(), 1.0);
        check(|source| exponential(source, 2.0), 2.0);
        check(|source| bilateral_exponential(source, 2.0).abs(), 2.0);
        check(|source| gaussian(source, 3.83).powi(2), 1.0);
        check(|source| f64::from(cauchy(source, CAUCHY_RANGE).abs() < 1.0), 0.5);
        check(|source| f64::from(positive_cauchy(source, CAUCHY_RANGE) < 1.0), 0.5);
        check(|source| beta(source, 4.0, 1.0, 3.0), 1.0);
        check(|source| weibull(source, 2.0, 2.0), PI.sqrt());
        check(|source| poisson(source, 3.0), 3.0);
    }

    #[test]
    fn extreme_parameters_end() {
        let mut source = Twister::default();
        assert_eq!(beta(&mut source, 1.0, 1e9, 3e9), 0.25);
        assert!((600.0..800.0).contains(&poisson(&mut source, f64::INFINITY)));
    }
}
