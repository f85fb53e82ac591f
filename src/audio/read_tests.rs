//! Sound files built byte by byte, and what they must read as.

use std::sync::Arc;

use super::*;
use crate::source::{Result, SearchPaths};

fn chunk(id: &[u8], body: &[u8], length: fn(u32) -> [u8; 4]) -> Vec<u8> {
    [id, &length(body.len() as u32), body, &[0][..body.len() % 2]].concat()
}

/// A stereo file at 8 kHz, with `extra` ahead of its samples.
fn wav(tag: u8, bits: u8, extra: &[u8], data: &[u8]) -> Vec<u8> {
    let chunk = |id, body: &[u8]| chunk(id, body, u32::to_le_bytes);
    let format = [tag, 0, 2, 0, 0x40, 0x1F, 0, 0, 0, 0, 0, 0, bits / 4, 0, bits, 0];
    chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format)[..], extra, &chunk(b"data", data)].concat())
}

fn looped_aiff() -> Vec<u8> {
    let chunk = |id, body: &[u8]| chunk(id, body, u32::to_be_bytes);
    let common = chunk(b"COMM", b"\0\x01\0\0\0\x02\0\x10\x40\x0D\xAC\x44\0\0\0\0\0\0");
    let markers = chunk(b"MARK", b"\0\x02\0\x01\0\0\0\x64\x02ab\0\0\x02\0\0\0\xC8\0\0");
    let instrument = chunk(b"INST", b"\x39\xE7\0\x7F\0\x7F\0\0\0\x01\0\x01\0\x02\0\0\0\0\0\0");
    let data = chunk(b"SSND", b"\0\0\0\x02\0\0\0\0xx\x40\0\xC0\0");
    chunk(b"FORM", &[b"AIFF".to_vec(), common, markers, instrument, data].concat())
}

fn read(bytes: &[u8], raw: Option<RawFormat>) -> Result<Sound> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Sound::read(file.path(), raw)
}

#[test]
fn every_wav_encoding_has_full_scale_one() {
    let cases: [(u8, u8, &[u8], [f64; 2]); 8] = [
        (1, 8, &[0, 0xC0], [-1.0, 0.5]),
        (1, 16, &[0, 0x80, 0, 0x40], [-1.0, 0.5]),
        (1, 24, &[0, 0, 0x80, 1, 0, 0], [-1.0, 1.0 / 8_388_608.0]),
        (1, 32, &[0, 0, 0, 0x80, 1, 0, 0, 0x40], [-1.0, 0.5 + 1.0 / 2_147_483_648.0]),
        (3, 32, &[1.5f32, -0.25].map(f32::to_le_bytes).concat(), [1.5, -0.25]),
        (3, 64, &[0.1f64, -3.0].map(f64::to_le_bytes).concat(), [0.1, -3.0]),
        (6, 8, &[10, 0xD5], [-8064.0 / 32768.0, 8.0 / 32768.0]),
        (7, 8, &[10, 0xFF], [-21884.0 / 32768.0, 0.0]),
    ];
    for (tag, bits, data, expected) in cases {
        let sound = read(&wav(tag, bits, b"odd \x01\0\0\0x\0", data), None).unwrap();
        assert_eq!((sound.rate, sound.channels, sound.frames()), (8000.0, 2, 1));
        assert_eq!([sound.sample(0, 0), sound.sample(0, 1)], expected, "format {tag}, {bits} bits");
        assert_eq!((sound.sample(1, 0), sound.sample(0, 2)), (0.0, 0.0));
    }
}

#[test]
fn wav_loops_include_their_last_frame() {
    let fields = [0, 0, 0, 69, 1 << 30, 0, 0, 1, 0, 0, 1, 100, 200, 0, 0].map(u32::to_le_bytes).concat();
    let sampler = read(&wav(1, 16, &chunk(b"smpl", &fields, u32::to_le_bytes), &[]), None).unwrap().sampler;
    assert!((sampler.base_frequency.unwrap() - 446.399_947_373).abs() < 1e-8);
    assert_eq!(sampler.sustain, Some(Loop { mode: LoopMode::BackAndForth, start: 100, end: 201 }));
    assert_eq!(sampler.release, None);
}

