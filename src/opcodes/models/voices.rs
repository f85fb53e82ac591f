//! Sung vowels, and a synthesizer whose filter sweeps as theirs do.

use super::check_tables;
use crate::dsp::grains::linear_at;
use crate::dsp::instrument::{Contour, Wave};
use crate::dsp::random::Lehmer;
use crate::dsp::recursion::{Tuning, flush};
use crate::dsp::waveguide::Resonator;
use crate::dsp::wavetable::length;
use crate::unit::prelude::*;

/// The first three formants in Hz of 16 voiced sounds, from "ee" to "ng", and of 16 consonants.
#[rustfmt::skip]
const FORMANTS: [[u16; 3]; 32] = [
    [273, 2086, 2754], [385, 2056, 2587], [515, 1805, 2526], [773, 1676, 2380],
    [770, 1153, 2450], [637, 895, 2556], [637, 895, 2556], [561, 1084, 2541],
    [515, 1031, 2572], [349, 918, 2350], [394, 1297, 1441], [462, 1200, 2500],
    [265, 1176, 2352], [204, 1570, 2481], [204, 1570, 2481], [204, 1570, 2481],
    [1000, 2800, 7425], [0, 2000, 5257], [100, 4000, 5500], [2693, 4000, 6123],
    [1000, 2800, 7425], [273, 2086, 2754], [349, 918, 2350], [770, 1153, 2450],
    [2000, 5257, 7171], [100, 4000, 5500], [2693, 4000, 6123], [2693, 4000, 6123],
    [2000, 5257, 7171], [100, 4000, 5500], [2693, 4000, 6123], [2693, 4000, 6123],
];

/// For each voiced sound, the radii of `voice`'s resonators and their gain at 0 Hz, as measured in Csound.
#[rustfmt::skip]
const TRACTS: [([f64; 4], f64); 16] = [
    ([0.996, 0.979, 0.945, 0.44], 55.65), ([0.987, 0.93, 0.89, 0.4], 0.9944),
    ([0.977, 0.875, 0.81, 0.4], 1.665), ([0.95, 0.88, 0.83, 0.6], 0.2808),
    ([0.97, 0.95, 0.8, 0.78], 0.01142), ([0.95, 0.91, 0.91, 0.9], 9.285),
    ([0.95, 0.91, 0.91, 0.9], 9.285), ([0.965, 0.93, 0.93, 0.9], 16.69),
    ([0.976, 0.96, 0.96, 0.95], 398.2), ([0.986, 0.96, 0.95, 0.94], 4.266),
    ([0.98, 0.959, 0.95, 0.78], 0.703), ([0.99, 0.64, 0.4, 0.2], 0.000_239),
    ([0.987, 0.97, 0.94, 0.94], 32.7), ([0.98, 0.98, 0.94, 0.8], 67.21),
    ([0.98, 0.98, 0.94, 0.8], 67.21), ([0.98, 0.98, 0.94, 0.8], 67.21),
];

/// A resonator that glides straight to a frequency in cycles a sample, a radius and a gain.
#[derive(Clone, Copy, Default)]
struct Sweep {
    resonator: Resonator,
    from: [f64; 3],
    to: [f64; 3],
    now: [f64; 3],
    progress: f64,
}

impl Sweep {
    fn aim(&mut self, to: [f64; 3]) {
        (self.from, self.to, self.progress) = (self.now, to, 0.0);
    }

    #[inline(always)]
    fn advance(&mut self, step: f64) {
        if self.progress < 1.0 {
            self.progress = (self.progress + step).min(1.0);
            self.now = std::array::from_fn(|n| self.from[n] + (self.to[n] - self.from[n]) * self.progress);
            self.resonator.tune(self.now[0], self.now[1]);
        }
    }
}

opcode! {
    /// A buzz through the resonances of a voiced sound. As in Csound, all four lie at its first formant, and the
    /// level differs greatly from one sound to another.
    "voice" => Voice,
    VoiceArgs {
        /** The sound. */                                      out: OutA,
        /** The amplitude. */                                  amp: K,
        /** The pitch in Hz. */                                freq: K,
        /** The sound to sing, from 0 to 15. */                phoneme: K,
        /** What the formants are multiplied by. */            shift: K,
        /** The vibrato's rate in Hz. */                       vibrato_rate: K,
        /** Its depth. */                                      vibrato_depth: K,
        /** One cycle of the buzz, such as `impuls20.aiff`. */ buzz: TableNumber,
        /** The vibrato's waveform. */                         vibrato: TableNumber,
    }
}

/// The unsteadiness of a voice's pitch: about one part in a hundred.
#[derive(Clone, Copy, Default)]
struct Quaver {
    source: Lehmer,
    /// The samples until the next target.
    left: u32,
    target: f64,
    value: f64,
}

impl Quaver {
    #[inline(always)]
    fn tick(&mut self) -> f64 {
        if self.left == 0 {
            (self.left, self.target) = (330, 0.05 * self.source.bipolar());
        }
        self.left -= 1;
        self.value += 0.001 * (self.target - self.value);
        self.value
    }
}

