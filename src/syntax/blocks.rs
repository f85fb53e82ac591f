//! Nests a run of clauses into instruments, opcodes, branches and loops.

use super::ast::*;
use super::findings::Findings;
use crate::source::{Diagnostic, Span};

/// Later stages recurse over blocks.
const MAX_BLOCK_DEPTH: usize = 200;

pub enum Clause {
    Statement(StatementKind),
    Instrument(Vec<(InstrumentId, Span)>),
    EndInstrument,
    Opcode(OpcodeDefinition),
    EndOpcode,
    If(Arm),
    ElseIf(Arm),
    Else,
    EndIf,
    Loop { condition: Expression, repeat_while: bool },
    EndLoop,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Instrument,
    Opcode,
    If,
    Loop,
}

impl Kind {
    fn name_and_closer(self) -> (&'static str, &'static str) {
        match self {
            Self::Instrument => ("instrument", "endin"),
            Self::Opcode => ("opcode", "endop"),
            Self::If => ("`if`", "endif"),
            Self::Loop => ("loop", "od"),
        }
    }

    fn is_definition(self) -> bool {
        matches!(self, Self::Instrument | Self::Opcode)
    }
}

enum Head {
    Instrument(Vec<(InstrumentId, Span)>),
    Opcode(OpcodeDefinition),
    If {
        arms: Vec<Arm>,
        in_else: bool,
    },
    Loop {
        condition: Expression,
        repeat_while: bool,
    },
    /// The opening line had an error. The block is followed to its end, if it has one, so that its body is checked.
    Faulty,
}

struct Block {
    kind: Kind,
    head: Head,
    span: Span,
    body: Vec<Statement>,
}

#[derive(Default)]
pub struct Blocks {
    items: Vec<Item>,
    open: Vec<Block>,
    /// The latest clause.
    last: Span,
}

impl Blocks {
    pub fn add(&mut self, clause: Clause, span: Span, findings: &mut Findings) {
        match clause {
            Clause::Statement(kind) => self.add_statement(Statement { kind, span }),
            Clause::Instrument(ids) => self.open(Kind::Instrument, Head::Instrument(ids), span, findings),
            Clause::Opcode(definition) => self.open(Kind::Opcode, Head::Opcode(definition), span, findings),
            Clause::If(arm) => self.open(Kind::If, Head::If { arms: vec![arm], in_else: false }, span, findings),
            Clause::Loop { condition, repeat_while } => {
                self.open(Kind::Loop, Head::Loop { condition, repeat_while }, span, findings);
            }
            Clause::ElseIf(arm) => self.next_arm(Some(arm), span, findings),
            Clause::Else => self.next_arm(None, span, findings),
            Clause::EndInstrument => self.close(Kind::Instrument, span, findings),
            Clause::EndOpcode => self.close(Kind::Opcode, span, findings),
            Clause::EndIf => self.close(Kind::If, span, findings),
            Clause::EndLoop => self.close(Kind::Loop, span, findings),
        }
        self.last = span;
    }

