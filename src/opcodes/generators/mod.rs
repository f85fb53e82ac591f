//! Oscillators, envelopes and random signals.

mod band_limited;
mod banks;
mod breakpoints;
mod envelopes;
mod gated;
mod mapping;
mod modulators;
mod noise;
mod oscillators;
mod phasors;
mod pulse_trains;
mod random_curves;
mod random_events;
mod random_numbers;
mod segments;
mod stochastic;
mod strings;
mod synced;
mod table_access;
mod terrain;
#[cfg(test)]
mod tests;
mod vibrato;

pub use random_numbers::fresh_seed;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    oscillators::FAMILY,
    synced::FAMILY,
    banks::FAMILY,
    phasors::FAMILY,
    terrain::FAMILY,
    stochastic::FAMILY,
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
    random_events::FAMILY,
    vibrato::FAMILY,
];
