//! Making one f-signal of two.

use super::share;
use super::stream::{self, Bin, Control, Follower, control};
use crate::unit::Spectrum;
use crate::unit::prelude::*;

/// It works on each new frame of the first input, with whatever frame the second then has.
#[derive(Default)]
pub struct Combine(Follower);

impl Combine {
    fn start(&mut self, out: &mut Spectrum, [first, second]: [&Spectrum; 2], cx: &Context) -> Result {
        stream::check_alike(first, second)?;
        self.0.follow(out, first, cx)
    }

    /// `rule(n)` gives what makes a bin of two, at sample `n`.
    #[inline]
    fn run<R: Fn(Bin, Bin) -> Bin>(
        &mut self,
        out: &mut Spectrum,
        [first, second]: [&Spectrum; 2],
        cx: &Context,
        rule: impl Fn(usize) -> R,
    ) -> Result {
        self.0.process((out, first), cx, |n, out, first| {
            let (rule, second) = (rule(n), stream::frame_like(second, first, n, cx)?);
            out.iter_mut()
                .zip(first.iter().zip(second))
                .for_each(|(out, (first, second))| *out = rule(*first, *second));
            Ok(())
        })
    }
}

opcode! {
    /// Mixes two f-signals, by taking the louder in each bin.
    "pvsmix" => Combine,
    MixArgs {
        /** The mix. */                      out: OutF,
        /** One f-signal. */                 first: F,
        /** Another, of the same format. */  second: F,
    }
}

impl Opcode<MixArgs<'_>> for Combine {
    fn init(&mut self, mut a: MixArgs, cx: &Context) -> Result {
        self.start(&mut a.out, [&a.first, &a.second], cx)
    }

    fn perform(&mut self, mut a: MixArgs, cx: &Context) -> Result {
        self.run(&mut a.out, [&a.first, &a.second], cx, |_| {
            |one: Bin, other: Bin| if one[0] >= other[0] { one } else { other }
        })
    }
}

opcode! {
    /// Gives the frequencies of one f-signal a mix of its own amplitudes and another's.
    "pvscross" => Combine,
    CrossArgs {
        /** The result. */                         out: OutF,
        /** The source of the frequencies. */      first: F,
        /** Another, of the same format. */        second: F,
        /** The share of the first's amplitudes. */ first_gain: K,
        /** The share of the second's. */          second_gain: K,
    }
}

impl Opcode<CrossArgs<'_>> for Combine {
    fn init(&mut self, mut a: CrossArgs, cx: &Context) -> Result {
        self.start(&mut a.out, [&a.first, &a.second], cx)
    }

    fn perform(&mut self, mut a: CrossArgs, cx: &Context) -> Result {
        let (own, other) = (a.first_gain.abs(), a.second_gain.abs());
        self.run(&mut a.out, [&a.first, &a.second], cx, |_| {
            |first: Bin, second: Bin| [(own * f64::from(first[0]) + other * f64::from(second[0])) as f32, first[1]]
        })
    }
}

opcode! {
    /// Multiplies the amplitudes of one f-signal by those of another.
    "pvsfilter" => Combine,
    FilterArgs {
        /** The result. */                                       out: OutF,
        /** The f-signal to filter. */                           input: F,
        /** The filter, of the same format. */                   filter: F,
        /** From 0, for no change, to 1, for the whole of it. */ depth: Control,
        /** Multiplies the result. */                            gain: I = 1.0,
    }
}

impl Opcode<FilterArgs<'_>> for Combine {
    fn init(&mut self, mut a: FilterArgs, cx: &Context) -> Result {
        self.start(&mut a.out, [&a.input, &a.filter], cx)
    }

    fn perform(&mut self, mut a: FilterArgs, cx: &Context) -> Result {
        self.run(&mut a.out, [&a.input, &a.filter], cx, |n| {
            let (depth, gain) = (share(control(a.depth, n)), a.gain);
            move |bin: Bin, filter: Bin| {
                [(gain * f64::from(bin[0]) * (1.0 - depth + depth * f64::from(filter[0]))) as f32, bin[1]]
            }
        })
    }
}

opcode! {
    /// Moves from one f-signal to another, in amplitude and in frequency.
    "pvsmorph" => Combine,
    MorphArgs {
        /** The result. */                                           out: OutF,
        /** One f-signal. */                                         first: F,
        /** Another, of the same format. */                          second: F,
        /** 0 for the first's amplitudes, to 1 for the second's. */  amplitudes: K,
        /** The same for the frequencies. */                         frequencies: K,
    }
}

impl Opcode<MorphArgs<'_>> for Combine {
    fn init(&mut self, mut a: MorphArgs, cx: &Context) -> Result {
        self.start(&mut a.out, [&a.first, &a.second], cx)
    }

    fn perform(&mut self, mut a: MorphArgs, cx: &Context) -> Result {
        let shares = [a.amplitudes, a.frequencies].map(|value| share(value) as f32);
        self.run(&mut a.out, [&a.first, &a.second], cx, |_| {
            |first: Bin, second: Bin| {
                [0, 1].map(|part| {
                    (f64::from(first[part]) * (1.0 - f64::from(shares[part])) + f64::from(second[part] * shares[part]))
                        as f32
                })
            }
        })
    }
}

opcode! {
    /// Picks out of a stereo mix what was panned to one place, by finding the gain that cancels each bin.
    "pvsdemix" => Combine,
    DemixArgs {
        /** What is at that place. */                          out: OutF,
        /** The left channel. */                               left: F,
        /** The right channel, of the same format. */          right: F,
        /** The place, from -1 at the left to 1. */            position: K,
        /** How many of the steps around it are taken too. */  width: K,
        /** The steps from the centre to each side. */         steps: I,
    }
}

impl Opcode<DemixArgs<'_>> for Combine {
    fn init(&mut self, mut a: DemixArgs, cx: &Context) -> Result {
        if !(1.0..=1e6).contains(&a.steps) {
            return Err(Diagnostic::error(format!("a side cannot have {} steps", a.steps))
                .help("give from 1 to a million; 100 is usual"));
        }
        self.start(&mut a.out, [&a.left, &a.right], cx)
    }

    fn perform(&mut self, mut a: DemixArgs, cx: &Context) -> Result {
        let steps = a.steps.trunc();
        let (centre, reach) = (steps - (share(a.position.abs()) * steps).trunc(), a.width.max(1.0).min(steps) / 2.0);
        let (wanted, position) = ((centre - reach).trunc()..centre + reach, a.position);
        self.run(&mut a.out, [&a.left, &a.right], cx, |_| {
            |left: Bin, right: Bin| {
                let [far, near] = if position > 0.0 { [left[0], right[0]] } else { [right[0], left[0]] }.map(f64::from);
                let left_over = |step: f64| (far - near * step / steps).abs();
                let best = (far / near * steps).round().max(1.0).min(steps);
                let depth = left_over(1.0).max(left_over(steps)) - left_over(best);
                let amplitude = if wanted.contains(&(best - 1.0)) { depth as f32 } else { 0.0 };
                [amplitude, if position < 0.0 { left[1] } else { right[1] }]
            }
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: combining two",
    opcodes: &[MixArgs::SPECS, CrossArgs::SPECS, FilterArgs::SPECS, MorphArgs::SPECS, DemixArgs::SPECS],
};
