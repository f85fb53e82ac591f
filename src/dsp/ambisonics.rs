//! The B format up to the third order, as channels W X Y Z R S T U V K L M N O P Q. Angles are in degrees.

use std::f64::consts::FRAC_1_SQRT_2;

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
