//! mahori's own opcodes, for instruments that are designed from recordings.

mod coefficients;
mod resonators;
mod subtractive;
#[cfg(test)]
mod tests;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[subtractive::FAMILY, resonators::FAMILY];
