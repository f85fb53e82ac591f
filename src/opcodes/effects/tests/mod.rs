//! The test orchestra runs at 1000 samples a second, ten to a period.

mod delays;
mod filters;
mod moving;
mod shaping;

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use crate::testing::{assert_near, play, render, render_with, try_render};

/// `an` counts samples from 0, `kn` counts periods, and `ax` is an impulse.
const SOURCES: &str = "aone = 1\nan integ aone\nan -= 1\nax diff aone\nkn downsamp an\nkn /= 10";

/// What `lines` leave in `ay`.
#[track_caller]
fn response(lines: &str, seconds: f64) -> Vec<f64> {
    play(&format!("{SOURCES}\n{lines}\nout ay"), seconds)
}

/// What `lines` leave in `ky`, for each of some periods.
#[track_caller]
fn control_response(lines: &str, periods: u8) -> Vec<f64> {
    response(&format!("{lines}\nay = ky"), f64::from(periods) / 100.0).into_iter().step_by(10).collect()
}

/// The gain and the phase at a frequency, from an impulse response.
fn transfer(response: &[f64], hertz: f64) -> (f64, f64) {
    let sum =
        |wave: fn(f64) -> f64| response.iter().zip(0..).map(|(y, n)| y * wave(TAU * hertz * f64::from(n) / 1e3)).sum();
    let (real, imaginary): (f64, f64) = (sum(f64::cos), sum(f64::sin));
    (real.hypot(imaginary), (-imaginary).atan2(real))
}

/// Checks that `ay` starts with these echoes of the impulse, as a sample and a value, with silence between.
#[track_caller]
fn assert_echoes(lines: &str, echoes: &[(usize, f64)]) {
    let mut wanted = vec![0.0; echoes[echoes.len() - 1].0 + 1];
    echoes.iter().for_each(|&(sample, value)| wanted[sample] = value);
    assert_near(&response(lines, 2.0)[..wanted.len()], &wanted, 1e-4);
}

#[test]
fn filters_have_the_gains_that_define_them() {
    const HALF: f64 = FRAC_1_SQRT_2;
    let cases: &[(&str, &[(f64, f64)])] = &[
        ("tone ax, 100", &[(0.0, 1.0), (100.0, HALF)]),
        ("tonex ax, 100", &[(0.0, 1.0), (100.0, 0.25)]),
        ("atone ax, 250", &[(0.0, 0.0), (500.0, 1.0 - 1.0 / 3f64.sqrt())]),
        ("atonex ax, 250, 3", &[(0.0, 0.0), (500.0, (1.0 - 1.0 / 3f64.sqrt()).powi(2))]),
        ("reson ax, 100, 10, 1", &[(100.0, 1.0)]),
        ("resonx ax, 100, 10, 3, 1", &[(100.0, 1.0)]),
        ("resonz ax, 250, 10, 1", &[(0.0, 0.0), (250.0, 1.0), (500.0, 0.0)]),
        ("resonr ax, 250, 10, 1", &[(250.0, 1.0)]),
        ("areson ax, 250, 10, 1", &[(250.0, 0.0)]),
        ("butterlp ax, 100", &[(0.0, 1.0), (100.0, HALF), (500.0, 0.0)]),
        ("buthp ax, 100", &[(0.0, 0.0), (100.0, HALF), (500.0, 1.0)]),
        ("butterbp ax, 250, 50", &[(0.0, 0.0), (225.0, HALF), (250.0, 1.0)]),
        ("butbr ax, 250, 50", &[(0.0, 1.0), (275.0, HALF), (250.0, 0.0)]),
        ("butlp ax, 0", &[(0.0, 0.0)]),
        ("butterhp ax, -5", &[(0.0, 1.0)]),
        ("pareq ax, 100, 3, 2", &[(0.0, 1.0), (100.0, 3.0), (500.0, 1.0)]),
        ("pareq ax, 100, 3, 0.7, 1", &[(0.0, 3.0), (500.0, 1.0)]),
        ("pareq ax, 100, 3, 0.7, 2", &[(0.0, 1.0), (500.0, 3.0)]),
        ("lowpass2 ax, 100, 5", &[(0.0, 1.0)]),
        ("lowres ax, 100, 0.5", &[(0.0, 1.0), (500.0, 1.0 / 43.0)]),
        ("rezzy ax, 20, 3", &[(0.0, 0.5)]),
        ("mode ax, 10, 2", &[(0.0, 25.0 / PI)]),
        ("dcblock ax, 0.5", &[(0.0, 0.0), (500.0, 4.0 / 3.0)]),
        ("dcblock2 ax, 10", &[(0.0, 0.0), (100.0, 1.0)]),
        ("phaser1 ax, 100, 4, 0.5", &[(0.0, 2.0), (500.0, 2.0 / 3.0)]),
        ("phaser2 ax, 50, 1, 3, 2, 2, 0", &[(30.0, 1.0), (200.0, 1.0)]),
        ("wguide1 ax, 100, 200, 0.5", &[(0.0, 2.0)]),
        ("wguide2 ax, 100, 70, 200, 300, 0.1, 0.15", &[(0.0, 4.0)]),
        ("streson ax, 100, 0.75", &[(0.0, 4.0), (500.0, 0.0)]),
    ];
    for (filter, points) in cases {
        let response = response(&format!("ay {filter}"), 2.0);
        for &(hertz, wanted) in *points {
            let (gain, _) = transfer(&response, hertz);
            assert!((gain - wanted).abs() < 1e-6, "{filter} has a gain of {gain} at {hertz} Hz");
        }
    }
}

