//! Convolution with a response that may change as it runs.

use crate::dsp::dispatch;
use crate::dsp::fir::{History, Taps};
use crate::dsp::partitioned::Partitioned;
use crate::unit::prelude::*;

const MOST_TAPS: usize = 1 << 24;

fn tap_count(what: &str, count: f64) -> Result<usize> {
    if !(1.0..=MOST_TAPS as f64).contains(&count) {
        return Err(Diagnostic::error(format!("{what} cannot have {count} samples"))
            .help(format!("give from 1 to {MOST_TAPS}")));
    }
    Ok(count as usize)
}

/// A filter whose taps are summed one by one.
#[derive(Default)]
pub struct Direct {
    taps: Taps,
    history: History,
    length: usize,
}

impl Direct {
    fn reset(&mut self, response: &[f64]) {
        if response.len() == self.length {
            self.taps.set(response);
        } else {
            (self.taps, self.length) = (Taps::new(response), response.len());
        }
        self.history.reset(self.taps.reach());
    }
}

opcode! {
    /// Convolves a signal with a table, with no latency. The table may change while it plays.
    "dconv" => Direct,
    DirectArgs {
        /** The filtered signal. */                 out: OutA,
        /** The signal to filter. */                input: A,
        /** The most points of the table to use. */ size: I,
        /** The impulse response. */                table: TableNumber,
    }
}

impl Opcode<DirectArgs<'_>> for Direct {
    const STREAMS: bool = true;

    fn init(&mut self, a: DirectArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        self.reset(&table.points()[..tap_count("the response", a.size.min(table.len() as f64))?]);
        Ok(())
    }

    fn perform(&mut self, a: DirectArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        self.taps.set(&table.points()[..self.length.min(table.len())]);
        for (out, input) in a.out.cells().chunks(History::MOST).zip(a.input.cells().chunks(History::MOST)) {
            if out.len() > 8 {
                self.history.push(input);
                self.history.convolve(cx.simd, &self.taps, out);
                continue;
            }
            dispatch!(cx.simd, simd => for (out, input) in out.iter().zip(input) {
                self.history.extend(1)[0] = input.get();
                out.set(self.taps.one(simd, self.history.latest(self.taps.reach())));
            });
        }
        Ok(())
    }
}

opcode! {
    /// Convolves a signal with a table that can be loaded afresh without a click, a partition at a time. It is silent
    /// until the first load, and the output is late by one partition.
    "liveconv" => Live,
    LiveArgs {
        /** The filtered signal. */                                             out: OutA,
        /** The signal to filter. */                                            input: A,
        /** The impulse response. */                                            table: TableNumber,
        /** Samples in a partition: a power of two. */                          size: I,
        /** 1 starts to load the table, and -1 starts to erase the response. */ update: K,
        /** Non-zero forgets the input so far. */                               clear: K,
    }
}

#[derive(Clone, Copy)]
enum Update {
    Load,
    Erase,
}

#[derive(Default)]
pub struct Live {
    filter: Partitioned,
    input: Vec<f64>,
    filled: usize,
    /// What is to be done to each partition at the end of this block. It then passes to the next partition.
    updates: Vec<Option<Update>>,
    /// It starts with the next block.
    waiting: Option<Update>,
}

impl Live {
    fn finish_block(&mut self, table: f64, cx: &Context) -> Result {
        let (table, size) = (cx.table(table)?, self.input.len());
        for (partition, update) in self.updates.iter().enumerate() {
            let taps = match update {
                Some(Update::Load) => table.points()[..table.len()].chunks(size).nth(partition).unwrap_or(&[]),
                Some(Update::Erase) => &[],
                None => continue,
            };
            self.filter.load(partition, taps, 1.0);
        }
        self.updates.rotate_right(1);
        self.filled = 0;
        self.filter.advance(cx.simd, &self.input);
        Ok(())
    }
}

