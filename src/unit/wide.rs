//! Opcodes that can filter many voices side by side.

use std::marker::PhantomData;

use fearless_simd::Level;

use super::node::Voice;
use super::{Arguments, Context, Cursor, Frame, Opcode, Site};
use crate::dsp::vector::LANES;
use crate::dsp::wide::{MAX_VOICES, Recursion, Row, Stage, run_many};

/// An opcode whose `perform` is one `Recursion` from its first input to its one output, both audio.
/// It runs wide only where its other arguments are not audio.
pub trait Recursive<A: Arguments, const S: usize, const C: usize>: Opcode<A> {
    type Kernel: Recursion<S, C>;

    /// Writes the coefficients of each period or, if no argument moves, those of all. Gives the voices for which
    /// `perform` would do nothing else. It may change caches only, and must not look at the note.
    fn coefficients(call: WideCall<Self, A>, rows: &mut [[Row; C]], cx: &Context) -> LaneSet;

    fn memory(&mut self) -> &mut [f64; S];
}

/// One of the voices of a wide call.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    pub voice: usize,
    pub frame: Frame<'a>,
}

/// A bit for each of them.
pub type LaneSet = u32;

pub struct WideCall<'a, T, A> {
    voices: &'a mut [Voice<T>],
    lanes: &'a [Lane<'a>],
    site: &'a Site,
    arguments: PhantomData<A>,
}

impl<'a, T, A: Arguments> WideCall<'a, T, A> {
    pub fn voices(&self) -> usize {
        self.lanes.len()
    }

    #[inline(always)]
    fn each_frame(self, mut accepts: impl FnMut(usize, &mut T, &'a Frame<'a>) -> bool) -> LaneSet {
        let mut accepted = 0;
        for (place, lane) in self.lanes.iter().enumerate().take(MAX_VOICES) {
            let is_accepted = self.voices[lane.voice].ready().is_some_and(|state| accepts(place, state, &lane.frame));
            accepted |= LaneSet::from(is_accepted) << place;
        }
        accepted
    }

    /// Visits each voice with its place in a row. A control among its arguments has a value for each period.
    #[inline(always)]
    pub fn each(self, mut accepts: impl FnMut(usize, &mut T, A::View<'a>) -> bool) -> LaneSet {
        let site = self.site;
        self.each_frame(|place, state, frame| accepts(place, state, A::bind(Cursor::new(frame, site))))
    }

    #[inline(always)]
    pub fn fill_by_period<const C: usize>(
        self,
        rows: &mut [[Row; C]],
        cx: &Context,
        design: impl Fn(&mut T, A::View<'_>) -> [f64; C],
    ) -> LaneSet {
        let site = self.site;
        self.each_frame(|place, state, frame| {
            let mut frame = frame.first_period(cx.ksmps);
            for rows in &mut *rows {
                let values = design(state, A::bind(Cursor::new(&frame, site)));
                rows.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
                frame.next_period(cx.ksmps);
            }
            true
        })
    }
}

/// When it pays to run an opcode wide.
#[derive(Clone, Copy, Debug)]
pub struct Width {
    pub least: usize,
    pub most: usize,
}

impl Width {
    /// For steps that a batch takes one after another.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }
}

/// What the VM knows of an opcode that can run wide.
#[derive(Clone, Copy, Debug)]
pub struct WideFilter {
    pub width: Width,
    /// The rows of memory, and those of a period's coefficients.
    pub memory: usize,
    pub coefficients: usize,
    pub run: fn(Level, Stage),
}

type Prepare<T> = fn(&mut [Voice<T>], &[Lane], &Site, &Context, &mut [Row]) -> LaneSet;
type Finish<T> = fn(&mut [Voice<T>], &[Lane], LaneSet, &[Row]);

/// The value of `Opcode::WIDE`.
pub struct Wide<T> {
    pub filter: WideFilter,
    pub(super) prepare: Prepare<T>,
    pub(super) finish: Finish<T>,
}

impl<T> Wide<T> {
    /// For a filter whose recursion is an operation or two long.
    pub const fn short<A: Arguments, const S: usize, const C: usize>() -> Option<Self>
    where
        T: Recursive<A, S, C>,
    {
        Some(Self::new::<A, S, C>(Width { least: 4, most: MAX_VOICES }))
    }

    /// For a filter with a long chain of operations from one sample to the next.
    pub const fn long<A: Arguments, const S: usize, const C: usize>() -> Option<Self>
    where
        T: Recursive<A, S, C>,
    {
        Some(Self::new::<A, S, C>(Width { least: 2, most: MAX_VOICES }))
    }

    const fn new<A: Arguments, const S: usize, const C: usize>(width: Width) -> Self
    where
        T: Recursive<A, S, C>,
    {
        let filter = WideFilter { width, memory: S, coefficients: C, run: run_many::<T::Kernel, S, C> };
        Self { filter, prepare: prepare::<T, A, S, C>, finish: finish::<T, A, S, C> }
    }
}

fn prepare<T: Recursive<A, S, C>, A: Arguments, const S: usize, const C: usize>(
    voices: &mut [Voice<T>],
    lanes: &[Lane],
    site: &Site,
    cx: &Context,
    rows: &mut [Row],
) -> LaneSet {
    let (memory, coefficients) = rows.split_at_mut(S);
    for (place, lane) in lanes.iter().enumerate().take(MAX_VOICES) {
        let values = voices[lane.voice].ready().map_or([0.0; S], |state| *state.memory());
        memory.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
    }
    let accepted =
        T::coefficients(WideCall { voices, lanes, site, arguments: PhantomData }, coefficients.as_chunks_mut().0, cx);
    // Zeros keep the spare lanes finite.
    let spare = lanes.len()..lanes.len().next_multiple_of(LANES);
    if !spare.is_empty() {
        rows.iter_mut().for_each(|row| row[spare.clone()].fill(0.0));
    }
    accepted
}

fn finish<T: Recursive<A, S, C>, A: Arguments, const S: usize, const C: usize>(
    voices: &mut [Voice<T>],
    lanes: &[Lane],
    done: LaneSet,
    rows: &[Row],
) {
    for (place, lane) in lanes.iter().enumerate().take(MAX_VOICES).filter(|(place, _)| done >> place & 1 == 1) {
        if let Some(state) = voices[lane.voice].ready() {
            *state.memory() = std::array::from_fn(|index| rows[index][place]);
            T::Kernel::settle(state.memory());
        }
    }
}
