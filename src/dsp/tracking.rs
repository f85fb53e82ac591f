//! Following the pitch of a signal, and its tempo.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

use fearless_simd::Level;

use super::biquad::Section;
use super::block::Samples;
use super::dispatch;
use super::prediction::{dot, sum_of, vertex};
use super::recursion::flush;
use super::transform::Transform;

/// The lag at which a frame differs least from itself, with silence taken to follow it. No lag exceeds the frame.
pub fn least_different_lag(level: Level, frame: &[f64], lags: RangeInclusive<usize>) -> usize {
    let (mut best, mut least) = (*lags.start(), f64::INFINITY);
    let mut unmatched: f64 = frame[frame.len() - best..].iter().map(|sample| sample.abs()).sum();
    dispatch!(level, _simd => {
        for lag in lags {
            let difference = sum_of(frame, &frame[lag..], #[inline(always)] |one, other| (one - other).abs()) + unmatched;
            if difference < least {
                (best, least) = (lag, difference);
            }
            unmatched += frame[..frame.len() - lag].last().map_or(0.0, |sample| sample.abs());
        }
    });
    best
}

/// The median of the values before the present one.
#[derive(Default)]
pub struct Median {
    values: Vec<f64>,
    sorted: Vec<f64>,
    oldest: usize,
}

impl Median {
    /// Of `2 * reach + 1` values, which start as zeros. With a reach of 0 it passes the present one.
    pub fn reset(&mut self, reach: usize) {
        self.values.clear();
        self.values.resize(2 * reach + 1, 0.0);
        self.sorted.clone_from(&self.values);
        self.oldest = 0;
    }

    pub fn next(&mut self, value: f64) -> f64 {
        if self.values.len() <= 1 {
            return value;
        }
        self.sorted.copy_from_slice(&self.values);
        self.values[self.oldest] = value;
        self.oldest = (self.oldest + 1) % self.values.len();
        *self.sorted.select_nth_unstable_by(self.values.len() / 2, f64::total_cmp).1
    }
}

/// Finds the fundamental that best explains the strongest peaks of a frame's spectrum.
#[derive(Default)]
pub struct PeakPitch {
    window: Vec<f64>,
    transform: Transform,
    /// A frequency in bins, and a weight.
    peaks: Vec<[f64; 2]>,
}

impl PeakPitch {
    const HARMONICS: u32 = 12;
    /// How far a peak may lie from a harmonic, as a share of the fundamental.
    const TOLERANCE: f64 = 0.1;
    /// A frame of two cycles cannot tell harmonics apart.
    const LOWEST_BIN: f64 = 2.5;

    pub fn reset(&mut self, length: usize) {
        self.window.clear();
        self.window.extend((0..length).map(|n| (PI * (n as f64 + 0.5) / length as f64).sin()));
        self.transform.resize(2 * length);
        self.peaks.reserve(length);
    }

    /// Gives the mean power, and the frequency in cycles a sample if there is one.
    pub fn measure(&mut self, frame: &[f64], most_peaks: usize) -> (f64, Option<f64>) {
        let Self { window, transform, peaks } = self;
        transform.samples.fill(0.0);
        transform
            .samples
            .iter_mut()
            .zip(frame)
            .zip(&*window)
            .for_each(|((out, sample), weight)| *out = sample * weight);
        let power = 2.0 * dot(&transform.samples, &transform.samples) / window.len() as f64;
        transform.forward();
        let powers = &mut transform.samples[..transform.bins.len()];
        powers.iter_mut().zip(&transform.bins).for_each(|(power, bin)| *power = bin.norm_sqr());
        // This lies above the window's side lobes.
        let floor = 0.006 * powers.iter().copied().fold(0.0, f64::max);
        let is_peak = |near: &[f64]| near[1] > floor && near[1] > near[0] && near[1] >= near[2];
        let found = powers.windows(3).zip(1u32..).filter(|(near, _)| is_peak(near));
        peaks.clear();
        peaks.extend(found.take(most_peaks).map(|(near, bin)| {
            [f64::from(bin) + vertex([near[0], near[1], near[2]].map(f64::ln)), near[1].sqrt().sqrt()]
        }));
        (power, self.fundamental().map(|bin| bin / self.transform.samples.len() as f64))
    }

    fn fundamental(&self) -> Option<f64> {
        // How well the peaks fit a guess, and the fundamental that those which do agree on.
        let fit = |guess: f64| {
            let (mut score, mut moments) = (0.0, [0.0; 2]);
            for &[bin, weight] in &self.peaks {
                let harmonic = f64::from((bin / guess + 0.5) as u32).max(1.0);
                let nearness = 1.0 - (bin / guess - harmonic).abs() / Self::TOLERANCE;
                if nearness > 0.0 {
                    score += weight * nearness / (harmonic + 4.0);
                    moments = [moments[0] + weight * bin, moments[1] + weight * harmonic];
                }
            }
            (score, moments[0] / moments[1])
        };
        let guesses = self.peaks.iter().take(4).flat_map(|peak| (1..=Self::HARMONICS).map(|n| peak[0] / f64::from(n)));
        let fits = guesses.filter(|&guess| guess >= Self::LOWEST_BIN).map(fit);
        fits.max_by(|one, other| one.0.total_cmp(&other.0)).map(|best| best.1)
    }
}

/// The settings of a `LockedLoop`. Frequencies are in cycles a sample, above 0 and below a half.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct LoopSettings {
    pub gain: f64,
    pub cutoff: f64,
    pub q: f64,
    pub band: [f64; 2],
    pub threshold: f64,
}

