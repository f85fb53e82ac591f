//! Vibrato whose depth and rate wander.

use super::random_numbers::DRAWS;
use crate::dsp::grains::linear_at;
use crate::dsp::noise::Walk;
use crate::dsp::oscillator::{Tuning, wrap};
use crate::unit::prelude::*;

opcode! {
    /// Vibrato whose depth and rate each wander along lines of random length.
    "vibrato" => Vibrato,
    VibratoArgs {
        /** The vibrato. */                                     out: OutK,
        /** Its usual depth. */                                 amplitude: KSignal,
        /** Its usual rate in Hz. */                            frequency: KSignal,
        /** The octaves by which the depth may stray. */        amplitude_spread: K,
        /** The octaves by which the rate may stray. */         frequency_spread: K,
        /** The fewest new depths a second. */                  amplitude_slowest: K,
        /** The most. */                                        amplitude_fastest: K,
        /** The fewest new rates a second. */                   frequency_slowest: K,
        /** The most. */                                        frequency_fastest: K,
        /** The table that holds one cycle. */                  table: TableNumber,
        /** Where to start, in cycles; negative goes on. */     phase: I = 0.0,
    }
}

opcode! {
    /// As `vibrato`, wandering by fixed amounts.
    "vibr" => Vibrato,
    SimpleVibratoArgs {
        /** The vibrato. */                    out: OutK,
        /** Its usual depth. */                amplitude: KSignal,
        /** Its usual rate in Hz. */           frequency: KSignal,
        /** The table that holds one cycle. */ table: TableNumber,
    }
}

/// How far a quantity strays, in octaves, and the bounds of its new values a second.
#[derive(Clone, Copy)]
struct Wander {
    spread: f64,
    slowest: f64,
    fastest: f64,
}

impl Wander {
    const USUAL: [Self; 2] = [
        Self { spread: 1.590_55, slowest: 1.0, fastest: 3.0 },
        Self { spread: 0.629_921, slowest: 1.193_77, fastest: 2.281 },
    ];

    fn step(self, fraction: f64, cx: &Context) -> f64 {
        Tuning::truncating(cx.kr).single_step(self.slowest + fraction * (self.fastest - self.slowest))
    }
}

impl VibratoArgs<'_> {
    fn wanders(&self) -> [Wander; 2] {
        [
            Wander { spread: self.amplitude_spread, slowest: self.amplitude_slowest, fastest: self.amplitude_fastest },
            Wander { spread: self.frequency_spread, slowest: self.frequency_slowest, fastest: self.frequency_fastest },
        ]
    }
}

#[derive(Default)]
pub struct Vibrato {
    phase: f64,
    /// The depth's and the rate's, each with its step.
    walks: [(Walk, f64); 2],
}

impl Vibrato {
    fn start(&mut self, [depth, rate]: [Wander; 2], phase: f64, cx: &Context) {
        if phase >= 0.0 {
            self.phase = wrap(phase, 1.0);
        }
        // As in Csound, each first line takes its length from the other's bounds.
        for (walk, wander) in self.walks.iter_mut().zip([rate, depth]) {
            walk.1 = wander.step(cx.random().congruential.unipolar(), cx);
        }
    }

    fn play(&mut self, out: Output, usual: [Signal; 2], wanders: [Wander; 2], table: f64, cx: &Context) -> Result {
        let (table, source) = (cx.table(table)?, &mut cx.random().congruential);
        out.fill(|n| {
            let [depth, rate] = [0, 1].map(|which| {
                let ((walk, step), wander) = (&mut self.walks[which], wanders[which]);
                let stray = walk.tick::<true>(*step, || {
                    *step = wander.step(source.unipolar(), cx);
                    source.bipolar()
                });
                usual[which].at(n) * (stray * wander.spread).exp2()
            });
            let value = linear_at(table.points(), self.phase * table.len() as f64);
            self.phase = wrap(self.phase + rate / cx.kr, 1.0);
            value * depth
        });
        Ok(())
    }
}

impl Opcode<VibratoArgs<'_>> for Vibrato {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: VibratoArgs, cx: &Context) -> Result {
        self.start(a.wanders(), a.phase, cx);
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: VibratoArgs, cx: &Context) -> Result {
        self.play(a.out, [a.amplitude, a.frequency], a.wanders(), a.table, cx)
    }
}

impl Opcode<SimpleVibratoArgs<'_>> for Vibrato {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: SimpleVibratoArgs, cx: &Context) -> Result {
        self.start(Wander::USUAL, 0.0, cx);
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: SimpleVibratoArgs, cx: &Context) -> Result {
        self.play(a.out, [a.amplitude, a.frequency], Wander::USUAL, a.table, cx)
    }
}

pub const FAMILY: Family = Family { title: "Vibrato", opcodes: &[VibratoArgs::SPECS, SimpleVibratoArgs::SPECS] };
