//! Turns a k-rate branch that only chooses between values into a select, so that it can run long.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::flow::Flow;
use crate::dsp::operator::Operator;
use crate::opcodes::elements::SELECT;
use crate::program::{Call, Instruction, Label, Operand, Operation, Passes, Routine};
use crate::unit::{Effects, Type};

/// Both arms are then always worked out, so they must be short.
const LONGEST_BRANCH: usize = 24;

struct Converter<'a> {
    routine: &'a mut Routine,
    /// What follows the instruction in hand, last first, each with its place in the code as it was.
    rest: Vec<(usize, Instruction)>,
    /// How many jumps go to each label.
    arrivals: Vec<usize>,
    /// For each variable, whether it may keep a value from the period before, and the places that use it.
    carries: Vec<bool>,
    extents: Vec<RangeInclusive<usize>>,
}

pub fn convert(routine: &mut Routine) {
    if !routine.code.iter().any(|it| it.passes == Passes::Perform && matches!(it.operation, Operation::JumpIf { .. })) {
        return;
    }
    let (stale, writes) =
        (Flow::of(routine, Passes::perform).first_stale_reads(routine), routine.write_counts(|_| true));
    let carries = stale.iter().zip(writes).map(|(stale, writes)| stale.is_some() && writes > 0).collect();
    let (mut arrivals, mut extents) = (vec![0; routine.labels], vec![(usize::MAX, 0); routine.variables.len()]);
    let mut use_at = |operand: &Operand, place: usize| {
        if let Operand::Local(index) = operand {
            extents[*index] = (extents[*index].0.min(place), extents[*index].1.max(place));
        }
    };
    routine.inputs.iter().chain(&routine.outputs).for_each(|port| use_at(&port.operand, usize::MAX));
    for (place, Instruction { operation, passes, .. }) in routine.code.iter().enumerate() {
        operation.visit(|operand, _| use_at(operand, if passes.init() { usize::MAX } else { place }));
        let restart = if let Operation::Reinit(label) = operation { Some(*label) } else { None };
        operation.target().or(restart).into_iter().for_each(|Label(label)| arrivals[label] += 1);
    }
    let (code, extents) = (std::mem::take(&mut routine.code), extents.into_iter().map(|(a, b)| a..=b).collect());
    let mut converter = Converter { routine, rest: Vec::new(), arrivals, carries, extents };
    // Backwards, so that inner branches come first.
    for (place, instruction) in code.into_iter().enumerate().rev() {
        if converter.branch(place, &instruction).is_none() {
            converter.rest.push((place, instruction));
        }
    }
    converter.routine.code = converter.rest.into_iter().rev().map(|(_, instruction)| instruction).collect();
}

/// It cannot fail, or make NaN of finite numbers.
fn is_harmless(operation: &Operation) -> bool {
    match operation {
        Operation::Copy { .. } => true,
        Operation::Binary { operator, .. } => {
            operator.is_test() || matches!(operator, Operator::Add | Operator::Subtract | Operator::Multiply)
        }
        Operation::Call(call) => std::ptr::eq(call.spec.names, SELECT.names),
        _ => false,
    }
}

impl Converter<'_> {
    fn branch(&mut self, place: usize, jump: &Instruction) -> Option<()> {
        let Operation::JumpIf { condition: condition @ Operand::Local(tested), when, label } = &jump.operation else {
            return None;
        };
        if jump.passes != Passes::Perform || self.routine.variables[*tested].of != Type::CONTROL {
            return None;
        }
        let (length, end) = self.measure(*label, condition)?;
        let inside = place..self.rest[self.rest.len() - 1 - length].0;
        self.arrivals[label.0] -= 1;
        self.arrivals[end.0] -= usize::from(end != *label);

        // For each variable that is used outside, what stands for it after the arm that follows the jump, and the other.
        let (mut results, mut arm, mut code) = (BTreeMap::<usize, [Operand; 2]>::new(), 0, Vec::new());
        for (_, mut instruction) in self.rest.split_off(self.rest.len() - length).into_iter().rev() {
            if matches!(instruction.operation, Operation::Jump(_)) {
                arm = 1;
                continue;
            }
            for writing in [false, true].into_iter().filter(|_| instruction.passes.perform()) {
                instruction.operation.visit_mut(|operand, access| {
                    let Operand::Local(index) = *operand else { return };
                    let extent = self.extents.get(index).filter(|_| access.writes() == writing);
                    if extent.is_none_or(|extent| inside.contains(extent.start()) && inside.contains(extent.end())) {
                        return;
                    }
                    if writing {
                        let of = self.routine.variables[index].of;
                        results.entry(index).or_insert([operand.clone(), operand.clone()])[arm] =
                            self.routine.add_variable("#arm", of);
                    }
                    results.get(&index).into_iter().for_each(|result| *operand = result[arm].clone());
                });
            }
            code.push(instruction);
        }
        for (index, [following, other]) in results {
            let (yes, no) = if *when { (other, following) } else { (following, other) };
            let arguments =
                [Operand::Local(index), condition.clone(), yes, no].into_iter().zip(SELECT.parameters).collect();
            let call = Call { spec: SELECT, arguments, once: false, effects: Effects::NONE };
            code.push(Instruction { operation: Operation::Call(call), ..*jump });
        }
        self.rest.extend(code.into_iter().rev().map(|instruction| (place, instruction)));
        Some(())
    }

    /// How many instructions the arms of a jump to `label` have, and the label that follows them, if they are simple.
    fn measure(&self, label: Label, condition: &Operand) -> Option<(usize, Label)> {
        let (mut end, mut awaits_else) = (label, false);
        for (length, (_, Instruction { operation, passes, .. })) in
            self.rest.iter().rev().take(LONGEST_BRANCH).enumerate()
        {
            let mut fits = *passes == Passes::Perform && !awaits_else;
            match *operation {
                Operation::Label(found) if found == end => return (!awaits_else).then_some((length, end)),
                Operation::Label(found) if found == label => (fits, awaits_else) = (self.arrivals[label.0] == 1, false),
                Operation::Label(found) => fits = self.arrivals[found.0] == 0,
                Operation::Jump(found) => {
                    (fits, end, awaits_else) = (fits && end == label && found != label, found, true)
                }
                Operation::JumpIf { .. } | Operation::EndReinit => fits = false,
                _ if *passes == Passes::Init => fits = true,
                _ => {
                    fits &= is_harmless(operation);
                    operation.visit(|operand, access| {
                        fits &= !access.writes() || (operand != condition && self.may_choose(operand))
                    });
                }
            }
            if !fits {
                return None;
            }
        }
        None
    }

    /// What flows from period to period is left to its branch, which is quicker there.
    fn may_choose(&self, operand: &Operand) -> bool {
        let Operand::Local(index) = *operand else { return false };
        [Type::CONTROL, Type::AUDIO].contains(&self.routine.variables[index].of)
            && self.carries.get(index) != Some(&true)
    }
}
