//! Filters of the first and second order: their designs, and the two forms that run them.
//!
//! Frequencies are angles, in radians per step. The forms sound alike until the coefficients move.

use std::f64::consts::SQRT_2;

use fearless_simd::Level;

use super::block::Samples;
use super::dispatch;
use super::recursion::{flush, fused};
use super::wide::{self, Number, Recursion};

/// `y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] - a1 y[n-1] - a2 y[n-2]`. The default is silent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Section {
    pub b: [f64; 3],
    pub a: [f64; 2],
}

/// The pole of a one-pole low-pass filter whose power is halved at `angle`.
pub fn half_power_pole(angle: f64) -> f64 {
    let b = 2.0 - angle.cos();
    b - (b * b - 1.0).sqrt()
}

impl Section {
    /// As the forms take them, with the feedback negated.
    #[inline(always)]
    pub fn coefficients(&self) -> [f64; 5] {
        [self.b[0], self.b[1], self.b[2], -self.a[0], -self.a[1]]
    }
    pub const fn first_order(b0: f64, b1: f64, pole: f64) -> Self {
        Self { b: [b0, b1, 0.0], a: [-pole, 0.0] }
    }

    /// Divides through by `a0`.
    pub fn normalised(b: [f64; 3], [a0, a1, a2]: [f64; 3]) -> Self {
        let scale = 1.0 / a0;
        Self { b: b.map(|b| b * scale), a: [a1 * scale, a2 * scale] }
    }

    /// A one-pole low-pass filter that passes a constant unchanged.
    pub fn smoother(pole: f64) -> Self {
        Self::first_order(1.0 - pole, 0.0, pole)
    }

    pub fn tone(high_pass: bool, angle: f64) -> Self {
        let pole = half_power_pole(angle);
        if high_pass { Self::first_order(pole, -pole, pole) } else { Self::smoother(pole) }
    }

    /// Two poles with a peak at `angle`. `decay` is their squared radius. `scaling` 1 makes the peak's gain 1,
    /// and 2 keeps the power of white noise.
    pub fn resonator(angle: f64, decay: f64, scaling: u8) -> Self {
        let p = 4.0 * decay * angle.cos() / (1.0 + decay);
        let gain = match scaling {
            1 => (1.0 - decay) * (1.0 - p * p / (4.0 * decay)).sqrt(),
            2 => (((1.0 + decay) * (1.0 + decay) - p * p) * (1.0 - decay) / (1.0 + decay)).sqrt(),
            _ => 1.0,
        };
        Self { b: [gain, 0.0, 0.0], a: [-p, decay] }
    }

    /// The complement of `resonator`.
    pub fn notch(angle: f64, decay: f64, scaling: u8) -> Self {
        let Self { b: [gain, ..], a } = Self::resonator(angle, decay, scaling);
        let whole = if scaling == 2 { 2.0 } else { 1.0 };
        Self { b: [whole - gain, whole * a[0], whole * a[1]], a }
    }

    pub fn butterworth(high_pass: bool, angle: f64) -> Self {
        let tangent = (angle / 2.0).tan();
        let (c, sign) = if high_pass { (tangent, -1.0) } else { (1.0 / tangent, 1.0) };
        let poles = [1.0 + SQRT_2 * c + c * c, 2.0 * sign * (1.0 - c * c), 1.0 - SQRT_2 * c + c * c];
        Self::normalised([1.0, 2.0 * sign, 1.0], poles)
    }

    /// `width` is the tangent of half the bandwidth.
    pub fn butterworth_band(reject: bool, angle: f64, width: f64) -> Self {
        let middle = -2.0 * angle.cos();
        let zeros = if reject { [1.0, middle, 1.0] } else { [width, 0.0, -width] };
        Self::normalised(zeros, [1.0 + width, middle, 1.0 - width])
    }

