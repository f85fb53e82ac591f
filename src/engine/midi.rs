//! MIDI messages, which act between spans as score events do, and the end of a piece that a song governs.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Engine;
use super::timeline::NEVER;
use crate::event::EventKind;
use crate::midi::{self, Action, Field, Key, Message, Packet, Song};
use crate::source::{Diagnostic, Span};

/// Under General MIDI's rules: the most notes that sound at once, and the least time that a key is down.
const MAX_VOICES: usize = 256;
const SHORTEST_NOTE_SECONDS: f64 = 0.01;
/// A note that would outlast the song by more than this was meant to last for ever, and is not waited for.
const LONGEST_WAIT_SECONDS: f64 = 600.0;
/// After the last note, effects ring until they have been quiet for a while, but only for so long.
const QUIET_LEVEL: f64 = 1e-4;
const QUIET_SECONDS: f64 = 0.5;
const LONGEST_RING_SECONDS: f64 = 10.0;
/// They are listened to only this often, so that where spans end does not depend on the sound.
const LISTENING_SECONDS: f64 = 0.02;

/// What ends a piece that has a song.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    Score,
    /// The score, or the song's last period if that comes first: Csound's `-T`.
    Cut,
    /// The song and the score both finish, keys that are still down are released, and the sound dies away.
    RingOut,
}

#[derive(Clone, Default)]
pub struct MidiSetup {
    pub song: Option<Arc<Song>>,
    pub ending: Ending,
    pub options: midi::Options,
    /// A ring-out goes on at least until this time.
    pub least_seconds: f64,
}

#[derive(Default)]
pub struct Input {
    song: Arc<Song>,
    /// How many of the song's messages have acted, and the time at which it began.
    played: usize,
    began: f64,
    /// Messages from outside, each with its frame.
    sent: VecDeque<(u64, Packet)>,
    /// How far into its period the message that is acting came.
    pub skip: usize,
    /// This engine does not have the whole sound, so it rings out for as long as any could.
    pub is_deaf: bool,
    ending: Ending,
    least_periods: u64,
    /// The period in which the song ends, until that has come.
    song_end: Option<u64>,
    /// The period at which the last note is over, once the song and the score are.
    notes_end: Option<u64>,
    /// The sample after the last that was not quiet.
    heard_until: u64,
    actions: Vec<Action>,
    /// The next period that MIDI needs. No span goes past it.
    pub next: u64,
}

impl Input {
    pub fn reserve(&mut self, messages: usize) {
        self.sent.reserve(messages);
        self.actions.reserve(messages);
    }
    pub fn sets_length(&self) -> bool {
        self.ending == Ending::RingOut
    }
}

impl Engine {
    pub(super) fn load_midi(&mut self, setup: MidiSetup) {
        let MidiSetup { song, ending, options, least_seconds } = setup;
        let instruments = self.instruments.iter().map(|instrument| instrument.number).collect();
        *self.world.midi.get_mut() = midi::State::new(instruments, options);
        let Some(song) = song else { return };
        let seconds = song.seconds;
        (self.midi.song, self.midi.ending) = (song, ending);
        self.start_song();
        self.midi.least_periods = self.timeline.periods(least_seconds);
        self.expected_seconds = match ending {
            Ending::Score => self.expected_seconds,
            Ending::Cut => self.expected_seconds.min(seconds),
            Ending::RingOut if self.expected_seconds > seconds + LONGEST_WAIT_SECONDS => seconds,
            Ending::RingOut => self.expected_seconds.max(seconds),
        };
    }

    fn start_song(&mut self) {
        (self.midi.played, self.midi.began) = (0, self.now as f64 / self.world.kr);
        self.midi.song_end = Some(self.song_end());
        let state = self.world.midi.get_mut();
        (state.playing, state.tempo) = (true, Some(120.0));
    }

    pub(super) fn start_song_again(&mut self) {
        if self.midi.song.seconds > 0.0 {
            self.start_song();
        }
    }

    pub(super) fn song_end(&self) -> u64 {
        self.period_of(self.midi.began + self.midi.song.seconds)
    }

    /// Has a message act at a frame of the performance, or before the next block if that has passed. Messages act in
    /// the order in which they are sent. A live engine that has no room for one says so, and loses it.
    pub fn send_midi(&mut self, frame: u64, message: Packet) -> bool {
        let fits = self.live.is_none() || self.midi.sent.len() < self.midi.sent.capacity();
        self.midi.sent.extend(fits.then_some((frame, message)));
        fits
    }

    /// What opcodes have sent, each message with its frame. Only a live engine keeps them.
    pub fn take_midi(&mut self) -> impl Iterator<Item = (u64, Packet)> {
        self.world.midi_out.get_mut().drain(..)
    }

