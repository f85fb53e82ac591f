//! In a split plan: performing the voices, and adding up their groups in an order that no number of threads changes.

use std::ops::Range;

use super::Engine;
use super::threads::Crew;
use crate::dsp::block::{Samples, Signal, cells};
use crate::dsp::vector;
use crate::plan::{Duty, GROUPS, Layout, Plan};
use crate::unit::Bus;

pub struct Groups {
    /// Those whose notes this engine performs.
    pub own: Range<usize>,
    pub outputs: Vec<Bus>,
    /// Whether each has played in this span.
    pub heard: [bool; GROUPS],
}

impl Groups {
    pub fn new(plan: &Plan) -> Self {
        let (header, count) = (plan.program.header, if plan.is_split { GROUPS } else { 0 });
        let outputs = (0..count).map(|_| Bus::new(header.channels, plan.span_periods * header.ksmps)).collect();
        Self { own: 0..GROUPS, outputs, heard: [false; GROUPS] }
    }
}

/// A note stays with its instance, and so with what the note before left in it.
pub fn group_of(id: usize) -> usize {
    id % GROUPS
}

impl Engine {
    /// Whether it is for this engine to perform a note.
    #[inline]
    pub(super) fn performs(&self, id: usize) -> bool {
        let playing = &self.notes[id];
        !playing.silent
            && match playing.duty {
                Duty::Everywhere => true,
                Duty::Voice => self.groups.own.contains(&group_of(id)),
                Duty::Lead => !matches!(self.crew, Crew::Worker(_)),
            }
    }

    /// A group's share of each bus, and then its output channels if `plays`.
    fn signals(&self, group: usize, samples: usize, plays: bool) -> impl Iterator<Item = &Samples> {
        let sends = self.plan.layout.sends.values().map(move |&slot| self.machine.common.send(slot, group));
        let channels = self.groups.outputs[group].channels().filter(move |_| plays);
        sends.chain(channels).map(move |signal| &signal[..samples])
    }

    /// Whether any voice has had the output. Those of many pieces only add to buses.
    fn voices_play(&self) -> bool {
        self.groups.outputs.iter().any(|output| output.is_used.get())
    }

    /// Each bus, and then the output's channels.
    fn destinations(&self, periods: usize) -> impl Iterator<Item = &Samples> {
        let Layout { sends, globals, .. } = &self.plan.layout;
        let buses = sends.keys().map(move |&bus| self.machine.global(globals[bus], 0..periods));
        buses.chain(self.bus.channels().map(move |channel| &channel[..periods * self.world.header.ksmps]))
    }

    /// Adds what the workers played to the first group. If one of them has all the groups, and `at_once`, its sum goes
    /// straight to where it is needed.
    fn receive_groups(&mut self, periods: usize, at_once: bool) {
        let (samples, mut crew) = (periods * self.world.header.ksmps, std::mem::take(&mut self.crew));
        let is_whole = at_once && self.groups.own.is_empty() && crew.workers() == 1;
        let (mut is_heard, mut failures) = (false, Vec::new());
        crew.receive(&mut failures, |part| {
            let plays = part.len() > self.plan.layout.sends.len() * samples;
            let parts = cells(part).chunks_exact(samples);
            let add = |(sum, part)| vector::add(self.world.simd, sum, Signal::new(sum), Signal::new(part));
            if is_whole {
                self.destinations(periods).zip(parts).for_each(add);
            } else {
                is_heard = true;
                self.groups.outputs[0].is_used.update(|is_used| is_used || plays);
                self.signals(0, samples, plays).zip(parts).for_each(add);
            }
        });
        self.groups.heard[0] |= is_heard;
        failures.into_iter().for_each(|failure| self.reports.add(failure));
        self.crew = crew;
    }

    /// Leaves in the first group what all the voices play, or on a worker sends its part of that to the lead.
    fn add_up_groups(&mut self, samples: usize) {
        let (simd, mut crew) = (self.world.simd, std::mem::take(&mut self.crew));
        let plays = self.voices_play();
        // Only a sum that starts from the first group can be made on the way.
        if self.groups.own.start == 0 || !matches!(crew, Crew::Worker(_)) {
            for group in 1..GROUPS {
                if std::mem::take(&mut self.groups.heard[group]) {
                    self.groups.heard[0] = true;
                    let pairs = self.signals(0, samples, plays).zip(self.signals(group, samples, plays));
                    pairs.for_each(|(sum, part)| vector::drain(simd, sum, part));
                }
            }
        }
        if let Crew::Worker(outbox) = &mut crew {
            let heard = std::mem::take(&mut self.groups.heard);
            let length = self.signals(0, samples, plays).count() * samples;
            outbox.parts.push((heard.into_iter().filter(|&heard| heard).count(), length));
            for signal in
                (0..GROUPS).filter(|&group| heard[group]).flat_map(|group| self.signals(group, samples, plays))
            {
                let start = outbox.filled;
                outbox.filled += samples;
                outbox.samples.resize(outbox.samples.len().max(outbox.filled), 0.0);
                vector::take(&mut outbox.samples[start..outbox.filled], signal);
            }
        }
        self.crew = crew;
    }

    /// The buses among `carried` are left for `add_voices_to`, as they need it period by period.
    pub(super) fn perform_voices(&mut self, periods: usize, carried: &[usize]) {
        if !self.plan.is_split {
            return;
        }
        for player in 0..self.sounding.len() {
            if self.duty_of(player) == Duty::Voice {
                self.perform_long(player, periods);
            }
        }
        let samples = periods * self.world.header.ksmps;
        self.receive_groups(periods, carried.is_empty());
        self.add_up_groups(samples);
        if std::mem::take(&mut self.groups.heard[0]) {
            for (sum, part) in self.bus.channels().zip(self.groups.outputs[0].channels()).filter(|_| self.voices_play())
            {
                vector::drain(self.world.simd, &sum[..samples], &part[..samples]);
            }
            let whole = self.plan.layout.sends.keys().filter(|bus| !carried.contains(bus));
            whole.for_each(|&bus| self.add_voices_to(bus, 0..periods));
        }
    }

    pub(super) fn add_voices_to(&self, global: usize, periods: Range<usize>) {
        if let Some(&send) = self.plan.layout.sends.get(&global) {
            let part = &self.machine.common.send(send, 0)[periods.start * self.world.header.ksmps..];
            let sum = self.machine.global(self.plan.layout.globals[global], periods);
            vector::drain(self.world.simd, sum, &part[..sum.len()]);
        }
    }

    #[inline]
    pub(super) fn duty_of(&self, player: usize) -> Duty {
        self.plan.routines[self.instruments[self.sounding[player]].routine].duty
    }
}
