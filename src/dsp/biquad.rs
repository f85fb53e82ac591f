//! Filters of the first and second order: their designs, and the two forms that run them.
//!
//! Frequencies are angles, in radians per step. The forms sound alike until the coefficients move.

use std::f64::consts::SQRT_2;

use fearless_simd::{Level, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::{flush, fused};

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
}

/// The memory of a section in direct form I: its last inputs and outputs.
#[derive(Clone, Copy, Default)]
pub struct FormOne {
    pub inputs: [f64; 2],
    pub outputs: [f64; 2],
}

/// The memory of a section in direct form II, where the poles come first.
#[derive(Clone, Copy, Default)]
pub struct FormTwo([f64; 2]);

pub trait Form: Copy + Default + Send + 'static {
    /// One sample. The newest feedback is added last, so that the next sample waits for one operation only.
    fn tick<S: Simd>(&mut self, simd: S, section: &Section, input: f64) -> f64;

    fn feedback(&mut self) -> &mut [f64; 2];

    #[inline(always)]
    fn flush(&mut self) {
        let [newer, older] = *self.feedback();
        *self.feedback() = [flush(newer), flush(older)];
    }

    fn run(&mut self, level: Level, section: &Section, out: &Samples, input: &Samples) {
        dispatch!(level, simd => {
            let (mut state, section) = (*self, *section);
            for (out, input) in out.iter().zip(input) {
                out.set(state.tick(simd, &section, input.get()));
            }
            state.flush();
            *self = state;
        });
    }
}

impl Form for FormOne {
    #[inline(always)]
    fn tick<S: Simd>(&mut self, simd: S, &Section { b, a }: &Section, input: f64) -> f64 {
        let Self { inputs: [x1, x2], outputs: [y1, y2] } = *self;
        let forward = fused(simd, b[0], input, fused(simd, b[1], x1, b[2] * x2));
        let output = fused(simd, -a[0], y1, fused(simd, -a[1], y2, forward));
        *self = Self { inputs: [input, x1], outputs: [output, y1] };
        output
    }

    #[inline(always)]
    fn feedback(&mut self) -> &mut [f64; 2] {
        &mut self.outputs
    }
}

impl Form for FormTwo {
    #[inline(always)]
    fn tick<S: Simd>(&mut self, simd: S, &Section { b, a }: &Section, input: f64) -> f64 {
        let [v1, v2] = self.0;
        let v = fused(simd, -a[0], v1, fused(simd, -a[1], v2, input));
        self.0 = [v, v1];
        fused(simd, b[0], v, fused(simd, b[1], v1, b[2] * v2))
    }

    #[inline(always)]
    fn feedback(&mut self) -> &mut [f64; 2] {
        &mut self.0
    }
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
            sample = memory.tick(simd, section, sample);
        }
        *last = sample;
        out.set(sample);
    });
    stages.iter_mut().for_each(|(_, memory)| memory.flush());
    *last = flush(*last);
}
