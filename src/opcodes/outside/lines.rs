//! Reading a text file a line at a time.

use super::dumps::Countdown;
use super::files::Reader;
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Lines {
    reader: Option<Reader>,
    count: u32,
    countdown: Countdown,
}

impl Lines {
    fn open(&mut self, file: Value, prefix: &str, cx: &Context) -> Result {
        (self.reader, self.count) = (Some(Reader::open(&cx.file_name(file, prefix), cx)?), 0);
        Ok(())
    }

    /// Gives the line's number, or -1 at the end.
    fn read(&mut self, text: &mut String) -> f64 {
        text.clear();
        let Some(line) = self.reader.as_mut().and_then(Reader::line) else { return -1.0 };
        text.push_str(&String::from_utf8_lossy(line));
        self.count += 1;
        self.count.into()
    }
}

opcode! {
    /// Reads the next line of a file in every period.
    "readf" => Lines,
    LineArgs {
        /** The line, with its ending. */                              text: OutS,
        /** Its number, counted from 1, or -1 after the last. */       number: OutK,
        /** The file's name, or the N of `input.N`. */                 file: Name,
    }
}

impl Opcode<LineArgs<'_>> for Lines {
    fn init(&mut self, a: LineArgs, cx: &Context) -> Result {
        self.open(a.file, "input", cx)
    }

    fn perform(&mut self, mut a: LineArgs, _: &Context) -> Result {
        a.number.set(self.read(&mut a.text));
        Ok(())
    }
}

opcode! {
    /// Reads the next line of a file each time that the init pass comes to it, as in a loop. It starts again after
    /// the end, and with each note.
    "readfi" => Lines,
    LineAtInitArgs {
        /** The line, with its ending. */                              text: OutS,
        /** Its number, counted from 1, or -1 after the last. */       number: OutI,
        /** The file's name, or the N of `input.N`. */                 file: Name,
    }
}

impl Opcode<LineAtInitArgs<'_>> for Lines {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: LineAtInitArgs, cx: &Context) -> Result {
        if self.reader.is_none() {
            self.open(a.file, "input", cx)?;
            cx.call_at_end();
        }
        let number = self.read(&mut a.text);
        self.reader.take_if(|_| number < 0.0);
        a.number.set(number);
        Ok(())
    }

    fn end(&mut self, _: &Context) {
        self.reader = None;
    }
}

opcode! {
    /// Reads the next line of a file at the start of each interval. Past its end the string is empty.
    "readks" => Lines,
    TimedLineArgs {
        /** The line, with its ending. */               text: OutS,
        /** The file's name, or the N of `readk.N`. */  file: Name,
        /** In seconds; 0 for every period. */          interval: I,
    }
}

impl Opcode<TimedLineArgs<'_>> for Lines {
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: TimedLineArgs, cx: &Context) -> Result {
        self.countdown = Countdown::every(a.interval, cx);
        self.open(a.file, "readk", cx)
    }

    fn perform(&mut self, mut a: TimedLineArgs, _: &Context) -> Result {
        if self.countdown.is_due() {
            self.read(&mut a.text);
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Reading lines", opcodes: &[LineArgs::SPECS, LineAtInitArgs::SPECS, TimedLineArgs::SPECS] };
