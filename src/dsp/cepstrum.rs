//! The envelope of a frame's amplitudes, found by smoothing their logarithms.

use fearless_simd::Level;

use super::block::cells;
use super::elementary;
use super::fft::Complex64;
use super::phase_vocoder::{Bin, zeroed};
use super::transform::Transform;

/// Stands for an amplitude that has no logarithm.
const FLOOR: f64 = 1e-20;
/// An envelope has reached the peaks when none is 2 dB above it.
const REACHED: f64 = 0.23;
const MAX_ROUNDS: usize = 1000;
/// Bins to each side in a moving mean.
const REACH: usize = 5;

/// How the logarithms are smoothed. Csound's opcodes differ in small ways that can be heard.
#[derive(Clone, Copy, PartialEq)]
pub enum Smoothing {
    /// The slow ripples are kept, and the very fastest too.
    Sharp,
    /// As `Sharp`, again and again until the result reaches the peaks.
    SharpToPeaks,
    /// The slow ripples are kept, the last of them at half its size.
    Soft,
    /// As `Soft`, again and again, and never below the amplitudes themselves.
    SoftToPeaks,
    MovingMean,
}

/// Replaces amplitudes with their logarithms.
pub fn logarithms(level: Level, amplitudes: &mut [f64]) {
    amplitudes.iter_mut().for_each(|amplitude| *amplitude = if *amplitude > 0.0 { *amplitude } else { FLOOR });
    let amplitudes = cells(amplitudes);
    elementary::log(level, amplitudes, amplitudes, 1.0);
}

#[derive(Default)]
pub struct Envelope {
    /// For every bin but the last.
    pub gains: Vec<f64>,
    logarithms: Vec<f64>,
    transform: Transform,
}

impl Envelope {
    /// For frames of two or more bins.
    pub fn resize(&mut self, bins: usize) {
        zeroed(&mut self.gains, bins - 1);
        zeroed(&mut self.logarithms, bins - 1);
        self.transform.resize((bins - 1).next_multiple_of(2));
    }

    /// Fills `gains`, keeping so many cepstral coefficients, and gives the greatest.
    pub fn find(&mut self, level: Level, frame: &[Bin], smoothing: Smoothing, coefficients: usize) -> f64 {
        self.logarithms.iter_mut().zip(frame).for_each(|(to, bin)| *to = f64::from(bin[0]));
        logarithms(level, &mut self.logarithms);
        self.gains.copy_from_slice(&self.logarithms);
        match smoothing {
            Smoothing::MovingMean => self.average(),
            _ => self.lifter(smoothing, coefficients / 2),
        }
        let gains = cells(&mut self.gains);
        elementary::exp(level, gains, gains, 1.0, 1.0);
        self.gains.iter().fold(0.0, |most, &gain| if gain > most { gain } else { most })
    }

    fn average(&mut self) {
        let length = self.gains.len();
        for (bin, gain) in self.gains.iter_mut().enumerate().skip(REACH) {
            let near = if bin + REACH < length { &self.logarithms[bin - REACH..bin + REACH] } else { &[] };
            *gain = near.iter().sum::<f64>() / (2 * REACH) as f64;
        }
    }

    fn lifter(&mut self, smoothing: Smoothing, kept: usize) {
        let Self { gains, logarithms, transform } = self;
        let sharp = matches!(smoothing, Smoothing::Sharp | Smoothing::SharpToPeaks);
        let repeats = matches!(smoothing, Smoothing::SharpToPeaks | Smoothing::SoftToPeaks);
        let (length, scale, last) = (gains.len(), (transform.samples.len() as f64).recip(), transform.bins.len() - 1);
        for _ in 0..MAX_ROUNDS {
            transform.samples[..length].copy_from_slice(gains);
            transform.samples[length..].fill(gains[length - 1]);
            transform.forward();
            let (edge, fastest) = (transform.bins[kept.min(last)], transform.bins[last]);
            let (slow, fast) = transform.bins.split_at_mut(kept.min(last));
            slow.iter_mut().for_each(|bin| *bin *= scale);
            fast.fill(Complex64::ZERO);
            if sharp || kept >= last {
                transform.bins[last] = fastest * scale;
            } else {
                fast[0] = edge * (0.5 * scale);
            }
            transform.inverse();
            if !repeats {
                break;
            }
            gains.iter_mut().zip(&transform.samples).for_each(|(gain, smooth)| *gain = gain.max(*smooth));
            if !logarithms.iter().zip(&transform.samples).any(|(own, smooth)| own - smooth > REACHED) {
                break;
            }
        }
        if smoothing != Smoothing::SoftToPeaks {
            gains.copy_from_slice(&transform.samples[..length]);
        }
    }
}
