//! Small units with a memory: a vactrol, a nonlinear all-pass filter and smooth noise.

use std::f64::consts::PI;

use crate::dsp::noise::White;
use crate::dsp::recursion::flush;
use crate::unit::prelude::*;

opcode! {
    /// Follows a signal as the light-dependent resistor of a low-pass gate does: quickly up, and ever more slowly down.
    "vactrol" => Vactrol,
    VactrolArgs {
        /** The response. */                                     out: OutA,
        /** A signal from 0 to `0dbfs`. */                       input: A,
        /** How slowly it rises, in ms; negative means 20. */    rise: I = -1.0,
        /** How slowly it falls, in ms; negative means 3000. */  fall: I = -1.0,
    }
}

#[derive(Default)]
pub struct Vactrol(f64);

impl Opcode<VactrolArgs<'_>> for Vactrol {
    const STREAMS: bool = true;

    fn init(&mut self, _: VactrolArgs, _: &Context) -> Result {
        self.0 = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: VactrolArgs, cx: &Context) -> Result {
        let (rise, fall) = (if a.rise < 0.0 { 20.0 } else { a.rise }, if a.fall < 0.0 { 3000.0 } else { a.fall });
        let (angle, mut state) = (1000.0 * PI / cx.sr, self.0);
        a.out.fill(|n| {
            let (gap, light) = (a.input.at(n) - state, state / cx.full_scale);
            let lag = if gap >= 0.0 { 1.0 + rise * (1.0 - 0.999 * light) } else { 10.0 + fall * (1.0 - 0.9 * light) };
            // Above 1 the lag would turn negative, and the filter unstable.
            let step = gap * angle / (angle + lag.max(angle.min(0.1)));
            let output = state + step;
            state = output + step;
            output
        });
        self.0 = state;
        Ok(())
    }
}

opcode! {
    /// A first-order all-pass filter whose coefficient depends on the sign of the signal.
    "nlalp" => AllPass,
    AllPassArgs {
        /** The filtered signal. */                                       out: OutA,
        /** The signal to filter. */                                      input: A,
        /** The coefficient. */                                           coefficient: K,
        /** Added to it for positive values, and taken off for others. */ bend: K,
        /** Non-zero keeps the previous state. */                         keep: I = 0.0,
        /** Not used. */                                                  spare: I = 0.0,
    }
}

/// The last value after the feedback, and that value times its coefficient.
#[derive(Default)]
pub struct AllPass(f64, f64);

impl Opcode<AllPassArgs<'_>> for AllPass {
    const STREAMS: bool = true;

    fn init(&mut self, a: AllPassArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self::default();
        }
        Ok(())
    }

    fn perform(&mut self, a: AllPassArgs, _: &Context) -> Result {
        let Self(mut last, mut scaled) = *self;
        a.out.fill(|n| {
            let value = a.input.at(n) - scaled;
            scaled = a.coefficient * value + a.bend * value.abs();
            std::mem::replace(&mut last, value) + scaled
        });
        *self = Self(flush(last), flush(scaled));
        Ok(())
    }
}

opcode! {
    /// Random values from a generator of its own, joined by cubic curves.
    "randc" => Curves,
    CurvesArgs {
        /** The signal. */                                                out: OutKA,
        /** About how far it goes to either side. */                      amplitude: X,
        /** New values a second. */                                       frequency: X,
        /** From 0 to 1; above 1 uses the clock, and negative goes on. */ seed: I = 0.5,
        /** Non-zero uses a 31-bit generator, not a 16-bit one. */        long: I = 0.0,
        /** Added to the signal. */                                       offset: I = 0.0,
    }
}

#[derive(Default)]
pub struct Curves {
    source: White,
    /// It is between the middle two.
    points: [f64; 4],
    phase: f64,
}

impl Opcode<CurvesArgs<'_>> for Curves {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: CurvesArgs, cx: &Context) -> Result {
        if a.seed >= 0.0 {
            let mut source = White::seeded(a.seed, a.long != 0.0, || cx.clock_seed());
            let points = std::array::from_fn(|index| match &mut source.long {
                Some(long) => {
                    f64::from((if index == 0 { long.0 } else { long.draw() } << 1) as i32) / -f64::from(i32::MIN)
                }
                None if index == 0 && a.seed <= 1.0 => a.seed,
                None => source.bipolar(0.0),
            });
            *self = Self { source, points, phase: 0.0 };
        }
        Ok(())
    }

    fn perform(&mut self, a: CurvesArgs, cx: &Context) -> Result {
        const PHASE_STEPS: f64 = (1 << 24) as f64;
        let scale = PHASE_STEPS / cx.rate(a.out);
        a.out.fill(|n| {
            let ([before, from, to, after], t) = (self.points, self.phase);
            let cubic = after - to - before + from;
            let value = ((cubic * t + (before - from - cubic)) * t + (to - before)) * t + from;
            self.phase += f64::from((a.frequency.at(n) * scale) as u32) * PHASE_STEPS.recip();
            if self.phase >= 1.0 {
                (self.points, self.phase) = ([from, to, after, self.source.bipolar(0.0)], self.phase.fract());
            }
            a.offset + a.amplitude.at(n) * value
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Vactrols, bent filters and curved noise",
    opcodes: &[VactrolArgs::SPECS, AllPassArgs::SPECS, CurvesArgs::SPECS],
};
