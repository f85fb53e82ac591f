//! The period of a sound, by YIN's normalised difference (de Cheveigné and Kawahara).

use realfft::RealFftPlanner;

use super::spectrum::{RATE, mean};

/// A dip no more than this above the deepest is taken for the period, if it comes first.
const TOLERANCE: f64 = 0.05;

/// For each lag, how unlike its own delayed copy a sound is: 0 for periodic, about 1 for noise.
pub struct Differences(Vec<f64>);

impl Differences {
    /// The longest lag that a search down to `lowest` Hz looks at.
    pub fn longest_lag(lowest: f64) -> usize {
        (RATE / lowest) as usize + 2
    }

    /// Lags go no further than half of the sound.
    pub fn new(samples: &[f64], lowest: f64, planner: &mut RealFftPlanner<f64>) -> Self {
        let last = Self::longest_lag(lowest).min(samples.len() / 2);
        let (width, size) = (samples.len() - last, samples.len().next_power_of_two().max(2));
        let offset = mean(samples.iter().copied());
        let samples: Vec<f64> = samples.iter().map(|sample| sample - offset).collect();

        let [whole, head] = [&samples[..], &samples[..width]].map(|part| {
            let transform = planner.plan_fft_forward(size);
            let (mut input, mut bins) = (transform.make_input_vec(), transform.make_output_vec());
            input[..part.len()].copy_from_slice(part);
            transform.process(&mut input, &mut bins).expect("the buffers fit the plan");
            bins
        });
        let mut product: Vec<_> = whole.iter().zip(head).map(|(a, b)| a * b.conj() / size as f64).collect();
        let mut cross = vec![0.0; size];
        planner.plan_fft_inverse(size).process(&mut product, &mut cross).expect("the end bins are real");

        let (mut delayed_energy, mut sum) = (cross[0], 0.0);
        let normalised = (1..=last).map(|lag| {
            delayed_energy += samples[lag + width - 1].powi(2) - samples[lag - 1].powi(2);
            let difference = (cross[0] + delayed_energy - 2.0 * cross[lag]).max(0.0);
            sum += difference;
            if sum > 0.0 { difference * lag as f64 / sum } else { 1.0 }
        });
        Self([1.0].into_iter().chain(normalised).collect())
    }

    /// The pitch whose period is a whole number of samples. The sound must span two periods of `highest`.
    pub fn rough_pitch(&self, highest: f64) -> f64 {
        let lags = (RATE / highest) as usize..self.0.len() - 1;
        let limit = self.0[lags.clone()].iter().copied().fold(f64::INFINITY, f64::min) + TOLERANCE;
        let mut from_first = lags.clone().skip_while(|&lag| self.0[lag] > limit);
        RATE / from_first.find(|&lag| self.0[lag + 1] >= self.0[lag]).unwrap_or(lags.end - 1) as f64
    }

    /// The pitch, from the bottom of its dip, and the difference that is left there.
    pub fn pitch(&self) -> Option<(f64, f64)> {
        let dips: Vec<(f64, f64)> = self.dips().collect();
        let limit = dips.iter().map(|&(_, depth)| depth).reduce(f64::min)? + TOLERANCE;
        let &(first, _) = dips.iter().find(|&&(_, depth)| depth <= limit)?;
        // Noise puts small dips on the slope of a wide one.
        dips.into_iter().filter(|&(hz, _)| hz <= first && hz > 0.8 * first).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The difference at the deepest dip within about a semitone of `pitch`.
    pub fn near(&self, pitch: f64) -> f64 {
        self.dips().filter(|&(hz, _)| (hz / pitch - 1.0).abs() < 0.06).map(|(_, depth)| depth).fold(1.0, f64::min)
    }

    /// The vertex of a parabola through each local minimum.
    fn dips(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.array_windows().enumerate().filter(|(_, [a, b, c])| b < a && b <= c).map(|(before, [a, b, c])| {
            let shift = (a - c) / (2.0 * (a - 2.0 * b + c));
            (RATE / (before as f64 + 1.0 + shift), (b - (a - c) * shift / 4.0).max(0.0))
        })
    }
}
