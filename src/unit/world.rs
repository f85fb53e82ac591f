//! What the notes of a performance share, and what the opcodes of a note share. The engine owns both, and opcodes
//! reach them through `Context`.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fearless_simd::Level;

use super::{Effects, Resource};
use crate::audio::SoundCache;
use crate::dsp::block::Samples;
use crate::dsp::random::Generators;
use crate::event::Event;
use crate::midi;
use crate::source::{Diagnostic, Result, SearchPaths, Span};
use crate::tables::{self, Tables};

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

/// State that a family of opcodes keeps for a whole performance, or with `Resource::Note` for each note.
pub trait Shared: Default + Send + 'static {
    const RESOURCE: Resource;
}

/// One value of each type that is asked for, made on first use.
#[derive(Default)]
pub struct Store(OnceCell<Box<(Box<dyn Any + Send>, Store)>>);

impl Store {
    #[inline]
    pub(super) fn get<T: Shared>(&self) -> RefMut<'_, T> {
        let mut store = self;
        loop {
            let (value, rest) = &**store.0.get_or_init(|| Box::new((Box::<RefCell<T>>::default(), Store::default())));
            match value.downcast_ref::<RefCell<T>>() {
                Some(value) => return value.borrow_mut(),
                None => store = rest,
            }
        }
    }
}

/// A span of audio in several channels.
pub struct Bus {
    samples: Vec<Cell<f64>>,
    capacity: usize,
}

impl Bus {
    pub fn new(channels: usize, capacity: usize) -> Self {
        Self { samples: vec![Cell::new(0.0); channels * capacity], capacity }
    }

    #[inline]
    pub fn channel(&self, index: usize) -> Option<&Samples> {
        self.samples.get(index.checked_mul(self.capacity)?..)?.get(..self.capacity)
    }

    pub fn channels(&self) -> impl Iterator<Item = &Samples> {
        self.samples.chunks_exact(self.capacity)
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
}

/// How many notes of an instrument there are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census {
    pub sounding: usize,
    pub releasing: usize,
    pub ever: usize,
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
    pub instrument_names: HashMap<String, u32>,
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
    /// The instruction that is being initialised or has effects, and those effects.
    pub running: Cell<(Span, Effects)>,
    /// The opcode that is being initialised wants its `end` called.
    pub wants_end: Cell<bool>,
    /// The error that was just raised is about a sample that is not finite, whose source is worth finding.
    pub not_finite: Cell<bool>,
    pub(super) shared: Store,
    field_texts: RefCell<FieldTexts>,
    last_automatic_table: Cell<u32>,
}

/// A string in a p-field is a NaN with this pattern, plus the string's index.
const TEXT_FIELD: u64 = 0x7ffc_0000_0000_0000;
/// Tables that are numbered automatically come after this one.
const LAST_CHOSEN_TABLE: u32 = 100;

impl World {
    /// `capacity` is the longest span, in samples.
    pub fn new(header: Header, capacity: usize, print: Printer) -> Self {
        Self {
            header,
            kr: header.kr(),
            simd: Level::new(),
            search: SearchPaths::default(),
            instrument_names: HashMap::new(),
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
            running: Cell::default(),
            wants_end: Cell::new(false),
            not_finite: Cell::new(false),
            shared: Store::default(),
            field_texts: RefCell::default(),
            last_automatic_table: Cell::new(LAST_CHOSEN_TABLE),
        }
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
            let first = self.last_automatic_table.get() + 1;
            number = (first..).find(|&number| tables.get(number as i32).is_none()).unwrap_or(first);
            self.last_automatic_table.set(number);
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
        if number > LAST_CHOSEN_TABLE {
            self.last_automatic_table.update(|last| last.min(number - 1));
        }
        self.tables.borrow_mut().remove(number).is_some()
    }
}
