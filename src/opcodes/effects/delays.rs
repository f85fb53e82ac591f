//! Delays that own their line.

use super::prepare;
use crate::dsp::delay::{Plain, Ring, Tap};
use crate::unit::prelude::*;

opcode! {
    /// Delays a signal by a fixed time.
    "delay" => Delay,
    DelayArgs {
        /** The delayed signal. */                              out: OutA,
        /** The signal. */                                      input: A,
        /** The delay in seconds: at least one sample. */       time: I,
        /** Non-zero keeps the line that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Delay(Ring);

impl Opcode<DelayArgs<'_>> for Delay {
    const STREAMS: bool = true;

    fn init(&mut self, a: DelayArgs, cx: &Context) -> Result {
        prepare(&mut self.0, (a.time * cx.sr).round_ties_even(), a.keep, cx)
    }

    fn perform(&mut self, a: DelayArgs, cx: &Context) -> Result {
        self.0.run(cx.simd, Plain {}, a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// Delays a signal by one sample. Give the result its own variable: as in Csound, `a1 delay1 a1` repeats
    /// a sample in each period.
    "delay1" => UnitDelay,
    UnitDelayArgs {
        /** The delayed signal. */                                out: OutA,
        /** The signal. */                                        input: A,
        /** Non-zero keeps the sample that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct UnitDelay(f64);

impl Opcode<UnitDelayArgs<'_>> for UnitDelay {
    const STREAMS: bool = true;

    fn init(&mut self, a: UnitDelayArgs, _: &Context) -> Result {
        self.0 = if a.keep == 0.0 { 0.0 } else { self.0 };
        Ok(())
    }

    fn perform(&mut self, a: UnitDelayArgs, cx: &Context) -> Result {
        if !a.out.is_same_as(a.input) {
            a.out.fill(|n| std::mem::replace(&mut self.0, a.input.at(n)));
            return Ok(());
        }
        for period in a.out.cells().chunks(cx.ksmps) {
            period[0].set(self.0);
            period.iter().fold(self.0, |before, sample| sample.replace(before));
            self.0 = period[period.len() - 1].get();
        }
        Ok(())
    }
}

opcode! {
    /// Delays a signal by a time that may change, with linear interpolation.
    "vdelay" => VariableDelay<2>,
    /// Delays a signal by a time that may change, with cubic interpolation.
    "vdelay3" => VariableDelay<4>,
    VariableDelayArgs {
        /** The delayed signal. */                                           out: OutA,
        /** The signal. */                                                   input: A,
        /** The delay in milliseconds. From `longest` on, it wraps round. */ time: X,
        /** The length of the line in milliseconds. */                       longest: I,
        /** Non-zero keeps the line that the last note left. */              keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct VariableDelay<const POINTS: usize>(Ring);

impl<const POINTS: usize> Opcode<VariableDelayArgs<'_>> for VariableDelay<POINTS> {
    const STREAMS: bool = true;
    const TAKES_PERIODS: bool = true;

    fn init(&mut self, a: VariableDelayArgs, cx: &Context) -> Result {
        prepare(&mut self.0, (a.longest * (cx.sr * 0.001)).max(1.0), a.keep, cx)
    }

    fn perform(&mut self, a: VariableDelayArgs, cx: &Context) -> Result {
        let [time] = cx.as_audio(a.out, [a.time]);
        self.0.vary::<POINTS>(cx.simd, a.out.cells(), a.input.cells(), time, cx.sr * 0.001);
        Ok(())
    }
}

opcode! {
    /// Delays a control signal by a whole number of periods.
    "delayk" => ControlDelay,
    ControlDelayArgs {
        /** The delayed signal. */   out: OutK,
        /** The signal. */           input: KSignal,
        /** The delay in seconds. */ time: I,
        /** Add 1 to keep the line that the last note left, and 2 to pass the input until the delay is over. */
        mode: I = 0.0,
    }
}

#[derive(Default)]
pub struct ControlDelay {
    /// One longer than the delay, which may be 0.
    ring: Ring,
    /// The periods for which the input still passes.
    passing: usize,
}

impl Opcode<ControlDelayArgs<'_>> for ControlDelay {
    const STREAMS: bool = true;

    fn init(&mut self, a: ControlDelayArgs, cx: &Context) -> Result {
        if a.time < 0.0 {
            return Err(Diagnostic::error(format!("it cannot delay by {} seconds", a.time)).help("give 0 or more"));
        }
        let mode = (a.mode + 0.5) as u32;
        if mode & 1 == 0 || self.ring.is_empty() {
            prepare(&mut self.ring, (a.time * cx.kr + 0.5).trunc() + 1.0, 0.0, cx)?;
            self.passing = if mode & 2 == 0 { 0 } else { self.ring.len() - 1 };
        }
        Ok(())
    }

    fn perform(&mut self, a: ControlDelayArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            self.ring.push(a.input.at(n));
            let passes = self.passing > 0;
            self.passing -= usize::from(passes);
            if passes { a.input.at(n) } else { self.ring.oldest() }
        });
        Ok(())
    }
}

