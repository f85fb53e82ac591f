//! A weighted overlap-add filterbank. A sinusoid costs it one or two complex numbers a hop.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::fft::Complex64;
use super::fir::History;
use super::kaiser::windowed_sinc;
use super::recursion::flush;
use super::transform::Transform;
use super::vector::LANES;

const SIZE: usize = 256;
pub const HOP: usize = SIZE / 4;
/// Band `b` is centred on `b / SIZE` cycles a sample.
pub const BANDS: usize = SIZE / 2 + 1;
const SYNTHESIS: usize = 3 * SIZE;
const ANALYSIS: usize = 8 * SIZE;
/// The samples from the start of a hop to the moment that its spectrum describes.
pub const LATENCY: usize = SYNTHESIS / 2;

/// A sinusoid's band holds its amplitude and phase.
pub type Spectrum = [Complex64; BANDS];
pub const SILENCE: Spectrum = [Complex64::ZERO; BANDS];

/// Flat to a band away, and over 110 dB down from three bands away, where a hop's images begin.
static SYNTHESIS_WINDOW: LazyLock<Vec<f64>> =
    LazyLock::new(|| windowed_sinc(SYNTHESIS, SYNTHESIS / 2, HOP as f64, 11.7).iter().map(|tap| tap / 2.0).collect());
/// The bands that it makes add up to the signal.
static ANALYSIS_WINDOW: LazyLock<Vec<f64>> = LazyLock::new(|| {
    windowed_sinc(ANALYSIS, ANALYSIS / 2, SIZE as f64, 9.0).iter().map(|tap| tap * 2.0 / SIZE as f64).collect()
});

/// A stretch of a call that lies within one hop.
pub struct Run {
    pub hop: u64,
    /// How far into the hop it starts.
    pub offset: usize,
    pub samples: Range<usize>,
}

/// Cuts a call of `length` samples, which starts at sample `time`, where hops begin.
pub fn runs(time: u64, length: usize, hop: usize) -> impl Iterator<Item = Run> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (start, now) = (done, time + done as u64);
        let offset = (now % hop as u64) as usize;
        done = length.min(start + hop - offset);
        (start < length).then_some(Run { hop: now / hop as u64, offset, samples: start..done })
    })
}

/// Turns a spectrum a hop into sound.
#[derive(Default)]
pub struct Synthesis {
    transform: Transform,
    /// A ring of hops of output, which starts at `current`.
    sums: [Hop; SYNTHESIS / HOP],
    current: usize,
}

#[derive(Clone, Copy)]
struct Hop([f64; HOP]);

impl Default for Hop {
    fn default() -> Self {
        Self([0.0; HOP])
    }
}

impl Synthesis {
    pub fn reset(&mut self) {
        LazyLock::force(&SYNTHESIS_WINDOW);
        self.transform.resize(SIZE);
        self.sums = Default::default();
    }

    /// Begins the next hop.
    pub fn add(&mut self, level: Level, spectrum: &Spectrum) {
        self.sums[self.current] = Hop::default();
        self.current = (self.current + 1) % self.sums.len();
        // The transform counts every band twice but these.
        self.transform.bins.copy_from_slice(spectrum);
        self.transform.bins[0] *= 2.0;
        self.transform.bins[BANDS - 1] *= 2.0;
        self.transform.inverse();
        let cycle = self.transform.samples.as_chunks::<HOP>().0;
        dispatch!(level, _ => for (index, window) in SYNTHESIS_WINDOW.as_chunks::<HOP>().0.iter().enumerate() {
            let sums = &mut self.sums[(self.current + index) % (SYNTHESIS / HOP)].0;
            add_products(sums, window, &cycle[(index + LATENCY / HOP) % (SIZE / HOP)]);
        });
    }

    pub fn play(&self, run: &Run, out: &Samples) {
        let sums = &self.sums[self.current].0[run.offset..];
        out[run.samples.clone()].iter().zip(sums).for_each(|(out, sum)| out.set(*sum));
    }
}

#[inline(always)]
fn add_products(sums: &mut [f64], left: &[f64], right: &[f64]) {
    for ((sum, left), right) in sums.iter_mut().zip(left).zip(right) {
        *sum += left * right;
    }
}

/// Splits a signal into the bands.
#[derive(Default)]
pub struct Analysis {
    transform: Transform,
    history: History,
}

impl Analysis {
    pub fn reset(&mut self) {
        LazyLock::force(&ANALYSIS_WINDOW);
        self.transform.resize(SIZE);
        self.history.reset(ANALYSIS);
    }

    pub fn listen(&mut self, run: &Run, input: &Samples) {
        self.history.push(&input[run.samples.clone()]);
    }

    /// The bands as they were half a window ago.
    pub fn spectrum(&mut self, level: Level) -> Spectrum {
        let folded = &mut self.transform.samples;
        folded.fill(0.0);
        dispatch!(level, _ => for (window, signal) in ANALYSIS_WINDOW.chunks(SIZE).zip(self.history.latest(ANALYSIS).chunks(SIZE)) {
            add_products(folded, window, signal);
        });
        self.transform.forward();
        let mut spectrum = SILENCE;
        spectrum.copy_from_slice(&self.transform.bins);
        spectrum[0] /= 2.0;
        spectrum[BANDS - 1] /= 2.0;
        spectrum
    }
}

