//! Sound to tracks of partials.

use std::io::Write;

use super::stream::{self, Pace};
use super::stretching::Channel;
use super::tracks::{self, TrackFollower};
use crate::dsp::instantaneous::Distribution;
use crate::dsp::partial_tracker::{Rules, Tracker};
use crate::dsp::time_scale::{Recording, Stretch};
use crate::dsp::transform::{HAMMING, HANN};
use crate::opcodes::outside::{Pen, name_of};
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum, SpectrumFormat};

#[derive(Default)]
pub struct Analyse {
    distribution: Distribution,
    samples: Vec<f64>,
    /// For `pvsifd`: the hop, and how many samples of it are still to come.
    hop: usize,
    missing: usize,
    pace: Pace,
}

impl Analyse {
    fn start(&mut self, outs: [&mut Spectrum; 2], [size, hop, window]: [f64; 3], cx: &Context) -> Result {
        let framing = stream::framing(size, stream::length("hop", hop, 1)? as f64, 0.0, window)?;
        if framing.hop > framing.size || framing.size < 4 {
            return Err(Diagnostic::error(format!("it cannot take frames of {size} samples, {hop} apart"))
                .help("give a hop of at most a frame; 2048 and 512 are usual"));
        }
        for (out, format) in outs.into_iter().zip([SpectrumFormat::Frequencies, SpectrumFormat::Phases]) {
            stream::start(out, Framing { format, ..framing }, cx)?;
        }
        self.distribution.reset(framing.size, if window == 0.0 { HAMMING } else { HANN });
        (self.hop, self.missing, self.pace) = (framing.hop, framing.hop, Pace::from_now(framing.hop));
        cx.allocate(&mut self.samples, framing.size as f64)
    }

    fn analyse(&mut self, outs: [&mut Spectrum; 2], gain: f64, cx: &Context) {
        let frames = outs.map(|out| {
            out.count += 1;
            stream::frame_mut(out, 0, cx)
        });
        self.distribution.analyse(cx.simd, &self.samples, gain, cx.sr, frames);
    }
}

opcode! {
    /// Analyses sound for `partials`: it finds the frequency of each bin from one window, and its phase too.
    "pvsifd" => Analyse,
    SignalArgs {
        /** Amplitudes and frequencies. */                  frequencies: OutF,
        /** Amplitudes and phases. */                       phases: OutF,
        /** The sound. */                                   input: A,
        /** Samples in a frame. */                          size: I,
        /** Samples from one frame to the next. */          hop: I,
        /** 0 for Hamming's window, 1 for Hann's. */        window: I,
        /** Multiplies the amplitudes. */                   gain: I = 1.0,
    }
}

impl Opcode<SignalArgs<'_>> for Analyse {
    fn init(&mut self, mut a: SignalArgs, cx: &Context) -> Result {
        self.start([&mut a.frequencies, &mut a.phases], [a.size, a.hop, a.window], cx)
    }

    fn perform(&mut self, mut a: SignalArgs, cx: &Context) -> Result {
        let (mut input, size) = (a.input.cells(), self.samples.len());
        while !input.is_empty() {
            let (taken, rest) = input.split_at(self.missing.min(input.len()));
            self.samples[size - self.missing..].iter_mut().zip(taken).for_each(|(to, sample)| *to = sample.get());
            (self.missing, input) = (self.missing - taken.len(), rest);
            if self.missing == 0 {
                self.analyse([&mut a.frequencies, &mut a.phases], a.gain, cx);
                self.samples.copy_within(self.hop.., 0);
                self.missing = self.hop;
            }
        }
        Ok(())
    }
}

opcode! {
    /// As `pvsifd`, for any time in a table.
    "tabifd" => Analyse,
    TableArgs {
        /** Amplitudes and frequencies. */                   frequencies: OutF,
        /** Amplitudes and phases. */                        phases: OutF,
        /** Where to read, in seconds. It goes round. */     time: K,
        /** Multiplies the amplitudes. */                    gain: K,
        /** The pitch, as a ratio to the original. */        pitch: K,
        /** Samples in a frame. */                           size: I,
        /** Samples from one frame to the next. */           hop: I,
        /** 0 for Hamming's window, 1 for Hann's. */         window: I,
        /** The table of the sound. */                       table: TableNumber,
    }
}

