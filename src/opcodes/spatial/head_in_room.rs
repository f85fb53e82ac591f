//! The early echoes and the late reverberation of a room, for headphones.

use std::f64::consts::TAU;

use super::head::{Blocks, WHOLE, fade_blocks, glide};
use crate::dsp::biquad::{Form, FormOne, Section};
use crate::dsp::block::cells;
use crate::dsp::delay::Ring;
use crate::dsp::head::{Filter, Follower, Phases, SPEED_OF_SOUND, nearest};
use crate::dsp::recursion::flush;
use crate::unit::prelude::*;

/// The absorption of highs and lows, and the gains at 250, 1000 and 4000 Hz: for the walls, floor and ceiling.
const SURFACES: [[f64; 5]; 3] = [[0.3, 0.1, 0.75, 0.95, 0.9], [0.6, 0.1, 0.95, 0.6, 0.35], [0.2, 0.1, 1.0, 1.0, 1.0]];
const ROOMS: [[f64; 3]; 3] = [[10.0, 10.0, 3.0], [3.0, 4.0, 3.0], [20.0, 25.0, 7.0]];
/// The metres within which a source grows no louder.
const NEAR: f64 = 0.45;
/// The mean free path of the medium room, in seconds.
const MEDIUM_PATH: f64 = 3.75 / SPEED_OF_SOUND;

/// A one-pole filter with given gains at 0 Hz and at half the sample rate.
fn absorber(low: f64, high: f64) -> Section {
    let pole = if low + high > 0.0 { (low - high) / (low + high) } else { 0.0 };
    Section::first_order(low * (1.0 - pole), 0.0, pole)
}

opcode! {
    /// A source and its early echoes in a box-shaped room, for headphones. A corner of the floor is the origin.
    "hrtfearly" => Early,
    EarlyArgs {
        /** The left ear. */                                             left: OutA,
        /** The right ear. */                                            right: OutA,
        /** The reverberation time of lows, for `hrtfreverb`. */         low_time: OutI,
        /** That of highs. */                                            high_time: OutI,
        /** The mean free path in seconds. */                            free_path: OutI,
        /** The signal. */                                               input: A,
        /** How far right the source is, in metres. */                   source_x: X,
        /** How far forward. */                                          source_y: X,
        /** How high. */                                                 source_z: X,
        /** How far right the listener is. */                            listener_x: X,
        /** How far forward. */                                          listener_y: X,
        /** How high. */                                                 listener_z: X,
        /** The left ear's file, such as `hrtf-44100-left.dat`. */       left_file: S,
        /** The right ear's. */                                          right_file: S,
        /** 1 is a medium room, 2 small, 3 large, and 0 the one below. */ room: I,
        /** The blocks over which phases fade, from 1 to 24; 0 is 8. */  fade: I = 0.0,
        /** The files' sample rate: 44100, 48000 or 96000. */            rate: I = 0.0,
        /** The most reflections in an echo, from 0 to 4. */             order: I = 1.0,
        /** 1 adds echoes from the floor and the ceiling. */             vertical: I = 0.0,
        /** The degrees by which the head is turned to the right. */     turn: K = 0.0,
        /// The room's width, depth and height. Then for the walls, the floor and the ceiling: the absorption of highs
        /// and of lows, and the gains at 250, 1000 and 4000 Hz.
        custom: Many<I, 0, 18>,
    }
}

#[derive(Default)]
struct Echo {
    /// How many rooms away its image is, along each axis.
    cell: [i32; 3],
    filters: Vec<(Section, FormOne)>,
    line: Ring,
    delay: f64,
    gain: f64,
    direction: [f64; 2],
    follower: Follower,
}

#[derive(Default)]
pub struct Early {
    blocks: Blocks,
    size: [f64; 3],
    echoes: Vec<Echo>,
    signal: Vec<f64>,
}

