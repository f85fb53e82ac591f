//! What a stream of messages adds up to, and what each message asks of the notes.
//!
//! The channels are kept twice, as Csound's opcodes see them and as General MIDI has them. Notes follow Csound's rules
//! until the orchestra gives a General MIDI route.

use std::cell::Cell;
use std::collections::{BTreeSet, VecDeque};

use super::channel::{Lift, SUSTAIN};
use super::general::{General, exclusive_class};
use super::part::{ALL_NOTES_OFF, ALL_SOUND_OFF, SOSTENUTO};
use super::{CHANNELS, Channel, Kind, Message, Part, Route, Voice};

/// The messages that are kept for `midiin`.
const RECENT_MESSAGES: usize = 1024;

/// What a p-field of a note that MIDI starts can be filled with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Key,
    Frequency,
    Octave,
    PitchClass,
    Velocity,
    Amplitude,
}

#[derive(Clone, Default)]
pub struct Options {
    /// The number of a p-field, and what it holds.
    pub fields: Vec<(usize, Field)>,
    /// No controller has a meaning of its own under Csound's rules.
    pub raw_controllers: bool,
    /// Pressure starts at 0, not 127.
    pub zero_pressure: bool,
    /// Channels, from 0, that start no notes.
    pub muted: BTreeSet<u8>,
    /// Semitones added to every key but those of drums.
    pub transpose: i8,
}

/// The key press that started a note.
#[derive(Clone, Debug, Default)]
pub struct Key {
    /// No other note has the same.
    pub ticket: u64,
    /// From 0.
    pub channel: u8,
    pub number: u8,
    pub velocity: u8,
    /// What the channel played when the key went down. Programs count from 0.
    pub program: u8,
    pub bank: u8,
    pub drum: bool,
    /// How many semitones away a portamento starts, and how many seconds it takes.
    pub glide: (f64, f64),
    /// Unless it is 0, this note cuts short the others of its class on its channel. An init pass may change it.
    pub class: Cell<u16>,
    /// The note has been cut short, and has `Key::FADE_SECONDS` in which to fade.
    pub choked: Cell<bool>,
}

impl Key {
    pub const FADE_SECONDS: f64 = 0.005;
}

pub enum Action {
    /// Without an instrument, the orchestra has nothing that plays this key.
    Start {
        instrument: Option<u32>,
        key: Key,
    },
    Release {
        ticket: u64,
    },
    /// Cuts short all that sounds on a channel.
    Silence {
        channel: u8,
    },
}

/// A note that has started and has not been released.
struct Held {
    ticket: u64,
    channel: u8,
    /// Its key before any transposition.
    written: u8,
    /// Only a pedal holds it.
    lifted: bool,
    /// It was down when the sostenuto pedal was pressed.
    caught: bool,
    /// When it started, if it replaced a note whose key was still down and whose note-off is yet to come.
    overlapped_at: Option<f64>,
}

#[derive(Default)]
pub struct State {
    pub options: Options,
    pub channels: Vec<Channel>,
    /// Beats a minute, if there is a song.
    pub tempo: Option<f64>,
    /// A song has yet to reach its end.
    pub playing: bool,
    instruments: BTreeSet<u32>,
    general: General,
    held: Vec<Held>,
    tickets: u64,
    recent: VecDeque<Voice>,
    received: u64,
}

impl State {
    pub fn new(instruments: BTreeSet<u32>, options: Options) -> Self {
        let instrument = |number| instruments.get(&number).or(instruments.first()).copied().unwrap_or(0);
        Self {
            channels: (1..=CHANNELS as u32).map(|number| Channel::new(instrument(number), &options)).collect(),
            options,
            instruments,
            ..Self::default()
        }
    }

    pub fn has_instrument(&self, number: u32) -> bool {
        self.instruments.contains(&number)
    }

    /// Of the routes that take a note, the last wins.
    pub fn add_route(&mut self, route: Route) {
        self.general.routes.push(route);
    }

    pub fn is_general(&self) -> bool {
        !self.general.routes.is_empty()
    }

    /// The channel of a note, as General MIDI has it.
    #[inline]
    pub fn part(&self, key: &Key) -> &Part {
        &self.general.parts[usize::from(key.channel)]
    }

