//! A sound file, decoded into memory.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek};
use std::path::Path;

use fearless_simd::Level;

use super::read_pcm::{Layout, RawFormat};
use super::{read_compressed, read_header};
use crate::dsp::playback::{Channel, Playhead};
use crate::source::{Diagnostic, Result};

/// The most samples in one sound, all channels counted: 100 minutes of stereo at 44.1 kHz.
pub const MAX_SAMPLES: usize = 1 << 29;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopMode {
    Forward,
    BackAndForth,
}

/// A stretch of frames that a sampler repeats. The file may place it outside the sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loop {
    pub mode: LoopMode,
    pub start: usize,
    /// The first frame after the loop.
    pub end: usize,
}

/// What a file says about playing it on a sampler.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sampler {
    /// The recorded pitch in Hz.
    pub base_frequency: Option<f64>,
    pub sustain: Option<Loop>,
    pub release: Option<Loop>,
}

/// Interleaved samples, in the smallest type that holds them exactly.
#[derive(Debug)]
pub(super) enum Samples {
    Short(Vec<i16>),
    Single(Vec<f32>),
    Double(Vec<f64>),
}

#[derive(Debug)]
pub struct Sound {
    pub rate: f64,
    /// At least 1.
    pub channels: usize,
    /// As `filebit` gives it: -1 for floats, -2 for doubles, and below that a code for each kind of compression.
    pub bits: i32,
    pub sampler: Sampler,
    frames: usize,
    samples: Samples,
}

impl Sound {
    /// Reads a file of any known type, whatever its name ends in.
    pub fn read(path: &Path, raw: Option<RawFormat>) -> Result<Self> {
        decode(path, raw).map_err(|error| explain(path, &error))
    }

    /// Reads a compressed file together with the silence that its encoder put at either end.
    pub fn read_untrimmed(path: &Path) -> Result<Self> {
        File::open(path).and_then(|file| read_compressed::read(file, false)).map_err(|error| explain(path, &error))
    }

    pub(super) fn new(rate: f64, channels: usize, bits: i32, samples: Samples) -> io::Result<Self> {
        if channels == 0 || !(rate > 0.0 && rate.is_finite()) {
            return Err(damaged(format!("it claims {channels} channels at {rate} Hz")));
        }
        let count = match &samples {
            Samples::Short(samples) => samples.len(),
            Samples::Single(samples) => samples.len(),
            Samples::Double(samples) => samples.len(),
        };
        Ok(Self { rate, channels, bits, sampler: Sampler::default(), frames: count / channels, samples })
    }

    #[inline]
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// A sample with full scale 1, or 0 outside the sound.
    #[inline]
    pub fn sample(&self, frame: usize, channel: usize) -> f64 {
        if frame >= self.frames || channel >= self.channels {
            return 0.0;
        }
        let index = frame * self.channels + channel;
        match &self.samples {
            Samples::Short(samples) => f64::from(samples[index]) / 32768.0,
            Samples::Single(samples) => f64::from(samples[index]),
            Samples::Double(samples) => samples[index],
        }
    }

    /// Fills `out` from a channel, with full scale at `gain`.
    pub fn play(&self, level: Level, out: &[Cell<f64>], channel: usize, head: &mut Playhead, step: i64, gain: f64) {
        let (channels, count) = (self.channels, if channel < self.channels { self.frames * self.channels } else { 0 });
        macro_rules! play {
            ($samples:ident, $full_scale:literal) => {{
                let frames = Channel { samples: &$samples[..count], channels, channel };
                head.copy(out, step, &frames).unwrap_or_else(|| head.play(level, out, step, &frames, |_| {}));
                gain / $full_scale
            }};
        }
        let gain = match &self.samples {
            Samples::Short(samples) => play!(samples, 32768.0),
            Samples::Single(samples) => play!(samples, 1.0),
            Samples::Double(samples) => play!(samples, 1.0),
        };
        out.iter().for_each(|sample| sample.set(sample.get() * gain));
    }
}

fn decode(path: &Path, raw: Option<RawFormat>) -> io::Result<Sound> {
    // Opening a pipe could block for ever.
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(damaged("it is not a regular file"));
    }
    let (mut file, size) = (BufReader::new(File::open(path)?), metadata.len());
    if let Some(raw) = raw.filter(|raw| raw.ignore_header) {
        return Layout::raw(raw, size).read(&mut file);
    }
    let mut magic = Vec::new();
    file.by_ref().take(12).read_to_end(&mut magic)?;
    let header = read_header::parse(&magic, &mut file, size)?;
    let mut sound = match (header.as_ref().map(|header| &header.layout), raw) {
        (Some(Some(layout)), _) => layout.read(&mut file)?,
        (None, Some(raw)) if !read_compressed::is_marked(&magic) => Layout::raw(raw, size).read(&mut file)?,
        _ => {
            file.rewind()?;
            read_compressed::read(file.into_inner(), true)?
        }
    };
    sound.sampler = header.map(|header| header.sampler).unwrap_or_default();
    Ok(sound)
}

fn explain(path: &Path, error: &io::Error) -> Diagnostic {
    let refuse = |why: &str| Diagnostic::error(format!("cannot read the sound `{}`: {why}", path.display()));
    match error.kind() {
        ErrorKind::NotFound => refuse("there is no such file"),
        ErrorKind::PermissionDenied => refuse("permission denied"),
        ErrorKind::UnexpectedEof => refuse("it ends inside its header"),
        ErrorKind::Unsupported => refuse(&error.to_string()).help(
            "convert it to WAV, AIFF, FLAC, Ogg Vorbis or MP3; for a file with no header, give the sample format",
        ),
        _ => refuse(&error.to_string()),
    }
}

pub(super) fn damaged(why: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why.into())
}

pub(super) fn check_length(samples: u64) -> io::Result<()> {
    if samples > MAX_SAMPLES as u64 {
        return Err(damaged(format!("it holds more than the limit of {MAX_SAMPLES} samples")));
    }
    Ok(())
}
