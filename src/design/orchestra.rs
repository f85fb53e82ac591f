//! The text of a designed orchestra: what it holds about each recorded note, and how that is written.

use std::fmt::Write;

use super::filter::{Filter, Form};
use super::spectrum::cents;
use super::take::Take;

/// Changes whenever a table or a p-field changes its meaning.
pub const FORMAT: &str = "; mahori instrument, format 1";
pub const KSMPS: usize = 32;
/// The notes of one orchestra, whose tables of each kind are numbered within a thousand.
pub const MAX_NOTES: usize = 999;
const FIRST_HARMONIC: usize = 10_001;
const LINE_WIDTH: usize = 120;

/// A kind of table. A note's own has this number plus the note's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind(usize, &'static str);

pub const TONE: Kind = Kind(1000, "giTone");
pub const NOISE: Kind = Kind(2000, "giNoise");
pub const STRAYS: Kind = Kind(3000, "giStray");
pub const BEND: Kind = Kind(4000, "giBend");
pub const NOISE_LEVEL: Kind = Kind(5000, "giNoiseLevel");
pub const STEPS: Kind = Kind(1000, "giSteps");
pub const GAINS: Kind = Kind(2000, "giGains");
pub const CODES: Kind = Kind(3000, "giCodes");

/// An array with a number for each note.
pub struct Column {
    pub name: &'static str,
    pub meaning: &'static str,
}

const NOISE_GAIN: Column = Column { name: "giNoiseGain", meaning: "The gain of the noise's filter" };
const NOISE_LAMBDA: Column = Column { name: "giNoiseLambda", meaning: "The warping of the noise's filter" };

pub struct Table {
    meaning: String,
    routine: i32,
    size: usize,
    arguments: Vec<String>,
}

impl Table {
    pub fn of_texts(meaning: &str, arguments: Vec<String>) -> Self {
        Self { meaning: meaning.to_owned(), routine: -2, size: arguments.len(), arguments }
    }

    pub fn of_numbers(meaning: &str, numbers: impl IntoIterator<Item = f64>, decimals: usize) -> Self {
        Self::of_texts(meaning, numbers.into_iter().map(|value| number(value, decimals)).collect())
    }

    pub fn of_filter(owner: &str, filter: &Filter) -> Self {
        // What matters in a reflection coefficient is its distance from 1.
        let reflection = |&it: &f64| number(it, 5 + (-(1.0 - it.abs()).log10()).min(12.0) as usize);
        let coefficients = filter.coefficients.iter();
        match filter.form {
            Form::Taps => Self::of_numbers(&format!("the taps of the {owner} filter"), coefficients.copied(), 6),
            Form::Reflections => Self::of_texts(
                &format!("the reflection coefficients of the {owner} filter"),
                coefficients.map(reflection).collect(),
            ),
        }
    }

    /// Few straight lines that stay within `tolerance(value)` of each frame's value (Douglas and Peucker).
    pub fn of_segments(meaning: &str, values: &[f64], tolerance: impl Fn(f64) -> f64) -> Self {
        let (mut corners, mut ends) = (vec![0], vec![values.len() - 1]);
        while let (Some(&from), Some(&to)) = (corners.last(), ends.last()) {
            let line = |at: usize| values[from] + (values[to] - values[from]) * (at - from) as f64 / (to - from) as f64;
            let misses = (from + 1..to).map(|at| (at, (values[at] - line(at)).abs() / tolerance(values[at])));
            match misses.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((worst, miss)) if miss > 1.0 => ends.push(worst),
                _ => corners.extend(ends.pop()),
            }
        }
        // GEN27 leaves its very last point at 0, so the last value is held for one more.
        let points = corners.iter().map(|&at| (at, values[at])).chain([(values.len(), values[values.len() - 1])]);
        let arguments = points.map(|(at, value)| format!("{at},{}", number(value, 1))).collect();
        Self { meaning: format!("{meaning}, as pairs of frame and value"), routine: -27, size: values.len(), arguments }
    }

    fn write(&self, text: &mut String, variable: &str, number: usize) {
        let start = format!("{variable} ftgen {number}, 0, -{}, {},", self.size, self.routine);
        // Long lists are for the machine, and go without spaces.
        write_list(text, &start, &self.arguments, if self.size > 2048 { "," } else { ", " });
    }
}

