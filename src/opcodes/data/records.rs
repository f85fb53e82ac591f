//! Tables as lists of records, each of which has a value for every one of a call's variables.

use std::cell::Cell;

use super::editing::holds;
use super::{READS_TABLES, WRITES_TABLES};
use crate::opcodes::language::timing::{AtInit, Performed, Work};
use crate::unit::prelude::*;

type Fields = Many<Variable<OutIKA>, 1>;
type Number = Any<{ types("i k a") }>;

/// How an index finds a record.
struct Layout {
    width: usize,
    count: usize,
    scale: f64,
}

impl Layout {
    fn new(table: f64, length: usize, width: usize, normalised: f64) -> Result<Self> {
        holds(table, length + 1, width)?;
        let count = (length / width).max(1);
        Ok(Self { width, count, scale: if normalised == 0.0 { 1.0 } else { count as f64 } })
    }

    /// The first point of a record. They wrap around.
    #[inline]
    fn start(&self, record: i64) -> usize {
        let count = self.count as i64;
        (if (0..count).contains(&record) { record } else { record.rem_euclid(count) }) as usize * self.width
    }
}

fn read(
    fields: &List<Variable<OutIKA>>,
    index: Signal,
    table: f64,
    [blend, normalised]: [f64; 2],
    cx: &Context,
) -> Result {
    let found = cx.table(table)?;
    let (layout, points) = (Layout::new(table, found.len(), fields.len(), normalised)?, found.points());
    for n in 0..fields.iter().map(Output::steps).max().unwrap_or(0) {
        let position = index.at(n) * layout.scale;
        let record = position as i64;
        let (start, next) = (layout.start(record), layout.start(record.wrapping_add(1)));
        for (field, out) in fields.iter().enumerate().filter(|(_, out)| n < out.steps()) {
            let (value, next) = (points[start + field], points[next + field]);
            out.put(n, if blend == 0.0 { value } else { value + (next - value) * (position - record as f64) });
        }
    }
    Ok(())
}

fn write(values: &List<Number>, index: Value, table: f64, normalised: f64, cx: &Context) -> Result {
    let (mut found, Some(index)) = (cx.table_mut(table)?, index.signal()) else { return Ok(()) };
    let (layout, points) = (Layout::new(table, found.len(), values.len(), normalised)?, found.points_mut());
    for (field, value) in values.iter().filter_map(Value::signal).enumerate() {
        for (n, index) in index.cells().iter().enumerate() {
            points[layout.start((index.get() * layout.scale) as i64) + field] = value.at(n);
        }
    }
    Ok(())
}

#[derive(Default)]
pub struct Access;

opcode! {
    /// Reads a record of a table into variables, at their rate.
    "vtabi" | "vtabk" | "vtaba" => Performed<Access>,
    ReadArgs {
        /** The record, from 0. They wrap around. */ index: X,
        /** The table. */                            table: TableNumber,
        /** The variables to set. */                 fields: Fields,
    }
}

impl Work<ReadArgs<'_>> for Access {
    fn run(&mut self, a: ReadArgs, cx: &Context) -> Result {
        read(&a.fields, a.index, a.table, [0.0; 2], cx)
    }
}

opcode! {
    /// Reads a record of a table into variables, at their rate, perhaps with interpolation.
    "vtablei" | "vtablek" | "vtablea" => Performed<Access>,
    ReadAnyArgs {
        /** The record, from 0. They wrap around. */                 index: X,
        /** The table. */                                            table: KTableNumber,
        /** Non-zero blends in the next record. */                   interpolate: K,
        /** Non-zero has indices run to 1, not to the last record. */ normalised: I,
        /** The variables to set. */                                 fields: Fields,
    }
}

impl Work<ReadAnyArgs<'_>> for Access {
    fn run(&mut self, a: ReadAnyArgs, cx: &Context) -> Result {
        read(&a.fields, a.index, a.table, [a.interpolate, a.normalised], cx)
    }
}

opcode! {
    /// Reads the first points of a table into variables.
    "vtable1k" => Performed<Access>,
    ReadFirstArgs {
        /** The table. */            table: KTableNumber,
        /** The variables to set. */ fields: Fields,
    }
}

impl Work<ReadFirstArgs<'_>> for Access {
    fn run(&mut self, a: ReadFirstArgs, cx: &Context) -> Result {
        read(&a.fields, Signal::new(&[Cell::new(0.0)]), a.table, [0.0; 2], cx)
    }
}

