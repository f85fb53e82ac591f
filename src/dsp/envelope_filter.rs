//! Finding a signal's spectral envelope as it goes by, and filtering by an envelope that changes.

use std::f64::consts::PI;

use fearless_simd::Level;

use super::block::{Samples, cells};
use super::fir::{History, Taps};
use super::spectral_envelope::{Converter, Form};
use super::transform::Transform;
use super::wola::runs;

/// Frames overlap this many times.
const OVERLAP: usize = 4;
/// The samples over which an FIR filter fades from one envelope to the next.
const FADE: usize = History::MOST;

/// A Hann window, scaled so that its squares add up to `energy`.
fn hann(size: usize, energy: f64) -> Vec<f64> {
    let shape = || (0..size).map(|n| (PI * n as f64 / size as f64).sin().powi(2));
    let scale = (energy / shape().map(|weight| weight * weight).sum::<f64>()).sqrt();
    shape().map(|weight| weight * scale).collect()
}

/// Overlapping frames of a signal.
#[derive(Default)]
struct Frames {
    history: History,
    window: Vec<f64>,
    time: u64,
}

impl Frames {
    fn reset(&mut self, window: Vec<f64>) {
        self.history.reset(window.len());
        (self.window, self.time) = (window, 0);
    }

    fn hop(&self) -> usize {
        self.window.len() / OVERLAP
    }

    /// Takes samples that lie within one hop. If they end it, it gives the frame and the window.
    fn listen(&mut self, run: &Samples) -> Option<(&[f64], &[f64])> {
        run.chunks(History::MOST).for_each(|part| self.history.push(part));
        self.time += run.len() as u64;
        self.time.is_multiple_of(self.hop() as u64).then(|| (self.history.latest(self.window.len()), &self.window[..]))
    }
}

/// Finds the envelope that would give white noise of RMS 1 the spectrum and the power of a signal.
#[derive(Default)]
pub struct Tracker {
    frames: Frames,
    converter: Converter,
    form: Form,
    pub envelope: Vec<f64>,
}

impl Tracker {
    /// `size` is a power of two, and at least four times the order.
    pub fn reset(&mut self, size: usize, form: Form, order: usize) {
        self.frames.reset(hann(size, 1.0));
        self.converter.resize(size);
        self.converter.curve.fill(0.0);
        (self.form, self.envelope) = (form, vec![0.0; order + 1]);
        self.converter.fit(form, &mut self.envelope);
    }

    pub fn listen(&mut self, signal: &Samples) {
        for run in runs(self.frames.time, signal.len(), self.frames.hop()) {
            if let Some((frame, window)) = self.frames.listen(&signal[run.samples]) {
                self.converter.load_frame(frame, window);
                self.fit();
            }
        }
    }

    fn fit(&mut self) {
        let Self { converter, envelope, form, .. } = self;
        match form {
            Form::Curve => {
                // Each point takes the RMS of the bins around it, so that no peak falls between two points.
                let spacing = (converter.curve.len() - 1) as f64 / (envelope.len() - 1) as f64;
                for (point, gain) in envelope.iter_mut().enumerate() {
                    let edge =
                        |side: f64| (((point as f64 + side) * spacing).ceil() as usize).min(converter.curve.len());
                    let bins = &converter.curve[edge(-0.5)..edge(0.5)];
                    *gain = (bins.iter().map(|bin| bin * bin).sum::<f64>() / bins.len() as f64).sqrt();
                }
            }
            Form::Cepstrum => {
                // The mean of a logarithm is too low wherever the spectrum has gaps.
                let power = converter.power();
                converter.fit(*form, envelope);
                converter.load(*form, envelope);
                envelope[0] += if power > 0.0 { (power / converter.power()).ln() / 2.0 } else { 0.0 };
            }
            Form::Direct | Form::Reflection => converter.fit(*form, envelope),
        }
    }
}

/// Multiplies the spectra of overlapping frames by a curve. The signal comes out a frame late.
#[derive(Default)]
pub struct FrameFilter {
    frames: Frames,
    transform: Transform,
    sums: Vec<f64>,
}

impl FrameFilter {
    pub fn new(size: usize) -> Self {
        let mut filter = Self { sums: vec![0.0; size], ..Self::default() };
        // Applied twice and overlapped, it also undoes the gain of the two transforms.
        filter.frames.reset(hann(size, 1.0 / OVERLAP as f64));
        filter.transform.resize(size);
        filter
    }

    /// `update` is called before each frame, to bring the converter's curve up to date.
    pub fn process(&mut self, signal: &Samples, converter: &mut Converter, mut update: impl FnMut(&mut Converter)) {
        let (hop, size) = (self.frames.hop(), self.sums.len());
        for run in runs(self.frames.time, signal.len(), hop) {
            let (samples, due) = (&signal[run.samples], &self.sums[run.offset..]);
            let complete = self.frames.listen(samples);
            samples.iter().zip(due).for_each(|(out, sum)| out.set(*sum));
            let Some((frame, window)) = complete else { continue };
            update(converter);
            self.transform.forward_windowed(frame, window);
            self.transform.bins.iter_mut().zip(&converter.curve).for_each(|(bin, gain)| *bin *= gain);
            self.transform.inverse();
            self.sums.copy_within(hop.., 0);
            self.sums[size - hop..].fill(0.0);
            for ((sum, sample), weight) in self.sums.iter_mut().zip(&self.transform.samples).zip(window) {
                *sum += sample * weight;
            }
        }
    }
}

/// An FIR filter that fades from each set of taps to the next.
#[derive(Default)]
pub struct FadingFir {
    history: History,
    response: Vec<f64>,
    taps: Taps,
    old: Taps,
    fading: bool,
    time: u64,
}

impl FadingFir {
    pub fn new(length: usize) -> Self {
        let response = vec![0.0; length];
        let mut filter = Self { taps: Taps::new(&response), old: Taps::new(&response), response, ..Self::default() };
        filter.history.reset(filter.taps.reach());
        filter
    }

    /// Whenever a fade could begin, `update` may write new taps, and says whether it did.
    pub fn process(&mut self, level: Level, signal: &Samples, mut update: impl FnMut(&mut [f64]) -> bool) {
        for run in runs(self.time, signal.len(), FADE) {
            if run.offset == 0 {
                let changed = update(&mut self.response);
                if changed {
                    std::mem::swap(&mut self.taps, &mut self.old);
                    self.taps.set(&self.response);
                }
                self.fading = changed && run.hop > 0;
            }
            let samples = &signal[run.samples];
            self.history.push(samples);
            self.history.convolve(level, &self.taps, samples);
            if self.fading {
                let mut old = [0.0; FADE];
                self.history.convolve(level, &self.old, cells(&mut old[..samples.len()]));
                for ((n, new), old) in (run.offset + 1..).zip(samples).zip(old) {
                    new.set(old + (new.get() - old) * n as f64 / FADE as f64);
                }
            }
        }
        self.time += signal.len() as u64;
    }
}
