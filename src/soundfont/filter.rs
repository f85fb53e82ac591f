//! A voice's resonant two-pole low-pass filter, which makes eight samples at a time from its impulse response.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use fearless_simd::{f32x8, prelude::*};

use super::{Block, LANES, TICK, gain, hertz};

/// In cents. At or above it, a filter with no resonance does nothing.
const OPEN: f32 = 13400.0;
/// As a share of the sample rate.
const HIGHEST: f32 = 0.45;
/// A smaller move of the cutoff, in cents, is not worth a new design.
const LEAST_MOVE: f32 = 10.0;

#[derive(Default)]
pub struct Filter {
    /// The cutoff and the resonance that it was designed for.
    design: [f32; 2],
    is_active: bool,
    /// The impulse response, after as many zeros.
    response: [f32; 2 * LANES],
    /// What the last two inputs, the last output, and its rise from the one before, add to each of the next outputs.
    carry: [[f32; LANES]; 4],
    /// The last two, oldest first.
    inputs: [f32; 2],
    outputs: [f32; 2],
}

impl Filter {
    /// The cutoff is in cents and the resonance in centibels. The gain at 0 Hz is 1.
    #[inline]
    pub fn tune(&mut self, cutoff: f32, resonance: f32, sr: f32) {
        let cutoff = cutoff.clamp(1500.0, 13500.0);
        if (cutoff - self.design[0]).abs() >= LEAST_MOVE || resonance != self.design[1] {
            self.redesign(cutoff, resonance, sr);
        }
    }

    fn redesign(&mut self, cutoff: f32, resonance: f32, sr: f32) {
        let share = hertz(cutoff) / sr;
        self.design = [cutoff, resonance];
        self.is_active = resonance > 0.0 || (cutoff < OPEN && share < HIGHEST);
        let (sin, cos) = (TAU * f64::from(share.min(HIGHEST))).sin_cos();
        let damping = sin * FRAC_1_SQRT_2 * f64::from(gain(resonance));
        let [level, first, second] = [(1.0 - cos) / 2.0, 2.0 * cos, damping - 1.0].map(|term| term / (1.0 + damping));
        // The poles' own response, at the last three steps.
        let (mut earlier, mut before, mut now) = (0.0, 0.0, 1.0);
        for n in 0..LANES {
            let next = first * now + second * before;
            self.response[LANES + n] = (level * (now + 2.0 * before + earlier)) as f32;
            let shares = [level * now, level * (2.0 * now + before), next + second * now, -second * now];
            self.carry.iter_mut().zip(shares).for_each(|(carry, share)| carry[n] = share as f32);
            (earlier, before, now) = (before, now, next);
        }
    }

    #[inline(always)]
    pub fn run<S: Simd>(&mut self, simd: S, block: &mut Block) {
        let mut inputs = std::mem::replace(&mut self.inputs, [block[TICK - 2], block[TICK - 1]]);
        if !self.is_active {
            self.outputs = self.inputs;
            return;
        }
        let mut columns = [f32x8::splat(simd, 0.0); LANES];
        for (n, column) in columns.iter_mut().enumerate() {
            *column = f32x8::from_slice(simd, &self.response[LANES - n..][..LANES]);
        }
        let mut carry = [f32x8::splat(simd, 0.0); 4];
        for (carry, shares) in carry.iter_mut().zip(self.carry) {
            *carry = f32x8::load_array(simd, shares);
        }
        let [mut before, mut last] = self.outputs;
        for out in block.as_chunks_mut::<LANES>().0 {
            let mut sums = [carry[0] * inputs[0], carry[1] * inputs[1]];
            for (n, column) in columns.iter().enumerate() {
                sums[n % 2] = column.mul_add(out[n], sums[n % 2]);
            }
            inputs = [out[LANES - 2], out[LANES - 1]];
            *out = carry[3].mul_add(last - before, carry[2].mul_add(last, sums[0] + sums[1])).to_array();
            (before, last) = (out[LANES - 2], out[LANES - 1]);
        }
        // Samples are in units of the lowest bit.
        self.outputs = if before.abs() + last.abs() < 1e-6 { [0.0; 2] } else { [before, last] };
    }
}
