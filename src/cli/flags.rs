//! Csound's flags: what each takes, and what it does here.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::slice::Iter;

use super::device_flags::{self, device};
use super::options::{self, Action, Options, Parsed, Target};
use super::words::Word;
use crate::audio::{Dither, Encoding};
use crate::midi::Field;
use crate::render::Destination;
use crate::source::{Diagnostic, Result, closest};
use Effect::{Format, Idle, Live, Met, Output, Path, Set, Switch, Unbuilt};
use Takes::{Nothing, Number, Optional, Suffix, Text};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Nothing,
    /// A value only if it is attached: `-H2`, `--limiter=0.9`.
    Optional,
    /// More letters may follow the number: `-m0d`.
    Number,
    Text,
    /// The value follows the name directly: `--omacro:A=1`.
    Suffix,
}

#[derive(Clone, Copy)]
enum Effect {
    Switch(fn(&mut Options)),
    Set(fn(&mut Options, &str) -> Parsed),
    Path(fn(&mut Options, &OsStr)),
    Output,
    /// Short for `--format=` with this.
    Format(&'static str),
    /// Counts only with `-odac`. If something is lost without that, a warning says what.
    Live(fn(&mut options::LiveOptions, &str) -> Parsed, Option<&'static str>),
    /// Asks for what mahori does anyway.
    Met,
    /// Means nothing here.
    Idle,
    /// Would change the result, so a warning says what happens instead.
    Unbuilt(&'static str),
}

/// The letter and the long name, of which either may be empty.
struct Flag(&'static str, &'static str, Takes, Effect);

const NO_SERVER: Effect = Unbuilt("no code will arrive over the network");

const FLAGS: &[Flag] = &[
    // The output.
    Flag("o", "output", Text, Output),
    Flag("n", "nosound", Nothing, Switch(no_sound)),
    Flag("", "format", Text, Set(set_format)),
    Flag("W", "wave", Nothing, Format("wav")),
    Flag("A", "aiff", Nothing, Format("aiff")),
    Flag("J", "ircam", Nothing, Format("ircam")),
    Flag("h", "noheader", Nothing, Format("raw")),
    Flag("", "au", Nothing, Format("au")),
    Flag("", "ogg", Nothing, Format("ogg")),
    Flag("", "mpeg", Nothing, Format("mpeg")),
    Flag("8", "", Nothing, Format("uchar")),
    Flag("c", "", Nothing, Format("schar")),
    Flag("a", "", Nothing, Format("alaw")),
    Flag("u", "", Nothing, Format("ulaw")),
    Flag("s", "", Nothing, Format("short")),
    Flag("3", "", Nothing, Format("24bit")),
    Flag("l", "", Nothing, Format("long")),
    Flag("f", "", Nothing, Format("float")),
    Flag("Z", "dither", Optional, Set(set_dither)),
    Flag("", "dither-triangular", Nothing, Set(|o, _| set_dither(o, "1"))),
    Flag("", "dither-uniform", Nothing, Set(|o, _| set_dither(o, "2"))),
    // The manual's spellings of those two.
    Flag("", "dither--triangular", Nothing, Set(|o, _| set_dither(o, "1"))),
    Flag("", "dither--uniform", Nothing, Set(|o, _| set_dither(o, "2"))),
    Flag("", "limiter", Optional, Set(set_limiter)),
    // The piece.
    Flag("r", "sample-rate", Number, Set(|o, hz| set_positive(&mut o.settings.overrides.sr, hz))),
    Flag("k", "control-rate", Number, Set(|o, hz| set_positive(&mut o.settings.overrides.kr, hz))),
    Flag("", "ksmps", Number, Set(|o, count| set_positive(&mut o.settings.overrides.ksmps, count))),
    Flag("", "nchnls", Number, Set(|o, count| set_positive(&mut o.settings.overrides.channels, count))),
    Flag("", "nchnls_i", Number, Set(|o, count| set_positive(&mut o.settings.overrides.input_channels, count))),
    Flag("", "0dbfs", Number, Set(|o, level| set_positive(&mut o.settings.overrides.full_scale, level))),
    Flag("t", "tempo", Number, Set(|o, beats| set_positive(&mut o.settings.tempo, beats))),
    Flag("j", "num-threads", Number, Set(set_threads)),
    Flag("", "sample-accurate", Nothing, Switch(|o| o.settings.sample_accurate = true)),
    Flag("", "omacro:", Suffix, Set(|o, text| set_macro(&mut o.settings.orchestra_macros, text))),
    Flag("", "smacro:", Suffix, Set(|o, text| set_macro(&mut o.settings.score_macros, text))),
    Flag("", "env:", Suffix, Set(set_variable)),
    Flag("", "strset", Suffix, Set(set_string)),
    Flag("", "default-paths", Nothing, Switch(|o| o.settings.no_default_paths = false)),
    Flag("", "no-default-paths", Nothing, Switch(|o| o.settings.no_default_paths = true)),
    Flag("i", "input", Text, Set(set_input)),
    // MIDI.
    Flag("F", "midifile", Text, Path(|o, path| o.settings.midi.file = Some(path.into()))),
    Flag("T", "terminate-on-midi", Nothing, Switch(|o| o.settings.midi.cut = true)),
    Flag("", "midi-key", Number, Set(|o, field| set_field(o, field, Field::Key))),
    Flag("", "midi-key-cps", Number, Set(|o, field| set_field(o, field, Field::Frequency))),
    Flag("", "midi-key-oct", Number, Set(|o, field| set_field(o, field, Field::Octave))),
    Flag("", "midi-key-pch", Number, Set(|o, field| set_field(o, field, Field::PitchClass))),
    Flag("", "midi-velocity", Number, Set(|o, field| set_field(o, field, Field::Velocity))),
    Flag("", "midi-velocity-amp", Number, Set(|o, field| set_field(o, field, Field::Amplitude))),
    Flag("", "aft-zero", Nothing, Switch(|o| o.settings.midi.options.zero_pressure = true)),
    // What to do, and what to say.
    Flag("", "syntax-check-only", Nothing, Switch(|o| o.action = Action::Check)),
    Flag("z", "", Optional, Switch(|o| o.action = Action::ListOpcodes)),
    Flag("", "list-opcodes", Suffix, Switch(|o| o.action = Action::ListOpcodes)),
    Flag("", "help", Nothing, Switch(|o| o.action = Action::Help)),
    Flag("", "version", Nothing, Switch(|o| o.action = Action::Version)),
    Flag(
        "m",
        "messagelevel",
        Number,
        Set(|o, level| options::not_negative(level).map(|level| o.quiet = level as u32 & 7 == 0)),
    ),
    Flag("O", "logfile", Text, Path(|o, path| o.log = Some(path.into()))),
    Flag("I", "i-only", Nothing, Switch(init_only)),
    Flag("U", "utility", Text, Set(|_, _| Err("a utility must come first on the command line".to_owned()))),
    // mahori's own.
    Flag("", "start", Number, Set(set_start)),
    Flag("", "duration", Number, Set(|o, text| options::positive(text).map(|seconds| o.duration = Some(seconds)))),
    Flag("", "strict", Nothing, Switch(|o| o.strict = true)),
    Flag("", "sandbox", Nothing, Switch(|o| o.settings.permissions.sandbox = true)),
    Flag("", "plain", Nothing, Switch(|o| o.settings.plain = true)),
    Flag("", "threads", Number, Set(set_threads)),
    Flag("", "allow-system", Nothing, Switch(|o| o.settings.permissions.system = true)),
    Flag("", "osc-bind", Text, Set(set_osc_address)),
    // Already so.
    Flag("d", "nodisplays", Nothing, Met),
    Flag("K", "nopeaks", Nothing, Met),
    Flag("", "orc", Nothing, Met),
    // Live play.
    Flag("M", "midi-device", Text, Live(device_flags::set_midi_in, Some("no live events will arrive"))),
    Flag("L", "score-in", Text, Live(device_flags::set_lines, Some("no live events will arrive"))),
    Flag("Q", "", Text, Live(device_flags::set_midi_out, Some("no MIDI will be sent"))),
    Flag("b", "iobufsamps", Number, Live(|live, frames| device_flags::set_buffer(live, frames, 1.0), None)),
    Flag("B", "hardwarebufsamps", Number, Live(|live, frames| device_flags::set_buffer(live, frames, 2.0), None)),
    // Not built.
    Flag("", "port", Number, NO_SERVER),
    Flag("", "daemon", Nothing, NO_SERVER),
    Flag("", "midioutfile", Text, Unbuilt("no MIDI file will be written")),
    Flag("x", "extract-score", Text, Unbuilt("the whole score is played; `--start` and `--duration` take a part")),
    Flag("", "sinesize", Number, Unbuilt("the built-in sine table keeps its size")),
    // Nothing here.
    Flag("C", "cscore", Nothing, Idle),
    Flag("D", "defer-gen1", Nothing, Idle),
    Flag("g", "asciidisplay", Nothing, Idle),
    Flag("G", "postscriptdisplay", Nothing, Idle),
    Flag("H", "heartbeat", Optional, Idle),
    Flag("N", "notify", Nothing, Idle),
    Flag("R", "rewrite", Nothing, Idle),
    Flag("v", "verbose", Nothing, Idle),
];

/// More long flags that mean nothing here. Those that take a value have it after `=`.
const IDLE_NAMES: &str = "csd-line-nums devices displays expression-opt fftlib get-system-sr \
    keep-sorted-score m-amps m-benchmarks m-colours m-dB m-range m-raw m-warnings messageolevel midi-devices \
    new-parser no-expression-opt old-parser \
    opcode-dir opcode-lib opcode-omit print_version realtime sched set-system-sr simple-sorted-score udp-console \
    udp-echo udp-mirror-console use-system-sr vbr vbr-quality";

/// Applies flags in order, so that the last one wins. Returns the words that are not flags, and an error for each
/// flag that Csound does not have.
pub fn apply<'a>(words: &'a [Word], options: &mut Options) -> Result<(Vec<&'a Word>, Vec<Diagnostic>)> {
    let (mut others, mut unknown) = (Vec::new(), Vec::new());
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let text = word.text.to_string_lossy();
        let outcome = if let Some(flag) = text.strip_prefix("--") {
            apply_long(flag, &mut words, options)
        } else if let Some(setting) = text.strip_prefix("-+") {
            apply_setting(setting, options).map(|()| None)
        } else if let Some(letters) = text.strip_prefix('-') {
            apply_letters(letters, &mut words, options)
        } else {
            others.push(word);
            continue;
        };
        unknown.extend(outcome.map_err(|error| word.blame(error))?.map(|error| word.blame(error)));
    }
    Ok((others, unknown))
}

/// `Ok(Some(_))` says that the flag is unknown.
fn apply_long(text: &str, following: &mut Iter<Word>, options: &mut Options) -> Result<Option<Diagnostic>> {
    let (name, attached) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
    let matches = |Flag(_, long, takes, _): &&Flag| {
        if *takes == Suffix { name.starts_with(long) } else { name == *long && !name.is_empty() }
    };
    let Some(flag @ &Flag(_, long, takes, _)) = FLAGS.iter().find(matches) else {
        if IDLE_NAMES.split(' ').any(|idle| idle == name) {
            options.idle_flags.insert(format!("--{name}"));
            return Ok(None);
        }
        let error = Diagnostic::error(format!("there is no flag `--{name}`"));
        return Ok(Some(match closest(name, FLAGS.iter().map(|flag| flag.1).chain(IDLE_NAMES.split(' '))) {
            Some(meant) => error.help(format!("did you mean `--{meant}`?")),
            None => error.help("`mahori --help` lists the commands, and `mahori render --help` their flags"),
        }));
    };
    let spelling = format!("--{long}");
    let value = match (takes, attached) {
        (Suffix, _) => text[long.len()..].as_ref(),
        (Number | Text, None) => next_value(&spelling, following)?,
        _ => attached.unwrap_or("").as_ref(),
    };
    flag.obey(spelling, value, options).map(|()| None)
}

/// One-letter flags, which may be joined: `-RWdo out.wav`.
fn apply_letters(text: &str, following: &mut Iter<Word>, options: &mut Options) -> Result<Option<Diagnostic>> {
    let mut rest = text;
    while !rest.is_empty() {
        let letter;
        (letter, rest) = rest.split_at(rest.ceil_char_boundary(1));
        let spelling = format!("-{letter}");
        let Some(flag @ &Flag(_, _, takes, _)) = FLAGS.iter().find(|flag| flag.0 == letter) else {
            return Ok(Some(Diagnostic::error(format!("there is no flag `{spelling}`"))));
        };
        let value = match takes {
            Nothing | Suffix => OsStr::new(""),
            Text if rest.is_empty() => next_value(&spelling, following)?,
            Text => std::mem::take(&mut rest).as_ref(),
            Number | Optional => {
                if takes == Number && rest.is_empty() {
                    rest = next_value(&spelling, following)?.to_str().unwrap_or("");
                }
                let length = rest.find(|digit| !matches!(digit, '0'..='9' | '.' | '-' | 'e')).unwrap_or(rest.len());
                let number;
                (number, rest) = rest.split_at(if length == 0 && takes == Number { rest.len() } else { length });
                if takes == Number && number.parse::<f64>().is_err() {
                    return Err(wrong_value(&spelling, number, "it must be a number"));
                }
                number.as_ref()
            }
        };
        flag.obey(spelling, value, options)?;
    }
    Ok(None)
}

/// `-+name=value`. Csound's plug-ins add names of their own, so any name is accepted.
fn apply_setting(text: &str, options: &mut Options) -> Result {
    let (name, value) = text.split_once('=').unwrap_or((text, "1"));
    let is_on = matches!(value, "1" | "yes" | "true" | "on");
    match name {
        "skip_seconds" => set_start(options, value).map_err(|why| wrong_value("-+skip_seconds", value, &why))?,
        "ignore_csopts" => options.ignore_file_options = is_on,
        "raw_controller_mode" => options.settings.midi.options.raw_controllers = is_on,
        "mute_tracks" => options.settings.midi.muted_tracks = value.chars().map(|digit| digit == '1').collect(),
        "rtaudio" => {
            device_flags::set_host(&mut options.live, value);
            options.live.flags.insert(("-+rtaudio".to_owned(), None));
        }
        _ => options.idle_flags.extend([format!("-+{name}")]),
    }
    Ok(())
}

impl Flag {
    fn obey(&self, spelling: String, value: &OsStr, options: &mut Options) -> Result {
        let text = value.to_string_lossy();
        let refuse = |why: String| wrong_value(&spelling, &text, &why);
        match self.3 {
            Switch(switch) => switch(options),
            Set(set) => set(options, &text).map_err(refuse)?,
            Path(set) => set(options, value),
            Output => set_output(options, value).map_err(refuse)?,
            Format(name) => set_format(options, name).map_err(refuse)?,
            Live(set, loss) => {
                set(&mut options.live, &text).map_err(refuse)?;
                options.live.flags.insert((spelling, loss));
            }
            Met => {}
            Idle => options.idle_flags.extend([spelling]),
            Unbuilt(instead) => options.unbuilt_flags.extend([(spelling, instead)]),
        }
        Ok(())
    }
}

fn next_value<'a>(flag: &str, following: &mut Iter<'a, Word>) -> Result<&'a OsStr> {
    let missing = || Diagnostic::error(format!("`{flag}` needs a value after it"));
    following.next().map(|word| word.text.as_os_str()).ok_or_else(missing)
}

