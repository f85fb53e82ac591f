//! Reading a recording at any speed.

use std::f64::consts::PI;

use super::delay::cubic_weights;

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
    /// Reads a value and moves on. `frame` must give 0 outside the recording.
    #[inline(always)]
    pub fn tick(&mut self, step: i64, frame: impl Fn(usize) -> f64) -> f64 {
        let cycle = self.cycle;
        if cycle > 0 {
            self.position = wrap(self.position, cycle << FRACTION_BITS);
        }
        let (index, part) = (self.position >> FRACTION_BITS, self.position & (FRAME - 1));
        self.position = self.position.saturating_add(step);
        let near = |offset: i64| frame(if cycle > 0 { wrap(index + offset, cycle) } else { index + offset } as usize);
        let fraction = part as f64 / FRAME as f64;
        match self.quality {
            Quality::Sinc(half) => sinc(half, step, fraction, near),
            _ if part == 0 => near(0),
            Quality::Nearest => near(i64::from(part >= FRAME / 2)),
            Quality::Linear => near(0) + (near(1) - near(0)) * fraction,
            Quality::Cubic => cubic([near(-1), near(0), near(1), near(2)], fraction),
        }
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

/// Above the original speed the cutoff falls, so that little aliases.
#[inline]
fn sinc(half: i64, step: i64, fraction: f64, near: impl Fn(i64) -> f64) -> f64 {
    let (width, speed) = (half as f64, step.unsigned_abs() as f64 / (FRAME + FRAME / 4096) as f64);
    if fraction == 0.0 && speed <= 1.0 {
        return near(0);
    }
    let (mut cutoff, mut taper) = (1.0, 1.0 - (0.85172 * 2.0 * width).powf(-0.89624));
    if speed > 1.0 {
        cutoff = 1.0 / speed;
        taper = 1.0 + (taper - 1.0) * 4.0 * ((width * cutoff).fract() - 0.5).powi(2);
    }
    taper /= width * width;
    let (turn, mut distance) = (PI * cutoff, 1.0 - width - fraction);
    let (twice_cosine, mut sum) = (2.0 * turn.cos(), 0.0);
    let (mut before, mut sine) = ((turn * (distance - 1.0)).sin(), (turn * distance).sin());
    for offset in 1 - half..=half {
        let kernel = if distance.abs() < 1e-5 { cutoff } else { sine / (PI * distance) };
        sum += near(offset) * kernel * (1.0 - taper * distance * distance).powi(2);
        (before, sine, distance) = (sine, twice_cosine * sine - before, distance + 1.0);
    }
    sum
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
