//! Sound files, read and written.

mod read;
mod read_cache;
mod read_compressed;
mod read_header;
mod read_pcm;
#[cfg(test)]
mod read_tests;
mod write;

pub use read::{Loop, LoopMode, Sampler, Sound};
pub use read_cache::{SoundCache, find_sound};
pub use read_pcm::{RawEncoding, RawFormat};
pub use write::{Container, Dither, Encoding, Format, Writer, cannot_write};