impl Opcode<TableArgs<'_>> for Analyse {
    fn init(&mut self, mut a: TableArgs, cx: &Context) -> Result {
        cx.table(a.table)?;
        self.start([&mut a.frequencies, &mut a.phases], [a.size, a.hop, a.window], cx)
    }

    fn perform(&mut self, mut a: TableArgs, cx: &Context) -> Result {
        if self.pace.is_due(cx) {
            let table = cx.table(a.table)?;
            let sound = Channel::of_table(&table, 0, 1);
            let start = (a.time * cx.sr).rem_euclid(sound.frames() as f64);
            Stretch { start, step: a.pitch, wraps: true }.read(&sound, 0.0, 1.0, &mut self.samples);
            self.analyse([&mut a.frequencies, &mut a.phases], a.gain, cx);
        }
        Ok(())
    }
}

opcode! {
    /// Follows the peaks of what `pvsifd` makes, as tracks: the oldest first, and those of one age from the lowest up.
    "partials" => Follow,
    FollowArgs {
        /** The tracks. */                                           out: OutF,
        /** Amplitudes and frequencies. */                           frequencies: F,
        /** Amplitudes and phases. */                                phases: F,
        /** The amplitude that starts a track, as a share of the frame's greatest or, below 0, of 0dbfs. */
        threshold: K,
        /** The frames that a track must last to be given. */        least_age: K,
        /** The frames that it may go without a peak. */             longest_gap: K,
        /** The most tracks at once. */                              most: I,
    }
}

#[derive(Default)]
pub struct Follow {
    follower: stream::Follower,
    tracker: Tracker,
}

impl Opcode<FollowArgs<'_>> for Follow {
    fn init(&mut self, mut a: FollowArgs, cx: &Context) -> Result {
        stream::check_alike(&a.frequencies, &a.phases)?;
        let framing = Framing { format: SpectrumFormat::Tracks, ..stream::of_hops(&a.frequencies)? };
        self.follower.start(&mut a.out, framing, cx)?;
        self.tracker.reset(self.follower.bins(), (a.most as usize).min(self.follower.bins()));
        Ok(())
    }

    fn perform(&mut self, mut a: FollowArgs, cx: &Context) -> Result {
        if self.follower.is_due(&a.frequencies) {
            let frame = self.follower.frame(&a.frequencies, 0, cx)?;
            let loudest = || f64::from(frame.iter().fold(0.0, |most, bin| if bin[0] > most { bin[0] } else { most }));
            let threshold = if a.threshold < 0.0 { -a.threshold * cx.full_scale } else { a.threshold * loudest() };
            let rules = Rules { threshold, least_age: a.least_age as u32, longest_gap: (a.longest_gap as u32).max(1) };
            let found = self.tracker.track(frame, stream::frame_like(&a.phases, frame, 0, cx)?, rules);
            tracks::write(&mut a.out, a.frequencies.count, found);
        }
        Ok(())
    }
}

opcode! {
    /// Writes tracks to a text file: a line for each with its amplitude, frequency, phase and number, and a line of
    /// four times -1 after each frame.
    "part2txt" => List,
    ListArgs {
        /** The file's name. */ file: Name,
        /** The tracks. */      input: F,
    }
}

#[derive(Default)]
pub struct List {
    follower: TrackFollower,
    pen: Pen,
    text: Vec<u8>,
}

impl Opcode<ListArgs<'_>> for List {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: ListArgs, cx: &Context) -> Result {
        self.follower.watch(&a.input)?;
        self.pen.open(&name_of(a.file, "partials", cx), cx)
    }

    fn perform(&mut self, a: ListArgs, cx: &Context) -> Result {
        let Some(tracks) = self.follower.new_tracks(&a.input) else { return Ok(()) };
        self.text.clear();
        for [amplitude, frequency, phase, identity] in tracks {
            writeln!(self.text, "{amplitude:.6} {frequency:.6} {phase:.6} {identity}").ok();
        }
        self.text.extend(b"-1.0 -1.0 -1.0 -1\n");
        self.pen.write(&self.text, cx)
    }

    fn end(&mut self, cx: &Context) {
        self.pen.close(cx);
    }
}

pub const FAMILY: Family = Family {
    title: "Tracks of partials: analysis",
    opcodes: &[SignalArgs::SPECS, TableArgs::SPECS, FollowArgs::SPECS, ListArgs::SPECS],
};
