//! Rows of a table, one for each trigger.

use super::{advance, row};
use crate::unit::prelude::*;

opcode! {
    /// Reads the next row of a table into variables at each trigger.
    "trigseq" => Rows,
    RowsArgs {
        /** Non-zero reads a row. */                                                      trigger: K,
        /** The row at which the loop starts. */                                          start: K,
        /** The row after the loop. Negative runs backwards, and `start` plays once. */   end: K,
        /** The row to begin with, read when the note starts. */                          first: K,
        /** The rows. */                                                                  table: KTableNumber,
        /** A variable for each column. */                                                values: Many<Variable<OutK>, 1>,
    }
}

/// The next row, unless it has finished.
#[derive(Default)]
pub struct Rows(Option<i64>);

impl Opcode<RowsArgs<'_>> for Rows {
    fn init(&mut self, a: RowsArgs, _: &Context) -> Result {
        self.0 = Some(i64::from(a.first as i32));
        Ok(())
    }

    fn perform(&mut self, a: RowsArgs, cx: &Context) -> Result {
        let Some(index) = self.0.filter(|_| a.trigger != 0.0) else { return Ok(()) };
        let table = cx.table(a.table)?;
        a.values.iter().zip(row(&table, index, a.values.len())?).for_each(|(out, value)| out.set(*value));
        self.0 = advance(index, a.start, a.end, a.start);
        Ok(())
    }
}

opcode! {
    /// Deals triggers out to several variables, by looped patterns. Between triggers they are all 0.
    "splitrig" => Split,
    SplitArgs {
        /** Non-zero takes a step. */                                    trigger: K,
        /** The pattern, counted from 0. A new one starts afresh. */     pattern: K,
        /** The rows that the table has for each pattern. */             most_steps: I,
        /** For each pattern, its number of steps and then its rows. */  table: TableNumber,
        /** A variable for each column. */                               values: Many<Variable<OutK>, 1>,
    }
}

#[derive(Default)]
pub struct Split {
    pattern: usize,
    step: usize,
}

impl Opcode<SplitArgs<'_>> for Split {
    fn init(&mut self, a: SplitArgs, cx: &Context) -> Result {
        *self = Self::default();
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: SplitArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 {
            a.values.iter().for_each(|out| out.set(0.0));
            return Ok(());
        }
        if self.pattern != a.pattern as usize {
            *self = Self { pattern: a.pattern as usize, step: 0 };
        }
        let (table, width) = (cx.table(a.table)?, a.values.len());
        let start = self.pattern.saturating_mul((a.most_steps as usize).saturating_mul(width).saturating_add(1));
        let pattern = table.points().get(start..).and_then(<[f64]>::split_first);
        let Some((steps, row)) =
            pattern.and_then(|(steps, rows)| Some((steps, rows.chunks_exact(width).nth(self.step)?)))
        else {
            return Err(Diagnostic::error(format!(
                "step {} of pattern {} lies outside the table",
                self.step, self.pattern
            ))
            .help("give every pattern its number of steps, and then as many rows as the longest has"));
        };
        a.values.iter().zip(row).for_each(|(out, value)| out.set(*value));
        self.step = if self.step + 1 < *steps as usize { self.step + 1 } else { 0 };
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Triggered sequences", opcodes: &[RowsArgs::SPECS, SplitArgs::SPECS] };
