//! Tables, saved to files and loaded from them, in the two layouts that Csound writes.

use std::io::Write;

use super::files::{contents, write_whole};
use crate::audio::{Container, Writer};
use crate::opcodes::language::recording::{format_of, gain_of};
use crate::tables::Table;
use crate::unit::prelude::*;

/// In a binary file each table has a header of this many bytes, which starts with its length.
const HEADER_BYTES: usize = 16088;
const END_OF_HEADER: &str = "---------END OF HEADER--------------\n";
const END_OF_TABLE: &str = "---------END OF TABLE---------------\n";

/// Csound takes its oscillators' constants from the header, so they must be right for it to load the file.
fn encode(table: &Table, number: i32, as_text: bool, sr: f64, bytes: &mut Vec<u8>) {
    let (length, channels) = (table.len() as i32, table.recording().map_or(1, |sound| sound.channels as i32));
    let (mask, bits) = match table.len().is_power_of_two() {
        true => (length - 1, 28u32.saturating_sub(length.ilog2()) as i32),
        false => (-1, 0),
    };
    let (low_mask, fraction) = ((1 << bits) - 1, 1.0 / f64::from(1 << bits));
    let (frames, rate) = (length / channels, table.recording().map_or(sr, |sound| sound.rate));
    if as_text {
        let header = format!(
            "======= TABLE {number} size: {length} values ======\nflen: {length}\nlenmask: {mask}\nlobits: {bits}\n\
             lomask: {low_mask}\nlodiv: {fraction:.6}\ncvtbas: 0.000000\ncpscvt: 0.000000\nloopmode1: 0\nloopmode2: 0\n\
             begin1: 0\nend1: 0\nbegin2: 0\nend2: 0\nsoundend: 0\nflenfrms: {frames}\nnchnls: {channels}\nfno: {number}\n\
             gen01args.gen01: 0.000000\ngen01args.ifilno: 0.000000\ngen01args.iskptim: 0.000000\n\
             gen01args.iformat: 0.000000\ngen01args.channel: 0.000000\ngen01args.sample_rate: {rate:.6}\n{END_OF_HEADER}"
        );
        bytes.extend(header.bytes());
        table.points().iter().for_each(|point| drop(writeln!(bytes, "{point:.6}")));
        return bytes.extend(END_OF_TABLE.bytes());
    }
    let start = bytes.len();
    bytes.extend([length, mask, bits, low_mask].into_iter().flat_map(i32::to_le_bytes).chain(fraction.to_le_bytes()));
    bytes.resize(start + 64, 0);
    bytes.extend([frames, channels, number].into_iter().flat_map(i32::to_le_bytes));
    bytes.resize(start + HEADER_BYTES - 8, 0);
    bytes.extend([rate].iter().chain(table.points()).flat_map(|point| point.to_le_bytes()));
}

/// Takes the points of the first table, with its guard, off the front of a file.
fn decode(bytes: &mut &[u8], as_text: bool) -> Option<Vec<f64>> {
    let points: Vec<_> = if as_text {
        let (_, rest) = std::str::from_utf8(bytes).ok()?.split_once(END_OF_HEADER.trim_end())?;
        let (points, rest) = rest.split_once(END_OF_TABLE.trim_end())?;
        *bytes = rest.as_bytes();
        points.split_ascii_whitespace().map(|point| point.parse().ok()).collect::<Option<_>>()?
    } else {
        let length = usize::try_from(i32::from_le_bytes(*bytes.first_chunk()?)).ok()?;
        let (points, rest) = bytes.get(HEADER_BYTES..)?.split_at_checked((length + 1).checked_mul(8)?)?;
        *bytes = rest;
        points.as_chunks().0.iter().map(|&point| f64::from_le_bytes(point)).collect()
    };
    Some(points).filter(|points| points.len() >= 2)
}

#[derive(Default)]
pub struct Transfer<const LOAD: bool>;

impl<const LOAD: bool> Transfer<LOAD> {
    const TOUCHES: Effects = if LOAD {
        Effects::writing(Resource::Tables)
    } else {
        Effects::EXTERNAL.and(Effects::reading(Resource::Tables))
    };

    fn run(file: Value, as_text: bool, numbers: &List<I>, cx: &Context) -> Result {
        if LOAD {
            return load(&cx.file_name(file, "ftsave"), as_text, numbers, cx);
        }
        let mut bytes = Vec::new();
        for number in numbers.iter() {
            encode(&*cx.table(number)?, number as i32, as_text, cx.sr, &mut bytes);
        }
        write_whole(&cx.file_name(file, "ftsave"), &bytes, cx)
    }
}

