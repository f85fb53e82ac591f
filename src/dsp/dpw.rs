//! The differentiated parabolic wave: a sawtooth with little aliasing.
//!
//! Differencing a polynomial of the phase gives a plain ramp everywhere but in the few samples after a wrap. Writing
//! those out needs no history, so a jump in pitch cannot cause a spike.

use std::f64::consts::PI;

use super::block::{Samples, Signal, fill};

pub const MAX_ORDER: usize = 4;
/// A whole cycle. The phase is an integer, so that it wraps for free and gathers no error.
const CYCLE: f64 = (1u128 << 64) as f64;

#[derive(Clone, Copy, Default)]
pub struct Sawtooth {
    phase: u64,
    /// One less than the order.
    differences: usize,
}

impl Sawtooth {
    /// `order` is from 1 to `MAX_ORDER`, and `phase` is in cycles.
    pub fn new(order: usize, phase: f64) -> Self {
        Self { phase: ((phase - phase.floor()) * CYCLE) as u64, differences: order.clamp(1, MAX_ORDER) - 1 }
    }

    pub fn phase(&self) -> f64 {
        fraction(self.phase)
    }

    /// `frequency` is in Hz, and is held between 0 and half of `rate`.
    pub fn render(&mut self, out: &Samples, amplitude: Signal, frequency: Signal, rate: f64) {
        let (differences, mut phase) = (self.differences, self.phase);
        let mut next = |step: Step| {
            let position = fraction(phase);
            phase = phase.wrapping_add(step.whole);
            let ramp = 2.0 * position - (1.0 + step.corner);
            if position < step.corner { ramp + corner(differences, position, step.cycles) } else { ramp }
        };
        let step = |hertz: f64| Step::new(hertz / rate, differences);
        match (amplitude.constant(), frequency.constant().map(step)) {
            (Some(amplitude), Some(step)) => fill(out, |_| amplitude * next(step)),
            (None, Some(step)) => fill(out, |n| amplitude.at(n) * next(step)),
            (_, None) => fill(out, |n| amplitude.at(n) * next(step(frequency.at(n)))),
        }
        self.phase = phase;
    }
}

#[derive(Clone, Copy)]
struct Step {
    cycles: f64,
    whole: u64,
    /// The part of a cycle that the rounded corner takes.
    corner: f64,
}

impl Step {
    #[inline(always)]
    fn new(cycles: f64, differences: usize) -> Self {
        let cycles = if cycles > 0.0 { cycles.min(0.5) } else { 0.0 };
        // Rounded up, so that a period of a whole number of samples wraps on the sample and not just after it.
        let whole = (cycles * (CYCLE * (1.0 + f64::EPSILON))) as u64;
        Self { cycles, whole, corner: differences as f64 * cycles }
    }
}

#[inline(always)]
fn fraction(phase: u64) -> f64 {
    (phase >> 11) as i64 as f64 * (2048.0 / CYCLE)
}

/// What the last wrap, and at the highest pitches the one before it, still add to the ramp.
#[inline(never)]
fn corner(differences: usize, position: f64, cycles: f64) -> f64 {
    let remainder = |since: f64| {
        let left = |end: f64| (end - since).max(0.0);
        match differences {
            1 => left(1.0),
            2 => (left(2.0).powi(2) - 2.0 * left(1.0).powi(2)) / 2.0,
            _ => (left(3.0).powi(3) - 3.0 * left(2.0).powi(3) + 3.0 * left(1.0).powi(3)) / 6.0,
        }
    };
    2.0 * (remainder(position / cycles) + remainder((position + 1.0) / cycles))
}

/// The amplitude of a harmonic, counted from 1, of a sawtooth whose pitch is `cycles` a sample.
pub fn harmonic_amplitude(order: usize, harmonic: usize, cycles: f64) -> f64 {
    let harmonic = harmonic as f64;
    2.0 / (PI * harmonic) * super::kaiser::sinc(harmonic * cycles).powi(order as i32 - 1)
}
