//! Sound files, sample players, granular synthesis and instrument models.

mod binaural;
mod clouds;
mod convolution;
mod facts;
#[cfg(test)]
mod fixtures;
mod fm_voices;
mod formants;
mod impulse;
mod loopers;
mod particles;
mod repeaters;
mod sampler;
mod streaming;
mod stretching;
mod synchronous;
#[cfg(test)]
mod tests;
mod waveguides;

use std::ops::Range;

use crate::source::{Diagnostic, Result};
use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    streaming::FAMILY,
    facts::FAMILY,
    sampler::FAMILY,
    loopers::FAMILY,
    repeaters::FAMILY,
    formants::FAMILY,
    clouds::FAMILY,
    synchronous::FAMILY,
    particles::FAMILY,
    stretching::FAMILY,
    waveguides::FAMILY,
    fm_voices::FAMILY,
    convolution::FAMILY,
    binaural::FAMILY,
];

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

const MAX_GRAINS: usize = 1 << 20;

/// The room to make for a number of overlapping grains, with one to spare for a grain that is just ending.
fn most_grains(overlaps: f64) -> Result<usize> {
    if overlaps < 1.0 || overlaps.is_nan() {
        return Err(Diagnostic::error(format!("it has room for {overlaps} overlaps")).help("allow at least 1"));
    }
    Ok((overlaps.ceil() as usize).min(MAX_GRAINS) + 1)
}

#[cold]
fn too_many_grains() -> Diagnostic {
    Diagnostic::error("more grains overlap than it has room for")
        .help(format!("allow more overlaps than the grains a second times their length, up to {MAX_GRAINS}"))
}
