//! Delay lines: plain, with feedback, and read between their samples.

use std::cell::Cell;

use fearless_simd::{Level, f64x8, mask64x8, prelude::*};

use super::block::{ROUNDER, Samples, Signal, cells};
use super::dispatch;
use super::lanes::Lanes;
use super::recursion::{flush, part};
use super::scan::OnePole;
use super::stretch::each;
use super::vector::{self, LANES, load, store};

/// A circle of samples, which must not be empty when it is used. The head is the oldest, and is written next.
#[derive(Default)]
pub struct Ring {
    pub samples: Vec<f64>,
    pub head: usize,
}

/// How a ring is wired between an input and an output.
pub trait Circuit: Copy {
    /// What goes into the ring, and the output, which held `before`.
    fn step<V: Lanes>(self, input: V, delayed: V, before: V) -> (V, V);
}

macro_rules! circuit {
    ($(#[$doc:meta])* $name:ident $(($gain:ident))?, |$input:ident, $delayed:ident, $before:pat_param| $step:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name {
            $(pub $gain: f64)?
        }

        impl Circuit for $name {
            #[inline(always)]
            fn step<V: Lanes>(self, $input: V, $delayed: V, $before: V) -> (V, V) {
                $(let $gain = self.$gain;)?
                $step
            }
        }
    };
}

circuit!(Plain, |input, delayed, _| (input, delayed));
circuit!(Comb(gain), |input, delayed, _| (flush(input + delayed * gain), delayed));
circuit! {
    /// A comb that adds to its output.
    ParallelComb(gain), |input, delayed, before| (flush(input + delayed * gain), before + delayed)
}
circuit!(Allpass(gain), |input, delayed, _| {
    let fed = flush(input + delayed * gain);
    (fed, delayed - fed * gain)
});
circuit! {
    /// Freeverb's approximation of an allpass.
    Diffuser, |input, delayed, _| (flush(input + delayed * 0.5), delayed - input)
}

/// A comb with one pole in its loop.
#[derive(Clone, Copy)]
pub struct DampedComb {
    pub gain: f64,
    pub pole: f64,
}

/// A place `back` samples behind another, where `POINTS` samples are weighed, oldest first.
#[derive(Clone, Copy)]
pub struct Tap<const POINTS: usize> {
    back: usize,
    weights: [f64; POINTS],
}

impl<const POINTS: usize> Tap<POINTS> {
    /// 1 point drops the fraction, 2 are linear and 4 cubic. A delay outside the ring wraps round.
    #[inline(always)]
    pub fn new(delay: f64, length: usize) -> Self {
        let whole = delay as i32;
        let (back, t) = match delay >= 0.0 && whole as usize + POINTS / 2 <= length {
            true => (whole as usize + POINTS / 2, delay - f64::from(whole)),
            false => wrapped(delay, POINTS / 2, length),
        };
        let all = match POINTS {
            1 => [1.0, 0.0, 0.0, 0.0],
            2 => [t, 1.0 - t, 0.0, 0.0],
            _ => {
                let [newest, new, old, oldest] = cubic_weights(t);
                [oldest, old, new, newest]
            }
        };
        Self { back, weights: *all.first_chunk().unwrap_or(&[0.0; POINTS]) }
    }

    #[inline(always)]
    fn weigh(&self, points: &[f64; POINTS]) -> f64 {
        (1..POINTS).fold(points[0] * self.weights[0], |sum, point| sum + points[point] * self.weights[point])
    }
}

#[cold]
fn wrapped(delay: f64, reach: usize, length: usize) -> (usize, f64) {
    let delay = if delay.is_finite() { delay } else { 0.0 };
    (((delay.floor() as i64).rem_euclid(length as i64) as usize + reach) % length, delay - delay.floor())
}

/// Lagrange's weights for the points at -1, 0, 1 and 2, to read at `t`.
#[inline(always)]
pub fn cubic_weights<V: Lanes>(t: V) -> [V; 4] {
    let (inner, outer) = (t * (t - 1.0) * (1.0 / 6.0), (t + 1.0) * (t - 2.0) * 0.5);
    [inner * (t * -1.0 + 2.0), outer * (t - 1.0), outer * (t * -1.0), inner * (t + 1.0)]
}

