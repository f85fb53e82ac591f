//! Kang and Kim's analysis of the piri: the peaks of each frame's cepstral envelope, and a residual.

use std::f64::consts::TAU;

use super::filter::{Curve, inverse};
use super::notes::HOP;
use super::orchestra::{self, Part, Table, number};
use super::spectrum::{Analyser, HAMMING, RATE, Spectrum, decibels, highest, mean};
use super::take::Take;
use super::tracks::{self, COUNT, Frames};
use crate::dsp::fft;

const LENGTH: usize = 2 * HOP;
const SIZE: usize = 4096;
const RANGE_DB: f64 = 50.0;
const MAX_BRANCHES: usize = 256;
/// The residual is known by its maximum in each run of so many bins.
const RESIDUAL_BINS: usize = 100;

#[derive(Clone, Copy, Default)]
struct Formant {
    centre: f64,
    bandwidth: f64,
    amplitude: f64,
}

/// Adds the bank's frames and the residual, and gives the power of each frame.
pub fn add_to(part: &mut Part, take: &Take, frames: &Frames, most: Option<usize>) -> Vec<f64> {
    let (pitch, analyser) = (take.note.pitch, Analyser::new(HAMMING, LENGTH, SIZE));
    let branches = ((take.top() / pitch) as usize).min(most.unwrap_or(MAX_BRANCHES));
    let (mut banks, mut residuals) = (Vec::new(), Vec::new());
    for &centre in &frames.centres {
        let spectrum = analyser.spectrum_at(&take.contour.samples, centre);
        let bank = formants(&spectrum, analyser.bandwidth(), pitch, branches);
        residuals.push(residual(&spectrum, &analyser.spectrum(&tones(&bank, pitch))));
        banks.push(bank);
    }

    let texts =
        banks.iter().flatten().flat_map(|it| [number(it.centre, 0), number(it.bandwidth, 0), number(it.amplitude, 5)]);
    let meaning = "frame by frame, each resonator's centre, bandwidth and amplitude";
    part.tables.push((orchestra::TONE, Table::of_texts(meaning, texts.collect())));
    part.values.push((&COUNT, branches as f64));

    let steady = &residuals[frames.steady.clone()];
    let values: Vec<f64> = (0..steady[0].len()).map(|run| mean(steady.iter().map(|it| it[run]))).collect();
    let level = |residual: &Vec<f64>| decibels(residual.iter().sum::<f64>() / values.iter().sum::<f64>().max(1e-300));
    let levels: Vec<f64> = residuals.iter().map(|residual| level(residual).max(-60.0)).collect();
    let spacing_hz = RESIDUAL_BINS as f64 * RATE / SIZE as f64;
    tracks::add_noise(part, &Curve { first_hz: spacing_hz / 2.0, spacing_hz, values }, &levels);
    banks.iter().map(|bank| bank.iter().map(|formant| formant.amplitude.powi(2) / 2.0).sum()).collect()
}

/// One for each harmonic, with a centre of 0 where the envelope has no peak near it.
fn formants(spectrum: &Spectrum, window_hz: f64, pitch: f64, branches: usize) -> Vec<Formant> {
    let levels = spectrum.density.iter().map(|density| decibels(2.0 * density * window_hz).max(-200.0).into());
    let mut cepstrum = inverse(levels.collect(), SIZE);
    cepstrum[LENGTH / 2 + 1..SIZE - LENGTH / 2].fill(0.0);
    let envelope: Vec<f64> = fft::harmonics(&cepstrum).iter().map(|bin| bin.re * SIZE as f64).collect();

    let weakest = highest(&envelope) - RANGE_DB;
    let is_peak = |&bin: &usize| envelope[bin] > envelope[bin - 1].max(weakest) && envelope[bin] >= envelope[bin + 1];
    let mut peaks: Vec<usize> = (1..envelope.len() - 1).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| envelope[b].total_cmp(&envelope[a]));
    let mut bank = vec![Formant::default(); branches];
    for peak in peaks {
        let centre = spectrum.hz(peak);
        let is_apart = bank.iter().all(|other| other.centre == 0.0 || (other.centre - centre).abs() >= 0.8 * pitch);
        let branch = ((centre / pitch).round() as usize).checked_sub(1).and_then(|index| bank.get_mut(index));
        if let Some(branch) = branch.filter(|branch| is_apart && branch.centre == 0.0) {
            let is_within = |level: &&f64| **level > envelope[peak] - 3.0;
            let below = envelope[..peak].iter().rev().take_while(is_within).count();
            let bins = below + envelope[peak..].iter().take_while(is_within).count();
            let amplitude = 10.0_f64.powf(envelope[peak] / 20.0);
            *branch = Formant { centre, bandwidth: spectrum.hz(bins).clamp(10.0, pitch), amplitude };
        }
    }
    bank
}

/// A frame of what the bank makes of unit cosines at the harmonics.
fn tones(bank: &[Formant], pitch: f64) -> Vec<f64> {
    let mut frame = vec![0.0; LENGTH];
    for (index, formant) in bank.iter().enumerate().filter(|(_, formant)| formant.centre > 0.0) {
        let hz = (index + 1) as f64 * pitch;
        let amplitude = formant.amplitude / (2.0 * (hz - formant.centre) / formant.bandwidth).hypot(1.0);
        frame.iter_mut().enumerate().for_each(|(n, sample)| *sample += amplitude * (TAU * hz * n as f64 / RATE).cos());
    }
    frame
}

/// The densities of what the original has and the bank lacks. Their phases differ, so magnitudes are subtracted.
fn residual(original: &Spectrum, bank: &Spectrum) -> Vec<f64> {
    let lacking = |(original, bank): (&f64, &f64)| (original.sqrt() - bank.sqrt()).max(0.0).powi(2);
    let densities: Vec<f64> = original.density.iter().zip(&bank.density).map(lacking).collect();
    densities.chunks(RESIDUAL_BINS).map(highest).collect()
}
