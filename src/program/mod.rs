//! A compiled orchestra: lists of instructions over named variables. It is immutable, and knows nothing of memory.

mod edit;
mod listing;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::dsp::operator::Operator;
use crate::source::Span;
pub use crate::unit::Header;
use crate::unit::{Effects, Parameter, Role, Spec, Type};

#[derive(Clone, Debug)]
pub struct Program {
    pub header: Header,
    pub globals: Vec<Variable>,
    pub routines: Vec<Routine>,
    /// The routine that holds the statements outside any instrument.
    pub setup: usize,
    /// The routine of each instrument number.
    pub instruments: BTreeMap<u32, usize>,
    pub instrument_names: HashMap<String, u32>,
    /// The globals that `chnexport` has made channels of.
    pub exports: HashMap<Arc<str>, usize>,
    /// The opcodes of an embedding program.
    pub guests: Vec<&'static Spec>,
}

impl Program {
    pub fn empty(header: Header) -> Self {
        let (globals, routines, instruments, instrument_names, exports, guests) = Default::default();
        Self { header, globals, routines, setup: 0, instruments, instrument_names, exports, guests }
    }

    pub fn instrument_number(&self, name: &str) -> Option<u32> {
        self.instrument_names.get(name).copied()
    }

    pub fn type_of(&self, routine: &Routine, operand: &Operand) -> Type {
        operand.type_in(&routine.variables, &self.globals)
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// The compiler's own variables start with `#`.
    pub name: String,
    pub of: Type,
}

/// The body of an instrument or of a user-defined opcode.
#[derive(Clone, Debug, Default)]
pub struct Routine {
    /// As in `instr 1` or `opcode Echo`.
    pub title: String,
    pub variables: Vec<Variable>,
    pub code: Vec<Instruction>,
    pub labels: usize,
    /// For a user-defined opcode, where each argument arrives and each result is found.
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    /// A user-defined opcode's name, and the letters of its outputs and of its inputs.
    pub declaration: Option<[String; 3]>,
    /// How many times the orchestra had been replaced by an edited one before this was compiled.
    pub version: usize,
}

impl Routine {
    pub fn add_variable(&mut self, name: impl Into<String>, of: Type) -> Operand {
        self.variables.push(Variable { name: name.into(), of });
        Operand::Local(self.variables.len() - 1)
    }

    /// How many instructions write each local variable, of those that `counts`.
    pub fn write_counts(&self, counts: impl Fn(&Instruction) -> bool) -> Vec<usize> {
        let mut writes = vec![0; self.variables.len()];
        for instruction in self.code.iter().filter(|instruction| counts(instruction)) {
            instruction.operation.visit(|operand, access| {
                if let (Operand::Local(index), true) = (operand, access.writes()) {
                    writes[*index] += 1;
                }
            });
        }
        writes
    }
}

/// A value that is copied between a user-defined opcode and its caller, and the passes in which it is.
#[derive(Clone, Debug)]
pub struct Port {
    pub operand: Operand,
    pub passes: Passes,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Number(f64),
    Text(Arc<str>),
    Local(usize),
    Global(usize),
}

impl Operand {
    pub fn type_in(&self, locals: &[Variable], globals: &[Variable]) -> Type {
        match self {
            Self::Number(_) => Type::INIT,
            Self::Text(_) => Type::TEXT,
            Self::Local(index) => locals[*index].of,
            Self::Global(index) => globals[*index].of,
        }
    }
}

/// A note runs its instructions once when it starts, and then once in every period. Each takes part in one pass or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passes {
    Init,
    Perform,
    Both,
}

impl Passes {
    pub fn init(self) -> bool {
        self != Self::Perform
    }

    pub fn perform(self) -> bool {
        self != Self::Init
    }
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub operation: Operation,
    pub passes: Passes,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub usize);

/// A number that is known only when a note starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    Field(usize),
    Ksmps,
    Kr,
}

