//! What the flags of either kind of command line add up to.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::audio::{Container, Dither, Encoding, Format};
use crate::engine::LiveSetup;
use crate::live::{self, Choice};
use crate::piece::Settings;
use crate::render::{Destination, Plan};
use crate::source::{Diagnostic, Result};

pub const PLAIN_VARIABLE: &str = "MAHORI_PLAIN";
pub const THREADS_VARIABLE: &str = "MAHORI_THREADS";
const USUAL_POLYPHONY: usize = 256;
const MAX_BUFFER_FRAMES: u32 = 1 << 16;
/// Formats that users may well ask for, by flag or by extension, and that mahori does not write.
const OTHER_FORMATS: [&str; 27] = [
    "aac", "avr", "caf", "htk", "ircam", "m4a", "mat4", "mat5", "mp3", "mpc", "mpc2k", "mpeg", "nist", "oga", "ogg",
    "opus", "paf", "pvf", "sd2", "sds", "svx", "voc", "vorbis", "w64", "wma", "wve", "xi",
];

/// The reason why a flag's value will not do.
pub type Parsed<T = ()> = std::result::Result<T, String>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Action {
    #[default]
    Render,
    Check,
    ListOpcodes,
    Help,
    Version,
}

#[derive(Default)]
pub struct Options {
    pub action: Action,
    pub settings: Settings,
    pub output: OutputOptions,
    pub live: LiveOptions,
    pub limiter: Option<f64>,
    pub profile: bool,
    pub plot: Option<PathBuf>,
    pub start: Option<f64>,
    pub duration: Option<f64>,
    /// The most threads to use.
    pub threads: Option<usize>,
    pub strict: bool,
    /// No progress bar and no summary.
    pub quiet: bool,
    pub log: Option<PathBuf>,
    pub ignore_file_options: bool,
    /// The flags that were accepted and mean nothing here.
    pub idle_flags: BTreeSet<String>,
    /// The flags whose absence may change the sound, each with what happens instead.
    pub unbuilt_flags: BTreeSet<(String, &'static str)>,
}

#[derive(Default)]
pub struct OutputOptions {
    pub target: Option<Target>,
    /// An error counts only if no later flag picks another format.
    pub container: Option<Parsed<Container>>,
    pub encoding: Option<Encoding>,
    pub dither: Option<Dither>,
}

#[derive(Clone, Default)]
pub struct LiveOptions {
    pub plan: live::Plan,
    pub polyphony: Option<usize>,
    pub repeats: bool,
    pub watches: bool,
    pub reads_lines: bool,
    /// A source of score lines other than standard input.
    pub unread_lines: Option<String>,
    pub outlasts_score: bool,
    /// Csound's flags that count only with `-odac`, each with what is lost without it, if anything.
    pub flags: BTreeSet<(String, Option<&'static str>)>,
}

impl LiveOptions {
    pub fn setup(&self) -> LiveSetup {
        let polyphony = self.polyphony.unwrap_or(USUAL_POLYPHONY);
        LiveSetup { polyphony, repeats: self.repeats, endless: self.outlasts_score }
    }

