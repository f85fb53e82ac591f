//! Rounding, powers, logarithms and trigonometry.

use std::f64::consts::{LN_2, LOG2_E, LOG10_E};

use super::function::{Numbers, OutNumbers, fill_like, functions};
use crate::dsp::elementary;
use crate::unit::prelude::*;

/// `floor` and `ceil` forgive a number that rounding has carried just past a whole one, away from zero.
const NEARLY_ONE: f64 = 0.99999999;

fn floor(x: f64) -> f64 {
    (if x < 0.0 { x - NEARLY_ONE } else { x }).trunc() + 0.0
}

/// Csound's `logbtwo` moves an argument near 1 to the nearest point of a grid.
fn gridded_log2(x: f64) -> f64 {
    const STEP: f64 = 3.75 / 32768.0;
    (if (0.25..=4.0).contains(&x) { 0.25 + ((x - 0.25) / STEP).round() * STEP } else { x }).log2()
}

functions! {
    /// The whole part of a number, towards zero.
    "int" Whole |_| f64::trunc => exact [elementary::trunc];
    /// The part of a number after the point, with its sign.
    "frac" Fraction |_| f64::fract => exact [elementary::fract];
    /// The nearest whole number. A half goes to the even one.
    "round" Round |_| |x| x.round_ties_even() + 0.0;
    /// The greatest whole number that is not above the argument.
    "floor" Floor |_| floor;
    /// The least whole number that is not below the argument.
    "ceil" Ceiling |_| |x| 0.0 - floor(-x);
    /// A number without its sign.
    "abs" Magnitude |_| f64::abs => exact [elementary::abs];
    /// -1, 0 or 1, by the sign of the argument.
    "signum" Sign |_| |x| f64::from(i8::from(x > 0.0) - i8::from(x < 0.0));
    /// The square root.
    "sqrt" SquareRoot |_| f64::sqrt => exact [elementary::sqrt];
    /// The cube root.
    "cbrt" CubeRoot |_| f64::cbrt;
    /// A number held between 0 and 1.
    "limit1" Unit |_| |x| x.clamp(0.0, 1.0);
    /// e to the power of the argument.
    "exp" Exponential |_| f64::exp => [elementary::exp, 1.0, 1.0];
    /// 2 to the power of the argument.
    "powoftwo" PowerOfTwo |_| f64::exp2 => [elementary::exp, LN_2, 1.0];
    /// The natural logarithm.
    "log" Logarithm |_| f64::ln => [elementary::log, 1.0];
    /// The logarithm to base 10.
    "log10" Logarithm10 |_| f64::log10 => [elementary::log, LOG10_E];
    /// The logarithm to base 2.
    "log2" Logarithm2 |_| f64::log2 => [elementary::log, LOG2_E];
    /// The logarithm to base 2, to about four places between 0.25 and 4.
    "logbtwo" RoughLogarithm2 |_| gridded_log2;
    /// The sine of an angle in radians.
    "sin" Sine |_| f64::sin => [elementary::sin];
    /// The cosine of an angle in radians.
    "cos" Cosine |_| f64::cos => [elementary::cos];
    /// The tangent of an angle in radians.
    "tan" Tangent |_| f64::tan;
    /// The angle in radians that has this sine.
    "sininv" ArcSine |_| f64::asin;
    /// The angle in radians that has this cosine.
    "cosinv" ArcCosine |_| f64::acos;
    /// The angle in radians that has this tangent.
    "taninv" ArcTangent |_| f64::atan;
    /// The hyperbolic sine.
    "sinh" HyperbolicSine |_| f64::sinh;
    /// The hyperbolic cosine.
    "cosh" HyperbolicCosine |_| f64::cosh;
    /// The hyperbolic tangent, which bends any number smoothly into -1 to 1.
    "tanh" HyperbolicTangent |_| f64::tanh => [elementary::tanh];
}

opcode! {
    /// Raises a number to a power.
    "pow" => Power,
    PowerArgs {
        /** The result. */                          out: OutIK,
        /** The base. */                            base: KSignal,
        /** The exponent. */                        exponent: KSignal,
        /** What to divide the result by; 0 is 1. */ divisor: I = 1.0,
    }
}

#[derive(Default)]
pub struct Power;

