//! Grains of a recording at a steady rate, from a pointer that each of them moves.

use std::sync::Arc;

use super::{check_channels, most_grains};
use crate::audio::Sound;
use crate::dsp::block::Samples;
use crate::dsp::grains::{Cloud, linear_at};
use crate::dsp::oscillator::wrap;
use crate::unit::prelude::*;

/// In samples.
#[derive(Clone, Copy)]
struct Pace {
    spacing: f64,
    size: f64,
}

impl Pace {
    fn new(density: f64, size: f64, rate: f64) -> Result<Self> {
        if rate * size < 1.0 || size.is_nan() {
            return Err(Diagnostic::error(format!("a grain of {size} s is shorter than a sample"))
                .help("keep the grain length above 1/sr"));
        }
        Ok(Self { spacing: (rate / density).abs(), size: rate * size })
    }
}

#[derive(Default)]
pub struct Synchronous {
    /// Each grain's positions in the recording and in the envelope.
    cloud: Cloud<(f64, f64)>,
    /// Samples since the last grain started, if one has.
    waited: Option<f64>,
    /// Csound keeps this in single precision, and the pointer into a table too.
    lateness: f32,
    pointer: f64,
}

impl Synchronous {
    fn start(&mut self, overlaps: f64, pointer: f64) -> Result {
        self.cloud.reset(most_grains(overlaps.max(1.0) + 1.0)?);
        (self.waited, self.lateness, self.pointer) = (None, 0.0, pointer);
        Ok(())
    }

    /// `read` gives the sample at a position and moves that on. `advance` moves the pointer after each start.
    #[inline(always)]
    fn play(
        &mut self,
        out: &Samples,
        pace: Pace,
        (window, end): (&[f64], f64),
        read: impl Fn(&mut f64) -> f64,
        advance: impl Fn(f64) -> f64,
    ) {
        let length = crate::dsp::wavetable::length(window);
        let (ageing, last) = (length / pace.size, length.next_down());
        let add = |grain: &mut (f64, f64), mix: &mut [f64], _| {
            let (mut position, mut age) = *grain;
            for sum in mix {
                *sum += read(&mut position) * linear_at(window, if age < last { age } else { last });
                age += ageing;
                if age >= end {
                    return false;
                }
            }
            *grain = (position, age);
            true
        };
        let mut played = 0;
        for n in 0..out.len() {
            let due = pace.spacing - f64::from(self.lateness);
            match self.waited.filter(|&waited| waited < due) {
                Some(waited) => self.waited = Some(waited + 1.0),
                None => {
                    self.lateness = self.waited.replace(1.0).map_or(0.0, |waited| (waited - due) as f32);
                    self.cloud.play(out, std::mem::replace(&mut played, n)..n, add);
                    // Csound plays on when it runs out of room, so the grain is only left out.
                    let _ = self.cloud.start((self.pointer, 0.0));
                    self.pointer = advance(self.pointer);
                }
            }
        }
        self.cloud.play(out, played..out.len(), add);
    }

    /// `bounds` are those of a loop, in seconds.
    fn play_table(
        &mut self,
        out: Output,
        controls: [f64; 5],
        tables: [f64; 2],
        bounds: Option<[f64; 2]>,
        cx: &Context,
    ) -> Result {
        let ([amp, density, pitch, size, advance], table, window) =
            (controls, cx.table(tables[0])?, cx.table(tables[1])?);
        let (length, rate) = (table.len() as f64, table.recording().map_or(cx.sr, |recording| recording.rate));
        let (pace, step) = (Pace::new(density, size, rate)?, pitch * (rate / cx.sr));
        let bounds = bounds.map(|bounds| bounds.map(|seconds| (seconds * rate).trunc().min(length).max(0.0)));
        let read = |position: &mut f64| {
            linear_at(table.points(), std::mem::replace(position, wrap(*position + step, length))) * amp
        };
        let advance = |pointer: f64| {
            let moved = f64::from((pointer + advance * (rate / cx.sr) * pace.size) as f32);
            let moved = match bounds {
                Some([start, end]) if start < end && (moved >= end || pointer >= start) => {
                    start + wrap(moved - start, end - start)
                }
                _ => wrap(moved, length),
            };
            wrap(f64::from(moved as f32), length)
        };
        self.play(out.cells(), pace, (window.points(), window.len() as f64), read, advance);
        Ok(())
    }
}

opcode! {
    /// Grains of a recording at a steady rate, from a pointer that each of them moves.
    "syncgrain" => Synchronous,
    SyncGrainArgs {
        /** The grains. */                                        out: OutA,
        /** The gain. */                                          amp: K,
        /** Grains a second. */                                   density: K,
        /** The pitch, as a ratio to the original. */             pitch: K,
        /** A grain's length in seconds. */                       size: K,
        /** The grain lengths by which each moves the pointer. */ advance: K,
        /** The table of the recording. */                        table: TableNumber,
        /** The table of a grain's envelope. */                   window: TableNumber,
        /** The most grains that may sound at once. */            overlaps: I,
    }
}

