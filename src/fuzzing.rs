//! The readers of untrusted input, each as a function of bytes that must neither panic nor hang.
//!
//! The tests here give them seeded damage. `fuzz/` builds this file with the readers alone, for guided fuzzing.

#[cfg(all(test, unix))]
mod hostile_arguments;
mod samples;
#[cfg(test)]
mod tests;

use crate::analysis::{Ats, Convolution, Format, Hetro, Lpc, Pvoc};
use crate::dsp::random::Lehmer;
use crate::midi::{self, Song};
use crate::soundfont::{Bank, Generator};
use crate::source::{self, Diagnostic, SearchPaths, Sources, Span};
use crate::syntax::macros::Macros;
use crate::syntax::preprocess::{Language, Preprocessor};
use crate::syntax::text::Text;
use crate::{score, syntax};

pub struct Target {
    pub name: &'static str,
    /// Says whether the input was accepted.
    pub read: fn(&[u8]) -> bool,
    /// Valid inputs to start from.
    pub samples: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 6] = [
    Target { name: "preprocessor", read: preprocessor, samples: samples::orchestras },
    Target { name: "orchestra", read: orchestra, samples: samples::orchestras },
    Target { name: "score", read: score, samples: samples::scores },
    Target { name: "midi", read: song, samples: samples::songs },
    Target { name: "soundfont", read: bank, samples: samples::banks },
    Target { name: "analysis", read: analysis, samples: samples::analyses },
];

/// Reads a text that can include no file, and checks that each message can be shown.
fn read_text(bytes: &[u8], read: impl Fn(&mut Sources, Span, &SearchPaths) -> Vec<Diagnostic>) -> bool {
    let (mut sources, mut search) = (Sources::default(), SearchPaths::default());
    search.permissions.sandbox = true;
    let Ok(text) = sources.add_bytes("input".to_owned(), bytes) else { return false };
    let diagnostics = read(&mut sources, text, &search);
    for diagnostic in &diagnostics {
        let is_in_file = |span: Span| span.start <= span.end && span.end as usize <= sources.text(span.file).len();
        assert!(!diagnostic.message.is_empty() && diagnostic.span.is_none_or(is_in_file), "{diagnostic:?}");
    }
    diagnostics.iter().take(2).for_each(|diagnostic| drop(source::render(diagnostic, &sources, false)));
    !diagnostics.iter().any(Diagnostic::is_error)
}

fn preprocessor(bytes: &[u8]) -> bool {
    read_text(bytes, |sources, text, search| {
        let expand = |language| {
            let mut preprocessor = Preprocessor::new(sources, text, search, Macros::default(), language);
            let mut line = Text::default();
            while preprocessor.read(&mut line, |byte| byte == b'\n').is_some() {
                line.span(0..line.as_str().len(), preprocessor.sources);
                line.clear();
            }
            preprocessor.findings.finish()
        };
        [Language::Orchestra, Language::Score].map(expand).concat()
    })
}

fn orchestra(bytes: &[u8]) -> bool {
    read_text(bytes, |sources, file, search| {
        let (csd, mut diagnostics) = syntax::csd::split(sources, file);
        let is_opcode = |name: &str| ["oscili", "out", "init", "xin", "xout", "k", "prints", "goto"].contains(&name);
        let text = csd.orchestra.unwrap_or(file);
        diagnostics.extend(syntax::parse_orchestra(sources, text, search, Macros::default(), &is_opcode).1);
        diagnostics
    })
}

fn score(bytes: &[u8]) -> bool {
    read_text(bytes, |sources, text, search| {
        let (random, instrument_number) = (&mut Lehmer::default(), &|name: &str| (name == "Bell").then_some(2));
        let options = score::Options { random, instrument_number, tempo: None };
        let (sections, diagnostics) = score::read(sources, text, search, Macros::default(), options);
        assert!(sections.iter().all(|section| !section.events.is_empty()));
        diagnostics
    })
}

fn song(bytes: &[u8]) -> bool {
    Song::parse(bytes, &[]).map(|(song, _)| midi::score::from_song(&song, &midi::Options::default())).is_ok()
}

fn bank(bytes: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, bytes).expect("room in the temporary folder");
    let Ok(bank) = Bank::open(file.path()) else { return false };
    bank.losses();
    for preset in bank.presets.iter().take(4) {
        for (layer, recording) in bank.gather(bank.layers(preset, 60, 100)).unwrap_or_default() {
            std::hint::black_box(layer.sample.places(|_: Generator| 0).map(|place| recording.point(place)));
        }
    }
    true
}

/// Tries each format, and reads the last frame of what is accepted.
fn analysis(bytes: &[u8]) -> bool {
    let accepted = [
        Pvoc::parse(bytes).map(|file| file.frame(file.frames() - 1, file.header.channels - 1).len()).is_ok(),
        Lpc::parse(bytes).map(|file| file.frame(file.frames() - 1).len()).is_ok(),
        Hetro::parse(bytes).map(|file| file.to_bytes()).is_ok(),
        Ats::parse(bytes).map(|file| file.partial(file.frames() - 1, file.partials().saturating_sub(1))).is_ok(),
        Convolution::parse(bytes).map(|file| file.response(0)).is_ok(),
    ];
    accepted.contains(&true)
}
