//! Instructions to operations that each cover a whole span.

use std::collections::BTreeSet;
use std::ops::Range;

use super::plain::Lowering;
use super::regions::{Analysis, Home};
use super::{Code, Control, Footprint, Op};
use crate::program::{Call, Label, Operand, Operation};
use crate::source::Span;
use crate::unit::{Role, Slot, Space, Type};

/// Up to this `ksmps`, holding a control as audio costs less than a call for each period.
const LONGEST_HELD_PERIOD: usize = 24;

struct Emitter<'a, 'l> {
    lowering: &'a mut Lowering<'l>,
    analysis: &'a Analysis,
    code: Code,
    /// The buffer of each variable that has one at this point, and its index in the pool.
    buffers: Vec<Option<(Slot, usize)>>,
    /// The scratch buffers in use, at control and at audio rate.
    taken: [BTreeSet<usize>; 2],
    /// Those of them that only the current step needs.
    held: Vec<usize>,
    /// The variables that an init pass may read, and whose last value must therefore be kept.
    seen_at_init: Vec<bool>,
}

pub fn lower(lowering: &mut Lowering, footprints: &[Footprint]) -> Code {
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
    let mut emitter = Emitter {
        lowering,
        analysis: &analysis,
        code: Code::default(),
        buffers,
        taken: Default::default(),
        held: Vec::new(),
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
            None => {
                emitter.step(step);
                step..step + 1
            }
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
    code
}

impl Emitter<'_, '_> {
    fn here(&self) -> u32 {
        self.code.ops.len() as u32
    }

    fn span(&self, step: usize) -> Span {
        self.lowering.routine.code[self.analysis.flow.steps[step]].span
    }

    fn take(&mut self, audio: bool) -> (Slot, usize) {
        let taken = &mut self.taken[usize::from(audio)];
        let index = (0..).find(|index| !taken.contains(index)).unwrap_or_default();
        taken.insert(index);
        (self.lowering.layout.scratch(audio, index), index)
    }

    fn buffer(&mut self, variable: usize) -> Slot {
        let audio = self.lowering.routine.variables[variable].of == Type::AUDIO;
        let buffer = self.buffers[variable].unwrap_or_else(|| self.take(audio));
        self.buffers[variable].insert(buffer).0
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
                let (to, from) = (self.buffer(variable), self.lowering.home(&Operand::Local(variable)));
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
        let variables: Vec<_> = self.variables(steps, false).into_iter().filter(in_buffer).collect();
        let slots: Vec<_> = variables.iter().map(|&variable| self.buffer(variable)).collect();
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
                let (to, from) = (self.buffer(variable), self.lowering.home(&Operand::Local(variable)));
                let is_run = to.is_audio() && self.lowering.program.header.ksmps > 1;
                self.code.push(if is_run { Op::CopyRun(to, from) } else { Op::Copy(to, from) }, span);
            }
        }
        self.code.ops[head as usize] = Op::Control(Control::Serial { end: self.here() });
        body
    }

    /// After some steps: keeps the values that outlive the span, and frees the buffers that are done with.
    fn settle(&mut self, steps: Range<usize>) {
        for variable in self.variables(steps.clone(), true) {
            let (Home::Buffer { preload }, Some((from, _))) = (self.analysis.homes[variable], self.buffers[variable])
            else {
                continue;
            };
            if preload || (self.seen_at_init[variable] && !from.is_audio()) {
                let to = self.lowering.home(&Operand::Local(variable));
                self.code.push(Op::Keep(to, from), self.span(steps.start));
            }
        }
        for variable in self.variables(steps.clone(), false) {
            if let Some((slot, index)) =
                self.buffers[variable].take_if(|_| self.analysis.usages[variable].last < steps.end)
            {
                self.taken[usize::from(slot.is_audio())].remove(&index);
            }
        }
        for index in std::mem::take(&mut self.held) {
            self.taken[1].remove(&index);
        }
    }

    /// A slot as an audio operation can read it.
    fn as_audio(&mut self, slot: Slot, span: Span) -> Slot {
        if slot.space != Space::Span {
            return slot;
        }
        if self.lowering.program.header.ksmps == 1 {
            return Slot { space: Space::SpanAudio, ..slot };
        }
        let (held, index) = self.take(true);
        self.held.push(index);
        self.code.push(Op::Hold(held, slot), span);
        held
    }

    fn step(&mut self, step: usize) {
        let (index, span) = (self.analysis.flow.steps[step], self.span(step));
        let slots = self.slots(step..step + 1, None);
        let routine = self.lowering.routine;
        let mut slot = |operand: &Operand| slots(operand).unwrap_or_else(|| self.lowering.home(operand));
        let op = match &routine.code[index].operation {
            _ if self.analysis.hoisted[step] => None,
            Operation::Copy { to, from } => Some(match (slot(to), slot(from)) {
                (to, from) if to.is_audio() && from.space == Space::Span => Op::Hold(to, from),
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
            Operation::Call(call) => Some(self.call(index, call, &slots, span)),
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
        let changes = |slot: Slot| matches!(slot.space, Space::Span | Space::SpanAudio);
        let audio = operands().any(|(slot, _)| slot.is_audio());
        let holds = audio && operands().any(|(slot, _)| slot.space == Space::Span);
        let streams = call.spec.streams
            && operands().all(|(slot, shape)| {
                !changes(slot) || (shape.streams && (shape.role == Role::Input || slot.is_audio() == audio))
            })
            && (!holds || self.lowering.program.header.ksmps <= LONGEST_HELD_PERIOD);
        if !streams {
            return Op::PerformEachPeriod(op);
        }
        if holds {
            op.site.slots.iter_mut().for_each(|slot| *slot = self.as_audio(*slot, span));
        }
        Op::Perform(op)
    }
}
