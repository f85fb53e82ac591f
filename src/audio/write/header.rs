//! The headers of WAV, AIFF and AU files. Each has the same size whatever the length, so it can be replaced in place.

use super::{Container, Encoding, Layout};

/// Leaves room for the header within a 32-bit size.
pub const MAX_AIFF_BYTES: u64 = u32::MAX as u64 - 256;
/// In a size field: the length is unknown, or stated elsewhere.
const UNKNOWN: u32 = u32::MAX;

/// `data_bytes` is `None` while the length is unknown.
pub fn bytes(layout: Layout, data_bytes: Option<u64>) -> Vec<u8> {
    match layout.container {
        Container::Wav => wav(layout, data_bytes),
        Container::Aiff => aiff(layout, data_bytes.unwrap_or(MAX_AIFF_BYTES)),
        Container::Au => au(layout, data_bytes),
        Container::Flac | Container::Raw => Vec::new(),
    }
}

/// A `JUNK` chunk keeps the place of the 64-bit sizes that RF64 needs (EBU Tech 3306).
fn wav(layout: Layout, data_bytes: Option<u64>) -> Vec<u8> {
    const SIZES_BYTES: u32 = 28;
    let format = wav_format(layout);
    let has_fact = !layout.encoding.is_integer();
    let data = data_bytes.unwrap_or(0);
    let frames = data / layout.frame_bytes();
    let overhead = 20 + u64::from(SIZES_BYTES) + format.len() as u64 + if has_fact { 12 } else { 0 };
    let whole = overhead + data.next_multiple_of(2);
    let long = whole >= u64::from(UNKNOWN);
    let field = |size: u64| if long || data_bytes.is_none() { UNKNOWN } else { size as u32 }.to_le_bytes();

    let (form, first_chunk, sizes) =
        if long { (b"RF64", b"ds64", [whole, data, frames]) } else { (b"RIFF", b"JUNK", [0; 3]) };
    let mut header = [*form, field(whole), *b"WAVE", *first_chunk, SIZES_BYTES.to_le_bytes()].concat();
    header.extend(sizes.map(u64::to_le_bytes).as_flattened());
    header.extend([0; 4]);
    header.extend(format);
    if has_fact {
        header.extend([*b"fact", 4_u32.to_le_bytes(), field(frames)].as_flattened());
    }
    header.extend([*b"data", field(data)].as_flattened());
    header
}

/// The `fmt ` chunk.
fn wav_format(layout: Layout) -> Vec<u8> {
    let Layout { encoding, rate, channels, .. } = layout;
    let tag = match encoding {
        Encoding::Float32 | Encoding::Float64 => 3,
        Encoding::ALaw => 6,
        Encoding::MuLaw => 7,
        _ => return hound_format(layout),
    };
    let frame_bytes = layout.frame_bytes() as u16;
    let mut chunk = [*b"fmt ", 18_u32.to_le_bytes()].concat();
    chunk.extend([tag, channels].map(u16::to_le_bytes).as_flattened());
    chunk.extend([rate, rate * u32::from(frame_bytes)].map(u32::to_le_bytes).as_flattened());
    chunk.extend([frame_bytes, encoding.bits(), 0].map(u16::to_le_bytes).as_flattened());
    chunk
}

/// hound describes integer samples. Its own writer cannot pass 4 GiB or finish on a pipe, and SoX warns of its floats.
fn hound_format(Layout { encoding, rate, channels, .. }: Layout) -> Vec<u8> {
    const SPEAKERS: std::ops::Range<usize> = 28..32;
    let sample_format = hound::SampleFormat::Int;
    let spec = hound::WavSpec { channels, sample_rate: rate, bits_per_sample: encoding.bits(), sample_format };
    let whole = spec.into_header_for_infinite_file();
    let mut chunk = whole[12..whole.len() - 8].to_vec();
    // hound would send mono to the left speaker, and the fourth of four channels to the subwoofer.
    let speakers: u32 = match channels {
        1 => 0x4,
        2 => 0x3,
        4 => 0x33,
        _ => 0,
    };
    if let Some(field) = chunk.get_mut(SPEAKERS) {
        field.copy_from_slice(&speakers.to_le_bytes());
    }
    chunk
}

