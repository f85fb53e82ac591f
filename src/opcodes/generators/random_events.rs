//! Impulses at random times, and random values on demand.

use std::f64::consts::TAU;

use super::random_numbers::{DRAWS, fresh_seed};
use crate::dsp::noise::Minimal;
use crate::dsp::random::Lehmer;
use crate::dsp::stochastic::mirror;
use crate::unit::prelude::*;

opcode! {
    /// Impulses at random times, of random heights from 0 to 1.
    "dust" => Dust<false>,
    /// Impulses at random times, of random heights from -1 to 1.
    "dust2" => Dust<true>,
    DustArgs {
        /** The impulses. */                    out: OutKA,
        /** What they are multiplied by. */     amplitude: KSignal,
        /** The average number in a second. */  density: K,
    }
}

#[derive(Default)]
pub struct Dust<const BIPOLAR: bool>(Lehmer);

impl<const BIPOLAR: bool> Opcode<DustArgs<'_>> for Dust<BIPOLAR> {
    const STREAMS: bool = true;

    fn init(&mut self, _: DustArgs, cx: &Context) -> Result {
        self.0 = cx.random().lehmer.offshoot();
        Ok(())
    }

    fn perform(&mut self, a: DustArgs, cx: &Context) -> Result {
        let (mut source, threshold) = (self.0, a.density / cx.rate(a.out) * f64::from(Lehmer::MODULUS));
        a.out.fill(|n| match f64::from(source.draw()) {
            draw if draw < threshold && BIPOLAR => a.amplitude.at(n) * (2.0 * draw / threshold - 1.0),
            draw if draw < threshold => a.amplitude.at(n) * draw / threshold,
            _ => 0.0,
        });
        self.0 = source;
        Ok(())
    }
}

opcode! {
    /// Impulses whose spacing strays from a steady beat by normally distributed amounts.
    "gausstrig" => Straying,
    StrayingArgs {
        /** The impulses. */                                                   out: OutKA,
        /** Their height. */                                                   amplitude: KSignal,
        /** The average number in a second. */                                 frequency: K,
        /** The most that a gap strays, as a fraction of it. */                deviation: K,
        /** Above 0, a change of frequency also changes the gap under way. */  follows: I = 0.0,
        /** Above 0, it does not begin with an impulse. */                     waits: I = 0.0,
    }
}

#[derive(Default)]
pub struct Straying {
    wait: u64,
    silent: bool,
    /// The average gap, in steps, from which `wait` was drawn.
    gap: f64,
    source: Lehmer,
}

impl Opcode<StrayingArgs<'_>> for Straying {
    const STREAMS: bool = true;

    fn init(&mut self, a: StrayingArgs, cx: &Context) -> Result {
        *self = Self { wait: 0, silent: a.waits > 0.0, gap: 0.0, source: cx.random().lehmer.offshoot() };
        Ok(())
    }

    fn perform(&mut self, a: StrayingArgs, cx: &Context) -> Result {
        const SLOWEST: f64 = 1e-4;
        let (source, gap) = (&mut self.source, (cx.rate(a.out) / a.frequency.max(SLOWEST)).trunc());
        if a.follows > 0.0 && gap != self.gap {
            self.wait = (self.wait as f64 * gap / self.gap).round() as u64;
        }
        self.gap = gap;
        a.out.fill(|n| {
            if self.wait > 0 {
                self.wait -= 1;
                return 0.0;
            }
            let normal = (-2.0 * source.fraction().ln()).sqrt() * (TAU * source.fraction()).sin();
            self.wait = ((gap + mirror(normal, -1.0, 1.0) * a.deviation * gap) as u64).saturating_sub(1);
            if std::mem::take(&mut self.silent) { 0.0 } else { a.amplitude.at(n) }
        });
        Ok(())
    }
}

