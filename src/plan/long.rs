//! Instructions to operations that each cover a whole span.

use std::collections::BTreeSet;
use std::ops::Range;

use super::plain::Lowering;
use super::regions::{Analysis, Home};
use super::stride::{delay_of, line_call};
use super::{Code, Control, Footprint, Op, Tight, WideCall};
use crate::dsp::operator::Operator;
use crate::program::{Call, Label, Operand, Operation};
use crate::source::Span;
use crate::unit::{Role, Slot, Space, Type, Width};

/// Up to this `ksmps`, holding a control as audio costs less than a call for each period.
const LONGEST_HELD_PERIOD: usize = 24;

/// How the notes of an instrument with wide calls run together.
#[derive(Clone, Copy)]
pub struct Batching {
    pub width: Width,
    /// The notes make every wide call and are heard only after the last, so they add up in the same order however
    /// they are batched.
    pub orderly: bool,
}

struct Emitter<'a, 'l> {
    lowering: &'a mut Lowering<'l>,
    analysis: &'a Analysis,
    code: Code,
    /// The buffer of each variable that has one at this point.
    buffers: Vec<Option<Slot>>,
    /// The scratch buffers in use.
    taken: Vec<Slot>,
    /// Those of them that only the current step needs.
    held: Vec<Slot>,
    /// The steps that are wide calls.
    wide: Vec<(usize, Width)>,
    /// The steps that a jump goes to, or that start a region.
    entries: BTreeSet<usize>,
    /// The variables that an init pass may read, and whose last value must therefore be kept.
    seen_at_init: Vec<bool>,
}

/// `independent` says that the notes may run in batches.
pub fn lower(lowering: &mut Lowering, footprints: &[Footprint], independent: bool) -> (Code, Option<Batching>) {
    let (analysis, routine) = (Analysis::of(lowering, footprints), lowering.routine);
    let mut seen_at_init = vec![false; routine.variables.len()];
    for instruction in routine.code.iter().filter(|instruction| instruction.passes.init()) {
        let has_no_init = matches!(&instruction.operation, Operation::Call(call) if call.spec.stateless && !call.once && instruction.passes.perform() && call.spec.streams);
        instruction.operation.visit(|operand, access| match operand {
            Operand::Local(index) if access.reads() && !has_no_init => seen_at_init[*index] = true,
            _ => {}
        });
    }
    let buffers = vec![None; routine.variables.len()];
    let wide = if independent { wide_calls(lowering, &analysis) } else { Vec::new() };
    let width = wide
        .iter()
        .map(|(_, width)| *width)
        .reduce(|a, b| Width { least: a.least.min(b.least), most: a.most.max(b.most) });
    lowering.layout.lanes = lowering.layout.lanes.max(width.map_or(1, |width| width.most));
    let batching = width.map(|width| Batching { width, orderly: is_orderly(lowering, &analysis, &wide) });
    let targets = analysis.flow.jumps(routine).into_iter().map(|(_, to)| to);
    let mut emitter = Emitter {
        lowering,
        analysis: &analysis,
        code: Code::default(),
        buffers,
        taken: Vec::new(),
        wide,
        held: Vec::new(),
        entries: targets.chain(analysis.regions.iter().chain(&analysis.strides).map(|steps| steps.start)).collect(),
        seen_at_init,
    };
    emitter.preload();

    let steps = analysis.flow.steps.len();
    // Where each step starts, seen from outside any region, and from inside the region that holds or precedes it.
    let (mut from_outside, mut from_inside) = (vec![0; steps + 1], vec![0; steps + 1]);
    let (mut step, mut regions, mut serial) = (0, analysis.regions.iter().enumerate().peekable(), Vec::new());
    while step < steps {
        from_outside[step] = emitter.here();
        let done = match regions.next_if(|(_, region)| region.start == step) {
            Some((number, region)) => {
                serial.push(emitter.region(number, region.clone(), &mut from_inside));
                region.clone()
            }
            None if analysis.strides.as_ref().is_some_and(|steps| steps.start == step) => emitter.strides(),
            None => emitter.fused(step).unwrap_or_else(|| {
                emitter.step(step);
                step..step + 1
            }),
        };
        emitter.settle(done.clone());
        step = done.end;
    }
    from_outside[steps] = emitter.here();

    let mut code = emitter.code;
    for (position, op) in code.ops.iter_mut().enumerate() {
        if let Op::Jump(target) | Op::JumpIf { target, .. } = op {
            let step = analysis.flow.position(Label(*target as usize));
            *target = match serial.iter().zip(&analysis.regions).find(|(ops, _)| ops.contains(&(position as u32))) {
                Some((ops, region)) if step == region.end => ops.end,
                Some(_) => from_inside[step],
                None => from_outside[step],
            };
        }
    }
    for head in serial.iter().map(|body| body.start as usize - 1) {
        let (before, after) = code.ops.split_at_mut(head + 1);
        if let Some(Op::Control(Control::Serial { end, tight, .. })) = before.last_mut() {
            *tight =
                Tight::of(&after[..*end as usize - head - 1], head + 1, lowering.program.header.ksmps).map(Box::new);
        }
    }
    (code, batching)
}

