//! Standard MIDI Files: their wrappers, their chunks, and ticks to seconds.

use std::collections::BTreeSet;
use std::path::Path;

use super::track::Track;
use super::{CHANNELS, Message};
use crate::source::{Diagnostic, Result, read_bytes};

const HEADER: &[u8; 4] = b"MThd";
const TRACK: &[u8; 4] = b"MTrk";
const END_OF_TRACK: [u8; 3] = [0xFF, 0x2F, 0x00];
/// How far from its declared end the true end of a track is sought, in bytes.
const LENGTH_SLACK: usize = 1 << 16;
const DEFAULT_TEMPO: f64 = 120.0;
const MAX_MESSAGES: usize = 1 << 24;
const MAX_HOURS: f64 = 24.0;
/// More silence than this before the end-of-track mark is taken for damage.
const MAX_CLOSING_SECONDS: f64 = 3600.0;

#[derive(Clone, Debug, Default)]
pub struct Song {
    /// Each with its time in seconds, in the order in which they act.
    pub messages: Vec<(f64, Message)>,
    /// The time of the last end-of-track mark.
    pub seconds: f64,
}

/// Whether a file that starts with these bytes is a MIDI file: bare, in a RIFF wrapper, or after a MacBinary header.
pub fn is_midi(start: &[u8]) -> bool {
    let has = |offset: usize, tag: &[u8]| start.get(offset..).is_some_and(|rest| rest.starts_with(tag));
    has(0, HEADER) || (has(0, b"RIFF") && has(8, b"RMID")) || (has(0, &[0]) && has(128, HEADER))
}

impl Song {
    /// Also gives a warning for each flaw. Of the tracks that `muted` marks, only the tempo counts.
    pub fn read(path: &Path, muted: &[bool]) -> Result<(Self, Vec<Diagnostic>)> {
        let name = |diagnostic: Diagnostic| diagnostic.within(format_args!("`{}`", path.display()));
        let (song, warnings) = Self::parse(&read_bytes(path)?, muted).map_err(name)?;
        Ok((song, warnings.into_iter().map(name).collect()))
    }

    /// The channels that have notes.
    pub fn channels(&self) -> BTreeSet<u8> {
        self.messages.iter().filter_map(|(_, message)| Some(message.note()?.channel)).collect()
    }

    pub fn parse(bytes: &[u8], muted: &[bool]) -> Result<(Self, Vec<Diagnostic>)> {
        let Some(start) = find(bytes, HEADER) else {
            return Err(Diagnostic::error("this is not a MIDI file").help("a Standard MIDI File starts with `MThd`"));
        };
        let Some((&[.., format, count_high, count_low, division_high, division_low], chunks)) =
            bytes[start..].split_first_chunk::<14>()
        else {
            return Err(damaged("it ends inside its header"));
        };
        let division = Division::new(division_high, division_low).ok_or_else(|| damaged("its time division is 0"))?;
        let (mut tracks, mut flaws, mut count) = (Vec::new(), Vec::new(), 0);
        for (index, bytes) in track_chunks(chunks).enumerate() {
            let mut track = Track::read(bytes);
            count += track.messages.len();
            if count > MAX_MESSAGES || index > usize::from(u16::MAX) {
                return Err(Diagnostic::error(format!("it holds more than the limit of {MAX_MESSAGES} messages"))
                    .help("split it into several files"));
            }
            if muted.get(index) == Some(&true) {
                track.messages.retain(|(_, message)| matches!(message, Message::Tempo(_)));
            }
            tracks.push(track);
        }
        let declared = usize::from(u16::from_be_bytes([count_high, count_low]));
        if tracks.is_empty() && declared > 0 {
            return Err(damaged("it holds no track"));
        } else if tracks.len() < declared {
            flaws.push(format!("its header lists {declared} tracks, and only {} are there", tracks.len()));
        }
        separate_ports(&mut tracks);

        let mut song = Self::default();
        let together = if format == 2 { 1 } else { tracks.len().max(1) };
        for (group, tracks) in tracks.chunks_mut(together).enumerate() {
            let clock = song.append(tracks, division);
            for (index, track) in tracks.iter().enumerate() {
                flaws.extend(flaws_of(track, group + index + 1, clock.seconds(track.last_tick)));
            }
        }
        let last = song.messages.last().map_or(0.0, |(seconds, _)| *seconds);
        if last > MAX_HOURS * 3600.0 {
            return Err(damaged(&format!("it would last more than the limit of {MAX_HOURS} hours")));
        } else if song.seconds > last + MAX_CLOSING_SECONDS {
            flaws.push(format!("the {:.0} s of silence after its last message are left out", song.seconds - last));
            song.seconds = last;
        }
        let warn = |flaw| Diagnostic::warning(flaw).help("the rest of the file plays; export it again to mend it");
        Ok((song, flaws.into_iter().map(warn).collect()))
    }

