//! All that is known of one open document, and of the files that it reads.

use std::path::{Path, PathBuf};

use super::ReadOptions;
use super::symbols::{self, Symbol};
use crate::piece::{self, Piece, Texts};
use crate::source::{Diagnostic, SearchPaths, Sources, Span, resolved};
use crate::syntax::csd;

#[derive(Default)]
pub struct Analysis {
    pub sources: Sources,
    /// Each text that is a file. One that was read twice is here twice.
    pub paths: Vec<(Span, PathBuf)>,
    pub texts: Texts,
    pub search: SearchPaths,
    pub symbols: Vec<Symbol>,
    pub macros: Vec<std::sync::Arc<str>>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Analysis {
    pub fn of(path: &Path, sources: Sources, read_options: ReadOptions) -> Self {
        let mut analysis = Self { sources, ..Self::default() };
        let has_orchestra = analysis.read(path);
        let Self { sources, texts, diagnostics, .. } = &mut analysis;
        let (settings, found) = texts.options.map(|own| read_options(sources, own)).unwrap_or_default();
        diagnostics.extend(found);
        if texts.orchestra.is_some() {
            let (piece, found) = Piece::compile(texts, &settings, sources);
            diagnostics.extend(found);
            diagnostics.extend(piece.filter(|_| has_orchestra).iter().flat_map(Piece::check_score));
        }
        let (tree, search) = piece::survey(texts, &settings, sources);

        let path_of = |file: Span| {
            let path = resolved(sources.name(file.file).as_ref());
            (sources.unsaved.contains_key(&path) || path.is_file()).then_some((file, path))
        };
        analysis.paths = sources.files().filter_map(path_of).collect();
        let files = analysis.paths.iter().filter_map(|(file, path)| analysis.file(path).filter(|first| first == file));
        analysis.symbols = symbols::find(&tree, files, analysis.texts.score, &analysis.sources);
        Self { search, macros: tree.macros, ..analysis }
    }

    /// A score goes with the orchestra of the same name. Returns whether there is an orchestra.
    fn read(&mut self, path: &Path) -> bool {
        let Self { sources, texts, diagnostics, .. } = self;
        let Ok(file) = sources.read(path).map_err(|error| diagnostics.push(error)) else { return false };
        let folder = path.parent().unwrap_or(path);
        if csd::is_csd(sources.snippet(file)) {
            let (read, found) = Texts::read(&[path.to_owned()], sources);
            diagnostics.extend(found);
            *texts = read.unwrap_or_default();
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sco")) {
            let orchestra = ["orc", "ORC"].into_iter().find_map(|end| sources.read(&path.with_extension(end)).ok());
            *texts = Texts::of_pair(orchestra.unwrap_or(file.slice(0..0)), Some(file), folder);
            return orchestra.is_some();
        } else {
            *texts = Texts::of_pair(file, None, folder);
        }
        true
    }

    pub fn reads(&self, path: &Path) -> bool {
        self.file(path).is_some()
    }

    pub fn file(&self, path: &Path) -> Option<Span> {
        self.paths.iter().find(|(_, known)| known == path).map(|(file, _)| *file)
    }

    pub fn path_of(&self, span: Span) -> Option<&PathBuf> {
        self.paths.iter().find(|(file, _)| file.file == span.file).map(|(_, path)| path)
    }

    pub fn in_one_file(&self, first: Span, second: Span) -> bool {
        self.path_of(first).is_some_and(|path| self.path_of(second) == Some(path))
    }
}
