//! Working with stored numbers: arrays, tables, the vectors that tables hold, counters and the stack.

mod array_maths;
mod array_shapes;
mod automata;
mod circuits;
mod counters;
mod editing;
mod frames;
mod listings;
mod loudness;
mod note_names;
mod records;
mod signal_maths;
mod slices;
mod stack;
mod table_editing;
mod table_reading;
#[cfg(test)]
mod tests;
mod vector_maths;
mod vector_motion;

pub use note_names::tuned;

use crate::unit::{Effects, Family, Resource};

const READS_TABLES: Effects = Effects::reading(Resource::Tables);
const WRITES_TABLES: Effects = Effects::writing(Resource::Tables);

pub const FAMILIES: &[Family] = &[
    signal_maths::FAMILY,
    note_names::FAMILY,
    array_shapes::FAMILY,
    array_maths::FAMILY,
    frames::FAMILY,
    slices::FAMILY,
    table_reading::FAMILY,
    table_editing::FAMILY,
    records::FAMILY,
    vector_maths::FAMILY,
    vector_motion::FAMILY,
    automata::FAMILY,
    listings::FAMILY,
    counters::FAMILY,
    stack::FAMILY,
    circuits::FAMILY,
    loudness::FAMILY,
];
