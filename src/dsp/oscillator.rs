//! Phases, and the table oscillators that they drive.

use fearless_simd::{Level, Simd, SimdBase, SimdFloat, f64x8};

use super::block::{ROUNDER, Samples, Signal};
use super::dispatch;
use super::lanes::{self, Kernel, Lanes};
use super::recursion::fused;
use super::vector::{LANES, store};
use super::wavetable::{self, Reading};

/// The steps in a cycle of Csound's whole-number phase.
pub const PHASE_UNITS: f64 = (1 << 28) as f64;
/// The same for its newer oscillators.
pub const FINE_PHASE_UNITS: f64 = (1u32 << 31) as f64;
/// A truncated step that overflows Csound's 32-bit integer stops the phase there.
const NARROW_STEPS: f64 = (1u32 << 31) as f64;
/// Other steps wrap, for as long as their sums stay exact.
const WIDE_STEPS: f64 = (1u64 << 43) as f64;

/// The samples whose steps are found at a time, and the fewest for which that pays.
const TILE: usize = 128;
const SHORTEST_TILED_RUN: usize = 48;

/// Turns a frequency into a step in cycles, which is a whole number of units.
#[derive(Clone, Copy)]
pub struct Tuning {
    units_per_hertz: f64,
    unit: f64,
    rounds: bool,
    /// A step of so many units counts as 0.
    limit: f64,
}

impl Tuning {
    #[inline(always)]
    pub fn new(units: f64, rate: f64, rounds: bool) -> Self {
        Self {
            units_per_hertz: units / rate,
            unit: 1.0 / units,
            rounds,
            limit: if rounds { WIDE_STEPS } else { NARROW_STEPS },
        }
    }

    #[inline(always)]
    #[must_use]
    pub fn wide(self) -> Self {
        Self { limit: WIDE_STEPS, ..self }
    }

    #[inline(always)]
    pub fn truncating(rate: f64) -> Self {
        Self::new(PHASE_UNITS, rate, false)
    }

    #[inline(always)]
    pub fn step<V: Lanes>(self, frequency: V) -> V {
        let units = frequency * self.units_per_hertz;
        let units = if self.rounds { units.rounded() } else { units.truncated() };
        units.magnitude().if_below(self.limit, units * self.unit, units.all(0.0))
    }

    /// The step of a single frequency, without the rounding instructions that only a kernel has.
    #[inline(always)]
    pub fn single_step(self, frequency: f64) -> f64 {
        let units = frequency * self.units_per_hertz;
        let whole = if self.rounds { (units + ROUNDER) - ROUNDER } else { units as i64 as f64 };
        if units.abs() < self.limit { whole * self.unit } else { 0.0 }
    }
}

/// A phase in cycles. It is a whole number of units, which a double holds exactly, so sums may be taken in any order.
#[derive(Clone, Copy, Default)]
pub struct Phase(pub f64);

impl Phase {
    pub fn at(cycles: f64) -> Self {
        Self(((cycles * PHASE_UNITS) as i64).rem_euclid(PHASE_UNITS as i64) as f64 / PHASE_UNITS)
    }

    /// The nearest phase in fine units, which may be negative: it serves as a step too.
    #[inline]
    pub fn fine(cycles: f64) -> Self {
        Self(Tuning::new(FINE_PHASE_UNITS, 1.0, true).single_step(Self(cycles).reduced().0))
    }

    /// Starts again from `cycles`, unless that is negative.
    pub fn restart(&mut self, cycles: f64) {
        if cycles >= 0.0 {
            *self = Self::at(cycles);
        }
    }

    /// Drops the whole cycles, which pile up within a run.
    #[inline(always)]
    #[must_use]
    pub fn reduced(self) -> Self {
        Self(self.0 - self.0 as i64 as f64)
    }

    /// The phase of each lane in 0..1, before its own step is taken.
    #[inline(always)]
    pub fn advance<V: Lanes>(&mut self, steps: V) -> V {
        let sums = steps.running_sum();
        let phases = sums - steps + self.0;
        self.0 += sums.last();
        phases - phases.rounded_down()
    }

