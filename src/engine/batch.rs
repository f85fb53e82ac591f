//! Performing the notes of one instrument as a batch, so that their sections and regions can run side by side.
//!
//! Each note runs its long code up to the next wide step and waits there. The values that must outlast the wait are in
//! a lane of its own.

use super::abreast::{self, Failures, Member};
use super::groups::group_of;
use super::interpreter::Opcodes;
use super::machine::{Halt, Machine, Outcome, Pass, PassKind};
use super::periods::Failure;
use super::profile::Stint;
use super::voices::{Bank, Voice};
use super::{Engine, context};
use crate::dsp::vector::LANES;
use crate::dsp::wide::MAX_VOICES;
use crate::plan::{ABREAST, Batching, Code, Control, Duty, GROUPS, Op, Section, Tight};
use crate::unit::{Context, Frame, Lane, LaneSet, Window};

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

    /// With `always`, a step is wide however few notes come to it.
    fn perform_batch(&mut self, batch: &[usize], window: Window, always: bool) {
        let (plan, notes) = (&self.plan, &self.notes);
        let Some(code) = &plan.routines[notes[batch[0]].voice.routine].long else { return };
        let cx = |id: usize| {
            let bus = if notes[id].duty == Duty::Voice { &self.groups.outputs[group_of(id)] } else { &self.bus };
            context(&self.world, &notes[id].note, bus, window, true)
        };
        let pass = |lane: usize| Pass { plan, voice: notes[batch[lane]].voice, code, kind: PassKind::Batch };
        let resume = |machine: &mut Machine, lane: usize, from: usize| {
            machine.run(pass(lane), from, code.ops.len(), window, &cx(batch[lane]))
        };
        let mut failures = Vec::new();
        let mut place_after = |lane: usize, outcome: Outcome| match outcome {
            Ok(()) => None,
            Err(Halt::Waiting(place)) => Some(place),
            failure => {
                failures.push((batch[lane], failure, self.world.not_finite.take()));
                None
            }
        };

        // The wide step at which each note waits.
        let mut waiting: [Option<usize>; MAX_VOICES] = [None; MAX_VOICES];
        for (lane, &id) in batch.iter().enumerate() {
            self.machine.set_lane(notes[id].voice, lane);
            waiting[lane] = place_after(lane, resume(&mut self.machine, lane, 0));
        }
        while let Some(place) = waiting.iter().flatten().copied().min() {
            let (mut there, mut count, machine) = ([0; MAX_VOICES], 0, &mut self.machine);
            for lane in (0..batch.len()).filter(|&lane| waiting[lane] == Some(place)) {
                (there[count], count) = (lane, count + 1);
            }
            let (there, routine) = (&there[..count], notes[batch[0]].voice.routine);
            let here = Stint::pack(routine, &plan.routines[routine], code) + place as u64;
            if let Op::Control(Control::Abreast { end, tight }) = &code.ops[place] {
                for lanes in there.chunks(LANES) {
                    machine.passes.show(here);
                    let notes = |at: usize| lanes.get(at).map(|&lane| (pass(lane).voice, cx(batch[lane])));
                    let enough = always || lanes.len() >= ABREAST.least;
                    let mut failures = enough.then(|| machine.perform_abreast(code, tight, notes, window)).flatten();
                    let next = if failures.is_some() { *end as usize } else { place + 1 };
                    for (at, &lane) in lanes.iter().enumerate() {
                        let outcome = match failures.as_mut().and_then(|failures| failures[at].take()) {
                            None => resume(machine, lane, next),
                            Some(failure) => {
                                Err(machine.fail_abreast(pass(lane), failure, next, window, &cx(batch[lane])))
                            }
                        };
                        waiting[lane] = place_after(lane, outcome);
                    }
                }
                continue;
            }
            let Op::Control(Control::Wide(section)) = &code.ops[place] else { break };
            let mut voices = [Voice::default(); MAX_VOICES];
            voices.iter_mut().zip(there).for_each(|(voice, &lane)| *voice = pass(lane).voice);
            machine.passes.show(here);
            let enough = always || count >= section.width.least;
            let done =
                if enough { machine.perform_section(section, &voices[..count], window, &cx(batch[0])) } else { 0 };
            for (at, &lane) in there.iter().enumerate() {
                let next = if done >> at & 1 == 1 { section.end as usize } else { place + 1 };
                waiting[lane] = place_after(lane, resume(machine, lane, next));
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
    /// `notes` gives the note in each lane, for as many as there are.
    fn perform_abreast<'a>(
        &mut self,
        code: &Code,
        tight: &Tight,
        notes: impl Fn(usize) -> Option<(Voice, Context<'a>)>,
        window: Window,
    ) -> Option<Failures> {
        let (first, count) = (notes(0)?, (0..LANES).map_while(&notes).count());
        let Bank { nodes, instances, memory } = &mut self.banks[first.0.routine];
        let members = std::array::from_fn(|lane| {
            let (voice, cx) = notes(lane).unwrap_or(first);
            let base = instances[voice.index].base;
            let frame = Frame::new(memory.region(), self.common.memory.region(), base, self.ksmps, window);
            Member { voice: voice.index, frame, cx }
        });
        let mut opcodes = Opcodes { nodes, voice: 0, routine: first.0.routine, passes: &mut self.passes };
        abreast::run(code, tight, &mut opcodes, &members, count)
    }

    #[cold]
    fn fail_abreast(
        &mut self,
        pass: Pass,
        (failure, not_finite): (Failure, bool),
        next: usize,
        window: Window,
        cx: &Context,
    ) -> Halt {
        cx.world.not_finite.set(not_finite);
        self.fail(pass, failure.traced(pass.plan), next..pass.code.ops.len(), window, cx)
    }

    /// Gives the voices that it has performed.
    fn perform_section(&mut self, section: &Section, voices: &[Voice], window: Window, cx: &Context) -> LaneSet {
        let Bank { nodes, instances, memory } = &mut self.banks[voices[0].routine];
        let lane = |voice: Voice| {
            let base = instances[voice.index].base;
            Lane {
                voice: voice.index,
                frame: Frame::new(memory.region(), self.common.memory.region(), base, self.ksmps, window),
            }
        };
        let mut lanes = [lane(voices[0]); MAX_VOICES];
        lanes.iter_mut().zip(voices).for_each(|(place, &voice)| *place = lane(voice));
        self.workshop.run(section, nodes, &lanes[..voices.len()], cx)
    }
}
