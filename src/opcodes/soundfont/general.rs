//! mahori's own opcode that plays a General MIDI note with all that a bank says of it.

use super::banks;
use crate::midi::Key;
use crate::soundfont::{Controls, DRUM_BANK, Note};
use crate::unit::prelude::*;

opcode! {
    /// Plays this General MIDI note from a SoundFont bank, with the bank's envelopes, filters, LFOs, loops, modulators
    /// and exclusive classes. It takes the place of `gmout`, and gives the note its release time. A note of the score
    /// is silent.
    "gmsoundfont" => Player,
    PlayerArgs {
        /** The bus that takes the reverb send. */                    reverb: Sum,
        /** The bus that takes the chorus send. */                    chorus: Sum,
        /** From `sfload`. */                                         handle: I,
        /** The gain, where 1 makes a full sample reach `0dbfs`. */   level: I = 1.0,
    }
}

#[derive(Default)]
pub struct Player(Option<Box<Note>>);

fn controls(key: &Key, level: f64, cx: &Context) -> Controls {
    let midi = cx.midi();
    let part = midi.part(key);
    Controls {
        controllers: part.controllers,
        key_pressure: part.key_pressure[usize::from(key.number)],
        pressure: part.pressure,
        wheel: part.bend as f32,
        wheel_range: part.bend_semitones(),
        shift: (100.0 * (part.pitch(key.number, key.drum) - f64::from(key.number))) as f32,
        gain: (part.master_gain() * level * cx.full_scale) as f32,
    }
}

impl Opcode<PlayerArgs<'_>> for Player {
    const STREAMS: bool = true;

    fn init(&mut self, a: PlayerArgs, cx: &Context) -> Result {
        self.0 = None;
        let bank = banks::bank(a.handle, cx)?;
        if !((a.level * cx.full_scale) as f32).is_finite() {
            return Err(Diagnostic::error(format!("the level is {}", a.level)).help("use a gain such as 0.5"));
        }
        let Some(key) = cx.key() else { return Ok(()) };
        let Some(preset) = bank.nearest(if key.drum { DRUM_BANK } else { key.bank.into() }, key.program.into()) else {
            let what = if key.drum { "drum kit" } else { "melodic preset" };
            let warning = Diagnostic::warning(format!("`{}` has no {what}, so such notes are left out", bank.name));
            cx.warn(warning.help("use a General MIDI bank"));
            return Ok(());
        };
        if !key.drum && preset.program != u16::from(key.program) {
            let (program, instead) = (key.program + 1, &preset.zones.name);
            let warning = format!("`{}` has no program {program}, so `{instead}` plays it", bank.name);
            cx.warn(Diagnostic::warning(warning).help("a General MIDI bank has them all"));
        }
        let note = Note::new(&bank, preset, key, controls(key, a.level, cx), cx.sr as f32)?;
        key.class.set(note.exclusive_class());
        cx.extend_release((f64::from(note.longest_release()) * cx.kr).ceil());
        self.0 = Some(Box::new(note));
        Ok(())
    }

    fn perform(&mut self, a: PlayerArgs, cx: &Context) -> Result {
        let note = self.0.as_mut().filter(|note| !note.is_over());
        if let (Some(note), Some(key), Some(left)) = (note, cx.key(), cx.output(0)) {
            note.follow(controls(key, a.level, cx), cx.releasing());
            let outputs = [left, cx.output(1).unwrap_or(left), a.reverb.cells(), a.chorus.cells()];
            note.play(cx.simd, outputs, key.choked.get());
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "General MIDI from a SoundFont", opcodes: &[PlayerArgs::SPECS] };
