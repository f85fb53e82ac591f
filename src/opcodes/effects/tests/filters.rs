//! Multimode filters, banks, and models of analogue filters.

use std::f64::consts::{FRAC_1_SQRT_2 as HALF, PI, SQRT_2};

use super::{control_response, response, transfer};
use crate::testing::{assert_near, render};

#[track_caller]
fn assert_gains(cases: &[(&str, &[(f64, f64)])], tolerance: f64) {
    for (lines, points) in cases {
        let response = response(lines, 4.0);
        for &(hertz, wanted) in *points {
            let (gain, _) = transfer(&response, hertz);
            assert!((gain - wanted).abs() < tolerance, "{lines} has a gain of {gain} at {hertz} Hz");
        }
    }
}

#[test]
fn sections_have_the_gains_that_define_them() {
    let cases: &[(&str, &[(f64, f64)])] = &[
        ("ay bqrez ax, 100, 5", &[(0.0, 2.0), (100.0, 10.0), (500.0, 0.0)]),
        ("ay bqrez ax, 100, 5, 1", &[(0.0, 0.0), (500.0, 2.0)]),
        ("ay bqrez ax, 250, 5, 2", &[(0.0, 0.0), (250.0, 10.0)]),
        ("ay bqrez ax, 100, 5, 3", &[(0.0, 1.0), (100.0, 0.0)]),
        ("ay bqrez ax, 100, 5, 4", &[(70.0, 1.0), (100.0, 1.0)]),
        ("ay rbjeq ax, 100, 1, 3, 1", &[(0.0, 1.0), (100.0, 3.0)]),
        ("ay rbjeq ax, 100, 1, 3, 1, 2", &[(100.0, 3.0), (500.0, 1.0)]),
        ("ay rbjeq ax, 250, 1, 5, 1, 4", &[(225.0, HALF), (250.0, 1.0)]),
        ("ay rbjeq ax, 250, 1, 5, 1, 6", &[(225.0, HALF), (250.0, 0.0)]),
        ("ay rbjeq ax, 250, 4, 5, 1, 8", &[(0.0, 1.0), (225.0, 2.0), (250.0, 4.0)]),
        ("ay rbjeq ax, 100, 4, 1, 1, 10", &[(0.0, 4.0), (100.0, 2.0), (500.0, 1.0)]),
        ("ay rbjeq ax, 100, 4, 1, 1, 12", &[(0.0, 1.0), (100.0, 2.0), (500.0, 4.0)]),
        ("ay eqfil ax, 100, 20, 3", &[(0.0, 1.0), (100.0, 3.0)]),
        ("ay skf ax, 100, 2.5", &[(0.0, 1.0), (100.0, 2.0)]),
        ("ay skf ax, 100, 1, 1", &[(100.0, 0.5), (500.0, 1.0)]),
        ("ay spf ax, ax * 2, ax * 0, 100, 1", &[(0.0, 1.0), (100.0, 1.0), (500.0, 2.0)]),
        ("ay spf ax * 0, ax * 0, ax, 100, 0.3", &[(0.0, 0.0), (100.0, 1.0)]),
        ("ay biquada ax, aone, aone, aone * 0, aone * 2, -aone, aone * 0", &[(0.0, 2.0), (500.0, 0.0)]),
        ("ay lowresx ax, 100, 0.5, 2", &[(0.0, 1.0), (500.0, 1.0 / 43.0 / 43.0)]),
        ("ay vlowres ax, 100, 0.5, 2, 6", &[(0.0, 1.0), (500.0, 1.0 / 43.0 / 11.0)]),
        ("ay resony ax, 250, 10, 1, 1, 0, 1", &[(250.0, 1.0)]),
        ("a1 reson ax, 50, 9\na2 reson ax, 200, 36\nay = resony(ax, 50, 9, 2, 4) - a1 - a2 + ax", &[(200.0, 1.0)]),
        ("ay zfilter2 ax, 0, 0, 2, 2, 1, 1, -0.8, 0.64", &[(0.0, 2.0 / 0.84)]),
        ("ay zfilter2 ax, 0.5, 0, 1, 2, 1, -0.8, 0.64", &[(0.0, 1.0 / 0.91)]),
        ("ay zfilter2 ax, 0, -0.5, 1, 2, 1, 0, 0.25", &[(0.0, 1.0 / (1.25 - HALF))]),
        ("ay fofilter ax, 100, 0.01, 0.1", &[(0.0, 0.0), (500.0, 0.0)]),
    ];
    assert_gains(cases, 1e-6);
}

#[test]
fn classical_designs_meet_their_limits() {
    let (ripple, floor) = (10f64.powf(-2.0 / 20.0), 0.01);
    let cases: &[(&str, &[(f64, f64)])] = &[
        ("ay clfilt ax, 100, 0, 8", &[(0.0, 1.0), (100.0, HALF), (500.0, 0.0)]),
        ("ay clfilt ax, 100, 1, 4, 1, 2", &[(0.0, 0.0), (100.0, ripple), (500.0, ripple)]),
        ("ay clfilt ax, 100, 0, 6, 2, 2, -40", &[(0.0, 1.0), (100.0, floor), (500.0, floor)]),
        ("ay clfilt ax, 100, 0, 4, 3, 2, -40", &[(0.0, ripple), (100.0, ripple), (500.0, floor)]),
    ];
    assert_gains(cases, 1e-6);
    let elliptic = response("ay clfilt ax, 100, 0, 4, 3, 2, -40", 2.0);
    let most = |band: std::ops::Range<u16>| band.map(|hertz| transfer(&elliptic, hertz.into()).0).fold(0.0, f64::max);
    assert_near(&[most(0..100), most(140..400)], &[1.0, floor], 1e-4);
}