    /// The channel of a note, as Csound has it. Csound knows no ports.
    #[inline]
    pub fn channel(&self, key: &Key) -> &Channel {
        &self.channels[usize::from(key.channel) % CHANNELS]
    }

    /// How many messages have come to the channels.
    pub fn received(&self) -> u64 {
        self.received
    }

    /// The message with this number, or the oldest that is still kept, and the number of the next.
    pub fn message_from(&self, number: u64) -> Option<(Voice, u64)> {
        let oldest = self.received - self.recent.len() as u64;
        let number = number.max(oldest);
        self.recent.get((number - oldest) as usize).map(|&voice| (voice, number + 1))
    }

    /// For a note that has ended without being asked to.
    pub fn forget(&mut self, ticket: u64) {
        self.held.retain(|held| held.ticket != ticket);
    }

    /// `seconds` only tells whether two messages came at the same moment.
    pub fn receive(&mut self, message: &Message, seconds: f64, actions: &mut Vec<Action>) {
        match message {
            Message::Voice(voice) => self.receive_voice(*voice, seconds, actions),
            Message::Tempo(tempo) => self.tempo = Some(*tempo),
            Message::Exclusive(data) => self.receive_exclusive(data, actions),
        }
    }

    pub fn receive_exclusive(&mut self, data: &[u8], actions: &mut Vec<Action>) {
        if self.general.receive_exclusive(data) && self.is_general() {
            self.release_all(actions);
        }
    }

    /// Takes now the memory that so many keys, on any port, would take later.
    pub fn reserve(&mut self, keys: usize) {
        self.held.reserve(keys);
        self.recent.reserve(RECENT_MESSAGES);
        self.general.parts.reserve(usize::from(u8::MAX));
    }

    /// The instruments that keys start as things stand.
    pub fn routed(&self) -> BTreeSet<u32> {
        match self.is_general() {
            true => self.general.routes.iter().map(|route| route.instrument).collect(),
            false => self.channels.iter().map(|channel| channel.instrument).collect(),
        }
    }

    /// Which instruments each channel plays, now and after each program change.
    pub fn assignments(&self) -> Vec<(u32, [u32; 128])> {
        self.channels.iter().map(|channel| (channel.instrument, channel.programs)).collect()
    }

    /// Exchanges with another state all that depends on the orchestra, and keeps what messages have set.
    pub fn swap_routes(&mut self, other: &mut Self, assignments_too: bool) {
        std::mem::swap(&mut self.instruments, &mut other.instruments);
        std::mem::swap(&mut self.general.routes, &mut other.general.routes);
        for (own, other) in self.channels.iter_mut().zip(&other.channels) {
            if assignments_too || !self.instruments.contains(&own.instrument) {
                (own.instrument, own.programs) = (other.instrument, other.programs);
            }
        }
    }

    pub fn add_instruments(&mut self, numbers: impl IntoIterator<Item = u32>) {
        self.instruments.extend(numbers);
    }

    pub fn release_all(&mut self, actions: &mut Vec<Action>) {
        self.release(actions, |_| true);
    }

    fn release(&mut self, actions: &mut Vec<Action>, chosen: impl FnMut(&mut Held) -> bool) {
        actions.extend(self.held.extract_if(.., chosen).map(|held| Action::Release { ticket: held.ticket }));
    }

    fn receive_voice(&mut self, mut voice: Voice, seconds: f64, actions: &mut Vec<Action>) {
        let (written, is_note) = (voice.data[0], matches!(voice.kind, Kind::NoteOn | Kind::NoteOff));
        if is_note && self.options.muted.contains(&voice.channel) {
            return;
        }
        if !self.general.part(voice.channel).drum && (is_note || voice.kind == Kind::KeyPressure) {
            voice.data[0] = transposed(written, self.options.transpose);
        }
        if self.recent.len() == RECENT_MESSAGES {
            self.recent.pop_front();
        }
        self.recent.push_back(voice);
        self.received += 1;

        match (is_note, self.is_general()) {
            _ if voice.starts_note() => self.press(voice, written, seconds, actions),
            (true, true) => self.lift_general(voice.channel, written, seconds, actions),
            (true, false) => self.lift_oldest(voice.channel, written, actions),
            (false, _) => self.change(voice, actions),
        }
    }

