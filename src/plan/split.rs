//! Which instruments other threads can perform.
//!
//! Every thread has an engine of its own that runs every init pass, so all agree on which notes there are without a
//! word between them. They differ only in which notes they perform. The plan is the same for any number of threads.

use super::{Footprint, PRIVATE};
use crate::program::{Operand, Passes, Program, Routine};
use crate::unit::{Effects, Resource, Type};

/// The voices are added up in this many groups, in a fixed order, whichever threads perform them.
pub const GROUPS: usize = 8;

/// The effects that no init pass and no other note's life can depend on.
const UNSEEN: Effects = PRIVATE
    .and(Effects::writing(Resource::Text))
    .and(Effects::writing(Resource::Output))
    .and(Effects::reading(Resource::Zak))
    .and(Effects::reading(Resource::Channels));

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Duty {
    /// It steers the piece, so every thread performs it.
    #[default]
    Everywhere,
    /// It only adds to the output and to buses. The thread that has a note's group performs it.
    Voice,
    /// Only the thread that puts the output together performs it.
    Lead,
}

pub struct Split {
    /// By routine.
    pub duties: Vec<Duty>,
    /// Whether each routine hears what the voices play.
    pub listens: Vec<bool>,
    /// The globals that voices add to.
    pub buses: Vec<usize>,
}

impl Split {
    pub fn of(program: &Program, routines: &[Routine], footprints: &[Footprint]) -> Option<Self> {
        let played: Vec<usize> = program.instruments.values().copied().collect();
        let rules_out = |footprint: &Footprint| {
            footprint.effects.includes(Effects::LOCKSTEP)
                || (footprint.effects | footprint.init_effects).includes(Effects::EXTERNAL)
        };
        let steers = steering(program, routines, footprints);
        let hears_output = |routine: usize| footprints[routine].effects.reads(Resource::Output);
        if footprints.iter().any(rules_out) || played.iter().any(|&routine| steers[routine] && hears_output(routine)) {
            return None;
        }

        // The place of the first instrument that does more than add to each global.
        let mut first_listeners = vec![usize::MAX; program.globals.len()];
        let mut changes = vec![false; program.globals.len()];
        for (place, &routine) in played.iter().enumerate().rev() {
            for usage in &footprints[routine].globals {
                changes[usage.global] |= usage.writes;
                first_listeners[usage.global] = if usage.accumulates { first_listeners[usage.global] } else { place };
            }
        }
        let first_monitor = played.iter().position(|&routine| hears_output(routine)).unwrap_or(usize::MAX);
        let tables_change = footprints.iter().any(|footprint| footprint.effects.writes(Resource::Tables));
        let is_voice = |place: usize, routine: usize| {
            let Footprint { effects, globals, runs_long, has_audio, .. } = &footprints[routine];
            let only_sends = globals.iter().all(|usage| match program.globals[usage.global].of {
                Type::AUDIO => usage.accumulates && place < first_listeners[usage.global],
                _ => !changes[usage.global],
            });
            *runs_long
                && only_sends
                && PRIVATE.includes(*effects)
                && !(tables_change && effects.reads(Resource::Tables))
                && place < first_monitor
                && *has_audio
        };

        let mut duties = vec![Duty::Everywhere; routines.len()];
        // A routine with several numbers is judged by its last.
        for (place, &routine) in played.iter().enumerate().filter(|(_, routine)| !steers[**routine]) {
            duties[routine] = if is_voice(place, routine) { Duty::Voice } else { Duty::Lead };
        }
        let voices = || played.iter().filter(|&&routine| duties[routine] == Duty::Voice);
        let sends = voices().flat_map(|&routine| &footprints[routine].globals).filter(|usage| usage.writes);
        let mut buses: Vec<_> = sends.map(|usage| usage.global).collect();
        buses.sort_unstable();
        buses.dedup();
        let listens_to = |routine: usize| {
            let mut uses = footprints[routine].globals.iter();
            hears_output(routine) || uses.any(|usage| !usage.accumulates && buses.binary_search(&usage.global).is_ok())
        };
        let listens: Vec<_> = (0..routines.len()).map(listens_to).collect();

        // Voices run once it is known where the span ends, which would be too late for such a listener.
        let mut from_a_listener = played.iter().skip_while(|&&routine| !listens[routine]);
        let ends_late = from_a_listener.any(|&routine| footprints[routine].effects.includes(Effects::SCHEDULES));
        (voices().next().is_some() && !ends_late).then_some(Self { duties, listens, buses })
    }
}

/// Whether the performance of each routine can change what an init pass does, or when a note ends.
fn steering(program: &Program, routines: &[Routine], footprints: &[Footprint]) -> Vec<bool> {
    let mut needed = vec![false; program.globals.len()];
    for &(global, _) in program.instruments.values().flat_map(|&routine| &footprints[routine].init_globals) {
        needed[global] = program.globals[global].of != Type::AUDIO;
    }
    let looks_back = routines.iter().map(starts_from_its_last_note).collect::<Vec<_>>();
    let calls_one_that_does = |routine: &Routine| {
        routine.code.iter().any(|instruction| instruction.operation.callee().is_some_and(|callee| looks_back[callee]))
    };
    let steers_itself = |index: usize| {
        !UNSEEN.includes(footprints[index].effects) || looks_back[index] || calls_one_that_does(&routines[index])
    };
    let mut steers: Vec<_> = (0..routines.len()).map(steers_itself).collect();
    let mut again = true;
    while std::mem::take(&mut again) {
        for &routine in program.instruments.values() {
            let globals = &footprints[routine].globals;
            steers[routine] |= globals.iter().any(|usage| usage.writes && needed[usage.global]);
            for usage in globals.iter().filter(|usage| steers[routine] && !usage.accumulates) {
                again |= !std::mem::replace(&mut needed[usage.global], true);
            }
        }
    }
    steers
}

/// Whether its init pass takes a value that performance left in the instance, as `i(kx)` does. No init pass acts on
/// audio.
fn starts_from_its_last_note(routine: &Routine) -> bool {
    let performed = routine.write_counts(|instruction| instruction.passes.perform());
    let mut looks_back = false;
    for instruction in routine.code.iter().filter(|instruction| instruction.passes == Passes::Init) {
        instruction.operation.visit(|operand, access| {
            let Operand::Local(index) = *operand else { return };
            looks_back |= !access.writes() && performed[index] > 0 && routine.variables[index].of != Type::AUDIO;
        });
    }
    looks_back
}
