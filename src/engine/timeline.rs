//! The events that are still to come, from the score and from the orchestra, and when each is due.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::sync::Arc;

use crate::event::{Event, EventKind, Section};
use crate::unit::{Header, World};

/// A period that is never reached.
pub const NEVER: u64 = u64::MAX;

pub struct Timeline {
    header: Header,
    sample_accurate: bool,
    pub score: Arc<Vec<Section>>,
    /// The section, and the place in it of the next event.
    place: (usize, usize),
    /// The period at which the score began.
    pub began: u64,
    /// The latest p2 + p3 of the section so far.
    written_seconds: f64,
    /// The period at which the section began.
    origin: u64,
    sent: BinaryHeap<Reverse<Sent>>,
    count: u64,
    /// The handle of the sent event that was last taken, or 0.
    pub handle: u64,
    /// A time in the score stands at `shift` plus `stretch` times that time, in the section.
    stretch: f64,
    shift: f64,
    /// When the score's next event is due, if the tempo has changed since the wait for it began.
    aim: Option<u64>,
    /// The frame of the output at which the score last went back.
    pub rewound: Option<u64>,
}

/// An event of the orchestra's. They act by period, then in the order in which they were sent.
struct Sent {
    due: (u64, u64),
    event: Event,
    handle: u64,
}

impl Ord for Sent {
    fn cmp(&self, other: &Self) -> Ordering {
        self.due.cmp(&other.due)
    }
}

impl PartialOrd for Sent {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Sent {
    fn eq(&self, other: &Self) -> bool {
        self.due == other.due
    }
}

impl Eq for Sent {}

/// When a note ends.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The first period in which it no longer plays.
    pub period: u64,
    /// The samples that are left out at the end of its last period.
    pub cut: usize,
}

impl Timeline {
    pub fn new(header: Header, score: Arc<Vec<Section>>, sample_accurate: bool) -> Self {
        let (place, began, written_seconds, origin, sent, count) = Default::default();
        let (handle, stretch, shift, aim, rewound) = (0, 1.0, 0.0, None, None);
        Self {
            header,
            sample_accurate,
            score,
            place,
            began,
            written_seconds,
            origin,
            sent,
            count,
            handle,
            stretch,
            shift,
            aim,
            rewound,
        }
    }

    pub fn reserve(&mut self, events: usize) {
        self.sent.reserve(events);
    }

    /// As in Csound, events that have yet to act end with their section. One that took no time spares them.
    pub fn forget_sent_with_section(&mut self, now: u64, world: &World) {
        if now > self.origin && !self.is_last_section() {
            self.forget_sent(world);
        }
    }

    /// Returns false if there is no further section.
    pub fn next_section(&mut self, now: u64) -> bool {
        let goes_on = !self.is_last_section();
        if goes_on {
            self.start_section(self.place.0 + 1, now);
        }
        goes_on
    }

    pub fn start_again(&mut self, now: u64) {
        self.start_section(0, now);
        self.began = now;
    }

    fn start_section(&mut self, section: usize, now: u64) {
        // What is pending keeps its moment, and its p2 now counts from the new start.
        let shift = (now - self.origin) as f64 / self.header.kr();
        let mut sent = std::mem::take(&mut self.sent).into_vec();
        sent.iter_mut().for_each(|Reverse(sent)| sent.event.fields[1] -= shift);
        (self.sent, self.place, self.origin, self.written_seconds) = (sent.into(), (section, 0), now, 0.0);
        (self.shift, self.aim) = (0.0, None);
    }

    /// Leaves nothing to come.
    pub fn clear(&mut self, world: &World) {
        self.place = (self.score.len(), 0);
        self.forget_sent(world);
    }

    /// The seconds from the start of the performance to the time `seconds` of this section.
    pub fn absolute(&self, seconds: f64) -> f64 {
        self.origin as f64 * self.header.ksmps as f64 / self.header.sr + seconds.max(0.0)
    }

    fn in_section(&self, period: u64) -> f64 {
        period.saturating_sub(self.origin) as f64 / self.header.kr()
    }

    /// Changes the score's pace at a period, and gives how much longer all that is left takes. As in Csound, a wait
    /// for the next event that `has_begun` keeps its length.
    pub fn set_stretch(&mut self, stretch: f64, period: u64, has_begun: bool) -> f64 {
        self.aim = self.next_in_score().filter(|_| has_begun);
        let (now, ratio) = (self.in_section(period), stretch / self.stretch);
        (self.stretch, self.shift) = (stretch, now + (self.shift - now) * ratio);
        ratio
    }

    /// A score's event as it is played at a period, if the pace has changed.
    pub fn stretched(&self, event: &Event, period: u64) -> Option<Event> {
        if (self.stretch, self.shift) == (1.0, 0.0) || !matches!(event.kind, EventKind::Note | EventKind::Advance) {
            return None;
        }
        let mut event = event.clone();
        event.fields.resize(event.fields.len().max(3), 0.0);
        (event.fields[1], event.fields[2]) = (self.in_section(period), event.p(3) * self.stretch);
        Some(event)
    }

