//! The inner loop: the operations of one voice, up to the next one that runs other code.

use std::sync::atomic::{AtomicBool, Ordering};

use super::element;
use super::elementwise::elementwise;
use super::loop_watch::{LoopWatch, TURNS_BETWEEN_LOOKS};
use super::profile::{BETWEEN_NOTES, Whereabouts};
use crate::dsp::block::{Samples, Signal};
use crate::dsp::chain::{self, Action, Link, MOST_LINKS};
use crate::dsp::vector;
use crate::opcodes::not_finite;
use crate::plan::{CallOp, Chain, Code, Control, Op, Shortcut, Sink};
use crate::program::Fact;
use crate::source::{Diagnostic, Result, Span};
use crate::unit::{Context, Effects, Frame, Node, Site, Slot};

pub enum Exit<'c> {
    Done,
    /// The note turned itself off.
    Stopped,
    Control(&'c Control),
    /// With the number of the window's periods that went well.
    Failed(Diagnostic, usize),
}

/// A voice's opcodes, and what its passes have asked for.
pub struct Opcodes<'a> {
    pub nodes: &'a mut [Box<dyn Node>],
    pub voice: usize,
    pub routine: usize,
    pub passes: &'a mut PassState,
}

/// What outlasts one stretch of the inner loop.
#[derive(Default)]
pub struct PassState {
    /// The routine, node and voice of each opcode that wants to hear of the note's end.
    pub endings: Vec<(usize, usize, usize)>,
    pub loop_turns: u64,
    pub loops: LoopWatch,
    pub interrupt: std::sync::Arc<AtomicBool>,
    pub whereabouts: Option<Whereabouts>,
    pub watch: Option<Box<super::inquest::Watch>>,
}

impl PassState {
    /// At a jump back, of which `jump` gives the length and the place. Gives an error if the loop is given up on.
    #[inline(always)]
    pub fn count_turn(&mut self, jump: impl FnOnce() -> (usize, Span), cx: &Context) -> Option<Diagnostic> {
        self.loop_turns += 1;
        let (length, place) = self.loop_turns.is_multiple_of(TURNS_BETWEEN_LOOKS).then(jump)?;
        watch_loop(self, length, place, cx.performing)
    }

    #[inline]
    pub fn show(&self, place: u64) {
        self.whereabouts.iter().for_each(|whereabouts| whereabouts.store(place, Ordering::Relaxed));
    }
}

/// As `interpret`, while a profile is taken.
#[inline(never)]
pub fn interpret_in_view<'c>(
    list: u64,
    code: &'c Code,
    next: &mut usize,
    end: usize,
    opcodes: &mut Opcodes,
    frame: &Frame,
    cx: &Context,
) -> Exit<'c> {
    let whereabouts = opcodes.passes.whereabouts.take().unwrap_or_default();
    let show = |position: usize| whereabouts.store(list + position as u64, Ordering::Relaxed);
    let exit = interpret(code, next, end, opcodes, frame, cx, show);
    if !matches!(exit, Exit::Control(_)) && end == code.ops.len() {
        whereabouts.store(BETWEEN_NOTES, Ordering::Relaxed);
    }
    opcodes.passes.whereabouts = Some(whereabouts);
    exit
}

