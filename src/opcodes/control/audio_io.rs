//! Audio to the output, and from the input.

use crate::dsp::block::{Samples, cells};
use crate::dsp::vector;
use crate::unit::Spec;
use crate::unit::prelude::*;

/// Adds a signal to a channel, if there is one.
#[inline]
fn play(channel: usize, signal: &Samples, cx: &Context) -> Result {
    let limit = cx.header().largest_sample();
    match (cx.output(channel), signal) {
        (None, _) => {}
        (Some([sum]), [sample]) if sample.get().abs() <= limit => sum.set(sum.get() + sample.get()),
        (Some(sum), _) if vector::add_within(cx.simd, sum, signal, limit) => {}
        _ => return Err(not_finite(cx)),
    }
    Ok(())
}

#[cold]
pub fn not_finite(cx: &Context) -> Diagnostic {
    cx.world.not_finite.set(true);
    Diagnostic::error("the signal is infinite or NaN")
        .help("look for a division by zero, an unstable filter, or feedback that grows")
}

fn warn_of_missing_channels(used: usize, cx: &Context) {
    let channels = cx.header().channels;
    if used > channels {
        let warning = Diagnostic::warning(format!("channel {used} is not heard, as `nchnls` is {channels}"));
        cx.warn(warning.help(format!("set `nchnls = {used}`")));
    }
}

opcode! {
    /// Adds signals to the output, the first to channel 1 and so on.
    "out" | "outs" | "outq" | "outh" | "outo" | "outx" | "out32" | "outc" => Play<0>,
    OutArgs {
        /** A signal for each channel. */ signals: Many<A, 1>,
    }
}

opcode! {
    /// Adds a signal to channel 1.
    "outs1" | "outq1" => Play<0>,
    /// Adds a signal to channel 2.
    "outs2" | "outq2" => Play<1>,
    /// Adds a signal to channel 3.
    "outq3" => Play<2>,
    /// Adds a signal to channel 4.
    "outq4" => Play<3>,
    OutOneArgs {
        /** The signal. */ signal: A,
    }
}

/// Whether all that an opcode performs is to add its signals to the channels from the first on.
pub fn plays_on_channels(spec: &Spec) -> bool {
    spec.names == OutArgs::SPECS[0].names
}

#[derive(Default)]
pub struct Play<const FIRST: usize>;

impl Opcode<OutArgs<'_>> for Play<0> {
    const STREAMS: bool = true;

    fn init(&mut self, a: OutArgs, cx: &Context) -> Result {
        warn_of_missing_channels(a.signals.len(), cx);
        Ok(())
    }

    fn perform(&mut self, a: OutArgs, cx: &Context) -> Result {
        a.signals.iter().enumerate().try_for_each(|(channel, signal)| play(channel, signal.cells(), cx))
    }
}

impl<const FIRST: usize> Opcode<OutOneArgs<'_>> for Play<FIRST> {
    const STREAMS: bool = true;

    fn init(&mut self, _: OutOneArgs, cx: &Context) -> Result {
        warn_of_missing_channels(FIRST + 1, cx);
        Ok(())
    }

    fn perform(&mut self, a: OutOneArgs, cx: &Context) -> Result {
        play(FIRST, a.signal.cells(), cx)
    }
}

opcode! {
    /// Adds the elements of an array to the output, the first to channel 1 and so on.
    "out" => PlayArray,
    OutArrayArgs {
        /** A signal for each channel. */ signals: ArrayOf<{ types("a[]") }>,
    }
}

#[derive(Default)]
pub struct PlayArray(Vec<f64>);

impl Opcode<OutArrayArgs<'_>> for PlayArray {
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: OutArrayArgs, cx: &Context) -> Result {
        warn_of_missing_channels(a.signals.len(), cx);
        cx.allocate(&mut self.0, cx.ksmps as f64)
    }

    fn perform(&mut self, a: OutArrayArgs, cx: &Context) -> Result {
        (0..a.signals.len()).try_for_each(|channel| {
            a.signals.signal(channel, cx.window()).clone_into(&mut self.0);
            self.0.resize(cx.samples, 0.0);
            play(channel, cells(&mut self.0), cx)
        })
    }
}

opcode! {
    /// Adds signals to numbered channels.
    "outch" => PlayOn,
    OutChannelArgs {
        /** Pairs of a channel, counted from 1, and its signal. */ pairs: Many<X, 2>,
    }
}

#[derive(Default)]
pub struct PlayOn;

impl Opcode<OutChannelArgs<'_>> for PlayOn {
    fn init(&mut self, a: OutChannelArgs, cx: &Context) -> Result {
        let signals_fit = a.pairs.types().skip(1).step_by(2).all(|of| of == Type::AUDIO);
        if !a.pairs.len().is_multiple_of(2) || !signals_fit {
            return Err(Diagnostic::error("its arguments must be pairs of a channel and an audio signal")
                .help("write `outch 1, aleft, 2, aright`"));
        }
        warn_of_missing_channels(
            a.pairs.iter().step_by(2).map(|channel| (channel.first() + 0.5) as usize).max().unwrap_or(0),
            cx,
        );
        Ok(())
    }

    fn perform(&mut self, a: OutChannelArgs, cx: &Context) -> Result {
        let mut pairs = a.pairs.iter();
        while let (Some(channel), Some(signal)) = (pairs.next(), pairs.next()) {
            play(((channel.first() + 0.5) as usize).saturating_sub(1), signal.cells(), cx)?;
        }
        Ok(())
    }
}

