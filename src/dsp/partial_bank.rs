//! Oscillators that add themselves to a run, for banks of them.

use std::f64::consts::TAU;

use fearless_simd::Level;

use super::block::{Samples, Signal};
use super::fft::Complex64;
use super::lanes::{self, Kernel, Lanes};
use super::oscillator::Phase;
use super::random::Lehmer;
use super::vector::LANES;
use super::{sine, wavetable};

/// A table oscillator with linear interpolation, whose amplitude moves in a line.
#[derive(Clone, Copy)]
pub struct Partial<'a> {
    pub points: &'a [f64],
    /// See `sine::is_cycle`. The phase and the step must then be whole units.
    pub is_sine: bool,
    pub phase: Phase,
    /// In cycles.
    pub step: f64,
    pub amplitude: f64,
    pub slope: f64,
}

impl Partial<'_> {
    /// Gives the phase after the run.
    #[inline]
    pub fn add_to(mut self, level: Level, mut out: &Samples) -> Phase {
        if self.is_sine && out.len() >= LANES {
            let Self { points, phase, step, amplitude, slope, .. } = self;
            let done = sine::add::<true>(level, out, points.len() - 1, [phase.0, step], [amplitude, slope]);
            (self.phase, self.amplitude) = (Phase(phase.0 + step * done as f64), amplitude + slope * done as f64);
            out = &out[done..];
            if out.is_empty() {
                return self.phase.reduced();
            }
        }
        lanes::run(level, out, Adding(self, Signal::new(out))).0.phase.reduced()
    }
}

struct Adding<'a>(Partial<'a>, Signal<'a>);

impl Kernel for Adding<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let Self(partial, sum) = self;
        let phases = partial.phase.advance_evenly(partial.step, lanes);
        let amplitudes = (lanes + n as f64) * partial.slope + partial.amplitude;
        wavetable::at_phase::<{ wavetable::LINEAR }, V>(partial.points, phases) * amplitudes + lanes.read(*sum, n)
    }
}

/// As `Partial`, with a phase that follows a cubic.
#[derive(Clone, Copy)]
pub struct Glide<'a> {
    pub points: &'a [f64],
    /// Cycles, as a polynomial in samples with the constant first.
    pub phase: [f64; 4],
    pub amplitude: f64,
    pub slope: f64,
}

impl Glide<'_> {
    #[inline]
    pub fn add_to(self, level: Level, out: &Samples) {
        lanes::run(level, out, Gliding(self, Signal::new(out)));
    }
}

struct Gliding<'a>(Glide<'a>, Signal<'a>);

impl Kernel for Gliding<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let (Self(Glide { points, phase, amplitude, slope }, sum), time) = (self, lanes + n as f64);
        let cycles = ((time * phase[3] + phase[2]) * time + phase[1]) * time + phase[0];
        let wave = wavetable::at_phase::<{ wavetable::LINEAR }, V>(points, cycles - cycles.rounded_down());
        wave * (time * *slope + *amplitude) + lanes.read(*sum, n)
    }
}

/// Noise in a band: a cosine at its centre, times random lines that turn as often as it is wide.
#[derive(Clone, Copy, Default)]
pub struct NoiseBand {
    carrier: Complex64,
    turn: Complex64,
    ends: [f64; 2],
    /// The samples in a line, and how many of them are done.
    length: u32,
    done: u32,
}

impl NoiseBand {
    /// The edges are in cycles a sample.
    pub fn new([low, high]: [f64; 2], random: &mut Lehmer) -> Self {
        Self {
            carrier: Complex64::ONE,
            turn: Complex64::cis(TAU * (low + high) / 2.0),
            ends: [Self::draw(random), Self::draw(random)],
            length: ((high - low).recip().round() as u32).max(1),
            done: 0,
        }
    }

    fn draw(random: &mut Lehmer) -> f64 {
        1.0 - 2.0 * random.unipolar()
    }

    pub fn add_to(&mut self, out: &Samples, amplitude: f64, random: &mut Lehmer) {
        let step = f64::from(self.length).recip();
        for out in out {
            if self.done == self.length {
                (self.ends, self.done) = ([self.ends[1], Self::draw(random)], 0);
            }
            let line = self.ends[0] + (self.ends[1] - self.ends[0]) * step * f64::from(self.done);
            out.set(out.get() + amplitude * line * self.carrier.re);
            (self.carrier, self.done) = (self.carrier * self.turn, self.done + 1);
        }
    }
}
