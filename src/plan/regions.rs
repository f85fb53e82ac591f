//! Which parts of an instrument cannot run a whole span at once, and where its variables live in long code.
//!
//! Running one instruction for many periods before the next is right unless something flows backwards, from a period
//! to the next or through a jump. The instructions between the two ends of such a flow form a *region*, which runs
//! period by period.

use std::collections::HashMap;
use std::ops::Range;

use super::Footprint;
use super::by_sample::performed;
use super::flow::Flow;
use super::footprint::{effects_of, visit_with_callee};
use super::plain::Lowering;
use super::turn::Company;
use crate::program::{Operand, Operation, Passes};
use crate::unit::{Effects, Resource, Space, Type};

/// The steps that use a local variable.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub first: usize,
    pub last: usize,
    used: bool,
    writes: usize,
    last_write: usize,
    /// A step that runs in some periods and not in others writes it.
    written_sometimes: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    /// In the note: it holds still for a whole span, or it is an object.
    Note,
    /// In a buffer with a value for each period.
    Buffer { preload: bool },
    /// In the note during this region, which leaves a copy in a buffer if it is used afterwards.
    Region { region: usize, preload: bool },
}

pub struct Analysis {
    pub flow: Flow,
    pub regions: Vec<Range<usize>>,
    /// The steps, outside any region, that use delay lines.
    pub strides: Option<Range<usize>>,
    /// The region that holds all that may conflict with other notes, if that was asked for.
    pub turn: Option<Range<usize>>,
    /// The steps that give the same in every period, and so run once a span.
    pub hoisted: Vec<bool>,
    /// The arguments of the routine that need a value for each period.
    pub fed: Vec<usize>,
    pub usages: Vec<Usage>,
    pub homes: Vec<Home>,
}

impl Analysis {
    pub fn of(lowering: &Lowering, footprints: &[Footprint], company: Option<Company>) -> Self {
        let routine = lowering.routine;
        let mut flow = Flow::of(routine, Passes::perform);
        super::section::arrange(lowering, &mut flow);
        let may_share_lines =
            |it: &Operation| it.callee().is_some() && effects_of(it, footprints).reads(Resource::Note);
        let has_own_lines = !flow.operations(routine).any(may_share_lines);
        let mut strides = has_own_lines.then(|| super::stride::arrange(&mut flow, routine)).flatten();
        let (jumps, stale) = (flow.jumps(routine), flow.first_stale_reads(routine));
        let mut usages = vec![Usage::default(); routine.variables.len()];
        for (step, operation) in flow.operations(routine).enumerate() {
            operation.visit(|operand, access| {
                let Operand::Local(index) = operand else { return };
                let usage = &mut usages[*index];
                *usage = Usage { first: if usage.used { usage.first } else { step }, last: step, used: true, ..*usage };
                if access.writes() {
                    *usage = Usage { writes: usage.writes + 1, last_write: step, ..*usage };
                }
            });
        }

        let changes = |&index: &usize| usages[index].writes > 0 || routine.variables[index].of == Type::AUDIO;
        let fed = Vec::from_iter(performed(&routine.inputs).filter(changes));
        for &index in &fed {
            usages[index] = Usage { first: 0, used: true, writes: usages[index].writes + 1, ..usages[index] };
        }
        performed(&routine.outputs).for_each(|index| usages[index].last = flow.steps.len());

        let mut steady: Vec<_> = usages
            .iter()
            .zip(&routine.variables)
            .map(|(usage, variable)| usage.writes == 0 && variable.of != Type::AUDIO)
            .collect();
        let mut regions: Vec<_> =
            jumps.iter().filter(|(from, to)| to <= from).map(|&(from, to)| to..from + 1).collect();
        let (loops, mut varying_until, mut hoisted) = (regions.clone(), 0, Vec::new());
        for (step, operation) in flow.operations(routine).enumerate() {
            let sometimes = step < varying_until || loops.iter().any(|body| body.contains(&step));
            let mut hoist = !sometimes && is_pure(operation);
            let mut inputs_steady = true;
            operation.visit(|operand, access| match operand {
                Operand::Local(index) if access.writes() => {
                    let of = routine.variables[*index].of;
                    hoist &= usages[*index].writes == 1 && stale[*index].is_none() && of == Type::CONTROL;
                    usages[*index].written_sometimes |= sometimes;
                }
                Operand::Local(index) => inputs_steady &= steady[*index],
                Operand::Global(index) => {
                    inputs_steady &= !access.writes() && lowering.layout.globals[*index].space == Space::Fixed
                }
                Operand::Number(_) | Operand::Text(_) => {}
            });
            hoisted.push(hoist && inputs_steady);
            operation.visit(|operand, access| match operand {
                Operand::Local(index) if access.writes() => steady[*index] = hoist && inputs_steady,
                _ => {}
            });
            if let Some(target) =
                operation.target().map(|label| flow.position(label)).filter(|_| sometimes || !inputs_steady)
            {
                varying_until = varying_until.max(target);
                regions.push(step..target.max(step + 1));
            }
        }

        let carried = |index: usize| {
            let usage = usages[index];
            usage.writes > 0 && stale[index].is_some_and(|read| usage.last_write >= read || usage.written_sometimes)
        };
        regions.extend(
            (0..usages.len())
                .filter(|&index| carried(index))
                .map(|index| usages[index].first..usages[index].last_write + 1),
        );
        regions.extend(shared_state_regions(lowering, &flow, footprints, strides.is_some()));
        let turn = company.and_then(|company| company.turn(routine, &flow));
        regions.extend(turn.clone());
        let mut regions = merge(regions, &jumps);
        if let Some(steps) =
            strides.take_if(|steps| regions.iter().any(|it| it.start < steps.end && steps.start < it.end))
        {
            regions.push(steps);
            regions = merge(regions, &jumps);
        }

        let skippable = flow.skippable(routine);
        let region_at = |step: usize| regions.iter().position(|region| region.contains(&step));
        let mut written_in_region = vec![false; usages.len()];
        for (step, operation) in flow.operations(routine).enumerate() {
            operation.visit(|operand, access| match operand {
                Operand::Local(index) if access.writes() => written_in_region[*index] |= region_at(step).is_some(),
                _ => {}
            });
        }
        let home = |index: usize| {
            let usage = usages[index];
            match region_at(usage.first) {
                _ if steady[index] || !usage.used || routine.variables[index].of.is_object() => Home::Note,
                _ if fed.contains(&index) => Home::Buffer { preload: false },
                Some(region) if usage.writes == 0 || regions[region].contains(&usage.last_write) => {
                    Home::Region { region, preload: skippable[regions[region].start] }
                }
                _ => Home::Buffer { preload: stale[index].is_some() || written_in_region[index] },
            }
        };
        let homes = (0..usages.len()).map(home).collect();
        let turn = turn.and_then(|steps| Some(regions[region_at(steps.start)?].clone()));
        Self { flow, regions, strides, turn, hoisted, fed, usages, homes }
    }
}

