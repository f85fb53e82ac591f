//! Scanned synthesis: a ring of masses and springs moves slowly, and is read as a waveform.

use super::check_tables;
use crate::dsp::oscillator::wrap;
use crate::unit::prelude::*;

opcode! {
    /// Plays a ring of masses whose state is in tables, and moves it a step in each period.
    "scantable" => Scan,
    ScanArgs {
        /** The sound. */                                    out: OutA,
        /** The amplitude. */                                amp: K,
        /** The pitch in Hz. */                              freq: K,
        /** The table of the masses' places. */              places: TableNumber,
        /** That of the masses. One of 0 stays put. */       masses: TableNumber,
        /** That of the spring from each to the next. */     springs: TableNumber,
        /** That of the share of its speed each keeps. */    damping: TableNumber,
        /** That of their speeds. */                         speeds: TableNumber,
    }
}

#[derive(Default)]
pub struct Scan {
    position: f64,
    speeds: Vec<f64>,
}

impl Opcode<ScanArgs<'_>> for Scan {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: ScanArgs, cx: &Context) -> Result {
        self.position = 0.0;
        let (tables, length) = ([a.masses, a.springs, a.damping, a.speeds], cx.table(a.places)?.len());
        check_tables(&tables, cx)?;
        match tables.iter().find(|&&table| cx.table(table).is_ok_and(|table| table.len() != length)) {
            Some(table) => Err(Diagnostic::error(format!("table {table} is not as long as table {}", a.places))
                .help("all five need a point for each mass")),
            None => Ok(()),
        }
    }

    fn perform(&mut self, a: ScanArgs, cx: &Context) -> Result {
        {
            let tables = [
                cx.table(a.places)?,
                cx.table(a.masses)?,
                cx.table(a.springs)?,
                cx.table(a.damping)?,
                cx.table(a.speeds)?,
            ];
            let count = tables.iter().map(|table| table.len()).min().unwrap_or(0);
            let [places, masses, springs, damping, speeds] = tables.each_ref().map(|table| &table.points()[..=count]);
            let (length, mut position) = (count as f64, self.position);
            let step = a.freq * length / cx.sr;
            a.out.fill(|_| {
                let sample = a.amp * places[(position as u32 as usize).min(count)];
                position += step;
                position = if position == length { position } else { wrap(position, length) };
                sample
            });
            self.position = position;
            // The pull of each spring on the mass at its start.
            let pull =
                |mass: usize| springs[mass] * (places[if mass + 1 == count { 0 } else { mass + 1 }] - places[mass]);
            let mut behind = count.checked_sub(1).map_or(0.0, pull);
            self.speeds.clear();
            self.speeds.extend((0..count).map(|mass| {
                let force = pull(mass) - std::mem::replace(&mut behind, pull(mass));
                if masses[mass] == 0.0 { 0.0 } else { (speeds[mass] + force / masses[mass] / cx.kr) * damping[mass] }
            }));
        }
        for (place, speed) in cx.table_mut(a.places)?.points_mut().iter_mut().zip(&self.speeds) {
            *place += speed / cx.kr;
        }
        cx.table_mut(a.speeds)?.points_mut().iter_mut().zip(&self.speeds).for_each(|(old, new)| *old = *new);
        Ok(())
    }
}

opcode! {
    /// Copies one table into part of another, with a gain, as a blow on the ring of `scantable`.
    "scanhammer" => Hammer,
    HammerArgs {
        /** The shape of the blow. */                            source: I,
        /** The table to strike. It wraps after its guard point. */ target: I,
        /** The first point to change. */                        start: I,
        /** The gain. */                                         gain: I,
    }
}

#[derive(Default)]
pub struct Hammer;

impl Opcode<HammerArgs<'_>> for Hammer {
    const INIT_ONLY: bool = true;
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: HammerArgs, cx: &Context) -> Result {
        let blow = cx.table(a.source).map(|table| table.points()[..table.len()].to_vec())?;
        let mut target = cx.table_mut(a.target)?;
        if blow.len() > target.len() {
            return Err(Diagnostic::error(format!("table {} is longer than table {}", a.source, a.target))
                .help("the blow must fit in the table that it strikes"));
        }
        let points = target.points_mut();
        let length = points.len();
        (a.start as usize % length..).zip(blow).for_each(|(index, value)| points[index % length] = value * a.gain);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Scanned synthesis", opcodes: &[ScanArgs::SPECS, HammerArgs::SPECS] };
