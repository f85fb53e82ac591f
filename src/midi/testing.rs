//! MIDI files for tests.

use super::Song;

/// A track's chunk, around events that each start with their delta time.
pub fn track(events: &[u8]) -> Vec<u8> {
    [b"MTrk", &(events.len() as u32 + 4).to_be_bytes(), events, &[0, 0xFF, 0x2F, 0]].concat()
}

pub fn file(format: u8, division: u16, tracks: &[Vec<u8>]) -> Vec<u8> {
    [&b"MThd\0\0\0\x06\0"[..], &[format, 0, tracks.len() as u8], &division.to_be_bytes(), &tracks.concat()].concat()
}

/// A song of one track, in which a tick is 10 ms.
pub fn song(events: &[u8]) -> Song {
    let (song, warnings) = Song::parse(&file(0, 50, &[track(events)]), &[]).unwrap();
    assert_eq!(warnings, []);
    song
}
