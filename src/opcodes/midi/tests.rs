//! In these songs a tick is one period.

use crate::engine::{Ending, MidiSetup};
use crate::midi::testing::song;
use crate::testing::{Rendering, assert_near, render, render_in_both_modes, try_render};

/// Program 21, half a bend up, and key 61 on channel 1. A period later come controllers 1 and 2 and both pressures.
const PLAYED: [u8; 30] = [
    0, 0xC0, 20, 0, 0xE0, 0, 96, 0, 0x90, 61, 90, 1, 0xB0, 1, 30, 0, 0xB0, 2, 77, 0, 0xD0, 50, 0, 0xA0, 61, 40, 1,
    0x80, 61, 0,
];
const CURVE: &str = "giCurve ftgen 1, 0, 8, -2, 0, .1, .3, .4, .5, .7, .9, 1\n";

#[track_caller]
fn perform(orchestra: &str, score: &str, events: &[u8], ending: Ending) -> Rendering {
    let midi = MidiSetup { song: Some(song(events).into()), ending, ..MidiSetup::default() };
    let rendering = render_in_both_modes(orchestra, score, false, &midi);
    assert!(rendering.errors.is_empty(), "{:#?}", rendering.errors);
    rendering
}

fn each_period(rendering: &Rendering) -> Vec<f64> {
    rendering.channels[0].iter().copied().step_by(10).collect()
}

/// The value of `kx` after `body`, in the two periods of the note in `PLAYED`.
#[track_caller]
fn check(body: &str, wanted: [f64; 2]) {
    let orchestra = format!("{CURVE}instr 1\nkx init 9\n{body}\nax = kx\nout ax\nendin");
    assert_near(&each_period(&perform(&orchestra, "", &PLAYED, Ending::RingOut)), &wanted, 1e-4);
}

#[test]
fn a_note_knows_its_key() {
    let cases = [
        ("notnum()", 61.0),
        ("cpsmidi()", 277.167),
        ("octmidi()", 8.083_33),
        ("pchmidi()", 8.01),
        ("cpsmidib:k()", 293.6565),
        ("octmidib:k(12)", 8.583_33),
        ("pchmidib:i()", 8.02),
        ("cpstmid(ftgen(0, 0, 8, -2, 2, 3, 100, 64, 1, 1.5))", 100.0 * 1.5 / 9.0),
        ("veloc(1, 2)", 1.708_66),
        ("ampmidi(2)", 1.406_25),
        ("ampmidi(2, 1)", 1.4),
        ("ampmidid(1, 40)", 0.01 / 0.707),
        ("ampmidicurve(63.5, 0.8, 2)", 0.4),
        ("midichn() + p3 * 10", -9.0),
        ("pchbend:k(0, 10)", 5.0),
        ("miditempo() + midifilestatus()", 121.0),
    ];
    cases.into_iter().for_each(|(call, value)| check(&format!("kx = {call}"), [value; 2]));
}

#[test]
fn controllers_are_read_as_they_change() {
    check("kx aftouch", [127.0, 50.0]);
    check("kx polyaft 61, 0, 254", [254.0, 80.0]);
    check("kx midictrl 1", [0.0, 30.0]);
    check("kx chanctrl 1, 2", [0.0, 77.0]);
    check("kx midic7 1, 10, 20, 1", [10.0, 11.0]);
    check("kx midic14 1, 2, 0, 16383", [0.0, 3917.0]);
    check("kx midic21 1, 2, 3, 0, 2097151", [0.0, 501_376.0]);
    check("initc7 1, 1, 0.5\nkx ctrl7 1, 1, 0, 127", [64.0, 30.0]);
    check("initc14 1, 1, 2, 0.5\nkx ctrl14 1, 1, 2, 0, 16383", [8192.0, 3917.0]);
    check("initc21 1, 1, 2, 3, 1\nkx ctrl21 1, 1, 2, 3, 0, 2097151", [2_097_151.0, 501_503.0]);
    check("ctrlinit 1, 1, 38, 2, 38\nkx ctrl14 1, 1, 2, 10, 20, 1", [13.094_49, 12.3473]);
    check("ay ctrl7 1, 7, 0, 10, 0, 10\nkx = k(ay)", [0.4559, 4.8069]);
    check("kv, kn, kc ctlchn 0, 2\nkx = kv + kn / 10 + kc * 1000", [-1.1, 1077.2]);
    check("kx = midipgm()", [21.0; 2]);
    check("ks, kc, k1, k2 midiin\nkx = ks + kc / 10 + k1 * 1000 + k2 / 1000", [0.0, 1176.13]);
}