#[test]
fn general_filters_follow_their_equations() {
    let wanted = [1.0, 2.5, 4.0, 1.375, -0.3125];
    assert_near(&response("ay biquad ax, 2, 4, 6, 2, -1, 0.5", 0.01)[..5], &wanted, 1e-12);
    assert_near(&response("ay filter2 ax, 3, 2, 1, 2, 3, -0.5, 0.25", 0.01)[..5], &wanted, 1e-12);
    assert_near(&control_response("ky filter2 kn, 2, 0, 1, 1", 3), &[0.0, 1.0, 3.0], 1e-12);
}

#[test]
fn control_filters_match_their_audio_forms() {
    for (name, control, audio) in [
        ("tone", "10", "100"),
        ("atone", "10", "100"),
        ("reson", "10, 2", "100, 20, 1"),
        ("areson", "10, 2", "100, 20, 1"),
    ] {
        let wanted = response(&format!("ay {name} aone, {audio}"), 0.02);
        assert_near(&control_response(&format!("ky {name}k 1, {control}"), 20), &wanted, 1e-12);
    }
    assert_near(&control_response("ky port 1, 0.01, 5", 3), &[3.0, 2.0, 1.5], 1e-12);
    assert_near(&control_response("igoto on\nky port 1, 0.01\non:", 2), &[0.0; 2], 0.0);
    assert_near(&control_response("ky portk 1 + kn, kn / 100", 2), &[1.0, 1.5], 1e-12);
}

#[test]
fn a_control_acts_from_its_own_step() {
    for cutoff in ["kn * 100", "an * 10"] {
        let found = response(&format!("ay tone aone, {cutoff}"), 0.03);
        let step = if cutoff.starts_with('k') { 10 } else { 1 };
        let wanted = (0..30).scan(0.0, |y, n| {
            let pole = crate::dsp::biquad::half_power_pole(TAU * f64::from(n / step * step) / 100.0);
            *y = 1.0 - pole + pole * *y;
            Some(*y)
        });
        assert_near(&found, &wanted.collect::<Vec<_>>(), 1e-12);
    }
}

#[test]
fn hilbert_outputs_are_a_quarter_cycle_apart() {
    let phase = |outputs: &str| transfer(&response(&format!("{outputs} hilbert ax"), 2.0), 100.0).1;
    assert!((phase("ay, az") - phase("az, ay")).cos().abs() < 0.02);
}

#[test]
fn saturating_filters_settle_where_their_feedback_puts_them() {
    let settled = |line: &str| response(line, 1.0)[999];
    let ladder = |level: f64, feedback: f64| level / (1.0 + feedback * 4.0 * 1.141_526);
    for level in [0.1, 2.0, 5.0] {
        assert_near(&[settled(&format!("ay moogladder aone * {level}, 100, 0.3"))], &[ladder(level, 0.3)], 1e-6);
    }
    assert_near(&[settled("ay moogladder aone, 100, -1")], &[1.0], 1e-6);
    assert_near(
        &[settled("ay moogvcf aone, 100, 0, 1e4"), settled("ay moogvcf2 aone / 1e4, 100, 0") * 1e4],
        &[1.0; 2],
        1e-6,
    );
    assert_near(&[settled("ay lpf18 aone / 2, 100, 0, 2")], &[2f64.tanh()], 1e-9);
    assert_echoes("ay nlfilt ax * 1.953125, 0, 0, 0.5, 0, 3\nay /= 0.9765625", &[(0, 1.0), (5, 0.5), (10, 0.125)]);
    assert_echoes("ay nlfilt2 ax * 1.953125, 1, 0, 0, 0, 3\nay /= 0.9765625", &[(0, 1.0), (1, 1f64.tanh())]);
}

