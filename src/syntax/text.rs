//! Preprocessed text that knows where each part of it was written.

use std::cell::Cell;
use std::ops::Range;

use crate::source::{Sources, Span};

/// Stands where the preprocessor has reported an error, so that the statement is not reported again.
pub const POISON: &str = "\0";

#[derive(Default)]
pub struct Text {
    string: String,
    /// Where each piece starts in `string`, and its origin.
    pieces: Vec<(usize, Span)>,
    /// What `started_by` last gave. A parser asks for places that are close together.
    last_found: Cell<usize>,
}

impl Text {
    pub fn as_str(&self) -> &str {
        &self.string
    }

    pub fn clear(&mut self) {
        self.string.clear();
        self.pieces.clear();
    }

    pub fn push(&mut self, piece: &str, origin: Span) {
        if !piece.is_empty() {
            self.pieces.push((self.string.len(), origin));
            self.string.push_str(piece);
        }
    }

    /// How many pieces start at or before an offset.
    fn started_by(&self, offset: usize) -> usize {
        const NEAR: usize = 8;
        let has_started = |&(start, _): &(usize, Span)| start <= offset;
        let first = self.last_found.get().saturating_sub(NEAR);
        let near = self.pieces.get(first..first + 2 * NEAR).map_or(0, |near| near.partition_point(has_started));
        let found = if (1..2 * NEAR).contains(&near) { first + near } else { self.pieces.partition_point(has_started) };
        self.last_found.set(found);
        found
    }

    /// Where a range of the text was written. One that starts or ends inside a macro covers that macro's use.
    pub fn span(&self, range: Range<usize>, sources: &Sources) -> Span {
        let part =
            |&(start, origin): &(usize, Span)| origin.slice(range.start.saturating_sub(start)..range.end - start);
        let (earlier, later) = self.pieces.split_at(self.started_by(range.start));
        let first = earlier.last().map(part).unwrap_or_default();
        if later.first().is_none_or(|&(start, _)| start >= range.end) {
            return first;
        }
        let last = part(&self.pieces[self.started_by(range.end - 1) - 1]);
        let outwards = |span: Span| std::iter::once(span).chain(sources.origins(span).map(|origin| origin.site));
        let joined = outwards(first).find_map(|from| {
            let to = outwards(last).find(|to| (to.file, to.via) == (from.file, from.via))?;
            Some((from == first && to == last || from.end <= to.start).then_some(Span { end: to.end, ..from }))
        });
        joined.flatten().filter(|span| span.start <= span.end).unwrap_or(first)
    }
}
