//! The tests' orchestra runs at 1000 samples and 100 periods a second.

mod rarer;

use std::f64::consts::TAU;

use crate::dsp::distribution;
use crate::dsp::random::{Congruential, Lehmer, Twister};
use crate::testing::{assert_near, render, try_render};

const TABLES: &str = "f1 0 16384 10 1\nf2 0 4 -2 0 4 8 2\nf3 0 16384 11 1\nf4 0 5 -7 0 4 1\nf5 0 64 -7 1 64 1";

/// `a1` for every sample of a note, or else `k1` for every period.
#[track_caller]
fn signal(body: &str, seconds: f64) -> Vec<f64> {
    let (output, stride) = if body.contains("a1") { ("out a1", 1) } else { ("a1 = k1\nout a1", 10) };
    let rendering = render(&format!("instr 1\n{body}\n{output}\nendin"), &format!("{TABLES}\ni1 0 {seconds}"));
    rendering.channels[0].iter().copied().step_by(stride).collect()
}

#[track_caller]
fn starts(body: &str, wanted: &[f64]) {
    assert_near(&signal(body, 0.2)[..wanted.len()], wanted, 1e-6);
}

/// For a note of four periods and its release.
#[track_caller]
fn is(body: &str, wanted: &[f64]) {
    assert_near(&signal(body, 0.04), wanted, 1e-6);
}

#[track_caller]
fn follows(body: &str, tolerance: f64, wanted: impl FnMut(f64) -> f64) {
    let found = signal(body, 0.2);
    assert_near(&found, &(0..found.len()).map(|n| n as f64).map(wanted).collect::<Vec<_>>(), tolerance);
}

#[test]
fn oscillators_read_their_tables() {
    let array = "iA[] init 4\niA[1] = 4\niA[2] = 8\niA[3] = 2\n";
    for (rate, frequency) in [("a1", 125.0), ("k1", 12.500_000_01)] {
        for (names, wanted) in [
            ("oscil", [0.0, 0.0, 4.0, 4.0, 8.0, 8.0, 2.0, 2.0]),
            ("oscili poscil oscilikt", [0.0, 2.0, 4.0, 6.0, 8.0, 5.0, 2.0, 1.0]),
            ("oscil3 poscil3", [0.0, 1.625, 4.0, 6.625, 8.0, 5.375, 2.0, 0.375]),
        ] {
            names.split(' ').for_each(|name| starts(&format!("{rate} {name} 1, {frequency}, 2"), &wanted.repeat(2)));
        }
    }
    starts(&format!("{array}a1 oscili 2, -125, iA, 0.5"), &[16.0, 12.0, 8.0, 4.0, 0.0, 2.0]);
    starts("a1 phasor 250, 0.5", &[0.5, 0.75, 0.0, 0.25]);
    follows("a1 oscils 2, 33, 0.25", 1e-9, |n| 2.0 * (TAU * 0.033 * n).cos());
}

#[test]
fn a_changing_frequency_is_summed() {
    for name in ["oscili", "poscil"] {
        follows(&format!("af line 0, 1, 1000\na1 {name} af, af, 1"), 1e-3, |n| {
            n * (TAU * n * (n - 1.0) / 2000.0).sin()
        });
    }
    for (name, tolerance) in [("foscili", 1e-5), ("foscil", 1e-2)] {
        let mut phase = 0.0_f64;
        follows(&format!("a1 {name} 1, 20, 1, 2, 3, 1"), tolerance, |n| {
            let value = (TAU * phase).sin();
            phase += 0.02 + 0.12 * (TAU * 0.04 * n).sin();
            value
        });
    }
}

