//! What the granular generators have in common.

use std::ops::Range;

use super::block::Samples;
use super::oscillator::Phase;
use super::wavetable::{self, LINEAR};

/// A place in a table as a share of 2^32, so that it wraps by itself.
#[derive(Clone, Copy, Default)]
pub struct Turn(pub u32);

impl Turn {
    const CYCLE: f64 = (1u64 << 32) as f64;

    /// From a phase of Csound's, in which a cycle has `BITS` bits.
    #[inline(always)]
    pub fn of<const BITS: u32>(phase: i64) -> Self {
        Self((phase as u32) << (32 - BITS))
    }

    #[inline(always)]
    pub fn at(cycles: f64) -> Self {
        Self((cycles * Self::CYCLE) as i64 as u32)
    }

    /// The nearest phase of 31 bits.
    #[inline(always)]
    pub fn fine(cycles: f64) -> Self {
        Self::at(Phase::fine(cycles).0)
    }

    #[inline(always)]
    pub fn cycles(self) -> f64 {
        f64::from(self.0) / Self::CYCLE
    }

    #[inline(always)]
    pub fn advance(&mut self, step: Self) {
        self.0 = self.0.wrapping_add(step.0);
    }

    /// The index, and below it 32 bits of fraction.
    #[inline(always)]
    fn position(self, points: &[f64]) -> u64 {
        u64::from(self.0) * u64::from(points.len().wrapping_sub(1) as u32)
    }

    #[inline(always)]
    pub fn plain(self, points: &[f64]) -> f64 {
        points.get((self.position(points) >> 32) as usize).copied().unwrap_or(0.0)
    }

    /// As `plain`, but quicker, for a table whose length is a power of two.
    #[inline(always)]
    pub fn reader(points: &[f64]) -> impl Fn(Self) -> f64 {
        let bits = points.len().saturating_sub(1).max(1).ilog2().min(32);
        let cycle = points.get(..1 << bits).unwrap_or(&[0.0]);
        move |turn| cycle[(u64::from(turn.0) >> (32 - bits)) as usize & (cycle.len() - 1)]
    }

    #[inline(always)]
    pub fn linear(self, points: &[f64]) -> f64 {
        let position = self.position(points);
        let index = (position >> 32) as usize;
        match points.get(index..index + 2) {
            Some(&[here, next]) => here + (next - here) * (f64::from(position as u32) * (1.0 / (1u64 << 32) as f64)),
            _ => 0.0,
        }
    }
}

/// Reads between points at a position that is not negative, with no call to `floor`. It is 0 past the table.
#[inline(always)]
pub fn linear_at(points: &[f64], position: f64) -> f64 {
    let index = f64::from(position as u32);
    wavetable::between::<LINEAR, f64>(points, index, position - index)
}

/// The point below a position. It is 0 past the table.
#[inline(always)]
pub fn plain_at(points: &[f64], position: f64) -> f64 {
    points.get(position as u32 as usize).copied().unwrap_or(0.0)
}

/// The grains that are sounding, oldest first. Each is played for many samples at a time.
pub struct Cloud<G> {
    grains: Vec<G>,
    limit: usize,
}

impl<G> Default for Cloud<G> {
    fn default() -> Self {
        Self { grains: Vec::new(), limit: 0 }
    }
}

impl<G> Cloud<G> {
    /// Empties it, and makes room for `limit` grains.
    pub fn reset(&mut self, limit: usize) {
        self.grains.clear();
        self.grains.reserve(limit);
        self.limit = limit;
    }

    /// Tells whether there was room.
    #[must_use]
    pub fn start(&mut self, grain: G) -> bool {
        let fits = self.grains.len() < self.limit;
        self.grains.extend(fits.then_some(grain));
        fits
    }

    /// Writes `range` of `out`. `add` adds a grain to a mix that starts at the given sample, and tells if it goes on.
    #[inline(always)]
    pub fn play(&mut self, out: &Samples, range: Range<usize>, mut add: impl FnMut(&mut G, &mut [f64], usize) -> bool) {
        const STRETCH: usize = 64;
        for (out, first) in out[range.clone()].chunks(STRETCH).zip(range.step_by(STRETCH)) {
            let mix = &mut [0.0; STRETCH][..out.len()];
            self.grains.retain_mut(|grain| add(grain, mix, first));
            out.iter().zip(mix).for_each(|(out, sum)| out.set(*sum));
        }
    }
}
