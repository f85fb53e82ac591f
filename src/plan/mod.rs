//! A `Program` to code that the VM can run: memory for its variables, and up to three lists of operations for each
//! routine. They are its init pass, one period of its performance (*plain*), and many periods at once (*long*).

mod flow;
mod footprint;
mod inline;
mod layout;
mod long;
mod obstacles;
mod op;
mod plain;
mod regions;
mod select;
mod split;
mod stride;
mod tight;

use std::sync::Arc;

pub use footprint::{Footprint, PRIVATE};
pub use inline::InlinedCalls;
pub use layout::{Extent, Layout};
pub use long::Batching;
pub use obstacles::Obstacle;
pub use op::{CallOp, Code, Control, Invoke, Op, Subinstrument, Transfer, WideCall};
use plain::Lowering;
use split::Split;
pub use split::{Duty, GROUPS};
pub use tight::{Register, Tight, TightOp};

use crate::program::Program;
use crate::unit::Spec;

/// A span is about this many samples: enough to make dispatch cheap, and few enough for the first-level cache.
const SPAN_SAMPLES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// The program runs just as it is written, one period at a time.
    Plain,
    Long,
    /// As `Long`, with the voices set apart for threads if they can be.
    Split,
}

pub struct Plan {
    pub program: Arc<Program>,
    pub mode: Mode,
    pub is_split: bool,
    /// The most periods that run at once.
    pub span_periods: usize,
    pub layout: Layout,
    pub routines: Vec<RoutinePlan>,
    pub inlined: InlinedCalls,
}

pub struct RoutinePlan {
    pub init: Code,
    pub plain: Code,
    pub long: Option<Code>,
    pub batching: Option<Batching>,
    /// The opcode of each node.
    pub nodes: Vec<&'static Spec>,
    /// The memory of one instance.
    pub extent: Extent,
    /// How many other routines it calls.
    pub children: usize,
    pub footprint: Footprint,
    pub duty: Duty,
    /// It hears what the voices of a split plan play.
    pub listens: bool,
}

impl Plan {
    pub fn new(program: Arc<Program>, mode: Mode) -> Self {
        let span_periods = if mode == Mode::Plain { 1 } else { (SPAN_SAMPLES / program.header.ksmps).max(1) };
        let mut inlined = InlinedCalls::default();
        let routines =
            if mode == Mode::Plain { program.routines.clone() } else { inline::inline_all(&program, &mut inlined) };
        let footprints = Footprint::of_all(&program, &routines);
        let split = (mode == Mode::Split).then(|| Split::of(&program, &routines, &footprints)).flatten();
        let buses = split.as_ref().map_or(&[][..], |split| &split.buses);
        let mut layout = Layout::new(&program, &routines, &footprints, span_periods, buses);

        let plan = |index: usize| {
            let (footprint, duty) =
                (&footprints[index], split.as_ref().map_or(Duty::Everywhere, |all| all.duties[index]));
            let mut lowering = Lowering::new(&program, &routines, index, &mut layout);
            let init = lowering.init_pass();
            lowering.sends_to_group = duty == Duty::Voice;
            let plain = lowering.one_period();
            let is_instrument = routines[index].declaration.is_none() && index != program.setup;
            let runs_long = span_periods > 1 && is_instrument && footprint.runs_long;
            let (long, batching) =
                runs_long.then(|| long::lower(&mut lowering, &footprints, footprint.notes_are_independent())).unzip();
            let (nodes, children, extent) = lowering.finish();
            let (batching, listens) = (batching.flatten(), split.as_ref().is_some_and(|all| all.listens[index]));
            RoutinePlan {
                init,
                plain,
                long,
                batching,
                nodes,
                extent,
                children,
                footprint: footprint.clone(),
                duty,
                listens,
            }
        };
        let routines = (0..routines.len()).map(plan).collect();
        Self { program, mode, is_split: split.is_some(), span_periods, layout, routines, inlined }
    }

    /// The lines that keep each routine, or a part of it, from running long.
    pub fn obstacles(&self) -> Vec<Vec<Obstacle>> {
        let routines = inline::inline_all(&self.program, &mut InlinedCalls::default());
        let footprints = Footprint::of_all(&self.program, &routines);
        let mut layout = Layout::new(&self.program, &routines, &footprints, self.span_periods, &[]);
        let find = |index: usize| {
            let lowering = Lowering::new(&self.program, &routines, index, &mut layout);
            obstacles::find(&lowering, &footprints, &footprints[index])
        };
        (0..routines.len()).map(find).collect()
    }
}
