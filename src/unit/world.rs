//! What the notes of a performance share, and what the opcodes of a note share. The engine owns both, and opcodes
//! reach them through `Context`.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fearless_simd::Level;

use super::Effects;
use super::store::Store;
use crate::audio::SoundCache;
use crate::dsp::block::Samples;
use crate::dsp::random::Generators;
use crate::dsp::stretch::Grid;
use crate::dsp::vector::LANES;
use crate::event::{Event, EventKind};
use crate::midi;
use crate::source::{Diagnostic, Result, SearchPaths, Span};
use crate::tables::{self, Numbering, Tables};

/// The orchestra's header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub sr: f64,
    pub ksmps: usize,
    pub channels: usize,
    pub input_channels: usize,
    /// `0dbfs`.
    pub full_scale: f64,
    pub a4: f64,
}

impl Header {
    /// A sample beyond this would be infinite in a file of floats.
    #[inline]
    pub fn largest_sample(&self) -> f64 {
        f64::from(f32::MAX) * self.full_scale.min(1e200)
    }
    pub fn kr(&self) -> f64 {
        self.sr / self.ksmps as f64
    }
}

/// A span of audio in several channels.
pub struct Bus {
    samples: Vec<Cell<f64>>,
    capacity: usize,
    /// Each channel starts on a cache line: the first here, and the others so far apart.
    start: usize,
    stride: usize,
    /// An opcode has had it as the output at some time.
    pub is_used: Cell<bool>,
}

impl Bus {
    pub fn new(channels: usize, capacity: usize) -> Self {
        let stride = capacity.next_multiple_of(LANES);
        let mut samples = vec![Cell::new(0.0); channels * stride + LANES];
        let start = samples.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
        samples.truncate(start + channels * stride);
        Self { samples, capacity, start, stride, is_used: Cell::new(false) }
    }

    #[inline]
    pub fn channel(&self, index: usize) -> Option<&Samples> {
        self.samples.get(index.checked_mul(self.stride)?.checked_add(self.start)?..)?.get(..self.capacity)
    }

    pub fn channels(&self) -> impl Iterator<Item = &Samples> {
        self.samples[self.start..].chunks_exact(self.stride).map(|channel| &channel[..self.capacity])
    }
}

/// Something that an opcode asks of the engine, which acts when the note's pass is over.
#[derive(Debug)]
pub enum Request {
    /// An event with its p2 counted from the sample `now`.
    Schedule {
        event: Event,
        now: u64,
    },
    /// `turnoff2`, with its mode.
    TurnOff {
        p1: f64,
        mode: u8,
        release: bool,
    },
    /// `maxalloc`.
    Limit {
        instrument: u32,
        most: usize,
    },
    Allocate {
        instrument: u32,
        count: usize,
    },
    /// As `Schedule`, for a note that `TurnOffHandle` can then find.
    Start {
        event: Event,
        now: u64,
        handle: u64,
    },
    TurnOffHandle(u64),
    /// `turnoff3`: drops the notes with this p1 that are waiting. A whole number stands for all its fractions.
    Cancel(f64),
    Mute {
        instrument: u32,
        muted: bool,
    },
    /// `cpuprc`.
    Load {
        instrument: u32,
        percent: f64,
    },
    Remove(u32),
    /// Makes the score go so many times slower than it was read.
    Stretch(f64),
    /// Goes on from so many seconds into the score.
    Seek(f64),
    Exit,
}

/// What an orchestra can learn of the command line.
#[derive(Clone, Debug, Default)]
pub struct Invocation {
    /// The beats a minute of `-t`.
    pub tempo: Option<f64>,
    pub input: String,
    pub output: String,
}

/// Text for the engine to compile while it plays.
pub enum Code {
    Orchestra(String),
    /// Orchestra text that gives a value with `return`.
    Evaluation(String),
    OrchestraFile(String),
    CsdFile(String),
    Score(String),
}

/// How many notes of an instrument there are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census {
    pub sounding: usize,
    pub releasing: usize,
    pub ever: usize,
    /// One of them has asked for release time.
    pub lingers: bool,
}

