//! Whether the types of a call fit a list of parameters, and the message when they fit none.

use super::expression::{Value, decimal_comma};
use super::statement::Destination;
use crate::program::Operand;
use crate::source::{Diagnostic, Span};
use crate::unit::{Parameter, Rate, Role, Type, outputs_and_inputs, synopsis};

pub enum Misfit<'p> {
    OutputCount,
    Output(usize, &'p Parameter),
    Input(usize, &'p Parameter, Rate),
    NotVariable(usize, &'p Parameter),
    Missing(&'p Parameter),
    TooMany(usize),
}

impl Misfit<'_> {
    /// The overload that got furthest is most likely the one that was meant.
    pub fn progress(&self) -> usize {
        match self {
            Self::OutputCount => 0,
            Self::Output(..) => 1,
            Self::Input(index, ..) | Self::NotVariable(index, _) => 3 + 2 * index,
            Self::TooMany(index) => 2 + 2 * index,
            Self::Missing(_) => usize::MAX,
        }
    }
}

/// The parameter that takes each operand in turn.
pub fn each_operand(parameters: &[Parameter]) -> impl Iterator<Item = &Parameter> {
    parameters.iter().flat_map(|parameter| std::iter::repeat_n(parameter, parameter.shape.count.most))
}

/// The first parameter that `given` operands leave without a value.
fn first_missing(parameters: &[Parameter], mut given: usize) -> Option<&Parameter> {
    parameters.iter().find(|parameter| {
        let missing = given < parameter.shape.count.least && parameter.default.is_none();
        given = given.saturating_sub(parameter.shape.count.most);
        missing
    })
}

/// The rate at which the call runs, if it fits.
pub fn fit<'p>(parameters: &'p [Parameter], outputs: &[Type], inputs: &[Value]) -> Result<Rate, Misfit<'p>> {
    let (makes, takes) = outputs_and_inputs(parameters);
    if first_missing(makes, outputs.len()).is_some() || each_operand(makes).take(outputs.len()).count() < outputs.len()
    {
        return Err(Misfit::OutputCount);
    }
    for (index, (parameter, &output)) in each_operand(makes).zip(outputs).enumerate() {
        if !parameter.shape.accepts.contains(output) {
            return Err(Misfit::Output(index, parameter));
        }
    }
    let leaders = each_operand(takes).zip(inputs).filter(|(parameter, _)| parameter.shape.follows_rate);
    let rate = match outputs.first() {
        // A list of results may mix rates.
        Some(_) if makes.first().is_some_and(|first| first.shape.count.most > 1) => {
            outputs.iter().filter_map(|output| output.rate()).max()
        }
        // A handle may come before a result that changes.
        Some(&Type::INIT) if outputs.contains(&Type::CONTROL) => Some(Rate::Control),
        Some(first) => first.rate(),
        None => leaders.filter_map(|(_, input)| input.of.rate()).max(),
    };
    let rate = rate.unwrap_or(Rate::Control);
    // An opcode that also runs at k-rate leaves k-rate arguments to that form.
    let has_control_form = |first: &Parameter| first.shape.accepts.iter().any(|of| of.rate() == Some(Rate::Control));
    let is_init_form = rate == Rate::Init && makes.first().is_some_and(has_control_form);

    let mut parameters = each_operand(takes);
    for (index, input) in inputs.iter().enumerate() {
        let parameter = parameters.next().ok_or(Misfit::TooMany(index))?;
        if !parameter.shape.takes(input.of, rate) || (is_init_form && input.of == Type::CONTROL) {
            return Err(Misfit::Input(index, parameter, rate));
        }
        if parameter.shape.role == Role::Variable && !matches!(input.operand, Operand::Local(_) | Operand::Global(_)) {
            return Err(Misfit::NotVariable(index, parameter));
        }
    }
    first_missing(takes, inputs.len()).map_or(Ok(rate), |parameter| Err(Misfit::Missing(parameter)))
}

