//! Instructions to operations that each cover a whole span.

use std::collections::BTreeSet;
use std::ops::Range;

use super::batching::{Batching, WideSteps, wide_steps};
use super::by_sample::{BySample, performed};
use super::chains::{self, Fused, Target};
use super::flow::Flow;
use super::plain::Lowering;
use super::regions::{Analysis, Home};
use super::stride::{delay_of, line_call};
use super::turn::{Company, Narrowed};
use super::{Chain, Code, Control, Footprint, Layout, Op, Section, Sink, Tight};
use crate::dsp::chain::{Action, Link};
use crate::dsp::operator::Operator;
use crate::dsp::vector::LANES;
use crate::dsp::wide::MAX_VOICES;
use crate::program::{Call, Label, Operand, Operation, Passes};
use crate::source::Span;
use crate::unit::{Role, Slot, Space, Type};

/// Up to this `ksmps`, holding a control as audio costs less than a call for each period.
const LONGEST_HELD_PERIOD: usize = 24;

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
    wide: Vec<WideSteps>,
    /// The steps that a jump goes to, that start a region, or that follow a section.
    entries: BTreeSet<usize>,
    /// The variables that an init pass may read, and whose last value must therefore be kept.
    seen_at_init: Vec<bool>,
}

/// `independent` says that the notes may run in batches.
pub fn lower(lowering: &mut Lowering, footprints: &[Footprint], independent: bool) -> (Code, Option<Batching>) {
    let analysis = Analysis::of(lowering, footprints, None);
    let wide = if independent { wide_steps(lowering, &analysis) } else { Vec::new() };
    let batching = Batching::of(lowering, &analysis, &wide);
    lowering.layout.lanes = lowering.layout.lanes.max(batching.map_or(1, |batching| batching.width.most));
    (emit(lowering, &analysis, wide).0, batching)
}

/// There is nothing to gain if the turn is the whole instrument.
pub fn narrow(lowering: &mut Lowering, company: Company) -> Option<Narrowed> {
    let (routine, flow) = (lowering.routine, Flow::of(lowering.routine, Passes::perform));
    if company.turn(routine, &flow).is_none() {
        return Some(Narrowed { turn: None, outside: company.outside(routine, &flow, &(0..0)) });
    }
    let analysis = Analysis::of(lowering, company.footprints, Some(company));
    let steps = analysis.turn.as_ref().filter(|steps| steps.len() < analysis.flow.steps.len())?;
    lowering.layout.lanes = MAX_VOICES;
    let (code, _) = emit(lowering, &analysis, Vec::new());
    let turn = code.ops.array_windows().enumerate().find_map(|(head, pair)| match pair {
        [Op::Control(Control::Turn), Op::Control(Control::Serial { end, .. })] => Some(head + 2..*end as usize),
        _ => None,
    })?;
    Some(Narrowed { turn: Some((code, turn)), outside: company.outside(routine, &analysis.flow, steps) })
}

pub fn lower_by_sample(lowering: &mut Lowering, footprints: &[Footprint]) -> BySample {
    let analysis = Analysis::of(lowering, footprints, None);
    let (code, [inputs, outputs]) = emit(lowering, &analysis, Vec::new());
    BySample { code: Code { is_by_sample: true, ..code }, inputs, outputs }
}

