//! Calls every opcode in the registry with zero, negative, huge and NaN arguments and with missing tables.
//!
//! The calls run in a child process, so that one that hangs or passes the cap on memory can be named too.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::samples;
use crate::dsp::random::Lehmer;
use crate::event::{Event, EventKind, Section};
use crate::opcodes;
use crate::piece::{Piece, Settings};
use crate::source::{Diagnostic, Sandbox, Sources, Span};
use crate::unit::{Element, Family, Parameter, Rate, Role, Spec, Type, outputs_and_inputs};

/// Tells the child which form to start from.
const FIRST_FORM: &str = "MAHORI_TEST_FIRST_FORM";
const MAX_KILOBYTES: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(20);
/// No table has the number 77.
const HOSTILE: [f64; 9] = [0.0, -1.0, 1e-9, 77.0, 5e9, 1e300, -1e300, f64::INFINITY, f64::NAN];
/// What is tried in place of numbers that an opcode refuses.
const ORDINARY: [f64; 10] = [0.0, 0.01, 0.5, 1.0, 2.0, 3.0, 4.0, 16.0, 64.0, 400.0];
const HEADER: &str = "sr = 4000\nksmps = 16\nnchnls = 2\n0dbfs = 1\nzakinit 4, 4\n\
                      giOne ftgen 1, 0, 64, 10, 1\ngiTwo ftgen 2, 0, 64, -7, 1, 64, 1\n";
/// What any call's strings may need to be, to get past its own checks.
const TEXTS: [&str; 13] =
    ["sound.wav", "1", "i", "pvoc", "lpc", "hetro", "ats", "convolution", "bank.sf2", "4A", ">", "abs", "%d %d %d"];
/// The lines that some calls need before them, by the start of their names.
const PARTNERS: [(&str, &str); 13] = [
    ("del", "aLine delayr 0.1"),
    ("lp", "kRms, kOwn, kError, kPitch lpread 0, \"lpc\""),
    ("sf", "iBank sfload \"bank.sf2\"\nsfpassign 1, iBank, 0\niOther sfload \"bank.sf2\""),
    ("pvsbufread", "fSource pvsanal a(1), 64, 16, 64, 1\niBuffer, kTime pvsbuffer fSource, 0.1"),
    ("pv", "pvbufread 0, \"pvoc\""),
    ("ATS", "ATSbufread 0, 1, \"ats\", 1"),
    ("vpvoc", "tableseg 1, 1, 1"),
    ("vbap", "vbaplsinit 2, 4, 0, 90, 180, 270"),
    ("cnt", "iCounter cntCreate 4"),
    ("count", "iCounter cntCreate 4"),
    ("locsend", "aLeft, aRight locsig a(1), 0, 1, 0.1"),
    ("spsend", "a1, a2, a3, a4 space a(1), 0, 0, 0.1, 1, 1"),
    ("pop", "push 1"),
];
/// The starts of the names of the opcodes whose f-signals hold partial tracks.
const TRACK_READERS: [&str; 5] = ["tr", "binit", "part2txt", "resyn", "sinsyn"];

/// One way to call an opcode. Its numbers come from p5 onwards, though its signals are usual for the first p4 periods.
#[derive(Default)]
struct Form {
    name: &'static str,
    body: String,
    /// Numbers that it is likely to accept.
    usual: Vec<f64>,
    /// Which of them can change while the note plays.
    signals: Vec<usize>,
}

impl Form {
    /// The call gives `made`, if anything, and its arguments are of the fastest or the slowest type that fits.
    fn of(spec: &Spec, made: Option<Type>, fastest: bool) -> Self {
        let (outputs, inputs) = outputs_and_inputs(spec.parameters);
        let repeated = |one: &'static Parameter, wanted: usize| {
            std::iter::repeat_n(one, wanted.clamp(one.shape.count.least, one.shape.count.most))
        };
        let brackets = |of: Type| if of.array { "[]" } else { "" };
        let results = outputs.iter().flat_map(|one| repeated(one, 1)).enumerate().filter_map(|(index, one)| {
            let of = made.filter(|&of| one.shape.accepts.contains(of)).or(one.shape.accepts.iter().next())?;
            Some(format!("{}Out{index}{}", Type { array: false, ..of }, brackets(of)))
        });
        let results: Vec<_> = results.collect();

