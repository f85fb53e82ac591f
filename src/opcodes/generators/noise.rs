//! Noise.

use crate::dsp::lanes::run;
use crate::dsp::noise::{SlowNoise, Walk, White, WhiteNoise};
use crate::dsp::oscillator::Tuning;
use crate::unit::prelude::*;

opcode! {
    /// White noise from a generator of its own, which is the same in every note with the same seed.
    "rand" => Rand,
    RandArgs {
        /** The noise. */                                                out: OutKA,
        /** How far it goes to either side. */                           amplitude: X,
        /** From 0 to 1; above 1 uses the clock, and negative goes on. */ seed: I = 0.5,
        /** Non-zero uses a 31-bit generator, not a 16-bit one. */       long: I = 0.0,
        /** Added to the noise. */                                       offset: I = 0.0,
    }
}

#[derive(Default)]
pub struct Rand(White);

impl Opcode<RandArgs<'_>> for Rand {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: RandArgs, _: &Context) -> Result {
        if a.seed >= 0.0 {
            self.0 = White::seeded(a.seed, a.long != 0.0);
        }
        Ok(())
    }

    fn perform(&mut self, a: RandArgs, cx: &Context) -> Result {
        let noise = WhiteNoise { source: self.0, amplitude: a.amplitude, offset: a.offset };
        self.0 = run(cx.simd, a.out.cells(), noise).source;
        Ok(())
    }
}

opcode! {
    /// Random values from a generator of its own, each held until the next.
    "randh" => SlowRand<false>,
    /// Random values from a generator of its own, joined by straight lines.
    "randi" => SlowRand<true>,
    SlowRandArgs {
        /** The signal. */                                                out: OutKA,
        /** How far it goes to either side. */                            amplitude: X,
        /** New values a second. */                                       frequency: X,
        /** From 0 to 1; above 1 uses the clock, and negative goes on. */ seed: I = 0.5,
        /** Non-zero uses a 31-bit generator, not a 16-bit one. */        long: I = 0.0,
        /** Added to the signal. */                                       offset: I = 0.0,
    }
}

#[derive(Default)]
pub struct SlowRand<const GLIDES: bool> {
    source: White,
    walk: Walk,
}

impl<const GLIDES: bool> Opcode<SlowRandArgs<'_>> for SlowRand<GLIDES> {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: SlowRandArgs, _: &Context) -> Result {
        if a.seed >= 0.0 {
            self.source = White::seeded(a.seed, a.long != 0.0);
            let first = if a.seed > 1.0 { self.source.short.bipolar(0.0) } else { a.seed };
            let (from, to) = match (&mut self.source.long, GLIDES) {
                (None, false) => (0.0, first),
                (None, true) => (first, self.source.bipolar(0.0)),
                (Some(long), false) => (0.0, long.value()),
                (Some(long), true) => (0.0, f64::from((long.draw() << 1) as i32) / -f64::from(i32::MIN)),
            };
            self.walk = Walk { phase: 0.0, from, to };
        }
        Ok(())
    }

    fn perform(&mut self, a: SlowRandArgs, cx: &Context) -> Result {
        let noise = WhiteNoise { source: self.source, amplitude: a.amplitude, offset: a.offset };
        let tuning = Tuning::truncating(cx.rate(a.out));
        let slow = SlowNoise::<GLIDES> { noise, walk: self.walk, frequency: a.frequency, tuning };
        let slow = run(cx.simd, a.out.cells(), slow);
        *self = Self { source: slow.noise.source, walk: slow.walk };
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Noise", opcodes: &[RandArgs::SPECS, SlowRandArgs::SPECS] };