    pub fn is_last_section(&self) -> bool {
        self.place.0 + 1 >= self.score.len()
    }

    /// Once the score has no more events: the period at which it ends as it is written, releases aside.
    pub fn written_end(&self) -> Option<u64> {
        (self.is_last_section() && self.upcoming().is_none()).then(|| self.period_at(self.written_seconds))
    }

    pub fn periods(&self, seconds: f64) -> u64 {
        (seconds * self.header.kr() + 0.5) as u64
    }

    /// Times such as 0.05 s at 4410 periods a second lie half-way between two periods, so the order of the arithmetic
    /// decides, here and in `end`. It is the order that gives Csound's choice.
    fn period_at(&self, seconds: f64) -> u64 {
        (self.absolute(seconds) * self.header.sr / self.header.ksmps as f64 + 0.5) as u64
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
            return Ending { period: self.periods(self.absolute(p2) + p3).min(NEVER - 1), cut: 0 };
        }
        let ksmps = self.header.ksmps as u64;
        let sample = ((p2 * self.header.sr) as u64).saturating_add((p3 * self.header.sr) as u64);
        let period = self.origin.saturating_add(sample.div_ceil(ksmps)).min(NEVER - 1);
        Ending { period, cut: ((ksmps - sample % ksmps) % ksmps) as usize }
    }

    fn upcoming(&self) -> Option<&Event> {
        self.score.get(self.place.0)?.events.get(self.place.1)
    }

    /// When the section's next event is due, if it has one.
    pub fn next_in_score(&self) -> Option<u64> {
        let p2 = self.upcoming()?.p(2);
        self.aim.or_else(|| Some(self.start(self.shift + self.stretch * p2).0))
    }

    /// The event that would start next, if it is due.
    pub fn peek(&self, now: u64) -> Option<&Event> {
        if self.next_in_score().is_some_and(|due| due <= now) {
            return self.upcoming();
        }
        self.sent.peek().filter(|first| first.0.due.0 <= now).map(|first| &first.0.event)
    }

    /// Moves past the score's next event if that is due, and gives its place.
    pub fn take_from_score(&mut self, now: u64) -> Option<(usize, usize)> {
        let event = self.upcoming().filter(|_| self.next_in_score().is_some_and(|due| due <= now))?;
        self.written_seconds = self.written_seconds.max(written_end(event));
        (self.place.1, self.aim, self.handle) = (self.place.1 + 1, None, 0);
        Some((self.place.0, self.place.1 - 1))
    }

    pub fn next_sent(&self) -> u64 {
        self.sent.peek().map_or(NEVER, |first| first.0.due.0)
    }

    pub fn pending(&self) -> usize {
        self.sent.len()
    }

    /// In no set order.
    pub fn sent_events(&self) -> impl Iterator<Item = &Event> {
        self.sent.iter().map(|sent| &sent.0.event)
    }

    pub fn forget_sent(&mut self, world: &World) {
        self.sent.drain().for_each(|sent| world.recycle(sent.0.event));
    }

    pub fn take_sent(&mut self, now: u64) -> Option<Event> {
        let Reverse(first) = if self.next_sent() <= now { self.sent.pop()? } else { return None };
        self.handle = first.handle;
        Some(first.event)
    }

    /// No event that has been sent acts before this period.
    pub fn put_off(&mut self, period: u64) {
        while let Some(mut first) = self.sent.peek_mut().filter(|first| first.0.due.0 < period) {
            first.0.due.0 = period;
        }
    }

    pub fn cancel(&mut self, chosen: impl Fn(&Event) -> bool) {
        self.sent.retain(|sent| !chosen(&sent.0.event));
    }

    /// Takes an event whose p2 counts from the sample `from`.
    pub fn send(&mut self, mut event: Event, from: u64, handle: u64) {
        event.fields.resize(event.fields.len().max(2), 0.0);
        let Header { sr, ksmps, .. } = self.header;
        let time = from as f64 / sr + event.p(2).max(0.0);
        event.fields[1] = (time - (self.origin * ksmps as u64) as f64 / sr).max(0.0);
        let due = if self.sample_accurate {
            self.start(event.p(2)).0
        } else {
            (time * self.header.kr()).round_ties_even() as u64
        };
        self.sent.push(Reverse(Sent { due: (due, self.count), event, handle }));
        self.count += 1;
    }
}

pub fn written_end(event: &Event) -> f64 {
    event.p(2) + if event.kind == EventKind::Note { event.p(3).max(0.0) } else { 0.0 }
}

/// How long a score lasts, if the orchestra changes nothing.
pub fn score_seconds(sections: &[Section]) -> f64 {
    let length = |section: &Section| {
        let skipped: f64 =
            section.events.iter().filter(|event| event.kind == EventKind::Advance).map(|event| event.p(3)).sum();
        (section.events.iter().map(written_end).fold(0.0, f64::max) - skipped).max(0.0)
    };
    sections.iter().map(length).sum()
}
