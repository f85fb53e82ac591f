//! Instances of routines, and the passes over them: all that the inner loop hands back.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::interpreter::{Exit, Opcodes, PassState, interpret};
use super::memory::Memory;
use crate::plan::{Code, Control, Plan};
use crate::source::{Diagnostic, Result};
use crate::unit::{Base, Bus, Context, Frame, Node, Note, Window};

/// One voice of a routine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Voice {
    pub routine: usize,
    pub index: usize,
}

pub struct Instance {
    base: Base,
    /// Its own `ksmps`: the caller's, unless `setksmps` changed it.
    pub ksmps: usize,
    pub children: Vec<Option<Child>>,
}

/// The instance behind a call of a user-defined opcode or of `subinstr`.
pub struct Child {
    pub voice: Voice,
    /// A subinstrument has p-fields and an output of its own.
    pub own: Option<Box<(Note, Bus)>>,
}

/// The voices of one routine.
#[derive(Default)]
struct Bank {
    nodes: Vec<Box<dyn Node>>,
    instances: Vec<Instance>,
}

pub struct Machine {
    pub memory: Memory,
    pub passes: PassState,
    /// How deep calls are nested just now.
    pub depth: usize,
    pub instruments: BTreeMap<u32, usize>,
    ksmps: usize,
    banks: Vec<Bank>,
}

/// Why a pass did not reach its end.
pub enum Halt {
    /// The note turned itself off.
    Stopped,
    /// It is one of a batch, and has come to the wide call at this position.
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
    /// Performance that waits at each wide call.
    Batch,
}

impl PassKind {
    pub fn initialises(self) -> bool {
        matches!(self, Self::Init | Self::Reinit)
    }
}

impl Machine {
    pub fn new(
        plan: &Plan,
        ksmps: usize,
        instruments: BTreeMap<u32, usize>,
        interrupt: Arc<AtomicBool>,
    ) -> Result<Self> {
        Ok(Self {
            memory: Memory::new(&plan.layout)?,
            passes: PassState { endings: Vec::new(), loop_turns: 0, loops: Default::default(), interrupt },
            depth: 0,
            instruments,
            ksmps,
            banks: plan.routines.iter().map(|_| Bank::default()).collect(),
        })
    }

    pub fn add_voice(&mut self, plan: &Plan, routine: usize) -> Result<Voice> {
        let (routine_plan, bank) = (&plan.routines[routine], &mut self.banks[routine]);
        let (base, index) = (self.memory.allocate(routine_plan.extent)?, bank.instances.len());
        if index == 0 {
            bank.nodes = routine_plan.nodes.iter().map(|spec| (spec.new_node)(spec)).collect();
        }
        bank.nodes.iter_mut().for_each(|node| node.reset(index));
        let children = std::iter::repeat_with(|| None).take(routine_plan.children).collect();
        bank.instances.push(Instance { base, ksmps: self.ksmps, children });
        Ok(Voice { routine, index })
    }

    /// Makes a voice and those that it calls as good as new.
    pub fn reset(&mut self, plan: &Plan, voice: Voice) {
        let mut voices = vec![voice];
        while let Some(Voice { routine, index }) = voices.pop() {
            let Bank { nodes, instances } = &mut self.banks[routine];
            nodes.iter_mut().for_each(|node| node.reset(index));
            self.memory.clear(instances[index].base, plan.routines[routine].extent);
            for child in instances[index].children.iter_mut().flatten() {
                child.own.iter_mut().for_each(|own| own.0 = Note::default());
                voices.push(child.voice);
            }
        }
    }

    #[inline]
    pub fn instance(&mut self, voice: Voice) -> &mut Instance {
        &mut self.banks[voice.routine].instances[voice.index]
    }

