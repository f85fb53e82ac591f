//! Counters that go round, which all instruments share.

use std::cell::RefMut;

use crate::opcodes::language::timing::{Performed, Work};
use crate::unit::prelude::*;

const MAX_COUNTERS: usize = 1 << 20;
const CHANGES: Effects = Effects::writing(Resource::Channels);

#[derive(Default)]
struct Counter {
    highest: f64,
    lowest: f64,
    step: f64,
    /// The next value, which is brought into range only when it is taken.
    value: f64,
    cycles: f64,
}

#[derive(Default)]
struct Counters {
    all: Vec<Option<Counter>>,
    deleted: Vec<usize>,
}

impl Shared for Counters {
    const RESOURCE: Resource = Resource::Channels;
}

impl Counters {
    fn place(&mut self, handle: f64) -> Option<&mut Option<Counter>> {
        self.all.get_mut(handle as usize).filter(|_| handle > -1.0)
    }
}

fn counter<'a>(handle: f64, cx: &Context<'a>) -> Result<RefMut<'a, Counter>> {
    RefMut::filter_map(cx.shared::<Counters>(), |counters| counters.place(handle)?.as_mut()).map_err(|_| {
        Diagnostic::error(format!("there is no counter {handle}")).help("use the number that `cntCreate` gave")
    })
}

#[derive(Default)]
pub struct Manage;

opcode! {
    /// Makes a counter. It starts at 0, and whenever it is out of range it goes to the other end.
    "cntCreate" => Manage,
    CreateArgs {
        /** Its number. */         out: OutI,
        /** Its highest value. */  highest: I = 1.0,
        /** Its lowest value. */   lowest: I = 0.0,
        /** What each count adds. */ step: I = 1.0,
    }
}

impl Opcode<CreateArgs<'_>> for Manage {
    fn init(&mut self, a: CreateArgs, cx: &Context) -> Result {
        let counters = &mut *cx.shared::<Counters>();
        let handle = counters.deleted.pop().unwrap_or(counters.all.len());
        if handle >= MAX_COUNTERS {
            return Err(Diagnostic::error(format!("there are {MAX_COUNTERS} counters already"))
                .help("free some with `cntDelete`"));
        }
        counters.all.resize_with(counters.all.len().max(handle + 1), || None);
        counters.all[handle] =
            Some(Counter { highest: a.highest, lowest: a.lowest, step: a.step, ..Counter::default() });
        a.out.set(handle as f64);
        Ok(())
    }
}

const COUNT: u8 = 0;
const VALUE: u8 = 1;
const CYCLES: u8 = 2;

opcode! {
    /// The next value of a counter, which moves on, in every period.
    "count" => Performed<Ask<COUNT>>,
    /// The value that a counter has reached, which may be just out of its range.
    "cntRead" => Performed<Ask<VALUE>>,
    /// How many times a counter has gone round.
    "cntCycles" => Performed<Ask<CYCLES>>,
    AskArgs {
        /** The answer. */           out: OutK,
        /** The counter's number. */ counter: I = 0.0,
    }
}

opcode! {
    /// The next value of a counter, which moves on, when the note starts.
    "count_i" => Manage,
    CountOnceArgs {
        /** The value. */            out: OutI,
        /** The counter's number. */ counter: I = 0.0,
    }
}

impl Counter {
    fn count(&mut self) -> f64 {
        if self.value > self.highest || self.value < self.lowest {
            self.value = if self.value > self.highest { self.lowest } else { self.highest };
            self.cycles += 1.0;
        }
        let next = self.value + self.step;
        std::mem::replace(&mut self.value, next)
    }
}

#[derive(Default)]
pub struct Ask<const WHAT: u8>;

impl<const WHAT: u8> Work<AskArgs<'_>> for Ask<WHAT> {
    const EFFECTS: Effects = if WHAT == COUNT { CHANGES } else { Effects::reading(Resource::Channels) };

    fn run(&mut self, a: AskArgs, cx: &Context) -> Result {
        let mut counter = counter(a.counter, cx)?;
        a.out.set(match WHAT {
            COUNT => counter.count(),
            VALUE => counter.value,
            _ => counter.cycles,
        });
        Ok(())
    }
}

impl Opcode<CountOnceArgs<'_>> for Manage {
    const EFFECTS: Effects = CHANGES;

    fn init(&mut self, a: CountOnceArgs, cx: &Context) -> Result {
        a.out.set(counter(a.counter, cx)?.count());
        Ok(())
    }
}

opcode! {
    /// What a counter was made with.
    "cntState" => Manage,
    StateArgs {
        /** Its highest value. */    highest: OutK,
        /** Its lowest value. */     lowest: OutK,
        /** Its step. */             step: OutK,
        /** The counter's number. */ counter: I = 0.0,
    }
}

impl Opcode<StateArgs<'_>> for Manage {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn perform(&mut self, a: StateArgs, cx: &Context) -> Result {
        let counter = counter(a.counter, cx)?;
        a.highest.set(counter.highest);
        a.lowest.set(counter.lowest);
        a.step.set(counter.step);
        Ok(())
    }
}

opcode! {
    /// Sets a counter to its lowest value, in every period.
    "cntReset" => Manage,
    ResetArgs {
        /** The counter's number. */ counter: I = 0.0,
    }
}

impl Opcode<ResetArgs<'_>> for Manage {
    const EFFECTS: Effects = CHANGES;

    fn perform(&mut self, a: ResetArgs, cx: &Context) -> Result {
        counter(a.counter, cx).map(|mut counter| counter.value = counter.lowest)
    }
}

opcode! {
    /// Deletes a counter, at the rate of the result.
    "cntDelete" | "cntDelete_i" => Manage,
    DeleteArgs {
        /** Its number, or -1 if there was none. */ out: OutIK,
        /** The counter's number. */                counter: K,
    }
}

impl Opcode<DeleteArgs<'_>> for Manage {
    const EFFECTS: Effects = CHANGES;

    fn perform(&mut self, a: DeleteArgs, cx: &Context) -> Result {
        let mut counters = cx.shared::<Counters>();
        let deleted = counters.place(a.counter).and_then(Option::take).map(|_| a.counter as usize);
        counters.deleted.extend(deleted);
        a.out.set(deleted.map_or(-1.0, |handle| handle as f64));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Counters",
    opcodes: &[
        CreateArgs::SPECS,
        AskArgs::SPECS,
        CountOnceArgs::SPECS,
        StateArgs::SPECS,
        ResetArgs::SPECS,
        DeleteArgs::SPECS,
    ],
};
