//! mahori's own opcodes, for instruments that are designed from recordings.

mod additive;
mod bus;
mod coefficients;
mod drums;
mod envelopes;
mod patch;
mod resonators;
mod subbands;
mod subtractive;
#[cfg(test)]
mod tests;

use crate::unit::Family;

pub const FAMILIES: &[Family] =
    &[subtractive::FAMILY, resonators::FAMILY, additive::FAMILY, subbands::FAMILY, drums::FAMILY, envelopes::FAMILY];