    fn play_sent_midi(&mut self) -> u64 {
        let (ksmps, now) = (self.world.header.ksmps as u64, self.frame());
        while let Some((frame, packet)) = self.midi.sent.pop_front_if(|(frame, _)| *frame < now + ksmps) {
            let (state, actions) = (self.world.midi.get_mut(), &mut self.midi.actions);
            // No two keys are pressed or lifted at the very same moment.
            packet.voice().into_iter().for_each(|voice| state.receive(&Message::Voice(voice), f64::NAN, actions));
            packet.exclusive().into_iter().for_each(|data| state.receive_exclusive(data, actions));
            self.midi.skip = frame.saturating_sub(now) as usize;
            self.obey_midi();
        }
        self.midi.skip = 0;
        self.midi.sent.front().map_or(NEVER, |(frame, _)| frame / ksmps)
    }

    /// A time that lies halfway between two periods takes the later, even if rounding has left it just short.
    fn period_of(&self, seconds: f64) -> u64 {
        self.timeline.periods(seconds * (1.0 + 1e-14))
    }

    /// Acts on the messages that are due. Gives the next period that MIDI needs, or `None` if it ends the piece.
    pub(super) fn play_midi(&mut self, score_is_over: bool) -> Option<u64> {
        let due = |engine: &Self| {
            let next = engine.midi.song.messages.get(engine.midi.played);
            next.map(|(seconds, _)| engine.period_of(engine.midi.began + seconds))
        };
        while due(self).is_some_and(|due| due <= self.now) && !self.aborted && !self.interrupted() {
            let (seconds, message) = &self.midi.song.messages[self.midi.played];
            self.midi.played += 1;
            self.world.midi.get_mut().receive(message, *seconds, &mut self.midi.actions);
            self.obey_midi();
        }
        let next_sent = self.play_sent_midi();
        if self.midi.song_end.take_if(|end| *end <= self.now).is_some() {
            self.world.midi.get_mut().playing = false;
            match self.midi.ending {
                Ending::Score => {}
                Ending::Cut => self.midi.notes_end = Some(self.now + 1),
                Ending::RingOut => self.world.midi.get_mut().release_all(&mut self.midi.actions),
            }
            self.obey_midi();
        }
        self.midi.next = match (due(self).or(self.midi.song_end), self.midi.ending) {
            (Some(next), _) => Some(next),
            (None, Ending::Cut) if !self.is_open_ended() => self.midi.notes_end.filter(|&end| end > self.now),
            (None, Ending::RingOut) if score_is_over => self.ring_out(),
            (None, _) => Some(NEVER),
        }?
        .min(next_sent);
        Some(self.midi.next)
    }

    fn ring_out(&mut self) -> Option<u64> {
        let horizon = self.now.saturating_add(self.timeline.periods(LONGEST_WAIT_SECONDS));
        let ends = self.all_notes().map(|id| &self.notes[id]).map(|playing| {
            playing.end.saturating_add(if playing.note.releasing.get() { 0 } else { playing.note.extra.get() })
        });
        let last = ends.filter(|&end| end <= horizon).max().unwrap_or(self.now);
        let notes_end = *self.midi.notes_end.get_or_insert(last);
        let heard = self.midi.heard_until.div_ceil(self.world.header.ksmps as u64);
        let quiet = if heard == 0 { 0 } else { heard + self.timeline.periods(QUIET_SECONDS) };
        let limit = notes_end.saturating_add(self.timeline.periods(LONGEST_RING_SECONDS));
        let step = self.timeline.periods(LISTENING_SECONDS).max(1);
        let end = match self.now.checked_sub(notes_end).filter(|_| !self.sounding.is_empty()) {
            Some(rung)
                if rung % step == 0
                    && quiet <= self.now
                    && !self.midi.is_deaf
                    && self.midi.least_periods <= self.now =>
            {
                self.now
            }
            Some(rung) => limit.min(self.now + step - rung % step),
            None => notes_end,
        };
        let end = end.max(self.midi.least_periods);
        (end > self.now).then_some(end)
    }

    /// Notes how far into the span that was just performed there is sound.
    pub(super) fn listen(&mut self, frames: usize) {
        if self.midi.sets_length() && !self.midi.is_deaf {
            let quiet = QUIET_LEVEL * self.world.header.full_scale;
            let last = self.bus.channels().filter_map(|all| all[..frames].iter().rposition(|x| x.get().abs() > quiet));
            self.midi.heard_until = last.max().map_or(self.midi.heard_until, |n| self.world.span_start + n as u64 + 1);
        }
    }

