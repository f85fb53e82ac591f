//! One orchestra's text from the user's own and the built-in ones.

use std::fmt::Write;

use super::{Settings, Texts};
use crate::builtin::{GENERAL_MIDI, Orchestra, SOUNDFONT, SOUNDFONT_STRING};
use crate::midi;
use crate::soundfont::Bank;
use crate::source::{Diagnostic, Result, Sources, Span};

/// Has an instrument of another orchestra play some of General MIDI's notes.
#[derive(Clone)]
pub struct Replacement {
    /// `gmprogram`, `gmdrum` or `gmchannel`.
    pub opcode: &'static str,
    pub number: u8,
    /// A number or a name.
    pub instrument: String,
}

/// How the General MIDI orchestra takes part in a piece.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GeneralMidi {
    Absent,
    Alone,
    WithGuests,
}

pub fn assemble(texts: &Texts, settings: &Settings, sources: &mut Sources) -> Result<(Span, GeneralMidi)> {
    let mut names: Vec<&str> = settings.orchestras.iter().map(String::as_str).collect();
    let has_guests = texts.orchestra.is_some() || names.iter().any(|&name| name != GENERAL_MIDI);
    // Opened here too, so that a bad bank is reported before anything is written.
    let has_bank =
        settings.strings.get(&SOUNDFONT_STRING).map(|file| Bank::open((**file).as_ref())).transpose()?.is_some();
    let is_asked_for = names.contains(&GENERAL_MIDI) || has_bank || !settings.replacements.is_empty();
    let general = match (has_guests, texts.score) {
        (true, _) if is_asked_for => GeneralMidi::WithGuests,
        (true, _) => GeneralMidi::Absent,
        (false, Some(score)) if !is_asked_for && !midi::score::is_converted(sources.snippet(score)) => {
            let name = sources.name(score.file);
            return Err(Diagnostic::error(format!("`{name}` is a score, which needs an orchestra"))
                .help("name the orchestra file too, or a built-in one with `--orchestra`"));
        }
        (false, _) => GeneralMidi::Alone,
    };
    if let (Some(own), [], GeneralMidi::Absent) = (texts.orchestra, names.as_slice(), general) {
        return Ok((own, general));
    }
    names.retain(|&name| name != GENERAL_MIDI);
    names.splice(0..0, (general != GeneralMidi::Absent).then_some(GENERAL_MIDI));

    let mut parts = Vec::new();
    for name in names {
        let orchestra = if has_bank && name == GENERAL_MIDI { &SOUNDFONT } else { Orchestra::named(name)? };
        parts.extend(orchestra.files.iter().map(|&(path, text)| sources.add(path, text)));
    }
    let mut text = String::from(if general == GeneralMidi::WithGuests { "#define GM_GUESTS #1#\n" } else { "" });
    text += if settings.live.is_some() { "#define GM_LIVE #1#\n" } else { "" };
    for part in parts.into_iter().chain(texts.orchestra) {
        writeln!(text, "#include \"{}\"", sources.provide(part)).ok();
    }
    for Replacement { opcode, number, instrument } in &settings.replacements {
        let quote = if instrument.parse::<u32>().is_ok() { "" } else { "\"" };
        writeln!(text, "{opcode} {quote}{instrument}{quote}, {number}").ok();
    }
    Ok((sources.add("the command line", text), general))
}
