//! More filters that saturate, each after a synthesizer's.

use std::f64::consts::SQRT_2;

use super::angle;
use super::recurrence::{Recurrence, recurrence};
use crate::dsp::analogue::{Bassline, Moog, MoogHighPass, RoughLadder, SteppedLadder};
use crate::dsp::dispatch;
use crate::dsp::ladder::{Cutoff, Ladder};
use crate::dsp::wide::{Recursion, tick};
use crate::unit::prelude::*;

opcode! {
    /// `moogladder` with a rougher curve, which is straight for quiet signals.
    "moogladder2" => Recurrence<RoughLadder, 9, 4, 2>,
    RoughLadderArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */     resonance: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(<RoughLadder, 9, 4, 2>, RoughLadderArgs, |a, cx, [cutoff, resonance]| {
    Ladder::coefficients(Cutoff::new(cutoff / cx.sr), resonance.max(0.0), cx.full_scale)
});

opcode! {
    /// The plainest of Fons Adriaensen's models of the Moog low-pass: only its first stage saturates.
    "mvclpf1" => Recurrence<Moog<1>, 5, 4, 2>,
    /// Fons Adriaensen's model of the Moog low-pass in which the input and all four stages saturate.
    "mvclpf2" => Recurrence<Moog<2>, 5, 4, 2>,
    /// `mvclpf2` at twice the sample rate, with a resonance that holds up at high cutoffs.
    "mvclpf3" => Recurrence<Moog<3>, 5, 4, 2>,
    MoogModelArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 to 1. */                                      resonance: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

macro_rules! moog_models {
    ($($model:literal)*) => {$(
        recurrence!(<Moog<$model>, 5, 4, 2>, MoogModelArgs, |a, cx, [cutoff, resonance]| {
            Moog::<$model>::coefficients(angle(cutoff, cx.sr), resonance, cx.full_scale)
        });
    )*};
}

moog_models!(1 2 3);

opcode! {
    /// `mvclpf3`, with an output for each of its stages.
    "mvclpf4" => Recurrence<Moog<3>, 5, 4, 2>,
    MoogStagesArgs {
        /** It falls by 6 dB an octave. */                       first: OutA,
        /** By 12. */                                            second: OutA,
        /** By 18. */                                            third: OutA,
        /** By 24. */                                            fourth: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 to 1. */                                      resonance: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<MoogStagesArgs<'_>> for Recurrence<Moog<3>, 5, 4, 2> {
    const STREAMS: bool = true;

    fn init(&mut self, a: MoogStagesArgs, _: &Context) -> Result {
        self.restart(a.keep)
    }

    fn perform(&mut self, a: MoogStagesArgs, cx: &Context) -> Result {
        let design =
            |[cutoff, resonance]: [f64; 2]| Moog::<3>::coefficients(angle(cutoff, cx.sr), resonance, cx.full_scale);
        self.run((a.input, [a.cutoff, a.resonance]), cx, design, |n, step| {
            for (out, stage) in [a.first, a.second, a.third, a.fourth].iter().zip(step.after) {
                out.put(n, stage * cx.full_scale);
            }
        })
    }
}

opcode! {
    /// Fons Adriaensen's model of the Moog high-pass filter, with four saturating stages.
    "mvchpf" => Recurrence<MoogHighPass, 5, 3, 1>,
    MoogHighPassArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. As in Csound, one that is audio acts half an octave higher. */
        cutoff: RatedX,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(<MoogHighPass, 5, 3, 1>, MoogHighPassArgs, |a, cx, [cutoff.0]| {
    MoogHighPass::coefficients(cutoff * if a.cutoff.1 { SQRT_2 } else { 1.0 } / cx.sr, cx.full_scale)
});

opcode! {
    /// Hans Mikelson's model of the TB-303's filter. Its controls affect one another.
    "tbvcf" => Recurrence<Bassline, 3, 5, 4>,
    BasslineArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter, from -1 to 1. */               input: A,
        /** Roughly in Hz, and best from 1500 to 10000. */       cutoff: X,
        /** From 0 to about 2. */                                resonance: X,
        /** From 0 up, and usually 2. */                         distortion: KSignal,
        /** From 0 to 1: how much less it rings below zero. */   asymmetry: KSignal,
        /** Unused: as in Csound, the state is always kept. */   keep: I = 0.0,
    }
}

impl Opcode<BasslineArgs<'_>> for Recurrence<Bassline, 3, 5, 4> {
    const STREAMS: bool = true;

    fn init(&mut self, _: BasslineArgs, _: &Context) -> Result {
        self.restart(f64::from(self.memory.iter().all(|value| value.is_finite())))
    }

    fn perform(&mut self, a: BasslineArgs, cx: &Context) -> Result {
        let design = |[cutoff, resonance, distortion, asymmetry]: [f64; 4]| {
            Bassline::coefficients([cutoff.max(0.0), resonance, distortion.max(0.0), asymmetry], cx.sr)
        };
        let controls = [a.cutoff, a.resonance, a.distortion, a.asymmetry];
        self.run((a.input, controls), cx, design, |n, step| a.out.put(n, step.output))
    }
}

opcode! {
    /// The equations of the Moog ladder, solved in small steps, after Miller Puckette's `bob~`. As in Csound, the output
    /// is that of the first stage, and it varies a little with `ksmps`.
    "bob" => Stepped,
    SteppedArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Above 4 the filter sings by itself. */    resonance: X,
        /** The level at which the stages saturate. */           limit: X,
        /** The steps to a sample; 0 means 2. */                 oversampling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Stepped([f64; 8]);

impl Opcode<SteppedArgs<'_>> for Stepped {
    fn init(&mut self, a: SteppedArgs, _: &Context) -> Result {
        self.0 = if a.keep == 0.0 { [0.0; 8] } else { self.0 };
        super::check_oversampling(a.oversampling)
    }

    fn perform(&mut self, a: SteppedArgs, cx: &Context) -> Result {
        let steps = super::oversampling(a.oversampling, 2);
        let (mut memory, per_hertz) = (self.0, angle(1.0, cx.sr * f64::from(steps)));
        memory[4..].fill(0.0);
        dispatch!(cx.simd, simd => for n in 0..a.out.steps() {
            let coefficients = [a.cutoff.at(n) * per_hertz, -a.resonance.at(n), 1.0 / a.limit.at(n).abs().max(1e-30)];
            for _ in 0..steps {
                tick::<SteppedLadder, _, 8, 3>(simd, &mut memory, &coefficients, a.input.at(n));
            }
            a.out.put(n, memory[0]);
        });
        SteppedLadder::settle(&mut memory);
        self.0 = memory;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Models of synthesizer filters",
    opcodes: &[
        RoughLadderArgs::SPECS,
        MoogModelArgs::SPECS,
        MoogStagesArgs::SPECS,
        MoogHighPassArgs::SPECS,
        BasslineArgs::SPECS,
        SteppedArgs::SPECS,
    ],
};
