//! Takes an orchestra through the stages: preprocess, lex, classify, parse each clause, and nest them.

use std::collections::HashSet;
use std::f64::consts;

use lalrpop_util::ParseError;

use super::ast::{Name, Orchestra, StatementKind};
use super::blocks::{Blocks, Clause, Kind};
use super::build::Builder;
use super::classify::{IsOpcode, next_clause};
use super::explain::Fault;
use super::findings::Findings;
use super::grammar::ClauseParser;
use super::lex::{Lexeme, Token, logical_lines};
use super::macros::Macros;
use super::misspelt;
use super::preprocess::{Language, Preprocessor};
use super::text::Text;
use crate::source::{Diagnostic, Result, SearchPaths, Sources, Span};

const CONSTANTS: [(&str, f64); 14] = [
    ("M_E", consts::E),
    ("M_LOG2E", consts::LOG2_E),
    ("M_LOG10E", consts::LOG10_E),
    ("M_LN2", consts::LN_2),
    ("M_LN10", consts::LN_10),
    ("M_PI", consts::PI),
    ("M_PI_2", consts::FRAC_PI_2),
    ("M_PI_4", consts::FRAC_PI_4),
    ("M_1_PI", consts::FRAC_1_PI),
    ("M_2_PI", consts::FRAC_2_PI),
    ("M_2_SQRTPI", consts::FRAC_2_SQRT_PI),
    ("M_SQRT2", consts::SQRT_2),
    ("M_SQRT1_2", consts::FRAC_1_SQRT_2),
    ("M_INF", 8e11),
];

/// Returns the tree of all that parsed, with what went wrong. A statement with an error leaves only its words.
/// `is_opcode` need know only the built-in opcodes, and a call of a name that it does not know still parses.
pub fn parse_orchestra(
    sources: &mut Sources,
    text: Span,
    search: &SearchPaths,
    mut macros: Macros,
    is_opcode: &dyn Fn(&str) -> bool,
) -> (Orchestra, Vec<Diagnostic>) {
    for (name, value) in CONSTANTS {
        if macros.get(name).is_none() {
            macros.define_text(sources, "built-in macro", name, &format!("{value:?}"));
        }
    }
    let mut preprocessor = Preprocessor::new(sources, text, search, macros, Language::Orchestra);
    let mut text = Text::default();
    preprocessor.read(&mut text, |_| false);
    let macros = preprocessor.macros.names().cloned().collect();
    let (complete, mut findings) = (preprocessor.is_complete(), preprocessor.findings);
    let mut is_partial = !complete;

    let build = Builder { text: &text, sources };
    let (mut blocks, mut defined) = (Blocks::default(), HashSet::new());
    for mut line in logical_lines(text.as_str()) {
        is_partial |= line[0].token == Token::Poison;
        let is_known = |name: &str| defined.contains(name) || is_opcode(name);
        if let Some((meant, length)) = misspelt::keyword(&line, blocks.closer(), &is_known).filter(|_| complete) {
            let range = line[0].range.start..line[length - 1].range.end;
            let error = Diagnostic::error(format!("`{}` is not a keyword", &text.as_str()[range.clone()]));
            findings.add(error.at(build.span(range.start, range.end)).help(format!("did you mean `{meant}`?")));
            line.splice(..length, [Lexeme { token: Token::Word(meant), range }]);
        }
        let mut rest = line.as_slice();
        while !rest.is_empty() && !findings.stopped() {
            let is_opcode = |name: &str| defined.contains(name) || is_opcode(name);
            let clause;
            (clause, rest) = next_clause(rest, &is_opcode);
            add_clause(&clause, &build, &is_opcode, &mut blocks, &mut findings);
            if let [Lexeme { token: Token::Define, .. }, Lexeme { token: Token::Word(name), .. }, ..] = clause[..] {
                defined.insert(name);
            }
        }
        if findings.stopped() {
            break;
        }
    }
    let tree = blocks.finish(complete, &mut findings);
    (Orchestra { macros, is_partial: is_partial || findings.stopped(), ..tree }, findings.finish())
}

fn add_clause(clause: &[Lexeme], build: &Builder, is_opcode: IsOpcode, blocks: &mut Blocks, findings: &mut Findings) {
    let span = build.span(clause[0].range.start, clause[clause.len() - 1].range.end);
    let has = |wanted: fn(&Token) -> bool| clause.iter().any(|lexeme| wanted(&lexeme.token));
    if !has(|token| *token == Token::Poison) {
        match parse_clause(clause, build, is_opcode) {
            Ok(clause) => return blocks.add(clause, span, findings),
            Err(error) => findings.add(error),
        }
    }
    let words = clause.iter().filter_map(|lexeme| match lexeme.token {
        Token::Word(word) | Token::Opcode(word) => {
            Some(Name { text: word.to_owned(), span: build.span(lexeme.range.start, lexeme.range.end) })
        }
        _ => None,
    });
    match clause[0].token {
        Token::Instr => blocks.open_faulty(Kind::Instrument, span, findings),
        Token::Define => {
            blocks.open_faulty(Kind::Opcode, span, findings);
            blocks.excuse_opcode(words.take(1).collect(), span);
        }
        Token::If if !has(|token| matches!(token, Token::Goto(_))) => blocks.open_faulty(Kind::If, span, findings),
        Token::Word("for") if has(|token| matches!(token, Token::Do | Token::Word("do"))) => {
            blocks.open_faulty(Kind::Loop, span, findings)
        }
        Token::Loop(_) => blocks.open_faulty(Kind::Loop, span, findings),
        _ => blocks.add(Clause::Statement(StatementKind::Faulty(words.collect())), span, findings),
    }
}

fn parse_clause(clause: &[Lexeme], build: &Builder, is_opcode: IsOpcode) -> Result<Clause> {
    let tokens = clause.iter().map(|lexeme| (lexeme.range.start, lexeme.token, lexeme.range.end));
    ClauseParser::new().parse(build, tokens).map_err(|error| {
        let offset = match error {
            ParseError::User { error } => return error,
            ParseError::UnrecognizedEof { .. } => usize::MAX,
            ParseError::InvalidToken { location } => location,
            ParseError::UnrecognizedToken { token, .. } | ParseError::ExtraToken { token } => token.0,
        };
        let stuck = clause.partition_point(|lexeme| lexeme.range.start < offset);
        Fault { clause, stuck, build, is_opcode }.explain()
    })
}
