//! Grains of a recording, which change its pace and its pitch apart.

use crate::dsp::dispatch;
use crate::dsp::granule::{Granulator, Plan, Timing};
use crate::dsp::layer::Layer;
use crate::dsp::noise::Short;
use crate::dsp::recursion::part;
use crate::unit::prelude::*;

const MAX_VOICES: f64 = 4096.0;

fn count(what: &str, number: f64) -> Result<usize> {
    if !(1.0..=MAX_VOICES).contains(&number) {
        return Err(Diagnostic::error(format!("it cannot have {number} {what}")).help(format!("use 1 to {MAX_VOICES}")));
    }
    Ok(number as usize)
}

opcode! {
    /// Voices that each move through a recording, playing grains of it with gaps between.
    "granule" => Granule,
    GranuleArgs {
        /** The sum of the voices. */                                        out: OutA,
        /** The gain, read once a period. */                                 amp: X,
        /** The number of voices. */                                         voices: I,
        /** How fast they move through the recording: 1 is its own pace. */  speed: I,
        /** 1 plays grains forwards, -1 backwards, and 0 either way. */      direction: I,
        /** Samples smaller than this are cut out of the table, for good. */ threshold: I,
        /** The table of the recording. */                                   table: TableNumber,
        /** How many pitches the voices share; 0 is within an octave. */     pitch_count: I,
        /** Where the region to read starts, in seconds. */                  start: I,
        /** The seconds by which a grain's place varies. */                  start_spread: I,
        /** The region's length in seconds. */                               length: I,
        /** The seconds between a voice's grains. */                         gap: K,
        /** The percentage by which that varies. */                          gap_spread: I,
        /** A grain's length in seconds. */                                  size: K,
        /** The percentage by which that varies. */                          size_spread: I,
        /** The percentage of a grain that rises. */                         attack: I,
        /** The percentage that falls. */                                    decay: I,
        /** The seed, from 0 to 1. */                                        seed: I = 0.5,
        /** A pitch, as a ratio to the original. */                          pitch1: I = 1.0,
        /** The second. */                                                   pitch2: I = 1.0,
        /** The third. */                                                    pitch3: I = 1.0,
        /** The fourth. */                                                   pitch4: I = 1.0,
        /** The table of the rise and fall, or 0 for straight lines. */      envelope: TableNumber = 0.0,
    }
}

impl GranuleArgs<'_> {
    fn timing(&self, cx: &Context) -> Timing {
        Timing { size: self.size * cx.sr, gap: self.gap * cx.sr }
    }
}

#[derive(Default)]
pub struct Granule(Granulator);

/// Moves the points that reach `threshold` to the front, and counts them.
fn keep_loud(points: &mut [f64], threshold: f64) -> usize {
    let mut kept = 0;
    for index in 0..points.len() - 1 {
        if points[index].abs() >= threshold {
            points[kept] = points[index];
            kept += 1;
        }
    }
    kept
}

