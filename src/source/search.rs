//! Finding the files that a piece names.

use std::path::{Path, PathBuf};

/// What kind of file is wanted, which decides the folders searched.
#[derive(Clone, Copy, Debug)]
pub enum Folder {
    Include,
    Sound,
    Analysis,
}

impl Folder {
    fn variables(self) -> &'static [&'static str] {
        match self {
            Self::Include => &["INCDIR"],
            Self::Sound => &["SSDIR", "SFDIR"],
            Self::Analysis => &["SADIR", "SSDIR", "INCDIR"],
        }
    }
}

/// The folders of the piece's own files, and those that `SSDIR` and its kin name.
#[derive(Clone, Debug, Default)]
pub struct SearchPaths {
    piece: Vec<PathBuf>,
    named: Vec<(String, PathBuf)>,
}

impl SearchPaths {
    /// Adds a folder that is searched for every kind of file.
    pub fn add_piece_folder(&mut self, folder: impl Into<PathBuf>) {
        self.piece.push(folder.into());
    }

    /// Appends the folders in `list` to a variable such as `SSDIR`.
    pub fn append(&mut self, variable: &str, list: &str) {
        let folders = list.split(';').flat_map(std::env::split_paths);
        self.named.extend(folders.map(|folder| (variable.to_owned(), folder)));
    }

    pub fn folders<'a>(&'a self, variable: &'a str) -> impl Iterator<Item = &'a Path> {
        self.named.iter().filter(move |(name, _)| name == variable).map(|(_, folder)| folder.as_path())
    }

    /// Looks in the working folder, then beside the piece, then in the named folders.
    pub fn find(&self, name: &str, kind: Folder) -> Option<PathBuf> {
        let named = kind.variables().iter().flat_map(|variable| self.folders(variable));
        let folders = [Path::new("")].into_iter().chain(self.piece.iter().map(PathBuf::as_path)).chain(named);
        folders.map(|folder| folder.join(name)).find(|path| path.is_file())
    }
}
