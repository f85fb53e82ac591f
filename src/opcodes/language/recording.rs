//! Writing signals to sound files of the orchestra's own.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::audio::{Container, Encoding, Format, Writer};
use crate::opcodes::outside::name_of;
use crate::unit::prelude::*;

struct OpenFile {
    writer: Writer,
    /// What a sample is multiplied by, for the writer.
    gain: f64,
    channels: usize,
    /// The opcodes that are writing to it.
    users: usize,
}

#[derive(Default)]
struct OpenFiles(HashMap<PathBuf, OpenFile>);

impl Shared for OpenFiles {
    const RESOURCE: Resource = Resource::Text;
}

/// Where a code leaves the choice to Csound's command line, the name's extension makes it, or else it is 16-bit WAV.
pub fn format_of(code: f64, path: &Path) -> Result<Format> {
    use Encoding::*;
    const ENCODINGS: [Encoding; 10] = [Int16, Int8, ALaw, MuLaw, Int16, Int32, Float32, Unsigned8, Int24, Float64];
    let usual = Container::of_path(path).filter(|&named| named != Container::Raw).unwrap_or(Container::Wav);
    let (container, encoding) = match code.round() as i64 {
        0 => (Container::Raw, Float32),
        1 => (Container::Raw, Int16),
        ..0 | 2 => (usual, Int16),
        code @ 3..40 => (
            [usual, Container::Wav, Container::Aiff, Container::Raw][code as usize / 10],
            ENCODINGS[code as usize % 10],
        ),
        _ => {
            return Err(Diagnostic::error(format!("format {code} cannot be written"))
                .help("use 14 for 16-bit WAV, 18 for 24-bit or 16 for floating point; IRCAM and Ogg are not written"));
        }
    };
    Ok(Format { container, encoding })
}

/// Samples with no header are written as they are, and others as fractions of `0dbfs`.
pub fn gain_of(format: Format, cx: &Context) -> f64 {
    1.0 / match (format.container, format.encoding) {
        (Container::Raw, Encoding::Float32 | Encoding::Float64) => 1.0,
        (Container::Raw, Encoding::Int8 | Encoding::Unsigned8) => f64::from(1 << 7),
        (Container::Raw, Encoding::Int24) => f64::from(1 << 23),
        (Container::Raw, Encoding::Int32) => f64::from(1u32 << 31),
        (Container::Raw, _) => f64::from(1 << 15),
        _ => cx.full_scale,
    }
}

opcode! {
    /// Writes audio to a sound file. Notes that overlap share the file, and each appends its periods to it; a note
    /// that starts after they have all ended begins it afresh.
    "fout" => Record,
    RecordArgs {
        /** The file's name, or a handle from `fiopen`. */ file: Name,
        /** 10 for WAV, 20 for AIFF or 30 for no header, plus the sample type: 1 for 8 bits, 2 for A-law, 3 for mu-law,
        4 for 16 bits, 5 for 32, 6 for floats, 7 for 8 bits unsigned, 8 for 24 bits or 9 for doubles. Alone, 3 to 9
        take the header from the name, as 2 and -1 do for 16 bits; 0 and 1 are floats and 16 bits with no header. */
        format: I,
        /** A signal for each channel, or an array of them. */ channels: Many<Any<{ types("a a[]") }>, 1>,
    }
}

impl RecordArgs<'_> {
    fn channel_count(&self) -> usize {
        self.channels.iter().map(|value| value.array().map_or(1, |array| array.len())).sum()
    }

    fn interleave(&self, frames: &mut [f64], gain: f64, cx: &Context) {
        let (mut channel, channels) = (0, self.channel_count());
        let mut interleave = |sample: &dyn Fn(usize) -> f64| {
            frames.chunks_mut(channels).enumerate().for_each(|(n, frame)| frame[channel] = sample(n) * gain);
            channel += 1;
        };
        for value in self.channels.iter() {
            if let Some(signal) = value.signal() {
                interleave(&|n| signal.at(n));
            } else if let Some(array) = value.array() {
                for samples in (0..array.len()).map(|index| array.signal(index, cx.window())) {
                    interleave(&|n| samples.get(n).copied().unwrap_or(0.0));
                }
            }
        }
    }
}

