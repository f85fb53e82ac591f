//! Oscillators whose phase something else moves, resets or ends.

use std::f64::consts::TAU;

use crate::dsp::grains::{Turn, linear_at, plain_at};
use crate::dsp::lanes::run;
use crate::dsp::oscillator::{FINE_PHASE_UNITS, Oscillator, PHASE_UNITS, Phase, Sweep, Tuning, wrap};
use crate::dsp::squine::Squine;
use crate::dsp::wavetable::LINEAR;
use crate::unit::prelude::*;

opcode! {
    /// Table oscillator whose table and phase are controls.
    "osciliktp" => Shifted,
    ShiftedArgs {
        /** The waveform. */                                     out: OutA,
        /** In Hz. */                                            frequency: K,
        /** The table that holds one cycle. */                   table: KTableNumber,
        /** In cycles. A change is spread over the period. */    shift: K,
        /** Non-zero goes on from the last note. */              keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Shifted {
    phase: Phase,
    /// `None` before the first period.
    shift: Option<f64>,
}

impl Opcode<ShiftedArgs<'_>> for Shifted {
    const STREAMS: bool = true;

    fn init(&mut self, a: ShiftedArgs, _: &Context) -> Result {
        self.shift.take_if(|_| a.keep == 0.0);
        Ok(())
    }

    fn perform(&mut self, a: ShiftedArgs, cx: &Context) -> Result {
        let before = self.shift.replace(a.shift).unwrap_or_else(|| {
            self.phase = Phase::fine(a.shift);
            a.shift
        });
        let (table, one, step) = (cx.table(a.table)?, [1.0.into()], a.frequency / cx.sr);
        let (first, rest) = a.out.cells().split_at(cx.ksmps.min(a.out.steps()));
        for (out, step) in [(first, step + (a.shift - before) / cx.ksmps as f64), (rest, step)] {
            if !out.is_empty() {
                let sweep = Sweep::steady(self.phase, Phase::fine(step).0);
                let oscillator = Oscillator::<LINEAR> { points: table.points(), amplitude: Signal::new(&one), sweep };
                self.phase = run(cx.simd, out, oscillator).sweep.phase;
            }
        }
        Ok(())
    }
}

opcode! {
    /// Table oscillator that a signal resets, and whose table a control chooses.
    "oscilikts" => Reset,
    ResetArgs {
        /** The waveform. */                              out: OutA,
        /** What the table's values are multiplied by. */ amplitude: X,
        /** In Hz. */                                     frequency: X,
        /** The table that holds one cycle. */            table: KTableNumber,
        /** Above 0, it goes back to `phase`. */          reset: A,
        /** Where to start, in cycles. */                 phase: KSignal,
        /** Non-zero goes on from the last note. */       keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Reset(Option<Turn>);

impl Opcode<ResetArgs<'_>> for Reset {
    const STREAMS: bool = true;

    fn init(&mut self, a: ResetArgs, _: &Context) -> Result {
        self.0.take_if(|_| a.keep == 0.0);
        Ok(())
    }

    fn perform(&mut self, a: ResetArgs, cx: &Context) -> Result {
        let (table, tuning) = (cx.table(a.table)?, Tuning::new(FINE_PHASE_UNITS, cx.sr, true));
        let step = a.frequency.map(|frequency| Turn::at(tuning.single_step(frequency)));
        let mut phase = self.0.unwrap_or_else(|| Turn::fine(a.phase.first()));
        a.out.fill(|n| {
            if a.reset.at(n) > 0.0 {
                phase = Turn::fine(a.phase.at(n));
            }
            let value = phase.linear(table.points()) * a.amplitude.at(n);
            phase.advance(step(n));
            value
        });
        self.0 = Some(phase);
        Ok(())
    }
}

opcode! {
    /// Goes through a table a number of times, without interpolation, and is then silent.
    "osciln" | "oscilx" => Counted,
    CountedArgs {
        /** The waveform. */                              out: OutA,
        /** What the table's values are multiplied by. */ amplitude: KSignal,
        /** In Hz. */                                     frequency: I,
        /** The table that holds one cycle. */            table: TableNumber,
        /** The number of cycles. */                      cycles: I,
    }
}

#[derive(Default)]
pub struct Counted {
    position: f64,
    left: u64,
}

impl Opcode<CountedArgs<'_>> for Counted {
    const STREAMS: bool = true;

    fn init(&mut self, a: CountedArgs, cx: &Context) -> Result {
        *self = Self { position: 0.0, left: a.cycles as u64 };
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: CountedArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let (last, step) = (table.len() as f64 - 1.0, table.len() as f64 * a.frequency * (1.0 / cx.sr));
        a.out.fill(|n| {
            if self.left == 0 {
                return 0.0;
            }
            let value = plain_at(table.points(), self.position) * a.amplitude.at(n);
            self.position += step;
            if self.position > last {
                (self.position, self.left) = (self.position - last, self.left - 1);
            }
            if self.left == 0 { 0.0 } else { value }
        });
        Ok(())
    }
}

opcode! {
    /// Two oscillators that modulate each other's frequency, without interpolation.
    "crossfm" => Crossed<0, false>,
    /// As `crossfm`, with linear interpolation.
    "crossfmi" => Crossed<0, true>,
    /// Two oscillators that modulate each other's phase, without interpolation.
    "crosspm" => Crossed<2, false>,
    /// As `crosspm`, with linear interpolation.
    "crosspmi" => Crossed<2, true>,
    /// Two oscillators: the second modulates the first's frequency, and the first the second's phase.
    "crossfmpm" => Crossed<1, false>,
    /// As `crossfmpm`, with linear interpolation.
    "crossfmpmi" => Crossed<1, true>,
    CrossedArgs {
        /** The first oscillator. */                                  first: OutA,
        /** The second. */                                            second: OutA,
        /** The first's multiple of `frequency`. */                   first_ratio: X,
        /** The second's. */                                          second_ratio: X,
        /** The index with which the first modulates the second. */   first_index: X,
        /** The index with which the second modulates the first. */   second_index: X,
        /** In Hz. */                                                 frequency: KSignal,
        /** The table of the first's cycle. */                        first_table: TableNumber,
        /** The second's. */                                          second_table: TableNumber,
        /** Where the first starts, in cycles; negative goes on. */   first_phase: I = 0.0,
        /** The same for the second. */                               second_phase: I = 0.0,
    }
}

/// `SHIFTED` of the two, counted from the second, have their phase modulated and not their frequency.
#[derive(Default)]
pub struct Crossed<const SHIFTED: usize, const SMOOTH: bool> {
    phases: [f64; 2],
    values: [f64; 2],
}

impl<const SHIFTED: usize, const SMOOTH: bool> Opcode<CrossedArgs<'_>> for Crossed<SHIFTED, SMOOTH> {
    const STREAMS: bool = true;

    fn init(&mut self, a: CrossedArgs, cx: &Context) -> Result {
        for (which, phase) in [a.first_phase, a.second_phase].into_iter().enumerate() {
            if phase >= 0.0 {
                (self.phases[which], self.values[which]) = (phase, 0.0);
            }
        }
        cx.table(a.first_table).and(cx.table(a.second_table)).map(drop)
    }

    fn perform(&mut self, a: CrossedArgs, cx: &Context) -> Result {
        let (tables, period) = ([cx.table(a.first_table)?, cx.table(a.second_table)?], 1.0 / cx.sr);
        let points = [tables[0].points(), tables[1].points()];
        let lengths = points.map(crate::dsp::wavetable::length);
        let Self { mut phases, mut values } = *self;
        for n in 0..a.first.steps() {
            let frequencies = [a.first_ratio.at(n) * a.frequency.at(n), a.second_ratio.at(n) * a.frequency.at(n)];
            let (indices, before) = ([a.first_index.at(n), a.second_index.at(n)], values);
            a.first.put(n, before[0]);
            a.second.put(n, before[1]);
            for (this, other) in [(0, 1), (1, 0)] {
                let place = if this + SHIFTED >= 2 {
                    phases[this] = wrap(phases[this] + frequencies[this] * period, 1.0);
                    wrap(phases[this] + indices[other] * before[other] * (1.0 / TAU), 1.0)
                } else {
                    let frequency = frequencies[this] + indices[other] * frequencies[other] * before[other];
                    phases[this] = wrap(phases[this] + frequency * period, 1.0);
                    phases[this]
                } * lengths[this];
                values[this] = if SMOOTH { linear_at(points[this], place) } else { plain_at(points[this], place) };
            }
        }
        *self = Self { phases, values };
        Ok(())
    }
}

