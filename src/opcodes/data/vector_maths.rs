//! Arithmetic on vectors, which are runs of points in tables. What would lie outside a table is left out.

use std::marker::PhantomData;
use std::ops::Range;

use super::WRITES_TABLES;
use super::editing::{edit, holds};
use crate::dsp::block::Samples;
use crate::dsp::dispatch;
use crate::opcodes::language::ranges::{Fence, Limit, Mirror, Wrap};
use crate::opcodes::language::timing::{AtInit, Performed, Work};
use crate::unit::prelude::*;

const ADD: u8 = 0;
const SUBTRACT: u8 = 1;
const MULTIPLY: u8 = 2;
const DIVIDE: u8 = 3;
const RAISE: u8 = 4;
const BE_EXPONENT: u8 = 5;
const COPY: u8 = 6;

#[derive(Default)]
pub struct Apply<const OPERATION: u8>;

impl<const OPERATION: u8> Apply<OPERATION> {
    #[inline(always)]
    fn to(point: f64, operand: f64) -> f64 {
        match OPERATION {
            ADD => point + operand,
            SUBTRACT => point - operand,
            MULTIPLY => point * operand,
            DIVIDE => point / operand,
            RAISE => point.powf(operand),
            BE_EXPONENT => operand.powf(point),
            _ => operand,
        }
    }
}

/// The part of a vector that lies within so many points.
pub fn within(start: f64, count: f64, points: usize) -> Range<usize> {
    let end = ((start.trunc() + count.trunc()) as usize).min(points);
    (start as usize).min(end)..end
}

opcode! {
    /// Adds a number to each element of a vector, in every period.
    "vadd" => Performed<Apply<ADD>>,
    /// Multiplies each element of a vector by a number, in every period.
    "vmult" => Performed<Apply<MULTIPLY>>,
    /// Raises each element of a vector to a power, in every period.
    "vpow" => Performed<Apply<RAISE>>,
    /// Replaces each element of a vector with a number raised to it, in every period.
    "vexp" => Performed<Apply<BE_EXPONENT>>,
    /// Adds a number to each element of a vector, when the note starts.
    "vadd_i" => AtInit<Apply<ADD>>,
    /// Multiplies each element of a vector by a number, when the note starts.
    "vmult_i" => AtInit<Apply<MULTIPLY>>,
    /// Raises each element of a vector to a power, when the note starts.
    "vpow_i" => AtInit<Apply<RAISE>>,
    /// Replaces each element of a vector with a number raised to it, when the note starts.
    "vexp_i" => AtInit<Apply<BE_EXPONENT>>,
    ScalarArgs {
        /** The table that holds the vector. */ table: TableNumber,
        /** The number. */                      value: K,
        /** How many elements it has. */        count: K,
        /** The point at which it starts. */    start: K = 0.0,
        /** Not used. */                        verbose: K = 0.0,
    }
}

impl<const OPERATION: u8> Work<ScalarArgs<'_>> for Apply<OPERATION> {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: ScalarArgs, cx: &Context) -> Result {
        let mut table = cx.table_mut(a.table)?;
        let range = within(a.start, a.count, table.len());
        table.points_mut()[range].iter_mut().for_each(|point| *point = Self::to(*point, a.value));
        Ok(())
    }
}