    #[inline]
    pub fn frame(&self, voice: Voice, window: Window) -> Frame<'_> {
        self.memory.frame(self.banks[voice.routine].instances[voice.index].base, self.ksmps, window)
    }

    pub fn set_lane(&mut self, voice: Voice, lane: usize) {
        self.instance(voice).base.lane = self.memory.lane(lane);
    }

    /// A routine's nodes, and a maker of frames for its voices.
    pub fn nodes_and_frames<'a>(
        &'a mut self,
        routine: usize,
    ) -> (&'a mut [Box<dyn Node>], impl Fn(usize, Window) -> Frame<'a>) {
        let (Bank { nodes, instances }, memory, ksmps) = (&mut self.banks[routine], &self.memory, self.ksmps);
        (nodes, move |voice: usize, window| memory.frame(instances[voice].base, ksmps, window))
    }

    pub fn end_opcode(&mut self, (routine, node, voice): (usize, usize, usize), cx: &Context) {
        self.banks[routine].nodes[node].end(voice, cx);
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
        super::calls::slices(window, ksmps, cx)
            .try_for_each(|(_, window, cx)| self.run(pass, 0, pass.code.ops.len(), window, &cx))
    }

    /// Many periods of a note, through its long code.
    pub fn perform_long(&mut self, plan: &Plan, voice: Voice, code: &Code, window: Window, cx: &Context) -> Outcome {
        self.run(Pass { plan, voice, code, kind: PassKind::Perform }, 0, code.ops.len(), window, cx)
    }

    pub fn run(&mut self, pass: Pass, mut next: usize, end: usize, window: Window, cx: &Context) -> Outcome {
        let Pass { plan, voice, code, kind } = pass;
        loop {
            let Bank { nodes, instances } = &mut self.banks[voice.routine];
            let frame = self.memory.frame(instances[voice.index].base, self.ksmps, window);
            let mut opcodes = Opcodes { nodes, voice: voice.index, routine: voice.routine, passes: &mut self.passes };
            let outcome = match interpret(code, &mut next, end, &mut opcodes, &frame, cx) {
                Exit::Done => return Ok(()),
                Exit::Stopped => return Err(Halt::Stopped),
                Exit::Failed(error, periods) => Err(Halt::Failed(error, periods)),
                Exit::Control(&Control::Serial { end }) => {
                    let start = std::mem::replace(&mut next, end as usize);
                    self.run_serial(pass, start, next, window, cx)
                }
                Exit::Control(&Control::Reinit(start)) => {
                    let pass = Pass { code: &plan.routines[voice.routine].init, kind: PassKind::Reinit, ..pass };
                    self.init_from(pass, start as usize, window.period, &Context { reinitialising: true, ..*cx })
                }
                Exit::Control(Control::EndReinit) if kind == PassKind::Reinit => return Ok(()),
                Exit::Control(Control::Wide(_)) if kind == PassKind::Batch => return Err(Halt::Waiting(next - 1)),
                Exit::Control(Control::EndReinit | Control::Wide(_)) => Ok(()),
                Exit::Control(&Control::SetKsmps(slot)) => match local_ksmps(frame.get(slot), cx.ksmps) {
                    Ok(ksmps) if kind == PassKind::Init => {
                        instances[voice.index].ksmps = ksmps;
                        return self.init_from(
                            pass,
                            next,
                            window.period,
                            &Context { ksmps, kr: cx.sr / ksmps as f64, ..*cx },
                        );
                    }
                    other => other.map(drop).map_err(Halt::from),
                },
                Exit::Control(Control::Invoke(call)) => self.invoke(pass, call, code.spans[next - 1], window, cx),
                Exit::Control(Control::Subinstrument(call)) => self.subinstrument(pass, call, window, cx),
            };
            match outcome {
                Ok(()) => {}
                Err(Halt::Failed(error, periods)) => return Err(self.fail(pass, error, next, periods, window, cx)),
                other => return other,
            }
        }
    }

    /// In long code, the periods before the one that failed still have the rest of their operations to run.
    #[cold]
    fn fail(
        &mut self,
        pass: Pass,
        error: Diagnostic,
        next: usize,
        periods: usize,
        window: Window,
        cx: &Context,
    ) -> Halt {
        let place = pass.code.spans[next - 1];
        let error = pass.plan.inlined.trace(error.at(place), place);
        if periods == 0 {
            return Halt::Failed(error, 0);
        }
        let (pass, samples) = (Pass { kind: PassKind::Perform, ..pass }, periods * cx.ksmps);
        let rest = self.run(
            pass,
            next,
            pass.code.ops.len(),
            Window { periods, samples, ..window },
            &Context { samples, ..*cx },
        );
        rest.err().unwrap_or(Halt::Failed(error, periods))
    }

    fn run_serial(&mut self, pass: Pass, start: usize, end: usize, window: Window, cx: &Context) -> Outcome {
        let mut cx = Context { samples: cx.ksmps, ..*cx };
        let mut one = Window { periods: 1, samples: cx.ksmps, ..window };
        for done in 0..window.periods {
            if let Err(Halt::Failed(error, _)) = self.run(pass, start, end, one, &cx) {
                return Err(Halt::Failed(error, done));
            }
            one.period += 1;
            cx.position += cx.ksmps;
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
