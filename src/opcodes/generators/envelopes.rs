//! Envelopes with an attack and a decay.

use super::segments::{DURATIONS, EXPONENTIAL, RELEASED, STRAIGHT, Segments, Shape, Stage, Timing, round};
use crate::dsp::envelope::{Curve, Envelope, Faded, Trapezoid};
use crate::dsp::lanes::run;
use crate::dsp::oscillator::Tuning;
use crate::dsp::wavetable::{LINEAR, between};
use crate::unit::prelude::*;

/// Where an exponential envelope starts and ends. It is also the seconds by which its attack is put off.
const NEAR_ZERO: f64 = 0.001;
/// The seconds that a held note is taken to last.
const HELD_DURATION: f64 = 100_000.0;

opcode! {
    /// Attack, decay, sustain and release in straight lines, which end with the note.
    "adsr" => Segments<STRAIGHT, DURATIONS>,
    /// Attack, decay and sustain in straight lines, and a release after the note's end.
    "madsr" => Segments<STRAIGHT, RELEASED>,
    /// Attack, decay, sustain and release in exponential curves, which end with the note.
    "xadsr" => Segments<EXPONENTIAL, DURATIONS>,
    /// Attack, decay and sustain in exponential curves, and a release after the note's end.
    "mxadsr" => Segments<EXPONENTIAL, RELEASED>,
    AdsrArgs {
        /** The envelope, which peaks at 1. */            out: OutKA,
        /** The seconds of the rise. */                   attack: I,
        /** The seconds of the fall to `sustain`. */      decay: I,
        /** The level that is then held. */               sustain: I,
        /** The seconds of the last fall. */              release: I,
        /** The seconds before the attack. */             delay: I = 0.0,
        /** Accepted for compatibility, and not used. */  unused: I = -1.0,
    }
}

impl<const SHAPE: Shape, const TIMING: Timing> Opcode<AdsrArgs<'_>> for Segments<SHAPE, TIMING> {
    const STREAMS: bool = true;

    fn init(&mut self, a: AdsrArgs, cx: &Context) -> Result {
        if a.attack <= 0.0 {
            return Ok(());
        }
        let duration = if cx.p(3) > 0.0 { cx.p(3) } else { HELD_DURATION };
        let (mut opening, mut release) = ([a.delay, a.attack, a.decay], a.release);
        let mut hold = duration - a.release - a.decay - a.delay - a.attack;
        let floor = if SHAPE == EXPONENTIAL { NEAR_ZERO } else { 0.0 };
        if SHAPE == EXPONENTIAL {
            opening = [a.delay + NEAR_ZERO, a.attack - NEAR_ZERO, a.decay];
        }
        if SHAPE == EXPONENTIAL && TIMING == DURATIONS {
            release = release.min(duration);
            let mut room = duration - release;
            for seconds in &mut opening {
                if *seconds > room {
                    *seconds = std::mem::take(&mut room);
                }
            }
            hold = room - opening[1] - opening[2];
        }
        let stage = |seconds, to| Stage { seconds, bend: 0.0, to };
        let stages = [
            (SHAPE == EXPONENTIAL || !a.out.is_audio()).then_some(stage(opening[0], floor)),
            Some(stage(opening[1], 1.0)),
            Some(stage(opening[2], a.sustain)),
            (TIMING == DURATIONS).then_some(stage(hold, a.sustain)),
            Some(stage(release, floor)),
        ];
        self.start(floor, stages.into_iter().flatten(), false, a.out, cx);
        Ok(())
    }

    fn perform(&mut self, a: AdsrArgs, cx: &Context) -> Result {
        self.play(a.out, cx);
        Ok(())
    }
}

opcode! {
    /// Fades a signal in and out along straight lines. The fall goes on below zero.
    "linen" => Linen,
    LinenArgs {
        /** The shaped signal. */                         out: OutKA,
        /** The signal or level to shape. */              input: X,
        /** The seconds of the rise. */                   rise: I,
        /** The seconds until the fall reaches zero. */   duration: I,
        /** The seconds of the fall. */                   fall: I,
    }
}

#[derive(Default)]
pub struct Linen(Trapezoid);

impl Opcode<LinenArgs<'_>> for Linen {
    const STREAMS: bool = true;

    fn init(&mut self, a: LinenArgs, cx: &Context) -> Result {
        if a.duration > 0.0 {
            let rate = cx.rate(a.out);
            let (rise, fall, end) = (round(a.rise * rate), a.fall * rate + 0.5, a.duration * rate + 0.5);
            self.0 = Trapezoid {
                step: 0.0,
                rise: if rise > 0.0 { (0.0, 1.0 / rise) } else { (1.0, 0.0) },
                fall: if fall >= 1.0 { ((end - fall) as u64 as f64, 1.0 / fall) } else { (end as u64 as f64, 1.0) },
            };
        }
        Ok(())
    }

    fn perform(&mut self, a: LinenArgs, cx: &Context) -> Result {
        self.0 = run(cx.simd, a.out.cells(), Faded(a.input, self.0)).1;
        Ok(())
    }
}

