//! Analysing a sound into each kind of file. Samples have full scale 1.

use std::f64::consts::{PI, TAU};

use fearless_simd::Level;

use super::{Hetro, Lpc, Partial, Point, Pvoc, PvocHeader, PvocWindow};
use crate::dsp::fft::Complex64;
use crate::dsp::kaiser;
use crate::dsp::phase_vocoder::{Analyser, Layout, Window};
use crate::dsp::prediction::{Predictor, dot, fit_covariance, vertex};
use crate::dsp::roots::PoleFinder;

/// Frames go on until the window has left the sound. `beta` is for Kaiser's window, whose usual one is 6.8.
pub fn pvoc(channels: &[Vec<f64>], header: PvocHeader, beta: Option<f64>) -> Pvoc {
    let PvocHeader { rate, size, hop, window_size, .. } = header;
    let drawn =
        beta.map(|beta| (-2048..=2048).map(|n| kaiser::window(f64::from(n) / 2048.0, beta)).collect::<Vec<_>>());
    let window = match header.window {
        PvocWindow::Hamming => Window::Hamming,
        PvocWindow::Hann => Window::Hann,
        PvocWindow::Kaiser => drawn.as_deref().map_or(Window::Kaiser, Window::Drawn),
    };
    let frames = (channels.first().map_or(0, Vec::len) + window_size).div_ceil(hop);
    let mut bins = vec![[0.0; 2]; frames * channels.len() * header.bins()];
    let (level, mut analyser) = (Level::new(), Analyser::default());
    for (channel, samples) in channels.iter().enumerate() {
        analyser.reset(Layout { size, hop, window: window_size }, window, rate);
        let mut samples = samples.iter().copied();
        for frame in bins.chunks_exact_mut(header.bins()).skip(channel).step_by(channels.len()) {
            analyser.hop().fill_with(|| samples.next().unwrap_or(0.0));
            analyser.analyse(level, frame);
        }
    }
    Pvoc { header, bins }
}

pub struct LpcSettings {
    /// Less than twice the hop, which is the length of a frame.
    pub order: usize,
    pub hop: usize,
    pub has_poles: bool,
    /// Use the autocorrelation method, whose filters are always stable, and not the covariance method.
    pub durbin: bool,
    /// The lowest and highest pitch to look for, in Hz.
    pub pitches: Option<[f64; 2]>,
}

pub fn lpc(samples: &[f64], rate: f64, settings: &LpcSettings) -> Lpc {
    let &LpcSettings { order, hop, has_poles, .. } = settings;
    // The files measure in 16-bit steps.
    let mut scaled: Vec<f64> = samples.iter().map(|sample| sample * 32768.0).collect();
    scaled.resize(samples.len().max(2 * hop), 0.0);
    let (mut predictor, mut finder, mut numbers) = (Predictor::default(), PoleFinder::default(), Vec::new());
    predictor.reset(2 * hop, order);
    for (index, frame) in scaled.windows(2 * hop).step_by(hop).enumerate() {
        let [residual, rms] = if settings.durbin {
            predictor.frame().copy_from_slice(frame);
            predictor.fit();
            [predictor.rms * predictor.error, predictor.rms]
        } else {
            fit_covariance(frame, &mut predictor.direct).map(|energy| (energy / (frame.len() - order) as f64).sqrt())
        };
        let pitch =
            settings.pitches.map_or(0.0, |range| rate / period(&scaled, (index + 1) * hop, range.map(|hz| rate / hz)));
        numbers.extend([residual, rms, if rms > 0.0 { (residual / rms).powi(2) } else { 0.0 }, pitch]);
        if has_poles {
            let poles = finder.find(&predictor.direct).iter().copied().chain(std::iter::repeat(Complex64::ZERO));
            let exact = |pole: Complex64| if pole.im.abs() < 1e-9 { Complex64::from(pole.re) } else { pole };
            numbers.extend(poles.take(order).map(exact).flat_map(|pole| [pole.norm(), pole.arg()]));
        } else {
            numbers.extend(predictor.direct.iter().rev().map(|a| -a));
        }
    }
    Lpc { order, has_poles, frame_rate: rate / hop as f64, rate, seconds: samples.len() as f64 / rate, numbers }
}

/// The lag at which the sound around `centre` is most like itself, with a slight taste for short ones.
fn period(samples: &[f64], centre: usize, [longest, shortest]: [f64; 2]) -> f64 {
    let near = &samples[centre.saturating_sub(longest as usize * 3 / 2)..];
    let frame = &near[..near.len().min(2 * longest as usize)];
    let (first, energy) = ((shortest as usize).max(1) - 1, dot(frame, frame));
    let likeness = |lag: usize| {
        let later = near.get(lag..near.len().min(lag + frame.len())).unwrap_or_default();
        dot(frame, later) / (energy * dot(later, later)).sqrt().max(f64::MIN_POSITIVE)
    };
    let curve: Vec<f64> = (first..=longest as usize + 2).map(likeness).collect();
    let scored = curve.windows(3).enumerate().map(|(index, near)| {
        let lag = (first + index + 1) as f64 + vertex([near[0], near[1], near[2]]);
        (near[1] - 0.05 * lag.log2(), lag)
    });
    scored.max_by(|one, other| one.0.total_cmp(&other.0)).map_or(longest, |best| best.1.min(longest).max(shortest))
}

