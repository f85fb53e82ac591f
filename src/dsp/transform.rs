//! A real FFT with buffers of its own, for use during performance.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::fft::Complex64;

/// It remembers its plans, so that a note need not wait for one that another has made.
static PLANNER: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(Mutex::default);

/// A raised cosine that starts at its lowest and repeats after `period` samples. `mean` is `HANN` or `HAMMING`.
pub fn raised_cosine(window: &mut Vec<f64>, length: usize, period: usize, mean: f64) {
    window.clear();
    window.extend((0..length).map(|n| mean - (1.0 - mean) * (TAU * n as f64 / period as f64).cos()));
}

pub const HANN: f64 = 0.5;
pub const HAMMING: f64 = 0.54;

/// Each direction spoils its input, and neither is scaled: there and back multiplies by the size.
#[derive(Default)]
pub struct Transform {
    pub samples: Vec<f64>,
    pub bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
    forward: Option<Arc<dyn RealToComplex<f64>>>,
    inverse: Option<Arc<dyn ComplexToReal<f64>>>,
}

impl Transform {
    /// `size` is even.
    pub fn resize(&mut self, size: usize) {
        if size == self.samples.len() {
            return;
        } else if size == 0 {
            return *self = Self::default();
        }
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        *self = Self {
            samples: forward.make_input_vec(),
            bins: forward.make_output_vec(),
            scratch: vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward: Some(forward),
            inverse: Some(inverse),
        };
    }

    pub fn forward(&mut self) {
        let Some(plan) = &self.forward else { return };
        plan.process_with_scratch(&mut self.samples, &mut self.bins, &mut self.scratch)
            .expect("the buffers fit the plan");
    }

    /// Windows `samples` first.
    pub fn forward_under(&mut self, window: &[f64]) {
        self.samples.iter_mut().zip(window).for_each(|(sample, weight)| *sample *= weight);
        self.forward();
    }

    pub fn forward_windowed(&mut self, frame: &[f64], window: &[f64]) {
        self.samples.iter_mut().zip(frame).zip(window).for_each(|((out, sample), weight)| *out = sample * weight);
        self.forward();
    }

    /// Writes the bins as pairs of numbers, with the last bin's real part in place of the first's imaginary one.
    pub fn pack(&self, out: &mut [f64]) {
        let (pairs, Some(last)) = (out.as_chunks_mut().0, self.bins.last()) else { return };
        pairs.iter_mut().zip(&self.bins).for_each(|(pair, bin)| *pair = [bin.re, bin.im]);
        pairs.iter_mut().take(1).for_each(|first| first[1] = last.re);
    }

    /// Undoes `pack`, and scales the bins so that `inverse` then undoes `forward`.
    pub fn unpack(&mut self, packed: &[f64]) {
        let (scale, pairs) = ((self.samples.len() as f64).recip(), packed.as_chunks().0);
        self.bins.iter_mut().zip(pairs).for_each(|(bin, &[re, im])| *bin = Complex64::new(re, im) * scale);
        if let [first, .., last] = &mut self.bins[..] {
            *last = first.im.into();
        }
    }

    pub fn inverse(&mut self) {
        let (Some(plan), [first, .., last]) = (&self.inverse, &mut self.bins[..]) else { return };
        (first.im, last.im) = (0.0, 0.0);
        (plan.process_with_scratch(&mut self.bins, &mut self.samples, &mut self.scratch))
            .expect("the buffers fit the plan, and the end bins are real");
    }
}
