//! Sequencers that take their times from a table.

use super::{advance, row};
use crate::unit::prelude::*;

/// Walks a table of the times between triggers.
#[derive(Default)]
pub struct Intervals {
    index: i64,
    finished: bool,
    /// The next trigger is at `origin + due * unit` seconds.
    origin: f64,
    due: f64,
    unit: f64,
    /// As in Csound, it opens with the table's next value even if no trigger is due.
    opening: bool,
}

fn seconds(cx: &Context) -> f64 {
    (cx.now() / cx.ksmps as u64 + u64::from(cx.performing)) as f64 * (1.0 / cx.kr)
}

impl Intervals {
    /// Starts as if the interval at `index` had just begun; at -1, with a trigger that is due.
    fn start(&mut self, index: i64, unit: f64, [start, end]: [f64; 2], table: f64, cx: &Context) -> Result {
        let due = if index < 0 { 0.0 } else { row(&*cx.table(table)?, index, 1)?[0] };
        let next = if index < 0 && end < 0.0 { advance(0, start, end, 0.0) } else { advance(index, start, end, 0.0) };
        let (index, finished) = (next.unwrap_or(start as i64).max(0), next.is_none() && index >= 0);
        *self = Self { index, finished, origin: seconds(cx), due, unit, opening: true };
        Ok(())
    }

    /// The length of the interval that begins now, if one does.
    fn trigger(&mut self, unit: f64, [start, end]: [f64; 2], table: f64, cx: &Context) -> Result<Option<f64>> {
        if unit != self.unit {
            // The interval that is under way keeps its end.
            self.origin += self.due * (self.unit - unit);
            self.unit = unit;
        }
        if self.finished || seconds(cx) <= self.due * unit + self.origin {
            return Ok(None);
        }
        let interval = self.next_value(table, cx)?;
        self.due += interval;
        let next = advance(self.index, start, end, 0.0);
        (self.index, self.finished) = (next.unwrap_or(self.index), next.is_none());
        Ok(next.map(|_| interval * unit))
    }

    fn next_value(&self, table: f64, cx: &Context) -> Result<f64> {
        Ok(row(&*cx.table(table)?, self.index, 1)?[0])
    }

    fn idle(&mut self, table: f64, cx: &Context) -> Result<f64> {
        if std::mem::take(&mut self.opening) { self.next_value(table, cx) } else { Ok(0.0) }
    }
}

opcode! {
    /// Triggers at intervals that a table holds.
    "seqtime" => Intervals,
    IntervalsArgs {
        /** At a trigger the seconds until the next, and otherwise 0. */                   out: OutK,
        /** The seconds in one of the table's units. */                                    unit: K,
        /** The index at which the loop starts. */                                         start: K,
        /** The index after the loop. Negative runs backwards, and `start` plays once. */  end: K,
        /** The index to begin with, read when the note starts. */                         first: K,
        /** The intervals. */                                                              table: KTableNumber,
    }
}

impl Opcode<IntervalsArgs<'_>> for Intervals {
    fn init(&mut self, a: IntervalsArgs, cx: &Context) -> Result {
        a.out.set(0.0);
        self.start(i64::from(a.first as i32).max(0) - 1, a.unit, [a.start, a.end], a.table, cx)
    }

    fn perform(&mut self, a: IntervalsArgs, cx: &Context) -> Result {
        let trigger = self.trigger(a.unit, [a.start, a.end], a.table, cx)?;
        let idle = self.idle(a.table, cx)?;
        a.out.set(trigger.unwrap_or(idle));
        Ok(())
    }
}

opcode! {
    /// Triggers at intervals that a table holds, and can be sent back to an index.
    "seqtime2" => Intervals,
    ResettableIntervalsArgs {
        /** At a trigger the seconds until the next, and otherwise 0. */                   out: OutK,
        /** Non-zero makes `first` the next index. */                                      reset: K,
        /** The seconds in one of the table's units. */                                    unit: K,
        /** The index at which the loop starts. */                                         start: K,
        /** The index after the loop. Negative runs backwards, and `start` plays once. */  end: K,
        /** The index to begin with. */                                                    first: K,
        /** The intervals. */                                                              table: KTableNumber,
    }
}

