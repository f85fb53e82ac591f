//! Oscillators that read one cycle from a table.

use std::f64::consts::TAU;

use crate::dsp::lanes::run;
use crate::dsp::oscillator::{
    FINE_PHASE_UNITS, FrequencyModulation, Modulation, Oscillator, PHASE_UNITS, Phase, PreciseOscillator, Sweep,
    Tuning, wrap,
};
use crate::dsp::sine;
use crate::dsp::wavetable::{CUBIC, LINEAR, PLAIN, Reading};
use crate::tables::Table;
use crate::unit::prelude::*;

opcode! {
    /// Table oscillator without interpolation.
    "oscil" => Oscil<PLAIN>,
    /// Table oscillator with linear interpolation.
    "oscili" => Oscil<LINEAR>,
    /// Table oscillator with cubic interpolation.
    "oscil3" => Oscil<CUBIC>,
    /// Table oscillator with a floating-point phase, for exact low frequencies, and linear interpolation.
    "poscil" => Poscil<LINEAR>,
    /// Table oscillator with a floating-point phase, for exact low frequencies, and cubic interpolation.
    "poscil3" => Poscil<CUBIC>,
    OscilArgs {
        /** The waveform. */                                     out: OutKA,
        /** What the table's values are multiplied by. */        amplitude: X,
        /** In Hz. */                                            frequency: X,
        /** The table that holds one cycle; -1 is a sine. */     table: TableNumber = -1.0,
        /** Where to start, in cycles; negative goes on. */      phase: I = 0.0,
    }
}

#[inline(always)]
pub fn sine_of<'a>(
    table: &Table,
    amplitude: Signal<'a>,
    frequency: Signal<'a>,
    cx: &Context<'a>,
) -> sine::Oscillator<'a> {
    sine::Oscillator { length: table.len(), amplitude, frequency, rate: cx.sr, grid: &cx.world.grid }
}

#[derive(Default)]
pub struct Oscil<const READING: Reading>(Phase);

impl<const READING: Reading> Oscil<READING> {
    #[inline(always)]
    fn play<'a>(&mut self, out: Output, points: &[f64], [amplitude, frequency]: [Signal<'a>; 2], cx: &Context) {
        let sweep = Sweep::new(self.0, frequency, Tuning::new(PHASE_UNITS, cx.rate(out), out.is_audio()));
        self.0 = Oscillator::<READING> { points, amplitude, sweep }.play(cx.simd, out.cells());
    }
}

impl<const READING: Reading> Opcode<OscilArgs<'_>> for Oscil<READING> {
    const STREAMS: bool = true;
    const TAKES_PERIODS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: OscilArgs, cx: &Context) -> Result {
        self.0.restart(a.phase);
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: OscilArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let sine = sine_of(&table, a.amplitude, a.frequency, cx);
        match (READING, table.is_sine() && a.out.is_audio()) {
            (PLAIN, true) => self.0 = sine.play::<false>(cx.simd, a.out.cells(), self.0),
            (LINEAR, true) => self.0 = sine.play::<true>(cx.simd, a.out.cells(), self.0),
            _ => self.play(a.out, table.points(), cx.as_audio(a.out, [a.amplitude, a.frequency]), cx),
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Poscil<const READING: Reading> {
    position: f64,
}

impl<const READING: Reading> Opcode<OscilArgs<'_>> for Poscil<READING> {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: OscilArgs, cx: &Context) -> Result {
        let length = cx.table(a.table)?.len() as f64;
        if a.phase >= 0.0 {
            self.position = a.phase * length;
        }
        Ok(())
    }

    fn perform(&mut self, a: OscilArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let oscillator = PreciseOscillator::<READING> {
            points: table.points(),
            amplitude: a.amplitude,
            frequency: a.frequency,
            points_per_hertz: table.len() as f64 * (1.0 / cx.rate(a.out)),
            position: wrap(self.position, table.len() as f64),
        };
        self.position = run(cx.simd, a.out.cells(), oscillator).position;
        Ok(())
    }
}

opcode! {
    /// Oscillator that reads an array, without interpolation.
    "oscil" => ArrayOscil<PLAIN>,
    /// Oscillator that reads an array, with linear interpolation.
    "oscili" => ArrayOscil<LINEAR>,
    /// Oscillator that reads an array, with cubic interpolation.
    "oscil3" => ArrayOscil<CUBIC>,
    ArrayOscilArgs {
        /** The waveform. */                                out: OutKA,
        /** What the array's values are multiplied by. */   amplitude: X,
        /** In Hz. */                                       frequency: X,
        /** One cycle. */                                   cycle: ArrayOf<{ types("i[]") }>,
        /** Where to start, in cycles; negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct ArrayOscil<const READING: Reading> {
    oscil: Oscil<READING>,
    points: Vec<f64>,
}

impl<const READING: Reading> Opcode<ArrayOscilArgs<'_>> for ArrayOscil<READING> {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: ArrayOscilArgs, _: &Context) -> Result {
        let Some(&guard) = a.cycle.numbers().first() else {
            return Err(Diagnostic::error("the array is empty").help("fill it with one cycle first"));
        };
        self.oscil.0.restart(a.phase);
        a.cycle.numbers().clone_into(&mut self.points);
        self.points.push(guard);
        Ok(())
    }

    fn perform(&mut self, a: ArrayOscilArgs, cx: &Context) -> Result {
        self.oscil.play(a.out, &self.points, [a.amplitude, a.frequency], cx);
        Ok(())
    }
}

opcode! {
    /// Table oscillator with linear interpolation, whose table a control chooses.
    "oscilikt" => Oscil<LINEAR>,
    OscilAnyArgs {
        /** The waveform. */                               out: OutKA,
        /** What the table's values are multiplied by. */  amplitude: X,
        /** In Hz. */                                      frequency: X,
        /** The table that holds one cycle. */             table: KTableNumber,
        /** Where to start, in cycles. */                  phase: I = 0.0,
        /** Non-zero goes on from the last note. */        keep: I = 0.0,
    }
}

