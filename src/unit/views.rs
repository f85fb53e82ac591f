//! Operands as an opcode sees them.

use std::cell::{Cell, Ref, RefMut};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::{Array, Cursor, Element, Frame, Marker, Rate, Slot, Spectrum, Type};
use crate::dsp::block::{self, Samples, Signal};
use crate::source::Result;

/// A number or signal to write: a period of samples at audio rate and one value otherwise, or more when streaming.
#[derive(Clone, Copy)]
pub struct Output<'a> {
    pub(super) cells: &'a Samples,
    pub(super) audio: bool,
}

impl<'a> Output<'a> {
    /// Writes `next(n)` for each step in turn.
    #[inline(always)]
    pub fn fill(self, next: impl FnMut(usize) -> f64) {
        block::fill(self.cells, next);
    }

    /// Writes one value to every step.
    #[inline(always)]
    pub fn set(self, value: f64) {
        self.fill(|_| value);
    }

    #[inline(always)]
    pub fn put(self, n: usize, value: f64) {
        self.cells[n].set(value);
    }

    /// Reads back what was written.
    #[inline(always)]
    pub fn at(self, n: usize) -> f64 {
        self.cells[n].get()
    }

    /// Never 0.
    #[inline(always)]
    pub fn steps(self) -> usize {
        self.cells.len()
    }

    #[inline(always)]
    pub fn is_audio(self) -> bool {
        self.audio
    }

    #[inline(always)]
    pub fn cells(self) -> &'a Samples {
        self.cells
    }

    /// Whether the orchestra uses one variable for both.
    #[inline(always)]
    pub fn is_same_as(self, input: Signal) -> bool {
        std::ptr::eq(self.cells.as_ptr(), input.cells().as_ptr())
    }
}

/// An array to write, which knows its variable's type.
pub struct ArrayOutput<'a> {
    pub(super) array: RefMut<'a, Array>,
    pub element: Element,
}

impl ArrayOutput<'_> {
    pub fn is_audio(&self) -> bool {
        self.element == Element::Number(Rate::Audio)
    }

    /// See `Array::resize`.
    pub fn shape(&mut self, dimensions: &[usize], ksmps: usize) -> Result {
        self.array.resize(self.element, dimensions, ksmps)
    }
}

impl Deref for ArrayOutput<'_> {
    type Target = Array;

    fn deref(&self) -> &Array {
        &self.array
    }
}

impl DerefMut for ArrayOutput<'_> {
    fn deref_mut(&mut self) -> &mut Array {
        &mut self.array
    }
}

/// An output whose type is up to the caller.
pub enum AnyOutput<'a> {
    Number(Output<'a>),
    Text(RefMut<'a, String>),
    Spectrum(RefMut<'a, Spectrum>),
    Array(ArrayOutput<'a>),
}

/// An argument whose type is up to the caller.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(super) frame: &'a Frame<'a>,
    pub(super) slot: Slot,
    pub of: Type,
}

impl<'a> Value<'a> {
    /// The number, or the first sample. 0 for a string or an array.
    #[inline]
    pub fn number(self) -> f64 {
        if self.slot.is_object() { 0.0 } else { self.frame.get(self.slot) }
    }

    /// A number or an audio signal.
    #[inline]
    pub fn signal(self) -> Option<Signal<'a>> {
        (!self.slot.is_object()).then(|| self.frame.signal(self.slot))
    }

    /// A string. `Context::text` also resolves the numbers that stand for one.
    #[inline]
    pub fn text(self) -> Option<Ref<'a, str>> {
        (self.of == Type::TEXT).then(|| Ref::map(self.frame.object(self.slot).borrow(), |object| object.text.as_str()))
    }

    #[inline]
    pub fn array(self) -> Option<Ref<'a, Array>> {
        self.of.array.then(|| Ref::map(self.frame.object(self.slot).borrow(), |object| &object.array))
    }

    pub fn spectrum(self) -> Option<Ref<'a, Spectrum>> {
        let is_spectrum = self.of == Type { element: Element::Spectrum, array: false };
        is_spectrum.then(|| Ref::map(self.frame.object(self.slot).borrow(), |object| &object.spectrum))
    }

    pub fn is_audio(self) -> bool {
        self.of.rate() == Some(Rate::Audio)
    }
}

/// A label. The jump happens when the opcode returns.
#[derive(Clone, Copy)]
pub struct Jump<'a>(pub(super) &'a Cell<f64>);

impl Jump<'_> {
    pub fn jump_if(self, condition: bool) {
        self.0.set(f64::from(condition));
    }
}

/// The operands of a `Many` parameter.
pub struct List<'a, M> {
    pub(super) cursor: Cursor<'a>,
    pub(super) length: usize,
    pub(super) marker: PhantomData<M>,
}

impl<'a, M: Marker> List<'a, M> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<M::View<'a>> {
        (index < self.length).then(|| M::bind(&mut self.cursor.ahead(index)))
    }

    /// The type of each operand, as the orchestra has it.
    pub fn types(&self) -> impl Iterator<Item = Type> + use<'a, M> {
        self.cursor.types()[..self.length].iter().copied()
    }

    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = M::View<'a>> + DoubleEndedIterator + Clone + use<'a, M> {
        let cursor = self.cursor;
        (0..self.length).map(move |index| M::bind(&mut cursor.ahead(index)))
    }
}
