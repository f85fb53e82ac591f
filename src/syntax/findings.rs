//! The diagnostics of one reading, kept few: a fault in a macro or a loop is met many times.

use crate::source::{Diagnostic, Span};

const MAX_ERRORS: usize = 100;
const MAX_WARNINGS: usize = 100;

#[derive(Default)]
pub struct Findings {
    list: Vec<Diagnostic>,
    /// Repeats included.
    errors: usize,
    warnings: usize,
    warnings_left_out: usize,
    stopped: bool,
}

impl Findings {
    pub fn add(&mut self, diagnostic: Diagnostic) {
        if self.stopped {
            return;
        }
        let place = |span: Option<Span>| span.map(|span| (span.file, span.start));
        let repeated = self.list.iter().any(|old| {
            diagnostic.span.is_some()
                && place(old.span) == place(diagnostic.span)
                && old.severity == diagnostic.severity
        });
        self.errors += usize::from(diagnostic.is_error());
        if !repeated {
            self.warnings += usize::from(!diagnostic.is_error());
            if diagnostic.is_error() || self.warnings <= MAX_WARNINGS {
                self.list.push(diagnostic);
            } else {
                self.warnings_left_out += 1;
            }
        }
        if self.errors >= MAX_ERRORS {
            self.list.push(Diagnostic::note(format!("reading stopped after meeting {MAX_ERRORS} errors")));
            self.stopped = true;
        }
    }

    /// Adds an error after which the rest of the text cannot be read.
    pub fn stop(&mut self, error: Diagnostic) {
        if !self.stopped {
            self.list.push(error);
        }
        self.stopped = true;
    }

    pub fn stopped(&self) -> bool {
        self.stopped
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        if self.warnings_left_out > 0 {
            self.list.push(Diagnostic::note(format!("{} more warnings are not shown", self.warnings_left_out)));
        }
        self.list
    }
}
