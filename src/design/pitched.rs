//! From recorded notes to an instrument that plays at any pitch.

use super::orchestra::{self, NOISE, Part, STRAYS};
use super::recipe::{Method, Recipe};
use super::replay::Event;
use super::similarity::steady_span;
use super::spectrum::{RATE, cents, variance};
use super::take::Take;
use super::{steady, tracks};

/// Steady notes of one recording that are as near as this share a design.
const SAME_CENTS: f64 = 25.0;

/// The notes that are designed, and how each take is played from them.
pub fn design<'a>(recipe: Recipe, takes: &[Take<'a>]) -> (Vec<Part>, Vec<Event<'a>>) {
    let shares = |a: &Take, b: &Take| {
        !recipe.follows()
            && std::ptr::eq(a.recording, b.recording)
            && cents(a.note.pitch, b.note.pitch).abs() < SAME_CENTS
    };
    let mut by_length: Vec<usize> = (0..takes.len()).collect();
    by_length.sort_by_key(|&index| std::cmp::Reverse(takes[index].note.span.len()));
    let (mut designed, mut models) = (Vec::new(), vec![0; takes.len()]);
    for index in by_length {
        models[index] = designed.iter().copied().find(|&model| shares(&takes[model], &takes[index])).unwrap_or(index);
        designed.extend((models[index] == index).then_some(index));
    }
    designed.sort_unstable();

    let power = |take: &Take| variance(&take.samples()[steady_span(take.samples())]);
    let event = |(take, &model): (&Take<'a>, &usize)| Event {
        recording: take.recording,
        samples: take.samples(),
        start: take.start(),
        seconds: take.seconds(),
        amplitude: (power(take) / power(&takes[model])).sqrt(),
        pitch: Some(take.note.pitch),
        part: designed.partition_point(|&index| index < model) + 1,
        slurred: take.note.slurred,
    };
    let design = if recipe.follows() { tracks::design } else { steady::design };
    (
        designed.iter().map(|&index| design(recipe, &takes[index])).collect(),
        takes.iter().zip(&models).map(event).collect(),
    )
}

pub fn orchestra(recipe: Recipe, parts: &[Part]) -> String {
    let has_noise = orchestra::has(parts, NOISE);
    let mut code = String::new();
    if recipe.method == Method::Reson {
        code += "giSine ftgen 3, 0, 131072, 10, 1\ngkPhase init 0\n\n";
    }
    if has_noise {
        code += include_str!("templates/breath_opcode.orc");
    }
    if orchestra::has(parts, STRAYS) {
        code += include_str!("templates/strays_opcode.orc");
    }
    code += include_str!("templates/pitched.orc");
    code += &if recipe.follows() { tracks::code(recipe) } else { steady::code(recipe, parts) };
    code += "  out asound * aenvelope * iamp\nendin\n";

    let mut refits = String::new();
    if !recipe.follows() {
        let (poles, sawtooth) = (u8::from(recipe.method == Method::Ar), steady::sawtooth_order(recipe));
        refits += &refit("giTone", &format!("{poles}, {sawtooth}, {}", recipe.decimation()));
    }
    if has_noise {
        refits += &refit("giNoise", "1, 0, 1");
    }
    if !refits.is_empty() {
        let opcode = include_str!("templates/refit.orc");
        refits = format!("{opcode}index = 0\nwhile sr != {RATE} && index < giNotes do\n{refits}  index += 1\nod\n");
    }
    orchestra::write(&recipe.to_string(), RATE as usize, parts, &code, &refits)
}

fn refit(kind: &str, arguments: &str) -> String {
    let (gain, lambda) = (format!("{kind}Gain[index]"), format!("{kind}Lambda[index]"));
    format!(
        "  igain, ilambda Refit {kind} + index + 1, {gain}, {lambda}, {arguments}\n  {gain} = igain\n  {lambda} = ilambda\n"
    )
}
