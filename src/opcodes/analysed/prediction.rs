//! Linear prediction of a signal or a table, as it plays.

use super::whole;
use crate::dsp::fir::History;
use crate::dsp::prediction::{DirectForm, Predictor};
use crate::dsp::transform::Transform;
use crate::opcodes::spectral::stream;
use crate::unit::prelude::*;

const MAX_FRAME: usize = 1 << 20;
pub const MAX_ORDER: usize = 2000;

#[derive(Default)]
pub struct Analyser {
    predictor: Predictor,
    window: Vec<f64>,
    history: History,
    /// The samples before the next one that ends a frame.
    wait: usize,
    /// In Hz.
    pitch: f64,
    form: DirectForm,
}

impl Analyser {
    fn reset(&mut self, [size, order, window]: [f64; 3], cx: &Context) -> Result {
        let size = whole("the frame's size", size, 2..=MAX_FRAME)?;
        self.predictor.reset(size, whole("the order", order, 1..=MAX_ORDER.min(size - 1))?);
        self.window.clear();
        if window == 0.0 {
            self.window.resize(size, 1.0);
        } else {
            let table = cx.table(window)?;
            self.window.extend((0..size).map(|n| table.points()[n * table.len() / size]));
        }
        self.history.reset(size);
        self.form.reset(&self.predictor.direct);
        (self.wait, self.pitch) = (0, 0.0);
        Ok(())
    }

    /// Takes in samples up to the end of the next frame, or all if that is not among them.
    /// Gives how many it took, and whether they end a frame.
    fn listen(&mut self, samples: &[std::cell::Cell<f64>], interval: f64) -> (usize, bool) {
        let (taken, ends) = (samples.len().min(self.wait.saturating_add(1)), samples.len() > self.wait);
        samples[..taken].chunks(History::MOST).for_each(|chunk| self.history.push(chunk));
        self.wait = if ends { (interval as usize).max(1) - 1 } else { self.wait - taken };
        (taken, ends)
    }

    fn fit_latest(&mut self) {
        let samples = self.history.latest(self.window.len()).iter().zip(&self.window);
        self.predictor.frame().iter_mut().zip(samples).for_each(|(out, (sample, weight))| *out = sample * weight);
        self.predictor.fit();
    }

    fn fit_table(&mut self, table: f64, start: f64, cx: &Context) -> Result {
        let table = cx.table(table)?;
        let (before, after) = table.points()[..table.len()].split_at((start.abs() as usize) % table.len().max(1));
        let samples = after.iter().chain(before).cycle().zip(&self.window);
        self.predictor.frame().iter_mut().zip(samples).for_each(|(out, (sample, weight))| *out = sample * weight);
        self.predictor.fit();
        Ok(())
    }

    /// With no peak to go by, Csound gives minus the sample rate.
    fn find_pitch(&mut self, cx: &Context) {
        self.pitch = cx.sr / self.predictor.period().unwrap_or(-1.0);
    }

    fn report(&self, coefficients: &mut Array, [rms, error, pitch]: [Output; 3]) {
        coefficients.numbers_mut().iter_mut().zip(&self.predictor.direct).for_each(|(out, a)| *out = *a);
        rms.set(self.predictor.rms);
        error.set(self.predictor.error);
        pitch.set(self.pitch);
    }

    fn gain(&self) -> f64 {
        self.predictor.rms * self.predictor.error
    }
}

opcode! {
    /// Fits an all-pole filter to a signal, for `allpole` or `apoleparams`.
    "lpcanal" => Analyser,
    SignalArgs {
        /** The filter's coefficients. */                    coefficients: OutArray<{ types("k[]") }>,
        /** The frame's RMS. */                              rms: OutK,
        /** The share of that RMS which is not predicted. */ error: OutK,
        /** The pitch in Hz. */                              pitch: OutK,
        /** The signal. */                                   input: A,
        /** 0 keeps the last results. */                     active: K,
        /** Samples from one frame to the next. */           interval: K,
        /** Samples in a frame. */                           size: I,
        /** The number of coefficients. */                   order: I,
        /** The table of a window, or 0 for none. */         window: I = 0.0,
    }
}

