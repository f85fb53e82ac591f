//! The kinds of parameter that `opcode!` knows: what each accepts, and what the opcode is handed for it.
//!
//! Outputs come first. A call runs at the rate of its first output.

use std::cell::{Ref, RefMut};
use std::marker::PhantomData;

use super::views::{AnyOutput, ArrayOutput, Jump, List, Output, Value};
use super::{Array, Count, Frame, Role, Shape, Site, Slot, Spectrum, Type, Types};
use crate::dsp::block::Signal;

/// Walks a call's operands.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    frame: &'a Frame<'a>,
    site: &'a Site,
    next: usize,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub(super) fn new(frame: &'a Frame<'a>, site: &'a Site) -> Self {
        Self { frame, site, next: 0 }
    }

    #[inline(always)]
    pub(super) fn ahead(self, count: usize) -> Self {
        Self { next: self.next + count, ..self }
    }

    pub(super) fn types(self) -> &'a [Type] {
        &self.site.types[self.next..]
    }

    #[inline(always)]
    fn slot(&mut self) -> Slot {
        self.next += 1;
        self.site.slots[self.next - 1]
    }

    #[inline(always)]
    fn typed_slot(&mut self) -> (Type, Slot) {
        (self.site.types[self.next], self.slot())
    }
}

pub trait Marker {
    const SHAPE: Shape;
    type View<'a>;
    fn bind<'a>(cursor: &mut Cursor<'a>) -> Self::View<'a>;
}

/// A set of types for the generic markers: `Any<{ types("i S") }>`.
pub const fn types(list: &str) -> u16 {
    Types::bits(list)
}

const fn input(accepts: &str) -> Shape {
    Shape::new(Role::Input, types(accepts))
}

macro_rules! marker {
    ($(#[$doc:meta])* $name:ident $(<$set:ident>)?: $shape:expr, |$cursor:ident| -> $view:ty $bind:block) => {
        $(#[$doc])*
        pub struct $name $(<const $set: u16>)?;

        impl $(<const $set: u16>)? Marker for $name $(<$set>)? {
            const SHAPE: Shape = $shape;
            type View<'a> = $view;

            #[inline(always)]
            fn bind<'a>($cursor: &mut Cursor<'a>) -> Self::View<'a> $bind
        }
    };
}

marker! {
    /// An i-rate number. In `perform` it still has the value that `init` saw.
    I: input("i"), |cursor| -> f64 { cursor.frame.get(cursor.slot()) }
}
marker! {
    /// An i- or k-rate number.
    K: input("i k"), |cursor| -> f64 { cursor.frame.get(cursor.slot()) }
}
marker! {
    /// An audio signal.
    A: Shape { streams: true, ..input("a") }, |cursor| -> Signal<'a> { Signal::new(cursor.frame.audio(cursor.slot())) }
}
marker! {
    /// A number or signal of any rate up to the call's own. Where k and a behave differently, declare two overloads.
    X: Shape { streams: true, follows_rate: true, ..input("i k a") },
    |cursor| -> Signal<'a> { cursor.frame.signal(cursor.slot()) }
}
marker! {
    /// As `X`, with whether the orchestra gives audio, for an opcode that treats that a little differently.
    RatedX: X::SHAPE, |cursor| -> (Signal<'a>, bool) {
        let (of, slot) = cursor.typed_slot();
        (cursor.frame.signal(slot), of == Type::AUDIO)
    }
}
marker! {
    /// As `K`, but read step by step, so that an opcode that `STREAMS` can do so while it changes.
    KSignal: Shape { streams: true, follows_rate: true, ..input("i k") },
    |cursor| -> Signal<'a> { cursor.frame.signal(cursor.slot()) }
}
marker! {
    /// The number of a table to read, for `Context::table`.
    TableNumber: Shape { table: true, ..input("i") }, |cursor| -> f64 { cursor.frame.get(cursor.slot()) }
}
marker! {
    /// As `TableNumber`, but it may change from period to period.
    KTableNumber: Shape { table: true, ..input("i k") }, |cursor| -> f64 { cursor.frame.get(cursor.slot()) }
}
marker! {
    /// A string.
    S: input("S"),
    |cursor| -> Ref<'a, str> { Ref::map(cursor.frame.object(cursor.slot()).borrow(), |object| object.text.as_str()) }
}
marker! {
    /// An f-signal.
    F: input("f"),
    |cursor| -> Ref<'a, Spectrum> { Ref::map(cursor.frame.object(cursor.slot()).borrow(), |object| &object.spectrum) }
}
marker! {
    /// An array of one of the given types, no faster than the call.
    ArrayOf<SET>: Shape { follows_rate: true, ..Shape::new(Role::Input, SET) },
    |cursor| -> Ref<'a, Array> { Ref::map(cursor.frame.object(cursor.slot()).borrow(), |object| &object.array) }
}
marker! {
    /// A value of one of the given types, whatever the call's rate.
    Any<SET>: Shape::new(Role::Input, SET),
    |cursor| -> Value<'a> {
        let (of, slot) = cursor.typed_slot();
        Value { frame: cursor.frame, slot, of }
    }
}
marker! {
    /// A number or signal that the opcode makes, at one of the given rates.
    Out<SET>: Shape { streams: true, ..Shape::new(Role::Output, SET) },
    |cursor| -> Output<'a> {
        let slot = cursor.slot();
        if SET == const { types("a") } {
            Output { cells: cursor.frame.audio(slot), audio: true }
        } else {
            Output { cells: cursor.frame.run(slot), audio: SET & const { types("a") } != 0 && slot.is_audio() }
        }
    }
}
marker! {
    /// An audio variable that the opcode only adds to, such as a send bus, so that notes may do so in any order.
    Sum: Shape { sum: true, ..<Variable<OutA>>::SHAPE }, |cursor| -> Output<'a> { OutA::bind(cursor) }
}
marker! {
    /// A string that the opcode makes. It holds what the variable held.
    OutS: Shape::new(Role::Output, types("S")),
    |cursor| -> RefMut<'a, String> {
        RefMut::map(cursor.frame.object(cursor.slot()).borrow_mut(), |object| &mut object.text)
    }
}
marker! {
    /// An f-signal that the opcode makes. It holds what the variable held.
    OutF: Shape::new(Role::Output, types("f")),
    |cursor| -> RefMut<'a, Spectrum> {
        RefMut::map(cursor.frame.object(cursor.slot()).borrow_mut(), |object| &mut object.spectrum)
    }
}
marker! {
    /// An array that the opcode makes. It holds what the variable held.
    OutArray<SET>: Shape::new(Role::Output, SET),
    |cursor| -> ArrayOutput<'a> {
        let (Type { element, .. }, slot) = cursor.typed_slot();
        ArrayOutput { array: RefMut::map(cursor.frame.object(slot).borrow_mut(), |object| &mut object.array), element }
    }
}
marker! {
    /// An output of one of the given types, whichever the orchestra names.
    OutAny<SET>: Shape::new(Role::Output, SET),
    |cursor| -> AnyOutput<'a> {
        match cursor.types()[0] {
            Type { array: true, .. } => AnyOutput::Array(OutArray::<0>::bind(cursor)),
            Type::TEXT => AnyOutput::Text(OutS::bind(cursor)),
            of if of.rate().is_none() => AnyOutput::Spectrum(OutF::bind(cursor)),
            _ => AnyOutput::Number(OutIKA::bind(cursor)),
        }
    }
}
marker! {
    /// A label. It must be the last parameter.
    Label: Shape::new(Role::Label, types("k")),
    |cursor| -> Jump<'a> {
        let jump = Jump(&cursor.frame.stretch(cursor.slot(), 1)[0]);
        jump.jump_if(false);
        jump
    }
}
marker! {
    /// The arguments as the orchestra spells them, one to a line. It must be the first input.
    Spellings: Shape::new(Role::Spellings, types("S")), |cursor| -> Ref<'a, str> { S::bind(cursor) }
}

