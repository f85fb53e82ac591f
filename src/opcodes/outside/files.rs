//! The files of text and numbers that an orchestra has open.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use crate::audio::cannot_write;
use crate::source::{Folder, read_bytes};
use crate::unit::prelude::*;

const MAX_FILES: usize = 1 << 16;

/// The whole of a file that the piece names.
pub fn contents(name: &str, cx: &Context) -> Result<Vec<u8>> {
    let path = cx.search().find(name, Folder::Sound).ok_or_else(|| {
        let help = "put it in the working folder or beside the piece, or name its folder with `--env:SSDIR=FOLDER`";
        cx.search().not_found(Diagnostic::error(format!("cannot find the file `{name}`")).help(help))
    })?;
    read_bytes(&path)
}

pub fn write_whole(name: &str, bytes: &[u8], cx: &Context) -> Result {
    std::fs::write(cx.output_path(name)?, bytes).map_err(|error| cannot_write(name, &error))
}

/// A file's bytes, and how many have been read.
#[derive(Default)]
pub struct Reader {
    bytes: Vec<u8>,
    pub position: usize,
}

impl Reader {
    pub fn open(name: &str, cx: &Context) -> Result<Self> {
        Ok(Self { bytes: contents(name, cx)?, position: 0 })
    }

    fn rest(&self) -> &[u8] {
        self.bytes.get(self.position..).unwrap_or_default()
    }

    pub fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let bytes = *self.rest().first_chunk()?;
        self.position += N;
        Some(bytes)
    }

    /// The next line, with its ending.
    pub fn line(&mut self) -> Option<&[u8]> {
        let (start, length) = (self.position, self.rest().split_inclusive(|&byte| byte == b'\n').next()?.len());
        self.position += length;
        Some(&self.bytes[start..self.position])
    }

    /// The next number in a text. Other words, and comments from `;` to the end of a line, are passed over.
    pub fn number(&mut self) -> Option<f64> {
        loop {
            if *self.rest().first()? == b';' {
                self.line();
                continue;
            }
            let word = self.rest().split(|byte| !(byte.is_ascii_alphanumeric() || b"+-.".contains(byte))).next()?;
            let number = std::str::from_utf8(word).ok().and_then(|word| word.parse::<f64>().ok());
            self.position += word.len().max(1);
            if let Some(number) = number.filter(|number| number.is_finite()) {
                return Some(number);
            }
        }
    }
}

enum Access {
    Read(Reader),
    Write(BufWriter<File>),
}

struct Entry {
    name: Arc<str>,
    access: Access,
    /// The opcodes that are writing to it.
    users: usize,
    /// It stays open without users, until `ficlose`.
    kept: bool,
}

/// A handle is a place in this list.
#[derive(Default)]
pub struct Files(Vec<Option<Entry>>);

impl Shared for Files {
    const RESOURCE: Resource = Resource::Text;
}

/// The name of a file that is given by name, by a handle, or as `prefix.N`.
pub fn name_of(file: Value, prefix: &str, cx: &Context) -> Arc<str> {
    let handle = Some(file.number()).filter(|&number| number >= 0.0 && file.of != Type::TEXT);
    let open = handle.and_then(|handle| Some(cx.shared::<Files>().0.get(handle as usize)?.as_ref()?.name.clone()));
    open.unwrap_or_else(|| cx.file_name(file, prefix))
}

fn not_open(purpose: &str) -> Diagnostic {
    Diagnostic::error(format!("the file is not open for {purpose}"))
        .help("`fiopen` gives a handle, which lasts until `ficlose`; its modes 0 and 2 write, and 1 and 3 read")
}

impl Files {
    fn find(&self, name: &str, writing: bool) -> Option<usize> {
        let fits = |entry: &Entry| &*entry.name == name && matches!(entry.access, Access::Write(_)) == writing;
        self.0.iter().position(|entry| entry.as_ref().is_some_and(fits))
    }