#[test]
fn variables_change_only_in_a_midi_note() {
    let cases = [
        ("midinoteonkey kx, p5", [61.0; 2]),
        ("midinoteoff p4, kx", [90.0; 2]),
        ("midinoteoncps p4, p5\nkx = p4 + p5", [367.167; 2]),
        ("midinoteonoct kx, p5", [8.083_33; 2]),
        ("midinoteonpch kx, p5", [8.01; 2]),
        ("mididefault 3, kx", [3.0; 2]),
        ("midicontrolchange 1, kx", [0.0, 30.0]),
        ("midichannelaftertouch kx", [127.0, 50.0]),
        ("midipolyaftertouch kx, 61", [127.0, 40.0]),
        ("midipitchbend kx, 1, 3", [2.0; 2]),
        ("midiprogramchange kx", [20.0; 2]),
    ];
    for (body, wanted) in cases {
        check(body, wanted);
        let orchestra = format!("instr 1\nkx init 9\n{body}\nax = kx\nout ax\nendin");
        assert_eq!(each_period(&render(&orchestra, "i1 0 0.01 9 0")), [9.0], "{body}");
    }
}

#[test]
fn banks_of_sliders() {
    let list = |count: usize, each: &dyn Fn(usize) -> String| Vec::from_iter((1..=count).map(each)).join(", ");
    let outs = |count| list(count, &|n| if n == 1 { "kx".into() } else { format!("k{n}") });
    for count in [8, 16, 32, 64] {
        let settings = |tail: &'static str| list(count, &|n| format!("{n}, 10, 20, 13, {tail}"));
        check(&format!("{} slider{count} 1, {}", outs(count), settings("1")), [13.0, 11.0]);
        check(&format!("{} slider{count}f 1, {}", outs(count), settings("0, 10")), [5.9229, 8.8585]);
        let table =
            |name, tail| format!("i2 ftgen 2, 0, 128, -2, 0\nkf {name} 1, 2, 3, {}\nkx table 3, 2", settings(tail));
        check(&table(format!("slider{count}table"), "-1"), [12.995, 10.0 * (30.0_f64 / 127.0).exp2()]);
        check(&table(format!("slider{count}tablef"), "0, 10"), [5.9229, 8.8585]);
    }
    for count in [16, 32] {
        let settings = list(count, &|n| format!("{n}, {}, 10, 20, 13, 0", n + 40));
        check(&format!("{} s{count}b14 1, {settings}", outs(count)), [13.0001, 12.375]);
    }
    check(&format!("{} sliderKawai {}", outs(16), list(16, &|_| "10, 20, 13, 0".into())), [12.9921; 2]);
    let at_init = list(8, &|n| format!("{n}, 0, 1, 0"));
    check(&format!("{} slider8 1, {at_init}\nkx = i7", list(8, &|n| format!("i{n}"))), [1.0; 2]);
}

#[test]
fn presets_are_saved_printed_and_recalled() {
    let body = "kSaved[] ctrlsave 1, 7, 10\nctrlprint kSaved\nk1 ctrlpreset 0, 1, 7, 11\nk2 ctrlpreset 4, kSaved\n\
                ctrlprintpresets\nctrlselect k1\nax = chanctrl:k(1, 7)\nout ax";
    let rendering = render(&format!("instr 1\n{body}\nendin"), "i1 0 0.01");
    assert_eq!(each_period(&rendering), [11.0]);
    let printed = rendering.printed.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(
        printed,
        "ctrlinit 1, 7,127, 10,64 kpre1 ctrlpreset 1 , 1, 7, 11 kpre4 ctrlpreset 4 , 1, 7, 127, 10, 64"
    );
}

#[test]
fn an_arpeggio_follows_its_pattern() {
    let chord = [0, 0x90, 61, 90, 3, 0x90, 67, 90, 2, 0x90, 64, 90];
    let patterns = [[67, 61, 67, 64, 61, 64, 67], [67, 61, 67, 61, 64, 67, 61], [67, 61, 67, 64, 61, 67, 64]];
    for (pattern, wanted) in patterns.into_iter().enumerate() {
        let orchestra = format!("massign 0, 0\ninstr 1\nkk, kt midiarp 100, {pattern}\nax = kk * kt\nout ax\nendin");
        assert_eq!(each_period(&perform(&orchestra, "i1 0 0.1", &chord, Ending::Score))[3..], wanted.map(f64::from));
    }
}

#[test]
fn the_last_period_is_flagged_and_output_goes_nowhere() {
    let sends = "noteondur 1, 60, 100, 1\nmidion 1, 60, 100\nmidiout 144, 1, 60, 100\noutkc 1, 1, 1, 0, 1\nmclock 1";
    let orchestra = format!("instr 1\n{sends}\nxtratim p4\nax = lastcycle()\nout ax\nendin");
    assert_eq!(each_period(&render(&orchestra, "i1 0 0.02 0")), [0.0, 0.0, 1.0]);
    assert_eq!(each_period(&render(&orchestra, "i1 0 0.01 0.02")), [0.0, 0.0, 1.0]);
}

/// Instruments 1 to 3 each hold their number times the key.
const LEVELS: &str = "instr 1, 2, 3\nax = p1 * notnum()\nout ax\nendin\n";

