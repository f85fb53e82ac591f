//! Curves drawn piece by piece: GEN 5, 6, 7, 8, 16, 17, 25, 27 and "quadbezier".

use std::iter::successors;

use super::draft::Draft;
use crate::source::{Diagnostic, Result};

#[derive(Clone, Copy)]
struct Segment {
    from: f64,
    length: f64,
    to: f64,
}

impl Segment {
    fn count(self) -> usize {
        self.length as usize
    }

    /// Steps by repeated addition, as Csound does, so that even the rounding agrees.
    fn line(self) -> impl Iterator<Item = f64> {
        let step = (self.to - self.from) / self.length;
        successors(Some(self.from), move |value| Some(value + step))
    }

    fn exponential(self) -> impl Iterator<Item = f64> {
        let ratio = (self.to / self.from).powf(1.0 / self.count() as f64);
        successors(Some(self.from), move |value| Some(value * ratio)).take(self.count())
    }
}

/// Reads `value, length, value...`.
fn by_lengths(draft: &mut Draft) -> Result<Vec<Segment>> {
    let (args, mut from) = (draft.args, draft.args[0]);
    let segments = draft.groups(&args[1..]).iter().map(|&[length, to]| Segment {
        from: std::mem::replace(&mut from, to),
        length,
        to,
    });
    checked(draft, segments, |length| format!("a segment has the negative length {length}"))
}

/// Reads `x, value, x, value...`. The curve starts at point 0 whatever the first x is.
fn by_breakpoints(draft: &mut Draft) -> Result<Vec<Segment>> {
    let breakpoints = draft.groups(draft.args);
    if let Some([x, _]) = breakpoints.iter().find(|[x, _]| x.trunc() > draft.len() as f64) {
        return Err(Diagnostic::error(format!("x = {x} is beyond the table's length of {}", draft.len())));
    }
    let segments =
        breakpoints.array_windows().map(|&[[start, from], [end, to]]| Segment { from, length: end - start, to });
    checked(draft, segments, |length| format!("the x values must rise, but one falls by {}", -length))
}

/// Keeps the segments that start within the table. Csound never looks at the others, so mistakes there are harmless.
fn checked(draft: &Draft, all: impl Iterator<Item = Segment>, backwards: fn(f64) -> String) -> Result<Vec<Segment>> {
    let (mut segments, mut start) = (Vec::new(), 0usize);
    for segment in all {
        if start > draft.len() {
            break;
        }
        if segment.length <= -1.0 {
            return Err(Diagnostic::error(backwards(segment.length)));
        }
        start = start.saturating_add(segment.count());
        segments.push(segment);
    }
    Ok(segments)
}

/// The last segment that has points. Its end follows them only if that is exactly at the guard point.
fn last_if_at_guard(draft: &Draft, segments: &[Segment]) -> Option<Segment> {
    let total = segments.iter().map(|segment| segment.count()).fold(0, usize::saturating_add);
    segments.iter().rfind(|segment| segment.count() > 0 && total == draft.len()).copied()
}

/// GEN07.
pub fn lines(draft: &mut Draft) -> Result {
    let segments = by_lengths(draft)?;
    let end = last_if_at_guard(draft, &segments).map(|last| last.to);
    let line = |segment: &Segment| Segment { length: segment.length.trunc(), ..*segment }.line().take(segment.count());
    draft.write(segments.iter().flat_map(line).chain(end));
    Ok(())
}

/// GEN27.
pub fn line_breakpoints(draft: &mut Draft) -> Result {
    let segments = by_breakpoints(draft)?;
    let end = last_if_at_guard(draft, &segments).and(segments.last()).map(|last| last.from);
    if segments.iter().any(|segment| segment.length.fract() != 0.0) {
        draft.warn("a segment of fractional length runs on to the end of the table; use whole x values");
    }
    let count = |segment: &Segment| if segment.length.fract() == 0.0 { segment.count() } else { usize::MAX };
    draft.write(segments.iter().flat_map(|segment| segment.line().take(count(segment))).chain(end));
    Ok(())
}

/// GEN05.
pub fn exponentials(draft: &mut Draft) -> Result {
    by_lengths(draft).and_then(|segments| draw_exponentials(draft, &segments))
}

/// GEN25.
pub fn exponential_breakpoints(draft: &mut Draft) -> Result {
    by_breakpoints(draft).and_then(|segments| draw_exponentials(draft, &segments))
}

fn draw_exponentials(draft: &mut Draft, segments: &[Segment]) -> Result {
    let crosses_zero = |segment: &&Segment| segment.from == 0.0 || segment.to / segment.from <= 0.0;
    if let Some(Segment { from, to, .. }) = segments.iter().filter(|segment| segment.count() > 0).find(crosses_zero) {
        return Err(Diagnostic::error(format!("an exponential curve cannot go from {from} to {to}"))
            .help("keep every value on one side of zero; write a small one, such as 0.001, in place of 0"));
    }
    let end = last_if_at_guard(draft, segments).map(|last| last.to);
    draft.write(segments.iter().flat_map(|segment| segment.exponential()).chain(end));
    Ok(())
}

