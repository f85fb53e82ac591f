//! One piece, from its files to its sound file, with all that is said on the way.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::console::{self, Console};
use super::options::{Action, Options, OutputOptions, PLAIN_VARIABLE, Target};
use super::words::{self, Word};
use super::{Status, arguments, flags, play, profile, sandbox};
use crate::engine::Profile;
use crate::piece::{Piece, Texts};
use crate::render::{self, Destination, Observer, Plan, Summary};
use crate::source::{Diagnostic, Result, Severity, Sources, Span};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Set by Ctrl-C.
static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn is_interrupted() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// From here on, Ctrl-C ends the piece in good order. A write to a pipe can block for ever, so there a second Ctrl-C
/// ends the process.
pub fn catch_signals(may_block: bool) {
    static ONCE: Once = Once::new();
    // If a handler cannot be set, the signal keeps its usual effect.
    ONCE.call_once(|| {
        for signal in [SIGINT, SIGTERM] {
            if may_block {
                signal_hook::flag::register_conditional_default(signal, STOP.clone()).ok();
            }
            signal_hook::flag::register(signal, STOP.clone()).ok();
        }
        // Passing the limit on file size is then an error like a full disk.
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
    });
}

/// The command line, which overrides the piece's own options.
#[derive(Clone, Copy)]
pub enum Request<'a> {
    Csound(&'a [Word]),
    Render(&'a arguments::Render, &'a Path),
    Play(&'a play::Play),
    Check(&'a arguments::Piece),
}

impl Request<'_> {
    fn apply(self, options: &mut Options) -> Result {
        match self {
            Self::Csound(words) => drop(flags::apply(words, options)?),
            Self::Check(arguments) => arguments.apply(options),
            Self::Play(arguments) => arguments.apply(options),
            Self::Render(arguments, output) => {
                arguments.apply(options);
                let is_standard = output == Path::new("-");
                let destination =
                    if is_standard { Destination::StandardOutput } else { Destination::Path(output.into()) };
                options.output.target = Some(Target::Exactly(destination));
            }
        }
        Ok(())
    }
}

pub struct Job<'a> {
    pub inputs: &'a [PathBuf],
    request: Request<'a>,
    pub console: Console,
    pub sources: Sources,
    pub reported: Vec<Diagnostic>,
    /// Ctrl-C is the usual end of a live performance, and no interruption.
    pub ends_by_hand: bool,
    strict: bool,
    shows_progress: bool,
    bar: Option<ProgressBar>,
    last_progress: Instant,
}

impl<'a> Job<'a> {
    pub fn new(inputs: &'a [PathBuf], request: Request<'a>, console: Console) -> Self {
        Self {
            inputs,
            request,
            console,
            sources: Sources::default(),
            reported: Vec::new(),
            ends_by_hand: false,
            strict: false,
            shows_progress: false,
            bar: None,
            last_progress: Instant::now(),
        }
    }

    pub fn status(&self) -> Status {
        let failure = if self.strict { Severity::Warning } else { Severity::Error };
        if is_interrupted() && !self.ends_by_hand {
            Status::Interrupted
        } else if self.reported.iter().any(|diagnostic| diagnostic.severity >= failure) {
            Status::Failed
        } else {
            Status::Done
        }
    }

    pub fn check(&mut self) -> Option<Piece> {
        let (texts, options) = self.read()?;
        self.check_with(&texts, &options)
    }

    pub fn render(mut self) -> Status {
        if let Some((texts, options)) = self.read() {
            if options.action == Action::Check {
                self.check_with(&texts, &options);
            } else if let Err(error) = self.perform(&texts, &options) {
                self.diagnostic(&error);
            }
        }
        let status = self.status();
        if status == Status::Failed && !self.reported.iter().any(Diagnostic::is_error) {
            self.diagnostic(&Diagnostic::error("with `--strict`, a warning is a failure"));
        }
        status
    }

    /// Reports the diagnostics of a stage, and passes on its result.
    fn stage<T>(&mut self, (result, diagnostics): (T, Vec<Diagnostic>)) -> T {
        diagnostics.iter().for_each(|diagnostic| self.diagnostic(diagnostic));
        result
    }

