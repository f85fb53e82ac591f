//! What the audio thread does. Nothing here locks, allocates, frees or waits.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

use super::Plan;
use super::converter::Converter;
use super::link::{Command, Link, Reply};
use super::recorder::Tape;
use super::safety::{Fader, Limiter};
use crate::engine::Engine;
use crate::midi::{CHANNELS, Packet};
use crate::program::Header;
use crate::source::{Diagnostic, Result};

/// A longer callback is filled in pieces of this many frames.
const PIECE_FRAMES: usize = 2048;
/// The longest callback whose input is kept whole.
const MOST_INPUT_FRAMES: usize = 1 << 16;
const MOST_OUTGOING: usize = 4096;
const SILENCING_SECONDS: f64 = 0.01;
const STOPPING_SECONDS: f64 = 0.2;
const SUSTAIN_PEDAL: u8 = 64;
const ALL_NOTES_OFF: u8 = 123;

/// The rates of a device.
#[derive(Clone, Copy)]
pub struct Format {
    pub rate: u32,
    pub input_rate: Option<u32>,
}

pub struct Performer {
    engine: Engine,
    header: Header,
    rate: f64,
    link: Link,
    output: Converter,
    input: Option<Converter>,
    limiter: Option<Limiter>,
    fader: Fader,
    pub tape: Option<Tape>,
    /// Frames that the engine has made, at its rate, and that the device has had, at its own.
    made: u64,
    played: u64,
    /// The frame of the device at which `--duration` ends the performance.
    last: u64,
    engine_has_ended: bool,
    is_over: bool,
    /// MIDI for the device, each message with its frame in the last callback.
    outgoing: Vec<(usize, Packet)>,
    has_sent_midi: bool,
    longest_callback: usize,
}

impl Performer {
    pub fn new(mut engine: Engine, header: Header, format: Format, plan: &Plan, link: Link) -> Result<Self> {
        let mut unheard = (plan.start * header.kr()).round() as usize;
        while let Some(block) = (unheard > 0).then(|| engine.next_periods(unheard)).flatten() {
            unheard -= block.frames() / header.ksmps;
            engine.take_midi().for_each(drop);
        }
        let rate = f64::from(format.rate);
        link.panel.rate.store(format.rate, Relaxed);
        let piece = (PIECE_FRAMES as f64 * header.sr / rate) as usize + 2 * header.ksmps;
        let hear = |from: u32| {
            let periods = (4.0 * header.ksmps as f64 * f64::from(from) / header.sr) as usize;
            Converter::new(from.into(), header.sr, header.input_channels.max(1), MOST_INPUT_FRAMES + periods)
        };
        Ok(Self {
            engine,
            header,
            rate,
            link,
            output: Converter::new(header.sr, rate, header.channels, piece)?,
            input: format.input_rate.map(hear).transpose()?,
            limiter: (!plan.no_limiter).then(|| Limiter::new(rate)),
            fader: Fader(1.0),
            tape: None,
            made: 0,
            played: 0,
            last: plan.duration.map_or(u64::MAX, |seconds| (seconds * rate).round() as u64),
            engine_has_ended: false,
            is_over: false,
            outgoing: Vec::with_capacity(MOST_OUTGOING),
            has_sent_midi: false,
            longest_callback: 0,
        })
    }