    /// Adds tracks that play together, after what is there.
    fn append(&mut self, tracks: &mut [Track], division: Division) -> Clock {
        let mut messages: Vec<_> = tracks.iter_mut().flat_map(|track| std::mem::take(&mut track.messages)).collect();
        messages.sort_by_key(|(tick, _)| *tick);
        let mut clock = Clock(vec![(0, self.seconds, division.tick_seconds(DEFAULT_TEMPO))]);
        for (tick, message) in messages {
            let seconds = clock.seconds(tick);
            if let Message::Tempo(tempo) = message {
                clock.0.push((tick, seconds, division.tick_seconds(tempo)));
            }
            self.messages.push((seconds, message));
        }
        self.seconds = clock.seconds(tracks.iter().map(|track| track.last_tick).max().unwrap_or(0));
        clock
    }
}

fn damaged(why: &str) -> Diagnostic {
    Diagnostic::error(format!("this MIDI file is damaged: {why}")).help("export or download it again")
}

fn flaws_of(track: &Track, number: usize, seconds: f64) -> impl Iterator<Item = String> {
    let Track { strays, overflows, unread, complete, .. } = *track;
    let flaws = [
        (strays > 0).then(|| format!("has stray system messages, {strays} in all, which are passed over")),
        (overflows > 0).then(|| format!("has values above 127, in {overflows} messages, which are taken as 127")),
        (unread > 0 && !complete)
            .then(|| format!("cannot be read after {seconds:.2} s, so any notes in its last {unread} bytes are lost")),
        (unread == 0 && !complete)
            .then(|| format!("stops at {seconds:.2} s with no end mark, so any later notes are lost")),
    ];
    flaws.into_iter().flatten().map(move |flaw| format!("track {number} {flaw}"))
}

fn find(bytes: &[u8], pattern: &[u8]) -> Option<usize> {
    bytes.windows(pattern.len()).position(|window| window == pattern)
}

/// The bytes of each track. Tracks are found by their tags, since the lengths of chunks are often wrong.
fn track_chunks(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, body) = rest[find(rest, TRACK)? + TRACK.len()..].split_first_chunk()?;
        let declared = body.len().min(u32::from_be_bytes(*length) as usize);
        let next_track = find(body, TRACK).unwrap_or(body.len());
        let swallows_next = next_track < declared && body[..next_track].ends_with(&END_OF_TRACK);
        let end = if body[..declared].ends_with(&END_OF_TRACK) && !swallows_next {
            declared
        } else {
            let from = declared.min(next_track).saturating_sub(LENGTH_SLACK);
            let mut marks = body[from..next_track].windows(END_OF_TRACK.len());
            let mark = marks.rposition(|window| window == END_OF_TRACK);
            mark.map_or(declared.min(next_track), |mark| from + mark + END_OF_TRACK.len())
        };
        rest = &body[end..];
        Some(&body[..end])
    })
}