/// Also gives the home and the buffer of each argument and each result that has a buffer.
fn emit(lowering: &mut Lowering, analysis: &Analysis, wide: Vec<WideSteps>) -> (Code, [Vec<(Slot, Slot)>; 2]) {
    let routine = lowering.routine;
    let mut seen_at_init = vec![false; routine.variables.len()];
    for instruction in routine.code.iter().filter(|instruction| instruction.passes.init()) {
        let has_no_init = matches!(&instruction.operation, Operation::Call(call) if call.spec.stateless && !call.once && instruction.passes.perform() && call.spec.streams);
        instruction.operation.visit(|operand, access| match operand {
            Operand::Local(index) if access.reads() && !has_no_init => seen_at_init[*index] = true,
            _ => {}
        });
    }
    for port in routine.outputs.iter().filter(|port| port.passes.init()) {
        if let Operand::Local(index) = port.operand {
            seen_at_init[index] = true;
        }
    }
    let buffers = vec![None; routine.variables.len()];
    let mut entries = analysis.flow.entries(routine);
    entries.extend(analysis.regions.iter().chain(&analysis.strides).map(|steps| steps.start));
    entries.extend(wide.iter().flat_map(|wide| [wide.steps.start, wide.steps.end]));
    let mut emitter = Emitter {
        lowering,
        analysis,
        code: Code::default(),
        buffers,
        taken: Vec::new(),
        wide,
        held: Vec::new(),
        entries,
        seen_at_init,
    };
    analysis.fed.iter().for_each(|&variable| _ = emitter.buffer(variable, 0));
    let inputs = emitter.places(analysis.fed.iter().copied());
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
            None => emitter.section(step).unwrap_or_else(|| emitter.next(step)),
        };
        emitter.settle(done.clone());
        step = done.end;
    }
    from_outside[steps] = emitter.here();
    let outputs = emitter.places(performed(&routine.outputs));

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
    for (body, steps) in serial.iter().zip(&analysis.regions) {
        let is_wide = emitter.wide.iter().any(|wide| wide.steps == *steps);
        tighten(&mut code, body.start as usize, is_wide, emitter.lowering.ksmps());
    }
    (code, [inputs, outputs])
}

/// A single operation has a quicker loop of its own.
fn simplest(chain: Chain) -> Op {
    let (operator, left, right) = match chain.links[..] {
        [Link { operand, factor: Some(factor), .. }] => (Operator::Multiply, operand, factor),
        [Link { operand: left, factor: None, .. }, Link { action: Action::Add, operand, factor: None }] => {
            (Operator::Add, left, operand)
        }
        _ => return Op::Chain(Box::new(chain)),
    };
    match chain.to {
        Sink::Slot(to) if !left.is_moving_control() && !right.is_moving_control() => {
            Op::BinaryRun(operator, to, left, right)
        }
        _ => Op::Chain(Box::new(chain)),
    }
}

/// Completes the operations that stand before a region's first.
fn tighten(code: &mut Code, first: usize, is_wide: bool, ksmps: usize) {
    let (before, body) = code.ops.split_at_mut(first);
    let Some((Op::Control(Control::Serial { end, tight, .. }), before)) = before.split_last_mut() else { return };
    let tighten = |abreast: bool| Tight::of(&body[..*end as usize - first], first, ksmps, abreast).map(Box::new);
    *tight = tighten(false);
    if let Some(head) = before.last_mut().filter(|_| is_wide) {
        let abreast = tighten(true).map(|tight| Control::Abreast { end: *end, tight });
        *head = abreast.map_or(Op::Jump(first as u32 - 1), Op::Control);
    }
}

impl Emitter<'_, '_> {
    fn here(&self) -> u32 {
        self.code.ops.len() as u32
    }

    fn span(&self, step: usize) -> Span {
        self.lowering.routine.code[self.analysis.flow.steps[step]].span
    }

    fn take(&mut self, space: Space) -> Slot {
        let scratch = if self.lowering.is_by_sample { Layout::sample_scratch } else { Layout::scratch };
        let slot = scratch(self.lowering.layout, space, &self.taken);
        self.taken.push(slot);
        slot
    }

    /// A variable that is live where its note waits for others needs a buffer that they leave alone.
    fn buffer(&mut self, variable: usize, from_step: usize) -> Slot {
        let live = from_step..=self.analysis.usages[variable].last;
        let mut waits = self.wide.iter().map(|wide| &wide.steps).chain(&self.analysis.turn);
        let waits = waits.any(|steps| live.contains(&steps.start));
        let space = match (self.lowering.routine.variables[variable].of == Type::AUDIO, waits) {
            (false, false) => Space::Span,
            (true, false) => Space::SpanAudio,
            (false, true) => Space::Lane,
            (true, true) => Space::LaneAudio,
        };
        let buffer = self.buffers[variable].unwrap_or_else(|| self.take(space));
        *self.buffers[variable].insert(buffer)
    }

