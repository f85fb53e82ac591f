//! A spectrum with equal steps of pitch, and following the strongest harmonic tone in it.

use std::f64::consts::TAU;

use super::fir::History;
use super::kaiser;
use super::prediction::{dot, vertex};

/// The frequency of octave 0, with A at 440 Hz.
const OCTAVE_ZERO: f64 = 440.0 / 430.5389646099018;
const DECIMATOR_TAPS: usize = 31;

/// The octave at which the spectrum ends, far enough below half the rate to be decimated cleanly.
pub fn top_octave(rate: f64) -> f64 {
    (0.4 * rate / OCTAVE_ZERO).log2().floor()
}

#[derive(Default)]
struct Octave {
    samples: History,
    odd: bool,
}

/// Each octave has half the rate of the one above, so one set of windowed sinusoids serves for all.
#[derive(Default)]
pub struct ConstantQ {
    /// From the top down.
    octaves: Vec<Octave>,
    decimator: Vec<f64>,
    /// A cosine and a sine for each step of an octave, from the lowest and longest.
    filters: Vec<[Vec<f64>; 2]>,
}

impl ConstantQ {
    /// There is at least one step, and `q`, the cycles in a window, is at least 1.
    pub fn reset(&mut self, rate: f64, octaves: usize, steps: usize, q: f64, hann: bool) {
        let floor = if hann { 0.5 } else { 0.54 };
        let filter = |step: usize| {
            let cycles = OCTAVE_ZERO * (top_octave(rate) - 1.0 + step as f64 / steps as f64).exp2() / rate;
            let span = (q / cycles) as usize & !1;
            let weight = |n: f64| (floor - (1.0 - floor) * (TAU * n / span as f64).cos()) / span as f64;
            [f64::cos, f64::sin]
                .map(|wave| (0..=span).map(|n| weight(n as f64) * wave(TAU * cycles * n as f64)).collect())
        };
        self.filters = (0..steps).map(filter).collect();
        self.decimator = kaiser::windowed_sinc(DECIMATOR_TAPS, DECIMATOR_TAPS / 2, 2.0, 4.5);
        self.octaves.resize_with(octaves, Octave::default);
        for octave in &mut self.octaves {
            octave.samples.reset(self.filters[0][0].len().max(DECIMATOR_TAPS));
            octave.odd = false;
        }
    }

    #[inline]
    pub fn push(&mut self, mut sample: f64) {
        for octave in &mut self.octaves {
            octave.samples.extend(1)[0] = sample;
            octave.odd = !octave.odd;
            if octave.odd {
                break;
            }
            sample = 0.5 * dot(&self.decimator, octave.samples.latest(DECIMATOR_TAPS));
        }
    }

    /// The magnitudes, from the lowest up. A sinusoid gives about a quarter of its amplitude.
    pub fn magnitudes(&self) -> impl Iterator<Item = f64> {
        let longest = self.filters.first().map_or(0, |[cosine, _]| cosine.len());
        self.octaves.iter().rev().flat_map(move |octave| {
            self.filters.iter().map(move |[cosine, sine]| {
                let samples = octave.samples.latest((longest + cosine.len()) / 2);
                (dot(cosine, samples).powi(2) + dot(sine, samples).powi(2)).sqrt()
            })
        })
    }
}

/// What a `ToneFollower` looks for. Pitches are in octaves.
#[derive(Clone, Copy, Default)]
pub struct Search {
    /// The pitch of the spectrum's first bin, and its bins in an octave.
    pub first: f64,
    pub steps: f64,
    pub range: [f64; 2],
    /// The magnitudes of a first partial at which following starts, and stops.
    pub thresholds: [f64; 2],
    /// The frames that must agree before it leaps an octave.
    pub confirmations: f64,
}

#[derive(Default)]
pub struct ToneFollower {
    search: Search,
    /// Each partial's distance from the first in bins, and its weight.
    template: Vec<(usize, f64)>,
    pitch: f64,
    sounding: bool,
    /// A pitch that it may leap to, and the frames that have shown it.
    candidate: f64,
    seen: f64,
}

impl ToneFollower {
    /// A partial an octave up has the weight `rolloff`.
    pub fn reset(&mut self, search: Search, pitch: f64, harmonics: impl Iterator<Item = usize>, rolloff: f64) {
        let octaves = harmonics.map(|harmonic| (harmonic as f64).log2());
        self.template.clear();
        self.template
            .extend(octaves.map(|up| ((up * search.steps).round() as usize, (1.0 - (1.0 - rolloff) * up).max(0.0))));
        (self.search, self.pitch, self.sounding, self.seen) = (search, pitch, false, 0.0);
    }

    /// Gives the pitch, at most `reach` from the last, and the weighted sum of its partials; or zeros in a silence.
    pub fn follow(&mut self, spectrum: &[f32], reach: f64) -> [f64; 2] {
        let Search { first, steps, range: [low, high], thresholds, confirmations } = self.search;
        let strength = |bin: usize| -> f64 {
            let partials = self.template.iter().filter_map(|&(up, weight)| Some((spectrum.get(bin + up)?, weight)));
            partials.map(|(&magnitude, weight)| f64::from(magnitude) * weight).sum()
        };
        let bin_of = |pitch: f64| ((pitch - first) * steps).round() as usize;
        let [low, high] =
            if self.sounding { [low.max(self.pitch - reach), high.min(self.pitch + reach)] } else { [low, high] };
        let bins = bin_of(low)..bin_of(high).saturating_add(1).min(spectrum.len());
        let best = bins.map(|bin| (bin, strength(bin))).max_by(|one, other| one.1.total_cmp(&other.1));
        let Some((bin, level)) = best.filter(|best| best.1 > thresholds[usize::from(self.sounding)]) else {
            self.sounding = false;
            return [0.0; 2];
        };
        let between = if bin == 0 { 0.0 } else { vertex([strength(bin - 1), level, strength(bin + 1)]) };
        let found = (first + (bin as f64 + between) / steps).max(low).min(high);
        self.seen = if (found - self.candidate).abs() * steps <= 1.0 { self.seen + 1.0 } else { 0.0 };
        self.candidate = found;
        if !self.sounding || self.seen >= ((found - self.pitch).abs() * confirmations).floor() {
            (self.pitch, self.sounding) = (found, true);
        }
        [self.pitch, level]
    }
}
