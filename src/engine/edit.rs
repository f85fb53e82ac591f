//! Changing the program under notes that are sounding.
//!
//! For an edit, a second engine is built and rehearsed on another thread. The playing one then only exchanges parts
//! with it, and so leaves to it all that has to be freed.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::{swap, take};
use std::sync::Arc;

use super::machine::Machine;
use super::notes::{Instrument, Playing};
use super::{Engine, Setup};
use crate::event::{Event, Section};
use crate::plan::Plan;
use crate::program::Program;
use crate::source::Result;
use crate::tables::Numbering;

/// What an orchestra's header and its score's opening tables made. Only what an edit makes differently replaces what
/// the performance has come to.
#[derive(Clone, Default)]
pub struct Baseline {
    globals: Vec<u64>,
    tables: BTreeMap<u32, u64>,
    events: Vec<Event>,
    assignments: Vec<(u32, [u32; 128])>,
    pub(super) numbering: Numbering,
}

/// An edited piece, ready for `Engine::adopt`. Afterwards it holds what was replaced.
pub struct Edit {
    engine: Engine,
    /// In order: the globals, and the tables, that start anew.
    globals: Vec<usize>,
    tables: Vec<u32>,
    events: Vec<Event>,
    reassigns: bool,
}

impl Edit {
    /// `program` is the playing one, `replaced_by` the edited one. On success the baseline becomes the edit's.
    pub fn new(program: Arc<Program>, score: Vec<Section>, setup: Setup, baseline: &mut Baseline) -> Result<Self> {
        let mut engine = Engine::understudy(program, score, setup, baseline.numbering.clone())?;
        let new = engine.take_baseline();
        let old = std::mem::replace(baseline, new.clone());
        let is_new = |event: &Event| {
            !old.events.iter().any(|known| (&known.fields, &known.texts) == (&event.fields, &event.texts))
        };
        Ok(Self {
            engine,
            globals: (0..old.globals.len()).filter(|&global| old.globals[global] != new.globals[global]).collect(),
            tables: new
                .tables
                .iter()
                .filter(|(number, sum)| old.tables.get(number) != Some(sum))
                .map(|(n, _)| *n)
                .collect(),
            events: new.events.into_iter().filter(is_new).collect(),
            reassigns: old.assignments != new.assignments,
        })
    }
}

impl Machine {
    /// Exchanges the present values of some of the globals that an earlier plan has too.
    pub(super) fn swap_globals(
        &self,
        plan: &Plan,
        earlier: &Self,
        earlier_plan: &Plan,
        chosen: impl Fn(usize) -> bool,
    ) {
        let pairs = plan.layout.globals.iter().zip(&earlier_plan.layout.globals).enumerate();
        for (&own, &other) in pairs.filter(|(global, _)| chosen(*global)).map(|(_, pair)| pair) {
            if own.is_object() {
                let objects = [self, earlier].map(|machine| machine.common.memory.region().objects);
                objects[0][own.offset as usize].swap(&objects[1][other.offset as usize]);
            } else {
                self.global(own, 0..1).iter().zip(earlier.global(other, 0..1)).for_each(|(own, other)| own.swap(other));
            }
        }
    }
}

impl Engine {
    pub(super) fn describe_setup(&mut self) -> Baseline {
        let objects = self.machine.common.memory.region().objects;
        let globals = self.plan.layout.globals.iter().map(|&slot| match slot.is_object() {
            true => {
                let object = objects[slot.offset as usize].borrow();
                checksum(
                    (&object.text, object.array.dimensions(), object.array.texts()),
                    object.array.numbers().iter().copied(),
                )
            }
            false => checksum((), self.machine.global(slot, 0..1).iter().map(std::cell::Cell::get)),
        });
        let tables = self.world.tables.get_mut().iter();
        Baseline {
            globals: globals.collect(),
            tables: tables.map(|(number, table)| (number, checksum((), table.points().iter().copied()))).collect(),
            events: self.timeline.sent_events().cloned().collect(),
            assignments: self.world.midi.get_mut().assignments(),
            numbering: self.world.numbering.get_mut().for_an_edit(),
        }
    }

