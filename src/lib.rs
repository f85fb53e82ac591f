//! A score and orchestra language that renders Csound pieces.
//!
//! A module uses only those listed before it; `docs/architecture.md` is the map.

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

mod plot;

mod render;

mod design;

mod lsp;

mod cli;

#[cfg(test)]
mod testing;

#[cfg(test)]
mod fuzzing;

pub use cli::main;
