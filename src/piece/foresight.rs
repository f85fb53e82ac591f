//! The failures that a performance would meet and that show without one: a table, a file, an instrument or an element
//! that is not there, and an exponential curve that meets 0. Only what is sure is reported, so each check stops where
//! the orchestra could prove it wrong.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::event::{Event, EventKind, Section};
use crate::program::{Call, Fact, Instruction, Operand, Operation, Program, Routine};
use crate::source::{Diagnostic, Folder, SearchPaths, Severity, Span};
use crate::syntax::findings::Findings;
use crate::unit::{Effects, Resource, STATEMENT_LETTER};
use crate::{engine, tables};

/// Tables that are numbered automatically come after this one.
const LAST_CHOSEN_TABLE: u32 = 100;

/// What is known of a value that is set in one place.
#[derive(Clone)]
enum Value {
    Number(f64),
    Text(Arc<str>),
    Field(usize),
    Array { length: usize },
}

/// What a value must be.
#[derive(Clone, Copy)]
enum Need {
    Table,
    File,
    /// A value on an exponential curve.
    NotZero,
    Index {
        length: usize,
    },
}

struct Foresight<'a> {
    program: &'a Program,
    search: &'a SearchPaths,
    /// The tables that something makes, with 0 for those numbered automatically. `None` if it could be any.
    tables: Option<HashSet<u32>>,
    may_write_files: bool,
    /// The variables that hold one value, each as whether it is global and its index.
    known: HashMap<(bool, usize), Value>,
    global_writes: Vec<usize>,
    found_files: HashSet<Arc<str>>,
    findings: Findings,
}

pub fn check(program: &Program, score: &[Section], search: &SearchPaths) -> Vec<Diagnostic> {
    let events = || score.iter().flat_map(|section| &section.events);
    let mut global_writes = vec![0; program.globals.len()];
    for instruction in program.routines.iter().flat_map(|routine| &routine.code) {
        instruction.operation.visit(|operand, access| {
            if let (Operand::Global(index), true) = (operand, access.writes()) {
                global_writes[*index] += 1;
            }
        });
    }
    let statements = || events().filter(|event| event.kind == EventKind::Table && event.p(1) >= 1.0);
    let numbers = statements().flat_map(|statement| tables_of(statement.p(1), statement.p(4))).map(Some);
    let mut foresight = Foresight {
        program,
        search,
        tables: numbers.chain(calls(program).flat_map(|(call, _)| tables_made_by(call))).collect(),
        may_write_files: calls(program).any(|(call, _)| call.effects.includes(Effects::EXTERNAL)),
        known: HashMap::new(),
        global_writes,
        found_files: HashSet::new(),
        findings: Findings::default(),
    };

    let mut notes = vec![Vec::new(); program.routines.len()];
    for note in events().filter(|event| event.kind == EventKind::Note) {
        program.instruments.get(&(note.p(1) as u32)).into_iter().for_each(|&routine| notes[routine].push(note));
    }
    for (index, routine) in program.routines.iter().enumerate().skip(program.setup) {
        foresight.follow(routine, &notes[index], index == program.setup);
    }
    for statement in statements() {
        foresight.check_statement(statement, Severity::Warning);
    }
    [foresight.findings.finish(), missing_instruments(program)].concat()
}

fn calls(program: &Program) -> impl Iterator<Item = (&Call, Span)> {
    program.routines.iter().flat_map(|routine| &routine.code).filter_map(|instruction| match &instruction.operation {
        Operation::Call(call) => Some((call, instruction.span)),
        _ => None,
    })
}

/// The arguments from the first that has this name.
fn arguments_from<'a>(call: &'a Call, name: &'a str) -> impl Iterator<Item = &'a Operand> {
    call.arguments.iter().skip_while(move |(_, parameter)| parameter.name != name).map(|(operand, _)| operand)
}

fn is_generator(call: &Call) -> bool {
    call.spec.name().starts_with("ftgen")
}

fn sends_note(call: &Call) -> bool {
    matches!(arguments_from(call, STATEMENT_LETTER).next(), Some(Operand::Text(letter)) if &**letter == "i")
}

/// The tables that a GEN routine makes: GEN15 makes two.
fn tables_of(number: f64, routine: f64) -> impl Iterator<Item = u32> {
    number as u32..=(number + f64::from(routine.abs() == 15.0)) as u32
}

