//! Takes a score line by line, and obeys each statement.

use std::ops::Range;
use std::time::SystemTime;

use super::draft::{Draft, Entry, FOREVER, event_kind};
use super::fields::{Field, Scanner, leading_word, starts_field};
use super::flow::Flow;
use super::tempo::TempoMap;
use crate::dsp::random::Lehmer;
use crate::event::Section;
use crate::source::{Diagnostic, SearchPaths, Sources, Span};
use crate::syntax::findings::Findings;
use crate::syntax::macros::{Macros, leading_name};
use crate::syntax::preprocess::{LIMIT_DIVISOR, Language, Preprocessor};
use crate::syntax::text::Text;

const MAX_EVENTS: usize = 5_000_000 / LIMIT_DIVISOR;
/// In the whole score, carried ones included.
const MAX_FIELDS: usize = 50_000_000 / LIMIT_DIVISOR;
const MAX_STATEMENT_FIELDS: usize = 1 << 22;
const BLANKS: [char; 3] = [' ', '\t', '\n'];

pub struct Options<'a> {
    /// The generator behind `~`, which the performance goes on to use.
    pub random: &'a mut Lehmer,
    pub instrument_number: &'a dyn Fn(&str) -> Option<u32>,
    /// Beats per minute, in place of every `t` statement.
    pub tempo: Option<f64>,
}

/// Reads a whole score. Sections without events are left out.
pub fn read(
    sources: &mut Sources,
    text: Span,
    search: &SearchPaths,
    macros: Macros,
    options: Options,
) -> (Vec<Section>, Vec<Diagnostic>) {
    let mut reader = Reader {
        text: Preprocessor::new(sources, text, search, macros, Language::Score),
        options,
        flow: Flow::default(),
        scanner: Scanner::default(),
        pending: None,
        draft: Draft::new(true),
        sections: Vec::new(),
        event_count: 0,
        field_count: 0,
        skipping: false,
        ended: false,
        last_ending: None,
    };
    let (mut line, mut brace) = (Text::default(), None);
    while !reader.ended && !reader.text.findings.stopped() {
        line.clear();
        let stop = reader.text.read(&mut line, |byte| matches!(byte, b'\n' | b'{' | b'}'));
        let Some(stop) = stop else {
            reader.end_section(b'e', None);
            continue;
        };
        let end = line.as_str().len() - 1;
        let went_back = match brace.take() {
            Some(span) => {
                reader.open_loop(b'{', &line, 0, span);
                false
            }
            None => reader.line(&line),
        };
        match stop {
            _ if went_back || reader.ended => {}
            b'{' => brace = Some(reader.span(&line, end..end + 1)),
            b'}' => reader.flow.close_brace(reader.span(&line, end..end + 1), &mut reader.text),
            _ => {}
        }
    }
    reader.flow.finish(&mut reader.text);
    let unread = reader.last_ending.and_then(|ending| note_after(ending, text, reader.text.sources));
    unread.into_iter().for_each(|remark| reader.text.findings.add(remark));
    (reader.sections, reader.text.findings.finish())
}

/// Points out the first note that follows an `e`. That is often meant, so it is no warning.
fn note_after(ending: Span, score: Span, sources: &Sources) -> Option<Diagnostic> {
    let is_own = ending.file == score.file && ending.via.is_none() && ending.end <= score.end;
    let rest =
        Some(Span { start: ending.end, ..score }).filter(|_| is_own && sources.snippet(ending).starts_with('e'))?;
    let mut end = 0;
    sources.snippet(rest).split("/*").next()?.split_inclusive('\n').find_map(|line| {
        end += line.len();
        let p1 = line.trim_start().strip_prefix('i')?.trim_start();
        p1.starts_with(|first: char| first.is_ascii_digit() || first == '"').then(|| {
            let start = end - line.trim_start().len();
            Diagnostic::note("this note and all that follows are ignored, as the score has ended")
                .at(rest.slice(start..start + line.trim().len()))
                .related(ending, "it ends here")
        })
    })
}

struct Reader<'a, 'o> {
    text: Preprocessor<'a>,
    options: Options<'o>,
    flow: Flow,
    scanner: Scanner,
    /// The statement whose fields the scanner holds. They may go on in the next line.
    pending: Option<(u8, Span)>,
    draft: Draft,
    sections: Vec<Section>,
    event_count: usize,
    field_count: usize,
    /// After `x`, until the section ends.
    skipping: bool,
    ended: bool,
    /// The latest `s` or `e`.
    last_ending: Option<Span>,
}

/// A line without the newline or brace that ends it.
fn content(line: &Text) -> &str {
    line.as_str().trim_end_matches([' ', '\t', '\n', '{', '}'])
}

fn mark_name(text: &str) -> &str {
    leading_word(text.trim_start_matches(BLANKS))
}

impl Reader<'_, '_> {
    fn span(&self, line: &Text, range: Range<usize>) -> Span {
        line.span(range, self.text.sources)
    }

