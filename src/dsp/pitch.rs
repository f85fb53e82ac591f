//! Pitch and level in Csound's notations, with its rounding, which an oscillator's phase soon shows.

use std::f64::consts::LOG2_E;
use std::sync::LazyLock;

/// Nepers in a decibel, to as many places as Csound has.
pub const DECIBEL: f64 = 0.11512925;

/// A4, as a multiple of the frequency of octave 0.
const A4_RATIO: f64 = 430.5389646099018;
const STEP_BITS: u32 = 13;
const STEPS_PER_OCTAVE: usize = 1 << STEP_BITS;

static STEP_RATIOS: LazyLock<Box<[f64; STEPS_PER_OCTAVE]>> =
    LazyLock::new(|| Box::new(std::array::from_fn(|step| 2f64.powf(step as f64 / STEPS_PER_OCTAVE as f64))));

/// Turns octave numbers into Hz, in steps of 1/8192 octave.
#[derive(Clone, Copy)]
pub struct Tuning {
    ratios: &'static [f64; STEPS_PER_OCTAVE],
    lowest: f64,
}

impl Tuning {
    #[inline]
    pub fn new(a4: f64) -> Self {
        Self { ratios: &STEP_RATIOS, lowest: a4 / A4_RATIO }
    }

    /// At the step below `octave`.
    #[inline]
    pub fn of_octave(self, octave: f64) -> f64 {
        self.of_step((octave * STEPS_PER_OCTAVE as f64) as i32)
    }

    /// At the nearest step.
    pub fn of_pitch_class(self, pitch: f64) -> f64 {
        self.of_step((octave_of_pitch_class(pitch) * STEPS_PER_OCTAVE as f64).round_ties_even() as i32)
    }

    /// Octaves outside 0 to 30 wrap around, as in Csound.
    #[inline]
    fn of_step(self, step: i32) -> f64 {
        let octave = 1i32.wrapping_shl((step >> STEP_BITS) as u32);
        f64::from(octave) * (self.ratios[step as usize % STEPS_PER_OCTAVE] * self.lowest)
    }
}

/// 8.06 is 8.5.
pub fn octave_of_pitch_class(pitch: f64) -> f64 {
    pitch.trunc() + pitch.fract() * (25.0 / 3.0)
}

pub fn pitch_class_of_octave(octave: f64) -> f64 {
    octave.trunc() + octave.fract() * 0.12
}

pub fn octave_of_frequency(frequency: f64, a4: f64) -> f64 {
    (frequency / (a4 / A4_RATIO)).ln() * LOG2_E
}

pub fn octave_of_key(key: f64) -> f64 {
    key / 12.0 + 3.0
}

pub fn frequency_of_key(key: f64, a4: f64) -> f64 {
    ((key - 69.0) * (1.0 / 12.0)).exp2() * a4
}

/// `scale` holds the number of steps, the ratio at which they repeat, a frequency, its key, and each step's ratio.
pub fn frequency_in_scale(scale: &[f64], key: f64) -> Option<f64> {
    let (&[steps, interval, base, base_key], ratios) = scale.split_first_chunk()?;
    let (distance, steps) = (key.trunc() - base_key.trunc(), steps.trunc());
    let ratio = ratios.get(distance.rem_euclid(steps) as usize).filter(|_| steps >= 1.0)?;
    Some(ratio * interval.powf(distance.div_euclid(steps)) * base)
}
