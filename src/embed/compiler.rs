use std::path::{Path, PathBuf};

use super::opcode::spec_of;
use super::{Diagnostic, Error, Opcode, Piece, on_large_stack};
use crate::engine::LiveSetup;
use crate::piece::{self, Settings, Texts};
use crate::source::{self, Sources};

/// Compiles pieces. The flags in a piece's `<CsOptions>` are not read.
#[derive(Clone, Default)]
pub struct Compiler {
    settings: Settings,
}

impl Compiler {
    /// A compiler that changes nothing about a piece.
    pub fn new() -> Self {
        Self::default()
    }

    /// Overrides `sr`.
    #[must_use]
    pub fn sample_rate(mut self, hertz: f64) -> Self {
        self.settings.overrides.sr = Some(hertz);
        self
    }

    /// Defines a macro of the orchestra.
    #[must_use]
    pub fn define(mut self, name: &str, text: &str) -> Self {
        self.settings.orchestra_macros.insert(name.to_owned(), text.to_owned());
        self
    }

    /// Puts a built-in orchestra, such as `gm` or `khaen`, before the piece's own.
    #[must_use]
    pub fn orchestra(mut self, name: &str) -> Self {
        self.settings.orchestras.push(name.to_owned());
        self
    }

    /// Prepares for an audio thread, as `mahori play` does. The memory for `polyphony` voices is set aside when an engine
    /// starts, one more fades out the oldest, and the engine goes on when the score is over.
    #[must_use]
    pub fn live(mut self, polyphony: u16) -> Self {
        let polyphony = usize::from(polyphony).clamp(1, LiveSetup::MOST_VOICES);
        self.settings.live = Some(LiveSetup { polyphony, repeats: false, endless: true });
        self
    }

    /// Lets pieces use an opcode of your own. It is tried before any built-in one of the same name.
    #[must_use]
    pub fn opcode<T: Opcode>(mut self) -> Self {
        self.settings.guests.push(spec_of::<T>());
        self
    }

    /// Compiles a .csd, an orchestra, or an orchestra and a score. Each text comes after the name that messages give it.
    ///
    /// # Errors
    /// All the mistakes that were found, with the warnings among them.
    pub fn compile(&self, named_texts: &[(&str, &str)]) -> Result<Piece, Error> {
        self.build(|sources| {
            let add = |(name, text): &(&str, &str)| sources.add_bytes((*name).to_owned(), text.as_bytes());
            match named_texts.iter().map(add).collect::<source::Result<Vec<_>>>() {
                Ok(files) => Texts::sort(&files, sources),
                Err(error) => (None, vec![error]),
            }
        })
    }

    /// As [`compile`](Self::compile), from files. A MIDI file may be among them, or be the only one.
    ///
    /// # Errors
    /// A file that cannot be read, or the mistakes that were found.
    pub fn compile_files(&self, paths: &[impl AsRef<Path>]) -> Result<Piece, Error> {
        let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
        self.build(|sources| Texts::read(&paths, sources))
    }

    fn build(
        &self,
        read: impl FnOnce(&mut Sources) -> (Option<Texts>, Vec<source::Diagnostic>) + Send,
    ) -> Result<Piece, Error> {
        let settings = Settings { clock: crate::dsp::noise::clock_seed(), ..self.settings.clone() };
        on_large_stack(|| {
            let mut sources = Sources::default();
            let (texts, mut found) = read(&mut sources);
            let compiled = texts.and_then(|texts| {
                let (compiled, more) = piece::Piece::compile(&texts, &settings, &mut sources);
                found.extend(more);
                compiled
            });
            let Some(compiled) = compiled else { return Err(Error::of(found, &sources)) };
            let warnings = found.iter().map(|found| Diagnostic::new(found, &sources)).collect();
            Ok(Piece::new(compiled, sources, warnings))
        })
    }
}
