//! The arguments of `mahori play`.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::cli::arguments::{Performing, Piece};
use crate::cli::options::{self, Options, Target};
use crate::engine::LiveSetup;
use crate::live::{Choice, Host};

#[derive(Args)]
#[command(mut_arg("inputs", |inputs| inputs.required(false)))]
pub struct Play {
    #[command(flatten)]
    piece: Piece,
    /// Play from the MIDI ports with this in their name [default: all of them]
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    midi_in: Option<String>,
    /// Send what the orchestra's MIDI opcodes make to these ports [default: all of them]
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    midi_out: Option<String>,
    /// Feed `in`, `ins` and `inch` from an input device [default: the usual one]
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    audio_in: Option<String>,
    /// Play score lines from standard input as they come
    #[arg(short = 'L', long, value_name = "stdin", value_parser = ["stdin"], hide_possible_values = true)]
    score_in: Option<String>,
    /// The sound system [default: JACK if it is running, else the system's own]
    #[arg(long, ignore_case = true)]
    host: Option<Host>,
    /// The output device, by its name, a part of that, or its number in `mahori devices`
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Frames in a callback: fewer are heard sooner, more are safer. JACK's server has its own
    #[arg(short, long, value_name = "FRAMES", value_parser = options::buffer)]
    buffer: Option<u32>,
    /// Start the score and the song again when they are over
    #[arg(long = "loop")]
    repeats: bool,
    /// Compile the piece again whenever one of its files is saved
    #[arg(long)]
    watch: bool,
    /// Keep the performance in a sound file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The most voices; one more fades out the oldest [default: 256]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=LiveSetup::MOST_VOICES as i64))]
    polyphony: Option<u16>,
    /// Let the sound pass full scale
    #[arg(long)]
    no_limiter: bool,
    #[command(flatten)]
    performing: Performing,
}

impl Play {
    /// In `--midi-in piece.csd` the word is an input, not a port.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let values = [&self.midi_in, &self.midi_out, &self.audio_in].into_iter().flatten();
        self.piece.inputs.iter().cloned().chain(values.filter(|word| is_input(word)).map(PathBuf::from)).collect()
    }

    pub fn apply(&self, options: &mut Options) {
        self.piece.apply(options);
        self.performing.apply(options);
        options.output.target = Some(Target::SoundCard);
        let choice = |word: &Option<String>| {
            word.as_deref().map(|word| if is_input(word) { Choice::Usual } else { Choice::parse(word) })
        };
        let (live, is_bare) = (&mut options.live, self.inputs().is_empty());
        let devices = &mut live.plan.devices;
        // With no piece and no lines to play, only a keyboard can be meant.
        let implied = (is_bare && self.score_in.is_none()).then_some(Choice::Usual);
        devices.midi_in = choice(&self.midi_in).or(devices.midi_in.take()).or(implied);
        devices.midi_out = choice(&self.midi_out).or(devices.midi_out.take());
        devices.input = choice(&self.audio_in).or(devices.input.take());
        (devices.host, devices.buffer) = (self.host, self.buffer);
        devices.output = Choice::parse(self.device.as_deref().unwrap_or_default());
        (live.plan.no_limiter, live.plan.record) = (self.no_limiter, self.record.clone());
        live.reads_lines |= self.score_in.is_some();
        (live.repeats, live.watches, live.polyphony) = (self.repeats, self.watch, self.polyphony.map(usize::from));
        live.outlasts_score = self.midi_in.is_some() || self.score_in.is_some() || self.watch;
    }
}

fn is_input(word: &str) -> bool {
    let path = Path::new(word);
    path.is_file() || crate::piece::is_named_as_piece(path) || word.ends_with(".orc") || word.ends_with(".sco")
}