    fn warn(&mut self, span: Span, message: impl Into<String>, help: &str) {
        self.text.findings.add(Diagnostic::warning(message).at(span).help(help));
    }

    /// Returns whether the reading has moved to another place in the text.
    fn line(&mut self, line: &Text) -> bool {
        let text = content(line);
        let rest = text.trim_start_matches(BLANKS);
        let (start, Some(letter)) = (text.len() - rest.len(), rest.bytes().next()) else { return false };
        if letter == b'c' || self.skipping && !matches!(letter, b's' | b'e') {
            return false;
        }
        if self.pending.is_some()
            && starts_field(letter)
            && !(letter == b'n' && self.flow.has_mark(mark_name(&rest[1..])))
        {
            self.scan(line, start);
            return false;
        }
        self.obey_pending();
        let span = self.span(line, start..text.len());
        match letter {
            b'i' | b'd' | b'f' | b'a' | b'q' | b't' | b'b' | b'B' | b'v' | b'y' | b'C' => {
                (self.pending, self.scanner.is_cut_short) = (Some((letter, span)), false);
                self.scan(line, start + 1);
            }
            b's' | b'e' => {
                let length = self.section_length(line, start, span);
                self.last_ending = Some(span);
                return self.end_section(letter, length);
            }
            b'r' if self.flow.is_repeating() && self.repeat_section(b's', None) => return true,
            b'r' => self.open_loop(letter, line, start + 1, span),
            b'm' => self.flow.mark(mark_name(&rest[1..]), &self.text),
            b'n' => {
                self.count(0, span);
                self.flow.replay(mark_name(&rest[1..]), span, &mut self.text);
            }
            b'x' => self.skipping = true,
            0 => {}
            _ => {
                let help = match letter {
                    b'I' | b'F' | b'T' | b'S' | b'E' => {
                        "the letters of statements are lower case; a comment starts with `;`"
                    }
                    _ => "a statement starts with a letter such as `i` or `f`; a comment starts with `;`",
                };
                self.warn(span, format!("`{}` starts no statement, so this line is ignored", leading_word(rest)), help);
            }
        }
        false
    }

    fn scan(&mut self, line: &Text, from: usize) {
        let goes_on = self.scanner.scan(content(line), from, self.options.random);
        self.report_problems(line);
        if let Some((_, span)) = self.pending.filter(|_| self.scanner.fields.len() > MAX_STATEMENT_FIELDS) {
            let message = format!("this statement has more than the limit of {MAX_STATEMENT_FIELDS} fields");
            self.text
                .findings
                .stop(Diagnostic::error(message).at(span).help("read a long table from a file, with GEN23"));
        }
        if !goes_on {
            self.obey_pending();
        }
    }

    fn report_problems(&mut self, line: &Text) {
        for (problem, range) in self.scanner.problems.drain(..) {
            self.text.findings.add(problem.at(line.span(range, self.text.sources)));
        }
    }

    fn obey_pending(&mut self) {
        let Some((letter, span)) = self.pending.take() else { return };
        if let Some(kind) = event_kind(letter) {
            let before = self.draft.entries.len();
            let mut echoes = (self.scanner.is_cut_short && self.scanner.fields.len() < 3).then(Findings::default);
            let findings = echoes.as_mut().unwrap_or(&mut self.text.findings);
            self.draft.add(kind, &self.scanner.fields, span, self.options.instrument_number, findings);
            if let Some(Entry { event: note, .. }) = self.draft.entries.get(before).filter(|_| letter == b'i')
                && note.p(3) > 0.0
                && note.p(2) + note.p(3) <= 0.0
            {
                self.warn(span, "this note is over before its section starts", "p2, the start, counts from 0");
            }
            self.scanner.fields.clear();
            return self.count(self.draft.entries.get(before).map_or(0, |entry| entry.event.fields.len()), span);
        }
        if matches!(letter, b't' | b'y') {
            self.draft.untimed.push(self.draft.entries.len());
            self.count(0, span);
        }
        let numbers = self.take_numbers(span);
        match (letter, numbers.first()) {
            (b't', _) => self.set_tempo(&numbers, span),
            (b'b', Some(&base)) => self.draft.base = base,
            (b'B', Some(&shift)) => self.draft.base += shift,
            (b'v', Some(&stretch)) => self.draft.stretch = stretch,
            (b'C', Some(&carries)) => self.draft.carries = carries != 0.0,
            (b'y', Some(&seed)) => *self.options.random = Lehmer(seed as u32),
            (b'y', None) => {
                let clock = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
                *self.options.random = Lehmer((clock % u128::from(Lehmer::MODULUS - 1)) as u32 + 1);
            }
            _ => {
                let message = format!("`{}` needs a number, so this line is ignored", char::from(letter));
                self.warn(span, message, "give one; a comment starts with `;`");
            }
        }
    }

