//! Program changes and controller moves, as they come.

use super::channel_index;
use super::controllers::Messages;
use crate::midi::{Kind, Voice};
use crate::unit::prelude::*;

fn channel_of(voice: Voice) -> f64 {
    f64::from(voice.channel % 16 + 1)
}

/// The next message of a kind that `wanted` accepts, on one channel or with 0 on any.
fn next(messages: &mut Messages, channel: f64, cx: &Context, wanted: impl Fn(Voice) -> bool) -> Option<Voice> {
    let mut arrived = std::iter::from_fn(|| messages.next(cx));
    arrived.find(|&voice| (channel < 1.0 || channel.trunc() == channel_of(voice)) && wanted(voice))
}

opcode! {
    /// The program changes that have come since this note started, one in each period.
    "pgmchn" => Messages,
    ProgramChangeArgs {
        /** From 1 to 128, or -1 if there is no change. */  program: OutK,
        /** From 1 to 16, or 0 if there is no change. */    channel: OutK,
        /** The channel to watch, or 0 for all. */          watched: I = 0.0,
    }
}

impl Opcode<ProgramChangeArgs<'_>> for Messages {
    fn init(&mut self, _: ProgramChangeArgs, cx: &Context) -> Result {
        self.start(cx);
        Ok(())
    }

    fn perform(&mut self, a: ProgramChangeArgs, cx: &Context) -> Result {
        let voice = next(self, a.watched, cx, |voice| voice.kind == Kind::Program);
        a.program.set(voice.map_or(-1.0, |voice| f64::from(voice.data[0]) + 1.0));
        a.channel.set(voice.map_or(0.0, channel_of));
        Ok(())
    }
}

opcode! {
    /// The controller moves that have come since this note started, one in each period.
    "ctlchn" => Messages,
    ControlChangeArgs {
        /** From 0 to 127, or -1 if nothing moved. */   value: OutK,
        /** The controller, or -1 if nothing moved. */  controller: OutK,
        /** From 1 to 16, or 0 if nothing moved. */     channel: OutK,
        /** The channel to watch, or 0 for all. */      watched_channel: I = 0.0,
        /** The controller to watch, or 0 for all. */   watched_controller: I = 0.0,
    }
}

impl Opcode<ControlChangeArgs<'_>> for Messages {
    fn init(&mut self, _: ControlChangeArgs, cx: &Context) -> Result {
        self.start(cx);
        Ok(())
    }

    fn perform(&mut self, a: ControlChangeArgs, cx: &Context) -> Result {
        let watched = a.watched_controller as u8;
        let wanted = |voice: Voice| voice.kind == Kind::Control && (watched == 0 || watched == voice.data[0]);
        let voice = next(self, a.watched_channel, cx, wanted);
        a.value.set(voice.map_or(-1.0, |voice| voice.data[1].into()));
        a.controller.set(voice.map_or(-1.0, |voice| voice.data[0].into()));
        a.channel.set(voice.map_or(0.0, channel_of));
        Ok(())
    }
}

opcode! {
    /// The program that a channel last changed to.
    "midipgm" => Program,
    ProgramArgs {
        /** From 1 to 128, or 0 before any change. */       out: OutI,
        /** From 1 to 16, or 0 for this note's channel. */  channel: I = 0.0,
    }
}

#[derive(Default)]
pub struct Program;

impl Opcode<ProgramArgs<'_>> for Program {
    fn init(&mut self, a: ProgramArgs, cx: &Context) -> Result {
        let midi = cx.midi();
        let channel = match a.channel {
            0.0 => cx.key().map(|key| midi.channel(key)),
            number => midi.channels.get(channel_index(number)?),
        };
        a.out.set(channel.and_then(|channel| channel.program).map_or(0.0, |program| f64::from(program) + 1.0));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "MIDI changes",
    opcodes: &[ProgramChangeArgs::SPECS, ControlChangeArgs::SPECS, ProgramArgs::SPECS],
};
