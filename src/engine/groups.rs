//! In a split plan: performing the voices, and adding up their groups in an order that no number of threads changes.

use std::ops::Range;

use super::Engine;
use super::threads::Crew;
use crate::dsp::block::{Samples, Signal, cells};
use crate::dsp::vector;
use crate::plan::{Duty, GROUPS, Plan};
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

    /// A group's output channels, and then its share of each bus.
    fn signals(&self, group: usize, samples: usize) -> impl Iterator<Item = &Samples> {
        let sends = self.plan.layout.sends.values().map(move |&slot| self.machine.common.send(slot, group));
        self.groups.outputs[group].channels().chain(sends).map(move |signal| &signal[..samples])
    }

    /// Leaves in the first group what all the voices play, or on a worker sends its part of that to the lead.
    fn add_up_groups(&mut self, samples: usize) {
        let (simd, mut crew) = (self.world.simd, std::mem::take(&mut self.crew));
        let length = self.signals(0, samples).count() * samples;
        crew.receive(length, &mut self.reports, |part| {
            self.groups.heard[0] = true;
            let sends = self.plan.layout.sends.values().map(|&slot| self.machine.common.send(slot, 0));
            for (sum, part) in self.groups.outputs[0].channels().chain(sends).zip(cells(part).chunks_exact(samples)) {
                vector::add(simd, &sum[..samples], Signal::new(&sum[..samples]), Signal::new(part));
            }
        });
        // Only a sum that starts from the first group can be made on the way.
        if self.groups.own.start == 0 || !matches!(crew, Crew::Worker(_)) {
            for group in 1..GROUPS {
                if std::mem::take(&mut self.groups.heard[group]) {
                    self.groups.heard[0] = true;
                    let pairs = self.signals(0, samples).zip(self.signals(group, samples));
                    pairs.for_each(|(sum, part)| vector::drain(simd, sum, part));
                }
            }
        }
        if let Crew::Worker(outbox) = &mut crew {
            let heard = std::mem::take(&mut self.groups.heard);
            outbox.parts.push(heard.into_iter().filter(|&heard| heard).count());
            for signal in (0..GROUPS).filter(|&group| heard[group]).flat_map(|group| self.signals(group, samples)) {
                outbox.samples.extend(signal.iter().map(std::cell::Cell::get));
                signal.iter().for_each(|sample| sample.set(0.0));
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
        self.add_up_groups(samples);
        if std::mem::take(&mut self.groups.heard[0]) {
            for (sum, part) in self.bus.channels().zip(self.groups.outputs[0].channels()) {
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
