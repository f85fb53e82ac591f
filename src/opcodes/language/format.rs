//! C-style formats, for the opcodes that print and those that make strings.

use std::fmt::{self, Display, Write};

use fish_printf::{Arg, printf_c_locale};

use crate::unit::prelude::*;

/// The widest field, and the most digits after the point.
const MAX_WIDTH: usize = 8192;
/// The room that a live performance keeps for formatted text.
const USUAL_LINE: usize = 256;

/// What may follow a format. Of audio, the period's first sample is shown.
pub type Printable = Any<{ types("i k a S") }>;

/// Formats text, and keeps the memory for the next time.
#[derive(Default)]
pub struct Formatter {
    text: String,
    /// The first thing that was wrong with the format, but that Csound's `prints` lets pass.
    doubt: Option<Diagnostic>,
}

impl Formatter {
    /// As `printf` does it: the values must fit the format.
    pub fn strictly(&mut self, format: &str, values: &List<Printable>, cx: &Context) -> Result<&str> {
        self.format(format, values, cx)?;
        self.doubt.take().map_or(Ok(&self.text), Err)
    }

    /// As `prints` does it: spare values are left out, and the last one serves for any that are missing.
    pub fn leniently(&mut self, format: &str, values: &List<Printable>, cx: &Context) -> Result<&str> {
        self.format(format, values, cx).map(|()| self.text.as_str())
    }

    /// Warns of what `leniently` has just let pass.
    pub fn warn(&mut self, cx: &Context) {
        if let Some(doubt) = self.doubt.take() {
            cx.warn(doubt.with_severity(crate::source::Severity::Warning));
        }
    }

    fn format(&mut self, format: &str, values: &List<Printable>, cx: &Context) -> Result {
        self.text.clear();
        self.text.reserve(if cx.world.rehearsing { USUAL_LINE } else { 0 });
        self.doubt = None;
        let (mut rest, mut used) = (format, 0);
        while let Some(start) = rest.find('%') {
            self.text.push_str(&rest[..start]);
            rest = &rest[start..];
            let Some(conversion) = conversion(rest) else {
                self.text.push('%');
                rest = rest.strip_prefix("%%").unwrap_or(&rest[1..]);
                continue;
            };
            let too_few = || {
                Diagnostic::error(format!("there is no value for `{conversion}` in the format"))
                    .help("give one value for each `%`, and write `%%` for a percent sign")
            };
            let value = values.get(used).or_else(|| {
                self.doubt.get_or_insert_with(too_few);
                values.iter().next_back()
            });
            self.convert(conversion, value.ok_or_else(too_few)?, cx)?;
            (rest, used) = (&rest[conversion.len()..], used + 1);
        }
        self.text.push_str(rest);
        if used < values.len() {
            let error = Diagnostic::error(format!("the format uses {used} of its {} values", values.len()));
            self.doubt.get_or_insert(error.help("add a `%f`, `%d` or `%s` for each of the others"));
        }
        Ok(())
    }

    fn convert(&mut self, conversion: &str, value: Value, cx: &Context) -> Result {
        let (own, field) = (value.text(), cx.world.text_of(value.number()));
        let text = own.as_deref().or(field.as_deref());
        if conversion.ends_with('s') != text.is_some() {
            let given = if text.is_some() { "a string" } else { "a number" };
            self.doubt.get_or_insert_with(|| {
                Diagnostic::error(format!("`{conversion}` in the format is given {given}"))
                    .help("`%s` shows a string, `%d` a whole number and `%f` any number")
            });
        }
        write_value(&mut self.text, conversion, text, value.number())
    }
}

/// Appends a string or a number, as `conversion` asks.
pub fn write_value(out: &mut String, conversion: &str, text: Option<&str>, number: f64) -> Result {
    let mut sizes = conversion.split(|letter: char| !letter.is_ascii_digit()).filter(|digits| !digits.is_empty());
    if sizes.any(|digits| !digits.parse().is_ok_and(|size: usize| size <= MAX_WIDTH)) {
        return Err(Diagnostic::error(format!("`{conversion}` is too wide")).help(format!("the limit is {MAX_WIDTH}")));
    }
    let whole = number.round_ties_even() as i64 as i32;
    if write_plainly(out, conversion, text, number, whole).is_some() {
        return Ok(());
    }
    let argument = match conversion.as_bytes().last() {
        Some(b's') => Arg::Str(text.unwrap_or("??")),
        Some(b'd' | b'i') => Arg::SInt(whole.into(), 32),
        Some(b'o' | b'u' | b'x' | b'X') => Arg::UInt((whole as u32).into()),
        Some(b'c') => Arg::UInt((whole as u8).into()),
        _ => Arg::Float(number),
    };
    printf_c_locale(out, conversion, &mut [argument]).map(drop).map_err(|_| {
        Diagnostic::error(format!("`{conversion}` is not a format"))
            .help("write flags, a width, a precision and a letter, as in `%-8.3f`")
    })
}

