//! Loudness as ITU-R BS.1770 defines it.

use std::f64::consts::PI;

use super::biquad::Section;

/// What silence measures, in LUFS.
const SILENCE: f64 = -200.0;
const ABSOLUTE_GATE: f64 = -70.0;
const RELATIVE_GATE: f64 = -10.0;
/// Blocks of a tenth of a second in the two windows.
const MOMENTARY: usize = 4;
const SHORT_TERM: usize = 30;
const BINS_PER_UNIT: f64 = 50.0;
const BINS: usize = 200 * BINS_PER_UNIT as usize;

/// The K weighting at any sample rate: a shelf for the head, and a high-pass filter.
pub fn weighting(rate: f64) -> [Section; 2] {
    let shape = |hertz: f64, q: f64, [high, band]: [f64; 2]| {
        let k = (PI * hertz / rate).tan();
        [high + band * k / q + k * k, 2.0 * (k * k - high), high - band * k / q + k * k]
    };
    let lift = 10f64.powf(3.999_843_853_97 / 20.0);
    let shelf = |gains| shape(1_681.974_450_955_532, 0.707_175_236_955_419_3, gains);
    let poles = shape(38.135_470_876_139_82, 0.500_327_037_325_395_3, [1.0; 2]);
    [
        Section::normalised(shelf([lift, lift.powf(0.499_666_774_155)]), shelf([1.0; 2])),
        Section { b: [1.0, -2.0, 1.0], ..Section::normalised([0.0; 3], poles) },
    ]
}

fn units(power: f64) -> f64 {
    (10.0 * power.log10() - 0.691).max(SILENCE)
}

fn bin(loudness: f64) -> usize {
    (((loudness - ABSOLUTE_GATE) * BINS_PER_UNIT) as usize).min(BINS - 1)
}

#[derive(Default)]
pub struct Meter {
    /// The mean squares of the latest blocks, newest first.
    blocks: [f64; SHORT_TERM],
    /// The summed power and the count of the momentary readings at each loudness, so that memory does not grow.
    readings: Vec<(f64, f64)>,
    /// Momentary, integrated and short-term.
    pub loudness: [f64; 3],
}

impl Meter {
    pub fn start(&mut self) {
        (self.blocks, self.loudness) = ([0.0; SHORT_TERM], [SILENCE; 3]);
        self.readings.clear();
        self.readings.reserve(BINS);
    }

    pub fn restart_integration(&mut self) {
        self.readings.clear();
        self.loudness[1] = SILENCE;
    }

    pub fn add_block(&mut self, mean_square: f64) {
        self.blocks.rotate_right(1);
        self.blocks[0] = mean_square;
        let [momentary, short_term] =
            [MOMENTARY, SHORT_TERM].map(|count| self.blocks[..count].iter().sum::<f64>() / count as f64);
        (self.loudness[0], self.loudness[2]) = (units(momentary), units(short_term));
        if units(momentary) >= ABSOLUTE_GATE {
            let index = bin(units(momentary));
            self.readings.resize(self.readings.len().max(index + 1), (0.0, 0.0));
            self.readings[index] = (self.readings[index].0 + momentary, self.readings[index].1 + 1.0);
            self.loudness[1] = self.mean_above(self.mean_above(ABSOLUTE_GATE) + RELATIVE_GATE);
        }
    }

    fn mean_above(&self, gate: f64) -> f64 {
        let (power, count) =
            self.readings.iter().skip(bin(gate)).fold((0.0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        units(power / count)
    }
}
