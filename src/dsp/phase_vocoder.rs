//! The phase vocoder: sound to frames of amplitudes and frequencies, and back by overlap and add.
//!
//! A frame's phases refer to the start of the sound, not of its window, so a steady bin keeps its phase.

use std::f64::consts::{PI, TAU};

use fearless_simd::Level;

use super::polar::Polar;
use super::transform::Transform;
use super::{dispatch, kaiser};

/// An amplitude, and a frequency in Hz.
pub type Bin = [f32; 2];

/// Below this amplitude a bin has no phase to speak of.
const SILENT: f64 = 1e-10;

/// `size` is even, `hop` is from 1 to half of it, and `window` is at least `size`.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Layout {
    pub size: usize,
    pub hop: usize,
    pub window: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Window<'a> {
    Hamming,
    Hann,
    Kaiser,
    /// A table's points, with the guard point. Only the second half is read.
    Drawn(&'a [f64]),
}

impl Window<'_> {
    /// From 0 at the centre to 1 at either end.
    fn at(self, distance: f64) -> f64 {
        match self {
            Self::Hamming => 0.54 + 0.46 * (PI * distance).cos(),
            Self::Hann => 0.5 + 0.5 * (PI * distance).cos(),
            Self::Kaiser => kaiser::window(distance, 6.8),
            Self::Drawn(points) => {
                let position = (points.len() - 1) as f64 * (0.5 + 0.5 * distance);
                let point = |index: usize| points[index.min(points.len() - 1)];
                let (first, second) = (point(position as usize), point(position as usize + 1));
                first + (second - first) * position.fract()
            }
        }
    }
}

impl Layout {
    fn half(self) -> usize {
        self.window / 2
    }

    /// Where in the transform the window of the first frame starts.
    fn first_rotation(self) -> usize {
        (self.size - (self.half() / self.hop * self.hop + self.half()) % self.size) % self.size
    }

    /// An odd number of weights. A window longer than the transform is shaped by a sinc with zeros `spacing` apart.
    fn weights(self, shape: Window, spacing: usize) -> impl Iterator<Item = f64> {
        let (half, offset) = (self.half() as f64, if self.window.is_multiple_of(2) { 0.5 } else { 0.0 });
        (0..=2 * self.half()).map(move |index| match (index as f64 - half + offset).abs() {
            distance if distance > half => 0.0,
            distance if self.window > self.size => shape.at(distance / half) * kaiser::sinc(distance / spacing as f64),
            distance => shape.at(distance / half),
        })
    }

    /// Cuts a window that starts at `rotation` where it wraps round the transform. Each stretch is given as its start
    /// in the window, its start in the transform and its length.
    fn stretches(self, rotation: usize) -> impl Iterator<Item = (usize, usize, usize)> {
        let (mut from, mut to, end) = (0, rotation, 2 * self.half() + 1);
        std::iter::from_fn(move || {
            let stretch = (from, std::mem::take(&mut to), end - from);
            let length = stretch.2.min(self.size - stretch.1);
            from += length;
            (length > 0).then_some((stretch.0, stretch.1, length))
        })
    }
}

/// `sums += left * right`.
pub fn add_products(level: Level, sums: &mut [f64], left: &[f64], right: &[f64]) {
    dispatch!(level, _simd => {
        for ((sum, left), right) in sums.iter_mut().zip(left).zip(right) {
            *sum += left * right;
        }
    });
}

/// Adds a frame's numbers to `sums`.
pub fn add_frame(level: Level, sums: &mut [f64], frame: &[Bin]) {
    dispatch!(level, _simd => {
        for (sum, value) in sums.iter_mut().zip(frame.as_flattened()) {
            *sum += f64::from(*value);
        }
    });
}

