//! Oscillators, envelopes and random signals.

mod band_limited;
mod breakpoints;
mod envelopes;
mod gated;
mod mapping;
mod modulators;
mod noise;
mod oscillators;
mod pulse_trains;
mod random_curves;
mod random_numbers;
mod segments;
mod strings;
mod table_access;
#[cfg(test)]
mod tests;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    oscillators::FAMILY,
    pulse_trains::FAMILY,
    band_limited::FAMILY,
    modulators::FAMILY,
    strings::FAMILY,
    table_access::FAMILY,
    segments::FAMILY,
    envelopes::FAMILY,
    gated::FAMILY,
    mapping::FAMILY,
    breakpoints::FAMILY,
    noise::FAMILY,
    random_numbers::FAMILY,
    random_curves::FAMILY,
];
