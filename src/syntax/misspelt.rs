//! Keywords that are misspelt, or borrowed from another language. Reading them as meant keeps the blocks in step.

use super::classify::IsOpcode;
use super::lex::{Lexeme, Token};
use crate::source::closest;

/// The keyword that the start of `line` was meant to be, and how many tokens stand for it. `closer` ends the
/// innermost open block.
pub fn keyword(line: &[Lexeme], closer: Option<&'static str>, is_opcode: IsOpcode) -> Option<(&'static str, usize)> {
    let word = |index: usize| match line.get(index)?.token {
        Token::Word(word) => Some(word),
        _ => None,
    };
    let first = word(0)?;
    let is_statement = match line.get(1).map(|lexeme| lexeme.token) {
        Some(Token::Assign | Token::Update(_) | Token::Comma | Token::Colon | Token::OpenBracket) => true,
        Some(Token::Word("in")) if first == "end" => false,
        Some(Token::Word(second)) => is_opcode(second) && line.get(2).is_none_or(|third| third.token != Token::Open),
        _ => false,
    };
    if is_statement || is_opcode(first) || super::classify::keyword(line).is_some() {
        return None;
    }
    let lower = first.to_ascii_lowercase();
    let is_near =
        |keyword: &str| lower == keyword || lower.len() > 3 && closest(&lower, [keyword].into_iter()).is_some();
    let has = |wanted: &str| line.iter().any(|lexeme| lexeme.token == Token::Word(wanted));
    let meant = match line.len() {
        1 if lower.strip_prefix("instr").is_some_and(|number| !number.is_empty()) => return None,
        1 if is_near("else") => "else",
        1 if lower.starts_with("end") || ["done", "wend", "od", "fi"].contains(&&*lower) => closer?,
        1 => closer.filter(|closer| is_near(closer))?,
        2 if lower == "end" && word(1).is_some() => return Some((closer?, 2)),
        _ if has("then") && (lower == "elif" || is_near("elseif")) => "elseif",
        _ if has("then") && lower == "if" => "if",
        _ if has("do") => ["while", "until"].into_iter().find(|keyword| is_near(keyword))?,
        _ if is_near("opcode") => "opcode",
        2 if is_near("instr") || lower == "instrument" => "instr",
        _ => return None,
    };
    Some((meant, 1))
}
