//! Instructions to operations, one period at a time.

use std::collections::HashMap;

use super::batching::is_pointwise;
use super::flow::Flow;
use super::{CallOp, Code, Control, Extent, Invoke, Layout, Op, Shortcut, Subinstrument, Transfer};
use crate::dsp::operator::Operator;
use crate::opcodes::elements::{GET, GET_SAMPLE, SET};
use crate::program::{Call, Operand, Operation, Passes, Port, Program, Routine};
use crate::unit::{Effects, Rate, Role, Site, Slot, Spec, Type};

/// Gives the slot of each operand.
pub type Slots<'a> = &'a dyn Fn(&Operand) -> Option<Slot>;

/// What all the code of one routine shares.
pub struct Lowering<'a> {
    pub program: &'a Program,
    pub routine: &'a Routine,
    pub layout: &'a mut Layout,
    /// What it adds to a bus goes to its group's share of that.
    pub sends_to_group: bool,
    /// The code is for when its own `ksmps` is 1.
    pub is_by_sample: bool,
    routines: &'a [Routine],
    index: usize,
    nodes: Vec<&'static Spec>,
    /// The node or the child of each instruction that has one.
    numbers: HashMap<usize, usize>,
    children: usize,
    /// Where each label is in the init code, for `reinit`.
    init_labels: Vec<u32>,
}

impl<'a> Lowering<'a> {
    pub fn new(program: &'a Program, routines: &'a [Routine], index: usize, layout: &'a mut Layout) -> Self {
        let (routine, numbers) = (&routines[index], HashMap::new());
        Self {
            program,
            routine,
            layout,
            sends_to_group: false,
            is_by_sample: false,
            routines,
            index,
            nodes: Vec::new(),
            numbers,
            children: 0,
            init_labels: Vec::new(),
        }
    }

    pub fn ksmps(&self) -> usize {
        if self.is_by_sample { 1 } else { self.program.header.ksmps }
    }

    /// The nodes, the number of children and the memory of an instance.
    pub fn finish(self) -> (Vec<&'static Spec>, usize, Extent) {
        (self.nodes, self.children, self.layout.extent(self.index))
    }

    pub fn init_pass(&mut self) -> Code {
        let (code, labels) = self.pass(Flow::of(self.routine, Passes::init), true);
        self.init_labels = labels;
        code
    }

    pub fn one_period(&mut self) -> Code {
        self.pass(Flow::of(self.routine, Passes::perform), false).0
    }

    fn pass(&mut self, flow: Flow, init: bool) -> (Code, Vec<u32>) {
        let (mut code, mut starts) = (Code::default(), Vec::new());
        for &index in &flow.steps {
            starts.push(code.ops.len() as u32);
            self.emit(&mut code, index, init, &|_| None);
        }
        starts.push(code.ops.len() as u32);
        let labels: Vec<_> =
            (0..self.routine.labels).map(|label| starts[flow.position(crate::program::Label(label))]).collect();
        for op in &mut code.ops {
            if let Op::Jump(target) | Op::JumpIf { target, .. } = op {
                *target = labels[*target as usize];
            }
        }
        (code, labels)
    }

    /// Where an operand lives between periods.
    pub fn home(&mut self, operand: &Operand) -> Slot {
        let send = match operand {
            Operand::Global(global) if self.sends_to_group => self.layout.sends.get(global).copied(),
            _ => None,
        };
        send.unwrap_or_else(|| self.layout.slot(self.index, operand))
    }

