//! The opcodes that send MIDI messages other than timed notes. Only a live performance has an output for them.
//!
//! Each message carries its time, so they need no order among notes and declare no effect.

use std::collections::VecDeque;

use crate::midi::Kind;
use crate::unit::prelude::*;

const CLOCK: u8 = 0xF8;

/// A data byte.
pub(super) fn byte(value: f64) -> u8 {
    (value as u8).min(127)
}

/// A message to a channel from 1 to 16. One that has a single data byte leaves out the last.
pub(super) fn message(kind: Kind, channel: f64, first: f64, second: f64) -> [u8; 3] {
    [kind as u8 | ((channel as u8).saturating_sub(1) & 0x0F), byte(first), byte(second)]
}

pub(super) fn send(message: [u8; 3], cx: &Context) {
    let is_short = [Kind::Program as u8, Kind::Pressure as u8].contains(&(message[0] & 0xF0));
    cx.send_midi(&message[..if is_short { 2 } else { 3 }]);
}

/// The high and low halves of a 14-bit value.
fn halves(value: f64) -> [f64; 2] {
    let value = (value as u16).min(0x3FFF);
    [value >> 7, value & 0x7F].map(f64::from)
}

/// Sends its messages once at init, or whenever they differ from the last.
#[derive(Default)]
pub struct Send<const KIND: u8, const ONCE: bool>([[u8; 3]; 4]);

impl<const KIND: u8, const ONCE: bool> Send<KIND, ONCE> {
    fn send_if_new(&mut self, messages: &[[u8; 3]], cx: &Context) {
        if !self.0.starts_with(messages) {
            self.0[..messages.len()].copy_from_slice(messages);
            messages.iter().for_each(|&message| send(message, cx));
        }
    }
}

macro_rules! sends {
    ($arguments:ident, |$a:ident| $messages:expr) => {
        impl<const KIND: u8, const ONCE: bool> Opcode<$arguments<'_>> for Send<KIND, ONCE> {
            const INIT_ONLY: bool = ONCE;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                *self = Self::default();
                if ONCE { Opcode::<$arguments>::perform(self, a, cx) } else { Ok(()) }
            }

            fn perform(&mut self, $a: $arguments, cx: &Context) -> Result {
                self.send_if_new(&$messages, cx);
                Ok(())
            }
        }
    };
}

const PRESSURE: u8 = Kind::Pressure as u8;
const BEND: u8 = Kind::Bend as u8;
const PROGRAM: u8 = Kind::Program as u8;
const CONTROL: u8 = Kind::Control as u8;
const KEY_PRESSURE: u8 = Kind::KeyPressure as u8;
const ON: u8 = Kind::NoteOn as u8;
const OFF: u8 = Kind::NoteOff as u8;

opcode! {
    /// Starts a note.
    "noteon" => Send<ON, true>,
    /// Ends a note.
    "noteoff" => Send<OFF, true>,
    NoteArgs {
        /** From 1 to 16. */  channel: I,
        /** From 0 to 127. */ key: I,
        /** From 0 to 127. */ velocity: I,
    }
}

sends!(NoteArgs, |a| [message(if KIND == ON { Kind::NoteOn } else { Kind::NoteOff }, a.channel, a.key, a.velocity)]);

