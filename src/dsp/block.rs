//! Runs of samples, as kernels read and write them.
//!
//! They are made of cells, because an output may be the very memory that an input is. A kernel therefore reads
//! sample `n` of its inputs before it writes sample `n` of an output.

use std::cell::Cell;

pub type Samples = [Cell<f64>];

/// Added to a number, this rounds it, ties to even, and leaves it in the low bits. Unlike a cast, that vectorises.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// Lets a kernel work on a buffer of one's own.
#[inline]
pub fn cells(buffer: &mut [f64]) -> &Samples {
    Cell::from_mut(buffer).as_slice_of_cells()
}

/// An input: a value for each step of the run, or one value for all of them. Never empty.
#[derive(Clone, Copy)]
pub struct Signal<'a> {
    cells: &'a Samples,
    /// 0 for a single value, so that every index reads it.
    mask: usize,
}

impl<'a> Signal<'a> {
    #[inline(always)]
    pub fn new(cells: &'a Samples) -> Self {
        Self { cells, mask: if cells.len() > 1 { usize::MAX } else { 0 } }
    }

    #[inline(always)]
    pub fn at(self, n: usize) -> f64 {
        self.cells[n & self.mask].get()
    }

    #[inline(always)]
    pub fn first(self) -> f64 {
        self.at(0)
    }

    #[inline(always)]
    pub fn last(self) -> f64 {
        self.at(self.cells.len().wrapping_sub(1))
    }

    /// The value, if there is only one for the whole run.
    #[inline(always)]
    pub fn constant(self) -> Option<f64> {
        match self.cells {
            [only] => Some(only.get()),
            _ => None,
        }
    }

    /// Reads through `derive`, which runs only once if there is only one value.
    #[inline(always)]
    pub fn map<T: Copy>(self, derive: impl Fn(f64) -> T) -> impl Fn(usize) -> T {
        let constant = self.constant().map(&derive);
        move |n| constant.unwrap_or_else(|| derive(self.at(n)))
    }

    #[inline(always)]
    pub fn cells(self) -> &'a Samples {
        self.cells
    }
}

/// Writes `next(n)` to each sample in turn.
#[inline(always)]
pub fn fill(out: &Samples, mut next: impl FnMut(usize) -> f64) {
    for (n, cell) in out.iter().enumerate() {
        cell.set(next(n));
    }
}
