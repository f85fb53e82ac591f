//! Sound to f-signals, and back.

use std::f64::consts::PI;

use super::stream::{self, Follower};
use crate::dsp::phase_vocoder::{Analyser, Layout, Synthesiser, Window};
use crate::dsp::sliding_dft::{self, Cosines};
use crate::unit::prelude::*;
use crate::unit::{Framing, SpectrumFormat};

/// Checks a framing, and calls `reset` with its sizes and window.
fn with_window(framing: Framing, cx: &Context, reset: impl FnOnce(Layout, Window)) -> Result {
    let Framing { size, hop, window_size, window_kind, .. } = framing;
    if hop > size / 2 {
        return Err(Diagnostic::error(format!("a hop of {hop} samples is too long for frames of {size}"))
            .help(format!("give at most half a frame; a quarter, {}, is usual", size / 4)));
    }
    let layout = Layout { size, hop, window: window_size.max(size) };
    match window_kind {
        0 => reset(layout, Window::Hamming),
        1 => reset(layout, Window::Hann),
        2 | 3 => reset(layout, Window::Kaiser),
        ..0 => reset(layout, Window::Drawn(cx.table(-f64::from(window_kind))?.points())),
        _ => {
            return Err(Diagnostic::error(format!("there is no window {window_kind}"))
                .help("give 0 for Hamming's, 1 for Hann's, 2 for Kaiser's, or minus the number of a table"));
        }
    }
    Ok(())
}

fn sliding_window(kind: i32) -> Cosines {
    match kind {
        0 => [0.54, -0.46, 0.0],
        1 => [0.5, -0.5, 0.0],
        4 => [0.42, -0.5, 0.08],
        5 => [7938.0 / 18608.0, -9240.0 / 18608.0, 1430.0 / 18608.0],
        6 => [0.375, -0.5, 0.125],
        7 => [0.44959, -0.49364, 0.05677],
        8 => [0.42323, -0.4973406, 0.0782793],
        _ => [1.0, 0.0, 0.0],
    }
}

