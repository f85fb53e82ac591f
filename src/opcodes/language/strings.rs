//! Strings. An opcode whose name ends in `k` runs in every period as well as when the note starts.

use super::format::{Formatter, Printable, write_value};
use super::timing::{Always, AtInit, Work};
use crate::unit::prelude::*;

/// The longest string, in bytes.
const MAX_LENGTH: usize = 1 << 24;

/// Sets a string to `parts`, one after another.
fn join(out: &mut String, parts: &[&str]) -> Result {
    if parts.iter().map(|part| part.len()).sum::<usize>() > MAX_LENGTH {
        return Err(Diagnostic::error("the string would be too long").help(format!("the limit is {MAX_LENGTH} bytes")));
    }
    out.clear();
    out.extend(parts.iter().copied());
    Ok(())
}

opcode! {
    /// Makes a string from one of C's formats.
    "sprintf" => AtInit<Formatter>,
    /// Makes a string from one of C's formats, in every period.
    "sprintfk" => Always<Formatter>,
    FormatArgs {
        /** The string. */                                         out: OutS,
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: S,
        /** The values. */                                         values: Many<Printable>,
    }
}

impl Work<FormatArgs<'_>> for Formatter {
    fn run(&mut self, mut a: FormatArgs, cx: &Context) -> Result {
        join(&mut a.out, &[self.strictly(&a.format, &a.values, cx)?])
    }
}

#[derive(Default)]
pub struct Text;

opcode! {
    /// Copies a string. For a number it gives the string that a p-field or `strset` has there, or an empty one.
    "strcpy" | "strget" => AtInit<Text>,
    /// Copies a string, in every period.
    "strcpyk" => Always<Text>,
    CopyArgs {
        /** The copy. */                  out: OutS,
        /** The string, or its number. */ text: KName,
    }
}

impl Work<CopyArgs<'_>> for Text {
    fn run(&mut self, mut a: CopyArgs, cx: &Context) -> Result {
        match a.text.text() {
            Some(text) => join(&mut a.out, &[&text]),
            None => join(&mut a.out, &[cx.text(a.text).as_deref().unwrap_or_default()]),
        }
    }
}

opcode! {
    /// A number as a string, with six decimals.
    "S" => Always<Text>,
    SpellArgs {
        /** The string. */ out: OutS,
        /** The number. */ value: K,
    }
}

impl Work<SpellArgs<'_>> for Text {
    fn run(&mut self, mut a: SpellArgs, _: &Context) -> Result {
        a.out.clear();
        write_value(&mut a.out, "%f", None, a.value)
    }
}

opcode! {
    /// Joins two strings.
    "strcat" => AtInit<Text>,
    /// Joins two strings, in every period.
    "strcatk" => Always<Text>,
    JoinArgs {
        /** Both together. */ out: OutS,
        /** The start. */     first: S,
        /** The end. */       second: S,
    }
}

impl Work<JoinArgs<'_>> for Text {
    fn run(&mut self, mut a: JoinArgs, _: &Context) -> Result {
        join(&mut a.out, &[&a.first, &a.second])
    }
}

opcode! {
    /// A part of a string. Positions count bytes from 0, and a negative one is the end. If `end` comes before
    /// `start`, the part is reversed.
    "strsub" => AtInit<Text>,
    /// A part of a string, as `strsub` gives it, in every period.
    "strsubk" => Always<Text>,
    PartArgs {
        /** The part. */                    out: OutS,
        /** The string. */                  text: S,
        /** Where the part starts. */       start: K = 0.0,
        /** The position just after it. */  end: K = -1.0,
    }
}

impl Work<PartArgs<'_>> for Text {
    fn run(&mut self, mut a: PartArgs, _: &Context) -> Result {
        let position = |at: f64| a.text.floor_char_boundary(if at <= -0.5 { usize::MAX } else { (at + 0.5) as usize });
        let (start, end) = (position(a.start), position(a.end));
        a.out.clear();
        match a.text.get(start..end) {
            Some(part) => a.out.push_str(part),
            None => a.out.extend(a.text[end..start].chars().rev()),
        }
        Ok(())
    }
}

