//! A bank's presets, instruments and samples. A sample is read from the file when a note first needs it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::zone::{self, Generator, Zone, Zones};
use crate::source::{Diagnostic, Result};

pub const DRUM_BANK: u16 = 128;
/// The points that are kept past a sample's end, for interpolation.
const MARGIN: u64 = 4;

pub struct Preset {
    pub bank: u16,
    pub program: u16,
    pub zones: Zones,
}

pub struct Sample {
    /// Its points among those of the file. Empty if they are not there.
    pub(super) points: Range<u32>,
    pub(super) looped: [u32; 2],
    pub rate: u32,
    pub root_key: u8,
    /// In cents.
    pub correction: i8,
    pub(super) recording: OnceLock<Recording>,
}

impl Sample {
    /// Its start, end, loop start and loop end, from its first point, with the offsets that `amount` gives.
    pub fn places(&self, amount: impl Fn(Generator) -> i64) -> [i64; 4] {
        let Range { start, end } = self.points;
        zone::moved([start, end, self.looped[0], self.looped[1]].map(|at| i64::from(at) - i64::from(start)), amount)
    }
}

/// A sample's 16-bit points as the file has them, after one of silence.
#[derive(Clone)]
pub struct Recording(pub(super) Arc<Vec<u8>>);

impl Recording {
    /// 0 outside the sample.
    #[inline]
    pub fn point(&self, index: i64) -> i16 {
        self.0.as_chunks().0.get(index.wrapping_add(1) as usize).map_or(0, |&bytes| i16::from_le_bytes(bytes))
    }
}

/// One sample that a note plays, and the zones that lead to it, each with its global zone.
#[derive(Clone, Copy)]
pub struct Layer<'a> {
    pub preset: [&'a Zone; 2],
    pub instrument: [&'a Zone; 2],
    pub sample: &'a Sample,
}

pub struct Bank {
    /// The file's, for messages.
    pub name: String,
    /// In order of bank and program.
    pub presets: Vec<Preset>,
    pub instruments: Vec<Zones>,
    pub(super) samples: Vec<Sample>,
    pub(super) file: Mutex<File>,
    /// The bytes of the file that hold the samples.
    pub(super) data: Range<u64>,
}

impl Bank {
    /// The most samples that one note may play at once.
    pub const MAX_LAYERS: usize = 128;

    pub fn find(&self, bank: u16, program: u16) -> Option<usize> {
        let index = self.presets.partition_point(|preset| (preset.bank, preset.program) < (bank, program));
        self.presets.get(index).filter(|preset| (preset.bank, preset.program) == (bank, program)).map(|_| index)
    }

    /// The preset, or else the same program of bank 0, or else the first kit or the first melodic preset.
    pub fn nearest(&self, bank: u16, program: u16) -> Option<&Preset> {
        let is_drum = bank == DRUM_BANK;
        match self.find(bank, program).or_else(|| self.find(0, program).filter(|_| !is_drum)) {
            Some(index) => self.presets.get(index),
            None => self.presets.iter().find(|preset| (preset.bank == DRUM_BANK) == is_drum),
        }
    }

    pub fn instrument_of(&self, zone: &Zone) -> Option<&Zones> {
        self.instruments.get(zone.link(Generator::Instrument)?)
    }

    pub fn sample_of(&self, zone: &Zone) -> Option<&Sample> {
        self.samples.get(zone.link(Generator::Sample)?).filter(|sample| !sample.points.is_empty())
    }

    pub fn layers<'a>(&'a self, preset: &'a Preset, key: u8, velocity: u8) -> impl Iterator<Item = Layer<'a>> {
        let chosen = preset.zones.taking(key, velocity).filter_map(|zone| Some((zone, self.instrument_of(zone)?)));
        chosen.flat_map(move |(outer, instrument)| {
            instrument.taking(key, velocity).filter_map(move |zone| {
                let (preset, instrument) = ([outer, &preset.zones.global], [zone, &instrument.global]);
                Some(Layer { preset, instrument, sample: self.sample_of(zone)? })
            })
        })
    }

    /// Refuses a note of too many layers.
    pub fn gather<'a>(&self, layers: impl Iterator<Item = Layer<'a>>) -> Result<Vec<(Layer<'a>, Recording)>> {
        let layers = Vec::from_iter(layers.take(Self::MAX_LAYERS + 1));
        if layers.len() > Self::MAX_LAYERS {
            return Err(Diagnostic::error(format!(
                "`{}` plays over {} samples for a note",
                self.name,
                Self::MAX_LAYERS
            ))
            .help("give the preset fewer layers, or choose another"));
        }
        layers.into_iter().map(|layer| Ok((layer, self.recording(layer.sample)?))).collect()
    }

    /// Reads every sample now, and not when a note first needs it.
    pub fn read_all(&self) -> Result {
        self.samples
            .iter()
            .filter(|sample| !sample.points.is_empty())
            .try_for_each(|sample| self.recording(sample).map(drop))
    }

    fn recording(&self, sample: &Sample) -> Result<Recording> {
        if let Some(recording) = sample.recording.get() {
            return Ok(recording.clone());
        }
        let start = self.data.start + 2 * u64::from(sample.points.start);
        let end = self.data.end.min(self.data.start + 2 * (u64::from(sample.points.end) + MARGIN));
        let mut bytes = vec![0; 2 + (end - start) as usize];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut bytes[2..])).map_err(|error| {
            Diagnostic::error(format!("cannot read a sample of `{}`: {error}", self.name))
                .help("the file must stay as it is while it is played")
        })?;
        Ok(sample.recording.get_or_init(|| Recording(Arc::new(bytes))).clone())
    }

    /// A warning, if some samples cannot be played.
    pub fn losses(&self) -> Option<Diagnostic> {
        let zones = self.instruments.iter().flat_map(|instrument| &instrument.local);
        let lost = zones.filter(|zone| self.sample_of(zone).is_none()).count();
        (lost > 0).then(|| {
            Diagnostic::warning(format!("`{}` lacks the samples of {lost} of its zones, which are silent", self.name))
                .help("they are empty, damaged, or in the memory of a sound card")
        })
    }
}
