//! Opcodes that take the steps and spikes out of a signal, or hold on to them.

use super::prepare;
use crate::dsp::recursion::{Tuning, flush};
use crate::dsp::sliding::Median;
use crate::unit::prelude::*;

opcode! {
    /// Moves in a straight line to each new value of a control. It takes no other until it has arrived. As in Csound,
    /// it overshoots by a step unless `time` is a whole number of periods.
    "lineto" => Slide,
    SlideArgs {
        /** The sliding control. */            out: OutK,
        /** The control. */                    input: KSignal,
        /** The seconds that a slide takes. */ time: KSignal,
    }
}

opcode! {
    /// Moves in a straight line towards the value that a control has at each trigger. As in Csound, it falls a step
    /// short if `time` is a whole number of periods, and does not make up for a slide that was cut off.
    "tlineto" => Slide,
    TriggeredSlideArgs {
        /** The sliding control. */            out: OutK,
        /** The control. */                    input: KSignal,
        /** The seconds that a slide takes. */ time: KSignal,
        /** Non-zero starts a slide. */        trigger: KSignal,
    }
}

#[derive(Default)]
pub struct Slide {
    value: f64,
    /// `None` before the first period.
    target: Option<f64>,
    step: f64,
    /// In seconds.
    time: f64,
    elapsed: f64,
}

impl Slide {
    /// The value that the last slide was aimed at, which at first is the input.
    #[inline(always)]
    fn target(&mut self, input: f64) -> f64 {
        *self.target.get_or_insert_with(|| {
            (self.value, self.elapsed) = (input, f64::INFINITY);
            input
        })
    }
}

impl Opcode<SlideArgs<'_>> for Slide {
    const STREAMS: bool = true;

    fn init(&mut self, _: SlideArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: SlideArgs, cx: &Context) -> Result {
        let period = 1.0 / cx.kr;
        a.out.fill(|n| {
            let (input, time) = (a.input.at(n), a.time.at(n));
            let old = self.target(input);
            if input != old && self.elapsed > self.time {
                let step = (input - old) / ((time * cx.kr).trunc() - 1.0).max(1.0);
                *self = Self { value: old, target: Some(input), step, time, elapsed: 0.0 };
            } else if self.elapsed < self.time {
                self.value += self.step;
            }
            self.elapsed += period;
            self.value
        });
        Ok(())
    }
}

impl Opcode<TriggeredSlideArgs<'_>> for Slide {
    const STREAMS: bool = true;

    fn init(&mut self, _: TriggeredSlideArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: TriggeredSlideArgs, cx: &Context) -> Result {
        let period = 1.0 / cx.kr;
        a.out.fill(|n| {
            let (input, time) = (a.input.at(n), a.time.at(n));
            let old = self.target(input);
            if a.trigger.at(n) != 0.0 {
                let step = (input - old) / ((time * cx.kr).trunc() + 1.0).max(1.0);
                *self = Self { value: self.value, target: Some(input), step, time, elapsed: 0.0 };
            } else if self.elapsed < self.time {
                (self.value, self.elapsed) = (self.value + self.step, self.elapsed + period);
            }
            self.value
        });
        Ok(())
    }
}

opcode! {
    /// Smooths a signal with one pole, after SuperCollider's `Lag`.
    "lag" | "sc_lag" => Lag,
    LagArgs {
        /** The smoothed signal. */                                            out: OutKA,
        /** The signal. */                                                     input: X,
        /** The seconds in which it covers all but a thousandth of the way. */ time: KSignal,
        /** The value to start from, if not the first input. */                start: Many<I, 0, 1>,
    }
}

opcode! {
    /// `lag` with one time for rising and another for falling.
    "lagud" | "sc_lagud" => Lag,
    TwoWayLagArgs {
        /** The smoothed signal. */                                           out: OutKA,
        /** The signal. */                                                    input: X,
        /** The seconds in which it rises all but a thousandth of the way. */ rise: KSignal,
        /** The same, for falling. */                                         fall: KSignal,
        /** The value to start from, if not the first input. */               start: Many<I, 0, 1>,
    }
}

#[derive(Default)]
pub struct Lag {
    value: Option<f64>,
    /// For rising and for falling. At audio rate they glide through a period to those of new times.
    poles: [f64; 2],
    times: Tuning<(), 2>,
}

impl Lag {
    fn restart(&mut self, start: Option<f64>) -> Result {
        *self = Self { value: start, poles: [f64::from(start.is_some()); 2], times: Tuning::default() };
        Ok(())
    }

