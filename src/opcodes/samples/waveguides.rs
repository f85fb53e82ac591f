//! Physical models of bowed and blown instruments.

use crate::dsp::delay::{Ring, Tap};
use crate::dsp::instrument::{Contour, Wave};
use crate::dsp::waveguide::{BowedString, Brass, Clarinet, Flute};
use crate::unit::prelude::*;

/// Declares a model with the common parameters, and its own before and after them.
macro_rules! model {
    ($(#[doc = $doc:literal])+ $name:literal => $state:ty, $arguments:ident { $($early:tt)* } { $($late:tt)* }) => {
        opcode! {
            $(#[doc = $doc])+
            $name => $state,
            $arguments {
                /** The sound. */                                       out: OutA,
                /** The amplitude, and how hard it is played. */        amp: K,
                /** The pitch in Hz. */                                 freq: K,
                $($early)*
                /** The vibrato's rate in Hz. */                        vibrato_rate: K,
                /** Its depth. */                                       vibrato_depth: K,
                /** Its waveform. */                                    table: TableNumber = -1.0,
                /// The lowest pitch in Hz. 0 is the first `freq`, and a negative one goes on from the note before.
                lowest: I = 0.0,
                $($late)*
            }
        }
    };
}

/// What drives a model, and when it stops.
#[derive(Clone, Copy, Default)]
struct Drive {
    contour: Contour,
    vibrato: Wave,
    /// Samples until the release, if there is one to come.
    wait: Option<u64>,
    /// What the release loses in each sample: an amount, plus a share of where it began.
    fall: (f64, f64),
}

impl Drive {
    /// Has it released at the start of a period, counted from 1.
    fn stop_in(&mut self, period: f64, fall: (f64, f64), cx: &Context) {
        self.wait = (period >= 1.0).then(|| (period as u64 - 1).saturating_mul(cx.ksmps as u64));
        self.fall = fall;
    }

    #[inline(always)]
    fn tick(&mut self, released: bool) -> f64 {
        if let Some(wait) = self.wait {
            self.wait = wait.checked_sub(1).filter(|_| !released);
            if self.wait.is_none() {
                self.contour.release(self.fall.0 + self.fall.1 * self.contour.value());
            }
        }
        self.contour.tick()
    }
}

#[derive(Default)]
pub struct Model<T> {
    /// The whole length of the instrument, and half of it.
    lines: [Ring; 2],
    lowest: f64,
    drive: Drive,
    sound: T,
}

impl<T> Model<T> {
    /// Clears the lines, unless the note is to go on from the one before. Tells whether it did.
    fn restart(&mut self, freq: f64, lowest: f64, table: f64, cx: &Context) -> Result<bool> {
        cx.table(table)?;
        if lowest < 0.0 && !self.lines[0].is_empty() {
            return Ok(false);
        }
        self.lowest = [lowest, freq].into_iter().find(|&hertz| hertz > 0.0).unwrap_or(50.0);
        let length = (cx.sr / self.lowest + 1.0).trunc();
        for (line, length) in self.lines.iter_mut().zip([length, length / 2.0]) {
            line.head = 0;
            cx.allocate(&mut line.samples, length.max(2.0))?;
        }
        Ok(true)
    }

    fn tap(&self, line: usize, lag: f64) -> Tap<2> {
        Tap::new(lag, self.lines[line].len())
    }
}

/// The period in which a clarinet or a horn stops. It also lets the note ring on.
fn last_period(seconds_early: f64, cx: &Context) -> f64 {
    cx.extend_release(0.1 * cx.kr);
    (cx.p(3) * cx.kr).trunc() - (seconds_early * cx.kr).trunc()
}

model! {
    /// A model of a clarinet.
    "wgclar" => Model<Reed>, ClarinetArgs {
        /** Unused. */                                          stiffness: K,
        /** The seconds before the end at which breath falls. */ early: I,
        /** The seconds that it takes to stop. */               release: I,
        /** The share of noise in the breath. */                noise: K,
    } {}
}

#[derive(Clone, Copy, Default)]
pub struct Reed {
    clarinet: Clarinet,
    /// The first period's amplitude has set the breath.
    blowing: bool,
}

impl Opcode<ClarinetArgs<'_>> for Model<Reed> {
    const EFFECTS: Effects = Effects::writing(Resource::Random);
    const STREAMS: bool = true;

    fn init(&mut self, a: ClarinetArgs, cx: &Context) -> Result {
        if self.restart(a.freq, a.lowest, a.table, cx)? {
            (self.sound, self.drive) = Default::default();
            self.drive.stop_in(last_period(a.early, cx), (0.0, 1.0 / (a.release * cx.sr)), cx);
        }
        Ok(())
    }

    fn perform(&mut self, a: ClarinetArgs, cx: &Context) -> Result {
        let (table, random, amp) = (cx.table(a.table)?, &mut cx.random().lehmer, a.amp / cx.full_scale);
        if !std::mem::replace(&mut self.sound.blowing, true) {
            self.drive.contour = Contour::steady(0.55 + 0.3 * amp);
        }
        let (lag, gain) = (self.tap(0, 0.5 * cx.sr / a.freq - 1.5), (amp + 0.001) * cx.full_scale);
        let (mut drive, mut sound, released, step) = (self.drive, self.sound, cx.releasing(), a.vibrato_rate / cx.sr);
        a.out.fill(|_| {
            let vibrato = a.vibrato_depth * drive.vibrato.tick(table.points(), step);
            let breath = drive.tick(released) * (1.0 + a.noise * random.bipolar()) * (1.0 + vibrato);
            gain * sound.clarinet.tick(&mut self.lines[0], lag, breath)
        });
        (self.drive, self.sound) = (drive, sound);
        Ok(())
    }
}

model! {
    /// A model of a flute.
    "wgflute" => Model<Blown>, FluteArgs {
        /** The jet's length as a share of the bore's: about 0.3. */ jet: K,
        /** Unused. */                                               attack: I,
        /** The seconds at the end in which it stops. */             release: I,
        /** The share of noise in the breath. */                     noise: K,
    } {
        /** How much of the reflection reaches the jet. */           jet_reflection: I = 0.5,
        /** How much goes back into the bore. */                     end_reflection: I = 0.5,
    }
}

#[derive(Clone, Copy, Default)]
pub struct Blown {
    flute: Flute,
    /// Csound overblows until the amplitude is first anything but full scale.
    settled: bool,
}

impl Opcode<FluteArgs<'_>> for Model<Blown> {
    const EFFECTS: Effects = Effects::writing(Resource::Random);
    const STREAMS: bool = true;

    fn init(&mut self, a: FluteArgs, cx: &Context) -> Result {
        if self.restart(a.freq, a.lowest, a.table, cx)? {
            self.sound = Blown { flute: Flute::new([a.jet_reflection, a.end_reflection], cx.sr), settled: false };
            self.drive.contour = Contour::new(0.02 * 22050.0 / cx.sr, 1.0 / (0.01 * cx.sr), 0.8);
            self.drive.stop_in(cx.p(3) * cx.kr - a.release * cx.kr, (0.0, 1.0 / (a.release * cx.sr)), cx);
        }
        Ok(())
    }

    fn perform(&mut self, a: FluteArgs, cx: &Context) -> Result {
        let (table, random, amp) = (cx.table(a.table)?, &mut cx.random().lehmer, a.amp / cx.full_scale);
        self.sound.settled |= amp != 1.0;
        let force = if self.sound.settled { 1.1 + 0.2 * amp } else { 2.3 } / 0.8;
        let lag = 1.5 * cx.sr / a.freq.max(self.lowest) - 2.0;
        let (lags, gain) = ([self.tap(0, lag), self.tap(1, lag * a.jet)], 0.42 * (amp + 0.001) * cx.full_scale);
        let (mut drive, mut flute, released, step) =
            (self.drive, self.sound.flute, cx.releasing(), a.vibrato_rate / cx.sr);
        a.out.fill(|_| {
            let vibrato = a.vibrato_depth * drive.vibrato.tick(table.points(), step);
            let breath = force * drive.tick(released) * (1.0 + a.noise * random.bipolar() + vibrato);
            gain * flute.tick(&mut self.lines, lags, breath)
        });
        (self.drive, self.sound.flute) = (drive, flute);
        Ok(())
    }
}