    /// The keyword that ends the innermost open block.
    pub fn closer(&self) -> Option<&'static str> {
        self.open.last().map(|block| block.kind.name_and_closer().1)
    }

    pub fn open_faulty(&mut self, kind: Kind, span: Span, findings: &mut Findings) {
        self.open(kind, Head::Faulty, span, findings);
    }

    /// Leaves the name of an opcode with a faulty first line outside the instruments, where all of them see it.
    pub fn excuse_opcode(&mut self, name: Vec<Name>, span: Span) {
        self.items.push(Item::Statement(Statement { kind: StatementKind::Faulty(name), span }));
    }

    /// If some of the text was lost, blocks that are still open are no further mistake.
    pub fn finish(mut self, text_is_complete: bool, findings: &mut Findings) -> Orchestra {
        let mut unheard = Findings::default();
        self.close_down_to(0, None, if text_is_complete { findings } else { &mut unheard });
        Orchestra { items: self.items, ..Orchestra::default() }
    }

    fn add_statement(&mut self, statement: Statement) {
        match self.open.last_mut() {
            Some(block) => block.body.push(statement),
            None => self.items.push(Item::Statement(statement)),
        }
    }

    fn open(&mut self, kind: Kind, head: Head, span: Span, findings: &mut Findings) {
        if kind.is_definition() {
            self.close_down_to(0, Some(span), findings);
        } else if self.open.len() > MAX_BLOCK_DEPTH {
            let error = Diagnostic::error(format!("branches and loops are nested past the limit of {MAX_BLOCK_DEPTH}"));
            return findings.stop(error.at(span).help("look for a missing `endif` or `od`, or use `elseif`"));
        }
        self.open.push(Block { kind, head, span, body: Vec::new() });
    }

    fn next_arm(&mut self, arm: Option<Arm>, span: Span, findings: &mut Findings) {
        let word = if arm.is_some() { "elseif" } else { "else" };
        let Some(index) = self.open.iter().rposition(|block| block.kind == Kind::If) else {
            let error = Diagnostic::error(format!("this `{word}` has no `if`")).at(span);
            findings.add(error.help("it must follow `if ... then`, before the `endif`"));
            return self.open_faulty(Kind::If, span, findings);
        };
        self.close_down_to(index + 1, Some(span), findings);
        let Block { head: Head::If { arms, in_else }, body, .. } = &mut self.open[index] else { return };
        if *in_else {
            let error = Diagnostic::error(format!("this `{word}` comes after the `else` of its `if`")).at(span);
            return findings.add(error.help("`else` is the last branch; is an `endif` missing above?"));
        }
        if let Some(last) = arms.last_mut() {
            last.body = std::mem::take(body);
        }
        *in_else = arm.is_none();
        arms.extend(arm);
    }

    fn close(&mut self, kind: Kind, span: Span, findings: &mut Findings) {
        let find = |wanted: &dyn Fn(Kind) -> bool| self.open.iter().rposition(|block| wanted(block.kind));
        let (name, closer) = kind.name_and_closer();
        let Some(index) = find(&|open| open == kind).or(find(&|open| open.is_definition() == kind.is_definition()))
        else {
            let error = Diagnostic::error(format!("this `{closer}` has no {name} to close")).at(span);
            return findings.add(error.help("remove it, or look above for a missing or misspelt opening line"));
        };
        self.close_down_to(index + 1, Some(span), findings);
        let block = &self.open[index];
        if block.kind != kind {
            let (name, right) = block.kind.name_and_closer();
            let error = Diagnostic::error(format!("this {name} ends with `{right}`, not `{closer}`")).at(span);
            findings.add(error.related(block.span, "it starts here"));
        }
        self.last = span;
        self.close_innermost();
    }

    /// Reports and closes all but the outer `depth` blocks, which should have ended before `before`.
    fn close_down_to(&mut self, depth: usize, before: Option<Span>, findings: &mut Findings) {
        while let Some(block) = self.open[depth..].last() {
            if !matches!(block.head, Head::Faulty) {
                let (name, closer) = block.kind.name_and_closer();
                let help = match block.kind {
                    Kind::If => "add it after the last branch; `else if`, unlike `elseif`, needs one of its own".into(),
                    _ => format!("add `{closer}` after its last statement"),
                };
                let error = Diagnostic::error(format!("this {name} has no `{closer}`")).at(block.span).help(help);
                findings
                    .add(before.into_iter().fold(error, |error, next| error.related(next, "it must end before this")));
            }
            self.close_innermost();
        }
    }

    fn close_innermost(&mut self) {
        let Some(Block { kind, head, span, mut body }) = self.open.pop() else { return };
        let is_written_out = (span.file, span.via) == (self.last.file, self.last.via);
        let extent = if is_written_out { Span { end: self.last.end.max(span.end), ..span } } else { span };
        let kind = match head {
            Head::Faulty => {
                return match kind {
                    Kind::Instrument => self.items.push(Item::Instrument(Instrument { ids: Vec::new(), body, extent })),
                    Kind::Opcode => {}
                    Kind::If | Kind::Loop => body.into_iter().for_each(|statement| self.add_statement(statement)),
                };
            }
            Head::Instrument(ids) => {
                return self.items.push(Item::Instrument(Instrument { ids, body, extent }));
            }
            Head::Opcode(definition) => {
                return self.items.push(Item::Opcode(OpcodeDefinition { body, extent, ..definition }));
            }
            Head::Loop { condition, repeat_while } => StatementKind::Loop { condition, repeat_while, body },
            Head::If { mut arms, in_else } => {
                if !in_else && let Some(last) = arms.last_mut() {
                    last.body = std::mem::take(&mut body);
                }
                StatementKind::If { arms, otherwise: body }
            }
        };
        self.add_statement(Statement { kind, span });
    }
}
