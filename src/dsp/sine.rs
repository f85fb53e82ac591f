//! Reading a table that holds a plain sine, by working its points out. That is quicker than fetching them, and agrees
//! with the table to 1e-10.

use std::f64::consts::TAU;

use fearless_simd::{Level, f64x8, prelude::*, u64x8};

use super::block::{ROUNDER, Samples, Signal};
use super::buzz::{PEAK_THRESHOLD, harmonic_count};
use super::dispatch;
use super::oscillator::{Modulation, PHASE_UNITS, Phase, Tuning};
use super::stretch::{Grid, PHASE_BITS, Pitch, Ramp, Run, Stretch, Sweep, Voice, each};
use super::vector::{LANES, counting, load, store};

/// q, highest power first, for sin(t pi/2) = t + t (1 - t²) q(t²). That form is exact at the zeros and the peaks.
const SHAPE: [f64; 6] = [
    -5.444_169_902_434_196_5e-8,
    3.540_672_389_846_849_5e-6,
    -1.568_976_470_941_345e-4,
    4.524_855_307_662_872e-3,
    -7.516_777_068_865_835e-2,
    0.570_796_326_794_266_8,
];

/// The same to 2e-11, which is all that the line between two points is worked out to.
const ROUGH_SHAPE: [f64; 5] = [
    3.415_609_452_708_651e-6,
    -1.567_950_817_747_965e-4,
    4.524_819_327_915_916e-3,
    -7.516_776_568_060_665e-2,
    0.570_796_326_606_086_1,
];

/// Whether points, with their guard, are one cycle of a sine, and so many that a line between two nearly follows it.
pub fn is_cycle(points: &[f64]) -> bool {
    let length = points.len().saturating_sub(1);
    let fits = |(index, point): (usize, &f64)| (point - at_phase(index as f64 / length as f64)).abs() < 1e-13;
    length.is_power_of_two() && (1 << 12..=1 << 20).contains(&length) && points.iter().enumerate().all(fits)
}

fn at_phase(cycles: f64) -> f64 {
    let from_peak = cycles - 0.25;
    let t = (from_peak - ((from_peak + ROUNDER) - ROUNDER)).abs() * -4.0 + 1.0;
    let (square, [a, b, c, d, e, f]) = (t * t, SHAPE);
    t + (t - t * square) * (((((square * a + b) * square + c) * square + d) * square + e) * square + f)
}

#[derive(Clone, Copy)]
struct Wave<const INTERPOLATES: bool> {
    /// The bits of a phase that lie between two points.
    fraction: u64,
}

impl<const INTERPOLATES: bool> Wave<INTERPOLATES> {
    #[inline(always)]
    fn new(length: usize) -> Self {
        Self { fraction: ((1 << PHASE_BITS) >> length.trailing_zeros()) - 1 }
    }

    #[inline(always)]
    fn at<S: Simd, const N: usize>(self, phases: [u64x8<S>; N]) -> [f64x8<S>; N] {
        const QUARTER: u64 = 1 << (PHASE_BITS - 2);
        // The last bit of this is worth a unit of phase, where a quarter turn is 1.
        const QUARTERS: f64 = (1u64 << (52 - PHASE_BITS + 2)) as f64;
        // How far a line between two points sags under the curve, for each square unit of phase.
        const SAG: f64 = 0.5 * (TAU / PHASE_UNITS) * (TAU / PHASE_UNITS);
        let angle = (2 * QUARTER - 1) & if INTERPOLATES { !0 } else { !self.fraction };
        let terms: &[f64] = if INTERPOLATES { &ROUGH_SHAPE } else { &SHAPE };
        // A quarter turn ahead, the top bit is the sign and the rest runs from trough to peak.
        let phases = each!(i => phases[i] + QUARTER);
        let t = each!(i => f64x8::from_bits((phases[i] & angle) | QUARTERS.to_bits()) - (QUARTERS + 1.0));
        let square = each!(i => t[i] * t[i]);
        let t = each!(i => f64x8::from_bits(t[i].to_bits() ^ ((phases[i] << (64 - PHASE_BITS)) & (1 << 63))));
        let mut shape = [f64x8::splat(t[0].simd, -terms[0]); N];
        for term in &terms[1..] {
            shape = each!(i => shape[i].mul_add(square[i], -term));
        }
        let sine = each!(i => t[i].mul_sub(square[i], t[i]).mul_add(shape[i], t[i]));
        if !INTERPOLATES {
            return sine;
        }
        let past = each!(i => f64x8::from_bits((phases[i] & self.fraction) | ROUNDER.to_bits()) - ROUNDER);
        each!(i => sine[i] * past[i].mul_add(past[i].mul_add(SAG, -SAG * (self.fraction + 1) as f64), 1.0))
    }
}

