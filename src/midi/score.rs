//! A song as the text of a score, and such a score as a song again.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::part::{GM2_DRUM_BANK, GM2_MELODY_BANK, PAN, VOLUME};
use super::{Action, CHANNELS, Key, Kind, Message, Options, Route, Selection, Song, State, Voice};
use crate::event::{Event, EventKind, Section};
use crate::source::{Diagnostic, Result};

/// What stands for a drum kit in the field of the bank, as it does in SoundFonts.
const DRUM_BANK: u8 = 128;
/// A note that is written with no length still sounds.
const SHORTEST_SECONDS: f64 = 0.01;

const HEADING: &str = "\
; General MIDI score. p1 is the channel. A note lasts until its key and the pedals let it go.
; The bank of a drum kit is 128. Volume and pan, from 0 to 127, are those at the note's start.
;
;     start       length      key velocity program bank volume pan
";

/// Whether a score still starts as `from_song` wrote it.
pub fn is_converted(score: &str) -> bool {
    HEADING.split_once('.').is_some_and(|(title, _)| score.starts_with(title))
}

struct Line {
    key: Key,
    start: f64,
    end: f64,
    volume: u8,
    pan: u8,
}

pub fn from_song(song: &Song, options: &Options) -> String {
    let mut state = State::new(BTreeSet::new(), options.clone());
    state.add_route(Route { notes: Selection::Channels(0..=u8::MAX), instrument: 1 });
    let (mut lines, mut actions) = (BTreeMap::new(), Vec::new());
    for (seconds, message) in &song.messages {
        state.receive(message, *seconds, &mut actions);
        for action in actions.drain(..) {
            match action {
                Action::Start { key, .. } => {
                    let part = state.part(&key);
                    let (volume, pan) =
                        ((part.gain().sqrt() * 127.0).round() as u8, part.controllers[usize::from(PAN)]);
                    lines.insert(key.ticket, Line { key, start: *seconds, end: song.seconds, volume, pan });
                }
                Action::Release { ticket } => lines.get_mut(&ticket).into_iter().for_each(|line| line.end = *seconds),
                Action::Silence { .. } => {}
            }
        }
    }
    let mut text = HEADING.to_owned();
    for Line { key, start, end, volume, pan } in lines.into_values() {
        let length = if end > start { end - start } else { SHORTEST_SECONDS };
        let (channel, program) = (u16::from(key.channel) + 1, key.program + 1);
        let (Key { number, velocity, .. }, bank) = (&key, if key.drum { DRUM_BANK } else { key.bank });
        let sound = format!("{number:<3} {velocity:<8} {program:<7} {bank:<4} {volume:<6} {pan}");
        writeln!(text, "i {channel:<3} {start:<11.6} {length:<11.6} {sound}").ok();
    }
    text + &format!("e {:.6}\n", song.seconds)
}

/// Takes the notes out of a score in the form that `from_song` writes. The fields from the velocity on are optional.
pub fn to_song(sections: &mut Vec<Section>) -> Result<Song> {
    // On one tick, notes end before others start.
    let (mut ends, mut starts, mut origin) = (Vec::new(), Vec::new(), 0.0_f64);
    for section in std::mem::take(sections) {
        let mut length = 0.0_f64;
        for event in &section.events {
            length = length.max(event.p(2));
            if event.kind == EventKind::Note {
                let (start, end) = (origin + event.p(2), origin + event.p(2) + event.p(3).max(1e-6));
                let [setup @ .., off] = messages_of(event).map_err(|error| error.at(event.span))?;
                starts.extend(setup.map(|message| (to_microsecond(start), message)));
                ends.push((to_microsecond(end), off));
                length = length.max(end - origin);
            }
        }
        origin += length;
    }
    ends.append(&mut starts);
    ends.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    Ok(Song { messages: ends, seconds: origin })
}

fn to_microsecond(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

/// The last of them ends the note.
fn messages_of(note: &Event) -> Result<[Message; 7]> {
    let field = |number: usize, name: &str, range: std::ops::RangeInclusive<f64>, default: f64| {
        let value = note.fields.get(number - 1).copied().unwrap_or(default).round();
        if range.contains(&value) {
            return Ok((value - range.start()) as u8);
        }
        Err(Diagnostic::error(format!("p{number} is the {name}, and cannot be {value}")).help(format!(
            "it goes from {} to {}",
            range.start(),
            range.end()
        )))
    };
    let channel = field(1, "MIDI channel", 1.0..=256.0, 1.0)?;
    let (key, velocity) = (field(4, "key", 0.0..=127.0, 60.0)?, field(5, "velocity", 0.0..=127.0, 100.0)?);
    let own_bank = if usize::from(channel) % CHANNELS == 9 { DRUM_BANK } else { 0 };
    let (high, low) = match field(7, "bank", 0.0..=128.0, own_bank.into())? {
        DRUM_BANK => (GM2_DRUM_BANK, 0),
        bank => (GM2_MELODY_BANK, bank),
    };
    let messages = [
        (Kind::Control, [0, high]),
        (Kind::Control, [32, low]),
        (Kind::Program, [field(6, "program", 1.0..=128.0, 1.0)?, 0]),
        (Kind::Control, [VOLUME, field(8, "volume", 0.0..=127.0, 100.0)?]),
        (Kind::Control, [PAN, field(9, "pan", 0.0..=127.0, 64.0)?]),
        (Kind::NoteOn, [key, velocity]),
        (Kind::NoteOff, [key, 0]),
    ];
    Ok(messages.map(|(kind, data)| Message::Voice(Voice { kind, channel, data })))
}
