//! Stiff bars and strings as finite differences, after Stefan Bilbao. Their length is 1.

use std::f64::consts::TAU;

use super::recursion::flush;

/// The points beyond each end that the scheme reads.
pub const MARGIN: usize = 2;

/// What a rod is made of, with time counted in samples.
#[derive(Clone, Copy)]
pub struct Material {
    pub wave_speed: f64,
    pub stiffness: f64,
    /// Half the loss of all frequencies in a sample, and the loss of high ones.
    pub losses: [f64; 2],
}

/// For `Material::losses`, from the samples that it takes to fall by 30 dB.
pub fn loss(samples: f64) -> f64 {
    10f64.powf(3.0 / samples) - 1.0
}

impl Material {
    /// The most intervals with which the scheme is stable.
    pub fn intervals(self) -> f64 {
        let spread = self.wave_speed.powi(2) + 2.0 * self.losses[1];
        (0.5 * (spread + spread.hypot(4.0 * self.stiffness))).sqrt().recip().trunc()
    }

    /// The weights of a point and its neighbours now, then of a point and its neighbours before.
    pub fn weights(self, intervals: usize) -> [f64; 5] {
        let density = (intervals * intervals) as f64;
        let (tension, bending) = (self.wave_speed.powi(2) * density, (self.stiffness * density).powi(2));
        let (loss, drag) = (self.losses[0], self.losses[1] * density);
        let centre = 2.0 - 2.0 * (tension + drag) - 6.0 * bending;
        [centre, tension + drag + 4.0 * bending, -bending, loss + 2.0 * drag - 1.0, -drag]
            .map(|weight| weight / (1.0 + loss))
    }
}

#[derive(Default)]
pub struct Rod {
    /// The displacements now, a sample ago, and to come, with the margins.
    pub now: Vec<f64>,
    pub before: Vec<f64>,
    pub next: Vec<f64>,
    weights: [f64; 5],
}

impl Rod {
    pub fn restart(&mut self, material: Material, intervals: usize) {
        for points in [&mut self.now, &mut self.before, &mut self.next] {
            points.clear();
            points.resize(intervals + 1 + 2 * MARGIN, 0.0);
        }
        self.weights = material.weights(intervals);
    }

    pub fn intervals(&self) -> usize {
        self.now.len() - 1 - 2 * MARGIN
    }

    /// The index of the point at or before a place from 0 to 1.
    pub fn index(&self, place: f64) -> usize {
        ((place * self.intervals() as f64) as usize).min(self.intervals()) + MARGIN
    }

    /// The displacement to come, before the ends are held.
    #[inline(always)]
    pub fn next_at(&self, place: f64) -> f64 {
        let index = self.index(place);
        let fraction = place * self.intervals() as f64 - (index - MARGIN) as f64;
        self.next[index] + fraction * (self.next[index + 1] - self.next[index])
    }

    /// Works out the next displacements, to which forces may then be added.
    #[inline(always)]
    pub fn predict(&mut self) {
        let ([centre, near, far, old_centre, old_near], count) = (self.weights, self.intervals() + 1);
        let (now, before, next) = (&self.now[..count + 4], &self.before[..count + 4], &mut self.next[2..count + 2]);
        for n in 0..count {
            let present = centre * now[n + 2] + near * (now[n + 1] + now[n + 3]) + far * (now[n] + now[n + 4]);
            next[n] = flush(present + old_centre * before[n + 2] + old_near * (before[n + 1] + before[n + 3]));
        }
    }

    /// Moves on a sample. An end is clamped with 1, pivots with 2, and is free with 3.
    #[inline(always)]
    pub fn advance(&mut self, ends: [u8; 2]) {
        let last = self.next.len() - 1;
        for (end, places) in ends.into_iter().zip([[0, 1, 2, 3], [last, last - 1, last - 2, last - 3]]) {
            let [_, _, edge, inner] = places.map(|place| self.next[place]);
            let values = match end {
                1 => [0.0; 4],
                2 => [0.0, -inner, 0.0, inner],
                _ => [3.0 * edge - 2.0 * inner, 2.0 * edge - inner, edge, inner],
            };
            places.into_iter().zip(values).for_each(|(place, value)| self.next[place] = value);
        }
        std::mem::swap(&mut self.before, &mut self.now);
        std::mem::swap(&mut self.now, &mut self.next);
    }
}

/// A point that goes round a circle of radius 1.
#[derive(Clone, Copy, Default)]
pub struct Orbit {
    pub place: (f64, f64),
    step: (f64, f64),
}

impl Orbit {
    pub fn at(angle: f64) -> Self {
        Self { place: angle.sin_cos(), step: (0.0, 1.0) }
    }

    pub fn set_speed(&mut self, cycles: f64) {
        self.step = (TAU * cycles).sin_cos();
    }

    /// Moves on, and gives the sine.
    #[inline(always)]
    pub fn tick(&mut self) -> f64 {
        let ((sine, cosine), (turn, keep)) = (self.place, self.step);
        self.place = (sine * keep + cosine * turn, cosine * keep - sine * turn);
        self.place.0
    }
}
