//! Bars and piano strings, worked out point by point.

use std::f64::consts::{PI, TAU};

use crate::dsp::stiff::{Material, Orbit, Rod, loss};
use crate::dsp::{bar, dispatch};
use crate::unit::prelude::*;

const MAX_INTERVALS: f64 = 20_000.0;
const MAX_STRINGS: f64 = 64.0;
/// Brings it to the level of Csound's.
const PIANO_GAIN: f64 = 1.38;

fn intervals(material: Material) -> Result<usize> {
    match material.intervals() {
        count @ 4.0..=MAX_INTERVALS => Ok(count as usize),
        count => Err(Diagnostic::error(format!("it would be cut into {count} pieces"))
            .help(format!("it needs 4 to {MAX_INTERVALS}: more stiffness, loss or pitch gives fewer"))),
    }
}

fn ends(left: f64, right: f64) -> Result<[u8; 2]> {
    let ends = [left, right].map(|end| (end + 0.5) as u8);
    if ends.iter().all(|end| (1..=3).contains(end)) {
        return Ok(ends);
    }
    Err(Diagnostic::error(format!("the ends cannot be held as {left} and {right}"))
        .help("give 1 for clamped, 2 for pivoting or 3 for free"))
}

opcode! {
    /// A struck metal bar.
    "barmodel" => Bar,
    BarArgs {
        /** The sound. */                                                        out: OutA,
        /** The left end: 1 is clamped, 2 pivots and 3 is free. */               left: K,
        /** The right end. */                                                    right: K,
        /** The stiffness. A negative one strikes the last note's bar again. */  stiffness: I,
        /** The loss of high frequencies: about 0.001. */                        high_loss: I,
        /** The Hz at which the pickup moves from end to end. */                 scan: K,
        /** The seconds in which it falls by 30 dB. */                           decay: I,
        /** Where it is struck, from 0 to 1. */                                  place: I,
        /** How hard. */                                                         speed: I,
        /** Half the width of the strike. */                                     width: I,
    }
}

#[derive(Default)]
pub struct Bar {
    rod: bar::Bar,
    /// The samples since the bar was made.
    age: f64,
    struck: bool,
}

impl Opcode<BarArgs<'_>> for Bar {
    const STREAMS: bool = true;

    fn init(&mut self, a: BarArgs, cx: &Context) -> Result {
        if a.stiffness >= 0.0 || self.rod.is_empty() {
            let losses = [loss(a.decay * cx.sr), a.high_loss / cx.sr];
            let material = Material { wave_speed: 0.0, stiffness: a.stiffness / cx.sr, losses };
            self.rod.restart(material, intervals(material)?);
            self.age = 0.0;
        }
        self.struck = false;
        Ok(())
    }

    fn perform(&mut self, a: BarArgs, cx: &Context) -> Result {
        let (ends, mut pickup) = (ends(a.left, a.right)?, Orbit::at(TAU * a.scan * self.age / cx.sr));
        pickup.set_speed(a.scan / cx.sr);
        self.age += a.out.steps() as f64;
        if !std::mem::replace(&mut self.struck, true) {
            self.rod.strike(|place| {
                let off = (place - a.place) / a.width;
                if off.abs() <= 1.0 { a.speed / cx.sr * 0.5 * (1.0 + (PI * off).cos()) } else { 0.0 }
            });
        }
        self.rod.play(cx.simd, ends, pickup, cx.full_scale, a.out.cells());
        Ok(())
    }
}

opcode! {
    /// The strings of one note of a piano, with rattles and rubbers on them.
    "prepiano" => Piano,
    PianoArgs {
        /** One or two pickups. The second also hears the first. */              out: Many<OutA, 1, 2>,
        /** The pitch in Hz. */                                                  freq: I,
        /** The number of strings. */                                            strings: I,
        /** The cents between the lowest and the highest. */                     detune: I,
        /** Their stiffness. A negative one strikes the last note's again. */    stiffness: I,
        /** The seconds in which they fall by 30 dB. */                          decay: I,
        /** The loss of high frequencies: about 0.002. */                        high_loss: I,
        /** The left end: 1 is clamped, 2 pivots and 3 is free. */               left: K,
        /** The right end. */                                                    right: K,
        /** The hammer's mass, as a multiple of a string's. */                   mass: I,
        /** The frequency of its felt in Hz. */                                  felt: I,
        /** Where it starts: a little below 0. */                                start: I,
        /** Where it strikes, from 0 to 1. */                                    place: I,
        /** Its speed. */                                                        speed: I,
        /** The Hz at which the pickups move along the strings. */               scan: I,
        /** The Hz by which their rates differ. */                               scan_spread: I,
        /** A table of a count, and each rattle's place, mass, Hz and length. */ rattles: I = 0.0,
        /** The same for rubbers, with a loss for the length. */                 rubbers: I = 0.0,
    }
}

/// Something that touches the strings.
#[derive(Clone, Copy, Default)]
struct Toucher {
    index: usize,
    /// How far a string moves for each step that this does, and the square of its radians a sample.
    mass: f64,
    spring: f64,
    /// A rattle's length, or a rubber's loss.
    extra: f64,
    now: f64,
    before: f64,
}

