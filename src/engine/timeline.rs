//! The events that are still to come, from the score and from the orchestra, and when each is due.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::vec::IntoIter;

use crate::event::{Event, EventKind, Section};
use crate::unit::Header;

/// A period that is never reached.
pub const NEVER: u64 = u64::MAX;

pub struct Timeline {
    header: Header,
    sample_accurate: bool,
    sections: IntoIter<Section>,
    score: Peekable<IntoIter<Event>>,
    /// The period at which the section began.
    origin: u64,
    /// The orchestra's events by period, then in the order in which they were sent.
    sent: BTreeMap<(u64, u64), Event>,
    count: u64,
}

/// When a note ends.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The first period in which it no longer plays.
    pub period: u64,
    /// The samples that are left out at the end of its last period.
    pub cut: usize,
}

impl Timeline {
    pub fn new(header: Header, sections: Vec<Section>, sample_accurate: bool) -> Self {
        let mut sections = sections.into_iter();
        let score = sections.next().unwrap_or_default().events.into_iter().peekable();
        Self { header, sample_accurate, sections, score, origin: 0, sent: BTreeMap::new(), count: 0 }
    }

    /// Returns false if there is no further section.
    pub fn next_section(&mut self, now: u64) -> bool {
        let Some(section) = self.sections.next() else { return false };
        // What is pending keeps its moment, and its p2 now counts from the new start.
        let shift = (now - self.origin) as f64 / self.header.kr();
        self.sent.values_mut().for_each(|event| event.fields[1] -= shift);
        (self.score, self.origin) = (section.events.into_iter().peekable(), now);
        true
    }

    pub fn is_last_section(&self) -> bool {
        self.sections.len() == 0
    }

    pub fn periods(&self, seconds: f64) -> u64 {
        (seconds * self.header.kr() + 0.5) as u64
    }

    /// A time is rounded after the section's start is added to it, which decides the ties.
    fn period_at(&self, seconds: f64) -> u64 {
        self.periods(self.origin as f64 * self.header.ksmps as f64 / self.header.sr + seconds.max(0.0))
    }

    /// The period in which a note that starts at `p2` does so, and the samples of it that come before.
    pub fn start(&self, p2: f64) -> (u64, usize) {
        if !self.sample_accurate {
            return (self.period_at(p2), 0);
        }
        let (sample, ksmps) = ((p2 * self.header.sr) as u64, self.header.ksmps as u64);
        (self.origin.saturating_add(sample / ksmps), (sample % ksmps) as usize)
    }

    /// The end time is rounded, not the duration.
    pub fn end(&self, p2: f64, p3: f64) -> Ending {
        if !self.sample_accurate {
            return Ending { period: self.period_at(p2 + p3).min(NEVER - 1), cut: 0 };
        }
        let ksmps = self.header.ksmps as u64;
        let sample = ((p2 * self.header.sr) as u64).saturating_add((p3 * self.header.sr) as u64);
        let period = self.origin.saturating_add(sample.div_ceil(ksmps)).min(NEVER - 1);
        Ending { period, cut: ((ksmps - sample % ksmps) % ksmps) as usize }
    }

    /// When the section's next event is due, if it has one.
    pub fn next_in_score(&mut self) -> Option<u64> {
        let p2 = self.score.peek()?.p(2);
        Some(self.start(p2).0)
    }

    /// The event that would start next, if it is due.
    pub fn peek(&mut self, now: u64) -> Option<&Event> {
        if self.next_in_score().is_some_and(|due| due <= now) {
            return self.score.peek();
        }
        self.sent.first_key_value().filter(|((due, _), _)| *due <= now).map(|(_, event)| event)
    }

    pub fn take_from_score(&mut self, now: u64) -> Option<Event> {
        self.next_in_score().filter(|&due| due <= now).and_then(|_| self.score.next())
    }

    pub fn next_sent(&self) -> u64 {
        self.sent.first_key_value().map_or(NEVER, |((due, _), _)| *due)
    }

    pub fn pending(&self) -> usize {
        self.sent.len()
    }

    pub fn take_sent(&mut self, now: u64) -> Option<Event> {
        self.sent.first_entry().filter(|first| first.key().0 <= now).map(|first| first.remove())
    }

    /// Takes an event whose p2 counts from the sample `from`.
    pub fn send(&mut self, mut event: Event, from: u64) {
        event.fields.resize(event.fields.len().max(2), 0.0);
        let Header { sr, ksmps, .. } = self.header;
        let time = from as f64 / sr + event.p(2).max(0.0);
        event.fields[1] = (time - (self.origin * ksmps as u64) as f64 / sr).max(0.0);
        let due = if self.sample_accurate {
            self.start(event.p(2)).0
        } else {
            (time * self.header.kr()).round_ties_even() as u64
        };
        self.sent.insert((due, self.count), event);
        self.count += 1;
    }
}

/// How long a score lasts, if the orchestra changes nothing.
pub fn score_seconds(sections: &[Section]) -> f64 {
    let length = |section: &Section| {
        let end = |event: &Event| event.p(2) + if event.kind == EventKind::Note { event.p(3).max(0.0) } else { 0.0 };
        let skipped: f64 =
            section.events.iter().filter(|event| event.kind == EventKind::Advance).map(|event| event.p(3)).sum();
        (section.events.iter().map(end).fold(0.0, f64::max) - skipped).max(0.0)
    };
    sections.iter().map(length).sum()
}
