//! Envelopes, smoothing, delay and noise for each element of a vector in a table.

use super::WRITES_TABLES;
use super::editing::{edit, holds};
use super::vector_maths::within;
use crate::dsp::noise::{Minimal, White};
use crate::unit::prelude::*;

/// Writes the vector that lies a share of the way between two others.
fn blend(out: f64, count: f64, [from, to]: [f64; 2], share: f64, cx: &Context) -> Result {
    edit(out, cx, |points, tables| {
        let count = count as usize;
        holds(out, points.len(), count)?;
        let (from, to) = (tables.at_least(from, count)?, tables.at_least(to, count)?);
        let ends = from.all().zip(to.all());
        points[..count].iter().zip(ends).for_each(|(point, (from, to))| point.set(from + (to - from) * share));
        Ok(())
    })
}

/// The tables at the ends of one leg of a path, and its length.
fn leg(path: &List<I>, index: usize) -> Option<([f64; 2], f64)> {
    Some(([path.get(2 * index)?, path.get(2 * index + 2)?], path.get(2 * index + 1)?))
}

fn check_path(path: &List<I>, cx: &Context) -> Result {
    if path.len().is_multiple_of(2) || !path.iter().skip(1).step_by(2).all(|length| length >= 0.0) {
        return Err(Diagnostic::error("the path is not a list of tables with lengths between them")
            .help("start and end with a table, and give no negative length"));
    }
    path.iter().step_by(2).try_for_each(|table| cx.table(table).map(drop))
}

opcode! {
    /// Moves a vector in straight lines through the vectors in other tables, and stays at the last.
    "vlinseg" => Envelope<false>,
    /// Moves a vector through the vectors in other tables, with each move starting slowly and speeding up.
    "vexpseg" => Envelope<true>,
    EnvelopeArgs {
        /** The table that takes the vector. */           table: TableNumber,
        /** How many elements it has. */                  count: I,
        /** A table, seconds, a table, and so on. */      path: Many<I, 3>,
    }
}

#[derive(Default)]
pub struct Envelope<const CURVED: bool> {
    leg: usize,
    /// Periods to go in this leg.
    left: f64,
}

impl<const CURVED: bool> Opcode<EnvelopeArgs<'_>> for Envelope<CURVED> {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: EnvelopeArgs, cx: &Context) -> Result {
        *self = Self { leg: 0, left: leg(&a.path, 0).map_or(0.0, |(_, seconds)| (seconds * cx.kr).round()) };
        check_path(&a.path, cx)
    }

    fn perform(&mut self, a: EnvelopeArgs, cx: &Context) -> Result {
        let (ends, share) = match leg(&a.path, self.leg) {
            Some((ends, seconds)) if seconds > 0.0 => (ends, (seconds * cx.kr - self.left).trunc() / (seconds * cx.kr)),
            Some((ends, _)) => (ends, 1.0),
            None => ([a.path.iter().next_back().unwrap_or(0.0); 2], 0.0),
        };
        self.left -= 1.0;
        while self.left < 0.0 && self.leg < a.path.len() / 2 {
            self.leg += 1;
            self.left = leg(&a.path, self.leg).map_or(0.0, |(_, seconds)| (seconds * cx.kr).round() - 1.0);
        }
        blend(a.table, a.count, ends, if CURVED { share * share } else { share }, cx)
    }
}

opcode! {
    /// The vector at some point of a path through the vectors in other tables.
    "vphaseseg" => Path,
    PathArgs {
        /** From 0 at the start towards 1 at the end, where it wraps around. */ phase: K,
        /** The table that takes the vector. */                  table: TableNumber,
        /** How many elements it has. */                         count: I,
        /** A table, a distance, a table, and so on. */          path: Many<I, 3>,
    }
}

#[derive(Default)]
pub struct Path;

impl Opcode<PathArgs<'_>> for Path {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: PathArgs, cx: &Context) -> Result {
        check_path(&a.path, cx)
    }

    fn perform(&mut self, a: PathArgs, cx: &Context) -> Result {
        let legs = || (0..).map_while(|index| leg(&a.path, index));
        let mut distance = a.phase.max(0.0).fract() * legs().map(|(_, length)| length).sum::<f64>();
        for (ends, length) in legs() {
            if distance < length {
                return blend(a.table, a.count, ends, distance / length, cx);
            }
            distance -= length;
        }
        blend(a.table, a.count, [a.path.iter().next_back().unwrap_or(0.0); 2], 0.0, cx)
    }
}

opcode! {
    /// Smooths each element of a vector in place, as `portk` does.
    "vport" => Smooth,
    SmoothArgs {
        /** The table that starts with the vector. */        table: TableNumber,
        /** The seconds in which a change goes half way. */  half_time: K,
        /** How many elements it has. */                     count: I,
        /** A table of values to start from, or 0 for zeros. */ start: I = 0.0,
    }
}

#[derive(Default)]
pub struct Smooth {
    values: Vec<f64>,
    /// The last half time, and its pole.
    tuning: Option<(f64, f64)>,
}

impl Opcode<SmoothArgs<'_>> for Smooth {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: SmoothArgs, cx: &Context) -> Result {
        holds(a.table, cx.table(a.table)?.points().len(), a.count as usize)?;
        cx.allocate(&mut self.values, a.count)?;
        self.tuning = None;
        if a.start != 0.0 {
            self.values.iter_mut().zip(cx.table(a.start)?.points()).for_each(|(value, start)| *value = *start);
        }
        Ok(())
    }

    fn perform(&mut self, a: SmoothArgs, cx: &Context) -> Result {
        let known = self.tuning.filter(|known| known.0 == a.half_time);
        let (_, pole) =
            *self.tuning.insert(known.unwrap_or_else(|| (a.half_time, 0.5f64.powf(1.0 / (cx.kr * a.half_time)))));
        for (point, value) in cx.table_mut(a.table)?.points_mut().iter_mut().zip(&mut self.values) {
            *value = (1.0 - pole) * *point + pole * *value;
            *point = *value;
        }
        Ok(())
    }
}

