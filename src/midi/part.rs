//! A channel as General MIDI has it, with the extensions of GM2, GS and XG that songs rely on.

use std::sync::Arc;

use super::channel::SUSTAIN;
use super::message::centred;
use super::{CHANNELS, Kind, Voice};

const BANK_HIGH: u8 = 0;
const MODULATION: u8 = 1;
const PORTAMENTO_TIME: u8 = 5;
const DATA_HIGH: u8 = 6;
pub(super) const VOLUME: u8 = 7;
pub(super) const PAN: u8 = 10;
const EXPRESSION: u8 = 11;
const BANK_LOW: u8 = 32;
const DATA_LOW: u8 = 38;
const PORTAMENTO: u8 = 65;
pub(super) const SOSTENUTO: u8 = 66;
const SOFT_PEDAL: u8 = 67;
const PORTAMENTO_FROM: u8 = 84;
const REVERB: u8 = 91;
const CHORUS: u8 = 93;
pub(super) const ALL_SOUND_OFF: u8 = 120;
const RESET_CONTROLLERS: u8 = 121;
pub(super) const ALL_NOTES_OFF: u8 = 123;
const MONO: u8 = 126;
const POLY: u8 = 127;

// The registered parameters.
const BEND_RANGE: usize = 0;
const FINE_TUNING: usize = 1;
const COARSE_TUNING: usize = 2;
const TUNING_PROGRAM: usize = 3;
const TUNING_BANK: usize = 4;
const MODULATION_RANGE: usize = 5;
const NO_PARAMETER: [u8; 2] = [127, 127];

pub(super) const GM2_DRUM_BANK: u8 = 120;
pub(super) const GM2_MELODY_BANK: u8 = 121;
const XG_EFFECTS_BANK: u8 = 64;
const XG_EFFECTS_KITS: u8 = 126;
/// The share of a note that goes to an effect when its controller is 127.
const FULL_SEND: f64 = 0.2;

/// Whose rules choose banks. The last reset in the song sets it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Standard {
    Gm,
    Gm2,
    #[default]
    Gs,
    Xg,
}

/// The pitch of each key, as a key with a fraction.
pub(super) type Tuning = Arc<[f64; 128]>;

#[derive(Clone)]
pub struct Part {
    pub controllers: [u8; 128],
    pub key_pressure: [u8; 128],
    pub pressure: u8,
    /// From -1 to 1.
    pub bend: f64,
    /// From 0. On a drum channel it is the kit.
    pub program: u8,
    pub bank: u8,
    pub drum: bool,
    pub(super) mono: bool,
    /// Semitones for each note of the octave, from C.
    pub(super) scale: [f64; 12],
    /// The bank and program of the key tuning that was chosen, and the tuning itself if the song has sent it.
    pub(super) tuning_choice: Option<[u8; 2]>,
    pub(super) tuning: Option<Tuning>,
    pub(super) master: Master,
    is_tenth: bool,
    parameter: [u8; 2],
    /// The high and low byte of each registered parameter.
    registered: [[u8; 2]; 6],
    last_key: Option<u8>,
    glide_from: Option<u8>,
}

/// What system-exclusive messages set for all channels.
#[derive(Clone, Copy)]
pub(super) struct Master {
    pub standard: Standard,
    /// From 0 to 1.
    pub volume: f64,
    /// In semitones.
    pub fine: f64,
    pub coarse: f64,
}

impl Default for Master {
    fn default() -> Self {
        Self { standard: Standard::default(), volume: 1.0, fine: 0.0, coarse: 0.0 }
    }
}

impl Part {
    pub(super) fn new(channel: usize, master: Master) -> Self {
        let mut controllers = [0; 128];
        for (number, value) in [(VOLUME, 100), (PAN, 64), (EXPRESSION, 127), (REVERB, 40)] {
            controllers[usize::from(number)] = value;
        }
        let is_tenth = channel % CHANNELS == 9;
        Self {
            controllers,
            key_pressure: [0; 128],
            pressure: 0,
            bend: 0.0,
            program: 0,
            bank: 0,
            drum: is_tenth,
            mono: false,
            scale: [0.0; 12],
            tuning_choice: None,
            tuning: None,
            master,
            is_tenth,
            parameter: NO_PARAMETER,
            registered: [[2, 0], [64, 0], [64, 0], [0, 0], [0, 0], [0, 64]],
            last_key: None,
            glide_from: None,
        }
    }

    /// A controller, from 0 to 1.
    fn share(&self, number: u8) -> f64 {
        f64::from(self.controllers[usize::from(number)]) / 127.0
    }

    pub(super) fn is_on(&self, switch: u8) -> bool {
        self.controllers[usize::from(switch)] >= 64
    }

    /// From volume, expression and the master volume.
    pub fn gain(&self) -> f64 {
        (self.share(VOLUME) * self.share(EXPRESSION) * self.master.volume).powi(2)
    }

