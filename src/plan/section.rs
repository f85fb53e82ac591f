//! Filters, and the arithmetic between them, that a batch of notes runs with its voices as lanes.
//!
//! Turning runs into lanes costs more than a filter does, so the signals stay in lanes from a section's first filter
//! to its end.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::CallOp;
use super::flow::Flow;
use super::plain::{Lowering, Slots};
use super::regions::{Analysis, Home};
use super::stride::{is_calculation, may_pass, touches};
use crate::dsp::operator::Operator;
use crate::program::{Operand, Operation};
use crate::unit::{Slot, Space, Type, WideFilter, Width};

const MOST_STEPS: usize = 48;
/// The most inputs and results. Each costs a transpose, so a section with more would gain little.
pub const MOST_SECTION_SLOTS: usize = 8;

#[derive(Debug)]
pub struct Section {
    pub ops: Vec<SectionOp>,
    pub filters: Vec<Filter>,
    /// The inputs and the results, which operations give by number.
    pub slots: Vec<Slot>,
    pub width: Width,
    /// A note that is alone runs the operations up to here instead.
    pub end: u32,
}

#[derive(Debug)]
pub struct Filter {
    pub call: CallOp,
    pub wide: WideFilter,
    /// Where its memory and its coefficients start among the section's rows.
    pub first_row: usize,
    /// It has coefficients for each period.
    pub moves: bool,
}