opcode! {
    /// Delays each element of a vector by a time of its own.
    "vecdelay" => Delay,
    DelayArgs {
        /** The table that takes the delayed vector. */       table: TableNumber,
        /** The table of the vector to delay. */              input: TableNumber,
        /** The table of the delays in seconds. */            delays: TableNumber,
        /** How many elements each has. */                    count: I,
        /** Delays wrap around at this many seconds. */       longest: I,
        /** Non-zero keeps what the last note left in it. */  keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Delay {
    /// One after another, each `length` long.
    lines: Vec<f64>,
    length: usize,
    position: usize,
}

impl Opcode<DelayArgs<'_>> for Delay {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: DelayArgs, cx: &Context) -> Result {
        if a.keep != 0.0 && self.length > 0 {
            return Ok(());
        }
        let length = (a.longest * cx.kr).trunc().max(1.0);
        cx.allocate(&mut self.lines, length * a.count.trunc())?;
        (self.length, self.position) = (length as usize, 0);
        Ok(())
    }

    fn perform(&mut self, a: DelayArgs, cx: &Context) -> Result {
        let (count, length, position) = (a.count as usize, self.length, self.position);
        self.position = (position + 1) % length;
        edit(a.table, cx, |points, tables| {
            holds(a.table, points.len(), count)?;
            let (input, delays) = (tables.at_least(a.input, count)?, tables.at_least(a.delays, count)?);
            for (index, (point, line)) in points[..count].iter().zip(self.lines.chunks_mut(length)).enumerate() {
                line[position] = input.at(index);
                let place = (position as f64 - delays.at(index) * cx.kr).rem_euclid(length as f64);
                let whole = (place as usize).min(length - 1);
                point.set(line[whole] + (line[(whole + 1) % length] - line[whole]) * (place - whole as f64));
            }
            Ok(())
        })
    }
}

opcode! {
    /// Fills a vector with random values, each held until the next.
    "vrandh" => Noise<false>,
    /// Fills a vector with random values, joined by straight lines.
    "vrandi" => Noise<true>,
    NoiseArgs {
        /** The table that takes the vector. */                           table: TableNumber,
        /** How far the values go to either side. */                      amplitude: K,
        /** New values a second. */                                       frequency: K,
        /** How many elements it has. */                                  count: I,
        /** The point at which it starts. */                              start: I = 0.0,
        /** From 0 to 1; above 1 uses the clock, and negative goes on. */ seed: I = 0.5,
        /** Non-zero uses a 31-bit generator, not a 16-bit one. */        long: I = 0.0,
        /** Added to the values. */                                       offset: I = 0.0,
    }
}

#[derive(Default)]
pub struct Noise<const GLIDES: bool> {
    source: White,
    phase: f64,
    from: Vec<f64>,
    to: Vec<f64>,
}

/// The generator's present value, after which it moves on.
fn take(source: &mut White) -> f64 {
    let value = source.long.map_or(f64::from(source.short.0) / 32768.0, Minimal::value);
    source.bipolar(0.0);
    value
}

impl<const GLIDES: bool> Opcode<NoiseArgs<'_>> for Noise<GLIDES> {
    const EFFECTS: Effects = WRITES_TABLES;

    fn init(&mut self, a: NoiseArgs, cx: &Context) -> Result {
        let count = within(a.start, a.count, cx.table(a.table)?.len()).len();
        if a.seed < 0.0 && count == self.to.len() {
            return Ok(());
        }
        (self.source, self.phase) = (White::seeded(a.seed.abs(), a.long != 0.0, || cx.clock_seed()), 0.0);
        if let Some(long) = self.source.long.as_mut().filter(|_| a.seed <= 1.0) {
            *long = Minimal((a.seed.abs() * -f64::from(i32::MIN)) as u32);
        }
        cx.allocate(&mut self.from, count as f64)?;
        cx.allocate(&mut self.to, count as f64)?;
        // In Csound the 16-bit generator starts all elements from its seed.
        match self.source.long {
            Some(_) => self.to.fill_with(|| take(&mut self.source)),
            None => self.to.fill(take(&mut { self.source })),
        }
        Ok(())
    }

    fn perform(&mut self, a: NoiseArgs, cx: &Context) -> Result {
        const PHASE_STEPS: f64 = (1 << 24) as f64;
        let (mut table, ends) = (cx.table_mut(a.table)?, self.from.iter().zip(&self.to));
        for (point, (from, to)) in table.points_mut().iter_mut().skip(a.start as usize).zip(ends) {
            *point = a.offset + a.amplitude * if GLIDES { from + (to - from) * self.phase } else { *to };
        }
        self.phase += (a.frequency * (PHASE_STEPS / cx.kr)).trunc() / PHASE_STEPS;
        if self.phase >= 1.0 {
            self.phase = self.phase.fract();
            std::mem::swap(&mut self.from, &mut self.to);
            self.to.fill_with(|| take(&mut self.source));
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Moving vectors in tables",
    opcodes: &[EnvelopeArgs::SPECS, PathArgs::SPECS, SmoothArgs::SPECS, DelayArgs::SPECS, NoiseArgs::SPECS],
};