    pub fn read(&mut self) -> Option<(Texts, Options)> {
        let read = Texts::read(self.inputs, &mut self.sources);
        let texts = self.stage(read)?;
        let options = self.options(texts.options).inspect_err(|error| self.diagnostic(error)).ok()?;
        self.strict = options.strict;
        let remarks = options.remarks();
        self.stage((Some((texts, options)), remarks))
    }

    /// The piece's own options, and then the command line's.
    fn options(&mut self, own: Option<Span>) -> Result<Options> {
        let (mut user, mut options) = (Options::default(), Options::default());
        self.request.apply(&mut user)?;
        let sandbox = sandbox::around(self.inputs, &user);
        if let Some(own) = own.filter(|_| !user.ignore_file_options) {
            let words = words::expand_files(words::split(&self.sources, own), sandbox.as_ref())?;
            let (others, unknown) = flags::apply(&words, &mut options)?;
            for error in unknown {
                self.diagnostic(&error.with_severity(Severity::Warning));
            }
            let asked = &mut options.settings.permissions;
            if std::mem::take(&mut asked.system) | asked.osc_address.take().is_some() {
                let warning = Diagnostic::warning("a piece cannot give itself `--allow-system` or `--osc-bind`");
                self.diagnostic(&warning.at(own).help("give the flag on the command line, if you trust the piece"));
            }
            // Many files start their options with the program's name.
            for word in others.into_iter().filter(|word| word.text != "csound") {
                let message = format!("`{}` is not a flag, so it is ignored", word.text.display());
                self.diagnostic(&word.blame(Diagnostic::note(message)));
            }
            if !matches!(self.request, Request::Csound(_)) {
                options.action = Action::Render;
                (options.output, options.quiet) = (OutputOptions::default(), false);
                options.live = options.live.in_general();
                options.idle_flags.clear();
                options.unbuilt_flags.clear();
            }
        }
        self.request.apply(&mut options)?;
        if let Some(sandbox) = sandbox {
            sandbox::restrain(&mut options, &user, sandbox)?;
        }
        options.settings.plain |= std::env::var_os(PLAIN_VARIABLE).is_some_and(|value| value == "1");
        options.settings.threads = options.threads();
        options.settings.live = options.is_live().then(|| options.live.setup());
        options.settings.clock = crate::dsp::noise::clock_seed();
        Ok(options)
    }

    pub fn compile(&mut self, texts: &Texts, options: &Options) -> Option<Piece> {
        let compiled = Piece::compile(texts, &options.settings, &mut self.sources);
        self.stage(compiled)
    }

    fn check_with(&mut self, texts: &Texts, options: &Options) -> Option<Piece> {
        let piece = self.compile(texts, options)?;
        let diagnostics = piece.check_score();
        self.stage((Some(piece), diagnostics))
    }

    fn perform(&mut self, texts: &Texts, options: &Options) -> Result {
        if options.is_live() {
            return play::perform(self, texts, options);
        }
        let began = Instant::now();
        let (in_batch, stems, all_inputs) = match self.request {
            Request::Render(arguments, _) => {
                (arguments.out_dir.is_some(), arguments.stems, &arguments.piece.inputs[..])
            }
            _ => (false, false, self.inputs),
        };
        // `--skip-existing` would take a part of a piece for the whole.
        let plan = options.plan(!in_batch)?;
        let Some(piece) = self.compile(texts, options).filter(|_| self.status() == Status::Done) else {
            return Ok(());
        };
        if let Destination::Path(path) = &plan.destination {
            self.spare_piece(path, all_inputs, &piece, texts)?;
        }

        if let Some(plot) = &plan.plot {
            spare_inputs(plot, all_inputs)?;
            if plan.destination == Destination::Path(plot.clone()) {
                return Err(Diagnostic::error("the plot and the sound cannot be one file").help("name a .png file"));
            }
        }

        catch_signals(!plan.destination.is_on_disk());
        let is_watched = self.console.is_terminal() && !options.quiet;
        self.shows_progress = is_watched && !in_batch;
        // The mix comes last, so that `--skip-existing` finds it only when the stems are there.
        if stems && !self.write_stems(&piece, options)? {
            return Ok(());
        }
        let (full_scale, cause_of_silence) = (piece.program.header.full_scale, piece.cause_of_silence());
        let Some(summary) = self.play(piece, &plan)? else { return Ok(()) };
        if let Some(remark) = remark(&summary, &plan, full_scale).filter(|_| self.status() != Status::Failed) {
            self.diagnostic(&remark);
            cause_of_silence.iter().filter(|_| summary.peak == 0.0).for_each(|cause| self.diagnostic(cause));
        }
        if is_watched {
            self.console.message(&describe(&summary, &plan, began.elapsed()));
        }
        Ok(())
    }

