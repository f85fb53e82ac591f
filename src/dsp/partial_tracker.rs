//! Joins the peaks of successive spectra into tracks.

use super::fft::Complex64;
use super::phase_vocoder::{Bin, zeroed};

/// An amplitude, a frequency in Hz, a phase, and a number that the track keeps for as long as it lives.
pub type Track = [f32; 4];

/// A track goes on through a peak, or through a gap, that is this much weaker than it needs to start, or than it was.
const TOLERANCE: f64 = 0.2;
/// Single precision holds no more whole numbers.
const IDENTITIES: u32 = 1 << 24;

#[derive(Clone, Copy, Default)]
struct Peak {
    /// With a fraction.
    bin: f64,
    /// 0 once a track has taken it.
    amplitude: f64,
}

#[derive(Clone, Copy)]
struct Partial {
    peak: Peak,
    identity: u32,
    /// Frames since it started, that one included, and since it last had a peak.
    age: u32,
    gap: u32,
}

#[derive(Clone, Copy)]
pub struct Rules {
    /// The amplitude that starts a track.
    pub threshold: f64,
    /// How old a track is when it is first reported, and how long a gap it lives through.
    pub least_age: u32,
    pub longest_gap: u32,
}

#[derive(Default)]
pub struct Tracker {
    /// This frame's peaks, then those of earlier frames that had more. As in Csound, they too are candidates.
    peaks: Vec<Peak>,
    /// How many are this frame's, and how many places were ever filled.
    fresh: usize,
    filled: usize,
    partials: Vec<Partial>,
    most: usize,
    next_identity: u32,
}

impl Tracker {
    pub fn reset(&mut self, bins: usize, most: usize) {
        zeroed(&mut self.peaks, bins);
        self.partials.clear();
        self.partials.reserve(most);
        (self.fresh, self.filled, self.most, self.next_identity) = (0, 0, most, 0);
    }

    /// Takes a frame with as many bins as `reset` was told, as frequencies and as phases, and gives its tracks.
    pub fn track(&mut self, frequencies: &[Bin], phases: &[Bin], rules: Rules) -> impl Iterator<Item = Track> {
        self.find_peaks(frequencies, rules.threshold * TOLERANCE);
        self.continue_partials(frequencies, rules.longest_gap);
        let starting = self.peaks[..self.filled].iter().filter(|peak| peak.amplitude > rules.threshold);
        for &peak in starting.take(self.most - self.partials.len()) {
            self.partials.push(Partial { peak, identity: self.next_identity, age: 1, gap: 0 });
            self.next_identity = (self.next_identity + 1) % IDENTITIES;
        }
        let reported = self.partials.iter().filter(move |partial| partial.age >= rules.least_age);
        reported.map(|&Partial { peak: Peak { bin, amplitude }, identity, .. }| {
            let below = (bin as usize).min(frequencies.len() - 2);
            let share = bin - below as f64;
            let [low, high] = [below, below + 1].map(|bin| f64::from(frequencies[bin][1]));
            let [first, second] = [below, below + 1]
                .map(|bin| Complex64::from_polar(f64::from(frequencies[bin][0]), f64::from(phases[bin][1])));
            let phase = (first + (second - first) * share).arg();
            [amplitude as f32, (low + (high - low) * share) as f32, phase as f32, identity as f32]
        })
    }

    /// A parabola through the logarithms of three amplitudes places each.
    fn find_peaks(&mut self, frame: &[Bin], least: f64) {
        self.fresh = 0;
        for (index, &[[before, _], [here, _], [after, _]]) in frame.array_windows().enumerate() {
            if here > before && here >= after && f64::from(here) > least && before >= 0.0 && after >= 0.0 {
                let [before, here, after] = [before, here, after].map(|size| f64::from(size).max(1e-300).ln());
                let offset = 0.5 * (before - after) / (before - 2.0 * here + after);
                let amplitude = (here - 0.25 * (before - after) * offset).exp();
                self.peaks[self.fresh] = Peak { bin: (index + 1) as f64 + offset, amplitude };
                self.fresh += 1;
            }
        }
        self.filled = self.filled.max(self.fresh);
    }

    /// The oldest partials choose first.
    fn continue_partials(&mut self, frame: &[Bin], longest_gap: u32) {
        let (fresh, stale) = self.peaks[..self.filled].split_at_mut(self.fresh);
        let stale = if let Some(last) = stale.iter().rposition(|peak| peak.amplitude > 0.0) {
            &mut stale[..=last]
        } else {
            &mut []
        };
        let mut ended = fresh.is_empty();
        self.partials.retain_mut(|partial| {
            // In Csound a partial that is lost below bin 1 falls silent, and a frame later takes all younger ones with it.
            ended |= partial.peak.amplitude == 0.0;
            if ended {
                return false;
            }
            let bin = partial.peak.bin;
            // Fresh peaks are in order, and more than a bin apart.
            let first = fresh.partition_point(|peak| peak.bin <= bin - 1.0);
            let candidates = fresh[first..].iter_mut().take(3).chain(&mut *stale);
            let near = candidates.filter(|peak| (peak.bin - bin).abs() < 1.0 && peak.amplitude > 0.0);
            partial.age = partial.age.saturating_add(1);
            if let Some(nearest) = near.min_by(|one, other| (one.bin - bin).abs().total_cmp(&(other.bin - bin).abs())) {
                (partial.peak, partial.gap, nearest.amplitude) = (*nearest, 0, 0.0);
                return true;
            }
            partial.gap = partial.gap.saturating_add(1);
            let left = frame.get((bin + 0.5) as usize).map_or(0.0, |bin| f64::from(bin[0]));
            let lives = partial.gap <= longest_gap && left > partial.peak.amplitude * TOLERANCE;
            if bin < 1.0 {
                partial.peak = Peak::default();
            }
            lives
        });
    }
}
