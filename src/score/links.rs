//! Fills in ramps, `np` and `pp`. They connect notes of exactly the same p1, in the order in which they play.

use std::collections::HashMap;
use std::sync::Arc;

use super::draft::{Entry, at_field};
use super::fields::Link;
use crate::dsp::random::Lehmer;
use crate::event::EventKind;
use crate::source::Diagnostic;
use crate::syntax::findings::Findings;

/// A note and one of its fields, by index.
type Place = (usize, usize);

#[derive(Clone, Copy, Default)]
struct Neighbours {
    previous: Option<usize>,
    next: Option<usize>,
}

struct Notes<'a> {
    entries: &'a mut [Entry],
    neighbours: Vec<Neighbours>,
    findings: &'a mut Findings,
}

/// `time` gives a note's start in seconds. Its p2 and p3 are still in beats, which is how `np2` and `np3` see them.
pub fn resolve(
    entries: &mut [Entry],
    order: &[usize],
    time: impl Fn(usize) -> f64,
    random: &mut Lehmer,
    findings: &mut Findings,
) {
    if entries.iter().all(|entry| entry.links.is_empty()) {
        return;
    }
    let (mut neighbours, mut latest) = (vec![Neighbours::default(); entries.len()], HashMap::new());
    let (mut ramps, mut references) = (Vec::new(), Vec::new());
    for &note in order.iter().filter(|&&index| entries[index].event.kind == EventKind::Note) {
        if let Some(previous) = latest.insert(entries[note].event.p(1).to_bits(), note) {
            (neighbours[previous].next, neighbours[note].previous) = (Some(note), Some(previous));
        }
        for &(field, link) in &entries[note].links {
            if is_ramp(link) { ramps.push(((note, field), link)) } else { references.push((note, field)) }
        }
    }

    let mut notes = Notes { entries, neighbours, findings };
    // The ends of the ramp that each instrument's field is on, so that a long one is searched once.
    let mut current: HashMap<_, [Option<usize>; 2]> = HashMap::new();
    for (place @ (note, field), link) in ramps {
        let continues = notes.neighbours[note].previous.is_some_and(|previous| notes.on_ramp((previous, field)));
        let ends = current.entry((notes.entries[note].event.p(1).to_bits(), field)).or_default();
        if !continues {
            *ends = notes.ramp_ends(place);
        }
        notes.entries[note].event.fields[field] = notes.ramp_value(place, link, *ends, &time, random);
    }
    let mut settled = HashMap::new();
    for place in references {
        notes.follow(place, &mut settled);
    }
}

fn is_ramp(link: Link) -> bool {
    !matches!(link, Link::Next(_) | Link::Previous(_))
}

impl Notes<'_> {
    fn link(&self, (note, field): Place) -> Option<Link> {
        at_field(&self.entries[note].links, field).copied()
    }

    fn on_ramp(&self, place: Place) -> bool {
        self.link(place).is_some_and(is_ramp)
    }

    fn zero(&mut self, (note, field): Place, why: &str, help: &str) -> f64 {
        let warning = Diagnostic::warning(format!("p{} is read as 0: {why}", field + 1));
        self.findings.add(warning.at(self.entries[note].event.span).help(help));
        0.0
    }

    fn ramp_ends(&self, (first, field): Place) -> [Option<usize>; 2] {
        let mut later = std::iter::successors(Some(first), |&note| self.neighbours[note].next);
        [self.neighbours[first].previous, later.find(|&note| !self.on_ramp((note, field)))]
    }

    fn ramp_value(
        &mut self,
        place: Place,
        link: Link,
        ends: [Option<usize>; 2],
        time: impl Fn(usize) -> f64,
        random: &mut Lehmer,
    ) -> f64 {
        let ((note, field), help) =
            (place, "a ramp runs between numbers in an earlier and a later note with the same p1");
        let [Some(first), Some(last)] = ends else { return self.zero(place, "its ramp lacks an end", help) };
        let [from, to] = [first, last].map(|end| {
            let event = &self.entries[end].event;
            let is_number = self.link((end, field)).is_none() && at_field(&event.texts, field).is_none();
            let number = event.fields.get(field).copied().filter(|_| is_number);
            number.unwrap_or_else(|| self.zero((end, field), "a ramp ends here, and it is not a number", help))
        });
        let (elapsed, length) = (time(note) - time(first), time(last) - time(first));
        let value = match link {
            Link::Random => random.unipolar() * (to - from) + from,
            Link::Exponential => from * (to / from).powf(elapsed / length),
            _ if length <= 0.0 => return self.zero(place, "its ramp takes no time", help),
            _ => (to - from) * elapsed / length + from,
        };
        if value.is_finite() {
            return value;
        }
        self.zero(
            place,
            "its ramp has no finite value",
            "an exponential ramp must take time, and cannot start at 0 or cross it",
        )
    }

    /// Follows `np` and `pp` to a value, and gives it to every field on the way. `settled` is false for those fields
    /// until then, so meeting one again means a circle.
    fn follow(&mut self, start: Place, settled: &mut HashMap<Place, bool>) {
        let (mut path, mut place) = (Vec::new(), start);
        let (value, text): (f64, Option<Arc<str>>) = loop {
            let Neighbours { previous, next } = self.neighbours[place.0];
            let (note, field) = match (self.link(place), settled.get(&place)) {
                (_, Some(false)) => {
                    break (
                        self.zero(start, "its `np` and `pp` go round in a circle", "end the chain at a number"),
                        None,
                    );
                }
                (Some(Link::Next(field)), None) => (next, field),
                (Some(Link::Previous(field)), None) => (previous, field),
                _ => {
                    let event = &self.entries[place.0].event;
                    break (
                        event.fields.get(place.1).copied().unwrap_or(0.0),
                        at_field(&event.texts, place.1).cloned(),
                    );
                }
            };
            settled.insert(place, false);
            path.push(place);
            let Some(note) = note else { break (0.0, None) };
            place = (note, field);
        };
        for (note, field) in path {
            settled.insert((note, field), true);
            let event = &mut self.entries[note].event;
            event.fields[field] = value;
            if let Some(text) = &text {
                event.texts.insert(event.texts.partition_point(|&(index, _)| index < field), (field, text.clone()));
            }
        }
    }
}
