//! What the performance of a routine does to the rest of the orchestra.

use std::collections::BTreeMap;

use super::flow::Flow;
use crate::dsp::operator::Operator;
use crate::program::{Access, Instruction, Operand, Operation, Passes, Program, Routine};
use crate::unit::{Effects, Rate, Resource};

/// The effects of a note that other notes cannot notice.
pub const PRIVATE: Effects = Effects::reading(Resource::Tables).and(Effects::writing(Resource::Note));

#[derive(Clone, Debug, Default)]
pub struct Footprint {
    pub effects: Effects,
    pub globals: Vec<GlobalUse>,
    /// Nothing in it needs the note as a whole to advance period by period.
    pub runs_long: bool,
    /// What the opcodes of its init pass declare, and the globals that the pass uses.
    pub init_effects: Effects,
    pub init_globals: Vec<(usize, Access)>,
    pub has_audio: bool,
    /// It takes in sound that other notes make, as an effect does.
    pub hears_others: bool,
    sets_ksmps: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct GlobalUse {
    pub global: usize,
    pub writes: bool,
    /// It only adds to the global.
    pub accumulates: bool,
    /// It always writes the global before it reads it, so the old value does not matter.
    pub overwrites: bool,
    /// It always leaves this value, as an instrument does that clears a bus.
    pub leaves: Option<f64>,
}

impl Footprint {
    /// Whether its notes can be interleaved in any way.
    pub fn notes_are_independent(&self) -> bool {
        PRIVATE.includes(self.effects) && self.globals.iter().all(|usage| usage.accumulates || !usage.writes)
    }

    /// Whether an instruction may be some periods ahead of those after it.
    pub fn may_run_ahead(&self) -> bool {
        ![Effects::STOPS, Effects::SCHEDULES, Effects::LOCKSTEP].iter().any(|&effect| self.effects.includes(effect))
    }

    pub fn of_all(program: &Program, routines: &[Routine]) -> Vec<Self> {
        let mut footprints = Vec::new();
        for routine in routines {
            let mut footprint = Self::of(routine, &footprints);
            footprint.find_sound(program, routine, &footprints);
            footprints.push(footprint);
        }
        footprints
    }

    fn find_sound(&mut self, program: &Program, routine: &Routine, earlier: &[Self]) {
        let is_audio = |operand: &Operand| program.type_of(routine, operand).rate() == Some(Rate::Audio);
        for Instruction { operation, .. } in &routine.code {
            let effects = effects_of(operation, earlier);
            let reads_bus = [Resource::Zak, Resource::Channels, Resource::Output].iter().any(|&bus| effects.reads(bus));
            operation.visit(|operand, access| {
                self.has_audio |= is_audio(operand);
                self.hears_others |= reads_bus && access == Access::Write && is_audio(operand);
            });
            self.has_audio |= callee(operation, earlier).is_some_and(|callee| callee.has_audio);
        }
        let mut read = self.globals.iter().filter(|usage| !usage.accumulates && !usage.overwrites);
        self.hears_others |= read.any(|usage| is_audio(&Operand::Global(usage.global)));
    }

