use std::f64::consts::FRAC_1_SQRT_2;

use crate::dsp::head::DIRECTIONS;
use crate::testing::{amplitude_at, assert_as_in_csound, assert_near, render, rms};

#[test]
fn panners_are_csounds() {
    assert_as_in_csound(&[
        ("a1, a2, a3, a4 pan ax, kx, 0.3, 3, 1\na1 += 2 * a2 + 4 * a3 + 8 * a4", [1.6671, 0.29221, 0.566, -2.4954]),
        (
            "a1, a2, a3, a4 space ax, 0, 0, 0.2, 3 * kx - 1, 0.5\na1 += 2 * a2 + 4 * a3 + 8 * a4",
            [2.2067, 0.51242, 0.80885, -1.7221],
        ),
        (
            "a5, a6, a7, a8 space ax, 0, 0, 0.2, 3 * kx - 1, 0.5
            a1, a2, a3, a4 spsend
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [0.9581, 0.22429, 0.33468, -0.66987],
        ),
        ("a1 = spdist:k(0, 0, 3 * kx, 2)", [2.6351, 2.1495, 2.7415, 3.5744]),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270\na1, a2, a3, a4 vbap ax, 360 * kx, 0, 0\na1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.9095, 0.15413, 0.93736, -0.70803],
        ),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270
            a1, a2, a3, a4 vbap ax, 360 * kx, 0, 30
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.9649, 0.19811, 0.93736, -1.0703],
        ),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270
            a1, a2, a3, a4 vbap4 ax, 360 * kx, 0, 80
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [2.5141, 0.41898, 0.96187, -2.5513],
        ),
        (
            "vbaplsinit 3, 4, 0, 0, 120, 0, 240, 0, 0, 90
            a1, a2, a3, a4 vbap ax, 360 * kx, 30
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [2.1818, 0.39779, 0.84064, -2.0548],
        ),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270
            a1, a2, a3, a4 vbapmove ax, 0.1, 0, 3, 10, 100, 200
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.2046, 0.16685, 0.4462, -2.6093],
        ),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270\nk1, k2, k3, k4 vbapg 360 * kx\na1 = k1 + 2 * k2 + 4 * k3 + 8 * k4",
            [5.4029, 2.3077, 8.4853, 1.6246],
        ),
        (
            "vbaplsinit 2, 4, 0, 90, 180, 270
            k1, k2, k3, k4 vbapgmove 0.1, 0, 3, 10, 100, 200
            a1 = k1 + 2 * k2 + 4 * k3 + 8 * k4",
            [3.4369, 2.2351, 4.0218, 6.4949],
        ),
        (
            "a1, a2, a3, a4 bformenc1 ax, 360 * kx, 20\na1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.6064, 0.52656, -0.061113, -2.0347],
        ),
        (
            "a5, a6, a7, a8 bformenc1 ax, 360 * kx, 20
            a1, a2, a3, a4 bformdec1 2, a5, a6, a7, a8
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.3825, 0.16601, 0.50089, -1.7682],
        ),
        (
            "a5, a6, a7, a8 bformenc1 ax, 360 * kx, 20
            a1, a2, a3, a4 bformdec 2, a5, a6, a7, a8
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [3.0802, 0.10331, 1.1603, -4.034],
        ),
    ]);
}