        let rate = made.map_or(Some(Rate::Audio), Type::rate).unwrap_or(Rate::Control);
        let mut form = Self { name: spec.name(), ..Self::default() };
        let mut arguments = Vec::new();
        for one in inputs.iter().flat_map(|one| repeated(one, 3)) {
            let fits = |&of: &Type| one.shape.takes(of, rate) && (rate > Rate::Init || of != Type::CONTROL);
            let mut types = one.shape.accepts.iter().filter(fits);
            arguments.push(match if fastest { types.last() } else { types.next() } {
                Some(of) if one.shape.role != Role::Label => form.argument(one, of, arguments.len()),
                _ => "done".to_owned(),
            });
        }
        form.body += &format!("{} {} {}\ndone:\n", results.join(", "), spec.name(), arguments.join(", "));
        form
    }

    fn argument(&mut self, parameter: &Parameter, of: Type, index: usize) -> String {
        let is_about = |words: &[&str]| words.iter().any(|word| parameter.name.contains(word));
        let name = format!("{}In{index}", Type { array: false, ..of });
        let (given, usual) = (format!("p{}", 5 + 2 * self.usual.len()), format!("p{}", 6 + 2 * self.usual.len()));
        let first = format!("p4 > 0 ? {usual} : {given}");
        let control = format!("kIn{index} init {first}\nkIn{index} = timeinstk() > p4 ? {given} : {usual}\n");
        self.body += &match (of.element, of.array) {
            (Element::Text, false) => return "\"TEXT\"".to_owned(),
            (Element::Text, true) => format!("{name}[] fillarray \"a\", \"b\"\n"),
            (Element::Spectrum, _) if TRACK_READERS.iter().any(|start| self.name.starts_with(start)) => format!(
                "{control}fBins, fPhases pvsifd oscili:a(kIn{index}, 440), 64, 16, 1\n\
                 {name} partials fBins, fPhases, 0.01, 1, 1, 8\n"
            ),
            (Element::Spectrum, _) => format!("{control}{name} pvsanal oscili:a(kIn{index}, 440), 64, 16, 64, 1\n"),
            (Element::Number(Rate::Audio), true) => format!("{name}[] init 4\n{name}[0] = a({given})\n"),
            (_, true) => format!("{name}[] fillarray {given}, 1, {given}, 2\n"),
            (Element::Number(Rate::Init), false) => format!("{name} = {given}\n"),
            (Element::Number(Rate::Control), false) => control,
            _ if is_about(&["input", "signal"]) => format!("{control}{name} oscili kIn{index}, 440\n"),
            _ => format!("{control}{name} init {first}\n{name} = kIn{index}\n"),
        };
        self.signals.extend((!of.array && of != Type::INIT).then_some(self.usual.len()));
        self.usual.push(match parameter.default {
            _ if parameter.shape.table || of.is_object() => 1.0,
            Some(default) => default,
            None if is_about(&["hop", "overlap"]) => 16.0,
            None if is_about(&["size", "frequency", "cutoff"]) => 64.0,
            None => 1.0,
        });
        name
    }

    /// The p-fields with each number in turn made hostile and with all at once, and then with each signal turning so.
    fn variants(&self) -> impl Iterator<Item = Vec<f64>> {
        let count = self.usual.len();
        let places = (0..count).map(|place| place..place + 1).chain((count > 1).then_some(0..count));
        let late = self.signals.iter().map(|&place| (3.0, place..place + 1));
        places.map(|places| (0.0, places)).chain(late).flat_map(move |(wait, places)| {
            HOSTILE.map(|value| {
                let mut numbers = self.usual.clone();
                numbers[places.clone()].fill(value);
                fields(wait, &numbers, &self.usual)
            })
        })
    }

    fn compile(&self, before: &str, text: &str) -> Option<Piece> {
        let mut settings = Settings { sandbox: Some(Sandbox::around([Path::new("sound.wav")])), ..Settings::default() };
        settings.permissions.sandbox = true;
        let orchestra =
            format!("{HEADER}instr 2\n{before}\n{}endin\ninstr 1\nendin\n", self.body.replace("TEXT", text));
        Piece::from_text(&[&orchestra, "i 2 0 1"], &settings, &mut Sources::default()).0
    }

    /// Looks for a partner, a text and numbers with which the call plays, as a call that is always refused tests little.
    /// A change of one number is kept if it leads to a new complaint.
    fn settle(&mut self, play: &impl Fn(&Self, &Piece, &[f64]) -> Option<String>) -> Option<Piece> {
        let (mut random, mut heard) = (Lehmer::default(), BTreeSet::new());
        let partner = PARTNERS.iter().find(|(start, _)| self.name.starts_with(start)).map(|(_, lines)| *lines);
        let texts = if self.body.contains("TEXT") { &TEXTS[..] } else { &TEXTS[..1] };
        for (before, text) in
            partner.into_iter().chain([""]).flat_map(|before| texts.iter().map(move |text| (before, text)))
        {
            let Some(piece) = self.compile(before, text) else { continue };
            let (mut best, mut tried) = (self.usual.clone(), self.usual.clone());
            for attempt in 0..=30 * best.len().min(12) {
                let Some(complaint) = play(self, &piece, &fields(0.0, &tried, &tried)) else {
                    self.usual = tried;
                    return Some(piece);
                };
                if heard.insert(complaint.replace(|letter: char| !letter.is_alphabetic(), "")) {
                    best.clone_from(&tried);
                } else if attempt == 0 {
                    break;
                }
                tried.clone_from(&best);
                if let Some(number) = tried.get_mut(random.draw() as usize % best.len().max(1)) {
                    *number = ORDINARY[random.draw() as usize % ORDINARY.len()];
                }
            }
        }
        None
    }
}