    /// As `advance`, with one step for all lanes.
    #[inline(always)]
    pub fn advance_evenly<V: Lanes>(&mut self, step: f64, lanes: V) -> V {
        let phases = lanes * step + self.0;
        self.0 += step * V::COUNT as f64;
        phases - phases.rounded_down()
    }
}

#[derive(Clone, Copy)]
enum Pace<'a> {
    Steady(f64),
    Varying(Signal<'a>, Tuning),
}

/// A phase that follows a frequency.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    pub phase: Phase,
    pace: Pace<'a>,
}

impl<'a> Sweep<'a> {
    #[inline(always)]
    pub fn new(phase: Phase, frequency: Signal<'a>, tuning: Tuning) -> Self {
        match frequency.constant() {
            Some(frequency) => Self::steady(phase, tuning.single_step(frequency)),
            None => Self { phase: phase.reduced(), pace: Pace::Varying(frequency, tuning) },
        }
    }

    #[inline(always)]
    pub fn steady(phase: Phase, step: f64) -> Self {
        Self { phase: phase.reduced(), pace: Pace::Steady(step) }
    }

    #[inline(always)]
    pub fn advance<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        match self.pace {
            Pace::Steady(step) => self.phase.advance_evenly(step, lanes),
            Pace::Varying(frequency, tuning) => self.phase.advance(tuning.step(lanes.read(frequency, n))),
        }
    }
}

pub struct Oscillator<'a, const READING: Reading> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    pub sweep: Sweep<'a>,
}

impl<const READING: Reading> Kernel for Oscillator<'_, READING> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        wavetable::at_phase::<READING, V>(self.points, self.sweep.advance(n, lanes)) * lanes.read(self.amplitude, n)
    }
}

impl<const READING: Reading> Oscillator<'_, READING> {
    /// Fills `out`, and gives the phase after it.
    pub fn play(self, level: Level, out: &Samples) -> Phase {
        let length = self.points.len().saturating_sub(1);
        let tiles = READING <= wavetable::LINEAR && out.len() >= SHORTEST_TILED_RUN && length.is_power_of_two();
        match self.sweep.pace {
            Pace::Varying(frequency, tuning) if tiles && (2..1 << 31).contains(&length) => {
                dispatch!(level, simd => self.play_tiles(simd, out, frequency, tuning))
            }
            _ => lanes::run(level, out, self).sweep.phase,
        }
    }

    /// A running sum and a gather cost a vector more than they save. So only the steps are found by vectors, and the
    /// phase is a whole number whose top bits are the index.
    #[inline(always)]
    fn play_tiles<S: Simd>(self, simd: S, out: &Samples, frequency: Signal, tuning: Tuning) -> Phase {
        const CYCLE: f64 = (1u64 << 32) as f64;
        let bits = (self.points.len() - 1).ilog2();
        let (lanes, mut phase) = (f64x8::splat(simd, 0.0), (self.sweep.phase.0 * CYCLE) as i64 as u32);
        let (heres, nexts) = (&self.points[..1 << bits], &self.points[1..][..1 << bits]);
        let (mut steps, mut values) = ([[0; LANES]; TILE / LANES], [[0.0; LANES]; TILE / LANES]);
        let (tiled, rest) = out.as_chunks::<LANES>();
        for (tile, out) in tiled.chunks(TILE / LANES).enumerate() {
            for (chunk, steps) in steps.iter_mut().enumerate().take(out.len()) {
                let step = tuning.step(lanes.read(frequency, tile * TILE + chunk * LANES));
                *steps = step.mul_add(CYCLE, ROUNDER).to_bits().to_array();
            }
            for (steps, values) in steps.iter().zip(&mut values).take(out.len()) {
                for lane in 0..LANES {
                    let position = u64::from(phase) << bits;
                    let index = (position >> 32) as usize & (heres.len() - 1);
                    values[lane] = match READING {
                        wavetable::PLAIN => heres[index],
                        _ => fused(
                            simd,
                            nexts[index] - heres[index],
                            f64::from(position as u32) * (1.0 / CYCLE),
                            heres[index],
                        ),
                    };
                    phase = phase.wrapping_add(steps[lane] as u32);
                }
            }
            for (chunk, (out, values)) in out.iter().zip(&values).enumerate() {
                store(out, f64x8::load_array(simd, *values) * lanes.read(self.amplitude, tile * TILE + chunk * LANES));
            }
        }
        let mut last = Self { sweep: Sweep { phase: Phase(f64::from(phase) / CYCLE), ..self.sweep }, ..self };
        for (n, out) in (tiled.len() * LANES..).zip(rest) {
            out.set(last.next(n, 0.0));
        }
        last.sweep.phase
    }
}

