//! A filter with any number of taps and no latency.
//!
//! The first taps are summed directly. The rest are shared among stages of growing block size, each of which starts
//! one of its own blocks into the response, so that its output is ready just when it is due.

use std::sync::Arc;

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::fft::Complex64;
use super::fir::{History, Taps};
use super::transform::Transform;
use super::vector::LANES;

pub const FIRST_BLOCK: usize = History::MOST;
/// Larger blocks would save little, and each is transformed all within one period.
const LAST_BLOCK: usize = 8192;
const GROWTH: usize = 8;
/// A stage is only worth its transforms if the response is this many of its blocks long.
pub const LEAST_BLOCKS: usize = 3;

/// An impulse response, prepared. Voices share it.
pub struct Response {
    head: Taps,
    stages: Vec<Partitions>,
}

impl Response {
    pub fn new(taps: &[f64]) -> Self {
        let blocks = std::iter::successors(Some(FIRST_BLOCK), |block| Some(block * GROWTH));
        let starts: Vec<_> =
            blocks.take_while(|block| *block <= LAST_BLOCK && LEAST_BLOCKS * block < taps.len()).collect();
        let end = |stage: usize| starts.get(stage).copied().unwrap_or(taps.len());
        let stages =
            starts.iter().enumerate().map(|(stage, &block)| Partitions::new(&taps[block..end(stage + 1)], block));
        Self { head: Taps::new(&taps[..end(0)]), stages: stages.collect() }
    }
}

/// One voice's memory of its input.
#[derive(Default)]
pub struct LongFir {
    response: Option<Arc<Response>>,
    history: History,
    stages: Vec<Stage>,
    time: usize,
}

impl LongFir {
    pub fn reset(&mut self, response: Arc<Response>) {
        self.history.reset(response.stages.last().map_or(response.head.reach(), |last| 2 * last.block));
        self.stages.resize_with(response.stages.len(), Stage::default);
        self.stages.iter_mut().zip(&response.stages).for_each(|(stage, partitions)| stage.reset(partitions));
        (self.response, self.time) = (Some(response), 0);
    }

    pub fn process(&mut self, level: Level, mut signal: &Samples) {
        let Some(response) = &self.response else { return };
        while !signal.is_empty() {
            let (run, rest) = signal.split_at(signal.len().min(FIRST_BLOCK - self.time % FIRST_BLOCK));
            self.history.push(run);
            self.history.convolve(level, &response.head, run);
            for (stage, partitions) in self.stages.iter_mut().zip(&response.stages) {
                let due = stage.due(self.time & (partitions.block - 1));
                run.iter().zip(due).for_each(|(sum, part)| sum.set(sum.get() + part));
                if due.len() == run.len() {
                    stage.advance(level, partitions, self.history.latest(2 * partitions.block));
                }
            }
            (self.time, signal) = ((self.time + run.len()) % LAST_BLOCK, rest);
        }
    }
}

/// Neighbouring bins of a spectrum.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bins {
    re: [f64; LANES],
    im: [f64; LANES],
}

impl Bins {
    /// Past the end of `bins` it is zero.
    #[inline(always)]
    fn of(bins: &[Complex64]) -> Self {
        let mut split = Self::default();
        for ((re, im), bin) in split.re.iter_mut().zip(&mut split.im).zip(bins) {
            (*re, *im) = (bin.re, bin.im);
        }
        split
    }
}

/// The spectra of the blocks of a stretch of the response.
pub struct Partitions {
    block: usize,
    count: usize,
    /// By bins, then by block.
    spectra: Vec<Bins>,
}

impl Partitions {
    /// `taps` are those from `block` samples into the response.
    pub fn new(taps: &[f64], block: usize) -> Self {
        let (mut transform, count) = (Transform::default(), taps.len().div_ceil(block));
        let mut spectra = vec![Bins::default(); count * (block / LANES + 1)];
        transform.resize(2 * block);
        for (index, taps) in taps.chunks(block).enumerate() {
            transform.samples.fill(0.0);
            transform.samples.iter_mut().zip(taps).for_each(|(scaled, tap)| *scaled = tap / (2 * block) as f64);
            transform.forward();
            for (blocks, bins) in spectra.chunks_exact_mut(count).zip(transform.bins.chunks(LANES)) {
                blocks[index] = Bins::of(bins);
            }
        }
        Self { block, count, spectra }
    }
}

#[derive(Default)]
pub struct Stage {
    /// The spectra of past input, laid out like the partitions. Each run of blocks is a ring that starts at `newest`.
    spectra: Vec<Bins>,
    newest: usize,
    /// The second half of its samples is what the stage adds during this block.
    transform: Transform,
}

impl Stage {
    pub fn reset(&mut self, partitions: &Partitions) {
        self.spectra.clear();
        self.spectra.resize(partitions.spectra.len(), Bins::default());
        self.transform.resize(2 * partitions.block);
        self.transform.samples.fill(0.0);
        self.newest = 0;
    }

    /// What the stage adds from so far into this block to its end.
    #[inline]
    pub fn due(&self, offset: usize) -> &[f64] {
        &self.transform.samples[self.transform.samples.len() / 2 + offset..]
    }

    /// Makes the next block of output from the last two of input.
    pub fn advance(&mut self, level: Level, partitions: &Partitions, input: &[f64]) {
        let (count, newest) = (partitions.count, self.newest.checked_sub(1).unwrap_or(partitions.count - 1));
        self.newest = newest;
        self.transform.samples.copy_from_slice(input);
        self.transform.forward();
        let mut rows = self.spectra.chunks_exact_mut(count).zip(partitions.spectra.chunks_exact(count));
        let (whole, last) = self.transform.bins.as_chunks_mut::<LANES>();
        dispatch!(level, simd => {
            for (bins, (past, response)) in whole.iter_mut().zip(&mut rows) {
                convolve_bins(simd, bins, past, newest, response);
            }
            for (past, response) in rows {
                convolve_bins(simd, last, past, newest, response);
            }
        });
        self.transform.inverse();
    }
}

/// Keeps bins of the input as the newest of `past`, and replaces them with those of the output.
#[inline(always)]
fn convolve_bins<S: Simd>(simd: S, bins: &mut [Complex64], past: &mut [Bins], newest: usize, response: &[Bins]) {
    past[newest] = Bins::of(bins);
    let ((older, newer), (early, late)) = (past.split_at(newest), response.split_at(past.len() - newest));
    let sums = add_products(simd, [f64x8::splat(simd, 0.0); 4], newer, early);
    let [re_re, im_im, re_im, im_re] = add_products(simd, sums, older, late);
    for ((bin, re), im) in bins.iter_mut().zip(&(re_re - im_im).to_array()).zip(&(re_im + im_re).to_array()) {
        *bin = Complex64::new(*re, *im);
    }
}

/// Adds to the four real sums that make up a sum of complex products.
#[inline(always)]
fn add_products<S: Simd>(simd: S, mut sums: [f64x8<S>; 4], left: &[Bins], right: &[Bins]) -> [f64x8<S>; 4] {
    for (left, right) in left.iter().zip(right) {
        let (a, b) = (f64x8::load_array_ref(simd, &left.re), f64x8::load_array_ref(simd, &left.im));
        let (c, d) = (f64x8::load_array_ref(simd, &right.re), f64x8::load_array_ref(simd, &right.im));
        sums = [a.mul_add(c, sums[0]), b.mul_add(d, sums[1]), a.mul_add(d, sums[2]), b.mul_add(c, sums[3])];
    }
    sums
}
