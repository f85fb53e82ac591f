//! Csound's on-screen widgets, with no screen: each holds its value, which only the orchestra changes.

mod banks;
mod inert;
mod panel;
mod snapshots;
#[cfg(test)]
mod tests;
mod valuators;
pub mod variables;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[valuators::FAMILY, banks::FAMILY, snapshots::FAMILY, inert::FAMILY];
