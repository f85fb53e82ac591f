//! Running a region that calls no other code, once for each period of a frame.

use std::ops::Range;

use super::element;
use super::interpreter::{Exit, Opcodes, interpret, perform};
use crate::plan::{Code, Op, Plan, Register, Tight, TightOp};
use crate::source::{Diagnostic, Span};
use crate::unit::{Context, Frame};

pub struct Failure {
    pub error: Diagnostic,
    pub place: Span,
    pub period: usize,
}

impl Failure {
    /// The error with the calls that led to it, and the number of periods that went well.
    pub fn traced(self, plan: &Plan) -> (Diagnostic, usize) {
        (plan.inlined.trace(self.error.at(self.place), self.place), self.period)
    }
}

type Step<T = ()> = Result<T, (Diagnostic, Span)>;

#[inline(always)]
fn each_period(frame: &Frame, cx: &Context, mut step: impl FnMut(&Frame, &Context) -> Step) -> Option<Failure> {
    let (periods, mut frame, mut cx) =
        (frame.periods(), frame.first_period(cx.ksmps), Context { samples: cx.ksmps, ..*cx });
    for period in 0..periods {
        if let Err((error, place)) = step(&frame, &cx) {
            return Some(Failure { error, place, period });
        }
        frame.next_period(cx.ksmps);
        cx.position += cx.ksmps;
    }
    None
}

#[inline(never)]
fn once(
    code: &Code,
    Range { mut start, end }: Range<usize>,
    opcodes: &mut Opcodes,
    frame: &Frame,
    cx: &Context,
) -> Step {
    match interpret(code, &mut start, end, opcodes, frame, cx, |_| {}) {
        Exit::Failed(error, _) => Err((error, code.spans[start - 1])),
        _ => Ok(()),
    }
}

#[inline(always)]
pub fn run_ordinary(code: &Code, position: usize, opcodes: &mut Opcodes, frame: &Frame, cx: &Context) -> Step {
    match &code.ops[position] {
        Op::Perform(call) => {
            perform(call, code, position + 1, opcodes, frame, cx).map_err(|error| (error, code.spans[position]))
        }
        _ => once(code, position..position + 1, opcodes, frame, cx),
    }
}

#[inline(never)]
pub fn run(code: &Code, ops: Range<usize>, opcodes: &mut Opcodes, frame: &Frame, cx: &Context) -> Option<Failure> {
    each_period(frame, cx, |frame, cx| once(code, ops.clone(), opcodes, frame, cx))
}

#[inline(never)]
pub fn run_tight(code: &Code, tight: &Tight, opcodes: &mut Opcodes, frame: &Frame, cx: &Context) -> Option<Failure> {
    let (mut file, ops) = ([0.0; 1 << Register::BITS], &tight.ops[..]);
    file.iter_mut().zip(&tight.residents).for_each(|(register, (slot, _))| *register = frame.get(*slot));
    let at = usize::from;
    let failure = each_period(frame, cx, |frame, cx| {
        let mut next = 0;
        while let Some(op) = ops.get(next) {
            next += 1;
            match *op {
                TightOp::Add(to, left, right) => file[at(to)] = file[at(left)] + file[at(right)],
                TightOp::Subtract(to, left, right) => file[at(to)] = file[at(left)] - file[at(right)],
                TightOp::Multiply(to, left, right) => file[at(to)] = file[at(left)] * file[at(right)],
                TightOp::Divide(to, left, right) => file[at(to)] = file[at(left)] / file[at(right)],
                TightOp::Less(to, left, right) => file[at(to)] = f64::from(file[at(left)] < file[at(right)]),
                TightOp::Binary(operator, to, left, right) => {
                    file[at(to)] = operator.apply(file[at(left)], file[at(right)])
                }
                TightOp::Copy(to, from) => file[at(to)] = file[at(from)],
                TightOp::Load(to, slot) => file[at(to)] = frame.get(slot),
                TightOp::Store(slot, from) => frame.set(slot, file[at(from)]),
                TightOp::Get(to, holder, index) => match element::get(holder, file[at(index)], frame, cx) {
                    Some(value) => file[at(to)] = value,
                    None => file[at(to)] = call_instead(code, (tight, next - 1, &file), opcodes, frame, cx)?,
                },
                TightOp::Set(holder, index, value) => {
                    if element::set(holder, file[at(index)], file[at(value)], frame, cx).is_none() {
                        call_instead(code, (tight, next - 1, &file), opcodes, frame, cx)?;
                    }
                }
                TightOp::Jump(target) => next = jump(code, tight, (next, target as usize), opcodes, cx)?,
                TightOp::JumpIf { condition, when, target } if (file[at(condition)] != 0.0) == when => {
                    next = jump(code, tight, (next, target as usize), opcodes, cx)?
                }
                TightOp::JumpIf { .. } => {}
                TightOp::Ordinary(position) => run_ordinary(code, position as usize, opcodes, frame, cx)?,
                // Only notes that are abreast have these.
                TightOp::Pointwise(..) => {}
            }
        }
        Ok(())
    });
    store_changes(tight, &file, frame);
    failure
}

fn store_changes(tight: &Tight, file: &[f64], frame: &Frame) {
    let changed = file.iter().zip(&tight.residents).filter(|(_, (_, changes))| *changes);
    changed.for_each(|(value, (slot, _))| frame.set(*slot, *value));
}

#[inline(always)]
fn jump(
    code: &Code,
    tight: &Tight,
    (next, target): (usize, usize),
    opcodes: &mut Opcodes,
    cx: &Context,
) -> Step<usize> {
    let place = || code.spans[tight.positions[next - 1]];
    if target < next
        && let Some(error) = opcodes.passes.count_turn(|| (next - target, place()), cx)
    {
        return Err((error, place()));
    }
    Ok(target)
}

/// Leaves an element to its opcode, and gives what that has read.
#[cold]
fn call_instead(
    code: &Code,
    (tight, op, file): (&Tight, usize, &[f64]),
    opcodes: &mut Opcodes,
    frame: &Frame,
    cx: &Context,
) -> Step<f64> {
    store_changes(tight, file, frame);
    run_ordinary(code, tight.positions[op], opcodes, frame, cx)?;
    Ok(match &code.ops[tight.positions[op]] {
        Op::Perform(call) if call.site.outputs > 0 => frame.get(call.site.slots[0]),
        _ => 0.0,
    })
}
