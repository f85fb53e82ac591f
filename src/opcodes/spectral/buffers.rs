//! Keeping the latest frames of an f-signal, and reading them at any time.

use super::stream::{self, Follower, Pace};
use crate::dsp::phase_vocoder::zeroed;
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum};

#[derive(Default)]
struct Buffer {
    framing: Framing,
    /// Two frames or more.
    values: Vec<f32>,
}

impl Buffer {
    fn width(&self) -> usize {
        2 * stream::bin_count(self.framing)
    }

    /// Reads between the two frames around a time. As in Csound, the ring that is read lacks the last frame.
    fn around(&self, seconds: f64, cx: &Context) -> impl Fn(usize) -> f32 {
        let (width, frames) = (self.width(), self.values.len() / self.width() - 1);
        let position = (seconds * (cx.sr / self.framing.hop as f64)).rem_euclid(frames as f64).max(0.0);
        let (first, share) = (position as usize % frames, position.fract());
        let [first, second] = [first, (first + 1) % frames].map(|frame| &self.values[frame * width..][..width]);
        move |index| (f64::from(first[index]) + share * f64::from(second[index] - first[index])) as f32
    }
}

/// A buffer outlives its note, so that later ones can read it.
#[derive(Default)]
struct Buffers(Vec<Buffer>);

impl Shared for Buffers {
    const RESOURCE: Resource = Resource::Channels;

    /// Opcodes keep their handles.
    fn forget(&mut self) {
        self.hush();
    }

    fn hush(&mut self) {
        self.0.iter_mut().for_each(|buffer| buffer.values.fill(0.0));
    }
}

impl Buffers {
    fn get(&self, handle: f64) -> Result<&Buffer> {
        self.0.get(handle as usize).filter(|_| handle >= 0.0).ok_or_else(|| {
            Diagnostic::error(format!("there is no spectral buffer {handle}"))
                .help("give the handle that `pvsbuffer` makes, and initialise that first")
        })
    }

    /// One that `out` can take frames from.
    fn matching(&self, handle: f64, out: &Spectrum) -> Result<&Buffer> {
        Some(self.get(handle)?).filter(|buffer| buffer.width() == out.values.len()).ok_or_else(|| {
            Diagnostic::error(format!("buffer {handle} has frames of another size than it had at init"))
                .help("switch only between buffers of one format")
        })
    }
}

opcode! {
    /// Writes an f-signal into a ring of frames, for `pvsbufread`.
    "pvsbuffer" => Record,
    RecordArgs {
        /** The ring's handle. */                               handle: OutI,
        /** Where in it the latest frame went, in seconds. */   time: OutK,
        /** The f-signal. */                                    input: F,
        /** The ring's length in seconds. */                    length: I,
    }
}

#[derive(Default)]
pub struct Record {
    follower: Follower,
    /// The next note of this instance takes the same buffer.
    handle: Option<usize>,
    next: usize,
    time: f64,
}

impl Opcode<RecordArgs<'_>> for Record {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);
    const NEEDS_INIT: bool = true;
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: RecordArgs, cx: &Context) -> Result {
        let (framing, buffers) = (stream::of_hops(&a.input)?, &mut cx.shared::<Buffers>().0);
        let length = stream::frames_in(a.length, framing, cx)?.max(2) * 2 * stream::bin_count(framing);
        let handle = self.handle.filter(|&handle| handle < buffers.len()).unwrap_or(buffers.len());
        let others = buffers.iter().enumerate().filter(|(index, _)| *index != handle);
        if others.map(|(_, buffer)| buffer.values.len()).sum::<usize>() + length > 2 * stream::MAX_VALUES {
            return Err(Diagnostic::error("the spectral buffers would take more than 1 GiB")
                .help("make fewer or shorter ones; several `pvsbufread` can share one"));
        }
        buffers.resize_with(buffers.len().max(handle + 1), Buffer::default);
        buffers[handle].framing = framing;
        zeroed(&mut buffers[handle].values, length);
        self.follower.watch(framing);
        (self.handle, self.next, self.time) = (Some(handle), 0, 0.0);
        a.handle.set(handle as f64);
        Ok(())
    }

    fn perform(&mut self, a: RecordArgs, cx: &Context) -> Result {
        if self.follower.is_due(&a.input)
            && let Some(buffer) = cx.shared::<Buffers>().0.get_mut(self.handle.unwrap_or(usize::MAX))
        {
            let (frame, width) = (self.follower.frame(&a.input, 0, cx)?.as_flattened(), buffer.width());
            let index = self.next % (buffer.values.len() / width);
            buffer.values[index * width..].iter_mut().zip(frame).for_each(|(kept, value)| *kept = *value);
            (self.next, self.time) = (index + 1, index as f64 / (cx.sr / buffer.framing.hop as f64));
        }
        a.time.set(self.time);
        Ok(())
    }
}

