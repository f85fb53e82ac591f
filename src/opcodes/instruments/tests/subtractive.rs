use std::f64::consts::PI;

use fearless_simd::Level;

use super::*;
use crate::dsp::all_pole::Lattice;
use crate::dsp::block::cells;
use crate::dsp::long_fir::{LongFir, Response};
use crate::dsp::{dpw, lpc, warp};
use crate::testing::assert_near;

fn convolve(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    (0..signal.len()).map(|n| signal[..=n].iter().rev().zip(taps).map(|(x, b)| x * b).sum()).collect()
}

#[test]
fn dpw_starts_with_the_known_samples() {
    let wanted = [
        (1, [-1.0, -0.625, -0.25, 0.125, 0.5, 0.875, -0.75, -0.375]),
        (2, [0.8125, -0.8125, -0.4375, -0.0625, 0.3125, 0.6875, -0.270833, -0.5625]),
        (3, [0.625, 0.0, -0.625, -0.25, 0.125, 0.5, 0.430556, -0.638889]),
        (4, [0.4375, 0.479167, -0.479167, -0.4375, -0.0625, 0.3125, 0.588735, -0.184414]),
    ];
    for (order, wanted) in wanted {
        assert_near(&sound("", &format!("out dpw(1, 9000, {order})"), 3, 8), &wanted, 1e-6);
    }
    assert_near(&sound("", "out dpw(2, -5, 4, 0.75)", 3, 2), &[1.0, 1.0], 0.0);
}

#[test]
fn dpw_aliases_no_more_than_it_should() {
    // By order: the power of the harmonics over that of the aliases, and the worst alias under 5 kHz.
    let wanted = [
        (221, [(22.5, -45.8), (32.6, -64.8), (38.5, -83.9), (43.7, -102.9)]),
        (486, [(19.1, -39.0), (29.2, -58.3), (35.1, -77.7), (40.3, -97.0)]),
        (967, [(15.9, -33.1), (25.9, -52.9), (31.6, -72.8), (36.6, -92.6)]),
        (2637, [(11.7, -24.6), (22.2, -47.0), (28.5, -68.1), (34.0, -89.1)]),
    ];
    for (pitch, by_order) in wanted {
        for (order, (ratio, worst)) in (1..).zip(by_order) {
            let spectrum = amplitudes(&sound("", &format!("out dpw(1, {pitch}, {order})"), 64, SR as usize));
            let part = |harmonic: bool| {
                spectrum.iter().enumerate().skip(1).filter(move |(hz, _)| (hz % pitch == 0) == harmonic)
            };
            let power = |harmonic| part(harmonic).map(|(_, amplitude)| amplitude * amplitude).sum::<f64>();
            let alias = part(false).filter(|(hz, _)| *hz < 5000).fold(0.0, |most, (_, alias)| alias.max(most));
            assert_near(
                &[decibels(power(true) / power(false)) / 2.0, decibels(alias / spectrum[pitch])],
                &[ratio, worst],
                0.1,
            );
            let third = dpw::harmonic_amplitude(order, 3, pitch as f64 / SR);
            assert!(decibels(spectrum[3 * pitch] / third).abs() < 0.01);
        }
    }
}

#[test]
fn dpw_stays_within_its_amplitude_when_the_pitch_jumps() {
    for top in [2000, 23000] {
        let signal = sound("", &format!("out dpw(1, 50 + {top} * floor(dpw(1, 170, 1) / 2 + 1), 4)"), 16, 9600);
        assert!(signal.iter().all(|sample| sample.abs() <= 1.0) && rms(&signal) > 0.3);
    }
}

#[test]
fn a_long_fir_is_exact_wherever_it_is_cut() {
    for length in [1, 7, 128, 384, 385, 3073, 8192, 25000] {
        let (taps, mut input) = (noise(length), noise(length + 900));
        input[700..].fill(0.0);
        let prepared = std::sync::Arc::new(Response::new(&taps));
        let [whole, cut] = [usize::MAX, 37].map(|run| {
            let (mut filter, mut signal) = (LongFir::default(), input.clone());
            filter.reset(prepared.clone());
            cells(&mut signal).chunks(run).for_each(|run| filter.process(Level::new(), run));
            signal
        });
        let wanted = convolve(&[taps, vec![0.0; 900]].concat(), &input[..700]);
        assert!(whole == cut && error_level(&whole, &wanted) < -280.0, "{length}");
    }
}

