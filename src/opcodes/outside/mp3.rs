//! MP3 files, as Csound's own decoder gives them: in 16 bits, with the encoder's silence left in.

use std::collections::HashMap;
use std::sync::Arc;

use crate::audio::{Sound, find_sound};
use crate::unit::prelude::*;

/// The frames by which a decoder's output lags.
const DECODER_DELAY: usize = 529;
/// Csound skips whole buffers, of this many frames unless it is told otherwise.
const BUFFER_FRAMES: usize = 2304;

/// Only init passes use it, and what it holds does not depend on their order.
#[derive(Default)]
struct Decoded(HashMap<Arc<str>, Arc<Sound>>);

impl Shared for Decoded {
    const RESOURCE: Resource = Resource::Tables;
}

opcode! {
    /// Plays an MP3 file, at the orchestra's rate whatever its own.
    "mp3in" => Player,
    PlayArgs {
        /** Left and right, or one signal for their mean. */                         out: Many<OutA, 1, 2>,
        /** The file's name, or the N of `soundin.N`. */                             file: Name,
        /** The seconds to pass over, rounded down to whole buffers. */              skip: I = 0.0,
        /** Accepted for compatibility, and not used. */                             format: I = 0.0,
        /** Non-zero goes on from where it was. */                                   keep: I = 0.0,
        /** The bytes in a buffer, at four to a frame; 0 for 2304 frames. */         buffer: I = 0.0,
    }
}

#[derive(Default)]
pub struct Player {
    sound: Option<Arc<Sound>>,
    frame: usize,
}

impl Opcode<PlayArgs<'_>> for Player {
    const STREAMS: bool = true;

    fn init(&mut self, a: PlayArgs, cx: &Context) -> Result {
        if a.keep != 0.0 && self.sound.is_some() {
            return Ok(());
        }
        let (name, decoded) = (cx.file_name(a.file, "soundin"), &mut cx.shared::<Decoded>().0);
        let sound = match decoded.get(&name) {
            Some(sound) => sound.clone(),
            None => Arc::new(Sound::read_untrimmed(&find_sound(&name, cx.search())?)?),
        };
        let buffer = if a.buffer >= 4.0 { a.buffer as usize / 4 } else { BUFFER_FRAMES };
        self.frame = (a.skip * sound.rate) as u32 as usize / buffer * buffer + DECODER_DELAY;
        self.sound = Some(sound.clone());
        decoded.insert(name, sound);
        Ok(())
    }

    fn perform(&mut self, a: PlayArgs, cx: &Context) -> Result {
        let Some(sound) = &self.sound else { return Ok(()) };
        let (right, scale) = (sound.channels.min(2) - 1, cx.full_scale / 32767.0);
        for (index, out) in a.out.iter().enumerate() {
            let [first, second] = if a.out.len() == 1 { [0, right] } else { [index * right; 2] };
            out.fill(|n| {
                let sum = sound.sample(self.frame + n, first) + sound.sample(self.frame + n, second);
                f64::from((sum * 16384.0 + 0.5f64.copysign(sum)) as i16) * scale
            });
        }
        self.frame += cx.samples;
        Ok(())
    }
}

opcode! {
    /// The length of an MP3 file in seconds.
    "mp3len" => Fact<0>,
    /// The sample rate of an MP3 file.
    "mp3sr" => Fact<1>,
    /// The number of channels in an MP3 file.
    "mp3nchnls" => Fact<2>,
    /// The mean bit rate of an MP3 file, in whole kilobits a second.
    "mp3bitrate" => Fact<3>,
    FactArgs {
        /** The answer. */                               out: OutI,
        /** The file's name, or the N of `soundin.N`. */ file: Name,
    }
}

#[derive(Default)]
pub struct Fact<const INDEX: usize>;

impl<const INDEX: usize> Opcode<FactArgs<'_>> for Fact<INDEX> {
    fn init(&mut self, a: FactArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "soundin");
        let sound = cx.sound(&name, None)?;
        let bytes = find_sound(&name, cx.search())?.metadata().map_or(0, |file| file.len());
        let seconds = sound.frames() as f64 / sound.rate;
        let kilobits = if seconds > 0.0 { (bytes as f64 * 0.008 / seconds).round() } else { 0.0 };
        a.out.set([seconds, sound.rate, sound.channels as f64, kilobits][INDEX]);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "MP3 files", opcodes: &[PlayArgs::SPECS, FactArgs::SPECS] };
