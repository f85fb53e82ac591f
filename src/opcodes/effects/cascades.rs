//! Filters of many stages: phasers, a quadrature pair, a steep offset remover, and any rational filter.

use std::f64::consts::PI;

use super::equalisers::pole_pair;
use super::{make_stages, prepare};
use crate::dsp::biquad::{Form, FormOne, FormTwo, Section, run_looped};
use crate::dsp::delay::Ring;
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::dsp::vector;
use crate::unit::prelude::*;

opcode! {
    /// First-order allpass filters in a row. Mix the result with the input to hear notches.
    "phaser1" => Phaser<FormOne>,
    PhaserArgs {
        /** The filtered signal. */                                             out: OutA,
        /** The signal to filter. */                                            input: A,
        /** Where each shifts the phase by a quarter cycle, in Hz. */           frequency: KSignal,
        /** How many filters. It is read when the note starts. */               stages: KSignal,
        /** The share of the output that returns to the input, from -1 to 1. */ feedback: KSignal,
        /** Non-zero keeps the state that the last note left. */                keep: I = 0.0,
    }
}

opcode! {
    /// Second-order allpass filters in a row. Mix the result with the input to hear a notch for each.
    "phaser2" => Phaser<FormTwo>,
    NotchPhaserArgs {
        /** The filtered signal. */                                             out: OutA,
        /** The signal to filter. */                                            input: A,
        /** The first notch in Hz. */                                           frequency: KSignal,
        /** The higher, the narrower the notches. */                            q: KSignal,
        /** How many filters. It is read when the note starts. */               stages: KSignal,
        /** 1 spaces the notches evenly, and 2 by a ratio. It is read when the note starts. */
        spacing: KSignal,
        /** The step between notches, as a multiple of `frequency`, or their ratio. */
        separation: KSignal,
        /** The share of the output that returns to the input, from -1 to 1. */ feedback: KSignal,
    }
}

#[derive(Default)]
pub struct Phaser<F> {
    stages: Vec<(Section, F)>,
    controls: Tuning<(), 3>,
    even: bool,
    /// As in Csound, this carries over to the next note.
    last: f64,
}

impl<F: Form> Phaser<F> {
    fn restart(&mut self, stages: Signal, keep: f64) -> Result {
        self.controls = Tuning::default();
        make_stages(&mut self.stages, stages.first().round_ties_even(), keep)
    }

    #[inline(always)]
    fn run(
        &mut self,
        (out, input): (Output, Signal),
        controls: [Signal; 4],
        cx: &Context,
        design: impl Fn([f64; 3], i32) -> Section,
    ) -> Result {
        if self.stages.is_empty() {
            out.set(0.0);
            return Ok(());
        }
        for (steps, [controls @ .., feedback]) in stretches(controls, out.steps(), cx.ksmps) {
            if self.controls.moves_to(controls) {
                self.stages.iter_mut().zip(0..).for_each(|((section, _), index)| *section = design(controls, index));
            }
            let (out, input) = (&out.cells()[steps.clone()], &input.cells()[steps]);
            run_looped(cx.simd, &mut self.stages, (feedback, &mut self.last), out, input);
        }
        Ok(())
    }
}

impl Opcode<PhaserArgs<'_>> for Phaser<FormOne> {
    const STREAMS: bool = true;

    fn init(&mut self, a: PhaserArgs, _: &Context) -> Result {
        self.restart(a.stages, a.keep)
    }

    fn perform(&mut self, a: PhaserArgs, cx: &Context) -> Result {
        self.run((a.out, a.input), [a.frequency, a.frequency, a.frequency, a.feedback], cx, |[frequency, ..], _| {
            let t = PI * frequency.abs() / cx.sr;
            let c = (1.0 - t) / (1.0 + t);
            Section::first_order(c, -1.0, c)
        })
    }
}

impl Opcode<NotchPhaserArgs<'_>> for Phaser<FormTwo> {
    const STREAMS: bool = true;

    fn init(&mut self, a: NotchPhaserArgs, _: &Context) -> Result {
        self.even = a.spacing.first().trunc() == 1.0;
        self.restart(a.stages, 0.0)
    }

    fn perform(&mut self, a: NotchPhaserArgs, cx: &Context) -> Result {
        let even = self.even;
        self.run((a.out, a.input), [a.frequency, a.q, a.separation, a.feedback], cx, |[first, q, step], index| {
            let notch = first.abs() * if even { 1.0 + f64::from(index) * step.abs() } else { step.abs().powi(index) };
            let (_, poles) = pole_pair(notch, notch / q, cx);
            Section { b: [poles[1], poles[0], 1.0], a: poles }
        })
    }
}

opcode! {
    /// Two versions of a signal whose phases are a quarter cycle apart, as a frequency shifter needs.
    "hilbert" => Quadrature,
    QuadratureArgs {
        /** One version. */ real: OutA,
        /** The other. */   imaginary: OutA,
        /** The signal. */  input: A,
    }
}

/// The corners of the allpass filters of each output, in units of 15 Hz.
const QUADRATURE_CORNERS: [[f64; 6]; 2] =
    [[1.2524, 5.5671, 22.3423, 89.6271, 364.7914, 2770.1114], [0.3609, 2.7412, 11.1573, 44.7581, 179.6242, 798.4578]];

#[derive(Default)]
pub struct Quadrature([[(Section, FormOne); 6]; 2]);