opcode! {
    /// Bursts of pulses, one burst to a cycle, which sound like a voice with one formant.
    "vosim" => Bursts,
    BurstsArgs {
        /** The bursts. */                                       out: OutA,
        /** The height of each first pulse. */                   amplitude: K,
        /** Bursts a second. */                                  fundamental: K,
        /** Pulses a second, within a burst. */                  formant: K,
        /** How much lower each pulse is than the last. */       decay: K,
        /** The most pulses in a burst. */                       pulses: K,
        /** What each pulse multiplies `formant` by. */          factor: K,
        /** The table of a pulse: usually a sine, squared. */    table: TableNumber,
        /** Non-zero goes on from the last note. */              keep: I = 0.0,
    }
}

/// Phases and steps are whole numbers of `PHASE_UNITS`.
#[derive(Default)]
pub struct Bursts {
    samples_left: u64,
    pulses_left: u64,
    phase: f64,
    step: f64,
    height: f64,
    decay: f64,
    factor: f64,
}

impl Bursts {
    fn start_burst(&mut self, a: &BurstsArgs, sr: f64) {
        let step = (a.formant * (PHASE_UNITS / sr)).trunc();
        *self = Self {
            samples_left: ((sr / a.fundamental).abs() as u64).max(1),
            pulses_left: a.pulses as u64,
            phase: if step < 0.0 { PHASE_UNITS - 1.0 } else { 0.0 },
            step,
            height: a.amplitude,
            decay: a.decay,
            factor: a.factor,
        };
        self.stop_if_late();
    }

