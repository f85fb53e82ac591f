//! Warnings for what is legal but nearly always wrong.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::dsp::operator::Operator;
use crate::program::{Instruction, Operand, Operation, Program};
use crate::source::{Diagnostic, Span};
use crate::unit::{Effects, Type};

/// An opcode that adds to a bus, those that empty it, and how to do so.
const MIXERS: [(&str, &[&str], &str); 2] =
    [("chnmix", &["chnclear", "chnset"], "`chnclear` of its name"), ("zawm", &["zacl", "zaw"], "`zacl`")];

/// Follows the i-rate assignments that stand under a k-rate `if`, which the init pass runs whatever the condition.
/// One is harmless unless the variable is read after the `if`.
#[derive(Default)]
pub struct EarlyAssignments {
    /// The innermost k-rate condition that governs the code being compiled.
    pub condition: Option<Span>,
    /// Those of the branches that are open: the variable, the assignment and the condition.
    open: Vec<(usize, Span, Span)>,
    closed: HashMap<usize, (Span, Span)>,
    pub warnings: Vec<Diagnostic>,
}

impl EarlyAssignments {
    /// An i-rate variable is given a value. `is_seen` says that this matters wherever it is read.
    pub fn replace(&mut self, variable: &Operand, is_seen: bool, span: Span) {
        match (self.condition, variable) {
            (Some(condition), _) if is_seen => self.warn(span, condition),
            (Some(condition), &Operand::Local(index)) => self.open.push((index, span, condition)),
            _ => {}
        }
        if let Operand::Local(index) = variable {
            self.closed.remove(index);
        }
    }

    /// Ends an `if`, around which `outer` governs.
    pub fn close(&mut self, outer: Option<Span>) {
        self.condition = outer;
        if outer.is_none() {
            self.closed.extend(self.open.drain(..).map(|(index, span, condition)| (index, (span, condition))));
        }
    }

    pub fn read(&mut self, variable: &Operand) {
        if let Operand::Local(index) = variable
            && !self.closed.is_empty()
            && let Some((span, condition)) = self.closed.remove(index)
        {
            self.warn(span, condition);
        }
    }

    fn warn(&mut self, span: Span, condition: Span) {
        let warning =
            Diagnostic::warning("this i-rate assignment happens when the note starts, whatever the condition")
                .related(condition, "this is tested at k-rate, only after the note has started")
                .help("assign to a k-variable, or test i-rate values");
        self.warnings.push(warning.at(span));
    }
}

/// Whether nothing in `body` can change the result of `test` or leave the loop.
pub fn is_stuck(test: &[Instruction], body: &[Instruction]) -> bool {
    let mut inputs = Vec::new();
    for instruction in test {
        match &instruction.operation {
            Operation::Binary { left, right, .. } => inputs.extend([left, right]),
            Operation::Label(_) | Operation::Jump(_) | Operation::JumpIf { .. } => {}
            _ => return false,
        }
    }
    let placed = body.iter().filter_map(|instruction| match instruction.operation {
        Operation::Label(label) => Some(label),
        _ => None,
    });
    let labels: HashSet<_> = placed.collect();
    body.iter().all(|Instruction { operation, .. }| {
        let mut changes = false;
        operation.visit(|operand, access| changes |= access.writes() && inputs.contains(&operand));
        let leaves = match operation {
            Operation::Call(call) => call.effects.includes(Effects::STOPS),
            Operation::Invoke { .. } | Operation::Subinstrument { .. } => true,
            Operation::Reinit(_) | Operation::EndReinit => true,
            _ => operation.target().is_some_and(|label| !labels.contains(&label)),
        };
        !changes && !leaves
    })
}

/// Audio that is added to in every period, is read, and is never set back.
pub fn uncleared_buses(program: &Program) -> Vec<Diagnostic> {
    let bus = |operand: &Operand| match *operand {
        Operand::Global(index) if program.globals[index].of == Type::AUDIO => Some(index),
        _ => None,
    };
    let (mut added, mut heard, mut replaced) = (BTreeMap::new(), HashSet::new(), HashSet::new());
    let mut first_calls = HashMap::new();
    for routine in &program.routines[program.setup + 1..] {
        // The bus that each partial sum started from.
        let mut sums = HashMap::new();
        for Instruction { operation, span, .. } in routine.code.iter().filter(|one| one.passes.perform()) {
            if let Operation::Binary { operator: Operator::Add, to, left, right } = operation {
                let origin = |operand: &Operand| match operand {
                    Operand::Local(index) => sums.get(index).copied(),
                    _ => bus(operand),
                };
                let origins = [origin(left), origin(right)];
                match (to, bus(to)) {
                    (_, Some(to)) if origins.contains(&Some(to)) => {
                        added.entry(to).or_insert(*span);
                        continue;
                    }
                    (&Operand::Local(index), _) if routine.variables[index].name.starts_with('#') => {
                        sums.extend(origins[0].or(origins[1]).map(|origin| (index, origin)));
                        continue;
                    }
                    _ => {}
                }
            }
            operation.visit(|operand, access| {
                (if access.writes() { &mut replaced } else { &mut heard }).extend(bus(operand));
            });
            if let Operation::Call(call) = operation {
                let replaces = call.arguments.last().is_some_and(|(last, _)| *last == Operand::Number(0.0));
                let name = if replaces && call.spec.name() == "zawm" { "zaw" } else { call.spec.name() };
                first_calls.entry(name).or_insert(*span);
            }
        }
    }
    let warning = |what: &str, span: Span, cure: &str| {
        Diagnostic::warning(format!("{what} is added to but never cleared, so each period piles on the last"))
            .at(span)
            .help(format!("put {cure} at the end of the last instrument that reads it"))
    };
    let variables = added.into_iter().filter(|(bus, _)| heard.contains(bus) && !replaced.contains(bus));
    let variables = variables.map(|(bus, span)| {
        let name = &program.globals[bus].name;
        warning(&format!("`{name}`"), span, &format!("`clear {name}`"))
    });
    let mixers = MIXERS.iter().filter(|(_, clearers, _)| !clearers.iter().any(|name| first_calls.contains_key(name)));
    variables
        .chain(mixers.filter_map(|(name, _, cure)| Some(warning("this bus", *first_calls.get(name)?, cure))))
        .collect()
}
