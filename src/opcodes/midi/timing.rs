//! The arpeggiator, and a note's last period.

use super::controllers::Messages;
use crate::midi::Kind;
use crate::unit::prelude::*;

const MAX_KEYS: usize = 10;
const UP_AND_DOWN: i32 = 0;
const UP: i32 = 1;
const DOWN: i32 = 2;
const RANDOM: i32 = 3;

opcode! {
    /// Steps through the MIDI keys that are down, on any channel, up to ten of them. While none is down, it stands
    /// still and its outputs keep their values.
    "midiarp" => Arpeggio,
    ArpeggioArgs {
        /** The key of the last step. */                        key: OutK,
        /** 1 in the period of a step, and otherwise 0. */      trigger: OutK,
        /** Steps a second. */                                  rate: K,
        /** 0 up and down, 1 up, 2 down, or 3 at random. */     pattern: K = 0.0,
    }
}

#[derive(Default)]
pub struct Arpeggio {
    messages: Messages,
    /// As in Csound, a note-off leaves a 0, and a note-on takes the place after `count` even if a key is still there.
    keys: [u8; MAX_KEYS],
    /// Note-ons less note-offs.
    count: usize,
    /// Counts from the highest key.
    place: usize,
    falling: bool,
    phase: f64,
}

impl Arpeggio {
    fn listen(&mut self, cx: &Context) {
        let Some(voice) = self.messages.next(cx) else { return };
        if voice.starts_note() && self.count < MAX_KEYS {
            self.keys[self.count] = voice.data[0];
            self.count += 1;
        } else if !voice.starts_note() && matches!(voice.kind, Kind::NoteOn | Kind::NoteOff) {
            self.keys.iter_mut().filter(|key| **key == voice.data[0]).for_each(|key| *key = 0);
            self.count = self.count.saturating_sub(1);
        }
    }

    fn advance(&mut self, pattern: i32, lowest: usize, cx: &Context) {
        self.place = match (pattern, self.falling) {
            (UP, _) | (UP_AND_DOWN, false) => self.place.checked_sub(1).unwrap_or(lowest),
            (DOWN, _) if self.place < lowest => self.place + 1,
            (UP_AND_DOWN, true) if self.place <= lowest => (self.place + 1).min(MAX_KEYS - 1),
            (RANDOM, _) => cx.random().lehmer.draw() as usize % (lowest + 1),
            _ => 0,
        };
        self.falling = if self.falling { self.place != lowest } else { self.place == 0 };
    }
}

impl Opcode<ArpeggioArgs<'_>> for Arpeggio {
    const EFFECTS: Effects = Effects::writing(Resource::Random);
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, _: ArpeggioArgs, cx: &Context) -> Result {
        *self = Self { phase: 1.0, ..Self::default() };
        self.messages.start(cx);
        Ok(())
    }

    fn perform(&mut self, a: ArpeggioArgs, cx: &Context) -> Result {
        self.listen(cx);
        let Some(lowest) = self.count.checked_sub(1) else { return Ok(()) };
        let is_due = self.phase >= 1.0;
        self.phase += a.rate / cx.kr - f64::from(is_due);
        a.trigger.set(is_due.into());
        if is_due {
            let mut keys = self.keys;
            keys.sort_unstable_by(|a, b| b.cmp(a));
            if keys[self.place] > 0 {
                a.key.set(keys[self.place].into());
            }
            self.advance(a.pattern as i32, lowest, cx);
        }
        Ok(())
    }
}

opcode! {
    /// 1 in this note's last period, and 0 before. It asks for one period of release time.
    "lastcycle" => LastPeriod,
    LastPeriodArgs {
        /** The flag. */ out: OutK,
    }
}

/// The periods of release time that have begun.
#[derive(Default)]
pub struct LastPeriod(u64);

impl Opcode<LastPeriodArgs<'_>> for LastPeriod {
    fn init(&mut self, a: LastPeriodArgs, cx: &Context) -> Result {
        self.0 = 0;
        cx.extend_release(1.0);
        a.out.set(0.0);
        Ok(())
    }

    fn perform(&mut self, a: LastPeriodArgs, cx: &Context) -> Result {
        self.0 += u64::from(cx.releasing());
        a.out.set((self.0 > 0 && self.0 >= cx.release_periods()).into());
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "MIDI timing", opcodes: &[ArpeggioArgs::SPECS, LastPeriodArgs::SPECS] };
