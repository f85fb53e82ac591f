//! Operators on arrays.

use std::cell::Ref;

use crate::dsp::operator::Operator;
use crate::source::{Diagnostic, Result};
use crate::unit::{Array, Context, Frame, Rate, Site};

/// With two arrays of different lengths, the result is as long as the shorter.
pub fn elementwise(operator: Operator, shape_only: bool, site: &Site, frame: &Frame, cx: &Context) -> Result {
    let array = |side: usize| {
        site.types[side].array.then(|| Ref::map(frame.object(site.slots[side]).borrow(), |object| &object.array))
    };
    let arrays: [Option<Ref<Array>>; 2] = [array(1), array(2)];
    let Some(model) = arrays.iter().flatten().min_by_key(|array| array.len()) else { return Ok(()) };
    if model.dimensions().is_empty() && !shape_only {
        return Err(
            Diagnostic::error("an array here has no size yet").help("make it first, with `init` or `fillarray`")
        );
    }
    let out = &mut frame.object(site.slots[0]).borrow_mut().array;
    out.resize(site.types[0].element, model.dimensions(), cx.ksmps)?;
    if shape_only {
        return Ok(());
    }

    if site.types[0].rate() != Some(Rate::Audio) {
        let side = |side: usize| {
            arrays[side - 1].as_ref().map_or_else(|| Err(frame.get(site.slots[side])), |array| Ok(array.numbers()))
        };
        let (out, sides) = (out.numbers_mut(), [side(1), side(2)]);
        match operator {
            Operator::Add => combine(out, sides, |left, right| left + right),
            Operator::Subtract => combine(out, sides, |left, right| left - right),
            Operator::Multiply => combine(out, sides, |left, right| left * right),
            _ => combine(out, sides, |left, right| operator.apply(left, right)),
        }
        return Ok(());
    }

    let read = |side: usize, index: usize, n: usize| match &arrays[side - 1] {
        Some(array) if site.types[side].rate() == Some(Rate::Audio) => {
            array.signal(index, cx.window()).get(n).copied().unwrap_or(0.0)
        }
        Some(array) => array.numbers()[index],
        None => frame.signal(site.slots[side]).at(n),
    };
    for index in 0..out.len() {
        for (n, number) in out.signal_mut(index, cx.window()).iter_mut().enumerate() {
            *number = operator.apply(read(1, index, n), read(2, index, n));
        }
    }
    Ok(())
}

/// Each side is an array's numbers, or else one number.
fn combine(out: &mut [f64], sides: [std::result::Result<&[f64], f64>; 2], apply: impl Fn(f64, f64) -> f64) {
    match sides {
        [Ok(left), Ok(right)] => out.iter_mut().zip(left).zip(right).for_each(|((out, a), b)| *out = apply(*a, *b)),
        [Ok(left), Err(b)] => out.iter_mut().zip(left).for_each(|(out, a)| *out = apply(*a, b)),
        [Err(a), Ok(right)] => out.iter_mut().zip(right).for_each(|(out, b)| *out = apply(a, *b)),
        [Err(a), Err(b)] => out.fill(apply(a, b)),
    }
}
