//! Recursive filters that are written once, and run on one voice or on many voices side by side.
//!
//! A recursion must wait for its last sample, so one voice leaves most of the CPU idle. Voices as the lanes of several
//! vectors fill that time. Whatever a kernel calls must be `#[inline(always)]`, or it loses the CPU's features.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::fused;
use super::vector::LANES;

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
    fn loaded(self, vectors: &[[f64; LANES]]) -> Self {
        self.with(
            #[inline(always)]
            |index, old| f64x8::load_array(old.simd, vectors[index]),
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
        let (mut state, mut tile) = ([zero; S], [[[0.0; LANES]; N]; TILE]);
        for index in 0..S {
            state[index] = zero.loaded(memory[index].as_chunks().0);
        }
        for start in (0..length).step_by(TILE) {
            let count = TILE.min(length - start);
            gather(simd, &mut tile, signals, start, count);
            let mut done = 0;
            while done < count {
                let stretch = (start + done) / hold;
                let (mut current, end) = ([zero; C], count.min((stretch + 1) * hold - start));
                for (current, row) in current.iter_mut().zip(&coefficients[stretch]) {
                    *current = zero.loaded(row.as_chunks().0);
                }
                for sample in &mut tile[done..end] {
                    let output = K::tick(&mut state, &current, zero.loaded(sample));
                    for (lanes, vector) in sample.iter_mut().zip(output.0) {
                        *lanes = vector.to_array();
                    }
                }
                done = end;
            }
            scatter(simd, &tile, signals, start, count);
        }
        for index in 0..S {
            for (lanes, vector) in memory[index].as_chunks_mut().0.iter_mut().zip(state[index].0) {
                *lanes = vector.to_array();
            }
        }
    });
}

/// As `run_many` for one vector of voices. With AVX-512 a square of eight samples stays in registers throughout.
pub fn run_eight<K: Recursion<S, C>, const S: usize, const C: usize>(level: Level, voices: Voices<S, C>) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level.as_avx512().filter(|_| voices.hold.is_multiple_of(LANES)) {
        return simd.vectorize(
            #[inline(always)]
            || run_squares::<K, _, S, C>(simd, voices),
        );
    }
    run_many::<K, S, C, 1>(level, voices);
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn run_squares<K: Recursion<S, C>, I: Simd, const S: usize, const C: usize>(simd: I, voices: Voices<S, C>) {
    use super::vector::{load, store};

    #[inline(always)]
    fn shuffle<I: Simd>([a, b, c, d, e, f, g, h]: [f64x8<I>; LANES]) -> [f64x8<I>; LANES] {
        let (ae, bf, cg, dh) = (a.interleave(e), b.interleave(f), c.interleave(g), d.interleave(h));
        [ae.0, ae.1, bf.0, bf.1, cg.0, cg.1, dh.0, dh.1]
    }

    let Voices { signals, memory, coefficients, hold } = voices;
    let Some(first) = signals.first() else { return };
    let (zero, squares) = (Many([f64x8::splat(simd, 0.0)]), first.0.len() / LANES);
    let (mut outs, mut inputs) = ([first.0.as_chunks::<LANES>().0; LANES], [first.1.as_chunks::<LANES>().0; LANES]);
    for voice in 0..LANES {
        let (out, input) = signals.get(voice).unwrap_or(first);
        (outs[voice], inputs[voice]) = (&out.as_chunks().0[..squares], &input.as_chunks().0[..squares]);
    }
    let (mut state, mut current, mut stretches, mut left) = ([zero; S], [zero; C], coefficients.iter(), 0);
    for index in 0..S {
        state[index] = zero.loaded(memory[index].as_chunks().0);
    }
    for place in 0..squares {
        if left == 0 {
            let Some(rows) = stretches.next() else { break };
            for index in 0..C {
                current[index] = zero.loaded(rows[index].as_chunks().0);
            }
            left = hold / LANES;
        }
        left -= 1;
        let mut square = [zero.0[0]; LANES];
        for voice in 0..LANES {
            square[voice] = load(simd, &inputs[voice][place]);
        }
        square = shuffle(shuffle(shuffle(square)));
        for sample in &mut square {
            *sample = K::tick(&mut state, &current, Many([*sample])).0[0];
        }
        square = shuffle(shuffle(shuffle(square)));
        // A spare lane stands on the first voice, which is therefore written last.
        for voice in (0..LANES).rev() {
            store(&outs[voice][place], square[voice]);
        }
    }
    for index in 0..S {
        memory[index].as_chunks_mut().0[0] = state[index].0[0].to_array();
    }
}

