use std::f64::consts::TAU;
use std::sync::atomic::Ordering::Relaxed;

use super::link::{self, Command, Desk, Reply};
use super::performer::{Format, Performer};
use super::{Plan, safety};
use crate::engine::{Baseline, LiveSetup};
use crate::piece::{Piece, Settings};
use crate::source::{Sources, Span};

const HEADER: &str = "sr = 48000\nksmps = 32\n0dbfs = 1\n";
const LEVEL: &str = "instr 1\n out upsamp(k(p4))\nendin\n";
const KEYS: &str = "instr 1\n aLevel = ampmidi(1)\n out aLevel\nendin\n";
const LIVE: LiveSetup = LiveSetup { polyphony: 256, repeats: false, endless: false };
const FORMAT: Format = Format { rate: 48_000, input_rate: None };

/// A performer whose callbacks the test makes.
struct Stage {
    performer: Performer,
    desk: Desk,
    piece: Piece,
    baseline: Baseline,
    sources: Sources,
}

fn live(setup: LiveSetup) -> Settings {
    Settings { live: Some(setup), ..Settings::default() }
}

fn compile(orchestra: &str, score: &str, settings: &Settings, sources: &mut Sources) -> Piece {
    let own = format!("{HEADER}{orchestra}");
    let texts: Vec<_> =
        [(orchestra, &*own), (score, score)].iter().filter(|it| !it.0.is_empty()).map(|it| it.1).collect();
    let (piece, diagnostics) = Piece::from_text(&texts, settings, sources);
    piece.unwrap_or_else(|| panic!("{diagnostics:#?}"))
}

impl Stage {
    fn new(orchestra: &str, score: &str) -> Self {
        Self::with(orchestra, score, &live(LIVE), &Plan::default(), FORMAT)
    }

    fn with(orchestra: &str, score: &str, settings: &Settings, plan: &Plan, format: Format) -> Self {
        let (mut sources, (desk, link, print)) = (Sources::default(), link::open());
        let mut piece = compile(orchestra, score, settings, &mut sources);
        let mut engine = piece.start(print, Default::default()).unwrap();
        let baseline = engine.take_baseline();
        let performer = Performer::new(engine, piece.program.header, format, plan, link).unwrap();
        Self { performer, desk, piece, baseline, sources }
    }

    /// The first channel.
    fn play(&mut self, callbacks: usize, frames: usize) -> Vec<f64> {
        let (mut heard, channels) = (Vec::new(), self.performer.channels());
        for _ in 0..callbacks {
            self.performer.perform(frames, |_, samples| heard.extend(samples.iter().step_by(channels)));
        }
        heard
    }

    fn send(&mut self, line: &str) {
        for event in crate::score::read_line(line, Span::default()).unwrap() {
            assert!(self.desk.commands.push(Command::Event(event)).is_ok());
        }
    }

    fn edit(&mut self, orchestra: &str, score: &str) {
        let playing = self.piece.program.clone();
        let settings = Settings { replaces: Some(playing.clone()), ..live(LIVE) };
        self.piece = compile(orchestra, score, &settings, &mut self.sources);
        let edit = self.piece.clone().into_edit(&mut self.baseline, Default::default()).unwrap();
        assert!(self.desk.commands.push(Command::Edit(Box::new(edit), playing)).is_ok());
    }

    /// Each as `line: message`.
    fn reports(&mut self) -> Vec<String> {
        let replies = std::iter::from_fn(|| self.desk.replies.pop().ok());
        let line = |span| self.sources.line_and_column(span).0.saturating_sub(HEADER.lines().count());
        let describe = |reply| match reply {
            Reply::Diagnostic(report) => Some(format!("{}: {}", report.span.map_or(0, line), report.message)),
            Reply::Done(..) => None,
        };
        replies.filter_map(describe).collect()
    }

