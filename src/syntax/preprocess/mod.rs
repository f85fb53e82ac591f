//! The preprocessor that orchestras and scores share. It expands macros, obeys `#` directives, and drops comments
//! and the `\` that joins lines. Text is read on demand, so that a score's loops can go back over it.

mod directives;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::findings::Findings;
use super::macros::{Macro, Macros, leading_name, parse_arguments};
use super::text::{POISON, Text};
use crate::source::{Diagnostic, Expansion, ExpansionId, ExpansionKind, SearchPaths, Severity, Sources, Span};

/// What the limits on expansion are divided by. A fuzzer reaches them often, and should not spend its time on the way.
pub const LIMIT_DIVISOR: usize = if option_env!("MAHORI_FUZZING").is_some() { 1000 } else { 1 };
/// Macros, their arguments and included files, one inside another.
const MAX_DEPTH: usize = 200;
/// What entering a macro or a file counts for against the limit on text, in bytes.
const ENTRY_COST: usize = 64;
/// The same for a search, of folders or of the names of macros.
const SEARCH_COST: usize = 4096;
/// Past this many distinct uses, messages no longer name the macros that their text came through.
const MAX_RECORDED_USES: usize = 1 << 18;
/// Past this many names, the counter of the loop that ran longest ago is forgotten.
const MAX_COUNTERS: usize = 256;

/// The bytes that end a run of plain text.
const SPECIAL: [bool; 256] = {
    let (mut special, mut bytes) = ([false; 256], b"$#\";/\\{}\n\0".as_slice());
    while let [byte, rest @ ..] = bytes {
        (special[*byte as usize], bytes) = (true, rest);
    }
    special
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Orchestra,
    Score,
}

impl Language {
    fn name_and_max_megabytes(self) -> (&'static str, usize) {
        match self {
            Self::Orchestra => ("orchestra", 32),
            Self::Score => ("score", 512),
        }
    }
}

/// A file, a macro's body or an argument, part read.
#[derive(Clone)]
struct Frame {
    file: Arc<str>,
    unread: Span,
    is_file: bool,
    scope: Option<Rc<Scope>>,
}

/// The arguments of one use of a macro. They are read in the scope of that use, `outer`.
struct Scope {
    definition: Arc<Macro>,
    arguments: Vec<Span>,
    outer: Option<Rc<Scope>>,
}

/// A point in the reading, to which it can return.
#[derive(Clone)]
pub struct Bookmark {
    frames: Vec<Frame>,
    /// The `#ifdef`s that are open.
    conditions: Vec<Span>,
}

pub struct Preprocessor<'a> {
    pub sources: &'a mut Sources,
    pub findings: Findings,
    /// The counters of a score's loops, the latest last. They are macros that are cheap to change.
    counters: Vec<(String, String)>,
    search: &'a SearchPaths,
    pub macros: Macros,
    language: Language,
    place: Bookmark,
    in_string: bool,
    in_file_name: bool,
    /// A definition or an include has failed, so that an unknown macro is no news.
    macros_are_lost: bool,
    bytes_left: usize,
    recorded_uses: HashMap<Span, Option<ExpansionId>>,
    included: HashMap<std::path::PathBuf, Span>,
}

impl<'a> Preprocessor<'a> {
    pub fn new(
        sources: &'a mut Sources,
        text: Span,
        search: &'a SearchPaths,
        macros: Macros,
        language: Language,
    ) -> Self {
        let first = Frame { file: sources.text(text.file), unread: text, is_file: true, scope: None };
        Self {
            sources,
            findings: Findings::default(),
            counters: Vec::new(),
            search,
            macros,
            language,
            place: Bookmark { frames: vec![first], conditions: Vec::new() },
            in_string: false,
            in_file_name: false,
            macros_are_lost: false,
            bytes_left: (language.name_and_max_megabytes().1 << 20) / LIMIT_DIVISOR,
            recorded_uses: HashMap::new(),
            included: HashMap::new(),
        }
    }

