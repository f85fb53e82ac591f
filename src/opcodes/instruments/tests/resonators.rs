use super::*;
use crate::testing::assert_near;

#[test]
fn klatt_has_the_known_coefficients_and_peak() {
    let (a, b, c) = (0.020205643, 1.972695878, -0.992901521);
    let found = response("sr = 44100", "klatt ain, 1000, 50", 10, 10000);
    assert_near(&found[..3], &[a, a * b, a * (b * b + c)], 2e-9);
    assert_near(&[gain_at(&found, 0.0), decibels(gain_at(&found, 1000.0 * SR / 44100.0))], &[1.0, 26.04], 0.005);
}

#[test]
fn a_branch_has_its_amplitude_at_its_centre_and_its_band_pass_reaches_the_next() {
    let arrays = "gif[] fillarray 250, 0, 550\ngib[] fillarray 60, 0, 60\ngia[] fillarray 0.5, 9, 0";
    let [with, without] =
        [1, 0].map(|pass| response(arrays, &format!("klattbank ain, gif, gib, gia, {pass}"), 50, 9000));
    assert_near(&[gain_at(&with, 250.0), gain_at(&without, 250.0)], &[0.5, 0.5], 1e-9);
    let edges = [141.6, 441.6].map(|hertz| decibels(gain_at(&with, hertz) / gain_at(&without, hertz)));
    assert_near(&edges, &[-3.01, -3.01], 0.02);
    assert_eq!(with, response(arrays, "klattbank ain, gif, gib, gia", 1, 9000));
}

#[test]
fn frames_are_mixed_and_a_branch_that_goes_fades_within_a_period() {
    let frames = table(1, &[1000.0, 50.0, 1.0, 2000.0, 150.0, 3.0, 0.0, 0.0, 0.0]);
    for (position, centre, gain) in [(-1.0, 1000.0, 1.0), (0.5, 1500.0, 2.0), (1.75, 2000.0, 0.75), (7.0, 2000.0, 0.0)]
    {
        let found = response(&frames, &format!("klattbank ain, {position}, 1, 1"), 32, 9000);
        assert_near(&[gain_at(&found, centre)], &[gain], 1e-9);
    }
    let bank = |step: usize| format!("kn init 0\nout klattbank(dpw(1, 1000), kn, 1, 1)\nkn += {step}");
    let (steady, gone) = (sound(&frames, &bank(0), 50, 150), sound(&frames, &bank(2), 50, 150));
    let ramp = |n: usize| ((99.0 - n as f64) / 50.0).clamp(0.0, 1.0);
    assert_near(&gone, &(0..150).map(|n| steady[n] * ramp(n)).collect::<Vec<_>>(), 1e-12);
}

#[test]
fn many_branches_add_up() {
    let frames = |only: Option<usize>| {
        let branch = |k: usize| [500.0 * k as f64, 60.0, f64::from(only.is_none_or(|only| only == k))];
        response(&table(1, &(1..=11).flat_map(branch).collect::<Vec<_>>()), "klattbank ain, 0, 1, 11", 40, 200)
    };
    let each: Vec<_> = (1..=11).map(|only| frames(Some(only))).collect();
    assert_near(&frames(None), &(0..200).map(|n| each.iter().map(|one| one[n]).sum()).collect::<Vec<_>>(), 1e-12);
}

#[test]
fn lists_that_do_not_fit_are_refused() {
    assert_refused("gi1[] init 2\ngi2[] init 3", "a1 klattbank ain, gi1, gi1, gi2", "2 bandwidths and 3 amplitudes");
    assert_refused(&table(1, &[1.0; 7]), "a1 klattbank ain, 0, 1, 2", "7 numbers, but a frame takes 6");
}
