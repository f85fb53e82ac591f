//! Running a region for several notes at once, each in a lane of every register.
//!
//! Its jumps all go forward. The notes that take one wait there, masked off, until the others arrive.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::interpreter::{Opcodes, announce, blame};
use super::periods::{Failure, run_ordinary};
use crate::dsp::dispatch;
use crate::dsp::vector::{LANES, load, store};
use crate::plan::{Code, MOST_TIGHT_OPS, Op, Pointwise, Register, Tight, TightOp};
use crate::source::Result;
use crate::unit::{Base, Context, Frame, Region, Slot, Window};

/// A bit for each lane.
type Notes = u8;

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub voice: usize,
    pub frame: Frame<'a>,
    pub cx: Context<'a>,
}

/// A note's failure, and whether its sound was not finite.
pub type Failures = [Option<(Failure, bool)>; LANES];

#[repr(align(64))]
struct File([[Cell<f64>; LANES]; 1 << Register::BITS]);

struct Run<'a, 'o> {
    code: &'a Code,
    opcodes: &'a mut Opcodes<'o>,
    /// The spare lanes repeat a note, but are never active.
    members: &'a [Member<'a>; LANES],
    file: &'a File,
    period: usize,
    /// Those that have not failed.
    playing: Notes,
    failures: Failures,
}

fn each(mut notes: Notes) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (notes != 0).then(|| notes.trailing_zeros() as usize % LANES);
        notes &= notes.wrapping_sub(1);
        lane
    })
}

/// Gives `None`, having done nothing, if the notes must run one by one. There are `count` of them.
pub fn run(
    code: &Code,
    tight: &Tight,
    opcodes: &mut Opcodes,
    members: &[Member; LANES],
    count: usize,
) -> Option<Failures> {
    let is_ready = |call: &Pointwise| match &code.ops[call.position] {
        Op::Perform(call) => members[..count].iter().all(|member| opcodes.nodes[call.node].is_ready(member.voice)),
        _ => false,
    };
    if !tight.calls.iter().all(is_ready) {
        return None;
    }
    let (file, all) = (File([const { [const { Cell::new(0.0) }; LANES] }; _]), Notes::MAX >> (LANES - count));
    for (register, (slot, _)) in file.0.iter().zip(&tight.residents) {
        register.iter().zip(members).for_each(|(lane, member)| lane.set(member.frame.get(*slot)));
    }
    let mut run = Run { code, opcodes, members, file: &file, period: 0, playing: all, failures: Default::default() };
    dispatch!(members[0].cx.simd, simd => run.all_periods(simd, tight));
    for (register, (slot, _)) in file.0.iter().zip(&tight.residents).filter(|(_, (_, changes))| *changes) {
        each(all).for_each(|lane| members[lane].frame.set(*slot, register[lane].get()));
    }
    Some(run.failures)
}

impl Run<'_, '_> {
    #[inline(always)]
    fn all_periods<S: Simd>(&mut self, simd: S, tight: &Tight) {
        let (all, file, ops) = (self.playing, &self.file.0, &tight.ops[..tight.ops.len().min(MOST_TIGHT_OPS)]);
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        let mut arriving: [Notes; MOST_TIGHT_OPS + 1] = [0; _];
        macro_rules! get {
            ($register:expr) => {
                load(simd, &file[usize::from($register)])
            };
        }
        for period in 0..self.members[0].frame.periods() {
            self.period = period;
            let mut active = self.playing;
            for (position, op) in ops.iter().enumerate() {
                if arriving[position] != 0 {
                    active |= std::mem::take(&mut arriving[position]);
                } else if active == 0 {
                    continue;
                }
                let (to, value) = match *op {
                    TightOp::Add(to, left, right) => (to, get!(left) + get!(right)),
                    TightOp::Subtract(to, left, right) => (to, get!(left) - get!(right)),
                    TightOp::Multiply(to, left, right) => (to, get!(left) * get!(right)),
                    TightOp::Divide(to, left, right) => (to, get!(left) / get!(right)),
                    TightOp::Less(to, left, right) => (to, get!(left).simd_lt(get!(right)).select(one, zero)),
                    TightOp::Binary(operator, to, left, right) => {
                        (to, operator.apply_to_lanes(get!(left), get!(right)))
                    }
                    TightOp::Copy(to, from) => (to, get!(from)),
                    TightOp::Load(to, slot) => {
                        let (slot, mut values) = (self.in_period(slot), [0.0; LANES]);
                        for (value, member) in values.iter_mut().zip(self.members) {
                            *value = member.frame.get(slot);
                        }
                        (to, f64x8::load_array(simd, values))
                    }
                    TightOp::Store(slot, from) => {
                        let (slot, values) = (self.in_period(slot), &file[usize::from(from)]);
                        for lane in each(active) {
                            self.members[lane].frame.set(slot, values[lane].get());
                        }
                        continue;
                    }
                    TightOp::Jump(target) => {
                        arriving[target as usize] |= std::mem::take(&mut active);
                        continue;
                    }
                    TightOp::JumpIf { condition, when, target } => {
                        let is_false = get!(condition).simd_eq(zero).to_bitmask() as Notes;
                        let leaving = active & if when { !is_false } else { is_false };
                        (arriving[target as usize], active) = (arriving[target as usize] | leaving, active & !leaving);
                        continue;
                    }
                    TightOp::Ordinary(position) => {
                        self.one_by_one(position as usize, active);
                        active &= self.playing;
                        continue;
                    }
                    // Only a note that is alone has these.
                    TightOp::Get(..) | TightOp::Set(..) => continue,
                    TightOp::Pointwise(to, call) => {
                        let value = self.pointwise(simd, &tight.calls[call as usize], active);
                        active &= self.playing;
                        (to, value)
                    }
                };
                let to = &file[usize::from(to)];
                store(to, if active == all { value } else { chosen(simd, active).select(value, load(simd, to)) });
            }
        }
    }

