//! Maths, strings, arrays, tables, printing and buses.

mod arrays;
mod changes;
pub mod channels;
mod combining;
pub(super) mod converters;
pub(super) mod format;
mod front_end;
pub(super) mod function;
pub(super) mod maths;
mod printing;
pub(super) mod ranges;
pub(super) mod recording;
mod strings;
mod tables;
pub(super) mod timing;
pub(super) mod zak;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    maths::FAMILY,
    converters::FAMILY,
    ranges::FAMILY,
    combining::FAMILY,
    changes::FAMILY,
    arrays::FAMILY,
    strings::FAMILY,
    tables::FAMILY,
    printing::FAMILY,
    channels::FAMILY,
    zak::FAMILY,
    front_end::FAMILY,
    recording::FAMILY,
];
