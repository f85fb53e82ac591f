//! The less common generators, mostly against samples that were measured in Csound.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{signal, starts};
use crate::testing::{amplitude_at, assert_as_in_csound, assert_near, play, rms};

#[test]
fn banks_and_coupled_oscillators_are_csounds() {
    assert_as_in_csound(&[
        ("a1 adsynt 1, 100 + 50 * kx, 1, 5, 5, 3", [3.3983, 3.0631, 3.5333, -2.2295]),
        ("a1 adsynt2 1 - kx, 100 + 50 * kx, 1, 5, 5, 3, 0.25", [1.9518, 2.8231, 2.116, -0.012067]),
        ("a1 hsboscil 1, 2 * kx - 1, 1.5, 200, 1, 2, 4", [0.43346, 0.12066, -0.61796, 0.11532]),
        (
            "a1 oscbnk 200, 0.5, 20, 0.1, 5, 7, 3, 9, 5, 15, 238, 300, 900, 0.5, 2, 1, 2, 0, 1, 1, 1, 3, 3, 3",
            [0.87699, 0.7264, 1.55, -0.61039],
        ),
        ("a1, a2 crossfm 1, 1.5, 2, am, 100, 1, 4\na1 += 2 * a2", [1.5037, 0.12569, -2.5681, -1.8349]),
        ("a1, a2 crossfmi 1, 1.5, 2, am, 100, 1, 1\na1 += 2 * a2", [1.3077, -0.064985, 1.0369, -1.4252]),
        ("a1, a2 crosspm 1, 1.5, 1, am, 100, 1, 1\na1 += 2 * a2", [1.5594, -2.0805, -0.070673, -2.8816]),
        ("a1, a2 crosspmi 1, 1.5, 1, am, 100, 1, 1\na1 += 2 * a2", [1.5594, -2.0811, -0.074802, -2.8773]),
        ("a1, a2 crossfmpm 1, 1.5, 1, am, 100, 1, 1\na1 += 2 * a2", [1.5789, -1.9089, 0.78736, -0.76629]),
        ("a1, a2 crossfmpmi 1, 1.5, 1, am, 100, 1, 1\na1 += 2 * a2", [1.5795, -1.9141, 0.77515, -0.76391]),
        ("a1 osciliktp 130, 1, kx", [0.70728, -0.90482, -0.96858, -0.39715]),
        ("a1 oscilikts 1, 130, 1, mpulse:a(1, 0.013), 0.25", [0.72211, 0.95345, -0.85671, 0.72357]),
        ("a1 osciln 1, 130, 1, 11", [0.65044, 0.41643, 0.9066, 0.0]),
        ("a1 vosim 1, 90, 510 + 200 * kx, 0.1, 9, 0.95, 2", [0.46484, 0.59502, 0.58813, 0.9665]),
        ("a1 squinewave a(130), a(0), a(0), 0", [0.70682, 0.78774, 0.59096, -0.69309]),
        ("a1 wterrain 1, 130, kx, 0.3, 0.4, 0.2, 1, 4", [0.36812, 0.19221, 0.1232, 0.070851]),
        ("a1 wterrain2 1, 130, kx, 0.3, 0.4, 0.2, 0.5, 1, 4, 2, 0.7", [0.48533, -0.86803, -0.24137, 0.10677]),
        (
            "a1 sterrain 1, 130, kx, 0.3, 0.4, 0.2, 0.5, 1, 4, 4, 4, 1, 2, 3, 1, 1, 1",
            [0.092681, -0.081176, 0.11099, -0.063425],
        ),
        ("a1 repluck 0.3, 1, 200, kx, 0.4, ax", [0.31315, 0.43522, 0.31322, 0.019932]),
        ("a1 oscilikt am, 100 + 300 * am, (kx < 0.5 ? 1 : 4)", [0.34246, -0.23576, 0.29465, -0.22361]),
    ]);
}

