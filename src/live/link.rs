//! The queues and atomics between the audio thread and the rest.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

use rtrb::{Consumer, Producer, RingBuffer};

use crate::engine::Edit;
use crate::event::Event;
use crate::program::Program;
use crate::source::Diagnostic;

const QUEUE_LENGTH: usize = 1024;
const TEXT_BYTES: usize = 1 << 20;

pub enum Command {
    Event(Event),
    /// With the program that it was compiled to replace.
    Edit(Box<Edit>, Arc<Program>),
}

pub enum Reply {
    /// A command comes back to be freed, with the program that plays after it.
    Done(Command, Arc<Program>),
    Diagnostic(Diagnostic),
}

/// The largest value since it was last read.
#[derive(Default)]
pub struct Peak(AtomicU32);

impl Peak {
    pub(super) fn note(&self, value: f64) {
        // Floats that are not negative are in the order of their bits.
        self.0.fetch_max((value as f32).to_bits(), Relaxed);
    }

    pub fn take(&self) -> f64 {
        f32::from_bits(self.0.swap(0, Relaxed)).into()
    }
}

/// The meters and the switches of a performance.
#[derive(Default)]
pub struct Panel {
    /// Of the odd and of the even channels, before the limiter, where full scale is 1.
    pub levels: [Peak; 2],
    /// The share of its period that a callback takes.
    pub load: Peak,
    pub voices: AtomicUsize,
    pub silenced: AtomicBool,
    pub(super) stopping: AtomicBool,
    /// Lifts every key and pedal, as when a keyboard is pulled out.
    pub(super) keys_lost: AtomicBool,
    pub(super) interrupt: Arc<AtomicBool>,
    /// The piece does not start until its ports are connected.
    #[cfg(feature = "live")]
    pub(super) waits_for_cue: AtomicBool,
    pub(super) frames: AtomicU64,
    pub(super) rate: AtomicU32,
    pub(super) busy: AtomicBool,
    pub(super) over: AtomicBool,
    pub(super) device_failed: AtomicBool,
    pub(super) xruns: AtomicU64,
    pub(super) late_callbacks: AtomicU64,
    lost_text: AtomicBool,
}

impl Panel {
    pub fn seconds(&self) -> f64 {
        self.frames.load(Relaxed) as f64 / f64::from(self.rate.load(Relaxed).max(1))
    }

    /// Some hosts report none, so callbacks that outlasted their period count too.
    pub fn dropouts(&self) -> u64 {
        self.xruns.load(Relaxed).max(self.late_callbacks.load(Relaxed))
    }
}

/// The audio thread's ends.
pub struct Link {
    pub commands: Consumer<Command>,
    pub replies: Producer<Reply>,
    pub panel: Arc<Panel>,
}

/// The other ends.
pub struct Desk {
    pub commands: Producer<Command>,
    pub replies: Consumer<Reply>,
    pub panel: Arc<Panel>,
    text: Consumer<u8>,
}

impl Desk {
    pub fn printed(&mut self) -> Option<String> {
        let mut bytes = vec![0; self.text.slots()];
        self.text.pop_entire_slice(&mut bytes).ok()?;
        if self.panel.lost_text.swap(false, Relaxed) {
            bytes.extend(b"\n(the orchestra prints faster than can be shown, so some is left out)\n");
        }
        (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned())
    }
}

pub type Print = Box<dyn FnMut(&str) + Send>;

pub fn open() -> (Desk, Link, Print) {
    let (commands, replies) = (RingBuffer::new(QUEUE_LENGTH), RingBuffer::new(2 * QUEUE_LENGTH));
    let ((mut printer, text), panel) = (RingBuffer::new(TEXT_BYTES), Arc::<Panel>::default());
    let desk = Desk { commands: commands.0, replies: replies.1, panel: panel.clone(), text };
    let link = Link { commands: commands.1, replies: replies.0, panel: panel.clone() };
    let print = move |text: &str| {
        if printer.push_entire_slice(text.as_bytes()).is_err() {
            panel.lost_text.store(true, Relaxed);
        }
    };
    (desk, link, Box::new(print))
}
