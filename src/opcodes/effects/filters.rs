//! The standard filters: one pole, resonators and Butterworth.

use super::angle;
use super::section::{Chain, Filter};
use super::standard::{Rest, Standard, standard};
use crate::dsp::biquad::{AllPole, Form, FormOne, FormTwo, Section};
use crate::dsp::design::{self, Design};
use crate::dsp::recursion::{Tuning, part, stretches};
use crate::unit::prelude::*;

opcode! {
    /// A gentle low-pass filter, with one pole.
    "tone" => Tone<false>,
    /// A gentle high-pass filter, the complement of `tone`.
    "atone" => Tone<true>,
    ToneArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The half-power point in Hz. */                       cutoff: RatedX,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// `tone` for a control signal.
    "tonek" => Tone<false>,
    /// `atone` for a control signal.
    "atonek" => Tone<true>,
    ControlToneArgs {
        /** The filtered signal. */                              out: OutK,
        /** The signal to filter. */                             input: KSignal,
        /** The half-power point in Hz. */                       cutoff: KSignal,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Tone<const HIGH: bool>(Filter<1>);

impl<const HIGH: bool> Standard<1> for Tone<HIGH> {
    type Form = FormOne;
    type Design = design::Tone<HIGH>;

    fn filter(&mut self) -> (&mut Filter<1>, f64) {
        (&mut self.0, 0.0)
    }
}

standard!([const HIGH: bool] Tone<HIGH>, ToneArgs[cutoff], ControlToneArgs, |tone, a| tone.0.restart(a.keep));

opcode! {
    /// Makes a control glide to each new value.
    "port" => Glide,
    GlideArgs {
        /** The smoothed control. */                                          out: OutK,
        /** The control. */                                                   input: KSignal,
        /** The seconds in which it covers half the way that is left. */      half_time: I,
        /** The value to start from. Negative keeps that of the last note. */ start: I = 0.0,
    }
}

opcode! {
    /// `port` with a time that may change.
    "portk" => Glide,
    VariableGlideArgs {
        /** The smoothed control. */                                          out: OutK,
        /** The control. */                                                   input: KSignal,
        /** The seconds in which it covers half the way that is left. */      half_time: KSignal,
        /** The value to start from. Negative keeps that of the last note. */ start: I = 0.0,
    }
}

#[derive(Default)]
pub struct Glide {
    value: f64,
    /// The shares of the input and of the value before.
    shares: Tuning<[f64; 2]>,
    started: bool,
}

impl Glide {
    fn start(&mut self, start: f64) -> Result {
        *self = Self { value: if start >= 0.0 { start } else { self.value }, started: true, ..Self::default() };
        Ok(())
    }

    #[inline(always)]
    fn run(&mut self, out: Output, input: Signal, half_time: impl Fn(usize) -> f64, cx: &Context) -> Result {
        let mut value = self.value;
        out.fill(|n| {
            let [new, old] = self.shares.get([half_time(n)], |[time]| {
                let pole = 0.5f64.powf(1.0 / (cx.kr * time));
                [1.0 - pole, pole]
            });
            value = new * input.at(n) + old * value;
            value
        });
        self.value = crate::dsp::recursion::flush(value);
        Ok(())
    }
}

impl Opcode<GlideArgs<'_>> for Glide {
    const STREAMS: bool = true;

    fn init(&mut self, a: GlideArgs, _: &Context) -> Result {
        self.start(a.start)
    }

    fn perform(&mut self, a: GlideArgs, cx: &Context) -> Result {
        let started = self.started;
        // In Csound, a `port` whose init was skipped stays at 0.
        self.run(a.out, a.input, |_| if started { a.half_time } else { f64::INFINITY }, cx)
    }
}

impl Opcode<VariableGlideArgs<'_>> for Glide {
    const STREAMS: bool = true;

    fn init(&mut self, a: VariableGlideArgs, _: &Context) -> Result {
        self.start(a.start)
    }

    fn perform(&mut self, a: VariableGlideArgs, cx: &Context) -> Result {
        self.run(a.out, a.input, |n| a.half_time.at(n), cx)
    }
}

