//! The instantaneous frequency of each bin, from one window of sound and no earlier frame.

use std::f64::consts::TAU;

use fearless_simd::Level;

use super::phase_vocoder::Bin;
use super::polar::Polar;
use super::transform::{Transform, raised_cosine};

#[derive(Default)]
pub struct Distribution {
    window: Vec<f64>,
    /// How much the window falls from each sample to the next.
    slope: Vec<f64>,
    plain: Transform,
    sloped: Transform,
    polar: Polar,
    sum: f64,
}

impl Distribution {
    /// `size` is even, and `mean` is that of a raised cosine.
    pub fn reset(&mut self, size: usize, mean: f64) {
        raised_cosine(&mut self.window, size, size - 1, mean);
        self.sum = self.window.iter().sum();
        self.slope.clear();
        self.slope.extend((0..size).map(|n| self.window[n] - self.window.get(n + 1).unwrap_or(&0.0)));
        self.plain.resize(size);
        self.sloped.resize(size);
        self.polar.resize(size / 2 + 1);
    }

    /// Phases refer to the middle of the window. The two end bins have signed amplitudes, and no phase.
    pub fn analyse(&mut self, level: Level, samples: &[f64], gain: f64, sr: f64, frames: [&mut [Bin]; 2]) {
        self.plain.forward_windowed(samples, &self.window);
        self.sloped.forward_windowed(samples, &self.slope);
        for transform in [&mut self.plain, &mut self.sloped] {
            transform.bins.iter_mut().skip(1).step_by(2).for_each(|bin| *bin = -*bin);
        }
        self.polar.measure(level, &self.plain.bins);

        let (gain, spacing, last) = (gain / self.sum, sr / self.window.len() as f64, self.plain.bins.len() - 1);
        let [frequencies, phases] = frames;
        for (index, (frequency, phase)) in frequencies.iter_mut().zip(phases).enumerate().take(last + 1) {
            let (bin, size) = (self.plain.bins[index], self.polar.sizes[index]);
            let (size, turning, angle) = if index == 0 || index == last || size == 0.0 {
                (bin.re, 0.0, 0.0)
            } else {
                (size, (self.sloped.bins[index] * bin.conj()).im / (size * size), self.polar.angles[index])
            };
            *frequency = [(size * gain) as f32, (index as f64 * spacing + turning * (sr / TAU)) as f32];
            *phase = [frequency[0], angle as f32];
        }
    }
}
