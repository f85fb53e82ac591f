//! The numbers and objects of a performance: constants, globals, scratch buffers and every note's variables.

use std::cell::{Cell, RefCell};

use crate::dsp::block::Samples;
use crate::dsp::vector::LANES;
use crate::plan::{Extent, Layout};
use crate::source::{Diagnostic, Result};
use crate::unit::{Base, Frame, Object, Window};

/// The most numbers that variables may take up: 4 GiB.
const MAX_NUMBERS: usize = 1 << 29;

#[derive(Default)]
pub struct Memory {
    cells: Vec<Cell<f64>>,
    /// Where in `cells` a cache line starts, and with it the memory.
    start: usize,
    used: usize,
    /// Where the lanes of a batch start, and the size of each.
    lanes: (usize, usize),
    objects: Vec<RefCell<Object>>,
}

impl Memory {
    pub fn new(layout: &Layout) -> Result<Self> {
        let mut memory = Self::default();
        memory.allocate(layout.shared)?;
        let each = layout.lane.numbers.next_multiple_of(LANES);
        memory.lanes = (memory.allocate(Extent { numbers: each * layout.lanes, objects: 0 })?.numbers, each);
        for (bits, slot) in &layout.numbers {
            memory.numbers()[slot.offset as usize].set(f64::from_bits(*bits));
        }
        for (text, slot) in &layout.texts {
            memory.objects[slot.offset as usize].get_mut().text = text.to_string();
        }
        Ok(memory)
    }

    #[inline(always)]
    pub fn numbers(&self) -> &Samples {
        &self.cells[self.start..]
    }

    #[inline(always)]
    pub fn frame(&self, base: Base, ksmps: usize, window: Window) -> Frame<'_> {
        Frame::new(self.numbers(), &self.objects, base, ksmps, window)
    }

    pub fn lane(&self, lane: usize) -> usize {
        self.lanes.0 + lane * self.lanes.1
    }

    /// Gives where the new numbers and objects start.
    pub fn allocate(&mut self, extent: Extent) -> Result<Base> {
        let base = Base { numbers: self.used.next_multiple_of(LANES), objects: self.objects.len(), lane: self.lane(0) };
        let used = base.numbers + extent.numbers;
        if used > MAX_NUMBERS {
            return Err(Diagnostic::error("the variables of the notes that sound at once need more than 4 GiB")
                .help("play fewer notes at once, or lower `ksmps`"));
        }
        if used > self.numbers().len() {
            let cells = vec![Cell::new(0.0); used + used / 2 + LANES];
            let start = cells.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
            cells[start..].iter().zip(&self.numbers()[..self.used]).for_each(|(to, from)| to.set(from.get()));
            (self.cells, self.start) = (cells, start);
        }
        self.used = used;
        self.objects.resize_with(base.objects + extent.objects, RefCell::default);
        Ok(base)
    }

    pub fn clear(&mut self, base: Base, extent: Extent) {
        self.numbers()[base.numbers..][..extent.numbers].iter().for_each(|cell| cell.set(0.0));
        self.objects[base.objects..][..extent.objects].fill_with(RefCell::default);
    }
}
