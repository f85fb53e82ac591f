//! Kernels that make several vectors at a time, from inputs at any rate, and the phases of those that oscillate.
//!
//! It all belongs inside `dispatch!`.

use std::cell::{Cell, RefCell, RefMut};

use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use super::block::{Samples, Signal};
use super::oscillator::{PHASE_UNITS, Phase};
use super::vector::{LANES, counting, is_one_register, load, store};

pub const PHASE_BITS: u32 = 28;
const LOW_BITS: u64 = u32::MAX as u64;
/// A control may have a value for each period, in a run of up to so many vectors, if periods are no shorter than one.
pub const MOST_PERIODS: usize = 128;

/// A value for each of the `N` vectors in hand.
///
/// A CPU looks only so far ahead. In a long chain of operations it finds nothing to do meanwhile, unless those of the
/// next samples stand right beside them.
macro_rules! each {
    ($index:ident => $value:expr) => {{
        let $index = 0;
        let mut all = [$value; N];
        #[allow(clippy::needless_range_loop, reason = "the value may index several arrays")]
        for $index in 1..N {
            all[$index] = $value;
        }
        all
    }};
}

pub(super) use each;

/// Where the vectors of a run lie among its periods.
pub struct Grid {
    ksmps: usize,
    /// For each vector, the periods in which it starts and ends, a bit for each lane that lies in the second, and how many lie in the first.
    vectors: [[u8; 4]; MOST_PERIODS],
    /// Room for a `Sweep`.
    lines: RefCell<Lines>,
}

impl Grid {
    pub fn new(ksmps: usize) -> Self {
        let place = |vector: usize| {
            let period = vector * LANES / ksmps;
            let (last, own) =
                ((vector * LANES + LANES - 1) / ksmps, ((period + 1) * ksmps - vector * LANES).min(LANES));
            [period as u8, last as u8, (0xff << own) as u8, own as u8]
        };
        Self { ksmps, vectors: std::array::from_fn(place), lines: RefCell::new([[0; _]; 2]) }
    }
}

#[derive(Clone, Copy)]
pub struct Run<'a, S> {
    simd: S,
    samples: usize,
    grid: &'a Grid,
}

/// The samples that `N` vectors hold. Only the last vector of a run may have fewer than it could.
#[derive(Clone, Copy)]
pub struct Stretch<'a, S, const N: usize> {
    run: Run<'a, S>,
    start: usize,
    count: usize,
}

pub trait Voice<S: Simd> {
    fn next<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [f64x8<S>; N];
}

impl<'a, S: Simd> Run<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, out: &Samples, grid: &'a Grid) -> Self {
        Self { simd, samples: out.len(), grid }
    }

    #[inline(always)]
    fn is_by_period(self, signal: Signal) -> bool {
        (2..self.samples).contains(&signal.cells().len())
    }

    /// Takes `N` vectors at a time where it can.
    #[inline(always)]
    pub fn play<const N: usize>(self, out: &Samples, voice: &mut impl Voice<S>) {
        let ((mut chunks, rest), mut start) = (out.as_chunks::<LANES>(), 0);
        if is_one_register(self.simd) {
            chunks = self.play_bundles::<N>(&mut start, chunks, voice);
        }
        if size_of::<S::f64s>() >= size_of::<f64x8<S>>() / 2 && N > 4 {
            chunks = self.play_bundles::<2>(&mut start, chunks, voice);
        }
        self.play_bundles::<1>(&mut start, chunks, voice);
        if !rest.is_empty() {
            let [sounds] = voice.next(Stretch { run: self, start, count: rest.len() % LANES });
            rest.iter().zip(sounds.to_array()).for_each(|(out, sound)| out.set(sound));
        }
    }

    /// Gives the vectors that are left over.
    #[inline(always)]
    fn play_bundles<'c, const N: usize>(
        self,
        start: &mut usize,
        chunks: &'c [[Cell<f64>; LANES]],
        voice: &mut impl Voice<S>,
    ) -> &'c [[Cell<f64>; LANES]] {
        let (bundles, rest) = chunks.as_chunks::<N>();
        for bundle in bundles {
            let sounds = voice.next::<N>(Stretch { run: self, start: *start, count: N * LANES });
            for index in 0..N {
                store(&bundle[index], sounds[index]);
            }
            *start += N * LANES;
        }
        rest
    }
}

