//! Diagnostics, hover, signatures, completion, definitions and the outline, as the protocol's values.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use super::analysis::Analysis;
use super::cursor::{self, Setting};
use super::places;
use super::symbols::{Kind, Symbol};
use crate::opcodes;
use crate::reference::prose;
use crate::source::{Diagnostic, Folder, Severity, Span, other_places, resolved};
use crate::unit::{Family, Role, outputs_and_inputs, synopsis};

const KEYWORDS: &str =
    "instr endin opcode endop if then elseif else endif while until do od sr kr ksmps nchnls nchnls_i 0dbfs A4";

/// Each score statement's letter, fields and meaning.
const STATEMENTS: [(char, &str, &str); 16] = [
    ('i', "instrument start duration p4...", "Plays a note. Times are in beats, and a negative duration holds it."),
    ('f', "table start size GEN arguments...", "Makes a table. `f 0 time` keeps the piece going until that time."),
    ('t', "0 tempo beat_and_tempo...", "Sets the tempo of the section, in beats a minute."),
    ('d', "instrument start", "Ends a held note."),
    ('a', "0 start duration", "Skips part of the performance."),
    ('q', "instrument start on", "Mutes an instrument, or with 1 lets it play again."),
    ('b', "beat", "Adds this to the start of the notes that follow."),
    ('v', "factor", "Stretches the times of the notes that follow."),
    ('s', "length", "Ends a section. The next counts its times from 0."),
    ('e', "length", "Ends the score."),
    ('r', "count counter", "Repeats the section."),
    ('{', "count counter", "Repeats the lines up to `}`."),
    ('m', "name", "Marks a section, for `n`."),
    ('n', "name", "Plays a marked section again."),
    ('x', "", "Skips the rest of the section."),
    ('y', "seed", "Seeds the random numbers of `~`."),
];

/// A diagnostic, with the URI that shows it. One in an included file also shows at the `#include`, and one with no
/// place shows at the top of `home`.
pub fn diagnostic(
    diagnostic: &Diagnostic,
    analysis: &Analysis,
    home: &str,
    locate: &dyn Fn(Span) -> Option<Value>,
) -> Vec<(String, Value)> {
    let start = json!({ "line": 0, "character": 0 });
    let top = || json!({ "uri": home, "range": { "start": start, "end": start } });
    let chain = diagnostic
        .span
        .into_iter()
        .flat_map(|span| std::iter::once(span).chain(analysis.sources.origins(span).map(|origin| origin.site)));
    let chain: Vec<Value> = chain.filter_map(locate).collect();
    let first = chain.first().cloned().unwrap_or_else(top);
    let outermost = chain.last().filter(|last| last["uri"] != first["uri"]);

    let others = other_places(diagnostic, &analysis.sources).into_iter();
    let related = others.filter_map(|(span, caption)| Some(json!({ "location": locate(span)?, "message": caption })));
    let message = [Some(&*diagnostic.message), diagnostic.help.as_deref()].into_iter().flatten().collect::<Vec<_>>();
    let severity = match diagnostic.severity {
        Severity::Error => 1,
        Severity::Warning => 2,
        Severity::Note => 3,
    };
    let shown = |place: &Value, related: Vec<Value>| {
        let value = json!({
            "range": place["range"], "severity": severity, "source": "mahori", "message": message.join("\n"),
            "relatedInformation": related,
        });
        (place["uri"].as_str().unwrap_or(home).to_owned(), value)
    };
    let echo =
        outermost.map(|place| shown(place, vec![json!({ "location": first, "message": "the mistake is here" })]));
    std::iter::once(shown(&first, related.collect())).chain(echo).collect()
}

/// One way to write a call.
struct Form {
    label: String,
    about: String,
    /// Each input as it stands in the label, with its description.
    inputs: Vec<(String, String)>,
}

/// A place in an open document.
pub struct Spot<'a> {
    pub analysis: &'a Analysis,
    pub file: Span,
    pub offset: usize,
}

