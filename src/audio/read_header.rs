//! The headers of WAV (with RIFX and RF64), AIFF, AIFF-C and Sun AU files.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use super::read::{Loop, LoopMode, Sampler, damaged};
use super::read_pcm::{Layout, RawEncoding};

/// Only this much of a chunk is looked at, unless it holds the samples.
const MAX_CHUNK_BYTES: u64 = 1 << 16;
/// Chunks after this many are ignored.
const MAX_CHUNKS: usize = 1024;

pub(super) struct Header {
    /// `None` when the samples are compressed.
    pub layout: Option<Layout>,
    pub sampler: Sampler,
}

/// `None` unless `magic`, the file's first 12 bytes, is that of a type known here.
pub(super) fn parse(magic: &[u8], file: &mut (impl Read + Seek), size: u64) -> io::Result<Option<Header>> {
    let header = match magic.as_chunks().0 {
        [first, _, last] => match (first, last) {
            (b"RIFF" | b"RF64" | b"BW64", b"WAVE") => wav(&Chunks::read(file, size, false)?),
            (b"RIFX", b"WAVE") => wav(&Chunks::read(file, size, true)?),
            (b"FORM", b"AIFF" | b"AIFC") => aiff(&Chunks::read(file, size, true)?, last == b"AIFC"),
            (b".snd" | b"dns.", _) => sun(&Fields::read(file, 0, 24, first == b".snd")?, size),
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    header.map(Some)
}

/// The bytes of a chunk, and their order.
struct Fields {
    bytes: Vec<u8>,
    big_endian: bool,
}

impl Fields {
    fn read(file: &mut (impl Read + Seek), offset: u64, length: u64, big_endian: bool) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(offset))?;
        file.take(length.min(MAX_CHUNK_BYTES)).read_to_end(&mut bytes)?;
        Ok(Self { bytes, big_endian })
    }

    fn number(&self, offset: usize, width: usize) -> io::Result<u64> {
        let bytes = self.bytes.get(offset..offset + width).ok_or(ErrorKind::UnexpectedEof)?.iter();
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        Ok(if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }

    fn count(&self, offset: usize, width: usize) -> io::Result<usize> {
        self.number(offset, width).map(|number| number as usize)
    }
}

struct Chunk {
    id: [u8; 4],
    offset: u64,
    /// Cut to what the file holds.
    length: u64,
    fields: Fields,
}

struct Chunks(Vec<Chunk>);

impl Chunks {
    fn read(file: &mut (impl Read + Seek), size: u64, big_endian: bool) -> io::Result<Self> {
        let (mut chunks, mut next) = (Self(Vec::new()), 12);
        while next + 8 <= size && chunks.0.len() < MAX_CHUNKS {
            let head = Fields::read(file, next, 8, big_endian)?;
            let (stated, offset) = (head.number(4, 4)?, next + 8);
            let id = [head.bytes[0], head.bytes[1], head.bytes[2], head.bytes[3]];
            let length = match (&id, chunks.find(b"ds64")) {
                (b"data", Some(sizes)) if stated == u64::from(u32::MAX) => sizes.fields.number(8, 8)?,
                // A writer that was cut short leaves a length of 0 ahead of its samples.
                (b"data", _) if stated == 0 && !starts_chunk(file, offset)? => u64::MAX,
                _ => stated,
            }
            .min(size - offset);
            let wanted = if matches!(&id, b"data" | b"SSND") { length.min(8) } else { length };
            chunks.0.push(Chunk { id, offset, length, fields: Fields::read(file, offset, wanted, big_endian)? });
            // Some writers omit the padding after a chunk of odd length.
            next = offset + length;
            if length % 2 == 1 && !starts_chunk(file, next)? {
                next += 1;
            }
        }
        Ok(chunks)
    }

    fn find(&self, id: &[u8; 4]) -> Option<&Chunk> {
        self.0.iter().find(|chunk| &chunk.id == id)
    }

    fn require(&self, id: &[u8; 4]) -> io::Result<&Chunk> {
        self.find(id).ok_or_else(|| damaged(format!("it is damaged: it has no `{}` chunk", id.escape_ascii())))
    }
}

fn starts_chunk(file: &mut (impl Read + Seek), offset: u64) -> io::Result<bool> {
    let id = Fields::read(file, offset, 4, false)?.bytes;
    Ok(id.len() == 4 && id.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b' '))
}

fn note_frequency(note: u64, cents: f64) -> Option<f64> {
    Some(440.0 * ((note as f64 + cents / 100.0 - 69.0) / 12.0).exp2())
}

fn wav(chunks: &Chunks) -> io::Result<Header> {
    const EXTENSIBLE: u64 = 0xFFFE;
    let (format, data) = (&chunks.require(b"fmt ")?.fields, chunks.require(b"data")?);
    let tag = if format.number(0, 2)? == EXTENSIBLE { format.number(24, 4)? } else { format.number(0, 2)? };
    let (channels, rate) = (format.count(2, 2)?, format.number(4, 4)? as f64);
    let least_width = format.count(14, 2)?.div_ceil(8);
    // 24 bits may be stored in 32.
    let width = if least_width == 3 && format.count(12, 2)? == 4 * channels { 4 } else { least_width };
    let encoding = match (tag, width) {
        (1, 1) => Some(RawEncoding::Unsigned8),
        (1, _) => RawEncoding::signed(width),
        (3, 4) => Some(RawEncoding::Float32),
        (3, 8) => Some(RawEncoding::Float64),
        (6, _) => Some(RawEncoding::ALaw),
        (7, _) => Some(RawEncoding::MuLaw),
        _ => None,
    };
    let (big_endian, offset, length) = (format.big_endian, data.offset, data.length);
    Ok(Header {
        layout: encoding.map(|encoding| Layout { encoding, big_endian, channels, rate, offset, length }),
        sampler: wav_sampler(chunks).unwrap_or_default(),
    })
}

