//! The opcode reference, made from the declarations.

use std::collections::BTreeSet;

use crate::opcodes;
use crate::source::Result;
use crate::unit::{Family, Parameter, Spec, outputs_and_inputs, synopsis};

/// The names in a family, each with the first of its declarations there.
fn entries(family: &Family) -> Vec<(&'static str, &'static Spec)> {
    let mut seen = BTreeSet::new();
    let mut entries: Vec<_> =
        family.specs().filter(|spec| seen.insert(spec.name())).map(|spec| (spec.name(), spec)).collect();
    entries.sort_by_key(|(name, _)| *name);
    entries
}

/// Doc comments as one paragraph.
pub fn prose(doc: &str) -> String {
    doc.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn parameters(spec: &Spec) -> impl Iterator<Item = &Parameter> {
    let (outputs, inputs) = outputs_and_inputs(spec.parameters);
    outputs.iter().chain(inputs)
}

/// Every opcode by family, with the first sentence about it.
pub fn list() -> String {
    let mut text = String::new();
    for family in opcodes::families() {
        text += &format!("{}\n", family.title);
        for (name, spec) in entries(family) {
            let about = prose(spec.doc);
            let summary = about.split_inclusive(". ").next().unwrap_or_default().trim();
            let aliases =
                if spec.names.len() > 1 { format!(" Also {}.", spec.names[1..].join(", ")) } else { String::new() };
            text += &format!("  {name:14} {summary}{aliases}\n");
        }
    }
    text
}

/// Csound's opcodes that are not built, one to a line.
pub fn missing() -> String {
    let line = |(name, host): (&str, Option<&str>)| match host {
        Some(host) => format!("{name:14} needs {host}, and will not be built\n"),
        None => format!("{name}\n"),
    };
    opcodes::missing().map(line).collect()
}

/// All the forms of one opcode.
pub fn page(name: &str) -> Result<String> {
    let form = |spec: &&Spec| {
        let width = parameters(spec).map(|parameter| parameter.name.len()).max().unwrap_or(0);
        let lines: String = parameters(spec)
            .map(|parameter| format!("  {:width$}  {}\n", parameter.name, prose(parameter.doc)))
            .collect();
        format!(
            "{}\n\n  {}\n{}{lines}",
            synopsis(name, spec.parameters).join("\n"),
            prose(spec.doc),
            if lines.is_empty() { "" } else { "\n" }
        )
    };
    match opcodes::named(name) {
        [] => Err(opcodes::unknown(name, None)),
        specs => Ok(specs.iter().map(form).collect::<Vec<_>>().join("\n")),
    }
}

/// The whole reference.
pub fn markdown() -> String {
    let mut text = "# Opcodes\n\nMade from the declarations by `mahori opcodes --markdown`. The letter before a name is its rate: \
                    `i` at init, `k` for i or k, `a` for audio, `x` for any of those, and `S` for a string. Brackets mark what is \
                    optional, and `...` a list.\n"
        .to_owned();
    for family in opcodes::families() {
        text += &format!("\n## {}\n", family.title);
        for (name, _) in entries(family) {
            text += &format!("\n### {name}\n");
            for spec in family.specs().filter(|spec| spec.name() == name) {
                let aliases: Vec<_> = spec.names[1..].iter().map(|alias| format!("`{alias}`")).collect();
                let aliases =
                    if aliases.is_empty() { String::new() } else { format!(" Also named {}.", aliases.join(", ")) };
                text += &format!(
                    "\n{}{aliases}\n\n```\n{}\n```\n",
                    prose(spec.doc),
                    synopsis(name, spec.parameters).join("\n")
                );
                for (index, parameter) in parameters(spec).enumerate() {
                    text += &format!(
                        "{}- `{}`: {}\n",
                        if index == 0 { "\n" } else { "" },
                        parameter.name,
                        prose(parameter.doc)
                    );
                }
            }
        }
    }
    text
}
