//! The echoes of a box-shaped room, as images of the source in its walls. Lengths are in metres.

use std::f64::consts::PI;

use fearless_simd::{f64x4, prelude::*};

use super::biquad::Section;
use super::block::ROUNDER;
use super::delay::cubic_weights;
use super::vector::{LANES, counting};

/// Right, forward and up.
pub type Point = [f64; 3];
/// W, X, Y and Z; or the low and high parts of two microphones.
pub type Frame = [f64; 4];

pub const SPEED_OF_SOUND: f64 = 340.0;

#[derive(Clone, Copy)]
pub struct Wall {
    /// Where it crosses its axis.
    pub place: f64,
    /// The share by which that varies from echo to echo.
    pub unevenness: f64,
    /// Its filter, with the gain of a reflection.
    pub reflection: Section,
}

/// The ceiling, the floor, and the walls in front, behind, on the right and on the left.
pub type Walls = [Option<Wall>; 6];

/// An image, as the mirror of the last one that was a step less deep. The source itself has depth 0.
#[derive(Clone, Copy)]
pub struct Image {
    pub depth: usize,
    pub wall: usize,
    plane: f64,
}

impl Image {
    /// Puts its place on top of the stack of those that lead to it.
    #[inline]
    pub fn locate(self, places: &mut Vec<Point>) -> Point {
        places.truncate(self.depth.max(1));
        let mut place = places.last().copied().unwrap_or_default();
        if self.depth > 0 {
            let axis = 2 - self.wall / 2;
            place[axis] = 2.0 * self.plane - place[axis];
            places.push(place);
        }
        place
    }
}

