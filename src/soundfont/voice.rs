//! One sample of a note, with its envelopes, LFOs, filter and modulators.

use std::f32::consts::FRAC_PI_2;

use fearless_simd::Simd;

use super::bank::{Layer, Recording};
use super::envelope::{Envelope, Lfo};
use super::filter::Filter;
use super::modulator::{self, Controls, Modulator};
use super::reader::Reader;
use super::zone::{Generator as G, Values};
use super::{Block, TICK, gain};

/// Banks are voiced for the hardware that the format began on, which takes off only this share of a zone's attenuation.
const ATTENUATION_SHARE: f32 = 0.4;
/// A voice that has fallen by so many centibels is over.
const INAUDIBLE: f32 = 720.0;
/// In seconds, for a voice that would otherwise loop on.
const LONGEST_RELEASE: f32 = 16.0;
/// How much longer a sample may last for being bent down.
const BEND_ALLOWANCE: f32 = 1.5;

const LOOPS: i32 = 1;
const LOOPS_UNTIL_RELEASE: i32 = 3;

pub struct Voice {
    /// The generators with the modulators that hold still, and with all of them.
    fixed: Values,
    values: Values,
    modulators: Vec<Modulator>,
    /// The key and the velocity.
    strike: [f32; 2],
    sr: f32,
    /// The speed at the root key, and the cents from there to the note's key.
    natural_speed: f32,
    transposition: f32,
    /// The cents that the tuning adds, and the speed with that and all else that was last added.
    tuning: f32,
    speed: (f32, f32),
    /// The gain that the envelope falls to before the voice is over.
    floor: f32,
    /// To the left, the right, the reverb and the chorus: before the envelope, and after it at the last tick.
    shares: [f32; 4],
    gains: [f32; 4],
    reader: Reader,
    filter: Filter,
    volume: Envelope,
    modulation: Envelope,
    mod_lfo: Lfo,
    vibrato: Lfo,
}

impl Voice {
    pub fn new(layer: Layer, recording: Recording, [key, velocity]: [u8; 2], controls: &Controls, sr: f32) -> Self {
        let mut fixed = Values::of(layer.preset, layer.instrument);
        fixed.0[G::Attenuation as usize] *= ATTENUATION_SHARE;
        let or = |generator, own: u8| Some(fixed[generator]).filter(|n| (0.0..128.0).contains(n)).unwrap_or(own.into());
        let (strike, root) =
            ([or(G::FixedKey, key), or(G::FixedVelocity, velocity)], or(G::RootKey, layer.sample.root_key));
        let mut modulators = modulator::in_force(layer.preset, layer.instrument);
        modulators.extract_if(.., |one| one.is_fixed()).for_each(|one| one.apply(&mut fixed, strike, controls));
        let mut values = fixed;
        modulators.iter().for_each(|one| one.apply(&mut values, strike, controls));

        let (places, length) = (layer.sample.places(|offset| values[offset] as i64), layer.sample.points.len() as i64);
        let mut voice = Self {
            fixed,
            values,
            modulators,
            strike,
            sr,
            natural_speed: layer.sample.rate as f32 / sr,
            transposition: (strike[0] - root) * values[G::ScaleTuning] + f32::from(layer.sample.correction),
            tuning: 0.0,
            speed: (f32::NAN, 0.0),
            floor: gain(INAUDIBLE - fixed[G::Attenuation].clamp(0.0, INAUDIBLE)),
            shares: [0.0; 4],
            gains: [0.0; 4],
            reader: Reader::new(recording, places, length, fixed[G::SampleMode] as i32 & LOOPS != 0),
            filter: Filter::default(),
            volume: Envelope::new(&values, G::VolumeDelay, strike[0]),
            modulation: Envelope::new(&values, G::ModEnvelopeDelay, strike[0]),
            mod_lfo: Lfo::new(values[G::ModLfoDelay]),
            vibrato: Lfo::new(values[G::VibratoDelay]),
        };
        if voice.reader.points_left().is_none() {
            voice.volume.release = voice.volume.release.min(LONGEST_RELEASE);
        }
        voice.derive(controls);
        voice
    }

    pub fn follow(&mut self, controls: &Controls) {
        self.values = self.fixed;
        self.modulators.iter().for_each(|one| one.apply(&mut self.values, self.strike, controls));
        self.derive(controls);
    }

