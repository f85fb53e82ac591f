//! Zones: what a preset or an instrument does over a range of keys and velocities.

use super::modulator::Modulator;

/// The format's parameters that are in use, by their numbers in a file.
#[derive(Clone, Copy)]
pub enum Generator {
    StartOffset = 0,
    EndOffset = 1,
    LoopStartOffset = 2,
    LoopEndOffset = 3,
    CoarseStartOffset = 4,
    ModLfoToPitch = 5,
    VibratoToPitch = 6,
    ModEnvelopeToPitch = 7,
    Cutoff = 8,
    Resonance = 9,
    ModLfoToCutoff = 10,
    ModEnvelopeToCutoff = 11,
    CoarseEndOffset = 12,
    ModLfoToVolume = 13,
    ChorusSend = 15,
    ReverbSend = 16,
    Pan = 17,
    ModLfoDelay = 21,
    ModLfoFrequency = 22,
    VibratoDelay = 23,
    VibratoFrequency = 24,
    /// The first of an envelope's eight: delay, attack, hold, decay, sustain, release, key to hold, key to decay.
    ModEnvelopeDelay = 25,
    VolumeDelay = 33,
    VolumeAttack = 34,
    VolumeDecay = 36,
    VolumeSustain = 37,
    Instrument = 41,
    KeyRange = 43,
    VelocityRange = 44,
    CoarseLoopStartOffset = 45,
    FixedKey = 46,
    FixedVelocity = 47,
    Attenuation = 48,
    CoarseLoopEndOffset = 50,
    CoarseTune = 51,
    FineTune = 52,
    Sample = 53,
    SampleMode = 54,
    ScaleTuning = 56,
    ExclusiveClass = 57,
    RootKey = 58,
}

pub const GENERATORS: usize = 59;

/// Each place in a sample that a zone can move has a fine and a coarse offset.
const OFFSETS: [[Generator; 2]; 4] = [
    [Generator::StartOffset, Generator::CoarseStartOffset],
    [Generator::EndOffset, Generator::CoarseEndOffset],
    [Generator::LoopStartOffset, Generator::CoarseLoopStartOffset],
    [Generator::LoopEndOffset, Generator::CoarseLoopEndOffset],
];

/// A sample's start, end, loop start and loop end, moved by the offsets that `amount` gives.
pub fn moved(places: [i64; 4], amount: impl Fn(Generator) -> i64) -> [i64; 4] {
    std::array::from_fn(|n| places[n] + amount(OFFSETS[n][0]) + 32768 * amount(OFFSETS[n][1]))
}

#[derive(Clone)]
pub struct Zone {
    pub(super) amounts: [Option<i16>; GENERATORS],
    pub(super) modulators: Vec<Modulator>,
}

impl Default for Zone {
    fn default() -> Self {
        Self { amounts: [None; GENERATORS], modulators: Vec::new() }
    }
}

impl Zone {
    pub fn get(&self, generator: Generator) -> Option<i16> {
        self.amounts[generator as usize]
    }

    /// The instrument or the sample that it plays.
    pub fn link(&self, generator: Generator) -> Option<usize> {
        self.get(generator).map(|index| usize::from(index as u16))
    }

    /// `defaults` gives the ranges that it lacks.
    pub fn takes(&self, key: u8, velocity: u8, defaults: Option<&Self>) -> bool {
        [(Generator::KeyRange, key), (Generator::VelocityRange, velocity)].into_iter().all(|(range, value)| {
            let range = self.get(range).or_else(|| defaults?.get(range));
            range.map(i16::to_le_bytes).is_none_or(|[low, high]| (low..=high).contains(&value))
        })
    }
}

/// The zones of a preset or an instrument.
#[derive(Default)]
pub struct Zones {
    pub name: String,
    /// Gives the others what they lack.
    pub global: Zone,
    pub local: Vec<Zone>,
}

impl Zones {
    pub fn taking(&self, key: u8, velocity: u8) -> impl Iterator<Item = &Zone> {
        self.local.iter().filter(move |zone| zone.takes(key, velocity, Some(&self.global)))
    }
}

/// A number for every generator.
#[derive(Clone, Copy)]
pub struct Values(pub [f32; GENERATORS]);

impl std::ops::Index<Generator> for Values {
    type Output = f32;

    fn index(&self, generator: Generator) -> &f32 {
        &self.0[generator as usize]
    }
}

impl Values {
    /// Each pair is a zone and its global zone. An instrument sets values, and a preset adds to them.
    pub fn of(preset: [&Zone; 2], instrument: [&Zone; 2]) -> Self {
        let given = |[local, global]: [&Zone; 2], n: usize| local.amounts[n].or(global.amounts[n]);
        Self(std::array::from_fn(|n| {
            let default = match n {
                8 => 13500,
                21 | 23 | 25..=28 | 30 | 33..=36 | 38 => -12000,
                46 | 47 | 58 => -1,
                56 => 100,
                _ => 0,
            };
            let is_for_instruments = matches!(n, 0..=4 | 12 | 45..=47 | 50 | 54 | 57 | 58);
            let added = given(preset, n).filter(|_| !is_for_instruments).unwrap_or(0);
            f32::from(given(instrument, n).unwrap_or(default)) + f32::from(added)
        }))
    }
}