fn fields(wait: f64, numbers: &[f64], usual: &[f64]) -> Vec<f64> {
    let pairs = numbers.iter().zip(usual).flat_map(|(&given, &usual)| [given, usual]);
    [2.0, 0.0, 0.025, wait].into_iter().chain(pairs).collect()
}

fn forms(spec: &Spec) -> Vec<Form> {
    let written = |body: &str, usual: &[f64]| vec![Form { body: body.into(), usual: usual.into(), ..Form::default() }];
    // These take only constants or pairs, or give only globals.
    match spec.name() {
        "pset" => return written("pset 0, -1, 1e300, 5e9, -1e300, 77, 0, -1\n", &[]),
        "outch" => return written("outch p5, a(p7), p9, a(1)\n", &[1.0, 1.0, 2.0]),
        "chnexport" => return written("gk1 chnexport \"a\", p5, p7, p9, p11, p13\n", &[3.0, 2.0, 1.0, 0.5, 2.0]),
        _ => {}
    }
    let first = outputs_and_inputs(spec.parameters).0.first();
    let made: Vec<_> = first.map_or(vec![None], |first| first.shape.accepts.iter().map(Some).collect());
    let mut forms: Vec<_> =
        made.into_iter().flat_map(|made| [false, true].map(|fastest| Form::of(spec, made, fastest))).collect();
    forms.dedup_by(|later, earlier| later.body == earlier.body);
    forms
}

fn specs() -> impl Iterator<Item = &'static Spec> {
    opcodes::families().flat_map(Family::specs).filter(|spec| !spec.name().starts_with('#'))
}

/// Plays a note of a few periods, and some of its release. Gives its first error.
fn play(piece: &Piece, fields: &[f64]) -> Option<String> {
    let note = Event { kind: EventKind::Note, fields: fields.into(), texts: Vec::new(), span: Span::default() };
    let mut piece = piece.clone();
    piece.sections = vec![Section { events: vec![note] }];
    let (mut engine, mut frames) = (piece.start(Box::new(|_| {}), Arc::default()).expect("a sound header"), 0);
    while let Some(block) = engine.next_block().filter(|_| frames < 128) {
        frames += block.frames();
    }
    engine.finish().into_iter().find(Diagnostic::is_error).map(|error| error.message.clone())
}

/// The files that `TEXTS` names.
fn write_files() {
    let format =
        hound::WavSpec { channels: 1, sample_rate: 4000, bits_per_sample: 16, sample_format: hound::SampleFormat::Int };
    let mut sound = hound::WavWriter::create("sound.wav", format).unwrap();
    (0..300).for_each(|sample: i16| sound.write_sample(sample * 99).unwrap());
    sound.finalize().unwrap();
    let names = ["pvoc", "lpc", "lpc.txt", "hetro", "hetro.txt", "ats", "convolution"];
    let files = names.into_iter().zip(samples::analyses()).chain(["bank.sf2"].into_iter().zip(samples::banks()));
    files.for_each(|(name, bytes)| fs::write(name, bytes).unwrap());
}

