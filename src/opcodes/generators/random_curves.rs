//! Signals that move between random values from the generator of `random`.

use super::random_numbers::DRAWS;
use crate::dsp::distribution;
use crate::dsp::noise::{Spline, Walk};
use crate::dsp::oscillator::Tuning;
use crate::dsp::random::{Congruential, Twister};
use crate::unit::prelude::*;

#[inline(always)]
fn within(fraction: f64, least: Signal, most: Signal, n: usize) -> f64 {
    fraction * (most.at(n) - least.at(n)) + least.at(n)
}

opcode! {
    /// Random values between two bounds, each held until the next.
    "randomh" => RandomWalk<false>,
    /// Random values between two bounds, joined by straight lines.
    "randomi" => RandomWalk<true>,
    RandomWalkArgs {
        /** The signal. */                   out: OutKA,
        /** The lower bound. */              least: KSignal,
        /** The upper bound. */              most: KSignal,
        /** New values a second. */          frequency: X,
        /** How it starts: 0 waits at the lower bound, 1 starts from it, 2 from `first` and 3 at random. */ mode: I = 0.0,
        /** The first value, for mode 2. */  first: I = 0.0,
    }
}

#[derive(Default)]
pub struct RandomWalk<const GLIDES: bool>(Walk);

impl<const GLIDES: bool> Opcode<RandomWalkArgs<'_>> for RandomWalk<GLIDES> {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;
    const PREFERS_AUDIO: bool = true;

    fn init(&mut self, a: RandomWalkArgs, cx: &Context) -> Result {
        let (source, range, mode) = (&mut cx.random().congruential, a.most.first() - a.least.first(), a.mode as i32);
        let from = match mode {
            2 if range != 0.0 => (a.first - a.least.first()) / range,
            3 => source.unipolar(),
            _ => 0.0,
        };
        self.0 =
            Walk { phase: 0.0, from, to: if GLIDES && (1..=3).contains(&mode) { source.unipolar() } else { from } };
        Ok(())
    }

    fn perform(&mut self, a: RandomWalkArgs, cx: &Context) -> Result {
        let (source, tuning, mut walk) = (&mut cx.random().congruential, Tuning::truncating(cx.rate(a.out)), self.0);
        let step = a.frequency.map(|frequency| tuning.single_step(frequency));
        a.out.fill(|n| within(walk.tick::<GLIDES>(step(n), || source.unipolar()), a.least, a.most, n));
        self.0 = walk;
        Ok(())
    }
}

opcode! {
    /// Straight lines of random length between random values on either side of 0.
    "jitter" => Jitter,
    /// A smooth curve through random values on either side of 0, at random intervals.
    "jspline" => RandomSpline,
    JitterArgs {
        /** The signal. */                       out: OutKA,
        /** How far the values go either way. */ amplitude: X,
        /** The fewest values a second. */       slowest: KSignal,
        /** The most values a second. */         fastest: KSignal,
    }
}

#[derive(Default)]
pub struct Jitter {
    walk: Walk,
    /// `None` until the first line is drawn.
    step: Option<f64>,
}

impl Opcode<JitterArgs<'_>> for Jitter {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, _: JitterArgs, cx: &Context) -> Result {
        let first = cx.random().congruential.bipolar();
        *self = Self { walk: Walk { phase: 0.0, from: first, to: first }, step: None };
        Ok(())
    }

    fn perform(&mut self, a: JitterArgs, cx: &Context) -> Result {
        let (source, tuning) = (&mut cx.random().congruential, Tuning::truncating(cx.rate(a.out)));
        a.out.fill(|n| {
            let value = self.walk.tick::<true>(self.step.unwrap_or(1.0), || {
                self.step = Some(tuning.single_step(within(source.unipolar(), a.slowest, a.fastest, n)));
                source.bipolar()
            });
            a.amplitude.at(n) * value
        });
        Ok(())
    }
}

#[derive(Default)]
pub struct RandomSpline(Spline);

impl RandomSpline {
    #[inline(always)]
    fn play(
        &mut self,
        out: Output,
        [slowest, fastest]: [Signal; 2],
        draw: fn(&mut Congruential) -> f64,
        scale: impl Fn(f64, usize) -> f64,
        cx: &Context,
    ) {
        let (source, period, mut spline) = (&mut cx.random().congruential, 1.0 / cx.rate(out), self.0);
        out.fill(|n| scale(spline.tick(|| (within(source.unipolar(), slowest, fastest, n) * period, draw(source))), n));
        self.0 = spline;
    }
}

impl Opcode<JitterArgs<'_>> for RandomSpline {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, _: JitterArgs, cx: &Context) -> Result {
        self.0 = Spline::new([(); 2].map(|()| cx.random().congruential.bipolar()));
        Ok(())
    }

    fn perform(&mut self, a: JitterArgs, cx: &Context) -> Result {
        self.play(a.out, [a.slowest, a.fastest], Congruential::bipolar, |value, n| value * a.amplitude.at(n), cx);
        Ok(())
    }
}

