//! Ways for instruments to pass signals to one another, beyond variables and single channels.

mod channel_lists;
mod declarations;
mod graph;
mod mixer;
#[cfg(test)]
mod tests;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[declarations::FAMILY, channel_lists::FAMILY, graph::FAMILY, mixer::FAMILY];
