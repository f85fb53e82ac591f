//! Cellular automata on a ring of cells.

use super::WRITES_TABLES;
use super::editing::holds;
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Automaton {
    /// The generation in the table, and the one that the next trigger puts there.
    shown: Vec<f64>,
    coming: Vec<f64>,
}

impl Automaton {
    fn start(&mut self, seed: f64, count: f64, cx: &Context) -> Result {
        cx.allocate(&mut self.shown, count)?;
        cx.allocate(&mut self.coming, count)?;
        self.restart(seed, cx)
    }

    fn restart(&mut self, seed: f64, cx: &Context) -> Result {
        let (seed_table, count) = (cx.table(seed)?, self.coming.len());
        holds(seed, seed_table.points().len(), count)?;
        self.coming.copy_from_slice(&seed_table.points()[..count]);
        Ok(())
    }

    /// `choose` gives a cell's index into the rules, from a reader of the cells around it.
    fn advance(&mut self, rules: f64, cx: &Context, choose: impl Fn(usize, &dyn Fn(isize) -> f64) -> f64) -> Result {
        std::mem::swap(&mut self.shown, &mut self.coming);
        let (rules, count) = (cx.table(rules)?, self.shown.len() as isize);
        for (index, cell) in self.coming.iter_mut().enumerate() {
            let rule = choose(index, &|apart| self.shown[(index as isize + apart).rem_euclid(count) as usize]);
            *cell = rules.points().get(rule as usize).copied().unwrap_or(0.0);
        }
        Ok(())
    }

    fn show(&self, table: f64, cx: &Context) -> Result {
        let mut out = cx.table_mut(table)?;
        holds(table, out.points().len(), self.shown.len())?;
        out.points_mut()[..self.shown.len()].copy_from_slice(&self.shown);
        Ok(())
    }
}

opcode! {
    /// An elementary cellular automaton, whose cells are 0 or 1.
    "cell" => Automaton,
    ElementaryArgs {
        /** Non-zero brings the next generation. */                      trigger: K,
        /** Non-zero makes the first generation the next. */             restart: K,
        /** The table that takes the cells. */                           table: TableNumber,
        /** The table of the first generation. */                        seed: TableNumber,
        /** The table of the rule's eight bits, with the lowest first. */ rules: TableNumber,
        /** How many cells there are. */                                 count: I,
    }
}

impl Opcode<ElementaryArgs<'_>> for Automaton {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: ElementaryArgs, cx: &Context) -> Result {
        self.start(a.seed, a.count, cx)
    }

    fn perform(&mut self, a: ElementaryArgs, cx: &Context) -> Result {
        if a.restart != 0.0 {
            self.restart(a.seed, cx)?;
        }
        if a.trigger != 0.0 {
            self.advance(a.rules, cx, |_, cell| 4.0 * cell(-1) + 2.0 * cell(0) + cell(1))?;
        }
        self.show(a.table, cx)
    }
}

opcode! {
    /// A cellular automaton in which the sum of a cell and its neighbours picks the cell's next state.
    "vcella" => Automaton,
    TotalisticArgs {
        /** Non-zero brings the next generation. */           trigger: K,
        /** Non-zero makes the first generation the next. */  restart: K,
        /** The table that takes the cells. */                table: TableNumber,
        /** The table of the first generation. */             seed: TableNumber,
        /** The table of the state for each sum. */           rules: TableNumber,
        /** How many cells there are. */                      count: I,
        /** Sums wrap around at this number. */               rule_count: I,
        /** The neighbours on each side: 1 or 2. */           radius: I = 1.0,
    }
}

impl Opcode<TotalisticArgs<'_>> for Automaton {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: TotalisticArgs, cx: &Context) -> Result {
        if !((1.0..3.0).contains(&a.radius) && a.rule_count >= 1.0) {
            return Err(Diagnostic::error(format!(
                "it cannot have {} rules and a radius of {}",
                a.rule_count, a.radius
            ))
            .help("give at least one rule, and a radius of 1 or 2"));
        }
        self.start(a.seed, a.count, cx)
    }

    fn perform(&mut self, a: TotalisticArgs, cx: &Context) -> Result {
        if a.restart != 0.0 {
            self.restart(a.seed, cx)?;
        }
        if a.trigger != 0.0 {
            self.advance(a.rules, cx, |index, cell| {
                // In Csound the second cell looks one too far back around the ring.
                let outer = if a.radius < 2.0 { 0.0 } else { cell(if index == 1 { -3 } else { -2 }) + cell(2) };
                (cell(-1) + cell(0) + cell(1) + outer).trunc() % a.rule_count.trunc()
            })?;
        }
        self.show(a.table, cx)
    }
}

pub const FAMILY: Family =
    Family { title: "Cellular automata", opcodes: &[ElementaryArgs::SPECS, TotalisticArgs::SPECS] };
