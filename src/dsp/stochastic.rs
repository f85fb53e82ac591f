//! A polygon whose corners take random walks between mirrors.

use std::f64::consts::{FRAC_PI_2, LOG10_E};

use super::random::Lehmer;

/// Reflects a value between two bounds.
pub fn mirror(value: f64, low: f64, high: f64) -> f64 {
    if (low..=high).contains(&value) {
        return value;
    }
    high - ((value - low).rem_euclid(2.0 * (high - low)) - (high - low)).abs()
}

/// Takes a fraction to -1..1, with the offset of Csound's, on which the length of a side can turn.
fn centred(fraction: f64) -> f64 {
    2.0 * fraction - (1.0 - 1.0 / 2_147_483_648.0)
}

/// A walk keeps to Csound's only with constants that are rounded as far.
fn seven_places(constant: f64) -> f64 {
    (constant * 1e7).round() / 1e7
}

/// How the steps of a walk are distributed.
#[derive(Clone, Copy)]
pub struct Drift {
    pub law: f64,
    pub shape: f64,
    pub step: f64,
}

impl Drift {
    /// Each law is an inverse distribution function, cut to a share of its range and scaled to -1..1.
    fn draw(self, source: &mut Lehmer) -> f64 {
        const NEARLY: f64 = 0.999;
        let (fraction, shape) = (source.fraction(), self.shape.clamp(1e-4, 1.0));
        let (even, logit) = (2.0 * fraction - 1.0, |offset: f64| ((0.5 + offset) / (0.5 - offset)).ln());
        let value = match self.law as i32 {
            1 => ((10.0 * shape).atan() * centred(fraction)).tan() / (10.0 * shape),
            2 => logit(0.499 * shape * even) / logit(0.499 * shape),
            3 => {
                let angle = seven_places(NEARLY * FRAC_PI_2) * shape;
                let logarithm = ((angle * fraction).tan() / angle.tan() * NEARLY + (1.0 - NEARLY)).ln();
                -2.0 * logarithm * seven_places(LOG10_E / 3.0) - 1.0
            }
            4 => (FRAC_PI_2 * shape * even).sin() / (seven_places(FRAC_PI_2) * shape).sin(),
            5 => 2.0 * (-NEARLY * shape * fraction).ln_1p() / (-NEARLY * shape).ln_1p() - 1.0,
            6 => 2.0 * shape - 1.0,
            _ => centred(fraction),
        };
        value * self.step
    }
}

#[derive(Default)]
pub struct Polygon {
    /// Each corner's height, and the place in the range of frequencies of the side that leads to it.
    corners: Vec<(f64, f64)>,
    index: usize,
    source: Lehmer,
    /// The heights at the ends of the present side.
    pub from: f64,
    pub to: f64,
}

impl Polygon {
    pub fn scatter(&mut self, corners: usize, mut source: Lehmer) {
        self.corners.clear();
        self.corners.extend((0..corners).map(|_| (centred(source.fraction()), source.fraction())));
        (self.index, self.from, self.to, self.source) = (0, 0.0, 0.0, source);
    }

    /// Goes on to the next of the first `used` corners, and moves it. Gives its side's place, and the sides in use.
    pub fn turn(&mut self, used: usize, height: Drift, length: Drift) -> (f64, f64) {
        let source = &mut self.source;
        let used = if (1..=self.corners.len()).contains(&used) { used } else { self.corners.len() };
        self.index = (self.index + 1).checked_rem(used).unwrap_or(0);
        let Some(corner) = self.corners.get_mut(self.index) else { return (0.0, 0.0) };
        *corner = (mirror(corner.0 + height.draw(source), -1.0, 1.0), mirror(corner.1 + length.draw(source), 0.0, 1.0));
        (self.from, self.to) = (self.to, corner.0);
        (corner.1, used as f64)
    }
}
