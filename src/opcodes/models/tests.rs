use crate::testing::{amplitude_at, assert_as_in_csound, assert_near, render, rms};

#[test]
fn shakers_are_csounds() {
    assert_as_in_csound(&[
        ("a1 cabasa 0.5, 0.01", [0.21218, -0.47186, 0.046796, -0.0015005]),
        ("a1 crunch 0.5, 0.01, 30", [0.10827, 0.0045547, -0.039172, 0.0019009]),
        ("a1 sekere 0.5, 0.01", [0.028874, -0.010124, 0.0, 0.0]),
        ("a1 sandpaper 0.5, 0.01, 50", [3.1196, -7.9085, 0.0, 0.0]),
        ("a1 stix 0.5, 0.01, 20", [0.090476, -0.0206, 0.0, 0.0]),
        ("a1 tambourine 0.5, 0.01", [0.22814, 0.042659, -0.20423, -0.49306]),
        ("a1 bamboo 0.5, 0.01, 20", [1.0742, -0.24563, -0.1805, 2.2358]),
        ("a1 sleighbells 0.5, 0.01", [0.10947, 0.23477, 0.051158, 0.005862]),
        ("a1 guiro 0.5, 0", [0.047479, 0.0043807, 0.0032405, 0.0]),
        ("a1 dripwater 0.5, 0.01, 100, 0, 0, 400, 700, 900", [0.20559, 0.0, 0.13176, -0.099435]),
        ("a1 shaker 0.5, 500 + 100 * kx, 8, 0.99, 3", [0.10498, 0.024248, -0.019014, 0.04201]),
        ("a1 tambourine 0.5 + kx, 0.01, 20, 0.2, 0.3, 1000, 2000, 3000", [0.09438, 0.0058921, -0.019447, 0.017613]),
        ("a1 sleighbells 0.5, 0.01, 20, 0.2, 0.3, 1000, 2000, 3000", [0.14973, -0.15939, -0.035632, 0.026171]),
    ]);
}

#[test]
fn bars_strings_and_plates_are_csounds() {
    assert_as_in_csound(&[
        ("a1 marimba 0.6, 220, 0.3, 0.4, 4, 6, 0.1, 1, 0.03, 1, 1", [0.13367, 0.21452, 0.10393, -0.030465]),
        ("a1 vibes 0.6, 220 + 50 * kx, 0.3, 0.4, 4, 6, 0.1, 1, 0.03", [2.0673, -1.9242, -2.1062, -3.023]),
        ("a1 gogobel 0.6, 220, 0.3, 0.4, 4, 6, 0.1, 1", [0.34231, 0.33283, 0.26261, 0.22933]),
        ("a1 wgbowedbar 0.6, 110, 0.4, 3, 0.98", [0.04024, -0.0027, 0.060299, 0.019574]),
        ("a1 wgbowedbar 0.6, 110, 0.4, 3, 0.98, 0.2, 1, 0.5, 80", [0.064147, 0.017644, 0.087686, 0.04687]),
        ("a1 wgpluck 220, 0.6, 0.3, 0.2, 10, 100, ax", [0.53466, 0.16983, -0.59545, 0.70566]),
        ("a1 mandol 0.6, 220, 0.4, 0.99, 0.98, 0.7, 4", [0.087118, 0.026187, -0.099537, -0.028275]),
        ("a1 barmodel 1, 2, 20, 0.001, 3, 2, 0.3, 500, 0.1", [0.07771, 0.088515, 0.016523, 0.0019964]),
        ("a1 barmodel 3, 3, 20, 0.001, 3, 2, 0.3, 500, 0.1", [0.33669, 0.53417, 0.10698, -0.025813]),
        ("a1 barmodel 1, 3, 20, 0.001, 3, 2, 0.3, 500, 0.1", [0.15807, 0.068017, -0.20751, 0.13915]),
        (
            "it ftgen 0, 0, 4, -2, 3, 0.5, 1\na1 platerev it, it, 0, 1, 5, 2, 0.001, ax",
            [0.030711, -0.027364, 0.012611, -0.014266],
        ),
    ]);
}

