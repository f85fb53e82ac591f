//! Copying, mixing, measuring and reordering whole tables.

use super::editing::edit;
use super::{READS_TABLES, WRITES_TABLES};
use crate::dsp::fractions::{denominator, farey_length, indigestibility};
use crate::dsp::random::Lehmer;
use crate::opcodes::language::timing::{AtInit, Performed, Work};
use crate::tables::MAX_LENGTH;
use crate::unit::prelude::*;

/// Beyond this order a Farey sequence fits no table.
const MAX_FAREY_ORDER: f64 = 32768.0;

#[derive(Default)]
pub struct Edit;

/// The indices of a table from `start` on, going round and round.
fn round_trip(start: f64, backwards: bool, length: usize) -> impl Iterator<Item = usize> {
    let first = (start as i64).rem_euclid(length as i64) as usize;
    let step = if backwards { length - 1 } else { 1 };
    std::iter::successors(Some(first), move |index| Some((index + step).checked_sub(length).unwrap_or(index + step)))
}

opcode! {
    /// Fills a table, but for its guard point, with another, repeated if that is shorter.
    "tablecopy" => Performed<Edit>,
    /// Fills a table with another, as `tablecopy` does, when the note starts.
    "tableicopy" => AtInit<Edit>,
    CopyArgs {
        /** The table to write. */ destination: K,
        /** The table to read. */  source: K,
    }
}

impl Work<CopyArgs<'_>> for Edit {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: CopyArgs, cx: &Context) -> Result {
        edit(a.destination, cx, |points, tables| {
            let source = tables.points(a.source)?;
            // A shorter source repeats with its guard point.
            for part in points[..points.len() - 1].chunks(source.length() + 1) {
                part.iter().zip(source.all()).for_each(|(point, value)| point.set(value));
            }
            Ok(())
        })
    }
}

opcode! {
    /// Writes a mix of two tables into a third, which may be one of them. Indices wrap around.
    "tablemix" => Performed<Edit>,
    /// Mixes two tables, as `tablemix` does, when the note starts.
    "tableimix" => AtInit<Edit>,
    MixArgs {
        /** The table to write. */                        destination: K,
        /** The first point to write. */                  start: K,
        /** How many to write; negative goes backwards. */ count: K,
        /** One table to read. */                         first: K,
        /** Where to start in it. */                      first_start: K,
        /** What to multiply it by. */                    first_gain: K,
        /** The other table. */                           second: K,
        /** Where to start in that. */                    second_start: K,
        /** What to multiply that by. */                  second_gain: K,
    }
}

impl Work<MixArgs<'_>> for Edit {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: MixArgs, cx: &Context) -> Result {
        let (count, backwards) = (a.count.floor().abs() as usize, a.count < 0.0);
        if count > MAX_LENGTH {
            return Err(Diagnostic::error(format!("{} points are too many to mix", a.count))
                .help(format!("the limit is {MAX_LENGTH}")));
        }
        edit(a.destination, cx, |points, tables| {
            let (first, second) = (tables.points(a.first)?, tables.points(a.second)?);
            let reads = round_trip(a.first_start, backwards, first.length()).zip(round_trip(
                a.second_start,
                backwards,
                second.length(),
            ));
            for (index, (one, other)) in round_trip(a.start, backwards, points.len() - 1).zip(reads).take(count) {
                points[index].set(first.at(one) * a.first_gain + second.at(other) * a.second_gain);
            }
            Ok(())
        })
    }
}

opcode! {
    /// Copies point 0 of a table to its guard point.
    "tablegpw" => Performed<Guard>,
    /// Copies point 0 of a table to its guard point, when the note starts.
    "tableigpw" => AtInit<Guard>,
    /// Puts the points of a table in a random order, in every period.
    "tableshuffle" => Performed<Shuffle>,
    /// Puts the points of a table in a random order, when the note starts.
    "tableshufflei" => AtInit<Shuffle>,
    WholeArgs {
        /** The table. */ table: K,
    }
}

