//! The trait that an opcode implements, and the macro that declares it.

use super::wide::Wide;
use super::{Context, Cursor, Effects, Parameter};
use crate::dsp::block::Signal;
use crate::source::Result;

/// The struct of typed arguments that `opcode!` makes.
pub trait Arguments {
    type View<'a>;
    const PARAMETERS: &'static [Parameter];
    fn bind(cursor: Cursor<'_>) -> Self::View<'_>;
}

/// Gives the value of a parameter, by its name, if the orchestra's text fixes it.
pub type Known<'a> = &'a dyn Fn(&str) -> Option<f64>;

/// Given an opcode's first input, the samples that it can make before anything is written to its line.
pub type Lead<T> = fn(&T, Signal, &Context) -> usize;

/// The state and behaviour of one opcode in one voice.
///
/// State starts as `Default` and outlives its note: `init` runs again on it for a tie, a `reinit`, or the next note
/// that reuses the instance. An i-rate call runs `init` and then `perform` once, both in the init pass.
pub trait Opcode<A: Arguments>: Default + Send + 'static {
    /// What `perform` touches beyond its operands. A `TableNumber` parameter already declares that tables are read.
    const EFFECTS: Effects = Effects::NONE;
    /// There is nothing to perform. Only needed where no i-rate output says so.
    const INIT_ONLY: bool = false;
    /// `perform` gives the same result wherever a run is cut, but for rounding, so it may be given many periods in one
    /// call, with outputs and `Signal`s longer to match. This happens only while the parameters that arrive as `f64` hold still.
    /// If it also has no state and no effects, it is taken for a pure function of its inputs, and the steps of a run
    /// may be those of different notes.
    const STREAMS: bool = false;
    /// It streams, and beside audio it takes a control that has just a value for each period, if periods are no
    /// shorter than a vector. `Context::as_audio` holds such a control.
    const TAKES_PERIODS: bool = false;
    /// `perform` may leave an output unwritten or read it, so the variable must hold its value of the period before.
    const KEEPS_OUTPUTS: bool = false;
    /// Called as a function with no `:rate`, it gives audio even where a slower rate would do.
    const PREFERS_AUDIO: bool = false;
    /// Performing after a skipped `init` is an error. The same goes for any opcode with a `TableNumber`.
    /// All others must then run, without a panic, from their default state.
    const NEEDS_INIT: bool = std::mem::needs_drop::<Self>();
    /// Set for a `Recursive` opcode, to run many voices side by side.
    const WIDE: Option<Wide<Self>> = None;
    /// Set for an opcode on a note's delay lines, which may then be given many periods in one call, as if it streamed.
    const LEAD: Option<Lead<Self>> = None;
    /// The compiler turns it into instructions of the VM's own.
    const LOWERED: bool = false;

    /// `EFFECTS`, for an opcode that has fewer with some arguments.
    fn effects(_: Known) -> Effects {
        Self::EFFECTS
    }

    fn init(&mut self, _: A::View<'_>, _: &Context) -> Result {
        Ok(())
    }

    /// Writes every sample of every output, reading sample `n` of the inputs first: they may be the same variable.
    fn perform(&mut self, _: A::View<'_>, _: &Context) -> Result {
        Ok(())
    }

    /// Runs when the note ends, if `init` asked for it with `Context::call_at_end`.
    fn end(&mut self, _: &Context) {}
}

/// The implementation of what is declared like an opcode, for its checks and its docs, but is a statement.
#[derive(Default)]
pub struct Lowered;

impl<A: Arguments> Opcode<A> for Lowered {
    const LOWERED: bool = true;
}

/// Declares opcodes that share a list of parameters. It makes the struct of arguments, and on it `SPECS`.
///
/// ```text
/// opcode! {
///     /// First-order low-pass filter.
///     "tone" | "an alias" => Tone,
///     ToneArgs {
///         /** The filtered signal. */               out: OutA,
///         /** The signal to filter. */              input: A,
///         /** Non-zero keeps the previous state. */ keep: I = 0.0,
///     }
/// }
/// impl Opcode<ToneArgs<'_>> for Tone { ... }
/// ```
macro_rules! opcode {
    (@default) => { None };
    (@default $default:expr) => { Some($default) };
    (
        $($(#[doc = $doc:literal])+ $($name:literal)|+ => $state:ty,)+
        $arguments:ident {
            $($(#[doc = $about:literal])+ $field:ident: $marker:ty $(= $default:expr)?,)*
        }
    ) => {
        #[allow(dead_code, reason = "an opcode may accept an argument that it has no use for")]
        pub struct $arguments<'a> {
            $(pub $field: <$marker as $crate::unit::Marker>::View<'a>,)*
            frame: std::marker::PhantomData<&'a ()>,
        }

        impl $crate::unit::Arguments for $arguments<'_> {
            type View<'a> = $arguments<'a>;

            const PARAMETERS: &'static [$crate::unit::Parameter] = &[$($crate::unit::Parameter {
                name: stringify!($field),
                doc: concat!($($about),+),
                shape: <$marker as $crate::unit::Marker>::SHAPE,
                default: $crate::unit::opcode!(@default $($default)?),
            }),*];

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn bind(mut _cursor: $crate::unit::Cursor<'_>) -> $arguments<'_> {
                $arguments {
                    $($field: <$marker as $crate::unit::Marker>::bind(&mut _cursor),)*
                    frame: std::marker::PhantomData,
                }
            }
        }

        impl $arguments<'static> {
            pub const SPECS: &'static [$crate::unit::Spec] =
                &[$($crate::unit::Spec::of::<$state, Self>(&[$($name),+], concat!($($doc, "\n"),+))),+];
        }
    };
}

pub(crate) use opcode;
