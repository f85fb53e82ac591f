//! Bars and bells as four modes, struck or bowed.

use std::f64::consts::PI;

use super::{Countdown, check_tables};
use crate::dsp::delay::Ring;
use crate::dsp::grains::linear_at;
use crate::dsp::instrument::Wave;
use crate::dsp::recursion::{Tuning, flush};
use crate::dsp::waveguide::Resonator;
use crate::dsp::wavetable::length;
use crate::unit::prelude::*;

#[derive(Clone, Copy, Default)]
struct Mode {
    /// The frequency is the pitch times the first, plus the second.
    tuning: [f64; 2],
    radius: f64,
    gain: f64,
    resonator: Resonator,
}

fn mode(ratio: f64, hertz: f64, radius: f64, gain: f64) -> Mode {
    Mode { tuning: [ratio, hertz], radius, gain, resonator: Resonator::default() }
}

#[derive(Clone, Copy, Default)]
pub struct Struck {
    modes: [Mode; 4],
    /// The pitch that they are tuned to, and whether it then stays.
    pitch: Option<f64>,
    tunes_once: bool,
    /// The share of the strike that is heard as it is.
    direct: f64,
    /// Where it is in the table of the strike, its step, and the strikes to come.
    place: f64,
    step: f64,
    bounces: u8,
    /// The pole and the gain of the filter that softens a gentle strike, and its last output.
    softness: [f64; 2],
    force: f64,
    tremolo: Wave,
    damper: Countdown,
}

impl Struck {
    fn new(modes: [Mode; 4], [direct, step, gain]: [f64; 3], amp: f64, cx: &Context) -> Self {
        let pole = 1.0 - amp / cx.full_scale;
        Self { modes, direct, step, softness: [pole, amp * gain * (1.0 - pole.abs())], ..Self::default() }
    }

    fn play(&mut self, out: Output, controls: [f64; 6], cx: &Context) -> Result {
        let [amp, freq, strike, rate, depth, tremolo] = controls;
        let (strike, tremolo, mut it) = (cx.table(strike)?, cx.table(tremolo)?, *self);
        let (strike, tremolo) = (strike.points(), tremolo.points());
        let tremolo_step = rate / length(tremolo);
        for period in out.cells().chunks(cx.ksmps) {
            let damped = it.damper.tick(cx);
            let freq = it.pitch.filter(|_| it.tunes_once).unwrap_or(freq);
            if it.pitch.replace(freq) != Some(freq) || damped {
                for mode in &mut it.modes {
                    let cycles = (freq * mode.tuning[0] + mode.tuning[1]) / cx.sr;
                    // A mode too high for the sample rate drops by octaves.
                    let cycles = if cycles >= 0.5 { cycles / (cycles.log2().floor() + 2.0).exp2() } else { cycles };
                    mode.resonator
                        .tune(cycles, mode.radius * if damped { 1.0 - 0.03 * amp / cx.full_scale } else { 1.0 });
                }
            }
            for sample in period {
                it.place += it.step;
                let ended = it.place >= length(strike);
                it.place = if ended { length(strike) - 1.0 } else { it.place.max(0.0) };
                let blow = linear_at(strike, it.place);
                if ended && it.bounces > 0 {
                    (it.place, it.bounces) = (0.0, it.bounces - 1);
                }
                it.force = flush(it.softness[0] * it.force + it.softness[1] * blow);
                let rung: f64 = it.modes.iter_mut().map(|mode| mode.resonator.band_pass(mode.gain * it.force)).sum();
                let swell = if depth == 0.0 { 0.0 } else { depth * it.tremolo.tick(tremolo, tremolo_step) };
                sample.set((rung + it.direct * it.force) * (1.0 + swell));
            }
        }
        *self = it;
        Ok(())
    }
}

