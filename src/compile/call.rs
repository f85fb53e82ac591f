//! Calls of opcodes, as statements and as functions.

use super::builder::Builder;
use super::expression::{Value, decimal_comma};
use super::overload::{Failure, Misfit, each_operand, fit};
use super::statement::{Destination, assignable};
use crate::dsp::operator::Operator;
use crate::opcodes;
use crate::program::{Call, Label, Operand, Operation, Passes};
use crate::source::{Diagnostic, Result, Severity, Span};
use crate::syntax::ast::{self, Expression, ExpressionKind, Name, Target};
use crate::unit::{Parameter, Rate, Role, Spec, Type, outputs_and_inputs};

#[derive(Clone)]
enum Callee {
    Builtin(&'static Spec),
    User { routine: usize, parameters: Vec<Parameter> },
}

impl Callee {
    fn parameters(&self) -> &[Parameter] {
        match self {
            Self::Builtin(spec) => spec.parameters,
            Self::User { parameters, .. } => parameters,
        }
    }
}

/// The compiled arguments of a call. A label stands among them as a k-rate flag.
struct Inputs {
    values: Vec<Value>,
    label: Option<Label>,
}

impl Builder<'_, '_> {
    /// User-defined overloads come first, so that a new built-in opcode never changes an old piece.
    fn callees(&mut self, name: &Name) -> Result<Vec<Callee>> {
        let own = self.compiler.user_opcodes.get(&name.text).into_iter().flatten();
        let own =
            own.map(|signature| Callee::User { routine: signature.routine, parameters: signature.parameters.clone() });
        let guests = self.compiler.guests.iter().filter(|guest| guest.name() == name.text);
        let callees: Vec<_> =
            own.chain(guests.chain(opcodes::named(&name.text)).map(|spec| Callee::Builtin(spec))).collect();
        if callees.is_empty() { Err(self.unknown_opcode(&name.text).at(name.span)) } else { Ok(callees) }
    }

    fn inputs(&mut self, callees: &[Callee], call: &ast::Call) -> Result<Inputs> {
        let jumps =
            callees.iter().any(|callee| callee.parameters().last().is_some_and(|last| last.shape.role == Role::Label));
        let (arguments, label) = match call.arguments.split_last() {
            Some((last, others)) if jumps => (others, Some(last)),
            _ => (&call.arguments[..], None),
        };
        let mut values = self.expressions(arguments)?;
        let label = match label {
            Some(Expression { kind: ExpressionKind::Variable(name) | ExpressionKind::Number(_, name), span }) => {
                let flag = self.temporary(Type::CONTROL);
                values.push(self.value_of(flag, *span, false));
                Some(self.use_label(name, *span))
            }
            Some(other) => {
                let error = Diagnostic::error(format!("the last argument of `{}` must be a label", call.name.text));
                return Err(error.at(other.span));
            }
            None => None,
        };
        Ok(Inputs { values, label })
    }