opcode! {
    /// A smooth curve through random values between two bounds, at random intervals. It may overshoot them, and at
    /// audio rate it goes as far below the lower one as the upper one is above.
    "rspline" => RandomSpline,
    BoundedSplineArgs {
        /** The signal. */                 out: OutKA,
        /** The lower bound. */            least: X,
        /** The upper bound. */            most: X,
        /** The fewest values a second. */ slowest: KSignal,
        /** The most values a second. */   fastest: KSignal,
    }
}

impl Opcode<BoundedSplineArgs<'_>> for RandomSpline {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, _: BoundedSplineArgs, cx: &Context) -> Result {
        self.0 = Spline::new([(); 2].map(|()| cx.random().congruential.unipolar()));
        Ok(())
    }

    fn perform(&mut self, a: BoundedSplineArgs, cx: &Context) -> Result {
        let draw = if a.out.is_audio() { Congruential::bipolar } else { Congruential::unipolar };
        self.play(a.out, [a.slowest, a.fastest], draw, |value, n| within(value, a.least, a.most, n), cx);
        Ok(())
    }
}

opcode! {
    /// The sum of three signals of straight lines between random values.
    "jitter2" => TripleJitter,
    TripleJitterArgs {
        /** The signal. */                                 out: OutK,
        /** What the sum is multiplied by. */              amplitude: K,
        /** How far the first part goes either way. */     amplitude1: K,
        /** Its new values a second. */                    frequency1: K,
        /** How far the second part goes. */               amplitude2: K,
        /** Its new values a second. */                    frequency2: K,
        /** How far the third part goes. */                amplitude3: K,
        /** Its new values a second. */                    frequency3: K,
        /** Non-zero starts at once, not after a cycle. */ prompt: I = 0.0,
    }
}

#[derive(Default)]
pub struct TripleJitter {
    walks: [Walk; 3],
    /// Which are in a silent first cycle.
    waiting: [bool; 3],
}

impl Opcode<TripleJitterArgs<'_>> for TripleJitter {
    const EFFECTS: Effects = DRAWS;

    fn init(&mut self, a: TripleJitterArgs, cx: &Context) -> Result {
        // Each sets out from where the note before was heading.
        for walk in &mut self.walks {
            let to = if a.prompt == 0.0 { walk.to } else { cx.random().congruential.bipolar() };
            *walk = Walk { phase: 0.0, from: walk.to, to };
        }
        self.waiting = [a.prompt == 0.0; 3];
        Ok(())
    }

    fn perform(&mut self, a: TripleJitterArgs, cx: &Context) -> Result {
        let (source, tuning) = (&mut cx.random().congruential, Tuning::truncating(cx.kr));
        let parts = [(a.amplitude1, a.frequency1), (a.amplitude2, a.frequency2), (a.amplitude3, a.frequency3)];
        let values = self.walks.iter_mut().zip(&mut self.waiting).zip(parts).map(|((walk, waiting), (size, hertz))| {
            let size = if *waiting { 0.0 } else { size };
            size * walk.tick::<true>(tuning.single_step(hertz), || {
                *waiting = false;
                source.bipolar()
            })
        });
        a.out.set(a.amplitude * values.sum::<f64>());
        Ok(())
    }
}

opcode! {
    /// Values as from `gauss`, joined by straight lines.
    "gaussi" => Joined<0>,
    /// Values as from `cauchy`, joined by straight lines.
    "cauchyi" => Joined<1>,
    /// Values as from `exprand`, joined by straight lines.
    "exprandi" => Joined<2>,
    JoinedArgs {
        /** The signal. At audio rate it waits at 0 for one value. */ out: OutIKA,
        /** The size of the values. */                                scale: KSignal,
        /** What the signal is multiplied by. */                      amplitude: X,
        /** New values a second. */                                   frequency: X,
    }
}

#[derive(Default)]
pub struct Joined<const LAW: usize>(Walk);

impl<const LAW: usize> Joined<LAW> {
    const DRAW: fn(&mut Twister, f64) -> f64 =
        [distribution::gaussian, distribution::cauchy, distribution::exponential][LAW];
}

impl<const LAW: usize> Opcode<JoinedArgs<'_>> for Joined<LAW> {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn init(&mut self, a: JoinedArgs, cx: &Context) -> Result {
        if !a.out.is_audio() {
            let [from, to] = [(); 2].map(|()| Self::DRAW(&mut cx.random().twister, a.scale.first()));
            self.0 = Walk { phase: 0.0, from, to };
        }
        Ok(())
    }

    fn perform(&mut self, a: JoinedArgs, cx: &Context) -> Result {
        let (source, tuning, mut walk) = (&mut cx.random().twister, Tuning::truncating(cx.rate(a.out)), self.0);
        let step = a.frequency.map(|frequency| tuning.single_step(frequency));
        a.out.fill(|n| a.amplitude.at(n) * walk.tick::<true>(step(n), || Self::DRAW(source, a.scale.at(n))));
        self.0 = walk;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Random curves",
    opcodes: &[
        RandomWalkArgs::SPECS,
        JitterArgs::SPECS,
        BoundedSplineArgs::SPECS,
        TripleJitterArgs::SPECS,
        JoinedArgs::SPECS,
    ],
};
