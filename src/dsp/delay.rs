//! Delay lines: plain, with feedback, and read between their samples.

use fearless_simd::Level;

use super::block::{Samples, Signal, cells};
use super::dispatch;
use super::lanes::Lanes;
use super::recursion::flush;
use super::vector::{self, load, store};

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
        match self.samples.get_mut(self.head..=self.head + input.len()) {
            Some(ring) => {
                ring.iter_mut().zip(input).for_each(|(sample, input)| *sample = input.get());
                self.head += input.len();
            }
            None => input.iter().for_each(|input| self.push(input.get())),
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
    pub fn tap<const POINTS: usize>(&self, out: &Samples, delay: Signal, samples: impl Fn(f64) -> f64) {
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
            for (out, delay) in out.iter().zip(delay.cells()) {
                out.set(self.read(place, Tap::<POINTS>::new(samples(delay.get()), self.len())));
                place = self.after(place);
            }
        }
    }

    /// The longest run for which `tap` reads nothing that is written meanwhile.
    pub fn lead<const POINTS: usize>(&self, delay: Signal, samples: impl Fn(f64) -> f64) -> usize {
        let Some([least, most]) = vector::bounds(delay.cells()) else { return 0 };
        let stays_inside = (samples(most) as usize).saturating_add(POINTS / 2) <= self.len();
        if stays_inside { (samples(least) as usize).saturating_sub(1) } else { 0 }
    }

    /// Stores each sample of `input`, and reads so far behind it.
    #[inline(always)]
    pub fn vary<const POINTS: usize>(&mut self, out: &Samples, input: &Samples, delay: Signal, scale: f64) {
        let length = self.len();
        for (n, (out, input)) in out.iter().zip(input).enumerate() {
            let place = self.push_at(input.get());
            out.set(self.read(place, Tap::<POINTS>::new(delay.at(n) * scale, length)));
        }
    }

    /// Adds to `out` a comb with one pole in its loop. `damped` is that filter's state, and the result its next.
    pub fn add_damped(&mut self, gain: f64, pole: f64, mut damped: f64, out: &Samples, input: &Samples) -> f64 {
        for (out, input) in out.iter().zip(input) {
            let delayed = self.oldest();
            damped = delayed + pole * damped;
            self.push(flush(input.get() + gain * damped));
            out.set(out.get() + delayed);
        }
        damped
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
