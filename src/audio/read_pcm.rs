//! Uncompressed samples, wherever in a file they lie.

use std::io::{self, Read, Seek, SeekFrom};

use super::read::{Samples, Sound, check_length};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RawEncoding {
    Signed8,
    ALaw,
    MuLaw,
    Signed16,
    Signed32,
    Float32,
    Unsigned8,
    Signed24,
    Float64,
}

impl RawEncoding {
    /// The encoding that GEN01 and `soundin` number from 1 to 9.
    pub fn numbered(number: i32) -> Option<Self> {
        use RawEncoding::*;
        let all = [Signed8, ALaw, MuLaw, Signed16, Signed32, Float32, Unsigned8, Signed24, Float64];
        all.get(usize::try_from(number).ok()?.checked_sub(1)?).copied()
    }

    /// The encoding that `diskin2` numbers from 1 to 10.
    pub fn numbered_for_diskin(number: i32) -> Option<Self> {
        if number == 1 { Some(Self::Signed16) } else { Self::numbered(number.saturating_sub(1)) }
    }

    pub(super) fn signed(bytes: usize) -> Option<Self> {
        [Self::Signed8, Self::Signed16, Self::Signed24, Self::Signed32].get(bytes.checked_sub(1)?).copied()
    }

    /// The bytes in a sample, and the number for `Sound::bits`.
    fn width_and_bits(self) -> (u64, i32) {
        match self {
            Self::Signed8 | Self::Unsigned8 => (1, 8),
            Self::MuLaw => (1, -16),
            Self::ALaw => (1, -17),
            Self::Signed16 => (2, 16),
            Self::Signed24 => (3, 24),
            Self::Signed32 => (4, 32),
            Self::Float32 => (4, -1),
            Self::Float64 => (8, -2),
        }
    }
}

/// How to read a file of bare little-endian samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RawFormat {
    pub encoding: RawEncoding,
    pub channels: usize,
    pub rate: f64,
    /// Takes every byte as sound, as GEN01 does. Otherwise a file that has a header is read by it, as in `diskin2`.
    pub ignore_header: bool,
}

/// Where a file's samples are, and of what kind.
pub(super) struct Layout {
    pub encoding: RawEncoding,
    pub big_endian: bool,
    pub channels: usize,
    pub rate: f64,
    pub offset: u64,
    /// In bytes, all of them within the file.
    pub length: u64,
}

impl Layout {
    pub fn raw(RawFormat { encoding, channels, rate, .. }: RawFormat, length: u64) -> Self {
        Self { encoding, big_endian: false, channels, rate, offset: 0, length }
    }

    pub fn read(&self, file: &mut (impl Read + Seek)) -> io::Result<Sound> {
        use RawEncoding::*;
        let (width, bits) = self.encoding.width_and_bits();
        check_length(self.length / width)?;
        file.seek(SeekFrom::Start(self.offset))?;
        let fraction = |sample: i32| f64::from(sample) / 2_147_483_648.0;
        let samples = match self.encoding {
            Signed8 => Samples::Short(self.convert(file, |[byte]| i16::from_le_bytes([0, byte]))?),
            Unsigned8 => Samples::Short(self.convert(file, |[byte]| i16::from_le_bytes([0, byte ^ 0x80]))?),
            ALaw => Samples::Short(self.convert(file, |[byte]| expand_a_law(byte))?),
            MuLaw => Samples::Short(self.convert(file, |[byte]| expand_mu_law(byte))?),
            Signed16 => Samples::Short(self.convert(file, i16::from_le_bytes)?),
            Signed24 => {
                Samples::Single(self.convert(file, |[a, b, c]| fraction(i32::from_le_bytes([0, a, b, c])) as f32)?)
            }
            Signed32 => Samples::Double(self.convert(file, |bytes| fraction(i32::from_le_bytes(bytes)))?),
            Float32 => Samples::Single(self.convert(file, f32::from_le_bytes)?),
            Float64 => Samples::Double(self.convert(file, f64::from_le_bytes)?),
        };
        Sound::new(self.rate, self.channels, bits, samples)
    }

    /// Gives `decode` the bytes of each sample, least significant first.
    fn convert<const N: usize, T>(&self, file: &mut impl Read, decode: impl Fn([u8; N]) -> T) -> io::Result<Vec<T>> {
        const BATCH: usize = 16384;
        let count = (self.length / N as u64) as usize;
        let mut samples = Vec::with_capacity(count);
        let mut buffer = vec![[0; N]; BATCH.min(count)];
        while samples.len() < count {
            let batch = &mut buffer[..BATCH.min(count - samples.len())];
            file.read_exact(batch.as_flattened_mut())?;
            if self.big_endian {
                batch.iter_mut().for_each(|bytes| bytes.reverse());
            }
            samples.extend(batch.iter().copied().map(&decode));
        }
        Ok(samples)
    }
}

/// G.711 stores a sign, a three-bit exponent and a four-bit mantissa, with every other bit inverted for A-law.
fn expand_a_law(byte: u8) -> i16 {
    let code = i16::from(byte ^ 0x55);
    let (exponent, mantissa) = ((code >> 4) & 7, (code & 15) * 16 + 8);
    let magnitude = if exponent == 0 { mantissa } else { (mantissa + 256) << (exponent - 1) };
    if code < 128 { -magnitude } else { magnitude }
}

fn expand_mu_law(byte: u8) -> i16 {
    const BIAS: i16 = 132;
    let code = i16::from(!byte);
    let magnitude = (((code & 15) * 8 + BIAS) << ((code >> 4) & 7)) - BIAS;
    if code < 128 { magnitude } else { -magnitude }
}
