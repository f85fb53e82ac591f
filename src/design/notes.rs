//! Finds the notes in a recording, or the reason why it has none.

use std::ops::{Range, RangeInclusive};

use realfft::RealFftPlanner;

use super::pitch::Differences;
use super::recording::{Recording, resample};
use super::similarity::{WELCH_SIZE, steady_span};
use super::spectrum::{
    Comb, RATE, Spectrum, around, cents, decibels, frame, from_decibels, highest, mean, median, variance,
};

/// Samples between frames: 10 ms.
pub const HOP: usize = 480;
/// The piano's compass, and a little more.
pub const PITCHES: RangeInclusive<f64> = 27.0..=4500.0;
/// The samples in which a frame's level is measured, and which are set beside their delayed copies.
const FRAME: usize = 1536;
/// Pitch is found below half of this rate, where the dips of the difference are wide enough to interpolate.
const PITCH_RATE: usize = 12_000;
/// The most difference that a frame with a pitch may have.
const APERIODIC: f64 = 0.3;
const SILENT_DB: f64 = -90.0;
/// Frames this far below the loudest are silence.
const RANGE_DB: f64 = 50.0;
/// Sounds this far below the loudest are background, such as hum.
const BACKGROUND_DB: f64 = 32.0;
/// A dip this deep, within `DIP_FRAMES` on both sides, parts two notes.
const DIP_DB: f64 = 12.0;
const DIP_FRAMES: usize = 15;
/// A change of pitch that starts a slurred note.
const SLUR_CENTS: f64 = 60.0;
/// A pitch that is held for fewer frames is part of a glide.
const LEAST_FRAMES: usize = 8;
const ATTACK_FRAMES: usize = 30;
/// The published piri analysis takes frames with no more than this RMS for silence.
const PUBLISHED_GATE: f64 = 0.0025;

#[derive(Clone)]
pub struct Note {
    /// Samples of the recording, at the rate of the analysis.
    pub span: Range<usize>,
    pub pitch: f64,
    /// Whether the note before runs into this one.
    pub slurred: bool,
}

/// Why a sound is not a note.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Noise,
    Chord,
    Short {
        needs_seconds: f64,
    },
    OutOfRange {
        pitch: f64,
    },
    /// Too high for the recording's rate, or the filter's.
    AboveBand {
        pitch: f64,
    },
}

/// A sound in a recording, as a note or as what keeps it from being one.
pub type Found = Result<Note, (Range<usize>, Flaw)>;

#[derive(Clone, Copy)]
struct Frame {
    level: f64,
    pitch: Option<f64>,
}

/// A recording's level and pitch, frame by frame.
pub struct Contour {
    /// At the rate of the analysis.
    pub samples: Vec<f64>,
    low_passed: Vec<f64>,
    frames: Vec<Frame>,
    loudest: f64,
}

impl Contour {
    pub fn new(recording: &Recording) -> Self {
        // An offset would become a click at either end.
        let offset = mean(recording.samples.iter().copied());
        let centred: Vec<f64> = recording.samples.iter().map(|sample| sample - offset).collect();
        let samples = resample(&centred, recording.rate, RATE as usize);
        let low_passed = resample(&resample(&samples, RATE as usize, PITCH_RATE), PITCH_RATE, RATE as usize);
        let centres = (0..samples.len()).step_by(HOP);
        let levels: Vec<f64> = centres.map(|centre| decibels(variance(around(&samples, centre, FRAME / 2)))).collect();
        let (loudest, lag) = (highest(&levels), Differences::longest_lag(*PITCHES.start()));
        let mut planner = RealFftPlanner::new();
        let mut pitch = |index: usize| {
            let frame = frame(&low_passed, index * HOP + lag / 2, (FRAME + lag).max(2 * lag));
            let (pitch, difference) = Differences::new(&frame, *PITCHES.start(), &mut planner).pitch()?;
            (difference < APERIODIC).then_some(pitch)
        };
        let frame =
            |(index, level)| Frame { level, pitch: (level > loudest - RANGE_DB).then(|| pitch(index)).flatten() };
        let frames = levels.into_iter().enumerate().map(frame).collect();
        Self { samples, low_passed, frames, loudest }
    }

