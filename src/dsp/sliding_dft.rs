//! The sliding phase vocoder, which has a frame for every sample.

use std::f64::consts::TAU;

use fearless_simd::Level;

use super::fft::Complex64;
use super::phase_vocoder::{Bin, zeroed};
use super::polar::Polar;

/// A window as the weights of a constant, a cosine and its octave, which can be applied to a spectrum.
pub type Cosines = [f64; 3];

#[derive(Default)]
pub struct Analyser {
    history: Vec<f64>,
    oldest: usize,
    window: Cosines,
    sr: f64,
    steps: Vec<Complex64>,
    /// The plain transform, with two mirrored bins beyond each end.
    plain: Vec<Complex64>,
    windowed: Vec<Complex64>,
    polar: Polar,
    phases: Vec<f64>,
    /// What rounding took from each frequency. It goes into the next one, or phases would drift.
    residues: Vec<f64>,
}

impl Analyser {
    /// `size` is even, and at least 4.
    pub fn reset(&mut self, size: usize, window: Cosines, sr: f64) {
        let bins = size / 2 + 1;
        (self.oldest, self.window, self.sr) = (0, window, sr);
        zeroed(&mut self.history, size);
        self.steps.clear();
        self.steps.extend((0..bins).map(|bin| Complex64::cis(TAU * bin as f64 / size as f64)));
        zeroed(&mut self.plain, bins + 4);
        zeroed(&mut self.windowed, bins);
        self.polar.resize(bins);
        zeroed(&mut self.phases, bins);
        zeroed(&mut self.residues, bins);
    }

    pub fn analyse(&mut self, level: Level, sample: f64, frame: &mut [Bin]) {
        let (size, bins) = (self.history.len(), self.steps.len());
        let change = sample - std::mem::replace(&mut self.history[self.oldest], sample);
        self.oldest = if self.oldest + 1 == size { 0 } else { self.oldest + 1 };
        self.plain[2..].iter_mut().zip(&self.steps).for_each(|(bin, step)| *bin = (*bin + change) * step);
        for beyond in 1..=2 {
            self.plain[2 - beyond] = self.plain[2 + beyond].conj();
            self.plain[bins + 1 + beyond] = self.plain[bins + 1 - beyond].conj();
        }
        let [constant, first, second] = self.window;
        for (bin, near) in self.windowed.iter_mut().zip(self.plain.windows(5)) {
            *bin = near[2] * constant + (near[1] + near[3]) * (first / 2.0) + (near[0] + near[4]) * (second / 2.0);
        }
        self.polar.measure(level, &self.windowed);

        let measured = self.polar.sizes.iter().zip(&self.polar.angles);
        let state = self.phases.iter_mut().zip(&mut self.residues);
        for (index, ((bin, (&amplitude, &angle)), (phase, residue))) in
            frame.iter_mut().zip(measured).zip(state).enumerate()
        {
            let centre = index as f64 / size as f64;
            let turns = (angle - std::mem::replace(phase, angle)) * (1.0 / TAU) - centre;
            let turns = turns + f64::from(i8::from(turns <= -0.5) - i8::from(turns > 0.5));
            let frequency = (centre + turns) * self.sr + *residue;
            *bin = [amplitude as f32, frequency as f32];
            *residue = frequency - f64::from(bin[1]);
        }
    }
}

#[derive(Default)]
pub struct Synthesiser {
    polar: Polar,
    phases: Vec<f64>,
    bins: Vec<Complex64>,
}

impl Synthesiser {
    pub fn reset(&mut self, size: usize) {
        zeroed(&mut self.phases, self.polar.resize(size / 2 + 1));
        zeroed(&mut self.bins, size / 2 + 1);
    }

    /// The sample at the centre of the frame's window.
    pub fn synthesise(&mut self, level: Level, frame: &[Bin], sr: f64) -> f64 {
        let seconds = 1.0 / sr;
        for ((size, angle), bin) in self.polar.sizes.iter_mut().zip(&mut self.polar.angles).zip(frame) {
            (*size, *angle) = (f64::from(bin[0]), f64::from(bin[1]) * seconds);
        }
        self.polar.advance(level, &mut self.phases, &mut self.bins);
        let [first, inner @ .., last] = &self.bins[..] else { return 0.0 };
        let alternating: f64 = inner.chunks(2).map(|pair| pair.get(1).map_or(0.0, |even| even.re) - pair[0].re).sum();
        (first.re - last.re + 2.0 * alternating) / (2 * inner.len() + 2) as f64
    }
}
