//! Loops over runs of samples, eight at a time, on the vector instructions found at run time.
//!
//! The generic functions belong inside `dispatch!`, with every closure `#[inline(always)]`:
//! code that is not inlined there silently loses the CPU's features.

use std::cell::Cell;

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::{Samples, Signal};
use super::dispatch;

pub const LANES: usize = 8;

/// With narrower registers a vector is several of them, of which a CPU has few.
#[inline(always)]
pub fn is_one_register<S: Simd>(_: S) -> bool {
    size_of::<S::f64s>() == size_of::<f64x8<S>>()
}

/// 0, 1, 2...
#[inline(always)]
pub fn counting<S: Simd>(simd: S) -> f64x8<S> {
    f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, cells: &[Cell<f64>; LANES]) -> f64x8<S> {
    let [a, b, c, d, e, f, g, h] = cells;
    f64x8::load_array(simd, [a.get(), b.get(), c.get(), d.get(), e.get(), f.get(), g.get(), h.get()])
}

#[inline(always)]
pub fn store<S: Simd>(cells: &[Cell<f64>; LANES], values: f64x8<S>) {
    let values = values.to_array();
    for lane in 0..LANES {
        cells[lane].set(values[lane]);
    }
}

/// `out = function(input)`, for an `input` as long as `out`. The last few samples go through the same function,
/// so a result does not depend on where a run was cut.
#[inline(always)]
pub fn map<S: Simd>(simd: S, out: &Samples, input: &Samples, function: impl Fn(f64x8<S>) -> f64x8<S>) {
    let ((out, out_rest), (input, input_rest)) = (out.as_chunks(), input.as_chunks());
    for (out, input) in out.iter().zip(input) {
        store(out, function(load(simd, input)));
    }
    if let Some(first) = input_rest.first() {
        let results = function(f64x8::from_fn(simd, |lane| input_rest.get(lane).unwrap_or(first).get()));
        for (out, result) in out_rest.iter().zip(results.to_array()) {
            out.set(result);
        }
    }
}

/// `out = function(left, right)`, where `wide` and `narrow` are the same function on eight samples and on one.
#[inline(always)]
pub fn zip<S: Simd>(
    simd: S,
    out: &Samples,
    (left, right): (Signal, Signal),
    wide: impl Fn(f64x8<S>, f64x8<S>) -> f64x8<S>,
    narrow: impl Fn(f64, f64) -> f64,
) {
    let (chunks, rest) = out.as_chunks();
    match (left.constant(), right.constant()) {
        (None, None) => {
            for ((out, left), right) in chunks.iter().zip(left.cells().as_chunks().0).zip(right.cells().as_chunks().0) {
                store(out, wide(load(simd, left), load(simd, right)));
            }
        }
        (None, Some(right)) => {
            for (out, left) in chunks.iter().zip(left.cells().as_chunks().0) {
                store(out, wide(load(simd, left), f64x8::splat(simd, right)));
            }
        }
        (Some(left), None) => {
            for (out, right) in chunks.iter().zip(right.cells().as_chunks().0) {
                store(out, wide(f64x8::splat(simd, left), load(simd, right)));
            }
        }
        (Some(left), Some(right)) => {
            for out in chunks {
                store(out, f64x8::splat(simd, narrow(left, right)));
            }
        }
    }
    for (n, out) in (out.len() - rest.len()..).zip(rest) {
        out.set(narrow(left.at(n), right.at(n)));
    }
}