    pub fn master_gain(&self) -> f64 {
        self.master.volume.powi(2)
    }

    /// The whole semitones of the bend's range.
    pub fn bend_semitones(&self) -> u8 {
        self.registered[BEND_RANGE][0]
    }

    /// From 0 (left) to 1 (right).
    pub fn pan(&self) -> f64 {
        f64::from(self.controllers[usize::from(PAN)].saturating_sub(1)) / 126.0
    }

    pub fn reverb(&self) -> f64 {
        self.share(REVERB) * FULL_SEND
    }

    pub fn chorus(&self) -> f64 {
        self.share(CHORUS) * FULL_SEND
    }

    /// How far the modulation wheel swings the pitch each way, in semitones.
    pub fn vibrato(&self) -> f64 {
        let [semitones, fraction] = self.registered[MODULATION_RANGE].map(f64::from);
        self.share(MODULATION) * (semitones + fraction / 128.0)
    }

    /// The pitch of a key with every tuning and the bend, as a key with a fraction. Drums only bend.
    pub fn pitch(&self, key: u8, drum: bool) -> f64 {
        let [semitones, cents] = self.registered[BEND_RANGE].map(f64::from);
        let bend = self.bend * (semitones + cents / 100.0);
        if drum {
            return f64::from(key) + bend;
        }
        let ([high, low], [coarse, _]) = (self.registered[FINE_TUNING], self.registered[COARSE_TUNING]);
        let shift = centred(high, low) + f64::from(coarse) - 64.0 + self.master.fine + self.master.coarse;
        let tuned = self.tuning.as_ref().map_or(key.into(), |tuning| tuning[usize::from(key)]);
        tuned + self.scale[usize::from(key % 12)] + shift + bend
    }

    /// Notes that a key is struck. Gives how many semitones away its portamento starts, and how many seconds it takes.
    pub(super) fn strike(&mut self, key: u8) -> (f64, f64) {
        let previous = self.last_key.replace(key).filter(|_| self.is_on(PORTAMENTO));
        let from = self.glide_from.take().or(previous).filter(|_| !self.drum).unwrap_or(key);
        (f64::from(from) - f64::from(key), 0.05 * 100_f64.powf(self.share(PORTAMENTO_TIME)))
    }

    /// Takes any message but a note's start or end.
    pub(super) fn receive(&mut self, voice: Voice) {
        let [first, second] = voice.data;
        match voice.kind {
            Kind::Control => self.control(first, second),
            Kind::KeyPressure => self.key_pressure[usize::from(first)] = second,
            Kind::Pressure => self.pressure = first,
            Kind::Bend => self.bend = centred(second, first),
            Kind::Program => self.change_program(first),
            Kind::NoteOn | Kind::NoteOff => {}
        }
    }

    fn change_program(&mut self, program: u8) {
        let [high, low] = [BANK_HIGH, BANK_LOW].map(|number| self.controllers[usize::from(number)]);
        self.program = program;
        (self.drum, self.bank) = match (high, self.master.standard) {
            (GM2_DRUM_BANK, _) => (true, 0),
            (GM2_MELODY_BANK, _) => (false, low),
            (XG_EFFECTS_KITS, Standard::Xg) => (true, high),
            (127, Standard::Xg) => (true, 0),
            (XG_EFFECTS_BANK, Standard::Xg) => (self.is_tenth, high),
            (_, Standard::Xg) => (self.is_tenth, low),
            (_, Standard::Gs) if !self.drum => (false, high),
            _ => (self.drum, 0),
        };
    }

    fn control(&mut self, number: u8, value: u8) {
        self.controllers[usize::from(number)] = value;
        match number {
            DATA_HIGH | DATA_LOW => self.enter_data(number == DATA_LOW, value),
            PORTAMENTO_FROM => self.glide_from = Some(value),
            98 | 99 => self.parameter = NO_PARAMETER,
            100 => self.parameter[1] = value,
            101 => self.parameter[0] = value,
            RESET_CONTROLLERS => {
                for number in [MODULATION, SUSTAIN, PORTAMENTO, SOSTENUTO, SOFT_PEDAL] {
                    self.controllers[usize::from(number)] = 0;
                }
                self.controllers[usize::from(EXPRESSION)] = 127;
                (self.bend, self.pressure, self.key_pressure, self.parameter) = (0.0, 0, [0; 128], NO_PARAMETER);
            }
            MONO | POLY => self.mono = number == MONO,
            _ => {}
        }
    }

    fn enter_data(&mut self, is_low: bool, value: u8) {
        let [0, parameter] = self.parameter.map(usize::from) else { return };
        let Some(bytes) = self.registered.get_mut(parameter) else { return };
        bytes[usize::from(is_low)] = value;
        if parameter == TUNING_PROGRAM {
            self.tuning_choice = Some([self.registered[TUNING_BANK][0], self.registered[TUNING_PROGRAM][0]]);
        }
    }
}
