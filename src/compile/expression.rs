//! Expressions to instructions.

use super::builder::Builder;
use super::unknown::echo;
use crate::dsp::operator::Operator;
use crate::opcodes::elements;
use crate::program::{Fact, Instruction, Operand, Operation, Passes};
use crate::source::{Diagnostic, Result, Span};
use crate::syntax::ast::{BinaryOperator, Expression, ExpressionKind, UnaryOperator};
use crate::unit::{Element, Rate, Type};

/// The result of an expression.
#[derive(Clone)]
pub struct Value {
    pub operand: Operand,
    pub of: Type,
    pub span: Span,
    /// As `print` shows it.
    pub spelling: String,
    /// The last instruction made it and nothing else uses it, so that instruction may write elsewhere instead.
    pub fresh: bool,
}

pub fn operator(written: BinaryOperator) -> Operator {
    macro_rules! same_names {
        ($($name:ident)*) => { match written { $(BinaryOperator::$name => Operator::$name),* } };
    }
    same_names!(Add Subtract Multiply Divide Remainder Power BitAnd BitOr BitXor ShiftLeft ShiftRight
        Less LessOrEqual Greater GreaterOrEqual Equal NotEqual And Or)
}

/// Bit operators truncate literals, though they round at run time.
pub fn fold(operator: Operator, left: f64, right: f64) -> f64 {
    if operator.works_on_bits() { operator.apply(left.trunc(), right.trunc()) } else { operator.apply(left, right) }
}

/// The pass in which a value of this rate is computed.
pub fn passes_at(rate: Rate) -> Passes {
    if rate == Rate::Init { Passes::Init } else { Passes::Perform }
}

fn constant(number: f64, spelling: String, span: Span) -> Value {
    Value { operand: Operand::Number(number), of: Type::INIT, span, spelling, fresh: false }
}

/// A computed constant is spelt with twenty significant digits.
fn folded(number: f64, span: Span) -> Value {
    let decimals = (19.0 - number.abs().log10().floor()).clamp(1.0, 30.0) as usize;
    let digits = format!("{number:.decimals$}");
    constant(number, digits.trim_end_matches('0').trim_end_matches('.').to_owned(), span)
}

impl Builder<'_, '_> {
    pub fn value_of(&self, operand: Operand, span: Span, fresh: bool) -> Value {
        let spelling = match &operand {
            Operand::Number(number) => number.to_string(),
            Operand::Text(text) => format!("{text:?}"),
            Operand::Local(index) => self.draft.routine.variables[*index].name.clone(),
            Operand::Global(index) => self.compiler.globals.variables[*index].name.clone(),
        };
        Value { of: self.type_of(&operand), operand, span, spelling, fresh }
    }

    /// Reports the mistake in each.
    pub fn expressions(&mut self, expressions: &[Expression]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(expressions.len());
        for expression in expressions {
            match self.expression(expression) {
                _ if self.compiler.findings.stopped() => break,
                Ok(value) => values.push(value),
                Err(error) => self.report(error.at(expression.span)),
            }
        }
        if values.len() == expressions.len() { Ok(values) } else { Err(echo()) }
    }

    pub fn expression(&mut self, expression: &Expression) -> Result<Value> {
        let span = expression.span;
        match &expression.kind {
            ExpressionKind::Number(number, spelling) => Ok(constant(*number, spelling.clone(), span)),
            ExpressionKind::Text(text) => Ok(self.value_of(Operand::Text(text.as_str().into()), span, false)),
            ExpressionKind::Variable(name) => self.variable(name, span),
            ExpressionKind::Element(array, indices) => {
                let array = self.expression(array)?;
                self.element(array, indices, span)
            }
            ExpressionKind::Call(call) => self.function(call, None, span),
            ExpressionKind::Unary(which, inner) => {
                let inner = self.expression(inner)?;
                let (operator, other) = match (which, &inner.operand) {
                    (UnaryOperator::Negate, Operand::Number(number)) => {
                        return Ok(constant(-number, format!("-{}", inner.spelling), span));
                    }
                    (UnaryOperator::Negate, _) => (Operator::Multiply, -1.0),
                    (UnaryOperator::Not, _) => (Operator::Equal, 0.0),
                    (UnaryOperator::Complement, _) => (Operator::BitXor, -1.0),
                };
                self.binary(operator, inner, folded(other, span), span)
            }
            ExpressionKind::Binary(which, left, right) => {
                let may_be_comment =
                    *which == BinaryOperator::BitXor && matches!(right.kind, ExpressionKind::Variable(_));
                let explain = |error: Diagnostic| match may_be_comment {
                    true => error.help("`#` is an operator, exclusive or; a comment starts with `;`"),
                    false => error,
                };
                let (left, right) = (self.expression(left)?, self.expression(right).map_err(explain)?);
                self.binary(operator(*which), left, right, span)
            }
            ExpressionKind::Choice(parts) => self.choice(parts, span),
        }
    }

