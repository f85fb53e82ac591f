//! Instruments that hold a note's mean spectrum: a sawtooth through a filter, and noise through another.

use std::f64::consts::TAU;

use super::filter::{Curve, Filter, Form, GRID, Warp, linear_phase};
use super::fitting::Target;
use super::orchestra::{self, Column, Part, Table};
use super::recipe::{Method, Recipe};
use super::similarity::{HIGH_HZ, LOW_HZ, WELCH_SIZE, steady_span};
use super::spectrum::{Comb, RATE, Spectrum, around, highest, median, variance};
use super::take::Take;
use super::{notes, recording};
use crate::dsp::fft::Complex64;
use crate::dsp::{dpw, warp};

const MAX_STRAYS: usize = 16;

const RISE: Column = Column { name: "giRise", meaning: "Seconds in which a note reaches its level" };
const TONE_GAIN: Column = Column { name: "giToneGain", meaning: "The gain of the sawtooth's filter" };
const TONE_LAMBDA: Column = Column { name: "giToneLambda", meaning: "The warping of the sawtooth's filter" };
const STRAYS: Column = Column { name: "giStrays", meaning: "How many tones lie between the harmonics" };

/// The order of the sawtooth. The papers use 2; 4 aliases much less.
pub fn sawtooth_order(recipe: Recipe) -> usize {
    if recipe.published { 2 } else { 4 }
}

/// The middle of the instrument, which makes `asound` and `aenvelope`.
pub fn code(recipe: Recipe, parts: &[Part]) -> String {
    let filter = match recipe.method {
        Method::Fir => "firfilt(asaw, giTone + inote) * giToneGain[inote - 1]".to_owned(),
        Method::Wfir => {
            format!(
                "wfir(asaw, giTone + inote, giToneLambda[inote - 1], {}) * giToneGain[inote - 1]",
                recipe.decimation()
            )
        }
        _ => "ariir(asaw, giTone + inote, giToneGain[inote - 1], giToneLambda[inote - 1])".to_owned(),
    };
    let mut code = format!("  asaw dpw 1, icps * kbend, {}\n  asound = {filter}\n", sawtooth_order(recipe));
    if !recipe.published {
        code += "  asound *= p(6) >= 1 ? 1 : ampdb(table:i(ikey, giTrim))\n";
    }
    if orchestra::has(parts, orchestra::NOISE) {
        code += "  asound += Breath(inote)\n";
    }
    if orchestra::has(parts, orchestra::STRAYS) {
        code += include_str!("templates/strays.orc");
    }
    code + "  aenvelope linsegr 0, giRise[inote - 1], 1, 0.05, 0\n"
}

pub fn design(recipe: Recipe, take: &Take) -> Part {
    let (samples, pitch) = (take.samples(), take.note.pitch);
    let steady = &samples[steady_span(samples)];
    let mut spectrum = Spectrum::welch(steady, notes::size_for(pitch));
    let mut part = Part::new(take);
    let mut strays = Vec::new();
    if recipe.method == Method::Ar && !recipe.published {
        strays = remove_strays(&mut spectrum, pitch, take.top());
    }

    let harmonics = Harmonics::new(&spectrum, take);
    let target = harmonics.target(sawtooth_order(recipe));
    let (tone, noise) = match (recipe.method, recipe.published) {
        (Method::Fir, false) => (target.fir(recipe.order), Some(harmonics.noise())),
        (Method::Wfir, false) => (target.warped_fir(recipe.order, recipe.decimation()), Some(harmonics.noise())),
        (_, false) => (target.all_pole(recipe.order), Some(harmonics.noise())),
        (Method::Ar, true) => (published_all_pole(&target, recipe.order.unwrap_or(50)), None),
        (_, true) => (published_fir(recipe, steady, pitch), Some(white_noise(&spectrum, take))),
    };

    part.values.push((&RISE, rise_seconds(samples, variance(steady), pitch)));
    part.values.extend([(&TONE_GAIN, tone.gain), (&TONE_LAMBDA, tone.warp.lambda)]);
    part.tables.push((orchestra::TONE, Table::of_filter("sawtooth's", &tone)));
    if let Some(noise) = &noise {
        part.add_noise(noise);
    }
    if recipe.method == Method::Ar && !recipe.published {
        part.values.push((&STRAYS, strays.len() as f64));
    }
    if !strays.is_empty() {
        let numbers = strays.iter().flat_map(|(hz, amplitude)| [hz / pitch, 20.0 * amplitude.log10()]);
        let meaning = "tones between the harmonics, each as a ratio to the pitch and a level in dB";
        part.tables.push((orchestra::STRAYS, Table::of_numbers(meaning, numbers, 4)));
    }
    // The published filters are combs, made for one pitch: no trim would mend them at another.
    if !recipe.published {
        part.power = Some(Box::new(move |pitch| power(&tone, pitch, sawtooth_order(recipe))));
    }
    part
}