#[test]
fn voices_are_csounds() {
    assert_as_in_csound(&[
        ("a1 fmvoice 0.6, 220, 3, 60, 0.1, 6", [0.064108, -0.018573, -0.030401, -0.043555]),
        ("a1 moog 0.6, 220, 0.8, 0.0001, 6, 0.05, 4, 1, 1", [0.010394, 0.010542, -0.012893, -0.014773]),
    ]);
}

#[test]
fn chaos_and_scanning_are_csounds() {
    assert_as_in_csound(&[
        (
            "a1, a2, a3 lorenz 10, 28, 2.667, 0.002, 0.6, 0.6, 0.6, 2\na1 += 2 * a2 + 4 * a3",
            [98.696, 176.66, 85.078, 85.313],
        ),
        (
            "a1, a2, a3 planet 0.5, 0.35, 2.2, 0, 0.1, 0, 0.5, 0.6, -0.1, 0.01, 1\na1 += 2 * a2 + 4 * a3",
            [4.0515, 2.7333, 4.757, 5.4397],
        ),
        ("k1, k2 mandel 1, 0.5 * kx + 0.2, 0.55, 50\na1 = k1 + 0.5 * k2", [25.906, 50.5, 3.5, 2.0]),
        (
            "ip ftgen 0, 0, 32, 7, 0, 8, 1, 24, 0
            im ftgen 0, 0, 32, -7, 1, 32, 1
            is ftgen 0, 0, 32, -7, 9000, 32, 9000
            iv ftgen 0, 0, 32, -2, 0
            a1 scantable 1, 130, ip, im, is, im, iv",
            [0.5393, 0.79165, 0.42511, 0.6855],
        ),
        ("it ftgen 0, 0, 16, -2, 0\nscanhammer 5, it, 12, 0.5\na1 oscili 1, 130, it", [0.68069, 0.0, 0.11, 0.2225]),
    ]);
}

/// The `a1` of a note of half a second at 8000 Hz.
fn sound(lines: &str) -> Vec<f64> {
    render(&format!("sr = 8000\ninstr 1\n{lines}\nout a1\nendin"), "f1 0 256 11 10\nf2 0 256 10 1\ni1 0 0.5")
        .channels
        .swap_remove(0)
}

/// The loudest of some frequencies in Hz.
fn loudest(sound: &[f64], among: impl Iterator<Item = u32>) -> u32 {
    let levels = among.map(|hertz| (amplitude_at(sound, f64::from(hertz) / 8000.0), hertz));
    levels.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
}

#[test]
fn a_piano_string_is_in_tune_and_dies_away() {
    let note = sound("a1 prepiano 110, 2, 0, 0.1, 1, 0.002, 2, 2, 1, 2000, -0.01, 0.09, 20, 0, 0");
    assert_eq!(loudest(&note, (80..160).step_by(2)), 110);
    let fall = 20.0 * (rms(&note[400..1200]) / rms(&note[2400..3200])).log10();
    assert!((14.0..18.0).contains(&fall), "{fall} dB in a quarter of a second");
}

#[test]
fn a_voice_is_loudest_at_its_first_formant() {
    let harmonics = || (100..2000).step_by(100);
    assert_eq!(loudest(&sound("a1 voice 1, 100, 0, 1.1, 0, 0, 1, 2"), harmonics()), 300);
    assert_eq!(loudest(&sound("a1 voice 1, 100, 0, 2.2, 0, 0, 1, 2"), harmonics()), 600);
}

#[test]
fn the_edges_of_a_plate_set_its_lowest_mode() {
    let lowest = |edges| {
        let call = format!("a1 platerev it, it, {edges}, 1, 10, 5, 0, mpulse:a(1, 0)");
        loudest(&sound(&format!("it ftgen 0, 0, 4, -2, 0\n{call}")), 10..80)
    };
    // In theory the stiffness times pi if they pivot, and times 5.73 if they are clamped.
    assert_near(&[lowest(2), lowest(1)].map(f64::from), &[31.4, 57.3], 2.5);
}

#[test]
fn chuas_circuit_with_nothing_between_its_halves_is_a_sine() {
    let voltage = sound("a2, a1, a3 chuap 1, 0, 1, 0, 0, 0, 1, 1, 1, 0, 0, 0.05");
    let wanted: Vec<f64> = (1..=200).map(|n| (0.05 * f64::from(n)).sin()).collect();
    assert_near(&voltage[..200], &wanted, 1e-5);
}