    fn press(&mut self, voice: Voice, written: u8, seconds: f64, actions: &mut Vec<Action>) {
        let (Voice { channel, data: [number, velocity], .. }, mut overlapped_at) = (voice, None);
        self.tickets += 1;
        let part = self.general.part(channel);
        let (glide, &mut Part { program, bank, drum, mono, .. }) = (part.strike(number), part);
        let key = Key { ticket: self.tickets, channel, number, velocity, program, bank, drum, glide, ..Key::default() };
        let instrument = if self.is_general() {
            self.release(actions, |held| {
                let same = held.channel == channel && held.written == written;
                overlapped_at = overlapped_at.or((same && !held.lifted).then_some(seconds));
                same || (held.channel == channel && mono)
            });
            key.class.set(if drum { exclusive_class(program, number) } else { 0 });
            self.general.instrument(&key)
        } else {
            Some(self.channel(&key).instrument)
        };
        if instrument != Some(0) {
            self.held.push(Held { ticket: key.ticket, channel, written, lifted: false, caught: false, overlapped_at });
            actions.push(Action::Start { instrument, key });
        }
    }

    fn lift_oldest(&mut self, channel: u8, written: u8, actions: &mut Vec<Action>) {
        let sustained = self.channels[usize::from(channel) % CHANNELS].sustains(&self.options);
        let is_down = |held: &Held| held.channel == channel && held.written == written && !held.lifted;
        match self.held.iter().position(is_down) {
            Some(oldest) if sustained => self.held[oldest].lifted = true,
            Some(oldest) => actions.push(Action::Release { ticket: self.held.remove(oldest).ticket }),
            None => {}
        }
    }

    fn lift_general(&mut self, channel: u8, written: u8, seconds: f64, actions: &mut Vec<Action>) {
        for held in self.held.iter_mut().filter(|held| held.channel == channel && held.written == written) {
            // A repeated note is often written before the end of the last one, on the same tick.
            held.lifted |= held.overlapped_at.take() != Some(seconds);
        }
        self.damp(channel, actions);
    }

    /// Releases the notes of a channel that neither a key nor a pedal holds.
    fn damp(&mut self, channel: u8, actions: &mut Vec<Action>) {
        let [sustain, sostenuto] = [SUSTAIN, SOSTENUTO].map(|pedal| self.general.part(channel).is_on(pedal));
        self.release(actions, |held| held.channel == channel && held.lifted && !sustain && !(sostenuto && held.caught));
    }

    fn change(&mut self, voice: Voice, actions: &mut Vec<Action>) {
        let (channel, index) = (voice.channel, usize::from(voice.channel) % CHANNELS);
        let lift = self.channels[index].receive(voice, &self.options, |number| self.instruments.contains(&number));
        let had_sostenuto = self.general.part(channel).is_on(SOSTENUTO);
        self.general.receive(voice);
        if !self.is_general() {
            if lift != Lift::None {
                let on_channel = |held: &Held| usize::from(held.channel) % CHANNELS == index;
                self.release(actions, |held| lift == Lift::All || (held.lifted && on_channel(held)));
            }
        } else if voice.kind == Kind::Control {
            let own = self.held.iter_mut().filter(|held| held.channel == channel);
            match voice.data[0] {
                SOSTENUTO if !had_sostenuto => own.for_each(|held| held.caught = !held.lifted),
                ALL_NOTES_OFF.. => own.for_each(|held| held.lifted = true),
                ALL_SOUND_OFF => {
                    self.release(actions, |held| held.channel == channel);
                    actions.push(Action::Silence { channel });
                }
                _ => {}
            }
            self.damp(channel, actions);
        }
    }
}

/// A key that would leave the keyboard comes back by octaves.
fn transposed(key: u8, semitones: i8) -> u8 {
    match i16::from(key) + i16::from(semitones) {
        low @ ..0 => low.rem_euclid(12) as u8,
        high @ 128.. => (116 + (high - 116) % 12) as u8,
        key => key as u8,
    }
}
