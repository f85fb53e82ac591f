//! Table oscillators that each have a moving equaliser, as the lanes of a vector.

use fearless_simd::{Level, f64x8, prelude::*};

use super::biquad::Section;
use super::block::Samples;
use super::dispatch;
use super::grains::Turn;
use super::lanes::Lanes;
use super::recursion::flush;
use super::vector::LANES;
use super::wavetable::{LINEAR, at_phase};

/// One oscillator during a run. Each pair is a value before the run and at its end.
#[derive(Clone, Copy, Default)]
pub struct Equalised {
    pub phase: Turn,
    pub step: Turn,
    pub gain: [f64; 2],
    /// The angle, the gain and the Q of `Section::equaliser`.
    pub settings: [[f64; 3]; 2],
    /// The last two outputs, then the last two inputs.
    pub memory: [f64; 4],
}

/// Adds up to eight oscillators to `out`, and updates the memory of each.
pub fn add(level: Level, out: &Samples, points: &[f64], shape: u8, members: &mut [Equalised]) {
    let Some(&first) = members.first() else { return };
    let mut all = [Equalised { gain: [0.0; 2], memory: [0.0; 4], ..first }; LANES];
    all.iter_mut().zip(&*members).for_each(|(lane, member)| *lane = *member);
    let memory = dispatch!(level, simd => {
        macro_rules! lanes {
            ($($field:tt)+) => { f64x8::splat(simd, 0.0).each(#[inline(always)] |lane| all[lane].$($field)+) };
        }
        macro_rules! coefficients {
            ($end:literal) => {
                Section::equaliser(shape, lanes!(settings[$end][0]), lanes!(settings[$end][1]), lanes!(settings[$end][2]))
                    .coefficients()
            };
        }
        let (share, mut now, mut slopes) = (1.0 / out.len() as f64, coefficients!(0), coefficients!(1));
        for (slope, now) in slopes.iter_mut().zip(&now) {
            *slope = (*slope - *now) * share;
        }
        let (mut phase, step, mut gain) = (lanes!(phase.cycles()), lanes!(step.cycles()), lanes!(gain[0]));
        let rise = (lanes!(gain[1]) - gain) * share;
        let [mut y1, mut y2, mut x1, mut x2] = [lanes!(memory[0]), lanes!(memory[1]), lanes!(memory[2]), lanes!(memory[3])];
        for sum in out {
            for (now, slope) in now.iter_mut().zip(&slopes) {
                *now += *slope;
            }
            gain += rise;
            let (input, [b0, b1, b2, c1, c2]) = (at_phase::<LINEAR, _>(points, phase - phase.floor()) * gain, now);
            let output = c1.mul_add(y1, c2.mul_add(y2, b0.mul_add(input, b1.mul_add(x1, b2 * x2))));
            (y1, y2, x1, x2, phase) = (output, y1, input, x1, phase + step);
            sum.set(sum.get() + output.reduce_sum());
        }
        [flush(y1).to_array(), flush(y2).to_array(), x1.to_array(), x2.to_array()]
    });
    members.iter_mut().zip(0..LANES).for_each(|(member, lane)| member.memory = memory.map(|row| row[lane]));
}