    /// A pulse that would outlast its burst is not started.
    fn stop_if_late(&mut self) {
        if (PHASE_UNITS / self.step).abs().trunc() > self.samples_left as f64 {
            self.pulses_left = 0;
        }
    }
}

impl Opcode<BurstsArgs<'_>> for Bursts {
    const STREAMS: bool = true;

    fn init(&mut self, a: BurstsArgs, cx: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self::default();
        }
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: BurstsArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        if a.fundamental == 0.0 && self.samples_left == 0 {
            a.out.set(0.0);
            return Ok(());
        }
        a.out.fill(|_| {
            if self.samples_left == 0 && a.fundamental != 0.0 {
                self.start_burst(&a, cx.sr);
            } else if self.pulses_left > 0 && !(0.0..PHASE_UNITS).contains(&self.phase) {
                (self.phase, self.step) = (wrap(self.phase, PHASE_UNITS), (self.step * self.factor).trunc());
                (self.height, self.pulses_left) = (self.height - self.decay, self.pulses_left - 1);
                self.stop_if_late();
            }
            self.samples_left = self.samples_left.saturating_sub(1);
            if self.pulses_left == 0 {
                return 0.0;
            }
            let value = Turn::of::<28>(self.phase as i64).plain(table.points()) * self.height;
            self.phase += self.step;
            value
        });
        Ok(())
    }
}

opcode! {
    /// A wave that changes smoothly between sine, square, saw and pulse, with edges that are never too sharp.
    "squinewave" => Squinewave,
    SquinewaveArgs {
        /** The wave, and a signal that is 1 at the end of each cycle. */        out: Many<OutA, 1, 2>,
        /** In Hz. */                                                            frequency: A,
        /** How much of it is flat, from 0 to 1. */                              clip: A,
        /** From -1 to 1: above 0, it falls more quickly than it rises. */       skew: A,
        /** Audio that, at 1 or more, hurries it to the end of its cycle. */     reset: RatedX = 0.0,
        /** The fewest samples in an edge, from 4; otherwise `sr` / 3000. */     edge: I = 0.0,
        /** From 0 to 2: fall, low, rise and high take 0.5 each. Negative goes on. */ phase: I = -1.0,
    }
}

#[derive(Default)]
pub struct Squinewave {
    wave: Option<Squine>,
}

impl Opcode<SquinewaveArgs<'_>> for Squinewave {
    const STREAMS: bool = true;

    fn init(&mut self, a: SquinewaveArgs, _: &Context) -> Result {
        self.wave.take_if(|_| a.phase >= 0.0);
        Ok(())
    }

    fn perform(&mut self, a: SquinewaveArgs, cx: &Context) -> Result {
        let edge = if (4.0..=cx.sr / 100.0).contains(&a.edge) { a.edge } else { (cx.sr / 3000.0).max(4.0) }.trunc();
        let shape = |n| Squine::shape(2.0 * a.frequency.at(n) / cx.sr, a.clip.at(n), a.skew.at(n));
        let mut wave =
            self.wave.unwrap_or_else(|| Squine::new(if a.phase < 0.0 { 1.25 } else { a.phase }, shape(0), edge));
        let (Some(out), ends) = (a.out.get(0), a.out.get(1)) else { return Ok(()) };
        out.fill(|n| {
            let (value, ended) = wave.tick(shape(n), edge, a.reset.1 && a.reset.0.at(n) >= 1.0);
            ends.inspect(|ends| ends.put(n, f64::from(ended)));
            value
        });
        self.wave = Some(wave);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Synchronised and modulated oscillators",
    opcodes: &[
        ShiftedArgs::SPECS,
        ResetArgs::SPECS,
        CountedArgs::SPECS,
        CrossedArgs::SPECS,
        BurstsArgs::SPECS,
        SquinewaveArgs::SPECS,
    ],
};
