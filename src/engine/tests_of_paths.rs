//! That orchestras take the fast paths that they should, and sound there as in the plain mode.

use std::sync::Arc;

use crate::piece::{Piece, Settings};
use crate::plan::{Control, Mode, Op, Plan, RoutinePlan, SectionOp};
use crate::testing::{HEADER, render, rms, try_render};

fn plan(orchestra: &str) -> Plan {
    let texts = [&format!("{HEADER}{orchestra}\n"), "e"];
    let piece = Piece::from_text(&texts, &Settings::default(), &mut Default::default()).0.unwrap();
    Plan::new(Arc::clone(&piece.program), Mode::Split)
}

fn first(plan: &Plan) -> &RoutinePlan {
    &plan.routines[plan.program.instruments[&1]]
}

fn long_ops(plan: &Plan) -> &[Op] {
    &first(plan).long.as_ref().unwrap().ops
}

/// So many notes of instrument 1, with p4 from 0 up to 1.
fn chord(notes: u32) -> String {
    (0..notes).map(|note| format!("i1 0 2.5 {}\n", f64::from(note) / f64::from(notes))).collect()
}

#[track_caller]
fn sounds_in_every_number(orchestra: &str) {
    for (ksmps, notes) in [(1, 5), (4, 9), (10, 3), (10, 21), (32, 40)] {
        assert!(rms(&render(&format!("ksmps = {ksmps}\n{orchestra}"), &chord(notes)).channels[0]) > 0.01);
    }
}

#[test]
fn filters_and_their_sum_are_one_section() {
    let orchestra = "instr 1\nkx line 0, p3, 1\nax buzz 0.1, 20 + p4 * 9, 9, -1\n\
        a1 reson ax, 100 + kx * 50, 20, int(p4 * 3)\na2 butterbp ax, 200 - kx * p4 * 90, 30\n\
        a3 butterlp a1 * p4 + a2 * kx - ax / 3, 300 * (p4 + 0.5 - kx)\nout moogladder(a3 * 0.01, 200, p4) * 900\nendin";
    let plan = plan(orchestra);
    let mut sections = long_ops(&plan).iter().filter_map(|op| match op {
        Op::Control(Control::Wide(section)) => Some(section),
        _ => None,
    });
    let (section, other) = (sections.next().unwrap(), sections.next());
    let transposes = section.ops.iter().filter(|op| matches!(op, SectionOp::Gather(..) | SectionOp::Scatter(..)));
    assert_eq!((section.filters.len(), transposes.count(), other.is_none()), (4, 2, true));
    sounds_in_every_number(orchestra);
}

const FEEDBACK: &str = "giSine ftgen 1, 0, 64, 10, 1\ninstr 1\nkx, klevel init 0\nkphase phasor 3 + p4\n\
    kx = kx * 0.5 + tablei:k(kphase + kx * 0.05, giSine, 1, int(p4 * 3) / 3, 1) / (2 + abs(kx))\n\
    if kx > klevel || p4 == 0 then\nklevel += (kx - klevel) * 0.1\nelseif kx % 0.2 != 0 then\nklevel *= 0.9\nendif\n";

#[test]
fn feedback_and_branches_run_abreast() {
    let orchestra = format!("{FEEDBACK}out a(kx + klevel)\nendin");
    let plan = plan(&orchestra);
    let calls = long_ops(&plan).iter().filter_map(|op| match op {
        Op::Control(Control::Abreast { tight, .. }) => Some(tight.calls.len()),
        _ => None,
    });
    assert_eq!(Vec::from_iter(calls), [2, 0]);
    sounds_in_every_number(&orchestra);
}

#[test]
fn a_note_that_fails_abreast_leaves_the_others_playing() {
    let orchestra = "instr 1\nkRow[] fillarray 1, 1, 1\nkx, ky init 0\n\
        kx += p4 * 0.125 + ky * 0\nky = kRow[kx] * 2 / 2 + ky * 0\nout a(k(1)) * ky\nendin";
    assert!(long_ops(&plan(orchestra)).iter().any(|op| matches!(op, Op::Control(Control::Abreast { .. }))));
    let rendering = try_render(orchestra, "i1 0 2 0\ni1 0 2 1\ni1 0 2 0\ni1 0 2 0");
    assert_eq!(rendering.errors, ["5: array index 3 is out of range: there are 3 elements"]);
    assert_eq!([229, 230, 1999].map(|n| rendering.channels[0][n]), [4.0, 3.0, 3.0]);
}

#[test]
fn only_the_draws_of_a_shared_generator_are_taken_in_turn() {
    let orchestra = "instr 1\nax oscili 0.1, 50 + p4\nkx random 0, 1\nout tone(ax * kx, 100)\nendin";
    let plan = plan(orchestra);
    let (code, turn) = first(&plan).narrowed.as_ref().unwrap().turn.as_ref().unwrap();
    let calls =
        code.ops[turn.clone()].iter().filter_map(|op| if let Op::Perform(call) = op { Some(call.name) } else { None });
    assert_eq!(Vec::from_iter(calls), ["random"]);
    sounds_in_every_number(orchestra);
}