/// Brings a position that has left `0..length` back.
#[inline(always)]
pub fn wrap(position: f64, length: f64) -> f64 {
    #[cold]
    fn outside(position: f64, length: f64) -> f64 {
        let near = position - length.copysign(position);
        let inside = if (0.0..length).contains(&near) { near } else { position.rem_euclid(length) };
        if inside < length { inside } else { 0.0 }
    }
    // One comparison does for both ends, since the bits of a negative number or NaN are above any length's.
    if position.to_bits() < length.to_bits() { position } else { outside(position, length) }
}

/// An oscillator whose position is in points. It adds its steps one by one, since their rounding decides on which
/// sample it wraps.
pub struct PreciseOscillator<'a, const READING: Reading> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    pub frequency: Signal<'a>,
    pub points_per_hertz: f64,
    pub position: f64,
}

impl<const READING: Reading> Kernel for PreciseOscillator<'_, READING> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let length = wavetable::length(self.points);
        let positions = lanes.each(
            #[inline(always)]
            |lane| {
                let next = wrap(self.position + self.frequency.at(n + lane) * self.points_per_hertz, length);
                std::mem::replace(&mut self.position, next)
            },
        );
        wavetable::at::<READING, V>(self.points, positions) * lanes.read(self.amplitude, n)
    }
}

/// The multiples of the frequency for a carrier and its modulator, and the index of modulation.
#[derive(Clone, Copy)]
pub struct Modulation<'a> {
    pub ratios: [Signal<'a>; 2],
    pub index: Signal<'a>,
}

/// One oscillator that moves the frequency of another, both reading one table.
pub struct FrequencyModulation<'a, const READING: Reading> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    pub frequency: Signal<'a>,
    pub modulation: Modulation<'a>,
    pub tuning: Tuning,
    pub phases: [Phase; 2],
}

impl<const READING: Reading> Kernel for FrequencyModulation<'_, READING> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let ([carrier, modulator], frequency) = (&mut self.phases, lanes.read(self.frequency, n));
        let Modulation { ratios, index } = self.modulation;
        let modulating = frequency * lanes.read(ratios[1], n);
        let wave = wavetable::at_phase::<READING, V>(self.points, modulator.advance(self.tuning.step(modulating)));
        let moved = frequency * lanes.read(ratios[0], n) + wave * (lanes.read(index, n) * modulating);
        let phase = carrier.advance(self.tuning.step(moved));
        wavetable::at_phase::<READING, V>(self.points, phase) * lanes.read(self.amplitude, n)
    }
}

/// The shapes of a low-frequency oscillator, which are not band-limited.
#[derive(Clone, Copy)]
pub enum Outline<'a> {
    Table(&'a [f64]),
    Triangle,
    /// 1 for half a cycle, and then this.
    Square(f64),
    Rising,
    Falling,
}

pub struct LowFrequency<'a> {
    pub outline: Outline<'a>,
    pub amplitude: Signal<'a>,
    pub sweep: Sweep<'a>,
}

impl Kernel for LowFrequency<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let (phase, one) = (self.sweep.advance(n, lanes), lanes.all(1.0));
        let wave = match self.outline {
            Outline::Table(points) => wavetable::at_phase::<{ wavetable::LINEAR }, V>(points, phase),
            Outline::Triangle => phase.if_below(0.75, one - (phase * 4.0 - 1.0).magnitude(), phase * 4.0 - 4.0),
            Outline::Square(low) => phase.if_below(0.5, one, lanes.all(low)),
            Outline::Rising => phase,
            Outline::Falling => one - phase,
        };
        wave * lanes.read(self.amplitude, n)
    }
}
