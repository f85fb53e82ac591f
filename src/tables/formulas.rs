//! Listed values, windows, random numbers and simple functions: GEN 2, 20, 21, 51, "exp", "farey", "sone" and "tanh".

use std::f64::consts::{PI, TAU};
use std::iter::successors;

use super::draft::Draft;
use crate::dsp::distribution;
use crate::dsp::random::Twister;
use crate::source::{Diagnostic, Result};

/// GEN02.
pub fn values(draft: &mut Draft) -> Result {
    let (args, room) = (draft.args, draft.points.len());
    if draft.is_deferred() {
        draft.allocate(args.len())?;
        // Csound leaves a deferred list as it is, whatever the sign of the GEN number.
        draft.rescale = false;
    } else if args.len() > room {
        draft.warn(format!("its {} points cannot hold all {} values; a size of 0 fits them", room - 1, args.len()));
    }
    draft.write(args.iter().copied());
    Ok(())
}

/// GEN20.
pub fn window(draft: &mut Draft) -> Result {
    let (kind, shape) = (draft.args[0], draft.args.get(2).copied());
    let peak = if draft.rescale { 1.0 } else { draft.arg_or(1, 1.0) };
    let cosines = |terms: &'static [f64]| {
        move |u: f64| (0..).zip(terms).map(|(order, term)| term * (TAU * f64::from(order) * u).cos()).sum()
    };
    let (width, beta) = (shape.unwrap_or(1.0), shape.unwrap_or(0.0));
    let kaiser_peak = bessel_i0(beta);
    let window: &dyn Fn(f64) -> f64 = match kind as i32 {
        1 => &cosines(&[0.54, -0.46]),
        2 => &cosines(&[0.5, -0.5]),
        3 => &|u| 1.0 - (2.0 * u - 1.0).abs(),
        4 => &cosines(&[0.42, -0.5, 0.08]),
        5 => &cosines(&[0.35878, -0.48829, 0.14128, -0.01168]),
        6 => &|u| (-(12.0 * u - 6.0).powi(2) / (2.0 * width * width)).exp(),
        7 => &|u| bessel_i0(beta * (1.0 - (2.0 * u - 1.0).powi(2)).sqrt()) / kaiser_peak,
        8 => &|_| 1.0,
        9 => &|u| sinc(PI * width * (2.0 * u - 1.0)),
        _ => return Err(Diagnostic::error(format!("there is no window {kind}"))),
    };
    let length = draft.len() as f64;
    draft.fill(|index| peak * window(index / length));
    Ok(())
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.sin() / x }
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut order) = (1.0, 1.0, 1.0);
    while term > sum * f64::EPSILON {
        term *= (x / (2.0 * order)).powi(2);
        sum += term;
        order += 1.0;
    }
    sum
}

/// GEN21.
pub fn random(draft: &mut Draft) -> Result {
    let ([kind, _, first, second], level) = (draft.leading(), draft.arg_or(1, 1.0));
    let draw: &dyn Fn(&mut Twister, f64) -> f64 = match kind as i32 {
        1 => &distribution::uniform,
        2 => &distribution::linear,
        3 => &distribution::triangular,
        4 => &distribution::exponential,
        5 => &distribution::bilateral_exponential,
        6 => &distribution::gaussian,
        7 => &distribution::cauchy,
        8 => &distribution::positive_cauchy,
        9 if draft.args.len() < 3 => {
            return Err(Diagnostic::error("the beta distribution needs a level and two shapes"));
        }
        9 => &|source, level| distribution::beta(source, level, first, second),
        10 => &|source, level| distribution::weibull(source, level, first),
        11 => &distribution::poisson,
        _ => return Err(Diagnostic::error(format!("there is no distribution {kind}"))),
    };
    // A draw for a guard point that is then overwritten would shift every later random number.
    let count = draft.len() + usize::from(draft.extended);
    draft.points[..count].fill_with(|| draw(&mut draft.world.random.twister, level));
    Ok(())
}

/// GEN51.
pub fn scale(draft: &mut Draft) -> Result {
    let (scale, length) = (draft.args, draft.len());
    for (key, point) in draft.points[..length].iter_mut().enumerate() {
        *point = crate::dsp::pitch::frequency_in_scale(scale, key as f64)
            .ok_or_else(|| Diagnostic::error(format!("there are {} ratios for {} steps", scale.len() - 4, scale[0])))?;
    }
    Ok(())
}

pub fn tanh(draft: &mut Draft) -> Result {
    plot(draft, 2, f64::tanh)
}

pub fn exp(draft: &mut Draft) -> Result {
    plot(draft, 2, f64::exp)
}

pub fn sone(draft: &mut Draft) -> Result {
    let equal_point = Some(draft.arg_or(2, 0.0)).filter(|&point| point != 0.0).unwrap_or(0.001);
    plot(draft, 3, |x| x * (x / equal_point).powf(33.0 / 78.0))
}

/// Draws `function` between the first two arguments. The argument at `keep_scale` turns rescaling off.
fn plot(draft: &mut Draft, keep_scale: usize, function: impl Fn(f64) -> f64) -> Result {
    let [first, last] = draft.leading();
    let step = (last - first) / draft.len() as f64;
    draft.rescale = draft.arg_or(keep_scale, 0.0) == 0.0;
    draft.write(successors(Some(first), |x| Some(x + step)).map(function));
    Ok(())
}

/// "farey": the fractions from 0 to 1 whose denominators are at most the order.
pub fn farey(draft: &mut Draft) -> Result {
    let [order, mode] = draft.leading().map(f64::trunc);
    if order < 1.0 {
        return Err(Diagnostic::error(format!("the order must be at least 1, not {order}")));
    }
    // Each pair of neighbours, a/b and c/d, determines the next fraction.
    let neighbours = successors(Some([0.0, 1.0, 1.0, order]), |&[a, b, c, d]: &[f64; 4]| {
        let times = ((order + b) / d).floor();
        (a < b).then_some([c, d, times * c - a, times * d - b])
    });
    draft.rescale = false;
    draft.write(neighbours.take(draft.len()).map(|[a, b, c, d]| match mode as i32 {
        1 if a == b => 0.0,
        1 => c / d - a / b,
        2 => b,
        3 => b / order,
        4 => 1.0 + a / b,
        _ => a / b,
    }));
    Ok(())
}
