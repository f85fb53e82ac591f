//! A grain that mixes four waveforms and a train of pulses, under two envelopes, with a glide and frequency modulation.

use fearless_simd::{f64x8, prelude::*};

use super::block::Signal;
use super::grains::{linear_at, plain_at};
use super::oscillator::wrap;
use super::vector::{LANES, counting};
use super::wavetable::{LINEAR, at_phase, length};

/// A phase in cycles, whose step glides.
#[derive(Clone, Copy, Default)]
pub struct Glide {
    pub phase: f64,
    step: f64,
    /// Each sample multiplies the step by the first and adds the second.
    change: (f64, f64),
}

impl Glide {
    /// Goes between two steps in so many samples. Half way through, it has gone `shape` of the way.
    pub fn new(phase: f64, [from, to]: [f64; 2], shape: f64, samples: f64, lateness: f64) -> Self {
        let change = match shape {
            _ if from == to || shape <= 0.0 => (1.0, 0.0),
            1.0.. => (0.0, to),
            0.5 => (1.0, (to - from) / samples),
            _ => {
                let growth = ((1.0 - shape) / shape).powi(2);
                let ratio = growth.powf(1.0 / samples);
                (ratio, (ratio - 1.0) * ((to - from) / (growth - 1.0) - from))
            }
        };
        Self { phase: wrap(phase + lateness * from, 1.0), step: from, change }
    }

    /// As `add`, from a table and with a gain.
    #[inline(always)]
    fn add_cycle<S: Simd>(&mut self, simd: S, mix: &mut [f64], pace: Option<&[f64]>, (points, gain): (&[f64], f64)) {
        let whole = if pace.is_none() && self.change == (1.0, 0.0) { mix.len() / LANES * LANES } else { 0 };
        let (vectors, rest) = mix.split_at_mut(whole);
        for sums in vectors.as_chunks_mut().0 {
            let phases = counting(simd) * self.step + self.phase;
            let values = at_phase::<LINEAR, _>(points, phases - phases.floor());
            (f64x8::load_array_ref(simd, sums) + values * gain).store_array(sums);
            self.phase = wrap(self.phase + self.step * LANES as f64, 1.0);
        }
        let length = length(points);
        self.add(
            rest,
            pace,
            #[inline(always)]
            |phase| linear_at(points, phase * length) * gain,
        );
    }

    /// Adds what `read` gives at each phase. `pace` multiplies each step.
    #[inline(always)]
    fn add(&mut self, mix: &mut [f64], pace: Option<&[f64]>, read: impl Fn(f64) -> f64) {
        let Self { mut phase, mut step, change } = *self;
        for (n, sum) in mix.iter_mut().enumerate() {
            *sum += read(phase);
            phase = wrap(phase + step * pace.map_or(1.0, |pace| pace[n]), 1.0);
            step = step * change.0 + change.1;
        }
        (self.phase, self.step) = (phase, step);
    }
}

/// Harmonics 1 to `count` in cosine phase, each `ratio` times the one below.
#[derive(Clone, Copy, Default)]
pub struct Train {
    count: f64,
    ratio: f64,
    /// The weight of the first harmonic that is left out.
    beyond: f64,
}

impl Train {
    /// Also gives what brings its peak to about 1.
    pub fn new(count: f64, ratio: f64) -> (Self, f64) {
        let beyond = ratio.powf(count + 1.0);
        let peak = if ratio.abs() == 1.0 { count + 1.0 } else { (1.0 - beyond.abs()) / (1.0 - ratio.abs()) };
        (Self { count, ratio, beyond }, 1.0 / peak)
    }

    #[inline(always)]
    fn at(self, cosine: &[f64], phase: f64) -> f64 {
        let Self { count, ratio, beyond } = self;
        let harmonic = |number: f64| {
            let cycles = number * phase;
            linear_at(cosine, (cycles - cycles as i64 as f64) * length(cosine))
        };
        let first = harmonic(1.0);
        match 1.0 - 2.0 * ratio * first + ratio * ratio {
            ..1e-6 => count,
            divisor => (ratio * (first - ratio) - beyond * (harmonic(count + 1.0) - ratio * harmonic(count))) / divisor,
        }
    }
}

/// The tables that all grains of a stream share. `None` is a table of ones.
pub struct Shapes<'a> {
    pub attack: Option<&'a [f64]>,
    pub decay: Option<&'a [f64]>,
    pub second: Option<&'a [f64]>,
    pub cosine: &'a [f64],
}

#[derive(Clone, Copy, Default)]
pub struct Source {
    pub glide: Glide,
    pub gain: f64,
    pub table: i32,
}

#[derive(Clone, Copy, Default)]
pub struct Particle {
    /// The samples before it starts, and those that it then has left.
    pub wait: usize,
    pub left: usize,
    /// From 0 to 1, and what each sample adds.
    pub age: f64,
    pub ageing: f64,
    /// The ages at which the attack ends and the decay starts.
    pub sustain: (f64, f64),
    pub second_depth: f64,
    pub waves: [Source; 4],
    pub train: (Source, Train),
    pub modulation_index: f64,
    pub modulation_table: i32,
    /// Two outputs, each with its gain.
    pub outputs: [(usize, f64); 2],
}

/// The most samples that `Particle::render` makes at a time.
pub const STRETCH: usize = 64;

impl Particle {
    /// Fills `mix` with its next samples. `modulator` is the input, if it is not silent, and its first sample to use.
    /// It belongs inside `dispatch!`.
    #[inline(always)]
    pub fn render<'a, S: Simd>(
        &mut self,
        simd: S,
        mix: &mut [f64],
        shapes: &Shapes,
        modulator: Option<(Signal, usize)>,
        table: impl Fn(i32) -> Option<&'a [f64]>,
    ) {
        let shape = |points: Option<&[f64]>, place: f64| {
            points.map_or(1.0, |points| plain_at(points, place.min(1.0) * length(points)))
        };
        let mut paces;
        let mut pace = None;
        if let Some((input, first)) = modulator.filter(|_| self.modulation_index != 0.0) {
            let (envelope, mut age) = (table(self.modulation_table), self.age);
            paces = [0.0; STRETCH];
            for (pace, n) in paces.iter_mut().zip(first..first + mix.len()) {
                *pace = 1.0 + input.at(n) * self.modulation_index * shape(envelope, age);
                age += self.ageing;
            }
            pace = Some(&paces[..]);
        }
        mix.fill(0.0);
        for Source { glide, gain, table: number } in self.waves.iter_mut().filter(|wave| wave.gain != 0.0) {
            if let Some(points) = table(*number) {
                glide.add_cycle(simd, mix, pace, (points, *gain));
            }
        }
        let (Source { ref mut glide, gain, .. }, train) = self.train;
        if gain != 0.0 {
            glide.add(mix, pace, |phase| train.at(shapes.cosine, phase) * gain);
        }
        let (mut age, (rise_end, fall_start)) = (self.age, self.sustain);
        let (rise, fall) = (1.0 / rise_end, 1.0 / (1.0 - fall_start));
        let second = shapes.second.filter(|_| self.second_depth != 0.0);
        for sample in mix {
            *sample *= match age {
                _ if age < rise_end => shape(shapes.attack, age * rise),
                _ if age < fall_start || fall_start >= 1.0 => shape(shapes.attack, 1.0),
                _ => shape(shapes.decay, (age - fall_start) * fall),
            };
            if second.is_some() {
                *sample *= 1.0 - self.second_depth + self.second_depth * shape(second, age);
            }
            age += self.ageing;
        }
        self.age = age;
    }
}
