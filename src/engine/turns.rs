//! Notes that advance together, but only through their turns. `plan/turn.rs` says what those are.

use std::ops::Range;

use super::machine::{Halt, Outcome, Pass, PassKind};
use super::{Engine, context};
use crate::dsp::wide::MAX_VOICES;
use crate::unit::Window;

impl Engine {
    fn window(&self, periods: Range<usize>) -> Window {
        Window {
            period: periods.start,
            periods: periods.len(),
            skip: 0,
            samples: periods.len() * self.world.header.ksmps,
        }
    }

    /// Runs those operations of a note's narrowed code that `part` picks, given the turn and all of them.
    #[inline]
    fn run_narrowed(
        &mut self,
        id: usize,
        window: Window,
        part: impl FnOnce(Range<usize>, usize) -> Range<usize>,
    ) -> Outcome {
        let (plan, playing) = (&*self.plan, &self.notes[id]);
        let narrowed = plan.routines[playing.voice.routine].narrowed.as_ref();
        let Some((code, turn)) = narrowed.and_then(|narrowed| narrowed.turn.as_ref()) else { return Ok(()) };
        let (pass, ops) =
            (Pass { plan, voice: playing.voice, code, kind: PassKind::Batch }, part(turn.clone(), code.ops.len()));
        self.machine.run(
            pass,
            ops.start,
            ops.end,
            window,
            &context(&self.world, &playing.note, &self.bus, window, true),
        )
    }

    /// Runs the notes of some instruments up to their turns, for as long as there are lanes to wait in.
    pub(super) fn await_turns(&mut self, players: impl Iterator<Item = usize>, periods: usize) {
        let (mut lanes, window, end) = (0..MAX_VOICES, self.window(0..periods), self.first + periods as u64);
        for instrument in players {
            let instrument = self.sounding[instrument];
            for position in 0..self.instruments[instrument].sounding.len() {
                let id = self.instruments[instrument].sounding[position];
                let playing = &mut self.notes[id];
                if playing.over || playing.performed > self.first || playing.end < end {
                    continue;
                }
                // A note has its lane even on a thread that does not perform it, so that all treat the others alike.
                let Some(lane) = lanes.next() else { return };
                playing.performed = end;
                if self.performs(id) {
                    self.machine.set_lane(self.notes[id].voice, lane);
                    match self.run_narrowed(id, window, |_, all| 0..all) {
                        Err(Halt::Waiting(_)) => self.notes[id].takes_turns = true,
                        outcome => self.leave_lane(id, window, outcome),
                    }
                }
            }
        }
    }

    #[inline]
    pub(super) fn take_turn(&mut self, id: usize, period: usize) {
        let window = self.window(period..period + 1);
        let outcome = self.run_narrowed(id, window, |turn, _| turn);
        if outcome.is_err() {
            let not_finite = self.world.not_finite.take();
            if period == 0 || self.run_past_turn(id, period) {
                self.world.not_finite.set(not_finite);
                self.leave_lane(id, window, outcome);
            }
        }
    }

    pub(super) fn finish_turns(&mut self, player: usize, periods: usize) {
        let instrument = self.sounding[player];
        for position in 0..self.instruments[instrument].sounding.len() {
            let id = self.instruments[instrument].sounding[position];
            if self.notes[id].takes_turns {
                self.run_past_turn(id, periods);
            }
        }
    }

    /// Gives whether all went well.
    fn run_past_turn(&mut self, id: usize, periods: usize) -> bool {
        let window = self.window(0..periods);
        let outcome = self.run_narrowed(id, window, |turn, all| turn.end..all);
        let went_well = outcome.is_ok();
        self.leave_lane(id, window, outcome);
        went_well
    }

    fn leave_lane(&mut self, id: usize, window: Window, outcome: Outcome) {
        self.notes[id].takes_turns = false;
        self.machine.set_lane(self.notes[id].voice, 0);
        if outcome.is_err() {
            self.after_pass(id, window, outcome);
        }
    }
}
