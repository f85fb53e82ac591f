//! Source files, places in them, and the diagnostics that point at those places.

mod diagnostic;
mod files;
mod read;
mod report;
mod sandbox;
mod search;

pub use diagnostic::{Diagnostic, Result, Severity};
pub use files::{Expansion, ExpansionId, ExpansionKind, Sources, Span};
pub use read::{read_bytes, resolved};
pub use report::{closest, other_places, render, to_json};
pub use sandbox::Sandbox;
pub use search::{Folder, Permissions, SearchPaths};
