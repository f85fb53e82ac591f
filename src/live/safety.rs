//! What stands between the orchestra and the ears.

/// Just under full scale, so that no converter clips.
pub const CEILING: f64 = 0.99;
/// The gain holds for longer than a bass note's half cycle, so that a steady tone is not distorted.
const HOLD_SECONDS: f64 = 0.03;
const RELEASE_SECONDS: f64 = 0.15;

/// Turns the level down at once, which adds no latency, and leaves alone whatever is under the ceiling.
pub struct Limiter {
    gain: f64,
    holding: u32,
    hold: u32,
    release: f64,
}

impl Limiter {
    pub fn new(rate: f64) -> Self {
        Self { gain: 1.0, holding: 0, hold: (HOLD_SECONDS * rate) as u32, release: 1.0 / (RELEASE_SECONDS * rate) }
    }

    /// The gain for a frame with this largest magnitude.
    pub fn gain(&mut self, peak: f64) -> f64 {
        self.holding = self.holding.saturating_sub(1);
        if self.holding == 0 {
            // It rises by so many decibels a second, and so comes back from any depth.
            self.gain = (self.gain * (1.0 + self.release)).min(1.0);
        }
        if peak * self.gain > CEILING * 0.999 {
            (self.gain, self.holding) = (self.gain.min(CEILING / peak), self.hold);
        }
        self.gain
    }
}

/// A gain that moves in a straight line between 0 and 1.
pub struct Fader(pub f64);

impl Fader {
    pub fn step(&mut self, change: f64) -> f64 {
        self.0 = (self.0 + change).clamp(0.0, 1.0);
        self.0
    }
}
