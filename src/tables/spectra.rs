//! Tables assembled harmonic by harmonic: GEN 30, 31, 32 and "padsynth".

use std::f64::consts::TAU;

use super::derived::interpolate;
use super::draft::{Draft, source};
use crate::dsp::block::cells;
use crate::dsp::elementary;
use crate::dsp::fft::{self, Complex64};
use crate::source::{Diagnostic, Result};

/// A transform costs about as much for each point as this many terms of a sum.
const TRANSFORM_TERMS: usize = 32;

fn analyse(draft: &Draft, table: f64) -> Result<Vec<Complex64>> {
    source(draft.world.tables, table).map(|table| fft::harmonics(&table.points()[..table.len()]))
}

fn silence(draft: &Draft) -> Vec<Complex64> {
    vec![Complex64::ZERO; draft.len() / 2 + 1]
}

fn synthesise(draft: &mut Draft, harmonics: Vec<Complex64>) {
    let length = draft.len();
    fft::waveform(harmonics, &mut draft.points[..length]);
    draft.points[length] = draft.points[0];
}

/// GEN30.
pub fn band(draft: &mut Draft) -> Result {
    let [table, low, high, reference_rate, interpolated] = draft.leading();
    let mut harmonics = analyse(draft, table)?;
    let cap = (harmonics.len() - 1).min(draft.len() / 2) as f64;
    let high = if reference_rate > 0.0 { high * draft.world.sr / reference_rate } else { high }.min(cap);
    let slack = if cap < 10_000.0 { 0.01 } else { 0.1 };
    let kept = (low + (1.0 - slack)).floor()..=(high + slack).floor();
    for (number, harmonic) in (0..).map(f64::from).zip(&mut harmonics) {
        *harmonic *= if interpolated == 0.0 {
            f64::from(kept.contains(&number))
        } else {
            (number + 1.0 - low).clamp(0.0, 1.0) * (high + 1.0 - number).clamp(0.0, 1.0)
        };
    }
    synthesise(draft, harmonics);
    Ok(())
}

/// Adds a waveform to `sum` as its partial `number`, starting `phase` of the way through its cycle.
fn add_transposed(sum: &mut [Complex64], waveform: &[Complex64], [number, strength, phase]: [f64; 3]) {
    let places = sum.iter_mut().step_by(((number + 0.5) as usize).max(1));
    for (order, (place, harmonic)) in places.zip(waveform).enumerate() {
        *place += harmonic * Complex64::from_polar(strength, TAU * phase.fract() * order as f64);
    }
}

/// GEN31. Unlike GEN32, it leaves out the harmonic at half the length of either table.
pub fn transpositions(draft: &mut Draft) -> Result {
    let args = draft.args;
    let (mut waveform, mut sum) = (analyse(draft, args[0])?, silence(draft));
    waveform.pop();
    draft.check_work(args.len())?;
    for &partial in draft.groups(&args[1..]) {
        add_transposed(&mut sum, &waveform, partial);
    }
    sum.pop();
    synthesise(draft, sum);
    Ok(())
}

/// GEN32. A negative table number asks for interpolation in place of a transform.
pub fn mixture(draft: &mut Draft) -> Result {
    let (mut transformed, interpolated): (Vec<[f64; 4]>, Vec<_>) =
        draft.groups::<4>(draft.args).iter().partition(|[table, ..]| *table >= 0.0);
    draft.check_work(transformed.len() * TRANSFORM_TERMS + interpolated.len())?;
    transformed.sort_by(|[a, ..], [b, ..]| a.total_cmp(b));
    let mut sum = silence(draft);
    for partials in transformed.chunk_by(|[a, ..], [b, ..]| a == b) {
        let waveform = analyse(draft, partials[0][0])?;
        partials.iter().for_each(|&[_, partial @ ..]| add_transposed(&mut sum, &waveform, partial));
    }
    synthesise(draft, sum);
    let length = draft.len() as f64;
    for [table, number, strength, phase] in interpolated {
        let table = source(draft.world.tables, -table)?;
        for (index, point) in draft.points.iter_mut().enumerate() {
            let cycles = phase + number * index as f64 / length;
            *point += strength * interpolate(table, (cycles - cycles.floor()) * table.len() as f64);
        }
    }
    Ok(())
}

/// "padsynth", Paul Nasca's method: each partial is spread over a band of harmonics, which get random phases.
pub fn padsynth(draft: &mut Draft) -> Result {
    /// A profile is taken to end where it has fallen to e to the minus this.
    const DEPTH: f64 = 50.0;
    let ([fundamental, cents, widening, stretch, shape, parameter], strengths) = (draft.leading(), &draft.args[6..]);
    let gaussian = |x: f64| (-x * x * parameter).exp();
    let (profile, reach): (&dyn Fn(f64) -> f64, f64) = match shape as i32 {
        1 => (&gaussian, (DEPTH / parameter).sqrt()),
        2 => (&|x| f64::from(gaussian(x) > parameter), (-parameter.ln() / parameter).max(0.0).sqrt()),
        3 => (&|x| (-x.abs() * parameter.sqrt()).exp(), DEPTH / parameter.sqrt()),
        _ => {
            return Err(Diagnostic::error(format!("there is no profile {shape}"))
                .help("use 1 (Gaussian), 2 (square) or 3 (exponential)"));
        }
    };
    draft.check_work(strengths.len())?;
    let mut magnitudes = vec![0.0; draft.len() / 2];
    let base = fundamental * draft.len() as f64 / draft.world.sr;
    for (number, &strength) in (1..).map(f64::from).zip(strengths).filter(|(_, strength)| **strength != 0.0) {
        let centre = base * number * stretch;
        let width = ((cents / 1200.0).exp2() - 1.0) * base * (number * stretch).powf(widening) / 2.0;
        let band = magnitudes.iter_mut().enumerate().take((centre + reach * width.abs() + 1.0) as usize);
        for (index, magnitude) in band.skip((centre - reach * width.abs()) as usize) {
            *magnitude += strength * profile((index as f64 - centre) / width) / width;
        }
    }
    if magnitudes.iter().all(|&magnitude| magnitude == 0.0) {
        draft.warn("no partial reaches a harmonic of the table, so it is silent; widen the band or the profile");
    }
    let mut sines = Vec::from_iter(fixed_phases().take(magnitudes.len()));
    let (mut cosines, level) = (vec![0.0; sines.len()], crate::dsp::level());
    let (sines, cosines) = (cells(&mut sines), cells(&mut cosines));
    elementary::cos(level, cosines, sines);
    elementary::sin(level, sines, sines);
    let turns = cosines.iter().zip(sines).map(|(cosine, sine)| Complex64::new(cosine.get(), sine.get()));
    let harmonics = turns.zip(magnitudes).map(|(turn, size)| turn * size);
    let length = draft.len();
    fft::waveform(harmonics.collect(), &mut draft.points[..length]);
    Ok(())
}

/// The phases that every "padsynth" table gets in Csound: two draws each of the Park-Miller generator, seeded with 1.
fn fixed_phases() -> impl Iterator<Item = f64> {
    const MODULUS: u64 = 0x7fff_ffff;
    let (mut state, range) = (1, (MODULUS - 1) as f64);
    let mut draw = move || {
        state = state * 16807 % MODULUS;
        (state - 1) as f64 / range
    };
    std::iter::repeat_with(move || TAU * (draw() / range + draw()))
}
