//! Noise.

use std::f64::consts::TAU;

use super::random_numbers::{DRAWS, fresh_seed};
use crate::dsp::lanes::run;
use crate::dsp::noise::{Bent, Minimal, SlowNoise, Walk, White, WhiteNoise};
use crate::dsp::oscillator::Tuning;
use crate::dsp::pink::{ECONOMY, Gardner, Kellet, MOST_BANDS, REFINED};
use crate::unit::prelude::*;

/// From 0 the long generator would never move. In Csound, `randh` is left so.
fn unstuck(seed: f64, long: f64) -> f64 {
    if seed == 0.0 && long != 0.0 { 0.5 } else { seed }
}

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

    fn init(&mut self, a: RandArgs, cx: &Context) -> Result {
        if a.seed >= 0.0 {
            self.0 = White::seeded(unstuck(a.seed, a.long), a.long != 0.0, || cx.clock_seed());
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
    /// Random values from a generator of its own, joined by cubic curves.
    "randc" => SmoothRand,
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

    fn init(&mut self, a: SlowRandArgs, cx: &Context) -> Result {
        if a.seed >= 0.0 {
            let seed = if GLIDES { unstuck(a.seed, a.long) } else { a.seed };
            self.source = White::seeded(seed, a.long != 0.0, || cx.clock_seed());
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
        let tuning = Tuning::truncating(cx.rate(a.out)).wide();
        // Copying the state out and back would cost more than one step does.
        if let [only] = a.out.cells() {
            let value = self.walk.tick::<GLIDES>(tuning.single_step(a.frequency.first()), || self.source.bipolar(0.0));
            only.set(value * a.amplitude.first() + a.offset);
            return Ok(());
        }
        let noise = WhiteNoise { source: self.source, amplitude: a.amplitude, offset: a.offset };
        let slow = SlowNoise::<GLIDES> { noise, walk: self.walk, frequency: a.frequency, tuning };
        let slow = run(cx.simd, a.out.cells(), slow);
        *self = Self { source: slow.noise.source, walk: slow.walk };
        Ok(())
    }
}

#[derive(Default)]
pub struct SmoothRand {
    source: White,
    /// The curve is between the middle two.
    points: [f64; 4],
    phase: f64,
}

impl Opcode<SlowRandArgs<'_>> for SmoothRand {
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: SlowRandArgs, cx: &Context) -> Result {
        if a.seed >= 0.0 {
            (self.source, self.phase) = (White::seeded(a.seed, a.long != 0.0, || cx.clock_seed()), 0.0);
            self.points = std::array::from_fn(|index| match (&mut self.source.long, index) {
                (None, 0) if a.seed <= 1.0 => a.seed,
                (None, _) => self.source.short.bipolar(0.0),
                (Some(_), 0) => 0.0,
                (Some(long), _) => f64::from((long.draw() << 1) as i32) / -f64::from(i32::MIN),
            });
        }
        Ok(())
    }

    fn perform(&mut self, a: SlowRandArgs, cx: &Context) -> Result {
        let tuning = Tuning::truncating(cx.rate(a.out)).wide();
        let step = a.frequency.map(|frequency| tuning.single_step(frequency));
        a.out.fill(|n| {
            let ([before, from, to, after], x) = (self.points, self.phase);
            let cube = after - to - before + from;
            let value = ((cube * x + (before - from - cube)) * x + (to - before)) * x + from;
            self.phase += step(n).max(0.0);
            if self.phase >= 1.0 {
                (self.phase, self.points) = (self.phase.fract(), [from, to, after, self.source.bipolar(0.0)]);
            }
            a.offset + a.amplitude.at(n) * value
        });
        Ok(())
    }
}

opcode! {
    /// Noise from a shared generator, through a one-pole filter.
    "noise" => Filtered,
    FilteredArgs {
        /** The noise. */                                               out: OutA,
        /** About how far it goes to either side. */                    amplitude: X,
        /** The filter's pole, between -1 and 1: 0 is white, and more is darker. */ pole: K,
    }
}