#[test]
fn envelopes_and_maps_are_csounds() {
    assert_as_in_csound(&[
        ("a1 = bpf:k(kx, 0, 1, 0.3, 3, 1, -1) + bpfcos:k(kx, 0.1, 0, 0.9, 2)", [2.3901, 2.9468, 2.6143, 1.0714]),
        ("a1 bpf am, 0, 1, 0.3001, 3, 1, -1", [1.7128, 2.7577, 1.1217, -0.97857]),
        (
            "ig ftgen 0, 0, 2, -2, 0, 1
            is ftgen 0, 0, 2, -2, 3, 7
            io ftgen 0, 0, 2, -2, 0
            hvs1 kx, 1, 2, io, ig, is
            a1 = table:k(0 * kx, io)",
            [5.1072, 4.05, 5.5, 6.95],
        ),
        (
            "ig ftgen 0, 0, 4, -2, 0, 1, 2, 3
            io ftgen 0, 0, 2, -2, 0
            hvs2 kx, 0.3, 1, 2, 2, io, ig, 5
            a1 = table:k(0 * kx, io)",
            [1.9, 1.9, 1.9, 1.9],
        ),
        (
            "ig ftgen 0, 0, 8, -7, 0, 8, 8
            io ftgen 0, 0, 2, -2, 0
            hvs3 kx, 0.3, 0.6, 1, 2, 2, 2, io, ig, 5
            a1 = table:k(0 * kx, io)",
            [1.7295, 1.4809, 1.8344, 2.1878],
        ),
        ("a1 gtadsr 2, 0.01, 0.02, 0.5, 0.03, (kx < 0.6 ? 1 : 0)", [0.96656, 1.175, 0.66834, 0.00014125]),
        ("a1 gtadsr ax, 0.01, 0.02, 0.5, 0.03, (kx < 0.6 ? 1 : 0)", [0.17086, 0.043924, 0.037575, -0.000028616]),
        ("k1 gtadsr 2, 0.01, 0.02, 0.5, 0.03, (kx < 0.6 ? 1 : 0)\na1 = k1", [0.8822, 1.0, 0.56234, 0.00013335]),
        ("a1 triglinseg metro:k(17), 0, 0.02, 1, 0.03, 0.2", [0.56504, 0.77375, 0.09375, 0.42042]),
        ("a1 trigexpseg metro:k(17), 0.1, 0.02, 1, 0.03, 0.2", [0.45254, 0.62405, 0.12409, 0.30655]),
        (
            "a1 = expcurve:k(kx, 5) + 2 * logcurve:k(kx, 0.5) + 4 * gainslider:k(127 * kx)",
            [2.2283, 0.54321, 1.6542, 6.2919],
        ),
        ("a1 = linlin:k(kx, 2, 5) + 2 * lincos:k(kx, 1, 3, 0, 2)", [6.3671, 4.9551, 6.7639, 8.9232]),
        ("a1 = scale2:k(kx, 1, 3, 0.2, 0.8, 0.01) + scale:k(kx, 5, 2)", [5.3468, 3.6853, 5.8434, 7.838]),
        ("a1 = xyscale:k(kx, 0.3, 1, 2, 4, 8)", [3.4164, 2.3238, 3.7375, 5.1512]),
        ("k1 looptseg 14, 0, 0, 0, 2, 1, 1, -3, 2, 0.5, 0, 1\na1 = k1", [0.55472, 0.7338, 0.25, 0.71142]),
        ("k1 loopxseg 14, 0, 0, 0.1, 1, 1, 2, 0.5, 1\na1 = k1", [0.67048, 0.92291, 0.34898, 0.91171]),
        ("k1 lpshold 24, 0, 0, 0.1, 1, 1, 2, 0.5, 1\na1 = k1", [0.72887, 1.0, 1.0, 1.0]),
        ("a1 cosseg 0, 0.0301, 1, 0.05, -1, 0.01, 2", [0.94934, 0.9644, -0.48175, 2.0]),
        ("k1 cossegb 0, 0.03, 1, 0.08, -1, 0.09, 2\na1 = k1", [0.9553, 0.96194, -0.5225, 2.0]),
        ("a1 cossegr 0, 0.03, 1, 0.02, 0.5, 0.0213, 0", [0.59595, 0.9644, 0.5, 0.5]),
        ("it ftgen 0, 0, 8, -2, 0\ntablewkt kx, 3, it\na1 = table:k(3 + 0 * kx, it)", [0.57193, 0.2625, 0.625, 0.9875]),
        ("a1 xadsr 0.01, 0.02, 0.5, 0.03", [0.47252, 0.56693, 0.5, 0.0013295]),
        ("a1 transegr 0, 0.02, 2, 1, 0.03, -3, 0.5, 0.02, -2, 0", [0.54096, 0.75196, 0.5, 0.5]),
        ("k1 transegr 0, 0.02, 2, 1, 0.03, -3, 0.5, 0.02, -2, 0\na1 = k1", [0.53874, 0.79296, 0.50349, 0.50349]),
    ]);
}

#[test]
fn phasors_are_csounds() {
    assert_as_in_csound(&[
        ("a1, a2 ephasor 130, 0.99\na1 += 2 * a2", [1.7974, 1.6198, 1.2427, 2.4551]),
        ("a1 lphasor 0.7 + am, 10, 90, 3, 5", [54.868, 20.394, 34.916, 20.593]),
        ("a1 = phasorbnk:a(130, 0, 2) + phasorbnk:k(13, 1, 2, 0.5)", [1.1071, 1.27, 0.48625, 1.735]),
        ("a1, a2 syncphasor 130, mpulse:a(1, 0.013)\na1 += 2 * a2", [0.61432, 0.0325, 0.3975, 0.105]),
        ("a1 trigphasor mpulse:a(1, 0.03), 0.01, 1, 2, 1.5", [1.5547, 1.62, 1.74, 1.28]),
    ]);
}

