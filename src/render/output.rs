//! Where the sound goes, and how it gets there without harming what was there before.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::audio::{Format, Writer, cannot_write};
use crate::source::Result;

const MAX_LINKS: usize = 40;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    Nowhere,
    StandardOutput,
    Path(PathBuf),
}

impl Destination {
    /// Whether the sound ends up in a file, as opposed to a pipe or a device.
    pub fn is_on_disk(&self) -> bool {
        match self {
            Self::Nowhere => false,
            Self::StandardOutput => standard_output().and_then(|file| file.metadata()).is_ok_and(|it| it.is_file()),
            Self::Path(path) => path.is_file() || !path.exists(),
        }
    }
}

/// A file is written under another name, and takes its own in `keep`. A pipe or a device is written directly.
pub struct Output {
    pub writer: Writer,
    /// The unfinished file, which is removed when dropped, and the place that it is meant for.
    draft: Option<(TempPath, PathBuf)>,
}

impl Output {
    pub fn open(destination: &Destination, format: Format, rate: f64, channels: usize) -> Result<Option<Self>> {
        let mut draft = None;
        let writer = match destination {
            Destination::Nowhere => return Ok(None),
            Destination::StandardOutput => Writer::open(standard_output, "-".to_owned(), format, rate, channels)?,
            Destination::Path(path) => {
                let open = || {
                    if !destination.is_on_disk() || path.starts_with("/dev/stdout") || path.starts_with("/dev/fd") {
                        return File::create(path);
                    }
                    let target = follow_links(path)?;
                    let (file, temporary) = create_beside(&target)?;
                    draft = Some((temporary, target));
                    Ok(file)
                };
                Writer::open(open, path.display().to_string(), format, rate, channels)?
            }
        };
        Ok(Some(Self { writer, draft }))
    }

    pub fn keep(self) -> Result {
        self.writer.finish()?;
        let Some((temporary, target)) = self.draft else { return Ok(()) };
        temporary.persist(&target).map_err(|failure| cannot_write(&target.display().to_string(), &failure.error))
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(next) = path.read_link() else { return Ok(path) };
        path.pop();
        path.push(next);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn create_beside(target: &Path) -> io::Result<(File, TempPath)> {
    // Renaming would replace even a read-only file, so first see that it may be written.
    let earlier = match OpenOptions::new().write(true).open(target) {
        Ok(file) => Some(file.metadata()?.permissions()),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = Path::new(".").join(target.parent().unwrap_or(target));
    let draft =
        tempfile::Builder::new().prefix(".mahori-").suffix(".part").make_in(folder, |path| File::create_new(path))?;
    if let Some(permissions) = earlier {
        // Some file systems have no permissions to set.
        draft.as_file().set_permissions(permissions).ok();
    }
    Ok(draft.into_parts())
}

/// As a file, because `Stdout` looks for line ends in all that it is given and cannot seek.
fn standard_output() -> io::Result<File> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    handle.map(File::from)
}