impl Census {
    /// What a `turnoff2` that picks notes by age alone will leave.
    pub(super) fn after_turning_off(self, mode: u8, release: bool) -> Self {
        let chosen = if mode == 0 { self.sounding } else { 1 };
        if release && self.lingers {
            return Self { releasing: self.releasing.max(chosen).min(self.sounding), ..self };
        }
        let sounding = self.sounding.saturating_sub(chosen);
        Self {
            sounding,
            releasing: self.releasing.saturating_sub(if mode == 2 { 0 } else { chosen }).min(sounding),
            ..self
        }
    }
}

/// A note, as its opcodes see it.
#[derive(Default)]
pub struct Note {
    /// p1, p2... A string is a number that `World::text_of` resolves.
    pub fields: RefCell<Vec<f64>>,
    /// The sample at which its first period starts.
    pub start: u64,
    /// It took over a held note.
    pub tied: bool,
    /// The MIDI key that started it.
    pub key: Option<midi::Key>,
    pub held: Cell<bool>,
    pub releasing: Cell<bool>,
    /// Release time in the orchestra's periods.
    pub extra: Cell<u64>,
    /// An opcode turned it off.
    pub turned_off: Cell<bool>,
    pub shared: Store,
}

/// Takes what the orchestra prints.
type Printer = Box<dyn FnMut(&str) + Send>;

/// The strings that p-fields have carried, and the index of each.
type FieldTexts = (Vec<Arc<str>>, HashMap<Arc<str>, u64>);

pub struct World {
    pub header: Header,
    pub kr: f64,
    pub simd: Level,
    pub search: SearchPaths,
    pub invocation: Invocation,
    pub instrument_names: RefCell<HashMap<String, u32>>,
    pub input: Bus,
    /// The sample at which the span starts.
    pub span_start: u64,
    pub tables: RefCell<Tables>,
    pub random: RefCell<Generators>,
    pub midi: RefCell<midi::State>,
    pub sounds: RefCell<SoundCache>,
    /// The strings that `strset` numbers.
    pub strings: RefCell<BTreeMap<i32, Arc<str>>>,
    pub census: RefCell<BTreeMap<u32, Census>>,
    pub requests: RefCell<Vec<Request>>,
    pub diagnostics: RefCell<Vec<Diagnostic>>,
    pub print: RefCell<Printer>,
    /// Room for what is being printed.
    pub line: RefCell<String>,
    /// The instruction that is being initialised or has effects, and those effects.
    pub running: Cell<(Span, Effects)>,
    /// The opcode that is being initialised wants its `end` called.
    pub wants_end: Cell<bool>,
    /// The error that was just raised is about a sample that is not finite, whose source is worth finding.
    pub not_finite: Cell<bool>,
    /// Events that are sent as lines of text have been taken for this period, so that more must wait for the next.
    pub lines_are_taken: bool,
    /// The performance is live, so that it must not wait for memory.
    pub live: bool,
    pub small_stack: bool,
    /// This is a trial before a live performance. Opcodes prepare now all that they would on first use.
    pub rehearsing: bool,
    /// How many numbers opcodes have asked for in rehearsal.
    pub reserved: Cell<usize>,
    /// Where the seeds come from that differ from run to run. Every thread has the same.
    pub clock: Cell<u32>,
    /// The messages that opcodes have sent, each with its sample. Those that do not fit are lost.
    pub midi_out: RefCell<Vec<(u64, midi::Packet)>>,
    pub code: RefCell<Option<Code>>,
    /// What `return` gave.
    pub returned: Cell<f64>,
    pub grid: Grid,
    /// Room for `Context::as_audio`.
    pub(super) held: Bus,
    /// Events that are done with, whose memory serves for new ones.
    pub spare_events: RefCell<Vec<Event>>,
    pub numbering: RefCell<Numbering>,
    pub shared: Store,
    field_texts: RefCell<FieldTexts>,
}

/// A string in a p-field is a NaN with this pattern, plus the string's index.
const TEXT_FIELD: u64 = 0x7ffc_0000_0000_0000;

const SPARE_EVENTS: usize = 256;

