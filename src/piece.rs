//! From the files of a piece to a program and a score that an engine can play.

mod code;
mod foresight;
mod inputs;
mod levels;
mod orchestra;
mod song;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tempfile::TempDir;

use crate::audio::{self, Sound};
use crate::builtin::SOUNDFONT_STRING;
use crate::compile::{self, Overrides};
use crate::dsp::random::Generators;
use crate::engine::{self, Baseline, Edit, Engine, LiveSetup, MidiSetup, Setup};
use crate::event::Section;
use crate::program::Program;
use crate::source::{Diagnostic, Folder, Permissions, Result, Sandbox, SearchPaths, Sources, Span};
use crate::syntax::csd::EmbeddedFile;
use crate::syntax::macros::Macros;
use crate::unit::{Invocation, Spec};
use crate::{midi, opcodes, score, syntax};
pub use code::compiler;
pub use inputs::{Texts, group, is_named_as_piece, is_song};
pub use levels::advice_on_level;
use orchestra::GeneralMidi;
pub use orchestra::Replacement;
use song::MidiSettings;

/// The environment variables that list folders to search.
const FOLDER_VARIABLES: [&str; 5] = ["SFDIR", "SSDIR", "SADIR", "INCDIR", "MFDIR"];
/// What stands in for a missing or empty score: Csound then plays until the orchestra stops it.
const ENDLESS_SCORE: &str = "f 0 z ; what a missing or empty score means\n";

/// What the user can change about a piece without editing it.
#[derive(Clone, Default)]
pub struct Settings {
    pub overrides: Overrides,
    /// The names of built-in orchestras, which come before the piece's own.
    pub orchestras: Vec<String>,
    pub replacements: Vec<Replacement>,
    pub midi: MidiSettings,
    pub orchestra_macros: BTreeMap<String, String>,
    pub score_macros: BTreeMap<String, String>,
    /// Values that replace those of the environment.
    pub variables: BTreeMap<String, String>,
    /// Do not search the folders of the piece's own files.
    pub no_default_paths: bool,
    pub permissions: Permissions,
    /// What the piece may touch if `permissions` keep it to its folder. With none, it may touch nothing.
    pub sandbox: Option<Sandbox>,
    /// Beats a minute, in place of the score's own tempo.
    pub tempo: Option<f64>,
    pub strings: BTreeMap<i32, Arc<str>>,
    /// The sound file that `in` reads.
    pub input: Option<String>,
    /// The name of the sound file that is written, for `getcfg`.
    pub output: String,
    pub sample_accurate: bool,
    pub plain: bool,
    /// See `Setup::threads`.
    pub threads: usize,
    pub live: Option<LiveSetup>,
    /// The program that is playing, if this piece is an edit of it.
    pub replaces: Option<Arc<Program>>,
    /// See `Setup::clock`.
    pub clock: u32,
    /// The opcodes of an embedding program.
    pub guests: Vec<&'static Spec>,
}

impl Settings {
    pub fn variable(&self, name: &str) -> Option<String> {
        self.variables.get(name).cloned().or_else(|| std::env::var(name).ok()).filter(|value| !value.is_empty())
    }
}

#[derive(Clone)]
pub struct Piece {
    pub program: Arc<Program>,
    pub sections: Vec<Section>,
    midi: MidiSetup,
    song_path: Option<PathBuf>,
    search: SearchPaths,
    random: Generators,
    settings: Settings,
    /// See `Setup::small_stack`.
    pub small_stack: bool,
    /// Holds the files that a .csd carries, for as long as the piece lives.
    _embedded: Option<Arc<TempDir>>,
}

impl Piece {
    /// There is a piece unless one of the diagnostics is an error.
    pub fn compile(texts: &Texts, settings: &Settings, sources: &mut Sources) -> (Option<Self>, Vec<Diagnostic>) {
        let mut diagnostics = Vec::new();
        let piece = Self::build(texts, settings, sources, &mut diagnostics);
        (
            piece.unwrap_or_else(|error| {
                diagnostics.push(error);
                None
            }),
            diagnostics,
        )
    }

