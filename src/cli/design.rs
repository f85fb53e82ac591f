//! The `design` and `compare` commands.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use tempfile::TempPath;

use super::job::spare_inputs;
use super::{Status, options, print, refuse};
use crate::audio::cannot_write;
use crate::design::{self, Figures, Method, Recipe, Recording, Replayed, Similarity};
use crate::plot;
use crate::source::{Diagnostic, Result};

/// More would make a picture that viewers refuse.
const MAX_CHARTS: usize = 64;

#[derive(Args)]
pub struct Design {
    method: Method,
    /// Sound files of single notes, or of several one after another
    #[arg(required = true, value_name = "RECORDING")]
    recordings: Vec<PathBuf>,
    /// The orchestra; NAME.sco, which replays the recordings, goes beside it [default: RECORDING with .orc]
    #[arg(short, long, value_name = "NAME.orc")]
    output: Option<PathBuf>,
    /// The filter's order, or the most resonators or partials [default: what each note needs]
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// Run `wfir` at the sample rate divided by this [default: 1, or 4 with --published]
    #[arg(long, value_name = "N")]
    decimation: Option<usize>,
    /// Use the method as its paper gives it
    #[arg(long)]
    published: bool,
    /// Draw each note's spectrum together with the instrument's
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// Print the notes and their figures as a JSON array
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Compare {
    /// A recording of one steady note
    original: PathBuf,
    /// The sound that should be like it
    synthesized: PathBuf,
    /// The original's pitch [default: measured, between 80 and 2500 Hz]
    #[arg(long = "f0", value_name = "HZ", value_parser = pitch)]
    pitch: Option<f64>,
    /// Draw the two spectra together
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// Print the figures as a JSON object
    #[arg(long)]
    json: bool,
}

fn pitch(text: &str) -> std::result::Result<f64, String> {
    let (lowest, highest) = design::PITCHES.into_inner();
    let pitch = options::positive(text).ok().filter(|pitch| design::PITCHES.contains(pitch));
    pitch.ok_or(format!("expected a pitch from {lowest} to {highest} Hz"))
}

impl Design {
    /// An error is one in the command line.
    pub fn run(&self) -> Result<Status> {
        let Self { method, order, decimation, published, .. } = *self;
        let recipe = Recipe { method, order, decimation, published }.check()?;
        let orchestra = self.output.clone().unwrap_or_else(|| self.recordings[0].with_extension("orc"));
        let score = orchestra.with_extension("sco");
        if orchestra == Path::new("-")
            || orchestra == score
            || [&orchestra, &score].map(Some).contains(&self.plot.as_ref())
        {
            return Err(Diagnostic::error("the orchestra, its score and the plot each need a file of their own")
                .help("write `-o NAME.orc`, and the score becomes NAME.sco"));
        }
        Ok(self.write(recipe, &orchestra, &score).unwrap_or_else(|error| refuse(&error, Status::Failed)))
    }

    fn write(&self, recipe: Recipe, orchestra: &Path, score: &Path) -> Result<Status> {
        let recordings = self.recordings.iter().map(|path| Recording::read(path)).collect::<Result<Vec<_>>>()?;
        let warn = &mut |warning: Diagnostic| _ = refuse(&warning, Status::Done);
        let design = design::design(recipe, &recordings, warn)?;

        let mut files = vec![(orchestra, design.orchestra.into_bytes()), (score, design.score.into_bytes())];
        if let Some(path) = &self.plot {
            if design.notes.len() > MAX_CHARTS {
                warn(Diagnostic::warning(format!("the plot shows only the first {MAX_CHARTS} notes")));
            }
            files.push((
                path,
                plot::png(&design.notes.iter().take(MAX_CHARTS).map(Replayed::chart).collect::<Vec<_>>()),
            ));
        }
        replace(&files, &self.recordings)?;
        Ok(print(&match self.json {
            true => format!("{:#}\n", design.notes.iter().map(note_as_json).collect::<serde_json::Value>()),
            false => format!("{}Wrote {} and {}\n", table(&design.notes), orchestra.display(), score.display()),
        }))
    }
}

impl Compare {
    pub fn run(&self) -> Status {
        self.figures().map_or_else(|error| refuse(&error, Status::Failed), |text| print(&text))
    }

