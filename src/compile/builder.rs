//! A routine in the making: its variables, labels and code.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::lints::EarlyAssignments;
use super::unknown::{echo, is_echo, no_rate_letter};
use super::user_opcode::Signature;
use super::{Compiler, header};
use crate::program::{Access, Fact, Instruction, Label, Operand, Operation, Passes, Routine, Variable};
use crate::source::{Diagnostic, Result, Span, closest};
use crate::syntax::ast::Name;
use crate::unit::{Role, Type};

const MAX_FIELD: usize = 1 << 16;

#[derive(Default)]
pub struct Scope {
    pub variables: Vec<Variable>,
    pub indices: HashMap<String, usize>,
}

impl Scope {
    pub fn holding(variables: Vec<Variable>) -> Self {
        let indices = variables.iter().enumerate().map(|(index, variable)| (variable.name.clone(), index)).collect();
        Self { variables, indices }
    }
}

pub enum Setting {
    Setup,
    Instrument,
    Opcode(Signature),
}

struct NamedLabel {
    label: Label,
    first_use: Option<Span>,
    definition: Option<Span>,
}

pub struct Draft {
    pub routine: Routine,
    pub setting: Setting,
    /// Numbers the results of expressions as Csound does, since `print` shows their names.
    pub serial: usize,
    /// `kr` and `ksmps` may differ from the orchestra's.
    pub local_rate: bool,
    pub locals: HashMap<String, usize>,
    /// Names that a statement with an error may have been meant to define.
    pub excused: HashSet<String>,
    pub early: EarlyAssignments,
    /// The locals that performance changes in the first so many instructions.
    pub changing: (HashSet<usize>, usize),
    /// What `pset` gives the p-fields that a note lacks, from p1 on.
    pub presets: Vec<Operand>,
    labels: BTreeMap<String, NamedLabel>,
    /// The variable that holds each p-field.
    fields: BTreeMap<usize, (Operand, Span)>,
}

impl Draft {
    pub fn new(title: String, setting: Setting) -> Self {
        Self {
            routine: Routine { title, ..Routine::default() },
            local_rate: matches!(setting, Setting::Opcode(_)),
            setting,
            serial: 0,
            locals: HashMap::new(),
            excused: HashSet::new(),
            early: EarlyAssignments::default(),
            changing: Default::default(),
            presets: Vec::new(),
            labels: BTreeMap::new(),
            fields: BTreeMap::new(),
        }
    }

    pub fn is_setup(&self) -> bool {
        matches!(self.setting, Setting::Setup)
    }
}

pub struct Builder<'a, 'o> {
    pub compiler: &'a mut Compiler<'o>,
    pub draft: &'a mut Draft,
}

