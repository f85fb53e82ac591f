//! The opcodes that send MIDI. A render has no MIDI output, and without one they do nothing, as in Csound.

use crate::unit::Arguments;
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Unsent;

impl<T: Arguments> Opcode<T> for Unsent {
    const INIT_ONLY: bool = true;
}

opcode! {
    /// Starts a note. There is no MIDI output, so it has no effect.
    "noteon" => Unsent,
    /// Ends a note. There is no MIDI output, so it has no effect.
    "noteoff" => Unsent,
    NoteArgs {
        /** From 1 to 16. */  channel: I,
        /** From 0 to 127. */ key: I,
        /** From 0 to 127. */ velocity: I,
    }
}

opcode! {
    /// Plays a note, for no longer than this one. There is no MIDI output, so it has no effect.
    "noteondur" => Unsent,
    /// Plays a note, even past the end of this one. There is no MIDI output, so it has no effect.
    "noteondur2" => Unsent,
    TimedNoteArgs {
        /** From 1 to 16. */  channel: I,
        /** From 0 to 127. */ key: I,
        /** From 0 to 127. */ velocity: I,
        /** In seconds. */    duration: I,
    }
}

opcode! {
    /// Plays a new note whenever the key or the velocity changes. There is no MIDI output, so it has no effect.
    "midion" => Unsent,
    HeldNoteArgs {
        /** From 1 to 16. */  channel: K,
        /** From 0 to 127. */ key: K,
        /** From 0 to 127. */ velocity: K,
    }
}

opcode! {
    /// Plays a note on a trigger. There is no MIDI output, so it has no effect.
    "midion2" => Unsent,
    TriggeredNoteArgs {
        /** From 1 to 16. */      channel: K,
        /** From 0 to 127. */     key: K,
        /** From 0 to 127. */     velocity: K,
        /** Non-zero sends it. */ trigger: K,
    }
}

opcode! {
    /// Plays one note after another. There is no MIDI output, so it has no effect.
    "moscil" => Unsent,
    NotesArgs {
        /** From 1 to 16. */              channel: K,
        /** From 0 to 127. */             key: K,
        /** From 0 to 127. */             velocity: K,
        /** In seconds. */                duration: K,
        /** The seconds between notes. */ pause: K,
    }
}

opcode! {
    /// Sends any channel message. There is no MIDI output, so it has no effect.
    "midiout" | "midiout_i" => Unsent,
    MessageArgs {
        /** The kind of message, as `midiin` gives it. */ status: K,
        /** From 1 to 16. */                              channel: K,
        /** The first data byte. */                       first: K,
        /** The second data byte. */                      second: K,
    }
}

opcode! {
    /// Sends channel pressure. There is no MIDI output, so it has no effect.
    "outkat" | "outiat" => Unsent,
    /// Sends pitch bend. There is no MIDI output, so it has no effect.
    "outkpb" | "outipb" => Unsent,
    /// Sends a program change. There is no MIDI output, so it has no effect.
    "outkpc" | "outipc" => Unsent,
    ValueArgs {
        /** From 1 to 16. */                    channel: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

opcode! {
    /// Sends a controller. There is no MIDI output, so it has no effect.
    "outkc" | "outic" => Unsent,
    ControlArgs {
        /** From 1 to 16. */                    channel: K,
        /** From 0 to 127. */                   controller: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

opcode! {
    /// Sends key pressure. There is no MIDI output, so it has no effect.
    "outkpat" | "outipat" => Unsent,
    KeyPressureArgs {
        /** From 1 to 16. */                    channel: K,
        /** From 0 to 127. */                   key: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

opcode! {
    /// Sends a 14-bit controller. There is no MIDI output, so it has no effect.
    "outkc14" | "outic14" => Unsent,
    FineControlArgs {
        /** From 1 to 16. */                    channel: K,
        /** The coarse controller. */           coarse: K,
        /** The fine controller. */             fine: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

opcode! {
    /// Sends a non-registered parameter. There is no MIDI output, so it has no effect.
    "nrpn" => Unsent,
    ParameterArgs {
        /** From 1 to 16. */ channel: K,
        /** Its number. */   parameter: K,
        /** The value. */    value: K,
    }
}

opcode! {
    /// Sends a clock. There is no MIDI output, so it has no effect.
    "mclock" => Unsent,
    ClockArgs {
        /** In Hz. */ frequency: I,
    }
}

opcode! {
    /// Sends a real-time message. There is no MIDI output, so it has no effect.
    "mrtmsg" => Unsent,
    RealTimeArgs {
        /** 1 starts, 2 continues, 0 stops, -1 resets, and -2 is active sensing. */ message: I,
    }
}

pub const FAMILY: Family = Family {
    title: "MIDI output",
    opcodes: &[
        NoteArgs::SPECS,
        TimedNoteArgs::SPECS,
        HeldNoteArgs::SPECS,
        TriggeredNoteArgs::SPECS,
        NotesArgs::SPECS,
        MessageArgs::SPECS,
        ValueArgs::SPECS,
        ControlArgs::SPECS,
        KeyPressureArgs::SPECS,
        FineControlArgs::SPECS,
        ParameterArgs::SPECS,
        ClockArgs::SPECS,
        RealTimeArgs::SPECS,
    ],
};
