//! Reverberators made of eight delay lines, which run eight samples at a time or, where they cannot, as the lanes of a
//! vector.

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

use super::block::Samples;
use super::delay::{DRIFT_WINDOW, Diffuser, Ring, drifting};
use super::dispatch;
use super::recursion::flush;
use super::scan::OnePole;
use super::vector::{LANES, counting, load, store};

/// The rate for which the lengths of the lines are given.
pub const DESIGN_RATE: f64 = 44100.0;

/// Eight lines of one power-of-two length, side by side.
#[derive(Default)]
pub struct Lines {
    pub samples: Vec<f64>,
    /// How many samples each has been given.
    time: usize,
}

/// Each line is followed by a copy of its start, for reading across the end. That also keeps the lines' heads
/// out of each other's sets in the cache.
const MARGIN: usize = 3 * LANES;

impl Lines {
    /// The size of `samples` for delays of up to `longest`.
    pub fn size(longest: f64) -> f64 {
        (longest.max(MARGIN as f64).log2().ceil().exp2() + MARGIN as f64) * LANES as f64
    }

    #[inline(always)]
    fn open(&mut self) -> OpenLines<'_> {
        let stride = self.samples.len() / LANES;
        OpenLines { samples: &mut self.samples, stride, mask: stride - MARGIN - 1 }
    }
}

struct OpenLines<'a> {
    samples: &'a mut [f64],
    stride: usize,
    mask: usize,
}

impl OpenLines<'_> {
    #[inline(always)]
    fn place(&self, line: usize, time: usize) -> usize {
        line * self.stride + (time & self.mask)
    }

    #[inline(always)]
    fn write<S: Simd>(&mut self, time: usize, values: f64x8<S>) {
        let values = flush(values).to_array();
        for (line, value) in values.into_iter().enumerate() {
            self.samples[self.place(line, time)] = value;
        }
        if time & self.mask < MARGIN {
            for (line, value) in values.into_iter().enumerate() {
                self.samples[self.place(line, time) + self.mask + 1] = value;
            }
        }
    }

    /// Whether a run can be written from a time on, clear of the end and of what the margin repeats.
    #[inline(always)]
    fn has_room(&self, time: usize, samples: usize) -> bool {
        time & self.mask >= MARGIN && (time & self.mask) + samples <= self.mask + 1
    }

    #[inline(always)]
    fn window(&self, line: usize, time: usize) -> &[f64; DRIFT_WINDOW] {
        self.samples[self.place(line, time)..].first_chunk().unwrap_or(&[0.0; _])
    }

    #[inline(always)]
    fn write_run<S: Simd>(&mut self, line: usize, time: usize, samples: f64x8<S>) {
        let place = self.place(line, time);
        flush(samples).store_slice(&mut self.samples[place..place + LANES]);
    }

    /// Four samples from `times[first]` on in that line, and then likewise in the next.
    #[inline(always)]
    fn two_windows<S: Simd>(&self, simd: S, first: usize, times: &[usize; LANES]) -> f64x8<S> {
        let (one, two) = (self.place(first, times[first]), self.place(first + 1, times[first + 1]));
        f64x4::from_slice(simd, &self.samples[one..one + 4])
            .combine(f64x4::from_slice(simd, &self.samples[two..two + 4]))
    }

    /// Four samples of every line, from its own time on.
    #[inline(always)]
    fn windows<S: Simd>(&self, simd: S, times: &[usize; LANES]) -> [f64x8<S>; 4] {
        let low = self.two_windows(simd, 0, times).deinterleave(self.two_windows(simd, 2, times));
        let high = self.two_windows(simd, 4, times).deinterleave(self.two_windows(simd, 6, times));
        let (even, odd) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
        [even.0, odd.0, even.1, odd.1]
    }
}

/// One channel of Jezar's Freeverb: eight damped combs side by side, then four diffusers in a row.
#[derive(Default)]
pub struct Freeverb {
    pub combs: Lines,
    pub diffusers: [Ring; 4],
    lengths: [usize; LANES],
    damped: [f64; LANES],
}

