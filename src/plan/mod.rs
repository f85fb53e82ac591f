//! A `Program` to code that the VM can run: memory for its variables, and up to three lists of operations for each
//! routine. They are its init pass, one period of its performance (*plain*), and many periods at once (*long*).

mod batching;
mod by_sample;
mod chains;
mod flow;
mod footprint;
mod inline;
mod layout;
mod long;
mod obstacles;
mod op;
mod plain;
mod regions;
mod section;
mod select;
mod split;
mod stride;
mod tight;
mod turn;

use std::collections::HashMap;
use std::sync::Arc;

pub use batching::{ABREAST, Batching};
pub use by_sample::BySample;
pub use footprint::{Footprint, PRIVATE};
pub use inline::InlinedCalls;
pub use layout::{Extent, Layout};
pub use obstacles::Obstacle;
pub use op::{CallOp, Chain, Code, Control, Invoke, Op, Shortcut, Sink, Subinstrument, Transfer};
use plain::Lowering;
pub use section::{Filter, MOST_SECTION_SLOTS, Section, SectionOp, SectionRoom, Source};
use split::Split;
pub use split::{Duty, GROUPS};
pub use tight::{MOST_TIGHT_OPS, Pointwise, Register, Tight, TightOp};
use turn::{Changes, Company};
pub use turn::{Narrowed, Outside};

use crate::dsp::vector::LANES;
use crate::program::Program;
use crate::unit::Spec;

/// A span is about this many samples: enough to make dispatch cheap, and few enough to stay in the cache.
const SPAN_SAMPLES: usize = 1024;
const _: () = assert!(SPAN_SAMPLES / LANES <= crate::dsp::stretch::MOST_PERIODS);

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
    pub by_sample: Option<BySample>,
    pub batching: Option<Batching>,
    pub narrowed: Option<Narrowed>,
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
        let span_periods = if mode == Mode::Plain { 1 } else { span_periods(program.header.ksmps) };
        let mut inlined = InlinedCalls::default();
        let routines =
            if mode == Mode::Plain { program.routines.clone() } else { inline::inline_all(&program, &mut inlined) };
        let footprints = Footprint::of_all(&program, &routines);
        let split = (mode == Mode::Split).then(|| Split::of(&program, &routines, &footprints)).flatten();
        let buses = split.as_ref().map_or(&[][..], |split| &split.buses);
        let mut layout = Layout::new(&program, &routines, &footprints, span_periods, buses);
        let changes = Changes::of(&program, &footprints);
        let numbers: HashMap<_, _> =
            program.instruments.iter().rev().map(|(&number, &index)| (index, number)).collect();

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
            let company =
                |&number: &u32| Company { number, own: footprint, footprints: &footprints, changes: &changes };
            let company = numbers.get(&index).filter(|_| runs_long && duty != Duty::Voice).map(company);
            let narrowed = company.and_then(|company| long::narrow(&mut lowering, company));
            let by_sample =
                (mode != Mode::Plain).then(|| by_sample::lower(&mut lowering, &footprints, footprint)).flatten();
            let (nodes, children, extent) = lowering.finish();
            let (batching, listens) = (batching.flatten(), split.as_ref().is_some_and(|all| all.listens[index]));
            RoutinePlan {
                init,
                plain,
                long,
                by_sample,
                batching,
                narrowed,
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

/// Where it can, a span holds whole vectors: the samples left over cost as much each as a vector does.
fn span_periods(ksmps: usize) -> usize {
    let most = (SPAN_SAMPLES / ksmps).max(1);
    (most / 2 + 1..=most).rev().find(|periods| (periods * ksmps).is_multiple_of(LANES)).unwrap_or(most)
}
