//! Pitch shifting that keeps formants: the latest cycle of a signal is played again at other rates.

use super::fir::History;

pub const MOST_VOICES: usize = 4;
/// Past this many at once, a voice skips a pulse.
const MOST_PULSES: usize = 32;

/// How a pulse is cut from the signal.
#[derive(Clone, Copy)]
pub struct Cut {
    /// The signal's cycle in samples.
    pub cycle: usize,
    /// 1 starts it where the signal rises to its peak, and -1 where it falls to its trough.
    pub polarity: f64,
    /// Its fades lie outside the cycle, so that pulses a cycle apart join up.
    pub overlaps: bool,
}

struct Pulse {
    delay: usize,
    age: usize,
    length: usize,
    /// Of its fades, for each sample.
    slope: f64,
}

#[derive(Default)]
pub struct PulsePlayer {
    history: History,
    longest: usize,
    phases: [f64; MOST_VOICES],
    pulses: Vec<Pulse>,
}

impl PulsePlayer {
    /// `longest` is the longest cycle, in samples.
    pub fn reset(&mut self, longest: usize) {
        self.longest = longest.max(2);
        self.history.reset(2 * self.longest);
        self.phases = [0.0; MOST_VOICES];
        self.pulses.clear();
        self.pulses.reserve(MOST_PULSES);
    }

    /// Of the cycles from `shortest` to `longest`, the one after which the signal is most nearly the same.
    pub fn find_cycle(&self, shortest: usize, longest: usize) -> usize {
        let longest = longest.clamp(2, self.longest);
        let past = self.history.latest(2 * longest);
        let difference = |cycle: usize| {
            let mut sums = [0.0; 4];
            for (new, old) in past[longest..].as_chunks::<4>().0.iter().zip(past[longest - cycle..].as_chunks::<4>().0)
            {
                (0..4).for_each(|lane| sums[lane] += (new[lane] - old[lane]).abs());
            }
            sums.iter().sum::<f64>()
        };
        let differences = (shortest.clamp(2, longest)..=longest).map(|cycle| (difference(cycle), cycle));
        differences.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(longest, |(_, cycle)| cycle)
    }

    /// Takes a sample, and gives the sum of the voices, whose rates are in pulses to a sample.
    #[inline]
    pub fn next(&mut self, input: f64, rates: &[f64], cut: Cut) -> f64 {
        self.history.extend(1)[0] = input;
        for (voice, rate) in rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
            self.phases[voice] += rate.min(1.0);
            if self.phases[voice] >= 1.0 {
                self.phases[voice] -= 1.0;
                self.start(cut);
            }
        }
        let (past, mut sum) = (self.history.latest(2 * self.longest), 0.0);
        self.pulses.retain_mut(|pulse| {
            let from_an_end = pulse.age.min(pulse.length - pulse.age) as f64;
            sum += past[past.len() - 1 - pulse.delay] * (from_an_end * pulse.slope).min(1.0);
            pulse.age += 1;
            pulse.age < pulse.length
        });
        sum
    }

    fn start(&mut self, Cut { cycle, polarity, overlaps }: Cut) {
        if self.pulses.len() == MOST_PULSES {
            return;
        }
        let cycle = cycle.clamp(2, self.longest);
        let (past, fade) = (self.history.latest(2 * cycle), (cycle / 5).max(1));
        let height = |delay: usize| polarity * past[past.len() - 1 - delay];
        let peak = (0..cycle).max_by(|a, b| height(*a).total_cmp(&height(*b))).unwrap_or(0);
        let crossing = (peak..peak + cycle / 2).find(|delay| height(*delay) <= 0.0).unwrap_or(peak);
        let extra = if overlaps { fade } else { 0 };
        self.pulses.push(Pulse { delay: crossing + extra, age: 0, length: cycle + extra, slope: 1.0 / fade as f64 });
    }
}
