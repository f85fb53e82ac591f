//! The classical low-pass designs, of even order, as pairs of poles: Butterworth, Chebyshev and elliptic.

use std::f64::consts::{FRAC_PI_2, PI};

use super::biquad::Section;
use super::fft::Complex64;

/// Ripple and attenuation are positive, in dB.
#[derive(Clone, Copy)]
pub enum Design {
    Butterworth,
    Chebyshev { ripple: f64 },
    InverseChebyshev { attenuation: f64 },
    Elliptic { ripple: f64, attenuation: f64 },
}

/// The analogue section `gain (1 + zeros s^2) / (1 + damping s + poles s^2)`, of a filter whose corner is at 1.
#[derive(Clone, Copy, Default)]
pub struct Pair {
    gain: f64,
    zeros: f64,
    damping: f64,
    poles: f64,
}

impl Pair {
    /// `tangent` is that of half the corner's angle.
    pub fn section(&self, high_pass: bool, tangent: f64) -> Section {
        let (c, sign) = if high_pass { (tangent, -2.0) } else { (1.0 / tangent, 2.0) };
        let terms = |slope: f64, square: f64| [1.0 + slope + square, sign * (1.0 - square), 1.0 - slope + square];
        let zeros = terms(0.0, self.zeros * c * c).map(|term| term * self.gain);
        Section::normalised(zeros, terms(self.damping * c, self.poles * c * c))
    }
}

/// The ripple factor of a loss in dB.
fn epsilon(decibels: f64) -> f64 {
    (10f64.powf(decibels / 10.0) - 1.0).sqrt()
}

impl Design {
    /// One pair of a filter of `order` poles. The first is the sharpest.
    pub fn pair(self, index: usize, order: usize) -> Pair {
        let (place, order) = ((2 * index + 1) as f64 / order as f64, order as f64);
        let (sine, cosine) = (FRAC_PI_2 * place).sin_cos();
        let on_ellipse = |factor: f64| {
            let spread = factor.asinh() / order;
            Complex64::new(spread.sinh() * sine, spread.cosh() * cosine)
        };
        let (pole, zero, ripple) = match self {
            Self::Butterworth => (Complex64::new(sine, cosine), 0.0, 0.0),
            Self::Chebyshev { ripple } => (on_ellipse(1.0 / epsilon(ripple)), 0.0, ripple),
            Self::InverseChebyshev { attenuation } => (on_ellipse(epsilon(attenuation)).inv(), cosine, 0.0),
            Self::Elliptic { ripple, attenuation } => {
                let discrimination = epsilon(ripple) / epsilon(attenuation);
                let (k, shift) =
                    (selectivity(discrimination, order), inverse_sn(1.0 / epsilon(ripple), discrimination));
                let pole = cd(Complex64::new(place, -shift / order), k) * Complex64::I;
                (pole, k * cd(place.into(), k).re, ripple)
            }
        };
        let (gain, poles) = (if index == 0 { 10f64.powf(-ripple / 20.0) } else { 1.0 }, 1.0 / pole.norm_sqr());
        Pair { gain, zeros: zero * zero, damping: 2.0 * pole.re.abs() * poles, poles }
    }
}

/// Landen's falling sequence of moduli, from the one after `k`.
fn landen(mut k: f64) -> [f64; 10] {
    [(); 10].map(|()| {
        k = (k / (1.0 + (1.0 - k * k).sqrt())).powi(2);
        k
    })
}

/// Jacobi's function, with its argument in quarter periods.
fn cd(u: Complex64, k: f64) -> Complex64 {
    landen(k).iter().rev().fold((u * FRAC_PI_2).cos(), |w, k| (1.0 + k) * w / (1.0 + k * w * w))
}

/// The `v`, in quarter periods, for which `sn(i v)` is `i y`.
fn inverse_sn(y: f64, k: f64) -> f64 {
    let step = |(y, k): (f64, f64), next: f64| (2.0 * y / ((1.0 + next) * (1.0 + (y * k).hypot(1.0))), next);
    landen(k).into_iter().fold((y, k), step).0.asinh() / FRAC_PI_2
}

/// Solves the degree equation, through the nome: the edge of the pass band over that of the stop band.
fn selectivity(discrimination: f64, order: f64) -> f64 {
    let mean = |b: f64| (0..12).fold((1.0, b), |(a, b): (f64, f64), _| ((a + b) / 2.0, (a * b).sqrt())).0;
    let nome = (-PI * mean((1.0 - discrimination * discrimination).sqrt()) / mean(discrimination) / order).exp();
    let theta = |offset: f64| (-40..40).map(|n| nome.powf((f64::from(n) + offset).powi(2))).sum::<f64>();
    (theta(0.5) / theta(0.0)).powi(2).min(1.0 - 1e-12)
}
