//! Frequency warping: every delay of a filter becomes the all-pass `(1/z - lambda) / (1 - lambda/z)`.

use std::f64::consts::FRAC_2_PI;
use std::sync::Arc;

use fearless_simd::Level;

use super::block::{Samples, cells, fill};
use super::dispatch;
use super::fir::{History, Taps};
use super::kaiser::windowed_sinc;
use super::long_fir::{LongFir, Response};
use super::recursion::flush;

/// The longest plain response that stands in for a warped one.
const MAX_UNROLLED: usize = 8192;
/// A response has died away when what is left is this much of the whole, which is below rounding.
const NEGLIGIBLE: f64 = 1e-17;

/// The lambda that best follows the Bark scale at a sample rate.
pub fn bark_lambda(rate: f64) -> f64 {
    1.0674 * (FRAC_2_PI * (0.06583 * rate / 1000.0).atan()).sqrt() - 0.1916
}

/// The angle at which a plain filter responds as its warped form does at `angle`. `-lambda` maps it back.
pub fn warped_angle(angle: f64, lambda: f64) -> f64 {
    angle + 2.0 * (lambda * angle.sin() / (1.0 - lambda * angle.cos())).atan()
}

/// One sample of a warped FIR, which has a state for each tap but the first.
#[inline]
fn tick(taps: &[f64], lambda: f64, states: &mut [f64], mut passed: f64) -> f64 {
    let Some((first, taps)) = taps.split_first() else { return 0.0 };
    let mut sum = first * passed;
    for (tap, state) in taps.iter().zip(states) {
        let next = *state - lambda * passed;
        (*state, passed) = (flush(passed + lambda * next), next);
        sum += tap * next;
    }
    sum
}

/// The impulse response of a warped FIR, if it is so short that a plain FIR, on vectors, is the faster way to run it.
pub fn unrolled(taps: &[f64], lambda: f64) -> Option<Vec<f64>> {
    if lambda == 0.0 {
        return Some(taps.to_vec());
    }
    let (mut states, mut response) = (vec![0.0; taps.len().saturating_sub(1)], Vec::new());
    while response.len() < MAX_UNROLLED.min(32 * taps.len()) {
        response.push(tick(taps, lambda, &mut states, f64::from(response.is_empty())));
        if states.iter().rev().all(|state| state.abs() < NEGLIGIBLE) {
            return Some(response);
        }
    }
    None
}

/// The low-pass on either side of a filter that runs at a fraction of the rate. Its gain at 0 Hz is 1.
pub fn decimation_low_pass(factor: usize) -> Vec<f64> {
    let taps = windowed_sinc(32 * factor + 1, 16 * factor, factor as f64, 8.0);
    let sum: f64 = taps.iter().sum();
    taps.iter().map(|tap| tap / sum).collect()
}

/// A warped FIR, prepared. Voices share it.
pub struct WarpedResponse {
    taps: Vec<f64>,
    lambda: f64,
    unrolled: Option<Arc<Response>>,
    low_pass: Taps,
    /// The low-pass's taps for each output sample between two at the low rate. Empty without decimation.
    phases: Vec<Taps>,
}

impl WarpedResponse {
    /// `lambda` applies at the rate divided by `decimation`.
    pub fn new(taps: &[f64], lambda: f64, decimation: usize) -> Self {
        let low_pass = if decimation > 1 { decimation_low_pass(decimation) } else { Vec::new() };
        let phase = |first: usize| {
            Taps::new(
                &low_pass[first..].iter().step_by(decimation).map(|tap| tap * decimation as f64).collect::<Vec<_>>(),
            )
        };
        Self {
            taps: taps.to_vec(),
            lambda,
            unrolled: unrolled(taps, lambda).map(|response| Arc::new(Response::new(&response))),
            phases: (0..decimation.min(low_pass.len())).map(phase).collect(),
            low_pass: Taps::new(&low_pass),
        }
    }
}

#[derive(Default)]
pub struct WarpedFir {
    response: Option<Arc<WarpedResponse>>,
    plain: LongFir,
    states: Vec<f64>,
    input: History,
    decimated: History,
    /// Samples since the last that was kept.
    phase: usize,
}

impl WarpedFir {
    pub fn reset(&mut self, response: Arc<WarpedResponse>) {
        response.unrolled.iter().for_each(|unrolled| self.plain.reset(unrolled.clone()));
        self.states.clear();
        self.states.resize(response.taps.len(), 0.0);
        self.input.reset(response.low_pass.reach());
        self.decimated.reset(response.phases.first().map_or(0, Taps::reach));
        (self.response, self.phase) = (Some(response), 0);
    }

    pub fn process(&mut self, level: Level, signal: &Samples) {
        let Self { response: Some(response), plain, states, input, decimated, phase } = self else { return };
        let mut filter = |signal: &Samples| match response.unrolled {
            Some(_) => plain.process(level, signal),
            None => fill(signal, |n| tick(&response.taps, response.lambda, states, signal[n].get())),
        };
        let (factor, low_pass) = (response.phases.len(), &response.low_pass);
        if factor == 0 {
            return filter(signal);
        }
        for run in signal.chunks(History::MOST) {
            input.push(run);
            let kept = ((factor - *phase) % factor..run.len()).step_by(factor);
            let (mut ahead, samples) = (kept.len(), input.latest(run.len() + low_pass.reach() - 1));
            let slow = decimated.extend(ahead);
            dispatch!(level, simd => for (slow, n) in slow.iter_mut().zip(kept) {
                *slow = low_pass.one(simd, &samples[n..]);
            });
            filter(cells(slow));
            dispatch!(level, simd => for out in run {
                let taps = &response.phases[*phase];
                ahead -= usize::from(*phase == 0);
                out.set(taps.one(simd, decimated.latest(ahead + taps.reach())));
                *phase = if *phase + 1 == factor { 0 } else { *phase + 1 };
            });
        }
    }
}
