//! Recursive filters that are written once, and run on one voice or on many voices side by side.
//!
//! A recursion must wait for its last sample, so one voice leaves most of the CPU idle. Voices as the lanes of several
//! vectors fill that time. Whatever a kernel calls must be `#[inline(always)]`, or it loses the CPU's features.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::fused;
use super::vector::{LANES, load, store};

/// The most voices that run side by side.
pub const MAX_VOICES: usize = 4 * LANES;
/// Samples that are turned from rows into lanes at a time.
const TILE: usize = 4 * LANES;

/// A value for each voice. Methods that make one take another, which carries the instruction set.
pub trait Number: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    fn all(self, value: f64) -> Self;
    /// `self * factor + term`.
    fn fused(self, factor: Self, term: Self) -> Self;
    /// Whether no voice's value is above `limit`, or NaN.
    fn within(self, limit: f64) -> bool;
    fn each(self, function: impl Fn(f64) -> f64) -> Self;
}

/// A filter with `S` numbers of memory and `C` coefficients.
pub trait Recursion<const S: usize, const C: usize> {
    fn tick<V: Number>(memory: &mut [V; S], coefficients: &[V; C], input: V) -> V;

    /// After a run: rounds to zero what would soon be denormal.
    fn settle(memory: &mut [f64; S]);
}

#[derive(Clone, Copy)]
struct One<I>(I, f64);

#[derive(Clone, Copy)]
struct Many<I: Simd, const N: usize>([f64x8<I>; N]);

impl<I: Simd, const N: usize> Many<I, N> {
    #[inline(always)]
    fn with(mut self, change: impl Fn(usize, f64x8<I>) -> f64x8<I>) -> Self {
        for index in 0..N {
            self.0[index] = change(index, self.0[index]);
        }
        self
    }

    #[inline(always)]
    fn loaded(self, row: &Row) -> Self {
        self.with(
            #[inline(always)]
            |index, old| f64x8::load_array(old.simd, row.as_chunks().0[index]),
        )
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $operator:tt)*) => {$(
        impl<I: Simd> $name for One<I> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.1 $operator other.1)
            }
        }

        impl<I: Simd, const N: usize> $name for Many<I, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(#[inline(always)] |index, own| own $operator other.0[index])
            }
        }
    )*};
}

operators!(Add add + Sub sub - Mul mul * Div div /);

impl<I: Simd> Number for One<I> {
    #[inline(always)]
    fn all(self, value: f64) -> Self {
        Self(self.0, value)
    }

    #[inline(always)]
    fn fused(self, factor: Self, term: Self) -> Self {
        Self(self.0, fused(self.0, self.1, factor.1, term.1))
    }

    #[inline(always)]
    fn within(self, limit: f64) -> bool {
        self.1 <= limit
    }

    #[inline(always)]
    fn each(self, function: impl Fn(f64) -> f64) -> Self {
        Self(self.0, function(self.1))
    }
}

impl<I: Simd, const N: usize> Number for Many<I, N> {
    #[inline(always)]
    fn all(self, value: f64) -> Self {
        Self([f64x8::splat(self.0[0].simd, value); N])
    }

    #[inline(always)]
    fn fused(self, factor: Self, term: Self) -> Self {
        self.with(
            #[inline(always)]
            |index, own| own.mul_add(factor.0[index], term.0[index]),
        )
    }

    #[inline(always)]
    fn within(self, limit: f64) -> bool {
        let mut within = self.0[0].simd_le(limit);
        for index in 1..N {
            within &= self.0[index].simd_le(limit);
        }
        within.all_true()
    }

    #[inline(always)]
    fn each(self, function: impl Fn(f64) -> f64) -> Self {
        self.with(
            #[inline(always)]
            |_, own| f64x8::load_array(own.simd, own.to_array().map(&function)),
        )
    }
}

#[inline(always)]
fn singles<I: Simd, const N: usize>(simd: I, values: &[f64; N]) -> [One<I>; N] {
    let mut singles = [One(simd, 0.0); N];
    for index in 0..N {
        singles[index].1 = values[index];
    }
    singles
}

/// One sample of one voice. It belongs inside `dispatch!`.
#[inline(always)]
pub fn tick<K: Recursion<S, C>, I: Simd, const S: usize, const C: usize>(
    simd: I,
    memory: &mut [f64; S],
    coefficients: &[f64; C],
    input: f64,
) -> f64 {
    let mut state = singles(simd, memory);
    let output = K::tick(&mut state, &singles(simd, coefficients), One(simd, input));
    for index in 0..S {
        memory[index] = state[index].1;
    }
    output.1
}

