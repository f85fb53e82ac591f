//! Parts that the physical and FM models share.

use super::grains::linear_at;
use super::oscillator::wrap;
use super::wavetable::length;

/// A rise to 1, a fall to a level, and perhaps a release, all straight. Slopes are for each sample.
#[derive(Clone, Copy, Default)]
pub struct Contour {
    value: f64,
    /// 0 once the peak has been reached.
    rise: f64,
    fall: f64,
    level: f64,
}

impl Contour {
    pub fn new(rise: f64, fall: f64, level: f64) -> Self {
        Self { value: 0.0, rise, fall, level }
    }

    pub fn steady(level: f64) -> Self {
        Self { value: level, rise: 0.0, fall: 0.0, level }
    }

    pub fn value(&self) -> f64 {
        self.value
    }

    pub fn release(&mut self, fall: f64) {
        *self = Self { value: self.value, rise: 0.0, fall, level: 0.0 };
    }

    #[inline(always)]
    pub fn tick(&mut self) -> f64 {
        if self.rise != 0.0 {
            self.value += self.rise;
            if self.value >= 1.0 {
                (self.value, self.rise) = (1.0, 0.0);
            }
        } else if self.value > self.level {
            self.value = (self.value - self.fall).max(self.level);
        }
        self.value
    }
}

/// A table oscillator that moves before it reads. Its phase is in cycles.
#[derive(Clone, Copy, Default)]
pub struct Wave(f64);

impl Wave {
    #[inline(always)]
    pub fn advance(&mut self, step: f64) -> f64 {
        self.0 = wrap(self.0 + step, 1.0);
        self.0
    }

    #[inline(always)]
    pub fn tick(&mut self, points: &[f64], step: f64) -> f64 {
        linear_at(points, self.advance(step) * length(points))
    }
}
