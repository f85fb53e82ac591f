//! The statements that read part of the text again: `{ }`, `r`, and `m` with `n`.

use std::collections::HashMap;

use crate::source::{Diagnostic, Span};
use crate::syntax::preprocess::{Bookmark, Preprocessor};

/// Loops inside loops, and marked sections replayed inside others.
const MAX_NESTING: usize = 200;
/// The most times that a line may be read, by all the loops around it.
const MAX_PASSES: f64 = 5e6;

struct Loop {
    start: Bookmark,
    /// Empty if the loop names none.
    counter: String,
    pass: u64,
    passes: u64,
    span: Span,
}

impl Loop {
    /// Starts the next pass, if one is due.
    fn again(&mut self, text: &mut Preprocessor) -> bool {
        self.pass += 1;
        if self.pass < self.passes {
            text.go_to(&self.start);
            text.set_counter(&self.counter, self.pass);
        }
        self.pass < self.passes
    }
}

/// The loops that are open in one run of the text.
#[derive(Default)]
struct Open {
    braces: Vec<Loop>,
    /// The `r` statement, and how many braces were open at it.
    repeat: Option<(Loop, usize)>,
}

#[derive(Default)]
pub struct Flow {
    open: Open,
    marks: HashMap<String, Bookmark>,
    /// For each `n` under way, its mark and where to return.
    replays: Vec<(String, Bookmark, Open)>,
}

impl Flow {
    pub fn open_brace(&mut self, passes: f64, counter: &str, span: Span, text: &mut Preprocessor) {
        let opened = self.start_loop(passes, counter, span, text);
        self.open.braces.push(opened);
    }

    pub fn close_brace(&mut self, span: Span, text: &mut Preprocessor) {
        match self.open.braces.last_mut().map(|innermost| innermost.again(text)) {
            Some(true) => {}
            Some(false) => drop(self.open.braces.pop()),
            None => text.findings.add(Diagnostic::error("this `}` has no `{`").at(span).help("remove it")),
        }
    }

    pub fn is_repeating(&self) -> bool {
        self.open.repeat.is_some()
    }

    pub fn open_repeat(&mut self, passes: f64, counter: &str, span: Span, text: &mut Preprocessor) {
        self.open.repeat = Some((self.start_loop(passes, counter, span, text), self.open.braces.len()));
    }

    fn start_loop(&self, mut passes: f64, counter: &str, span: Span, text: &mut Preprocessor) -> Loop {
        let around = self.open.braces.iter().chain(self.open.repeat.as_ref().map(|(repeat, _)| repeat));
        if self.open.braces.len() >= MAX_NESTING {
            text.findings.stop(Diagnostic::error(format!("loops are nested past the limit of {MAX_NESTING}")).at(span));
        } else if around.fold(passes.floor(), |product, outer| product * outer.passes as f64) > MAX_PASSES {
            let message = format!("this loop would run more than the limit of {MAX_PASSES} times in all");
            text.findings.stop(Diagnostic::error(message).at(span).help("have an instrument schedule the notes"));
        } else if passes < 1.0 {
            let error = Diagnostic::error("a loop or repeat needs a count of at least 1").at(span);
            text.findings
                .add(error.help("write `{ 4 N` or `r 4 N`, where the name is optional; a comment starts with `;`"));
            passes = 1.0;
        }
        text.set_counter(counter, 0);
        Loop { start: text.bookmark(), counter: counter.to_owned(), pass: 0, passes: passes as u64, span }
    }

    /// At the end of a section, goes back if `r` asks for another pass.
    pub fn repeat(&mut self, text: &mut Preprocessor) -> bool {
        let Some((repeat, braces)) = &mut self.open.repeat else { return false };
        if repeat.again(text) {
            self.open.braces.truncate(*braces);
        } else {
            self.open.repeat = None;
        }
        self.is_repeating()
    }

    pub fn mark(&mut self, name: &str, text: &Preprocessor) {
        self.marks.insert(name.to_owned(), text.bookmark());
    }

    pub fn has_mark(&self, name: &str) -> bool {
        self.marks.contains_key(name)
    }

    pub fn replay(&mut self, name: &str, span: Span, text: &mut Preprocessor) {
        let Some(mark) = self.marks.get(name) else {
            let warning = Diagnostic::warning(format!("there is no mark `{name}`, so this line is ignored")).at(span);
            return text.findings.add(warning.help(format!("put `m {name}` at the start of an earlier section")));
        };
        let is_circular = self.replays.iter().any(|(playing, ..)| playing == name);
        if is_circular || self.replays.len() >= MAX_NESTING {
            let error = Diagnostic::error(match is_circular {
                true => format!("this `n` lies inside `{name}`, so it would repeat for ever"),
                false => format!("`n` statements are nested past the limit of {MAX_NESTING}"),
            })
            .at(span);
            return text.findings.stop(error.help("end the marked section with `s` before repeating it"));
        }
        self.replays.push((name.to_owned(), text.bookmark(), std::mem::take(&mut self.open)));
        text.go_to(mark);
    }

    /// At the end of a section, returns to the `n` that asked for it, if any did.
    pub fn end_replay(&mut self, text: &mut Preprocessor) -> bool {
        let Some((_, bookmark, open)) = self.replays.pop() else { return false };
        text.go_to(&bookmark);
        self.open = open;
        true
    }

    pub fn finish(self, text: &mut Preprocessor) {
        for open in self.open.braces {
            let warning = Diagnostic::warning("the score ends before this loop's `}`, so it plays once");
            text.findings.add(warning.at(open.span).help("end the loop with `}`"));
        }
    }
}
