//! Measuring and setting the level of a signal.

use super::angle;
use crate::dsp::biquad::half_power_pole;
use crate::dsp::block::Samples;
use crate::dsp::recursion::{Tuning, flush};
use crate::unit::prelude::*;

/// The square of a signal, smoothed by one pole.
#[derive(Clone, Copy, Default)]
pub struct Power {
    value: f64,
    /// The shares of a new square and of the value before.
    shares: [f64; 2],
}

impl Power {
    pub fn restart(&mut self, cutoff: f64, keep: f64, cx: &Context) {
        let pole = half_power_pole(angle(cutoff, cx.sr));
        *self = Self { value: if keep == 0.0 { 0.0 } else { self.value }, shares: [1.0 - pole, pole] };
    }

    /// The power after these samples.
    #[inline]
    pub fn after(&mut self, samples: &Samples) -> f64 {
        let [new, old] = self.shares;
        self.value = samples.iter().fold(self.value, |power, x| new * x.get() * x.get() + old * power);
        // Powers span twice the range of levels, so they are kept for as long as they are normal numbers.
        self.value = if self.value < f64::MIN_POSITIVE { 0.0 } else { self.value };
        self.value
    }
}

opcode! {
    /// The root-mean-square level of a signal.
    "rms" => Rms,
    RmsArgs {
        /** The level at the end of the period. */               out: OutK,
        /** The signal. */                                       input: A,
        /** The half-power point of the smoothing in Hz. */      cutoff: I = 10.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Rms(Power);

impl Opcode<RmsArgs<'_>> for Rms {
    fn init(&mut self, a: RmsArgs, cx: &Context) -> Result {
        self.0.restart(a.cutoff, a.keep, cx);
        Ok(())
    }

    fn perform(&mut self, a: RmsArgs, _: &Context) -> Result {
        a.out.set(self.0.after(a.input.cells()).sqrt());
        Ok(())
    }
}

opcode! {
    /// Brings a signal to the level of another. The gain is found once a period, and ramped.
    "balance" => Balance<false>,
    /// Brings a signal to the level of another. The gain is found for every sample.
    "balance2" => Balance<true>,
    BalanceArgs {
        /** The signal at its new level. */                      out: OutA,
        /** The signal to adjust. */                             input: A,
        /** The signal whose level it is to have. */             model: A,
        /** The half-power point of the smoothing in Hz. */      cutoff: I = 10.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// Brings a signal to a given root-mean-square level.
    "gain" => Balance<false>,
    GainArgs {
        /** The signal at its new level. */                      out: OutA,
        /** The signal to adjust. */                             input: A,
        /** The level that it is to have. */                     level: KSignal,
        /** The half-power point of the smoothing in Hz. */      cutoff: I = 10.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Balance<const EVERY_SAMPLE: bool> {
    input: Power,
    model: Power,
    gain: f64,
}

impl<const EVERY_SAMPLE: bool> Balance<EVERY_SAMPLE> {
    fn restart(&mut self, cutoff: f64, keep: f64, cx: &Context) -> Result {
        self.input.restart(cutoff, keep, cx);
        self.model.restart(cutoff, keep, cx);
        self.gain = if keep == 0.0 { 0.0 } else { self.gain };
        Ok(())
    }

    /// Scales one period, ramping to the gain that would give it the wanted level.
    #[inline(always)]
    fn adjust(&mut self, out: &Samples, input: &Samples, level: f64) {
        let power = self.input.after(input);
        let target = if power == 0.0 { level } else { level / power.sqrt() };
        let before = std::mem::replace(&mut self.gain, target);
        let (mut gain, step) = (if EVERY_SAMPLE { target } else { before }, (target - before) / out.len() as f64);
        for (out, input) in out.iter().zip(input) {
            out.set(input.get() * gain);
            gain += step;
        }
    }
}

impl<const EVERY_SAMPLE: bool> Opcode<BalanceArgs<'_>> for Balance<EVERY_SAMPLE> {
    const STREAMS: bool = true;

    fn init(&mut self, a: BalanceArgs, cx: &Context) -> Result {
        self.restart(a.cutoff, a.keep, cx)
    }

    fn perform(&mut self, a: BalanceArgs, cx: &Context) -> Result {
        let each = if EVERY_SAMPLE { 1 } else { cx.ksmps };
        let inputs = a.input.cells().chunks(each).zip(a.model.cells().chunks(each));
        for (out, (input, model)) in a.out.cells().chunks(each).zip(inputs) {
            let level = self.model.after(model).sqrt();
            self.adjust(out, input, level);
        }
        Ok(())
    }
}

impl Opcode<GainArgs<'_>> for Balance<false> {
    const STREAMS: bool = true;

    fn init(&mut self, a: GainArgs, cx: &Context) -> Result {
        self.restart(a.cutoff, a.keep, cx)
    }

    fn perform(&mut self, a: GainArgs, cx: &Context) -> Result {
        for (period, (out, input)) in a.out.cells().chunks(cx.ksmps).zip(a.input.cells().chunks(cx.ksmps)).enumerate() {
            self.adjust(out, input, a.level.at(period * cx.ksmps));
        }
        Ok(())
    }
}

opcode! {
    /// An envelope in steps: the peak of each block of a signal, held through the next block.
    "follow" => Follow,
    FollowArgs {
        /** The envelope. */                     out: OutA,
        /** The signal. */                       input: A,
        /** The length of a block in seconds. */ time: I,
    }
}

#[derive(Default)]
pub struct Follow {
    length: u64,
    count: u64,
    peak: f64,
    held: f64,
}

impl Opcode<FollowArgs<'_>> for Follow {
    const STREAMS: bool = true;

    fn init(&mut self, a: FollowArgs, cx: &Context) -> Result {
        let length = a.time * cx.sr;
        *self = Self { length: if length >= 1.0 { length } else { cx.sr } as u64, ..Self::default() };
        Ok(())
    }

    fn perform(&mut self, a: FollowArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            (self.peak, self.count) = (self.peak.max(a.input.at(n).abs()), self.count + 1);
            if self.count == self.length {
                (self.held, self.peak, self.count) = (self.peak, 0.0, 0);
            }
            self.held
        });
        Ok(())
    }
}

