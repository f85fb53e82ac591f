//! Reads the chunks of an SF2 file, all but the samples' points.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

use super::bank::{Bank, Preset, Sample};
use super::modulator::Modulator;
use super::zone::{Generator, Zone, Zones};
use crate::source::{Diagnostic, Result};

const MAX_CHUNKS: usize = 1024;
/// The format's 16-bit indices reach no further in any table.
const MAX_RECORDS: u64 = 1 << 16;
const MAX_MODULATORS: usize = 256;
/// The zones of all the instruments of one preset, which each of its notes looks through.
const MAX_PRESET_ZONES: usize = 1 << 18;
/// How many times over the samples, which may overlap, may cover their chunk.
const MAX_OVERLAP: u64 = 64;

// The bits of a sample's type.
const COMPRESSED: u16 = 0x10;
const IN_ROM: u16 = 0x8000;

enum Fault {
    Unreadable(io::Error),
    Foreign,
    Compressed,
    Damaged(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Unreadable(error)
    }
}

type Parsed<T> = std::result::Result<T, Fault>;

impl Bank {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        read(path, name.clone()).map_err(|fault| match fault {
            Fault::Unreadable(error) => Diagnostic::error(format!("cannot read the SoundFont `{name}`: {error}"))
                .help("give the path of an .sf2 file"),
            Fault::Foreign => Diagnostic::error(format!("`{name}` is not a SoundFont 2 bank"))
                .help("give an .sf2 file; unpack an archive first, and convert an SFZ, DLS or SBK bank"),
            Fault::Compressed => Diagnostic::error(format!("`{name}` is an SF3 bank, whose samples are compressed"))
                .help("use its .sf2 edition, or convert it with an editor such as Polyphone"),
            Fault::Damaged(why) => Diagnostic::error(format!("the SoundFont `{name}` is damaged: {why}"))
                .help("get a fresh copy of it, or save it again from a SoundFont editor"),
        })
    }
}

fn word(record: &[u8], at: usize) -> u16 {
    u16::from_le_bytes([record[at], record[at + 1]])
}

fn long(record: &[u8], at: usize) -> u32 {
    u32::from(word(record, at)) | u32::from(word(record, at + 2)) << 16
}

/// The name that starts a record.
fn name_of(record: &[u8]) -> String {
    let letters = record[..20].iter().take_while(|&&byte| byte != 0).map(|&byte| char::from(byte));
    letters.filter(|letter| !letter.is_control()).collect()
}

struct Chunks {
    file: File,
    places: HashMap<[u8; 4], Range<u64>>,
}

impl Chunks {
    fn find(mut file: File) -> Parsed<Self> {
        let (length, mut header) = (file.metadata()?.len(), Vec::new());
        file.by_ref().take(12).read_to_end(&mut header)?;
        if !header.starts_with(b"RIFF") || header.get(8..) != Some(b"sfbk") {
            return Err(Fault::Foreign);
        }
        let (mut places, mut at) = (HashMap::new(), 12);
        // No two lists have chunks of one name, so the lists are walked as one. The sample headers come last.
        for _ in 0..MAX_CHUNKS {
            if at + 8 > length || places.contains_key(b"shdr") {
                break;
            }
            let mut header = [0; 9];
            file.seek(SeekFrom::Start(at))?;
            file.read_exact(&mut header[..8])?;
            let (name, end) = ([header[0], header[1], header[2], header[3]], at + 8 + u64::from(long(&header, 4)));
            if &name == b"LIST" {
                at += 12;
                continue;
            } else if end > length {
                return Err(Fault::Damaged(format!("it ends within its `{}` chunk", name.escape_ascii())));
            }
            places.insert(name, at + 8..end);
            // Some writers leave out the byte that pads an odd chunk.
            file.seek(SeekFrom::Start(end))?;
            at = end + u64::from((end - at) % 2 == 1 && file.read(&mut header[8..])? == 1 && header[8] == 0);
        }
        Ok(Self { file, places })
    }

    fn place(&self, name: &[u8; 4]) -> Parsed<Range<u64>> {
        let missing = || Fault::Damaged(format!("it has no `{}` chunk", name.escape_ascii()));
        self.places.get(name).cloned().ok_or_else(missing)
    }

    fn records<const SIZE: usize>(&mut self, name: &[u8; 4]) -> Parsed<Vec<[u8; SIZE]>> {
        let Range { start, end } = self.place(name)?;
        let (count, rest) = ((end - start) / SIZE as u64, (end - start) % SIZE as u64);
        if rest != 0 || count > MAX_RECORDS {
            return Err(Fault::Damaged(format!("its `{}` chunk has an impossible size", name.escape_ascii())));
        }
        let mut records = vec![[0; SIZE]; count as usize];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(records.as_flattened_mut())?;
        Ok(records)
    }

