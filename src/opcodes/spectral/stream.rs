//! What the opcodes that make, change or read f-signals share.
//!
//! An f-signal's `values` are `size / 2 + 1` pairs. A sliding one has such a frame for each sample of the period.
//! Its `count` starts at 1, so whatever follows it also runs once on the silent frame that it starts with.

use std::cell::Ref;

pub use crate::dsp::phase_vocoder::Bin;
use crate::dsp::phase_vocoder::zeroed;
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum, SpectrumFormat};

/// Makes the bins of a frame, given its number, from another's.
type Change<'a> = &'a mut dyn FnMut(usize, &mut [Bin], &[Bin]) -> Result;

const MAX_SIZE: usize = 1 << 22;
/// The most numbers in all the frames of a sliding period, or in a store of frames.
pub const MAX_VALUES: usize = 1 << 27;
/// In place of a track's identity, this ends the list.
pub const END_OF_TRACKS: f32 = -1.0;

/// A count of samples from `least` up.
pub fn length(what: &str, value: f64, least: usize) -> Result<usize> {
    if (least as f64..=MAX_SIZE as f64).contains(&value) {
        return Ok(value as usize);
    }
    Err(Diagnostic::error(format!("the {what} cannot be {value} samples"))
        .help(format!("give from {least} to {MAX_SIZE}; 1024 is a usual frame, with a hop of 256")))
}

/// The framing of a stream that is made up rather than analysed. A hop or window of 0 takes the usual size.
pub fn framing(size: f64, hop: f64, window_size: f64, window_kind: f64) -> Result<Framing> {
    let size = length("frame", size, 2)?.next_multiple_of(2);
    Ok(Framing {
        size,
        hop: if hop == 0.0 { size.div_ceil(4) } else { length("hop", hop, 1)? },
        window_size: if window_size == 0.0 { size } else { length("window", window_size, 1)? },
        window_kind: window_kind as i32,
        ..Framing::default()
    })
}

/// Whether hops are so short that there is a frame for every sample instead.
pub fn slides(hop: f64, cx: &Context) -> bool {
    hop.trunc() < cx.ksmps as f64 || hop < 11.0
}

pub fn bin_count(framing: Framing) -> usize {
    framing.size / 2 + 1
}

/// Makes `out` a silent stream.
pub fn start(out: &mut Spectrum, framing: Framing, cx: &Context) -> Result {
    let width = if framing.format == SpectrumFormat::Tracks { 4 } else { 2 };
    let values = width * bin_count(framing) * if framing.sliding { cx.ksmps } else { 1 };
    if values > MAX_VALUES {
        return Err(Diagnostic::error(format!("a period would hold {} frames of {} samples", cx.ksmps, framing.size))
            .help("make the hop at least `ksmps`, so that there is not a frame for every sample"));
    }
    (out.framing, out.count) = (framing, 1);
    zeroed(&mut out.values, values);
    if framing.format == SpectrumFormat::Tracks {
        out.values[3] = END_OF_TRACKS;
    }
    Ok(())
}

/// The frame for sample `n` of this call, or the only frame. Empty if there is none.
#[inline]
pub fn frame<'s>(stream: &'s Spectrum, n: usize, cx: &Context) -> &'s [Bin] {
    stream.values.as_chunks().0.get(place(stream.framing, n, cx)).unwrap_or_default()
}

/// As `frame`, for a second input whose frames must be as long as `model`.
#[inline]
pub fn frame_like<'s>(stream: &'s Spectrum, model: &[Bin], n: usize, cx: &Context) -> Result<&'s [Bin]> {
    Some(frame(stream, n, cx)).filter(|frame| frame.len() == model.len()).ok_or_else(reformatted)
}

#[inline]
pub fn frame_mut<'s>(stream: &'s mut Spectrum, n: usize, cx: &Context) -> &'s mut [Bin] {
    stream.values.as_chunks_mut().0.get_mut(place(stream.framing, n, cx)).unwrap_or_default()
}

#[inline]
fn place(framing: Framing, n: usize, cx: &Context) -> std::ops::Range<usize> {
    let start = if framing.sliding { (cx.skip + n) * bin_count(framing) } else { 0 };
    start..start + bin_count(framing)
}

/// The framing of an input, which must have been given one.
pub fn known(input: &Spectrum) -> Result<Framing> {
    if input.framing.size < 2 || input.framing.hop == 0 {
        return Err(Diagnostic::error("its f-signal has no format yet")
            .help("make the f-signal earlier, or give it a format with `pvsinit`"));
    }
    Ok(input.framing)
}

/// The framing of an input that must hold bins.
pub fn of_bins(input: &Spectrum) -> Result<Framing> {
    match known(input)?.format {
        SpectrumFormat::Frequencies | SpectrumFormat::Phases => Ok(input.framing),
        SpectrumFormat::Complex | SpectrumFormat::Tracks => {
            Err(Diagnostic::error("its f-signal does not hold amplitudes and frequencies")
                .help("give it what `pvsanal` makes; `binit` turns tracks into that"))
        }
    }
}

/// As `of_bins`, for an opcode that cannot take a frame for every sample.
pub fn of_hops(input: &Spectrum) -> Result<Framing> {
    if of_bins(input)?.sliding {
        return Err(Diagnostic::error("it cannot take a sliding f-signal")
            .help("analyse with a hop of more than 10 samples, and at least `ksmps`"));
    }
    Ok(input.framing)
}

