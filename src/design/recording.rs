//! A sound as the analysis wants it: one channel, at one rate.

use std::path::Path;

use super::spectrum::RATE;
use crate::audio::Sound;
use crate::dsp::kaiser;
use crate::source::{Diagnostic, Result};

const RATES: std::ops::RangeInclusive<f64> = 4000.0..=768_000.0;
const MAX_SECONDS: f64 = 600.0;
/// Far beyond any sound, and far below where its powers would overflow.
const MAX_SAMPLE: f64 = 1e12;
/// Zero crossings on either side of the resampling kernel.
const CROSSINGS: usize = 64;
const BETA: f64 = 12.0;
/// Between two input samples. All the common ratios need fewer, and are then exact.
const MAX_PHASES: usize = 2048;

pub struct Recording {
    /// The file's name, without its folders.
    pub name: String,
    pub rate: usize,
    /// The mean of the channels.
    pub samples: Vec<f64>,
}

impl Recording {
    pub fn read(path: &Path) -> Result<Self> {
        let sound = Sound::read(path, None)?;
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        let refuse = |why: String| Diagnostic::error(format!("`{}` {why}", path.display()));
        if !RATES.contains(&sound.rate) {
            let help = format!("resample it to between {} and {} Hz", RATES.start(), RATES.end());
            return Err(refuse(format!("has a sample rate of {} Hz", sound.rate)).help(help));
        }
        if sound.frames() as f64 > MAX_SECONDS * sound.rate {
            return Err(refuse(format!("is longer than {MAX_SECONDS} s")).help("cut it into shorter files"));
        }
        let sum = |frame| (0..sound.channels).map(|channel| sound.sample(frame, channel)).sum::<f64>();
        let samples: Vec<f64> = (0..sound.frames()).map(|frame| sum(frame) / sound.channels as f64).collect();
        if !samples.iter().all(|sample| sample.abs() < MAX_SAMPLE) {
            return Err(refuse("holds samples that are infinite, enormous or not numbers".into()));
        }
        if samples.iter().all(|&sample| sample == 0.0) && (0..sound.frames()).any(|at| sound.sample(at, 0) != 0.0) {
            return Err(refuse("is silent in mono, because its channels cancel".into()).help("keep one channel of it"));
        }
        Ok(Self { name, rate: sound.rate.round() as usize, samples })
    }

    pub fn silence(&self) -> Diagnostic {
        Diagnostic::error(format!("`{}` is silent", self.name)).help("check the input and the level of the recording")
    }

    /// The samples at the rate of the analysis.
    pub fn resampled(&self) -> Vec<f64> {
        resample(&self.samples, self.rate, RATE as usize)
    }
}

/// Has no delay, and is flat to 0.47 of the lower rate.
pub fn resample(samples: &[f64], from: usize, to: usize) -> Vec<f64> {
    if from == to {
        return samples.to_vec();
    }
    let phases = (1..MAX_PHASES).find(|phases| (phases * from).is_multiple_of(to)).unwrap_or(MAX_PHASES);
    let stretch = (from as f64 / to as f64).max(1.0);
    let reach = (CROSSINGS as f64 * stretch).ceil() as usize;
    let kernel = |phase: usize| -> Vec<f64> {
        let distance = |tap: usize| (tap as f64 - reach as f64 - phase as f64 / phases as f64) / stretch;
        let tap = |distance: f64| match distance / CROSSINGS as f64 {
            place if place.abs() <= 1.0 => kaiser::sinc(distance) * kaiser::window(place, BETA) / stretch,
            _ => 0.0,
        };
        (0..=2 * reach).map(distance).map(tap).collect()
    };
    let kernels: Vec<Vec<f64>> = (0..phases).map(kernel).collect();
    let padded = [&vec![0.0; reach], samples, &vec![0.0; reach + 1]].concat();
    let output = |index: usize| {
        let position = index * from;
        dot(&padded[position / to..], &kernels[position % to * phases / to])
    };
    (0..(samples.len() * to).div_ceil(from)).map(output).collect()
}

/// Four running sums, so that the loop vectorises.
fn dot(samples: &[f64], kernel: &[f64]) -> f64 {
    let ((samples, last_samples), (kernel, last_taps)) =
        (samples[..kernel.len()].as_chunks::<4>(), kernel.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (samples, taps) in samples.iter().zip(kernel) {
        sums = [0, 1, 2, 3].map(|lane| sums[lane] + samples[lane] * taps[lane]);
    }
    sums.iter().sum::<f64>() + last_samples.iter().zip(last_taps).map(|(sample, tap)| sample * tap).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_keeps_its_level_and_phase() {
        let sine = |rate: usize| (0..rate / 10).map(move |n| (n as f64 * 9000.0 / rate as f64).sin());
        for (from, tolerance) in [(8000, 1e-5), (44_100, 1e-5), (96_000, 1e-5), (44_101, 1e-3)] {
            let resampled = resample(&sine(from).collect::<Vec<_>>(), from, 48_000);
            let errors = resampled.iter().zip(sine(48_000)).map(|(found, wanted)| (found - wanted).abs());
            assert!(errors.skip(500).take(3800).fold(0.0, f64::max) < tolerance, "{from}");
        }
    }
}