    pub fn bookmark(&self) -> Bookmark {
        self.place.clone()
    }

    pub fn go_to(&mut self, bookmark: &Bookmark) {
        self.place.frames.clone_from(&bookmark.frames);
        self.place.conditions.clone_from(&bookmark.conditions);
        self.bytes_left = self.bytes_left.saturating_sub(bookmark.frames.len() + bookmark.conditions.len());
    }

    /// Makes `$name` stand for `value`, until it is set or defined again.
    pub fn set_counter(&mut self, name: &str, value: u64) {
        let old = self.counters.iter().rposition(|(counter, _)| counter == name);
        let name = old.map_or_else(|| name.to_owned(), |index| self.counters.remove(index).0);
        self.counters.drain(..self.counters.len().saturating_sub(MAX_COUNTERS));
        self.counters.push((name, value.to_string()));
    }

    /// Whether nothing was lost that the text may depend on, such as an included file.
    pub fn is_complete(&self) -> bool {
        !self.macros_are_lost && !self.findings.stopped()
    }

    /// Appends to `out` up to and including the first newline or brace outside strings for which `stop` holds, and returns
    /// that byte, or `None` at the end of the text. Every file ends with a newline.
    pub fn read(&mut self, out: &mut Text, stop: impl Fn(u8) -> bool) -> Option<u8> {
        while !self.findings.stopped() {
            let Some(frame) = self.place.frames.last_mut() else {
                self.report_open_conditions();
                break;
            };
            let (unread, text) = (frame.unread, frame.file.get(frame.unread.range()).unwrap_or(""));
            let plain = text.bytes().position(|byte| SPECIAL[usize::from(byte)]).unwrap_or(text.len());
            let next = text.as_bytes().get(plain).copied();
            let passes = match next {
                Some(b'/') => !matches!(text.as_bytes().get(plain + 1), Some(b'/' | b'*')),
                Some(b'{') => self.language == Language::Score,
                Some(b'$' | b'#' | b';' | b'\\' | 0) | None => false,
                Some(_) => true,
            };
            let mut taken = plain + usize::from(passes);
            out.push(&text[..taken], unread.slice(0..taken));
            let counted = next == Some(b'$') && frame.scope.is_none();
            let counter =
                counted.then(|| expand_counter(&self.counters, &text[plain..], unread.slice(plain..text.len()), out));
            taken += counter.flatten().unwrap_or(0);
            frame.unread.start += taken as u32;
            self.spend(taken + 1, unread);

            let passed = match next {
                _ if counter.flatten().is_some() => None,
                None => self.leave_frame(out),
                Some(byte) if passes => Some(byte),
                Some(_) => self.read_special(out),
            };
            match passed {
                Some(b'"') => self.in_string = !self.in_string,
                Some(b'\n') => self.in_string = false,
                _ => {}
            }
            if passed.is_some_and(|byte| !self.in_string && stop(byte)) {
                return passed;
            }
        }
        None
    }

    fn spend(&mut self, bytes: usize, place: Span) {
        self.bytes_left = self.bytes_left.saturating_sub(bytes);
        if self.bytes_left == 0 {
            let (name, limit) = self.language.name_and_max_megabytes();
            let error = Diagnostic::error(format!("the {name} expands to more than the limit of {limit} MB of text"));
            self.findings.stop(error.at(place.slice(0..0)).help("look for macros or loops that multiply one another"));
        }
    }

    fn leave_frame(&mut self, out: &mut Text) -> Option<u8> {
        let frame = self.place.frames.pop().filter(|frame| frame.is_file)?;
        out.push("\n", frame.unread);
        Some(b'\n')
    }

