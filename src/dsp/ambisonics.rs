//! The B format up to the third order, as channels W X Y Z R S T U V K L M N O P Q. Angles are in degrees.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use super::biquad::Section;
use super::vbap::direction;

pub type Weights = [f64; 16];

pub const ORDER_OF_CHANNEL: [usize; 16] = [0, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3];

/// The spherical harmonics, scaled as Furse and Malham do.
pub fn harmonics(azimuth: f64, elevation: f64) -> Weights {
    let [x, y, z] = direction(azimuth, elevation);
    let (u, v, tilt) = (x * x - y * y, 2.0 * x * y, 5.0 * z * z - 1.0);
    let (ring, cone) = ((135.0f64 / 256.0).sqrt() * tilt, 6.75f64.sqrt() * z);
    let [r, k] = [1.5 * z * z - 0.5, 0.5 * z * (tilt - 2.0)];
    let [s, t, p, q] = [2.0 * x * z, 2.0 * y * z, x * u - y * v, y * u + x * v];
    [FRAC_1_SQRT_2, x, y, z, r, s, t, u, v, k, ring * x, ring * y, cone * u, cone * v, p, q]
}

/// The harmonics of Csound's first ambisonic opcodes, whose third order has its own scale and sequence.
pub fn early_harmonics(azimuth: f64, elevation: f64) -> Weights {
    let mut weights = harmonics(azimuth, elevation);
    let scales = [8.0 / 11.0 / (135.0f64 / 256.0).sqrt(), 1.0 / 6.75f64.sqrt(), 3.0];
    for (pair, scale) in weights[10..].as_chunks_mut::<2>().0.iter_mut().zip(scales) {
        *pair = [pair[1] * scale, pair[0] * scale];
    }
    weights
}

/// What a loudspeaker of a flat ring takes from each channel, given a gain for each order.
pub fn on_ring(azimuth: f64, gains: [f64; 4]) -> Weights {
    let all = harmonics(azimuth, 0.0);
    std::array::from_fn(|channel| match channel {
        0 => gains[0],
        1 | 2 | 7 | 8 | 14 | 15 => gains[ORDER_OF_CHANNEL[channel]] * all[channel],
        _ => 0.0,
    })
}

/// The weights with which evenly spread loudspeakers rebuild a field up to an order. A ring leaves out its height.
pub fn matched(directions: &[[f64; 2]], order: usize) -> Vec<Weights> {
    let flat = directions.iter().all(|direction| direction[1] == 0.0);
    let each = |&[azimuth, elevation]: &[f64; 2]| match flat {
        true => on_ring(azimuth, [FRAC_1_SQRT_2, 1.0, 1.0, 1.0]),
        false => harmonics(azimuth, elevation),
    };
    let power: Weights = std::array::from_fn(|channel| directions.iter().map(|it| each(it)[channel].powi(2)).sum());
    let used = |channel: usize| ORDER_OF_CHANNEL[channel] <= order && power[channel] > 1e-9;
    let scaled = |all: Weights| std::array::from_fn(|n| if used(n) { all[n] / power[n] } else { 0.0 });
    directions.iter().map(each).map(scaled).collect()
}

/// The gain of each order that best gathers the energy towards the source, and the number of its channels.
pub fn energy_gains(order: usize, flat: bool) -> ([f64; 4], [f64; 4]) {
    // The largest root of the next Legendre polynomial.
    let x: f64 = [0.0, 0.577_350_269, 0.774_596_669, 0.861_136_312][order];
    let (gains, counts) = match flat {
        true => ([0.0, 1.0, 2.0, 3.0].map(|m| (m * FRAC_PI_2 / (order + 1) as f64).cos()), [1.0, 2.0, 2.0, 2.0]),
        false => ([1.0, x, 1.5 * x * x - 0.5, x * (2.5 * x * x - 1.5)], [1.0, 3.0, 5.0, 7.0]),
    };
    (gains, std::array::from_fn(|m| if m <= order { counts[m] } else { 0.0 }))
}

/// High-pass filters that undo the bass boost of a near loudspeaker. Sound takes 1 / `nearness` samples to come.
pub fn near_field(order: usize, nearness: f64) -> impl Iterator<Item = Section> {
    // The factors 1 + ax + bx^2 of the Bessel polynomials.
    const FACTORS: [&[[f64; 2]]; 4] = [&[], &[[1.0, 0.0]], &[[3.0, 3.0]], &[[2.322_185, 0.0], [3.677_815, 6.459_433]]];
    FACTORS[order].iter().map(move |&[a, b]| {
        let (a, b) = (a * nearness / 2.0, b * nearness * nearness / 4.0);
        match b {
            0.0 => Section::normalised([1.0, -1.0, 0.0], [1.0 + a, a - 1.0, 0.0]),
            _ => Section::normalised([1.0, -2.0, 1.0], [1.0 + a + b, 2.0 * (b - 1.0), 1.0 - a + b]),
        }
    })
}