#[test]
fn random_signals_are_csounds() {
    assert_as_in_csound(&[
        ("a1 = gaussi:k(1, 2, 50) + cauchyi:k(1, 2, 70) + exprandi:k(1, 2, 90)", [3.1114, 3.8214, 3.3133, 1.1337]),
        ("a1 gaussi 1, 2, 500", [0.42142, -0.22303, -0.14585, -0.1657]),
        ("a1 = cuserrnd:a(1, 3, 3) + duserrnd:k(5)", [4.2248, 3.0296, 6.7247, 2.6774]),
        ("a2 dust 1, 3000\na3 dust2 2, 3000\na1 = a2 + a3 + noise:a(0.1, 0)", [0.76663, 0.53298, -0.0043467, 0.026868]),
        ("a2 gausstrig 1, 900, 0.5\na1 tone a2, 100\na1 += noise:a(0.01, 0)", [0.13719, 0.13865, 0.15535, 0.11032]),
        ("a1 = trandom:k(metro:k(100), 1, 3)", [2.2274, 2.8514, 2.2291, 2.1229]),
        ("a1 = jitter2:k(1, 1, 50, 0.5, 90, 0.2, 130)", [0.71636, 0.2507, 1.0024, 0.55605]),
        ("seed 9\na1 = getseed:k()", [9.0, 9.0, 9.0, 9.0]),
        ("rndseed 0.3\na1 = rnd(kx + 1)", [0.92375, 0.016384, 0.34294, 0.90917]),
        ("a1 gendy 1, 1, 2, 0.7, 0.4, 50, 300, 0.5, 0.5, 5", [0.67549, -0.19085, -0.50096, -0.79017]),
        ("a1 gendyx 1, 3, 5, 0.7, 0.4, 50, 300, 0.5, 0.5, 2, 0.5, 5", [0.8184, -0.86137, -0.8527, -0.90753]),
        ("k1 gendyc 1, 0, 4, 0.7, 0.4, 50, 300, 0.5, 0.5, 5\na1 = k1", [0.55904, -0.8569, -0.84126, 0.085873]),
        ("a1 = vibr:k(1, 30, 1)", [FRAC_1_SQRT_2, -0.97237, -FRAC_1_SQRT_2, -0.23344]),
        ("a1 = vibrato:k(1, 30, 0.3, 0.3, 20, 40, 20, 40, 1)", [0.68831, -0.97237, -0.70807, -0.58512]),
        (
            "a1 = betarand:a(1, 2, 3) + weibull:a(1, 2) + poisson:a(3) + pcauchy:a(1) + bexprnd:a(1) + cauchy:a(1)",
            [4.6906, 2.2228, 5.8904, 5.2068],
        ),
    ]);
}

/// The mean power of some frequencies round one, in cycles a sample.
fn density(noise: &[f64], frequency: f64) -> f64 {
    let each = (0..200).map(|step| amplitude_at(noise, frequency * (0.9 + f64::from(step) / 1000.0)).powi(2));
    each.sum::<f64>() / 200.0
}

#[test]
fn coloured_noises_fall_by_their_slopes() {
    for (call, decibels) in [("pinker", 9.0), ("fractalnoise 1, 0", 0.0), ("fractalnoise 1, 2", 17.0)] {
        let noise = crate::testing::render(&format!("sr = 8000\ninstr 1\na1 {call}\nout a1\nendin"), "i1 0 1").channels;
        let fall = 10.0 * (density(&noise[0], 0.02) / density(&noise[0], 0.16)).log10();
        assert!((fall - decibels).abs() < 3.5, "{call} falls by {fall} dB in three octaves");
    }
}

#[test]
fn uniform_draws_cover_their_ranges() {
    let drawn = play("a1 urandom 2, 4\nout a1", 4.0);
    assert!(drawn.iter().all(|value| (2.0..=4.0).contains(value)));
    assert_near(&[rms(&drawn.iter().map(|value| value - 3.0).collect::<Vec<_>>())], &[3f64.sqrt().recip()], 0.03);
    let chosen = signal("a1 duserrnd 2", 4.0);
    let shares = [0.0, 4.0, 8.0, 2.0].map(|point| chosen.iter().filter(|&&value| value == point).count() as f64 / 4e3);
    assert_near(&shares, &[0.25; 4], 0.03);
}

#[test]
fn a_shift_register_that_always_flips_counts_as_johnsons_does() {
    starts("k1 lfsr 3, 255", &[3.0, 1.0, 0.0, 4.0, 6.0, 7.0, 3.0]);
}

#[test]
fn gendyc_is_the_same_curve_at_both_rates() {
    let call = "gendyc 1, 0, 0, 1, 1, 5, 20, 0.5, 0.5, 4";
    assert_near(&signal(&format!("a1 {call}"), 0.1), &signal(&format!("k1 {call}"), 1.0), 1e-12);
}

#[test]
fn a_long_generator_moves_from_a_seed_of_zero() {
    assert_near(&play("out rand:a(1, 0, 1)", 0.01)[..2], &[0.75561, -0.54135], 1e-5);
}

#[test]
fn the_release_of_transegr_is_cut_to_whole_periods() {
    let played = play("out transegr:a(2, 0.05, 0, 2, 0.036, 0, 1)", 0.1);
    assert_eq!(played.len(), 130);
    assert_near(&[played[102], played[126]], &[1.94444, 1.27778], 1e-5);
}