    fn figures(&self) -> Result<String> {
        let (original, other) = (Recording::read(&self.original)?, Recording::read(&self.synthesized)?);
        let found = Similarity::measure(&original.resampled(), &other.resampled(), original.rate, self.pitch)?;
        if let Some(path) = &self.plot {
            let chart = design::spectrum_chart(found.summary(), [original.name, other.name], &found.spectra);
            replace(&[(path, plot::png(&[chart]))], &[self.original.clone(), self.synthesized.clone()])?;
        }
        let line = |(name, value): (&str, f64)| match name {
            "correlation" => format!("{name:<12} {value:.4}\n"),
            "harmonics" => format!("{name:<12} {value}\n"),
            _ => format!("{name:<12} {value:.2}\n"),
        };
        Ok(if self.json { format!("{}\n", as_json(&found)) } else { named_figures(&found).map(line).concat() })
    }
}

fn named_figures(found: &Similarity) -> [(&'static str, f64); 8] {
    [
        ("correlation", found.correlation),
        ("strict_db", found.strict_db()),
        ("harmonic_db", found.harmonic_db),
        ("floor_db", found.floor_db),
        ("flutter_db", found.flutter_db),
        ("harmonics", found.harmonics as f64),
        ("f0_hz", found.pitch),
        ("level_db", found.level_db),
    ]
}

fn as_json(found: &Similarity) -> serde_json::Value {
    let mut object: serde_json::Value = named_figures(found).into_iter().collect();
    object["harmonics"] = found.harmonics.into();
    object
}

fn note_as_json(note: &Replayed) -> serde_json::Value {
    let mut object = match &note.figures {
        Figures::Similarity(found) => as_json(found),
        Figures::SignalToNoise(decibels) => serde_json::json!({ "snr_db": decibels }),
        Figures::None(why) => serde_json::json!({ "unscored": why }),
    };
    object["recording"] = note.recording.as_str().into();
    object["start"] = note.start.into();
    object["seconds"] = note.seconds.into();
    object["f0_hz"] = note.pitch.into();
    object
}

fn table(notes: &[Replayed]) -> String {
    let width = notes.iter().map(|note| note.recording.chars().count()).max().unwrap_or(0);
    let mut text = String::new();
    for note in notes {
        let name = note.recording.replace(char::is_control, "?");
        let pitch = note.pitch.map(|pitch| format!("{pitch:7.1} Hz  ")).unwrap_or_default();
        let Replayed { start, seconds, figures, .. } = note;
        writeln!(text, "{name:width$}  at {start:5.2} s for {seconds:4.2} s  {pitch}{figures}").ok();
    }
    text
}

/// No file takes its place until all of them are written in full.
fn replace(files: &[(&Path, Vec<u8>)], inputs: &[PathBuf]) -> Result {
    let failure = |path: &Path, error: io::Error| cannot_write(&path.display().to_string(), &error);
    let mut drafts = Vec::new();
    for (path, bytes) in files {
        spare_inputs(path, inputs)?;
        let target = path.canonicalize().unwrap_or_else(|_| path.to_path_buf());
        drafts.push((draft_beside(&target, bytes).map_err(|error| failure(path, error))?, target));
    }
    drafts.into_iter().try_for_each(|(draft, target)| draft.persist(&target).map_err(|it| failure(&target, it.error)))
}

fn draft_beside(target: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    let folder = Path::new(".").join(target.parent().unwrap_or(target));
    let mut draft = tempfile::Builder::new().prefix(".mahori-").make_in(folder, |path| File::create_new(path))?;
    if let Ok(earlier) = fs::metadata(target) {
        if !earlier.is_file() || earlier.permissions().readonly() {
            return Err(io::Error::other("it is read-only, or not a regular file"));
        }
        // Some file systems have no permissions to set.
        draft.as_file().set_permissions(earlier.permissions()).ok();
    }
    draft.write_all(bytes)?;
    Ok(draft.into_temp_path())
}
