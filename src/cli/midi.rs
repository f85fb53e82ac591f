//! The arguments that choose orchestras and say how a song is played.

use std::ops::RangeInclusive;

use clap::Args;

use super::options::Parsed;
use crate::builtin::SOUNDFONT_STRING;
use crate::midi::{self, Field};
use crate::piece::{Replacement, Settings};

const MAX_FIELD: usize = 1000;

#[derive(Args)]
#[command(next_help_heading = "MIDI")]
pub struct Channels {
    /// Leave out these channels, as in 3,10-12
    #[arg(long, value_name = "CHANNELS", value_delimiter = ',', value_parser = channels)]
    mute: Vec<RangeInclusive<u8>>,
    /// Play only these channels
    #[arg(long, value_name = "CHANNELS", value_delimiter = ',', value_parser = channels)]
    solo: Vec<RangeInclusive<u8>>,
    /// Move every note but the drums up, or down
    #[arg(long, value_name = "SEMITONES", allow_negative_numbers = true)]
    transpose: Option<i8>,
}

impl Channels {
    pub fn apply(&self, options: &mut midi::Options) {
        let among = |ranges: &[RangeInclusive<u8>], channel| ranges.iter().any(|range| range.contains(&channel));
        let is_muted =
            |&channel: &u8| among(&self.mute, channel) || !(self.solo.is_empty() || among(&self.solo, channel));
        options.muted = (0..=u8::MAX).filter(is_muted).collect();
        options.transpose = self.transpose.unwrap_or(0);
    }
}

#[derive(Args)]
#[command(next_help_heading = "MIDI")]
pub struct Playing {
    #[command(flatten)]
    channels: Channels,
    /// Play General MIDI from this SoundFont 2 bank, in place of the built-in voices
    #[arg(long, value_name = "FILE")]
    soundfont: Option<String>,
    /// Have your own instrument play a General MIDI program, from 1 to 128
    #[arg(long, value_name = "N=INSTR", value_parser = |text: &str| replacement("gmprogram", 1..=128, text))]
    program: Vec<Replacement>,
    /// Have your own instrument play a drum key
    #[arg(long, value_name = "KEY=INSTR", value_parser = |text: &str| replacement("gmdrum", 0..=127, text))]
    drum: Vec<Replacement>,
    /// Have your own instrument play a channel of a General MIDI song
    #[arg(long, value_name = "N=INSTR", value_parser = |text: &str| replacement("gmchannel", 1..=255, text))]
    channel: Vec<Replacement>,
    /// Stop at the end of the song, and let nothing ring out
    #[arg(short = 'T', long)]
    terminate_on_midi: bool,
    /// Put each note's key in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_key: Option<usize>,
    /// Put its frequency in Hz in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_key_cps: Option<usize>,
    /// Put its pitch in octaves in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_key_oct: Option<usize>,
    /// Put its octave and pitch class in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_key_pch: Option<usize>,
    /// Put its velocity in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_velocity: Option<usize>,
    /// Put its velocity as an amplitude in this p-field
    #[arg(long, value_name = "FIELD", value_parser = field)]
    midi_velocity_amp: Option<usize>,
}

impl Playing {
    pub fn apply(&self, settings: &mut Settings) {
        self.channels.apply(&mut settings.midi.options);
        settings.replacements = [&self.program[..], &self.drum, &self.channel].concat();
        settings.strings.extend(self.soundfont.as_deref().map(|file| (SOUNDFONT_STRING, file.into())));
        settings.midi.cut |= self.terminate_on_midi;
        let fields = [
            (self.midi_key, Field::Key),
            (self.midi_key_cps, Field::Frequency),
            (self.midi_key_oct, Field::Octave),
            (self.midi_key_pch, Field::PitchClass),
            (self.midi_velocity, Field::Velocity),
            (self.midi_velocity_amp, Field::Amplitude),
        ];
        settings.midi.options.fields.extend(fields.into_iter().filter_map(|(number, holds)| Some((number?, holds))));
    }
}

/// `N` or `FIRST-LAST`, counted from 1, to channels counted from 0.
fn channels(text: &str) -> Parsed<RangeInclusive<u8>> {
    let channel = |text: &str| u8::try_from(text.trim().parse::<u16>().ok()?.checked_sub(1)?).ok();
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = channel(first).zip(channel(last)).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or_else(|| "channels count from 1, as in 3 or 10-12".to_owned())
}

fn replacement(opcode: &'static str, range: RangeInclusive<u8>, text: &str) -> Parsed<Replacement> {
    let (number, instrument) = text.split_once('=').unwrap_or((text, ""));
    let is_name = !instrument.is_empty() && instrument.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    match number.parse() {
        Ok(number) if is_name && range.contains(&number) => {
            Ok(Replacement { opcode, number, instrument: instrument.to_owned() })
        }
        _ => Err(format!(
            "it must be a number from {} to {}, `=`, and an instrument's name or number",
            range.start(),
            range.end()
        )),
    }
}

pub fn field(text: &str) -> Parsed<usize> {
    let number = text.parse().ok().filter(|number| (1..=MAX_FIELD).contains(number));
    number.ok_or_else(|| format!("it must be the number of a p-field, up to {MAX_FIELD}"))
}
