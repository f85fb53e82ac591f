use std::ops::Range;
use std::sync::Arc;

use super::{Diagnostic, Error};
use crate::event::{Event, EventKind};
use crate::midi::Packet;
use crate::source::{self, Sources, Span};
use crate::{engine, piece, score};

/// One performance of a [`Piece`](super::Piece). It makes sound only when asked, on the thread that asks.
///
/// What is sent or set takes effect in the first control period that has not been made. The engine makes no more whole
/// periods than it takes to cover the frames that were asked for.
pub struct Engine {
    pub(crate) core: engine::Engine,
    /// The frames of the core's last block that the caller has not had.
    left: Range<usize>,
    note: Event,
    /// The place of every event that is sent.
    sent: Span,
    sources: Arc<Sources>,
    /// Holds the files that a .csd carries.
    _piece: piece::Piece,
}

/// Some frames of sound, in the orchestra's own units: see [`Engine::full_scale`].
pub struct Block<'a> {
    whole: engine::Block<'a>,
    frames: Range<usize>,
}

impl<'a> Block<'a> {
    /// The length of each channel.
    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    /// The samples of a channel, counted from 0. One that the orchestra lacks has none.
    pub fn channel(&self, index: usize) -> &'a [f64] {
        self.whole.channel(index).get(self.frames.clone()).unwrap_or_default()
    }
}

impl Engine {
    pub(super) fn new(core: engine::Engine, piece: piece::Piece, mut sources: Arc<Sources>) -> Self {
        let sent = Arc::make_mut(&mut sources).add("an event that was sent", "");
        let note = Event { kind: EventKind::Note, fields: Vec::with_capacity(32), texts: Vec::new(), span: sent };
        Self { core, left: 0..0, note, sent, sources, _piece: piece }
    }

    /// `sr`.
    pub fn sample_rate(&self) -> f64 {
        self.core.program().header.sr
    }

    /// `nchnls`.
    pub fn channels(&self) -> usize {
        self.core.program().header.channels
    }

    /// `0dbfs`.
    pub fn full_scale(&self) -> f64 {
        self.core.program().header.full_scale
    }

    /// The next frames, no more than `most` and often fewer, or `None` once the piece is over.
    pub fn next_block(&mut self, most: usize) -> Option<Block<'_>> {
        if self.left.is_empty() && most > 0 {
            self.left = 0..self.core.next_periods(most.div_ceil(self.core.program().header.ksmps))?.frames();
        }
        let frames = self.left.start..self.left.start + self.left.len().min(most);
        self.left.start = frames.end;
        Some(Block { whole: self.core.last_block(), frames })
    }

    /// Fills a buffer with interleaved channels in which full scale is 1, and gives the number of frames that the piece
    /// had for it. The rest is silence.
    pub fn fill(&mut self, buffer: &mut [f32]) -> usize {
        let (channels, full_scale) = (self.channels(), self.full_scale());
        let (wanted, mut done) = (buffer.len() / channels, 0);
        while let Some(block) = (done < wanted).then(|| self.next_block(wanted - done)).flatten() {
            for channel in 0..channels {
                let places = buffer[done * channels..].iter_mut().skip(channel).step_by(channels);
                places.zip(block.channel(channel)).for_each(|(place, sample)| *place = (sample / full_scale) as f32);
            }
            done += block.frames();
        }
        buffer[done * channels..].fill(0.0);
        done
    }

    /// Sends score statements, one to a line, with their times in seconds from now.
    ///
    /// # Errors
    /// A line cannot be read. None is then sent.
    pub fn send_score(&mut self, lines: &str) -> Result<(), Error> {
        let events = score::read_line(lines, self.sent).map_err(|error| self.error(error))?;
        events.iter().for_each(|event| self.core.send_event(event));
        Ok(())
    }

    /// Sends an `i` statement as its p-fields, from p1. Unlike [`send_score`](Self::send_score), it needs no memory.
    pub fn send_note(&mut self, fields: &[f64]) {
        fields.clone_into(&mut self.note.fields);
        self.core.send_event(&self.note);
    }

    /// Sends one whole MIDI message. Gives false if it is over 39 bytes long, or a live engine has no room for more.
    pub fn send_midi(&mut self, message: &[u8]) -> bool {
        Packet::new(message).is_some_and(|packet| self.core.send_midi(self.core.frame(), packet))
    }

    /// The number in a channel, as `chnset` or `chnexport` left it.
    pub fn control(&self, channel: &str) -> Option<f64> {
        self.core.control(channel)
    }

    /// Sets a channel for `chnget`, and makes it if it is new.
    ///
    /// # Errors
    /// The channel holds something other than a number.
    pub fn set_control(&mut self, channel: &str, value: f64) -> Result<(), Error> {
        self.core.set_control(channel, value).map_err(|error| self.error(error))
    }

    /// The string in a channel.
    pub fn text(&self, channel: &str) -> Option<String> {
        self.core.text(channel)
    }

    /// As [`set_control`](Self::set_control), for a string.
    ///
    /// # Errors
    /// The channel holds something other than a string.
    pub fn set_text(&mut self, channel: &str, text: &str) -> Result<(), Error> {
        self.core.set_text(channel, text).map_err(|error| self.error(error))
    }

    /// The points of a table to read or change, and then its guard point, which for a cycle repeats the first.
    pub fn table(&mut self, number: u32) -> Option<&mut [f64]> {
        self.core.table(number)
    }

    /// The next thing that has gone wrong during the performance. A note that fails is dropped, and the rest plays on.
    pub fn next_diagnostic(&mut self) -> Option<Diagnostic> {
        self.core.next_diagnostic().map(|raw| Diagnostic::new(&raw, &self.sources))
    }

    /// Ends the notes, closes the files that they write, and gives what is left to say.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.core.finish().iter().map(|raw| Diagnostic::new(raw, &self.sources)).collect()
    }

    fn error(&self, error: source::Diagnostic) -> Error {
        Error::of([error], &self.sources)
    }
}
