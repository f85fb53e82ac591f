//! Reading a recording through a phase vocoder, so that its pace and its pitch are free of each other.

use std::f64::consts::TAU;

use fearless_simd::Level;

use super::dispatch;
use super::fft::Complex64;
use super::phase_vocoder::{Bin, add_products, zeroed};
use super::polar::Polar;
use super::transform::{HANN, Transform, raised_cosine};

/// Keeps the direction of a silent bin defined.
const TINY: f64 = 1e-15;

/// One channel of a recording.
pub trait Recording {
    /// Not 0.
    fn frames(&self) -> usize;
    /// 0 outside the recording.
    fn sample(&self, frame: usize) -> f64;
}

/// Where a window of a recording lies.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub start: f64,
    /// The recording's frames from one sample of the window to the next.
    pub step: f64,
    /// The recording goes round. Otherwise silence surrounds it.
    pub wraps: bool,
}

impl Stretch {
    /// Reads along straight lines, `shift` frames further on. As in Csound, only whole frames are shifted: the
    /// fraction between them stays that of the unshifted place, or with `slope` 0 is left out.
    pub fn read(self, recording: &impl Recording, shift: f64, slope: f64, out: &mut [f64]) {
        let (frames, mut place) = (recording.frames() as i64, self.start);
        let sample = |frame: i64| {
            let wrapped = self.wraps && !(0..frames).contains(&frame);
            recording.sample(if wrapped { frame.rem_euclid(frames) } else { frame } as usize)
        };
        let floor = |place: f64| (place as i64).saturating_sub(i64::from((place as i64 as f64) > place));
        for out in out {
            let (frame, fraction) = (floor(place + shift), place - floor(place) as f64);
            let here = sample(frame);
            *out =
                if fraction == 0.0 { here } else { here + slope * fraction * (sample(frame.wrapping_add(1)) - here) };
            place += self.step;
        }
    }
}

/// The spectra of a window of a recording, and of the one a hop before it.
#[derive(Default)]
pub struct Windows {
    window: Vec<f64>,
    front: Transform,
    back: Transform,
    hop: usize,
    polar: Polar,
}

impl Windows {
    /// `size` is even.
    pub fn reset(&mut self, size: usize, hop: usize) {
        if size != self.window.len() {
            raised_cosine(&mut self.window, size, size, HANN);
        }
        self.front.resize(size);
        self.back.resize(size);
        self.polar.resize(size / 2 + 1);
        self.hop = hop;
    }

    pub fn read(&mut self, recording: &impl Recording, stretch: Stretch) {
        for (transform, shift) in [(&mut self.front, 0.0), (&mut self.back, -(self.hop as f64) * stretch.step)] {
            stretch.read(recording, shift, 1.0, &mut transform.samples);
            transform.forward_under(&self.window);
        }
    }

    /// The power of the window just read, leaving out the end bins.
    pub fn power(&self) -> f64 {
        power(&self.front)
    }

    /// The power of the window a hop on. It spoils the spectra. `slope` is as for `Stretch::read`.
    pub fn power_ahead(&mut self, recording: &impl Recording, stretch: Stretch, slope: f64) -> f64 {
        stretch.read(recording, self.hop as f64 * stretch.step, slope, &mut self.back.samples);
        self.back.forward_under(&self.window);
        power(&self.back)
    }

    /// Writes the amplitudes and frequencies of all but the end bins. It spoils the earlier spectrum.
    pub fn measure(&mut self, level: Level, gain: f64, sr: f64, frame: &mut [Bin]) {
        let (size, hop) = (self.window.len() as f64, self.hop as f64);
        let direction = |bin: Complex64| if bin == Complex64::ZERO { Complex64::ONE } else { bin };
        for (back, front) in self.back.bins.iter_mut().zip(&self.front.bins) {
            *back = direction(*front) * direction(*back).conj();
        }
        self.polar.measure(level, &self.back.bins);
        let (gain, measured) = (4.0 * gain / size, self.front.bins.iter().zip(&self.polar.angles));
        // This is in single precision in Csound, and phases drift apart otherwise.
        let hertz_per_turn = f64::from((sr / (hop * TAU)) as f32) * TAU;
        dispatch!(level, _simd => {
            for ((out, (bin, angle)), index) in frame.iter_mut().zip(measured).zip(0..) {
                let centre = f64::from(index) * (hop / size);
                let turns = angle * (1.0 / TAU) - centre;
                let turns = centre + (turns - turns.round_ties_even());
                *out = [(bin.norm_sqr().sqrt() * gain) as f32, (turns * hertz_per_turn) as f32];
            }
        });
        if let [first, .., last] = frame {
            (*first, *last) = ([0.0; 2], [0.0; 2]);
        }
    }
}

