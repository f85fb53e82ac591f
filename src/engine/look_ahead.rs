//! Starting and ending notes within a span, so that dense music does not cut spans short.
//!
//! A note *floats* if all that it does is add to the output and to buses that later instruments use and clear. It can
//! then be performed at any time before them. So the events of a span are gone through first, and a floating note is
//! performed up to its release or its end as that comes, which keeps the order in which instances are reused.

use super::Engine;
use crate::event::EventKind;
use crate::plan::PRIVATE;
use crate::unit::{Effects, Resource, Space};

impl Engine {
    /// Acts on what is due before `limit` for as long as only floating notes are concerned. Gives the span's end.
    pub(super) fn look_ahead(&mut self, limit: u64) -> u64 {
        loop {
            let in_score = self.timeline.next_in_score();
            let due = in_score.unwrap_or(self.awaited).min(self.next_end).min(self.timeline.next_sent());
            if due >= limit || (in_score.is_none() && due >= self.awaited) || self.aborted {
                return due.min(limit);
            }
            self.now = due;
            if self.next_end <= due {
                let ends = |index: usize| self.instruments[index].sounding.iter().any(|&id| self.notes[id].end <= due);
                if self.sounding.iter().any(|&index| !self.floats(index) && ends(index)) {
                    return due;
                }
                self.remove_finished();
            }
            if !self.start_floating_notes() {
                return due;
            }
        }
    }

    /// Gives false at the first thing due that must wait.
    fn start_floating_notes(&mut self) -> bool {
        const MOST_AT_ONCE: usize = 4096;
        for _ in 0..MOST_AT_ONCE {
            let Some(event) = self.timeline.peek(self.now) else { return true };
            let p1 = (event.kind == EventKind::Note && event.text(1).is_none()).then(|| event.p(1));
            let instrument = p1.and_then(|p1| self.find_instrument(p1).ok());
            if !instrument.is_some_and(|index| self.floats(index) && self.may_start_early(index)) {
                return false;
            }
            if self.start_score_event() {
                if self.timeline.next_in_score().is_none() {
                    return false;
                }
            } else if let Some(event) = self.timeline.take_sent(self.now) {
                self.act_on_sent(event);
            }
        }
        false
    }

    fn floats(&self, instrument: usize) -> bool {
        let routine = &self.plan.routines[self.instruments[instrument].routine];
        let is_later = |other: usize| other > instrument;
        let only_sends = routine.footprint.globals.iter().all(|usage| {
            let known = self.schedule.globals.iter().find(|known| known.global == usage.global);
            self.never_changes(usage.global)
                || (usage.accumulates && known.is_some_and(|bus| bus.cleared_to.is_some() && is_later(bus.first_user)))
        });
        routine.long.is_some()
            && PRIVATE.includes(routine.footprint.effects)
            && only_sends
            && self.schedule.first_monitor.is_none_or(is_later)
    }

    /// Whether an instrument's init pass can run ahead of the periods before it.
    fn may_start_early(&self, instrument: usize) -> bool {
        let footprint = &self.plan.routines[self.instruments[instrument].routine].footprint;
        !footprint.init_effects.writes(Resource::Tables)
            && !footprint.init_effects.includes(Effects::LOCKSTEP)
            && footprint.init_globals.iter().all(|&(global, access)| !access.writes() && self.never_changes(global))
    }

    /// Whether only init passes write a global.
    fn never_changes(&self, global: usize) -> bool {
        !self.plan.layout.changes[global] && self.plan.layout.globals[global].space != Space::SpanAudio
    }
}