impl Opcode<SignalArgs<'_>> for Analyser {
    fn init(&mut self, mut a: SignalArgs, cx: &Context) -> Result {
        self.reset([a.size, a.order, a.window], cx)?;
        a.coefficients.shape(&[self.predictor.direct.len()], cx.ksmps)
    }

    fn perform(&mut self, mut a: SignalArgs, cx: &Context) -> Result {
        let mut rest = a.input.cells();
        while !rest.is_empty() {
            let (taken, ends) = self.listen(rest, a.interval);
            rest = &rest[taken..];
            // Only the period's last frame is seen.
            if ends && a.active != 0.0 && rest.len() <= self.wait {
                self.fit_latest();
                self.find_pitch(cx);
            }
        }
        self.report(&mut a.coefficients, [a.rms, a.error, a.pitch]);
        Ok(())
    }
}

opcode! {
    /// Fits an all-pole filter to a part of a table.
    "lpcanal" => Analyser,
    TableArgs {
        /** The filter's coefficients. */                    coefficients: OutArray<{ types("i[] k[]") }>,
        /** The frame's RMS. */                              rms: OutIK,
        /** The share of that RMS which is not predicted. */ error: OutIK,
        /** The pitch in Hz. */                              pitch: OutIK,
        /** Where the frame starts, in samples. */           start: K,
        /** 0 keeps the last results. */                     active: K,
        /** The table of the sound. */                       table: TableNumber,
        /** Samples in a frame. */                           size: I,
        /** The number of coefficients. */                   order: I,
        /** The table of a window, or 0 for none. */         window: I = 0.0,
    }
}

impl Opcode<TableArgs<'_>> for Analyser {
    fn init(&mut self, mut a: TableArgs, cx: &Context) -> Result {
        self.reset([a.size, a.order, a.window], cx)?;
        self.fit_table(a.table, a.start, cx)?;
        self.find_pitch(cx);
        a.coefficients.shape(&[self.predictor.direct.len()], cx.ksmps)
    }

    fn perform(&mut self, mut a: TableArgs, cx: &Context) -> Result {
        if a.active != 0.0 {
            self.fit_table(a.table, a.start, cx)?;
            self.find_pitch(cx);
        }
        self.report(&mut a.coefficients, [a.rms, a.error, a.pitch]);
        Ok(())
    }
}

opcode! {
    /// Gives a signal the spectral envelope and the level of another.
    "lpcfilter" => Analyser,
    CrossArgs {
        /** The filtered signal. */                  out: OutA,
        /** The signal to filter. */                 input: A,
        /** The signal to model. */                  source: A,
        /** 0 keeps the last filter. */              active: K,
        /** Samples from one frame to the next. */   interval: K,
        /** Samples in a frame. */                   size: I,
        /** The number of poles. */                  order: I,
        /** The table of a window, or 0 for none. */ window: I = 0.0,
    }
}

impl Opcode<CrossArgs<'_>> for Analyser {
    fn init(&mut self, a: CrossArgs, cx: &Context) -> Result {
        self.reset([a.size, a.order, a.window], cx)
    }

    fn perform(&mut self, a: CrossArgs, cx: &Context) -> Result {
        let (out, input, source) = (a.out.cells(), a.input.cells(), a.source.cells());
        let (mut heard, mut played) = (0, 0);
        while heard < source.len() {
            let (taken, ends) = self.listen(&source[heard..], a.interval);
            heard += taken;
            if ends && a.active != 0.0 {
                // The sample that ends a frame already has the new filter.
                self.form.process(cx.simd, self.gain(), &out[played..heard - 1], &input[played..]);
                played = heard - 1;
                self.fit_latest();
                self.form.tune(&self.predictor.direct);
            }
        }
        self.form.process(cx.simd, self.gain(), &out[played..], &input[played..]);
        Ok(())
    }
}