impl Opcode<LiveArgs<'_>> for Live {
    fn init(&mut self, a: LiveArgs, cx: &Context) -> Result {
        let size = tap_count("a partition", a.size.round())?;
        if !size.is_power_of_two() {
            return Err(Diagnostic::error(format!("a partition of {size} samples is not a power of two"))
                .help(format!("use {}", size.next_power_of_two())));
        }
        let count = tap_count("the response", cx.table(a.table)?.len() as f64)?.div_ceil(size);
        self.filter.reset(size, count);
        self.updates.clear();
        self.updates.resize(count, None);
        (self.filled, self.waiting) = (0, None);
        cx.allocate(&mut self.input, size as f64)
    }

    fn perform(&mut self, a: LiveArgs, cx: &Context) -> Result {
        if a.clear != 0.0 {
            self.filter.silence();
            self.input.fill(0.0);
        }
        if a.update.abs() == 1.0 {
            self.waiting = Some(if a.update > 0.0 { Update::Load } else { Update::Erase });
        }
        for n in 0..cx.samples {
            if self.filled == 0 {
                self.updates[0] = self.waiting.take();
            }
            self.input[self.filled] = a.input.at(n);
            a.out.put(n, self.filter.due(self.filled));
            self.filled += 1;
            if self.filled == self.input.len() {
                self.finish_block(a.table, cx)?;
            }
        }
        Ok(())
    }
}

opcode! {
    /// Convolves two signals with each other. Each is recorded round and round a loop, and that of the second is the
    /// impulse response. With partitions, the output is late by one, and is divided by `0dbfs`.
    "tvconv" => Mutual,
    MutualArgs {
        /** The convolution. */                                                     out: OutA,
        /** The first signal. */                                                    input: A,
        /** The second. */                                                          response: A,
        /** Above 0 the first is recorded; otherwise its loop repeats. */           input_gate: X,
        /** The same, for the second. */                                            response_gate: X,
        /** Samples in a partition, rounded to a power of two; or 1 for none. */    partition: I,
        /** Samples in a loop. With partitions, it is rounded to a power of two. */ length: I,
    }
}

#[derive(Default)]
pub struct Mutual {
    loops: [Vec<f64>; 2],
    place: usize,
    /// 1 for direct convolution.
    block: usize,
    direct: Direct,
    partitioned: Partitioned,
}

/// Ties go up.
fn nearest_power_of_two(size: usize) -> usize {
    let above = size.next_power_of_two();
    if 4 * size < 3 * above { above / 2 } else { above }
}

impl Opcode<MutualArgs<'_>> for Mutual {
    const STREAMS: bool = true;

    fn init(&mut self, a: MutualArgs, cx: &Context) -> Result {
        let sizes = [tap_count("a partition", a.partition.max(1.0))?, tap_count("a loop", a.length)?];
        let mut sizes = [sizes[0].min(sizes[1]), sizes[0].max(sizes[1])];
        if sizes[0] > 1 {
            sizes = sizes.map(nearest_power_of_two);
            self.partitioned.reset(sizes[0], sizes[1] / sizes[0]);
        }
        self.loops.iter_mut().try_for_each(|samples| cx.allocate(samples, sizes[1] as f64))?;
        (self.block, self.place) = (sizes[0], 0);
        if self.block == 1 {
            self.direct.reset(&self.loops[1]);
        }
        Ok(())
    }

    fn perform(&mut self, a: MutualArgs, cx: &Context) -> Result {
        let Self { loops: [inputs, responses], place, block, direct: Direct { taps, history, .. }, partitioned } = self;
        dispatch!(cx.simd, simd => for n in 0..cx.samples {
            if a.input_gate.at(n) > 0.0 {
                inputs[*place] = a.input.at(n);
            }
            if a.response_gate.at(n) > 0.0 {
                responses[*place] = a.response.at(n);
            }
            if *block == 1 {
                taps.set_one(*place, responses[*place]);
                history.extend(1)[0] = inputs[*place];
                a.out.put(n, taps.one(simd, history.latest(taps.reach())));
            } else {
                let offset = *place & (*block - 1);
                a.out.put(n, partitioned.due(offset));
                if offset == *block - 1 {
                    partitioned.load(*place / *block, &responses[*place - offset..=*place], 1.0 / cx.full_scale);
                    partitioned.advance(cx.simd, &inputs[*place - offset..=*place]);
                }
            }
            *place = if *place + 1 == inputs.len() { 0 } else { *place + 1 };
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Convolution with a changing response",
    opcodes: &[DirectArgs::SPECS, LiveArgs::SPECS, MutualArgs::SPECS],
};