/// The tables that a call may make, with `None` for a number that is not known.
fn tables_made_by(call: &Call) -> Vec<Option<u32>> {
    let mut fields = arguments_from(call, "number").filter(|_| is_generator(call));
    if let (Some(&Operand::Number(number)), Some(&Operand::Number(routine))) = (fields.next(), fields.nth(2)) {
        return tables_of(number, routine).map(Some).collect();
    }
    let sends_other = arguments_from(call, STATEMENT_LETTER).next().is_some() && !sends_note(call);
    let writes = call.effects.writes(Resource::Tables) || call.effects.includes(Effects::COMPILES);
    if is_generator(call) || sends_other || writes { vec![None] } else { Vec::new() }
}

/// Warns of the instruments that the orchestra starts and does not have.
fn missing_instruments(program: &Program) -> Vec<Diagnostic> {
    if calls(program).any(|(call, _)| call.effects.includes(Effects::COMPILES)) {
        return Vec::new();
    }
    let senders = calls(program).filter(|(call, _)| call.effects.includes(Effects::SCHEDULES));
    let notes = senders.filter_map(|(call, span)| {
        let after_letter = arguments_from(call, STATEMENT_LETTER).nth(1).filter(|_| sends_note(call));
        let (number, name) = match after_letter.or(arguments_from(call, "instrument").next())? {
            Operand::Number(number) => (*number, None),
            Operand::Text(name) => {
                let name = name.trim_start_matches('-').split('.').next()?;
                let number = program.instrument_number(name).or(name.parse().ok());
                number.map_or((0.0, Some((0, name.into()))), |number| (number.into(), None))
            }
            _ => return None,
        };
        Some(Event { kind: EventKind::Note, fields: vec![number], texts: name.into_iter().collect(), span })
    });
    let found = engine::check_score(program, &[Section { events: notes.collect() }]);
    found.into_iter().map(|error| error.with_severity(Severity::Warning)).collect()
}

