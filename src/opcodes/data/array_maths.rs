//! Maths on whole arrays.

use super::array_shapes::same_length;
use crate::dsp::block::cells;
use crate::dsp::transform::Transform;
use crate::opcodes::language::function::{Numbers, OutNumbers, fill_like};
use crate::opcodes::language::timing::{Always, AtInit, Performed, Work};
use crate::opcodes::language::{converters, maths};
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Calculate;

opcode! {
    /// Adds the elements of an array.
    "sumarray" | "sumtab" => Performed<Calculate>,
    TotalArgs {
        /** The sum. */   out: OutIK,
        /** The array. */ array: Numbers,
    }
}

impl Work<TotalArgs<'_>> for Calculate {
    fn run(&mut self, a: TotalArgs, _: &Context) -> Result {
        a.out.set(a.array.numbers().iter().fold(0.0, |sum, number| sum + number));
        Ok(())
    }
}

opcode! {
    /// Mixes the signals of an array.
    "sumarray" => Performed<Calculate>,
    MixArgs {
        /** The mix. */   out: OutA,
        /** The array. */ array: ArrayOf<{ types("a[]") }>,
    }
}

impl Work<MixArgs<'_>> for Calculate {
    fn run(&mut self, a: MixArgs, cx: &Context) -> Result {
        a.out.set(0.0);
        for index in 0..a.array.len() {
            let samples = a.out.cells().iter().zip(a.array.signal(index, cx.window()));
            samples.for_each(|(sum, sample)| sum.set(sum.get() + sample));
        }
        Ok(())
    }
}

opcode! {
    /// The least element of an array, and where it first occurs.
    "minarray" | "mintab" => Performed<Extreme<false>>,
    /// The greatest element of an array, and where it first occurs.
    "maxarray" | "maxtab" => Performed<Extreme<true>>,
    ExtremeArgs {
        /** The element, and then its index. */ out: Many<OutIK, 1, 2>,
        /** The array. */                       array: Numbers,
    }
}

#[derive(Default)]
pub struct Extreme<const GREATEST: bool>;

impl<const GREATEST: bool> Work<ExtremeArgs<'_>> for Extreme<GREATEST> {
    fn run(&mut self, a: ExtremeArgs, _: &Context) -> Result {
        let beats = |next: f64, best: f64| if GREATEST { next > best } else { next < best };
        let elements = a.array.numbers().iter().copied().enumerate();
        let (index, value) = elements
            .reduce(|best, next| if beats(next.1, best.1) { next } else { best })
            .ok_or_else(|| Diagnostic::error("the array is empty").help("make it first, with `init` or `fillarray`"))?;
        a.out.iter().zip([value, index as f64]).for_each(|(out, result)| out.set(result));
        Ok(())
    }
}

opcode! {
    /// The sum of the products of two arrays' elements.
    "dot" => Performed<Calculate>,
    DotArgs {
        /** The sum. */                 out: OutIK,
        /** One array. */               first: Numbers,
        /** Another of that length. */  second: Numbers,
    }
}

impl Work<DotArgs<'_>> for Calculate {
    fn run(&mut self, a: DotArgs, _: &Context) -> Result {
        same_length(&a.first, &a.second)?;
        a.out.set(a.first.numbers().iter().zip(a.second.numbers()).fold(0.0, |sum, (x, y)| sum + x * y));
        Ok(())
    }
}

opcode! {
    /// Stretches and shifts the elements of an array so that they span a range.
    "scalearray" | "scalet" => Performed<Calculate>,
    RescaleArgs {
        /** The array. */                          array: Variable<OutNumbers>,
        /** What the least element becomes. */     low: K,
        /** What the greatest becomes. */          high: K,
        /** The first index to change. */          start: K = 0.0,
        /** The index to stop before; -1 is the end. */ end: K = -1.0,
    }
}

impl Work<RescaleArgs<'_>> for Calculate {
    fn run(&mut self, mut a: RescaleArgs, _: &Context) -> Result {
        let numbers = a.array.numbers_mut();
        let index = |at: f64| (at.round_ties_even() as usize).min(numbers.len());
        let (start, end) = (index(a.start), if a.end < 0.0 { numbers.len() } else { index(a.end) });
        let part = &mut numbers[start.min(end)..start.max(end)];
        let least = part.iter().copied().fold(f64::INFINITY, f64::min);
        let range = part.iter().copied().fold(least, f64::max) - least;
        let scale = if range == 0.0 { 0.0 } else { (a.high - a.low) / range };
        part.iter_mut().for_each(|number| *number = (*number - least) * scale + a.low);
        Ok(())
    }
}

