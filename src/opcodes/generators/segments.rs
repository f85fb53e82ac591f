//! Envelopes made of segments.
//!
//! They differ in their curve, in how a time is rounded to steps, and in what an empty segment does. In nearly all of
//! them a first time that is not positive skips initialisation, so that a tied note carries on.

use crate::dsp::block::cells;
use crate::dsp::envelope::{Curve, Envelope};
use crate::unit::prelude::*;

/// A curve, as a const parameter.
pub type Shape = u8;
pub const STRAIGHT: Shape = 0;
pub const EXPONENTIAL: Shape = 1;
const COSINE: Shape = 2;
/// Each segment has a bend of its own.
const BENT: Shape = 3;

/// How a list of times is meant, as a const parameter.
pub type Timing = u8;
pub const DURATIONS: Timing = 0;
/// Times count from the start.
const BREAKPOINTS: Timing = 1;
/// The last segment waits for the note's release.
pub const RELEASED: Timing = 2;

pub fn round(steps: f64) -> f64 {
    (steps + 0.5) as i64 as f64
}

pub fn check_exponential(from: f64, to: f64) -> Result {
    if from * to > 0.0 {
        return Ok(());
    }
    Err(Diagnostic::error(format!("an exponential curve cannot go from {from} to {to}"))
        .help("its values must have one sign and not be 0; use a small one, such as 0.001"))
}

opcode! {
    /// A straight line through two values, which goes on past the second.
    "line" => Line<STRAIGHT>,
    /// An exponential curve through two values of one sign, which goes on past the second.
    "expon" => Line<EXPONENTIAL>,
    LineArgs {
        /** The curve. */                  out: OutKA,
        /** The first value. */            from: I,
        /** The seconds between them. */   duration: I,
        /** The second value. */           to: I,
    }
}

#[derive(Default)]
pub struct Line<const SHAPE: Shape>(Curve);

impl<const SHAPE: Shape> Opcode<LineArgs<'_>> for Line<SHAPE> {
    const STREAMS: bool = true;

    fn init(&mut self, a: LineArgs, cx: &Context) -> Result {
        if a.duration > 0.0 && SHAPE == STRAIGHT {
            let samples = if a.out.is_audio() { 1.0 } else { cx.ksmps as f64 };
            self.0 = Curve::Line { value: a.from, slope: (a.to - a.from) / a.duration * (1.0 / cx.sr) * samples };
        } else if a.duration > 0.0 {
            check_exponential(a.from, a.to)?;
            self.0 = Curve::exponential(a.from, a.to, a.duration * cx.rate(a.out));
        }
        Ok(())
    }

    fn perform(&mut self, a: LineArgs, _: &Context) -> Result {
        self.0.fill(a.out.cells());
        Ok(())
    }
}

opcode! {
    /// Straight lines from value to value. The last value is held.
    "linseg" => Segments<STRAIGHT, DURATIONS>,
    /// As `linseg`, with times that count from the start; but at audio rate, as in Csound, they are durations.
    "linsegb" => Segments<STRAIGHT, BREAKPOINTS>,
    /// As `linseg`, but the last segment is played from wherever the curve is when the note is released.
    "linsegr" => Segments<STRAIGHT, RELEASED>,
    /// Exponential curves between values of one sign. The last curve goes on.
    "expseg" | "expsega" => Segments<EXPONENTIAL, DURATIONS>,
    /// As `expseg`, with times that count from the start.
    "expsegb" | "expsegba" => Segments<EXPONENTIAL, BREAKPOINTS>,
    /// As `expseg`, but the last segment is played from wherever the curve is when the note is released.
    "expsegr" => Segments<EXPONENTIAL, RELEASED>,
    /// Half cosines from value to value. The last value is held.
    "cosseg" => Segments<COSINE, DURATIONS>,
    /// As `cosseg`, with times that count from the start.
    "cossegb" => Segments<COSINE, BREAKPOINTS>,
    /// As `cosseg`, but the last segment is played from wherever the curve is when the note is released.
    "cossegr" => Segments<COSINE, RELEASED>,
    /// Curves from value to value. Each time is followed by a bend: 0 is straight, positive starts slowly and negative
    /// quickly.
    "transeg" => Segments<BENT, DURATIONS>,
    /// As `transeg`, with times that count from the start.
    "transegb" => Segments<BENT, BREAKPOINTS>,
    /// As `transeg`, but the last segment is played from wherever the curve is when the note is released.
    "transegr" => Segments<BENT, RELEASED>,
    SegmentsArgs {
        /** The envelope. */                                              out: OutKA,
        /** The first value. */                                           start: I,
        /** For each segment, its time in seconds and its last value. */  segments: Many<I, 1>,
    }
}

#[derive(Clone, Copy)]
pub struct Stage {
    pub seconds: f64,
    pub bend: f64,
    pub to: f64,
}

#[derive(Default)]
pub struct Segments<const SHAPE: Shape, const TIMING: Timing> {
    envelope: Envelope,
    release: Option<Stage>,
}

impl<const SHAPE: Shape, const TIMING: Timing> Segments<SHAPE, TIMING> {
    /// Lays out the stages. `truncates` says that a time is cut to whole steps, not rounded.
    pub fn start(
        &mut self,
        start: f64,
        mut stages: impl DoubleEndedIterator<Item = Stage>,
        truncates: bool,
        out: Output,
        cx: &Context,
    ) {
        self.release = if TIMING == RELEASED { stages.next_back() } else { None };
        cx.extend_release(self.release.map_or(0.0, |release| Self::periods(release, cx)));
        let rate = cx.rate(out);
        let timed = stages.enumerate().map(|(index, stage)| {
            let span = stage.seconds * rate;
            let steps = match SHAPE {
                _ if truncates => span as i64 as f64,
                BENT => span.round_ties_even(),
                _ => round(span),
            };
            let keeps_fraction = SHAPE == BENT || (SHAPE == EXPONENTIAL && TIMING != RELEASED);
            // Csound's first half cosine lacks its last step.
            (stage, steps - f64::from(SHAPE == COSINE && index == 0), if keeps_fraction { span } else { steps })
        });
        self.lay_out(start, timed, out.is_audio());
    }

