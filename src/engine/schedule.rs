//! How the instruments that are sounding can share a span.
//!
//! Csound's order is period, instrument, note. Running each note for a whole span instead gives the same sound as long
//! as nothing flows from one note to an earlier one's next period. Where something does, the instruments from the
//! first that is involved to the last advance together, a period at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::plan::{PRIVATE, Plan, RoutinePlan};
use crate::unit::{Effects, Resource, Slot};

const CALM: Effects = PRIVATE.and(Effects::reading(Resource::Output));

/// An instrument that is sounding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Player {
    /// Its place among all the instruments.
    pub instrument: usize,
    pub routine: usize,
    pub several_notes: bool,
}

pub enum Stage {
    /// Each note of this player runs the whole span.
    Long(usize),
    Together {
        players: Range<usize>,
        /// The globals that take their value from the period before.
        carried: Vec<Slot>,
    },
}

/// A global that has a value for each period.
pub struct SpanGlobal {
    pub global: usize,
    /// The first instrument that does more than add to it.
    pub first_user: usize,
    pub slot: Slot,
    /// What it holds when a period after the first starts, if that is not what it held before the span.
    pub cleared_to: Option<f64>,
    pub written: bool,
}

#[derive(Default)]
pub struct Schedule {
    pub stages: Vec<Stage>,
    pub globals: Vec<SpanGlobal>,
    /// Spans must be one period long.
    pub lockstep: bool,
    /// No note has an effect that an init pass could notice.
    pub calm: bool,
    /// The first instrument that listens to the output.
    pub first_monitor: Option<usize>,
}

impl Schedule {
    pub fn new(plan: &Plan, players: &[Player]) -> Self {
        let routines: Vec<&RoutinePlan> = players.iter().map(|player| &plan.routines[player.routine]).collect();
        let having = |test: &dyn Fn(Effects) -> bool| {
            (0..players.len()).filter(|&index| test(routines[index].footprint.effects)).collect::<Vec<_>>()
        };
        let mut schedule = Self {
            lockstep: !having(&|effects| effects.includes(Effects::LOCKSTEP)).is_empty(),
            calm: having(&|effects| !CALM.includes(effects)).is_empty(),
            first_monitor: having(&|effects| effects.reads(Resource::Output))
                .first()
                .map(|&index| players[index].instrument),
            ..Self::default()
        };
        let mut groups: Vec<(Range<usize>, Vec<Slot>)> = Vec::new();
        let conflict = |users: &[usize]| match *users {
            [only] if !players[only].several_notes => None,
            _ => Some(*users.first()?..users.last()? + 1),
        };

        groups.extend(
            (0..players.len())
                .filter(|&index| routines[index].long.is_none())
                .map(|index| (index..index + 1, Vec::new())),
        );
        // The span ends where an event is sent, so whatever may send one must run before all that runs long.
        groups.extend(
            having(&|effects| effects.includes(Effects::SCHEDULES)).last().map(|&last| (0..last + 1, Vec::new())),
        );
        for resource in Resource::ALL.into_iter().filter(|&resource| resource != Resource::Note) {
            if !having(&|effects| effects.writes(resource)).is_empty() {
                groups.extend(conflict(&having(&|effects| effects.reads(resource))).map(|group| (group, Vec::new())));
            }
        }

        let mut uses = BTreeMap::<usize, Vec<_>>::new();
        for (index, routine) in routines.iter().enumerate() {
            routine
                .footprint
                .globals
                .iter()
                .for_each(|usage| uses.entry(usage.global).or_default().push((index, usage)));
        }
        for (global, uses) in uses {
            let (slot, last_writer) = (plan.layout.globals[global], uses.iter().rfind(|(_, usage)| usage.writes));
            if slot.is_object() {
                let users: Vec<_> = uses.iter().map(|(index, _)| *index).collect();
                groups.extend(last_writer.and(conflict(&users)).map(|group| (group, Vec::new())));
            } else if slot.space != crate::unit::Space::Fixed {
                let cleared_to = last_writer.and_then(|(_, usage)| usage.leaves);
                if let Some((last, _)) = last_writer.filter(|_| cleared_to.is_none() && !uses[0].1.overwrites) {
                    groups.push((uses[0].0..last + 1, vec![slot]));
                }
                let first_user = uses
                    .iter()
                    .find(|(_, usage)| !usage.accumulates)
                    .map_or(0, |(index, _)| players[*index].instrument);
                schedule.globals.push(SpanGlobal {
                    global,
                    first_user,
                    slot,
                    cleared_to,
                    written: last_writer.is_some(),
                });
            }
        }

        groups.sort_by_key(|(group, _)| group.start);
        let mut next = 0;
        for (group, slots) in groups {
            match schedule.stages.last_mut() {
                Some(Stage::Together { players, carried }) if group.start < players.end => {
                    players.end = players.end.max(group.end);
                    carried.extend(slots);
                }
                _ => {
                    schedule.stages.extend((next..group.start).map(Stage::Long));
                    schedule.stages.push(Stage::Together { players: group.clone(), carried: slots });
                }
            }
            next = next.max(group.end);
        }
        schedule.stages.extend((next..players.len()).map(Stage::Long));
        schedule
    }
}