/// A compressor, or with a ratio below 1 a gate, in every band.
#[derive(Default)]
pub struct Dynamics {
    levels: Vec<f64>,
}

impl Dynamics {
    pub fn reset(&mut self) {
        self.levels = vec![0.0; BANDS];
    }

    /// `attack` and `release` are time constants in samples.
    pub fn apply(&mut self, spectrum: &mut Spectrum, threshold: f64, ratio: f64, attack: f64, release: f64) {
        let [attack, release] =
            [attack, release].map(|time| if time > 0.0 { (-(HOP as f64) / time).exp() } else { 0.0 });
        let exponent = 1.0 / ratio.max(f64::MIN_POSITIVE) - 1.0;
        for (band, level) in spectrum.iter_mut().zip(&mut self.levels) {
            let now = band.norm_sqr().sqrt();
            *level = flush(now + (*level - now) * if now > *level { attack } else { release });
            if (*level - threshold) * exponent < 0.0 {
                *band *= flush((*level / threshold).powf(exponent));
            }
        }
    }
}

/// Sinusoids, side by side.
#[derive(Clone, Copy, Default)]
struct Group {
    amplitude: [f64; LANES],
    /// In cycles a sample, at this hop and at the one before.
    frequency: [f64; LANES],
    previous: [f64; LANES],
    /// In cycles.
    phase: [f64; LANES],
}

/// The sinusoids of one voice.
#[derive(Default)]
pub struct Partials {
    groups: Vec<Group>,
    started: bool,
}

impl Partials {
    pub fn reset(&mut self, count: usize) {
        self.groups.clear();
        self.groups.resize(count.div_ceil(LANES), Group::default());
        self.started = false;
    }

    /// Takes each partial's amplitude and frequency, in cycles a sample, for the next hop. Any left over are silent.
    #[inline]
    pub fn set(&mut self, mut partials: impl Iterator<Item = (f64, f64)>) {
        for group in &mut self.groups {
            for lane in 0..LANES {
                (group.amplitude[lane], group.frequency[lane]) = partials.next().unwrap_or_default();
            }
        }
    }

    /// Adds the next hop. The phases were 0 at the start of the note, `lead` samples before the first hop.
    pub fn add_to(&mut self, level: Level, spectrum: &mut Spectrum, lead: usize) {
        let started = std::mem::replace(&mut self.started, true);
        let step = if started { HOP as f64 / 2.0 } else { lead as f64 };
        dispatch!(level, simd => for group in &mut self.groups {
            let (zero, frequency) = (f64x8::splat(simd, 0.0), f64x8::load_array(simd, group.frequency));
            let frequency = frequency.is_finite().select(frequency, zero);
            let phase = (frequency + f64x8::load_array(simd, group.previous)).mul_add(step, f64x8::load_array(simd, group.phase));
            let phase = phase - phase.round_ties_even();
            (group.phase, group.previous) = (phase.to_array(), frequency.to_array());

            let heard = frequency.simd_gt(0.0) & frequency.simd_lt(0.5);
            let (place, (cosine, sine)) = (heard.select(frequency * SIZE as f64, zero), cosine_and_sine(simd, phase));
            let amplitude = f64x8::load_array(simd, group.amplitude);
            let (re, im) = (heard.select(amplitude * cosine, zero), heard.select(amplitude * sine, zero));
            // A partial that moves would click if it changed band all at once.
            let across = ((place - place.floor()) * 2.0 - 0.5).max(0.0).min(1.0);
            let upper = across * across * across.mul_add(-2.0, 3.0);
            // Adding 2^52 leaves a whole number in the lowest bits.
            let bands = (place.floor() + (1u64 << 52) as f64).to_array();
            let (re, im, upper) = (re.to_array(), im.to_array(), upper.to_array());
            for lane in 0..LANES {
                let (band, whole) = (bands[lane].to_bits() as usize % (SIZE / 2), Complex64::new(re[lane], im[lane]));
                spectrum[band] += whole * (1.0 - upper[lane]);
                spectrum[band + 1] += whole * upper[lane];
            }
        });
    }
}

/// For phases within half a cycle of 0, to 1e-10: Taylor's series at half the angle, which is then doubled.
#[inline(always)]
fn cosine_and_sine<S: Simd>(simd: S, phase: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let half = phase * PI;
    let (square, mut cosine, mut sine) = (half * half, f64x8::splat(simd, 1.0), f64x8::splat(simd, 1.0));
    for power in [14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        cosine = cosine.mul_add(square * (-1.0 / (power * (power - 1.0))), 1.0);
        sine = sine.mul_add(square * (-1.0 / (power * (power + 1.0))), 1.0);
    }
    let sine = sine * half;
    (cosine * cosine - sine * sine, sine * cosine * 2.0)
}
