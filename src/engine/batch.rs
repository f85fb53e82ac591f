//! Performing the notes of one instrument as a batch, so that their filters can run side by side.
//!
//! Each note runs its long code up to the next wide call and waits there. The values that must outlast the wait are in
//! a lane of its own.

use super::machine::{Halt, Machine, Pass, PassKind, Voice};
use super::{Engine, context};
use crate::dsp::wide::MAX_VOICES;
use crate::plan::{Code, Control, Op};
use crate::unit::{Context, Lane, Width, Window};

impl Engine {
    /// Performs those notes of an instrument that play for the whole of a window, if there are enough.
    pub(super) fn perform_batches(&mut self, instrument: usize, width: Width, window: Window) {
        let mut whole = std::mem::take(&mut self.chosen);
        let plays_throughout = |id: &usize| self.notes[*id].performed <= self.first && !self.notes[*id].over;
        whole.extend(self.instruments[instrument].sounding.iter().copied().filter(plays_throughout));
        for batch in whole.chunks(width.most).filter(|batch| batch.len() >= width.least) {
            self.perform_batch(batch, window);
        }
        whole.clear();
        self.chosen = whole;
    }

    fn perform_batch(&mut self, batch: &[usize], window: Window) {
        let (plan, notes) = (&self.plan, &self.notes);
        let Some(code) = &plan.routines[notes[batch[0]].voice.routine].long else { return };
        let cx = |id: usize| context(&self.world, &notes[id].note, &self.bus, window, true);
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
            let voices = batch.iter().zip(there).filter(|(_, there)| *there).map(|(&id, _)| notes[id].voice);
            let next = self.machine.perform_wide(code, call, voices, window, &cx(batch[0]));
            for lane in (0..batch.len()).filter(|&lane| there[lane]) {
                waiting[lane] = resume(&mut self.machine, lane, next);
            }
        }

        for &id in batch {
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
    fn perform_wide(
        &mut self,
        code: &Code,
        at: usize,
        mut voices: impl Iterator<Item = Voice> + Clone,
        window: Window,
        cx: &Context,
    ) -> usize {
        let (Op::Control(Control::Wide(wide)), Some(first)) = (&code.ops[at], voices.clone().next()) else {
            return at + 1;
        };
        let (nodes, frame) = self.nodes_and_frames(first.routine);
        let mut lanes = [Lane { voice: first.index, frame: frame(first.index, window) }; MAX_VOICES];
        let mut count = 0;
        for (lane, voice) in lanes.iter_mut().zip(&mut voices) {
            *lane = Lane { voice: voice.index, frame: frame(voice.index, window) };
            count += 1;
        }
        let node = &mut nodes[wide.call.node];
        let done = count >= wide.width.least && node.perform_wide(&lanes[..count], &wide.call.site, cx);
        if done { wide.end as usize } else { at + 1 }
    }
}
