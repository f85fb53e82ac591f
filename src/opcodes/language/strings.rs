//! Strings. An opcode whose name ends in `k` runs in every period as well as when the note starts.

use super::format::{Formatter, Printable};
use crate::unit::Arguments;
use crate::unit::prelude::*;

/// The longest string, in bytes.
const MAX_LENGTH: usize = 1 << 24;

/// Work that is the same at init and in performance.
pub trait Work<A: Arguments>: Default + Send + 'static {
    fn run(&mut self, a: A::View<'_>, cx: &Context) -> Result;
}

/// The opcode that does `W` when the note starts, and with `ALWAYS` in every period too.
#[derive(Default)]
pub struct When<W, const ALWAYS: bool>(W);

pub type AtInit<W> = When<W, false>;
pub type Always<W> = When<W, true>;

impl<A: Arguments, W: Work<A>, const ALWAYS: bool> Opcode<A> for When<W, ALWAYS> {
    const INIT_ONLY: bool = !ALWAYS;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: A::View<'_>, cx: &Context) -> Result {
        self.0.run(a, cx)
    }

    fn perform(&mut self, a: A::View<'_>, cx: &Context) -> Result {
        self.0.run(a, cx)
    }
}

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

pub const FAMILY: Family = Family {
    title: "Strings",
    opcodes: &[
        FormatArgs::SPECS,
        CopyArgs::SPECS,
        JoinArgs::SPECS,
        PartArgs::SPECS,
        CompareArgs::SPECS,
        KCompareArgs::SPECS,
        LengthArgs::SPECS,
        KLengthArgs::SPECS,
        NumberArgs::SPECS,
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
            (r#"strsub("abcdef", 1.6, 99)"#, "cdef"),
            (r#"strsub("abcdef", -1, 2)"#, "fedc"),
            (r#"strsub("éa", 1)"#, "éa"),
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
    fn a_string_cannot_grow_without_end() {
        let rendering = try_render("instr 1\nS1 = \"a\"\nS1 strcatk S1, S1\nendin", "i1 0 1");
        assert!(rendering.errors[0].contains("too long"));
    }
}
