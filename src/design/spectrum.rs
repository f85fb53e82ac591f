//! Power spectra, and the harmonics and gaps in them.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

/// Every pitched sound is analysed at this rate.
pub const RATE: f64 = 48_000.0;
pub const BLACKMAN_HARRIS: &[f64] = &[0.35875, -0.48829, 0.14128, -0.01168];
pub const HAMMING: &[f64] = &[0.54, -0.46];

pub fn decibels(power: f64) -> f64 {
    10.0 * power.max(1e-300).log10()
}

pub fn from_decibels(decibels: f64) -> f64 {
    10.0_f64.powf(decibels / 10.0)
}

pub fn cents(from: f64, to: f64) -> f64 {
    1200.0 * (to / from).log2()
}

/// 0 if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}

pub fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

pub fn variance(samples: &[f64]) -> f64 {
    let centre = mean(samples.iter().copied());
    mean(samples.iter().map(|sample| (sample - centre).powi(2)))
}

/// The values within `reach` places of `index`.
pub fn around<T>(values: &[T], index: usize, reach: usize) -> &[T] {
    let end = values.len().min(index + reach + 1);
    &values[index.saturating_sub(reach).min(end)..end]
}

/// `length` samples centred on `centre`, with silence beyond the ends of the sound.
pub fn frame(samples: &[f64], centre: usize, length: usize) -> Vec<f64> {
    let sample = |index: usize| samples.get(index.checked_sub(length / 2)?).copied();
    (centre..centre + length).map(|index| sample(index).unwrap_or(0.0)).collect()
}

/// A window and a transform.
pub struct Analyser {
    window: Vec<f64>,
    /// The window's sum of squares.
    energy: f64,
    transform: Arc<dyn RealToComplex<f64>>,
}

impl Analyser {
    /// The window is a sum of cosines with the weights in `shape`, padded with zeros to `size`.
    pub fn new(shape: &[f64], length: usize, size: usize) -> Self {
        let point = |n: usize| -> f64 {
            shape.iter().enumerate().map(|(k, weight)| weight * (TAU * (k * n) as f64 / length as f64).cos()).sum()
        };
        let window: Vec<f64> = (0..length).map(point).collect();
        let energy = window.iter().map(|point| point * point).sum();
        Self { window, energy, transform: RealFftPlanner::new().plan_fft_forward(size) }
    }

    pub fn length(&self) -> usize {
        self.window.len()
    }

    /// The width in Hz by which the density at a sinusoid's peak gives its power.
    pub fn bandwidth(&self) -> f64 {
        RATE * self.energy / self.window.iter().sum::<f64>().powi(2)
    }

    pub fn spectrum(&self, frame: &[f64]) -> Spectrum {
        let offset = mean(frame.iter().copied());
        let mut input: Vec<f64> = frame.iter().zip(&self.window).map(|(sample, at)| (sample - offset) * at).collect();
        input.resize(self.transform.len(), 0.0);
        let mut bins = self.transform.make_output_vec();
        self.transform.process(&mut input, &mut bins).expect("the buffers fit the plan");
        let density = bins.iter().map(|bin| 2.0 * bin.norm_sqr() / (RATE * self.energy)).collect();
        Spectrum { bin_hz: RATE / self.transform.len() as f64, density }
    }

    pub fn spectrum_at(&self, samples: &[f64], centre: usize) -> Spectrum {
        self.spectrum(&frame(samples, centre, self.length()))
    }
}

/// One-sided power per Hz.
#[derive(Clone)]
pub struct Spectrum {
    pub bin_hz: f64,
    pub density: Vec<f64>,
}

impl Spectrum {
    /// Welch's mean over half-overlapping frames. A sound shorter than `size` is one frame.
    pub fn welch(samples: &[f64], size: usize) -> Self {
        let analyser = Analyser::new(BLACKMAN_HARRIS, size.min(samples.len()).max(1), size);
        let frames = samples.windows(analyser.length()).step_by(size / 2);
        let (count, mut sum) = (frames.len() as f64, vec![0.0; size / 2 + 1]);
        for frame in frames {
            sum.iter_mut().zip(analyser.spectrum(frame).density).for_each(|(sum, density)| *sum += density / count);
        }
        Self { bin_hz: RATE / size as f64, density: sum }
    }

    pub fn hz(&self, bin: usize) -> f64 {
        bin as f64 * self.bin_hz
    }

    /// The bins from `low` to `high` Hz, both included.
    pub fn bins(&self, low: f64, high: f64) -> Range<usize> {
        let end = self.density.len().min(((high / self.bin_hz).floor() + 1.0) as usize);
        end.min((low / self.bin_hz).ceil() as usize)..end
    }

    /// The densities within `reach` Hz of `centre`.
    pub fn near(&self, centre: f64, reach: f64) -> &[f64] {
        &self.density[self.bins(centre - reach, centre + reach)]
    }

    /// How far from the `number`th harmonic its power is taken to spread.
    pub fn harmonic_reach(&self, pitch: f64, number: f64) -> f64 {
        (0.01 * number * pitch).max(4.0 * self.bin_hz).min(pitch / 4.0)
    }

    /// The pitch near `guess` that the first six harmonics agree on, by their power.
    pub fn refine(&self, guess: f64) -> f64 {
        let step = |pitch: f64| {
            let (mut sum, mut weight) = (0.0, 0.0);
            for number in (1..=6).map(f64::from) {
                for bin in self.bins((number - 0.25) * pitch, (number + 0.25) * pitch) {
                    sum += self.density[bin] * self.hz(bin) / number;
                    weight += self.density[bin];
                }
            }
            if weight > 0.0 { sum / weight } else { pitch }
        };
        step(step(guess))
    }

    /// What lies under the peaks: the running median of 33 bins.
    pub fn floor(&self) -> Vec<f64> {
        (0..self.density.len()).filter_map(|bin| median(around(&self.density, bin, 16).iter().copied())).collect()
    }
}

/// A spectrum as a row of harmonics with gaps between them.
pub struct Comb {
    pub powers: Vec<f64>,
    /// The mean density below each harmonic, and above the last.
    pub gaps: Vec<f64>,
    /// Each harmonic's power over what its two gaps put in the same width.
    pub prominences: Vec<f64>,
}

impl Comb {
    pub fn new(spectrum: &Spectrum, pitch: f64, top: f64) -> Self {
        let count = (top / pitch - 0.25) as usize;
        let gap = |index: usize| mean(spectrum.near((index as f64 + 0.5) * pitch, 0.2 * pitch).iter().copied());
        let gaps: Vec<f64> = (0..=count).map(gap).collect();
        let harmonic = |index: usize| {
            let number = index as f64 + 1.0;
            let bins = spectrum.near(number * pitch, spectrum.harmonic_reach(pitch, number));
            let (sum, noise) = (bins.iter().sum::<f64>(), bins.len() as f64 * (gaps[index] + gaps[index + 1]) / 2.0);
            (sum * spectrum.bin_hz, sum / noise.max(1e-300))
        };
        let (powers, prominences) = (0..count).map(harmonic).unzip();
        Self { powers, gaps, prominences }
    }

    /// Which harmonics stand 6 dB above their gaps, and within 60 dB of `strongest`.
    pub fn standing(&self, strongest: f64) -> Vec<bool> {
        let stands = |(&power, &prominence)| power >= strongest * 1e-6 && decibels(prominence) >= 6.0;
        self.powers.iter().zip(&self.prominences).map(stands).collect()
    }
}
