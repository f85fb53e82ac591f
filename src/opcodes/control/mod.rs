//! The opcodes that are part of the language itself: flow, variables, notes, events, and audio in and out.

mod audio_io;
mod compiling;
pub mod elements;
mod events;
mod fields;
mod flow;
mod instruments;
mod notes;
mod performance;
#[cfg(test)]
mod tests;
mod variables;

pub use audio_io::{not_finite, plays_on_channels};

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    audio_io::FAMILY,
    variables::FAMILY,
    flow::FAMILY,
    notes::FAMILY,
    fields::FAMILY,
    events::FAMILY,
    instruments::FAMILY,
    performance::FAMILY,
    compiling::FAMILY,
];
