//! FLAC, Ogg Vorbis, MP3 and ADPCM, through symphonia.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::codecs::audio::well_known::{
    CODEC_ID_ADPCM_IMA_QT, CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS, CODEC_ID_MP3, CODEC_ID_VORBIS,
};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::TrackType;
use symphonia::core::io::MediaSourceStream;
use symphonia::default::{get_codecs, get_probe};

use super::read::{Samples, Sound, check_length, damaged};

/// Whether a file's first bytes show it to be compressed.
pub(super) fn is_marked(magic: &[u8]) -> bool {
    [&b"fLaC"[..], b"OggS", b"ID3"].iter().any(|mark| magic.starts_with(mark))
}

/// Reads as far as the file is whole. `trim` drops the silence that its encoder added.
pub(super) fn read(file: File, trim: bool) -> io::Result<Sound> {
    let unknown =
        |what: &str| io::Error::new(ErrorKind::Unsupported, format!("its {what} is not one that mahori reads"));
    let stream = MediaSourceStream::new(Box::new(file), Default::default());
    let mut reader = get_probe()
        .probe(&Default::default(), stream, Default::default(), Default::default())
        .map_err(|_| unknown("format"))?;
    let track = reader.default_track(TrackType::Audio).ok_or_else(|| unknown("encoding"))?;
    let codec = track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(|| unknown("encoding"))?;
    let options = AudioDecoderOptions::default().gapless(trim);
    let mut decoder = get_codecs().make_audio_decoder(codec, &options).map_err(|_| unknown("encoding"))?;
    let (track, bits) = (track.id, bits(codec));

    let (mut samples, mut block, mut shape) = (Vec::<f32>::new(), Vec::new(), None);
    loop {
        let packet = match reader.next_packet() {
            Ok(Some(packet)) if packet.track_id == track => packet,
            Ok(Some(_)) => continue,
            Ok(None) | Err(Error::ResetRequired) => break,
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
            Err(error) => return Err(damaged(format!("it is damaged ({error})"))),
        };
        // The MS-ADPCM decoder overflows on some damaged packets, which is a panic in a debug build.
        let is_decoded = catch_unwind(AssertUnwindSafe(|| decoder.decode(&packet).is_ok())).unwrap_or(false);
        let Some(decoded) = is_decoded.then(|| decoder.last_decoded()) else {
            // A damaged packet becomes silence, so that what follows keeps its time.
            let channels = shape.map_or(0, |(_, channels)| channels);
            let length = packet.dur.get().saturating_mul(channels as u64).saturating_add(samples.len() as u64);
            check_length(length)?;
            samples.resize(length as usize, 0.0);
            continue;
        };
        let found = (decoded.spec().rate(), decoded.num_planes());
        if *shape.get_or_insert(found) != found {
            return Err(damaged("its sample rate or its channels change part of the way through"));
        }
        decoded.copy_to_vec_interleaved(&mut block);
        check_length((samples.len() + block.len()) as u64)?;
        samples.extend_from_slice(&block);
    }
    let (rate, channels) = shape.ok_or_else(|| damaged("it holds no sound that can be decoded"))?;
    samples.shrink_to_fit();
    Sound::new(f64::from(rate), channels, bits, Samples::Single(samples))
}

fn bits(codec: &AudioCodecParameters) -> i32 {
    match codec.codec {
        CODEC_ID_ADPCM_IMA_WAV | CODEC_ID_ADPCM_IMA_QT => -18,
        CODEC_ID_ADPCM_MS => -19,
        CODEC_ID_VORBIS => -96,
        CODEC_ID_MP3 => -130,
        _ => codec.bits_per_sample.map_or(-1, |bits| bits as i32),
    }
}
