//! The numbers and objects of a performance: constants, globals, scratch buffers and every note's variables.

use std::cell::{Cell, RefCell};

use crate::dsp::block::Samples;
use crate::dsp::vector::LANES;
use crate::plan::{Extent, Layout};
use crate::source::{Diagnostic, Result};
use crate::unit::{Frame, Object, Window};

/// The most numbers that variables may take up: 4 GiB.
const MAX_NUMBERS: usize = 1 << 29;

#[derive(Default)]
pub struct Memory {
    cells: Vec<Cell<f64>>,
    /// Where in `cells` a cache line starts, and with it the memory.
    start: usize,
    used: usize,
    objects: Vec<RefCell<Object>>,
}

impl Memory {
    pub fn new(layout: &Layout) -> Result<Self> {
        let mut memory = Self::default();
        memory.allocate(layout.shared)?;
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
    pub fn frame(&self, base: (usize, usize), ksmps: usize, window: Window) -> Frame<'_> {
        Frame::new(self.numbers(), &self.objects, base, ksmps, window)
    }

    /// Gives where the new numbers and objects start.
    pub fn allocate(&mut self, extent: Extent) -> Result<(usize, usize)> {
        let base = (self.used.next_multiple_of(LANES), self.objects.len());
        let used = base.0 + extent.numbers;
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
        self.objects.resize_with(base.1 + extent.objects, RefCell::default);
        Ok(base)
    }

    pub fn clear(&mut self, base: (usize, usize), extent: Extent) {
        self.numbers()[base.0..][..extent.numbers].iter().for_each(|cell| cell.set(0.0));
        self.objects[base.1..][..extent.objects].fill_with(RefCell::default);
    }
}