    /// Deals with whatever starts the unread text. Returns the byte that it amounts to, if it is a plain one.
    fn read_special(&mut self, out: &mut Text) -> Option<u8> {
        let index = self.place.frames.len() - 1;
        let Frame { file, unread: span, is_file, .. } = self.place.frames[index].clone();
        let text = &file[span.range()];
        let mut copy = |length: usize| {
            out.push(&text[..length], span.slice(0..length));
            length
        };
        let mut passed = None;
        let taken = match text.as_bytes() {
            [b'$', b'A'..=b'Z' | b'a'..=b'z' | b'_', ..] => self.use_macro(text, span, out),
            [b'\\', b'#' | b'\'' | b')', ..] if !is_file => {
                out.push(&text[1..2], span.slice(1..2));
                2
            }
            [b'\\', b'\n', ..] if self.in_string => 2,
            [b'\\', b'"' | b'\\' | b'$', ..] if self.in_string => copy(2),
            [0, ..] => 1,
            _ if self.in_string || self.in_file_name => copy(1),
            [b';', ..] | [b'/', b'/', ..] => text.find('\n').unwrap_or(text.len()),
            [b'/', b'*', ..] => {
                out.push(" ", span.slice(0..1));
                self.length_of_enclosed(text, span, "*/", "comment")
            }
            [b'{', b'{', ..] => copy(self.length_of_enclosed(text, span, "}}", "string")),
            [b'\\', ..] if let Some(length) = length_of_continuation(text) => {
                out.push(" ", span.slice(0..1));
                length
            }
            [b'#', ..] if let Some(length) = self.directive(text, span) => length,
            _ => {
                passed = text.bytes().next();
                copy(1)
            }
        };
        if let Some(frame) = self.place.frames.get_mut(index) {
            frame.unread = span.slice(taken..text.len());
        }
        self.spend(taken, span);
        passed
    }

    fn length_of_enclosed(&mut self, text: &str, span: Span, closing: &str, what: &str) -> usize {
        text[2..].find(closing).map(|length| length + 4).unwrap_or_else(|| {
            let error = Diagnostic::error(format!("this {what} is never closed")).at(span.slice(0..2));
            let error = error.help(format!("end it with `{closing}`"));
            match self.language {
                Language::Orchestra => self.findings.stop(error),
                Language::Score => self.findings.add(error.with_severity(Severity::Warning)),
            }
            text.len()
        })
    }

    /// Enters the macro or argument that `text` starts with, and returns the length of its use.
    fn use_macro(&mut self, text: &str, span: Span, out: &mut Text) -> usize {
        let name = leading_name(&text[1..]);
        let (end, site) = (1 + name.len(), span.slice(0..1 + name.len()));
        let dotted = end + usize::from(text[end..].starts_with('.'));
        let outer = self.place.frames.last().and_then(|frame| frame.scope.clone());
        if let Some(scope) = &outer
            && let Some(index) = scope.definition.parameters.iter().position(|parameter| parameter == name)
        {
            self.enter(scope.arguments[index], false, scope.outer.clone(), site);
            return dotted;
        }
        if let Some(length) = expand_counter(&self.counters, text, span, out) {
            return length;
        }
        let Some(definition) = self.macros.get(name).cloned() else {
            if let Some(length) = outer.and_then(|scope| self.use_argument_as_prefix(&scope, name, site)) {
                return length;
            }
            self.report_undefined(name, site, out);
            return end;
        };
        match parse_arguments(&definition, site, &text[end..], span.slice(end..text.len())) {
            Ok((arguments, length)) => {
                let via = self.record(ExpansionKind::Macro(definition.name.clone()), site);
                let body = Span { via, ..definition.body };
                let scope = (!arguments.is_empty()).then(|| Rc::new(Scope { definition, arguments, outer }));
                self.enter(body, false, scope, site);
                end + length
            }
            Err(error) => {
                self.findings.add(error);
                out.push(POISON, site);
                end
            }
        }
    }