macro_rules! arithmetic {
    ($($name:ident $operator:tt)*) => {$(
        pub fn $name(level: Level, out: &Samples, left: Signal, right: Signal) {
            dispatch!(level, simd => zip(simd, out, (left, right), #[inline(always)] |a, b| a $operator b, |a, b| a $operator b));
        }
    )*};
}

arithmetic!(add + subtract - multiply * divide /);

/// `a * b + c`, rounded as the two operations would be.
pub fn multiply_add(level: Level, out: &Samples, [a, b, c]: [Signal; 3]) {
    let (a, b) = if a.constant().is_some() { (b, a) } else { (a, b) };
    let is_run = |signal: Signal| signal.cells().len() == out.len();
    let done = if is_run(a) && is_run(c) { out.len() / LANES * LANES } else { 0 };
    dispatch!(level, simd => {
        let runs = out[..done].as_chunks().0.iter().zip(a.cells().as_chunks().0).zip(c.cells().as_chunks().0);
        match b.constant() {
            Some(b) => for ((out, a), c) in runs {
                store(out, load(simd, a) * b + load(simd, c));
            },
            None => for (((out, a), c), b) in runs.zip(b.cells().as_chunks().0) {
                store(out, load(simd, a) * load(simd, b) + load(simd, c));
            },
        }
    });
    (done..out.len()).for_each(|n| out[n].set(a.at(n) * b.at(n) + c.at(n)));
}

/// Copies a run, or spreads a single value over `out`.
pub fn copy(level: Level, out: &Samples, from: Signal) {
    dispatch!(level, simd => zip(simd, out, (from, from), #[inline(always)] |a, _| a, |a, _| a));
}

/// Adds a run to a sum of the same length, and leaves it zero.
pub fn drain(level: Level, sum: &Samples, part: &Samples) {
    let ((sums, sum_rest), (parts, part_rest)) = (sum.as_chunks(), part.as_chunks());
    dispatch!(level, simd => for (sum, part) in sums.iter().zip(parts) {
        store(sum, load(simd, sum) + load(simd, part));
        store(part, f64x8::splat(simd, 0.0));
    });
    sum_rest.iter().zip(part_rest).for_each(|(sum, part)| sum.set(sum.get() + part.take()));
}

/// Copies a run, and leaves it zero. Kept apart, the loop compiles to `memcpy`, which need not first fetch the lines
/// that it overwrites. That is three times as quick where another core has read them.
#[inline(never)]
pub fn take(out: &mut [f64], part: &Samples) {
    out.iter_mut().zip(part).for_each(|(out, sample)| *out = sample.get());
    part.iter().for_each(|sample| sample.set(0.0));
}

/// Holds each of `values` for an equal share of `out`.
pub fn hold(level: Level, out: &Samples, values: &Samples) {
    let each = out.len() / values.len().max(1);
    dispatch!(level, simd => match each {
        10 => hold_for_ten(simd, out, values),
        ..=8 => hold_with_spill::<_, 1>(simd, out, values, each),
        9..=16 => hold_with_spill::<_, 2>(simd, out, values, each),
        17..=24 => hold_with_spill::<_, 3>(simd, out, values, each),
        25..=32 => hold_with_spill::<_, 4>(simd, out, values, each),
        33..=48 => hold_with_spill::<_, 6>(simd, out, values, each),
        _ => hold_with_spill::<_, 8>(simd, out, values, each),
    });
}

/// Ten is the `ksmps` of an orchestra that names none. Four such periods fill five vectors.
#[inline(always)]
fn hold_for_ten<S: Simd>(simd: S, out: &Samples, values: &Samples) {
    let (fours, rest) = values.as_chunks();
    for (out, [a, b, c, d]) in out.as_chunks().0.as_chunks::<5>().0.iter().zip(fours) {
        let (a, b, c, d) = (a.get(), b.get(), c.get(), d.get());
        store(&out[0], f64x8::splat(simd, a));
        store(&out[1], f64x8::load_array(simd, [a, a, b, b, b, b, b, b]));
        store(&out[2], f64x8::load_array(simd, [b, b, b, b, c, c, c, c]));
        store(&out[3], f64x8::load_array(simd, [c, c, c, c, c, c, d, d]));
        store(&out[4], f64x8::splat(simd, d));
    }
    hold_with_spill::<_, 2>(simd, &out[40 * fours.len()..], rest, 10);
}

/// Where a share fits in so many vectors, all are written: what spills into the next is overwritten.
#[inline(always)]
fn hold_with_spill<S: Simd, const VECTORS: usize>(simd: S, out: &Samples, values: &Samples, each: usize) {
    let (width, mut done) = (VECTORS * LANES, 0);
    for (room, value) in
        out.windows(width).step_by(each.max(1)).zip(values).take(if each <= width { usize::MAX } else { 0 })
    {
        let value = value.get();
        for chunk in room.as_chunks().0 {
            store(chunk, f64x8::splat(simd, value));
        }
        done += 1;
    }
    for (index, value) in values.iter().enumerate().skip(done) {
        let value = value.get();
        out[index * each..][..each].iter().for_each(|cell| cell.set(value));
    }
}

/// Whether no sample is NaN or further from zero than `limit`.
pub fn all_within(level: Level, samples: &Samples, limit: f64) -> bool {
    let (chunks, rest) = samples.as_chunks();
    let chunks_within = chunks.is_empty()
        || dispatch!(level, simd => {
            let mut within = f64x8::splat(simd, 0.0).simd_le(limit);
            for chunk in chunks {
                within &= load(simd, chunk).abs().simd_le(limit);
            }
            within.all_true()
        });
    chunks_within && rest.iter().all(|sample| sample.get().abs() <= limit)
}

/// Adds a run to a sum of the same length. It gives false, and stops, where `all_within` would not hold.
pub fn add_within(level: Level, sum: &Samples, part: &Samples, limit: f64) -> bool {
    let ((sums, sum_rest), (parts, part_rest)) = (sum.as_chunks(), part.as_chunks());
    let is_within = dispatch!(level, simd => 'all: {
        for (sum, part) in sums.iter().zip(parts) {
            let part = load(simd, part);
            if !part.abs().simd_le(limit).all_true() {
                break 'all false;
            }
            store(sum, load(simd, sum) + part);
        }
        part_rest.iter().all(|sample| sample.get().abs() <= limit)
    });
    sum_rest.iter().zip(part_rest).filter(|_| is_within).for_each(|(sum, part)| sum.set(sum.get() + part.get()));
    is_within
}

/// The least and the greatest sample, unless one is not finite.
pub fn bounds(level: Level, samples: &Samples) -> Option<[f64; 2]> {
    let (chunks, rest) = samples.as_chunks();
    // A comparison passes over NaN, but a sum keeps it.
    let [least, most, sum] = dispatch!(level, simd => {
        let (mut least, mut most) = (f64x8::splat(simd, f64::INFINITY), f64x8::splat(simd, f64::NEG_INFINITY));
        let mut sums = f64x8::splat(simd, 0.0);
        for chunk in chunks {
            let samples = load(simd, chunk);
            (least, most, sums) = (least.min(samples), most.max(samples), sums + samples);
        }
        [least.reduce_min(), most.reduce_max(), sums.reduce_sum()]
    });
    let [least, most, sum] = rest
        .iter()
        .map(Cell::get)
        .fold([least, most, sum], |[least, most, sum], x| [least.min(x), most.max(x), sum + x]);
    sum.is_finite().then_some([least, most])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;

    #[test]
    fn arithmetic_covers_every_length_and_may_work_in_place() {
        for length in 1..20 {
            let mut ramp: Vec<_> = (0..length).map(f64::from).collect();
            let (run, two) = (cells(&mut ramp), [Cell::new(2.0)]);
            subtract(Level::new(), run, Signal::new(&two), Signal::new(run));
            multiply(Level::new(), run, Signal::new(run), Signal::new(run));
            assert_eq!(ramp, (0..length).map(|n| f64::from((2 - n) * (2 - n))).collect::<Vec<_>>());
        }
    }

    #[test]
    fn values_are_held_and_faults_found() {
        for (each, periods) in (1..=70).flat_map(|each| [(each, 1), (each, 9)]) {
            let (mut out, mut values) = (vec![0.0; each * periods], Vec::from_iter((1..=periods).map(|n| n as f64)));
            hold(Level::new(), cells(&mut out), cells(&mut values));
            assert!(out.iter().enumerate().all(|(n, value)| *value == values[n / each]), "{each}");
        }
        let mut out = [0.0; 30];
        hold(Level::new(), cells(&mut out), cells(&mut [1.0, 2.0, 3.0]));
        assert!(all_within(Level::new(), cells(&mut out), 3.0));
        for (place, fault) in [(3, f64::NAN), (9, -4.0), (29, f64::INFINITY)] {
            let mut faulty = out;
            faulty[place] = fault;
            assert!(!all_within(Level::new(), cells(&mut faulty), 3.0));
            let mut sum = [0.0; 30];
            assert!(!add_within(Level::new(), cells(&mut sum), cells(&mut faulty), 3.0) && sum[place] == 0.0);
        }
    }
}