/// Keeps the call in hand in the file `progress`, and prints a line for each failure.
fn run_as_child(first: usize) {
    let progress = File::create("progress").unwrap();
    let forms = specs().flat_map(|spec| forms(spec).into_iter().map(move |form| (spec, form)));
    write_files();
    for (index, (spec, mut form)) in forms.enumerate().skip(first) {
        let Some(plain) = form.compile("", TEXTS[0]) else { continue };
        println!("called {}", spec.name());
        let attempt = |form: &Form, piece: &Piece, fields: &[f64]| {
            let call = form.body.lines().rfind(|line| *line != "done:").unwrap_or_default();
            let numbers: Vec<_> = fields.iter().skip(4).step_by(2).collect();
            let line = format!("{index} `{}` with {numbers:?} after {} periods\n", call.trim(), fields[3]);
            progress.write_all_at(line.as_bytes(), 0).unwrap();
            play(piece, fields)
        };
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let settled = form.settle(&attempt).inspect(|_| println!("played {}", spec.name()));
            form.variants().for_each(|fields| drop(attempt(&form, settled.as_ref().unwrap_or(&plain), &fields)));
        }));
        if outcome.is_err() {
            println!("panic in {}", fs::read_to_string("progress").unwrap().lines().next().unwrap());
        }
        // It may have written over one.
        if form.body.contains("TEXT") {
            write_files();
        }
    }
}

#[test]
fn no_argument_makes_an_opcode_panic_or_hang() {
    if let Ok(first) = std::env::var(FIRST_FORM) {
        return run_as_child(first.parse().unwrap());
    }
    let folder = tempfile::tempdir().unwrap();
    let read =
        |name: &str| String::from_utf8_lossy(&fs::read(folder.path().join(name)).unwrap_or_default()).into_owned();
    let log = File::create(folder.path().join("log")).unwrap();
    let (mut failures, mut first) = (Vec::new(), 0);
    loop {
        let mut child = Command::new("sh")
            .args(["-c", &format!("ulimit -v {MAX_KILOBYTES}; exec \"$0\" --nocapture hostile_arguments")])
            .arg(std::env::current_exe().unwrap())
            .current_dir(&folder)
            .env(FIRST_FORM, first.to_string())
            .env("MAHORI_LOOP_SECONDS", "0.001")
            .env("RUST_BACKTRACE", "0")
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log.try_clone().unwrap())
            .spawn()
            .unwrap();
        let (mut call, mut since) = (String::new(), Instant::now());
        while child.try_wait().unwrap().is_none() && since.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(100));
            if std::mem::replace(&mut call, read("progress")) != call {
                since = Instant::now();
            }
        }
        let what = if since.elapsed() < PATIENCE { "abort" } else { "hang" };
        child.kill().unwrap();
        if child.wait().unwrap().success() {
            break;
        }
        let progress = read("progress");
        let (index, call) = progress.lines().next().and_then(|line| line.split_once(' ')).expect("a call was begun");
        failures.push(format!("{what} in {call}"));
        first = index.parse::<usize>().unwrap() + 1;
    }

    let log = read("log");
    failures
        .extend(log.lines().filter(|line| line.contains("panic in") || line.contains("panicked")).map(str::to_owned));
    let lacking = |verb: &str| -> BTreeSet<_> {
        let done: BTreeSet<_> = log.lines().filter_map(|line| Some(line.split_once(verb)?.1)).collect();
        // `xin` and `xout` have no code of their own, and stand only in an opcode's definition.
        specs().map(Spec::name).filter(|name| !done.contains(name) && !["xin", "xout"].contains(name)).collect()
    };
    failures.extend(lacking("called ").iter().map(|name| format!("no call of `{name}` compiles")));
    let (refused, all) = (lacking("played "), specs().map(Spec::name).collect::<BTreeSet<_>>().len());
    println!("{} of {all} opcodes refuse every call that was tried: {refused:?}", refused.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(refused.len() < all / 8, "too few calls get as far as playing");
}