pub type OutI = Out<{ types("i") }>;
pub type OutK = Out<{ types("k") }>;
pub type OutA = Out<{ types("a") }>;
pub type OutIK = Out<{ types("i k") }>;
pub type OutKA = Out<{ types("k a") }>;
pub type OutIKA = Out<{ types("i k a") }>;
/// A string, or a number that may stand for one: a file or an instrument.
pub type Name = Any<{ types("i S") }>;
pub type KName = Any<{ types("i k S") }>;

/// An argument that the opcode reads and changes: `Variable<OutA>`. With no output, it sets the call's rate.
pub struct Variable<M>(PhantomData<M>);

impl<M: Marker> Marker for Variable<M> {
    const SHAPE: Shape = Shape { role: Role::Variable, follows_rate: true, ..M::SHAPE };
    type View<'a> = M::View<'a>;

    #[inline(always)]
    fn bind<'a>(cursor: &mut Cursor<'a>) -> M::View<'a> {
        M::bind(cursor)
    }
}

/// From `LEAST` to `MOST` operands of one kind. It must be the last output or the last input.
pub struct Many<M, const LEAST: usize = 0, const MOST: usize = { usize::MAX }>(PhantomData<M>);

impl<M: Marker, const LEAST: usize, const MOST: usize> Marker for Many<M, LEAST, MOST> {
    const SHAPE: Shape = Shape { count: Count { least: LEAST, most: MOST }, ..M::SHAPE };
    type View<'a> = List<'a, M>;

    #[inline(always)]
    fn bind<'a>(cursor: &mut Cursor<'a>) -> List<'a, M> {
        let end = if M::SHAPE.role == Role::Output { cursor.site.outputs } else { cursor.site.slots.len() };
        let list = List { cursor: *cursor, length: end - cursor.next, marker: PhantomData };
        cursor.next = end;
        list
    }
}