#[test]
fn firfilt_takes_a_table_or_an_array() {
    let taps = noise(2500);
    assert_near(&response(&table(1, &taps), "firfilt ain, 1", 10, 2500), &taps, 1e-12);
    assert_eq!(response("gib[] fillarray 1, -2, 3", "firfilt ain, gib", 1, 4), [1.0, -2.0, 3.0, 0.0]);
}

#[test]
fn wfir_responds_as_the_plain_filter_does_at_the_warped_frequency() {
    let wanted = [0.8125, 0.1875, 0.234375, 0.1875, 0.128906];
    assert_near(&response(&table(1, &[1.0, 0.5, 0.25]), "wfir ain, 1, 0.5", 2, 5), &wanted, 1e-6);
    let taps = noise(17);
    // The last is too long to unroll.
    for lambda in [0.0, 0.5048, -0.4, 0.97] {
        let found = response(&table(1, &taps), &format!("wfir ain, 1, {lambda}"), 50, 4000);
        for hertz in [100.0, 3000.0, 17000.0] {
            let warped = warp::warped_angle(TAU * hertz / SR, lambda) * SR / TAU;
            assert_near(&[gain_at(&found, hertz)], &[gain_at(&taps, warped)], 1e-9);
        }
    }
}

#[test]
fn wfir_decimates_between_two_low_passes() {
    let (taps, input) = (noise(17), sound("", "out dpw(1, 486)", 10, 1500));
    for (factor, ksmps) in [(4, 1), (4, 150), (3, 7)] {
        let (low_pass, mut stretched) = (warp::decimation_low_pass(factor), vec![0.0; 1500]);
        let slow: Vec<_> = convolve(&input, &low_pass).into_iter().step_by(factor).collect();
        let filtered = convolve(&slow, &warp::unrolled(&taps, 0.5).unwrap());
        stretched.iter_mut().step_by(factor).zip(filtered).for_each(|(out, sample)| *out = factor as f64 * sample);
        let found = sound(&table(1, &taps), &format!("out wfir(dpw(1, 486), 1, 0.5, {factor})"), ksmps, 1500);
        assert_near(&found, &convolve(&stretched, &low_pass), 1e-12);
    }
    let low_pass = warp::decimation_low_pass(4);
    assert!((0..50).all(|step| decibels(gain_at(&low_pass, f64::from(step) * 100.0)).abs() < 0.0015));
    assert!((70..240).all(|step| decibels(gain_at(&low_pass, f64::from(step) * 100.0)) < -80.0));
}

#[test]
fn barklambda_follows_the_rate() {
    for (rate, lambda) in [(8000, 0.4013), (12000, 0.5048), (48000, 0.7660), (96000, 0.8211)] {
        assert_near(&sound("", &format!("out a(barklambda({rate}))"), 1, 1), &[lambda], 5e-5);
    }
}

#[test]
fn ariir_starts_with_the_known_samples() {
    let tables = table(1, &[-0.5, 0.25]) + &table(2, &[-0.625, 0.25]);
    let (plain, warped) =
        ([1.0, 0.625, 0.140625, -0.068359, -0.077881], [0.727273, 0.347107, 0.264838, 0.186130, 0.118469]);
    for (arguments, wanted) in [("1, 1", plain), ("2, 1, 0, 1", plain), ("1, 1, 0.5", warped), ("2, 1, 0.5, 1", warped)]
    {
        assert_near(&response(&tables, &format!("ariir ain, {arguments}"), 2, 5), &wanted, 1e-6);
    }
}

/// The reflection coefficients of a jagged, falling spectrum, like a low reed's, that spans about `range` dB.
fn reed(order: usize, range: f64) -> Vec<f64> {
    let (steps, mut correlation) = (noise(130), vec![0.0; 8192]);
    let power = |bin: usize| {
        let (step, share) = (bin / 32, (bin % 32) as f64 / 32.0);
        let level =
            15.0 * (steps[step] + share * (steps[step + 1] - steps[step])) - (range - 30.0) * bin as f64 / 4096.0;
        Complex64::from(10f64.powf(level / 10.0))
    };
    fft::waveform((0..=4096).map(power).collect(), &mut correlation);
    let mut reflections = vec![0.0; order];
    lpc::levinson(&correlation, &mut vec![0.0; order], &mut reflections);
    reflections
}

