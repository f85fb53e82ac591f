use super::{frame, level_at, numbers, settled, values};
use crate::testing::assert_near;

/// Two streams of five bins, 125 Hz apart, with a frame in each period.
const STREAMS: &str = "kone[] fillarray 1, 0, 2, 120, 4, 260, 3, 370, 5, 500\nf1 tab2pvs kone, 9\n\
                       ktwo[] fillarray 2, 4, 1, 128, 8, 252, 0, 378, 1, 492\nf2 pvsfromarray ktwo, 9\n";
const FREQUENCIES: [f64; 5] = [0.0, 120.0, 260.0, 370.0, 500.0];
/// A stream whose every number is that of the period, from 1.
const COUNTING: &str = "kall[] init 10\nkall = timeinstk()\nf1 tab2pvs kall, 9\n";
const SINE: &str = "f1 pvsanal oscili:a(0.5, 125), 64, 16, 64, 1\n";

#[track_caller]
fn check(line: &str, amplitudes: [f64; 5], frequencies: [f64; 5]) {
    assert_near(&frame(&format!("{STREAMS}{line}"), 2).concat(), &[amplitudes, frequencies].concat(), 1e-4);
}

#[test]
fn analysis_finds_a_sinusoid_and_synthesis_restores_it() {
    let [amplitudes, frequencies] = frame(&format!("{SINE}fout = f1"), 20);
    assert_near(&[amplitudes[8], frequencies[7], frequencies[9]], &[0.5, 125.0, 125.0], 1e-3);
    // The levels are those that Csound gives.
    for (body, hertz, level) in [
        (format!("{SINE}a1 pvsynth f1"), 125.0, 0.5),
        (format!("{SINE}a1 pvsadsyn f1, 1, 2, 8"), 250.0, 0.52421),
        ("a1 pvsynth pvscale(pvsanal(oscili:a(0.5, 125), 64, 1, 64, 1), a(1))".into(), 125.0, 0.48885),
    ] {
        assert_near(&[level_at(&settled(&body, 0.4), hertz)], &[level], 1e-5);
    }
}

#[test]
fn filters_change_only_amplitudes() {
    check("fout pvsgain f1, 2", [2.0, 4.0, 8.0, 6.0, 10.0], FREQUENCIES);
    check("fout pvsmaska f1, 3, 0.5", [0.5, 2.0, 6.0, 6.0, 12.5], FREQUENCIES);
    check("fout pvstencil f1, 0.1, 2.5, 2", [0.1, 0.2, 4.0, 3.0, 5.0], FREQUENCIES);
    check("fout pvsarp f1, 0.5, 0.75, 2", [0.25, 0.5, 8.0, 0.75, 1.25], FREQUENCIES);
}

#[test]
fn bands_have_sloping_edges() {
    check("fout pvsbandp f1, 100, 180, 330, 410", [0.0, 0.5, 4.0, 1.5, 0.0], [-1.0, 120.0, 260.0, 370.0, 0.0]);
    check("fout pvsbandr f1, 100, 180, 330, 410", [1.0, 1.5, 0.0, 1.5, 0.0], [0.0, 120.0, -1.0, 370.0, 0.0]);
    check("fout pvsbandp f1, 100, 140, 330, 410, log(9)", [0.0, 0.5, 4.0, 0.75, 0.0], [-1.0, 120.0, 260.0, 370.0, 0.0]);
}

#[test]
fn pvstrace_keeps_the_loudest() {
    check("fout pvstrace f1, 2", [0.0, 0.0, 4.0, 0.0, 5.0], [0.0, 0.0, 260.0, 0.0, 500.0]);
    let listed = |arguments| numbers(&format!("{STREAMS}f3, kout[] pvstrace f1, {arguments}"), 1);
    assert_eq!(listed("3"), [2.0, 3.0, 4.0, 0.0, 0.0]);
    assert_eq!(listed("3, 1"), [4.0, 2.0, 3.0, 0.0, 0.0]);
    assert_eq!(listed("2, 1, 1, 4"), [2.0, 3.0, 0.0, 0.0, 0.0]);
}