#[derive(Clone, Copy, Default)]
pub struct Voice {
    buzz: Wave,
    vibrato: Wave,
    /// The buzz before, and the low-pass filter's output.
    memory: [f64; 2],
    tract: [Sweep; 4],
    shape: Tuning<(), 2>,
    /// As in Csound, the first amplitude also scales the buzz until the phoneme changes, and the first pitch always.
    first: [f64; 3],
    quaver: Quaver,
}

impl Opcode<VoiceArgs<'_>> for Voice {
    const STREAMS: bool = true;

    fn init(&mut self, a: VoiceArgs, cx: &Context) -> Result {
        *self = Self { first: [a.amp / cx.full_scale, a.phoneme, a.freq], ..Self::default() };
        self.quaver.source = Lehmer(cx.random().lehmer.draw() / 2 + 1);
        check_tables(&[a.buzz, a.vibrato], cx)
    }

    fn perform(&mut self, a: VoiceArgs, cx: &Context) -> Result {
        let (buzz, vibrato, amp) = (cx.table(a.buzz)?, cx.table(a.vibrato)?, a.amp / cx.full_scale);
        if self.shape.moves_to([a.phoneme, a.shift]) {
            let phoneme = (a.phoneme as usize).min(TRACTS.len() - 1);
            let (hertz, (radii, level)) = (f64::from(FORMANTS[phoneme][0]), TRACTS[phoneme]);
            for (sweep, radius) in self.tract.iter_mut().zip(radii) {
                let unity = 1.0 - 2.0 * radius * (std::f64::consts::TAU * hertz / 44100.0).cos() + radius * radius;
                sweep.aim([a.shift * hertz / cx.sr, radius, unity * level.powf(0.25)]);
            }
        }
        let pole = (0.95 - amp / 640.0).max(0.0);
        if a.phoneme != self.first[1] || self.first[0] == 0.0 {
            self.first[0] = 1.0;
        }
        let gain = a.amp * self.first[0] * (1.0 - pole) * (695.0 + self.first[2]) / 1280.0;
        let [step, vibrato_step] = [a.freq, a.vibrato_rate].map(|hertz| hertz / cx.sr);
        a.out.fill(|_| {
            let bend = a.vibrato_depth * self.vibrato.tick(vibrato.points(), vibrato_step) + self.quaver.tick();
            let source = self.buzz.tick(buzz.points(), step * (1.0 + bend));
            self.memory = [source, flush(pole * self.memory[1] + gain * (source + 0.9 * self.memory[0]))];
            self.tract.iter_mut().fold(self.memory[1], |sound, sweep| {
                sweep.advance(0.001);
                sweep.resonator.tick(sound * sweep.now[2])
            })
        });
        Ok(())
    }
}

opcode! {
    /// A sung vowel by FM: a carrier on the harmonic nearest each of three formants.
    "fmvoice" => FmVoice,
    FmVoiceArgs {
        /** The sound. */                                                          out: OutA,
        /** The level of the upper two formants. */                                amp: K,
        /** The pitch in Hz. */                                                    freq: K,
        /** From 0 to 127: 32 sounds for each of four ever smaller singers. */     vowel: K,
        /** From 0 to 99: the first formant's level, and the depth of modulation. */ tilt: K,
        /** The depth of the vibrato. */                                           vibrato_depth: K,
        /** Unused: as in Csound, the vibrato stays at its table's start. */       vibrato_rate: K,
        /** The waveform of the first carrier. */                                  table1: TableNumber = -1.0,
        /** That of the second. */                                                 table2: TableNumber = -1.0,
        /** That of the third. */                                                  table3: TableNumber = -1.0,
        /** That of the modulator. */                                              table4: TableNumber = -1.0,
        /** That of the vibrato. */                                                vibrato: TableNumber = -1.0,
    }
}

#[derive(Clone, Copy, Default)]
pub struct FmVoice {
    /// The carriers and the modulator.
    waves: [Wave; 4],
    /// The carriers' and the modulator's.
    envelopes: [Contour; 2],
    started: bool,
}

