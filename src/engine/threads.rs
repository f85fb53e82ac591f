//! Engines on other threads, which perform groups of voices ahead of the lead. `plan/split.rs` says when they can.
//!
//! Nothing flows back to a worker, so there is no barrier. Now and then the lead and the last worker meet at the same
//! span, and a group passes from the busier to the other.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::groups::group_of;
use super::stack::STACK_BYTES;
use super::{Engine, Setup};
use crate::event::Section;
use crate::plan::{Duty, GROUPS, Plan};
use crate::source::Diagnostic;

/// Each chunk may have to wake a thread, so it holds as much as these allow: so many frames of the performance, so many
/// samples, or the work of so long.
const CHUNK_FRAMES: usize = if cfg!(test) { 1 } else { 1 << 15 };
const CHUNK_SAMPLES: usize = 1 << 17;
const CHUNK_TIME: Duration = Duration::from_millis(1);
/// Reading the clock would cost too much after every short span.
const FRAMES_UNTIMED: usize = 1024;
const CHUNKS_AHEAD: usize = 16;
/// The work is weighed over so many chunks.
const CHUNKS_WEIGHED: usize = if cfg!(test) { 1 } else { 24 };

#[derive(Default)]
pub enum Crew {
    #[default]
    Alone,
    Lead(Vec<Worker>),
    Worker(Chunk),
}

/// What a worker's voices played in some spans.
#[derive(Default)]
pub struct Chunk {
    /// For each span, how many sums there are, and how long each is.
    pub parts: Vec<(usize, usize)>,
    pub samples: Vec<f64>,
    /// How many of the samples are this chunk's.
    pub filled: usize,
    pub failures: Vec<Diagnostic>,
    busy: Duration,
    /// The worker's engine, if it was asked to a meeting. It waits to have it back.
    engine: Option<Box<Engine>>,
}

/// The lead's view of a worker.
pub struct Worker {
    chunk: Chunk,
    /// The next span of the chunk, and the next sample.
    next: (usize, usize),
    /// It has made its last chunk, or could not start.
    is_gone: bool,
    scales: Scales,
    wanted: Arc<AtomicBool>,
    // These end the worker when they are dropped, so they come before the thread, which is then waited for.
    chunks: Receiver<Chunk>,
    spare: Sender<Chunk>,
    back: Sender<Box<Engine>>,
    _thread: Joined,
}

struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        self.0.take().map(JoinHandle::join);
    }
}

/// How long the lead and a worker have worked since they were last compared.
struct Scales {
    since: Instant,
    lead_waited: Duration,
    worker_busy: Duration,
    chunks: usize,
    groups: usize,
    /// Whether the worker is to take a group or to give one, once it comes.
    takes: Option<bool>,
}

impl Scales {
    fn new(groups: usize) -> Self {
        let (lead_waited, worker_busy) = Default::default();
        Self { since: Instant::now(), lead_waited, worker_busy, chunks: 0, groups, takes: None }
    }

    /// A group moves if that would clearly shorten the longer of the two times.
    fn weigh(&mut self, lead_groups: usize) {
        let (lead, worker) = (self.since.elapsed().saturating_sub(self.lead_waited), self.worker_busy);
        let group = worker / self.groups as u32;
        let takes = lead > worker;
        let pays = lead.abs_diff(worker) > group.mul_f64(1.2) || cfg!(test);
        let can = if takes { lead_groups > 0 } else { self.groups > 1 };
        *self = Self { takes: (pays && can).then_some(takes), ..Self::new(self.groups) };
    }
}

impl Crew {
    /// Gives the groups that are left for the lead.
    pub fn hire(plan: &Arc<Plan>, score: &Arc<Vec<Section>>, setup: &Setup) -> (Self, Range<usize>) {
        let (count, mut workers, mut next) = ((setup.threads - 1).min(GROUPS), Vec::new(), 0);
        for hired in 0..count {
            let groups =
                next..next + (GROUPS - next).div_ceil(setup.threads - hired).min(GROUPS - next + hired + 1 - count);
            let Some(worker) = Worker::start(plan.clone(), score.clone(), setup.for_a_worker(), groups.clone()) else {
                break;
            };
            workers.push(worker);
            next = groups.end;
        }
        (Self::Lead(workers), next..GROUPS)
    }

    /// Hands over each sum of this span that the workers made, in order.
    pub fn receive(&mut self, failures: &mut Vec<Diagnostic>, mut each: impl FnMut(&mut [f64])) {
        let Self::Lead(workers) = self else { return };
        for worker in workers {
            if worker.next.0 == worker.chunk.parts.len() {
                worker.fetch();
                failures.append(&mut worker.chunk.failures);
            }
            let Some(&(parts, length)) = worker.chunk.parts.get(worker.next.0) else { continue };
            worker.chunk.samples[worker.next.1..].chunks_exact_mut(length.max(1)).take(parts).for_each(&mut each);
            worker.next = (worker.next.0 + 1, (worker.next.1 + parts * length).min(worker.chunk.samples.len()));
        }
    }

