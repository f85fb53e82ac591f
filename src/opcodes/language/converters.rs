//! Between the notations for pitch and for level.

use std::f64::consts::{LN_2, LN_10};

use super::function::{Numbers, OutNumbers, fill_like, functions};
use crate::dsp::elementary;
use crate::dsp::pitch::{self, DECIBEL, Tuning};
use crate::unit::prelude::*;

/// log2(10) / 20.
const DOUBLINGS_PER_DECIBEL: f64 = 0.16609640474436813;

functions! {
    /// The amplitude of a level in decibels, where 0 dB is 1.
    "ampdb" Amplitude |_| |x| (x * DECIBEL).exp() => [elementary::exp, DECIBEL, 1.0];
    /// The amplitude of a level in decibels, where 0 dB is `0dbfs`.
    "ampdbfs" ScaledAmplitude |cx| |x| cx.full_scale * (x * DECIBEL).exp() => [elementary::exp, DECIBEL, cx.full_scale];
    /// The factor that changes a level by so many decibels.
    "db" Gain |_| |x| (x * DOUBLINGS_PER_DECIBEL).exp2() => [elementary::exp, LN_10 / 20.0, 1.0];
    /// The level in decibels of an amplitude, where 1 is 0 dB.
    "dbamp" Decibels |_| |x| x.abs().ln() / DECIBEL;
    /// The level in decibels of an amplitude, where `0dbfs` is 0 dB.
    "dbfsamp" ScaledDecibels |cx| |x| (x.abs() / cx.full_scale).ln() / DECIBEL;
    /// The factor that raises a frequency by so many cents.
    "cent" Cents |_| |x| (x * (1.0 / 1200.0)).exp2() => [elementary::exp, LN_2 / 1200.0, 1.0];
    /// The factor that raises a frequency by so many semitones.
    "semitone" Semitones |_| |x| (x * (1.0 / 12.0)).exp2() => [elementary::exp, LN_2 / 12.0, 1.0];
    /// The factor that raises a frequency by so many octaves.
    "octave" Octaves |_| f64::exp2 => [elementary::exp, LN_2, 1.0];
    /// The frequency of a pitch written as octave.semitone, where 8.09 is A4. It moves in steps of 1/8192 octave.
    "cpspch" PitchClassToHertz |cx| {
        let tuning = Tuning::new(cx.header().a4);
        move |x| tuning.of_pitch_class(x)
    };
    /// The frequency of a pitch in octaves, where 8.75 is A4. It moves in steps of 1/8192 octave.
    "cpsoct" OctaveToHertz |cx| {
        let tuning = Tuning::new(cx.header().a4);
        move |x| tuning.of_octave(x)
    };
    /// The frequency of a MIDI key, where 69 is A4.
    "cpsmidinn" | "mtof" KeyToHertz |cx| |x| pitch::frequency_of_key(x, cx.header().a4);
    /// The pitch in octaves of one written as octave.semitone.
    "octpch" PitchClassToOctave |_| pitch::octave_of_pitch_class;
    /// The pitch in octaves of a frequency.
    "octcps" HertzToOctave |cx| |x| pitch::octave_of_frequency(x, cx.header().a4);
    /// The pitch in octaves of a MIDI key.
    "octmidinn" KeyToOctave |_| pitch::octave_of_key;
    /// A pitch in octaves, written as octave.semitone.
    "pchoct" OctaveToPitchClass |_| pitch::pitch_class_of_octave;
    /// The MIDI key of a pitch written as octave.semitone.
    "pchtom" PitchClassToKey |_| |x| (x.trunc() - 3.0) * 12.0 + x.fract() * 100.0;
    /// A MIDI key, written as octave.semitone.
    "pchmidinn" KeyToPitchClass |_| |x| pitch::pitch_class_of_octave(pitch::octave_of_key(x));
}

opcode! {
    /// The MIDI key of a frequency, where A4 is 69.
    "ftom" => HertzToKey,
    KeyArgs {
        /** The key. */                           out: OutIK,
        /** The frequency in Hz. */               frequency: KSignal,
        /** Non-zero gives the nearest whole key. */ whole: I = 0.0,
    }
}

#[derive(Default)]
pub struct HertzToKey;

fn key_of(frequency: f64, whole: f64, cx: &Context) -> f64 {
    let key = 12.0 * (frequency / cx.header().a4).log2() + 69.0;
    if whole == 0.0 { key } else { key.round_ties_even() }
}

