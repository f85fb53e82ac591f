//! A General MIDI module: its parts, the system-exclusive messages that it obeys, and which instrument plays what.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::message::centred;
use super::part::{Master, Part, Standard, Tuning};
use super::{CHANNELS, Key, Voice};

const NON_REAL_TIME: u8 = 0x7E;
const REAL_TIME: u8 = 0x7F;
const ROLAND: u8 = 0x41;
const YAMAHA: u8 = 0x43;
const ORCHESTRA_KIT: u8 = 48;
const EFFECTS_KIT: u8 = 56;

/// Some notes. Channels and programs count from 0.
#[derive(Clone)]
pub enum Selection {
    Channels(RangeInclusive<u8>),
    Programs { programs: RangeInclusive<u8>, bank: Option<u8> },
    Drums { keys: RangeInclusive<u8>, kit: Option<u8> },
}

#[derive(Clone)]
pub struct Route {
    pub notes: Selection,
    /// 0 plays nothing.
    pub instrument: u32,
}

impl Route {
    fn takes(&self, key: &Key) -> bool {
        match &self.notes {
            Selection::Channels(channels) => channels.contains(&key.channel),
            Selection::Programs { programs, bank } => {
                !key.drum && programs.contains(&key.program) && bank.is_none_or(|bank| bank == key.bank)
            }
            Selection::Drums { keys, kit } => {
                key.drum && keys.contains(&key.number) && kit.is_none_or(|kit| kit == key.program)
            }
        }
    }
}

pub(super) struct General {
    /// Whole ports of them, as far as messages have come.
    pub parts: Vec<Part>,
    pub routes: Vec<Route>,
    tunings: BTreeMap<[u8; 2], Tuning>,
}

impl Default for General {
    fn default() -> Self {
        let parts = (0..CHANNELS).map(|channel| Part::new(channel, Master::default())).collect();
        Self { parts, routes: Vec::new(), tunings: BTreeMap::new() }
    }
}

impl General {
    pub fn part(&mut self, channel: u8) -> &mut Part {
        while self.parts.len() <= usize::from(channel) {
            self.parts.push(Part::new(self.parts.len(), self.parts[0].master));
        }
        &mut self.parts[usize::from(channel)]
    }

    /// The last route that takes the note.
    pub fn instrument(&self, key: &Key) -> Option<u32> {
        self.routes.iter().rfind(|route| route.takes(key)).map(|route| route.instrument)
    }

    pub fn receive(&mut self, voice: Voice) {
        let chosen = self.part(voice.channel).tuning_choice;
        self.part(voice.channel).receive(voice);
        if self.part(voice.channel).tuning_choice != chosen {
            self.hand_out_tunings();
        }
    }

    /// Takes a system-exclusive message, and says whether it was a reset.
    pub fn receive_exclusive(&mut self, data: &[u8]) -> bool {
        let standard = match *data {
            [NON_REAL_TIME, _, 0x09, 0x01, ..] => Standard::Gm,
            [NON_REAL_TIME, _, 0x09, 0x03, ..] => Standard::Gm2,
            [ROLAND, _, 0x42, 0x12, 0x40 | 0x00, 0x00, 0x7F, ..] => Standard::Gs,
            [YAMAHA, _, 0x4C, 0x00, 0x00, 0x7E | 0x7F, ..] => Standard::Xg,
            _ => {
                self.adjust(data);
                return false;
            }
        };
        for (channel, part) in self.parts.iter_mut().enumerate() {
            *part = Part::new(channel, Master { standard, ..Master::default() });
        }
        true
    }

    fn adjust(&mut self, data: &[u8]) {
        let mut master = self.parts[0].master;
        match *data {
            _ if !data.is_ascii() => {}
            [REAL_TIME, _, 0x04, 0x01, _, volume, ..]
            | [ROLAND, _, 0x42, 0x12, 0x40, 0x00, 0x04, volume, _]
            | [YAMAHA, _, 0x4C, 0x00, 0x00, 0x04, volume] => master.volume = f64::from(volume) / 127.0,
            [REAL_TIME, _, 0x04, 0x03, low, high, ..] => master.fine = centred(high, low),
            [ROLAND, _, 0x42, 0x12, 0x40, 0x00, 0x00, a, b, c, d, _]
            | [YAMAHA, _, 0x4C, 0x00, 0x00, 0x00, a, b, c, d] => {
                let tenths_of_cents = [a, b, c, d].iter().fold(0.0, |sum, digit| sum * 16.0 + f64::from(digit & 15));
                master.fine = ((tenths_of_cents - 1024.0) / 1000.0).min(1.0);
            }
            [REAL_TIME, _, 0x04, 0x04, _, shift, ..]
            | [ROLAND, _, 0x42, 0x12, 0x40, 0x00, 0x05, shift, _]
            | [YAMAHA, _, 0x4C, 0x00, 0x00, 0x06, shift] => master.coarse = f64::from(shift) - 64.0,
            [ROLAND, _, 0x42, 0x12, 0x40, block @ 0x10..0x20, address, ref values @ .., _] => {
                self.adjust_gs_part(block & 15, address, values);
            }
            [YAMAHA, _, 0x4C, 0x08, channel, 0x07, mode] => self.part(channel).drum = mode > 0,
            [YAMAHA, _, 0x4C, 0x08, channel, note @ 0x41..=0x4C, cents] => {
                self.part(channel).scale[usize::from(note - 0x41)] = from_cents(cents);
            }
            [NON_REAL_TIME | REAL_TIME, _, 0x08, form, ref rest @ ..] => self.retune(form, rest),
            _ => {}
        }
        self.parts.iter_mut().for_each(|part| part.master = master);
    }

