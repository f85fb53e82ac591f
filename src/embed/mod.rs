//! The public API: a `Compiler` makes a `Piece`, and each start of that is an `Engine`.

mod compiler;
mod diagnostic;
mod engine;
mod opcode;
mod piece;

pub use compiler::Compiler;
pub use diagnostic::{Diagnostic, Error, Place};
pub use engine::{Block, Engine};
pub use opcode::{Call, Input, Opcode, Output, Parameter};
pub use piece::Piece;

/// Compiling and planning recurse, and a caller's stack may be small.
fn on_large_stack<T: Send>(work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    crate::engine::stack::run(work).unwrap_or_else(|error| Err(Error::of([error], &Default::default())))
}
