//! Placing sounds among loudspeakers, in rooms, and around a listener's head.

mod ambisonics;
mod ball_in_box;
mod doppler;
mod dual_band;
mod head;
mod head_in_room;
mod quad;
mod room;
#[cfg(test)]
mod tests;
mod vbap;

use crate::dsp::block::{Samples, cells};
use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[
    quad::FAMILY,
    vbap::FAMILY,
    ambisonics::FAMILY,
    dual_band::FAMILY,
    room::FAMILY,
    ball_in_box::FAMILY,
    doppler::FAMILY,
    head::FAMILY,
    head_in_room::FAMILY,
];

type AudioArray = OutArray<{ types("a[]") }>;

/// Keeps an input, which may be the same variable as the first of several outputs.
#[inline]
fn keep(copy: &mut Vec<f64>, input: Signal) {
    copy.clear();
    copy.extend(input.cells().iter().map(std::cell::Cell::get));
}

#[inline]
fn scale(out: &Samples, input: &[f64], gain: f64) {
    out.iter().zip(input).for_each(|(out, sample)| out.set(sample * gain));
}

/// Calls `write` with the number and the samples of each signal of an array.
#[inline]
fn each_signal(array: &mut Array, cx: &Context, mut write: impl FnMut(usize, &Samples)) {
    (0..array.len()).for_each(|channel| write(channel, cells(array.signal_mut(channel, cx.window()))));
}
