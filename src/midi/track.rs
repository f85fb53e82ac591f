//! The events of one track. midly gives up on a track at its first flaw, so this steps over those that it can.

use midly::{EventIter, MetaMessage, TrackEvent, TrackEventKind};

use super::{Message, Voice};

const META: u8 = 0xFF;
const END_OF_TRACK: u8 = 0x2F;

#[derive(Default)]
pub struct Track {
    /// Each with its tick.
    pub messages: Vec<(u64, Message)>,
    pub last_tick: u64,
    pub port: u8,
    /// It reached an end-of-track mark.
    pub complete: bool,
    /// System bytes that do not belong in a file, and were passed over.
    pub strays: usize,
    /// Data bytes above 127, which were taken as 127.
    pub overflows: usize,
    /// The bytes from the first that could not be understood to the end.
    pub unread: usize,
    /// The start of a system-exclusive message whose rest comes in later events.
    exclusive: Option<Vec<u8>>,
}

impl Track {
    pub fn read(mut bytes: &[u8]) -> Self {
        let (mut track, mut running) = (Self::default(), None);
        while !bytes.is_empty() {
            if track.complete && bytes.iter().all(|&byte| byte == bytes[0]) {
                break;
            }
            match track.step(bytes, &mut running).or_else(|| track.salvage(bytes, &mut running)) {
                Some(rest) => bytes = rest,
                None => {
                    track.unread = bytes.len();
                    break;
                }
            }
        }
        track
    }

    /// Takes one well-formed event, and gives what follows it.
    fn step<'a>(&mut self, bytes: &'a [u8], running: &mut Option<u8>) -> Option<&'a [u8]> {
        let mut events = EventIter::new(bytes);
        *events.running_status_mut() = *running;
        let TrackEvent { delta, kind } = events.next()?.ok()?;
        // Many files carry a running status over meta and system-exclusive events.
        *running = events.running_status().or(*running);
        self.last_tick += u64::from(delta.as_int());
        let message = match kind {
            TrackEventKind::Midi { channel, message } => Some(Message::Voice(Voice::new(channel.as_int(), message))),
            TrackEventKind::SysEx(data) => self.join_exclusive(Vec::new(), data),
            TrackEventKind::Escape(data) => self.exclusive.take().and_then(|start| self.join_exclusive(start, data)),
            TrackEventKind::Meta(MetaMessage::Tempo(microseconds)) => {
                (microseconds > 0).then(|| Message::Tempo(60e6 / f64::from(microseconds.as_int())))
            }
            TrackEventKind::Meta(MetaMessage::MidiPort(port)) => {
                self.port = port.as_int();
                None
            }
            TrackEventKind::Meta(meta) => {
                self.complete |= meta == MetaMessage::EndOfTrack;
                None
            }
        };
        self.messages.extend(message.map(|message| (self.last_tick, message)));
        Some(events.unread())
    }

    fn join_exclusive(&mut self, mut joined: Vec<u8>, data: &[u8]) -> Option<Message> {
        joined.extend(data);
        if joined.pop_if(|last| *last == 0xF7).is_some() {
            return Some(Message::Exclusive(joined.into()));
        }
        self.exclusive = Some(joined);
        None
    }

    /// Takes one event that midly refuses, if its length can be told.
    fn salvage<'a>(&mut self, bytes: &'a [u8], running: &mut Option<u8>) -> Option<&'a [u8]> {
        let (delta, event) = quantity(bytes)?;
        let rest = match *event {
            [META, END_OF_TRACK] => {
                self.complete = true;
                &[]
            }
            [META, _, ref rest @ ..] => quantity(rest).and_then(|(length, rest)| rest.get(length as usize..))?,
            [] | [META | 0xF0 | 0xF7, ..] => return None,
            [status @ 0xF1..=0xFE, ref rest @ ..] => {
                self.strays += 1;
                rest.get(usize::from(status <= 0xF3) + usize::from(status == 0xF2)..)?
            }
            [first, ref rest @ ..] => {
                let (status, data) = if first >= 0x80 { (first, rest) } else { ((*running)?, event) };
                let (data, rest) = data.split_at_checked(if matches!(status, 0xC0..0xE0) { 1 } else { 2 })?;
                let mended: Vec<u8> = [0, status].into_iter().chain(data.iter().map(|&byte| byte.min(127))).collect();
                self.overflows += 1;
                self.last_tick += u64::from(delta);
                return self.step(&mended, running).map(|_| rest);
            }
        };
        self.last_tick += u64::from(delta);
        Some(rest)
    }
}

/// A number of up to four bytes of seven bits, and what follows it.
fn quantity(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (digits, rest) = bytes.split_at(bytes.iter().take(4).position(|&byte| byte < 0x80)? + 1);
    Some((digits.iter().fold(0, |number, &digit| number << 7 | u32::from(digit & 0x7F)), rest))
}
