//! Score text to sorted events.
//!
//! `reader` takes statements from the preprocessor and `flow` goes back over loops and repeats. `draft` carries
//! fields from note to note. When a section ends, `tempo` turns beats into seconds, `order` sorts the events, and
//! `links` fills in the fields that depend on other notes.

mod draft;
mod expression;
mod fields;
mod flow;
mod links;
mod live;
mod order;
mod reader;
mod tempo;
#[cfg(test)]
mod tests;

pub use live::{LineReader, read_line};
pub use reader::{Options, read};