fn wrong_value(flag: &str, value: &str, why: &str) -> Diagnostic {
    Diagnostic::error(format!("`{flag}` cannot take `{value}`: {why}"))
}

fn set_output(options: &mut Options, name: &OsStr) -> Parsed {
    options.output.target = Some(match name.to_string_lossy().as_ref() {
        "" => return Err("it must name a file".to_owned()),
        "null" => Target::Exactly(Destination::Nowhere),
        "stdout" | "-" => Target::Exactly(Destination::StandardOutput),
        text if text.starts_with('|') => return Err("mahori runs no commands; use `-o -` and a pipe".to_owned()),
        text if let Some(choice) = device(text) => {
            options.live.plan.devices.output = choice;
            Target::SoundCard
        }
        _ => Target::Named(name.into()),
    });
    Ok(())
}

fn set_threads(options: &mut Options, count: &str) -> Parsed {
    options::not_negative(count).map(|count| options.threads = Some(count as usize))
}

fn no_sound(options: &mut Options) {
    options.output.target = Some(Target::Exactly(Destination::Nowhere));
}

fn init_only(options: &mut Options) {
    no_sound(options);
    options.unbuilt_flags.insert(("-I".to_owned(), "the piece is performed in full, as with `-n`"));
}

fn set_input(options: &mut Options, name: &str) -> Parsed {
    const SILENT: &str = "the input is silent; `-i FILE` reads a file";
    let (device, is_pipe) = (device(name), name == "stdin");
    options.unbuilt_flags.retain(|(flag, _)| !flag.starts_with("-i"));
    options.unbuilt_flags.extend(is_pipe.then(|| (format!("-i{name}"), SILENT)));
    options.live.flags.retain(|(flag, _)| !flag.starts_with("-i"));
    options.live.flags.extend(device.is_some().then(|| (format!("-i{name}"), Some(SILENT))));
    options.settings.input = (device.is_none() && !is_pipe).then(|| name.to_owned());
    options.live.plan.devices.input = device;
    Ok(())
}