/// Runs from `*next` up to `end`, and leaves `*next` after the operation that made it exit.
#[inline(always)]
pub fn interpret<'c>(
    code: &'c Code,
    next: &mut usize,
    end: usize,
    opcodes: &mut Opcodes,
    frame: &Frame,
    cx: &Context,
    show: impl Fn(usize),
) -> Exit<'c> {
    let (ops, mut pc) = (&code.ops[..end], *next);
    let exit = loop {
        let Some(op) = ops.get(pc) else { break Exit::Done };
        show(pc);
        pc += 1;
        let target = match op {
            &Op::Add(to, left, right) => {
                frame.set(to, frame.get(left) + frame.get(right));
                continue;
            }
            &Op::Subtract(to, left, right) => {
                frame.set(to, frame.get(left) - frame.get(right));
                continue;
            }
            &Op::Multiply(to, left, right) => {
                frame.set(to, frame.get(left) * frame.get(right));
                continue;
            }
            &Op::Divide(to, left, right) => {
                frame.set(to, frame.get(left) / frame.get(right));
                continue;
            }
            &Op::Binary(operator, to, left, right) => {
                frame.set(to, operator.apply(frame.get(left), frame.get(right)));
                continue;
            }
            &Op::Copy(to, from) => {
                frame.set(to, frame.get(from));
                continue;
            }
            &Op::BinaryRun(operator, to, left, right) => {
                operator.apply_to_run(cx.simd, frame.run(to), frame.signal(left), frame.signal(right));
                continue;
            }
            Op::Perform(call) => {
                if let Err(error) = perform(call, code, pc, opcodes, frame, cx) {
                    break Exit::Failed(error, 0);
                }
                if call.effects.includes(Effects::STOPS) && cx.note.turned_off.get() && !cx.releasing() && cx.performing
                {
                    break Exit::Stopped;
                }
                continue;
            }
            &Op::Jump(target) => target,
            &Op::JumpIf { condition, when, target } if (frame.get(condition) != 0.0) == when => target,
            Op::JumpIf { .. } => continue,
            Op::Control(control) => break Exit::Control(control),
            _ => match less_common(op, code, pc, opcodes, frame, cx) {
                Some((periods, error)) => break Exit::Failed(error, periods),
                None => continue,
            },
        };
        if (target as usize) < pc
            && let Some(error) = opcodes.passes.count_turn(|| (pc - target as usize, code.spans[pc - 1]), cx)
        {
            break Exit::Failed(error, 0);
        }
        pc = target as usize;
    };
    *next = pc;
    exit
}

/// `pc` is the position after the call.
#[inline(always)]
pub fn perform(call: &CallOp, code: &Code, pc: usize, opcodes: &mut Opcodes, frame: &Frame, cx: &Context) -> Result {
    if call.shortcut.is_some_and(|kind| take_shortcut(kind, &call.site, frame, cx).is_some()) || is_left_out(call, cx) {
        return Ok(());
    }
    announce(call, code, pc, cx);
    opcodes.nodes[call.node].perform(opcodes.voice, &call.site, frame, cx).map_err(|error| blame(error, call))
}

#[inline(always)]
fn take_shortcut(kind: Shortcut, site: &Site, frame: &Frame, cx: &Context) -> Option<()> {
    let &[first, second, index] = &*site.slots else { return None };
    match kind {
        Shortcut::Get => element::get(second, frame.get(index), frame, cx).map(|value| frame.set(first, value)),
        Shortcut::Set => element::set(first, frame.get(index), frame.get(second), frame, cx),
    }
}

/// Kept apart so that the inner loop stays small.
#[inline(never)]
fn less_common(
    op: &Op,
    code: &Code,
    pc: usize,
    opcodes: &mut Opcodes,
    frame: &Frame,
    cx: &Context,
) -> Option<(usize, Diagnostic)> {
    match op {
        Op::Chain(chain) => return run_chain(chain, frame, cx).err().map(|error| (0, error)),
        &Op::CopyRun(to, from) => vector::copy(cx.simd, frame.run(to), frame.signal(from)),
        &Op::Hold(to, from) if cx.ksmps == 1 => vector::copy(cx.simd, frame.run(to), frame.signal(from)),
        &Op::Hold(to, from) => vector::hold(cx.simd, frame.run(to), frame.run(from)),
        &Op::Pick(to, from) => copy(frame.run(to), frame.run(from).iter().step_by(cx.ksmps)),
        &Op::Repeat(to, from) => copy(frame.run(to), frame.stretch(from, cx.ksmps).iter().cycle()),
        &Op::Keep(to, from) => {
            let (from, length) = (frame.run(from), if to.is_audio() { cx.ksmps } else { 1 });
            copy(frame.stretch(to, length), &from[from.len() - length..]);
        }
        &Op::CopyObject(to, from) => copy_object(frame, to, frame, from),
        Op::Elementwise { operator, shape_only, site } => {
            return elementwise(*operator, *shape_only, site, frame, cx).err().map(|error| (0, error));
        }
        Op::Init(call) if is_left_out(call, cx) => {}
        Op::Init(call) => {
            announce(call, code, pc, cx);
            let outcome = opcodes.nodes[call.node].init(opcodes.voice, &call.site, frame, cx);
            if cx.world.wants_end.take() {
                opcodes.passes.endings.push((opcodes.routine, call.node, opcodes.voice));
            }
            return outcome.err().map(|error| (0, blame(error, call)));
        }
        Op::PerformEachPeriod(call) => {
            announce(call, code, pc, cx);
            let failure = opcodes.nodes[call.node].perform_periods(opcodes.voice, &call.site, frame, cx);
            return failure.map(|(periods, error)| (periods, blame(error, call)));
        }
        &Op::Load(to, Fact::Field(number)) => frame.set(to, cx.p(number)),
        &Op::Load(to, Fact::Ksmps) => frame.set(to, cx.ksmps as f64),
        &Op::Load(to, Fact::Kr) => frame.set(to, cx.kr),
        &Op::StoreField(number, from) if number > 0 => {
            let (mut fields, number) = (cx.note.fields.borrow_mut(), number as usize);
            let length = fields.len().max(number);
            fields.resize(length, 0.0);
            fields[number - 1] = frame.get(from);
        }
        _ => {}
    }
    None
}