    pub fn call_statement(&mut self, targets: &[Target], call: &ast::Call, span: Span) -> Result {
        let callees = self.callees(&call.name)?;
        let mut inputs = self.inputs(&callees, call)?;
        let outputs = targets.iter().map(|target| self.destination(target)).collect::<Result<Vec<_>>>()?;
        match call.name.text.as_str() {
            "xin" if inputs.values.is_empty() => return self.receive(&outputs),
            "xout" if outputs.is_empty() => return self.send(inputs.values, span),
            _ => {}
        }
        let types: Vec<_> = outputs.iter().map(|output| output.of).collect();
        let (callee, rate) = loop {
            let mut misfits = Vec::new();
            let found = callees.iter().find_map(|callee| match fit(callee.parameters(), &types, &inputs.values) {
                Ok(rate) => Some((callee, rate)),
                Err(misfit) => {
                    misfits.push(misfit);
                    None
                }
            });
            match (found, likeliest(misfits)) {
                (Some(found), _) => break found,
                (None, Misfit::Input(index, parameter, Rate::Control))
                    if inputs.values[index].of == Type::AUDIO && parameter.shape.accepts.contains(Type::AUDIO) =>
                {
                    inputs.values[index] = self.first_sample(&inputs.values[index], &call.name.text);
                }
                (None, misfit) => return Err(failure(call, &callees, &outputs, &inputs, false).explain(misfit)),
            }
        };

        let results: Vec<_> = outputs
            .iter()
            .map(|output| if output.element.is_some() { self.temporary(output.of) } else { output.variable.clone() })
            .collect();
        let passes = self.emit_call(callee, rate, results.clone(), inputs, call.name.span)?;
        if self.draft.is_setup()
            && passes.perform()
            && matches!(results.first(), Some(Operand::Local(_)))
            && types[0] == Type::AUDIO
        {
            let warning = Diagnostic::warning(format!(
                "`{}` stands outside any instrument, so it makes no sound",
                call.name.text
            ));
            self.report(warning.at(call.name.span).help("move it between `instr` and `endin`"));
        }
        for (output, result) in outputs.iter().zip(results) {
            match output.element {
                Some(_) if output.of == Type::INIT || passes == Passes::Init => {
                    self.store(output, result, Passes::Init, span)
                }
                Some(_) => {
                    self.store(output, result, if output.of == Type::TEXT { passes } else { Passes::Perform }, span)
                }
                None => self.store_field(output, span),
            }
        }
        Ok(())
    }

    fn first_sample(&mut self, audio: &Value, opcode: &str) -> Value {
        let warning = Diagnostic::warning(format!(
            "`{opcode}` runs at k-rate here, so it sees one sample of this in each period"
        ));
        self.report(warning.at(audio.span).help("give the result an a-rate name, or say so with `k(...)`"));
        let to = self.temporary(Type::CONTROL);
        self.emit(Operation::Copy { to: to.clone(), from: audio.operand.clone() }, Passes::Perform, audio.span);
        self.value_of(to, audio.span, false)
    }

    /// A call that gives one value. With no `:rate` it runs as slowly as its arguments allow, whatever it is assigned
    /// to: `target` only rules out results that could not be.
    pub fn function(&mut self, call: &ast::Call, target: Option<Type>, span: Span) -> Result<Value> {
        let callees = self.callees(&call.name)?;
        let inputs = self.inputs(&callees, call)?;
        let letter = call.rate.as_ref().map(rate_suffix).transpose()?;
        if let ("i", [Value { of: Type::CONTROL, fresh: true, span, .. }]) =
            (call.name.text.as_str(), &inputs.values[..])
        {
            let error =
                Diagnostic::error("`i` needs a variable: a k-rate expression has no value yet when the note starts");
            return Err(error
                .at(*span)
                .help("apply `i` to each variable, as in `i(kx) * 2`, or `i(kArray, 0)` for an element"));
        }

        let (mut fitting, mut misfits) = (Vec::new(), Vec::new());
        for callee in &callees {
            let made = outputs_and_inputs(callee.parameters()).0.first().map(|first| first.shape.accepts.iter());
            for of in made.into_iter().flatten().filter(|of| letter.is_none_or(|letter| letter.element == of.element)) {
                match fit(callee.parameters(), &[of], &inputs.values) {
                    Ok(rate) => fitting.push((callee, rate, of)),
                    Err(misfit) => misfits.push(misfit),
                }
            }
        }
        let chosen = fitting.into_iter().min_by_key(|&(callee, _, of)| {
            let order = match callee {
                Callee::User { parameters, .. } => usize::from(converts_an_array(parameters, &inputs.values)),
                Callee::Builtin(spec) if spec.prefers_audio && of == Type::AUDIO => 1,
                Callee::Builtin(_) if implied_type(&call.name.text) == Some(of) => 1,
                Callee::Builtin(_) => 2 + of.rate().map_or(3, |rate| rate as usize) + 4 * usize::from(of.array),
            };
            (target.is_some_and(|target| !assignable(target, of) || (target.array && target != of)), order)
        });
        let Some((callee, rate, of)) = chosen else {
            return Err(failure(call, &callees, &[], &inputs, true).explain(likeliest(misfits)));
        };
        let result = self.result(of);
        let passes = self.emit_call(callee, rate, vec![result.clone()], inputs, call.name.span)?;
        // What only sets a k-rate value at init is copied in every period, as any assignment is.
        let fresh = passes.perform() || of.is_object() || of == Type::INIT;
        Ok(self.value_of(result, span, fresh))
    }