model! {
    /// A model of a bowed string.
    "wgbow" => Model<Bowed>, BowArgs {
        /** The bow's pressure: about 1 to 5. */                     pressure: K,
        /** Its place along the string: about 0.025 to 0.23. */      place: K,
    } {}
}

#[derive(Clone, Copy, Default)]
pub struct Bowed {
    string: BowedString,
    /// The pitch and the bow's place in the call before.
    tuning: [f64; 2],
    /// The vibrato's share of the lag, which acts a sample late.
    stretch: f64,
    pressed: bool,
}

impl Opcode<BowArgs<'_>> for Model<Bowed> {
    const STREAMS: bool = true;

    fn init(&mut self, a: BowArgs, cx: &Context) -> Result {
        if self.restart(a.freq, a.lowest, a.table, cx)? {
            self.sound = Bowed { string: BowedString::new(cx.sr), ..Bowed::default() };
            self.drive.contour = Contour::new(1.0 / (0.02 * cx.sr), 1.0 / (0.005 * cx.sr), 0.9);
        }
        Ok(())
    }

    fn perform(&mut self, a: BowArgs, cx: &Context) -> Result {
        let (table, mut drive, Bowed { mut string, tuning, mut stretch, pressed }) =
            (cx.table(a.table)?, self.drive, self.sound);
        let pressed = pressed || a.pressure != 0.0;
        let (pressure, speed) = (if pressed { a.pressure } else { 3.0 }, 0.03 + 0.2 * a.amp / cx.full_scale);
        let (lag, step) = (cx.sr / a.freq.max(self.lowest) - 4.0, a.vibrato_rate / cx.sr);
        let (bridge_lag, too_low) = (self.tap(1, lag * a.place), a.freq < self.lowest);
        if tuning != [a.freq, a.place] {
            stretch = 0.0;
        }
        for period in a.out.cells().chunks(cx.ksmps) {
            stretch = if too_low { 0.0 } else { stretch };
            for sample in period {
                let lags = [self.tap(0, lag * (1.0 - a.place) + lag * stretch), bridge_lag];
                sample.set(1.8 * a.amp * string.tick(&mut self.lines, lags, speed * drive.contour.tick(), pressure));
                if a.vibrato_depth > 0.0 {
                    stretch = a.vibrato_depth * drive.vibrato.tick(table.points(), step);
                }
            }
        }
        (self.drive, self.sound) = (drive, Bowed { string, tuning: [a.freq, a.place], stretch, pressed });
        Ok(())
    }
}