    /// If `forgets`, a control's step is not remembered in a period that changes the time, as in Csound's `lag`.
    fn run(&mut self, (out, input): (Output, Signal), times: [Signal; 2], forgets: bool, cx: &Context) -> Result {
        let (rate, period) = (cx.rate(out), if out.is_audio() { cx.ksmps } else { 1 });
        let mut value = self.value.unwrap_or(input.first());
        for start in (0..out.steps()).step_by(period) {
            let (times, before, mut poles) = (times.map(|time| time.at(start)), value, self.poles);
            let (changes, end) = (self.times.moves_to(times), out.steps().min(start + period));
            let mut glide = [0.0; 2];
            if changes {
                self.poles = times.map(|time| if time > 0.0 { (0.001f64.ln() / (time * rate)).exp() } else { 0.0 });
                glide = [0, 1].map(|way| (self.poles[way] - poles[way]) / period as f64);
            }
            for n in start..end {
                poles = [poles[0] + glide[0], poles[1] + glide[1]];
                let input = input.at(n);
                value = input + (value - input) * if input > value { poles[0] } else { poles[1] };
                out.put(n, value);
            }
            value = if changes && forgets && !out.is_audio() { before } else { value };
        }
        self.value = Some(flush(value));
        Ok(())
    }
}

impl Opcode<LagArgs<'_>> for Lag {
    const STREAMS: bool = true;

    fn init(&mut self, a: LagArgs, _: &Context) -> Result {
        self.restart(a.start.get(0))
    }

    fn perform(&mut self, a: LagArgs, cx: &Context) -> Result {
        self.run((a.out, a.input), [a.time; 2], true, cx)
    }
}

impl Opcode<TwoWayLagArgs<'_>> for Lag {
    const STREAMS: bool = true;

    fn init(&mut self, a: TwoWayLagArgs, _: &Context) -> Result {
        self.restart(a.start.get(0))
    }

    fn perform(&mut self, a: TwoWayLagArgs, cx: &Context) -> Result {
        self.run((a.out, a.input), [a.rise, a.fall], false, cx)
    }
}

opcode! {
    /// When a signal rises above 0, holds that value for a time, and then gives 0. It ignores rises meanwhile.
    "trighold" | "sc_trig" => TimedHold,
    TimedHoldArgs {
        /** The held value, or 0. */ out: OutKA,
        /** The signal. */           input: X,
        /** In seconds. */           time: KSignal,
    }
}

#[derive(Default)]
pub struct TimedHold {
    last: f64,
    held: f64,
    steps_left: u64,
}

impl Opcode<TimedHoldArgs<'_>> for TimedHold {
    const STREAMS: bool = true;

    fn init(&mut self, _: TimedHoldArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: TimedHoldArgs, cx: &Context) -> Result {
        a.out.fill(|n| {
            let input = a.input.at(n);
            let rises = std::mem::replace(&mut self.last, input) <= 0.0 && input > 0.0;
            if self.steps_left > 0 {
                self.steps_left -= 1;
            } else if rises {
                (self.held, self.steps_left) = (input, ((a.time.at(n) * cx.rate(a.out) + 0.5) as u64).max(1));
            }
            if self.steps_left > 0 { self.held } else { 0.0 }
        });
        Ok(())
    }
}

opcode! {
    /// The median of the latest samples of a signal, which removes clicks.
    "median" => Median,
    MedianArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** How many samples, up to `most`. */                   size: KSignal,
        /** The greatest `size`. */                              most: I,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// `median` for a control signal.
    "mediank" => Median,
    ControlMedianArgs {
        /** The filtered signal. */                              out: OutK,
        /** The signal to filter. */                             input: KSignal,
        /** How many periods, up to `most`. */                   size: KSignal,
        /** The greatest `size`. */                              most: I,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

macro_rules! median {
    ($($arguments:ident)*) => {$(
        impl Opcode<$arguments<'_>> for Median {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                if a.most < 1.0 || a.most.is_nan() {
                    return Err(Diagnostic::error(format!("it cannot look at {} values", a.most)).help("give 1 or more"));
                }
                prepare(&mut self.ring, a.most, a.keep, cx).map(|()| self.reset())
            }

            fn perform(&mut self, a: $arguments, _: &Context) -> Result {
                a.out.fill(|n| self.next(a.input.at(n), (a.size.at(n) + 0.5) as usize));
                Ok(())
            }
        }
    )*};
}

median!(MedianArgs ControlMedianArgs);

pub const FAMILY: Family = Family {
    title: "Smoothing",
    opcodes: &[
        SlideArgs::SPECS,
        TriggeredSlideArgs::SPECS,
        LagArgs::SPECS,
        TwoWayLagArgs::SPECS,
        TimedHoldArgs::SPECS,
        MedianArgs::SPECS,
        ControlMedianArgs::SPECS,
    ],
};