/// The points for each of eight samples in a row. They start at its own place in `samples`, or where `is_later` one on.
#[inline(always)]
pub fn drifting<S: Simd, const POINTS: usize>(
    samples: &[f64; DRIFT_WINDOW],
    is_later: mask64x8<S>,
) -> [f64x8<S>; POINTS] {
    let simd = is_later.token();
    let mut points = [f64x8::splat(simd, 0.0); POINTS];
    for (first, point) in points.iter_mut().enumerate() {
        let [early, late] = [&samples[first..][..LANES], &samples[first + 1..][..LANES]];
        *point = is_later.select(f64x8::from_slice(simd, late), f64x8::from_slice(simd, early));
    }
    points
}

pub const DRIFT_WINDOW: usize = LANES + 4;

/// Samples whose delays are looked at together.
const DRIFT_RUN: usize = 4 * LANES;

/// The reading of `N` vectors of samples in a row, at delays that lie within two samples of each other.
struct Taps<S: Simd, const N: usize> {
    start: usize,
    /// The whole part of the longer delays.
    longest: f64,
    delays: [f64x8<S>; N],
}

impl<S: Simd, const N: usize> Taps<S, N> {
    /// `None` unless all that they read lies in one piece, and was there before or is the sample's own input.
    #[inline(always)]
    fn new<const POINTS: usize>(delays: [f64x8<S>; N], place: usize, length: usize) -> Option<Self> {
        let ends = [delays[0][0], delays[N - 1][LANES - 1]];
        let longest = if ends[0] > ends[1] { ends[0] } else { ends[1] }.floor();
        let back = (longest + ROUNDER).to_bits() as u32 as usize + POINTS / 2;
        let start = if place >= back { place - back } else { (place + length).checked_sub(back)? };
        let mut are_near = delays[0].simd_ge(2.0) & delays[0].simd_lt(length as f64);
        for delays in &delays {
            are_near &= delays.simd_ge(longest - 1.0) & delays.simd_lt(longest + 1.0);
        }
        let fits = back + N * LANES < length && start.max(place) + (N - 1) * LANES + DRIFT_WINDOW <= length;
        (fits && are_near.all_true()).then_some(Self { start, longest, delays })
    }

    #[inline(always)]
    fn read<const POINTS: usize>(&self, samples: &[f64], out: &[[Cell<f64>; LANES]; N]) {
        for (index, (out, delays)) in out.iter().zip(&self.delays).enumerate() {
            let Some(window) = samples[self.start + index * LANES..].first_chunk() else { return };
            let t = *delays - delays.floor();
            let ([a, b, c, d], [newest, new, old, oldest]) =
                (drifting(window, delays.simd_lt(self.longest)), cubic_weights(t));
            store(
                out,
                match POINTS {
                    1 => a,
                    2 => a * t + b * (t.all(1.0) - t),
                    _ => a * oldest + b * old + c * new + d * newest,
                },
            );
        }
    }
}

impl Ring {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    #[inline(always)]
    fn after(&self, place: usize) -> usize {
        if place + 1 >= self.len() { 0 } else { place + 1 }
    }

    #[inline(always)]
    pub fn oldest(&self) -> f64 {
        self.samples[self.head]
    }

    #[inline(always)]
    pub fn push(&mut self, sample: f64) {
        self.samples[self.head] = sample;
        self.head = self.after(self.head);
    }

    /// Stores a sample in place of the oldest, which it gives.
    #[inline(always)]
    pub fn exchange(&mut self, sample: f64) -> f64 {
        let oldest = self.oldest();
        self.push(sample);
        oldest
    }

    /// Stores a sample, and gives its place, from which a delay of 0 reads it.
    #[inline(always)]
    pub fn push_at(&mut self, sample: f64) -> usize {
        let place = self.head;
        self.push(sample);
        place
    }

    #[inline(always)]
    pub fn extend(&mut self, input: &Samples) {
        let mut rest = input;
        while !rest.is_empty() {
            let (now, later) = rest.split_at(rest.len().min(self.len() - self.head));
            self.samples[self.head..].iter_mut().zip(now).for_each(|(sample, input)| *sample = input.get());
            (self.head, rest) = (self.after(self.head + now.len() - 1), later);
        }
    }

    /// Writes all the samples, oldest first, each times a point of `window`.
    #[inline]
    pub fn weigh(&self, window: &[f64], frame: &mut [f64]) {
        let (newer, older) = self.samples.split_at(self.head);
        for (samples, start) in [(older, 0), (newer, older.len())] {
            frame[start..].iter_mut().zip(samples).zip(&window[start..]).for_each(|((out, x), w)| *out = x * w);
        }
    }

