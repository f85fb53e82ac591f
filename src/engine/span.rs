//! Performing a span: the periods up to the next event that must wait for all that comes before it.

use super::groups::group_of;
use super::machine::{Halt, Outcome};
use super::schedule::{Player, Schedule, SpanGlobal, Tied};
use super::threads::Crew;
use super::{Engine, context};
use crate::dsp::block::Signal;
use crate::dsp::vector;
use crate::plan::Duty;
use crate::unit::{Slot, Window};

impl Engine {
    /// Performs up to `most` periods, and says how many. Nothing is due before the period `due`.
    pub(super) fn perform_span(&mut self, due: u64, most: usize) -> usize {
        self.update_schedule();
        let longest = self.first.saturating_add(self.longest_span().min(most as u64)).min(self.midi.next);
        let looks_ahead = due < longest && self.schedule.calm && !self.sample_accurate;
        let mut periods = (if looks_ahead { longest } else { due.min(longest) } - self.first) as usize;
        let samples = periods * self.world.header.ksmps;
        for channel in self.bus.channels() {
            channel[..samples].iter().for_each(|sample| sample.set(0.0));
        }
        self.read_input(samples);
        self.machine.passes.loop_turns = 0;
        if periods == 1 {
            self.perform_voices(1, &[]);
            self.perform_together(0..self.sounding.len(), 0);
            return 1;
        }
        self.prefill_globals(periods);
        if looks_ahead {
            periods = (self.look_ahead(longest) - self.first) as usize;
            self.now = self.first;
            self.update_schedule();
        }
        let schedule = std::mem::take(&mut self.schedule);
        let periods = self.follow(&schedule, periods);
        self.schedule = schedule;
        periods
    }

    fn update_schedule(&mut self) {
        let players = self.sounding.iter().map(|&index| {
            let instrument = &self.instruments[index];
            Player { instrument: index, routine: instrument.routine, several_notes: instrument.sounding.len() > 1 }
        });
        if self.plan.span_periods > 1 && !players.clone().eq(self.players.iter().copied()) {
            self.players.clear();
            self.players.extend(players);
            self.schedule.update(&self.plan, &self.players);
        }
    }

    /// The number of periods that the sounding notes can run at once.
    fn longest_span(&self) -> u64 {
        let most = if self.schedule.lockstep { 1 } else { self.plan.span_periods as u64 };
        if !self.sample_accurate && self.live.is_none() {
            return most;
        }
        // A period that a note covers only in part runs alone.
        let whole =
            self.all_notes().map(|id| &self.notes[id]).filter_map(|playing| match (playing.skip, playing.cut) {
                (0, 0) => None,
                (0, _) => Some(playing.end - self.now - 1),
                _ => Some(0),
            });
        whole.min().map_or(most, |whole| whole.clamp(1, most))
    }

    fn read_input(&mut self, samples: usize) {
        let Some(sound) = &self.input else { return };
        for (index, channel) in self.world.input.channels().enumerate() {
            let read = |n: usize| sound.sample(self.frames_done as usize + n, index) * self.world.header.full_scale;
            crate::dsp::block::fill(&channel[..samples], read);
        }
    }

    fn copy_global(&self, slot: Slot, to: usize, from: usize) {
        let (to, from) = (self.machine.global(slot, to..to + 1), self.machine.global(slot, from..from + 1));
        super::interpreter::copy_signal(self.world.simd, to, Signal::new(from));
    }

    fn prefill_globals(&self, periods: usize) {
        // A worker hands over its groups' shares of a bus, and has no use for the bus itself.
        let is_needed = |global: &&SpanGlobal| {
            !(matches!(self.crew, Crew::Worker(_)) && self.plan.layout.sends.contains_key(&global.global))
        };
        for global in self.schedule.globals.iter().filter(is_needed) {
            let (first, rest) = (self.machine.global(global.slot, 0..1), self.machine.global(global.slot, 1..periods));
            match global.cleared_to {
                Some(value) => vector::copy(self.world.simd, rest, Signal::new(&[value.into()])),
                None if first.len() == 1 => vector::copy(self.world.simd, rest, Signal::new(first)),
                None => rest
                    .chunks_exact(first.len())
                    .for_each(|period| vector::copy(self.world.simd, period, Signal::new(first))),
            }
        }
    }

    fn follow(&mut self, schedule: &Schedule, mut periods: usize) -> usize {
        for (place, stage) in schedule.stages.iter().enumerate() {
            if place == schedule.voices_before {
                self.perform_voices(periods, &schedule.carried);
            }
            if !stage.together {
                if self.duty_of(stage.players.start) != Duty::Voice {
                    self.perform_long(stage.players.start, periods);
                }
                continue;
            }
            let tied = |how: Tied| stage.players.clone().filter(move |&player| schedule.tied[player] == how);
            if self.live.is_none() {
                self.await_turns(tied(Tied::InItsTurn), periods);
            }
            let mut period = 0;
            while period < periods {
                for &global in &schedule.carried[stage.carried.clone()] {
                    if period > 0 {
                        self.copy_global(self.plan.layout.globals[global], period, period - 1);
                    }
                    self.add_voices_to(global, period..period + 1);
                }
                self.perform_together(stage.players.clone().filter(|&it| schedule.tied[it] != Tied::NotAtAll), period);
                period += 1;
                // Only the first stage sends events, and the span ends where one is due.
                if place == 0 && place < schedule.voices_before {
                    let due = self.timeline.next_sent().saturating_sub(self.now);
                    periods = periods.min(due.max(period as u64) as usize);
                }
            }
            tied(Tied::InItsTurn).for_each(|player| self.finish_turns(player, periods));
            tied(Tied::NotAtAll).for_each(|player| self.perform_long(player, periods));
        }
        if schedule.voices_before == schedule.stages.len() {
            self.perform_voices(periods, &[]);
        }
        for global in schedule.globals.iter().filter(|global| global.written) {
            self.copy_global(global.slot, 0, periods - 1);
        }
        periods
    }