#[test]
fn tables_are_read_and_written_by_index() {
    let index = "ax line -1, 0.002, 0\n";
    for (names, wrap, wanted) in [
        ("table ptable tablekt", 0, [0.0, 0.0, 0.0, 0.0, 4.0, 4.0, 8.0, 8.0, 2.0, 2.0, 2.0]),
        ("tablei tableikt", 1, [2.0, 1.0, 0.0, 2.0, 4.0, 6.0, 8.0, 5.0, 2.0, 1.0, 0.0]),
        ("table3 table3kt", 0, [0.0, 2.0, 0.0, 2.0, 4.0, 6.625, 8.0, 5.375, 2.0, 1.0, 2.0]),
    ] {
        names.split(' ').for_each(|name| starts(&format!("{index}a1 {name} ax, 2, 0, 0, {wrap}"), &wanted));
    }
    starts("tableiw 7, 9, 2\ni1 table 0.5, 2, 1, 0.25\nk1 = i1", &[7.0]);
    starts("tablew 6, 3.6, 2, 0, 0, 2\nk1 tablei 3.5, 2", &[4.0]);
    starts("ax line 0, 0.001, 1\ntablew ax, ax, 2, 0, 0, 1\nk1 table 1, 2", &[9.0, 17.0]);
    starts("kt = 2\ntablewkt 5, 1, kt\nk1 table 1, 2", &[5.0]);
}

#[test]
fn pulse_trains_are_sums_of_cosines() {
    let cosine = |harmonic: f64, n: f64| (TAU * harmonic * n / 64.0).cos();
    follows("a1 buzz 2, 15.625, 2, 1", 1e-9, |n| cosine(1.0, n) + cosine(2.0, n));
    follows("a1 gbuzz 3, 15.625, 2, 3, 0.5, 3", 1e-9, |n| 2.0 * cosine(3.0, n) + cosine(4.0, n));
    let mut sum = -0.5;
    follows("a1 vco 1, 250, 1", 1e-9, |n| {
        sum = 0.999 * sum + (cosine(16.0, n) + cosine(32.0, n)) / 2.0;
        1.5 * sum
    });
    starts("a1 vco 1, 250, 2, 0.25, 1, 1, 0.5", &[1.9 * 0.75, 1.9 * -1.25]);
}

#[test]
fn band_limited_waveforms_stop_below_the_bandwidth() {
    let saw = |cycles: f64| (1..=3).map(f64::from).map(|k| (TAU * k * cycles).sin() / k).sum::<f64>() * 4.0 / TAU;
    follows("a1 vco2 1, 130", 1e-3, |n| saw(0.13 * n));
    follows("a1 vco2 1, 130, 2, 0.3", 2e-3, |n| saw(0.13 * n) - saw(0.13 * n - 0.3) - 0.4);
    follows("a1 vco2 1, 130, 10, 0, 0, 0.2", 1e-3, |n| (TAU * 0.13 * n).sin() * 8.0 / TAU);
    follows("i1 vco2init -1, -1, -1, -1, -1, 3\na1 vco2 1, 130, 14", 1e-3, |n| (TAU * 0.13 * n).cos());
    starts("i1 vco2init 1, 100\ni2 vco2ift 130, 0\nk2 vco2ft 200, 0\nk1 = i1 * 1e6 + i2 * 1e3 + k2", &[230_103_102.0]);
}