#[test]
fn clip_bends_by_three_curves() {
    let at = |curve: u8| [0, 3, 5, 6, 9].map(|n| response(&format!("ay clip an - 5, {curve}, 2, 0.25"), 0.01)[n]);
    assert_near(&at(0), &[-1.25, -1.25, 0.0, 0.95, 1.25], 1e-12);
    assert_near(&at(1), &[-2.0, -2.0, 0.0, 2f64.sqrt(), 2.0], 1e-12);
    assert_near(&at(2), &[-2.0, -2.0, 0.0, 2.0 * 0.5f64.tanh() / 1f64.tanh(), 2.0], 1e-12);
}

#[test]
fn levels_are_measured_and_set() {
    for (lines, level) in [
        ("ky rms aone * -3\nay = ky", 3.0),
        ("ay balance aone * 5, aone * 2", 2.0),
        ("ay balance2 aone * 5, aone * 2", 2.0),
        ("ay gain aone * -5, 4", -4.0),
    ] {
        assert_near(&response(lines, 1.0)[999..], &[level], 1e-9);
    }
    assert_near(&response("ay balance aone, aone * 10", 0.01), &response("ay = an", 0.01), 1e-12);
    assert_near(&response("ay follow -an, 0.003", 0.01)[..6], &[0.0, 0.0, 2.0, 2.0, 2.0, 5.0], 0.0);
    assert_near(&response("ay follow2 ax, 0.001, 0.003", 0.01)[..3], &[0.999, 0.0999, 0.00999], 1e-12);
}

#[test]
fn steps_are_summed_subtracted_and_held() {
    assert_near(&control_response("ky integ kn", 4), &[0.0, 1.0, 3.0, 6.0], 0.0);
    assert_near(&control_response("ky diff kn * kn", 4), &[0.0, 1.0, 3.0, 5.0], 0.0);
    assert_near(&control_response("ky samphold kn, kn % 2, 7", 4), &[7.0, 1.0, 1.0, 3.0], 0.0);
    assert_near(&response("ay samphold an, 3 - an", 0.01)[..5], &[0.0, 1.0, 2.0, 2.0, 2.0], 0.0);
}

#[test]
fn delays_put_echoes_in_their_places() {
    const CUBIC: &[(usize, f64)] = &[(11, -0.0625), (12, 0.5625), (13, 0.5625), (14, -0.0625)];
    assert_echoes("ay delay ax, 0.0125", &[(12, 1.0), (99, 0.0)]);
    assert_echoes("ay delay1 ax", &[(1, 1.0), (20, 0.0)]);
    assert_echoes("ay = ax\nay delay1 ay", &[(20, 0.0)]);
    assert_echoes("ay vdelay ax, 12.25, 20", &[(12, 0.75), (13, 0.25), (99, 0.0)]);
    assert_echoes("ay vdelay ax, -3, 20", &[(17, 1.0)]);
    assert_echoes("ay vdelay3 ax, 12.5 * aone, 20", CUBIC);
    assert_echoes("ay multitap ax, 0.005, 2, 0.02, 3", &[(4, 2.0), (19, 3.0)]);
    assert_echoes("ay flanger ax, 0.004 * aone, 0.5", &[(4, 1.0), (9, 0.5), (14, 0.25)]);
    assert_echoes("ay delayr 0.015\ndelayw ax + ay / 2", &[(15, 1.0), (30, 0.5), (45, 0.25)]);
    for (tap, echoes) in [
        ("deltap 0.0126", &[(13, 1.0)][..]),
        ("deltapn 12.6", &[(12, 1.0)]),
        ("deltapi 0.01225 * aone", &[(12, 0.75), (13, 0.25)]),
        ("deltap3 0.0125", CUBIC),
        ("deltap 0.002", &[(27, 1.0)]),
    ] {
        assert_echoes(&format!("az delayr 0.025\nay {tap}\ndelayw ax"), echoes);
    }
    assert_near(&control_response("ky delayk kn + 1, 0.02", 4), &[0.0, 0.0, 1.0, 2.0], 0.0);
    assert_near(&control_response("ky delayk kn + 1, 0.02, 2", 4), &[1.0, 2.0, 1.0, 2.0], 0.0);
}

