//! A section as it is read: its events in the order of the text, with carried fields filled in and times in beats.

use std::collections::HashMap;

use super::fields::{Field, Link};
use super::links;
use super::order::playing_order;
use super::tempo::TempoMap;
use crate::dsp::random::Lehmer;
use crate::event::{Event, EventKind, Section};
use crate::source::{Diagnostic, Span};
use crate::syntax::findings::Findings;

/// The value of `z`, about 25,000 years.
pub const FOREVER: f64 = 8e11;

pub type InstrumentNumber<'a> = &'a dyn Fn(&str) -> Option<u32>;

pub fn event_kind(letter: u8) -> Option<EventKind> {
    match letter {
        b'i' => Some(EventKind::Note),
        b'd' => Some(EventKind::EndNote),
        b'f' => Some(EventKind::Table),
        b'a' => Some(EventKind::Advance),
        b'q' => Some(EventKind::Mute),
        _ => None,
    }
}

pub struct Entry {
    pub event: Event,
    /// The fields that wait for other notes, in order of index.
    pub links: Vec<(usize, Link)>,
    /// Its place in the text, or that of the note from which it carries a field.
    pub line: u32,
    /// The index of the same instrument's note before it.
    earlier: Option<usize>,
    /// p2 was `+`, which is what the next note then carries.
    follows: bool,
}

/// The entry of a list in order of index that is for field `index`.
pub fn at_field<T>(list: &[(usize, T)], index: usize) -> Option<&T> {
    list.binary_search_by_key(&index, |(index, _)| *index).ok().map(|found| &list[found].1)
}

impl Entry {
    fn carry_from(&mut self, earlier: &Self) {
        let index = self.event.fields.len();
        self.line = earlier.line;
        if index == 1 && earlier.follows {
            return self.follow(earlier);
        }
        self.event.fields.push(earlier.event.fields[index]);
        self.event.texts.extend(at_field(&earlier.event.texts, index).map(|text| (index, text.clone())));
        self.links.extend(at_field(&earlier.links, index).map(|&link| (index, link)));
    }

    fn follow(&mut self, earlier: &Self) {
        self.event.fields.push(earlier.event.p(2) + earlier.event.p(3).abs());
        self.follows = true;
    }
}

pub struct Draft {
    pub entries: Vec<Entry>,
    pub tempo: Option<TempoMap>,
    /// For each `t` and `y` statement, the number of entries before it.
    pub untimed: Vec<usize>,
    /// Set by `b`.
    pub base: f64,
    /// Set by `v`.
    pub stretch: f64,
    /// Set by `C`: whether fields that are left out after p3 are carried.
    pub carries: bool,
    /// The latest note of each whole instrument number, and of all.
    latest_of: HashMap<i64, usize>,
    latest: Option<usize>,
}

impl Draft {
    pub fn new(carries: bool) -> Self {
        let (entries, untimed, latest_of) = Default::default();
        Self { entries, tempo: None, untimed, base: 0.0, stretch: 1.0, carries, latest_of, latest: None }
    }

    /// Forgets all that no later note can carry a field from.
    pub fn keep_latest_notes(&mut self) {
        let mut old: Vec<_> = self.entries.drain(..).map(Some).collect();
        let latest = self.latest.take();
        self.latest_of.retain(|_, place| {
            let Some(entry) = old.get_mut(*place).and_then(Option::take) else { return false };
            self.latest = self.latest.or((latest == Some(*place)).then_some(self.entries.len()));
            *place = self.entries.len();
            self.entries.push(Entry { earlier: None, ..entry });
            true
        });
    }

