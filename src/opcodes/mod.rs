//! The opcodes, by family, and the registry that finds them by name.

mod analysed;
mod control;
mod data;
mod effects;
#[cfg(test)]
mod example;
mod generators;
mod instruments;
mod language;
mod midi;
mod models;
mod outside;
mod routing;
mod samples;
mod sequencers;
mod soundfont;
mod spatial;
mod spectral;
mod widgets;

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

pub use control::{elements, not_finite, plays_on_channels};
pub use language::channels;
pub use widgets::variables as widget_variables;

use crate::source::{Diagnostic, closest};
use crate::unit::{Family, Spec};

/// Every opcode that Csound 6 and its plugins have, so that one that is not built can be told from a misspelling.
const CSOUND_NAMES: &str = include_str!("csound_names.txt");

pub fn families() -> impl Iterator<Item = &'static Family> {
    [
        generators::FAMILIES,
        samples::FAMILIES,
        models::FAMILIES,
        effects::FAMILIES,
        spatial::FAMILIES,
        spectral::FAMILIES,
        analysed::FAMILIES,
        instruments::FAMILIES,
        language::FAMILIES,
        data::FAMILIES,
        control::FAMILIES,
        routing::FAMILIES,
        sequencers::FAMILIES,
        outside::FAMILIES,
        widgets::FAMILIES,
        midi::FAMILIES,
        soundfont::FAMILIES,
    ]
    .into_iter()
    .flatten()
}

static REGISTRY: LazyLock<HashMap<&str, Vec<&Spec>>> = LazyLock::new(|| {
    let mut registry = HashMap::<_, Vec<_>>::new();
    for spec in families().flat_map(Family::specs) {
        spec.names.iter().for_each(|name| registry.entry(*name).or_default().push(spec));
    }
    registry
});

/// The overloads of an opcode, in the order in which they are tried.
pub fn named(name: &str) -> &'static [&'static Spec] {
    REGISTRY.get(name).map_or(&[], Vec::as_slice)
}

/// Whether a word is an opcode, built or not.
pub fn is_opcode(name: &str) -> bool {
    static KNOWN: LazyLock<HashSet<&str>> = LazyLock::new(|| CSOUND_NAMES.split_ascii_whitespace().collect());
    REGISTRY.contains_key(name) || KNOWN.contains(name) || hosted_by(name).is_some()
}

/// As `is_opcode`, with those of an embedding program.
pub fn is_known(name: &str, guests: &[&Spec]) -> bool {
    is_opcode(name) || guests.iter().any(|guest| guest.name() == name)
}

/// The opcodes that only run another language or a plug-in, by what they would run. They will not be built.
const HOSTED: [(&str, &str); 5] = [
    ("Python", "pyassign pycall pyeval pyexec pyinit pylassign pylcall pyleval pylexec pylrun pyrun"),
    ("Lua", "lua_exec lua_iaopcall lua_ikopcall lua_iopcall lua_opdef"),
    ("Faust", "faustaudio faustcompile faustctl faustdsp faustgen faustplay"),
    ("DSSI or LADSPA plug-ins", "dssiactivate dssiaudio dssictls dssiinit dssilist"),
    (
        "VST plug-ins",
        "vstaudio vstaudiog vstbankload vstbanksave vstedit vstinfo vstinit vstmidiout vstnote vstparamget \
         vstparamset vstprogset vsttempo vst3audio vst3edit vst3info vst3init vst3midi vst3note vst3paramget \
         vst3paramset vst3presetload vst3presetsave vst3tempo",
    ),
];

fn hosted_by(name: &str) -> Option<&'static str> {
    // Python's come with a count of results and a letter for when they run, as `pycall2t` does, and Lua's with `_off`.
    let is_form_of = |stem: &str| match name.strip_prefix(stem) {
        Some(rest) if stem.starts_with("py") => {
            matches!(rest.trim_start_matches(|next: char| next.is_ascii_digit() || next == 'n'), "" | "i" | "t")
        }
        rest => matches!(rest, Some("" | "_off")),
    };
    HOSTED.iter().find(|(_, stems)| stems.split(' ').any(is_form_of)).map(|&(host, _)| host)
}

/// Csound's opcodes that are not built, in order, each with what it hosts if that is the reason.
pub fn missing() -> impl Iterator<Item = (&'static str, Option<&'static str>)> {
    let names = CSOUND_NAMES.split_ascii_whitespace();
    names.filter(|name| !REGISTRY.contains_key(name)).map(|name| (name, hosted_by(name)))
}

/// The error for a name that is not in the registry. `own` is a near name among the orchestra's own opcodes.
pub fn unknown(name: &str, own: Option<&str>) -> Diagnostic {
    if let Some(host) = hosted_by(name) {
        return Diagnostic::error(format!("`{name}` needs {host}, which mahori does not host"))
            .help("write it as a user-defined opcode of this name, which is then used in its place");
    }
    if is_opcode(name) {
        return Diagnostic::error(format!("`{name}` is a Csound opcode that is not built yet"))
            .help("`mahori opcodes` lists those that are; one of your own with this name would be used in its place");
    }
    let help = match own.or_else(|| closest(name, REGISTRY.keys().copied())) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "`mahori opcodes` lists them all".to_owned(),
    };
    Diagnostic::error(format!("there is no opcode `{name}`")).help(help)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::unit::{Count, Role, outputs_and_inputs};

    #[test]
    fn what_hosts_another_language_is_refused_by_name() {
        for (call, host) in [("k1 pycall1t 1, \"f\"", "Python"), ("lua_exec \"x\"", "Lua"), ("dssilist", "DSSI")] {
            let errors = crate::testing::try_render(&format!("instr 1\n{call}\nendin"), "").errors;
            assert!(errors[0].contains(&format!("needs {host}")), "{errors:?}");
        }
        assert_eq!(hosted_by("pycaller"), None);
        assert!(missing().any(|entry| entry == ("faustgen", Some("Faust"))));
        assert!(missing().all(|(name, _)| named(name).is_empty()));
    }

    #[test]
    fn every_declaration_is_well_formed() {
        for spec in families().flat_map(Family::specs) {
            let (name, (outputs, inputs)) = (spec.name(), outputs_and_inputs(spec.parameters));
            assert!(inputs.iter().all(|input| !matches!(input.shape.role, Role::Output | Role::Spellings)), "{name}");
            for list in [outputs, inputs] {
                let leading = &list[..list.len().saturating_sub(1)];
                assert!(
                    leading
                        .iter()
                        .all(|one| one.shape.count == Count { least: 1, most: 1 } && one.shape.role != Role::Label),
                    "{name}"
                );
            }
            let optional = inputs.iter().skip_while(|input| input.default.is_none());
            assert!(optional.clone().all(|input| input.default.is_some() || input.shape.count.least == 0), "{name}");
            assert!(spec.doc.trim().ends_with('.'), "{name}");
        }
    }
}