/// GEN06. Segments lead alternately away from an extremum and towards one.
pub fn cubics(draft: &mut Draft) -> Result {
    let segments = by_lengths(draft)?;
    let curves = segments.iter().enumerate().flat_map(|(index, &segment)| {
        let Segment { from, length, to } = segment;
        (0..segment.count()).map(move |step| {
            let (extremum, inflection, distance) =
                if index % 2 == 0 { (from, to, step) } else { (to, from, segment.count() - step) };
            let u = distance as f64 / length;
            extremum + (inflection - extremum) * u * u * (3.0 - u) / 2.0
        })
    });
    draft.write(curves.take(draft.len()).chain([draft.args[(draft.args.len() - 1) / 2 * 2]]));
    Ok(())
}

/// GEN08: Hermite cubics, flat at both ends, with the slope of a parabola through each knot and its neighbours.
pub fn spline(draft: &mut Draft) -> Result {
    let args = draft.args;
    let (knots, length) = (draft.groups::<2>(&args[1..]), draft.len());
    let (mut start, mut from, mut slope) = (0.0, args[0], 0.0);
    for (index, &[width, to]) in knots.iter().enumerate() {
        if width <= 0.0 {
            return Err(Diagnostic::error(format!("a segment has the length {width}, but it must be above 0")));
        }
        let chord = (to - from) / width;
        let end_slope = knots.get(index + 1).map_or(0.0, |&[next_width, next]| {
            (chord * next_width + (next - to) / next_width * width) / (width + next_width)
        });
        let (square, cube) = (3.0 * chord - 2.0 * slope - end_slope, slope + end_slope - 2.0 * chord);
        for point in start as usize..((start + width) as usize).min(length) {
            let x = point as f64 - start;
            draft.points[point] = from + x * (slope + x / width * (square + x / width * cube));
        }
        (start, from, slope) = (start + width, to, end_slope);
        if start >= length as f64 {
            break;
        }
    }
    draft.points[(start as usize).min(length)..].fill(from);
    Ok(())
}

/// GEN16. It writes only as many points as the size argument says.
pub fn curves(draft: &mut Draft) -> Result {
    let args = draft.args;
    let size = (draft.statement.p(3) as usize).min(draft.points.len());
    if draft.statement.p(3) < 0.0 {
        draft.warn("with a negative size GEN16 writes only its first point; make the size positive");
    }
    draft.points[0] = args[0];
    let mut next = 1;
    for &[length, curvature, to] in draft.groups(&args[1..]) {
        let from = draft.points[next - 1];
        let count = ((length + 0.5) as usize).min(size.saturating_sub(next));
        for (step, point) in (1..).map(f64::from).zip(&mut draft.points[next..next + count]) {
            let bent = || (1.0 - (curvature * step / length).exp()) / (1.0 - curvature.exp());
            *point = from + (to - from) * if curvature == 0.0 { step / length } else { bent() };
        }
        next += count;
    }
    Ok(())
}

/// GEN17.
pub fn steps(draft: &mut Draft) -> Result {
    let (steps, end) = (draft.groups::<2>(draft.args), draft.points.len());
    if steps[0][0].trunc() != 0.0 {
        return Err(Diagnostic::error(format!("the first x must be 0, not {}", steps[0][0])));
    }
    for (index, &[x, value]) in steps.iter().enumerate().take_while(|(_, [x, _])| (*x as usize) < end) {
        let until = steps.get(index + 1).map_or(usize::MAX, |&[next, _]| next as usize);
        if until <= x as usize {
            return Err(Diagnostic::error(format!("the x values must rise, but the one after {x} does not")));
        }
        draft.points[x as usize..until.min(end)].fill(value);
    }
    Ok(())
}

/// "quadbezier".
pub fn bezier(draft: &mut Draft) -> Result {
    let args = draft.args;
    let (mut start, mut from) = (0.0, args[0]);
    for &[control_x, control_y, end, to] in draft.groups(&args[1..]) {
        if !(start..=end).contains(&control_x) {
            return Err(Diagnostic::error(format!(
                "the x values {start}, {control_x} and {end} must be in rising order"
            )));
        }
        let (lead, bend) = (control_x - start, start - 2.0 * control_x + end);
        for point in start.ceil() as usize..=(end as usize).min(draft.len()) {
            // Solves x = 2 lead t + bend t^2, in the form that holds when bend is 0.
            let x = point as f64 - start;
            let t = if x == 0.0 { 0.0 } else { x / (lead + (lead * lead + bend * x).max(0.0).sqrt()) };
            draft.points[point] = (1.0 - t) * ((1.0 - t) * from + 2.0 * t * control_y) + t * t * to;
        }
        (start, from) = (end, to);
    }
    Ok(())
}
