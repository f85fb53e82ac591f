//! The tokens of an orchestra, gathered into logical lines.

use std::ops::Range;

use logos::Logos;

use super::ast::{BinaryOperator, Pass};

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\x0b\x0c]+")]
pub enum Token<'t> {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    #[token("0dbfs")]
    Word(&'t str),
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    #[regex("0[xX][0-9a-fA-F]+")]
    Number(&'t str),
    /// With its quotes.
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    Quoted(&'t str),
    /// What stands between `{{` and `}}`.
    #[token("{{", braced)]
    Braced(&'t str),
    #[token("\n")]
    Newline,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token(",")]
    Comma,
    #[token("?")]
    Question,
    #[token(":")]
    Colon,
    #[token("=")]
    Assign,
    #[token("+=", |_| BinaryOperator::Add)]
    #[token("-=", |_| BinaryOperator::Subtract)]
    #[token("*=", |_| BinaryOperator::Multiply)]
    #[token("/=", |_| BinaryOperator::Divide)]
    Update(BinaryOperator),
    #[token("&&", |_| BinaryOperator::And)]
    #[token("||", |_| BinaryOperator::Or)]
    Logical(BinaryOperator),
    #[token("<", |_| BinaryOperator::Less)]
    #[token("<=", |_| BinaryOperator::LessOrEqual)]
    #[token(">", |_| BinaryOperator::Greater)]
    #[token(">=", |_| BinaryOperator::GreaterOrEqual)]
    #[token("==", |_| BinaryOperator::Equal)]
    #[token("!=", |_| BinaryOperator::NotEqual)]
    Comparison(BinaryOperator),
    #[token("<<", |_| BinaryOperator::ShiftLeft)]
    #[token(">>", |_| BinaryOperator::ShiftRight)]
    Shift(BinaryOperator),
    #[token("*", |_| BinaryOperator::Multiply)]
    #[token("/", |_| BinaryOperator::Divide)]
    #[token("%", |_| BinaryOperator::Remainder)]
    Product(BinaryOperator),
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("^")]
    Caret,
    #[token("|")]
    Bar,
    #[token("&")]
    Ampersand,
    #[token("#")]
    Hash,
    #[token("!")]
    Bang,
    #[token("~")]
    #[token("¬")]
    Tilde,
    #[token("@")]
    At,
    #[token("@@")]
    AtAt,
    /// Where the preprocessor has reported an error.
    #[token("\0")]
    Poison,
    /// Text that is no token.
    Invalid,

    // A word's role depends on its place in the line, so the classifier makes the rest.
    Label(&'t str),
    Opcode(&'t str),
    /// The `:a` of `oscili:a`.
    Rate(&'t str),
    Instr,
    Endin,
    Define,
    Endop,
    If,
    Elseif,
    Else,
    Endif,
    Then(Pass),
    Goto(Pass),
    /// `while` holds true, and `until` false.
    Loop(bool),
    Do,
    Od,
}

fn braced<'t>(lexer: &mut logos::Lexer<'t, Token<'t>>) -> Option<&'t str> {
    let (inside, _) = lexer.remainder().split_once("}}")?;
    lexer.bump(inside.len() + 2);
    Some(inside)
}

impl Token<'_> {
    pub fn starts_value(self) -> bool {
        matches!(self, Self::Word(_) | Self::Number(_) | Self::Quoted(_) | Self::Braced(_))
    }

    pub fn ends_value(self) -> bool {
        self.starts_value() || matches!(self, Self::Close | Self::CloseBracket)
    }

    /// Whether the token can stand only after a value.
    pub fn is_infix(self) -> bool {
        use Token::*;
        matches!(self, Update(_) | Logical(_) | Comparison(_) | Shift(_) | Product(_))
            || matches!(self, Comma | Question | Assign | Caret | Bar | Ampersand | Hash)
    }

    fn awaits_value(self) -> bool {
        self.is_infix() || matches!(self, Self::Plus | Self::Minus | Self::Bang | Self::Open | Self::OpenBracket)
    }
}

#[derive(Clone, Debug)]
pub struct Lexeme<'t> {
    pub token: Token<'t>,
    pub range: Range<usize>,
}

/// The lines of `text` that hold tokens. One that ends where a value is due takes in the next.
pub fn logical_lines(text: &str) -> impl Iterator<Item = Vec<Lexeme<'_>>> {
    let lexer = Token::lexer(text).spanned();
    let mut lexemes = lexer.map(|(token, range)| Lexeme { token: token.unwrap_or(Token::Invalid), range }).peekable();
    std::iter::from_fn(move || {
        let (mut line, mut in_choice) = (Vec::<Lexeme>::new(), false);
        while let Some(lexeme) = lexemes.next() {
            in_choice |= lexeme.token == Token::Question;
            if lexeme.token != Token::Newline {
                line.push(lexeme);
                continue;
            }
            let Some(last) = line.last().map(|last| last.token) else { continue };
            let continues = match lexemes.peek().map(|next| next.token) {
                Some(Token::Word("instr" | "endin" | "opcode" | "endop" | "if" | "elseif" | "else" | "endif")) => false,
                Some(Token::Word("while" | "until" | "od")) => false,
                Some(Token::Close) => true,
                _ => last.awaits_value() || last == Token::Colon && in_choice,
            };
            if !continues {
                break;
            }
        }
        (!line.is_empty()).then_some(line)
    })
}

pub fn number_value(spelling: &str) -> f64 {
    match spelling.strip_prefix("0x").or(spelling.strip_prefix("0X")) {
        Some(hex) => {
            hex.chars().filter_map(|digit| digit.to_digit(16)).fold(0.0, |sum, digit| sum * 16.0 + f64::from(digit))
        }
        None => spelling.parse().unwrap_or(0.0),
    }
}

/// `@n` is the first power of two above n. `@@n` is one more than the first that is not below it.
pub fn table_size(least: f64, with_guard_point: bool) -> f64 {
    let power = |least: f64| least.floor().max(1.0).log2().ceil().exp2();
    if with_guard_point { power(least) + 1.0 } else { power(least + 1.0) }
}

/// Resolves the escapes in the inside of a string. An unknown escape loses its backslash, unless `braced`.
pub fn unescape(text: &str, braced: bool) -> String {
    if !text.contains('\\') || is_windows_path(text) {
        return text.to_owned();
    }
    let mut plain = Vec::with_capacity(text.len());
    let mut bytes = text.bytes().peekable();
    while let Some(byte) = bytes.next() {
        let Some(escaped) = bytes.next_if(|_| byte == b'\\') else {
            plain.push(byte);
            continue;
        };
        match escaped {
            b'0'..=b'7' => {
                let more = std::iter::from_fn(|| bytes.next_if(|digit| matches!(digit, b'0'..=b'7'))).take(2);
                plain.push(more.fold(escaped - b'0', |code, digit| code.wrapping_mul(8) + (digit - b'0')));
            }
            _ if let Some(index) = b"abtnvfr".iter().position(|&letter| letter == escaped) => {
                plain.push(7 + index as u8)
            }
            b'"' | b'\\' => plain.push(escaped),
            _ if braced => plain.extend([byte, escaped]),
            _ => plain.push(escaped),
        }
    }
    String::from_utf8_lossy(&plain).into_owned()
}

/// Whether the backslashes in a string plainly part folders, as in `samples\tom.wav`.
fn is_windows_path(text: &str) -> bool {
    let has_extension = text.rsplit_once('.').is_some_and(|(_, extension)| {
        matches!(extension.as_bytes(), [first, rest @ ..] if first.is_ascii_alphabetic()
            && matches!(rest.len(), 2 | 3) && rest.iter().all(u8::is_ascii_alphanumeric))
    });
    let on_drive = text.get(1..3) == Some(":\\");
    has_extension
        && !text.contains("\\\\")
        && (on_drive || !text.contains([' ', '%', '"', '\n']) && !text.starts_with('\\'))
}
