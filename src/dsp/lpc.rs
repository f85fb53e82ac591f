//! All-pole models, `gain / A(z)` with `A(z) = 1 + a1/z + a2/z^2...`, and their reflection coefficients.
//!
//! Slices of coefficients start at `a1` or `k1`. Nothing here allocates.

/// Turns reflection coefficients into those of `A`.
pub fn step_up(coefficients: &mut [f64]) {
    for order in 0..coefficients.len() {
        let (lower, reflection) = coefficients.split_at_mut(order);
        add_mirrored(lower, reflection[0], 1.0);
    }
}

/// Turns the coefficients of `A` into reflection coefficients. If the filter is unstable it says no, and leaves a mess.
#[must_use]
pub fn step_down(coefficients: &mut [f64]) -> bool {
    (0..coefficients.len()).rev().all(|order| {
        let reflection = coefficients[order];
        add_mirrored(&mut coefficients[..order], -reflection, 1.0 / (1.0 - reflection * reflection));
        reflection.abs() < 1.0
    })
}

/// Adds to each coefficient `share` of the one that is as far from the other end, and scales the sum.
fn add_mirrored(coefficients: &mut [f64], share: f64, scale: f64) {
    let (low, rest) = coefficients.split_at_mut(coefficients.len() / 2);
    let (middle, high) = rest.split_at_mut(rest.len() - low.len());
    for (low, high) in low.iter_mut().zip(high.iter_mut().rev()) {
        (*low, *high) = ((*low + share * *high) * scale, (*high + share * *low) * scale);
    }
    middle.iter_mut().for_each(|middle| *middle *= (1.0 + share) * scale);
}

/// Fits a stable model to an autocorrelation by Levinson's recursion, and gives its gain. The order is the length of
/// `direct` and of `reflections`, and `correlation` is longer than that.
pub fn levinson(correlation: &[f64], direct: &mut [f64], reflections: &mut [f64]) -> f64 {
    // A trace of white noise keeps a spectrum with holes in it from being singular.
    levinson_with_floor(correlation, 1e-9, direct, reflections)
}

/// As `levinson`, with white noise of so much of the signal's power added.
pub fn levinson_with_floor(correlation: &[f64], floor: f64, direct: &mut [f64], reflections: &mut [f64]) -> f64 {
    let mut error = correlation[0] * (1.0 + floor);
    direct.fill(0.0);
    reflections.fill(0.0);
    for order in 0..direct.len() {
        let predicted: f64 = direct.iter().zip(correlation[1..=order].iter().rev()).map(|(a, r)| a * r).sum();
        let reflection = -(correlation[order + 1] + predicted) / error;
        if reflection.is_nan() || reflection.abs() >= 1.0 {
            break;
        }
        add_mirrored(&mut direct[..order], reflection, 1.0);
        (direct[order], reflections[order]) = (reflection, reflection);
        error *= 1.0 - reflection * reflection;
    }
    error.sqrt()
}

/// The RMS gain of `1 / A` for white noise.
pub fn noise_gain(reflections: &[f64]) -> f64 {
    reflections.iter().map(|k| 1.0 - k * k).product::<f64>().sqrt().recip()
}

/// The model's cepstrum, from `c0` on.
pub fn cepstrum(gain: f64, direct: &[f64], cepstrum: &mut [f64]) {
    for n in 0..cepstrum.len() {
        let earlier: f64 = (1..n).rev().zip(direct).map(|(i, a)| i as f64 * cepstrum[i] * a).sum();
        cepstrum[n] = match n {
            0 => gain.abs().max(f64::MIN_POSITIVE).ln(),
            _ => -direct.get(n - 1).unwrap_or(&0.0) / 2.0 - earlier / n as f64,
        };
    }
}
