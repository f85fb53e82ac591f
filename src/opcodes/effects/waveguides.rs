//! Short delays that feed back into themselves: a flanger, and models of strings and plates.

use super::{angle, prepare};
use crate::dsp::biquad::half_power_pole;
use crate::dsp::delay::{Ring, Tap};
use crate::dsp::recursion::{Tuning, flush};
use crate::unit::prelude::*;

opcode! {
    /// A moving delay with feedback. Mix the result with the input to hear it flange.
    "flanger" => Flanger,
    FlangerArgs {
        /** The delayed signal. */                                out: OutA,
        /** The signal. */                                        input: A,
        /** The delay in seconds. */                              time: X,
        /** The share of the output that returns to the input. */ feedback: KSignal,
        /** The length of the line in seconds. */                 longest: I = 0.5,
    }
}

#[derive(Default)]
pub struct Flanger {
    ring: Ring,
    last: f64,
}

impl Opcode<FlangerArgs<'_>> for Flanger {
    const STREAMS: bool = true;

    fn init(&mut self, a: FlangerArgs, cx: &Context) -> Result {
        self.last = 0.0;
        prepare(&mut self.ring, (a.longest.abs() * cx.sr).max(1.0), 0.0, cx)
    }

    fn perform(&mut self, a: FlangerArgs, cx: &Context) -> Result {
        let Self { ring, last } = self;
        a.out.fill(|n| {
            let place = ring.push_at(flush(a.input.at(n) + a.feedback.at(n) * *last));
            *last = ring.read(place, Tap::<2>::new(a.time.at(n) * cx.sr, ring.len()));
            *last
        });
        Ok(())
    }
}

opcode! {
    /// A waveguide, as of a string: a tuned delay with a low-pass filter in its feedback.
    "wguide1" => Waveguide<1>,
    WaveguideArgs {
        /** Its motion. */                                        out: OutA,
        /** The signal that excites it. */                        input: A,
        /** The pitch in Hz, from 5 up. */                        frequency: X,
        /** The filter's cutoff in Hz. */                         cutoff: KSignal,
        /** The share of the output that returns to the input. */ feedback: KSignal,
    }
}

opcode! {
    /// Two waveguides that feed each other, as in a struck plate.
    "wguide2" => Waveguide<2>,
    DoubleWaveguideArgs {
        /** The sum of their motions. */                                      out: OutA,
        /** The signal that excites them. */                                  input: A,
        /** The pitch of the first in Hz, from 5 up. */                       frequency1: X,
        /** The pitch of the second. */                                       frequency2: X,
        /** The cutoff of the first's filter in Hz. */                        cutoff1: KSignal,
        /** The cutoff of the second's. */                                    cutoff2: KSignal,
        /** A share of the output that returns to the input. */               feedback1: KSignal,
        /** Another. From a sum of 0.5 on, the sound may grow without end. */ feedback2: KSignal,
    }
}

const LOWEST_WAVEGUIDE: f64 = 5.0;

pub struct Waveguide<const PATHS: usize> {
    ring: Ring,
    /// The output of each path, and the pole of its filter.
    paths: [(f64, Tuning<f64>); PATHS],
}

impl<const PATHS: usize> Default for Waveguide<PATHS> {
    fn default() -> Self {
        Self { ring: Ring::default(), paths: [Default::default(); PATHS] }
    }
}

impl<const PATHS: usize> Waveguide<PATHS> {
    fn restart(&mut self, cx: &Context) -> Result {
        self.paths = [Default::default(); PATHS];
        prepare(&mut self.ring, (cx.sr / LOWEST_WAVEGUIDE).max(1.0), 0.0, cx)
    }

    #[inline(always)]
    fn output(&self) -> f64 {
        self.paths.iter().map(|path| path.0).sum()
    }

