//! Curves, and envelopes that join them end to end.
//!
//! Curves add or multiply step by step, as Csound's do: pieces compare and truncate their values.

use std::f64::consts::PI;

use super::block::{Samples, Signal, cells, fill};
use super::lanes::{Kernel, Lanes};
use super::vector::LANES;

/// An endless curve. Each is made to go from one value to another in `span` steps, which need not be whole.
#[derive(Clone, Copy)]
pub enum Curve {
    Line {
        value: f64,
        slope: f64,
    },
    /// `base + term`, where the term grows by `ratio`.
    Growth {
        base: f64,
        term: f64,
        ratio: f64,
    },
    Cosine {
        middle: f64,
        swing: f64,
        angle: f64,
        step: f64,
    },
}

impl Default for Curve {
    fn default() -> Self {
        Self::level(0.0)
    }
}

impl Curve {
    pub fn level(value: f64) -> Self {
        Self::Line { value, slope: 0.0 }
    }

    pub fn line(from: f64, to: f64, span: f64) -> Self {
        Self::Line { value: from, slope: (to - from) / span }
    }

    pub fn exponential(from: f64, to: f64, span: f64) -> Self {
        Self::decay(from, to / from, span)
    }

    /// A positive `bend` starts slowly, a negative one quickly, and 0 is a line.
    pub fn bent(from: f64, to: f64, span: f64, bend: f64) -> Self {
        if bend == 0.0 {
            return Self::line(from, to, span);
        }
        let term = (to - from) / bend.exp_m1();
        Self::Growth { base: from - term, term, ratio: (bend / span).exp() }
    }

    /// Starts at `from`, and is multiplied by `factor` in every `span` steps.
    pub fn decay(from: f64, factor: f64, span: f64) -> Self {
        Self::Growth { base: 0.0, term: from, ratio: factor.powf(1.0 / span) }
    }

    pub fn cosine(from: f64, to: f64, span: f64) -> Self {
        Self::Cosine { middle: (from + to) / 2.0, swing: (from - to) / 2.0, angle: 0.0, step: PI / span }
    }

    /// The value that is due so many steps from now.
    pub fn after(self, steps: f64) -> f64 {
        match self {
            Self::Line { value, slope } => value + slope * steps,
            Self::Growth { base, term, ratio } => base + term * ratio.powf(steps),
            Self::Cosine { middle, swing, angle, step } => middle + swing * (angle + step * steps).cos(),
        }
    }

    #[inline]
    pub fn fill(&mut self, out: &Samples) {
        #[inline(always)]
        fn iterate(out: &Samples, state: &mut f64, next: impl Fn(f64) -> f64, show: impl Fn(f64) -> f64) {
            let mut now = *state;
            for cell in out {
                cell.set(show(now));
                now = next(now);
            }
            *state = now;
        }
        match *self {
            Self::Line { value, slope: 0.0 } => fill(out, |_| value),
            Self::Line { ref mut value, slope } => {
                let mut rest = out;
                while !rest.is_empty() {
                    let leapt = leap(rest, value, slope);
                    rest = &rest[leapt..];
                    // A few single steps cross a power of two.
                    let (now, later) = rest.split_at(rest.len().min(if leapt > LANES { 3 } else { SHORTEST_LEAP }));
                    iterate(now, value, |value| value + slope, |value| value);
                    rest = later;
                }
            }
            Self::Growth { base, ref mut term, ratio } => {
                iterate(out, term, |term| term * ratio, |term| base + term);
                if term.is_subnormal() {
                    *term = 0.0;
                }
            }
            Self::Cosine { middle, swing, ref mut angle, step } => {
                iterate(out, angle, |angle| angle + step, |angle| middle + swing * angle.cos());
            }
        }
    }
}

const SHORTEST_LEAP: usize = 2 * LANES;

