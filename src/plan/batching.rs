//! Which steps of an instrument its notes take side by side.

use std::ops::Range;

use super::plain::Lowering;
use super::regions::Analysis;
use super::section;
use crate::dsp::vector::LANES;
use crate::program::{Call, Operand, Operation};
use crate::unit::{Effects, Resource, Role, Type, Width};

/// When it pays to run a region abreast.
pub const ABREAST: Width = Width { least: 3, most: LANES };
/// The most operands of a call that is made once for all notes.
pub const MOST_OPERANDS: usize = 8;

/// How the notes of an instrument with wide steps run together.
#[derive(Clone, Copy)]
pub struct Batching {
    pub width: Width,
    /// The notes take every wide step and are heard only after the last, so they add up in the same order however
    /// they are batched.
    pub orderly: bool,
}

/// A section, or a region.
#[derive(Clone)]
pub struct WideSteps {
    pub steps: Range<usize>,
    pub width: Width,
}

impl Batching {
    pub fn of(lowering: &Lowering, analysis: &Analysis, wide: &[WideSteps]) -> Option<Self> {
        let width = wide.iter().map(|wide| wide.width).reduce(Width::and)?;
        let (skippable, end) = (analysis.flow.skippable(lowering.routine), wide.iter().map(|it| it.steps.end).max()?);
        let orderly = !wide.iter().any(|wide| skippable[wide.steps.start])
            && !analysis.flow.operations(lowering.routine).take(end).any(is_heard);
        Some(Self { width, orderly })
    }
}

fn is_heard(operation: &Operation) -> bool {
    let (mut writes_local, mut writes_global) = (false, false);
    operation.visit(|operand, access| match operand {
        Operand::Global(_) => writes_global |= access.writes(),
        _ => writes_local |= access.writes(),
    });
    writes_global || operation.callee().is_some() || (matches!(operation, Operation::Call(_)) && !writes_local)
}

pub fn wide_steps(lowering: &Lowering, analysis: &Analysis) -> Vec<WideSteps> {
    let sections = section::find(lowering, analysis).into_iter().map(|(steps, width)| WideSteps { steps, width });
    let regions = analysis.regions.iter().filter(|region| suits_lanes(lowering, analysis, region));
    sections.chain(regions.map(|region| WideSteps { steps: region.clone(), width: ABREAST })).collect()
}

fn is_audio(lowering: &Lowering, operand: &Operand) -> bool {
    lowering.program.type_of(lowering.routine, operand) == Type::AUDIO
}

/// Whether few of a region's steps would be left to each note by itself.
fn suits_lanes(lowering: &Lowering, analysis: &Analysis, region: &Range<usize>) -> bool {
    const SHARED_FOR_EACH_ALONE: usize = 3;
    let operations = analysis.flow.steps[region.clone()].iter().map(|&index| &lowering.routine.code[index].operation);
    let is_shared = |operation: &&Operation| match operation {
        Operation::Call(call) => is_pointwise(lowering, call),
        Operation::Copy { to, .. } | Operation::Binary { to, .. } => is_single(lowering, to),
        other => other.target().is_some(),
    };
    let shared = operations.filter(is_shared).count();
    shared >= SHARED_FOR_EACH_ALONE * (region.len() - shared)
}

fn is_single(lowering: &Lowering, operand: &Operand) -> bool {
    !lowering.program.type_of(lowering.routine, operand).is_object()
        && (lowering.ksmps() == 1 || !is_audio(lowering, operand))
}

/// Whether a call makes one number of others and of nothing else, so that notes can pose as the steps of a run.
pub fn is_pointwise(lowering: &Lowering, call: &Call) -> bool {
    let Some(((result, made), inputs)) = call.arguments.split_first() else { return false };
    call.spec.streams
        && call.spec.stateless
        && !call.spec.keeps_outputs
        && Effects::reading(Resource::Tables).includes(call.effects)
        && call.arguments.len() <= MOST_OPERANDS
        && (made.shape.role == Role::Output && made.shape.streams)
        && inputs.iter().all(|(_, parameter)| parameter.shape.role == Role::Input)
        && inputs.iter().any(|(_, parameter)| parameter.shape.streams)
        && (is_audio(lowering, result) || !inputs.iter().any(|(operand, _)| is_audio(lowering, operand)))
        && call.arguments.iter().all(|(operand, _)| is_single(lowering, operand))
}
