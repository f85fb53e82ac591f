//! Pulls blocks from an engine, measures them, and writes them out.

mod output;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use fearless_simd::Level;

use crate::audio::{Container, Dither, Format, cannot_write};
use crate::dsp::block::cells;
use crate::dsp::{elementary, vector};
use crate::embed::{Block, Engine};
use crate::engine::Profile;
use crate::plot::Overview;
use crate::program::Header;
use crate::source::{Diagnostic, Result};
pub use output::Destination;
use output::Output;

/// Samples are measured and written at least this many at a time, however small the engine's blocks are.
const BATCH_SAMPLES: usize = 2048;
/// A score longer than this (over eleven days) was written to run until it is stopped.
const ENDLESS_SECONDS: f64 = 1e6;
/// How long a piece may go on writing to a file, past the end of its score or from the start of an endless one.
const MAX_OPEN_ENDED_SECONDS: f64 = 3600.0;

/// What to render, and where to.
pub struct Plan {
    pub destination: Destination,
    pub format: Format,
    pub dither: Option<Dither>,
    /// Bends the signal so that it never passes this share of full scale.
    pub limiter: Option<f64>,
    /// Where a picture of the sound goes.
    pub plot: Option<PathBuf>,
    /// Seconds that are played but not written.
    pub start: f64,
    /// The most seconds that are written.
    pub duration: Option<f64>,
    /// Whether an interrupted render still becomes the output file.
    pub keep_interrupted: bool,
    pub profile: bool,
    /// Another thread may write the file.
    pub writes_behind: bool,
}

pub trait Observer {
    fn diagnostic(&mut self, diagnostic: &Diagnostic);
    /// Seconds of the piece played so far, and in all where that is known.
    fn progress(&mut self, seconds: f64, total: Option<f64>);
    fn profile(&mut self, profile: &Profile);
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Summary {
    pub seconds: f64,
    /// The largest magnitude, where full scale is 1.
    pub peak: f64,
    /// Samples beyond full scale.
    pub clipped: u64,
}

/// Plays the piece to its end, or until `stop` is set. There is a summary if the output was kept; if not, an earlier
/// file is as it was.
pub fn render(mut engine: Engine, plan: &Plan, stop: &AtomicBool, observer: &mut dyn Observer) -> Option<Summary> {
    let header = &{ engine.core.program().header };
    if plan.profile {
        engine.core.start_profile();
    }
    let played = play(&mut engine, header, plan, stop, observer);
    engine.core.take_profile().iter().for_each(|profile| observer.profile(profile));
    let aborted = engine.core.aborted();
    for diagnostic in engine.finish() {
        observer.diagnostic(&diagnostic.raw);
    }
    let interrupted = stop.load(Ordering::Relaxed);
    let keep = if interrupted { plan.keep_interrupted } else { !aborted };
    let kept = played.and_then(|sink| keep.then(|| sink.keep()).transpose());
    kept.inspect_err(|error| observer.diagnostic(error)).ok().flatten()
}

fn play<'a>(
    engine: &mut Engine,
    header: &'a Header,
    plan: &'a Plan,
    stop: &AtomicBool,
    observer: &mut dyn Observer,
) -> Result<Sink<'a>> {
    let expected = Some(engine.core.expected_seconds()).filter(|&seconds| seconds < ENDLESS_SECONDS);
    let open_ended = plan.duration.is_none() && plan.destination.is_on_disk();
    if open_ended && expected.is_none() && !engine.core.can_end_itself() && !engine.core.aborted() {
        let error = Diagnostic::error("this piece never ends, so it would fill the disk")
            .help("say how much of it to render, as in `--duration 60`, or give it a score that ends");
        return Err(engine.core.last_statement().into_iter().fold(error, Diagnostic::at));
    }
    let duration = plan.duration.or(open_ended.then(|| expected.unwrap_or(0.0) + MAX_OPEN_ENDED_SECONDS));
    let total = expected.into_iter().chain(plan.duration.map(|duration| plan.start + duration)).reduce(f64::min);
    let frame_at = |seconds: f64| (seconds * header.sr).round() as u64;
    let first = frame_at(plan.start);
    let end = duration.map_or(u64::MAX, |duration| first.saturating_add(frame_at(duration)));

    let mut sink = Sink::new(header, plan)?;
    let (mut frame, mut unreported) = (0, 0);
    while frame < end && !stop.load(Ordering::Relaxed) {
        let Some(block) = engine.next_block(usize::MAX) else { break };
        let within_block = |wanted: u64| wanted.saturating_sub(frame).min(block.frames() as u64) as usize;
        sink.gather(&block, within_block(first)..within_block(end));
        frame += block.frames() as u64;
        unreported += block.frames() * header.channels;
        while let Some(diagnostic) = engine.next_diagnostic() {
            observer.diagnostic(&diagnostic.raw);
        }
        if unreported >= BATCH_SAMPLES {
            unreported = 0;
            sink.write()?;
            observer.progress(frame as f64 / header.sr, total);
        }
    }
    sink.write()?;
    if open_ended && frame >= end {
        let message = match expected {
            None => format!("the score is endless, and the orchestra had not ended it by {MAX_OPEN_ENDED_SECONDS} s"),
            Some(_) => format!("the orchestra was still playing {MAX_OPEN_ENDED_SECONDS} s after the end of the score"),
        };
        observer
            .diagnostic(&Diagnostic::warning(message).help("the file stops there; `--duration` sets another limit"));
    }
    Ok(sink)
}

