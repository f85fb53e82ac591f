//! Orchestra text to a syntax tree.

pub mod ast;
pub mod csd;
pub mod macros;
