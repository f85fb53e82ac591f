//! Notes by name, and scales of one's own.

use std::fmt::Write;

use super::READS_TABLES;
use crate::dsp::pitch::{frequency_in_scale, frequency_of_key};
use crate::opcodes::language::timing::{Always, Work};
use crate::unit::prelude::*;

const NAMES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "Bb", "B"];
const QUARTER_TONE: i64 = 50;

opcode! {
    /// The name of a MIDI key, to the nearest cent: 60 is "4C", 60.5 is "4C+" and 60.9 is "4C#-10".
    "mton" => Always<Spell>,
    SpellArgs {
        /** The name. */ out: OutS,
        /** The key. */  key: K,
    }
}

#[derive(Default)]
pub struct Spell;

impl Work<SpellArgs<'_>> for Spell {
    fn run(&mut self, mut a: SpellArgs, _: &Context) -> Result {
        let total = i64::from((a.key * 100.0).round() as i32);
        let key = (total + QUARTER_TONE - 1).div_euclid(100);
        a.out.clear();
        // Writing to a string cannot fail.
        _ = write!(a.out, "{}{}", key.div_euclid(12) - 1, NAMES[key.rem_euclid(12) as usize]);
        match total - 100 * key {
            0 => {}
            QUARTER_TONE => a.out.push('+'),
            cents => _ = write!(a.out, "{cents:+}"),
        }
        Ok(())
    }
}

opcode! {
    /// The MIDI key of a note's name.
    "ntom" => Always<Read<false>>,
    /// The frequency of a note's name.
    "ntof" => Always<Read<true>>,
    ReadArgs {
        /** The key, or the frequency in Hz. */ out: OutIK,
        /** An octave, a letter, perhaps `#` or `b`, and perhaps cents: "4C", "3Bb-12". A bare sign is 50 cents. */
        name: S,
    }
}

#[derive(Default)]
pub struct Read<const HERTZ: bool>;

fn key_of(name: &str) -> Option<f64> {
    let (octave, rest) = name.split_at(name.find(|letter: char| letter.is_ascii_uppercase())?);
    let (letter, rest) = rest.split_at(1);
    let step = NAMES.iter().position(|known| *known == letter)? as f64;
    let (accidental, cents) = (rest.strip_prefix('#').map(|rest| (1.0, rest)))
        .or_else(|| rest.strip_prefix('b').map(|rest| (-1.0, rest)))
        .unwrap_or((0.0, rest));
    let cents = match cents {
        "" => 0,
        "+" => QUARTER_TONE,
        "-" => -QUARTER_TONE,
        _ => cents.parse().ok().filter(|_| cents.starts_with(['+', '-']))?,
    };
    Some(12.0 * (f64::from(octave.parse::<i8>().ok()?) + 1.0) + step + accidental + cents as f64 / 100.0)
}

impl<const HERTZ: bool> Work<ReadArgs<'_>> for Read<HERTZ> {
    fn run(&mut self, a: ReadArgs, cx: &Context) -> Result {
        let key = key_of(&a.name).ok_or_else(|| {
            Diagnostic::error(format!("\"{}\" is not the name of a note", &*a.name))
                .help("the octave comes first, as in \"4C\", \"3Bb\" or \"4F#+15\"")
        })?;
        a.out.set(if HERTZ { frequency_of_key(key, cx.header().a4) } else { key });
        Ok(())
    }
}

/// The frequency of a key in the scale that a table describes.
pub fn tuned(scale: f64, key: f64, cx: &Context) -> Result<f64> {
    frequency_in_scale(cx.table(scale)?.points(), key).ok_or_else(|| {
        Diagnostic::error(format!("table {scale} is not a scale"))
            .help("it holds the number of steps, an interval, a frequency, a key, and a ratio for each step")
    })
}

opcode! {
    /// The frequency of a key in a scale of your own.
    "cpstuni" => Tune,
    TuneArgs {
        /** The frequency in Hz. */ out: OutI,
        /** The key. */             key: I,
        /** The number of steps, the ratio at which they repeat, a frequency, its key, and the ratio of each step. */
        scale: TableNumber,
    }
}

#[derive(Default)]
pub struct Tune(f64);

impl Opcode<TuneArgs<'_>> for Tune {
    fn init(&mut self, a: TuneArgs, cx: &Context) -> Result {
        a.out.set(tuned(a.scale, a.key, cx)?);
        Ok(())
    }
}

opcode! {
    /// The frequency of a key in a scale of your own, looked up at a trigger and then held.
    "cpstun" => Tune,
    RetuneArgs {
        /** The frequency in Hz. */          out: OutK,
        /** Non-zero looks it up. */         trigger: K,
        /** The key. */                      key: K,
        /** The scale, as for `cpstuni`. */  scale: K,
    }
}

impl Opcode<RetuneArgs<'_>> for Tune {
    const EFFECTS: Effects = READS_TABLES;

    fn perform(&mut self, a: RetuneArgs, cx: &Context) -> Result {
        if a.trigger != 0.0 {
            self.0 = tuned(a.scale, a.key, cx)?;
        }
        a.out.set(self.0);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Note names and scales",
    opcodes: &[SpellArgs::SPECS, ReadArgs::SPECS, TuneArgs::SPECS, RetuneArgs::SPECS],
};
