//! Function tables and the GEN routines that fill them.

mod store;

pub use store::{Table, Tables};
