//! `#define`, `#include`, `#ifdef` and their kin.

use std::path::Path;

use super::{Preprocessor, SEARCH_COST};
use crate::source::{Diagnostic, ExpansionKind, Folder, Result, Span};
use crate::syntax::macros::{leading_name, parse_definition};

const BLANKS: [char; 2] = [' ', '\t'];

/// The word after the `#` that starts `text`, and where it ends.
fn directive_word(text: &str) -> (&str, usize) {
    let rest = text[1..].trim_start_matches(BLANKS);
    let word = leading_name(rest);
    (word, text.len() - rest.len() + word.len())
}

fn length_of_line(text: &str) -> usize {
    text.find('\n').unwrap_or(text.len())
}

impl Preprocessor<'_> {
    /// Obeys the directive that starts `text`, and returns how much text it takes. Any other `#` is an operator.
    pub(super) fn directive(&mut self, text: &str, span: Span) -> Option<usize> {
        let (word, end) = directive_word(text);
        let (site, rest, rest_span) = (span.slice(0..end), &text[end..], span.slice(end..text.len()));
        let taken = match word {
            "define" => parse_definition(rest, rest_span).map(|(definition, length)| {
                self.forget_counter(&definition.name);
                self.macros.define(definition);
                length
            }),
            "include" | "includestr" => self.include(rest, rest_span, site, word == "includestr"),
            "undef" | "ifdef" | "ifndef" => self.name_directive(word, rest, site),
            "else" | "end" | "endif" => Ok(self.end_branch(word, rest, site)),
            "exit" => {
                self.place.frames.iter_mut().for_each(|frame| frame.unread.start = frame.unread.end);
                self.place.conditions.clear();
                Ok(rest.len())
            }
            _ => return None,
        };
        Some(
            end + taken.unwrap_or_else(|error| {
                self.findings.add(error);
                self.macros_are_lost = true;
                length_of_line(rest)
            }),
        )
    }

    fn include(&mut self, text: &str, span: Span, site: Span, expand_name: bool) -> Result<usize> {
        let quoted = text.trim_start_matches(BLANKS);
        let delimiter = quoted.chars().next().unwrap_or('\n');
        let start = text.len() - quoted.len() + delimiter.len_utf8();
        let closing = if delimiter == '<' { '>' } else { delimiter };
        let line = text.get(start..length_of_line(text)).filter(|_| !delimiter.is_alphanumeric());
        let Some(length) = line.and_then(|line| line.find(delimiter).or(line.find(closing))) else {
            let error = Diagnostic::error("the name of an included file must stand between straight quotes");
            return Err(error.at(site).help("write `#include \"name\"`"));
        };
        let (end, name_span) = (start + length + delimiter.len_utf8(), span.slice(start..start + length));
        let name = if expand_name { self.expand_alone(name_span) } else { text[start..start + length].to_owned() };

        if let Some(text) = self.sources.provided(&name) {
            self.enter(text, true, None, site);
            return Ok(end);
        }
        let beside = Path::new(self.sources.name(span.file));
        let Some(path) = self.search.find_beside(beside, &name, Folder::Include) else {
            let help = match name.contains("://") {
                true => "mahori reads nothing from the network: save the file beside the piece",
                false => "put it beside the piece, or name its folder in INCDIR",
            };
            let error = Diagnostic::error(format!("cannot find the included file `{name}`")).at(name_span);
            return Err(self.search.not_found(error.help(help)));
        };
        let file = match self.included.get(&path) {
            Some(&file) => file,
            None => self.sources.read(&path).map_err(|error| error.at(name_span))?,
        };
        self.included.insert(path, file);
        self.spend(SEARCH_COST, site);
        let site = Span { end: span.slice(0..end).end, ..site };
        let via = self.record(ExpansionKind::Include, site);
        self.enter(Span { via, ..file }, true, None, site);
        Ok(end)
    }

    fn name_directive(&mut self, word: &str, text: &str, site: Span) -> Result<usize> {
        let rest = text.trim_start_matches([' ', '\t', '$']);
        let name = leading_name(rest);
        let end = text.len() - rest.len() + name.len();
        if name.is_empty() {
            let error = Diagnostic::error(format!("`#{word}` needs the name of a macro"));
            return Err(error.at(site).help(format!("write `#{word} NAME`")));
        }
        if word == "undef" {
            if !(self.forget_counter(name) | self.macros.undefine(name)) {
                self.findings.add(Diagnostic::warning(format!("there is no macro `{name}` to undefine")).at(site));
            }
            return Ok(end);
        }
        self.place.conditions.push(site);
        let defined = self.macros.get(name).is_some() || self.counters.iter().any(|(counter, _)| counter == name);
        Ok(if defined == (word == "ifdef") { end } else { end + self.skip_branch(&text[end..]) })
    }

    fn forget_counter(&mut self, name: &str) -> bool {
        self.counters.extract_if(.., |(counter, _)| counter == name).count() > 0
    }

    fn end_branch(&mut self, word: &str, text: &str, site: Span) -> usize {
        if self.place.conditions.is_empty() {
            self.findings
                .add(Diagnostic::warning(format!("this `#{word}` has no `#ifdef`")).at(site).help("remove it"));
        } else if word == "else" {
            return self.skip_branch(text);
        }
        self.place.conditions.pop();
        0
    }

    /// The length of the text up to and including the `#else` or `#end` of the innermost condition.
    fn skip_branch(&mut self, text: &str) -> usize {
        let (mut at, mut depth) = (0, 0_usize);
        while let Some(found) = text[at..].find(['#', ';']) {
            at += found;
            let (word, length) = if text[at..].starts_with(';') {
                ("", length_of_line(&text[at..]))
            } else {
                directive_word(&text[at..])
            };
            at += length;
            match word {
                "ifdef" | "ifndef" => depth += 1,
                "end" | "endif" if depth > 0 => depth -= 1,
                "end" | "endif" => {
                    self.place.conditions.pop();
                    return at;
                }
                "else" if depth == 0 => return at,
                _ => {}
            }
        }
        self.macros_are_lost = true;
        text.len()
    }

    pub(super) fn report_open_conditions(&mut self) {
        for site in std::mem::take(&mut self.place.conditions) {
            self.findings.add(Diagnostic::error("this condition is never closed").at(site).help("end it with `#end`"));
        }
    }
}
