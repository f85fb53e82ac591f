//! Statements to instructions: assignments, branches and loops.

use super::builder::{Builder, field_number};
use super::expression::{Value, decimal_comma, operator, passes_at};
use super::lints;
use crate::opcodes::elements;
use crate::program::{Operand, Operation, Passes};
use crate::source::{Diagnostic, Result, Span};
use crate::syntax::ast::{Arm, Expression, ExpressionKind, Pass, Statement, StatementKind, Target};
use crate::unit::{Element, Rate, Type};

/// Where a statement puts a result.
pub struct Destination {
    /// The variable, or the array that holds the element.
    pub variable: Operand,
    /// The indices of an element, and their rate.
    pub element: Option<(Vec<Operand>, Rate)>,
    pub field: Option<usize>,
    pub of: Type,
    pub name: String,
    pub span: Span,
}

/// Whether `=` can put a value of type `from` in a variable of type `to`.
pub fn assignable(to: Type, from: Type) -> bool {
    match (to.rate(), from.rate()) {
        (Some(Rate::Init), Some(rate)) if !to.array && !from.array => rate == Rate::Init,
        (Some(_), Some(_)) if !to.array && !from.array => true,
        (Some(first), Some(second)) if to.array && from.array => (first == Rate::Audio) == (second == Rate::Audio),
        _ => to == from,
    }
}

