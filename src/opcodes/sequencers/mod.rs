//! Triggers in time, and the values and notes that they step through.

mod metronomes;
mod patterns;
mod steps;
#[cfg(test)]
mod tests;
mod timed;

use crate::tables::Table;
use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[metronomes::FAMILY, timed::FAMILY, patterns::FAMILY, steps::FAMILY];

/// One of the rows into which a table is cut.
fn row(table: &Table, index: i64, width: usize) -> Result<&[f64]> {
    let found = usize::try_from(index).ok().and_then(|index| table.points().chunks_exact(width).nth(index));
    found.ok_or_else(|| {
        Diagnostic::error(format!("step {index} lies outside the table, which holds {}", table.len() / width))
            .help("keep the first index and both ends of the loop within the table")
    })
}

/// The index after this one, in a loop that ends before `end`, or that runs backwards from before `-end` and turns
/// below `floor`. There is none when a forward loop that starts at its own end gets there.
fn advance(index: i64, start: f64, end: f64, floor: f64) -> Option<i64> {
    let [start, end, floor] = [start, end, floor].map(|number| i64::from(number as i32));
    match end {
        0 => Some(index),
        1.. => match (index + 1) % end {
            0 => Some(start).filter(|_| start != end),
            next => Some(next),
        },
        _ if index > floor => Some(index - 1),
        _ => Some(floor + (index - 1 - floor).rem_euclid((-end - start).max(1))),
    }
}
