//! Opcodes that make more voices from one, at other pitches.

use crate::dsp::pulses::{Cut, PulsePlayer};
use crate::unit::prelude::*;

const LOWEST_HERTZ: f64 = 8.0;

/// Readies a player for pitches down to `lowest`.
fn reset(player: &mut PulsePlayer, lowest: f64, cx: &Context) -> Result {
    if !(LOWEST_HERTZ..=cx.sr / 2.0).contains(&lowest) {
        return Err(Diagnostic::error(format!("it cannot follow pitches down to {lowest:.1} Hz"))
            .help(format!("give a lowest pitch from {LOWEST_HERTZ} Hz to half the sample rate")));
    }
    player.reset((cx.sr / lowest).ceil() as usize);
    Ok(())
}

opcode! {
    /// Finds the pitch of a voice near an estimate, and makes two more voices from it, with its formants.
    "harmon" => Tracking,
    TrackingArgs {
        /** The new voices. */                                                   out: OutA,
        /** The voice. */                                                        input: A,
        /** Its pitch in Hz, or 0 for silence. */                                estimate: K,
        /** From 0 to 1: the share by which the pitch may differ from that. */   variance: K,
        /** The pitch of the first new voice, or 0 for none. */                  first: K,
        /** The pitch of the second new voice, or 0 for none. */                 second: K,
        /** 0 takes those as ratios to the input's pitch, and 1 as Hz. */        in_hertz: I,
        /** The lowest pitch of the input in Hz. */                              lowest: I,
        /** The seconds between searches for the pitch: usually 0.02 to 0.05. */ interval: I,
    }
}

#[derive(Default)]
pub struct Tracking {
    player: PulsePlayer,
    /// In samples.
    cycle: Option<usize>,
    since_search: usize,
}

impl Opcode<TrackingArgs<'_>> for Tracking {
    fn init(&mut self, a: TrackingArgs, cx: &Context) -> Result {
        (self.cycle, self.since_search) = (None, 0);
        reset(&mut self.player, a.lowest, cx)
    }

    fn perform(&mut self, a: TrackingArgs, cx: &Context) -> Result {
        let (expected, variance) = (cx.sr / a.estimate.max(a.lowest), a.variance.clamp(0.0, 1.0));
        let cycle = self.cycle.get_or_insert(expected as usize);
        if self.since_search as f64 >= a.interval.max(0.002) * cx.sr && a.estimate > 0.0 {
            let [shortest, longest] = [1.0 + variance, 1.0 - variance].map(|ratio| (expected / ratio).round() as usize);
            (*cycle, self.since_search) = (self.player.find_cycle(shortest, longest), 0);
        }
        self.since_search += cx.samples;
        let unit = f64::from(a.estimate > 0.0) / if a.in_hertz == 0.0 { *cycle as f64 } else { cx.sr };
        let (rates, cut) = ([a.first * unit, a.second * unit], Cut { cycle: *cycle, polarity: 1.0, overlaps: false });
        a.out.fill(|n| self.player.next(a.input.at(n), &rates, cut));
        Ok(())
    }
}

opcode! {
    /// Makes two more voices from a sung one whose pitch is known, and keeps its formants. Below `lowest` it fades to
    /// the input itself, as suits consonants.
    "harmon2" => Harmoniser,
    DuetArgs {
        /** The new voices. */                                                  out: OutA,
        /** The voice. */                                                       input: A,
        /** Its pitch as a decimal octave, from a pitch tracker. */             pitch: K,
        /** The pitch of the first new voice, or 0 for none. */                 first: K,
        /** The pitch of the second new voice, or 0 for none. */                second: K,
        /** 0 takes those as ratios to the input's pitch, and 1 as Hz. */       in_hertz: I,
        /** The lowest `pitch` that is harmonised. */                           lowest: I,
        /** 1 if the pulses of the voice point up, and 0 if they point down. */ positive: I = 1.0,
    }
}

