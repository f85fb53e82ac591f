//! F-signals to and from tables, arrays and channels.

use std::collections::HashMap;

use super::or_usual;
use super::sources::format;
use super::stream::{self, Follower};
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum};

type Frame = ArrayOf<{ types("i[] k[]") }>;
type ChangedFrame = Variable<OutArray<{ types("k[]") }>>;

#[derive(Default)]
pub struct Exchange(Follower);

impl Exchange {
    /// Checks the tables of amplitudes and of frequencies, either of which may be 0 for none.
    fn start(&mut self, stream: &Spectrum, tables: [f64; 2], cx: &Context) -> Result {
        self.0.watch(stream::of_hops(stream)?);
        given(tables).try_for_each(|(_, table)| stream::table_of_bins(table, self.0.bins(), cx).map(drop))
    }
}

fn given(tables: [f64; 2]) -> impl Iterator<Item = (usize, f64)> {
    tables.into_iter().enumerate().filter(|(_, table)| *table != 0.0)
}

opcode! {
    /// Writes each new frame of an f-signal into tables.
    "pvsftw" => Exchange,
    WriteTablesArgs {
        /** 1 in a period with a new frame, otherwise 0. */ written: OutK,
        /** The f-signal. */                                input: F,
        /** The table for the amplitudes, or 0. */          amplitudes: TableNumber,
        /** The table for the frequencies, or 0. */         frequencies: TableNumber = 0.0,
    }
}

impl Opcode<WriteTablesArgs<'_>> for Exchange {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: WriteTablesArgs, cx: &Context) -> Result {
        self.start(&a.input, [a.amplitudes, a.frequencies], cx)
    }

    fn perform(&mut self, a: WriteTablesArgs, cx: &Context) -> Result {
        let due = self.0.is_due(&a.input);
        a.written.set(f64::from(due));
        for (part, table) in given([a.amplitudes, a.frequencies]).filter(|_| due) {
            let (frame, mut table) = (self.0.frame(&a.input, 0, cx)?, cx.table_mut(table)?);
            table.points_mut().iter_mut().zip(frame).for_each(|(point, bin)| *point = f64::from(bin[part]));
        }
        Ok(())
    }
}

opcode! {
    /// Overwrites each new frame of an f-signal from tables.
    "pvsftr" => Exchange,
    ReadTablesArgs {
        /** The f-signal. */                       stream: Variable<OutF>,
        /** The table of the amplitudes, or 0. */  amplitudes: TableNumber,
        /** The table of the frequencies, or 0. */ frequencies: TableNumber = 0.0,
    }
}

impl Opcode<ReadTablesArgs<'_>> for Exchange {
    fn init(&mut self, a: ReadTablesArgs, cx: &Context) -> Result {
        self.start(&a.stream, [a.amplitudes, a.frequencies], cx)
    }

    fn perform(&mut self, mut a: ReadTablesArgs, cx: &Context) -> Result {
        let due = self.0.is_due(&a.stream);
        for (part, table) in given([a.amplitudes, a.frequencies]).filter(|_| due) {
            let (frame, table) = (stream::frame_mut(&mut a.stream, 0, cx), cx.table(table)?);
            frame.iter_mut().zip(table.points()).for_each(|(bin, point)| bin[part] = *point as f32);
        }
        Ok(())
    }
}

opcode! {
    /// Copies the latest frame of an f-signal into an array, as far as it fits.
    "pvs2array" | "pvs2tab" => Export,
    ToArrayArgs {
        /** The number of the frame, which tells when it is new. */   count: OutK,
        /** Takes an amplitude and a frequency for each bin. */       array: ChangedFrame,
        /** The f-signal. */                                          input: F,
    }
}

opcode! {
    /// Copies the latest frame of an f-signal into two arrays, as far as it fits.
    "pvs2array" | "pvs2tab" => Export,
    ToArraysArgs {
        /** The number of the frame, which tells when it is new. */ count: OutK,
        /** Takes the amplitudes. */                                amplitudes: ChangedFrame,
        /** Takes the frequencies. */                               frequencies: ChangedFrame,
        /** The f-signal. */                                        input: F,
    }
}