    pub(super) fn perform_long(&mut self, player: usize, periods: usize) {
        let instrument = self.sounding[player];
        let batching = self.plan.routines[self.instruments[instrument].routine].batching;
        if let Some(batching) = batching.filter(|_| periods > 1 && !self.instruments[instrument].is_suspect) {
            self.perform_batches(
                instrument,
                batching,
                Window { period: 0, periods, skip: 0, samples: periods * self.world.header.ksmps },
            );
        }
        for position in 0..self.instruments[instrument].sounding.len() {
            self.catch_up(self.instruments[instrument].sounding[position], self.first + periods as u64);
        }
    }

    /// Performs a note that runs long, up to a period of the span.
    pub(super) fn catch_up(&mut self, id: usize, until: u64) {
        let playing = &mut self.notes[id];
        let from = playing.performed.max(self.first);
        if from >= until || playing.over {
            return;
        }
        playing.performed = until;
        if !self.performs(id) {
            return;
        }
        let (period, periods) = ((from - self.first) as usize, (until - from) as usize);
        let window = Window { period, periods, skip: 0, samples: periods * self.world.header.ksmps };
        let outcome =
            if self.live.is_some() { self.perform_guarded(id, window) } else { self.perform_note(id, window) };
        if outcome.is_err() {
            self.after_pass(id, window, outcome);
        }
    }

    #[inline(always)]
    pub(super) fn perform_note(&mut self, id: usize, window: Window) -> Outcome {
        let playing = &self.notes[id];
        let bus = if playing.duty == Duty::Voice {
            self.groups.heard[group_of(id)] = true;
            &self.groups.outputs[group_of(id)]
        } else {
            &self.bus
        };
        let cx = context(&self.world, &playing.note, bus, window, true);
        match &self.plan.routines[playing.voice.routine].long {
            Some(code) if window.periods > 1 => self.machine.perform_long(&self.plan, playing.voice, code, window, &cx),
            _ => self.machine.perform(&self.plan, playing.voice, window, &cx),
        }
    }

    /// One period of some of the sounding instruments.
    fn perform_together(&mut self, players: impl Iterator<Item = usize>, period: usize) {
        let (ksmps, now) = (self.world.header.ksmps, self.now + period as u64);
        for player in players {
            let instrument = self.sounding[player];
            if self.plan.is_split && self.duty_of(player) == Duty::Voice {
                continue;
            }
            for position in 0..self.instruments[instrument].sounding.len() {
                let id = self.instruments[instrument].sounding[position];
                let playing = &mut self.notes[id];
                if playing.takes_turns {
                    self.take_turn(id, period);
                    continue;
                }
                let (skip, cut) =
                    (std::mem::take(&mut playing.skip), if playing.end == now + 1 { playing.cut } else { 0 });
                if playing.over
                    || !(playing.performed..playing.end).contains(&now)
                    || skip + cut >= ksmps
                    || !self.performs(id)
                {
                    continue;
                }
                let window = Window { period, periods: 1, skip, samples: ksmps - skip - cut };
                let outcome =
                    if self.live.is_some() { self.perform_guarded(id, window) } else { self.perform_note(id, window) };
                if outcome.is_err() || self.notes[id].note.turned_off.get() || !self.machine.passes.endings.is_empty() {
                    self.after_pass(id, window, outcome);
                }
                self.take_requests(now + 1);
            }
        }
    }

    #[cold]
    pub(super) fn after_pass(&mut self, id: usize, window: Window, outcome: Outcome) {
        let period = self.first + window.period as u64;
        let playing = &mut self.notes[id];
        playing.endings.append(&mut self.machine.passes.endings);
        if playing.note.turned_off.take() {
            // The opcode began the release already, so that the rest of its pass would see it.
            playing.note.releasing.set(false);
            self.turn_off(id, period + 1, true);
        }
        if let Err(Halt::Failed(mut error, periods)) = outcome {
            let (period, not_finite) = (period + periods as u64, self.world.not_finite.take());
            if not_finite {
                error = self.find_cause(id, window).unwrap_or(error);
                if self.live.is_some() {
                    // The search has played the note once more.
                    self.cleanse_buses(self.notes[id].voice.routine, window);
                }
            }
            if not_finite && self.will_recover(id) {
                self.report_failure(id, period, error, "was started again");
            } else if self.notes[id].duty == Duty::Everywhere {
                self.drop_note(id, period, error);
            } else {
                self.notes[id].silent = true;
                self.report_failure(id, period, error, "was dropped");
            }
        }
    }
}