impl Freeverb {
    /// Starts afresh, and gives the sizes that the combs and the diffusers must have.
    pub fn plan(&mut self, right: bool, rate: f64) -> (f64, [f64; 4]) {
        let length =
            |base: u16| ((f64::from(base) + if right { 23.0 } else { 0.0 }) * rate / DESIGN_RATE + 0.5).floor();
        let combs = [1116, 1188, 1277, 1356, 1422, 1491, 1557, 1617].map(length);
        (self.lengths, self.damped) = (combs.map(|length| length as usize), [0.0; LANES]);
        (Lines::size(combs[LANES - 1]), [556, 441, 341, 225].map(length))
    }

    pub fn run(&mut self, level: Level, feedback: f64, damping: f64, out: &Samples, input: &Samples) {
        let mut done = 0;
        while done < out.len() {
            done += self.run_along(level, feedback, damping, &out[done..], &input[done..]);
            let steps = done..out.len().min(done + LANES);
            self.run_across(level, feedback, damping, &out[steps.clone()], &input[steps.clone()]);
            done = steps.end;
        }
        self.diffusers.iter_mut().for_each(|diffuser| diffuser.run(level, Diffuser {}, out, out));
    }

    /// Goes as far as it can, and says how far.
    fn run_along(&mut self, level: Level, feedback: f64, damping: f64, out: &Samples, input: &Samples) -> usize {
        if out.len() < LANES {
            return 0;
        }
        dispatch!(level, simd => {
            let (start, filter) = (self.combs.time, OnePole::new(simd, damping));
            let (mut lines, mut done, mut damped) = (self.combs.open(), 0, spread(simd, self.damped));
            for (out, input) in out.as_chunks().0.iter().zip(input.as_chunks().0) {
                let (time, input, mut sum) = (start.wrapping_add(done), load(simd, input), f64x8::splat(simd, 0.0));
                if !lines.has_room(time, LANES) {
                    break;
                }
                for (line, damped) in damped.iter_mut().enumerate() {
                    let delayed = f64x8::from_slice(simd, &lines.window(line, time.wrapping_sub(self.lengths[line]))[..LANES]);
                    *damped = filter.next(*damped, delayed * (1.0 - damping));
                    lines.write_run(line, time, damped.mul_add(feedback, input));
                    sum += delayed;
                }
                store(out, sum * 0.015);
                done += LANES;
            }
            (self.combs.time, self.damped) = (start.wrapping_add(done), lasts(damped));
            done
        })
    }

    fn run_across(&mut self, level: Level, feedback: f64, damping: f64, out: &Samples, input: &Samples) {
        dispatch!(level, simd => {
            let (mut time, mut damped) = (self.combs.time, f64x8::load_array(simd, self.damped));
            let mut lines = self.combs.open();
            // The combs are far longer than four samples, so that many can be read at once.
            for (out, input) in out.chunks(4).zip(input.chunks(4)) {
                let mut times = self.lengths;
                times.iter_mut().for_each(#[inline(always)] |length| *length = time.wrapping_sub(*length));
                for ((out, input), delayed) in out.iter().zip(input).zip(lines.windows(simd, &times)) {
                    damped = damped.mul_add(damping, delayed * (1.0 - damping));
                    lines.write(time, damped.mul_add(feedback, input.get()));
                    out.set(delayed.reduce_sum() * 0.015);
                    time = time.wrapping_add(1);
                }
            }
            (self.combs.time, self.damped) = (time, flush(damped).to_array());
        });
    }
}

/// Each value in a vector of its own.
#[inline(always)]
fn spread<S: Simd>(simd: S, values: [f64; LANES]) -> [f64x8<S>; LANES] {
    let mut vectors = [f64x8::splat(simd, 0.0); LANES];
    for line in 0..LANES {
        vectors[line] = f64x8::splat(simd, values[line]);
    }
    vectors
}

#[inline(always)]
fn lasts<S: Simd>(vectors: [f64x8<S>; LANES]) -> [f64; LANES] {
    let mut values = [0.0; LANES];
    for line in 0..LANES {
        values[line] = flush(vectors[line].to_array()[LANES - 1]);
    }
    values
}

/// Of each line of a `Network`: its length at the design rate, how many seconds that wanders, how many times a second
/// it picks a new length, and its first random number.
const WANDERING: [(f64, f64, f64, i16); LANES] = [
    (2473.0, 0.0010, 3.100, 1966),
    (2767.0, 0.0011, 3.500, 29491),
    (3217.0, 0.0017, 1.110, 22937),
    (3557.0, 0.0006, 3.973, 9830),
    (3907.0, 0.0010, 2.341, 20643),
    (4127.0, 0.0011, 1.897, 22937),
    (2143.0, 0.0017, 0.891, 29491),
    (1933.0, 0.0006, 3.221, 14417),
];

/// Delays are in fixed point, with this many bits of fraction.
const FRACTION_BITS: u32 = 28;
const ONE: f64 = (1 << FRACTION_BITS) as f64;

/// Sean Costello's feedback delay network: eight lines of wandering length, which meet at one junction.
/// Even lines belong to the left channel.
#[derive(Default)]
pub struct Network {
    pub lines: Lines,
    rate: f64,
    depth: f64,
    random: [i16; LANES],
    /// Where each line is read, relative to where it is written, and how that moves in a sample.
    offsets: [i64; LANES],
    drifts: [i64; LANES],
    /// The samples until each picks a new length.
    remaining: [usize; LANES],
    filtered: [f64; LANES],
}

impl Network {
    /// Starts afresh, and gives the size that the lines must have.
    pub fn plan(&mut self, rate: f64, depth: f64) -> f64 {
        let (lines, random) = (std::mem::take(&mut self.lines), WANDERING.map(|line| line.3));
        *self = Self { lines, rate, depth, random, ..Self::default() };
        self.offsets = std::array::from_fn(|line| (0.5 - self.target(line) * ONE).floor() as i64);
        let longest = WANDERING.map(|(length, reach, ..)| rate * (length / DESIGN_RATE + depth.abs() * reach));
        Lines::size(longest.into_iter().fold(0.0, f64::max) + MARGIN as f64)
    }