impl Opcode<KeyArgs<'_>> for HertzToKey {
    const STREAMS: bool = true;

    fn perform(&mut self, a: KeyArgs, cx: &Context) -> Result {
        a.out.fill(|n| key_of(a.frequency.at(n), a.whole, cx));
        Ok(())
    }
}

opcode! {
    /// The MIDI key of each frequency in an array.
    "ftom" => HertzToKey,
    KeysArgs {
        /** The keys. */                           out: OutNumbers,
        /** The frequencies in Hz. */              frequencies: Numbers,
        /** Non-zero gives the nearest whole keys. */ whole: I = 0.0,
    }
}

impl Opcode<KeysArgs<'_>> for HertzToKey {
    fn init(&mut self, mut a: KeysArgs, cx: &Context) -> Result {
        a.out.shape(a.frequencies.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: KeysArgs, cx: &Context) -> Result {
        fill_like(&mut a.out, &a.frequencies, cx, |_, frequency| key_of(frequency, a.whole, cx))
    }
}

opcode! {
    /// The frequency of a pitch written as octave.step, in any scale. `cpsxpch` is for those that do not repeat at
    /// the octave or start from C. The header's `A4` has no effect.
    "cps2pch" | "cpsxpch" => Scale,
    ScaleArgs {
        /** The frequency in Hz. */            out: OutI,
        /** The pitch: 8.03 is step 3 of octave 8. */ pitch: I,
        /** The number of equal steps, or minus the number of a table that holds each step's ratio. */ steps: I,
        /** The ratio at which the scale repeats. */ repeat: I = 2.0,
        /** The frequency of pitch 0.00. */    base: I = 1.02197503906,
    }
}

#[derive(Default)]
pub struct Scale;

impl Opcode<ScaleArgs<'_>> for Scale {
    fn init(&mut self, a: ScaleArgs, cx: &Context) -> Result {
        let (octave, step) = (a.pitch.trunc(), 100.0 * a.pitch.fract());
        a.out.set(if a.steps > 0.0 {
            a.base * a.repeat.powf(octave + step / a.steps)
        } else {
            let table = cx.table(-a.steps)?;
            let (step, length) = (step.round() as i64, table.len() as i64);
            let ratio = table.points()[step.rem_euclid(length) as usize];
            a.base * ratio * a.repeat.powf(octave + step.div_euclid(length) as f64)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Pitch and level",
    opcodes: &[FunctionArgs::SPECS, ArrayFunctionArgs::SPECS, KeyArgs::SPECS, KeysArgs::SPECS, ScaleArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use super::super::function::at_every_rate;
    use crate::testing::render;

    #[test]
    fn each_converter_gives_csounds_value_at_every_rate() {
        for (function, x, wanted) in [
            ("ampdb", 60.0, 999.99972),
            ("db", 6.0, 1.995262),
            ("dbamp", -2.0, 6.0206),
            ("cent", 7.0, 1.004052),
            ("semitone", 24.0, 4.0),
            ("octave", -1.0, 0.5),
            ("cpspch", 8.01, 277.190449),
            ("cpsoct", 8.0 + 1.0 / 12.0, 277.166996),
            ("cpsmidinn", 57.0, 220.0),
            ("mtof", 60.5, 269.29178),
            ("octpch", 8.06, 8.5),
            ("octcps", 880.0, 9.75),
            ("octmidinn", 66.0, 8.5),
            ("pchoct", 8.5, 8.06),
            ("pchtom", 8.015, 61.5),
            ("pchmidinn", 61.0, 8.01),
        ] {
            assert!((at_every_rate(function, x) - wanted).abs() < 2e-6, "{function}({x})");
        }
    }

    #[test]
    fn the_header_sets_the_tuning_and_the_full_scale() {
        let orchestra = r#"0dbfs = 2
            A4 = 400
            iKeys[] ftom fillarray(800, 410), 1
            prints "%g %g %g %g %g %g", cpspch(8.09), ftom(200), iKeys[0], iKeys[1], ampdbfs(0), dbfsamp(2)"#;
        assert_eq!(render(orchestra, "").printed, "400 57 81 69 2 0");
    }

    #[test]
    fn a_scale_has_equal_steps_or_those_of_a_table() {
        let orchestra = r#"i1 ftgen 9, 0, 4, -2, 1, 1.1, 1.3, 1.7
            prints "%.3f %.3f %.3f %.3f", cps2pch(8.02, 12), cps2pch(8.05, -9), cpsxpch(2.03, 10, 3, 100), \
                cpsxpch(2.03, -9, 3, 100)"#;
        assert_eq!(render(orchestra, "").printed, "293.665 575.576 1251.350 1530.000");
    }
}
