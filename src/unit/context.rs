//! All that an opcode can reach beyond its operands.

use std::cell::{Ref, RefMut};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use fearless_simd::Level;

use super::store::Shared;
use super::views::{Output, Value};
use super::{Bus, Census, Effects, Header, Note, Request, Resource, World};
use crate::audio::{RawFormat, Sound};
use crate::dsp::block::{Samples, Signal};
use crate::dsp::random::Generators;
use crate::dsp::vector;
use crate::event::{Event, EventKind};
use crate::midi;
use crate::source::{Diagnostic, Permissions, Result, SearchPaths, closest};
use crate::tables::{Table, Tables};

/// The most numbers that one buffer of an opcode may hold: over 20 minutes at 48 kHz.
const MAX_BUFFER: usize = 1 << 26;
pub(super) const MOST_HELD: usize = 5;
/// Room for a cycle of the lowest MIDI key.
const LEAST_LIVE_BUFFER: usize = 1 << 13;

/// The fields are public for the engine, which builds it. Opcodes use the rates and the methods.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub sr: f64,
    /// The control rate and period in force here, which `setksmps` may have changed.
    pub kr: f64,
    pub ksmps: usize,
    /// `0dbfs`.
    pub full_scale: f64,
    pub simd: Level,
    /// The length of the audio operands in this call: `ksmps`, or fewer in the first and last period of a
    /// sample-accurate note, or more for an opcode that streams.
    pub samples: usize,
    /// How many samples of the period come before those.
    pub skip: usize,
    /// Where in the span the period starts.
    pub position: usize,
    /// A period is under way, as it also is during a `reinit`.
    pub performing: bool,
    pub reinitialising: bool,
    /// It was a user-defined opcode that made `ksmps` smaller.
    pub is_finer_opcode: bool,
    pub world: &'a World,
    pub note: &'a Note,
    pub bus: &'a Bus,
}

impl<'a> Context<'a> {
    #[inline(always)]
    fn check(&self, needed: Effects) {
        debug_assert!(self.world.running.get().1.includes(needed), "an opcode did not declare {needed:?}");
    }

