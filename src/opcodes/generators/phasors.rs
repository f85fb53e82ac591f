//! Ramps that can be reset, looped or kept in banks.

use crate::dsp::looper::{Lap, Runner};
use crate::dsp::oscillator::wrap;
use crate::unit::prelude::*;

opcode! {
    /// A ramp from 0 to 1 that another can reset, and that can reset another.
    "syncphasor" => Synced,
    SyncedArgs {
        /** The ramp. */                                     out: OutA,
        /** 1 when it wraps or is reset, and otherwise 0. */ wrapped: OutA,
        /** In Hz. */                                        frequency: X,
        /** Non-zero takes it back to 0. */                  reset: A,
        /** Where to start, in cycles; negative goes on. */  phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Synced(f64);

impl Opcode<SyncedArgs<'_>> for Synced {
    const STREAMS: bool = true;

    fn init(&mut self, a: SyncedArgs, _: &Context) -> Result {
        if a.phase >= 0.0 {
            self.0 = wrap(a.phase, 1.0);
        }
        Ok(())
    }

    fn perform(&mut self, a: SyncedArgs, cx: &Context) -> Result {
        let (mut phase, period) = (self.0, 1.0 / cx.sr);
        a.out.fill(|n| {
            let (value, next) =
                if a.reset.at(n) == 0.0 { (phase, phase + a.frequency.at(n) * period) } else { (0.0, 1.0) };
            phase = wrap(next, 1.0);
            a.wrapped.put(n, f64::from(phase != next));
            value
        });
        self.0 = phase;
        Ok(())
    }
}

opcode! {
    /// A ramp from 0 to 1 that repeats, and a decay that starts again with it.
    "ephasor" => Decaying,
    DecayingArgs {
        /** The decay, from about 1. */                        decay: OutA,
        /** The ramp. */                                       ramp: OutA,
        /** In Hz. */                                          frequency: X,
        /** What each sample multiplies the decay by. */       ratio: KSignal,
        /** Where to start, in cycles; negative goes on. */    phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Decaying {
    phase: f64,
    level: f64,
}

impl Opcode<DecayingArgs<'_>> for Decaying {
    const STREAMS: bool = true;

    fn init(&mut self, a: DecayingArgs, _: &Context) -> Result {
        *self = Self { phase: if a.phase >= 0.0 { wrap(a.phase, 1.0) } else { self.phase }, level: 1.0 };
        Ok(())
    }

    fn perform(&mut self, a: DecayingArgs, cx: &Context) -> Result {
        let (mut phase, mut level, period) = (self.phase, self.level, 1.0 / cx.sr);
        a.decay.fill(|n| {
            let (value, next, ratio) = (level, phase + a.frequency.at(n) * period, a.ratio.at(n));
            a.ramp.put(n, phase);
            phase = wrap(next, 1.0);
            level = if phase == next { level * ratio } else { ratio.powf(1.0 + phase) };
            value
        });
        *self = Self { phase, level: crate::dsp::recursion::flush(level) };
        Ok(())
    }
}

/// Sets the phases of a bank: all alike, at random if `phase` is above 1, or as they were if it is negative.
pub fn start_bank(phases: &mut Vec<f64>, count: f64, phase: f64, cx: &Context) -> Result {
    if phase >= 0.0 || phases.len() != count as usize {
        cx.allocate(phases, count)?;
    }
    if phase > 1.0 {
        phases.fill_with(|| cx.random().lehmer.unipolar());
    } else if phase >= 0.0 {
        phases.fill(wrap(phase, 1.0));
    }
    Ok(())
}

opcode! {
    /// A bank of ramps from 0 to 1, of which each call moves one.
    "phasorbnk" => Bank,
    BankArgs {
        /** The ramp, or 0 if there is no such one. */                           out: OutKA,
        /** In Hz. */                                                            frequency: X,
        /** Which ramp, from 0. */                                               index: K,
        /** How many there are. */                                               count: I,
        /** Where they start, in cycles; above 1 is random, negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Bank(Vec<f64>);

impl Opcode<BankArgs<'_>> for Bank {
    const PREFERS_AUDIO: bool = true;
    const STREAMS: bool = true;

    fn init(&mut self, a: BankArgs, cx: &Context) -> Result {
        start_bank(&mut self.0, a.count.round().max(2.0), a.phase, cx)
    }

    fn perform(&mut self, a: BankArgs, cx: &Context) -> Result {
        let period = 1.0 / cx.rate(a.out);
        match self.0.get_mut(a.index as isize as usize) {
            Some(kept) => {
                let mut phase = *kept;
                a.out.fill(|n| {
                    let next = wrap(phase + a.frequency.at(n) * period, 1.0);
                    std::mem::replace(&mut phase, next)
                });
                *kept = phase;
            }
            None => a.out.set(0.0),
        }
        Ok(())
    }
}

opcode! {
    /// A position in a sample, with a loop, for reading a table.
    "lphasor" => Looping,
    LoopingArgs {
        /** The position, in points. */                                   out: OutA,
        /** The points that each sample moves it by. */                   step: X,
        /** The loop's start. */                                          start: I = 0.0,
        /** Its end. Unless that is after its start, there is no loop. */ end: I = 0.0,
        /** 0 no loop, 1 forward, 2 backward, 3 to and fro. */            mode: I = 0.0,
        /** The first position. */                                        position: I = 0.0,
        /** Non-zero goes on from the last note. */                       keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Looping(Runner);

impl Opcode<LoopingArgs<'_>> for Looping {
    const STREAMS: bool = true;

    fn init(&mut self, a: LoopingArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            self.0 = Runner::new(a.position, Lap::numbered(a.mode), a.start, a.end);
        }
        Ok(())
    }

    fn perform(&mut self, a: LoopingArgs, _: &Context) -> Result {
        let mut runner = self.0;
        a.out.fill(|n| runner.tick(a.step.at(n)));
        self.0 = runner;
        Ok(())
    }
}

opcode! {
    /// A ramp between two values, which repeats, and jumps when a trigger rises above 0.
    "trigphasor" | "sc_phasor" => Resettable,
    ResettableArgs {
        /** The ramp. */                  out: OutKA,
        /** The trigger. */               trigger: RatedX,
        /** What each step adds. */       step: X,
        /** The lower bound. */           start: K,
        /** The upper bound. */           end: K,
        /** Where a trigger takes it. */  reset: K = 0.0,
    }
}

#[derive(Default)]
pub struct Resettable {
    level: f64,
    trigger: f64,
}

impl Opcode<ResettableArgs<'_>> for Resettable {
    fn init(&mut self, _: ResettableArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: ResettableArgs, _: &Context) -> Result {
        let (trigger, audio_trigger) = a.trigger;
        let within = |level: f64| match (a.start..a.end).contains(&level) {
            true => level,
            false if a.start == a.end => a.start,
            false => level - (a.end - a.start) * ((level - a.start) / (a.end - a.start)).floor(),
        };
        let last = trigger.last();
        a.out.fill(|n| {
            let (now, step) = (trigger.at(n), a.step.at(n));
            if self.trigger <= 0.0 && now > 0.0 {
                let share = if a.out.is_audio() { 1.0 - self.trigger / (now - self.trigger) } else { 0.0 };
                self.level = a.reset + share * step;
            }
            // As in Csound, a control trigger holds an audio ramp for its whole period.
            if audio_trigger {
                self.trigger = now;
            }
            let value = if a.out.is_audio() { self.level } else { within(self.level) };
            self.level = within(value + step);
            value
        });
        self.trigger = last;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Phasors",
    opcodes: &[SyncedArgs::SPECS, DecayingArgs::SPECS, BankArgs::SPECS, LoopingArgs::SPECS, ResettableArgs::SPECS],
};
