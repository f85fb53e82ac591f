//! Spectra with equal steps of pitch: the w-signals, and `pitch`.
//!
//! A w-signal is an f-signal with one value for each bin. Its framing has no `size`, which keeps the `pvs` opcodes off
//! it; `hop` is the periods in a frame, `window_size` the bins in an octave, and `window_kind` the scale.

use super::{or_usual, whole};
use crate::dsp::constant_q::{ConstantQ, Search, ToneFollower, top_octave};
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum};

/// A magnitude as it is, in decibels, squared or as its root.
fn on_scale(magnitude: f64, scale: i32) -> f64 {
    match scale {
        1 => 20.0 * magnitude.max(1e-10).log10(),
        2 => magnitude * magnitude,
        3 => magnitude.sqrt(),
        _ => magnitude,
    }
}

fn framing_of(input: &Spectrum) -> Result<Framing> {
    if input.framing.size != 0 || input.framing.window_size == 0 {
        return Err(
            Diagnostic::error("its input is not a spectrum").help("make it on an earlier line, with `spectrum`")
        );
    }
    Ok(input.framing)
}

#[derive(Default)]
pub struct Analyser {
    bank: ConstantQ,
    /// The periods left of this frame.
    left: usize,
}

impl Analyser {
    fn start(
        &mut self,
        out: &mut Spectrum,
        rate: f64,
        [interval, octaves, steps, q]: [f64; 4],
        hann: bool,
        cx: &Context,
    ) -> Result {
        let (octaves, steps) =
            (whole("the octaves", octaves, 1..=16)?, whole("the bins in an octave", steps, 1..=120)?);
        whole("the Q", or_usual(q, 10.0), 1..=1000)?;
        self.bank.reset(rate, octaves, steps, or_usual(q, 10.0), hann);
        self.left = ((interval * cx.kr) as usize).max(1);
        (out.framing, out.count) = (Framing { hop: self.left, window_size: steps, ..Framing::default() }, 0);
        out.values.clear();
        out.values.resize(octaves * steps, 0.0);
        Ok(())
    }

    fn listen(&mut self, out: &mut Spectrum, input: Signal, gain: f64) {
        input.cells().iter().for_each(|sample| self.bank.push(sample.get() * gain));
        self.left = self.left.saturating_sub(1);
        if self.left == 0 {
            let magnitudes = self.bank.magnitudes().map(|magnitude| on_scale(magnitude, out.framing.window_kind));
            out.values.iter_mut().zip(magnitudes).for_each(|(out, value)| *out = value as f32);
            (self.left, out.count) = (out.framing.hop, out.count + 1);
        }
    }
}

opcode! {
    /// Makes a spectrum with equal steps of pitch, for the `spec` opcodes. At 44.1 kHz it ends at 16.7 kHz.
    "spectrum" => Analyser,
    SpectrumArgs {
        /** The spectrum, as a `w` variable. */                                 out: OutF,
        /** The signal. */                                                      input: Any<{ types("k a") }>,
        /** Seconds between frames. */                                          interval: I,
        /** The number of octaves. */                                           octaves: I,
        /** The bins in an octave. */                                           steps: I,
        /** A bin's frequency over its bandwidth. */                            q: I = 10.0,
        /** Non-zero uses Hann's window instead of Hamming's. */                hann: I = 0.0,
        /** 0 for magnitudes, 1 for decibels, 2 for squares, 3 for roots. */    scale: I = 0.0,
        /** In Csound, seconds between pictures. Not used. */                   display: I = 0.0,
        /** In Csound, non-zero draws the filters. Not used. */                 display_filters: I = 0.0,
    }
}

impl Opcode<SpectrumArgs<'_>> for Analyser {
    fn init(&mut self, mut a: SpectrumArgs, cx: &Context) -> Result {
        let rate = if a.input.is_audio() { cx.sr } else { cx.kr };
        self.start(&mut a.out, rate, [a.interval, a.octaves, a.steps, a.q], a.hann != 0.0, cx)?;
        a.out.framing.window_kind = whole("the scale", a.scale, 0..=3)? as i32;
        Ok(())
    }

    fn perform(&mut self, mut a: SpectrumArgs, _: &Context) -> Result {
        if let Some(input) = a.input.signal() {
            self.listen(&mut a.out, input, 1.0);
        }
        Ok(())
    }
}

/// Makes each new frame of a spectrum from that of another, with two numbers of its own for each bin.
#[derive(Default)]
pub struct Processor<const SUMS: bool = false> {
    seen: u64,
    bins: Vec<[f64; 2]>,
}

