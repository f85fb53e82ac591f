//! What went wrong, where, and what to do about it.

use std::ops::Deref;

use super::Span;

pub type Result<T = ()> = std::result::Result<T, Diagnostic>;

/// How bad a diagnostic is, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Worth knowing.
    Note,
    /// Legal, but probably not what was meant.
    Warning,
    /// The piece, or one of its notes, cannot be played.
    Error,
}

/// A message for the user. Boxed, so that `Result<()>` fits a register on the audio path.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    pub severity: Severity,
    pub message: String,
    pub span: Option<Span>,
    pub help: Option<String>,
    /// Other places that explain this one, each with its caption.
    pub related: Vec<(Span, String)>,
}

impl Diagnostic {
    #[cold]
    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message.into())
    }

    #[cold]
    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message.into())
    }

    #[cold]
    pub fn note(message: impl Into<String>) -> Self {
        Self::new(Severity::Note, message.into())
    }

    fn new(severity: Severity, message: String) -> Self {
        Self(Box::new(Details { severity, message, span: None, help: None, related: Vec::new() }))
    }

    /// Gives the diagnostic a place, unless it already has one.
    #[must_use]
    pub fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    #[must_use]
    pub fn related(mut self, span: Span, caption: impl Into<String>) -> Self {
        self.0.related.push((span, caption.into()));
        self
    }

    /// Says what was being done, ahead of the message.
    #[must_use]
    pub fn within(mut self, context: impl std::fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    #[must_use]
    pub fn with_severity(mut self, severity: Severity) -> Self {
        self.0.severity = severity;
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl Deref for Diagnostic {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}
