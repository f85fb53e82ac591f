//! The numbered tables of a performance.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::OnceLock;

/// A function table: its points, then one guard point.
#[derive(Clone, Debug)]
pub struct Table {
    points: Vec<f64>,
}

impl Table {
    /// `points` ends with the guard point. It is padded to a length of at least one.
    pub fn with_guard(mut points: Vec<f64>) -> Self {
        points.resize(points.len().max(2), 0.0);
        Self { points }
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
        &mut self.points
    }
}

/// Tables below this number are found by indexing, since oscillators look theirs up every period.
const INDEXED: usize = 4096;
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