impl World {
    /// `capacity` is the longest span, in samples.
    pub fn new(header: Header, capacity: usize, print: Printer) -> Self {
        Self {
            header,
            kr: header.kr(),
            simd: crate::dsp::level(),
            search: SearchPaths::default(),
            invocation: Invocation::default(),
            instrument_names: RefCell::default(),
            input: Bus::new(header.input_channels, capacity),
            span_start: 0,
            tables: RefCell::default(),
            random: RefCell::default(),
            midi: RefCell::default(),
            sounds: RefCell::default(),
            strings: RefCell::default(),
            census: RefCell::default(),
            requests: RefCell::default(),
            diagnostics: RefCell::default(),
            print: RefCell::new(print),
            line: RefCell::new(String::with_capacity(1024)),
            running: Cell::default(),
            wants_end: Cell::new(false),
            not_finite: Cell::new(false),
            shared: Store::default(),
            field_texts: RefCell::default(),
            live: false,
            small_stack: false,
            rehearsing: false,
            lines_are_taken: false,
            reserved: Cell::new(0),
            clock: Cell::new(0),
            midi_out: RefCell::default(),
            code: RefCell::default(),
            returned: Cell::new(0.0),
            grid: Grid::new(header.ksmps),
            held: Bus::new(super::context::MOST_HELD, capacity),
            spare_events: RefCell::new(Vec::with_capacity(SPARE_EVENTS)),
            numbering: RefCell::default(),
        }
    }

    /// An event with no fields yet.
    pub fn new_event(&self, kind: EventKind, span: Span) -> Event {
        let spare = self.spare_events.borrow_mut().pop();
        let (fields, texts) = spare.map(|event| (event.fields, event.texts)).unwrap_or_default();
        Event { kind, fields, texts, span }
    }

    pub fn recycle(&self, mut event: Event) {
        let spare = &mut *self.spare_events.borrow_mut();
        if spare.len() < spare.capacity() {
            event.fields.clear();
            event.texts.clear();
            spare.push(event);
        }
    }

    /// A string that can be kept. One that a p-field has carried before takes no new memory.
    pub fn shared_text(&self, text: &str) -> Arc<str> {
        self.field_texts.borrow().1.get_key_value(text).map_or_else(|| text.into(), |(known, _)| known.clone())
    }

    /// As `shared_text`, for a string that is shared already.
    pub fn known_text(&self, text: &Arc<str>) -> Arc<str> {
        self.field_texts.borrow().1.get_key_value(text).map_or(text, |(known, _)| known).clone()
    }

    /// The number that carries a string in a p-field.
    pub fn field_of(&self, text: &str) -> f64 {
        let (texts, indices) = &mut *self.field_texts.borrow_mut();
        let index = indices.get(text).copied().unwrap_or_else(|| {
            let (text, index) = (Arc::<str>::from(text), texts.len() as u64);
            texts.push(text.clone());
            indices.insert(text, index);
            index
        });
        f64::from_bits(TEXT_FIELD + index)
    }

    /// The string that a p-field carries, if it carries one.
    pub fn text_of(&self, field: f64) -> Option<Arc<str>> {
        let index = field.to_bits().checked_sub(TEXT_FIELD)?;
        self.field_texts.borrow().0.get(usize::try_from(index).ok()?).cloned()
    }

    /// Makes the table that an `f` statement describes, and returns its number. A p1 of 0 takes an unused one.
    pub fn make_table(&self, statement: &Event) -> Result<u32> {
        let tables = &mut *self.tables.borrow_mut();
        let mut number = statement.p(1) as u32;
        if number == 0 {
            number = self.numbering.borrow_mut().choose(statement, tables);
        }
        let mut warnings = Vec::new();
        let resources = tables::Resources {
            tables,
            random: &mut self.random.borrow_mut(),
            sounds: &mut self.sounds.borrow_mut(),
            search: &self.search,
            strings: &self.strings.borrow(),
            sr: self.header.sr,
            full_scale: self.header.full_scale,
            warnings: &mut warnings,
        };
        let outcome = tables::generate(number, statement, resources);
        self.diagnostics.borrow_mut().extend(warnings.into_iter().map(|warning| warning.at(statement.span)));
        outcome.map(|()| number)
    }

    /// Deletes a table, and frees its number for the next that needs one. Says whether there was such a table.
    pub fn remove_table(&self, number: u32) -> bool {
        self.numbering.borrow_mut().free(number);
        self.tables.borrow_mut().remove(number).is_some()
    }
}
