//! Additive synthesis from the files of `hetro`. It works in integers, as Csound does.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock};

use super::files::load;
use crate::analysis::{Hetro, Point};
use crate::unit::prelude::*;

const CYCLE: usize = 1 << 15;
/// The clock's ticks in a millisecond.
const TICKS: i64 = 1024;

static SINE: LazyLock<Box<[i16; CYCLE]>> =
    LazyLock::new(|| Box::new(std::array::from_fn(|n| (32767.0 * (TAU * n as f64 / CYCLE as f64).sin()) as i16)));

opcode! {
    /// Plays the partials of a file from `hetro`.
    "adsyn" => Adsyn,
    AdsynArgs {
        /** The sound. */                                  out: OutA,
        /** Multiplies the amplitudes. */                  gain: K,
        /** The transposition, as a ratio. */              ratio: K,
        /** The speed: 1 is as recorded. */                speed: K,
        /** A file from `hetro`, or the N of `adsyn.N`. */ file: Name,
        /** Not used. */                                   unused: I = 0.0,
    }
}

#[derive(Clone, Copy)]
struct Track {
    value: i64,
    /// The point that it is making for.
    next: usize,
}

impl Track {
    fn new(points: &[Point]) -> Self {
        Self { value: points.first().map_or(0, |point| point.value.into()), next: 1 }
    }

    /// Moves on by a period. Gives whether there was a point left to make for.
    fn advance(&mut self, points: &[Point], clock: i64, step: i64) -> bool {
        while points.get(self.next).is_some_and(|point| i64::from(point.milliseconds) <= clock / TICKS) {
            self.next += 1;
        }
        let Some(point) = points.get(self.next) else { return false };
        if step > 0 {
            let periods = (i64::from(point.milliseconds) * TICKS - clock + step - 1) / step;
            self.value += (i64::from(point.value) - self.value) / periods;
        }
        true
    }
}

struct Voice {
    partial: usize,
    amplitude: Track,
    frequency: Track,
    phase: usize,
}

#[derive(Default)]
pub struct Adsyn {
    file: Arc<Hetro>,
    voices: Vec<Voice>,
    clock: i64,
}

impl Opcode<AdsynArgs<'_>> for Adsyn {
    fn init(&mut self, a: AdsynArgs, cx: &Context) -> Result {
        (self.file, self.clock) = (load(a.file, "adsyn", cx)?, 0);
        self.voices.clear();
        self.voices.extend(self.file.partials.iter().enumerate().map(|(partial, tracks)| Voice {
            partial,
            amplitude: Track::new(&tracks.amplitude),
            frequency: Track::new(&tracks.frequency),
            phase: 0,
        }));
        Ok(())
    }

    fn perform(&mut self, a: AdsynArgs, cx: &Context) -> Result {
        let (sine, clock, step) = (&**SINE, self.clock, i64::from((1000.0 * TICKS as f64 * a.speed / cx.kr) as u32));
        let (gain, tuning) = (a.gain * cx.full_scale / f64::from(i32::MAX), CYCLE as f64 * a.ratio / cx.sr);
        a.out.set(0.0);
        self.voices.retain_mut(|voice| {
            if voice.amplitude.value != 0 {
                let (level, turn) =
                    (gain * voice.amplitude.value as f64, (tuning * voice.frequency.value as f64) as i64);
                for out in a.out.cells() {
                    out.set(out.get() + level * f64::from(sine[voice.phase % CYCLE]));
                    voice.phase = voice.phase.wrapping_add(turn as usize);
                }
            }
            let tracks = &self.file.partials[voice.partial];
            voice.frequency.advance(&tracks.frequency, clock, step);
            voice.amplitude.advance(&tracks.amplitude, clock, step)
        });
        self.clock = clock.saturating_add(step);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Files of partials", opcodes: &[AdsynArgs::SPECS] };
