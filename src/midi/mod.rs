//! MIDI files to timed messages, and messages to the state of the channels and to what notes must do.

mod channel;
mod file;
mod general;
mod message;
mod part;
pub mod score;
mod state;
#[cfg(test)]
pub mod testing;
mod track;

pub use channel::{Channel, octave, pitch_class, truncated_frequency};
pub use file::{Song, is_midi};
pub use general::{Route, Selection};
pub use message::{Kind, Message, Packet, Voice};
pub use part::Part;
pub use state::{Action, Field, Key, Options, State};

/// The channels of one port.
pub const CHANNELS: usize = 16;
