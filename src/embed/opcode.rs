//! Opcodes of an embedding program, and their adapter to the VM's own contract.

use std::marker::PhantomData;

use crate::dsp::block::{self, Samples};
use crate::source::{self, Diagnostic};
use crate::unit::prelude::{A, Any, I, K, List, Many, OutA, OutI, OutK, types};
use crate::unit::{self, Arguments, Context, Cursor, Marker, Rate, Shape, Spec};

const MOST_PARAMETERS: usize = 64;

/// An opcode of your own, for [`Compiler::opcode`](super::Compiler::opcode). Each use in each note has one of these.
///
/// The engine may run a note for many periods before the next, so a result must not depend on other notes.
pub trait Opcode: Default + Send + 'static {
    /// What orchestras call it.
    const NAME: &'static str;
    /// A call runs at the rate of the first, or with none in every period.
    const OUTPUTS: &'static [Parameter];
    /// Those with a default come last. With the outputs there may be 64.
    const INPUTS: &'static [Parameter];

    /// Runs when a note starts, and on `reinit`. The state is that of an earlier note, or else the default.
    ///
    /// # Errors
    /// The message is reported at the line of the call, and the note is dropped.
    fn init(&mut self, _call: &Call) -> Result<(), String> {
        *self = Self::default();
        Ok(())
    }

    /// Writes every output for one period. An i-rate opcode performs once, after `init`.
    ///
    /// # Errors
    /// As for `init`.
    fn perform(&mut self, call: &Call) -> Result<(), String>;
}

/// An input or an output of an [`Opcode`]. Its name and its line of documentation appear in errors about a wrong call.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    rate: Rate,
    name: &'static str,
    doc: &'static str,
    default: Option<f64>,
}

impl Parameter {
    /// A number that is fixed when the note starts.
    pub const fn init(name: &'static str, doc: &'static str) -> Self {
        Self { rate: Rate::Init, name, doc, default: None }
    }

    /// A number for each period. As an input it takes an i-rate one too.
    pub const fn control(name: &'static str, doc: &'static str) -> Self {
        Self { rate: Rate::Control, ..Self::init(name, doc) }
    }

    /// A number for each sample.
    pub const fn audio(name: &'static str, doc: &'static str) -> Self {
        Self { rate: Rate::Audio, ..Self::init(name, doc) }
    }

    /// Makes an input optional.
    #[must_use]
    pub const fn or(self, default: f64) -> Self {
        Self { default: Some(default), ..self }
    }

    const fn declare(self, shapes: [Shape; 3]) -> unit::Parameter {
        unit::Parameter { name: self.name, doc: self.doc, shape: shapes[self.rate as usize], default: self.default }
    }
}

/// The arguments of one call of an [`Opcode`], each counted from 0 in its own list.
pub struct Call<'a> {
    operands: Operands<'a>,
    outputs: usize,
    sample_rate: f64,
    control_rate: f64,
}

impl<'a> Call<'a> {
    /// `sr`.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// `kr`, as it is where the call stands.
    pub fn control_rate(&self) -> f64 {
        self.control_rate
    }

    /// One that was not declared is 0.
    pub fn input(&self, index: usize) -> Input<'a> {
        Input(self.operand(index.saturating_add(self.outputs)))
    }

    /// One that was not declared has nothing to fill.
    pub fn output(&self, index: usize) -> Output<'a> {
        Output(if index < self.outputs { self.operand(index) } else { &[] })
    }

    fn operand(&self, index: usize) -> &'a Samples {
        self.operands.get(index).and_then(|value| value.signal()).map_or(&[], |signal| signal.cells())
    }
}

/// What an input holds in this period.
#[derive(Clone, Copy)]
pub struct Input<'a>(&'a Samples);

impl Input<'_> {
    /// The number, or the first sample.
    pub fn value(self) -> f64 {
        self.at(0)
    }

    /// A sample of the period. A number is the same at every one.
    #[inline]
    pub fn at(self, sample: usize) -> f64 {
        self.0.get(sample).or(self.0.last()).map_or(0.0, std::cell::Cell::get)
    }
}

/// Where a result goes. It may be the same variable as an input, so read a sample of the inputs before writing it.
#[derive(Clone, Copy)]
pub struct Output<'a>(&'a Samples);

impl Output<'_> {
    /// Writes `next(sample)` to each sample of the period in turn, or `next(0)` to a number.
    pub fn fill(self, next: impl FnMut(usize) -> f64) {
        block::fill(self.0, next);
    }

    /// Writes a number, or every sample.
    pub fn set(self, value: f64) {
        self.fill(|_| value);
    }
}

type Operand = Any<{ types("i k a") }>;
type Operands<'a> = List<'a, Operand>;

struct Declaration<T>(PhantomData<T>);

impl<T: Opcode> Declaration<T> {
    const PADDED: &'static [unit::Parameter; MOST_PARAMETERS] = &{
        let (mut all, mut index) = ([Parameter::init("", "").declare([I::SHAPE; 3]); MOST_PARAMETERS], 0);
        while index < T::OUTPUTS.len() + T::INPUTS.len() {
            all[index] = match index.checked_sub(T::OUTPUTS.len()) {
                None => T::OUTPUTS[index].declare([OutI::SHAPE, OutK::SHAPE, OutA::SHAPE]),
                Some(input) => T::INPUTS[input].declare([I::SHAPE, K::SHAPE, A::SHAPE]),
            };
            let follows_default = index > 0 && all[index - 1].default.is_some();
            assert!(!follows_default || all[index].default.is_some(), "inputs with a default must come last");
            assert!(index >= T::OUTPUTS.len() || all[index].default.is_none(), "an output cannot have a default");
            index += 1;
        }
        all
    };
    const SPEC: &'static Spec = &Spec::of::<Guest<T>, Self>(&[T::NAME], "An opcode of the embedding program.");
}

pub fn spec_of<T: Opcode>() -> &'static Spec {
    Declaration::<T>::SPEC
}

impl<T: Opcode> Arguments for Declaration<T> {
    type View<'a> = Operands<'a>;
    const PARAMETERS: &'static [unit::Parameter] = Self::PADDED.split_at(T::OUTPUTS.len() + T::INPUTS.len()).0;

    fn bind(mut cursor: Cursor<'_>) -> Operands<'_> {
        Many::<Operand>::bind(&mut cursor)
    }
}

#[derive(Default)]
struct Guest<T>(T);

impl<T: Opcode> Guest<T> {
    fn call<'a>(operands: Operands<'a>, cx: &Context) -> Call<'a> {
        Call { operands, outputs: T::OUTPUTS.len(), sample_rate: cx.sr, control_rate: cx.kr }
    }
}

impl<T: Opcode> unit::Opcode<Declaration<T>> for Guest<T> {
    const NEEDS_INIT: bool = true;

    fn init(&mut self, operands: Operands, cx: &Context) -> source::Result {
        self.0.init(&Self::call(operands, cx)).map_err(Diagnostic::error)
    }

    fn perform(&mut self, operands: Operands, cx: &Context) -> source::Result {
        self.0.perform(&Self::call(operands, cx)).map_err(Diagnostic::error)
    }
}
