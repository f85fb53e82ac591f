//! More filters of one section: equalisers, resonant low-passes and resonators.

use std::cell::Cell;
use std::f64::consts::FRAC_1_PI;

use super::angle;
use super::filters::scaling_of;
use super::section::{Filter, section};
use crate::dsp::biquad::{Form, Section};
use crate::dsp::recursion::{part, stretches};
use crate::unit::prelude::*;

opcode! {
    /// Any second-order filter: `a0 y[n] + a1 y[n-1] + a2 y[n-2] = b0 x[n] + b1 x[n-1] + b2 x[n-2]`.
    "biquad" => Filter<6>,
    BiquadArgs {
        /** The filtered signal, y. */                           out: OutA,
        /** The signal to filter, x. */                          input: A,
        /** The weight of `x[n]`. */                             b0: KSignal,
        /** The weight of `x[n-1]`. */                           b1: KSignal,
        /** The weight of `x[n-2]`. */                           b2: KSignal,
        /** The weight of `y[n]`. */                             a0: KSignal,
        /** The weight of `y[n-1]`. */                           a1: KSignal,
        /** The weight of `y[n-2]`. */                           a2: KSignal,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

section!(Filter<6>, BiquadArgs, |a, _, [b0, b1, b2, a0, a1, a2]| Section::normalised([b0, b1, b2], [a0, a1, a2]));

opcode! {
    /// A parametric equaliser, which lifts or cuts a band, or all below or above a frequency.
    "pareq" => Filter<3>,
    EqualiserArgs {
        /** The filtered signal. */                                     out: OutA,
        /** The signal to filter. */                                    input: A,
        /** The middle of the band, or the edge of the shelf, in Hz. */ frequency: KSignal,
        /** The gain there: below 1 cuts, and above 1 lifts. */         gain: KSignal,
        /** The sharpness. A shelf does not overshoot at 0.707. */      q: KSignal,
        /** 0 is a band, 1 a low shelf and 2 a high shelf. */           shape: I = 0.0,
        /** Non-zero keeps the state that the last note left. */        keep: I = 0.0,
    }
}

section!(Filter<3>, EqualiserArgs, |a, cx, [frequency, gain, q]| {
    Section::equaliser(a.shape.round_ties_even() as u8, angle(frequency, cx.sr), gain, q)
});

opcode! {
    /// Hans Mikelson's resonant low-pass or high-pass filter.
    "rezzy" => Filter<2>,
    RezzyArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 1 to about 100. */                              resonance: RatedX,
        /** Non-zero makes it a high-pass. */                    high_pass: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

section!(Filter<2>, RezzyArgs, |a, cx, [cutoff, resonance.0]| {
    let resonance = if a.resonance.1 { resonance } else { resonance.max(1.0) };
    let (c, high_pass) = (0.149_659_863 * cx.sr / cutoff, a.high_pass != 0.0);
    let e = c * (1.0 + if high_pass { 1.0 / c.sqrt().sqrt() } else { (cutoff / 11000.0).exp() }) / resonance;
    let (whole, square) = (e + c * c, c * c);
    let zeros = if high_pass { [0.75 * whole, -0.75 * (e + 2.0 * square), 0.75 * square] } else { [1.0, 0.0, 0.0] };
    let section =
        Section::normalised(zeros.map(|b| b / (1.0 + resonance).sqrt()), [whole, 1.0 - e - 2.0 * square, square]);
    Section { a: tame_real_poles(section.a), ..section }
});

/// Brings real poles that are on or outside the unit circle just inside it.
fn tame_real_poles([a1, a2]: [f64; 2]) -> [f64; 2] {
    let spread = (a1 * a1 - 4.0 * a2).sqrt();
    let poles = [(spread - a1) / 2.0, (-spread - a1) / 2.0];
    if !poles.iter().any(|pole| pole.abs() >= 1.0) {
        return [a1, a2];
    }
    let [p, q] = poles.map(|pole| if pole.abs() >= 1.0 { 0.99999f64.copysign(pole) } else { pole });
    [-p - q, p * q]
}

opcode! {
    /// A resonant low-pass filter with two poles.
    "lowpass2" => Filter<2>,
    LowPassArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** The sharpness of the peak, from 1 to about 500. */   q: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

section!(Filter<2>, LowPassArgs, |a, cx, [cutoff, q]| {
    let (_, poles) = pole_pair(cutoff, cutoff / q, cx);
    Section { b: [1.0 + poles[0] + poles[1], 0.0, 0.0], a: poles }
});

/// The radius of the poles of a resonance, and their coefficients.
pub fn pole_pair(centre: f64, bandwidth: f64, cx: &Context) -> (f64, [f64; 2]) {
    let radius = (-angle(bandwidth, cx.sr) / 2.0).exp();
    (radius, [-2.0 * radius * angle(centre, cx.sr).cos(), radius * radius])
}

opcode! {
    /// A resonant low-pass filter, whose controls are in no particular unit.
    "lowres" => Filter<3>,
    LowResonanceArgs {
        /** The filtered signal. */                                           out: OutA,
        /** The signal to filter. */                                          input: A,
        /** Above 0. The cutoff rises with its square root, and with `sr`. */ cutoff: RatedX,
        /** Above 0. */                                                       resonance: RatedX,
        /** Non-zero keeps the state that the last note left. */              keep: I = 0.0,
    }
}

impl Opcode<LowResonanceArgs<'_>> for Filter<3> {
    fn init(&mut self, a: LowResonanceArgs, _: &Context) -> Result {
        self.restart(a.keep)
    }

    fn perform(&mut self, a: LowResonanceArgs, cx: &Context) -> Result {
        let ((cutoff, audio_cutoff), (resonance, audio_resonance)) = (a.cutoff, a.resonance);
        // With both as audio, Csound reads one of its two uses of the cutoff only once a period.
        let first = [Cell::new(cutoff.first())];
        let controls = [cutoff, resonance, if audio_cutoff && audio_resonance { Signal::new(&first) } else { cutoff }];
        self.run((a.out.cells(), a.input), controls, cx, low_resonance)
    }
}

/// The section of `lowres`, which uses its cutoff twice.
pub fn low_resonance([cutoff, resonance, again]: [f64; 3]) -> Section {
    let (b, c) = (10.0 / (resonance * cutoff.sqrt()) - 1.0, 1000.0 / again);
    Section::normalised([1.0, 0.0, 0.0], [1.0 + b + c, -b - 2.0 * c, c])
}

opcode! {
    /// A resonator with zeros at 0 Hz and at half the sample rate, whose peak keeps its gain as it moves.
    "resonz" => SteadyResonator<true>,
    /// Like `resonz`, with the zeros moved inwards, which keeps the gain steadier still.
    "resonr" => SteadyResonator<false>,
    SteadyResonatorArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the band in Hz. */                     centre: X,
        /** The Hz between the half-power points. */             bandwidth: X,
        /** As for `reson`. */                                   scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct SteadyResonator<const UNIT_ZEROS: bool>(Filter<2>);

impl<const UNIT_ZEROS: bool> Opcode<SteadyResonatorArgs<'_>> for SteadyResonator<UNIT_ZEROS> {
    const STREAMS: bool = true;

    fn init(&mut self, a: SteadyResonatorArgs, _: &Context) -> Result {
        scaling_of(a.scaling).and_then(|_| self.0.restart(a.keep))
    }

    fn perform(&mut self, a: SteadyResonatorArgs, cx: &Context) -> Result {
        self.0.run((a.out.cells(), a.input), [a.centre, a.bandwidth], cx, |[centre, bandwidth]| {
            let (radius, poles) = pole_pair(centre, bandwidth, cx);
            let (zeros, peak) = if UNIT_ZEROS { (1.0, (1.0 - poles[1]) / 2.0) } else { (radius, 1.0 - radius) };
            let gain = match a.scaling as u8 {
                0 => 1.0,
                1 => peak,
                _ => peak.sqrt(),
            };
            Section { b: [gain, 0.0, -gain * zeros], a: poles }
        })
    }
}

opcode! {
    /// A mass on a damped spring: one mode of a struck or bowed object.
    "mode" => Mode,
    ModeArgs {
        /** Its motion. */                                             out: OutA,
        /** The force on it. */                                        input: A,
        /** Its frequency in Hz, up to a little under `sr` over pi. */ frequency: X,
        /** The higher, the longer it rings. */                        q: X,
        /** Non-zero keeps the state that the last note left. */       keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Mode(Filter<2>);

impl Opcode<ModeArgs<'_>> for Mode {
    const STREAMS: bool = true;

    fn init(&mut self, a: ModeArgs, _: &Context) -> Result {
        self.0.restart(a.keep)
    }

    fn perform(&mut self, a: ModeArgs, cx: &Context) -> Result {
        for (steps, [frequency]) in stretches([a.frequency], a.out.steps(), 1) {
            let c = 1.0 / angle(frequency.min(cx.sr * (FRAC_1_PI - 0.01)), cx.sr);
            let (out, tuned) = (&a.out.cells()[steps.clone()], [Cell::new(c)]);
            self.0.run((out, part(a.input, &steps)), [Signal::new(&tuned), part(a.q, &steps)], cx, |[c, q]| {
                let damping = c / (2.0 * q);
                Section::normalised([0.0, 1.0, 0.0], [c * c + damping, 1.0 - 2.0 * c * c, c * c - damping])
            })?;
            out.iter().for_each(|sample| sample.set(sample.get() * (c / 2.0)));
        }
        Ok(())
    }
}

opcode! {
    /// Removes a constant offset, with a high-pass filter of one pole.
    "dcblock" => Filter<0>,
    OffsetArgs {
        /** The signal without its offset. */ out: OutA,
        /** The signal. */                    input: A,
        /** The nearer to 1, the lower the cutoff. 0, and anything from 1 up, mean 0.99. */
        pole: I = 0.99,
    }
}

impl Opcode<OffsetArgs<'_>> for Filter<0> {
    const STREAMS: bool = true;

    fn init(&mut self, _: OffsetArgs, _: &Context) -> Result {
        self.restart(0.0)
    }

    fn perform(&mut self, a: OffsetArgs, cx: &Context) -> Result {
        let pole = if a.pole == 0.0 || a.pole.abs() >= 1.0 { 0.99 } else { a.pole };
        self.memory.run(cx.simd, &Section::first_order(1.0, -1.0, pole), a.out.cells(), a.input.cells());
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Equalisers and resonant filters",
    opcodes: &[
        BiquadArgs::SPECS,
        EqualiserArgs::SPECS,
        RezzyArgs::SPECS,
        LowPassArgs::SPECS,
        LowResonanceArgs::SPECS,
        SteadyResonatorArgs::SPECS,
        ModeArgs::SPECS,
        OffsetArgs::SPECS,
    ],
};