#[derive(Default)]
pub struct Record {
    path: Option<PathBuf>,
    frames: Vec<f64>,
}

impl Record {
    fn leave(&mut self, cx: &Context) -> Result {
        let Some(path) = self.path.take() else { return Ok(()) };
        let files = &mut cx.shared::<OpenFiles>().0;
        match files.get_mut(&path) {
            Some(file) if file.users > 1 => {
                file.users -= 1;
                Ok(())
            }
            _ => {
                cx.world.sounds.borrow_mut().forget(&path);
                files.remove(&path).map_or(Ok(()), |file| file.writer.finish())
            }
        }
    }

    /// Opens the file, or shares it with those who have.
    fn join(&mut self, path: PathBuf, format: Format, channels: usize, cx: &Context) -> Result {
        if self.path.as_ref() == Some(&path) {
            return Ok(());
        }
        self.leave(cx)?;
        let files = &mut cx.shared::<OpenFiles>().0;
        match files.get_mut(&path) {
            Some(file) => file.users += 1,
            None => {
                let writer = Writer::create(&path, format, cx.sr, channels)?;
                files.insert(path.clone(), OpenFile { writer, gain: gain_of(format, cx), channels, users: 1 });
            }
        }
        self.path = Some(path);
        cx.call_at_end();
        Ok(())
    }

    /// Appends `frames`, which `fill` is given at the right length, with the file's gain.
    fn write(&mut self, channels: usize, steps: usize, cx: &Context, fill: &dyn Fn(&mut [f64], f64)) -> Result {
        let files = &mut cx.shared::<OpenFiles>().0;
        let Some(file) = self.path.as_ref().and_then(|path| files.get_mut(path)) else {
            return Err(
                Diagnostic::error("its file is not open").help("do not jump over this line when the note starts")
            );
        };

        if channels != file.channels {
            return Err(Diagnostic::error(format!("the file has {} channels, not {channels}", file.channels))
                .help("give the same number of signals wherever it is written"));
        }
        self.frames.resize(channels * steps, 0.0);
        fill(&mut self.frames, file.gain);
        file.writer.write(&self.frames)
    }

    fn close(&mut self, cx: &Context) {
        if let Err(error) = self.leave(cx) {
            cx.warn(error);
        }
    }
}

impl Opcode<RecordArgs<'_>> for Record {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: RecordArgs, cx: &Context) -> Result {
        let path = cx.output_path(&name_of(a.file, "fout", cx))?;
        self.join(path.clone(), format_of(a.format, &path)?, a.channel_count(), cx)
    }

    fn perform(&mut self, a: RecordArgs, cx: &Context) -> Result {
        self.write(a.channel_count(), cx.samples, cx, &|frames, gain| a.interleave(frames, gain, cx))
    }

    fn end(&mut self, cx: &Context) {
        self.close(cx);
    }
}

/// A sample type with no header, by its last digit in a format of `fout`.
fn headerless(code: f64, path: &Path) -> Result<Format> {
    if !(0.0..=9.0).contains(&code) {
        return Err(Diagnostic::error(format!("there is no sample format {code}"))
            .help("use 4 for 16 bits, 5 for 32 or 6 for floats"));
    }
    format_of(30.0 + code, path)
}

opcode! {
    /// Writes controls to a file with no header, a frame in each period, as they are.
    "foutk" => Record,
    RecordControlsArgs {
        /** The file's name, or a handle from `fiopen`. */ file: Name,
        /** 0 or 6 for floats, 1, 2 or 4 for 16 bits, 3 for mu-law, 5 for 32 bits, 7 for 8 bits unsigned, 8 for 24 bits
        or 9 for doubles. */
        format: I,
        /** A control for each channel. */ values: Many<K, 1>,
    }
}

impl RecordControlsArgs<'_> {
    fn sample_type(&self) -> f64 {
        match self.format.round() {
            0.0 => 6.0,
            1.0 | 2.0 => 4.0,
            other => other,
        }
    }
}