    fn target(&self, line: usize) -> f64 {
        let (length, reach, ..) = WANDERING[line];
        self.rate * (length / DESIGN_RATE + self.depth * reach * f64::from(self.random[line]) / 32768.0)
    }

    /// Gives a new length to the lines that have reached theirs, and says for how many samples all can go on.
    fn steer(&mut self) -> usize {
        for (line, (_, _, picks, _)) in WANDERING.into_iter().enumerate() {
            if self.remaining[line] == 0 {
                self.random[line] = self.random[line].wrapping_mul(15625).wrapping_add(1);
                let samples = (self.rate / picks + 0.5).floor().max(1.0);
                let drift = (-(self.offsets[line] as f64) / ONE - self.target(line)) / samples;
                (self.remaining[line], self.drifts[line]) = (samples as usize, (drift * ONE + 0.5).floor() as i64);
            }
        }
        self.remaining.into_iter().min().unwrap_or(1)
    }

    pub fn run(&mut self, level: Level, feedback: f64, pole: f64, out: [&Samples; 2], input: [&Samples; 2]) {
        let mut done = 0;
        while done < out[0].len() {
            let end = out[0].len().min(done + self.steer());
            let from = |start: usize, end: usize| [out, input].map(|pair| pair.map(|run| &run[start..end]));
            let along = done + self.run_along(level, feedback, pole, from(done, end));
            let across = end.min(along + LANES);
            self.run_across(level, feedback, pole, from(along, across));
            self.remaining.iter_mut().for_each(|remaining| *remaining -= across - done);
            done = across;
        }
    }

