//! Opcodes that can filter many voices side by side.

use std::cell::Cell;

use super::node::Voice;
use super::{Arguments, Context, Cursor, Frame, Opcode, Site};
use crate::dsp::block::Samples;
use crate::dsp::vector::LANES;
use crate::dsp::wide::{MAX_VOICES, Recursion, Row, Voices, run_eight, run_many};

/// An opcode whose `perform` is one `Recursion` from its first input to its one output, both audio.
/// It runs wide only where its other arguments are not audio.
pub trait Recursive<A: Arguments, const S: usize, const C: usize>: Opcode<A> {
    type Kernel: Recursion<S, C>;

    /// The coefficients for a period, or `None` if `perform` would do something else in it. It may change caches only,
    /// and must not look at the note.
    fn coefficients(&mut self, arguments: A::View<'_>, cx: &Context) -> Option<[f64; C]>;

    fn memory(&mut self) -> &mut [f64; S];
}

/// One of the voices of a wide call.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    pub voice: usize,
    pub frame: Frame<'a>,
}

/// When it pays to run an opcode wide.
#[derive(Clone, Copy, Debug)]
pub struct Width {
    pub least: usize,
    pub most: usize,
}

/// Gives false, having changed nothing that matters, if the voices must run one by one.
type Perform<T> = fn(&mut [Voice<T>], &[Lane], &Site, &Context, &mut Vec<Row>) -> bool;

/// The value of `Opcode::WIDE`.
pub struct Wide<T> {
    pub width: Width,
    pub(super) perform: Perform<T>,
}

impl<T> Wide<T> {
    /// For a filter whose recursion is an operation or two long, which one vector of voices keeps busy.
    pub const fn short<A: Arguments, const S: usize, const C: usize>() -> Option<Self>
    where
        T: Recursive<A, S, C>,
    {
        Some(Self { width: Width { least: 4, most: LANES }, perform: perform::<T, A, S, C> })
    }

    /// For a filter with a long chain of operations from one sample to the next.
    pub const fn long<A: Arguments, const S: usize, const C: usize>() -> Option<Self>
    where
        T: Recursive<A, S, C>,
    {
        Some(Self { width: Width { least: 2, most: MAX_VOICES }, perform: perform::<T, A, S, C> })
    }
}

fn perform<T: Recursive<A, S, C>, A: Arguments, const S: usize, const C: usize>(
    voices: &mut [Voice<T>],
    lanes: &[Lane],
    site: &Site,
    cx: &Context,
    rows: &mut Vec<Row>,
) -> bool {
    let moves = site.slots[2..].iter().any(|slot| slot.moves());
    let (stretches, hold) = if moves { (cx.samples / cx.ksmps, cx.ksmps) } else { (1, cx.samples) };
    rows.resize(rows.len().max(stretches * C), [0.0; MAX_VOICES]);
    let coefficients = &mut rows.as_chunks_mut::<C>().0[..stretches];
    let mut memory = [[0.0; MAX_VOICES]; S];
    let nothing: &[Cell<f64>] = &[];
    let mut signals: [(&Samples, &Samples); MAX_VOICES] = [(nothing, nothing); MAX_VOICES];

    let one_period = Context { samples: cx.ksmps, ..*cx };
    for (place, lane) in lanes.iter().enumerate() {
        let Some(state) = voices[lane.voice].ready() else { return false };
        let mut frame = lane.frame.first_period(cx.ksmps);
        for rows in coefficients.iter_mut() {
            let Some(values) = state.coefficients(A::bind(Cursor::new(&frame, site)), &one_period) else {
                return false;
            };
            rows.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
            frame.next_period(cx.ksmps);
        }
        memory.iter_mut().zip(state.memory()).for_each(|(row, value)| row[place] = *value);
        signals[place] = (lane.frame.audio(site.slots[0]), lane.frame.audio(site.slots[1]));
    }
    let spare = lanes.len()..lanes.len().next_power_of_two().max(LANES);
    if !spare.is_empty() {
        coefficients.as_flattened_mut().iter_mut().for_each(|row| row[spare.clone()].fill(0.0));
    }

    let batch = Voices { signals: &signals[..lanes.len()], memory: &mut memory, coefficients, hold };
    match lanes.len().div_ceil(LANES) {
        2 => run_many::<T::Kernel, S, C, 2>(cx.simd, batch),
        3.. => run_many::<T::Kernel, S, C, 4>(cx.simd, batch),
        _ => run_eight::<T::Kernel, S, C>(cx.simd, batch),
    }
    for (place, lane) in lanes.iter().enumerate() {
        if let Some(state) = voices[lane.voice].ready() {
            *state.memory() = std::array::from_fn(|index| memory[index][place]);
            T::Kernel::settle(state.memory());
        }
    }
    true
}
