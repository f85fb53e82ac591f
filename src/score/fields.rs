//! Reads the fields on one line of a statement, as leniently as Csound does.

use std::ops::Range;
use std::sync::Arc;

use super::expression::{Evaluator, Fault, Value};
use crate::dsp::random::Lehmer;
use crate::source::Diagnostic;
use crate::syntax::unescape;

#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    Number(f64),
    Text(Arc<str>),
    /// `.`
    Carry,
    /// `+`
    Follow,
    /// `^+x` or `^-x`
    Offset(f64),
    /// `z`
    Forever,
    /// `!`
    NoCarry,
    Link(Link),
}

/// A field whose value comes from other notes, once they are sorted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// `np`, with the index of the field.
    Next(usize),
    /// `pp`
    Previous(usize),
    /// `<` or `>`
    Linear,
    /// `(` or `)`
    Exponential,
    /// `~`
    Random,
}

/// The longest number with which `text` starts, and its length.
pub fn leading_number(text: &str) -> Option<(f64, usize)> {
    short_decimal(text.as_bytes()).or_else(|| any_number(text))
}

/// Nearly every number in a score. Up to 15 digits and their power of ten are exact, so one division rounds rightly.
fn short_decimal(bytes: &[u8]) -> Option<(f64, usize)> {
    const MOST_LETTERS: usize = 15;
    let (mut digits, mut length) = (0_i64, 0);
    // Gives ten to the power of their number.
    let mut take_digits = |length: &mut usize| {
        let mut power = 1_i64;
        while let Some(byte @ b'0'..=b'9') = bytes.get(*length).filter(|_| *length < MOST_LETTERS) {
            (digits, power, *length) = (digits * 10 + i64::from(byte - b'0'), power * 10, *length + 1);
        }
        power
    };
    take_digits(&mut length);
    let has_point = bytes.get(length) == Some(&b'.');
    length += usize::from(has_point);
    let divisor = has_point.then(|| take_digits(&mut length));
    let is_whole = length > usize::from(has_point) && !matches!(bytes.get(length), Some(b'0'..=b'9' | b'e' | b'E'));
    is_whole.then(|| (divisor.map_or(digits as f64, |divisor| digits as f64 / divisor as f64), length))
}

fn any_number(text: &str) -> Option<(f64, usize)> {
    let bytes = text.as_bytes();
    let past = |at: usize, any: [u8; 2]| at + usize::from(bytes.get(at).is_some_and(|byte| any.contains(byte)));
    let past_digits = |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = past_digits(past(past_digits(past(0, *b"+-")), *b".."));
    let exponent = past(end, *b"eE");
    if exponent > end {
        let digits = past(exponent, *b"+-");
        end = Some(past_digits(digits)).filter(|&after| after > digits).unwrap_or(end);
    }
    Some((text[..end].parse().ok()?, end))
}

fn continues_field(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'.' | b'+' | b'-' | b'e' | b'E' | b'^' | b'n' | b'p' | b'z')
        || matches!(byte, b'<' | b'>' | b'(' | b')' | b'~')
}

pub fn starts_field(byte: u8) -> bool {
    continues_field(byte) && !matches!(byte, b'e' | b'E') || matches!(byte, b'[' | b'"' | b'!')
}

/// The word at the start of `text`, for a message.
pub fn leading_word(text: &str) -> &str {
    let word = text.split([' ', '\t', '\n', '\0']).next().unwrap_or("");
    &word[..word.floor_char_boundary(30)]
}

#[derive(Default)]
pub struct Scanner {
    /// The fields of the statement so far.
    pub fields: Vec<Field>,
    /// What was wrong, and where in the line.
    pub problems: Vec<(Diagnostic, Range<usize>)>,
    /// The rest of the statement was ignored, so that what it lacks needs no message of its own.
    pub is_cut_short: bool,
    evaluator: Evaluator,
}

impl Scanner {
    /// Adds the fields of `line` from `at` on. Returns whether the statement may go on in the next line.
    pub fn scan(&mut self, line: &str, mut at: usize, random: &mut Lehmer) -> bool {
        while let Some(&byte) = line.as_bytes().get(at) {
            let read = match byte {
                b' ' | b'\t' | b'\r' | b'\n' => {
                    at += 1;
                    continue;
                }
                b';' => return true,
                // The preprocessor has reported this.
                0 => return false,
                b'!' => {
                    self.fields.push(Field::NoCarry);
                    return false;
                }
                b'[' => self.expression(line, at, random),
                b'"' => self.string(line, at),
                _ if starts_field(byte) => self.word(line, at),
                _ => self.give_up(line, at),
            };
            let Some((field, length)) = read else { return false };
            self.fields.push(field);
            at += length;
        }
        true
    }

    fn expression(&mut self, line: &str, at: usize, random: &mut Lehmer) -> Option<(Field, usize)> {
        let Value { value, usual, length } = match self.evaluator.evaluate(&line[at..], random) {
            Ok(value) => value,
            Err(Fault { offset, message }) => {
                let help = "an expression holds numbers, `~`, `@`, parentheses and the operators + - * / % ^ & | #";
                self.problems.push((Diagnostic::error(message).help(help), at + offset..at + offset + 1));
                return Some((Field::Number(0.0), line.len() - at));
            }
        };
        if let Some(usual) = usual {
            let warning =
                Diagnostic::warning(format!("this is {value}, as in Csound, where usual precedence gives {usual}"));
            self.problems.push((warning.help("put parentheses around each product and power"), at..at + length));
        }
        Some((self.finite(value, at..at + length), length))
    }

