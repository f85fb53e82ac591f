//! Convolution with an impulse response.

use std::ops::Range;
use std::sync::Arc;

use super::{check_channels, chosen_channels};
use crate::analysis::{Convolution, Format};
use crate::audio::Sound;
use crate::dsp::block::{Samples, cells};
use crate::dsp::delay::{Plain, Ring};
use crate::dsp::long_fir::{LongFir, Response};
use crate::dsp::vector;
use crate::unit::prelude::*;

/// The most samples in a response, all channels counted, and in a partition.
const MAX_RESPONSE: usize = 1 << 24;

/// A delay, and then a filter for each channel. The filters have no latency, so the delay only mimics Csound's.
#[derive(Default)]
pub struct Convolver {
    delay: Ring,
    filters: Vec<LongFir>,
}

impl Convolver {
    fn reset(&mut self, responses: &[Vec<f64>], delay: usize, cx: &Context) -> Result {
        self.filters.resize_with(responses.len(), LongFir::default);
        self.filters.iter_mut().zip(responses).for_each(|(filter, taps)| filter.reset(Arc::new(Response::new(taps))));
        self.delay.head = 0;
        cx.allocate(&mut self.delay.samples, delay as f64)
    }

    fn process(&mut self, input: &Samples, outputs: &List<OutA>, cx: &Context) {
        let Some(first) = outputs.get(0).map(Output::cells) else { return };
        if self.delay.is_empty() {
            vector::copy(cx.simd, first, Signal::new(input));
        } else {
            self.delay.run(cx.simd, Plain {}, first, input);
        }
        outputs.iter().skip(1).for_each(|out| vector::copy(cx.simd, out.cells(), Signal::new(first)));
        self.filters.iter_mut().zip(outputs.iter()).for_each(|(filter, out)| filter.process(cx.simd, out.cells()));
    }
}

fn check_length(frames: usize, channels: usize) -> Result {
    if frames == 0 || frames.saturating_mul(channels) > MAX_RESPONSE {
        return Err(Diagnostic::error(format!("the impulse response has {frames} frames"))
            .help(format!("it must have from 1 to {MAX_RESPONSE} samples in all")));
    }
    Ok(())
}

/// The channels of a file to use, once it is known to fit.
fn usable(
    name: &str,
    (frames, channels, rate): (usize, usize, f64),
    choice: f64,
    outputs: usize,
    cx: &Context,
) -> Result<Range<usize>> {
    let chosen = chosen_channels(name, channels, choice)?;
    check_channels(name, chosen.len(), outputs)?;
    check_length(frames, outputs)?;
    if rate != cx.sr {
        let warning = Diagnostic::warning(format!("`{name}` was recorded at {rate} Hz, but is used at {}", cx.sr));
        cx.warn(warning.help("resample it, or change `sr`"));
    }
    Ok(chosen)
}

fn responses_in(sound: &Sound, name: &str, choice: f64, outputs: usize, cx: &Context) -> Result<Vec<Vec<f64>>> {
    let chosen = usable(name, (sound.frames(), sound.channels, sound.rate), choice, outputs, cx)?;
    Ok(chosen.map(|channel| (0..sound.frames()).map(|frame| sound.sample(frame, channel)).collect()).collect())
}

fn partition(size: f64) -> Result<usize> {
    if !(1.0..=MAX_RESPONSE as f64).contains(&size) {
        return Err(Diagnostic::error(format!("a partition cannot have {size} samples"))
            .help(format!("use a power of two up to {MAX_RESPONSE}")));
    }
    Ok(size.round() as usize)
}

opcode! {
    /// Convolves a signal with an impulse response. The output is late by the response's length, in whole periods.
    "convolve" | "convle" => Convolve,
    ConvolveArgs {
        /** A signal for each channel used. */                                 out: Many<OutA, 1>,
        /** The signal. */                                                     input: A,
        /** A file from `cvanal` or a sound file, or the N of `convolve.N`. */ file: Name,
        /** The channel to use, counted from 1, or 0 for all. */               channel: I = 0.0,
    }
}

#[derive(Default)]
pub struct Convolve {
    convolver: Convolver,
    period: Vec<f64>,
    /// The response's length, and the samples taken in since a multiple of it.
    length: usize,
    taken: usize,
}

impl Opcode<ConvolveArgs<'_>> for Convolve {
    fn init(&mut self, a: ConvolveArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "convolve");
        let responses = match Convolution::read(&name, cx.search()) {
            Ok(file) => {
                let chosen = usable(&name, (file.frames, file.channels, file.rate), a.channel, a.out.len(), cx)?;
                chosen.map(|channel| file.response(channel)).collect()
            }
            Err(error) => responses_in(&*cx.sound(&name, None).map_err(|_| error)?, &name, a.channel, a.out.len(), cx)?,
        };
        (self.length, self.taken) = (responses[0].len(), 0);
        let delay = self.length.max(cx.ksmps).next_multiple_of(self.length.min(cx.ksmps));
        self.convolver.reset(&responses, delay, cx)?;
        cx.allocate(&mut self.period, cx.ksmps as f64)
    }

    fn perform(&mut self, a: ConvolveArgs, cx: &Context) -> Result {
        let mut from = 0;
        for sample in &mut self.period[..cx.samples] {
            // At each multiple of the length, Csound goes back to the start of the period's input.
            if self.taken == self.length {
                (self.taken, from) = (0, 0);
            }
            *sample = a.input.at(from);
            (self.taken, from) = (self.taken + 1, from + 1);
        }
        self.convolver.process(cells(&mut self.period[..cx.samples]), &a.out, cx);
        Ok(())
    }
}

