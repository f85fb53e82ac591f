//! Reading and writing the points of a table by index.

use std::cell::Cell;

use crate::dsp::lanes::run;
use crate::dsp::wavetable::{CUBIC_INSIDE, Indexing, LINEAR, Lookup, PLAIN, Reading};
use crate::unit::prelude::*;

/// The `wrap` with which a writer rounds its index and keeps the guard point equal to point 0.
const GUARD_MODE: f64 = 2.0;

fn indexing(normalised: f64, offset: f64, wrap: f64) -> Indexing {
    Indexing { normalised: normalised != 0.0, offset, wraps: wrap != 0.0 }
}

/// Readers and writers come in two forms: with a table that is fixed for the note, and with one that may change.
macro_rules! table_opcodes {
    ($reader:ident, $writer:ident, $table:ty, { $($readers:tt)* }, { $($writers:tt)* }) => {
        opcode! {
            $($readers)*
            $reader {
                /** The table's value. */                                  out: OutIKA,
                /** Where to read. */                                      index: X,
                /** The table. */                                          table: $table,
                /** Non-zero has indices run to 1, not to the length. */   normalised: I = 0.0,
                /** Added to the index. */                                 offset: I = 0.0,
                /** Non-zero wraps around; 0 stops at the ends. */         wrap: I = 0.0,
            }
        }

        impl<const READING: Reading> Opcode<$reader<'_>> for Read<READING> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $reader, cx: &Context) -> Result {
                check_fixed::<$table>(a.table, cx)
            }

            fn perform(&mut self, a: $reader, cx: &Context) -> Result {
                let (table, indexing) = (cx.table(a.table)?, indexing(a.normalised, a.offset, a.wrap));
                run(cx.simd, a.out.cells(), Lookup::<READING> { points: table.points(), index: a.index, indexing });
                Ok(())
            }
        }

        opcode! {
            $($writers)*
            $writer {
                /** What to write. */                                      value: X,
                /** Where to write it. */                                  index: X,
                /** The table. */                                          table: $table,
                /** Non-zero has indices run to 1, not to the length. */   normalised: I = 0.0,
                /** Added to the index. */                                 offset: I = 0.0,
                /** 0 stops at the ends and 1 wraps around; 2 also rounds, and copies point 0 to the guard point. */
                wrap: I = 0.0,
            }
        }

        impl<const AT_INIT: bool> Opcode<$writer<'_>> for Write<AT_INIT> {
            const EFFECTS: Effects = Effects::writing(Resource::Tables);
            const INIT_ONLY: bool = AT_INIT;
            const STREAMS: bool = true;

            fn init(&mut self, a: $writer, cx: &Context) -> Result {
                if AT_INIT { Opcode::<$writer>::perform(self, a, cx) } else { check_fixed::<$table>(a.table, cx) }
            }

            fn perform(&mut self, a: $writer, cx: &Context) -> Result {
                let indexing = indexing(a.normalised, a.offset, a.wrap);
                write(cx.table_mut(a.table)?.points_mut(), a.value, a.index, indexing, a.wrap == GUARD_MODE);
                Ok(())
            }
        }
    };
}

table_opcodes!(ReadArgs, WriteArgs, TableNumber, {
    /// Reads a table without interpolation.
    "table" | "ptable" => Read<PLAIN>,
    /// Reads a table with linear interpolation.
    "tablei" | "ptablei" => Read<LINEAR>,
    /// Reads a table with cubic interpolation.
    "table3" | "ptable3" => Read<CUBIC_INSIDE>,
}, {
    /// Writes to a table, at the rate of the fastest argument.
    "tablew" | "ptablew" => Write<false>,
    /// Writes to a table when the note starts.
    "tableiw" | "ptableiw" => Write<true>,
});

table_opcodes!(ReadAnyArgs, WriteAnyArgs, KTableNumber, {
    /// Reads a table that a control chooses, without interpolation.
    "tablekt" => Read<PLAIN>,
    /// Reads a table that a control chooses, with linear interpolation.
    "tableikt" => Read<LINEAR>,
    /// Reads a table that a control chooses, with cubic interpolation.
    "table3kt" => Read<CUBIC_INSIDE>,
}, {
    /// Writes audio to a table that a control chooses.
    "tablewkt" => Write<false>,
});

opcode! {
    /// Writes a number, in every period, to a table that a control chooses.
    "tablewkt" => Write<false>,
    WriteNumberArgs {
        /** What to write. */                                    value: K,
        /** Where to write it. */                                index: K,
        /** The table. */                                        table: KTableNumber,
        /** Non-zero has indices run to 1, not to the length. */ normalised: I = 0.0,
        /** Added to the index. */                               offset: I = 0.0,
        /** As for `tablew`. */                                  wrap: I = 0.0,
    }
}

impl Opcode<WriteNumberArgs<'_>> for Write<false> {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn perform(&mut self, a: WriteNumberArgs, cx: &Context) -> Result {
        let (value, index) = ([Cell::new(a.value)], [Cell::new(a.index)]);
        let (indexing, mut table) = (indexing(a.normalised, a.offset, a.wrap), cx.table_mut(a.table)?);
        write(table.points_mut(), Signal::new(&value), Signal::new(&index), indexing, a.wrap == GUARD_MODE);
        Ok(())
    }
}

#[derive(Default)]
pub struct Read<const READING: Reading>;

#[derive(Default)]
pub struct Write<const AT_INIT: bool>;

/// A table number that may change has no value yet at init.
fn check_fixed<M: Marker>(table: f64, cx: &Context) -> Result {
    if M::SHAPE.accepts.contains(Type::CONTROL) { Ok(()) } else { cx.table(table).map(drop) }
}

#[inline(always)]
fn write(points: &mut [f64], value: Signal, index: Signal, indexing: Indexing, guarded: bool) {
    let length = points.len() - 1;
    for n in 0..value.cells().len().max(index.cells().len()) {
        let position = indexing.position(index.at(n), length as f64) + if guarded { 0.5 } else { 0.0 };
        let inside = (0.0..length as f64).contains(&position);
        let point = if inside { position } else { indexing.inside(position.floor(), length as f64) } as u32 as usize;
        points[point] = value.at(n);
        if guarded && point == 0 {
            points[length] = value.at(n);
        }
    }
}

pub const FAMILY: Family = Family {
    title: "Reading and writing tables",
    opcodes: &[ReadArgs::SPECS, ReadAnyArgs::SPECS, WriteArgs::SPECS, WriteNumberArgs::SPECS, WriteAnyArgs::SPECS],
};