pub fn check_alike(first: &Spectrum, second: &Spectrum) -> Result {
    let (first, second) = (of_bins(first)?, of_bins(second)?);
    if (first.size, first.sliding) == (second.size, second.sliding) {
        return Ok(());
    }
    let describe = |framing: Framing| format!("{}{}", framing.size, if framing.sliding { " (sliding)" } else { "" });
    Err(Diagnostic::error(format!("its f-signals have frames of {} and {} samples", describe(first), describe(second)))
        .help("analyse both with the same sizes"))
}

/// A control that a sliding stream reads sample by sample.
pub type Control = Any<{ types("i k a") }>;

#[inline]
pub fn control(value: Value, n: usize) -> f64 {
    value.signal().map_or(0.0, |signal| signal.at(n))
}

/// How many frames a store needs for so many seconds.
pub fn frames_in(seconds: f64, framing: Framing, cx: &Context) -> Result<usize> {
    let (rate, most) = (cx.sr / framing.hop as f64, MAX_VALUES / (2 * bin_count(framing)));
    if (0.0..=most as f64).contains(&(seconds * rate)) {
        return Ok((seconds * rate) as usize);
    }
    Err(Diagnostic::error(format!("it cannot keep {seconds} s of frames"))
        .help(format!("give from 0 to {:.0} s", (most as f64 / rate).floor())))
}

/// The Hz from one bin to the next.
pub fn spacing(framing: Framing, cx: &Context) -> f64 {
    cx.sr / framing.size as f64
}

/// A table with a point for each bin. The guard point counts.
pub fn table_of_bins<'a>(number: f64, bins: usize, cx: &Context<'a>) -> Result<Ref<'a, [f64]>> {
    Ref::filter_map(cx.table(number)?, |table| table.points().get(..bins)).map_err(|_| too_short(number, bins))
}

#[cold]
pub fn too_short(table: f64, bins: usize) -> Diagnostic {
    Diagnostic::error(format!("table {table} is too short for {bins} bins")).help(format!("give it {bins} points"))
}

/// Times the frames of a stream that is made up: one in the first period that starts at or after each hop.
#[derive(Default)]
pub struct Pace {
    hop: usize,
    /// The samples since a frame was due.
    waited: usize,
}

impl Pace {
    pub fn from_now(hop: usize) -> Self {
        Self { hop, waited: hop }
    }

    pub fn after_a_hop(hop: usize) -> Self {
        Self { hop, waited: 0 }
    }

    /// Call it once a period.
    #[inline]
    pub fn is_due(&mut self, cx: &Context) -> bool {
        let due = self.waited >= self.hop;
        self.waited = if due { self.waited % self.hop.max(1) } else { self.waited } + cx.ksmps;
        due
    }
}

/// Notices the new frames of an input.
#[derive(Default)]
pub struct Follower {
    seen: u64,
    /// 0 until it has started.
    bins: usize,
}

impl Follower {
    pub fn watch(&mut self, framing: Framing) {
        *self = Self { seen: 0, bins: bin_count(framing) };
    }

    /// Makes `out` a silent stream of that framing, which is the input's.
    pub fn start(&mut self, out: &mut Spectrum, framing: Framing, cx: &Context) -> Result {
        self.watch(framing);
        start(out, framing, cx)
    }

    /// Makes `out` a silent stream like `input`, which must hold bins.
    pub fn follow(&mut self, out: &mut Spectrum, input: &Spectrum, cx: &Context) -> Result {
        self.start(out, of_bins(input)?, cx)
    }

    pub fn bins(&self) -> usize {
        self.bins
    }

    /// Whether there is a frame that it has not seen, as there always is in a sliding stream.
    #[inline]
    pub fn is_due(&mut self, input: &Spectrum) -> bool {
        let due = input.count > self.seen || input.framing.sliding;
        self.seen = self.seen.max(input.count);
        due
    }

    /// The frame for sample `n`, which has as many bins as at the start: two or more.
    #[inline]
    pub fn frame<'s>(&self, input: &'s Spectrum, n: usize, cx: &Context) -> Result<&'s [Bin]> {
        Some(frame(input, n, cx)).filter(|frame| frame.len() == self.bins && self.bins > 1).ok_or_else(reformatted)
    }

    /// Calls `change(n, out, input)` for each new frame, `n` being its sample where there is one for each.
    #[inline]
    pub fn process(
        &mut self,
        (out, input): (&mut Spectrum, &Spectrum),
        cx: &Context,
        mut change: impl FnMut(usize, &mut [Bin], &[Bin]) -> Result,
    ) -> Result {
        if self.is_due(input) { self.each_frame(out, input, cx, &mut change) } else { Ok(()) }
    }

    fn each_frame(&self, out: &mut Spectrum, input: &Spectrum, cx: &Context, change: Change) -> Result {
        out.count = input.count;
        for n in 0..if input.framing.sliding { cx.samples } else { 1 } {
            self.frame(out, n, cx)?;
            change(n, frame_mut(out, n, cx), self.frame(input, n, cx)?)?;
        }
        Ok(())
    }
}

#[cold]
fn reformatted() -> Diagnostic {
    Diagnostic::error("an f-signal does not have the format that it had when this line was initialised")
        .help("give all that write it the same sizes and `ksmps`, and do not jump over this line at init")
}