/// A signal in lanes is in a *tile*, which is given by its number. The one that is written comes first.
#[derive(Clone, Copy, Debug)]
pub enum SectionOp {
    Gather(usize, usize),
    /// From a number or a control.
    Spread(usize, usize),
    Scatter(usize, usize),
    Binary(Operator, usize, [Source; 2]),
    MultiplyAdd(usize, [Source; 3]),
    Filter {
        to: usize,
        from: usize,
        filter: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Tile(usize),
    /// The same for every note.
    Fixed(Slot),
}

/// What the largest section needs to work in.
#[derive(Clone, Copy, Default)]
pub struct SectionRoom {
    pub tiles: usize,
    pub rows: usize,
}

fn is_audio(lowering: &Lowering, operand: &Operand) -> bool {
    lowering.program.type_of(lowering.routine, operand) == Type::AUDIO
}

/// A call can be wide if it filters audio under k-rate control.
fn filter_of(lowering: &Lowering, operation: &Operation) -> Option<WideFilter> {
    let Operation::Call(call) = operation else { return None };
    let is_audio = |(operand, _): &(Operand, _)| is_audio(lowering, operand);
    let (signals, controls) = call.arguments.split_at_checked(2)?;
    let fits =
        matches!(signals[0].0, Operand::Local(_)) && signals.iter().all(is_audio) && !controls.iter().any(is_audio);
    call.spec.wide.filter(|_| fits)
}

fn may_be_inside(lowering: &Lowering, operation: &Operation) -> bool {
    match operation {
        Operation::Binary { to: to @ Operand::Local(_), .. } => is_audio(lowering, to),
        _ => filter_of(lowering, operation).is_some(),
    }
}

/// Moves what stands between filters, but does not need them, before the first of them.
pub fn arrange(lowering: &Lowering, flow: &mut Flow) {
    let operation = |index: usize| &lowering.routine.code[index].operation;
    let entries = flow.entries(lowering.routine);
    let mut first = 0;
    while let Some(skipped) =
        flow.steps[first..].iter().position(|&index| filter_of(lowering, operation(index)).is_some())
    {
        first += skipped;
        let (mut inside, mut next) = (1, first + 1);
        let mut end = next;
        // Only what a later filter follows is worth moving.
        let mut order = vec![flow.steps[first]];
        while let Some(&index) = flow.steps.get(next).filter(|_| inside < MOST_STEPS && !entries.contains(&next)) {
            let (place, is_filter) = (order.len() - inside, filter_of(lowering, operation(index)).is_some());
            let passes = |&earlier: &usize| may_pass(operation(index), operation(earlier));
            // What is in lanes already need not come in a second time.
            let is_in_lanes = |input: &&Operand| order[place..].iter().any(|&it| touches(operation(it), input, false));
            let audio =
                signals(operation(index)).into_iter().flat_map(|(_, from)| from).filter(|it| is_audio(lowering, it));
            let stays = is_filter
                || (may_be_inside(lowering, operation(index)) && Vec::from_iter(audio).iter().all(is_in_lanes));
            if !stays && is_calculation(operation(index)) && order[place..].iter().all(passes) {
                order.insert(place, index);
            } else if may_be_inside(lowering, operation(index)) {
                order.push(index);
                inside += 1;
            } else {
                break;
            }
            next += 1;
            if is_filter {
                flow.steps[first..next].copy_from_slice(&order);
                end = next;
            }
        }
        first = end;
    }
}

/// The steps of each section, and its width.
pub fn find(lowering: &Lowering, analysis: &Analysis) -> Vec<(Range<usize>, Width)> {
    let (operations, entries) =
        (Vec::from_iter(analysis.flow.operations(lowering.routine)), analysis.flow.entries(lowering.routine));
    let is_free = |step: usize| !analysis.regions.iter().chain(&analysis.strides).any(|it| it.contains(&step));
    let filter_at = |step: usize| filter_of(lowering, operations[step]).filter(|_| is_free(step));
    let (mut sections, mut from) = (Vec::new(), 0);
    while let Some(first) = (from..operations.len()).find(|&step| filter_at(step).is_some()) {
        let goes_on =
            |&step: &usize| !entries.contains(&step) && is_free(step) && may_be_inside(lowering, operations[step]);
        let longest = first + 1 + (first + 1..operations.len()).take(MOST_STEPS).take_while(goes_on).count();
        let ends = (first + 1..=longest).map(|end| (end, crossings(lowering, analysis, first..end)));
        let filters = |end: usize| (first..end).filter_map(filter_at).count();
        let best = ends
            .filter(|(_, count)| *count <= MOST_SECTION_SLOTS)
            .min_by_key(|&(end, count)| (Reverse(filters(end)), count));
        from = best.map_or(first + 1, |(end, _)| end);
        let width = (first..from).filter_map(filter_at).map(|filter| filter.width).reduce(Width::and);
        sections.extend(width.map(|width| (first..from, width)));
    }
    sections
}

/// How many values go into some steps or come out of them, leaving out numbers and the controls of filters.
fn crossings(lowering: &Lowering, analysis: &Analysis, steps: Range<usize>) -> usize {
    let (mut known, mut inputs) = (Vec::new(), 0);
    for &index in &analysis.flow.steps[steps.clone()] {
        let Some((to, from)) = signals(&lowering.routine.code[index].operation) else { continue };
        for input in from {
            inputs += usize::from(!matches!(input, Operand::Number(_)) && !known.contains(&input));
            known.push(input);
        }
        known.push(to);
    }
    inputs + results(lowering, analysis, steps).len()
}

/// What a step of a section writes, and what it reads in lanes.
fn signals(operation: &Operation) -> Option<(&Operand, Vec<&Operand>)> {
    match operation {
        Operation::Binary { to, left, right, .. } => Some((to, vec![left, right])),
        Operation::Call(call) => Some((&call.arguments.first()?.0, vec![&call.arguments.get(1)?.0])),
        _ => None,
    }
}

/// The variables that some steps write and that are needed after them, each with the last step that writes it.
fn results(lowering: &Lowering, analysis: &Analysis, steps: Range<usize>) -> BTreeMap<usize, usize> {
    let mut results = BTreeMap::new();
    for step in steps.clone() {
        lowering.routine.code[analysis.flow.steps[step]].operation.visit(|operand, access| {
            let Operand::Local(variable) = *operand else { return };
            let is_passing = analysis.usages[variable].last < steps.end
                && analysis.homes[variable] == Home::Buffer { preload: false };
            results.extend((access.writes() && !is_passing).then_some((variable, step)));
        });
    }
    results
}

/// Gives tiles to the slots of a section as its steps come.
#[derive(Default)]
struct Builder {
    ops: Vec<SectionOp>,
    /// What each tile holds.
    tiles: Vec<Option<Slot>>,
    slots: Vec<Slot>,
}

impl Builder {
    fn find(&self, slot: Slot) -> Option<usize> {
        self.tiles.iter().position(|held| *held == Some(slot))
    }

