//! Phase-vocoder resynthesis with a grain for each control period. It transposes by resampling the grain.

use std::f64::consts::PI;
use std::sync::LazyLock;

use fearless_simd::Level;

use super::block::Samples;
use super::kaiser::sinc;
use super::polar::Polar;
use super::transform::Transform;

/// The resampling filter reaches so many samples to each side, in so many steps a sample.
const REACH: usize = 5;
const STEPS: usize = 16;

/// Half of Csound's filter. It passes 0.9 of the band and is not normalised, so a transposed sound gains 0.9 dB.
static FILTER: LazyLock<[f64; REACH * STEPS + 2]> = LazyLock::new(|| {
    std::array::from_fn(|step| {
        let time = step as f64 / STEPS as f64;
        sinc(0.9 * time) * (0.54 + 0.46 * (PI * time / (REACH + 1) as f64).cos())
    })
});

#[derive(Default)]
pub struct GrainVocoder {
    /// The next frame: amplitudes as `sizes`, and frequencies in Hz as `angles`.
    pub frame: Polar,
    phases: Vec<f64>,
    transform: Transform,
    envelope: Vec<f64>,
    /// The rising half of a grain's window, and the falling half of the last grain.
    fade: Vec<f64>,
    tail: Vec<f64>,
    ratio: f64,
}

impl GrainVocoder {
    /// `size` is even.
    pub fn reset(&mut self, size: usize, period: usize) {
        self.transform.resize(size);
        let padded = self.frame.resize(size / 2 + 1);
        for (buffer, length) in
            [(&mut self.phases, padded), (&mut self.envelope, size / 2 + 1), (&mut self.tail, period)]
        {
            buffer.clear();
            buffer.resize(length, 0.0);
        }
        self.fade.clear();
        self.fade.extend((0..period).map(|n| 0.5 - 0.5 * (PI * n as f64 / period as f64).cos()));
        self.ratio = 1.0;
    }

    /// The highest transposition at which a frame still covers a grain.
    pub fn highest_ratio(&self) -> f64 {
        self.transform.samples.len() as f64 / (2 * self.fade.len()) as f64
    }

    /// Changes the amplitudes so that, once transposed, they follow the line through their present peaks.
    pub fn keep_envelope(&mut self, ratio: f64) {
        let (envelope, mut last) = (&mut self.envelope, 0);
        let sizes = &mut self.frame.sizes[..envelope.len()];
        envelope[0] = sizes[0];
        for bin in 1..sizes.len() {
            let slope = (sizes[bin] - sizes[last]) / (bin - last) as f64;
            // A peak far below the one before it is a side lobe.
            let is_peak = |next: &f64| {
                sizes[bin] >= sizes[bin - 1] && sizes[bin] > *next && slope * sizes.len() as f64 > -64.0 * sizes[last]
            };
            if sizes.get(bin + 1).is_none_or(is_peak) {
                (last + 1..=bin).for_each(|between| envelope[between] = sizes[last] + slope * (between - last) as f64);
                last = bin;
            }
        }
        for (bin, (size, own)) in sizes.iter_mut().zip(&*envelope).enumerate() {
            let wanted = envelope.get((bin as f64 * ratio) as usize).filter(|_| *own > 0.0);
            *size *= wanted.map_or(0.0, |wanted| wanted / own);
        }
    }

    /// Plays the frame, transposed by `ratio`, which is above 0 and at most `highest_ratio`.
    /// `out` is the part of the period from `skip` on.
    pub fn play(&mut self, level: Level, ratio: f64, sr: f64, out: &Samples, skip: usize) {
        let period = self.fade.len();
        // In Csound a change of ratio also shifts the frame in time, by this share of its length.
        let (turns_per_hertz, shift) = (ratio * period as f64 / sr, 0.5 * (ratio / self.ratio - 1.0));
        self.ratio = ratio;
        for (angle, bin) in self.frame.angles.iter_mut().zip(0i32..) {
            *angle = *angle * turns_per_hertz + shift * f64::from(bin);
        }
        self.frame.advance(level, &mut self.phases, &mut self.transform.bins);
        self.transform.inverse();

        // The grain is centred on the start of the transform, which wraps round.
        let samples = &self.transform.samples;
        let at = |index: isize| samples.get(if index < 0 { index + samples.len() as isize } else { index } as usize);
        let (filter, narrowing) = (&*FILTER, ratio.max(1.0).recip());
        let (reach, steps) = (REACH as f64 / narrowing, STEPS as f64 * narrowing);
        let read = |offset: isize| {
            if ratio == 1.0 {
                return 0.5 * at(offset).unwrap_or(&0.0);
            }
            let centre = offset as f64 * ratio;
            let taps = (centre - reach).floor() as isize + 1..=(centre + reach).floor() as isize;
            let term = |index: isize| {
                let place = (index as f64 - centre).abs() * steps;
                let step = (place as usize).min(REACH * STEPS);
                at(index).unwrap_or(&0.0) * (filter[step] + (filter[step + 1] - filter[step]) * (place - step as f64))
            };
            0.5 * narrowing * taps.map(term).sum::<f64>()
        };
        for (n, (tail, fade)) in self.tail.iter_mut().zip(&self.fade).enumerate() {
            if let Some(out) = out.get(n.wrapping_sub(skip)) {
                out.set(*tail + fade * read(n as isize - period as isize));
            }
            *tail = (1.0 - fade) * read(n as isize);
        }
    }
}
