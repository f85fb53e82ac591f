//! Text for the person who runs the piece.

use std::fmt::{self, Display};

use super::format::{Formatter, Printable, fixed, resolve_codes};
use crate::unit::prelude::*;

const PRINTS: Effects = Effects::writing(Resource::Text);
const MAX_INDENT: usize = 120;

fn instrument(cx: &Context) -> i64 {
    cx.p(1) as i64
}

opcode! {
    /// Prints the names and values of variables when the note starts.
    "print" => Print,
    PrintArgs {
        /** Their names. */ names: Spellings,
        /** The values. */  values: Many<I>,
    }
}

#[derive(Default)]
pub struct Print;

impl Opcode<PrintArgs<'_>> for Print {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: PrintArgs, cx: &Context) -> Result {
        let pairs = || a.names.lines().zip(a.values.iter());
        let list =
            fmt::from_fn(|out| pairs().try_for_each(|(name, value)| write!(out, "  {name} = {:5}", fixed(value, 3))));
        cx.print_formatted(format_args!("instr {}:{list}\n", instrument(cx)));
        Ok(())
    }
}

/// Says when so many seconds have passed since it last did.
#[derive(Default)]
struct Timer {
    due: f64,
}

impl Timer {
    fn rings(&mut self, seconds: f64, cx: &Context) -> bool {
        let period = (cx.now() / cx.ksmps as u64) as f64;
        let rings = period >= self.due;
        if rings {
            self.due = period + seconds * cx.kr;
        }
        rings
    }
}

/// The end of a line of `printk` or `printk2`.
fn value_column(indent: f64, name: Option<&str>, value: f64) -> impl Display {
    let (indent, equals) = ((indent as usize).min(MAX_INDENT), name.map_or("", |_| " = "));
    fmt::from_fn(move |out| writeln!(out, "{:indent$}{}{equals}{:11}", "", name.unwrap_or(""), fixed(value, 5)))
}

opcode! {
    /// Prints the instrument, the time and a value, at intervals.
    "printk" => PrintTimed,
    PrintTimedArgs {
        /** The arguments' names. */                       names: Spellings,
        /** Seconds between lines; 0 for every period. */  interval: I,
        /** The value. */                                  value: K,
        /** Spaces to put before it. */                    indent: I = 0.0,
        /** Non-zero prints the variable's name too. */    named: I = 0.0,
        /** Accepted for compatibility, and not used. */   unused: Many<I, 0, 2>,
    }
}

#[derive(Default)]
pub struct PrintTimed(Timer);

impl Opcode<PrintTimedArgs<'_>> for PrintTimed {
    const EFFECTS: Effects = PRINTS;

    fn init(&mut self, _: PrintTimedArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: PrintTimedArgs, cx: &Context) -> Result {
        if self.0.rings(a.interval, cx) {
            let value = value_column(a.indent, a.names.lines().nth(1).filter(|_| a.named != 0.0), a.value);
            let time = (cx.now() / cx.ksmps as u64) as f64 * (1.0 / cx.kr);
            cx.print_formatted(format_args!(" i{:4} time {time:11.5}: {value}", instrument(cx)));
        }
        Ok(())
    }
}

/// Says when a value differs from the one before. The first one always does.
#[derive(Default)]
struct Watch(Option<f64>);

impl Watch {
    fn changed(&mut self, value: f64) -> bool {
        self.0.replace(value) != Some(value)
    }
}

opcode! {
    /// Prints a value whenever it changes.
    "printk2" => PrintChanges,
    PrintChangesArgs {
        /** The arguments' names. */                    names: Spellings,
        /** The value. */                               value: K,
        /** Spaces to put before it. */                 indent: I = 0.0,
        /** Non-zero prints the variable's name too. */ named: I = 0.0,
    }
}

#[derive(Default)]
pub struct PrintChanges(Watch);

impl Opcode<PrintChangesArgs<'_>> for PrintChanges {
    const EFFECTS: Effects = PRINTS;

    fn init(&mut self, _: PrintChangesArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: PrintChangesArgs, cx: &Context) -> Result {
        if self.0.changed(a.value) {
            let value = value_column(a.indent, a.names.lines().next().filter(|_| a.named != 0.0), a.value);
            cx.print_formatted(format_args!(" i{} {value}", instrument(cx)));
        }
        Ok(())
    }
}

