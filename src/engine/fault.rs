//! Finding the line at which a note's sound stopped being finite.

use super::{Engine, context};
use crate::dsp::vector::all_within;
use crate::plan::Op;
use crate::source::Diagnostic;
use crate::unit::{Bus, Slot, Window};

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

        let (code, frame) = (&self.plan.routines[voice.routine].plain, self.machine.frame(voice, last));
        let limit = self.world.header.largest_sample();
        let faulty = |slots: &[Slot]| {
            slots.iter().any(|&slot| !slot.is_object() && !all_within(self.world.simd, frame.run(slot), limit))
        };
        let suspects = code.ops.iter().zip(&code.spans).filter_map(|(op, span)| {
            let (what, outputs, inputs) = match op {
                Op::Perform(call) => {
                    let (outputs, inputs) = call.site.slots.split_at(call.site.outputs);
                    (format!("`{}`", call.name), outputs.to_vec(), inputs.to_vec())
                }
                &(Op::Add(to, left, right)
                | Op::Subtract(to, left, right)
                | Op::Multiply(to, left, right)
                | Op::Divide(to, left, right)
                | Op::Binary(_, to, left, right)
                | Op::BinaryRun(_, to, left, right)) => ("this expression".to_owned(), vec![to], vec![left, right]),
                _ => return None,
            };
            faulty(&outputs).then(|| (faulty(&inputs), what, *span))
        });
        let (_, what, span) = suspects.min_by_key(|(inherited, ..)| *inherited)?;
        Some(
            Diagnostic::error(format!("{what} gives infinity or NaN, which reaches the output"))
                .at(span)
                .help("look for a division by zero, an unstable filter, or feedback with a gain of 1 or more"),
        )
    }
}
