//! Polynomials for waveshaping: GEN 3, 12, 13, 14 and 15.

use super::draft::Draft;
use crate::source::{Diagnostic, Result};

/// GEN03.
pub fn power_series(draft: &mut Draft) -> Result {
    let ([left, right], coefficients) = (draft.leading(), &draft.args[2..]);
    draft.check_work(coefficients.len())?;
    plot(draft, left, right, |x| horner(coefficients, x))
}

/// GEN12: the logarithm of I0, by a series that is accurate only up to 3.75, though Csound uses it everywhere.
pub fn log_bessel(draft: &mut Draft) -> Result {
    const SERIES: [f64; 7] = [1.0, 3.515_622_9, 3.089_942_4, 1.206_749_2, 0.265_973_2, 0.036_076_8, 0.004_581_3];
    let step = draft.args[0] / (3.75 * draft.len() as f64);
    draft.fill(|index| horner(&SERIES, (index * step).powi(2)).ln());
    Ok(())
}

#[derive(Clone, Copy)]
enum Kind {
    First,
    Second,
}

/// GEN13.
pub fn chebyshev_first(draft: &mut Draft) -> Result {
    chebyshev(draft, Kind::First, &draft.args[2..])
}

/// GEN14.
pub fn chebyshev_second(draft: &mut Draft) -> Result {
    chebyshev(draft, Kind::Second, &draft.args[2..])
}

/// GEN15, which also makes the table with the next number.
pub fn chebyshev_pair(draft: &mut Draft) -> Result {
    let args = draft.args;
    let (in_phase, quadrature): (Vec<_>, Vec<_>) = (draft.groups(&args[2..]).iter())
        .map(|&[strength, degrees]| (strength * degrees.to_radians().cos(), strength * degrees.to_radians().sin()))
        .unzip();
    chebyshev(draft, Kind::First, &in_phase)?;
    let (number, points) = (draft.number.saturating_add(1), draft.points.clone());
    let mut second = Draft { number, points, world: &mut *draft.world, ..*draft };
    chebyshev(&mut second, Kind::Second, &quadrature[1..])?;
    second.finish();
    Ok(())
}

/// By Clenshaw's recurrence, which stays accurate at high orders.
fn chebyshev(draft: &mut Draft, kind: Kind, strengths: &[f64]) -> Result {
    let [reach, amplitude] = draft.leading();
    if amplitude <= 0.0 {
        return Err(Diagnostic::error(format!("the input amplitude must be above 0, not {amplitude}")));
    }
    draft.check_work(strengths.len())?;
    plot(draft, -reach, reach, |x| {
        let twice = 2.0 * x / amplitude;
        let [b0, _, b2] =
            strengths.iter().rfold([0.0; 3], |[b1, b2, _], strength| [strength + twice * b1 - b2, b1, b2]);
        match kind {
            // This counts the constant term by half, as Csound does.
            Kind::First => (b0 - b2) / 2.0,
            Kind::Second => b0,
        }
    })
}

/// Csound's grid of x always passes through 0, so the left edge may move towards it.
fn plot(draft: &mut Draft, left: f64, right: f64, function: impl Fn(f64) -> f64) -> Result {
    if left >= right {
        return Err(Diagnostic::error(format!("x must rise across the table, but it would go from {left} to {right}")));
    }
    let step = (right - left) / draft.len() as f64;
    let first = (left / step).trunc();
    draft.fill(|index| function((first + index) * step));
    Ok(())
}

fn horner(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rfold(0.0, |sum, coefficient| sum * x + coefficient)
}
