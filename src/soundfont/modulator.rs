//! Modulators, by which velocity, key and controllers change generators.

use super::zone::{Generator, Values, Zone};

// The bits of a source.
const INDEX: u16 = 0x7F;
const CONTROLLER: u16 = 1 << 7;
const FALLING: u16 = 1 << 8;
const BIPOLAR: u16 = 1 << 9;
const CURVE_SHIFT: u16 = 10;
const CONCAVE: u16 = 1 << CURVE_SHIFT;

// The sources that are not controllers.
const NOTHING: u16 = 0;
const VELOCITY: u16 = 2;
const KEY: u16 = 3;
const KEY_PRESSURE: u16 = 10;
const PRESSURE: u16 = 13;
const WHEEL: u16 = 14;
const WHEEL_RANGE: u16 = 16;

/// The transform that takes the magnitude.
const ABSOLUTE: u16 = 2;

/// The format's own. The pitch wheel's is in `Controls::shift`. That from velocity to the cutoff is left out: the
/// format's versions disagree on it, and banks are voiced on players that lack it.
const DEFAULTS: [Modulator; 8] = [
    Modulator::plain(VELOCITY | FALLING | CONCAVE, Generator::Attenuation, 960),
    Modulator::plain(PRESSURE, Generator::VibratoToPitch, 50),
    Modulator::plain(CONTROLLER | 1, Generator::VibratoToPitch, 50),
    Modulator::plain(CONTROLLER | 7 | FALLING | CONCAVE, Generator::Attenuation, 960),
    Modulator::plain(CONTROLLER | 10 | BIPOLAR, Generator::Pan, 500),
    Modulator::plain(CONTROLLER | 11 | FALLING | CONCAVE, Generator::Attenuation, 960),
    Modulator::plain(CONTROLLER | 91, Generator::ReverbSend, 200),
    Modulator::plain(CONTROLLER | 93, Generator::ChorusSend, 200),
];

/// All that a channel can change while a note sounds.
#[derive(Clone, PartialEq)]
pub struct Controls {
    pub controllers: [u8; 128],
    pub key_pressure: u8,
    pub pressure: u8,
    /// From -1 to 1.
    pub wheel: f32,
    /// In semitones.
    pub wheel_range: u8,
    /// The cents that the wheel and the tunings add.
    pub shift: f32,
    pub gain: f32,
}

#[derive(Clone, Copy)]
pub struct Modulator {
    pub source: u16,
    pub destination: u16,
    pub amount: i16,
    /// A second source, which scales the amount.
    pub scale: u16,
    pub transform: u16,
}

impl Modulator {
    const fn plain(source: u16, destination: Generator, amount: i16) -> Self {
        Self { source, destination: destination as u16, amount, scale: NOTHING, transform: 0 }
    }

    fn replaces(&self, other: &Self) -> bool {
        (self.source, self.destination, self.scale) == (other.source, other.destination, other.scale)
    }

    /// Whether it holds still for the length of a note.
    pub fn is_fixed(&self) -> bool {
        [self.source, self.scale].iter().all(|source| matches!(source & (CONTROLLER | INDEX), NOTHING | VELOCITY | KEY))
    }

    pub fn apply(&self, values: &mut Values, [key, velocity]: [f32; 2], controls: &Controls) {
        let read = |source: u16| {
            let value = match source & INDEX {
                number if source & CONTROLLER != 0 => controls.controllers[usize::from(number)].into(),
                NOTHING => return 1.0,
                VELOCITY => velocity,
                KEY => key,
                KEY_PRESSURE => controls.key_pressure.into(),
                PRESSURE => controls.pressure.into(),
                WHEEL => 64.0 + 64.0 * controls.wheel,
                WHEEL_RANGE => controls.wheel_range.into(),
                _ => return 0.0,
            };
            shaped(source, value)
        };
        if let Some(value) = values.0.get_mut(usize::from(self.destination)) {
            let change = f32::from(self.amount) * read(self.source) * read(self.scale);
            *value += if self.transform == ABSOLUTE { change.abs() } else { change };
        }
    }
}

/// A source's value from 0 to 127, through its direction, polarity and curve.
fn shaped(source: u16, value: f32) -> f32 {
    let x = match (source & BIPOLAR != 0, source & FALLING != 0) {
        (false, false) => value / 127.0,
        (false, true) => 1.0 - value / 127.0,
        (true, false) => value / 64.0 - 1.0,
        (true, true) => 1.0 - value / 64.0,
    };
    match source >> CURVE_SHIFT {
        0 => x,
        1 => concave(x.abs()).copysign(x),
        2 => convex(x.abs()).copysign(x),
        3 if source & BIPOLAR != 0 => 1f32.copysign(x),
        3 => f32::from(x >= 0.5),
        _ => 0.0,
    }
}

/// With an amount of 96 dB, it makes amplitude follow the square of a falling source.
fn concave(x: f32) -> f32 {
    (-40.0 / 96.0 * (1.0 - x).max(0.0).log10()).min(1.0)
}

pub fn convex(x: f32) -> f32 {
    1.0 - concave(1.0 - x)
}

/// Each pair is a zone and its global zone. An instrument's modulators replace their likes; a preset's add to them.
pub fn in_force(preset: [&Zone; 2], instrument: [&Zone; 2]) -> Vec<Modulator> {
    let level = |defaults: &[Modulator], [local, global]: [&Zone; 2]| {
        let mut list = defaults.to_vec();
        for new in global.modulators.iter().chain(&local.modulators) {
            list.retain(|old| !new.replaces(old));
            list.push(*new);
        }
        list
    };
    let mut all = level(&DEFAULTS, instrument);
    all.extend(level(&[], preset));
    all.retain(|modulator| modulator.amount != 0 && modulator.source & (CONTROLLER | INDEX) != NOTHING);
    all
}
