//! The four ways to write a spectral envelope, and the conversions among them.

use super::fft::Complex64;
use super::lpc;
use super::transform::Transform;

/// How far a curve may fall below its peak before its logarithm is taken: 200 dB.
const DEEPEST: f64 = 1e-10;

/// An envelope of order `p` is `p + 1` numbers in any form.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Form {
    /// Gains at even steps from 0 Hz to half the sample rate, both included.
    #[default]
    Curve,
    /// `c0, c1...`, for a gain of `exp(c0 + 2 c1 cos(w) + 2 c2 cos(2w)...)`.
    Cepstrum,
    /// The gain, then `a1, a2...` of the denominator.
    Direct,
    /// The gain, then the reflection coefficients.
    Reflection,
}

/// The envelope is of an all-pole filter that is not stable.
#[derive(Debug)]
pub struct Unstable;

/// Works on a grid of frequencies, and allocates nothing once it has its size.
#[derive(Default)]
pub struct Converter {
    transform: Transform,
    /// The gain at each bin: what the `load` methods write, and the others read.
    pub curve: Vec<f64>,
    work: Vec<f64>,
}

impl Converter {
    /// `size` is even, and more than twice the order of any envelope but a curve.
    pub fn resize(&mut self, size: usize) {
        self.transform.resize(size);
        self.curve.resize(size / 2 + 1, 0.0);
        self.work.resize(size, 0.0);
    }

    /// Neither list is empty. It goes by way of the curve only where there is no exact route.
    pub fn convert(&mut self, (from, input): (Form, &[f64]), (to, out): (Form, &mut [f64])) -> Result<(), Unstable> {
        let copy = |out: &mut [f64], input: &[f64]| {
            out.iter_mut().enumerate().for_each(|(index, out)| *out = *input.get(index).unwrap_or(&0.0));
        };
        match (from, to) {
            (Form::Curve, Form::Curve) => stretch(input, out),
            (Form::Cepstrum, Form::Cepstrum) => copy(out, input),
            (Form::Direct | Form::Reflection, Form::Cepstrum | Form::Direct | Form::Reflection) => {
                let model = &mut self.work[..input.len()];
                model.copy_from_slice(input);
                let stable = from == Form::Reflection || lpc::step_down(&mut model[1..]);
                if !stable || !model[1..].iter().all(|reflection| reflection.abs() < 1.0) {
                    return Err(Unstable);
                }
                if to == Form::Cepstrum {
                    lpc::step_up(&mut model[1..]);
                    lpc::cepstrum(model[0], &model[1..], out);
                } else {
                    // The best model of a lower order has the same first reflections, and the same power.
                    copy(out, model);
                    out[0] *= lpc::noise_gain(model.get(out.len()..).unwrap_or_default());
                    lpc::step_up(if to == Form::Direct { &mut out[1..] } else { &mut [] });
                }
            }
            _ => {
                self.load(from, input);
                self.fit(to, out);
            }
        }
        Ok(())
    }

    pub fn load(&mut self, form: Form, envelope: &[f64]) {
        if form == Form::Curve {
            return stretch(envelope, &mut self.curve);
        }
        let samples = &mut self.transform.samples;
        samples.fill(0.0);
        samples[..envelope.len()].copy_from_slice(envelope);
        samples[0] = if form == Form::Cepstrum { envelope[0] / 2.0 } else { 1.0 };
        if form == Form::Reflection {
            lpc::step_up(&mut samples[1..envelope.len()]);
        }
        self.transform.forward();
        for (gain, bin) in self.curve.iter_mut().zip(&self.transform.bins) {
            *gain =
                if form == Form::Cepstrum { (2.0 * bin.re).exp() } else { envelope[0].abs() / bin.norm_sqr().sqrt() };
        }
    }

    /// Takes the spectrum of a frame, which is as long as the transform, under a window whose squares add up to 1.
    pub fn load_frame(&mut self, frame: &[f64], window: &[f64]) {
        self.transform.forward_windowed(frame, window);
        self.curve.iter_mut().zip(&self.transform.bins).for_each(|(gain, bin)| *gain = bin.norm_sqr().sqrt());
    }

    /// The mean of the squared gain over all frequencies.
    pub fn power(&self) -> f64 {
        self.curve.windows(2).map(|pair| pair[0] * pair[0] + pair[1] * pair[1]).sum::<f64>() / self.work.len() as f64
    }

    /// Writes the envelope of that form and length which is nearest to the curve.
    pub fn fit(&mut self, form: Form, out: &mut [f64]) {
        match form {
            Form::Curve => stretch(&self.curve, out),
            Form::Cepstrum => out.copy_from_slice(&self.cepstrum()[..out.len()]),
            Form::Direct | Form::Reflection => {
                self.inverse(|gain| gain * gain);
                let (other, (gain, wanted)) = (&mut self.work[..out.len() - 1], out.split_at_mut(1));
                let (direct, reflections) = if form == Form::Direct { (wanted, other) } else { (other, wanted) };
                gain[0] = lpc::levinson(&self.transform.samples, direct, reflections);
            }
        }
    }

    /// The start of the impulse response that has the curve's gains and the least delay. Its last quarter fades out.
    pub fn minimum_phase(&mut self, taps: &mut [f64]) {
        let cepstrum = self.cepstrum();
        let (size, middle) = (cepstrum.len() as f64, cepstrum.len() / 2);
        cepstrum[1..middle].iter_mut().for_each(|term| *term *= 2.0);
        cepstrum[middle + 1..].fill(0.0);
        self.transform.forward();
        self.transform.bins.iter_mut().for_each(|bin| *bin = bin.exp() / size);
        self.transform.inverse();
        taps.copy_from_slice(&self.transform.samples[..taps.len()]);
        let fade = taps.len() / 4;
        for (left, tap) in taps.iter_mut().rev().take(fade).enumerate() {
            *tap *= 0.5 - 0.5 * (std::f64::consts::PI * (left as f64 + 0.5) / fade as f64).cos();
        }
    }

    fn cepstrum(&mut self) -> &mut [f64] {
        let least = self.curve.iter().fold(1e-100, |least: f64, gain| least.max(gain.abs() * DEEPEST));
        self.inverse(|gain| gain.abs().max(least).ln());
        &mut self.transform.samples
    }

    fn inverse(&mut self, of: impl Fn(f64) -> f64) {
        let size = self.work.len() as f64;
        self.transform
            .bins
            .iter_mut()
            .zip(&self.curve)
            .for_each(|(bin, gain)| *bin = Complex64::from(of(*gain) / size));
        self.transform.inverse();
    }
}

/// Reads a list along straight lines, at a place from 0 for its first point to 1 for its last, which is then held.
#[inline]
pub fn along(points: &[f64], place: f64) -> f64 {
    let place = place.min(1.0) * (points.len() - 1) as f64;
    let (index, from) = (place as usize, points[place as usize]);
    points.get(index + 1).map_or(from, |to| from + (to - from) * (place - index as f64))
}

fn stretch(points: &[f64], out: &mut [f64]) {
    let last = (out.len() - 1).max(1) as f64;
    out.iter_mut().enumerate().for_each(|(index, out)| *out = along(points, index as f64 / last));
}
