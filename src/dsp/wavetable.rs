//! Reading a table between its points. `points` always ends with a guard point.

use super::block::Signal;
use super::lanes::{Kernel, Lanes};

/// How a table is read, as a const parameter.
pub type Reading = u8;
/// The point below.
pub const PLAIN: Reading = 0;
pub const LINEAR: Reading = 1;
/// Through four points, taking the table for a cycle.
pub const CUBIC: Reading = 2;
/// Through four points, but linear in the first and last interval.
pub const CUBIC_INSIDE: Reading = 3;

#[inline(always)]
pub fn length(points: &[f64]) -> f64 {
    f64::from(points.len().saturating_sub(1) as u32)
}

#[inline(always)]
fn window<const N: usize>(points: &[f64], first: usize) -> Option<[f64; N]> {
    points.get(first..first.wrapping_add(N))?.first_chunk().copied()
}

#[cold]
fn around_an_end(points: &[f64], index: usize, cyclic: bool) -> [f64; 4] {
    let Some([here, next]) = window(points, index) else { return [0.0; 4] };
    match cyclic {
        true => {
            let before = points[index.checked_sub(1).unwrap_or(points.len() - 2)];
            [before, here, next, *points.get(index + 2).unwrap_or(&points[1])]
        }
        false => [2.0 * here - next, here, next, 2.0 * next - here],
    }
}

/// The value at a `fraction` past a whole `index`, or 0 outside the table.
#[inline(always)]
pub fn between<const READING: Reading, V: Lanes>(points: &[f64], index: V, fraction: V) -> V {
    match READING {
        PLAIN => index.gather(
            #[inline(always)]
            |index| window::<1>(points, index).unwrap_or_default(),
        )[0],
        LINEAR => {
            let [here, next] = index.gather(
                #[inline(always)]
                |index| window(points, index).unwrap_or_default(),
            );
            here + (next - here) * fraction
        }
        _ => {
            let [before, here, next, after] = index.gather(
                #[inline(always)]
                |index| match window(points, index.wrapping_sub(1)) {
                    Some(four) if READING == CUBIC || points.len() > 4 => four,
                    _ => around_an_end(points, index, READING == CUBIC),
                },
            );
            let square = (before + next) * 0.5 - here;
            let cube = (after - before) * (1.0 / 6.0) + (here - next) * 0.5;
            here + fraction * (next - here - square - cube + fraction * (square + fraction * cube))
        }
    }
}

/// The value at a position in points.
#[inline(always)]
pub fn at<const READING: Reading, V: Lanes>(points: &[f64], position: V) -> V {
    let index = position.rounded_down();
    between::<READING, V>(points, index, position - index)
}

/// The value at a phase in 0..1.
#[inline(always)]
pub fn at_phase<const READING: Reading, V: Lanes>(points: &[f64], phase: V) -> V {
    at::<READING, V>(points, phase * length(points))
}

/// A whole number modulo `length`.
#[inline(always)]
pub fn wrapped<V: Lanes>(index: V, length: f64) -> V {
    // The half keeps the rounding of the reciprocal away from the multiples of the length.
    index - ((index + 0.5) * (1.0 / length)).rounded_down() * length
}

/// How an index names a point of a table.
#[derive(Clone, Copy)]
pub struct Indexing {
    /// Indices run to 1, not to the length.
    pub normalised: bool,
    pub offset: f64,
    /// Otherwise they stop at the ends.
    pub wraps: bool,
}

impl Indexing {
    #[inline(always)]
    pub fn position<V: Lanes>(self, index: V, length: f64) -> V {
        (index + self.offset) * if self.normalised { length } else { 1.0 }
    }

    /// Brings a whole position into the table.
    #[inline(always)]
    pub fn inside<V: Lanes>(self, whole: V, length: f64) -> V {
        if self.wraps { wrapped(whole, length) } else { whole }.at_least(0.0).at_most(length - 1.0)
    }
}

/// Reads a table at the indices of a signal. As in Csound, an index past an end keeps its fraction.
pub struct Lookup<'a, const READING: Reading> {
    pub points: &'a [f64],
    pub index: Signal<'a>,
    pub indexing: Indexing,
}

impl<const READING: Reading> Kernel for Lookup<'_, READING> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let length = length(self.points);
        let position = self.indexing.position(lanes.read(self.index, n), length);
        if V::COUNT == 1 && (0.0..length).contains(&position.last()) {
            // One sample at a time is usually in a feedback loop, which waits for every step.
            let whole = lanes.all(f64::from(position.last() as i32));
            return between::<READING, V>(self.points, whole, position - whole);
        }
        let whole = position.rounded_down();
        between::<READING, V>(self.points, self.indexing.inside(whole, length), position - whole)
    }
}
