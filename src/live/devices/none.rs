//! A device with no sound, which either keeps time or measures the callbacks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Device, spawn};
use crate::live::Panel;
use crate::live::performer::{Format, Seat, Seats};
use crate::live::recorder::Tape;
use crate::program::Header;
use crate::source::{Diagnostic, Result};

const USUAL_FRAMES: u32 = 256;
/// Longer callbacks are counted together.
const MOST_MICROSECONDS: usize = 200_000;

pub struct Nothing {
    rate: u32,
    frames: usize,
    hurries: bool,
    panel: Arc<Panel>,
    thread: Option<JoinHandle<Tally>>,
}

struct Tally {
    /// How many callbacks took each number of microseconds.
    counts: Vec<u64>,
    /// The sum over the callbacks.
    voices: u64,
}

impl Nothing {
    pub fn new(frames: Option<u32>, header: &Header, hurries: bool, panel: &Arc<Panel>) -> Self {
        let (rate, frames) = ((header.sr.round() as u32).max(1), frames.unwrap_or(USUAL_FRAMES) as usize);
        Self { rate, frames, hurries, panel: panel.clone(), thread: None }
    }

    fn period(&self) -> Duration {
        Duration::from_secs_f64(self.frames as f64 / f64::from(self.rate))
    }
}

impl Device for Nothing {
    fn format(&self) -> Format {
        Format { rate: self.rate, input_rate: None }
    }

    fn describe(&self) -> String {
        format!("no device, {} Hz, {} frames", self.rate, self.frames)
    }

    fn start(&mut self, seats: &Seats) -> Result {
        let (seat, frames, panel) = (seats.take()?, self.frames, self.panel.clone());
        let period = if self.hurries { Duration::ZERO } else { self.period() };
        self.thread = Some(spawn(move || run(seat, frames, period, &panel))?);
        Ok(())
    }

    fn close(&mut self) -> Vec<Diagnostic> {
        let tally = self.thread.take().and_then(|thread| thread.join().ok()).filter(|_| self.hurries);
        tally.map(|tally| tally.report(self.period())).into_iter().collect()
    }
}

fn run(mut seat: Seat, frames: usize, period: Duration, panel: &Panel) -> Tally {
    let (mut tally, mut due) = (Tally { counts: vec![0; MOST_MICROSECONDS + 1], voices: 0 }, Instant::now());
    while !seat.is_over() {
        let began = Instant::now();
        seat.perform(frames, |_, samples| _ = std::hint::black_box(samples));
        tally.counts[(began.elapsed().as_micros() as usize).min(MOST_MICROSECONDS)] += 1;
        tally.voices += panel.voices.load(Relaxed) as u64;
        due += period;
        thread::sleep(due.saturating_duration_since(Instant::now()));
        while seat.tape.as_ref().is_some_and(Tape::is_filling_up) {
            thread::sleep(Duration::from_millis(1));
        }
    }
    tally
}

impl Tally {
    fn report(&self, period: Duration) -> Diagnostic {
        let total: u64 = self.counts.iter().sum();
        let share = |quantile: f64| {
            let mut seen = 0;
            let microseconds = self.counts.iter().position(|count| {
                seen += count;
                seen as f64 >= quantile * total as f64
            });
            100.0 * microseconds.unwrap_or(MOST_MICROSECONDS) as f64 / period.as_micros().max(1) as f64
        };
        Diagnostic::note(format!(
            "{total} callbacks, with {:.0} voices on average; of their period they took: median {:.1}%, \
             99.9th percentile {:.1}%, longest {:.1}%",
            self.voices as f64 / total.max(1) as f64,
            share(0.5),
            share(0.999),
            share(1.0),
        ))
    }
}
