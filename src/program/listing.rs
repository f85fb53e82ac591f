//! The instruction list as text.

use super::{Fact, Label, Operand, Operation, Passes, Port, Program, Routine};
use crate::source::Sources;
use crate::unit::Role;

impl Program {
    /// Each instruction with its source line, and `i` and `k` for the passes that run it.
    pub fn listing(&self, sources: &Sources) -> String {
        let header = &self.header;
        let mut text = format!(
            "sr = {}, ksmps = {}, nchnls = {}, 0dbfs = {}\n",
            header.sr, header.ksmps, header.channels, header.full_scale
        );
        for routine in self.routines.iter().filter(|routine| !routine.code.is_empty() || !routine.outputs.is_empty()) {
            let ports = |word: &str, ports: &[Port]| {
                let names = self.list(routine, ports.iter().map(|port| &port.operand));
                if names.is_empty() { names } else { format!("{:12}{word} {names}\n", "") }
            };
            text += &format!("\n{}\n{}", routine.title, ports("xin", &routine.inputs));
            for instruction in &routine.code {
                let words = self.describe(routine, &instruction.operation);
                let passes = match instruction.passes {
                    Passes::Init => "i ",
                    Passes::Perform => " k",
                    Passes::Both => "ik",
                };
                text += &match instruction.operation {
                    Operation::Label(_) => format!("{:10}{words}\n", ""),
                    _ => format!("{:6}  {passes}  {words}\n", sources.line_and_column(instruction.span).0),
                };
            }
            text += &ports("xout", &routine.outputs);
        }
        text
    }

    fn list<'a>(&self, routine: &Routine, operands: impl IntoIterator<Item = &'a Operand>) -> String {
        let names = operands.into_iter().map(|operand| match operand {
            Operand::Number(number) => number.to_string(),
            Operand::Text(text) => format!("{text:?}"),
            Operand::Local(index) => routine.variables[*index].name.clone(),
            Operand::Global(index) => self.globals[*index].name.clone(),
        });
        names.collect::<Vec<_>>().join(", ")
    }

    fn describe(&self, routine: &Routine, operation: &Operation) -> String {
        let name = |operand: &Operand| self.list(routine, [operand]);
        let call = |outputs: String, callee: &str, inputs: String| format!("{outputs} {callee} {inputs}").trim().into();
        match operation {
            Operation::Copy { to, from } => format!("{} = {}", name(to), name(from)),
            Operation::Binary { operator, to, left, right } | Operation::Elementwise { operator, to, left, right } => {
                format!("{} = {} {} {}", name(to), name(left), operator.symbol(), name(right))
            }
            Operation::Call(opcode) => {
                let side = |roles: &[Role]| {
                    let chosen = opcode.arguments.iter().filter(|(_, parameter)| roles.contains(&parameter.shape.role));
                    self.list(routine, chosen.map(|(operand, _)| operand))
                };
                call(side(&[Role::Output, Role::Label]), opcode.spec.name(), side(&[Role::Input, Role::Variable]))
            }
            Operation::Label(Label(label)) => format!("L{label}:"),
            Operation::Jump(Label(label)) => format!("goto L{label}"),
            Operation::JumpIf { condition, when, label: Label(label) } => {
                format!("{} {} goto L{label}", if *when { "if" } else { "unless" }, name(condition))
            }
            Operation::Reinit(Label(label)) => format!("reinit L{label}"),
            Operation::EndReinit => "rireturn".into(),
            Operation::Load { to, fact: Fact::Field(number) } => format!("{} = the note's p{number}", name(to)),
            Operation::Load { to, fact: Fact::Ksmps } => format!("{} = ksmps", name(to)),
            Operation::Load { to, fact: Fact::Kr } => format!("{} = kr", name(to)),
            Operation::StoreField { number, from } => format!("the note's p{number} = {}", name(from)),
            Operation::SetKsmps(ksmps) => format!("setksmps {}", name(ksmps)),
            Operation::Invoke { routine: callee, outputs, inputs } => {
                call(self.list(routine, outputs), &self.routines[*callee].title, self.list(routine, inputs))
            }
            Operation::Subinstrument { outputs, inputs } => {
                call(self.list(routine, outputs), "subinstr", self.list(routine, inputs))
            }
        }
    }
}