    fn take(&mut self, slot: Slot) -> usize {
        let tile = self.find(slot).or(self.tiles.iter().position(Option::is_none)).unwrap_or(self.tiles.len());
        self.tiles.resize(self.tiles.len().max(tile + 1), None);
        self.tiles[tile] = Some(slot);
        tile
    }

    fn number(&mut self, slot: Slot) -> usize {
        self.slots.iter().position(|known| *known == slot).unwrap_or_else(|| {
            self.slots.push(slot);
            self.slots.len() - 1
        })
    }

    fn read(&mut self, slot: Slot) -> usize {
        self.find(slot).unwrap_or_else(|| {
            let (tile, number) = (self.take(slot), self.number(slot));
            self.ops.push(if slot.is_audio() {
                SectionOp::Gather(tile, number)
            } else {
                SectionOp::Spread(tile, number)
            });
            tile
        })
    }

    fn source(&mut self, slot: Slot) -> Source {
        if slot.space == Space::Fixed { Source::Fixed(slot) } else { Source::Tile(self.read(slot)) }
    }

    /// Makes one operation of a product and a sum that is its last use.
    fn binary(&mut self, operator: Operator, to: usize, sides: [Source; 2], freed: &[usize]) {
        if let Some(last) = self.ops.last_mut()
            && let (Operator::Add, SectionOp::Binary(Operator::Multiply, product, [a, b])) = (operator, *last)
            && let [left, right] = sides
            && (left == Source::Tile(product)) != (right == Source::Tile(product))
            && freed.contains(&product)
        {
            *last = SectionOp::MultiplyAdd(to, [a, b, if left == Source::Tile(product) { right } else { left }]);
        } else {
            self.ops.push(SectionOp::Binary(operator, to, sides));
        }
    }
}

impl Section {
    /// No two of the variables of the steps may share a slot.
    pub fn of(lowering: &mut Lowering, analysis: &Analysis, steps: Range<usize>, width: Width, slots: Slots) -> Self {
        let (routine, results) = (lowering.routine, results(lowering, analysis, steps.clone()));
        let (mut builder, mut filters, mut rows) = (Builder::default(), Vec::new(), 0);
        let operation = |step: usize| &routine.code[analysis.flow.steps[step]].operation;
        for step in steps.clone() {
            let Some((to, inputs)) = signals(operation(step)) else { continue };
            let mut slot = |operand: &Operand| slots(operand).unwrap_or_else(|| lowering.home(operand));
            let (sources, result) = (Vec::from_iter(inputs.iter().map(|input| builder.source(slot(input)))), slot(to));
            let is_needed = |operand: &Operand| {
                let mut is_read = false;
                (step + 1..steps.end).for_each(|later| operation(later).visit(|other, _| is_read |= other == operand));
                is_read
            };
            let done_with = inputs.iter().filter(|input| **input == to || !is_needed(input));
            let freed = Vec::from_iter(done_with.filter_map(|input| builder.find(slot(input))));
            freed.iter().for_each(|&tile| builder.tiles[tile] = None);
            let tile = builder.take(result);
            match (operation(step), &sources[..]) {
                (Operation::Binary { operator, .. }, &[left, right]) => {
                    builder.binary(*operator, tile, [left, right], &freed)
                }
                (Operation::Call(call), &[Source::Tile(from)]) if let Some(wide) = call.spec.wide => {
                    let call = lowering.call(analysis.flow.steps[step], call, slots);
                    let moves = call.site.slots[2..].iter().any(|slot| slot.moves());
                    builder.ops.push(SectionOp::Filter { to: tile, from, filter: filters.len() });
                    filters.push(Filter { call, wide, first_row: rows, moves });
                    rows += wide.memory + wide.coefficients * if moves { lowering.layout.span_periods } else { 1 };
                }
                _ => {}
            }
            if matches!(to, Operand::Local(variable) if results.get(variable) == Some(&step)) {
                let number = builder.number(result);
                builder.ops.push(SectionOp::Scatter(number, tile));
            }
            builder.tiles[tile].take_if(|_| !is_needed(to));
        }
        let room = &mut lowering.layout.sections;
        *room = SectionRoom { tiles: room.tiles.max(builder.tiles.len()), rows: room.rows.max(rows) };
        Self { ops: builder.ops, filters, slots: builder.slots, width, end: 0 }
    }
}
