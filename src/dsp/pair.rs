//! Two runs of lanes as one.
//!
//! A CPU looks only so far ahead. In a kernel with a long chain of operations it finds nothing to do meanwhile, unless
//! the operations of the next samples stand right beside them.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{Level, SimdBase, f64x8};

use super::block::{Samples, Signal};
use super::dispatch;
use super::lanes::{Kernel, Lanes};
use super::vector::{LANES, store};

#[derive(Clone, Copy)]
struct Pair<V>(V, V);

macro_rules! operators {
    ($($name:ident $method:ident $operator:tt)*) => {$(
        impl<V: Lanes> $name for Pair<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0 $operator other.0, self.1 $operator other.1)
            }
        }

        impl<V: Lanes> $name<f64> for Pair<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $operator self.all(other)
            }
        }
    )*};
}

operators!(Add add + Sub sub - Mul mul * Div div /);

macro_rules! lane_by_lane {
    ($($method:ident)*) => {$(
        #[inline(always)]
        fn $method(self) -> Self {
            Self(self.0.$method(), self.1.$method())
        }
    )*};
}

impl<V: Lanes> Lanes for Pair<V> {
    const COUNT: usize = 2 * V::COUNT;

    lane_by_lane!(rounded_down truncated rounded magnitude);

    #[inline(always)]
    fn each(self, mut next: impl FnMut(usize) -> f64) -> Self {
        Self(
            self.0.each(&mut next),
            self.1.each(
                #[inline(always)]
                |lane| next(V::COUNT + lane),
            ),
        )
    }

    #[inline(always)]
    fn all(self, value: f64) -> Self {
        Self(self.0.all(value), self.0.all(value))
    }

    #[inline(always)]
    fn read(self, signal: Signal, n: usize) -> Self {
        match signal.cells().get(n..n + Self::COUNT).map(Signal::new) {
            Some(run) => Self(self.0.read(run, 0), self.1.read(run, V::COUNT)),
            None => self.all(signal.first()),
        }
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        if lane < V::COUNT { self.0.lane(lane) } else { self.1.lane(lane - V::COUNT) }
    }

    #[inline(always)]
    fn if_below(self, limit: f64, yes: Self, no: Self) -> Self {
        Self(self.0.if_below(limit, yes.0, no.0), self.1.if_below(limit, yes.1, no.1))
    }

    #[inline(always)]
    fn running_sum(self) -> Self {
        let first = self.0.running_sum();
        Self(first, self.1.running_sum() + first.last())
    }

    #[inline(always)]
    fn gather<const N: usize>(self, fetch: impl Fn(usize) -> [f64; N]) -> [Self; N] {
        let (first, second, mut pairs) = (self.0.gather(&fetch), self.1.gather(&fetch), [self; N]);
        for place in 0..N {
            pairs[place] = Self(first[place], second[place]);
        }
        pairs
    }
}

/// As `lanes::run`, four vectors at a time.
pub fn run<K: Kernel>(level: Level, out: &Samples, kernel: K) -> K {
    dispatch!(level, simd => {
        let (mut kernel, (chunks, rest)) = (kernel, out.as_chunks::<LANES>());
        let lanes = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let ((fours, chunks), mut n) = (chunks.as_chunks(), 0);
        for [a, b, c, d] in fours {
            let Pair(low, high) = kernel.next(n, Pair(Pair(lanes, lanes + 8.0), Pair(lanes + 16.0, lanes + 24.0)));
            store(a, low.0);
            store(b, low.1);
            store(c, high.0);
            store(d, high.1);
            n += 4 * LANES;
        }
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
