//! Changing the pace and the pitch of a recording apart, through its spectra.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use super::or_usual;
use super::stream::{self, Pace};
use crate::audio::Sound;
use crate::dsp::phase_vocoder::zeroed;
use crate::dsp::polar::Polar;
use crate::dsp::time_scale::{Recording, Resynthesis, Stretch, Walk, Windows};
use crate::dsp::transform::{HANN, Transform, raised_cosine};
use crate::tables::Table;
use crate::unit::prelude::*;

/// One channel of a table, whose points take turns among its channels.
pub struct Channel<'a> {
    points: &'a [f64],
    frames: usize,
    stride: usize,
}

impl<'a> Channel<'a> {
    pub fn of_table(table: &'a Table, channel: usize, channels: usize) -> Self {
        let points = table.points()[..table.len()].get(channel..).unwrap_or_default();
        Self { points, frames: (table.len() / channels).max(1), stride: channels }
    }
}

impl Recording for Channel<'_> {
    fn frames(&self) -> usize {
        self.frames
    }

    #[inline]
    fn sample(&self, frame: usize) -> f64 {
        self.points.get(frame.saturating_mul(self.stride)).copied().unwrap_or(0.0)
    }
}

/// A channel of a sound file, and `0dbfs`.
impl Recording for (&Sound, usize, f64) {
    fn frames(&self) -> usize {
        self.0.frames().max(1)
    }

    #[inline]
    fn sample(&self, frame: usize) -> f64 {
        self.0.sample(frame, self.1) * self.2
    }
}

/// How many of a table's frames pass in a sample. It must have so many channels, if it came from a file.
fn rate_ratio(table: &Table, channels: usize, cx: &Context) -> Result<f64> {
    let Some(recording) = table.recording() else { return Ok(1.0) };
    check_channels(recording.channels, channels)?;
    Ok(recording.rate / cx.sr)
}

fn check_channels(has: usize, outputs: usize) -> Result {
    if has == outputs {
        return Ok(());
    }
    Err(Diagnostic::error(format!("the sound has {has} channels, but there are {outputs} outputs"))
        .help("give it an output for each channel"))
}

opcode! {
    /// Makes an f-signal of a table's sound, at any pace and pitch.
    "pvstanal" => Analyse,
    AnalyseArgs {
        /** An f-signal for each channel. */                         out: Many<OutF, 1, 16>,
        /** The pace: 1 is as recorded. */                           speed: K,
        /** Multiplies the amplitudes. */                            gain: K,
        /** The pitch, as a ratio to the original. */                pitch: K,
        /** The table of the sound. */                               table: KTableNumber,
        /** Non-zero keeps attacks from being slowed down. */        attacks: K = 1.0,
        /** Non-zero goes round the table; 0 ends in silence. */     wraps: K = 1.0,
        /** Where to start, in seconds. */                           start: I = 0.0,
        /** Samples in a frame, or 0 for 2048. */                    size: I = 0.0,
        /** Samples from one frame to the next, or 0 for a quarter of one. */ hop: I = 0.0,
        /** The rise from hop to hop that is an attack, in half decibels. */  threshold: K = 1.0,
    }
}

#[derive(Default)]
pub struct Analyse {
    windows: Windows,
    walk: Walk,
    pace: Pace,
    hop: f64,
}

impl Opcode<AnalyseArgs<'_>> for Analyse {
    fn init(&mut self, a: AnalyseArgs, cx: &Context) -> Result {
        let framing = stream::framing(or_usual(a.size, 2048.0), a.hop, 0.0, 1.0)?;
        self.windows.reset(framing.size, framing.hop);
        (self.walk, self.pace, self.hop) =
            (Walk::at(a.start * cx.sr, false), Pace::from_now(framing.hop), framing.hop as f64);
        a.out.iter().try_for_each(|mut out| stream::start(&mut out, framing, cx))
    }

    fn perform(&mut self, a: AnalyseArgs, cx: &Context) -> Result {
        if !self.pace.is_due(cx) {
            return Ok(());
        }
        let (table, channels, walk) = (cx.table(a.table)?, a.out.len(), &mut self.walk);
        let (ratio, frames) = (rate_ratio(&table, channels, cx)?, Channel::of_table(&table, 0, channels).frames as f64);
        let ended = a.wraps == 0.0 && walk.position >= frames;
        if !ended {
            // The window a hop earlier must lie in the table too.
            let position = if walk.position >= frames { walk.position % frames } else { walk.position };
            walk.position = if position < self.hop { position.rem_euclid(self.hop) + self.hop } else { position };
        }
        let stretch = Stretch { start: walk.position, step: f64::from((a.pitch * ratio) as f32), wraps: true };
        let listens = a.attacks != 0.0 && Walk::is_slow(a.speed) && !ended;
        walk.attacking = false;
        for (channel, mut out) in a.out.iter().enumerate() {
            out.count += 1;
            if ended {
                out.values.fill(0.0);
                continue;
            }
            let sound = Channel::of_table(&table, channel, channels);
            self.windows.read(&sound, stretch);
            self.windows.measure(cx.simd, a.gain, cx.sr, stream::frame_mut(&mut out, 0, cx));
            if listens {
                walk.listen(self.windows.power(), self.windows.power_ahead(&sound, stretch, 0.0), a.threshold);
            }
        }
        walk.step(self.hop, a.speed, ratio);
        Ok(())
    }
}

