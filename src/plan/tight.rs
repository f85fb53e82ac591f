//! A region's operations again, over a small file of registers, for the regions that are mostly single numbers.
//!
//! A register holds one note's value or, where notes run *abreast*, a value for each of them.

use super::batching::MOST_OPERANDS;
use super::{CallOp, Op, Shortcut};
use crate::dsp::operator::Operator;
use crate::dsp::vector::LANES;
use crate::unit::{Site, Slot, Space};

pub type Register = u8;

pub const MOST_TIGHT_OPS: usize = 1023;

/// The register that is written comes first.
#[derive(Clone, Copy, Debug)]
pub enum TightOp {
    Add(Register, Register, Register),
    Subtract(Register, Register, Register),
    Multiply(Register, Register, Register),
    Divide(Register, Register, Register),
    Less(Register, Register, Register),
    Binary(Operator, Register, Register, Register),
    Copy(Register, Register),
    Load(Register, Slot),
    Store(Slot, Register),
    /// An element of an array or a sample of a signal, by an index.
    Get(Register, Slot, Register),
    /// The index comes before the value.
    Set(Slot, Register, Register),
    Jump(u32),
    JumpIf {
        condition: Register,
        when: bool,
        target: u32,
    },
    /// Runs the operation at this position of the ordinary code.
    Ordinary(u32),
    /// Makes one of `Tight::calls`.
    Pointwise(Register, u32),
}

/// A call that is made once for the notes that are abreast, which it takes for the steps of a run.
#[derive(Debug)]
pub struct Pointwise {
    /// In the ordinary code.
    pub position: usize,
    /// Its operands in the file of registers. The result goes to a spare one first.
    pub site: Site,
    /// The operands that it takes as single numbers. Notes that differ in these need calls of their own.
    pub settings: Vec<Register>,
}

#[derive(Debug, Default)]
pub struct Tight {
    pub ops: Vec<TightOp>,
    /// Where each comes from in the ordinary code.
    pub positions: Vec<usize>,
    /// The slot that each of the first registers stands for throughout, and whether the register changes.
    pub residents: Vec<(Slot, bool)>,
    pub calls: Vec<Pointwise>,
    abreast: bool,
    /// Audio is a single number.
    is_by_sample: bool,
}

/// The last registers take what has a value for each period.
const PASSING: Register = Register::MAX - MOST_OPERANDS as Register;

impl Tight {
    /// `first` is the position of the region's first operation. Notes cannot run a loop abreast.
    pub fn of(ops: &[Op], first: usize, ksmps: usize, abreast: bool) -> Option<Self> {
        let stays = |slot: &Slot| {
            matches!(slot.space, Space::Note | Space::Fixed) || (slot.space == Space::NoteAudio && ksmps == 1)
        };
        let (mut tight, mut starts) = (Self { abreast, is_by_sample: ksmps == 1, ..Self::default() }, Vec::new());
        let scalars = Vec::from_iter(ops.iter().filter_map(|op| tight.scalar_operands(op)));
        for (to, from) in &scalars {
            // Notes that add to a global must do so one after another.
            if abreast && to.is_some_and(|to| matches!(to.space, Space::Span | Space::SpanAudio | Space::Send)) {
                return None;
            }
            for slot in from.iter().chain(to).filter(|slot| stays(slot)) {
                let place = tight.resident(*slot).map_or(tight.residents.len(), usize::from);
                if place >= PASSING.into() {
                    return None;
                }
                tight.residents.resize(tight.residents.len().max(place + 1), (*slot, false));
                tight.residents[place].1 |= Some(*slot) == *to;
            }
        }
        for (position, op) in (first..).zip(ops) {
            starts.push(tight.ops.len() as u32);
            tight.add(op, position)?;
            tight.positions.resize(tight.ops.len(), position);
        }
        starts.push(tight.ops.len() as u32);
        for op in &mut tight.ops {
            if let TightOp::Jump(target) | TightOp::JumpIf { target, .. } = op {
                *target = *starts.get(*target as usize - first)?;
            }
        }
        (2 * scalars.len() > ops.len() && tight.ops.len() <= MOST_TIGHT_OPS).then_some(tight)
    }

    fn resident(&self, slot: Slot) -> Option<Register> {
        self.residents.iter().position(|(known, _)| *known == slot).map(|place| place as Register)
    }

    fn read(&mut self, slot: Slot, spare: Register) -> Register {
        self.resident(slot).unwrap_or_else(|| {
            self.ops.push(TightOp::Load(spare, slot));
            spare
        })
    }

    fn write(&mut self, slot: Slot, op: impl FnOnce(Register) -> TightOp) {
        let resident = self.resident(slot);
        self.ops.push(op(resident.unwrap_or(PASSING)));
        self.ops.extend(resident.is_none().then_some(TightOp::Store(slot, PASSING)));
    }

    fn binary(&mut self, operator: Operator, [to, left, right]: [Slot; 3]) {
        let (left, right) = (self.read(left, PASSING), self.read(right, PASSING + 1));
        self.write(to, |to| match operator {
            Operator::Add => TightOp::Add(to, left, right),
            Operator::Subtract => TightOp::Subtract(to, left, right),
            Operator::Multiply => TightOp::Multiply(to, left, right),
            Operator::Divide => TightOp::Divide(to, left, right),
            Operator::Less => TightOp::Less(to, left, right),
            Operator::Greater => TightOp::Less(to, right, left),
            _ => TightOp::Binary(operator, to, left, right),
        });
    }

