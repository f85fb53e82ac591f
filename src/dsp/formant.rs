//! The decaying bursts of formant synthesis.

use std::f64::consts::PI;

use fearless_simd::{Level, f64x8, mask64x8, prelude::*};

use super::dispatch;
use super::grains::Turn;
use super::lanes::Lanes;
use super::oscillator::PHASE_UNITS;
use super::vector::{LANES, counting};
use super::wavetable::{LINEAR, PLAIN, at_phase};

const CYCLE: i64 = PHASE_UNITS as i64;

/// A phase or a step, in units of which a cycle has `PHASE_UNITS`.
#[inline(always)]
pub fn turn(units: f64) -> Turn {
    Turn::of::<28>(units as i64)
}

/// Says when a burst is due, and how loud.
#[derive(Clone, Copy, Default)]
pub struct Clock {
    phase: i64,
    bursts: u32,
}

impl Clock {
    /// At phase 0 the first burst is due at once.
    pub fn at(cycles: f64) -> Self {
        Self { phase: if cycles == 0.0 { CYCLE } else { (cycles * PHASE_UNITS) as i64 & (CYCLE - 1) }, bursts: 0 }
    }

    /// Takes a step. If a burst is due on this sample, gives the units by which it is late.
    #[inline(always)]
    pub fn tick(&mut self, step: i64) -> Option<f64> {
        let (due, phase) = (self.phase & CYCLE != 0, self.phase & (CYCLE - 1));
        self.phase = phase.wrapping_add(step);
        due.then_some(phase as f64)
    }

    /// Takes up to `most` equal steps, for as long as no burst is due, and says how many.
    #[inline(always)]
    pub fn skip(&mut self, step: i64, most: usize) -> usize {
        if !(0..CYCLE).contains(&self.phase) || !(1..CYCLE).contains(&step) {
            return 0;
        }
        let steps = most.min(((CYCLE - self.phase) as u32).div_ceil(step as u32) as usize);
        self.phase += step * steps as i64;
        steps
    }

    /// The gain of the next burst, if it sounds. Each octave down fades out every other one.
    pub fn thinned(&mut self, octaves: f64) -> Option<f64> {
        if octaves <= 0.0 {
            return Some(1.0);
        }
        let (number, whole) = (self.bursts, octaves as u32);
        self.bursts = number.wrapping_add(1);
        match number.trailing_zeros().cmp(&whole.min(31)) {
            std::cmp::Ordering::Less => None,
            std::cmp::Ordering::Equal => Some(1.0 + f64::from(whole) - octaves),
            std::cmp::Ordering::Greater => Some(1.0),
        }
    }
}

/// A burst's envelope, in Hz and seconds.
#[derive(Clone, Copy)]
pub struct Shape {
    pub bandwidth: f64,
    pub rise: f64,
    pub duration: f64,
    pub decay: f64,
}

/// How a burst reads its waveform, in phase units.
#[derive(Clone, Copy)]
pub struct Tone {
    /// The phase that it has gained by starting between samples, and the frequency that this was reckoned from.
    pub lead: (f64, f64),
    pub offset: f64,
    pub step: f64,
    /// In octaves, over the whole burst.
    pub glide: f64,
}

#[derive(Clone, Copy)]
pub struct Burst {
    phase: Turn,
    step: f64,
    /// What the step has gained so far, and gains in each sample.
    glide: (f64, f64),
    gain: f64,
    damping: f64,
    /// The phase in the edge table, and its step.
    rise: (i64, i64),
    decay: (i64, i64),
    remaining: usize,
    /// How many of the last samples decay.
    decay_length: usize,
}

impl Burst {
    pub fn new(gain: f64, tone: Tone, shape: Shape, sr: f64) -> Self {
        let edge_step = |seconds: f64| ((PHASE_UNITS / sr / seconds) as i64).clamp(0, CYCLE);
        let (lead, frequency) = (tone.lead.0 as i64 & (CYCLE - 1), tone.lead.1);
        let (mut rise, mut rise_length) = ((CYCLE, 0), 0.0);
        if shape.rise >= 1.0 / sr && frequency != 0.0 {
            let gained = if frequency < 0.0 && lead != 0 { lead - CYCLE } else { lead };
            rise = (((gained as f64 / frequency / shape.rise) as i64).clamp(0, CYCLE), edge_step(shape.rise));
            rise_length = (CYCLE / rise.1.max(1)) as f64;
        }
        let (remaining, exponent) = ((shape.duration * sr) as u32, -PI * shape.bandwidth / sr);
        let step = (tone.step as i64) as f64;
        let glide =
            if tone.glide == 0.0 { 0.0 } else { step * (tone.glide.exp2() - 1.0) / f64::from(remaining.max(1)) };
        let mut phase = turn(lead as f64);
        phase.advance(turn(tone.offset));
        Self {
            phase,
            step,
            glide: (0.0, glide),
            gain: gain * (-exponent * rise_length).exp(),
            damping: exponent.exp(),
            rise,
            decay: (CYCLE - 1, edge_step(shape.decay)),
            remaining: remaining.max(1) as usize,
            decay_length: (shape.decay * sr) as usize,
        }
    }

