//! Maths, strings, arrays, tables, printing and buses.

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[];
