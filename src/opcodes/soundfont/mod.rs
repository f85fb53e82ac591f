//! The opcodes that load and play SoundFont banks. Notes take what they need in `init`, so none has effects.

mod banks;
mod general;
mod looper;
mod play;
mod split;

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[banks::FAMILY, play::FAMILY, looper::FAMILY, general::FAMILY];