    /// From here on, new notes use the edit's code.
    pub fn adopt(&mut self, edit: &mut Edit) {
        let new = &mut edit.engine;
        let (world, new_world) = (&mut self.world, &mut new.world);
        for &number in &edit.tables {
            let tables = [world.tables.get_mut(), new_world.tables.get_mut()];
            let [old, made] = [tables[0].remove(number), tables[1].remove(number)];
            for (tables, table) in tables.into_iter().zip([made, old]) {
                table.into_iter().for_each(|table| tables.insert(number, table));
            }
        }
        for (number, census) in new_world.census.get_mut() {
            *census = world.census.get_mut().get(number).copied().unwrap_or_default();
        }
        swap(&mut world.census, &mut new_world.census);
        swap(&mut world.instrument_names, &mut new_world.instrument_names);
        swap(&mut world.sounds, &mut new_world.sounds);
        swap(&mut world.strings, &mut new_world.strings);
        world.shared.complete_from(&mut new_world.shared);
        world.midi.get_mut().swap_routes(new_world.midi.get_mut(), edit.reassigns);

        swap(&mut self.schedule, &mut new.schedule);
        swap(&mut self.players, &mut new.players);
        swap(&mut self.sounding, &mut new.sounding);
        swap(&mut self.chosen, &mut new.chosen);
        if let (Some(live), Some(new_live)) = (&mut self.live, &mut new.live) {
            live.take_from_edit(new_live, &mut new.timeline.score);
        }
        self.switch(&mut new.plan, &mut new.machine, (&mut new.instruments, &mut new.notes), &edit.globals);
        edit.events.iter().for_each(|event| self.send_event(event));
    }

    /// Exchanges the plan, the machine, the instruments and the instances for those of a program that has grown from
    /// this one. The globals carry on, but for those that start `anew`.
    pub(super) fn switch(
        &mut self,
        plan: &mut Arc<Plan>,
        machine: &mut Machine,
        (instruments, notes): (&mut Vec<Instrument>, &mut Vec<Playing>),
        anew: &[usize],
    ) {
        machine.swap_globals(plan, &self.machine, &self.plan, |global| anew.binary_search(&global).is_err());
        let (routines, old_count) = (&plan.program.routines, self.plan.routines.len());
        let mut verdict = (usize::MAX, false);
        for (index, routine) in routines[..old_count].iter().enumerate() {
            if verdict.0 != routine.version {
                // The first version's header may have opened files.
                let is_current = [0, routines[plan.program.setup].version].contains(&routine.version);
                let sounds =
                    |old: &Instrument| !old.sounding.is_empty() && routines[old.routine].version == routine.version;
                verdict = (routine.version, is_current || self.instruments.iter().any(sounds));
            }
            if verdict.1 && machine.banks[index].instances.is_empty() {
                machine.take_bank(&mut self.machine, index);
            }
        }
        swap(&mut machine.passes, &mut self.machine.passes);
        machine.nesting = 0;

        for old in &mut self.instruments {
            let place = instruments.partition_point(|new| (new.number, !new.replaced) < (old.number, true));
            let successor = instruments.get_mut(place).filter(|new| new.number == old.number && !old.replaced);
            if let Some(new) = successor {
                (new.limit, new.muted) = (new.limit.min(old.limit), old.muted);
                if new.routine == old.routine {
                    swap(new, old);
                    continue;
                }
            }
            if !old.sounding.is_empty() {
                old.idle.clear();
                instruments.insert(place, Instrument { replaced: true, ..take(old) });
            }
        }
        self.sounding.clear();
        for (place, instrument) in instruments.iter_mut().enumerate() {
            for id in instrument.sounding.iter_mut().chain(&mut instrument.idle) {
                if instrument.routine < old_count {
                    notes.push(take(&mut self.notes[*id]));
                    *id = notes.len() - 1;
                }
                notes[*id].instrument = place;
            }
            self.sounding.extend((!instrument.sounding.is_empty()).then_some(place));
        }
        self.players.clear();
        swap(&mut self.plan, plan);
        swap(&mut self.machine, machine);
        swap(&mut self.instruments, instruments);
        swap(&mut self.notes, notes);
    }
}

fn checksum(rest: impl Hash, numbers: impl Iterator<Item = f64>) -> u64 {
    let mut hasher = DefaultHasher::new();
    rest.hash(&mut hasher);
    numbers.for_each(|number| hasher.write_u64(number.to_bits()));
    hasher.finish()
}
