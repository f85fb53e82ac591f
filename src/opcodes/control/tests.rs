//! Small pieces that print what happens, and when.

use crate::engine::Setup;
use crate::testing::{render, render_as, try_render};
use crate::unit::Invocation;

/// Instrument 9 prints its p4 and the period in which it starts. Instrument 8 prints its p4 in every period.
const WITNESSES: &str = "instr 9\nprints \"%g@%d \", p4, timek:i()\nendin\ninstr 8\nprintsk \"%g \", p4\nendin";

#[track_caller]
fn piece(orchestra: &str, score: &str, wanted: &str) {
    assert_eq!(render(&format!("{orchestra}\n{WITNESSES}"), score).printed.trim_end(), wanted, "{orchestra}");
}

/// `body` is instrument 1, which plays for five periods.
#[track_caller]
fn note(body: &str, wanted: &str) {
    piece(&format!("instr 1\nkn timeinstk\n{body}\nendin"), "i1 0 0.05", wanted);
}

#[test]
fn events_are_sent_at_init_in_every_period_or_at_a_trigger() {
    note("event_i \"i\", 9, 0.02, 0.01, 7", "7@2");
    note("if kn < 3 then\nschedulek 9, 0, 0.01, kn\nendif", "1@1 2@2");
    note("iE[] fillarray 9, 0.01, 0.01, 5\nschedule iE", "5@1");
    note("scoreline \"i9 0 0.01 3\", (kn == 2 ? 1 : 0)", "3@2");
    note("schedkwhen kn, 0.02, 0, 9, 0, 0.01, kn", "1@1 3@3");
    note("schedkwhen kn < 4 ? kn : 0, 0, 1, 9, 0, 0.1, kn", "1@1");
    note("schedkwhennamed kn == 2 ? 1 : 0, 0, 0, 9, 0, 0.01, kn", "2@2");
    note("schedwhen kn > 2 ? 1 : 0, 9, 0, 0.01, kn", "3@3");
}

#[test]
fn held_notes_start_from_the_orchestra_and_outlast_their_p3() {
    piece("turnon 8, 0.01", "f0 0.03", "0 0");
    piece("alwayson 8, 4", "f0 0.03", "4 4 4");
    piece("instr 1\nihold\nprintsk \"x\"\nendin", "i1 0 0.01\nf0 0.03", "xxx");
}

#[test]
fn notes_are_counted_limited_and_muted() {
    piece("instr 1\nprintsk \"%d \", active:k(9)\nendin", "i1 0 0.03\ni9 0.01 0.01 5", "0 5@1 1 0");
    piece("instr 1\nturnoff2_i 9, 1, 0\nprints \"%d\", active:i(9)\nendin", "i9 0 1\ni9 0 1\ni1 0.01 0", "0@0 0@0 1");
    piece("maxalloc 9, 1\nprealloc 9, 1", "i9 0 0.02 1\ni9 0.01 0.02 2\ni9 0.03 0.01 3", "1@0 3@3");
    piece("cpuprc 9, 60", "i9 0 0.02 1\ni9 0.01 0.02 2\ni9 0.03 0.01 3", "1@0 3@3");
    piece("mute 9\ninstr 1\nmute 9, 1\nendin", "i9 0 0.01 1\ni1 0.01 0.01\ni9 0.02 0.01 2", "2@2");
}

#[test]
fn instruments_have_names_and_numbers_and_can_be_removed() {
    piece("instr Lead\nprints \"%d %s\", nstrnum(\"Lead\"), nstrstr(p1)\nendin", "i \"Lead\" 0 0.01", "1 Lead");
    let orchestra = format!("instr 1\nremove 9\nendin\n{WITNESSES}");
    assert_eq!(try_render(&orchestra, "i9 0 0.01 1\ni1 0.02 0.01\ni9 0.04 0.01 2").printed, "1@0 ");
    assert!(try_render(&orchestra, "i9 0 0.05\ni1 0.02 0.01").errors[0].contains("still playing"));
}

#[test]
fn a_handle_ends_one_note_and_turnoff3_drops_those_that_wait() {
    note("ih nstance 8, 0, 0.04, 1\nij nstance 8, 0, 0.04, 2\nif kn == 2 then\nturnoff k(ih)\nendif", "1 2 2 2 2");
    note("schedule 9, 0.01, 0.01, 1\nschedule 9, 0.04, 0.01, 2\nif kn == 3 then\nturnoff3 9\nendif", "1@1");
}

#[test]
fn fields_have_presets_and_are_copied() {
    piece("instr 1\npset 0, 0, 0, 4, 5, 6\nprints \"%d %d %d\", p4, p5, p6\nendin", "i1 0 0.01 9", "9 5 6");
    piece("instr 1\ni1, S2 passign 4\nprints \"%d %s\", i1, S2\nendin", "i1 0 0.01 9 \"two\"", "9 two");
    piece("instr 1\niP[] passign 4, 5\nprints \"%d %d\", lenarray(iP), iP[1]\nendin", "i1 0 0.01 7 8 9", "2 8");
    piece("instr 1\nprints \"%d \", readscratch(2)\nwritescratch p4, 2\nendin", "i1 0 0.01 7\ni1 0.1 0.01 8", "0 7");
    note("subinstrinit 9, 6", "6@0");
}

