//! SoundFont 2 banks: reading them, and playing their notes as the format defines.

mod bank;
mod envelope;
mod file;
mod filter;
mod modulator;
mod note;
mod reader;
mod voice;
mod zone;

pub use bank::{Bank, DRUM_BANK, Layer, Recording};
pub use modulator::Controls;
pub use note::Note;
pub use zone::{Generator, Zone};

/// Envelopes, LFOs and controllers act once in so many samples.
pub const TICK: usize = 64;

const LANES: usize = 8;

type Block = [f32; TICK];

/// The frequency that the format's absolute cents stand for.
fn hertz(cents: f32) -> f32 {
    8.176 * (cents / 1200.0).exp2()
}

fn seconds(timecents: f32) -> f32 {
    (timecents / 1200.0).exp2()
}

/// The gain that an attenuation leaves.
fn gain(centibels: f32) -> f32 {
    (centibels * (-std::f32::consts::LOG2_10 / 200.0)).exp2()
}