impl Opcode<SyncGrainArgs<'_>> for Synchronous {
    const STREAMS: bool = true;

    fn init(&mut self, a: SyncGrainArgs, cx: &Context) -> Result {
        cx.table(a.table).and(cx.table(a.window))?;
        self.start(a.overlaps, 0.0)
    }

    fn perform(&mut self, a: SyncGrainArgs, cx: &Context) -> Result {
        self.play_table(a.out, [a.amp, a.density, a.pitch, a.size, a.advance], [a.table, a.window], None, cx)
    }
}

opcode! {
    /// As `syncgrain`, with a loop that the pointer stays in.
    "syncloop" => Synchronous,
    SyncLoopArgs {
        /** The grains. */                                        out: OutA,
        /** The gain. */                                          amp: K,
        /** Grains a second. */                                   density: K,
        /** The pitch, as a ratio to the original. */             pitch: K,
        /** A grain's length in seconds. */                       size: K,
        /** The grain lengths by which each moves the pointer. */ advance: K,
        /** The loop's start, in seconds. */                      start: K,
        /** Its end. */                                           end: K,
        /** The table of the recording. */                        table: TableNumber,
        /** The table of a grain's envelope. */                   window: TableNumber,
        /** The most grains that may sound at once. */            overlaps: I,
        /** The seconds into the recording at which to begin. */  position: I = 0.0,
        /** Non-zero goes on from the last note. */               keep: I = 0.0,
    }
}

impl Opcode<SyncLoopArgs<'_>> for Synchronous {
    const STREAMS: bool = true;

    fn init(&mut self, a: SyncLoopArgs, cx: &Context) -> Result {
        let table = cx.table(a.window).and(cx.table(a.table))?;
        let position = a.position * table.recording().map_or(cx.sr, |recording| recording.rate);
        if a.keep != 0.0 && self.waited.is_some() {
            Ok(())
        } else {
            self.start(a.overlaps, wrap(position, table.len() as f64))
        }
    }

    fn perform(&mut self, a: SyncLoopArgs, cx: &Context) -> Result {
        let controls = [a.amp, a.density, a.pitch, a.size, a.advance];
        self.play_table(a.out, controls, [a.table, a.window], Some([a.start, a.end]), cx)
    }
}

opcode! {
    /// As `syncgrain`, from a sound file, which is looped and whose sample rate is taken to be `sr`.
    "diskgrain" => FromFile,
    DiskGrainArgs {
        /** A signal for each channel of the file. */             out: Many<OutA, 1, 4>,
        /** The file. */                                          file: S,
        /** The gain. */                                          amp: K,
        /** Grains a second. */                                   density: K,
        /** The pitch, as a ratio to the original. */             pitch: K,
        /** A grain's length in seconds. */                       size: K,
        /** The grain lengths by which each moves the pointer. */ advance: K,
        /** The table of a grain's envelope. */                   window: TableNumber,
        /** The most grains that may sound at once. */            overlaps: I,
        /** Accepted for compatibility, and not used. */          longest: I = 1.0,
        /** The seconds into the file at which to begin. */       position: I = 0.0,
    }
}

#[derive(Default)]
pub struct FromFile {
    sound: Option<Arc<Sound>>,
    channels: [Synchronous; 4],
}

impl Opcode<DiskGrainArgs<'_>> for FromFile {
    const STREAMS: bool = true;

    fn init(&mut self, a: DiskGrainArgs, cx: &Context) -> Result {
        let sound = self.sound.insert(cx.table(a.window).and(cx.sound(&a.file, None))?);
        check_channels(&a.file, sound.channels, a.out.len())?;
        self.channels[..a.out.len()]
            .iter_mut()
            .try_for_each(|grains| grains.start(a.overlaps, (a.position * cx.sr).trunc()))
    }

    fn perform(&mut self, a: DiskGrainArgs, cx: &Context) -> Result {
        let (window, pace) = (cx.table(a.window)?, Pace::new(a.density, a.size, cx.sr)?);
        let Some(sound) = &self.sound else { return Ok(()) };
        let length = sound.frames() as f64;
        for (channel, (grains, out)) in self.channels.iter_mut().zip(a.out.iter()).enumerate() {
            let read = |position: &mut f64| {
                let now = std::mem::replace(position, wrap(*position + a.pitch, length));
                let frame = now as u32;
                let frames = [frame, if now + 1.0 < length { frame + 1 } else { 0 }];
                let [here, next] = frames.map(|frame| sound.sample(frame as usize, channel));
                (here + (next - here) * (now - f64::from(frame))) * a.amp
            };
            let window = (window.points(), (window.len() as f64).next_up());
            grains.play(out.cells(), pace, window, read, |pointer| wrap(pointer + a.advance * pace.size, length));
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Synchronous grains", opcodes: &[SyncGrainArgs::SPECS, SyncLoopArgs::SPECS, DiskGrainArgs::SPECS] };
