//! Filters that saturate, as those of analogue synthesizers do, and a clipper.

use std::f64::consts::FRAC_PI_2;

use super::prepare;
use crate::dsp::delay::{Ring, Tap};
use crate::dsp::ladder::{Cutoff, Ladder, tanh};
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::dsp::wide::{Row, run_one};
use crate::dsp::{dispatch, elementary, vector};
use crate::unit::prelude::*;

opcode! {
    /// A model of the Moog ladder filter: a resonant low-pass with four saturating stages.
    "moogladder" => MoogLadder,
    MoogLadderArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */     resonance: RatedX,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct MoogLadder([f64; 11], Tuning<Cutoff>);

impl MoogLadder {
    #[inline(always)]
    fn tune(&mut self, cutoff: f64, resonance: f64, cx: &Context) -> [f64; 4] {
        Ladder::coefficients(*self.1.get([cutoff], |_| Cutoff::new(cutoff / cx.sr)), resonance, cx.full_scale)
    }
}

impl Recursive<MoogLadderArgs<'static>, 11, 4> for MoogLadder {
    type Kernel = Ladder;

    #[inline(always)]
    fn coefficients(call: WideCall<Self, MoogLadderArgs<'static>>, rows: &mut [[Row; 4]], cx: &Context) -> LaneSet {
        call.fill_by_period(rows, cx, |ladder, a| ladder.tune(a.cutoff.first(), a.resonance.0.first().max(0.0), cx))
    }

    fn memory(&mut self) -> &mut [f64; 11] {
        &mut self.0
    }
}

impl Opcode<MoogLadderArgs<'_>> for MoogLadder {
    const STREAMS: bool = true;
    const WIDE: Option<Wide<Self>> = Wide::long::<MoogLadderArgs, 11, 4>();

    fn init(&mut self, a: MoogLadderArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self::default();
        }
        Ok(())
    }

    fn perform(&mut self, a: MoogLadderArgs, cx: &Context) -> Result {
        let (resonance, audio) = a.resonance;
        for (steps, [cutoff, resonance]) in stretches([a.cutoff, resonance], a.out.steps(), 1) {
            let resonance = if audio { resonance } else { resonance.max(0.0) };
            let coefficients = self.tune(cutoff, resonance, cx);
            run_one::<Ladder, 11, 4>(
                cx.simd,
                &mut self.0,
                &coefficients,
                &a.out.cells()[steps.clone()],
                &a.input.cells()[steps],
            );
        }
        Ok(())
    }
}

