//! Reading a recording at any speed.

use fearless_simd::Level;

use super::block::{Samples, cells, fill};
use super::delay::cubic_weights;
use super::dispatch;
use super::vector::LANES;
use super::warped_sinc::WarpedSinc;

/// Positions and steps count 2^-28 of a frame.
const FRACTION_BITS: u32 = 28;
const FRAME: i64 = 1 << FRACTION_BITS;
const MAX_WINDOW: f64 = 1024.0;

/// A number of frames as a position or a step.
#[inline]
pub fn fixed(frames: f64) -> i64 {
    (frames * FRAME as f64).round_ties_even() as i64
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Quality {
    Nearest,
    #[default]
    Linear,
    Cubic,
    /// A windowed sinc over so many frames to each side.
    Sinc(i64),
}

impl Quality {
    /// The method that looks at about so many frames.
    pub fn of_window(frames: f64) -> Self {
        match frames.round().min(MAX_WINDOW) as i64 {
            1 => Self::Nearest,
            2 => Self::Linear,
            ..6 => Self::Cubic,
            frames => Self::Sinc((frames + 2) / 4 * 2),
        }
    }
}

/// A place in a recording, and how to read there.
#[derive(Clone, Copy, Default)]
pub struct Playhead {
    pub position: i64,
    pub quality: Quality,
    /// The frames after which the recording repeats, or 0 if it does not.
    pub cycle: i64,
}

impl Playhead {
    /// Fills `out`, moving by `step` for each sample. `place` may move the head before each.
    #[inline(always)]
    pub fn play(
        &mut self,
        level: Level,
        out: &Samples,
        step: i64,
        frames: &Channel<impl Sample>,
        mut place: impl FnMut(&mut i64),
    ) {
        let Quality::Sinc(half) = self.quality else {
            return fill(out, |_| {
                place(&mut self.position);
                self.tick(step, frames)
            });
        };
        // Above the original speed the cutoff falls, so that little aliases.
        let speed = step.unsigned_abs() as f64 / (FRAME + FRAME / 4096) as f64;
        let sinc = WarpedSinc::new(2 * half as usize, speed);
        dispatch!(level, simd => for out in out {
            place(&mut self.position);
            let (index, part) = self.advance(step);
            out.set(if part == 0 && speed <= 1.0 {
                self.frame(frames, index)
            } else {
                sinc.between(simd, part as f64 / FRAME as f64, #[inline(always)] |first| {
                    let (mut points, first) = ([0.0; LANES], index + first as i64);
                    if frames.copy(first as usize, cells(&mut points)).is_none() {
                        (points.iter_mut().zip(first..)).for_each(|(point, index)| *point = self.frame(frames, index));
                    }
                    points
                })
            });
        });
    }

    /// As `play` at the recording's own speed, unless that needs more than a copy.
    pub fn copy(&mut self, out: &Samples, step: i64, frames: &Channel<impl Sample>) -> Option<()> {
        let first = usize::try_from(self.position >> FRACTION_BITS).ok();
        frames.copy(first.filter(|_| step == FRAME && self.position & (FRAME - 1) == 0)?, out)?;
        self.position += out.len() as i64 * FRAME;
        Some(())
    }

    /// Gives the frame that it was at, and how far past that.
    #[inline(always)]
    fn advance(&mut self, step: i64) -> (i64, i64) {
        let position = if self.cycle > 0 { wrap(self.position, self.cycle << FRACTION_BITS) } else { self.position };
        self.position = position.saturating_add(step);
        (position >> FRACTION_BITS, position & (FRAME - 1))
    }

    #[inline(always)]
    fn frame(&self, frames: &Channel<impl Sample>, index: i64) -> f64 {
        frames.at(if self.cycle > 0 { wrap(index, self.cycle) } else { index } as usize)
    }

    #[inline(always)]
    fn tick(&mut self, step: i64, frames: &Channel<impl Sample>) -> f64 {
        let (index, part) = self.advance(step);
        let (near, fraction) = (|offset: i64| self.frame(frames, index + offset), part as f64 / FRAME as f64);
        match self.quality {
            _ if part == 0 => near(0),
            Quality::Nearest => near(i64::from(part >= FRAME / 2)),
            Quality::Linear => near(0) + (near(1) - near(0)) * fraction,
            _ => cubic([near(-1), near(0), near(1), near(2)], fraction),
        }
    }
}

pub trait Sample: Copy + Into<f64> {}

impl<T: Copy + Into<f64>> Sample for T {}

/// One of a recording's interleaved channels. It is 0 outside the recording.
pub struct Channel<'a, T> {
    /// Whole frames.
    pub samples: &'a [T],
    pub channels: usize,
    pub channel: usize,
}

impl<T: Sample> Channel<'_, T> {
    #[inline(always)]
    fn at(&self, frame: usize) -> f64 {
        let place = frame.saturating_mul(self.channels).saturating_add(self.channel);
        self.samples.get(place).map_or(0.0, |&sample| sample.into())
    }

    /// Copies the frames from one on, if it has them all.
    #[inline(always)]
    fn copy(&self, first: usize, out: &Samples) -> Option<()> {
        let samples = self.samples.get(first.checked_mul(self.channels)?..)?.get(..out.len() * self.channels)?;
        if self.channels == 1 {
            out.iter().zip(samples).for_each(|(out, &sample)| out.set(sample.into()));
        } else {
            fill(out, |n| samples[n * self.channels + self.channel].into());
        }
        Some(())
    }
}

#[inline(always)]
fn wrap(value: i64, cycle: i64) -> i64 {
    if (0..cycle).contains(&value) { value } else { value.rem_euclid(cycle) }
}

/// The value at a `fraction` between the middle two of four points.
#[inline(always)]
pub fn cubic(points: [f64; 4], fraction: f64) -> f64 {
    let weights = cubic_weights(fraction);
    (weights[0] * points[0] + weights[1] * points[1]) + (weights[2] * points[2] + weights[3] * points[3])
}

/// A stretch of a sample, in frames, and what happens at its end.
#[derive(Clone, Copy, Default)]
pub struct Section {
    pub start: f64,
    pub end: f64,
    pub repeat: Repeat,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Repeat {
    #[default]
    Never,
    Forward,
    BackAndForth,
}

/// A sampler's path: through a sustain section, which repeats until the note is released, and then a tail.
#[derive(Clone, Copy, Default)]
pub struct LoopedPath {
    /// Never negative.
    pub position: f64,
    section: Section,
    tail: Option<Section>,
    backward: bool,
    finished: bool,
}

impl LoopedPath {
    pub fn new(sustain: Section, tail: Section) -> Self {
        Self { section: sustain, tail: Some(tail), ..Self::default() }
    }

    #[inline(always)]
    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// Moves on by a `step` that is not negative, and tells whether that ended the sustain section.
    #[inline(always)]
    pub fn advance(&mut self, step: f64, released: bool) -> bool {
        let Section { start, end, repeat } = self.section;
        if self.backward {
            self.position -= step;
            if self.position < start {
                (self.position, self.backward) = ((2.0 * start - self.position).min(end), false);
            }
            return false;
        }
        self.position += step;
        if self.position < end {
            return false;
        }
        if let Some(tail) = self.tail.take_if(|_| released || repeat == Repeat::Never) {
            (self.section, self.finished) = (tail, self.position >= tail.end);
            return true;
        }
        match repeat {
            Repeat::Never => self.finished = true,
            Repeat::Forward => self.position = start + ((self.position - end) % (end - start)).max(0.0),
            Repeat::BackAndForth => (self.position, self.backward) = ((2.0 * end - self.position).max(start), true),
        }
        false
    }
}
