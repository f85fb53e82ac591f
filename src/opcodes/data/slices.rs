//! Copying runs of points between tables and arrays.

use std::iter::StepBy;
use std::ops::Range;

use super::editing::edit;
use super::{READS_TABLES, WRITES_TABLES};
use crate::opcodes::language::function::{Numbers, OutNumbers};
use crate::opcodes::language::timing::{Always, AtInit, Performed, Work};
use crate::unit::prelude::*;

/// The indices from `start` to before `end`, where an `end` of 0 or less counts back from `length`.
pub fn slice(start: f64, end: f64, step: f64, length: usize) -> Result<StepBy<Range<usize>>> {
    if !(start > -1.0 && step >= 1.0) {
        return Err(Diagnostic::error(format!("a slice cannot start at {start} and go in steps of {step}"))
            .help("indices rise from 0, in steps of at least 1"));
    }
    let end = if end < 1.0 { length.saturating_sub(-end as usize) } else { length.min(end as usize) };
    Ok((start as usize..end).step_by(step as usize))
}

#[derive(Default)]
pub struct Transfer;

opcode! {
    /// Copies a table into an array, as far as both go. An array with no size takes the table's.
    "copyf2array" | "copy2ttab" => Always<Transfer>,
    FromTableArgs {
        /** The array. */ array: Variable<OutNumbers>,
        /** The table. */ table: K,
    }
}

/// The table of a k-rate call may be chosen only in performance.
fn is_not_chosen_yet(table: f64, cx: &Context) -> bool {
    table == 0.0 && !cx.performing
}

impl Work<FromTableArgs<'_>> for Transfer {
    const EFFECTS: Effects = READS_TABLES;

    fn run(&mut self, mut a: FromTableArgs, cx: &Context) -> Result {
        if is_not_chosen_yet(a.table, cx) {
            return Ok(());
        }
        let table = cx.table(a.table)?;
        if a.array.dimensions().is_empty() {
            a.array.shape(&[table.len()], cx.ksmps)?;
        }
        let count = table.len().min(a.array.len());
        a.array.numbers_mut()[..count].copy_from_slice(&table.points()[..count]);
        Ok(())
    }
}

opcode! {
    /// Copies an array into a table, as far as both go.
    "copya2ftab" | "copy2ftab" => Always<Transfer>,
    ToTableArgs {
        /** The array. */               array: Numbers,
        /** The table. */               table: K,
        /** The first point to set. */  offset: K = 0.0,
    }
}

impl Work<ToTableArgs<'_>> for Transfer {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: ToTableArgs, cx: &Context) -> Result {
        if is_not_chosen_yet(a.table, cx) {
            return Ok(());
        }
        let mut table = cx.table_mut(a.table)?;
        let length = table.len();
        if !(a.offset > -1.0 && a.offset < length as f64) {
            return Err(Diagnostic::error(format!("table {} has no point {}", a.table, a.offset))
                .help(format!("the offset runs from 0 to {}", length - 1)));
        }
        let count = a.array.len().min(length - a.offset as usize);
        table.points_mut()[a.offset as usize..][..count].copy_from_slice(&a.array.numbers()[..count]);
        Ok(())
    }
}

opcode! {
    /// An array of some points of a table.
    "tab2array" => Performed<Transfer>,
    PointsArgs {
        /** The array. */                              out: OutNumbers,
        /** The table. */                              table: TableNumber,
        /** The first point. */                        start: K = 0.0,
        /** The point to stop before; 0 is the end. */ end: K = 0.0,
        /** From each point to the next. */            step: K = 1.0,
    }
}

impl Work<PointsArgs<'_>> for Transfer {
    fn prepare(&mut self, mut a: PointsArgs, cx: &Context) -> Result {
        let indices = slice(a.start.max(0.0), a.end.max(0.0), a.step.max(1.0), cx.table(a.table)?.len())?;
        a.out.shape(&[indices.len()], cx.ksmps)
    }

    fn run(&mut self, mut a: PointsArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let indices = slice(a.start, a.end.max(0.0), a.step, table.len())?;
        a.out.shape(&[indices.len()], cx.ksmps)?;
        a.out.numbers_mut().iter_mut().zip(indices).for_each(|(element, index)| *element = table.points()[index]);
        Ok(())
    }
}

opcode! {
    /// Sets points of a table to one value: once if all its arguments are i-rate, and otherwise in every period.
    "ftset" => Performed<Transfer>,
    SetArgs {
        /** The table. */                   table: KSignal,
        /** The value. */                   value: KSignal,
        /** The first point. */             start: KSignal = 0.0,
        /** The point to stop before. 0 is the end, and less counts back from there. */ end: KSignal = 0.0,
        /** From each point to the next. */ step: KSignal = 1.0,
    }
}

impl Work<SetArgs<'_>> for Transfer {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: SetArgs, cx: &Context) -> Result {
        let (mut table, value) = (cx.table_mut(a.table.first())?, a.value.first());
        let indices = slice(a.start.first(), a.end.first(), a.step.first(), table.len())?;
        let points = table.points_mut();
        indices.for_each(|index| points[index] = value);
        Ok(())
    }
}

opcode! {
    /// Copies some points of a table to the start of another, in every period.
    "ftslice" => Performed<Gather>,
    /// Copies some points of a table to the start of another, when the note starts.
    "ftslicei" => AtInit<Gather>,
    GatherArgs {
        /** The table to read. */                      source: K,
        /** The table to write. */                     destination: K,
        /** The first point. */                        start: K = 0.0,
        /** The point to stop before; 0 is the end. */ end: K = 0.0,
        /** From each point to the next. */            step: K = 1.0,
    }
}

#[derive(Default)]
pub struct Gather;

impl Work<GatherArgs<'_>> for Gather {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: GatherArgs, cx: &Context) -> Result {
        let indices = slice(a.start, a.end.max(0.0), a.step, cx.table(a.source)?.len())?;
        edit(a.destination, cx, |points, tables| {
            let source = tables.points(a.source)?;
            points[..points.len() - 1].iter().zip(indices).for_each(|(point, index)| point.set(source.at(index)));
            Ok(())
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Slices of tables",
    opcodes: &[FromTableArgs::SPECS, ToTableArgs::SPECS, PointsArgs::SPECS, SetArgs::SPECS, GatherArgs::SPECS],
};