    fn periods(release: Stage, cx: &Context) -> f64 {
        if SHAPE == BENT { (release.seconds * cx.kr).trunc() } else { round(release.seconds * cx.kr) }
    }

    /// Each stage comes with the steps that it lasts, and those in which its curve would arrive.
    fn lay_out(&mut self, mut from: f64, stages: impl Iterator<Item = (Stage, f64, f64)>, audio: bool) {
        self.envelope.clear();
        // A value left over from the segment before, which the next one shows first.
        let mut late = None;
        let mut goes_on = false;
        let lags = SHAPE == BENT && TIMING == RELEASED && !audio;
        for (stage, steps, span) in stages {
            let mut curve = match SHAPE {
                EXPONENTIAL => Curve::exponential(from, stage.to, span),
                COSINE => Curve::cosine(from, stage.to, span),
                _ => Curve::bent(from, stage.to, span, stage.bend),
            };
            goes_on = SHAPE == EXPONENTIAL && TIMING != RELEASED;
            if steps >= 1.0 {
                if let (BENT, Curve::Line { value, .. }, Some(late)) = (SHAPE, &mut curve, late) {
                    *value = late;
                }
                // At control rate, the curves of `transegr` are a step behind.
                if let (true, Curve::Growth { term, ratio, .. }) = (lags, &mut curve) {
                    (*term, late) = (*term / *ratio, late.or(Some(from)));
                }
                self.envelope.push(curve, steps, late);
                late = (SHAPE == BENT).then(|| curve.after(steps));
            } else if goes_on {
                self.envelope.push(curve, 0.0, None);
            } else if audio || SHAPE == BENT {
                late = None;
            } else if TIMING == RELEASED {
                late.get_or_insert(from);
            } else {
                self.envelope.push(Curve::level(from), 1.0, None);
            }
            from = stage.to;
        }
        if !goes_on {
            let from = late.filter(|_| lags).unwrap_or(from);
            self.envelope.push(Curve::level(from), 1.0, late.filter(|_| !audio));
        }
    }

    #[inline]
    pub fn play(&mut self, out: Output, cx: &Context) {
        if TIMING == RELEASED
            && let Some(release) = self.release.take_if(|_| cx.releasing())
        {
            let steps = match SHAPE {
                _ if !out.is_audio() => Self::periods(release, cx),
                COSINE => (release.seconds * cx.sr).trunc(),
                BENT => round(release.seconds * cx.sr),
                _ => Self::periods(release, cx) * cx.ksmps as f64,
            };
            let from = self.envelope.due();
            self.lay_out(from, [(release, steps, steps)].into_iter(), out.is_audio());
            if SHAPE == COSINE {
                self.envelope.fill(cells(&mut [0.0]));
            }
        }
        self.envelope.fill(out.cells());
    }
}

impl<const SHAPE: Shape, const TIMING: Timing> Opcode<SegmentsArgs<'_>> for Segments<SHAPE, TIMING> {
    const STREAMS: bool = true;

    fn init(&mut self, a: SegmentsArgs, cx: &Context) -> Result {
        let width = if SHAPE == BENT { 3 } else { 2 };
        let (count, number) = (a.segments.len() / width, |index| a.segments.get(index).unwrap_or(0.0));
        if !a.segments.len().is_multiple_of(width) {
            let help = if SHAPE == BENT { "a time, a bend and a value" } else { "a time and a value" };
            cx.warn(
                Diagnostic::warning("the last segment is incomplete, and is left out").help(format!("give {help}")),
            );
        }
        let time = |index: usize| match number(index * width) {
            time if TIMING != BREAKPOINTS => time,
            time if matches!(SHAPE, STRAIGHT | COSINE) && !a.out.is_audio() => round(time * cx.kr) / cx.kr,
            time if SHAPE == COSINE => (time * cx.sr).trunc() / cx.sr,
            time => time,
        };
        let stages = (0..count).map(|index| {
            let begins = if TIMING == BREAKPOINTS && index > 0 { time(index - 1) } else { 0.0 };
            let bend = if SHAPE == BENT { number(index * width + 1) } else { 0.0 };
            Stage { seconds: time(index) - begins, bend, to: number((index + 1) * width - 1) }
        });
        let is_expsegr = SHAPE == EXPONENTIAL && TIMING == RELEASED;
        if number(0) < 0.0 || (number(0) == 0.0 && !is_expsegr) {
            return Ok(());
        }
        if TIMING == BREAKPOINTS && stages.clone().any(|stage| stage.seconds < 0.0) {
            return Err(Diagnostic::error("the times are out of order").help("each counts from the start of the note"));
        }
        if SHAPE == EXPONENTIAL {
            stages.clone().try_fold(a.start, |from, stage| check_exponential(from, stage.to).map(|()| stage.to))?;
        }
        let is_cosseg = SHAPE == COSINE && TIMING != BREAKPOINTS;
        let truncates = if a.out.is_audio() { is_expsegr || is_cosseg } else { SHAPE == BENT };
        self.start(a.start, stages, truncates, a.out, cx);
        Ok(())
    }

    fn perform(&mut self, a: SegmentsArgs, cx: &Context) -> Result {
        self.play(a.out, cx);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Segment envelopes", opcodes: &[LineArgs::SPECS, SegmentsArgs::SPECS] };
