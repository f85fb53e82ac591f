//! How a call is written, for messages and the reference.

use super::{Parameter, Rate, Role, Type, Types};

impl Parameter {
    /// The name with its type letter, as in `kcutoff`, for a call that runs at `rate`.
    pub fn spelling(&self, rate: Rate) -> String {
        let shape = &self.shape;
        let mut types: Vec<_> = shape.accepts.iter().filter(|&member| shape.takes(member, rate)).collect();
        if shape.role == Role::Output && types.iter().all(|member| member.rate().is_some()) {
            let at_rate: Vec<_> = types.iter().copied().filter(|member| member.rate() == Some(rate)).collect();
            types = if at_rate.is_empty() { types } else { at_rate };
        } else if types.contains(&Type::CONTROL) && shape.role == Role::Input {
            types.retain(|&member| member != Type::INIT);
        }
        let name = self.name;
        match types[..] {
            _ if shape.role == Role::Label => name.to_owned(),
            [Type::CONTROL, Type::AUDIO] => format!("x{name}"),
            [only] => format!("{}{name}{}", Type { array: false, ..only }, if only.array { "[]" } else { "" }),
            _ => format!("{name}:{}", types.iter().map(Type::to_string).collect::<Vec<_>>().join("|")),
        }
    }
}

/// The parameters that the user writes before the opcode, and those after it.
pub fn outputs_and_inputs(parameters: &[Parameter]) -> (&[Parameter], &[Parameter]) {
    let (outputs, inputs) = parameters.split_at(parameters.partition_point(|one| one.shape.role == Role::Output));
    let hidden = inputs.iter().take_while(|one| one.shape.role == Role::Spellings).count();
    (outputs, &inputs[hidden..])
}

/// A line for each rate at which the opcode runs: `aout tone ainput, kcutoff, [ikeep=0]`.
pub fn synopsis(name: &str, parameters: &[Parameter]) -> Vec<String> {
    let (outputs, inputs) = outputs_and_inputs(parameters);
    let made = outputs.first().map_or(Types(0), |first| first.shape.accepts);
    let mut rates: Vec<_> = made.iter().filter_map(Type::rate).collect();
    rates.sort();
    rates.dedup();
    if rates.is_empty() {
        rates.push(Rate::Audio);
    }
    let line = |rate: Rate| {
        let list = |parameters: &[Parameter]| {
            let words = parameters.iter().map(|parameter| {
                let (word, count) = (parameter.spelling(rate), parameter.shape.count);
                match parameter.default {
                    Some(default) => format!("[{word}={default}]"),
                    None if count.least == 0 && count.most == 1 => format!("[{word}]"),
                    None if count.least == 0 => format!("[{word}...]"),
                    None if count.most > 1 => format!("{word}..."),
                    None => word,
                }
            });
            words.collect::<Vec<_>>().join(", ")
        };
        format!("{} {name} {}", list(outputs), list(inputs)).trim().to_owned()
    };
    rates.into_iter().map(line).collect()
}
