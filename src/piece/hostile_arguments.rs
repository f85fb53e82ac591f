//! Calls every opcode in the registry with zero, negative, huge and NaN arguments and with missing tables.
//!
//! The calls run in a child process, so that one that hangs or passes the cap on memory can be named too.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::*;
use crate::event::{Event, EventKind};
use crate::unit::{Element, Family, Parameter, Rate, Role, Spec, Type, outputs_and_inputs};

/// Tells the child which form to start from.
const FIRST_FORM: &str = "MAHORI_TEST_FIRST_FORM";
const MAX_KILOBYTES: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(20);
/// No table has the number 77.
const HOSTILE: [f64; 7] = [0.0, -1.0, 77.0, 5e9, 1e300, -1e300, f64::NAN];
const HEADER: &str = "sr = 4000\nksmps = 16\nnchnls = 2\n0dbfs = 1\nzakinit 4, 4\ngiOne ftgen 1, 0, 64, 10, 1\n";

/// One way to call an opcode, whose numbers come from p4 onwards.
struct Form {
    body: String,
    /// Numbers that it is likely to accept.
    usual: Vec<f64>,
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
        let mut form = Self { body: String::new(), usual: Vec::new() };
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
        let (name, field) = (format!("{}In{index}", Type { array: false, ..of }), format!("p{}", 4 + self.usual.len()));
        self.body += &match (of.element, of.array) {
            (Element::Text, false) => return "\"sound.wav\"".to_owned(),
            (Element::Text, true) => format!("{name}[] fillarray \"a\", \"b\"\n"),
            (Element::Spectrum, _) => format!("{name} pvsanal oscili:a({field}, 440), 64, 16, 64, 1\n"),
            (Element::Number(Rate::Audio), true) => format!("{name}[] init 4\n{name}[0] = a({field})\n"),
            (_, true) => format!("{name}[] fillarray {field}, 1, {field}, 2\n"),
            (Element::Number(Rate::Init), false) => format!("{name} = {field}\n"),
            (_, false) => format!("{name} init {field}\n"),
        };
        self.usual.push(match parameter.default {
            _ if parameter.shape.table || of.is_object() => 1.0,
            Some(default) => default,
            None if is_about(&["hop", "overlap"]) => 16.0,
            None if is_about(&["size", "frequency", "cutoff"]) => 64.0,
            None => 1.0,
        });
        name
    }

    /// The usual numbers, then those with each in turn made hostile, and with all at once.
    fn variants(&self) -> impl Iterator<Item = Vec<f64>> {
        let count = self.usual.len();
        let places = (0..count).map(|place| place..place + 1).chain((count > 1).then_some(0..count));
        let hostile = places.flat_map(move |places| {
            HOSTILE.map(|value| {
                let mut numbers = self.usual.clone();
                numbers[places.clone()].fill(value);
                numbers
            })
        });
        std::iter::once(self.usual.clone()).chain(hostile)
    }

    fn compile(&self) -> Option<Piece> {
        let mut settings = Settings { sandbox: Some(Sandbox::around([Path::new("sound.wav")])), ..Settings::default() };
        settings.permissions.sandbox = true;
        let orchestra = format!("{HEADER}instr 2\n{}endin\ninstr 1\nendin\n", self.body);
        Piece::from_text(&[&orchestra, "i 2 0 1"], &settings, &mut Sources::default()).0
    }
}

fn forms(spec: &Spec) -> Vec<Form> {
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

/// Plays a note of a few periods, and some of its release.
fn play(piece: &Piece, numbers: &[f64]) {
    let fields = [&[2.0, 0.0, 0.025], numbers].concat();
    let note = Event { kind: EventKind::Note, fields, texts: Vec::new(), span: Span::default() };
    let mut piece = Piece { sections: vec![Section { events: vec![note] }], ..piece.clone() };
    let Ok(mut engine) = piece.start(Box::new(|_| {}), Arc::default()) else { return };
    let mut frames = 0;
    while let Some(block) = engine.next_block().filter(|_| frames < 128) {
        frames += block.frames();
    }
    engine.finish();
}

/// Keeps the call in hand in the file `progress`, and prints a line for each failure.
fn run_as_child(first: usize) {
    let progress = File::create("progress").unwrap();
    let forms = specs().flat_map(|spec| forms(spec).into_iter().map(move |form| (spec, form)));
    for (index, (spec, form)) in forms.enumerate().skip(first) {
        let format = hound::WavSpec {
            channels: 1,
            sample_rate: 4000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut sound = hound::WavWriter::create("sound.wav", format).unwrap();
        (0..300).for_each(|sample: i16| sound.write_sample(sample * 99).unwrap());
        sound.finalize().unwrap();

        let Some(piece) = form.compile() else { continue };
        println!("called {}", spec.name());
        for numbers in form.variants() {
            let call = format!("{} with p4... = {numbers:?}", form.body.replace('\n', "; "));
            progress.write_all_at(format!("{index} {call}\n").as_bytes(), 0).unwrap();
            if catch_unwind(AssertUnwindSafe(|| play(&piece, &numbers))).is_err() {
                println!("panic in {call}");
                break;
            }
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
    failures.extend(log.lines().filter(|line| line.contains("panic")).map(str::to_owned));
    let called: BTreeSet<_> = log.lines().filter_map(|line| Some(line.split_once("called ")?.1)).collect();
    // `xin` and `xout` have no code of their own, and stand only in an opcode's definition.
    let missed = specs().map(Spec::name).filter(|name| !called.contains(name) && !["xin", "xout"].contains(name));
    failures.extend(missed.map(|name| format!("no call of `{name}` compiles")));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
