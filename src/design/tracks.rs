//! Instruments that follow a note through time: its pitch, the level of each harmonic, and the level of its noise.

use std::ops::Range;

use super::filter::{Curve, Filter};
use super::formants;
use super::notes::HOP;
use super::orchestra::{self, Column, Part, Table};
use super::recipe::{Method, Recipe};
use super::similarity::steady_span;
use super::spectrum::{Analyser, BLACKMAN_HARRIS, RATE, around, cents, decibels, highest, mean, median};
use super::take::Take;

/// Harmonics are kept down to this far below the strongest.
const RANGE_DB: f64 = 70.0;
const MAX_HARMONICS: usize = 256;
/// As many as the published synthesizer gave a voice.
const PUBLISHED_PARTIALS: usize = 16;
/// Frames past a note's end, for its release.
const TAIL_FRAMES: usize = 2;
/// A frame whose pitch is further than this from the note's has misjudged it.
const MAX_BEND_CENTS: f64 = 400.0;

const FRAMES: Column = Column { name: "giFrames", meaning: "A note's length, in frames of 10 ms" };
const HOLD_FROM: Column =
    Column { name: "giHoldFrom", meaning: "The frame at which a longer note turns forward again" };
const HOLD_TO: Column = Column { name: "giHoldTo", meaning: "The frame at which it turns back" };
pub const COUNT: Column = Column { name: "giCount", meaning: "How many harmonics a note has" };

/// The middle of the instrument, which makes `asound` and `aenvelope`.
pub fn code(recipe: Recipe) -> String {
    let (harmonics, breath) = (include_str!("templates/harmonics.orc"), include_str!("templates/breath.orc"));
    let sound: &[&str] = match (recipe.method, recipe.published) {
        (Method::Reson, false) => &[harmonics, include_str!("templates/reson.orc"), breath],
        (Method::Reson, true) => &[include_str!("templates/formants.orc"), breath],
        (_, false) => &[harmonics, include_str!("templates/wola.orc"), breath],
        (_, true) => &[harmonics, include_str!("templates/wola.orc")],
    };
    include_str!("templates/frames.orc").to_owned() + &sound.concat()
}

pub fn design(recipe: Recipe, take: &Take) -> Part {
    let frames = Frames::new(take);
    let mut part = Part::new(take);
    let pitches = if recipe.published { vec![take.note.pitch; frames.centres.len()] } else { frames.pitches() };
    let bends: Vec<f64> = pitches.iter().map(|&pitch| cents(take.note.pitch, pitch)).collect();
    part.tables.push((orchestra::BEND, Table::of_segments("the pitch in cents", &bends, |_| 1.0)));

    let is_piri_paper = recipe.method == Method::Reson && recipe.published;
    let noise = (!recipe.published).then(|| frames.noise(&pitches));
    let powers = match &noise {
        _ if is_piri_paper => formants::add_to(&mut part, take, &frames, recipe.order),
        Some(noise) => frames.add_harmonics(&mut part, &pitches, &noise.densities, recipe.order),
        None => frames.add_harmonics(&mut part, &pitches, &[], recipe.order.or(Some(PUBLISHED_PARTIALS))),
    };
    if let Some(Noise { densities, levels }) = noise {
        let (pitch, values) = (take.note.pitch, take.continued(densities));
        add_noise(&mut part, &Curve { first_hz: pitch / 2.0, spacing_hz: pitch, values }, &levels);
    }
    let hold = frames.hold(&powers);
    part.values.push((&FRAMES, frames.centres.len() as f64));
    part.values.extend([(&HOLD_FROM, hold.start as f64), (&HOLD_TO, hold.end as f64)]);
    part
}

/// `levels` are in dB, frame by frame.
pub fn add_noise(part: &mut Part, densities: &Curve, levels: &[f64]) {
    part.add_noise(&Filter::for_noise(densities));
    part.tables.push((orchestra::NOISE_LEVEL, Table::of_segments("the level of the noise in dB", levels, |_| 1.0)));
}

struct Noise {
    /// In the gap below each harmonic.
    densities: Vec<f64>,
    /// In each frame, in dB from `densities`.
    levels: Vec<f64>,
}

/// The instants at which a note is measured.
pub struct Frames<'a> {
    take: &'a Take<'a>,
    /// Samples of the whole recording.
    pub centres: Vec<usize>,
    /// The frames of the note's steady part. There is at least one.
    pub steady: Range<usize>,
}

impl<'a> Frames<'a> {
    fn new(take: &'a Take) -> Self {
        let (span, steady) = (&take.note.span, steady_span(take.samples()));
        let centres = (span.start..span.end + TAIL_FRAMES * HOP).step_by(HOP).collect();
        Self { take, centres, steady: steady.start / HOP..steady.end / HOP + 1 }
    }

    /// A window of so many periods, and of no fewer than `least` samples.
    fn analyser(&self, periods: f64, least: usize) -> Analyser {
        let length = ((periods * RATE / self.take.note.pitch) as usize).max(least);
        Analyser::new(BLACKMAN_HARRIS, length, (3 * length).next_power_of_two())
    }

