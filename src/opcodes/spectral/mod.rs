//! Streams of spectra, partial tracking, time scaling, and transforms of arrays.

mod additive;
mod arrays;
mod buffers;
mod combining;
mod exchange;
mod filtering;
mod measuring;
mod smoothing;
mod sources;
pub(super) mod stream;
mod stretching;
#[cfg(test)]
mod tests;
mod tracking;
mod tracks;
mod transposing;
mod vocoder;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    vocoder::FAMILY,
    sources::FAMILY,
    filtering::FAMILY,
    transposing::FAMILY,
    combining::FAMILY,
    smoothing::FAMILY,
    measuring::FAMILY,
    buffers::FAMILY,
    exchange::FAMILY,
    tracking::FAMILY,
    tracks::FAMILY,
    additive::FAMILY,
    stretching::FAMILY,
    arrays::FAMILY,
];

/// Holds a control between 0 and 1. NaN gives 0.
fn share(value: f64) -> f64 {
    if value > 0.0 { value.min(1.0) } else { 0.0 }
}

/// An argument for which 0 means the usual value.
pub(super) fn or_usual(value: f64, usual: f64) -> f64 {
    if value == 0.0 { usual } else { value }
}