#[test]
fn taps_choose_among_open_lines() {
    for (line, value) in [("0", 2.0), ("1", 1.0), ("ifirst", 1.0), ("-2", 2.0)] {
        let lines = format!("a1, ifirst delayr 0.02\na2 delayr 0.03\nay deltap 0.01, {line}\ndelayw ax\ndelayw ax * 2");
        assert_echoes(&lines, &[(10, value)]);
    }
}

#[test]
fn the_next_note_starts_afresh_unless_told_to_keep() {
    for (lines, kept) in [
        ("ay delay aone, 0.01, p4", 1.0),
        ("ay delayr 0.01, p4\ndelayw aone", 1.0),
        ("ay vdelay aone, 5, 10, p4", 1.0),
        ("ay comb aone, 0, 0.01, p4", 1.0),
        ("ay tone aone, 100 - 100 * p2 / 0.5, p4", 1.0),
    ] {
        let orchestra = format!("instr 1\naone = 1\n{lines}\nout ay\nendin");
        let second = |keep: u8| render(&orchestra, &format!("i1 0 0.2 {keep}\ni1 0.5 0.01 {keep}")).channels[0][500];
        assert_near(&[second(0), second(1)], &[0.0, kept], 1e-9);
    }
}

#[test]
fn reverberators_echo_and_fade() {
    assert_echoes("ay comb ax, 0.03, 0.01", &[(10, 1.0), (20, 0.1), (30, 0.01)]);
    assert_echoes("ay comb ax, 9, 3, 0, 1", &[(3, 1.0), (6, 0.1)]);
    assert_echoes("ay alpass ax, 0.03, 0.01", &[(0, -0.1), (10, 0.99), (20, 0.099)]);
    assert_echoes("ay = ax\ndenorm ay\nay reverb ay, 6.9078", &[(30, (-0.0067f64).exp())]);
    assert_echoes("ay, az freeverb ax, ax * 0, 0.5, 0.5", &[(1116, 0.015), (1188, 0.015), (1277, 0.015)]);
    assert_echoes("az, ay freeverb ax * 0, ax, 0.5, 0.5, 22050", &[(570, 0.015), (606, 0.015)]);
    // With no wandering the shortest line, which is the right channel's, is a whole 1933 samples.
    let pole = 3.0 - 8f64.sqrt();
    let first = 0.35 * 0.8 * (1.0 - pole);
    assert_echoes("az, ay reverbsc ax, ax, 0.8, 22050, 44100, 0", &[(1933, first), (1934, first * pole)]);

    let orchestra = format!("instr 1\n{SOURCES}\nay nreverb ax, 0.033, 0, 0, 1, 1, 1, 2\nout ay\nendin");
    let found = &render(&orchestra, "f1 0 2 -2 0.009 1\nf2 0 2 -2 -3 1e-9\ni1 0 0.1").channels[0];
    assert_near(&[found[13], found[14], found[25], found[36]], &[0.0, 1.0, 0.1, 0.01], 1e-9);
    // The fall in dB over a second. The first two are Csound's: their allpasses ring on. The last follows from
    // lines that average 69 ms.
    for (reverb, fall, tolerance) in [
        ("ay reverb2 ax, 1, 0.2", 13.635_177, 1e-5),
        ("ay reverb ax, 1", 28.936_999, 1e-5),
        ("ay, az reverbsc ax, ax, 0.6, 400", -20.0 * 0.6f64.log10() / 0.069, 3.0),
    ] {
        let tail = response(reverb, 2.0);
        let level = |from: usize| 10.0 * tail[from..from + 300].iter().map(|y| y * y).sum::<f64>().log10();
        assert_near(&[level(300) - level(1300)], &[fall], tolerance);
    }
}

