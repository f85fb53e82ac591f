//! Diagnostics as text for people, and as JSON for tools.

use std::fmt;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan,
    SpanContents,
};
use serde_json::{Value, json};

use super::{Diagnostic, ExpansionKind, Severity, Sources, Span};

/// The most characters of one line that are quoted.
const EXCERPT_WIDTH: usize = 110;
/// Of a longer chain of macros and includes, only the innermost and the outermost are shown.
const MAX_ORIGINS: usize = 6;

/// The message, the source that it concerns, and the help. The text ends with a newline.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let paint = |style: &str, word: &str| if colour { format!("\x1b[{style}m{word}\x1b[0m") } else { word.to_owned() };
    let (word, style) = word_and_style(diagnostic.severity);
    let mut text = format!("{}: {}\n", paint(style, word), printable(&diagnostic.message));

    let theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    let main = diagnostic.span.map(|span| (span, None));
    let others = other_places(diagnostic, sources).into_iter().map(|(span, caption)| (span, Some(caption)));
    for (span, caption) in main.into_iter().chain(others) {
        let mut drawing = String::new();
        if handler.render_report(&mut drawing, &Excerpt::new(sources, span, caption)).is_ok() {
            // miette's own heading, which is empty here, comes first.
            text.extend(drawing.split_inclusive('\n').skip(1));
        }
    }
    if let Some(help) = &diagnostic.help {
        text += &format!("  {}: {}\n", paint("36", "help"), printable(help).replace('\n', "\n        "));
    }
    text
}

/// Lines and columns count from 1. A diagnostic without a place has no `file`, `line` or `column`.
pub fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let placed = |span: Option<Span>, message: &str| {
        let Some(span) = span else { return json!({ "message": message }) };
        let (line, column) = sources.line_and_column(span);
        let (end_line, end_column) = sources.line_and_column(Span { start: span.end, ..span });
        json!({
            "message": message, "file": sources.name(span.file),
            "line": line, "column": column, "end_line": end_line, "end_column": end_column,
        })
    };
    let mut value = placed(diagnostic.span, &diagnostic.message);
    value["severity"] = word_and_style(diagnostic.severity).0.into();
    value["help"] = diagnostic.help.clone().into();
    value["related"] =
        other_places(diagnostic, sources).iter().map(|(span, caption)| placed(Some(*span), caption)).collect();
    value
}

/// The candidate that `name` is most likely a misspelling of, if any is near enough.
pub fn closest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let tolerance = (name.len() / 3).clamp(1, 3);
    let lower = name.to_lowercase();
    candidates
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance && distance < name.len())
        .min_by_key(|&(distance, candidate)| {
            let shared_start = name.bytes().zip(candidate.bytes()).take_while(|(a, b)| a == b).count();
            (distance, single_letters(name) != single_letters(candidate), std::cmp::Reverse(shared_start), candidate)
        })
        .map(|(_, candidate)| candidate)
}

/// Doubling a letter, or failing to, is the commonest slip.
fn single_letters(word: &str) -> Vec<u8> {
    let mut letters = word.as_bytes().to_vec();
    letters.dedup();
    letters
}

fn word_and_style(severity: Severity) -> (&'static str, &'static str) {
    match severity {
        Severity::Error => ("error", "1;31"),
        Severity::Warning => ("warning", "1;33"),
        Severity::Note => ("note", "1;36"),
    }
}

/// The macro uses and includes that lead to the diagnostic, then its related places.
pub fn other_places(diagnostic: &Diagnostic, sources: &Sources) -> Vec<(Span, String)> {
    let mut origins: Vec<_> = diagnostic.span.into_iter().flat_map(|span| sources.origins(span)).collect();
    origins.dedup_by_key(|origin| Span { via: None, ..origin.site });
    if origins.len() > MAX_ORIGINS {
        origins.drain(MAX_ORIGINS - 1..origins.len() - 1);
    }
    let captioned = origins.into_iter().map(|origin| match &origin.kind {
        ExpansionKind::Macro(name) => (origin.site, format!("in the macro `${name}`, used here")),
        ExpansionKind::Include => (origin.site, "in the file included here".to_owned()),
    });
    let mut places: Vec<_> = captioned.chain(diagnostic.related.iter().cloned()).collect();
    // A recursion passes the same place many times.
    places.dedup();
    places
}

/// Keeps a file's control characters from reaching the terminal.
fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && !matches!(character, '\n' | '\t'), "\u{fffd}")
}

