//! Following the pitch or the tempo of a signal.

use std::f64::consts::TAU;

use super::{or_usual, whole};
use crate::dsp::biquad::half_power_pole;
use crate::dsp::prediction::dot;
use crate::dsp::tracking::{Beat, LockedLoop, LoopSettings, Median, PeakPitch, least_different_lag};
use crate::unit::prelude::*;

const MAX_PERIOD: usize = 1 << 16;
const MAX_MEDIAN: usize = 1 << 12;

opcode! {
    /// Follows the pitch of a signal, by the lag at which it differs least from itself.
    "pitchamdf" => Differences,
    DifferenceArgs {
        /** The pitch in Hz. */                                       pitch: OutK,
        /** The RMS over one cycle. */                                rms: OutK,
        /** The signal. */                                            input: A,
        /** The lowest pitch to look for. */                          lowest: I,
        /** The highest. */                                           highest: I,
        /** The pitch to start from, or 0 for one between those. */   start: I = 0.0,
        /** The pitch is the median of twice so many, plus one. */    median: I = 1.0,
        /** Only one sample in so many is used. */                    thinning: I = 1.0,
        /** Analyses a second, or 0 for as many as `lowest`. */       rate: I = 0.0,
        /** As `median`, for the RMS. */                              rms_median: I = 0.0,
    }
}

#[derive(Default)]
pub struct Differences {
    /// The frame so far. When it is full it is analysed, and keeps the longest period.
    frame: Vec<f64>,
    size: usize,
    periods: [usize; 2],
    period: usize,
    thinning: usize,
    /// The samples to pass over before the next that is used.
    skip: usize,
    medians: [Median; 2],
}

impl Opcode<DifferenceArgs<'_>> for Differences {
    fn init(&mut self, a: DifferenceArgs, cx: &Context) -> Result {
        self.thinning = (a.thinning.round() as usize).clamp(1, MAX_PERIOD);
        let rate = cx.sr / self.thinning as f64;
        if !(a.lowest >= rate / MAX_PERIOD as f64 && a.lowest <= a.highest && a.highest <= rate) {
            return Err(Diagnostic::error(format!("it cannot look for a pitch from {} to {} Hz", a.lowest, a.highest))
                .help(format!(
                    "give the lower first, and keep both between {:.1} and {rate}",
                    rate / MAX_PERIOD as f64
                )));
        }
        let [shortest, longest] = [(rate / a.highest) as usize, (rate / a.lowest).round() as usize];
        let interval = if a.rate > 0.0 { (rate / a.rate) as usize } else { longest };
        self.size = longest + interval.max(cx.ksmps / self.thinning).clamp(1, 16 * MAX_PERIOD);
        self.period = if a.start > 0.0 { (rate / a.start) as usize } else { (shortest + longest) / 2 };
        (self.periods, self.skip) = ([shortest, longest], 0);
        self.frame.clear();
        self.frame.reserve(self.size);
        for (median, reach) in self.medians.iter_mut().zip([a.median, a.rms_median]) {
            median.reset(whole("the median's reach", reach.round().max(0.0), 0..=MAX_MEDIAN)?);
        }
        Ok(())
    }

    fn perform(&mut self, a: DifferenceArgs, cx: &Context) -> Result {
        let ([shortest, longest], input) = (self.periods, a.input.cells());
        while let Some(sample) = input.get(self.skip) {
            self.frame.push(sample.get());
            self.skip += self.thinning;
            if self.frame.len() == self.size {
                let lag = least_different_lag(cx.simd, &self.frame, shortest..=longest);
                self.period = self.medians[0].next(lag as f64) as usize;
                self.frame.drain(..self.size - longest);
            }
        }
        self.skip -= input.len();
        let cycle = self.frame.len().checked_sub(self.period).map_or(&[][..], |start| &self.frame[start..]);
        a.rms.set(self.medians[1].next((dot(cycle, cycle) / cycle.len().max(1) as f64).sqrt()));
        a.pitch.set(if self.period == 0 { 0.0 } else { cx.sr / (self.thinning as f64 * self.period as f64) });
        Ok(())
    }
}

