//! A channel as Csound keeps it, which is what Csound's opcodes read.

use super::message::centred;
use super::{Kind, Options, Voice};

const DATA_ENTRY: u8 = 6;
pub(super) const SUSTAIN: u8 = 64;
const RESET_CONTROLLERS: u8 = 121;
const ALL_NOTES_OFF: u8 = 123;

#[derive(Clone)]
pub struct Channel {
    /// 0 for a channel that starts no notes.
    pub instrument: u32,
    /// The instrument that each program change switches to, or 0 for none.
    pub programs: [u32; 128],
    /// The last program change, from 0.
    pub program: Option<u8>,
    pub controllers: [f64; 128],
    pub key_pressure: [f64; 128],
    pub pressure: f64,
    /// From -1 to 1.
    pub bend: f64,
    /// In semitones.
    pub bend_range: f64,
    /// The parameter that data entry sets. Until one is chosen, data entry is a controller like any other.
    parameter: Option<[u8; 2]>,
}

/// Which notes a message lets go of.
#[derive(PartialEq, Eq)]
pub(super) enum Lift {
    None,
    Pedal,
    /// Those of every channel.
    All,
}

impl Channel {
    pub(super) fn new(instrument: u32, options: &Options) -> Self {
        let mut controllers = [0.0; 128];
        if !options.raw_controllers {
            (controllers[7], controllers[8], controllers[10], controllers[11]) = (127.0, 64.0, 64.0, 127.0);
        }
        let pressure = if options.zero_pressure { 0.0 } else { 127.0 };
        Self {
            instrument,
            programs: std::array::from_fn(|program| program as u32 + 1),
            program: None,
            controllers,
            key_pressure: [pressure; 128],
            pressure,
            bend: 0.0,
            bend_range: 2.0,
            parameter: None,
        }
    }

    pub fn reset_controllers(&mut self, options: &Options) {
        *self = Self { programs: self.programs, program: self.program, ..Self::new(self.instrument, options) };
    }

    pub(super) fn sustains(&self, options: &Options) -> bool {
        !options.raw_controllers && self.controllers[usize::from(SUSTAIN)] > 0.0
    }

    /// Takes any message but a note's start or end.
    pub(super) fn receive(&mut self, voice: Voice, options: &Options, exists: impl Fn(u32) -> bool) -> Lift {
        let [first, second] = voice.data;
        match voice.kind {
            Kind::Control => return self.control(first, second, options),
            Kind::KeyPressure => self.key_pressure[usize::from(first)] = second.into(),
            Kind::Pressure => self.pressure = first.into(),
            Kind::Bend => self.bend = centred(second, first),
            Kind::Program => {
                self.program = Some(first);
                let instrument = self.programs[usize::from(first)];
                if self.instrument > 0 && exists(instrument) {
                    self.instrument = instrument;
                }
            }
            Kind::NoteOn | Kind::NoteOff => {}
        }
        Lift::None
    }

    fn control(&mut self, number: u8, value: u8, options: &Options) -> Lift {
        match number {
            _ if options.raw_controllers => self.controllers[usize::from(number)] = value.into(),
            99 | 101 => self.parameter.get_or_insert_default()[0] = value,
            98 | 100 => self.parameter.get_or_insert_default()[1] = value,
            DATA_ENTRY if self.parameter == Some([0, 0]) => self.bend_range = value.into(),
            DATA_ENTRY if self.parameter.is_some_and(|parameter| parameter != [127, 127]) => {}
            RESET_CONTROLLERS => {
                self.reset_controllers(options);
                return Lift::Pedal;
            }
            ALL_NOTES_OFF => return Lift::All,
            111.. => {}
            _ => self.controllers[usize::from(number)] = value.into(),
        }
        if number == SUSTAIN && value == 0 { Lift::Pedal } else { Lift::None }
    }
}

/// A key, which may have a fraction, in octaves. Middle C is 8.
pub fn octave(key: f64) -> f64 {
    key / 12.0 + 3.0
}

/// The same, with semitones as hundredths.
pub fn pitch_class(key: f64) -> f64 {
    octave(key).trunc() + octave(key).fract() * 0.12
}

/// A key's frequency as Csound has it, cut to a step of 1/8192 octave.
pub fn truncated_frequency(key: f64, a4: f64) -> f64 {
    a4 * ((octave(key) * 8192.0).trunc() / 8192.0 - 8.75).exp2()
}