#[derive(Default)]
pub struct Filtered(f64);

impl Opcode<FilteredArgs<'_>> for Filtered {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, _: FilteredArgs, _: &Context) -> Result {
        self.0 = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: FilteredArgs, cx: &Context) -> Result {
        let (mut state, mut source) = (self.0, cx.random().lehmer);
        let (feed, gain) = ((1.0 - a.pole * a.pole).sqrt(), 0.785 / (1.0 + a.pole));
        a.out.fill(|n| {
            state = a.pole * state + feed * (2.0 * source.unipolar() - 1.0);
            a.amplitude.at(n) * state * gain
        });
        (self.0, cx.random().lehmer) = (state, source);
        Ok(())
    }
}

opcode! {
    /// Pink noise, which has equal power in each octave.
    "pinkish" => Pink,
    PinkArgs {
        /** The noise. */                                                      out: OutA,
        /** The amplitude for method 0, and white noise for the others. */     input: X,
        /** 0 makes its own noise; 1 filters the input, and 2 does so roughly. */ method: I = 0.0,
        /** For method 0, the octaves to fill, from 4 to 32; otherwise 20. */  bands: I = 0.0,
        /** For method 0; 0 uses the clock. */                                 seed: I = 0.0,
        /** Non-zero goes on from the last note. */                            keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Pink {
    gardner: Option<Gardner>,
    filter: Kellet,
}

impl Opcode<PinkArgs<'_>> for Pink {
    const STREAMS: bool = true;

    fn init(&mut self, a: PinkArgs, cx: &Context) -> Result {
        if ![0.0, 1.0, 2.0].contains(&a.method) {
            return Err(Diagnostic::error(format!("{} is not a method", a.method)).help("use 0, 1 or 2"));
        }
        if a.keep == 0.0 {
            *self = Self::default();
        }
        if a.method == 0.0 && self.gardner.is_none() {
            let bands = if (4..=MOST_BANDS).contains(&(a.bands as usize)) { a.bands as usize } else { 20 };
            let seed = match a.seed.abs() {
                0.0 => cx.clock_seed() as i32,
                ..1.0 => (a.seed * -f64::from(i32::MIN)) as i32,
                _ => a.seed as i64 as i32,
            };
            self.gardner = Some(Gardner::new(bands, seed));
        }
        Ok(())
    }

    fn perform(&mut self, a: PinkArgs, _: &Context) -> Result {
        if let (0.0, Some(noise)) = (a.method, &mut self.gardner) {
            a.out.fill(|n| a.input.at(n) * noise.tick());
        } else {
            let (mut filter, design) = (self.filter, if a.method == 1.0 { &REFINED } else { &ECONOMY });
            a.out.fill(|n| filter.tick(design, a.input.at(n)));
            filter.flush();
            self.filter = filter;
        }
        Ok(())
    }
}

opcode! {
    /// A random number on either side of 0, from a 31-bit generator that all its i-rate uses share.
    "rnd31" => ShapedOnce,
    ShapedOnceArgs {
        /** The number. */                                          out: OutI,
        /** How far it may go to either side. */                    scale: I,
        /** Shapes the distribution, as for the signal. */          power: I,
        /** A positive one starts the shared sequence again. */     seed: I = 0.0,
    }
}

#[derive(Default)]
pub struct ShapedOnce(Option<Bent>);

impl Shared for ShapedOnce {
    const RESOURCE: Resource = Resource::Random;
}

impl Opcode<ShapedOnceArgs<'_>> for ShapedOnce {
    fn init(&mut self, a: ShapedOnceArgs, cx: &Context) -> Result {
        let shared = &mut cx.shared::<Self>().0;
        shared.take_if(|_| a.seed >= 0.5);
        a.out.set(a.scale * shared.get_or_insert_with(|| Bent::seeded(a.seed, || cx.clock_seed())).draw(a.power));
        Ok(())
    }
}

