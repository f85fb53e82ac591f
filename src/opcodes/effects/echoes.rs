//! Combs and allpasses beyond those of the reverberators: with a moving length, without feedback, and nested.

use super::reverbs::loop_gain;
use super::{choice, prepare};
use crate::dsp::delay::{Ring, Tap};
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::unit::prelude::*;

opcode! {
    /// `comb` with a loop time that may change, in whole samples.
    "vcomb" => MovingLoop<false>,
    /// `alpass` with a loop time that may change, in whole samples.
    "valpass" => MovingLoop<true>,
    MovingLoopArgs {
        /** The echoes. */                                        out: OutA,
        /** The signal. */                                        input: A,
        /** The seconds in which they fade by 60 dB. */           decay: KSignal,
        /** The seconds between echoes, up to `longest`. */       loop_time: X,
        /** The length of the line in seconds. */                 longest: I,
        /** Non-zero keeps the echoes that the last note left. */ keep: I = 0.0,
        /** Non-zero gives all three times in samples. */         in_samples: I = 0.0,
    }
}

#[derive(Default)]
pub struct MovingLoop<const ALLPASS: bool>(Ring, Tuning<f64, 2>);

impl<const ALLPASS: bool> Opcode<MovingLoopArgs<'_>> for MovingLoop<ALLPASS> {
    const STREAMS: bool = true;

    fn init(&mut self, a: MovingLoopArgs, cx: &Context) -> Result {
        prepare(&mut self.0, (a.longest * if a.in_samples == 0.0 { cx.sr } else { 1.0 }).trunc(), a.keep, cx)
    }

    fn perform(&mut self, a: MovingLoopArgs, cx: &Context) -> Result {
        let Self(ring, gain) = self;
        let (unit, length) = (if a.in_samples == 0.0 { cx.sr } else { 1.0 }, ring.len());
        for (steps, [decay, time]) in stretches([a.decay, a.loop_time], cx.samples, 1) {
            let gain = *gain.get([decay, time], |_| (0.001f64.ln() * time / decay).exp());
            let tap = Tap::<1>::new((time * unit).clamp(0.0, length as f64), length);
            for n in steps {
                let delayed = ring.read(ring.head, tap);
                let fed = flush(a.input.at(n) + gain * delayed);
                ring.push(fed);
                a.out.put(n, if ALLPASS { delayed - gain * fed } else { delayed });
            }
        }
        Ok(())
    }
}

opcode! {
    /// The signal less one echo of it, which undoes the colour of a `comb` with the same times.
    "combinv" => InverseComb,
    InverseCombArgs {
        /** The filtered signal. */                               out: OutA,
        /** The signal to filter. */                              input: A,
        /** As for `comb`. */                                     decay: KSignal,
        /** The seconds until the echo. */                        loop_time: I,
        /** Non-zero keeps the line that the last note left. */   keep: I = 0.0,
        /** Non-zero gives `loop_time` and `decay` in samples. */ in_samples: I = 0.0,
    }
}

#[derive(Default)]
pub struct InverseComb(Ring, Tuning<f64, 2>);

impl Opcode<InverseCombArgs<'_>> for InverseComb {
    const STREAMS: bool = true;

    fn init(&mut self, a: InverseCombArgs, cx: &Context) -> Result {
        prepare(
            &mut self.0,
            (a.loop_time * if a.in_samples == 0.0 { cx.sr } else { 1.0 }).round_ties_even(),
            a.keep,
            cx,
        )
    }

    fn perform(&mut self, a: InverseCombArgs, cx: &Context) -> Result {
        for (steps, [decay]) in stretches([a.decay], cx.samples, cx.ksmps) {
            let gain = *self.1.get([a.loop_time, decay], |_| loop_gain(a.loop_time, decay));
            steps.for_each(|n| a.out.put(n, a.input.at(n) - gain * self.0.exchange(a.input.at(n))));
        }
        Ok(())
    }
}

opcode! {
    /// An allpass filter with up to two more inside its loop, as in Gardner's reverberators. As in Csound, the first of
    /// those inside is fed from the start of the outer line, so the response is not quite flat.
    "nestedap" => Nested,
    NestedArgs {
        /** The filtered signal. */                                         out: OutA,
        /** The signal to filter. */                                        input: A,
        /** How many allpasses in all: 1, 2 or 3. */                        count: I,
        /** Not used. */                                                    longest: I,
        /** The outer loop in seconds: more than the other two together. */ time: I,
        /** Its gain. */                                                    gain: I,
        /** The first inner loop in seconds. */                             second_time: I = 0.0,
        /** Its gain. */                                                    second_gain: I = 0.0,
        /** The second inner loop in seconds. */                            third_time: I = 0.0,
        /** Its gain. */                                                    third_gain: I = 0.0,
        /** Non-zero keeps the echoes that the last note left. */           keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Nested {
    rings: [Ring; 3],
    count: u8,
}

impl Opcode<NestedArgs<'_>> for Nested {
    const STREAMS: bool = true;

    fn init(&mut self, a: NestedArgs, cx: &Context) -> Result {
        let help = "give 1 for a plain allpass, or 2 or 3 for nested ones";
        let [whole, second, third] = [a.time, a.second_time, a.third_time].map(|time| (time * cx.sr).trunc());
        let count = choice("mode", a.count, 3, help)?;
        let lengths = match count {
            0 => return Err(Diagnostic::error(format!("there is no mode {}", a.count)).help(help)),
            1 => [whole, 1.0, 1.0],
            2 => [whole - second - 1.0, second, 1.0],
            _ => [whole - second - third - 1.0, second - 1.0, third],
        };
        if count > 1 && lengths[0] < 1.0 {
            return Err(Diagnostic::error(format!("the inner loops do not fit into {} seconds", a.time))
                .help("make the first time longer than the others together"));
        }
        self.count = count;
        self.rings.iter_mut().zip(lengths).try_for_each(|(ring, length)| prepare(ring, length, a.keep, cx))
    }

    fn perform(&mut self, a: NestedArgs, _: &Context) -> Result {
        let ([outer, second, third], count) = (&mut self.rings, self.count);
        a.out.fill(|n| {
            let middle = if count > 1 { second.oldest() - a.second_gain * outer.oldest() } else { outer.oldest() };
            let last = if count > 2 { third.oldest() - a.third_gain * middle } else { middle };
            let output = last - a.gain * a.input.at(n);
            let fed = flush(a.input.at(n) + a.gain * output);
            outer.push(fed);
            if count > 1 {
                second.push(flush(fed + a.second_gain * middle));
                third.push(flush(middle + a.third_gain * last));
            }
            output
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Combs and allpasses",
    opcodes: &[MovingLoopArgs::SPECS, InverseCombArgs::SPECS, NestedArgs::SPECS],
};
