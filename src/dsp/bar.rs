//! A `stiff::Rod` that nothing touches between one sample and the next, eight points at a time.
//!
//! It keeps the displacements as they are before the ends are held. The holding is worked into the weights of the
//! points near the ends.

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::recursion::flush;
use super::stiff::{Material, Orbit};
use super::vector::LANES;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Points {
    now: [f64; LANES],
    /// What the displacements of a sample ago add to the next.
    carried: [f64; LANES],
    /// Of the points from two before each to two after it: in the next displacement, and in what is carried.
    weights: [[[f64; LANES]; 5]; 2],
}

#[derive(Default)]
pub struct Bar {
    points: Vec<Points>,
    intervals: usize,
    weights: [f64; 5],
    /// How the ends were held in the last sample.
    ends: [u8; 2],
}

impl Bar {
    /// It needs at least 4 intervals.
    pub fn restart(&mut self, material: Material, intervals: usize) {
        self.points.clear();
        self.points.resize(intervals / LANES + 1, Points::default());
        (self.intervals, self.weights, self.ends) = (intervals, material.weights(intervals), [0; 2]);
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Adds to the next displacement of each point, by its place from 0 to 1.
    pub fn strike(&mut self, displacement: impl Fn(f64) -> f64) {
        let carried = self.points.iter_mut().flat_map(|points| &mut points.carried).zip(0..=self.intervals);
        carried.for_each(|(point, index)| *point += displacement(index as f64 / self.intervals as f64));
    }

    /// The shares of the points at an end and next to it, in a point that is `inward` of that end once it is held.
    fn held(end: u8, inward: isize) -> [f64; 2] {
        match (end, inward) {
            (2, -1) => [0.0, -1.0],
            (2 | 3, 1) => [0.0, 1.0],
            (3, ..=0) => [1.0 - inward as f64, inward as f64],
            _ => [0.0; 2],
        }
    }

    fn hold(&mut self, ends: [u8; 2]) {
        let ([centre, near, far, old_centre, old_near], last) = (self.weights, self.intervals as isize);
        let stencils = [[far, near, centre, near, far], [0.0, old_near, old_centre, old_near, 0.0]];
        self.points.iter_mut().for_each(|points| points.weights = Default::default());
        for (point, source) in (0..=last).flat_map(|point| (point - 2..=point + 2).map(move |source| (point, source))) {
            let shares = match source {
                ..=1 => [0, 1].into_iter().zip(Self::held(ends[0], source)),
                _ if source >= last - 1 => [last, last - 1].into_iter().zip(Self::held(ends[1], last - source)),
                _ => [source; 2].into_iter().zip([1.0, 0.0]),
            };
            for (from, share) in shares.filter(|(_, share)| *share != 0.0) {
                for (weights, stencil) in self.points[point as usize / LANES].weights.iter_mut().zip(stencils) {
                    weights[(from - point + 2) as usize][point as usize % LANES] +=
                        share * stencil[(source - point + 2) as usize];
                }
            }
        }
        self.ends = ends;
    }

    /// `pickup` moves from end to end. An end is clamped with 1, pivots with 2, and is free with 3.
    pub fn play(&mut self, level: Level, ends: [u8; 2], mut pickup: Orbit, gain: f64, out: &Samples) {
        let (first, rest) = out.split_at(usize::from(ends != self.ends).min(out.len()));
        if !first.is_empty() {
            self.run(level, &mut pickup, gain, first);
            self.hold(ends);
        }
        self.run(level, &mut pickup, gain, rest);
    }

    fn run(&mut self, level: Level, pickup: &mut Orbit, gain: f64, out: &Samples) {
        let (points, intervals, mut orbit) = (&mut self.points[..], self.intervals as f64, *pickup);
        dispatch!(level, simd => {
            for sample in out {
                advance(simd, points);
                let place = (0.5 + 0.5 * orbit.tick()) * intervals;
                let at = |index: usize| points.get(index / LANES).map_or(0.0, |points| points.now[index % LANES]);
                let index = place as i32;
                let (here, next) = (at(index as usize), at((index as usize).wrapping_add(1)));
                sample.set(gain * (here + (place - f64::from(index)) * (next - here)));
            }
            for Points { now, carried, .. } in points {
                for values in [now, carried] {
                    *values = flush(f64x8::load_array(simd, *values)).to_array();
                }
            }
        });
        *pickup = orbit;
    }
}

#[inline(always)]
fn advance<S: Simd>(simd: S, points: &mut [Points]) {
    let zero = f64x8::splat(simd, 0.0);
    let (mut before, mut here) = (
        zero,
        points.first().map_or(
            zero,
            #[inline(always)]
            |first| f64x8::load_array(simd, first.now),
        ),
    );
    for index in 0..points.len() {
        let after = match points.get(index + 1) {
            Some(points) => f64x8::load_array(simd, points.now),
            None => zero,
        };
        let (a, b, d, e) =
            (before.slide::<6>(here), before.slide::<7>(here), here.slide::<1>(after), here.slide::<2>(after));
        let Points { now, carried, weights: [new, old] } = &mut points[index];
        let left = a.mul_add(new[0], b.mul_add(new[1], here.mul_add(new[2], *carried)));
        *now = (left + d.mul_add(new[3], e * f64x8::load_array(simd, new[4]))).to_array();
        *carried = b.mul_add(old[1], here.mul_add(old[2], d * f64x8::load_array(simd, old[3]))).to_array();
        (before, here) = (here, after);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;
    use crate::dsp::stiff::{MARGIN, Rod};

    #[test]
    fn it_moves_as_a_rod_does_however_its_ends_are_held() {
        for intervals in [4, 7, 8, 21] {
            let stiffness = 0.4 / f64::from(intervals).powi(2);
            let material = Material { wave_speed: 0.0, stiffness, losses: [0.001, 1e-6] };
            let (mut bar, mut rod, mut pickup) = (Bar::default(), Rod::default(), Orbit::at(1.0));
            bar.restart(material, intervals as usize);
            rod.restart(material, intervals as usize);
            bar.strike(f64::exp);
            pickup.set_speed(0.03);
            for (turn, ends) in [[1, 1], [2, 3], [3, 2], [3, 3], [1, 2]].into_iter().enumerate() {
                let mut found = [0.0; 40];
                bar.play(Level::new(), ends, pickup, 1.0, cells(&mut found));
                let wanted: [f64; 40] = std::array::from_fn(|n| {
                    rod.predict();
                    for index in (0..=intervals).filter(|_| turn + n == 0) {
                        rod.next[MARGIN + index as usize] += (f64::from(index) / f64::from(intervals)).exp();
                    }
                    let sample = rod.next_at(0.5 + 0.5 * pickup.tick());
                    rod.advance(ends);
                    sample
                });
                crate::testing::assert_near(&found, &wanted, 1e-8);
            }
        }
    }
}