pub struct HetroSettings {
    /// The pitch at the start, in Hz.
    pub fundamental: f64,
    pub harmonics: usize,
    pub points: usize,
    /// What the amplitudes add up to at the loudest point, and the least that is kept.
    pub loudest: f64,
    pub quietest: f64,
    /// The half-power point of the filter that isolates a harmonic, in Hz. Without one it spans two cycles.
    pub cutoff: Option<f64>,
}

/// The sound lasts less than 32.767 seconds. Harmonics that stay too quiet are left out, apart from the first.
pub fn hetro(samples: &[f64], rate: f64, settings: &HetroSettings) -> Hetro {
    let milliseconds = samples.len() as f64 * 1000.0 / rate;
    let count = settings.points.min(milliseconds as usize).max(2);
    let mut pitch = settings.fundamental;
    let mut measure = |point: usize| {
        let reach = settings.cutoff.map_or(rate / pitch, |cutoff| 0.36 * rate / cutoff);
        let centre = point * samples.len() / count;
        let harmonic = |number: usize| heterodyne(samples, centre, reach, number as f64 * pitch / rate);
        let found: Vec<[f64; 2]> =
            (1..=settings.harmonics).map(harmonic).map(|[size, cycles]| [size, cycles * rate]).collect();
        // The strong harmonics lead the pitch, which stays within an octave of where it began.
        let weighted = found
            .iter()
            .zip(1u32..)
            .map(|([size, hertz], number)| [size * size * hertz / f64::from(number), size * size]);
        let [sum, weight] = weighted.fold([0.0; 2], |sums, terms| [sums[0] + terms[0], sums[1] + terms[1]]);
        if weight > 1e-6 {
            pitch = ((pitch + sum / weight) / 2.0).clamp(settings.fundamental / 2.0, settings.fundamental * 2.0);
        }
        found
    };
    let frames: Vec<Vec<[f64; 2]>> = (0..count).map(&mut measure).collect();
    let peak =
        frames.iter().map(|frame| frame.iter().map(|harmonic| harmonic[0]).sum()).fold(f64::MIN_POSITIVE, f64::max);
    let track = |value: &dyn Fn(usize) -> f64| {
        let point = |index| Point {
            milliseconds: (index as f64 * milliseconds / count as f64) as i16,
            value: value(index).round() as i16,
        };
        without_repeats((0..count).map(point).collect())
    };
    let partial = |harmonic: usize| Partial {
        amplitude: track(&|index| match frames[index][harmonic][0] / peak * settings.loudest {
            size if index == 0 || index == count - 1 || size < settings.quietest => 0.0,
            size => size,
        }),
        frequency: track(&|index| frames[index][harmonic][1].clamp(0.0, 32766.0)),
    };
    let mut partials: Vec<Partial> = (0..settings.harmonics).map(partial).collect();
    let mut first = true;
    partials.retain(|partial| std::mem::take(&mut first) || partial.amplitude.iter().any(|point| point.value > 0));
    Hetro { partials }
}

/// The amplitude near a frequency, and the true frequency there, under a Hann window. Both are in cycles a sample.
fn heterodyne(samples: &[f64], centre: usize, reach: f64, cycles: f64) -> [f64; 2] {
    if cycles >= 0.5 {
        return [0.0, cycles];
    }
    let (mut sum, mut slope) = (Complex64::ZERO, Complex64::ZERO);
    let start = centre.saturating_sub(reach as usize);
    let offset = start as f64 - centre as f64;
    let (mut carrier, turn) = (Complex64::ONE, Complex64::cis(-TAU * cycles));
    let (mut window, step) = (Complex64::cis(PI * offset / reach), Complex64::cis(PI / reach));
    for sample in samples.iter().take(centre.saturating_add(reach as usize).saturating_add(1)).skip(start) {
        sum += carrier * sample * (1.0 + window.re);
        slope += carrier * sample * window.im;
        (carrier, window) = (carrier * turn, window * step);
    }
    // The window's slope weighs the two halves against each other, which tells how fast the phase drifts.
    let drift = if sum == Complex64::ZERO { 0.0 } else { (slope / sum).im.clamp(-1.0, 1.0) / (2.0 * reach) };
    [sum.norm() / reach, cycles + drift]
}

/// Drops the points in the middle of a level stretch.
fn without_repeats(points: Vec<Point>) -> Vec<Point> {
    let value = |index: usize| points.get(index).map(|point| point.value);
    let is_corner = |&index: &usize| value(index.wrapping_sub(1)) != value(index) || value(index + 1) != value(index);
    (0..points.len()).filter(is_corner).map(|index| points[index]).collect()
}