#[derive(Default)]
pub struct Guard;

impl Work<WholeArgs<'_>> for Guard {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: WholeArgs, cx: &Context) -> Result {
        if let [first, .., guard] = cx.table_mut(a.table)?.points_mut() {
            *guard = *first;
        }
        Ok(())
    }
}

/// A generator apart, which starts from the shared one, so that a shuffle moves no other random number.
#[derive(Default)]
struct Dealer(Option<Lehmer>);

impl Shared for Dealer {
    const RESOURCE: Resource = Resource::Tables;
}

#[derive(Default)]
pub struct Shuffle;

impl Work<WholeArgs<'_>> for Shuffle {
    const EFFECTS: Effects = WRITES_TABLES.and(Effects::writing(Resource::Random));

    fn run(&mut self, a: WholeArgs, cx: &Context) -> Result {
        let (mut table, mut dealer) = (cx.table_mut(a.table)?, cx.shared::<Dealer>());
        let source = dealer.0.get_or_insert_with(|| cx.random().lehmer);
        for index in (1..table.len()).rev() {
            table.points_mut().swap(index, source.draw() as usize % (index + 1));
        }
        Ok(())
    }
}

opcode! {
    /// The number of points in a table without its guard point, or 0 if there is no such table.
    "tableng" => Performed<Length>,
    /// How many fractions a Farey sequence has: those from 0 to 1 with a denominator of at most this number.
    "fareylen" | "fareyleni" => Performed<Farey>,
    LengthArgs {
        /** The length. */                          out: OutIK,
        /** The table, or the sequence's order. */  number: K,
    }
}

#[derive(Default)]
pub struct Length;

impl Work<LengthArgs<'_>> for Length {
    const EFFECTS: Effects = READS_TABLES;

    fn run(&mut self, a: LengthArgs, cx: &Context) -> Result {
        a.out.set(cx.tables().get(a.number.round() as i32).map_or(0.0, |table| table.len() as f64));
        Ok(())
    }
}

/// Holds the last order and its length.
#[derive(Default)]
pub struct Farey(Option<(u32, f64)>);

impl Work<LengthArgs<'_>> for Farey {
    fn run(&mut self, a: LengthArgs, _: &Context) -> Result {
        if a.number > MAX_FAREY_ORDER {
            return Err(Diagnostic::error(format!("order {} is too high", a.number))
                .help(format!("the limit is {MAX_FAREY_ORDER}")));
        }
        let order = a.number as u32;
        let known = self.0.filter(|known| known.0 == order).unwrap_or_else(|| (order, farey_length(order) as f64));
        a.out.set(self.0.insert(known).1);
        Ok(())
    }
}

opcode! {
    /// Adds a range of points in a table.
    "tabsum" => Performed<Length>,
    SumArgs {
        /** The sum. */                                      out: OutK,
        /** The table. */                                    table: TableNumber,
        /** One end of the range. */                         first: K = 0.0,
        /** The other. If both are 0, it is the whole table. */ last: K = 0.0,
    }
}

impl Work<SumArgs<'_>> for Length {
    fn run(&mut self, a: SumArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let [first, last] = [a.first, a.last].map(|end| (end.round_ties_even() as usize).min(table.len()));
        let range = if first.max(last) == 0 { 0..=table.len() - 1 } else { first.min(last)..=first.max(last) };
        a.out.set(table.points()[range].iter().fold(0.0, |sum, point| sum + point));
        Ok(())
    }
}

opcode! {
    /// Copies those fractions of a table whose denominators are simple, or those whose are not, to another's start.
    "tablefilter" | "tablefilteri" => Performed<Edit>,
    FilterArgs {
        /** How many it copied. */   out: OutIK,
        /** The table to write. */   destination: K,
        /** The table to read. */    source: K,
        /** 1 passes what is at most as indigestible as the threshold, by Barlow's measure; 2 what is at least so. */
        mode: K,
        /** A whole number. */       threshold: K,
    }
}

