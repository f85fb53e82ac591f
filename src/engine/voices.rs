//! The instances of routines: their memory, their opcodes' state, and the instances that they call.

use super::machine::Machine;
use super::memory::Memory;
use crate::dsp::block::Samples;
use crate::dsp::vector::LANES;
use crate::plan::{Extent, GROUPS, Layout, Plan};
use crate::source::{Diagnostic, Result};
use crate::unit::{Base, Bus, Context, Frame, Node, Note, Slot, Window};

/// The most numbers that variables may take up: 4 GiB.
const MAX_NUMBERS: usize = 1 << 29;
/// Roughly what an opcode keeps for a voice.
const STATE_BYTES: usize = 256;

/// One voice of a routine.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Voice {
    pub routine: usize,
    pub index: usize,
}

pub struct Instance {
    pub base: Base,
    /// Its own `ksmps`: the caller's, unless `setksmps` changed it.
    pub ksmps: usize,
    pub children: Vec<Option<Child>>,
}

/// The instance behind a call of a user-defined opcode or of `subinstr`.
pub struct Child {
    pub voice: Voice,
    /// A subinstrument has p-fields and an output of its own.
    pub own: Option<Box<(Note, Bus)>>,
}

/// The voices of one routine.
#[derive(Default)]
pub struct Bank {
    pub nodes: Vec<Box<dyn Node>>,
    pub instances: Vec<Instance>,
    pub memory: Memory,
}

/// Equal parts of the shared memory, one after another.
#[derive(Clone, Copy)]
struct Parts {
    start: usize,
    each: usize,
}

impl Parts {
    fn at(self, index: usize) -> usize {
        self.start + index * self.each
    }
}

/// The memory that is not a note's.
pub struct Common {
    pub memory: Memory,
    lanes: Parts,
    groups: Parts,
}

impl Common {
    pub fn new(layout: &Layout) -> Result<Self> {
        check_size(layout.shared.numbers + layout.lane.numbers * layout.lanes + layout.group.numbers * GROUPS)?;
        let mut memory = Memory::default();
        memory.allocate(layout.shared);
        let mut parts = |extent: Extent, count: usize| {
            let each = extent.numbers.next_multiple_of(LANES);
            Parts { start: memory.allocate(Extent { numbers: each * count, objects: 0 }).numbers, each }
        };
        let (lanes, groups) = (parts(layout.lane, layout.lanes), parts(layout.group, GROUPS));
        for (bits, slot) in &layout.numbers {
            memory.region().numbers[slot.offset as usize].set(f64::from_bits(*bits));
        }
        for (text, slot) in &layout.texts {
            memory.region().objects[slot.offset as usize].borrow_mut().text = text.to_string();
        }
        Ok(Self { memory, lanes, groups })
    }

    /// What a group of voices has added to a bus.
    pub fn send(&self, slot: Slot, group: usize) -> &Samples {
        &self.memory.region().numbers[self.groups.at(group) + slot.offset as usize..]
    }
}

fn check_size(numbers: usize) -> Result {
    if numbers > MAX_NUMBERS {
        return Err(Diagnostic::error("the variables of the notes that sound at once need more than 4 GiB")
            .help("play fewer notes at once, or lower `ksmps`"));
    }
    Ok(())
}

impl Machine {
    pub fn add_voice(&mut self, plan: &Plan, routine: usize) -> Result<Voice> {
        let (routine_plan, bank) = (&plan.routines[routine], &mut self.banks[routine]);
        check_size(self.numbers + routine_plan.extent.numbers)?;
        crate::budget::claim(8 * routine_plan.extent.numbers + STATE_BYTES * (routine_plan.nodes.len() + 1))?;
        self.numbers += routine_plan.extent.numbers;
        let base = Base { lane: self.common.lanes.at(0), ..bank.memory.allocate(routine_plan.extent) };
        let index = bank.instances.len();
        if index == 0 {
            bank.nodes = routine_plan.nodes.iter().map(|spec| (spec.new_node)(spec)).collect();
        }
        bank.nodes.iter_mut().for_each(|node| node.reset(index));
        let children = std::iter::repeat_with(|| None).take(routine_plan.children).collect();
        bank.instances.push(Instance { base, ksmps: self.ksmps, children });
        Ok(Voice { routine, index })
    }

