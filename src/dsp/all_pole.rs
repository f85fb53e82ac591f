//! All-pole filters of any order, plain or warped, given by reflection coefficients.

use std::sync::Arc;

use fearless_simd::Level;

use super::block::{Samples, fill};
use super::dispatch;
use super::fir::{History, TILE, Taps};
use super::long_fir::{self, FIRST_BLOCK, LEAST_BLOCKS, Partitions};
use super::lpc;
use super::recursion::flush;
use super::warp::unrolled;

/// The most that the RMS gains of a filter and of its inverse may multiply to, for it to run in tiles. Their rounding
/// error grows with the square of this, and stays below -130 dB.
const MAX_CONDITION: f64 = 3e4;

/// A lattice, which is stable whenever lambda and every coefficient are between -1 and 1.
///
/// A warped delay passes some of its input at once, which closes a loop with no delay in it. Each sample solves that
/// loop exactly: a pass up the stages finds what the states alone send back, and a pass down then finds the output.
#[derive(Default)]
pub struct Lattice {
    stages: Vec<Stage>,
    lambda: f64,
}

#[derive(Clone, Copy, Default)]
struct Stage {
    reflection: f64,
    /// What solving the loop does to the forward wave.
    forward: f64,
    /// The part of the forward wave that comes straight back.
    returned: f64,
    /// What solving the loop does to the backward wave.
    backward: f64,
    state: f64,
    /// The backward wave that the states below would send if there were no input.
    from_below: f64,
}

impl Lattice {
    pub fn new(reflections: &[f64], lambda: f64) -> Self {
        let mut lattice = Self::default();
        lattice.tune(reflections, lambda);
        lattice
    }

    /// Keeps the states, so that a filter can change while it runs.
    pub fn tune(&mut self, reflections: &[f64], lambda: f64) {
        self.stages.resize(reflections.len(), Stage::default());
        self.lambda = lambda;
        let mut returned = 1.0;
        for (stage, &reflection) in self.stages.iter_mut().zip(reflections) {
            let forward = 1.0 / (1.0 - reflection * lambda * returned);
            let above = (reflection - lambda * returned) * forward;
            *stage = Stage { reflection, forward, returned, backward: 1.0 - above * reflection, ..*stage };
            returned = above;
        }
    }

    #[inline]
    pub fn tick(&mut self, mut wave: f64) -> f64 {
        let (lambda, mut from_below) = (self.lambda, 0.0);
        for stage in &mut self.stages {
            stage.from_below = from_below;
            from_below = stage.backward * stage.state - stage.backward * lambda * from_below;
        }
        for stage in self.stages.iter_mut().rev() {
            wave = (wave - stage.reflection * (stage.state - lambda * stage.from_below)) * stage.forward;
            let back = stage.returned * wave + stage.from_below;
            stage.state = flush(back + lambda * (stage.state - lambda * back));
        }
        wave
    }
}

/// The same filter as one long recursion on its own output, which runs a tile at a time on vectors.
struct Tiled {
    feedback: Taps,
    /// The rest of a long feedback, from a block back, which goes by FFT.
    distant: Option<Partitions>,
    /// The start of the impulse response, which is the recursion within a tile.
    onset: Taps,
    gain: f64,
}

impl Tiled {
    /// Unrolling the warped denominator into its impulse response keeps its range of gains, and so its precision.
    /// Multiplying it out into a ratio of polynomials would not.
    fn new(reflections: &[f64], lambda: f64) -> Option<Self> {
        let mut denominator = [&[1.0], reflections].concat();
        lpc::step_up(&mut denominator[1..]);
        let condition = denominator.iter().map(|a| a * a).sum::<f64>().sqrt() * lpc::noise_gain(reflections);
        let denominator = (condition <= MAX_CONDITION).then(|| unrolled(&denominator, lambda))??;
        let mut direct: Vec<_> = denominator[1..].iter().map(|a| a / denominator[0]).collect();
        let feedback: Vec<_> = direct.iter().map(|a| -a).collect();
        let mut onset = vec![1.0];
        while onset.len() < TILE {
            onset.push(onset.iter().rev().zip(&feedback).map(|(earlier, a)| earlier * a).sum());
        }
        let long = feedback.len() > LEAST_BLOCKS * FIRST_BLOCK;
        let (near, distant) = feedback.split_at(if long { FIRST_BLOCK - 1 } else { feedback.len() });
        let distant = long.then(|| Partitions::new(distant, FIRST_BLOCK));
        let tiled = Self { feedback: Taps::new(near), distant, onset: Taps::new(&onset), gain: 1.0 / denominator[0] };
        lpc::step_down(&mut direct).then_some(tiled)
    }
}

/// A fixed filter, prepared. Voices share it.
pub struct Poles {
    reflections: Vec<f64>,
    lambda: f64,
    tiled: Option<Tiled>,
}

impl Poles {
    pub fn new(reflections: &[f64], lambda: f64) -> Self {
        Self { reflections: reflections.to_vec(), lambda, tiled: Tiled::new(reflections, lambda) }
    }
}

/// One voice of a fixed filter: in tiles where that is precise, and otherwise as a lattice.
#[derive(Default)]
pub struct AllPole {
    poles: Option<Arc<Poles>>,
    lattice: Lattice,
    outputs: History,
    /// Silence, and then this tile's input so far plus the feedback from earlier tiles.
    drive: [[f64; TILE]; 2],
    distant: long_fir::Stage,
    /// How far it is into a block of the distant feedback.
    time: usize,
}

impl AllPole {
    pub fn reset(&mut self, poles: Arc<Poles>) {
        match &poles.tiled {
            Some(tiled) => {
                self.outputs.reset(tiled.feedback.reach().max(2 * FIRST_BLOCK));
                tiled.distant.iter().for_each(|distant| self.distant.reset(distant));
            }
            None => self.lattice = Lattice::new(&poles.reflections, poles.lambda),
        }
        (self.poles, self.drive, self.time) = (Some(poles), Default::default(), 0);
    }

    pub fn process(&mut self, level: Level, gain: f64, mut signal: &Samples) {
        let Some(tiled) = self.poles.as_ref().and_then(|poles| poles.tiled.as_ref()) else {
            return fill(signal, |n| self.lattice.tick(gain * signal[n].get()));
        };
        let gain = gain * tiled.gain;
        dispatch!(level, simd => while !signal.is_empty() {
            let filled = self.time % TILE;
            let (run, rest) = signal.split_at(signal.len().min(TILE - filled));
            for (drive, input) in self.drive[1][filled..].iter_mut().zip(run) {
                *drive += gain * input.get();
            }
            let outputs = tiled.onset.tile(simd, &self.drive.as_flattened()[1..]);
            for (out, output) in run.iter().zip(&outputs[filled..]) {
                out.set(*output);
            }
            (self.time, signal) = ((self.time + run.len()) % FIRST_BLOCK, rest);
            if filled + run.len() == TILE {
                for (kept, output) in self.outputs.extend(TILE).iter_mut().zip(&outputs) {
                    *kept = flush(*output);
                }
                self.drive[1] = tiled.feedback.tile(simd, self.outputs.latest_then_silence(tiled.feedback.reach()));
                if let Some(distant) = &tiled.distant {
                    if self.time == 0 {
                        self.distant.advance(level, distant, self.outputs.latest(2 * FIRST_BLOCK));
                    }
                    self.drive[1].iter_mut().zip(self.distant.due(self.time)).for_each(|(drive, part)| *drive += part);
                }
            }
        });
    }
}
