//! Linear prediction of a running signal, and filters `1 / A(z)` whose coefficients may change at any sample.

use fearless_simd::Level;

use super::block::Samples;
use super::fir::{History, Taps};
use super::recursion::flush;
use super::transform::Transform;
use super::{dispatch, lpc};

/// Fits an all-pole model to a frame by the autocorrelation method.
#[derive(Default)]
pub struct Predictor {
    /// After a fit its samples are the autocorrelation.
    transform: Transform,
    length: usize,
    reflections: Vec<f64>,
    /// From `a1` on.
    pub direct: Vec<f64>,
    pub rms: f64,
    /// The residual's RMS, as a share of the frame's.
    pub error: f64,
}

impl Predictor {
    /// `order` is less than `length`.
    pub fn reset(&mut self, length: usize, order: usize) {
        self.transform.resize((2 * length).next_power_of_two());
        self.transform.samples.fill(0.0);
        for coefficients in [&mut self.reflections, &mut self.direct] {
            coefficients.clear();
            coefficients.resize(order, 0.0);
        }
        (self.length, self.rms, self.error) = (length, 0.0, 0.0);
    }

    /// Where the frame to fit goes.
    pub fn frame(&mut self) -> &mut [f64] {
        &mut self.transform.samples[..self.length]
    }

    pub fn fit(&mut self) {
        let transform = &mut self.transform;
        let scale = 1.0 / transform.samples.len() as f64;
        transform.samples[self.length..].fill(0.0);
        transform.forward();
        transform.bins.iter_mut().for_each(|bin| *bin = (bin.norm_sqr() * scale).into());
        transform.inverse();
        let energy = transform.samples[0];
        let residual = lpc::levinson_with_floor(&transform.samples, 0.0, &mut self.direct, &mut self.reflections);
        self.rms = (energy / self.length as f64).sqrt();
        self.error = if energy > 0.0 { residual / energy.sqrt() } else { 0.0 };
    }

    /// The lag of the autocorrelation's highest peak, if it has one above 0. As in Csound, the lags up to the order
    /// are relative to the frame's energy and the others are not, so the choice depends on the level.
    pub fn period(&self) -> Option<f64> {
        let (mut highest, mut period) = (0.0, None);
        let (order, energy) = (self.direct.len(), self.transform.samples[0]);
        for (lag, near) in self.transform.samples[..self.length].windows(3).enumerate() {
            let near = [0, 1, 2].map(|step| if lag + step <= order { near[step] / energy } else { near[step] });
            let offset = vertex(near);
            let height = near[1] - 0.25 * (near[0] - near[2]) * offset;
            if height > highest && near[1] > near[0] && near[1] > near[2] {
                (highest, period) = (height, Some(lag as f64 + 1.0 + offset));
            }
        }
        period
    }
}

/// How far from the middle one of three points the parabola through them has its top. 0 if the middle is no peak.
pub fn vertex([before, middle, after]: [f64; 3]) -> f64 {
    let curvature = before - 2.0 * middle + after;
    if curvature < 0.0 && middle >= before.max(after) { 0.5 * (before - after) / curvature } else { 0.0 }
}

/// Fits `direct` to a frame by the covariance method, and gives the energies of the residual and of the signal, from
/// sample `direct.len()` on. Stages that would add nothing are left at 0.
pub fn fit_covariance(frame: &[f64], direct: &mut [f64]) -> [f64; 2] {
    let order = direct.len();
    let delayed = |lag: usize| &frame[order - lag..frame.len() - lag];
    let covariance = |one, other| dot(delayed(one), delayed(other));
    let energy = covariance(0, 0);
    // Cholesky's factor of the covariances, a row for each lag, and the forward half of the solution.
    let (mut factor, mut forward) = (Vec::<Vec<f64>>::new(), Vec::new());
    for lag in 1..=order {
        let mut row = Vec::new();
        for (index, above) in factor.iter().enumerate() {
            row.push((covariance(lag, index + 1) - dot(&row, above)) / above[index]);
        }
        let square = covariance(lag, lag) - dot(&row, &row);
        if square.is_nan() || square <= energy * 1e-13 {
            break;
        }
        forward.push((covariance(lag, 0) - dot(&row, &forward)) / square.sqrt());
        row.push(square.sqrt());
        factor.push(row);
    }
    direct.fill(0.0);
    for index in (0..factor.len()).rev() {
        let later: f64 = (index + 1..factor.len()).map(|row| factor[row][index] * direct[row]).sum();
        direct[index] = -(forward[index] + later) / factor[index][index];
    }
    [(energy - dot(&forward, &forward)).max(0.0), energy]
}

/// The sum of `term` over two runs, as far as the shorter goes, in an order that vectorises.
#[inline(always)]
pub fn sum_of(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let length = left.len().min(right.len());
    let ((lefts, left), (rights, right)) = (left[..length].as_chunks::<8>(), right[..length].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (left, right) in lefts.iter().zip(rights) {
        for lane in 0..8 {
            sums[lane] += term(left[lane], right[lane]);
        }
    }
    sums.iter().sum::<f64>() + left.iter().zip(right).map(|(&left, &right)| term(left, right)).sum::<f64>()
}

#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_of(left, right, |left, right| left * right)
}

/// `1 / A(z)` in direct form.
#[derive(Default)]
pub struct DirectForm {
    taps: Taps,
    outputs: History,
}

impl DirectForm {
    pub fn reset(&mut self, direct: &[f64]) {
        self.taps = Taps::new(direct);
        self.outputs.reset(self.taps.reach());
    }

    /// Takes other coefficients of the same order.
    pub fn tune(&mut self, direct: &[f64]) {
        self.taps.set(direct);
    }

    pub fn process(&mut self, level: Level, gain: f64, out: &Samples, input: &Samples) {
        let Self { taps, outputs } = self;
        dispatch!(level, simd => {
            for (out, input) in out.iter().zip(input) {
                let sample = flush(gain * input.get() - taps.one(simd, outputs.latest(taps.reach())));
                outputs.extend(1)[0] = sample;
                out.set(sample);
            }
        });
    }
}

/// `1 / A(z)` with an all-pass filter for each delay, which moves the resonances up or down.
#[derive(Default)]
pub struct WarpedForm {
    /// For each stage: its memory, its output if the filter's were 0, and its share of the filter's output.
    stages: Vec<[f64; 3]>,
}

impl WarpedForm {
    pub fn reset(&mut self, order: usize) {
        self.stages.clear();
        self.stages.resize(order, [0.0; 3]);
    }

    /// Low resonances move by `ratio`, which is above 0.
    pub fn process(&mut self, direct: &[f64], ratio: f64, out: &Samples, input: &Samples) {
        let (warp, mut share, mut through) = ((ratio - 1.0) / (ratio + 1.0), 1.0, 1.0);
        for (stage, a) in self.stages.iter_mut().zip(direct) {
            share = flush(share * warp);
            (stage[0], stage[2]) = (flush(stage[0]), share);
            through += a * share;
        }
        for (out, input) in out.iter().zip(input) {
            let (mut wave, mut sum) = (0.0, input.get());
            for (stage, a) in self.stages.iter_mut().zip(direct) {
                wave = warp * wave + stage[0];
                stage[1] = wave;
                sum -= a * wave;
            }
            let sample = sum / through;
            let mut before = sample;
            for stage in &mut self.stages {
                let wave = stage[1] + stage[2] * sample;
                stage[0] = before - warp * wave;
                before = wave;
            }
            out.set(sample);
        }
    }
}
