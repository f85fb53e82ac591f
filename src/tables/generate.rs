//! From an f-statement to a table: the size, and the choice of routine.

use super::draft::{Draft, Resources};
use super::{derived, distributions, files, formulas, polynomials, responses, segments, sinusoids, spectra};
use crate::event::Event;
use crate::source::{Diagnostic, Result, closest};

struct Routine {
    /// A number, or a name.
    name: &'static str,
    fill: fn(&mut Draft) -> Result,
    /// The fewest arguments that it accepts.
    least: usize,
    usage: &'static str,
}

const fn routine(name: &'static str, fill: fn(&mut Draft) -> Result, least: usize, usage: &'static str) -> Routine {
    Routine { name, fill, least, usage }
}

const ROUTINES: &[Routine] = &[
    routine("1", files::sound, 1, "file, skip time, format, channel"),
    routine("2", formulas::values, 1, "value, value..."),
    routine("3", polynomials::power_series, 3, "left x, right x, c0, c1..."),
    routine("4", derived::normaliser, 1, "source table, bipolar"),
    routine("5", segments::exponentials, 1, "value, length, value..."),
    routine("6", segments::cubics, 3, "extremum, length, inflection, length, extremum..."),
    routine("7", segments::lines, 1, "value, length, value..."),
    routine("8", segments::spline, 3, "value, length, value..."),
    routine("9", sinusoids::partials, 1, "partial, strength, phase in degrees..."),
    routine("10", sinusoids::harmonics, 1, "strength of harmonic 1, of harmonic 2..."),
    routine("11", sinusoids::cosines, 1, "number of harmonics, [lowest], [ratio of strengths]"),
    routine("12", polynomials::log_bessel, 1, "greatest x"),
    routine("13", polynomials::chebyshev_first, 3, "greatest x, input amplitude, h0, h1..."),
    routine("14", polynomials::chebyshev_second, 3, "greatest x, input amplitude, h0, h1..."),
    routine("15", polynomials::chebyshev_pair, 4, "greatest x, input amplitude, h0, phase 0, h1, phase 1..."),
    routine("16", segments::curves, 1, "value, length, curvature, value..."),
    routine("17", segments::steps, 2, "x, value, x, value..."),
    routine("18", derived::collage, 1, "source table, strength, first point, last point..."),
    routine("19", sinusoids::offset_partials, 1, "partial, strength, phase in degrees, offset..."),
    routine("20", formulas::window, 1, "window from 1 to 9, [peak], [shape]"),
    routine("21", formulas::random, 1, "distribution from 1 to 11, [level], [shape], [second shape]"),
    routine("23", files::numbers, 1, "file"),
    routine("24", derived::rescaled, 3, "source table, minimum, maximum"),
    routine("25", segments::exponential_breakpoints, 1, "x, value, x, value..."),
    routine("27", segments::line_breakpoints, 1, "x, value, x, value..."),
    routine("28", files::trajectory, 1, "file"),
    routine("30", spectra::band, 3, "source table, lowest harmonic, highest, [reference rate], [interpolate]"),
    routine("31", spectra::transpositions, 4, "source table, partial, strength, phase..."),
    routine("32", spectra::mixture, 4, "source table, partial, strength, phase, source table..."),
    routine("33", sinusoids::listed_harmonics, 3, "source table, number of partials, scale, [frequency mode]"),
    routine("34", sinusoids::listed_partials, 3, "source table, number of partials, scale, [frequency mode]"),
    routine("40", distributions::histogram, 1, "table of weights"),
    routine("41", distributions::values, 2, "value, weight, value, weight..."),
    routine("42", distributions::ranges, 3, "first value, last value, weight..."),
    routine("43", files::mean_spectrum, 1, "file, channel"),
    routine("44", files::matrix, 1, "file"),
    routine("49", files::mp3, 1, "file, skip time, format"),
    routine("51", formulas::scale, 5, "number of steps, interval, frequency, its key, ratio, ratio..."),
    routine("52", derived::interleaved, 4, "number of channels, source table, first point, step..."),
    routine("53", responses::impulse_response, 1, "source table, [mode], [window table]"),
    routine("exp", formulas::exp, 2, "first x, last x, [keep the scale]"),
    routine("farey", formulas::farey, 1, "order, mode"),
    routine("padsynth", spectra::padsynth, 7, "fundamental, cents, widening, stretch, profile, parameter, strength..."),
    routine("quadbezier", segments::bezier, 5, "value, control x, control y, x, value..."),
    routine("sone", formulas::sone, 2, "first x, last x, equal point, [keep the scale]"),
    routine("tanh", formulas::tanh, 2, "first x, last x, [keep the scale]"),
    routine("wave", derived::wavelet, 1, "filter table, sequence, [keep the scale]"),
];