/// A file format, a sample format, or both with a colon between them.
fn set_format(options: &mut Options, names: &str) -> Parsed {
    for name in names.to_lowercase().split(':') {
        options.output.encoding = Some(match name {
            "uchar" => Encoding::Unsigned8,
            "schar" => Encoding::Int8,
            "alaw" => Encoding::ALaw,
            "ulaw" => Encoding::MuLaw,
            "short" => Encoding::Int16,
            "24bit" => Encoding::Int24,
            "long" => Encoding::Int32,
            "float" => Encoding::Float32,
            "double" => Encoding::Float64,
            _ => {
                let container = options::container(name);
                if container.is_err() && !options::is_other_format(name) {
                    return Err("it must be wav, aiff, flac, au or raw, or short, 24bit, long, float or double".into());
                }
                options.output.container = Some(container);
                continue;
            }
        });
    }
    Ok(())
}

fn set_dither(options: &mut Options, kind: &str) -> Parsed {
    options.output.dither = match kind {
        "0" => None,
        "2" => Some(Dither::Uniform),
        _ => Some(Dither::Triangular),
    };
    Ok(())
}

fn set_limiter(options: &mut Options, share: &str) -> Parsed {
    set_positive(&mut options.limiter, if share.is_empty() { "0.5" } else { share })?;
    options.limiter = options.limiter.map(|share| share.min(1.0));
    Ok(())
}