/// Declares a struck model, with its last parameters and how it starts.
macro_rules! struck {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, { $($late:tt)* }, |$a:ident, $cx:ident| $start:expr) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Struck,
            $arguments {
                /** The sound. */                                          out: OutA,
                /** The force of the strike, which also brightens it. */   amp: K,
                /** The pitch in Hz. */                                    freq: K,
                /** The stick's hardness, from 0 to 1. */                  hardness: I,
                /** Where it strikes, from 0 to 1. */                      place: I,
                /** A recording of a strike, such as `marmstk1.wav`. */    strike: TableNumber,
                /** The tremolo's rate, in points of its table a sample. */ tremolo_rate: K,
                /** Its depth. */                                          tremolo_depth: K,
                /** Its waveform. */                                       tremolo: TableNumber,
                $($late)*
            }
        }

        impl Opcode<$arguments<'_>> for Struck {
            const STREAMS: bool = true;

            fn init(&mut self, $a: $arguments, $cx: &Context) -> Result {
                check_tables(&[$a.strike, $a.tremolo], $cx)?;
                *self = Self { tremolo: self.tremolo, ..$start };
                Ok(())
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.play(a.out, [a.amp, a.freq, a.strike, a.tremolo_rate, a.tremolo_depth, a.tremolo], cx)
            }
        }
    };
}

struck! {
    /// A wooden bar of a marimba.
    "marimba", MarimbaArgs, {
        /** The seconds before the end at which it is damped. */     early: I,
        /** The percentage of strikes that are double; 0 is the rest of 40. */ doubles: I = 0.0,
        /** That of those that are triple; 0 is 20. */               triples: I = 0.0,
    },
    |a, cx| {
        let along = PI * a.place;
        let modes = [
            mode(1.0, 0.0, 0.9996, 0.108 * along.sin()),
            mode(3.99, 0.0, 0.9994, -0.027 * (0.05 + 3.9 * along).sin()),
            mode(10.65, 0.0, 0.9994, 0.099 * (11.0 * along - 0.05).sin()),
            mode(0.0, 18.5, 0.999, 0.0072),
        ];
        let triples = if a.triples > 0.0 { a.triples.trunc() } else { 20.0 };
        let either = if a.doubles > 0.0 { a.doubles.trunc() + triples } else { 40.0 };
        let chance = f64::from(cx.random().lehmer.draw() % 100);
        cx.extend_release(a.early * cx.kr);
        Struck {
            bounces: if chance < triples { 2 } else { u8::from(chance < either) },
            damper: Countdown::until(a.early, cx),
            ..Struck::new(modes, [0.1, 0.25 * 4f64.powf(a.hardness), 0.1 + 1.8 * a.hardness], a.amp, cx)
        }
    }
}

struck! {
    /// A metal bar of a vibraphone. As in Csound, it keeps the pitch of its first period.
    "vibes", VibesArgs, { /** Unused. */ early: I, },
    |a, cx| {
        let along = PI * a.place;
        let modes = [
            mode(1.0, 0.0, 0.99995, 0.4 * along.sin()),
            mode(2.01, 0.0, 0.99991, 0.24 * (0.1 + 2.01 * along).sin()),
            mode(3.9, 0.0, 0.99992, 0.24 * (3.95 * along).sin()),
            mode(14.37, 0.0, 0.9999, 0.24),
        ];
        let strike = [0.0, 2.0 + 22.66 * a.hardness, 0.2 + 1.6 * a.hardness];
        Struck { tunes_once: true, ..Struck::new(modes, strike, a.amp, cx) }
    }
}

struck! {
    /// An agogo bell. As in Csound, it keeps the pitch that `freq` has when the note is initialised.
    "gogobel", BellArgs, {},
    |a, cx| {
        let along = PI * a.place;
        let modes = [
            mode(0.0, a.freq, 0.999, 0.12 * (0.7 * along).sin()),
            mode(0.0, 4.08 * a.freq, 0.999, 0.105 * (0.1 + 5.0 * along).sin()),
            mode(0.0, 6.669 * a.freq, 0.999, 0.06 * (0.2 + 7.0 * along).sin()),
            mode(0.0, 3725.0, 0.999, 0.03),
        ];
        Struck::new(modes, [0.5, 3.0 + 8.0 * a.hardness, 1.0], a.amp, cx)
    }
}