opcode! {
    /// A resonator: a band-pass filter with two poles. Unscaled, it can be very loud.
    "reson" => Resonator<false>,
    ResonatorArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the band in Hz. */                     centre: RatedX,
        /** The Hz between the half-power points. */             bandwidth: RatedX,
        /** 0 is unscaled, 1 gives the peak a gain of 1, and 2 keeps the power of white noise. */
        scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// `reson` for a control signal.
    "resonk" => Resonator<false>,
    /// `areson` for a control signal.
    "aresonk" => Resonator<true, FormOne>,
    ControlResonatorArgs {
        /** The filtered signal. */                              out: OutK,
        /** The signal to filter. */                             input: KSignal,
        /** The middle of the band in Hz. */                     centre: KSignal,
        /** The Hz between the half-power points. */             bandwidth: KSignal,
        /** 0 is unscaled, 1 gives the peak a gain of 1, and 2 keeps the power of white noise. */
        scaling: I = 1.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Resonator<const NOTCH: bool, F = AllPole>(Filter<2, F>, f64);

/// The `scaling` argument of a resonator.
pub fn scaling_of(argument: f64) -> Result<u8> {
    match argument.trunc() {
        0.0..=2.0 => Ok(argument as u8),
        _ => Err(Diagnostic::error(format!("there is no scaling {argument}"))
            .help("give 0 for none, 1 for a peak gain of 1, or 2 to keep the power of white noise")),
    }
}

impl<const NOTCH: bool, F: Form> Standard<2> for Resonator<NOTCH, F> {
    type Form = F;
    type Design = design::Resonator<NOTCH>;

    fn filter(&mut self) -> (&mut Filter<2, F>, f64) {
        (&mut self.0, self.1)
    }
}

standard!([const NOTCH: bool, F: Form] Resonator<NOTCH, F>, ResonatorArgs[centre, bandwidth], ControlResonatorArgs, |resonator, a| {
    resonator.1 = scaling_of(a.scaling)?.into();
    resonator.0.restart(a.keep)
});

opcode! {
    /// A notch filter, the complement of `reson`. As in Csound, a control that is audio is read at the end of each
    /// period, and acts in the next.
    "areson" => Notch,
    NotchArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the notch in Hz. */                    centre: RatedX,
        /** The Hz between the half-power points. */             bandwidth: RatedX,
        /** As for `reson`. */                                   scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Notch {
    memory: FormOne,
    tuning: Tuning<Section, 3>,
    /// The controls at the end of the period before.
    late: Option<[f64; 2]>,
}

impl Opcode<NotchArgs<'_>> for Notch {
    fn init(&mut self, a: NotchArgs, _: &Context) -> Result {
        self.memory = if a.keep == 0.0 { FormOne::default() } else { self.memory };
        self.late = None;
        scaling_of(a.scaling).map(drop)
    }

    fn perform(&mut self, a: NotchArgs, cx: &Context) -> Result {
        let late = self.late.replace([a.centre.0.last(), a.bandwidth.0.last()]);
        let centre = if a.centre.1 { late.map_or(cx.sr / 4.0, |late| late[0]) } else { a.centre.0.first() };
        let bandwidth = if a.bandwidth.1 { late.map(|late| late[1]) } else { Some(a.bandwidth.0.first()) };
        let section = bandwidth.map_or_else(Section::default, |bandwidth| {
            *self.tuning.get([centre, bandwidth, a.scaling], |_| {
                Section::notch(angle(centre, cx.sr), (-angle(bandwidth, cx.sr)).exp(), a.scaling.trunc())
            })
        });
        self.memory.run(cx.simd, &section, a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// A second-order Butterworth low-pass filter. A cutoff of 0 or less gives silence.
    "butterlp" | "butlp" => Butterworth<1, false>,
    /// A second-order Butterworth high-pass filter. A cutoff of 0 or less passes everything.
    "butterhp" | "buthp" => Butterworth<1, true>,
    ButterworthArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The half-power point in Hz. */                       cutoff: RatedX,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// A second-order Butterworth band-pass filter. A bandwidth of 0 or less gives silence.
    "butterbp" | "butbp" => Butterworth<2, false>,
    /// A second-order Butterworth band-reject filter. A bandwidth of 0 or less passes everything.
    "butterbr" | "butbr" => Butterworth<2, true>,
    ButterworthBandArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the band in Hz. */                     centre: RatedX,
        /** The Hz between the half-power points. */             bandwidth: RatedX,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

/// The last of its `N` controls is the width of the band that it passes, or with `REJECTS` that it stops.
#[derive(Default)]
pub struct Butterworth<const N: usize, const REJECTS: bool>(Filter<N, FormTwo>);

impl<const N: usize, const REJECTS: bool> Standard<N> for Butterworth<N, REJECTS>
where
    design::Butterworth<REJECTS>: Design<N>,
{
    type Form = FormTwo;
    type Design = design::Butterworth<REJECTS>;
    const WHEN_EMPTY: Option<Rest> = Some(if REJECTS { Rest::Passes } else { Rest::IsSilent });

    fn filter(&mut self) -> (&mut Filter<N, FormTwo>, f64) {
        (&mut self.0, 0.0)
    }
}

standard!([const HIGH: bool] Butterworth<1, HIGH>, ButterworthArgs[cutoff], |filter, a| filter.0.restart(a.keep));
standard!([const REJECTS: bool] Butterworth<2, REJECTS>, ButterworthBandArgs[centre, bandwidth], |filter, a| filter.0.restart(a.keep));

opcode! {
    /// Several `tone` filters in a row, for a steeper slope. A change of cutoff acts one period late.
    "tonex" => ToneChain<false>,
    /// Several `atone` filters in a row: one fewer than `stages`. A change of cutoff acts one period late.
    "atonex" => ToneChain<true>,
    ToneChainArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The half-power point of each in Hz. */               cutoff: X,
        /** How many filters; 0 means 4. */                      stages: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct ToneChain<const HIGH: bool> {
    chain: Chain,
    tuning: Tuning<Section>,
    cutoff: f64,
}

impl<const HIGH: bool> Opcode<ToneChainArgs<'_>> for ToneChain<HIGH> {
    fn init(&mut self, a: ToneChainArgs, _: &Context) -> Result {
        self.cutoff = a.cutoff.first();
        self.chain.restart(a.stages, HIGH, a.keep)
    }

    fn perform(&mut self, a: ToneChainArgs, cx: &Context) -> Result {
        let cutoff = std::mem::replace(&mut self.cutoff, a.cutoff.last());
        let section = self.tuning.get([cutoff], |_| Section::tone(HIGH, angle(cutoff, cx.sr)));
        self.chain.run(section, a.out.cells(), a.input, cx);
        Ok(())
    }
}

opcode! {
    /// Several `reson` filters in a row, for a steeper slope.
    "resonx" => ResonatorChain,
    ResonatorChainArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The middle of the band in Hz. */                     centre: X,
        /** The Hz between the half-power points of each. */     bandwidth: X,
        /** How many filters; 0 means 4. */                      stages: I = 0.0,
        /** As for `reson`. */                                   scaling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct ResonatorChain(Chain, Tuning<Section, 3>);

impl Opcode<ResonatorChainArgs<'_>> for ResonatorChain {
    const STREAMS: bool = true;

    fn init(&mut self, a: ResonatorChainArgs, _: &Context) -> Result {
        scaling_of(a.scaling)?;
        self.0.restart(a.stages, false, a.keep)
    }

    fn perform(&mut self, a: ResonatorChainArgs, cx: &Context) -> Result {
        for (steps, [centre, bandwidth]) in stretches([a.centre, a.bandwidth], a.out.steps(), 1) {
            let section = self.1.get([centre, bandwidth, a.scaling], |_| {
                Section::resonator(angle(centre, cx.sr), (-angle(bandwidth, cx.sr)).exp(), a.scaling.trunc())
            });
            self.0.run(section, &a.out.cells()[steps.clone()], part(a.input, &steps), cx);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Standard filters",
    opcodes: &[
        ToneArgs::SPECS,
        ControlToneArgs::SPECS,
        ToneChainArgs::SPECS,
        GlideArgs::SPECS,
        VariableGlideArgs::SPECS,
        ResonatorArgs::SPECS,
        ControlResonatorArgs::SPECS,
        NotchArgs::SPECS,
        ResonatorChainArgs::SPECS,
        ButterworthArgs::SPECS,
        ButterworthBandArgs::SPECS,
    ],
};