#[test]
fn rooms_are_csounds() {
    assert_as_in_csound(&[
        ("a1 doppler ax, 1 + 5 * kx, 0", [0.33804, -0.001835, 0.26242, 0.037266]),
        ("a1, a2 babo ax, kx, 0.5, 0.2, 3, 4, 2.5\na1 += 2 * a2", [0.5913, -1.1466, 0.30731, 0.090311]),
        (
            "a1, a2, a3, a4 spat3d ax, 3 * kx - 1, 2, 0.5, 1, 0, 3, 0.1, 2\na1 += 2 * a2 + 4 * a3 + 8 * a4",
            [0.60809, 0.28262, -0.39548, -0.040879],
        ),
        (
            "ir ftgen 0, 0, 64, -2, 1, 2, -1, 0.005, -1, 7, 1, 3, 0.05, 0.8, 2000, 0.6, 0.7, 2, 1, 2, 0, 0.7, \
            1000, 0.5, 0.7, 1, 1, 4, 0, 0.8, 900, 2, 1, 0
            a1, a2, a3, a4 spat3d ax, 3 * kx - 1, 2, 0.5, 1, ir, 2, 0.1, 1
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [0.48772, 0.5927, -0.19944, -0.081081],
        ),
        (
            "ir ftgen 0, 0, 64, -2, 1, 2, -1, 0.005, -1, 7, 1, 3, 0.05, 0.8, 2000, 0.6, 0.7, 2, 1, 2, 0, 0.7, \
            1000, 0.5, 0.7, 1, 1, 4, 0, 0.8, 900, 2, 1, 0
            a1, a2, a3, a4 spat3di ax, 1, 2, 0.5, 0.2, ir, 4
            a1 += 2 * a2 + 4 * a3 + 8 * a4",
            [1.9099, 3.25, 1.0703, -2.4038],
        ),
    ]);
}

/// `a1` and `a2`, at 44100 Hz. `ax` is an impulse, and `EARS` names the files of a head that has flat spectra, and
/// whose left ear hears twice as well as its right on that side.
fn pair(lines: &str, seconds: f64) -> Vec<Vec<f64>> {
    let folder = tempfile::tempdir().unwrap();
    let [left, right] = [("left", 1f32), ("right", 0.5)].map(|(name, level)| {
        let row = (0..128).map(move |index| if index % 2 == 0 || index == 1 { level } else { 0.0 });
        let bytes: Vec<u8> = row.flat_map(f32::to_le_bytes).collect();
        std::fs::write(folder.path().join(name), bytes.repeat(DIRECTIONS)).unwrap();
        folder.path().join(name)
    });
    let lines = lines.replace("EARS", &format!("{left:?}, {right:?}"));
    let orchestra =
        format!("sr = 44100\nnchnls = 2\nzakinit 4, 1\ninstr 1\nax mpulse 1, 0\n{lines}\nouts a1, a2\nendin");
    render(&orchestra, &format!("i1 0 {seconds}")).channels
}

/// What all binaural opcodes scale by at 44100 Hz.
const HEAD_GAIN: f64 = 38000.0 / 44100.0;

fn sums(lines: &str) -> Vec<f64> {
    pair(lines, 0.03).iter().map(|channel| channel.iter().sum()).collect()
}

fn peak(signal: &[f64]) -> usize {
    (0..signal.len()).max_by(|&a, &b| signal[a].abs().total_cmp(&signal[b].abs())).unwrap()
}

#[test]
fn panners_write_to_zak_and_to_arrays() {
    let layout = "vbaplsinit 2, 3, 0, 90, 200";
    let zak = "a1 zar 1\na2 zar 2";
    let array = "a1 = aA[0]\na2 = aA[1]";
    for lines in [
        format!("vbapz 3, 1, ax, 30\n{zak}"),
        format!("vbapzmove 3, 1, ax, 1, 0, 2, 30, 30\n{zak}"),
        format!("aA[] vbap ax, 30\n{array}"),
        format!("aA[] vbapmove ax, 1, 0, 2, 30, 30\n{array}"),
    ] {
        assert_near(&sums(&format!("{layout}\n{lines}")), &[0.75f64.sqrt(), 0.5], 1e-9);
    }
}

#[test]
fn the_first_encoder_has_a_gain_for_each_order() {
    assert_near(&sums("a1, a3, a2, a4 bformenc ax, 30, 0, 2, 3"), &[2.0 * FRAC_1_SQRT_2, 1.5], 1e-9);
}

/// `a1` and `a2` are the first two outputs of `bformdec2`.
fn decoding(input: &str, channels: u32, azimuth: f64, arguments: &str) -> String {
    let (setup, rest) = arguments.split_once(',').unwrap();
    format!(
        "aB[] init {channels}\naB bformenc1 {input}, {azimuth}, 0\naO[] bformdec2 {setup}, aB, {rest}\na1 = aO[0]\na2 = aO[1]"
    )
}