    /// The pitch of the frame nearest to a sample, if it has one.
    pub fn pitch_at(&self, sample: usize) -> Option<f64> {
        self.frames.get((sample + HOP / 2) / HOP)?.pitch
    }

    /// The sounds in order. There are none in silence.
    pub fn sounds(&self) -> Vec<Found> {
        if self.loudest < SILENT_DB {
            return Vec::new();
        }
        let unpitched = self.frames.iter().filter(|frame| frame.pitch.is_none()).map(|frame| frame.level);
        let noise = median(unpitched.filter(|&level| level < self.loudest - DIP_DB)).unwrap_or(f64::NEG_INFINITY);
        let gate = (noise + 6.0).clamp(self.loudest - RANGE_DB, self.loudest - DIP_DB);
        let sounds = |index: usize| self.frames[index].level > gate || self.frames[index].pitch.is_some();

        let mut found = Vec::new();
        for stretch in runs(self.frames.len(), |index| sounds(index) && !self.is_dip(index)) {
            let mut last_end = None;
            for frames in self.split_at_slurs(stretch.clone()).into_iter().filter(|frames| self.stands_out(frames)) {
                let mut span = frames.start * HOP..self.samples.len().min(frames.end * HOP);
                let slurred = last_end == Some(frames.start);
                if frames.start == stretch.start {
                    span.start = self.onset(&span, gate);
                }
                let note = self.judge(frames.clone(), span, slurred);
                last_end = note.is_ok().then_some(frames.end);
                found.push(note);
            }
        }
        found
    }

    /// As the piri paper finds them: a fixed gate, and one pitch from each silence to the next.
    pub fn sounds_as_published(&self) -> Vec<Found> {
        let is_loud = |index: usize| variance(around(&self.samples, index * HOP, HOP)).sqrt() > PUBLISHED_GATE;
        let note = |frames: Range<usize>| {
            let span = frames.start * HOP..self.samples.len().min(frames.end * HOP);
            let first =
                self.split_at_slurs(frames.clone()).into_iter().max_by_key(Range::len).unwrap_or(frames.clone());
            let held = self.judge(first.clone(), first.start * HOP..span.end.min(first.end * HOP), false)?;
            let pitch = median(self.pitches(frames)).filter(|pitch| PITCHES.contains(pitch)).unwrap_or(held.pitch);
            Ok(Note { span, pitch, slurred: false })
        };
        runs(self.frames.len(), is_loud).into_iter().map(note).collect()
    }

    fn pitches(&self, frames: Range<usize>) -> impl Iterator<Item = f64> {
        self.frames[frames].iter().filter_map(|frame| frame.pitch)
    }

    fn stands_out(&self, frames: &Range<usize>) -> bool {
        self.frames[frames.clone()].iter().any(|frame| frame.level > self.loudest - BACKGROUND_DB)
    }

    fn is_dip(&self, index: usize) -> bool {
        let level = self.frames[index].level;
        let rises = |frames: &[Frame]| frames.iter().any(|frame| frame.level > level + DIP_DB);
        around(&self.frames, index, 4).iter().all(|frame| frame.level >= level)
            && rises(&self.frames[index.saturating_sub(DIP_FRAMES)..index])
            && rises(&self.frames[index..self.frames.len().min(index + DIP_FRAMES)])
    }

    /// A frame hears a note before it starts. This is the first sample that rises out of the background.
    fn onset(&self, span: &Range<usize>, gate: f64) -> usize {
        let (early, threshold) = (&self.samples[span.start..span.end.min(span.start + FRAME)], from_decibels(gate));
        let rises = |sample: &f64| (sample - early[0]).powi(2) > 8.0 * threshold;
        span.start + early.iter().position(rises).unwrap_or(0).min(span.len() / 2)
    }