    /// `earlier` holds the routines before this one, which are the only others that it can call.
    fn of(routine: &Routine, earlier: &[Self]) -> Self {
        let mut footprint = Self::default();
        for instruction in routine.code.iter().filter(|instruction| instruction.passes.init()) {
            footprint.sets_ksmps |= matches!(instruction.operation, Operation::SetKsmps(_));
            footprint.init_effects = footprint.init_effects
                | match callee(&instruction.operation, earlier) {
                    Some(callee) => callee.init_effects,
                    None => effects_of(&instruction.operation, earlier),
                };
            footprint.init_globals.extend(globals_of(&instruction.operation));
            footprint
                .init_globals
                .extend(callee(&instruction.operation, earlier).iter().flat_map(|callee| &callee.init_globals));
        }
        footprint.init_globals.extend(port_globals(routine, Passes::init));
        footprint.init_globals.sort_by_key(|&(global, access)| (global, access == Access::Read));
        footprint.init_globals.dedup_by_key(|(global, _)| *global);

        let flow = Flow::of(routine, Passes::perform);
        let mut globals = BTreeMap::new();
        for (operation, skippable) in flow.operations(routine).zip(flow.skippable(routine)) {
            footprint.effects = footprint.effects | effects_of(operation, earlier);
            let mut accesses = globals_of(operation);
            let maybe = |(global, writes): (usize, bool)| (global, if writes { Access::Update } else { Access::Read });
            let of_callee = callee(operation, earlier).into_iter().flat_map(|callee| &callee.globals);
            accesses.extend(of_callee.map(|usage| maybe((usage.global, usage.writes))));
            if matches!(operation, Operation::Reinit(_)) {
                footprint.effects = footprint.effects | footprint.init_effects;
                accesses
                    .extend(footprint.init_globals.iter().map(|&(global, access)| maybe((global, access.writes()))));
            }
            accesses.sort_by_key(|(_, access)| !access.reads());
            for (global, access) in accesses {
                let overwrites = access == Access::Write && !skippable;
                let usage = globals.entry(global).or_insert(GlobalUse {
                    global,
                    writes: false,
                    accumulates: true,
                    overwrites,
                    leaves: None,
                });
                usage.accumulates &= adds_to(operation, &Operand::Global(global));
                if access.writes() {
                    usage.writes = true;
                    usage.leaves = match operation {
                        Operation::Copy { from: Operand::Number(number), .. } if !skippable => Some(*number),
                        _ => None,
                    };
                }
            }
        }

        for (global, access) in port_globals(routine, Passes::perform) {
            let writes = access.writes() || globals.get(&global).is_some_and(|usage| usage.writes);
            globals.insert(global, GlobalUse { global, writes, accumulates: false, overwrites: false, leaves: None });
        }

        footprint.runs_long = !footprint.sets_ksmps && footprint.may_run_ahead();
        // A note that may stop, or that covers part of a period, cannot be relied on to write anything.
        let reliable = !footprint.sets_ksmps && !footprint.effects.includes(Effects::STOPS);
        let settle =
            |usage: GlobalUse| if reliable { usage } else { GlobalUse { overwrites: false, leaves: None, ..usage } };
        footprint.globals = globals.into_values().map(settle).collect();
        footprint
    }
}

fn adds_to(operation: &Operation, sum: &Operand) -> bool {
    if let Operation::Call(call) = operation {
        return call.arguments.iter().all(|(operand, parameter)| operand != sum || parameter.shape.sum);
    }
    matches!(operation, Operation::Binary { operator: Operator::Add, to, left, right } if to == sum && (left == sum) != (right == sum))
}

fn callee<'a>(operation: &Operation, footprints: &'a [Footprint]) -> Option<&'a Footprint> {
    footprints.get(operation.callee()?)
}

fn globals_of(operation: &Operation) -> Vec<(usize, Access)> {
    let mut globals = Vec::new();
    operation.visit(|operand, access| {
        if let Operand::Global(global) = operand {
            globals.push((*global, access));
        }
    });
    globals
}

/// The globals that `xin` writes and that `xout` reads.
fn port_globals(routine: &Routine, runs: fn(Passes) -> bool) -> impl Iterator<Item = (usize, Access)> {
    let inputs = routine.inputs.iter().map(|port| (port, Access::Write));
    let ports = inputs.chain(routine.outputs.iter().map(|port| (port, Access::Read)));
    ports.filter_map(move |(port, access)| match port.operand {
        Operand::Global(global) if runs(port.passes) => Some((global, access)),
        _ => None,
    })
}

/// What an operation may do when it is performed.
pub fn effects_of(operation: &Operation, footprints: &[Footprint]) -> Effects {
    match operation {
        Operation::Call(call) => call.effects,
        Operation::Reinit(_) => Effects::ANY_INIT,
        Operation::Subinstrument { .. } => Effects::ALL,
        _ => callee(operation, footprints).map_or(Effects::NONE, |callee| callee.effects),
    }
}

/// Visits an operation's operands, and the globals that a routine which it calls uses.
pub fn visit_with_callee(operation: &Operation, footprints: &[Footprint], mut each: impl FnMut(&Operand, Access)) {
    operation.visit(&mut each);
    for usage in callee(operation, footprints).into_iter().flat_map(|callee| &callee.globals) {
        each(&Operand::Global(usage.global), if usage.writes { Access::Update } else { Access::Read });
    }
}
