//! Second-order filters in a row or side by side.

use super::equalisers::low_resonance;
use super::filters::scaling_of;
use super::section::Chain;
use super::{angle, choice, half_tangent, make_stages};
use crate::dsp::biquad::{FormOne, Section, run_in_series};
use crate::dsp::classical::{Design, Pair};
use crate::dsp::recursion::{Tuning, flush, part, stretches};
use crate::unit::prelude::*;

/// Sets the sections for the values of the controls.
type Designer<'a> = &'a dyn Fn([f64; 3], &mut [(Section, FormOne)]);

/// Sections that each have their own coefficients.
#[derive(Default)]
pub struct Stack {
    stages: Vec<(Section, FormOne)>,
    controls: Tuning<(), 3>,
}

impl Stack {
    fn restart(&mut self, stages: f64, keep: f64) -> Result {
        self.controls = Tuning::default();
        make_stages(&mut self.stages, stages, keep)
    }

    /// `design` is given the controls, and the stages to tune.
    fn run(&mut self, (out, input): (Output, Signal), controls: [Signal; 3], cx: &Context, design: Designer) -> Result {
        for (steps, values) in stretches(controls, out.steps(), 1) {
            if self.controls.moves_to(values) {
                design(values, &mut self.stages);
            }
            run_in_series(cx.simd, &mut self.stages, &out.cells()[steps.clone()], &input.cells()[steps]);
        }
        Ok(())
    }
}

opcode! {
    /// Several `lowres` filters in a row, for a steeper slope.
    "lowresx" => Stack,
    LowResonanceChainArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** As for `lowres`. */                                  cutoff: X,
        /** As for `lowres`. */                                  resonance: X,
        /** How many filters; 0 means 4. */                      stages: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<LowResonanceChainArgs<'_>> for Stack {
    const STREAMS: bool = true;

    fn init(&mut self, a: LowResonanceChainArgs, _: &Context) -> Result {
        self.restart(if a.stages >= 0.5 { (a.stages + 0.5).floor() } else { 4.0 }, a.keep)
    }

    fn perform(&mut self, a: LowResonanceChainArgs, cx: &Context) -> Result {
        self.run((a.out, a.input), [a.cutoff, a.resonance, a.cutoff], cx, &|controls, stages| {
            let section = low_resonance(controls);
            stages.iter_mut().for_each(|stage| stage.0 = section);
        })
    }
}

opcode! {
    /// Several `lowres` filters in a row, with cutoffs that are spread apart.
    "vlowres" => Stack,
    SpreadLowResonanceArgs {
        /** The filtered signal. */                                         out: OutA,
        /** The signal to filter. */                                        input: A,
        /** That of the first filter, as for `lowres`. */                   cutoff: KSignal,
        /** As for `lowres`. */                                             resonance: KSignal,
        /** How many filters; 0 means 4. */                                 stages: I,
        /** Each cutoff is above the last by `cutoff * spread / stages`. */ spread: KSignal,
    }
}

impl Opcode<SpreadLowResonanceArgs<'_>> for Stack {
    const STREAMS: bool = true;

    fn init(&mut self, a: SpreadLowResonanceArgs, _: &Context) -> Result {
        self.restart(if a.stages >= 0.5 { (a.stages + 0.5).floor() } else { 4.0 }, 0.0)
    }

    fn perform(&mut self, a: SpreadLowResonanceArgs, cx: &Context) -> Result {
        self.run((a.out, a.input), [a.cutoff, a.resonance, a.spread], cx, &|[first, resonance, spread], stages| {
            let step = first * spread / stages.len() as f64;
            for (index, stage) in stages.iter_mut().enumerate() {
                let cutoff = first + step * index as f64;
                stage.0 = low_resonance([cutoff, resonance, cutoff]);
            }
        })
    }
}

