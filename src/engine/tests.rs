//! The rules of the language, each checked in both modes of the VM.

use crate::testing::{play, render, render_with, try_render};

/// The first sample of each period.
fn by_period(samples: &[f64]) -> Vec<f64> {
    samples.iter().copied().step_by(10).collect()
}

/// What an instrument leaves in `kx`, period by period.
#[track_caller]
fn kx(body: &str, periods: u32) -> Vec<f64> {
    by_period(&play(&format!("{body}\naout = kx\nout aout"), f64::from(periods) / 100.0))
}

#[track_caller]
fn periods(orchestra: &str, score: &str) -> Vec<f64> {
    by_period(&render(orchestra, score).channels[0])
}

#[test]
fn operators_keep_their_precedence() {
    let cases =
        [("2^3^2", 64.0), ("-2^2", 4.0), ("2*7%4", 2.0), ("1<<2+1", 8.0), ("1>0 ? 1 : 2+10", 1.0), ("~5", -6.0)];
    for (expression, value) in cases {
        assert_eq!(kx(&format!("kx = {expression}"), 1), [value], "{expression}");
    }
}

#[test]
fn a_control_branch_initialises_every_arm_and_performs_one() {
    let body = "kn init 0\nkn += 1\nif kn == 2 then\niy = 5\nkx = iy\nelseif kn > 3 then\nkx = -kn\nendif";
    assert_eq!(kx(body, 5), [0.0, 5.0, 5.0, -4.0, -5.0]);
}

#[test]
fn an_init_branch_chooses_for_the_whole_note() {
    let orchestra =
        "instr 1\nax init 9\nif p4 == 1 then\nax = 1\nelseif p4 == 2 then\nax = timeinstk()\nendif\nout ax\nendin";
    assert_eq!(periods(orchestra, "i1 0 .02 1\ni1 .02 .02 2\ni1 .04 .02 3"), [1.0, 1.0, 1.0, 2.0, 9.0, 9.0]);
}

#[test]
fn loops_run_at_their_own_rate() {
    assert_eq!(kx("ix = 0\nwhile ix < 4 do\nix += 1\nod\nkx = ix", 1), [4.0]);
    assert_eq!(kx("kx = 0\nkn = 0\nagain:\nkx += kn\nloop_le kn, 1, timeinstk(), again", 3), [1.0, 3.0, 6.0]);
}

#[test]
fn reinit_runs_the_init_pass_again() {
    let body = "icount init 0\nstart:\nicount += 1\ntimout 0, 0.02, play\nreinit start\nplay:\nkx = icount\nrireturn";
    assert_eq!(kx(body, 6), [1.0, 1.0, 2.0, 2.0, 2.0, 3.0]);
}

#[test]
fn arrays_have_any_dimension() {
    assert_eq!(
        kx("kGrid[][] init 2, 3\nkGrid[1][2] = kGrid[1][2] + 2\nkTwice[][] = kGrid * 2\nkx = kTwice[1][2]", 2),
        [4.0, 8.0]
    );
    assert_eq!(play("aBus[] init 2\naBus[1] = 3\naBus = aBus + aBus\nout aBus[1]", 0.01), [6.0; 10]);
    let errors = try_render("instr 1\nkA[] init 2\nkx = kA[timeinstk()]\nendin", "i1 0 1").errors;
    assert_eq!(errors, ["3: array index 2 is out of range: there are 2 elements"]);
}

#[test]
fn an_index_picks_a_sample_of_the_period() {
    assert_eq!(play("ax = 1\nax[2] = ax[0] + 4\nout ax", 0.02)[10..14], [1.0, 1.0, 5.0, 1.0]);
}

#[test]
fn a_later_section_rounds_its_times_from_the_start_of_the_piece() {
    let orchestra = "sr = 44100\nksmps = 32\ninstr 1\nprints \"%d \", timek:i()\nendin";
    assert_eq!(render(orchestra, "i1 0 3\ni1 + 4\ns\ni1 0 12\ni1 + 1").printed, "0 4134 9647 26184 ");
}