    /// Gives the passes in which the call runs.
    fn emit_call(
        &mut self,
        callee: &Callee,
        rate: Rate,
        outputs: Vec<Operand>,
        inputs: Inputs,
        span: Span,
    ) -> Result<Passes> {
        let takes = outputs_and_inputs(callee.parameters()).1;
        if takes.first().is_some_and(|first| first.name == "amplitude")
            && inputs.values.first().is_some_and(|first| first.spelling == "0")
            && let Some(error) = decimal_comma(&inputs.values)
            && error.span.is_some_and(|span| span.start == inputs.values[0].span.start)
        {
            self.report(error.with_severity(Severity::Warning));
        }
        let defaults =
            takes.iter().skip(inputs.values.len()).filter_map(|parameter| parameter.default).map(Operand::Number);
        let mut operands: Vec<_> = inputs.values.iter().map(|value| value.operand.clone()).chain(defaults).collect();
        let spec = match callee {
            Callee::User { routine, .. } => {
                self.emit(Operation::Invoke { routine: *routine, outputs, inputs: operands }, Passes::Both, span);
                self.reload_duration(span);
                return Ok(Passes::Both);
            }
            Callee::Builtin(spec) if spec.lowered => {
                return self.lower(spec.name(), outputs, operands, inputs.label, span);
            }
            Callee::Builtin(spec) => *spec,
        };

        if let Some(passes) = self.use_exported(spec, &outputs, &operands, span) {
            return Ok(passes);
        }
        let (results, name) = (outputs.clone(), operands.first().cloned());
        let (makes, takes) = spec.parameters.split_at(outputs_and_inputs(spec.parameters).0.len());
        if takes.first().is_some_and(|first| first.shape.role == Role::Spellings) {
            let spellings: Vec<_> = inputs.values.iter().map(|value| value.spelling.as_str()).collect();
            operands.insert(0, Operand::Text(spellings.join("\n").into()));
        }
        let flag = operands.last().cloned();
        let arguments =
            outputs.into_iter().zip(each_operand(makes)).chain(operands.into_iter().zip(each_operand(takes)));
        let once = rate == Rate::Init && !spec.init_only;
        let passes = if once || spec.init_only { Passes::Init } else { Passes::Both };
        self.emit_arguments(spec, arguments.collect(), once, passes, span);
        self.follow_aliases(spec, &results, name, passes, span)?;
        if let (Some(label), Some(condition)) = (inputs.label, flag) {
            self.emit(Operation::JumpIf { condition, when: true, label }, passes, span);
        }
        Ok(passes)
    }

    /// Calls one of the compiler's own opcodes, which does all its work in `perform`, in each of `passes`.
    pub fn emit_internal(
        &mut self,
        spec: &'static Spec,
        operands: impl IntoIterator<Item = Operand>,
        passes: Passes,
        span: Span,
    ) {
        let arguments = operands.into_iter().zip(each_operand(spec.parameters)).collect();
        self.emit_arguments(spec, arguments, true, passes, span);
    }

