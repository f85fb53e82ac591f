//! Compiling the text that a piece hands over while it plays.

use std::sync::Arc;

use crate::engine::{Compiled, Compiler, stack};
use crate::event::Event;
use crate::program::Program;
use crate::source::{Diagnostic, Folder, Result, SearchPaths, Sources, Span};
use crate::syntax::macros::Macros;
use crate::unit::Code;
use crate::{compile, opcodes, score, syntax};

pub fn compiler(search: SearchPaths) -> Compiler {
    Arc::new(move |program, code, span| {
        stack::run(|| Reader { sources: Sources::default(), search: &search, span }.read(program, code))?
    })
}

struct Reader<'a> {
    /// These texts are not kept, so all that is made from them is placed at `span`.
    sources: Sources,
    search: &'a SearchPaths,
    span: Span,
}

impl Reader<'_> {
    fn read(mut self, program: &Program, code: &Code) -> Result<Compiled> {
        let (orchestra, score) = match code {
            Code::Orchestra(text) | Code::Evaluation(text) => (Some(self.sources.add("the text", &**text)), None),
            Code::Score(text) => (None, Some(self.sources.add("the text", &**text))),
            Code::OrchestraFile(name) => (Some(self.file(name)?), None),
            Code::CsdFile(name) => {
                let file = self.file(name)?;
                let (csd, found) = syntax::csd::split(&self.sources, file);
                self.first_error(found)?;
                (csd.orchestra, csd.score)
            }
        };
        let grown = orchestra.map(|text| self.orchestra(program, text)).transpose()?.flatten();
        let events = score.map(|text| self.score(grown.as_ref().unwrap_or(program), text)).transpose()?;
        Ok((grown, events.unwrap_or_default()))
    }

    fn file(&mut self, name: &str) -> Result<Span> {
        let missing = || Diagnostic::error(format!("cannot find the file `{name}`")).help("put it beside the piece");
        self.sources.read(&self.search.find(name, Folder::Include).ok_or_else(missing)?)
    }

    fn orchestra(&mut self, program: &Program, text: Span) -> Result<Option<Program>> {
        let own = program.routines.iter().filter_map(|routine| routine.declaration.as_ref());
        let is_opcode =
            |name: &str| opcodes::is_known(name, &program.guests) || own.clone().any(|[known, ..]| known == name);
        let (tree, found) =
            syntax::parse_orchestra(&mut self.sources, text, self.search, Macros::default(), &is_opcode);
        self.first_error(found)?;
        let (mut grown, found) = compile::compile_addition(program, &tree);
        self.first_error(found)?;
        let new = grown.iter_mut().flat_map(|grown| &mut grown.routines[program.routines.len()..]);
        new.flat_map(|routine| &mut routine.code).for_each(|instruction| instruction.span = self.span);
        Ok(grown)
    }

    /// Each section follows the one before.
    fn score(&mut self, program: &Program, text: Span) -> Result<Vec<Event>> {
        let instrument_number = &|name: &str| program.instrument_number(name);
        let options = score::Options { random: &mut Default::default(), instrument_number, tempo: None };
        let (sections, found) = score::read(&mut self.sources, text, self.search, Macros::default(), options);
        self.first_error(found)?;
        let (mut events, mut start) = (Vec::new(), 0.0);
        for section in sections {
            let length = crate::engine::score_seconds(std::slice::from_ref(&section));
            events.extend(section.events.into_iter().map(|mut event| {
                event.fields.get_mut(1).into_iter().for_each(|time| *time += start);
                Event { span: self.span, ..event }
            }));
            start += length;
        }
        Ok(events)
    }

    fn first_error(&self, found: Vec<Diagnostic>) -> Result {
        let Some(error) = found.into_iter().find(Diagnostic::is_error) else { return Ok(()) };
        let place = error.span.map_or(String::new(), |span| {
            format!("in line {} of {}: ", self.sources.line_and_column(span).0, self.sources.name(span.file))
        });
        let moved = Diagnostic::error(format!("{place}{}", error.message));
        Err(error.help.iter().fold(moved, |moved, help| moved.help(help)))
    }
}