opcode! {
    /// A random number between two bounds, which is held until the next trigger. It starts at 0.
    "trandom" => OnDemand,
    OnDemandArgs {
        /** The number. */                out: OutK,
        /** Non-zero draws a new one. */  trigger: KSignal,
        /** The lower bound. */           least: KSignal,
        /** The upper bound. */           most: KSignal,
    }
}

#[derive(Default)]
pub struct OnDemand(f64);

impl Opcode<OnDemandArgs<'_>> for OnDemand {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: OnDemandArgs, cx: &Context) -> Result {
        let source = &mut cx.random().congruential;
        a.out.fill(|n| {
            if a.trigger.at(n) != 0.0 {
                self.0 = source.unipolar() * (a.most.at(n) - a.least.at(n)) + a.least.at(n);
            }
            self.0
        });
        Ok(())
    }
}

opcode! {
    /// Whole numbers from a ring of bits, which turns once a period and may flip the bit that goes round.
    "lfsr" => Ring,
    RingArgs {
        /** The bits, as a number. */                       out: OutK,
        /** How many there are, from 1 to 31. */            length: I,
        /** The chance of a flip, from 1 to 255. */         chance: I,
        /** The bits to start with; -1 sets them all. */    bits: I = -1.0,
    }
}

#[derive(Default)]
pub struct Ring {
    bits: u32,
    source: Minimal,
}

impl Opcode<RingArgs<'_>> for Ring {
    const STREAMS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: RingArgs, cx: &Context) -> Result {
        if !(1.0..32.0).contains(&a.length) {
            return Err(Diagnostic::error(format!("it cannot have {} bits", a.length)).help("use from 1 to 31"));
        }
        *self = Self { bits: a.bits as i64 as u32 & ((1 << a.length as u32) - 1), source: fresh_seed(cx) };
        Ok(())
    }

    fn perform(&mut self, a: RingArgs, _: &Context) -> Result {
        let top = (a.length as u32).clamp(1, 31) - 1;
        a.out.fill(|_| {
            let flips = f64::from(self.source.draw() % 255) < a.chance || self.bits == 0;
            self.bits = self.bits >> 1 | ((self.bits ^ u32::from(flips)) & 1) << top;
            f64::from(self.bits)
        });
        Ok(())
    }
}

opcode! {
    /// A point of a table, chosen at random. GEN41 and GEN42 make tables for it.
    "duserrnd" | "urd" => FromTable,
    DiscreteArgs {
        /** The point's value. */ out: OutIKA,
        /** The table. */         table: KTableNumber,
    }
}

#[derive(Default)]
pub struct FromTable;

impl Opcode<DiscreteArgs<'_>> for FromTable {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: DiscreteArgs, cx: &Context) -> Result {
        let (table, source) = (cx.table(a.table)?, &mut cx.random().congruential);
        a.out.fill(|_| table.points()[(source.unipolar() * table.len() as f64) as usize]);
        Ok(())
    }
}

opcode! {
    /// Random numbers read from between the points of a table. GEN40 makes tables for it.
    "cuserrnd" => FromTable,
    ContinuousArgs {
        /** The numbers. */                        out: OutIKA,
        /** What 0 in the table stands for. */     least: KSignal,
        /** What 1 in the table stands for. */     most: KSignal,
        /** The table. */                          table: KTableNumber,
    }
}

impl Opcode<ContinuousArgs<'_>> for FromTable {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: ContinuousArgs, cx: &Context) -> Result {
        let (table, source) = (cx.table(a.table)?, &mut cx.random().congruential);
        a.out.fill(|n| {
            let fraction = crate::dsp::grains::linear_at(table.points(), source.unipolar() * table.len() as f64);
            fraction * (a.most.at(n) - a.least.at(n)) + a.least.at(n)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Random events",
    opcodes: &[
        DustArgs::SPECS,
        StrayingArgs::SPECS,
        OnDemandArgs::SPECS,
        RingArgs::SPECS,
        DiscreteArgs::SPECS,
        ContinuousArgs::SPECS,
    ],
};