/// Gives each port that has notes 16 channels of its own. Tracks on any other port act on the first.
fn separate_ports(tracks: &mut [Track]) {
    let is_note = |(_, message): &(u64, Message)| message.note().is_some();
    let ports: BTreeSet<u8> =
        tracks.iter().filter(|track| track.messages.iter().any(is_note)).map(|track| track.port).collect();
    for track in tracks {
        let rank = ports.iter().position(|&port| port == track.port).unwrap_or(0);
        for (_, message) in &mut track.messages {
            if let Message::Voice(voice) = message {
                voice.channel += (rank * CHANNELS) as u8;
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Division {
    TicksPerBeat(f64),
    TicksPerSecond(f64),
}

impl Division {
    fn new(high: u8, low: u8) -> Option<Self> {
        if high < 0x80 {
            return ([high, low] != [0, 0]).then(|| Self::TicksPerBeat(u16::from_be_bytes([high, low]).into()));
        }
        let frames = match high.wrapping_neg() {
            29 => 30_000.0 / 1001.0,
            frames => f64::from(frames),
        };
        (low > 0).then(|| Self::TicksPerSecond(frames * f64::from(low)))
    }

    fn tick_seconds(self, tempo: f64) -> f64 {
        match self {
            Self::TicksPerBeat(ticks) => 60.0 / (tempo * ticks),
            Self::TicksPerSecond(ticks) => 1.0 / ticks,
        }
    }
}

/// A tempo map: from each tick on, the time there and the length of a tick. The first is tick 0.
struct Clock(Vec<(u64, f64, f64)>);

impl Clock {
    fn seconds(&self, tick: u64) -> f64 {
        let (from, seconds, each) = self.0[self.0.partition_point(|(from, ..)| *from <= tick) - 1];
        seconds + (tick - from) as f64 * each
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::midi::testing::{file, track};

    const NOTES: [u8; 11] = [0, 0x90, 60, 100, 50, 62, 100, 50, 0x80, 60, 0];

    /// The time and key of each note, the length, and the warnings.
    fn read(bytes: &[u8]) -> (Vec<(f64, u8)>, f64, Vec<String>) {
        let (song, warnings) = Song::parse(bytes, &[]).unwrap();
        let round = |seconds: f64| (seconds * 1e6).round() / 1e6;
        let notes = song.messages.iter().filter_map(|(seconds, message)| match message {
            Message::Voice(voice) if voice.starts_note() => Some((round(*seconds), voice.data[0])),
            _ => None,
        });
        (notes.collect(), round(song.seconds), warnings.iter().map(|warning| warning.message.clone()).collect())
    }

    #[test]
    fn a_tempo_governs_every_track_except_in_format_2() {
        let tracks = [track(&[25, 0xFF, 0x51, 3, 0x0F, 0x42, 0x40]), track(&NOTES)];
        assert_eq!(read(&file(1, 500, &tracks)), (vec![(0.0, 60), (0.075, 62)], 0.175, vec![]));
        assert_eq!(read(&file(2, 500, &tracks)), (vec![(0.025, 60), (0.075, 62)], 0.125, vec![]));
        assert_eq!(read(&file(1, 0xE704, &tracks)), (vec![(0.0, 60), (0.5, 62)], 1.0, vec![]));
    }

    #[test]
    fn wrappers_junk_and_wrong_lengths_lose_nothing() {
        let good = file(1, 500, &[track(&NOTES), track(&NOTES)]);
        let with_length = |length: u8| [&good[..21], &[length], &good[22..]].concat();
        let riff = [b"RIFF\0\0\0\0RMIDdata\0\0\0\0", &good[..], b"LIST junk"].concat();
        let mac = [&[0; 128], &good[..]].concat();
        for bytes in [riff, mac, with_length(13), with_length(17), with_length(0), with_length(255)] {
            assert!(is_midi(&bytes));
            assert_eq!(read(&bytes), read(&good));
        }
    }

    #[test]
    fn flaws_are_stepped_over_or_reported() {
        let between = |flaw: &[u8]| read(&file(0, 500, &[track(&[&NOTES[..4], flaw, &NOTES[4..]].concat())]));
        let cases: [(&[u8], usize); 5] = [
            (&[0, 0xFF, 1, 1, b'a'], 0),
            (&[0, 0xF0, 2, 1, 0xF7], 0),
            (&[0, 0xFF, 0x59, 0], 0),
            (&[0, 0xF2, 1, 2, 0, 0xF8], 1),
            (&[0, 0xB0, 7, 200, 0, 0x90, 9, 0], 1),
        ];
        for (flaw, warnings) in cases {
            let (notes, _, found) = between(flaw);
            assert_eq!((notes, found.len()), (vec![(0.0, 60), (0.05, 62)], warnings), "{flaw:?}");
        }
        let (notes, _, warnings) = between(&[0, 0xF0, 99]);
        assert_eq!(notes, [(0.0, 60)]);
        assert_eq!(warnings, ["track 1 stops at 0.00 s with no end mark, so any later notes are lost"]);
        let (notes, _, warnings) = read(&file(0, 500, &[track(&NOTES[4..])]));
        assert_eq!(notes, []);
        assert_eq!(warnings, ["track 1 cannot be read after 0.00 s, so any notes in its last 11 bytes are lost"]);
    }

    #[test]
    fn a_cut_is_never_silent_and_no_byte_panics() {
        let good = file(1, 500, &[track(&NOTES), track(&NOTES)]);
        for place in 0..good.len() {
            if let Ok((song, warnings)) = Song::parse(&good[..place], &[]) {
                assert!(song.messages.len() == 6 || !warnings.is_empty(), "cut at {place}");
            }
            for byte in 0..=255 {
                let song = Song::parse(&[&good[..place], &[byte], &good[place + 1..]].concat(), &[]);
                assert!(song.map_or(true, |(song, _)| song.seconds.is_finite()));
            }
        }
    }

    #[test]
    fn ports_and_muted_tracks() {
        let on_port = |port| track(&[0, 0xFF, 0x21, 1, port, 0, 0x92, 60, 100]);
        let (song, _) = Song::parse(&file(1, 500, &[on_port(1), on_port(3), on_port(5)]), &[false, true]).unwrap();
        let channel =
            |(_, message): &(f64, Message)| if let Message::Voice(voice) = message { voice.channel } else { 0 };
        assert_eq!(song.messages.iter().map(channel).collect::<Vec<_>>(), [2, 18]);
    }
}
