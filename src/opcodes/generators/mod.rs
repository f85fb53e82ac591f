//! Oscillators, envelopes and random signals.

mod envelopes;
mod noise;
mod oscillators;
mod random_numbers;
mod segments;
mod table_access;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    oscillators::FAMILY,
    table_access::FAMILY,
    segments::FAMILY,
    envelopes::FAMILY,
    noise::FAMILY,
    random_numbers::FAMILY,
];
