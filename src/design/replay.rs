//! The score that replays the recordings, and how near it comes to them.

use std::fmt::{self, Write};
use std::sync::Arc;

use super::orchestra::{FORMAT, KSMPS, inert, number};
use super::recording::{Recording, resample};
use super::similarity::Similarity;
use super::spectrum::{RATE, Spectrum, decibels, highest};
use crate::piece::{Piece, Settings, Texts};
use crate::plot::{Axis, Chart, Series};
use crate::source::{Diagnostic, Result, Sources};

/// Seconds between two recordings.
const PAUSE: f64 = 0.25;

/// A sound in a recording, and the note that plays it again.
pub struct Event<'a> {
    pub recording: &'a Recording,
    /// At the rate of the analysis, or for a drum at the recording's.
    pub samples: &'a [f64],
    pub start: f64,
    pub seconds: f64,
    pub amplitude: f64,
    /// A drum has none.
    pub pitch: Option<f64>,
    /// Counted from 1.
    pub part: usize,
    pub slurred: bool,
}

pub enum Figures {
    Similarity(Similarity),
    /// In dB.
    SignalToNoise(f64),
    /// With the reason.
    None(String),
}

impl fmt::Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Similarity(found) => out.write_str(&found.summary()),
            Self::SignalToNoise(decibels) => write!(out, "signal to noise {decibels:.1} dB"),
            Self::None(why) => write!(out, "not scored: {why}"),
        }
    }
}

pub struct Replayed {
    pub recording: String,
    pub start: f64,
    pub seconds: f64,
    pub pitch: Option<f64>,
    pub figures: Figures,
    /// The original's and the instrument's.
    spectra: [Spectrum; 2],
}

impl Replayed {
    pub fn chart(&self) -> Chart {
        let title = format!("{} at {:.2} s: {}", self.recording, self.start, self.figures);
        spectrum_chart(title, ["original".into(), "synthesized".into()], &self.spectra)
    }
}

pub fn spectrum_chart(title: String, names: [String; 2], spectra: &[Spectrum; 2]) -> Chart {
    let top = (decibels(highest(&spectra[0].density)) / 10.0 + 0.3).ceil() * 10.0;
    let series = |name, spectrum: &Spectrum| {
        let point = |(bin, &density)| (spectrum.hz(bin) / 1000.0, decibels(density));
        Series { name, points: spectrum.density.iter().enumerate().map(point).collect() }
    };
    let [first, second] = names;
    Chart {
        title,
        x: Axis { label: "Frequency, kHz", range: 0.0..spectra[0].hz(spectra[0].density.len()) / 1000.0 },
        y: Axis { label: "Density, dBFS/Hz", range: top - 110.0..top },
        series: [series(first, &spectra[0]), series(second, &spectra[1])],
    }
}

/// When each event is played: the recordings follow one another, each from the start of a control period.
fn times(events: &[Event], rate: usize) -> Vec<f64> {
    let on_period = |seconds: f64| (seconds * rate as f64 / KSMPS as f64).round() * KSMPS as f64 / rate as f64;
    let (mut offset, mut times) = (0.0, Vec::new());
    for events in events.chunk_by(|a, b| std::ptr::eq(a.recording, b.recording)) {
        times.extend(events.iter().map(|event| on_period(offset + event.start)));
        let recording = events[0].recording;
        offset = on_period(offset + recording.samples.len() as f64 / recording.rate as f64 + PAUSE);
    }
    times
}

pub fn score(events: &[Event], rate: usize) -> String {
    let fields = if events[0].pitch.is_some() { "pitch     note" } else { "drum" };
    let mut text = format!("{FORMAT}\n; Replays the recordings.\n;   start       seconds  amp    {fields}\n");
    for (index, (event, time)) in events.iter().zip(times(events, rate)).enumerate() {
        if index == 0 || !std::ptr::eq(event.recording, events[index - 1].recording) {
            writeln!(text, "; {}", inert(&event.recording.name)).ok();
        }
        let [time, seconds, amplitude] = [number(time, 7), number(event.seconds, 4), number(event.amplitude, 3)];
        let pitch = event.pitch.map(|pitch| format!("{:9} ", number(pitch, 3))).unwrap_or_default();
        let slur = if event.slurred { "  ; slurred" } else { "" };
        writeln!(text, "i 1 {time:11} {seconds:8} {amplitude:6} {pitch}{}{slur}", event.part).ok();
    }
    text + "e\n"
}

/// Renders the very texts that are written, and sets each note beside its recording. Also gives the peak.
pub fn judge(orchestra: &str, score: &str, events: &[Event], rate: usize) -> Result<(Vec<Replayed>, f64)> {
    let sound = render(orchestra, score).map_err(|error| error.within("the designed instrument does not play"))?;
    let judge = |(event, time): (&Event, f64)| {
        let sample = |seconds: f64| ((seconds * rate as f64).round() as usize).min(sound.len());
        compare(event, &sound[sample(time)..sample(time + event.seconds)], rate)
    };
    let peak = sound.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
    Ok((events.iter().zip(times(events, rate)).map(judge).collect(), peak))
}

fn compare(event: &Event, played: &[f64], rate: usize) -> Replayed {
    let own_rate = event.recording.rate;
    let (figures, original_rate) = match event.pitch {
        Some(pitch) => {
            let measured = Similarity::measure(event.samples, played, own_rate, Some(pitch));
            (measured.map_or_else(|why| Figures::None(why.message.clone()), Figures::Similarity), RATE as usize)
        }
        None => (Figures::SignalToNoise(signal_to_noise(event.samples, &resample(played, rate, own_rate))), own_rate),
    };
    let spectra = match &figures {
        Figures::Similarity(found) => found.spectra.clone(),
        _ => [(event.samples, original_rate), (played, rate)]
            .map(|(samples, rate)| Spectrum::welch(&resample(samples, rate, RATE as usize), 1024)),
    };
    let Event { start, seconds, pitch, .. } = *event;
    Replayed { recording: event.recording.name.clone(), start, seconds, pitch, figures, spectra }
}

fn signal_to_noise(original: &[f64], played: &[f64]) -> f64 {
    let errors = original.iter().zip(played.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| (a - b).powi(2));
    decibels(original.iter().map(|sample| sample * sample).sum::<f64>() / errors.sum::<f64>().max(1e-30))
}

fn render(orchestra: &str, score: &str) -> Result<Vec<f64>> {
    let mut sources = Sources::default();
    let files = [sources.add("designed.orc", orchestra), sources.add("designed.sco", score)];
    let (texts, mut said) = Texts::sort(&files, &sources);
    let (piece, more) = texts.map(|it| Piece::compile(&it, &Settings::default(), &mut sources)).unwrap_or_default();
    said.extend(more);
    let mut sound = Vec::new();
    if let Some(mut piece) = piece {
        let mut engine = piece.start(Box::new(|_| {}), Arc::default())?;
        while let Some(block) = engine.next_periods(usize::MAX) {
            sound.extend_from_slice(block.channel(0));
        }
        said.extend(engine.take_diagnostics().into_iter().chain(engine.finish()));
    }
    // The diagnostic's place is in a text that the user will not get.
    match said.into_iter().find(Diagnostic::is_error) {
        Some(error) => Err(Diagnostic::error(format!(
            "{}{}",
            error.message,
            match error.span {
                Some(span) => format!(", at `{}`", sources.snippet(span).lines().next().unwrap_or_default()),
                None => String::new(),
            }
        ))),
        None if sound.iter().all(|sample| sample.is_finite()) => Ok(sound),
        None => Err(Diagnostic::error("its output is not finite")),
    }
}
