//! Between audio and arrays of its samples.

use crate::opcodes::language::function::Numbers;
use crate::unit::prelude::*;

type OutFrame = OutArray<{ types("k[]") }>;

fn holds_a_period(length: usize, cx: &Context) -> Result {
    if length >= cx.ksmps {
        return Ok(());
    }
    Err(Diagnostic::error(format!("{length} samples are fewer than a period"))
        .help(format!("make it at least `ksmps`, which is {}", cx.ksmps)))
}

/// Writes from `position` on, wrapping around, and gives the position after that. `ring` is not empty.
fn write_round(ring: &mut [f64], position: usize, samples: impl Iterator<Item = f64>) -> usize {
    samples.fold(position % ring.len(), |position, sample| {
        ring[position] = sample;
        if position + 1 == ring.len() { 0 } else { position + 1 }
    })
}

/// Fills `out` from `position` on, wrapping around. `ring` is at least as long.
fn read_round(ring: &[f64], position: usize, out: Output) {
    let (later, first) = ring.split_at(position % ring.len());
    let (start, rest) = out.cells().split_at(first.len().min(out.steps()));
    start.iter().zip(first).for_each(|(out, sample)| out.set(*sample));
    rest.iter().zip(later).for_each(|(out, sample)| out.set(*sample));
}

#[derive(Default)]
pub struct Shift(usize);

opcode! {
    /// Writes audio into an array, going round and round.
    "shiftin" => Shift,
    ShiftInArgs {
        /** An array of at least `ksmps` elements. */ out: OutFrame,
        /** The audio. */                             input: A,
    }
}

impl Opcode<ShiftInArgs<'_>> for Shift {
    fn init(&mut self, mut a: ShiftInArgs, cx: &Context) -> Result {
        self.0 = 0;
        if a.out.len() < cx.ksmps { a.out.shape(&[cx.ksmps], cx.ksmps) } else { Ok(()) }
    }

    fn perform(&mut self, mut a: ShiftInArgs, cx: &Context) -> Result {
        holds_a_period(a.out.len(), cx)?;
        self.0 = write_round(a.out.numbers_mut(), self.0, (0..cx.samples).map(|n| a.input.at(n)));
        Ok(())
    }
}

opcode! {
    /// Plays an array as audio, going round and round.
    "shiftout" => Shift,
    ShiftOutArgs {
        /** The audio. */                             out: OutA,
        /** An array of at least `ksmps` elements. */ array: Numbers,
        /** The index to start from. */               start: I = 0.0,
    }
}

impl Opcode<ShiftOutArgs<'_>> for Shift {
    fn init(&mut self, a: ShiftOutArgs, _: &Context) -> Result {
        self.0 = a.start as usize;
        Ok(())
    }

    fn perform(&mut self, a: ShiftOutArgs, cx: &Context) -> Result {
        holds_a_period(a.array.len(), cx)?;
        read_round(a.array.numbers(), self.0, a.out);
        self.0 = self.0 % a.array.len() + cx.samples;
        Ok(())
    }
}

#[derive(Default)]
pub struct Buffer {
    ring: Vec<f64>,
    position: usize,
}

impl Buffer {
    fn start(&mut self, size: f64, cx: &Context) -> Result {
        self.position = 0;
        cx.allocate(&mut self.ring, size)?;
        holds_a_period(self.ring.len(), cx)
    }
}

opcode! {
    /// The latest samples of a signal as an array, with the oldest first.
    "framebuffer" => Buffer,
    LatestArgs {
        /** The samples. */                out: OutFrame,
        /** The audio. */                  input: A,
        /** How many; at least `ksmps`. */ size: I,
    }
}

