//! The public API, as another crate sees it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use mahori::{Call, Compiler, Engine, Opcode, Parameter, Piece, Severity};

const HEADER: &str = "sr = 1000\nksmps = 10\n0dbfs = 100\n";

fn compile(orchestra: &str) -> Piece {
    Compiler::new().opcode::<Divide>().compile(&[("a.orc", &format!("{HEADER}{orchestra}\n"))]).unwrap()
}

fn heard(engine: &mut Engine, frames: usize) -> Vec<f32> {
    let mut buffer = vec![9.0; frames * engine.channels()];
    assert_eq!(engine.fill(&mut buffer), frames);
    buffer
}

#[derive(Default)]
struct Divide;

impl Opcode for Divide {
    const NAME: &str = "divide";
    const OUTPUTS: &[Parameter] = &[Parameter::control("whole", "Times it fits."), Parameter::control("rest", "Left.")];
    const INPUTS: &[Parameter] =
        &[Parameter::control("number", "What to divide."), Parameter::init("by", "By.").or(2.0)];

    fn perform(&mut self, call: &Call) -> Result<(), String> {
        let (number, by) = (call.input(0).value(), call.input(1).value() + call.input(7).at(99));
        call.output(0).set((number / by).floor());
        call.output(1).set(number % by);
        call.output(2).set(99.0);
        if by == 0.0 { Err("nothing divides by 0".to_owned()) } else { Ok(()) }
    }
}

#[test]
fn blocks_of_any_length_add_up_to_the_piece() {
    let orchestra = format!("{HEADER}nchnls = 2\ninstr 1\naRamp line 0, 1, 1000\nouts aRamp, -aRamp\nendin\n");
    let piece = Compiler::new().compile(&[("score", "i 1 0 0.05\r\n"), ("orchestra", &orchestra)]).unwrap();
    for most in [1, 7, 10, usize::MAX] {
        let (mut engine, mut sound) = (piece.clone().start().unwrap(), Vec::new());
        assert_eq!(engine.next_block(0).map(|block| (block.frames(), block.channel(0).len())), Some((0, 0)));
        while let Some(block) = engine.next_block(most) {
            assert!(block.frames() <= most && block.channel(2).is_empty());
            sound.extend(block.channel(1).iter().map(|sample| -sample.round() as i32));
        }
        assert_eq!(sound, Vec::from_iter(0..50));
    }
    let (mut engine, mut buffer) = (piece.start().unwrap(), [9.0; 121]);
    assert_eq!(heard(&mut engine, 3), [0.0, 0.0, 0.01, -0.01, 0.02, -0.02]);
    assert_eq!((engine.fill(&mut buffer), buffer[92], buffer[94], buffer[120]), (47, 0.49, 0.0, 0.0));
}

#[test]
fn mistakes_come_as_data() {
    let error = Compiler::new().compile(&[("a.orc", "instr 1\n aOut oscilli 1, 2\nendin\n")]).err().unwrap();
    let [mistake] = &error.diagnostics[..] else { panic!("{error}") };
    let place = mistake.place.as_ref().unwrap();
    assert_eq!((mistake.severity, &*place.file, place.line, place.column), (Severity::Error, "a.orc", 2, 7));
    assert!(mistake.help.as_ref().unwrap().contains("oscili") && error.to_string().contains("a.orc:2:7"));
    assert!(Compiler::new().compile_files(&["absent.csd"]).err().unwrap().to_string().contains("no such file"));

    let mut engine = compile("instr 1\nout oscili:a(1, 1, 77)\nendin").start().unwrap();
    assert!(engine.send_score("x 1").is_err());
    engine.send_note(&[1.0, 0.0, 1.0]);
    heard(&mut engine, 10);
    assert_eq!(engine.next_diagnostic().unwrap().place.unwrap().line, 5);
}

#[test]
fn events_and_midi_play_at_once() {
    let orchestra =
        format!("{HEADER}massign 0, 2\ninstr 1\nout upsamp(k(p4))\nendin\ninstr 2\nout upsamp(k(notnum()))\nendin\n");
    for compiler in [Compiler::new(), Compiler::new().live(4)] {
        let mut engine = compiler.compile(&[("a.orc", &orchestra)]).unwrap().start().unwrap();
        assert_eq!(heard(&mut engine, 20)[19], 0.0);
        engine.send_score("i 1 0 0.01 25\ni 1 0.02 0.01 50").unwrap();
        assert_eq!(Vec::from_iter(heard(&mut engine, 40).into_iter().step_by(10)), [0.25, 0.0, 0.5, 0.0]);
        assert!(engine.send_midi(&[0x90, 75, 100]) && !engine.send_midi(&[0xF0; 99]));
        assert_eq!(heard(&mut engine, 10), [0.75; 10]);
        for fields in [&[][..], &[f64::NAN; 3], &[1.0, f64::NAN, f64::INFINITY], &[-1e300, -1.0, 0.0]] {
            engine.send_note(fields);
        }
        assert_eq!(heard(&mut engine, 10), [0.75; 10]);
    }
}