/// What the opcodes that give sound share.
#[derive(Default)]
pub struct Player {
    windows: Windows,
    channels: Vec<Resynthesis>,
    walk: Walk,
    hop: usize,
    played: usize,
    file: Option<Arc<Sound>>,
}

/// How a `Player` reads its next window.
#[derive(Clone, Copy)]
struct Reading {
    stretch: Stretch,
    locked: bool,
    /// The rise that is an attack, if it listens for them.
    threshold: Option<f64>,
}

impl Player {
    fn start(&mut self, channels: usize, size: f64, overlaps: f64) -> Result {
        let size = 1 << stream::length("frame", or_usual(size, 2048.0), 4)?.ilog2();
        let hop = stream::length("hop", size as f64 / or_usual(overlaps.trunc(), 4.0), 1)?;
        self.windows.reset(size, hop);
        self.channels.resize_with(channels, Resynthesis::default);
        self.channels.iter_mut().for_each(|channel| channel.reset(size));
        (self.hop, self.played) = (hop, hop);
        Ok(())
    }

    fn add<R: Recording>(&mut self, sound: impl Fn(usize) -> R, reading: Reading, cx: &Context) {
        self.walk.attacking = false;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            self.windows.read(&sound(index), reading.stretch);
            let power = reading.threshold.map(|threshold| (self.windows.power(), threshold));
            channel.add(cx.simd, &mut self.windows, reading.locked);
            if let Some((power, threshold)) = power {
                self.walk.listen(power, self.windows.power_ahead(&sound(index), reading.stretch, 1.0), threshold);
            }
        }
    }

    /// Calls `next(self, n)`, which must `add` a window, at each sample `n` that starts a hop.
    fn play<'a>(
        &mut self,
        outs: impl Iterator<Item = Output<'a>> + Clone,
        gain: f64,
        cx: &Context,
        mut next: impl FnMut(&mut Self, usize) -> Result,
    ) -> Result {
        let mut done = 0;
        while done < cx.samples {
            if self.played == self.hop {
                next(self, done)?;
                self.played = 0;
            }
            let count = (self.hop - self.played).min(cx.samples - done);
            for (out, channel) in outs.clone().zip(&self.channels) {
                let ready = &channel.samples()[self.played..][..count];
                out.cells()[done..].iter().zip(ready).for_each(|(out, sample)| out.set(sample * gain));
            }
            (self.played, done) = (self.played + count, done + count);
        }
        Ok(())
    }

    /// Takes a step through a recording whose rate is `ratio` times the orchestra's, and gives the window there.
    fn step(&mut self, [speed, pitch, ratio]: [f64; 3], frames: Option<usize>) -> Stretch {
        self.walk.step(self.hop as f64, speed, ratio);
        self.walk.position = frames.map_or(self.walk.position, |frames| self.walk.position.rem_euclid(frames as f64));
        Stretch { start: self.walk.position, step: pitch * ratio, wraps: frames.is_some() }
    }
}

opcode! {
    /// Plays any time in a table's sound, at any pitch, through a phase vocoder.
    "mincer" => Player,
    SeekArgs {
        /** A signal for each channel. */                               out: Many<OutA, 1, 16>,
        /** Where to read, in seconds. It goes round. */                time: A,
        /** The gain. */                                                gain: K,
        /** The pitch, as a ratio to the original. */                   pitch: K,
        /** The table of the sound. */                                  table: KTableNumber,
        /** Non-zero locks phases, which sounds less reverberant. */    lock: K,
        /** Samples in a frame, lowered to a power of two; 0 for 2048. */ size: I = 0.0,
        /** How many frames overlap, or 0 for 4. */                     overlaps: I = 0.0,
    }
}