    /// The zones of presets or of instruments, from the chunks of their bags, generators and modulators.
    fn zones(&mut self, [bags, generators, modulators]: [&[u8; 4]; 3], link: Generator) -> Parsed<Vec<Zone>> {
        let (bags, generators) = (self.records::<4>(bags)?, self.records::<4>(generators)?);
        let modulators = self.records::<10>(modulators)?;
        let zone = |pair: &[[u8; 4]]| {
            let mut zone = Zone::default();
            for record in owned(&generators, pair, 0)? {
                if let Some(amount) = zone.amounts.get_mut(usize::from(word(record, 0))) {
                    *amount = Some(word(record, 2) as i16);
                }
                if zone.get(link).is_some() {
                    break;
                }
            }
            zone.modulators.extend(owned(&modulators, pair, 2)?.iter().map(|record| {
                let [source, destination, amount, scale, transform] = [0, 2, 4, 6, 8].map(|at| word(record, at));
                Modulator { source, destination, amount: amount as i16, scale, transform }
            }));
            match zone.modulators.len() {
                ..=MAX_MODULATORS => Ok(zone),
                _ => Err(Fault::Damaged(format!("a zone has over {MAX_MODULATORS} modulators"))),
            }
        };
        bags.windows(2).map(zone).collect()
    }
}

/// The items of a record: from the index that it holds at `at`, up to that of the next record.
fn owned<'a, T, const SIZE: usize>(items: &'a [T], pair: &[[u8; SIZE]], at: usize) -> Parsed<&'a [T]> {
    let range = usize::from(word(&pair[0], at))..usize::from(word(&pair[1], at));
    items.get(range).ok_or_else(|| Fault::Damaged("its tables of zones do not fit together".to_owned()))
}

/// A first zone that plays nothing is the global one.
fn grouped(header: &[u8], zones: &[Zone], link: Generator) -> Zones {
    Zones {
        name: name_of(header),
        global: zones.first().filter(|zone| zone.get(link).is_none()).cloned().unwrap_or_default(),
        local: zones.iter().filter(|zone| zone.get(link).is_some()).cloned().collect(),
    }
}

fn sample(record: &[u8; 46], points_in_file: u64) -> Parsed<Sample> {
    let ([start, end, loop_start, loop_end, rate], kind) =
        ([20, 24, 28, 32, 36].map(|at| long(record, at)), word(record, 44));
    if kind & COMPRESSED != 0 {
        return Err(Fault::Compressed);
    }
    let is_there = kind & IN_ROM == 0 && u64::from(end) <= points_in_file && rate > 0;
    Ok(Sample {
        points: if is_there { start..end } else { 0..0 },
        looped: [loop_start, loop_end],
        rate,
        root_key: if record[40] < 128 { record[40] } else { 60 },
        correction: record[41] as i8,
        recording: OnceLock::new(),
    })
}

fn read(path: &Path, name: String) -> Parsed<Bank> {
    let mut chunks = Chunks::find(File::open(path)?)?;
    match chunks.records::<4>(b"ifil")?.first().map(|version| word(version, 0)) {
        Some(2) => {}
        Some(3) => return Err(Fault::Compressed),
        _ => return Err(Fault::Foreign),
    }
    let data = chunks.place(b"smpl")?;
    let points = (data.end - data.start) / 2;
    // Every table ends with a record that only closes it.
    let samples =
        chunks.records(b"shdr")?.windows(2).map(|pair| sample(&pair[0], points)).collect::<Parsed<Vec<_>>>()?;
    if samples.iter().map(|sample| sample.points.len() as u64).sum::<u64>() > MAX_OVERLAP * points {
        return Err(Fault::Damaged("its samples lie on top of each other".to_owned()));
    }

    let zones = chunks.zones([b"ibag", b"igen", b"imod"], Generator::Sample)?;
    let instrument = |pair: &[[u8; 22]]| Ok(grouped(&pair[0], owned(&zones, pair, 20)?, Generator::Sample));
    let instruments = chunks.records(b"inst")?.windows(2).map(instrument).collect::<Parsed<Vec<_>>>()?;

    let zones = chunks.zones([b"pbag", b"pgen", b"pmod"], Generator::Instrument)?;
    let preset = |pair: &[[u8; 38]]| {
        let zones = grouped(&pair[0], owned(&zones, pair, 24)?, Generator::Instrument);
        let size = |zone: &Zone| Some(instruments.get(zone.link(Generator::Instrument)?)?.local.len());
        match zones.local.iter().map(size).sum() {
            Some(..=MAX_PRESET_ZONES) => Ok(Preset { program: word(&pair[0], 20), bank: word(&pair[0], 22), zones }),
            Some(_) => Err(Fault::Damaged(format!("preset `{}` has over {MAX_PRESET_ZONES} zones", zones.name))),
            None => Err(Fault::Damaged(format!("preset `{}` plays an instrument that is not there", zones.name))),
        }
    };
    let mut presets = chunks.records(b"phdr")?.windows(2).map(preset).collect::<Parsed<Vec<_>>>()?;
    if presets.is_empty() {
        return Err(Fault::Damaged("it has no presets".to_owned()));
    }
    presets.sort_by_key(|preset| (preset.bank, preset.program));
    Ok(Bank { name, presets, instruments, samples, file: Mutex::new(chunks.file), data })
}
