//! Keeping a performance in a file, from a thread of its own.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};

use crate::audio::{Container, Encoding, Format, Writer};
use crate::source::{Diagnostic, Result};

/// How long the disk may stall before sound is lost.
const QUEUE_SECONDS: usize = 10;
const INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Shared {
    closing: AtomicBool,
    lost_samples: AtomicU64,
}

/// The audio thread's end.
pub struct Tape(Producer<f64>, Arc<Shared>);

impl Tape {
    pub fn write(&mut self, samples: &[f64]) {
        if self.0.push_entire_slice(samples).is_err() {
            self.1.lost_samples.fetch_add(samples.len() as u64, Ordering::Relaxed);
        }
    }

    pub fn is_filling_up(&self) -> bool {
        self.0.slots() < self.0.buffer().capacity() / 2 && !self.0.is_abandoned()
    }
}

pub struct Recorder {
    thread: Option<JoinHandle<Result>>,
    shared: Arc<Shared>,
    samples_a_second: f64,
}

impl Recorder {
    /// The samples have 24 bits, or are floats if they `may_clip` and the format has those.
    pub fn start(path: &Path, rate: u32, channels: usize, may_clip: bool) -> Result<(Self, Tape)> {
        let container = Container::of_path(path).unwrap_or(Container::Wav);
        let encoding = if may_clip && container != Container::Flac { Encoding::Float32 } else { Encoding::Int24 };
        let writer = Writer::create(path, Format { container, encoding }, rate.into(), channels)?;
        let (producer, queue) = RingBuffer::new(QUEUE_SECONDS * rate as usize * channels);
        let shared = Arc::<Shared>::default();
        let (tape, watched) = (Tape(producer, shared.clone()), shared.clone());
        let thread = super::devices::spawn(move || copy(queue, writer, &watched.closing))?;
        Ok((Self { thread: Some(thread), shared, samples_a_second: f64::from(rate) * channels as f64 }, tape))
    }

    /// Why the recording has stopped, if it has. The performance can go on without it.
    pub fn failure(&mut self) -> Option<Diagnostic> {
        self.thread.take_if(|thread| thread.is_finished())?.join().ok()?.err()
    }

    pub fn finish(self) -> Option<Diagnostic> {
        self.shared.closing.store(true, Ordering::Release);
        let outcome = self.thread?.join().ok()?;
        let lost = self.shared.lost_samples.load(Ordering::Relaxed) as f64 / self.samples_a_second;
        let gap = || Diagnostic::error(format!("the disk fell behind, so the recording lacks {lost:.2} s"));
        outcome.err().or((lost > 0.0).then(gap))
    }
}

fn copy(mut queue: Consumer<f64>, mut writer: Writer, closing: &AtomicBool) -> Result {
    let mut samples = Vec::new();
    loop {
        let is_last = closing.load(Ordering::Acquire) || queue.is_abandoned();
        samples.resize(queue.slots(), 0.0);
        queue.pop_entire_slice(&mut samples).ok();
        writer.write(&samples)?;
        if is_last {
            return writer.finish();
        }
        thread::sleep(INTERVAL);
    }
}