opcode! {
    /// Stilson and Smith's model of the Moog filter: a resonant low-pass that saturates at its output.
    "moogvcf" => Cascade<5>,
    MoogArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */     resonance: X,
        /** The level at which it saturates, in units of `0dbfs`. 0 means `0dbfs` of those. */
        scale: I = 1.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

opcode! {
    /// `moogvcf` with another default: unless `0dbfs` is 1, it hardly saturates.
    "moogvcf2" => Cascade<5>,
    CleanMoogArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */     resonance: X,
        /** As for `moogvcf`. */                                 scale: I = 0.0,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

/// One-pole stages in a row, each with a zero at half the sample rate.
pub struct Cascade<const POINTS: usize> {
    /// The input of the first stage, and the output of each.
    points: [f64; POINTS],
    /// The pole, negated, and the feedback for a resonance of 1.
    tuning: Tuning<[f64; 2]>,
}

impl<const POINTS: usize> Default for Cascade<POINTS> {
    fn default() -> Self {
        Self { points: [0.0; POINTS], tuning: Tuning::default() }
    }
}

impl<const POINTS: usize> Cascade<POINTS> {
    fn restart(&mut self, keep: f64) -> Result {
        self.points = self.points.map(|point| if keep == 0.0 { 0.0 } else { point });
        Ok(())
    }
}

fn scale(out: Output, gain: f64, cx: &Context) {
    vector::multiply(cx.simd, out.cells(), Signal::new(out.cells()), Signal::new(&[gain.into()]));
}

/// Moves a cascade on by one sample, and gives its output.
#[inline(always)]
fn advance<const POINTS: usize>(points: &mut [f64; POINTS], input: f64, p: f64) -> f64 {
    let (before, half) = (*points, (p + 1.0) / 2.0);
    points[0] = input;
    for stage in 1..POINTS {
        points[stage] = half * points[stage - 1] + (half * before[stage - 1] - p * before[stage]);
    }
    points[POINTS - 1]
}

macro_rules! moog {
    ($($arguments:ident)*) => {$(
        impl Opcode<$arguments<'_>> for Cascade<5> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, _: &Context) -> Result {
                self.restart(a.keep)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                let unit = cx.full_scale * if a.scale == 0.0 { cx.full_scale } else { a.scale };
                let (mut points, per_unit) = (self.points, 1.0 / unit);
                a.out.fill(|n| {
                    let [p, feedback] = *self.tuning.get([a.cutoff.at(n)], |[cutoff]| {
                        let u = 2.0 * cutoff / cx.sr;
                        let p = 3.6 * u - 1.6 * u * u - 1.0;
                        [p, (1.386_249 * (1.0 - p) / 2.0).exp()]
                    });
                    let input = a.input.at(n) * per_unit - a.resonance.at(n) * feedback * points[4];
                    let y = advance(&mut points, input, p);
                    points[4] = y - (y * y) * (y * (1.0 / 6.0));
                    points[4] * unit
                });
                self.points = points.map(flush);
                Ok(())
            }
        }
    )*};
}

moog!(MoogArgs CleanMoogArgs);

opcode! {
    /// A resonant low-pass filter of three poles, with distortion, after that of the TB-303.
    "lpf18" => Cascade<4>,
    ThreePoleArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The cutoff in Hz. */                                 cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */     resonance: X,
        /** From 0 up: how hard the output is driven. */         distortion: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<ThreePoleArgs<'_>> for Cascade<4> {
    const STREAMS: bool = true;

    fn init(&mut self, a: ThreePoleArgs, _: &Context) -> Result {
        self.restart(a.keep)
    }

    fn perform(&mut self, a: ThreePoleArgs, cx: &Context) -> Result {
        let (mut points, per_unit, per_hertz) = (self.points, 1.0 / cx.full_scale, 2.0 / cx.sr);
        dispatch!(cx.simd, simd => for (n, out) in a.out.cells().iter().enumerate() {
            let u = a.cutoff.at(n) * per_hertz;
            let [p, feedback] = *self.tuning.get([u], |_| {
                let p = ((-2.7528 * u + 3.0429) * u + 1.718) * u - 0.9984;
                let q = p + 1.0;
                [p, ((-2.7079 * q + 10.963) * q - 14.934) * q + 8.4974]
            });
            let feedback = feedback * a.resonance.at(n);
            let input = a.input.at(n) * per_unit - tanh(simd, feedback * points[3]);
            let drive = 1.0 + a.distortion.at(n) * (1.5 + 2.0 * feedback * (1.0 - u));
            out.set(advance(&mut points, input, p) * drive);
        });
        elementary::tanh(cx.simd, a.out.cells(), a.out.cells());
        scale(a.out, cx.full_scale, cx);
        self.points = points.map(flush);
        Ok(())
    }
}

opcode! {
    /// Dobson and ffitch's non-linear filter: `y[n] = a y[n-1] + b y[n-2] + d y[n-lag-2]^2 - c + x[n]`.
    /// It easily becomes unstable.
    "nlfilt" => Quadratic<false>,
    /// `nlfilt`, kept stable by a `tanh` on what it remembers.
    "nlfilt2" => Quadratic<true>,
    QuadraticArgs {
        /** The filtered signal, y. */        out: OutA,
        /** The signal to filter, x. */       input: A,
        /** The weight of the last output. */ a: KSignal,
        /** The weight of the one before. */  b: KSignal,
        /** The weight of the square. */      d: KSignal,
        /** The constant to subtract. */      c: KSignal,
        /** From 1 to 1024 samples. */        lag: KSignal,
    }
}