/// Visits every image once, down to a depth, each before its own images.
pub fn each_image(walls: &Walls, deepest: usize, mut seed: u16, visit: &mut dyn FnMut(Image)) {
    let mut waiting = vec![(0, 0)];
    while let Some((depth, wall)) = waiting.pop() {
        seed = seed.wrapping_mul(15625).wrapping_add(1);
        let chance = (f64::from(seed) - 32767.5) / 32767.5;
        visit(Image { depth, wall, plane: walls[wall].map_or(0.0, |it| it.place * (1.0 + it.unevenness * chance)) });
        // Taking the axes in order reaches each image by one way only.
        let follows = |&next: &usize| walls[next].is_some() && (depth == 0 || (next != wall && next / 2 >= wall / 2));
        if depth < deepest {
            waiting.extend((0..6).rev().filter(follows).map(|next| (depth + 1, next)));
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Arrival {
    pub distance: f64,
    pub gains: Frame,
}

/// What listens at the origin.
#[derive(Clone, Copy, Default)]
pub struct Microphone {
    /// 0 to 3 give that many directions of the B format, and 4 is a spaced pair.
    pub mode: u8,
    /// The radius within which directions fade, or the pair's spacing.
    pub size: f64,
}

impl Microphone {
    #[inline]
    pub fn capsules(self) -> usize {
        if self.mode == 4 { 2 } else { 1 }
    }

    #[inline]
    pub fn hear(self, capsule: usize, [x, y, z]: Point) -> Arrival {
        let side = if capsule == 0 { -1.0 } else { 1.0 };
        let x = if self.mode == 4 { x - side * self.size / 2.0 } else { x };
        let distance = (x * x + y * y + z * z).sqrt();
        let gains = if self.mode == 4 {
            let high = (1.0 + side * x / (distance + 1e-4)).sqrt();
            if capsule == 0 { [1.0 - high, high, 0.0, 0.0] } else { [0.0, 0.0, 1.0 - high, high] }
        } else {
            let reach = 1.0 / distance.max(self.size).max(1e-30);
            let [x, y, z] =
                [(y, 2), (-x, 1), (z, 3)].map(|(part, from)| if self.mode >= from { part * reach } else { 0.0 });
            [1.0 - 0.293 * (x * x + y * y + z * z), x, y, z]
        };
        let level = 1.0 / (distance + 0.1);
        Arrival { distance, gains: gains.map(|gain| gain * level) }
    }
}

#[inline(always)]
pub fn add(sum: &mut Frame, gains: Frame, sample: f64) {
    *sum = std::array::from_fn(|channel| sum[channel] + gains[channel] * sample);
}

#[inline(always)]
fn add_vector<S: Simd>(sum: &mut Frame, gains: f64x4<S>, sample: f64) {
    gains.mul_add(sample, f64x4::load_array_ref(gains.simd, sum)).store_array(sum);
}

/// The samples on each side that the decimating filter reaches.
const REACH: usize = 16;

/// Sound on its way: a circle of frames, perhaps at a multiple of the sample rate, into which echoes are added ahead.
#[derive(Default)]
pub struct Air {
    /// Its length is a power of two.
    pub numbers: Vec<f64>,
    now: usize,
    oversampling: usize,
    /// Offsets and weights.
    taps: Vec<(usize, f64)>,
}

impl Air {
    /// The numbers needed to add a block of samples at up to a delay.
    pub fn size(samples: f64, oversampling: usize) -> f64 {
        4.0 * ((samples + (2 * REACH + 4) as f64) * oversampling as f64).log2().ceil().exp2()
    }

    pub fn restart(&mut self, oversampling: usize) {
        (self.now, self.oversampling) = (0, oversampling);
        let reach = (REACH * oversampling) as isize;
        let between = (-reach..reach).filter(|offset| offset % oversampling as isize != 0).map(|offset| {
            let angle = PI * offset as f64 / oversampling as f64;
            (offset as usize, angle.sin() / angle * (angle / (2 * REACH) as f64).cos().powi(2))
        });
        self.taps.clear();
        self.taps.extend(between.chain([(0, 1.0)]));
    }

    /// Adds a block at a whole delay, without oversampling. It belongs inside `dispatch!`, as does the next.
    #[inline(always)]
    pub fn add_still<S: Simd>(&mut self, simd: S, block: &[f64], delay: usize, gains: Frame) {
        let (frames, gains) = (self.numbers.as_chunks_mut::<4>().0, f64x4::load_array(simd, gains));
        let (early, late) = frames.split_at_mut((self.now + delay) & (frames.len() - 1));
        let (first, second) = block.split_at(block.len().min(late.len()));
        for (frames, samples) in [(late, first), (early, second)] {
            for (frame, &sample) in frames.iter_mut().zip(samples) {
                add_vector(frame, gains, sample);
            }
        }
    }

    /// Adds a block during which the source goes from one arrival to another.
    #[inline(always)]
    pub fn add_moving<S: Simd>(&mut self, simd: S, block: &[f64], [from, to]: [Arrival; 2], samples_a_metre: f64) {
        let frames = self.numbers.as_chunks_mut::<4>().0;
        let (mask, share, factor) = (frames.len() - 1, 1.0 / block.len() as f64, self.oversampling as f64);
        let drift = (to.distance - from.distance) * samples_a_metre * share;
        // Samples that land further apart must each carry more.
        let stretch = 1.0 + drift;
        let mut gains = f64x4::load_array(simd, from.gains) * stretch;
        let slope = (f64x4::load_array(simd, to.gains) * stretch - gains) * share;
        let start = (from.distance * samples_a_metre + 0.5 * drift) * factor;
        let mut positions = counting(simd) * (stretch * factor) + start;
        for samples in block.chunks(LANES) {
            let wholes = positions.trunc();
            let ([a, b, c, d], offsets) = (cubic_weights(positions - wholes), (wholes + ROUNDER).to_bits().to_array());
            let weights = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
            for (lane, &sample) in (0..LANES).zip(samples) {
                gains += slope;
                let (first, sound) = (self.now.wrapping_add(offsets[lane] as usize).wrapping_sub(1), gains * sample);
                for (point, weights) in weights.iter().enumerate() {
                    add_vector(&mut frames[first.wrapping_add(point) & mask], sound, weights[lane]);
                }
            }
            positions += stretch * factor * LANES as f64;
        }
    }

    #[inline(always)]
    pub fn take(&mut self) -> Frame {
        let frames = self.numbers.as_chunks_mut::<4>().0;
        let (mask, mut sums) = (frames.len() - 1, [[0.0; 4]; 2]);
        for &(offset, weight) in &self.taps {
            add(&mut sums[0], frames[self.now.wrapping_add(offset) & mask], weight);
            sums.swap(0, 1);
        }
        for _ in 0..self.oversampling {
            frames[self.now.wrapping_sub(REACH * self.oversampling) & mask] = [0.0; 4];
            self.now = (self.now + 1) & mask;
        }
        std::array::from_fn(|channel| sums[0][channel] + sums[1][channel])
    }
}