/// An audio-rate table oscillator. An input may have a value for each period.
#[derive(Clone, Copy)]
pub struct Oscillator<'a> {
    /// The table's, for which `is_cycle` holds.
    pub length: usize,
    pub amplitude: Signal<'a>,
    pub frequency: Signal<'a>,
    pub rate: f64,
    pub grid: &'a Grid,
}

/// To the nearest unit, from units for each Hz.
#[derive(Clone, Copy)]
struct Rounded(f64);

impl Pitch for Rounded {
    #[inline(always)]
    fn step<S: Simd>(self, frequency: f64x8<S>) -> u64x8<S> {
        (frequency * self.0 + ROUNDER).to_bits()
    }
}

impl Pitch for Tuning {
    #[inline(always)]
    fn step<S: Simd>(self, frequency: f64x8<S>) -> u64x8<S> {
        Self::step(self, frequency).mul_add(PHASE_UNITS, ROUNDER).to_bits()
    }
}

struct Plain<'a, S: Simd, const INTERPOLATES: bool>(Oscillator<'a>, Sweep<'a, S, Rounded>);

impl<S: Simd, const INTERPOLATES: bool> Voice<S> for Plain<'_, S, INTERPOLATES> {
    #[inline(always)]
    fn next<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [f64x8<S>; N] {
        let sine = Wave::<INTERPOLATES>::new(self.0.length).at(self.1.advance(stretch));
        let amplitude = stretch.read(self.0.amplitude);
        each!(i => sine[i] * amplitude[i])
    }
}

struct Modulated<'a, S: Simd, const INTERPOLATES: bool>(Oscillator<'a>, Modulation<'a>, [Ramp<S>; 2]);

impl<S: Simd, const INTERPOLATES: bool> Voice<S> for Modulated<'_, S, INTERPOLATES> {
    #[inline(always)]
    fn next<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [f64x8<S>; N] {
        let Self(Oscillator { length, amplitude, frequency, rate, .. }, Modulation { ratios, index }, ramps) = self;
        let (wave, tuning) = (Wave::<INTERPOLATES>::new(*length), Tuning::truncating(*rate));
        let (frequency, ratio) = (stretch.read(*frequency), stretch.read(ratios[1]));
        let modulating = each!(i => frequency[i] * ratio[i]);
        let sine = wave.at(ramps[1].advance(stretch, each!(i => Pitch::step(tuning, modulating[i]))));
        let (ratio, index) = (stretch.read(ratios[0]), stretch.read(*index));
        let moved = each!(i => frequency[i] * ratio[i] + sine[i] * (index[i] * modulating[i]));
        let sine = wave.at(ramps[0].advance(stretch, each!(i => Pitch::step(tuning, moved[i]))));
        let amplitude = stretch.read(*amplitude);
        each!(i => sine[i] * amplitude[i])
    }
}

/// As `buzz::Buzz`, with the number of harmonics.
struct Pulses<'a, S: Simd>(Oscillator<'a>, Signal<'a>, Sweep<'a, S, Tuning>);

impl<S: Simd> Voice<S> for Pulses<'_, S> {
    #[inline(always)]
    fn next<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [f64x8<S>; N] {
        let Self(Oscillator { length, amplitude, .. }, harmonics, sweep) = self;
        let (wave, phases) = (Wave::<false>::new(*length), sweep.advance(stretch));
        let twice = match harmonics.constant() {
            Some(count) => [harmonic_count(f64x8::splat(phases[0].simd, count)) * 2.0; N],
            None => {
                let counts = stretch.read(*harmonics);
                each!(i => harmonic_count(counts[i]) * 2.0)
            }
        };
        let above = wave.at(each!(i => (phases[i] & !wave.fraction) * (twice[i] + (ROUNDER + 1.0)).to_bits()));
        let (below, amplitude) = (wave.at(phases), stretch.read(*amplitude));
        let sum = each!(i => amplitude[i] * (above[i] - below[i]) / (below[i] * twice[i]));
        each!(i => below[i].abs().simd_gt(PEAK_THRESHOLD).select(sum[i], amplitude[i]))
    }
}