opcode! {
    /// Adds one vector to another, in every period.
    "vaddv" => Performed<Apply<ADD>>,
    /// Subtracts the second vector from the first, in every period.
    "vsubv" => Performed<Apply<SUBTRACT>>,
    /// Multiplies one vector by another, in every period.
    "vmultv" => Performed<Apply<MULTIPLY>>,
    /// Divides the first vector by the second, in every period.
    "vdivv" => Performed<Apply<DIVIDE>>,
    /// Raises the first vector to the powers in the second, in every period.
    "vpowv" => Performed<Apply<RAISE>>,
    /// Replaces the first vector with the second raised to it, in every period.
    "vexpv" => Performed<Apply<BE_EXPONENT>>,
    /// Copies the second vector over the first, in every period. What lies outside its table counts as 0.
    "vcopy" => Performed<Apply<COPY>>,
    /// Adds one vector to another, when the note starts.
    "vaddv_i" => AtInit<Apply<ADD>>,
    /// Subtracts the second vector from the first, when the note starts.
    "vsubv_i" => AtInit<Apply<SUBTRACT>>,
    /// Multiplies one vector by another, when the note starts.
    "vmultv_i" => AtInit<Apply<MULTIPLY>>,
    /// Divides the first vector by the second, when the note starts.
    "vdivv_i" => AtInit<Apply<DIVIDE>>,
    /// Raises the first vector to the powers in the second, when the note starts.
    "vpowv_i" => AtInit<Apply<RAISE>>,
    /// Replaces the first vector with the second raised to it, when the note starts.
    "vexpv_i" => AtInit<Apply<BE_EXPONENT>>,
    /// Copies the second vector over the first, when the note starts.
    "vcopy_i" => AtInit<Apply<COPY>>,
    PairArgs {
        /** The table of the first vector, which takes the result. */ destination: TableNumber,
        /** The table of the second. */               source: TableNumber,
        /** How many elements each has. */            count: K,
        /** The point at which the first starts. */   start: K = 0.0,
        /** The point at which the second starts. */  source_start: K = 0.0,
        /** Not used. */                              verbose: K = 0.0,
    }
}

const CACHED_POINTS: usize = 4096;

impl<const OPERATION: u8> Work<PairArgs<'_>> for Apply<OPERATION> {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: PairArgs, cx: &Context) -> Result {
        edit(a.destination, cx, |points, tables| {
            let (source, range) = (tables.points(a.source)?, within(a.start, a.count, points.len()));
            let shift = (a.source_start.trunc() - a.start.trunc()) as isize;
            // The usual case needs no test for each point, and so is vectorised.
            let first = range.start.checked_add_signed(shift);
            if let Some(run) = first.and_then(|first| source.other().get(first..)?.get(..range.len())) {
                let apply = |(points, run): (&Samples, &[f64])| {
                    dispatch!(cx.simd, _simd => for (point, &operand) in points.iter().zip(run) {
                        point.set(Self::to(point.get(), operand));
                    });
                };
                // Going to and fro, a vector that outgrows the cache starts with the part that is still in it.
                let parts = points[range].chunks(CACHED_POINTS).zip(run.chunks(CACHED_POINTS));
                if (cx.now() / cx.ksmps as u64).is_multiple_of(2) {
                    parts.for_each(apply)
                } else {
                    parts.rev().for_each(apply)
                }
                return Ok(());
            }
            let apply = |index: usize| match index.checked_add_signed(shift).filter(|&from| from <= source.length()) {
                Some(from) => points[index].set(Self::to(points[index].get(), source.at(from))),
                None if OPERATION == COPY => points[index].set(0.0),
                None => {}
            };
            // Where the two overlap, no element may change before it is read.
            if source.is_edited() && shift < 0 {
                range.rev().for_each(apply)
            } else {
                range.for_each(apply)
            }
            Ok(())
        })
    }
}

opcode! {
    /// Takes the elements of a vector for indices, and replaces them with those points of another table.
    "vmap" => AtInit<Map>,
    MapArgs {
        /** The table of the indices. */          destination: TableNumber,
        /** The table to look them up in. */      source: TableNumber,
        /** How many indices there are. */        count: I,
        /** The point at which they start. */     start: I = 0.0,
        /** Added to each index. */               source_start: I = 0.0,
    }
}

#[derive(Default)]
pub struct Map;

