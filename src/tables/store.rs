//! The numbered tables of a performance.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::OnceLock;

use crate::audio::Sampler;
use crate::dsp::sine;

/// What a table remembers of the sound file that filled it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recording {
    pub rate: f64,
    /// The channels interleaved in the table. At least 1.
    pub channels: usize,
    /// The frames loaded. One of them may be the guard point, and zeros may follow them.
    pub frames: usize,
    /// The file's own pitch and loops, not moved by a skip time and not cut to the table.
    pub sampler: Sampler,
}

/// How a table was made.
#[derive(Clone, Debug, Default)]
pub(super) struct Origin {
    pub found_its_size: bool,
    pub recording: Option<Recording>,
    pub arguments: Vec<f64>,
    pub is_sine: bool,
}

/// A function table: its points, then one guard point.
#[derive(Clone, Debug)]
pub struct Table {
    points: Vec<f64>,
    origin: Box<Origin>,
}

impl Table {
    /// `points` ends with the guard point. It is padded to a length of at least one.
    pub fn with_guard(points: Vec<f64>) -> Self {
        Self::new(points, Origin::default())
    }

    pub(super) fn new(mut points: Vec<f64>, origin: Origin) -> Self {
        points.resize(points.len().max(2), 0.0);
        Self { origin: Box::new(Origin { is_sine: sine::is_cycle(&points), ..origin }), points }
    }

    /// The length, without the guard point. Never 0.
    #[inline]
    pub fn len(&self) -> usize {
        self.points.len() - 1
    }

    /// The points, guard included.
    #[inline]
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    #[inline]
    pub fn points_mut(&mut self) -> &mut [f64] {
        self.origin.is_sine = false;
        &mut self.points
    }

    /// Lends the points out, so that other tables can be read while they change. A second call gives them back,
    /// and the table must not be read until then.
    pub fn exchange_points(&mut self, points: &mut Vec<f64>) {
        self.origin.is_sine = false;
        std::mem::swap(&mut self.points, points);
    }

    /// Keeps the points that fit, and adds zeros.
    pub fn resize(&mut self, length: usize) {
        self.points.truncate(self.len());
        self.points.resize(length.max(1) + 1, 0.0);
        (self.origin.recording, self.origin.is_sine) = (None, false);
    }

    /// See `sine::is_cycle`. It is false once the table may have changed.
    #[inline]
    pub fn is_sine(&self) -> bool {
        self.origin.is_sine
    }

    /// The arguments of the GEN routine that made it.
    pub fn arguments(&self) -> &[f64] {
        &self.origin.arguments
    }

    /// Whether it was asked for with a size of 0.
    pub fn found_its_size(&self) -> bool {
        self.origin.found_its_size
    }

    /// `None` unless GEN01 or GEN49 made the table.
    pub fn recording(&self) -> Option<&Recording> {
        self.origin.recording.as_ref()
    }
}

/// Tables below this number are found by indexing, since oscillators look theirs up every period.
pub(super) const INDEXED: usize = 16_384;
const SINE_LENGTH: usize = 16384;

#[derive(Default)]
pub struct Tables {
    indexed: Vec<Option<Table>>,
    sparse: BTreeMap<usize, Table>,
    sine: OnceLock<Table>,
}

impl Tables {
    /// Table -1 is a built-in sine.
    #[inline]
    pub fn get(&self, number: i32) -> Option<&Table> {
        match self.indexed.get(number as usize) {
            Some(table) => table.as_ref(),
            None if number == -1 => Some(self.sine.get_or_init(sine)),
            None => self.sparse.get(&(number as usize)),
        }
    }

    pub fn get_mut(&mut self, number: i32) -> Option<&mut Table> {
        match self.indexed.get_mut(number as usize) {
            Some(table) => table.as_mut(),
            None => self.sparse.get_mut(&(number as usize)),
        }
    }

    /// Each table with its number.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &Table)> {
        let indexed = self.indexed.iter().enumerate().filter_map(|(number, table)| Some((number, table.as_ref()?)));
        indexed.chain(self.sparse.iter().map(|(number, table)| (*number, table))).map(|(n, table)| (n as u32, table))
    }

    /// Takes now the memory that the usual numbers and the built-in sine would take later.
    pub fn reserve(&mut self) {
        self.indexed.resize(INDEXED, None);
        self.get(-1);
    }

    pub fn insert(&mut self, number: u32, table: Table) {
        let number = number as usize;
        if number < INDEXED {
            self.indexed.resize(self.indexed.len().max(number + 1), None);
            self.indexed[number] = Some(table);
        } else {
            self.sparse.insert(number, table);
        }
    }

    pub fn remove(&mut self, number: u32) -> Option<Table> {
        match self.indexed.get_mut(number as usize) {
            Some(table) => table.take(),
            None => self.sparse.remove(&(number as usize)),
        }
    }
}

fn sine() -> Table {
    let point = |index: usize| (TAU * (index % SINE_LENGTH) as f64 / SINE_LENGTH as f64).sin();
    Table::with_guard((0..=SINE_LENGTH).map(point).collect())
}
