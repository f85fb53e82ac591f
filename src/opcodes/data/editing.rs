//! Changing one table while reading others, or itself.

use std::cell::{Cell, Ref};

use crate::dsp::block::{Samples, cells};
use crate::unit::prelude::*;

/// Changes the points of one table, guard included, while any can be read.
pub fn edit<T>(table: f64, cx: &Context, change: impl FnOnce(&Samples, Sources) -> Result<T>) -> Result<T> {
    let mut points = Vec::new();
    cx.table_mut(table)?.exchange_points(&mut points);
    let edited = cells(&mut points);
    let outcome = change(edited, Sources { cx: *cx, edited, number: number(table) });
    cx.table_mut(table)?.exchange_points(&mut points);
    outcome
}

/// Rounds just as `Context::table` does, since the edited table must not be looked up.
fn number(table: f64) -> i32 {
    (table + 0.5f64.copysign(table)) as i32
}

/// The tables that an edit may read, among them the one that it changes.
pub struct Sources<'a> {
    cx: Context<'a>,
    edited: &'a Samples,
    number: i32,
}

impl<'a> Sources<'a> {
    pub fn points(&self, table: f64) -> Result<Points<'a>> {
        if number(table) == self.number {
            return Ok(Points { edited: self.edited, other: None });
        }
        Ok(Points { edited: &[], other: Some(Ref::map(self.cx.table(table)?, |table| table.points())) })
    }

    /// The points of a table, which must have at least `count` of them.
    pub fn at_least(&self, table: f64, count: usize) -> Result<Points<'a>> {
        let points = self.points(table)?;
        holds(table, points.length() + 1, count).map(|()| points)
    }
}

/// Checks that a table of so many points, guard included, has room for `count`.
pub fn holds(table: f64, points: usize, count: usize) -> Result {
    if count <= points {
        return Ok(());
    }
    Err(Diagnostic::error(format!("table {table} has {} points, but {count} are needed", points - 1))
        .help("make the table larger, or ask for fewer elements"))
}

/// A table's points, guard included. Only one of the two fields has any.
pub struct Points<'a> {
    edited: &'a Samples,
    other: Option<Ref<'a, [f64]>>,
}

impl Points<'_> {
    /// None of them, if it is the table that is being changed.
    #[inline]
    pub fn other(&self) -> &[f64] {
        self.other.as_deref().unwrap_or_default()
    }

    pub fn is_edited(&self) -> bool {
        self.other.is_none()
    }

    /// The table's length, without the guard point.
    pub fn length(&self) -> usize {
        self.edited.len() + self.other().len() - 1
    }

    /// 0 beyond the guard point.
    #[inline]
    pub fn at(&self, index: usize) -> f64 {
        self.other().get(index).copied().or_else(|| self.edited.get(index).map(Cell::get)).unwrap_or(0.0)
    }

    #[inline]
    pub fn all(&self) -> impl Iterator<Item = f64> {
        self.other().iter().copied().chain(self.edited.iter().map(Cell::get))
    }
}
