use super::*;
use crate::testing::{assert_near, render_with};

const BAND: f64 = SR / 256.0;

fn cosine(hertz: f64, n: usize) -> f64 {
    (TAU * hertz * n as f64 / SR).cos()
}

#[test]
fn a_steady_partial_has_its_amplitude_and_no_spur_above_minus_100_db() {
    let across = |band: f64| (0..=20).map(move |step| (band + f64::from(step) / 20.0) * BAND);
    for hertz in across(10.0).chain([60.0, 150.0, 23900.0]) {
        let signal = sound(&table(1, &[1.0, 0.5, 0.0]), &format!("out wola(2, {hertz}, 1)"), 48, 1024 + 16384);
        let steady = windowed(&signal[1024..]);
        let (spectrum, own) = (amplitudes(&steady), hertz * 16384.0 / SR);
        let others = spectrum.iter().enumerate().filter(|(bin, _)| (*bin as f64 - own).abs() > 8.0);
        let spur = decibels(others.fold(0.0, |most, (_, spur)| spur.max(most)) * 16384.0 / 2.0);
        assert!(spur <= -100.0 && decibels(gain_at(&steady, hertz)).abs() < 1e-3, "{hertz} Hz: {spur} dB");
        assert_near(&signal[400..500], &(400..500).map(|n| cosine(hertz, n)).collect::<Vec<_>>(), 1e-5);
    }
}

#[test]
fn a_partial_crosses_bands_without_a_click() {
    let body =
        "kamp[] fillarray 1\nkcps[] init 1\nkn init 0\nkcps[0] = 1900 + kn / 48\nkn += ksmps\nout wola(kamp, kcps)";
    let found = sound("", body, 64, 24000);
    // The glide, of 1000 Hz a second, starts 384 samples late.
    let wanted = |n: usize| (TAU * (1900.0 * n as f64 + (n as f64 - 384.0).powi(2) / 96.0) / SR).cos();
    assert_near(&found[1000..], &(1000..24000).map(wanted).collect::<Vec<_>>(), 1e-4);
}

#[test]
fn voices_share_a_bank_whatever_the_period_and_wherever_they_start() {
    let patch = table(1, &[1.0, 0.5, 0.0, 2.5, 0.25, 0.0, 100.0, 1.0, 0.0, -1.0, 1.0, 0.0]);
    let instruments = "instr 1\nwolasend 3, 1, p4, 1\nendin\ninstr 2\nout wolaout(3) + wolaout(4)\nendin";
    let voice = |hertz: f64, n: usize| 0.5 * cosine(hertz, n - 384) + 0.25 * cosine(2.5 * hertz, n - 384);
    let wanted: Vec<_> = (2000..4000).map(|n| voice(440.0, n) + voice(1001.0, n - 600)).collect();
    for ksmps in [1, 32, 1000] {
        let score = "i1 0 0.1 440\ni1 0.0125 0.1 1001\ni2 0 0.2";
        let found = render_with(&format!("sr = {SR}\nksmps = {ksmps}\n{patch}{instruments}"), score, true);
        assert_near(&found.channels[0][2000..4000], &wanted, 1e-5);
        assert_eq!((found.errors, rms(&found.channels[0][6500..])), (vec![], 0.0));
    }
    let arrays = "ia[] fillarray 0.5\nifs[] fillarray 700\nwolasend 0, ia, ifs\nout wolaout(0)";
    assert_near(&sound("", arrays, 10, 1001)[1000..], &[0.5 * cosine(700.0, 616)], 1e-5);
}

/// The level of one partial, every 0.1 s from 0.05 s on, in a note of so many seconds.
fn levels(envelope: &[f64], number: f64, seconds: f64) -> Vec<f64> {
    let tables = table(1, &[1.0, 1.0, number]) + &table(2, envelope);
    let orchestra = format!("sr = {SR}\nksmps = 64\n{tables}instr 1\nout wola(1, 1000, 1)\nendin");
    let signal = &render(&orchestra, &format!("i1 0 {seconds}\ne 0.8")).channels[0];
    signal[2400..].iter().step_by(4800).copied().take(8).collect()
}

#[test]
fn envelopes_are_tables_that_span_the_note_or_segments() {
    assert_near(&levels(&[0.0, 1.0, 0.0], 2.0, 0.4), &[0.25, 0.75, 0.75, 0.25, 0.0, 0.0, 0.0, 0.0], 1e-3);
    let halving = [1.0, -1.0, -1.0, 1.0, 0.15, 0.125];
    assert_near(&levels(&halving, -2.0, 0.3), &[0.5, 0.125, 0.125, 0.0, 0.0, 0.0, 0.0, 0.0], 1e-2);
    // The release is seen 8 ms late.
    let sustained = [0.0, 1.0, 1.0, 0.0, 0.1, 1.0, 0.2, 0.0];
    assert_near(&levels(&sustained, -2.0, 0.392), &[0.5, 1.0, 1.0, 1.0, 0.75, 0.25, 0.0, 0.0], 1e-3);
    let swinging = [0.0, 0.0, 1.0, 0.0, 0.2, 1.0, 0.2, 0.0];
    assert_near(&levels(&swinging, -2.0, 0.492), &[0.25, 0.75, 0.75, 0.25, 0.25, 0.375, 0.125, 0.0], 1e-3);
}

#[test]
fn bad_patches_and_late_sends_are_refused() {
    let patch = |envelope: &[f64]| table(1, &[1.0, 1.0, -2.0]) + &table(2, envelope);
    assert_refused(&table(1, &[1.0, 1.0]), "a1 wola 1, 100, 1", "holds 2 numbers");
    assert_refused(&table(1, &[1.0, 1.0, 7.0]), "a1 wola 1, 100, 1", "table 7 does not exist");
    assert_refused(&patch(&[1.0, -1.0, -1.0, 1.0, 1.0, 0.0]), "a1 wola 1, 100, 1", "must be above 0");
    assert_refused(&patch(&[0.0, 0.0, 2.0, 1.0, 1.0, 0.0]), "a1 wola 1, 100, 1", "points that it does not have");
    assert_refused(&patch(&[0.0, 0.0, 0.0, 1.0, 1.0]), "a1 wola 1, 100, 1", "does not end with a value");
    assert_refused(&table(1, &[1.0, 1.0, 0.0]), "a1 wolaout 0\nwolasend 0, 1, 100, 1", "already been played");
    assert_refused("", "a1 wolaout -1", "`bus` cannot be -1");
}
