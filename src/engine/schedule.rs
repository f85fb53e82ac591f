//! How the instruments that are sounding can share a span.
//!
//! Csound's order is period, instrument, note. Running each note for a whole span instead gives the same sound as long
//! as nothing flows from one note to an earlier one's next period. Where something does, the instruments from the
//! first that is involved to the last advance together, a period at a time, though only through the steps that have the
//! conflict where those can be told from the rest.

use std::ops::Range;

use crate::plan::{Narrowed, Outside, PRIVATE, Plan};
use crate::unit::{Effects, Resource, Slot, Space};

const CALM: Effects = PRIVATE.and(Effects::reading(Resource::Output));

/// An instrument that is sounding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Player {
    /// Its place among all the instruments.
    pub instrument: usize,
    pub routine: usize,
    pub several_notes: bool,
}

pub struct Stage {
    pub players: Range<usize>,
    /// They advance together. Otherwise there is one, and each of its notes runs the whole span.
    pub together: bool,
    /// The places in `Schedule::carried` of the globals that take their value from the period before.
    pub carried: Range<usize>,
}

/// How much of an instrument that advances together with others goes period by period.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tied {
    Wholly,
    InItsTurn,
    /// It runs long once the others are done.
    NotAtAll,
}

/// What the players of a stage do with a global.
#[derive(Clone, Copy, Default)]
struct InStage {
    written: bool,
    /// More than added to.
    used: bool,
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

/// What the players do with a global.
#[derive(Clone, Copy)]
struct Uses {
    first: usize,
    last: usize,
    overwritten: bool,
    first_user: Option<usize>,
    /// The last that writes it, and the value that it always leaves.
    last_writer: Option<(usize, Option<f64>)>,
}

#[derive(Default)]
pub struct Schedule {
    pub stages: Vec<Stage>,
    pub globals: Vec<SpanGlobal>,
    pub carried: Vec<usize>,
    /// By player.
    pub tied: Vec<Tied>,
    /// Spans must be one period long.
    pub lockstep: bool,
    /// No note has an effect that an init pass could notice.
    pub calm: bool,
    /// The first instrument that listens to the output.
    pub first_monitor: Option<usize>,
    /// In a split plan, the stage before which the voices are performed.
    pub voices_before: usize,
    /// Room to work in: the players that must advance together, each with the global that makes them, if one does.
    ties: Vec<(Range<usize>, Option<usize>)>,
    uses: Vec<Option<Uses>>,
    in_stage: Vec<InStage>,
}

impl Schedule {
    /// It has all the memory that any players of this plan need.
    pub fn new(plan: &Plan) -> Self {
        let (routines, globals) = (plan.routines.len() + plan.program.instruments.len(), plan.layout.globals.len());
        let mut schedule = Self {
            stages: Vec::with_capacity(routines),
            globals: Vec::with_capacity(globals),
            carried: Vec::with_capacity(globals),
            ties: Vec::with_capacity(routines + globals + Resource::ALL.len() + 1),
            tied: Vec::with_capacity(routines),
            uses: vec![None; globals],
            in_stage: vec![InStage::default(); globals],
            ..Self::default()
        };
        schedule.update(plan, &[]);
        schedule
    }

    pub fn update(&mut self, plan: &Plan, players: &[Player]) {
        let routine = |index: usize| &plan.routines[players[index].routine];
        let having = |test: &dyn Fn(Effects) -> bool| {
            let mut chosen = (0..players.len()).filter(|&index| test(routine(index).footprint.effects));
            chosen.next().map(|first| first..chosen.next_back().unwrap_or(first) + 1)
        };
        self.lockstep = having(&|effects| effects.includes(Effects::LOCKSTEP)).is_some();
        self.calm = having(&|effects| !CALM.includes(effects)).is_none();
        let monitors = having(&|effects| effects.reads(Resource::Output));
        self.first_monitor = monitors.map(|monitors| players[monitors.start].instrument);

        let plain = (0..players.len()).filter(|&index| routine(index).long.is_none());
        self.ties.extend(plain.map(|index| (index..index + 1, None)));
        // The span ends where an event is sent, so whatever may send one must run before all that runs long.
        let senders = having(&|effects| effects.includes(Effects::SCHEDULES));
        self.ties.extend(senders.iter().map(|senders| (0..senders.end, None)));
        for resource in Resource::ALL.into_iter().filter(|&resource| resource != Resource::Note) {
            let users = having(&|effects| effects.writes(resource)).and(having(&|effects| effects.reads(resource)));
            self.ties.extend(users.filter(|users| conflict(players, users)).map(|users| (users, None)));
        }
        self.follow_globals(plan, players);
        self.make_stages(players.len());
        self.tied.clear();
        (0..self.stages.len()).for_each(|stage| self.narrow(plan, players, stage));

        let needs_voices = |stage: &Stage| {
            stage.players.clone().any(|index| routine(index).listens)
                || self.carried[stage.carried.clone()].iter().any(|global| plan.layout.sends.contains_key(global))
        };
        self.voices_before = self.stages.iter().position(needs_voices).unwrap_or(self.stages.len());
        self.lockstep |= senders.is_some() && self.voices_before == 0;
    }

