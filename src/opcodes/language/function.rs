//! Functions of one number, which work at every rate and on arrays.

use std::marker::PhantomData;

use crate::dsp::block::{self, Samples};
use crate::unit::prelude::*;

pub trait Function: Default + Send + 'static {
    /// `kernel` gives just what `formula` does, so that controls may use it too.
    const EXACT_KERNEL: bool = false;

    fn formula(cx: &Context) -> impl Fn(f64) -> f64;

    /// The same for a run of audio, where speed counts for more than the last bit. `input` is as long as `out`.
    fn kernel(out: &Samples, input: &Samples, cx: &Context) {
        by_formula::<Self>(out, input, cx);
    }
}

#[inline(always)]
fn by_formula<F: Function>(out: &Samples, input: &Samples, cx: &Context) {
    let formula = F::formula(cx);
    out.iter().zip(input).for_each(|(out, input)| out.set(formula(input.get())));
}

/// The opcode that applies `F`.
#[derive(Default)]
pub struct Apply<F>(PhantomData<F>);

impl<F: Function> Apply<F> {
    #[inline(always)]
    pub fn to_signal(out: Output, input: Signal, cx: &Context) {
        if input.cells().len() != out.steps() {
            out.set(F::formula(cx)(input.first()));
        } else if out.is_audio() || (F::EXACT_KERNEL && out.steps() > 1) {
            F::kernel(out.cells(), input.cells(), cx);
        } else {
            by_formula::<F>(out.cells(), input.cells(), cx);
        }
    }

    pub fn in_place(numbers: &Samples, cx: &Context) {
        by_formula::<F>(numbers, numbers, cx);
    }

    pub fn to_array(out: &mut ArrayOutput, input: &Array, cx: &Context) -> Result {
        out.shape(input.dimensions(), cx.ksmps)?;
        out.numbers_mut().iter_mut().zip(input.numbers()).for_each(|(out, input)| *out = *input);
        let audio = out.is_audio();
        let numbers = block::cells(out.numbers_mut());
        if audio {
            F::kernel(numbers, numbers, cx);
        } else {
            by_formula::<F>(numbers, numbers, cx);
        }
        Ok(())
    }
}

/// Replaces each number with a function of it.
pub type InPlace = fn(&Samples, &Context);

pub type OutNumbers = OutArray<{ types("i[] k[]") }>;
pub type Numbers = ArrayOf<{ types("i[] k[]") }>;

/// Sets each element of `out` from its position, in the shape of `model`.
pub fn fill_like(out: &mut ArrayOutput, model: &Array, cx: &Context, element: impl Fn(usize, f64) -> f64) -> Result {
    out.shape(model.dimensions(), cx.ksmps)?;
    for (index, (out, value)) in out.numbers_mut().iter_mut().zip(model.numbers()).enumerate() {
        *out = element(index, *value);
    }
    Ok(())
}

/// Declares functions, and for them `FunctionArgs` and `ArrayFunctionArgs`. A line gives the names, a type's name and
/// the formula; then, after `=>`, a kernel for audio, with `exact` before it if it gives the very same values.
macro_rules! functions {
    (@exact exact) => { true };
    ($(
        $(#[doc = $doc:literal])+
        $($name:literal)|+ $function:ident |$cx:pat_param| $formula:expr
        $(=> $($exact:ident)? [$kernel:path $(, $setting:expr)*])?;
    )+) => {
        opcode! {
            $($(#[doc = $doc])+ $($name)|+ => $crate::opcodes::language::function::Apply<$function>,)+
            FunctionArgs {
                /** The result. */   out: OutIKA,
                /** The argument. */ x: X,
            }
        }

        opcode! {
            $(
                /// For each element of an array:
                $(#[doc = $doc])+
                $($name)|+ => $crate::opcodes::language::function::Apply<$function>,
            )+
            ArrayFunctionArgs {
                /** The results. */   out: OutArray<{ types("i[] k[] a[]") }>,
                /** The arguments. */ x: ArrayOf<{ types("i[] k[] a[]") }>,
            }
        }

        impl FunctionArgs<'static> {
            #[allow(dead_code, reason = "not every family's functions can be called by name")]
            pub const FORMULAS: &'static [(&'static [&'static str], $crate::opcodes::language::function::InPlace)] =
                &[$((&[$($name),+], $crate::opcodes::language::function::Apply::<$function>::in_place)),+];
        }

        $(
            #[derive(Default)]
            pub struct $function;

            impl $crate::opcodes::language::function::Function for $function {
                #[inline(always)]
                fn formula($cx: &Context) -> impl Fn(f64) -> f64 {
                    $formula
                }

                $(
                    $(const EXACT_KERNEL: bool = functions!(@exact $exact);)?

                    fn kernel(out: &$crate::dsp::block::Samples, input: &$crate::dsp::block::Samples, cx: &Context) {
                        let $cx = cx;
                        $kernel(cx.simd, out, input $(, $setting)*);
                    }
                )?
            }

            impl Opcode<FunctionArgs<'_>> for $crate::opcodes::language::function::Apply<$function> {
                const STREAMS: bool = true;

                fn perform(&mut self, a: FunctionArgs, cx: &Context) -> Result {
                    Self::to_signal(a.out, a.x, cx);
                    Ok(())
                }
            }

            impl Opcode<ArrayFunctionArgs<'_>> for $crate::opcodes::language::function::Apply<$function> {
                fn init(&mut self, mut a: ArrayFunctionArgs, cx: &Context) -> Result {
                    a.out.shape(a.x.dimensions(), cx.ksmps)
                }

                fn perform(&mut self, mut a: ArrayFunctionArgs, cx: &Context) -> Result {
                    Self::to_array(&mut a.out, &a.x, cx)
                }
            }
        )+
    };
}

pub(super) use functions;

/// A function of `x` at i-rate, after a check that k-rate, a-rate and arrays give the same.
#[cfg(test)]
pub fn at_every_rate(function: &str, x: f64) -> f64 {
    let body = format!(
        "ix = {x:e}\nkx = ix\nax = ix\niX[] fillarray ix\niY[] = {function}(iX)\nkX[] fillarray ix\nkY[] = {function}(kX)
         a1 = {function}(ix)\na2 = {function}(kx)\na3 = {function}(ax)\na4 = iY[0]\na5 = kY[0]\nout a1, a2, a3, a4, a5"
    );
    let rendering = crate::testing::render(&format!("nchnls = 5\ninstr 1\n{body}\nendin"), "i1 0 0.03");
    let values: Vec<_> = rendering.channels.iter().map(|channel| channel[25]).collect();
    crate::testing::assert_near(&values, &[values[0]; 5], values[0].abs() * 1e-14);
    values[0]
}
