//! Preprocessed text that knows where each part of it was written.

use std::ops::Range;

use crate::source::{Sources, Span};

/// Stands where the preprocessor has reported an error, so that the statement is not reported again.
pub const POISON: &str = "\0";

#[derive(Default)]
pub struct Text {
    string: String,
    /// Where each piece starts in `string`, and its origin.
    pieces: Vec<(usize, Span)>,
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

    /// Where a range of the text was written. One that starts or ends inside a macro covers that macro's use.
    pub fn span(&self, range: Range<usize>, sources: &Sources) -> Span {
        let started_by = |pieces: &[(usize, Span)], offset| pieces.partition_point(|&(start, _)| start <= offset);
        let part =
            |&(start, origin): &(usize, Span)| origin.slice(range.start.saturating_sub(start)..range.end - start);
        let (earlier, later) = self.pieces.split_at(started_by(&self.pieces, range.start));
        let first = earlier.last().map(part).unwrap_or_default();
        if later.first().is_none_or(|&(start, _)| start >= range.end) {
            return first;
        }
        let last = part(&later[started_by(later, range.end - 1) - 1]);
        let outwards = |span: Span| std::iter::once(span).chain(sources.origins(span).map(|origin| origin.site));
        let joined = outwards(first).find_map(|from| {
            let to = outwards(last).find(|to| (to.file, to.via) == (from.file, from.via))?;
            Some((from == first && to == last || from.end <= to.start).then_some(Span { end: to.end, ..from }))
        });
        joined.flatten().filter(|span| span.start <= span.end).unwrap_or(first)
    }
}