    pub fn header(&self) -> &'a Header {
        &self.world.header
    }

    /// Steps a second of an output: `sr` or `kr`.
    #[inline(always)]
    pub fn rate(&self, out: Output) -> f64 {
        if out.is_audio() { self.sr } else { self.kr }
    }

    /// Holds those of some inputs that have a value for each period, for an opcode that `TAKES_PERIODS`.
    #[inline(always)]
    pub fn as_audio<'s, const N: usize>(&self, out: Output, mut inputs: [Signal<'s>; N]) -> [Signal<'s>; N]
    where
        'a: 's,
    {
        const { assert!(N <= MOST_HELD) };
        for (index, input) in inputs.iter_mut().enumerate() {
            if (2..out.steps()).contains(&input.cells().len())
                && let Some(room) = self.world.held.channel(index)
            {
                vector::hold(self.simd, &room[..out.steps()], input.cells());
                *input = Signal::new(&room[..out.steps()]);
            }
        }
        inputs
    }

    /// The part of the period that this call covers, for indexing audio that is kept by whole periods.
    #[inline(always)]
    pub fn window(&self) -> Range<usize> {
        self.skip..self.skip + self.samples
    }

    /// The sample of the performance at which this period starts.
    #[inline]
    pub fn now(&self) -> u64 {
        self.world.span_start + self.position as u64
    }

    /// A zeroed buffer of `length` numbers (truncated), or an error if that is negative or past the limit.
    /// It reuses the memory of the note before.
    pub fn allocate(&self, buffer: &mut Vec<f64>, length: f64) -> Result {
        if !(0.0..=MAX_BUFFER as f64).contains(&length) {
            return Err(Diagnostic::error(format!("it would need a buffer of {length:.0} samples"))
                .help(format!("a time or size must give between 0 and {MAX_BUFFER} samples")));
        }
        buffer.clear();
        crate::budget::reserve(buffer, length as usize)?;
        if self.world.rehearsing {
            // A later note may be lower or longer.
            buffer.reserve((length as usize + length as usize / 2).max(LEAST_LIVE_BUFFER));
            self.world.reserved.update(|sum| sum + length as usize);
        }
        buffer.resize(length as usize, 0.0);
        Ok(())
    }

    // The note.

    /// A p-field, counted from 1; 0 if the note lacks it.
    pub fn p(&self, number: usize) -> f64 {
        self.note.fields.borrow().get(number.wrapping_sub(1)).copied().unwrap_or(0.0)
    }

    /// Whether the note is in its release time. It does not change within a call.
    #[inline(always)]
    pub fn releasing(&self) -> bool {
        self.note.releasing.get()
    }

    /// Asks for at least so many periods of release time.
    pub fn extend_release(&self, periods: f64) {
        let samples = (periods as u64).saturating_mul(self.ksmps as u64);
        // In Csound an opcode loses what is left of the orchestra's period, and an instrument rounds it.
        let ksmps = self.header().ksmps as u64;
        let rounding = if self.is_finer_opcode { 0 } else { ksmps / 2 };
        self.note.extra.set(self.note.extra.get().max(samples.saturating_add(rounding) / ksmps));
    }

    /// The release time so far asked for, in periods.
    pub fn release_periods(&self) -> u64 {
        self.note.extra.get().saturating_mul((self.header().ksmps / self.ksmps) as u64)
    }

    pub fn turn_off(&self) {
        self.check(Effects::STOPS);
        if !self.releasing() {
            self.note.turned_off.set(true);
            self.note.releasing.set(self.note.extra.get() > 0);
        }
    }

    /// In `init`: has `Opcode::end` called when the note ends.
    pub fn call_at_end(&self) {
        self.world.wants_end.set(true);
    }

    // Audio in and out, which need no declared effect. Channels count from 0.

    /// What the notes so far have played in this call's window, to be added to.
    #[inline]
    pub fn output(&self, channel: usize) -> Option<&'a Samples> {
        self.bus.is_used.set(true);
        self.bus.channel(channel)?.get(self.position..)?.get(self.window())
    }

    #[inline]
    pub fn input(&self, channel: usize) -> Option<&'a Samples> {
        self.world.input.channel(channel)?.get(self.position..)?.get(self.window())
    }

    // Shared state. Each is a `RefCell` borrow: do not ask for the same one again while it is held to write.

    #[inline]
    pub fn table(&self, number: f64) -> Result<Ref<'a, Table>> {
        Ref::filter_map(self.tables(), |tables| tables.get(table_number(number))).map_err(|_| no_table(number))
    }

    #[inline]
    pub fn table_mut(&self, number: f64) -> Result<RefMut<'a, Table>> {
        RefMut::filter_map(self.tables_mut(), |tables| tables.get_mut(table_number(number)))
            .map_err(|_| no_table(number))
    }

    #[inline]
    pub fn tables(&self) -> Ref<'a, Tables> {
        self.check(Effects::reading(Resource::Tables));
        self.world.tables.borrow()
    }

    #[inline]
    pub fn tables_mut(&self) -> RefMut<'a, Tables> {
        self.check(Effects::writing(Resource::Tables));
        self.world.tables.borrow_mut()
    }

    #[inline]
    pub fn random(&self) -> RefMut<'a, Generators> {
        self.check(Effects::writing(Resource::Random));
        self.world.random.borrow_mut()
    }

    /// A seed that differs from run to run, and from call to call.
    pub fn clock_seed(&self) -> u32 {
        self.world.clock.update(|last| last.wrapping_mul(2_654_435_761).wrapping_add(0x9E37_79B9));
        self.world.clock.get().rotate_left(13)
    }

    /// A family's own state: the note's if its resource is `Resource::Note`, otherwise the performance's.
    #[inline]
    pub fn shared<T: Shared>(&self) -> RefMut<'a, T> {
        self.check(Effects::reading(T::RESOURCE));
        if T::RESOURCE == Resource::Note { &self.note.shared } else { &self.world.shared }.get()
    }

    // MIDI. Messages act between spans, so reading needs no declared effect.

    /// The key that started this note, if MIDI did.
    #[inline]
    pub fn key(&self) -> Option<&'a midi::Key> {
        self.note.key.as_ref()
    }

    #[inline]
    pub fn midi(&self) -> Ref<'a, midi::State> {
        self.world.midi.borrow()
    }

    /// It needs `LOCKSTEP` even in `init`, which could otherwise run ahead of the notes that read.
    pub fn midi_mut(&self) -> RefMut<'a, midi::State> {
        self.check(Effects::LOCKSTEP);
        self.world.midi.borrow_mut()
    }

    /// Sends a message to the MIDI output, if there is one, at the start of this period.
    pub fn send_midi(&self, bytes: &[u8]) {
        let sent = &mut *self.world.midi_out.borrow_mut();
        if sent.len() < sent.capacity() {
            sent.extend(midi::Packet::new(bytes).map(|packet| (self.now(), packet)));
        }
    }

    // Strings and files.

    /// A string argument, or the string that a number stands for: a p-field's, or one from `strset`.
    pub fn text(&self, value: Value) -> Option<Arc<str>> {
        value.text().map(|text| self.world.shared_text(&text)).or_else(|| self.text_of(value.number()))
    }

    pub fn text_of(&self, number: f64) -> Option<Arc<str>> {
        if number.is_nan() {
            self.world.text_of(number)
        } else {
            self.world.strings.borrow().get(&(number as i32)).cloned()
        }
    }

    /// A file's name. A number that stands for no string follows `prefix`, as in `soundin.3`.
    pub fn file_name(&self, value: Value, prefix: &str) -> Arc<str> {
        self.text(value).unwrap_or_else(|| format!("{prefix}.{}", value.number().round()).into())
    }

    pub fn sound(&self, name: &str, raw: Option<RawFormat>) -> Result<Arc<Sound>> {
        self.world.sounds.borrow_mut().get(name, self.search(), raw)
    }

    pub fn search(&self) -> &'a SearchPaths {
        &self.world.search
    }

    /// Where a file that the orchestra writes goes, unless that is forbidden.
    pub fn output_path(&self, name: &str) -> Result<PathBuf> {
        self.check(Effects::EXTERNAL);
        self.search().writable(name)
    }

    /// What the user lets the piece do outside the process.
    pub fn permissions(&self) -> Permissions {
        self.check(Effects::EXTERNAL);
        self.search().permissions
    }

    /// Writes what the orchestra prints, exactly as given.
    pub fn print(&self, text: &str) {
        self.check(Effects::writing(Resource::Text));
        (self.world.print.borrow_mut())(text);
    }

    /// As `print`, with no string of the caller's own.
    pub fn print_formatted(&self, text: std::fmt::Arguments) {
        let line = &mut *self.world.line.borrow_mut();
        line.clear();
        std::fmt::Write::write_fmt(line, text).ok();
        self.print(line);
    }

    /// Reports something doubtful, from `init`, and goes on. Repeats from one line are counted, not shown.
    pub fn warn(&self, warning: Diagnostic) {
        self.world.diagnostics.borrow_mut().push(warning.at(self.world.running.get().0));
    }

    // Other notes.

    /// The p1 that an argument means: a number, or a name, which may have a `-` before it or a fraction after it.
    pub fn instrument(&self, value: Value) -> Result<f64> {
        match (value.text(), self.world.text_of(value.number())) {
            (Some(name), _) => self.instrument_named(&name),
            (_, Some(name)) => self.instrument_named(&name),
            _ => Ok(value.number()),
        }
    }

    pub fn instrument_named(&self, name: &str) -> Result<f64> {
        let (sign, name) = name.strip_prefix('-').map_or((1.0, name), |name| (-1.0, name));
        let (name, fraction) = name.split_at(name.find('.').unwrap_or(name.len()));
        let names = self.world.instrument_names.borrow();
        let Some(number) = names.get(name).copied().or_else(|| name.parse().ok()) else {
            let error = Diagnostic::error(format!("there is no instrument named `{name}`"));
            return Err(match closest(name, names.keys().map(String::as_str)) {
                Some(near) => error.help(format!("did you mean `{near}`?")),
                None => error.help(format!("define it with `instr {name}`")),
            });
        };
        // One division gives the same number as the digits would if they were written out.
        let digits = fraction.trim_start_matches('.');
        let (unit, parts) = (10_f64.powi(digits.len().min(32) as i32), digits.parse::<u64>().unwrap_or(0));
        Ok(sign * (f64::from(number) * unit + parts as f64) / unit)
    }

    /// An event made of arguments, from p1 on.
    pub fn event<'v>(&self, kind: EventKind, values: impl IntoIterator<Item = Value<'v>>) -> Event {
        let mut event = self.world.new_event(kind, self.world.running.get().0);
        values.into_iter().for_each(|value| self.add_field(&mut event, value));
        event
    }

    pub fn add_field(&self, event: &mut Event, value: Value) {
        let text =
            value.text().map(|text| self.world.shared_text(&text)).or_else(|| self.world.text_of(value.number()));
        event.fields.push(if text.is_some() { 0.0 } else { value.number() });
        event.texts.extend(text.map(|text| (event.fields.len() - 1, text)));
    }

    /// Sends an event whose p2 counts from now: during performance, from the end of this period.
    pub fn schedule(&self, event: Event) {
        self.schedule_from(self.next_start(), event);
    }

    /// As `schedule`, for an event that Csound sends as a line of text.
    pub fn schedule_line(&self, event: Event) {
        let waits = self.world.lines_are_taken && !self.performing;
        self.schedule_from(self.next_start() + u64::from(waits) * self.header().ksmps as u64, event);
    }

    /// The first sample at which a note can start. Notes keep to the orchestra's periods, whatever `setksmps` says.
    pub fn next_start(&self) -> u64 {
        (self.now() + u64::from(self.performing)).next_multiple_of(self.header().ksmps as u64)
    }

    pub fn schedule_from(&self, now: u64, event: Event) {
        self.check(Effects::SCHEDULES);
        self.world.requests.borrow_mut().push(Request::Schedule { event, now });
    }

    pub fn request(&self, request: Request) {
        self.check(Effects::LOCKSTEP);
        self.world.requests.borrow_mut().push(request);
    }

    /// The notes of an instrument, or with 0 of all of them.
    pub fn census(&self, instrument: u32) -> Census {
        self.check(Effects::LOCKSTEP);
        let census = self.world.census.borrow();
        let chosen = if instrument == 0 { census.range(..) } else { census.range(instrument..=instrument) };
        let requests = self.world.requests.borrow();
        let settled = chosen.map(|(&number, &one)| {
            requests.iter().fold(one, |one, request| match *request {
                Request::TurnOff { p1, mode: mode @ ..=2, release } if p1 as u32 == number => {
                    one.after_turning_off(mode, release)
                }
                _ => one,
            })
        });
        settled.fold(Census::default(), |sum, one| Census {
            sounding: sum.sounding + one.sounding,
            releasing: sum.releasing + one.releasing,
            ever: sum.ever + one.ever,
            ..sum
        })
    }
}

#[inline(always)]
fn table_number(number: f64) -> i32 {
    // Rounds without a call into the C library.
    (number + 0.5f64.copysign(number)) as i32
}

#[cold]
fn no_table(number: f64) -> Diagnostic {
    Diagnostic::error(format!("table {number} does not exist"))
        .help(format!("make it first: with `ftgen` in the orchestra, or `f {number} 0 ...` in the score"))
}