impl Toucher {
    /// Moves it and the strings by the force that `contact` gives for its distance above each.
    #[inline(always)]
    fn touch(&mut self, strings: &mut [Rod], contact: impl Fn(f64) -> f64) {
        let mut next = 2.0 * self.now - self.before;
        for string in strings {
            let force = self.spring * contact(self.now - string.now[self.index]);
            string.next[self.index] += self.mass * force;
            next -= force;
        }
        (self.now, self.before) = (next, self.now);
    }
}

#[derive(Default)]
pub struct Piano {
    strings: Vec<Rod>,
    hammer: Toucher,
    rattles: Vec<Toucher>,
    rubbers: Vec<Toucher>,
    pickups: [Orbit; 2],
}

impl Piano {
    fn toucher(&self, [place, mass, hertz, extra]: [f64; 4], cx: &Context) -> Toucher {
        let (index, mass) = (self.strings[0].index(place), mass * self.strings[0].intervals() as f64);
        Toucher { index, mass, spring: (TAU * hertz / cx.sr).powi(2), extra, ..Toucher::default() }
    }

    fn preparations(&self, number: f64, cx: &Context) -> Result<Vec<Toucher>> {
        if number <= 0.0 {
            return Ok(Vec::new());
        }
        let table = cx.table(number)?;
        let Some((&count, fields)) = table.points().split_first() else { return Ok(Vec::new()) };
        Ok(fields.as_chunks().0.iter().take(count as usize).map(|&fields| self.toucher(fields, cx)).collect())
    }
}

impl Opcode<PianoArgs<'_>> for Piano {
    const STREAMS: bool = true;

    fn init(&mut self, a: PianoArgs, cx: &Context) -> Result {
        if a.stiffness >= 0.0 || self.strings.is_empty() {
            if !(1.0..=MAX_STRINGS).contains(&a.strings) {
                return Err(Diagnostic::error(format!("it cannot have {} strings", a.strings))
                    .help(format!("give from 1 to {MAX_STRINGS}")));
            }
            let count = a.strings as usize;
            let material = |string: usize| {
                let cents = if count > 1 { a.detune * (string as f64 / (count - 1) as f64 - 0.5) } else { 0.0 };
                let losses = [loss(a.decay * cx.sr), a.high_loss / cx.sr];
                Material {
                    wave_speed: 2.0 * a.freq * (cents / 1200.0).exp2() / cx.sr,
                    stiffness: a.stiffness / cx.sr,
                    losses,
                }
            };
            let intervals = intervals(material(0))?.min(intervals(material(count - 1))?);
            self.strings.resize_with(count, Rod::default);
            self.strings.iter_mut().enumerate().for_each(|(index, string)| string.restart(material(index), intervals));
            (self.rattles, self.rubbers) = (self.preparations(a.rattles, cx)?, self.preparations(a.rubbers, cx)?);
            self.pickups = [Orbit::at(0.0); 2];
        }
        let hammer = self.toucher([a.place, a.mass, a.felt, 0.0], cx);
        self.hammer = Toucher { before: a.start, now: a.start + a.speed / cx.sr, ..hammer };
        for (pickup, side) in self.pickups.iter_mut().zip([-0.5, 0.5]) {
            pickup.set_speed((a.scan + side * a.scan_spread * (a.out.len() - 1) as f64) / cx.sr);
        }
        Ok(())
    }

    fn perform(&mut self, a: PianoArgs, cx: &Context) -> Result {
        let (ends, strings) = (ends(a.left, a.right)?, &mut self.strings[..]);
        dispatch!(cx.simd, _simd => for n in 0..cx.samples {
            for string in strings.iter_mut() {
                string.predict();
            }
            for rattle in &mut self.rattles {
                let slack = rattle.extra.abs() / 2.0;
                rattle.touch(strings, |gap| gap - gap.min(slack).max(-slack));
            }
            for rubber in &mut self.rubbers {
                let (now, before, drag) = (rubber.now, rubber.before, rubber.extra / (2.0 * cx.sr));
                rubber.touch(strings, |gap| gap.max(0.0));
                rubber.now = (rubber.now - rubber.spring * now + drag * before) / (1.0 + drag);
            }
            // As in Csound, the felt is squeezed as if the strings stood still.
            let squeeze = self.hammer.now.max(0.0).powi(3);
            self.hammer.touch(strings, |_| squeeze);
            let mut heard = 0.0;
            for (out, pickup) in a.out.iter().zip(&mut self.pickups) {
                let place = (1.0 + pickup.tick()) / 3.0;
                heard += strings.iter().map(|string| string.next_at(place)).sum::<f64>();
                out.put(n, PIANO_GAIN * cx.full_scale * heard);
            }
            strings.iter_mut().for_each(|string| string.advance(ends));
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Stiff bars and strings", opcodes: &[BarArgs::SPECS, PianoArgs::SPECS] };
