//! The state of an opcode that is one filter section with moving controls, or several alike.

use crate::dsp::biquad::{Form, FormOne, Section};
use crate::dsp::block::Samples;
use crate::dsp::design::{Controls, Design};
use crate::dsp::recursion::{Tuning, stretches};
use crate::dsp::vector;
use crate::unit::prelude::*;

/// `N` is the number of controls.
#[derive(Default)]
pub struct Filter<const N: usize, F = FormOne> {
    tuning: Tuning<Section, N>,
    pub memory: F,
}

impl<const N: usize, F: Form> Filter<N, F> {
    /// For `init`. The design is always made anew, as it may depend on the note's i-rate arguments.
    pub fn restart(&mut self, keep: f64) -> Result {
        *self = Self { memory: if keep == 0.0 { F::default() } else { self.memory }, ..Self::default() };
        Ok(())
    }

    /// The coefficients for controls that hold still for a period.
    #[inline(always)]
    pub fn coefficients(&mut self, controls: [Signal; N], design: impl FnOnce([f64; N]) -> Section) -> [f64; 5] {
        self.tuning.get(controls.map(Signal::first), design).coefficients()
    }

    #[inline(always)]
    pub fn run(
        &mut self,
        (out, input): (&Samples, Signal),
        controls: [Signal; N],
        cx: &Context,
        mut design: impl FnMut([f64; N]) -> Section,
    ) -> Result {
        for (steps, values) in stretches(controls, out.len(), 1) {
            let (out, section) = (&out[steps.clone()], self.tuning.get(values, &mut design));
            self.memory.run(cx.simd, section, out, spread(input, out, steps.start, cx));
        }
        Ok(())
    }

    /// As `run`, for one of the standard designs.
    pub fn follow<D: Design<N>>(&mut self, (out, input): (&Samples, Signal), controls: Controls<N>, cx: &Context) {
        let input = spread(input, out, 0, cx);
        if controls.hold_still(out.len()) {
            let section =
                self.tuning.get(controls.hertz.map(Signal::first), |hertz| controls.section::<D>(cx.simd, hertz));
            self.memory.run(cx.simd, section, out, input);
        } else {
            controls.run::<D, F>(cx.simd, &mut self.memory, out, input);
        }
    }
}

/// The input for `out`, which is the steps from `start` on. One that holds still is first copied to `out`.
#[inline(always)]
fn spread<'a>(input: Signal<'a>, out: &'a Samples, start: usize, cx: &Context) -> &'a Samples {
    input.cells().get(start..start + out.len()).unwrap_or_else(|| {
        vector::copy(cx.simd, out, input);
        out
    })
}

/// Makes a `Filter` the opcode that runs the section which `$design` gives for the named controls. After `keep` comes
/// what says so, if the opcode has arguments to check.
macro_rules! section {
    (Filter<$n:literal>, $($rest:tt)+) => { section!(Filter<$n, $crate::dsp::biquad::FormOne>, $($rest)+); };
    (Filter<$n:literal, $form:ty>, $arguments:ident, |$a:ident, $($rest:tt)+) => {
        section!(Filter<$n, $form>, $arguments, keep $a.keep, |$a, $($rest)+);
    };
    (
        Filter<$n:literal, $form:ty>, $arguments:ident, keep $keep:expr,
        |$a:ident, $cx:pat_param, [$($control:ident $(.$field:tt)?),*]| $design:expr
    ) => {
        impl Opcode<$arguments<'_>> for Filter<$n, $form> {
            const STREAMS: bool = true;
            const WIDE: Option<Wide<Self>> = Wide::short::<$arguments, 4, 5>();

            fn init(&mut self, $a: $arguments, _: &Context) -> Result {
                self.restart($keep)
            }

            fn perform(&mut self, $a: $arguments, cx: &Context) -> Result {
                let $cx = cx;
                self.run(($a.out.cells(), $a.input), [$($a.$control $(.$field)?),*], cx, |[$($control),*]| $design)
            }
        }

        impl Recursive<$arguments<'static>, 4, 5> for Filter<$n, $form> {
            type Kernel = $form;

            fn coefficients(
                call: WideCall<Self, $arguments<'static>>,
                rows: &mut [[$crate::dsp::wide::Row; 5]],
                cx: &Context,
            ) -> LaneSet {
                let $cx = cx;
                call.fill_by_period(rows, cx, |filter, $a| {
                    filter.coefficients([$($a.$control $(.$field)?),*], |[$($control),*]| $design)
                })
            }

            fn memory(&mut self) -> &mut [f64; 4] {
                self.memory.memory()
            }
        }
    };
}

pub(super) use section;

/// Sections in a row, which share their coefficients.
#[derive(Default)]
pub struct Chain(Vec<FormOne>);

impl Chain {
    pub fn restart(&mut self, stages: f64, fewer: bool, keep: f64) -> Result {
        let stages = if stages >= 0.5 { (stages + 0.5).floor() } else { 4.0 };
        super::make_stages(&mut self.0, stages - f64::from(fewer), keep)
    }

    pub fn run(&mut self, section: &Section, out: &Samples, input: Signal, cx: &Context) {
        vector::copy(cx.simd, out, input);
        self.0.iter_mut().for_each(|stage| stage.run(cx.simd, section, out, out));
    }
}
