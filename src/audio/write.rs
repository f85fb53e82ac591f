//! Sound files, written as the samples arrive.

mod flac;
mod header;
mod samples;
mod scribe;

use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;

use crate::source::{Diagnostic, Result};
use flac::Flac;
pub use samples::Dither;
use samples::Noise;
use scribe::Scribe;

/// Bytes gathered for each write: few system calls, and still within the processor's cache.
const BUFFER_BYTES: usize = 128 << 10;
/// Waking another thread costs more than a system call, so it is given more at a time as the file grows.
const SCRIBE_BYTES: usize = 1 << 20;
const MAX_CHANNELS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    /// Becomes RF64 past 4 GiB.
    Wav,
    Aiff,
    Au,
    Flac,
    /// No header; little-endian.
    Raw,
}

impl Container {
    /// The container that a file name's extension asks for.
    pub fn of_path(path: &Path) -> Option<Self> {
        Self::named(path.extension()?.to_str()?)
    }

    pub fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "wav" | "wave" | "wavex" | "rf64" => Some(Self::Wav),
            "aif" | "aiff" | "aifc" => Some(Self::Aiff),
            "au" | "snd" => Some(Self::Au),
            "flac" => Some(Self::Flac),
            "raw" | "pcm" => Some(Self::Raw),
            _ => None,
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Wav => "wav",
            Self::Aiff => "aif",
            Self::Au => "au",
            Self::Flac => "flac",
            Self::Raw => "raw",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Unsigned8,
    Int8,
    Int16,
    Int24,
    Int32,
    Float32,
    Float64,
    MuLaw,
    ALaw,
}

impl Encoding {
    fn bytes(self) -> usize {
        match self {
            Self::Unsigned8 | Self::Int8 | Self::MuLaw | Self::ALaw => 1,
            Self::Int16 => 2,
            Self::Int24 => 3,
            Self::Int32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    fn bits(self) -> u16 {
        self.bytes() as u16 * 8
    }

    /// Floating-point samples are never clipped.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    fn is_integer(self) -> bool {
        !self.is_float() && !matches!(self, Self::MuLaw | Self::ALaw)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub container: Container,
    pub encoding: Encoding,
}

/// Everything that a header states but the length.
#[derive(Clone, Copy, Debug)]
struct Layout {
    container: Container,
    encoding: Encoding,
    rate: u32,
    channels: u16,
}

impl Layout {
    fn new(Format { container, encoding }: Format, rate: f64, channels: usize) -> Result<Self> {
        // Each container has one kind of 8-bit sample.
        let encoding = match (container, encoding) {
            (Container::Wav, Encoding::Int8) => Encoding::Unsigned8,
            (Container::Aiff | Container::Au | Container::Flac, Encoding::Unsigned8) => Encoding::Int8,
            _ => encoding,
        };
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(Diagnostic::error(format!("a sound file has 1 to {MAX_CHANNELS} channels, not {channels}")));
        }
        let bytes_per_second = rate.round() * (channels * encoding.bytes()) as f64;
        if !(1.0..=f64::from(u32::MAX)).contains(&bytes_per_second) {
            return Err(Diagnostic::error(format!("a sound file cannot have a sample rate of {rate} Hz")));
        }
        Ok(Self { container, encoding, rate: rate.round() as u32, channels: channels as u16 })
    }

    fn frame_bytes(self) -> u64 {
        u64::from(self.channels) * self.encoding.bytes() as u64
    }
}

/// A sound file being written. Dropping it finishes it too, but only `finish` reports a failure.
pub struct Writer {
    file: File,
    name: String,
    layout: Layout,
    /// Whether the header can be written again once the length is known. A pipe's cannot.
    rewinds: bool,
    pending: Vec<u8>,
    samples: u64,
    noise: Option<Noise>,
    flac: Option<Box<Flac>>,
    scribe: Option<Scribe>,
    finished: bool,
}

impl Writer {
    pub fn create(path: &Path, format: Format, rate: f64, channels: usize) -> Result<Self> {
        let name = path.display().to_string();
        Self::open(|| File::create(path), name, format, rate, channels)
    }

    /// Calls `open` only once the format is known to be possible. Messages call the file `name`.
    pub fn open(
        open: impl FnOnce() -> io::Result<File>,
        name: String,
        format: Format,
        rate: f64,
        channels: usize,
    ) -> Result<Self> {
        let layout = Layout::new(format, rate, channels)?;
        let flac = (layout.container == Container::Flac).then(|| Flac::new(layout).map(Box::new)).transpose()?;
        let mut file = open().map_err(|error| cannot_write(&name, &error))?;
        let rewinds = file.metadata().is_ok_and(|about| about.is_file()) && matches!(file.stream_position(), Ok(0));
        let pending = flac.as_ref().map_or_else(|| header::bytes(layout, None), |flac| flac.header());
        Ok(Self { file, name, layout, rewinds, pending, samples: 0, noise: None, flac, scribe: None, finished: false })
    }

