//! Spectra between rectangular and polar form, eight bins at a time, to within 1e-12.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use fearless_simd::{Level, f64x8, prelude::*};

use super::dispatch;
use super::elementary::polynomial;
use super::fft::Complex64;
use super::vector::LANES;

/// (atan(x)/x - 1)/x² in x², for x up to tan(pi/8). Highest power first, as below.
const ARCTANGENT: [f64; 8] = [
    0.0329568087548122,
    -0.06027307138247752,
    0.07604799663557896,
    -0.09084101808736819,
    0.11110819708574257,
    -0.14285708110025228,
    0.19999999949849898,
    -0.33333333333266185,
];
/// The series of (sin(x)/x - 1)/x² and (cos(x) - 1)/x² in x², which are long enough for x up to pi/4.
const SINE: [f64; 6] = [1.0 / 6227020800.0, -1.0 / 39916800.0, 1.0 / 362880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0];
const COSINE: [f64; 8] = [
    1.0 / 20922789888000.0,
    -1.0 / 87178291200.0,
    1.0 / 479001600.0,
    -1.0 / 3628800.0,
    1.0 / 40320.0,
    -1.0 / 720.0,
    1.0 / 24.0,
    -0.5,
];

/// The angle of `x + iy`, from -pi to pi.
#[inline(always)]
fn angle<S: Simd>(x: f64x8<S>, y: f64x8<S>) -> f64x8<S> {
    let all = |value: f64| f64x8::splat(x.simd, value);
    let steep = y.abs().simd_gt(x.abs());
    let (less, more) = (steep.select(x.abs(), y.abs()), steep.select(y.abs(), x.abs()));
    // The upper half of an octant is measured back from the diagonal.
    let upper = less.simd_gt(more * (SQRT_2 - 1.0));
    let tangent = upper.select(less - more, less) / upper.select(less + more, more).max(f64::MIN_POSITIVE);
    let square = tangent * tangent;
    let octant = (tangent * square).mul_add(polynomial(square, ARCTANGENT), tangent);
    let octant = upper.select(octant + FRAC_PI_4, octant);
    let quadrant = steep.select(all(FRAC_PI_2) - octant, octant);
    x.simd_lt(0.0).select(all(PI) - quadrant, quadrant).copysign(y)
}

/// The cosine and sine of up to half a turn, from those of a quarter of that angle.
#[inline(always)]
fn direction<S: Simd>(turns: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let angle = turns * FRAC_PI_2;
    let square = angle * angle;
    let mut sine = (angle * square).mul_add(polynomial(square, SINE), angle);
    let mut cosine = square.mul_add(polynomial(square, COSINE), 1.0);
    for _ in 0..2 {
        let twice = sine + sine;
        (cosine, sine) = (twice.mul_add(-sine, 1.0), twice * cosine);
    }
    (cosine, sine)
}

/// Room for the two coordinates of some bins, padded to whole vectors.
#[derive(Default)]
pub struct Polar {
    pub sizes: Vec<f64>,
    pub angles: Vec<f64>,
}

impl Polar {
    /// Gives the padded length.
    pub fn resize(&mut self, bins: usize) -> usize {
        let padded = bins.next_multiple_of(LANES);
        for part in [&mut self.sizes, &mut self.angles] {
            part.clear();
            part.resize(padded, 0.0);
        }
        padded
    }

    /// Finds the size of each bin, and its angle in radians.
    pub fn measure(&mut self, level: Level, bins: &[Complex64]) {
        let (sizes, angles) = (&mut self.sizes[..], &mut self.angles[..]);
        dispatch!(level, simd => {
            for ((x, y), bin) in sizes.iter_mut().zip(angles.iter_mut()).zip(bins) {
                (*x, *y) = (bin.re, bin.im);
            }
            for (size, turn) in sizes.as_chunks_mut().0.iter_mut().zip(angles.as_chunks_mut().0) {
                let (x, y) = (f64x8::load_array(simd, *size), f64x8::load_array(simd, *turn));
                (*size, *turn) = (x.mul_add(x, y * y).sqrt().to_array(), angle(x, y).to_array());
            }
        });
    }

    /// Adds the angles, here in turns, to `phases`, which are padded likewise and stay within half a turn of 0.
    /// Then makes bins of those phases and the sizes. It spoils both coordinates.
    pub fn advance(&mut self, level: Level, phases: &mut [f64], bins: &mut [Complex64]) {
        let (sizes, angles) = (&mut self.sizes[..], &mut self.angles[..]);
        dispatch!(level, simd => {
            let coordinates = sizes.as_chunks_mut().0.iter_mut().zip(angles.as_chunks_mut().0);
            for ((x, y), phase) in coordinates.zip(phases.as_chunks_mut().0) {
                let turns = f64x8::load_array(simd, *phase) + f64x8::load_array(simd, *y);
                let turns = turns - turns.round_ties_even();
                let (size, (cosine, sine)) = (f64x8::load_array(simd, *x), direction(turns));
                (*x, *y, *phase) = ((size * cosine).to_array(), (size * sine).to_array(), turns.to_array());
            }
            for ((x, y), bin) in sizes.iter().zip(angles.iter()).zip(bins) {
                *bin = Complex64::new(*x, *y);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn bins_agree_with_the_standard_library_and_come_back() {
        let around = (-500..=500).map(|step| Complex64::from_polar(1.02f64.powi(step), f64::from(step) * 0.0137));
        let edges = [(0.0, 0.0), (-2.0, 0.0), (3.0, 0.0), (0.0, -1.0), (1.0, 1.0)];
        let bins: Vec<_> = around.chain(edges.map(|(x, y)| Complex64::new(x, y))).collect();
        let mut polar = Polar::default();
        let mut phases = vec![0.0; polar.resize(bins.len())];
        polar.measure(Level::new(), &bins);
        for ((bin, size), angle) in bins.iter().zip(&polar.sizes).zip(&polar.angles) {
            assert!((size - bin.norm()).abs() <= 1e-15 * size && (angle - bin.arg()).abs() < 1e-13, "{bin}");
        }
        assert_eq!(polar.angles[1002], PI);

        polar.angles.iter_mut().for_each(|angle| *angle = *angle / TAU + 3.0);
        let mut restored = vec![Complex64::ZERO; bins.len()];
        polar.advance(Level::new(), &mut phases, &mut restored);
        assert!(bins.iter().zip(&restored).all(|(bin, back)| (bin - back).norm() <= 1e-12 * bin.norm()));
    }
}
