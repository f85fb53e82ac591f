//! A syntax tree and the opcode registry to a `Program`: names, rates, overloads and lowering.

mod addition;
mod aliases;
mod builder;
mod call;
mod expression;
mod header;
mod lints;
mod overload;
mod statement;
mod unknown;
mod user_opcode;

use std::collections::{BTreeMap, HashMap, HashSet};

pub use addition::compile_addition;
use builder::{Builder, Scope, Setting};
pub use header::Overrides;
use user_opcode::Signature;

use crate::program::{Header, Program, Routine};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, InstrumentId, Item};
use crate::syntax::findings::Findings;
use crate::unit::Spec;

/// What the routines of an orchestra share while it is compiled.
struct Compiler<'a> {
    header: Header,
    globals: Scope,
    aliases: aliases::Aliases,
    user_opcodes: HashMap<String, Vec<Signature>>,
    guests: Vec<&'static Spec>,
    orchestra: &'a ast::Orchestra,
    /// Those that are finished.
    routines: Vec<Routine>,
    /// Globals and opcodes whose definitions had errors.
    excused: HashSet<String>,
    findings: Findings,
    /// The statements so far that gave no code.
    failures: usize,
}

/// Gives a program unless there are errors. `earlier` is what the parser reported, among which the rest is sorted.
pub fn compile(
    orchestra: &ast::Orchestra,
    overrides: &Overrides,
    guests: &[&'static Spec],
    earlier: Vec<Diagnostic>,
) -> (Option<Program>, Vec<Diagnostic>) {
    if orchestra.is_partial && earlier.iter().any(Diagnostic::is_error) {
        return (None, earlier);
    }
    let mut diagnostics = earlier;
    let header = header::read(orchestra, overrides, &mut diagnostics);
    let start = Program { guests: guests.to_vec(), ..Program::empty(header) };
    let (program, mut diagnostics) = build(Compiler::new(&start, orchestra), start, diagnostics);
    diagnostics.extend(program.iter().flat_map(lints::uncleared_buses));
    (program, diagnostics)
}

/// Adds the compiler's orchestra to a program.
fn build(
    mut compiler: Compiler,
    mut program: Program,
    mut diagnostics: Vec<Diagnostic>,
) -> (Option<Program>, Vec<Diagnostic>) {
    let (orchestra, mut bodies) = (compiler.orchestra, Vec::new());
    program.setup = program.routines.len();
    compiler.routines = std::mem::take(&mut program.routines);
    compiler.routines.push(Routine::default());
    let mut setup = builder::Draft::new("outside the instruments".into(), Setting::Setup);

    for item in &orchestra.items {
        match item {
            _ if compiler.findings.stopped() => break,
            Item::Statement(statement) if header::is_header(statement) => {}
            Item::Statement(statement) => Builder::new(&mut compiler, &mut setup).statement(statement),
            Item::Instrument(instrument) => {
                let ids = instrument.ids.iter().map(|(id, _)| match id {
                    InstrumentId::Number(number) => number.to_string(),
                    InstrumentId::Name(name) => name.clone(),
                });
                let title = format!("instr {}", ids.collect::<Vec<_>>().join(", "));
                bodies.extend(instrument.ids.iter().map(|(id, span)| (id, *span, compiler.routines.len())));
                compiler.routine(title, Setting::Instrument, &instrument.body, None);
            }
            Item::Opcode(definition) => compiler.user_opcode(definition),
        }
    }
    compiler.routines[program.setup] = Builder::new(&mut compiler, &mut setup).finish();

    let Compiler { globals, aliases, routines, findings, .. } = compiler;
    program.exports.extend(aliases.channels);
    (program.globals, program.routines) = (globals.variables, routines);
    diagnostics.extend(findings.finish());
    number_instruments(&bodies, &mut program, &mut diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.sort_by_key(|diagnostic| diagnostic.span.map_or(u64::MAX, Span::order));
        return (None, diagnostics);
    }
    (Some(program), diagnostics)
}

impl<'a> Compiler<'a> {
    fn new(start: &Program, orchestra: &'a ast::Orchestra) -> Self {
        let (header, guests) = (start.header, start.guests.clone());
        let (globals, aliases, user_opcodes, routines, excused, findings) = Default::default();
        Self { header, globals, aliases, user_opcodes, guests, orchestra, routines, excused, findings, failures: 0 }
    }

    fn define(&mut self, name: &str, signature: Signature) {
        let overloads = self.user_opcodes.entry(name.to_owned()).or_default();
        overloads.retain(|earlier| !earlier.is_same_as(&signature));
        overloads.push(signature);
    }

    fn routine(&mut self, title: String, setting: Setting, body: &[ast::Statement], declaration: Option<[String; 3]>) {
        let mut draft = builder::Draft::new(title, setting);
        let mut builder = Builder::new(self, &mut draft);
        builder.block(body);
        let routine = builder.finish();
        self.routines.push(Routine { declaration, ..routine });
    }

    fn user_opcode(&mut self, definition: &ast::OpcodeDefinition) {
        let name = &definition.name.text;
        match Signature::read(&definition.outputs, &definition.inputs, self.routines.len()) {
            Ok(signature) => {
                self.define(name, signature.clone());
                let words = [&definition.name, &definition.outputs, &definition.inputs].map(|word| word.text.clone());
                let (failures, has_results) = (self.failures, definition.outputs.text != "0");
                self.routine(format!("opcode {name}"), Setting::Opcode(signature), &definition.body, Some(words));
                if has_results
                    && self.failures == failures
                    && self.routines.last().is_some_and(|new| new.outputs.is_empty())
                {
                    let warning = Diagnostic::warning(format!("`{name}` has no `xout`, so it never gives its results"));
                    self.findings
                        .add(warning.at(definition.outputs.span).help("end it with `xout` and the values to give"));
                }
            }
            Err(error) => {
                self.findings.add(error);
                self.excused.insert(name.clone());
            }
        }
    }
}

/// Named instruments take the lowest numbers that are free, in order of definition.
fn number_instruments(
    bodies: &[(&InstrumentId, Span, usize)],
    program: &mut Program,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let (mut defined, Program { instruments, instrument_names: names, .. }) = (BTreeMap::new(), program);
    let is_number = |body: &&(&InstrumentId, Span, usize)| matches!(body.0, InstrumentId::Number(_));
    let mut free = 1;
    for &(id, span, routine) in bodies.iter().filter(is_number).chain(bodies.iter().filter(|body| !is_number(body))) {
        let number = match id {
            InstrumentId::Number(number) => *number,
            InstrumentId::Name(name) => *names.entry(name.clone()).or_insert_with(|| {
                while defined.contains_key(&free) || instruments.contains_key(&free) {
                    free += 1;
                }
                free
            }),
        };
        if number == 0 {
            diagnostics.push(Diagnostic::warning("instrument 0 is never played").at(span).help("count from 1"));
        } else if let Some((_, earlier)) = defined.insert(number, (routine, span)) {
            let warning = Diagnostic::warning("this instrument is defined twice, and this definition wins");
            diagnostics.push(warning.at(span).related(earlier, "first defined here").help("renumber or remove one"));
        }
    }
    instruments.extend(defined.into_iter().map(|(number, (routine, _))| (number, routine)));
}

#[cfg(test)]
mod tests;
