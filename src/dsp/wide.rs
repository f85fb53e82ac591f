//! Recursive filters that are written once, and run on one voice or on many voices side by side.
//!
//! A recursion must wait for its last sample, so one voice leaves most of the CPU idle. Voices as the lanes of several
//! vectors fill that time. Whatever a kernel calls must be `#[inline(always)]`, or it loses the CPU's features.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::fused;
use super::tile::Tile;
use super::vector::{LANES, is_one_register};

/// The most voices that run side by side.
pub const MAX_VOICES: usize = 4 * LANES;

/// A value for each voice. Methods that make one take another, which carries the instruction set.
pub trait Number: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    fn all(self, value: f64) -> Self;
    /// `self * factor + term`.
    fn fused(self, factor: Self, term: Self) -> Self;
    /// Whether no voice's value is above `limit`, or NaN.
    fn within(self, limit: f64) -> bool;
    /// For each voice, `within` if its value is not above `limit`, and otherwise `beyond`.
    fn choose(self, limit: f64, within: Self, beyond: Self) -> Self;
    fn each(self, function: impl Fn(f64) -> f64) -> Self;
}

/// A filter with `S` numbers of memory and `C` coefficients. A voice's result must not depend on those beside it,
/// down to the last bit.
pub trait Recursion<const S: usize, const C: usize> {
    fn tick<V: Number>(memory: &mut [V; S], coefficients: &[V; C], input: V) -> V;

    /// After a run: rounds to zero what would soon be denormal.
    fn settle(memory: &mut [f64; S]);
}

#[derive(Clone, Copy)]
pub struct One<I>(pub I, pub f64);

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
    fn loaded(self, vectors: &[[f64; LANES]]) -> Self {
        self.with(
            #[inline(always)]
            |index, old| f64x8::load_array_ref(old.simd, &vectors[index]),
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
    fn choose(self, limit: f64, within: Self, beyond: Self) -> Self {
        if self.1 <= limit { within } else { beyond }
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
    fn choose(self, limit: f64, within: Self, beyond: Self) -> Self {
        self.with(
            #[inline(always)]
            |index, own| own.simd_le(limit).select(within.0[index], beyond.0[index]),
        )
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

/// One number for each voice.
pub type Row = [f64; MAX_VOICES];

/// A filter's part in one tile.
pub struct Stage<'a> {
    pub tile: Tile,
    /// The memory of all tiles, and where in it the output and the input start.
    pub vectors: &'a mut [[f64; LANES]],
    pub out: usize,
    pub input: usize,
    pub memory: &'a mut [Row],
    /// Those of each stretch of `hold` samples.
    pub coefficients: &'a [Row],
    pub hold: usize,
}

pub fn run_many<K: Recursion<S, C>, const S: usize, const C: usize>(level: Level, mut stage: Stage) {
    const MOST_SHORT_MEMORY: usize = 4;
    // A short recursion keeps the CPU busy with two registers of voices, and has no room for more.
    let one_by_one = S <= MOST_SHORT_MEMORY && !dispatch!(level, simd => is_one_register(simd));
    match stage.tile.vectors {
        2 if !one_by_one => run_vectors::<K, S, C, 2>(level, &mut stage, 0),
        3 if !one_by_one => run_vectors::<K, S, C, 3>(level, &mut stage, 0),
        4 if !one_by_one => run_vectors::<K, S, C, 4>(level, &mut stage, 0),
        vectors => (0..vectors).for_each(|first| run_vectors::<K, S, C, 1>(level, &mut stage, first)),
    }
}

/// Filters `N` of each sample's vectors, from one on.
fn run_vectors<K: Recursion<S, C>, const S: usize, const C: usize, const N: usize>(
    level: Level,
    stage: &mut Stage,
    first: usize,
) {
    let Stage { tile: Tile { start, count, vectors: each }, out, input, coefficients, hold, .. } = *stage;
    let (vectors, Some(memory)) = (&mut *stage.vectors, stage.memory.first_chunk_mut::<S>()) else { return };
    let (each, first) = if N > 1 { (N, 0) } else { (each, first) };
    dispatch!(level, simd => {
        let zero = Many([f64x8::splat(simd, 0.0); N]);
        let (mut state, mut done, mut stretch) = ([zero; S], 0, start / hold);
        for index in 0..S {
            state[index] = zero.loaded(&memory[index].as_chunks().0[first..]);
        }
        while done < count {
            let (mut current, end) = ([zero; C], count.min((stretch + 1) * hold - start));
            for (current, row) in current.iter_mut().zip(&coefficients.as_chunks::<C>().0[stretch]) {
                *current = zero.loaded(&row.as_chunks().0[first..]);
            }
            for sample in done..end {
                let place = sample * each + first;
                let output = K::tick(&mut state, &current, zero.loaded(&vectors[input + place..][..N]));
                for (out, vector) in vectors[out + place..][..N].iter_mut().zip(&output.0) {
                    vector.store_array(out);
                }
            }
            (done, stretch) = (end, stretch + 1);
        }
        for index in 0..S {
            for (lanes, vector) in memory[index].as_chunks_mut().0[first..].iter_mut().zip(&state[index].0) {
                vector.store_array(lanes);
            }
        }
    });
}
