//! What the opcodes of the standard filter designs have in common.

use super::section::Filter;
use crate::dsp::biquad::Form;
use crate::dsp::design::{self, Controls, Design};
use crate::dsp::recursion::{part, stretches};
use crate::dsp::vector;
use crate::dsp::wide::{MAX_VOICES, Row};
use crate::unit::Arguments;
use crate::unit::prelude::*;

/// What a filter does in a period that starts with an empty band.
#[derive(Clone, Copy)]
pub enum Rest {
    Passes,
    IsSilent,
}

/// A filter with `N` controls in Hz.
pub trait Standard<const N: usize>: Sized {
    type Form: Form;
    type Design: Design<N>;
    /// Set if the last control is the width of a band, which may be 0 or less.
    const WHEN_EMPTY: Option<Rest> = None;

    /// With the setting of its design.
    fn filter(&mut self) -> (&mut Filter<N, Self::Form>, f64);

    /// `hertz` are read at every `grain` steps.
    fn run(&mut self, (out, input): (Output, Signal), hertz: [Signal; N], grain: usize, cx: &Context) {
        let (filter, setting) = self.filter();
        let rest = Self::WHEN_EMPTY.filter(|_| is_ever_empty(hertz[N - 1]));
        let hertz = if grain == 1 || rest.is_some() { cx.as_audio(out, hertz) } else { hertz };
        let controls = Controls { hertz, grain, setting, rate: cx.rate(out) };
        let Some(rest) = rest else { return filter.follow::<Self::Design>((out.cells(), input), controls, cx) };
        for (steps, [width]) in stretches([hertz[N - 1]], out.steps(), cx.ksmps) {
            let (out, input) = (&out.cells()[steps.clone()], part(input, &steps));
            let controls = Controls { hertz: hertz.map(|hertz| part(hertz, &steps)), ..controls };
            match (width <= 0.0, rest) {
                (true, Rest::Passes) => vector::copy(cx.simd, out, input),
                (true, Rest::IsSilent) => out.iter().for_each(|sample| sample.set(0.0)),
                _ => filter.follow::<Self::Design>((out, input), controls, cx),
            }
        }
    }

    #[inline(always)]
    fn fill<'a, A: Arguments>(
        call: WideCall<'a, Self, A>,
        rows: &mut [[Row; 5]],
        cx: &Context,
        controls: impl Fn(A::View<'a>) -> [Signal<'a>; N],
    ) -> LaneSet {
        let (mut settings, voices) = ([0.0; MAX_VOICES], call.voices());
        let accepted = call.each(|place, own, arguments| {
            let ((filter, setting), hertz) = (own.filter(), controls(arguments));
            if let [rows] = rows {
                let controls = Controls { hertz, grain: 1, setting, rate: cx.sr };
                let values = filter.coefficients(hertz, |hertz| controls.section::<Self::Design>(cx.simd, hertz));
                rows.iter_mut().zip(values).for_each(|(row, value)| row[place] = value);
            } else {
                settings[place] = setting;
                for (index, hertz) in hertz.into_iter().enumerate() {
                    rows.iter_mut().enumerate().for_each(|(period, rows)| rows[index][place] = hertz.at(period));
                }
            }
            Self::WHEN_EMPTY.is_none() || !is_ever_empty(hertz[N - 1])
        });
        if rows.len() > 1 {
            design::in_place::<Self::Design, N>(cx.simd, rows, voices, &settings, cx.sr);
        }
        accepted
    }
}

#[inline(always)]
fn is_ever_empty(width: Signal) -> bool {
    width.cells().iter().fold(false, |is_empty, width| is_empty | (width.get() <= 0.0))
}

/// Makes a `Standard` the opcode for audio with the named controls, and perhaps for a control signal too.
macro_rules! standard {
    ([$($generics:tt)*] $state:ty, $arguments:ident[$($control:ident),+], $slow:ident, |$own:ident, $a:ident| $init:expr) => {
        standard!([$($generics)*] $state, $arguments[$($control),+], |$own, $a| $init);

        impl<$($generics)*> Opcode<$slow<'_>> for $state {
            const STREAMS: bool = true;

            fn init(&mut self, $a: $slow, _: &Context) -> Result {
                let $own = self;
                $init
            }

            fn perform(&mut self, a: $slow, cx: &Context) -> Result {
                self.run((a.out, a.input), [$(a.$control),+], 1, cx);
                Ok(())
            }
        }
    };
    ([$($generics:tt)*] $state:ty, $arguments:ident[$($control:ident),+], |$own:ident, $a:ident| $init:expr) => {
        impl<$($generics)*> Opcode<$arguments<'_>> for $state {
            const STREAMS: bool = true;
            const TAKES_PERIODS: bool = true;
            const WIDE: Option<Wide<Self>> = Wide::short::<$arguments, 4, 5>();

            fn init(&mut self, $a: $arguments, _: &Context) -> Result {
                let $own = self;
                $init
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                let grain = if $(a.$control.1)||+ { 1 } else { cx.ksmps };
                self.run((a.out, a.input), [$(a.$control.0),+], grain, cx);
                Ok(())
            }
        }

        impl<$($generics)*> Recursive<$arguments<'static>, 4, 5> for $state {
            type Kernel = <Self as Standard<{ [$(stringify!($control)),+].len() }>>::Form;

            #[inline(always)]
            fn coefficients(
                call: WideCall<Self, $arguments<'static>>,
                rows: &mut [[$crate::dsp::wide::Row; 5]],
                cx: &Context,
            ) -> LaneSet {
                Self::fill(call, rows, cx, |a| [$(a.$control.0),+])
            }

            fn memory(&mut self) -> &mut [f64; 4] {
                self.filter().0.memory.memory()
            }
        }
    };
}

pub(super) use standard;