impl Opcode<EarlyArgs<'_>> for Early {
    fn init(&mut self, a: EarlyArgs, cx: &Context) -> Result {
        self.blocks.start([&a.left_file, &a.right_file], a.rate, cx)?;
        let (mut size, mut surfaces) = (*ROOMS.get((a.room as usize).wrapping_sub(1)).unwrap_or(&ROOMS[0]), SURFACES);
        if a.room == 0.0 {
            let fields = size.iter_mut().chain(surfaces.as_flattened_mut()).zip(a.custom.iter());
            fields.filter(|(_, given)| *given > 0.0).for_each(|(field, given)| *field = given);
        }
        self.size = size.map(|edge| edge.max(2.0));
        let [width, depth, height] = self.size;
        let (areas, volume) = ([2.0 * (width + depth) * height, width * depth, width * depth], width * depth * height);
        for (out, band) in [(a.high_time, 0), (a.low_time, 1)] {
            let absorbed = areas.iter().zip(surfaces).map(|(area, it)| -area * (1.0 - it[band].min(0.99)).ln());
            out.set(0.161 * volume / absorbed.sum::<f64>());
        }
        a.free_path.set(4.0 * volume / areas.iter().sum::<f64>() / SPEED_OF_SOUND);

        let filters = surfaces.map(|[high, low, gains @ ..]| {
            let band = |index: usize, hertz: f64| Section::equaliser(0, TAU * hertz / cx.sr, gains[index], 0.2666);
            let kept = [low, high].map(|absorbed| (1.0 - absorbed.min(0.99)).sqrt());
            [absorber(kept[0], kept[1]), band(0, 250.0), band(1, 1000.0), band(2, 4000.0)]
        });
        let order = if (0.0..=4.0).contains(&a.order) { a.order as i32 } else { 1 };
        let (span, layers) = (-order..=order, if a.vertical == 1.0 { order } else { 0 });
        let longest = f64::from(order + 1) * (width * width + depth * depth + height * height).sqrt();
        self.echoes.clear();
        for (x, y) in span.clone().flat_map(|x| span.clone().map(move |y| (x, y))) {
            for z in (-layers..=layers).filter(|z| x.abs() + y.abs() + z.abs() <= order) {
                let bounces = [x.abs() + y.abs(), (z.abs() + i32::from(z < 0)) / 2, (z.abs() + i32::from(z > 0)) / 2];
                let met =
                    filters.iter().zip(bounces).flat_map(|(surface, times)| (0..times).flat_map(move |_| surface));
                let filters = met.map(|section| (*section, FormOne::default())).collect();
                let mut echo = Echo { cell: [x, y, z], filters, delay: f64::NAN, ..Echo::default() };
                cx.allocate(&mut echo.line.samples, longest / SPEED_OF_SOUND * cx.sr + 4.0)?;
                self.echoes.push(echo);
            }
        }
        Ok(())
    }

    fn perform(&mut self, a: EarlyArgs, cx: &Context) -> Result {
        let inside = |place: [Signal; 3]| -> [f64; 3] {
            std::array::from_fn(|axis| place[axis].first().max(0.1).min(self.size[axis] - 0.1))
        };
        let source = inside([a.source_x, a.source_y, a.source_z]);
        let listener = inside([a.listener_x, a.listener_y, a.listener_z]);
        let outs = [a.left.cells(), a.right.cells()];
        self.blocks.run(outs, a.input.cells(), WHOLE, &mut |Blocks { work, input, ears, .. }, head| {
            for echo in &mut self.echoes {
                let [x, y, z]: [f64; 3] = std::array::from_fn(|axis| {
                    let (cell, edge) = (echo.cell[axis], self.size[axis]);
                    let within = if cell % 2 == 0 { source[axis] } else { edge - source[axis] };
                    f64::from(cell) * edge + within - listener[axis]
                });
                let distance = (x * x + y * y + z * z).sqrt();
                if distance >= NEAR || echo.delay.is_nan() {
                    echo.direction = [x.atan2(y).to_degrees(), z.atan2(x.hypot(y)).to_degrees()];
                }
                let gain = NEAR / distance.max(NEAR);
                let from = if echo.delay.is_nan() { gain } else { echo.gain };
                let step = (gain - from) / input.len() as f64;
                self.signal.clone_from(input);
                glide(&mut self.signal, &mut echo.line, &mut echo.delay, distance.max(NEAR) / SPEED_OF_SOUND * cx.sr);
                (1..).zip(&mut self.signal).for_each(|(n, sample)| *sample *= from + step * f64::from(n));
                let signal = cells(&mut self.signal);
                echo.filters.iter_mut().for_each(|(section, filter)| filter.run(cx.simd, section, signal, signal));
                work.load(&self.signal);
                let direction = [echo.direction[0] - a.turn, echo.direction[1]];
                echo.follower.add_to(
                    ears,
                    head,
                    (direction, Phases::Of(nearest(direction))),
                    fade_blocks(a.fade),
                    work,
                );
                echo.gain = gain;
            }
        });
        Ok(())
    }
}

