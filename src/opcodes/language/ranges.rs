//! Keeping a value between two others, and moving between them.

use std::marker::PhantomData;

use super::function::{Numbers, OutNumbers, fill_like};
use crate::unit::prelude::*;

/// What becomes of a value outside a range that is not empty.
pub trait Fence: Default + Send + 'static {
    fn bring_in(x: f64, low: f64, high: f64) -> f64;

    #[inline(always)]
    fn apply(x: f64, low: f64, high: f64) -> f64 {
        if low >= high { 0.5 * (low + high) } else { Self::bring_in(x, low, high) }
    }
}

#[derive(Default)]
pub struct Limit;

impl Fence for Limit {
    #[inline(always)]
    fn bring_in(x: f64, low: f64, high: f64) -> f64 {
        // In this order a NaN comes out as `low`, and each step is one instruction.
        let raised = if x > low { x } else { low };
        if raised < high { raised } else { high }
    }
}

#[derive(Default)]
pub struct Wrap;

impl Fence for Wrap {
    #[inline(always)]
    fn bring_in(x: f64, low: f64, high: f64) -> f64 {
        if x >= high {
            low + (x - low) % (high - low)
        } else if x < low {
            high - (high - x) % (high - low)
        } else {
            x
        }
    }
}

#[derive(Default)]
pub struct Mirror;

impl Fence for Mirror {
    #[inline(always)]
    fn bring_in(x: f64, low: f64, high: f64) -> f64 {
        let reflected = if x > high {
            high + high - x
        } else if x < low {
            low + low - x
        } else {
            return x;
        };
        if (low..=high).contains(&reflected) {
            return reflected;
        }
        let width = high - low;
        high - ((x - low).rem_euclid(width + width) - width).abs()
    }
}

opcode! {
    /// Holds a value between two limits. If they cross, it gives their mean.
    "limit" => Fenced<Limit>,
    /// Brings a value that leaves a range back in at the other end. If the limits cross, it gives their mean.
    "wrap" => Fenced<Wrap>,
    /// Reflects a value that leaves a range back into it. If the limits cross, it gives their mean.
    "mirror" => Fenced<Mirror>,
    FenceArgs {
        /** The value, in range. */ out: OutIKA,
        /** The value. */           input: X,
        /** The lower limit. */     low: X,
        /** The upper limit. */     high: X,
    }
}

#[derive(Default)]
pub struct Fenced<F>(PhantomData<F>);

impl<F: Fence> Opcode<FenceArgs<'_>> for Fenced<F> {
    const STREAMS: bool = true;

    fn perform(&mut self, a: FenceArgs, _: &Context) -> Result {
        match (a.low.constant(), a.high.constant()) {
            (Some(low), Some(high)) if low < high => a.out.fill(|n| F::bring_in(a.input.at(n), low, high)),
            _ => a.out.fill(|n| F::apply(a.input.at(n), a.low.at(n), a.high.at(n))),
        }
        Ok(())
    }
}

opcode! {
    /// Holds each element of an array between two limits.
    "limit" => Limit,
    LimitArrayArgs {
        /** The values, in range. */ out: OutNumbers,
        /** The values. */           input: Numbers,
        /** The lower limit. */      low: K,
        /** The upper limit. */      high: K,
    }
}

impl Opcode<LimitArrayArgs<'_>> for Limit {
    fn init(&mut self, mut a: LimitArrayArgs, cx: &Context) -> Result {
        a.out.shape(a.input.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: LimitArrayArgs, cx: &Context) -> Result {
        fill_like(&mut a.out, &a.input, cx, |_, x| Self::apply(x, a.low, a.high))
    }
}

opcode! {
    /// Crossfades between two values in a straight line, which goes on beyond both.
    "ntrpol" => Crossfade,
    CrossfadeArgs {
        /** The mix. */                                  out: OutIKA,
        /** The first value. */                          first: X,
        /** The second value. */                         second: X,
        /** Where the mix is. */                         position: X,
        /** The position that gives the first value. */  start: I = 0.0,
        /** The position that gives the second. */       end: I = 1.0,
    }
}

#[derive(Default)]
pub struct Crossfade;

impl Opcode<CrossfadeArgs<'_>> for Crossfade {
    const STREAMS: bool = true;

    fn init(&mut self, a: CrossfadeArgs, _: &Context) -> Result {
        if a.start == a.end {
            return Err(Diagnostic::error(format!("`start` and `end` are both {}", a.start))
                .help("give two different positions, or leave both out for 0 and 1"));
        }
        Ok(())
    }

    fn perform(&mut self, a: CrossfadeArgs, _: &Context) -> Result {
        let scale = 1.0 / (a.end - a.start);
        a.out.fill(|n| {
            let first = a.first.at(n);
            (a.position.at(n) - a.start) * scale * (a.second.at(n) - first) + first
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Ranges", opcodes: &[FenceArgs::SPECS, LimitArrayArgs::SPECS, CrossfadeArgs::SPECS] };

#[cfg(test)]
mod tests {
    use crate::testing::{play, render, try_render};

    #[test]
    fn values_come_back_into_range() {
        for (call, inputs, wanted) in [
            ("limit(ax, 1, 3)", [-1.0, 0.5, 2.0, 3.0, 7.5], [1.0, 1.0, 2.0, 3.0, 3.0]),
            ("wrap(ax, 1, 3)", [-1.0, 0.5, 2.0, 3.0, 7.5], [3.0, 2.5, 2.0, 1.0, 1.5]),
            ("mirror(ax, 1, 3)", [-6.5, 0.5, 2.0, 3.5, 1e15], [1.5, 1.5, 2.0, 2.5, 2.0]),
            ("wrap(p4, 3, 1)", [-1.0, 0.5, 2.0, 3.0, 7.5], [2.0; 5]),
            ("ntrpol(10, 20, ax, 2, 6)", [0.0, 2.0, 3.0, 6.0, 10.0], [5.0, 10.0, 12.5, 20.0, 30.0]),
        ] {
            let value = |x: f64| play(&format!("ax = {x}\na1 = {call}\nout a1"), 0.02)[15];
            assert_eq!(inputs.map(value), wanted, "{call}");
        }
        let limited = "iA[] limit fillarray(0, 2, 9), 1, 3\nprints \"%d%d%d\", iA[0], iA[1], iA[2]";
        assert_eq!(render(limited, "").printed, "123");
        assert!(try_render("i1 ntrpol 1, 2, 0, 4, 4", "").errors[0].contains("both 4"));
    }
}
