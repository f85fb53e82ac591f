//! Standard error: what the orchestra prints, diagnostics, and the progress bar.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};

use crate::audio::cannot_write;
use crate::source::{self, Diagnostic, Result, Sources};

/// Off a terminal, printed text is gathered up to this size.
const BUFFER_BYTES: usize = 16 << 10;

/// Clones write to the same place, in order.
#[derive(Clone)]
pub struct Console(Arc<Mutex<State>>);

struct State {
    sink: Box<dyn Write + Send>,
    terminal: bool,
    pending: String,
    /// Whether the text so far ends within a line.
    line_is_open: bool,
    bar: Option<ProgressBar>,
}

impl Console {
    fn new(sink: impl Write + Send + 'static, terminal: bool) -> Self {
        let state = State { sink: Box::new(sink), terminal, pending: String::new(), line_is_open: false, bar: None };
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn standard_error() -> Self {
        Self::new(io::stderr(), io::stderr().is_terminal())
    }

    pub fn silent() -> Self {
        Self::new(io::sink(), false)
    }

    /// The console that Csound's `-O` asks for.
    pub fn log(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        match path.to_str() {
            Some("null" | "NULL") => Ok(Self::silent()),
            Some("stderr") => Ok(Self::standard_error()),
            Some("stdout") => Ok(Self::new(io::stdout(), false)),
            _ => {
                super::job::spare_inputs(path, inputs)?;
                let file = File::create(path).map_err(|error| cannot_write(&path.display().to_string(), &error))?;
                Ok(Self::new(file, false))
            }
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_terminal(&self) -> bool {
        self.state().terminal
    }

    /// Keeps text clear of this bar.
    pub fn set_bar(&self, bar: Option<ProgressBar>) {
        self.state().bar = bar;
    }

    pub fn print(&self, text: &str) {
        let mut state = self.state();
        state.pending.push_str(text);
        state.line_is_open = text.bytes().last().map_or(state.line_is_open, |last| last != b'\n');
        if state.terminal && text.contains('\n') || state.pending.len() >= BUFFER_BYTES {
            state.write_lines();
        }
    }

    /// Writes whole lines at once, starting on a fresh one.
    pub fn message(&self, lines: &str) {
        let mut state = self.state();
        state.close_line();
        state.pending.push_str(lines);
        state.write_lines();
    }

    pub fn diagnostic(&self, diagnostic: &Diagnostic, sources: &Sources) {
        let colour = self.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        self.message(&source::render(diagnostic, sources, colour));
    }

    pub fn flush(&self) {
        self.state().write_lines();
    }
}

impl State {
    fn close_line(&mut self) {
        if std::mem::take(&mut self.line_is_open) {
            self.pending.push('\n');
        }
    }

    /// Holds back an unfinished line, which the bar or another piece would otherwise write over.
    fn write_lines(&mut self) {
        let lines = self.pending.rfind('\n').map_or(0, |newline| newline + 1);
        let length = if self.pending.len() - lines >= BUFFER_BYTES { self.pending.len() } else { lines };
        if length == 0 {
            return;
        }
        // If messages cannot be written, there is nowhere to say so.
        let mut write = || drop(self.sink.write_all(&self.pending.as_bytes()[..length]));
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
        self.pending.drain(..length);
    }
}

impl Drop for State {
    fn drop(&mut self) {
        self.close_line();
        self.write_lines();
    }
}

/// A bar that draws only on a terminal.
pub fn bar(template: &str, length: u64) -> ProgressBar {
    ProgressBar::new(length).with_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()))
}
