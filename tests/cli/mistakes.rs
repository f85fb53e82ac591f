//! What is said of mistakes: suggestions, run-time errors, doubtful results, and loops that do not end.

use super::{Desk, LEVEL, csd};

/// What a command says of a piece whose own lines start at line 10.
fn said(line: &str, instruments: &str, score: &str, status: i32) -> String {
    let desk = Desk::new();
    desk.write("a.csd", csd("", instruments, score));
    let output = desk.command(line).env("MAHORI_LOOP_SECONDS", "0.2").output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}

fn lines_named(text: &str) -> Vec<u32> {
    text.split("a.csd:").skip(1).map(|rest| rest.split(':').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn what_was_meant_is_suggested() {
    let cases = [
        ("instr 1\na1 oscilli 1, 2\nendin\n", "", "`oscili`"),
        ("giSine = 1\ninstr 1\nprint iSine\nendin\n", "", "`giSine`"),
        ("instr 1\naDry = 1\nendin\ninstr 2\nout aDry\nendin\n", "", "`gaDry`"),
        ("instr 1\nprint P4\nendin\n", "", "`p4`"),
        ("#define PITCH #1#\ngi1 = $PICH\n", "", "`$PITCH`"),
        ("#define PITCH #1#\ngi1 = PITCH\n", "", "`$PITCH`"),
        ("instr Bell\nendin\n", "i \"Bel\" 0 1", "`Bell`"),
        ("nchnl = 2\n", "", "`nchnls`"),
        ("0dBFS = 1\n", "", "`0dbfs`"),
    ];
    for (instruments, score, meant) in cases {
        let text = said("check a.csd", instruments, score, 1);
        assert!(text.split_once("help:").unwrap().1.contains(meant), "{text}");
    }
}

#[test]
fn a_fault_names_its_line_its_calls_and_its_note_in_both_modes() {
    for fault in ["a(kPair[kIn])", "a(1 / (kIn - 6))", "a(log(i(kIn) * 0))"] {
        let instruments = format!(
            "opcode Inner, a, k\nkIn xin\nkPair[] init 2\nxout {fault}\nendop\n\
             opcode Outer, a, k\nkIn xin\nxout Inner(kIn + 1)\nendop\n\
             instr 1\nif p4 == 1 then\nout Outer(-1)\nelse\nout Outer(5)\nendif\nendin\n"
        );
        for line in ["render a.csd", "render a.csd --plain"] {
            let text = said(line, &instruments, "i 1 0.5 1", 1);
            assert_eq!(lines_named(&text), [13, 17, 23, 28], "{text}");
            assert!(text.contains("dropped at 0.500 s"), "{text}");
        }
    }
}

#[test]
fn an_endless_loop_is_reported_at_the_outermost_line_that_still_turns() {
    let nested = "instr 1\ni1 = 0\nwhile i1 < 1 do\ni2 = 0\nwhile i2 < 7 do\ni2 += 1\nod\ni1 -= 1\nod\nendin\n";
    let text = said("render a.csd", nested, "i 1 0 1", 1);
    assert!(text.contains("still going") && lines_named(&text)[0] == 12, "{text}");
    let text = said("render a.csd", "instr 1\nwhile p4 < 1 do\nprint p4\nod\nendin\n", "i 1 0 1", 1);
    assert!(text.contains("would never end") && text.matches("p4 = 0").count() == 1, "{text}");
}

#[test]
fn a_doubtful_level_gets_a_warning() {
    assert!(said("render a.csd", LEVEL, "i 1 0 1 0", 0).contains("silent"));
    assert!(said("render a.csd -f", LEVEL, "i 1 0 1 9000", 0).contains("do not fit `0dbfs`"));
    let tone = "0dbfs = 32768\ninstr 1\na1 oscili p4, 100\nout a1\nendin\n";
    for line in ["render a.csd", "check a.csd"] {
        assert!(said(line, tone, "i 1 0 1 0.5", 0).contains("put `0dbfs = 1`"));
        assert_eq!(said(line, tone, "i 1 0 1 0.5\ni 1 1 1 9000", 0), "");
    }
}

#[test]
fn a_piece_that_is_cut_short_plays_nothing_twice() {
    let counter = "instr 1\nkTurn init 0\nkTurn += 1\nprintk2 kTurn\nif kTurn < 0 then\nturnoff\nendif\nendin\n";
    assert_eq!(said("render a.csd --duration 0.03 --plain", counter, "i 1 0 1", 0).matches(" i1 ").count(), 3);
}

#[test]
fn a_plot_is_written_beside_the_sound() {
    let desk = Desk::new();
    desk.run("render a.csd --plot a.png", 0);
    assert!(desk.read("a.png").starts_with(b"\x89PNG") && desk.samples::<i16>("a.wav").len() == 1000);
    desk.says("render a.csd --plot a.csd", 1, "is an input");
}
