//! The partials of one voice of the filterbank, hop by hop.

use std::sync::Arc;

use super::coefficients::{check, check_count, prepared, read, whole};
use crate::dsp::contour::{Contour, Sustain};
use crate::dsp::spectral_envelope::along;
use crate::dsp::wola::{HOP, LATENCY, Partials};
use crate::unit::prelude::*;

const MAX_PARTIALS: usize = 1 << 16;
const MAX_ENVELOPE_NUMBERS: usize = 1 << 16;
/// A ratio, a level and an envelope.
const PER_PARTIAL: usize = 3;

enum Envelope {
    Steady,
    /// A table that spans the note.
    Table(i32),
    Segments(Arc<Contour>),
}

impl Envelope {
    fn new(number: f64, cx: &Context) -> Result<Self> {
        if number >= 0.0 {
            return if number == 0.0 {
                Ok(Self::Steady)
            } else {
                cx.table(number).map(|_| Self::Table(number.round() as i32))
            };
        }
        let table = cx.table(-number)?;
        let numbers = &table.points()[..table.len()];
        let contour = prepared(&[numbers], cx, || segments(numbers, -number))?;
        if contour.release_time() > 0.0 {
            cx.extend_release(((contour.release_time() + (LATENCY + HOP) as f64 / cx.sr) * cx.kr).ceil());
        }
        Ok(Self::Segments(contour))
    }
}

fn segments(numbers: &[f64], table: f64) -> Result<Contour> {
    check(numbers, &format!("table {table}"), MAX_ENVELOPE_NUMBERS)?;
    let refuse = |fault: &str| {
        Diagnostic::error(format!("the envelope in table {table} {fault}")).help(
            "write 0 for straight segments or 1 for exponential ones, the first and last sustained point or -1, -1, \
             and then value, seconds, value...",
        )
    };
    let (&[shape, first, last], points) = (numbers.split_first_chunk())
        .filter(|(_, points)| points.len() % 2 == 1)
        .ok_or_else(|| refuse("does not end with a value"))?;
    let exponential = whole(shape, "shape", 0..=1).map_err(|_| refuse("has no such shape"))? == 1;
    if points.iter().skip(1).step_by(2).any(|duration| *duration < 0.0) {
        return Err(refuse("has a negative duration"));
    }
    if exponential && points.iter().step_by(2).any(|value| *value <= 0.0) {
        return Err(refuse("is exponential, so its values must be above 0"));
    }
    let sustain = || -> Result<_> {
        let first = whole(first, "first", 0..=points.len() / 2)?;
        Ok(Sustain { first, last: whole(last, "last", first..=points.len() / 2)? })
    };
    let sustain =
        (first >= 0.0).then(sustain).transpose().map_err(|_| refuse("sustains points that it does not have"))?;
    Ok(Contour::new(points, exponential, sustain))
}

#[derive(Default)]
pub struct Voice {
    pub partials: Partials,
    /// Each partial's ratio, level and envelope. Empty if they come from arrays.
    patch: Vec<(f64, f64, Envelope)>,
    count: usize,
    /// In seconds: the length of the note, the time of the next hop, and when the release began.
    duration: f64,
    time: f64,
    released: Option<f64>,
}

impl Voice {
    pub fn load_patch(&mut self, patch: Value, cx: &Context) -> Result {
        let numbers = read(patch, "partials", PER_PARTIAL * MAX_PARTIALS, cx)?;
        let (partials, []) = numbers.as_chunks::<PER_PARTIAL>() else {
            return Err(Diagnostic::error(format!("`partials` holds {} numbers", numbers.len()))
                .help("give three for each partial: ratio, level and envelope; a negative size makes an exact table"));
        };
        self.patch.clear();
        for &[ratio, level, envelope] in partials {
            self.patch.push((ratio, level, Envelope::new(envelope, cx)?));
        }
        self.partials.reset(partials.len());
        (self.duration, self.time, self.released) = (cx.p(3).abs(), 0.0, None);
        Ok(())
    }

    /// Sets the partials for the next hop.
    pub fn follow_patch(&mut self, amp: f64, freq: f64, cx: &Context) -> Result {
        let (tables, time, cycles) = (cx.tables(), self.time, freq / cx.sr);
        let (released, place) = (self.released.or(cx.releasing().then_some(time)), time / self.duration);
        let mut missing = None;
        self.partials.set(self.patch.iter().map(|(ratio, level, envelope)| {
            let shape = match envelope {
                Envelope::Steady => 1.0,
                Envelope::Table(number) => match tables.get(*number) {
                    Some(table) => along(&table.points()[..table.len()], place),
                    None => *missing.insert(f64::from(*number)),
                },
                Envelope::Segments(contour) => contour.at(time, released),
            };
            (amp * level * shape, ratio * cycles)
        }));
        (self.time, self.released) = (time + HOP as f64 / cx.sr, released);
        missing.map_or(Ok(()), |number| cx.table(number).map(drop))
    }

    pub fn load_arrays(&mut self, amps: Value, freqs: Value) -> Result {
        let [amps, freqs] = [amps, freqs].map(|list| list.array().map_or(0, |array| array.len()));
        check_count(amps, "amps", MAX_PARTIALS)?;
        if amps != freqs {
            return Err(Diagnostic::error(format!("there are {amps} amplitudes and {freqs} frequencies"))
                .help("give the two arrays the same length"));
        }
        self.partials.reset(amps);
        self.count = amps;
        Ok(())
    }

    pub fn follow_arrays(&mut self, amps: Value, freqs: Value, cx: &Context) -> Result {
        let Some((amps, freqs)) = amps.array().zip(freqs.array()) else { return Ok(()) };
        if amps.len() > self.count {
            return Err(Diagnostic::error("`amps` has grown since the note started").help(
                "give the arrays their full length from the start, with amplitudes of 0 for the unused partials",
            ));
        }
        let period = cx.sr.recip();
        self.partials.set(amps.numbers().iter().zip(freqs.numbers()).map(|(amp, freq)| (*amp, freq * period)));
        Ok(())
    }
}