    /// Adds to the samples, from the oldest on.
    #[inline]
    pub fn add_frame(&mut self, mut frame: impl Iterator<Item = f64>) {
        let (newer, older) = self.samples.split_at_mut(self.head);
        for samples in [older, newer] {
            samples.iter_mut().zip(&mut frame).for_each(|(sum, value)| *sum += value);
        }
    }

    /// The oldest samples.
    #[inline(always)]
    pub fn peek(&self, out: &Samples) {
        match self.samples.get(self.head..self.head + out.len()) {
            Some(ring) => out.iter().zip(ring).for_each(|(out, sample)| out.set(*sample)),
            None => out.iter().zip(self.head..).for_each(|(out, place)| out.set(self.samples[place % self.len()])),
        }
    }

    #[inline(always)]
    pub fn read<const POINTS: usize>(&self, place: usize, tap: Tap<POINTS>) -> f64 {
        let start = if place >= tap.back { place - tap.back } else { place + self.len() - tap.back };
        let points = match self.samples.get(start..).and_then(<[f64]>::first_chunk) {
            Some(points) => *points,
            None => self.across_the_end::<POINTS>(start),
        };
        tap.weigh(&points)
    }

    #[cold]
    fn across_the_end<const POINTS: usize>(&self, start: usize) -> [f64; POINTS] {
        std::array::from_fn(|point| self.samples[(start + point) % self.len()])
    }

