//! Plucked strings as waveguides.

use std::f64::consts::TAU;

use super::Countdown;
use crate::dsp::delay::{Ring, Tap};
use crate::dsp::recursion::flush;
use crate::dsp::waveguide::{Brass, pass};
use crate::dsp::wavetable::length;
use crate::unit::prelude::*;

/// The fraction of a sample in a loop's length.
#[derive(Clone, Copy, Default)]
struct Allpass {
    input: f64,
    output: f64,
}

impl Allpass {
    #[inline(always)]
    fn tick(&mut self, input: f64, coefficient: f64) -> f64 {
        *self = Self { input, output: flush(self.input + coefficient * (input - self.output)) };
        self.output
    }
}

opcode! {
    /// A plucked string, as two waves that run between a nut and a lossy bridge.
    "wgpluck" => Plucked,
    PluckedArgs {
        /** The sound. */                                          out: OutA,
        /** The pitch in Hz. */                                    freq: I,
        /** The height of the pluck. */                            amp: I,
        /** Where it is heard along the string, from 0 to 1. */    pickup: K,
        /** Where it is plucked, from 0 to 1. */                   place: I,
        /** How fast the fundamental dies. */                      damping: I,
        /** How fast the highest partials die. */                  high_damping: I,
        /** A signal that drives the string at the bridge. */      drive: A,
    }
}

#[derive(Default)]
pub struct Plucked {
    /// The waves that leave the bridge, and that come back.
    rails: [Ring; 2],
    /// The outer and middle taps of the bridge, and the allpass's coefficient.
    filter: [f64; 3],
    memory: [f64; 2],
    allpass: Allpass,
}

impl Opcode<PluckedArgs<'_>> for Plucked {
    const STREAMS: bool = true;

    fn init(&mut self, a: PluckedArgs, cx: &Context) -> Result {
        let period = cx.sr / a.freq;
        if period < 7.0 || period.is_nan() {
            return Err(Diagnostic::error(format!("it cannot play {} Hz", a.freq))
                .help("the pitch must be above 0, and at most a seventh of the sample rate"));
        }
        let (whole, rest) =
            if period.fract() < 0.25 { (period.trunc() - 2.0, 1.25) } else { (period.trunc() - 1.0, period.fract()) };
        let length = (whole / 2.0).trunc();
        let peak = (a.place * length).trunc().max(1.0).min(length - 1.0);
        let shape = |at: f64| 0.5 * a.amp * (at / peak).min((length - at) / (length - peak)).max(0.0);
        self.rails.iter_mut().try_for_each(|rail| cx.allocate(&mut rail.samples, length))?;
        let [away, back] = &mut self.rails;
        (away.head, back.head) = (0, 0);
        for (at, (away, back)) in away.samples.iter_mut().rev().zip(&mut back.samples).enumerate() {
            (*away, *back) = (shape(at as f64), shape(at as f64));
        }
        let [low, high] = [a.damping, a.high_damping].map(|decibels| 10f64.powf(-0.05 * decibels / period));
        let (high, cosine) = (high.min(low), (TAU / period).cos());
        let outer = (low - high) / (2.0 * (1.0 + cosine));
        self.filter = [outer, high + 2.0 * outer, (1.0 - rest) / (1.0 + rest)];
        (self.memory, self.allpass) = Default::default();
        Ok(())
    }

    fn perform(&mut self, a: PluckedArgs, _: &Context) -> Result {
        let ([away, back], [outer, middle, allpass]) = (&mut self.rails, self.filter);
        let (length, mut memory) = (away.len(), self.memory);
        let pickup = ((a.pickup * length as f64) as usize).min(length - 1);
        let [near, far] = [pickup, length - 1 - pickup].map(|lag| Tap::<1>::new(lag as f64, length));
        a.out.fill(|n| {
            let arrived = back.oldest();
            let lost = outer * (arrived + memory[1]) + middle * memory[0];
            memory = [arrived, memory[0]];
            let heard = pass(away, a.drive.at(n) - self.allpass.tick(lost, allpass), near);
            let returning = back.read(back.head.checked_sub(1).unwrap_or(length - 1), far);
            back.push(-away.oldest());
            heard + returning
        });
        self.memory = memory;
        Ok(())
    }
}