    /// Appends an instruction for one period. `elsewhere` gives the slots that differ from `home`. A jump's target is
    /// left as the number of its label.
    pub fn emit(&mut self, code: &mut Code, index: usize, init: bool, elsewhere: Slots) {
        let instruction = &self.routine.code[index];
        let one_sample = self.ksmps() == 1;
        let is_run = |slot: Slot| slot.is_audio() && !one_sample;
        let slot =
            |lowering: &mut Self, operand: &Operand| elsewhere(operand).unwrap_or_else(|| lowering.home(operand));
        let op = match &instruction.operation {
            Operation::Copy { to, from } => match (slot(self, to), slot(self, from)) {
                (to, from) if to == from => return,
                (to, from) if to.is_object() => Op::CopyObject(to, from),
                (to, from) if is_run(to) => Op::CopyRun(to, from),
                (to, from) => Op::Copy(to, from),
            },
            Operation::Binary { operator, to, left, right } => {
                let (to, left, right) = (slot(self, to), slot(self, left), slot(self, right));
                match operator {
                    _ if is_run(to) => Op::BinaryRun(*operator, to, left, right),
                    Operator::Add => Op::Add(to, left, right),
                    Operator::Subtract => Op::Subtract(to, left, right),
                    Operator::Multiply => Op::Multiply(to, left, right),
                    Operator::Divide => Op::Divide(to, left, right),
                    _ => Op::Binary(*operator, to, left, right),
                }
            }
            Operation::Elementwise { operator, to, left, right } => {
                let shape_only = init && self.program.type_of(self.routine, to).rate() != Some(Rate::Init);
                Op::Elementwise {
                    operator: *operator,
                    shape_only,
                    site: Box::new(self.site([to, left, right], 1, elsewhere)),
                }
            }
            Operation::Call(call) if init => {
                let effects = Effects::ANY_INIT | call.effects;
                let mut op = || Box::new(CallOp { effects, ..self.single_call(index, call, elsewhere) });
                if call.once {
                    code.push(Op::Init(op()), instruction.span);
                }
                if call.once { Op::Perform(op()) } else { Op::Init(op()) }
            }
            Operation::Call(call) => Op::Perform(Box::new(self.single_call(index, call, elsewhere))),
            Operation::Label(_) => return,
            Operation::Jump(label) => Op::Jump(label.0 as u32),
            Operation::JumpIf { condition, when, label } => {
                Op::JumpIf { condition: slot(self, condition), when: *when, target: label.0 as u32 }
            }
            Operation::Load { to, fact } => Op::Load(slot(self, to), *fact),
            Operation::StoreField { number, from } => Op::StoreField(*number as u32, slot(self, from)),
            Operation::Reinit(label) => Op::Control(Control::Reinit(self.init_labels[label.0])),
            Operation::EndReinit => Op::Control(Control::EndReinit),
            Operation::SetKsmps(ksmps) => Op::Control(Control::SetKsmps(slot(self, ksmps))),
            Operation::Invoke { routine, outputs, inputs } => {
                let callee = &self.routines[*routine];
                let mut transfers = |ports: &[Port], operands: &[Operand]| {
                    let copied = ports
                        .iter()
                        .zip(operands)
                        .filter(|(port, _)| if init { port.passes.init() } else { port.passes.perform() });
                    let transfers = copied.map(|(port, operand)| Transfer {
                        outer: slot(self, operand),
                        inner: self.layout.slot(*routine, &port.operand),
                        of: self.program.type_of(callee, &port.operand),
                    });
                    transfers.collect()
                };
                let (inputs, outputs) = (transfers(&callee.inputs, inputs), transfers(&callee.outputs, outputs));
                Op::Control(Control::Invoke(Box::new(Invoke {
                    routine: *routine,
                    child: self.child(index),
                    inputs,
                    outputs,
                })))
            }
            Operation::Subinstrument { outputs, inputs } => {
                let site = self.site(outputs.iter().chain(inputs), outputs.len(), elsewhere);
                Op::Control(Control::Subinstrument(Box::new(Subinstrument { child: self.child(index), site })))
            }
        };
        code.push(op, instruction.span);
        if let Operation::Call(call) = &instruction.operation
            && call.effects.includes(Effects::COMPILES)
        {
            let result = call.arguments.first().filter(|(_, parameter)| parameter.shape.role == Role::Output);
            code.push(Op::Control(Control::Compile(result.map(|(to, _)| slot(self, to)))), instruction.span);
        }
    }

    fn child(&mut self, index: usize) -> usize {
        *self.numbers.entry(index).or_insert_with(|| {
            self.children += 1;
            self.children - 1
        })
    }

    fn site<'o>(&mut self, operands: impl IntoIterator<Item = &'o Operand>, outputs: usize, elsewhere: Slots) -> Site {
        let typed = |operand| {
            (elsewhere(operand).unwrap_or_else(|| self.home(operand)), self.program.type_of(self.routine, operand))
        };
        let (slots, types): (Vec<_>, Vec<_>) = operands.into_iter().map(typed).unzip();
        Site { slots: slots.into(), types: types.into(), outputs }
    }

    /// One that never covers more than a period.
    fn single_call(&mut self, index: usize, call: &Call, elsewhere: Slots) -> CallOp {
        let op = self.call(index, call, elsewhere);
        CallOp { shortcut: shortcut(call, &op.site, self.program.header.ksmps), ..op }
    }

    pub fn call(&mut self, index: usize, call: &Call, elsewhere: Slots) -> CallOp {
        let node = *self.numbers.entry(index).or_insert_with(|| {
            self.nodes.push(call.spec);
            self.nodes.len() - 1
        });
        let outputs = call.arguments.iter().filter(|(_, parameter)| parameter.shape.role == Role::Output).count();
        let site = self.site(call.arguments.iter().map(|(operand, _)| operand), outputs, elsewhere);
        let streams = |place: usize| call.arguments.get(place).is_some_and(|(_, parameter)| parameter.shape.streams);
        let pointwise = is_pointwise(self, call).then(|| std::array::from_fn(streams));
        CallOp { node, site, effects: call.effects, name: call.spec.name(), pointwise, shortcut: None }
    }
}

fn shortcut(call: &Call, site: &Site, ksmps: usize) -> Option<Shortcut> {
    let kinds = [(GET, Shortcut::Get), (GET_SAMPLE, Shortcut::Get), (SET, Shortcut::Set)];
    let kind = kinds.into_iter().find(|(spec, _)| spec.names == call.spec.names)?.1;
    let (holder, value, index) = match (kind, &*site.types) {
        (Shortcut::Get, &[value, holder, index]) | (Shortcut::Set, &[holder, value, index]) => (holder, value, index),
        _ => return None,
    };
    let is_number = |of: Type| of.rate().is_some_and(|rate| rate != Rate::Audio || ksmps == 1);
    let holds_numbers = if holder.array { is_number(holder) } else { holder == Type::AUDIO };
    (holds_numbers && [value, index].iter().all(|of| !of.array && is_number(*of))).then_some(kind)
}
