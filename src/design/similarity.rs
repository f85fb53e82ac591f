//! How alike two steady notes are. `docs/designing-instruments.md` defines the figures.

use std::ops::{Range, RangeInclusive};

use realfft::RealFftPlanner;

use super::pitch::Differences;
use super::spectrum::{Analyser, BLACKMAN_HARRIS, Comb, Spectrum, decibels, highest, mean, median, variance};
use crate::source::{Diagnostic, Result};

pub const WELCH_SIZE: usize = 8192;
pub const LOW_HZ: f64 = 40.0;
pub const HIGH_HZ: f64 = 15_000.0;
/// Where the original's pitch is looked for, when it is not given.
const PITCHES: RangeInclusive<f64> = 80.0..=2500.0;
/// Both spectra are clamped at this share of the original's highest bin.
const CLAMP: f64 = 1e-9;
const LEVEL_FRAME: usize = 960;

pub struct Similarity {
    /// The spectral cross-correlation: 1 is best, but noise can inflate it.
    pub correlation: f64,
    pub harmonic_db: f64,
    pub floor_db: f64,
    pub flutter_db: f64,
    /// How many harmonics were scored.
    pub harmonics: usize,
    pub pitch: f64,
    /// How much louder the synthesized sound is.
    pub level_db: f64,
    /// The original's and the synthesized sound's, matched in level and clamped, up to the top of the band.
    pub spectra: [Spectrum; 2],
}

impl Similarity {
    /// 0 is best.
    pub fn strict_db(&self) -> f64 {
        self.harmonic_db + self.floor_db + self.flutter_db
    }

    pub fn summary(&self) -> String {
        let Self { correlation, level_db, .. } = self;
        format!("correlation {correlation:.3}, strict {:.2} dB, level {level_db:+.1} dB", self.strict_db())
    }

    /// Both sounds are at the rate of the analysis. The original was recorded at `recorded_rate`.
    pub fn measure(original: &[f64], synthesized: &[f64], recorded_rate: usize, pitch: Option<f64>) -> Result<Self> {
        let sounds = [steady(original, "the original")?, steady(synthesized, "the synthesized sound")?];
        let top = HIGH_HZ.min(0.45 * recorded_rate as f64);
        let mut spectra = sounds.map(|sound| Spectrum::welch(sound, WELCH_SIZE));
        let pitch = pitch.unwrap_or_else(|| {
            let differences = Differences::new(sounds[0], *PITCHES.start(), &mut RealFftPlanner::new());
            spectra[0].refine(differences.rough_pitch(*PITCHES.end()))
        });
        if top < 1.25 * pitch {
            return Err(Diagnostic::error("the original's sample rate is too low for its pitch"));
        }

        let band = spectra[0].bins(LOW_HZ, top);
        let [power, other_power] = spectra.each_ref().map(|it| it.density[band.clone()].iter().sum::<f64>());
        let (gain, clamp) = (other_power / power, highest(&spectra[0].density[band.clone()]) * CLAMP);
        for (spectrum, gain) in spectra.iter_mut().zip([1.0, gain]) {
            spectrum.density.iter_mut().for_each(|density| *density = (*density / gain).max(clamp));
        }
        let correlation = correlation(spectra.each_ref().map(|spectrum| &spectrum.density[band.clone()]));

        let [x, y] = spectra.each_ref().map(|spectrum| Comb::new(spectrum, pitch, top));
        let [in_x, in_y] = [&x, &y].map(|comb| comb.standing(highest(&x.powers)));
        if !in_x.contains(&true) {
            return Err(Diagnostic::error("the original has no harmonics, so it is not a pitched note"));
        }
        let scored = (0..x.powers.len()).filter(|&index| in_x[index] || in_y[index]);
        let [flutter, other_flutter] = sounds.map(|sound| flutter(sound, pitch, &x.powers));
        spectra.iter_mut().for_each(|spectrum| spectrum.density.truncate(band.end));
        Ok(Self {
            correlation,
            harmonic_db: mean(scored.clone().map(|index| decibels(x.powers[index] / y.powers[index]).abs())),
            floor_db: mean((0..x.powers.len()).map(|index| decibels(x.gaps[index] / y.gaps[index]).powi(2))).sqrt(),
            flutter_db: (other_flutter - flutter).max(0.0),
            harmonics: scored.count(),
            pitch,
            level_db: decibels(gain),
            spectra,
        })
    }
}

/// The middle 80 % of the span whose 20 ms frames come within 20 dB of the loudest. It is empty for silence.
pub fn steady_span(samples: &[f64]) -> Range<usize> {
    let powers: Vec<f64> = samples.as_chunks::<LEVEL_FRAME>().0.iter().map(|frame| variance(frame)).collect();
    let least = (highest(&powers) / 100.0).max(1e-22);
    let is_loud = |&power: &f64| power >= least;
    let Some((first, last)) = powers.iter().position(is_loud).zip(powers.iter().rposition(is_loud)) else {
        return 0..0;
    };
    let (start, end) = (first * LEVEL_FRAME, (last + 1) * LEVEL_FRAME);
    start + (end - start) / 10..end - (end - start) / 10
}

fn steady<'a>(samples: &'a [f64], name: &str) -> Result<&'a [f64]> {
    let steady = &samples[steady_span(samples)];
    if variance(samples) < 1e-22 {
        Err(Diagnostic::error(format!("{name} is silent")))
    } else if steady.len() < WELCH_SIZE {
        Err(Diagnostic::error(format!("{name} is too short")).help("a note must sound for at least 0.22 s"))
    } else {
        Ok(steady)
    }
}

fn correlation(densities: [&[f64]; 2]) -> f64 {
    let [a, b] = densities.map(|densities| {
        let levels = densities.iter().map(|&density| decibels(density));
        let floor = median(levels.clone()).unwrap_or(0.0);
        levels.map(|level| level - floor).collect::<Vec<_>>()
    });
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    product(&a, &b) / (product(&a, &a) * product(&b, &b)).sqrt().max(1e-300)
}

/// The weighted mean change in the harmonics' levels over 85 ms, which is large for narrow-band noise.
fn flutter(samples: &[f64], pitch: f64, weights: &[f64]) -> f64 {
    const SIZE: usize = WELCH_SIZE / 2;
    let analyser = Analyser::new(BLACKMAN_HARRIS, SIZE, SIZE);
    let levels = |frame: &[f64]| -> Vec<f64> {
        let spectrum = analyser.spectrum(frame);
        let level = |number: usize| decibels(spectrum.near(number as f64 * pitch, pitch / 4.0).iter().sum());
        (1..=weights.len()).map(level).collect()
    };
    let levels: Vec<Vec<f64>> = samples.windows(SIZE).step_by(SIZE / 4).map(levels).collect();
    let change = |index: usize| mean(levels.windows(5).map(|frames| (frames[4][index] - frames[0][index]).abs()));
    weights.iter().enumerate().map(|(index, weight)| weight * change(index)).sum::<f64>() / weights.iter().sum::<f64>()
}