    fn derive(&mut self, controls: &Controls) {
        let (values, tick_seconds) = (&self.values, TICK as f32 / self.sr);
        self.tuning = self.transposition + 100.0 * values[G::CoarseTune] + values[G::FineTune] + controls.shift;
        self.mod_lfo.tune(values[G::ModLfoFrequency], tick_seconds);
        self.vibrato.tune(values[G::VibratoFrequency], tick_seconds);
        // Resonance lowers the pass band by half its own height.
        let level = gain(values[G::Attenuation].max(0.0) + self.resonance() / 2.0) * controls.gain / 32768.0;
        let share = |thousandths: f32| (thousandths / 1000.0).clamp(0.0, 1.0);
        let (right, left) = (share(values[G::Pan] + 500.0) * FRAC_PI_2).sin_cos();
        self.shares = [left, right, share(values[G::ReverbSend]), share(values[G::ChorusSend])]
            .map(|share| if share > 1e-6 { share * level } else { 0.0 });
    }

    fn resonance(&self) -> f32 {
        self.values[G::Resonance].clamp(0.0, 960.0)
    }

    pub fn exclusive_class(&self) -> u16 {
        self.fixed[G::ExclusiveClass] as u16
    }

    /// The most seconds that it can sound for once it is released.
    pub fn longest_release(&self) -> f32 {
        let fall = self.volume.time_to_fall(INAUDIBLE - self.fixed[G::Attenuation].max(0.0));
        let speed = self.natural_speed * ((self.tuning + self.values[G::ModEnvelopeToPitch].min(0.0)) / 1200.0).exp2();
        let rest = |points| self.volume.attack_start + BEND_ALLOWANCE * points as f32 / (speed * self.sr);
        self.reader.points_left().map_or(fall, |points| fall.min(rest(points)))
    }

    pub fn release(&mut self, age: f32) {
        self.volume.let_go(age);
        self.modulation.let_go(age);
        if self.fixed[G::SampleMode] as i32 & 3 == LOOPS_UNTIL_RELEASE {
            self.reader.leave_loop();
        }
    }

    /// The buses that it has sounded on in the last tick or may in the next.
    #[inline]
    pub fn feeds(&self, bus: usize) -> bool {
        self.shares[bus] != 0.0 || self.gains[bus] != 0.0
    }

    /// Adds the tick that ends at `age` to the buses, with `glide` more cents and a gain of `fade`.
    /// Says whether there is more to come.
    #[inline(always)]
    pub fn play<S: Simd>(&mut self, simd: S, buses: &mut [Block; 4], age: f32, glide: f32, fade: f32) -> bool {
        let (lfo, vibrato, envelope) = (self.mod_lfo.tick(age), self.vibrato.tick(age), self.modulation.level(age));
        if age <= self.volume.attack_start {
            return !self.volume.is_released();
        }
        let (resonance, values) = (self.resonance(), &self.values);
        let wobble = lfo * values[G::ModLfoToPitch] + vibrato * values[G::VibratoToPitch];
        let cents = self.tuning + glide + wobble + envelope * values[G::ModEnvelopeToPitch];
        if cents != self.speed.0 {
            self.speed = (cents, self.natural_speed * (cents / 1200.0).exp2());
        }
        let cutoff = values[G::Cutoff] + lfo * values[G::ModLfoToCutoff] + envelope * values[G::ModEnvelopeToCutoff];
        self.filter.tune(cutoff, resonance, self.sr);
        let tremolo = values[G::ModLfoToVolume].clamp(-960.0, 960.0);
        let level = self.volume.gain(age, -lfo * tremolo);
        let is_falling = age > self.volume.decay_start || self.volume.is_released();
        let is_over = is_falling && level < self.floor && self.volume.gain(age, -tremolo.abs()) < self.floor;

        let mut sound = [0.0; TICK];
        self.reader.read(simd, self.speed.1, &mut sound);
        self.filter.run(simd, &mut sound);
        for ((bus, last), share) in buses.iter_mut().zip(&mut self.gains).zip(self.shares) {
            let from = std::mem::replace(last, share * level * fade);
            let change = *last - from;
            if from != 0.0 || change != 0.0 {
                for n in 0..TICK {
                    bus[n] += sound[n] * (from + change * RAMP[n]);
                }
            }
        }
        !is_over && self.reader.points_left() != Some(0)
    }
}

const RAMP: Block = {
    let (mut ramp, mut n) = ([0.0; TICK], 0);
    while n < TICK {
        ramp[n] = (n + 1) as f32 / TICK as f32;
        n += 1;
    }
    ramp
};