fn is_orderly(lowering: &Lowering, analysis: &Analysis, wide: &[(usize, Width)]) -> bool {
    let (skippable, last) = (analysis.flow.skippable(lowering.routine), wide.last().map_or(0, |(step, _)| *step));
    let is_heard = |operation: &Operation| {
        let (mut writes_local, mut writes_global) = (false, false);
        operation.visit(|operand, access| match operand {
            Operand::Global(_) => writes_global |= access.writes(),
            _ => writes_local |= access.writes(),
        });
        writes_global || operation.callee().is_some() || (matches!(operation, Operation::Call(_)) && !writes_local)
    };
    !wide.iter().any(|(step, _)| skippable[*step])
        && !analysis.flow.operations(lowering.routine).take(last).any(is_heard)
}

/// The calls outside any region that filter audio under k-rate control.
fn wide_calls(lowering: &Lowering, analysis: &Analysis) -> Vec<(usize, Width)> {
    let calls = analysis.flow.operations(lowering.routine).enumerate().filter_map(|(step, operation)| {
        let Operation::Call(call) = operation else { return None };
        let is_audio = |(operand, _): &(Operand, _)| lowering.program.type_of(lowering.routine, operand) == Type::AUDIO;
        let (signals, controls) = call.arguments.split_at_checked(2)?;
        let fits = signals.iter().all(is_audio) && !controls.iter().any(is_audio);
        Some((step, call.spec.width.filter(|_| fits)?))
    });
    calls
        .filter(|(step, _)| !analysis.regions.iter().chain(&analysis.strides).any(|region| region.contains(step)))
        .collect()
}

impl Emitter<'_, '_> {
    fn here(&self) -> u32 {
        self.code.ops.len() as u32
    }

    fn span(&self, step: usize) -> Span {
        self.lowering.routine.code[self.analysis.flow.steps[step]].span
    }

    fn take(&mut self, space: Space) -> Slot {
        let slot = self.lowering.layout.scratch(space, &self.taken);
        self.taken.push(slot);
        slot
    }

    /// A variable that is live at a wide call needs a buffer that the other notes of the batch leave alone.
    fn buffer(&mut self, variable: usize, from_step: usize) -> Slot {
        let live = from_step..=self.analysis.usages[variable].last;
        let waits = self.wide.iter().any(|(step, _)| live.contains(step));
        let space = match (self.lowering.routine.variables[variable].of == Type::AUDIO, waits) {
            (false, false) => Space::Span,
            (true, false) => Space::SpanAudio,
            (false, true) => Space::Lane,
            (true, true) => Space::LaneAudio,
        };
        let buffer = self.buffers[variable].unwrap_or_else(|| self.take(space));
        *self.buffers[variable].insert(buffer)
    }

    /// Fills the buffers that may be read before they are written, with the value that the note holds.
    fn preload(&mut self) {
        for (variable, home) in self.analysis.homes.iter().enumerate() {
            let usage = self.analysis.usages[variable];
            let needed = match *home {
                Home::Note => false,
                Home::Buffer { preload } => preload,
                Home::Region { region, preload } => preload && usage.last >= self.analysis.regions[region].end,
            };
            if needed {
                let (to, from) = (self.buffer(variable, 0), self.lowering.home(&Operand::Local(variable)));
                self.code.push(
                    if to.is_audio() { Op::Repeat(to, from) } else { Op::CopyRun(to, from) },
                    self.span(usage.first),
                );
            }
        }
    }

    /// The local variables that some steps use, or with `written` those that they write.
    fn variables(&self, steps: Range<usize>, written: bool) -> BTreeSet<usize> {
        let mut variables = BTreeSet::new();
        for &index in &self.analysis.flow.steps[steps] {
            self.lowering.routine.code[index].operation.visit(|operand, access| match operand {
                Operand::Local(variable) if access.writes() || !written => drop(variables.insert(*variable)),
                _ => {}
            });
        }
        variables
    }

