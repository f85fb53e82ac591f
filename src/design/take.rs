//! The notes that a design is made from, each with its place in its recording.

use std::ops::Range;

use super::notes::{self, Contour, Flaw, Note, PITCHES};
use super::recipe::{Method, Recipe};
use super::recording::Recording;
use super::similarity::{WELCH_SIZE, steady_span};
use super::spectrum::RATE;
use crate::source::{Diagnostic, Result};

/// Nothing above this is heard, so nothing above it is measured.
const TOP_HZ: f64 = 20_000.0;

/// A shorter noise among the notes is a key or a breath, and is not worth a warning.
const CLICK_SECONDS: f64 = 0.15;

pub struct Take<'a> {
    pub recording: &'a Recording,
    pub contour: &'a Contour,
    pub note: Note,
}

impl<'a> Take<'a> {
    /// There is at least one, or an error that says why not. Other sounds are left out with a warning.
    pub fn all(
        recipe: Recipe,
        recording: &'a Recording,
        contour: &'a Contour,
        warn: &mut dyn FnMut(Diagnostic),
    ) -> Result<Vec<Self>> {
        let is_piri_paper = recipe.method == Method::Reson && recipe.published;
        let sounds = if is_piri_paper { contour.sounds_as_published() } else { contour.sounds() };
        // A phrase keeps its quick notes, as they are followed frame by frame.
        let is_phrase = recipe.follows() && sounds.iter().flatten().count() > 1;
        let (mut takes, mut flaws) = (Vec::new(), Vec::new());
        for sound in sounds {
            match sound.map(|note| Self { recording, contour, note }) {
                Ok(take) => match take.flaw(recipe, is_phrase) {
                    None => takes.push(take),
                    Some(flaw) => flaws.push((take.note.span, flaw)),
                },
                Err(flaw) => flaws.push(flaw),
            }
        }
        if takes.is_empty() {
            return Err(match flaws.iter().max_by_key(|(span, _)| span.len()) {
                Some((span, flaw)) => explain(recording, span, *flaw),
                None => recording.silence(),
            });
        }
        let is_click =
            |span: &Range<usize>, flaw: Flaw| flaw == Flaw::Noise && (span.len() as f64) < CLICK_SECONDS * RATE;
        for (span, flaw) in flaws.into_iter().filter(|(span, flaw)| !is_click(span, *flaw)) {
            let warning = explain(recording, &span, flaw).with_severity(crate::source::Severity::Warning);
            warn(warning.within("left out"));
        }
        Ok(takes)
    }

    fn flaw(&self, recipe: Recipe, is_phrase: bool) -> Option<Flaw> {
        let (pitch, steady) = (self.note.pitch, steady_span(self.samples()));
        let highest = self.top().min(0.48 * RATE / recipe.decimation() as f64) / 1.25;
        if pitch > highest {
            Some(Flaw::AboveBand { pitch })
        } else if !is_phrase && steady.len() < notes::size_for(pitch).max(WELCH_SIZE) {
            Some(Flaw::Short { needs_seconds: notes::seconds_needed(pitch) })
        } else {
            None
        }
    }

    pub fn samples(&self) -> &'a [f64] {
        &self.contour.samples[self.note.span.clone()]
    }

    pub fn start(&self) -> f64 {
        self.note.span.start as f64 / RATE
    }

    pub fn seconds(&self) -> f64 {
        self.note.span.len() as f64 / RATE
    }

    /// The highest frequency that is both recorded and heard.
    pub fn top(&self) -> f64 {
        TOP_HZ.min(0.46 * self.recording.rate as f64)
    }

    /// Continues powers that are a pitch apart beyond what was recorded, falling 48 dB an octave. A cliff there
    /// would use up a filter's order.
    pub fn continued(&self, mut powers: Vec<f64>) -> Vec<f64> {
        let (count, last) = (powers.len(), powers.last().copied().unwrap_or(0.0));
        let more = ((TOP_HZ - self.top()) / self.note.pitch) as usize;
        powers.extend((count + 1..=count + more).map(|number| last * (count as f64 / number as f64).powi(16)));
        powers
    }
}

fn explain(recording: &Recording, span: &Range<usize>, flaw: Flaw) -> Diagnostic {
    let (start, seconds) = (span.start as f64 / RATE, span.len() as f64 / RATE);
    let (why, help) = match flaw {
        Flaw::Noise => ("is noise, with no pitch".into(), "for drums and other noises, use `design dpcm`".into()),
        Flaw::Chord => (
            "is a chord, or its partials are not the harmonics of one pitch".into(),
            "record one note at a time; for bells and drums, use `design dpcm`".into(),
        ),
        Flaw::Short { needs_seconds } => (
            format!("is too short, at {seconds:.2} s"),
            format!("hold the note within 20 dB of its peak for {needs_seconds} s or more"),
        ),
        Flaw::OutOfRange { pitch } => (
            format!("is out of range, at {pitch:.0} Hz"),
            format!("pitches from {} to {} Hz can be designed", PITCHES.start(), PITCHES.end()),
        ),
        Flaw::AboveBand { pitch } => (
            format!("is too high for the sample rate, at {pitch:.0} Hz"),
            "record it at a higher rate, or give a lower `--decimation`".to_owned(),
        ),
    };
    Diagnostic::error(format!("the sound at {start:.2} s in `{}` {why}", recording.name)).help(help)
}