    /// Pieces for Csound 5 write `$N_left` for the argument `$N` and then `_left`.
    fn use_argument_as_prefix(&mut self, scope: &Scope, name: &str, site: Span) -> Option<usize> {
        let named = scope.definition.parameters.iter().zip(&scope.arguments);
        let (parameter, &argument) =
            named.filter(|(parameter, _)| name.starts_with(*parameter)).max_by_key(|(parameter, _)| parameter.len())?;
        let rest = &name[parameter.len()..];
        let warning =
            Diagnostic::warning(format!("`${name}` is read as the argument `${parameter}` and then `{rest}`"));
        self.findings.add(warning.at(site).help(format!("write `${parameter}.{rest}`")));
        self.enter(argument, false, scope.outer.clone(), site);
        Some(1 + parameter.len())
    }

    fn report_undefined(&mut self, name: &str, site: Span, out: &mut Text) {
        let consequence = match self.language {
            _ if self.in_string => Some("it is left as it is written"),
            Language::Score => Some("the rest of the line is ignored"),
            Language::Orchestra => None,
        };
        if !self.macros_are_lost {
            let error = self.macros.undefined(name, site);
            self.findings.add(match consequence {
                Some(consequence) => Diagnostic::warning(format!("{}, so {consequence}", error.message))
                    .at(site)
                    .help(error.help.clone().unwrap_or_default()),
                None => error,
            });
        }
        out.push(&if self.in_string { format!("${name}") } else { POISON.to_owned() }, site);
        self.spend(SEARCH_COST, site);
    }

    /// One record serves every pass of a loop over the same use.
    fn record(&mut self, kind: ExpansionKind, site: Span) -> Option<ExpansionId> {
        if self.recorded_uses.len() >= MAX_RECORDED_USES {
            return site.via;
        }
        *self.recorded_uses.entry(site).or_insert_with(|| self.sources.add_expansion(Expansion { kind, site }))
    }

    fn enter(&mut self, text: Span, is_file: bool, scope: Option<Rc<Scope>>, site: Span) {
        if self.place.frames.len() > MAX_DEPTH {
            let error = Diagnostic::error(format!("macros and includes are nested past the limit of {MAX_DEPTH}"));
            let culprit = if is_file { "a file that includes itself" } else { "a macro that uses itself" };
            return self.findings.stop(error.at(site).help(format!("look for {culprit}")));
        }
        self.spend(ENTRY_COST, site);
        self.place.frames.push(Frame { file: self.sources.text(text.file), unread: text, is_file, scope });
    }

    /// Expands the macros in the inside of a string.
    fn expand_alone(&mut self, text: Span) -> String {
        let alone = Frame { file: self.sources.text(text.file), unread: text, is_file: false, scope: None };
        let place = std::mem::replace(&mut self.place, Bookmark { frames: vec![alone], conditions: Vec::new() });
        let mut out = Text::default();
        (self.in_string, self.in_file_name) = (true, true);
        self.read(&mut out, |_| false);
        (self.place, self.in_string, self.in_file_name) = (place, false, false);
        out.as_str().to_owned()
    }
}

/// If `text` starts with the use of a counter, writes its value and returns the length of the use.
fn expand_counter(counters: &[(String, String)], text: &str, span: Span, out: &mut Text) -> Option<usize> {
    let name = leading_name(&text[1..]);
    let (_, value) = counters.iter().rfind(|(counter, _)| !name.is_empty() && counter.bytes().eq(name.bytes()))?;
    let end = 1 + name.len();
    out.push(value, span.slice(0..end));
    Some(end + usize::from(text[end..].starts_with('.')))
}

/// The length of a `\` with the rest of its line, if that holds no more than a comment.
fn length_of_continuation(text: &str) -> Option<usize> {
    let rest = text[1..].trim_start_matches([' ', '\t']);
    let joins = rest.is_empty() || rest.starts_with(['\n', ';']) || rest.starts_with("//");
    joins.then(|| text.find('\n').map_or(text.len(), |newline| newline + 1))
}
