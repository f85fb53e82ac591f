//! A score and orchestra language that renders Csound pieces.
//!
//! A module uses only those listed before it; `docs/architecture.md` is the map.

mod dsp;

mod source;

mod audio;

mod event;

mod tables;

mod syntax;

mod score;
