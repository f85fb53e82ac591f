//! The key and the velocity of a note that MIDI started. In a note of the score, both are 0.

use super::rescale;
use crate::midi::{CHANNELS, octave, pitch_class, truncated_frequency};
use crate::unit::prelude::*;

pub const KEY: u8 = 0;
pub const HERTZ: u8 = 1;
pub const OCTAVE: u8 = 2;
pub const PITCH_CLASS: u8 = 3;

/// The note's key, moved by so many semitones, in one of those units.
#[inline]
pub fn pitch<const UNIT: u8>(shift: f64, cx: &Context) -> f64 {
    let key = cx.key().map_or(0.0, |key| key.number.into()) + shift;
    match UNIT {
        HERTZ => truncated_frequency(key, cx.header().a4),
        OCTAVE => octave(key),
        PITCH_CLASS => pitch_class(key),
        _ => key,
    }
}

pub fn velocity(cx: &Context) -> f64 {
    cx.key().map_or(0.0, |key| key.velocity.into())
}

opcode! {
    /// The MIDI key of this note.
    "notnum" => Pitch<KEY>,
    /// The frequency of this note's MIDI key, in Hz.
    "cpsmidi" => Pitch<HERTZ>,
    /// The pitch of this note's MIDI key, in octaves. Middle C is 8.
    "octmidi" => Pitch<OCTAVE>,
    /// The pitch of this note's MIDI key, as an octave with semitones for hundredths.
    "pchmidi" => Pitch<PITCH_CLASS>,
    /// The MIDI channel that started this note, from 1, or 0 for a note of the score.
    "midichn" => ChannelNumber,
    KeyArgs {
        /** The value. */ out: OutI,
    }
}

#[derive(Default)]
pub struct Pitch<const UNIT: u8>;

impl<const UNIT: u8> Opcode<KeyArgs<'_>> for Pitch<UNIT> {
    fn init(&mut self, a: KeyArgs, cx: &Context) -> Result {
        a.out.set(pitch::<UNIT>(0.0, cx));
        Ok(())
    }
}

#[derive(Default)]
pub struct ChannelNumber;

impl Opcode<KeyArgs<'_>> for ChannelNumber {
    fn init(&mut self, a: KeyArgs, cx: &Context) -> Result {
        a.out.set(cx.key().map_or(0, |key| usize::from(key.channel) % CHANNELS + 1) as f64);
        Ok(())
    }
}

opcode! {
    /// As `cpsmidi`, with the pitch bend.
    "cpsmidib" => BentPitch<HERTZ>,
    /// As `octmidi`, with the pitch bend.
    "octmidib" => BentPitch<OCTAVE>,
    /// As `pchmidi`, with the pitch bend.
    "pchmidib" => BentPitch<PITCH_CLASS>,
    BentPitchArgs {
        /** The pitch. */ out: OutIK,
        /** The semitones of a full bend, or 0 for the channel's range when the note starts. */ range: I = 0.0,
    }
}

#[derive(Default)]
pub struct BentPitch<const UNIT: u8> {
    range: f64,
}

impl<const UNIT: u8> Opcode<BentPitchArgs<'_>> for BentPitch<UNIT> {
    const STREAMS: bool = true;

    fn init(&mut self, a: BentPitchArgs, cx: &Context) -> Result {
        let own = cx.key().map_or(0.0, |key| cx.midi().channel(key).bend_range);
        self.range = if a.range > 0.0 { a.range } else { own };
        self.perform(a, cx)
    }

    fn perform(&mut self, a: BentPitchArgs, cx: &Context) -> Result {
        a.out.set(pitch::<UNIT>(cx.key().map_or(0.0, |key| cx.midi().channel(key).bend) * self.range, cx));
        Ok(())
    }
}

opcode! {
    /// The frequency of this note's MIDI key in a scale of your own.
    "cpstmid" => TunedPitch,
    TunedPitchArgs {
        /** The frequency in Hz. */ out: OutI,
        /** The number of steps, the ratio at which they repeat, a frequency, its key, and the ratio of each step. */
        scale: TableNumber,
    }
}

