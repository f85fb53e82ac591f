//! Opening files, and writing text and numbers to them.

use std::io::Write;

use super::files::{Files, Pen, name_of};
use crate::opcodes::language::format::{Formatter, Printable, resolve_codes};
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Handle;

opcode! {
    /// Opens a file until `ficlose` or the end of the performance. One that is open already keeps its handle.
    "fiopen" => Handle,
    OpenArgs {
        /** A number that stands for the file. */                                   handle: OutI,
        /** Its name. */                                                            file: Name,
        /** 0 writes text, 1 reads text, 2 writes binary and 3 reads binary. */     mode: I,
    }
}

impl Opcode<OpenArgs<'_>> for Handle {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: OpenArgs, cx: &Context) -> Result {
        if !(0.0..4.0).contains(&a.mode) {
            return Err(Diagnostic::error(format!("there is no mode {}", a.mode))
                .help("use 0 or 2 to write, and 1 or 3 to read"));
        }
        let (name, writing) = (cx.file_name(a.file, "fout"), (a.mode as u8).is_multiple_of(2));
        a.handle.set(cx.shared::<Files>().open(&name, writing, true, cx)? as f64);
        Ok(())
    }
}

opcode! {
    /// Closes a file, so that it can be read back or begun afresh. If notes are writing to it, that waits for them.
    "ficlose" => Handle,
    CloseArgs {
        /** Its name, or its handle. */ file: Name,
    }
}

impl Opcode<CloseArgs<'_>> for Handle {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: CloseArgs, cx: &Context) -> Result {
        let name = name_of(a.file, "fout", cx);
        if !cx.shared::<Files>().close(&name)? {
            cx.warn(Diagnostic::warning(format!("`{name}` is not open")).help("only close what `fiopen` has opened"));
        }
        Ok(())
    }
}

opcode! {
    /// Writes formatted text to a file when the note starts, with the codes that `prints` has. Unless `fiopen` keeps
    /// the file open, a note that starts after its other writers have ended begins it afresh.
    "fprints" => Print<true>,
    /// Writes formatted text to a file in every period, as `fprints` does once.
    "fprintks" => Print<false>,
    PrintArgs {
        /** The file's name, or a handle from `fiopen`. */         file: Name,
        /** The text, with a `%f`, `%d` or `%s` for each value. */ format: S,
        /** The values. */                                         values: Many<Printable>,
    }
}

#[derive(Default)]
pub struct Print<const AT_INIT: bool> {
    pen: Pen,
    plain: String,
    formatter: Formatter,
}

impl<const AT_INIT: bool> Opcode<PrintArgs<'_>> for Print<AT_INIT> {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: PrintArgs, cx: &Context) -> Result {
        self.pen.open(&name_of(a.file, "fprints", cx), cx)?;
        if AT_INIT { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: PrintArgs, cx: &Context) -> Result {
        resolve_codes(&a.format, &mut self.plain);
        self.pen.write(self.formatter.leniently(&self.plain, &a.values, cx)?.as_bytes(), cx)
    }

    fn end(&mut self, cx: &Context) {
        self.pen.close(cx);
    }
}

opcode! {
    /// Writes numbers to a file when the note starts, which can make a line of score.
    "fouti" => Log<false>,
    /// As `fouti`, but writes when the note ends, so that the line has the duration that was really played.
    "foutir" => Log<true>,
    LogArgs {
        /** A handle from `fiopen`. */                handle: I,
        /** 0 for text, or 1 for 32-bit floats. */    format: I,
        /** In text, 1 puts an `i` statement's first three fields before the numbers. So does 2, with times counted
        from the first note that gave 2. */
        prefix: I,
        /** The numbers. */                           values: Many<I>,
    }
}

/// When the first note that asked for times from zero started.
#[derive(Default)]
struct Origin(Option<f64>);

impl Shared for Origin {
    const RESOURCE: Resource = Resource::Text;
}

#[derive(Default)]
pub struct Log<const AT_END: bool> {
    pen: Pen,
    /// The instrument and the time, if the line starts with them.
    prefix: Option<(i64, f64)>,
    start: u64,
    values: Vec<u8>,
}

impl<const AT_END: bool> Log<AT_END> {
    fn write(&mut self, duration: f64, cx: &Context) -> Result {
        if let Some((instrument, time)) = self.prefix {
            self.pen.write(format!("i {instrument} {time:.6} {duration:.6} ").as_bytes(), cx)?;
        }
        self.pen.write(&self.values, cx)
    }
}

impl<const AT_END: bool> Opcode<LogArgs<'_>> for Log<AT_END> {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: LogArgs, cx: &Context) -> Result {
        self.pen.hold(if a.handle >= 0.0 { a.handle as usize } else { usize::MAX }, cx)?;
        let (is_text, now) = (a.format == 0.0, cx.now() as f64 / cx.sr);
        let origin = if a.prefix == 2.0 { *cx.shared::<Origin>().0.get_or_insert(now) } else { 0.0 };
        self.prefix = (is_text && a.prefix != 0.0).then_some((cx.p(1) as i64, now - origin));
        self.start = cx.now();
        self.values.clear();
        if is_text {
            a.values.iter().for_each(|value| drop(write!(self.values, " {value:.6}")));
            self.values.push(b'\n');
        } else {
            self.values.extend(a.values.iter().flat_map(|value| (value as f32).to_le_bytes()));
        }
        if AT_END {
            cx.extend_release(1.0);
            return Ok(());
        }
        self.write(cx.p(3), cx)
    }

    fn end(&mut self, cx: &Context) {
        if AT_END && let Err(error) = self.write(cx.now().saturating_sub(self.start) as f64 / cx.sr, cx) {
            cx.warn(error);
        }
        self.pen.close(cx);
    }
}

pub const FAMILY: Family = Family {
    title: "Writing text and numbers",
    opcodes: &[OpenArgs::SPECS, CloseArgs::SPECS, PrintArgs::SPECS, LogArgs::SPECS],
};
