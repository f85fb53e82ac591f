//! Passes over the code of a voice: all that the inner loop hands back.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::compiling::{Addition, Compiler};
use super::interpreter::{Exit, Opcodes, PassState, interpret, interpret_in_view};
use super::periods::{self, Failure};
use super::profile::Stint;
use super::section::Workshop;
use super::voices::{Bank, Common, Voice};
use crate::plan::{Code, Control, Plan};
use crate::source::{Diagnostic, Result};
use crate::unit::{Context, Effects, Frame, Resource, Window};

pub struct Machine {
    pub common: Common,
    /// By routine.
    pub banks: Vec<Bank>,
    /// How many numbers the voices' variables take up.
    pub numbers: usize,
    pub ksmps: usize,
    pub passes: PassState,
    pub workshop: Workshop,
    /// How deep calls are nested just now.
    pub depth: usize,
    pub compiler: Option<Compiler>,
    pub addition: Option<Box<Addition>>,
    /// How many texts that are being compiled led to this machine's.
    pub nesting: usize,
}

/// Why a pass did not reach its end.
pub enum Halt {
    /// The note turned itself off.
    Stopped,
    /// It has come to the operation at this position, where it waits for other notes.
    Waiting(usize),
    /// With the number of the window's periods that went well.
    Failed(Diagnostic, usize),
}

impl From<Diagnostic> for Halt {
    fn from(error: Diagnostic) -> Self {
        Self::Failed(error, 0)
    }
}

pub type Outcome = std::result::Result<(), Halt>;

/// A run through some code.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub plan: &'a Plan,
    pub voice: Voice,
    pub code: &'a Code,
    pub kind: PassKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PassKind {
    Init,
    /// An init pass that ends at `rireturn`.
    Reinit,
    Perform,
    /// Performance that waits at each wide step, and for its turn.
    Batch,
}

impl PassKind {
    pub fn initialises(self) -> bool {
        matches!(self, Self::Init | Self::Reinit)
    }
}

impl Machine {
    pub fn new(plan: &Plan, interrupt: Arc<AtomicBool>, compiler: Option<Compiler>) -> Result<Self> {
        Ok(Self {
            common: Common::new(&plan.layout)?,
            banks: plan.routines.iter().map(|_| Bank::default()).collect(),
            numbers: 0,
            ksmps: plan.program.header.ksmps,
            passes: PassState { interrupt, ..PassState::default() },
            workshop: Workshop::new(plan.layout.sections),
            depth: 0,
            compiler,
            addition: None,
            nesting: 0,
        })
    }

    pub fn init(&mut self, plan: &Plan, voice: Voice, period: usize, cx: &Context) -> Outcome {
        self.instance(voice).ksmps = cx.ksmps;
        self.init_from(
            Pass { plan, voice, code: &plan.routines[voice.routine].init, kind: PassKind::Init },
            0,
            period,
            cx,
        )
    }

    fn init_from(&mut self, pass: Pass, start: usize, period: usize, cx: &Context) -> Outcome {
        let window = Window { period, periods: 1, skip: 0, samples: cx.ksmps };
        self.run(pass, start, pass.code.ops.len(), window, &Context { skip: 0, samples: cx.ksmps, ..*cx })
    }

    /// One period of a note, which is several of its own if it has a smaller `ksmps`.
    #[inline]
    pub fn perform(&mut self, plan: &Plan, voice: Voice, window: Window, cx: &Context) -> Outcome {
        let pass = Pass { plan, voice, code: &plan.routines[voice.routine].plain, kind: PassKind::Perform };
        let ksmps = self.instance(voice).ksmps;
        if ksmps == cx.ksmps {
            return self.run(pass, 0, pass.code.ops.len(), window, cx);
        }
        if let Some(by_sample) = self.by_sample(plan, voice, window) {
            return self.run_by_sample(Pass { code: &by_sample.code, ..pass }, window, cx);
        }
        super::calls::slices(window, ksmps, cx)
            .try_for_each(|(_, window, cx)| self.run(pass, 0, pass.code.ops.len(), window, &cx))
    }

    /// Many periods of a note, through its long code.
    pub fn perform_long(&mut self, plan: &Plan, voice: Voice, code: &Code, window: Window, cx: &Context) -> Outcome {
        self.run(Pass { plan, voice, code, kind: PassKind::Perform }, 0, code.ops.len(), window, cx)
    }

