//! Maps from one range of values to another.

use std::f64::consts::PI;

use crate::unit::prelude::*;

/// The value at a `fraction` of the way, along a line or half a cosine.
#[inline(always)]
pub fn blend<const COSINE: bool>(fraction: f64, from: f64, to: f64) -> f64 {
    from + (to - from) * if COSINE { (1.0 - (fraction * PI).cos()) / 2.0 } else { fraction }
}

#[inline(always)]
fn fraction_of(value: f64, from: f64, to: f64) -> Result<f64> {
    if from == to {
        return Err(Diagnostic::error(format!("the input's range is from {from} to {to}, which is empty"))
            .help("give two different bounds"));
    }
    Ok((value - from) / (to - from))
}

opcode! {
    /// Maps a range to another, with no limit. The upper bounds come first.
    "scale" => Scale,
    ScaleArgs {
        /** The mapped value. */          out: OutK,
        /** The value. */                 input: KSignal,
        /** The output's upper bound. */  most: KSignal,
        /** Its lower bound. */           least: KSignal,
        /** The input's upper bound. */   input_most: KSignal = 1.0,
        /** Its lower bound. */           input_least: KSignal = 0.0,
    }
}

#[derive(Default)]
pub struct Scale;

impl Opcode<ScaleArgs<'_>> for Scale {
    const STREAMS: bool = true;

    fn perform(&mut self, a: ScaleArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            let fraction = (a.input.at(n) - a.input_least.at(n)) / (a.input_most.at(n) - a.input_least.at(n));
            blend::<false>(fraction, a.least.at(n), a.most.at(n))
        });
        Ok(())
    }
}

opcode! {
    /// Maps a range to another, within its bounds, and may smooth the result.
    "scale2" => SmoothScale,
    SmoothScaleArgs {
        /** The mapped value. */                                    out: OutK,
        /** The value. */                                           input: KSignal,
        /** The output's lower bound. */                            least: K,
        /** Its upper bound. */                                     most: K,
        /** The input's lower bound. */                             input_least: K = 0.0,
        /** Its upper bound. */                                     input_most: K = 1.0,
        /** The seconds in which it goes half way to a new value. */ half_time: I = 0.0,
    }
}

#[derive(Default)]
pub struct SmoothScale {
    value: f64,
    pole: f64,
}

impl Opcode<SmoothScaleArgs<'_>> for SmoothScale {
    const STREAMS: bool = true;

    fn init(&mut self, a: SmoothScaleArgs, cx: &Context) -> Result {
        *self = Self { value: 0.0, pole: 0.5f64.powf(1.0 / (cx.kr * a.half_time.abs())) };
        Ok(())
    }

    fn perform(&mut self, a: SmoothScaleArgs, _: &Context) -> Result {
        for n in 0..a.out.steps() {
            let fraction = fraction_of(a.input.at(n), a.input_least, a.input_most)?.clamp(0.0, 1.0);
            self.value = (1.0 - self.pole) * blend::<false>(fraction, a.least, a.most) + self.pole * self.value;
            a.out.put(n, self.value);
        }
        Ok(())
    }
}

opcode! {
    /// Maps a range to another along a straight line.
    "linlin" => Map<false>,
    /// Maps a range to another along half a cosine.
    "lincos" => Map<true>,
    MapArgs {
        /** The mapped value. */                out: OutIK,
        /** The value. */                       input: KSignal,
        /** The output at `input_from`. */      from: KSignal,
        /** The output at `input_to`. */        to: KSignal,
        /** One end of the input's range. */    input_from: KSignal = 0.0,
        /** Its other end. */                   input_to: KSignal = 1.0,
    }
}

#[derive(Default)]
pub struct Map<const COSINE: bool>;

impl<const COSINE: bool> Opcode<MapArgs<'_>> for Map<COSINE> {
    const STREAMS: bool = true;

    fn perform(&mut self, a: MapArgs, _: &Context) -> Result {
        for n in 0..a.out.steps() {
            let fraction = fraction_of(a.input.at(n), a.input_from.at(n), a.input_to.at(n))?;
            a.out.put(n, blend::<COSINE>(fraction, a.from.at(n), a.to.at(n)));
        }
        Ok(())
    }
}

pub type Numbers = ArrayOf<{ types("i[] k[]") }>;
pub type OutNumbers = OutArray<{ types("i[] k[]") }>;

opcode! {
    /// Maps each element of an array from one range to another.
    "linlin" => MapArray,
    MapArrayArgs {
        /** The mapped values. */               out: OutNumbers,
        /** The values. */                      input: Numbers,
        /** The output at `input_from`. */      from: K,
        /** The output at `input_to`. */        to: K,
        /** One end of the input's range. */    input_from: K = 0.0,
        /** Its other end. */                   input_to: K = 1.0,
    }
}

#[derive(Default)]
pub struct MapArray;

