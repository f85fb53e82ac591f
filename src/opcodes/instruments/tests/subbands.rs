use super::*;
use crate::testing::assert_near;

const ONES: &str = "gig[] init 129\ngig = gig + 1";

#[test]
fn noise_comes_back_from_the_bands() {
    let hiss = |rest: &str, ksmps| sound(ONES, &format!("ain rand 1, 0.5, 1\n{rest}"), ksmps, 12000);
    let input = hiss("out ain", 10);
    for (body, ksmps) in [
        ("ain wolagain ain, gig\nout ain", 10),
        ("out wolacomp(ain, -60, 1, 0, 0)", 100),
        ("wolain 1, ain\nout wolaout(1)", 1),
        ("wolain 1, ain * 2, gig / 2\nout wolaout(1)", 700),
    ] {
        let error = error_level(&hiss(body, ksmps)[1408..], &input[..12000 - 1408]);
        assert!(error < -100.0, "{body}: {error} dB");
    }
}

#[test]
fn each_band_has_its_own_gain() {
    let found = response(&format!("{ONES}\ngig[16] = 0\ngig[40] = 3"), "wolagain ain, gig", 32, 3000);
    assert_near(&[1000.0, 3000.0, 7500.0].map(|hertz| gain_at(&found, hertz)), &[1.0, 0.0, 3.0], 1e-3);
    assert_refused("gig[] init 128", "a1 wolagain ain, gig", "128 gains for 129 bands");
}

#[test]
fn a_sinusoid_shows_in_its_band() {
    let body = "kre[], kim[] wolaanal poscil(0.5, 3000)\nout a(kim[16] + 10 * (abs(kre[16]) + abs(kim[17])))";
    assert_near(&sound("", body, 64, 4096)[4095..], &[-0.5], 1e-3);
}

#[test]
fn loud_bands_are_compressed_and_quiet_ones_gated() {
    for (ratio, wanted) in [(4.0, [-15.0, -40.0]), (0.5, [0.0, -60.0])] {
        let body = format!("out wolacomp(poscil(1, 1500) + poscil(0.01, 6000), -20, {ratio}, 0.002, 0.01)");
        let steady = windowed(&sound("", &body, 32, 12000)[8000..]);
        assert_near(&[1500.0, 6000.0].map(|hertz| decibels(gain_at(&steady, hertz))), &wanted, 0.05);
    }
}
