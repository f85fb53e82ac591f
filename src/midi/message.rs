//! MIDI messages, from a file or from a port.

use midly::MidiMessage;
use midly::live::LiveEvent;

/// The value is the status byte without its channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    NoteOff = 0x80,
    NoteOn = 0x90,
    KeyPressure = 0xA0,
    Control = 0xB0,
    Program = 0xC0,
    Pressure = 0xD0,
    Bend = 0xE0,
}

/// A message to one channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Voice {
    pub kind: Kind,
    /// From 0. Each port after the first adds 16.
    pub channel: u8,
    /// Each below 128.
    pub data: [u8; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    Voice(Voice),
    /// What stands between F0 and F7.
    Exclusive(Box<[u8]>),
    /// Beats a minute. The times of a song already allow for it.
    Tempo(f64),
}

/// The bytes of a short message, to or from a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    length: u8,
    bytes: [u8; Self::MOST_BYTES],
}

impl Packet {
    /// Enough for every reset and scale tuning, though not for a bulk dump.
    const MOST_BYTES: usize = 39;

    pub fn new(message: &[u8]) -> Option<Self> {
        let mut bytes = [0; Self::MOST_BYTES];
        bytes.get_mut(..message.len())?.copy_from_slice(message);
        Some(Self { length: message.len() as u8, bytes })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.length)]
    }

    pub fn voice(&self) -> Option<Voice> {
        match LiveEvent::parse(self.bytes()) {
            Ok(LiveEvent::Midi { channel, message }) => Some(Voice::new(channel.as_int(), message)),
            _ => None,
        }
    }

    /// What stands between F0 and F7.
    pub fn exclusive(&self) -> Option<&[u8]> {
        self.bytes().strip_prefix(&[0xF0])?.strip_suffix(&[0xF7])
    }
}

impl Message {
    /// The message itself, if it starts a note.
    pub fn note(&self) -> Option<Voice> {
        if let Self::Voice(voice) = self { voice.starts_note().then_some(*voice) } else { None }
    }
}

impl Voice {
    pub fn new(channel: u8, message: MidiMessage) -> Self {
        let (kind, data) = match message {
            MidiMessage::NoteOff { key, vel } => (Kind::NoteOff, [key.as_int(), vel.as_int()]),
            MidiMessage::NoteOn { key, vel } => (Kind::NoteOn, [key.as_int(), vel.as_int()]),
            MidiMessage::Aftertouch { key, vel } => (Kind::KeyPressure, [key.as_int(), vel.as_int()]),
            MidiMessage::Controller { controller, value } => (Kind::Control, [controller.as_int(), value.as_int()]),
            MidiMessage::ProgramChange { program } => (Kind::Program, [program.as_int(), 0]),
            MidiMessage::ChannelAftertouch { vel } => (Kind::Pressure, [vel.as_int(), 0]),
            MidiMessage::PitchBend { bend } => {
                (Kind::Bend, [(bend.0.as_int() & 0x7F) as u8, (bend.0.as_int() >> 7) as u8])
            }
        };
        Self { kind, channel, data }
    }

    pub fn starts_note(self) -> bool {
        self.kind == Kind::NoteOn && self.data[1] > 0
    }
}

/// A 14-bit value whose middle means 0, from -1 to just under 1.
pub(super) fn centred(high: u8, low: u8) -> f64 {
    (f64::from(high) * 128.0 + f64::from(low)) / 8192.0 - 1.0
}