fn one_for_zero(divisor: f64) -> f64 {
    if divisor == 0.0 { 1.0 } else { divisor }
}

impl Opcode<PowerArgs<'_>> for Power {
    const STREAMS: bool = true;

    fn perform(&mut self, a: PowerArgs, _: &Context) -> Result {
        let divisor = one_for_zero(a.divisor);
        a.out.fill(|n| a.base.at(n).powf(a.exponent.at(n)) / divisor);
        Ok(())
    }
}

opcode! {
    /// Raises each sample to a power.
    "pow" => Power,
    AudioPowerArgs {
        /** The result. */                          out: OutA,
        /** The base. */                            base: A,
        /** The exponent. */                        exponent: K,
        /** What to divide the result by; 0 is 1. */ divisor: I = 1.0,
    }
}

impl Opcode<AudioPowerArgs<'_>> for Power {
    const STREAMS: bool = true;

    fn perform(&mut self, a: AudioPowerArgs, cx: &Context) -> Result {
        elementary::pow(cx.simd, a.out.cells(), a.base.cells(), a.exponent, one_for_zero(a.divisor).recip());
        Ok(())
    }
}

/// A function of two numbers.
pub trait Pair: Default + Send + 'static {
    fn of(first: f64, second: f64) -> f64;
}

macro_rules! pairs {
    ($($pair:ident $of:expr;)+) => {$(
        impl Pair for $pair {
            fn of(first: f64, second: f64) -> f64 {
                ($of)(first, second)
            }
        }
    )+};
}

#[derive(Default)]
pub struct Angle;
#[derive(Default)]
pub struct Remainder;
#[derive(Default)]
pub struct Lesser;
#[derive(Default)]
pub struct Greater;
#[derive(Default)]
pub struct Distance;

pairs! {
    Power f64::powf;
    Angle f64::atan2;
    Logarithm |x: f64, base| if base == 0.0 { x.ln() } else { x.log(base) };
    Remainder |dividend, divisor| dividend % divisor;
    Lesser f64::min;
    Greater f64::max;
    Distance f64::hypot;
}

opcode! {
    /// The angle in radians, from -pi to pi, of the point (x, y).
    "taninv2" => Angle,
    AngleArgs {
        /** The angle. */              out: OutIKA,
        /** The distance upwards. */   y: X,
        /** The distance rightwards. */ x: X,
    }
}

impl Opcode<AngleArgs<'_>> for Angle {
    const STREAMS: bool = true;

    fn perform(&mut self, a: AngleArgs, _: &Context) -> Result {
        a.out.fill(|n| Self::of(a.y.at(n), a.x.at(n)));
        Ok(())
    }
}

opcode! {
    /// Raises each element of the first to the power of the second.
    "pow" => Pairwise<Power>,
    /// For each element, the angle of the point whose y is the first and whose x is the second.
    "taninv2" | "taninv" => Pairwise<Angle>,
    /// The logarithm of each element of the first, to the base of the second.
    "log" => Pairwise<Logarithm>,
    /// What is left of each element of the first after division by the second, with the sign of the first.
    "fmod" => Pairwise<Remainder>,
    /// For each element, the lesser of the first and the second.
    "fmin" => Pairwise<Lesser>,
    /// For each element, the greater of the first and the second.
    "fmax" => Pairwise<Greater>,
    /// For each element, the root of the sum of the squares of the first and the second.
    "hypot" => Pairwise<Distance>,
    PairwiseArgs {
        /** The results. */                                       out: OutNumbers,
        /** An array. */                                          first: Numbers,
        /** A number, or an array with an element for each one. */ second: Any<{ types("i k i[] k[]") }>,
    }
}

#[derive(Default)]
pub struct Pairwise<P>(std::marker::PhantomData<P>);

impl<P: Pair> Opcode<PairwiseArgs<'_>> for Pairwise<P> {
    fn init(&mut self, mut a: PairwiseArgs, cx: &Context) -> Result {
        a.out.shape(a.first.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: PairwiseArgs, cx: &Context) -> Result {
        match a.second.array() {
            None => fill_like(&mut a.out, &a.first, cx, |_, first| P::of(first, a.second.number())),
            Some(second) if second.len() >= a.first.len() => {
                fill_like(&mut a.out, &a.first, cx, |index, first| P::of(first, second.numbers()[index]))
            }
            Some(second) => {
                Err(Diagnostic::error(format!("the arrays have {} and {} elements", a.first.len(), second.len()))
                    .help("make the second as long as the first"))
            }
        }
    }
}