impl Opcode<ResettableIntervalsArgs<'_>> for Intervals {
    fn init(&mut self, a: ResettableIntervalsArgs, cx: &Context) -> Result {
        self.start(i64::from(a.first as i32).max(0), a.unit, [a.start, a.end], a.table, cx)
    }

    fn perform(&mut self, a: ResettableIntervalsArgs, cx: &Context) -> Result {
        if a.reset != 0.0 {
            self.index = i64::from(a.first as i32);
        }
        a.out.set(match self.trigger(a.unit, [a.start, a.end], a.table, cx)? {
            Some(interval) => interval,
            None => self.idle(a.table, cx)?,
        });
        Ok(())
    }
}

opcode! {
    /// Reads the rows of a looped score as a pointer passes their times. Going backwards it gives the row after the
    /// one that it passes, as Csound does.
    "timedseq" => Score,
    ScoreArgs {
        /** 0 unless a row is read: then the next row's number counted from 1, or -1 if it is the last. */ trigger: OutK,
        /** The time in the score. */                                                                      pointer: K,
        /** The rows, each with its time second. A row that starts below 0 ends them, and its time is the length. */
        table: TableNumber,
        /** A variable for each column. */ fields: Many<Variable<OutK>, 2>,
    }
}

#[derive(Default)]
pub struct Score {
    rows: usize,
    length: f64,
    /// Where in the loop the pointer was.
    place: Option<f64>,
}

impl Opcode<ScoreArgs<'_>> for Score {
    fn init(&mut self, a: ScoreArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let last = table.points().chunks_exact(a.fields.len()).enumerate().find(|(_, row)| row[0] < 0.0);
        let Some((rows, length)) = last.map(|(rows, row)| (rows, row[1])).filter(|&(_, length)| length > 0.0) else {
            return Err(Diagnostic::error(format!("table {} has no last row that gives a length", a.table))
                .help("end it with a row of -1 and the length, and give a variable for each column"));
        };
        *self = Self { rows, length, place: None };
        Ok(())
    }

    fn perform(&mut self, a: ScoreArgs, cx: &Context) -> Result {
        let (table, width) = (cx.table(a.table)?, a.fields.len());
        let place = if (0.0..self.length).contains(&a.pointer) { a.pointer } else { a.pointer.rem_euclid(self.length) };
        let times = || table.points().chunks_exact(width).take(self.rows).map(|row| row[1]);
        let passed = |place: f64| times().take_while(|&time| time < place).count();
        let found = match self.place.replace(place) {
            None if place == 0.0 && times().next() == Some(0.0) => {
                // It counts as passed, so that it is not read twice.
                self.place = Some(f64::MIN_POSITIVE);
                Some((0, 1.0))
            }
            Some(before) if place != before && (place, before) != (0.0, f64::MIN_POSITIVE) => {
                let (from, to, wraps) = (passed(before), passed(place), (place - before).abs() > self.length * 0.5);
                let index = match ((place > before) != wraps, wraps) {
                    (true, false) => Some(from).filter(|_| from < to),
                    (true, true) if from < self.rows => Some(from),
                    (true, true) => Some(0).filter(|_| to > 0),
                    (false, _) => Some(from).filter(|_| from < self.rows && from > 0 && (wraps || to < from)),
                };
                index.map(|index| (index, if index + 1 == self.rows { -1.0 } else { index as f64 + 2.0 }))
            }
            before => {
                self.place = before.or(self.place);
                None
            }
        };
        a.trigger.set(found.map_or(0.0, |(_, trigger)| trigger));
        if let Some((index, _)) = found {
            a.fields.iter().zip(row(&table, index as i64, width)?).for_each(|(field, value)| field.set(*value));
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Timed sequences",
    opcodes: &[IntervalsArgs::SPECS, ResettableIntervalsArgs::SPECS, ScoreArgs::SPECS],
};