    fn finite(&mut self, value: f64, place: Range<usize>) -> Field {
        if value.is_finite() {
            return Field::Number(value);
        }
        self.problems.push((Diagnostic::warning("this has no finite value, so it is read as 0"), place));
        Field::Number(0.0)
    }

    fn string(&mut self, line: &str, at: usize) -> Option<(Field, usize)> {
        let mut escaped = false;
        let closing = line[at + 1..].bytes().position(|byte| {
            let was_escaped = std::mem::replace(&mut escaped, false);
            escaped = byte == b'\\' && !was_escaped;
            byte == b'"' && !was_escaped
        });
        let Some(length) = closing else {
            let error = Diagnostic::error("this string is never closed").help("end it with `\"` on the same line");
            self.problems.push((error, at..at + 1));
            return Some((Field::Number(0.0), line.len() - at));
        };
        Some((Field::Text(unescape(&line[at + 1..at + 1 + length], false).into()), length + 2))
    }

    fn word(&mut self, line: &str, at: usize) -> Option<(Field, usize)> {
        let length = line[at..].bytes().take_while(|&byte| continues_field(byte)).count();
        let (word, place) = (&line[at..at + length], at..at + length);
        let index = |number: &str| number.parse::<usize>().ok()?.checked_sub(1);
        let field = match word.as_bytes() {
            b"." => Field::Carry,
            b"+" => Field::Follow,
            b"z" => Field::Forever,
            [b'<' | b'>', ..] => Field::Link(Link::Linear),
            [b'(' | b')', ..] => Field::Link(Link::Exponential),
            [b'~', ..] => Field::Link(Link::Random),
            [b'n', b'p', ..] if let Some(index) = index(&word[2..]) => Field::Link(Link::Next(index)),
            [b'p', b'p', ..] if let Some(index) = index(&word[2..]) => Field::Link(Link::Previous(index)),
            [b'^', ..] => Field::Offset(self.number(&word[1..], line, place)),
            _ => {
                let value = self.number(word, line, place.clone());
                self.finite(value, place)
            }
        };
        Some((field, length))
    }

    fn number(&mut self, digits: &str, line: &str, place: Range<usize>) -> f64 {
        let (value, length) = leading_number(digits).unwrap_or_default();
        if length < digits.len() || length == 0 {
            let word = leading_word(&line[place.start..]);
            let warning = Diagnostic::warning(format!("`{word}` is not a number, and is read as {value}"));
            let help = "fields are separated by spaces, arithmetic goes in `[ ]`, and a comment starts with `;`";
            self.problems.push((warning.help(help), place));
        }
        value
    }

    fn give_up(&mut self, line: &str, at: usize) -> Option<(Field, usize)> {
        let start = line[..at].trim_end_matches(|letter: char| letter.is_ascii_alphanumeric() || letter == '.').len();
        let word = leading_word(&line[start..]);
        let digit_at = |index: usize| line.as_bytes().get(index).is_some_and(u8::is_ascii_digit);
        let (what, help) = match line[at..].chars().next()? {
            ',' if digit_at(at.wrapping_sub(1)) && digit_at(at + 1) => (
                "a comma is neither a decimal point nor a separator".to_owned(),
                "write `0.5`, with spaces between fields",
            ),
            ',' => ("a comma does not separate the fields of a score".to_owned(), "use spaces"),
            quote @ ('“' | '”' | '„' | '‘' | '’') => {
                (format!("`{quote}` is a curly quote"), "type a straight `\"`")
            }
            'O' | 'o' | 'l' if word.contains(|digit: char| digit.is_ascii_digit()) => (
                format!("`{word}` has a letter where a digit belongs"),
                "type 0 for the letter O, and 1 for the letter l",
            ),
            '*' | '/' | '%' if digit_at(at.wrapping_sub(1)) => {
                (format!("`{word}` is not a field"), "arithmetic goes in square brackets, as in `[1/2]`")
            }
            'A'..='G' if word.len() <= 3 && word.ends_with(|last: char| last.is_ascii_digit()) => (
                format!("`{word}` is not a field"),
                "give a pitch as a number, or as a name in quotes that the instrument reads with `ntof`",
            ),
            _ if matches!(word.trim_end_matches(|last: char| last.is_ascii_digit()), "i" | "f") => {
                (format!("`{word}` is not a field"), "each statement needs a line of its own")
            }
            _ if word == "instr" => {
                ("`instr` belongs in the orchestra".to_owned(), "a score plays an instrument with `i`, as in `i 1 0 2`")
            }
            _ => (
                format!("`{word}` is not a field"),
                "a name or other text stands between double quotes, and a comment starts with `;`",
            ),
        };
        let warning = Diagnostic::warning(format!("{what}, so the rest of the line is ignored")).help(help);
        self.is_cut_short = true;
        self.problems.retain(|(_, place)| place.start < start);
        self.problems.push((warning, at..at + leading_word(&line[at..]).len()));
        None
    }
}
