//! Names the likely mistake in a clause that does not parse.

use super::build::Builder;
use super::classify::IsOpcode;
use super::lex::{Lexeme, Token};
use crate::source::{Diagnostic, Span, closest};

const DIRECTIVES: [&str; 8] = ["define", "include", "includestr", "undef", "ifdef", "ifndef", "else", "end"];

pub struct Fault<'a> {
    pub clause: &'a [Lexeme<'a>],
    /// The index of the token that the parser could not take; the length of the clause if it wanted more.
    pub stuck: usize,
    pub build: &'a Builder<'a>,
    pub is_opcode: IsOpcode<'a>,
}

impl Fault<'_> {
    pub fn explain(&self) -> Diagnostic {
        self.hash_comment()
            .or_else(|| self.bare_file_name())
            .or_else(|| self.invalid_text())
            .or_else(|| self.unmatched_bracket())
            .or_else(|| self.foreign_operator())
            .or_else(|| self.faulty_number())
            .or_else(|| self.foreign_statement())
            .or_else(|| self.faulty_results())
            .or_else(|| self.run_on_line())
            .or_else(|| self.faulty_head())
            .or_else(|| self.prose())
            .or_else(|| self.missing_comma())
            .unwrap_or_else(|| self.unexpected())
    }

    pub(super) fn token(&self, index: usize) -> Token<'_> {
        self.clause.get(index).map_or(Token::Newline, |lexeme| lexeme.token)
    }

    pub(super) fn spelling(&self, index: usize) -> &str {
        let text = self.build.text.as_str();
        let spelling = self.clause.get(index).and_then(|lexeme| text.get(lexeme.range.clone())).unwrap_or("");
        &spelling[..spelling.floor_char_boundary(40)]
    }

    fn span(&self, index: usize) -> Span {
        let range = &self.clause[index.min(self.clause.len() - 1)].range;
        self.build.span(range.start, range.end)
    }

    pub(super) fn error(&self, index: usize, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.span(index)).help(help)
    }

    fn invalid_text(&self) -> Option<Diagnostic> {
        let index = self.clause.iter().position(|lexeme| lexeme.token == Token::Invalid)?;
        let character = self.build.text.as_str().get(self.clause[index].range.start..)?.chars().next()?;
        let help = match character {
            '"' => {
                let help = "end it with `\"` on the same line; text of several lines goes between `{{` and `}}`";
                return Some(self.error(index, "this string is never closed", help));
            }
            '“' | '”' | '„' | '‘' | '’' => {
                let help = "word processors put these in; type a straight `\"`";
                return Some(self.error(index, format!("`{character}` is a curly quote"), help));
            }
            '\'' => "a string stands between double quotes",
            '\\' => "a backslash joins two lines only when nothing but a comment follows it",
            '–' | '—' | '−' => "this is a typographic dash; type a plain `-`",
            '×' | '·' | '÷' => "a product is written with `*`, and a quotient with `/`",
            '{' | '}' => "blocks end with `endin`, `endif` or `od`; only strings use braces, as `{{` and `}}`",
            '$' => "the name of a macro follows its `$` directly, and starts with a letter",
            _ => "remove it, or start a comment with `;` before it",
        };
        Some(self.error(index, format!("the character `{character}` has no meaning here"), help))
    }

    fn unmatched_bracket(&self) -> Option<Diagnostic> {
        let closer = |open: usize| if self.token(open) == Token::Open { ")" } else { "]" };
        let mut open = Vec::new();
        for (index, lexeme) in self.clause.iter().enumerate() {
            match (lexeme.token, open.last()) {
                (Token::Open | Token::OpenBracket, _) => open.push(index),
                (Token::Close | Token::CloseBracket, None) => {
                    let message = format!("this `{}` has no opening bracket", self.spelling(index));
                    return Some(self.error(index, message, "remove it, or add its partner"));
                }
                (Token::Close | Token::CloseBracket, Some(&last)) if closer(last) != self.spelling(index) => break,
                (Token::Close | Token::CloseBracket, _) => drop(open.pop()),
                _ => {}
            }
        }
        let &index = open.last()?;
        let message = format!("this `{}` is never closed", self.spelling(index));
        Some(self.error(index, message, format!("add the missing `{}`", closer(index))))
    }

    /// A comma or operator left at the end of a line has drawn in the next statement.
    fn run_on_line(&self) -> Option<Diagnostic> {
        let last = self.stuck.checked_sub(2).filter(|_| matches!(self.token(self.stuck), Token::Word(_)))?;
        let between = self.clause[last].range.end..self.clause[last + 1].range.start;
        self.build.text.as_str().get(between)?.contains('\n').then(|| {
            let message = format!("this line ends with `{}`, so the next is read as part of it", self.spelling(last));
            self.error(last, message, "remove it, or add the value that should follow")
                .related(self.span(self.stuck), "which fails here")
        })
    }

    fn faulty_head(&self) -> Option<Diagnostic> {
        let (previous, found) = (self.token(self.stuck.wrapping_sub(1)), self.token(self.stuck));
        let ends_block_line = matches!(found, Token::Newline | Token::Then(_) | Token::Goto(_) | Token::Do);
        let condition_is_over = previous.ends_value() && (ends_block_line || matches!(found, Token::Word(_)));
        let (message, help) = match self.token(0) {
            Token::Instr => {
                ("`instr` takes numbers or names, with commas between them", "write `instr 1` or `instr Name`")
            }
            Token::Define => (
                "`opcode` takes a name, the output types and the input types",
                "write `opcode Name, a, ak`, with 0 for no outputs or no inputs",
            ),
            Token::If if matches!(previous, Token::Goto(_)) => ("this jump needs a label", "write `if ... goto label`"),
            Token::If if condition_is_over => ("this condition needs `then` or `goto`", "write `if condition then`"),
            Token::Elseif if condition_is_over => ("this condition needs `then`", "write `elseif condition then`"),
            Token::Loop(_) if condition_is_over => ("this condition needs `do`", "write `while condition do`"),
            Token::Hash => {
                let help = match closest(self.spelling(1), DIRECTIVES.into_iter()) {
                    Some(near) => format!("did you mean `#{near}`?"),
                    None => "a comment starts with `;`".to_owned(),
                };
                return Some(self.error(0, format!("`#{}` is not a directive", self.spelling(1)), help));
            }
            _ => return None,
        };
        Some(self.error(self.stuck, message, help))
    }

    fn missing_comma(&self) -> Option<Diagnostic> {
        let previous = self.stuck.checked_sub(1)?;
        if !self.token(previous).ends_value() || !self.token(self.stuck).starts_value() {
            return None;
        }
        let (before, after) = (self.spelling(previous), self.spelling(self.stuck));
        Some(if (self.is_opcode)(before) {
            let help = format!("write `result = {before}(...)`, or `result {before} ...` without the `=`");
            self.error(
                previous,
                format!("inside an expression, `{before}` needs parentheses around its arguments"),
                help,
            )
        } else {
            let message = format!("a comma or an operator is missing between `{before}` and `{after}`");
            self.error(self.stuck, message, "arguments are separated by commas")
        })
    }

    fn unexpected(&self) -> Diagnostic {
        let (before, found) = (self.spelling(self.stuck.wrapping_sub(1)), self.spelling(self.stuck));
        let previous = self.token(self.stuck.wrapping_sub(1));
        let count = |wanted: Token| self.clause.iter().filter(|lexeme| lexeme.token == wanted).count();
        let (message, help) = match self.token(self.stuck) {
            _ if self.stuck == 0 => (
                format!("a statement cannot start with `{found}`"),
                "to continue the line above, end it with `\\`; a comment starts with `;`",
            ),
            Token::Comparison(_) | Token::Assign if previous.ends_value() && self.has_comparison() => {
                ("comparisons cannot be chained".to_owned(), "join them with `&&`: `0 < k1 && k1 < 2`")
            }
            Token::OpenBracket if !previous.ends_value() => {
                ("square brackets do not make an array".to_owned(), "write `iList[] fillarray 1, 2, 3`")
            }
            Token::Open if matches!(previous, Token::Number(_) | Token::Close) => {
                ("an operator is missing before `(`".to_owned(), "a product needs its `*`, and arguments their commas")
            }
            _ if !previous.ends_value() => {
                (format!("a value is missing after `{before}`"), "add it, or remove what is left over")
            }
            _ if count(Token::Question) > count(Token::Colon) => {
                ("this choice has no `:`".to_owned(), "write `condition ? one : other`")
            }
            Token::Comma => (
                "a comma cannot stand here".to_owned(),
                "a number takes a decimal point, as in `0.5`, and each index its own brackets, as in `kGrid[1][2]`",
            ),
            Token::Newline => ("this statement is not complete".to_owned(), STATEMENT_FORMS),
            _ => (format!("`{found}` cannot follow `{before}`"), STATEMENT_FORMS),
        };
        self.error(self.stuck, message, help)
    }

    fn has_comparison(&self) -> bool {
        self.clause[..self.stuck].iter().any(|lexeme| matches!(lexeme.token, Token::Comparison(_)))
    }
}

const STATEMENT_FORMS: &str = "a statement is `results opcode arguments` or `variable = value`";
