//! Envelopes and LFOs.

use super::modulator::convex;
use super::zone::{Generator, Values};
use super::{gain, hertz, seconds};

/// The centibels that the volume falls by in its decay or release time.
const DEPTH: f32 = 960.0;
const INSTANT: f32 = -12000.0;

fn delay(timecents: f32) -> f32 {
    if timecents <= INSTANT { 0.0 } else { seconds(timecents.min(5000.0)) }
}

/// A level from 0 to 1 as a function of the note's age in seconds. Past the attack, that of the volume is in decibels.
pub struct Envelope {
    is_volume: bool,
    pub attack_start: f32,
    hold_start: f32,
    pub decay_start: f32,
    decay: f32,
    sustain: f32,
    pub release: f32,
    /// When the release began, and from what level.
    released: Option<(f32, f32)>,
}

impl Envelope {
    pub fn new(values: &Values, first: Generator, key: f32) -> Self {
        let is_volume = matches!(first, Generator::VolumeDelay);
        let [wait, attack, hold, decay, sustain, release, key_to_hold, key_to_decay] =
            std::array::from_fn(|n| values.0[first as usize + n]);
        let ramp = |timecents: f32| seconds(timecents.clamp(INSTANT, 8000.0));
        let (attack_start, below_middle) = (delay(wait), 60.0 - key);
        let hold_start = attack_start + ramp(attack);
        Self {
            is_volume,
            attack_start,
            hold_start,
            decay_start: hold_start + delay(hold + key_to_hold * below_middle),
            decay: ramp(decay + key_to_decay * below_middle),
            sustain: (1.0 - sustain / if is_volume { DEPTH } else { 1000.0 }).clamp(0.0, 1.0),
            // A faster release would click.
            release: ramp(release.max(-7200.0)),
            released: None,
        }
    }

    #[inline]
    pub fn level(&self, age: f32) -> f32 {
        match self.released {
            Some((start, level)) => (level - (age - start) / self.release).max(0.0),
            None if age >= self.hold_start => (1.0 - (age - self.decay_start).max(0.0) / self.decay).max(self.sustain),
            None => {
                let rise = ((age - self.attack_start) / (self.hold_start - self.attack_start)).max(0.0);
                if self.is_volume { (1.0 + 200.0 / DEPTH * rise.log10()).max(0.0) } else { convex(rise) }
            }
        }
    }

    /// The volume's gain, with more centibels taken off.
    #[inline]
    pub fn gain(&self, age: f32, attenuation: f32) -> f32 {
        gain(DEPTH * (1.0 - self.level(age)) + attenuation)
    }

    pub fn let_go(&mut self, age: f32) {
        self.released = Some((age, self.level(age)));
    }

    pub fn is_released(&self) -> bool {
        self.released.is_some()
    }

    /// The longest that the release takes to fall by so many centibels.
    pub fn time_to_fall(&self, centibels: f32) -> f32 {
        self.release * (centibels / DEPTH).clamp(0.0, 1.0)
    }
}

/// A triangle that starts upward from 0.
pub struct Lfo {
    start: f32,
    /// In cycles.
    phase: f32,
    step: f32,
}

impl Lfo {
    pub fn new(timecents: f32) -> Self {
        Self { start: delay(timecents), phase: 0.25, step: 0.0 }
    }

    pub fn tune(&mut self, cents: f32, tick_seconds: f32) {
        self.step = (hertz(cents.clamp(-16000.0, 4500.0)) * tick_seconds).min(0.5);
    }

    #[inline]
    pub fn tick(&mut self, age: f32) -> f32 {
        if age > self.start {
            self.phase += self.step;
            self.phase -= f32::from(self.phase >= 1.0);
        }
        1.0 - (4.0 * self.phase - 2.0).abs()
    }
}
