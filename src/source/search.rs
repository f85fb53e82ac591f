//! Finding the files that a piece names.

use std::path::{Path, PathBuf};

use super::{Diagnostic, Result, Sandbox};

/// What kind of file is wanted, which decides the folders searched.
#[derive(Clone, Copy, Debug)]
pub enum Folder {
    Include,
    Sound,
    Analysis,
    Midi,
}

impl Folder {
    fn variables(self) -> &'static [&'static str] {
        match self {
            Self::Include => &["INCDIR"],
            Self::Sound => &["SSDIR", "SFDIR"],
            Self::Midi => &["MFDIR", "SSDIR", "SFDIR"],
            Self::Analysis => &["SADIR", "SSDIR", "INCDIR"],
        }
    }
}

/// What a piece may do outside the process.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    /// It may run commands.
    pub system: bool,
    /// It is kept to its own folder, and off the network.
    pub sandbox: bool,
    /// The address on which it listens for OSC, if not loopback.
    pub osc_address: Option<std::net::IpAddr>,
}

/// The folders of the piece's own files, and those that `SSDIR` and its kin name.
#[derive(Clone, Debug, Default)]
pub struct SearchPaths {
    piece: Vec<PathBuf>,
    named: Vec<(String, PathBuf)>,
    pub permissions: Permissions,
    /// What the piece may touch if `permissions` keep it to its folder.
    pub sandbox: Sandbox,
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

    /// Looks in the working folder, then beside the piece, then in the named folders. Failing that, it allows for
    /// a name written on another system: with backslashes, or in another letter case.
    pub fn find(&self, name: &str, kind: Folder) -> Option<PathBuf> {
        self.find_from(None, name, kind)
    }

    /// As `find`, but looks first beside the file that holds the name.
    pub fn find_beside(&self, file: &Path, name: &str, kind: Folder) -> Option<PathBuf> {
        self.find_from(file.parent(), name, kind)
    }

    /// Where a file that the piece writes goes: a bare name goes into `SFDIR`.
    pub fn writable(&self, name: &str) -> Result<PathBuf> {
        let name = Path::new(name);
        if self.permissions.sandbox {
            return self.sandbox.place(name);
        }
        let folder = self.folders("SFDIR").next().filter(|_| name.components().count() == 1);
        Ok(folder.map_or_else(|| name.to_owned(), |folder| folder.join(name)))
    }

    /// Whether the piece may read a file that was not searched for.
    pub fn check_read(&self, path: &Path) -> Result {
        if self.permissions.sandbox { self.sandbox.check_read(path) } else { Ok(()) }
    }

    /// Gives the error for a file that was not found the right help.
    pub fn not_found(&self, error: Diagnostic) -> Diagnostic {
        if self.permissions.sandbox { Sandbox::explain(error) } else { error }
    }

    fn find_from(&self, first: Option<&Path>, name: &str, kind: Folder) -> Option<PathBuf> {
        let folders = || {
            let named = kind.variables().iter().flat_map(|variable| self.folders(variable));
            first.into_iter().chain([Path::new("")]).chain(self.piece.iter().map(PathBuf::as_path)).chain(named)
        };
        let is_readable = |path: &PathBuf| path.is_file() && (!self.permissions.sandbox || self.sandbox.may_read(path));
        folders().map(|folder| folder.join(name)).find(is_readable).or_else(|| {
            let name = PathBuf::from(name.replace('\\', "/"));
            folders().filter_map(|folder| join_in_any_case(folder, &name)).find(is_readable)
        })
    }
}

fn join_in_any_case(folder: &Path, name: &Path) -> Option<PathBuf> {
    name.iter().try_fold(folder.to_owned(), |folder, part| {
        let exact = folder.join(part);
        if exact.exists() {
            return Some(exact);
        }
        let wanted = part.to_string_lossy().to_lowercase();
        let entries = Path::new(".").join(&folder).read_dir().ok()?.flatten().map(|entry| entry.file_name());
        entries.filter(|entry| entry.to_string_lossy().to_lowercase() == wanted).min().map(|entry| folder.join(entry))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_from_another_system_is_found() {
        let folder = tempfile::tempdir().unwrap();
        let sound = folder.path().join("Drums/Kick.wav");
        std::fs::create_dir(folder.path().join("Drums")).unwrap();
        std::fs::write(&sound, "").unwrap();
        let mut search = SearchPaths::default();
        search.add_piece_folder(folder.path());
        assert!(search.find("drums\\KICK.WAV", Folder::Sound).is_some_and(|found| found.is_file()));
        assert_eq!(search.find("Drums/Kick.wav", Folder::Sound), Some(sound));
        assert_eq!(search.find("Drums/Snare.wav", Folder::Sound), None);
    }
}