    /// The handle of a file, which is opened unless it is open already. `keep` leaves it so until `close`.
    pub fn open(&mut self, name: &Arc<str>, writing: bool, keep: bool, cx: &Context) -> Result<usize> {
        let handle = match self.find(name, writing) {
            Some(handle) => handle,
            None => {
                let handle = self.0.iter().position(Option::is_none).unwrap_or(self.0.len());
                if handle == MAX_FILES {
                    return Err(Diagnostic::error("too many files are open").help("close some with `ficlose`"));
                }
                let access = if writing {
                    let file = File::create(cx.output_path(name)?).map_err(|error| cannot_write(name, &error))?;
                    Access::Write(BufWriter::new(file))
                } else {
                    self.find(name, true).map_or(Ok(()), |written| self.flush(written))?;
                    Access::Read(Reader::open(name, cx)?)
                };
                self.0.resize_with(self.0.len().max(handle + 1), || None);
                self.0[handle] = Some(Entry { name: name.clone(), access, users: 0, kept: false });
                handle
            }
        };
        self.0[handle].iter_mut().for_each(|entry| entry.kept |= keep);
        Ok(handle)
    }

    pub fn reader(&mut self, handle: usize) -> Result<&mut Reader> {
        match self.0.get_mut(handle) {
            Some(Some(Entry { access: Access::Read(reader), .. })) => Ok(reader),
            _ => Err(not_open("reading")),
        }
    }

    fn with_writer(&mut self, handle: usize, act: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>) -> Result {
        match self.0.get_mut(handle) {
            Some(Some(Entry { name, access: Access::Write(writer), .. })) => {
                act(writer).map_err(|error| cannot_write(name, &error))
            }
            _ => Err(not_open("writing")),
        }
    }

    fn flush(&mut self, handle: usize) -> Result {
        self.with_writer(handle, BufWriter::flush)
    }

    /// Closes a file, at once or when its last user ends. Says whether it was open.
    pub fn close(&mut self, name: &str) -> Result<bool> {
        let (read, written) = (self.find(name, false), self.find(name, true));
        written.map_or(Ok(()), |handle| self.flush(handle))?;
        for handle in [read, written].into_iter().flatten() {
            self.0[handle].iter_mut().for_each(|entry| entry.kept = false);
            self.0[handle].take_if(|entry| entry.users == 0);
        }
        Ok(read.or(written).is_some())
    }
}

/// An opcode's hold on a file that it writes. Notes that overlap share the file, and a later one begins it afresh.
#[derive(Default)]
pub struct Pen(Option<usize>);

impl Pen {
    pub fn open(&mut self, name: &Arc<str>, cx: &Context) -> Result {
        let handle = cx.shared::<Files>().open(name, true, false, cx)?;
        self.hold(handle, cx)
    }

    /// Takes up a handle from `fiopen`.
    pub fn hold(&mut self, handle: usize, cx: &Context) -> Result {
        if self.0 == Some(handle) {
            return Ok(());
        }
        cx.shared::<Files>().with_writer(handle, |_| Ok(()))?;
        if self.0.is_none() {
            cx.call_at_end();
        }
        self.close(cx);
        cx.shared::<Files>().0[handle].iter_mut().for_each(|entry| entry.users += 1);
        self.0 = Some(handle);
        Ok(())
    }

    pub fn write(&self, bytes: &[u8], cx: &Context) -> Result {
        cx.shared::<Files>().with_writer(self.0.unwrap_or(usize::MAX), |writer| writer.write_all(bytes))
    }

    pub fn close(&mut self, cx: &Context) {
        let Some(handle) = self.0.take() else { return };
        let files = &mut *cx.shared::<Files>();
        if let Err(error) = files.flush(handle) {
            cx.warn(error);
        }
        files.0[handle].iter_mut().for_each(|entry| entry.users -= 1);
        files.0[handle].take_if(|entry| entry.users == 0 && !entry.kept);
    }
}