model! {
    /// A model of a brass instrument.
    "wgbrass" => Model<Brass>, BrassArgs {
        /** The lips' tension: about 0.4. */                      tension: K,
        /** The seconds before the end at which breath falls. */  early: I,
    } {}
}

impl Opcode<BrassArgs<'_>> for Model<Brass> {
    const STREAMS: bool = true;

    fn init(&mut self, a: BrassArgs, cx: &Context) -> Result {
        if self.restart(a.freq, a.lowest, a.table, cx)? {
            let pace = a.amp / cx.full_scale * 22050.0 / cx.sr;
            (self.sound, self.drive.contour) = (Brass::default(), Contour::new(0.001 * pace, 0.0, 1.0));
            self.drive.stop_in(last_period(a.early, cx), (0.005 * pace, 0.0), cx);
        }
        Ok(())
    }

    fn perform(&mut self, a: BrassArgs, cx: &Context) -> Result {
        let (table, amp, freq) = (cx.table(a.table)?, a.amp / cx.full_scale, a.freq.max(self.lowest));
        let lag = Brass::split(2.0 * cx.sr / freq + 1.0, self.lines[0].len());
        let (mut drive, mut sound, released, step) = (self.drive, self.sound, cx.releasing(), a.vibrato_rate / cx.sr);
        sound.lips.tune(freq * (4.0 * a.tension - 2.0).exp2() / cx.sr, 0.997);
        a.out.fill(|_| {
            let breath =
                0.3 * (amp * drive.tick(released) + a.vibrato_depth * drive.vibrato.tick(table.points(), step));
            3.5 * cx.full_scale * sound.tick(&mut self.lines[0], lag, breath)
        });
        (self.drive, self.sound) = (drive, sound);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Waveguide instruments",
    opcodes: &[BowArgs::SPECS, ClarinetArgs::SPECS, FluteArgs::SPECS, BrassArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::testing::render;

    fn played(call: &str) -> Vec<f64> {
        render(&format!("sr = 22050\ninstr 1\na1 {call}\nout a1\nendin"), "i1 0 1").channels.swap_remove(0)
    }

    #[test]
    fn each_model_sounds_at_its_pitch() {
        for call in [
            "wgbow 0.5, 220.5, 3, 0.127, 0, 0",
            "wgclar 0.5, 220.5, -0.3, 0.1, 0.1, 0.1, 0, 0",
            "wgflute 0.5, 220.5, 0.32, 0.1, 0.1, 0.1, 0, 0, -1, 100",
            "wgbrass 0.2, 220.5, 0.45, 0.1, 0, 0, -1, 100",
        ] {
            let steady = &played(call)[15000..17000];
            let apart = |lag: usize| steady.iter().zip(&steady[lag..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            let period = (60..150).min_by(|&a, &b| apart(a).total_cmp(&apart(b))).unwrap();
            assert!(period.abs_diff(100) <= 3 && apart(50) > 1.0, "{call}: {period}, {}", apart(50));
        }
    }

    #[test]
    fn a_clarinet_stops_and_rings_on() {
        let played = played("wgclar 0.5, 220.5, -0.3, 0.2, 0.1, 0, 0, 0");
        assert_eq!(played.len(), 22050 + 2200);
        assert!(played[24000..].iter().all(|sample| sample.abs() < 0.01));
    }
}
