//! Code that a piece compiles while it plays. Its statements run at once, and the engine takes it on between passes.

use std::sync::Arc;

use super::machine::{Halt, Machine};
use super::notes::Instrument;
use super::{Engine, context};
use crate::event::Event;
use crate::plan::Plan;
use crate::program::Program;
use crate::source::{Diagnostic, Result, Severity, Span};
use crate::unit::{Code, Context, Note, Request, Window};

/// The most routines that a program may grow to, and the deepest that code may compile more code.
const MAX_ROUTINES: usize = 20_000;
const MAX_NESTING: usize = 16;

/// The program with the new code added, if there is any, and the events of its score with p2 counted from now.
pub type Compiled = (Option<Program>, Vec<Event>);
/// Whatever it makes is placed at the span that it is given.
pub type Compiler = Arc<dyn Fn(&Program, &Code, Span) -> Result<Compiled> + Send + Sync>;

/// The next plan, and a machine for it that has the new globals and voices.
pub struct Addition {
    plan: Arc<Plan>,
    machine: Machine,
}

impl Machine {
    /// Gives the result of the opcode that handed the code over. A mistake in the code is a warning, as the piece can
    /// test for it.
    pub(super) fn compile(&mut self, plan: &Plan, code: &Code, span: Span, cx: &Context) -> f64 {
        cx.world.returned.set(0.0);
        let outcome = self.try_to_compile(plan, code, span, cx);
        let failure = outcome.err().map(|error| error.at(span).with_severity(Severity::Warning));
        let result = match (code, &failure) {
            (Code::Evaluation(_), _) => cx.world.returned.get(),
            (_, Some(_)) => -1.0,
            (_, None) => 0.0,
        };
        cx.world.diagnostics.borrow_mut().extend(failure);
        result
    }

    fn try_to_compile(&mut self, plan: &Plan, code: &Code, span: Span, cx: &Context) -> Result {
        let latest = self.addition.as_ref().map_or(plan, |addition| &addition.plan);
        let compiler = self.compiler.clone().ok_or_else(|| Diagnostic::error("code cannot be compiled here"))?;
        if latest.routines.len() >= MAX_ROUTINES || self.nesting >= MAX_NESTING {
            return Err(Diagnostic::error("too much code has been compiled")
                .help(format!("the limits are {MAX_ROUTINES} texts and instruments, nested {MAX_NESTING} deep")));
        }
        let (program, events) = compiler(&latest.program, code, span)?;
        let now = cx.now() + if cx.performing { cx.ksmps as u64 } else { 0 };
        cx.world.requests.borrow_mut().extend(events.into_iter().map(|event| Request::Schedule { event, now }));
        let Some(program) = program else { return Ok(()) };

        cx.world.instrument_names.borrow_mut().clone_from(&program.instrument_names);
        let next_plan = Arc::new(Plan::new(Arc::new(program), plan.mode));
        let mut next = Self::new(&next_plan, self.passes.interrupt.clone(), Some(compiler))?;
        next.nesting = self.nesting + 1;
        if let Some(mut earlier) = self.addition.take() {
            next.take_over(&next_plan, &mut earlier.machine, &earlier.plan);
        }
        next.swap_globals(&next_plan, self, plan, |_| true);
        let outcome = next.run_statements(&next_plan, cx);
        let addition = match next.addition.take() {
            Some(mut nested) => {
                nested.machine.take_over(&nested.plan, &mut next, &next_plan);
                *nested
            }
            None => Addition { plan: next_plan, machine: next },
        };
        addition.machine.swap_globals(&addition.plan, self, plan, |_| true);
        self.addition = Some(Box::new(addition));
        outcome
    }

    fn run_statements(&mut self, plan: &Plan, cx: &Context) -> Result {
        let (voice, note) = (self.add_voice(plan, plan.program.setup)?, Note::default());
        let window = Window { period: 0, periods: 1, skip: 0, samples: cx.header().ksmps };
        match self.init(plan, voice, 0, &context(cx.world, &note, cx.bus, window, false)) {
            Err(Halt::Failed(error, _)) => Err(error),
            _ => Ok(()),
        }
    }

    fn take_over(&mut self, plan: &Plan, earlier: &mut Self, earlier_plan: &Plan) {
        self.swap_globals(plan, earlier, earlier_plan, |_| true);
        (0..earlier_plan.routines.len()).for_each(|routine| self.take_bank(earlier, routine));
        self.passes.endings.append(&mut earlier.passes.endings);
    }
}

impl Engine {
    /// Only between passes, and outside any walk over the notes.
    #[inline]
    pub(super) fn take_on_new_code(&mut self) {
        if let Some(mut addition) = self.machine.addition.take() {
            let Addition { plan, machine } = &mut *addition;
            self.setup_note.1.append(&mut machine.passes.endings);
            self.world.midi.get_mut().add_instruments(plan.program.instruments.keys().copied());
            let mut instruments = Instrument::all_of(plan);
            self.schedule = super::Schedule::new(plan);
            self.switch(plan, machine, (&mut instruments, &mut Vec::new()), &[]);
        }
    }
}