    fn build(
        texts: &Texts,
        settings: &Settings,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<Option<Self>> {
        let embedded = unpack(&texts.embedded)?;
        let search = search_paths(texts, settings, embedded.as_ref().map(TempDir::path));
        let song_path = song::path(texts, settings, &search);
        let bank = settings.strings.get(&SOUNDFONT_STRING).map(|file| Path::new(&**file));
        song_path.as_deref().into_iter().chain(bank).try_for_each(|file| search.check_read(file))?;
        let mut song = song::read(song_path.as_ref(), settings, diagnostics)?;
        let (text, general) = orchestra::assemble(texts, settings, sources)?;
        let mut overrides = settings.overrides;
        overrides.channels = overrides.channels.or((general == GeneralMidi::WithGuests).then_some(2.0));

        let macros = define(&settings.orchestra_macros, "--omacro", sources);
        let is_opcode = |name: &str| opcodes::is_known(name, &settings.guests);
        let (orchestra, found) = syntax::parse_orchestra(sources, text, &search, macros, &is_opcode);
        let (program, found) = compile::compile(&orchestra, &overrides, &settings.guests, found);
        diagnostics.extend(found);
        let program = program.map(|program| succeed(program, settings)).transpose()?;

        // Without a program the score is still read, so that one run reports the mistakes of both.
        let instrument_number =
            |name: &str| program.as_ref().map_or(Some(1), |program| program.instrument_number(name));
        let mut random = Generators::default();
        let mut read_score = |text: Span, sources: &mut Sources| {
            let macros = define(&settings.score_macros, "--smacro", sources);
            let options = score::Options {
                random: &mut random.lehmer,
                instrument_number: &instrument_number,
                tempo: settings.tempo,
            };
            let (sections, more) = score::read(sources, text, &search, macros, options);
            diagnostics.extend(more);
            sections
        };
        let mut sections = texts.score.map(|text| read_score(text, sources)).unwrap_or_default();
        if sections.is_empty() && !texts.score.is_some_and(|text| has_statement(sources.snippet(text))) {
            let text = sources.add("the empty score", ENDLESS_SCORE);
            sections = read_score(text, sources);
        }

        let is_input = texts.song.is_some() || general == GeneralMidi::Alone;
        if general == GeneralMidi::Alone && song.is_none() && texts.score.is_some() {
            song = Some(midi::score::to_song(&mut sections)?);
        }
        let midi = song::setup(song, is_input, settings, &mut sections);

        Ok(program.filter(|_| !diagnostics.iter().any(Diagnostic::is_error)).map(|program| Self {
            program: Arc::new(program),
            sections,
            midi,
            song_path,
            search,
            random,
            settings: settings.clone(),
            small_stack: false,
            _embedded: embedded.map(Arc::new),
        }))
    }

    /// Compiles the text of a .csd, or of an orchestra and a score.
    #[cfg(test)]
    pub fn from_text(texts: &[&str], settings: &Settings, sources: &mut Sources) -> (Option<Self>, Vec<Diagnostic>) {
        let files: Vec<Span> = texts.iter().map(|&text| sources.add("test", text)).collect();
        let (texts, mut diagnostics) = Texts::sort(&files, sources);
        let Some(texts) = texts else { return (None, diagnostics) };
        let (piece, more) = Self::compile(&texts, settings, sources);
        diagnostics.extend(more);
        (piece, diagnostics)
    }

    /// The mistakes that show only when the score and the files are set beside the orchestra.
    pub fn check_score(&self) -> Vec<Diagnostic> {
        let (program, score) = (&self.program, &self.sections);
        [
            engine::check_score(program, score),
            foresight::check(program, score, &self.search),
            levels::check(program, score),
        ]
        .concat()
    }

    /// What may be to blame if the piece turns out to be silent.
    pub fn cause_of_silence(&self) -> Option<Diagnostic> {
        levels::missing_field(&self.program, &self.sections)
    }

    pub fn name_output(&mut self, path: &Path) {
        self.settings.output = path.display().to_string();
    }

    /// Starts the performance, which takes the score with it. The piece must outlive the engine.
    pub fn start(&mut self, print: Box<dyn FnMut(&str) + Send>, stop: Arc<AtomicBool>) -> Result<Engine> {
        let setup = Setup { print, ..self.setup(stop)? };
        Engine::new(self.program.clone(), std::mem::take(&mut self.sections), setup)
    }

    /// Readies a piece that `replaces` a live one to take over from it.
    pub fn into_edit(mut self, baseline: &mut Baseline, stop: Arc<AtomicBool>) -> Result<Edit> {
        let setup = self.setup(stop)?;
        Edit::new(self.program, self.sections, setup, baseline)
    }

    fn setup(&mut self, stop: Arc<AtomicBool>) -> Result<Setup> {
        let input = self.input_file()?.map(|path| Sound::read(&path, None)).transpose()?;
        Ok(Setup {
            random: std::mem::take(&mut self.random),
            search: self.search.clone(),
            strings: self.settings.strings.clone(),
            sample_accurate: self.settings.sample_accurate,
            plain: self.settings.plain,
            input: input.map(Arc::new),
            midi: std::mem::take(&mut self.midi),
            stop,
            threads: self.settings.threads,
            live: self.settings.live,
            compiler: Some(compiler(self.search.clone())),
            clock: self.settings.clock,
            invocation: Invocation {
                tempo: self.settings.tempo,
                input: self.settings.input.clone().unwrap_or_default(),
                output: self.settings.output.clone(),
            },
            small_stack: self.small_stack,
            ..Setup::default()
        })
    }

    /// The MIDI channels, from 0, that have notes and are not muted.
    pub fn channels(&self) -> BTreeSet<u8> {
        &self.midi.song.as_ref().map(|song| song.channels()).unwrap_or_default() - &self.midi.options.muted
    }

    /// The piece with only one of its MIDI channels, lasting at least so many seconds.
    pub fn stem(&self, channel: u8, seconds: f64) -> Self {
        let mut stem = self.clone();
        stem.midi.options.muted = (0..=u8::MAX).filter(|&other| other != channel).collect();
        stem.midi.least_seconds = seconds;
        stem
    }

    /// In a sandbox, a symbolic link among the piece's files must not lead the output elsewhere.
    pub fn check_output(&self, path: &Path) -> Result {
        self.settings.sandbox.as_ref().map_or(Ok(()), |sandbox| sandbox.check_link(path))
    }

    fn input_file(&self) -> Result<Option<PathBuf>> {
        self.settings.input.as_ref().map(|name| audio::find_sound(name, &self.search)).transpose()
    }

    /// The files called `file_name` that the piece's strings or settings name, such as samples and includes.
    pub fn files_named(&self, file_name: &str, texts: &Texts, sources: &Sources) -> Vec<PathBuf> {
        let file_name = file_name.to_lowercase();
        let lines = texts.orchestra.into_iter().chain(texts.score).flat_map(|text| sources.snippet(text).lines());
        let quoted =
            lines.filter_map(|line| line.split(';').next()).flat_map(|code| code.split('"').skip(1).step_by(2));
        let given = self.settings.strings.values().map(AsRef::as_ref).chain(self.settings.input.as_deref());
        let names = quoted.chain(given).filter(|name| name.to_lowercase().ends_with(&file_name));
        let kinds = [Folder::Sound, Folder::Analysis];
        names
            .flat_map(|name| kinds.map(|kind| self.search.find(name, kind)))
            .flatten()
            .chain(self.song_path.clone())
            .collect()
    }
}

/// The orchestra's tree, whatever mistakes it has, and the folders in which its files are sought.
pub fn survey(texts: &Texts, settings: &Settings, sources: &mut Sources) -> (syntax::ast::Orchestra, SearchPaths) {
    let search = search_paths(texts, settings, None);
    let macros = define(&settings.orchestra_macros, "--omacro", sources);
    let parsed =
        texts.orchestra.map(|text| syntax::parse_orchestra(sources, text, &search, macros, &opcodes::is_opcode));
    (parsed.map(|(tree, _)| tree).unwrap_or_default(), search)
}

fn succeed(program: Program, settings: &Settings) -> Result<Program> {
    match &settings.replaces {
        None => Ok(program),
        Some(playing) if playing.header == program.header => Ok(playing.replaced_by(program)),
        Some(_) => {
            Err(Diagnostic::error("`sr`, `ksmps`, `nchnls`, `0dbfs` and `A4` cannot change during a performance")
                .help("put them back as they were, or start it again"))
        }
    }
}

/// A score of just `e` has no events either, but it ends at once.
fn has_statement(score: &str) -> bool {
    let mut parts = score.split("/*");
    let outside_comments = parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once("*/")?.1)));
    outside_comments.flat_map(str::lines).any(|line| line.trim_start().starts_with(|first: char| first.is_lowercase()))
}