#[derive(Default)]
pub struct TunedPitch;

impl Opcode<TunedPitchArgs<'_>> for TunedPitch {
    fn init(&mut self, a: TunedPitchArgs, cx: &Context) -> Result {
        a.out.set(crate::opcodes::data::tuned(a.scale, pitch::<KEY>(0.0, cx), cx)?);
        Ok(())
    }
}

opcode! {
    /// The MIDI velocity of this note.
    "veloc" => Velocity,
    VelocityArgs {
        /** The velocity. */     out: OutI,
        /** What 0 becomes. */   low: I = 0.0,
        /** What 127 becomes. */ high: I = 127.0,
    }
}

opcode! {
    /// An amplitude from the MIDI velocity of this note.
    "ampmidi" => Velocity,
    AmplitudeArgs {
        /** The amplitude. */                                   out: OutI,
        /** What a velocity of 128 would give. */               scale: I,
        /** A table that shapes the response, or 0 for none. */ curve: I = 0.0,
    }
}

#[derive(Default)]
pub struct Velocity;

impl Opcode<VelocityArgs<'_>> for Velocity {
    fn init(&mut self, a: VelocityArgs, cx: &Context) -> Result {
        a.out.set(rescale(velocity(cx), a.low, a.high));
        Ok(())
    }
}

impl Opcode<AmplitudeArgs<'_>> for Velocity {
    fn init(&mut self, a: AmplitudeArgs, cx: &Context) -> Result {
        let mut share = velocity(cx) / 128.0;
        if a.curve >= 1.0 {
            let table = cx.table(a.curve)?;
            share = table.points()[(share * table.len() as f64) as usize];
        }
        a.out.set(share * a.scale);
        Ok(())
    }
}

opcode! {
    /// An amplitude from a velocity, by a square law that spans so many decibels.
    "ampmidid" => Velocity,
    DecibelLawArgs {
        /** The amplitude. */                                out: OutIK,
        /** From 0 to 127. */                                velocity: X,
        /** The decibels between velocities of 1 and 127. */ range: I,
        /** The full scale, or 0 for `0dbfs`. */             full_scale: I = 0.0,
    }
}

impl Opcode<DecibelLawArgs<'_>> for Velocity {
    const STREAMS: bool = true;

    fn perform(&mut self, a: DecibelLawArgs, cx: &Context) -> Result {
        let floor = (127.0 / 10_f64.powf(a.range / 40.0) - 1.0) / 126.0;
        let scale = if a.full_scale == 0.0 { cx.full_scale } else { a.full_scale } / 0.707;
        a.out.fill(|n| scale * rescale(a.velocity.at(n), floor, 1.0).powi(2));
        Ok(())
    }
}

opcode! {
    /// A gain of up to 1 from a velocity, along a power curve.
    "ampmidicurve" => Velocity,
    PowerLawArgs {
        /** The gain. */                              out: OutIK,
        /** From 0 to 127. */                         velocity: X,
        /** How far below 1 a velocity of 0 falls. */ range: X,
        /** 1 is a straight line, and more sags. */   exponent: X,
    }
}

impl Opcode<PowerLawArgs<'_>> for Velocity {
    const STREAMS: bool = true;

    fn perform(&mut self, a: PowerLawArgs, _: &Context) -> Result {
        a.out.fill(|n| a.range.at(n) * (a.velocity.at(n) / 127.0).powf(a.exponent.at(n)) + 1.0 - a.range.at(n));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "MIDI notes",
    opcodes: &[
        KeyArgs::SPECS,
        BentPitchArgs::SPECS,
        TunedPitchArgs::SPECS,
        VelocityArgs::SPECS,
        AmplitudeArgs::SPECS,
        DecibelLawArgs::SPECS,
        PowerLawArgs::SPECS,
    ],
};