    /// Goes as far as it can, and says how far.
    fn run_along(&mut self, level: Level, feedback: f64, pole: f64, [out, input]: [[&Samples; 2]; 2]) -> usize {
        const SHORTEST: i64 = (2 * DRIFT_WINDOW as i64) << FRACTION_BITS;
        const FASTEST: i64 = (1 << FRACTION_BITS) / LANES as i64;
        let stays_behind = |(offset, drift): (&i64, i64)| {
            drift.abs() < FASTEST && offset.saturating_add(drift.max(0) * out[0].len() as i64) < -SHORTEST
        };
        if out[0].len() < LANES || !self.offsets.iter().zip(self.drifts).all(stays_behind) {
            return 0;
        }
        dispatch!(level, simd => {
            let (start, filter, gain) = (self.lines.time, OnePole::new(simd, pole), (1.0 - pole) * feedback);
            let (mut lines, mut done, mut filtered) = (self.lines.open(), 0, spread(simd, self.filtered));
            let lanes = counting(simd);
            let (mut offsets, drifts, steps) = (self.offsets, self.drifts, self.drifts.map(|drift| drift as f64 / ONE));
            let mut total = f64x8::splat(simd, self.filtered.iter().sum());
            let outs = out[0].as_chunks().0.iter().zip(out[1].as_chunks().0);
            for ((left, right), inputs) in outs.zip(input[0].as_chunks().0.iter().zip(input[1].as_chunks().0)) {
                let (time, before, mut sums) = (start.wrapping_add(done), filtered, [f64x8::splat(simd, 0.0); 2]);
                if !lines.has_room(time, LANES) {
                    break;
                }
                for line in 0..LANES {
                    let whole = offsets[line].wrapping_add(drifts[line].min(0) * (LANES as i64 - 1)) >> FRACTION_BITS;
                    let places = lanes.mul_add(steps[line], offsets[line].wrapping_sub(whole << FRACTION_BITS) as f64 / ONE);
                    let is_later = places.simd_ge(1.0);
                    let window = lines.window(line, time.wrapping_add_signed(whole as isize - 1));
                    let ([a, b, c, d], t) = (drifting(window, is_later), is_later.select(places - 1.0, places));
                    filtered[line] = filter.next(filtered[line], cubic([a, b, c, d], t) * gain);
                    sums[line % 2] += filtered[line];
                    offsets[line] = offsets[line].wrapping_add(drifts[line] * LANES as i64);
                }
                let junction = std::mem::replace(&mut total, sums[0] + sums[1]).slide::<7>(total) * 0.25;
                let fed = [load(simd, inputs.0) + junction, load(simd, inputs.1) + junction];
                for line in 0..LANES {
                    lines.write_run(line, time, fed[line % 2] - before[line].slide::<7>(filtered[line]));
                }
                store(left, sums[0] * 0.35);
                store(right, sums[1] * 0.35);
                done += LANES;
            }
            (self.lines.time, self.offsets, self.filtered) = (start.wrapping_add(done), offsets, lasts(filtered));
            done
        })
    }

    fn run_across(&mut self, level: Level, feedback: f64, pole: f64, [out, input]: [[&Samples; 2]; 2]) {
        dispatch!(level, simd => {
            let (mut time, mut offsets, drifts) = (self.lines.time, self.offsets, self.drifts);
            let (mut filtered, gain) = (f64x8::load_array(simd, self.filtered), (1.0 - pole) * feedback);
            let mut sums = sides(filtered);
            let mut lines = self.lines.open();
            // The same offsets as `f64`, which holds them exactly.
            let mut places = f64x8::load_array(simd, offsets.map(|offset| offset as f64 / ONE));
            let steps = f64x8::load_array(simd, drifts.map(|drift| drift as f64 / ONE));
            for ((left, right), (left_in, right_in)) in out[0].iter().zip(out[1]).zip(input[0].iter().zip(input[1])) {
                let (inputs, _) = f64x8::splat(simd, left_in.get()).interleave(right_in.get());
                lines.write(time, inputs + (sums[0] + sums[1]) * 0.25 - filtered);
                let mut times = [time.wrapping_sub(1); LANES];
                for line in 0..LANES {
                    times[line] = times[line].wrapping_add_signed((offsets[line] >> FRACTION_BITS) as isize);
                    offsets[line] = offsets[line].wrapping_add(drifts[line]);
                }
                let delayed = cubic(lines.windows(simd, &times), places - places.floor());
                filtered = filtered.mul_add(pole, delayed * gain);
                (sums, places, time) = (sides(filtered), places + steps, time.wrapping_add(1));
                left.set(sums[0] * 0.35);
                right.set(sums[1] * 0.35);
            }
            (self.lines.time, self.offsets, self.filtered) = (time, offsets, flush(filtered).to_array());
        });
    }
}

/// The curve through four points, at `t` past the second.
#[inline(always)]
fn cubic<S: Simd>([before, here, next, after]: [f64x8<S>; 4], t: f64x8<S>) -> f64x8<S> {
    let (square, rise) = ((before + next).mul_sub(0.5, here), next - here);
    let cube = (after - before).mul_sub(1.0 / 6.0, rise * 0.5);
    cube.mul_add(t, square).mul_add(t, rise - square - cube).mul_add(t, here)
}

/// The sums of the even and of the odd lanes.
#[inline(always)]
fn sides<S: Simd>(lanes: f64x8<S>) -> [f64; 2] {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    (low + high).to_array()
}