#[test]
fn channels_and_tables_go_both_ways() {
    let orchestra = r#"
        gkGain chnexport "gain", 3
        gSName chnexport "name", 1
        giTable ftgen 5, 0, 2, -2, 1, 2
        instr 1
          out upsamp(chnget:k("level") * gkGain + table:k(1, 5))
          chnset timeinstk(), "age"
          chnset strcat(chnget:S("greeting"), gSName), "reply"
        endin"#;
    let mut engine = compile(orchestra).start().unwrap();
    assert_eq!(engine.table(5).unwrap()[..2], [1.0, 2.0]);
    engine.table(5).unwrap()[1] = 5.0;
    engine.set_control("level", 10.0).unwrap();
    engine.set_control("gain", 2.0).unwrap();
    engine.set_text("greeting", "hello ").unwrap();
    engine.set_text("name", "you").unwrap();
    engine.send_note(&[1.0, 0.0, 9.0]);
    assert_eq!(heard(&mut engine, 30), [0.25; 30]);
    assert_eq!(["age", "gain", "absent"].map(|name| engine.control(name)), [Some(3.0), Some(2.0), None]);
    assert_eq!(engine.text("reply").unwrap(), "hello you");
    assert!(engine.set_text("age", "").is_err() && engine.set_control("name", 1.0).is_err());
    assert!(engine.table(6).is_none());
}

#[test]
fn an_opcode_of_ones_own_is_checked_and_reported_like_any_other() {
    let orchestra = "instr 1\nk1, k2 divide 47, p4\nk3, k4 divide k1\nout upsamp(k3 * 10 + k2)\nendin";
    let mut engine = compile(orchestra).start().unwrap();
    engine.send_score("i 1 0 1 7\ni 1 0 1 0").unwrap();
    assert_eq!(heard(&mut engine, 30), [0.35; 30]);
    assert!(engine.next_diagnostic().unwrap().message.contains("`divide`: nothing divides by 0"));
    let wrong = [("a.orc", "instr 1\nk1, k2 divide\nendin\n")];
    assert!(Compiler::new().opcode::<Divide>().compile(&wrong).err().unwrap().to_string().contains("What to divide"));
    assert!(Compiler::new().compile(&wrong).is_err());
}

#[test]
fn engines_share_nothing() {
    let printed = Arc::new(Mutex::new(String::new()));
    let log = printed.clone();
    let piece = compile("giCount init 0\ninstr 1\ngiCount += 1\nprints \"%d\", giCount\nout upsamp(k(rnd(p4)))\nendin");
    let piece = piece.on_print(move |text| log.lock().unwrap().push_str(text));
    let threads = [25.0, 50.0, 100.0].map(|level| {
        let mut engine = piece.clone().start().unwrap();
        std::thread::spawn(move || {
            engine.send_note(&[1.0, 0.0, 1.0, level]);
            heard(&mut engine, 500)[499]
        })
    });
    let [quarter, half, whole] = threads.map(|thread| thread.join().unwrap());
    assert_eq!((quarter * 4.0, half * 2.0, &**printed.lock().unwrap()), (whole, whole, "111"));
    assert!(whole > 0.0);
}

#[test]
fn runaway_code_is_an_error_on_an_ordinary_thread() {
    let orchestra = "opcode Deep, 0, 0\nDeep\nendop\ninstr 1\nDeep\nendin\ninstr 2\nwhile k(1) == 1 do\nod\nendin";
    let flag = Arc::new(AtomicBool::new(false));
    let mut engine = compile(orchestra).interrupted_by(flag.clone()).start().unwrap();
    engine.send_note(&[1.0, 0.0, 1.0]);
    heard(&mut engine, 10);
    assert!(engine.next_diagnostic().unwrap().message.contains("nested more than"));
    engine.send_note(&[2.0, 0.0, 1.0]);
    let player = std::thread::spawn(move || (engine.fill(&mut [0.0; 10]), engine.finish()));
    std::thread::sleep(std::time::Duration::from_millis(50));
    flag.store(true, Ordering::Relaxed);
    assert!(player.join().unwrap().1.iter().all(|diagnostic| diagnostic.message.contains("loop")));
}

#[test]
fn a_built_in_orchestra_plays_live_without_the_heap() {
    let mut engine =
        Compiler::new().orchestra("khaen").sample_rate(48e3).live(8).compile(&[]).unwrap().start().unwrap();
    let mut buffer = [0.0; 4800];
    engine.set_control("unused", 0.0).unwrap();
    let counted = allocation_counter::measure(|| {
        engine.send_midi(&[0x90, 69, 100]);
        engine.set_control("unused", 1.0).unwrap();
        engine.fill(&mut buffer);
    });
    assert_eq!(counted.count_total, 0);
    assert!(buffer.iter().any(|sample| sample.abs() > 1e-3));
}
