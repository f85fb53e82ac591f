//! Reading a table that holds a plain sine, by working its points out. That is quicker than fetching them, and agrees
//! with the table to 1e-10.

use std::f64::consts::TAU;

use fearless_simd::{Level, f64x8, prelude::*, u64x8};

use super::block::{Samples, Signal};
use super::dispatch;
use super::lanes::Lanes;
use super::oscillator::{PHASE_UNITS, Phase};
use super::vector::{LANES, store};

const PHASE_BITS: u32 = 28;
/// Added to a number, this rounds it and leaves it in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// q, highest power first, for sin(t pi/2) = t + t (1 - t²) q(t²). That form is exact at the zeros and the peaks.
const SHAPE: [f64; 6] = [
    -5.444_169_902_434_196_5e-8,
    3.540_672_389_846_849_5e-6,
    -1.568_976_470_941_345e-4,
    4.524_855_307_662_872e-3,
    -7.516_777_068_865_835e-2,
    0.570_796_326_794_266_8,
];

/// Whether points, with their guard, are one cycle of a sine, and so many that a line between two nearly follows it.
pub fn is_cycle(points: &[f64]) -> bool {
    let length = points.len().saturating_sub(1);
    let fits = |(index, point): (usize, &f64)| (point - at_point(index as f64, length as f64)).abs() < 1e-13;
    length.is_power_of_two() && (1 << 12..=1 << 20).contains(&length) && points.iter().enumerate().all(fits)
}

/// The point at a whole index, which may lie beyond the table.
#[inline(always)]
pub fn at_point<V: Lanes>(index: V, length: f64) -> V {
    let from_peak = index * (1.0 / length) - 0.25;
    let t = (from_peak - ((from_peak + ROUNDER) - ROUNDER)).magnitude() * -4.0 + 1.0;
    let (square, [a, b, c, d, e, f]) = (t * t, SHAPE);
    t + (t - t * square) * (((((square * a + b) * square + c) * square + d) * square + e) * square + f)
}

/// An audio-rate table oscillator. Its phase is a whole number in the low bits of each lane.
pub struct Oscillator<'a> {
    /// The table's, for which `is_cycle` holds.
    pub length: usize,
    pub amplitude: Signal<'a>,
    pub frequency: Signal<'a>,
    pub rate: f64,
}

impl Oscillator<'_> {
    /// Fills `out`, and gives the phase after it.
    pub fn play<const INTERPOLATES: bool>(&self, level: Level, out: &Samples, phase: Phase) -> Phase {
        const QUARTER: u64 = 1 << (PHASE_BITS - 2);
        // A quarter turn ahead, the top bit is the sign and the rest runs from trough to peak.
        let start = ((phase.0 * PHASE_UNITS) as i64 as u64).wrapping_add(QUARTER);
        let end = dispatch!(level, simd => self.run::<_, INTERPOLATES>(simd, out, start));
        Phase((end.wrapping_sub(QUARTER) % (1 << PHASE_BITS)) as f64 / PHASE_UNITS)
    }

    #[inline(always)]
    fn run<S: Simd, const INTERPOLATES: bool>(&self, simd: S, out: &Samples, start: u64) -> u64 {
        let (zero, units_per_hertz) = (f64x8::splat(simd, 0.0), PHASE_UNITS / self.rate);
        let (wave, (chunks, rest)) = (Wave::<INTERPOLATES>::new(self.length), out.as_chunks::<LANES>());
        let mut phase = u64x8::splat(simd, start);
        if let Some(frequency) = self.frequency.constant() {
            let (ahead, stride) = sums(u64x8::splat(simd, (frequency * units_per_hertz + ROUNDER).to_bits()));
            for (chunk, out) in chunks.iter().enumerate() {
                store(out, wave.at(phase + ahead) * zero.read(self.amplitude, chunk * LANES));
                phase += stride;
            }
        } else {
            for (chunk, out) in chunks.iter().enumerate() {
                let (ahead, stride) =
                    sums((zero.read(self.frequency, chunk * LANES) * units_per_hertz + ROUNDER).to_bits());
                store(out, wave.at(phase + ahead) * zero.read(self.amplitude, chunk * LANES));
                phase += stride;
            }
        }
        let mut phase = phase.to_array()[0];
        for (n, out) in (chunks.len() * LANES..).zip(rest) {
            let step = (self.frequency.at(n) * units_per_hertz + ROUNDER).to_bits();
            out.set(wave.at(u64x8::splat(simd, phase)).to_array()[0] * self.amplitude.at(n));
            phase = phase.wrapping_add(step);
        }
        phase
    }
}