#[test]
fn ariir_has_the_exact_response_at_high_orders() {
    for (order, lambda, range) in
        [(50, 0.0, 60.0), (200, 0.0, 90.0), (200, 0.4, 100.0), (200, 0.766, 80.0), (500, -0.4, 60.0)]
    {
        let reflections = reed(order, range);
        let found = response(&table(1, &reflections), &format!("ariir ain, 1, 1, {lambda}"), 100, 96000);
        let mut direct = [&[1.0], &reflections[..]].concat();
        lpc::step_up(&mut direct[1..]);
        let frequencies = || (0..40).map(|step| f64::from(step) * 600.0);
        let exact = |hertz: f64| gain_at(&direct, warp::warped_angle(2.0 * PI * hertz / SR, lambda) * SR / TAU).recip();
        let gains: Vec<_> = frequencies().map(|hertz| gain_at(&found, hertz)).collect();
        let error = error_level(&gains, &frequencies().map(exact).collect::<Vec<_>>());
        assert!(error < -130.0 && rms(&found[90000..]) < 1e-9 * rms(&found), "order {order}, {lambda}: {error} dB");
    }
}

#[test]
fn ariir_matches_the_lattice_however_hard_the_filter() {
    let wild = |order: usize, most: f64| noise(order).iter().map(|k| k * most).collect::<Vec<_>>();
    let input = sound("", "out dpw(1, 221)", 10, 6000);
    let filters =
        [reed(200, 70.0), reed(200, 110.0), wild(200, 0.25), wild(200, 0.3), wild(200, 0.99), vec![-0.99, 0.999999]];
    for (reflections, lambda) in filters.iter().flat_map(|filter| [(filter, 0.0), (filter, 0.4), (filter, 0.99)]) {
        let (mut lattice, gain) = (Lattice::new(reflections, lambda), lpc::noise_gain(reflections).recip());
        let wanted: Vec<_> = input.iter().map(|sample| lattice.tick(gain * sample)).collect();
        let body = format!("out ariir(dpw(1, 221), 1, {gain:e}, {lambda})");
        let found = sound(&table(1, reflections), &body, 7, 6000);
        assert!(error_level(&found, &wanted) < -130.0, "{} dB", error_level(&found, &wanted));
        assert!(rms(&found) < 100.0);
    }
}

#[test]
fn the_lattice_gives_out_no_more_energy_than_theory_allows() {
    for (order, lambda) in [(200, 0.0), (200, 0.766), (1000, -0.9)] {
        let reflections: Vec<_> = noise(order).iter().map(|k| 0.6 * k).collect();
        let mut lattice = Lattice::new(&reflections, lambda);
        let gain = lpc::noise_gain(&reflections).recip();
        let energy: f64 = (0..10000).map(|n| lattice.tick(gain * f64::from(n == 0)).powi(2)).sum();
        // Unwarped, the whole response has an energy of 1. Warping stretches no band by more than this.
        assert!(energy > 0.0 && energy <= (1.0 + f64::abs(lambda)) / (1.0 - f64::abs(lambda)), "{energy}");
    }
}

#[test]
fn bad_coefficients_are_refused() {
    let tables = table(1, &[0.5, 1.0]) + &table(2, &[2.5, 0.5]);
    for (body, reason) in [
        ("a1 dpw 1, 100, 5", "`order` cannot be 5"),
        ("a1 firfilt ain, 9", "table 9 does not exist"),
        ("ib[] init 0\na1 firfilt ain, ib", "`taps` is empty"),
        ("ib[] fillarray 1, exp(1000)\na1 firfilt ain, ib", "inf at index 1"),
        ("a1 wfir ain, 1, 1", "`lambda` cannot be 1"),
        ("a1 wfir ain, 1, 0, 0", "`decimation` cannot be 0"),
        ("a1 ariir ain, 1, 1", "reflection coefficient 2 is 1"),
        ("a1 ariir ain, 2, 1, 0, 1", "unstable"),
        ("i1 barklambda 0", "`rate` cannot be 0"),
    ] {
        assert_refused(&tables, body, reason);
    }
}
