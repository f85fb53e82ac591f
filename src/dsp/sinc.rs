//! Reading and writing a ring between its samples, through a windowed sinc.

use std::f64::consts::PI;

use super::delay::cubic_weights;

const MOST_POINTS: f64 = 1024.0;

/// Its methods belong inside `dispatch!`.
#[derive(Default)]
pub struct SincTap {
    weights: Vec<f64>,
    /// For each weight, its distance from the sample before the place.
    distances: Vec<f64>,
    /// The window is `(1 - curve * distance^2)^2`.
    curve: f64,
    cubic: bool,
    /// The fraction that the weights are for.
    fraction: f64,
}

impl SincTap {
    /// `points` is rounded to a multiple of 4 from 4 to 1024. If `may_be_cubic`, 4 points are Lagrange's.
    pub fn reset(&mut self, points: f64, may_be_cubic: bool) {
        let points = (4.0 * (points.max(4.0) / 4.0 + 0.5).trunc()).min(MOST_POINTS);
        let at_the_edge = 0.333_334_686_757 * (points / 4.0).powf(-0.89624);
        self.curve = (1.0 - at_the_edge) * 4.0 / (points * points);
        (self.cubic, self.fraction) = (may_be_cubic && points == 4.0, f64::NAN);
        self.distances.clear();
        self.distances.extend((1..=points as u16).map(|point| f64::from(point) - points / 2.0));
        self.weights.resize(points as usize, 0.0);
    }

    /// Whether the last aim needed the sinc: it is not cubic, and not on a sample.
    #[inline(always)]
    pub fn is_sinc(&self) -> bool {
        !self.cubic && self.fraction * (1.0 - self.fraction) > 1e-8
    }

    /// Aims at `offset` samples after `place` in a ring, and gives the first of the samples that are weighed.
    #[inline(always)]
    pub fn aim(&mut self, place: usize, offset: f64, length: usize) -> usize {
        let offset = if offset.abs() < 1e15 { offset } else { 0.0 };
        let whole = offset.floor();
        if offset - whole != self.fraction {
            self.weigh(offset - whole);
        }
        let (start, length) = (place as i64 + whole as i64 + 1 - self.weights.len() as i64 / 2, length as i64);
        (match start {
            ..0 if start >= -length => start + length,
            0.. if start < length => start,
            _ => start.rem_euclid(length),
        }) as usize
    }

    #[inline(always)]
    fn weigh(&mut self, fraction: f64) {
        self.fraction = fraction;
        if self.cubic {
            self.weights.copy_from_slice(&cubic_weights(fraction));
        } else if self.is_sinc() {
            // The sine only changes its sign from one point to the next.
            let (sine, curve) = ((PI * fraction).sin() / PI, self.curve);
            let sines = [sine, -sine, sine, -sine];
            for (weights, distances) in
                self.weights.as_chunks_mut::<4>().0.iter_mut().zip(self.distances.as_chunks::<4>().0)
            {
                for point in 0..4 {
                    let distance = distances[point] - fraction;
                    let window = 1.0 - curve * distance * distance;
                    weights[point] = sines[point] * window * window / distance;
                }
            }
        } else {
            let nearest = self.weights.len() / 2 - usize::from(fraction < 0.5);
            self.weights.fill(0.0);
            self.weights[nearest] = 1.0;
        }
    }

    #[inline(always)]
    pub fn read(&self, ring: &[f64], start: usize) -> f64 {
        let Some(points) = ring.get(start..start + self.weights.len()) else {
            return ring[start..].iter().chain(ring.iter().cycle()).zip(&self.weights).map(|(x, w)| x * w).sum();
        };
        let mut sums = [0.0; 4];
        for (points, weights) in points.as_chunks::<4>().0.iter().zip(self.weights.as_chunks::<4>().0) {
            for lane in 0..4 {
                sums[lane] += points[lane] * weights[lane];
            }
        }
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }

    #[inline(always)]
    pub fn add(&self, ring: &mut [f64], mut start: usize, sample: f64) {
        let mut weights = self.weights.as_slice();
        while !weights.is_empty() {
            let (now, later) = weights.split_at(weights.len().min(ring.len() - start));
            ring[start..].iter_mut().zip(now).for_each(|(point, weight)| *point += sample * weight);
            (weights, start) = (later, 0);
        }
    }
}