#[test]
fn signals_are_placed_between_channels() {
    let gains = |lines: &str| {
        let orchestra = format!("nchnls = 2\ninstr 1\na2 = 1\n{lines}\nouts a1, a2\nendin");
        render(&orchestra, "i1 0 0.02\ni1 0.03 0.02").channels.iter().map(|channel| channel[45]).collect::<Vec<_>>()
    };
    let root = 0.75f64.sqrt();
    assert_near(&gains("a1, a2 pan2 a2 * 1, 1 / 3"), &[root, 0.5], 1e-12);
    assert_near(&gains("a1, a2 pan2 a2 * 1, a2 / 4, 1"), &[root, 0.5], 1e-12);
    assert_near(&gains("a1, a2 pan2 a2, 0.25, 2"), &[0.1875, 0.25], 1e-12);
    assert_near(&gains("a1, a2 pan2 a2, 0.5, 3"), &[1.0, 0.0], 1e-12);
    assert_near(&gains("a1, a2 locsig a2, 30, 4, 0.5"), &[root / 4.0, 0.125], 1e-12);
    assert_near(&gains("a2, a3, a4, a5 locsig a2, 180, 4, 0.5\na3, a2, a1, a4 locsend"), &[0.25, 0.0625], 1e-12);
}

#[test]
fn mistakes_are_explained() {
    for (line, message) in [
        ("ay delay ax, 0", "too short"),
        ("ay delay ax, 1e9", "buffer"),
        ("ay delayr 0.001", "shorter than a period"),
        ("ay deltap 0.1", "no open delay line"),
        ("delayw ax", "no open delay line"),
        ("ay, az locsend", "no `locsig`"),
        ("ay reson ax, 1, 1, 3", "no scaling"),
        ("ay tonex ax, 1, 1e9", "stages"),
        ("ay filter2 ax, 2, 2, 1", "coefficients"),
        ("ay multitap ax, 1", "no gain"),
        ("ay bqrez ax, 1, 1, 5", "no mode 5"),
        ("ay clfilt ax, 1, 0, 3", "3 poles"),
        ("ay nestedap ax, 2, 1, 0.01, 0.5, 0.02, 0.5", "do not fit"),
        ("ay cmp ax, \"<>\", 0", "not a comparison"),
        ("ky vaget 10, ax", "no sample 10"),
        ("ay powershape ax, 1, 0", "full scale"),
    ] {
        let errors = try_render(&format!("instr 1\nax = 1\n{line}\nendin"), "i1 0 0.1").errors;
        assert!(errors.len() == 1 && errors[0].starts_with("3: ") && errors[0].contains(message), "{line}: {errors:?}");
    }
}

/// Each opcode gets a wild value for each argument in turn, in notes that start and end within a period.
#[test]
fn no_argument_causes_a_panic() {
    use crate::unit::{Type, outputs_and_inputs};
    for spec in super::FAMILIES.iter().flat_map(crate::unit::Family::specs) {
        let (outputs, inputs) = outputs_and_inputs(spec.parameters);
        // `cmp` takes a string and arrays, and no number that it could trip over.
        if spec.names[0] == "cmp" {
            continue;
        }
        let prefix = |parameter: &crate::unit::Parameter| {
            [(Type::AUDIO, 'a'), (Type::CONTROL, 'k')]
                .iter()
                .find(|of| parameter.shape.accepts.contains(of.0))
                .map_or('i', |of| of.1)
        };
        let results: Vec<_> = (outputs.iter().flat_map(|one| vec![prefix(one); one.shape.count.least]).zip(1..))
            .map(|(prefix, number)| format!("{prefix}{number}"))
            .collect();
        for wild in 0..inputs.len().max(1) {
            let value = |(index, one)| format!("{}{}", prefix(one), if index == wild { "wild" } else { "one" });
            let arguments: Vec<_> = inputs.iter().enumerate().map(value).collect();
            let orchestra = format!(
                "giones ftgen 1, 0, 8, -7, 1, 8, 1\ninstr 1\nione = 1\niwild = p4 / p5\nkone init 1\nkwild init iwild\naone = 1\nawild = iwild\n\
                 a8, a9 locsig aone, 0, 1, 0\na9 delayr 0.02\n{} {} {}\nendin",
                results.join(", "),
                spec.names[0],
                arguments.join(", ")
            );
            let values = ["0 0", "1 0", "-1 0", "0 1", "-3 1", "1e-9 1", "1e18 1", "-1e18 1"];
            let score: String = values.iter().map(|value| format!("i1 0.003 0.034 {value}\n")).collect();
            assert_eq!(render_with(&orchestra, &score, true).channels.len(), 1, "{orchestra} does not compile");
        }
    }
}