#[derive(Clone, Debug)]
pub enum Operation {
    /// A number fills an audio variable, and audio gives a number its first sample.
    Copy {
        to: Operand,
        from: Operand,
    },
    Binary {
        operator: Operator,
        to: Operand,
        left: Operand,
        right: Operand,
    },
    /// An operator with an array on one side or both.
    Elementwise {
        operator: Operator,
        to: Operand,
        left: Operand,
        right: Operand,
    },
    Call(Call),
    Label(Label),
    Jump(Label),
    JumpIf {
        condition: Operand,
        when: bool,
        label: Label,
    },
    Reinit(Label),
    EndReinit,
    Load {
        to: Operand,
        fact: Fact,
    },
    StoreField {
        number: usize,
        from: Operand,
    },
    SetKsmps(Operand),
    Invoke {
        routine: usize,
        outputs: Vec<Operand>,
        inputs: Vec<Operand>,
    },
    /// `subinstr`: the instrument, then its p-fields from p4.
    Subinstrument {
        outputs: Vec<Operand>,
        inputs: Vec<Operand>,
    },
}

#[derive(Clone, Debug)]
pub struct Call {
    pub spec: &'static Spec,
    /// Outputs, then inputs, defaults included.
    pub arguments: Vec<(Operand, &'static Parameter)>,
    /// It is an i-rate call, so it performs once, right after its init.
    pub once: bool,
    pub effects: Effects,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    /// The old value is neither used nor kept.
    Write,
    Update,
}

impl Access {
    pub fn reads(self) -> bool {
        self != Self::Write
    }

    pub fn writes(self) -> bool {
        self != Self::Read
    }
}

/// The one walk over an operation's operands, for shared and for exclusive references.
macro_rules! walk {
    ($operation:expr, $each:ident) => {
        match $operation {
            Self::Copy { to, from } => {
                $each(from, Access::Read);
                $each(to, Access::Write);
            }
            Self::Binary { to, left, right, .. } | Self::Elementwise { to, left, right, .. } => {
                $each(left, Access::Read);
                $each(right, Access::Read);
                $each(to, Access::Write);
            }
            Self::Call(Call { spec, arguments, .. }) => {
                for (operand, parameter) in arguments {
                    $each(
                        operand,
                        match parameter.shape.role {
                            Role::Input | Role::Spellings => Access::Read,
                            Role::Output if spec.keeps_outputs => Access::Update,
                            Role::Output | Role::Label => Access::Write,
                            Role::Variable => Access::Update,
                        },
                    );
                }
            }
            Self::JumpIf { condition: read, .. } | Self::StoreField { from: read, .. } | Self::SetKsmps(read) => {
                $each(read, Access::Read);
            }
            Self::Load { to, .. } => $each(to, Access::Write),
            Self::Invoke { outputs, inputs, .. } | Self::Subinstrument { outputs, inputs } => {
                for input in inputs {
                    $each(input, Access::Read);
                }
                // A result that is only copied at init, or never, stays as it was.
                for output in outputs {
                    $each(output, Access::Update);
                }
            }
            Self::Label(_) | Self::Jump(_) | Self::Reinit(_) | Self::EndReinit => {}
        }
    };
}

impl Operation {
    /// Visits each operand, in no set order.
    pub fn visit<'a>(&'a self, mut each: impl FnMut(&'a Operand, Access)) {
        walk!(self, each)
    }

    pub fn visit_mut(&mut self, mut each: impl FnMut(&mut Operand, Access)) {
        walk!(self, each)
    }

    /// The user-defined opcode that it calls.
    pub fn callee(&self) -> Option<usize> {
        if let Self::Invoke { routine, .. } = self { Some(*routine) } else { None }
    }

    /// Where a jump goes.
    pub fn target(&self) -> Option<Label> {
        match self {
            Self::Jump(label) | Self::JumpIf { label, .. } => Some(*label),
            _ => None,
        }
    }
}