#[test]
fn circuits_have_the_gains_of_their_prototypes() {
    let cases: &[(&str, &[(f64, f64)])] = &[
        ("ay zdf_1pole ax, 100", &[(0.0, 1.0), (100.0, HALF)]),
        ("ay zdf_1pole ax, 100, 2", &[(30.0, 1.0), (300.0, 1.0)]),
        ("a1, ay zdf_1pole_mode ax, 100", &[(100.0, HALF), (500.0, 1.0)]),
        ("ay zdf_2pole ax, 100, 4", &[(0.0, 1.0), (100.0, 4.0)]),
        ("ay zdf_2pole ax, 100, 4, 4", &[(0.0, 1.0), (100.0, 0.0)]),
        ("a1, ay, a3 zdf_2pole_mode ax, 100, 4", &[(0.0, 0.0), (100.0, 4.0), (500.0, 0.0)]),
        ("ay zdf_ladder ax, 100, 12.75", &[(0.0, 1.0 / 3.0), (100.0, 0.5)]),
        ("ay vclpf ax, 100, 0.75", &[(0.0, 0.25), (100.0, 1.0)]),
        ("ay diode_ladder ax, 100, 7", &[(0.0, 0.125), (500.0, 0.0)]),
        ("ay diode_ladder ax, 100, 0, 2, 3", &[(0.0, 3f64.tanh())]),
        ("ay K35_lpf ax, 100, 5", &[(0.0, 1.0), (100.0, 1.0 / 0.995)]),
        ("ay K35_hpf ax, 100, 5", &[(0.0, 0.0), (100.0, SQRT_2 / 0.995), (500.0, 1.0)]),
        ("ay, a2, a3 svfilter ax, 50, 4", &[(0.0, 1.0), (50.0, 4.0)]),
        ("a1, a2, ay svfilter ax, 50, 4, 1", &[(0.0, 0.0), (50.0, 1.0)]),
        ("a1, ay, a3, a4 statevar ax, 50, 4", &[(0.0, 1.0)]),
        ("a1, a2, a3, ay svn ax, 100, 4, 0", &[(0.0, 1.0), (100.0, 0.0)]),
        ("ay = moogladder2(ax / 10, 50, 0.5) * 10", &[(0.0, 1.0 / 3.158_008)]),
        ("ay = mvclpf1(ax / 1e8, 50, 0.5) * 1e8", &[(0.0, 1.0 / 3.1)]),
        ("ay = mvclpf2(ax / 1e8, 50, 0.5) * 1e8", &[(0.0, 1.0 / 3.25)]),
        ("ay = mvclpf3(ax / 1e8, 499, 0.5) * 1e8", &[(0.0, 1.0 / 3.068)]),
        ("a1, a2, a3, a4 mvclpf4 ax / 1e8, 499, 0.5\nay = a2 * 1e8", &[(0.0, 1.0 / 3.068)]),
        ("ay = mvchpf(ax / 1e8, 50) * 1e8", &[(0.0, 0.0), (500.0, 1.0 / 1.4)]),
        ("ay tbvcf ax, 1, 0, 0, 0", &[(0.0, 3.2 * 0.138_686_167)]),
    ];
    assert_gains(cases, 1e-6);
}

#[test]
fn loud_signals_saturate() {
    let settled = |lines: &str| response(lines, 2.0)[1999];
    assert_near(&[settled("ay mvclpf2 aone * 3, 50, 0")], &[3.0 / 10f64.sqrt()], 1e-9);
    // As measured in Csound: the least feedback lifts it a little above tanh(2).
    assert_near(&[settled("ay K35_lpf aone, 50, 1, 1, 2")], &[0.964_155_44], 1e-7);
    let angle = 2.0 * PI * 1e-6;
    assert_near(&[response("ay bob aone * 3, 0.001, 0, 2", 0.01)[0] / angle], &[2.0 * 1.5f64.tanh()], 1e-4);
    let band = response("a1, a2, ay, a4 svn ax * 100, 250, 1, 0.5", 0.01)[0];
    assert_near(&[band], &[4f64.tanh() / 4.0], 1e-5);
}

#[test]
fn resonators_ring_as_they_are_told() {
    let r = (-0.1f64).exp();
    assert_near(&response("ay mvmfilter ax, 250, 0.01", 0.01)[..5], &[1.0, 0.0, -r * r, 0.0, r.powi(4)], 1e-12);
    let r = (-0.2 * PI).exp();
    let first = 2.0 * r * (1.0 - r);
    assert_near(&response("ay gtf ax, 250, 0.1, 1", 0.01)[..4], &[0.0, first, 0.0, -first * r * r], 1e-12);
    assert_near(&response("ay fofilter ax, 250, 0.002, 0.004", 0.01)[..3], &[0.0, 0.0, 0.01 - 0.1], 1e-12);
    let pair = "k1 = kn == 0 ? 1 : 0\nky = resonxk(k1, 10, 5, 2, 1) - resonk(resonk(k1, 10, 5), 10, 5) + 1";
    assert_near(&control_response(pair, 5), &[1.0; 5], 1e-12);
}

#[test]
fn voices_side_by_side_add_up_as_they_do_alone() {
    for filter in ["bqrez a1, kf, 3", "zdf_2pole a1, kf, 3, 1", "zdf_ladder a1, kf, 9"] {
        let orchestra = format!("instr 1\na1 phasor p4\nkf line p4, 1, 200\na2 {filter}\nout a2\nendin");
        let notes: Vec<_> = (1..=6).map(|voice| format!("i1 0 0.7 {}\n", voice * 17)).collect();
        let alone: f64 = notes.iter().map(|note| render(&orchestra, note).channels[0][650]).sum();
        assert_near(&[render(&orchestra, &notes.concat()).channels[0][650]], &[alone], 1e-9);
    }
}
