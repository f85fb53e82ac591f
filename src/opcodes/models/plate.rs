//! The reverberation of a metal plate, worked out point by point.

use crate::dsp::dispatch;
use crate::dsp::plate::Plate;
use crate::dsp::stiff::{Material, Orbit, loss};
use crate::unit::prelude::*;

const MAX_INTERVALS: f64 = 1000.0;
const MAX_CONTACTS: usize = 40;

opcode! {
    /// Reverberates signals in a rectangular plate, at contacts that circle round its middle.
    "platerev" => Reverberator,
    PlateArgs {
        /** A signal for each pickup. */                                                out: Many<OutA, 1, MAX_CONTACTS>,
        /** A table of each input's Hz, radius from 0 to 1, and first angle in radians. */ drivers: TableNumber,
        /** The same for the pickups. */                                                pickups: TableNumber,
        /** 0 leaves the edges to move, 1 clamps them and 2 lets them pivot. */         edges: K,
        /** The short side as a share of the long one. */                               aspect: I,
        /** The stiffness: about 1. Less is denser, and slower to work out. */          stiffness: I,
        /** The seconds in which it falls by 30 dB, as Csound counts them. */           decay: I,
        /** The loss of high frequencies: about 0.001. */                               high_loss: I,
        /** The signals. */                                                             inputs: Many<A, 1, MAX_CONTACTS>,
    }
}

#[derive(Default)]
pub struct Reverberator {
    plate: Plate,
    /// The drivers' and the pickups'.
    orbits: [Vec<Orbit>; 2],
}

/// The speed, radius and angle of each of `count` contacts.
fn contacts(points: &[f64], count: usize, table: f64) -> Result<&[[f64; 3]]> {
    points.as_chunks().0.get(..count).ok_or_else(|| {
        Diagnostic::error(format!("table {table} is too short for {count} contacts")).help("each needs three numbers")
    })
}

#[inline(always)]
fn next_place(orbit: &mut Orbit, radius: f64) -> [f64; 2] {
    orbit.tick();
    [0.5 + 0.5 * radius * orbit.place.0, 0.5 + 0.5 * radius * orbit.place.1]
}

impl Opcode<PlateArgs<'_>> for Reverberator {
    const STREAMS: bool = true;

    fn init(&mut self, a: PlateArgs, cx: &Context) -> Result {
        let losses = [loss(a.decay * cx.sr), a.high_loss / cx.sr];
        let material = Material { wave_speed: 0.0, stiffness: a.stiffness / cx.sr, losses };
        let intervals @ [long, short] = Plate::intervals(material, a.aspect);
        if !intervals.iter().all(|count| (2.0..=MAX_INTERVALS).contains(count)) {
            return Err(Diagnostic::error(format!("it would be cut into {long} by {short} pieces"))
                .help(format!("each side needs 2 to {MAX_INTERVALS}: more stiffness or loss gives fewer")));
        }
        self.plate.restart(material, a.aspect, intervals.map(|count| count as usize));
        for (orbits, (table, count)) in
            self.orbits.iter_mut().zip([(a.drivers, a.inputs.len()), (a.pickups, a.out.len())])
        {
            orbits.clear();
            orbits.extend(contacts(cx.table(table)?.points(), count, table)?.iter().map(|it| Orbit::at(it[2])));
        }
        Ok(())
    }

    fn perform(&mut self, a: PlateArgs, cx: &Context) -> Result {
        let (drivers, pickups) = (cx.table(a.drivers)?, cx.table(a.pickups)?);
        let drivers = contacts(drivers.points(), a.inputs.len(), a.drivers)?;
        let pickups = contacts(pickups.points(), a.out.len(), a.pickups)?;
        for (orbits, contacts) in self.orbits.iter_mut().zip([drivers, pickups]) {
            orbits.iter_mut().zip(contacts).for_each(|(orbit, contact)| orbit.set_speed(contact[0] / cx.sr));
        }
        let (plate, [driving, picking]) = (&mut self.plate, &mut self.orbits);
        dispatch!(cx.simd, _simd => for n in 0..cx.samples {
            plate.advance((a.edges + 0.5) as u8);
            for ((input, orbit), contact) in a.inputs.iter().zip(&mut *driving).zip(drivers) {
                plate.push(next_place(orbit, contact[1]), input.at(n));
            }
            for ((out, orbit), contact) in a.out.iter().zip(&mut *picking).zip(pickups) {
                out.put(n, 0.04 * plate.at(next_place(orbit, contact[1])));
            }
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Plate reverberation", opcodes: &[PlateArgs::SPECS] };
