//! Controls, written to a file at intervals and read back.

use std::io::Write;

use super::files::{Pen, Reader};
use crate::unit::prelude::*;

#[derive(Clone, Copy, Default, PartialEq)]
enum Format {
    Byte,
    Short,
    Long,
    Float,
    WholeText,
    #[default]
    Text,
}

impl Format {
    fn numbered(number: f64) -> Result<Self> {
        Ok(match number as i32 {
            1 => Self::Byte,
            4 => Self::Short,
            5 => Self::Long,
            6 => Self::Float,
            7 => Self::WholeText,
            8 => Self::Text,
            _ => {
                return Err(Diagnostic::error(format!("there is no format {number}")).help(
                    "use 1, 4 or 5 for 8, 16 or 32 bits, 6 for floats, 7 for whole numbers as text or 8 for text",
                ));
            }
        })
    }

    fn write(self, value: f64, bytes: &mut Vec<u8>) {
        match self {
            Self::Byte => bytes.push(value as i64 as u8),
            Self::Short => bytes.extend((value as i64 as i16).to_le_bytes()),
            Self::Long => bytes.extend((value as i32).to_le_bytes()),
            Self::Float => bytes.extend((value as f32).to_le_bytes()),
            Self::WholeText => drop(write!(bytes, "{}\t", value as i64)),
            Self::Text => drop(write!(bytes, "{value:.4}\t")),
        }
    }

    fn read(self, reader: &mut Reader) -> Option<f64> {
        Some(match self {
            Self::Byte => i8::from_le_bytes(reader.take()?).into(),
            Self::Short => i16::from_le_bytes(reader.take()?).into(),
            Self::Long => i32::from_le_bytes(reader.take()?).into(),
            Self::Float => f32::from_le_bytes(reader.take()?).into(),
            Self::WholeText => reader.number()?.trunc(),
            Self::Text => reader.number()?,
        })
    }
}

/// Comes round every so many periods.
#[derive(Default)]
pub struct Countdown {
    periods: u64,
    left: u64,
}

impl Countdown {
    /// It first comes round in the first period.
    pub fn every(seconds: f64, cx: &Context) -> Self {
        Self { periods: ((seconds * cx.kr) as u64).max(1), left: 0 }
    }

    pub fn is_due(&mut self) -> bool {
        let is_due = self.left <= 1;
        self.left = if is_due { self.periods } else { self.left - 1 };
        is_due
    }
}

#[derive(Default)]
pub struct Dump {
    pen: Pen,
    format: Format,
    countdown: Countdown,
    bytes: Vec<u8>,
}

impl Dump {
    fn open(&mut self, file: Value, format: f64, interval: f64, cx: &Context) -> Result {
        self.format = Format::numbered(format)?;
        self.countdown = Countdown::every(interval, cx);
        self.countdown.is_due();
        self.pen.open(&cx.file_name(file, "dumpk"), cx)
    }

    fn write(&mut self, values: &[f64], cx: &Context) -> Result {
        if !self.countdown.is_due() {
            return Ok(());
        }
        self.bytes.clear();
        values.iter().for_each(|&value| self.format.write(value, &mut self.bytes));
        if let (Format::Text | Format::WholeText, Some(last)) = (self.format, self.bytes.last_mut()) {
            *last = b'\n';
        }
        self.pen.write(&self.bytes, cx)
    }
}

macro_rules! dump {
    ($name:literal, $arguments:ident, $($value:ident),+) => {
        opcode! {
            /// Writes controls to a file with no header, at the end of each interval.
            $name => Dump,
            $arguments {
                $(/** A control. */ $value: K,)+
                /** The file's name, or the N of `dumpk.N`. */ file: Name,
                /** 1, 4 or 5 for 8, 16 or 32 bits, 6 for floats, 7 for whole numbers as text, or 8 for text. */
                format: I,
                /** In seconds; 0 for every period. */ interval: I,
            }
        }

        impl Opcode<$arguments<'_>> for Dump {
            const EFFECTS: Effects = Effects::EXTERNAL;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                self.open(a.file, a.format, a.interval, cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.write(&[$(a.$value),+], cx)
            }

            fn end(&mut self, cx: &Context) {
                self.pen.close(cx);
            }
        }
    };
}

dump!("dumpk", OneArgs, value);
dump!("dumpk2", TwoArgs, first, second);
dump!("dumpk3", ThreeArgs, first, second, third);
dump!("dumpk4", FourArgs, first, second, third, fourth);

opcode! {
    /// Reads up to four controls from a file with no header, at the start of each interval. Past its end they are 0.
    "readk" | "readk2" | "readk3" | "readk4" => Replay,
    ReplayArgs {
        /** The controls. */ out: Many<OutK, 1, 4>,
        /** The file's name, or the N of `readk.N`. */ file: Name,
        /** 1, 4 or 5 for 8, 16 or 32 bits, 6 for floats, 7 for whole numbers as text, or 8 for text. */ format: I,
        /** In seconds; 0 for every period. */ interval: I,
    }
}

#[derive(Default)]
pub struct Replay {
    reader: Reader,
    format: Format,
    countdown: Countdown,
    values: [f64; 4],
}

impl Opcode<ReplayArgs<'_>> for Replay {
    fn init(&mut self, a: ReplayArgs, cx: &Context) -> Result {
        (self.format, self.countdown) = (Format::numbered(a.format)?, Countdown::every(a.interval, cx));
        self.reader = Reader::open(&cx.file_name(a.file, "readk"), cx)?;
        Ok(())
    }

    fn perform(&mut self, a: ReplayArgs, _: &Context) -> Result {
        if self.countdown.is_due() {
            self.values[..a.out.len()].fill_with(|| self.format.read(&mut self.reader).unwrap_or(0.0));
        }
        a.out.iter().zip(self.values).for_each(|(out, value)| out.set(value));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Controls in files",
    opcodes: &[OneArgs::SPECS, TwoArgs::SPECS, ThreeArgs::SPECS, FourArgs::SPECS, ReplayArgs::SPECS],
};