fn power(transform: &Transform) -> f64 {
    transform.bins[1..transform.bins.len() - 1].iter().map(Complex64::norm_sqr).sum()
}

/// Moves through a recording. When slowed down, it goes at full speed while the sound grows, so that attacks stay sharp.
#[derive(Clone, Copy, Default)]
pub struct Walk {
    pub position: f64,
    pub attacking: bool,
    /// How many hops the latest attack has lasted.
    hurried: f64,
}

impl Walk {
    pub fn at(position: f64, attacking: bool) -> Self {
        Self { position, attacking, hurried: 0.0 }
    }

    /// Whether attacks matter at that speed.
    pub fn is_slow(speed: f64) -> bool {
        (0.0..1.0).contains(&speed)
    }

    pub fn listen(&mut self, power: f64, power_ahead: f64, decibels: f64) {
        self.attacking = 20.0 * ((power_ahead + 1e-20) / (power + 1e-20)).log10() > decibels;
    }

    /// The recording's rate is `ratio` times the output's.
    pub fn step(&mut self, hop: f64, speed: f64, ratio: f64) {
        if self.attacking && Self::is_slow(speed) {
            (self.position, self.hurried) = (self.position + hop, self.hurried + 1.0);
        } else {
            self.position += hop * speed * ratio / (1.0 + std::mem::take(&mut self.hurried));
        }
    }
}

/// One channel of resynthesis, after Puckette's phase-locked vocoder (1995): each bin turns by as much as it does
/// between the two windows.
#[derive(Default)]
pub struct Resynthesis {
    previous: Vec<Complex64>,
    /// The output from this hop on.
    sums: Vec<f64>,
}

impl Resynthesis {
    /// The phases go on from the last use, as they do in Csound.
    pub fn reset(&mut self, size: usize) {
        self.previous.resize(size / 2 + 1, Complex64::ZERO);
        self.previous.iter_mut().filter(|bin| !bin.is_finite()).for_each(|bin| *bin = Complex64::ZERO);
        zeroed(&mut self.sums, size);
    }

    /// The samples to play until the next call of `add`, at the start.
    pub fn samples(&self) -> &[f64] {
        &self.sums
    }

    /// Moves on a hop, which is at most a window. With `locked`, neighbouring bins turn together. It spoils the spectra.
    pub fn add(&mut self, level: Level, windows: &mut Windows, locked: bool) {
        let Windows { window, front, back, hop, .. } = windows;
        let (size, last) = (window.len(), self.previous.len() - 1);
        // Csound takes the two real end bins for the parts of the first.
        (front.bins[0].im, back.bins[0].im) = (front.bins[last].re, back.bins[last].re);
        let (previous, turns, bins) = (&mut self.previous[..], &mut back.bins[..], &mut front.bins[..]);
        // Squared Hann windows add up to 3/8 of their number.
        let gain = 8.0 / 3.0 * *hop as f64 / (size * size) as f64;
        dispatch!(level, _simd => {
            for (turn, previous) in turns.iter_mut().zip(&*previous) {
                *turn = previous * turn.conj() * (previous.norm_sqr().sqrt() + 1e-20).recip();
            }
            previous.copy_from_slice(turns);
            if locked {
                previous[1..].iter_mut().zip(turns.windows(3)).for_each(|(sum, near)| *sum += near[0] + near[2]);
                previous[0] = (turns[0] + turns[1]).re.into();
                previous[last] = (turns[last] + turns[last - 1]).re.into();
            }
            for (previous, bin) in previous.iter_mut().zip(bins) {
                let turn = *previous + TINY;
                *previous = *bin * turn * turn.norm_sqr().sqrt().recip();
                *bin = *previous * gain;
            }
        });
        front.inverse();
        self.sums.copy_within(*hop.., 0);
        self.sums[size - *hop..].fill(0.0);
        add_products(level, &mut self.sums, &front.samples, window);
    }
}
