//! From recordings to an instrument: an orchestra, and a score that replays them.

mod drums;
mod filter;
mod fitting;
mod formants;
mod notes;
mod orchestra;
mod pitch;
mod pitched;
mod recipe;
mod recording;
mod replay;
mod similarity;
mod spectrum;
mod steady;
mod take;
mod tracks;

use crate::source::{Diagnostic, Result};
use notes::Contour;
pub use notes::PITCHES;
use orchestra::MAX_NOTES;
pub use recipe::{Method, Recipe};
pub use recording::Recording;
use replay::Event;
pub use replay::{Figures, Replayed, spectrum_chart};
pub use similarity::Similarity;
use take::Take;

pub struct Design {
    pub orchestra: String,
    pub score: String,
    pub notes: Vec<Replayed>,
}

/// There must be a recording.
pub fn design(recipe: Recipe, recordings: &[Recording], warn: &mut dyn FnMut(Diagnostic)) -> Result<Design> {
    if recipe.method == Method::Dpcm {
        let mut events = Vec::new();
        for recording in recordings {
            events.extend(drums::hits(recording, events.len())?);
        }
        check_count(events.len())?;
        let rate = recordings.iter().map(|recording| recording.rate).max().unwrap_or_default();
        return finish(drums::orchestra(recipe, &events, rate), &events, rate, warn);
    }

    let contours: Vec<Contour> = recordings.iter().map(Contour::new).collect();
    let mut takes = Vec::new();
    for (recording, contour) in recordings.iter().zip(&contours) {
        takes.extend(Take::all(recipe, recording, contour, warn)?);
    }
    check_count(takes.len())?;
    let (parts, events) = pitched::design(recipe, &takes);
    finish(pitched::orchestra(recipe, &parts), &events, spectrum::RATE as usize, warn)
}

fn check_count(count: usize) -> Result {
    if count > MAX_NOTES {
        return Err(Diagnostic::error(format!("the recordings hold {count} notes, and the limit is {MAX_NOTES}"))
            .help("design from fewer or shorter recordings"));
    }
    Ok(())
}

fn finish(orchestra: String, events: &[Event], rate: usize, warn: &mut dyn FnMut(Diagnostic)) -> Result<Design> {
    let score = replay::score(events, rate);
    let (notes, peak) = replay::judge(&orchestra, &score, events, rate)?;
    if peak > 1.0 {
        let message = format!("as loud as it was recorded, the instrument peaks at {:+.1} dBFS", 20.0 * peak.log10());
        warn(Diagnostic::note(message).help(format!("render with `-f`, or keep p4 below {:.2}", 1.0 / peak - 0.005)));
    }
    Ok(Design { orchestra, score, notes })
}