impl Foresight<'_> {
    fn value(&self, operand: &Operand) -> Option<Value> {
        match operand {
            Operand::Number(number) => Some(Value::Number(*number)),
            Operand::Text(text) => Some(Value::Text(text.clone())),
            Operand::Local(index) => self.known.get(&(false, *index)).cloned(),
            Operand::Global(index) => self.known.get(&(true, *index)).cloned(),
        }
    }

    /// Goes through what every note of a routine runs: its code up to the first jump.
    fn follow(&mut self, routine: &Routine, notes: &[&Event], is_setup: bool) {
        let severity = if is_setup || !notes.is_empty() { Severity::Error } else { Severity::Warning };
        let writes = routine.write_counts(|_| true);
        let mut learnt = Vec::new();
        for Instruction { operation, span, .. } in &routine.code {
            let (to, value) = match operation {
                _ if operation.target().is_some() || self.findings.stopped() => break,
                Operation::StoreField { number: 4.., .. } => break,
                Operation::Call(call) if call.effects.includes(Effects::STOPS) => break,
                Operation::Load { to, fact: Fact::Field(number) } => (to, Some(Value::Field(*number))),
                Operation::Copy { to, from } => (to, self.value(from)),
                Operation::Call(call) => {
                    let has_array = |(operand, _): &(Operand, _)| self.program.type_of(routine, operand).array;
                    if is_generator(call)
                        && !call.arguments.iter().any(has_array)
                        && let Some(statement) = self.statement_of(call, *span)
                    {
                        self.check_statement(&statement, severity);
                    }
                    self.check_call(call, *span, notes, severity);
                    let Some(((to, _), items)) = call.arguments.split_first() else { continue };
                    let is_list = call.spec.name() == "fillarray" && items.len() > 1;
                    (to, is_list.then_some(Value::Array { length: items.len() }))
                }
                _ => continue,
            };
            let variable = match *to {
                Operand::Local(index) if writes[index] == 1 => (false, index),
                Operand::Global(index) if is_setup && self.global_writes[index] == 1 => (true, index),
                _ => continue,
            };
            self.known.extend(value.map(|value| (variable, value)));
            learnt.extend(Some(variable).filter(|(is_global, _)| !is_global));
        }
        learnt.iter().for_each(|local| drop(self.known.remove(local)));
    }

    fn check_call(&mut self, call: &Call, span: Span, notes: &[&Event], severity: Severity) {
        // A curve whose first segment takes no time keeps what an earlier note left.
        let is_curve = matches!(call.spec.name(), "expon" | "expseg" | "expsega" | "expsegr")
            && match self.value(&call.arguments[2].0) {
                Some(Value::Number(seconds)) => seconds > 0.0,
                Some(Value::Field(3)) => notes.iter().all(|note| note.p(3) > 0.0),
                _ => false,
            };
        for (index, (operand, parameter)) in call.arguments.iter().enumerate() {
            let need = match (call.spec.name(), parameter.name, &call.arguments[..]) {
                _ if is_curve && index % 2 == 1 => Need::NotZero,
                _ if parameter.shape.table => Need::Table,
                (name, "file", _) if name != "filevalid" => Need::File,
                ("#get", "indices", [_, (array, _), _]) => match self.value(array) {
                    Some(Value::Array { length }) => Need::Index { length },
                    _ => continue,
                },
                _ => continue,
            };
            let error = match self.value(operand) {
                Some(Value::Field(number)) => notes.iter().find_map(|note| {
                    let given = note.text(number).cloned().map_or(Value::Number(note.p(number)), Value::Text);
                    Some(self.lack(need, &given)?.related(note.span, format!("p{number} of this note asks for it")))
                }),
                value => value.and_then(|value| self.lack(need, &value)),
            };
            error.into_iter().for_each(|error| self.findings.add(error.at(span).with_severity(severity)));
        }
    }

    /// The f-statement of a call of `ftgen`, if its routine is known. Other unknown numbers are 1.
    fn statement_of(&self, call: &Call, span: Span) -> Option<Event> {
        let mut statement = Event { kind: EventKind::Table, fields: Vec::new(), texts: Vec::new(), span };
        for (index, operand) in arguments_from(call, "number").enumerate() {
            statement.fields.push(1.0);
            match self.value(operand) {
                Some(Value::Number(number)) => statement.fields[index] = number,
                Some(Value::Text(text)) => statement.texts.push((index, text)),
                _ if index == 3 => return None,
                _ => {}
            }
        }
        Some(statement).filter(|statement| statement.p(1) >= 0.0)
    }

    fn check_statement(&mut self, statement: &Event, severity: Severity) {
        let error = match tables::examine(statement) {
            Ok(file) => file.and_then(|name| self.lack(Need::File, &Value::Text(name.into()))),
            Err(error) => Some(error),
        };
        error.into_iter().for_each(|error| self.findings.add(error.at(statement.span).with_severity(severity)));
    }

    fn lack(&mut self, need: Need, value: &Value) -> Option<Diagnostic> {
        match (need, value) {
            (Need::Table, &Value::Number(number)) if number >= 1.0 => {
                let (made, number) = (self.tables.as_ref()?, number.round() as u32);
                let exists = made.contains(&number) || (number > LAST_CHOSEN_TABLE && made.contains(&0));
                (!exists).then(|| {
                    Diagnostic::error(format!("nothing makes table {number}"))
                        .help(format!("make it with `ftgen` in the orchestra, or `f {number} 0 ...` in the score"))
                })
            }
            (Need::File, Value::Text(name)) if !self.may_write_files && !self.found_files.contains(name) => {
                let kinds = [Folder::Sound, Folder::Analysis, Folder::Midi];
                if kinds.into_iter().any(|kind| self.search.find(name, kind).is_some()) {
                    self.found_files.insert(name.clone());
                    return None;
                }
                let error = Diagnostic::error(format!("cannot find the file `{name}`"))
                    .help("put it beside the piece, or name its folder with `--env:SSDIR=FOLDER`");
                Some(self.search.not_found(error))
            }
            (Need::NotZero, Value::Number(0.0)) => Some(
                Diagnostic::error("an exponential curve cannot start or end at 0")
                    .help("use a small value, such as 0.001"),
            ),
            (Need::Index { length }, &Value::Number(index)) if !(index > -1.0 && index < length as f64) => Some(
                Diagnostic::error(format!("array index {index} is out of range: there are {length} elements"))
                    .help(format!("indices run from 0 to {}", length - 1)),
            ),
            _ => None,
        }
    }
}