opcode! {
    /// -1, 0 or 1, as the first string sorts before the second, equals it or sorts after it.
    "strcmp" => AtInit<Text>,
    CompareArgs {
        /** The order. */         out: OutI,
        /** The first string. */  first: S,
        /** The second string. */ second: S,
    }
}

opcode! {
    /// Compares two strings, as `strcmp` does, in every period.
    "strcmpk" => Always<Text>,
    KCompareArgs {
        /** -1, 0 or 1. */ out: OutK,
        /** One string. */ first: S,
        /** The other. */  second: S,
    }
}

opcode! {
    /// The length of a string.
    "strlen" => AtInit<Text>,
    LengthArgs {
        /** Its length in bytes. */ out: OutI,
        /** The string. */          text: Name,
    }
}

opcode! {
    /// The length of a string, in every period.
    "strlenk" => Always<Text>,
    KLengthArgs {
        /** Its length in bytes. */ out: OutK,
        /** The string. */          text: Name,
    }
}

/// Implements a measure of strings for its i-rate and its k-rate opcode.
macro_rules! measure {
    ($($arguments:ident),+: |$a:ident, $cx:pat_param| $value:expr) => {$(
        impl Work<$arguments<'_>> for Text {
            fn run(&mut self, $a: $arguments, $cx: &Context) -> Result {
                $a.out.set($value);
                Ok(())
            }
        }
    )+};
}

measure!(CompareArgs, KCompareArgs: |a, _| f64::from((*a.first).cmp(&a.second) as i8));
measure!(LengthArgs, KLengthArgs: |a, cx| cx.text(a.text).map_or(0.0, |text| text.len() as f64));

opcode! {
    /// Gives a string a number, by which `strget` and the opcodes that read files can find it.
    "strset" => AtInit<Text>,
    NumberArgs {
        /** The number. */ number: I,
        /** The string. */ text: S,
    }
}

impl Work<NumberArgs<'_>> for Text {
    fn run(&mut self, a: NumberArgs, cx: &Context) -> Result {
        cx.world.strings.borrow_mut().insert(a.number as i32, (*a.text).into());
        Ok(())
    }
}

opcode! {
    /// Where the second string first occurs in the first, in bytes from 0, or -1.
    "strindex" => AtInit<Search<false>>,
    /// Where the second string last occurs in the first, in bytes from 0, or -1.
    "strrindex" => AtInit<Search<true>>,
    /// Where the second string first occurs in the first, or -1, in every period.
    "strindexk" => Always<Search<false>>,
    /// Where the second string last occurs in the first, or -1, in every period.
    "strrindexk" => Always<Search<true>>,
    SearchArgs {
        /** The position. */        out: OutIK,
        /** The string to search. */ text: S,
        /** What to look for. */    part: S,
    }
}

#[derive(Default)]
pub struct Search<const LAST: bool>;

impl<const LAST: bool> Work<SearchArgs<'_>> for Search<LAST> {
    fn run(&mut self, a: SearchArgs, _: &Context) -> Result {
        let found = if LAST { a.text.rfind(&*a.part) } else { a.text.find(&*a.part) };
        a.out.set(found.map_or(-1.0, |position| position as f64));
        Ok(())
    }
}

opcode! {
    /// The code of one byte of a string, or 0 beyond its ends.
    "strchar" => AtInit<Text>,
    /// The code of one byte of a string, or 0 beyond its ends, in every period.
    "strchark" => Always<Text>,
    ByteArgs {
        /** The code. */             out: OutIK,
        /** The string. */           text: S,
        /** The position, from 0. */ position: K = 0.0,
    }
}