    fn split_at_slurs(&self, stretch: Range<usize>) -> Vec<Range<usize>> {
        // A median over one cycle of vibrato flattens it, and keeps the step between two notes where it is.
        let frames = &self.frames[stretch.clone()];
        let smooth = |index| median(around(frames, index, LEAST_FRAMES - 1).iter().filter_map(|frame| frame.pitch));
        let (mut parts, mut start, mut held) = (Vec::new(), stretch.start, Vec::new());
        for (index, pitch) in
            (0..frames.len()).filter_map(|index| Some((index, frames[index].pitch.and(smooth(index))?)))
        {
            let lately = median(held.iter().rev().take(50).copied()).unwrap_or(pitch);
            if cents(lately, pitch).abs() > SLUR_CENTS {
                if held.len() >= LEAST_FRAMES {
                    parts.push(start..stretch.start + index);
                    start = stretch.start + index;
                }
                held.clear();
            }
            held.push(pitch);
        }
        let start = if held.len() < LEAST_FRAMES { parts.pop().map_or(start, |last| last.start) } else { start };
        parts.push(start..stretch.end);

        let mut notes: Vec<Range<usize>> = Vec::new();
        for part in parts {
            match notes.last_mut() {
                Some(last) if self.are_one_note(last, &part) => last.end = part.end,
                _ => notes.push(part),
            }
        }
        notes
    }

    /// Whether two pitches are the same, or the higher is only a strong harmonic of the lower.
    fn are_one_note(&self, first: &Range<usize>, second: &Range<usize>) -> bool {
        let [Some(a), Some(b)] = [first, second].map(|frames| median(self.pitches(frames.clone()))) else {
            return true;
        };
        let (low, high, frames) = if a < b { (a, b, second) } else { (b, a, first) };
        let harmonic = (high / low).round();
        if cents(harmonic * low, high).abs() > SLUR_CENTS {
            return false;
        }

        let margin = frames.len() / 4;
        let middle = (frames.start + margin) * HOP..self.samples.len().min((frames.end - margin) * HOP);
        let differences = self.differences(middle.clone());
        // A reed may start on a harmonic, while the rest of its note grows.
        let is_attack = || {
            let comb = Comb::new(&Spectrum::welch(&self.samples[middle], WELCH_SIZE), low, 12.5 * low);
            let standing = comb.standing(100.0 * highest(&comb.powers));
            standing.into_iter().zip(1..).any(|(stands, number)| stands && f64::from(number) % harmonic != 0.0)
        };
        harmonic == 1.0
            || differences.near(low) + 0.005 < differences.near(high) / 2.0
            || a > b && first.len() < ATTACK_FRAMES && is_attack()
    }

    fn differences(&self, span: Range<usize>) -> Differences {
        let span = span.start..span.end.min(self.low_passed.len());
        Differences::new(&self.low_passed[span], *PITCHES.start(), &mut RealFftPlanner::new())
    }

    fn judge(&self, frames: Range<usize>, span: Range<usize>, slurred: bool) -> Found {
        let steady = steady_span(&self.samples[span.clone()]);
        let steady = span.start + steady.start..span.start + steady.end;
        if steady.len() < 4 * HOP {
            return Err((span, Flaw::Short { needs_seconds: seconds_needed(*PITCHES.end()) }));
        }
        let spectrum_for = |pitch: f64| Spectrum::welch(&self.samples[steady.clone()], size_for(pitch));
        let held = steady.start.div_ceil(HOP).max(frames.start)..(steady.end / HOP).min(frames.end);
        let is_pitched = 2 * self.pitches(held.clone()).count() > held.len();
        let flaw = match self.differences(steady.clone()).pitch().filter(|_| is_pitched) {
            None => unpitched(&spectrum_for(*PITCHES.end())),
            Some((guess, _)) => {
                let spectrum = spectrum_for(guess);
                let pitch = spectrum.refine(guess);
                if pitch < *PITCHES.start() {
                    Flaw::OutOfRange { pitch }
                } else if pitch > *PITCHES.end() || share_of_harmonics(&spectrum, pitch) < 0.7 {
                    unpitched(&spectrum)
                } else if is_root_of_chord(&spectrum, pitch) || is_cluster(&spectrum, pitch) {
                    Flaw::Chord
                } else {
                    return Ok(Note { span, pitch, slurred });
                }
            }
        };
        Err((span, flaw))
    }
}

