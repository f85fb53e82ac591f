//! A thread that hands a file's bytes to the system while the next are made.

use std::fs::File;
use std::io::{self, Write};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::{self, JoinHandle};

const BUFFERS_AHEAD: usize = 4;

pub struct Scribe {
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    thread: JoinHandle<io::Result<()>>,
}

impl Scribe {
    pub fn start(file: &File) -> io::Result<Self> {
        let (mut file, (full, buffers), (spare, empty)) = (file.try_clone()?, sync_channel(BUFFERS_AHEAD), channel());
        let write = move |mut buffer: Vec<u8>| {
            file.write_all(&buffer)?;
            buffer.clear();
            spare.send(buffer).ok();
            Ok(())
        };
        let thread = thread::Builder::new().spawn(move || buffers.into_iter().try_for_each(write))?;
        Ok(Self { full, empty, thread })
    }

    /// Leaves `bytes` empty. Gives false if a write has failed, of which `finish` tells.
    pub fn take(&self, bytes: &mut Vec<u8>) -> bool {
        let next = self.empty.try_recv().unwrap_or_else(|_| Vec::with_capacity(bytes.capacity()));
        self.full.send(std::mem::replace(bytes, next)).is_ok()
    }

    /// Waits until all is written.
    pub fn finish(self) -> io::Result<()> {
        drop(self.full);
        self.thread.join().unwrap_or_else(|_| Err(io::Error::other("the thread that wrote it has stopped")))
    }
}
