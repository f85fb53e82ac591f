//! Playing ATS files.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::ats::{Buffer, Cursor};
use super::files::{Selection, gate};
use crate::analysis::Ats;
use crate::dsp::oscillator::{PHASE_UNITS, Phase, Tuning};
use crate::dsp::partial_bank::{NoiseBand, Partial};
use crate::dsp::random::Lehmer;
use crate::unit::prelude::*;

/// The edges of Zwicker's critical bands, in Hz.
const EDGES: [u16; Ats::BANDS + 1] = [
    0, 100, 200, 300, 400, 510, 630, 770, 920, 1080, 1270, 1480, 1720, 2000, 2320, 2700, 3150, 3700, 4400, 5300, 6400,
    7700, 9500, 12000, 15500, 20000,
];
/// A band's energy is its squared amplitude, times this and the window's size.
const NOISE_VARIANCE: f64 = 0.04;

/// Long enough that a line between two points is within -130 dB.
static COSINE: LazyLock<Vec<f64>> = LazyLock::new(|| (0..=4096).map(|n| (TAU * f64::from(n) / 4096.0).cos()).collect());

#[derive(Default)]
pub struct Player {
    cursor: Cursor,
    selection: Selection,
    /// For each partial that is played, its phase and its last amplitude. In Csound `ATSadd` carries them over from
    /// the instance's last note.
    oscillators: Vec<(Phase, f64)>,
    bands: Vec<NoiseBand>,
}

impl Player {
    fn open(&mut self, file: Value, choice: [f64; 3], cx: &Context) -> Result {
        self.cursor = Cursor::open(file, cx)?;
        self.selection = Selection::checked("partials", choice, self.cursor.file.partials())?;
        self.oscillators.resize(self.selection.indices().len(), Default::default());
        Ok(())
    }

    fn start_noise(&mut self, count: usize, cx: &Context) {
        let random = &mut cx.random().lehmer;
        let edges = |band: usize| [0, 1].map(|edge| f64::from(EDGES[band.min(Ats::BANDS - 1) + edge]) / cx.sr);
        self.bands.clear();
        self.bands.extend((0..count).map(|band| NoiseBand::new(edges(band), random)));
    }

    fn add_band(&mut self, band: usize, out: Output, gain: f64, random: &mut Lehmer) {
        let energy = self.cursor.band(band) / (self.cursor.file.window_size() * NOISE_VARIANCE);
        self.bands[band].add_to(out.cells(), gain * energy.max(0.0).sqrt(), random);
    }

    /// Plays the partials, gliding to the amplitude that `shape` makes of each one's amplitude and frequency.
    fn play(&mut self, out: Output, table: f64, ratio: f64, cx: &Context, shape: &dyn Fn([f64; 2]) -> f64) -> Result {
        let (table, tuning) = (cx.table(table)?, Tuning::new(PHASE_UNITS, cx.sr, true));
        out.set(0.0);
        for (index, (phase, amplitude)) in self.selection.indices().zip(&mut self.oscillators) {
            let partial = self.cursor.partial(index);
            let (target, step) = (shape(partial) * cx.full_scale, tuning.single_step(partial[1] * ratio));
            let slope = (target - *amplitude) / cx.ksmps as f64;
            *phase = Partial {
                points: table.points(),
                is_sine: table.is_sine(),
                phase: *phase,
                step,
                amplitude: *amplitude,
                slope,
            }
            .add_to(cx.simd, out.cells());
            *amplitude = target;
        }
        Ok(())
    }

    /// Gives the gain for an amplitude, which is 1 if there is no table.
    fn gate<'a>(&self, table: f64, cx: &Context<'a>) -> Result<impl Fn(f64) -> f64 + use<'a>> {
        let (table, highest) =
            ((table > 0.0).then(|| cx.table(table)).transpose()?, self.cursor.file.highest_amplitude());
        Ok(move |amplitude: f64| table.as_ref().map_or(1.0, |table| gate(table.points(), amplitude / highest)))
    }
}

opcode! {
    /// Plays partials of an ATS file on a bank of oscillators.
    "ATSadd" => Player,
    PartialsArgs {
        /** The sound. */                                                      out: OutA,
        /** The time in the file, in seconds. */                               time: K,
        /** The transposition, as a ratio. */                                  ratio: K,
        /** An ATS file, or the N of `ats.N`. */                               file: Name,
        /** The oscillators' waveform, usually a sine. */                      table: TableNumber,
        /** How many partials to play. */                                      partials: I,
        /** The first of them, counted from 0. */                              first: I = 0.0,
        /** The step from one to the next. */                                  step: I = 1.0,
        /** A table of gains, for amplitudes from 0 to the file's highest. */  gate: I = 0.0,
    }
}

impl Opcode<PartialsArgs<'_>> for Player {
    fn init(&mut self, a: PartialsArgs, cx: &Context) -> Result {
        cx.table(a.table)?;
        self.open(a.file, [a.partials, a.first, a.step], cx)
    }

    fn perform(&mut self, a: PartialsArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time);
        let gain = self.gate(a.gate, cx)?;
        self.play(a.out, a.table, a.ratio, cx, &|[amplitude, _]| amplitude * gain(amplitude))
    }
}

