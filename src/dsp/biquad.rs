//! Filters of the first and second order: their designs, and the two forms that run them.
//!
//! Frequencies are angles, in radians per step. The forms sound alike until the coefficients move.

use std::cell::Cell;
use std::f64::consts::SQRT_2;

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::elementary::Real;
use super::recursion::{flush, fused};
use super::scan::{self, TwoPoles, two_zeros};
use super::vector::{LANES, store};
use super::wide::{self, Number, Recursion};

/// `y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] - a1 y[n-1] - a2 y[n-2]`. The default is silent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Section<V = f64> {
    pub b: [V; 3],
    pub a: [V; 2],
}

/// The pole of a one-pole low-pass filter whose power is halved at `angle`.
#[inline(always)]
pub fn half_power_pole<V: Real>(angle: V) -> V {
    let b = angle.all(2.0) - angle.cosine();
    b - (b * b - 1.0).root()
}

/// These also design eight sections at a time, inside `dispatch!`.
impl<V: Real> Section<V> {
    /// As the forms take them, with the feedback negated.
    #[inline(always)]
    pub fn coefficients(&self) -> [V; 5] {
        [self.b[0], self.b[1], self.b[2], self.a[0] * -1.0, self.a[1] * -1.0]
    }

    #[inline(always)]
    pub fn first_order(b0: V, b1: V, pole: V) -> Self {
        Self { b: [b0, b1, b0.all(0.0)], a: [pole * -1.0, b0.all(0.0)] }
    }

    /// Divides through by `a0`.
    #[inline(always)]
    pub fn normalised([b0, b1, b2]: [V; 3], [a0, a1, a2]: [V; 3]) -> Self {
        let scale = a0.all(1.0) / a0;
        Self { b: [b0 * scale, b1 * scale, b2 * scale], a: [a1 * scale, a2 * scale] }
    }

    /// A one-pole low-pass filter that passes a constant unchanged.
    #[inline(always)]
    pub fn smoother(pole: V) -> Self {
        Self::first_order(pole.all(1.0) - pole, pole.all(0.0), pole)
    }

    #[inline(always)]
    pub fn tone(high_pass: bool, angle: V) -> Self {
        let pole = half_power_pole(angle);
        if high_pass { Self::first_order(pole, pole * -1.0, pole) } else { Self::smoother(pole) }
    }

    /// Two poles with a peak at `angle`. `decay` is their squared radius. `scaling` 1 makes the peak's gain 1,
    /// and 2 keeps the power of white noise.
    #[inline(always)]
    pub fn resonator(angle: V, decay: V, scaling: V) -> Self {
        let (zero, one) = (angle.all(0.0), angle.all(1.0));
        let (loss, share) = (one - decay, angle.cosine() / (one + decay));
        let p = decay * 4.0 * share;
        let peak = (one - p * share, loss);
        let power = (((one + decay) * (one + decay) - p * p) * loss / (one + decay), one);
        let gain = scaling.if_below(2.0, peak.0, power.0).root() * scaling.if_below(2.0, peak.1, power.1);
        Self { b: [scaling.if_below(1.0, one, gain), zero, zero], a: [p * -1.0, decay] }
    }

    /// The complement of `resonator`.
    #[inline(always)]
    pub fn notch(angle: V, decay: V, scaling: V) -> Self {
        let Self { b: [gain, ..], a } = Self::resonator(angle, decay, scaling);
        let whole = scaling.if_below(2.0, gain.all(1.0), gain.all(2.0));
        Self { b: [whole - gain, a[0] * whole, a[1] * whole], a }
    }

    #[inline(always)]
    pub fn butterworth(high_pass: bool, angle: V) -> Self {
        let (tangent, one) = ((angle * 0.5).tangent(), angle.all(1.0));
        let (c, middle) = if high_pass { (tangent, -2.0) } else { (one / tangent, 2.0) };
        let poles = [one + c * SQRT_2 + c * c, (one - c * c) * middle, one - c * SQRT_2 + c * c];
        Self::normalised([one, one.all(middle), one], poles)
    }

    /// `width` is the tangent of half the bandwidth.
    #[inline(always)]
    pub fn butterworth_band(reject: bool, angle: V, width: V) -> Self {
        let (middle, one) = (angle.cosine() * -2.0, angle.all(1.0));
        let zeros = if reject { [one, middle, one] } else { [width, one.all(0.0), width * -1.0] };
        Self::normalised(zeros, [one + width, middle, one - width])
    }

    /// `shape` is 1 for a low shelf, 2 for a high shelf, and otherwise a band.
    #[inline(always)]
    pub fn equaliser(shape: u8, angle: V, gain: V, q: V) -> Self {
        #[inline(always)]
        fn terms<V: Real>(sign: f64, slope: V, square: V) -> [V; 3] {
            [slope + 1.0 + square, (square - 1.0) * sign, slope.all(1.0) - slope + square]
        }
        let tangent = (angle * 0.5).tangent();
        let (t, sign) = if shape == 2 { (angle.all(1.0) / tangent, -2.0) } else { (tangent, 2.0) };
        let zeros = match shape {
            1 | 2 => terms(sign, (gain * 2.0).root() * t, gain * t * t),
            _ => terms(sign, gain * t / q, t * t),
        };
        Self::normalised(zeros, terms(sign, t / q, t * t))
    }
}

/// The memory of a section in direct form I: its last two outputs, then its last two inputs.
#[derive(Clone, Copy, Default)]
pub struct FormOne([f64; 4]);

/// As `FormOne`, for a section whose only zeros are at the origin.
#[derive(Clone, Copy, Default)]
pub struct AllPole([f64; 4]);

/// The memory of a section in direct form II, where the poles come first. It uses two of the four numbers.
#[derive(Clone, Copy, Default)]
pub struct FormTwo([f64; 4]);