    pub fn workers(&self) -> usize {
        if let Self::Lead(workers) = self { workers.len() } else { 0 }
    }

    /// Whether a worker stopped while its voices were still needed.
    pub fn is_short(&self) -> bool {
        matches!(self, Self::Lead(workers) if workers.iter().any(|worker| worker.is_gone))
    }
}

impl Worker {
    fn start(plan: Arc<Plan>, score: Arc<Vec<Section>>, setup: Setup, groups: Range<usize>) -> Option<Self> {
        let ((to_lead, chunks), (spare, spares), (back, returned)) = (sync_channel(CHUNKS_AHEAD), channel(), channel());
        let (wanted, scales) = (Arc::<AtomicBool>::default(), Scales::new(groups.len()));
        let line = Line { to_lead, spares, returned, wanted: wanted.clone() };
        let work = move || {
            if let Ok(mut engine) = Engine::start(plan, score, setup, (Crew::Worker(Chunk::default()), groups)) {
                engine.midi.is_deaf = true;
                line.work(Box::new(engine));
            }
        };
        let thread = Joined(Some(thread::Builder::new().stack_size(STACK_BYTES).spawn(work).ok()?));
        Some(Self {
            chunk: Chunk::default(),
            next: (0, 0),
            is_gone: false,
            scales,
            wanted,
            chunks,
            spare,
            back,
            _thread: thread,
        })
    }

    fn fetch(&mut self) {
        let began = Instant::now();
        let chunk = self.chunks.recv().inspect_err(|_| self.is_gone = true).unwrap_or_default();
        self.scales.lead_waited += began.elapsed();
        self.scales.worker_busy += chunk.busy;
        self.scales.chunks += 1;
        self.spare.send(std::mem::replace(&mut self.chunk, chunk)).ok();
        self.next = (0, 0);
    }
}

/// A worker's end of its line to the lead.
struct Line {
    to_lead: SyncSender<Chunk>,
    spares: Receiver<Chunk>,
    returned: Receiver<Box<Engine>>,
    wanted: Arc<AtomicBool>,
}

impl Line {
    fn work(&self, mut engine: Box<Engine>) -> Option<()> {
        loop {
            let began = Instant::now();
            let goes_on = engine.fill_chunk(began);
            // The lead has all of these too.
            engine.take_diagnostics();
            let mut next = self.spares.try_recv().unwrap_or_default();
            next.parts.clear();
            next.filled = 0;
            let Crew::Worker(outbox) = &mut engine.crew else { return None };
            let mut chunk = Chunk { busy: began.elapsed(), ..std::mem::replace(outbox, next) };
            if goes_on && self.wanted.swap(false, Ordering::Relaxed) {
                chunk.engine = Some(engine);
                self.to_lead.send(chunk).ok()?;
                engine = self.returned.recv().ok()?;
            } else {
                self.to_lead.send(chunk).ok().filter(|()| goes_on)?;
            }
        }
    }
}

impl Engine {
    /// Gives whether the piece goes on.
    fn fill_chunk(&mut self, began: Instant) -> bool {
        let (mut frames, mut timed) = (0, 0);
        while frames < CHUNK_FRAMES && matches!(&self.crew, Crew::Worker(chunk) if chunk.filled < CHUNK_SAMPLES) {
            let Some(more) = self.advance(usize::MAX) else { return false };
            frames += more;
            if frames >= timed + FRAMES_UNTIMED {
                if began.elapsed() > CHUNK_TIME {
                    break;
                }
                timed = frames;
            }
        }
        true
    }

    /// Between spans: asks the last worker to a meeting, or holds one.
    pub(super) fn balance(&mut self) {
        let Crew::Lead(workers) = &mut self.crew else { return };
        let Some(worker) = workers.last_mut().filter(|worker| worker.next.0 == worker.chunk.parts.len()) else {
            return;
        };
        if let Some(mut other) = worker.chunk.engine.take() {
            let boundary = self.groups.own.start;
            let (group, boundary) =
                if worker.scales.takes == Some(true) { (boundary, boundary + 1) } else { (boundary - 1, boundary - 1) };
            for (id, (own, twin)) in self.notes.iter_mut().zip(&mut other.notes).enumerate() {
                if own.duty == Duty::Voice && group_of(id) == group {
                    self.machine.swap_voice(&mut other.machine, &self.plan, own.voice);
                    std::mem::swap(&mut own.note.shared, &mut twin.note.shared);
                    std::mem::swap(&mut own.silent, &mut twin.silent);
                }
            }
            (self.groups.own.start, other.groups.own.end) = (boundary, boundary);
            worker.scales = Scales::new(other.groups.own.len());
            worker.back.send(other).ok();
        } else if worker.scales.chunks >= CHUNKS_WEIGHED && worker.scales.takes.is_none() {
            worker.scales.weigh(self.groups.own.len());
            worker.wanted.store(worker.scales.takes.is_some(), Ordering::Relaxed);
        }
    }
}
