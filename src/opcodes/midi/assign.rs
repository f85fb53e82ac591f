//! Which instrument a channel plays, and the first values of its controllers.

use std::ops::Range;

use super::{channel_index, controller_index, existing_instrument, index_in};
use crate::midi::{CHANNELS, State};
use crate::unit::prelude::*;

/// One channel, or with 0 all of them.
fn channels(channel: f64) -> Result<Range<usize>> {
    if channel.round() == 0.0 { Ok(0..CHANNELS) } else { channel_index(channel.round()).map(|one| one..one + 1) }
}

opcode! {
    /// Has a MIDI channel play an instrument. Without it, a channel plays the instrument with its own number, or else
    /// the lowest. A program change can still switch it.
    "massign" => AssignChannel,
    AssignChannelArgs {
        /** From 1 to 16, or 0 for all. */                 channel: I,
        /** Its number or name, or 0 to start no notes. */ instrument: Name,
        /** Non-zero resets the channel's controllers. */  reset: I = 1.0,
    }
}

#[derive(Default)]
pub struct AssignChannel;

impl Opcode<AssignChannelArgs<'_>> for AssignChannel {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: AssignChannelArgs, cx: &Context) -> Result {
        let (chosen, instrument) = (channels(a.channel)?, existing_instrument(a.instrument, cx)?);
        let State { channels, options, .. } = &mut *cx.midi_mut();
        for channel in &mut channels[chosen] {
            channel.instrument = instrument;
            if a.reset != 0.0 {
                channel.reset_controllers(options);
            }
        }
        Ok(())
    }
}

opcode! {
    /// Has a MIDI program change switch to an instrument. Without it, it switches to the instrument with the
    /// program's number, if there is one.
    "pgmassign" => AssignProgram,
    AssignProgramArgs {
        /** From 1 to 128, or 0 for all. */                           program: I,
        /** Its number or name, or 0 to ignore the program change. */ instrument: Name,
        /** From 1 to 16, or 0 for all. */                            channel: I = 0.0,
    }
}

#[derive(Default)]
pub struct AssignProgram;

impl Opcode<AssignProgramArgs<'_>> for AssignProgram {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: AssignProgramArgs, cx: &Context) -> Result {
        let instrument = cx.instrument(a.instrument)?.round() as u32;
        let programs = match a.program < 0.5 {
            true => 0..128,
            false => index_in(1..=128, a.program.round(), "program").map(|one| one..one + 1)?,
        };
        for channel in &mut cx.midi_mut().channels[channels(a.channel)?] {
            channel.programs[programs.clone()].fill(instrument);
        }
        Ok(())
    }
}

opcode! {
    /// Sets controllers of a MIDI channel.
    "ctrlinit" => SetControllers,
    SetControllersArgs {
        /** From 1 to 16, or the name of the instrument that it plays. */ channel: Name,
        /** A controller and its value, from 0 to 127, and so on. */      pairs: Many<I>,
    }
}

#[derive(Default)]
pub struct SetControllers;

impl Opcode<SetControllersArgs<'_>> for SetControllers {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SetControllersArgs, cx: &Context) -> Result {
        let channel = match a.channel.text() {
            Some(name) => {
                let instrument = cx.instrument_named(&name)? as u32;
                let found = cx.midi().channels.iter().position(|channel| channel.instrument == instrument);
                let unplayed = || Diagnostic::error(format!("no MIDI channel plays `{name}`"));
                found.ok_or_else(|| unplayed().help("give it one first, with `massign`"))?
            }
            None => channel_index(a.channel.number())?,
        };
        set_controllers(channel, &Vec::from_iter(a.pairs.iter()), cx)
    }
}

pub fn set_controllers(channel: usize, pairs: &[f64], cx: &Context) -> Result {
    let (pairs, []) = pairs.as_chunks() else {
        return Err(Diagnostic::error("the last controller has no value").help("give controllers and values in pairs"));
    };
    for &[controller, value] in pairs {
        index_in(0..=127, value, "controller value")?;
        cx.midi_mut().channels[channel].controllers[controller_index(controller)?] = value;
    }
    Ok(())
}

/// Spreads a share of the whole range over some controllers, the most significant first.
fn set_share(channel: f64, controllers: &[f64], share: f64, cx: &Context) -> Result {
    if !(0.0..=1.0).contains(&share) {
        return Err(Diagnostic::error(format!("the value is {share}")).help("it must be from 0 to 1"));
    }
    let stored = &mut cx.midi_mut().channels[channel_index(channel)?].controllers;
    let whole = (share * f64::from((1 << (7 * controllers.len())) - 1) + 0.5) as u32;
    for (place, &controller) in controllers.iter().rev().enumerate() {
        let digit = f64::from(whole >> (7 * place) & 127);
        // Csound adds the half that would round a lone controller, and then does not round.
        stored[controller_index(controller)?] = if controllers.len() == 1 { share * 127.0 + 0.5 } else { digit };
    }
    Ok(())
}

opcode! {
    /// Sets a controller, for `ctrl7` and `midic7`.
    "initc7" => SetShare,
    Set7Args {
        /** From 1 to 16. */  channel: I,
        /** From 0 to 127. */ controller: I,
        /** From 0 to 1. */   value: I,
    }
}

opcode! {
    /// Sets two controllers that make one value, for `ctrl14` and `midic14`.
    "initc14" => SetShare,
    Set14Args {
        /** From 1 to 16. */          channel: I,
        /** The coarse controller. */ coarse: I,
        /** The fine controller. */   fine: I,
        /** From 0 to 1. */           value: I,
    }
}

opcode! {
    /// Sets three controllers that make one value, for `ctrl21` and `midic21`.
    "initc21" => SetShare,
    Set21Args {
        /** From 1 to 16. */          channel: I,
        /** The coarse controller. */ coarse: I,
        /** The middle controller. */ middle: I,
        /** The fine controller. */   fine: I,
        /** From 0 to 1. */           value: I,
    }
}

#[derive(Default)]
pub struct SetShare;

macro_rules! set_share {
    ($($arguments:ident: $($controller:ident),+;)+) => {$(
        impl Opcode<$arguments<'_>> for SetShare {
            const EFFECTS: Effects = Effects::LOCKSTEP;
            const INIT_ONLY: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                set_share(a.channel, &[$(a.$controller),+], a.value, cx)
            }
        }
    )+};
}

set_share! {
    Set7Args: controller;
    Set14Args: coarse, fine;
    Set21Args: coarse, middle, fine;
}

pub const FAMILY: Family = Family {
    title: "MIDI channels",
    opcodes: &[
        AssignChannelArgs::SPECS,
        AssignProgramArgs::SPECS,
        SetControllersArgs::SPECS,
        Set7Args::SPECS,
        Set14Args::SPECS,
        Set21Args::SPECS,
    ],
};