    /// `shape` is 1 for a low shelf, 2 for a high shelf, and otherwise a band.
    pub fn equaliser(shape: u8, angle: f64, gain: f64, q: f64) -> Self {
        let tangent = (angle / 2.0).tan();
        let (t, sign) = if shape == 2 { (1.0 / tangent, -2.0) } else { (tangent, 2.0) };
        let terms = |slope: f64, square: f64| [1.0 + slope + square, sign * (square - 1.0), 1.0 - slope + square];
        let zeros = match shape {
            1 | 2 => terms((2.0 * gain).sqrt() * t, gain * t * t),
            _ => terms(gain * t / q, t * t),
        };
        Self::normalised(zeros, terms(t / q, t * t))
    }
}

/// The memory of a section in direct form I: its last two outputs, then its last two inputs.
#[derive(Clone, Copy, Default)]
pub struct FormOne([f64; 4]);

/// The memory of a section in direct form II, where the poles come first. It uses two of the four numbers.
#[derive(Clone, Copy, Default)]
pub struct FormTwo([f64; 4]);

/// In both forms the newest feedback is added last, so that the next sample waits for one operation only.
pub trait Form: Recursion<4, 5> + Copy + Default + Send + 'static {
    fn memory(&mut self) -> &mut [f64; 4];

    fn run(&mut self, level: Level, section: &Section, out: &Samples, input: &Samples) {
        wide::run_one::<Self, 4, 5>(level, self.memory(), &section.coefficients(), out, input);
    }
}

impl Form for FormOne {
    #[inline(always)]
    fn memory(&mut self) -> &mut [f64; 4] {
        &mut self.0
    }
}

impl Form for FormTwo {
    #[inline(always)]
    fn memory(&mut self) -> &mut [f64; 4] {
        &mut self.0
    }
}

impl Recursion<4, 5> for FormOne {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 4], &[b0, b1, b2, c1, c2]: &[V; 5], input: V) -> V {
        let [y1, y2, x1, x2] = *memory;
        let output = c1.fused(y1, c2.fused(y2, b0.fused(input, b1.fused(x1, b2 * x2))));
        *memory = [output, y1, input, x1];
        output
    }

    #[inline(always)]
    fn settle(memory: &mut [f64; 4]) {
        (memory[0], memory[1]) = (flush(memory[0]), flush(memory[1]));
    }
}

impl Recursion<4, 5> for FormTwo {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 4], &[b0, b1, b2, c1, c2]: &[V; 5], input: V) -> V {
        let [v1, v2, ..] = *memory;
        let v = c1.fused(v1, c2.fused(v2, input));
        (memory[0], memory[1]) = (v, v1);
        b0.fused(v, b1.fused(v1, b2 * v2))
    }

    #[inline(always)]
    fn settle(memory: &mut [f64; 4]) {
        FormOne::settle(memory);
    }
}

/// Runs sections in a row. They advance together, so that each need not wait for its own last sample.
pub fn run_in_series(level: Level, stages: &mut [(Section, FormOne)], out: &Samples, input: &Samples) {
    dispatch!(level, simd => for (out, input) in out.iter().zip(input) {
        let mut sample = input.get();
        for (section, memory) in stages.iter_mut() {
            sample = wide::tick::<FormOne, _, 4, 5>(simd, &mut memory.0, &section.coefficients(), sample);
        }
        out.set(sample);
    });
    stages.iter_mut().for_each(|(_, memory)| FormOne::settle(&mut memory.0));
}

/// Runs sections in a row, with a share of the output before added to the input. `last` is that output.
pub fn run_looped<F: Form>(
    level: Level,
    stages: &mut [(Section, F)],
    (feedback, last): (f64, &mut f64),
    out: &Samples,
    input: &Samples,
) {
    dispatch!(level, simd => for (out, input) in out.iter().zip(input) {
        let mut sample = fused(simd, feedback, *last, input.get());
        for (section, memory) in stages.iter_mut() {
            sample = wide::tick::<F, _, 4, 5>(simd, memory.memory(), &section.coefficients(), sample);
        }
        *last = sample;
        out.set(sample);
    });
    stages.iter_mut().for_each(|(_, memory)| F::settle(memory.memory()));
    *last = flush(*last);
}