/// Half a vector. Squares of this size are transposed, since they fit the registers of any CPU.
const HALF: usize = LANES / 2;

type Square = [[f64; HALF]; HALF];

#[inline(always)]
fn transpose<I: Simd>(simd: I, [a, b, c, d]: Square) -> Square {
    let (ac, bd) = (f64x4::load_array(simd, a).interleave(c), f64x4::load_array(simd, b).interleave(d));
    let (low, high) = (ac.0.interleave(bd.0), ac.1.interleave(bd.1));
    [low.0.to_array(), low.1.to_array(), high.0.to_array(), high.1.to_array()]
}

/// Each sample of a tile, for `N` vectors of voices.
type Tile<const N: usize> = [[[f64; LANES]; N]; TILE];

/// Turns `count` samples of each voice's input into lanes.
#[inline(always)]
fn gather<I: Simd, const N: usize>(
    simd: I,
    tile: &mut Tile<N>,
    signals: &[(&Samples, &Samples)],
    start: usize,
    count: usize,
) {
    for (half, group) in signals.chunks(HALF).enumerate().take(2 * N) {
        let whole = |voice: usize| group.get(voice).unwrap_or(&group[0]).1[start..].first_chunk::<TILE>();
        let (Some(a), Some(b), Some(c), Some(d)) = (whole(0), whole(1), whole(2), whole(3)) else {
            for (voice, (_, input)) in (half * HALF..).zip(group) {
                tile.iter_mut()
                    .zip(&input[start..start + count])
                    .for_each(|(row, sample)| row.as_flattened_mut()[voice] = sample.get());
            }
            continue;
        };
        for first in (0..TILE).step_by(HALF) {
            let mut square = [[0.0; HALF]; HALF];
            for (row, input) in square.iter_mut().zip([a, b, c, d]) {
                *row = [input[first].get(), input[first + 1].get(), input[first + 2].get(), input[first + 3].get()];
            }
            for (step, lanes) in transpose(simd, square).into_iter().enumerate() {
                tile[first + step].as_flattened_mut().as_chunks_mut().0[half] = lanes;
            }
        }
    }
}

#[inline(always)]
fn scatter<I: Simd, const N: usize>(
    simd: I,
    tile: &Tile<N>,
    signals: &[(&Samples, &Samples)],
    start: usize,
    count: usize,
) {
    for (half, group) in signals.chunks(HALF).enumerate().take(2 * N) {
        let whole = |voice: usize| group.get(voice)?.0[start..].first_chunk::<TILE>();
        let (Some(a), Some(b), Some(c), Some(d)) = (whole(0), whole(1), whole(2), whole(3)) else {
            for (voice, (out, _)) in (half * HALF..).zip(group) {
                tile.iter()
                    .zip(&out[start..start + count])
                    .for_each(|(row, sample)| sample.set(row.as_flattened()[voice]));
            }
            continue;
        };
        for first in (0..TILE).step_by(HALF) {
            let mut square = [[0.0; HALF]; HALF];
            for (step, lanes) in square.iter_mut().enumerate() {
                *lanes = tile[first + step].as_flattened().as_chunks().0[half];
            }
            for (row, out) in transpose(simd, square).into_iter().zip([a, b, c, d]) {
                for step in 0..HALF {
                    out[first + step].set(row[step]);
                }
            }
        }
    }
}
