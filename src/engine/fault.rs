//! Finding the line at which a note's sound stopped being finite, from the values that the note has left.

use super::voices::Voice;
use super::{Engine, context};
use crate::dsp::vector::all_within;
use crate::plan::{Code, Control, InlinedCalls, Op};
use crate::source::Diagnostic;
use crate::unit::{Bus, Frame, Slot, Window, World};

pub const OWN_FAULT: &str = "look for a division by zero, the root or logarithm of a negative number, an unstable filter, or feedback that grows";

struct Suspect {
    /// Whether its own inputs are faulty, and whether it runs at init. The least is blamed.
    rank: (bool, bool),
    error: Diagnostic,
}

impl Engine {
    /// The first operation that gives what is not finite, preferring one whose own inputs are finite.
    pub(super) fn find_fault(&mut self, id: usize, window: Window) -> Option<Diagnostic> {
        let (note, voice, ksmps) = (&self.notes[id].note, self.notes[id].voice, self.world.header.ksmps);
        let last = Window { period: window.period + window.periods - 1, periods: 1, skip: 0, samples: ksmps };
        if window.periods > 1 {
            // Long code keeps no values, so the note, which is lost anyway, plays one more period, unheard.
            let unheard = Bus::new(self.world.header.channels, window.samples);
            drop(self.machine.perform(&self.plan, voice, last, &context(&self.world, note, &unheard, last, true)));
            self.world.not_finite.set(false);
        }

        self.suspect(voice, last, 0).map(|suspect| suspect.error)
    }

    /// The likeliest operation in a voice and in those that it calls.
    fn suspect(&mut self, voice: Voice, window: Window, depth: usize) -> Option<Suspect> {
        let mut suspects = Vec::new();
        for at_init in [false, true] {
            for index in 0..self.code(voice, at_init).ops.len() {
                let code = self.code(voice, at_init);
                let place = code.spans[index];
                let found = match &code.ops[index] {
                    Op::Control(Control::Invoke(call)) if !at_init && depth < InlinedCalls::MAX_SHOWN => {
                        let child = call.child;
                        let callee = self.machine.instance(voice).children[child].as_ref().map(|child| child.voice);
                        callee.and_then(|callee| {
                            let samples = self.machine.instance(callee).ksmps;
                            let Suspect { rank, error } =
                                self.suspect(callee, Window { samples, ..window }, depth + 1)?;
                            Some(Suspect { rank, error: error.related(place, "called here") })
                        })
                    }
                    op => self.examine(op, voice, window).map(|(inherited, what)| {
                        let help = match inherited {
                            true => "one of its inputs is so already: look at what gives that input its value",
                            false => OWN_FAULT,
                        };
                        Suspect { rank: (inherited, at_init), error: faulty(&what).at(place).help(help) }
                    }),
                };
                let trace = |Suspect { rank, error }| Suspect { rank, error: self.plan.inlined.trace(error, place) };
                suspects.extend(found.map(trace));
            }
        }
        suspects.into_iter().min_by_key(|suspect| suspect.rank)
    }

    fn code(&self, voice: Voice, at_init: bool) -> &Code {
        let routine = &self.plan.routines[voice.routine];
        if at_init { &routine.init } else { &routine.plain }
    }

    /// If an operation's result is not finite, whether that is also true of an input, and what to call it.
    fn examine(&self, op: &Op, voice: Voice, window: Window) -> Option<(bool, String)> {
        let (frame, (outputs, inputs, what)) = (self.machine.frame(voice, window), operands(op)?);
        let is_element = matches!(op, Op::Init(call) | Op::Perform(call) if call.name.starts_with('#'));
        are_faulty(&outputs, &frame, &self.world)
            .then(|| (is_element || are_faulty(&inputs, &frame, &self.world), what()))
    }
}

pub fn faulty(what: &str) -> Diagnostic {
    Diagnostic::error(format!("{what} gives infinity or NaN, which reaches the output"))
}

pub fn are_faulty(slots: &[Slot], frame: &Frame, world: &World) -> bool {
    slots
        .iter()
        .any(|&slot| !slot.is_object() && !all_within(world.simd, frame.run(slot), world.header.largest_sample()))
}

/// The results and the inputs of an operation that computes, and what to call it.
pub fn operands(op: &Op) -> Option<(Vec<Slot>, Vec<Slot>, impl Fn() -> String)> {
    let (outputs, inputs, name) = match op {
        Op::Init(call) | Op::Perform(call) => {
            let (outputs, inputs) = call.site.slots.split_at(call.site.outputs);
            (outputs.to_vec(), inputs.to_vec(), Some(call.name))
        }
        &(Op::Add(to, left, right)
        | Op::Subtract(to, left, right)
        | Op::Multiply(to, left, right)
        | Op::Divide(to, left, right)
        | Op::Binary(_, to, left, right)
        | Op::BinaryRun(_, to, left, right)) => (vec![to], vec![left, right], None),
        _ => return None,
    };
    Some((outputs, inputs, move || match name {
        Some(name) if name.starts_with('#') => "this element".to_owned(),
        Some(name) => format!("`{name}`"),
        None => "this expression".to_owned(),
    }))
}
