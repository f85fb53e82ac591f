//! The decaying bursts of formant synthesis.

use std::f64::consts::PI;

use super::grains::Turn;
use super::oscillator::PHASE_UNITS;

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
        mix: &mut [f64],
        wave: &[f64],
        edge: &[f64],
        steps: Option<impl Fn(usize) -> Turn>,
    ) -> bool {
        let (step, (mut gained, slope)) = (self.step, self.glide);
        match steps {
            Some(steps) => self.add_stepping(mix, wave, edge, steps),
            None if slope == 0.0 => self.add_stepping(mix, wave, edge, |_| turn(step)),
            None => self.add_stepping(mix, wave, edge, |_| {
                let now = turn(step + gained * slope);
                gained += 1.0;
                now
            }),
        }
        self.glide.0 = gained;
        self.remaining > 0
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
