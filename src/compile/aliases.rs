//! Global variables that stand for something else: a channel that `chnexport` names, or a widget's value.
//!
//! Opcodes reach variables only as operands, so the compiler passes these to whatever may read or change them.

use std::collections::HashMap;
use std::sync::Arc;

use super::builder::Builder;
use crate::dsp::operator::Operator;
use crate::opcodes::widget_variables::{BindArgs, DeliverArgs, SETTERS};
use crate::program::{Operand, Operation, Passes};
use crate::source::{Diagnostic, Result, Span};
use crate::unit::{Spec, Type};

#[derive(Default)]
pub struct Aliases {
    pub channels: HashMap<Arc<str>, usize>,
    widgets: Vec<Operand>,
}

impl Builder<'_, '_> {
    /// Turns the use of an exported channel into the use of its variable, and gives the passes in which that runs.
    pub fn use_exported(&mut self, spec: &Spec, outputs: &[Operand], inputs: &[Operand], span: Span) -> Option<Passes> {
        let Operand::Text(name) = inputs.last()? else { return None };
        let variable = Operand::Global(*self.compiler.aliases.channels.get(name)?);
        let (operation, other) = match (spec.name(), outputs, inputs) {
            ("chnget", [to], [_]) => (Operation::Copy { to: to.clone(), from: variable.clone() }, self.type_of(to)),
            ("chnset", [], [from, _]) => {
                (Operation::Copy { to: variable.clone(), from: from.clone() }, self.type_of(from))
            }
            ("chnmix", [], [signal, _]) => {
                let (to, left, right) = (variable.clone(), variable.clone(), signal.clone());
                (Operation::Binary { operator: Operator::Add, to, left, right }, Type::AUDIO)
            }
            ("chnclear", [], [_]) => {
                (Operation::Copy { to: variable.clone(), from: Operand::Number(0.0) }, Type::AUDIO)
            }
            _ => return None,
        };
        let passes = match (self.type_of(&variable), other) {
            (Type::INIT | Type::CONTROL, Type::INIT) => Passes::Init,
            (Type::INIT | Type::CONTROL, Type::CONTROL) | (Type::AUDIO, Type::AUDIO) => Passes::Perform,
            (Type::TEXT, Type::TEXT) => Passes::Both,
            _ => return None,
        };
        self.emit(operation, passes, span);
        Some(passes)
    }

    /// Notes the aliases that a call has just made, or updates those that it may have changed.
    pub fn follow_aliases(
        &mut self,
        spec: &Spec,
        outputs: &[Operand],
        first_input: Option<Operand>,
        passes: Passes,
        span: Span,
    ) -> Result {
        if spec.name() == "chnexport" {
            let (&[Operand::Global(variable)], Some(Operand::Text(name))) = (outputs, first_input) else {
                return Err(Diagnostic::error("`chnexport` needs a global variable, and a name in quotes")
                    .at(span)
                    .help("write it as in `gkLevel chnexport \"level\", 3`"));
            };
            self.compiler.aliases.channels.insert(name, variable);
        } else if SETTERS.contains(&spec.name()) {
            let variables = self.compiler.aliases.widgets.clone();
            self.emit_internal(&DeliverArgs::SPECS[0], variables, passes, span);
        } else if spec.name().starts_with("FL") && spec.parameters.iter().any(|one| one.name.ends_with("handle")) {
            // A widget gives its values, and then a handle for each.
            let (values, handles) = outputs.split_at(outputs.len() / 2);
            for (value, handle) in values.iter().zip(handles).filter(|(value, _)| matches!(value, Operand::Global(_))) {
                let place = Operand::Number(self.compiler.aliases.widgets.len() as f64);
                self.compiler.aliases.widgets.push(value.clone());
                self.emit_internal(&BindArgs::SPECS[0], [handle.clone(), place], Passes::Init, span);
            }
        }
        Ok(())
    }
}