/// Csound takes the pitch from `smpl` alone, to the nearest cent, and ignores `inst`.
fn wav_sampler(chunks: &Chunks) -> io::Result<Sampler> {
    let fields = &chunks.require(b"smpl")?.fields;
    let cents = (fields.number(16, 4)? as f64 * 100.0 / 4_294_967_296.0).round();
    let count = fields.count(28, 4)?;
    let nth_loop = |index: usize| {
        let field = |offset: usize| fields.count(36 + 24 * index + offset, 4).ok().filter(|_| index < count);
        let mode = *[LoopMode::Forward, LoopMode::BackAndForth, LoopMode::BackAndForth].get(field(4)?)?;
        Some(Loop { mode, start: field(8)?, end: field(12)?.saturating_add(1) })
    };
    let base_frequency = note_frequency(fields.number(12, 4)? & 0x7F, cents);
    Ok(Sampler { base_frequency, sustain: nth_loop(0), release: nth_loop(1) })
}

fn aiff(chunks: &Chunks, names_encoding: bool) -> io::Result<Header> {
    let (common, data) = (&chunks.require(b"COMM")?.fields, chunks.require(b"SSND")?);
    let (channels, width) = (common.count(0, 2)?, common.count(6, 2)?.div_ceil(8));
    // An 80-bit float, cut to whole hertz as Csound reads it.
    let rate = (common.number(10, 8)? as f64 * (common.number(8, 2)? as f64 - 16446.0).exp2()).floor();
    let name = common.bytes.get(18..22).filter(|_| names_encoding).unwrap_or(b"NONE");
    let encoding = match name {
        b"NONE" | b"twos" | b"sowt" => RawEncoding::signed(width),
        b"in24" | b"42ni" | b"42n1" => Some(RawEncoding::Signed24),
        b"in32" | b"23ni" => Some(RawEncoding::Signed32),
        b"raw " => Some(RawEncoding::Unsigned8),
        b"fl32" | b"FL32" => Some(RawEncoding::Float32),
        b"fl64" | b"FL64" => Some(RawEncoding::Float64),
        b"alaw" | b"ALAW" => Some(RawEncoding::ALaw),
        b"ulaw" | b"ULAW" => Some(RawEncoding::MuLaw),
        _ => None,
    };
    let big_endian = !matches!(name, b"sowt" | b"42ni" | b"42n1" | b"23ni");
    let skipped = 8 + data.fields.number(0, 4)?;
    let (offset, length) = (data.offset + skipped, data.length.saturating_sub(skipped));
    Ok(Header {
        layout: encoding.map(|encoding| Layout { encoding, big_endian, channels, rate, offset, length }),
        sampler: aiff_sampler(chunks).unwrap_or_default(),
    })
}

fn aiff_sampler(chunks: &Chunks) -> io::Result<Sampler> {
    let fields = &chunks.require(b"INST")?.fields;
    let loop_at = |offset: usize| {
        let marker = |offset: usize| aiff_marker(&chunks.find(b"MARK")?.fields, fields.number(offset, 2).ok()?);
        // Csound plays every AIFF loop forwards, whichever mode the file asks for.
        fields.number(offset, 2).ok().filter(|&mode| mode != 0)?;
        Some(Loop { mode: LoopMode::Forward, start: marker(offset + 2)?, end: marker(offset + 4)? })
    };
    let base_frequency = note_frequency(fields.number(0, 1)?, f64::from(fields.number(1, 1)? as i8));
    Ok(Sampler { base_frequency, sustain: loop_at(8), release: loop_at(14) })
}

/// The frame at which marker `id` stands. Each has a number, a frame, and a name padded to an even length.
fn aiff_marker(markers: &Fields, id: u64) -> Option<usize> {
    let mut offset = 2;
    while markers.number(offset, 2).ok()? != id {
        offset += 6 + (markers.count(offset + 6, 1).ok()? + 1).next_multiple_of(2);
    }
    markers.count(offset + 2, 4).ok()
}

fn sun(fields: &Fields, size: u64) -> io::Result<Header> {
    let encoding = match fields.count(12, 4)? {
        1 => Some(RawEncoding::MuLaw),
        code @ 2..=5 => RawEncoding::signed(code - 1),
        6 => Some(RawEncoding::Float32),
        7 => Some(RawEncoding::Float64),
        27 => Some(RawEncoding::ALaw),
        _ => None,
    };
    let (offset, rate, channels) = (fields.number(4, 4)?, fields.number(16, 4)? as f64, fields.count(20, 4)?);
    let (big_endian, length) = (fields.big_endian, fields.number(8, 4)?.min(size.saturating_sub(offset)));
    Ok(Header {
        layout: encoding.map(|encoding| Layout { encoding, big_endian, channels, rate, offset, length }),
        sampler: Sampler::default(),
    })
}
