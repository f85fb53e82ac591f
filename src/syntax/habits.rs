//! Mistakes that come from the habits of other languages, and of writing by hand.

use super::ast::BinaryOperator;
use super::explain::Fault;
use super::lex::Token;
use crate::source::Diagnostic;

const HEADER_HELP: &str = "full scale is spelt `0dbfs`, in lower case and with a zero";

impl Fault<'_> {
    /// Whether the token at `index` follows the one before it with no space.
    fn is_joined(&self, index: usize) -> bool {
        let pair = index.checked_sub(1).and_then(|before| self.clause.get(before..=index));
        pair.is_some_and(|pair| pair[0].range.end == pair[1].range.start)
    }

    /// A file's name without its quotes.
    pub(super) fn bare_file_name(&self) -> Option<Diagnostic> {
        let is_dot = |&index: &usize| self.spelling(index) == ".";
        let dot = (0..self.clause.len()).find(|&index| self.token(index) == Token::Invalid).filter(is_dot);
        let dot = dot.filter(|&dot| dot > 0 && self.is_joined(dot + 1))?;
        let (Token::Word(stem), Token::Word(extension)) = (self.token(dot - 1), self.token(dot + 1)) else {
            return None;
        };
        let help = format!("a file's name is a string: `\"{stem}.{extension}\"`");
        Some(self.error(dot - 1, format!("`{stem}.{extension}` needs quotes"), help))
    }

    pub(super) fn hash_comment(&self) -> Option<Diagnostic> {
        let hash = (1..self.stuck).find(|&index| self.token(index) == Token::Hash)?;
        let has_words = (hash + 1..hash + 3).all(|index| matches!(self.token(index), Token::Word(_)));
        has_words.then(|| self.error(hash, "`#` does not start a comment", "use `;`"))
    }

    pub(super) fn foreign_operator(&self) -> Option<Diagnostic> {
        if let Token::Word(word @ ("and" | "or" | "mod")) = self.token(self.stuck) {
            let symbol = match word {
                "and" => "&&",
                "or" => "||",
                _ => "%",
            };
            return Some(self.error(self.stuck, format!("`{word}` is not an operator"), format!("write `{symbol}`")));
        }
        let second = [self.stuck, self.stuck.checked_sub(1)?].into_iter().find(|&index| self.is_joined(index))?;
        let pair = format!("{}{}", self.spelling(second - 1), self.spelling(second));
        let help = match pair.as_str() {
            "++" | "--" => format!("write `{} {}= 1`", self.spelling(0), &pair[1..]),
            "**" => "a power is written with `^`".to_owned(),
            "=>" => "write `>=`".to_owned(),
            "=<" => "write `<=`".to_owned(),
            "<>" | "~=" => "write `!=`".to_owned(),
            "===" => "write `==`".to_owned(),
            "%=" | "^=" => format!("write `{0} = {0} {1} ...`", self.spelling(0), &pair[..1]),
            _ => return None,
        };
        Some(self.error(second - 1, format!("`{pair}` is not an operator"), help))
    }

    /// Digits and letters that were meant as one number or name.
    pub(super) fn faulty_number(&self) -> Option<Diagnostic> {
        let second = self.stuck.max(1);
        if !self.is_joined(second) {
            return None;
        }
        let whole = format!("{}{}", self.spelling(second - 1), self.spelling(second));
        let help = match (self.token(second - 1), self.token(second)) {
            (Token::Number("0"), Token::Word(rest)) if rest.to_lowercase().starts_with("db") => HEADER_HELP.to_owned(),
            (Token::Number(_), Token::Word(rest)) if rest.starts_with(['O', 'o', 'l']) => letter_for_digit(),
            (Token::Word("O" | "o" | "l"), Token::Number(_)) => letter_for_digit(),
            (Token::Number(_), Token::Number(_)) => "a number has one decimal point; commas part arguments".to_owned(),
            (Token::Number(number), Token::Word(rest)) => {
                format!("numbers take no units, names start with a letter, and a product is `{number} * {rest}`")
            }
            _ => return None,
        };
        Some(self.error(second - 1, format!("`{whole}` is neither a number nor a name"), help))
    }

    /// A line of a score, or a `for` loop.
    pub(super) fn foreign_statement(&self) -> Option<Diagnostic> {
        if self.spelling(0) == "for" {
            let help = "count with `while`: `iStep = 0`, `while iStep < 4 do`, ..., `iStep += 1`, `od`";
            return Some(self.error(0, "there is no `for` loop", help));
        }
        let number = self.spelling(0).strip_prefix(['i', 'f'])?;
        let has_numbers = (1..3).all(|index| matches!(self.token(index), Token::Number(_))) && !self.is_joined(2);
        (has_numbers && number.bytes().all(|byte| byte.is_ascii_digit())).then(|| {
            let help = "move it to the score: between `<CsScore>` and `</CsScore>`, or into the .sco file";
            self.error(0, "this is a line of a score, and it stands in the orchestra", help)
        })
    }

    /// A comma too many, or too few, among the variables before an opcode.
    pub(super) fn faulty_results(&self) -> Option<Diagnostic> {
        let is_result = |&index: &usize| {
            matches!(self.token(index), Token::Word(_) | Token::Opcode(_) | Token::Comma)
                && !(self.is_opcode)(self.spelling(index))
        };
        let opcode = (0..self.clause.len()).find(|index| !is_result(index)).filter(|&index| index > 1)?;
        let name = Some(self.spelling(opcode)).filter(|name| (self.is_opcode)(name))?;
        let is_comma = |index: usize| self.token(index) == Token::Comma;
        if is_comma(opcode - 1) {
            let help = "remove it: commas stand between results, and between arguments";
            return Some(self.error(opcode - 1, format!("no comma belongs before the opcode `{name}`"), help));
        }
        let second = (1..opcode).find(|&index| !is_comma(index) && !is_comma(index - 1))?;
        let (before, after) = (self.spelling(second - 1), self.spelling(second));
        let is_variable = |word: &str| word.len() > 1 && word.starts_with(['a', 'k', 'i', 'g', 'S', 'f']);
        (is_variable(before) && is_variable(after)).then(|| {
            let message = format!("a comma is missing between `{before}` and `{after}`");
            self.error(second, message, "results are separated by commas")
        })
    }

    /// A line of words, none of which can be the opcode.
    pub(super) fn prose(&self) -> Option<Diagnostic> {
        let is_word = |index: usize| matches!(self.token(index), Token::Word(_) | Token::Opcode(_));
        let has_opcode = (0..2).any(|index| self.spelling(index).len() > 1 && (self.is_opcode)(self.spelling(index)));
        let has_arithmetic = self.clause.iter().any(|lexeme| {
            matches!(lexeme.token, Token::Number(_) | Token::Assign | Token::Product(BinaryOperator::Multiply))
        });
        ((0..3).all(is_word) && !has_opcode && !has_arithmetic).then(|| {
            self.error(
                0,
                "this line is not a statement",
                "if it is a comment, start it with `;`; if not, check its opcode",
            )
        })
    }
}

fn letter_for_digit() -> String {
    "type 0 for the letter O, and 1 for the letter l".to_owned()
}
