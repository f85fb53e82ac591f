//! The diagnostics of a performance. One that comes again from the same place is counted, not repeated.

use std::collections::{HashMap, VecDeque};

use crate::source::{Diagnostic, Span};

#[derive(Default)]
pub struct Reports {
    new: VecDeque<Diagnostic>,
    seen: HashMap<(Option<Span>, bool), usize>,
    /// The place and the number of repeats of each diagnostic that was shown.
    repeats: Vec<(Option<Span>, usize)>,
}

impl Reports {
    pub fn add(&mut self, diagnostic: Diagnostic) {
        let place = diagnostic.span.map(|span| Span { call: 0, ..span });
        match self.seen.get(&(place, diagnostic.is_error())) {
            Some(&first) => self.repeats[first].1 += 1,
            None => {
                self.seen.insert((place, diagnostic.is_error()), self.repeats.len());
                self.repeats.push((diagnostic.span, 0));
                self.new.push_back(diagnostic);
            }
        }
    }

    pub fn next(&mut self) -> Option<Diagnostic> {
        self.new.pop_front()
    }

    pub fn summary(&self) -> impl Iterator<Item = Diagnostic> {
        self.repeats.iter().filter(|(_, count)| *count > 0).map(|(span, count)| {
            let note = Diagnostic::note(format!(
                "the same line was reported {count} more time{}",
                if *count == 1 { "" } else { "s" }
            ));
            span.iter().fold(note, |note, span| note.at(*span))
        })
    }
}
