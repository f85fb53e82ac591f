//! Facts about sound files, and about the tables made from them.

use crate::analysis::{Convolution, Format, Pvoc};
use crate::audio::{RawEncoding, RawFormat, find_sound};
use crate::source::Folder;
use crate::unit::prelude::*;

opcode! {
    /// The length of a sound file in seconds.
    "filelen" => FileFact<0>,
    /// The number of channels in a sound file.
    "filenchnls" => FileFact<1>,
    /// The sample rate of a sound file.
    "filesr" => FileFact<2>,
    /// The bits in each sample of a sound file: -1 for floats, -2 for doubles, and lower for compressed files.
    "filebit" => FileFact<3>,
    FileArgs {
        /** The answer. */                                                          out: OutI,
        /** The file's name, or the N of `soundin.N`. */                            file: Name,
        /** With 0, the answer is 0 for a file that has no sound file's header. */  allow_raw: I = 1.0,
    }
}

/// Gives one of `file_facts`.
#[derive(Default)]
pub struct FileFact<const INDEX: usize>;

impl<const INDEX: usize> Opcode<FileArgs<'_>> for FileFact<INDEX> {
    fn init(&mut self, a: FileArgs, cx: &Context) -> Result {
        a.out.set(file_facts(&cx.file_name(a.file, "soundin"), a.allow_raw != 0.0, cx)?[INDEX]);
        Ok(())
    }
}

/// Seconds, channels, rate and bits.
fn file_facts(name: &str, allow_raw: bool, cx: &Context) -> Result<[f64; 4]> {
    let sound = match cx.sound(name, None) {
        Ok(sound) => sound,
        Err(error) => {
            find_sound(name, cx.search())?;
            if !allow_raw {
                return Ok([0.0; 4]);
            }
            if let Ok(file) = Pvoc::read(name, cx.search()) {
                let header = file.header;
                return Ok([
                    (file.frames() * header.hop) as f64 / header.rate,
                    header.channels as f64,
                    header.rate,
                    0.0,
                ]);
            }
            if let Ok(Convolution { rate, channels, frames, .. }) = Convolution::read(name, cx.search()) {
                return Ok([frames as f64 / rate, channels as f64, rate, 0.0]);
            }
            let (encoding, channels) = (RawEncoding::Signed16, cx.header().channels);
            let sound = cx.sound(name, Some(RawFormat { encoding, channels, rate: cx.sr, ignore_header: false }))?;
            cx.warn(
                Diagnostic::warning(&error.message)
                    .help("it is taken for bare 16-bit samples at `sr`, in `nchnls` channels"),
            );
            sound
        }
    };
    Ok([sound.frames() as f64 / sound.rate, sound.channels as f64, sound.rate, f64::from(sound.bits)])
}

opcode! {
    /// The largest magnitude in a sound file, on the scale of `0dbfs`.
    "filepeak" => FilePeak,
    FilePeakArgs {
        /** The peak. */                                     out: OutI,
        /** The file's name, or the N of `soundin.N`. */     file: Name,
        /** The channel, counted from 1, or 0 for all. */    channel: I = 0.0,
    }
}

#[derive(Default)]
pub struct FilePeak;

impl Opcode<FilePeakArgs<'_>> for FilePeak {
    fn init(&mut self, a: FilePeakArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "soundin");
        let sound = cx.sound(&name, None)?;
        let peak = |channel| (0..sound.frames()).map(|frame| sound.sample(frame, channel).abs()).fold(0.0, f64::max);
        a.out.set(
            super::chosen_channels(&name, sound.channels, a.channel)?.map(peak).fold(0.0, f64::max) * cx.full_scale,
        );
        Ok(())
    }
}

opcode! {
    /// Whether a sound file can be found.
    "filevalid" => FileValid,
    FileValidArgs {
        /** 1 if so, otherwise 0. */                      out: OutIK,
        /** The file's name, or the N of `soundin.N`. */  file: Name,
    }
}

#[derive(Default)]
pub struct FileValid;

impl Opcode<FileValidArgs<'_>> for FileValid {
    /// The piece may be writing the file.
    const EFFECTS: Effects = Effects::reading(Resource::Text);

    fn perform(&mut self, a: FileValidArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "soundin");
        a.out.set(f64::from(cx.search().find(&name, Folder::Sound).is_some()));
        Ok(())
    }
}

opcode! {
    /// The number of channels in a table: 1 unless it was read from a sound file.
    "ftchnls" => TableFact<0>,
    /// The time in seconds at which the sustain loop of a table's sound file starts, or 0.
    "ftlptim" => TableFact<1>,
    /// The pitch in Hz that a table's sound file says it was recorded at, or -1.
    "ftcps" => TableFact<2>,
    TableArgs {
        /** The answer. */  out: OutI,
        /** The table. */   table: TableNumber,
    }
}

#[derive(Default)]
pub struct TableFact<const INDEX: usize>;

impl<const INDEX: usize> Opcode<TableArgs<'_>> for TableFact<INDEX> {
    fn init(&mut self, a: TableArgs, cx: &Context) -> Result {
        let facts = cx.table(a.table)?.recording().map_or([1.0, 0.0, -1.0], |recording| {
            let loop_start = recording.sampler.sustain.map_or(0.0, |sustain| sustain.start as f64 / cx.sr);
            [recording.channels as f64, loop_start, recording.sampler.base_frequency.unwrap_or(-1.0)]
        });
        a.out.set(facts[INDEX]);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Facts about sound files",
    opcodes: &[FileArgs::SPECS, FilePeakArgs::SPECS, FileValidArgs::SPECS, TableArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use super::super::fixtures::{Files, start};

    #[test]
    fn files_and_their_tables_are_described() {
        let files = Files::new();
        let (file, raw) = (files.sound(500, 2, &[0.5, 0.25, -0.75, 0.0]), files.bytes(&[1; 20]));
        for (question, answer) in [
            ("filelen(FILE)", 0.004),
            ("filenchnls(FILE)", 2.0),
            ("filesr(FILE)", 500.0),
            ("filebit(FILE)", -1.0),
            ("filepeak(FILE)", 0.75),
            ("filepeak(FILE, 2)", 0.25),
            ("filevalid(FILE)", 1.0),
            ("filevalid(\"no such file\")", 0.0),
            ("filelen(RAW)", 0.01),
            ("filelen(RAW, 0)", 0.0),
            ("ftchnls(1)", 2.0),
            ("ftlptim(1)", 0.0),
            ("ftcps(1)", -1.0),
        ] {
            let orchestra = format!("instr 1\nianswer = {question}\na1 = ianswer\nout a1\nendin");
            let orchestra = orchestra.replace("FILE", &file).replace("RAW", &raw);
            let played = crate::testing::render(&orchestra, &format!("f1 0 0 -1 {file} 0 0 0\ni1 0 0.01"));
            assert_eq!(played.channels[0][0], answer, "{question}");
        }
        assert_eq!(start(&format!("k1 filevalid {file}\na1 = k1"), 1), [1.0]);
    }
}