measure!(ByteArgs: |a, _| {
    let byte = a.text.as_bytes().get((a.position + 0.5) as usize).filter(|_| a.position > -0.5);
    byte.map_or(0.0, |&byte| f64::from(byte))
});

opcode! {
    /// A string with a to z in upper case.
    "strupper" => AtInit<Case<true>>,
    /// A string with A to Z in lower case.
    "strlower" => AtInit<Case<false>>,
    /// A string with a to z in upper case, in every period.
    "strupperk" => Always<Case<true>>,
    /// A string with A to Z in lower case, in every period.
    "strlowerk" => Always<Case<false>>,
    CaseArgs {
        /** The changed string. */ out: OutS,
        /** The string. */         text: S,
    }
}

#[derive(Default)]
pub struct Case<const UPPER: bool>;

impl<const UPPER: bool> Work<CaseArgs<'_>> for Case<UPPER> {
    fn run(&mut self, mut a: CaseArgs, _: &Context) -> Result {
        join(&mut a.out, &[&a.text])?;
        if UPPER {
            a.out.make_ascii_uppercase()
        } else {
            a.out.make_ascii_lowercase()
        }
        Ok(())
    }
}

opcode! {
    /// A string without the white space at its ends.
    "strstrip" => AtInit<Text>,
    StripArgs {
        /** What is left. */ out: OutS,
        /** The string. */   text: S,
        /** "l" strips only the left end, and "r" only the right. */ side: Many<S, 0, 1>,
    }
}

impl Work<StripArgs<'_>> for Text {
    fn run(&mut self, mut a: StripArgs, _: &Context) -> Result {
        let stripped = match a.side.get(0).as_deref() {
            None => a.text.trim_ascii(),
            Some("l") => a.text.trim_ascii_start(),
            Some("r") => a.text.trim_ascii_end(),
            Some(side) => {
                return Err(Diagnostic::error(format!("there is no side \"{side}\""))
                    .help("give \"l\" or \"r\", or nothing for both"));
            }
        };
        join(&mut a.out, &[stripped])
    }
}

opcode! {
    /// The number that a string spells.
    "strtod" => AtInit<Parse<false>>,
    /// The whole number that a string spells: in decimal, in octal after `0`, or in hexadecimal after `0x`.
    "strtol" => AtInit<Parse<true>>,
    /// The number that a string spells, in every period.
    "strtodk" => Always<Parse<false>>,
    /// The whole number that a string spells, as `strtol` reads it, in every period.
    "strtolk" => Always<Parse<true>>,
    ParseArgs {
        /** The number. */                                 out: OutIK,
        /** The string, a p-field or a `strset` number. */ text: KName,
    }
}

#[derive(Default)]
pub struct Parse<const WHOLE: bool>;

fn parse(text: &str, whole: bool) -> Option<f64> {
    let (sign, digits) =
        text.strip_prefix('-').map_or((1.0, text.strip_prefix('+').unwrap_or(text)), |rest| (-1.0, rest));
    let (digits, radix) = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None if !whole => return text.parse().ok(),
        None => (digits, if digits.starts_with('0') { 8 } else { 10 }),
    };
    u64::from_str_radix(digits, radix).ok().map(|magnitude| sign * magnitude as f64)
}