    fn places(&mut self, variables: impl Iterator<Item = usize>) -> Vec<(Slot, Slot)> {
        let place = |variable| Some((self.lowering.home(&Operand::Local(variable)), self.buffers[variable]?));
        variables.filter_map(place).collect()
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

    /// Gives the operations of the region's steps, which those that copy its results out may follow.
    fn region(&mut self, number: usize, steps: Range<usize>, starts: &mut [u32]) -> Range<u32> {
        let (slots, span) = (self.slots(steps.clone(), Some(number)), self.span(steps.start));
        // `tighten` replaces this in a wide region.
        if self.analysis.turn.as_ref() == Some(&steps) || self.wide.iter().any(|wide| wide.steps == steps) {
            self.code.push(Op::Control(Control::Turn), span);
        }
        let head = self.here();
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
                let is_run = to.is_audio() && self.lowering.ksmps() > 1;
                self.code.push(if is_run { Op::CopyRun(to, from) } else { Op::Copy(to, from) }, span);
            }
        }
        let is_closed = !self.code.ops[head as usize..].iter().any(|op| matches!(op, Op::Control(_)));
        self.code.ops[head as usize] = Op::Control(Control::Serial { end: self.here(), is_closed, tight: None });
        body
    }

    /// Gives the steps of the section that starts here, if one does.
    fn section(&mut self, step: usize) -> Option<Range<usize>> {
        let WideSteps { steps, width } = self.wide.iter().find(|wide| wide.steps.start == step)?.clone();
        let (slots, head, mut next) = (self.slots(steps.clone(), None), self.code.ops.len(), step);
        self.code.push(Op::Jump(0), self.span(step));
        while next < steps.end {
            next = self.next(next).end;
        }
        let section = Section::of(self.lowering, self.analysis, steps.clone(), width, &slots);
        self.code.ops[head] = Op::Control(Control::Wide(Box::new(Section { end: self.here(), ..section })));
        Some(steps)
    }

    /// Gives the steps that it has dealt with.
    fn next(&mut self, step: usize) -> Range<usize> {
        self.chains(step).unwrap_or_else(|| {
            self.step(step);
            step..step + 1
        })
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
        if self.lowering.ksmps() == 1 {
            return Slot { space: if slot.space == Space::Lane { Space::LaneAudio } else { Space::SpanAudio }, ..slot };
        }
        let held = self.take(Space::SpanAudio);
        self.held.push(held);
        self.code.push(Op::Hold(held, slot), span);
        held
    }

    /// Gives the steps of arithmetic that start here, if any do.
    fn chains(&mut self, step: usize) -> Option<Range<usize>> {
        let steps = chains::extent(self.lowering, self.analysis, step, |step| !self.entries.contains(&step));
        let slots = (!steps.is_empty()).then(|| self.slots(steps.clone(), None))?;
        for Fused { to, links, step } in chains::fuse(self.lowering, self.analysis, steps.clone()) {
            let span = self.span(step);
            let mut slot = |operand: &Operand| {
                let slot = slots(operand).unwrap_or_else(|| self.lowering.home(operand));
                if self.lowering.ksmps() < LANES { self.as_audio(slot, span) } else { slot }
            };
            let link = |link: Link<_>| Link {
                action: link.action,
                operand: slot(link.operand),
                factor: link.factor.map(&mut slot),
            };
            let links = links.into_iter().map(link).collect();
            let to = match to {
                Target::Variable(to) => Sink::Slot(slot(to)),
                Target::Channel(channel, name) => Sink::Channel(channel, name),
            };
            self.code.push(simplest(Chain { to, links }), span);
        }
        Some(steps)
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

        let audio = operands().any(|(slot, _)| slot.is_audio());
        let takes_periods = call.spec.takes_periods && self.lowering.ksmps() >= LANES;
        let holds = audio && !takes_periods && operands().any(|(slot, _)| slot.is_moving_control());
        let streams = call.spec.streams
            && operands().all(|(slot, shape)| {
                !slot.moves() || (shape.streams && (shape.role == Role::Input || slot.is_audio() == audio))
            })
            && (!holds || self.lowering.ksmps() <= LONGEST_HELD_PERIOD);
        if !(streams || (call.spec.has_lead && self.analysis.strides.is_some())) {
            return Op::PerformEachPeriod(op);
        }
        if holds {
            op.site.slots.iter_mut().for_each(|slot| *slot = self.as_audio(*slot, span));
        }
        Op::Perform(op)
    }
}