impl Work<MapArgs<'_>> for Map {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: MapArgs, cx: &Context) -> Result {
        edit(a.destination, cx, |points, tables| {
            let source = tables.points(a.source)?;
            if source.is_edited() {
                return Err(
                    Diagnostic::error("a table cannot be mapped through itself").help("copy it first, with `vcopy_i`")
                );
            }
            for point in &points[within(a.start, a.count, points.len())] {
                let index = point.get().trunc() + a.source_start.trunc();
                point.set(if index < 0.0 { 0.0 } else { source.at(index as usize) });
            }
            Ok(())
        })
    }
}

opcode! {
    /// Holds each element of a vector between two limits.
    "vlimit" => Performed<Fenced<Limit>>,
    /// Brings each element of a vector that leaves a range back in at the other end.
    "vwrap" => Performed<Fenced<Wrap>>,
    /// Reflects each element of a vector that leaves a range back into it.
    "vmirror" => Performed<Fenced<Mirror>>,
    FenceArgs {
        /** The table that starts with the vector. */ table: TableNumber,
        /** The lower limit. */                       low: K,
        /** The upper limit. */                       high: K,
        /** How many elements it has. */              count: I,
    }
}

#[derive(Default)]
pub struct Fenced<F>(PhantomData<F>);

impl<F: Fence> Work<FenceArgs<'_>> for Fenced<F> {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: FenceArgs, cx: &Context) -> Result {
        let (mut table, count) = (cx.table_mut(a.table)?, a.count as usize);
        holds(a.table, table.points().len(), count)?;
        table.points_mut()[..count].iter_mut().for_each(|point| *point = F::apply(*point, a.low, a.high));
        Ok(())
    }
}

opcode! {
    /// Adds modulators to parameters, each through a gain of its own.
    "modmatrix" => Matrix,
    MatrixArgs {
        /** The table that takes the modulated parameters. */            results: TableNumber,
        /** The table of the modulators. */                              modulators: TableNumber,
        /** The table of the parameters. */                              parameters: TableNumber,
        /** A table with a row for each modulator, and a column for each parameter. */ gains: TableNumber,
        /** How many modulators there are. */                            rows: I,
        /** How many parameters there are. */                            columns: I,
        /** Non-zero reads the gains anew. At 0 they are read once and kept. */ update: K,
    }
}

#[derive(Default)]
pub struct Matrix {
    /// The row, the column and the value of each gain that is not 0.
    routes: Vec<(usize, usize, f64)>,
    is_kept: bool,
}

impl Opcode<MatrixArgs<'_>> for Matrix {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: MatrixArgs, cx: &Context) -> Result {
        let count = (a.rows as usize).saturating_mul(a.columns as usize);
        holds(a.gains, cx.table(a.gains)?.points().len(), count)?;
        self.routes.clear();
        self.routes.reserve(count);
        self.is_kept = false;
        Ok(())
    }

    fn perform(&mut self, a: MatrixArgs, cx: &Context) -> Result {
        let (rows, columns) = (a.rows as usize, a.columns as usize);
        if a.update != 0.0 || !self.is_kept {
            let table = cx.table(a.gains)?;
            let gains = table.points().iter().take(rows * columns).enumerate().filter(|(_, gain)| **gain != 0.0);
            self.routes.clear();
            self.routes.extend(gains.map(|(index, &gain)| (index / columns, index % columns, gain)));
            self.is_kept = a.update == 0.0;
        }
        edit(a.results, cx, |results, tables| {
            holds(a.results, results.len(), columns)?;
            let (modulators, parameters) =
                (tables.at_least(a.modulators, rows)?, tables.at_least(a.parameters, columns)?);
            results[..columns].iter().zip(parameters.all()).for_each(|(result, parameter)| result.set(parameter));
            for &(row, column, gain) in &self.routes {
                results[column].set(results[column].get() + modulators.at(row) * gain);
            }
            Ok(())
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Maths on vectors in tables",
    opcodes: &[ScalarArgs::SPECS, PairArgs::SPECS, MapArgs::SPECS, FenceArgs::SPECS, MatrixArgs::SPECS],
};