    /// Adds to `mix`, and tells whether there is more. `steps`, if given, replaces the burst's own step.
    #[inline]
    pub fn add_to(
        &mut self,
        level: Level,
        mix: &mut [f64],
        wave: &[f64],
        edge: &[f64],
        steps: Option<impl Fn(usize) -> Turn>,
    ) -> bool {
        let (step, (mut gained, slope)) = (self.step, self.glide);
        match steps {
            Some(steps) => self.add_stepping(mix, wave, edge, steps),
            None if slope == 0.0 => {
                let done = self.add_vectors(level, mix, wave, edge);
                self.add_stepping(&mut mix[done..], wave, edge, |_| turn(step));
            }
            None => self.add_stepping(mix, wave, edge, |_| {
                let now = turn(step + gained * slope);
                gained += 1.0;
                now
            }),
        }
        self.glide.0 = gained;
        self.remaining > 0
    }

    /// Adds as many whole vectors as it can at its own step, and gives the samples in them.
    #[inline]
    fn add_vectors(&mut self, level: Level, mix: &mut [f64], wave: &[f64], edge: &[f64]) -> usize {
        let length = mix.len().min(self.remaining) / LANES * LANES;
        if length == 0 {
            return 0;
        }
        dispatch!(level, simd => {
            let (lanes, step) = (counting(simd), turn(self.step));
            let (one, mut fading) = (lanes.all(1.0), self.damping);
            let mut gains = one * self.gain;
            for bit in [0xaa, 0xcc, 0xf0] {
                gains = mask64x8::from_bitmask(simd, bit).select(gains * fading, gains);
                fading *= fading;
            }
            let mut phases = lanes * step.cycles() + self.phase.cycles();
            for sums in mix[..length].as_chunks_mut::<LANES>().0 {
                let mut values = at_phase::<LINEAR, _>(wave, phases - phases.floor()) * gains;
                if self.rise.0 < CYCLE {
                    let places = (lanes * self.rise.1 as f64 + self.rise.0 as f64) * (1.0 / PHASE_UNITS);
                    values *= places.if_below(1.0, at_phase::<PLAIN, _>(edge, places), one);
                    self.rise.0 += self.rise.1 * LANES as i64;
                }
                let before_decay = self.remaining.saturating_sub(self.decay_length);
                if before_decay < LANES {
                    let steps = lanes - before_decay as f64;
                    let places = (steps * -self.decay.1 as f64 + self.decay.0 as f64).at_least(0.0) * (1.0 / PHASE_UNITS);
                    values *= steps.if_below(0.0, one, at_phase::<PLAIN, _>(edge, places));
                    self.decay.0 = (self.decay.0 - self.decay.1 * (LANES - before_decay) as i64).max(0);
                }
                (f64x8::load_array_ref(simd, sums) + values).store_array(sums);
                (gains, phases, self.remaining) = (gains * fading, phases + step.cycles() * LANES as f64, self.remaining - LANES);
            }
            self.gain = gains[0];
            self.phase.advance(Turn(step.0.wrapping_mul(length as u32)));
        });
        length
    }

    #[inline(always)]
    fn add_stepping(&mut self, mix: &mut [f64], wave: &[f64], edge: &[f64], mut step: impl FnMut(usize) -> Turn) {
        let Self { mut phase, mut gain, mut rise, mut decay, damping, .. } = *self;
        let (length, before_decay) = (mix.len().min(self.remaining), self.remaining.saturating_sub(self.decay_length));
        for (n, sum) in mix[..length].iter_mut().enumerate() {
            let mut value = phase.linear(wave) * gain;
            if rise.0 < CYCLE {
                value *= Turn::of::<28>(rise.0).plain(edge);
                rise.0 += rise.1;
            }
            if n >= before_decay {
                value *= Turn::of::<28>(decay.0).plain(edge);
                decay.0 = (decay.0 - decay.1).max(0);
            }
            *sum += value;
            gain *= damping;
            phase.advance(step(n));
        }
        gain = if gain.abs() < 1e-200 { 0.0 } else { gain };
        *self = Self { phase, gain, rise, decay, remaining: self.remaining - length, ..*self };
    }
}
