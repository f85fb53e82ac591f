#![doc = include_str!("../docs/embedding.md")]
#![warn(missing_docs)]

// A module uses only those listed before it; `docs/architecture.md` is the map.

mod dsp;

mod source;

mod budget;

mod audio;

mod analysis;

mod event;

mod tables;

mod syntax;

mod score;

mod midi;

mod soundfont;

mod unit;

mod opcodes;

mod program;

mod compile;

mod plan;

mod engine;

mod reference;

mod builtin;

mod piece;

mod embed;

mod plot;

mod render;

mod live;

mod design;

mod lsp;

mod cli;

#[cfg(test)]
mod testing;

#[cfg(test)]
mod fuzzing;

pub use cli::main;
pub use embed::{Block, Call, Compiler, Diagnostic, Engine, Error, Input, Opcode, Output, Parameter, Piece, Place};
pub use source::Severity;
