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
        ("sr = 44,100\n", "", "`44100`"),
        ("instr 1\nkNotes[0] = 1\nendin\n", "", "`kNotes[] init"),
        ("instr 1\nkNotes fillarray 1, 2\nendin\n", "", "`kNotes[]`"),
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
fn the_first_opcode_to_give_nan_is_named() {
    let effect = "instr 2\naWet tone gaBus, 100\nout aWet\nclear gaBus\nendin\n";
    let cases = [
        // A variable that is used again, a NaN that lasts one period, an infinity that does no harm, and two buses.
        ("instr 1\na1 oscili 1, 50\na1 = sqrt(a1)\na1 tone a1, 100\nout a1\nendin\n".to_owned(), 12),
        ("instr 1\nk1 timeinstk\nk2 = sqrt(abs(k1 - 70) - 1)\nout tone(a(k2), 100)\nendin\n".to_owned(), 12),
        (
            "instr 1\nk1 line 1, 1, -1\nk2 limit log(k1 * 0), 0, 1\nk3 = sqrt(k1)\nout a(k2 + k3)\nendin\n".to_owned(),
            13,
        ),
        (format!("gaBus init 0\ninstr 1\ngaBus += sqrt(line:a(1, 1, -1))\nendin\n{effect}"), 12),
        ("instr 1\nchnset sqrt(line:a(1, 1, -1)), \"x\"\nendin\ninstr 2\nout chnget:a(\"x\")\nendin\n".to_owned(), 11),
    ];
    for (instruments, line) in cases {
        let score = if instruments.contains("instr 2") { "i 1 6 1\ni 2 0 7" } else { "i 1 6 1" };
        for command in ["render a.csd", "render a.csd --plain"] {
            let text = said(command, &instruments, score, 1);
            assert!(text.contains("`sqrt` gives") && lines_named(&text)[0] == line, "{text}");
        }
    }
}

#[test]
fn check_foresees_what_is_not_there() {
    let cases = [
        ("a1 oscili p4, 440, 7", "", 1, "nothing makes table 7"),
        ("a1 oscili p4, 440, p5", "f 1 0 8 10 1", 1, "p5 of this note"),
        ("a1 diskin2 \"rain.wav\"", "", 1, "`rain.wav`"),
        ("i1 ftgen 0, 0, 0, 1, \"rain.wav\", 0, 0, 0", "", 1, "`rain.wav`"),
        ("i1[] fillarray 1, 2, 3\nprint i1[p5]", "", 1, "index 3 is out of range"),
        ("k1 expseg 1, 0.1, 2, p3, 0", "", 1, "cannot start or end at 0"),
        ("k1 expon p6, 1, 2", "", 1, "p6 of this note"),
        ("schedule \"Bel\", 0, 1\nendin\ninstr Bell", "", 0, "did you mean `Bell`?"),
        ("event \"i\", 7, 0, 1", "", 0, "no instrument 7"),
        ("", "f 1 0 8 99 1", 0, "no GEN99"),
    ];
    let check = |body: &str, tables: &str, status| {
        said("check a.csd", &format!("instr 1\n{body}\nendin\n"), &format!("{tables}\ni 1 0 1 0.5 3"), status)
    };
    for (body, tables, status, words) in cases {
        assert!(check(body, tables, status).contains(words), "{body}");
    }
    for sound in [
        "i1 ftgen p5, 0, 8, 10, 1\na1 oscili p4, 440, 3",
        "i1 ftgen 0, 0, 8, 10, 1\na1 oscili p4, 440, 101",
        "if filevalid(\"rain.wav\") == 1 then\na1 diskin2 \"rain.wav\"\nendif",
        "i1[] fillarray 1, 2, 3\nprint i1[2]",
        "i1 ftgen 2, 0, 9, 15, 1, 1, 1, 0\na1 oscili p4, 440, 3",
        "k1 expseg p4, p3, 1, 0, 2",
    ] {
        assert_eq!(check(sound, "", 0), "");
    }
}

#[test]
fn what_is_doubtful_gets_one_message_at_its_line() {
    let cases = [
        ("instr 1\na1 rand 0,2\nendin\n", "", "`0.2`", 11),
        ("sr = 44.1\n", "", "`44100`", 10),
        ("opcode Half, a, a\na1 xin\nendop\n", "", "no `xout`", 10),
        ("instr 1\nif timeinsts:k() > 1 then\ni1 = 2\nendif\nprint i1\nendin\n", "", "whatever the condition", 12),
        ("instr 1\nendin\n", "i 1, 0, 1", "a comma does not separate", 14),
        ("instr 1\nendin\n", "i 1 0 1 i 1 1 1", "a line of its own", 14),
        ("instr 1\nendin\n", "i 1 0 1/2", "square brackets", 14),
        ("instr 1\nendin\n", "i 1 -2 1", "over before", 14),
        ("instr 1\nendin\n", "i 1 0 1\ne\ni 1 1 1", "the score has ended", 16),
    ];
    for (instruments, score, words, line) in cases {
        let text = said("check a.csd", instruments, score, 0);
        let messages = text.lines().filter(|line| line.starts_with(['w', 'n'])).count();
        assert!(text.contains(words) && messages == 1 && lines_named(&text)[0] == line, "{text}");
    }
    assert!(said("render a.csd", LEVEL, "i 1 0 1", 0).contains("`p4` is 0"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_piece_that_takes_all_memory_is_stopped() {
    let recursion = "opcode Tree, 0, i\ni1 xin\nif i1 > 0 then\nTree i1 - 1\nTree i1 - 1\nendif\nendop\n";
    for body in ["a1 delay a(1), 1000", "k1[] init 1e6", "i1 ftgen 0, 0, 1e6, -2, 1", "Tree 60"] {
        let desk = Desk::new();
        desk.write("a.csd", csd("", &format!("{recursion}instr 1\n{body}\nendin\n"), "{ 100\ni 1 0 1\n}"));
        let output = desk.command("render a.csd").env("MAHORI_MEMORY_MB", "50").output().unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(text.contains("more than 50 MB") && output.status.code() == Some(1), "{text}");
        assert!(!desk.path("a.wav").exists());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = Desk::new().command("render a.csd -o -").stdout(full).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("the disk is full") && output.status.code() == Some(1));
}

#[test]
fn a_note_that_starts_itself_without_delay_is_stopped() {
    let text = said("render a.csd", "instr 1\nschedule 1, 0, 1\nendin\n", "i 1 0 1", 1);
    assert!(text.contains("notes would sound at once") && lines_named(&text)[0] == 11, "{text}");
}

#[test]
fn an_orchestra_that_outlasts_its_score_is_stopped() {
    let text = said("render a.csd", "instr 1\np3 = 1e9\nout a(0.5)\nendin\n", "i 1 0 1", 0);
    assert!(text.contains("still playing 3600 s after"), "{text}");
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
