//! Opcodes that give a signal more harmonics, or the spectrum of another.

use std::f64::consts::PI;

use super::{PIECE, angle, pieces, prepare};
use crate::dsp::biquad::{FormOne, Section, run_in_series};
use crate::dsp::block::cells;
use crate::dsp::delay::Ring;
use crate::dsp::recursion::Tuning;
use crate::dsp::transform::Transform;
use crate::unit::prelude::*;

opcode! {
    /// Adds brilliance: it distorts the highs of a signal, and filters the result again. Mix that with the signal.
    "exciter" => Exciter,
    ExciterArgs {
        /** The highs, with their new harmonics. */                      out: OutA,
        /** The signal. */                                               input: A,
        /** The lower edge of the band in Hz. */                         low: KSignal,
        /** The upper edge in Hz. */                                     high: KSignal,
        /** From 0.1 to 10. */                                           drive: KSignal,
        /** From -10, for odd harmonics, to 10, for mostly even ones. */ blend: KSignal,
    }
}

/// Its curve runs at twice the sample rate.
#[derive(Default)]
pub struct Exciter {
    before: [(Section, FormOne); 2],
    /// Into the higher rate, and out of it.
    resamplers: [[(Section, FormOne); 2]; 2],
    after: [(Section, FormOne); 4],
    band: Tuning<(), 2>,
}

/// The gain of a curve that is straight near 0, and ends as a square root.
#[inline(always)]
fn squash(size: f64) -> f64 {
    2.0 / (1.0 + (1.0 + size).sqrt())
}

impl Opcode<ExciterArgs<'_>> for Exciter {
    const STREAMS: bool = true;

    fn init(&mut self, _: ExciterArgs, _: &Context) -> Result {
        let resampler = (Section::butterworth(false, 0.57 * PI), FormOne::default());
        *self = Self { resamplers: [[resampler; 2]; 2], ..Self::default() };
        Ok(())
    }

    fn perform(&mut self, a: ExciterArgs, cx: &Context) -> Result {
        let mut buffer = [0.0; 2 * PIECE];
        for (steps, [low, high, drive, blend]) in pieces([a.low, a.high, a.drive, a.blend], cx.samples, cx.ksmps) {
            if self.band.moves_to([low, high]) {
                for (index, (section, _)) in self.before.iter_mut().chain(&mut self.after).enumerate() {
                    let corner = angle(if index < 4 { low } else { high }, cx.sr).clamp(1e-6, 0.999 * PI);
                    *section = Section::butterworth(index < 4, corner);
                }
            }
            // The bends of the two sides, and the gain, are fitted to the harmonics that Csound gives a sine.
            let drive = drive.clamp(0.1, 10.0);
            let upper = 0.237 * drive / (1.0 - drive / 10.72);
            let lower = upper * 0.0423 * (10.51 - blend.clamp(-10.0, 10.0));
            let gain = 1.0 / (squash(2.0 * upper) + squash(2.0 * lower));
            let (upper, lower) = (upper / cx.full_scale, -lower / cx.full_scale);

            let (out, doubled) = (&a.out.cells()[steps.clone()], cells(&mut buffer[..2 * steps.len()]));
            run_in_series(cx.simd, &mut self.before, out, &a.input.cells()[steps]);
            for ([first, second], sample) in doubled.as_chunks().0.iter().zip(out) {
                first.set(2.0 * sample.get());
                second.set(0.0);
            }
            run_in_series(cx.simd, &mut self.resamplers[0], doubled, doubled);
            for sample in doubled {
                sample.set(gain * sample.get() * squash((sample.get() * upper).max(sample.get() * lower)));
            }
            run_in_series(cx.simd, &mut self.resamplers[1], doubled, doubled);
            out.iter().zip(doubled.iter().step_by(2)).for_each(|(out, sample)| out.set(sample.get()));
            run_in_series(cx.simd, &mut self.after, out, out);
        }
        Ok(())
    }
}

