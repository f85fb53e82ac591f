//! Finding a piece's MIDI file, and deciding what ends the piece.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Settings, Texts};
use crate::engine::{Ending, MidiSetup};
use crate::event::{EventKind, Section};
use crate::midi::{self, Song};
use crate::source::{Diagnostic, Folder, Result, SearchPaths};
use crate::syntax::csd::EMBEDDED_SONG;

#[derive(Clone, Default)]
pub struct MidiSettings {
    /// Csound's `-F`.
    pub file: Option<PathBuf>,
    /// Csound's `-T`.
    pub cut: bool,
    /// Whether each track is muted, from the first.
    pub muted_tracks: Vec<bool>,
    pub options: midi::Options,
}

/// A song among the inputs wins over `-F`, and that over one that the piece carries.
pub fn path(texts: &Texts, settings: &Settings, search: &SearchPaths) -> Option<PathBuf> {
    let find = |name: &str| search.find(name, Folder::Midi);
    let flagged = || settings.midi.file.as_ref().map(|file| file.to_str().and_then(find).unwrap_or(file.clone()));
    let embedded = || texts.embedded.iter().find(|file| file.name == EMBEDDED_SONG).and_then(|file| find(&file.name));
    texts.song.clone().or_else(flagged).or_else(embedded)
}

/// With `-F` the score sets the length, as in Csound, if it has one. Otherwise the song does.
pub fn setup(song: Option<Song>, is_input: bool, settings: &Settings, score: &mut [Section]) -> MidiSetup {
    const ENDLESS_SECONDS: f64 = 1e6;
    let last = score.last_mut().map(|section| &mut section.events);
    let is_endless = last.iter().flat_map(|events| &**events).any(|event| event.p(2) + event.p(3) > ENDLESS_SECONDS);
    let ending = match song {
        Some(_) if settings.midi.cut => Ending::Cut,
        Some(_) if is_input || is_endless => Ending::RingOut,
        _ => Ending::Score,
    };
    if let Some(events) = last.filter(|_| ending == Ending::RingOut) {
        events.retain(|event| event.kind != EventKind::Table || event.p(1) != 0.0);
    }
    MidiSetup { song: song.map(Arc::new), ending, options: settings.midi.options.clone(), least_seconds: 0.0 }
}

pub fn read(path: Option<&PathBuf>, settings: &Settings, diagnostics: &mut Vec<Diagnostic>) -> Result<Option<Song>> {
    let Some(path) = path else { return Ok(None) };
    let (song, warnings) = Song::read(path, &settings.midi.muted_tracks)?;
    diagnostics.extend(warnings);
    Ok(Some(song))
}
