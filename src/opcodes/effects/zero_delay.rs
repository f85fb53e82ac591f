//! Filters with the topology of an analogue circuit, which stay well behaved however fast their controls move.

use super::half_tangent;
use super::recurrence::{Recurrence, recurrence};
use crate::dsp::zero_delay::{
    DiodeLadder, Korg, OnePole, Saturation, StateVariable, TransistorLadder, TransposedLadder,
};
use crate::unit::prelude::*;

opcode! {
    /// A filter of one pole, with zero-delay feedback.
    "zdf_1pole" => Recurrence<OnePole, 1, 3, 2>,
    OnePoleArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** 0 is a low-pass, 1 a high-pass and 2 an allpass. */  mode: KSignal = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(<OnePole, 1, 3, 2>, OnePoleArgs, |a, cx, [cutoff, mode]| {
    let mix = match mode.round_ties_even() as i32 {
        0 => [0.0, 1.0],
        1 => [1.0, -1.0],
        2 => [-1.0, 2.0],
        _ => [0.0; 2],
    };
    OnePole::coefficients(half_tangent(cutoff, cx), mix)
});

opcode! {
    /// `zdf_1pole`, with the low-pass and the high-pass at once.
    "zdf_1pole_mode" => Recurrence<OnePole, 1, 3, 1>,
    SplitOnePoleArgs {
        /** The low-pass. */                                     low: OutA,
        /** The high-pass. */                                    high: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<SplitOnePoleArgs<'_>> for Recurrence<OnePole, 1, 3, 1> {
    const STREAMS: bool = true;

    fn init(&mut self, a: SplitOnePoleArgs, _: &Context) -> Result {
        self.restart(a.keep)
    }

    fn perform(&mut self, a: SplitOnePoleArgs, cx: &Context) -> Result {
        let design = |[cutoff]: [f64; 1]| OnePole::coefficients(half_tangent(cutoff, cx), [0.0, 1.0]);
        self.run((a.input, [a.cutoff]), cx, design, |n, step| {
            a.low.put(n, step.output);
            a.high.put(n, step.input - step.output);
        })
    }
}

opcode! {
    /// A state-variable filter of two poles, with zero-delay feedback.
    "zdf_2pole" => Recurrence<StateVariable, 2, 6, 3>,
    TwoPoleArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** The sharpness of the peak, from 0.5 to 25. */        q: X,
        /** 0 low-pass, 1 high-pass, 2 band-pass, 3 band-pass with a gain of 1, 4 notch, 5 allpass, 6 peak. */
        mode: KSignal = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(wide <StateVariable, 2, 6, 3>, TwoPoleArgs, |a, cx, [cutoff, q, mode]| {
    let damping = 1.0 / q;
    let mix = match mode.round_ties_even() as i32 {
        0 => [0.0, 0.0, 1.0],
        1 => [1.0, -damping, -1.0],
        2 => [0.0, 1.0, 0.0],
        3 => [0.0, damping, 0.0],
        4 => [1.0, -damping, 0.0],
        5 => [1.0, -2.0 * damping, 0.0],
        6 => [-1.0, damping, 2.0],
        _ => [0.0; 3],
    };
    StateVariable::coefficients(half_tangent(cutoff, cx), damping, mix)
});

opcode! {
    /// `zdf_2pole`, with the low-pass, the band-pass and the high-pass at once.
    "zdf_2pole_mode" => Recurrence<StateVariable, 2, 6, 2>,
    SplitTwoPoleArgs {
        /** The low-pass. */                                     low: OutA,
        /** The band-pass. */                                    band: OutA,
        /** The high-pass. */                                    high: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** The sharpness of the peak, from 0.5 to 25. */        q: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<SplitTwoPoleArgs<'_>> for Recurrence<StateVariable, 2, 6, 2> {
    const STREAMS: bool = true;

    fn init(&mut self, a: SplitTwoPoleArgs, _: &Context) -> Result {
        self.restart(a.keep)
    }

    fn perform(&mut self, a: SplitTwoPoleArgs, cx: &Context) -> Result {
        let design = |[cutoff, q]: [f64; 2]| {
            StateVariable::coefficients(half_tangent(cutoff, cx), 1.0 / q, [1.0, -1.0 / q, -1.0])
        };
        self.run((a.input, [a.cutoff, a.q]), cx, design, |n, step| {
            a.low.put(n, (step.before[1] + step.after[1]) * 0.5);
            a.band.put(n, (step.before[0] + step.after[0]) * 0.5);
            a.high.put(n, step.output);
        })
    }
}

opcode! {
    /// A linear model of the Moog ladder: a resonant low-pass of four poles, with zero-delay feedback.
    "zdf_ladder" => Recurrence<TransistorLadder, 4, 3, 2>,
    LadderArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0.5 to 25, where the filter sings by itself. */ q: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(wide <TransistorLadder, 4, 3, 2>, LadderArgs, |a, cx, [cutoff, q]| {
    TransistorLadder::coefficients(half_tangent(cutoff, cx), 4.0 * (q - 0.5) / 24.5)
});

opcode! {
    /// Fontana's linear model of the Moog ladder: a resonant low-pass of four poles.
    "vclpf" => Recurrence<TransposedLadder, 4, 3, 2>,
    FontanaArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 to 1, where the filter sings by itself. */    resonance: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

recurrence!(<TransposedLadder, 4, 3, 2>, FontanaArgs, |a, cx, [cutoff, resonance]| {
    TransposedLadder::coefficients(half_tangent(cutoff, cx), 4.0 * resonance.clamp(0.0, 1.0))
});

opcode! {
    /// The diode ladder of the VCS3 and the TB-303: a resonant low-pass of four poles, with zero-delay feedback.
    "diode_ladder" => Recurrence<DiodeLadder, 4, 13, 4>,
    DiodeArgs {
        /** The filtered signal. */                                                                out: OutA,
        /** The signal to filter. */                                                               input: A,
        /** The cutoff in Hz. */                                                                   cutoff: X,
        /** From 0 to 17, where the filter sings by itself. */                                     feedback: X,
        /** 0 is linear. 2 bends the input by `tanh`, and 1 also scales that so that 1 stays 1. */ curve: KSignal = 0.0,
        /** The gain before the `tanh`. */                                                         drive: KSignal = 1.0,
        /** Non-zero keeps the state that the last note left. */                                   keep: I = 0.0,
    }
}

recurrence!(<DiodeLadder, 4, 13, 4>, DiodeArgs, |a, cx, [cutoff, feedback, curve, drive]| {
    let saturation = match curve {
        1.0 if drive != 0.0 => Saturation::new(drive, 1.0 / drive.tanh()),
        2.0 => Saturation::new(drive, 1.0),
        _ => Saturation::NONE,
    };
    DiodeLadder::coefficients(half_tangent(cutoff, cx), feedback, saturation)
});

opcode! {
    /// The resonant low-pass filter of the Korg MS-10 and MS-20, with zero-delay feedback.
    "K35_lpf" => Recurrence<Korg<false>, 4, 7, 4>,
    /// The resonant high-pass filter of the Korg MS-10 and MS-20, with zero-delay feedback.
    "K35_hpf" => Recurrence<Korg<true>, 4, 7, 4>,
    KorgArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 1 to 10, where the filter sings by itself. */   q: X,
        /** Non-zero puts a `tanh` in the loop. */               curve: KSignal = 0.0,
        /** The gain before the `tanh`. */                       drive: KSignal = 1.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

fn korg([cutoff, q, curve, drive]: [f64; 4], cx: &Context) -> [f64; 7] {
    let saturation = if curve == 0.0 { Saturation::NONE } else { Saturation::new(drive, 1.0) };
    Korg::<false>::coefficients(half_tangent(cutoff, cx), 0.01 + 0.199 * q.clamp(1.0, 10.0), saturation)
}

recurrence!(<Korg<false>, 4, 7, 4>, KorgArgs, |a, cx, [cutoff, q, curve, drive]| korg([cutoff, q, curve, drive], cx));
recurrence!(<Korg<true>, 4, 7, 4>, KorgArgs, |a, cx, [cutoff, q, curve, drive]| korg([cutoff, q, curve, drive], cx));

pub const FAMILY: Family = Family {
    title: "Zero-delay feedback filters",
    opcodes: &[
        OnePoleArgs::SPECS,
        SplitOnePoleArgs::SPECS,
        TwoPoleArgs::SPECS,
        SplitTwoPoleArgs::SPECS,
        LadderArgs::SPECS,
        FontanaArgs::SPECS,
        DiodeArgs::SPECS,
        KorgArgs::SPECS,
    ],
};
