//! Waveshapers, dynamics, smoothing and comparisons.

use super::{control_response, response, transfer};
use crate::testing::assert_near;

#[test]
fn curves_map_their_inputs() {
    let tanh = |x: f64| 3.0 * (2.0 * x).tanh();
    let cases = [
        ("powershape ai, 2, 2", [-0.5, -0.125, 0.0, 0.125, 0.5]),
        ("chebyshevpoly ai, 1, 0, 1, 1", [1.0, 1.5, 0.0, -0.5, 3.0]),
        ("pdhalf ai, 0.5, 1", [-1.0, -2.0 / 3.0, -1.0 / 3.0, 0.0, 1.0]),
        ("pdhalf ai + 1, -0.5, 0, 2", [0.0, 1.0, 4.0 / 3.0, 5.0 / 3.0, 2.0]),
        ("pdhalfy ai, 0.5, 1", [-1.0, -0.25, 0.5, 0.75, 1.0]),
        ("pdclip ai, 0.5, 0.25, 1", [-1.0, -1.0, -0.5, 0.5, 1.0]),
        ("distort1 ai, 2, 3, 0, 0, 2", [-1.0, -0.5, 0.0, 0.5, 1.0].map(tanh)),
        ("distort1 ai, 1e6, 1, 0, 0, 2", [-1.0, -1.0, 0.0, 1.0, 1.0]),
        ("fold ai, 2.5", [0.0, -0.5, -0.5, 0.5, 0.5]),
        ("cmp ai, \">=\", 0", [0.0, 0.0, 1.0, 1.0, 1.0]),
        ("cmp ai, \"!=\", ai * ai", [1.0, 1.0, 0.0, 1.0, 0.0]),
        ("median ai * ai, 3, 8", [0.0, 0.25, 0.25, 0.25, 0.25]),
        ("trighold -ai, 0.003", [1.0, 1.0, 1.0, 0.0, 0.0]),
        ("= 0.25\nmaxaccum ay, ai", [0.25, 0.25, 0.25, 0.5, 1.0]),
        ("= 0.25\nminaccum ay, ai", [-1.0, -0.5, 0.0, 0.25, 0.25]),
        ("= 0.75\nmaxabsaccum ay, ai", [1.0, 0.75, 0.75, 0.75, 1.0]),
        ("= 0.75\nminabsaccum ay, ai", [0.75, 0.5, 0.0, 0.5, 0.75]),
        ("= 1\nanew[1] = 3\nay += anew", [1.0, 4.0, 1.0, 1.0, 1.0]),
        ("= ai\nvaset 7, 2, ay", [-1.0, -0.5, 7.0, 0.5, 1.0]),
    ];
    for (call, wanted) in cases {
        assert_near(&response(&format!("ai = an / 2 - 1\nay {call}"), 0.01)[..5], &wanted, 1e-12);
    }
}

