//! A table under construction: what every GEN routine is handed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::store::{Origin, Recording, Table, Tables};
use crate::audio::SoundCache;
use crate::dsp::random::Generators;
use crate::event::Event;
use crate::source::{Diagnostic, Result, SearchPaths};

/// The most points in one table, which then takes 1 GB.
pub const MAX_LENGTH: usize = 1 << 27;
/// The most points times terms that one table may take to compute.
const MAX_WORK: usize = 1 << 32;

/// What a GEN routine can reach.
pub struct Resources<'a> {
    pub tables: &'a mut Tables,
    pub random: &'a mut Generators,
    pub sounds: &'a mut SoundCache,
    pub search: &'a SearchPaths,
    /// The strings of `strset`.
    pub strings: &'a BTreeMap<i32, Arc<str>>,
    pub sr: f64,
    pub full_scale: f64,
    pub warnings: &'a mut Vec<Diagnostic>,
}

pub(super) struct Draft<'a, 'w> {
    pub number: u32,
    pub statement: &'a Event,
    /// p5 onwards.
    pub args: &'a [f64],
    /// All 0 at first, guard included. Empty when the size is deferred, until the routine calls `allocate`.
    pub points: Vec<f64>,
    /// Whether the guard point keeps what the routine writes there.
    pub extended: bool,
    pub rescale: bool,
    pub recording: Option<Recording>,
    pub world: &'a mut Resources<'w>,
}

impl Draft<'_, '_> {
    /// The length, without the guard point.
    pub fn len(&self) -> usize {
        self.points.len().saturating_sub(1)
    }

    pub fn is_deferred(&self) -> bool {
        self.points.is_empty()
    }

    pub fn allocate(&mut self, length: usize) -> Result {
        if length > MAX_LENGTH {
            return Err(Diagnostic::error(format!("the size is above the limit of {MAX_LENGTH} points"))
                .help("make the table smaller; `diskin2` plays a long sound without one"));
        }
        self.points.clear();
        crate::budget::reserve(&mut self.points, length.max(1) + 1)?;
        self.points.resize(length.max(1) + 1, 0.0);
        Ok(())
    }

    /// The argument at `index`, counted from 0 at p5, or `default` if the statement ends before it.
    pub fn arg_or(&self, index: usize, default: f64) -> f64 {
        self.args.get(index).copied().unwrap_or(default)
    }

    /// The first `N` arguments, with 0 for those that are absent.
    pub fn leading<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|index| self.arg_or(index, 0.0))
    }

    /// Splits `args` into groups, and warns of an incomplete last one.
    pub fn groups<'s, const N: usize>(&mut self, args: &'s [f64]) -> &'s [[f64; N]] {
        let (groups, rest) = args.as_chunks();
        if !rest.is_empty() {
            self.warn(format!("the arguments come in groups of {N}, so the last {} had no effect", rest.len()));
        }
        groups
    }

    /// Sets every point, guard included, from its index.
    pub fn fill(&mut self, mut value: impl FnMut(f64) -> f64) {
        self.points.iter_mut().enumerate().for_each(|(index, point)| *point = value(index as f64));
    }

    /// Writes from point 0 until the values or the table run out.
    pub fn write(&mut self, values: impl IntoIterator<Item = f64>) {
        self.points.iter_mut().zip(values).for_each(|(point, value)| *point = value);
    }

    /// Refuses a table that would take too long, at `terms` operations for each point.
    pub fn check_work(&self, terms: usize) -> Result {
        if self.len().saturating_mul(terms) > MAX_WORK {
            return Err(Diagnostic::error(format!(
                "{} points of {terms} terms each are too many to compute",
                self.len()
            ))
            .help(format!("make the table smaller: points times terms may be up to {MAX_WORK}")));
        }
        Ok(())
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        let warning = Diagnostic::warning(message).within(format_args!("table {}", self.number));
        self.world.warnings.push(warning.at(self.statement.span));
    }

    /// Wraps the guard point, rescales, and stores the table.
    pub fn finish(mut self) {
        if !self.extended {
            let guard = self.len();
            self.points[guard] = self.points[0];
        }
        if self.rescale {
            let peak = self.points.iter().fold(0.0, |peak: f64, point| peak.max(point.abs()));
            if peak != 0.0 && peak != 1.0 {
                self.points.iter_mut().for_each(|point| *point /= peak);
            }
        }

        let found_its_size = self.statement.p(3) as i64 == 0;
        let origin =
            Origin { found_its_size, recording: self.recording, arguments: self.args.to_vec(), ..Origin::default() };
        self.world.tables.insert(self.number, Table::new(self.points, origin));
    }
}

/// The table that a routine reads from.
pub(super) fn source(tables: &Tables, number: f64) -> Result<&Table> {
    tables.get(number.round_ties_even() as i32).ok_or_else(|| {
        Diagnostic::error(format!("its source, table {number}, does not exist")).help("make that table before this one")
    })
}