#[test]
fn the_two_band_decoder_has_the_gains_of_theory() {
    assert_near(&sums(&decoding("ax", 4, 45.0, "2, 1, -1")), &[0.75, 0.25], 1e-9);
    assert_near(&sums(&decoding("ax", 16, 22.5, "4, 1, -1")), &[0.875, 0.125], 1e-9);
    let for_energy = [0.25 + 0.5 * FRAC_1_SQRT_2, 0.25];
    assert_near(&sums(&decoding("ax", 4, 45.0, "2, 2, -1, 0, 2")), &for_energy, 1e-9);
    let gains = |arguments, hertz: f64| {
        let response = &pair(&decoding("ax", 4, 45.0, arguments), 0.1)[0];
        amplitude_at(response, hertz / 44100.0) * response.len() as f64 / 2.0
    };
    assert_near(&[0.0, 15000.0].map(|hertz| gains("2, 0, -1, 400, 2", hertz)), &[0.75, for_energy[0]], 1e-3);
    // Near loudspeakers get no directions in the deepest bass.
    assert_near(&[0.0, 15000.0].map(|hertz| gains("2, 1, 1", hertz)), &[0.25, 0.75], 1e-3);
}

#[test]
fn the_two_band_decoder_plays_on_headphones() {
    for setup in [21, 31] {
        let ears = sums(&decoding("ax", 4, -90.0, &format!("{setup}, 1, -1, 0, 0, EARS")));
        assert_near(&[ears[0] + ears[1]], &[1.5 * HEAD_GAIN], 1e-6);
        assert!(ears[0] > 1.5 * ears[1], "{ears:?}");
    }
}

#[test]
fn a_head_hears_through_its_files() {
    for call in ["hrtfstat ax, 90, 0, EARS", "hrtfmove ax, 90, 0, EARS", "hrtfmove ax, 90, 0, EARS, 1"] {
        assert_near(&sums(&format!("a1, a2 {call}")), &[HEAD_GAIN, HEAD_GAIN / 2.0], 1e-6);
        assert_near(&sums(&format!("a1, a2 {}", call.replace("90", "-90"))), &[HEAD_GAIN / 2.0, HEAD_GAIN], 1e-6);
    }
    // Sound takes 0.66 ms round the head.
    let ears = pair("a1, a2 hrtfstat ax, 90, 0, EARS", 0.01);
    assert_near(&[peak(&ears[0]) as f64 - peak(&ears[1]) as f64], &[29.0], 1.0);
    let steady = pair("a0 = 1\na1, a2 hrtfmove2 a0, 0, 0, EARS", 0.02);
    assert_near(&[steady[0][800], steady[1][800]], &[0.75, 0.375], 0.01);
}

#[test]
fn early_echoes_come_from_the_images_of_the_source() {
    let call = |order| format!("a1, a2, il, ih, ip hrtfearly ax, 5, 4.44, 1, 5, 1, 1, EARS, 1, 0, 44100, {order}");
    assert_near(&sums(&call(0)), &[1.0, 0.5].map(|ear| ear * HEAD_GAIN * 0.45 / 3.44), 1e-6);
    let left = &pair(&call(1), 0.03)[0];
    // A block late, after 3.44 m straight and 5.44 m by the wall behind.
    assert_eq!([peak(left), 600 + peak(&left[600..])], [128 + 441, 128 + 697]);
}

#[test]
fn late_reverberation_falls_by_60_decibels_in_its_time() {
    let left = &pair("a1, a2, id hrtfreverb ax, 0.5, 0.5, EARS", 0.4)[0];
    let fall = 20.0 * (rms(&left[4410..8820]) / rms(&left[13230..17640])).log10();
    assert_near(&[fall], &[24.0], 2.0);
}

#[test]
fn a_response_in_open_air_is_the_source_alone() {
    let lines = "it ftgen 0, 0, 4096, -2, 0\nspat3dt it, 0, 3.4, 0, 1, 0, 3, 0.005\nan line 0, 1, 44100
        a1 table 4 * round(an), it\na2 table 4 * round(an) + 1, it";
    let channels = pair(lines, 0.02);
    assert_near(&[channels[0][441], channels[1][441], channels[0].iter().sum()], &[0.202, 1.0 / 3.5, 0.202], 1e-3);
}