/// All that the orchestra holds about one recorded note.
pub struct Part {
    source: String,
    pub pitch: Option<f64>,
    pub values: Vec<(&'static Column, f64)>,
    pub tables: Vec<(Kind, Table)>,
    /// The envelope of each harmonic.
    pub harmonics: Vec<Table>,
    /// The power at any pitch, where it depends on the pitch.
    pub power: Option<Box<dyn Fn(f64) -> f64>>,
}

impl Part {
    pub fn new(take: &Take) -> Self {
        Self::from_source(&take.recording.name, take.start(), Some(take.note.pitch))
    }

    pub fn from_source(name: &str, start: f64, pitch: Option<f64>) -> Self {
        let at_pitch = pitch.map(|pitch| format!(", {pitch:.1} Hz")).unwrap_or_default();
        let source = format!("{} at {start:.2} s{at_pitch}", inert(name));
        Self { source, pitch, values: Vec::new(), tables: Vec::new(), harmonics: Vec::new(), power: None }
    }

    pub fn add_noise(&mut self, filter: &Filter) {
        self.values.extend([(&NOISE_GAIN, filter.gain), (&NOISE_LAMBDA, filter.warp.lambda)]);
        self.tables.push((NOISE, Table::of_filter("noise's", filter)));
    }
}

/// Whether any note has a table of this kind.
pub fn has(parts: &[Part], kind: Kind) -> bool {
    parts.iter().flat_map(|part| &part.tables).any(|(own, _)| *own == kind)
}

/// The orchestra around its code: `before` holds the instrument, and `after` is run once the tables are made.
pub fn write(command: &str, rate: usize, parts: &[Part], before: &str, after: &str) -> String {
    let mut text = format!("{FORMAT}\n; Made by `{command}` from these recorded notes:\n");
    text.extend(parts.iter().zip(1..).map(|(part, number)| format!("; {number:3}  {}\n", part.source)));
    write!(text, "\nsr = {rate}\nksmps = {KSMPS}\nnchnls = 1\n0dbfs = 1\n\ngiNotes = {}\n\n", parts.len()).ok();

    text += "; A note's table of each kind has this number plus the note's.\n";
    let kinds: std::collections::BTreeSet<Kind> = parts.iter().flat_map(|part| &part.tables).map(|it| it.0).collect();
    text.extend(kinds.iter().map(|Kind(base, name)| format!("{name} = {base}\n")));
    text += "\n";
    for (index, (column, _)) in parts[0].values.iter().enumerate() {
        write_column(&mut text, column, parts.iter().map(|part| part.values[index].1));
    }
    let firsts: Vec<usize> = (parts.iter())
        .scan(FIRST_HARMONIC, |next, part| Some(std::mem::replace(next, *next + part.harmonics.len())))
        .collect();
    if !parts[0].harmonics.is_empty() {
        let column =
            Column { name: "giFirst", meaning: "The table of a note's first harmonic, which the others follow" };
        write_column(&mut text, &column, firsts.iter().map(|&first| first as f64));
    }
    write_keys(&mut text, parts);
    write!(text, "\n{before}").ok();

    for ((part, number), first) in parts.iter().zip(1..).zip(firsts) {
        let own = part.tables.iter().map(|(kind, table)| (table, kind.0 + number));
        for (table, table_number) in own.chain(part.harmonics.iter().zip(first..)) {
            write!(text, "\n; Note {number}: {}.\n", table.meaning).ok();
            table.write(&mut text, "itable", table_number);
        }
    }
    if after.is_empty() { text } else { text + "\n" + after }
}

fn write_column(text: &mut String, column: &Column, values: impl Iterator<Item = f64>) {
    let significant = |value: f64| number(value, (5.0 - value.abs().log10()).clamp(0.0, 30.0) as usize + 1);
    writeln!(text, "; {}.", column.meaning).ok();
    write_list(text, &format!("{}[] fillarray", column.name), &values.map(significant).collect::<Vec<_>>(), ", ");
}

/// For each MIDI key, the note that is nearest, and the gain that keeps it as loud there as it was recorded.
fn write_keys(text: &mut String, parts: &[Part]) {
    const MAX_TRIM_DB: f64 = 40.0;
    let (mut nearest, mut trims) = (Vec::new(), Vec::new());
    for key in 0..128 {
        let hz = 440.0 * (f64::from(key - 69) / 12.0).exp2();
        let pitches = parts.iter().zip(1..).filter_map(|(part, number)| Some((part.pitch?, part, number)));
        let Some((pitch, part, number)) = pitches.min_by(|a, b| cents(a.0, hz).abs().total_cmp(&cents(b.0, hz).abs()))
        else {
            return;
        };
        nearest.push(f64::from(number));
        trims.extend(part.power.as_ref().map(|power| match cents(pitch, hz).abs() <= 50.0 {
            true => 0.0,
            false => (10.0 * (power(pitch) / power(hz)).log10()).clamp(-MAX_TRIM_DB, MAX_TRIM_DB),
        }));
    }
    for (variable, number, table) in [
        ("giNearest", 1, Table::of_numbers("For each MIDI key, the nearest recorded note", nearest, 0)),
        ("giTrim", 2, Table::of_numbers("For each key, the dB that keep that note as loud as it was", trims, 0)),
    ] {
        if table.size > 0 {
            writeln!(text, "; {}.", table.meaning).ok();
            table.write(text, variable, number);
        }
    }
}

/// A line that ends in a comma goes on in the next.
fn write_list(text: &mut String, start: &str, items: &[String], separator: &str) {
    let mut line = format!("{start} ");
    for item in items {
        if line.len() + item.len() >= LINE_WIDTH {
            writeln!(text, "{}", line.trim_end()).ok();
            line = "  ".to_owned();
        }
        line.extend([item, separator]);
    }
    writeln!(text, "{}", line.trim_end_matches([',', ' '])).ok();
}

/// With no zeros at the end.
pub fn number(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    match if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text } {
        "-0" => "0".to_owned(),
        short => short.to_owned(),
    }
}

