//! Strings and bores as delay lines, each with what excites it. Signals have full scale 1, and lags are in samples.

use std::f64::consts::TAU;

use super::delay::{Ring, Tap};
use super::recursion::flush;

/// Stores a sample and reads an earlier one.
#[inline(always)]
pub fn pass<const POINTS: usize>(line: &mut Ring, sample: f64, tap: Tap<POINTS>) -> f64 {
    let place = line.push_at(flush(sample));
    line.read(place, tap)
}

/// The pole of the loss at a reflection, from what it is at an infinite sample rate.
fn loss_pole(limit: f64, sr: f64) -> f64 {
    limit - 2205.0 / sr
}

#[derive(Clone, Copy, Default)]
struct DcBlocker {
    input: f64,
    output: f64,
}

impl DcBlocker {
    #[inline(always)]
    fn tick(&mut self, input: f64) -> f64 {
        *self = Self { input, output: flush(input - self.input + 0.99 * self.output) };
        self.output
    }
}

#[derive(Clone, Copy, Default)]
pub struct Resonator {
    pub feedback: [f64; 2],
    /// Newest first.
    pub outputs: [f64; 2],
}

impl Resonator {
    /// The frequency is in cycles a sample.
    pub fn tune(&mut self, frequency: f64, radius: f64) {
        self.feedback = [2.0 * radius * (TAU * frequency).cos(), -radius * radius];
    }

    #[inline(always)]
    pub fn band_pass(&mut self, input: f64) -> f64 {
        let before = self.outputs[1];
        self.tick(input) - before
    }

    #[inline(always)]
    pub fn tick(&mut self, input: f64) -> f64 {
        let [last, before] = self.outputs;
        self.outputs = [flush(input + self.feedback[1] * before) + self.feedback[0] * last, last];
        self.outputs[0]
    }
}

/// A reed on a closed bore.
#[derive(Clone, Copy, Default)]
pub struct Clarinet([f64; 2]);

impl Clarinet {
    #[inline(always)]
    pub fn tick(&mut self, bore: &mut Ring, lag: Tap<2>, breath: f64) -> f64 {
        let difference = -0.475 * (self.0[0] + self.0[1]) - breath;
        let reed = (0.7 - 0.3 * difference).clamp(-1.0, 1.0);
        self.0 = [pass(bore, breath + difference * reed, lag), self.0[0]];
        self.0[0]
    }
}

/// A jet of air across an open bore.
#[derive(Clone, Copy, Default)]
pub struct Flute {
    pole: f64,
    /// How much of the reflection reaches the jet, and the bore.
    reflections: [f64; 2],
    lost: f64,
    blocker: DcBlocker,
    last: f64,
}

impl Flute {
    pub fn new(reflections: [f64; 2], sr: f64) -> Self {
        Self { pole: loss_pole(0.7, sr), reflections, ..Self::default() }
    }

    #[inline(always)]
    pub fn tick(&mut self, [bore, jet]: &mut [Ring; 2], [bore_lag, jet_lag]: [Tap<2>; 2], breath: f64) -> f64 {
        self.lost = flush(self.pole * self.lost - (1.0 - self.pole) * self.last);
        let reflected = self.blocker.tick(self.lost);
        let flow = pass(jet, breath - self.reflections[0] * reflected, jet_lag);
        self.last =
            pass(bore, (flow * (flow * flow - 1.0)).clamp(-1.0, 1.0) + self.reflections[1] * reflected, bore_lag);
        self.last
    }
}

/// A bow that grips and slips on a string, heard through a body.
#[derive(Clone, Copy, Default)]
pub struct BowedString {
    pole: f64,
    lost: f64,
    nut: f64,
    bridge: f64,
    body: Resonator,
}

impl BowedString {
    pub fn new(sr: f64) -> Self {
        let mut string = Self { pole: loss_pole(0.6, sr), ..Self::default() };
        string.body.tune(500.0 / sr, 0.85);
        string
    }

    #[inline(always)]
    pub fn tick(&mut self, [neck, bridge]: &mut [Ring; 2], lags: [Tap<2>; 2], speed: f64, pressure: f64) -> f64 {
        self.lost = flush(self.pole * self.lost + 0.95 * (1.0 - self.pole) * self.bridge);
        let slip = speed + self.lost + self.nut;
        let grip = ((pressure * slip).abs() + 0.75).max(1.0);
        let push = slip / ((grip * grip) * (grip * grip));
        self.bridge = pass(bridge, push - self.nut, lags[1]);
        self.nut = pass(neck, push - self.lost, lags[0]);
        self.body.band_pass(0.2 * self.bridge)
    }
}

/// Lips on a bore, whose fraction of a sample is an allpass.
#[derive(Clone, Copy, Default)]
pub struct Brass {
    pub lips: Resonator,
    blocker: DcBlocker,
    arrived: f64,
    last: f64,
}

impl Brass {
    /// A lag as a whole number of samples and an allpass coefficient.
    pub fn split(lag: f64, length: usize) -> (Tap<1>, f64) {
        let (whole, rest) = (lag.ceil(), 1.0 - (lag.ceil() - lag));
        let (whole, rest) = if rest < 0.1 { (whole - 1.0, rest + 1.0) } else { (whole, rest) };
        (Tap::new(whole, length), (1.0 - rest) / (1.0 + rest))
    }

    #[inline(always)]
    pub fn tick(&mut self, bore: &mut Ring, (lag, allpass): (Tap<1>, f64), breath: f64) -> f64 {
        let reflected = 0.85 * self.last;
        let opening = self.lips.tick(0.03 * (breath - reflected)).powi(2).min(1.0);
        let arrived = pass(bore, self.blocker.tick(opening * breath + (1.0 - opening) * reflected), lag);
        (self.last, self.arrived) = (flush(self.arrived + (arrived - self.last) * allpass), arrived);
        self.last
    }
}
