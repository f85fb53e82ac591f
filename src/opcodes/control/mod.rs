//! The opcodes that are part of the language itself: flow, variables, notes, events, and audio in and out.

mod audio_io;
mod compiling;
pub mod elements;
mod events;
mod flow;
mod notes;
mod variables;

pub use audio_io::not_finite;

use crate::unit::Family;

pub const FAMILIES: &[Family] =
    &[audio_io::FAMILY, variables::FAMILY, flow::FAMILY, notes::FAMILY, events::FAMILY, compiling::FAMILY];
