//! Delay lines that run many periods at a time.
//!
//! From `delayr` to `delayw` sound flows backwards, but only after the shortest delay. Those steps can therefore go in
//! *strides* of that length, if the delays are known before the first of them.

use std::ops::Range;

use super::flow::Flow;
use crate::program::{Call, Operand, Operation, Routine};
use crate::unit::{Resource, Role};

/// A call that uses what the opcodes of a note share.
pub fn line_call(operation: &Operation) -> Option<&Call> {
    match operation {
        Operation::Call(call) if call.effects.reads(Resource::Note) => Some(call),
        _ => None,
    }
}

/// The delay of a call that reads a line.
pub fn delay_of(operation: &Operation) -> Option<&Operand> {
    let call = line_call(operation).filter(|call| !call.effects.writes(Resource::Note))?;
    call.arguments.iter().find(|(_, parameter)| parameter.shape.role == Role::Input).map(|(operand, _)| operand)
}

/// The steps that may go in strides. What stands among them but needs no line is first moved before them.
pub fn arrange(flow: &mut Flow, routine: &Routine) -> Option<Range<usize>> {
    const MOST_STEPS: usize = 1000;
    let operation = |index: usize| &routine.code[index].operation;
    let uses_line = |&index: &usize| line_call(operation(index)).is_some();
    let steps = flow.steps.iter().position(uses_line)?..flow.steps.iter().rposition(uses_line)? + 1;
    let calls = || flow.operations(routine).filter_map(line_call);
    let is_entered = |&(from, to): &(usize, usize)| steps.contains(&from) || (steps.start < to && to < steps.end);
    if steps.len() > MOST_STEPS
        || !calls().all(|call| call.spec.has_lead)
        || !calls().any(|call| call.effects.writes(Resource::Note))
        || flow.jumps(routine).iter().any(is_entered)
    {
        return None;
    }

    let (mut before, mut within) = (Vec::new(), Vec::new());
    for &index in &flow.steps[steps.clone()] {
        let passes = |&earlier: &usize| may_pass(operation(index), operation(earlier));
        let is_free = is_calculation(operation(index)) && within.iter().all(passes);
        if is_free { &mut before } else { &mut within }.push(index);
    }
    let is_made_within = |delay: &Operand| within.iter().any(|&index| touches(operation(index), delay, true));
    if within.iter().filter_map(|&index| delay_of(operation(index))).any(is_made_within) {
        return None;
    }
    let start = steps.start + before.len();
    flow.steps.splice(steps.clone(), before.into_iter().chain(within));
    Some(start..steps.end)
}

/// All that it does is to write local variables.
pub fn is_calculation(operation: &Operation) -> bool {
    let (mut writes_local, mut writes_other) = (false, false);
    operation.visit(|operand, access| match operand {
        Operand::Local(_) => writes_local |= access.writes(),
        _ => writes_other |= access.writes(),
    });
    writes_local && !writes_other && is_quiet(operation) && line_call(operation).is_none()
}

/// It changes nothing but its operands, the output and the lines.
fn is_quiet(operation: &Operation) -> bool {
    match operation {
        Operation::Copy { .. } | Operation::Binary { .. } => true,
        Operation::Call(call) => {
            call.spec.has_lead || !(call.effects.is_active() || call.effects.reads(Resource::Output))
        }
        _ => false,
    }
}

pub fn may_pass(later: &Operation, earlier: &Operation) -> bool {
    let mut clashes = false;
    later.visit(|operand, access| clashes |= touches(earlier, operand, !access.writes()));
    is_quiet(earlier) && !clashes
}

pub fn touches(operation: &Operation, wanted: &Operand, only_by_writing: bool) -> bool {
    let mut found = operation.callee().is_some() && matches!(wanted, Operand::Global(_));
    operation.visit(|operand, access| found |= operand == wanted && (access.writes() || !only_by_writing));
    found
}