impl<const SUMS: bool> Processor<SUMS> {
    /// The two numbers start from tables that are stretched over the bins, or with table 0 from zero.
    fn start(&mut self, out: &mut Spectrum, input: &Spectrum, tables: [f64; 2], cx: &Context) -> Result {
        let count = input.values.len();
        (out.framing, out.count, self.seen) = (framing_of(input)?, 0, 0);
        out.values.clear();
        out.values.resize(count, 0.0);
        self.bins.clear();
        self.bins.resize(count, [0.0; 2]);
        for (part, number) in tables.into_iter().enumerate().filter(|(_, number)| *number != 0.0) {
            let table = cx.table(number)?;
            (self.bins.iter_mut().enumerate())
                .for_each(|(bin, own)| own[part] = table.points()[bin * table.len() / count]);
        }
        Ok(())
    }

    fn process(
        &mut self,
        out: &mut Spectrum,
        input: &Spectrum,
        mut change: impl FnMut(f64, &mut [f64; 2]) -> f64,
    ) -> Result {
        if std::mem::replace(&mut self.seen, input.count) != input.count {
            for ((out, &value), own) in out.values.iter_mut().zip(&input.values).zip(&mut self.bins) {
                *out = change(value.into(), own) as f32;
            }
            out.count = input.count;
        }
        Ok(())
    }
}

opcode! {
    /// Keeps only how much each bin of a spectrum has risen since the frame before.
    "specdiff" => Processor<false>,
    /// Adds up all the frames of a spectrum so far.
    "spechist" => Processor<true>,
    HistoryArgs {
        /** The result. */    out: OutF,
        /** The spectrum. */  input: F,
    }
}

impl<const SUMS: bool> Opcode<HistoryArgs<'_>> for Processor<SUMS> {
    fn init(&mut self, mut a: HistoryArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, [0.0; 2], cx)
    }

    fn perform(&mut self, mut a: HistoryArgs, _: &Context) -> Result {
        self.process(&mut a.out, &a.input, |value, [last, sum]| {
            *sum += value;
            if SUMS { *sum } else { (value - std::mem::replace(last, value)).max(0.0) }
        })
    }
}

opcode! {
    /// Adds two spectra of one format.
    "specaddm" => Processor,
    AddArgs {
        /** The sum. */                out: OutF,
        /** The first spectrum. */     first: F,
        /** The second. */             second: F,
        /** Multiplies the second. */  gain: I = 1.0,
    }
}

impl Opcode<AddArgs<'_>> for Processor {
    fn init(&mut self, mut a: AddArgs, cx: &Context) -> Result {
        if (framing_of(&a.first)?, a.first.values.len()) != (framing_of(&a.second)?, a.second.values.len()) {
            return Err(Diagnostic::error("the two spectra differ in format")
                .help("give both the same interval, octaves, bins and scale"));
        }
        self.start(&mut a.out, &a.first, [0.0; 2], cx)
    }

    fn perform(&mut self, mut a: AddArgs, _: &Context) -> Result {
        let mut others = a.second.values.iter().map(|&other| f64::from(other) * a.gain);
        self.process(&mut a.out, &a.first, |value, _| value + others.next().unwrap_or(0.0))
    }
}

opcode! {
    /// Takes a threshold from each bin of a spectrum, and scales what is left.
    "specscal" => Processor,
    ScaleArgs {
        /** The result. */                                     out: OutF,
        /** The spectrum. */                                   input: F,
        /** A table of gains, stretched over the bins. */      gains: I,
        /** A table of thresholds likewise, or 0 for none. */  thresholds: I,
    }
}

impl Opcode<ScaleArgs<'_>> for Processor {
    fn init(&mut self, mut a: ScaleArgs, cx: &Context) -> Result {
        cx.table(a.gains)?;
        self.start(&mut a.out, &a.input, [a.gains, a.thresholds], cx)
    }

    fn perform(&mut self, mut a: ScaleArgs, _: &Context) -> Result {
        let floor = if a.thresholds == 0.0 { f64::NEG_INFINITY } else { 0.0 };
        self.process(&mut a.out, &a.input, |value, [gain, threshold]| (value - *threshold).max(floor) * *gain)
    }
}

opcode! {
    /// Lets each bin of a spectrum linger: it sums the earlier frames, as they fade.
    "specfilt" => Processor,
    LingerArgs {
        /** The result. */                                                     out: OutF,
        /** The spectrum. */                                                   input: F,
        /** A table of the seconds in which a bin halves, stretched over them. */ half_times: I,
    }
}

