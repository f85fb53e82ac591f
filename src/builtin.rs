//! The orchestras that are built in.

use crate::source::{Diagnostic, Result, closest};

pub struct Orchestra {
    pub name: &'static str,
    pub about: &'static str,
    /// Each with its path, in the order in which they are read.
    pub files: &'static [(&'static str, &'static str)],
}

macro_rules! files {
    ($($name:literal),+ $(,)?) => {
        &[$((concat!("orchestras/", $name), include_str!(concat!("../orchestras/", $name)))),+]
    };
}

/// The orchestra that plays a MIDI file when no other is named.
pub const GENERAL_MIDI: &str = "gm";

pub const ORCHESTRAS: &[Orchestra] = &[
    Orchestra {
        name: GENERAL_MIDI,
        about: "General MIDI, which plays a MIDI file that comes with no orchestra",
        files: files![
            "gm/frame.orc",
            "gm/layers.orc",
            "gm/fitted-keyboards.orc",
            "gm/fitted-strings.orc",
            "gm/fitted-winds.orc",
            "gm/fitted-synths.orc",
            "gm/fitted-others.orc",
            "gm/fitted-drums.orc",
            "gm/voices.orc",
            "gm/guests.orc",
        ],
    },
    Orchestra {
        name: "khaen",
        about: "The 16 pipes of a Lao and Thai mouth organ, with drones",
        files: files!["khaen.orc"],
    },
    Orchestra {
        name: "khlui",
        about: "The eight notes of a Thai duct flute, in two voices",
        files: files!["khlui.orc"],
    },
    Orchestra {
        name: "lanterns",
        about: "Struck bars, a plucked bass and a breathy flute, in a hall",
        files: files!["lanterns.orc"],
    },
    Orchestra { name: "piri", about: "The five notes of a Korean double reed", files: files!["piri.orc"] },
    Orchestra {
        name: "pocket",
        about: "A miniature synthesizer: four patches, eight voices and three drums",
        files: files!["pocket.orc"],
    },
];

/// What stands in for it when there is a SoundFont bank, and the number of the string that names the bank.
pub const SOUNDFONT: Orchestra = Orchestra {
    name: GENERAL_MIDI,
    about: "General MIDI from a SoundFont bank",
    files: files!["gm/frame.orc", "soundfont.orc", "gm/guests.orc"],
};
pub const SOUNDFONT_STRING: i32 = 1_000_002;

impl Orchestra {
    pub fn named(name: &str) -> Result<&'static Self> {
        let names = || ORCHESTRAS.iter().map(|orchestra| orchestra.name);
        ORCHESTRAS.iter().find(|orchestra| orchestra.name == name).ok_or_else(|| {
            Diagnostic::error(format!("there is no built-in orchestra `{name}`")).help(match closest(name, names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    format!("choose from {}, or name your own file as an input", Vec::from_iter(names()).join(", "))
                }
            })
        })
    }

    /// All its files as one orchestra.
    pub fn text(&self) -> String {
        self.files.iter().map(|(_, text)| *text).collect::<Vec<_>>().join("\n")
    }
}

/// A line for each orchestra.
pub fn list() -> String {
    ORCHESTRAS.iter().map(|Orchestra { name, about, .. }| format!("{name:<10} {about}\n")).collect()
}