    /// Visits a voice and all those that it calls.
    fn with_children(&mut self, voice: Voice, each: &mut dyn FnMut(&mut Bank, Voice)) {
        each(&mut self.banks[voice.routine], voice);
        for place in 0..self.instance(voice).children.len() {
            if let Some(child) = self.instance(voice).children[place].as_ref().map(|child| child.voice) {
                self.with_children(child, each);
            }
        }
    }

    /// Makes a voice and those that it calls as good as new.
    pub fn reset(&mut self, plan: &Plan, voice: Voice) {
        self.clear_variables(plan, voice);
        self.with_children(voice, &mut |Bank { nodes, instances, .. }, Voice { index, .. }| {
            nodes.iter_mut().for_each(|node| node.reset(index));
            let children = instances[index].children.iter_mut().flatten();
            children.flat_map(|child| &mut child.own).for_each(|own| own.0 = Note::default());
        });
    }

    pub fn clear_variables(&mut self, plan: &Plan, voice: Voice) {
        self.with_children(voice, &mut |bank, Voice { routine, index }| {
            bank.memory.clear(bank.instances[index].base, plan.routines[routine].extent);
        });
    }

    /// Exchanges a voice with its twin in a machine that has started the same notes.
    pub fn swap_voice(&mut self, other: &mut Self, plan: &Plan, voice: Voice) {
        self.with_children(voice, &mut |bank, Voice { routine, index }| {
            let twin = &mut other.banks[routine];
            bank.nodes.iter_mut().zip(&mut twin.nodes).for_each(|(own, twin)| own.swap(index, &mut **twin));
            bank.memory.swap(&twin.memory, bank.instances[index].base, plan.routines[routine].extent);
        });
    }

    /// Takes over the voices of a routine from the machine of an earlier plan.
    pub fn take_bank(&mut self, earlier: &mut Self, routine: usize) {
        let bank = &mut self.banks[routine];
        std::mem::swap(bank, &mut earlier.banks[routine]);
        self.numbers += bank.memory.used();
        bank.instances.iter_mut().for_each(|instance| instance.base.lane = self.common.lanes.at(0));
    }

    #[inline]
    pub fn instance(&mut self, voice: Voice) -> &mut Instance {
        &mut self.banks[voice.routine].instances[voice.index]
    }

    #[inline]
    pub fn frame(&self, voice: Voice, window: Window) -> Frame<'_> {
        let Bank { instances, memory, .. } = &self.banks[voice.routine];
        Frame::new(memory.region(), self.common.memory.region(), instances[voice.index].base, self.ksmps, window)
    }

    /// The values of a global number or signal in some periods of the span.
    #[inline]
    pub fn global(&self, slot: Slot, periods: std::ops::Range<usize>) -> &Samples {
        let each = if slot.is_audio() { self.ksmps } else { 1 };
        &self.common.memory.region().numbers[slot.offset as usize..][periods.start * each..periods.end * each]
    }

    pub fn global_object(&self, slot: Slot) -> &std::cell::RefCell<crate::unit::Object> {
        &self.common.memory.region().objects[slot.offset as usize]
    }

    pub fn set_lane(&mut self, voice: Voice, lane: usize) {
        self.instance(voice).base.lane = self.common.lanes.at(lane);
    }

    pub fn set_group(&mut self, voice: Voice, group: usize) {
        self.instance(voice).base.sends = self.common.groups.at(group);
    }

    pub fn end_opcode(&mut self, (routine, node, voice): (usize, usize, usize), cx: &Context) {
        self.banks[routine].nodes[node].end(voice, cx);
    }
}
