//! Placing a sound around a listener's head, from files of measured spectra.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use crate::analysis::read_file;
use crate::dsp::block::Samples;
use crate::dsp::delay::{Ring, Tap};
use crate::dsp::fft::Complex64;
use crate::dsp::head::{DIRECTIONS, Follower, Head, Phases, Workshop, lead, nearest};
use crate::unit::prelude::*;

const RADIUS: f64 = 0.088;

#[derive(Default)]
struct Heads(HashMap<(String, String, u32), Arc<Head>>);

impl Shared for Heads {
    const RESOURCE: Resource = Resource::Channels;
}

/// What every binaural opcode has: the head, a block of input being gathered, and a block for each ear going out.
#[derive(Default)]
pub(super) struct Blocks {
    head: Option<Arc<Head>>,
    pub work: Workshop,
    pub input: Vec<f64>,
    pub ears: [Vec<f64>; 2],
    filled: usize,
}

impl Blocks {
    pub fn start(&mut self, files: [&str; 2], rate: f64, cx: &Context) -> Result<Arc<Head>> {
        let sr = if rate == 48000.0 || rate == 96000.0 { rate } else { 44100.0 };
        if sr != cx.sr {
            let warning = Diagnostic::warning(format!("the head's files are taken to be for {sr} Hz, not {}", cx.sr));
            cx.warn(warning.help("use files made for the orchestra's rate, and give that rate as an argument"));
        }
        let (size, key) =
            (if sr == 96000.0 { 256 } else { 128 }, (files[0].to_owned(), files[1].to_owned(), sr as u32));
        let read = |name: &str| {
            let numbers: Vec<f32> =
                read_file(name, cx.search())?.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
            if numbers.len() == DIRECTIONS * size && numbers.iter().all(|number| number.is_finite()) {
                return Ok(numbers);
            }
            Err(Diagnostic::error(format!("`{name}` is not a file of head-related spectra for {sr} Hz"))
                .help(format!("use `hrtf-{sr}-left.dat` and `hrtf-{sr}-right.dat`, which come with Csound")))
        };
        let known = cx.shared::<Heads>().0.get(&key).cloned();
        let head = match known {
            Some(head) => head,
            None => Arc::new(Head { size, sr, ears: [read(files[0])?, read(files[1])?] }),
        };
        cx.shared::<Heads>().0.insert(key, head.clone());
        self.work.resize(size);
        (self.head, self.filled) = (Some(head.clone()), 0);
        self.ears.iter_mut().chain([&mut self.input]).try_for_each(|block| cx.allocate(block, size as f64))?;
        Ok(head)
    }

    /// Passes a run through. Whenever `hop` samples have come in, `process` adds to the ears' blocks.
    pub fn run(&mut self, outs: [&Samples; 2], input: &Samples, hop: usize, process: &mut dyn FnMut(&mut Self, &Head)) {
        let (size, mut done) = (self.input.len(), 0);
        let hop = hop.min(size);
        while done < outs[0].len() && hop > 0 {
            let count = (hop - self.filled).min(outs[0].len() - done);
            let gathered = self.input[size - hop + self.filled..][..count].iter_mut();
            gathered.zip(&input[done..]).for_each(|(copy, sample)| *copy = sample.get());
            for (out, ear) in outs.iter().zip(&self.ears) {
                out[done..][..count].iter().zip(&ear[self.filled..]).for_each(|(out, sample)| out.set(*sample));
            }
            (done, self.filled) = (done + count, self.filled + count);
            if let Some(head) = self.head.take_if(|_| self.filled == hop) {
                for ear in &mut self.ears {
                    ear.copy_within(hop.., 0);
                    ear[size - hop..].fill(0.0);
                }
                process(self, &head);
                self.input.copy_within(hop.., 0);
                (self.head, self.filled) = (Some(head), 0);
            }
        }
    }
}

/// For `Blocks::run`: blocks that do not overlap.
pub(super) const WHOLE: usize = usize::MAX;

pub(super) fn fade_blocks(given: f64) -> u32 {
    if (1.0..=24.0).contains(&given) { given as u32 } else { 8 }
}

fn sphere(centimetres: f64) -> Phases {
    Phases::Sphere(if centimetres > 0.0 && centimetres <= 15.0 { centimetres / 100.0 } else { RADIUS })
}