/// A call that fits no overload.
pub struct Failure<'a> {
    pub name: &'a str,
    pub span: Span,
    pub overloads: Vec<&'a [Parameter]>,
    /// Empty for a function.
    pub outputs: &'a [Destination],
    pub inputs: &'a [Value],
    pub function: bool,
}

impl Failure<'_> {
    pub fn explain(&self, misfit: Misfit) -> Diagnostic {
        if let (Misfit::TooMany(_), Some(error)) = (&misfit, decimal_comma(self.inputs)) {
            return error;
        }
        let name = self.name;
        let title = |parameter: &Parameter, index: usize| match parameter.name {
            "" => format!("argument {}", index + 1),
            name => format!("`{name}`"),
        };
        let mut advice = String::new();
        let (message, span) = match misfit {
            Misfit::Output(index, parameter) if !self.function => {
                let to = &self.outputs[index];
                let made = list(parameter.shape.accepts.iter());
                if !to.of.array && parameter.shape.accepts.contains(Type { array: true, ..to.of }) {
                    advice = format!("an array is declared with brackets: `{}[]`\n", to.name);
                }
                (format!("`{name}` gives {made}, but `{}` is {}", to.name, to.of.describe()), to.span)
            }
            Misfit::Output(..) | Misfit::OutputCount if self.function => {
                (format!("`{name}` gives no single value that fits here"), self.span)
            }
            Misfit::OutputCount if self.outputs.is_empty() => {
                (format!("`{name}` needs a variable before it, to take its result"), self.span)
            }
            Misfit::Output(..) | Misfit::OutputCount => {
                let count = self.outputs.len();
                (format!("`{name}` does not give {count} result{}", if count == 1 { "" } else { "s" }), self.span)
            }
            Misfit::Input(index, parameter, rate) => {
                let input = &self.inputs[index];
                let fitting =
                    parameter.shape.accepts.iter().filter(|&of| parameter.shape.takes(of, rate) && of != input.of);
                let what =
                    if input.spelling.starts_with('#') { "this".into() } else { format!("`{}`", input.spelling) };
                advice = match (name, input.of) {
                    ("print", Type::CONTROL) => {
                        "`print` shows a value once, when the note starts; `printk2` shows one as it changes\n"
                    }
                    _ => rate_advice(input.of, parameter),
                }
                .into();
                let (title, given) = (title(parameter, index), input.of.describe());
                (format!("{what} is {given}, but {title} of `{name}` must be {}", list(fitting)), input.span)
            }
            Misfit::NotVariable(index, parameter) => (
                format!("`{name}` changes {}, so it must be a variable", title(parameter, index)),
                self.inputs[index].span,
            ),
            Misfit::Missing(parameter) => {
                let about =
                    if parameter.doc.is_empty() { String::new() } else { format!(": {}", parameter.doc.trim()) };
                (format!("`{name}` needs {}{about}", title(parameter, self.inputs.len())), self.span)
            }
            Misfit::TooMany(index) => (
                format!("`{name}` takes {index} argument{} at most", if index == 1 { "" } else { "s" }),
                self.inputs[index].span,
            ),
        };
        let forms: Vec<_> = self.overloads.iter().flat_map(|parameters| synopsis(name, parameters)).collect();
        Diagnostic::error(message).at(span).help(format!("{advice}it is written\n{}", forms.join("\n")))
    }
}

fn list(types: impl Iterator<Item = Type>) -> String {
    let words: Vec<_> = types.map(Type::describe).collect();
    match words.split_last() {
        Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
        _ => words.concat(),
    }
}

fn rate_advice(given: Type, parameter: &Parameter) -> &'static str {
    let accepts = parameter.shape.accepts;
    match given {
        Type::CONTROL | Type::AUDIO if accepts.contains(Type::INIT) && !accepts.contains(Type::CONTROL) => {
            "this argument is read once, when the note starts, before any signal moves\n"
        }
        Type::AUDIO if accepts.contains(Type::CONTROL) => "`k(...)` takes one sample of audio in each period\n",
        Type::INIT | Type::CONTROL if accepts.contains(Type::AUDIO) && !accepts.contains(given) => {
            "`a(...)` turns a control into audio\n"
        }
        _ => "",
    }
}
