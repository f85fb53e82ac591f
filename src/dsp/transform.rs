//! A real FFT with buffers of its own, for use during performance.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::fft::Complex64;

/// It remembers its plans, so that a note need not wait for one that another has made.
static PLANNER: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(Mutex::default);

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

    pub fn forward_windowed(&mut self, frame: &[f64], window: &[f64]) {
        self.samples.iter_mut().zip(frame).zip(window).for_each(|((out, sample), weight)| *out = sample * weight);
        self.forward();
    }

    pub fn inverse(&mut self) {
        let (Some(plan), [first, .., last]) = (&self.inverse, &mut self.bins[..]) else { return };
        (first.im, last.im) = (0.0, 0.0);
        (plan.process_with_scratch(&mut self.bins, &mut self.samples, &mut self.scratch))
            .expect("the buffers fit the plan, and the end bins are real");
    }
}