opcode! {
    /// Sends channel pressure whenever it changes.
    "outkat" => Send<PRESSURE, false>,
    /// Sends channel pressure, once.
    "outiat" => Send<PRESSURE, true>,
    /// Sends pitch bend whenever it changes.
    "outkpb" => Send<BEND, false>,
    /// Sends pitch bend, once.
    "outipb" => Send<BEND, true>,
    /// Sends a program change whenever the program changes.
    "outkpc" => Send<PROGRAM, false>,
    /// Sends a program change, once.
    "outipc" => Send<PROGRAM, true>,
    ValueArgs {
        /** From 1 to 16. */                    channel: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

fn scaled(value: f64, low: f64, high: f64, most: f64) -> f64 {
    (value - low) * most / (high - low)
}

sends!(ValueArgs, |a| [match KIND {
    BEND => {
        let [high, low] = halves(scaled(a.value, a.low, a.high, 16383.0));
        message(Kind::Bend, a.channel, low, high)
    }
    PROGRAM => message(Kind::Program, a.channel, scaled(a.value, a.low, a.high, 127.0), 0.0),
    _ => message(Kind::Pressure, a.channel, scaled(a.value, a.low, a.high, 127.0), 0.0),
}]);

opcode! {
    /// Sends a controller whenever it changes.
    "outkc" => Send<CONTROL, false>,
    /// Sends a controller, once.
    "outic" => Send<CONTROL, true>,
    /// Sends key pressure whenever it changes.
    "outkpat" => Send<KEY_PRESSURE, false>,
    /// Sends key pressure, once.
    "outipat" => Send<KEY_PRESSURE, true>,
    NumberedArgs {
        /** From 1 to 16. */                            channel: K,
        /** The controller or key, from 0 to 127. */    number: K,
        /** The value. */                               value: K,
        /** The least that the value can be. */         low: K,
        /** The greatest. */                            high: K,
    }
}

sends!(NumberedArgs, |a| {
    let kind = if KIND == CONTROL { Kind::Control } else { Kind::KeyPressure };
    [message(kind, a.channel, a.number, scaled(a.value, a.low, a.high, 127.0))]
});

opcode! {
    /// Sends a 14-bit controller whenever it changes.
    "outkc14" => Send<CONTROL, false>,
    /// Sends a 14-bit controller, once.
    "outic14" => Send<CONTROL, true>,
    FineControlArgs {
        /** From 1 to 16. */                    channel: K,
        /** The coarse controller. */           coarse: K,
        /** The fine controller. */             fine: K,
        /** The value. */                       value: K,
        /** The least that the value can be. */ low: K,
        /** The greatest. */                    high: K,
    }
}

sends!(FineControlArgs, |a| {
    let [high, low] = halves(scaled(a.value, a.low, a.high, 16383.0));
    [(a.coarse, high), (a.fine, low)].map(|(number, value)| message(Kind::Control, a.channel, number, value))
});

opcode! {
    /// Sends a non-registered parameter whenever it changes.
    "nrpn" => Send<CONTROL, false>,
    ParameterArgs {
        /** From 1 to 16. */                  channel: K,
        /** Its number. */                    parameter: K,
        /** The value, from -8192 to 8191. */ value: K,
    }
}

sends!(ParameterArgs, |a| {
    let (number, value) = (halves(a.parameter), halves(a.value + 8192.0));
    [(99.0, number[0]), (98.0, number[1]), (6.0, value[0]), (38.0, value[1])]
        .map(|(controller, value)| message(Kind::Control, a.channel, controller, value))
});

opcode! {
    /// Sends a channel message in every period in which its status is not 0.
    "midiout" => SendAny<false>,
    /// Sends a channel message, once.
    "midiout_i" => SendAny<true>,
    MessageArgs {
        /** The kind of message, as `midiin` gives it. */ status: K,
        /** From 1 to 16. */                              channel: K,
        /** The first data byte. */                       first: K,
        /** The second data byte. */                      second: K,
    }
}

#[derive(Default)]
pub struct SendAny<const ONCE: bool>;

impl<const ONCE: bool> Opcode<MessageArgs<'_>> for SendAny<ONCE> {
    const INIT_ONLY: bool = ONCE;

    fn init(&mut self, a: MessageArgs, cx: &Context) -> Result {
        if ONCE { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: MessageArgs, cx: &Context) -> Result {
        any_message(a.status, a.channel, a.first, a.second).into_iter().for_each(|bytes| send(bytes, cx));
        Ok(())
    }
}

fn any_message(status: f64, channel: f64, first: f64, second: f64) -> Option<[u8; 3]> {
    let [channel, first, second] = message(Kind::NoteOff, channel, first, second);
    (OFF..0xF0).contains(&(status as u8)).then_some([status as u8 & 0xF0 | channel & 0x0F, first, second])
}

opcode! {
    /// Sends a channel message some time after each period in which its status is not 0. Up to 1024 can wait.
    "mdelay" => SendLater,
    DelayedArgs {
        /** The kind of message, as `midiin` gives it. */ status: K,
        /** From 1 to 16. */                              channel: K,
        /** The first data byte. */                       first: K,
        /** The second data byte. */                      second: K,
        /** The delay in seconds. */                      delay: K,
    }
}

const MAX_DELAYED: usize = 1024;

/// Each message with the sample at which it came.
#[derive(Default)]
pub struct SendLater(VecDeque<(u64, [u8; 3])>);

impl Opcode<DelayedArgs<'_>> for SendLater {
    fn init(&mut self, _: DelayedArgs, _: &Context) -> Result {
        self.0.clear();
        self.0.reserve(MAX_DELAYED);
        Ok(())
    }

    fn perform(&mut self, a: DelayedArgs, cx: &Context) -> Result {
        let arrival = any_message(a.status, a.channel, a.first, a.second).filter(|_| self.0.len() < MAX_DELAYED);
        self.0.extend(arrival.map(|bytes| (cx.now(), bytes)));
        while let Some(&(_, bytes)) = self.0.front().filter(|(came, _)| (cx.now() - came) as f64 >= a.delay * cx.sr) {
            send(bytes, cx);
            self.0.pop_front();
        }
        Ok(())
    }
}

opcode! {
    /// Sends a clock.
    "mclock" => Clock,
    ClockArgs {
        /** In Hz. */ frequency: I,
    }
}

/// How much of a tick has passed.
#[derive(Default)]
pub struct Clock(f64);

impl Opcode<ClockArgs<'_>> for Clock {
    fn init(&mut self, _: ClockArgs, _: &Context) -> Result {
        self.0 = 1.0;
        Ok(())
    }

    fn perform(&mut self, a: ClockArgs, cx: &Context) -> Result {
        if self.0 >= 1.0 {
            self.0 = self.0.fract();
            cx.send_midi(&[CLOCK]);
        }
        self.0 += a.frequency / cx.kr;
        Ok(())
    }
}

