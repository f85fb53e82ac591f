//! The lines that make an instrument run period by period, for `--profile`.

use super::footprint::effects_of;
use super::regions::Analysis;
use super::{Footprint, Lowering};
use crate::program::{Instruction, Operation};
use crate::source::Span;
use crate::unit::{Effects, Resource};

#[derive(Clone, Debug)]
pub struct Obstacle {
    pub span: Span,
    /// It reads on from "this line".
    pub reason: &'static str,
}

/// In order of the text. Those of shared state count only while another note uses that state too.
pub fn find(lowering: &Lowering, footprints: &[Footprint], own: &Footprint) -> Vec<Obstacle> {
    let code = &lowering.routine.code;
    let mut obstacles: Vec<_> = code
        .iter()
        .filter_map(|instruction| Some(Obstacle { span: instruction.span, reason: reason(instruction, footprints)? }))
        .collect();
    if own.runs_long {
        let analysis = Analysis::of(lowering, footprints, None);
        obstacles.extend(analysis.regions.iter().map(|region| {
            let first = &code[analysis.flow.steps[region.start]];
            let reason = match first.operation {
                Operation::JumpIf { .. } => "branches on a value that changes from period to period",
                Operation::Invoke { .. } => "calls an opcode that recurses, sets its own `ksmps` or has a `reinit`",
                _ => "starts a loop, or uses a value, an array or a delay line that a later line changes",
            };
            Obstacle { span: first.span, reason }
        }));
    }
    obstacles
}

fn reason(instruction: &Instruction, footprints: &[Footprint]) -> Option<&'static str> {
    let reasons = [
        (Effects::LOCKSTEP, "deals with other notes, so the whole orchestra goes period by period"),
        (Effects::STOPS, "may end the note"),
        (Effects::SCHEDULES, "may send an event, so earlier instruments go period by period too"),
        (Effects::writing(Resource::Random), "draws from a random generator that all notes share"),
        (Effects::writing(Resource::Tables), "changes a table that other notes may read"),
        (Effects::writing(Resource::Zak), "writes to zak space, which other notes may read"),
        (Effects::writing(Resource::Channels), "writes to a channel that other notes may read"),
        (Effects::writing(Resource::Text), "prints or writes a file, in turn with other notes"),
    ];
    match &instruction.operation {
        Operation::SetKsmps(_) => Some("sets a `ksmps` of its own"),
        Operation::Reinit(_) => Some("may run the init pass again"),
        operation if instruction.passes.perform() => {
            let effects = effects_of(operation, footprints);
            reasons.into_iter().find(|(effect, _)| effects.includes(*effect)).map(|(_, reason)| reason)
        }
        _ => None,
    }
}
