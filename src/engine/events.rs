//! Acting on score events, and on what opcodes ask for.

use super::timeline::NEVER;
use super::{Engine, context};
use crate::event::{Event, EventKind};
use crate::source::{Diagnostic, Result, Severity};
use crate::unit::{Note, Request, Window};

/// The most events that an orchestra may have waiting, and that it may start in one period.
const MAX_SENT_EVENTS: usize = 1 << 22;

impl Engine {
    pub(super) fn start_score_events(&mut self) {
        while !self.aborted && self.start_score_event() {}
    }

    /// Says whether one was due.
    pub(super) fn start_score_event(&mut self) -> bool {
        let Some(place) = self.timeline.take_from_score(self.now) else { return false };
        let score = self.timeline.score.clone();
        let event = &score[place.0].events[place.1];
        if event.kind != EventKind::Table || !self.has_table_for(place, event) {
            self.act(event);
        }
        true
    }

    /// Has an event act, with its p2 counted from the next block.
    pub fn send_event(&mut self, event: &Event) {
        let mut copy = self.world.new_event(event.kind, event.span);
        copy.fields.extend(&event.fields);
        copy.texts.extend(event.texts.iter().map(|(place, text)| (*place, self.world.known_text(text))));
        self.grant(Request::Schedule { event: copy, now: self.frame() }, self.now);
    }

    pub(super) fn start_sent_events(&mut self) {
        let mut started = 0;
        while let Some(event) = self.timeline.take_sent(self.now).filter(|_| !self.aborted && !self.interrupted()) {
            started += 1;
            if started > MAX_SENT_EVENTS {
                return self.too_many_events(&event);
            }
            self.act(&event);
            self.world.recycle(event);
        }
    }

    fn too_many_events(&mut self, event: &Event) {
        let error = Diagnostic::error(format!("the orchestra has sent more than {MAX_SENT_EVENTS} events at once"));
        self.reports
            .add(error.at(event.span).help("an instrument that schedules itself needs a delay, or a condition"));
        self.aborted = true;
    }

    pub(super) fn act(&mut self, event: &Event) {
        if let Err(error) = self.try_to_act(event) {
            self.reports.add(error.at(event.span));
        }
        self.take_on_new_code();
    }

    fn try_to_act(&mut self, event: &Event) -> Result {
        let p1 = match event.text(1) {
            Some(name) => {
                let window = Window { period: 0, periods: 1, skip: 0, samples: 1 };
                context(&self.world, &Note::default(), &self.bus, window, false).instrument_named(name)?
            }
            None => event.p(1),
        };
        match event.kind {
            EventKind::Note if p1 >= 0.0 => self.start_note(p1, event, None)?,
            EventKind::Note | EventKind::EndNote => self.release_held(p1)?,
            EventKind::Table if p1 >= 1.0 => {
                // Csound goes on without the table; a note that needs it is then an error.
                self.world.make_table(event).map_err(|error| error.with_severity(Severity::Warning))?;
            }
            EventKind::Table => drop(self.world.remove_table(-p1 as u32)),
            EventKind::Advance => self.skip_until = self.now.saturating_add(self.timeline.periods(event.p(3))),
            EventKind::Mute => {
                let instrument = self.find_instrument(p1).map_err(|error| error.with_severity(Severity::Warning))?;
                self.instruments[instrument].muted = event.p(3) == 0.0;
            }
            EventKind::End => self.ended = true,
        }
        Ok(())
    }

    /// Acts on what the last pass asked for. `next` is the first period that has not begun.
    #[inline]
    pub(super) fn take_requests(&mut self, next: u64) {
        if !self.world.requests.get_mut().is_empty() {
            let mut requests = std::mem::take(self.world.requests.get_mut());
            requests.drain(..).for_each(|request| self.grant(request, next));
            *self.world.requests.get_mut() = requests;
        }
    }

    fn grant(&mut self, request: Request, next: u64) {
        match request {
            Request::Schedule { event, .. } if self.timeline.pending() >= MAX_SENT_EVENTS => {
                self.too_many_events(&event)
            }
            Request::Schedule { event, now } => self.timeline.send(event, now),
            Request::TurnOff { p1, mode, release } => {
                let mut chosen = std::mem::take(&mut self.chosen);
                let matches = |id: &usize| {
                    let playing = &self.notes[*id];
                    !playing.over && (mode & 4 == 0 || playing.p1 == p1) && (mode & 8 == 0 || playing.end == NEVER)
                };
                chosen.extend(self.notes_of(p1).filter(matches));
                match mode & 3 {
                    1 => chosen.truncate(1),
                    2 => drop(chosen.drain(..chosen.len().saturating_sub(1))),
                    _ => {}
                }
                chosen.drain(..).for_each(|id| self.turn_off(id, next, release));
                self.chosen = chosen;
            }
            Request::Limit { instrument, most } => {
                if let Ok(instrument) = self.find_instrument(instrument.into()) {
                    self.instruments[instrument].limit = if most == 0 { usize::MAX } else { most };
                }
            }
            Request::Allocate { instrument, count } => {
                let Ok(index) = self.find_instrument(instrument.into()) else { return };
                for _ in self.instruments[index].sounding.len() + self.instruments[index].idle.len()..count {
                    let Ok(id) = self.add_instance(index) else { break };
                    self.instruments[index].idle.push(id);
                }
            }
        }
    }
}