    /// How often `callbacks` callbacks allocate or free. Before each, `keyboard` may send MIDI.
    fn uses_of_the_heap(&mut self, callbacks: usize, mut keyboard: impl FnMut(usize, &mut Performer)) -> (u64, i64) {
        let mut peak = 0.0_f64;
        let counted = allocation_counter::measure(|| {
            for callback in 0..callbacks {
                keyboard(callback, &mut self.performer);
                self.performer.perform(128, |_, samples| peak = samples.iter().fold(peak, |peak, x| peak.max(x.abs())));
            }
        });
        assert_eq!(self.reports(), [""; 0]);
        assert!(peak > 1e-3);
        (counted.count_total, counted.count_current)
    }
}

fn largest_step(samples: &[f64]) -> f64 {
    samples.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max)
}

#[test]
fn any_callback_size_gives_the_same_sound_with_any_ksmps() {
    for (ksmps, frames) in [(1, 64), (10, 128), (100, 1), (100, 170), (4800, 128), (32, 5000)] {
        let orchestra = format!("ksmps = {ksmps}\ninstr 1\n out phasor:a(3)\nendin\n");
        let mut stage = Stage::new(&orchestra, "i 1 0 0.2");
        let heard = stage.play(10_000 / frames + 1, frames);
        assert!(stage.performer.is_over());
        crate::testing::assert_near(&heard, &Vec::from_iter((0..9600).map(|n| f64::from(n) / 16_000.0)), 1e-9);
    }
}

#[test]
fn a_note_lands_on_its_own_frame() {
    let mut stage = Stage::new(KEYS, "");
    stage.play(3, 128);
    stage.performer.receive(77, &[0x90, 60, 64]);
    let heard = stage.play(1, 128);
    assert_eq!((heard[76], heard[77], heard[127]), (0.0, 0.5, 0.5));
    stage.performer.receive(0, &[0xB0, 64, 127]);
    stage.performer.receive(1, &[0x80, 60, 0]);
    assert_eq!(stage.play(2, 128)[255], 0.5);
    stage.desk.panel.keys_lost.store(true, Relaxed);
    assert_eq!(stage.play(2, 128)[255], 0.0);
}

#[test]
fn a_device_at_another_rate_keeps_the_pitch_and_the_timing() {
    let format = Format { rate: 44_100, ..FORMAT };
    let mut stage =
        Stage::with("instr 1\n out poscil(0.5, cpsmidi())\nendin\n", "", &live(LIVE), &Plan::default(), format);
    stage.play(50, 128);
    stage.performer.receive(100, &[0x90, 69, 100]);
    let heard = stage.play(345, 128);
    let onset = heard.iter().position(|sample| sample.abs() > 0.01).unwrap();
    assert!((100..145).contains(&onset), "{onset}");
    let cycles = heard[200..].windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count();
    assert!((cycles as f64 - 440.0 * heard[200..].len() as f64 / 44_100.0).abs() < 1.0);
}

#[test]
fn the_input_comes_through_unbroken() {
    for (ksmps, input_rate) in [(32, 48_000), (100, 48_000), (32, 24_000)] {
        let orchestra = format!("ksmps = {ksmps}\n0dbfs = 100\nnchnls_i = 2\ninstr 1\n out inch(2)\nendin\n");
        let format = Format { input_rate: Some(input_rate), ..FORMAT };
        let mut stage = Stage::with(&orchestra, "i 1 0 9", &live(LIVE), &Plan::default(), format);
        let (frames, mut heard) = (128 * input_rate as usize / 48_000, Vec::new());
        for callback in 0..100 {
            let sine = |n: usize| (TAU * 100.0 * (callback * frames + n) as f64 / f64::from(input_rate)).sin() as f32;
            stage.performer.hear(frames, |channel| (0..frames).map(move |n| sine(n) * 0.5 * channel as f32));
            heard.extend(stage.play(1, 128));
        }
        let settled = &heard[1280..];
        assert!(largest_step(settled) < 0.0066 && settled.iter().any(|&sample| sample > 0.499), "{ksmps}");
    }
}