opcode! {
    /// Cross-synthesis: filters one signal by the spectral envelope of another, whatever the level of that.
    /// The output is late by `size` samples.
    "cross2" => Cross,
    CrossArgs {
        /** The filtered signal. */                                                         out: OutA,
        /** The signal to filter, which should be rich in high frequencies. */              input: A,
        /** The signal whose envelope it is to have, such as speech. */                     model: A,
        /** Samples in a frame, raised to a power of two. */                                size: I,
        /** How many frames overlap: a power of two, usually 2 or 4. */                     overlap: I,
        /** A table with the window, as from GEN20. */                                      window: TableNumber,
        /** Usually 1. It scales the output, except that 0 leaves the signal unfiltered. */ amount: K,
    }
}

/// The bins between the corners of an envelope.
const SEGMENT: usize = 16;

#[derive(Default)]
pub struct Cross {
    input: Ring,
    model: Ring,
    sum: Ring,
    window: Vec<f64>,
    envelope: Vec<f64>,
    /// Twice as long as a frame.
    transform: Transform,
    hop: usize,
}

/// Turns the powers of bins into straight lines through the peak magnitude of each segment, where the greatest is 1.
fn trace_envelope(bins: &mut [f64]) {
    let greatest = bins.iter().copied().fold(0.0, f64::max);
    let magnitude = |power: f64| if greatest > 0.0 { (power / greatest).sqrt() } else { 0.0 };
    let mut level = magnitude(bins[0]);
    // As in Csound, the first corner is raised by twice the lowest bin.
    let mut lift = 2.0 * level;
    for segment in bins.chunks_mut(SEGMENT) {
        let peak = magnitude(segment.iter().copied().fold(0.0, f64::max)) + std::mem::take(&mut lift);
        let (start, step) = (level, (peak - level) / SEGMENT as f64);
        for (index, bin) in segment.iter_mut().enumerate() {
            level = start + step * index as f64;
            *bin = level;
        }
    }
}

impl Cross {
    fn add_frame(&mut self, amount: f64) {
        let Self { input, model, sum, window, envelope, transform, hop } = self;
        let size = window.len();
        let analyse = |ring: &Ring, transform: &mut Transform| {
            ring.weigh(window, &mut transform.samples);
            transform.samples[size..].fill(0.0);
            transform.forward();
        };
        analyse(model, transform);
        envelope.iter_mut().zip(&transform.bins).for_each(|(power, bin)| *power = bin.norm_sqr());
        trace_envelope(envelope);
        analyse(input, transform);
        if amount != 0.0 {
            // As in Csound, the top two bins take the last gain twice.
            let top = (amount * envelope[size - 1]).powi(2);
            let gains = envelope[..size - 1].iter().map(|level| amount * level).chain([top, top]);
            transform.bins.iter_mut().zip(gains).for_each(|(bin, gain)| *bin *= gain);
        }
        transform.inverse();
        let gain = 5.0 / (size / *hop * 2 * size) as f64;
        sum.add_frame(transform.samples.iter().map(|sample| sample * gain));
    }
}

impl Opcode<CrossArgs<'_>> for Cross {
    const STREAMS: bool = true;

    fn init(&mut self, a: CrossArgs, cx: &Context) -> Result {
        let (size, table) = (super::frame_size(a.size)?.next_power_of_two(), cx.table(a.window)?);
        self.hop = size / (a.overlap as usize).clamp(2, size).next_power_of_two();
        for ring in [&mut self.input, &mut self.model, &mut self.sum] {
            prepare(ring, size as f64, 0.0, cx)?;
        }
        self.window.clear();
        self.window.extend((0..size).map(|n| table.points()[n * table.len() / size]));
        self.transform.resize(2 * size);
        cx.allocate(&mut self.envelope, size as f64)
    }

    fn perform(&mut self, a: CrossArgs, cx: &Context) -> Result {
        for n in 0..cx.samples {
            self.input.push(a.input.at(n));
            self.model.push(a.model.at(n));
            a.out.put(n, self.sum.exchange(0.0));
            if self.input.head & (self.hop - 1) == 0 {
                self.add_frame(a.amount);
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Excitation and cross-synthesis", opcodes: &[ExciterArgs::SPECS, CrossArgs::SPECS] };
