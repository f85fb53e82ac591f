//! Slow waveforms, single sweeps and pulses.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::dsp::lanes::run;
use crate::dsp::oscillator::{LowFrequency, Outline, PHASE_UNITS, Phase, Sweep, Tuning, wrap};
use crate::dsp::wavetable::{LINEAR, PLAIN, Reading, between};
use crate::unit::prelude::*;

opcode! {
    /// Low-frequency oscillator.
    "lfo" => Lfo,
    LfoArgs {
        /** The waveform. */ out: OutKA,
        /** Its peak. */     amplitude: KSignal,
        /** In Hz. */        frequency: KSignal,
        /** 0 sine, 1 triangle, 2 square, 3 square from 0 to 1, 4 rising from 0 to 1, 5 falling. */ shape: I = 0.0,
    }
}

#[derive(Default)]
pub struct Lfo(Phase);

impl Lfo {
    const PHASE_UNITS: f64 = (1 << 24) as f64;
    const SINE_LENGTH: u32 = 4096;

    fn outline(shape: f64) -> Result<Outline<'static>> {
        static SINE: LazyLock<Vec<f64>> = LazyLock::new(|| {
            (0..=Lfo::SINE_LENGTH).map(|index| (TAU * f64::from(index) / f64::from(Lfo::SINE_LENGTH)).sin()).collect()
        });
        Ok(match shape as i32 {
            0 => Outline::Table(&SINE),
            1 => Outline::Triangle,
            2 => Outline::Square(-1.0),
            3 => Outline::Square(0.0),
            4 => Outline::Rising,
            5 => Outline::Falling,
            _ => return Err(Diagnostic::error(format!("{shape} is not a shape")).help("use a number from 0 to 5")),
        })
    }
}

impl Opcode<LfoArgs<'_>> for Lfo {
    const STREAMS: bool = true;

    fn init(&mut self, a: LfoArgs, _: &Context) -> Result {
        self.0 = Phase::default();
        Self::outline(a.shape).map(drop)
    }

    fn perform(&mut self, a: LfoArgs, cx: &Context) -> Result {
        let sweep = Sweep::new(self.0, a.frequency, Tuning::new(Self::PHASE_UNITS, cx.rate(a.out), false));
        let oscillator = LowFrequency { outline: Self::outline(a.shape)?, amplitude: a.amplitude, sweep };
        self.0 = run(cx.simd, a.out.cells(), oscillator).sweep.phase;
        Ok(())
    }
}

opcode! {
    /// Goes through a table once, without interpolation, and holds its guard point.
    "oscil1" => Once<PLAIN>,
    /// Goes through a table once, with linear interpolation, and holds its guard point.
    "oscil1i" => Once<LINEAR>,
    OnceArgs {
        /** The table's values. */                                  out: OutK,
        /** The seconds to wait on the first point. */              delay: I,
        /** What the values are multiplied by. */                   amplitude: KSignal,
        /** The seconds that it takes; negative goes backwards. */  duration: I,
        /** The table. */                                           table: TableNumber = -1.0,
    }
}

#[derive(Default)]
pub struct Once<const READING: Reading> {
    wait: u64,
    phase: f64,
    step: f64,
}

impl<const READING: Reading> Opcode<OnceArgs<'_>> for Once<READING> {
    const STREAMS: bool = true;

    fn init(&mut self, a: OnceArgs, cx: &Context) -> Result {
        let units = (PHASE_UNITS / cx.kr / a.duration.abs()).trunc().max(1.0);
        let (phase, units) = if a.duration > 0.0 { (0.0, units) } else { (1.0 - 1.0 / PHASE_UNITS, -units) };
        *self = Self { wait: (a.delay * cx.kr) as u64, phase, step: units / PHASE_UNITS };
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: OnceArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        a.out.fill(|n| {
            let position = self.phase * table.len() as f64;
            let index = f64::from(position as u32);
            let value = match self.phase < 1.0 {
                true => between::<READING, f64>(table.points(), index, position - index),
                false => table.points()[table.len()],
            };
            match self.wait {
                0 => self.phase = (self.phase + self.step).clamp(0.0, 1.0),
                _ => self.wait -= 1,
            }
            value * a.amplitude.at(n)
        });
        Ok(())
    }
}

opcode! {
    /// Straight lines from value to value, in a loop.
    "loopseg" => Loop<LINES>,
    /// Curves from value to value that start slowly, in a loop.
    "loopxseg" => Loop<CURVES>,
    /// Curves from value to value, in a loop. Each value is followed by a bend, as for `transeg`, and then the time.
    "looptseg" => Loop<BENDS>,
    /// Values that are held in turn, in a loop.
    "lpshold" => Loop<STEPS>,
    LoopArgs {
        /** The signal. */                              out: OutK,
        /** Loops a second. */                          frequency: K,
        /** Non-zero goes back to `phase`. */           restart: K,
        /** Where to start, as a fraction of a loop. */ phase: I,
        /** Each value, and then its share of the time. After the last comes the first. */ points: Many<K, 1>,
    }
}

#[derive(Default)]
pub struct Loop<const JOIN: Join>(f64);

/// How a loop goes from value to value, as a const parameter.
type Join = u8;
const STEPS: Join = 0;
const LINES: Join = 1;
const CURVES: Join = 2;
const BENDS: Join = 3;