    pub fn variable(&mut self, name: &str, span: Span) -> Result<Value> {
        let header = self.compiler.header;
        let number = match name {
            "kr" | "ksmps" if self.draft.local_rate => {
                let (to, fact) = (self.temporary(Type::INIT), if name == "kr" { Fact::Kr } else { Fact::Ksmps });
                self.emit(Operation::Load { to: to.clone(), fact }, Passes::Init, span);
                return Ok(Value { spelling: name.into(), ..self.value_of(to, span, false) });
            }
            "sr" => header.sr,
            "kr" => header.kr(),
            "ksmps" => header.ksmps as f64,
            "nchnls" => header.channels as f64,
            "nchnls_i" => header.input_channels as f64,
            "0dbfs" => header.full_scale,
            "A4" => header.a4,
            _ => {
                let operand = self.find(name, span)?.ok_or_else(|| self.undefined(name, span))?;
                self.draft.early.read(&operand);
                return Ok(self.value_of(operand, span, false));
            }
        };
        Ok(constant(number, name.into(), span))
    }

    pub fn binary(&mut self, operator: Operator, left: Value, right: Value, span: Span) -> Result<Value> {
        let symbol = operator.symbol();
        let rate_of = |value: &Value| {
            match value.of.rate() {
                Some(Rate::Audio) if operator.is_test() => {
                    Err("take one sample of it with `k(...)`, or its level with `rms`")
                }
                Some(_) if value.of.array && operator.is_test() => Err("compare one element at a time"),
                Some(rate) => Ok(rate),
                None => Err("strings are compared with `strcmp` and joined with `strcat`"),
            }
            .map_err(|help| {
                Diagnostic::error(format!("`{symbol}` does not work on {}", value.of.describe()))
                    .at(value.span)
                    .help(help)
            })
        };
        let rate = rate_of(&left)?.max(rate_of(&right)?);

        if let (Operand::Number(a), Operand::Number(b)) = (&left.operand, &right.operand) {
            // Csound computes tests and the header's names at run time, so they take up a name.
            let named = |value: &Value| {
                super::header::NAMES.contains(&value.spelling.as_str()) || value.spelling.starts_with('#')
            };
            let mut value = folded(fold(operator, *a, *b), span);
            if operator.is_test() || named(&left) || named(&right) {
                self.draft.serial += 1;
                value = constant(operator.apply(*a, *b), format!("#i{}", self.draft.serial - 1), span);
            }
            return Ok(value);
        }
        let array = left.of.array || right.of.array;
        let result = self.result(Type { element: Element::Number(rate), array });
        let (to, left, right) = (result.clone(), left.operand, right.operand);
        match array {
            true if rate == Rate::Init => {
                self.emit(Operation::Elementwise { operator, to, left, right }, Passes::Init, span)
            }
            true => self.emit(Operation::Elementwise { operator, to, left, right }, Passes::Both, span),
            false => self.emit(Operation::Binary { operator, to, left, right }, passes_at(rate), span),
        }
        Ok(self.value_of(result, span, true))
    }

    /// An i- or k-rate value that later assignments cannot change.
    pub fn condition(&mut self, expression: &Expression) -> Result<Value> {
        let value = self.expression(expression)?;
        if value.fresh && (value.of == Type::INIT || value.of == Type::CONTROL) {
            return Ok(value);
        }
        let (span, serial) = (value.span, self.draft.serial);
        let test = self.binary(Operator::NotEqual, value, folded(0.0, span), span);
        self.draft.serial = serial;
        test
    }

