//! Fusing arithmetic on audio: a value that only the next operation needs never goes to memory.

use std::ops::Range;

use super::plain::Lowering;
use super::regions::{Analysis, Home};
use crate::dsp::chain::{Action, Link, MOST_LINKS};
use crate::dsp::operator::Operator;
use crate::opcodes::plays_on_channels;
use crate::program::{Operand, Operation};
use crate::unit::Type;

/// The most steps that are looked at together. Their buffers are all in use at once.
const MOST_STEPS: usize = 24;

pub enum Target<'a> {
    Variable(&'a Operand),
    /// It is added to this channel of the output, for the opcode so named.
    Channel(usize, &'static str),
}

pub struct Fused<'a> {
    pub to: Target<'a>,
    pub links: Vec<Link<&'a Operand>>,
    /// Its last.
    pub step: usize,
}

/// With the value so far on the left, and on the right.
fn actions(operator: Operator) -> Option<[Action; 2]> {
    match operator {
        Operator::Add => Some([Action::Add; 2]),
        Operator::Subtract => Some([Action::Subtract, Action::SubtractFrom]),
        Operator::Multiply => Some([Action::Multiply; 2]),
        Operator::Divide => Some([Action::Divide, Action::DivideInto]),
        _ => None,
    }
}

/// The steps of arithmetic from one on, and an `out` after them, for as long as each `goes_on` from the one before.
pub fn extent(lowering: &Lowering, analysis: &Analysis, first: usize, goes_on: impl Fn(usize) -> bool) -> Range<usize> {
    let operation = |step: usize| Some(&lowering.routine.code[*analysis.flow.steps.get(step)?].operation);
    let follows = |step: &usize| *step == first || goes_on(*step);
    let is_arithmetic = |step: &usize| {
        matches!(operation(*step), Some(Operation::Binary { operator, to, .. })
            if actions(*operator).is_some() && lowering.program.type_of(lowering.routine, to) == Type::AUDIO)
    };
    let end = first + (first..).take(MOST_STEPS).take_while(follows).take_while(is_arithmetic).count();
    let plays = matches!(operation(end), Some(Operation::Call(call)) if plays_on_channels(call.spec));
    first..end + usize::from(end > first && plays && follows(&end))
}

#[derive(Default)]
struct Fuser<'a> {
    done: Vec<Fused<'a>>,
    /// Those whose variable one later step will take.
    pending: Vec<Fused<'a>>,
}

impl<'a> Fuser<'a> {
    fn place(&self, operand: &Operand) -> Option<usize> {
        self.pending.iter().position(|it| matches!(it.to, Target::Variable(to) if to == operand))
    }

    fn length(&self, operand: &Operand) -> usize {
        self.place(operand).map_or(1, |place| self.pending[place].links.len())
    }

    fn take(&mut self, operand: &'a Operand) -> Vec<Link<&'a Operand>> {
        let plain = || vec![Link { action: Action::Replace, operand, factor: None }];
        self.place(operand).map_or_else(plain, |place| self.pending.remove(place).links)
    }

    /// Works out what needs a variable's old value.
    fn before_writing(&mut self, variable: &Operand) {
        let reads = |link: &Link<&Operand>| link.operand == variable || link.factor == Some(variable);
        self.done.extend(self.pending.extract_if(.., |it| it.links.iter().any(reads)));
    }

    /// Works an operand out if it has so many links.
    fn limit(&mut self, operand: &Operand, links: usize) {
        if let Some(place) = self.place(operand).filter(|_| self.length(operand) >= links) {
            self.done.push(self.pending.remove(place));
        }
    }

    fn combine(
        &mut self,
        [forward, backward]: [Action; 2],
        left: &'a Operand,
        right: &'a Operand,
    ) -> Vec<Link<&'a Operand>> {
        let (action, main, other) =
            if self.length(right) > self.length(left) { (backward, right, left) } else { (forward, left, right) };
        self.limit(other, 2);
        self.limit(main, MOST_LINKS);
        let (mut links, other) = (self.take(main), self.take(other)[0]);
        match &mut links[..] {
            [only @ Link { factor: None, .. }] if action == Action::Multiply && other.factor.is_none() => {
                only.factor = Some(other.operand)
            }
            _ => links.push(Link { action, ..other }),
        }
        links
    }
}

/// The operations that do what some steps of an `extent` do, in order.
pub fn fuse<'a>(lowering: &Lowering<'a>, analysis: &Analysis, steps: Range<usize>) -> Vec<Fused<'a>> {
    let operation = |step: usize| &lowering.routine.code[analysis.flow.steps[step]].operation;
    let is_used_once = |variable: &Operand, after: usize| {
        let &Operand::Local(index) = variable else { return false };
        let mut uses = Vec::new();
        for later in after + 1..steps.end {
            operation(later).visit(|operand, access| uses.extend((operand == variable).then_some(access.writes())));
        }
        let ends_here =
            analysis.usages[index].last < steps.end && analysis.homes[index] == Home::Buffer { preload: false };
        matches!(uses[..], [false, true, ..]) || (uses == [false] && ends_here)
    };
    let mut fuser = Fuser::default();
    for step in steps.clone() {
        match operation(step) {
            Operation::Binary { operator, to, left, right } if let Some(actions) = actions(*operator) => {
                let fused = Fused { to: Target::Variable(to), links: fuser.combine(actions, left, right), step };
                fuser.before_writing(to);
                if is_used_once(to, step) { &mut fuser.pending } else { &mut fuser.done }.push(fused);
            }
            Operation::Call(call) => {
                for (channel, (signal, _)) in call.arguments.iter().enumerate() {
                    let links = fuser.take(signal);
                    fuser.done.push(Fused { to: Target::Channel(channel, call.spec.name()), links, step });
                }
            }
            _ => {}
        }
    }
    fuser.done
}
