//! Percussion in which many small objects collide at random, after Perry Cook's physically informed stochastic models.

use std::f64::consts::{LN_2, LN_10};

use super::Countdown;
use crate::dsp::random::Lehmer;
use crate::dsp::recursion::flush;
use crate::dsp::waveguide::Resonator;
use crate::unit::prelude::*;

const DRAWS: Effects = Effects::writing(Resource::Random);

/// The noise of collisions, which die away along with the energy that causes them.
#[derive(Clone, Copy, Default)]
struct Collisions {
    energy: f64,
    energy_decay: f64,
    level: f64,
    /// The chance of one in each sample, in 1025.
    count: f64,
}

impl Collisions {
    #[inline(always)]
    fn happens(&mut self, random: &mut Lehmer) -> bool {
        self.energy = flush(self.energy * self.energy_decay);
        let hit = f64::from(random.draw() % 1025) < self.count;
        self.level += if hit { self.energy } else { 0.0 };
        hit
    }

    #[inline(always)]
    fn noise(&mut self, decay: f64, random: &mut Lehmer) -> f64 {
        let noise = self.level * random.bipolar();
        self.level = flush(self.level * decay);
        noise
    }
}

fn or_default(given: f64, default: f64) -> f64 {
    if given == 0.0 { default } else { given }
}

/// What keeps the loudness about the same for any number of objects.
fn crowd_gain(count: f64) -> f64 {
    if count > 0.0 { count.ln() / count } else { 0.0 }
}

#[derive(Default)]
pub struct Shaken<const KIND: usize> {
    collisions: Collisions,
    resonators: [Resonator; 5],
    /// Each resonator's frequency in cycles a sample, and its gain.
    centres: [f64; 5],
    gains: [f64; 5],
    gain: f64,
    /// The last sums of the resonators, newest first.
    sums: [f64; 3],
    /// How far the guiro's stick has yet to go over its ridge, and the ridges left.
    ridge: (f64, u32),
    stop: Countdown,
}

/// A shell with one resonance: its default count, energy decay and gain; then its sound's decay, frequency and radius.
const GOURDS: [[f64; 6]; 5] = [
    [512.0, 0.997, 4.0, 0.96, 3000.0, 0.7],
    [7.0, 0.99806, 2.0, 0.95, 800.0, 0.95],
    [64.0, 0.999, 2.0, 0.96, 5500.0, 0.6],
    [128.0, 0.999, 0.05, 0.999, 4500.0, 0.6],
    [30.0, 0.998, 6.0 / LN_2, 0.96, 5500.0, 0.6],
];
/// From this kind on, Csound hears the shell only once in a period.
const SEKERE: usize = 2;
const CABASA: usize = 0;
const STICKS: usize = 4;
const MAX_ENERGY: f64 = 10.0;

opcode! {
    /// A cabasa: 512 beads on a drum.
    "cabasa" => Shaken<0>,
    /// A crunch: 7 pieces.
    "crunch" => Shaken<1>,
    /// A sekere: 64 beads on a gourd. As in Csound, it is a train of clicks unless `ksmps` is 1.
    "sekere" => Shaken<2>,
    /// Sandpaper: 128 grains. As in Csound, it is a train of clicks unless `ksmps` is 1.
    "sandpaper" => Shaken<3>,
    /// Breaking sticks: 30 of them. As in Csound, it is a train of clicks unless `ksmps` is 1.
    "stix" => Shaken<4>,
    GourdArgs {
        /** The sound. */                                                 out: OutA,
        /** The amplitude, roughly. */                                    amp: I,
        /** The seconds before the end at which it is stopped. */         early: I,
        /** The number of objects; 0 is the usual. */                     count: I = 0.0,
        /** How long the shake lasts, up to 1, for ever; 0 is the usual. */ sustain: I = 0.0,
        /** The energy added in each sample. */                           shake: I = 0.0,
    }
}