/// The part of one line around a span. miette sees only this, so its cost does not grow with the file.
#[derive(Debug)]
struct Excerpt {
    file: String,
    line: usize,
    column: usize,
    text: String,
    label: LabeledSpan,
}

impl Excerpt {
    fn new(sources: &Sources, span: Span, caption: Option<String>) -> Self {
        let whole = sources.text(span.file);
        let (before, after) = whole.split_at(whole.floor_char_boundary(span.start as usize));
        let mut before = &before[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        let mut after = &after[..after.find('\n').unwrap_or(after.len())];

        let (mut opening, mut closing) = ("", "");
        let room_before = EXCERPT_WIDTH - after.chars().take(EXCERPT_WIDTH / 2).count();
        if let Some((cut, _)) = before.char_indices().nth_back(room_before) {
            (opening, before) = ("…", &before[cut..]);
        }
        if let Some((cut, _)) = after.char_indices().nth(EXCERPT_WIDTH + 1 - before.chars().count()) {
            (closing, after) = ("…", &after[..cut]);
        }
        let (marked, after) = after.split_at(after.floor_char_boundary(span.range().len()));
        let (before, marked) = (format!("{opening}{}", printable(before)), printable(marked));
        let (line, column) = sources.line_and_column(span);
        Self {
            file: printable(sources.name(span.file)),
            line,
            column,
            label: LabeledSpan::new(caption, before.len(), marked.len()),
            text: format!("{before}{marked}{}{closing}\n", printable(after)),
        }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, _: &mut fmt::Formatter) -> fmt::Result {
        Ok(())
    }
}

impl std::error::Error for Excerpt {}

impl miette::Diagnostic for Excerpt {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(self.label.clone())))
    }
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (file, bytes) = (self.file.clone(), self.text.as_bytes());
        let all = (0, bytes.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(file, bytes, all, self.line - 1, self.column - 1, 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Expansion;

    #[test]
    fn a_report_names_and_quotes_each_place() {
        let mut sources = Sources::default();
        let piece = sources.add("piece.orc", "; é\n#include \"voice.inc\"\n");
        let voice = sources.add("voice.inc", "instr 1\n\té lowpas\n");
        let via = sources.add_expansion(Expansion { kind: ExpansionKind::Include, site: piece.slice(5..25) });
        let diagnostic = Diagnostic::error("no such opcode").at(Span { via, ..voice.slice(12..18) }).help("try `tone`");

        let text = render(&diagnostic, &sources, false);
        assert!(text.starts_with("error: no such opcode\n"), "{text}");
        for part in ["voice.inc:2:4", "é lowpas", "piece.orc:2:1", "included here", "help: try `tone`"] {
            assert!(text.contains(part), "{part} is not in {text}");
        }
        assert!(!text.contains('\x1b') && render(&diagnostic, &sources, true).contains('\x1b'));

        let value = to_json(&diagnostic, &sources);
        assert_eq!((&value["line"], &value["column"], &value["end_column"]), (&json!(2), &json!(4), &json!(10)));
        assert_eq!(value["related"][0]["file"], "piece.orc");
    }

    #[test]
    fn a_long_line_is_clipped_around_the_place() {
        let mut sources = Sources::default();
        let file = sources.add("long.orc", format!("{0}HERE{0}", "é, ".repeat(5000)));
        let text = render(&Diagnostic::warning("look").at(file.slice(20_000..20_004)), &sources, false);
        assert!(text.contains("long.orc:1:15001") && text.contains("HERE") && text.len() < 600, "{text}");
    }

    #[test]
    fn every_span_of_a_file_can_be_drawn() {
        let mut sources = Sources::default();
        let file = sources.add("odd.orc", "\n\té\x07音\n\nx");
        for (start, end) in (0..14).flat_map(|start| (0..14).map(move |end| (start, end))) {
            let text = render(&Diagnostic::note("here").at(Span { start, end, ..file }), &sources, false);
            assert!(text.contains("odd.orc:") && !text.contains('\x07'), "{text}");
        }
    }

    #[test]
    fn only_near_names_are_suggested() {
        let suggest = |name| closest(name, ["oscil", "oscil1i", "oscili", "kLevel", "tone", "a"].into_iter());
        assert_eq!(suggest("oscilli"), Some("oscili"));
        assert_eq!(suggest("kLevle"), Some("kLevel"));
        assert_eq!(suggest("TONE"), Some("tone"));
        assert_eq!((suggest("reverb"), suggest("x")), (None, None));
    }
}
