//! Streams of decaying bursts.

use super::{most_grains, too_many_grains};
use crate::dsp::formant::{Burst, Clock, Shape, Tone, turn};
use crate::dsp::grains::Cloud;
use crate::dsp::oscillator::PHASE_UNITS;
use crate::unit::prelude::*;

/// What the three opcodes have in common.
struct Controls<'a> {
    out: Output<'a>,
    amp: Signal<'a>,
    rate: Signal<'a>,
    pitch: Signal<'a>,
    octaves: f64,
    shape: Shape,
    tables: [f64; 2],
}

/// Declares an opcode with the common parameters, and its own before and after them.
macro_rules! bursts {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident { $($early:tt)* } { $($late:tt)* }) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Bursts,
            $arguments {
                /** The bursts. */                                                   out: OutA,
                /** A burst's amplitude at the end of its rise. */                   amp: X,
                /** Bursts a second: the fundamental. */                             rate: X,
                $($early)*
                /** Octaves to lower the fundamental by, fading out bursts. */       octaves: K,
                /** The formant's width in Hz, which sets how fast a burst dies. */  bandwidth: K,
                /** A burst's rise time in seconds. */                               rise: K,
                /** Its whole length. */                                             duration: K,
                /** Its decay time. */                                               decay: K,
                /** The most bursts that may sound at once. */                       overlaps: I,
                /** The table of the waveform. */                                    wave: TableNumber,
                /** The table of the rise, read backwards for the decay. */          edge: TableNumber,
                /** Seconds within which every burst must end: usually p3. */        total: I,
                $($late)*
                /** Non-zero goes on from the note before, and lifts `total`. */     keep: I = 0.0,
            }
        }

        impl<'a> $arguments<'a> {
            fn controls(&self, pitch: Signal<'a>) -> Controls<'a> {
                let Self { out, amp, rate, octaves, bandwidth, rise, duration, decay, wave, edge, .. } = *self;
                let shape = Shape { bandwidth, rise, duration, decay };
                Controls { out, amp, rate, pitch, octaves, shape, tables: [wave, edge] }
            }
        }
    };
}

bursts! {
    /// A formant, made of a decaying burst of a waveform in each cycle of the fundamental.
    "fof", FofArgs {
        /** The formant's frequency in Hz. */ formant: X,
    } {
        /** The fundamental's first phase, in cycles. */       phase: I = 0.0,
        /** Non-zero makes sounding bursts follow `formant`. */ follow: I = 0.0,
    }
}

bursts! {
    /// As `fof`, but each burst may start anywhere in the waveform, and glide.
    "fof2", Fof2Args {
        /** The formant's frequency in Hz. */ formant: X,
    } {
        /** Where in the waveform a burst starts, from 0 to 1. */ place: K,
        /** The octaves by which it glides. */                    glide: K,
    }
}

bursts! {
    /// Grains of a recording, timed and shaped as by `fof`.
    "fog", FogArgs {
        /** The speed at which a grain reads: 1 is the original. */ speed: X,
        /** Where in the table a grain starts, from 0 to 1. */      place: A,
    } {
        /** The fundamental's first phase, in cycles. */      phase: I = 0.0,
        /** Non-zero makes sounding grains follow `speed`. */ follow: I = 0.0,
    }
}

#[derive(Default)]
pub struct Bursts {
    cloud: Cloud<Burst>,
    clock: Clock,
    /// The samples in which a burst may still sound.
    time_left: i64,
    /// The `place` of `fog` at the end of the call before.
    last_place: f64,
    started: bool,
}

/// What a unit of the pitch input stands for.
#[derive(Clone, Copy)]
struct Scale {
    hertz: f64,
    step: f64,
}

impl Scale {
    fn of_hertz(cx: &Context) -> Self {
        Self { hertz: 1.0, step: PHASE_UNITS / cx.sr }
    }
}

impl Bursts {
    fn start(&mut self, controls: &Controls, [overlaps, total, phase, keep]: [f64; 4], cx: &Context) -> Result {
        controls.tables.iter().try_for_each(|&number| cx.table(number).map(drop))?;
        if keep == 0.0 || !self.started {
            self.cloud.reset(most_grains(overlaps)?);
            (self.clock, self.last_place, self.started) = (Clock::at(phase), 0.0, true);
        }
        self.time_left = if keep == 0.0 { (total * cx.sr) as i64 } else { i64::MAX };
        if self.time_left < (controls.shape.duration * cx.sr) as i64 {
            let warning = Diagnostic::warning(format!("no burst fits in a total time of {total} s"));
            cx.warn(warning.help("give the note's length, or a large number for a held note"));
        }
        Ok(())
    }