impl Opcode<LingerArgs<'_>> for Processor {
    fn init(&mut self, mut a: LingerArgs, cx: &Context) -> Result {
        cx.table(a.half_times)?;
        self.start(&mut a.out, &a.input, [a.half_times, 0.0], cx)?;
        let interval = a.input.framing.hop as f64 / cx.kr;
        self.bins.iter_mut().for_each(|[pole, _]| *pole = 0.5f64.powf(interval / pole.max(0.0)));
        Ok(())
    }

    fn perform(&mut self, mut a: LingerArgs, _: &Context) -> Result {
        self.process(&mut a.out, &a.input, |value, [pole, sum]| std::mem::replace(sum, *sum * *pole + value))
    }
}

opcode! {
    /// In Csound, draws a spectrum. Here it only checks its arguments.
    "specdisp" => Processor,
    DisplayArgs {
        /** The spectrum. */                           input: F,
        /** Seconds between pictures. */               interval: I,
        /** Non-zero would wait after each picture. */ wait: I = 0.0,
    }
}

impl Opcode<DisplayArgs<'_>> for Processor {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: DisplayArgs, _: &Context) -> Result {
        framing_of(&a.input).map(drop)
    }
}

/// A measurement of each frame, held or reached by the time of the next.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    seen: u64,
    values: [f64; 2],
    slopes: [f64; 2],
}

impl Reading {
    fn next(&mut self, input: &Spectrum, glide: f64, measure: impl FnOnce() -> [f64; 2]) -> [f64; 2] {
        if std::mem::replace(&mut self.seen, input.count) != input.count {
            let targets = measure();
            if glide == 0.0 {
                self.values = targets;
            }
            self.slopes = [0, 1].map(|part| (targets[part] - self.values[part]) / input.framing.hop.max(1) as f64);
        }
        let values = self.values;
        self.values = [0, 1].map(|part| values[part] + self.slopes[part]);
        values
    }
}

opcode! {
    /// Adds up the bins of a spectrum.
    "specsum" => Reading,
    SumArgs {
        /** The sum. */                               out: OutK,
        /** The spectrum. */                          input: F,
        /** Non-zero glides from frame to frame. */   glide: I = 0.0,
    }
}

impl Opcode<SumArgs<'_>> for Reading {
    fn init(&mut self, a: SumArgs, _: &Context) -> Result {
        *self = Self::default();
        framing_of(&a.input).map(drop)
    }

    fn perform(&mut self, a: SumArgs, _: &Context) -> Result {
        a.out.set(self.next(&a.input, a.glide, || [a.input.values.iter().copied().map(f64::from).sum(), 0.0])[0]);
        Ok(())
    }
}

#[derive(Default)]
pub struct Tracker {
    follower: ToneFollower,
    reading: Reading,
}

impl Tracker {
    /// The template is a count of partials, the step between their numbers, and their rolloff.
    fn start(
        &mut self,
        input: &Spectrum,
        [low, high, start]: [f64; 3],
        [decibels, confirmations]: [f64; 2],
        template: (f64, usize, f64),
        cx: &Context,
    ) -> Result {
        let Framing { window_size: steps, window_kind: scale, .. } = framing_of(input)?;
        let (first, top) = (top_octave(cx.sr) - (input.values.len() / steps) as f64, top_octave(cx.sr));
        if !(low < high && low < top && high > first) {
            return Err(Diagnostic::error(format!("it cannot look for a pitch from octave {low} to {high}"))
                .help(format!("give the lower first; the spectrum runs from {first} to {top}")));
        }
        let thresholds = [1.0, 0.5].map(|share| on_scale(share * 10f64.powf(decibels / 20.0), scale));
        let search = Search { first, steps: steps as f64, range: [low, high], thresholds, confirmations };
        let harmonics = (1..).step_by(template.1).take(whole("the number of partials", template.0, 1..=16)?);
        self.follower.reset(search, start, harmonics, template.2);
        self.reading = Reading::default();
        Ok(())
    }

    fn follow(&mut self, input: &Spectrum, reach: f64, glide: f64, [octave, level]: [Output; 2]) {
        let values = self.reading.next(input, glide, || self.follower.follow(&input.values, reach));
        octave.set(values[0]);
        level.set(values[1]);
    }
}