#[test]
fn jumps_and_loops_take_their_own_pass() {
    note("cigoto 1 < 2, on\nprints \"a\"\non:\nckgoto kn > 2, end\nprintsk \"b\"\nend:", "bb");
    note("cggoto kn > 1, on\nprintsk \"a\"\non:\ncngoto kn > 3, end\nprintsk \"b\"\nend:", "abb");
    note("i1 = 0\nup:\nprints \"%d\", i1\nloop_lt i1, 1, 3, up", "012");
    note(
        "i1 = 4\none:\nprints \"%d\", i1\nloop_gt i1, 2, 0, one\ntwo:\nprints \"%d\", i1\nloop_ge i1, 1, -1, two",
        "420-1",
    );
    note("if kn == 2 then\nreinit again\nendif\nagain:\nprints \"a\"\nrigoto end\nprints \"b\"\nend:\nrireturn", "aba");
}

#[test]
fn interp_draws_a_line_across_each_period() {
    note("a1 interp kn * 10\nprintsk \"%g \", vaget(1, a1)", "2 12 22 32 42");
}

#[test]
fn each_way_out_reaches_its_channel() {
    let frame = |body: &str| -> Vec<f64> {
        let rendering = render(&format!("nchnls = 4\ninstr 1\na1 = 1\na2 = 2\n{body}\nendin"), "i1 0 0.01");
        rendering.channels.iter().map(|channel| channel[9]).collect()
    };
    for name in ["outq", "outh", "outo", "outx", "out32", "outc"] {
        assert_eq!(frame(&format!("{name} a1, a2, a2, a1")), [1.0, 2.0, 2.0, 1.0]);
    }
    assert_eq!(frame("outs1 a1\noutq1 a1\noutq2 a1\noutq3 a2\noutq4 -a1"), [2.0, 1.0, 2.0, -1.0]);
    assert_eq!(frame("outch 4, a1, 2, a2"), [0.0, 2.0, 0.0, 1.0]);
    assert_eq!(frame("outch 1, a2\na3, a4 monitor\noutch 3, a3 * 2"), [2.0, 0.0, 4.0, 0.0]);
    assert_eq!(frame("a1, a2 ins\na3 inch 7\noutq a1, a2, a3, a3 + 1"), [0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn the_score_can_be_left_skipped_and_played_again() {
    piece("instr 1\nexitnow\nendin", "i9 0 1 1\ni1 0.02 1\ni9 0.04 1 2", "1@0");
    assert!(try_render("instr 1\nexitnow 3\nendin", "i1 0 1").errors[0].contains("status 3"));
    let printed = |orchestra: &str| {
        let score = "i9 0 0.01 1\ni1 0.02 0.01\ni9 0.04 0.01 2\ni9 0.08 0.01 3";
        let text = render(&format!("{orchestra}\n{WITNESSES}"), score).printed;
        text.split_whitespace().map(|word| &word[..1]).collect::<String>()
    };
    assert_eq!(printed("instr 1\nsetscorepos 0.06\nendin"), "13");
    assert_eq!(printed("giTurn init 0\ninstr 1\ngiTurn += 1\nif giTurn < 3 then\nrewindscore\nendif\nendin"), "11123");
    assert!(try_render("instr 1\nrewindscore\nendin", "i1 0 1").errors[0].contains("goes back again"));
}

#[test]
fn tempo_changes_the_pace_of_a_score_in_beats() {
    let orchestra = format!("instr 1\ntempo 120, 120\nprintsk \"%d \", tempoval()\nendin\n{WITNESSES}");
    let invocation = Invocation { tempo: Some(60.0), ..Invocation::default() };
    let rendering = render_as(&orchestra, "i1 0 0.02\ni9 0.2 0.2 1", Setup { invocation, ..Setup::default() });
    assert_eq!((rendering.printed.as_str(), rendering.channels[0].len()), ("120 1@10 ", 200));
    assert!(try_render(&orchestra, "i1 0 1").errors[0].contains("not played in beats"));
}

#[test]
fn the_run_tells_how_it_was_started() {
    note("i1, i2 nchnls_hw\nprints \"%s %s %d\", getcfg(4), getcfg(5), i1", "0 0 0");
}

#[test]
fn files_are_compiled_during_the_performance() {
    let folder = tempfile::tempdir().unwrap();
    let [orc, csd] = ["more.orc", "more.csd"].map(|name| folder.path().join(name));
    std::fs::write(&orc, "instr 2\nprints \"two \"\nendin").unwrap();
    let text = "<CsoundSynthesizer>\n<CsInstruments>\ninstr 3\nprints \"three\"\nendin\n</CsInstruments>\n<CsScore>";
    std::fs::write(&csd, format!("{text}\ni3 0.02 0.01\n</CsScore>\n</CsoundSynthesizer>")).unwrap();
    note(&format!("i1 compileorc {orc:?}\ni2 compilecsd {csd:?}\nschedule 2, 0, 0.01"), "two three");
}

#[test]
fn a_function_with_no_rate_runs_at_the_rate_that_its_name_implies() {
    note("printsk \"%d \", timek() + strchark(sprintfk(\"%d\", kn))", "50 52 54 56 58");
    note("print_type expsega(1, 1, 2)\nprint_type diff(kn)", "Variable Type: a\nVariable Type: a");
}

#[test]
fn all_notes_are_counted_with_the_header() {
    piece("instr 1\nprints \"%d \", active:i(0)\nendin", "i1 0 0.02\ni1 0.01 0.01", "2 3");
}

#[test]
fn a_tie_asks_for_its_release_time_anew() {
    let orchestra = "instr 1\nxtratim p4\nprintsk \"%d\", release()\nendin";
    piece(orchestra, "i1 0 -1 0.05\ni1 0.01 0.01 0.02", "0011");
}

#[test]
fn d_cuts_a_held_note_off_in_a_score_and_releases_it_as_an_event() {
    let orchestra = "instr 1\nxtratim 0.02\nprintsk \"%d\", release()\nendin\ninstr 2\nevent_i \"d\", 1, 0, 0\nendin";
    piece(orchestra, "i1 0 -1\nd1 0.01 0\nf0 0.05", "0");
    piece(orchestra, "i1 0 -1\ni2 0.01 0\nf0 0.05", "011");
}

#[test]
fn no_note_starts_while_the_score_advances() {
    piece("schedule 9, 0.03, 1, 5", "a0 0.01 0.04\ni9 0.01 0 1\ni9 0.02 1 2\ni9 0.05 0 3", "1@1 3@5");
}

#[test]
fn an_event_from_a_short_period_counts_from_the_end_of_the_orchestras() {
    note("setksmps 1\nif timeinstk() == 1 then\nevent \"i\", 9, 0.02, 0.01, 7\nendif", "7@3");
}

#[test]
fn an_f_signal_is_copied_at_init() {
    let body = "instr 1\nf1 pvsanal a(0), 64, 16, 64, 1\nf2 init f1\nout pvsynth(f2) + 1\nendin";
    assert_eq!(render(body, "i1 0 0.01").channels[0], [1.0; 10]);
}

#[test]
fn a_time_half_way_between_two_periods_falls_as_in_csound() {
    let orchestra = "sr = 8000\nksmps = 80\ninstr 1\nxtratim 0.015\nprintf \"%d \", release(), timek()\nendin";
    piece(orchestra, "i9 0.145 0\ni9 0.285 0", "0@15 0@29");
    piece(orchestra, "f0 0.35\ns\ni1 0.02 0.025\ni9 0.055 0", "0@40 41");
}

#[test]
fn an_event_sent_as_text_by_a_note_that_was_sent_waits_a_period() {
    let starts = |send: &str| {
        let orchestra = format!(
            "instr 1\nkx init 1 / 3\n{send}\nendin\ninstr 2\nprints \"%d %.7f \", times:i() * kr + 0.01, p4\nendin\n\
            schedule 1, 0.2, 0.1"
        );
        render(&orchestra, "i1 1 0.1").printed
    };
    assert_eq!(starts("schedule 2, 0, 0.1, 1 / 3"), "20 0.3333333 100 0.3333333 ");
    for send in ["schedule 2, 0, 0.1, kx", "schedule 2, 0, 0.1, 1 / 3, \"a\"", "scoreline_i \"i2 0 0.1 0.333333\""] {
        assert_eq!(starts(send), "21 0.3333330 100 0.3333330 ");
    }
}

#[test]
fn schedkwhen_heeds_a_starting_trigger_once() {
    let orchestra = "instr 1\nkx init 1\nschedkwhen kx, 0, 0, 2, 0, 0.1\nkx = 0\nendin\ninstr 2\nax = 1\nout ax\nendin";
    let heard = |score| [205, 215, 295].map(|n| render(orchestra, score).channels[0][n]);
    assert_eq!(heard("i1 0.2 0.03\nf0 0.5"), [0.0, 1.0, 1.0]);
    assert_eq!(heard("i1 0.2 0\nf0 0.5"), [1.0, 1.0, 0.0]);
}

#[test]
fn a_release_in_short_periods_ends_with_one_of_the_orchestras() {
    let lengths = |orchestra: &str| {
        [0.034, 0.036].map(|release| render(orchestra, &format!("i1 0 0.1 {release}")).channels[0].len())
    };
    assert_eq!(lengths("instr 1\nsetksmps 1\nxtratim p4\nendin"), [130, 140]);
    assert_eq!(
        lengths("opcode Ring, 0, i\nsetksmps 1\nix xin\nxtratim ix\nendop\ninstr 1\nRing p4\nendin"),
        [130, 130]
    );
}

#[test]
fn events_that_are_still_to_come_end_with_their_section() {
    let heard = |score| render("instr 1\nax = 1\nout ax\nendin\nschedule 1, 0.5, 0.1", score).channels[0][550];
    assert_eq!(["f0 0.1\ns\nf0 1", "f1 0 8 10 1\ns\nf0 1"].map(heard), [0.0, 1.0]);
}
