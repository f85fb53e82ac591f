//! Envelopes that a control starts, any number of times in a note.

use super::segments::{EXPONENTIAL, STRAIGHT, Shape, check_exponential};
use crate::dsp::envelope::Curve;
use crate::unit::prelude::*;

opcode! {
    /// Straight lines from value to value, played at each trigger. At other times it gives the last value.
    "triglinseg" | "trigLinseg" => Triggered<STRAIGHT>,
    /// Exponential curves between values of one sign, played at each trigger. At other times it gives the last value.
    "trigexpseg" | "trigExpseg" => Triggered<EXPONENTIAL>,
    TriggeredArgs {
        /** The envelope. */                                             out: OutKA,
        /** 1 starts it, from the beginning. */                          trigger: K,
        /** The first value. */                                          start: I,
        /** For each segment, its time in seconds and its last value. */ segments: Many<I, 2>,
    }
}

#[derive(Default)]
pub struct Triggered<const SHAPE: Shape> {
    /// The segment under way, if one is.
    segment: Option<usize>,
    elapsed: f64,
    span: f64,
    value: f64,
    /// What each step adds, or multiplies by.
    change: f64,
}

impl<const SHAPE: Shape> Triggered<SHAPE> {
    fn enter(&mut self, segment: usize, a: &TriggeredArgs, rate: f64) {
        let from = (2 * segment).checked_sub(1).and_then(|index| a.segments.get(index)).unwrap_or(a.start);
        let stage = a.segments.get(2 * segment).zip(a.segments.get(2 * segment + 1));
        self.segment = stage.map(|_| segment);
        let Some((seconds, to)) = stage else { return };
        (self.elapsed, self.span) = (0.0, seconds * rate);
        // At audio rate a segment starts where the last one got to, which may be a fraction of a step too far.
        if !a.out.is_audio() || segment == 0 {
            self.value = from;
        }
        if self.span < 1.0 {
            (self.value, self.span) = (to, 0.0);
        }
        self.change = match Curve::exponential(from, to, self.span) {
            Curve::Growth { ratio, .. } if SHAPE == EXPONENTIAL => ratio,
            _ => (to - from) / self.span,
        };
    }

    #[inline(always)]
    fn stepped(&self, value: f64) -> f64 {
        if SHAPE == EXPONENTIAL { value * self.change } else { value + self.change }
    }
}

impl<const SHAPE: Shape> Opcode<TriggeredArgs<'_>> for Triggered<SHAPE> {
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: TriggeredArgs, _: &Context) -> Result {
        self.segment = None;
        if SHAPE == EXPONENTIAL {
            a.segments.iter().skip(1).step_by(2).try_for_each(|value| check_exponential(a.start, value))?;
        }
        Ok(())
    }

    fn perform(&mut self, a: TriggeredArgs, cx: &Context) -> Result {
        let (rate, triggered) = (cx.rate(a.out), a.trigger == 1.0);
        let resting = a.segments.get(a.segments.len() / 2 * 2 - 1).unwrap_or(a.start);
        if triggered {
            self.enter(0, &a, rate);
        }
        a.out.fill(|_| {
            let Some(segment) = self.segment else { return resting };
            if self.elapsed < self.span {
                // As in Csound, the first step lasts for the period of the trigger.
                self.value = self.stepped(if triggered && segment == 0 { a.start } else { self.value });
                self.elapsed += 1.0;
            } else {
                self.enter(segment + 1, &a, rate);
            }
            self.value
        });
        Ok(())
    }
}

opcode! {
    /// An envelope that rises, decays and holds while a gate is open, and dies away when it closes.
    "gtadsr" => Gated,
    GatedArgs {
        /** The input times the envelope. */                 out: OutKA,
        /** The peak, or a signal to shape. */               input: X,
        /** The seconds to rise from 0 to 1. */              attack: K,
        /** The seconds to fall to the sustain level. */     decay: K,
        /** The level that is held, from 0 to 1. */          sustain: K,
        /** The seconds to fall by 60 dB. */                 release: K,
        /** Above 0 it is open. Times are read as it opens. */ gate: K,
    }
}

#[derive(Default)]
pub struct Gated {
    level: f64,
    open: bool,
    rising: bool,
    attack_steps: f64,
    decay_steps: f64,
}

impl Opcode<GatedArgs<'_>> for Gated {
    const STREAMS: bool = true;

    fn init(&mut self, _: GatedArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: GatedArgs, cx: &Context) -> Result {
        const SILENCE: f64 = 1e-5;
        let (rate, was_open) = (cx.rate(a.out), std::mem::replace(&mut self.open, a.gate > 0.0));
        if !self.open {
            let fall = 0.001f64.powf(1.0 / (a.release.max(0.0) * rate));
            a.out.fill(|n| {
                self.level = if self.level < SILENCE { 0.0 } else { self.level * fall };
                self.level * a.input.at(n)
            });
            return Ok(());
        }
        if !was_open {
            let steps = |seconds: f64| (seconds * rate).trunc().max(1.0);
            (self.rising, self.attack_steps, self.decay_steps) = (true, steps(a.attack), steps(a.decay));
        }
        let sustain = a.sustain.clamp(0.0, 1.0);
        let (rise, fall) = (1.0 / self.attack_steps, (sustain - 1.0) / self.decay_steps);
        a.out.fill(|n| {
            self.rising &= self.level < 1.0 - rise;
            self.level = match self.rising {
                true => self.level + rise,
                false if self.level > sustain && fall < 0.0 => self.level + fall,
                false => sustain,
            };
            self.level * a.input.at(n)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Gated envelopes", opcodes: &[TriggeredArgs::SPECS, GatedArgs::SPECS] };