#[derive(Default)]
pub struct Export;

impl Opcode<ToArrayArgs<'_>> for Export {
    fn init(&mut self, a: ToArrayArgs, _: &Context) -> Result {
        stream::of_bins(&a.input).map(drop)
    }

    fn perform(&mut self, mut a: ToArrayArgs, cx: &Context) -> Result {
        let values = stream::frame(&a.input, 0, cx).as_flattened();
        a.array.numbers_mut().iter_mut().zip(values).for_each(|(number, value)| *number = f64::from(*value));
        a.count.set(a.input.count as f64);
        Ok(())
    }
}

impl Opcode<ToArraysArgs<'_>> for Export {
    fn init(&mut self, a: ToArraysArgs, _: &Context) -> Result {
        stream::of_bins(&a.input).map(drop)
    }

    fn perform(&mut self, a: ToArraysArgs, cx: &Context) -> Result {
        for (part, mut array) in [a.amplitudes, a.frequencies].into_iter().enumerate() {
            let bins = stream::frame(&a.input, 0, cx);
            array.numbers_mut().iter_mut().zip(bins).for_each(|(number, bin)| *number = f64::from(bin[part]));
        }
        a.count.set(a.input.count as f64);
        Ok(())
    }
}

opcode! {
    /// Makes an f-signal from an array, which it reads once a hop.
    "pvsfromarray" | "tab2pvs" => Build,
    FromArrayArgs {
        /** The f-signal. */                                                  out: OutF,
        /** An amplitude and a frequency for each bin. */                     array: Frame,
        /** Samples from one frame to the next, or 0 for a quarter of one. */ hop: I = 0.0,
        /** Samples in the window, or 0 for a frame. */                       window_size: I = 0.0,
        /** The window, as for `pvsanal`. */                                  window: I = 1.0,
    }
}

opcode! {
    /// Makes an f-signal from two arrays, which it reads once a hop.
    "pvsfromarray" | "tab2pvs" => Build,
    FromArraysArgs {
        /** The f-signal. */                                                  out: OutF,
        /** The amplitude of each bin. */                                     amplitudes: Frame,
        /** The frequency of each bin. */                                     frequencies: Frame,
        /** Samples from one frame to the next, or 0 for a quarter of one. */ hop: I = 0.0,
        /** Samples in the window, or 0 for a frame. */                       window_size: I = 0.0,
        /** The window, as for `pvsanal`. */                                  window: I = 1.0,
    }
}

#[derive(Default)]
pub struct Build {
    /// The samples of this hop so far, or none before the first frame.
    waited: Option<usize>,
}

impl Build {
    fn start(
        &mut self,
        out: &mut Spectrum,
        values: usize,
        [hop, window_size, window]: [f64; 3],
        cx: &Context,
    ) -> Result {
        self.waited = None;
        stream::start(out, stream::framing(values as f64 - 2.0, hop, window_size, window)?, cx)
    }

    /// A frame comes in the first period, and in each that ends past a hop.
    fn is_due(&mut self, out: &mut Spectrum, cx: &Context) -> bool {
        let waited = self.waited.unwrap_or(0) + cx.ksmps;
        let hopped = waited > out.framing.hop;
        out.count += u64::from(hopped);
        self.waited.replace(if hopped { waited - out.framing.hop } else { waited }).is_none() || hopped
    }
}

impl Opcode<FromArrayArgs<'_>> for Build {
    fn init(&mut self, mut a: FromArrayArgs, cx: &Context) -> Result {
        self.start(&mut a.out, a.array.len(), [a.hop, a.window_size, a.window], cx)
    }

    fn perform(&mut self, mut a: FromArrayArgs, cx: &Context) -> Result {
        if self.is_due(&mut a.out, cx) {
            a.out.values.iter_mut().zip(a.array.numbers()).for_each(|(value, number)| *value = *number as f32);
        }
        Ok(())
    }
}

