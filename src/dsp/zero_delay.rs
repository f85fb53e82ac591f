//! Analogue filters with trapezoidal integrators, and their feedback solved within the sample, after Zavalishin's
//! "The Art of VA Filter Design" and Pirkle's application notes. `g` is the tangent of half the cutoff's angle.

use super::ladder::tanh_ratio;
use super::recursion::flush;
use super::wide::{Number, Recursion};

/// A one-pole low-pass filter. `share` is `g / (1 + g)`.
#[inline(always)]
fn low_pass<V: Number>(state: &mut V, share: V, input: V) -> V {
    let step = (input - *state) * share;
    let output = *state + step;
    *state = output + step;
    output
}

/// `straight x + bent tanh(drive x)`.
#[derive(Clone, Copy)]
pub struct Saturation([f64; 3]);

impl Saturation {
    pub const NONE: Self = Self([1.0, 0.0, 0.0]);

    pub fn new(drive: f64, gain: f64) -> Self {
        Self([0.0, gain * drive, drive])
    }
}

#[inline(always)]
fn saturate<V: Number>(x: V, [straight, slope, drive]: [V; 3]) -> V {
    if (drive * drive).within(0.0) { x * straight } else { x * slope.fused(tanh_ratio(x * drive), straight) }
}

/// Gives a mix of its input and its low-pass.
pub struct OnePole;

impl OnePole {
    pub fn coefficients(g: f64, [input, low]: [f64; 2]) -> [f64; 3] {
        [g / (1.0 + g), input, low]
    }
}

impl Recursion<1, 3> for OnePole {
    #[inline(always)]
    fn tick<V: Number>([state]: &mut [V; 1], &[share, direct, low]: &[V; 3], input: V) -> V {
        low_pass(state, share, input).fused(low, direct * input)
    }

    fn settle(memory: &mut [f64; 1]) {
        *memory = memory.map(flush);
    }
}

/// Gives a mix of its input, band-pass and low-pass. Each of those two is the mean of its state before and after.
pub struct StateVariable;

impl StateVariable {
    pub fn coefficients(g: f64, damping: f64, [input, band, low]: [f64; 3]) -> [f64; 6] {
        let scale = 1.0 / (1.0 + g * (g + damping));
        [scale, g * scale, g * g * scale, input, band, low]
    }
}

impl Recursion<2, 6> for StateVariable {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 2], &[c0, c1, c2, direct, of_band, of_low]: &[V; 6], input: V) -> V {
        let [first, second] = *memory;
        let rest = input - second;
        let (band, low) = (c1.fused(rest, c0 * first), c2.fused(rest, c1.fused(first, second)));
        *memory = [band + band - first, low + low - second];
        of_low.fused(low, of_band.fused(band, direct * input))
    }

    fn settle(memory: &mut [f64; 2]) {
        *memory = memory.map(flush);
    }
}

/// Four poles in a loop, which sings at a feedback of 4.
pub struct TransistorLadder;

impl TransistorLadder {
    pub fn coefficients(g: f64, feedback: f64) -> [f64; 3] {
        let share = g / (1.0 + g);
        let scale = 1.0 / (1.0 + feedback * share.powi(4));
        [share, scale, -feedback * scale * (1.0 - share)]
    }
}

impl Recursion<4, 3> for TransistorLadder {
    #[inline(always)]
    fn tick<V: Number>([s1, s2, s3, s4]: &mut [V; 4], &[share, scale, feedback]: &[V; 3], input: V) -> V {
        let stored = s1.fused(share, *s2).fused(share, *s3).fused(share, *s4);
        let first = low_pass(s1, share, feedback.fused(stored, scale * input));
        low_pass(s4, share, low_pass(s3, share, low_pass(s2, share, first)))
    }

    fn settle(memory: &mut [f64; 4]) {
        *memory = memory.map(flush);
    }
}

/// `TransistorLadder` with its stages in transposed direct form, which differs while the cutoff moves.
pub struct TransposedLadder;

impl TransposedLadder {
    pub fn coefficients(g: f64, feedback: f64) -> [f64; 3] {
        let [share, scale, _] = TransistorLadder::coefficients(g, feedback);
        [share, scale, -feedback * scale]
    }
}