impl Opcode<SeekArgs<'_>> for Player {
    fn init(&mut self, a: SeekArgs, _: &Context) -> Result {
        self.start(a.out.len(), a.size, a.overlaps)
    }

    fn perform(&mut self, a: SeekArgs, cx: &Context) -> Result {
        self.play(a.out.iter(), a.gain, cx, |player, n| {
            let (table, hop, channels) = (cx.table(a.table)?, player.hop as f64, a.out.len());
            let (ratio, sound) =
                (rate_ratio(&table, channels, cx)?, |index| Channel::of_table(&table, index, channels));
            let start = ((a.time.at(n) * cx.sr * ratio / hop).trunc() * hop).rem_euclid(sound(0).frames as f64);
            let stretch = Stretch { start, step: a.pitch * ratio, wraps: true };
            player.add(sound, Reading { stretch, locked: a.lock != 0.0, threshold: None }, cx);
            Ok(())
        })
    }
}

/// Declares an opcode that walks through a sound.
macro_rules! walker {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, $(#[doc = $about:literal])+ $sound:ty) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Player,
            $arguments {
                /** A signal for each channel. */                                 out: Many<OutA, 1, 16>,
                /** The pace: 1 is as recorded. */                                speed: K,
                /** The gain. */                                                  gain: K,
                /** The pitch, as a ratio to the original. */                     pitch: K,
                $(#[doc = $about])+                                               sound: $sound,
                /** Non-zero locks phases, which sounds less reverberant. */      lock: K,
                /** Samples in a frame, lowered to a power of two; 0 for 2048. */ size: I = 0.0,
                /** How many frames overlap, or 0 for 4. */                       overlaps: I = 0.0,
                /** Non-zero keeps attacks from being slowed down. */             attacks: K = 1.0,
                /** Where to start, in seconds. */                                start: K = 0.0,
                /** The rise from hop to hop that is an attack, in half decibels. */ threshold: K = 1.0,
            }
        }

        impl $arguments<'_> {
            fn start(&self, player: &mut Player, cx: &Context) -> Result {
                player.start(self.out.len(), self.size, self.overlaps)?;
                player.walk = Walk::at(self.start * cx.sr + player.hop as f64, self.attacks != 0.0);
                Ok(())
            }

            fn reading(&self, stretch: Stretch) -> Reading {
                let threshold = (self.attacks != 0.0 && Walk::is_slow(self.speed)).then_some(self.threshold);
                Reading { stretch, locked: self.lock != 0.0, threshold }
            }
        }
    };
}

walker! {
    /// Plays a table's sound round and round, at any pace and pitch, through a phase vocoder.
    "temposcal", TableArgs, /** The table of the sound. */ KTableNumber
}

impl Opcode<TableArgs<'_>> for Player {
    fn init(&mut self, a: TableArgs, cx: &Context) -> Result {
        a.start(self, cx)
    }

    fn perform(&mut self, a: TableArgs, cx: &Context) -> Result {
        self.play(a.out.iter(), a.gain, cx, |player, _| {
            let (table, channels) = (cx.table(a.sound)?, a.out.len());
            let (ratio, sound) =
                (rate_ratio(&table, channels, cx)?, |index| Channel::of_table(&table, index, channels));
            let stretch = player.step([a.speed, a.pitch, ratio], Some(sound(0).frames));
            player.add(sound, a.reading(stretch), cx);
            Ok(())
        })
    }
}

walker! {
    /// Plays a sound file once, at any pace and pitch, through a phase vocoder.
    "filescal", FileArgs, /** The file's name. */ Name
}

impl Opcode<FileArgs<'_>> for Player {
    fn init(&mut self, a: FileArgs, cx: &Context) -> Result {
        let sound = self.file.insert(cx.sound(&cx.file_name(a.sound, "soundin"), None)?);
        check_channels(sound.channels, a.out.len())?;
        a.start(self, cx)
    }

    fn perform(&mut self, a: FileArgs, cx: &Context) -> Result {
        self.play(a.out.iter(), a.gain, cx, |player, _| {
            let Some(file) = player.file.clone() else { return Ok(()) };
            let stretch = player.step([a.speed.max(0.0), a.pitch, file.rate / cx.sr], None);
            player.add(|index| (&*file, index, cx.full_scale), a.reading(stretch), cx);
            Ok(())
        })
    }
}

opcode! {
    /// Plays an MP3 file once, at any pace and pitch, through a phase vocoder.
    "mp3scal" => Player,
    Mp3Args {
        /** The left channel. */                                          left: OutA,
        /** The right channel. */                                         right: OutA,
        /** Where in the file it is, in seconds. */                       time: OutK,
        /** The file's name. */                                           file: Name,
        /** The pace: 1 is as recorded. */                                speed: K,
        /** The pitch, as a ratio to the original. */                     pitch: K,
        /** The gain. */                                                  gain: K,
        /** Where to start, in seconds. */                                start: I = 0.0,
        /** Samples in a frame, lowered to a power of two; 0 for 2048. */ size: I = 0.0,
        /** How many frames overlap, or 0 for 4. */                       overlaps: I = 0.0,
        /** Non-zero locks phases, which sounds less reverberant. */      lock: K = 1.0,
        /** Unused: it always reads between samples. */                   interpolate: K = 1.0,
    }
}