opcode! {
    /// Follows the pitch of a signal, by the peaks of its spectrum.
    "ptrack" => Peaks,
    PeakArgs {
        /** The pitch in Hz. */                                               pitch: OutK,
        /** The level, in decibels from `0dbfs`. */                           level: OutK,
        /** The signal. */                                                    input: A,
        /** Samples between measurements, from 64 to 4096. Each uses two. */  hop: I,
        /** The most peaks to use, or 0 for 20. */                            peaks: I = 0.0,
    }
}

#[derive(Default)]
pub struct Peaks {
    finder: PeakPitch,
    frame: Vec<f64>,
    filled: usize,
    pitch: f64,
    level: f64,
}

impl Peaks {
    /// What Csound gives for silence, in decibels, and how much above that a pitch is believed.
    const SILENCE: f64 = -92.3;
    const AUDIBLE: f64 = 30.0;

    fn measure(&mut self, peaks: f64, cx: &Context) {
        let hop = self.frame.len() / 2;
        let (power, frequency) = self.finder.measure(&self.frame, or_usual(peaks, 20.0).max(1.0) as usize);
        // Csound's level rises with the hop, and this follows it.
        let offset = 1.6 + 2.4 * (hop as f64 / 256.0).log2();
        self.level = (10.0 * (power / cx.full_scale.powi(2)).log10() + offset).max(Self::SILENCE);
        if let Some(frequency) = frequency.filter(|_| self.level > Self::SILENCE + Self::AUDIBLE) {
            self.pitch = frequency * cx.sr;
        }
        self.frame.copy_within(hop.., 0);
        self.filled = hop;
    }
}

impl Opcode<PeakArgs<'_>> for Peaks {
    fn init(&mut self, a: PeakArgs, cx: &Context) -> Result {
        let hop = 1 << whole("the hop", a.hop, 64..=4096)?.ilog2();
        self.finder.reset(2 * hop);
        (self.filled, self.pitch, self.level) = (hop, 100.0, -144.0);
        cx.allocate(&mut self.frame, 2.0 * hop as f64)
    }

    fn perform(&mut self, a: PeakArgs, cx: &Context) -> Result {
        for sample in a.input.cells() {
            if self.filled == self.frame.len() {
                self.measure(a.peaks, cx);
            }
            self.frame[self.filled] = sample.get();
            self.filled += 1;
        }
        a.pitch.set(self.pitch);
        a.level.set(self.level);
        Ok(())
    }
}

opcode! {
    /// Follows the pitch of a signal sample by sample, with a phase-locked loop.
    "plltrack" => Locked,
    LockedArgs {
        /** The pitch in Hz. */                                         pitch: OutA,
        /** How well it is locked, from 0 to 1. */                      lock: OutA,
        /** The signal. */                                              input: A,
        /** The loop's gain, up to 1. More reaches higher pitches. */   gain: K,
        /** The cutoff of the loop's filter in Hz, or 0 for 20. */      cutoff: K = 0.0,
        /** That filter's Q, or 0 for a third. */                       q: K = 0.0,
        /** The lowest pitch to follow, or 0 for 20 Hz. */              lowest: K = 0.0,
        /** The highest, or 0 for 1500 Hz. */                           highest: K = 0.0,
        /** The least level to follow, or 0 for 0.001 of `0dbfs`. */    threshold: K = 0.0,
    }
}

#[derive(Default)]
pub struct Locked(LockedLoop);

