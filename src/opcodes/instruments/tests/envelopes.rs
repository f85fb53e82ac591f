use super::*;
use crate::testing::assert_near;

/// The gain and reflections of `2 / (1 - 0.625/z + 0.25/z^2)`.
const MODEL: &str = "gik[] fillarray 2, -0.5, 0.25";

fn gain(hertz: f64) -> f64 {
    2.0 / gain_at(&[1.0, -0.625, 0.25], hertz)
}

/// The first numbers that `kout[]` holds after so many samples.
fn numbers(body: &str, count: usize, samples: usize) -> Vec<f64> {
    let body = format!("{body}\nkn init 0\nout a(kout[kn % {count}])\nkn += 1");
    sound(MODEL, &body, 1, (samples + 1) * count).split_off(samples * count)
}

#[test]
fn every_form_converts_to_every_other() {
    let curve: Vec<_> = (0..=4).map(|point| gain(f64::from(point) * 6000.0)).collect();
    let cepstrum = [2f64.ln(), 0.3125, (0.625 * 0.625 / 2.0 - 0.25) / 2.0];
    let forms = [&curve[..], &cepstrum, &[2.0, -0.625, 0.25, 0.0], &[2.0, -0.5, 0.25, 0.0]];
    for (from, order) in [(0, 4096), (1, 40), (2, 2), (3, 5)] {
        for (to, wanted) in forms.iter().enumerate() {
            let first = format!("iin[] envconvert gik, 3, {from}, {order}");
            let body = format!("{first}\nkout[] envconvert iin, {from}, {to}, {}", wanted.len() - 1);
            assert_near(&numbers(&body, wanted.len(), 0), wanted, 1e-7);
        }
    }
    assert_near(&numbers("kout[] envconvert gik, 3, 2, 1", 2, 0), &[2.0 / 0.9375f64.sqrt(), -0.5], 1e-12);
}

#[test]
fn every_form_filters_alike_in_both_domains() {
    for (form, order) in [(0, 256), (1, 30), (2, 2), (3, 2)] {
        let header = format!("{MODEL}\ngie[] envconvert gik, 3, {form}, {order}");
        let [time, frequency] =
            [0, 1].map(|domain| response(&header, &format!("envfilter ain, gie, {form}, {domain}"), 48, 2500));
        assert_near(&time[..3], &[2.0, 1.25, 0.28125], 1e-3);
        assert!(frequency.iter().all(|sample| *sample <= frequency[1024]));
        for hertz in [0.0, 5000.0, 20000.0] {
            assert_near(&[gain_at(&time, hertz), gain_at(&frequency, hertz)], &[gain(hertz); 2], 1e-3);
        }
    }
}

#[test]
fn a_filter_follows_its_envelope() {
    let changing = |filter: &str| {
        let body = format!("kenv[] init 2\nkn init 0\nkenv[0] = kn < 2048 ? 1 : 3\nkn += ksmps\n{filter}");
        sound("", &body, 16, 4096)
    };
    let fir = changing("kenv[1] = kenv[0]\nout envfilter(a(1), kenv, 0)");
    assert_near(&[fir[2047], fir[2111], fir[2175]], &[1.0, 2.0, 3.0], 1e-9);
    assert_near(&changing("out envfilter(a(1), kenv, 3)")[2047..2049], &[1.0, 3.0], 0.0);
    assert_near(&changing("out envfilter(a(1), kenv, 2, 1)")[4095..], &[3.0], 1e-9);
}

#[test]
fn analysis_finds_the_filter_that_coloured_a_noise() {
    for (form, order) in [(0, 16), (1, 6), (2, 2), (3, 2)] {
        let analysis = format!("kenv[] envanal envfilter(rand:a(sqrt(3), 0.5, 1), gik, 3), {form}, {order}");
        for (point, hertz) in [(1, 6000.0), (3, 18000.0)] {
            let found = sound(
                MODEL,
                &format!("{analysis}\nkcurve[] envconvert kenv, {form}, 0, 4\nout a(kcurve[{point}])"),
                256,
                48000,
            );
            assert_near(&[decibels(rms(&found[2048..]) / gain(hertz))], &[0.0], 0.5);
        }
        let silence = format!("kenv[] envanal a(0), {form}, {order}\nout envfilter(dpw(1, 100), kenv, {form})");
        assert!(rms(&sound("", &silence, 64, 1000)) < 1e-50);
    }
}

#[test]
fn bad_envelopes_are_refused() {
    let header = "gie[] fillarray 1, 1.5";
    assert_refused(header, "i1[] envconvert gie, 2, 3, 4", "unstable");
    assert_refused(header, "a1 envfilter ain, gie, 3", "unstable");
    assert_refused(header, "a1 envfilter ain, gie, 4", "`form` cannot be 4");
    assert_refused(header, "k1[] envanal ain, 0, 1e9", "`order` cannot be");
}
