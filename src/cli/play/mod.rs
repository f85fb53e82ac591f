//! A live performance, as seen from the terminal: what it says, what is typed, and what is saved meanwhile.

mod arguments;
mod keys;
mod meters;
mod watch;

use std::path::Path;
use std::time::Duration;

pub use arguments::Play;
use keys::Keys;
use meters::Meters;
use watch::Watch;

use super::Status;
use super::job::{self, Job};
use super::options::{self, Options};
use crate::live::{self, News, Performance};
use crate::piece::{Piece, Texts};
use crate::render::Observer;
use crate::score::LineReader;
use crate::source::{Diagnostic, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(2);

pub fn perform(job: &mut Job, texts: &Texts, options: &Options) -> Result {
    let watch = options.live.watches.then(|| Watch::new(job.inputs));
    let Some(mut piece) = job.compile(texts, options).filter(|_| job.status() == Status::Done) else { return Ok(()) };
    let plan =
        live::Plan { start: options.start.unwrap_or(0.0), duration: options.duration, ..options.live.plan.clone() };
    if let Some(path) = &plan.record {
        options::container_for(path)?;
        job.spare_piece(path, job.inputs, &piece, texts)?;
        piece.check_output(path)?;
    }
    let performance = Performance::start(&mut piece, &plan)?;
    job::catch_signals(false);
    job.ends_by_hand = true;

    let keys = Keys::start(options.live.reads_lines, performance.panel());
    let is_watched = job.console.is_terminal() && !options.quiet;
    if is_watched {
        let silencer = keys.silencer.map(|key| format!("{key} silences, and ")).unwrap_or_default();
        job.console.message(&format!("Playing on {}. {silencer}Ctrl-C ends.\n", performance.describe()));
    }
    // The meters would write over lines as they are typed.
    let is_typing = options.live.reads_lines && keys.silencer.is_some();
    let meters = (is_watched && !is_typing).then(|| Meters::new(&job.console, piece.program.header.channels));
    let (reader, pieces) = (LineReader::default(), vec![piece]);
    Session { job, performance, keys, reader, lines: 0, watch, is_stale: false, pieces }.run(meters);
    Ok(())
}

struct Session<'a, 'job> {
    job: &'a mut Job<'job>,
    performance: Performance,
    keys: Keys,
    reader: LineReader,
    lines: usize,
    watch: Option<Watch>,
    /// The files are newer than what is playing.
    is_stale: bool,
    /// The first and the latest, which hold the files that a .csd carries.
    pieces: Vec<Piece>,
}

impl Session<'_, '_> {
    fn run(mut self, mut meters: Option<Meters>) {
        self.watch_sources();
        while !self.performance.is_over() {
            if job::is_interrupted() {
                self.performance.stop();
            }
            self.send_lines();
            self.reload();
            for news in self.performance.poll() {
                self.is_stale |= matches!(news, News::Outdated);
                tell(self.job, news);
            }
            meters.iter_mut().for_each(|meters| meters.draw(self.performance.panel()));
            self.job.console.flush();
            std::thread::sleep(POLL_INTERVAL);
        }
        drop(meters);
        self.performance.finish().into_iter().for_each(|news| tell(self.job, news));
    }

    fn send_lines(&mut self) {
        while let Some(line) = self.performance.keeps_up().then(|| self.keys.next_line()).flatten() {
            self.lines += 1;
            let text = line.trim_start_matches('\u{feff}').trim();
            let span = self.job.sources.add(format!("standard input, line {}", self.lines), text);
            match self.reader.read(text, span) {
                Ok(events) => events.into_iter().for_each(|event| self.performance.send(event)),
                Err(error) => self.job.console.diagnostic(&error, &self.job.sources),
            }
        }
    }

    fn watch_sources(&mut self) {
        let sources = &self.job.sources;
        self.watch
            .iter_mut()
            .for_each(|watch| watch.add(sources.files().map(|text| Path::new(sources.name(text.file)))));
    }

    /// A mistake in an edit is reported, but it is no failure of the performance.
    fn reload(&mut self) {
        self.is_stale |= self.watch.as_mut().is_some_and(Watch::was_saved);
        let Some(playing) = self.performance.program().filter(|_| self.is_stale).cloned() else { return };
        self.is_stale = false;
        let reported = self.job.reported.len();
        let edited = self.job.read().and_then(|(texts, mut options)| {
            options.settings.replaces = Some(playing);
            self.job.compile(&texts, &options)
        });
        let sent = edited.and_then(|piece| {
            self.performance.edit(piece.clone()).inspect_err(|error| self.job.diagnostic(error)).ok().map(|()| piece)
        });
        match sent {
            Some(piece) => drop(self.pieces.splice(1.., [piece])),
            None => self.job.diagnostic(&Diagnostic::note("the edit was not taken: the old code keeps playing")),
        }
        self.job.reported.truncate(reported);
        self.watch_sources();
    }
}

fn tell(job: &mut Job, news: News) {
    match news {
        News::Printed(text) => job.console.print(&text),
        News::Diagnostic(diagnostic) => job.diagnostic(&diagnostic),
        News::Adopted => job.diagnostic(&Diagnostic::note("reloaded: new notes use the new code")),
        News::Outdated => {}
    }
}
