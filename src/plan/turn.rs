//! Narrowing a conflict between notes to the steps that have it.
//!
//! Notes that share a random generator, say, must draw from it in turn, a period at a time. The steps from an
//! instrument's first use of such a thing to its last are its *turn*. Those before and after can still run long.

use std::collections::BTreeMap;
use std::ops::Range;

use super::flow::Flow;
use super::footprint::{effects_of, visit_with_callee};
use super::{Code, Footprint};
use crate::program::{Operand, Operation, Program, Routine};
use crate::unit::{Effects, Resource};

/// How an instrument runs while it must advance together with others.
pub struct Narrowed {
    /// Its long code with a `Control::Turn`, and the operations of the turn. With none, all of it runs long.
    pub turn: Option<(Code, Range<usize>)>,
    /// What the steps outside the turn use, which the other instruments must leave alone.
    pub outside: Outside,
}

#[derive(Default)]
pub struct Outside {
    pub effects: Effects,
    /// Each global, and whether it is added to rather than read.
    pub globals: BTreeMap<usize, bool>,
}

/// What the instruments of a piece change as they perform.
pub struct Changes {
    effects: Effects,
    /// For each global, the last instrument that writes it.
    last_writers: Vec<Option<u32>>,
}

impl Changes {
    pub fn of(program: &Program, footprints: &[Footprint]) -> Self {
        let mut changes = Self { effects: Effects::NONE, last_writers: vec![None; program.globals.len()] };
        for (&number, &routine) in &program.instruments {
            changes.effects = changes.effects | footprints[routine].effects;
            let written = footprints[routine].globals.iter().filter(|usage| usage.writes);
            written.for_each(|usage| changes.last_writers[usage.global] = Some(number));
        }
        changes
    }
}

/// An instrument among the others.
#[derive(Clone, Copy)]
pub struct Company<'a> {
    pub number: u32,
    pub own: &'a Footprint,
    pub footprints: &'a [Footprint],
    pub changes: &'a Changes,
}

impl Company<'_> {
    fn only_adds_to(self, global: usize) -> bool {
        self.own.globals.iter().any(|usage| usage.global == global && usage.accumulates)
    }

    /// It is a guess as to what it reads, since that depends on who else is sounding. `Outside` is there to check it.
    fn may_conflict(self, operation: &Operation) -> bool {
        let effects = effects_of(operation, self.footprints);
        let is_contested = |resource: Resource| {
            resource != Resource::Note
                && (effects.writes(resource) || (effects.reads(resource) && self.changes.effects.writes(resource)))
        };
        let mut conflicts = Resource::ALL.into_iter().any(is_contested);
        visit_with_callee(operation, self.footprints, |operand, access| {
            if let &Operand::Global(global) = operand {
                let flows_back = self.changes.last_writers[global] >= Some(self.number);
                conflicts |= (access.writes() || flows_back) && !self.only_adds_to(global);
            }
        });
        conflicts
    }

    pub fn turn(self, routine: &Routine, flow: &Flow) -> Option<Range<usize>> {
        let mut steps = flow.operations(routine).enumerate().filter(|(_, operation)| self.may_conflict(operation));
        let first = steps.next()?.0;
        Some(first..steps.last().map_or(first, |(last, _)| last) + 1)
    }

    pub fn outside(self, routine: &Routine, flow: &Flow, turn: &Range<usize>) -> Outside {
        let mut outside = Outside::default();
        for (_, operation) in flow.operations(routine).enumerate().filter(|(step, _)| !turn.contains(step)) {
            outside.effects = outside.effects | effects_of(operation, self.footprints);
            visit_with_callee(operation, self.footprints, |operand, _| {
                if let &Operand::Global(global) = operand {
                    outside.globals.insert(global, self.only_adds_to(global));
                }
            });
        }
        outside
    }
}