/// A name as text that can neither leave its comment nor mean anything to a preprocessor. Every other character is
/// written as in a URL.
pub fn inert(name: &str) -> String {
    let spell = |character: char| {
        let is_plain = match character.is_ascii() {
            true => character.is_ascii_alphanumeric() || " ._-+,()&=".contains(character),
            false => !character.is_control() && !character.is_whitespace(),
        };
        let text = character.to_string();
        if is_plain { text } else { text.bytes().map(|byte| format!("%{byte:02X}")).collect() }
    };
    name.chars().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_keep_only_the_corners_that_matter() {
        let table = Table::of_segments("", &[0.0, 5.1, 10.0, 10.2, 9.9, 10.0, -20.0], |_| 0.5);
        assert_eq!(table.arguments, ["0,0", "2,10", "5,10", "6,-20", "7,-20"]);
    }

    #[test]
    fn numbers_are_short() {
        assert_eq!(
            [number(100.0, 0), number(100.0, 2), number(-0.0001, 2), number(0.25, 6)],
            ["100", "100", "0", "0.25"]
        );
    }

    #[test]
    fn a_name_keeps_its_letters_and_loses_its_powers() {
        assert_eq!(inert("ขลุ่ย (1)\n$X*/\".wav"), "ขลุ่ย (1)%0A%24X%2A%2F%22.wav");
    }
}
