//! A `Program` to code that the VM can run: memory for its variables, and up to three lists of operations for each
//! routine. They are its init pass, one period of its performance (*plain*), and many periods at once (*long*).

mod flow;
mod footprint;
mod inline;
mod layout;
mod long;
mod op;
mod plain;
mod regions;

pub use footprint::{Footprint, PRIVATE};
pub use inline::InlinedCalls;
pub use layout::{Extent, Layout};
pub use op::{CallOp, Code, Control, Invoke, Op, Subinstrument, Transfer, WideCall};

use crate::program::{Program, Routine};
use crate::unit::{Spec, Width};

/// A span is about this many samples: enough to make dispatch cheap, and few enough for the first-level cache.
const SPAN_SAMPLES: usize = 512;

pub struct Plan {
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
    /// The size of batch that suits the wide calls in its long code.
    pub width: Option<Width>,
    /// The opcode of each node.
    pub nodes: Vec<&'static Spec>,
    /// The memory of one instance.
    pub extent: Extent,
    /// How many other routines it calls.
    pub children: usize,
    pub footprint: Footprint,
}

impl Plan {
    /// With `plain` set, the plan runs the program just as it is written, one period at a time.
    pub fn new(program: &Program, plain: bool) -> Self {
        let span_periods = if plain { 1 } else { (SPAN_SAMPLES / program.header.ksmps).max(1) };
        let mut inlined = InlinedCalls::default();
        let routines: Vec<Routine> =
            if plain { program.routines.clone() } else { inline::inline_all(program, &mut inlined) };
        let mut footprints = Vec::new();
        for routine in &routines {
            footprints.push(Footprint::of(routine, &footprints));
        }
        let mut layout = Layout::new(program, &routines, &footprints, span_periods);

        let plan = |index: usize| {
            let mut lowering = plain::Lowering::new(program, &routines, index, &mut layout);
            let (init, plain) = (lowering.init_pass(), lowering.one_period());
            let is_instrument = program.instruments.values().any(|&routine| routine == index);
            let runs_long = span_periods > 1 && is_instrument && footprints[index].runs_long;
            let (long, width) = runs_long
                .then(|| long::lower(&mut lowering, &footprints, footprints[index].notes_are_independent()))
                .unzip();
            let (nodes, children, extent) = lowering.finish();
            RoutinePlan {
                init,
                plain,
                long,
                width: width.flatten(),
                nodes,
                extent,
                children,
                footprint: footprints[index].clone(),
            }
        };
        let routines = (0..routines.len()).map(plan).collect();
        Self { span_periods, layout, routines, inlined }
    }
}