    fn adjust_gs_part(&mut self, block: u8, address: u8, values: &[u8]) {
        // GS counts channel 10 first.
        let part = self.part(if block == 0 { 9 } else { block - u8::from(block < 10) });
        for (address, &value) in (usize::from(address)..).zip(values) {
            match address {
                0x15 => (part.drum, part.bank) = (value > 0, 0),
                0x40..=0x4B => part.scale[address - 0x40] = from_cents(value),
                _ => {}
            }
        }
    }

    /// The MIDI Tuning Standard.
    fn retune(&mut self, form: u8, data: &[u8]) {
        const NAME_LENGTH: usize = 16;
        match (form, data) {
            (0x01, &[program, ref dump @ ..]) => self.retune(0x04, &[&[0, program], dump].concat()),
            (0x04, &[bank, program, ref dump @ ..]) => {
                let pitches = dump.get(NAME_LENGTH..).unwrap_or_default().as_chunks().0;
                self.retune_keys([bank, program], (0..128).zip(pitches).map(|(key, &[a, b, c])| [key, a, b, c]));
            }
            (0x02, &[program, _, ref keys @ ..]) => self.retune_keys([0, program], keys.as_chunks().0.iter().copied()),
            (0x07, &[bank, program, _, ref keys @ ..]) => {
                self.retune_keys([bank, program], keys.as_chunks().0.iter().copied());
            }
            (0x08 | 0x09, &[a, b, c, ref values @ ..]) => {
                let chosen = u32::from(a) << 14 | u32::from(b) << 7 | u32::from(c);
                let offsets: Vec<f64> = match form {
                    0x08 => values.iter().map(|&cents| from_cents(cents)).collect(),
                    _ => values.as_chunks().0.iter().map(|&[high, low]| centred(high, low)).collect(),
                };
                let Some(&scale) = offsets.first_chunk() else { return };
                for (_, part) in (0..CHANNELS).zip(&mut self.parts).filter(|(channel, _)| chosen >> channel & 1 == 1) {
                    part.scale = scale;
                }
            }
            _ => {}
        }
    }

    /// Each change is a key, then the semitone and the two bytes of the fraction that it is to sound.
    fn retune_keys(&mut self, which: [u8; 2], changes: impl Iterator<Item = [u8; 4]>) {
        let tuning = self.tunings.entry(which).or_insert_with(|| Arc::new(std::array::from_fn(|key| key as f64)));
        let tuning = Arc::make_mut(tuning);
        for [key, semitone, high, low] in changes.filter(|change| change[1..] != [0x7F; 3]) {
            tuning[usize::from(key)] = f64::from(semitone) + (centred(high, low) + 1.0) / 2.0;
        }
        self.hand_out_tunings();
    }

    fn hand_out_tunings(&mut self) {
        for part in &mut self.parts {
            part.tuning = part.tuning_choice.and_then(|which| self.tunings.get(&which).cloned());
        }
    }
}

/// Semitones, from cents that count from 64.
fn from_cents(value: u8) -> f64 {
    (f64::from(value) - 64.0) / 100.0
}

/// Drums of one class cut each other short, as a closed hi-hat does an open one. 0 is no class.
pub(super) fn exclusive_class(kit: u8, key: u8) -> u16 {
    match (kit, key) {
        (EFFECTS_KIT, 41 | 42) => 7,
        (EFFECTS_KIT, _) | (ORCHESTRA_KIT, 30 | 42 | 44 | 46) => 0,
        (ORCHESTRA_KIT, 27..=29) | (_, 42 | 44 | 46) => 1,
        (_, 71 | 72) => 2,
        (_, 73 | 74) => 3,
        (_, 78 | 79) => 4,
        (_, 80 | 81) => 5,
        (_, 86 | 87) => 6,
        (_, 29 | 30) => 7,
        _ => 0,
    }
}