#[test]
fn aiff_gives_samples_pitch_and_markers() {
    let sound = read(&looped_aiff(), None).unwrap();
    assert_eq!((sound.rate, sound.frames(), sound.sample(0, 0), sound.sample(1, 0)), (22050.0, 2, 0.5, -0.5));
    assert!((sound.sampler.base_frequency.unwrap() - 216.845_903_701).abs() < 1e-8);
    assert_eq!(sound.sampler.sustain, Some(Loop { mode: LoopMode::Forward, start: 100, end: 200 }));
}

#[test]
fn flac_is_exact() {
    use flacenc::{bitsink::ByteSink, component::BitRepr, config::Encoder, error::Verify, source::MemSource};
    let samples: Vec<i32> = (0..2048).map(|index| index * 4001 - 4_000_000).collect();
    let (config, mut bytes) = (Encoder::default().into_verified().unwrap(), ByteSink::new());
    let stream = flacenc::encode_with_fixed_block_size(&config, MemSource::from_samples(&samples, 2, 24, 48000), 256);
    stream.unwrap().write(&mut bytes).unwrap();
    let sound = read(bytes.as_slice(), None).unwrap();
    assert_eq!((sound.rate, sound.channels, sound.frames(), sound.bits), (48000.0, 2, 1024, 24));
    assert!((0..2048).all(|index| sound.sample(index / 2, index % 2) * 8_388_608.0 == f64::from(samples[index])));
}

#[test]
fn a_raw_format_can_yield_to_a_header() {
    let raw =
        |ignore_header| Some(RawFormat { encoding: RawEncoding::Signed16, channels: 1, rate: 100.0, ignore_header });
    let file = wav(1, 16, &[], &[0; 8]);
    assert_eq!((read(&file, raw(true)).unwrap().frames(), read(&file, raw(false)).unwrap().frames()), (26, 2));
    assert_eq!(read(&[0, 0x40], raw(false)).unwrap().sample(0, 0), 0.5);
    assert!(read(&[0, 0x40], None).unwrap_err().message.contains("format is not one"));
}

#[test]
fn a_damaged_file_is_read_or_refused() {
    for whole in [looped_aiff(), wav(1, 16, &[], &[1; 8])] {
        for index in 0..whole.len() {
            let altered = |byte: u8| [&whole[..index], &[byte], &whole[index + 1..]].concat();
            for bytes in [whole[..index].to_vec(), altered(0), altered(2), altered(0xFF)] {
                match read(&bytes, None) {
                    Ok(sound) => assert!(sound.channels > 0 && sound.frames() <= bytes.len()),
                    Err(error) => assert!(error.message.starts_with("cannot read the sound")),
                }
            }
        }
    }
}

#[test]
fn the_cache_reads_once_until_told_to_forget() {
    let folder = tempfile::tempdir().unwrap();
    let (mut cache, mut search, path) = (SoundCache::default(), SearchPaths::default(), folder.path().join("a.wav"));
    search.append("SSDIR", folder.path().to_str().unwrap());
    let missing = cache.get("a.wav", &search, None).unwrap_err();
    assert!(missing.message.contains("`a.wav`") && missing.help.as_ref().unwrap().contains("(SSDIR)"));

    std::fs::write(&path, wav(1, 16, &[], &[0; 4])).unwrap();
    let first = cache.get("a.wav", &search, None).unwrap();
    std::fs::write(&path, wav(1, 16, &[], &[0; 8])).unwrap();
    assert!(Arc::ptr_eq(&first, &cache.get("a.wav", &search, None).unwrap()));
    cache.forget(&path);
    assert_eq!(cache.get("a.wav", &search, None).unwrap().frames(), 2);
}