impl<const WHOLE: bool> Work<ParseArgs<'_>> for Parse<WHOLE> {
    fn run(&mut self, a: ParseArgs, cx: &Context) -> Result {
        let own = a.text.text();
        let numbered = if own.is_none() { cx.text(a.text) } else { None };
        let text = own.as_deref().or(numbered.as_deref()).unwrap_or_default();
        a.out.set(parse(text.trim_ascii(), WHOLE).ok_or_else(|| {
            Diagnostic::error(format!("\"{text}\" is not a {}number", if WHOLE { "whole " } else { "" }))
                .help("the string must hold one number and nothing else; `strsub` cuts a part out")
        })?);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Strings",
    opcodes: &[
        FormatArgs::SPECS,
        CopyArgs::SPECS,
        SpellArgs::SPECS,
        JoinArgs::SPECS,
        PartArgs::SPECS,
        CompareArgs::SPECS,
        KCompareArgs::SPECS,
        LengthArgs::SPECS,
        KLengthArgs::SPECS,
        NumberArgs::SPECS,
        SearchArgs::SPECS,
        ByteArgs::SPECS,
        CaseArgs::SPECS,
        StripArgs::SPECS,
        ParseArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::{render, try_render};

    #[test]
    fn strings_are_made_cut_and_measured() {
        for (expression, wanted) in [
            (r#"sprintf("%03d.%s", 7, "wav")"#, "007.wav"),
            (r#"strcat(strget(3), strget(p4))"#, "threefield"),
            (r#"strcpy(strget(99))"#, ""),
            ("S(3.5)", "3.500000"),
            (r#"strsub("abcdef", 1.6, 99)"#, "cdef"),
            (r#"strsub("abcdef", -1, 2)"#, "fedc"),
            (r#"strsub("éa", 1)"#, "éa"),
            (r#"strcat(strupper("aB1"), strlower("Cd"))"#, "AB1cd"),
            (r#"strcat(strupperk("aB1"), strlowerk("Cd"))"#, "AB1cd"),
            (r#"sprintf("%s|%s|%s", strstrip(" a "), strstrip(" a ", "l"), strstrip(" a ", "r"))"#, "a|a | a"),
            (r#"sprintf("%d %d %d", strindex("abab", "b"), strrindex("abab", "b"), strindex("a", "c"))"#, "1 3 -1"),
            (r#"sprintf("%d %d %d", strchar("ab", 0.6), strchar("ab", -1), strchar("ab", 2))"#, "98 0 0"),
            (
                r#"sprintf("%g %g %g %g", strtod(" 1e3"), strtod("0x10"), strtol("-010"), strtol("19"))"#,
                "1000 16 -8 19",
            ),
            (
                r#"sprintf("%d %d %d %d", strcmp("a", "d"), strcmp("a", "a"), strcmp("ab", "a"), strlen("é"))"#,
                "-1 0 1 2",
            ),
        ] {
            let orchestra = format!("strset 3, \"three\"\ninstr 1\nprints \"%s\", {expression}\nendin");
            assert_eq!(render(&orchestra, "i1 0 0.01 \"field\"").printed, wanted, "{expression}");
        }
    }

    #[test]
    fn the_k_forms_follow_their_inputs() {
        let orchestra = r#"instr 1
            Sall = ""
            Sn sprintfk "%d", timeinstk()
            Sall strcatk Sall, Sn
            Sonce strcat Sn, "."
            Slast strsubk Sall, strlenk(Sall) - 2, -1
            Scopy strcpyk Slast
            printsk "%s %s %s %d|", Sall, Sonce, Scopy, strcmpk(Sn, "2")
            endin"#;
        assert_eq!(render(orchestra, "i1 0 0.02").printed, "01 0. 01 -1|012 0. 12 0|");
    }

    #[test]
    fn strings_are_searched_and_parsed_in_every_period() {
        let orchestra = r#"instr 1
            Sn sprintfk "%d1", timeinstk()
            printsk "%d %d %d %d %d|", strindexk(Sn, "1"), strrindexk(Sn, "2"), strchark(Sn), strtodk(Sn), strtolk(Sn)
            endin"#;
        assert_eq!(render(orchestra, "i1 0 0.02").printed, "0 -1 49 11 11|1 0 50 21 21|");
        assert!(try_render("i1 strtol \"1.5\"", "").errors[0].contains("not a whole number"));
    }

    #[test]
    fn a_string_cannot_grow_without_end() {
        let rendering = try_render("instr 1\nS1 = \"a\"\nS1 strcatk S1, S1\nendin", "i1 0 1");
        assert!(rendering.errors[0].contains("too long"));
    }
}