#[test]
fn two_streams_combine() {
    check("fout pvsmix f1, f2", [2.0, 2.0, 8.0, 3.0, 5.0], [4.0, 120.0, 252.0, 370.0, 500.0]);
    check("fout pvscross f1, f2, 1, 0.5", [2.0, 2.5, 8.0, 3.0, 5.5], FREQUENCIES);
    check("fout pvsfilter f1, f2, 0.5, 2", [3.0, 4.0, 36.0, 3.0, 10.0], FREQUENCIES);
    check("fout pvsmorph f1, f2, 0.5, 0.25", [1.5, 1.5, 6.0, 1.5, 3.0], [1.0, 122.0, 258.0, 372.0, 498.0]);
    // Bins 0 and 2 are twice as loud on the right, and bin 1 on the left.
    check("fout pvsdemix f1, f2, 0.5, 1, 10", [1.0, 0.0, 4.0, 0.0, 0.0], [4.0, 128.0, 252.0, 378.0, 492.0]);
    check("fout pvsdemix f1, f2, -0.5, 1, 10", [0.0, 1.0, 0.0, 0.0, 0.0], FREQUENCIES);
}

#[test]
fn transposing_moves_bins() {
    check("fout pvscale f1, 2, 0, 3", [1.0, 0.0, 6.0, 0.0, 5.0], [0.0, -1.0, 240.0, -1.0, 0.0]);
    check("fout pvshift f1, 130, 0", [1.0, 0.0, 2.0, 4.0, 5.0], [0.0, -1.0, 250.0, 390.0, 0.0]);
    let sliding = "a1 pvsynth pvshift(pvsanal(oscili:a(0.5, 125), 64, 1, 64, 1), 25, 0)";
    assert_near(&[level_at(&settled(sliding, 0.4), 150.0)], &[0.5], 0.02);
}

/// 128 bins and the last, with one smooth formant whose top is at bin `top`.
fn formant(name: &str, top: u32) -> String {
    format!(
        "k{name}[] init 258\nk{name}bin init 0\nwhile k{name}bin < 129 do\n\
         k{name}[2 * k{name}bin] = exp(2 * cos((k{name}bin - {top}) * $M_PI / 64))\nk{name}bin += 1\nod\n\
         {name} tab2pvs k{name}, 9\n"
    )
}

#[test]
fn formants_stay_or_move_as_asked() {
    for (line, wanted) in [
        ("fout pvscale f1, 0.5", 16),
        ("fout pvscale f1, 0.5, 1, 1, 8", 32),
        ("fout pvscale f1, 0.75, 2, 1, 8", 32),
        ("fout pvscale f1, 0.75, 3", 32),
        ("fout pvshift f1, 40, 0", 42),
        ("fout pvshift f1, 40, 0, 1, 1, 8", 32),
        ("fout pvshift f1, 40, 0, 2, 1, 8", 32),
        ("fout pvswarp f1, 1, 80, 0, 1, 1, 8", 52),
        ("fout pvswarp f1, 0.5, 0", 16),
        ("fout pvsvoc f2, f1, 1, 1, 8", 90),
    ] {
        let [amplitudes, _] = frame(&format!("{}{}{line}", formant("f1", 32), formant("f2", 90)), 1);
        let top = (0..100).max_by(|&one, &other| amplitudes[one].total_cmp(&amplitudes[other])).unwrap();
        assert!(top.abs_diff(wanted) <= 2, "{line}: the formant is at bin {top}");
    }
    let traced = format!("{}ift ftgen 0, 0, 256, -2, 0\nk1 pvsenvftw f1, ift, 1, 2, 8", formant("f1", 32));
    let wanted = [1.0, 2.0 * 2f64.exp(), 2.0];
    assert_near(&values(&traced, &["k1", "table:k(32, ift)", "table:k(64, ift)"], 1), &wanted, 1e-5);
}

#[test]
fn frames_are_held_and_smoothed() {
    let second_bin = |line, periods| frame(&format!("{COUNTING}{line}"), periods).map(|part| part[1]);
    assert_eq!(second_bin("fout pvsfreeze f1, timeinstk() / 3, 0", 5), [2.0, 5.0]);
    assert_eq!(second_bin("fout pvsblur f1, 0.028, 1", 6), [4.0, 4.0]);
    let pole = 2.0 - 3f64.sqrt();
    assert_near(&second_bin("fout pvsmooth f1, 0.5, 0", 2), &[(1.0 - pole) * (2.0 + pole), 0.0], 1e-6);
}