impl Opcode<OscilAnyArgs<'_>> for Oscil<LINEAR> {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: OscilAnyArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            self.0 = Phase::fine(a.phase);
        }
        Ok(())
    }

    fn perform(&mut self, a: OscilAnyArgs, cx: &Context) -> Result {
        let sweep = Sweep::new(self.0, a.frequency, Tuning::new(FINE_PHASE_UNITS, cx.rate(a.out), true));
        let table = cx.table(a.table)?;
        let oscillator = Oscillator::<LINEAR> { points: table.points(), amplitude: a.amplitude, sweep };
        self.0 = run(cx.simd, a.out.cells(), oscillator).sweep.phase;
        Ok(())
    }
}

opcode! {
    /// A sine of fixed amplitude and frequency, which needs no table.
    "oscils" => Sine,
    SineArgs {
        /** The sine. */                                 out: OutA,
        /** Its peak. */                                 amplitude: I,
        /** In Hz. */                                    frequency: I,
        /** Where to start, in cycles. */                phase: I,
        /** Accepted for compatibility, and not used. */ unused: I = 0.0,
    }
}

/// A mass on a spring.
#[derive(Clone, Copy, Default)]
pub struct Sine {
    value: f64,
    speed: f64,
    stiffness: f64,
}

impl Opcode<SineArgs<'_>> for Sine {
    const STREAMS: bool = true;

    fn init(&mut self, a: SineArgs, cx: &Context) -> Result {
        let (angle, step) = (TAU * a.phase, TAU * a.frequency / cx.sr);
        let value = a.amplitude * angle.sin();
        let speed = a.amplitude * (angle + step).sin() - value;
        *self = Self { value, speed, stiffness: (2.0 * (step / 2.0).sin()).powi(2) };
        Ok(())
    }

    fn perform(&mut self, a: SineArgs, _: &Context) -> Result {
        let mut sine = *self;
        a.out.fill(|_| {
            let value = sine.value;
            sine.value += sine.speed;
            sine.speed -= sine.stiffness * sine.value;
            value
        });
        *self = sine;
        Ok(())
    }
}

opcode! {
    /// A ramp from 0 to 1 that repeats.
    "phasor" => Phasor,
    PhasorArgs {
        /** The ramp. */                                    out: OutKA,
        /** In Hz. */                                       frequency: X,
        /** Where to start, in cycles; negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Phasor(f64);

impl Opcode<PhasorArgs<'_>> for Phasor {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: PhasorArgs, _: &Context) -> Result {
        if a.phase >= 0.0 {
            self.0 = wrap(a.phase, 1.0);
        }
        Ok(())
    }

    fn perform(&mut self, a: PhasorArgs, cx: &Context) -> Result {
        let (mut phase, period) = (self.0, 1.0 / cx.rate(a.out));
        a.out.fill(|n| {
            let next = wrap(phase + a.frequency.at(n) * period, 1.0);
            std::mem::replace(&mut phase, next)
        });
        self.0 = phase;
        Ok(())
    }
}

opcode! {
    /// Two table oscillators, of which one modulates the other's frequency, without interpolation.
    "foscil" => Foscil<PLAIN>,
    /// Two table oscillators, of which one modulates the other's frequency, with linear interpolation.
    "foscili" => Foscil<LINEAR>,
    FoscilArgs {
        /** The carrier's waveform. */                             out: OutA,
        /** What the table's values are multiplied by. */          amplitude: X,
        /** The frequency in Hz that the two ratios multiply. */   frequency: KSignal,
        /** The carrier's ratio. */                                carrier: X,
        /** The modulator's ratio. */                              modulator: X,
        /** The peak deviation over the modulator's frequency. */  index: KSignal,
        /** The table that holds one cycle; -1 is a sine. */       table: TableNumber = -1.0,
        /** Where both start, in cycles; negative goes on. */      phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Foscil<const READING: Reading>([Phase; 2]);

impl<const READING: Reading> Opcode<FoscilArgs<'_>> for Foscil<READING> {
    const STREAMS: bool = true;
    const TAKES_PERIODS: bool = true;

    fn init(&mut self, a: FoscilArgs, cx: &Context) -> Result {
        self.0.iter_mut().for_each(|phase| phase.restart(a.phase));
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: FoscilArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        if table.is_sine() {
            let modulation = Modulation { ratios: [a.carrier, a.modulator], index: a.index };
            let sine = sine_of(&table, a.amplitude, a.frequency, cx);
            self.0 = match READING {
                PLAIN => sine.modulate::<false>(cx.simd, a.out.cells(), modulation, self.0),
                _ => sine.modulate::<true>(cx.simd, a.out.cells(), modulation, self.0),
            };
            return Ok(());
        }
        let [amplitude, frequency, carrier, modulator, index] =
            cx.as_audio(a.out, [a.amplitude, a.frequency, a.carrier, a.modulator, a.index]);
        let pair = FrequencyModulation::<READING> {
            points: table.points(),
            amplitude,
            frequency,
            modulation: Modulation { ratios: [carrier, modulator], index },
            tuning: Tuning::truncating(cx.sr),
            phases: self.0.map(Phase::reduced),
        };
        self.0 = run(cx.simd, a.out.cells(), pair).phases;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Table oscillators",
    opcodes: &[
        OscilArgs::SPECS,
        ArrayOscilArgs::SPECS,
        OscilAnyArgs::SPECS,
        SineArgs::SPECS,
        PhasorArgs::SPECS,
        FoscilArgs::SPECS,
    ],
};