impl Opcode<LockedArgs<'_>> for Locked {
    fn init(&mut self, _: LockedArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: LockedArgs, cx: &Context) -> Result {
        let cycles = |hertz: f64, usual: f64| (or_usual(hertz, usual) / cx.sr).clamp(1e-6, 0.49);
        self.0.tune(LoopSettings {
            gain: a.gain,
            cutoff: cycles(a.cutoff, 20.0),
            q: or_usual(a.q, 1.0 / 3.0).max(1e-3),
            band: [cycles(a.lowest, 20.0), cycles(a.highest, 1500.0)],
            threshold: or_usual(a.threshold, 0.001).abs() * cx.full_scale,
        });
        self.0.process(cx.sr, [a.pitch.cells(), a.lock.cells()], a.input.cells());
        Ok(())
    }
}

opcode! {
    /// Finds the tempo of the accents in a control signal.
    "tempest" => Tempo,
    TempoArgs {
        /** Beats a minute, or 0 until something has recurred. */                 out: OutK,
        /** The signal, such as a sound's RMS. */                                 input: K,
        /** Seconds between analyses. */                                          interval: I,
        /** The shortest beat, in seconds. */                                     shortest: I,
        /** The seconds that it remembers. */                                     memory: I,
        /** The cutoff in Hz of a filter that smooths the signal. */              cutoff: I,
        /** How far above that smoothed signal an accent must rise. */            threshold: I,
        /** The seconds in which an accent's masking of later ones halves. */     masking: I,
        /** The share of the signal that is replaced by what it expects. */       feedback: I,
        /** The tempo to start from. */                                           start: I,
        /** A table of how well it remembers, from the oldest to the newest. */   table: I,
        /** In Csound, seconds between pictures. Not used. */                     display: I = 0.0,
        /** Multiplies the result. */                                             correction: I = 1.0,
    }
}

#[derive(Default)]
pub struct Tempo {
    beat: Beat,
    /// The periods in a step, and those left of this one.
    periods: usize,
    left: usize,
    /// What is left after a step of the smoothed signal, and of the mask.
    poles: [f64; 2],
    smoothed: f64,
    mask: f64,
}

impl Opcode<TempoArgs<'_>> for Tempo {
    fn init(&mut self, a: TempoArgs, cx: &Context) -> Result {
        self.periods = whole("the periods between analyses", (a.interval * cx.kr).round(), 1..=u32::MAX as usize)?;
        let (rate, table) = (cx.kr / self.periods as f64, cx.table(a.table)?);
        let steps = whole("the analyses in its memory", (a.memory * rate).round(), 6..=4096)?;
        let shortest = whole("the analyses in the shortest beat", (a.shortest * rate).round(), 0..=(steps - 1) / 2)?;
        whole("the tempo", a.start.ceil(), 1..=10000)?;
        let weights = (0..steps).map(|step| table.points()[step * table.len() / steps]).collect();
        self.beat.reset(weights, shortest.max(2), 60.0 * rate / a.start);
        self.poles = [half_power_pole(TAU * a.cutoff / rate), 0.5f64.powf(1.0 / (a.masking.abs() * rate))];
        (self.left, self.smoothed, self.mask) = (self.periods, 0.0, 0.0);
        Ok(())
    }

    fn perform(&mut self, a: TempoArgs, cx: &Context) -> Result {
        self.left -= 1;
        if self.left == 0 {
            self.left = self.periods;
            self.smoothed = a.input + (self.smoothed - a.input) * self.poles[0];
            let heard = (a.input - self.smoothed - a.threshold).max(0.0);
            let accent = heard + (self.beat.expected() - heard) * a.feedback;
            self.mask *= self.poles[1];
            self.beat.hear((accent - self.mask).max(0.0));
            self.mask = self.mask.max(accent);
        }
        let tempo = 60.0 * cx.kr / (self.periods as f64 * self.beat.period);
        a.out.set(if self.beat.is_known { tempo * a.correction } else { 0.0 });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Pitch and tempo trackers",
    opcodes: &[DifferenceArgs::SPECS, PeakArgs::SPECS, LockedArgs::SPECS, TempoArgs::SPECS],
};
