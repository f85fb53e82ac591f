//! Where operands live while an instruction runs.

use std::cell::RefCell;

use super::{Array, Spectrum, Type};
use crate::dsp::block::{Samples, Signal};

/// A part of the VM's memory. Its base moves with the note or with the period, so one slot serves all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// Constants, and globals that only init passes write.
    Fixed,
    /// A note's own numbers.
    Note,
    NoteAudio,
    /// A value for each period of the span.
    Span,
    SpanAudio,
    /// As `Span`, but apart for each note of a batch.
    Lane,
    LaneAudio,
    FixedObject,
    NoteObject,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub offset: u32,
    pub space: Space,
}

impl Slot {
    #[inline(always)]
    pub fn is_audio(self) -> bool {
        matches!(self.space, Space::NoteAudio | Space::SpanAudio | Space::LaneAudio)
    }

    /// Whether it has a value for each period of a span.
    #[inline(always)]
    pub fn moves(self) -> bool {
        matches!(self.space, Space::Span | Space::SpanAudio | Space::Lane | Space::LaneAudio)
    }

    pub fn is_moving_control(self) -> bool {
        self.moves() && !self.is_audio()
    }

    #[inline(always)]
    pub fn is_object(self) -> bool {
        matches!(self.space, Space::FixedObject | Space::NoteObject)
    }
}

/// The operands of one call of an opcode: outputs, then inputs.
#[derive(Clone, Debug)]
pub struct Site {
    pub slots: Box<[Slot]>,
    /// The type of each operand, as the orchestra has it.
    pub types: Box<[Type]>,
    pub outputs: usize,
}

/// A value that is not a plain number or signal. A variable's type says which field is in use.
#[derive(Clone, Debug, Default)]
pub struct Object {
    pub text: String,
    pub array: Array,
    pub spectrum: Spectrum,
}

/// The stretch of a span that an instruction covers.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// The first period, counted from the span's start.
    pub period: usize,
    pub periods: usize,
    /// Samples left out at the start of the period, by a sample-accurate note.
    pub skip: usize,
    pub samples: usize,
}

/// Where a voice's memory starts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Base {
    pub numbers: usize,
    pub objects: usize,
    pub lane: usize,
}

/// The memory that one voice sees during one window.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    numbers: &'a Samples,
    objects: &'a [RefCell<Object>],
    bases: [usize; 9],
    lengths: [usize; 9],
}

impl<'a> Frame<'a> {
    /// `ksmps` is the orchestra's.
    #[inline(always)]
    pub fn new(numbers: &'a Samples, objects: &'a [RefCell<Object>], base: Base, ksmps: usize, window: Window) -> Self {
        let Window { period, periods, skip, samples } = window;
        let sample = period * ksmps + skip;
        let bases = [
            0,
            base.numbers,
            base.numbers + skip,
            period,
            sample,
            base.lane + period,
            base.lane + sample,
            0,
            base.objects,
        ];
        Self { numbers, objects, bases, lengths: [1, 1, samples, periods, samples, periods, samples, 0, 0] }
    }

    /// Narrows a window of several periods to its first.
    #[inline(always)]
    pub fn first_period(&self, ksmps: usize) -> Self {
        Self { lengths: [1, 1, ksmps, 1, ksmps, 1, ksmps, 0, 0], ..*self }
    }

    #[inline(always)]
    pub fn next_period(&mut self, ksmps: usize) {
        self.bases[Space::Span as usize] += 1;
        self.bases[Space::SpanAudio as usize] += ksmps;
        self.bases[Space::Lane as usize] += 1;
        self.bases[Space::LaneAudio as usize] += ksmps;
    }

    #[inline(always)]
    pub fn periods(&self) -> usize {
        self.lengths[Space::Span as usize]
    }

    #[inline(always)]
    fn address(&self, slot: Slot) -> usize {
        self.bases[slot.space as usize] + slot.offset as usize
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> f64 {
        self.numbers[self.address(slot)].get()
    }

    #[inline(always)]
    pub fn set(&self, slot: Slot, value: f64) {
        self.numbers[self.address(slot)].set(value);
    }

    /// All that a slot holds for the window.
    #[inline(always)]
    pub fn run(&self, slot: Slot) -> &'a Samples {
        self.stretch(slot, self.lengths[slot.space as usize])
    }

    /// As `run`, for a slot known to be audio, which lets the compiler see that all such runs are equally long.
    #[inline(always)]
    pub fn audio(&self, slot: Slot) -> &'a Samples {
        self.stretch(slot, self.lengths[Space::SpanAudio as usize])
    }

    #[inline(always)]
    pub fn stretch(&self, slot: Slot, length: usize) -> &'a Samples {
        let start = self.address(slot);
        &self.numbers[start..start + length]
    }

    #[inline(always)]
    pub fn signal(&self, slot: Slot) -> Signal<'a> {
        Signal::new(self.run(slot))
    }

    /// The compiler never lets a call both write an object and have it as another operand, so borrows do not clash.
    #[inline(always)]
    pub fn object(&self, slot: Slot) -> &'a RefCell<Object> {
        &self.objects[self.address(slot)]
    }
}