opcode! {
    /// A bowed bar, as a loop for each of its four lowest modes.
    "wgbowedbar" => Bowed,
    BowedArgs {
        /** The sound. */                                                  out: OutA,
        /** The bow's speed, and so the amplitude. */                      amp: K,
        /** The pitch in Hz, up to 1568. */                                freq: K,
        /** Where the bow is along the bar, from 0 to 1. */                place: K,
        /** Its pressure. */                                               pressure: K,
        /** The gain of the loops, a little under 1. */                    gain: K,
        /** How much of the bar's speed the bow remembers. */              memory: I = 0.0,
        /** Non-zero gives the bow one push, which dies away. */           pushed: I = 0.0,
        /** The length of that push. */                                    push: I = 0.0,
        /** The lowest pitch in Hz; 0 is the first `freq`. */              lowest: I = 0.0,
    }
}

const BAR_MODES: [f64; 4] = [1.0, 2.756, 5.404, 8.933];

#[derive(Default)]
struct Band {
    line: Ring,
    /// 0 if the mode is too high to be played.
    lag: usize,
    resonator: Resonator,
    /// That of the filter, and the bow's share in this mode.
    gains: [f64; 2],
    returned: f64,
}

#[derive(Default)]
pub struct Bowed {
    bands: [Band; 4],
    tuning: Tuning<(), 2>,
    bar_speed: f64,
    bow_speed: f64,
    push: f64,
}

impl Opcode<BowedArgs<'_>> for Bowed {
    const STREAMS: bool = true;

    fn init(&mut self, a: BowedArgs, cx: &Context) -> Result {
        let lowest = [a.lowest, a.freq].into_iter().find(|&hertz| hertz > 0.0).unwrap_or(50.0);
        (self.tuning, self.bar_speed, self.bow_speed, self.push) = (Tuning::default(), 0.0, 0.0, 0.02 * a.push);
        self.bands.iter_mut().try_for_each(|band| {
            (band.line.head, band.resonator, band.returned) = (0, Resonator::default(), 0.0);
            cx.allocate(&mut band.line.samples, cx.sr / lowest.min(1568.0) + 2.0)
        })
    }

    fn perform(&mut self, a: BowedArgs, cx: &Context) -> Result {
        if self.tuning.moves_to([a.freq, a.place]) {
            let cycles = a.freq.min(1568.0) / cx.sr;
            for ((band, ratio), index) in self.bands.iter_mut().zip(BAR_MODES).zip(0..) {
                let (lag, radius) = (((1.0 / cycles).trunc() / ratio) as usize, 1.0 - PI * cycles * ratio);
                band.lag = if lag > 4 { lag.min(band.line.len() - 1) } else { 0 };
                band.resonator.tune(cycles * ratio, radius);
                let share = (a.place * PI * f64::from(index + 1) / 2.0).sin().abs() * 0.9f64.powi(index);
                band.gains = [(1.0 - radius * radius) / 2.0, share];
            }
        }
        let count = self.bands.iter().take_while(|band| band.lag > 0).count();
        let (bands, steady) = (&mut self.bands[..count], 0.9 * (0.03 + 0.5 * a.amp / cx.full_scale));
        a.out.fill(|_| {
            self.bar_speed = a.memory * self.bar_speed + a.gain * bands.iter().map(|band| band.returned).sum::<f64>();
            if a.pushed != 0.0 {
                (self.bow_speed, self.push) = (flush(0.9995 * self.bow_speed + self.push), flush(0.995 * self.push));
            }
            let slip = self.bow_speed - self.bar_speed;
            let grip = ((a.pressure * slip).abs() + 0.75).max(1.0);
            let force = slip / (grip * grip * grip * grip * count as f64);
            self.bow_speed = if a.pushed == 0.0 { steady } else { self.bow_speed };
            let each = bands.iter_mut().map(|band| {
                let rung = band.resonator.band_pass(band.gains[0] * (band.gains[1] * force + a.gain * band.returned));
                let place = band.line.push_at(rung);
                band.returned =
                    band.line.samples[place.checked_sub(band.lag).unwrap_or(place + band.line.len() - band.lag)];
                rung
            });
            20.0 * cx.full_scale * each.sum::<f64>()
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Bars and bells",
    opcodes: &[MarimbaArgs::SPECS, VibesArgs::SPECS, BellArgs::SPECS, BowedArgs::SPECS],
};
