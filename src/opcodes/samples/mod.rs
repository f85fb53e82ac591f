//! Sound files, sample players, granular synthesis and instrument models.

mod facts;
#[cfg(test)]
mod fixtures;
mod impulse;
mod sampler;
mod streaming;

use std::ops::Range;

use crate::source::{Diagnostic, Result};
use crate::unit::Family;

pub const FAMILIES: &[Family] = &[streaming::FAMILY, facts::FAMILY, sampler::FAMILY];

fn check_channels(source: &str, channels: usize, outputs: usize) -> Result {
    if channels == outputs {
        return Ok(());
    }
    let plural = if channels == 1 { "" } else { "s" };
    Err(Diagnostic::error(format!("`{source}` has {channels} channel{plural}, but the call takes {outputs}"))
        .help("write one output for each channel"))
}

/// The channels that a number picks: one, counted from 1, or with 0 all.
fn chosen_channels(source: &str, channels: usize, number: f64) -> Result<Range<usize>> {
    match number.round() as usize {
        0 => Ok(0..channels),
        number if number <= channels => Ok(number - 1..number),
        _ => Err(Diagnostic::error(format!("`{source}` has no channel {number}"))
            .help(format!("use 0 for all its channels, or a number up to {channels}"))),
    }
}