opcode! {
    /// Gives a signal the spectral envelope and the level of a part of a table.
    "lpcfilter" => Analyser,
    TableCrossArgs {
        /** The filtered signal. */                  out: OutA,
        /** The signal to filter. */                 input: A,
        /** Where the frame starts, in samples. */   start: K,
        /** 0 keeps the last filter. */              active: K,
        /** The table of the sound to model. */      table: TableNumber,
        /** Samples in a frame. */                   size: I,
        /** The number of poles. */                  order: I,
        /** The table of a window, or 0 for none. */ window: I = 0.0,
    }
}

impl Opcode<TableCrossArgs<'_>> for Analyser {
    fn init(&mut self, a: TableCrossArgs, cx: &Context) -> Result {
        self.reset([a.size, a.order, a.window], cx)?;
        self.fit_table(a.table, a.start, cx)
    }

    fn perform(&mut self, a: TableCrossArgs, cx: &Context) -> Result {
        if a.active != 0.0 {
            self.fit_table(a.table, a.start, cx)?;
        }
        self.form.tune(&self.predictor.direct);
        self.form.process(cx.simd, self.gain(), a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// Makes an f-signal of a signal's spectral envelope. Its frequencies are only multiples of a guess at the pitch.
    "pvslpc" => EnvelopeStream,
    StreamArgs {
        /** The f-signal. */                         out: OutF,
        /** The signal. */                           input: A,
        /** Samples in a frame. */                   size: I,
        /** Samples from one frame to the next. */   hop: I,
        /** The number of poles. */                  order: I,
        /** The table of a window, or 0 for none. */ window: I = 0.0,
    }
}

#[derive(Default)]
pub struct EnvelopeStream {
    analyser: Analyser,
    transform: Transform,
}

impl EnvelopeStream {
    fn describe(&mut self, frame: &mut [[f32; 2]], cx: &Context) {
        let Self { analyser, transform } = self;
        analyser.fit_latest();
        analyser.find_pitch(cx);
        transform.samples.fill(0.0);
        transform.samples.iter_mut().zip([1.0].iter().chain(&analyser.predictor.direct)).for_each(|(out, a)| *out = *a);
        transform.forward();
        let (gain, pitch) = (analyser.gain(), analyser.pitch);
        let pitch_bin = (pitch * transform.samples.len() as f64 / cx.sr).trunc();
        for (([amplitude, frequency], response), bin) in frame.iter_mut().zip(&transform.bins).zip(0i32..) {
            *amplitude = (gain / response.norm_sqr().sqrt()) as f32;
            // Bins well below the pitch keep the frequency that they had.
            match f64::from(bin) {
                _ if pitch_bin == 0.0 => {}
                bin if bin >= pitch_bin.abs() => *frequency = (pitch * bin / pitch_bin) as f32,
                bin if bin + 1.0 >= pitch_bin.abs() => *frequency = (pitch * (bin - 1.0) / pitch_bin) as f32,
                _ => {}
            }
        }
    }
}

impl Opcode<StreamArgs<'_>> for EnvelopeStream {
    fn init(&mut self, mut a: StreamArgs, cx: &Context) -> Result {
        let framing = stream::framing(a.size, a.hop, 0.0, 1.0)?;
        self.analyser.reset([framing.size as f64, a.order, a.window], cx)?;
        self.transform.resize(framing.size);
        stream::start(&mut a.out, framing, cx)
    }

    fn perform(&mut self, mut a: StreamArgs, cx: &Context) -> Result {
        let mut rest = a.input.cells();
        while !rest.is_empty() {
            let (taken, ends) = self.analyser.listen(rest, a.out.framing.hop as f64);
            rest = &rest[taken..];
            if ends {
                self.describe(a.out.values.as_chunks_mut().0, cx);
                a.out.count += 1;
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Linear prediction",
    opcodes: &[SignalArgs::SPECS, TableArgs::SPECS, CrossArgs::SPECS, TableCrossArgs::SPECS, StreamArgs::SPECS],
};