#[inline(always)]
fn run_chain(Chain { to, links: slots }: &Chain, frame: &Frame, cx: &Context) -> Result {
    let mut links = [Link { action: Action::Replace, operand: Signal::new(&[]), factor: None }; MOST_LINKS];
    for (link, &Link { action, operand, factor }) in links.iter_mut().zip(slots) {
        *link = Link { action, operand: frame.signal(operand), factor: factor.map(|factor| frame.signal(factor)) };
    }
    let run = |out, limit| chain::run(cx.simd, &cx.world.grid, out, &links[..slots.len()], limit);
    match *to {
        Sink::Slot(to) => _ = run(frame.run(to), None),
        Sink::Channel(channel, name) => {
            if cx.output(channel).is_some_and(|sum| !run(sum, Some(cx.header().largest_sample()))) {
                return Err(not_finite(cx).within(format_args!("`{name}`")));
            }
        }
    }
    Ok(())
}

#[inline(always)]
fn is_left_out(call: &CallOp, cx: &Context) -> bool {
    call.effects.includes(Effects::EXTERNAL) && cx.world.rehearsing
}

#[inline(always)]
pub fn announce(call: &CallOp, code: &Code, pc: usize, cx: &Context) {
    if cfg!(debug_assertions) || call.effects.is_active() {
        cx.world.running.set((code.spans[pc - 1], call.effects));
    }
}

fn copy<'a>(to: &Samples, from: impl IntoIterator<Item = &'a std::cell::Cell<f64>>) {
    to.iter().zip(from).for_each(|(to, from)| to.set(from.get()));
}

/// Copies a number or a signal between the frames of two voices.
#[inline]
pub fn copy_signal(simd: fearless_simd::Level, to: &Samples, from: Signal) {
    match to {
        [only] => only.set(from.first()),
        _ => vector::copy(simd, to, from),
    }
}

pub fn copy_object(to_frame: &Frame, to: Slot, from_frame: &Frame, from: Slot) {
    let (to, from) = (to_frame.object(to), from_frame.object(from));
    if !std::ptr::eq(to, from) {
        let (mut to, from) = (to.borrow_mut(), from.borrow());
        to.text.clone_from(&from.text);
        to.array.clone_from(&from.array);
        to.spectrum.clone_from(&from.spectrum);
    }
}

#[cold]
pub fn blame(error: Diagnostic, call: &CallOp) -> Diagnostic {
    if call.name.starts_with('#') { error } else { error.within(format_args!("`{}`", call.name)) }
}

#[cold]
fn watch_loop(passes: &mut PassState, length: usize, place: Span, performing: bool) -> Option<Diagnostic> {
    // A loop that is about to end is left to do so.
    if passes.loop_turns > 1 << 16 && passes.interrupt.load(Ordering::Relaxed) {
        return Some(Diagnostic::error(format!("this loop was still going after {} turns", passes.loop_turns)));
    }
    passes.loops.look(passes.loop_turns, length, place, performing)
}