/// Moves `smoothed` towards a frame, through one pole for the amplitudes and one for the frequencies.
pub fn smooth(level: Level, smoothed: &mut [Bin], frame: &[Bin], poles: [f64; 2]) {
    dispatch!(level, _simd => {
        for (last, bin) in smoothed.iter_mut().zip(frame) {
            for part in 0..2 {
                let next = ((1.0 - poles[part]) * f64::from(bin[part]) + poles[part] * f64::from(last[part])) as f32;
                // Subnormal numbers are slow.
                last[part] = if next.abs() < 1e-30 { 0.0 } else { next };
            }
        }
    });
}

/// What the two directions have in common.
#[derive(Default)]
struct Frames {
    layout: Layout,
    /// The shape that `weights` has, unless it was drawn.
    shape: Option<Window<'static>>,
    weights: Vec<f64>,
    transform: Transform,
    polar: Polar,
    phases: Vec<f64>,
    /// The frequency of each bin's centre.
    centres: Vec<f64>,
    rotation: usize,
}

impl Frames {
    /// Gives whether the weights must be made again.
    fn reset(&mut self, layout: Layout, shape: Window, centre: impl Fn(f64) -> f64) -> bool {
        let stale = layout != self.layout || self.shape != Some(shape);
        self.shape = [Window::Hamming, Window::Hann, Window::Kaiser].into_iter().find(|known| *known == shape);
        (self.layout, self.rotation) = (layout, layout.first_rotation());
        self.transform.resize(layout.size);
        let padded = self.polar.resize(layout.size / 2 + 1);
        zeroed(&mut self.phases, padded);
        self.centres.clear();
        self.centres.extend((0..padded).map(|bin| centre(bin as f64)));
        stale
    }

    fn step(&mut self) {
        self.rotation = (self.rotation + self.layout.hop) % self.layout.size;
    }
}

pub fn zeroed<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) {
    buffer.clear();
    buffer.resize(length, T::default());
}

#[derive(Default)]
pub struct Analyser {
    frames: Frames,
    /// The samples from the start of the next window on.
    history: Vec<f64>,
    hertz_per_radian: f64,
}

impl Analyser {
    pub fn reset(&mut self, layout: Layout, shape: Window, sr: f64) {
        // These two are in single precision in Csound, and phases drift apart otherwise.
        let spacing = f64::from((sr / layout.size as f64) as f32);
        self.hertz_per_radian = f64::from((f64::from((sr / layout.hop as f64) as f32) / TAU) as f32);
        if self.frames.reset(layout, shape, |bin| bin * spacing) {
            let weights = &mut self.frames.weights;
            weights.clear();
            weights.extend(layout.weights(shape, layout.size));
            let gain = 2.0 / weights.iter().sum::<f64>();
            weights.iter_mut().for_each(|weight| *weight *= gain);
        }
        zeroed(&mut self.history, 2 * layout.half() + layout.hop - layout.half() % layout.hop);
    }

    /// Where the hop of samples before the next frame goes.
    pub fn hop(&mut self) -> &mut [f64] {
        let start = self.history.len() - self.frames.layout.hop;
        &mut self.history[start..]
    }

    pub fn analyse(&mut self, level: Level, frame: &mut [Bin]) {
        let Frames { layout, weights, transform, polar, phases, centres, rotation, .. } = &mut self.frames;
        transform.samples.fill(0.0);
        for (from, to, length) in layout.stretches(*rotation) {
            add_products(level, &mut transform.samples[to..to + length], &self.history[from..], &weights[from..]);
        }
        self.history.copy_within(layout.hop.., 0);
        transform.forward();
        polar.measure(level, &transform.bins);
        frequencies(level, frame, polar, phases, centres, self.hertz_per_radian);
        self.frames.step();
    }
}

/// Makes a frame from how far each bin has turned since `phases`, and updates those.
fn frequencies(level: Level, frame: &mut [Bin], polar: &Polar, phases: &mut [f64], centres: &[f64], scale: f64) {
    dispatch!(level, _simd => {
        let measured = polar.sizes.iter().zip(&polar.angles).zip(centres);
        for ((bin, phase), ((&size, &angle), centre)) in frame.iter_mut().zip(phases).zip(measured) {
            let angle = if size < SILENT { *phase } else { angle };
            let change = angle - std::mem::replace(phase, angle);
            let change = change - if change.abs() > PI { TAU.copysign(change) } else { 0.0 };
            *bin = [size as f32, (change * scale + centre) as f32];
        }
    });
}