    fn pitches(&self) -> Vec<f64> {
        let (take, analyser) = (self.take, self.analyser(8.0, 3 * HOP));
        let measure = |&centre: &usize| {
            let rough =
                take.contour.pitch_at(centre).filter(|&it| cents(take.note.pitch, it).abs() < MAX_BEND_CENTS)?;
            Some(analyser.spectrum_at(&take.contour.samples, centre).refine(rough))
        };
        let measured: Vec<Option<f64>> = self.centres.iter().map(measure).collect();
        let smooth = |index: usize| {
            Some((index, measured[index].and(median(around(&measured, index, 1).iter().flatten().copied()))?))
        };
        let known: Vec<(usize, f64)> = (0..measured.len()).filter_map(smooth).collect();
        let joined = |index: usize| {
            let (earlier, later) = known.split_at(known.partition_point(|&(at, _)| at < index));
            match (earlier.last(), later.first()) {
                (Some(&(from, a)), Some(&(to, b))) => a + (b - a) * (index - from) as f64 / (to - from) as f64,
                (Some(&(_, pitch)), None) | (None, Some(&(_, pitch))) => pitch,
                (None, None) => take.note.pitch,
            }
        };
        (0..measured.len()).map(joined).collect()
    }

    fn noise(&self, pitches: &[f64]) -> Noise {
        let analyser = self.analyser(14.0, 4 * HOP);
        let count = (self.take.top() / self.take.note.pitch + 0.25) as usize;
        let gaps = |(&centre, &pitch): (&usize, &f64)| -> Vec<f64> {
            let spectrum = analyser.spectrum_at(&self.take.contour.samples, centre);
            let gap = |index: usize| mean(spectrum.near((index as f64 + 0.5) * pitch, 0.15 * pitch).iter().copied());
            (0..count).map(gap).collect()
        };
        let frames: Vec<Vec<f64>> = self.centres.iter().zip(pitches).map(gaps).collect();
        // A window that reaches past either end of the note mistakes the edge for noise.
        let edge = (analyser.length() / 2 / HOP).min((frames.len() - TAIL_FRAMES) / 2);
        let clear = |index: usize| index.min(frames.len() - TAIL_FRAMES - edge).max(edge);
        let inner = &frames[clear(self.steady.start)..=clear(self.steady.end - 1)];
        let densities: Vec<f64> =
            (0..count).map(|index| mean(inner.iter().map(|gaps| gaps[index])).max(1e-30)).collect();

        let share =
            |gaps: &Vec<f64>| median(gaps.iter().zip(&densities).map(|(gap, usual)| gap / usual)).unwrap_or(1.0);
        let usual = mean(inner.iter().map(share)).max(1e-30);
        let shares: Vec<f64> = frames.iter().map(share).collect();
        let level = |index| decibels(mean(around(&shares, index, 1).iter().copied()) / usual).clamp(-60.0, 6.0);
        Noise { levels: (0..frames.len()).map(level).collect(), densities }
    }

    /// Adds an envelope for each harmonic, less the noise of `gaps`, and gives the power of each frame.
    fn add_harmonics(&self, part: &mut Part, pitches: &[f64], gaps: &[f64], most: Option<usize>) -> Vec<f64> {
        let analyser = self.analyser(6.0, 3 * HOP);
        let count = ((self.take.top() / self.take.note.pitch - 0.25) as usize).min(most.unwrap_or(MAX_HARMONICS));
        let (mut tracks, bandwidth) = (vec![Vec::new(); count], analyser.bandwidth());
        for (&centre, pitch) in self.centres.iter().zip(pitches) {
            let spectrum = analyser.spectrum_at(&self.take.contour.samples, centre);
            for (index, track) in tracks.iter_mut().enumerate() {
                let number = index as f64 + 1.0;
                let reach = (0.002 * number * pitch).min(pitch / 4.0).max(spectrum.bin_hz);
                track.push(highest(spectrum.near(number * pitch, reach)).max(0.0) * bandwidth);
            }
        }
        let powers = (0..self.centres.len()).map(|frame| tracks.iter().map(|track| track[frame]).sum()).collect();

        let steady_power = |track: &[f64]| mean(track[self.steady.clone()].iter().copied());
        for (index, track) in tracks.iter_mut().enumerate() {
            // What a frame measures includes the noise around the harmonic, which is played apart.
            let noise = mean(gaps.iter().skip(index).take(2).copied()) * bandwidth;
            let noisy_share = (noise / steady_power(track).max(1e-300)).min(0.99);
            let reach = if noisy_share > 0.1 { 4 } else { usize::from(noisy_share > 0.01) };
            let smoothed = |frame| mean(around(track, frame, reach).iter().copied()) * (1.0 - noisy_share);
            *track = (0..track.len()).map(smoothed).collect();
        }
        let strongest = tracks.iter().map(|track| decibels(2.0 * steady_power(track))).fold(-300.0, f64::max);
        let last = tracks.iter().rposition(|track| decibels(2.0 * steady_power(track)) > strongest - RANGE_DB);
        tracks.truncate(last.unwrap_or(0) + 1);

        part.values.push((&COUNT, tracks.len() as f64));
        for (index, track) in tracks.iter().enumerate() {
            let level = |power: &f64| decibels(2.0 * power).max(strongest - RANGE_DB - 20.0);
            let tolerance = |level: f64| 0.5 + ((strongest - level - 20.0) / 15.0).max(0.0);
            let levels: Vec<f64> = track.iter().map(level).collect();
            part.harmonics.push(Table::of_segments(&format!("harmonic {} in dB", index + 1), &levels, tolerance));
        }
        powers
    }

    /// The middle of the frames that are within 6 dB of the steady part's median.
    fn hold(&self, powers: &[f64]) -> Range<usize> {
        let usual = median(powers[self.steady.clone()].iter().copied()).unwrap_or(0.0);
        let mut held = self.steady.clone().filter(|&frame| (usual / 4.0..=usual * 4.0).contains(&powers[frame]));
        let first = held.next().unwrap_or(self.steady.start);
        let last = held.next_back().unwrap_or(first + 1);
        first + (last - first) / 6..last - (last - first) / 6
    }
}
