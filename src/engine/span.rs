//! Performing a span: the periods up to the next event that must wait for all that comes before it.

use super::machine::{Halt, Outcome};
use super::schedule::{Player, Schedule, Stage};
use super::{Engine, context};
use crate::dsp::block::{Samples, Signal};
use crate::dsp::vector;
use crate::unit::{Slot, Window};

impl Engine {
    /// Performs some periods, and says how many. Nothing is due before the period `due`.
    pub(super) fn perform_span(&mut self, due: u64) -> usize {
        self.update_schedule();
        let longest = self.first.saturating_add(self.longest_span()).min(self.midi.next);
        let looks_ahead = due < longest && self.schedule.calm && !self.sample_accurate;
        let mut periods = (if looks_ahead { longest } else { due.min(longest) } - self.first) as usize;
        let samples = periods * self.world.header.ksmps;
        for channel in self.bus.channels() {
            channel[..samples].iter().for_each(|sample| sample.set(0.0));
        }
        self.read_input(samples);
        self.machine.passes.loop_turns = 0;
        if periods == 1 {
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
            self.schedule = Schedule::new(&self.plan, &self.players);
        }
    }

    /// The number of periods that the sounding notes can run at once.
    fn longest_span(&self) -> u64 {
        let most = if self.schedule.lockstep { 1 } else { self.plan.span_periods as u64 };
        if !self.sample_accurate {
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

    /// The values of a global in some periods of the span.
    fn global(&self, slot: Slot, periods: std::ops::Range<usize>) -> &Samples {
        let each = if slot.is_audio() { self.world.header.ksmps } else { 1 };
        &self.machine.memory.numbers()[slot.offset as usize..][periods.start * each..periods.end * each]
    }

    fn copy_global(&self, slot: Slot, to: usize, from: usize) {
        let (to, from) = (self.global(slot, to..to + 1), self.global(slot, from..from + 1));
        super::interpreter::copy_signal(self.world.simd, to, Signal::new(from));
    }

    fn prefill_globals(&self, periods: usize) {
        for global in &self.schedule.globals {
            let (first, rest) = (self.global(global.slot, 0..1), self.global(global.slot, 1..periods));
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
        for stage in &schedule.stages {
            match stage {
                Stage::Long(player) => self.perform_long(*player, periods),
                Stage::Together { players, carried } => {
                    let mut period = 0;
                    while period < periods {
                        if period > 0 {
                            carried.iter().for_each(|&slot| self.copy_global(slot, period, period - 1));
                        }
                        self.perform_together(players.clone(), period);
                        period += 1;
                        // Only the first stage sends events, and the span ends where one is due.
                        if players.start == 0 {
                            periods = periods
                                .min(self.timeline.next_sent().saturating_sub(self.now).max(period as u64) as usize);
                        }
                    }
                }
            }
        }
        for global in schedule.globals.iter().filter(|global| global.written) {
            self.copy_global(global.slot, 0, periods - 1);
        }
        periods
    }

    fn perform_long(&mut self, player: usize, periods: usize) {
        let instrument = self.sounding[player];
        if let Some(width) = self.plan.routines[self.instruments[instrument].routine].width {
            self.perform_batches(
                instrument,
                width,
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
        let (period, periods) = ((from - self.first) as usize, (until - from) as usize);
        let window = Window { period, periods, skip: 0, samples: periods * self.world.header.ksmps };
        let cx = context(&self.world, &playing.note, &self.bus, window, true);
        let outcome = match &self.plan.routines[playing.voice.routine].long {
            Some(code) if periods > 1 => self.machine.perform_long(&self.plan, playing.voice, code, window, &cx),
            _ => self.machine.perform(&self.plan, playing.voice, window, &cx),
        };
        if outcome.is_err() {
            self.after_pass(id, window, outcome);
        }
    }

    /// One period of some of the sounding instruments.
    fn perform_together(&mut self, players: std::ops::Range<usize>, period: usize) {
        let (ksmps, now) = (self.world.header.ksmps, self.now + period as u64);
        for player in players {
            let instrument = self.sounding[player];
            for position in 0..self.instruments[instrument].sounding.len() {
                let id = self.instruments[instrument].sounding[position];
                let playing = &mut self.notes[id];
                let (skip, cut) =
                    (std::mem::take(&mut playing.skip), if playing.end == now + 1 { playing.cut } else { 0 });
                if playing.over || !(playing.performed..playing.end).contains(&now) || skip + cut >= ksmps {
                    continue;
                }
                let window = Window { period, periods: 1, skip, samples: ksmps - skip - cut };
                let cx = context(&self.world, &playing.note, &self.bus, window, true);
                let outcome = self.machine.perform(&self.plan, playing.voice, window, &cx);
                if outcome.is_err() || playing.note.turned_off.get() || !self.machine.passes.endings.is_empty() {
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
            if self.world.not_finite.take() {
                error = self.find_fault(id, window).unwrap_or(error);
            }
            self.drop_note(id, period + periods as u64, error);
        }
    }
}