impl Builder<'_, '_> {
    pub fn block(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    pub fn statement(&mut self, statement: &Statement) {
        if self.compiler.findings.stopped() {
            return;
        }
        let span = statement.span;
        let variables = (self.draft.routine.variables.len(), self.compiler.globals.variables.len());
        let (outcome, targets) = match &statement.kind {
            StatementKind::Faulty(words) => {
                self.compiler.failures += 1;
                return words.iter().for_each(|word| self.excuse(&word.text));
            }
            StatementKind::Label(name) => return self.define_label(name),
            StatementKind::If { arms, otherwise } => return self.branch(arms, otherwise, span),
            StatementKind::Loop { condition, repeat_while, body } => {
                return self.repeat(condition, *repeat_while, body);
            }
            StatementKind::IfGoto { condition, pass, label } => {
                let label = self.use_label(&label.text, label.span);
                self.jump_if(condition, true, *pass, label);
                return;
            }
            StatementKind::Assign { targets, values } => (self.assignment(targets, values, span), &targets[..]),
            StatementKind::Update { target, operator: which, value } => {
                let update = |builder: &mut Self| {
                    let mut old = builder.variable(&target.name.text, target.name.span)?;
                    if !target.indices.is_empty() {
                        old = builder.element(old, &target.indices, target.name.span)?;
                    }
                    let change = builder.expression(value)?;
                    let new = builder.binary(operator(*which), old, change, value.span)?;
                    builder.assign(target, new, span)
                };
                (update(self), std::slice::from_ref(target))
            }
            StatementKind::Call { targets, call } => (self.call_statement(targets, call, span), &targets[..]),
        };
        let failed = outcome.map_err(|error| self.report(error.at(span))).is_err();
        for target in targets {
            let name = &target.name.text;
            let earlier = self.known(name).filter(|variable| match *variable {
                Operand::Local(index) => index < variables.0,
                Operand::Global(index) => index < variables.1,
                _ => false,
            });
            if failed {
                self.salvage(&target.name, target.dimensions + target.indices.len() > 0, earlier.is_some());
            } else if let Some(variable) = earlier.filter(|variable| self.type_of(variable) == Type::INIT) {
                let is_seen =
                    matches!(variable, Operand::Global(_)) || matches!(statement.kind, StatementKind::Update { .. });
                self.draft.early.replace(&variable, is_seen, span);
            } else if let (StatementKind::Assign { .. }, Some(new)) = (&statement.kind, self.known(name))
                && self.type_of(&new) == Type::INIT
            {
                self.draft.early.replace(&new, false, span);
            }
        }
    }

    fn assignment(&mut self, targets: &[Target], values: &[Expression], span: Span) -> Result {
        if let ([Expression { kind: ExpressionKind::Call(call), .. }], true) = (values, targets.len() > 1) {
            return self.call_statement(targets, call, span);
        }
        if values.len() > targets.len() {
            if let Some(error) = decimal_comma(&self.expressions(values)?) {
                return Err(error);
            }
            let error = Diagnostic::error(format!("there are {} values here, for {}", values.len(), targets.len()));
            return Err(error.at(values[targets.len()].span).help(
                "give one value to each variable; a decimal point is `.`, and an opcode takes no `=` before it",
            ));
        }
        if let ([target], [Expression { kind: ExpressionKind::Call(call), span: at }]) = (targets, values) {
            let wanted = self.peek_type(target);
            let value = self.function(call, wanted, *at)?;
            return self.assign(target, value, span);
        }
        let mut values = self.expressions(values)?;
        if let (Some(last), true) = (values.last().cloned(), targets.len() > 1) {
            values.resize(targets.len(), last);
            values.iter_mut().for_each(|value| value.fresh = false);
        }
        targets.iter().zip(values).try_for_each(|(target, value)| self.assign(target, value, span))
    }

    /// The type that a target has or would have, without declaring it.
    fn peek_type(&mut self, target: &Target) -> Option<Type> {
        let name = &target.name.text;
        let of = match self.find(name, target.name.span).ok()? {
            Some(known) => self.type_of(&known),
            None => {
                Type { array: target.dimensions > 0, ..Type::of_letter(name.trim_start_matches('g').chars().next()?)? }
            }
        };
        Some(Type { array: of.array && target.indices.is_empty(), ..of })
    }

    pub fn destination(&mut self, target: &Target) -> Result<Destination> {
        let (name, span) = (target.name.text.clone(), target.name.span);
        if target.indices.is_empty() {
            let variable = self.declare(&target.name, target.dimensions > 0)?;
            let (of, field) = (self.type_of(&variable), field_number(&name));
            return Ok(Destination { variable, element: None, field, of, name, span });
        }
        // Writing one sample is enough to make an audio variable.
        if name.starts_with('a') && target.indices.len() == 1 && self.find(&name, span)?.is_none() {
            self.declare(&target.name, false)?;
        }
        let array = self.variable(&name, span).map_err(|error| match &error.help {
            Some(help) if help.starts_with("give it") => {
                error.help(format!("make the array first, as in `{name}[] init 8`"))
            }
            _ => error,
        })?;
        let (indices, rate) = self.indices(&array, &target.indices)?;
        if rate == Rate::Audio || (rate == Rate::Control && array.of.rate() == Some(Rate::Init)) {
            let error =
                Diagnostic::error(format!("the index is too fast for `{name}`, which is {}", array.of.describe()));
            return Err(error.at(span).help("write to a k-rate array, with an i- or k-rate index"));
        }
        self.draft.serial += 1;
        let of = if array.of == Type::AUDIO { Type::CONTROL } else { Type { array: false, ..array.of } };
        Ok(Destination { variable: array.operand, element: Some((indices, rate)), field: None, of, name, span })
    }

    fn assign(&mut self, target: &Target, value: Value, span: Span) -> Result {
        let to = self.destination(target)?;
        let operands = [to.variable.clone(), value.operand.clone()];
        let scalars = |of: Type| of.array && matches!(of.rate(), Some(Rate::Init | Rate::Control));
        match (to.of, value.of) {
            _ if to.element.is_some() && !assignable(to.of, value.of) => return Err(mismatch(&to, &value)),
            (Type::TEXT, Type::INIT) => {
                let text = self.temporary(Type::TEXT);
                self.emit_internal(elements::TEXT_OF_FIELD, [text.clone(), value.operand], Passes::Init, span);
                self.store(&to, text, Passes::Init, span);
            }
            (Type::AUDIO, from) if scalars(from) => {
                self.emit_internal(elements::TO_AUDIO, operands, Passes::Perform, span)
            }
            (array, from) if array.array && array.rate().is_some() && !from.is_object() => {
                self.emit_internal(elements::SPREAD, operands, passes_at_least_init(array), span);
            }
            _ if !assignable(to.of, value.of) => return Err(mismatch(&to, &value)),
            _ if value.fresh && to.of == value.of && to.element.is_none() => {
                if let Some(last) =
                    self.draft.routine.code.iter_mut().rev().find(|last| mentions(&last.operation, &value.operand))
                {
                    last.operation.visit_mut(|operand, _| {
                        if *operand == value.operand {
                            *operand = to.variable.clone();
                        }
                    });
                }
                self.store_field(&to, span);
            }
            (of, _) => {
                let passes = match of.element {
                    Element::Number(rate) if !of.array => passes_at(rate),
                    Element::Number(_) => passes_at_least_init(of),
                    // A string that an expression makes may be new in every period.
                    Element::Text if !of.array && !value.spelling.starts_with('#') => Passes::Init,
                    Element::Text | Element::Spectrum => self.passes_that_write(&value.operand),
                };
                self.store(&to, value.operand, passes, span);
            }
        }
        Ok(())
    }

    /// `Both` if the code so far changes the operand during performance, and otherwise `Init`.
    pub fn passes_that_write(&mut self, operand: &Operand) -> Passes {
        let (code, (changing, seen)) = (&self.draft.routine.code, &mut self.draft.changing);
        for instruction in code[std::mem::replace(seen, code.len())..].iter().filter(|new| new.passes.perform()) {
            instruction.operation.visit(|other, access| {
                if let (&Operand::Local(index), true) = (other, access.writes()) {
                    changing.insert(index);
                }
            });
        }
        match operand {
            Operand::Local(index) if changing.contains(index) => Passes::Both,
            Operand::Global(_) => Passes::Both,
            _ => Passes::Init,
        }
    }

    pub fn store(&mut self, to: &Destination, from: Operand, passes: Passes, span: Span) {
        match &to.element {
            Some((indices, rate)) => {
                let (spec, passes) = match to.of {
                    Type::TEXT if *rate == Rate::Control => (elements::SET_TEXT, Passes::Both),
                    Type::TEXT => (elements::SET_TEXT, passes),
                    _ if self.type_of(&to.variable) == Type::AUDIO => (elements::SET_SAMPLE, passes),
                    _ => (elements::SET, passes),
                };
                let operands = [to.variable.clone(), from].into_iter().chain(indices.iter().cloned());
                self.emit_internal(spec, operands, passes, span);
            }
            None => {
                self.emit(Operation::Copy { to: to.variable.clone(), from }, passes, span);
                self.store_field(to, span);
            }
        }
    }

    pub fn store_field(&mut self, to: &Destination, span: Span) {
        if let Some(number) = to.field {
            self.emit(Operation::StoreField { number, from: to.variable.clone() }, Passes::Init, span);
        }
    }

    /// Jumps when the condition is `when`, in the passes that its rate and the prefix allow. Gives the condition's type.
    fn jump_if(&mut self, condition: &Expression, when: bool, pass: Pass, label: crate::program::Label) -> Type {
        let value = match self.condition(condition) {
            Ok(value) => value,
            Err(error) => {
                self.report(error.at(condition.span));
                return Type::INIT;
            }
        };
        let passes = match (pass, value.of == Type::INIT) {
            (Pass::Init, true) => Passes::Init,
            (Pass::Both, true) => Passes::Both,
            (Pass::Perform, _) | (Pass::Both, false) => Passes::Perform,
            (Pass::Init, false) => {
                let warning = Diagnostic::warning("a k-rate condition has no value at init, so it never jumps here");
                self.report(warning.at(condition.span).help("use `kgoto` or `then`, or test `i(...)` of the variable"));
                return value.of;
            }
        };
        self.emit(Operation::JumpIf { condition: value.operand, when, label }, passes, condition.span);
        value.of
    }

    fn branch(&mut self, arms: &[Arm], otherwise: &[Statement], span: Span) {
        let (end, outer) = (self.new_label(), self.draft.early.condition);
        for (index, arm) in arms.iter().enumerate() {
            let next = self.new_label();
            let pass = if arm.pass == Pass::Init { Pass::Init } else { Pass::Both };
            let condition = self.jump_if(&arm.condition, false, pass, next);
            if condition == Type::CONTROL && pass == Pass::Both {
                self.draft.early.condition = Some(arm.condition.span);
            }
            self.block(&arm.body);
            if index + 1 < arms.len() || !otherwise.is_empty() {
                self.emit(
                    Operation::Jump(end),
                    if condition == Type::INIT { Passes::Both } else { Passes::Perform },
                    span,
                );
            }
            self.place(next, span);
        }
        self.block(otherwise);
        self.draft.early.close(outer);
        self.place(end, span);
    }

    /// An i-rate loop is over when performance starts, and a k-rate loop initialises its body once.
    fn repeat(&mut self, condition: &Expression, repeat_while: bool, body: &[Statement]) {
        let (span, top, end) = (condition.span, self.new_label(), self.new_label());
        self.place(top, span);
        let (start, mistakes) = (self.draft.routine.code.len(), self.compiler.failures);
        let rate = self.jump_if(condition, !repeat_while, Pass::Both, end).rate().unwrap_or(Rate::Init);
        if rate == Rate::Init {
            self.emit(Operation::Jump(end), Passes::Perform, span);
        }
        let test = start..self.draft.routine.code.len();
        self.block(body);
        let code = &self.draft.routine.code;
        if self.compiler.failures == mistakes && lints::is_stuck(&code[test.clone()], &code[test.end..]) {
            self.emit_internal(elements::STUCK, [], passes_at(rate), span);
            let warning =
                Diagnostic::warning("nothing in this loop changes its condition, so once it starts it cannot end");
            self.report(
                warning.at(span).help("change one of the condition's variables inside it, as in `iCount += 1`"),
            );
        }
        self.emit(Operation::Jump(top), passes_at(rate), span);
        self.place(end, span);
    }
}

fn passes_at_least_init(of: Type) -> Passes {
    if of.rate() == Some(Rate::Init) { Passes::Init } else { Passes::Both }
}

fn mentions(operation: &Operation, wanted: &Operand) -> bool {
    let mut found = false;
    operation.visit(|operand, _| found |= operand == wanted);
    found
}

fn mismatch(to: &Destination, value: &Value) -> Diagnostic {
    let (name, from) = (&to.name, value.of.describe());
    let what = if value.spelling.starts_with('#') { "this".to_owned() } else { format!("`{}`", value.spelling) };
    let help = match (to.of, value.of) {
        (Type::INIT, Type::CONTROL | Type::AUDIO) => format!(
            "an i-rate variable is set once, when the note starts, before any signal moves: use a {} variable, or \
             take a k-variable's starting value with `i(...)`",
            value.of
        ),
        (of, from) if of.element == Element::Spectrum && !from.is_object() => {
            format!("a name's first letter gives its type, and `f` is for spectra: write `{from}{name}`")
        }
        (_, from) if from.array && !to.of.array => format!("declare it as an array, `{name}[]`, or pick an element"),
        (_, from) => format!("use a variable whose name starts with `{}`", Type { array: false, ..from }),
    };
    Diagnostic::error(format!("{what} is {from}, but `{name}` is {}", to.of.describe())).at(value.span).help(help)
}