impl Opcode<GranuleArgs<'_>> for Granule {
    const STREAMS: bool = true;

    fn effects(known: Known) -> Effects {
        if known("threshold") == Some(0.0) { Effects::NONE } else { Effects::writing(Resource::Tables) }
    }

    fn init(&mut self, a: GranuleArgs, cx: &Context) -> Result {
        let mut frames = cx.table(a.table)?.len();
        if a.envelope > 0.0 {
            cx.table(a.envelope)?;
        }
        let (pitches, pitch_count) = ([a.pitch1, a.pitch2, a.pitch3, a.pitch4], a.pitch_count as usize);
        if !pitches.get(..pitch_count).is_some_and(|used| used.iter().all(|&pitch| pitch > 0.0)) {
            return Err(Diagnostic::error("its pitches cannot be played").help("ask for at most 4, all above 0"));
        }
        if a.threshold != 0.0 {
            frames = keep_loud(cx.table_mut(a.table)?.points_mut(), a.threshold);
        }
        let samples = |seconds: f64| i64::from((seconds * cx.sr) as i32);
        let (start, length) = (samples(a.start), samples(a.length));
        if !(0..=frames as i64).contains(&start) || length < 1 {
            return Err(Diagnostic::error(format!("it cannot read {} s from {} s on", a.length, a.start))
                .help(format!("choose a region within the table's {} s", frames as f64 / cx.sr)));
        }
        if start + length > frames as i64 {
            cx.warn(Diagnostic::warning(format!("the region goes past the table's {} s", frames as f64 / cx.sr)));
        }
        let plan = Plan {
            start,
            end: start + length,
            speed: a.speed,
            direction: (a.direction as i64).signum(),
            pitches,
            pitch_count,
            origin_spread: samples(a.start_spread),
            gap_spread: a.gap_spread,
            size_spread: a.size_spread,
            attack: a.attack,
            decay: a.decay,
        };
        self.0.reset(plan, count("voices", a.voices)?, Short((a.seed * 32768.0) as i64 as i16), a.timing(cx));
        Ok(())
    }

    fn perform(&mut self, a: GranuleArgs, cx: &Context) -> Result {
        let (table, envelope) = (cx.table(a.table)?, (a.envelope > 0.0).then(|| cx.table(a.envelope)).transpose()?);
        let (points, envelope, timing) = (table.points(), envelope.as_ref().map(|table| table.points()), a.timing(cx));
        for (period, first) in a.out.cells().chunks(cx.ksmps).zip((0..).step_by(cx.ksmps)) {
            let amp = a.amp.at(first);
            self.0.play(points, envelope, timing, period);
            period.iter().for_each(|sample| sample.set(sample.get() * amp));
        }
        Ok(())
    }
}

/// Declares `sndwarp` for a number of channels.
macro_rules! sndwarp {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, $channels:literal) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Warp<$channels>,
            $arguments {
                /// The sound, and then if wanted one layer of it with no window, to compare levels with.
                out: Many<OutA, $channels, { 2 * $channels }>,
                /** The gain. */                                                    amp: X,
                /** How many times longer it lasts, or with `pointer` a time. */    stretch: X,
                /** The pitch, as a ratio to the original. */                       pitch: X,
                /** The table of the recording. */                                  table: TableNumber,
                /** The seconds to skip. */                                         start: I,
                /** A window's least length in samples. */                          size: I,
                /** The most that is added to it at random. */                      size_spread: I,
                /** The number of layers of windows. */                             layers: I,
                /** The table of a window's shape. */                               window: TableNumber,
                /** Non-zero makes `stretch` the time to read at, in seconds. */    pointer: I,
            }
        }

        impl Opcode<$arguments<'_>> for Warp<$channels> {
            const EFFECTS: Effects = Effects::writing(Resource::Random);

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                cx.table(a.table)?;
                self.start([a.start, a.size, a.size_spread, a.layers], a.window, cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.mix([a.stretch, a.pitch], [a.table, a.window], a.pointer != 0.0, cx)?;
                for n in 0..cx.samples {
                    let (amp, frame) = (a.amp.at(n), [self.frames[0][n], self.frames[1][n]]);
                    a.out.iter().zip(frame.as_flattened()).for_each(|(out, sample)| out.put(n, sample * amp));
                }
                Ok(())
            }
        }
    };
}

sndwarp! {
    /// Stretches a mono recording in time and changes its pitch, by overlapping windows of it.
    "sndwarp", WarpArgs, 1
}
sndwarp! {
    /// As `sndwarp`, for a stereo recording.
    "sndwarpst", StereoWarpArgs, 2
}

#[derive(Default)]
pub struct Warp<const CHANNELS: usize> {
    layers: Vec<Layer>,
    /// For each sample of the period: the sum of the layers, and the first layer bare.
    frames: [Vec<[f64; CHANNELS]>; 2],
    start: f64,
    size: f64,
    size_spread: f64,
}

