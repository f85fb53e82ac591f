//! Klatt's resonator, and a bank of them with a band-pass after each. Frequencies are in cycles per sample.

use std::f64::consts::{PI, TAU};

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::flush;
use super::vector::LANES;

/// The samples that the bank sums at a time.
const RUN: usize = 32;
/// Keeps a branch's filters stable, and its gain finite.
const NARROWEST: f64 = 1e-7;
const WIDEST: f64 = 0.49;

/// `y = input x + last y1 + before y2`, with a gain of 1 at 0 Hz.
#[derive(Clone, Copy, Default)]
pub struct Resonance {
    pub input: f64,
    pub last: f64,
    pub before: f64,
}

impl Resonance {
    pub fn new(centre: f64, bandwidth: f64) -> Self {
        let radius = (-PI * bandwidth.abs()).exp();
        let (last, before) = (2.0 * radius * (TAU * centre).cos(), -radius * radius);
        Self { input: 1.0 - last - before, last, before }
    }
}

/// What a branch of the bank is asked to be.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Formant {
    pub centre: f64,
    pub bandwidth: f64,
    pub amplitude: f64,
}

impl Formant {
    pub fn is_present(&self) -> bool {
        self.centre > 0.0 && self.centre < 0.5
    }
}

type Lanes = [f64; LANES];

/// Branches side by side.
#[derive(Clone, Copy, Default)]
struct Group {
    /// For the input, and the two outputs before.
    resonator: [Lanes; 3],
    band_pass: [Lanes; 3],
    /// The last two outputs of the resonator, then of the band-pass.
    states: [Lanes; 4],
    amplitude: Lanes,
    target: Lanes,
    /// The centre, bandwidth and pass band that the coefficients are for. Zero while a branch is absent.
    tuning: [[f64; 3]; LANES],
}

impl Group {
    fn tune(&mut self, lane: usize, tuning: [f64; 3]) {
        if std::mem::replace(&mut self.tuning[lane], tuning) == tuning {
            return;
        }
        let [centre, bandwidth, pass_band] = tuning;
        let (radius, cosine) = ((-PI * bandwidth).exp(), (TAU * centre).cos());
        // The band-pass has a gain of 1 at the centre, so this gives the whole branch one.
        let scale = (1.0 - radius) * ((1.0 - radius).powi(2) + 4.0 * radius * (1.0 - cosine * cosine)).sqrt();
        let tangent = (PI * pass_band).tan();
        let resonator = [scale, 2.0 * radius * cosine, -radius * radius];
        let band_pass = [tangent, 2.0 * cosine, tangent - 1.0].map(|term| term / (1.0 + tangent));
        for term in 0..3 {
            (self.resonator[term][lane], self.band_pass[term][lane]) = (resonator[term], band_pass[term]);
        }
    }

    /// Adds each branch's output to `sums`. The amplitudes have `left` samples in which to reach their targets.
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, input: &Samples, sums: &mut [f64x8<S>], left: usize, band_pass: bool) {
        let ([a, b, c], [d, e, f]) = (vectors(simd, &self.resonator), vectors(simd, &self.band_pass));
        let [mut y1, mut y2, mut z1, mut z2] = vectors(simd, &self.states);
        let [mut amplitude, target] = vectors(simd, &[self.amplitude, self.target]);
        let slope = (target - amplitude) * (1.0 / left as f64);
        for (sum, input) in sums.iter_mut().zip(input) {
            let y = b.mul_add(y1, c.mul_add(y2, a * input.get()));
            let z = if band_pass { e.mul_add(z1, f.mul_add(z2, d * (y - y2))) } else { y };
            (y1, y2, z1, z2, amplitude) = (y, y1, z, z1, amplitude + slope);
            *sum = z.mul_add(amplitude, *sum);
        }
        (self.states, self.amplitude) =
            ([y1.to_array(), y2.to_array(), z1.to_array(), z2.to_array()], amplitude.to_array());
    }

    /// Ends a ramp, and clears the branches that have faded out for good.
    #[inline(always)]
    fn settle(&mut self) {
        self.amplitude = self.target;
        for lane in 0..LANES {
            let present = self.tuning[lane][0] != 0.0;
            self.resonator[0][lane] *= f64::from(present);
            for state in &mut self.states {
                state[lane] = if present { flush(state[lane]) } else { 0.0 };
            }
        }
    }
}

#[inline(always)]
fn vectors<S: Simd, const N: usize>(simd: S, rows: &[Lanes; N]) -> [f64x8<S>; N] {
    let mut vectors = [f64x8::splat(simd, 0.0); N];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = f64x8::load_array_ref(simd, row);
    }
    vectors
}

#[derive(Default)]
pub struct Bank {
    groups: Vec<Group>,
    band_pass: bool,
    started: bool,
}

impl Bank {
    pub fn reset(&mut self, branches: usize, band_pass: bool) {
        self.groups.clear();
        self.groups.resize(branches.div_ceil(LANES), Group::default());
        (self.band_pass, self.started) = (band_pass, false);
    }

    /// Takes a formant for each branch. A pass band is as wide as the distance to the next formant that is present:
    /// for the last, to the one before, and for a lone one, to 0 Hz.
    pub fn tune(&mut self, formants: &[Formant]) {
        let mut below = 0.0;
        for (index, formant) in formants.iter().enumerate() {
            let (group, lane) = (&mut self.groups[index / LANES], index % LANES);
            if !formant.is_present() {
                (group.target[lane], group.tuning[lane]) = (0.0, [0.0; 3]);
                continue;
            }
            let neighbour =
                formants[index + 1..].iter().find(|next| next.is_present()).map_or(below, |next| next.centre);
            let pass_band = (neighbour - formant.centre).abs().clamp(NARROWEST, WIDEST);
            group.tune(lane, [formant.centre, formant.bandwidth.abs().max(NARROWEST), pass_band]);
            (group.target[lane], below) = (formant.amplitude, formant.centre);
        }
        if !std::mem::replace(&mut self.started, true) {
            self.groups.iter_mut().for_each(Group::settle);
        }
    }

    /// Amplitudes ramp to their new values over the whole of `signal`.
    pub fn process(&mut self, level: Level, signal: &Samples) {
        dispatch!(level, simd => {
            for (index, run) in signal.chunks(RUN).enumerate() {
                let mut sums = [f64x8::splat(simd, 0.0); RUN];
                for group in &mut self.groups {
                    if group.resonator[0] != [0.0; LANES] {
                        group.run(simd, run, &mut sums, signal.len() - index * RUN, self.band_pass);
                    }
                }
                for (out, sum) in run.iter().zip(&sums) {
                    out.set(sum.reduce_sum());
                }
            }
            for group in &mut self.groups {
                group.settle();
            }
        });
    }
}
