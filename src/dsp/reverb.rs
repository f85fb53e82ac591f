//! Reverberators made of eight delay lines, which run as the lanes of a vector.

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

use super::block::Samples;
use super::delay::{Diffuser, Ring, cubic_weights};
use super::dispatch;
use super::recursion::flush;
use super::vector::LANES;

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
const MARGIN: usize = 8;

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
        self.diffusers.iter_mut().for_each(|diffuser| diffuser.run(level, Diffuser {}, out, out));
    }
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
            let steps = done..out[0].len().min(done + self.steer());
            self.run_straight(
                level,
                feedback,
                pole,
                out.map(|run| &run[steps.clone()]),
                input.map(|run| &run[steps.clone()]),
            );
            self.remaining.iter_mut().for_each(|remaining| *remaining -= steps.len());
            done = steps.end;
        }
    }

    fn run_straight(&mut self, level: Level, feedback: f64, pole: f64, out: [&Samples; 2], input: [&Samples; 2]) {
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
                let ([a, b, c, d], weights) = (lines.windows(simd, &times), cubic_weights(places - places.floor()));
                let delayed = a.mul_add(weights[0], b * weights[1]) + c.mul_add(weights[2], d * weights[3]);
                filtered = filtered.mul_add(pole, delayed * gain);
                (sums, places, time) = (sides(filtered), places + steps, time.wrapping_add(1));
                left.set(sums[0] * 0.35);
                right.set(sums[1] * 0.35);
            }
            (self.lines.time, self.offsets, self.filtered) = (time, offsets, flush(filtered).to_array());
        });
    }
}

/// The sums of the even and of the odd lanes.
#[inline(always)]
fn sides<S: Simd>(lanes: f64x8<S>) -> [f64; 2] {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    (low + high).to_array()
}
