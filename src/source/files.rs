//! The texts of a piece, and spans that remember the macros and includes they came through.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FileId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExpansionId(NonZeroU32);

/// A range of bytes in a file, as its author wrote it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
    /// The innermost macro use or include that brought this text in.
    pub via: Option<ExpansionId>,
    /// Where a user-defined opcode was inlined, which of the plan's calls this copy serves, from 1. Otherwise 0.
    pub call: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// A key that sorts by file, then by place.
    pub fn order(self) -> u64 {
        u64::from(self.file.0) << 32 | u64::from(self.start)
    }

    /// A part of this span, by byte offsets from its start.
    pub fn slice(self, part: Range<usize>) -> Self {
        let place = |offset: usize| self.start.saturating_add(offset as u32).min(self.end);
        Self { start: place(part.start), end: place(part.end), ..self }
    }
}

/// One use of a macro, or one `#include`.
#[derive(Clone, Debug)]
pub struct Expansion {
    pub kind: ExpansionKind,
    pub site: Span,
}

#[derive(Clone, Debug)]
pub enum ExpansionKind {
    Macro(Arc<str>),
    Include,
}

#[derive(Clone)]
struct File {
    name: String,
    text: Arc<str>,
    /// The offset of each newline, found when a message first needs a line number.
    newlines: OnceLock<Vec<u32>>,
}

/// Every text that was read for one piece.
#[derive(Clone, Default)]
pub struct Sources {
    files: Vec<File>,
    expansions: Vec<Expansion>,
    provided: Vec<(String, Span)>,
    /// What an editor holds in place of files, by their resolved paths.
    pub unsaved: HashMap<PathBuf, Arc<str>>,
}

impl Sources {
    /// Registers a text whose lines end in LF, and returns the span of all of it.
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Arc<str>>) -> Span {
        let (file, text) = (FileId(self.files.len() as u32), text.into());
        let end = u32::try_from(text.len()).unwrap_or(u32::MAX);
        self.files.push(File { name: name.into(), text, newlines: OnceLock::new() });
        Span { file, start: 0, end, via: None, call: 0 }
    }

    /// Lets `#include` find a text that need not be a file, by the name that this returns.
    pub fn provide(&mut self, text: Span) -> String {
        let name = format!("<{}>", self.name(text.file).replace(['"', '\n'], "'"));
        self.provided.push((name.clone(), text));
        name
    }

    pub fn provided(&self, name: &str) -> Option<Span> {
        self.provided.iter().rfind(|(known, _)| known == name).map(|(_, text)| *text)
    }

    pub fn add_expansion(&mut self, expansion: Expansion) -> Option<ExpansionId> {
        self.expansions.push(expansion);
        u32::try_from(self.expansions.len()).ok().and_then(NonZeroU32::new).map(ExpansionId)
    }

    /// All of each text.
    pub fn files(&self) -> impl Iterator<Item = Span> {
        (0..).zip(&self.files).map(|(id, file)| Span {
            file: FileId(id),
            end: file.text.len() as u32,
            ..Span::default()
        })
    }

    pub fn name(&self, file: FileId) -> &str {
        self.files.get(file.0 as usize).map_or("", |file| &file.name)
    }

    /// The whole text of a file, shared so that more files can be added while it is read.
    pub fn text(&self, file: FileId) -> Arc<str> {
        self.files.get(file.0 as usize).map_or_else(Arc::default, |file| file.text.clone())
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.files.get(span.file.0 as usize).and_then(|file| file.text.get(span.range())).unwrap_or("")
    }

    /// The macro uses and includes behind a span, innermost first.
    pub fn origins(&self, span: Span) -> impl Iterator<Item = &Expansion> {
        let lookup = |via: Option<ExpansionId>| self.expansions.get(via?.0.get() as usize - 1);
        std::iter::successors(lookup(span.via), move |expansion| lookup(expansion.site.via))
    }

    /// The line and column at which a span starts, counted from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let Some(File { text, newlines, .. }) = self.files.get(span.file.0 as usize) else { return (1, 1) };
        let newlines = newlines.get_or_init(|| text.match_indices('\n').map(|(offset, _)| offset as u32).collect());
        let earlier = &newlines[..newlines.partition_point(|&newline| newline < span.start)];
        let line_start = earlier.last().map_or(0, |&newline| newline as usize + 1);
        let before = &text[line_start..text.floor_char_boundary(span.start as usize)];
        (earlier.len() + 1, before.chars().count() + 1)
    }

    /// `file:line:column`.
    #[cfg(test)]
    pub fn place(&self, span: Span) -> String {
        let (line, column) = self.line_and_column(span);
        format!("{}:{line}:{column}", self.name(span.file))
    }
}
