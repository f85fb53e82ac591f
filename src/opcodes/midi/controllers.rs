//! Controllers, pressure and bend, and the messages themselves.

use super::{channel_index, controller_index, index_in, rescale};
use crate::midi::{CHANNELS, Channel, Voice};
use crate::unit::prelude::*;

/// Something of the note's own channel, or 0 in a note of the score.
#[inline]
fn own(cx: &Context, read: impl FnOnce(&Channel) -> f64) -> f64 {
    cx.key().map_or(0.0, |key| read(cx.midi().channel(key)))
}

/// Implements opcodes that give one value.
macro_rules! readers {
    ($($state:ty, $arguments:ident: |$a:ident, $cx:ident| $value:expr;)+) => {$(
        impl Opcode<$arguments<'_>> for $state {
            const STREAMS: bool = true;

            fn perform(&mut self, $a: $arguments, $cx: &Context) -> Result {
                $a.out.set($value);
                Ok(())
            }
        }
    )+};
}

opcode! {
    /// The pressure on this note's MIDI channel.
    "aftouch" => Read,
    PressureArgs {
        /** The pressure. */     out: OutK,
        /** What 0 becomes. */   low: I = 0.0,
        /** What 127 becomes. */ high: I = 127.0,
    }
}

opcode! {
    /// The pitch bend of this note's MIDI channel.
    "pchbend" => Read,
    BendArgs {
        /** The bend. */                     out: OutIK,
        /** What the wheel gives at rest. */ rest: I = -1.0,
        /** What it gives when fully up. */  high: I = 1.0,
    }
}

opcode! {
    /// A controller of this note's MIDI channel.
    "midictrl" => Read,
    /// The pressure on a key of this note's MIDI channel.
    "polyaft" => KeyPressure,
    NumberedArgs {
        /** The value. */                            out: OutIK,
        /** The controller or key, from 0 to 127. */ number: I,
        /** What 0 becomes. */                       low: I = 0.0,
        /** What 127 becomes. */                     high: I = 127.0,
    }
}

opcode! {
    /// A controller of any MIDI channel.
    "chanctrl" => Read,
    ChannelControlArgs {
        /** The value. */        out: OutIK,
        /** From 1 to 16. */     channel: I,
        /** From 0 to 127. */    controller: I,
        /** What 0 becomes. */   low: I = 0.0,
        /** What 127 becomes. */ high: I = 127.0,
    }
}

opcode! {
    /// The tempo of the MIDI file in beats a minute, or 60 without one.
    "miditempo" => Read,
    /// 1 while a MIDI file plays, and 0 after its end.
    "midifilestatus" => Playing,
    SongArgs {
        /** The value. */ out: OutK,
    }
}

#[derive(Default)]
pub struct Read;

#[derive(Default)]
pub struct KeyPressure;

#[derive(Default)]
pub struct Playing;

readers! {
    Read, PressureArgs: |a, cx| rescale(own(cx, |channel| channel.pressure), a.low, a.high);
    Read, BendArgs: |a, cx| a.rest + (a.high - a.rest) * own(cx, |channel| channel.bend);
    Read, NumberedArgs: |a, cx| {
        let number = controller_index(a.number)?;
        rescale(own(cx, |channel| channel.controllers[number]), a.low, a.high)
    };
    KeyPressure, NumberedArgs: |a, cx| {
        let key = index_in(0..=127, a.number, "key")?;
        rescale(own(cx, |channel| channel.key_pressure[key]), a.low, a.high)
    };
    Read, ChannelControlArgs: |a, cx| {
        let (channel, number) = (channel_index(a.channel)?, controller_index(a.controller)?);
        rescale(cx.midi().channels[channel].controllers[number], a.low, a.high)
    };
    Read, SongArgs: |a, cx| cx.midi().tempo.unwrap_or(60.0);
    Playing, SongArgs: |a, cx| f64::from(cx.midi().playing);
}