impl Opcode<FmVoiceArgs<'_>> for FmVoice {
    const STREAMS: bool = true;

    fn init(&mut self, a: FmVoiceArgs, cx: &Context) -> Result {
        let envelopes = [0.05, 0.001].map(|seconds| Contour::new(1.0 / (seconds * cx.sr), 0.0, 1.0));
        *self = Self { envelopes, ..Self::default() };
        check_tables(&[a.table1, a.table2, a.table3, a.table4, a.vibrato], cx)
    }

    fn perform(&mut self, a: FmVoiceArgs, cx: &Context) -> Result {
        let tables =
            [cx.table(a.table1)?, cx.table(a.table2)?, cx.table(a.table3)?, cx.table(a.table4)?, cx.table(a.vibrato)?];
        let (tables, vowel, mut it) =
            (tables.each_ref().map(|table| table.points()), (a.vowel as usize).min(127), *self);
        let size = [0.9, 1.0, 1.1, 1.2][vowel / 32];
        let ratios = FORMANTS[vowel % 32].map(|hertz| (size * f64::from(hertz) / a.freq + 0.5).trunc());
        let (amp, depth) = (a.amp / cx.full_scale, 0.933_033f64.powi(99 - (a.tilt * 0.781_25).clamp(0.0, 99.0) as i32));
        let levels = [depth, amp * amp, amp * amp * amp].map(|level| 0.264 * level * cx.full_scale);
        let step = a.freq * (1.0 + 0.1 * a.vibrato_depth * tables[4][0]) / cx.sr;
        a.out.fill(|_| {
            // Csound's modulator takes its first step at 440 points.
            let lead = if std::mem::replace(&mut it.started, true) { step } else { 440.0 / length(tables[3]) };
            let (swing, mut sum) = (depth * it.envelopes[1].tick() * it.waves[3].tick(tables[3], lead), 0.0);
            for (n, index) in [1.0, 1.1, 1.1].into_iter().enumerate() {
                it.waves[n].advance(step * ratios[n]);
                sum += levels[n] * { it.waves[n] }.tick(tables[n], swing * index);
            }
            sum * it.envelopes[0].tick()
        });
        *self = it;
        Ok(())
    }
}

opcode! {
    /// A synthesizer note: an attack and a looped wave, through a resonant filter that sweeps down.
    "moog" => Moog,
    MoogArgs {
        /** The sound. */                                        out: OutA,
        /** The amplitude. */                                    amp: K,
        /** The pitch in Hz. */                                  freq: K,
        /** The filter's resonance, up to 0.9. */                resonance: K,
        /** How fast it sweeps, up to about 0.0002. */           sweep: K,
        /** The vibrato's rate in Hz. */                         vibrato_rate: K,
        /** Its depth. */                                        vibrato_depth: K,
        /** The attack, such as `mandpluk.aiff`. */              attack: TableNumber,
        /** One cycle of the wave, such as `impuls20.aiff`. */   wave: TableNumber,
        /** The vibrato's waveform. */                           vibrato: TableNumber,
    }
}

#[derive(Clone, Copy, Default)]
pub struct Moog {
    /// How far the attack has gone, from 0 to 1.
    attack: f64,
    wave: Wave,
    vibrato: Wave,
    smoothed: f64,
    envelope: Contour,
    sweep: Sweep,
    second: Resonator,
    /// The last two inputs of each resonator, whose zeros come before its poles.
    inputs: [[f64; 2]; 2],
    resonance: Tuning<()>,
}

impl Opcode<MoogArgs<'_>> for Moog {
    const STREAMS: bool = true;

    fn init(&mut self, a: MoogArgs, cx: &Context) -> Result {
        let envelope = Contour::new(0.05 * 22050.0 / cx.sr, 3e-5 * 22050.0 / cx.sr, 0.6);
        *self = Self { envelope, ..Self::default() };
        check_tables(&[a.attack, a.wave, a.vibrato], cx)
    }

    fn perform(&mut self, a: MoogArgs, cx: &Context) -> Result {
        let tables = [cx.table(a.attack)?, cx.table(a.wave)?, cx.table(a.vibrato)?];
        let ([attack, wave, vibrato], mut it) = (tables.each_ref().map(|table| table.points()), *self);
        if it.resonance.moves_to([a.resonance]) {
            it.sweep.now = [2000.0 / cx.sr, a.resonance + 0.05, 0.95 - a.resonance];
            it.sweep.aim([0.0, a.resonance + 0.099, 0.901 - a.resonance]);
        }
        let vibrato_step = a.vibrato_rate / cx.sr;
        let (step, pace) = (a.freq / cx.sr, if a.sweep > 0.0 { a.sweep * 22050.0 / cx.sr } else { 0.002 });
        a.out.fill(|_| {
            let bend = 1.0 + a.vibrato_depth * it.vibrato.tick(vibrato, vibrato_step);
            it.attack += 0.01 * step;
            let knock = linear_at(attack, (it.attack * length(attack)).clamp(0.0, length(attack) - 1.0));
            it.smoothed = flush(0.9 * it.smoothed + 0.1 * a.amp * (0.5 * knock + it.wave.tick(wave, step * bend)));
            it.sweep.advance(pace);
            it.second.feedback = it.sweep.resonator.feedback;
            let (gain, stages) = (it.sweep.now[2], [&mut it.sweep.resonator, &mut it.second]);
            let source = 32.0 * it.smoothed * it.envelope.tick();
            stages.into_iter().zip(&mut it.inputs).fold(source, |input, (stage, inputs)| {
                let before = std::mem::replace(inputs, [input, inputs[0]])[1];
                stage.tick(gain * (input - before))
            })
        });
        *self = it;
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Voices", opcodes: &[VoiceArgs::SPECS, FmVoiceArgs::SPECS, MoogArgs::SPECS] };