    /// With `PLACE_MOVES`, `place` is asked about every sample in turn, before that sample is written.
    #[inline(always)]
    fn play<const PLACE_MOVES: bool>(
        &mut self,
        c: &Controls,
        scale: Scale,
        follow: bool,
        glide: f64,
        mut place: impl FnMut(usize) -> f64,
        cx: &Context,
    ) -> Result {
        let (wave, edge) = (cx.table(c.tables[0])?, cx.table(c.tables[1])?);
        let (clock_step, step) =
            (c.rate.map(|hz| (hz * (PHASE_UNITS / cx.sr)) as i64), c.pitch.map(|pitch| turn(pitch * scale.step)));
        let add = |burst: &mut Burst, mix: &mut [f64], first: usize| {
            let step = &step;
            burst.add_to(cx.simd, mix, wave.points(), edge.points(), follow.then_some(move |n| step(first + n)))
        };
        let (out, length, mut clock, mut played) = (c.out.cells(), (c.shape.duration * cx.sr) as i64, self.clock, 0);
        let (mut samples, skips) = (0..out.len(), !PLACE_MOVES && c.rate.constant().is_some());
        while let Some(n) = samples.nth(if skips { clock.skip(clock_step(0), samples.len()) } else { 0 }) {
            let offset = place(n) * PHASE_UNITS;
            let Some(late) = clock.tick(clock_step(n)) else { continue };
            if length > self.time_left.saturating_sub(n as i64) {
                continue;
            }
            let Some(gain) = clock.thinned(c.octaves) else { continue };
            self.cloud.play(out, std::mem::replace(&mut played, n)..n, add);
            let (pitch, rate) = (c.pitch.at(n), c.rate.at(n));
            let frequency = pitch * scale.hertz;
            let lead = if rate == 0.0 { 0.0 } else { late * frequency / rate };
            let tone = Tone { lead: (lead, frequency), offset, step: pitch * scale.step, glide };
            if !self.cloud.start(Burst::new(gain * c.amp.at(n), tone, c.shape, cx.sr)) {
                return Err(too_many_grains());
            }
        }
        self.cloud.play(out, played..out.len(), add);
        (self.clock, self.time_left) = (clock, self.time_left.saturating_sub(out.len() as i64));
        Ok(())
    }
}

impl Opcode<FofArgs<'_>> for Bursts {
    const STREAMS: bool = true;

    fn init(&mut self, a: FofArgs, cx: &Context) -> Result {
        self.start(&a.controls(a.formant), [a.overlaps, a.total, a.phase, a.keep], cx)
    }

    fn perform(&mut self, a: FofArgs, cx: &Context) -> Result {
        self.play::<false>(&a.controls(a.formant), Scale::of_hertz(cx), a.follow != 0.0, 0.0, |_| 0.0, cx)
    }
}

impl Opcode<Fof2Args<'_>> for Bursts {
    const STREAMS: bool = true;

    fn init(&mut self, a: Fof2Args, cx: &Context) -> Result {
        self.start(&a.controls(a.formant), [a.overlaps, a.total, a.place, a.keep], cx)
    }

    fn perform(&mut self, a: Fof2Args, cx: &Context) -> Result {
        self.play::<false>(&a.controls(a.formant), Scale::of_hertz(cx), false, a.glide, |_| a.place, cx)
    }
}

impl Opcode<FogArgs<'_>> for Bursts {
    const STREAMS: bool = true;

    fn init(&mut self, a: FogArgs, cx: &Context) -> Result {
        self.start(&a.controls(a.speed), [a.overlaps, a.total, a.phase, a.keep], cx)
    }

    fn perform(&mut self, a: FogArgs, cx: &Context) -> Result {
        let scale = Scale { hertz: cx.sr / PHASE_UNITS, step: PHASE_UNITS / cx.table(a.wave)?.len() as f64 };
        let mut last = self.last_place;
        self.play::<true>(
            &a.controls(a.speed),
            scale,
            a.follow != 0.0,
            0.0,
            |n| std::mem::replace(&mut last, a.place.at(n)),
            cx,
        )?;
        self.last_place = last;
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Formants", opcodes: &[FofArgs::SPECS, Fof2Args::SPECS, FogArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::{RAMP, with_tables};
    use crate::testing::{assert_near, try_render};

    #[test]
    fn bursts_decay_thin_out_and_end_in_time() {
        let played = with_tables("a1 fof 2, 125, 0, 1.5, 100, 0, 0.002, 0, 4, 1, 1, 0.065", 80);
        let fall = (-0.1 * std::f64::consts::PI).exp();
        let mut wanted = vec![0.0; 80];
        for (start, gain) in [(0, 2.0), (16, 1.0), (32, 2.0), (48, 1.0)] {
            wanted[start..start + 2].copy_from_slice(&[gain, gain * fall]);
        }
        assert_near(&played, &wanted, 1e-12);
    }

    #[test]
    fn bursts_read_from_a_place_and_have_edges() {
        let played = with_tables("a1 fof2 1, 125, 62.5, 0, 0, 0, 0.003, 0, 4, 2, 1, 1, 0.5, 0", 8);
        assert_eq!(played, [0.0, 0.0, 0.0, 0.0, 8.0, 9.0, 10.0, 0.0]);
        let played = with_tables("aplace = 0.25\na1 fog 1, 250, 2, aplace, 0, 0, 0, 0.002, 0, 4, 2, 1, 1", 8);
        assert_eq!(played, [0.0, 2.0, 0.0, 0.0, 4.0, 6.0, 0.0, 0.0]);
        let played = with_tables("a1 fof 1, 10, 1, 0, 0, 0.004, 0.008, 0.002, 4, 1, 2, 1", 9);
        assert_eq!(played, [0.0, 4.0, 8.0, 12.0, 1.0, 1.0, 15.0, 7.0, 0.0]);
    }

    #[test]
    fn too_many_overlaps_are_an_error() {
        let errors =
            try_render("instr 1\na1 fof 1, 500, 1, 0, 0, 0, 0.1, 0, 4, 2, 2, 1\nendin", &format!("{RAMP}i1 0 1"))
                .errors;
        assert!(errors[0].contains("overlap"), "{errors:?}");
    }
}
