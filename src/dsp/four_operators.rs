//! Frequency modulation with four operators, the last of which feeds back on itself.

use fearless_simd::Level;

use super::block::Samples;
use super::dispatch;
use super::instrument::{Contour, Wave};
use super::wavetable::{LINEAR, at_phase, length};

/// How the operators are wired.
#[derive(Clone, Copy, PartialEq)]
pub enum Wiring {
    /// 2 into 1 and 4 into 3, with tremolo and this gain.
    Pairs(f64),
    /// 3 into 2, which joins 4 into 1.
    Metal,
    /// All four side by side.
    Organ,
    /// 4 into 3, which joins 2 into 1.
    Flute,
}

/// An operator's frequency.
#[derive(Clone, Copy)]
pub enum Pitch {
    Ratio(f64),
    Hertz(f64),
}

pub struct Patch {
    pub wiring: Wiring,
    pub pitches: [Pitch; 4],
    /// In steps of 0.6 dB.
    pub attenuations: [i32; 4],
    pub feedback: f64,
    /// Attack time, decay time and sustain level.
    pub envelopes: [[f64; 3]; 4],
}

pub struct Controls<'a> {
    /// Its share of full scale sets the depth of modulation too.
    pub amp: f64,
    pub full_scale: f64,
    pub freq: f64,
    pub index: f64,
    pub balance: f64,
    pub vibrato_depth: f64,
    pub vibrato_rate: f64,
    /// The operators' and then the vibrato's.
    pub tables: [&'a [f64]; 5],
    pub sr: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Operators {
    waves: [Wave; 4],
    vibrato: Wave,
    envelopes: [Contour; 4],
    gains: [f64; 4],
    /// The frequency in force, and the last one asked for.
    freq: f64,
    wanted: f64,
    /// The last outputs of operator 4, newest first.
    fed: [f64; 3],
}

impl Operators {
    /// `stretch` lengthens the decays.
    pub fn start(&mut self, patch: &Patch, stretch: f64, sr: f64) {
        let envelope =
            |[attack, decay, level]: [f64; 3]| Contour::new(1.0 / (attack * sr), 1.0 / (decay * stretch * sr), level);
        let scale = if patch.wiring == Wiring::Flute { 0.5 } else { 1.0 };
        let gains = patch.attenuations.map(|steps| scale * 0.933_033f64.powi(steps));
        *self = Self {
            envelopes: patch.envelopes.map(envelope),
            gains,
            vibrato: self.vibrato,
            freq: self.wanted,
            wanted: self.wanted,
            ..Self::default()
        };
    }

    #[inline(always)]
    pub fn play(&mut self, level: Level, patch: &Patch, c: &Controls, out: &Samples) {
        let (wiring, mut state) = (patch.wiring, *self);
        state.wanted = c.freq;
        // Without vibrato, Csound's organ keeps the pitch that the note before it ended on.
        if wiring != Wiring::Organ || c.vibrato_depth > 0.0 {
            state.freq = c.freq;
        }
        let steps: [f64; 4] = std::array::from_fn(|index| match patch.pitches[index] {
            Pitch::Ratio(ratio) if wiring == Wiring::Metal => state.freq * ratio / length(c.tables[index]),
            Pitch::Ratio(ratio) => state.freq * ratio / c.sr,
            Pitch::Hertz(hertz) => hertz / c.sr,
        });
        let (feedback, bend) = match wiring {
            Wiring::Pairs(_) => (patch.feedback * length(c.tables[0]) / length(c.tables[3]), 0.0),
            Wiring::Organ => (patch.feedback, if c.vibrato_depth > 0.0 { 0.1 } else { 0.0 }),
            Wiring::Metal | Wiring::Flute => (patch.feedback, 0.2),
        };
        let (gains, half) = (state.gains.map(|gain| gain * c.amp / c.full_scale), c.balance * 0.5);
        let (vibrato_step, index) = (c.vibrato_rate / c.sr, c.index);
        dispatch!(level, _simd => for sample in out {
            let vibrato = state.vibrato.tick(c.tables[4], vibrato_step) * c.vibrato_depth;
            let [mut phases, mut levels] = [[0.0; 4]; 2];
            for n in 0..4 {
                phases[n] = state.waves[n].advance(steps[n] * (1.0 + bend * vibrato));
                levels[n] = state.envelopes[n].tick() * gains[n];
            }
            let bank = Bank { tables: &c.tables, phases, levels };
            let fed = bank.read(3, feedback * (state.fed[0] - state.fed[2])) * match wiring {
                Wiring::Metal => 1.0 - half,
                Wiring::Organ => 2.0 * index,
                _ => 1.0,
            };
            state.fed = [fed, state.fed[0], state.fed[1]];
            sample.set(c.full_scale * match wiring {
                Wiring::Pairs(gain) => {
                    let first = bank.read(0, index * bank.read(1, 0.0));
                    gain * (1.0 + vibrato) * ((1.0 - half) * first + half * bank.read(2, fed))
                }
                Wiring::Metal => bank.read(0, index * (fed + half * bank.read(1, bank.read(2, 0.0)))),
                Wiring::Organ => (bank.read(0, 0.0) + bank.read(1, 0.0) + 4.0 * half * bank.read(2, 0.0) + fed) / 8.0,
                Wiring::Flute => bank.read(0, index * ((1.0 - half) * bank.read(2, fed) + half * bank.read(1, 0.0))),
            });
        });
        *self = state;
    }
}

/// The operators at one sample.
struct Bank<'a> {
    tables: &'a [&'a [f64]; 5],
    phases: [f64; 4],
    levels: [f64; 4],
}

impl Bank<'_> {
    #[inline(always)]
    fn read(&self, operator: usize, offset: f64) -> f64 {
        let phase = self.phases[operator] + offset;
        self.levels[operator] * at_phase::<LINEAR, f64>(self.tables[operator], phase - phase.floor())
    }
}
