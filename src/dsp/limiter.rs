//! A limiter that looks ahead, so that it turns the level down in time and never clips.

use super::block::Samples;

/// How far it looks ahead, and so how much it delays the sound.
const LOOK_AHEAD: usize = 64;
const RECOVERY_DECIBELS_A_SECOND: f64 = 12.0;

pub struct Limiter {
    delayed: [[f64; 2]; LOOK_AHEAD],
    next: usize,
    gain: f64,
    /// The gain that the samples in the delay allow. It rises all the time.
    target: f64,
    /// How much the gain falls in a sample while it is above the target.
    fall: f64,
}

impl Default for Limiter {
    fn default() -> Self {
        Self { delayed: [[0.0; 2]; LOOK_AHEAD], next: 0, gain: 1.0, target: 1.0, fall: 0.0 }
    }
}

impl Limiter {
    /// Limits two channels in place, by the same gain. They may be the same channel.
    pub fn run(&mut self, [left, right]: [&Samples; 2], ceiling: f64, sr: f64) {
        let rise = 10_f64.powf(RECOVERY_DECIBELS_A_SECOND / 20.0 / sr);
        // The target goes on rising while a peak passes through the delay.
        let aim = ceiling / rise.powi(LOOK_AHEAD as i32);
        let Self { mut next, mut gain, mut target, mut fall, .. } = *self;
        for (left, right) in left.iter().zip(right) {
            let peak = left.get().abs().max(right.get().abs());
            target = (target * rise).min(1.0);
            if peak * target > aim {
                target = aim / peak;
                fall = fall.max((gain - target) / LOOK_AHEAD as f64);
            }
            (gain, fall) = if gain - fall > target { (gain - fall, fall) } else { (target, 0.0) };
            let [old_left, old_right] = std::mem::replace(&mut self.delayed[next], [left.get(), right.get()]);
            left.set(old_left * gain);
            right.set(old_right * gain);
            next = (next + 1) % LOOK_AHEAD;
        }
        (self.next, self.gain, self.target, self.fall) = (next, gain, target, fall);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;

    #[test]
    fn quiet_sound_passes_and_no_peak_does() {
        let input: Vec<f64> =
            (0..4000).map(|n| (f64::from(n) * 0.7).sin() * f64::from(n / 500 % 5).exp2() / 2.0).collect();
        let mut output = input.clone();
        let channel = cells(&mut output);
        Limiter::default().run([channel, channel], 0.9, 8000.0);
        assert_eq!(output[LOOK_AHEAD..1000 - LOOK_AHEAD][..400], input[..400]);
        let peak = output.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
        assert!((0.85..=0.9 + 1e-9).contains(&peak), "{peak}");
    }
}
