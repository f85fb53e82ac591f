//! Reading and writing one number of an array, or one sample of a period, without a call. Anything unusual gives `None`,
//! and is left to the opcode.

use crate::unit::{Array, Context, Frame, Slot};

#[inline(always)]
fn place(index: f64) -> Option<usize> {
    (index >= 0.0).then_some(index as i32 as usize)
}

#[inline(always)]
fn place_in(array: &Array, index: f64) -> Option<usize> {
    place(index).filter(|_| array.dimensions().len() == 1)
}

#[inline(always)]
fn sample<'a>(signal: Slot, index: f64, frame: &Frame<'a>, cx: &Context) -> Option<&'a std::cell::Cell<f64>> {
    frame.audio(signal).get(place(index)?).filter(|_| cx.skip == 0)
}

#[inline(always)]
pub fn get(holder: Slot, index: f64, frame: &Frame, cx: &Context) -> Option<f64> {
    if !holder.is_object() {
        return Some(sample(holder, index, frame, cx)?.get());
    }
    let array = &frame.object(holder).borrow().array;
    array.numbers().get(place_in(array, index)?).copied()
}

#[inline(always)]
pub fn set(holder: Slot, index: f64, value: f64, frame: &Frame, cx: &Context) -> Option<()> {
    if !holder.is_object() {
        return sample(holder, index, frame, cx).map(|sample| sample.set(value));
    }
    let array = &mut frame.object(holder).borrow_mut().array;
    let place = place_in(array, index)?;
    array.numbers_mut().get_mut(place).map(|number| *number = value)
}