opcode! {
    /// Writes values as a record of a table, when the note starts.
    "vtabwi" => AtInit<Access>,
    /// Writes values as a record of a table: in every period, or with an audio index in every sample.
    "vtabwk" | "vtabwa" => Performed<Access>,
    WriteArgs {
        /** The record, from 0. They wrap around. */ index: Number,
        /** The table. */                            table: TableNumber,
        /** The values. */                           values: Many<Number, 1>,
    }
}

impl Work<WriteArgs<'_>> for Access {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: WriteArgs, cx: &Context) -> Result {
        write(&a.values, a.index, a.table, 0.0, cx)
    }
}

opcode! {
    /// Writes values as a record of a table, when the note starts. The index may run to 1.
    "vtablewi" => AtInit<Access>,
    /// Writes values as a record of a table that a control chooses, at the rate of the index.
    "vtablewk" | "vtablewa" => Performed<Access>,
    WriteAnyArgs {
        /** The record, from 0. They wrap around. */                 index: Number,
        /** The table. */                                            table: KTableNumber,
        /** Non-zero has indices run to 1, not to the last record. */ normalised: I,
        /** The values. */                                           values: Many<Number, 1>,
    }
}

impl Work<WriteAnyArgs<'_>> for Access {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: WriteAnyArgs, cx: &Context) -> Result {
        write(&a.values, a.index, a.table, a.normalised, cx)
    }
}

/// A take of controls, which starts after point 0 of its table.
#[derive(Default)]
pub struct Tape {
    /// The next point, while it runs.
    position: Option<usize>,
    ticks: f64,
}

impl Tape {
    /// The points of the next record, while it runs and the table lasts.
    fn advance(&mut self, width: usize, length: usize) -> Option<std::ops::Range<usize>> {
        let start = self.position.filter(|start| start + width <= length)?;
        self.position = Some(start + width);
        Some(start..start + width)
    }
}

opcode! {
    /// Records controls into a table, a record for each period, until it is full or has counted some ticks.
    "tabrec" => Tape,
    RecordArgs {
        /** Non-zero starts from the beginning. */                   start: K,
        /** Non-zero is a tick. */                                   tick: K,
        /** How many ticks to let pass. The one after them stops it. */ ticks: K,
        /** The table. Point 0 takes the number of ticks. */         table: K,
        /** The controls. */                                         values: Many<K, 1>,
    }
}

impl Opcode<RecordArgs<'_>> for Tape {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, _: RecordArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: RecordArgs, cx: &Context) -> Result {
        if a.start != 0.0 {
            *self = Self { position: Some(1), ticks: 0.0 };
            cx.table_mut(a.table)?.points_mut()[0] = a.ticks;
        }
        if a.tick != 0.0 {
            self.position = self.position.filter(|_| self.ticks < a.ticks);
            self.ticks += 1.0;
        }
        if self.position.is_some() {
            let mut table = cx.table_mut(a.table)?;
            let record = self.advance(a.values.len(), table.len()).unwrap_or_default();
            table.points_mut()[record].iter_mut().zip(a.values.iter()).for_each(|(point, value)| *point = value);
        }
        Ok(())
    }
}

opcode! {
    /// Plays back what `tabrec` recorded, in a loop.
    "tabplay" => Tape,
    PlayArgs {
        /** Non-zero is a tick. The first one starts it. */     tick: K,
        /** After so many ticks it starts again. */             ticks: K,
        /** The table. */                                       table: K,
        /** The variables to set. */                            fields: Many<Variable<OutK>, 1>,
    }
}

impl Opcode<PlayArgs<'_>> for Tape {
    const EFFECTS: Effects = READS_TABLES;

    fn init(&mut self, _: PlayArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: PlayArgs, cx: &Context) -> Result {
        if a.tick != 0.0 {
            if self.ticks == 0.0 {
                self.position = Some(1);
            }
            self.ticks = if self.ticks + 1.0 < a.ticks.trunc() { self.ticks + 1.0 } else { 0.0 };
        }
        if self.position.is_some() {
            let table = cx.table(a.table)?;
            let record = self.advance(a.fields.len(), table.len()).unwrap_or_default();
            a.fields.iter().zip(&table.points()[record]).for_each(|(field, point)| field.set(*point));
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Records in tables",
    opcodes: &[
        ReadArgs::SPECS,
        ReadAnyArgs::SPECS,
        ReadFirstArgs::SPECS,
        WriteArgs::SPECS,
        WriteAnyArgs::SPECS,
        RecordArgs::SPECS,
        PlayArgs::SPECS,
    ],
};