opcode! {
    /// Follows the strongest harmonic tone in the spectrum of an audio signal.
    "specptrk" => Tracker,
    TrackArgs {
        /** The pitch in octaves, with middle C at 8, or 0 in a silence. */   octave: OutK,
        /** The weighted sum of its partials. */                              level: OutK,
        /** The spectrum. */                                                  input: F,
        /** The most octaves that it moves in a frame. */                     reach: K,
        /** The lowest pitch to look for. */                                  lowest: I,
        /** The highest. */                                                   highest: I,
        /** The pitch to start from. */                                       start: I,
        /** The decibels at which it starts. It stops at 6 less. */           threshold: I,
        /** How many partials to match. */                                    partials: I,
        /** The weight of a partial an octave up. */                          rolloff: I,
        /** Non-zero matches only odd partials. */                            odd: I = 0.0,
        /** The frames that must agree before it leaps an octave. */          confirmations: I = 10.0,
        /** Non-zero glides from frame to frame. */                           glide: I = 0.0,
        /** In Csound, seconds between pictures. Not used. */                 display: I = 0.0,
        /** In Csound, non-zero waits after each. Not used. */                wait: I = 0.0,
    }
}

impl Opcode<TrackArgs<'_>> for Tracker {
    fn init(&mut self, a: TrackArgs, cx: &Context) -> Result {
        let template = (a.partials, if a.odd == 0.0 { 1 } else { 2 }, a.rolloff);
        self.start(&a.input, [a.lowest, a.highest, a.start], [a.threshold, a.confirmations], template, cx)
    }

    fn perform(&mut self, a: TrackArgs, _: &Context) -> Result {
        self.follow(&a.input, a.reach.abs(), a.glide, [a.octave, a.level]);
        Ok(())
    }
}

opcode! {
    /// Follows the strongest harmonic tone in a signal, as `spectrum` and `specptrk` do together.
    "pitch" => Pitch,
    PitchArgs {
        /** The pitch in octaves, with middle C at 8, or 0 in a silence. */   octave: OutK,
        /** About its amplitude, with full scale 32768. */                    level: OutK,
        /** The signal. */                                                    input: A,
        /** Seconds between measurements. */                                  interval: I,
        /** The lowest pitch to look for. */                                  lowest: I,
        /** The highest. */                                                   highest: I,
        /** The decibels at which it starts. It stops at 6 less. */           threshold: I,
        /** The bins in an octave, or 0 for 12. */                            steps: I = 0.0,
        /** The frames that must agree before it leaps an octave. */          confirmations: I = 10.0,
        /** The pitch to start from, or 0 for the middle of the range. */     start: I = 0.0,
        /** The octaves to analyse, or 0 for all down to `lowest`. */         octaves: I = 0.0,
        /** A bin's frequency over its bandwidth, or 0 for 10. */             q: I = 0.0,
        /** How many partials to match, or 0 for 4. */                        partials: I = 0.0,
        /** The weight of a partial an octave up, or 0 for 0.6. */            rolloff: I = 0.0,
        /** Non-zero keeps the previous state. */                             keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Pitch {
    analyser: Analyser,
    spectrum: Spectrum,
    tracker: Tracker,
}

impl Opcode<PitchArgs<'_>> for Pitch {
    fn init(&mut self, a: PitchArgs, cx: &Context) -> Result {
        if a.keep != 0.0 && !self.spectrum.values.is_empty() {
            return Ok(());
        }
        let octaves = or_usual(a.octaves, (top_octave(cx.sr) - a.lowest).ceil().clamp(1.0, 10.0));
        self.analyser.start(
            &mut self.spectrum,
            cx.sr,
            [a.interval, octaves, or_usual(a.steps, 12.0), a.q],
            false,
            cx,
        )?;
        let pitches = [a.lowest, a.highest, or_usual(a.start, (a.lowest + a.highest) / 2.0)];
        let template = (or_usual(a.partials, 4.0), 1, or_usual(a.rolloff.max(0.0), 0.6));
        self.tracker.start(&self.spectrum, pitches, [a.threshold, a.confirmations], template, cx)
    }

    fn perform(&mut self, a: PitchArgs, cx: &Context) -> Result {
        /// Hamming's window leaves so much of a sinusoid's amplitude in its bin.
        const BIN_GAIN: f64 = 0.27;
        self.analyser.listen(&mut self.spectrum, a.input, 32768.0 / BIN_GAIN / cx.full_scale);
        self.tracker.follow(&self.spectrum, f64::INFINITY, 0.0, [a.octave, a.level]);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Constant-Q spectra",
    opcodes: &[
        SpectrumArgs::SPECS,
        HistoryArgs::SPECS,
        AddArgs::SPECS,
        ScaleArgs::SPECS,
        LingerArgs::SPECS,
        DisplayArgs::SPECS,
        SumArgs::SPECS,
        TrackArgs::SPECS,
        PitchArgs::SPECS,
    ],
};
