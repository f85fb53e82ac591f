//! An opcode's declaration as data: what the type checker, its messages and the reference read.

use std::fmt;

use super::node::{Node, Voices};
use super::opcode::{Arguments, Known, Opcode};
use super::{Effects, Rate, Resource, Type, Types, WideFilter};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Output,
    Input,
    /// An argument that must be a variable, because the opcode changes it.
    Variable,
    /// A label, to which the opcode may jump.
    Label,
    /// Not written by the user: the compiler passes the spelling of each argument.
    Spellings,
}

/// How many operands a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count {
    pub least: usize,
    pub most: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub role: Role,
    pub accepts: Types,
    pub count: Count,
    /// Takes nothing faster than the call's own rate. Where there is no output, these set that rate.
    pub follows_rate: bool,
    /// Arrives as a `Signal`, so it may change within a run of several periods.
    pub streams: bool,
    /// Names a table that the opcode reads.
    pub table: bool,
    /// A variable that the opcode only adds to.
    pub sum: bool,
}

impl Shape {
    pub const fn new(role: Role, accepts: u16) -> Self {
        let count = Count { least: 1, most: 1 };
        Self { role, accepts: Types(accepts), count, follows_rate: false, streams: false, table: false, sum: false }
    }

    /// Whether an argument of type `given` fits, in a call that runs at `rate`.
    pub fn takes(&self, given: Type, rate: Rate) -> bool {
        self.accepts.contains(given) && !(self.follows_rate && given.rate() > Some(rate))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub doc: &'static str,
    pub shape: Shape,
    pub default: Option<f64>,
}

/// One overload of an opcode. `Opcode` explains the flags.
pub struct Spec {
    /// The name, then its aliases. Names that start with `#` are the compiler's own.
    pub names: &'static [&'static str],
    pub doc: &'static str,
    /// Outputs, then inputs.
    pub parameters: &'static [Parameter],
    pub init_only: bool,
    pub streams: bool,
    pub takes_periods: bool,
    pub stateless: bool,
    pub keeps_outputs: bool,
    pub prefers_audio: bool,
    pub lowered: bool,
    pub has_lead: bool,
    pub wide: Option<WideFilter>,
    effects: fn(Known) -> Effects,
    pub new_node: fn(&'static Spec) -> Box<dyn Node>,
}

impl Spec {
    pub const fn of<T: Opcode<A>, A: Arguments + 'static>(names: &'static [&'static str], doc: &'static str) -> Self {
        Self {
            names,
            doc,
            parameters: A::PARAMETERS,
            init_only: T::INIT_ONLY,
            streams: T::STREAMS,
            takes_periods: T::TAKES_PERIODS,
            stateless: size_of::<T>() == 0,
            keeps_outputs: T::KEEPS_OUTPUTS,
            prefers_audio: T::PREFERS_AUDIO,
            lowered: T::LOWERED,
            has_lead: T::LEAD.is_some(),
            wide: match T::WIDE {
                Some(wide) => Some(wide.filter),
                None => None,
            },
            effects: T::effects,
            new_node: Voices::<T, A>::boxed,
        }
    }

    pub fn name(&self) -> &'static str {
        self.names.first().copied().unwrap_or_default()
    }

    pub fn reads_tables(&self) -> bool {
        self.parameters.iter().any(|parameter| parameter.shape.table)
    }

    /// The effects of a call, given those of its arguments that are known before it runs.
    pub fn effects(&self, known: Known) -> Effects {
        (self.effects)(known) | if self.reads_tables() { Effects::reading(Resource::Tables) } else { Effects::NONE }
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name())
    }
}

/// The opcodes of one file, which are one section of the reference.
pub struct Family {
    pub title: &'static str,
    pub opcodes: &'static [&'static [Spec]],
}

impl Family {
    pub fn specs(&self) -> impl Iterator<Item = &'static Spec> + use<> {
        self.opcodes.iter().copied().flatten()
    }
}