opcode! {
    /// Noise from a 31-bit generator of its own, with a choice of distribution.
    "rnd31" => Shaped,
    ShapedArgs {
        /** The noise. */                        out: OutKA,
        /** How far it goes to either side. */   scale: KSignal,
        /** 0 is uniform. Positive raises each size to this power; negative so raises its distance from 1. */ power: K,
        /** A whole number; 0 uses the clock. */ seed: I = 0.0,
    }
}

#[derive(Default)]
pub struct Shaped(Bent);

impl Opcode<ShapedArgs<'_>> for Shaped {
    const STREAMS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: ShapedArgs, cx: &Context) -> Result {
        self.0 = Bent::seeded(a.seed, || cx.clock_seed());
        Ok(())
    }

    fn perform(&mut self, a: ShapedArgs, _: &Context) -> Result {
        let mut source = self.0;
        a.out.fill(|n| a.scale.at(n) * source.draw(a.power));
        self.0 = source;
        Ok(())
    }
}

opcode! {
    /// Pink noise that stays within about 1 of 0.
    "pinker" => PlainPink,
    PlainPinkArgs {
        /** The noise. */ out: OutA,
    }
}

#[derive(Default)]
pub struct PlainPink(Minimal, Kellet);

impl Opcode<PlainPinkArgs<'_>> for PlainPink {
    const STREAMS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, _: PlainPinkArgs, cx: &Context) -> Result {
        *self = Self(fresh_seed(cx), Kellet::default());
        Ok(())
    }

    fn perform(&mut self, a: PlainPinkArgs, _: &Context) -> Result {
        const LEVEL: f64 = 1.0;
        let Self(mut source, mut filter) = *self;
        a.out.fill(|_| {
            source.draw();
            filter.tick(&REFINED, LEVEL * source.value())
        });
        *self = Self(source, filter);
        Ok(())
    }
}

opcode! {
    /// Noise whose power falls with a power of the frequency, from 50 Hz up.
    "fractalnoise" => Fractal,
    FractalArgs {
        /** The noise. */                           out: OutA,
        /** What it is multiplied by. */            amplitude: KSignal,
        /** 0 is white, 1 pink and 2 brown. */      slope: K,
    }
}

/// White noise through a cascade of sections, six to a decade, each of a pole and a zero above it.
#[derive(Default)]
pub struct Fractal {
    source: Minimal,
    slope: Option<f64>,
    /// Each section's pole, zero and memory.
    sections: [[f64; 3]; 15],
}

impl Opcode<FractalArgs<'_>> for Fractal {
    const STREAMS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, _: FractalArgs, cx: &Context) -> Result {
        *self = Self { source: fresh_seed(cx), ..Self::default() };
        Ok(())
    }

    fn perform(&mut self, a: FractalArgs, cx: &Context) -> Result {
        if self.slope.replace(a.slope) != Some(a.slope) {
            let (mut angle, spacing, gap) = (TAU * 50.0 / cx.sr, 10f64.powf(1.0 / 6.0), 10f64.powf(a.slope / 12.0));
            for [pole, zero, _] in &mut self.sections {
                (*pole, *zero, angle) = ((-angle).exp(), (-angle * gap).exp(), angle * spacing);
            }
        }
        a.out.fill(|n| {
            self.source.draw();
            let through = |input: f64, [pole, zero, memory]: &mut [f64; 3]| {
                let output = input + *memory;
                *memory = *pole * output - *zero * input;
                output
            };
            a.amplitude.at(n) * self.sections.iter_mut().fold(self.source.value(), through)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Noise",
    opcodes: &[
        RandArgs::SPECS,
        SlowRandArgs::SPECS,
        FilteredArgs::SPECS,
        PinkArgs::SPECS,
        ShapedOnceArgs::SPECS,
        ShapedArgs::SPECS,
        PlainPinkArgs::SPECS,
        FractalArgs::SPECS,
    ],
};