/// AIFF for integers, and AIFF-C for the rest.
fn aiff(layout: Layout, data_bytes: u64) -> Vec<u8> {
    const AIFC_VERSION: u32 = 0xA280_5140;
    let compression = match layout.encoding {
        Encoding::Float32 => Some(b"fl32"),
        Encoding::Float64 => Some(b"fl64"),
        Encoding::MuLaw => Some(b"ulaw"),
        Encoding::ALaw => Some(b"alaw"),
        _ => None,
    };
    let mut common = layout.channels.to_be_bytes().to_vec();
    common.extend(((data_bytes / layout.frame_bytes()) as u32).to_be_bytes());
    common.extend(layout.encoding.bits().to_be_bytes());
    // The rate is an 80-bit float.
    let exponent = layout.rate.ilog2();
    common.extend((16383 + exponent as u16).to_be_bytes());
    common.extend((u64::from(layout.rate) << (63 - exponent)).to_be_bytes());

    let mut body = b"AIFF".to_vec();
    if let Some(compression) = compression {
        body = [*b"AIFC", *b"FVER", 4_u32.to_be_bytes(), AIFC_VERSION.to_be_bytes()].concat();
        common.extend(compression.iter().chain(&[0, 0]));
    }
    body.extend([*b"COMM", (common.len() as u32).to_be_bytes()].as_flattened());
    body.extend(common);
    body.extend([*b"SSND", (data_bytes as u32 + 8).to_be_bytes(), [0; 4], [0; 4]].as_flattened());
    let whole = body.len() as u32 + data_bytes.next_multiple_of(2) as u32;
    [b"FORM", &whole.to_be_bytes(), body.as_slice()].concat()
}

fn au(layout: Layout, data_bytes: Option<u64>) -> Vec<u8> {
    let code = match layout.encoding {
        Encoding::MuLaw => 1,
        Encoding::Unsigned8 | Encoding::Int8 => 2,
        Encoding::Int16 => 3,
        Encoding::Int24 => 4,
        Encoding::Int32 => 5,
        Encoding::Float32 => 6,
        Encoding::Float64 => 7,
        Encoding::ALaw => 27,
    };
    let size = data_bytes.and_then(|bytes| bytes.try_into().ok()).unwrap_or(UNKNOWN);
    let magic = u32::from_be_bytes(*b".snd");
    [magic, 28, size, code, layout.rate, layout.channels.into(), 0].map(u32::to_be_bytes).concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEREO: Layout = Layout { container: Container::Wav, encoding: Encoding::Int16, rate: 44100, channels: 2 };

    #[test]
    fn wav_becomes_rf64_in_place() {
        let (short, long) = (bytes(STEREO, Some(4)), bytes(STEREO, Some(5 << 30)));
        assert_eq!((&short[..4], short.len()), (&b"RIFF"[..], long.len()));
        assert_eq!(&long[..20], b"RF64\xFF\xFF\xFF\xFFWAVEds64\x1C\0\0\0");
        let sizes = [long.len() as u64 - 8 + (5 << 30), 5 << 30, 5 << 28];
        assert_eq!(long[20..44], sizes.map(u64::to_le_bytes).concat());
        assert!(long.ends_with(b"data\xFF\xFF\xFF\xFF"));
    }

    #[test]
    fn aiff_states_its_rate_in_80_bits() {
        let header = bytes(Layout { container: Container::Aiff, ..STEREO }, Some(8));
        assert_eq!(&header[12..38], b"COMM\0\0\0\x12\0\x02\0\0\0\x02\0\x10\x40\x0E\xAC\x44\0\0\0\0\0\0");
    }
}