    /// `controls` has the frequency and the cutoff of each path.
    #[inline(always)]
    fn tick(&mut self, input: f64, feedback: f64, controls: [(f64, f64); PATHS], cx: &Context) -> f64 {
        let place = self.ring.push_at(flush(input + feedback * self.output()));
        for ((output, pole), (frequency, cutoff)) in self.paths.iter_mut().zip(controls) {
            let pole = *pole.get([cutoff], |_| half_power_pole(angle(cutoff, cx.sr)));
            let tap = Tap::<2>::new(cx.sr / frequency.max(LOWEST_WAVEGUIDE), self.ring.len());
            *output = flush((1.0 - pole) * self.ring.read(place, tap) + pole * *output);
        }
        self.output()
    }
}

impl Opcode<WaveguideArgs<'_>> for Waveguide<1> {
    const STREAMS: bool = true;

    fn init(&mut self, _: WaveguideArgs, cx: &Context) -> Result {
        self.restart(cx)
    }

    fn perform(&mut self, a: WaveguideArgs, cx: &Context) -> Result {
        a.out.fill(|n| self.tick(a.input.at(n), a.feedback.at(n), [(a.frequency.at(n), a.cutoff.at(n))], cx));
        Ok(())
    }
}

impl Opcode<DoubleWaveguideArgs<'_>> for Waveguide<2> {
    const STREAMS: bool = true;

    fn init(&mut self, _: DoubleWaveguideArgs, cx: &Context) -> Result {
        self.restart(cx)
    }

    fn perform(&mut self, a: DoubleWaveguideArgs, cx: &Context) -> Result {
        a.out.fill(|n| {
            let controls = [(a.frequency1.at(n), a.cutoff1.at(n)), (a.frequency2.at(n), a.cutoff2.at(n))];
            self.tick(a.input.at(n), a.feedback1.at(n) + a.feedback2.at(n), controls, cx)
        });
        Ok(())
    }
}

opcode! {
    /// A string that rings in sympathy with a signal.
    "streson" => SympatheticString,
    SympatheticStringArgs {
        /** The signal with the string's resonance. */                out: OutA,
        /** The signal. */                                            input: A,
        /** The pitch in Hz, from 20 up. */                           frequency: KSignal,
        /** From -1 to 1: the larger in size, the longer it rings. */ feedback: KSignal,
    }
}

const LOWEST_STRING: f64 = 20.0;

#[derive(Default)]
pub struct SympatheticString {
    ring: Ring,
    /// The states of the averaging filter, and of the allpass that supplies the fraction of the delay.
    last: f64,
    allpass: f64,
    /// The whole samples of the delay, and the allpass's coefficient.
    tuning: Tuning<[f64; 2]>,
}

impl Opcode<SympatheticStringArgs<'_>> for SympatheticString {
    const STREAMS: bool = true;

    fn init(&mut self, _: SympatheticStringArgs, cx: &Context) -> Result {
        (self.last, self.allpass) = (0.0, 0.0);
        prepare(&mut self.ring, (cx.sr / LOWEST_STRING).max(1.0), 0.0, cx)
    }

    fn perform(&mut self, a: SympatheticStringArgs, cx: &Context) -> Result {
        let Self { ring, last, allpass, tuning } = self;
        a.out.fill(|n| {
            let [whole, c] = *tuning.get([a.frequency.at(n)], |[frequency]| {
                let delay = cx.sr / frequency.max(LOWEST_STRING) - 0.5;
                [delay.trunc(), (1.0 - delay.fract()) / (1.0 + delay.fract())]
            });
            let fed = a.input.at(n) + ring.read(ring.head, Tap::<1>::new(whole, ring.len()));
            let averaged = (fed + std::mem::replace(last, fed)) / 2.0;
            let output = flush(*allpass + c * averaged);
            *allpass = averaged - c * output;
            ring.push(output * a.feedback.at(n));
            output
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Flanger and waveguides",
    opcodes: &[FlangerArgs::SPECS, WaveguideArgs::SPECS, DoubleWaveguideArgs::SPECS, SympatheticStringArgs::SPECS],
};