/// Formats as `prints` does.
#[derive(Default)]
pub struct CodedFormatter {
    plain: String,
    formatter: Formatter,
}

impl CodedFormatter {
    fn format(&mut self, format: Value, values: &List<Printable>, cx: &Context) -> Result<&str> {
        resolve_codes(cx.text(format).as_deref().unwrap_or_default(), &mut self.plain);
        self.formatter.leniently(&self.plain, values, cx)
    }
}

opcode! {
    /// Prints formatted text when the note starts. Beyond C's formats, `%n`, `%t` and `%r` are a newline, a tab and a
    /// return, `%!` is a semicolon, `^` is the escape character and `~` is escape and `[`. `^^` and `~~` are plain.
    "prints" => CodedFormatter,
    PrintTextArgs {
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: Name,
        /** The values. */                                         values: Many<Printable>,
    }
}

impl Opcode<PrintTextArgs<'_>> for CodedFormatter {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: PrintTextArgs, cx: &Context) -> Result {
        cx.print(self.format(a.format, &a.values, cx)?);
        self.formatter.warn(cx);
        Ok(())
    }
}

opcode! {
    /// Prints formatted text at intervals, with the codes that `prints` has.
    "printks" => PrintTextTimed,
    PrintTextTimedArgs {
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: Name,
        /** Seconds between printings; 0 for every period. */      interval: I,
        /** The values. */                                         values: Many<Printable>,
    }
}

#[derive(Default)]
pub struct PrintTextTimed {
    timer: Timer,
    coded: CodedFormatter,
}

impl Opcode<PrintTextTimedArgs<'_>> for PrintTextTimed {
    const EFFECTS: Effects = PRINTS;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: PrintTextTimedArgs, cx: &Context) -> Result {
        self.timer = Timer::default();
        // An error waits for the first printing, which may never come.
        if self.coded.format(a.format, &a.values, cx).is_ok() {
            self.coded.formatter.warn(cx);
        }
        Ok(())
    }

    fn perform(&mut self, a: PrintTextTimedArgs, cx: &Context) -> Result {
        if self.timer.rings(a.interval, cx) {
            cx.print(self.coded.format(a.format, &a.values, cx)?);
        }
        Ok(())
    }
}

/// What the opcodes that print on a change or a trigger keep.
#[derive(Default)]
pub struct Printer<const AT_INIT: bool = false> {
    watch: Watch,
    formatter: Formatter,
}

opcode! {
    /// Prints formatted text whenever a value changes.
    "printks2" => Printer,
    PrintTextChangesArgs {
        /** The text, with a `%f` or `%d` for the value. */ format: S,
        /** The value. */                                   value: Many<Printable, 1, 1>,
    }
}

impl Opcode<PrintTextChangesArgs<'_>> for Printer {
    const EFFECTS: Effects = PRINTS;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, _: PrintTextChangesArgs, _: &Context) -> Result {
        self.watch = Watch::default();
        Ok(())
    }

    fn perform(&mut self, a: PrintTextChangesArgs, cx: &Context) -> Result {
        if a.value.iter().any(|value| self.watch.changed(value.number())) {
            cx.print(self.formatter.leniently(&a.format, &a.value, cx)?);
        }
        Ok(())
    }
}

opcode! {
    /// Prints formatted text in every period.
    "printsk" => PrintAlways<false>,
    /// Prints a line of formatted text in every period.
    "println" => PrintAlways<true>,
    PrintAlwaysArgs {
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: S,
        /** The values. */                                         values: Many<Printable>,
    }
}

#[derive(Default)]
pub struct PrintAlways<const LINE: bool>(Formatter);

impl<const LINE: bool> Opcode<PrintAlwaysArgs<'_>> for PrintAlways<LINE> {
    const EFFECTS: Effects = PRINTS;
    const NEEDS_INIT: bool = false;

    fn perform(&mut self, a: PrintAlwaysArgs, cx: &Context) -> Result {
        cx.print(self.0.leniently(&a.format, &a.values, cx)?);
        if LINE {
            cx.print("\n");
        }
        Ok(())
    }
}

opcode! {
    /// Prints text in one of C's formats whenever a trigger takes a new value above 0.
    "printf" => Printer<false>,
    /// Prints text in one of C's formats when the note starts, if the trigger is above 0.
    "printf_i" => Printer<true>,
    PrintTriggeredArgs {
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: S,
        /** The trigger. */                                        trigger: K,
        /** The values. */                                         values: Many<Printable>,
    }
}