    pub fn run(&mut self, pass: Pass, mut next: usize, end: usize, window: Window, cx: &Context) -> Outcome {
        let Pass { plan, voice, code, kind } = pass;
        let ksmps = if code.is_by_sample { 1 } else { self.ksmps };
        loop {
            let Bank { nodes, instances, memory } = &mut self.banks[voice.routine];
            let base = instances[voice.index].base;
            let frame = Frame::new(memory.region(), self.common.memory.region(), base, ksmps, window);
            let mut opcodes = Opcodes { nodes, voice: voice.index, routine: voice.routine, passes: &mut self.passes };
            let is_observed = opcodes.passes.whereabouts.is_some() || opcodes.passes.watch.is_some();
            let exit = if opcodes.passes.whereabouts.is_some() {
                let list = Stint::pack(voice.routine, &plan.routines[voice.routine], code);
                interpret_in_view(list, code, &mut next, end, &mut opcodes, &frame, cx)
            } else if opcodes.passes.watch.is_some() {
                super::inquest::Watch::interpret(code, &mut next, (end, self.depth), &mut opcodes, &frame, cx)
            } else {
                interpret(code, &mut next, end, &mut opcodes, &frame, cx, |_| {})
            };
            let outcome = match exit {
                Exit::Done => return Ok(()),
                Exit::Stopped => return Err(Halt::Stopped),
                Exit::Failed(error, periods) => Err(Halt::Failed(error, periods)),
                Exit::Control(Control::Serial { end: after, is_closed: true, tight }) if !is_observed => {
                    let start = std::mem::replace(&mut next, *after as usize);
                    let failure = match tight {
                        Some(tight) => periods::run_tight(code, tight, &mut opcodes, &frame, cx),
                        None => periods::run(code, start..next, &mut opcodes, &frame, cx),
                    };
                    let Some(failure) = failure else { continue };
                    return Err(self.fail(pass, failure.traced(plan), next..end, window, cx));
                }
                Exit::Control(&Control::Serial { end, .. }) => {
                    let start = std::mem::replace(&mut next, end as usize);
                    self.run_in_parts(pass, start..next, 1, window, cx)
                }
                Exit::Control(Control::Strides { end, readers }) => {
                    cx.world.running.set((code.spans[next - 1], Effects::reading(Resource::Note)));
                    let leads =
                        readers.iter().map(|&(node, delay)| nodes[node].lead(voice.index, frame.signal(delay), cx));
                    let (periods, start) =
                        (leads.min().unwrap_or(0) / cx.ksmps, std::mem::replace(&mut next, *end as usize));
                    self.run_in_parts(pass, start..next, periods.max(1), window, cx)
                }
                Exit::Control(&Control::Reinit(start)) => {
                    let pass = Pass { code: &plan.routines[voice.routine].init, kind: PassKind::Reinit, ..pass };
                    self.init_from(pass, start as usize, window.period, &Context { reinitialising: true, ..*cx })
                }
                Exit::Control(Control::EndReinit) if kind == PassKind::Reinit => return Ok(()),
                Exit::Control(Control::EndReinit) => Ok(()),
                Exit::Control(Control::Wide(_) | Control::Abreast { .. } | Control::Turn) => match kind {
                    PassKind::Batch => return Err(Halt::Waiting(next - 1)),
                    _ => Ok(()),
                },
                Exit::Control(&Control::SetKsmps(slot)) => match local_ksmps(frame.get(slot), cx.ksmps) {
                    Ok(ksmps) if kind == PassKind::Init => {
                        instances[voice.index].ksmps = ksmps;
                        let is_finer_opcode = cx.is_finer_opcode || (self.depth > 0 && ksmps < cx.ksmps);
                        return self.init_from(
                            pass,
                            next,
                            window.period,
                            &Context { ksmps, kr: cx.sr / ksmps as f64, is_finer_opcode, ..*cx },
                        );
                    }
                    other => other.map(drop).map_err(Halt::from),
                },
                Exit::Control(Control::Invoke(call)) => self.invoke(pass, call, code.spans[next - 1], window, cx),
                Exit::Control(Control::Subinstrument(call)) => self.subinstrument(pass, call, window, cx),
                Exit::Control(&Control::Compile(to)) => {
                    if let Some(text) = cx.world.code.take() {
                        let result = self.compile(plan, &text, code.spans[next - 1], cx);
                        to.into_iter().for_each(|to| self.frame(voice, window).set(to, result));
                    }
                    Ok(())
                }
            };
            match outcome {
                Ok(()) => {}
                Err(Halt::Failed(error, periods)) => {
                    let failure = Failure { error, place: code.spans[next - 1], period: periods };
                    return Err(self.fail(pass, failure.traced(plan), next..end, window, cx));
                }
                other => return other,
            }
        }
    }

    /// In long code, the periods before the one that failed still have the rest of their operations to run.
    #[cold]
    pub fn fail(
        &mut self,
        pass: Pass,
        (error, periods): (Diagnostic, usize),
        rest: Range<usize>,
        window: Window,
        cx: &Context,
    ) -> Halt {
        if periods == 0 {
            return Halt::Failed(error, 0);
        }
        let (pass, samples) = (Pass { kind: PassKind::Perform, ..pass }, periods * cx.ksmps);
        let rest =
            self.run(pass, rest.start, rest.end, Window { periods, samples, ..window }, &Context { samples, ..*cx });
        rest.err().unwrap_or(Halt::Failed(error, periods))
    }

    /// Runs some operations over a window, so many periods at a time.
    fn run_in_parts(&mut self, pass: Pass, ops: Range<usize>, most: usize, window: Window, cx: &Context) -> Outcome {
        let mut done = 0;
        while done < window.periods {
            let periods = most.min(window.periods - done);
            let part = Window { period: window.period + done, periods, samples: periods * cx.ksmps, ..window };
            let cx = Context { samples: part.samples, position: cx.position + done * cx.ksmps, ..*cx };
            if let Err(Halt::Failed(error, more)) = self.run(pass, ops.start, ops.end, part, &cx) {
                return Err(Halt::Failed(error, done + more));
            }
            done += periods;
        }
        Ok(())
    }
}

fn local_ksmps(wanted: f64, outer: usize) -> Result<usize> {
    match wanted as usize {
        _ if wanted == 0.0 => Ok(outer),
        ksmps if ksmps > 0 && outer.is_multiple_of(ksmps) => Ok(ksmps),
        _ => Err(Diagnostic::error(format!(
            "`setksmps`: {wanted} does not divide the caller's `ksmps`, which is {outer}"
        ))
        .help("choose a whole divisor of it, such as 1")),
    }
}
