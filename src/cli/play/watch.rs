//! Noticing that the files of a piece have been saved.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

const INTERVAL: Duration = Duration::from_millis(60);

type Stamp = Option<(SystemTime, u64)>;

/// It looks by name, so an editor may write in place or rename another file over the old one.
pub struct Watch {
    files: BTreeMap<PathBuf, Stamp>,
    has_changed: bool,
    last_look: Instant,
}

impl Watch {
    pub fn new(files: &[PathBuf]) -> Self {
        let mut watch = Self { files: BTreeMap::new(), has_changed: false, last_look: Instant::now() };
        watch.add(files.iter().map(PathBuf::as_path));
        watch
    }

    pub fn add<'a>(&mut self, files: impl Iterator<Item = &'a Path>) {
        for file in files.filter(|file| file.is_file()) {
            self.files.entry(file.to_owned()).or_insert_with(|| stamp(file));
        }
    }

    /// True once after a change, when the files have held still since the last look.
    pub fn was_saved(&mut self) -> bool {
        if self.last_look.elapsed() < INTERVAL {
            return false;
        }
        self.last_look = Instant::now();
        let mut is_changing = false;
        for (file, known) in &mut self.files {
            let now = stamp(file);
            is_changing |= std::mem::replace(known, now) != now;
        }
        std::mem::replace(&mut self.has_changed, is_changing) && !is_changing
    }
}

fn stamp(file: &Path) -> Stamp {
    let about = file.metadata().ok()?;
    Some((about.modified().ok()?, about.len()))
}