    /// What a piece asks for, without the names and sizes that belong to its author's machine.
    pub fn in_general(&self) -> Self {
        let usual = |choice: &Option<Choice>| choice.as_ref().map(|_| Choice::Usual);
        let (mut general, own) = (Self { reads_lines: self.reads_lines, ..Self::default() }, &self.plan.devices);
        let devices = &mut general.plan.devices;
        (devices.input, devices.midi_in, devices.midi_out) =
            (usual(&own.input), usual(&own.midi_in), usual(&own.midi_out));
        general
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Target {
    SoundCard,
    /// As Csound's `-o` gives it: a bare name goes in `SFDIR`.
    Named(PathBuf),
    Exactly(Destination),
}

impl Options {
    pub fn is_live(&self) -> bool {
        self.output.target == Some(Target::SoundCard)
    }

    pub fn threads(&self) -> usize {
        if self.profile {
            return 1;
        }
        let from_variable = || std::env::var(THREADS_VARIABLE).ok()?.parse().ok();
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.or_else(from_variable).unwrap_or_else(cores).max(1)
    }

    pub fn plan(&self, keep_interrupted: bool) -> Result<Plan> {
        let OutputOptions { target, container, encoding, dither } = &self.output;
        let chosen = container.clone().transpose().map_err(cannot_write_format)?;
        let in_sound_folder = |name: &Path| match self.settings.variable("SFDIR") {
            Some(list) if name.components().count() == 1 => Path::new(list.split(';').next().unwrap_or("")).join(name),
            _ => name.to_owned(),
        };
        let destination = match target {
            Some(Target::SoundCard) => Destination::Nowhere,
            Some(Target::Exactly(destination)) => destination.clone(),
            Some(Target::Named(name)) => Destination::Path(in_sound_folder(name)),
            None => {
                let name = Path::new("test").with_extension(chosen.unwrap_or(Container::Wav).extension());
                Destination::Path(in_sound_folder(&name))
            }
        };
        let container = match (chosen, &destination) {
            (Some(chosen), _) => chosen,
            (None, Destination::Path(path)) => container_for(path)?,
            (None, _) => Container::Wav,
        };
        Ok(Plan {
            destination,
            format: Format { container, encoding: encoding.unwrap_or(Encoding::Int16) },
            dither: *dither,
            limiter: self.limiter,
            plot: self.plot.clone(),
            start: self.start.unwrap_or(0.0),
            duration: self.duration,
            keep_interrupted,
            profile: self.profile,
            writes_behind: self.threads() > 1,
        })
    }

    /// What the user should know about flags that were accepted but not obeyed.
    pub fn remarks(&self) -> Vec<Diagnostic> {
        let unbuilt = self.unbuilt_flags.iter().map(|(flag, instead)| format!("`{flag}` is not built: {instead}"));
        let unheard = || self.live.flags.iter().filter(|_| !self.is_live());
        let lost = unheard().filter_map(|(flag, loss)| Some(format!("`{flag}` needs `-odac`: {}", (*loss)?)));
        let unread = self.live.unread_lines.iter().filter(|_| self.is_live());
        let lost = lost.chain(unread.map(|name| format!("`-L {name}` is not built: pipe it to `-L stdin`")));
        let harmless = unheard().filter_map(|(flag, loss)| loss.is_none().then_some(flag));
        let idle: BTreeSet<_> = self.idle_flags.iter().chain(harmless).map(|flag| format!("`{flag}`")).collect();
        let idle = Vec::from_iter(idle).join(", ");
        let note = (!idle.is_empty()).then(|| Diagnostic::note(format!("accepted, with no effect here: {idle}")));
        note.into_iter().chain(unbuilt.chain(lost).map(Diagnostic::warning)).collect()
    }
}

/// The format that a file's name asks for; WAV if it asks for none.
pub fn container_for(path: &Path) -> Result<Container> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if is_other_format(&extension) {
        return container(&extension).map_err(cannot_write_format);
    }
    Ok(Container::of_path(path).unwrap_or(Container::Wav))
}

pub fn is_other_format(name: &str) -> bool {
    OTHER_FORMATS.contains(&name)
}

pub fn container(name: &str) -> Parsed<Container> {
    let known = Container::named(name);
    known.ok_or_else(|| format!("mahori does not write the format `{name}`"))
}

fn cannot_write_format(why: String) -> Diagnostic {
    Diagnostic::error(why).help("write WAV, AIFF or FLAC, and convert that")
}

pub fn not_negative(text: &str) -> Parsed<f64> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| "it must be a number, 0 or more".to_owned())
}

pub fn positive(text: &str) -> Parsed<f64> {
    not_negative(text).ok().filter(|&number| number > 0.0).ok_or_else(|| "it must be a number above 0".to_owned())
}

pub fn buffer(text: &str) -> Parsed<u32> {
    let frames = text.parse().ok().filter(|frames| (1..=MAX_BUFFER_FRAMES).contains(frames));
    frames.ok_or_else(|| format!("it must be a whole number from 1 to {MAX_BUFFER_FRAMES}"))
}

/// `NAME=TEXT`.
pub fn definition(text: &str) -> Parsed<(String, String)> {
    let (name, value) = text.split_once('=').unwrap_or((text, ""));
    if name.is_empty() { Err("it must have the form NAME=TEXT".to_owned()) } else { Ok((name.into(), value.into())) }
}