opcode! {
    /// Sends a real-time message.
    "mrtmsg" => RealTime,
    RealTimeArgs {
        /** 1 starts, 2 continues, 0 stops, -1 resets, and -2 is active sensing. */ message: I,
    }
}

#[derive(Default)]
pub struct RealTime;

impl Opcode<RealTimeArgs<'_>> for RealTime {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: RealTimeArgs, cx: &Context) -> Result {
        match [0xFE, 0xFF, 0xFC, 0xFA, 0xFB].get((a.message as i64).wrapping_add(2) as usize) {
            Some(&status) => cx.send_midi(&[status]),
            None => cx.warn(Diagnostic::warning(format!("{} is no message", a.message)).help("use one from -2 to 2")),
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "MIDI output",
    opcodes: &[
        NoteArgs::SPECS,
        MessageArgs::SPECS,
        DelayedArgs::SPECS,
        ValueArgs::SPECS,
        NumberedArgs::SPECS,
        FineControlArgs::SPECS,
        ParameterArgs::SPECS,
        ClockArgs::SPECS,
        RealTimeArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::sent_midi;

    fn bytes(body: &str) -> Vec<Vec<u8>> {
        sent_midi(body, 0.03).into_iter().map(|(_, bytes)| bytes).collect()
    }

    #[test]
    fn values_are_scaled_to_their_messages() {
        assert_eq!(bytes("noteon 2, 60, 300\nnoteoff 2, 60, 0"), [[0x91, 60, 127], [0x81, 60, 0]]);
        assert_eq!(bytes("outipc 16, 5, 0, 127\noutiat 1, 2, 1, 2"), [[0xCF, 5], [0xD0, 127]]);
        assert_eq!(bytes("outipb 1, 1, -1, 1\noutipat 1, 60, 1, 0, 2"), [[0xE0, 127, 127], [0xA0, 60, 63]]);
        assert_eq!(bytes("outic14 1, 1, 33, 129, 0, 16383"), [[0xB0, 1, 1], [0xB0, 33, 1]]);
        assert_eq!(bytes("outkpc 16, 5, 0, 127\noutkat 1, 2, 1, 2"), [[0xCF, 5], [0xD0, 127]]);
        assert_eq!(bytes("outkpb 1, 1, -1, 1\noutkpat 1, 60, 1, 0, 2"), [[0xE0, 127, 127], [0xA0, 60, 63]]);
        assert_eq!(bytes("outic 2, 7, 9, 0, 127"), [[0xB1, 7, 9]]);
        assert_eq!(bytes("outkc14 1, 1, 33, 129, 0, 16383"), [[0xB0, 1, 1], [0xB0, 33, 1]]);
        assert_eq!(bytes("nrpn 1, 130, 3"), [[0xB0, 99, 1], [0xB0, 98, 2], [0xB0, 6, 64], [0xB0, 38, 3]]);
        assert_eq!(bytes("midiout_i 176, 3, 7, 9\nmidiout 0, 1, 2, 3"), [[0xB2, 7, 9]]);
        assert_eq!(bytes("mrtmsg 1\nmclock 50"), [[0xFA], [0xF8], [0xF8]]);
    }

    #[test]
    fn a_delayed_message_waits_its_time() {
        let sent = sent_midi("kn timeinstk\nmdelay kn < 3 ? 144 : 0, 1, kn, 9, 0.03", 0.1);
        assert_eq!(sent, [(30, vec![0x90, 1, 9]), (40, vec![0x90, 2, 9])]);
    }

    #[test]
    fn a_control_is_sent_only_when_it_changes() {
        let sent = sent_midi("outkc 1, 7, timeinstk() > 3 ? 127 : 1, 0, 127", 0.1);
        assert_eq!(sent, [(0, vec![0xB0, 7, 1]), (30, vec![0xB0, 7, 127])]);
    }
}
