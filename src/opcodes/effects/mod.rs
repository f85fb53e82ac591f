//! Filters, delays, reverbs and other opcodes that change a signal.

mod cascades;
mod delays;
mod equalisers;
mod filters;
mod ladders;
mod level;
mod panning;
mod reverbs;
mod section;
mod steps;
mod taps;
#[cfg(test)]
mod tests;
mod waveguides;

use crate::dsp::delay::Ring;
use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[
    filters::FAMILY,
    equalisers::FAMILY,
    cascades::FAMILY,
    ladders::FAMILY,
    level::FAMILY,
    steps::FAMILY,
    delays::FAMILY,
    taps::FAMILY,
    waveguides::FAMILY,
    reverbs::FAMILY,
    panning::FAMILY,
];

/// A frequency in radians per step.
#[inline]
fn angle(hertz: f64, rate: f64) -> f64 {
    hertz * (std::f64::consts::TAU / rate)
}

/// Makes a ring silent and `length` samples long, unless it is in use and `keep` is not 0.
fn prepare(ring: &mut Ring, length: f64, keep: f64, cx: &Context) -> Result {
    if keep != 0.0 && !ring.is_empty() {
        return Ok(());
    }
    if length < 1.0 {
        return Err(Diagnostic::error(format!("a delay of {length} samples is too short"))
            .help(format!("give a time of at least one sample, which is {:.6} seconds", 1.0 / cx.sr)));
    }
    ring.head = 0;
    cx.allocate(&mut ring.samples, length)
}

/// The most filters that one opcode may put in a row or side by side.
const MAX_STAGES: usize = 5000;

/// Gives a filter `count` stages, which are at rest unless `keep` is not 0.
fn make_stages<T: Default>(stages: &mut Vec<T>, count: f64, keep: f64) -> Result {
    if !(0.0..=MAX_STAGES as f64).contains(&count) {
        return Err(Diagnostic::error(format!("it cannot have {count} stages"))
            .help(format!("give a number from 1 to {MAX_STAGES}")));
    }
    if keep == 0.0 {
        stages.clear();
    }
    stages.resize_with(count as usize, T::default);
    Ok(())
}
