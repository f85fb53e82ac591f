//! Models of analogue filters that saturate, stepped forward in time. `angle` is the cutoff in radians per sample.

use super::ladder::tanh_ratio;
use super::wide::{Number, Recursion};

/// Ends a decay far below hearing, before the powers of it that a curve takes become denormal and slow.
#[inline(always)]
pub fn rest_if_faded<const S: usize>(memory: &mut [f64; S]) {
    if memory.iter().all(|value| value.abs() < 1e-36) {
        *memory = [0.0; S];
    }
}

/// Lambert's continued fraction for `tanh`, which is good to five places up to 4.
#[inline(always)]
pub fn lambert_tanh(x: f64) -> f64 {
    let s = x * x;
    x * (((s + 378.0) * s + 17325.0) * s + 135_135.0) / (((28.0 * s + 3150.0) * s + 62370.0) * s + 135_135.0)
}

/// `ladder::Ladder`, and with its coefficients, but straight below 0.5 and flat above 4.
/// Its memory is the four stages, the curve of each, and the output.
pub struct RoughLadder;

#[inline(always)]
fn rough_tanh(x: f64) -> f64 {
    match x.abs() {
        ..0.5 => x,
        4.0.. => x.signum(),
        _ => lambert_tanh(x),
    }
}

impl Recursion<9, 4> for RoughLadder {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 9], &[rate, feedback, unit, per_unit]: &[V; 4], input: V) -> V {
        for _ in 0..2 {
            let (mut drive, before) = (feedback.fused(memory[8], input * per_unit).each(rough_tanh), memory[3]);
            for stage in 0..4 {
                memory[stage] = rate.fused(drive, memory[stage] - rate * memory[4 + stage]);
                drive = memory[stage].each(rough_tanh);
                memory[4 + stage] = drive;
            }
            memory[8] = (before + memory[3]) * rate.all(0.5);
        }
        unit * memory[8]
    }

    fn settle(memory: &mut [f64; 9]) {
        rest_if_faded(memory);
    }
}

/// Three of Fons Adriaensen's Moog low-passes, numbered as their opcodes are.
/// The memory is the four stages, and the smoothed feedback.
pub struct Moog<const MODEL: u8>;

impl<const MODEL: u8> Moog<MODEL> {
    /// The tuning curves are fitted to Csound's poles.
    pub fn coefficients(angle: f64, resonance: f64, full_scale: f64) -> [f64; 4] {
        let u = angle.max(0.0);
        let (rate, feedback) = if MODEL == 3 {
            let curve = ((-0.035_391_72 * u + 0.084_196_31) * u - 0.159_751_31) * u + 0.508_508_2;
            let rate = (u * curve.max(0.341_434_5)).min(0.82);
            (rate, 4.3 - 0.2 * rate)
        } else {
            let (t, feedback) = if MODEL == 1 { (1.099_727_8 * u, 4.2) } else { (1.018_997 * u, 4.5) };
            ((t * (1.0 - t * (0.4 + 0.125 * t)).max(0.6)).min(0.92), feedback)
        };
        [rate, -feedback * resonance, full_scale, 1.0 / full_scale]
    }
}

impl<const MODEL: u8> Recursion<5, 4> for Moog<MODEL> {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 5], &[rate, feedback, unit, per_unit]: &[V; 4], input: V) -> V {
        let one = rate.all(1.0);
        for _ in 0..if MODEL == 3 { 2 } else { 1 } {
            let mut drive = feedback.fused(memory[4], input * per_unit);
            if MODEL != 1 {
                drive = drive / drive.fused(drive, one).each(f64::sqrt);
            }
            for (index, stage) in memory[..4].iter_mut().enumerate() {
                let before = *stage;
                let step = match (MODEL, index) {
                    (1, 0) => rate * (drive - before / (one + before.each(f64::abs))),
                    (1, _) | (3, 3) => rate * (drive - before),
                    _ => rate / before.fused(before, one) * (drive - before),
                };
                *stage = before + step;
                drive = match (MODEL, index) {
                    (1, 0) => *stage / (one + stage.each(f64::abs)),
                    // Stilson and Smith's zero, which keeps the resonance steady as the cutoff moves.
                    (3, _) => step.fused(step.all(0.77), before),
                    _ => *stage,
                };
            }
            memory[4] = rate.all(if MODEL == 3 { 0.85 } else { 0.5 }).fused(memory[3] - memory[4], memory[4]);
        }
        unit * memory[3]
    }

    fn settle(memory: &mut [f64; 5]) {
        rest_if_faded(memory);
    }
}