impl Opcode<FromArraysArgs<'_>> for Build {
    fn init(&mut self, mut a: FromArraysArgs, cx: &Context) -> Result {
        let (bins, frequencies) = (a.amplitudes.len(), a.frequencies.len());
        if bins != frequencies {
            return Err(Diagnostic::error(format!("there are {bins} amplitudes, but {frequencies} frequencies"))
                .help("give both arrays an element for each bin"));
        }
        self.start(&mut a.out, 2 * bins, [a.hop, a.window_size, a.window], cx)
    }

    fn perform(&mut self, mut a: FromArraysArgs, cx: &Context) -> Result {
        if self.is_due(&mut a.out, cx) {
            let pairs = a.amplitudes.numbers().iter().zip(a.frequencies.numbers());
            for (bin, (amplitude, frequency)) in stream::frame_mut(&mut a.out, 0, cx).iter_mut().zip(pairs) {
                *bin = [*amplitude as f32, *frequency as f32];
            }
        }
        Ok(())
    }
}

const CHANNELS: u16 = 1024;

#[derive(Default)]
struct Channels(HashMap<u16, Spectrum>);

impl Shared for Channels {
    const RESOURCE: Resource = Resource::Channels;
}

fn channel(number: f64) -> Result<u16> {
    if (0.0..f64::from(CHANNELS)).contains(&number) {
        return Ok(number as u16);
    }
    Err(Diagnostic::error(format!("there is no spectral channel {number}"))
        .help(format!("give from 0 to {}", CHANNELS - 1)))
}

opcode! {
    /// Sends an f-signal to a numbered channel, for `pvsin`.
    "pvsout" => Bus,
    SendArgs {
        /** The f-signal. */ input: F,
        /** The channel. */  channel: K,
    }
}

#[derive(Default)]
pub struct Bus;

impl Opcode<SendArgs<'_>> for Bus {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);

    fn init(&mut self, a: SendArgs, cx: &Context) -> Result {
        Opcode::<SendArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, a: SendArgs, cx: &Context) -> Result {
        cx.shared::<Channels>().0.entry(channel(a.channel)?).or_default().clone_from(&a.input);
        Ok(())
    }
}

opcode! {
    /// The f-signal that `pvsout` sends to a channel, which must have frames of this size. Silent until there is one.
    "pvsin" => Bus,
    ReceiveArgs {
        /** The f-signal. */                                                         out: OutF,
        /** The channel. */                                                          channel: K,
        /** Samples in a frame, or 0 for 1024. */                                    size: I = 0.0,
        /** Samples from one frame to the next, or 0 for a quarter of one. */        hop: I = 0.0,
        /** Samples in the window, or 0 for a frame. */                              window_size: I = 0.0,
        /** The window, as for `pvsanal`. */                                         window: I = 1.0,
        /** 0 for frequencies, 1 for phases, 2 for complex numbers, 3 for tracks. */ format: I = 0.0,
    }
}

impl Opcode<ReceiveArgs<'_>> for Bus {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn init(&mut self, mut a: ReceiveArgs, cx: &Context) -> Result {
        let framing = stream::framing(or_usual(a.size, 1024.0), a.hop, a.window_size, a.window)?;
        stream::start(&mut a.out, Framing { format: format(a.format)?, ..framing }, cx)
    }

    fn perform(&mut self, mut a: ReceiveArgs, cx: &Context) -> Result {
        let channels = cx.shared::<Channels>();
        let Some(sent) = channels.0.get(&channel(a.channel)?) else { return Ok(()) };
        if sent.values.len() != a.out.values.len() {
            return Err(Diagnostic::error(format!("channel {} has frames of another size or format", a.channel))
                .help(format!("give `pvsin` those of what is sent, whose size is {}", sent.framing.size)));
        }
        a.out.values.copy_from_slice(&sent.values);
        a.out.count = sent.count;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: tables, arrays and channels",
    opcodes: &[
        WriteTablesArgs::SPECS,
        ReadTablesArgs::SPECS,
        ToArrayArgs::SPECS,
        ToArraysArgs::SPECS,
        FromArrayArgs::SPECS,
        FromArraysArgs::SPECS,
        SendArgs::SPECS,
        ReceiveArgs::SPECS,
    ],
};
