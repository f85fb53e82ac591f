//! Where the time goes: the interpreter shows which operation it is at, and another thread looks now and then.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::Engine;
use crate::plan::{Code, Obstacle, RoutinePlan};
use crate::source::Span;

const INTERVAL: Duration = Duration::from_micros(150);

/// What the engine is doing: an operation, packed by `Stint::pack`, or one of these.
pub type Whereabouts = Arc<AtomicU64>;
pub const BETWEEN_NOTES: u64 = u64::MAX;
pub const OUTSIDE: u64 = u64::MAX - 1;

/// The lists of operations of a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stint {
    Init,
    Plain,
    Long,
    Narrowed,
    BySample,
}

impl Stint {
    const ALL: [Self; 5] = [Self::Init, Self::Plain, Self::Long, Self::Narrowed, Self::BySample];

    fn code(self, routine: &RoutinePlan) -> Option<&Code> {
        let narrowed = routine.narrowed.as_ref().and_then(|narrowed| Some(&narrowed.turn.as_ref()?.0));
        let by_sample = routine.by_sample.as_ref().map(|by_sample| &by_sample.code);
        [Some(&routine.init), Some(&routine.plain), routine.long.as_ref(), narrowed, by_sample][self as usize]
    }

    /// The position of an operation is added to this.
    pub fn pack(index: usize, routine: &RoutinePlan, code: &Code) -> u64 {
        let stint = Self::ALL.iter().position(|stint| stint.code(routine).is_some_and(|own| std::ptr::eq(own, code)));
        ((index * Self::ALL.len() + stint.unwrap_or(0)) as u64) << 32
    }
}

/// How often each place was seen.
#[derive(Default)]
pub struct Profile {
    pub routines: Vec<RoutineProfile>,
    /// Starting and ending notes, and mixing.
    pub engine: u64,
    pub output: u64,
}

pub struct RoutineProfile {
    pub title: String,
    pub lines: Vec<(Span, Stint, u64)>,
    pub obstacles: Vec<Obstacle>,
}

pub struct Sampler(JoinHandle<HashMap<u64, u64>>);

impl Engine {
    /// Call it before the first block, on an engine with one thread.
    pub fn start_profile(&mut self) {
        let whereabouts = Arc::new(AtomicU64::new(OUTSIDE));
        let watched = Arc::downgrade(&whereabouts);
        let look = move || {
            let mut counts = HashMap::new();
            while let Some(place) = watched.upgrade().map(|place| place.load(Ordering::Relaxed)) {
                *counts.entry(place).or_default() += 1;
                thread::sleep(INTERVAL);
            }
            counts
        };
        self.sampler = thread::Builder::new().spawn(look).ok().map(Sampler);
        self.machine.passes.whereabouts = Some(whereabouts);
    }

    pub fn take_profile(&mut self) -> Option<Profile> {
        self.machine.passes.whereabouts = None;
        let counts = self.sampler.take()?.0.join().ok()?;
        let routines = self.plan.program.routines.iter().zip(self.plan.obstacles());
        let mut routines: Vec<_> = routines
            .map(|(routine, obstacles)| RoutineProfile { title: routine.title.clone(), lines: Vec::new(), obstacles })
            .collect();
        for (&place, &count) in &counts {
            let (list, position) = ((place >> 32) as usize, place as u32 as usize);
            let (index, stint) = (list / Stint::ALL.len(), Stint::ALL[list % Stint::ALL.len()]);
            if let Some(span) =
                self.plan.routines.get(index).and_then(|routine| stint.code(routine)?.spans.get(position))
            {
                routines[index].lines.push((*span, stint, count));
            }
        }
        let count = |place: u64| counts.get(&place).copied().unwrap_or(0);
        Some(Profile { routines, engine: count(BETWEEN_NOTES), output: count(OUTSIDE) })
    }
}
