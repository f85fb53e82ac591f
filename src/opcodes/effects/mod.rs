//! Filters, delays, reverbs and other opcodes that change a signal.

mod analogue;
mod analytic;
mod banks;
mod biquads;
mod cascades;
mod colouring;
mod comparing;
mod delays;
mod dynamics;
mod echoes;
mod equalisers;
mod filters;
mod harmonisers;
mod ladders;
mod level;
mod moving_convolution;
mod panning;
mod recurrence;
mod resonators;
mod reverbs;
mod section;
mod shaping;
mod sinc_delays;
mod smoothing;
mod standard;
mod state_variable;
mod steps;
mod taps;
#[cfg(test)]
mod tests;
mod waveguides;
mod zero_delay;

use std::ops::Range;

use crate::dsp::delay::Ring;
use crate::dsp::recursion::stretches;
use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[
    filters::FAMILY,
    equalisers::FAMILY,
    biquads::FAMILY,
    resonators::FAMILY,
    state_variable::FAMILY,
    zero_delay::FAMILY,
    cascades::FAMILY,
    banks::FAMILY,
    analytic::FAMILY,
    ladders::FAMILY,
    analogue::FAMILY,
    shaping::FAMILY,
    colouring::FAMILY,
    harmonisers::FAMILY,
    level::FAMILY,
    dynamics::FAMILY,
    comparing::FAMILY,
    steps::FAMILY,
    smoothing::FAMILY,
    delays::FAMILY,
    sinc_delays::FAMILY,
    taps::FAMILY,
    waveguides::FAMILY,
    echoes::FAMILY,
    moving_convolution::FAMILY,
    reverbs::FAMILY,
    panning::FAMILY,
];

/// A frequency in radians per step.
#[inline]
fn angle(hertz: f64, rate: f64) -> f64 {
    hertz * (std::f64::consts::TAU / rate)
}

/// The tangent of half a frequency's angle, by which the bilinear transform keeps it in place.
#[inline]
fn half_tangent(hertz: f64, cx: &Context) -> f64 {
    (angle(hertz, cx.sr) / 2.0).tan()
}

const MOST_OVERSAMPLING: u16 = 1000;

fn check_oversampling(argument: f64) -> Result {
    if argument > f64::from(MOST_OVERSAMPLING) {
        return Err(Diagnostic::error(format!("it cannot take {argument} steps to a sample"))
            .help(format!("give up to {MOST_OVERSAMPLING}")));
    }
    Ok(())
}

/// The steps to a sample.
fn oversampling(argument: f64, usual: u16) -> u16 {
    if argument >= 1.0 { (argument as u16).min(MOST_OVERSAMPLING) } else { usual }
}

/// The samples that an argument asks for in a frame of a Fourier transform.
fn frame_size(argument: f64) -> Result<usize> {
    const MOST: usize = 1 << 20;
    if !(2.0..=MOST as f64).contains(&argument) {
        return Err(Diagnostic::error(format!("a frame cannot have {argument} samples"))
            .help(format!("give a power of two from 2 to {MOST}")));
    }
    Ok(argument as usize)
}

/// The most samples in one of `pieces`.
const PIECE: usize = 128;

/// `stretches` of control-rate values, cut short enough for a buffer on the stack.
#[inline(always)]
fn pieces<const N: usize>(
    controls: [Signal<'_>; N],
    steps: usize,
    ksmps: usize,
) -> impl Iterator<Item = (Range<usize>, [f64; N])> {
    stretches(controls, steps, ksmps).flat_map(|(steps, values)| {
        steps.clone().step_by(PIECE).map(move |start| (start..steps.end.min(start + PIECE), values))
    })
}

/// An argument that picks one of the choices from 0 to `last`, which `help` lists.
fn choice(name: &str, value: f64, last: u8, help: &str) -> Result<u8> {
    if !(0.0..=f64::from(last)).contains(&value.trunc()) {
        return Err(Diagnostic::error(format!("there is no {name} {value}")).help(help));
    }
    Ok(value as u8)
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