opcode! {
    /// Applies a function to each element of an array.
    "maparray" | "tabmap" => Always<Calculate>,
    /// Applies a function to each element of an array, when the note starts.
    "maparray_i" | "tabmap_i" => AtInit<Calculate>,
    MapArgs {
        /** The results. */ out: OutNumbers,
        /** The array. */   array: Numbers,
        /** The name of a function of maths, pitch or level, such as "sqrt" or "cpspch". */ function: S,
    }
}

impl Work<MapArgs<'_>> for Calculate {
    fn run(&mut self, mut a: MapArgs, cx: &Context) -> Result {
        let mut functions = maths::FunctionArgs::FORMULAS.iter().chain(converters::FunctionArgs::FORMULAS);
        let (_, apply) = functions.find(|(names, _)| names.contains(&&*a.function)).ok_or_else(|| {
            Diagnostic::error(format!("`{}` is not a function that can be mapped", &*a.function))
                .help("name a built-in function of one number, such as \"sqrt\", or write a loop")
        })?;
        fill_like(&mut a.out, &a.array, cx, |_, number| number)?;
        apply(cells(a.out.numbers_mut()), cx);
        Ok(())
    }
}

opcode! {
    /// The elements of an array in rising order.
    "sorta" => Performed<Sort<false>>,
    /// The elements of an array in falling order.
    "sortd" => Performed<Sort<true>>,
    /// For each lag from 0 on, the sum of the products of elements that lie so far apart.
    "autocorr" => Performed<Correlate>,
    WholeArgs {
        /** The result. */ out: OutNumbers,
        /** The array. */  array: Numbers,
    }
}

#[derive(Default)]
pub struct Sort<const FALLING: bool>;

impl<const FALLING: bool> Work<WholeArgs<'_>> for Sort<FALLING> {
    fn prepare(&mut self, mut a: WholeArgs, cx: &Context) -> Result {
        a.out.shape(a.array.dimensions(), cx.ksmps)
    }

    fn run(&mut self, mut a: WholeArgs, cx: &Context) -> Result {
        fill_like(&mut a.out, &a.array, cx, |_, number| number)?;
        a.out.numbers_mut().sort_unstable_by(f64::total_cmp);
        if FALLING {
            a.out.numbers_mut().reverse();
        }
        Ok(())
    }
}

/// Up to this length plain sums are as quick as a transform, and leave no rounding noise where the result is 0.
const DIRECT_CORRELATION: usize = 32;

#[derive(Default)]
pub struct Correlate(Transform);

impl Work<WholeArgs<'_>> for Correlate {
    fn prepare(&mut self, mut a: WholeArgs, cx: &Context) -> Result {
        a.out.shape(&[a.array.len()], cx.ksmps)
    }

    fn run(&mut self, mut a: WholeArgs, cx: &Context) -> Result {
        let (numbers, transform) = (a.array.numbers(), &mut self.0);
        a.out.shape(&[numbers.len()], cx.ksmps)?;
        if numbers.len() <= DIRECT_CORRELATION {
            for (lag, out) in a.out.numbers_mut().iter_mut().enumerate() {
                *out = numbers.iter().zip(&numbers[lag..]).fold(0.0, |sum, (x, y)| sum + x * y);
            }
            return Ok(());
        }
        // Padding to twice the length keeps the ends from meeting.
        transform.resize(2 * numbers.len().next_power_of_two());
        transform.samples[..numbers.len()].copy_from_slice(numbers);
        transform.samples[numbers.len()..].fill(0.0);
        transform.forward();
        let scale = 1.0 / transform.samples.len() as f64;
        transform.bins.iter_mut().for_each(|bin| *bin = (bin.norm_sqr() * scale).into());
        transform.inverse();
        a.out.numbers_mut().copy_from_slice(&transform.samples[..numbers.len()]);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Maths on arrays",
    opcodes: &[
        TotalArgs::SPECS,
        MixArgs::SPECS,
        ExtremeArgs::SPECS,
        DotArgs::SPECS,
        RescaleArgs::SPECS,
        MapArgs::SPECS,
        WholeArgs::SPECS,
    ],
};
