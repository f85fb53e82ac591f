//! Amplitudes that were written for another `0dbfs`, or left out.

use std::collections::HashMap;

use crate::event::{Event, EventKind, Section};
use crate::program::{Fact, Operand, Operation, Program, Routine};
use crate::source::{Diagnostic, Span};
use crate::unit::{Role, Type};

/// Full scale where an orchestra does not set it.
const DEFAULT_FULL_SCALE: f64 = 32768.0;

/// What to do about a peak that is so far from full scale that the two must be in different units.
pub fn advice_on_level(peak: f64, full_scale: f64) -> Option<String> {
    if peak > 100.0 * full_scale {
        Some(format!("`0dbfs`, the loudest amplitude, is {full_scale}; lower the amplitudes, or raise it to fit them"))
    } else {
        (full_scale == DEFAULT_FULL_SCALE && peak > 0.0 && peak <= 2.0)
            .then(|| "full scale is 32768; for amplitudes from 0 to 1, put `0dbfs = 1` at the top".to_owned())
    }
}

#[derive(Clone, Copy)]
enum Amplitude {
    Number(f64),
    Field(usize),
}

/// Finds, without playing, the generators that go straight to the output at such a level.
pub fn check(program: &Program, score: &[Section]) -> Vec<Diagnostic> {
    let heard: Vec<_> = program.routines.iter().map(|routine| heard_amplitudes(program, routine)).collect();
    let mut loudest: Option<(f64, Span)> = None;
    for note in score.iter().flat_map(|section| &section.events).filter(|event| event.kind == EventKind::Note) {
        let Some(&routine) = program.instruments.get(&(note.p(1) as u32)) else { continue };
        for &(amplitude, span) in &heard[routine] {
            let level = match amplitude {
                Amplitude::Number(number) => number.abs(),
                Amplitude::Field(number) => note.p(number).abs(),
            };
            loudest = loudest.filter(|&(most, _)| most >= level).or(Some((level, span)));
        }
    }
    let warning = loudest.and_then(|(level, span)| {
        let help = advice_on_level(level, program.header.full_scale)?;
        Some(Diagnostic::warning(format!("an amplitude of {level} does not fit `0dbfs`")).at(span).help(help))
    });
    warning.into_iter().collect()
}

/// The first p-field that an instrument reads and that none of its notes gives, which may explain a silence.
pub fn missing_field(program: &Program, score: &[Section]) -> Option<Diagnostic> {
    let mut fullest = vec![None::<&Event>; program.routines.len()];
    for note in score.iter().flat_map(|section| &section.events).filter(|event| event.kind == EventKind::Note) {
        if let Some(&routine) = program.instruments.get(&(note.p(1) as u32)) {
            fullest[routine] = fullest[routine].filter(|most| most.fields.len() >= note.fields.len()).or(Some(note));
        }
    }
    program.routines.iter().zip(fullest).find_map(|(routine, note)| {
        let note = note?;
        routine.code.iter().find_map(|instruction| match instruction.operation {
            Operation::Load { fact: Fact::Field(number), .. } if number > note.fields.len().max(3) => Some(
                Diagnostic::note(format!("`p{number}` is 0, as no note of {} gives it", routine.title))
                    .at(instruction.span)
                    .related(note.span, format!("this note has {} fields", note.fields.len())),
            ),
            _ => None,
        })
    })
}

fn heard_amplitudes(program: &Program, routine: &Routine) -> Vec<(Amplitude, Span)> {
    let writes = routine.write_counts(|_| true);
    let (mut known, mut heard) = (HashMap::new(), Vec::new());
    let local = |operand: &Operand| match operand {
        &Operand::Local(index) if writes[index] == 1 => Some(index),
        _ => None,
    };
    for instruction in &routine.code {
        match &instruction.operation {
            Operation::Load { to, fact: Fact::Field(number) } => {
                known.extend(local(to).map(|to| (to, (Amplitude::Field(*number), instruction.span))));
            }
            Operation::Call(call) if call.spec.name() == "out" => {
                heard.extend(call.arguments.iter().filter_map(|(signal, _)| known.get(&local(signal)?)));
            }
            Operation::Call(call) => {
                let [(out, made), (amplitude, parameter), ..] = &call.arguments[..] else { continue };
                let is_audio = made.shape.role == Role::Output && program.type_of(routine, out) == Type::AUDIO;
                let amplitude = match amplitude {
                    _ if !is_audio || parameter.name != "amplitude" => None,
                    Operand::Number(number) => Some(Amplitude::Number(*number)),
                    _ if program.type_of(routine, amplitude) != Type::INIT => None,
                    _ => local(amplitude).and_then(|index| known.get(&index)).map(|&(amplitude, _)| amplitude),
                };
                known.extend(local(out).zip(amplitude).map(|(out, amplitude)| (out, (amplitude, instruction.span))));
            }
            _ => {}
        }
    }
    heard
}
