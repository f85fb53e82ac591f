//! The arguments of mahori's own commands.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{FalseyValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use super::batch::Shard;
use super::midi;
use super::options::{self, Options};
use crate::audio::{Container, Dither, Encoding};
use crate::builtin::Orchestra;
use crate::source::Diagnostic;

const CSOUND_HELP: &str = "\
With no command, the line is Csound's:
  mahori -W -f -o out.wav piece.csd
  mahori -o out.wav piece.orc piece.sco";

/// Lets the commands take Csound's `--omacro:NAME=TEXT` too.
pub fn respell_macro(word: OsString) -> OsString {
    match word.to_str().and_then(|word| word.split_once(':')) {
        Some((flag @ ("--omacro" | "--smacro"), definition)) => format!("{flag}={definition}").into(),
        _ => word,
    }
}

/// Renders Csound pieces to sound files, or plays them live.
#[derive(Parser)]
#[command(name = "mahori", version, after_help = CSOUND_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Render a piece to a sound file
    Render(Box<Render>),
    /// Play a piece, a keyboard or both through the sound card
    Play(Box<super::play::Play>),
    /// List the audio devices and the MIDI ports
    Devices,
    /// Compile a piece and report its mistakes, without sound
    Check(Check),
    /// Write a MIDI file as a score
    Convert(Convert),
    /// List the built-in orchestras, or print one
    Orchestras { name: Option<String> },
    /// Make an instrument from recordings
    Design(super::design::Design),
    /// Measure how like a recorded note another sound is
    Compare(super::design::Compare),
    /// Serve an editor with the Language Server Protocol, on standard input and output
    Lsp {
        /// Accepted for the editors that pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// List the opcodes, or describe one
    Opcodes {
        name: Option<String>,
        /// Print the whole reference as Markdown
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
        /// List Csound's opcodes that are not built
        #[arg(long, conflicts_with_all = ["name", "markdown"])]
        missing: bool,
    },
    /// Print the script that completes mahori's commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, for `man -l -`
    Man,
}

#[derive(Args)]
pub struct Piece {
    /// A .csd file, an orchestra with a score or a MIDI file, or a MIDI file alone
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Use a built-in orchestra; `mahori orchestras` lists them
    #[arg(long, value_name = "NAME", value_parser = orchestra)]
    orchestra: Vec<String>,
    /// Use this sample rate in place of the orchestra's
    #[arg(short = 'r', long, value_name = "RATE", value_parser = options::positive)]
    sample_rate: Option<f64>,
    /// Define an orchestra macro
    #[arg(long, value_name = "NAME=TEXT", value_parser = options::definition)]
    omacro: Vec<(String, String)>,
    /// Define a score macro
    #[arg(long, value_name = "NAME=TEXT", value_parser = options::definition)]
    smacro: Vec<(String, String)>,
    /// Treat warnings as failures
    #[arg(long)]
    strict: bool,
    /// For a piece from a stranger: keep it to the files in its own folder, with no network and no commands
    #[arg(long)]
    sandbox: bool,
}

fn orchestra(name: &str) -> options::Parsed<String> {
    let explain = |error: Diagnostic| format!("{}: {}", error.message, error.help.as_deref().unwrap_or_default());
    Orchestra::named(name).map(|orchestra| orchestra.name.to_owned()).map_err(explain)
}

impl Piece {
    pub fn apply(&self, options: &mut Options) {
        let settings = &mut options.settings;
        settings.overrides.sr = self.sample_rate.or(settings.overrides.sr);
        settings.orchestras.clone_from(&self.orchestra);
        settings.orchestra_macros.extend(self.omacro.iter().cloned());
        settings.score_macros.extend(self.smacro.iter().cloned());
        settings.permissions.sandbox |= self.sandbox;
        options.strict = self.strict;
    }
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub piece: Piece,
    /// Print the diagnostics to standard output, as a JSON array
    #[arg(long)]
    pub json: bool,
    /// Print the instructions that the orchestra compiles to
    #[arg(long, conflicts_with = "json")]
    pub listing: bool,
}

