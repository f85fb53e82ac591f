use std::fmt;

use crate::source::{self, Severity, Sources};

/// A message about a piece. It is displayed as the `mahori` command shows it, with the line that it concerns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How bad it is.
    pub severity: Severity,
    /// What is wrong, in one line.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// Where it is, if it has a place.
    pub place: Option<Place>,
    /// The macro uses, includes and other places that explain it, each with its caption.
    pub related: Vec<(Place, String)>,
    drawing: String,
    pub(crate) raw: source::Diagnostic,
}

/// A stretch of text. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's path, or the name that the text was given.
    pub file: String,
    /// The line of the first character.
    pub line: usize,
    /// The column of the first character.
    pub column: usize,
    /// The line of what follows.
    pub end_line: usize,
    /// The column of what follows.
    pub end_column: usize,
}

impl Place {
    fn new(span: source::Span, sources: &Sources) -> Self {
        let (line, column) = sources.line_and_column(span);
        let (end_line, end_column) = sources.line_and_column(source::Span { start: span.end, ..span });
        Self { file: sources.name(span.file).to_owned(), line, column, end_line, end_column }
    }
}

impl Diagnostic {
    pub(crate) fn new(raw: &source::Diagnostic, sources: &Sources) -> Self {
        let related = source::other_places(raw, sources).into_iter();
        Self {
            severity: raw.severity,
            message: raw.message.clone(),
            help: raw.help.clone(),
            place: raw.span.map(|span| Place::new(span, sources)),
            related: related.map(|(span, caption)| (Place::new(span, sources), caption)).collect(),
            drawing: source::render(raw, sources, false),
            raw: raw.clone(),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.drawing.trim_end())
    }
}

/// Why something could not be done.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// At least one of them is an error.
    pub diagnostics: Vec<Diagnostic>,
}

impl Error {
    pub(super) fn of(found: impl IntoIterator<Item = source::Diagnostic>, sources: &Sources) -> Self {
        Self { diagnostics: found.into_iter().map(|raw| Diagnostic::new(&raw, sources)).collect() }
    }

    pub(crate) fn into_first(mut self) -> source::Diagnostic {
        self.diagnostics.swap_remove(0).raw
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&Vec::from_iter(self.diagnostics.iter().map(Diagnostic::to_string)).join("\n"))
    }
}

/// As `Display`, since this is what `unwrap` and `main` show.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}
