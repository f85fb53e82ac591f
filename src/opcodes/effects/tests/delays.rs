//! Finely interpolated delays, moving loops, convolution, and opcodes that work in frames.

use std::f64::consts::TAU;

use super::{assert_echoes, control_response, response};
use crate::testing::assert_near;

#[test]
fn loops_echo_when_they_should() {
    assert_echoes("ay vcomb ax, 0.03, 0.01, 0.05", &[(10, 1.0), (20, 0.1), (30, 0.01)]);
    assert_echoes("ay vcomb ax, 30, kn < 2 ? 10 : 20, 50, 0, 1", &[(10, 1.0), (20, 1.0), (30, 0.1)]);
    assert_echoes("ay valpass ax, 0.03, aone / 100, 0.05", &[(0, -0.1), (10, 0.99), (20, 0.099)]);
    assert_echoes("ay combinv ax, 0.03, 0.01", &[(0, 1.0), (10, -0.1), (20, 0.0)]);
    assert_echoes("ay nestedap ax, 1, 1, 0.01, 0.5", &[(0, -0.5), (10, 0.75), (20, 0.375)]);
    assert_echoes("ay nestedap ax, 2, 1, 0.02, 0.5, 0.007, 0.3", &[(0, -0.5), (7, 0.75), (12, -0.225), (14, 0.6)]);
    let third = [(0, -0.5), (6, -0.15), (11, 0.045), (12, -0.03)];
    assert_echoes("ay nestedap ax, 3, 1, 0.03, 0.5, 0.007, 0.3, 0.011, 0.2", &third);
}

#[test]
fn controls_are_delayed() {
    assert_near(&control_response("ky vdel_k kn + 1, 0.018, 0.1, 2", 5), &[1.0, 1.0, 1.0, 2.0, 3.0], 1e-12);
    assert_near(&control_response("ky vdelayk kn + 1, 0.015, 0.1", 4), &[0.0, 0.5, 1.5, 2.5], 1e-12);
    assert_near(&control_response("ky vdelayk kn + 1, 0.012, 0.1, 0, 1", 4), &[0.0, 0.0, 1.0, 2.0], 1e-12);
}

#[test]
fn a_sine_comes_out_of_each_fine_delay_a_fraction_late() {
    let wanted: Vec<_> = (200..300).map(|n| (TAU * 0.05 * (f64::from(n) - 40.3)).sin()).collect();
    for call in [
        "ay vdelayx as, ad, 0.1, 32",
        "ay vdelayxw as, ad, 0.1, 32",
        "as, ay vdelayxs an, as, ad, 0.1, 32",
        "ay, a2 vdelayxws as, an, ad, 0.1, 32",
        "a1, a2, a3, ay vdelayxq an, an, an, as, ad, 0.1, 32",
        "a1, a2, ay, a4 vdelayxwq an, an, as, an, ad, 0.1, 32",
        "a1 delayr 0.1\nay deltapx ad, 32\ndelayw as",
        "a1 delayr 0.1\nay deltapx ad, 4\ndelayw as",
        "ay delayr 0.1\ndeltapxw as, 0.1 - ad, 4\ndelayw an * 0",
    ] {
        let lines = format!("as = sin(an * {TAU} * 0.05)\nad = 0.0403\n{call}");
        assert_near(&response(&lines, 0.3)[200..], &wanted, 5e-4);
    }
}

#[test]
fn a_response_may_change_as_it_plays() {
    let table = "i1 ftgen 1, 0, 8, -2, 1, 0, 0, 0, 0, 2, 0, 3\na2 delay ax, 0.02\n";
    let echoes = |call: &str, echoes| assert_echoes(&format!("{table}{call}"), echoes);
    echoes("tablew kn + 4, 0, 1\nay dconv ax + a2, 6, 1", &[(0, 4.0), (5, 2.0), (20, 6.0), (25, 2.0)]);
    echoes("ay liveconv ax + a2, 1, 4, kn == 1 ? 1 : 0, 0", &[(24, 1.0), (29, 2.0), (31, 3.0)]);
    echoes("ay liveconv ax + a2, 1, 4, 1 - kn, 0", &[(4, 1.0), (9, 2.0), (11, 3.0), (40, 0.0)]);
    echoes("ay liveconv ax, 1, 4, 1, kn", &[(4, 1.0), (9, 2.0), (20, 0.0)]);
    echoes("ay tvconv a2, an, 1, 1, 1, 3", &[(20, 18.0), (21, 19.0), (22, 20.0), (30, 0.0)]);
    echoes("ay tvconv a2, an + 1, 1, 1 - kn, 2, 4", &[(22, 9.0), (23, 10.0), (24, 7.0), (25, 8.0), (30, 0.0)]);
}

#[test]
fn a_quadrature_pair_gives_back_amplitude_and_frequency() {
    let pair = format!("a1, a2 hilbert2 3 * cos(an * {TAU} / 8), 64, 16\n");
    assert_near(&response(&format!("{pair}ay = a2"), 0.3)[256..259], &[0.0, 4.5f64.sqrt(), 3.0], 1e-9);
    assert_near(&response(&format!("{pair}ay, a3 fmanal a1, a2"), 0.3)[280..], &[3.0; 20], 1e-9);
    assert_near(&response(&format!("{pair}a3, ay fmanal a1, a2"), 0.3)[280..], &[125.0; 20], 1e-6);
}

#[test]
fn cross_synthesis_keeps_what_the_model_has() {
    assert_echoes("i1 ftgen 1, 0, 4, -7, 1, 4, 1\nay cross2 ax, ax, 16, 2, 1, 0", &[(16, 5.0), (50, 0.0)]);
    let lines = "i1 ftgen 1, 0, 256, 20, 2\nay cross2 poscil(1, 125) + poscil(1, 375), poscil(0.01, 125), 256, 4, 1, 1";
    let sound = &response(lines, 2.0)[1000..];
    let [kept, lost] = [125.0, 375.0].map(|hertz| super::transfer(sound, hertz).0 / 500.0);
    assert!(kept > 1.0 && lost < 1e-3, "{kept} {lost}");
}
