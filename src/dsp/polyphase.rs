//! Reads a sound at another sample rate, through a windowed sinc.

use fearless_simd::Level;

use super::block::{Samples, Signal};
use super::dispatch;
use super::fir::Taps;
use super::kaiser::{sinc, window};
use super::vector::LANES;

/// On either side. The response is then flat to 0.92 of the lower Nyquist frequency, and 80 dB down from 1.08.
const ZERO_CROSSINGS: f64 = 32.0;
const BETA: f64 = 8.0;
/// The places between two samples that have taps of their own.
const PHASES: usize = 256;

pub struct Polyphase {
    phases: Vec<Taps>,
    step: f64,
}

impl Polyphase {
    /// `step` is the sound's rate over the rate at which it is read.
    pub fn new(step: f64) -> Self {
        let spacing = step.max(1.0);
        let half = ((ZERO_CROSSINGS * spacing) as usize).next_multiple_of(LANES) as f64;
        let phase = |phase: usize| {
            let times = (0..2 * half as usize).map(|tap| tap as f64 - half + phase as f64 / PHASES as f64);
            Taps::new(&times.map(|time| sinc(time / spacing) / spacing * window(time / half, BETA)).collect::<Vec<_>>())
        };
        Self { phases: (0..=PHASES).map(phase).collect(), step }
    }

    /// The samples of silence that a sound needs before it and after it.
    pub fn margin(&self) -> usize {
        self.phases[0].reach() / 2
    }

    /// Reads a sound that has its margins, from output sample `first` on. Past its end there is silence.
    pub fn read(&self, level: Level, padded: &[f64], first: u64, amplitude: Signal, out: &Samples) {
        let length = padded.len().saturating_sub(2 * self.margin());
        dispatch!(level, simd => for (n, out) in out.iter().enumerate() {
            let place = (first + n as u64) as f64 * self.step * PHASES as f64;
            let (sample, phase) = (place as usize / PHASES, place as usize % PHASES);
            out.set(if sample < length {
                let signal = &padded[sample + 1..];
                let (before, after) = (self.phases[phase].one(simd, signal), self.phases[phase + 1].one(simd, signal));
                (before + (after - before) * place.fract()) * amplitude.at(n)
            } else {
                0.0
            });
        });
    }
}