opcode! {
    /// As `ATSadd`, with the spectrum of an earlier `ATSbufread` added to each partial's amplitude.
    "ATScross" => Player,
    CrossArgs {
        /** The sound. */                                                      out: OutA,
        /** The time in the file, in seconds. */                               time: K,
        /** The transposition, as a ratio. */                                  ratio: K,
        /** An ATS file, or the N of `ats.N`. */                               file: Name,
        /** The oscillators' waveform, usually a sine. */                      table: TableNumber,
        /** Multiplies the amplitudes of this file. */                         own_gain: K,
        /** Multiplies those of `ATSbufread`'s. */                             other_gain: K,
        /** How many partials to play. */                                      partials: I,
        /** The first of them, counted from 0. */                              first: I = 0.0,
        /** The step from one to the next. */                                  step: I = 1.0,
        /** A partial weaker than this takes nothing from the other file. */   threshold: I = 0.0,
        /** A table of gains, for amplitudes from 0 to the file's highest. */  gate: I = 0.0,
    }
}

impl Opcode<CrossArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, a: CrossArgs, cx: &Context) -> Result {
        cx.shared::<Buffer>().check()?;
        self.oscillators.clear();
        cx.table(a.table)?;
        self.open(a.file, [a.partials, a.first, a.step], cx)
    }

    fn perform(&mut self, a: CrossArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time);
        let (buffer, gain) = (cx.shared::<Buffer>(), self.gate(a.gate, cx)?);
        // Csound's spectrum ends at the second highest partial.
        let end = buffer.by_frequency().iter().rev().nth(1).map_or(0.0, |partial| partial[1]);
        self.play(a.out, a.table, a.ratio, cx, &|[own, frequency]| {
            let other = if frequency < end && own >= a.threshold { buffer.amplitude_at(frequency) } else { 0.0 };
            (own * a.own_gain + other * a.other_gain) * gain(own)
        })
    }
}

opcode! {
    /// Plays the noise of an ATS file.
    "ATSaddnz" => Player,
    NoiseArgs {
        /** The sound. */                              out: OutA,
        /** The time in the file, in seconds. */       time: K,
        /** An ATS file, or the N of `ats.N`. */       file: Name,
        /** How many of the 25 bands to play. */       bands: I,
        /** The first of them, counted from 0. */      first: I = 0.0,
        /** The step from one to the next. */          step: I = 1.0,
    }
}

impl Opcode<NoiseArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::writing(Resource::Random);

    fn init(&mut self, a: NoiseArgs, cx: &Context) -> Result {
        self.cursor = Cursor::open(a.file, cx)?;
        self.selection = Selection::checked("bands", [a.bands, a.first, a.step], Ats::BANDS)?;
        self.start_noise(Ats::BANDS, cx);
        self.cursor.check_noise()
    }

    fn perform(&mut self, a: NoiseArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time);
        a.out.set(0.0);
        let random = &mut cx.random().lehmer;
        self.selection.indices().for_each(|band| self.add_band(band, a.out, cx.full_scale, random));
        Ok(())
    }
}

opcode! {
    /// Plays partials of an ATS file, and as many of its bands of noise from the lowest up.
    "ATSsinnoi" => Player,
    BothArgs {
        /** The sound. */                                       out: OutA,
        /** The time in the file, in seconds. */                time: K,
        /** Multiplies the partials. */                         partial_gain: K,
        /** Multiplies the noise. */                            noise_gain: K,
        /** The transposition of the partials, as a ratio. */   ratio: K,
        /** An ATS file, or the N of `ats.N`. */                file: Name,
        /** How many partials to play. */                       partials: I,
        /** The first of them, counted from 0. */               first: I = 0.0,
        /** The step from one to the next. */                   step: I = 1.0,
    }
}

impl Opcode<BothArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::writing(Resource::Random);

    fn init(&mut self, a: BothArgs, cx: &Context) -> Result {
        self.oscillators.clear();
        self.open(a.file, [a.partials, a.first, a.step], cx)?;
        self.start_noise(if self.cursor.file.has_noise() { self.oscillators.len() } else { 0 }, cx);
        self.bands.truncate(Ats::BANDS);
        Ok(())
    }

    fn perform(&mut self, a: BothArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time);
        a.out.set(0.0);
        let (points, gain) = (&COSINE[..], a.partial_gain * cx.full_scale);
        for (index, (phase, _)) in self.selection.indices().zip(&mut self.oscillators) {
            let [amplitude, frequency] = self.cursor.partial(index);
            let step = Some((frequency * a.ratio / cx.sr).fract()).filter(|step| step.is_finite()).unwrap_or(0.0);
            *phase = Partial { points, is_sine: false, phase: *phase, step, amplitude: amplitude * gain, slope: 0.0 }
                .add_to(cx.simd, a.out.cells());
        }
        let random = &mut cx.random().lehmer;
        (0..self.bands.len()).for_each(|band| self.add_band(band, a.out, a.noise_gain * cx.full_scale, random));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Playing ATS files",
    opcodes: &[PartialsArgs::SPECS, CrossArgs::SPECS, NoiseArgs::SPECS, BothArgs::SPECS],
};
