//! Envelopes with an attack and a decay.

use super::segments::{DURATIONS, EXPONENTIAL, RELEASED, STRAIGHT, Segments, Shape, Stage, Timing, round};
use crate::dsp::envelope::{Faded, Trapezoid};
use crate::dsp::lanes::run;
use crate::unit::prelude::*;

/// Where an exponential envelope starts and ends. It is also the seconds by which its attack is put off.
const NEAR_ZERO: f64 = 0.001;
/// The seconds that a held note is taken to last.
const HELD_DURATION: f64 = 100_000.0;

opcode! {
    /// Attack, decay, sustain and release in straight lines, which end with the note.
    "adsr" => Segments<STRAIGHT, DURATIONS>,
    /// Attack, decay and sustain in straight lines, and a release after the note's end.
    "madsr" => Segments<STRAIGHT, RELEASED>,
    /// Attack, decay, sustain and release in exponential curves, which end with the note.
    "xadsr" => Segments<EXPONENTIAL, DURATIONS>,
    /// Attack, decay and sustain in exponential curves, and a release after the note's end.
    "mxadsr" => Segments<EXPONENTIAL, RELEASED>,
    AdsrArgs {
        /** The envelope, which peaks at 1. */            out: OutKA,
        /** The seconds of the rise. */                   attack: I,
        /** The seconds of the fall to `sustain`. */      decay: I,
        /** The level that is then held. */               sustain: I,
        /** The seconds of the last fall. */              release: I,
        /** The seconds before the attack. */             delay: I = 0.0,
        /** Accepted for compatibility, and not used. */  unused: I = -1.0,
    }
}

impl<const SHAPE: Shape, const TIMING: Timing> Opcode<AdsrArgs<'_>> for Segments<SHAPE, TIMING> {
    const STREAMS: bool = true;

    fn init(&mut self, a: AdsrArgs, cx: &Context) -> Result {
        if a.attack <= 0.0 {
            return Ok(());
        }
        let duration = if cx.p(3) > 0.0 { cx.p(3) } else { HELD_DURATION };
        let (floor, mut opening, mut release) = (0.0, [a.delay, a.attack, a.decay], a.release);
        let mut hold = duration - a.delay - a.attack - a.decay - a.release;
        let floor = if SHAPE == EXPONENTIAL { NEAR_ZERO } else { floor };
        if SHAPE == EXPONENTIAL {
            opening = [a.delay + NEAR_ZERO, a.attack - NEAR_ZERO, a.decay];
        }
        if SHAPE == EXPONENTIAL && TIMING == DURATIONS {
            release = release.min(duration);
            let mut room = duration - release;
            for seconds in &mut opening {
                if *seconds > room {
                    *seconds = std::mem::take(&mut room);
                }
            }
            hold = room - opening[1] - opening[2];
        }
        let stage = |seconds, to| Stage { seconds, bend: 0.0, to };
        let stages = [
            (SHAPE == EXPONENTIAL || !a.out.is_audio()).then_some(stage(opening[0], floor)),
            Some(stage(opening[1], 1.0)),
            Some(stage(opening[2], a.sustain)),
            (TIMING == DURATIONS).then_some(stage(hold, a.sustain)),
            Some(stage(release, floor)),
        ];
        self.start(floor, stages.into_iter().flatten(), false, a.out, cx);
        Ok(())
    }

    fn perform(&mut self, a: AdsrArgs, cx: &Context) -> Result {
        self.play(a.out, cx);
        Ok(())
    }
}

opcode! {
    /// Fades a signal in and out along straight lines. The fall goes on below zero.
    "linen" => Linen,
    LinenArgs {
        /** The shaped signal. */                         out: OutKA,
        /** The signal or level to shape. */              input: X,
        /** The seconds of the rise. */                   rise: I,
        /** The seconds until the fall reaches zero. */   duration: I,
        /** The seconds of the fall. */                   fall: I,
    }
}

#[derive(Default)]
pub struct Linen(Trapezoid);

impl Opcode<LinenArgs<'_>> for Linen {
    const STREAMS: bool = true;

    fn init(&mut self, a: LinenArgs, cx: &Context) -> Result {
        if a.duration > 0.0 {
            let rate = cx.rate(a.out);
            let (rise, fall, end) = (round(a.rise * rate), a.fall * rate + 0.5, a.duration * rate + 0.5);
            self.0 = Trapezoid {
                step: 0.0,
                rise: if rise > 0.0 { (0.0, 1.0 / rise) } else { (1.0, 0.0) },
                fall: if fall >= 1.0 { ((end - fall) as u64 as f64, 1.0 / fall) } else { (end as u64 as f64, 1.0) },
            };
        }
        Ok(())
    }

    fn perform(&mut self, a: LinenArgs, cx: &Context) -> Result {
        self.0 = run(cx.simd, a.out.cells(), Faded(a.input, self.0)).1;
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Attack and decay envelopes", opcodes: &[AdsrArgs::SPECS, LinenArgs::SPECS] };