opcode! {
    /// Analyses sound into a stream of spectra, with an amplitude and a frequency for each bin. With a hop of up to 10
    /// samples, or less than `ksmps`, the stream slides: it has a frame for every sample, as long as the window.
    "pvsanal" => Analyse,
    AnalyseArgs {
        /** The stream. */                                        out: OutF,
        /** The sound. */                                         input: A,
        /** Samples in a frame, which has half as many bins. */   size: I,
        /** Samples from one frame to the next. */                hop: I,
        /** Samples in the window: a frame or more. */            window_size: I,
        /** 0 Hamming, 1 Hann, 2 Kaiser, or minus a table's number. A sliding stream has 0, 1, the Blackman and
        Nuttall windows 4 to 8, and otherwise none. */            window: I,
        /** Unused: there is one format. */                       format: I = 0.0,
        /** Unused. */                                            keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Analyse {
    hopping: Analyser,
    sliding: Option<Box<sliding_dft::Analyser>>,
    /// Samples of the hop so far.
    filled: usize,
}

impl Opcode<AnalyseArgs<'_>> for Analyse {
    fn init(&mut self, mut a: AnalyseArgs, cx: &Context) -> Result {
        let (sliding, window_kind) = (stream::slides(a.hop, cx), a.window as i32);
        let size =
            if sliding { stream::length("window", a.window_size, 3) } else { stream::length("frame", a.size, 33) };
        let size = size?.next_multiple_of(2);
        let window_size = stream::length("window", a.window_size.max(size as f64), size)?;
        let hop = stream::length("hop", a.hop.max(1.0), 1)?;
        let framing = Framing { size, hop, window_size, window_kind, format: SpectrumFormat::Frequencies, sliding };
        stream::start(&mut a.out, framing, cx)?;
        if sliding {
            self.sliding.get_or_insert_default().reset(size, sliding_window(window_kind), cx.sr);
            return Ok(());
        }
        (self.sliding, self.filled) = (None, 0);
        with_window(framing, cx, |layout, window| self.hopping.reset(layout, window, cx.sr))
    }

    fn perform(&mut self, mut a: AnalyseArgs, cx: &Context) -> Result {
        let mut input = a.input.cells();
        if let Some(sliding) = &mut self.sliding {
            for (n, sample) in input.iter().enumerate() {
                sliding.analyse(cx.simd, sample.get(), stream::frame_mut(&mut a.out, n, cx));
            }
            return Ok(());
        }
        while !input.is_empty() {
            if self.filled == self.hopping.hop().len() {
                self.hopping.analyse(cx.simd, stream::frame_mut(&mut a.out, 0, cx));
                (self.filled, a.out.count) = (0, a.out.count + 1);
            }
            let room = &mut self.hopping.hop()[self.filled..];
            let (taken, rest) = input.split_at(room.len().min(input.len()));
            room.iter_mut().zip(taken).for_each(|(to, sample)| *to = sample.get());
            (self.filled, input) = (self.filled + taken.len(), rest);
        }
        Ok(())
    }
}

opcode! {
    /// Turns a stream of spectra into sound. With `pvsanal`, the delay is a window and two hops.
    "pvsynth" => Synthesise,
    SynthesiseArgs {
        /** The sound. */  out: OutA,
        /** The stream. */ input: F,
        /** Unused. */     keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Synthesise {
    hopping: Synthesiser,
    sliding: Option<Box<sliding_dft::Synthesiser>>,
    follower: Follower,
    /// Samples of the hop so far.
    played: usize,
}

impl Opcode<SynthesiseArgs<'_>> for Synthesise {
    fn init(&mut self, a: SynthesiseArgs, cx: &Context) -> Result {
        let framing = stream::of_bins(&a.input)?;
        self.follower.watch(framing);
        if framing.sliding {
            self.sliding.get_or_insert_default().reset(framing.size);
            return Ok(());
        }
        (self.sliding, self.played) = (None, 0);
        with_window(framing, cx, |layout, window| self.hopping.reset(layout, window, cx.sr))
    }

    fn perform(&mut self, a: SynthesiseArgs, cx: &Context) -> Result {
        let mut out = a.out.cells();
        if let Some(sliding) = &mut self.sliding {
            for (n, sample) in out.iter().enumerate() {
                sample.set(sliding.synthesise(cx.simd, self.follower.frame(&a.input, n, cx)?, cx.sr));
            }
            return Ok(());
        }
        while !out.is_empty() {
            if self.played == self.hopping.hop().len() {
                self.hopping.synthesise(cx.simd, self.follower.frame(&a.input, 0, cx)?);
                self.played = 0;
            }
            let ready = &self.hopping.hop()[self.played..];
            let (given, rest) = out.split_at(ready.len().min(out.len()));
            given.iter().zip(ready).for_each(|(to, sample)| to.set(*sample));
            (self.played, out) = (self.played + given.len(), rest);
        }
        Ok(())
    }
}

opcode! {
    /// Turns a stream of spectra into sound, with an oscillator for each chosen bin.
    "pvsadsyn" => Oscillators,
    OscillatorsArgs {
        /** The sound. */                           out: OutA,
        /** The stream. */                          input: F,
        /** How many bins to play. */               count: I,
        /** A factor for all the frequencies. */    pitch: K,
        /** The first bin to play. */               first: I = 0.0,
        /** The step from one bin to the next. */   step: I = 1.0,
        /** Unused. */                              keep: I = 0.0,
    }
}

/// Oscillators that run side by side, since each must wait for its own last sample.
const ABREAST: usize = 16;

#[derive(Clone, Copy, Default)]
struct Rotors {
    x: [f64; ABREAST],
    y: [f64; ABREAST],
    amplitudes: [f64; ABREAST],
}

#[derive(Default)]
pub struct Oscillators {
    follower: Follower,
    rotors: Vec<Rotors>,
    hop: Vec<f64>,
    played: usize,
}

impl Oscillators {
    fn render(&mut self, a: &OscillatorsArgs, cx: &Context) -> Result {
        let frame = self.follower.frame(&a.input, 0, cx)?;
        let mut chosen = frame.iter().skip(a.first as usize).step_by(a.step as usize).take(a.count as usize);
        self.hop.fill(0.0);
        for Rotors { x, y, amplitudes } in &mut self.rotors {
            let (mut steps, mut levels, mut slopes) = ([0.0; ABREAST], *amplitudes, [0.0; ABREAST]);
            for (lane, &[amplitude, frequency]) in chosen.by_ref().take(ABREAST).enumerate() {
                let cycles = a.pitch * f64::from(frequency.abs()) / cx.sr;
                amplitudes[lane] = if cycles > 0.5 { 0.0 } else { f64::from(amplitude) };
                steps[lane] = 2.0 * (PI * cycles).sin();
                slopes[lane] = (amplitudes[lane] - levels[lane]) / self.hop.len() as f64;
            }
            for sum in &mut self.hop {
                let mut parts = [0.0; 4];
                for lane in 0..ABREAST {
                    x[lane] -= steps[lane] * y[lane];
                    y[lane] = (y[lane] + steps[lane] * x[lane]).clamp(-1.0, 1.0);
                    parts[lane % 4] += levels[lane] * y[lane];
                    levels[lane] += slopes[lane];
                }
                *sum += (parts[0] + parts[2]) + (parts[1] + parts[3]);
            }
        }
        Ok(())
    }
}

impl Opcode<OscillatorsArgs<'_>> for Oscillators {
    fn init(&mut self, a: OscillatorsArgs, cx: &Context) -> Result {
        let framing = stream::of_hops(&a.input)?;
        let bins = stream::bin_count(framing) as f64;
        let (count, first, step) = (a.count.trunc(), a.first.trunc(), a.step.trunc());
        if !(count >= 1.0 && step >= 1.0 && first >= 0.0 && first + (count - 1.0) * step < bins) {
            return Err(Diagnostic::error(format!("it cannot play {count} bins, {step} apart, from bin {first} on"))
                .help(format!("choose at least one of bins 0 to {}", bins - 1.0)));
        }
        self.follower.watch(framing);
        self.rotors.clear();
        self.rotors.resize((count as usize).div_ceil(ABREAST), Rotors { x: [1.0; ABREAST], ..Rotors::default() });
        self.played = 0;
        cx.allocate(&mut self.hop, framing.hop as f64)
    }

    fn perform(&mut self, a: OscillatorsArgs, cx: &Context) -> Result {
        for sample in a.out.cells() {
            if self.played == self.hop.len() {
                self.render(&a, cx)?;
                self.played = 0;
            }
            sample.set(self.hop[self.played]);
            self.played += 1;
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: analysis and synthesis",
    opcodes: &[AnalyseArgs::SPECS, SynthesiseArgs::SPECS, OscillatorsArgs::SPECS],
};