    /// Adds noise before integer samples are rounded. Other encodings are left as they are.
    pub fn dither(&mut self, dither: Dither) {
        let Layout { container, encoding, .. } = self.layout;
        let rounds_down = container != Container::Flac;
        self.noise = encoding.is_integer().then(|| Noise::new(dither, encoding.bits(), rounds_down));
    }

    /// Leaves the writing to another thread, if one can be started.
    pub fn write_behind(&mut self) {
        self.scribe = Scribe::start(&self.file).ok();
    }

    /// Appends interleaved samples, whose full scale is 1.
    pub fn write(&mut self, samples: &[f64]) -> Result {
        self.samples += samples.len() as u64;
        if self.layout.container == Container::Aiff && self.data_bytes() > header::MAX_AIFF_BYTES {
            self.samples -= samples.len() as u64;
            return Err(Diagnostic::error(format!("cannot write `{}`: AIFF ends at 4 GiB", self.name))
                .help("write WAV or FLAC, which have no such limit"));
        }
        let samples = self.noise.as_mut().map_or(samples, |noise| noise.add_to(samples));
        match &mut self.flac {
            Some(flac) => flac.write(samples, &mut self.pending)?,
            None => samples::encode(samples, self.layout, &mut self.pending),
        }
        let most = if self.scribe.is_some() { SCRIBE_BYTES } else { BUFFER_BYTES };
        if self.pending.len() as u64 >= (self.data_bytes() / 4).clamp(BUFFER_BYTES as u64, most as u64) {
            self.flush().map_err(|error| cannot_write(&self.name, &error))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result {
        self.close()
    }

    fn data_bytes(&self) -> u64 {
        self.samples * self.layout.encoding.bytes() as u64
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.scribe.as_ref().is_some_and(|scribe| !self.finished && scribe.take(&mut self.pending)) {
            return Ok(());
        }
        let written =
            self.scribe.take().map_or(Ok(()), Scribe::finish).and_then(|()| self.file.write_all(&self.pending));
        self.pending.clear();
        written
    }

    fn close(&mut self) -> Result {
        if std::mem::replace(&mut self.finished, true) {
            return Ok(());
        }
        let header = match &mut self.flac {
            Some(flac) => flac.finish(&mut self.pending)?,
            None => header::bytes(self.layout, Some(self.data_bytes())),
        };
        let chunked = matches!(self.layout.container, Container::Wav | Container::Aiff);
        if chunked && self.rewinds && self.data_bytes() % 2 == 1 {
            self.pending.push(0);
        }
        self.flush().and_then(|()| self.replace_header(&header)).map_err(|error| cannot_write(&self.name, &error))
    }

    fn replace_header(&mut self, header: &[u8]) -> io::Result<()> {
        if !self.rewinds {
            return Ok(());
        }
        let end = self.file.stream_position()?;
        self.file.rewind()?;
        self.file.write_all(header)?;
        // A file that the shell opened with `>>` has put the header at its end instead.
        if self.file.stream_position()? > end {
            self.file.set_len(end)?;
        }
        self.file.seek(SeekFrom::Start(end)).map(drop)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        drop(self.close());
    }
}

pub fn cannot_write(name: &str, error: &io::Error) -> Diagnostic {
    let why = match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "the disk is full".to_owned(),
        ErrorKind::NotFound => "its folder does not exist".to_owned(),
        ErrorKind::PermissionDenied => "permission denied".to_owned(),
        ErrorKind::IsADirectory => "it is a directory".to_owned(),
        ErrorKind::BrokenPipe => "the program that was reading it has stopped".to_owned(),
        _ => error.to_string(),
    };
    Diagnostic::error(format!("cannot write `{name}`: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(container: Container, encoding: Encoding, channels: usize, samples: &[f64]) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = Writer::create(file.path(), Format { container, encoding }, 8000.0, channels).unwrap();
        samples.chunks(1000).for_each(|part| writer.write(part).unwrap());
        writer.finish().unwrap();
        std::fs::read(file).unwrap()
    }

    fn integers(wav: &[u8]) -> Vec<i32> {
        hound::WavReader::new(wav).unwrap().samples().map(|sample| sample.unwrap()).collect()
    }

    #[test]
    fn integers_are_rounded_to_32_bits_and_then_down() {
        let samples = [0.3, -0.3, 1.0, -1.0, 2.0, -2.0, -1e-10, -1e-9, f64::NAN];
        let wav = |encoding| integers(&written(Container::Wav, encoding, 1, &samples));
        assert_eq!(wav(Encoding::Int8), [38, -39, 127, -128, 127, -128, 0, -1, 0]);
        assert_eq!(wav(Encoding::Int16), [9830, -9831, 32767, -32768, 32767, -32768, 0, -1, 0]);
        assert_eq!(wav(Encoding::Int24)[..4], [2_516_582, -2_516_583, 8_388_607, -8_388_608]);
        assert_eq!(wav(Encoding::Int32)[1..], [-644_245_094, i32::MAX, i32::MIN, i32::MAX, i32::MIN, 0, -2, 0]);
    }

    #[test]
    fn floats_are_not_clipped() {
        let wav = written(Container::Wav, Encoding::Float32, 2, &[2.5, -0.25]);
        let mut reader = hound::WavReader::new(wav.as_slice()).unwrap();
        assert_eq!((reader.spec().channels, reader.spec().sample_rate, reader.duration()), (2, 8000, 1));
        assert_eq!(reader.samples().map(|sample| sample.unwrap()).collect::<Vec<f32>>(), [2.5, -0.25]);
        assert_eq!(written(Container::Raw, Encoding::Float64, 1, &[0.1]), 0.1_f64.to_le_bytes());
    }

    #[test]
    fn each_container_reads_back() {
        use {Container::*, Encoding::*};
        let samples: Vec<f64> = (0..2 * 8197).map(|n| f64::from(n * n % 251 - 125) / 128.0).collect();
        let pairs = [(Wav, Float64), (Aiff, Unsigned8), (Aiff, Int24), (Aiff, Float32), (Flac, Int16), (Flac, Int24)];
        for ((container, encoding), rate) in pairs.into_iter().zip([44_100.0, 192_000.0].into_iter().cycle()) {
            let file = tempfile::NamedTempFile::new().unwrap();
            let mut writer = Writer::create(file.path(), Format { container, encoding }, rate, 2).unwrap();
            samples.chunks(999).for_each(|part| writer.write(part).unwrap());
            writer.finish().unwrap();
            let sound = crate::audio::Sound::read(file.path(), None).unwrap();
            let read: Vec<f64> = (0..sound.frames() * 2).map(|n| sound.sample(n / 2, n % 2)).collect();
            assert!((sound.rate, sound.channels) == (rate, 2) && read == samples, "{container:?} {encoding:?}");
        }
    }

    #[test]
    fn odd_data_is_padded_and_counted() {
        let wav = written(Container::Wav, Encoding::Int24, 1, &[0.5]);
        assert_eq!(wav[wav.len() - 8..], [3, 0, 0, 0, 0, 0, 0x40, 0]);
        assert_eq!(wav[4..8], (wav.len() as u32 - 8).to_le_bytes());
        let aiff = written(Container::Aiff, Encoding::Int24, 1, &[0.5]);
        assert_eq!(aiff[aiff.len() - 4..], [0x40, 0, 0, 0]);
        assert_eq!(aiff[4..8], (aiff.len() as u32 - 8).to_be_bytes());
    }

    #[test]
    fn dither_keeps_a_level_below_one_step() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let format = Format { container: Container::Wav, encoding: Encoding::Int16 };
        let mut writer = Writer::create(file.path(), format, 8000.0, 1).unwrap();
        writer.dither(Dither::Triangular);
        writer.write(&vec![0.25 / 32768.0; 40_000]).unwrap();
        drop(writer);
        let samples = integers(&std::fs::read(file).unwrap());
        assert!(samples.iter().all(|sample| sample.abs() <= 1));
        assert!((samples.iter().sum::<i32>() - 10_000).abs() < 400);
    }

    #[test]
    fn an_impossible_format_leaves_the_file_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "earlier").unwrap();
        let flac = |encoding| Format { container: Container::Flac, encoding };
        for (encoding, rate, channels) in
            [(Encoding::Float32, 8000.0, 1), (Encoding::Int16, 8000.0, 9), (Encoding::Int16, f64::NAN, 1)]
        {
            assert!(Writer::create(file.path(), flac(encoding), rate, channels).is_err());
        }
        assert_eq!(std::fs::read(file).unwrap(), b"earlier");
    }
}