#[derive(Default)]
pub struct Replay(Pace);

impl Replay {
    fn start(&mut self, out: &mut Spectrum, handle: f64, cx: &Context) -> Result {
        let framing = cx.shared::<Buffers>().get(handle)?.framing;
        self.0 = Pace::from_now(framing.hop);
        stream::start(out, framing, cx)
    }
}

opcode! {
    /// Makes an f-signal from any time in a `pvsbuffer`. As in Csound, it covers only half of the frequencies asked for,
    /// which by default leaves those up to a quarter of the sample rate.
    "pvsbufread" => Replay,
    ReadArgs {
        /** The f-signal. */                                           out: OutF,
        /** The time in the ring, in seconds. It goes round. */        time: K,
        /** The ring's handle. */                                      handle: K,
        /** Twice the lowest frequency to read. */                     lowest: K = 0.0,
        /** Twice the highest, or 0 for half the sample rate. */       highest: K = 0.0,
        /** Non-zero silences the other bins; 0 leaves them. */        clear: I = 0.0,
    }
}

impl Opcode<ReadArgs<'_>> for Replay {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, mut a: ReadArgs, cx: &Context) -> Result {
        self.start(&mut a.out, a.handle, cx)
    }

    fn perform(&mut self, mut a: ReadArgs, cx: &Context) -> Result {
        if self.0.is_due(cx) {
            let buffers = cx.shared::<Buffers>();
            let buffer = buffers.matching(a.handle, &a.out)?;
            let (read, bins) = (buffer.around(a.time, cx), buffer.width() / 2);
            let [first, end] =
                [a.lowest, a.highest].map(|hertz| (hertz / stream::spacing(buffer.framing, cx)) as usize);
            let (first, end) = (first.min(bins), if end <= first { bins } else { end.min(bins) });
            if a.clear != 0.0 {
                a.out.values.fill(0.0);
            }
            (first..first + (end - first).next_multiple_of(2)).for_each(|index| a.out.values[index] = read(index));
            a.out.count += 1;
        }
        Ok(())
    }
}

opcode! {
    /// Makes an f-signal from a `pvsbuffer`, with a delay of its own for each bin.
    "pvsbufread2" => Replay,
    DelayArgs {
        /** The f-signal. */                                              out: OutF,
        /** The time in the ring, in seconds. It goes round. */           time: K,
        /** The ring's handle. */                                         handle: K,
        /** A table of the seconds by which each bin's amplitude lags. */ amplitudes: KTableNumber,
        /** The same for the frequencies. */                              frequencies: KTableNumber,
    }
}

impl Opcode<DelayArgs<'_>> for Replay {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn init(&mut self, mut a: DelayArgs, cx: &Context) -> Result {
        self.start(&mut a.out, a.handle, cx)
    }

    fn perform(&mut self, mut a: DelayArgs, cx: &Context) -> Result {
        if self.0.is_due(cx) {
            let buffers = cx.shared::<Buffers>();
            let buffer = buffers.matching(a.handle, &a.out)?;
            for (part, table) in [a.amplitudes, a.frequencies].into_iter().enumerate() {
                for (bin, delay) in stream::table_of_bins(table, buffer.width() / 2, cx)?.iter().enumerate() {
                    a.out.values[2 * bin + part] = buffer.around(a.time - delay, cx)(2 * bin + part);
                }
            }
            a.out.count += 1;
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Spectral streams: buffers", opcodes: &[RecordArgs::SPECS, ReadArgs::SPECS, DelayArgs::SPECS] };