impl Opcode<RecordControlsArgs<'_>> for Record {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: RecordControlsArgs, cx: &Context) -> Result {
        let path = cx.output_path(&name_of(a.file, "fout", cx))?;
        self.join(path.clone(), headerless(a.sample_type(), &path)?, a.values.len(), cx)
    }

    fn perform(&mut self, a: RecordControlsArgs, cx: &Context) -> Result {
        let is_float = matches!(a.sample_type(), 6.0 | 9.0);
        self.write(a.values.len(), 1, cx, &|frame, gain| {
            for (sample, value) in frame.iter_mut().zip(a.values.iter()) {
                *sample = if is_float { value } else { value.trunc() } * gain;
            }
        })
    }

    fn end(&mut self, cx: &Context) {
        self.close(cx);
    }
}

opcode! {
    /// Writes a signal to a file with no header, as it is. `fout` does more.
    "soundout" => Record,
    RecordMonoArgs {
        /** The signal. */                                               signal: A,
        /** The file's name, or the N of `soundout.N`. */                file: Name,
        /** A sample type from 1 to 9, as in `fout`; 0 is 16 bits. */    format: I = 0.0,
    }
}

opcode! {
    /// Writes two signals to a file with no header, as they are. `fout` does more.
    "soundouts" => Record,
    RecordStereoArgs {
        /** The left signal. */                                          left: A,
        /** The right signal. */                                         right: A,
        /** The file's name, or the N of `soundout.N`. */                file: Name,
        /** A sample type from 1 to 9, as in `fout`; 0 is 16 bits. */    format: I = 0.0,
    }
}

impl Record {
    fn join_bare(&mut self, file: Value, format: f64, channels: usize, cx: &Context) -> Result {
        let path = cx.output_path(&cx.file_name(file, "soundout"))?;
        self.join(path.clone(), headerless(format, &path)?, channels, cx)
    }

    fn write_signals(&mut self, signals: &[Signal], cx: &Context) -> Result {
        self.write(signals.len(), cx.samples, cx, &|frames, gain| {
            for (n, frame) in frames.chunks_mut(signals.len()).enumerate() {
                frame.iter_mut().zip(signals).for_each(|(sample, signal)| *sample = signal.at(n) * gain);
            }
        })
    }
}

impl Opcode<RecordMonoArgs<'_>> for Record {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: RecordMonoArgs, cx: &Context) -> Result {
        self.join_bare(a.file, a.format, 1, cx)
    }

    fn perform(&mut self, a: RecordMonoArgs, cx: &Context) -> Result {
        self.write_signals(&[a.signal], cx)
    }

    fn end(&mut self, cx: &Context) {
        self.close(cx);
    }
}

impl Opcode<RecordStereoArgs<'_>> for Record {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: RecordStereoArgs, cx: &Context) -> Result {
        self.join_bare(a.file, a.format, 2, cx)
    }

    fn perform(&mut self, a: RecordStereoArgs, cx: &Context) -> Result {
        self.write_signals(&[a.left, a.right], cx)
    }

    fn end(&mut self, cx: &Context) {
        self.close(cx);
    }
}

pub const FAMILY: Family = Family {
    title: "Writing sound files",
    opcodes: &[RecordArgs::SPECS, RecordControlsArgs::SPECS, RecordMonoArgs::SPECS, RecordStereoArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::audio::Sound;
    use crate::testing::{render, try_render};

    #[test]
    fn notes_share_a_file_until_all_have_ended() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.wav");
        let orchestra =
            format!("0dbfs = 4\ninstr 1\na1 = p4\naMore[] init 1\naMore[0] = -a1\nfout {path:?}, 16, a1, aMore\nendin");
        render(&orchestra, "i1 0 0.5 3\ni1 1 0.02 1\ni1 1.01 0.02 2");
        let sound = Sound::read(&path, None).unwrap();
        assert_eq!((sound.frames(), sound.channels, sound.rate), (40, 2, 1000.0));
        assert_eq!([sound.sample(19, 0), sound.sample(19, 1), sound.sample(20, 0)], [0.25, -0.25, 0.5]);
    }

    #[test]
    fn a_file_with_no_header_holds_the_samples_unscaled() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.raw");
        let orchestra = |format: i32| format!("instr 1\na1 = 300\nfout {path:?}, {format}, a1\nendin");
        render(&orchestra(1), "i1 0 0.01");
        assert_eq!(std::fs::read(&path).unwrap(), 300i16.to_le_bytes().repeat(10));
        assert!(try_render(&orchestra(50), "i1 0 0.01").errors[0].contains("format 50"));
    }
}