/// Csound takes 0 to mean that the value is not given.
fn set_positive(setting: &mut Option<f64>, text: &str) -> Parsed {
    *setting = Some(options::not_negative(text)?).filter(|&number| number > 0.0);
    Ok(())
}

/// Csound takes 0 for no p-field.
fn set_field(options: &mut Options, number: &str, holds: Field) -> Parsed {
    let fields = &mut options.settings.midi.options.fields;
    fields.retain(|(_, earlier)| *earlier != holds);
    fields.extend((number != "0").then(|| super::midi::field(number)).transpose()?.map(|number| (number, holds)));
    Ok(())
}

fn set_osc_address(options: &mut Options, text: &str) -> Parsed {
    let address = text.parse().map_err(|_| "it must be an address of this machine, or 0.0.0.0 for all of them")?;
    options.settings.permissions.osc_address = Some(address);
    Ok(())
}

fn set_start(options: &mut Options, seconds: &str) -> Parsed {
    options.start = Some(options::not_negative(seconds)?);
    Ok(())
}

/// `NAME=LIST`, or `NAME+=LIST`, whose folders are searched before those already listed.
fn set_variable(options: &mut Options, text: &str) -> Parsed {
    let (name, mut list) = options::definition(text)?;
    let bare = name.trim_end_matches('+');
    if let Some(earlier) = options.settings.variable(bare).filter(|_| bare != name) {
        list = format!("{list};{earlier}");
    }
    options.settings.variables.insert(bare.to_owned(), list);
    Ok(())
}

