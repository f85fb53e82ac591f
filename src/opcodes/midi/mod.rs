//! The opcodes that read MIDI. Messages act between spans, so reading needs no declared effect.

mod assign;
mod changes;
mod controllers;
mod general;
mod interop;
mod notes;
mod output;
mod playing;
mod presets;
mod sliders;
#[cfg(test)]
mod tests;
mod timing;

use std::ops::RangeInclusive;

use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[
    assign::FAMILY,
    notes::FAMILY,
    controllers::FAMILY,
    changes::FAMILY,
    sliders::FAMILY,
    presets::FAMILY,
    interop::FAMILY,
    timing::FAMILY,
    output::FAMILY,
    playing::FAMILY,
    general::FAMILY,
];

/// The whole part of an argument, counted from the start of its range.
#[inline]
fn index_in(range: RangeInclusive<u16>, value: f64, what: &str) -> Result<usize> {
    let (first, last) = range.into_inner();
    if value.is_nan() || !(i32::from(first)..=i32::from(last)).contains(&(value as i32)) {
        return Err(Diagnostic::error(format!("there is no {what} {value}")).help(format!("use {first} to {last}")));
    }
    Ok(value as usize - usize::from(first))
}

#[inline]
fn channel_index(channel: f64) -> Result<usize> {
    index_in(1..=16, channel, "MIDI channel")
}

#[inline]
fn controller_index(controller: f64) -> Result<usize> {
    index_in(0..=127, controller, "controller")
}

/// A value from 0 to 127, moved to another range.
#[inline]
fn rescale(value: f64, low: f64, high: f64) -> f64 {
    low + value * (high - low) / 127.0
}

/// The instrument that an argument names, or 0 for none.
fn existing_instrument(name: Value, cx: &Context) -> Result<u32> {
    let number = cx.instrument(name)? as u32;
    if number > 0 && !cx.midi().has_instrument(number) {
        return Err(Diagnostic::error(format!("there is no instrument {number}"))
            .help(format!("define it with `instr {number}`, or use 0 for none")));
    }
    Ok(number)
}