impl<const CHANNELS: usize> Warp<CHANNELS> {
    fn start(&mut self, [start, size, size_spread, layers]: [f64; 4], window: f64, cx: &Context) -> Result {
        let (window, origin) = (cx.table(window)?.len() as f64, (start * cx.sr).trunc());
        (self.start, self.size, self.size_spread) = (origin, size.trunc(), size_spread);
        self.frames.iter_mut().for_each(|frames| frames.resize(cx.ksmps, [0.0; CHANNELS]));
        self.layers.clear();
        self.layers.extend((0..count("layers", layers)?).map(|index| {
            let size =
                (size.trunc() + if index == 0 { 0.0 } else { cx.random().lehmer.unipolar() * size_spread }).trunc();
            let share = index as f64 / layers;
            Layer { origin, size, count: (size * share).trunc(), shape: window * share }
        }));
        Ok(())
    }

    fn mix(&mut self, [stretch, pitch]: [Signal; 2], [table, window]: [f64; 2], pointer: bool, cx: &Context) -> Result {
        let (table, window, [sums, bare]) = (cx.table(table)?, cx.table(window)?, &mut self.frames);
        let tables = [table.points(), window.points()];
        sums[..cx.samples].fill([0.0; CHANNELS]);
        dispatch!(cx.simd, _simd => for (index, layer) in self.layers.iter_mut().enumerate() {
            let mut n = 0;
            while n < cx.samples {
                if layer.count >= layer.size {
                    let origin = match pointer {
                        true => self.start + cx.sr * stretch.at(n),
                        false => layer.origin + layer.size / stretch.at(n),
                    };
                    let size = (self.size + cx.random().lehmer.unipolar() * self.size_spread).trunc();
                    *layer = Layer { origin, size, count: 0.0, shape: 0.0 };
                }
                let steps = n..n + layer.left().min(cx.samples - n);
                let (sums, pitch) = (&mut sums[steps.clone()], part(pitch, &steps));
                match index {
                    0 => layer.add(sums, pitch, tables, |step, frame| bare[n + step] = frame),
                    _ => layer.add(sums, pitch, tables, |_, _| ()),
                }
                n = steps.end;
            }
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Stretching recordings", opcodes: &[GranuleArgs::SPECS, WarpArgs::SPECS, StereoWarpArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::with_tables;

    #[test]
    fn granule_plays_grains_with_gaps() {
        let played = |direction| {
            with_tables(
                &format!("a1 granule 1, 1, 1, {direction}, 0, 2, 1, 0.002, 0, 0.01, 0.001, 0, 0.004, 0, 0, 0"),
                8,
            )
        };
        assert_eq!(played(1), [2.0, 3.0, 4.0, 0.0, 0.0, 6.0, 7.0, 8.0]);
        assert_eq!(played(-1), [12.0, 11.0, 10.0, 0.0, 0.0, 6.0, 5.0, 4.0]);
    }

    #[test]
    fn sndwarp_goes_back_to_stretch() {
        assert_eq!(with_tables("a1 sndwarp 1, 2, 1, 2, 0, 4, 0, 1, 1, 0", 8), [0.0, 1.0, 2.0, 3.0, 2.0, 3.0, 4.0, 5.0]);
        assert_eq!(with_tables("a0, a1 sndwarp 1, 0.008, 0.5, 2, 0, 2, 0, 3, 2, 1", 4), [0.0, 0.5, 8.0, 8.5]);
        assert_eq!(with_tables("a0, a1 sndwarpst 1, 2, 1, 2, 0, 4, 0, 1, 1, 0", 5), [1.0, 3.0, 5.0, 7.0, 5.0]);
    }

    #[test]
    fn syncgrain_moves_its_pointer_by_grains() {
        let played = with_tables("a1 syncgrain 2, 200, 2, 0.004, 0.25, 2, 1, 4", 10);
        assert_eq!(played, [0.0, 4.0, 8.0, 12.0, 0.0, 2.0, 6.0, 10.0, 14.0, 0.0]);
    }
}
