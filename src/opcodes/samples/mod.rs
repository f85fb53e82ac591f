//! Sound files, sample players, granular synthesis and instrument models.

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[];