    /// Only the chosen side runs, though a k-rate condition initialises both.
    fn choice(&mut self, [condition, yes, no]: &[Expression; 3], span: Span) -> Result<Value> {
        let condition = self.condition(condition)?;
        let passes = if condition.of == Type::INIT { Passes::Both } else { Passes::Perform };
        let (otherwise, end) = (self.new_label(), self.new_label());
        self.emit(Operation::JumpIf { condition: condition.operand, when: false, label: otherwise }, passes, span);
        let yes = self.expression(yes)?;
        let end_of_yes = self.draft.routine.code.len();
        self.emit(Operation::Jump(end), passes, span);
        self.place(otherwise, span);
        let no = self.expression(no)?;

        let of = match (yes.of.rate(), no.of.rate()) {
            (Some(first), Some(second)) if !yes.of.array && !no.of.array => {
                Type::number(first.max(second).max(condition.of.rate().unwrap_or(Rate::Init)))
            }
            _ if yes.of == no.of => yes.of,
            _ => {
                let (first, second) = (yes.of.describe(), no.of.describe());
                let error = Diagnostic::error(format!("one side of this choice is {first} and the other {second}"));
                return Err(error.at(span).help("make both numbers, or both strings"));
            }
        };
        let copying = match of.rate() {
            Some(Rate::Init) | None if condition.of == Type::INIT => Passes::Init,
            _ if of.is_object() => Passes::Both,
            _ => Passes::Perform,
        };
        let result = self.result(of);
        let copy = |from: Value| Instruction {
            operation: Operation::Copy { to: result.clone(), from: from.operand },
            passes: copying,
            span,
        };
        self.draft.routine.code.push(copy(no));
        self.draft.routine.code.insert(end_of_yes, copy(yes));
        self.place(end, span);
        Ok(self.value_of(result, span, false))
    }

    /// The indices of an element, and the fastest of their rates.
    pub fn indices(&mut self, array: &Value, indices: &[Expression]) -> Result<(Vec<Operand>, Rate)> {
        let is_sample = array.of == Type::AUDIO && indices.len() == 1;
        if !(array.of.array || is_sample) || array.of.element == Element::Spectrum {
            let error = Diagnostic::error(format!("this is {}, which has no elements", array.of.describe()));
            return Err(error
                .at(array.span)
                .help(format!("an array is made with brackets: `{}[] init 8`", array.spelling)));
        }
        let (mut operands, mut fastest) = (Vec::new(), Rate::Init);
        for index in indices {
            let index = self.expression(index)?;
            let scalars = matches!(array.of.rate(), Some(Rate::Init | Rate::Control));
            let Some(rate) = index.of.rate().filter(|&rate| !index.of.array && (rate < Rate::Audio || scalars)) else {
                let error = Diagnostic::error(format!("an index cannot be {}", index.of.describe()));
                return Err(error.at(index.span).help("use an i- or k-rate number"));
            };
            fastest = fastest.max(rate);
            operands.push(index.operand);
        }
        Ok((operands, fastest))
    }

    pub fn element(&mut self, array: Value, indices: &[Expression], span: Span) -> Result<Value> {
        let (indices, index_rate) = self.indices(&array, indices)?;
        let rate = index_rate.max(array.of.rate().unwrap_or(Rate::Init));
        let (of, spec) = match array.of.element {
            Element::Text => (Type::TEXT, elements::GET_TEXT),
            _ if array.of == Type::AUDIO => (Type::CONTROL, elements::GET_SAMPLE),
            _ => (Type::number(rate), elements::GET),
        };
        let result = self.result(of);
        let operands = [result.clone(), array.operand].into_iter().chain(indices);
        self.emit_internal(spec, operands, passes_at(rate), span);
        Ok(self.value_of(result, span, true))
    }
}

/// Two numbers with only a comma between them, where there are too many values.
pub fn decimal_comma(values: &[Value]) -> Option<Diagnostic> {
    let is_digits = |value: &Value| value.spelling.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let is_tight = |pair: &&[Value]| pair[0].span.end + 1 == pair[1].span.start;
    let tight: Vec<_> = values.windows(2).filter(is_tight).collect();
    // Where no comma has a space after it, that is only a style.
    let [whole, fraction] = tight.first().filter(|_| tight.len() == 1 || tight.len() < values.len() - 1)? else {
        return None;
    };
    let (before, after) = (&whole.spelling, &fraction.spelling);
    let is_thousands = after.len() == 3 && !before.starts_with('0');
    let other = if is_thousands { format!("`{before}{after}` or ") } else { String::new() };
    (is_digits(whole) && is_digits(fraction)).then(|| {
        Diagnostic::error("a comma parts values, and is not a decimal point")
            .at(Span { end: fraction.span.end, ..whole.span })
            .help(format!("did you mean {other}`{before}.{after}`?"))
    })
}