opcode! {
    /// A smooth envelope of a signal, which rises and falls at its own speeds.
    "follow2" => SmoothFollow,
    SmoothFollowArgs {
        /** The envelope. */                           out: OutA,
        /** The signal. */                             input: A,
        /** The seconds in which it rises by 60 dB. */ attack: KSignal,
        /** The seconds in which it falls by 60 dB. */ release: KSignal,
    }
}

#[derive(Default)]
pub struct SmoothFollow {
    envelope: f64,
    poles: Tuning<[f64; 2], 2>,
}

impl Opcode<SmoothFollowArgs<'_>> for SmoothFollow {
    const STREAMS: bool = true;

    fn init(&mut self, _: SmoothFollowArgs, _: &Context) -> Result {
        self.envelope = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: SmoothFollowArgs, cx: &Context) -> Result {
        let pole = |time: f64| 0.001f64.powf(1.0 / (cx.sr * if time <= 0.0 { 0.1 } else { time }));
        let mut envelope = self.envelope;
        a.out.fill(|n| {
            let [attack, release] = *self.poles.get([a.attack.at(n), a.release.at(n)], |times| times.map(pole));
            let level = a.input.at(n).abs();
            envelope = level + (envelope - level) * if level > envelope { attack } else { release };
            envelope
        });
        self.envelope = flush(envelope);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Level",
    opcodes: &[RmsArgs::SPECS, BalanceArgs::SPECS, GainArgs::SPECS, FollowArgs::SPECS, SmoothFollowArgs::SPECS],
};
