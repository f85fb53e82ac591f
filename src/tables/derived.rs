//! Tables made from the points of other tables: GEN 4, 18, 24, 52 and "wave".

use std::f64::consts::LOG2_E;

use super::draft::{Draft, source};
use super::store::Table;
use crate::source::{Diagnostic, Result};

/// Reads between the points of `table`, at a position from 0 to its length.
pub fn interpolate(table: &Table, position: f64) -> f64 {
    let index = (position as usize).min(table.len() - 1);
    let (before, after) = (table.points()[index], table.points()[index + 1]);
    before + (after - before) * (position - index as f64)
}

/// GEN04: one over the greatest magnitude so far, from the source's start or outwards from its centre.
pub fn normaliser(draft: &mut Draft) -> Result {
    let ([table, mode], length) = (draft.leading(), draft.len());
    let table = source(draft.world.tables, table)?;
    let (centre, reach) = if mode == 0.0 { (0, table.len()) } else { (table.len() / 2, table.len() / 2) };
    if reach < length {
        return Err(Diagnostic::error(format!("the source gives only {reach} points for a length of {length}"))
            .help("make this table no longer than its source, or than half of a bipolar one"));
    }
    let magnitude = |index: usize| table.points()[index].abs();
    let (stride, mut peak) = (reach / length, 0.0f64);
    for (index, point) in draft.points.iter_mut().enumerate() {
        for distance in index.saturating_sub(1) * stride..=index * stride {
            peak = peak.max(magnitude(centre + distance)).max(magnitude(centre.saturating_sub(distance)));
        }
        *point = if peak == 0.0 { 1.0 } else { 1.0 / peak };
    }
    (draft.extended, draft.rescale) = (true, false);
    Ok(())
}

/// GEN18: each source is stretched over a range of points, and added.
pub fn collage(draft: &mut Draft) -> Result {
    let (groups, length) = (draft.groups(draft.args), draft.len());
    draft.check_work(groups.len())?;
    for &[table, strength, first, last] in groups {
        let table = source(draft.world.tables, table)?;
        if first <= -1.0 || first.max(last) >= length as f64 {
            return Err(Diagnostic::error(format!("points {first} to {last} are not all within 0 to {}", length - 1)));
        }
        let (first, last) = (first as usize, last as usize);
        let step = (table.len() - 1) as f64 / last.saturating_sub(first).max(1) as f64;
        for index in first..=last {
            draft.points[index] += strength * interpolate(table, (index - first) as f64 * step);
        }
    }
    Ok(())
}

/// GEN24.
pub fn rescaled(draft: &mut Draft) -> Result {
    let ([table, low, high], length) = (draft.leading(), draft.len());
    let table = source(draft.world.tables, table)?;
    if table.len() != length {
        return Err(Diagnostic::error(format!("its length is {length}, but that of its source is {}", table.len()))
            .help("give both tables the same size"));
    }
    let values = &table.points()[..length];
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let range = values.iter().copied().fold(least, f64::max) - least;
    let scale = if range == 0.0 { 0.0 } else { (high - low) / range };
    for (point, value) in draft.points.iter_mut().zip(values.iter().chain(values.last())) {
        *point = (value - least) * scale + low;
    }
    Ok(())
}

/// "wave": an impulse is repeatedly spread out and filtered. Each bit of the sequence picks the filter or its mirror.
pub fn wavelet(draft: &mut Draft) -> Result {
    let [table, sequence, keep_scale] = draft.leading();
    let table = source(draft.world.tables, table)?;
    draft.check_work(table.len())?;
    let low = &table.points()[..table.len()];
    let high: Vec<f64> = low.iter().rev().zip([1.0, -1.0].iter().cycle()).map(|(tap, sign)| tap * sign).collect();
    // Not `ilog2`: this product falls just short for some powers of two, and Csound then takes one pass fewer.
    let passes = (((draft.len() / low.len()) as f64).ln() * LOG2_E) as u32;
    let mut wave = vec![1.0];
    for pass in 0..passes {
        let filter = if (sequence as u64 >> pass) & 1 == 0 { low } else { &high };
        let mut next = vec![0.0; 2 * (wave.len() - 1) + filter.len()];
        for (index, value) in wave.iter().enumerate() {
            next[2 * index..].iter_mut().zip(filter).for_each(|(point, tap)| *point += value * tap);
        }
        wave = next;
    }
    draft.rescale = keep_scale == 0.0;
    draft.write(wave);
    Ok(())
}

/// GEN52: each channel takes every so many points of a source, and is 0 beyond its ends.
pub fn interleaved(draft: &mut Draft) -> Result {
    let sources = draft.groups(&draft.args[1..]);
    if draft.args[0].round() != sources.len() as f64 {
        return Err(Diagnostic::error(format!("there are {} sources for {} channels", sources.len(), draft.args[0])));
    }
    for (channel, &[table, first, step]) in sources.iter().enumerate() {
        let table = source(draft.world.tables, table)?;
        for (frame, point) in draft.points.iter_mut().skip(channel).step_by(sources.len()).enumerate() {
            let index = first.round() + frame as f64 * step.round();
            *point = if (0.0..table.len() as f64).contains(&index) { table.points()[index as usize] } else { 0.0 };
        }
    }
    Ok(())
}
