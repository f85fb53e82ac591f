//! Interpolation with a windowed sinc, whose band can be narrowed against aliasing.

use std::f64::consts::{FRAC_1_PI, PI};

use fearless_simd::{f64x8, prelude::*};

use super::elementary::Real;
use super::vector::{LANES, counting};

#[derive(Clone, Copy)]
pub struct WarpedSinc {
    /// Points on either side.
    reach: usize,
    /// Radians of the sine from point to point.
    angle: f64,
    /// The window is `(1 - curve * distance^2)^2`.
    curve: f64,
}

impl WarpedSinc {
    /// `points` is even. A `warp` above 1 divides the bandwidth.
    pub fn new(points: usize, warp: f64) -> Self {
        let (reach, warp) = (points / 2, warp.max(1.0));
        // The window ends above 0 by as much as the sinc ends near a zero of its own.
        let edge =
            0.179_095_8 * (points as f64 / 8.0).powf(-0.89624) * (2.0 * (reach as f64 / warp).fract() - 1.0).powi(2);
        Self { reach, angle: PI / warp, curve: (1.0 - edge) / (reach * reach) as f64 }
    }

    /// `points` gives eight points from one on, where `fraction` counts from point 0. It belongs inside `dispatch!`.
    #[inline(always)]
    pub fn between<S: Simd>(&self, simd: S, fraction: f64, points: impl Fn(isize) -> [f64; LANES]) -> f64 {
        let (zero, reach) = (f64x8::splat(simd, 0.0), self.reach as isize);
        let (lanes, mut sum) = (counting(simd), zero);
        for first in (1 - reach..reach + 1).step_by(LANES) {
            let indices = lanes + first as f64;
            let distance = indices - fraction;
            let window = (distance * distance).mul_add(-self.curve, 1.0);
            let sinc =
                distance.abs().simd_lt(1e-6).select(zero + self.angle, (distance * self.angle).sine() / distance);
            sum += indices
                .simd_le(reach as f64)
                .select(sinc * (window * window * f64x8::load_array(simd, points(first))), zero);
        }
        sum.reduce_sum() * FRAC_1_PI
    }
}
