//! A mixing desk: numbered sends, with a level each, into numbered buses.

use std::collections::HashMap;

use crate::dsp::block::cells;
use crate::dsp::vector;
use crate::opcodes::language::channels::part_of_period;
use crate::unit::prelude::*;

const READS: Effects = Effects::reading(Resource::Channels);
const WRITES: Effects = Effects::writing(Resource::Channels);
const MAX_NUMBERS: usize = 1 << 22;

/// Stretches of numbers, each found by a pair of numbers and made on first use.
#[derive(Default)]
struct Stretches {
    numbers: Vec<f64>,
    starts: HashMap<[i64; 2], usize>,
}

impl Stretches {
    fn start(&mut self, key: [f64; 2], length: usize) -> Result<usize> {
        let key = key.map(|number| number as i64);
        if let Some(&start) = self.starts.get(&key) {
            return Ok(start);
        }
        let start = self.numbers.len();
        if start + length > MAX_NUMBERS {
            return Err(Diagnostic::error("the mixer has too many sends or buses").help("use the same numbers again"));
        }
        self.numbers.resize(start + length, 0.0);
        self.starts.insert(key, start);
        Ok(start)
    }
}

#[derive(Default)]
struct Desk {
    /// By send and bus.
    levels: Stretches,
    /// A period, by bus and channel.
    buses: Stretches,
}

impl Shared for Desk {
    const RESOURCE: Resource = Resource::Channels;
}

/// Where an opcode's level and channel are.
#[derive(Default)]
pub struct Strip<const AT_INIT: bool = false> {
    level: usize,
    channel: usize,
}

impl<const AT_INIT: bool> Strip<AT_INIT> {
    fn find_level(&mut self, send: f64, bus: f64, cx: &Context) -> Result {
        self.level = cx.shared::<Desk>().levels.start([send, bus], 1)?;
        Ok(())
    }

    fn find_channel(&mut self, bus: f64, channel: f64, cx: &Context) -> Result {
        self.channel = cx.shared::<Desk>().buses.start([bus, channel], cx.header().ksmps)?;
        Ok(())
    }

    fn samples<'d>(&self, desk: &'d mut Desk, cx: &Context) -> &'d mut [f64] {
        part_of_period(&mut desk.buses.numbers[self.channel..][..cx.header().ksmps], cx)
    }
}

opcode! {
    /// Sets the level of a send to a bus, when the note starts and in every period.
    "MixerSetLevel" => Strip<false>,
    /// Sets the level of a send to a bus, once.
    "MixerSetLevel_i" => Strip<true>,
    SetLevelArgs {
        /** The send's number. */           send: I,
        /** The bus's number. */            bus: I,
        /** The level, which starts at 0. */ level: K,
    }
}

impl<const AT_INIT: bool> Opcode<SetLevelArgs<'_>> for Strip<AT_INIT> {
    const EFFECTS: Effects = WRITES;
    const INIT_ONLY: bool = AT_INIT;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: SetLevelArgs, cx: &Context) -> Result {
        self.find_level(a.send, a.bus, cx)?;
        Opcode::<SetLevelArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, a: SetLevelArgs, cx: &Context) -> Result {
        cx.shared::<Desk>().levels.numbers[self.level] = a.level;
        Ok(())
    }
}

opcode! {
    /// The level of a send to a bus.
    "MixerGetLevel" => Strip,
    GetLevelArgs {
        /** The level. */         out: OutK,
        /** The send's number. */ send: I,
        /** The bus's number. */  bus: I,
    }
}

impl Opcode<GetLevelArgs<'_>> for Strip {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: GetLevelArgs, cx: &Context) -> Result {
        self.find_level(a.send, a.bus, cx)
    }

    fn perform(&mut self, a: GetLevelArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Desk>().levels.numbers[self.level]);
        Ok(())
    }
}

opcode! {
    /// Adds a signal to a channel of a bus, at the level of a send.
    "MixerSend" => Strip,
    SendArgs {
        /** The signal. */                  signal: A,
        /** The send's number. */           send: I,
        /** The bus's number. */            bus: I,
        /** The channel, counted from 0. */ channel: I,
    }
}

impl Opcode<SendArgs<'_>> for Strip {
    const EFFECTS: Effects = WRITES;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: SendArgs, cx: &Context) -> Result {
        self.find_level(a.send, a.bus, cx)?;
        self.find_channel(a.bus, a.channel, cx)
    }

    fn perform(&mut self, a: SendArgs, cx: &Context) -> Result {
        let desk = &mut *cx.shared::<Desk>();
        let level = desk.levels.numbers[self.level];
        self.samples(desk, cx).iter_mut().zip(a.signal.cells()).for_each(|(sum, sample)| *sum += sample.get() * level);
        Ok(())
    }
}

opcode! {
    /// What has been sent to a channel of a bus.
    "MixerReceive" => Strip,
    ReceiveArgs {
        /** The mix. */                     out: OutA,
        /** The bus's number. */            bus: I,
        /** The channel, counted from 0. */ channel: I,
    }
}

impl Opcode<ReceiveArgs<'_>> for Strip {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: ReceiveArgs, cx: &Context) -> Result {
        self.find_channel(a.bus, a.channel, cx)
    }

    fn perform(&mut self, a: ReceiveArgs, cx: &Context) -> Result {
        vector::copy(cx.simd, a.out.cells(), Signal::new(cells(self.samples(&mut cx.shared::<Desk>(), cx))));
        Ok(())
    }
}

opcode! {
    /// Empties every bus, as the last instrument does once it has received them.
    "MixerClear" => Strip,
    ClearArgs {}
}

impl Opcode<ClearArgs<'_>> for Strip {
    const EFFECTS: Effects = WRITES;

    fn perform(&mut self, _: ClearArgs, cx: &Context) -> Result {
        let buses = &mut cx.shared::<Desk>().buses.numbers;
        buses.chunks_mut(cx.header().ksmps).for_each(|period| part_of_period(period, cx).fill(0.0));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "The mixer",
    opcodes: &[SetLevelArgs::SPECS, GetLevelArgs::SPECS, SendArgs::SPECS, ReceiveArgs::SPECS, ClearArgs::SPECS],
};
