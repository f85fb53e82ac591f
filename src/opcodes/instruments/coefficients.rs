//! Lists of numbers that come from a table or an array, and what is prepared from them.

use std::cell::Ref;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::dsp::block::Samples;
use crate::dsp::vector;
use crate::unit::prelude::*;

/// The most that is kept of each kind of prepared thing, in entries and in the numbers that they were made from.
const MAX_KEPT: usize = 256;
const MAX_KEPT_NUMBERS: usize = 1 << 23;

/// The number of a table, or an i-rate array.
pub type Numbers = Any<{ types("i i[]") }>;

/// The numbers as they are now, unchecked.
pub fn borrow<'a>(source: Value<'a>, cx: &Context<'a>) -> Result<Ref<'a, [f64]>> {
    Ok(match source.array() {
        Some(array) => Ref::map(array, Array::numbers),
        None => Ref::map(cx.table(source.number())?, |table| &table.points()[..table.len()]),
    })
}

/// From one to `most` finite numbers. `name` is the parameter's.
pub fn read<'a>(source: Value<'a>, name: &str, most: usize, cx: &Context<'a>) -> Result<Ref<'a, [f64]>> {
    let numbers = borrow(source, cx)?;
    check(&numbers, name, most)?;
    Ok(numbers)
}

pub fn check(numbers: &[f64], name: &str, most: usize) -> Result {
    check_count(numbers.len(), name, most)?;
    match numbers.iter().position(|number| !number.is_finite()) {
        Some(index) => Err(Diagnostic::error(format!("`{name}` holds {} at index {index}", numbers[index]))
            .help("every number must be finite; look at how they were made")),
        None => Ok(()),
    }
}

pub fn check_count(count: usize, name: &str, most: usize) -> Result {
    match count {
        0 => {
            Err(Diagnostic::error(format!("`{name}` is empty")).help("fill it before this line, when the note starts"))
        }
        _ if count > most => {
            Err(Diagnostic::error(format!("`{name}` holds {count} numbers")).help(format!("the limit is {most}")))
        }
        _ => Ok(()),
    }
}

/// An argument that must be a whole number within a range.
pub fn whole(value: f64, name: &str, range: RangeInclusive<usize>) -> Result<usize> {
    if value as usize as f64 == value && range.contains(&(value as usize)) {
        return Ok(value as usize);
    }
    Err(Diagnostic::error(format!("`{name}` cannot be {value}")).help(format!(
        "give a whole number from {} to {}",
        range.start(),
        range.end()
    )))
}

/// The error for an argument that is not what `wanted` describes, unless it `fits`.
pub fn require(fits: bool, value: f64, name: &str, wanted: impl std::fmt::Display) -> Result {
    if fits {
        Ok(())
    } else {
        Err(Diagnostic::error(format!("`{name}` cannot be {value}")).help(format!("give {wanted}")))
    }
}

pub fn check_reflections(reflections: &[f64]) -> Result {
    match reflections.iter().position(|reflection| reflection.is_nan() || reflection.abs() >= 1.0) {
        Some(index) => Err(Diagnostic::error(format!(
            "reflection coefficient {} is {}, so the filter is unstable",
            index + 1,
            reflections[index]
        ))
        .help("each must lie strictly between -1 and 1; a table needs GEN -2, as GEN 2 scales its peak to 1")),
        None => Ok(()),
    }
}

#[cold]
pub fn unstable() -> Diagnostic {
    Diagnostic::error("the filter is unstable")
        .help("the coefficients are those of 1 + a1/z + a2/z^2..., without the 1; a predictor's have the opposite sign")
}

/// What notes have prepared, least recently used first, each with the lists of numbers that it was made from.
struct Kept<T>(Vec<(Vec<Vec<f64>>, Arc<T>)>);

impl<T> Default for Kept<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Send + Sync + 'static> Shared for Kept<T> {
    const RESOURCE: Resource = Resource::Tables;

    fn forget(&mut self) {}
}

/// In `init`: what `make` gives, which only the first note with these very `sources` waits for.
pub fn prepared<T: Send + Sync + 'static>(
    sources: &[&[f64]],
    cx: &Context,
    make: impl FnOnce() -> Result<T>,
) -> Result<Arc<T>> {
    let kept = &mut cx.shared::<Kept<T>>().0;
    let entry = match kept.iter().rposition(|(made_from, _)| made_from == sources) {
        Some(index) => kept.remove(index),
        None => (sources.iter().map(|source| source.to_vec()).collect(), Arc::new(make()?)),
    };
    let numbers = |kept: &[(Vec<Vec<f64>>, _)]| kept.iter().flat_map(|entry| &entry.0).map(Vec::len).sum::<usize>();
    while kept.len() >= MAX_KEPT || numbers(kept) > MAX_KEPT_NUMBERS {
        kept.remove(0);
    }
    let made = entry.1.clone();
    kept.push(entry);
    Ok(made)
}

/// The output, holding a copy of the input, for a kernel that works in place.
pub fn in_place<'a>(out: Output<'a>, input: Signal, cx: &Context) -> &'a Samples {
    if !out.is_same_as(input) {
        vector::copy(cx.simd, out.cells(), input);
    }
    out.cells()
}