    pub fn add(
        &mut self,
        kind: EventKind,
        fields: &[Field],
        span: Span,
        numbers: InstrumentNumber,
        findings: &mut Findings,
    ) {
        let mut warn = |message: String, help: &str| findings.add(Diagnostic::warning(message).at(span).help(help));
        let is_note = kind == EventKind::Note;
        let (fields, carries) = match fields.split_last() {
            Some((Field::NoCarry, given)) => (given, false),
            _ => (fields, self.carries),
        };
        let latest = self.latest.filter(|_| is_note);
        let (instrument, name) = match (fields.first(), latest) {
            (Some(&Field::Number(number)), _) => (number, None),
            (Some(Field::Text(name)), _) => number_of(name, numbers).map_or((0.0, Some(name.clone())), |n| (n, None)),
            (Some(Field::Carry) | None, Some(latest)) => {
                let event = &self.entries[latest].event;
                (event.p(1), event.text(1).cloned())
            }
            _ if kind == EventKind::Advance => (0.0, None),
            _ => {
                let help = "start it with a number or a name in quotes; a comment starts with `;`";
                return warn("this statement has no p1, so it is ignored".into(), help);
            }
        };
        let earlier = is_note.then(|| self.latest_of.insert(instrument as i64, self.entries.len())).flatten();
        let mut source = earlier;
        if let Some(skipped) = latest.filter(|_| fields.is_empty()).and_then(|latest| self.entries[latest].earlier) {
            let message = "as in Csound, a lone `i` carries its fields from the instrument's last note but one";
            warn(message.into(), "write `i .` to carry from the last note");
            source = Some(skipped);
        }
        let source = source.map(|index| &self.entries[index]).filter(|entry| entry.event.text(1) == name.as_ref());
        let carried = source.map_or(0, |entry| if carries { entry.event.fields.len() } else { 3 });
        let least = if kind == EventKind::Table { 2 } else { 3 };

        let count = fields.len().max(carried).max(least);
        let texts = name.into_iter().map(|name| (0, name)).collect();
        let event = Event { kind, fields: Vec::with_capacity(count), texts, span };
        let carried_p1 = source.filter(|_| matches!(fields.first(), Some(Field::Carry) | None));
        let line = carried_p1.map_or(self.entries.len() as u32, |earlier| earlier.line);
        let mut entry = Entry { event, links: Vec::new(), line, earlier, follows: false };
        entry.event.fields.push(instrument);
        for index in 1..count {
            let mut zero = |why: &str, help: &str| {
                warn(format!("p{} is read as 0: {why}", index + 1), help);
                0.0
            };
            let value = match (fields.get(index), source) {
                (Some(&Field::Number(number)), _) => self.placed(kind, index, number),
                (Some(Field::Forever), _) if index < 3 => self.placed(kind, index, FOREVER),
                (Some(Field::Carry) | None, Some(earlier)) if index < earlier.event.fields.len() => {
                    entry.carry_from(earlier);
                    continue;
                }
                (Some(Field::Follow), Some(earlier)) if index == 1 => {
                    entry.follow(earlier);
                    continue;
                }
                (Some(Field::Follow), None) if index == 1 && is_note => {
                    entry.follows = true;
                    let why = "`+` follows the last note of the same instrument, and this is its first";
                    if latest.is_some() { zero(why, "give the time as a number") } else { 0.0 }
                }
                (Some(Field::Offset(offset)), _) if index == 1 => {
                    self.entries.last().map_or(0.0, |last| last.event.p(2)) + self.stretch * offset
                }
                (Some(Field::Text(text)), _) if index >= least => {
                    entry.event.texts.push((index, text.clone()));
                    0.0
                }
                (Some(&Field::Link(link)), _) if index >= 3 && is_note => {
                    entry.links.push((index, link));
                    0.0
                }
                (None, _) if !is_note || index == 2 && instrument < 0.0 => 0.0,
                (field, _) => {
                    let (why, help) = misplaced(field);
                    zero(why, help)
                }
            };
            entry.event.fields.push(value);
        }
        if is_note {
            self.latest = Some(self.entries.len());
        } else if kind == EventKind::EndNote {
            self.latest_of.insert(instrument as i64, self.entries.len());
        }
        self.entries.push(entry);
    }

    /// Applies `b` and `v`.
    fn placed(&self, kind: EventKind, index: usize, value: f64) -> f64 {
        match index {
            1 => self.stretch * value + self.base,
            2 if kind == EventKind::Note => self.stretch * value,
            _ => value,
        }
    }

    /// `length` is the time, in beats, on the statement that ends the section.
    pub fn finish(mut self, length: Option<(f64, Span)>, random: &mut Lehmer, findings: &mut Findings) -> Section {
        let time = |beat: f64| self.tempo.as_ref().map_or(beat, |tempo| tempo.time(beat));
        let duration = |start, beats| self.tempo.as_ref().map_or(beats, |tempo| tempo.duration(start, beats));
        let timed = |Entry { event, .. }: &Entry| {
            let lasts = matches!(event.kind, EventKind::Note | EventKind::Advance);
            (time(event.p(2)), lasts.then(|| duration(event.p(2), event.p(3))))
        };
        let times: Vec<_> = self.entries.iter().map(timed).collect();
        let order = playing_order(&self.entries, &self.untimed);
        links::resolve(&mut self.entries, &order, |index| times[index].0, random, findings);

        let mut events = Vec::with_capacity(order.len() + 1);
        for index in order {
            let (event, (start, duration)) = (&mut self.entries[index].event, times[index]);
            if !(start + duration.unwrap_or(0.0)).is_finite() {
                findings.add(Diagnostic::error("the time of this statement is too large to be counted").at(event.span));
                continue;
            }
            event.fields[1] = start;
            if let Some(duration) = duration {
                event.fields[2] = duration;
            }
            let (fields, texts) = (std::mem::take(&mut event.fields), std::mem::take(&mut event.texts));
            events.push(Event { fields, texts, ..*event });
        }
        if let Some((beats, span)) = length {
            // Csound keeps six decimals of this time, which can decide the last control period.
            let end = format!("{:.6}", time(beats).min(f64::MAX)).parse().unwrap_or(0.0);
            let place = events.partition_point(|event| event.p(2) <= end);
            events.insert(place, Event { kind: EventKind::Table, fields: vec![0.0, end], texts: Vec::new(), span });
        }
        Section { events }
    }
}

/// Reads `Name`, `Name.1` or `-Name`.
fn number_of(name: &str, numbers: InstrumentNumber) -> Option<f64> {
    let (sign, name) = name.strip_prefix('-').map_or((1.0, name), |name| (-1.0, name));
    let (name, fraction) = name.split_at(name.find('.').unwrap_or(name.len()));
    let fraction = if fraction.is_empty() { 0.0 } else { fraction.parse().ok().filter(|part: &f64| *part < 1.0)? };
    Some(sign * (f64::from(numbers(name)?) + fraction))
}

fn misplaced(field: Option<&Field>) -> (&'static str, &'static str) {
    let why = match field {
        None => return ("it is missing", "a note needs an instrument, a start and a duration"),
        Some(Field::Carry) => "`.` repeats a field of this instrument's last note in the section, and there is none",
        Some(Field::Follow | Field::Offset(_)) => "`+` and `^` stand only for the start of a note",
        Some(Field::Forever) => "`z` stands only for a start or a duration",
        Some(Field::Text(_)) => "a time cannot be text",
        Some(_) => "ramps, `np` and `pp` stand only in notes, from p4 on",
    };
    (why, "give a number")
}
