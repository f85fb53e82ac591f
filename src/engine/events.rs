//! Acting on score events, and on what opcodes ask for.

use super::notes::Instrument;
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
            self.act(self.timeline.stretched(event, self.now).as_ref().unwrap_or(event));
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
            self.act_on_sent(event);
        }
    }

    pub(super) fn act_on_sent(&mut self, event: Event) {
        self.world.lines_are_taken = true;
        self.act(&event);
        self.world.lines_are_taken = false;
        self.world.recycle(event);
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
            EventKind::Note | EventKind::EndNote => self.end_held(p1, event.kind == EventKind::Note)?,
            EventKind::Table if p1 >= 1.0 => {
                // Csound goes on without the table; a note that needs it is then an error.
                match self.world.make_table(event) {
                    Err(error) if self.live.is_none() && crate::budget::is_refusal(&error) => {
                        self.aborted = true;
                        return Err(error);
                    }
                    made => drop(made.map_err(|error| error.with_severity(Severity::Warning))?),
                }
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
            Request::Schedule { event, .. } | Request::Start { event, .. }
                if self.timeline.pending() >= MAX_SENT_EVENTS =>
            {
                self.too_many_events(&event)
            }
            Request::Schedule { event, now } => self.timeline.send(event, now, 0),
            Request::Start { event, now, handle } => self.timeline.send(event, now, handle),
            Request::TurnOffHandle(handle) => {
                let found = self.all_notes().find(|&id| self.notes[id].handle == handle);
                found.into_iter().for_each(|id| self.turn_off(id, next, true));
            }
            Request::Cancel(p1) => self
                .timeline
                .cancel(|event| event.kind == EventKind::Note && (event.p(1) == p1 || event.p(1).trunc() == p1)),
            Request::Mute { instrument, muted } => self.adjust(instrument, |instrument| instrument.muted = muted),
            Request::Load { instrument, percent } => self.adjust(instrument, |instrument| instrument.load = percent),
            Request::Remove(instrument) => self.adjust(instrument, |instrument| instrument.replaced = true),
            Request::Stretch(stretch) => self.change_pace(stretch, next),
            Request::Seek(seconds) => self.seek(seconds, next),
            Request::Exit => {
                self.ended = true;
                self.timeline.clear(&self.world);
            }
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
                self.adjust(instrument, |instrument| instrument.limit = if most == 0 { usize::MAX } else { most });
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

    fn adjust(&mut self, number: u32, change: impl FnOnce(&mut Instrument)) {
        if let Ok(index) = self.find_instrument(number.into()) {
            change(&mut self.instruments[index]);
        }
    }

    fn change_pace(&mut self, stretch: f64, next: u64) {
        let has_begun = next > self.now;
        let from = next - u64::from(has_begun);
        let (ratio, seconds) = (self.timeline.set_stretch(stretch, from, has_begun), from as f64 / self.world.kr);
        for playing in self.notes.iter_mut().filter(|playing| !playing.over && playing.end != NEVER) {
            if !playing.note.releasing.get() && playing.note.key.is_none() {
                playing.end_seconds = seconds + (playing.end_seconds - seconds) * ratio;
                (playing.end, playing.cut) = (self.timeline.periods(playing.end_seconds).clamp(next, NEVER - 1), 0);
            }
        }
        self.next_end = self.all_notes().map(|id| self.notes[id].end).min().unwrap_or(NEVER);
    }

    fn seek(&mut self, seconds: f64, next: u64) {
        let periods = self.timeline.periods(seconds);
        if periods == 0 || self.timeline.began.saturating_add(periods) < next {
            if self.timeline.rewound.replace(self.frames_done) == Some(self.frames_done) {
                let error = Diagnostic::error("the score goes back again before anything has played");
                self.reports.add(error.help("start the note that has `rewindscore` or `setscorepos` later"));
                self.aborted = true;
            }
            (0..self.notes.len()).for_each(|id| self.turn_off(id, next, false));
            self.timeline.forget_sent(&self.world);
            self.timeline.start_again(next);
            self.awaited = 0;
        }
        self.skip_until = self.timeline.began.saturating_add(periods);
    }
}
