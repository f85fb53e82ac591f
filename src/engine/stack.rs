//! Threads with room to compile and to render, as both recurse.

use std::thread::{Builder, Scope, ScopedJoinHandle};

use crate::source::{Diagnostic, Result};

/// Only the part that is used takes memory.
pub const STACK_BYTES: usize = 256 << 20;

pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>> {
    let spawned = Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
    spawned.map_err(|error| Diagnostic::error(format!("cannot start a thread: {error}")))
}

/// Does the work on such a thread, and waits for it.
pub fn run<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    std::thread::scope(|scope| Ok(spawn(scope, work)?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
}