/// Declares an opcode that places a source, with the type of its angles and its own options.
macro_rules! placer {
    ($(#[doc = $doc:literal])+ $name:literal => $state:ty, $arguments:ident, $angle:ty, { $($options:tt)* }) => {
        opcode! {
            $(#[doc = $doc])+
            $name => $state,
            $arguments {
                /** The left ear. */                                        left: OutA,
                /** The right ear. */                                       right: OutA,
                /** The signal. */                                          input: A,
                /** Degrees to the right. */                                azimuth: $angle,
                /** Degrees upwards, from -40 to 90. */                     elevation: $angle,
                /** The left ear's file, such as `hrtf-44100-left.dat`. */  left_file: S,
                /** The right ear's. */                                     right_file: S,
                $($options)*
                /** The files' sample rate: 44100, 48000 or 96000. */       rate: I = 0.0,
            }
        }
    };
}

#[derive(Default)]
pub struct Convolving {
    blocks: Blocks,
    follower: Follower,
    /// For minimum phase, each ear's delay line and its last delay.
    lines: [(Ring, f64); 2],
}

impl Convolving {
    pub(super) fn start(&mut self, files: [&str; 2], rate: f64, cx: &Context) -> Result<Arc<Head>> {
        self.follower.restart();
        self.blocks.start(files, rate, cx)
    }

    pub(super) fn place(&mut self, outs: [&Samples; 2], input: &Samples, direction: [f64; 2], radius: f64) {
        self.blocks.run(outs, input, WHOLE, &mut |Blocks { work, input, ears, .. }, head| {
            work.load(input);
            self.follower.add_to(ears, head, (direction, sphere(radius)), 1, work);
        });
    }
}

placer! {
    /// Places a source that stands still, for headphones.
    "hrtfstat" => Convolving, StillArgs, I, {
        /** The head's radius in centimetres; 0 is 8.8. */ radius: I = 0.0,
    }
}

impl Opcode<StillArgs<'_>> for Convolving {
    const STREAMS: bool = true;

    fn init(&mut self, a: StillArgs, cx: &Context) -> Result {
        self.start([&a.left_file, &a.right_file], a.rate, cx).map(drop)
    }

    fn perform(&mut self, a: StillArgs, _: &Context) -> Result {
        self.place([a.left.cells(), a.right.cells()], a.input.cells(), [a.azimuth, a.elevation], a.radius);
        Ok(())
    }
}

placer! {
    /// Moves a source, for headphones, with the phases of the nearest measured direction.
    "hrtfmove" => Convolving, MovingArgs, K, {
        /** 1 uses filters of minimum phase, and a delay between the ears. */ minimum_phase: I = 0.0,
        /** The blocks over which phases fade, from 1 to 24; 0 is 8. */      fade: I = 0.0,
    }
}

impl Opcode<MovingArgs<'_>> for Convolving {
    const STREAMS: bool = true;

    fn init(&mut self, a: MovingArgs, cx: &Context) -> Result {
        let head = self.start([&a.left_file, &a.right_file], a.rate, cx)?;
        self.lines.iter_mut().try_for_each(|(line, delay)| {
            (line.head, *delay) = (0, f64::NAN);
            cx.allocate(&mut line.samples, head.size as f64)
        })
    }

    fn perform(&mut self, a: MovingArgs, _: &Context) -> Result {
        let direction = [a.azimuth, a.elevation];
        let outs = [a.left.cells(), a.right.cells()];
        self.blocks.run(outs, a.input.cells(), WHOLE, &mut |Blocks { work, input, ears, .. }, head| {
            let phases = if a.minimum_phase == 1.0 { Phases::Minimum } else { Phases::Of(nearest(direction)) };
            work.load(input);
            self.follower.add_to(ears, head, (direction, phases), fade_blocks(a.fade), work);
            if phases == Phases::Minimum {
                for ((ear, (line, delay)), side) in ears.iter_mut().zip(&mut self.lines).zip([1.0, -1.0]) {
                    glide(ear, line, delay, (side * lead(direction, RADIUS) * head.sr).max(0.0));
                }
            }
        });
        Ok(())
    }
}

/// Delays a block by a time that goes straight from `delay`, unless that is NaN, to `goal`.
pub(super) fn glide(block: &mut [f64], line: &mut Ring, delay: &mut f64, goal: f64) {
    let mut now = if delay.is_nan() { goal } else { *delay };
    let step = (goal - now) / block.len() as f64;
    for sample in block {
        now += step;
        let place = line.push_at(*sample);
        *sample = line.read(place, Tap::<2>::new(now.max(0.0), line.len()));
    }
    *delay = goal;
}

placer! {
    /// Moves a source, for headphones, with the phases of a spherical head, which change smoothly.
    "hrtfmove2" => Overlapping, OverlappingArgs, K, {
        /** How many frames overlap: 2, 4, 8 or 16; 0 is 4. */ overlap: I = 0.0,
        /** The head's radius in centimetres; 0 is 8.8. */     radius: I = 0.0,
    }
}

#[derive(Default)]
pub struct Overlapping {
    blocks: Blocks,
    window: Vec<f64>,
    frame: Vec<Complex64>,
    spectra: [Vec<Complex64>; 2],
    direction: Option<[f64; 2]>,
}

impl Opcode<OverlappingArgs<'_>> for Overlapping {
    const STREAMS: bool = true;

    fn init(&mut self, a: OverlappingArgs, cx: &Context) -> Result {
        let size = self.blocks.start([&a.left_file, &a.right_file], a.rate, cx)?.size;
        self.window.clear();
        self.window.extend((0..size).map(|n| 0.5 - 0.5 * (TAU * n as f64 / (size - 1) as f64).cos()));
        self.direction = None;
        Ok(())
    }

    fn perform(&mut self, a: OverlappingArgs, _: &Context) -> Result {
        let overlap = if [2.0, 8.0, 16.0].contains(&a.overlap) { a.overlap } else { 4.0 };
        let (direction, hop) = ([a.azimuth, a.elevation], self.window.len() / overlap as usize);
        let outs = [a.left.cells(), a.right.cells()];
        self.blocks.run(outs, a.input.cells(), hop, &mut |Blocks { work, input, ears, .. }, head| {
            let (work, gain) = (&mut work.short, 2.0 / overlap * 44100.0 / head.sr / head.size as f64);
            let moved = self.direction.replace(direction) != Some(direction);
            work.forward_windowed(input, &self.window);
            self.frame.clone_from(&work.bins);
            for (ear, (out, spectrum)) in ears.iter_mut().zip(&mut self.spectra).enumerate() {
                if moved {
                    head.spectrum(ear, direction, sphere(a.radius), work);
                    spectrum.clone_from(&work.bins);
                }
                work.bins.iter_mut().zip(self.frame.iter().zip(&*spectrum)).for_each(|(out, (a, b))| *out = a * b);
                work.inverse();
                let weighed = work.samples.iter().zip(&self.window);
                out.iter_mut().zip(weighed).for_each(|(out, (sample, weight))| *out += gain * sample * weight);
            }
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Binaural sources", opcodes: &[StillArgs::SPECS, MovingArgs::SPECS, OverlappingArgs::SPECS] };
