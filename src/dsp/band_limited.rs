//! Waveforms kept as sets of tables with ever more harmonics, so that a pitch can use one that does not alias.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::block::Signal;
use super::fft::{self, Complex64};
use super::lanes::{Kernel, Lanes};
use super::oscillator::Phase;
use super::wavetable::{LINEAR, at_phase};

const MOST_HARMONICS: usize = 4096;
const SILENT_LENGTH: usize = 16;

pub enum Spectrum {
    Sawtooth,
    Parabola,
    Pulse,
    Square,
    Triangle,
    /// As `fft::harmonics` gives it.
    Custom(Vec<Complex64>),
}

impl Spectrum {
    /// In the order in which Csound numbers them.
    pub const BUILT_IN: [Self; 5] = [Self::Sawtooth, Self::Parabola, Self::Pulse, Self::Square, Self::Triangle];

    fn harmonic(&self, number: usize) -> Complex64 {
        let (k, sine, cosine) = (number as f64, Complex64::new(0.0, -0.5), Complex64::new(0.5, 0.0));
        match self {
            Self::Custom(harmonics) => harmonics.get(number).copied().unwrap_or_default(),
            _ if number == 0 => Complex64::ZERO,
            Self::Square | Self::Triangle if number.is_multiple_of(2) => Complex64::ZERO,
            Self::Sawtooth => sine * (2.0 / (PI * k)),
            Self::Parabola => cosine * (-4.0 / (PI * k).powi(2)),
            Self::Pulse => cosine,
            Self::Square => sine * (4.0 / (PI * k)),
            Self::Triangle => sine * (if number % 4 == 1 { 8.0 } else { -8.0 } / (PI * k).powi(2)),
        }
    }
}

/// How finely a bank is divided. `None` stands for the usual.
#[derive(Clone, Copy, Default)]
pub struct Division {
    /// How many times more harmonics each table has than the one before.
    pub growth: Option<f64>,
    pub shortest: Option<usize>,
    pub longest: Option<usize>,
}

/// The tables of one waveform. Each is computed when it is first used.
pub struct Bank {
    spectrum: Spectrum,
    lengths: (usize, usize),
    harmonics: Vec<usize>,
    tables: Vec<OnceLock<Vec<f64>>>,
}

impl Bank {
    pub fn new(spectrum: Spectrum, division: Division) -> Self {
        let shortest = division.shortest.unwrap_or(if matches!(spectrum, Spectrum::Pulse) { 256 } else { 128 });
        let longest = division.longest.unwrap_or((shortest * 64).min(16384)).max(shortest);
        let growth = division.growth.unwrap_or(1.05);
        let harmonics: Vec<_> = std::iter::successors(Some(0.0), |count: &f64| Some((count * growth).max(count + 1.0)))
            .take_while(|&count| count <= MOST_HARMONICS.min(longest / 2) as f64)
            .map(|count| (count + 0.5) as usize)
            .collect();
        Self { spectrum, lengths: (shortest, longest), tables: vec![OnceLock::new(); harmonics.len()], harmonics }
    }

    pub fn table_count(&self) -> usize {
        self.tables.len()
    }

    /// The richest table that has no more than so many harmonics. The search starts from the table `near`.
    #[inline]
    pub fn choose(&self, harmonics: f64, near: usize) -> usize {
        let most = harmonics as usize;
        match self.harmonics.get(near..) {
            Some([here, next, ..]) if (*here..*next).contains(&most) => near,
            _ => self.harmonics.partition_point(|&count| count <= most).saturating_sub(1),
        }
    }

    pub fn length(&self, table: usize) -> usize {
        match self.harmonics[table] {
            0 => SILENT_LENGTH,
            count => (((count as f64).sqrt().ceil() as usize).next_power_of_two() * self.lengths.0).min(self.lengths.1),
        }
    }

    /// Makes every table now, and not when it is first played.
    pub fn complete(&self) {
        (0..self.tables.len()).for_each(|table| _ = self.points(table));
    }

    /// The points of a table, with a guard point.
    #[inline]
    pub fn points(&self, table: usize) -> &[f64] {
        self.tables[table].get_or_init(|| {
            let length = self.length(table);
            let mut points = vec![0.0; length + 1];
            let harmonics = (0..=self.harmonics[table]).map(|number| self.spectrum.harmonic(number)).collect();
            fft::waveform(harmonics, &mut points[..length]);
            points[length] = points[0];
            points
        })
    }
}

/// The difference of a waveform and a shifted copy: a pulse from sawtooths, or with `RAMP` a ramp from parabolas.
pub struct Difference<'a, const RAMP: bool> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    pub phases: [Phase; 2],
    pub steps: [f64; 2],
    /// The shift in cycles at step 0, and what it gains in each step.
    pub width: (f64, f64),
}

impl<const RAMP: bool> Kernel for Difference<'_, RAMP> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let ahead = at_phase::<LINEAR, V>(self.points, self.phases[0].advance_evenly(self.steps[0], lanes));
        let behind = at_phase::<LINEAR, V>(self.points, self.phases[1].advance_evenly(self.steps[1], lanes));
        let width = (lanes + f64::from(n as u32)) * self.width.1 + self.width.0;
        let wave = match RAMP {
            true => (ahead - behind) / ((width - width * width) * 4.0),
            false => ahead - behind + (width * 2.0 - 1.0),
        };
        wave * lanes.read(self.amplitude, n)
    }
}
