//! Printing whole arrays and tables.

use fish_printf::sprintf;

use super::READS_TABLES;
use super::slices::slice;
use crate::opcodes::language::format::{conversion, write_value};
use crate::unit::prelude::*;

const PRINTS: Effects = Effects::writing(Resource::Text);
/// A line ends once it is this long.
const LINE: usize = 80;

#[derive(Default)]
pub struct Listing {
    text: String,
    last_trigger: f64,
}

impl Listing {
    /// Whenever the trigger is negative, and when it rises from 0.
    fn is_due(&mut self, trigger: f64) -> bool {
        let last = std::mem::replace(&mut self.last_trigger, trigger);
        trigger < 0.0 || (trigger > 0.0 && last <= 0.0)
    }

    fn print_array(&mut self, array: &Array, strings: &List<S>, cx: &Context) -> Result {
        let (format, label, texts) = (strings.get(0), strings.get(1), array.texts());
        let usual = if texts.is_empty() { "%.4f" } else { "\"%s\"" };
        let format = format.as_deref().filter(|format| !format.is_empty()).unwrap_or(usual);
        let found = format.match_indices('%').find_map(|(start, _)| Some((start, conversion(&format[start..])?)));
        let (start, code) = found.ok_or_else(|| {
            Diagnostic::error(format!("\"{format}\" has no place for an element"))
                .help("give a format such as \"%.2f\"; a label comes after it")
        })?;
        let (before, after, out) = (&format[..start], &format[start + code.len()..], &mut self.text);
        out.clear();
        out.extend(label.as_deref().into_iter().flat_map(|label| [label, "\n"]));
        let is_grid = array.dimensions().len() > 1;
        let columns = array.dimensions().last().copied().unwrap_or(0).max(1);
        for row in 0..array.len() / columns {
            // The space before a list does not count towards its lines.
            let (indent, mut line_start) = (if is_grid { "" } else { " " }, out.len() + usize::from(!is_grid));
            out.push_str(&if is_grid { format!("{row:4}: ") } else { indent.into() });
            for column in 0..columns {
                let index = row * columns + column;
                out.push_str(before);
                let number = array.numbers().get(index).copied().unwrap_or(0.0);
                write_value(
                    out,
                    if code == "%d" { "%.0f" } else { code },
                    texts.get(index).map(String::as_str),
                    number,
                )?;
                out.push_str(after);
                if column + 1 == columns {
                    out.push('\n');
                } else if out.len() - line_start >= LINE {
                    out.extend(["\n", indent]);
                    line_start = out.len();
                } else {
                    out.push_str(if texts.is_empty() { " " } else { ", " });
                }
            }
        }
        cx.print(out);
        Ok(())
    }
}

opcode! {
    /// Prints an array: an i-rate one when the note starts, and others in every period.
    "printarray" => Listing,
    ArrayArgs {
        /** The array. */                                  array: ArrayOf<{ types("i[] k[] S[]") }>,
        /** A format for each element, and then a label. */ strings: Many<S, 0, 2>,
    }
}

impl Opcode<ArrayArgs<'_>> for Listing {
    const EFFECTS: Effects = PRINTS;
    const NEEDS_INIT: bool = false;

    fn perform(&mut self, a: ArrayArgs, cx: &Context) -> Result {
        self.print_array(&a.array, &a.strings, cx)
    }
}

opcode! {
    /// Prints an array at a trigger.
    "printarray" => Listing,
    TriggeredArgs {
        /** The array. */                                             array: Any<{ types("i[] k[] S[]") }>,
        /** It prints when this rises from 0, and while it is negative. */ trigger: K,
        /** A format for each element, and then a label. */           strings: Many<S, 0, 2>,
    }
}

impl Opcode<TriggeredArgs<'_>> for Listing {
    const EFFECTS: Effects = PRINTS;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, _: TriggeredArgs, _: &Context) -> Result {
        self.last_trigger = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: TriggeredArgs, cx: &Context) -> Result {
        match a.array.array().filter(|_| self.is_due(a.trigger)) {
            Some(array) => self.print_array(&array, &a.strings, cx),
            None => Ok(()),
        }
    }
}

opcode! {
    /// Prints points of a table. With the usual trigger that is once, when the note starts.
    "ftprint" => Listing,
    TableArgs {
        /** The table. */                                                  table: TableNumber,
        /** It prints when this rises from 0, and while it is negative. */ trigger: K = 1.0,
        /** The first point. */                                            start: K = 0.0,
        /** The point to stop before; 0 is the end. */                     end: K = 0.0,
        /** From each point to the next. */                                step: K = 1.0,
        /** Points on a line; 0 is 10. */                                  columns: I = 0.0,
    }
}

impl Opcode<TableArgs<'_>> for Listing {
    const EFFECTS: Effects = PRINTS;

    fn init(&mut self, a: TableArgs, cx: &Context) -> Result {
        self.last_trigger = 0.0;
        if a.trigger > 0.0 { Opcode::<TableArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: TableArgs, cx: &Context) -> Result {
        if !self.is_due(a.trigger) {
            return Ok(());
        }
        let (table, columns) = (cx.table(a.table)?, if a.columns >= 1.0 { a.columns as usize } else { 10 });
        let out = &mut self.text;
        *out = format!("ftable {}:", a.table.round());
        for (count, index) in slice(a.start, a.end, a.step, table.len())?.enumerate() {
            if count % columns == 0 {
                out.push_str(&format!("\n{index:4}:"));
            }
            write_value(out, " %.4f", None, table.points()[index])?;
        }
        out.push('\n');
        cx.print(out);
        Ok(())
    }
}

opcode! {
    /// The arguments that a table's GEN routine was given, as a string.
    "getftargs" => Listing,
    RecipeArgs {
        /** The numbers, with spaces between. */                      out: OutS,
        /** The table. */                                             table: I,
        /** It looks when this is positive and new, also at init. */  trigger: K,
    }
}

impl Opcode<RecipeArgs<'_>> for Listing {
    const EFFECTS: Effects = READS_TABLES;

    fn init(&mut self, a: RecipeArgs, cx: &Context) -> Result {
        self.last_trigger = 0.0;
        Opcode::<RecipeArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, mut a: RecipeArgs, cx: &Context) -> Result {
        if std::mem::replace(&mut self.last_trigger, a.trigger) != a.trigger && a.trigger > 0.0 {
            let words: Vec<_> =
                cx.table(a.table)?.arguments().iter().map(|argument| sprintf!("%g", *argument)).collect();
            *a.out = words.join(" ");
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Printing arrays and tables",
    opcodes: &[ArrayArgs::SPECS, TriggeredArgs::SPECS, TableArgs::SPECS, RecipeArgs::SPECS],
};