#[test]
fn channels_and_programs_choose_instruments() {
    let events = [0, 0x91, 1, 9, 0, 0x97, 10, 9, 1, 0xB0, 123, 0, 0, 0xC1, 2, 0, 0x91, 1, 9, 1, 0x81, 1, 0];
    let levels = |header: &str| each_period(&perform(&format!("{header}\n{LEVELS}"), "", &events, Ending::RingOut));
    assert_eq!(levels(""), [12.0, 3.0]);
    assert_eq!(levels("massign 8, 3\npgmassign 0, 0"), [32.0, 2.0]);
    assert_eq!(levels("massign 0, 0\nmassign 2, 2\npgmassign 3, 1, 2"), [2.0, 1.0]);
    assert_eq!(try_render("massign 1, 5\ninstr 1\nendin", "").errors, ["1: `massign`: there is no instrument 5"]);
}

#[test]
fn csounds_rules_stack_a_repeated_key_and_obey_any_pedal() {
    let events = [0, 0x90, 1, 9, 1, 1, 9, 1, 1, 0, 1, 0xB0, 64, 1, 0, 0x80, 1, 0, 1, 0xB0, 64, 0];
    assert_eq!(each_period(&perform(LEVELS, "f0 0.05", &events, Ending::Score)), [1.0, 2.0, 1.0, 1.0, 0.0]);
}

#[test]
fn the_ending_decides_the_length() {
    let (orchestra, stuck) = ("instr 1\nxtratim 0.03\nax = 1\nout ax\nendin", [0, 0x90, 1, 9, 4, 0xB0, 1, 1]);
    let periods = |score, ending| each_period(&perform(orchestra, score, &stuck, ending)).len();
    assert_eq!(
        [periods("f0 0.02", Ending::Score), periods("f0 9", Ending::Cut), periods("", Ending::RingOut)],
        [2, 5, 7]
    );
    let echo = "instr 2\nax linseg 1, 1, 0\nout ax\nendin\nschedule 2, 0, 36000\nmassign 0, 0";
    assert_eq!(each_period(&perform(echo, "", &stuck, Ending::RingOut)).len(), 150);
}

#[test]
fn general_midi_describes_a_note() {
    let events = [0, 0xB1, 0, 8, 0, 0xC1, 4, 0, 0xB1, 10, 127, 0, 0xB1, 93, 127, 0, 0x91, 69, 127, 1, 0x81, 69, 0];
    let facts = "i1, i2, i3, i4, i5, i6 gmnote\nk1, k2, k3, k4 gmlevels\n\
                 printf \"%g %g %g %g %g %g %g %.2f %g %.3f %g\", 1, i1, i2, i3, i4, i5, i6, gmpitch:k(), k1, k2, k3, k4";
    let orchestra = format!("instr 1\n{facts}\nendin\ngmprogram 0, 1, 128\ngmprogram 1, 5, 5, 8");
    assert_eq!(perform(&orchestra, "", &events, Ending::RingOut).printed, "69 1 5 8 0 2 440 0.62 1 0.063 0.2");
}

#[test]
fn the_output_stage_smooths_sends_and_limits() {
    let events = [0, 0xB0, 7, 127, 0, 10, 0, 0, 91, 127, 0, 0x90, 69, 127, 10, 0xB0, 11, 0, 10, 0x80, 69, 0];
    let orchestra = "nchnls = 2\ngaR init 0\ngaC init 0\ninstr 1\nax = 1\ngmout gaR, gaC, ax, 0.5\nendin\ngmchannel 1, 1\n\
                     instr 2\nouts2 gaR\nclear gaR, gaC\ngmlimit 1\nendin";
    let channels = perform(orchestra, "i2 0 0.2", &events, Ending::Score).channels;
    assert_near(&channels[0][163..170], &[0.5, 0.4, 0.3, 0.2, 0.1, 0.0, 0.0], 1e-9);
    assert_near(&channels[1][63..65], &[0.0, 0.1], 1e-9);
}

#[test]
fn program_changes_are_reported_as_they_come() {
    let orchestra = "instr 1\nkp, kc pgmchn\nax = kp + kc * 1000\nout ax\nendin";
    let events = [1, 0xC2, 6, 2, 0xB0, 1, 1];
    assert_eq!(each_period(&perform(orchestra, "i1 0 0.03", &events, Ending::Score)), [-1.0, 3007.0, -1.0]);
}

#[test]
fn what_a_midi_note_sends_starts_in_the_next_period() {
    let orchestra = "instr 1\nschedule 2, 0, 0.02\nendin\ninstr 2\nax = 1\nout ax\nendin";
    let played = perform(orchestra, "f0 0.05", &[1, 0x90, 61, 90, 1, 0x80, 61, 0], Ending::Score);
    assert_eq!(each_period(&played)[..3], [0.0, 0.0, 1.0]);
}
