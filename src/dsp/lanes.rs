//! Kernels that are written once, and run on eight steps at a time or on one.
//!
//! Both widths do the same arithmetic, so a result does not depend on where a run is cut. Whatever a kernel calls
//! must be `#[inline(always)]`, or it loses the CPU's features.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{Level, Select, Simd, SimdBase, SimdFloat, f64x8};

use super::block::{Samples, Signal};
use super::dispatch;
use super::vector::{LANES, counting, load, store};

/// Added to a whole number, this leaves it in the low bits.
const INTEGER_BIAS: f64 = (1u64 << 52) as f64;

/// The values of some consecutive steps. Methods that make one take another, which carries the instruction set.
pub trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    const COUNT: usize;

    /// `next(lane)` for each lane in turn.
    fn each(self, next: impl FnMut(usize) -> f64) -> Self;
    /// A signal from step `n` on.
    fn read(self, signal: Signal, n: usize) -> Self;
    fn lane(self, lane: usize) -> f64;
    fn rounded_down(self) -> Self;
    fn truncated(self) -> Self;
    /// Ties go to even.
    fn rounded(self) -> Self;
    fn magnitude(self) -> Self;
    /// `yes` where this is below `limit`, and `no` elsewhere and for NaN.
    fn if_below(self, limit: f64, yes: Self, no: Self) -> Self;
    /// The sum of the lanes up to and including each.
    fn running_sum(self) -> Self;
    /// What `fetch` gives for each lane's index, which is a whole number that fits 32 bits.
    fn gather<const N: usize>(self, fetch: impl Fn(usize) -> [f64; N]) -> [Self; N];

    #[inline(always)]
    fn all(self, value: f64) -> Self {
        self.each(
            #[inline(always)]
            |_| value,
        )
    }

    #[inline(always)]
    fn last(self) -> f64 {
        self.lane(Self::COUNT - 1)
    }

    /// NaN gives `least`.
    #[inline(always)]
    fn at_least(self, least: f64) -> Self {
        (self * -1.0).if_below(-least, self, self.all(least))
    }

    #[inline(always)]
    fn at_most(self, most: f64) -> Self {
        self.if_below(most, self, self.all(most))
    }
}

#[inline(always)]
fn index(biased: u64) -> usize {
    biased as u32 as usize
}

impl Lanes for f64 {
    const COUNT: usize = 1;

    #[inline(always)]
    fn each(self, mut next: impl FnMut(usize) -> f64) -> Self {
        next(0)
    }

    #[inline(always)]
    fn read(self, signal: Signal, n: usize) -> Self {
        signal.at(n)
    }

    #[inline(always)]
    fn lane(self, _: usize) -> f64 {
        self
    }

    #[inline(always)]
    fn rounded_down(self) -> Self {
        self.floor()
    }

    #[inline(always)]
    fn truncated(self) -> Self {
        self.trunc()
    }

    #[inline(always)]
    fn rounded(self) -> Self {
        self.round_ties_even()
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn if_below(self, limit: f64, yes: Self, no: Self) -> Self {
        if self < limit { yes } else { no }
    }

    #[inline(always)]
    fn running_sum(self) -> Self {
        self
    }

    #[inline(always)]
    fn gather<const N: usize>(self, fetch: impl Fn(usize) -> [f64; N]) -> [Self; N] {
        fetch(index((self + INTEGER_BIAS).to_bits()))
    }
}

impl<S: Simd> Lanes for f64x8<S> {
    const COUNT: usize = LANES;

    #[inline(always)]
    fn each(self, mut next: impl FnMut(usize) -> f64) -> Self {
        Self::load_array(self.simd, [next(0), next(1), next(2), next(3), next(4), next(5), next(6), next(7)])
    }

    #[inline(always)]
    fn read(self, signal: Signal, n: usize) -> Self {
        match signal.cells().get(n..n + LANES).and_then(<[_]>::first_chunk) {
            Some(cells) => load(self.simd, cells),
            None => self.all(signal.first()),
        }
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        self.to_array()[lane]
    }

    #[inline(always)]
    fn rounded_down(self) -> Self {
        self.floor()
    }

    #[inline(always)]
    fn truncated(self) -> Self {
        self.trunc()
    }

    #[inline(always)]
    fn rounded(self) -> Self {
        self.round_ties_even()
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn if_below(self, limit: f64, yes: Self, no: Self) -> Self {
        self.simd_lt(limit).select(yes, no)
    }

    #[inline(always)]
    fn running_sum(self) -> Self {
        let zero = self.all(0.0);
        let pairs = self + zero.slide::<7>(self);
        let fours = pairs + zero.slide::<6>(pairs);
        fours + zero.slide::<4>(fours)
    }

    #[inline(always)]
    fn gather<const N: usize>(self, fetch: impl Fn(usize) -> [f64; N]) -> [Self; N] {
        let biased = (self + INTEGER_BIAS).to_bits().to_array();
        let mut rows = [[0.0; N]; LANES];
        for lane in 0..LANES {
            rows[lane] = fetch(index(biased[lane]));
        }
        let mut columns = [self; N];
        for (place, column) in columns.iter_mut().enumerate() {
            *column = self.each(
                #[inline(always)]
                |lane| rows[lane][place],
            );
        }
        columns
    }
}

pub trait Kernel {
    /// The output from step `n` on. `lanes` holds 0, 1, 2...
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V;
}

/// Fills `out`, and gives the kernel back. It travels by value so that its state can stay in registers.
#[inline(always)]
pub fn run<K: Kernel>(level: Level, out: &Samples, mut kernel: K) -> K {
    let [only] = out else { return run_vectors(level, out, kernel) };
    only.set(kernel.next(0, 0.0));
    kernel
}

#[inline]
fn run_vectors<K: Kernel>(level: Level, out: &Samples, kernel: K) -> K {
    dispatch!(level, simd => {
        let (mut kernel, (chunks, rest)) = (kernel, out.as_chunks());
        let lanes = counting(simd);
        let mut n = 0;
        for chunk in chunks {
            store(chunk, kernel.next(n, lanes));
            n += LANES;
        }
        for cell in rest {
            cell.set(kernel.next(n, 0.0));
            n += 1;
        }
        kernel
    })
}
