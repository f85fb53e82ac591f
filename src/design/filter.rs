//! Filters that follow a curve of gains.

use std::f64::consts::{PI, TAU};

use super::spectrum::RATE;
use crate::dsp::fft::{self, Complex64};
use crate::dsp::{lpc, warp};

/// Curves are read at half as many frequencies, and one more.
pub const GRID: usize = 32768;

/// Evenly spaced values, joined by straight lines and flat beyond both ends.
#[derive(Clone)]
pub struct Curve {
    pub first_hz: f64,
    pub spacing_hz: f64,
    /// At least one.
    pub values: Vec<f64>,
}

impl Curve {
    pub fn at_harmonics(pitch: f64, values: Vec<f64>) -> Self {
        Self { first_hz: pitch, spacing_hz: pitch, values }
    }

    pub fn hz(&self, index: usize) -> f64 {
        self.first_hz + index as f64 * self.spacing_hz
    }

    pub fn at(&self, hz: f64) -> f64 {
        let last = self.values.len() - 1;
        let place = ((hz - self.first_hz) / self.spacing_hz).clamp(0.0, last as f64);
        let (low, high) = (self.values[place as usize], self.values[last.min(place as usize + 1)]);
        low + place.fract() * (high - low)
    }
}

/// How a filter sees frequency.
#[derive(Clone, Copy)]
pub struct Warp {
    pub lambda: f64,
    pub decimation: usize,
}

impl Warp {
    pub const NONE: Self = Self::by(0.0);

    pub const fn by(lambda: f64) -> Self {
        Self { lambda, decimation: 1 }
    }

    pub fn rate(self) -> f64 {
        RATE / self.decimation as f64
    }

    pub fn angle(self, hz: f64) -> f64 {
        warp::warped_angle(TAU * hz / self.rate(), self.lambda)
    }

    /// The frequencies, from 0 to half the rate, whose angles are those of the bins of a `size`-point transform.
    pub fn grid(self, size: usize) -> Vec<f64> {
        let hz = |bin: usize| warp::warped_angle(TAU * bin as f64 / size as f64, -self.lambda) * self.rate() / TAU;
        (0..=size / 2).map(hz).collect()
    }

    /// The gain of the two low-passes around a decimated filter.
    pub fn resampling_gain(self) -> impl Fn(f64) -> f64 {
        let taps = if self.decimation > 1 { warp::decimation_low_pass(self.decimation) } else { vec![1.0] };
        move |hz| response(&taps, TAU * hz / RATE).norm_sqr()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Taps,
    Reflections,
}

pub struct Filter {
    pub form: Form,
    pub coefficients: Vec<f64>,
    pub gain: f64,
    pub warp: Warp,
}

impl Filter {
    /// The largest tap becomes 1, so that a fixed number of decimals holds them all.
    pub fn from_taps(taps: &[f64], warp: Warp) -> Self {
        let gain = taps.iter().fold(f64::MIN_POSITIVE, |largest, tap| tap.abs().max(largest));
        Self { form: Form::Taps, coefficients: taps.iter().map(|tap| tap / gain).collect(), gain, warp }
    }

    /// `log_gains` are natural logarithms, on `warp.grid(GRID)`.
    pub fn all_pole(log_gains: impl Iterator<Item = f64>, order: usize, warp: Warp) -> Self {
        let mut correlation = inverse(log_gains.map(|log| (2.0 * log).exp().into()).collect(), GRID);
        correlation[0] *= 1.0 + 1e-9;
        let mut coefficients = vec![0.0; order];
        let gain = lpc::levinson(&correlation, &mut vec![0.0; order], &mut coefficients);
        Self { form: Form::Reflections, coefficients, gain, warp }
    }

    /// The filter that gives white noise of variance 1 these densities, whatever their spacing.
    pub fn for_noise(densities: &Curve) -> Self {
        const ORDER: usize = 64;
        const WARP: Warp = Warp::by(0.4);
        let values = densities.values.iter().map(|density| (density * RATE / 2.0).max(1e-40).ln() / 2.0).collect();
        let log_gains = Curve { values, ..*densities };
        Self::all_pole(WARP.grid(GRID).into_iter().map(|hz| log_gains.at(hz)), ORDER, WARP)
    }

    /// The gain at any frequency.
    pub fn response(&self) -> impl Fn(f64) -> f64 {
        let mut polynomial = self.coefficients.clone();
        if self.form == Form::Reflections {
            lpc::step_up(&mut polynomial);
            polynomial.insert(0, 1.0);
        }
        let (power, resampling) = (if self.form == Form::Taps { 1 } else { -1 }, self.warp.resampling_gain());
        move |hz| self.gain * response(&polynomial, self.warp.angle(hz)).norm().powi(power) * resampling(hz)
    }
}

pub fn response(taps: &[f64], angle: f64) -> Complex64 {
    let delay = Complex64::cis(-angle);
    taps.iter().rev().fold(Complex64::ZERO, |sum, tap| sum * delay + tap)
}

/// The impulse response with this spectrum.
pub fn inverse(bins: Vec<Complex64>, size: usize) -> Vec<f64> {
    let mut samples = vec![0.0; size];
    fft::waveform(bins.into_iter().map(|bin| bin / size as f64).collect(), &mut samples);
    samples
}

/// The earliest impulse response with these log gains, `GRID` samples long, on a `Warp::grid` of that size.
pub fn minimum_phase(log_gains: &Curve, grid: &[f64]) -> Vec<f64> {
    let mut cepstrum = inverse(grid.iter().map(|&hz| log_gains.at(hz).into()).collect(), GRID);
    cepstrum[1..GRID / 2].iter_mut().for_each(|term| *term *= 2.0);
    cepstrum[GRID / 2 + 1..].fill(0.0);
    inverse(fft::harmonics(&cepstrum).into_iter().map(|bin| (bin * GRID as f64).exp()).collect(), GRID)
}

/// Frequency sampling: the first `order + 1` samples of the linear-phase response to `gain` on a `size`-point grid.
pub fn linear_phase(gain: impl Fn(f64) -> f64, order: usize, size: usize, warp: Warp) -> Vec<f64> {
    let bin = |(bin, hz): (usize, f64)| Complex64::from_polar(gain(hz), -PI * (bin * order) as f64 / size as f64);
    let mut taps = inverse(warp.grid(size).into_iter().enumerate().map(bin).collect(), size);
    taps.truncate(order + 1);
    taps
}
