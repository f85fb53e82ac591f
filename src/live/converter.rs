//! A queue of interleaved frames, which go in at one rate and come out at another.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Async, FixedAsync, Resampler, SincInterpolationParameters, WindowFunction};

use crate::source::{Diagnostic, Result};

/// Half of this is the delay. It passes all up to 0.42 of the lower rate, and leaves less than -90 dB of images.
const TAPS: f64 = 64.0;
const CUTOFF: f32 = 0.97;
const STEP_FRAMES: usize = 16;
const WIDEST_RATIO: f64 = 256.0;

pub struct Converter {
    channels: usize,
    /// Frames in for each frame out.
    pub ratio: f64,
    resampler: Option<Async<f64>>,
    waiting: Vec<f64>,
    ready: Vec<f64>,
}

impl Converter {
    /// It has room for `frames` on their way in, and for what they become.
    pub fn new(from: f64, to: f64, channels: usize, frames: usize) -> Result<Self> {
        let ratio = from / to;
        let refusal = || Diagnostic::error(format!("cannot resample from {from} Hz to {to} Hz")).help("change `sr`");
        if !(1.0 / WIDEST_RATIO..=WIDEST_RATIO).contains(&ratio) {
            return Err(refusal());
        }
        let taps = ((TAPS * ratio.max(1.0)) as usize).next_multiple_of(8);
        let mut filter = SincInterpolationParameters::new(taps, WindowFunction::BlackmanHarris);
        filter.f_cutoff = Some(CUTOFF);
        let make = || Async::new_sinc(to / from, 1.0, &filter, STEP_FRAMES, channels, FixedAsync::Output);
        let resampler = (from != to).then(make).transpose().map_err(|_| refusal())?;
        let frames = frames + resampler.as_ref().map_or(0, Resampler::input_frames_max);
        let waiting = Vec::with_capacity(frames * channels);
        let ready = Vec::with_capacity(((frames as f64 / ratio) as usize + 2 * STEP_FRAMES) * channels);
        Ok(Self { channels, ratio, resampler, waiting, ready })
    }

    /// Takes as many of these frames as fit. What is not finite becomes silence.
    pub fn put<I: Iterator<Item = f64>>(&mut self, frames: usize, mut channel: impl FnMut(usize) -> I) {
        let start = self.waiting.len();
        let frames = frames.min((self.waiting.capacity() - start) / self.channels);
        self.waiting.resize(start + frames * self.channels, 0.0);
        for number in 0..self.channels {
            for (frame, sample) in self.waiting[start..].chunks_exact_mut(self.channels).zip(channel(number)) {
                frame[number] = if (sample as f32).is_finite() { sample } else { 0.0 };
            }
        }
        self.convert();
    }

    fn convert(&mut self) {
        let (channels, ready) = (self.channels, &mut self.ready);
        let Some(resampler) = &mut self.resampler else {
            let fitting = self.waiting.len().min((ready.capacity() - ready.len()) / channels * channels);
            return ready.extend(self.waiting.drain(..fitting));
        };
        let mut used = 0;
        while ready.capacity() - ready.len() >= STEP_FRAMES * channels {
            let (needed, start) = (resampler.input_frames_next(), ready.len());
            let Ok(input) = InterleavedSlice::new(&self.waiting[used..], channels, needed) else { break };
            ready.resize(start + STEP_FRAMES * channels, 0.0);
            if let Ok(mut output) = InterleavedSlice::new_mut(&mut ready[start..], channels, STEP_FRAMES) {
                resampler.process_into_buffer(&input, &mut output, None).ok();
            }
            used += needed * channels;
        }
        self.waiting.drain(..used);
    }

    pub fn ready_frames(&self) -> usize {
        self.ready.len() / self.channels
    }

    /// About how many more frames must go in before `frames` are ready. It is 0 only when they are.
    pub fn lacking(&self, frames: usize) -> usize {
        match frames.saturating_sub(self.ready_frames()) {
            0 => 0,
            short => ((short as f64 * self.ratio) as usize).saturating_sub(self.waiting.len() / self.channels).max(1),
        }
    }

    /// The next frames, or as many of them as are ready.
    pub fn front(&mut self, frames: usize) -> &mut [f64] {
        let samples = self.ready.len().min(frames * self.channels);
        &mut self.ready[..samples]
    }

    pub fn consume(&mut self, frames: usize) {
        self.ready.drain(..self.ready.len().min(frames * self.channels));
        self.convert();
    }

    /// Puts silence before what is ready.
    pub fn delay(&mut self, frames: usize) {
        let added = frames.min((self.ready.capacity() - self.ready.len()) / self.channels) * self.channels;
        self.ready.resize(self.ready.len() + added, 0.0);
        self.ready.rotate_right(added);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// The gain of a sine, and the level of all else that comes out, in dB.
    fn response(from: f64, to: f64, hertz: f64) -> (f64, f64) {
        let mut converter = Converter::new(from, to, 1, 30_000).unwrap();
        converter.put(30_000, |_| (0..).map(|n| (TAU * hertz * f64::from(n) / from).sin()));
        let steady = &converter.front(usize::MAX >> 1)[1000..][..to as usize / 10];
        let phases = || (0..steady.len()).map(|n| TAU * hertz * n as f64 / to);
        let part = |wave: fn(f64) -> f64| {
            2.0 * phases().zip(steady).map(|(phase, x)| wave(phase) * x).sum::<f64>() / steady.len() as f64
        };
        let (sine, cosine) = (part(f64::sin), part(f64::cos));
        let rest = phases().zip(steady).map(|(phase, x)| (x - sine * phase.sin() - cosine * phase.cos()).abs());
        (20.0 * sine.hypot(cosine).log10(), 20.0 * rest.fold(0.0, f64::max).log10())
    }

    #[test]
    fn resampling_is_flat_and_clean() {
        for (from, to) in [(44_100.0, 48_000.0), (48_000.0, 44_100.0), (96_000.0, 44_100.0)] {
            for hertz in [440.0, 9000.0, 18_000.0] {
                let (gain, rest) = response(from, to, hertz);
                assert!(gain.abs() < 0.05 && rest < -90.0, "{from} to {to}, {hertz} Hz: {gain} and {rest} dB");
            }
        }
        assert!(response(96_000.0, 44_100.0, 30_000.0).0 < -90.0);
    }
}