/// Writes the start of a line eight steps at a time, and says how many. Between two powers of two every sum is rounded
/// by the same amount, so the result is to the last bit that of adding step by step.
#[inline(always)]
fn leap(out: &Samples, value: &mut f64, slope: f64) -> usize {
    const SIGN_AND_EXPONENT: u64 = 0xfff << 52;
    if out.len() < SHORTEST_LEAP {
        return 0;
    }
    let (step, low) = ((*value + slope) - *value, f64::from_bits(value.to_bits() & SIGN_AND_EXPONENT));
    // A sum that lies halfway goes to the even neighbour, which may make the first step differ from the rest.
    let is_even = (*value + step + slope) - (*value + step) == step && low.is_normal();
    let room = (if (slope > 0.0) == (low > 0.0) { 2.0 * low } else { low } - *value).abs() / step.abs() - 1.0;
    let count = if is_even { (room as usize).min(out.len() / LANES * LANES) } else { 0 };
    let mut values: [f64; LANES] = std::array::from_fn(|lane| *value + lane as f64 * step);
    // What spills past the count is written again.
    for chunk in out[..count.next_multiple_of(LANES)].as_chunks::<LANES>().0 {
        chunk.iter().zip(values).for_each(|(cell, value)| cell.set(value));
        values = values.map(|value| value + LANES as f64 * step);
    }
    *value = if count > 0 { *value + count as f64 * step } else { *value };
    count
}

#[derive(Clone, Copy, Default)]
struct Segment {
    curve: Curve,
    steps: u64,
    /// Shown in place of the curve's first value.
    first: Option<f64>,
}

/// Segments in order. The last one never ends.
#[derive(Default)]
pub struct Envelope {
    segments: Vec<Segment>,
    next: usize,
    current: Segment,
}

impl Envelope {
    pub fn clear(&mut self) {
        self.segments.clear();
        (self.next, self.current) = (0, Segment::default());
    }

    /// `first` replaces the curve's first value.
    pub fn push(&mut self, curve: Curve, steps: f64, first: Option<f64>) {
        self.segments.push(Segment { curve, steps: steps as u64, first });
    }

    fn enter_due_segment(&mut self) {
        while self.current.steps == 0 {
            match self.segments.get(self.next) {
                Some(segment) => (self.current, self.next) = (*segment, self.next + 1),
                None => self.current.steps = u64::MAX,
            }
        }
    }

    /// The value of the next step.
    pub fn due(&mut self) -> f64 {
        self.enter_due_segment();
        self.current.first.unwrap_or_else(|| self.current.curve.after(0.0))
    }

    #[inline]
    pub fn fill(&mut self, mut out: &Samples) {
        while !out.is_empty() {
            self.enter_due_segment();
            let (now, later) = out.split_at(self.current.steps.min(out.len() as u64) as usize);
            self.current.curve.fill(now);
            if let Some(first) = self.current.first.take() {
                now[0].set(first);
            }
            self.current.steps -= now.len() as u64;
            out = later;
        }
    }

    /// Multiplies a signal by the envelope, from step `first` of both on.
    pub fn shape(&mut self, out: &Samples, input: Signal, first: usize) {
        const PART: usize = 32;
        let mut gains = [0.0; PART];
        for (part, start) in out[first..].chunks(PART).zip((first..).step_by(PART)) {
            self.fill(cells(&mut gains[..part.len()]));
            fill(part, |n| input.at(start + n) * gains[n]);
        }
    }
}

/// A straight rise to 1, times a straight fall that goes on below 0. The default is silent.
#[derive(Clone, Copy, Default)]
pub struct Trapezoid {
    pub step: f64,
    /// The rise at step 0, and what it gains in each step.
    pub rise: (f64, f64),
    /// The step at which the fall starts, and what it loses in each.
    pub fall: (f64, f64),
}

/// A signal shaped by a trapezoid.
pub struct Faded<'a>(pub Signal<'a>, pub Trapezoid);

impl Kernel for Faded<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let Trapezoid { step, rise, fall } = self.1;
        self.1.step += V::COUNT as f64;
        let steps = lanes + step;
        let gain = (steps * rise.1 + rise.0).at_most(1.0) * ((steps - fall.0).at_least(0.0) * -fall.1 + 1.0);
        lanes.read(self.0, n) * gain
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_to_the_last_bit_its_steps_added_one_by_one() {
        let halfway = [1.5, 2.5, 0.5, 0.3].map(|units| units * f64::EPSILON);
        let slopes = (1..200).map(|n| 0.9f64.powi(n)).chain(halfway).flat_map(|slope| [slope, -slope]);
        for (from, slope) in slopes.flat_map(|it| [0.0, 1.0, 1.0f64.next_up(), -0.37, 440.0].map(|from| (from, it))) {
            let (mut curve, mut found) = (Curve::Line { value: from, slope }, [0.0; 999]);
            cells(&mut found).chunks(500).for_each(|part| curve.fill(part));
            let added = std::iter::successors(Some(from), |value| Some(value + slope));
            assert!(found.into_iter().eq(added.take(999)), "{from} by {slope}");
        }
    }
}