    fn emit_arguments(
        &mut self,
        spec: &'static Spec,
        arguments: Vec<(Operand, &'static Parameter)>,
        once: bool,
        passes: Passes,
        span: Span,
    ) {
        let effects = spec.effects(&|name| match arguments.iter().find(|(_, parameter)| parameter.name == name) {
            Some((Operand::Number(number), _)) => Some(*number),
            _ => None,
        });
        self.emit(Operation::Call(Call { spec, arguments, once, effects }), passes, span);
    }

    /// The statements that are declared as opcodes, but that the VM runs itself.
    fn lower(
        &mut self,
        name: &str,
        outputs: Vec<Operand>,
        mut inputs: Vec<Operand>,
        label: Option<Label>,
        span: Span,
    ) -> Result<Passes> {
        let (operation, passes) = match (name, label) {
            ("goto", Some(label)) => (Operation::Jump(label), Passes::Both),
            ("igoto", Some(label)) => (Operation::Jump(label), Passes::Init),
            ("kgoto", Some(label)) => (Operation::Jump(label), Passes::Perform),
            ("reinit", Some(label)) => (Operation::Reinit(label), Passes::Perform),
            ("rireturn", _) => (Operation::EndReinit, Passes::Init),
            ("subinstr", _) => (Operation::Subinstrument { outputs, inputs }, Passes::Both),
            ("subinstrinit", _) => (Operation::Subinstrument { outputs, inputs }, Passes::Init),
            ("pset", _) => {
                if !inputs.iter().all(|input| matches!(input, Operand::Number(_))) {
                    return Err(Diagnostic::error("`pset` takes only constants").at(span).help("write numbers"));
                }
                self.draft.presets = inputs;
                return Ok(Passes::Init);
            }
            ("setksmps", _) => {
                self.draft.local_rate = true;
                (Operation::SetKsmps(inputs.remove(0)), Passes::Init)
            }
            ("vincr", _) => {
                let (right, left) = (inputs.remove(1), inputs.remove(0));
                (Operation::Binary { operator: Operator::Add, to: left.clone(), left, right }, Passes::Perform)
            }
            ("clear", _) => {
                for to in inputs {
                    self.emit(Operation::Copy { to, from: Operand::Number(0.0) }, Passes::Perform, span);
                }
                return Ok(Passes::Perform);
            }
            _ => return Err(Diagnostic::error(format!("`{name}` cannot be used like this")).at(span)),
        };
        self.emit(operation, passes, span);
        Ok(passes)
    }
}

/// What these give as functions with no `:rate`, though their arguments would allow a slower one.
fn implied_type(name: &str) -> Option<Type> {
    match name {
        "expsega" | "expsegba" | "inleta" => Some(Type::AUDIO),
        "strchark" | "strindexk" | "strrindexk" | "strtodk" | "strtolk" => Some(Type::CONTROL),
        "tablekt" | "tableikt" | "table3kt" => Some(Type::CONTROL),
        "times" | "timek" | "elapsedtime" | "elapsedcycles" | "systime" => Some(Type::CONTROL),
        _ => None,
    }
}

/// Whether an i-rate array would go to a user-defined opcode that asks for a k-rate one.
fn converts_an_array(parameters: &[Parameter], inputs: &[Value]) -> bool {
    let controls = Type { array: true, ..Type::CONTROL };
    let mut pairs = outputs_and_inputs(parameters).1.iter().zip(inputs);
    pairs.any(|(parameter, input)| parameter.shape.accepts.contains(controls) && input.of != controls)
}

fn rate_suffix(rate: &Name) -> Result<Type> {
    let letter = rate.text.trim_end_matches(['[', ']']).parse().ok().and_then(Type::of_letter);
    letter.ok_or_else(|| {
        Diagnostic::error(format!("`:{}` is not a rate", rate.text)).at(rate.span).help("use `:i`, `:k`, `:a` or `:S`")
    })
}

fn likeliest(misfits: Vec<Misfit>) -> Misfit {
    misfits.into_iter().rev().max_by_key(Misfit::progress).unwrap_or(Misfit::OutputCount)
}

fn failure<'a>(
    call: &'a ast::Call,
    callees: &'a [Callee],
    outputs: &'a [Destination],
    inputs: &'a Inputs,
    function: bool,
) -> Failure<'a> {
    let overloads = callees.iter().map(Callee::parameters).collect();
    Failure { name: &call.name.text, span: call.name.span, overloads, outputs, inputs: &inputs.values, function }
}