impl Opcode<MapArrayArgs<'_>> for MapArray {
    fn init(&mut self, mut a: MapArrayArgs, cx: &Context) -> Result {
        a.out.shape(a.input.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: MapArrayArgs, cx: &Context) -> Result {
        a.out.shape(a.input.dimensions(), cx.ksmps)?;
        for (out, &input) in a.out.numbers_mut().iter_mut().zip(a.input.numbers()) {
            *out = blend::<false>(fraction_of(input, a.input_from, a.input_to)?, a.from, a.to);
        }
        Ok(())
    }
}

opcode! {
    /// Blends two arrays, element by element.
    "linlin" => MapArray,
    BlendArraysArgs {
        /** The blend, as long as the shorter. */ out: OutNumbers,
        /** The place between them. */            input: K,
        /** The output at `input_from`. */        from: Numbers,
        /** The output at `input_to`. */          to: Numbers,
        /** One end of the input's range. */      input_from: K = 0.0,
        /** Its other end. */                     input_to: K = 1.0,
    }
}

impl Opcode<BlendArraysArgs<'_>> for MapArray {
    fn init(&mut self, mut a: BlendArraysArgs, cx: &Context) -> Result {
        a.out.shape(&[a.from.len().min(a.to.len())], cx.ksmps)
    }

    fn perform(&mut self, mut a: BlendArraysArgs, cx: &Context) -> Result {
        a.out.shape(&[a.from.len().min(a.to.len())], cx.ksmps)?;
        let fraction = fraction_of(a.input, a.input_from, a.input_to)?;
        for (out, (&from, &to)) in a.out.numbers_mut().iter_mut().zip(a.from.numbers().iter().zip(a.to.numbers())) {
            *out = blend::<false>(fraction, from, to);
        }
        Ok(())
    }
}

opcode! {
    /// Blends the values at the four corners of a square. Their order is Csound's, which is not its manual's.
    "xyscale" => Square,
    SquareArgs {
        /** The blend. */                  out: OutK,
        /** The place across, 0 to 1. */   x: KSignal,
        /** The place upwards, 0 to 1. */  y: KSignal,
        /** The value at x = 0, y = 0. */  lower_left: KSignal,
        /** At x = 0, y = 1. */            upper_left: KSignal,
        /** At x = 1, y = 0. */            lower_right: KSignal,
        /** At x = 1, y = 1. */            upper_right: KSignal,
    }
}

#[derive(Default)]
pub struct Square;

impl Opcode<SquareArgs<'_>> for Square {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SquareArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            let across = |left: Signal, right: Signal| blend::<false>(a.x.at(n), left.at(n), right.at(n));
            blend::<false>(a.y.at(n), across(a.lower_left, a.lower_right), across(a.upper_left, a.upper_right))
        });
        Ok(())
    }
}

opcode! {
    /// A curve from 0 to 1 that starts slowly.
    "expcurve" => Steep<false>,
    /// A curve from 0 to 1 that starts quickly: the inverse of `expcurve`.
    "logcurve" => Steep<true>,
    SteepArgs {
        /** The curve's value. */                         out: OutK,
        /** The place, from 0 to 1. */                    input: KSignal,
        /** 1 is straight, and more is curved. */         steepness: KSignal,
    }
}

#[derive(Default)]
pub struct Steep<const INVERSE: bool>;

impl<const INVERSE: bool> Opcode<SteepArgs<'_>> for Steep<INVERSE> {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SteepArgs, _: &Context) -> Result {
        let steepness = a.steepness.map(|steepness| (steepness - 1.0, steepness.ln()));
        a.out.fill(|n| match steepness(n) {
            (excess, logarithm) if excess == 0.0 || logarithm.is_nan() || (excess < 0.0 && !INVERSE) => a.input.at(n),
            (excess, logarithm) if INVERSE => (a.input.at(n) * excess + 1.0).ln() / logarithm,
            (excess, logarithm) => ((a.input.at(n) * logarithm).exp() - 1.0) / excess,
        });
        Ok(())
    }
}

opcode! {
    /// The gain of a fader that moves by 0.6 dB a step.
    "gainslider" => Fader,
    FaderArgs {
        /** The gain. */                                      out: OutK,
        /** The position: 0 is silent, and 128 about unity. */ position: KSignal,
    }
}

#[derive(Default)]
pub struct Fader;

impl Opcode<FaderArgs<'_>> for Fader {
    const STREAMS: bool = true;

    fn perform(&mut self, a: FaderArgs, _: &Context) -> Result {
        a.out.fill(
            a.position.map(|position| if position > 0.0 { 0.000_145 * (position * 0.069_07).exp() } else { 0.0 }),
        );
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Mapping ranges",
    opcodes: &[
        ScaleArgs::SPECS,
        SmoothScaleArgs::SPECS,
        MapArgs::SPECS,
        MapArrayArgs::SPECS,
        BlendArraysArgs::SPECS,
        SquareArgs::SPECS,
        SteepArgs::SPECS,
        FaderArgs::SPECS,
    ],
};
