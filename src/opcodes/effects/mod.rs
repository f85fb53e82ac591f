//! Filters, delays, reverbs and other opcodes that change a signal.

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[];