/// Each fills `out`, and gives the phase after it.
impl Oscillator<'_> {
    pub fn play<const INTERPOLATES: bool>(&self, level: Level, out: &Samples, phase: Phase) -> Phase {
        dispatch!(level, simd => {
            let (run, pitch) = (Run::new(simd, out, self.grid), Rounded(PHASE_UNITS / self.rate));
            let mut voice = Plain::<_, INTERPOLATES>(*self, Sweep::new(run, phase, self.frequency, pitch));
            run.play::<4>(out, &mut voice);
            voice.1.ramp.phase()
        })
    }

    /// The phases are the carrier's and the modulator's.
    pub fn modulate<const INTERPOLATES: bool>(
        &self,
        level: Level,
        out: &Samples,
        modulation: Modulation,
        phases: [Phase; 2],
    ) -> [Phase; 2] {
        dispatch!(level, simd => {
            let ramps = [Ramp::at(simd, phases[0]), Ramp::at(simd, phases[1])];
            let mut voice = Modulated::<_, INTERPOLATES>(*self, modulation, ramps);
            Run::new(simd, out, self.grid).play::<4>(out, &mut voice);
            [voice.2[0].phase(), voice.2[1].phase()]
        })
    }

    pub fn buzz(&self, level: Level, out: &Samples, harmonics: Signal, phase: Phase) -> Phase {
        dispatch!(level, simd => {
            let (run, pitch) = (Run::new(simd, out, self.grid), Tuning::truncating(2.0 * self.rate));
            let mut voice = Pulses(*self, harmonics, Sweep::new(run, phase, self.frequency, pitch));
            run.play::<4>(out, &mut voice);
            voice.2.ramp.phase()
        })
    }
}

/// Adds an oscillator of a bank to the whole vectors of `out`, and gives how many samples those are. `length` is the
/// table's, the phase and its step are in cycles, and the gain rises by `slope` a sample.
#[inline]
pub fn add<const INTERPOLATES: bool>(
    level: Level,
    out: &Samples,
    length: usize,
    [phase, step]: [f64; 2],
    [gain, slope]: [f64; 2],
) -> usize {
    let (vectors, wave) = (out.as_chunks().0, Wave::<INTERPOLATES>::new(length));
    dispatch!(level, simd => {
        let mut times = counting(simd);
        for sums in vectors {
            let [sine] = wave.at([(times.mul_add(step, phase) * PHASE_UNITS + ROUNDER).to_bits()]);
            store(sums, sine.mul_add(times.mul_add(slope, gain), load(simd, sums)));
            times += LANES as f64;
        }
    });
    vectors.len() * LANES
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;
    use crate::dsp::buzz::Buzz;
    use crate::dsp::lanes::run;
    use crate::dsp::oscillator::{self, FrequencyModulation, Sweep};
    use crate::dsp::wavetable::{LINEAR, PLAIN};

    #[test]
    fn a_worked_out_sine_is_the_table_s() {
        let mut points = Vec::from_iter((0..=4096).map(|n| (TAU * f64::from(n) / 4096.0).sin()));
        let mut frequencies = Vec::from_iter((0..999).map(|n| 20_000.0 * f64::from(n).sin()));
        let (level, two) = (Level::new(), [2.0.into()]);
        for frequency in [Signal::new(cells(&mut frequencies)), Signal::new(&[(-441.3).into()])] {
            let (amplitude, mut outs, start) = (Signal::new(&two), [[0.0; 999]; 4], Phase::at(0.3));
            let [a, b, c, d] = outs.each_mut().map(|out| cells(out));
            let own = Oscillator { length: 4096, amplitude, frequency, rate: 48e3, grid: &Grid::new(1) };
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

    #[test]
    fn so_are_pulses_and_modulation() {
        let points = &Vec::from_iter((0..=4096).map(|n| (TAU * f64::from(n) / 4096.0).sin()));
        let (mut frequencies, mut outs) = (Vec::from_iter((0..999).map(|n| f64::from(700 - n))), [[0.0; 999]; 4]);
        let (level, numbers, start) = (Level::new(), [2.0, 7.0, 1.41].map(|number| [number.into()]), Phase::at(0.3));
        let ([two, seven, ratio], frequency) =
            (numbers.each_ref().map(|it| Signal::new(it)), Signal::new(cells(&mut frequencies)));
        let [a, b, c, d] = outs.each_mut().map(|out| cells(out));
        let own = Oscillator { length: 4096, amplitude: two, frequency, rate: 48e3, grid: &Grid::new(1) };

        let sweep = Sweep::new(start, frequency, Tuning::truncating(96e3));
        let buzz = Buzz { points, amplitude: two, peak: two, harmonics: seven, threshold: PEAK_THRESHOLD, sweep };
        assert_eq!(own.buzz(level, a, seven, start).0, run(level, b, buzz).sweep.phase.0.rem_euclid(1.0));

        let (modulation, tuning, phases) =
            (Modulation { ratios: [two, ratio], index: seven }, Tuning::truncating(48e3), [start; 2]);
        let pair = FrequencyModulation::<PLAIN> { points, amplitude: two, frequency, modulation, tuning, phases };
        let ends = run(level, d, pair).phases.map(|end| end.0.rem_euclid(1.0));
        assert_eq!(own.modulate::<false>(level, c, modulation, phases).map(|end| end.0), ends);
        crate::testing::assert_near(&outs[0], &outs[1], 1e-10);
        crate::testing::assert_near(&outs[2], &outs[3], 2e-13);
    }
}
