//! Compressors and expanders.

use std::f64::consts::SQRT_2;

use super::{PIECE, pieces, prepare};
use crate::dsp::block::cells;
use crate::dsp::delay::Ring;
use crate::dsp::elementary;
use crate::dsp::recursion::{Tuning, flush};
use crate::dsp::sliding::PeakLine;
use crate::unit::prelude::*;

opcode! {
    /// A compressor or expander, with one factor above a threshold and another below it.
    "dam" => TwoZone,
    TwoZoneArgs {
        /** The signal at its new level. */                                            out: OutA,
        /** The signal. */                                                             input: A,
        /** A level, which is compared with the mean of the last 1000 samples. */      threshold: KSignal,
        /** Below 1 compresses what is above the threshold, and above 1 expands it. */ above: I,
        /** The same, for what is below the threshold. */                              below: I,
        /** How fast the gain may rise: by 1000 times this in a second. */             rise: I,
        /** How fast it may fall. */                                                   fall: I,
    }
}

const AVERAGED: f64 = 1000.0;

#[derive(Default)]
pub struct TwoZone {
    /// What each of the latest samples adds to the level.
    shares: Ring,
    /// `None` before the first period.
    level: Option<f64>,
    gain: f64,
}

impl Opcode<TwoZoneArgs<'_>> for TwoZone {
    const STREAMS: bool = true;

    fn init(&mut self, _: TwoZoneArgs, cx: &Context) -> Result {
        (self.level, self.gain) = (None, 1.0);
        prepare(&mut self.shares, AVERAGED - 1.0, 0.0, cx)
    }

    fn perform(&mut self, a: TwoZoneArgs, cx: &Context) -> Result {
        let mut level = self.level.unwrap_or_else(|| {
            self.shares.samples.fill(a.threshold.first() / AVERAGED);
            a.threshold.first()
        });
        let (mut gain, [rise, fall]) = (self.gain, [a.rise, a.fall].map(|speed| speed / cx.sr * AVERAGED));
        let (mut levels, mut powers) = ([0.0; PIECE], [0.0; PIECE]);
        for (steps, [threshold]) in pieces([a.threshold], cx.samples, cx.ksmps) {
            for ((kept, ratio), n) in levels.iter_mut().zip(&mut powers).zip(steps.clone()) {
                let share = a.input.at(n).abs() * (1.0 / (AVERAGED * SQRT_2));
                level += share - self.shares.exchange(share);
                (*kept, *ratio) = (level, level / threshold);
            }
            let powers = cells(&mut powers[..steps.len()]);
            elementary::pow(cx.simd, powers, powers, 1.0 / a.below, 1.0);
            for ((&level, power), n) in levels.iter().zip(powers).zip(steps) {
                let wanted = match level > threshold {
                    true => (threshold + a.above * (level - threshold)) / level,
                    false => threshold / level * power.get(),
                };
                gain += if gain < wanted { rise } else { -fall };
                a.out.put(n, gain * a.input.at(n));
            }
        }
        (self.level, self.gain) = (Some(level), gain);
        Ok(())
    }
}

opcode! {
    /// A compressor, limiter, expander, gate or ducker, with a soft knee. In its decibels, `0dbfs` is at 90.
    "compress" => Compressor<0>,
    /// `compress`, with `0dbfs` at 0 dB.
    "compress2" => Compressor<90>,
    CompressorArgs {
        /** The signal at its new level, late by `look_ahead`. */                         out: OutA,
        /** The signal. */                                                                input: A,
        /** The signal whose peaks set the gain, which may be the same. */                control: A,
        /** In dB. Below it nothing passes. */                                            threshold: KSignal,
        /** In dB: where the gain starts to change. */                                    low_knee: KSignal,
        /** In dB: where the full ratio is reached. */                                    high_knee: KSignal,
        /** The dB of input for each dB of output, above the knee. Below 1 it expands. */ ratio: KSignal,
        /** The seconds in which the envelope rises half of the way. */                   attack: KSignal,
        /** The seconds in which it falls half of the way. */                             release: KSignal,
        /** The seconds for which a coming peak holds the envelope up. */                 look_ahead: I,
    }
}

/// The natural logarithm of one decibel.
const DECIBEL: f64 = 0.115_129_25;

/// `OFFSET` is added to its decibels.
#[derive(Default)]
pub struct Compressor<const OFFSET: u8> {
    delay: Ring,
    peaks: PeakLine,
    envelope: f64,
    poles: Tuning<[f64; 2], 2>,
    /// The threshold and the low knee, as levels.
    edges: Tuning<[f64; 2], 2>,
}

impl<const OFFSET: u8> Opcode<CompressorArgs<'_>> for Compressor<OFFSET> {
    const STREAMS: bool = true;

    fn init(&mut self, a: CompressorArgs, cx: &Context) -> Result {
        let length = (a.look_ahead * cx.sr).round_ties_even().max(1.0);
        prepare(&mut self.delay, length, 0.0, cx)?;
        prepare(&mut self.peaks.ring, length, 0.0, cx)?;
        self.peaks.reset();
        self.envelope = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: CompressorArgs, cx: &Context) -> Result {
        let controls = [a.threshold, a.low_knee, a.high_knee, a.ratio, a.attack, a.release];
        let (mut envelope, scale, mut envelopes, mut gains) =
            (self.envelope, 32768.0 / cx.full_scale, [0.0; PIECE], [0.0; PIECE]);
        for (steps, [threshold, low, high, ratio, times @ ..]) in pieces(controls, cx.samples, cx.ksmps) {
            let pole = |time: f64| if time * cx.sr < 1.0 { 0.0 } else { 0.5f64.powf(1.0 / (cx.sr * time)) };
            let [attack, release] = *self.poles.get(times, |times| times.map(pole));
            let mut loudest: f64 = 0.0;
            for ((kept, gain), n) in envelopes.iter_mut().zip(&mut gains).zip(steps.clone()) {
                let (level, coming) = self.peaks.exchange(a.control.at(n).abs() * scale);
                if level > envelope {
                    envelope = level + attack * (envelope - level);
                } else if envelope > coming {
                    envelope = level + release * (envelope - level);
                }
                (*kept, *gain) = (envelope, envelope + 0.001);
                loudest = if envelope > loudest { envelope } else { loudest };
            }
            let level = |decibels: f64| (DECIBEL * (decibels + f64::from(OFFSET))).exp();
            let [shut, bent] = *self.edges.get([threshold, low], |edges| edges.map(level));
            let gains = cells(&mut gains[..steps.len()]);
            if loudest > bent {
                let (width, knee) = ((high - low).max(0.0), low + f64::from(OFFSET));
                let bend = 0.5 / width;
                elementary::log(cx.simd, gains, gains, 1.0 / DECIBEL);
                for gain in gains {
                    let over = (gain.get() - knee).max(0.0);
                    gain.set(if over < width { over * over * bend } else { over - width / 2.0 });
                }
                elementary::exp(cx.simd, gains, gains, DECIBEL * (1.0 / ratio.max(0.01) - 1.0), 1.0);
            }
            for ((&envelope, gain), n) in envelopes.iter().zip(gains).zip(steps) {
                let gain = if envelope > bent { gain.get() } else { f64::from(envelope >= shut) };
                a.out.put(n, gain * self.delay.exchange(a.input.at(n)));
            }
        }
        self.envelope = flush(envelope);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Dynamics", opcodes: &[TwoZoneArgs::SPECS, CompressorArgs::SPECS] };
