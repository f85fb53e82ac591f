//! Opcodes that play analysis files, and those that analyse a signal for its filter, its pitch or its tempo.

mod adsyn;
mod ats;
mod ats_synthesis;
mod constant_q;
mod files;
mod lpc;
mod prediction;
mod pvoc;
mod pvoc_bins;
mod pvoc_streams;
mod resonances;
mod table_segments;
#[cfg(test)]
mod tests;
mod trackers;

use std::ops::RangeInclusive;

use super::spectral::or_usual;
use crate::source::{Diagnostic, Result};
use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    pvoc::FAMILY,
    table_segments::FAMILY,
    pvoc_bins::FAMILY,
    pvoc_streams::FAMILY,
    lpc::FAMILY,
    prediction::FAMILY,
    resonances::FAMILY,
    adsyn::FAMILY,
    ats::FAMILY,
    ats_synthesis::FAMILY,
    trackers::FAMILY,
    constant_q::FAMILY,
];

/// An argument that counts something, without its fraction.
fn whole(what: &str, value: f64, range: RangeInclusive<usize>) -> Result<usize> {
    if value > -1.0 && range.contains(&(value as usize)) {
        return Ok(value as usize);
    }
    let help = if range.is_empty() {
        "there is none".into()
    } else {
        format!("give from {} to {}", range.start(), range.end())
    };
    Err(Diagnostic::error(format!("{what} cannot be {value}")).help(help))
}

#[cold]
fn needs_earlier(opcode: &str) -> Diagnostic {
    Diagnostic::error(format!("it needs a `{opcode}` before it"))
        .help(format!("put `{opcode}` on an earlier line of the same instrument"))
}
