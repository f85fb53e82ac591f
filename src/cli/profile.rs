//! What `--profile` says: the instruments and the lines that cost the time.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;

use crate::engine::{Profile, RoutineProfile, Stint};
use crate::source::{Sources, Span};

const MOST_LINES: usize = 8;
const MOST_OBSTACLES: usize = 3;
const LEAST_PERCENT: f64 = 0.5;
const MOST_LETTERS: usize = 60;

pub fn describe(profile: &Profile, sources: &Sources) -> String {
    let count = |routine: &RoutineProfile| routine.lines.iter().map(|(.., count)| count).sum::<u64>();
    let total = profile.routines.iter().map(count).sum::<u64>() + profile.engine + profile.output;
    let percent = |count: u64| 100.0 * count as f64 / total.max(1) as f64;
    let mut text = format!("Where the time went, on one thread, from {total} samples:\n");
    let mut routines: Vec<_> = profile.routines.iter().filter(|it| percent(count(it)) >= LEAST_PERCENT).collect();
    routines.sort_by_key(|routine| Reverse(count(routine)));
    for routine in routines {
        writeln!(text, "{:5.1}%  {}", percent(count(routine)), routine.title).ok();
        let mut lines = BTreeMap::<_, u64>::new();
        for &(span, stint, count) in &routine.lines {
            *lines.entry((quote(span, sources), stint == Stint::Init)).or_default() += count;
        }
        let mut lines: Vec<_> = lines.into_iter().filter(|(_, count)| percent(*count) >= LEAST_PERCENT).collect();
        lines.sort_by_key(|(_, count)| Reverse(*count));
        for ((line, at_init), count) in lines.into_iter().take(MOST_LINES) {
            writeln!(text, "  {:5.1}%  {line}{}", percent(count), if at_init { "  (as notes start)" } else { "" }).ok();
        }
        for obstacle in routine.obstacles.iter().take(MOST_OBSTACLES) {
            let line = quote(obstacle.span, sources);
            writeln!(text, "  off the fast path: {line}\n      this line {}", obstacle.reason).ok();
        }
    }
    writeln!(text, "{:5.1}%  starting and ending notes, and mixing", percent(profile.engine)).ok();
    writeln!(text, "{:5.1}%  writing the sound", percent(profile.output)).ok();
    text
}

fn quote(span: Span, sources: &Sources) -> String {
    let (text, number) = (sources.text(span.file), sources.line_and_column(span).0);
    let words: Vec<_> = text.lines().nth(number - 1).unwrap_or_default().split_whitespace().collect();
    format!("{}:{number}  {:.MOST_LETTERS$}", sources.name(span.file), words.join(" "))
}
