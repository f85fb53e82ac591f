//! The files of `hetro`: breakpoints for the amplitude and the frequency of each partial, as 16-bit integers.

use super::fields::numbers_in;
use super::{Format, Parsed};

const TEXT_MARK: &str = "HETRO";
const AMPLITUDE: i16 = -1;
const FREQUENCY: i16 = -2;
const END: i16 = i16::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Point {
    pub milliseconds: i16,
    pub value: i16,
}

/// In a file that was parsed, neither track is empty.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Partial {
    /// Full scale is 32767.
    pub amplitude: Vec<Point>,
    pub frequency: Vec<Point>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Hetro {
    pub partials: Vec<Partial>,
}

impl Hetro {
    fn tracks(&self) -> impl Iterator<Item = impl Iterator<Item = i16>> {
        let tracks = self.partials.iter().flat_map(|one| [(AMPLITUDE, &one.amplitude), (FREQUENCY, &one.frequency)]);
        tracks.map(|(mark, points)| {
            [mark].into_iter().chain(points.iter().flat_map(|point| [point.milliseconds, point.value])).chain([END])
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [self.partials.len() as i16].into_iter().chain(self.tracks().flatten()).flat_map(i16::to_le_bytes).collect()
    }

    pub fn to_text(&self) -> Vec<u8> {
        let lines = self.tracks().map(|track| track.map(|word| word.to_string()).collect::<Vec<_>>().join(",") + "\n");
        format!("{TEXT_MARK} {}\n{}", self.partials.len(), lines.collect::<String>()).into_bytes()
    }
}

impl Format for Hetro {
    const KIND: &'static str = "a file from `hetro`";
    const HELP: &'static str = "make one with `mahori -U hetro SOUND FILE.het`";

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let words: Vec<i16> = match bytes.strip_prefix(TEXT_MARK.as_bytes()) {
            Some(text) => numbers_in(text)?.into_iter().map(|number| number as i16).collect(),
            None => bytes.as_chunks().0.iter().map(|&word| i16::from_le_bytes(word)).collect(),
        };
        // Old files lack the count of partials.
        let mut words = words.iter().copied().skip(usize::from(words.first().is_some_and(|&count| count >= 0)));
        let (mut amplitudes, mut frequencies) = (Vec::new(), Vec::new());
        while let Some(mark) = words.next() {
            let next_point = || {
                let milliseconds = words.next().filter(|&time| time != END)?;
                Some(Point { milliseconds, value: words.next()? })
            };
            let track: Vec<Point> = std::iter::from_fn(next_point).collect();
            match mark {
                _ if track.is_empty() => return Err("it has a track with no points"),
                AMPLITUDE => amplitudes.push(track),
                FREQUENCY => frequencies.push(track),
                _ => return Err("a track starts with neither -1 nor -2"),
            }
        }
        if amplitudes.is_empty() || amplitudes.len() != frequencies.len() {
            return Err("it does not hold pairs of an amplitude track and a frequency track");
        }
        let pairs = amplitudes.into_iter().zip(frequencies);
        Ok(Self { partials: pairs.map(|(amplitude, frequency)| Partial { amplitude, frequency }).collect() })
    }
}