fn define(definitions: &BTreeMap<String, String>, flag: &str, sources: &mut Sources) -> Macros {
    let mut macros = Macros::default();
    for (name, text) in definitions {
        macros.define_text(sources, flag, name, text);
    }
    macros
}

fn search_paths(texts: &Texts, settings: &Settings, embedded: Option<&Path>) -> SearchPaths {
    let mut search = SearchPaths::default();
    (search.permissions, search.sandbox) = (settings.permissions, settings.sandbox.clone().unwrap_or_default());
    embedded.into_iter().for_each(|folder| search.sandbox.add_folder(folder));
    let own = texts.folders.iter().map(PathBuf::as_path).filter(|_| !settings.no_default_paths);
    for folder in embedded.into_iter().chain(own) {
        search.add_piece_folder(folder);
    }
    for variable in FOLDER_VARIABLES {
        if let Some(list) = settings.variable(variable) {
            search.append(variable, &list);
        }
    }
    search
}

/// Writes the files that a .csd carries into a temporary folder.
fn unpack(files: &[EmbeddedFile]) -> Result<Option<TempDir>> {
    if files.is_empty() {
        return Ok(None);
    }
    let folder = tempfile::tempdir().map_err(|error| audio::cannot_write("a temporary folder", &error))?;
    for EmbeddedFile { name, bytes, span } in files {
        if !Path::new(name).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(Diagnostic::error(format!("the embedded file `{name}` would be written outside the piece"))
                .at(*span)
                .help("give it a plain name, with no `..` and no leading `/`"));
        }
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(folder.path()))
            .and_then(|()| std::fs::write(&path, bytes))
            .map_err(|error| audio::cannot_write(name, &error).at(*span))?;
    }
    Ok(Some(folder))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_plays_from_text() {
        let texts = ["i 1 0 0.5", "sr = 100\nksmps = 10\ninstr 1\naLevel = 8\nout aLevel\nendin\n"];
        let (piece, diagnostics) = Piece::from_text(&texts, &Settings::default(), &mut Sources::default());
        assert_eq!(diagnostics, []);
        let mut engine = piece.unwrap().start(Box::new(|_| {}), Arc::default()).unwrap();
        let mut samples = Vec::new();
        while let Some(block) = engine.next_block() {
            samples.extend_from_slice(block.channel(0));
        }
        assert_eq!(samples, [8.0; 50]);
    }
}