impl<const KIND: usize> Opcode<GourdArgs<'_>> for Shaken<KIND> {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: GourdArgs, cx: &Context) -> Result {
        let [usual, decay, gain, _, hertz, radius] = GOURDS[KIND];
        let count = or_default(a.count, usual);
        // Asked for just 30 sticks, Csound breaks 2.
        let (count, usual, gain) =
            if KIND == STICKS && a.count == usual { (2.0, 2.0, 3.0) } else { (count, usual, gain) };
        let energy = if KIND == CABASA || KIND == SEKERE { a.amp.min(MAX_ENERGY) } else { a.amp / cx.full_scale };
        let gain = if count == usual { gain } else { (if KIND < SEKERE { 2.0 } else { 6.0 }) / LN_2 };
        let energy_decay = if a.sustain == 0.0 { decay } else { 0.998 + 0.002 * a.sustain };
        *self = Self {
            collisions: Collisions { energy, energy_decay, level: 0.0, count },
            gain: gain * crowd_gain(count) * cx.full_scale,
            stop: Countdown::until(a.early, cx),
            ..Self::default()
        };
        self.resonators[0].tune(hertz / cx.sr, radius);
        Ok(())
    }

    fn perform(&mut self, a: GourdArgs, cx: &Context) -> Result {
        let (shared, mut collisions, mut shell) = (&mut cx.random().lehmer, self.collisions, self.resonators[0]);
        let (mut random, mut sums) = (*shared, self.sums);
        for period in a.out.cells().chunks(cx.ksmps) {
            if a.shake != 0.0 {
                collisions.energy = (collisions.energy + a.shake * cx.ksmps as f64).min(MAX_ENERGY);
            }
            if self.stop.tick(cx) {
                collisions.energy = 0.0;
            }
            let held = shell.outputs[1];
            for sample in period {
                collisions.happens(&mut random);
                let rung = shell.tick(collisions.noise(GOURDS[KIND][3], &mut random));
                sums = [if KIND < SEKERE { rung } else { held }, sums[0], sums[1]];
                sample.set(self.gain * (sums[0] - sums[if KIND < SEKERE { 1 } else { 2 }]));
            }
        }
        (*shared, self.collisions, self.resonators[0], self.sums) = (random, collisions, shell, sums);
        Ok(())
    }
}

struct Kit {
    count: f64,
    energy_decay: f64,
    sound_decay: f64,
    gain: f64,
    /// Each one's frequency, radius and gain, and the share by which a collision detunes it.
    resonances: &'static [[f64; 4]],
}

const TAMBOURINE: usize = 0;
const BAMBOO: usize = 1;
const GUIRO: usize = 3;
const DRIP: usize = 4;

const KITS: [Kit; 5] = [
    Kit {
        count: 32.0,
        energy_decay: 0.9985,
        sound_decay: 0.95,
        gain: 0.675,
        resonances: &[[2300.0, 0.96, 0.1, 0.0], [5600.0, 0.99, 0.8, 0.05], [8100.0, 0.99, 1.0, 0.05]],
    },
    Kit {
        count: 1.25,
        energy_decay: 0.9999,
        sound_decay: 0.95,
        gain: 0.204,
        resonances: &[[2800.0, 0.995, 1.0, 0.2], [2240.0, 0.995, 1.0, 0.2], [3360.0, 0.995, 1.0, 0.2]],
    },
    Kit {
        count: 32.0,
        energy_decay: 0.9994,
        sound_decay: 0.97,
        gain: -0.2,
        resonances: &[
            [2500.0, 0.99, 1.0, 0.03],
            [5300.0, 0.99, 1.0, 0.03],
            [6500.0, 0.99, 1.0, 0.03],
            [8300.0, 0.99, 0.5, 0.03],
            [9800.0, 0.99, 0.3, 0.03],
        ],
    },
    Kit {
        count: 128.0,
        energy_decay: 1.0,
        sound_decay: 0.95,
        gain: 0.680_96,
        resonances: &[[2500.0, 0.97, 1.0, 0.0], [4000.0, 0.97, 1.0, 0.0]],
    },
    Kit {
        count: 10.0,
        energy_decay: 0.996,
        sound_decay: 0.95,
        gain: -4.0,
        resonances: &[
            [450.0, 0.9985, LN_10 / 10.0, 0.0],
            [600.0, 0.9985, LN_10 / 10.0, 0.0],
            [750.0, 0.9985, LN_10 / 10.0, 0.0],
        ],
    },
];