    /// Gives buffers to the variables of some steps, except those that live in `region`, and says where they are.
    fn slots(&mut self, steps: Range<usize>, region: Option<usize>) -> impl Fn(&Operand) -> Option<Slot> + use<> {
        let in_buffer = |variable: &usize| match self.analysis.homes[*variable] {
            Home::Note => false,
            Home::Buffer { .. } => true,
            Home::Region { region: own, .. } => Some(own) != region,
        };
        let variables: Vec<_> = self.variables(steps.clone(), false).into_iter().filter(in_buffer).collect();
        let slots: Vec<_> = variables.iter().map(|&variable| self.buffer(variable, steps.start)).collect();
        move |operand| match operand {
            Operand::Local(variable) => variables.binary_search(variable).ok().map(|found| slots[found]),
            _ => None,
        }
    }

    /// Gives the operations of the region's body.
    fn region(&mut self, number: usize, steps: Range<usize>, starts: &mut [u32]) -> Range<u32> {
        let (slots, span, head) = (self.slots(steps.clone(), Some(number)), self.span(steps.start), self.here());
        self.code.push(Op::Jump(0), span);
        for step in steps.clone() {
            starts[step] = self.here();
            self.lowering.emit(&mut self.code, self.analysis.flow.steps[step], false, &slots);
        }
        let body = head + 1..self.here();
        for variable in self.variables(steps.clone(), false) {
            let lives_here = matches!(self.analysis.homes[variable], Home::Region { region, .. } if region == number);
            if lives_here && self.analysis.usages[variable].last >= steps.end {
                let (to, from) = (self.buffer(variable, steps.start), self.lowering.home(&Operand::Local(variable)));
                let is_run = to.is_audio() && self.lowering.program.header.ksmps > 1;
                self.code.push(if is_run { Op::CopyRun(to, from) } else { Op::Copy(to, from) }, span);
            }
        }
        let is_closed = !self.code.ops[head as usize..].iter().any(|op| matches!(op, Op::Control(_)));
        self.code.ops[head as usize] = Op::Control(Control::Serial { end: self.here(), is_closed, tight: None });
        body
    }

    /// Gives an empty range at the end of the steps, as each has been settled.
    fn strides(&mut self) -> Range<usize> {
        let (steps, routine) = (self.analysis.strides.clone().unwrap_or_default(), self.lowering.routine);
        let mut readers = Vec::new();
        for &index in &self.analysis.flow.steps[steps.clone()] {
            let operation = &routine.code[index].operation;
            let Some((call, delay)) = line_call(operation).zip(delay_of(operation)) else { continue };
            let buffer = if let Operand::Local(variable) = delay { self.buffers[*variable] } else { None };
            let node = self.lowering.call(index, call, &|_| None).node;
            readers.push((node, buffer.unwrap_or_else(|| self.lowering.home(delay))));
        }
        let head = self.code.ops.len();
        self.code.push(Op::Jump(0), self.span(steps.start));
        for step in steps.clone() {
            self.step(step);
            self.settle(step..step + 1);
        }
        self.code.ops[head] = Op::Control(Control::Strides { end: self.here(), readers: readers.into() });
        steps.end..steps.end
    }

    /// After some steps: keeps the values that outlive the span, and frees the buffers that are done with.
    fn settle(&mut self, steps: Range<usize>) {
        for variable in self.variables(steps.clone(), true) {
            let (Home::Buffer { preload }, Some(from)) = (self.analysis.homes[variable], self.buffers[variable]) else {
                continue;
            };
            if preload || (self.seen_at_init[variable] && !from.is_audio()) {
                let to = self.lowering.home(&Operand::Local(variable));
                self.code.push(Op::Keep(to, from), self.span(steps.start));
            }
        }
        for variable in self.variables(steps.clone(), false) {
            if let Some(slot) = self.buffers[variable].take_if(|_| self.analysis.usages[variable].last < steps.end) {
                self.held.push(slot);
            }
        }
        self.taken.retain(|slot| !self.held.contains(slot));
        self.held.clear();
    }

    /// A slot as an audio operation can read it.
    fn as_audio(&mut self, slot: Slot, span: Span) -> Slot {
        if !slot.is_moving_control() {
            return slot;
        }
        if self.lowering.program.header.ksmps == 1 {
            return Slot { space: if slot.space == Space::Lane { Space::LaneAudio } else { Space::SpanAudio }, ..slot };
        }
        let held = self.take(Space::SpanAudio);
        self.held.push(held);
        self.code.push(Op::Hold(held, slot), span);
        held
    }

