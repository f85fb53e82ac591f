//! FLAC, a frame at a time.

use flacenc::bitsink::ByteSink;
use flacenc::component::{BitRepr, StreamInfo};
use flacenc::config::Encoder;
use flacenc::error::{Verified, Verify};
use flacenc::source::{Context, Fill, FrameBuf};

use super::{Layout, samples};
use crate::source::{Diagnostic, Result};

const BLOCK_FRAMES: u16 = 4096;
const MAX_CHANNELS: u16 = 8;
const MAX_RATE: u32 = (1 << 20) - 1;
/// flacenc refuses a higher rate than this...
const MAX_ENCODER_RATE: u32 = 96_000;
/// ...so it is told one that a frame has no code for, and each frame then refers to the rate in the file's header.
const RATE_WITHOUT_CODE: u32 = 65_537;

pub struct Flac {
    layout: Layout,
    settings: Verified<Encoder>,
    stream: StreamInfo,
    /// The block to encode, and the count and checksum of all so far.
    block: (FrameBuf, Context),
    waiting: Vec<i32>,
}

impl Flac {
    pub fn new(layout: Layout) -> Result<Self> {
        let Layout { encoding, rate, channels, .. } = layout;
        if !encoding.is_integer() || encoding.bits() > 24 {
            return Err(Diagnostic::error("FLAC holds only 8, 16 and 24-bit integer samples")
                .help("choose 16 bits with `-s` or 24 with `-3`, or write WAV"));
        }
        if channels > MAX_CHANNELS || rate > MAX_RATE {
            return Err(Diagnostic::error(format!("FLAC cannot hold {channels} channels at {rate} Hz"))
                .help(format!("its limits are {MAX_CHANNELS} channels and {MAX_RATE} Hz; write WAV instead")));
        }
        let (channels, bits) = (usize::from(channels), usize::from(encoding.bits()));
        let encoder_rate = if rate > MAX_ENCODER_RATE { RATE_WITHOUT_CODE } else { rate };
        Ok(Self {
            layout,
            settings: Encoder::default().into_verified().map_err(|(_, error)| failed(error))?,
            stream: StreamInfo::new(encoder_rate as usize, channels, bits).map_err(failed)?,
            block: (FrameBuf::with_size(channels, BLOCK_FRAMES.into()).map_err(failed)?, Context::new(bits, channels)),
            waiting: Vec::new(),
        })
    }

    /// The marker and the STREAMINFO block. Zeros stand for what is not known yet.
    pub fn header(&self) -> Vec<u8> {
        let Layout { encoding, rate, channels, .. } = self.layout;
        let frames = self.block.1.total_samples() as u64;
        let counted = if frames < 1 << 36 { frames } else { 0 };
        let shape = u64::from(rate) << 8 | u64::from(channels - 1) << 5 | u64::from(encoding.bits() - 1);
        let checksum = if frames == 0 { [0; 16] } else { self.block.1.md5_digest() };
        let block = BLOCK_FRAMES.to_be_bytes();
        [b"fLaC\x80\0\0\x22".as_slice(), &block, &block, &[0; 6], &(shape << 36 | counted).to_be_bytes(), &checksum]
            .concat()
    }

    pub fn write(&mut self, samples: &[f64], bytes: &mut Vec<u8>) -> Result {
        let bits = self.layout.encoding.bits();
        self.waiting.extend(samples.iter().map(|&sample| samples::nearest(sample, bits)));
        self.encode(usize::from(BLOCK_FRAMES), bytes)
    }

    /// Encodes the last, short block, and returns the finished header.
    pub fn finish(&mut self, bytes: &mut Vec<u8>) -> Result<Vec<u8>> {
        self.encode(1, bytes)?;
        Ok(self.header())
    }

    /// Encodes what is waiting, in blocks of a whole multiple of `frames`.
    fn encode(&mut self, frames: usize, bytes: &mut Vec<u8>) -> Result {
        let channels = usize::from(self.layout.channels);
        let ready = self.waiting.len() - self.waiting.len() % (frames * channels);
        for samples in self.waiting[..ready].chunks(usize::from(BLOCK_FRAMES) * channels) {
            self.block.fill_interleaved(samples).map_err(failed)?;
            let number = self.block.1.current_frame_number().unwrap_or(0);
            let frame = flacenc::encode_fixed_size_frame(&self.settings, &self.block.0, number, &self.stream);
            let mut sink = ByteSink::new();
            frame.map_err(failed)?.write(&mut sink).map_err(failed)?;
            bytes.extend(sink.as_slice());
        }
        self.waiting.drain(..ready);
        Ok(())
    }
}

fn failed(error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("cannot encode FLAC: {error}")).help("write WAV instead")
}