fn loop_value<const JOIN: Join>(points: &List<K>, phase: f64) -> f64 {
    let width = if JOIN == BENDS { 3 } else { 2 };
    let times = points.iter().skip(width - 1).step_by(width);
    let (total, first, mut end) = (times.clone().sum::<f64>(), points.get(0).unwrap_or(0.0), 0.0);
    let value = |index| points.get(width * index).filter(|_| JOIN != BENDS || index < points.len() / width);
    for (index, time) in times.enumerate() {
        let (start, value) = (end, |index| value(index).unwrap_or(first));
        end += time / total;
        if (start..end).contains(&phase) {
            let progress = if JOIN == STEPS { 0.0 } else { (phase - start) / (end - start) };
            let bend =
                if JOIN == BENDS { points.get(width * index + 1).unwrap_or(0.0) } else { f64::from(JOIN == CURVES) };
            let progress = if bend == 0.0 { progress } else { (progress * bend).exp_m1() / bend.exp_m1() };
            return value(index) + (value(index + 1) - value(index)) * progress;
        }
    }
    first
}

impl<const JOIN: Join> Opcode<LoopArgs<'_>> for Loop<JOIN> {
    fn init(&mut self, a: LoopArgs, _: &Context) -> Result {
        self.0 = wrap(a.phase, 1.0);
        Ok(())
    }

    fn perform(&mut self, a: LoopArgs, cx: &Context) -> Result {
        let phase = if a.restart == 0.0 { self.0 } else { wrap(a.phase, 1.0) };
        a.out.set(loop_value::<JOIN>(&a.points, phase));
        self.0 = wrap(phase + a.frequency * (1.0 / cx.kr), 1.0);
        Ok(())
    }
}

opcode! {
    /// As `loopseg`, at a phase that is given.
    "loopsegp" => LoopAt<LINES>,
    /// As `lpshold`, at a phase that is given.
    "lpsholdp" => LoopAt<STEPS>,
    LoopAtArgs {
        /** The signal. */                                 out: OutK,
        /** The place, as a fraction of a loop. */         phase: K,
        /** Each value, and then its share of the time. */ points: Many<K, 1>,
    }
}

#[derive(Default)]
pub struct LoopAt<const JOIN: Join>;

impl<const JOIN: Join> Opcode<LoopAtArgs<'_>> for LoopAt<JOIN> {
    fn perform(&mut self, a: LoopAtArgs, _: &Context) -> Result {
        a.out.set(loop_value::<JOIN>(&a.points, wrap(a.phase, 1.0)));
        Ok(())
    }
}

opcode! {
    /// Single samples at intervals, with silence between.
    "mpulse" => Pulses,
    PulsesArgs {
        /** The pulses. */                                                       out: OutA,
        /** Their height. */                                                     amplitude: KSignal,
        /** The seconds to the next; negative counts samples, and 0 is never. */ interval: KSignal,
        /** The seconds before the first. */                                     delay: I = 0.0,
    }
}

#[derive(Default)]
pub struct Pulses {
    wait: u64,
}

impl Opcode<PulsesArgs<'_>> for Pulses {
    const STREAMS: bool = true;

    fn init(&mut self, a: PulsesArgs, cx: &Context) -> Result {
        self.wait = (a.delay * cx.sr).round_ties_even().abs() as u64;
        Ok(())
    }

    fn perform(&mut self, a: PulsesArgs, cx: &Context) -> Result {
        let mut wait = self.wait;
        a.out.fill(|n| {
            if wait > 0 {
                wait -= 1;
                return 0.0;
            }
            let interval = a.interval.at(n);
            wait = (if interval < 0.0 { -interval } else { interval * cx.sr } as u64).wrapping_sub(1);
            a.amplitude.at(n)
        });
        self.wait = wait;
        Ok(())
    }
}

opcode! {
    /// A trigger at regular intervals: 1 for a period, and otherwise 0.
    "metro" => Metronome,
    MetronomeArgs {
        /** The triggers. */                                      out: OutK,
        /** Triggers a second. */                                 frequency: KSignal,
        /** Where to start, in cycles; 0 begins with a trigger. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Metronome {
    phase: f64,
    starting: bool,
}

impl Opcode<MetronomeArgs<'_>> for Metronome {
    const STREAMS: bool = true;

    fn init(&mut self, a: MetronomeArgs, _: &Context) -> Result {
        if a.phase >= 0.0 {
            self.phase = a.phase.fract();
        }
        self.starting = self.phase == 0.0;
        Ok(())
    }

    fn perform(&mut self, a: MetronomeArgs, cx: &Context) -> Result {
        let period = 1.0 / cx.kr;
        a.out.fill(|n| {
            if std::mem::take(&mut self.starting) {
                return 1.0;
            }
            self.phase += a.frequency.at(n) * period;
            if self.phase >= 1.0 {
                self.phase -= 1.0;
                return 1.0;
            }
            0.0
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Modulators and pulses",
    opcodes: &[
        LfoArgs::SPECS,
        OnceArgs::SPECS,
        LoopArgs::SPECS,
        LoopAtArgs::SPECS,
        PulsesArgs::SPECS,
        MetronomeArgs::SPECS,
    ],
};
