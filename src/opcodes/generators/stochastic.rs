//! Xenakis's dynamic stochastic synthesis: a waveform whose corners take random walks.

use crate::dsp::stochastic::{Drift, Polygon};
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Gendy<const ROUNDED: bool> {
    polygon: Polygon,
    /// How far along its side it is. For rounded corners, the samples left.
    phase: f64,
    step: f64,
    /// For rounded corners: a value, its slope, the change in that, and where it is going.
    parabola: [f64; 4],
}

impl<const ROUNDED: bool> Gendy<ROUNDED> {
    /// `turn` moves to the next side, and gives its sides a sample. `bend` shapes the way along a side.
    #[inline(always)]
    fn tick(&mut self, turn: impl FnOnce(&mut Polygon) -> f64, bend: impl Fn(f64, bool) -> f64) -> f64 {
        if ROUNDED {
            let [value, slope, curvature, target] = &mut self.parabola;
            if self.phase <= 0.0 {
                let samples = (1.0 / turn(&mut self.polygon)).trunc().clamp(2.0, f64::from(i32::MAX));
                *value = std::mem::replace(target, f64::midpoint(self.polygon.from, self.polygon.to));
                *curvature = 2.0 * (*target - *value - samples * *slope) / (samples * samples + samples);
                self.phase = samples;
            }
            (self.phase, *slope) = (self.phase - 1.0, *slope + *curvature);
            return std::mem::replace(value, *value + *slope);
        }
        if self.phase >= 1.0 {
            (self.phase, self.step) = (self.phase - 1.0, turn(&mut self.polygon));
        }
        let Polygon { from, to, .. } = self.polygon;
        let value = from + (to - from) * bend(self.phase, to > from);
        self.phase += self.step;
        value
    }
}

macro_rules! gendy {
    ($($(#[doc = $doc:literal])+ $name:literal => $state:ty,)+ $arguments:ident { $($parameters:tt)* }, |$a:ident| $bend:expr) => {
        opcode! {
            $($(#[doc = $doc])+ $name => $state,)+
            $arguments {
                /** The waveform. At control rate it is `ksmps` times slower. */ out: OutKA,
                /** Its peak. */ amplitude: KSignal,
                /// How a corner's height moves: 0 uniform, 1 Cauchy, 2 logistic, 3 hyperbolic cosine, 4 arcsine,
                /// 5 exponential, and 6 by `height_shape` itself.
                height_law: KSignal,
                /** The same for a side's length. */                     length_law: KSignal,
                /** The parameter of `height_law`, from 0.0001 to 1. */  height_shape: KSignal,
                /** The parameter of `length_law`. */                    length_shape: KSignal,
                /** The lowest frequency in Hz. */                       least_frequency: KSignal,
                /** The highest. */                                      most_frequency: KSignal,
                /** The most that a height moves at a time. */           height_step: KSignal,
                /** The most that a length moves at a time. */           length_step: KSignal,
                $($parameters)*
                /** The number of corners, up to 8192; 0 is 12. */       corners: I = 0.0,
                /** How many of them are in use; 0 is all. */            used: KSignal = 0.0,
            }
        }

        impl<const ROUNDED: bool> Opcode<$arguments<'_>> for Gendy<ROUNDED> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                let corners = if a.corners >= 1.0 { a.corners.min(8192.0) as usize } else { 12 };
                self.polygon.scatter(corners, cx.random().lehmer.offshoot());
                (self.phase, self.step, self.parabola) = (if ROUNDED { 0.0 } else { 1.0 }, 0.0, [0.0; 4]);
                Ok(())
            }

            fn perform(&mut self, $a: $arguments, cx: &Context) -> Result {
                $a.out.fill(|n| {
                    let turn = |polygon: &mut Polygon| {
                        let height = Drift { law: $a.height_law.at(n), shape: $a.height_shape.at(n), step: $a.height_step.at(n) };
                        let length = Drift { law: $a.length_law.at(n), shape: $a.length_shape.at(n), step: $a.length_step.at(n) };
                        let (place, sides) = polygon.turn($a.used.at(n) as usize, height, length);
                        let least = $a.least_frequency.at(n);
                        (least + ($a.most_frequency.at(n) - least) * place) * (1.0 / cx.sr) * sides
                    };
                    $a.amplitude.at(n) * self.tick(turn, |phase, rising| $bend(phase, rising, n))
                });
                Ok(())
            }
        }
    };
}

gendy! {
    /// A waveform of straight lines, whose corners move at random in each cycle.
    "gendy" => Gendy<false>,
    /// As `gendy`, with parabolas that round the corners.
    "gendyc" => Gendy<true>,
    GendyArgs {},
    |a| |phase, _, _| phase
}

gendy! {
    /// As `gendy`, with curves in place of lines.
    "gendyx" => Gendy<false>,
    CurvedGendyArgs {
        /** The power that bends a rising side: 0 is a step, and 1 a line. */ rise: KSignal,
        /** The same for a falling side. */                                   fall: KSignal,
    },
    |a| |phase: f64, rising, n| phase.powf(if rising { a.rise } else { a.fall }.at(n).max(0.0))
}

pub const FAMILY: Family =
    Family { title: "Stochastic waveforms", opcodes: &[GendyArgs::SPECS, CurvedGendyArgs::SPECS] };
