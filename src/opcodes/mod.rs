//! The opcodes, by family, and the registry that finds them by name.

mod control;
mod effects;
mod generators;
mod instruments;
mod language;
mod midi;
mod samples;
mod soundfont;
mod spectral;

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

pub use control::elements;

use crate::source::{Diagnostic, closest};
use crate::unit::{Family, Spec};

/// Every opcode that Csound 6 and its plugins have, so that one that is not built can be told from a misspelling.
const CSOUND_NAMES: &str = include_str!("csound_names.txt");

pub fn families() -> impl Iterator<Item = &'static Family> {
    [
        generators::FAMILIES,
        samples::FAMILIES,
        effects::FAMILIES,
        spectral::FAMILIES,
        instruments::FAMILIES,
        language::FAMILIES,
        control::FAMILIES,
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
    REGISTRY.contains_key(name) || KNOWN.contains(name)
}

/// The error for a name that is not in the registry. `own` is a near name among the orchestra's own opcodes.
pub fn unknown(name: &str, own: Option<&str>) -> Diagnostic {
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
