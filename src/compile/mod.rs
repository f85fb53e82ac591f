//! A syntax tree and the opcode registry to a `Program`: names, rates, overloads and lowering.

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

use builder::{Builder, Scope, Setting};
pub use header::Overrides;
use user_opcode::Signature;

use crate::program::{Header, Program, Routine};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, InstrumentId, Item};
use crate::syntax::findings::Findings;

/// What the routines of an orchestra share while it is compiled.
struct Compiler<'a> {
    header: Header,
    globals: Scope,
    user_opcodes: HashMap<String, Vec<Signature>>,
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
    earlier: Vec<Diagnostic>,
) -> (Option<Program>, Vec<Diagnostic>) {
    if orchestra.is_partial && earlier.iter().any(Diagnostic::is_error) {
        return (None, earlier);
    }
    let mut diagnostics = earlier;
    let header = header::read(orchestra, overrides, &mut diagnostics);
    let (globals, user_opcodes, excused, findings) = Default::default();
    let routines = vec![Routine::default()];
    let mut compiler = Compiler { header, globals, user_opcodes, orchestra, routines, excused, findings, failures: 0 };
    let mut bodies = Vec::new();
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
                compiler.routine(title, Setting::Instrument, &instrument.body);
            }
            Item::Opcode(definition) => compiler.user_opcode(definition),
        }
    }
    let setup = Builder::new(&mut compiler, &mut setup).finish();

    let Compiler { globals, mut routines, findings, .. } = compiler;
    routines[Program::SETUP] = setup;
    diagnostics.extend(findings.finish());
    let (instruments, instrument_names) = number_instruments(&bodies, &mut diagnostics);
    let program = Program { header, globals: globals.variables, routines, instruments, instrument_names };
    if diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.sort_by_key(|diagnostic| diagnostic.span.map_or(u64::MAX, Span::order));
        return (None, diagnostics);
    }
    diagnostics.extend(lints::uncleared_buses(&program));
    (Some(program), diagnostics)
}

impl Compiler<'_> {
    fn routine(&mut self, title: String, setting: Setting, body: &[ast::Statement]) {
        let mut draft = builder::Draft::new(title, setting);
        let mut builder = Builder::new(self, &mut draft);
        builder.block(body);
        let routine = builder.finish();
        self.routines.push(routine);
    }

    fn user_opcode(&mut self, definition: &ast::OpcodeDefinition) {
        let name = &definition.name.text;
        match Signature::read(definition, self.routines.len()) {
            Ok(signature) => {
                let overloads = self.user_opcodes.entry(name.clone()).or_default();
                overloads.retain(|earlier| !earlier.is_same_as(&signature));
                overloads.push(signature.clone());
                self.routine(format!("opcode {name}"), Setting::Opcode(signature), &definition.body);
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
    diagnostics: &mut Vec<Diagnostic>,
) -> (BTreeMap<u32, usize>, HashMap<String, u32>) {
    let (mut defined, mut names) = (BTreeMap::new(), HashMap::new());
    let is_number = |body: &&(&InstrumentId, Span, usize)| matches!(body.0, InstrumentId::Number(_));
    let mut free = 1;
    for &(id, span, routine) in bodies.iter().filter(is_number).chain(bodies.iter().filter(|body| !is_number(body))) {
        let number = match id {
            InstrumentId::Number(number) => *number,
            InstrumentId::Name(name) => *names.entry(name.clone()).or_insert_with(|| {
                while defined.contains_key(&free) {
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
    (defined.into_iter().map(|(number, (routine, _))| (number, routine)).collect(), names)
}

#[cfg(test)]
mod tests;
