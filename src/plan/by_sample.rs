//! Routines that set their `ksmps` to 1. A period of the caller is to them what a span is to the orchestra, so they
//! can have long code too.

use super::plain::Lowering;
use super::{Code, Footprint, long};
use crate::program::{Operand, Operation, Port, Routine};
use crate::unit::{Effects, Rate, Slot, Type};

pub struct BySample {
    pub code: Code,
    /// For the ports that have a value for each sample: their home, and their buffer.
    pub inputs: Vec<(Slot, Slot)>,
    pub outputs: Vec<(Slot, Slot)>,
}

fn is_one(operation: &Operation) -> bool {
    matches!(operation, Operation::SetKsmps(Operand::Number(1.0)))
}

/// Whether it has a `ksmps` of 1 from its first call or branch on.
pub fn starts_by_sample(routine: &Routine) -> bool {
    let operations = routine.code.iter().map(|instruction| &instruction.operation);
    operations.take_while(|operation| operation.callee().is_none() && operation.target().is_none()).any(is_one)
}

/// For where `ksmps` is 1 already.
pub fn without_setksmps(routine: &Routine) -> Routine {
    let mut routine = routine.clone();
    routine.code.retain(|instruction| !is_one(&instruction.operation));
    routine
}

/// The variables of the ports that are copied in every period.
pub fn performed(ports: &[Port]) -> impl Iterator<Item = usize> {
    ports.iter().filter(|port| port.passes.perform()).filter_map(|port| match port.operand {
        Operand::Local(variable) => Some(variable),
        _ => None,
    })
}

fn suits(lowering: &Lowering, footprint: &Footprint) -> bool {
    let (program, routine) = (lowering.program, lowering.routine);
    let operations = || routine.code.iter().map(|instruction| &instruction.operation);
    let may_be_one = |it: &Operation| is_one(it) || matches!(it, Operation::SetKsmps(Operand::Local(_)));
    let runs_other_code = |it: &Operation| it.callee().is_some() || matches!(it, Operation::Reinit(_));
    let writes = routine.write_counts(|instruction| instruction.passes.perform());
    let is_copied_whole = |of: Type| of.is_object() && of.rate() != Some(Rate::Audio);
    let fits = |port: &Port, is_input: bool| match (&port.operand, program.type_of(routine, &port.operand)) {
        (&Operand::Local(variable), of) => {
            !of.is_object() || (is_copied_whole(of) && !(is_input && writes[variable] > 0))
        }
        (operand, _) => !matches!(operand, Operand::Global(_)),
    };
    operations().any(may_be_one)
        && !operations().any(runs_other_code)
        && footprint.may_run_ahead()
        && !footprint.effects.includes(Effects::COMPILES)
        // Such a global has a value for each of the orchestra's periods.
        && !footprint.globals.iter().any(|usage| lowering.layout.globals[usage.global].moves())
        && routine.inputs.iter().all(|port| fits(port, true))
        && routine.outputs.iter().all(|port| fits(port, false))
}

pub fn lower(lowering: &mut Lowering, footprints: &[Footprint], own: &Footprint) -> Option<BySample> {
    (lowering.program.header.ksmps > 1 && suits(lowering, own)).then(|| {
        lowering.is_by_sample = true;
        let lowered = long::lower_by_sample(lowering, footprints);
        lowering.is_by_sample = false;
        lowered
    })
}
