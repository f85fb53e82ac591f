//! Sums of sinusoids: GEN 9, 10, 11, 19, 33 and 34.

use std::f64::consts::TAU;

use super::draft::{Draft, source};
use crate::dsp::fft::{self, Complex64};
use crate::source::{Diagnostic, Result};

/// With more whole-numbered partials than this, one transform is quicker than adding them one by one.
const FEW_PARTIALS: usize = 32;

#[derive(Clone, Copy)]
struct Partial {
    /// Cycles in the table's length.
    number: f64,
    strength: f64,
    /// In radians, of a sine.
    phase: f64,
}

/// GEN10.
pub fn harmonics(draft: &mut Draft) -> Result {
    let (args, length) = (draft.args, draft.len());
    let sounding = || {
        args.iter()
            .enumerate()
            .filter(|(_, strength)| **strength != 0.0)
            .map(|(index, &strength)| (index + 1, strength))
    };
    if sounding().count() > FEW_PARTIALS {
        return add(
            draft,
            sounding().map(|(number, strength)| Partial { number: number as f64, strength, phase: 0.0 }),
        );
    }
    // Stepping through one cycle, highest harmonic first, also keeps Csound's rounding.
    let step = TAU / length as f64;
    let sine: Vec<f64> = (0..length).map(|index| (index as f64 * step).sin()).collect();
    for (number, strength) in sounding().rev() {
        let (stride, mut index) = (number % length, 0);
        for point in &mut draft.points {
            *point += sine[index] * strength;
            index += stride;
            if index >= length {
                index -= length;
            }
        }
    }
    Ok(())
}

/// GEN09.
pub fn partials(draft: &mut Draft) -> Result {
    let groups = draft.groups(draft.args).iter();
    add(draft, groups.map(|&[number, strength, degrees]| Partial { number, strength, phase: degrees.to_radians() }))
}

/// GEN19.
pub fn offset_partials(draft: &mut Draft) -> Result {
    let groups = draft.groups::<4>(draft.args).iter();
    let offset: f64 = groups.clone().map(|[.., offset]| offset).sum();
    add(
        draft,
        groups.map(|&[number, strength, degrees, _]| Partial { number, strength, phase: degrees.to_radians() }),
    )?;
    draft.points.iter_mut().for_each(|point| *point += offset);
    Ok(())
}

/// GEN33.
pub fn listed_harmonics(draft: &mut Draft) -> Result {
    let (mut partials, highest) = (Vec::new(), (draft.len() / 2) as f64);
    for Partial { number, strength, phase } in listed(draft)? {
        let number = number.round_ties_even();
        if number == 0.0 {
            // Csound splits a constant partial between the two ends of the spectrum.
            partials.push(Partial { number, strength: strength / 2.0, phase });
            partials.push(Partial { number: highest, strength: strength / 2.0, phase: phase - TAU / 4.0 });
        } else if number.abs() < highest {
            partials.push(Partial { number, strength, phase });
        }
    }
    add(draft, partials.into_iter())
}

/// GEN34.
pub fn listed_partials(draft: &mut Draft) -> Result {
    listed(draft).and_then(|partials| add(draft, partials.into_iter()))
}

/// The partials that a source table lists, without those too high for this table.
fn listed(draft: &Draft) -> Result<Vec<Partial>> {
    let [table, count, scale, mode] = draft.leading();
    let (table, length) = (source(draft.world.tables, table)?, draft.len() as f64);
    let rate = if mode < 0.0 { -mode * draft.world.sr } else { mode };
    let unit = if mode == 0.0 { 1.0 } else { length / rate };
    let partials = table.points()[..table.len()].as_chunks().0.iter().take((count + 0.5) as usize).map(
        |&[strength, frequency, phase]| Partial {
            number: frequency * unit,
            strength: strength * scale,
            phase: phase * TAU,
        },
    );
    Ok(partials.filter(|partial| partial.number.abs() <= length / 2.0).collect())
}

/// Fills an empty table with the sum of `partials`.
fn add(draft: &mut Draft, partials: impl Iterator<Item = Partial>) -> Result {
    let sounding = partials.filter(|partial| partial.strength != 0.0);
    let (whole, mut singly): (Vec<_>, Vec<_>) = sounding.partition(|partial| partial.number.fract() == 0.0);
    draft.check_work(singly.len())?;
    if whole.len() > FEW_PARTIALS {
        transform(&mut draft.points, &whole);
    } else {
        singly.extend(whole);
    }
    singly.into_iter().for_each(|partial| add_one(&mut draft.points, partial));
    Ok(())
}

fn transform(points: &mut [f64], partials: &[Partial]) {
    let length = points.len() - 1;
    let mut harmonics = vec![Complex64::ZERO; length / 2 + 1];
    for &Partial { number, strength, phase } in partials {
        // A real sinusoid is two complex ones, and either may alias into the lower half of the spectrum.
        let half = Complex64::new(phase.sin(), -phase.cos()) * (strength / 2.0);
        for (number, half) in [(number, half), (-number, half.conj())] {
            if let Some(harmonic) = harmonics.get_mut(number.rem_euclid(length as f64) as usize) {
                *harmonic += half;
            }
        }
    }
    fft::waveform(harmonics, &mut points[..length]);
    points[length] = points[0];
}

/// Uses sin(a + b) = sin a cos b + cos a sin b, so that few sines are taken and no error accumulates.
fn add_one(points: &mut [f64], Partial { number, strength, phase }: Partial) {
    let (step, block) = (TAU * number / (points.len() - 1) as f64, points.len().isqrt());
    let turns: Vec<_> = (0..block).map(|index| (index as f64 * step).sin_cos()).collect();
    for (index, points) in points.chunks_mut(block).enumerate() {
        let (sin, cos) = ((index * block) as f64 * step + phase).sin_cos();
        for (point, (turn_sin, turn_cos)) in points.iter_mut().zip(&turns) {
            *point += strength * (sin * turn_cos + cos * turn_sin);
        }
    }
}

/// GEN11, in closed form, so its cost does not depend on the number of harmonics.
pub fn cosines(draft: &mut Draft) -> Result {
    let (count, lowest, ratio) = (draft.args[0].trunc(), draft.arg_or(1, 1.0).trunc(), draft.arg_or(2, 1.0));
    if count < 1.0 {
        return Err(Diagnostic::error(format!("the number of harmonics must be at least 1, not {}", draft.args[0])));
    }
    let step = TAU / draft.len() as f64;
    if lowest == 1.0 && ratio == 1.0 {
        let length = draft.len() as f64;
        draft.fill(|index| {
            let half = index % length * step / 2.0;
            if half == 0.0 { 1.0 } else { (((2.0 * count + 1.0) * half).sin() / half.sin() - 1.0) / (2.0 * count) }
        });
        return Ok(());
    }
    let last = ratio.powf(count);
    let total =
        if ratio.abs() > 0.999 && ratio.abs() < 1.001 { count } else { (1.0 - last.abs()) / (1.0 - ratio.abs()) };
    draft.fill(|index| {
        let cos = |harmonic: f64| (harmonic * index * step).cos();
        let tail = |harmonic: f64| cos(harmonic) - ratio * cos(harmonic - 1.0);
        let divisor = 1.0 - 2.0 * ratio * cos(1.0) + ratio * ratio;
        if divisor > 0.0001 { (tail(lowest) - last * tail(lowest + count)) / divisor / total } else { 1.0 }
    });
    Ok(())
}