opcode! {
    /// Divides, with a stand-in for the result where the divisor is 0.
    "divz" => SafeDivision,
    SafeDivisionArgs {
        /** The quotient. */                  out: OutIKA,
        /** What to divide. */                dividend: X,
        /** What to divide it by. */          divisor: X,
        /** The result where that is 0. */    otherwise: X,
    }
}

#[derive(Default)]
pub struct SafeDivision;

impl Opcode<SafeDivisionArgs<'_>> for SafeDivision {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SafeDivisionArgs, _: &Context) -> Result {
        a.out.fill(|n| if a.divisor.at(n) == 0.0 { a.otherwise.at(n) } else { a.dividend.at(n) / a.divisor.at(n) });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Maths",
    opcodes: &[
        FunctionArgs::SPECS,
        ArrayFunctionArgs::SPECS,
        PowerArgs::SPECS,
        AudioPowerArgs::SPECS,
        AngleArgs::SPECS,
        PairwiseArgs::SPECS,
        SafeDivisionArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use std::f64::consts::{E, FRAC_PI_3, FRAC_PI_4, FRAC_PI_6, LN_2, PI};

    use super::super::function::at_every_rate;
    use crate::testing::{assert_near, play, try_render};

    #[test]
    fn each_function_has_its_value_at_every_rate() {
        for (function, x, wanted) in [
            ("int", -2.7, -2.0),
            ("frac", -1.25, -0.25),
            ("round", 2.5, 2.0),
            ("floor", -1.5, -2.0),
            ("floor", -1e-9, 0.0),
            ("ceil", 1.5, 2.0),
            ("ceil", 1.000000001, 1.0),
            ("abs", -3.0, 3.0),
            ("signum", -0.5, -1.0),
            ("sqrt", 9.0, 3.0),
            ("cbrt", -8.0, -2.0),
            ("limit1", 1.5, 1.0),
            ("exp", 1.0, E),
            ("powoftwo", 3.0, 8.0),
            ("log", 2.0, LN_2),
            ("log10", 1000.0, 3.0),
            ("log2", 8.0, 3.0),
            ("logbtwo", 3.0, 1.584969839),
            ("sin", FRAC_PI_6, 0.5),
            ("cos", FRAC_PI_3, 0.5),
            ("tan", FRAC_PI_4, 1.0),
            ("sininv", 0.5, FRAC_PI_6),
            ("cosinv", 0.5, FRAC_PI_3),
            ("taninv", 1.0, FRAC_PI_4),
            ("sinh", LN_2, 0.75),
            ("cosh", LN_2, 1.25),
            ("tanh", LN_2, 0.6),
        ] {
            assert!((at_every_rate(function, x) - wanted).abs() < 1e-9, "{function}({x})");
        }
    }

    #[test]
    fn functions_of_two_numbers_take_signals_and_arrays() {
        let value = |expression: &str| {
            play(&format!("a2 = 2\nk2 = 2\niA[] fillarray 4, -1\niB[] fillarray 0.5, 0\n{expression}\nout a1"), 0.02)
                [15]
        };
        let found = [
            "a1 = pow(2, 3, 4)",
            "a1 = pow(k2, -1)",
            "a1 pow a2, 3, 16",
            "a1 taninv2 a2, -a2",
            "iC[] pow iA, iB\na1 = iC[0]",
            "iC[] taninv2 iB, iA\na1 = iC[1]",
            "iC[] log iA, 2\na1 = iC[0]",
            "a1 = divz(a2, 0, 7) + divz(1, k2, 7)",
        ];
        assert_near(&found.map(value), &[2.0, 0.5, 0.5, 0.75 * PI, 2.0, PI, 2.0, 7.5], 1e-14);
        let paired = ["fmod", "fmin", "fmax"].map(|name| value(&format!("iC[] {name} iA, 2.5\na1 = iC[0]")));
        assert_eq!(paired, [1.5, 2.5, 4.0]);
        assert!(try_render("iA[] init 3\niB[] init 2\niC[] pow iA, iB", "").errors[0].contains("3 and 2 elements"));
    }
}