#[test]
fn a_note_that_fails_in_its_turn_is_heard_until_then() {
    let orchestra = "gkRow[] fillarray 1, 1\ninstr 1\nkn timeinstk\ngkRow[kn * p4] = 1\nax = kn * 0 + 1\nout ax\nendin";
    let rendering = try_render(orchestra, "i1 0 2 0\ni1 0 2 0.25");
    assert_eq!(rendering.errors, ["4: array index 2 is out of range: there are 2 elements"]);
    assert_eq!([69, 70, 1999].map(|n| rendering.channels[0][n]), [2.0, 1.0, 1.0]);
}

#[test]
fn arithmetic_is_fused_into_the_output() {
    let body = "kx line 1, p3, 2\na1 oscili 1, 9\na2 oscili 1, 31\nout (1 - (a1 + a2 * kx) / 4) * p4\n";
    let plan = plan(&format!("instr 1\n{body}endin"));
    assert!(matches!(long_ops(&plan), [Op::Perform(_), Op::Perform(_), Op::Perform(_), Op::Chain(_)]));
    sounds_in_every_number(&format!("instr 1\n{body}endin"));
    let swapped = "a3 = a2 * 2\na2 = a1 * 3\na1 = a3 + 1\na1 = a1 * a1 - kx / (5 + a2)\nout a1 / 9";
    sounds_in_every_number(&format!("instr 1\n{body}{swapped}\nendin"));
}

#[test]
fn showing_the_output_does_not_keep_a_piece_on_one_thread() {
    assert!(plan("instr 1\nout oscili:a(1, 9)\nendin\ninstr 2\nax monitor\ndispfft ax, 1, 64\nendin").is_split);
}

const BY_SAMPLE: &str = "opcode Lag, a, ak\nsetksmps 1\nax, kshare xin\nay init 0\nay += (ax - ay) * kshare\nxout ay\nendop\n\
    opcode Count, ak, ak\nsetksmps 1\nax, kstep xin\nkstep *= 2\nkn init 0\nkn += kstep\nxout Lag(ax, 1) + kn, kn\nendop\n";

#[test]
fn an_opcode_that_goes_by_sample_runs_a_period_at_once() {
    let orchestra = format!("{BY_SAMPLE}instr 1\nain = 0.25\nax, kn Count ain, 0.5\nout Lag(ax, 1) + kn * 100\nendin");
    assert_eq!(plan(&orchestra).routines.iter().filter(|routine| routine.by_sample.is_some()).count(), 2);
    let played = &render(&orchestra, "i1 0 1").channels[0];
    assert_eq!([0, 9, 10].map(|n| played[n]), [1001.25, 1010.25, 2011.25]);
    assert!(first(&plan(&format!("ksmps = 1\n{orchestra}"))).children == 0);
}

#[test]
fn a_result_that_is_also_an_argument_comes_back_once_a_period() {
    let orchestra = "opcode More, k, k\nsetksmps 1\nkx xin\nxout kx + 1\nendop\ninstr 1\nkx init 0\nkx More kx\nax = kx\nout ax\nendin";
    assert_eq!(render(orchestra, "i1 0 1").channels[0][10], 2.0);
}

#[test]
fn a_loop_over_samples_runs_in_registers() {
    let orchestra = "instr 1\nax oscili 0.3, 30 + p4\nky init 0\nkn = 0\nwhile kn < ksmps + p5 do\n\
        ky += (ax[kn] - ky) * 0.5\nax[kn] = ky\nkn += 1\nod\nout ax\nendin";
    let is_tight = |op: &Op| matches!(op, Op::Control(Control::Serial { tight: Some(_), .. }));
    assert!(long_ops(&plan(orchestra)).iter().any(is_tight));
    sounds_in_every_number(orchestra);
    let errors = try_render(orchestra, "i1 0 1 0 1").errors;
    assert_eq!(errors, ["6: sample index 10 is out of range: a period has 10 samples"]);
}

#[test]
fn a_global_that_is_only_a_result_or_an_argument_is_kept_in_step() {
    let opcodes =
        "gkx init 7\nopcode Peek, k, 0\nsetksmps 5\nxout gkx\nendop\nopcode Poke, 0, k\nsetksmps 5\ngkx xin\nendop\n";
    for update in ["gkx timeinstk", "Poke timeinstk()"] {
        let played = render(&format!("{opcodes}instr 1\nkx Peek\nax = kx\nout ax\n{update}\nendin"), "i1 0 1");
        assert_eq!([10, 20, 990].map(|n| played.channels[0][n]), [1.0, 2.0, 99.0]);
    }
}