/// A phase-locked loop: the input is filtered and levelled, and its product with an oscillator drives that
/// oscillator's frequency.
#[derive(Default)]
pub struct LockedLoop {
    settings: LoopSettings,
    /// A high-pass filter and three low-pass ones for the input; then the filters of the frequency and of the lock.
    sections: [Section; 6],
    memories: [[f64; 2]; 6],
    envelope: f64,
    phase: f64,
}

impl LockedLoop {
    pub fn tune(&mut self, settings: LoopSettings) {
        if std::mem::replace(&mut self.settings, settings) == settings {
            return;
        }
        let [high_pass, low_pass] = [0, 1].map(|edge| Section::butterworth(edge == 0, TAU * settings.band[edge]));
        let k = (PI * settings.cutoff).tan();
        let poles = [1.0 + k / settings.q + k * k, 2.0 * (k * k - 1.0), 1.0 - k / settings.q + k * k];
        let smoother = Section::normalised([k * k, 2.0 * k * k, k * k], poles);
        self.sections = [high_pass, low_pass, low_pass, low_pass, smoother, smoother];
    }

    /// Writes the frequency in Hz, and how well the oscillator agrees with the input, from 0 to 1.
    pub fn process(&mut self, sr: f64, [frequency, lock]: [&Samples; 2], input: &Samples) {
        let LoopSettings { gain, band, threshold, .. } = self.settings;
        let release = 1.0 - band[0];
        for ((input, frequency), lock) in input.iter().zip(frequency).zip(lock) {
            let mut filter = |index: usize, x: f64| {
                let (Section { b, a }, memory) = (&self.sections[index], &mut self.memories[index]);
                let y = b[0] * x + memory[0];
                *memory = [b[1] * x - a[0] * y + memory[1], b[2] * x - a[1] * y];
                y
            };
            let filtered = (0..4).fold(input.get(), |x, index| filter(index, x));
            self.envelope = filtered.abs().max(self.envelope * release);
            let levelled = if self.envelope > threshold { filtered / self.envelope } else { 0.0 };
            let (sine, cosine) = (TAU * self.phase).sin_cos();
            let error = gain * levelled * cosine;
            let smoothed = filter(4, error);
            self.phase = (self.phase + error + smoothed).fract();
            frequency.set((2.0 * smoothed * sr).abs());
            lock.set((2.0 * filter(5, levelled * sine)).abs().min(1.0));
        }
        self.memories = self.memories.map(|memory| memory.map(flush));
        self.envelope = flush(self.envelope);
    }
}

/// Finds the beat in a short memory of accents. Times are in steps of that memory.
#[derive(Default)]
pub struct Beat {
    /// From the oldest on, and as they are remembered.
    accents: Vec<f64>,
    faded: Vec<f64>,
    weights: Vec<f64>,
    shortest: usize,
    pub period: f64,
    /// It has found something that recurs.
    pub is_known: bool,
}

impl Beat {
    /// There are more than twice as many weights as `shortest`, which is at least 2. The first is for the oldest.
    pub fn reset(&mut self, weights: Vec<f64>, shortest: usize, period: f64) {
        let silence = vec![0.0; weights.len()];
        *self = Self { accents: silence.clone(), faded: silence, weights, shortest, period, is_known: false };
    }

    /// What came a beat before the next step.
    pub fn expected(&self) -> f64 {
        let place = self.accents.len().checked_sub(self.period.round() as usize).filter(|_| self.is_known);
        place.and_then(|place| self.accents.get(place)).copied().unwrap_or(0.0)
    }

    pub fn hear(&mut self, accent: f64) {
        self.accents[0] = accent;
        self.accents.rotate_left(1);
        let mean = self.accents.iter().sum::<f64>() / self.accents.len() as f64;
        for ((faded, accent), weight) in self.faded.iter_mut().zip(&self.accents).zip(&self.weights) {
            *faded = (accent - mean) * weight;
        }
        let correlation = |lag: usize| dot(&self.faded, &self.faded[lag..]);
        let (floor, mut near) =
            (0.1 * correlation(0), [0.0, correlation(self.shortest - 1), correlation(self.shortest)]);
        let (mut best, mut found) = (0.0, None);
        for lag in self.shortest..=self.faded.len() / 2 {
            near = [near[1], near[2], correlation(lag + 1)];
            if near[1] > floor.max(near[0]) && near[1] >= near[2] {
                // Of a beat and its multiples, the one nearest to the present tempo is heard.
                let score = near[1] * (-(lag as f64 / self.period).log2().powi(2)).exp();
                if score > best {
                    (best, found) = (score, Some(lag as f64 + vertex(near)));
                }
            }
        }
        if let Some(period) = found {
            self.period += (period - self.period) / period;
            self.is_known = true;
        }
    }
}
