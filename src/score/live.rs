//! Statements sent during a performance. They are not preprocessed or sorted, and their times are in seconds.

use super::draft::{Draft, event_kind};
use super::fields::{Field, Scanner, leading_word};
use crate::dsp::random::Lehmer;
use crate::event::{Event, EventKind};
use crate::source::{Diagnostic, Result, Span};
use crate::syntax::findings::Findings;

/// Reads statements, one to a line, in the order given. Named instruments stay as text, and `e t` has t as its p2.
/// A doubtful field is read as in a score; a line that is no statement, or cannot be read, is an error at `span`.
pub fn read_line(text: &str, span: Span) -> Result<Vec<Event>> {
    let mut draft = Draft::new(true);
    add_lines(&mut draft, text, span)?;
    Ok(draft.entries.into_iter().map(|entry| entry.event).collect())
}

/// As `read_line`, but a note carries fields from the texts before it too.
pub struct LineReader(Draft);

impl Default for LineReader {
    fn default() -> Self {
        Self(Draft::new(true))
    }
}

impl LineReader {
    pub fn read(&mut self, text: &str, span: Span) -> Result<Vec<Event>> {
        self.0.keep_latest_notes();
        let before = self.0.entries.len();
        add_lines(&mut self.0, text, span)?;
        Ok(self.0.entries[before..].iter().map(|entry| entry.event.clone()).collect())
    }
}

fn add_lines(draft: &mut Draft, text: &str, span: Span) -> Result {
    let (mut scanner, mut findings, mut random) = (Scanner::default(), Findings::default(), Lehmer::default());
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with([';', 'c', '/'])) {
        let letter = line.as_bytes()[0];
        let Some(kind) = event_kind(letter).or((letter == b'e').then_some(EventKind::End)) else {
            let error =
                Diagnostic::error(format!("`{}` starts no statement that can be sent live", leading_word(line)));
            return Err(error.at(span).help("start each line with `i`, `d`, `f`, `q`, `a` or `e`"));
        };
        scanner.fields.clear();
        scanner.scan(line, 1, &mut random);
        if let Some((error, _)) = scanner.problems.drain(..).find(|(problem, _)| problem.is_error()) {
            return Err(error.at(span).within(format_args!("in `{line}`")));
        }
        if kind == EventKind::End && scanner.fields.len() < 2 {
            scanner.fields.insert(0, Field::Number(0.0));
        }
        let before = draft.entries.len();
        draft.add(kind, &scanner.fields, span, &|_| None, &mut findings);
        if draft.entries.len() == before {
            let error = Diagnostic::error(format!("`{line}` has no p1")).at(span);
            return Err(error.help("follow the letter with a number, or a name in quotes"));
        }
    }
    Ok(())
}