opcode! {
    /// A Butterworth, Chebyshev or elliptic filter of up to 80 poles.
    "clfilt" => Classical,
    ClassicalArgs {
        /** The filtered signal. */                                                out: OutA,
        /** The signal to filter. */                                               input: A,
        /** In Hz: the edge of the pass band, or for design 2 of the stop band. */ corner: KSignal,
        /** 0 is a low-pass, and 1 a high-pass. */                                 high_pass: I,
        /** An even number from 2 to 80. */                                        poles: I,
        /** 0 Butterworth, 1 Chebyshev, 2 inverse Chebyshev, 3 elliptic. */        design: I = 0.0,
        /** In the pass band, in dB, for designs 1 and 3. */                       ripple: I = 1.0,
        /** Its gain in dB, below 0, for designs 2 and 3. */                       stop_band: I = -60.0,
        /** Non-zero keeps the state that the last note left. */                   keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Classical(Stack, Vec<Pair>);

impl Opcode<ClassicalArgs<'_>> for Classical {
    const STREAMS: bool = true;

    fn init(&mut self, a: ClassicalArgs, _: &Context) -> Result {
        choice("type", a.high_pass, 1, "give 0 for a low-pass or 1 for a high-pass")?;
        if !(2.0..=80.0).contains(&a.poles) || a.poles % 2.0 != 0.0 {
            let error = Diagnostic::error(format!("it cannot have {} poles", a.poles));
            return Err(error.help("give an even number from 2 to 80"));
        }
        let ripple = if a.ripple == 0.0 { 1.0 } else { a.ripple.abs() };
        let attenuation = if a.stop_band < 0.0 { -a.stop_band } else { 60.0 };
        let help = "give 0 for Butterworth, 1 for Chebyshev, 2 for inverse Chebyshev or 3 for elliptic";
        let design = match choice("design", a.design, 3, help)? {
            0 => Design::Butterworth,
            1 => Design::Chebyshev { ripple },
            2 => Design::InverseChebyshev { attenuation },
            _ if attenuation > ripple => Design::Elliptic { ripple, attenuation },
            _ => {
                let error = Diagnostic::error(format!("a stop band at -{attenuation} dB is within the ripple"));
                return Err(error.help(format!("give a gain below -{ripple} dB")));
            }
        };
        self.1.clear();
        self.1.extend((0..a.poles as usize / 2).map(|index| design.pair(index, a.poles as usize)));
        self.0.restart(a.poles / 2.0, a.keep)
    }

    fn perform(&mut self, a: ClassicalArgs, cx: &Context) -> Result {
        self.0.run((a.out, a.input), [a.corner; 3], cx, &|[corner, ..], stages| {
            let tangent = half_tangent(corner, cx).abs().max(1e-12);
            stages
                .iter_mut()
                .zip(&self.1)
                .for_each(|(stage, pair)| stage.0 = pair.section(a.high_pass >= 1.0, tangent));
        })
    }
}

opcode! {
    /// `resonx` for a control signal.
    "resonxk" => ControlChain,
    ControlChainArgs {
        /** The filtered signal. */                              out: OutK,
        /** The signal to filter. */                             input: KSignal,
        /** The middle of the band in Hz. */                     centre: KSignal,
        /** The Hz between the half-power points of each. */     bandwidth: KSignal,
        /** How many filters; 0 means 4. */                      stages: I = 0.0,
        /** As for `reson`. */                                   scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct ControlChain(Chain, Tuning<Section, 3>);

fn resonator([centre, bandwidth]: [f64; 2], scaling: f64, rate: f64) -> Section {
    Section::resonator(angle(centre, rate), (-angle(bandwidth, rate)).exp(), scaling.trunc())
}

impl Opcode<ControlChainArgs<'_>> for ControlChain {
    const STREAMS: bool = true;

    fn init(&mut self, a: ControlChainArgs, _: &Context) -> Result {
        scaling_of(a.scaling).and_then(|_| self.0.restart(a.stages, false, a.keep))
    }

    fn perform(&mut self, a: ControlChainArgs, cx: &Context) -> Result {
        for (steps, band) in stretches([a.centre, a.bandwidth], a.out.steps(), 1) {
            let section = self.1.get([band[0], band[1], a.scaling], |_| resonator(band, a.scaling, cx.kr));
            self.0.run(section, &a.out.cells()[steps.clone()], part(a.input, &steps), cx);
        }
        Ok(())
    }
}

opcode! {
    /// The sum of several `reson` filters, all equally sharp, whose bands are spread apart.
    "resony" => ResonatorBank,
    ResonatorBankArgs {
        /** The filtered signal. */                                     out: OutA,
        /** The signal to filter. */                                    input: A,
        /** The middle of the first band in Hz. */                      base: KSignal,
        /** The width of that band in Hz. */                            bandwidth: KSignal,
        /** How many filters; 0 means 4. */                             count: I,
        /** Each band is above the last by `spread / count` octaves. */ spread: KSignal,
        /** Non-zero makes the bands multiples of `base * spread / count` instead, from 0 Hz up, as in Csound. */
        linear: I = 0.0,
        /** As for `reson`. */                                          scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */        keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct ResonatorBank {
    /// Each with its last two outputs.
    filters: Vec<(Section, [f64; 2])>,
    controls: Tuning<(), 3>,
}

impl Opcode<ResonatorBankArgs<'_>> for ResonatorBank {
    const STREAMS: bool = true;

    fn init(&mut self, a: ResonatorBankArgs, _: &Context) -> Result {
        scaling_of(a.scaling)?;
        self.controls = Tuning::default();
        make_stages(&mut self.filters, if a.count >= 0.5 { (a.count + 0.5).floor() } else { 4.0 }, a.keep)
    }

    fn perform(&mut self, a: ResonatorBankArgs, cx: &Context) -> Result {
        for (steps, [base, bandwidth, spread]) in stretches([a.base, a.bandwidth, a.spread], cx.samples, cx.ksmps) {
            if self.controls.moves_to([base, bandwidth, spread]) {
                let step = spread / self.filters.len() as f64;
                for (index, (section, _)) in self.filters.iter_mut().enumerate() {
                    let ratio = if a.linear == 0.0 { (step * index as f64).exp2() } else { step * index as f64 };
                    *section = resonator([base * ratio, bandwidth * ratio], a.scaling, cx.sr);
                }
            }
            for n in steps {
                let (input, mut sum) = (a.input.at(n), 0.0);
                for (section, past) in &mut self.filters {
                    *past = [section.b[0] * input - section.a[1] * past[1] - section.a[0] * past[0], past[0]];
                    sum += past[0];
                }
                a.out.put(n, sum);
            }
        }
        self.filters.iter_mut().for_each(|(_, past)| *past = past.map(flush));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Banks and stacks of filters",
    opcodes: &[
        LowResonanceChainArgs::SPECS,
        SpreadLowResonanceArgs::SPECS,
        ClassicalArgs::SPECS,
        ControlChainArgs::SPECS,
        ResonatorBankArgs::SPECS,
    ],
};