opcode! {
    /// A tambourine: 32 jingles at 5600 and 8100 Hz, on a shell at 2300 Hz.
    "tambourine" => Shaken<0>,
    /// A bamboo chime: 1.25 tubes, at about 2800, 2240 and 3360 Hz.
    "bamboo" => Shaken<1>,
    /// Sleigh bells: 32, from 2500, 5300 and 6500 Hz up.
    "sleighbells" => Shaken<2>,
    /// A guiro: ten ridges, with 128 teeth, at 2500 and 4000 Hz. It ignores `sustain`.
    "guiro" => Shaken<3>,
    /// Drops of water: 10, rising from about 450, 600 and 750 Hz. Only `freq2` moves them.
    "dripwater" => Shaken<4>,
    KitArgs {
        /** The sound. */                                          out: OutA,
        /** The amplitude at the start, roughly. */                amp: K,
        /** The seconds before the end at which it is stopped. */  early: I,
        /** The number of objects; 0 is the usual. */              count: I = 0.0,
        /** A little above 0 makes the shake last longer. */       sustain: I = 0.0,
        /** Energy to add, from 0 to 1. */                         shake: I = 0.0,
        /** The first resonance in Hz; 0 is the usual. */          freq1: I = 0.0,
        /** The second. */                                         freq2: I = 0.0,
        /** The third. */                                          freq3: I = 0.0,
    }
}

impl<const KIND: usize> Shaken<KIND> {
    #[inline(always)]
    fn ring(&mut self, noise: f64) -> f64 {
        let rung = self.resonators.iter_mut().zip(KITS[KIND].resonances);
        let sum = rung.map(|(resonator, resonance)| resonator.tick(noise * resonance[2])).sum();
        let [last, middle, oldest] = self.sums;
        self.sums = [sum, last, middle];
        if KIND == BAMBOO { last } else { last - oldest }
    }

    #[inline(always)]
    fn jingle(&mut self, random: &mut Lehmer) -> f64 {
        if self.collisions.happens(random) {
            for (index, &[_, radius, _, spread]) in KITS[KIND].resonances.iter().enumerate() {
                if spread > 0.0 {
                    self.resonators[index].tune(self.centres[index] * (1.0 + spread * random.bipolar()), radius);
                }
            }
        }
        let noise = self.collisions.noise(KITS[KIND].sound_decay, random);
        self.ring(noise)
    }

    #[inline(always)]
    fn scrape(&mut self, random: &mut Lehmer) -> f64 {
        let (left, ridges) = &mut self.ridge;
        if *ridges == 0 {
            return 0.0;
        }
        *left -= 0.0005 + 0.002 * *left;
        if *left < 0.0 {
            (*left, *ridges) = (1.0, *ridges - 1);
        }
        let left = if *ridges == 0 { 0.0 } else { *left };
        self.collisions.energy = left * left;
        self.collisions.happens(random);
        let noise = self.collisions.noise(KITS[KIND].sound_decay, random);
        self.ring(noise * left)
    }

    /// `middle` is the middle resonance in cycles a sample.
    #[inline(always)]
    fn drip(&mut self, middle: f64, random: &mut Lehmer) -> f64 {
        let Collisions { energy, energy_decay, level, count } = &mut self.collisions;
        *energy = flush(*energy * *energy_decay);
        if f64::from(random.draw() % 32768) < *count {
            let bubble = (random.draw() % 4).min(2);
            self.centres[bubble as usize] = middle * (0.75 + 0.25 * (f64::from(bubble) + random.bipolar()));
            (self.gains[bubble as usize], *level) = (random.bipolar().abs(), *energy);
        }
        *level = flush(*level * KITS[KIND].sound_decay);
        let (noise, mut sum) = (*level * random.bipolar(), 0.0);
        for bubble in 0..3 {
            self.gains[bubble] = flush(self.gains[bubble] * 0.9985);
            if self.gains[bubble] > 0.001 {
                self.centres[bubble] *= 1.0001;
                self.resonators[bubble].tune(self.centres[bubble], 0.9985);
            }
            sum += self.gains[bubble] * self.resonators[bubble].tick(noise * self.gains[bubble]);
        }
        self.sums = [sum, self.sums[0], self.sums[1]];
        sum - self.sums[2]
    }
}