    fn obey_midi(&mut self) {
        let mut actions = std::mem::take(&mut self.midi.actions);
        for action in actions.drain(..) {
            match action {
                Action::Start { instrument: Some(instrument), key } => self.start_key(instrument, key),
                Action::Start { instrument: None, key } => self.reports.add(unrouted(&key)),
                Action::Release { ticket } => self.release_key(ticket),
                Action::Silence { channel } => self.choke(|key| key.channel == channel),
            }
        }
        self.midi.actions = actions;
        self.remove_finished();
    }

    /// The notes that MIDI started and that are not over.
    fn keys(&self) -> impl Iterator<Item = (usize, &Key)> {
        let live = self.all_notes().filter(|&id| !self.notes[id].over);
        live.filter_map(|id| Some((id, self.notes[id].note.key.as_ref()?)))
    }

    fn note_with(&self, ticket: u64) -> Option<(usize, &Key)> {
        self.keys().find(|(_, key)| key.ticket == ticket)
    }

    fn start_key(&mut self, instrument: u32, key: Key) {
        let (header, p1, ticket) = (self.world.header, f64::from(instrument), key.ticket);
        let mut event = self.world.new_event(EventKind::Note, Span::default());
        let fields = &mut event.fields;
        fields.extend([p1, self.now as f64 / header.kr(), -1.0]);
        let (number, velocity) = (f64::from(key.number), f64::from(key.velocity));
        for &(field, holds) in &self.world.midi.get_mut().options.fields {
            fields.resize(fields.len().max(field), 0.0);
            fields[field - 1] = match holds {
                Field::Key => number,
                Field::Frequency => midi::truncated_frequency(number, header.a4),
                Field::Octave => midi::octave(number),
                Field::PitchClass => midi::pitch_class(number),
                Field::Velocity => velocity,
                Field::Amplitude => header.full_scale * velocity * velocity / 16239.0,
            };
        }
        if let Err(error) = self.start_note(p1, &event, Some(key)) {
            self.reports.add(error);
            self.world.midi.get_mut().forget(ticket);
        }
        self.world.recycle(event);
        self.take_on_new_code();
        if self.world.midi.get_mut().is_general() {
            self.admit(ticket);
        }
    }

    /// What General MIDI's rules add to the start of a note: a length of its own, its class, and the limit on voices.
    fn admit(&mut self, ticket: u64) {
        let Some((id, key)) = self.note_with(ticket) else { return };
        let (channel, class, length) = (key.channel, key.class.get(), self.notes[id].note.fields.borrow()[2]);
        if length > 0.0 {
            self.end_by(id, self.now.saturating_add(self.timeline.periods(length).max(1)));
        }
        if class != 0 {
            self.choke(|other| other.ticket != ticket && other.channel == channel && other.class.get() == class);
        }
        let voices = || self.keys().filter(|(_, key)| !key.choked.get());
        if voices().count() > MAX_VOICES {
            let spare = voices().map(|(id, key)| (!self.notes[id].note.releasing.get(), key.ticket)).min();
            self.choke(|key| spare.is_some_and(|(_, ticket)| ticket == key.ticket));
        }
    }

    fn release_key(&mut self, ticket: u64) {
        let is_general = self.world.midi.get_mut().is_general();
        let Some((id, key)) = self.note_with(ticket) else { return };
        let playing = &self.notes[id];
        let plays_out = key.drum && playing.end != NEVER;
        if !is_general {
            self.turn_off(id, self.now, true);
        } else if !plays_out && !playing.note.releasing.get() {
            let start = playing.note.start / self.world.header.ksmps as u64;
            self.end_by(id, self.now.max(start + self.timeline.periods(SHORTEST_NOTE_SECONDS)));
        }
    }

    /// Leaves some notes just the time to fade, with no release after it.
    fn choke(&mut self, chosen: impl Fn(&Key) -> bool) {
        let mark = |(id, key): (usize, &Key)| (chosen(key) && !key.choked.replace(true)).then_some(id);
        let end = self.now + (Key::FADE_SECONDS * self.world.header.kr()).ceil() as u64;
        let mut marked = std::mem::take(&mut self.chosen);
        marked.extend(self.keys().filter_map(mark));
        for id in marked.drain(..) {
            self.notes[id].note.extra.set(0);
            // One that has yet to sound goes at once, which bounds the notes that a huge chord leaves to fade.
            let is_new = self.notes[id].note.start / self.world.header.ksmps as u64 == self.now;
            self.end_by(id, if is_new { self.now } else { end });
        }
        self.chosen = marked;
    }
}

fn unrouted(key: &Key) -> Diagnostic {
    let (what, opcode) = match key.drum {
        true => (format!("drum key {}", key.number), "gmdrum"),
        false => (format!("program {}", key.program + 1), "gmprogram"),
    };
    Diagnostic::warning(format!("no instrument plays {what}, so such notes are left out"))
        .help(format!("give it one with `{opcode}`"))
}