#[test]
fn modulators_have_their_shapes() {
    for (shape, wanted) in [
        [0.0, 1.0, 0.0, -1.0],
        [0.0, 1.0, 0.0, -1.0],
        [1.0, 1.0, -1.0, -1.0],
        [1.0, 1.0, 0.0, 0.0],
        [0.0, 0.25, 0.5, 0.75],
        [1.0, 0.75, 0.5, 0.25],
    ]
    .iter()
    .enumerate()
    {
        starts(&format!("a1 lfo 1, 250.00001, {shape}"), &wanted.repeat(3));
    }
    starts("k1 oscil1i 0.01, 8, 0.08, 4", &[0.0, 0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 8.0]);
    starts("k1 oscil1 0, 4, -0.0401, 4", &[3.0, 3.0, 2.0, 1.0, 0.0, 0.0]);
    starts("k1 loopseg 25, 0, 0, 0, 1, 3, 3", &[0.0, 3.0, 2.0, 1.0, 0.0]);
    starts("k1 lpshold 25, 0, 0, 0, 1, 3, 3", &[0.0, 3.0, 3.0, 3.0, 0.0]);
    starts("k2 loopsegp 1.5, 0, 1, 3, 3\nk3 lpsholdp 0.5, 0, 1, 30, 3\nk1 = k2 + k3", &[32.0]);
    starts("a1 mpulse 2, -3, 0.001", &[0.0, 2.0, 0.0, 0.0, 2.0]);
    starts("k1 metro 25", &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
}

#[test]
fn a_plucked_cycle_is_smoothed_each_time_round() {
    starts("a1 pluck 32768, 15.51, 15.625, 0, 1", &[f64::from(1000i16.wrapping_mul(15625) + 1)]);
    for (method, after) in
        [("1", 1.0), ("2, 2", 1.0), ("3, 0.99999", -1.0), ("4, 0, 2", 1.0), ("5, 0.25, 0.5", 0.75), ("6", 1.0)]
    {
        let sound = signal(&format!("a1 pluck 1, 15.51, 15.625, 5, {method}"), 0.2);
        assert_near(&[sound[30], sound[90]], &[1.0, after], 1e-9);
    }
    starts("a1 wgpluck2 0.5, 2, 10, 0.25, 0.5", &[1.0]);
    let ringing = signal("ax mpulse 1, 0\na1 repluck 0, 1, 1, 0.25, 0.5, ax", 0.2);
    assert_eq!(ringing.iter().position(|&sample| sample == 0.5), Some(124));
}

#[test]
fn segments_join_their_values() {
    starts("k1 line 1, 0.02, 2", &[1.0, 1.5, 2.0, 2.5]);
    assert_near(&signal("a1 expon 1, 0.002, 4", 0.01)[..4], &[1.0, 2.0, 4.0, 8.0], 1e-6);
    starts("a1 linseg 0, 0.002, 2, 0, 5, 0.002, 1", &[0.0, 1.0, 5.0, 3.0, 1.0, 1.0]);
    starts("k1 linseg 0, 0.02, 2, 0, 5, 0.02, 1", &[0.0, 1.0, 2.0, 5.0, 3.0, 1.0, 1.0]);
    starts("k1 linsegb 0, 0.02, 2, 0.04, 0", &[0.0, 1.0, 2.0, 1.0, 0.0, 0.0]);
    starts("a1 linsegb 0, 0.002, 2, 0.004, 0", &[0.0, 1.0, 2.0, 1.0, 0.0, 0.0]);
    starts("k1 linseg 3, 0, 2, 1, 5", &[0.0, 0.0]);
    starts("a1 expsega 1, 0.002, 4, 0.002, 1", &[1.0, 2.0, 4.0, 2.0, 1.0, 0.5]);
    starts("k1 expsegb 1, 0.02, 4, 0.04, 1", &[1.0, 2.0, 4.0, 2.0, 1.0, 0.5]);
    starts("k1 cosseg 0, 0.03, 4", &[0.0, 1.0]);
    starts(&format!("a1 transeg 0, 0.002, {}, 3, 0.002, 0, 1", 4f64.ln()), &[0.0, 1.0, 3.0, 2.0, 1.0, 1.0]);
    starts("k1 transegb 0, 0.02, 0, 2, 0.04, 0, 0", &[0.0, 1.0, 2.0, 1.0, 0.0]);
}

#[test]
fn releases_start_from_the_present_value() {
    is("k1 linsegr 0, 0.08, 8, 0.02, 0", &[0.0, 1.0, 2.0, 3.0, 4.0, 2.0]);
    is("k1 expsegr 1, 0.02, 4, 0.02, 1", &[1.0, 2.0, 4.0, 4.0, 4.0, 2.0]);
    is("k1 madsr 0.01, 0.01, 0.5, 0.02", &[0.0, 1.0, 0.5, 0.5, 0.5, 0.25]);
    is("k1 mxadsr 0.011, 0.01, 0.1, 0.02", &[0.001, 1.0, 0.1, 0.1, 0.1, 0.01]);
    is("k1 linenr 4, 0.02, 0.02, 0.25", &[0.0, 2.0, 4.0, 4.0, 4.0, 2.0]);
    is("k1 envlpxr 4, 0.02, 0.02, 4, 1, 0.25", &[0.0, 2.0, 4.0, 4.0, 4.0, 2.0]);
    assert_near(&signal("a1 transegr 1, 0.01, 0, 2, 0.02, 0, 0", 0.04)[39..42], &[2.0, 2.0, 1.9], 1e-9);
    assert_near(&signal("k1 cossegr 1, 0.02, 4, 0.03, 0", 0.04)[3..6], &[4.0, 3.0, 1.0], 1e-9);
}

#[test]
fn envelopes_fit_the_note() {
    let adsr = signal("a1 adsr 0.01, 0.01, 0.5, 0.01", 0.04);
    assert_near(&[adsr[5], adsr[15], adsr[25], adsr[35]], &[0.5, 0.75, 0.5, 0.25], 1e-9);
    let xadsr = signal("a1 xadsr 0.01, 0.01, 0.1, 0.01", 0.1);
    assert_near(&[xadsr[1], xadsr[10], xadsr[50], xadsr[96]], &[0.001, 1.0, 0.1, 0.01], 1e-9);
    starts("a1 linen 5, 0.002, 0.005, 0.002", &[0.0, 2.5, 5.0, 5.0, 3.0, 1.0, -1.0]);
    starts("k1 envlpx 1, 0.02, 0.08, 0.01, 4, 32, 0.25", &[0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 8.0]);
}

#[test]
fn private_noise_follows_its_seed() {
    let mut state = 16384i16;
    let mut draw = move |_| {
        state = state.wrapping_mul(15625).wrapping_add(1);
        f64::from(state) / 32768.0
    };
    follows("a1 rand 1", 0.0, draw);
    let (first, second) = (draw(0.0), draw(0.0));
    starts("a1 randh 1, 500.001", &[0.5, 0.5, first, first, second]);
    starts("k1 randi 1, 50.000001, 0.5, 0, 1", &[1.5, 1.25 + first / 2.0, 1.0 + first]);
    // The third state of Park and Miller's generator, from a seed of 1.
    let third = 1_622_650_073.0 / f64::from(1 << 30) - 1.0;
    starts("a1 rnd31 2, 0, 1", &[2.0 * third]);
    starts("i1 rnd31 1, 2, 1\nk1 = i1", &[third * third]);
    starts("ax mpulse 1, 0\na1 pinkish ax, 2", &[0.11 * (0.099_046 + 0.296_516_4 + 1.052_691_3 + 0.1848)]);
    let pink = signal("a1 pinkish 1, 0, 8, 7", 4.0);
    let likeness = pink.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / pink.iter().map(|x| x * x).sum::<f64>();
    assert!((0.7..0.85).contains(&likeness), "neighbours share 7 of their 9 draws, but gave {likeness}");
}

#[test]
fn shared_generators_are_drawn_in_order() {
    let mut source = Congruential(9);
    let u = [(); 3].map(|()| source.unipolar());
    starts("seed 9\na1 random 1, 3", &u.map(|u| 1.0 + 2.0 * u));
    starts("seed 9\nk1 randomh 0, 1, 50.000001", &[0.0, 0.0, u[0], u[0], u[1]]);
    starts("seed 9\nk1 randomi 0, 1, 50.000001, 3", &[u[0], (u[0] + u[1]) / 2.0, u[1]]);
    let middle = (u[0] + u[1]) / 2.0 - (source.unipolar() - u[0]) / 16.0;
    starts("seed 9\nk1 rspline 0, 1, 50, 50", &[u[0], middle, u[1]]);
    let mut source = Congruential(9);
    let w = [(); 2].map(|()| source.bipolar());
    starts("seed 9\nk1 jspline 1, 100, 100", &w);
    starts("seed 9\nk1 jitter 1, 50, 50", &[w[0], w[0]]);
    starts("seed 9\nk1 jitter2 2, 1, 50, 0, 1, 0, 1, 1", &[0.0, w[0]]);
    starts("seed 9\na1 noise 1, 0", &[0.785 * (2.0 * Lehmer(9).unipolar() - 1.0)]);
    starts("k1 = rnd:k(2)", &[1.947]);
    starts("k1 = birnd(1)", &[0.947, 0.947]);
}

#[test]
fn distributions_draw_from_the_twister() {
    let check = |call: &str, draw: fn(&mut Twister) -> f64| {
        let mut source = Twister::seeded(9);
        let (name, arguments) = call.split_once(' ').unwrap();
        let once = draw(&mut source);
        follows(&format!("seed 9\ni1 {call}\nax {name} {arguments}\na1 = ax + i1"), 1e-9, |_| once + draw(&mut source));
    };
    check("unirand 2", |source| distribution::uniform(source, 2.0));
    check("linrand 2", |source| distribution::linear(source, 2.0));
    check("trirand 2", |source| distribution::triangular(source, 2.0));
    check("exprand 2", |source| distribution::exponential(source, 2.0));
    check("bexprnd 2", |source| distribution::bilateral_exponential(source, 2.0));
    check("gauss 2", |source| distribution::gaussian(source, 2.0));
    check("cauchy 2", |source| distribution::cauchy(source, 2.0));
    check("pcauchy 2", |source| distribution::positive_cauchy(source, 2.0));
    check("poisson 2", |source| distribution::poisson(source, 2.0));
    check("betarand 2, 1, 3", |source| distribution::beta(source, 2.0, 1.0, 3.0));
    check("weibull 2, 3", |source| distribution::weibull(source, 2.0, 3.0));
    let normal = signal("a1 gauss 5, 2", 10.0);
    assert_near(&[normal.iter().map(|x| (x - 5.0).powi(2)).sum::<f64>() / 10_000.0], &[4.0], 0.2);
}

#[test]
fn bad_arguments_are_explained() {
    for (call, message) in [
        ("a1 expseg 1, 1, 0", "cannot go from 1 to 0"),
        ("a1 oscili 1, 1, 7", "table 7 does not exist"),
        ("a1 pluck 1, 1, 1, 0, 7", "7 is not a method"),
        ("a1 vco2 1, 1, 14", "no waveform -1"),
        ("a1 lfo 1, 1, 6", "6 is not a shape"),
    ] {
        let errors = try_render(&format!("instr 1\n{call}\nendin"), "i1 0 1").errors;
        assert!(errors.iter().any(|error| error.contains(message)), "{errors:?}");
    }
}

#[test]
fn wild_arguments_never_stop_the_piece() {
    let calls = "oscil3 X, X, 2, X; poscil3 X, X, 2, X; phasor X, X; foscili X, X, X, X, X, 2, X; buzz X, X, X, 2, X;
        gbuzz X, X, X, X, X, 2, X; vco X, X, 3, X, 2, 1, X, X, X; vco2 X, X, 20, X, X, X; vco2 1, 1, X; lfo X, X;
        pluck X, X, X, 2, 1; pluck 1, X, 9, 0, 4, X, X; wgpluck2 X, X, 9, X, X; wgpluck2 1, 1, X, 1, 1; mpulse X, X, X;
        linseg X, X, X, X, X; transeg X, X, X, X; xadsr X, X, X, X, X; linen X, X, X, X; linenr X, X, 0.01, X;
        envlpx X, X, X, X, 2, X, X, X; randi X, X, X, 1; randomi X, X, X, 2, X; jspline X, X, X; pinkish X, 0, X, X;
        rnd31 X, X, X; table3 X, 2, X, X, X";
    for value in ["1e300", "-1e300", "1e300 * p4", "1e300 * p4 * p5", "1e-300", "0", "-1"] {
        let instrument = |(number, call): (usize, &str)| {
            format!("instr {}\niv = {value}\na1 {}\nendin\n", number + 2, call.trim().replace('X', "iv"))
        };
        let orchestra: String = calls.split(';').enumerate().map(instrument).collect();
        let notes: String =
            (2..calls.split(';').count() + 2).map(|number| format!("i{number} 0 0.05 1e300 0\n")).collect();
        let rendering =
            try_render(&format!("{orchestra}instr 1\na1 = 1\nout a1\nendin"), &format!("{TABLES}\n{notes}i1 0 0.05"));
        assert_eq!(rendering.channels[0][..50], [1.0; 50], "{value}");
    }
}