    pub fn channels(&self) -> usize {
        self.header.channels
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// The frame of the engine that sounds at a frame of the coming callback.
    fn engine_frame(&self, offset: usize) -> u64 {
        let wanted = ((self.played + offset as u64) as f64 * self.output.ratio) as u64;
        self.engine.frame().saturating_add(wanted).saturating_sub(self.made)
    }

    /// Takes a MIDI message that belongs at a frame of the coming callback.
    pub fn receive(&mut self, offset: usize, message: &[u8]) {
        // Clocks and active sensing would only cut spans short.
        if let Some(packet) = Packet::new(message).filter(|_| message.first().is_some_and(|&status| status <= 0xF0)) {
            self.engine.send_midi(self.engine_frame(offset), packet);
        }
    }

    /// Takes sound from the device, a channel at a time.
    pub fn hear<I: Iterator<Item = f32>>(&mut self, frames: usize, mut channel: impl FnMut(usize) -> I) {
        self.input.iter_mut().for_each(|input| input.put(frames, |number| channel(number).map(f64::from)));
        self.longest_callback = self.longest_callback.max(frames);
    }

    /// Fills a callback. `deliver` gets interleaved frames, and the place of the first; it gets none after the end.
    pub fn perform(&mut self, frames: usize, mut deliver: impl FnMut(usize, &[f64])) {
        let began = Instant::now();
        self.link.panel.busy.store(true, Relaxed);
        self.outgoing.clear();
        self.obey();
        self.catch_up_with_input(frames);
        let (first, mut done) = (self.engine_frame(0), 0);
        while done < frames && !self.is_over {
            let wanted = (frames - done).min(PIECE_FRAMES).min((self.last - self.played).try_into().unwrap_or(frames));
            self.make(wanted);
            let count = wanted.min(self.output.ready_frames());
            let has_faded = self.shape(count);
            let samples = self.output.front(count);
            self.tape.iter_mut().for_each(|tape| tape.write(samples));
            deliver(done, samples);
            self.output.consume(count);
            (done, self.played) = (done + count, self.played + count as u64);
            self.gather_midi(first, frames);
            let is_stopping = self.link.panel.stopping.load(Relaxed);
            self.is_over = count < wanted || self.played == self.last || (is_stopping && self.fader.0 == 0.0);
            if has_faded || self.is_over {
                self.silence(frames - 1);
            }
        }
        self.report(frames, began);
    }

    /// The MIDI that the last callback sent, in order of its frames.
    pub fn outgoing(&self) -> &[(usize, Packet)] {
        &self.outgoing
    }

    fn obey(&mut self) {
        while let Some(mut command) = (!self.link.replies.is_full()).then(|| self.link.commands.pop().ok()).flatten() {
            match &mut command {
                Command::Event(event) => self.engine.send_event(event),
                Command::Edit(edit, base) if Arc::ptr_eq(base, self.engine.program()) => self.engine.adopt(edit),
                Command::Edit(..) => {}
            }
            self.link.replies.push(Reply::Done(command, self.engine.program().clone())).ok();
        }
        if self.link.panel.keys_lost.swap(false, Relaxed) {
            lifting_keys().for_each(|message| self.receive(0, &message));
        }
    }

    /// Two cards have two clocks, and input that piles up would be heard ever later.
    fn catch_up_with_input(&mut self, frames: usize) {
        self.longest_callback = self.longest_callback.max(frames);
        let usual = (self.longest_callback as f64 * self.output.ratio) as usize + self.header.ksmps;
        if let Some(input) = self.input.as_mut().filter(|input| input.ready_frames() > 4 * usual) {
            input.consume(input.ready_frames() - 2 * usual);
        }
    }

    fn make(&mut self, frames: usize) {
        let Header { ksmps, full_scale, .. } = self.header;
        while let lacking @ 1.. = self.output.lacking(frames)
            && !self.engine_has_ended
        {
            let periods = lacking.div_ceil(ksmps);
            self.feed_input(periods * ksmps);
            let Some(block) = self.engine.next_periods(periods) else {
                self.engine_has_ended = true;
                break;
            };
            self.output.put(block.frames(), |channel| block.channel(channel).iter().map(|sample| sample / full_scale));
            self.input.iter_mut().for_each(|input| input.consume(block.frames()));
            self.made += block.frames() as u64;
        }
    }

    fn feed_input(&mut self, frames: usize) {
        let Some(input) = &mut self.input else { return };
        if input.ready_frames() < frames {
            // With a period to spare, callbacks that do not end on a period leave it short only once.
            input.delay(frames - input.ready_frames() + self.header.ksmps);
        }
        let (samples, channels) = (input.front(frames), self.header.input_channels.max(1));
        for (number, channel) in self.engine.input().enumerate() {
            let heard = samples.iter().skip(number).step_by(channels);
            channel.iter().zip(heard).for_each(|(cell, sample)| cell.set(sample * self.header.full_scale));
        }
    }

    /// Meters, limits and fades the next frames. Says whether a fade came to its end in them.
    fn shape(&mut self, frames: usize) -> bool {
        let (panel, was_heard) = (&self.link.panel, self.fader.0 > 0.0);
        let change = match (panel.stopping.load(Relaxed), panel.silenced.load(Relaxed)) {
            (_, true) => -1.0 / (SILENCING_SECONDS * self.rate),
            (true, _) => -1.0 / (STOPPING_SECONDS * self.rate),
            _ => 1.0 / (SILENCING_SECONDS * self.rate),
        };
        let (mut levels, mut left) = ([0.0_f64; 2], (self.last - self.played) as f64);
        for frame in self.output.front(frames).chunks_exact_mut(self.header.channels) {
            let mut peak = 0.0_f64;
            for (number, sample) in frame.iter().enumerate() {
                (peak, levels[number % 2]) = (peak.max(sample.abs()), levels[number % 2].max(sample.abs()));
            }
            let limiting = self.limiter.as_mut().map_or(1.0, |limiter| limiter.gain(peak));
            let gain = limiting * self.fader.step(change) * (left * change.abs()).min(1.0);
            frame.iter_mut().for_each(|sample| *sample *= gain);
            left -= 1.0;
        }
        panel.levels.iter().zip(levels).for_each(|(meter, level)| meter.note(level));
        was_heard && self.fader.0 == 0.0
    }

    /// `first` is the engine's frame at the start of a callback of `frames`.
    fn gather_midi(&mut self, first: u64, frames: usize) {
        for (frame, packet) in self.engine.take_midi() {
            let offset = (frame.saturating_sub(first) as f64 / self.output.ratio) as usize;
            let earliest = self.outgoing.last().map_or(0, |(offset, _)| *offset);
            if self.outgoing.len() < MOST_OUTGOING {
                self.outgoing.push((offset.clamp(earliest, frames - 1), packet));
            }
            self.has_sent_midi = true;
        }
    }

    fn silence(&mut self, offset: usize) {
        if !self.is_over {
            self.engine.silence();
        }
        if self.has_sent_midi {
            let packets = lifting_keys().filter_map(|message| Packet::new(&message));
            self.outgoing.extend(packets.map(|packet| (offset, packet)).take(MOST_OUTGOING - self.outgoing.len()));
        }
    }

    fn report(&mut self, frames: usize, began: Instant) {
        let Link { replies, panel, .. } = &mut self.link;
        while let Some(diagnostic) = (!replies.is_full()).then(|| self.engine.next_diagnostic()).flatten() {
            replies.push(Reply::Diagnostic(diagnostic)).ok();
        }
        let load = began.elapsed().as_secs_f64() * self.rate / frames.max(1) as f64;
        panel.load.note(load);
        panel.late_callbacks.fetch_add(u64::from(load > 1.0), Relaxed);
        panel.voices.store(self.engine.voices(), Relaxed);
        panel.frames.store(self.played, Relaxed);
        panel.over.store(self.is_over, std::sync::atomic::Ordering::Release);
        panel.busy.store(false, Relaxed);
    }

    /// Off the audio thread, once the device is closed.
    pub fn finish(&mut self) -> Vec<Diagnostic> {
        self.engine.finish()
    }
}

fn lifting_keys() -> impl Iterator<Item = [u8; 3]> {
    (0..CHANNELS as u8).flat_map(|channel| [SUSTAIN_PEDAL, ALL_NOTES_OFF].map(|control| [0xB0 | channel, control, 0]))
}

/// Lends the performer to a device's callback. It comes back when the device drops that, or fails to start.
pub struct Seats(Sender<Box<Performer>>, Receiver<Box<Performer>>);

impl Seats {
    pub fn new(performer: Performer) -> Self {
        let (home, waiting) = mpsc::channel();
        home.send(Box::new(performer)).ok();
        Self(home, waiting)
    }

    pub fn take(&self) -> Result<Seat> {
        let performer = self.1.try_recv().map_err(|_| Diagnostic::error("the audio device did not start"))?;
        Ok(Seat(Some(performer), self.0.clone()))
    }
}

pub struct Seat(Option<Box<Performer>>, Sender<Box<Performer>>);

impl Deref for Seat {
    type Target = Performer;

    fn deref(&self) -> &Performer {
        self.0.as_ref().expect("only `drop` takes it")
    }
}

impl DerefMut for Seat {
    fn deref_mut(&mut self) -> &mut Performer {
        self.0.as_mut().expect("only `drop` takes it")
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.take().map(|performer| self.1.send(performer));
    }
}
