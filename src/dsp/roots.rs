//! The poles of `1 / A(z)`, where `A(z) = 1 + a1/z + a2/z^2...`, and back. Coefficients start at `a1`.

use std::f64::consts::{GOLDEN_RATIO, TAU};

use super::fft::Complex64;

const MAX_ROUNDS: usize = 100;
/// Each round triples the digits, so a step this small leaves none to gain.
const SETTLED: f64 = 1e-9;

/// Finds poles by Aberth's method. It starts from those that it found last, which suits a filter that moves.
#[derive(Default)]
pub struct PoleFinder {
    poles: Vec<Complex64>,
    warm: bool,
}

impl PoleFinder {
    pub fn reset(&mut self, order: usize) {
        self.poles.clear();
        self.poles.reserve(order);
        self.warm = false;
    }

    /// In no order. Those at 0 are left out, and so are all if a coefficient is not finite.
    pub fn find(&mut self, direct: &[f64]) -> &mut [Complex64] {
        let usable = direct.iter().rposition(|&a| a != 0.0).filter(|_| direct.iter().all(|a| a.is_finite()));
        let direct = &direct[..usable.map_or(0, |last| last + 1)];
        if self.warm && self.poles.len() == direct.len() {
            // Guesses that are symmetric stay so, and a pair could never part along the real axis.
            self.poles.iter_mut().for_each(|pole| *pole *= Complex64::new(1.0, 1e-3));
        } else {
            // Neighbours in the list lie far apart, or multiplying them out again would lose most digits.
            let on_circle = |index| Complex64::from_polar(0.9, TAU * GOLDEN_RATIO * (index as f64 + 0.3));
            self.poles.clear();
            self.poles.extend((0..direct.len()).map(on_circle));
        }
        self.warm = (0..MAX_ROUNDS).any(|_| self.improve(direct) < SETTLED * SETTLED);
        &mut self.poles
    }

    /// Gives the square of the largest step.
    fn improve(&mut self, direct: &[f64]) -> f64 {
        let mut largest: f64 = 0.0;
        for index in 0..self.poles.len() {
            let z = self.poles[index];
            let (value, slope) = (direct.iter())
                .fold((Complex64::ONE, Complex64::ZERO), |(value, slope), a| (value * z + a, slope * z + value));
            let others = self.poles[..index].iter().chain(&self.poles[index + 1..]);
            let repulsion: Complex64 = others.map(|other| (z - other).conj() * (z - other).norm_sqr().recip()).sum();
            let step = value / (slope - value * repulsion);
            if step.is_finite() {
                self.poles[index] -= step;
                largest = largest.max(step.norm_sqr());
            }
        }
        largest
    }
}

/// Multiplies the poles out into as many of `direct`. `work` is scratch space.
pub fn expand(poles: impl Iterator<Item = Complex64>, work: &mut Vec<Complex64>, direct: &mut [f64]) {
    work.clear();
    for pole in poles {
        work.push(Complex64::ZERO);
        work.iter_mut().fold(Complex64::ONE, |before, term| std::mem::replace(term, *term - pole * before));
    }
    direct.fill(0.0);
    direct.iter_mut().zip(work).for_each(|(a, term)| *a = term.re);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poles_multiply_out_to_where_they_came_from() {
        let mut finder = PoleFinder::default();
        for direct in [[-0.9, 0.5, 0.1, 0.0], [0.0, -0.25, 0.01, 0.0], [0.3, -0.2, 0.1, 0.05], [0.0; 4]] {
            let mut again = [9.0; 4];
            expand(finder.find(&direct).iter().copied(), &mut Vec::new(), &mut again);
            crate::testing::assert_near(&again, &direct, 1e-12);
        }
    }
}
