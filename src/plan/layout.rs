//! Where constants, globals, variables and scratch buffers live.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Footprint, SectionRoom};
use crate::dsp::vector::LANES;
use crate::program::{Operand, Program, Routine};
use crate::unit::{Slot, Space, Type};

/// An amount of memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    pub numbers: usize,
    pub objects: usize,
}

impl Extent {
    /// A long run starts on a cache line. Offsets saturate, as the engine refuses that much memory anyway.
    fn take(&mut self, space: Space, length: usize) -> Slot {
        let used =
            if matches!(space, Space::FixedObject | Space::NoteObject) { &mut self.objects } else { &mut self.numbers };
        let offset = if length >= LANES { used.next_multiple_of(LANES) } else { *used };
        *used = offset + length;
        Slot { offset: u32::try_from(offset).unwrap_or(u32::MAX), space }
    }
}

pub struct Layout {
    ksmps: usize,
    pub span_periods: usize,
    /// All that is not a note's.
    pub shared: Extent,
    pub numbers: HashMap<u64, Slot>,
    pub texts: HashMap<Arc<str>, Slot>,
    /// A global that changes during performance has a value for each period of a span. Between spans, the first holds.
    pub globals: Vec<Slot>,
    /// Whether any routine writes each global during performance.
    pub changes: Vec<bool>,
    locals: Vec<(Vec<Slot>, Extent)>,
    /// What each note of a batch needs to itself, and the most notes in one.
    pub lane: Extent,
    pub lanes: usize,
    pub sections: SectionRoom,
    /// What each group of voices needs to itself, and in it the place of each global that they add to.
    pub group: Extent,
    pub sends: BTreeMap<usize, Slot>,
    /// Buffers for long code. All routines use the same ones.
    scratch: Vec<Slot>,
    /// The same for code that goes by sample, which runs while its caller's are in use.
    sample_scratch: Vec<Slot>,
}

impl Layout {
    pub fn new(
        program: &Program,
        routines: &[Routine],
        footprints: &[Footprint],
        span_periods: usize,
        buses: &[usize],
    ) -> Self {
        let ksmps = program.header.ksmps;
        let local = |routine: &Routine| {
            let mut extent = Extent::default();
            let slots = routine.variables.iter().map(|variable| match variable.of {
                Type::AUDIO => extent.take(Space::NoteAudio, ksmps),
                of if of.is_object() => extent.take(Space::NoteObject, 1),
                _ => extent.take(Space::Note, 1),
            });
            (slots.collect(), extent)
        };
        let mut layout = Self {
            ksmps,
            span_periods,
            shared: Extent::default(),
            numbers: HashMap::new(),
            texts: HashMap::new(),
            globals: Vec::new(),
            changes: vec![false; program.globals.len()],
            locals: routines.iter().map(local).collect(),
            lane: Extent::default(),
            lanes: 1,
            sections: SectionRoom::default(),
            group: Extent::default(),
            sends: BTreeMap::new(),
            scratch: Vec::new(),
            sample_scratch: Vec::new(),
        };

        for usage in footprints.iter().flat_map(|footprint| &footprint.globals) {
            layout.changes[usage.global] |= usage.writes;
        }
        for (global, changes) in program.globals.iter().zip(layout.changes.clone()) {
            let slot = match global.of {
                of if of.is_object() => layout.shared.take(Space::FixedObject, 1),
                Type::AUDIO => layout.span_buffer(Space::SpanAudio),
                _ if changes => layout.span_buffer(Space::Span),
                _ => layout.shared.take(Space::Fixed, 1),
            };
            layout.globals.push(slot);
        }
        layout.sends = buses.iter().map(|&bus| (bus, layout.span_buffer(Space::Send))).collect();
        layout
    }

    /// The padding keeps buffers from lying a power of two apart, where they would evict each other.
    fn span_buffer(&mut self, space: Space) -> Slot {
        let each = if matches!(space, Space::Span | Space::Lane) { 1 } else { self.ksmps };
        let extent = match space {
            Space::Lane | Space::LaneAudio => &mut self.lane,
            Space::Send => &mut self.group,
            _ => &mut self.shared,
        };
        extent.take(space, each * self.span_periods + if self.span_periods > 1 { LANES } else { 0 })
    }

    /// A buffer in `space` that is not among those `taken`.
    pub fn scratch(&mut self, space: Space, taken: &[Slot]) -> Slot {
        self.scratch.iter().copied().find(|slot| slot.space == space && !taken.contains(slot)).unwrap_or_else(|| {
            let buffer = self.span_buffer(space);
            self.scratch.push(buffer);
            buffer
        })
    }

    /// As `scratch`, with a value for each sample of a period.
    pub fn sample_scratch(&mut self, space: Space, taken: &[Slot]) -> Slot {
        let free = self.sample_scratch.iter().copied().find(|slot| slot.space == space && !taken.contains(slot));
        free.unwrap_or_else(|| {
            let buffer = self.shared.take(space, self.ksmps);
            self.sample_scratch.push(buffer);
            buffer
        })
    }

    pub fn slot(&mut self, routine: usize, operand: &Operand) -> Slot {
        match operand {
            Operand::Number(number) => {
                *self.numbers.entry(number.to_bits()).or_insert_with(|| self.shared.take(Space::Fixed, 1))
            }
            Operand::Text(text) => {
                *self.texts.entry(text.clone()).or_insert_with(|| self.shared.take(Space::FixedObject, 1))
            }
            Operand::Local(index) => self.locals[routine].0[*index],
            Operand::Global(index) => self.globals[*index],
        }
    }

    pub fn extent(&self, routine: usize) -> Extent {
        self.locals[routine].1
    }
}
