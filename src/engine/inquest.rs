//! Finding the operation that first gave infinity or NaN, by playing the piece again and watching its last seconds.
//!
//! What a failed note leaves behind cannot tell: a variable is reused, a filter keeps a NaN that it was given, and a bus
//! carries one from another note. The second performance is paid for only by a piece that has failed.

use std::collections::HashSet;

use super::fault::{OWN_FAULT, are_faulty, faulty, operands};
use super::interpreter::{Exit, Opcodes, interpret};
use super::threads::Crew;
use super::{Engine, Setup};
use crate::plan::{Code, Control, GROUPS, InlinedCalls, Op, Plan};
use crate::program::Operation;
use crate::source::{Diagnostic, Span};
use crate::unit::{Context, Effects, Frame, Resource, Window};

const WATCHED_SECONDS: f64 = 5.0;
const MAX_INQUESTS: usize = 4;

/// What a performance keeps, so that it can be repeated.
pub struct Inquests {
    setup: Setup,
    /// For each place that a failed note pointed to, the cause that was found.
    held: Vec<(Option<Span>, Option<Diagnostic>)>,
}

impl Inquests {
    /// There can be none if the piece is live, or deals with the world outside.
    pub fn prepare(plan: &Plan, setup: &Setup) -> Option<Box<Self>> {
        let mut code = plan.program.routines.iter().flat_map(|routine| &routine.code);
        let is_external =
            code.any(|one| matches!(&one.operation, Operation::Call(call) if call.effects.includes(Effects::EXTERNAL)));
        (setup.live.is_none() && !is_external).then(|| Box::new(Self { setup: repeat_of(setup), held: Vec::new() }))
    }
}

fn repeat_of(setup: &Setup) -> Setup {
    Setup { sample_accurate: setup.sample_accurate, ..setup.for_a_worker() }
}

/// The first time that an operation gave what is not finite from inputs that were.
struct Origin {
    /// The greatest is blamed: one that does not merely pass on what was stored, and then the latest to begin, as an
    /// earlier one has done no harm so far.
    rank: (bool, u64),
    place: Span,
    what: String,
    calls: Vec<Span>,
}

#[derive(Default)]
pub struct Watch {
    origins: Vec<Origin>,
    /// The routine, voice and node of each opcode that has been given what is not finite, and may have kept it.
    exposed: HashSet<(usize, usize, usize)>,
    /// The calls of user-defined opcodes that are under way.
    calls: Vec<Span>,
    /// For each note that failed: the period, its instrument and the cause.
    verdicts: Vec<(u64, usize, Option<Diagnostic>)>,
}

impl Watch {
    /// As `interpret`, at a depth of calls.
    #[cold]
    pub fn interpret<'c>(
        code: &'c Code,
        next: &mut usize,
        (end, depth): (usize, usize),
        opcodes: &mut Opcodes,
        frame: &Frame,
        cx: &Context,
    ) -> Exit<'c> {
        let mut watch = opcodes.passes.watch.take().unwrap_or_default();
        watch.calls.truncate(depth);
        let mut exit = Exit::Done;
        while *next < end && matches!(exit, Exit::Done) {
            exit = watch.step(code, next, opcodes, frame, cx);
        }
        if let Exit::Control(Control::Invoke(_)) = exit {
            watch.calls.push(code.spans[*next - 1]);
        }
        opcodes.passes.watch = Some(watch);
        exit
    }

    /// A jump back runs on to the end of its loop unwatched.
    fn step<'c>(
        &mut self,
        code: &'c Code,
        next: &mut usize,
        opcodes: &mut Opcodes,
        frame: &Frame,
        cx: &Context,
    ) -> Exit<'c> {
        let (op, place, end) = (&code.ops[*next], code.spans[*next], *next + 1);
        let Some((outputs, inputs, what)) = operands(op) else {
            return interpret(code, next, end, opcodes, frame, cx, |_| {});
        };
        let (mut inherits, mut fetches) = (are_faulty(&inputs, frame, cx.world), false);
        if let Op::Init(call) | Op::Perform(call) = op {
            let node = (opcodes.routine, opcodes.voice, call.node);
            if let Op::Init(_) = op {
                self.exposed.remove(&node);
                // Its results may be an earlier note's.
                inherits |= are_faulty(&outputs, frame, cx.world);
            } else if inherits {
                self.exposed.insert(node);
            }
            inherits |= self.exposed.contains(&node);
            let stores = [Resource::Note, Resource::Channels, Resource::Zak];
            fetches = call.name.starts_with('#') || stores.into_iter().any(|store| call.effects.reads(store));
        }
        let exit = interpret(code, next, end, opcodes, frame, cx, |_| {});
        if !inherits && are_faulty(&outputs, frame, cx.world) && self.origins.iter().all(|known| known.place != place) {
            let calls = self.calls.iter().rev().take(InlinedCalls::MAX_SHOWN).copied().collect();
            self.origins.push(Origin { rank: (!fetches, cx.world.span_start), place, what: what(), calls });
        }
        exit
    }

    fn pass_verdict(&mut self, plan: &Plan, period: u64, instrument: usize) {
        let origin = self.origins.drain(..).rev().max_by_key(|origin| origin.rank);
        let cause = origin.map(|Origin { place, what, calls, .. }| {
            let error = plan.inlined.trace(faulty(&what).at(place).help(OWN_FAULT), place);
            calls.into_iter().fold(error, |error, call| plan.inlined.trace(error.related(call, "called here"), call))
        });
        self.verdicts.push((period, instrument, cause));
    }
}

impl Engine {
    /// Why a note's sound was not finite in a window, if that can be found.
    pub(super) fn find_cause(&mut self, id: usize, window: Window) -> Option<Diagnostic> {
        let (period, instrument) = (self.first + window.period as u64, self.notes[id].instrument);
        if let Some(watch) = &mut self.machine.passes.watch {
            watch.pass_verdict(&self.plan, period, instrument);
            return None;
        }
        let guess = self.find_fault(id, window);
        let place = guess.as_ref().and_then(|guess| guess.span);
        let Some(Inquests { setup, held }) = self.inquests.as_deref_mut() else { return guess };
        if held.len() < MAX_INQUESTS && held.iter().all(|(known, _)| *known != place) {
            let share = (Crew::Alone, 0..GROUPS);
            let twin = Self::start(self.plan.clone(), self.timeline.score.clone(), repeat_of(setup), share);
            let periods = period..period + window.periods as u64;
            held.push((place, twin.ok().and_then(|twin| twin.watch_failure(periods, instrument))));
        }
        held.iter().find(|(known, _)| *known == place).and_then(|(_, cause)| cause.clone()).or(guess)
    }

    fn watch_failure(mut self, periods: std::ops::Range<u64>, instrument: usize) -> Option<Diagnostic> {
        self.inquests = None;
        let from = periods.start.saturating_sub((WATCHED_SECONDS * self.world.kr) as u64);
        while self.now < from && !self.interrupted() {
            self.advance((from - self.now) as usize)?;
        }
        self.machine.passes.watch = Some(Box::default());
        while self.now < periods.end && !self.interrupted() && self.advance(1).is_some() {}
        let mut verdicts = self.machine.passes.watch.take()?.verdicts.into_iter();
        verdicts.find(|(period, failed, _)| periods.contains(period) && *failed == instrument)?.2
    }
}
