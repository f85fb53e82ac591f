//! Where operands live while an instruction runs.

use std::cell::RefCell;

use super::{Array, Spectrum, Type};
use crate::dsp::block::{Samples, Signal};

/// A part of the VM's memory. Its base moves with the note or with the period, so one slot serves all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// A note's own numbers.
    Note,
    NoteAudio,
    NoteObject,
    /// Constants, and globals that only init passes write.
    Fixed,
    FixedObject,
    /// A value for each period of the span.
    Span,
    SpanAudio,
    /// As `Span`, but apart for each note of a batch.
    Lane,
    LaneAudio,
    /// What the voices of one group add to a global signal.
    Send,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub offset: u32,
    pub space: Space,
}

impl Slot {
    #[inline(always)]
    pub fn is_audio(self) -> bool {
        matches!(self.space, Space::NoteAudio | Space::SpanAudio | Space::LaneAudio | Space::Send)
    }

    /// Whether it has a value for each period of a span.
    #[inline(always)]
    pub fn moves(self) -> bool {
        matches!(self.space, Space::Span | Space::SpanAudio | Space::Lane | Space::LaneAudio | Space::Send)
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

impl Object {
    /// Makes it as new, but keeps its memory.
    pub fn clear(&mut self) {
        self.text.clear();
        self.array.clone_from(&Array::default());
        self.spectrum.clone_from(&Spectrum::default());
    }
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
    pub sends: usize,
}

/// The memory of one routine's voices, or that which all routines share.
#[derive(Clone, Copy)]
pub struct Region<'a> {
    pub numbers: &'a Samples,
    pub objects: &'a [RefCell<Object>],
}

/// The memory that one voice sees during one window.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    /// The routine's, and the shared.
    regions: [Region<'a>; 2],
    bases: [usize; 10],
    lengths: [usize; 10],
}

impl<'a> Frame<'a> {
    /// `ksmps` is the orchestra's.
    #[inline(always)]
    pub fn new(own: Region<'a>, shared: Region<'a>, base: Base, ksmps: usize, window: Window) -> Self {
        let Window { period, periods, skip, samples } = window;
        let (Base { numbers, objects, lane, sends }, sample) = (base, period * ksmps + skip);
        let bases =
            [numbers, numbers + skip, objects, 0, 0, period, sample, lane + period, lane + sample, sends + sample];
        Self { regions: [own, shared], bases, lengths: Self::lengths(periods, samples) }
    }

    #[inline(always)]
    fn lengths(periods: usize, samples: usize) -> [usize; 10] {
        [1, samples, 0, 1, 0, periods, samples, periods, samples, samples]
    }

    /// Narrows a window of several periods to its first.
    #[inline(always)]
    pub fn first_period(&self, ksmps: usize) -> Self {
        Self { lengths: Self::lengths(1, ksmps), ..*self }
    }

    #[inline(always)]
    pub fn next_period(&mut self, ksmps: usize) {
        self.skip_periods(1, ksmps);
    }

    #[inline(always)]
    pub fn skip_periods(&mut self, periods: usize, ksmps: usize) {
        self.bases[Space::Span as usize] += periods;
        self.bases[Space::SpanAudio as usize] += periods * ksmps;
        self.bases[Space::Lane as usize] += periods;
        self.bases[Space::LaneAudio as usize] += periods * ksmps;
        self.bases[Space::Send as usize] += periods * ksmps;
    }

    #[inline(always)]
    fn region(&self, slot: Slot) -> &Region<'a> {
        &self.regions[usize::from(slot.space as u8 > Space::NoteObject as u8)]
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
        self.region(slot).numbers[self.address(slot)].get()
    }

    #[inline(always)]
    pub fn set(&self, slot: Slot, value: f64) {
        self.region(slot).numbers[self.address(slot)].set(value);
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
        &self.region(slot).numbers[start..start + length]
    }

    #[inline(always)]
    pub fn signal(&self, slot: Slot) -> Signal<'a> {
        Signal::new(self.run(slot))
    }

    /// The compiler never lets a call both write an object and have it as another operand, so borrows do not clash.
    #[inline(always)]
    pub fn object(&self, slot: Slot) -> &'a RefCell<Object> {
        &self.region(slot).objects[self.address(slot)]
    }
}
