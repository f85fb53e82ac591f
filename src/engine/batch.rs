//! Performing the notes of one instrument as a batch, so that their filters can run side by side.
//!
//! Each note runs its long code up to the next wide call and waits there. The values that must outlast the wait are in
//! a lane of its own.

use super::groups::group_of;
use super::machine::{Halt, Machine, Pass, PassKind};
use super::profile::Stint;
use super::voices::Voice;
use super::{Engine, context};
use crate::dsp::vector::LANES;
use crate::dsp::wide::MAX_VOICES;
use crate::plan::{Batching, Code, Control, Duty, GROUPS, Op};
use crate::unit::{Context, Lane, Window};

impl Engine {
    /// Performs those notes of an instrument that play for the whole of a window, if there are enough.
    pub(super) fn perform_batches(&mut self, instrument: usize, batching: Batching, window: Window) {
        let (Batching { width, orderly }, routine) = (batching, self.instruments[instrument].routine);
        let is_shared_out = self.plan.routines[routine].duty == Duty::Voice;
        let (rounds, mut whole) =
            (if is_shared_out && !orderly { GROUPS } else { 1 }, std::mem::take(&mut self.chosen));
        for round in 0..rounds {
            let plays_throughout = |id: &usize| {
                let playing = &self.notes[*id];
                playing.performed <= self.first
                    && !playing.over
                    && playing.fades_from.is_none()
                    && *id % rounds == round
            };
            whole.extend(self.instruments[instrument].sounding.iter().copied().filter(plays_throughout));
            // Whether a note runs wide must not depend on which of the others this thread has.
            let left_over = Some(whole.len() % width.most).filter(|&left| left < width.least).unwrap_or(0);
            whole.truncate(whole.len() - left_over);
            whole.retain(|&id| self.performs(id));
            whole.chunks(width.most).for_each(|batch| self.perform_batch(batch, window, is_shared_out && orderly));
            whole.clear();
        }
        self.chosen = whole;
        if self.live.is_some() && self.cleanse_buses(routine, window) {
            self.instruments[instrument].is_suspect = true;
        }
    }

    /// With `always`, a call is wide however few notes come to it.
    fn perform_batch(&mut self, batch: &[usize], window: Window, always: bool) {
        let (plan, notes) = (&self.plan, &self.notes);
        let Some(code) = &plan.routines[notes[batch[0]].voice.routine].long else { return };
        let cx = |id: usize| {
            let bus = if notes[id].duty == Duty::Voice { &self.groups.outputs[group_of(id)] } else { &self.bus };
            context(&self.world, &notes[id].note, bus, window, true)
        };
        // The wide call at which each note waits.
        let mut waiting: [Option<usize>; MAX_VOICES] = [None; MAX_VOICES];
        let mut failures = Vec::new();
        let mut resume = |machine: &mut Machine, lane: usize, from: usize| {
            let pass = Pass { plan, voice: notes[batch[lane]].voice, code, kind: PassKind::Batch };
            match machine.run(pass, from, code.ops.len(), window, &cx(batch[lane])) {
                Ok(()) => None,
                Err(Halt::Waiting(call)) => Some(call),
                failure => {
                    failures.push((batch[lane], failure, self.world.not_finite.take()));
                    None
                }
            }
        };

        for (lane, &id) in batch.iter().enumerate() {
            self.machine.set_lane(notes[id].voice, lane);
            waiting[lane] = resume(&mut self.machine, lane, 0);
        }
        while let Some(call) = waiting.iter().flatten().copied().min() {
            let there = waiting.map(|own| own == Some(call));
            let mut voices = batch.iter().zip(there).filter(|(_, there)| *there).map(|(&id, _)| notes[id].voice);
            let routine = notes[batch[0]].voice.routine;
            self.machine.passes.show(Stint::pack(routine, &plan.routines[routine], code) + call as u64);
            let perform =
                if batch.len() > LANES { Machine::perform_wide::<MAX_VOICES> } else { Machine::perform_wide::<LANES> };
            let next = perform(&mut self.machine, code, call, &mut voices, always, window, &cx(batch[0]));
            for lane in (0..batch.len()).filter(|&lane| there[lane]) {
                waiting[lane] = resume(&mut self.machine, lane, next);
            }
        }

        for &id in batch {
            self.groups.heard[group_of(id)] |= self.notes[id].duty == Duty::Voice;
            self.machine.set_lane(self.notes[id].voice, 0);
            self.notes[id].performed = self.first + window.periods as u64;
        }
        for (id, failure, not_finite) in failures {
            self.world.not_finite.set(not_finite);
            self.after_pass(id, window, failure);
        }
    }
}

impl Machine {
    /// Gives where the voices go on: past the code that runs the call for one voice, unless they must run that.
    fn perform_wide<const MOST: usize>(
        &mut self,
        code: &Code,
        at: usize,
        voices: &mut dyn Iterator<Item = Voice>,
        always: bool,
        window: Window,
        cx: &Context,
    ) -> usize {
        let (Op::Control(Control::Wide(wide)), Some(first)) = (&code.ops[at], voices.next()) else {
            return at + 1;
        };
        let (nodes, frame) = self.nodes_and_frames(first.routine);
        let mut lanes = [Lane { voice: first.index, frame: frame(first.index, window) }; MOST];
        let mut count = 1;
        for (lane, voice) in lanes[1..].iter_mut().zip(voices) {
            *lane = Lane { voice: voice.index, frame: frame(voice.index, window) };
            count += 1;
        }
        let node = &mut nodes[wide.call.node];
        let done = (always || count >= wide.width.least) && node.perform_wide(&lanes[..count], &wide.call.site, cx);
        if done { wide.end as usize } else { at + 1 }
    }
}