opcode! {
    /// Delays a control signal by a whole number of periods, which may change.
    "vdel_k" => SteppedDelay,
    SteppedDelayArgs {
        /** The delayed signal. */                        out: OutK,
        /** The signal. */                                input: KSignal,
        /** The delay in seconds, from 0 to `longest`. */ time: KSignal,
        /** The length of the line in seconds. */         longest: I,
        /** Add 1 to keep the line that the last note left, and 2 to fill the line with the first input. */
        mode: I = 0.0,
    }
}

#[derive(Default)]
pub struct SteppedDelay {
    ring: Ring,
    to_fill: bool,
}

impl Opcode<SteppedDelayArgs<'_>> for SteppedDelay {
    const STREAMS: bool = true;

    fn init(&mut self, a: SteppedDelayArgs, cx: &Context) -> Result {
        let mode = (a.mode + 0.5) as u32;
        if mode & 1 == 0 || self.ring.is_empty() {
            prepare(&mut self.ring, (a.longest * cx.kr + 0.5).floor() + 1.0, 0.0, cx)?;
            self.to_fill = mode & 2 != 0;
        }
        Ok(())
    }

    fn perform(&mut self, a: SteppedDelayArgs, cx: &Context) -> Result {
        if std::mem::take(&mut self.to_fill) {
            self.ring.samples.fill(a.input.first());
        }
        let (length, periods) = (self.ring.len(), a.time.map(|time| (time * cx.kr).round_ties_even()));
        a.out.fill(|n| {
            let place = self.ring.push_at(a.input.at(n));
            self.ring.read(place, Tap::<1>::new(periods(n).clamp(0.0, (length - 1) as f64), length))
        });
        Ok(())
    }
}

opcode! {
    /// Delays a control signal by a time that may change, with linear interpolation.
    "vdelayk" => VariableDelay<2>,
    VariableControlDelayArgs {
        /** The delayed signal. */                                      out: OutK,
        /** The signal. */                                              input: KSignal,
        /** The delay in seconds. From `longest` on, it wraps round. */ time: KSignal,
        /** The length of the line in seconds. */                       longest: I,
        /** Non-zero keeps the line that the last note left. */         keep: I = 0.0,
        /** Non-zero raises the delay to whole periods. */              whole: I = 0.0,
    }
}

impl Opcode<VariableControlDelayArgs<'_>> for VariableDelay<2> {
    const STREAMS: bool = true;

    fn init(&mut self, a: VariableControlDelayArgs, cx: &Context) -> Result {
        prepare(&mut self.0, (a.longest * cx.kr).max(1.0), a.keep, cx)
    }

    fn perform(&mut self, a: VariableControlDelayArgs, cx: &Context) -> Result {
        a.out.fill(|n| {
            let (place, periods) = (self.0.push_at(a.input.at(n)), a.time.at(n) * cx.kr);
            // The place is rounded rather than the delay, which forgives a product that is a hair above whole.
            let periods = if a.whole == 0.0 { periods } else { place as f64 - (place as f64 - periods).floor() };
            self.0.read(place, Tap::<2>::new(periods, self.0.len()))
        });
        Ok(())
    }
}

opcode! {
    /// The sum of several echoes of a signal. As in Csound, each comes one sample early.
    "multitap" => Multitap,
    MultitapArgs {
        /** The echoes. */                             out: OutA,
        /** The signal. */                             input: A,
        /** Pairs of a delay in seconds and a gain. */ taps: Many<I>,
    }
}

#[derive(Default)]
pub struct Multitap(Ring, Vec<(Tap<1>, f64)>);

impl Opcode<MultitapArgs<'_>> for Multitap {
    const STREAMS: bool = true;

    fn init(&mut self, a: MultitapArgs, cx: &Context) -> Result {
        if !a.taps.len().is_multiple_of(2) {
            return Err(Diagnostic::error("the last delay has no gain").help("give pairs of a delay and a gain"));
        }
        let (times, gains) = (a.taps.iter().step_by(2), a.taps.iter().skip(1).step_by(2));
        prepare(&mut self.0, (times.clone().fold(0.0, f64::max) * cx.sr).max(1.0), 0.0, cx)?;
        self.1.clear();
        self.1.extend(times.map(|time| Tap::new((time * cx.sr).trunc() - 1.0, self.0.len())).zip(gains));
        Ok(())
    }

    fn perform(&mut self, a: MultitapArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            let place = self.0.push_at(a.input.at(n));
            self.1.iter().fold(0.0, |sum, &(tap, gain)| sum + self.0.read(place, tap) * gain)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Delays",
    opcodes: &[
        DelayArgs::SPECS,
        UnitDelayArgs::SPECS,
        VariableDelayArgs::SPECS,
        ControlDelayArgs::SPECS,
        SteppedDelayArgs::SPECS,
        VariableControlDelayArgs::SPECS,
        MultitapArgs::SPECS,
    ],
};
