//! Band-limited pulse trains, and the waveforms that are integrated from them.

use std::cell::Cell;

use super::oscillators::sine_of;
use crate::dsp::block::cells;
use crate::dsp::buzz::{Buzz, GeometricBuzz, PEAK_THRESHOLD, Series};
use crate::dsp::lanes::run;
use crate::dsp::oscillator::{Phase, Sweep, Tuning, wrap};
use crate::unit::prelude::*;

/// The sweep of a `Buzz`.
fn half_speed<'a>(phase: Phase, frequency: Signal<'a>, cx: &Context) -> Sweep<'a> {
    Sweep::new(phase, frequency, Tuning::truncating(2.0 * cx.sr))
}

opcode! {
    /// A sum of cosine harmonics of equal strength.
    "buzz" => Harmonics,
    BuzzArgs {
        /** The pulse train. */                             out: OutA,
        /** Its peak. */                                    amplitude: X,
        /** The fundamental in Hz. */                       frequency: X,
        /** How many harmonics. */                          harmonics: KSignal,
        /** A sine, best of 8192 points or more. */         table: TableNumber,
        /** Where to start, in cycles; negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Harmonics(Phase);

impl Opcode<BuzzArgs<'_>> for Harmonics {
    const STREAMS: bool = true;
    const TAKES_PERIODS: bool = true;

    fn init(&mut self, a: BuzzArgs, cx: &Context) -> Result {
        self.0.restart(a.phase / 2.0);
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: BuzzArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        if table.is_sine() {
            let sine = sine_of(&table, a.amplitude, a.frequency, cx);
            self.0 = sine.buzz(cx.simd, a.out.cells(), a.harmonics, self.0);
            return Ok(());
        }
        let [amplitude, frequency, harmonics] = cx.as_audio(a.out, [a.amplitude, a.frequency, a.harmonics]);
        let buzz = Buzz {
            points: table.points(),
            amplitude,
            peak: amplitude,
            harmonics,
            threshold: PEAK_THRESHOLD,
            sweep: half_speed(self.0, frequency, cx),
        };
        self.0 = run(cx.simd, a.out.cells(), buzz).sweep.phase;
        Ok(())
    }
}

opcode! {
    /// A sum of cosine harmonics, each a fixed ratio stronger than the one below.
    "gbuzz" => GeometricHarmonics,
    GeometricBuzzArgs {
        /** The pulse train. */                             out: OutA,
        /** Its peak. */                                    amplitude: X,
        /** The fundamental in Hz. */                       frequency: X,
        /** How many harmonics. */                          harmonics: K,
        /** The number of the lowest. */                    lowest: K,
        /** Each one's strength over the one before. */     ratio: K,
        /** A cosine, best of 8192 points or more. */       table: TableNumber,
        /** Where to start, in cycles; negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct GeometricHarmonics {
    phase: Phase,
    series: Series,
    previous: f64,
}

impl Opcode<GeometricBuzzArgs<'_>> for GeometricHarmonics {
    const STREAMS: bool = true;

    fn init(&mut self, a: GeometricBuzzArgs, cx: &Context) -> Result {
        self.phase.restart(a.phase);
        self.previous = 0.0;
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: GeometricBuzzArgs, cx: &Context) -> Result {
        self.series.tune(a.harmonics, a.ratio);
        let table = cx.table(a.table)?;
        let buzz = GeometricBuzz {
            points: table.points(),
            amplitude: a.amplitude,
            lowest: f64::from(a.lowest as i32),
            series: self.series,
            sweep: Sweep::new(self.phase, a.frequency, Tuning::truncating(cx.sr)),
            previous: self.previous,
        };
        let buzz = run(cx.simd, a.out.cells(), buzz);
        (self.phase, self.previous) = (buzz.sweep.phase, buzz.previous);
        Ok(())
    }
}

opcode! {
    /// A sawtooth, pulse or ramp, made by integrating band-limited pulses.
    "vco" => Integrated,
    IntegratedArgs {
        /** The waveform. */                                            out: OutA,
        /** About its peak. */                                          amplitude: X,
        /** In Hz. */                                                   frequency: X,
        /** 1 sawtooth, 2 pulse, 3 ramp. */                             wave: I,
        /** Between 0 and 1; 0.5 gives a square or a triangle. */       width: K = 0.5,
        /** A sine. */                                                  table: TableNumber = 1.0,
        /** The longest cycle, in seconds. */                           longest: I = 1.0,
        /** What the integrators keep of each sample; 0 is the usual. */ leak: I = 0.0,
        /** The highest harmonic, as a fraction of the sample rate. */  bandwidth: I = 0.5,
        /** Where to start, in cycles; negative goes on. */             phase: I = 0.0,
        /** Non-zero keeps the integrators' state. */                   keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Integrated {
    phase: Phase,
    sums: [f64; 2],
    /// A period's frequencies, each a sample late, and its pulses.
    frequencies: Vec<f64>,
    pulses: Vec<f64>,
    history: Vec<f64>,
    newest: usize,
}

impl Integrated {
    const SAWTOOTH: i32 = 1;
    const PULSE: i32 = 2;
    const RAMP: i32 = 3;

    /// Records a pulse sample, and gives it less the one so many samples ago.
    #[inline(always)]
    fn less_delayed(&mut self, pulse: f64, delay: f64) -> f64 {
        let length = self.history.len();
        self.history[self.newest] = pulse;
        let place = wrap(self.newest as f64 - delay, length as f64);
        let after = |index: usize| if index + 1 == length { 0 } else { index + 1 };
        let (here, next) = (self.history[place as usize], self.history[after(place as usize)]);
        self.newest = after(self.newest);
        pulse - (here + (next - here) * (place - f64::from(place as u32)))
    }
}

impl Opcode<IntegratedArgs<'_>> for Integrated {
    fn init(&mut self, a: IntegratedArgs, cx: &Context) -> Result {
        let wave = a.wave as i32;
        if !(Self::SAWTOOTH..=Self::RAMP).contains(&wave) {
            return Err(Diagnostic::error(format!("{} is not a waveform", a.wave)).help("use 1, 2 or 3"));
        }
        self.phase.restart(a.phase / 2.0);
        if a.keep == 0.0 {
            self.sums = [if wave == Self::SAWTOOTH { -0.5 } else { 0.0 }, 0.0];
        }
        cx.allocate(&mut self.frequencies, cx.ksmps as f64)?;
        cx.allocate(&mut self.pulses, cx.ksmps as f64)?;
        cx.allocate(&mut self.history, if wave == Self::SAWTOOTH { 0.0 } else { (a.longest * cx.sr).max(1.0) })?;
        self.newest = 0;
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: IntegratedArgs, cx: &Context) -> Result {
        let (wave, steps, table) = (a.wave as i32, a.out.steps(), cx.table(a.table)?);
        let late = |n: usize| a.frequency.at(n.saturating_sub(1));
        let frequencies = &mut self.frequencies[..a.frequency.cells().len()];
        frequencies.iter_mut().enumerate().for_each(|(n, frequency)| *frequency = late(n));
        let (one, harmonics) = ([Cell::new(1.0)], [Cell::new(f64::from((cx.sr * a.bandwidth / late(0)) as i32))]);
        let buzz = Buzz {
            points: table.points(),
            amplitude: Signal::new(&one),
            peak: Signal::new(&one),
            harmonics: Signal::new(&harmonics),
            threshold: if wave == Self::PULSE { 0.00001 } else { PEAK_THRESHOLD },
            sweep: half_speed(self.phase, Signal::new(cells(frequencies)), cx),
        };
        self.phase = run(cx.simd, cells(&mut self.pulses[..steps]), buzz).sweep.phase;

        let usual_leak = if wave == Self::RAMP { 0.995 } else { 0.999 };
        let (leak, [mut once, mut twice]) = (if a.leak > 0.0 && a.leak < 1.0 { a.leak } else { usual_leak }, self.sums);
        let ramp_gain = 1.0 / (0.42 * cx.sr * (0.05 + a.width - a.width * a.width));
        let frequency = late(0);
        a.out.fill(|n| {
            let pulse = self.pulses[n];
            let edges =
                if wave == Self::SAWTOOTH { pulse } else { self.less_delayed(pulse, cx.sr * a.width / frequency) };
            once = leak * once + edges;
            twice = leak * twice + once;
            a.amplitude.at(n)
                * match wave {
                    Self::SAWTOOTH => 1.5 * once,
                    Self::PULSE => 1.9 * (once + a.width - 0.5),
                    _ => twice * frequency * ramp_gain,
                }
        });
        self.sums = [once, twice];
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Pulse trains", opcodes: &[BuzzArgs::SPECS, GeometricBuzzArgs::SPECS, IntegratedArgs::SPECS] };