#[test]
fn a_bus_flows_forward_in_the_same_period_and_backward_in_the_next() {
    let writer = "gaBus += timeinstk()\nendin\n";
    let reader = "out gaBus\nclear gaBus\nendin\n";
    let score = "i1 0 .04\ni2 0 .04";
    assert_eq!(periods(&format!("gaBus init 0\ninstr 1\n{writer}instr 2\n{reader}"), score), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(periods(&format!("gaBus init 0\ninstr 1\n{reader}instr 2\n{writer}"), score), [0.0, 1.0, 2.0, 3.0]);
    assert_eq!(
        periods(&format!("gaBus init 0\ninstr 1\n{writer}instr 2\nout gaBus\nendin"), score),
        [1.0, 3.0, 6.0, 10.0]
    );
}

#[test]
fn the_end_time_is_rounded_and_release_follows_it() {
    let orchestra = "instr 1\nxtratim 0.025\nax = 1 + release()\nout ax\nendin";
    assert_eq!(periods(orchestra, "i1 0.014 0.012"), [0.0, 1.0, 1.0, 2.0, 2.0]);
}

#[test]
fn a_note_that_turns_itself_off_still_takes_its_time() {
    let orchestra = "instr 1\nif timeinstk() == 3 then\nturnoff\nendif\nax = 1\nout ax\nendin";
    assert_eq!(periods(orchestra, "i1 0 .05"), [1.0, 1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_tied_note_keeps_its_state() {
    let orchestra = "instr 1\ntigoto on\nkn init 0\non:\nkn += 1\nax = kn + 10 * tival()\nout ax\nendin";
    assert_eq!(
        periods(orchestra, "i1.1 0 -1\ni1.1 .02 .02\ni1.1 .05 -1\ni-1.1 .06 0\nf0 .07"),
        [1.0, 2.0, 13.0, 14.0, 0.0, 1.0, 0.0]
    );
}

#[test]
fn an_instance_is_reused_as_it_was_left_until_the_section_ends() {
    let orchestra = "instr 1\nigoto on\nkn init 0\non:\nkn += 1\nax = kn\nout ax\nendin";
    assert_eq!(periods(orchestra, "i1 0 .02\ni1 .02 .02\ns\ni1 0 .01"), [1.0, 2.0, 3.0, 4.0, 1.0]);
}

#[test]
fn events_from_the_orchestra_start_in_this_period_or_the_next() {
    let orchestra = "instr Voice\nax = p4\nout ax\nendin\ninstr 2\nschedule \"Voice\", 0, .01, 5\n\
                     if timeinstk() == 2 then\nevent \"i\", \"Voice\", 0, .02, 7\nendif\nendin";
    assert_eq!(periods(orchestra, "i2 0 .05"), [5.0, 0.0, 7.0, 7.0, 0.0]);
}

#[test]
fn score_lines_carry_strings_and_can_end_the_piece() {
    let orchestra = "instr Say\nSword = p4\nprints Sword\nendin\nscoreline_i {{i \"Say\" 0.01 0 \"hello\"\ne 0.03}}";
    let rendering = render(orchestra, "f0 1");
    assert_eq!((rendering.printed.as_str(), rendering.channels[0].len()), ("hello", 30));
}

#[test]
fn turnoff2_picks_its_notes() {
    let orchestra = "instr 1\nturnoff2 2, 1, 0\nturnoff\nendin\ninstr 2\nax = p4\nout ax\nendin";
    assert_eq!(periods(orchestra, "i2 0 .03 1\ni2 0 .03 10\ni1 .01 .01"), [11.0, 10.0, 10.0]);
}

#[test]
fn user_opcodes_recurse_overload_and_copy_their_arguments() {
    let orchestra = "opcode Sum, k, ko\nkx, idepth xin\nkx += 1\nif idepth < 2 then\nkx += Sum(kx, idepth + 1)\nendif\nxout kx\nendop\n\
                     opcode Sum, a, a\nax xin\nxout ax * 100\nendop\n\
                     instr 1\nkone init 1\nksum Sum kone\nax = kone\nout Sum(ax) + ksum\nendin";
    assert_eq!(periods(orchestra, "i1 0 .02"), [109.0, 109.0]);
}

#[test]
fn an_array_picks_the_overload_of_its_own_rate() {
    let orchestra = "opcode First, k, k[]\nkA[] xin\nxout kA[0]\nendop\nopcode First, i, i[]\niA[] xin\nxout iA[0]\nendop\n\
                     iA[] fillarray 7\nprints \"%d\", First(iA)";
    assert_eq!(render(orchestra, "").printed, "7");
}

#[test]
fn setksmps_slices_the_audio() {
    let orchestra = "opcode Count, a, a\nsetksmps 2\nax xin\nkn init 0\nkn += 1\nxout ax + kn * ksmps\nendop\n\
                     instr 1\nax = 100\nout Count(ax)\nendin";
    let wanted: Vec<_> = (0..20).map(|n| f64::from(102 + n / 2 * 2)).collect();
    assert_eq!(render(orchestra, "i1 0 .02").channels[0], wanted);
}

#[test]
fn a_subinstrument_has_its_own_fields_and_output() {
    let orchestra = "instr 1\nax = p4\nout ax\nendin\ninstr 2\nax subinstr 1, 3\nout ax * 2\nendin";
    assert_eq!(periods(orchestra, "i2 0 .02"), [6.0, 6.0]);
}

#[test]
fn sample_accurate_notes_start_and_end_within_a_period() {
    let sound = &render_with("instr 1\nax = 1\nout ax\nendin", "i1 0.0137 0.0455", true).channels[0];
    assert_eq!(*sound, (0..60).map(|n| f64::from((13..58).contains(&n))).collect::<Vec<_>>());
}

#[test]
fn an_advance_is_left_out() {
    assert_eq!(
        periods("instr 1\nax = p4\nout ax\nendin", "i1 0 .01 1\ni1 .01 .02 2\ni1 .03 .01 3\na0 .01 .02"),
        [1.0, 3.0]
    );
}

#[test]
fn a_failed_note_is_dropped_at_its_line_and_the_rest_play() {
    let rendering = try_render("instr 1\nax = 1\nay = ax / p4\nout ay\nendin", "i1 0 .02 0\ni1 0 .03 1\ni7 0 1");
    assert_eq!(
        rendering.errors,
        ["3: there is no instrument 7", "3: this expression gives infinity or NaN, which reaches the output"]
    );
    assert_eq!(by_period(&rendering.channels[0]), [1.0; 3]);
}

#[test]
fn an_endless_release_is_refused() {
    let errors = try_render("instr 1\nxtratim 1e9\nendin", "i1 0 1").errors;
    assert_eq!(errors, ["1: this note asks for more than 86400 s of release time"]);
}

#[test]
fn endless_recursion_is_refused() {
    let attempt = || try_render("opcode Again, 0, 0\nAgain\nendop\ninstr 1\nAgain\nendin", "i1 0 1").errors;
    let errors = std::thread::Builder::new().stack_size(256 << 20).spawn(attempt).unwrap().join().unwrap();
    assert_eq!(errors, ["2: calls are nested more than 10000 deep"]);
}