#[derive(Args)]
pub struct Convert {
    /// The MIDI file
    pub song: PathBuf,
    /// The score; `-` is standard output [default: SONG with .sco]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub channels: midi::Channels,
}

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    pub piece: Piece,
    /// The sound file, whose extension picks the format; `-` is standard output [default: INPUT with .wav]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Render each of many pieces, or of folders of them, to its own file in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    pub out_dir: Option<PathBuf>,
    /// Pieces to render at a time [default: one for each processor]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Leave out a piece whose sound file exists
    #[arg(long)]
    pub skip_existing: bool,
    /// Render only the Kth of N shares of a batch, counted from 1
    #[arg(long, value_name = "K/N", requires = "out_dir")]
    pub shard: Option<Shard>,
    /// Also write each MIDI channel to a file of its own, such as OUT-ch10.wav
    #[arg(long)]
    pub stems: bool,
    /// Also draw the waveform and the spectrogram
    #[arg(long, value_name = "FILE.png", conflicts_with = "out_dir")]
    plot: Option<PathBuf>,
    /// The file format, whatever the extension
    #[arg(long, value_parser = PossibleValuesParser::new(["wav", "aiff", "flac", "au", "raw"])
        .try_map(|name| options::container(&name)))]
    format: Option<Container>,
    /// 16-bit samples (the default)
    #[arg(short = 's', group = "encoding")]
    short: bool,
    /// 24-bit samples
    #[arg(short = '3', group = "encoding")]
    three_bytes: bool,
    /// 32-bit floating-point samples, which never clip
    #[arg(short = 'f', group = "encoding")]
    float: bool,
    /// Add triangular noise before rounding to integers
    #[arg(long)]
    dither: bool,
    /// Use at most this many threads; the sound is the same for any number [default: one for each processor]
    #[arg(long, value_name = "N", env = options::THREADS_VARIABLE)]
    pub threads: Option<NonZeroUsize>,
    /// Say which instruments and lines cost the time, and which keep an instrument off the fast path
    #[arg(long, conflicts_with = "out_dir")]
    profile: bool,
    #[command(flatten)]
    performing: Performing,
}

/// What `render` and `play` have in common.
#[derive(Args)]
pub struct Performing {
    /// Begin the sound this far into the piece
    #[arg(long, value_name = "SECONDS", value_parser = options::not_negative, allow_negative_numbers = true)]
    start: Option<f64>,
    /// End it after this long
    #[arg(long, value_name = "SECONDS", value_parser = options::positive, allow_negative_numbers = true)]
    duration: Option<f64>,
    /// Start and end notes on the sample, not on the control period
    #[arg(long)]
    sample_accurate: bool,
    /// Run one control period at a time: slower, and the same sound
    #[arg(long, env = options::PLAIN_VARIABLE, value_parser = FalseyValueParser::new())]
    plain: bool,
    /// Let the piece run shell commands, with `system` and `system_i`
    #[arg(long)]
    allow_system: bool,
    /// Listen for OSC on this address; 0.0.0.0 is every network [default: 127.0.0.1]
    #[arg(long, value_name = "ADDRESS")]
    osc_bind: Option<std::net::IpAddr>,
    #[command(flatten)]
    midi: midi::Playing,
}

impl Performing {
    pub fn apply(&self, options: &mut Options) {
        self.midi.apply(&mut options.settings);
        options.settings.sample_accurate |= self.sample_accurate;
        options.settings.plain |= self.plain;
        options.settings.permissions.system = self.allow_system;
        options.settings.permissions.osc_address = self.osc_bind;
        options.start = self.start.or(options.start);
        options.duration = self.duration.or(options.duration);
    }
}

impl Render {
    pub fn default_container(&self) -> Container {
        self.format.unwrap_or(Container::Wav)
    }

    pub fn apply(&self, options: &mut Options) {
        self.piece.apply(options);
        self.performing.apply(options);
        // A batch has a thread for each piece.
        options.threads = if self.out_dir.is_some() { Some(1) } else { self.threads.map(NonZeroUsize::get) };
        options.plot.clone_from(&self.plot);
        options.profile = self.profile;
        let encodings =
            [(self.short, Encoding::Int16), (self.three_bytes, Encoding::Int24), (self.float, Encoding::Float32)];
        options.output.encoding = encodings.into_iter().find_map(|(chosen, encoding)| chosen.then_some(encoding));
        options.output.container = self.format.map(Ok);
        options.output.dither = self.dither.then_some(Dither::Triangular);
    }
}