#[test]
fn the_limiter_holds_the_ceiling_and_leaves_quiet_sound_alone() {
    let orchestra = "instr 1\n out poscil(p4, 100)\nendin\n";
    let heard = Stage::new(orchestra, "i 1 0 0.5 0.9\ni 1 0.5 0.5 3\ni 1 1 0.5 0.9").play(1, 72_000);
    let error = |range: std::ops::Range<usize>, level: f64| {
        range.map(|n| (heard[n] - level * (TAU * n as f64 / 480.0).sin()).abs()).fold(0.0, f64::max)
    };
    assert!(heard.iter().all(|sample| sample.abs() <= safety::CEILING + 1e-12));
    assert!(error(0..24_000, 0.9).max(error(25_000..48_000, safety::CEILING)).max(error(62_000..72_000, 0.9)) < 1e-4);
    let plan = Plan { no_limiter: true, ..Plan::default() };
    assert_eq!(Stage::with(LEVEL, "i 1 0 1 3", &live(LIVE), &plan, FORMAT).play(1, 64)[63], 3.0);
}

#[test]
fn a_voice_that_is_not_finite_is_named_and_the_reverb_recovers() {
    let orchestra = "gaSend init 0\ninstr 1\n aTone = poscil(0.1, 440) / linseg:k(1, 0.01, p4)\n gaSend += aTone\nendin\n\
                     instr 9\n out reverb(gaSend, 0.5)\n gaSend = 0\nendin\n";
    let mut stage = Stage::new(orchestra, "i 9 0 9\ni 1 0 0.1 0\ni 1 0.3 0.3 1");
    let heard = stage.play(200, 128);
    let reports = stage.reports();
    assert!(reports.len() == 1 && reports[0].starts_with("3: "), "{reports:?}");
    assert!(heard.iter().all(|sample| sample.abs() < 1.0) && heard[24_000..].iter().any(|sample| sample.abs() > 0.01));
}

#[test]
fn a_note_past_the_polyphony_fades_the_oldest() {
    let settings = live(LiveSetup { polyphony: 2, ..LIVE });
    let score = "i 1 0 9 0.4\ni 1 0.01 9 0.1\ni 1 0.1 9 0";
    let mut stage = Stage::with(LEVEL, score, &settings, &Plan::default(), FORMAT);
    let heard = stage.play(60, 128);
    assert_eq!((heard[4700], stage.desk.panel.voices.load(Relaxed)), (0.5, 2));
    assert!((heard[7000] - 0.1).abs() < 1e-9 && largest_step(&heard[4000..]) < 0.005);
}

#[test]
fn one_switch_silences_everything_and_another_fades_to_the_end() {
    let mut stage = Stage::new(LEVEL, "i 1 0 99 0.5\nf 0 99");
    let mut heard = stage.play(2, 128);
    stage.desk.panel.silenced.store(true, Relaxed);
    heard.extend(stage.play(5, 128));
    stage.desk.panel.silenced.store(false, Relaxed);
    heard.extend(stage.play(5, 128));
    assert!(largest_step(&heard) < 0.002 && heard[800..].iter().all(|&sample| sample == 0.0));

    stage.send("i 1 0 9 0.25");
    assert_eq!(stage.play(1, 128)[0], 0.25);
    stage.desk.panel.stopping.store(true, Relaxed);
    let ending = stage.play(100, 128);
    assert!(stage.performer.is_over() && largest_step(&ending) < 1e-4 && ending.last() == Some(&0.0));
}

#[test]
fn a_score_repeats_until_the_duration() {
    let (settings, plan) =
        (live(LiveSetup { repeats: true, ..LIVE }), Plan { duration: Some(0.35), ..Plan::default() });
    let heard = Stage::with(LEVEL, "i 1 0 0.05 0.5\ni 1 0.05 0.05 0.25", &settings, &plan, FORMAT).play(200, 128);
    assert_eq!((heard.len(), heard[14_399], heard[14_400]), (16_800, 0.25, 0.5));
}