    #[inline(always)]
    fn in_period(&self, slot: Slot) -> Slot {
        let each = if slot.is_audio() { self.members[0].cx.ksmps } else { 1 };
        Slot { offset: slot.offset + if slot.moves() { (self.period * each) as u32 } else { 0 }, ..slot }
    }

    #[inline(never)]
    fn one_by_one(&mut self, position: usize, notes: Notes) {
        for lane in each(notes) {
            let Member { voice, frame, cx } = &self.members[lane];
            let mut frame = frame.first_period(cx.ksmps);
            frame.skip_periods(self.period, cx.ksmps);
            let cx = Context { samples: cx.ksmps, position: cx.position + self.period * cx.ksmps, ..*cx };
            self.opcodes.voice = *voice;
            if let Err((error, place)) = run_ordinary(self.code, position, self.opcodes, &frame, &cx) {
                self.fail(lane, Failure { error, place, period: self.period });
            }
        }
    }

    /// Makes a call for each group of notes that agree in its settings.
    #[inline(always)]
    fn pointwise<S: Simd>(&mut self, simd: S, call: &Pointwise, mut left: Notes) -> f64x8<S> {
        let (result, mut results) = (&self.file.0[call.site.slots[0].offset as usize / LANES], f64x8::splat(simd, 0.0));
        while let Some(leader) = each(left).next() {
            let mut alike = left;
            for &setting in &call.settings {
                let values = &self.file.0[usize::from(setting)];
                alike &= load(simd, values).simd_eq(values[leader].get()).to_bitmask() as Notes | 1 << leader;
            }
            if self.call_as(leader, call, 0..LANES).is_err() {
                self.find_failures(call, alike);
            }
            results = chosen(simd, alike).select(load(simd, result), results);
            left &= !alike;
        }
        results
    }

    /// Makes a call for some lanes, with the settings of one.
    #[inline(always)]
    fn call_as(&mut self, leader: usize, Pointwise { position, site, .. }: &Pointwise, lanes: Range<usize>) -> Result {
        let Op::Perform(call) = &self.code.ops[*position] else { return Ok(()) };
        let (file, member) = (Region { numbers: self.file.0.as_flattened(), objects: &[] }, &self.members[leader]);
        let window = Window { period: lanes.start, periods: lanes.len(), skip: 0, samples: lanes.len() };
        let frame = Frame::new(file, file, Base { numbers: leader, ..Base::default() }, 1, window);
        let cx = Context { samples: lanes.len(), ..member.cx };
        announce(call, self.code, position + 1, &cx);
        self.opcodes.nodes[call.node].perform(member.voice, site, &frame, &cx).map_err(|error| blame(error, call))
    }

    /// The fault may lie with any lane, even one that is masked off.
    #[cold]
    fn find_failures(&mut self, call: &Pointwise, notes: Notes) {
        for lane in each(notes) {
            if let Err(error) = self.call_as(lane, call, lane..lane + 1) {
                self.fail(lane, Failure { error, place: self.code.spans[call.position], period: self.period });
            }
        }
    }

    #[cold]
    fn fail(&mut self, lane: usize, failure: Failure) {
        self.playing &= !(1 << lane);
        self.failures[lane] = Some((failure, self.members[lane].cx.world.not_finite.take()));
    }
}

#[inline(always)]
fn chosen<S: Simd>(simd: S, notes: Notes) -> mask64x8<S> {
    mask64x8::from_bitmask(simd, notes.into())
}
