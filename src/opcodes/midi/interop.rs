//! Opcodes that change a variable in a note that MIDI started and leave it alone in a note of the score, so that one
//! instrument can serve both.

use super::notes::{HERTZ, KEY, OCTAVE, PITCH_CLASS, pitch, velocity};
use super::{controller_index, index_in, rescale};
use crate::unit::prelude::*;

opcode! {
    /// In a MIDI note, sets variables to its key and its velocity.
    "midinoteonkey" | "midinoteoff" => KeyAndVelocity<KEY>,
    /// In a MIDI note, sets variables to its frequency in Hz and its velocity.
    "midinoteoncps" => KeyAndVelocity<HERTZ>,
    /// In a MIDI note, sets variables to its pitch in octaves and its velocity.
    "midinoteonoct" => KeyAndVelocity<OCTAVE>,
    /// In a MIDI note, sets variables to its octave and pitch class, and its velocity.
    "midinoteonpch" => KeyAndVelocity<PITCH_CLASS>,
    NoteArgs {
        /** Takes the pitch. */    pitch: Variable<OutIKA>,
        /** Takes the velocity. */ velocity: Variable<OutIKA>,
    }
}

#[derive(Default)]
pub struct KeyAndVelocity<const UNIT: u8>;

impl<const UNIT: u8> Opcode<NoteArgs<'_>> for KeyAndVelocity<UNIT> {
    fn init(&mut self, a: NoteArgs, cx: &Context) -> Result {
        self.perform(a, cx)
    }

    fn perform(&mut self, a: NoteArgs, cx: &Context) -> Result {
        if cx.key().is_some() {
            a.pitch.set(pitch::<UNIT>(0.0, cx));
            a.velocity.set(velocity(cx));
        }
        Ok(())
    }
}

opcode! {
    /// In a MIDI note, sets a variable to a value.
    "mididefault" => Set,
    DefaultArgs {
        /** The value. */ value: K,
        /** Takes it. */  variable: Variable<OutIKA>,
    }
}

opcode! {
    /// In a MIDI note, sets a variable to a controller of its channel.
    "midicontrolchange" => Set,
    ControlArgs {
        /** From 0 to 127. */    controller: K,
        /** Takes its value. */  variable: Variable<OutIKA>,
        /** What 0 becomes. */   low: I = 0.0,
        /** What 127 becomes. */ high: I = 127.0,
    }
}

opcode! {
    /// In a MIDI note, sets a variable to the pressure on its channel.
    "midichannelaftertouch" => Set,
    PressureArgs {
        /** Takes the pressure. */ variable: Variable<OutIKA>,
        /** What 0 becomes. */     low: I = 0.0,
        /** What 127 becomes. */   high: I = 127.0,
    }
}

opcode! {
    /// In a MIDI note, sets a variable to the pressure on a key of its channel.
    "midipolyaftertouch" => Set,
    KeyPressureArgs {
        /** Takes the pressure. */ variable: Variable<OutIKA>,
        /** From 0 to 127. */      key: K,
        /** What 0 becomes. */     low: I = 0.0,
        /** What 127 becomes. */   high: I = 127.0,
    }
}

opcode! {
    /// In a MIDI note, sets a variable to the pitch bend of its channel.
    "midipitchbend" => Set,
    BendArgs {
        /** Takes the bend. */               variable: Variable<OutIKA>,
        /** What the wheel gives at rest. */ rest: I = 0.0,
        /** What it gives when fully up. */  high: I = 1.0,
    }
}

opcode! {
    /// In a MIDI note, sets a variable to the last program change on its channel, from 0, or to -1 if there was none.
    "midiprogramchange" => Set,
    ProgramArgs {
        /** Takes the program. */ variable: Variable<OutIKA>,
    }
}

opcode! {
    /// With a constant in place of the variable, it does nothing.
    "midiprogramchange" => Set,
    ConstantArgs {
        /** Any number. */ constant: K,
    }
}

impl Opcode<ConstantArgs<'_>> for Set {
    const INIT_ONLY: bool = true;
}

#[derive(Default)]
pub struct Set;

macro_rules! setters {
    ($($arguments:ident: |$a:ident, $channel:pat_param| $value:expr;)+) => {$(
        impl Opcode<$arguments<'_>> for Set {
            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                Opcode::<$arguments>::perform(self, a, cx)
            }

            fn perform(&mut self, $a: $arguments, cx: &Context) -> Result {
                let (Some(key), midi) = (cx.key(), cx.midi()) else { return Ok(()) };
                let $channel = midi.channel(key);
                $a.variable.set($value);
                Ok(())
            }
        }
    )+};
}

setters! {
    DefaultArgs: |a, _| a.value;
    ControlArgs: |a, channel| rescale(channel.controllers[controller_index(a.controller)?], a.low, a.high);
    PressureArgs: |a, channel| rescale(channel.pressure, a.low, a.high);
    KeyPressureArgs: |a, channel| rescale(channel.key_pressure[index_in(0..=127, a.key, "key")?], a.low, a.high);
    BendArgs: |a, channel| a.rest + (a.high - a.rest) * channel.bend;
    ProgramArgs: |a, channel| channel.program.map_or(-1.0, f64::from);
}

pub const FAMILY: Family = Family {
    title: "MIDI and the score in one instrument",
    opcodes: &[
        NoteArgs::SPECS,
        DefaultArgs::SPECS,
        ControlArgs::SPECS,
        PressureArgs::SPECS,
        KeyPressureArgs::SPECS,
        BendArgs::SPECS,
        ProgramArgs::SPECS,
        ConstantArgs::SPECS,
    ],
};