    /// Refuses an output that is an input, or a file that the piece names.
    pub fn spare_piece(&self, output: &Path, inputs: &[PathBuf], piece: &Piece, texts: &Texts) -> Result {
        let Some(name) = output.file_name().filter(|_| output.is_file()) else { return Ok(()) };
        spare_inputs(output, inputs)?;
        spare_inputs(output, &piece.files_named(&name.to_string_lossy(), texts, &self.sources))
    }

    /// There is a summary if the output was kept.
    fn play(&mut self, mut piece: Piece, plan: &Plan) -> Result<Option<Summary>> {
        if let Destination::Path(path) = &plan.destination {
            piece.check_output(path)?;
            piece.name_output(path);
        }
        let printer = self.console.clone();
        let piece = crate::embed::Piece::new(piece, self.sources.clone(), Vec::new()).with_large_stack();
        let engine = piece.on_print(move |text| printer.print(text)).interrupted_by(STOP.clone()).start();
        let summary = render::render(engine.map_err(crate::embed::Error::into_first)?, plan, &STOP, self);
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
            self.console.set_bar(None);
        }
        if summary.is_none() && self.status() == Status::Done {
            return Err(Diagnostic::error("the piece was cut short"));
        }
        Ok(summary)
    }

    /// Writes a file for each MIDI channel, as long as the mix, and says whether all were written.
    fn write_stems(&mut self, piece: &Piece, options: &Options) -> Result<bool> {
        let mut plan = Plan { plot: None, profile: false, ..options.plan(false)? };
        let Destination::Path(mix) = std::mem::replace(&mut plan.destination, Destination::Nowhere) else {
            return Ok(true);
        };
        if piece.channels().is_empty() {
            self.diagnostic(&Diagnostic::warning("there are no stems, as no MIDI channel has notes"));
            return Ok(true);
        }
        let Some(Summary { seconds, .. }) = self.play(piece.clone(), &plan)? else { return Ok(false) };
        plan.duration = Some(seconds);
        for channel in piece.channels() {
            let mut name = mix.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-ch{:02}", u16::from(channel) + 1));
            let path = mix.with_file_name(name).with_added_extension(mix.extension().unwrap_or_default());
            spare_inputs(&path, self.inputs)?;
            plan.destination = Destination::Path(path);
            if self.play(piece.stem(channel, plan.start + seconds), &plan)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Observer for Job<'_> {
    fn diagnostic(&mut self, diagnostic: &Diagnostic) {
        self.console.diagnostic(diagnostic, &self.sources);
        self.reported.push(diagnostic.clone());
    }

    fn profile(&mut self, profile: &Profile) {
        self.console.message(&profile::describe(profile, &self.sources));
    }

    fn progress(&mut self, seconds: f64, total: Option<f64>) {
        if self.last_progress.elapsed() < PROGRESS_INTERVAL {
            return;
        }
        self.last_progress = Instant::now();
        self.console.flush();
        if self.shows_progress {
            let bar = self.bar.get_or_insert_with(|| {
                let template = if total.is_some() { "{wide_bar} {msg}, {eta} left" } else { "{spinner} {msg}" };
                let bar = console::bar(template, (total.unwrap_or(0.0) * 1e3) as u64);
                self.console.set_bar(Some(bar.clone()));
                bar
            });
            bar.set_message(total.map_or(clock(seconds), |total| format!("{} of {}", clock(seconds), clock(total))));
            bar.set_position((seconds * 1e3) as u64);
        }
    }
}

/// What a piece's own options set, for an editor. No file that they name is opened.
pub fn own_settings(sources: &Sources, own: Span) -> (crate::piece::Settings, Vec<Diagnostic>) {
    let (mut words, mut options) = (words::split(sources, own), Options::default());
    words.retain(|word| !word.text.as_encoded_bytes().starts_with(b"-@"));
    let diagnostics = match flags::apply(&words, &mut options) {
        Ok((_, unknown)) => unknown.into_iter().map(|error| error.with_severity(Severity::Warning)).collect(),
        Err(error) => vec![error],
    };
    let crate::piece::Settings { overrides, orchestra_macros, score_macros, variables, .. } = options.settings;
    (crate::piece::Settings { overrides, orchestra_macros, score_macros, variables, ..Default::default() }, diagnostics)
}

/// Refuses an output that is one of the inputs, by whatever path.
pub fn spare_inputs(output: &Path, inputs: &[PathBuf]) -> Result {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
        return Err(Diagnostic::error(format!("`{}` is an input, so it is not overwritten", output.display()))
            .help("choose another name for the output"));
    }
    Ok(())
}

