//! Low-pass filters made of a sinc under a Kaiser window.

use std::f64::consts::PI;

pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The window at `place`, which runs from -1 to 1.
pub fn window(place: f64, beta: f64) -> f64 {
    bessel(beta * (1.0 - place * place).max(0.0).sqrt()) / bessel(beta)
}

/// `count` taps of a sinc that is 1 at tap `half` and crosses zero every `spacing` taps, under a window that reaches
/// `half` taps to either side.
pub fn windowed_sinc(count: usize, half: usize, spacing: f64, beta: f64) -> Vec<f64> {
    let tap = |time: f64| sinc(time / spacing) * window(time / half as f64, beta);
    (0..count).map(|index| tap(index as f64 - half as f64)).collect()
}

/// The modified Bessel function of order 0, by its series, which is complete in 40 terms for `x` up to 20.
fn bessel(x: f64) -> f64 {
    (1..40).rev().fold(1.0, |sum, term| 1.0 + sum * (x / f64::from(2 * term)).powi(2))
}