/// In both forms the newest feedback is added last, so that the next sample waits for one operation only.
pub trait Form: Recursion<4, 5> + Copy + Default + Send + 'static {
    fn memory(&mut self) -> &mut [f64; 4];

    /// Filters whole vectors, and gives the memory after them.
    fn scan<S: Simd>(simd: S, coefficients: [f64; 5], memory: [f64; 4], out: &Vectors, input: &Vectors) -> [f64; 4];

    fn run(&mut self, level: Level, section: &Section, out: &Samples, input: &Samples) {
        dispatch!(level, simd => self.run_on(simd, section.coefficients(), out, input));
        Self::settle(self.memory());
    }

    /// As `run`, inside `dispatch!`. The caller must `settle` the memory.
    #[inline(always)]
    fn run_on<S: Simd>(&mut self, simd: S, coefficients: [f64; 5], out: &Samples, input: &Samples) {
        const SHORTEST_SCAN: usize = 3 * LANES;
        let (mut memory, mut done) = (*self.memory(), 0);
        if out.len() >= SHORTEST_SCAN && scan::pays(simd) {
            memory = Self::scan(simd, coefficients, memory, out.as_chunks().0, input.as_chunks().0);
            done = out.len() / LANES * LANES;
        }
        for (out, input) in out[done..].iter().zip(input[done..].iter().map(Cell::get)) {
            out.set(wide::tick::<Self, _, 4, 5>(simd, &mut memory, &coefficients, input));
        }
        *self.memory() = memory;
    }
}

type Vectors = [[Cell<f64>; LANES]];

#[inline(always)]
fn scan_poles<S: Simd, const ZEROS: bool>(
    simd: S,
    coefficients: [f64; 5],
    memory: [f64; 4],
    out: &Vectors,
    input: &Vectors,
) -> [f64; 4] {
    let mut poles = TwoPoles::<_, ZEROS>::new(simd, coefficients, memory);
    for (out, input) in out.iter().zip(input) {
        store(out, poles.next(input));
    }
    poles.memory
}

impl Form for FormOne {
    #[inline(always)]
    fn scan<S: Simd>(simd: S, coefficients: [f64; 5], memory: [f64; 4], out: &Vectors, input: &Vectors) -> [f64; 4] {
        scan_poles::<_, true>(simd, coefficients, memory, out, input)
    }

    #[inline(always)]
    fn memory(&mut self) -> &mut [f64; 4] {
        &mut self.0
    }
}

impl Form for FormTwo {
    #[inline(always)]
    fn scan<S: Simd>(simd: S, coefficients: [f64; 5], memory: [f64; 4], out: &Vectors, input: &Vectors) -> [f64; 4] {
        let [b0, b1, b2, c1, c2] = coefficients;
        let mut poles = TwoPoles::<_, false>::new(simd, [1.0, 0.0, 0.0, c1, c2], memory);
        let mut before = f64x8::load_array(simd, [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, memory[1], memory[0]]);
        for (out, input) in out.iter().zip(input) {
            let inner = poles.next(input);
            store(out, two_zeros([b0, b1, b2], std::mem::replace(&mut before, inner), inner));
        }
        poles.memory
    }

    #[inline(always)]
    fn memory(&mut self) -> &mut [f64; 4] {
        &mut self.0
    }
}

impl Form for AllPole {
    #[inline(always)]
    fn scan<S: Simd>(simd: S, coefficients: [f64; 5], memory: [f64; 4], out: &Vectors, input: &Vectors) -> [f64; 4] {
        scan_poles::<_, false>(simd, coefficients, memory, out, input)
    }

    #[inline(always)]
    fn memory(&mut self) -> &mut [f64; 4] {
        &mut self.0
    }
}

impl Recursion<4, 5> for AllPole {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 4], &[b0, _, _, c1, c2]: &[V; 5], input: V) -> V {
        let [y1, y2, ..] = *memory;
        (memory[0], memory[1]) = (c1.fused(y1, c2.fused(y2, b0 * input)), y1);
        memory[0]
    }

    #[inline(always)]
    fn settle(memory: &mut [f64; 4]) {
        FormOne::settle(memory);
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
            // What a stage gives for silence is known early, so the next waits for just one operation.
            let (coefficients, memory) = (section.coefficients(), memory.memory());
            let unforced = wide::tick::<F, _, 4, 5>(simd, &mut { *memory }, &coefficients, 0.0);
            wide::tick::<F, _, 4, 5>(simd, memory, &coefficients, sample);
            sample = fused(simd, coefficients[0], sample, unforced);
        }
        *last = sample;
        out.set(sample);
    });
    stages.iter_mut().for_each(|(_, memory)| F::settle(memory.memory()));
    *last = flush(*last);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;

    fn agrees_sample_by_sample<F: Form>(section: Section) {
        let mut runs = [std::array::from_fn::<_, 999, _>(|n| (n as f64).powi(2).sin()); 2];
        for (run, length) in runs.iter_mut().zip([1, 77]) {
            let mut form = F::default();
            cells(run).chunks(length).for_each(|part| form.run(Level::new(), &section, part, part));
        }
        crate::testing::assert_near(&runs[0], &runs[1], 1e-10);
    }

    #[test]
    fn a_long_run_gives_what_single_samples_do() {
        let sections =
            [Section::butterworth(true, 0.02), Section::resonator(2.9, 0.999, 1.0), Section::tone(true, 0.3)];
        sections.into_iter().for_each(agrees_sample_by_sample::<FormOne>);
        sections.into_iter().for_each(agrees_sample_by_sample::<FormTwo>);
        agrees_sample_by_sample::<AllPole>(sections[1]);
    }
}