#[test]
fn an_edit_changes_new_notes_and_nothing_else() {
    let orchestra = |gain: &str| {
        format!(
            "gkCount init 0\ngiTable ftgen 0, 0, 2, -2, 0\ninstr 1\n out upsamp(k({gain}))\nendin\n\
             instr 2\n gkCount init 0.01\n tableiw 0.001, 0, giTable\nendin\n"
        )
    };
    let mut stage = Stage::new(&orchestra("0.5"), "i 1 0 9\ni 2 0 0.001");
    stage.play(4, 128);
    stage.edit(&orchestra("0.1 + gkCount + table:i(0, giTable)"), "i 1 0 9");
    assert_eq!(stage.uses_of_the_heap(2, |_, _| {}), (0, 0));
    assert_eq!(stage.play(1, 128), [0.5; 128]);
    stage.send("i 1 0 1");
    crate::testing::assert_near(&stage.play(1, 2), &[0.611; 2], 1e-9);
}

#[test]
fn midi_goes_out_on_its_frame_and_no_note_is_left_hanging() {
    let mut stage = Stage::new("instr 1\n noteon 2, 60, 100\nendin\n", "i 1 0.002 0.003");
    stage.play(1, 128);
    let sent =
        |stage: &Stage| Vec::from_iter(stage.performer.outgoing().iter().map(|(at, it)| (*at, it.bytes().to_vec())));
    assert_eq!(sent(&stage), [(96, vec![0x91, 60, 100])]);
    stage.play(1, 256);
    assert!(sent(&stage).contains(&(255, vec![0xB1, 123, 0])));
}

/// Notes on every channel, with every program, controllers, bend, pressure and the pedal.
fn busy_keyboard(callback: usize, performer: &mut Performer) {
    let byte = |step: usize| (callback * step % 128) as u8;
    let (channel, key) = ((callback % 16) as u8, |callback: usize| (24 + callback * 7 % 77) as u8);
    performer.receive(0, &[0xC0 | channel, byte(1)]);
    performer.receive(callback % 128, &[0x90 | channel, key(callback), 30 + byte(5) / 2]);
    performer.receive(127, &[0x80 | channel, key(callback.saturating_sub(16)), 0]);
    performer.receive(127, &[0xB0 | channel, [1, 10, 64, 91, 93][callback % 5], byte(37)]);
    performer.receive(127, &[0xE0 | channel, 0, byte(11)]);
    performer.receive(127, &[0xD0 | channel, byte(3)]);
}

#[test]
fn the_built_in_orchestras_play_without_the_heap() {
    for name in ["gm", "khaen", "khlui", "piri", "pocket"] {
        let settings = Settings { orchestras: vec![name.to_owned()], ..live(LiveSetup { polyphony: 24, ..LIVE }) };
        let mut stage = Stage::with("", "", &settings, &Plan::default(), FORMAT);
        assert_eq!(stage.uses_of_the_heap(if name == "gm" { 700 } else { 100 }, busy_keyboard), (0, 0), "{name}");
    }
}

#[test]
fn the_core_opcodes_play_without_the_heap() {
    let bodies = include_str!("tests_core.orc").split("\n\n");
    let mut offenders = Vec::new();
    for body in bodies {
        let orchestra = format!(
            "nchnls = 2\ngiSine ftgen 1, 0, 4096, 10, 1\ngaBus init 0\nzakinit 2, 2\nmassign 0, 1\n\
             opcode Half, a, a\n aIn xin\n xout aIn * 0.5\nendop\n\
             instr 1\n iHz cpsmidi\n aSig poscil 0.01, iHz\n{body}\n outs aSig, aSig\nendin\n\
             instr 2\n out poscil(0.01, p4)\nendin\n"
        );
        let settings = live(LiveSetup { polyphony: 8, ..LIVE });
        let mut stage =
            Stage::with(&orchestra, "f 0 9\ni 2 0.05 0.1 300\nf 2 0.1 64 10 1", &settings, &Plan::default(), FORMAT);
        stage.send("i 2 0.01 0.1 200");
        if stage.uses_of_the_heap(80, |callback, performer| {
            performer.receive(callback, &[0x90, 36 + (callback * 7 % 60) as u8, 100]);
            performer.receive(127, &[0x80, 36 + (callback.saturating_sub(5) * 7 % 60) as u8, 0]);
        }) != (0, 0)
        {
            offenders.push(body);
        }
    }
    assert_eq!(offenders, [""; 0]);
}