struct Sink<'a> {
    header: &'a Header,
    plan: &'a Plan,
    level: Level,
    output: Option<Output>,
    overview: Option<Overview>,
    /// What full scale is in `batch`.
    full_scale: f64,
    /// Interleaved samples that wait to be written.
    batch: Vec<f64>,
    frames: u64,
    summary: Summary,
}

impl<'a> Sink<'a> {
    fn new(header: &'a Header, plan: &'a Plan) -> Result<Self> {
        let mut output = Output::open(&plan.destination, plan.format, header.sr, header.channels)?;
        if let Some((output, dither)) = output.as_mut().zip(plan.dither) {
            output.writer.dither(dither);
        }
        if let Some(output) = output.as_mut().filter(|_| plan.writes_behind) {
            output.writer.write_behind();
        }
        // Csound's headerless floats are in the orchestra's own units.
        let unscaled = plan.format.container == Container::Raw && plan.format.encoding.is_float();
        let full_scale = if unscaled { header.full_scale } else { 1.0 };
        let overview = plan.plot.as_ref().map(|_| Overview::new(header.sr, header.channels));
        Ok(Self {
            header,
            plan,
            level: crate::dsp::level(),
            output,
            overview,
            full_scale,
            batch: Vec::new(),
            frames: 0,
            summary: Summary::default(),
        })
    }

    fn gather(&mut self, block: &Block, frames: std::ops::Range<usize>) {
        let gain = self.full_scale / self.header.full_scale;
        let channel = |number| &block.channel(number)[frames.clone()];
        match self.header.channels {
            1 => self.batch.extend(channel(0).iter().map(|sample| sample * gain)),
            channels => {
                let start = self.batch.len();
                self.batch.resize(start + frames.len() * channels, 0.0);
                if channels == 2 {
                    let pairs = self.batch[start..].as_chunks_mut().0.iter_mut().zip(channel(0).iter().zip(channel(1)));
                    return pairs.for_each(|(frame, (a, b))| *frame = [a * gain, b * gain]);
                }
                for number in 0..channels {
                    for (frame, sample) in self.batch[start..].chunks_exact_mut(channels).zip(channel(number)) {
                        frame[number] = sample * gain;
                    }
                }
            }
        }
    }

    fn write(&mut self) -> Result {
        let mut largest = peak(self.level, &mut self.batch).ok_or_else(|| self.not_finite())?;
        if let Some(share) = self.plan.limiter {
            let limit = share * self.full_scale;
            bend(self.level, &mut self.batch, limit);
            bend(self.level, std::slice::from_mut(&mut largest), limit);
        }
        if largest > self.full_scale {
            self.summary.clipped += self.batch.iter().filter(|sample| sample.abs() > self.full_scale).count() as u64;
        }
        self.summary.peak = self.summary.peak.max(largest / self.full_scale);
        if let Some(output) = &mut self.output {
            output.writer.write(&self.batch)?;
        }
        if let Some(overview) = &mut self.overview {
            overview.add(&self.batch, self.full_scale);
        }
        self.frames += (self.batch.len() / self.header.channels) as u64;
        self.batch.clear();
        Ok(())
    }

    fn not_finite(&self) -> Diagnostic {
        let index = self.batch.iter().position(|&sample| !(sample as f32).is_finite()).unwrap_or(0);
        let (frame, channel) = (self.frames + (index / self.header.channels) as u64, index % self.header.channels + 1);
        let seconds = self.plan.start + frame as f64 / self.header.sr;
        Diagnostic::error(format!("the output is not finite, from {seconds:.3} s in channel {channel}"))
            .help("look for a division by zero, or for a filter or a feedback loop that grows without limit")
    }

    fn keep(self) -> Result<Summary> {
        self.output.map(Output::keep).transpose()?;
        if let Some((overview, path)) = self.overview.zip(self.plan.plot.as_ref()) {
            let written = std::fs::write(path, overview.png(self.plan.start));
            written.map_err(|error| cannot_write(&path.display().to_string(), &error))?;
        }
        Ok(Summary { seconds: self.frames as f64 / self.header.sr, ..self.summary })
    }
}

/// The largest magnitude, or `None` if a sample would not be finite as a 32-bit float.
fn peak(level: Level, samples: &mut [f64]) -> Option<f64> {
    let [least, most] = vector::bounds(level, cells(samples))?;
    Some(most.max(-least).max(0.0)).filter(|&peak| (peak as f32).is_finite())
}

/// The curve of `--limiter`, which reaches the limit at the limit.
fn bend(level: Level, samples: &mut [f64], limit: f64) {
    let top = [1.0.into()];
    elementary::tanh(level, &top, &top);
    samples.iter_mut().for_each(|sample| *sample = (*sample / limit).clamp(-1.0, 1.0));
    let run = cells(samples);
    elementary::tanh(level, run, run);
    samples.iter_mut().for_each(|sample| *sample = *sample / top[0].get() * limit);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_sample_is_seen_wherever_it_is() {
        for place in 0..19 {
            let with = |sample| {
                let mut samples = [0.5; 19];
                samples[place] = sample;
                peak(Level::new(), &mut samples)
            };
            assert_eq!([-3.0, f64::NAN, f64::NEG_INFINITY, 1e39].map(with), [Some(3.0), None, None, None]);
        }
    }

    #[test]
    fn the_limiter_follows_csound() {
        let mut samples = [0.3, -2.0];
        bend(Level::new(), &mut samples, 0.5);
        assert!((samples[0] - 0.352_582_5).abs() < 1e-7);
        assert_eq!(samples[1], -0.5);
    }
}