/// A note as the amplitudes of its harmonics and the noise between them.
struct Harmonics {
    pitch: f64,
    amplitudes: Vec<f64>,
    weights: Vec<f64>,
    gaps: Vec<f64>,
}

impl Harmonics {
    fn new(spectrum: &Spectrum, take: &Take) -> Self {
        let pitch = take.note.pitch;
        let comb = Comb::new(spectrum, pitch, take.top());
        let without_noise = |(power, prominence): (&f64, &f64)| power * (1.0 - 1.0 / prominence).max(0.01);
        let powers = take.continued(comb.powers.iter().zip(&comb.prominences).map(without_noise).collect());
        let (strongest, standing) = (highest(&powers), comb.standing(highest(&comb.powers)));
        let matters = |index: usize| standing.get(index) == Some(&true) && (index + 1) as f64 * pitch < HIGH_HZ;
        let least_gap = 1e-10 * highest(&spectrum.density);
        Self {
            pitch,
            amplitudes: powers.iter().map(|power| (2.0 * power.max(1e-8 * strongest)).sqrt()).collect(),
            weights: (0..powers.len()).map(|index| if matters(index) { 1.0 } else { 0.1 }).collect(),
            gaps: take.continued(comb.gaps).into_iter().map(|gap| gap.max(least_gap)).collect(),
        }
    }

    fn target(&self, sawtooth: usize) -> Target {
        let log_gain = |(index, amplitude): (usize, &f64)| {
            (amplitude / dpw::harmonic_amplitude(sawtooth, index + 1, self.pitch / RATE)).ln()
        };
        let log_gains = Curve::at_harmonics(self.pitch, self.amplitudes.iter().enumerate().map(log_gain).collect());
        Target { log_gains, weights: self.weights.clone() }
    }

    fn noise(&self) -> Filter {
        Filter::for_noise(&Curve { first_hz: self.pitch / 2.0, spacing_hz: self.pitch, values: self.gaps.clone() })
    }
}

/// The power of a sawtooth after a filter.
fn power(filter: &Filter, pitch: f64, sawtooth: usize) -> f64 {
    let (gain, numbers) = (filter.response(), 1..=(RATE / 2.0 / pitch) as usize);
    let amplitude =
        |number: usize| gain(number as f64 * pitch) * dpw::harmonic_amplitude(sawtooth, number, pitch / RATE);
    numbers.map(|number| amplitude(number).powi(2) / 2.0).sum()
}

/// The length of the straight rise that reaches half of the steady amplitude when the note does.
fn rise_seconds(samples: &[f64], steady_power: f64, pitch: f64) -> f64 {
    let reach = ((RATE / pitch) as usize).max(120);
    let mut centres = (0..samples.len()).step_by(48);
    let halfway = centres.find(|&centre| variance(around(samples, centre, reach)) >= steady_power / 4.0);
    (2.0 * halfway.unwrap_or(0) as f64 / RATE).clamp(0.005, 0.15)
}

