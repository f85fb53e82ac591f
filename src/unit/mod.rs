//! The contract between opcodes and the VM. `docs/architecture.md` says how to write an opcode.

mod array;
mod context;
mod effects;
mod frame;
mod node;
mod opcode;
mod parameters;
mod spec;
mod spectrum;
mod store;
mod synopsis;
mod types;
mod views;
mod wide;
mod world;

pub use array::Array;
pub use context::Context;
pub use effects::{Effects, Resource};
pub use frame::{Base, Frame, Object, Region, Site, Slot, Space, Window};
pub use node::Node;
pub(crate) use opcode::opcode;
pub use opcode::{Arguments, Lowered, Opcode};
pub use parameters::{Cursor, Marker};
pub use spec::{Count, Family, Parameter, Role, Shape, Spec};
pub use spectrum::{Framing, Spectrum, SpectrumFormat};
pub use synopsis::{outputs_and_inputs, synopsis};
pub use types::{Element, Rate, Type, Types};
pub use wide::{Lane, LaneSet, WideFilter, Width};
pub use world::{Bus, Census, Code, Header, Invocation, Note, Request, World};

/// The name of a parameter that picks a score statement, and so may end the piece.
pub const STATEMENT_LETTER: &str = "statement";

/// What a file of opcodes needs.
pub mod prelude {
    pub(crate) use super::opcode;
    pub use super::opcode::{Known, Lead};
    pub use super::parameters::*;
    pub use super::store::Shared;
    pub use super::views::*;
    pub use super::wide::{LaneSet, Recursive, Wide, WideCall};
    pub use super::{Array, Context, Effects, Family, Opcode, Resource, Type};
    pub use crate::dsp::block::Signal;
    pub use crate::source::{Diagnostic, Result};
}
