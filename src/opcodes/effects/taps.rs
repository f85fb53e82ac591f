//! Delay lines that several opcodes of a note share: `delayr` opens one, taps read it, and `delayw` closes it.

use std::cell::RefMut;

use super::prepare;
use crate::dsp::block::ROUNDER;
use crate::dsp::delay::Ring;
use crate::dsp::dispatch;
use crate::dsp::sinc::SincTap;
use crate::unit::prelude::*;

#[derive(Default)]
struct Lines {
    /// One for each `delayr` that has ever started in this instance.
    rings: Vec<Ring>,
    /// Those that the init pass has opened and not yet closed, oldest first.
    open: Vec<usize>,
    /// The start of the note that opened them.
    opened_by: u64,
}

impl Shared for Lines {
    const RESOURCE: Resource = Resource::Note;
}

impl Lines {
    fn at_init<'a>(cx: &Context<'a>) -> RefMut<'a, Self> {
        let mut lines = cx.shared::<Self>();
        if std::mem::replace(&mut lines.opened_by, cx.note.start) != cx.note.start {
            lines.open.clear();
        }
        lines
    }
}

/// The index of a ring among the note's.
#[derive(Default)]
pub struct Line(Option<usize>);

impl Line {
    #[inline(always)]
    fn with(&self, cx: &Context, action: impl FnOnce(&mut Ring)) -> Result {
        let mut lines = cx.shared::<Lines>();
        self.0
            .and_then(|index| lines.rings.get_mut(index))
            .filter(|ring| !ring.is_empty())
            .map(action)
            .ok_or_else(no_line)
    }

    fn lead(&self, cx: &Context, of_ring: impl FnOnce(&Ring) -> usize) -> usize {
        self.0.and_then(|index| cx.shared::<Lines>().rings.get(index).map(of_ring)).unwrap_or(0)
    }

    /// Gives the number by which a tap can choose this line.
    fn open(&mut self, time: f64, keep: f64, cx: &Context) -> Result<f64> {
        let lines = &mut *Lines::at_init(cx);
        let index = *self.0.get_or_insert(lines.rings.len());
        lines.rings.resize_with(lines.rings.len().max(index + 1), Ring::default);
        let (ring, length) = (&mut lines.rings[index], (time * cx.sr).round_ties_even());
        if length < cx.ksmps as f64 && (keep == 0.0 || ring.is_empty()) {
            return Err(Diagnostic::error(format!("a line of {time} seconds is shorter than a period"))
                .help(format!("give at least {:.6} seconds, or lower `ksmps`", 1.0 / cx.kr)));
        }
        prepare(ring, length, keep, cx)?;
        lines.open.retain(|&other| other != index);
        lines.open.push(index);
        Ok(-(lines.open.len() as f64))
    }

    /// Ties a tap to one of the open lines.
    fn choose(&mut self, line: f64, cx: &Context) -> Result {
        let (open, line) = (&Lines::at_init(cx).open, line.round_ties_even());
        let place = if line < 0.0 { -line - 1.0 } else { open.len() as f64 - 1.0 - line };
        self.0 = open.get(place as usize).copied().filter(|_| place >= 0.0);
        self.0.map(drop).ok_or_else(no_line)
    }

    fn read_end(&self, out: Output, cx: &Context) -> Result {
        self.with(cx, |ring| ring.peek(out.cells()))
    }
}

#[cold]
fn no_line() -> Diagnostic {
    Diagnostic::error("there is no open delay line for it")
        .help("`delayr` opens a line and `delayw` closes it; put the taps between the two")
}

opcode! {
    /// Opens a delay line, and reads its far end. Taps may follow, and then a `delayw` must.
    "delayr" => Line,
    OpenArgs {
        /** What was written `time` ago. */                     out: OutA,
        /** The length in seconds: at least one period. */      time: I,
        /** Non-zero keeps the line that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<OpenArgs<'_>> for Line {
    const LEAD: Option<Lead<Self>> = Some(|line, _, cx| line.lead(cx, Ring::len));
    const EFFECTS: Effects = Effects::reading(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: OpenArgs, cx: &Context) -> Result {
        self.open(a.time, a.keep, cx).map(drop)
    }

    fn perform(&mut self, a: OpenArgs, cx: &Context) -> Result {
        self.read_end(a.out, cx)
    }
}

opcode! {
    /// Opens a delay line, and also gives a number by which taps can choose it.
    "delayr" => Line,
    OpenNumberedArgs {
        /** What was written `time` ago. */                     out: OutA,
        /** The line's number. */                               line: OutI,
        /** The length in seconds: at least one period. */      time: I,
        /** Non-zero keeps the line that the last note left. */ keep: I = 0.0,
    }
}

impl Opcode<OpenNumberedArgs<'_>> for Line {
    const LEAD: Option<Lead<Self>> = Some(|line, _, cx| line.lead(cx, Ring::len));
    const EFFECTS: Effects = Effects::reading(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: OpenNumberedArgs, cx: &Context) -> Result {
        self.open(a.time, a.keep, cx).map(|number| a.line.set(number))
    }

    fn perform(&mut self, a: OpenNumberedArgs, cx: &Context) -> Result {
        self.read_end(a.out, cx)
    }
}

opcode! {
    /// Writes to the oldest delay line that is open, and closes it.
    "delayw" => Line,
    WriteArgs {
        /** The signal. */ input: A,
    }
}

