//! A step sequencer that plays notes.

use crate::event::EventKind;
use crate::unit::prelude::*;

const MAX_STEPS: usize = 128;
const BACKWARD: i32 = -1;
const BACK_AND_FORTH: i32 = -2;
const RANDOM: i32 = -3;
const FORWARD_ONCE: i32 = -4;
const BACKWARD_ONCE: i32 = -5;
const SHUFFLE: i32 = -6;
const RESET: i32 = -7;

opcode! {
    /// Plays the notes of a sequence, which arrays describe.
    "sequ" => Sequencer,
    SequencerArgs {
        /** The step that begins in this period, or -1. */                         out: OutK,
        /** The beats that each step lasts. */                                     rhythm: Any<{ types("i[]") }>,
        /** The instrument of each step, or 0 for a rest. */                       instruments: Any<{ types("i[]") }>,
        /** The p4 of each step, or a row for each of p4, p5 and on. */            data: Any<{ types("i[]") }>,
        /** Beats a minute. */                                                     tempo: K,
        /** How many of the steps to use, up to 128. */                            length: K,
        /** 0 loops forward, -1 backward and -2 back and forth; -3 picks at random; -4 and -5 go forward or backward
        once; -6 shuffles after each round; -7 resets. Above 0, two steps swap their notes after every so many. */
        mode: K = 0.0,
        /** Above 0 takes a step now, below 0 waits, and 0 follows the rhythm. */  step: K = 0.0,
        /** Non-zero goes back to the start, and to the first order. */            reset: K = 0.0,
        /** Non-zero prints each step. */                                          verbose: K = 0.0,
        /** Accepted for compatibility, and not used. */                           unused: I = 0.0,
    }
}

#[derive(Default)]
pub struct Sequencer {
    /// The note that each step plays.
    order: Vec<usize>,
    last: Option<usize>,
    backward: bool,
    taken: u64,
    /// Samples until the next step.
    wait: i64,
}

impl Sequencer {
    fn reset(&mut self) {
        self.order.clear();
        self.order.extend(0..MAX_STEPS);
        (self.last, self.backward, self.taken, self.wait) = (None, false, 0, 0);
    }

    fn next(&mut self, mode: i32, length: usize, cx: &Context) -> Option<usize> {
        let below = |count: usize| cx.random().lehmer.draw() as usize % count;
        let up = self.last.map_or(Some(0), |last| Some(last + 1).filter(|&next| next < length));
        let down = self.last.unwrap_or(length).min(length).checked_sub(1);
        if mode > 0 && self.taken > 0 && self.taken.is_multiple_of(mode as u64) {
            self.order.swap(below(length), below(length));
        }
        Some(match mode {
            BACKWARD => down.unwrap_or(length - 1),
            BACK_AND_FORTH => {
                let onward = if self.backward { down } else { up };
                self.backward ^= onward.is_none();
                onward.unwrap_or(if self.backward { length - 1 } else { 0 })
            }
            RANDOM => below(length),
            FORWARD_ONCE => up?,
            BACKWARD_ONCE => down?,
            SHUFFLE if up.is_none() => {
                (1..length).for_each(|step| self.order.swap(step, below(step + 1)));
                0
            }
            _ => up.unwrap_or(0),
        })
    }
}

impl Opcode<SequencerArgs<'_>> for Sequencer {
    fn effects(known: Known) -> Effects {
        let is_fixed = known("mode").is_some_and(|mode| mode <= 0.0 && ![RANDOM, SHUFFLE].contains(&(mode as i32)));
        let random = if is_fixed { Effects::NONE } else { Effects::writing(Resource::Random) };
        let prints = if known("verbose") == Some(0.0) { Effects::NONE } else { Effects::writing(Resource::Text) };
        Effects::SCHEDULES | random | prints
    }

    fn init(&mut self, _: SequencerArgs, _: &Context) -> Result {
        self.reset();
        Ok(())
    }

    fn perform(&mut self, a: SequencerArgs, cx: &Context) -> Result {
        a.out.set(-1.0);
        if a.reset != 0.0 {
            self.reset();
        }
        if a.step < 0.0 || (a.step == 0.0 && self.wait > 0) {
            self.wait = self.wait.saturating_sub(cx.ksmps as i64);
            return Ok(());
        }
        let (Some(rhythm), Some(instruments), Some(data)) = (a.rhythm.array(), a.instruments.array(), a.data.array())
        else {
            return Ok(());
        };
        let columns = data.dimensions().last().copied().unwrap_or(0);
        let steps = rhythm.len().min(instruments.len()).min(columns).min(MAX_STEPS);
        if steps == 0 || a.tempo.is_nan() || a.tempo <= 0.0 {
            return Err(Diagnostic::error(format!("it cannot play {steps} steps at a tempo of {}", a.tempo))
                .help("give a tempo above 0, and arrays with a value for each step"));
        }
        if a.mode as i32 == RESET {
            self.reset();
        }
        let Some(step) = self.next(a.mode as i32, (a.length as usize).clamp(1, steps), cx) else { return Ok(()) };
        let (note, beat) = (self.order[step].min(steps - 1), 60.0 / a.tempo);
        let instrument = instruments.numbers()[note];
        if instrument != 0.0 {
            // Csound passes them on as text, with six decimals.
            let more = data.numbers().iter().skip(note).step_by(columns).copied();
            let fields = [instrument, 0.0, beat * rhythm.numbers()[note]].into_iter().chain(more);
            let mut event = cx.event(EventKind::Note, []);
            event.fields.extend(fields.map(|field| (field * 1e6).round() / 1e6));
            cx.schedule(event);
        }
        if a.verbose != 0.0 {
            cx.print(&format!("step {step} plays note {note} on instrument {instrument}\n"));
        }
        (self.last, self.taken) = (Some(step), self.taken + 1);
        self.wait = (rhythm.numbers()[step] * cx.sr * beat) as i64;
        a.out.set(step as f64);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Step sequencer", opcodes: &[SequencerArgs::SPECS] };