    /// An operation finds its operands in memory, and may change those that are the note's.
    fn ordinary(&mut self, position: usize, operands: &[Slot]) {
        let residents = Vec::from_iter(operands.iter().filter_map(|&slot| Some((self.resident(slot)?, slot))));
        let changed = residents.iter().filter(|(register, _)| self.residents[usize::from(*register)].1);
        self.ops.extend(changed.map(|&(register, slot)| TightOp::Store(slot, register)));
        self.ops.push(TightOp::Ordinary(position as u32));
        let own = residents.iter().filter(|(_, slot)| slot.space != Space::Fixed);
        self.ops.extend(own.map(|&(register, slot)| TightOp::Load(register, slot)));
    }

    fn pointwise(&mut self, position: usize, call: &CallOp, streams: [bool; MOST_OPERANDS]) {
        let (mut site, mut settings) = (call.site.clone(), Vec::new());
        for ((slot, streams), spare) in site.slots.iter_mut().zip(streams).zip(PASSING..) {
            let register = if spare == PASSING { spare } else { self.read(*slot, spare) };
            let differs = slot.space != Space::Fixed;
            settings.extend((differs && !streams).then_some(register));
            let run = if slot.is_audio() { Space::SpanAudio } else { Space::Span };
            let space = if differs && streams { run } else { Space::Note };
            *slot = Slot { offset: u32::from(register) * LANES as u32, space };
        }
        let number = self.calls.len() as u32;
        self.calls.push(Pointwise { position, site, settings });
        self.write(call.site.slots[0], |to| TightOp::Pointwise(to, number));
    }

    /// What holds the element, its value and its index.
    fn element(&self, call: &CallOp) -> Option<(Shortcut, [Slot; 3])> {
        let (kind, slots) = match (call.shortcut?, &*call.site.slots) {
            (kind @ Shortcut::Get, &[value, holder, index]) | (kind @ Shortcut::Set, &[holder, value, index]) => {
                (kind, [holder, value, index])
            }
            _ => return None,
        };
        let may_be_resident = self.is_by_sample && slots[0].is_audio();
        (!self.abreast && !may_be_resident).then_some((kind, slots))
    }

    fn add(&mut self, op: &Op, position: usize) -> Option<()> {
        match *op {
            Op::Add(to, left, right) => self.binary(Operator::Add, [to, left, right]),
            Op::Subtract(to, left, right) => self.binary(Operator::Subtract, [to, left, right]),
            Op::Multiply(to, left, right) => self.binary(Operator::Multiply, [to, left, right]),
            Op::Divide(to, left, right) => self.binary(Operator::Divide, [to, left, right]),
            Op::Binary(operator, to, left, right) => self.binary(operator, [to, left, right]),
            Op::Copy(to, from) => match (self.read(from, PASSING), self.resident(to)) {
                (from, Some(to)) => self.ops.push(TightOp::Copy(to, from)),
                (from, None) => self.ops.push(TightOp::Store(to, from)),
            },
            Op::Jump(target) if !self.abreast || target as usize > position => self.ops.push(TightOp::Jump(target)),
            Op::JumpIf { condition, when, target } if !self.abreast || target as usize > position => {
                let condition = self.read(condition, PASSING);
                self.ops.push(TightOp::JumpIf { condition, when, target });
            }
            Op::BinaryRun(_, to, left, right) => self.ordinary(position, &[to, left, right]),
            Op::CopyRun(to, from) => self.ordinary(position, &[to, from]),
            Op::Perform(ref call) if let Some((kind, [holder, value, index])) = self.element(call) => {
                let index = self.read(index, PASSING);
                match kind {
                    Shortcut::Get => self.write(value, |to| TightOp::Get(to, holder, index)),
                    Shortcut::Set => {
                        let value = self.read(value, PASSING + 1);
                        self.ops.push(TightOp::Set(holder, index, value));
                    }
                }
            }
            Op::Perform(ref call) => match call.pointwise.filter(|_| self.abreast) {
                Some(streams) => self.pointwise(position, call, streams),
                None => self.ordinary(position, &call.site.slots),
            },
            _ => return None,
        }
        Some(())
    }

    /// What an operation on single numbers writes and reads.
    fn scalar_operands(&self, op: &Op) -> Option<(Option<Slot>, Vec<Slot>)> {
        match *op {
            Op::Add(to, left, right)
            | Op::Subtract(to, left, right)
            | Op::Multiply(to, left, right)
            | Op::Divide(to, left, right)
            | Op::Binary(_, to, left, right) => Some((Some(to), vec![left, right])),
            Op::Copy(to, from) => Some((Some(to), vec![from])),
            Op::JumpIf { condition, .. } => Some((None, vec![condition])),
            Op::Perform(ref call) if let Some((kind, [_, value, index])) = self.element(call) => Some(match kind {
                Shortcut::Get => (Some(value), vec![index]),
                Shortcut::Set => (None, vec![value, index]),
            }),
            Op::Perform(ref call) if self.abreast && call.pointwise.is_some() => {
                call.site.slots.split_first().map(|(to, from)| (Some(*to), from.to_vec()))
            }
            _ => None,
        }
    }
}