impl<S: Simd, const N: usize> Stretch<'_, S, N> {
    #[inline(always)]
    pub fn simd(self) -> S {
        self.run.simd
    }

    /// Those of the first vector that lie past the end of the run.
    #[inline(always)]
    pub fn spare_lanes(self) -> mask64x8<S> {
        mask64x8::from_bitmask(self.run.simd, 0xff << self.count.min(LANES))
    }

    /// The periods in which a vector starts and ends, and the lanes that lie in the second.
    #[inline(always)]
    fn period(self, vector: usize) -> ([usize; 2], mask64x8<S>) {
        let [first, last, later, own] = self.run.grid.vectors[(self.start / LANES + vector) % MOST_PERIODS];
        let simd = self.run.simd;
        let is_later = if is_one_register(simd) {
            mask64x8::from_bitmask(simd, later.into())
        } else {
            counting(simd).simd_ge(f64::from(own))
        };
        ([first.into(), last.into()], is_later)
    }

    #[inline(always)]
    pub fn read(self, signal: Signal) -> [f64x8<S>; N] {
        let (simd, cells) = (self.run.simd, signal.cells());
        if cells.len() == self.run.samples {
            if self.count < LANES {
                return [padded(simd, &cells[self.start..]); N];
            }
            let chunks = cells[self.start..][..N * LANES].as_chunks().0;
            each!(i => load(simd, &chunks[i]))
        } else if let Some(value) = signal.constant() {
            [f64x8::splat(simd, value); N]
        } else {
            each!(i => {
                let ([first, last], is_later) = self.period(i);
                let last = if self.count < LANES { last.min(cells.len() - 1) } else { last };
                is_later.select(f64x8::splat(simd, cells[last].get()), f64x8::splat(simd, cells[first].get()))
            })
        }
    }
}

/// The first vector of some cells, with zeros if there are too few.
#[inline(always)]
fn padded<S: Simd>(simd: S, cells: &Samples) -> f64x8<S> {
    if let Some(whole) = cells.first_chunk() {
        return load(simd, whole);
    }
    let mut values = [0.0; LANES];
    values.iter_mut().zip(cells).for_each(|(value, cell)| *value = cell.get());
    f64x8::load_array(simd, values)
}

/// A phase, in the low bits of every lane.
pub struct Ramp<S: Simd>(u64x8<S>);

impl<S: Simd> Ramp<S> {
    #[inline(always)]
    pub fn at(simd: S, phase: Phase) -> Self {
        Self(u64x8::splat(simd, (phase.0 * PHASE_UNITS) as i64 as u64))
    }

    #[inline(always)]
    pub fn phase(&self) -> Phase {
        Phase((self.0.to_array()[0] % (1 << PHASE_BITS)) as f64 / PHASE_UNITS)
    }

    /// The phase of each lane before its own step is taken.
    #[inline(always)]
    pub fn advance<const N: usize>(&mut self, stretch: Stretch<S, N>, steps: [u64x8<S>; N]) -> [u64x8<S>; N] {
        let phases = self.advance_by(sums(steps));
        if stretch.count < LANES {
            self.0 = u64x8::splat(stretch.run.simd, phases[0].to_array()[stretch.count]);
        }
        phases
    }

    #[inline(always)]
    fn advance_by<const N: usize>(&mut self, sums: [[u64x8<S>; 2]; N]) -> [u64x8<S>; N] {
        each!(i => {
            let [before, all] = sums[i];
            let phases = self.0 + before;
            self.0 += all;
            phases
        })
    }
}

