//! The opcodes that play notes on the MIDI output, and end them again.

use super::output::{message, send};
use crate::midi::Kind;
use crate::unit::prelude::*;

const TIMED: u8 = 0;
const OUTLASTING: u8 = 1;
const STEERED: u8 = 2;

/// Holds one key at a time, and lets go of it when its own note ends.
#[derive(Default)]
pub struct Player<const KIND: u8> {
    down: Option<[u8; 3]>,
    /// Periods until it next presses or lifts a key.
    wait: f64,
}

impl<const KIND: u8> Player<KIND> {
    fn prepare(&mut self, cx: &Context) -> Result {
        self.lift(cx);
        self.wait = 0.0;
        cx.call_at_end();
        Ok(())
    }

    fn press(&mut self, note: [u8; 3], cx: &Context) {
        self.lift(cx);
        send(*self.down.insert(note), cx);
    }

    fn lift(&mut self, cx: &Context) {
        if let Some([status, key, _]) = self.down.take() {
            send([Kind::NoteOff as u8 | status & 0x0F, key, 0], cx);
        }
    }
}

opcode! {
    /// Plays a note, for no longer than this one.
    "noteondur" => Player<TIMED>,
    /// Plays a note, even past the end of this one.
    "noteondur2" => Player<OUTLASTING>,
    TimedArgs {
        /** From 1 to 16. */  channel: I,
        /** From 0 to 127. */ key: I,
        /** From 0 to 127. */ velocity: I,
        /** In seconds. */    duration: I,
    }
}

impl<const KIND: u8> Opcode<TimedArgs<'_>> for Player<KIND> {
    fn init(&mut self, a: TimedArgs, cx: &Context) -> Result {
        self.prepare(cx)?;
        self.press(message(Kind::NoteOn, a.channel, a.key, a.velocity), cx);
        self.wait = (a.duration * cx.kr).round();
        // With no output, a render keeps the length that it has in Csound.
        if KIND == OUTLASTING && cx.world.live {
            cx.extend_release(self.wait - cx.p(3).max(0.0) * cx.kr);
        }
        Ok(())
    }

    fn perform(&mut self, _: TimedArgs, cx: &Context) -> Result {
        if self.wait <= 0.0 || (KIND == TIMED && cx.releasing()) {
            self.lift(cx);
        }
        self.wait -= 1.0;
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.lift(cx);
    }
}

opcode! {
    /// Plays a new note whenever the channel, the key or the velocity changes.
    "midion" => Player<STEERED>,
    HeldArgs {
        /** From 1 to 16. */  channel: K,
        /** From 0 to 127. */ key: K,
        /** From 0 to 127. */ velocity: K,
    }
}

opcode! {
    /// Plays a new note whenever a trigger is not zero.
    "midion2" => Player<STEERED>,
    TriggeredArgs {
        /** From 1 to 16. */  channel: K,
        /** From 0 to 127. */ key: K,
        /** From 0 to 127. */ velocity: K,
        /** The trigger. */   trigger: K,
    }
}

opcode! {
    /// Plays one note after another.
    "moscil" => Player<STEERED>,
    SeriesArgs {
        /** From 1 to 16. */              channel: K,
        /** From 0 to 127. */             key: K,
        /** From 0 to 127. */             velocity: K,
        /** In seconds. */                duration: K,
        /** The seconds between notes. */ pause: K,
    }
}

macro_rules! steered {
    ($arguments:ident, |$player:ident, $note:ident, $a:ident, $cx:ident| $steer:block) => {
        impl Opcode<$arguments<'_>> for Player<STEERED> {
            fn init(&mut self, _: $arguments, cx: &Context) -> Result {
                self.prepare(cx)
            }

            fn perform(&mut self, $a: $arguments, $cx: &Context) -> Result {
                let ($player, $note) = (self, message(Kind::NoteOn, $a.channel, $a.key, $a.velocity));
                if $cx.releasing() { $player.lift($cx) } else $steer
                Ok(())
            }

            fn end(&mut self, cx: &Context) {
                self.lift(cx);
            }
        }
    };
}

steered!(HeldArgs, |player, note, a, cx| {
    if player.down != Some(note) {
        player.press(note, cx);
    }
});

steered!(TriggeredArgs, |player, note, a, cx| {
    if a.trigger != 0.0 {
        player.press(note, cx);
    }
});

steered!(SeriesArgs, |player, note, a, cx| {
    if player.wait < 0.5 && player.down.is_some() {
        player.lift(cx);
        player.wait += a.pause.max(0.0) * cx.kr;
    }
    if player.wait < 0.5 && player.down.is_none() {
        player.press(note, cx);
        player.wait += (a.duration * cx.kr).max(1.0);
    }
    player.wait -= 1.0;
});

pub const FAMILY: Family = Family {
    title: "Notes on the MIDI output",
    opcodes: &[TimedArgs::SPECS, HeldArgs::SPECS, TriggeredArgs::SPECS, SeriesArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::testing::sent_midi;

    /// Each message's frame and key, which is negative for a note's end.
    fn keys(body: &str) -> Vec<(u64, i32)> {
        let key = |bytes: &[u8]| i32::from(bytes[1]) * if bytes[0] == 0x90 { 1 } else { -1 };
        sent_midi(body, 0.1).into_iter().map(|(frame, bytes)| (frame, key(&bytes))).collect()
    }

    #[test]
    fn every_note_is_ended() {
        assert_eq!(keys("noteondur 1, 60, 90, 0.05"), [(0, 60), (50, -60)]);
        assert_eq!(keys("noteondur 1, 60, 90, 9"), [(0, 60), (100, -60)]);
        assert_eq!(keys("noteondur2 1, 60, 90, 0.25"), [(0, 60), (250, -60)]);
        assert_eq!(keys("midion 1, timeinstk() > 4 ? 2 : 1, 90"), [(0, 1), (40, -1), (40, 2), (100, -2)]);
        assert_eq!(keys("midion2 1, 5, 90, timeinstk() == 3 ? 1 : 0"), [(20, 5), (100, -5)]);
        assert_eq!(keys("moscil 1, 7, 90, 0.04, 0.03"), [(0, 7), (40, -7), (70, 7), (100, -7)]);
    }
}
