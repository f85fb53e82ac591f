//! Puts the bodies of user-defined opcodes where they are called, so that they cost nothing and can run long.

use std::borrow::Cow;
use std::collections::HashMap;

use super::by_sample::{starts_by_sample, without_setksmps};
use crate::program::{Instruction, Label, Operand, Operation, Passes, Program, Routine};
use crate::source::{Diagnostic, Span};
use crate::unit::Rate;

/// A routine stops taking in others at this many instructions, since nesting multiplies them.
const MAX_INLINED: usize = 4000;

/// The place of each call that was inlined, by `Span::call`, so that a message can still name it.
#[derive(Default)]
pub struct InlinedCalls(Vec<Span>);

impl InlinedCalls {
    /// Of a longer chain of calls, a message shows only the innermost.
    pub const MAX_SHOWN: usize = 8;

    fn add(&mut self, site: Span) -> u32 {
        self.0.push(site);
        self.0.len() as u32
    }

    /// The number that `call` has in a copy of its routine. `copies` starts with what stands for 0, the routine itself.
    fn copy(&mut self, call: u32, copies: &mut HashMap<u32, u32>) -> u32 {
        if let Some(&known) = copies.get(&call) {
            return known;
        }
        let site = self.0[call as usize - 1];
        let site = Span { call: self.copy(site.call, copies), ..site };
        let copy = self.add(site);
        copies.insert(call, copy);
        copy
    }

    /// Adds to an error the calls that led to `place`.
    pub fn trace(&self, error: Diagnostic, place: Span) -> Diagnostic {
        let caller = |span: &Span| self.0.get(span.call.checked_sub(1)? as usize).copied();
        let sites =
            std::iter::successors(caller(&place), caller).take(Self::MAX_SHOWN.saturating_sub(error.related.len()));
        sites.fold(error, |error, site| error.related(site, "called here"))
    }
}

pub fn inline_all(program: &Program, calls: &mut InlinedCalls) -> Vec<Routine> {
    let mut done: Vec<Routine> = Vec::new();
    for original in &program.routines {
        let original = if program.header.ksmps == 1 { &without_setksmps(original) } else { original };
        let (mut routine, is_by_sample) =
            (Routine { code: Vec::new(), ..original.clone() }, starts_by_sample(original));
        for instruction in &original.code {
            let call = match &instruction.operation {
                Operation::Invoke { routine: index, outputs, inputs } => done
                    .get(*index)
                    .map(
                        |callee| {
                            if is_by_sample { Cow::Owned(without_setksmps(callee)) } else { Cow::Borrowed(callee) }
                        },
                    )
                    .filter(|callee| can_inline(*index, callee) && routine.code.len() + callee.code.len() < MAX_INLINED)
                    .map(|callee| (callee, outputs, inputs)),
                _ => None,
            };
            match call {
                Some((callee, outputs, inputs)) => {
                    inline(program, &mut routine, &callee, outputs, inputs, instruction.span, calls)
                }
                None => routine.code.push(instruction.clone()),
            }
        }
        done.push(routine);
    }
    done.iter_mut().for_each(super::select::convert);
    done
}

/// Recursion, a rate of its own and `reinit` all need a body that stays apart.
fn can_inline(index: usize, callee: &Routine) -> bool {
    callee.code.iter().all(|instruction| match instruction.operation {
        Operation::Invoke { routine, .. } => routine != index,
        Operation::SetKsmps(_) | Operation::Reinit(_) | Operation::EndReinit => false,
        _ => true,
    })
}

fn inline(
    program: &Program,
    caller: &mut Routine,
    callee: &Routine,
    outputs: &[Operand],
    inputs: &[Operand],
    span: Span,
    calls: &mut InlinedCalls,
) {
    let mut renamed: Vec<Option<Operand>> = vec![None; callee.variables.len()];
    // An input that the body only reads can be the caller's own variable.
    let writes = callee.write_counts(|_| true);
    let mut copied_in = Vec::new();
    for (port, argument) in callee.inputs.iter().zip(inputs) {
        let (inner, outer) = (program.type_of(callee, &port.operand), program.type_of(caller, argument));
        let is_result = callee.outputs.iter().any(|output| output.operand == port.operand);
        let steady = matches!(argument, Operand::Number(_) | Operand::Text(_))
            || (matches!(argument, Operand::Local(_)) && (inner.is_object() || inner.rate() != Some(Rate::Init)));
        let unseen = !(is_result && (inner.is_object() || outputs.contains(argument)));
        match port.operand {
            Operand::Local(index)
                if writes[index] == 0
                    && steady
                    && unseen
                    && inner.is_object() == outer.is_object()
                    && renamed[index].is_none() =>
            {
                renamed[index] = Some(argument.clone());
            }
            _ => copied_in.push((port, argument)),
        }
    }
    let renamed: Vec<_> = (renamed.into_iter().zip(&callee.variables))
        .map(|(known, variable)| known.unwrap_or_else(|| caller.add_variable(variable.name.clone(), variable.of)))
        .collect();
    let rename = |operand: &Operand| match operand {
        Operand::Local(index) => renamed[*index].clone(),
        other => other.clone(),
    };
    let copy = |to: Operand, from: Operand, passes: Passes| Instruction {
        operation: Operation::Copy { to, from },
        passes,
        span,
    };

    caller
        .code
        .extend(copied_in.into_iter().map(|(port, from)| copy(rename(&port.operand), from.clone(), port.passes)));
    let mut copies = HashMap::from([(0, calls.add(span))]);
    for mut instruction in callee.code.iter().cloned() {
        instruction.span.call = calls.copy(instruction.span.call, &mut copies);
        instruction.operation.visit_mut(|operand, _| *operand = rename(operand));
        if let Operation::Label(Label(label))
        | Operation::Jump(Label(label))
        | Operation::JumpIf { label: Label(label), .. } = &mut instruction.operation
        {
            *label += caller.labels;
        }
        caller.code.push(instruction);
    }
    caller.labels += callee.labels;
    caller.code.extend(
        callee.outputs.iter().zip(outputs).map(|(port, to)| copy(to.clone(), rename(&port.operand), port.passes)),
    );
}