#[test]
fn frequencies_are_locked_or_shaken() {
    let near = "kone[] fillarray 1, 90, 2, 199, 4, 200, 3, 201, 1, 300\nfout pvslock tab2pvs(kone, 9), 1";
    assert_eq!(frame(near, 1)[1], [90.0, 200.0, 200.0, 200.0, 300.0]);
    // The generator starts 0.84019, 0.39438, 0.78310, 0.79844.
    let shaken = frame(&format!("{STREAMS}fout pvsgendy f1, 0, 21"), 1);
    assert_near(&shaken[1], &[7.144, 119.261, 261.189, 370.895, 0.0], 1e-3);
}

#[test]
fn a_stream_is_measured() {
    let measured = |lines: &str| values(&format!("{STREAMS}{lines}"), &["k1", "k2"], 2);
    assert_eq!(measured("k1, k2 pvsbin f1, 2.5"), [4.0, 260.0]);
    assert_eq!(measured("a1, a2 pvsbin f1, 3\nk1 = k(a1)\nk2 = k(a2)"), [3.0, 370.0]);
    assert_near(&measured("k1 pvscent f1\nk2 pvsbandwidth f1"), &[387.5, 125.0 * 23.6f64.sqrt()], 1e-6);
    assert_eq!(measured("pvsdisp f1\ni1, i2, i3, i4 pvsinfo pvsinit(64, 20)\nk1 = i1\nk2 = i2"), [20.0, 33.0]);
    assert_eq!(measured("kbins[] fillarray 0, 1, 3, 9\nk1 centroid kbins\nk2 = 0")[0], 375.0);
    assert_near(&values("k1 centroid oscili:a(1, 125), 1, 60", &["k1"], 10), &[125.0 + 500.0 / 64.0], 1e-3);
}

#[test]
fn pvspitch_finds_a_missing_fundamental() {
    let body = "f1 pvsanal oscili:a(0.3, 200) + oscili:a(0.3, 300), 128, 32, 128, 1\nk1, k2 pvspitch f1, 0.1";
    assert_near(&values(body, &["k1"], 40), &[100.0], 0.1);
}

#[test]
fn pvsosc_plays_its_pitch() {
    let [amplitudes, frequencies] = frame("fout pvsosc 1, 125, 0, 64", 1);
    assert_near(&[amplitudes[7], amplitudes[8], frequencies[9]], &[1.456 * 1f64.sin().powi(3), 1.456, 125.0], 1e-6);
    let [square, _] = frame("fout pvsosc 1, 125, 2, 64", 1);
    assert_near(&[square[16], square[24] / square[8]], &[0.0, 1.0 / 3.0], 1e-6);
}

#[test]
fn frames_pass_through_tables_arrays_and_channels() {
    let written = values(&format!("{STREAMS}k1 pvsftw f1, 0, 4"), &["k1", "table:k(2, 4)"], 1);
    assert_eq!(written, [1.0, 260.0]);
    check("fout pvsgain f1, 1\npvsftr fout, 3", [0.0, 1.0, 2.0, 3.0, 4.0], FREQUENCIES);
    let apart = "ksizes[] init 5\nkhertz[] init 5\nk1 pvs2tab ksizes, khertz, f1\nfout tab2pvs khertz, ksizes, 9";
    check(apart, FREQUENCIES, [1.0, 2.0, 4.0, 3.0, 5.0]);
    check("pvsout f1, 7\nfout pvsin 7, 8", [1.0, 2.0, 4.0, 3.0, 5.0], FREQUENCIES);
    check("fout pvsin 7, 8", [0.0; 5], [0.0; 5]);
}

#[test]
fn a_buffer_gives_earlier_frames() {
    // The frames of periods 1, 2, 3... go to places 0, 1, 2..., which are 9 ms apart.
    let read = |line: &str| frame(&format!("{COUNTING}ibuffer, ktime pvsbuffer f1, 0.2\n{line}"), 8)[0].clone();
    assert_near(&read("fout pvsbufread ktime - 0.0135, ibuffer"), &[6.5, 6.5, 6.5, 0.0, 0.0], 1e-6);
    assert_near(&read("fout pvsbufread 0.009, ibuffer, 250, 500"), &[0.0, 2.0, 0.0, 0.0, 0.0], 1e-6);
    let delayed = "ilags ftgen 0, 0, 8, -7, 0, 8, 0.072\nfout pvsbufread2 ktime, ibuffer, ilags, 4";
    assert_near(&read(delayed), &[8.0, 7.0, 6.0, 5.0, 4.0], 1e-6);
}