const LONGEST_LAG: usize = 1024;

#[derive(Default)]
pub struct Quadratic<const TAMED: bool>(Ring);

impl<const TAMED: bool> Opcode<QuadraticArgs<'_>> for Quadratic<TAMED> {
    const STREAMS: bool = true;

    fn init(&mut self, _: QuadraticArgs, cx: &Context) -> Result {
        prepare(&mut self.0, LONGEST_LAG as f64, 0.0, cx)
    }

    fn perform(&mut self, a: QuadraticArgs, cx: &Context) -> Result {
        let unit = 1.953_125 * cx.full_scale;
        a.out.fill(|n| {
            let past = |delay: f64| self.0.read(self.0.head, Tap::<1>::new(delay, LONGEST_LAG));
            let old = past(a.lag.at(n).clamp(1.0, LONGEST_LAG as f64) + 2.0);
            let linear = a.a.at(n) * past(1.0) + a.b.at(n) * past(2.0);
            let y = linear + a.d.at(n) * old * old - a.c.at(n) + a.input.at(n) / unit;
            self.0.push(flush(if TAMED { y.tanh() } else { y }));
            unit / 2.0 * if y.abs() > 2.0 { y.signum() } else { y }
        });
        Ok(())
    }
}

opcode! {
    /// Keeps a signal within a limit, by bending it softly.
    "clip" => Clip,
    ClipArgs {
        /** The clipped signal. */                                           out: OutA,
        /** The signal. */                                                   input: A,
        /** 0 is Bram de Jong's curve, 1 a sine and 2 a `tanh`. */           curve: I,
        /** The level from which the curve is flat. */                       limit: I,
        /** For curve 0, the share of `limit` up to which it is straight. */ knee: I = 0.5,
    }
}

#[derive(Default)]
pub struct Clip;

impl Opcode<ClipArgs<'_>> for Clip {
    const STREAMS: bool = true;

    fn init(&mut self, a: ClipArgs, cx: &Context) -> Result {
        if !(0.0..=2.0).contains(&a.curve.round_ties_even()) {
            cx.warn(
                Diagnostic::warning(format!("`clip` has no curve {}, so it uses 0", a.curve)).help("give 0, 1 or 2"),
            );
        }
        Ok(())
    }

    fn perform(&mut self, a: ClipArgs, cx: &Context) -> Result {
        let (limit, knee) = (a.limit, a.limit * if a.knee.abs() > 1.0 { 0.999 } else { a.knee.abs() });
        let curve = a.curve.round_ties_even();
        if limit > 0.0 && (curve == 1.0 || curve == 2.0) {
            let (shape, reach, top): (fn(_, &_, &_), _, _) =
                if curve == 1.0 { (elementary::sin, FRAC_PI_2, 1.0) } else { (elementary::tanh, 1.0, 1f64.tanh()) };
            let gain = reach / limit;
            a.out.fill(|n| (a.input.at(n) * gain).clamp(-reach, reach));
            shape(cx.simd, a.out.cells(), a.out.cells());
            scale(a.out, limit / top, cx);
            return Ok(());
        }
        let bend = |x: f64| match curve {
            1.0 | 2.0 => limit,
            _ if x > limit => (limit + knee) / 2.0,
            _ if x > knee => knee + (x - knee) / (1.0 + ((x - knee) / (limit - knee)).powi(2)),
            _ => x,
        };
        a.out.fill(|n| if a.input.at(n) < 0.0 { -bend(-a.input.at(n)) } else { bend(a.input.at(n)) });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Saturating filters",
    opcodes: &[
        MoogLadderArgs::SPECS,
        MoogArgs::SPECS,
        CleanMoogArgs::SPECS,
        ThreePoleArgs::SPECS,
        QuadraticArgs::SPECS,
        ClipArgs::SPECS,
    ],
};