/// The frame in which a harmonic of this pitch does not leak into the gaps beside it.
pub fn size_for(pitch: f64) -> usize {
    WELCH_SIZE * ((79.0 / pitch).ceil() as usize).clamp(1, 4).next_power_of_two()
}

/// How long a note must last for its steady part to be measured.
pub fn seconds_needed(pitch: f64) -> f64 {
    0.22 * (size_for(pitch) / WELCH_SIZE) as f64
}

/// The unbroken stretches of `0..count` that pass a test.
fn runs(count: usize, passes: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for index in (0..count).filter(|&index| passes(index)) {
        match runs.last_mut() {
            Some(run) if run.end == index => run.end += 1,
            _ => runs.push(index..index + 1),
        }
    }
    runs
}

/// Of the power from just under the fundamental to the top of what the pitch was found in.
fn share_of_harmonics(spectrum: &Spectrum, pitch: f64) -> f64 {
    let bins = spectrum.bins(*PITCHES.start(), PITCH_RATE as f64 / 2.0);
    let is_near = |&bin: &usize| {
        let ratio = spectrum.hz(bin) / pitch;
        (ratio - ratio.round().max(1.0)).abs() <= (0.045 * ratio).max(3.0 * spectrum.bin_hz / pitch).min(0.3)
    };
    let power = |bin| spectrum.density[bin];
    bins.clone().filter(is_near).map(power).sum::<f64>() / bins.map(power).sum::<f64>()
}

/// A sound with no one pitch is a chord if most of its power is in sharp peaks.
fn unpitched(spectrum: &Spectrum) -> Flaw {
    let (floor, bins) = (spectrum.floor(), spectrum.bins(*PITCHES.start(), RATE / 2.0));
    let power = |bin| spectrum.density[bin];
    let in_peaks: f64 = bins.clone().filter(|&bin| power(bin) > 10.0 * floor[bin]).map(power).sum();
    let strongest = spectrum.hz(bins.clone().max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0));
    match in_peaks > 0.5 * bins.map(power).sum::<f64>() {
        true if strongest > *PITCHES.end() => Flaw::OutOfRange { pitch: strongest },
        true => Flaw::Chord,
        false => Flaw::Noise,
    }
}

/// Two notes a semitone apart pass for one between them, but its strong harmonics have a deep cleft.
fn is_cluster(spectrum: &Spectrum, pitch: f64) -> bool {
    let strong = highest(&spectrum.density) / 30.0;
    (1..=6).map(|number| f64::from(number) * pitch).any(|centre| {
        let bins = spectrum.near(centre, (0.08 * centre).min(0.3 * pitch));
        let apart = ((0.02 * centre / spectrum.bin_hz) as usize).max(1);
        (apart..bins.len().saturating_sub(apart)).any(|cleft| {
            let lower_side = highest(&bins[..=cleft - apart]).min(highest(&bins[cleft + apart..]));
            lower_side > strong.max(30.0 * bins[cleft])
        })
    })
}

/// A consonant chord repeats at a pitch below all of its notes. That pitch has no fundamental, and, unlike a note
/// whose fundamental is merely weak, no harmonics with high prime numbers.
fn is_root_of_chord(spectrum: &Spectrum, pitch: f64) -> bool {
    let Comb { powers, prominences, .. } = Comb::new(spectrum, pitch, RATE / 2.0);
    let is_missing =
        |index: usize| prominences[index] < 4.0 || powers[index] < 0.02 * highest(around(&powers, index, 2));
    let primes: Vec<usize> = [7, 11, 13, 17, 19].into_iter().filter(|&number| number < powers.len()).collect();
    let missing = primes.iter().filter(|&&number| is_missing(number - 1)).count();
    powers[0] < 1e-3 * highest(&powers) && 2 * missing > primes.len()
}