    fn count(&mut self, fields: usize, span: Span) {
        (self.event_count, self.field_count) = (self.event_count + 1, self.field_count + fields);
        if self.event_count > MAX_EVENTS || self.field_count > MAX_FIELDS {
            let message = format!("the score is past the limit of {MAX_EVENTS} events or {MAX_FIELDS} fields");
            self.text.findings.stop(Diagnostic::error(message).at(span).help("have an instrument schedule the notes"));
        }
    }

    /// The fields of a statement that takes only numbers.
    fn take_numbers(&mut self, span: Span) -> Vec<f64> {
        let number = |field| match field {
            Field::Number(number) => number,
            Field::Forever => FOREVER,
            _ => {
                let warning = Diagnostic::warning("a field that is not a number is read as 0 here");
                self.text.findings.add(warning.at(span).help("only notes carry fields or ramp them"));
                0.0
            }
        };
        self.scanner.fields.drain(..).map(number).collect()
    }

    fn set_tempo(&mut self, numbers: &[f64], span: Span) {
        match TempoMap::new(numbers) {
            Ok(tempo) => {
                if self.draft.tempo.replace(tempo).is_some() {
                    let help = "a section has one tempo map; put all its points in one `t`";
                    self.warn(span, "this `t` statement replaces an earlier one", help);
                }
            }
            Err(warning) => self.text.findings.add(warning.at(span)),
        }
    }

    /// Reads the count and the optional name after `{` or `r`.
    fn open_loop(&mut self, letter: u8, line: &Text, from: usize, span: Span) {
        let text = content(line);
        let count = text[from..].trim_start_matches(BLANKS);
        let length = match count.starts_with('[') {
            true => count.rfind(']').map_or(count.len(), |last| last + 1),
            false => count.find(|digit: char| !digit.is_ascii_digit() && digit != '.').unwrap_or(count.len()),
        };
        let count_end = text.len() - count.len() + length;
        // A loop may stand among the fields of a statement.
        let held = self.scanner.fields.len();
        self.scanner.scan(&text[..count_end], from, self.options.random);
        self.report_problems(line);
        let passes = match self.scanner.fields.drain(held..).next() {
            Some(Field::Number(passes)) => passes,
            _ => 0.0,
        };
        let rest = text[count_end..].trim_start_matches(BLANKS);
        let counter = leading_name(rest);
        let extra = rest[counter.len()..].trim_start_matches(BLANKS);
        if !extra.is_empty() && passes >= 1.0 {
            let place = self.span(line, text.len() - extra.len()..text.len());
            self.warn(place, "the rest of this line is ignored", "what is repeated starts on the next line");
        }
        if letter == b'r' {
            self.flow.open_repeat(passes, counter, span, &mut self.text);
        } else {
            self.flow.open_brace(passes, counter, span, &mut self.text);
        }
    }

    /// The time on the `s` or `e` statement at `start`.
    fn section_length(&mut self, line: &Text, start: usize, span: Span) -> Option<(f64, Span)> {
        let (letter, rest) = content(line)[start..].split_at(1);
        if !rest.is_empty() && !rest.starts_with(BLANKS) {
            let word = leading_word(&content(line)[start..]);
            if !matches!(word, "end" | "section") {
                let ending = if letter == "e" { "score" } else { "section" };
                let message = format!("`{word}` is read as a bare `{letter}`, which ends the {ending}");
                self.warn(span, message, "a length needs a space before it, and a comment starts with `;`");
            }
            return None;
        }
        self.scan(line, start + 1);
        let numbers = self.take_numbers(span);
        if numbers.len() > 1 {
            self.warn(span, "only the first field here counts", &format!("write `{letter}` and the length in beats"));
        }
        numbers.first().filter(|&&beats| beats > 0.0).map(|&beats| (beats, span))
    }

    /// Returns whether the reading has moved to another place in the text.
    fn end_section(&mut self, letter: u8, length: Option<(f64, Span)>) -> bool {
        self.obey_pending();
        if self.repeat_section(letter, length) {
            return true;
        }
        self.ended = letter == b'e';
        self.flow.end_replay(&mut self.text)
    }

    /// Finishes the section, and returns whether `r` has started it again.
    fn repeat_section(&mut self, letter: u8, mut length: Option<(f64, Span)>) -> bool {
        let next = Draft::new(self.draft.carries);
        let mut draft = std::mem::replace(&mut self.draft, next);
        if let Some((_, span)) =
            length.take_if(|_| letter == b's' && draft.entries.is_empty() && draft.untimed.is_empty())
        {
            self.warn(
                span,
                "a section with nothing in it takes no time",
                "for a pause, put `f 0` and its length in it",
            );
        }
        if let Some(tempo) = self.options.tempo {
            draft.tempo = TempoMap::new(&[0.0, tempo]).ok().or(draft.tempo);
        }
        if let Some((_, span)) = length {
            self.count(2, span);
        }
        let section = draft.finish(length, self.options.random, &mut self.text.findings);
        if !section.events.is_empty() {
            self.sections.push(section);
        }
        self.skipping = false;
        self.flow.repeat(&mut self.text)
    }
}