impl<const KIND: usize> Opcode<KitArgs<'_>> for Shaken<KIND> {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: KitArgs, cx: &Context) -> Result {
        let kit = &KITS[KIND];
        let (count, energy) = (or_default(a.count, kit.count), a.amp / cx.full_scale + a.shake);
        let energy_decay = kit.energy_decay + if KIND == GUIRO { 0.0 } else { 0.002 * a.sustain };
        let gain = match KIND {
            TAMBOURINE => kit.count.ln() / count,
            GUIRO => crowd_gain(count) * a.amp,
            DRIP => 1.0,
            _ => crowd_gain(kit.count),
        };
        *self = Self {
            collisions: Collisions { energy, energy_decay, level: 0.0, count },
            gain: kit.gain * gain * cx.full_scale,
            ridge: (0.0, 11),
            stop: Countdown::until(a.early, cx),
            ..Self::default()
        };
        let given = if KIND == DRIP { [0.0; 5] } else { [a.freq1, a.freq2, a.freq3, 0.0, 0.0] };
        for (index, &[hertz, radius, gain, _]) in kit.resonances.iter().enumerate() {
            self.centres[index] = or_default(given[index], hertz) / cx.sr;
            self.gains[index] = gain;
            self.resonators[index].tune(self.centres[index], radius);
        }
        Ok(())
    }

    fn perform(&mut self, a: KitArgs, cx: &Context) -> Result {
        let (shared, middle) = (&mut cx.random().lehmer, or_default(a.freq2, 600.0) / cx.sr);
        let mut random = *shared;
        for period in a.out.cells().chunks(cx.ksmps) {
            if self.stop.tick(cx) {
                (self.collisions.energy, self.ridge.1) = (0.0, 0);
            }
            for sample in period {
                let sound = match KIND {
                    GUIRO => self.scrape(&mut random),
                    DRIP => self.drip(middle, &mut random),
                    _ => self.jingle(&mut random),
                };
                sample.set(self.gain * sound);
            }
        }
        *shared = random;
        Ok(())
    }
}

opcode! {
    /// A maraca.
    "shaker" => Maraca,
    MaracaArgs {
        /** The sound. */                                              out: OutA,
        /** The amplitude, which also quickens the shaking. */         amp: K,
        /** The gourd's resonance in Hz. */                            freq: K,
        /** The number of beans: about 8. */                           beans: K,
        /** What the beans keep of their energy: about 0.99. */        keep: K,
        /** The shakes after the first. From 64 on it never stops. */  times: K,
        /** The seconds before the end at which shaking stops. */      early: I = 0.0,
    }
}

#[derive(Clone, Copy, Default)]
pub struct Maraca {
    /// Where the hand is in its swing, from 0 to 1, and its step.
    swing: f64,
    step: f64,
    shakes: u32,
    energy: f64,
    level: f64,
    gourd: Resonator,
    stop: Countdown,
}

impl Opcode<MaracaArgs<'_>> for Maraca {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: MaracaArgs, cx: &Context) -> Result {
        let step = (0.0008 + 0.0004 * a.amp / cx.full_scale) * 22050.0 / cx.sr;
        *self = Self { step, shakes: a.times as u32, stop: Countdown::until(a.early, cx), ..Self::default() };
        Ok(())
    }

    fn perform(&mut self, a: MaracaArgs, cx: &Context) -> Result {
        let (shared, mut it, beans) = (&mut cx.random().lehmer, *self, (a.beans as u32).max(1));
        let (mut random, odds) = (*shared, (Lehmer::MODULUS - 1) / beans);
        it.gourd.tune(a.freq / cx.sr, 0.96);
        for period in a.out.cells().chunks(cx.ksmps) {
            if it.stop.tick(cx) {
                it.shakes = 0;
            }
            for sample in period {
                it.swing = (it.swing + it.step).clamp(0.0, 1.0);
                if it.swing == 1.0 {
                    it.step = -it.step;
                } else if it.swing == 0.0 && it.shakes > 0 {
                    (it.step, it.shakes) = (-it.step, it.shakes - u32::from(it.shakes < 64));
                }
                it.energy = flush(a.keep * it.energy.max(2.0 * a.amp * it.swing));
                let hit = if random.draw() <= odds { 0.0005 * f64::from(beans) * it.energy } else { 0.0 };
                it.level = flush(0.95 * it.level + hit);
                sample.set(7.0 * it.gourd.band_pass(it.level * random.bipolar()));
            }
        }
        (*shared, *self) = (random, it);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Shakers", opcodes: &[MaracaArgs::SPECS, GourdArgs::SPECS, KitArgs::SPECS] };
