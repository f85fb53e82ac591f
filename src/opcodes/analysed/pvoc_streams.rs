//! Phase-vocoder files to f-signals, and back.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use super::files::forget_all;
use super::pvoc_bins::Cursor;
use super::whole;
use crate::analysis::{PvocHeader, PvocWindow};
use crate::audio::cannot_write;
use crate::opcodes::spectral::stream::{self, Follower, Pace};
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum};

/// Gives a frame of a file in the first period that starts at or after each hop.
#[derive(Default)]
pub struct Reader {
    cursor: Cursor,
    pace: Pace,
    /// For `pvsdiskin`, in frames.
    position: f64,
}

impl Reader {
    /// `channel` is as the orchestra gives it, counted from `first`.
    fn open(&mut self, out: &mut Spectrum, file: Value, channel: f64, first: usize, cx: &Context) -> Result {
        self.cursor = Cursor::open(file, cx)?;
        let PvocHeader { channels, size, hop, window_size, window, .. } = self.cursor.file.header;
        self.cursor.channel = whole("the channel", channel, first..=first + channels - 1)? - first;
        self.pace = Pace::after_a_hop(hop);
        stream::start(out, Framing { size, hop, window_size, window_kind: window as i32, ..Framing::default() }, cx)
    }

    fn write(&self, out: &mut Spectrum, gain: f64) {
        for (out, [amplitude, frequency]) in out.values.as_chunks_mut().0.iter_mut().zip(self.cursor.bins()) {
            *out = [(amplitude * gain) as f32, frequency as f32];
        }
    }
}

opcode! {
    /// Makes an f-signal from any time in a phase-vocoder file.
    "pvsfread" => Reader,
    SeekArgs {
        /** The f-signal. */                               out: OutF,
        /** The time in the file, in seconds. */           time: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */ file: Name,
        /** The channel, counted from 0. */                channel: I = 0.0,
    }
}

impl Opcode<SeekArgs<'_>> for Reader {
    fn init(&mut self, mut a: SeekArgs, cx: &Context) -> Result {
        self.open(&mut a.out, a.file, a.channel, 0, cx)?;
        self.write(&mut a.out, cx.full_scale);
        Ok(())
    }

    fn perform(&mut self, mut a: SeekArgs, cx: &Context) -> Result {
        if self.pace.is_due(cx) {
            // The first frame only starts the stream.
            self.cursor.go_to(1.0 + self.cursor.frames_in(a.time.max(0.0)));
            self.write(&mut a.out, cx.full_scale);
            a.out.count += 1;
        }
        Ok(())
    }
}

opcode! {
    /// Makes an f-signal by playing a phase-vocoder file round and round.
    "pvsdiskin" => Reader,
    LoopArgs {
        /** The f-signal. */                                                      out: OutF,
        /** A file from `pvanal`, or the N of `pvoc.N`. */                        file: Name,
        /** The speed: 1 is as recorded, and below 0 is backwards. */             speed: K,
        /** Multiplies the amplitudes. */                                         gain: K,
        /** Where to start: seconds, times the frames that overlap in the file. */ offset: I = 0.0,
        /** The channel, counted from 1. */                                       channel: I = 1.0,
        /** 0 holds each frame instead of gliding to the next. */                 glide: K = 1.0,
    }
}

impl Opcode<LoopArgs<'_>> for Reader {
    fn init(&mut self, mut a: LoopArgs, cx: &Context) -> Result {
        self.open(&mut a.out, a.file, a.channel.max(1.0), 1, cx)?;
        let header = self.cursor.file.header;
        (self.pace, self.position) = (Pace::from_now(header.hop), a.offset * cx.sr / header.size as f64);
        Ok(())
    }

    fn perform(&mut self, mut a: LoopArgs, cx: &Context) -> Result {
        if self.pace.is_due(cx) {
            let position = self.position.rem_euclid(self.cursor.file.frames() as f64 - 1.0).max(0.0);
            self.cursor.go_to(if a.glide == 0.0 { position.floor() } else { position });
            self.write(&mut a.out, a.gain * cx.full_scale);
            (a.out.count, self.position) = (a.out.count + 1, position + a.speed);
        }
        Ok(())
    }
}

opcode! {
    /// Writes an f-signal to a phase-vocoder file, which is complete when the note ends.
    "pvsfwrite" => Writer,
    WriteArgs {
        /** The f-signal. */                          input: F,
        /** The file's name, or the N of `pvoc.N`. */ file: Name,
    }
}

/// A file that is being written. Its header is put right when it is dropped.
struct Recording {
    name: String,
    file: BufWriter<File>,
    header: PvocHeader,
    numbers: usize,
}

impl Recording {
    fn write_header(&mut self) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(&self.header.to_bytes(self.numbers))?;
        self.file.flush()
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        // A note that ends in order has already reported a failure here.
        self.write_header().ok();
    }
}

#[derive(Default)]
pub struct Writer {
    follower: Follower,
    recording: Option<Recording>,
}

impl Opcode<WriteArgs<'_>> for Writer {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: WriteArgs, cx: &Context) -> Result {
        self.recording = None;
        let framing @ Framing { size, hop, window_size, window_kind, .. } = stream::of_hops(&a.input)?;
        let window = match window_kind {
            1 => PvocWindow::Hann,
            2 => PvocWindow::Kaiser,
            _ => PvocWindow::Hamming,
        };
        let header = PvocHeader { rate: cx.sr, channels: 1, size, hop, window_size, window };
        let name = cx.file_name(a.file, "pvoc").to_string();
        let file = File::create(cx.output_path(&name)?).map_err(|error| cannot_write(&name, &error))?;
        let recording = self.recording.insert(Recording { name, file: BufWriter::new(file), header, numbers: 0 });
        self.follower.watch(framing);
        cx.call_at_end();
        recording.write_header().map_err(|error| cannot_write(&recording.name, &error))
    }

    fn perform(&mut self, a: WriteArgs, cx: &Context) -> Result {
        let Some(recording) = self.recording.as_mut().filter(|_| self.follower.is_due(&a.input)) else { return Ok(()) };
        for &[amplitude, frequency] in self.follower.frame(&a.input, 0, cx)? {
            let bytes = [(f64::from(amplitude) / cx.full_scale) as f32, frequency].map(f32::to_le_bytes);
            recording.file.write_all(bytes.as_flattened()).map_err(|error| cannot_write(&recording.name, &error))?;
            recording.numbers += 2;
        }
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        if let Some(mut recording) = self.recording.take()
            && let Err(error) = recording.write_header()
        {
            cx.warn(cannot_write(&recording.name, &error));
        }
        forget_all(cx);
    }
}

pub const FAMILY: Family =
    Family { title: "F-signals in files", opcodes: &[SeekArgs::SPECS, LoopArgs::SPECS, WriteArgs::SPECS] };
