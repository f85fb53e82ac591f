//! What only a live performance does: it steals voices, recovers from NaN, falls silent on request, and repeats.

use std::mem::swap;
use std::sync::Arc;

use super::edit::Baseline;
use super::machine::{Halt, Outcome};
use super::timeline::NEVER;
use super::{Engine, context};
use crate::dsp::block::Samples;
use crate::dsp::vector::all_within;
use crate::event::{Event, Section};
use crate::midi::Key;
use crate::plan::Plan;
use crate::source::Diagnostic;
use crate::tables::Table;
use crate::unit::{Space, Window};

/// An effect that fails more often than this is dropped like any other note.
const MAX_RESTARTS: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub struct LiveSetup {
    /// The most notes that sound at once.
    pub polyphony: usize,
    /// The score and the song start again when they are over.
    pub repeats: bool,
    /// The performance goes on when they are over.
    pub endless: bool,
}

impl LiveSetup {
    pub const MOST_VOICES: usize = 4096;
}

/// An `f` statement of the score.
pub struct ScoreTable {
    /// Its section, and its place in that.
    pub place: (usize, usize),
    /// Its table, made beforehand, and then the one that this replaced.
    pub ready: Option<Table>,
    pub spent: Option<Table>,
    /// Another statement makes the same table, so it must be made again when the score repeats.
    pub is_remade: bool,
}

pub struct Live {
    setup: LiveSetup,
    pub baseline: Baseline,
    pub tables: Vec<ScoreTable>,
    /// An edited score, which takes over at the next repeat if the flag is set.
    other_score: (Arc<Vec<Section>>, Vec<ScoreTable>, bool),
    has_repeated: bool,
    /// The output and the buses as they were before a fading note played.
    before: Vec<f64>,
}

impl Live {
    pub fn new(setup: LiveSetup, plan: &Plan) -> Self {
        let buses = plan.layout.globals.iter().filter(|slot| slot.is_audio()).count();
        let samples = (plan.program.header.channels + buses) * plan.span_periods * plan.program.header.ksmps;
        let (baseline, tables, other_score) = Default::default();
        Self { setup, baseline, tables, other_score, has_repeated: false, before: Vec::with_capacity(samples) }
    }

    pub fn polyphony(&self) -> usize {
        self.setup.polyphony
    }

    pub fn is_open_ended(&self) -> bool {
        self.setup.repeats || self.setup.endless
    }

    pub fn take_from_edit(&mut self, edit: &mut Self, score: &mut Arc<Vec<Section>>) {
        swap(&mut self.before, &mut edit.before);
        swap(&mut self.other_score.0, score);
        swap(&mut self.other_score.1, &mut edit.tables);
        self.other_score.2 = true;
    }
}

impl Engine {
    /// The notes that are sounding, effects aside.
    pub fn voices(&self) -> usize {
        self.all_notes().filter(|&id| self.is_voice(id)).count()
    }

    fn is_voice(&self, id: usize) -> bool {
        let playing = &self.notes[id];
        let footprint = &self.plan.routines[playing.voice.routine].footprint;
        !playing.over && (playing.note.key.is_some() || (footprint.has_audio && !footprint.hears_others))
    }

    /// Before a note of this instrument starts: fades the oldest voice if there are too many.
    pub(super) fn make_room(&mut self, instrument: usize) {
        let Some(polyphony) = self.live.as_ref().map(Live::polyphony) else { return };
        let is_steady = |id: &usize| self.is_voice(*id) && self.notes[*id].fades_from.is_none();
        let age = |id: &usize| self.notes[*id].serial;
        let own = self.instruments[instrument].sounding.iter().copied();
        let oldest = if own.clone().filter(is_steady).count() >= self.instruments[instrument].voices {
            own.clone().filter(is_steady).min_by_key(age)
        } else if self.all_notes().filter(is_steady).count() >= polyphony {
            self.all_notes().filter(is_steady).min_by_key(age)
        } else {
            None
        };
        if let Some(id) = oldest {
            self.catch_up(id, self.now);
            let playing = &mut self.notes[id];
            playing.note.key.iter().for_each(|key| self.world.midi.borrow_mut().forget(key.ticket));
            playing.note.extra.set(0);
            playing.fades_from = Some(self.now);
            self.end_by(id, self.now + self.fade_periods());
        }

        // In a huge chord, the notes that were stolen last have not been heard yet.
        let Self { instruments, notes, .. } = &*self;
        let fading = instruments[instrument].sounding.iter().copied().filter(|&id| notes[id].fades_from.is_some());
        let least_missed = fading.min_by_key(|&id| {
            (notes[id].performed > notes[id].note.start / self.world.header.ksmps as u64, notes[id].end)
        });
        if let Some(id) = least_missed.filter(|_| instruments[instrument].idle.is_empty()) {
            self.turn_off(id, self.now, false);
            self.remove_finished();
        }
    }

    fn fade_periods(&self) -> u64 {
        (Key::FADE_SECONDS * self.world.kr).ceil() as u64
    }

    /// The part of a window in the global signals that a routine writes, or with `sums` that it only adds to.
    fn buses_of(&self, routine: usize, window: Window, sums: bool) -> impl Iterator<Item = &Samples> {
        let usages = self.plan.routines[routine].footprint.globals.iter();
        let slots = usages.filter(move |usage| usage.writes && (usage.accumulates || !sums));
        let slots =
            slots.map(|usage| self.plan.layout.globals[usage.global]).filter(|slot| slot.space == Space::SpanAudio);
        slots.map(move |slot| self.machine.global(slot, window.period..window.period + window.periods))
    }

