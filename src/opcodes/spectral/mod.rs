//! Streams of spectra, partial tracking, time scaling, and transforms of arrays.

pub(super) mod stream;
mod vocoder;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[vocoder::FAMILY];