impl Opcode<QuadratureArgs<'_>> for Quadrature {
    const STREAMS: bool = true;

    fn init(&mut self, _: QuadratureArgs, cx: &Context) -> Result {
        let stage = |corner: f64| {
            let t = 15.0 * PI * corner / cx.sr;
            let c = (t - 1.0) / (t + 1.0);
            (Section::first_order(c, 1.0, -c), FormOne::default())
        };
        self.0 = QUADRATURE_CORNERS.map(|corners| corners.map(stage));
        Ok(())
    }

    fn perform(&mut self, a: QuadratureArgs, cx: &Context) -> Result {
        let outs = [a.real.cells(), a.imaginary.cells()];
        outs.iter().for_each(|out| vector::copy(cx.simd, out, a.input));
        for (stages, out) in self.0.iter_mut().zip(outs) {
            stages.iter_mut().for_each(|(section, memory)| memory.run(cx.simd, section, out, out));
        }
        Ok(())
    }
}

opcode! {
    /// Removes a constant offset without bending phase, by subtracting a moving average. It delays the signal by
    /// twice `order`, less 2 samples.
    "dcblock2" => AverageRemover,
    AverageRemoverArgs {
        /** The signal without its offset. */                       out: OutA,
        /** The signal. */                                          input: A,
        /** The samples to average: at least 4, and 0 means 128. */ order: I = 0.0,
        /** Non-zero keeps the state that the last note left. */    keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct AverageRemover {
    direct: Ring,
    /// Each with the mean of what it holds.
    averages: [(Ring, f64); 4],
}

impl Opcode<AverageRemoverArgs<'_>> for AverageRemover {
    const STREAMS: bool = true;

    fn init(&mut self, a: AverageRemoverArgs, cx: &Context) -> Result {
        let order = if a.order.trunc() == 0.0 { 128.0 } else { a.order.trunc().max(4.0) };
        if a.keep != 0.0 && self.averages[0].0.len() as f64 == order {
            return Ok(());
        }
        prepare(&mut self.direct, 2.0 * order - 2.0, 0.0, cx)?;
        self.averages.iter_mut().try_for_each(|(ring, mean)| {
            *mean = 0.0;
            prepare(ring, order, 0.0, cx)
        })
    }

    fn perform(&mut self, a: AverageRemoverArgs, _: &Context) -> Result {
        let share = 1.0 / self.averages[0].0.len() as f64;
        a.out.fill(|n| {
            let offset = self.averages.iter_mut().fold(a.input.at(n), |sample, (ring, mean)| {
                *mean += (sample - ring.exchange(sample)) * share;
                *mean
            });
            self.direct.exchange(a.input.at(n)) - offset
        });
        Ok(())
    }
}

opcode! {
    /// Any filter with fixed coefficients: `y[n] = b0 x[n] + b1 x[n-1] + ... - a1 y[n-1] - a2 y[n-2] - ...`.
    "filter2" => Rational,
    RationalArgs {
        /** The filtered signal, y. */            out: OutKA,
        /** The signal to filter, x. */           input: X,
        /** How many b there are, counting b0. */ forward: I,
        /** How many a there are. */              backward: I,
        /** b0, b1... and then a1, a2... */       coefficients: Many<I>,
    }
}

/// Transposed direct form II.
#[derive(Default)]
pub struct Rational(Vec<Term>);

/// For one delay: the weights of the input and of the output, and what earlier steps have left to be added.
#[derive(Clone, Copy, Default)]
struct Term {
    b: f64,
    a: f64,
    pending: f64,
}

/// How many b and how many a there are among those `given`.
pub fn coefficient_counts(forward: f64, backward: f64, given: usize) -> Result<(usize, usize)> {
    if forward as usize == 0 || backward < 0.0 || (forward as usize).saturating_add(backward as usize) > given {
        let message = format!("{given} coefficients cannot be {forward} b and {backward} a");
        return Err(Diagnostic::error(message).help("give as many as the two counts say, and at least one b"));
    }
    Ok((forward as usize, backward as usize))
}

impl Opcode<RationalArgs<'_>> for Rational {
    const STREAMS: bool = true;

    fn init(&mut self, a: RationalArgs, _: &Context) -> Result {
        let (forward, backward) = coefficient_counts(a.forward, a.backward, a.coefficients.len())?;
        make_stages(&mut self.0, forward.max(backward + 1) as f64, 0.0)?;
        let mut coefficients = a.coefficients.iter();
        self.0[..forward].iter_mut().zip(&mut coefficients).for_each(|(term, b)| term.b = b);
        self.0[1..=backward].iter_mut().zip(coefficients).for_each(|(term, a)| term.a = a);
        Ok(())
    }

    fn perform(&mut self, a: RationalArgs, _: &Context) -> Result {
        let terms = self.0.as_mut_slice();
        a.out.fill(|n| {
            let x = a.input.at(n);
            let y = terms[0].b * x + terms[0].pending;
            for delay in 1..terms.len() {
                let Term { b, a, pending } = terms[delay];
                terms[delay - 1].pending = pending + b * x - a * y;
            }
            y
        });
        terms.iter_mut().for_each(|term| term.pending = flush(term.pending));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Filters of many stages",
    opcodes: &[
        PhaserArgs::SPECS,
        NotchPhaserArgs::SPECS,
        QuadratureArgs::SPECS,
        AverageRemoverArgs::SPECS,
        RationalArgs::SPECS,
    ],
};
