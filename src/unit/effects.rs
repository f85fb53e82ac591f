//! What an opcode touches, during performance, beyond its operands.
//!
//! The VM runs a note for many periods at a time only where these allow it, so an effect that is left out changes
//! the sound. Builds with debug assertions check the declarations. Init passes always run in order,
//! but may run early, so they declare what `Effects::ANY_INIT` leaves out.

use std::ops::BitOr;

/// State that notes share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Tables,
    /// Any generator that is not an opcode's own.
    Random,
    Zak,
    Channels,
    /// Printing and file output.
    Text,
    /// What earlier notes have played. Adding to it is no effect.
    Output,
    /// What the opcodes of one note share among themselves, such as a delay line. Other notes never conflict over it.
    Note,
}

impl Resource {
    pub const ALL: [Self; 7] =
        [Self::Tables, Self::Random, Self::Zak, Self::Channels, Self::Text, Self::Output, Self::Note];
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects(u32);

const WRITE_SHIFT: u32 = 12;

impl Effects {
    pub const NONE: Self = Self(0);
    /// May schedule an event.
    pub const SCHEDULES: Self = Self(1 << 24);
    /// May end or release its own note.
    pub const STOPS: Self = Self(1 << 25);
    /// Looks at or changes other notes, so the whole orchestra must advance one period at a time.
    pub const LOCKSTEP: Self = Self(1 << 26);
    /// Deals with what lies outside the performance, so that it must happen exactly once and may differ from run to
    /// run: writing a file, the network, a command, the keyboard or the clock. Reading a file is no effect.
    pub const EXTERNAL: Self = Self(1 << 27).and(Self::writing(Resource::Text));
    /// May hand the engine code to compile, whose result goes to its output.
    pub const COMPILES: Self = Self(1 << 28).and(Self::EXTERNAL).and(Self::LOCKSTEP);
    pub const ALL: Self = Self((1 << 29) - 1);
    /// What an `init` may do without declaring it: all but change a table, deal with other notes or be `EXTERNAL`.
    pub const ANY_INIT: Self = Self::ALL
        .without(Self::COMPILES.and(Self::writing(Resource::Tables)))
        .and(Self::reading(Resource::Tables))
        .and(Self::writing(Resource::Text));

    pub const fn reading(resource: Resource) -> Self {
        Self(1 << resource as u32)
    }

    /// Writing includes reading.
    pub const fn writing(resource: Resource) -> Self {
        Self((1 | 1 << WRITE_SHIFT) << resource as u32)
    }

    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub const fn includes(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether it does more than read.
    pub const fn is_active(self) -> bool {
        self.0 >> WRITE_SHIFT != 0
    }

    pub const fn reads(self, resource: Resource) -> bool {
        self.includes(Self::reading(resource))
    }

    pub const fn writes(self, resource: Resource) -> bool {
        self.includes(Self::writing(resource))
    }
}

impl BitOr for Effects {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.and(other)
    }
}
