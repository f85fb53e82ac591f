//! Maths, strings, arrays, tables, printing and buses.

mod format;
mod printing;
mod tables;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[tables::FAMILY, printing::FAMILY];
