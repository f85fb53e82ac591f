//! The greatest and the middle of the latest values of a signal.

use super::delay::Ring;

/// A delay line that knows the greatest of the values in it, which are not negative.
#[derive(Default)]
pub struct PeakLine {
    pub ring: Ring,
    /// For each place, the greatest from there to the end of the ring, as of when the head was last at its start.
    older: Vec<f64>,
    /// The greatest since then.
    newer: f64,
}

impl PeakLine {
    /// For after the ring has been made silent.
    pub fn reset(&mut self) {
        self.older.clone_from(&self.ring.samples);
        self.newer = 0.0;
    }

    /// Stores a value. Gives the one that leaves, and the greatest that remains.
    #[inline(always)]
    pub fn exchange(&mut self, value: f64) -> (f64, f64) {
        let oldest = self.ring.exchange(value);
        self.newer = if value > self.newer { value } else { self.newer };
        if self.ring.head == 0 {
            self.turn();
        }
        let older = self.older[self.ring.head];
        (oldest, if older > self.newer { older } else { self.newer })
    }

    fn turn(&mut self) {
        let mut greatest = 0.0;
        for (older, &value) in self.older.iter_mut().zip(&self.ring.samples).rev() {
            greatest = if value > greatest { value } else { greatest };
            *older = greatest;
        }
        self.newer = 0.0;
    }
}

/// A running median. The ring holds as many values as it may be asked about.
#[derive(Default)]
pub struct Median {
    pub ring: Ring,
    /// The latest values, in rising order.
    sorted: Vec<f64>,
}

impl Median {
    /// For after the ring has changed.
    pub fn reset(&mut self) {
        self.sorted.clear();
        self.sorted.reserve(self.ring.len());
    }

    /// Stores a value, and gives the median of the latest `size`: of two in the middle, the lower.
    #[inline]
    pub fn next(&mut self, value: f64, size: usize) -> f64 {
        let Self { ring, sorted } = self;
        let size = size.clamp(1, ring.len());
        let past =
            |back: usize| ring.samples[if ring.head >= back { ring.head } else { ring.head + ring.len() } - back];
        if sorted.len() != size {
            sorted.clear();
            sorted.extend((1..=size).map(past));
            sorted.sort_unstable_by(f64::total_cmp);
        }
        let rank = |value: f64| sorted.partition_point(|other| other.total_cmp(&value).is_lt());
        let (gap, place) = (rank(past(size)), rank(value));
        if place > gap {
            sorted.copy_within(gap + 1..place, gap);
            sorted[place - 1] = value;
        } else {
            sorted.copy_within(place..gap, place + 1);
            sorted[place] = value;
        }
        ring.push(value);
        sorted[(size - 1) / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_looking_at_every_value() {
        let ring = || Ring { samples: vec![0.0; 7], head: 0 };
        let (mut line, mut median) = (PeakLine { ring: ring(), ..PeakLine::default() }, Median::default());
        median.ring = ring();
        line.reset();
        let mut seen = vec![0.0; 7];
        for n in 0..200_usize {
            let (value, size) = ((n * n % 23) as f64, 1 + n / 9 % 7);
            seen.push(value);
            assert_eq!(line.exchange(value), (seen[n], seen[n + 1..].iter().copied().fold(0.0, f64::max)));
            let mut latest = seen[seen.len() - size..].to_vec();
            latest.sort_by(f64::total_cmp);
            assert_eq!(median.next(value, size), latest[(size - 1) / 2]);
        }
    }
}