/// Fons Adriaensen's Moog high-pass. The memory is the four stages, and the feedback.
pub struct MoogHighPass;

impl MoogHighPass {
    pub fn coefficients(cycles_per_sample: f64, full_scale: f64) -> [f64; 3] {
        [1.0 / (2.248 * cycles_per_sample).clamp(1e-12, 0.5), full_scale / 1.4, 1.0 / full_scale]
    }
}

impl Recursion<5, 3> for MoogHighPass {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 5], &[slowness, unit, per_unit]: &[V; 3], input: V) -> V {
        let drive = input.all(-0.3).fused(memory[4], input * per_unit);
        let mut signal = drive;
        for stage in &mut memory[..4] {
            let gap = signal - *stage;
            let step = gap * gap.fused(gap, gap.all(1.0)) / gap.fused(gap, slowness);
            (signal, *stage) = (gap - step, *stage + step + step);
        }
        memory[4] = signal - drive;
        unit * signal
    }

    fn settle(memory: &mut [f64; 5]) {
        rest_if_faded(memory);
    }
}

/// Hans Mikelson's TB-303: three poles, the second of which distorts, in a loop that favours one polarity.
pub struct Bassline;

impl Bassline {
    pub fn coefficients([cutoff, resonance, distortion, asymmetry]: [f64; 4], rate: f64) -> [f64; 5] {
        let q = resonance / (1.0 + distortion.sqrt());
        let step = 138.686_166_674_376 * (cutoff / (1.0 + q / 2.0)).powf(0.58) / rate;
        [step, -32.0 * q * step, 0.1 * distortion, asymmetry, 3.2 * step * (1.0 + q)]
    }
}

impl Recursion<3, 5> for Bassline {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 3], &[step, feedback, distortion, asymmetry, gain]: &[V; 5], input: V) -> V {
        let ([first, second, last], one) = (*memory, input.all(1.0));
        let mut looped = feedback * last;
        if !(asymmetry * asymmetry).within(0.0) {
            looped = looped / asymmetry.fused(last.each(|last| (-3.0 * last).exp()), one);
        }
        let first = step.fused(input + looped - first, first);
        let bent = distortion * (last * last).fused(last * last.all(-8.0), second);
        let second = step.fused(first - second, second + bent);
        *memory = [first, second, step.fused(second - last, last)];
        gain * memory[2]
    }

    fn settle(memory: &mut [f64; 3]) {
        rest_if_faded(memory);
    }
}

/// One step of a Moog ladder by Csound's variant of Runge-Kutta, in which every trial is half a step and the first
/// slope is that of the last trial before. The memory is the four stages and that trial; the output is the first stage.
pub struct SteppedLadder;

#[inline(always)]
fn slopes<V: Number>(at: &[V], &[step, feedback, per_limit]: &[V; 3], input: V) -> [V; 4] {
    let mut levels = [feedback.fused(at[3], input), at[0], at[1], at[2], at[3]];
    for level in &mut levels {
        *level = *level * tanh_ratio(*level * per_limit);
    }
    let [a, b, c, d, e] = levels;
    [step * (a - b), step * (b - c), step * (c - d), step * (d - e)]
}

impl Recursion<8, 3> for SteppedLadder {
    #[inline(always)]
    fn tick<V: Number>(memory: &mut [V; 8], coefficients: &[V; 3], input: V) -> V {
        let (stages, trial) = memory.split_at_mut(4);
        let mut moves = [input.all(0.0); 4];
        for (round, weight) in [1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0].into_iter().enumerate() {
            let slopes = slopes(trial, coefficients, input);
            for stage in 0..4 {
                moves[stage] = slopes[stage].fused(input.all(weight), moves[stage]);
                if round < 3 {
                    trial[stage] = slopes[stage].fused(input.all(0.5), stages[stage]);
                }
            }
        }
        for stage in 0..4 {
            stages[stage] = stages[stage] + moves[stage];
        }
        stages[0]
    }

    fn settle(memory: &mut [f64; 8]) {
        rest_if_faded(memory);
    }
}