    /// Reads a run that starts at the head, which stays. `samples` turns a value of `delay` into samples.
    #[inline(always)]
    pub fn tap<const POINTS: usize>(&self, level: Level, out: &Samples, delay: Signal, samples: impl Fn(f64) -> f64) {
        let mut place = self.head;
        if let Some(delay) = delay.constant() {
            let tap = Tap::<POINTS>::new(samples(delay), self.len());
            let start = (place + self.len() - tap.back) % self.len();
            if let Some(points) = self.samples.get(start..start + out.len() + POINTS - 1) {
                return out.iter().zip(points.array_windows()).for_each(|(out, points)| out.set(tap.weigh(points)));
            }
            for out in out {
                out.set(self.read(place, tap));
                place = self.after(place);
            }
        } else {
            dispatch!(level, simd => for (out, delay) in out.chunks(LANES).zip(delay.cells().chunks(LANES)) {
                if let Some((out, delay)) = out.as_chunks().0.first_chunk().zip(delay.first_chunk::<LANES>())
                    && let delays = f64x8::splat(simd, 0.0).each(#[inline(always)] |lane| samples(delay[lane].get()))
                    && let Some(taps) = Taps::new::<POINTS>([delays], place, self.len())
                {
                    taps.read::<POINTS>(&self.samples, out);
                    place += LANES;
                    continue;
                }
                for (out, delay) in out.iter().zip(delay) {
                    out.set(self.read(place, Tap::<POINTS>::new(samples(delay.get()), self.len())));
                    place = self.after(place);
                }
            });
        }
    }

    /// The longest run for which `tap` reads nothing that is written meanwhile.
    pub fn lead<const POINTS: usize>(&self, level: Level, delay: Signal, samples: impl Fn(f64) -> f64) -> usize {
        let Some([least, most]) = vector::bounds(level, delay.cells()) else { return 0 };
        let stays_inside = (samples(most) as usize).saturating_add(POINTS / 2) <= self.len();
        if stays_inside { (samples(least) as usize).saturating_sub(1) } else { 0 }
    }

    /// Stores each sample of `input`, and reads so far behind it.
    pub fn vary<const POINTS: usize>(
        &mut self,
        level: Level,
        out: &Samples,
        input: &Samples,
        delay: Signal,
        scale: f64,
    ) {
        let (length, mut done) = (self.len(), 0);
        dispatch!(level, simd => while done < out.len() {
            let run = (&out[done..], &input[done..], part(delay, &(done..out.len())), scale);
            if self.vary_vectors::<_, POINTS, { DRIFT_RUN / LANES }>(simd, run) {
                done += DRIFT_RUN;
            } else if self.vary_vectors::<_, POINTS, 1>(simd, run) {
                done += LANES;
            } else {
                for n in done..out.len().min(done + LANES) {
                    let place = self.push_at(input[n].get());
                    out[n].set(self.read(place, Tap::<POINTS>::new(delay.at(n) * scale, length)));
                }
                done += LANES;
            }
        });
    }

    /// Does so for the first `N` vectors of a run, if it can.
    #[inline(always)]
    fn vary_vectors<S: Simd, const POINTS: usize, const N: usize>(
        &mut self,
        simd: S,
        (out, input, delay, scale): (&Samples, &Samples, Signal, f64),
    ) -> bool {
        let Some((out, input)) = out.as_chunks().0.first_chunk::<N>().zip(input.as_chunks().0.first_chunk::<N>())
        else {
            return false;
        };
        let delays = each!(i => f64x8::splat(simd, 0.0).read(delay, i * LANES) * scale);
        let Some(taps) = Taps::new::<POINTS>(delays, self.head, self.len()) else { return false };
        for (ring, input) in self.samples[self.head..].as_chunks_mut().0.iter_mut().zip(input) {
            load(simd, input).store_array(ring);
        }
        taps.read::<POINTS>(&self.samples, out);
        self.head += N * LANES;
        true
    }

    /// Adds a comb to `out`. `damped` is the state of the filter in its loop.
    pub fn add_damped(
        &mut self,
        level: Level,
        comb: DampedComb,
        damped: &mut f64,
        mut out: &Samples,
        mut input: &Samples,
    ) {
        let DampedComb { gain, pole } = comb;
        dispatch!(level, simd => while !out.is_empty() {
            let ring = cells(&mut self.samples[self.head..]);
            let count = ring.len().min(out.len());
            let (ring, outs, inputs) = (ring[..count].as_chunks(), out[..count].as_chunks(), input[..count].as_chunks());
            let (filter, mut before) = (OnePole::new(simd, pole), f64x8::splat(simd, *damped));
            for ((ring, out), input) in ring.0.iter().zip(outs.0).zip(inputs.0) {
                let delayed = load(simd, ring);
                before = filter.next(before, delayed);
                store(ring, flush(before.mul_add(gain, load(simd, input))));
                store(out, load(simd, out) + delayed);
            }
            let mut state = before.last();
            for ((ring, out), input) in ring.1.iter().zip(outs.1).zip(inputs.1) {
                state = ring.get() + pole * state;
                out.set(out.get() + ring.replace(flush(input.get() + gain * state)));
            }
            *damped = flush(state);
            (self.head, out, input) = (self.after(self.head + count - 1), &out[count..], &input[count..]);
        });
    }

    pub fn run(&mut self, level: Level, circuit: impl Circuit, mut out: &Samples, mut input: &Samples) {
        dispatch!(level, simd => while !out.is_empty() {
            let ring = cells(&mut self.samples[self.head..]);
            let count = ring.len().min(out.len());
            let (ring, outs, inputs) = (ring[..count].as_chunks(), out[..count].as_chunks(), input[..count].as_chunks());
            for ((ring, out), input) in ring.0.iter().zip(outs.0).zip(inputs.0) {
                let (fed, output) = circuit.step(load(simd, input), load(simd, ring), load(simd, out));
                store(ring, fed);
                store(out, output);
            }
            for ((ring, out), input) in ring.1.iter().zip(outs.1).zip(inputs.1) {
                let (fed, output) = circuit.step(input.get(), ring.get(), out.get());
                ring.set(fed);
                out.set(output);
            }
            (self.head, out, input) = (self.after(self.head + count - 1), &out[count..], &input[count..]);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn varies_as_sample_by_sample<const POINTS: usize>() {
        for (length, depth, speed) in [(300, 100.0, 0.0002), (300, 160.0, 0.003), (50, 30.0, 0.001), (300, 9.0, 1.0)] {
            let mut delays: [f64; 9000] =
                std::array::from_fn(|n| length as f64 / 2.0 + depth * (n as f64 * speed).sin());
            let mut runs = [std::array::from_fn::<_, 9000, _>(|n| (n as f64).powi(2).sin()); 2];
            for (run, each) in runs.iter_mut().zip([1, 500]) {
                let mut ring = Ring { samples: vec![0.0; length], head: 0 };
                for (part, delay) in cells(run).chunks(each).zip(cells(&mut delays).chunks(each)) {
                    ring.vary::<POINTS>(Level::new(), part, part, Signal::new(delay), 1.0);
                }
            }
            assert!(runs[0] == runs[1], "{length}, {depth}");
        }
    }

    #[test]
    fn a_moving_delay_is_the_same_in_vectors() {
        varies_as_sample_by_sample::<2>();
        varies_as_sample_by_sample::<4>();
    }
}