impl Opcode<LatestArgs<'_>> for Buffer {
    fn init(&mut self, mut a: LatestArgs, cx: &Context) -> Result {
        self.start(a.size, cx)?;
        a.out.shape(&[self.ring.len()], cx.ksmps)
    }

    fn perform(&mut self, mut a: LatestArgs, cx: &Context) -> Result {
        self.position = write_round(&mut self.ring, self.position, (0..cx.samples).map(|n| a.input.at(n)));
        a.out.shape(&[self.ring.len()], cx.ksmps)?;
        let (newer, older) = self.ring.split_at(self.position);
        let (start, end) = a.out.numbers_mut().split_at_mut(older.len());
        start.copy_from_slice(older);
        end.copy_from_slice(newer);
        Ok(())
    }
}

opcode! {
    /// Writes an array into a ring in every period, and plays the oldest samples there.
    "framebuffer" => Buffer,
    PlayFramesArgs {
        /** The audio. */                              out: OutA,
        /** The samples. */                            samples: Numbers,
        /** The ring's length; at least the array's. */ size: I,
    }
}

impl Opcode<PlayFramesArgs<'_>> for Buffer {
    fn init(&mut self, a: PlayFramesArgs, cx: &Context) -> Result {
        self.start(a.size, cx)
    }

    fn perform(&mut self, a: PlayFramesArgs, cx: &Context) -> Result {
        let (frame, length) = (a.samples.numbers(), self.ring.len());
        if frame.len() > length {
            return Err(
                Diagnostic::error(format!("{} elements do not fit in {length}", frame.len())).help("raise `size`")
            );
        }
        let end = write_round(&mut self.ring, self.position, frame.iter().copied());
        self.position = if self.position + frame.len() > length { end } else { (self.position + cx.ksmps) % length };
        read_round(&self.ring, self.position, a.out);
        Ok(())
    }
}

opcode! {
    /// Adds overlapping frames into audio. It takes a frame each time that its length over `overlap` has passed.
    "olabuffer" => Overlap,
    OverlapArgs {
        /** The audio. */                                                 out: OutA,
        /** The latest frame. */                                          samples: Numbers,
        /** How many frames sound at once. It divides their length. */    overlap: I,
    }
}

#[derive(Default)]
pub struct Overlap {
    frames: Vec<f64>,
    size: usize,
    hop: usize,
    /// How many frames it has taken, and how many samples played.
    taken: usize,
    played: usize,
}

impl Opcode<OverlapArgs<'_>> for Overlap {
    fn init(&mut self, a: OverlapArgs, cx: &Context) -> Result {
        let (size, overlap) = (a.samples.len(), a.overlap as usize);
        if overlap == 0 || !size.is_multiple_of(overlap) || size / overlap < cx.ksmps {
            return Err(Diagnostic::error(format!("frames of {size} samples cannot overlap {} times", a.overlap))
                .help("the length over the overlap must be a whole number, and at least `ksmps`"));
        }
        (self.size, self.hop, self.taken, self.played) = (size, size / overlap, 0, 0);
        cx.allocate(&mut self.frames, size as f64 * overlap as f64)
    }

    fn perform(&mut self, a: OverlapArgs, cx: &Context) -> Result {
        let Self { size, hop, .. } = *self;
        if self.taken == 0 || (self.played + cx.ksmps) % hop < cx.ksmps {
            let slot = &mut self.frames[self.taken % (size / hop) * size..][..size];
            slot.iter_mut().zip(a.samples.numbers()).for_each(|(kept, sample)| *kept = *sample);
            self.taken += 1;
        }
        a.out.set(0.0);
        for (slot, frame) in self.frames.chunks(size).enumerate() {
            let (later, first) = frame.split_at((self.played + cx.skip + size - slot * hop) % size);
            a.out.cells().iter().zip(first.iter().chain(later)).for_each(|(sum, sample)| sum.set(sum.get() + sample));
        }
        self.played = (self.played + cx.ksmps) % size;
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Frames of audio",
    opcodes: &[ShiftInArgs::SPECS, ShiftOutArgs::SPECS, LatestArgs::SPECS, PlayFramesArgs::SPECS, OverlapArgs::SPECS],
};