opcode! {
    /// `harmon2` with three voices.
    "harmon3" => Harmoniser,
    TrioArgs {
        /** The new voices. */                                                  out: OutA,
        /** The voice. */                                                       input: A,
        /** Its pitch as a decimal octave, from a pitch tracker. */             pitch: K,
        /** The pitch of the first new voice, or 0 for none. */                 first: K,
        /** The pitch of the second new voice, or 0 for none. */                second: K,
        /** The pitch of the third new voice, or 0 for none. */                 third: K,
        /** 0 takes those as ratios to the input's pitch, and 1 as Hz. */       in_hertz: I,
        /** The lowest `pitch` that is harmonised. */                           lowest: I,
        /** 1 if the pulses of the voice point up, and 0 if they point down. */ positive: I = 1.0,
    }
}

opcode! {
    /// `harmon2` with four voices.
    "harmon4" => Harmoniser,
    QuartetArgs {
        /** The new voices. */                                                  out: OutA,
        /** The voice. */                                                       input: A,
        /** Its pitch as a decimal octave, from a pitch tracker. */             pitch: K,
        /** The pitch of the first new voice, or 0 for none. */                 first: K,
        /** The pitch of the second new voice, or 0 for none. */                second: K,
        /** The pitch of the third new voice, or 0 for none. */                 third: K,
        /** The pitch of the fourth new voice, or 0 for none. */                fourth: K,
        /** 0 takes those as ratios to the input's pitch, and 1 as Hz. */       in_hertz: I,
        /** The lowest `pitch` that is harmonised. */                           lowest: I,
        /** 1 if the pulses of the voice point up, and 0 if they point down. */ positive: I = 1.0,
    }
}

/// The seconds of the fade between the input and the new voices.
const CROSSFADE: f64 = 0.1;

#[derive(Default)]
pub struct Harmoniser {
    player: PulsePlayer,
    /// The last pitch that was high enough, in Hz.
    hertz: f64,
    /// From 0 for the input to 1 for the new voices.
    mix: f64,
}

fn hertz_of(octave: f64) -> f64 {
    440.0 * (octave - 8.75).exp2()
}

impl Harmoniser {
    fn run(&mut self, (out, input): (Output, Signal), voices: &mut [f64], settings: [f64; 4], cx: &Context) -> Result {
        let [pitch, in_hertz, lowest, positive] = settings;
        let (is_voiced, direct) = (pitch >= lowest, f64::from(voices.iter().any(|voice| *voice != 0.0)));
        self.hertz = if is_voiced { hertz_of(pitch) } else { self.hertz };
        let unit = f64::from(is_voiced || self.mix > 0.0) * if in_hertz == 0.0 { self.hertz } else { 1.0 } / cx.sr;
        voices.iter_mut().for_each(|voice| *voice *= unit);
        let polarity = if positive == 0.0 { -1.0 } else { 1.0 };
        let cut = Cut { cycle: (cx.sr / self.hertz).round() as usize, polarity, overlaps: true };
        let step = if is_voiced { 1.0 } else { -1.0 } / (CROSSFADE * cx.sr);
        out.fill(|n| {
            self.mix = (self.mix + step).clamp(0.0, 1.0);
            self.mix * self.player.next(input.at(n), voices, cut) + (1.0 - self.mix) * direct * input.at(n)
        });
        Ok(())
    }
}

macro_rules! harmoniser {
    ($arguments:ident, $($voice:ident)*) => {
        impl Opcode<$arguments<'_>> for Harmoniser {
            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                (self.hertz, self.mix) = (hertz_of(a.lowest).max(LOWEST_HERTZ), 0.0);
                reset(&mut self.player, self.hertz, cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.run((a.out, a.input), &mut [$(a.$voice),*], [a.pitch, a.in_hertz, a.lowest, a.positive], cx)
            }
        }
    };
}

harmoniser!(DuetArgs, first second);
harmoniser!(TrioArgs, first second third);
harmoniser!(QuartetArgs, first second third fourth);

pub const FAMILY: Family = Family {
    title: "Harmonisers",
    opcodes: &[TrackingArgs::SPECS, DuetArgs::SPECS, TrioArgs::SPECS, QuartetArgs::SPECS],
};
