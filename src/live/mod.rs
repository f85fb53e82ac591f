//! Playing in real time. The audio thread holds a `Performer`; any other thread holds the `Performance`, and the two
//! meet only in queues and atomics.

mod converter;
mod devices;
mod link;
#[cfg_attr(not(feature = "live"), allow(dead_code, reason = "only devices call some of it"))]
mod performer;
mod recorder;
mod safety;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use devices::{Choice, Devices, Host, list as list_devices};
pub use link::Panel;
use link::{Command, Desk, Reply};
use performer::{Performer, Seats};
use recorder::Recorder;

use crate::engine::Baseline;
use crate::event::Event;
use crate::piece::Piece;
use crate::program::Program;
use crate::source::{Diagnostic, Result};

/// A device that has asked for nothing in this time has gone.
const PATIENCE: Duration = Duration::from_secs(3);
/// A longer wait between two polls is this process's own, as after Ctrl-Z, and does not count against the device.
const LONGEST_POLL: Duration = Duration::from_millis(100);
/// How long a fade may take before the engine is taken to be stuck in a loop.
const LONGEST_FADE: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct Plan {
    pub devices: Devices,
    pub no_limiter: bool,
    pub record: Option<PathBuf>,
    /// Seconds that are played unheard, before the performance starts.
    pub start: f64,
    pub duration: Option<f64>,
}

pub enum News {
    Printed(String),
    Diagnostic(Diagnostic),
    /// New notes now use the last edit.
    Adopted,
    /// The piece has compiled code of its own meanwhile, so the last edit must be compiled again.
    Outdated,
}

pub struct Performance {
    device: Box<dyn devices::Device>,
    seats: Seats,
    desk: Desk,
    recorder: Option<Recorder>,
    waiting: VecDeque<Command>,
    /// What is playing, and what will be once the edit that is on its way has been adopted.
    current: (Arc<Program>, Baseline),
    coming: Option<(Arc<Program>, Baseline)>,
    last_poll: (Instant, u64),
    stalled: Duration,
    stopped_at: Option<Instant>,
    is_lost: bool,
}

impl Performance {
    /// The piece must have been compiled with a `LiveSetup`, and must outlive the performance.
    pub fn start(piece: &mut Piece, plan: &Plan) -> Result<Self> {
        let (desk, link, print) = link::open();
        let header = piece.program.header;
        let mut device = devices::open(&plan.devices, &header, &desk.panel)?;
        let mut engine = piece.start(print, desk.panel.interrupt.clone())?;
        let baseline = engine.take_baseline();
        let mut performer = Performer::new(engine, header, device.format(), plan, link)?;
        let record = |path| Recorder::start(path, device.format().rate, header.channels, plan.no_limiter);
        let (recorder, tape) = plan.record.as_deref().map(record).transpose()?.unzip();
        performer.tape = tape;
        let seats = Seats::new(performer);
        device.start(&seats)?;
        Ok(Self {
            device,
            seats,
            desk,
            recorder,
            waiting: VecDeque::new(),
            current: (piece.program.clone(), baseline),
            coming: None,
            last_poll: (Instant::now(), 0),
            stalled: Duration::ZERO,
            stopped_at: None,
            is_lost: false,
        })
    }

    pub fn panel(&self) -> &Arc<Panel> {
        &self.desk.panel
    }

    pub fn describe(&self) -> String {
        self.device.describe()
    }

    /// What an edit must be compiled to replace. There is none while another edit is on its way.
    pub fn program(&self) -> Option<&Arc<Program>> {
        self.coming.is_none().then_some(&self.current.0)
    }

    pub fn send(&mut self, event: Event) {
        self.waiting.push_back(Command::Event(event));
        self.deliver();
    }

    /// Whether the audio thread has room for all that was sent.
    pub fn keeps_up(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn edit(&mut self, piece: Piece) -> Result {
        let (program, mut baseline) = (piece.program.clone(), self.current.1.clone());
        let edit = piece.into_edit(&mut baseline, self.desk.panel.interrupt.clone())?;
        self.coming = Some((program, baseline));
        self.waiting.push_back(Command::Edit(Box::new(edit), self.current.0.clone()));
        self.deliver();
        Ok(())
    }

    fn deliver(&mut self) {
        while let Some(command) = self.waiting.pop_front_if(|_| !self.desk.commands.is_full()) {
            self.desk.commands.push(command).ok();
        }
    }

    /// Starts the fade that ends the performance.
    pub fn stop(&mut self) {
        self.desk.panel.stopping.store(true, Relaxed);
        if self.stopped_at.get_or_insert_with(Instant::now).elapsed() > LONGEST_FADE {
            self.desk.panel.interrupt.store(true, Relaxed);
        }
    }

    pub fn is_over(&self) -> bool {
        self.is_lost || self.desk.panel.over.load(Relaxed)
    }

    /// Call it every few milliseconds.
    pub fn poll(&mut self) -> Vec<News> {
        self.deliver();
        let mut news = self.take_replies();
        news.extend(self.recorder.iter_mut().filter_map(Recorder::failure).map(News::Diagnostic));
        news.extend(self.watch_device().into_iter().map(News::Diagnostic));
        news
    }

    fn take_replies(&mut self) -> Vec<News> {
        let mut news = Vec::from_iter(self.desk.printed().map(News::Printed));
        while let Ok(reply) = self.desk.replies.pop() {
            match reply {
                Reply::Diagnostic(diagnostic) => news.push(News::Diagnostic(diagnostic)),
                Reply::Done(Command::Event(_), _) => {}
                Reply::Done(Command::Edit(..), playing) => {
                    match self.coming.take().filter(|(program, _)| Arc::ptr_eq(program, &playing)) {
                        Some(adopted) => {
                            self.current = adopted;
                            news.push(News::Adopted);
                        }
                        None => {
                            self.current.0 = playing;
                            news.push(News::Outdated);
                        }
                    }
                }
            }
        }
        news
    }

    fn watch_device(&mut self) -> Vec<Diagnostic> {
        let panel = &self.desk.panel;
        let (then, frames) = std::mem::replace(&mut self.last_poll, (Instant::now(), panel.frames.load(Relaxed)));
        let is_alive = frames != self.last_poll.1;
        let is_waiting = !is_alive && !panel.busy.load(Relaxed);
        self.stalled = if is_waiting { self.stalled + then.elapsed().min(LONGEST_POLL) } else { Duration::ZERO };
        if self.is_over() {
            return Vec::new();
        }
        self.is_lost = self.stalled > PATIENCE || panel.device_failed.load(Relaxed);
        match (self.is_lost, is_alive) {
            (true, _) => vec![self.device.obituary()],
            (false, true) => self.device.tend(),
            (false, false) => Vec::new(),
        }
    }

    /// Closes the device and the recording, and gives what is left to say.
    pub fn finish(mut self) -> Vec<News> {
        let mut news = self.take_replies();
        let mut diagnostics = Vec::from_iter(self.recorder.take().and_then(Recorder::finish));
        if self.is_lost {
            // Closing what belongs to a dead server can wait for ever.
            std::mem::forget(self.device);
        } else {
            diagnostics.extend(self.device.close());
            drop(self.device);
            diagnostics.extend(self.seats.take().into_iter().flat_map(|mut seat| seat.finish()));
            news.extend(self.desk.printed().map(News::Printed));
        }
        news.extend(diagnostics.into_iter().map(News::Diagnostic));
        news
    }
}
