//! Arrays of numbers, signals or strings, of any dimension.

use std::ops::Range;

use super::{Element, Rate};
use crate::source::{Diagnostic, Result};

/// The most numbers that one array may hold, counting every sample of an audio array.
const MAX_NUMBERS: usize = 1 << 27;

/// Elements are in row-major order. An array that was never given a size has no dimensions and no elements.
#[derive(Debug, Default)]
pub struct Array {
    dimensions: Vec<usize>,
    /// Numbers in an element: `ksmps` for audio, 0 for strings, otherwise 1.
    width: usize,
    numbers: Vec<f64>,
    texts: Vec<String>,
}

impl Clone for Array {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Reuses the memory, so that a copy in every period does not allocate.
    fn clone_from(&mut self, other: &Self) {
        self.dimensions.clone_from(&other.dimensions);
        self.width = other.width;
        self.numbers.clone_from(&other.numbers);
        self.texts.clone_from(&other.texts);
    }
}

impl Array {
    /// Gives the array a shape. Elements keep their place in row-major order, and new ones are zero or empty.
    pub fn resize(&mut self, element: Element, dimensions: &[usize], ksmps: usize) -> Result {
        let width = match element {
            Element::Number(Rate::Audio) => ksmps,
            Element::Number(_) => 1,
            Element::Text | Element::Spectrum => 0,
        };
        let count = dimensions.iter().fold(usize::from(!dimensions.is_empty()), |count, &n| count.saturating_mul(n));
        if count.saturating_mul(width.max(1)) > MAX_NUMBERS {
            return Err(Diagnostic::error(format!("an array of {count} elements is too large"))
                .help(format!("the limit is {MAX_NUMBERS} numbers")));
        }
        crate::budget::reserve(&mut self.numbers, count * width)?;
        crate::budget::reserve(&mut self.texts, if width == 0 { count } else { 0 })?;
        self.dimensions.clear();
        self.dimensions.extend_from_slice(dimensions);
        self.width = width;
        self.numbers.resize(count * width, 0.0);
        self.texts.resize(if width == 0 { count } else { 0 }, String::new());
        Ok(())
    }

    #[inline]
    pub fn dimensions(&self) -> &[usize] {
        &self.dimensions
    }

    /// The number of elements, over all dimensions.
    pub fn len(&self) -> usize {
        self.numbers.len().checked_div(self.width).unwrap_or(self.texts.len())
    }

    #[inline]
    pub fn numbers(&self) -> &[f64] {
        &self.numbers
    }

    #[inline]
    pub fn numbers_mut(&mut self) -> &mut [f64] {
        &mut self.numbers
    }

    pub fn texts(&self) -> &[String] {
        &self.texts
    }

    pub fn texts_mut(&mut self) -> &mut [String] {
        &mut self.texts
    }

    /// The samples of one element of an audio array that lie in `window`, which `Context::window` gives.
    /// Empty if there is no such element.
    pub fn signal(&self, index: usize, window: Range<usize>) -> &[f64] {
        self.numbers.get(self.samples(index, window)).unwrap_or_default()
    }

    pub fn signal_mut(&mut self, index: usize, window: Range<usize>) -> &mut [f64] {
        let samples = self.samples(index, window);
        self.numbers.get_mut(samples).unwrap_or_default()
    }

    fn samples(&self, index: usize, window: Range<usize>) -> Range<usize> {
        let start = index * self.width;
        start + window.start.min(self.width)..start + window.end.min(self.width)
    }

    /// The row-major position of the element at `indices`.
    #[inline(always)]
    pub fn position(&self, indices: impl ExactSizeIterator<Item = f64>) -> Result<usize> {
        if indices.len() != self.dimensions.len() {
            return Err(self.wrong_dimensions(indices.len()));
        }
        indices.zip(&self.dimensions).try_fold(0, |position, (index, &size)| {
            if index > -1.0 && index < size as f64 {
                return Ok(position * size + index as usize);
            }
            Err(Self::out_of_range(index, size))
        })
    }

    #[cold]
    fn out_of_range(index: f64, size: usize) -> Diagnostic {
        let index = index.trunc();
        Diagnostic::error(format!("array index {index} is out of range: there are {size} elements"))
            .help("indices run from 0 to one less than `lenarray`")
    }

    #[cold]
    fn wrong_dimensions(&self, given: usize) -> Diagnostic {
        match self.dimensions.len() {
            0 => Diagnostic::error("this array has no size yet").help("make it first, with `init` or `fillarray`"),
            needed => Diagnostic::error(format!("this array needs {needed} indices, but has {given} here")),
        }
    }
}