#[derive(Default)]
pub struct Synthesiser {
    frames: Frames,
    /// The output, from a hop before the latest window on.
    sums: Vec<f64>,
    /// The centre of the next frame.
    centre: i64,
    /// Where the hop does not divide half the window, Csound plays what one frame adds before the start of the sound
    /// four windows later. These are those samples.
    strays: Vec<f64>,
    hop_seconds: f64,
}

impl Synthesiser {
    pub fn reset(&mut self, layout: Layout, shape: Window, sr: f64) {
        if self.frames.reset(layout, shape, |bin| bin * sr / layout.size as f64) {
            let weights = &mut self.frames.weights;
            weights.clear();
            weights.extend(layout.weights(shape, layout.hop));
            let mut gain = layout.weights(shape, layout.size).sum::<f64>() / 2.0;
            if layout.window == layout.size {
                gain /= weights.iter().step_by(layout.hop).map(|weight| weight * weight).sum::<f64>();
            }
            weights.iter_mut().for_each(|weight| *weight *= gain / layout.size as f64);
        }
        zeroed(&mut self.sums, 2 * layout.half() + layout.hop + 1);
        self.strays.clear();
        self.centre = -((layout.half() / layout.hop * layout.hop) as i64);
        self.hop_seconds = layout.hop as f64 / sr;
    }

    /// The samples to play until the next frame.
    pub fn hop(&self) -> &[f64] {
        &self.sums[..self.frames.layout.hop]
    }

    pub fn synthesise(&mut self, level: Level, frame: &[Bin]) {
        let Frames { layout, weights, transform, polar, phases, centres, rotation, .. } = &mut self.frames;
        turns(level, polar, frame, centres, self.hop_seconds);
        polar.advance(level, phases, &mut transform.bins);
        transform.inverse();

        let (hop, kept) = (layout.hop, self.sums.len() - layout.hop);
        self.sums.copy_within(hop.., 0);
        self.sums[kept..].fill(0.0);
        for (from, to, length) in layout.stretches(*rotation) {
            add_products(level, &mut self.sums[hop + from..][..length], &transform.samples[to..], &weights[from..]);
        }
        self.mend_start();
        self.centre += hop as i64;
        self.frames.step();
    }

    /// Deals with what falls before the start of the sound.
    fn mend_start(&mut self) {
        let Layout { hop, window, .. } = self.frames.layout;
        let start = self.centre - (window / 2 + hop) as i64;
        match usize::try_from(-start) {
            Ok(0) | Err(_) => {
                let first = (4 * window - self.strays.len()) as i64;
                if start < 4 * window as i64 && start + hop as i64 > first {
                    for (sum, index) in self.sums[..hop].iter_mut().zip(start - first..) {
                        *sum += usize::try_from(index).ok().and_then(|index| self.strays.get(index)).unwrap_or(&0.0);
                    }
                }
            }
            Ok(early) if early < hop => self.sums[..hop].rotate_left(early),
            Ok(early) => {
                let early = early.min(self.sums.len());
                if early < 2 * hop {
                    self.strays.extend(&self.sums[hop..early]);
                }
                self.sums[..early].fill(0.0);
            }
        }
    }
}

/// How far each bin turns in `seconds`, beyond what its centre does.
fn turns(level: Level, polar: &mut Polar, frame: &[Bin], centres: &[f64], seconds: f64) {
    let (sizes, angles) = (&mut polar.sizes[..], &mut polar.angles[..]);
    dispatch!(level, _simd => {
        for ((size, angle), (bin, centre)) in sizes.iter_mut().zip(angles).zip(frame.iter().zip(centres)) {
            (*size, *angle) = (f64::from(bin[0]), (f64::from(bin[1]) - centre) * seconds);
        }
    });
}
