//! The names that a piece defines, and where.

use std::collections::HashSet;

use crate::source::{ExpansionKind, Sources, Span};
use crate::syntax::ast::{InstrumentId, Item, OpcodeDefinition, Orchestra, Statement, StatementKind, Target};
use crate::syntax::macros::{leading_name, parse_definition};
use crate::unit::Type;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Instrument,
    Opcode,
    Variable,
    Label,
    Macro,
    Table,
}

pub struct Symbol {
    pub kind: Kind,
    pub name: String,
    pub span: Span,
    /// The whole definition.
    pub extent: Span,
    /// The instrument or opcode that it is local to.
    pub scope: Option<Span>,
    /// A variable's type, a macro's text, or how an opcode is called.
    pub detail: String,
}

/// `files` are searched for macros.
pub fn find(
    tree: &Orchestra,
    files: impl Iterator<Item = Span>,
    score: Option<Span>,
    sources: &Sources,
) -> Vec<Symbol> {
    let mut finder = Finder { sources, symbols: Vec::new(), scope: None, seen: HashSet::new() };
    for item in &tree.items {
        finder.scope = None;
        let (extent, body) = match item {
            Item::Statement(statement) => {
                finder.statement(statement);
                continue;
            }
            Item::Instrument(instrument) => {
                for (id, span) in &instrument.ids {
                    let name = match id {
                        InstrumentId::Number(number) => number.to_string(),
                        InstrumentId::Name(name) => name.clone(),
                    };
                    finder.add(Kind::Instrument, &name, *span, instrument.extent, format!("instr {name}"));
                }
                (instrument.extent, &instrument.body)
            }
            Item::Opcode(opcode) => {
                finder.add(Kind::Opcode, &opcode.name.text, opcode.name.span, opcode.extent, synopsis(opcode));
                (opcode.extent, &opcode.body)
            }
        };
        finder.scope = Some(extent);
        body.iter().for_each(|statement| finder.statement(statement));
    }
    finder.scope = None;
    files.for_each(|file| finder.macros(file));
    score.into_iter().for_each(|score| finder.tables(score));
    finder.symbols
}

/// As in `a Echo aInput, kTime`, with the names that `xin` gives.
fn synopsis(opcode: &OpcodeDefinition) -> String {
    let names = opcode.body.iter().find_map(|statement| match &statement.kind {
        StatementKind::Call { targets, call } if call.name.text == "xin" => {
            let spell = |target: &Target| target.name.text.clone() + &"[]".repeat(target.dimensions);
            Some(targets.iter().map(spell).collect::<Vec<_>>().join(", "))
        }
        _ => None,
    });
    let (outputs, inputs) = (opcode.outputs.text.trim_matches('0'), opcode.inputs.text.trim_matches('0'));
    format!("{outputs} {} {}", opcode.name.text, names.as_deref().unwrap_or(inputs)).trim().to_owned()
}

struct Finder<'a> {
    sources: &'a Sources,
    symbols: Vec<Symbol>,
    scope: Option<Span>,
    seen: HashSet<(String, Option<Span>)>,
}

impl Finder<'_> {
    /// What a macro defines is placed at the use of the macro.
    fn written_at(&self, span: Span) -> Span {
        let uses = self.sources.origins(span).take_while(|origin| matches!(origin.kind, ExpansionKind::Macro(_)));
        uses.last().map_or(span, |origin| origin.site)
    }

    fn add(&mut self, kind: Kind, name: &str, span: Span, extent: Span, detail: String) {
        let scope = self.scope.filter(|_| kind == Kind::Label || !name.starts_with('g'));
        if kind != Kind::Variable || self.seen.insert((name.to_owned(), scope)) {
            let (span, extent) = (self.written_at(span), self.written_at(extent));
            let holds = extent.file == span.file && extent.start <= span.start && span.end <= extent.end;
            let extent = if holds { extent } else { span };
            self.symbols.push(Symbol { kind, name: name.to_owned(), span, extent, scope, detail });
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Label(name) => self.add(Kind::Label, &name.text, name.span, name.span, "a label".into()),
            StatementKind::Assign { targets, .. } | StatementKind::Call { targets, .. } => {
                for Target { name, dimensions, .. } in targets {
                    let letter = name.text.strip_prefix('g').unwrap_or(&name.text).chars().next();
                    let is_setting = ["kr", "ksmps"].contains(&name.text.as_str());
                    if let Some(of) = letter.and_then(Type::of_letter).filter(|_| !is_setting) {
                        let detail = Type { array: *dimensions > 0, ..of }.describe().to_owned();
                        self.add(Kind::Variable, &name.text, name.span, statement.span, detail);
                    }
                }
            }
            StatementKind::If { arms, otherwise } => {
                arms.iter().flat_map(|arm| &arm.body).chain(otherwise).for_each(|inner| self.statement(inner));
            }
            StatementKind::Loop { body, .. } => body.iter().for_each(|inner| self.statement(inner)),
            StatementKind::Update { .. } | StatementKind::IfGoto { .. } | StatementKind::Faulty(_) => {}
        }
    }

    fn macros(&mut self, file: Span) {
        let text = self.sources.snippet(file);
        let starts_line =
            |at: usize| text[..at].trim_end_matches([' ', '\t']).chars().next_back().is_none_or(|end| end == '\n');
        for (start, directive) in text.match_indices("#define").filter(|&(at, _)| starts_line(at)) {
            let after = start + directive.len();
            let Ok((definition, length)) = parse_definition(&text[after..], file.slice(after..text.len())) else {
                continue;
            };
            let name_start = text.len() - text[after..].trim_start().len();
            let name = leading_name(&text[name_start..]);
            let (span, extent) = (file.slice(name_start..name_start + name.len()), file.slice(start..after + length));
            self.add(Kind::Macro, name, span, extent, self.sources.snippet(definition.body).trim().to_owned());
        }
    }

    fn tables(&mut self, score: Span) {
        let mut end = 0;
        for line in self.sources.snippet(score).split_inclusive('\n') {
            end += line.len();
            let statement = line.trim();
            let number = statement.strip_prefix('f').and_then(|fields| fields.split_whitespace().next());
            if let Some(number) = number.filter(|number| number.parse::<u32>().is_ok_and(|number| number > 0)) {
                let start = end - line.trim_start().len();
                let span = score.slice(start..start + statement.len());
                self.add(Kind::Table, &format!("f {number}"), span, span, statement.to_owned());
            }
        }
    }
}