fn set_macro(macros: &mut BTreeMap<String, String>, text: &str) -> Parsed {
    macros.extend([options::definition(text)?]);
    Ok(())
}

fn set_string(options: &mut Options, text: &str) -> Parsed {
    let numbered = text.split_once('=').and_then(|(number, string)| Some((number.parse().ok()?, string.into())));
    options.settings.strings.extend([numbered.ok_or("it must have the form `--strset1=TEXT`")?]);
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::ffi::OsString;

    use super::*;
    use crate::audio::Container;

    fn parse(line: &str) -> Result<(Options, Vec<OsString>, Vec<Diagnostic>)> {
        let words: Vec<Word> = line.split(' ').map(|word| OsString::from(word).into()).collect();
        let mut options = Options::default();
        let (others, unknown) = apply(&words, &mut options)?;
        Ok((options, others.into_iter().map(|word| word.text.clone()).collect(), unknown))
    }

    #[test]
    fn letters_join_and_take_their_values() {
        let (options, inputs, unknown) = parse("-RAdo a.aif -m0f3 -r8000 -k 100 -B 64 -H x.orc -t0 -Ma x.sco").unwrap();
        assert_eq!((inputs, unknown), (vec!["x.orc".into(), "x.sco".into()], Vec::new()));
        assert_eq!(options.output.target, Some(Target::Named("a.aif".into())));
        assert_eq!(options.output.container, Some(Ok(Container::Aiff)));
        assert_eq!((options.output.encoding, options.quiet), (Some(Encoding::Int24), true));
        let settings = &options.settings;
        assert_eq!((settings.overrides.sr, settings.overrides.kr, settings.tempo), (Some(8000.0), Some(100.0), None));
        let said: Vec<_> = options.remarks().iter().map(|remark| remark.message.clone()).collect();
        let lost = "`-M` needs `-odac`: no live events will arrive";
        assert_eq!(said, ["accepted, with no effect here: `-B`, `-H`, `-R`", lost]);
    }

    #[test]
    fn long_flags_take_their_values() {
        let line = "--format=double:raw --omacro:A=b=c --strset3=x --env:HERE=a --env:HERE+=b --midi-key=4 --limiter";
        let (Options { settings, output, limiter, .. }, ..) = parse(line).unwrap();
        assert_eq!((output.container, output.encoding), (Some(Ok(Container::Raw)), Some(Encoding::Float64)));
        assert_eq!((&*settings.orchestra_macros["A"], &*settings.strings[&3]), ("b=c", "x"));
        assert_eq!((&*settings.variables["HERE"], limiter), ("b;a", Some(0.5)));
    }

    #[test]
    fn the_last_output_wins() {
        let target = |line| parse(line).unwrap().0.output.target.unwrap();
        assert_eq!(target("-n -odac:hw:1"), Target::SoundCard);
        assert_eq!(target("-odac -odacapo.wav"), Target::Named("dacapo.wav".into()));
        assert_eq!(target("-o a.wav -n"), Target::Exactly(Destination::Nowhere));
    }

    #[test]
    fn live_flags_choose_devices() {
        use crate::live::{Choice, Host};
        let (options, ..) = parse("-odac:hw:1,0 -iadc2 -M0 -Q Synth -b128 -B512 -+rtaudio=ALSA -L stdin").unwrap();
        let devices = &options.live.plan.devices;
        assert_eq!((&devices.output, &devices.input), (&Choice::Named("hw:1,0".into()), &Some(Choice::Numbered(2))));
        assert_eq!((&devices.midi_in, &devices.midi_out), (&Some(Choice::Usual), &Some(Choice::parse("Synth"))));
        assert_eq!((devices.host, devices.buffer, options.live.reads_lines), (Some(Host::Alsa), Some(256), true));
        assert_eq!(options.remarks(), []);
    }

    #[test]
    fn mistakes_are_named() {
        for line in ["-o", "-r fast", "-r-1", "--ksmps=nan", "--format=tape", "--strsetx=1", "--omacro:", "-b x.csd"] {
            assert!(parse(line).is_err(), "{line}");
        }
        let (.., unknown) = parse("--nopeeks -dé").unwrap();
        assert_eq!(unknown[0].help.as_deref(), Some("did you mean `--nopeaks`?"));
        assert_eq!(unknown[1].message, "there is no flag `-é`");
    }
}
