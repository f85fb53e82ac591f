//! Numbers and objects: the variables of one routine's voices, or the constants, globals and scratch buffers.

use std::cell::{Cell, RefCell};

use crate::dsp::block::Samples;
use crate::dsp::vector::LANES;
use crate::plan::Extent;
use crate::unit::{Base, Object, Region};

#[derive(Default)]
pub struct Memory {
    cells: Vec<Cell<f64>>,
    /// Where in `cells` a cache line starts, and with it the memory.
    start: usize,
    used: usize,
    objects: Vec<RefCell<Object>>,
}

impl Memory {
    #[inline(always)]
    pub fn region(&self) -> Region<'_> {
        Region { numbers: &self.cells[self.start..], objects: &self.objects }
    }

    /// Gives where the new numbers and objects start.
    pub fn allocate(&mut self, extent: Extent) -> Base {
        let base = Base { numbers: self.used.next_multiple_of(LANES), objects: self.objects.len(), ..Base::default() };
        let used = base.numbers + extent.numbers;
        if used > self.region().numbers.len() {
            let cells = vec![Cell::new(0.0); used + self.used / 2 + LANES];
            let start = cells.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
            cells[start..].iter().zip(&self.region().numbers[..self.used]).for_each(|(to, from)| to.set(from.get()));
            (self.cells, self.start) = (cells, start);
        }
        self.used = used;
        self.objects.resize_with(base.objects + extent.objects, RefCell::default);
        base
    }

    pub fn used(&self) -> usize {
        self.used
    }

    fn part(&self, base: Base, extent: Extent) -> (&Samples, &[RefCell<Object>]) {
        (&self.region().numbers[base.numbers..][..extent.numbers], &self.objects[base.objects..][..extent.objects])
    }

    pub fn clear(&self, base: Base, extent: Extent) {
        let (numbers, objects) = self.part(base, extent);
        numbers.iter().for_each(|cell| cell.set(0.0));
        objects.iter().for_each(|object| object.borrow_mut().clear());
    }

    /// Exchanges a part with the same part of another memory.
    pub fn swap(&self, other: &Self, base: Base, extent: Extent) {
        let (own, others) = (self.part(base, extent), other.part(base, extent));
        own.0.iter().zip(others.0).for_each(|(own, other)| own.swap(other));
        own.1.iter().zip(others.1).for_each(|(own, other)| own.swap(other));
    }
}