/// A decay by `factor` in so many seconds, or within a step if there is no time for one.
fn decay_curve(from: f64, factor: f64, seconds: f64, rate: f64) -> Result<Curve> {
    match seconds > 0.0 {
        true if factor > 0.0 => Ok(Curve::decay(from, factor, seconds * rate)),
        true => Err(Diagnostic::error(format!("an exponential decay cannot reach {factor}"))
            .help("give a small positive factor, such as 0.01")),
        false => Ok(Curve::decay(from, 0.0, 1.0)),
    }
}

/// A decay that waits for the note's release.
#[derive(Default)]
struct Release(Envelope);

impl Release {
    fn start(&mut self, factor: f64, seconds: f64, rate: f64) -> Result {
        let curve = if seconds > 0.0 { decay_curve(1.0, factor, seconds, rate)? } else { Curve::level(1.0) };
        self.0.clear();
        self.0.push(curve, 1.0, None);
        Ok(())
    }

    fn apply(&mut self, out: Output, cx: &Context) {
        if cx.releasing() {
            self.0.shape(out.cells(), Signal::new(out.cells()), 0);
        }
    }
}

opcode! {
    /// Fades a signal in along a straight line, and out exponentially after the note's end.
    "linenr" => LinenReleased,
    LinenReleasedArgs {
        /** The shaped signal. */                                 out: OutKA,
        /** The signal or level to shape. */                      input: X,
        /** The seconds of the rise. */                           rise: I,
        /** The seconds of the release. */                        decay: I,
        /** What the level is multiplied by in that time. */      decay_factor: I,
    }
}

#[derive(Default)]
pub struct LinenReleased {
    rise: Envelope,
    release: Release,
}

impl Opcode<LinenReleasedArgs<'_>> for LinenReleased {
    const STREAMS: bool = true;

    fn init(&mut self, a: LinenReleasedArgs, cx: &Context) -> Result {
        let steps = if a.out.is_audio() { (a.rise * cx.sr).trunc() } else { round(a.rise * cx.kr) };
        self.rise.clear();
        if steps >= 1.0 {
            self.rise.push(Curve::line(0.0, 1.0, steps), steps, None);
            // The last value of the rise lasts to the end of its period.
            let rest = if a.out.is_audio() { (-steps).rem_euclid(cx.ksmps as f64) } else { 0.0 };
            self.rise.push(Curve::level(1.0 - 1.0 / steps), rest, None);
        }
        self.rise.push(Curve::level(1.0), 1.0, None);
        self.release.start(a.decay_factor, a.decay, cx.rate(a.out))?;
        cx.extend_release(round(a.decay * cx.kr));
        Ok(())
    }

    fn perform(&mut self, a: LinenReleasedArgs, cx: &Context) -> Result {
        self.rise.shape(a.out.cells(), a.input, 0);
        self.release.apply(a.out, cx);
        Ok(())
    }
}

opcode! {
    /// Shapes a signal with a rise from a table, an exponential steady part and an exponential decay.
    "envlpx" => TableEnvelope,
    TableEnvelopeArgs {
        /** The shaped signal. */                                       out: OutKA,
        /** The signal or level to shape. */                            input: X,
        /** The seconds of the rise. */                                 rise: I,
        /** The seconds of the whole envelope. */                       duration: I,
        /** The seconds of the decay. */                                decay: I,
        /** The shape of the rise, which ends on its guard point. */    table: TableNumber,
        /** What the steady part multiplies the level by; negative, in each second. */ steady_factor: I,
        /** What the decay multiplies it by. */                         decay_factor: I,
        /** From -0.9 to 0.9: hastens or delays the steady part's change. */ bend: I = 0.0,
    }
}

#[derive(Default)]
pub struct TableEnvelope {
    /// The phase of the rise and its step, until it is over.
    rise: Option<(f64, f64)>,
    rest: Envelope,
    release: Release,
    /// The last gain of the rise, from which an early release starts.
    gain: f64,
}

impl TableEnvelope {
    /// The furthest that the steady part's asymptote may lie, as a multiple of its first level.
    const FARTHEST_ASYMPTOTE: f64 = 100.0;