    fn follow_globals(&mut self, plan: &Plan, players: &[Player]) {
        let usages = || {
            let each = players.iter().map(|player| &plan.routines[player.routine].footprint.globals).enumerate();
            each.flat_map(|(index, globals)| globals.iter().map(move |usage| (index, usage)))
        };
        for (index, usage) in usages() {
            let first =
                Uses { first: index, last: index, overwritten: usage.overwrites, first_user: None, last_writer: None };
            let uses = self.uses[usage.global].get_or_insert(first);
            uses.last = index;
            uses.first_user = uses.first_user.or((!usage.accumulates).then_some(players[index].instrument));
            uses.last_writer = usage.writes.then_some((index, usage.leaves)).or(uses.last_writer);
        }
        self.globals.clear();
        for global in usages().map(|(_, usage)| usage.global) {
            let (slot, Some(uses)) = (plan.layout.globals[global], self.uses[global].take()) else { continue };
            let (users, written) = (uses.first..uses.last + 1, uses.last_writer.is_some());
            if slot.is_object() {
                self.ties.extend((written && conflict(players, &users)).then_some((users, None)));
            } else if slot.space != Space::Fixed {
                if let (Some((last, None)), false) = (uses.last_writer, uses.overwritten) {
                    self.ties.push((uses.first..last + 1, Some(global)));
                }
                let (first_user, cleared_to) = (uses.first_user.unwrap_or(0), uses.last_writer.and_then(|last| last.1));
                self.globals.push(SpanGlobal { global, first_user, slot, cleared_to, written });
            }
        }
    }

    fn narrow(&mut self, plan: &Plan, players: &[Player], stage: usize) {
        let Stage { players: own, carried, .. } = &self.stages[stage];
        let routines = || players[own.clone()].iter().map(|player| &plan.routines[player.routine]);
        let usages = || routines().flat_map(|routine| &routine.footprint.globals);
        let effects = routines().fold(Effects::NONE, |all, routine| all | routine.footprint.effects);
        for usage in usages() {
            self.in_stage[usage.global].written |= usage.writes;
            self.in_stage[usage.global].used |= !usage.accumulates;
        }
        self.carried[carried.clone()].iter().for_each(|&global| self.in_stage[global].used = true);

        let is_left_alone = |narrowed: &&Narrowed| {
            let Outside { effects: own, globals } = &narrowed.outside;
            let changes = |resource| resource != Resource::Note && own.reads(resource) && effects.writes(resource);
            let clashes = |(&global, &adds): (&usize, &bool)| {
                if adds { self.in_stage[global].used } else { self.in_stage[global].written }
            };
            !effects.reads(Resource::Output) && !Resource::ALL.into_iter().any(changes) && !globals.iter().any(clashes)
        };
        self.tied.extend(routines().map(|routine| match routine.narrowed.as_ref().filter(is_left_alone) {
            Some(Narrowed { turn: None, .. }) => Tied::NotAtAll,
            // What comes before a turn runs ahead, which it cannot where an event may end the span.
            Some(_) if !effects.includes(Effects::SCHEDULES) => Tied::InItsTurn,
            _ => Tied::Wholly,
        }));
        usages().for_each(|usage| self.in_stage[usage.global] = InStage::default());
    }

    fn make_stages(&mut self, players: usize) {
        let alone = |player: usize| Stage { players: player..player + 1, together: false, carried: 0..0 };
        self.ties.sort_unstable_by_key(|(tied, global)| (tied.start, *global));
        self.stages.clear();
        self.carried.clear();
        let mut next = 0;
        for (tied, global) in self.ties.drain(..) {
            if tied.start >= next {
                let carried = self.carried.len()..self.carried.len();
                self.stages.extend((next..tied.start).map(alone));
                self.stages.push(Stage { players: tied.clone(), together: true, carried });
            }
            next = next.max(tied.end);
            self.carried.extend(global);
            if let Some(stage) = self.stages.last_mut() {
                (stage.players.end, stage.carried.end) = (next, self.carried.len());
            }
        }
        self.stages.extend((next..players).map(alone));
    }
}

/// Whether more than one note is among the users of something.
fn conflict(players: &[Player], users: &Range<usize>) -> bool {
    users.len() > 1 || players[users.start].several_notes
}