fn is_pure(operation: &Operation) -> bool {
    match operation {
        Operation::Copy { .. } | Operation::Binary { .. } => true,
        Operation::Call(call) => {
            call.spec.streams && call.spec.stateless && call.effects == Effects::NONE && {
                let mut makes_something = false;
                operation.visit(|_, access| makes_something |= access.writes());
                makes_something
            }
        }
        _ => false,
    }
}

/// A resource or an object has no value for each period, so if it is written all its uses must stay in order.
fn shared_state_regions(
    lowering: &Lowering,
    flow: &Flow,
    footprints: &[Footprint],
    strides: bool,
) -> Vec<Range<usize>> {
    #[derive(PartialEq, Eq, Hash)]
    enum Key {
        Resource(usize),
        Local(usize),
        Global(usize),
    }
    let (mut uses, mut regions) = (HashMap::<Key, (Range<usize>, bool)>::new(), Vec::new());
    for (step, operation) in flow.operations(lowering.routine).enumerate() {
        let mut note = |key: Key, writes: bool| {
            let (steps, written) = uses.entry(key).or_insert((step..step, false));
            (steps.end, *written) = (step + 1, *written || writes);
        };
        let effects = effects_of(operation, footprints);
        let is_ordered = |&resource: &Resource| effects.reads(resource) && !(strides && resource == Resource::Note);
        for resource in Resource::ALL.into_iter().filter(is_ordered) {
            note(Key::Resource(resource as usize), effects.writes(resource));
        }
        visit_with_callee(operation, footprints, |operand, access| match operand {
            _ if !lowering.program.type_of(lowering.routine, operand).is_object() => {}
            Operand::Local(index) => note(Key::Local(*index), access.writes()),
            Operand::Global(index) => note(Key::Global(*index), access.writes()),
            Operand::Number(_) | Operand::Text(_) => {}
        });
        if matches!(operation, Operation::Invoke { .. }) {
            regions.push(step..step + 1);
        }
    }
    regions.extend(uses.into_values().filter(|(_, written)| *written).map(|(steps, _)| steps));
    regions
}

/// Joins regions that overlap, and grows them until no jump leaves one or lands inside one from without.
fn merge(mut regions: Vec<Range<usize>>, jumps: &[(usize, usize)]) -> Vec<Range<usize>> {
    loop {
        regions.sort_by_key(|region| region.start);
        regions.dedup_by(|later, earlier| {
            let overlaps = later.start < earlier.end;
            earlier.end = if overlaps { earlier.end.max(later.end) } else { earlier.end };
            overlaps
        });
        let crosses = |&&(from, to): &&(usize, usize)| {
            regions.iter().any(|region| {
                if region.contains(&from) { to > region.end } else { region.start < to && to < region.end }
            })
        };
        let grown: Vec<_> = jumps.iter().filter(crosses).map(|&(from, to)| from..to).collect();
        if grown.is_empty() {
            return regions;
        }
        regions.extend(grown);
    }
}
