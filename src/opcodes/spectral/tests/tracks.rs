use super::{frame, level_at, settled, values};
use crate::testing::assert_near;

/// Tracks of 0.2 at 125 Hz and 0.1 at 375 Hz.
const TRACKS: &str = "fhertz, fphases pvsifd oscili:a(0.4, 125) + oscili:a(0.2, 375), 64, 16, 1\n\
                      f1 partials fhertz, fphases, 0.4, 1, 3, 20\n";

#[test]
fn one_window_gives_frequencies_and_phases() {
    for source in ["pvsifd oscili:a(0.5, 125), 64, 16, 1", "tabifd 0, 1, 1, 64, 16, 1, 5"] {
        let [amplitudes, frequencies] = frame(&format!("fout, fphases {source}"), 8);
        assert_near(&[amplitudes[8] * 100.0, frequencies[7], frequencies[9]], &[25.0, 125.0, 125.0], 0.1);
        let [_, phases] = frame(&format!("fhertz, fout {source}"), 8);
        assert_near(&phases[8..9], &[-std::f64::consts::FRAC_PI_2], 0.01);
    }
}

#[test]
fn tracks_are_changed() {
    for (line, wanted) in [
        ("f2 trscale f1, 1", [125.0, 0.2, 375.0, 0.1]),
        ("f2 trscale f1, 2, 3", [250.0, 0.6, 500.0, 0.3]),
        ("f2 trshift f1, -25", [100.0, 0.2, 350.0, 0.1]),
        ("f2 trfilter f1, 1 / 16, 3", [125.0, 0.3875, 375.0, 0.39375]),
        ("f2, f3 trsplit f1, 200, 2", [125.0, 0.4, 125.0, 0.4]),
        ("f3, f2 trsplit trmix(f1, trshift(f1, 5)), 200, 1, 2", [375.0, 0.2, 375.0, 0.2]),
        ("f2 trmix f1, trshift(f1, 5, 2)", [125.0, 0.2, 380.0, 0.2]),
        ("f2 trcross f1, trscale(f1, 3, 4), 1.05, 1, 1", [375.0, 0.8, 375.0, 0.8]),
        ("f2 trcross f1, f1, 1.05, 0.5", [125.0, 0.2, 375.0, 0.075]),
    ] {
        let body = format!("{TRACKS}{line}\nflow, k1, k2 trlowest f2, 1\nfhigh, k3, k4 trhighest f2, 1");
        let found = values(&body, &["k1 / 100", "k2", "k3 / 100", "k4"], 30);
        assert_near(&found, &[wanted[0] / 100.0, wanted[1], wanted[2] / 100.0, wanted[3]], 0.002);
    }
}

#[test]
fn tracks_become_bins() {
    let [amplitudes, frequencies] = frame(&format!("{TRACKS}fout binit f1, 8"), 30);
    assert_near(&amplitudes, &[0.0, 0.2, 0.0, 0.1, 0.0], 0.001);
    assert_near(&frequencies, &[0.0, 125.0, 0.0, 375.0, 0.0], 0.1);
}

#[test]
fn tracks_become_sound() {
    for (line, pitch, wanted) in [
        ("tradsyn f1, 2, 1.2, 20, 1", 1.2, [0.4, 0.2]),
        ("resyn f1, 1, 0.8, 20, 1", 0.8, [0.2, 0.1]),
        ("sinsyn f1, 1, 20, 1", 1.0, [0.2, 0.1]),
        ("sinsyn f1, 1, 20, 1, 0.15", 1.0, [0.2, 0.0]),
    ] {
        let sound = settled(&format!("{TRACKS}a1 {line}"), 0.4);
        assert_near(&[125.0, 375.0].map(|hertz| level_at(&sound, hertz * pitch)), &wanted, 0.002);
    }
}

#[test]
fn tracks_are_listed_in_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tracks.txt");
    settled(&format!("{TRACKS}part2txt {path:?}, f1\na1 = 0"), 0.3);
    let text = std::fs::read_to_string(path).unwrap();
    let last = text.rsplit("-1.0 -1.0 -1.0 -1\n").nth(1).unwrap();
    let mut hertz: Vec<f64> = last.lines().map(|line| line.split(' ').nth(1).unwrap().parse().unwrap()).collect();
    hertz.sort_by(f64::total_cmp);
    assert_near(&hertz, &[125.0, 375.0], 0.1);
}