impl Recursion<4, 3> for TransposedLadder {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 4], &[share, scale, feedback]: &[V; 3], input: V) -> V {
        let stored = memory[0].fused(share, memory[1]).fused(share, memory[2]).fused(share, memory[3]);
        let (mut signal, pole) = (feedback.fused(stored, scale * input), share.all(1.0) - share - share);
        for state in memory {
            let fed = share * signal;
            signal = fed + *state;
            *state = pole.fused(signal, fed);
        }
        signal
    }

    fn settle(memory: &mut [f64; 4]) {
        *memory = memory.map(flush);
    }
}

/// Four poles that load one another, in a loop that sings at a feedback of 17.
pub struct DiodeLadder;

impl DiodeLadder {
    /// Stage `j` is `gj` times the stage before it, plus `bj` times its state, plus what later states give.
    pub fn coefficients(g: f64, feedback: f64, Saturation([straight, slope, drive]): Saturation) -> [f64; 13] {
        let stage = |coupling: f64, next: f64| {
            let own = 1.0 / (1.0 + g - coupling * next);
            (coupling * own, own)
        };
        let (g4, b4) = stage(g / 2.0, 0.0);
        let (g3, b3) = stage(g / 2.0, g4);
        let (g2, b2) = stage(g / 2.0, g3);
        let (g1, b1) = stage(g, g2);
        let scale = 1.0 / (1.0 + feedback * g1 * g2 * g3 * g4);
        [g1, g2, g3, g4, b1, b2, b3, b4, scale, -feedback * scale, straight, slope, drive]
    }
}

impl Recursion<4, 13> for DiodeLadder {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 4], coefficients: &[V; 13], input: V) -> V {
        let [g1, g2, g3, g4, b1, b2, b3, b4, scale, feedback, straight, slope, drive] = *coefficients;
        let [s1, s2, s3, s4] = *memory;
        let r4 = b4 * s4;
        let r3 = g3.fused(r4, b3 * s3);
        let r2 = g2.fused(r3, b2 * s2);
        let r1 = g1.fused(r2, b1 * s1);
        let stored = g2.fused(r1, r2).fused(g3, r3).fused(g4, r4);
        let y1 = g1.fused(feedback.fused(stored, scale * saturate(input, [straight, slope, drive])), r1);
        let y2 = g2.fused(y1, r2);
        let y3 = g3.fused(y2, r3);
        let y4 = g4.fused(y3, r4);
        *memory = [y1 + y1 - s1, y2 + y2 - s2, y3 + y3 - s3, y4 + y4 - s4];
        y4
    }

    fn settle(memory: &mut [f64; 4]) {
        *memory = memory.map(flush);
    }
}

/// The Sallen-Key filters of the Korg35, which sing at a feedback of 2. The memory is three poles, and what they
/// will feed back, as weighed by the coefficients of the sample before.
pub struct Korg<const HIGH_PASS: bool>;

impl<const HIGH_PASS: bool> Korg<HIGH_PASS> {
    pub fn coefficients(g: f64, feedback: f64, Saturation([straight, slope, drive]): Saturation) -> [f64; 7] {
        let share = g / (1.0 + g);
        [share, 1.0 / (1.0 - feedback * share * (1.0 - share)), feedback, 1.0 / feedback, straight, slope, drive]
    }
}

impl<const HIGH_PASS: bool> Recursion<4, 7> for Korg<HIGH_PASS> {
    #[inline(always)]
    fn tick<V: Number>([s1, s2, s3, stored]: &mut [V; 4], coefficients: &[V; 7], input: V) -> V {
        let [share, scale, feedback, per_feedback, straight, slope, drive] = *coefficients;
        let (first, rest) = (low_pass(s1, share, input), share.all(1.0) - share);
        if HIGH_PASS {
            let sum = scale * (input - first + *stored);
            let looped = saturate(feedback * sum, [straight, slope, drive]);
            low_pass(s3, share, looped - low_pass(s2, share, looped));
            *stored = rest * (*s3 - share * *s2);
            looped * per_feedback
        } else {
            let sum = scale * (first + *stored);
            let output = low_pass(s2, share, saturate(sum, [straight, slope, drive]));
            low_pass(s3, share, feedback * output);
            *stored = rest * (feedback * rest * *s2 - *s3);
            output
        }
    }

    fn settle(memory: &mut [f64; 4]) {
        super::analogue::rest_if_faded(memory);
    }
}
