//! Csound's players of a bank's presets and instruments. They give raw 16-bit values, whatever `0dbfs` is.

use super::split::{Split, Strike};
use crate::unit::prelude::*;

struct Playing {
    split: Split,
    gains: [f64; 2],
    position: f64,
    level: f64,
    /// The steps that the envelope has taken.
    steps: f64,
}

impl Playing {
    /// Shape 1 decays in a line, and a higher one in a curve.
    fn step_envelope(&mut self, shape: f64) {
        let Split { attack, decay, sustain, .. } = self.split;
        self.level = match self.steps {
            steps if steps < attack => self.level + 1.0 / attack,
            steps if steps >= attack + decay => sustain,
            _ if shape > 1.0 => self.level * (sustain + 0.0001).powf(1.0 / (decay + 0.0001)),
            _ => self.level + (sustain - 1.0) / decay,
        };
        self.steps += 1.0;
    }

    /// `None` past the end.
    #[inline(always)]
    fn next<const CUBIC: bool>(&mut self, frequency: f64) -> Option<f64> {
        let (position, [_, end, loop_start, loop_end]) = (self.position, self.split.places);
        if !self.split.loops && !(0.0..=end).contains(&position) {
            return None;
        }
        self.position += self.split.speed * frequency;
        if self.split.loops && self.position >= loop_end {
            self.position -= loop_end - loop_start;
        } else if self.split.loops && frequency < 0.0 && position >= loop_start && self.position < loop_start {
            self.position += loop_end - loop_start;
        }
        Some(if CUBIC { self.split.cubic(position) } else { self.split.linear(position) })
    }
}

#[derive(Default)]
pub struct Player<const CUBIC: bool>(Vec<Playing>);

impl<const CUBIC: bool> Player<CUBIC> {
    fn start(&mut self, splits: Vec<Split>, offset: f64, shape: f64, gains: fn(&Split) -> [f64; 2]) {
        let playing = |split: Split| {
            let level = if shape > 0.0 && split.attack > 0.0 { 0.0 } else { 1.0 };
            Playing { gains: gains(&split), position: split.places[0] + offset, level, steps: 0.0, split }
        };
        self.0 = splits.into_iter().map(playing).collect();
    }

    fn play(&mut self, outputs: &[Output], [amplitude, frequency]: [Signal; 2], shape: f64, cx: &Context) {
        // The envelope of a linear mono form steps with every sample.
        let steps_always = outputs.len() == 1 && !CUBIC;
        let mut in_period = cx.skip;
        for n in 0..outputs[0].steps() {
            let (amplitude, frequency, mut sums) = (amplitude.at(n), frequency.at(n), [0.0; 2]);
            let steps = shape > 0.0 && (steps_always || n == 0 || in_period == 0);
            for playing in &mut self.0 {
                if steps {
                    playing.step_envelope(shape);
                }
                if let Some(sample) = playing.next::<CUBIC>(frequency) {
                    sums = [0, 1].map(|side| sums[side] + sample * playing.level * playing.gains[side]);
                }
            }
            outputs.iter().zip(sums).for_each(|(output, sum)| output.put(n, sum * amplitude));
            in_period = if in_period + 1 == cx.ksmps { 0 } else { in_period + 1 };
        }
    }
}

macro_rules! players {
    ($(
        $(#[doc = $doc:literal])+ $linear:literal, $(#[doc = $cubic_doc:literal])+ $cubic:literal => $arguments:ident
        [$(#[doc = $about:literal] $output:ident),+] $choose:ident($(#[doc = $what:literal] $source:ident),+) $gains:expr;
    )+) => {$(
        opcode! {
            $(#[doc = $doc])+ $linear => Player<false>,
            $(#[doc = $cubic_doc])+ $cubic => Player<true>,
            $arguments {
                $(#[doc = $about] $output: OutA,)+
                /** Chooses the zones, and does nothing else. */                     velocity: I,
                /** Chooses the zones, and sets the pitch. */                        key: I,
                /** The gain on the samples' 16-bit values. */                       amplitude: X,
                /** A ratio to the key's pitch, or a frequency in Hz. */             frequency: X,
                $(#[doc = $what] $source: I,)+
                /** Non-zero takes the frequency in Hz. */                           in_hertz: I = 0.0,
                /** The points to skip at the start. */                              offset: I = 0.0,
                /** The zones' attack and decay: 0 none, 1 linear, 2 exponential. */ envelope: I = 0.0,
            }
        }

        impl<const CUBIC: bool> Opcode<$arguments<'_>> for Player<CUBIC> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                let strike = Strike { key: a.key, velocity: a.velocity, in_hertz: a.in_hertz != 0.0 };
                self.start(strike.$choose($(a.$source,)+ cx)?, a.offset, a.envelope, $gains);
                Ok(())
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.play(&[$(a.$output),+], [a.amplitude, a.frequency], a.envelope, cx);
                Ok(())
            }
        }
    )+};
}

players! {
    /// Plays the samples of a SoundFont preset in stereo, without its filters, LFOs or modulators.
    "sfplay",
    /// As `sfplay`, with cubic interpolation.
    "sfplay3" => PresetArgs [/** The left. */ left, /** The right. */ right]
    of_preset(/** The index from `sfpreset` or `sfpassign`. */ preset) Split::sides;

    /// As `sfplay`, in mono.
    "sfplaym",
    /// As `sfplay`, in mono and with cubic interpolation.
    "sfplay3m" => MonoPresetArgs [/** The sound. */ out]
    of_preset(/** The index from `sfpreset` or `sfpassign`. */ preset) |split| [split.gain; 2];

    /// Plays the samples of one instrument of a SoundFont in stereo, without its filters, LFOs or modulators.
    "sfinstr",
    /// As `sfinstr`, with cubic interpolation.
    "sfinstr3" => InstrumentArgs [/** The left. */ left, /** The right. */ right]
    of_instrument(/** Its number in `sfilist`. */ instrument, /** From `sfload`. */ handle)
    |split| [1.0 - split.pan, split.pan].map(|share| share * split.gain);

    /// As `sfinstr`, in mono.
    "sfinstrm",
    /// As `sfinstr`, in mono and with cubic interpolation.
    "sfinstr3m" => MonoInstrumentArgs [/** The sound. */ out]
    of_instrument(/** Its number in `sfilist`. */ instrument, /** From `sfload`. */ handle) |split| [split.gain; 2];
}

pub const FAMILY: Family = Family {
    title: "SoundFont players",
    opcodes: &[PresetArgs::SPECS, MonoPresetArgs::SPECS, InstrumentArgs::SPECS, MonoInstrumentArgs::SPECS],
};
