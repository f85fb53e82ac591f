//! User-defined opcodes: their type letters, `xin` and `xout`.

use super::builder::{Builder, Setting};
use super::expression::Value;
use super::statement::{Destination, assignable};
use crate::program::{Operation, Passes, Port};
use crate::source::{Diagnostic, Result, Span};
use crate::syntax::ast::Name;
use crate::unit::{Parameter, Rate, Role, Shape, Type, Types};

#[derive(Clone, Copy, PartialEq)]
struct Letter {
    of: Type,
    /// `K`: a k-rate value that is also copied at init.
    at_init: bool,
    default: Option<f64>,
}

#[derive(Clone)]
pub struct Signature {
    pub routine: usize,
    pub parameters: Vec<Parameter>,
    outputs: Vec<Letter>,
    inputs: Vec<Letter>,
}

fn letters(written: &Name) -> Result<Vec<Letter>> {
    let mut letters: Vec<Letter> = Vec::new();
    for character in written.text.chars() {
        let (of, default) = match (character, letters.last_mut()) {
            ('0' | ']', _) => continue,
            ('[', Some(last)) => {
                last.of.array = true;
                continue;
            }
            ('o', _) => (Type::INIT, Some(0.0)),
            ('p', _) => (Type::INIT, Some(1.0)),
            ('j', _) => (Type::INIT, Some(-1.0)),
            ('O', _) => (Type::CONTROL, Some(0.0)),
            ('P', _) => (Type::CONTROL, Some(1.0)),
            ('V', _) => (Type::CONTROL, Some(0.5)),
            ('J', _) => (Type::CONTROL, Some(-1.0)),
            ('K', _) => (Type::CONTROL, None),
            _ => (
                Type::of_letter(character).ok_or_else(|| {
                    Diagnostic::error(format!("`{character}` is not a type letter")).at(written.span).help(
                        "use i, k, K, a, S or f, with `[]` for an array; o, p, j, O, P, V or J for an optional input; \
                         or 0 for none",
                    )
                })?,
                None,
            ),
        };
        letters.push(Letter { of, at_init: character == 'K', default });
    }
    Ok(letters)
}

impl Signature {
    pub fn read(outputs: &Name, inputs: &Name, routine: usize) -> Result<Self> {
        let (outputs, inputs) = (letters(outputs)?, letters(inputs)?);
        let parameter = |role: Role, letter: &Letter| {
            let mut accepts = Types::only(letter.of).0;
            if role == Role::Input && letter.of.rate() == Some(Rate::Control) {
                accepts |= Types::only(Type { array: letter.of.array, ..Type::INIT }).0;
            }
            Parameter { name: "", doc: "", shape: Shape::new(role, accepts), default: letter.default }
        };
        let made = outputs.iter().map(|letter| parameter(Role::Output, letter));
        let parameters = made.chain(inputs.iter().map(|letter| parameter(Role::Input, letter))).collect();
        Ok(Self { routine, parameters, outputs, inputs })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.outputs == other.outputs && self.inputs == other.inputs
    }
}

/// Checks the types of an `xin` or `xout` against the letters of its opcode.
fn check(word: &str, letters: &[Letter], given: &[(Type, Span)], fits: impl Fn(Type, Type) -> bool) -> Result {
    let help = "the letters after the opcode's name give its outputs, then its inputs";
    if given.len() != letters.len() {
        let (count, ending) = (given.len(), if given.len() == 1 { "" } else { "s" });
        let message = format!("`{word}` has {count} value{ending} here, but the opcode declares {}", letters.len());
        return Err(Diagnostic::error(message).help(help));
    }
    match letters.iter().zip(given).find(|(letter, (of, _))| !fits(letter.of, *of)) {
        Some((letter, (of, span))) => {
            let message = format!("this is {}, but the opcode declares {} here", of.describe(), letter.of.describe());
            Err(Diagnostic::error(message).at(*span).help(help))
        }
        None => Ok(()),
    }
}

impl Builder<'_, '_> {
    fn signature(&self, word: &str, seen: bool) -> Result<Signature> {
        match &self.draft.setting {
            Setting::Opcode(_) if seen => Err(Diagnostic::error(format!("an opcode can have only one `{word}`"))
                .help("put the results in variables, and pass those to one `xout` at the end")),
            Setting::Opcode(signature) => Ok(signature.clone()),
            _ => Err(Diagnostic::error(format!("`{word}` belongs between `opcode` and `endop`"))),
        }
    }

    pub fn receive(&mut self, targets: &[Destination]) -> Result {
        let letters = self.signature("xin", !self.draft.routine.inputs.is_empty())?.inputs;
        if let Some(target) = targets.iter().find(|target| target.element.is_some()) {
            return Err(Diagnostic::error("`xin` needs whole variables, not elements").at(target.span));
        }
        let given: Vec<_> = targets.iter().map(|target| (target.of, target.span)).collect();
        check("xin", &letters, &given, |letter, of| {
            assignable(of, letter) && (of == Type::AUDIO) == (letter == Type::AUDIO)
        })?;
        let port = |target: &Destination| {
            let passes = if target.of.rate() == Some(Rate::Init) { Passes::Init } else { Passes::Both };
            Port { operand: target.variable.clone(), passes }
        };
        self.draft.routine.inputs = targets.iter().map(port).collect();
        Ok(())
    }

    pub fn send(&mut self, values: Vec<Value>, span: Span) -> Result {
        let letters = self.signature("xout", !self.draft.routine.outputs.is_empty())?.outputs;
        let given: Vec<_> = values.iter().map(|value| (value.of, value.span)).collect();
        check("xout", &letters, &given, |letter, of| {
            assignable(letter, of) && (of == Type::AUDIO) == (letter == Type::AUDIO)
        })?;
        for (letter, Value { mut operand, .. }) in letters.into_iter().zip(values) {
            if letter.of == Type::INIT {
                let to = self.temporary(Type::INIT);
                self.emit(
                    Operation::Copy { to: to.clone(), from: std::mem::replace(&mut operand, to) },
                    Passes::Init,
                    span,
                );
            }
            let passes = match letter.of.rate() {
                Some(Rate::Init) => Passes::Init,
                _ if letter.at_init || letter.of.is_object() => Passes::Both,
                _ => Passes::Perform,
            };
            self.draft.routine.outputs.push(Port { operand, passes });
        }
        Ok(())
    }

    /// A string that does not change during performance need not be copied then.
    pub fn finish_ports(&mut self) {
        let mut outputs = std::mem::take(&mut self.draft.routine.outputs);
        for port in &mut outputs {
            let is_input = self.draft.routine.inputs.iter().any(|input| input.operand == port.operand);
            if self.type_of(&port.operand) == Type::TEXT && !is_input {
                port.passes = self.passes_that_write(&port.operand);
            }
        }
        self.draft.routine.outputs = outputs;
    }
}
