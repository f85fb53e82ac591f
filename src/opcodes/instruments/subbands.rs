//! Splitting a signal into the filterbank's bands, and changing it band by band.

use super::additive::Controls;
use super::bus::{self, Port};
use crate::dsp::wola::{Analysis, BANDS, Dynamics, HOP, SILENCE, Spectrum, Synthesis, runs};
use crate::unit::prelude::*;

fn scale(spectrum: &mut Spectrum, gains: Value) -> Result {
    let Some(gains) = gains.array() else { return Ok(()) };
    if gains.len() != BANDS {
        return Err(Diagnostic::error(format!("there are {} gains for {BANDS} bands", gains.len()))
            .help(format!("give {BANDS}, at even steps from 0 Hz to half the sample rate")));
    }
    spectrum.iter_mut().zip(gains.numbers()).for_each(|(band, gain)| *band *= gain);
    Ok(())
}

opcode! {
    /// Splits a signal into 129 bands from 0 Hz to `sr / 2`, anew every 64 samples and 1024 samples late.
    /// A sinusoid at the centre of a band gives it its amplitude and phase.
    "wolaanal" => Splitter,
    SplitArgs {
        /** The real part of each band. */       real: OutArray<{ types("k[]") }>,
        /** The imaginary part of each band. */  imaginary: OutArray<{ types("k[]") }>,
        /** The signal. */                       input: A,
    }
}

#[derive(Default)]
pub struct Splitter {
    analysis: Analysis,
    latest: Option<Box<Spectrum>>,
    time: u64,
}

impl Opcode<SplitArgs<'_>> for Splitter {
    fn init(&mut self, mut a: SplitArgs, cx: &Context) -> Result {
        self.analysis.reset();
        (self.latest, self.time) = (Some(Box::new(SILENCE)), 0);
        a.real.shape(&[BANDS], cx.ksmps).and(a.imaginary.shape(&[BANDS], cx.ksmps))
    }

    fn perform(&mut self, mut a: SplitArgs, cx: &Context) -> Result {
        let Some(latest) = self.latest.as_deref_mut() else { return Ok(()) };
        for run in runs(self.time, cx.samples, HOP) {
            self.analysis.listen(&run, a.input.cells());
            if run.offset + run.samples.len() == HOP {
                *latest = self.analysis.spectrum(cx.simd);
            }
        }
        self.time += cx.samples as u64;
        for ((real, imaginary), band) in a.real.numbers_mut().iter_mut().zip(a.imaginary.numbers_mut()).zip(latest) {
            (*real, *imaginary) = (band.re, band.im);
        }
        Ok(())
    }
}

opcode! {
    /// An equaliser of 129 bands from 0 Hz to `sr / 2`. It delays the signal by 1408 samples.
    "wolagain" => RoundTrip,
    GainArgs {
        /** The result. */            out: OutA,
        /** The signal. */            input: A,
        /** A gain for each band. */  gains: Controls,
    }
}

opcode! {
    /// A compressor, or a noise gate, in each of 129 bands. It delays the signal by 1408 samples.
    "wolacomp" => RoundTrip,
    CompressArgs {
        /** The result. */                                     out: OutA,
        /** The signal. */                                     input: A,
        /** A band's level, in dB relative to `0dbfs`. */      threshold: K,
        /** dB in for each dB out. Above 1 it applies over the threshold; below 1, under it, as a gate. */ ratio: K,
        /** Seconds that a band's level takes to rise. */      attack: K,
        /** Seconds that a band's level takes to fall. */      release: K,
    }
}

#[derive(Default)]
pub struct RoundTrip {
    analysis: Analysis,
    dynamics: Dynamics,
    synthesis: Synthesis,
    time: u64,
}

impl RoundTrip {
    fn reset(&mut self) {
        self.analysis.reset();
        self.dynamics.reset();
        self.synthesis.reset();
        self.time = 0;
    }

    fn process(
        &mut self,
        (out, input): (Output, Signal),
        cx: &Context,
        change: impl Fn(&mut Spectrum, &mut Dynamics) -> Result,
    ) -> Result {
        for run in runs(self.time, out.steps(), HOP) {
            if run.offset == 0 {
                let mut spectrum = self.analysis.spectrum(cx.simd);
                change(&mut spectrum, &mut self.dynamics)?;
                self.synthesis.add(cx.simd, &spectrum);
            }
            self.analysis.listen(&run, input.cells());
            self.synthesis.play(&run, out.cells());
        }
        self.time += out.steps() as u64;
        Ok(())
    }
}

impl Opcode<GainArgs<'_>> for RoundTrip {
    const STREAMS: bool = true;

    fn init(&mut self, _: GainArgs, _: &Context) -> Result {
        self.reset();
        Ok(())
    }

    fn perform(&mut self, a: GainArgs, cx: &Context) -> Result {
        self.process((a.out, a.input), cx, |spectrum, _| scale(spectrum, a.gains))
    }
}

impl Opcode<CompressArgs<'_>> for RoundTrip {
    const STREAMS: bool = true;

    fn init(&mut self, _: CompressArgs, _: &Context) -> Result {
        self.reset();
        Ok(())
    }

    fn perform(&mut self, a: CompressArgs, cx: &Context) -> Result {
        self.process((a.out, a.input), cx, |spectrum, dynamics| {
            let threshold = cx.full_scale * 10f64.powf(a.threshold / 20.0);
            dynamics.apply(spectrum, threshold, a.ratio, a.attack * cx.sr, a.release * cx.sr);
            Ok(())
        })
    }
}

opcode! {
    /// Mixes a signal into a shared filterbank, which `wolaout` plays 1408 samples later.
    "wolain" => Mixer,
    MixArgs {
        /** The bank's number, from 0 to 1023. */          bus: I,
        /** The signal. */                                 input: A,
        /** A gain for each of the 129 bands, if any. */   gains: Many<Controls, 0, 1>,
    }
}

#[derive(Default)]
pub struct Mixer {
    analysis: Analysis,
    port: Port,
}

impl Opcode<MixArgs<'_>> for Mixer {
    const EFFECTS: Effects = bus::EFFECTS;
    const STREAMS: bool = true;

    fn init(&mut self, a: MixArgs, cx: &Context) -> Result {
        self.port = Port::open(a.bus, cx)?;
        self.analysis.reset();
        Ok(())
    }

    fn perform(&mut self, a: MixArgs, cx: &Context) -> Result {
        for run in Port::runs(cx) {
            if run.offset == 0 {
                let mut spectrum = self.analysis.spectrum(cx.simd);
                a.gains.iter().try_for_each(|gains| scale(&mut spectrum, gains))?;
                self.port
                    .send(run.hop, cx, |sums| sums.iter_mut().zip(&spectrum).for_each(|(sum, band)| *sum += band))?;
            }
            self.analysis.listen(&run, a.input.cells());
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Subbands", opcodes: &[SplitArgs::SPECS, GainArgs::SPECS, CompressArgs::SPECS, MixArgs::SPECS] };