    /// All that a routine adds to.
    fn sums_of(&self, routine: usize, window: Window) -> impl Iterator<Item = &Samples> {
        let ksmps = self.world.header.ksmps;
        let output = self.bus.channels().map(move |all| &all[window.period * ksmps..][..window.periods * ksmps]);
        output.chain(self.buses_of(routine, window, true))
    }

    /// Performs a note, fades what it adds if it was stolen, and keeps what is not finite off the buses.
    pub(super) fn perform_guarded(&mut self, id: usize, window: Window) -> Outcome {
        let (routine, ksmps) = (self.notes[id].voice.routine, self.world.header.ksmps);
        let outcome = match (self.notes[id].fades_from, &mut self.live) {
            (Some(start), Some(live)) => {
                let mut before = std::mem::take(&mut live.before);
                before.extend(self.sums_of(routine, window).flatten().map(std::cell::Cell::get));
                let outcome = self.perform_note(id, window);
                let done = (self.first + window.period as u64).saturating_sub(start) as usize * ksmps;
                let length = (self.fade_periods() as usize * ksmps) as f64;
                let samples = self.sums_of(routine, window).flat_map(|signal| signal.iter().enumerate());
                for ((n, sum), before) in samples.zip(before.drain(..)) {
                    sum.set(before + (sum.get() - before) * (1.0 - (done + n) as f64 / length).max(0.0));
                }
                self.live.iter_mut().for_each(|live| swap(&mut live.before, &mut before));
                outcome
            }
            _ => self.perform_note(id, window),
        };
        if self.cleanse_buses(routine, window) && outcome.is_ok() {
            self.world.not_finite.set(true);
            return Err(Halt::Failed(Diagnostic::error("a global signal has become infinite or NaN"), 0));
        }
        outcome
    }

    /// Says whether a routine left anything on a bus that is not finite. That part of the bus is then silenced.
    pub(super) fn cleanse_buses(&self, routine: usize, window: Window) -> bool {
        let is_poisoned = |bus: &&Samples| !all_within(self.world.simd, bus, self.world.header.largest_sample());
        let poisoned = self.buses_of(routine, window, false).filter(is_poisoned);
        poisoned.inspect(|bus| bus.iter().for_each(|sample| sample.set(0.0))).count() > 0
    }

    /// Has an effect whose sound is not finite start again, and says whether it will.
    pub(super) fn will_recover(&mut self, id: usize) -> bool {
        let is_effect = self.live.is_some() && !self.is_voice(id);
        let playing = &mut self.notes[id];
        playing.silent = is_effect && playing.restarts < MAX_RESTARTS;
        playing.restarts = playing.restarts.saturating_add(1);
        playing.silent
    }

    /// Between spans: starts again the effects that wait for it, on silent buses.
    pub(super) fn recover(&mut self) {
        let mut waiting = std::mem::take(&mut self.chosen);
        waiting.extend(self.all_notes().filter(|&id| self.notes[id].silent && !self.notes[id].over));
        if !waiting.is_empty() {
            self.world.shared.hush();
            let buses = self.plan.layout.globals.iter().filter(|slot| slot.is_audio());
            buses.flat_map(|&slot| self.machine.global(slot, 0..1)).for_each(|sample| sample.set(0.0));
        }
        for id in waiting.drain(..) {
            let playing = &mut self.notes[id];
            (playing.silent, playing.note.tied) = (false, false);
            playing.note.start = self.world.span_start;
            self.machine.clear_variables(&self.plan, playing.voice);
            let window = Window { period: 0, periods: 1, skip: 0, samples: self.world.header.ksmps };
            let cx = context(&self.world, &playing.note, &self.bus, window, false);
            let outcome = self.machine.init(&self.plan, playing.voice, 0, &cx);
            // What it sends when it starts was sent the first time.
            self.world.requests.get_mut().clear();
            self.after_pass(id, window, outcome);
        }
        self.chosen = waiting;
    }

    /// Ends every voice at once, and empties the effects. Instruments that make no sound carry on.
    pub fn silence(&mut self) {
        (self.first, self.world.span_start) = (self.now, self.now.saturating_mul(self.world.header.ksmps as u64));
        for id in 0..self.notes.len() {
            if self.is_voice(id) {
                self.turn_off(id, self.now, false);
            } else if !self.notes[id].over {
                self.notes[id].silent = self.plan.routines[self.notes[id].voice.routine].footprint.has_audio;
            }
        }
        self.remove_finished();
    }

    /// Puts in the table that was made for a statement of the score, and says whether nothing is left to do.
    pub(super) fn has_table_for(&mut self, place: (usize, usize), statement: &Event) -> bool {
        let Some(live) = &mut self.live else { return false };
        let Ok(found) = live.tables.binary_search_by_key(&place, |table| table.place) else { return false };
        let (table, number, tables) = (&mut live.tables[found], statement.p(1) as u32, self.world.tables.get_mut());
        let Some(ready) = table.ready.take() else {
            return live.has_repeated && !table.is_remade && tables.get(number as i32).is_some();
        };
        table.spent = tables.remove(number);
        tables.insert(number, ready);
        true
    }

    /// The period at which the score and the song start again, as far as is known yet.
    pub(super) fn repeats_at(&mut self) -> u64 {
        let repeats = self.live.as_ref().is_some_and(|live| live.setup.repeats);
        let end = self.timeline.written_end().filter(|_| repeats).map(|end| end.max(self.song_end()));
        end.filter(|&end| end > self.timeline.began).unwrap_or(NEVER)
    }

    pub(super) fn repeat(&mut self) {
        let Some(live) = &mut self.live else { return };
        live.has_repeated = true;
        if std::mem::take(&mut live.other_score.2) {
            swap(&mut live.other_score.0, &mut self.timeline.score);
            swap(&mut live.other_score.1, &mut live.tables);
        }
        self.timeline.start_again(self.now);
        self.awaited = 0;
        self.start_song_again();
    }
}
