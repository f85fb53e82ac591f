use std::f64::consts::{E, FRAC_PI_2, PI, SQRT_2, TAU};

use super::numbers;
use crate::testing::assert_near;

#[track_caller]
fn check(input: &str, line: &str, wanted: &[f64]) {
    assert_near(&numbers(&format!("kin[] fillarray {input}\n{line}"), 1), wanted, 1e-6);
}

#[test]
fn transforms_have_the_right_values() {
    check("1, 2, 3, 5", "kout[] rfft kin", &[11.0, -3.0, -2.0, 3.0]);
    check("11, -3, -2, 3", "kout[] rifft kin", &[1.0, 2.0, 3.0, 5.0]);
    check("0, 0, 1, 2, 0, 0, 0, 0", "kout[] fft kin", &[1.0, 2.0, 2.0, -1.0, -1.0, -2.0, -2.0, 1.0]);
    check("1, 3", "kout[] dct kin", &[8.0, -2.0 * SQRT_2]);
    check("0", "iin[] fillarray 1, 3\niout[] dct iin\nkout[] = iout", &[8.0, -2.0 * SQRT_2]);
}

#[test]
fn transforms_of_any_even_length_come_back() {
    for line in ["rifft(rfft(kin))", "fftinv(fft(kin))", "dctinv(dct(kin))", "c2r(r2c(kin))"] {
        check("1, -2, 3, 5, 8, 0", &format!("kout[] = {line}"), &[1.0, -2.0, 3.0, 5.0, 8.0, 0.0]);
    }
}

#[test]
fn coordinates_change() {
    let spectrum = "-1, 2, 0, 3, -4, 0";
    check(spectrum, "kout[] mags kin", &[-1.0, 3.0, 4.0, 2.0]);
    check(spectrum, "kout[] pows kin", &[1.0, 9.0, 16.0, 4.0]);
    check(spectrum, "kout[] phs kin", &[0.0, FRAC_PI_2, PI, 0.0]);
    check(spectrum, "kout[] rect2pol kin", &[0.0, 0.0, 3.0, FRAC_PI_2, 4.0, PI]);
    check(spectrum, "kin rect2pol kin\nkin pol2rect kin\nkout[] = kin", &[-1.0, 2.0, 0.0, 3.0, -4.0, 0.0]);
    check(spectrum, "kout[] pol2rect mags(kin), phs(kin)", &[-1.0, 2.0, 0.0, 3.0, -4.0, 0.0]);
    check("1, 4, -20", "kout[] unwrap kin", &[1.0, 4.0 - TAU, 3.0 * TAU - 20.0]);
    check("1, 2", "kout[] r2c kin", &[1.0, 0.0, 2.0, 0.0]);
}

#[test]
fn spectra_and_windows_multiply() {
    check("2, 3, 1, 2", "kout[] cmplxprod kin, kin", &[4.0, 9.0, -3.0, 4.0]);
    check("2, 2, 2, 2", "kout[] window kin", &[0.0, 1.0, 2.0, 1.0]);
    check("1, 1, 1, 1", "kout[] window kin, 5, 0", &[0.54, 0.08, 0.54, 1.0]);
}

#[test]
fn a_cepstrum_smooths_amplitudes() {
    let amplitudes = "1, exp(1), exp(2), exp(1), 7";
    check(amplitudes, "kout[] ceps kin", &[4.0, 0.0, -2.0, 0.0, 7.0]);
    check(amplitudes, "kout[] cepsinv ceps(kin)", &[1.0, E, E * E, E, 0.0]);
    check(amplitudes, "kout[] cepsinv ceps(kin, 1)", &[E, E, E, E, 0.0]);
    check(amplitudes, "kout[] pvsceps tab2pvs(r2c(kin))", &[4.0, 0.0, -2.0, 0.0, 7.0]);
}

#[test]
fn mel_bands_are_triangles() {
    // The edges are at 10, 152, 323 and 499 Hz or so, which are bins 0, 2, 4 and 7.
    check("0, 1, 0, 0, 0, 9, 0, 0, 0", "kout[] mfb kin, 10, 499, 2", &[0.125, 1.2]);
}