#[test]
fn controls_are_smoothed_and_summed_up() {
    let step = "k1 = kn < 1 ? 0 : 6\n";
    let cases = [
        ("ky lineto k1, 0.04", [0.0, 0.0, 2.0, 4.0, 6.0, 6.0]),
        ("ky tlineto k1, 0.025, kn == 1 ? 1 : 0", [0.0, 0.0, 2.0, 4.0, 6.0, 6.0]),
        ("ky lag k1, 0.03", [0.0, 5.4, 5.94, 5.994, 5.9994, 5.99994]),
        ("ky sc_lagud 6 - k1, 9, 0.03", [6.0, 0.6, 0.06, 0.006, 0.0006, 0.00006]),
        ("ky mediank k1, 3, 3", [0.0, 0.0, 6.0, 6.0, 6.0, 6.0]),
        ("ky sc_trig k1, 0.02", [0.0, 6.0, 6.0, 0.0, 0.0, 0.0]),
        ("ky vaget 3, an", [3.0, 13.0, 23.0, 33.0, 43.0, 53.0]),
        ("ky max_k -an, kn % 2, 1", [0.0, 19.0, 19.0, 39.0, 39.0, 59.0]),
        ("ky max_k -an, kn % 2, 2", [0.0, 0.0, 0.0, -20.0, -20.0, -40.0]),
        ("ky max_k an, kn % 2, 3", [0.0, 0.0, 0.0, 20.0, 20.0, 40.0]),
        ("ky max_k an, kn % 2, 4", [0.0, 9.5, 9.5, 29.5, 29.5, 49.5]),
        ("kA[] fillarray 1, 2\nkB[] cmp kA, \"<\", kn\nky = kB[1]", [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
        ("kA[] fillarray 1, 2\nkB[] cmp kn, \"<=\", kA, \"<\", kn + 2\nky = kB[1]", [0.0, 1.0, 1.0, 0.0, 0.0, 0.0]),
        ("iA[] fillarray 1, 2\niB[] fillarray 2, 2\niC[] cmp iA, \"==\", iB\nky = iC[0] + 2 * iC[1]", [2.0; 6]),
    ];
    for (lines, wanted) in cases {
        assert_near(&control_response(&format!("{step}{lines}"), 6), &wanted, 1e-9);
    }
    assert_near(&response("ay lag aone, 0, 0", 0.01)[..2], &[0.1, 0.28], 1e-12);
}

#[test]
fn tables_are_blended() {
    let tables =
        "i1 ftgen 1, 0, 2, -2, 2, 3\ni2 ftgen 2, 0, 2, -2, 0, 4\ni3 ftgen 3, 0, 2, -2, 0, 8\ni4 ftgen 4, 0, 2, -2, 0";
    let lines = format!("{tables}\nftmorf kn / 2 - 0.5, 1, 4\nky table k(1), 4");
    assert_near(&control_response(&lines, 5), &[4.0, 4.0, 6.0, 8.0, 8.0], 1e-12);
}

#[test]
fn levels_settle_where_the_ratios_say() {
    let cases = [
        ("ay compress2 aone, aone * 0.1, -90, -40, -40, 2, 0.01, 0.1, 0.01", 10f64.powf(-10.1545 / 20.0), 1e-4),
        ("ay compress aone, aone, 0, 80.309, 100.309, 2, 0.01, 0.1, 0", 10f64.powf(-1.25 / 20.0), 1e-4),
        ("ay compress aone, aone * 0.001, 40, 60, 60, 2, 0.01, 0.1, 0", 0.0, 0.0),
        ("ay compress aone, aone * 0.01, 40, 60, 60, 2, 0.01, 0.1, 0", 1.0, 0.0),
        ("ay dam aone * sqrt(2), 0.5, 0.5, 1, 0.001, 0.001", 0.75 * 2f64.sqrt(), 3e-3),
        ("i1 ftgen 1, 0, 17, 7, -1, 16, 1\nay distort aone * 0.3, 2, 1", 0.15, 1e-6),
        ("i1 ftgen 1, 0, 17, 7, -1, 16, 1\nay distort aone * 0.3, 0.5, 1", 0.3, 1e-6),
    ];
    for (lines, wanted, tolerance) in cases {
        assert_near(&[response(lines, 2.0)[1999]], &[wanted], tolerance);
    }
}

/// The amplitude at a frequency, over the last of two seconds.
fn amplitude(lines: &str, hertz: f64) -> f64 {
    transfer(&response(lines, 2.0)[1000..], hertz).0 / 500.0
}

#[test]
fn the_exciter_blends_even_and_odd_harmonics_within_its_band() {
    let partial = |blend: i8, hertz| amplitude(&format!("ay exciter poscil(0.5, 70), 20, 450, 10, {blend}"), hertz);
    assert!(partial(10, 140.0) > 3.0 * partial(10, 210.0) && partial(10, 140.0) > 0.05);
    assert!(partial(-10, 210.0) > 3.0 * partial(-10, 140.0) && partial(-10, 210.0) > 0.04);
    assert!(amplitude("ay exciter poscil(0.5, 20), 100, 450, 10, 0", 20.0) < 1e-4);
}

#[test]
fn harmonisers_sing_the_pitches_that_are_asked_for() {
    for (call, sung) in [
        ("harmon a1, 22, 0.2, 1.25, 0, 0, 10, 0.1", 25.0),
        ("harmon a1, 20, 0, 0, 31, 1, 10, 0.1", 31.0),
        ("harmon2 a1, octcps(20), 0, 1.25, 0, 3", 25.0),
        ("harmon3 a1, octcps(20), 0, 0, 17, 1, 3", 17.0),
        ("harmon4 a1, octcps(20), 0, 0, 0, 17, 1, 3, 0", 17.0),
    ] {
        let lines = format!("a1 poscil 1, 20\nay {call}");
        assert!(amplitude(&lines, sung) > 0.4 && amplitude(&lines, 20.0) < 0.05, "{call}");
    }
    assert_near(&[amplitude("a1 poscil 1, 20\nay harmon2 a1, 2, 1.25, 2, 0, 3", 20.0)], &[1.0], 1e-4);
}
