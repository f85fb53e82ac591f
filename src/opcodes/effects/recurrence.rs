//! The state of an opcode that is one `Recursion` with moving controls.

use std::marker::PhantomData;

use crate::dsp::dispatch;
use crate::dsp::recursion::{Tuning, stretches};
use crate::dsp::wide::{Recursion, tick};
use crate::unit::prelude::*;

/// It has `M` numbers of memory, `C` coefficients and `N` controls.
pub struct Recurrence<K, const M: usize, const C: usize, const N: usize> {
    pub memory: [f64; M],
    coefficients: [f64; C],
    controls: Tuning<(), N>,
    kernel: PhantomData<K>,
}

impl<K, const M: usize, const C: usize, const N: usize> Default for Recurrence<K, M, C, N> {
    fn default() -> Self {
        Self { memory: [0.0; M], coefficients: [0.0; C], controls: Tuning::default(), kernel: PhantomData }
    }
}

/// One sample, for an opcode that makes several outputs of it.
pub struct Step<const M: usize> {
    pub input: f64,
    pub output: f64,
    /// The memory.
    pub before: [f64; M],
    pub after: [f64; M],
}

impl<K: Recursion<M, C>, const M: usize, const C: usize, const N: usize> Recurrence<K, M, C, N> {
    pub fn restart(&mut self, keep: f64) -> Result {
        *self = Self { memory: if keep == 0.0 { [0.0; M] } else { self.memory }, ..Self::default() };
        Ok(())
    }

    #[inline(always)]
    pub fn tune(&mut self, controls: [f64; N], design: impl FnOnce([f64; N]) -> [f64; C]) -> [f64; C] {
        if self.controls.moves_to(controls) {
            self.coefficients = design(controls);
        }
        self.coefficients
    }

    #[inline(always)]
    pub fn run(
        &mut self,
        (input, controls): (Signal, [Signal; N]),
        cx: &Context,
        design: impl Fn([f64; N]) -> [f64; C],
        write: impl Fn(usize, Step<M>),
    ) -> Result {
        dispatch!(cx.simd, simd => {
            let mut memory = self.memory;
            for (steps, values) in stretches(controls, cx.samples, 1) {
                let coefficients = self.tune(values, &design);
                for n in steps {
                    let (input, before) = (input.at(n), memory);
                    let output = tick::<K, _, M, C>(simd, &mut memory, &coefficients, input);
                    write(n, Step { input, output, before, after: memory });
                }
            }
            self.memory = memory;
        });
        K::settle(&mut self.memory);
        Ok(())
    }
}

/// Makes a `Recurrence` the opcode whose coefficients `$design` gives for the named controls.
/// After `wide`, its voices run side by side.
macro_rules! recurrence {
    (
        $($wide:ident)? <$kernel:ty, $s:literal, $c:literal, $n:literal>, $arguments:ident,
        |$a:ident, $cx:ident, [$($control:ident $(.$field:tt)?),*]| $design:expr
    ) => {
        impl Opcode<$arguments<'_>> for Recurrence<$kernel, $s, $c, $n> {
            const STREAMS: bool = true;
            const WIDE: Option<Wide<Self>> = recurrence!(@width $($wide)? <$s, $c>, $arguments);

            fn init(&mut self, a: $arguments, _: &Context) -> Result {
                self.restart(a.keep)
            }

            fn perform(&mut self, $a: $arguments, $cx: &Context) -> Result {
                let design = |[$($control),*]: [f64; $n]| $design;
                self.run(($a.input, [$($a.$control $(.$field)?),*]), $cx, design, |n, step| $a.out.put(n, step.output))
            }
        }

        recurrence!(@lanes $($wide)? {
            impl Recursive<$arguments<'static>, $s, $c> for Recurrence<$kernel, $s, $c, $n> {
                type Kernel = $kernel;

                #[inline(always)]
                fn coefficients(
                    call: WideCall<Self, $arguments<'static>>,
                    rows: &mut [[$crate::dsp::wide::Row; $c]],
                    $cx: &Context,
                ) -> LaneSet {
                    call.fill_by_period(rows, $cx, |own, $a| own.tune([$($a.$control.first()),*], |[$($control),*]| $design))
                }

                fn memory(&mut self) -> &mut [f64; $s] {
                    &mut self.memory
                }
            }
        });
    };
    (@width wide <$s:literal, $c:literal>, $arguments:ident) => { Wide::short::<$arguments, $s, $c>() };
    (@width <$s:literal, $c:literal>, $arguments:ident) => { None };
    (@lanes wide { $implementation:item }) => { $implementation };
    (@lanes { $implementation:item }) => {};
}

pub(super) use recurrence;