    /// Starts the rise, and gives the curve that takes its last level `factor` times higher in `span` steps.
    fn start(
        &mut self,
        rise_steps: f64,
        table: f64,
        (factor, span, bend): (f64, f64, f64),
        cx: &Context,
    ) -> Result<Curve> {
        let (level, factor) = (cx.table(table)?.points().last().copied().unwrap_or_default(), factor.abs());
        if factor == 0.0 {
            return Err(Diagnostic::error("the steady part cannot reach 0").help("give 1 to hold its level"));
        }
        self.rise = (rise_steps > 0.0).then(|| (0.0, Tuning::truncating(rise_steps).single_step(1.0)));
        self.rest.clear();
        let pull = -bend.sin().sin();
        let base = if bend == 0.0 || factor == 1.0 {
            0.0
        } else {
            2.0 * pull * factor / (1.0 + pull - factor + pull * factor)
        };
        let base = if base.abs() > Self::FARTHEST_ASYMPTOTE { Self::FARTHEST_ASYMPTOTE } else { base };
        let ratio = ((factor - base) / (1.0 - base)).powf(1.0 / span);
        Ok(Curve::Growth { base: level * base, term: level * (1.0 - base), ratio })
    }

    fn play(&mut self, out: Output, input: Signal, table: f64, cx: &Context) -> Result {
        let mut done = 0;
        if let Some((mut phase, step)) = self.rise {
            let table = cx.table(table)?;
            while done < out.steps() && phase < 1.0 {
                let position = phase * table.len() as f64;
                let index = f64::from(position as u32);
                // At audio rate Csound crosses each interval backwards.
                let fraction = if out.is_audio() { index + 1.0 - position } else { position - index };
                self.gain = between::<LINEAR, f64>(table.points(), index, fraction);
                out.put(done, input.at(done) * self.gain);
                (done, phase) = (done + 1, phase + step);
            }
            self.rise = (phase < 1.0).then_some((phase, step));
        }
        self.rest.shape(out.cells(), input, done);
        Ok(())
    }
}

impl Opcode<TableEnvelopeArgs<'_>> for TableEnvelope {
    const STREAMS: bool = true;

    fn init(&mut self, a: TableEnvelopeArgs, cx: &Context) -> Result {
        if a.duration <= 0.0 {
            return Ok(());
        }
        let rate = cx.rate(a.out);
        let steps = (a.duration - a.decay - a.rise.max(0.0)) * rate;
        let steps = if a.out.is_audio() { steps.trunc() } else { round(steps) }.max(0.0);
        let span = if a.steady_factor < 0.0 || steps <= 4.0 { rate } else { steps };
        let steady = self.start(a.rise * rate, a.table, (a.steady_factor, span, a.bend), cx)?;
        self.rest.push(steady, steps, None);
        self.rest.push(decay_curve(steady.after(steps), a.decay_factor, a.decay, rate)?, 1.0, None);
        Ok(())
    }

    fn perform(&mut self, a: TableEnvelopeArgs, cx: &Context) -> Result {
        self.play(a.out, a.input, a.table, cx)
    }
}

opcode! {
    /// As `envlpx`, but the decay follows the note's end.
    "envlpxr" => TableEnvelope,
    ReleasedTableEnvelopeArgs {
        /** The shaped signal. */                                        out: OutKA,
        /** The signal or level to shape. */                             input: X,
        /** The seconds of the rise. */                                  rise: I,
        /** The seconds of the release. */                               decay: I,
        /** The shape of the rise, which ends on its guard point. */     table: TableNumber,
        /** What the steady part multiplies the level by each second. */ steady_factor: I,
        /** What the release multiplies it by. */                        decay_factor: I,
        /** As for `envlpx`. */                                          bend: I = 0.0,
        /** Non-zero does not lengthen the note for the release. */      independent: I = 0.0,
    }
}

impl Opcode<ReleasedTableEnvelopeArgs<'_>> for TableEnvelope {
    const STREAMS: bool = true;

    fn init(&mut self, a: ReleasedTableEnvelopeArgs, cx: &Context) -> Result {
        let rate = cx.rate(a.out);
        let steady = self.start(a.rise * rate, a.table, (a.steady_factor, rate, a.bend), cx)?;
        self.rest.push(steady, 1.0, None);
        if a.independent != 0.0 {
            return self.release.start(a.decay_factor, a.decay, rate);
        }
        let periods = round(a.decay * cx.kr);
        cx.extend_release(periods);
        self.release.start(a.decay_factor, periods / cx.kr, rate)
    }

    fn perform(&mut self, a: ReleasedTableEnvelopeArgs, cx: &Context) -> Result {
        if cx.releasing() {
            let level = if self.rise.take().is_some() { self.gain } else { self.rest.due() };
            self.rest.clear();
            self.rest.push(Curve::level(level), 1.0, None);
        }
        self.play(a.out, a.input, a.table, cx)?;
        self.release.apply(a.out, cx);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Attack and decay envelopes",
    opcodes: &[
        AdsrArgs::SPECS,
        LinenArgs::SPECS,
        LinenReleasedArgs::SPECS,
        TableEnvelopeArgs::SPECS,
        ReleasedTableEnvelopeArgs::SPECS,
    ],
};