impl Opcode<WriteArgs<'_>> for Line {
    const LEAD: Option<Lead<Self>> = Some(|_, _, _| usize::MAX);
    const EFFECTS: Effects = Effects::writing(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, _: WriteArgs, cx: &Context) -> Result {
        let open = &mut Lines::at_init(cx).open;
        self.0 = (!open.is_empty()).then(|| open.remove(0));
        self.0.map(drop).ok_or_else(no_line)
    }

    fn perform(&mut self, a: WriteArgs, cx: &Context) -> Result {
        self.with(cx, |ring| ring.extend(a.input.cells()))
    }
}

opcode! {
    /// Reads an open delay line at the nearest sample.
    "deltap" => LineTap<1, true>,
    /// Reads an open delay line, with linear interpolation.
    "deltapi" => LineTap<2, true>,
    /// Reads an open delay line, with cubic interpolation.
    "deltap3" => LineTap<4, true>,
    /// Reads an open delay line, at a delay that is given in whole samples.
    "deltapn" => LineTap<1, false>,
    TapArgs {
        /** The delayed signal. */ out: OutA,
        /** In seconds, or samples for `deltapn`: from one period to the line's length. Outside that it wraps round. */
        delay: X,
        /** 0 is the newest open line, 1 the one before it, and so on; -1 is the oldest, -2 the next. */
        line: I = 0.0,
    }
}

#[derive(Default)]
pub struct LineTap<const POINTS: usize, const SECONDS: bool>(Line);

impl<const POINTS: usize, const SECONDS: bool> LineTap<POINTS, SECONDS> {
    /// Turns a delay into samples.
    #[inline(always)]
    fn samples(sr: f64) -> impl Fn(f64) -> f64 {
        move |delay: f64| match (POINTS, SECONDS) {
            (_, false) => f64::from(delay as i32),
            (1, true) => delay * sr + ROUNDER - ROUNDER,
            _ => delay * sr,
        }
    }
}

impl<const POINTS: usize, const SECONDS: bool> Opcode<TapArgs<'_>> for LineTap<POINTS, SECONDS> {
    const LEAD: Option<Lead<Self>> =
        Some(|tap, delay, cx| tap.0.lead(cx, |ring| ring.lead::<POINTS>(cx.simd, delay, Self::samples(cx.sr))));
    const EFFECTS: Effects = Effects::reading(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: TapArgs, cx: &Context) -> Result {
        self.0.choose(a.line, cx)
    }

    fn perform(&mut self, a: TapArgs, cx: &Context) -> Result {
        self.0.with(cx, |ring| ring.tap::<POINTS>(cx.simd, a.out.cells(), a.delay, Self::samples(cx.sr)))
    }
}

opcode! {
    /// Reads an open delay line, with interpolation over many samples.
    "deltapx" => FineTap,
    FineTapArgs {
        /** The delayed signal. */ out: OutA,
        /** In seconds: at least a period and half of `window`, and that half short of the line's length. */
        delay: A,
        /** The samples to weigh: a multiple of 4 up to 1024. 4 is cubic interpolation. */ window: I,
        /** As for `deltap`. */    line: I = 0.0,
    }
}

opcode! {
    /// Adds a signal into an open delay line, between its samples. As in Csound, a `window` above 4 takes only the
    /// first sample of each period, unless the delay is a whole number of samples.
    "deltapxw" => FineTap,
    FineWriteArgs {
        /** The signal. */ input: A,
        /** The place in seconds from the line's start: at least half of `window` from either end. */
        delay: A,
        /** As for `deltapx`. */ window: I,
        /** As for `deltap`. */  line: I = 0.0,
    }
}

#[derive(Default)]
pub struct FineTap(Line, SincTap);

impl Opcode<FineTapArgs<'_>> for FineTap {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, a: FineTapArgs, cx: &Context) -> Result {
        self.1.reset(a.window, true);
        self.0.choose(a.line, cx)
    }

    fn perform(&mut self, a: FineTapArgs, cx: &Context) -> Result {
        let Self(line, tap) = self;
        line.with(cx, |ring| {
            dispatch!(cx.simd, _simd => for n in 0..a.out.steps() {
                let start = tap.aim(ring.head + n, -a.delay.at(n) * cx.sr, ring.len());
                a.out.put(n, tap.read(&ring.samples, start));
            });
        })
    }
}

impl Opcode<FineWriteArgs<'_>> for FineTap {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: FineWriteArgs, cx: &Context) -> Result {
        self.1.reset(a.window, true);
        self.0.choose(a.line, cx)
    }

    fn perform(&mut self, a: FineWriteArgs, cx: &Context) -> Result {
        let Self(line, tap) = self;
        line.with(cx, |ring| {
            dispatch!(cx.simd, _simd => for n in 0..cx.samples {
                let start = tap.aim(ring.head + n, -a.delay.at(n) * cx.sr, ring.len());
                tap.add(&mut ring.samples, start, a.input.at(if tap.is_sinc() { 0 } else { n }));
            });
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Tapped delay lines",
    opcodes: &[
        OpenArgs::SPECS,
        OpenNumberedArgs::SPECS,
        WriteArgs::SPECS,
        TapArgs::SPECS,
        FineTapArgs::SPECS,
        FineWriteArgs::SPECS,
    ],
};