impl Work<FilterArgs<'_>> for Edit {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: FilterArgs, cx: &Context) -> Result {
        if !(1.0..3.0).contains(&a.mode) {
            return Err(Diagnostic::error(format!("there is no mode {}", a.mode))
                .help("1 passes simple fractions, and 2 the others"));
        }
        let threshold = indigestibility(a.threshold as u32);
        let passes = |fraction: &f64| {
            let weight = indigestibility(denominator(*fraction));
            if a.mode < 2.0 { weight <= threshold } else { weight >= threshold }
        };
        edit(a.destination, cx, |points, tables| {
            let source = tables.points(a.source)?;
            let passed = points[..points.len() - 1].iter().zip(source.all().take(source.length()).filter(passes));
            a.out.set(passed.fold(0.0, |count, (point, fraction)| {
                point.set(fraction);
                count + 1.0
            }));
            Ok(())
        })
    }
}

opcode! {
    /// Changes the length of a table. It keeps the points that fit, and new ones are 0.
    "ftresize" | "ftresizei" => Performed<Edit>,
    ResizeArgs {
        /** Always 0. */        out: OutIK,
        /** The table. */       table: K,
        /** Its new length. */  length: K,
    }
}

impl Work<ResizeArgs<'_>> for Edit {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: ResizeArgs, cx: &Context) -> Result {
        if !(1.0..=MAX_LENGTH as f64).contains(&a.length) {
            return Err(Diagnostic::error(format!("a table cannot have {} points", a.length))
                .help(format!("give 1 to {MAX_LENGTH}")));
        }
        let mut table = cx.table_mut(a.table)?;
        if table.len() != a.length as usize {
            table.resize(a.length as usize);
        }
        a.out.set(0.0);
        Ok(())
    }
}

opcode! {
    /// Plays a period's worth of points from a table, which wraps around.
    "tablera" => Performed<Length>,
    ReadRunArgs {
        /** The points as audio. */  out: OutA,
        /** The table. */            table: KTableNumber,
        /** The first point. */      start: K,
        /** Added to that. */        offset: K,
    }
}

impl Work<ReadRunArgs<'_>> for Length {
    fn run(&mut self, a: ReadRunArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let indices = round_trip(a.start.trunc() + a.offset.trunc(), false, table.len());
        a.out.cells().iter().zip(indices).for_each(|(out, index)| out.set(table.points()[index]));
        Ok(())
    }
}

opcode! {
    /// Records audio into a table, going round and round.
    "tablewa" => Performed<Record>,
    WriteRunArgs {
        /** The index after the last one written. */                       out: OutK,
        /** The table. */                                                  table: KTableNumber,
        /** The audio. */                                                  input: A,
        /** Added to the index. */                                         offset: K,
        /** 0 starts each note at point 0; otherwise it goes on from the last. */ keep: I = 1.0,
    }
}

#[derive(Default)]
pub struct Record(usize);

impl Work<WriteRunArgs<'_>> for Record {
    const EFFECTS: Effects = WRITES_TABLES;

    fn prepare(&mut self, a: WriteRunArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            self.0 = 0;
        }
        Ok(())
    }

    fn run(&mut self, a: WriteRunArgs, cx: &Context) -> Result {
        let mut table = cx.table_mut(a.table)?;
        let (length, points, mut end) = (table.len(), table.points_mut(), 0);
        for (sample, index) in a.input.cells().iter().zip(round_trip(self.0 as f64 + a.offset.trunc(), false, length)) {
            (points[index], end) = (sample.get(), index + 1);
        }
        self.0 = (self.0 + cx.samples) % length;
        a.out.set(end as f64);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Whole tables",
    opcodes: &[
        CopyArgs::SPECS,
        MixArgs::SPECS,
        WholeArgs::SPECS,
        LengthArgs::SPECS,
        SumArgs::SPECS,
        FilterArgs::SPECS,
        ResizeArgs::SPECS,
        ReadRunArgs::SPECS,
        WriteRunArgs::SPECS,
    ],
};