/// Filters one voice.
pub fn run_one<K: Recursion<S, C>, const S: usize, const C: usize>(
    level: Level,
    memory: &mut [f64; S],
    coefficients: &[f64; C],
    out: &Samples,
    input: &Samples,
) {
    dispatch!(level, simd => {
        let (mut state, coefficients) = (*memory, *coefficients);
        for (out, input) in out.iter().zip(input) {
            out.set(tick::<K, _, S, C>(simd, &mut state, &coefficients, input.get()));
        }
        K::settle(&mut state);
        *memory = state;
    });
}

/// One number for each voice. Those past the last voice are zero, which keeps their lanes finite.
pub type Row = [f64; MAX_VOICES];

/// A run of several voices.
pub struct Voices<'a, const S: usize, const C: usize> {
    /// Each voice's output and input, all equally long.
    pub signals: &'a [(&'a Samples, &'a Samples)],
    pub memory: &'a mut [Row; S],
    /// The coefficients of each stretch of `hold` samples.
    pub coefficients: &'a [[Row; C]],
    pub hold: usize,
}

/// Filters up to `N` vectors of voices.
pub fn run_many<K: Recursion<S, C>, const S: usize, const C: usize, const N: usize>(
    level: Level,
    voices: Voices<S, C>,
) {
    let Voices { signals, memory, coefficients, hold } = voices;
    let length = signals.first().map_or(0, |(out, _)| out.len());
    dispatch!(level, simd => {
        let zero = Many([f64x8::splat(simd, 0.0); N]);
        let (mut state, mut current, mut tile) = ([zero; S], [zero; C], [zero; TILE]);
        for index in 0..S {
            state[index] = zero.loaded(&memory[index]);
        }
        let (mut stretches, mut left) = (coefficients.iter(), 0);
        for start in (0..length).step_by(TILE) {
            let count = TILE.min(length - start);
            gather(simd, &mut tile, signals, start, count);
            for sample in &mut tile[..count] {
                if left == 0 && let Some(rows) = stretches.next() {
                    for index in 0..C {
                        current[index] = zero.loaded(&rows[index]);
                    }
                    left = hold;
                }
                left = left.wrapping_sub(1);
                *sample = K::tick(&mut state, &current, *sample);
            }
            scatter(&tile, signals, start, count);
        }
        for index in 0..S {
            for (lanes, vector) in memory[index].as_chunks_mut().0.iter_mut().zip(state[index].0) {
                *lanes = vector.to_array();
            }
        }
    });
}

#[inline(always)]
fn transpose<I: Simd>(mut rows: [f64x8<I>; LANES]) -> [f64x8<I>; LANES] {
    for _ in 0..LANES.ilog2() {
        let before = rows;
        for index in 0..LANES / 2 {
            (rows[2 * index], rows[2 * index + 1]) = before[index].interleave(before[index + LANES / 2]);
        }
    }
    rows
}

#[inline(always)]
fn gather<I: Simd, const N: usize>(
    simd: I,
    tile: &mut [Many<I, N>; TILE],
    signals: &[(&Samples, &Samples)],
    start: usize,
    count: usize,
) {
    for (vector, group) in signals.chunks(LANES).enumerate().take(N) {
        for (block, samples) in tile.as_chunks_mut::<LANES>().0.iter_mut().enumerate().take(count.div_ceil(LANES)) {
            let mut rows = [f64x8::splat(simd, 0.0); LANES];
            for (voice, row) in rows.iter_mut().enumerate() {
                let Some((_, input)) = group.get(voice) else { break };
                let rest = &input[start + block * LANES..];
                *row = match rest.first_chunk() {
                    Some(whole) => load(simd, whole),
                    None => f64x8::load_array(simd, padded(rest)),
                };
            }
            for (sample, lanes) in samples.iter_mut().zip(transpose(rows)) {
                sample.0[vector] = lanes;
            }
        }
    }
}

#[inline(always)]
fn scatter<I: Simd, const N: usize>(
    tile: &[Many<I, N>; TILE],
    signals: &[(&Samples, &Samples)],
    start: usize,
    count: usize,
) {
    for (vector, group) in signals.chunks(LANES).enumerate().take(N) {
        for (block, samples) in tile.as_chunks::<LANES>().0.iter().enumerate().take(count.div_ceil(LANES)) {
            let mut lanes = [samples[0].0[vector]; LANES];
            for index in 1..LANES {
                lanes[index] = samples[index].0[vector];
            }
            for (voice, row) in transpose(lanes).into_iter().enumerate() {
                let Some((out, _)) = group.get(voice) else { break };
                let rest = &out[start + block * LANES..];
                match rest.first_chunk() {
                    Some(whole) => store(whole, row),
                    None => store_part(rest, row.to_array()),
                }
            }
        }
    }
}

#[inline(never)]
fn padded(samples: &Samples) -> [f64; LANES] {
    std::array::from_fn(|index| samples.get(index).map_or(0.0, std::cell::Cell::get))
}

#[inline(never)]
fn store_part(samples: &Samples, values: [f64; LANES]) {
    samples.iter().zip(values).for_each(|(cell, value)| cell.set(value));
}