opcode! {
    /// The input, from channel 1 on.
    "in" | "ins" | "inq" | "inh" | "ino" | "inx" | "in32" => Listen<false>,
    /// What the notes so far in this period have added to the output, from channel 1 on.
    "monitor" => Listen<true>,
    InArgs {
        /** A signal for each channel. */ out: Many<OutA, 1>,
    }
}

opcode! {
    /// All the channels of the input.
    "in" => Listen<false>,
    /// What the notes so far in this period have added to each channel of the output.
    "monitor" => Listen<true>,
    InArrayArgs {
        /** A signal for each channel. */ out: OutArray<{ types("a[]") }>,
    }
}

#[derive(Default)]
pub struct Listen<const OUTPUT: bool>;

impl<const OUTPUT: bool> Listen<OUTPUT> {
    fn copy(channel: usize, to: &Samples, cx: &Context) {
        let from = if OUTPUT { cx.output(channel) } else { cx.input(channel) };
        let (heard, silent) = to.split_at(from.map_or(0, |from| from.len().min(to.len())));
        heard.iter().zip(from.unwrap_or_default()).for_each(|(to, from)| to.set(from.get()));
        silent.iter().for_each(|sample| sample.set(0.0));
    }
}

impl<const OUTPUT: bool> Opcode<InArgs<'_>> for Listen<OUTPUT> {
    const EFFECTS: Effects = if OUTPUT { Effects::reading(Resource::Output) } else { Effects::NONE };
    const STREAMS: bool = true;

    fn perform(&mut self, a: InArgs, cx: &Context) -> Result {
        a.out.iter().enumerate().for_each(|(channel, out)| Self::copy(channel, out.cells(), cx));
        Ok(())
    }
}

impl<const OUTPUT: bool> Opcode<InArrayArgs<'_>> for Listen<OUTPUT> {
    const EFFECTS: Effects = if OUTPUT { Effects::reading(Resource::Output) } else { Effects::NONE };

    fn init(&mut self, mut a: InArrayArgs, cx: &Context) -> Result {
        a.out.shape(&[if OUTPUT { cx.header().channels } else { cx.header().input_channels }], cx.ksmps)
    }

    fn perform(&mut self, mut a: InArrayArgs, cx: &Context) -> Result {
        (0..a.out.len()).for_each(|channel| Self::copy(channel, cells(a.out.signal_mut(channel, cx.window())), cx));
        Ok(())
    }
}

opcode! {
    /// Numbered channels of the input. One that does not exist is silent.
    "inch" => Listen<false>,
    InChannelArgs {
        /** The signals. */                     out: Many<OutA, 1>,
        /** Their channels, counted from 1. */  channels: Many<K, 1>,
    }
}

impl Opcode<InChannelArgs<'_>> for Listen<false> {
    const STREAMS: bool = true;

    fn init(&mut self, a: InChannelArgs, _: &Context) -> Result {
        if a.out.len() != a.channels.len() {
            return Err(Diagnostic::error(format!(
                "there are {} channels for {} signals",
                a.channels.len(),
                a.out.len()
            ))
            .help("name one channel for each"));
        }
        Ok(())
    }

    fn perform(&mut self, a: InChannelArgs, cx: &Context) -> Result {
        for (out, channel) in a.out.iter().zip(a.channels.iter()) {
            Self::copy(((channel + 0.5) as usize).wrapping_sub(1), out.cells(), cx);
        }
        Ok(())
    }
}

opcode! {
    /// Adds one signal to every channel.
    "outall" => PlayOn,
    OutAllArgs {
        /** The signal. */ signal: A,
    }
}

impl Opcode<OutAllArgs<'_>> for PlayOn {
    const STREAMS: bool = true;

    fn perform(&mut self, a: OutAllArgs, cx: &Context) -> Result {
        (0..cx.header().channels).try_for_each(|channel| play(channel, a.signal.cells(), cx))
    }
}

fn first_channel(number: f64) -> Result<usize> {
    let none = || Diagnostic::error(format!("there is no channel {number}")).help("count channels from 1");
    (number as u32 as usize).checked_sub(1).ok_or_else(none)
}

opcode! {
    /// Adds signals to channels that lie side by side.
    "outrg" => PlayOn,
    OutRangeArgs {
        /** The first channel, counted from 1. */ first: K,
        /** A signal for each channel. */         signals: Many<A, 1>,
    }
}

impl Opcode<OutRangeArgs<'_>> for PlayOn {
    const STREAMS: bool = true;

    fn perform(&mut self, a: OutRangeArgs, cx: &Context) -> Result {
        (first_channel(a.first)?..).zip(a.signals.iter()).try_for_each(|(to, signal)| play(to, signal.cells(), cx))
    }
}

opcode! {
    /// Reads channels of the input that lie side by side. One that does not exist is silent.
    "inrg" => Listen<false>,
    InRangeArgs {
        /** The first channel, counted from 1. */ first: K,
        /** A variable for each channel. */       signals: Many<Variable<OutA>, 1>,
    }
}

impl Opcode<InRangeArgs<'_>> for Listen<false> {
    fn perform(&mut self, a: InRangeArgs, cx: &Context) -> Result {
        (first_channel(a.first)?..).zip(a.signals.iter()).for_each(|(from, out)| Self::copy(from, out.cells(), cx));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Audio in and out",
    opcodes: &[
        OutArgs::SPECS,
        OutOneArgs::SPECS,
        OutArrayArgs::SPECS,
        OutChannelArgs::SPECS,
        InArgs::SPECS,
        InArrayArgs::SPECS,
        InChannelArgs::SPECS,
        OutAllArgs::SPECS,
        OutRangeArgs::SPECS,
        InRangeArgs::SPECS,
    ],
};
