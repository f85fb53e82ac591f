//! The messages for names that mean nothing, with what was probably meant.

use super::builder::{Builder, field_number, kind_of};
use super::header;
use crate::opcodes;
use crate::source::{Diagnostic, Span, closest};
use crate::syntax::ast::{InstrumentId, Item};

/// A failure that follows from a mistake that has been reported. It is passed up, and not shown.
pub fn echo() -> Diagnostic {
    Diagnostic::error("")
}

pub fn is_echo(diagnostic: &Diagnostic) -> bool {
    diagnostic.message.is_empty()
}

impl Builder<'_, '_> {
    /// Keeps quiet about later uses of a name that a faulty statement may have been meant to define.
    pub fn excuse(&mut self, name: &str) {
        let is_global = name.starts_with('g') || self.draft.is_setup();
        (if is_global { &mut self.compiler.excused } else { &mut self.draft.excused }).insert(name.to_owned());
    }

    pub fn is_excused(&self, name: &str) -> bool {
        self.draft.excused.contains(name) || self.compiler.excused.contains(name)
    }

    pub fn undefined(&mut self, name: &str, span: Span) -> Diagnostic {
        if self.is_excused(name) {
            return echo();
        }
        self.draft.excused.insert(name.to_owned());
        let error = |message: String, help: String| Diagnostic::error(message).at(span).help(help);
        let unset = |help: String| error(format!("`{name}` is used before it has a value"), help);
        let lower = name.to_lowercase();
        let constant = Some(format!("M_{}", name.trim_start_matches("M_").to_uppercase()));
        let is_macro = |name: &String| self.compiler.orchestra.macros.iter().any(|known| **known == **name);
        if let Some(meant) = [Some(name.to_owned()), constant].into_iter().flatten().find(is_macro) {
            return error(format!("`{name}` is not a variable"), format!("did you mean the macro `${meant}`?"));
        }
        if field_number(&lower).is_some() {
            return unset(format!("p-fields are in lower case: did you mean `{lower}`?"));
        }
        if self.has_instrument(name) {
            return error(
                format!("`{name}` is an instrument, not a variable"),
                format!("put it in quotes: `\"{name}\"`"),
            );
        }
        if self.has_label(name) {
            let help = format!(
                "`{name}:` makes a label; a variable gets its rate from its first letter, not from `:i` or `:k`"
            );
            return error(format!("`{name}` is a label, not a variable"), help);
        }
        let global = format!("g{name}");
        let known = || self.draft.locals.keys().chain(self.compiler.globals.indices.keys()).map(String::as_str);
        let is_twin = |known: &&str| *known == global || known.eq_ignore_ascii_case(name);
        let owner = self.compiler.routines.iter().find(|routine| routine.variables.iter().any(|one| one.name == name));
        let near = closest(name, known().chain(header::NAMES.into_iter().filter(|name| name.len() > 2)));
        unset(match (known().filter(is_twin).min(), owner, near, kind_of(name)) {
            (Some(near), ..) | (_, None, Some(near), _) => format!("did you mean `{near}`?"),
            (_, Some(owner), Some(near), _) => {
                format!(
                    "did you mean `{near}`? The `{name}` of {} is its own, and only globals are shared",
                    owner.title
                )
            }
            (_, Some(owner), ..) => {
                format!("the `{name}` of {} is its own; to share it, make it a global, `{global}`", owner.title)
            }
            _ if opcodes::is_opcode(name) => format!("`{name}` is an opcode; as a function it is `{name}(...)`"),
            (.., None) => return no_rate_letter(name, span),
            (.., Some((_, true))) => format!("give it a value earlier in the orchestra, as in `{name} init 0`"),
            _ => format!("give it a value on an earlier line, as in `{name} init 0`"),
        })
    }

    fn has_instrument(&self, name: &str) -> bool {
        let is_it = |(id, _): &(InstrumentId, Span)| matches!(id, InstrumentId::Name(own) if own == name);
        self.compiler
            .orchestra
            .items
            .iter()
            .any(|item| matches!(item, Item::Instrument(one) if one.ids.iter().any(is_it)))
    }

    pub fn unknown_opcode(&mut self, name: &str) -> Diagnostic {
        if self.compiler.excused.contains(name) {
            return echo();
        }
        if header::NAMES.contains(&name) {
            return Diagnostic::error(format!("`{name}` needs `=` before its value"))
                .help(format!("write `{name} = ...`"));
        }
        let later = self.compiler.orchestra.items.iter().find_map(|item| match item {
            Item::Opcode(definition) if definition.name.text == name => Some(definition.name.span),
            _ => None,
        });
        if let Some(span) = later {
            return Diagnostic::error(format!("the opcode `{name}` is used before its definition"))
                .related(span, "defined here")
                .help("move the definition above its first use");
        }
        let error = opcodes::unknown(name, closest(name, self.compiler.user_opcodes.keys().map(String::as_str)));
        let is_capitalised = name.trim_start_matches('g').chars().nth(1).is_some_and(|next| !next.is_lowercase());
        match self.known(name).map(|variable| self.type_of(&variable)) {
            Some(of) if of.array => error.help(format!("`{name}` is an array; an element of it is `{name}[...]`")),
            None if !is_capitalised || kind_of(name).is_none() || is_opcode_in_any_case(name) => error,
            _ => {
                self.excuse(name);
                error.help(format!("to give `{name}` a value, put an opcode or `=` after it"))
            }
        }
    }
}

fn is_opcode_in_any_case(name: &str) -> bool {
    opcodes::is_opcode(name) || opcodes::is_opcode(&name.to_lowercase())
}

pub fn no_rate_letter(name: &str, span: Span) -> Diagnostic {
    let setting = closest(name, header::NAMES.into_iter().filter(|name| *name != "A4"));
    let help = setting.map_or_else(
        || {
            format!(
                "start it with `i` for a value fixed when the note starts, `k` for a control, `a` for audio or `S` for \
                 a string, as in `k{name}`; put `g` before that letter for a global"
            )
        },
        |near| format!("did you mean `{near}`?"),
    );
    Diagnostic::error(format!("`{name}` cannot be a variable: its first letter gives it no rate")).at(span).help(help)
}
