//! Interpolation with a windowed sinc, whose band can be narrowed against aliasing.

use std::f64::consts::PI;

#[derive(Clone, Copy)]
pub struct WarpedSinc {
    /// Points on either side.
    reach: usize,
    /// Radians of the sine from point to point.
    angle: f64,
    turn: (f64, f64),
    /// The window is `(1 - curve * distance^2)^2`.
    curve: f64,
}

impl WarpedSinc {
    /// `points` is even. A `warp` above 1 divides the bandwidth.
    pub fn new(points: usize, warp: f64) -> Self {
        let (reach, warp) = (points / 2, if warp > 1.001 { warp } else { 1.0 });
        // The window ends above 0 by as much as the sinc ends near a zero of its own.
        let edge =
            0.179_095_8 * (points as f64 / 8.0).powf(-0.89624) * (2.0 * (reach as f64 / warp).fract() - 1.0).powi(2);
        Self { reach, angle: PI / warp, turn: (PI / warp).sin_cos(), curve: (1.0 - edge) / (reach * reach) as f64 }
    }

    /// `point` gives the points around the one that `fraction` counts from, which is point 0.
    #[inline]
    pub fn between(&self, fraction: f64, point: impl Fn(isize) -> f64) -> f64 {
        let first = 1 - self.reach as isize;
        let mut distance = first as f64 - fraction;
        let ((mut sine, mut cosine), mut sum) = ((self.angle * distance).sin_cos(), 0.0);
        for index in first..=self.reach as isize {
            let window = 1.0 - self.curve * distance * distance;
            let sinc = if distance.abs() < 1e-6 { self.angle } else { sine / distance };
            sum += point(index) * sinc * window * window;
            (sine, cosine) = (sine * self.turn.1 + cosine * self.turn.0, cosine * self.turn.1 - sine * self.turn.0);
            distance += 1.0;
        }
        sum / PI
    }
}