/// What is odd about a finished sound.
fn remark(summary: &Summary, plan: &Plan, full_scale: f64) -> Option<Diagnostic> {
    let Summary { seconds, peak, clipped } = *summary;
    if is_interrupted() {
        Some(Diagnostic::note(format!("interrupted after {} of sound", clock(seconds))))
    } else if plan.destination == Destination::Nowhere {
        None
    } else if seconds == 0.0 {
        let help = if plan.start > 0.0 {
            "`--start` is past the end of the piece"
        } else {
            "the score has no note that takes time; a held note needs a line such as `f 0 10` to give it some"
        };
        Some(Diagnostic::warning("the sound file is empty").help(help))
    } else if peak == 0.0 {
        let help = "see that an instrument which the score plays reaches `out` or `outs`, with an amplitude above 0";
        Some(Diagnostic::warning("the sound file is silent").help(help))
    } else if let Some(help) = crate::piece::advice_on_level(peak * full_scale, full_scale) {
        let clipping = if clipped > 0 && !plan.format.encoding.is_float() {
            format!(", and {clipped} samples were clipped")
        } else {
            String::new()
        };
        let message = format!("the amplitudes do not fit `0dbfs`: the peak is {}{clipping}", decibels(peak));
        Some(Diagnostic::warning(message).help(help))
    } else if clipped > 0 && !plan.format.encoding.is_float() {
        let message = format!("{clipped} samples were clipped: the peak is {}", decibels(peak));
        Some(Diagnostic::warning(message).help("lower the amplitudes, check `0dbfs`, or write floats with `-f`"))
    } else {
        None
    }
}

fn describe(summary: &Summary, plan: &Plan, took: Duration) -> String {
    let name = match &plan.destination {
        Destination::Path(path) => format!("{}: ", path.display()),
        _ => String::new(),
    };
    let Summary { seconds, peak, clipped } = *summary;
    let level = if peak > 0.0 { format!("peak {}", decibels(peak)) } else { "silent".to_owned() };
    let speed = (plan.start + seconds) / took.as_secs_f64();
    format!("{name}{} long, {level}, {clipped} samples clipped, {speed:.1}× real time\n", clock(seconds))
}

fn decibels(level: f64) -> String {
    format!("{:+.1} dBFS", 20.0 * level.log10())
}

/// Minutes and seconds, to a tenth.
pub fn clock(seconds: f64) -> String {
    let tenths = (seconds * 10.0).round() as u64;
    format!("{}:{:02}.{}", tenths / 600, tenths / 10 % 60, tenths % 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_gives_length_peak_clipping_and_speed() {
        let plan = Options::default().plan(true).unwrap();
        let summary = Summary { seconds: 119.96, peak: 2.0, clipped: 7 };
        let text = describe(&summary, &plan, Duration::from_secs(2));
        assert!(
            text.ends_with("test.wav: 2:00.0 long, peak +6.0 dBFS, 7 samples clipped, 60.0× real time\n"),
            "{text}"
        );
    }
}