/// The routines that can find their own size.
const DEFERRING: [&str; 6] = ["1", "2", "23", "28", "44", "49"];

/// Builds table `number` from p3 onwards of an f-statement. After an error the tables are as they were.
pub fn generate(number: u32, statement: &Event, mut world: Resources) -> Result {
    build(number, statement, &mut world)
        .map_err(|error| error.within(format_args!("table {number}")).at(statement.span))
}

/// Finds what is wrong with an f-statement without building its table. Gives the name of the file that it reads.
pub fn examine(statement: &Event) -> Result<Option<&str>> {
    let routine = checked(statement)?;
    Ok(statement.text(5).filter(|_| routine.usage.starts_with("file")).map(AsRef::as_ref))
}

fn usage(routine: &Routine) -> String {
    format!("{} takes: {}", title(routine.name), routine.usage)
}

fn checked(statement: &Event) -> Result<&'static Routine> {
    let routine = choose(statement)?;
    if statement.fields.len() < 4 + routine.least {
        return Err(Diagnostic::error(format!("{} has too few arguments", title(routine.name))).help(usage(routine)));
    }
    if statement.p(3) as i64 == 0 && !DEFERRING.contains(&routine.name) {
        return Err(Diagnostic::error(format!("{} needs a size", title(routine.name)))
            .help("give one, such as 4096; only GEN 1, 2, 23, 28, 44 and 49 take a size of 0"));
    }
    Ok(routine)
}

fn build(number: u32, statement: &Event, world: &mut Resources) -> Result {
    let routine = checked(statement)?;
    let args = statement.fields.get(4..).unwrap_or_default();
    let rescale = statement.p(4) >= 0.0;
    let mut draft =
        Draft { number, statement, args, points: Vec::new(), extended: true, rescale, recording: None, world };

    let size = statement.p(3) as i64;
    let magnitude = usize::try_from(size.unsigned_abs()).unwrap_or(usize::MAX);
    if size != 0 {
        draft.extended = size < 2 || !magnitude.is_power_of_two();
        let counts_guard = size > 2 && (magnitude - 1).is_power_of_two();
        draft.allocate(magnitude - usize::from(counts_guard))?;
    }
    let first_number = if routine.usage.starts_with("file") { 5 } else { 4 };
    if let Some((_, text)) = statement.texts.iter().find(|(index, _)| *index >= first_number) {
        draft.warn(format!("the text \"{text}\" stands where a number belongs, and counts as 0"));
    }
    (routine.fill)(&mut draft)
        .map_err(|error| if error.help.is_some() { error } else { error.help(usage(routine)) })?;
    draft.finish();
    Ok(())
}

fn choose(statement: &Event) -> Result<&'static Routine> {
    if statement.fields.len() < 4 {
        return Err(Diagnostic::error("no GEN routine is given")
            .help("write the size and the GEN number, as in `f 1 0 4096 10 1`"));
    }
    let name =
        statement.text(4).map_or_else(|| statement.p(4).abs().round_ties_even().to_string(), ToString::to_string);
    let names = || ROUTINES.iter().map(|routine| routine.name);
    ROUTINES.iter().find(|routine| routine.name == name).ok_or_else(|| {
        let error = Diagnostic::error(format!("there is no {}", title(&name)));
        error.help(match statement.text(4).and_then(|name| closest(name, names())) {
            Some(near) => format!("did you mean \"{near}\"?"),
            None => format!("the GEN routines are {}", names().collect::<Vec<_>>().join(", ")),
        })
    })
}

fn title(name: &str) -> String {
    name.parse::<u32>().map_or_else(|_| format!("GEN \"{name}\""), |number| format!("GEN{number:02}"))
}