/// For each lane the sum of the steps before it, and the sum of them all.
#[inline(always)]
fn sums<S: Simd>(steps: u64x8<S>) -> (u64x8<S>, u64x8<S>) {
    let zero = u64x8::splat(steps.simd, 0);
    let pairs = steps + zero.slide::<7>(steps);
    let fours = pairs + zero.slide::<6>(pairs);
    let all = fours + zero.slide::<4>(fours);
    (all - steps, u64x8::splat(steps.simd, all.to_array()[LANES - 1]))
}

#[derive(Clone, Copy)]
struct Wave<const INTERPOLATES: bool> {
    /// The bits of a phase that lie between two points, and those that give the angle.
    fraction: u64,
    angle: u64,
    /// How far a line between two points sags under the curve, for each square unit of phase.
    sag: f64,
}

impl<const INTERPOLATES: bool> Wave<INTERPOLATES> {
    #[inline(always)]
    fn new(length: usize) -> Self {
        let (fraction, half) = (((1 << PHASE_BITS) >> length.trailing_zeros()) - 1, (1 << (PHASE_BITS - 1)) - 1);
        Self {
            fraction,
            angle: if INTERPOLATES { half } else { half & !fraction },
            sag: 0.5 * (TAU / PHASE_UNITS).powi(2),
        }
    }

    #[inline(always)]
    fn at<S: Simd>(self, phase: u64x8<S>) -> f64x8<S> {
        // The last bit of this is worth a unit of phase, where a quarter turn is 1.
        const QUARTERS: f64 = (1u64 << (52 - PHASE_BITS + 2)) as f64;
        let t = f64x8::from_bits((phase & self.angle) | QUARTERS.to_bits()) - (QUARTERS + 1.0);
        let (square, [a, b, c, d, e, f]) = (t * t, SHAPE);
        let shape = square.mul_add(a, b).mul_add(square, c).mul_add(square, d).mul_add(square, e).mul_add(square, f);
        let sine = (-t).mul_add(square, t).mul_add(shape, t);
        let sine = f64x8::from_bits(sine.to_bits() ^ ((phase << (64 - PHASE_BITS)) & (1 << 63)));
        if !INTERPOLATES {
            return sine;
        }
        let past = f64x8::from_bits((phase & self.fraction) | ROUNDER.to_bits()) - ROUNDER;
        let loss = past * past.mul_add(self.sag, -self.sag * (self.fraction + 1) as f64);
        sine.mul_add(loss, sine)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;
    use crate::dsp::oscillator::{self, Sweep, Tuning};
    use crate::dsp::wavetable::{LINEAR, PLAIN};

    #[test]
    fn a_worked_out_sine_is_the_table_s() {
        let mut points = Vec::from_iter((0..=4096).map(|n| (TAU * f64::from(n) / 4096.0).sin()));
        let mut frequencies = Vec::from_iter((0..999).map(|n| 20_000.0 * f64::from(n).sin()));
        let (level, two) = (Level::new(), [2.0.into()]);
        for frequency in [Signal::new(cells(&mut frequencies)), Signal::new(&[(-441.3).into()])] {
            let (amplitude, mut outs, start) = (Signal::new(&two), [[0.0; 999]; 4], Phase::at(0.3));
            let [a, b, c, d] = outs.each_mut().map(|out| cells(out));
            let own = Oscillator { length: 4096, amplitude, frequency, rate: 48e3 };
            let sweep = Sweep::new(start, frequency, Tuning::new(PHASE_UNITS, 48e3, true));
            let ends = [
                own.play::<false>(level, a, start),
                oscillator::Oscillator::<PLAIN> { points: &points, amplitude, sweep }.play(level, b),
                own.play::<true>(level, c, start),
                oscillator::Oscillator::<LINEAR> { points: &points, amplitude, sweep }.play(level, d),
            ];
            assert!(ends.iter().all(|end| end.0.rem_euclid(1.0) == ends[0].0));
            crate::testing::assert_near(&outs[0], &outs[1], 2e-13);
            crate::testing::assert_near(&outs[2], &outs[3], 2e-10);
        }
        assert!(is_cycle(&points) && !is_cycle(&points[..=2048]));
        points[4000] += 1e-9;
        assert!(!is_cycle(&points));
    }
}