impl<const AT_INIT: bool> Opcode<PrintTriggeredArgs<'_>> for Printer<AT_INIT> {
    const EFFECTS: Effects = PRINTS;
    const INIT_ONLY: bool = AT_INIT;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: PrintTriggeredArgs, cx: &Context) -> Result {
        self.watch = Watch::default();
        if AT_INIT { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: PrintTriggeredArgs, cx: &Context) -> Result {
        if self.watch.changed(a.trigger) && a.trigger > 0.0 {
            cx.print(self.formatter.strictly(&a.format, &a.values, cx)?);
        }
        Ok(())
    }
}

opcode! {
    /// Prints a string whenever a trigger takes a new value above 0, also when the note starts.
    "puts" => Put,
    PutArgs {
        /** The string. */                       text: S,
        /** The trigger. */                      trigger: K,
        /** Non-zero leaves out the newline. */  same_line: I = 0.0,
    }
}

#[derive(Default)]
pub struct Put(Watch);

impl Opcode<PutArgs<'_>> for Put {
    const EFFECTS: Effects = PRINTS;

    fn init(&mut self, a: PutArgs, cx: &Context) -> Result {
        *self = Self::default();
        self.perform(a, cx)
    }

    fn perform(&mut self, a: PutArgs, cx: &Context) -> Result {
        if self.0.changed(a.trigger) && a.trigger > 0.0 {
            cx.print_formatted(format_args!("{}{}", a.text, if a.same_line == 0.0 { "\n" } else { "" }));
        }
        Ok(())
    }
}

opcode! {
    /// Prints the letter of a value's type when the note starts: `[` for any array.
    "print_type" => Print,
    PrintTypeArgs {
        /** The value. */ value: Any<{ types("i k a S f i[] k[] a[] S[]") }>,
    }
}

impl Opcode<PrintTypeArgs<'_>> for Print {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: PrintTypeArgs, cx: &Context) -> Result {
        let letter = if a.value.of.array { "[".to_owned() } else { a.value.of.to_string() };
        cx.print_formatted(format_args!("Variable Type: {letter}\n"));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Printing",
    opcodes: &[
        PrintArgs::SPECS,
        PrintTimedArgs::SPECS,
        PrintChangesArgs::SPECS,
        PrintTextArgs::SPECS,
        PrintTextTimedArgs::SPECS,
        PrintTextChangesArgs::SPECS,
        PrintAlwaysArgs::SPECS,
        PrintTriggeredArgs::SPECS,
        PutArgs::SPECS,
        PrintTypeArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::render;

    /// `kn` counts five periods from 1, and `kflag` is 0, 0, 1, 1, 1.
    fn printed(line: &str) -> String {
        render(&format!("instr 7\nkn timeinstk\nkflag = kn > 2 ? 1 : 0\n{line}\nendin"), "i7.5 1 0.05").printed
    }

    #[test]
    fn values_are_laid_out_as_in_csound() {
        assert_eq!(printed("print p2, p3"), "instr 7:  p2 = 1.000  p3 = 0.050\n");
        assert_eq!(
            printed("printk 0.025, kn, 1, 1"),
            " i   7 time     1.00000:  kn =     1.00000\n i   7 time     1.03000:  kn =     4.00000\n"
        );
        assert_eq!(printed("printk2 kflag"), " i7     0.00000\n i7     1.00000\n");
    }

    #[test]
    fn each_opcode_prints_at_its_own_moments() {
        for (line, wanted) in [
            (r#"prints "%d,", kn"#, "0,"),
            (r#"printks "%d%!", 0.02, kn"#, "1;3;5;"),
            (r#"printks2 "%d,", kflag"#, "0,1,"),
            (r#"printsk "%d", kn"#, "12345"),
            (r#"println "%d", kflag"#, "0\n0\n1\n1\n1\n"),
            (r#"printf "%d,", kflag, kn"#, "3,"),
            (r#"printf_i "no", 0"#, ""),
            ("print_type kn", "Variable Type: k\n"),
            (r#"puts "a", 1"#, "a\n"),
            (r#"puts "a", kn - 3, 1"#, "aa"),
        ] {
            assert_eq!(printed(line), wanted, "{line}");
        }
    }
}