opcode! {
    /// Convolves a signal with a sound file. The output is late by a partition and a period, or if a partition is
    /// no longer than a period, by a period unless it divides one.
    "pconvolve" => Convolver,
    PconvolveArgs {
        /** A signal for each channel used. */                            out: Many<OutA, 1>,
        /** The signal. */                                                input: A,
        /** The impulse response, or the N of `soundin.N`. */             file: Name,
        /** Samples in a partition, raised to a power of two; 0 is 256. */ size: I = 0.0,
        /** The channel to use, counted from 1, or 0 for all. */          channel: I = 0.0,
    }
}

impl Opcode<PconvolveArgs<'_>> for Convolver {
    const STREAMS: bool = true;

    fn init(&mut self, a: PconvolveArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "soundin");
        let responses = responses_in(&*cx.sound(&name, None)?, &name, a.channel, a.out.len(), cx)?;
        let size = partition(if a.size <= 0.0 { 256.0 } else { a.size })?.next_power_of_two();
        let delay = match cx.ksmps {
            period if size > period => size + period,
            period if period.is_multiple_of(size) => 0,
            period => period,
        };
        self.reset(&responses, delay, cx)
    }

    fn perform(&mut self, a: PconvolveArgs, cx: &Context) -> Result {
        self.process(a.input.cells(), &a.out, cx);
        Ok(())
    }
}

opcode! {
    /// Convolves a signal with an impulse response in a table. The output is late by one partition.
    "ftconv" => Convolver,
    FtconvArgs {
        /** A signal for each channel that is interleaved in the table. */    out: Many<OutA, 1>,
        /** The signal. */                                                    input: A,
        /** The table, which is read when the note starts. */                 table: I,
        /** Samples in a partition: a power of two. */                        size: I,
        /** Frames to skip. A negative number delays the response. */         skip: I = 0.0,
        /** Frames to use, raised to whole partitions, or 0 for all. */       length: I = 0.0,
        /** Non-zero goes on from the note before. */                         keep: I = 0.0,
    }
}

impl Opcode<FtconvArgs<'_>> for Convolver {
    const STREAMS: bool = true;

    fn init(&mut self, a: FtconvArgs, cx: &Context) -> Result {
        let (table, channels, size) = (cx.table(a.table)?, a.out.len(), partition(a.size)?);
        if !size.is_power_of_two() {
            return Err(Diagnostic::error(format!("a partition of {size} samples is not a power of two"))
                .help(format!("use {}", size.next_power_of_two())));
        }
        if a.keep != 0.0 && self.filters.len() == channels {
            return Ok(());
        }
        let (points, skip) = (&table.points()[..table.len()], i64::from(a.skip.round() as i32));
        let left = usize::try_from((points.len() / channels) as i64 - skip).unwrap_or(0);
        let frames =
            if a.length >= 0.5 { left.min((a.length.round() as u32 as usize).next_multiple_of(size)) } else { left };
        check_length(frames, channels)?;
        let point =
            |frame: i64, channel: usize| usize::try_from(frame).map_or(0.0, |frame| points[frame * channels + channel]);
        let response = |channel| (skip..).take(frames).map(|frame| point(frame, channel)).collect();
        self.reset(&(0..channels).map(response).collect::<Vec<_>>(), size, cx)
    }

    fn perform(&mut self, a: FtconvArgs, cx: &Context) -> Result {
        self.process(a.input.cells(), &a.out, cx);
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Convolution", opcodes: &[ConvolveArgs::SPECS, PconvolveArgs::SPECS, FtconvArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::{Files, with_tables};
    use crate::testing::assert_near;

    /// Checks what `call` makes of an impulse at the start.
    #[track_caller]
    fn responds(call: &str, delay: usize, response: &[f64]) {
        let files = Files::new();
        let mut wanted = vec![0.0; 40];
        wanted[delay..][..response.len()].copy_from_slice(response);
        let played = with_tables(&format!("ain soundin {}\n{call}", files.sound(1000, 1, &[1.0])), 40);
        assert_near(&played, &wanted, 1e-12);
    }

    #[test]
    fn partitions_set_the_delay() {
        responds("a1 ftconv ain, 2, 4, 2, 3", 4, &[2.0, 3.0, 4.0, 5.0]);
        responds("a0, a1 ftconv ain, 2, 8, 6", 8, &[13.0, 15.0]);
        let files = Files::new();
        let file = files.sound(1000, 2, &[1.0, 2.0, 3.0, 4.0]);
        for (size, delay) in [(2, 0), (4, 10), (9, 26)] {
            responds(&format!("a1 pconvolve ain, {file}, {size}, 2"), delay, &[2.0, 4.0]);
        }
    }

    #[test]
    fn convolve_reads_an_analysis_and_repeats_the_start_of_a_period() {
        let header = [666, 48, 80, 36, 0, 0x408f_4000, 1, 32767, 4, 1, 0, 0].map(u32::to_le_bytes);
        let flat_spectrum = [[0.5, 0.0].map(f64::to_le_bytes); 5];
        let files = Files::new();
        let file = files.bytes(&[header.as_flattened(), flat_spectrum.as_flattened().as_flattened()].concat());
        responds(&format!("a1 convolve ain, {file}"), 12, &[0.5, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.5]);
        responds(&format!("a1 convolve ain, {}", files.sound(1000, 1, &[0.25; 11])), 20, &[0.25; 11]);
    }
}