    /// Makes one operation of an audio product and the sum that is its only use. Gives the two steps.
    fn fused(&mut self, step: usize) -> Option<Range<usize>> {
        let (analysis, routine) = (self.analysis, self.lowering.routine);
        let operation = |step: usize| Some(&routine.code[*analysis.flow.steps.get(step)?].operation);
        let Operation::Binary { operator: Operator::Multiply, to: product @ Operand::Local(index), left: a, right: b } =
            operation(step)?
        else {
            return None;
        };
        let Operation::Binary { operator: Operator::Add, to, left, right } = operation(step + 1)? else { return None };
        let term =
            [(left, right), (right, left)].into_iter().find(|(own, term)| *own == product && *term != product)?.1;
        let is_audio = |operand: &Operand| self.lowering.program.type_of(routine, operand) == Type::AUDIO;
        let is_passing =
            analysis.usages[*index].last == step + 1 && analysis.homes[*index] == Home::Buffer { preload: false };
        let is_apart = self.entries.contains(&(step + 1));
        if !is_passing || is_apart || !is_audio(product) || !is_audio(term) {
            return None;
        }
        let (slots, span) = (self.slots(step..step + 2, None), self.span(step + 1));
        let [to, a, b, term] =
            [to, a, b, term].map(|operand| slots(operand).unwrap_or_else(|| self.lowering.home(operand)));
        let inputs = [a, b, term].map(|slot| self.as_audio(slot, span));
        self.code.push(Op::MultiplyAdd(to, inputs), span);
        Some(step..step + 2)
    }

    fn step(&mut self, step: usize) {
        let (index, span) = (self.analysis.flow.steps[step], self.span(step));
        let slots = self.slots(step..step + 1, None);
        let routine = self.lowering.routine;
        let mut slot = |operand: &Operand| slots(operand).unwrap_or_else(|| self.lowering.home(operand));
        let op = match &routine.code[index].operation {
            _ if self.analysis.hoisted[step] => None,
            Operation::Copy { to, from } => Some(match (slot(to), slot(from)) {
                (to, from) if to.is_audio() && from.is_moving_control() => Op::Hold(to, from),
                (to, from) if !to.is_audio() && from.is_audio() => Op::Pick(to, from),
                (to, from) => Op::CopyRun(to, from),
            }),
            Operation::Binary { operator, to, left, right } => {
                let (to, mut left, mut right) = (slot(to), slot(left), slot(right));
                if to.is_audio() {
                    (left, right) = (self.as_audio(left, span), self.as_audio(right, span));
                }
                Some(Op::BinaryRun(*operator, to, left, right))
            }
            Operation::Call(call) => {
                let head =
                    self.wide.iter().find(|(wide, _)| *wide == step).map(|&(_, width)| (self.code.ops.len(), width));
                head.iter().for_each(|_| self.code.push(Op::Jump(0), span));
                let alone = self.call(index, call, &slots, span);
                if let Some((head, width)) = head {
                    let wide = WideCall { call: self.lowering.call(index, call, &slots), width, end: self.here() + 1 };
                    self.code.ops[head] = Op::Control(Control::Wide(Box::new(wide)));
                }
                Some(alone)
            }
            _ => None,
        };
        match op {
            Some(op) => self.code.push(op, span),
            None => self.lowering.emit(&mut self.code, index, false, &slots),
        }
    }

    fn call(&mut self, index: usize, call: &Call, slots: super::plain::Slots, span: Span) -> Op {
        let mut op = Box::new(self.lowering.call(index, call, slots));
        let operands =
            || op.site.slots.iter().zip(&call.arguments).map(|(slot, (_, parameter))| (*slot, parameter.shape));

        let audio = operands().any(|(slot, _)| slot.is_audio());
        let holds = audio && operands().any(|(slot, _)| slot.is_moving_control());
        let streams = call.spec.streams
            && operands().all(|(slot, shape)| {
                !slot.moves() || (shape.streams && (shape.role == Role::Input || slot.is_audio() == audio))
            })
            && (!holds || self.lowering.program.header.ksmps <= LONGEST_HELD_PERIOD);
        if !(streams || (call.spec.has_lead && self.analysis.strides.is_some())) {
            return Op::PerformEachPeriod(op);
        }
        if holds {
            op.site.slots.iter_mut().for_each(|slot| *slot = self.as_audio(*slot, span));
        }
        Op::Perform(op)
    }
}