/// The conversions that have no flags. Unlike the others, they need no memory.
fn write_plainly(out: &mut String, conversion: &str, text: Option<&str>, number: f64, whole: i32) -> Option<()> {
    let (sizes, letter) = conversion.strip_prefix('%')?.split_at_checked(conversion.len().checked_sub(2)?)?;
    let (width, digits) = sizes.split_once('.').map_or((sizes, None), |(width, digits)| (width, Some(digits)));
    let width = if width.is_empty() { 0 } else { width.parse().ok().filter(|_| !width.starts_with(['0', '+']))? };
    match (letter, digits.map(str::parse).transpose().ok()?) {
        ("f", digits) => write!(out, "{:width$}", fixed(number, digits.unwrap_or(6))).ok(),
        ("d" | "i", None) => write!(out, "{whole:width$}").ok(),
        ("s", None) if width == 0 => out.write_str(text?).ok(),
        _ => None,
    }
}

/// A number as `%f` shows it.
pub fn fixed(number: f64, digits: usize) -> impl Display {
    fmt::from_fn(move |out| match out.width().unwrap_or(0) {
        width if number.is_nan() => write!(out, "{:>width$}", if number.is_sign_negative() { "-nan" } else { "nan" }),
        width => write!(out, "{number:width$.digits$}"),
    })
}

/// The conversion, such as `%5.2f`, with which `format` starts.
pub fn conversion(format: &str) -> Option<&str> {
    let letter = format[1..].trim_start_matches(['-', '+', ' ', '#']);
    let letter = letter.trim_start_matches(|next: char| next.is_ascii_digit() || next == '.');
    let rest = letter.trim_start_matches(['l', 'h']).strip_prefix(|next| "diouxXeEfFgGcs".contains(next))?;
    Some(&format[..format.len() - rest.len()])
}

/// Resolves the codes that `prints` and `printks` have beyond C's, and gives a plain format.
pub fn resolve_codes(format: &str, plain: &mut String) {
    plain.clear();
    let mut letters = format.chars().peekable();
    while let Some(letter) = letters.next() {
        let pair = match (letter, letters.peek().map(char::to_ascii_lowercase)) {
            ('\\' | '%', Some('n')) => Some("\n"),
            ('\\' | '%', Some('r')) => Some("\r"),
            ('\\' | '%', Some('t')) => Some("\t"),
            ('\\', Some('a')) => Some("\x07"),
            ('\\', Some('b')) => Some("\x08"),
            ('\\', Some('\\')) => Some("\\"),
            ('%', Some('!')) => Some(";"),
            ('%', Some('%')) => Some("%%"),
            ('^', Some('^')) => Some("^"),
            ('~', Some('~')) => Some("~"),
            _ => None,
        };
        match (pair, letter) {
            (Some(meaning), _) => {
                plain.push_str(meaning);
                letters.next();
            }
            (_, '^') => plain.push('\x1b'),
            (_, '~') => plain.push_str("\x1b["),
            // Csound shows a percent sign twice at the end of a word.
            (_, '%') if letters.peek().is_none_or(char::is_ascii_whitespace) => plain.push_str("%%%%"),
            _ => plain.push(letter),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{Rendering, try_render};

    fn run(line: &str) -> Rendering {
        try_render(&format!("instr 1\n{line}\nendin"), "i1 0 0.01 \"field\"")
    }

    #[test]
    fn conversions_are_those_of_c_with_rounding() {
        let whole = run(r#"printf_i "%d %i %x %u|%+d|%-3d|%03d %c %%", 1, 2.5, -1.7, 255, -1, 3, 4, 5, 65"#);
        assert_eq!(whole.printed, "2 -2 ff 4294967295|+3|4  |005 A %");
        let others =
            run(r#"printf_i "%5.2f %e %g %G|%3s|%.2s %s", 1, 1.005, 12345.678, 1.234e-5, 1e20, "a", "cde", p4"#);
        assert_eq!(others.printed, " 1.00 1.234568e+04 1.234e-05 1E+20|  a|cd field");
    }

    #[test]
    fn prints_has_codes_of_its_own() {
        assert_eq!(run(r#"prints "a%n%T%!\\n^^~~^~ 5%% 6% x""#).printed, "a\n\t;\n^~\x1b\x1b[ 5% 6%% x");
    }

    #[test]
    fn a_wrong_format_stops_printf_and_earns_prints_a_warning() {
        for (format, values, complaint, printed) in [
            ("%d %d", "1", "no value for `%d`", "1 1"),
            ("%d", "1, 2", "uses 1 of its 2", "1"),
            ("%s", "1", "is given a number", "??"),
            ("%d", "\"a\"", "is given a string", "0"),
        ] {
            assert!(run(&format!("printf_i \"{format}\", 1, {values}")).errors[0].contains(complaint));
            let lenient = run(&format!("prints \"{format}\", {values}"));
            assert!(lenient.printed == printed && lenient.warnings[0].contains(complaint), "{lenient:?}");
        }
        assert!(run(r#"prints "%999999999999999999999d", 1"#).errors[0].contains("too wide"));
        assert!(run(r#"prints "%1.2.3f", 1"#).errors[0].contains("is not a format"));
    }
}