/// For each lane the sum of the steps before it, and the sum of them all.
#[inline(always)]
fn sums<S: Simd, const N: usize>(steps: [u64x8<S>; N]) -> [[u64x8<S>; 2]; N] {
    let zero = u64x8::splat(steps[0].simd, 0);
    let pairs = each!(i => steps[i] + zero.slide::<7>(steps[i]));
    let fours = each!(i => pairs[i] + zero.slide::<6>(pairs[i]));
    let all = each!(i => fours[i] + zero.slide::<4>(fours[i]));
    each!(i => [all[i] - steps[i], u64x8::splat(zero.simd, all[i].to_array()[LANES - 1])])
}

/// How a frequency becomes a step, which is given in the low bits.
pub trait Pitch: Copy {
    fn step<S: Simd>(self, frequency: f64x8<S>) -> u64x8<S>;
}

/// Within each period the phase is a straight line: where that stands at the start of the run, and its step.
type Lines = [[u64; 1 << u8::BITS]; 2];

enum Pace<'a, S: Simd> {
    /// The phases of the next vector, and their step to the one after.
    Steady([u64x8<S>; 2]),
    /// With the numbers of the samples in the next vector.
    ByPeriod(RefMut<'a, Lines>, u64x8<S>),
    BySample(Signal<'a>),
}

/// A phase that follows a frequency.
pub struct Sweep<'a, S: Simd, P> {
    /// Unless the frequency is audio, it stands at the end of the run from the start.
    pub ramp: Ramp<S>,
    pace: Pace<'a, S>,
    pitch: P,
}

impl<'a, S: Simd, P: Pitch> Sweep<'a, S, P> {
    #[inline(always)]
    pub fn new(run: Run<'a, S>, phase: Phase, frequency: Signal<'a>, pitch: P) -> Self {
        let (simd, mut ramp) = (run.simd, Ramp::at(run.simd, phase));
        let lanes = u64x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
        let pace = if let Some(frequency) = frequency.constant() {
            let (step, start) = (pitch.step(f64x8::splat(simd, frequency)), ramp.0);
            ramp.0 += step * run.samples as u64;
            Pace::Steady([start + step * lanes, step * LANES as u64])
        } else if run.is_by_period(frequency) {
            let mut lines = run.grid.lines.borrow_mut();
            for (index, frequencies) in frequency.cells().chunks(LANES).enumerate().take(MOST_PERIODS / LANES) {
                let steps = pitch.step(padded(simd, frequencies));
                let whole = steps * run.grid.ksmps as u64;
                let [starts] = ramp.advance_by(sums([whole]));
                lines[0].as_chunks_mut().0[index] = (starts - whole * (lanes + (index * LANES) as u64)).to_array();
                lines[1].as_chunks_mut().0[index] = steps.to_array();
            }
            Pace::ByPeriod(lines, lanes)
        } else {
            Pace::BySample(frequency)
        };
        Self { ramp, pace, pitch }
    }

    #[inline(always)]
    pub fn advance<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [u64x8<S>; N] {
        let simd = stretch.run.simd;
        match &mut self.pace {
            Pace::Steady([phases, stride]) => each!(_i => std::mem::replace(phases, *phases + *stride)),
            Pace::ByPeriod(lines, samples) => each!(i => {
                let ([starts, steps], ([own, next], is_later)) = (&**lines, stretch.period(i));
                let start = is_later.select(u64x8::splat(simd, starts[next]), u64x8::splat(simd, starts[own]));
                let step = is_later.select(u64x8::splat(simd, steps[next]), u64x8::splat(simd, steps[own]));
                // Only the low bits count, and their product is the quicker.
                start + (step & LOW_BITS) * (std::mem::replace(samples, *samples + LANES as u64) & LOW_BITS)
            }),
            Pace::BySample(frequency) => {
                let frequency = stretch.read(*frequency);
                self.ramp.advance(stretch, each!(i => self.pitch.step(frequency[i])))
            }
        }
    }
}