/// Some controllers as one value from 0 to 1, the most significant first, through a table if `curve` is one.
pub fn share(channel: usize, controllers: &[f64], curve: f64, cx: &Context) -> Result<f64> {
    let stored = &cx.midi().channels[channel].controllers;
    let add = |sum: f64, &controller: &f64| Ok(sum * 128.0 + stored[controller_index(controller)?]);
    let whole: Result<f64> = controllers.iter().try_fold(0.0, add);
    let share = whole? / f64::from((1 << (7 * controllers.len())) - 1);
    if curve <= 0.0 {
        return Ok(share);
    }
    let table = cx.table(curve)?;
    let place = share * (table.len() - 1) as f64;
    let point = |index: usize| table.points()[index.min(table.len())];
    let (below, above) = (point(place as usize), point(place as usize + 1));
    Ok(if controllers.len() == 1 { below } else { below + (above - below) * place.fract() })
}

fn curve_effects(known: Known) -> Effects {
    if known("curve") == Some(0.0) { Effects::NONE } else { Effects::reading(Resource::Tables) }
}

/// Declares an opcode that reads some controllers of any channel, and one that reads those of the note's own.
macro_rules! scaled {
    ($any:literal $any_args:ident, $own:literal $own_args:ident: $($(#[doc = $about:literal])+ $controller:ident),+) => {
        opcode! {
            /// The value that 7, 14 or 21 bits of controllers make on any MIDI channel.
            $any => Scaled,
            $any_args {
                /** The value. */                              out: OutIK,
                /** From 1 to 16. */                           channel: I,
                $($(#[doc = $about])+                          $controller: I,)+
                /** The least value. */                        low: X,
                /** The greatest value. */                     high: X,
                /** A table that shapes the response, or 0. */ curve: I = 0.0,
            }
        }

        opcode! {
            /// The value that 7, 14 or 21 bits of controllers make on this note's MIDI channel. In a note of the
            /// score, the output keeps its value.
            $own => Scaled,
            $own_args {
                /** The value. */                              out: OutIK,
                $($(#[doc = $about])+                          $controller: I,)+
                /** The least value. */                        low: X,
                /** The greatest value. */                     high: X,
                /** A table that shapes the response, or 0. */ curve: I = 0.0,
            }
        }

        impl Opcode<$any_args<'_>> for Scaled {
            const STREAMS: bool = true;

            fn effects(known: Known) -> Effects {
                curve_effects(known)
            }

            fn perform(&mut self, a: $any_args, cx: &Context) -> Result {
                let share = share(channel_index(a.channel)?, &[$(a.$controller),+], a.curve, cx)?;
                a.out.fill(|n| a.low.at(n) + share * (a.high.at(n) - a.low.at(n)));
                Ok(())
            }
        }

        impl Opcode<$own_args<'_>> for Scaled {
            const KEEPS_OUTPUTS: bool = true;

            fn effects(known: Known) -> Effects {
                curve_effects(known)
            }

            fn perform(&mut self, a: $own_args, cx: &Context) -> Result {
                let Some(key) = cx.key() else { return Ok(()) };
                let share = share(usize::from(key.channel) % CHANNELS, &[$(a.$controller),+], a.curve, cx)?;
                a.out.set(a.low.first() + share * (a.high.first() - a.low.first()));
                Ok(())
            }
        }
    };
}

#[derive(Default)]
pub struct Scaled;

scaled!("ctrl7" Any7Args, "midic7" Own7Args: /** From 0 to 127. */ controller);
scaled!("ctrl14" Any14Args, "midic14" Own14Args: /** The coarse controller. */ coarse, /** The fine one. */ fine);
scaled!("ctrl21" Any21Args, "midic21" Own21Args:
    /** The coarse controller. */ coarse, /** The middle one. */ middle, /** The fine one. */ fine);

opcode! {
    /// A controller of any MIDI channel, smoothed into an audio signal.
    "ctrl7" => Smoothed,
    SmoothedArgs {
        /** The value. */                                     out: OutA,
        /** From 1 to 16. */                                  channel: I,
        /** From 0 to 127. */                                 controller: I,
        /** The least value. */                               low: K,
        /** The greatest value. */                            high: K,
        /** A table that shapes the response, or 0. */        curve: I = 0.0,
        /** The cutoff of the smoothing in Hz, or 0 for 5. */ cutoff: I = 0.0,
    }
}

/// A one-pole low-pass filter that runs at the control rate.
#[derive(Clone, Copy, Default)]
pub struct Lag {
    feedback: f64,
    value: f64,
}

impl Lag {
    pub fn new(cutoff: f64, kr: f64) -> Self {
        let b = 2.0 - (std::f64::consts::TAU * cutoff / kr).cos();
        Self { feedback: b - (b * b - 1.0).sqrt(), value: 0.0 }
    }

    pub fn follow(&mut self, input: f64) -> f64 {
        self.value = (1.0 - self.feedback) * input + self.feedback * self.value;
        self.value
    }
}

#[derive(Default)]
pub struct Smoothed(Lag);

impl Opcode<SmoothedArgs<'_>> for Smoothed {
    fn effects(known: Known) -> Effects {
        curve_effects(known)
    }

    fn init(&mut self, a: SmoothedArgs, cx: &Context) -> Result {
        self.0 = Lag::new(if a.cutoff > 0.0 { a.cutoff } else { 5.0 }, cx.kr);
        Ok(())
    }

    fn perform(&mut self, a: SmoothedArgs, cx: &Context) -> Result {
        let share = share(channel_index(a.channel)?, &[a.controller], a.curve, cx)?;
        let from = self.0.value;
        let step = (self.0.follow(a.low + share * (a.high - a.low)) - from) / cx.ksmps as f64;
        a.out.fill(|n| from + step * (n + 1) as f64);
        Ok(())
    }
}

opcode! {
    /// The MIDI messages that have come since this note started, one in each period. When there is none, the status is
    /// 0 and the other outputs keep their values.
    "midiin" => Messages,
    MessagesArgs {
        /** 128 note off, 144 note on, 160 key pressure, 176 controller, 192 program, 208 pressure or 224 bend. */
        status: OutK,
        /** From 1 to 16. */         channel: OutK,
        /** The first data byte. */  first: OutK,
        /** The second data byte. */ second: OutK,
    }
}

/// The number of the next message to read.
#[derive(Default)]
pub struct Messages(u64);

impl Messages {
    pub fn start(&mut self, cx: &Context) {
        self.0 = cx.midi().received();
    }

    pub fn next(&mut self, cx: &Context) -> Option<Voice> {
        let voice;
        (voice, self.0) = cx.midi().message_from(self.0)?;
        Some(voice)
    }
}

impl Opcode<MessagesArgs<'_>> for Messages {
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, _: MessagesArgs, cx: &Context) -> Result {
        self.start(cx);
        Ok(())
    }

    fn perform(&mut self, a: MessagesArgs, cx: &Context) -> Result {
        let voice = self.next(cx);
        a.status.set(voice.map_or(0, |voice| voice.kind as u8).into());
        if let Some(Voice { channel, data: [first, second], .. }) = voice {
            a.channel.set((usize::from(channel) % CHANNELS + 1) as f64);
            a.first.set(first.into());
            a.second.set(second.into());
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "MIDI controllers",
    opcodes: &[
        PressureArgs::SPECS,
        BendArgs::SPECS,
        NumberedArgs::SPECS,
        ChannelControlArgs::SPECS,
        Any7Args::SPECS,
        SmoothedArgs::SPECS,
        Any14Args::SPECS,
        Any21Args::SPECS,
        Own7Args::SPECS,
        Own14Args::SPECS,
        Own21Args::SPECS,
        MessagesArgs::SPECS,
        SongArgs::SPECS,
    ],
};
