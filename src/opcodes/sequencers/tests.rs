use crate::testing::{render, try_render};

const TABLES: &str = "
    gi1 ftgen 1, 0, 8, -2, 0.03, 0.05, 0.02, 0.07, 0.04, 0.01, 0.06, 0.08
    gi2 ftgen 2, 0, 16, -2, 0, 1, 2, 3, 4, 5, 6, 7
    gi3 ftgen 3, 0, 16, -2, 1, 0, 2, 0.035, 3, 0.1, 4, 0.155, -1, 0.2
    gi4 ftgen 4, 0, 16, -2, 3, 1, 2, 3, 4, 5, 6, 2, 7, 8, 9, 10, 11, 12
    giBeats[] fillarray 1, 2, 1, 1.5
    giWho[] fillarray 2, 2, 0, 2
    giWhat[] fillarray 10, 11, 12, 13";

fn orchestra(lines: &str) -> String {
    format!(
        "{TABLES}\ninstr 1\nk1 init 0\nk2 init 0\nkn eventcycles\n{lines}
        if k1 != 0 then\nprintsk \"%d:%g \", kn, k1\nendif\nendin\ninstr 2\nprints \"(%g %g) \", p3, p4\nendin"
    )
}

/// Each period in which `k1` is not 0, with its value.
#[track_caller]
fn check(cases: &[(&str, &str)], seconds: f64) {
    for (lines, wanted) in cases {
        assert_eq!(render(&orchestra(lines), &format!("i1 0 {seconds}")).printed.trim_end(), *wanted, "{lines}");
    }
}

#[test]
fn triggers_come_when_they_are_due() {
    let cases = [
        ("k1 metro2 10, 0.3, 0.5", "0:1 5:0.5 20:1 25:0.5"),
        ("k1 metro2 10, 0.75, -1, 0.25", "9:-1 14:1 29:-1"),
        ("k1 metrobpm 600, 0.25", "7:1 17:1 27:1"),
        ("k1 metrobpm 700, 0, 0.35", "0:1 1:1 2:1 9:1 10:1 11:1 18:1 19:1 20:1 26:1 27:1 28:1"),
        ("k1 seqtime 1, 0, 4, 2, 1", "0:0.02 5:0.02 7:0.07 14:0.03 17:0.05 22:0.02 24:0.07"),
        ("k1 seqtime 1, 0, -4, 0, 1", "0:0.07 7:0.02 9:0.05 14:0.03 17:0.07 24:0.02 26:0.05"),
        ("k1 seqtime 1, 3, 3, 1, 1", "0:0.05 3:0.05"),
        ("k1 seqtime 1, 4, 4, 0, 1", "0:0.04 4:0.05 9:0.02"),
        ("k1 seqtime2 0, 1, 1, 4, 3, 1", "0:0.05 7:0.05 12:0.02 14:0.07 21:0.05 26:0.02 28:0.07"),
        ("k1 seqtime2 kn == 6 ? 1 : 0, 1, 4, 4, 1, 1", "0:0.02 5:0.02 7:0.05 12:0.02"),
        ("k3 init 0\nk1 timedseq kn * 0.01, 3, k2, k3", "0:1 4:3 11:4 16:-1 21:2 24:3"),
    ];
    check(&cases, 0.3);
}

#[test]
fn rows_follow_their_loop() {
    check(
        &[
            ("trigseq 1, 1, 3, 0, 2, k2, k1", "0:1 1:3 2:5 3:3 4:5"),
            ("trigseq 1, 2, 2, 0, 2, k2, k1", "0:1 1:3 2:3 3:3 4:3"),
            ("trigseq 1, 1, -3, 3, 2, k2, k1", "0:7 1:5 2:3 3:5 4:3"),
            ("splitrig kn == 1 ? 0 : 1, kn > 2 ? 1 : 0, 3, 4, k2, k1", "0:2 2:4 3:8 4:10"),
            ("k1 = eventtime() + elapsedtime:k() + elapsedcycles:k()", "1:1.02 2:2.04 3:3.06 4:4.08"),
            ("schedwhen kn, 2, 0, 1, kn", "(1 1)"),
            ("cingoto 1 == 2, over\nprints \"no\"\nover:\ncnkgoto kn == 3, past\nk1 = kn\npast:", "3:3 4:3"),
        ],
        0.05,
    );
}

#[test]
fn the_step_sequencer_plays_in_each_direction() {
    let sequ = |mode: i32| format!("k1 = sequ(giBeats, giWho, giWhat, 3000, 4, {mode}) + 1");
    check(
        &[
            (&sequ(0), "0:1 (0.02 10) 3:2 (0.04 11) 8:3 11:4 (0.03 13) 15:1 (0.02 10)"),
            (&sequ(-1), "0:4 (0.03 13) 4:3 7:2 (0.04 11) 12:1 (0.02 10) 15:4 (0.03 13)"),
            (&sequ(-2), "0:1 (0.02 10) 3:2 (0.04 11) 8:3 11:4 (0.03 13) 15:4 (0.03 13)"),
            (&sequ(-4), "0:1 (0.02 10) 3:2 (0.04 11) 8:3 11:4 (0.03 13)"),
        ],
        0.17,
    );
}

#[test]
fn a_step_outside_the_table_is_an_error() {
    for lines in ["trigseq 1, 0, 99, -1, 2, k1", "k1 seqtime 1, 0, 0, 1e30, 1", "splitrig 1, 1e30, 3, 4, k1"] {
        assert!(try_render(&orchestra(lines), "i1 0 0.1").errors[0].contains("outside the table"), "{lines}");
    }
}