fn load(name: &str, as_text: bool, numbers: &List<I>, cx: &Context) -> Result {
    let mut bytes = &contents(name, cx)?[..];
    for number in numbers.iter() {
        let points = decode(&mut bytes, as_text).ok_or_else(|| {
            Diagnostic::error(format!("`{name}` holds nothing that can be loaded into table {number}"))
                .help("give the same format as `ftsave` had, and no more tables")
        })?;
        let mut table = cx.table_mut(number)?;
        if points.len() == table.points().len() {
            table.points_mut().copy_from_slice(&points);
        } else {
            *table = Table::with_guard(points);
        }
    }
    Ok(())
}

opcode! {
    /// Saves tables to a file.
    "ftsave" => Transfer<false>,
    /// Loads tables from a file that `ftsave` wrote. They must exist, and take the sizes that were saved.
    "ftload" => Transfer<true>,
    TransferArgs {
        /** The file's name. */                             file: Name,
        /** 0 for binary, or 1 for text to six decimals. */ text: I,
        /** The tables. */                                  tables: Many<I, 1>,
    }
}

impl<const LOAD: bool> Opcode<TransferArgs<'_>> for Transfer<LOAD> {
    const EFFECTS: Effects = Self::TOUCHES;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: TransferArgs, cx: &Context) -> Result {
        Self::run(a.file, a.text != 0.0, &a.tables, cx)
    }
}

opcode! {
    /// As `ftsave`, in every period in which a trigger is not zero.
    "ftsavek" => Transfer<false>,
    /// As `ftload`, in every period in which a trigger is not zero.
    "ftloadk" => Transfer<true>,
    TriggeredTransferArgs {
        /** The file's name. */                             file: Name,
        /** The trigger. */                                 trigger: K,
        /** 0 for binary, or 1 for text to six decimals. */ text: I,
        /** The tables. */                                  tables: Many<I, 1>,
    }
}

impl<const LOAD: bool> Opcode<TriggeredTransferArgs<'_>> for Transfer<LOAD> {
    const EFFECTS: Effects = Self::TOUCHES;

    fn perform(&mut self, a: TriggeredTransferArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 { Ok(()) } else { Self::run(a.file, a.text != 0.0, &a.tables, cx) }
    }
}

fn write_sound(number: f64, name: &str, format: f64, [start, end]: [f64; 2], cx: &Context) -> Result {
    let (table, path) = (cx.table(number)?, cx.output_path(name)?);
    let format = format_of(format, &path)?;
    let (rate, channels) = table.recording().map_or((cx.sr, 1), |sound| (sound.rate, sound.channels));
    let end = if end >= 1.0 { (end as usize).min(table.len()) } else { table.len() };
    let points = table.points().get(start as usize..end).unwrap_or_default();
    let gain = if format.container == Container::Raw { gain_of(format, cx) } else { 1.0 };
    let samples: Vec<_> = points[..points.len() / channels * channels].iter().map(|point| point * gain).collect();
    cx.world.sounds.borrow_mut().forget(&path);
    let mut writer = Writer::create(&path, format, rate, channels)?;
    writer.write(&samples)?;
    writer.finish()
}

opcode! {
    /// Writes a table as a sound file, in which 1 is full scale.
    "ftaudio" => Transfer<false>,
    SoundArgs {
        /** 1, once it is written. */                      done: OutI,
        /** The table. */                                  table: TableNumber,
        /** The file's name. */                            file: S,
        /** A format, as in `fout`. */                     format: I,
        /** The first point to write. */                   start: I = 0.0,
        /** The point after the last, or 0 for all. */     end: I = 0.0,
    }
}

impl Opcode<SoundArgs<'_>> for Transfer<false> {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: SoundArgs, cx: &Context) -> Result {
        write_sound(a.table, &a.file, a.format, [a.start, a.end], cx).map(|()| a.done.set(1.0))
    }
}

opcode! {
    /// Writes a table as a sound file, in every period in which a trigger is not zero.
    "ftaudio" => Transfer<false>,
    TriggeredSoundArgs {
        /** 1, once it has been written. */                      done: OutK,
        /** The trigger. */                                      trigger: K,
        /** The table. */                                        table: KTableNumber,
        /** The file's name. */                                  file: S,
        /** A format, as in `fout`. */                           format: K,
        /** Not used: the file is always written at once. */     background: I = 1.0,
        /** The first point to write. */                         start: K = 0.0,
        /** The point after the last, or 0 for all. */           end: K = 0.0,
    }
}

impl Opcode<TriggeredSoundArgs<'_>> for Transfer<false> {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const KEEPS_OUTPUTS: bool = true;

    fn perform(&mut self, a: TriggeredSoundArgs, cx: &Context) -> Result {
        if a.trigger != 0.0 {
            write_sound(a.table, &a.file, a.format, [a.start, a.end], cx)?;
            a.done.set(1.0);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Tables in files",
    opcodes: &[TransferArgs::SPECS, TriggeredTransferArgs::SPECS, SoundArgs::SPECS, TriggeredSoundArgs::SPECS],
};
