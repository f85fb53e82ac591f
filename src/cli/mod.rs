//! The command line: mahori's own commands, and Csound's flags when there is no command.

mod arguments;
mod batch;
mod console;
mod convert;
mod design;
mod device_flags;
mod flags;
mod job;
mod midi;
mod options;
mod play;
mod profile;
mod sandbox;
mod self_help;
mod utility;
mod words;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::builtin::{self, Orchestra};
use crate::engine::stack;
use crate::reference;
use crate::source::{self, Diagnostic, Result, Sources};
use arguments::{Arguments, Check, Command, Render};
use console::Console;
use job::{Job, Request};
use options::{Action, Options};
use words::Word;

/// From best to worst; the value is the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Done = 0,
    Failed = 1,
    WrongCommandLine = 2,
    Interrupted = 130,
}

/// Runs the `mahori` command with the arguments of this process, and returns its exit status.
pub fn main() -> ExitCode {
    let status = stack::run(|| run(std::env::args_os().collect()));
    ExitCode::from(status.unwrap_or_else(|error| refuse(&error, Status::Failed)) as u8)
}

fn run(line: Vec<OsString>) -> Status {
    let outcome = if let Some(words) = utility::request(line.get(1..).unwrap_or_default()) {
        utility::run(&words)
    } else if is_for_csound(line.get(1..).unwrap_or_default()) {
        run_as_csound(line.into_iter().skip(1).map(Word::from).collect())
    } else {
        match Arguments::parse_from(line.into_iter().map(arguments::respell_macro)).command {
            Command::Render(arguments) => render(&arguments),
            Command::Play(arguments) => {
                Ok(Job::new(&arguments.inputs(), Request::Play(&arguments), Console::standard_error()).render())
            }
            Command::Devices => {
                Ok(crate::live::list_devices().map_or_else(|error| refuse(&error, Status::Failed), |list| print(&list)))
            }
            Command::Completions { shell } => Ok(print(&self_help::completions(shell))),
            Command::Man => Ok(print(&self_help::manual_page())),
            Command::Check(arguments) => Ok(check(&arguments)),
            Command::Convert(arguments) => Ok(convert::convert(&arguments)),
            Command::Orchestras { name: None } => Ok(print(&builtin::list())),
            Command::Orchestras { name: Some(name) } => Ok(match Orchestra::named(&name) {
                Ok(orchestra) => print(&orchestra.text()),
                Err(error) => refuse(&error, Status::Failed),
            }),
            Command::Lsp { .. } => Ok(crate::lsp::serve(job::own_settings)
                .map_or_else(|error| refuse(&error, Status::Failed), |()| Status::Done)),
            Command::Design(arguments) => arguments.run(),
            Command::Compare(arguments) => Ok(arguments.run()),
            Command::Opcodes { name: Some(name), .. } => Ok(match reference::page(&name) {
                Ok(page) => print(&page),
                Err(error) => refuse(&error, Status::Failed),
            }),
            Command::Opcodes { markdown: true, .. } => Ok(print(&reference::markdown())),
            Command::Opcodes { missing: true, .. } => Ok(print(&reference::missing())),
            Command::Opcodes { .. } => Ok(print(&reference::list())),
        }
    };
    outcome.unwrap_or_else(|error| refuse(&error, Status::WrongCommandLine))
}

/// A line is Csound's if it starts with a flag or a file. Any other word is taken for a command, if only a misspelt one.
fn is_for_csound(words: &[OsString]) -> bool {
    let Some(first) = words.first() else { return false };
    match first.to_str() {
        Some(word) if word == "help" || Command::has_subcommand(word) => false,
        Some("-h" | "-V") => words.len() > 1,
        Some(word) => word.starts_with('-') || word.contains(['.', '/', '\\']) || Path::new(word).is_file(),
        None => true,
    }
}

/// An error from this, or from `render`, is one in the command line.
fn run_as_csound(words: Vec<Word>) -> Result<Status> {
    let (words, mut options) = (words::expand_files(words, None)?, Options::default());
    let (inputs, unknown) = flags::apply(&words, &mut options)?;
    if let Some(error) = unknown.into_iter().next() {
        return Err(error);
    }
    let inputs: Vec<PathBuf> = inputs.into_iter().map(|word| PathBuf::from(&word.text)).collect();
    match options.action {
        Action::Help => return Ok(run(vec!["mahori".into(), "help".into()])),
        Action::Version => return Ok(print(concat!("mahori ", env!("CARGO_PKG_VERSION"), "\n"))),
        Action::ListOpcodes => return Ok(print(&reference::list())),
        Action::Render | Action::Check if inputs.is_empty() && options.settings.midi.file.is_none() => {
            return Err(Diagnostic::error("there is no piece to render")
                .help("name a .csd file, or an orchestra and a score; `mahori --help` lists the commands"));
        }
        Action::Render | Action::Check => {}
    }
    let console = match &options.log {
        Some(path) => Console::log(path, &inputs)?,
        None => Console::standard_error(),
    };
    Ok(Job::new(&inputs, Request::Csound(&words), console).render())
}

fn render(arguments: &Render) -> Result<Status> {
    if let Some(folder) = &arguments.out_dir {
        return Ok(batch::render(arguments, folder));
    }
    let inputs = &arguments.piece.inputs;
    let is_csd = |input: &PathBuf| input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csd"));
    let (songs, texts): (Vec<_>, Vec<_>) = inputs.iter().partition(|input| crate::piece::is_song(input));
    if songs.len() > 1 || texts.len() > 2 || texts.len() == 2 && texts.iter().copied().all(is_csd) {
        return Err(Diagnostic::error("these files are more than one piece")
            .help("give one .csd file, or an orchestra and a score or a song; `--out-dir DIR` renders many pieces"));
    }
    let default = || songs.first().unwrap_or(&&inputs[0]).with_extension(arguments.default_container().extension());
    let output = arguments.output.clone().unwrap_or_else(default);
    options::container_for(&output)?;
    if arguments.stems && output == Path::new("-") {
        return Err(Diagnostic::error("stems cannot go to standard output").help("name a file with `-o`"));
    }
    if arguments.skip_existing && output.is_file() {
        return Ok(Status::Done);
    }
    Ok(Job::new(inputs, Request::Render(arguments, &output), Console::standard_error()).render())
}

fn check(arguments: &Check) -> Status {
    let mut found = Vec::new();
    let mut status = Status::Done;
    for inputs in crate::piece::group(&arguments.piece.inputs) {
        let console = if arguments.json { Console::silent() } else { Console::standard_error() };
        let mut job = Job::new(&inputs, Request::Check(&arguments.piece), console);
        let piece = job.check();
        if let Some(piece) = piece.filter(|_| arguments.listing) {
            status = status.max(print(&piece.program.listing(&job.sources)));
        }
        found.extend(job.reported.iter().map(|diagnostic| source::to_json(diagnostic, &job.sources)));
        status = status.max(job.status());
    }
    if arguments.json {
        status = status.max(print(&format!("{:#}\n", serde_json::Value::from(found))));
    }
    status
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is not a failure.
fn print(text: &str) -> Status {
    let mut output = std::io::stdout();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            refuse(&crate::audio::cannot_write("standard output", &error), Status::Failed)
        }
        _ => Status::Done,
    }
}

fn refuse(error: &Diagnostic, status: Status) -> Status {
    Console::standard_error().diagnostic(error, &Sources::default());
    status
}
