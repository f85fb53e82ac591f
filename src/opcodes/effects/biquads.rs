//! Second-order filters with a choice of responses.

use super::section::{Filter, section};
use super::{angle, choice, half_tangent};
use crate::dsp::biquad::{Form, FormTwo, Section};
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::unit::prelude::*;

opcode! {
    /// `biquad` with coefficients that are audio signals.
    "biquada" => Filter<6>,
    MovingBiquadArgs {
        /** The filtered signal, y. */                           out: OutA,
        /** The signal to filter, x. */                          input: A,
        /** The weight of `x[n]`. */                             b0: A,
        /** The weight of `x[n-1]`. */                           b1: A,
        /** The weight of `x[n-2]`. */                           b2: A,
        /** The weight of `y[n]`. */                             a0: A,
        /** The weight of `y[n-1]`. */                           a1: A,
        /** The weight of `y[n-2]`. */                           a2: A,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

section!(Filter<6>, MovingBiquadArgs, |a, _, [b0, b1, b2, a0, a1, a2]| Section::normalised([b0, b1, b2], [a0, a1, a2]));

/// The poles of Bristow-Johnson's designs, where `width` grows with the bandwidth.
fn poles(cosine: f64, width: f64) -> [f64; 3] {
    [1.0 + width, -2.0 * cosine, 1.0 - width]
}

opcode! {
    /// A resonant filter of two poles, with five responses. The low-pass and the high-pass have a gain of 2.
    "bqrez" => Filter<2>,
    MultimodeArgs {
        /** The filtered signal. */                                            out: OutA,
        /** The signal to filter. */                                           input: A,
        /** The cutoff in Hz. */                                               cutoff: X,
        /** From 1 to about 100. */                                            resonance: X,
        /** 0 low-pass, 1 high-pass, 2 band-pass, 3 band-reject, 4 allpass. */ mode: I = 0.0,
        /** Non-zero keeps the state that the last note left. */               keep: I = 0.0,
    }
}

fn multimode(mode: f64, [cutoff, resonance]: [f64; 2], cx: &Context) -> Section {
    let (sine, cosine) = angle(cutoff, cx.sr).sin_cos();
    let [a0, a1, a2] = poles(cosine, sine / (2.0 * resonance));
    let zeros = match mode as u8 {
        0 => [1.0, 2.0, 1.0].map(|b| b * (1.0 - cosine)),
        1 => [1.0, -2.0, 1.0].map(|b| b * (1.0 + cosine)),
        2 => [1.0, 0.0, -1.0].map(|b| b * (1.0 + cosine)),
        3 => [1.0, a1, 1.0],
        _ => [a2, a1, a0],
    };
    Section::normalised(zeros, [a0, a1, a2])
}

fn check_multimode(a: &MultimodeArgs) -> Result<f64> {
    choice("mode", a.mode, 4, "give 0 for low-pass, 1 high-pass, 2 band-pass, 3 band-reject or 4 allpass")?;
    Ok(a.keep)
}

section!(Filter<2>, MultimodeArgs, keep check_multimode(&a)?, |a, cx, [cutoff, resonance]| {
    multimode(a.mode, [cutoff, resonance], cx)
});

opcode! {
    /// Robert Bristow-Johnson's filters and equalisers.
    "rbjeq" => Filter<4>,
    CookbookArgs {
        /** The filtered signal. */                                                out: OutA,
        /** The signal to filter. */                                               input: A,
        /** The cutoff, the middle of the band or the edge of the shelf, in Hz. */ frequency: KSignal,
        /** Above 0: the gain of a peak or a shelf. */                             gain: KSignal,
        /** The sharpness, except of a shelf. */                                   q: KSignal,
        /** The steepness of a shelf. Above 1 it overshoots. */                    slope: KSignal,
        /** 0 low-pass, 2 high-pass, 4 band-pass, 6 notch, 8 peak, 10 low shelf, 12 high shelf. Add 1 to keep the state. */
        mode: I = 0.0,
    }
}

fn check_cookbook(a: &CookbookArgs) -> Result<f64> {
    let help = "give 0 for low-pass, 2 high-pass, 4 band-pass, 6 band-reject, 8 peak, 10 low shelf or 12 high shelf";
    Ok(f64::from(choice("mode", a.mode.round(), 13, help)? & 1))
}

section!(Filter<4>, CookbookArgs, keep check_cookbook(&a)?, |a, cx, [frequency, gain, q, slope]| {
    cookbook(a.mode.round() as u8 & !1, [frequency, gain, q, slope], cx)
});

fn cookbook(mode: u8, [frequency, gain, q, slope]: [f64; 4], cx: &Context) -> Section {
    let ((sine, cosine), root) = (angle(frequency, cx.sr).sin_cos(), gain.sqrt());
    let width = if mode < 4 { sine / (2.0 * q) } else { half_tangent(frequency / q, cx) };
    let zeros = match mode {
        0 => [0.5, 1.0, 0.5].map(|b| b * (1.0 - cosine)),
        2 => [0.5, -1.0, 0.5].map(|b| b * (1.0 + cosine)),
        4 => [width, 0.0, -width],
        6 => poles(cosine, 0.0),
        8 => return Section::normalised(poles(cosine, width * root), poles(cosine, width / root)),
        _ => return shelf(if mode == 10 { 1.0 } else { -1.0 }, (sine, cosine), root, slope),
    };
    Section::normalised(zeros, poles(cosine, width))
}

/// `side` is 1 for a low shelf and -1 for a high one, and `root` is the square root of its gain.
fn shelf(side: f64, (sine, cosine): (f64, f64), root: f64, slope: f64) -> Section {
    let (more, less) = (root + 1.0, root - 1.0);
    let width = sine * ((root * root + 1.0) / slope - less * less).max(0.0).sqrt();
    let terms = |less: f64| {
        let middle = more + side * less * cosine;
        [middle + width, -2.0 * (side * less + more * cosine), middle - width]
    };
    Section::normalised(terms(-less).map(|b| b * root), terms(less))
}

opcode! {
    /// Regalia and Mitra's equaliser, which lifts or cuts a band.
    "eqfil" => Filter<3, FormTwo>,
    RegaliaArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the band in Hz. */                     centre: KSignal,
        /** Its width in Hz. */                                  bandwidth: KSignal,
        /** The gain there: below 1 cuts, and above 1 lifts. */  gain: KSignal,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

section!(Filter<3, FormTwo>, RegaliaArgs, |a, cx, [centre, bandwidth, gain]| {
    let (cosine, width) = (angle(centre, cx.sr).cos(), half_tangent(bandwidth, cx));
    Section::normalised(poles(cosine, width * gain), poles(cosine, width))
});

/// The low-pass, high-pass and band-pass of `s^2 + damping s + 1`, which add up to the input.
fn three_responses(cutoff: f64, damping: f64, cx: &Context) -> [Section; 3] {
    let t = half_tangent(cutoff, cx);
    let (slope, square) = (damping.clamp(0.0, 2.0) * t, t * t);
    [[square, 2.0 * square, square], [1.0, -2.0, 1.0], [slope, 0.0, -slope]]
        .map(|zeros| Section::normalised(zeros, [1.0 + slope + square, 2.0 * (square - 1.0), 1.0 - slope + square]))
}

opcode! {
    /// A Sallen-Key filter: a resonant low-pass or high-pass of two poles.
    "skf" => Filter<2, FormTwo>,
    SallenKeyArgs {
        /** The filtered signal. */                                                      out: OutA,
        /** The signal to filter. */                                                     input: A,
        /** The cutoff in Hz. */                                                         cutoff: X,
        /** The amplifier's, from 1 to 3. 1.586 is flat, and at 3 it sings by itself. */ gain: X,
        /** Non-zero makes it a high-pass. */                                            high_pass: I = 0.0,
        /** Non-zero keeps the state that the last note left. */                         keep: I = 0.0,
    }
}

section!(Filter<2, FormTwo>, SallenKeyArgs, |a, cx, [cutoff, gain]| {
    three_responses(cutoff, 3.0 - gain, cx)[usize::from(a.high_pass != 0.0)]
});

opcode! {
    /// The Steiner-Parker filter, which has two poles and an input for each response.
    "spf" => Steiner,
    SteinerArgs {
        /** The sum of the three, filtered. */                        out: OutA,
        /** The signal for the low-pass. */                           low: A,
        /** The signal for the high-pass. */                          high: A,
        /** The signal for the band-pass. */                          band: A,
        /** The cutoff in Hz. */                                      cutoff: X,
        /** From 0, where it sings by itself, to 2. 1.414 is flat. */ damping: X,
        /** Non-zero keeps the state that the last note left. */      keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Steiner {
    tuning: Tuning<[Section; 3], 2>,
    /// The last two samples of each input, and of the output.
    inputs: [[f64; 2]; 3],
    outputs: [f64; 2],
}

impl Opcode<SteinerArgs<'_>> for Steiner {
    const STREAMS: bool = true;

    fn init(&mut self, a: SteinerArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self::default();
        }
        Ok(())
    }

    fn perform(&mut self, a: SteinerArgs, cx: &Context) -> Result {
        let (mut inputs, [mut y1, mut y2]) = (self.inputs, self.outputs);
        for (steps, controls) in stretches([a.cutoff, a.damping], cx.samples, 1) {
            let sections = *self.tuning.get(controls, |[cutoff, damping]| three_responses(cutoff, damping, cx));
            for n in steps {
                let mut sum = -sections[0].a[1] * y2;
                for ((input, past), Section { b, .. }) in [a.low, a.high, a.band].iter().zip(&mut inputs).zip(&sections)
                {
                    sum += b[0] * input.at(n) + b[1] * past[0] + b[2] * past[1];
                    *past = [input.at(n), past[0]];
                }
                (y1, y2) = (sum - sections[0].a[0] * y1, y1);
                a.out.put(n, y1);
            }
        }
        (self.inputs, self.outputs) = (inputs, [y1, y2].map(flush));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Multimode filters and equalisers",
    opcodes: &[
        MovingBiquadArgs::SPECS,
        MultimodeArgs::SPECS,
        CookbookArgs::SPECS,
        RegaliaArgs::SPECS,
        SallenKeyArgs::SPECS,
        SteinerArgs::SPECS,
    ],
};