impl Opcode<Mp3Args<'_>> for Player {
    fn init(&mut self, a: Mp3Args, cx: &Context) -> Result {
        let sound = self.file.insert(cx.sound(&cx.file_name(a.file, "soundin"), None)?);
        self.walk = Walk::at(a.start * sound.rate, false);
        self.start(2, a.size, a.overlaps)
    }

    fn perform(&mut self, a: Mp3Args, cx: &Context) -> Result {
        self.play([a.left, a.right].into_iter(), a.gain, cx, |player, _| {
            let Some(file) = player.file.clone() else { return Ok(()) };
            let stretch = player.step([a.speed.max(0.0), a.pitch, file.rate / cx.sr], None);
            let sound = |index: usize| (&*file, index.min(file.channels - 1), cx.full_scale);
            player.add(sound, Reading { stretch, locked: a.lock != 0.0, threshold: None }, cx);
            Ok(())
        })?;
        a.time.set(self.file.as_ref().map_or(0.0, |file| self.walk.position / file.rate));
        Ok(())
    }
}

opcode! {
    /// Stretches a table's sound very far, by Paul Nasca's method: windows of it are given random phases.
    "paulstretch" => Smear,
    SmearArgs {
        /** The sound. */                         out: OutA,
        /** How many times longer it lasts. */    stretch: I,
        /** The length of a window in seconds. */ window: I,
        /** The table of the sound. */            table: TableNumber,
    }
}

#[derive(Default)]
pub struct Smear {
    transform: Transform,
    polar: Polar,
    phases: Vec<f64>,
    window: Vec<f64>,
    /// Evens out the level of two overlapping windows that have nothing in common.
    levels: Vec<f64>,
    /// The hop that is playing, then the second half of the latest window.
    samples: Vec<f64>,
    position: f64,
    played: usize,
}

impl Smear {
    fn render(&mut self, a: &SmearArgs, cx: &Context) -> Result {
        let (table, size, half) = (cx.table(a.table)?, self.window.len(), self.levels.len());
        let stretch = Stretch { start: self.position.floor(), step: 1.0, wraps: false };
        stretch.read(&Channel::of_table(&table, 0, 1), 0.0, 0.0, &mut self.transform.samples);
        self.transform.forward_under(&self.window);
        let (random, Polar { sizes, angles }) = (&mut cx.random().additive, &mut self.polar);
        for ((amplitude, turns), bin) in sizes.iter_mut().zip(angles).zip(&self.transform.bins) {
            (*amplitude, *turns) = (bin.norm_sqr().sqrt() / size as f64, random.unipolar());
        }
        self.phases.fill(0.0);
        self.polar.advance(cx.simd, &mut self.phases, &mut self.transform.bins);
        self.transform.inverse();
        let windowed = |n: usize| self.transform.samples[n] * self.window[n];
        for (n, level) in self.levels.iter().enumerate() {
            self.samples[n] =
                (std::mem::replace(&mut self.samples[half + n], windowed(half + n)) + windowed(n)) * level;
        }
        self.position += half as f64 / a.stretch;
        Ok(())
    }
}

impl Opcode<SmearArgs<'_>> for Smear {
    const EFFECTS: Effects = Effects::writing(Resource::Random);
    const STREAMS: bool = true;

    fn init(&mut self, a: SmearArgs, cx: &Context) -> Result {
        if a.stretch.is_nan() || a.stretch <= 0.0 {
            return Err(Diagnostic::error(format!("it cannot stretch by {}", a.stretch)).help("give a factor above 0"));
        }
        cx.table(a.table)?;
        let half = stream::length("window", (a.window * cx.sr).max(16.0), 16)? / 2;
        self.transform.resize(2 * half);
        zeroed(&mut self.phases, self.polar.resize(half + 1));
        raised_cosine(&mut self.window, 2 * half, 2 * half - 1, HANN);
        raised_cosine(&mut self.levels, half, half, (1.0 + FRAC_1_SQRT_2) / 2.0);
        (self.position, self.played) = (0.0, half);
        cx.allocate(&mut self.samples, 2.0 * half as f64)
    }

    fn perform(&mut self, a: SmearArgs, cx: &Context) -> Result {
        for sample in a.out.cells() {
            if self.played == self.levels.len() {
                self.render(&a, cx)?;
                self.played = 0;
            }
            sample.set(self.samples[self.played]);
            self.played += 1;
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Stretching recordings through their spectra",
    opcodes: &[
        AnalyseArgs::SPECS,
        SeekArgs::SPECS,
        TableArgs::SPECS,
        FileArgs::SPECS,
        Mp3Args::SPECS,
        SmearArgs::SPECS,
    ],
};
