//! Tracks of partials to sound, with an oscillator for each.

use std::f64::consts::TAU;

use super::tracks;
use crate::dsp::block::cells;
use crate::dsp::partial_bank::Glide;
use crate::unit::Spectrum;
use crate::unit::prelude::*;

/// How a partial's phase moves through a hop.
#[derive(Clone, Copy, PartialEq)]
enum Phases {
    /// Its frequency takes a step at each sample.
    Stepped,
    /// Its frequency glides.
    Gliding,
    /// It arrives at the analysed phase too, along McAulay and Quatieri's cubic (1986).
    Matched,
}

#[derive(Clone, Copy)]
struct Voice {
    amplitude: f64,
    /// Cycles a sample, and cycles.
    step: f64,
    phase: f64,
    identity: f32,
}

impl Phases {
    /// The polynomial for a hop, and the phase at its end.
    fn between(self, from: Voice, to: Voice, hop: f64) -> ([f64; 4], f64) {
        let (bend, end) = ((to.step - from.step) / hop / 2.0, from.phase + (from.step + to.step) / 2.0 * hop);
        match self {
            Self::Stepped => ([from.phase + from.step, from.step + bend, bend, 0.0], end - bend * hop),
            Self::Gliding => ([from.phase, from.step, bend, 0.0], end),
            Self::Matched => {
                let short = to.phase - end - (to.phase - end).round();
                ([from.phase, from.step, bend + 3.0 * short / (hop * hop), -2.0 * short / (hop * hop * hop)], to.phase)
            }
        }
    }
}

struct Settings {
    phases: Phases,
    gain: f64,
    pitch: f64,
    most: f64,
    floor: f64,
    table: f64,
}

#[derive(Default)]
pub struct Bank {
    voices: Vec<Voice>,
    next: Vec<Voice>,
    hop: Vec<f64>,
    played: usize,
}

impl Bank {
    fn start(&mut self, input: &Spectrum, table: f64, cx: &Context) -> Result {
        let framing = tracks::of_tracks(input)?;
        for voices in [&mut self.voices, &mut self.next] {
            voices.clear();
            voices.reserve(input.values.len() / 4);
        }
        self.played = 0;
        cx.table(table)?;
        cx.allocate(&mut self.hop, framing.hop as f64)
    }

    /// Tracks keep their order, so a voice that is passed over has ended, and a track past the last voice is new.
    /// As in Csound, a new one is heard from its second frame on, and voices after the last track stop without a fade.
    fn render(&mut self, input: &Spectrum, settings: &Settings, cx: &Context) -> Result {
        let (table, hop) = (cx.table(settings.table)?, self.hop.len() as f64);
        self.hop.fill(0.0);
        let floor = if settings.floor < 0.0 { 2e-5 } else { settings.floor };
        let (sum, mut drift) = (cells(&mut self.hop), 0.0);
        // Gives the phase for the next hop. A gliding voice that is not played takes the analysed phase, plus how far
        // the last voice that was played has drifted from its own.
        let mut play = |from: Voice, to: Voice| {
            if from.amplitude.abs() > floor {
                let ((phase, end), slope) =
                    (settings.phases.between(from, to, hop), (to.amplitude - from.amplitude) / hop);
                Glide { points: table.points(), phase, amplitude: from.amplitude, slope }.add_to(cx.simd, sum);
                drift = end - to.phase;
                return end - end.floor();
            }
            match settings.phases {
                Phases::Stepped => from.phase,
                Phases::Gliding => (to.phase + drift).fract(),
                Phases::Matched => to.phase,
            }
        };
        let mut voices = self.voices.iter().copied();
        self.next.clear();
        for &[amplitude, hertz, radians, identity] in tracks::read(input).iter().take(settings.most as usize) {
            let (amplitude, step) = (f64::from(amplitude) * settings.gain, f64::from(hertz) * settings.pitch / cx.sr);
            let target = Voice { amplitude, step, phase: f64::from(radians) / TAU, identity };
            let from = loop {
                match voices.next() {
                    Some(voice) if voice.identity == identity => break voice,
                    Some(ended) => {
                        play(ended, Voice { amplitude: 0.0, phase: ended.phase + ended.step * hop, ..ended })
                    }
                    None => break Voice { amplitude: 0.0, phase: -step * hop / table.len() as f64, ..target },
                };
            };
            self.next.push(Voice { phase: play(from, target), ..target });
        }
        std::mem::swap(&mut self.voices, &mut self.next);
        Ok(())
    }

    fn play(&mut self, out: Output, input: &Spectrum, settings: &Settings, cx: &Context) -> Result {
        for sample in out.cells() {
            sample.set(self.hop[self.played]);
            self.played += 1;
            if self.played == self.hop.len() {
                self.played = 0;
                self.render(input, settings, cx)?;
            }
        }
        Ok(())
    }
}

opcode! {
    /// Plays tracks, with frequencies that step from sample to sample.
    "tradsyn" => Transposed<false>,
    /// Plays tracks, with frequencies that glide.
    "resyn" => Transposed<true>,
    TransposedArgs {
        /** The sound. */                              out: OutA,
        /** The tracks. */                             input: F,
        /** Multiplies the amplitudes. */              gain: K,
        /** Multiplies the frequencies. */             pitch: K,
        /** The most tracks to play: the oldest. */    most: K,
        /** The table of a sinusoid's cycle. */        table: TableNumber,
        /** Tracks this weak are not played; below 0 for 0.00002. */ floor: I = -1.0,
    }
}

#[derive(Default)]
pub struct Transposed<const GLIDES: bool>(Bank);

impl<const GLIDES: bool> Opcode<TransposedArgs<'_>> for Transposed<GLIDES> {
    fn init(&mut self, a: TransposedArgs, cx: &Context) -> Result {
        self.0.start(&a.input, a.table, cx)
    }

    fn perform(&mut self, a: TransposedArgs, cx: &Context) -> Result {
        let phases = if GLIDES { Phases::Gliding } else { Phases::Stepped };
        let settings = Settings { phases, gain: a.gain, pitch: a.pitch, most: a.most, floor: a.floor, table: a.table };
        self.0.play(a.out, &a.input, &settings, cx)
    }
}

opcode! {
    /// Plays tracks with their analysed phases, which keeps the waveform if the table is a cosine.
    "sinsyn" => Bank,
    MatchedArgs {
        /** The sound. */                              out: OutA,
        /** The tracks. */                             input: F,
        /** Multiplies the amplitudes. */              gain: K,
        /** The most tracks to play: the oldest. */    most: K,
        /** The table of a sinusoid's cycle. */        table: TableNumber,
        /** Tracks this weak are not played; below 0 for 0.00002. */ floor: I = -1.0,
    }
}

impl Opcode<MatchedArgs<'_>> for Bank {
    fn init(&mut self, a: MatchedArgs, cx: &Context) -> Result {
        self.start(&a.input, a.table, cx)
    }

    fn perform(&mut self, a: MatchedArgs, cx: &Context) -> Result {
        let settings = Settings {
            phases: Phases::Matched,
            gain: a.gain,
            pitch: 1.0,
            most: a.most,
            floor: a.floor,
            table: a.table,
        };
        self.play(a.out, &a.input, &settings, cx)
    }
}

pub const FAMILY: Family =
    Family { title: "Tracks of partials: synthesis", opcodes: &[TransposedArgs::SPECS, MatchedArgs::SPECS] };
