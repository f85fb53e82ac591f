//! Orchestra text to a syntax tree. Scores share the preprocessor.

pub mod ast;
mod blocks;
mod build;
mod classify;
pub mod csd;
mod explain;
pub mod findings;
mod habits;
mod lex;
pub mod macros;
mod misspelt;
mod parse;
pub mod preprocess;
#[cfg(test)]
mod tests;
pub mod text;

lalrpop_util::lalrpop_mod!(grammar, "/orchestra.rs");

pub use lex::{table_size, unescape};
pub use parse::parse_orchestra;
