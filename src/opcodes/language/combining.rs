//! One value from many.

use std::marker::PhantomData;

use super::function::Numbers;
use crate::unit::prelude::*;

/// How the result so far takes in one more value.
pub trait Rule: Default + Send + 'static {
    const START: f64;
    fn with(so_far: f64, next: f64) -> f64;
}

macro_rules! rules {
    ($($rule:ident $start:expr, $with:expr;)+) => {$(
        #[derive(Default)]
        pub struct $rule;

        impl Rule for $rule {
            const START: f64 = $start;

            #[inline(always)]
            fn with(so_far: f64, next: f64) -> f64 {
                ($with)(so_far, next)
            }
        }
    )+};
}

rules! {
    Sum 0.0, |sum, next| sum + next;
    Product 1.0, |product, next| product * next;
    Least f64::INFINITY, |least, next| if next < least { next } else { least };
    Greatest f64::NEG_INFINITY, |greatest, next| if next > greatest { next } else { greatest };
    LeastMagnitude f64::INFINITY, |least, next: f64| Least::with(least, next.abs());
    GreatestMagnitude 0.0, |greatest, next: f64| Greatest::with(greatest, next.abs());
}

opcode! {
    /// Adds signals.
    "sum" => Combine<Sum>,
    /// Multiplies signals.
    "product" => Combine<Product>,
    /// The least of some values.
    "min" => Combine<Least>,
    /// The greatest of some values.
    "max" => Combine<Greatest>,
    /// The least of some values, without their signs.
    "minabs" => Combine<LeastMagnitude>,
    /// The greatest of some values, without their signs.
    "maxabs" => Combine<GreatestMagnitude>,
    CombineArgs {
        /** The result. */ out: OutIKA,
        /** The values. */ inputs: Many<X, 1>,
    }
}

#[derive(Default)]
pub struct Combine<R>(PhantomData<R>);

impl<R: Rule> Opcode<CombineArgs<'_>> for Combine<R> {
    const STREAMS: bool = true;

    fn perform(&mut self, a: CombineArgs, _: &Context) -> Result {
        if a.out.steps() == 1 {
            a.out.set(a.inputs.iter().map(Signal::first).fold(R::START, R::with));
            return Ok(());
        }
        // The output may be one of the inputs, so results gather apart, a stretch at a time.
        const STRETCH: usize = 64;
        for (start, out) in (0..).step_by(STRETCH).zip(a.out.cells().chunks(STRETCH)) {
            let results = &mut [R::START; STRETCH][..out.len()];
            for input in a.inputs.iter() {
                match input.constant() {
                    Some(value) => results.iter_mut().for_each(|result| *result = R::with(*result, value)),
                    None => (results.iter_mut().zip(&input.cells()[start..]))
                        .for_each(|(result, value)| *result = R::with(*result, value.get())),
                }
            }
            out.iter().zip(results).for_each(|(out, result)| out.set(*result));
        }
        Ok(())
    }
}

opcode! {
    /// Adds the elements of an array.
    "sum" => Combine<Sum>,
    /// Multiplies the elements of an array.
    "product" => Combine<Product>,
    CombineArrayArgs {
        /** The result. */ out: OutIK,
        /** The array. */  array: Numbers,
    }
}

impl<R: Rule> Opcode<CombineArrayArgs<'_>> for Combine<R> {
    fn perform(&mut self, a: CombineArrayArgs, _: &Context) -> Result {
        a.out.set(a.array.numbers().iter().copied().fold(R::START, R::with));
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Sums and extremes", opcodes: &[CombineArgs::SPECS, CombineArrayArgs::SPECS] };

#[cfg(test)]
mod tests {
    use crate::testing::{play, render};

    #[test]
    fn values_combine_at_every_rate_and_in_place() {
        let rules = [("sum", 1.0), ("product", -24.0), ("min", -4.0), ("max", 3.0), ("minabs", 2.0), ("maxabs", 4.0)];
        for (name, wanted) in rules {
            assert_eq!(play(&format!("a1 = -4\nk1 = 3\na1 {name} 2, k1, a1\nout a1"), 0.2), [wanted; 200], "{name}");
            assert_eq!(play(&format!("a1 = {name}(2, 3, -4)\nout a1"), 0.01), [wanted; 10], "{name}");
        }
        assert_eq!(render("iA[] fillarray 2, 3, 4\nprints \"%d %d\", sum(iA), product(iA)", "").printed, "9 24");
    }
}