opcode! {
    /// A mandolin: two strings, driven by a recording of its body.
    "mandol" => Mandolin,
    MandolinArgs {
        /** The sound. */                                              out: OutA,
        /** The amplitude. */                                          amp: K,
        /** The pitch in Hz. */                                        freq: K,
        /** Where it is plucked, from 0 to 1. */                       place: K,
        /** One string is tuned up by this ratio, the other down. */   detune: K,
        /** The gain of the loops, from about 0.97 to 1. */            gain: K,
        /** The speed of the recording, as of a smaller body. */       size: K,
        /** The recording, such as `mandpluk.aiff`. */                 body: TableNumber,
        /** The lowest pitch in Hz; 0 is the first `freq`. */          lowest: I = 0.0,
    }
}

/// The samples at the start in which the strings are held down. It also sets the comb of the pluck's place.
const PLUCK_SECONDS: f64 = 0.02;

#[derive(Default)]
pub struct Mandolin {
    /// Each with its allpass and the last input of its averager.
    strings: [(Ring, Allpass, f64); 2],
    comb: Ring,
    place: f64,
    held: f64,
    damper: Countdown,
}

impl Opcode<MandolinArgs<'_>> for Mandolin {
    const STREAMS: bool = true;

    fn init(&mut self, a: MandolinArgs, cx: &Context) -> Result {
        cx.table(a.body)?;
        let length = cx.sr / [0.9 * a.lowest, a.freq].into_iter().find(|&hertz| hertz > 0.0).unwrap_or(50.0) + 1.0;
        (self.place, self.held, self.comb.head) = (0.0, PLUCK_SECONDS * cx.sr, 0);
        self.damper = Countdown::until(0.0, cx);
        cx.extend_release((0.1 * cx.kr).trunc());
        for (line, allpass, last) in &mut self.strings {
            (line.head, *allpass, *last) = Default::default();
            cx.allocate(&mut line.samples, length.max(2.0))?;
        }
        cx.allocate(&mut self.comb.samples, length.max(2.0))
    }

    fn perform(&mut self, a: MandolinArgs, cx: &Context) -> Result {
        let (body, period, size) = (cx.table(a.body)?, cx.sr / a.freq, self.comb.len());
        let (body, comb) = (body.points(), Tap::<2>::new(0.5 * a.place * PLUCK_SECONDS * cx.sr, size));
        let lags = [period / a.detune, period * a.detune].map(|lag| Brass::split(lag - 2.5, size));
        let (open, damped) = ((a.gain + a.freq * 5e-6).min(0.99999), 0.5 * (1.0 - a.amp / cx.full_scale));
        let (mut gain, mut left) = (open, 0);
        a.out.fill(|_| {
            if left == 0 {
                (gain, left) = (if self.damper.tick(cx) { damped } else { open }, cx.ksmps);
            }
            left -= 1;
            self.place += a.size;
            let pluck = match self.place < length(body) {
                true => {
                    // Csound takes the slope from a point that it has already scaled.
                    let index = self.place as usize;
                    let slope = body[index + 1] - 0.05 * body[index];
                    let knock = 0.05 * a.amp * (body[index] + (self.place - index as f64).max(0.0) * slope);
                    knock - pass(&mut self.comb, knock, comb)
                }
                false => 0.0,
            };
            let gain = if self.held >= 0.0 { 0.7 } else { gain };
            self.held -= 1.0;
            let each = self.strings.iter_mut().zip(lags).map(|((line, allpass, last), (lag, coefficient))| {
                let fed = pluck + gain * allpass.output;
                let averaged = 0.5 * (fed + std::mem::replace(last, fed));
                allpass.tick(pass(line, averaged, lag), coefficient)
            });
            3.7 * each.sum::<f64>()
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Waveguide strings", opcodes: &[PluckedArgs::SPECS, MandolinArgs::SPECS] };