/// Takes the strongest peaks between the harmonics out of a spectrum, and gives their frequencies and amplitudes.
fn remove_strays(spectrum: &mut Spectrum, pitch: f64, top: f64) -> Vec<(f64, f64)> {
    let (floor, weakest) = (spectrum.floor(), 1e-8 * highest(&spectrum.density));
    let is_stray = |&bin: &usize| {
        let (density, number) = (spectrum.density[bin], (spectrum.hz(bin) / pitch).round());
        density >= highest(around(&spectrum.density, bin, 1)).max(10.0 * floor[bin]).max(weakest)
            && (spectrum.hz(bin) - number * pitch).abs() > spectrum.harmonic_reach(pitch, number) + spectrum.bin_hz
    };
    let mut peaks: Vec<usize> = spectrum.bins(LOW_HZ, top).filter(is_stray).collect();
    peaks.sort_by(|&a, &b| spectrum.density[b].total_cmp(&spectrum.density[a]));
    let mut taken: Vec<usize> = Vec::new();
    for peak in peaks {
        if taken.len() < MAX_STRAYS && taken.iter().all(|other| other.abs_diff(peak) >= 6) {
            taken.push(peak);
        }
    }
    taken.sort_unstable();
    let remove = |peak: usize| {
        let bins = peak - 3..peak + 4;
        let sum: f64 = spectrum.density[bins.clone()].iter().sum();
        let moment: f64 = bins.clone().map(|bin| spectrum.density[bin] * spectrum.hz(bin)).sum();
        spectrum.density[bins.clone()].copy_from_slice(&floor[bins]);
        (moment / sum, (2.0 * sum * spectrum.bin_hz).sqrt())
    };
    taken.into_iter().map(remove).collect()
}

/// The khlui study: the note's whole spectrum, less the sawtooth's slope, by frequency sampling.
fn published_fir(recipe: Recipe, steady: &[f64], pitch: f64) -> Filter {
    let is_warped = recipe.method == Method::Wfir;
    let decimation = recipe.decimation();
    let lambda = if is_warped { warp::bark_lambda(RATE / decimation as f64) } else { 0.0 };
    let (warp, order) = (Warp { lambda, decimation }, recipe.order.unwrap_or(if is_warped { 16 } else { 1024 }));

    // The first-order predictor of the sawtooth, as the filter sees it.
    let (mut lagged, mut energy) = (0.0, 0.0);
    for number in 1..=((warp.rate() / 2.0 / pitch) as usize).max(1) {
        let power = dpw::harmonic_amplitude(2, number, pitch / RATE).powi(2);
        lagged += power * (TAU * number as f64 * pitch / warp.rate()).cos();
        energy += power;
    }
    let lowered = recording::resample(steady, RATE as usize, RATE as usize / decimation);
    let density = Spectrum::welch(&lowered, (WELCH_SIZE / decimation).next_power_of_two()).density;
    let spacing_hz = warp.rate() / 2.0 / (density.len() - 1) as f64;
    let density = Curve { first_hz: 0.0, spacing_hz, values: density };
    let gain =
        |hz: f64| density.at(hz).sqrt() * (1.0 - lagged / energy * Complex64::cis(-TAU * hz / warp.rate())).norm();

    let mut taps = linear_phase(gain, order, if is_warped { GRID } else { order + 1 }, warp);
    if is_warped {
        let hamming = |n: usize| 0.54 - 0.46 * (TAU * n as f64 / order as f64).cos();
        taps.iter_mut().enumerate().for_each(|(n, tap)| *tap *= hamming(n));
    }
    let mut filter = Filter::from_taps(&taps, warp);
    filter.gain *= (variance(steady) / power(&filter, pitch, 2).max(1e-300)).sqrt();
    filter
}

/// Meesawat: a long FIR filter through the gains at the harmonics, then Yule-Walker on its taps.
fn published_all_pole(target: &Target, order: usize) -> Filter {
    const FIR_ORDER: usize = 8191;
    let gains = Curve { values: target.log_gains.values.iter().map(|log| log.exp()).collect(), ..target.log_gains };
    let mut taps = linear_phase(|hz| gains.at(hz), FIR_ORDER, FIR_ORDER + 1, Warp::NONE);
    taps.resize(GRID, 0.0);
    let log_gains = crate::dsp::fft::harmonics(&taps).into_iter().map(|bin| (bin.norm() * GRID as f64).ln());
    Filter::all_pole(log_gains, order, Warp::NONE)
}

/// At the median density of the band.
fn white_noise(spectrum: &Spectrum, take: &Take) -> Filter {
    let band = &spectrum.density[spectrum.bins(LOW_HZ, HIGH_HZ.min(take.top()))];
    let gain = (median(band.iter().copied()).unwrap_or(0.0) * RATE / 2.0).sqrt();
    Filter { form: Form::Reflections, coefficients: vec![0.0], gain, warp: Warp::NONE }
}