opcode! {
    /// Diffuse reverberation for headphones, in which the ears are as alike as they are in a room.
    "hrtfreverb" => Late,
    LateArgs {
        /** The left ear. */                                            left: OutA,
        /** The right ear. */                                           right: OutA,
        /** The seconds to delay it by, to follow `hrtfearly`. */       delay: OutI,
        /** The signal. */                                              input: A,
        /** The seconds in which lows fall by 60 dB. */                 low_time: I,
        /** The same for the very highest sounds. */                    high_time: I,
        /** The left ear's file, such as `hrtf-44100-left.dat`. */      left_file: S,
        /** The right ear's. */                                         right_file: S,
        /** The files' sample rate: 44100, 48000 or 96000. */           rate: I = 0.0,
        /** The mean free path in seconds; 0 is a medium room's. */     free_path: I = 0.0,
        /** The order of the early echoes. */                           order: I = 1.0,
    }
}

const LINES: usize = 12;

#[derive(Default)]
pub struct Late {
    blocks: Blocks,
    /// Each with its loss, and the last sample through that.
    lines: [(Ring, Section, f64); LINES],
    /// What the ears share, and what they have opposite.
    parts: [(Filter, Vec<f64>); 2],
}

impl Opcode<LateArgs<'_>> for Late {
    const STREAMS: bool = true;

    fn init(&mut self, a: LateArgs, cx: &Context) -> Result {
        let head = self.blocks.start([&a.left_file, &a.right_file], a.rate, cx)?;
        let path = if (0.003_876..=1.0).contains(&a.free_path) { a.free_path } else { MEDIUM_PATH };
        a.delay.set(((a.order.clamp(0.0, 4.0).trunc() + 1.0) * path - 0.0005).max(0.0));
        let times = [a.low_time, a.high_time].map(|time| time.max(0.01));
        let is_prime = |number: &u32| (2..=number.isqrt()).all(|factor| !number.is_multiple_of(factor));
        let mut length = 1;
        for (index, (line, loss, last)) in self.lines.iter_mut().enumerate() {
            let least = ((path * cx.sr * (0.2 + 0.25 * index as f64)) as u32).max(length + 1);
            length = (least..).find(is_prime).unwrap_or(least);
            let [low, high] = times.map(|time| 0.001f64.powf(f64::from(length) / (time * cx.sr)));
            (*loss, *last, line.head) = (absorber(low, high), 0.0, 0);
            cx.allocate(&mut line.samples, f64::from(length))?;
        }
        let (field, work) = (head.diffuse_field(), &mut self.blocks.work);
        for ((filter, block), sign) in self.parts.iter_mut().zip([1.0, -1.0]) {
            let magnitudes =
                field.iter().map(|[level, likeness]| level * ((1.0 + sign * likeness).max(0.0) / 2.0).sqrt());
            work.short.bins.iter_mut().zip(magnitudes).for_each(|(bin, magnitude)| *bin = magnitude.into());
            filter.silence();
            filter.shape(work, head.size / 2, head.gain() * LATE_GAIN);
            cx.allocate(block, head.size as f64)?;
        }
        Ok(())
    }

    fn perform(&mut self, a: LateArgs, _: &Context) -> Result {
        let outs = [a.left.cells(), a.right.cells()];
        self.blocks.run(outs, a.input.cells(), WHOLE, &mut |Blocks { work, input, ears, .. }, _| {
            for (n, sample) in input.iter().enumerate() {
                let mut sums = [0.0; 4];
                for (index, (line, loss, last)) in self.lines.iter_mut().enumerate() {
                    *last = flush(loss.b[0] * line.oldest() - loss.a[0] * *last);
                    sums[index % 4] += *last;
                }
                // A Householder reflection mixes the lines without loss.
                let fed = sample - sums.iter().sum::<f64>() * (2.0 / LINES as f64);
                self.lines.iter_mut().for_each(|(line, _, last)| line.push(*last + fed));
                (self.parts[0].1[n], self.parts[1].1[n]) = (sums[0] - sums[2], sums[1] - sums[3]);
            }
            for ((filter, block), out) in self.parts.iter_mut().zip(ears.iter_mut()) {
                work.load(block);
                filter.add_to(out, work, [1.0, 0.0]);
            }
            let [left, right] = ears;
            left.iter_mut().zip(right).for_each(|(left, right)| (*left, *right) = (*left + *right, *left - *right));
        });
        Ok(())
    }
}

/// Brings it to the level of Csound's.
const LATE_GAIN: f64 = 0.2;

pub const FAMILY: Family = Family { title: "Binaural rooms", opcodes: &[EarlyArgs::SPECS, LateArgs::SPECS] };