/// The number of a p-field, if `name` is one.
pub fn field_number(name: &str) -> Option<usize> {
    name.strip_prefix('p').filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

/// The type that a name's first letter gives it, and whether it is global.
pub fn kind_of(name: &str) -> Option<(Type, bool)> {
    let local = name.strip_prefix('g').unwrap_or(name);
    Some((Type::of_letter(local.chars().next()?)?, local.len() < name.len()))
}

impl<'a, 'o> Builder<'a, 'o> {
    pub fn new(compiler: &'a mut Compiler<'o>, draft: &'a mut Draft) -> Self {
        Self { compiler, draft }
    }

    pub fn emit(&mut self, operation: Operation, passes: Passes, span: Span) {
        self.draft.routine.code.push(Instruction { operation, passes, span });
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.compiler.failures += usize::from(diagnostic.is_error());
        if !is_echo(&diagnostic) {
            self.compiler.findings.add(diagnostic);
        }
    }

    pub fn type_of(&self, operand: &Operand) -> Type {
        operand.type_in(&self.draft.routine.variables, &self.compiler.globals.variables)
    }

    /// A variable for the result of an expression.
    pub fn result(&mut self, of: Type) -> Operand {
        self.draft.serial += 1;
        let name = format!("#{}{}", Type { array: false, ..of }, self.draft.serial - 1);
        self.draft.routine.add_variable(name, of)
    }

    /// A variable that stands for no expression.
    pub fn temporary(&mut self, of: Type) -> Operand {
        let name = format!("#{}.{}", Type { array: false, ..of }, self.draft.routine.variables.len());
        self.draft.routine.add_variable(name, of)
    }

    pub fn find(&mut self, name: &str, span: Span) -> Result<Option<Operand>> {
        if let Some(number) = field_number(name) {
            if number > MAX_FIELD {
                return Err(Diagnostic::error(format!("p-fields go up to p{MAX_FIELD}")).at(span));
            }
            let Draft { fields, routine, .. } = self.draft;
            let field = fields.entry(number).or_insert_with(|| (routine.add_variable(name, Type::INIT), span));
            return Ok(Some(field.0.clone()));
        }
        Ok(self.known(name))
    }

    /// A variable that has been declared.
    pub fn known(&self, name: &str) -> Option<Operand> {
        let local = self.draft.locals.get(name).map(|&index| Operand::Local(index));
        local.or_else(|| self.compiler.globals.indices.get(name).map(|&index| Operand::Global(index)))
    }

    /// After a statement failed, so that its mistake is not reported again wherever the result is used.
    pub fn salvage(&mut self, name: &Name, array: bool, was_known: bool) {
        if was_known {
            return;
        }
        if kind_of(&name.text).is_some_and(|(of, _)| of.rate().is_some()) {
            return drop(self.declare(name, array));
        }
        // Such a name as `freq` was hardly meant to have the type that its first letter gives.
        self.draft.locals.remove(&name.text);
        self.compiler.globals.indices.remove(&name.text);
        self.excuse(&name.text);
    }

    /// The variable that a statement writes, which is made if it is new.
    pub fn declare(&mut self, name: &Name, array: bool) -> Result<Operand> {
        let Name { text, span } = name;
        if header::NAMES.contains(&text.as_str()) {
            let help = if text == "ksmps" { "use `setksmps`" } else { "set it once, outside any instrument, with `=`" };
            return Err(Diagnostic::error(format!("`{text}` cannot be changed here")).at(*span).help(help));
        }
        if let Some(known) = self.find(text, *span)? {
            if array && !self.type_of(&known).array {
                let error = Diagnostic::error(format!("`{text}` is already in use, and is not an array"));
                return Err(error.at(*span).help("give the array another name"));
            }
            return Ok(known);
        }
        let Some((of, global)) = kind_of(text) else {
            return Err(if self.is_excused(text) { echo() } else { no_rate_letter(text, *span) });
        };
        let variable = Variable { name: text.clone(), of: Type { array, ..of } };
        let (variables, indices) = match global {
            true => (&mut self.compiler.globals.variables, &mut self.compiler.globals.indices),
            false => (&mut self.draft.routine.variables, &mut self.draft.locals),
        };
        let index = variables.len();
        indices.insert(text.clone(), index);
        variables.push(variable);
        Ok(if global { Operand::Global(index) } else { Operand::Local(index) })
    }

    pub fn new_label(&mut self) -> Label {
        self.draft.routine.labels += 1;
        Label(self.draft.routine.labels - 1)
    }

    pub fn place(&mut self, label: Label, span: Span) {
        self.emit(Operation::Label(label), Passes::Both, span);
    }

    fn named_label(&mut self, name: &str) -> &mut NamedLabel {
        let label = self.draft.labels.get(name).map(|known| known.label).unwrap_or_else(|| self.new_label());
        self.draft.labels.entry(name.to_owned()).or_insert(NamedLabel { label, first_use: None, definition: None })
    }

    pub fn has_label(&self, name: &str) -> bool {
        self.draft.labels.get(name).is_some_and(|named| named.definition.is_some())
    }

    pub fn use_label(&mut self, name: &str, span: Span) -> Label {
        let named = self.named_label(name);
        named.first_use.get_or_insert(span);
        named.label
    }

    pub fn define_label(&mut self, name: &Name) {
        let named = self.named_label(&name.text);
        let (label, first) = (named.label, *named.definition.get_or_insert(name.span));
        if first == name.span {
            return self.place(label, name.span);
        }
        let warning = Diagnostic::warning(format!("the label `{}` is defined twice; jumps go to the first", name.text));
        self.report(warning.at(name.span).related(first, "first defined here"));
    }

    /// After a user-defined opcode, which may have changed the note's length.
    pub fn reload_duration(&mut self, span: Span) {
        if let Ok(Some(to)) = self.find("p3", span) {
            self.emit(Operation::Load { to, fact: Fact::Field(3) }, Passes::Init, span);
        }
    }

    pub fn finish(mut self) -> Routine {
        let labels = std::mem::take(&mut self.draft.labels);
        for (name, named) in &labels {
            if let (Some(span), None) = (named.first_use, named.definition)
                && !self.is_excused(name)
                && !self.compiler.findings.stopped()
            {
                let defined = labels.iter().filter(|(_, other)| other.definition.is_some());
                let help = closest(name, defined.map(|(name, _)| name.as_str()))
                    .map_or_else(|| format!("mark the place with `{name}:`"), |near| format!("did you mean `{near}`?"));
                self.report(Diagnostic::error(format!("there is no label `{name}` here")).at(span).help(help));
            }
        }
        self.finish_ports();
        // With `reinit`, an assignment under a condition may well be meant.
        if !self.draft.routine.code.iter().any(|instruction| matches!(instruction.operation, Operation::Reinit(_))) {
            std::mem::take(&mut self.draft.early.warnings).into_iter().for_each(|warning| self.report(warning));
        }

        let body = std::mem::take(&mut self.draft.routine.code);
        for (number, (to, span)) in std::mem::take(&mut self.draft.fields) {
            match self.draft.presets.get(number.wrapping_sub(1)).filter(|_| number > 3).cloned() {
                Some(preset) => {
                    let operands = [to, Operand::Number(number as f64), preset];
                    self.emit_internal(crate::opcodes::elements::FIELD_OR, operands, Passes::Init, span);
                }
                None => self.emit(Operation::Load { to, fact: Fact::Field(number) }, Passes::Init, span),
            }
        }
        self.draft.routine.code.extend(body);
        let writes = self.draft.routine.write_counts(|_| true);
        for instruction in std::mem::take(&mut self.draft.routine.code) {
            self.emit_with_private_inputs(instruction, &writes);
        }
        std::mem::take(&mut self.draft.routine)
    }

    /// Copies the inputs that an instruction cannot read in place: an i-rate argument that may change after the
    /// opcode's init, and a string or array that the same instruction writes.
    fn emit_with_private_inputs(&mut self, mut instruction: Instruction, writes: &[usize]) {
        let Instruction { operation, passes, span } = &mut instruction;
        let private = |builder: &mut Self, operand: &mut Operand, passes: Passes| {
            let to = builder.temporary(builder.type_of(operand));
            let from = std::mem::replace(operand, to.clone());
            builder.emit(Operation::Copy { to, from }, passes, *span);
        };
        if let (Operation::Call(call), true) = (&mut *operation, passes.perform()) {
            for (operand, parameter) in &mut call.arguments {
                let may_change = match &*operand {
                    Operand::Local(index) => writes[*index] > 1,
                    other => matches!(other, Operand::Global(_)),
                };
                let shape = parameter.shape;
                let init_only = shape.role == Role::Input && !shape.accepts.contains(Type::CONTROL);
                if may_change && init_only && self.type_of(operand) == Type::INIT {
                    private(self, operand, Passes::Init);
                }
            }
        }
        if matches!(operation, Operation::Call(_) | Operation::Elementwise { .. }) {
            let mut written = Vec::new();
            operation.visit(|operand, access| {
                if access.writes() && self.type_of(operand).is_object() {
                    if written.contains(operand) {
                        let error = Diagnostic::error("one variable cannot take two results of an opcode");
                        self.compiler.findings.add(error.at(*span).help("give each its own variable"));
                    }
                    written.push(operand.clone());
                }
            });
            operation.visit_mut(|operand, access| {
                if access == Access::Read && written.contains(operand) {
                    private(self, operand, *passes);
                }
            });
        }
        self.draft.routine.code.push(instruction);
    }
}
