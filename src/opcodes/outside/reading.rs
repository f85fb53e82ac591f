//! Reading frames of a file into variables, at each rate.

use std::sync::Arc;

use super::files::{Files, name_of};
use crate::audio::{RawEncoding, RawFormat, Sound};
use crate::dsp::block::{Samples, cells, fill};
use crate::unit::prelude::*;

opcode! {
    /// Reads the next numbers of a file into variables. Each note goes on from where the last one stopped.
    "fini" => Numbers,
    NumbersArgs {
        /** The file's name, or a handle from `fiopen`. */                                       file: Name,
        /** The frames to pass over at the start of the file. */                                 skip: I,
        /** 0 for text that repeats, 1 for text or 2 for 32-bit floats, which end in zeros. */   format: I,
        /** A variable for each number of a frame. */                                            values: Many<Variable<OutI>, 1>,
    }
}

#[derive(Default)]
pub struct Numbers;

impl Opcode<NumbersArgs<'_>> for Numbers {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: NumbersArgs, cx: &Context) -> Result {
        let name = name_of(a.file, "fin", cx);
        let files = &mut *cx.shared::<Files>();
        let handle = files.open(&name, false, true, cx)?;
        let reader = files.reader(handle)?;
        let skipped = if reader.position == 0 { (a.skip as usize).saturating_mul(a.values.len()) } else { 0 };
        let mut next = |repeats: bool| match a.format {
            2.0 => reader.take().map(|bytes| f32::from_le_bytes(bytes).into()),
            _ => reader.number().or_else(|| {
                repeats.then(|| reader.position = 0)?;
                reader.number()
            }),
        };
        std::iter::from_fn(|| next(false)).take(skipped).for_each(drop);
        a.values.iter().for_each(|out| out.set(next(a.format == 0.0).unwrap_or(0.0)));
        Ok(())
    }
}

/// A sound file, read from start to end.
#[derive(Default)]
pub struct Frames {
    sound: Option<Arc<Sound>>,
    frame: usize,
    gain: f64,
}

impl Frames {
    /// A file with a header is read on the scale of `0dbfs`, and one without as it is.
    fn open(&mut self, file: Value, skip: f64, is_float: bool, channels: usize, cx: &Context) -> Result {
        /// No header claims this rate.
        const BARE: f64 = 0.5;
        let encoding = if is_float { RawEncoding::Float32 } else { RawEncoding::Signed16 };
        let raw = RawFormat { encoding, channels: channels.max(1), rate: BARE, ignore_header: false };
        let sound = cx.sound(&name_of(file, "fin", cx), Some(raw))?;
        let gain = match (sound.rate == BARE, is_float) {
            (false, _) => cx.full_scale,
            (true, false) => 32768.0,
            (true, true) => 1.0,
        };
        *self = Self { sound: Some(sound), frame: skip as u32 as usize, gain };
        Ok(())
    }

    fn read(&self, channel: usize, out: &Samples) {
        let Some(sound) = &self.sound else { return };
        fill(out, |n| sound.sample(self.frame + n, channel) * self.gain);
    }
}

opcode! {
    /// Reads a sound file into variables, at the orchestra's rate. Past its end they are 0.
    "fin" => Frames,
    AudioArgs {
        /** The file's name, or a handle from `fiopen`. */                     file: Name,
        /** The frames to pass over. */                                        skip: I,
        /** For a file with no header: -2 for floats, otherwise 16 bits. */    format: I,
        /** A variable for each channel. */                                    signals: Many<Variable<OutA>, 1>,
    }
}

impl Opcode<AudioArgs<'_>> for Frames {
    fn init(&mut self, a: AudioArgs, cx: &Context) -> Result {
        self.open(a.file, a.skip, a.format == -2.0, a.signals.len(), cx)
    }

    fn perform(&mut self, a: AudioArgs, cx: &Context) -> Result {
        a.signals.iter().enumerate().for_each(|(channel, out)| self.read(channel, out.cells()));
        self.frame += cx.samples;
        Ok(())
    }
}

opcode! {
    /// Reads a sound file into an array, at the orchestra's rate.
    "fin" => Frames,
    ArrayArgs {
        /** The file's name, or a handle from `fiopen`. */                     file: Name,
        /** The frames to pass over. */                                        skip: I,
        /** For a file with no header: -2 for floats, otherwise 16 bits. */    format: I,
        /** An array with an element for each channel. */                      signals: Variable<OutArray<{ types("a[]") }>>,
    }
}

impl Opcode<ArrayArgs<'_>> for Frames {
    fn init(&mut self, a: ArrayArgs, cx: &Context) -> Result {
        self.open(a.file, a.skip, a.format == -2.0, a.signals.len(), cx)
    }

    fn perform(&mut self, mut a: ArrayArgs, cx: &Context) -> Result {
        (0..a.signals.len()).for_each(|channel| self.read(channel, cells(a.signals.signal_mut(channel, cx.window()))));
        self.frame += cx.samples;
        Ok(())
    }
}

opcode! {
    /// Reads a frame of a sound file into variables in every period. Past its end they are 0.
    "fink" => Frames,
    ControlArgs {
        /** The file's name, or a handle from `fiopen`. */                  file: Name,
        /** The frames to pass over. */                                     skip: I,
        /** For a file with no header: 0 for floats, or 1 for 16 bits. */   format: I,
        /** A variable for each channel. */                                 values: Many<Variable<OutK>, 1>,
    }
}

impl Opcode<ControlArgs<'_>> for Frames {
    fn init(&mut self, a: ControlArgs, cx: &Context) -> Result {
        self.open(a.file, a.skip, a.format == 0.0, a.values.len(), cx)
    }

    fn perform(&mut self, a: ControlArgs, _: &Context) -> Result {
        a.values.iter().enumerate().for_each(|(channel, out)| self.read(channel, out.cells()));
        self.frame += 1;
        Ok(())
    }
}

opcode! {
    /// Reads a sound file into memory ahead of the notes that play it.
    "sndload" => Numbers,
    PreloadArgs {
        /** The file's name, or the N of `soundin.N`. */                                  file: Name,
        /** For a file with no header, a sample type from 1 to 9, as in GEN01. */         format: I = 0.0,
        /** Its channels, likewise. */                                                    channels: I = 0.0,
        /** Its sample rate, likewise. */                                                 rate: I = 0.0,
        /** A pitch, a gain, a start and a loop. They are not used, and it warns. */      playing: Many<I, 0, 6>,
    }
}

impl Opcode<PreloadArgs<'_>> for Numbers {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: PreloadArgs, cx: &Context) -> Result {
        if a.playing.iter().any(|setting| setting > 0.0) {
            cx.warn(
                Diagnostic::warning("the pitch, gain, start and loop are not kept with the sound")
                    .help("give them to the opcode that plays it"),
            );
        }
        let raw = RawEncoding::numbered(a.format as i32).map(|encoding| RawFormat {
            encoding,
            channels: (a.channels as u8).max(1).into(),
            rate: if a.rate > 0.0 { a.rate } else { cx.sr },
            ignore_header: false,
        });
        cx.sound(&cx.file_name(a.file, "soundin"), raw).map(drop)
    }
}

pub const FAMILY: Family = Family {
    title: "Reading frames",
    opcodes: &[NumbersArgs::SPECS, AudioArgs::SPECS, ArrayArgs::SPECS, ControlArgs::SPECS, PreloadArgs::SPECS],
};
