//! Finding sound files, and reading each only once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{RawFormat, Sound};
use crate::source::{Diagnostic, Folder, Result, SearchPaths, resolved};

struct Entry {
    path: PathBuf,
    raw: Option<RawFormat>,
    sound: Arc<Sound>,
}

/// The sounds read so far, by the name that the piece gave them.
#[derive(Default)]
pub struct SoundCache(HashMap<String, Vec<Entry>>);

impl SoundCache {
    pub fn get(&mut self, name: &str, search: &SearchPaths, raw: Option<RawFormat>) -> Result<Arc<Sound>> {
        if let Some(entry) = self.0.get(name).into_iter().flatten().find(|entry| entry.raw == raw) {
            return Ok(entry.sound.clone());
        }
        let path = find_sound(name, search)?;
        let sound = Arc::new(Sound::read(&path, raw)?);
        self.0.entry(name.to_owned()).or_default().push(Entry { path: resolved(&path), raw, sound: sound.clone() });
        Ok(sound)
    }

    /// Makes the next `get` read this file afresh: call it when the piece writes to the file.
    pub fn forget(&mut self, path: &Path) {
        let path = resolved(path);
        self.0.values_mut().for_each(|entries| entries.retain(|entry| entry.path != path));
    }
}

/// The path of the sound file that a piece calls `name`.
pub fn find_sound(name: &str, search: &SearchPaths) -> Result<PathBuf> {
    search.find(name, Folder::Sound).ok_or_else(|| search.not_found(missing(name, search)))
}

fn missing(name: &str, search: &SearchPaths) -> Diagnostic {
    let error = Diagnostic::error(format!("cannot find the sound file `{name}`"));
    if Path::new(name).is_absolute() {
        return error.help("check the path, or put the file beside the piece and give only its name");
    }
    let named: String = ["SSDIR", "SFDIR"]
        .iter()
        .flat_map(|variable| {
            search.folders(variable).map(move |folder| format!(", in `{}` ({variable})", folder.display()))
        })
        .collect();
    error.help(format!(
        "it is not in the working folder{named} or beside the piece; put it there, or name its folder with `--env:SSDIR=FOLDER`"
    ))
}