impl Spot<'_> {
    fn text(&self) -> &str {
        self.analysis.sources.snippet(self.file)
    }

    fn line_before(&self, offset: usize) -> &str {
        self.text()[..offset].rsplit('\n').next().unwrap_or("")
    }

    fn setting(&self) -> Setting {
        cursor::bare(self.line_before(self.offset)).1
    }

    fn is_within(&self, span: Span) -> bool {
        (span.start..=span.end).contains(&(self.offset as u32)) && self.analysis.in_one_file(span, self.file)
    }

    fn is_in_score(&self) -> bool {
        self.analysis.texts.score.is_some_and(|score| self.is_within(score))
    }

    /// The word here, and whether a `$` makes it a macro.
    fn word(&self) -> (&str, bool) {
        let word = cursor::word_at(self.text(), self.offset);
        (&self.text()[word.clone()], self.text()[..word.start].ends_with('$'))
    }

    /// The symbols that a word here can name.
    fn visible(&self) -> impl Iterator<Item = &Symbol> {
        let (is_macro, is_name) = (self.word().1, self.is_in_score() || self.setting() == Setting::String);
        self.analysis.symbols.iter().filter(move |symbol| match symbol.kind {
            Kind::Macro => is_macro,
            _ if is_macro => false,
            Kind::Instrument => is_name,
            Kind::Table => false,
            _ => !is_name && symbol.scope.is_none_or(|scope| self.is_within(scope)),
        })
    }

    fn symbol(&self) -> Option<&Symbol> {
        let (mut word, is_macro) = self.word();
        if self.is_in_score() && !is_macro {
            // Only p1 of a note names an instrument, and it may be joined to its letter.
            let end = cursor::word_at(self.text(), self.offset).end;
            cursor::open_field(&cursor::bare(self.line_before(end)).0)
                .filter(|field| matches!(field, ('i' | 'd' | 'q', 0)))?;
            word = word.strip_prefix('i').filter(|_| self.setting() == Setting::Code).unwrap_or(word);
        }
        let named = self.visible().filter(|symbol| symbol.name == word && self.setting() != Setting::Comment);
        // A macro may be defined again, and the score has its own.
        named.min_by_key(|symbol| {
            let is_above =
                self.analysis.in_one_file(symbol.span, self.file) && symbol.span.start as usize <= self.offset;
            (symbol.scope.is_none(), std::cmp::Reverse(is_above.then_some(symbol.span.start)))
        })
    }

    /// The comment lines just above a definition.
    fn comment(&self, symbol: &Symbol) -> String {
        let above = self.analysis.sources.snippet(Span { start: 0, end: symbol.extent.start, ..symbol.extent });
        let lines = above.rsplit('\n').skip(1).map(str::trim).take_while(|line| line.starts_with(';'));
        let mut lines: Vec<_> = lines.map(|line| line.trim_start_matches([';', ' '])).collect();
        lines.reverse();
        lines.join("\n")
    }

    fn forms(&self, name: &str) -> Vec<Form> {
        let own = self.analysis.symbols.iter().filter(|symbol| symbol.kind == Kind::Opcode && symbol.name == name);
        let own = own.map(|symbol| {
            let inputs = symbol.detail.split([' ', ',']).skip_while(|word| *word != name).skip(1);
            let inputs = inputs.filter(|word| !word.is_empty()).map(|word| (word.to_owned(), String::new())).collect();
            Form { label: symbol.detail.clone(), about: self.comment(symbol), inputs }
        });
        let built_in = opcodes::named(name).iter().flat_map(|spec| {
            let (outputs, inputs) = outputs_and_inputs(spec.parameters);
            synopsis(name, spec.parameters).into_iter().map(move |label| {
                let words = label.split(' ').skip(outputs.len() + 1).map(|word| word.trim_end_matches(',').to_owned());
                let inputs = words.zip(inputs.iter().map(|input| prose(input.doc))).collect();
                Form { label, about: prose(spec.doc), inputs }
            })
        });
        own.chain(built_in).collect()
    }

    pub fn hover(&self) -> Option<Value> {
        let (word, is_macro) = self.word();
        let (code, about) = match self.symbol() {
            Some(symbol) if symbol.kind == Kind::Macro => {
                (self.analysis.sources.snippet(symbol.extent).to_owned(), self.comment(symbol))
            }
            Some(symbol) if matches!(symbol.kind, Kind::Variable | Kind::Label) => {
                (self.analysis.sources.snippet(symbol.extent).to_owned(), format!("`{word}` is {}.", symbol.detail))
            }
            Some(symbol) => (symbol.detail.clone(), self.comment(symbol)),
            None if is_macro || self.setting() != Setting::Code => return None,
            None if self.is_in_score() => {
                let (form, _) = self.score_form(cursor::word_at(self.text(), self.offset).end)?;
                (form.label, form.about)
            }
            None => {
                let specs = opcodes::named(word);
                let mut parameters: Vec<String> = Vec::new();
                for one in specs.iter().flat_map(|spec| spec.parameters).filter(|one| one.shape.role != Role::Spellings)
                {
                    let start = format!("- `{}`:", one.name);
                    if !parameters.iter().any(|line| line.starts_with(&start)) {
                        parameters.push(format!("{start} {}", prose(one.doc)));
                    }
                }
                let labels: Vec<_> = self.forms(word).into_iter().map(|form| form.label).collect();
                (labels.join("\n"), format!("{}\n\n{}", prose(specs.first()?.doc), parameters.join("\n")))
            }
        };
        Some(json!({ "contents": { "kind": "markdown", "value": format!("```csound\n{code}\n```\n{about}") } }))
    }

    fn score_form(&self, offset: usize) -> Option<(Form, usize)> {
        let (letter, field) = cursor::open_field(&cursor::bare(self.line_before(offset)).0)?;
        let (_, fields, about) = STATEMENTS.into_iter().find(|statement| statement.0 == letter)?;
        let inputs = fields.split_whitespace().map(|field| (field.to_owned(), String::new())).collect();
        Some((Form { label: format!("{letter} {fields}"), about: about.to_owned(), inputs }, field))
    }

    pub fn signatures(&self) -> Option<Value> {
        let statement = cursor::statement(&self.text()[..self.offset]);
        let (forms, argument) = match self.setting() {
            Setting::Comment => return None,
            _ if self.is_in_score() => self.score_form(self.offset).map(|(form, field)| (vec![form], field))?,
            _ => {
                let (name, argument) = cursor::open_call(&statement, &|name| !self.forms(name).is_empty())?;
                (self.forms(name), argument)
            }
        };
        let letter = statement.trim_start().trim_start_matches('g').chars().next();
        let misfit = |form: &Form| (form.inputs.len() <= argument, form.label.chars().next() != letter);
        let (active, _) = forms.iter().enumerate().min_by_key(|(_, form)| misfit(form))?;
        let parameter = |form: &Form| match form.inputs.last() {
            Some((last, _)) if last.contains("...") => argument.min(form.inputs.len() - 1),
            _ => argument,
        };
        let signature = |form: &Form| {
            let inputs = form.inputs.iter().map(|(label, about)| json!({ "label": label, "documentation": about }));
            let inputs: Vec<_> = inputs.collect();
            json!({ "label": form.label, "documentation": form.about, "parameters": inputs, "activeParameter": parameter(form) })
        };
        let signatures: Vec<_> = forms.iter().map(signature).collect();
        Some(
            json!({ "signatures": signatures, "activeSignature": active, "activeParameter": parameter(&forms[active]) }),
        )
    }

    /// The editor narrows these down by what has been typed.
    pub fn completions(&self) -> Value {
        const FUNCTION: u8 = 3;
        const KEYWORD: u8 = 14;
        const CONSTANT: u8 = 21;
        let mut items = BTreeMap::<&str, (u8, String, String)>::new();
        if self.word().1 {
            let names = self.analysis.macros.iter().filter(|_| !self.is_in_score());
            items.extend(names.map(|name| (&**name, (CONSTANT, String::new(), String::new()))));
        } else if self.setting() == Setting::Code && !self.is_in_score() {
            for spec in opcodes::families().flat_map(Family::specs) {
                for name in spec.names.iter().filter(|name| !name.starts_with('#')) {
                    let form = || synopsis(name, spec.parameters).pop().unwrap_or_default();
                    items.entry(name).or_insert_with(|| (FUNCTION, form(), prose(spec.doc)));
                }
            }
            items.extend(KEYWORDS.split(' ').map(|word| (word, (KEYWORD, String::new(), String::new()))));
        }
        for symbol in self.visible().filter(|symbol| symbol.name.parse::<u32>().is_err()) {
            let kind = match symbol.kind {
                Kind::Opcode => FUNCTION,
                Kind::Variable => 6,
                Kind::Instrument => 7,
                Kind::Label => 18,
                Kind::Macro | Kind::Table => CONSTANT,
            };
            items.insert(&symbol.name, (kind, symbol.detail.clone(), String::new()));
        }
        let items = items.into_iter().filter(|_| self.setting() != Setting::Comment);
        let item = |(label, (kind, detail, about))| json!({ "label": label, "kind": kind, "detail": detail, "documentation": about });
        items.map(item).collect()
    }

    pub fn definition(&self) -> Option<Span> {
        let start = self.offset - self.line_before(self.offset).len();
        let line = self.text()[start..].lines().next()?;
        if !line.trim_start().starts_with("#include") {
            return self.symbol().map(|symbol| symbol.span);
        }
        let beside = Path::new(self.analysis.sources.name(self.file.file));
        let path = self.analysis.search.find_beside(beside, line.split('"').nth(1)?, Folder::Include)?;
        self.analysis.file(&resolved(&path)).map(|file| file.slice(0..0))
    }

    pub fn outline(&self) -> Value {
        let Analysis { symbols, sources, .. } = self.analysis;
        let is_listed = |symbol: &&Symbol| symbol.scope.is_none() && self.analysis.in_one_file(symbol.span, self.file);
        let mut listed: Vec<_> = symbols.iter().filter(is_listed).collect();
        listed.sort_by_key(|symbol| symbol.span.start);
        let entry = |symbol: &Symbol| {
            let (name, kind) = match symbol.kind {
                Kind::Instrument => (&symbol.detail, 5),
                Kind::Opcode => (&symbol.name, 12),
                Kind::Variable => (&symbol.name, 13),
                Kind::Macro | Kind::Label => (&symbol.name, 14),
                Kind::Table => (&symbol.name, 18),
            };
            let (range, selection) = (places::range(sources, symbol.extent), places::range(sources, symbol.span));
            json!({ "name": name, "kind": kind, "range": range, "selectionRange": selection })
        };
        listed.into_iter().map(entry).collect()
    }
}
