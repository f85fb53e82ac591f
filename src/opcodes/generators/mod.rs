//! Oscillators, envelopes and random signals.

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[];
