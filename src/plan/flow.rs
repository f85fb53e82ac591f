//! The control flow of one pass.

use std::collections::BTreeSet;

use super::by_sample::performed;
use crate::program::{Label, Operand, Operation, Passes, Routine};

/// The instructions that one pass can run, without labels and without jumps that go nowhere.
pub struct Flow {
    /// Indices into the routine's code.
    pub steps: Vec<usize>,
    /// The step at each label. It may be one past the last.
    positions: Vec<usize>,
}

impl Flow {
    pub fn of(routine: &Routine, runs: fn(Passes) -> bool) -> Self {
        let code = &routine.code;
        let mut places = vec![code.len(); routine.labels];
        for (index, instruction) in code.iter().enumerate() {
            if let Operation::Label(Label(label)) = instruction.operation {
                places[label] = index;
            }
        }

        let mut reached = vec![false; code.len()];
        let reinits = code.iter().filter_map(|instruction| match instruction.operation {
            Operation::Reinit(Label(label)) if runs(Passes::Init) => Some(places[label]),
            _ => None,
        });
        let mut entries: Vec<_> = reinits.chain([0]).collect();
        while let Some(entry) = entries.pop() {
            for (index, instruction) in code.iter().enumerate().skip(entry) {
                if std::mem::replace(&mut reached[index], true) {
                    break;
                }
                if runs(instruction.passes) {
                    entries.extend(instruction.operation.target().map(|Label(label)| places[label]));
                    if matches!(instruction.operation, Operation::Jump(_)) {
                        break;
                    }
                }
            }
        }

        // Backwards, so that a jump over nothing but idle jumps is seen to be idle too.
        let mut steps: Vec<usize> = Vec::new();
        for (index, instruction) in code.iter().enumerate().rev() {
            let next = steps.last().copied().unwrap_or(code.len());
            let idle =
                instruction.operation.target().is_some_and(|Label(label)| (index..=next).contains(&places[label]));
            if reached[index]
                && runs(instruction.passes)
                && !idle
                && !matches!(instruction.operation, Operation::Label(_))
            {
                steps.push(index);
            }
        }
        steps.reverse();
        let positions = places.iter().map(|&place| steps.partition_point(|&step| step < place)).collect();
        Self { steps, positions }
    }

    pub fn position(&self, Label(label): Label) -> usize {
        self.positions[label]
    }

    pub fn operations<'a>(&'a self, routine: &'a Routine) -> impl Iterator<Item = &'a Operation> {
        self.steps.iter().map(|&index| &routine.code[index].operation)
    }

    /// Each jump, as its step and the step that it goes to.
    pub fn jumps(&self, routine: &Routine) -> Vec<(usize, usize)> {
        let jumps = self.operations(routine).enumerate();
        jumps.filter_map(|(step, operation)| Some((step, self.position(operation.target()?)))).collect()
    }

    /// The steps that a jump goes to.
    pub fn entries(&self, routine: &Routine) -> BTreeSet<usize> {
        self.jumps(routine).into_iter().map(|(_, to)| to).collect()
    }

    /// Whether a jump may skip each step.
    pub fn skippable(&self, routine: &Routine) -> Vec<bool> {
        let mut until = 0;
        let each = self.operations(routine).enumerate().map(|(step, operation)| {
            let skippable = step < until;
            until = until.max(operation.target().map_or(0, |label| self.position(label)));
            skippable
        });
        each.collect()
    }

    /// For each local variable, the first step that may read it when the pass has not yet written it. The
    /// routine's arguments are written before the first step, and its results are read after the last.
    pub fn first_stale_reads(&self, routine: &Routine) -> Vec<Option<usize>> {
        let words = routine.variables.len().div_ceil(64);
        // What every jump so far to a step had written.
        let mut arriving: Vec<Option<Vec<u64>>> = vec![None; self.steps.len() + 1];
        let mut stale = vec![None; routine.variables.len()];
        let mut again = true;
        while std::mem::take(&mut again) {
            let mut written = vec![0; words];
            performed(&routine.inputs).for_each(|index| written[index / 64] |= 1 << (index % 64));
            for (step, operation) in self.operations(routine).enumerate() {
                if let Some(other) = &arriving[step] {
                    intersect(&mut written, other);
                }
                operation.visit(|operand, access| match operand {
                    Operand::Local(index) if access.reads() && written[index / 64] >> (index % 64) & 1 == 0 => {
                        stale[*index] = Some(stale[*index].map_or(step, |earlier: usize| earlier.min(step)));
                    }
                    _ => {}
                });
                operation.visit(|operand, access| match operand {
                    Operand::Local(index) if access.writes() => written[index / 64] |= 1 << (index % 64),
                    _ => {}
                });
                if let Some(target) = operation.target().map(|label| self.position(label)) {
                    let changed = intersect(arriving[target].get_or_insert_with(|| vec![u64::MAX; words]), &written);
                    again |= changed && target <= step;
                }
                if matches!(operation, Operation::Jump(_)) {
                    written.fill(u64::MAX);
                }
            }
            if let Some(other) = &arriving[self.steps.len()] {
                intersect(&mut written, other);
            }
            for index in performed(&routine.outputs).filter(|index| written[index / 64] >> (index % 64) & 1 == 0) {
                stale[index].get_or_insert(self.steps.len());
            }
        }
        stale
    }
}

/// Whether `set` changed.
fn intersect(set: &mut [u64], other: &[u64]) -> bool {
    set.iter_mut().zip(other).fold(false, |changed, (word, other)| {
        let old = std::mem::replace(word, *word & other);
        changed || old != *word
    })
}
