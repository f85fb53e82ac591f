use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Diagnostic, Engine, Error, on_large_stack};
use crate::piece;
use crate::source::Sources;

/// A compiled orchestra with its score. It can be started any number of times, and its engines share nothing that changes.
#[derive(Clone)]
pub struct Piece {
    compiled: piece::Piece,
    sources: Arc<Sources>,
    warnings: Vec<Diagnostic>,
    print: Arc<dyn Fn(&str) + Send + Sync>,
    interrupt: Option<Arc<AtomicBool>>,
}

impl Piece {
    pub(crate) fn new(mut compiled: piece::Piece, sources: Sources, warnings: Vec<Diagnostic>) -> Self {
        compiled.small_stack = true;
        Self { compiled, sources: Arc::new(sources), warnings, print: Arc::new(|_| {}), interrupt: None }
    }

    /// What the compiler found doubtful.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Has all that the orchestra prints go to `print`, on the thread that runs it. Otherwise it is thrown away.
    #[must_use]
    pub fn on_print(self, print: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { print: Arc::new(print), ..self }
    }

    /// Lets another thread break a loop in the orchestra that would never end, by setting `flag`.
    #[must_use]
    pub fn interrupted_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    /// Says that the engine will run on a thread with 256 MiB of stack. User-defined opcodes may then call each other
    /// 10,000 deep, and not just 128.
    #[must_use]
    pub fn with_large_stack(mut self) -> Self {
        self.compiled.small_stack = false;
        self
    }

    /// Runs the statements that stand outside the instruments. With no score, the engine plays until it is dropped.
    ///
    /// # Errors
    /// One of those statements failed.
    pub fn start(self) -> Result<Engine, Error> {
        let Self { mut compiled, sources, print, interrupt, .. } = self;
        on_large_stack(move || match compiled.start(Box::new(move |text| print(text)), interrupt.unwrap_or_default()) {
            Ok(core) => Ok(Engine::new(core, compiled, sources)),
            Err(error) => Err(Error::of([error], &sources)),
        })
    }
}
