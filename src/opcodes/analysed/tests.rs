use std::f64::consts::{PI, TAU};

use crate::analysis::{Hetro, Lpc, Partial, Point, Pvoc, PvocHeader, PvocWindow};
use crate::testing::{assert_near, render, try_render};

/// A sine, ones, fives, and a ramp from 0 to 2.
const TABLES: &str = "f1 0 4096 10 1\nf2 0 32 -7 1 32 1\nf3 0 32 -7 5 32 5\nf4 0 33 -7 0 32 2\n";

/// Small analyses at 1000 Hz, which a call names in capitals.
struct Files(tempfile::TempDir);

impl Files {
    fn new() -> Self {
        // Bin 8 grows from 1 by 1 a frame, at 125 Hz. There is a frame for each period.
        let header =
            PvocHeader { rate: 1000.0, channels: 1, size: 64, hop: 10, window_size: 64, window: PvocWindow::Hann };
        let bin = |index: u16| [if index % 33 == 8 { f32::from(index / 33 + 1) } else { 0.0 }, 125.0];
        let lpc = |has_poles, filters: [&[f64]; 2]| {
            let numbers = [&[1.0, 2.0, 3.0, 4.0], filters[0], &[3.0, 4.0, 5.0, 6.0], filters[1]].concat();
            Lpc { order: 2, has_poles, frame_rate: 10.0, rate: 1000.0, seconds: 0.2, numbers }.to_bytes("")
        };
        let track = |value| vec![Point { milliseconds: 0, value }, Point { milliseconds: 20, value }];
        // Three partials that double in a frame, and noise in the second band.
        let frame =
            |n: f64| [0.0, 0.1 * n, 125.0, 0.3 * n, 250.0, 0.0, 400.0, 0.0, 4.0 * n].into_iter().chain([0.0; 23]);
        let ats = [123.0, 1000.0, 100.0, 100.0, 3.0, 2.0, 0.6, 400.0, 0.2, 3.0]
            .into_iter()
            .chain(frame(1.0))
            .chain(frame(2.0));
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in [
            ("PVX", Pvoc { header, bins: (0..33 * 5).map(bin).collect() }.to_bytes()),
            ("LPC", lpc(false, [&[-0.5, 0.9], &[-0.5, 0.7]])),
            ("POLES", lpc(true, [&[0.9, 1.0, 0.9, -1.0], &[0.5, -2.0, 0.5, 2.0]])),
            ("HET", Hetro { partials: vec![Partial { amplitude: track(16384), frequency: track(250) }] }.to_bytes()),
            ("TRACKS", ats.flat_map(f64::to_le_bytes).collect()),
        ] {
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        Self(folder)
    }

    fn orchestra(&self, body: &str) -> String {
        let named = |text: String, name| text.replace(name, &format!("{:?}", self.0.path().join(name)));
        ["PVX", "LPC", "POLES", "HET", "TRACKS", "NEW"].into_iter().fold(format!("instr 1\n{body}\nendin"), named)
    }

    #[track_caller]
    fn play(&self, body: &str, seconds: f64) -> Vec<f64> {
        render(&self.orchestra(&format!("{body}\nout a1")), &format!("{TABLES}i1 0 {seconds}")).channels.swap_remove(0)
    }

    /// What `k1` is in each period.
    #[track_caller]
    fn control(&self, body: &str, seconds: f64) -> Vec<f64> {
        self.play(&format!("{body}\na1 upsamp k1"), seconds).into_iter().step_by(10).collect()
    }
}

#[test]
fn players_give_the_sinusoid_in_the_file() {
    let files = Files::new();
    for (body, amplitude, hertz, phase, tolerance) in [
        ("a1 pvoc 0.01, 1, PVX", 2.0, 125.0, 0.0, 1e-9),
        ("a1 pvoc 9, 1, PVX, 0, 2, 10, 4", 10.0, 125.0, 0.0, 1e-9),
        ("a1 pvoc 0, 1, PVX, 0, 1, 10", 0.0, 125.0, 0.0, 1e-9),
        ("a1 pvoc 0, 2, PVX", 1.11, 250.0, 0.0, 0.02),
        ("a1 pvoc 0, 2, PVX, 1", 1.11 * 2.0 / 3.0, 250.0, 0.0, 0.02),
        ("a1 vpvoc 0, 1, PVX, 0, 4", 0.5, 125.0, 0.0, 1e-9),
        ("tableseg 2, 0.01, 3\na1 vpvoc 0, 1, PVX", 5.0, 125.0, 0.0, 1e-9),
        ("pvbufread 0.02, PVX\na1 pvcross 0, 1, PVX, 2, 0.5", 6.5, 125.0, 0.0, 1e-9),
        ("pvbufread 0.02, PVX\na1 pvinterp 0, 1, PVX, 0.5, 1.5, 1, 2, 0.5, 0.25", 2.25, 125.0, 0.0, 1e-9),
        ("a1 pvadd 0.01, 2, PVX, 1, 3, 4, 2", 2.0, 250.0, -0.25, 1e-5),
        ("a1 pvadd 0, 1, PVX, 1, 3, 4, 3", 0.0, 125.0, 0.0, 1e-9),
        ("a1 ATSadd 0.05, 0.5, TRACKS, 1, 1, 1", 0.45, 125.0, -0.25, 1e-5),
        ("a1 ATSadd 0, 1, TRACKS, 1, 1, 1, 1, 4", 0.3, 250.0, -0.25, 1e-5),
        ("ATSbufread 0, 0.8, TRACKS, 3\na1 ATScross 0, 1, TRACKS, 1, 1, 2, 1", 0.4, 125.0, -0.25, 1e-5),
        ("a1 ATSsinnoi 0, 2, 0, 1, TRACKS, 1", 0.2, 125.0, 0.0, 1e-5),
        ("a1 adsyn 2, 0.5, 0.1, HET", 0.5, 125.0, -0.25, 1e-4),
    ] {
        let wanted: Vec<f64> =
            (30..50).map(|n| amplitude * (TAU * (hertz * f64::from(n) / 1000.0 + phase)).cos()).collect();
        println!("{body}");
        assert_near(&files.play(body, 0.05)[30..], &wanted, tolerance);
    }
}

#[test]
fn readers_give_the_numbers_in_the_file() {
    let files = Files::new();
    let poles = "k2, k3, k4, k5 lpread 0.05, POLES";
    for (body, wanted) in [
        ("k2, k1 pvread timeinsts() / 2, PVX, 8", [1.5, 2.0, 2.5]),
        ("k1, k2 pvread 0, PVX, 8", [125.0; 3]),
        ("k2, k3, k4, k1 lpread timeinsts(), LPC", [4.2, 4.4, 4.6]),
        (&format!("{poles}\nk1, k6 lpform 1"), [1500.0 / TAU; 3]),
        (&format!("{poles}\nk6, k1 lpform 1"), [-0.7f64.ln() * 1000.0 / PI; 3]),
        ("k1 = ATSinfo(TRACKS, 6)", [400.0; 3]),
        ("k2, k1 ATSread timeinsts(), TRACKS, 2", [0.33, 0.36, 0.39]),
        ("k1 ATSreadnz timeinsts(), TRACKS, 2", [4.4, 4.8, 5.2]),
        ("ATSbufread 0, 2, TRACKS, 2, 1\nk1, k2 ATSpartialtap 2", [800.0; 3]),
        ("ATSbufread 0, 1, TRACKS, 3\nk1 ATSinterpread timeinstk() * 100", [0.0, 0.22, 0.2]),
        (
            "kc[] fillarray -cos(1), 0.25\nkp[] apoleparams kc\nk1 = kp[0] + kp[1]",
            [1000.0 / TAU + 2f64.ln() * 1000.0 / PI; 3],
        ),
    ] {
        println!("{body}");
        assert_near(&files.control(body, 0.03), &wanted, 1e-4);
    }
}

#[test]
fn table_segments_move_from_table_to_table() {
    // The grain of a period peaks at the start of the next, where a cosine of 125 Hz is 1 in every fourth.
    let files = Files::new();
    for (opcode, gain) in [("tableseg", 4.0), ("ktableseg", 4.0), ("tablexseg", 3.25)] {
        assert_near(&files.play(&format!("{opcode} 2, 0.04, 3\na1 vpvoc 0, 1, PVX"), 0.05)[40..41], &[gain], 1e-9);
    }
}

#[test]
fn a_stream_from_a_file_is_written_and_read_back() {
    let files = Files::new();
    for (source, wanted) in
        [("pvsfread 0.005, PVX", [1.0, 2.5, 2.5, 2.5]), ("pvsdiskin PVX, 1.5, 2", [2.0, 5.0, 8.0, 3.0])]
    {
        let orchestra = files.orchestra(&format!(
            "fs {source}\npvsfwrite fs, NEW\nendin\ninstr 2\nk2, k1 pvread timeinsts() - 0.01, NEW, 8\nout upsamp(k1)"
        ));
        let played = render(&orchestra, "i1 0 0.04\ni2 0.05 0.04").channels.swap_remove(0);
        assert_near(&played[50..].iter().copied().step_by(10).collect::<Vec<_>>(), &wanted, 1e-6);
    }
}

#[test]
fn filters_have_the_right_impulse_response() {
    let files = Files::new();
    let (read, turn) = ("k1, k2, k3, k4 lpread", 1.4 * 1.5f64.cos());
    let [p, q] = [4.0 * (-0.2 * PI).exp() * (0.2 * PI).cos() / (1.0 + (-0.2 * PI).exp()), (-0.2 * PI).exp()];
    for (body, wanted) in [
        (format!("{read} 0, LPC\na1 lpreson ain"), [1.0, 0.9, 0.31]),
        (format!("{read} 0, LPC\na1 lpfreson ain, 1"), [1.0, 0.9, 0.31]),
        (format!("{read} 0, LPC\na1 lpfreson ain, 1.5"), [1.190476, 0.952381, -0.081633]),
        (format!("{read} 0.05, POLES\na1 lpreson ain"), [1.0, turn, turn * turn - 0.49]),
        (
            format!(
                "lpslot 0\n{read} 0, POLES\nlpslot 1\n{read} 1, POLES\nlpslot 2\nlpinterp 0, 1, 0.5\na1 lpreson ain"
            ),
            [1.0, turn, turn * turn - 0.49],
        ),
        ("kc[] fillarray 0.5, 0.1\na1 allpole ain, kc".into(), [1.0, -0.5, 0.15]),
        ("kp[] fillarray 100, 100, 100, 100\na1 resonbnk ain, kp, 0, 500, 1".into(), [2.0, 2.0 * p, 2.0 * (p * p - q)]),
        ("kp[] fillarray 100, 100, 400, 100\na1 resonbnk ain, kp, 0, 200, 1, 0".into(), [1.0, p, p * p - q]),
        // Eight ones have the autocorrelation 8, 7.
        ("a1 lpcfilter ain, k(0), 1, 2, 8, 1".into(), [1.0, 0.875, 0.765625].map(|y| y * 15f64.sqrt() / 8.0)),
        ("aone = 1\na1 lpcfilter ain, aone, 1, 100, 16, 1".into(), [0.25, 0.0, 0.0]),
    ] {
        println!("{body}");
        assert_near(&files.play(&format!("ain mpulse 1, 0\n{body}"), 0.01)[..3], &wanted, 1e-6);
    }
}

#[test]
fn analysers_measure_a_known_signal() {
    let files = Files::new();
    let (tone, spectrum) = ("ain poscil 1, 55", "ain poscil 1, 55\nws spectrum ain, 0.02, 4, 12");
    for (body, wanted, tolerance) in [
        (format!("{tone}\nkc[], k2, k3, k1 lpcanal ain, 1, 25, 256, 4"), 55.0, 0.5),
        (format!("{tone}\nkc[], k1, k2, k3 lpcanal ain, 1, 25, 200, 4"), 0.5f64.sqrt(), 1e-3),
        ("ic[], i1, i2, i3 lpcanal 0, 1, 2, 8, 1\nk1 = ic[0]".into(), -0.875, 1e-9),
        ("kc[], k2, k1, k3 lpcanal k(30), 1, 2, 8, 1".into(), 15f64.sqrt() / 8.0, 1e-9),
        ("aone = 1\nfs pvslpc aone, 8, 4, 1\nk1, k2 pvsbin fs, 0".into(), 15f64.sqrt(), 1e-5),
        (
            "fs pvsfread 9, PVX\nkc[], k2, k3 pvscfs fs, 4, 0\nk1 = kc[0]".into(),
            -5f64.ln() * (PI / 4.0).cos() / 32.0,
            1e-6,
        ),
        ("ain poscil 1, 50\nk1, k2 pitchamdf ain, 30, 200".into(), 50.0, 1e-9),
        ("ain poscil 1, 50\nk2, k1 pitchamdf ain, 30, 200, 0, 0, 2, 0, 1".into(), 0.5f64.sqrt(), 1e-6),
        ("ain buzz 1, 55, 4, 1\nk1, k2 ptrack ain, 128".into(), 55.0, 0.3),
        (format!("{tone}\nk2, k1 ptrack ain, 256"), -1.4, 0.1),
        (format!("{tone}\na2, a3 plltrack ain, 0.3, 2, 0, 0, 200\nk1 downsamp a2, 10"), 55.0, 1.0),
        ("ain buzz 1, 55, 4, 1\nk1, k2 pitch ain, 0.02, 5, 7, 10".into(), 5.75, 0.02),
        (format!("{tone}\nk2, k1 pitch ain, 0.02, 5, 7, 10"), 32768.0, 1500.0),
        (format!("{spectrum}\nspecdisp ws, 1\nk1, k2 specptrk ws, 1, 5, 7, 6, -40, 4, 0.6"), 5.75, 0.02),
        (format!("{spectrum}\nk2, k1 specptrk ws, 1, 5, 7, 6, -40, 1, 0.6"), 0.27, 0.01),
        (format!("{spectrum}\nw2 specaddm ws, ws, 2\nk1 = specsum(w2) / (specsum(ws) + 1e-9)"), 3.0, 1e-5),
        (format!("{spectrum}\nw2 specscal ws, 3, 0\nk1 = specsum(w2) / (specsum(ws) + 1e-9)"), 5.0, 1e-5),
        (format!("{spectrum}\nw2 specscal ws, 3, 2\nk1 specsum w2"), 0.0, 0.0),
        (format!("{spectrum}\nw2 specdiff ws\nk1 specsum w2"), 0.0, 0.03),
        (format!("{spectrum}\nw2 spechist ws\nk1 = specsum(w2) / (specsum(ws) + 1e-9)"), 485.0, 15.0),
        (format!("{spectrum}\nw2 specfilt ws, 2\nk1 = specsum(w2) / (specsum(ws) + 1e-9)"), 72.5, 2.0),
        ("k2 port metro(1.5) * 100, 0.03\nk1 tempest k2, 0.02, 0.2, 3, 2, 1, 0.005, 0.1, 80, 2".into(), 90.0, 1.5),
    ] {
        let found = *files.control(&body, 10.0).last().unwrap();
        assert!((found - wanted).abs() <= tolerance, "{body} gives {found}");
    }
}

#[test]
fn noise_has_the_energy_of_its_band() {
    let files = Files::new();
    for body in ["a1 ATSaddnz 0, TRACKS, 25", "a1 ATSsinnoi 0, 0, 1, 1, TRACKS, 2"] {
        // Lines between random points have a power of 2/9, and the carrier halves it.
        let played = files.play(body, 10.0);
        assert_near(&[played.iter().map(|sample| sample * sample).sum::<f64>() / 10000.0], &[1.0 / 9.0], 0.01);
    }
}

#[test]
fn mistakes_are_explained() {
    let files = Files::new();
    for (body, message) in [
        ("a1 pvoc 0, 1, LPC", "is not a PVOC-EX file"),
        ("a1 pvoc -1, 1, PVX", "the time in the file is -1"),
        ("a1 pvoc 0, 4, PVX", "cannot transpose by 4"),
        ("a1 pvcross 0, 1, PVX, 1, 1", "needs a `pvbufread`"),
        ("a1 vpvoc 0, 1, PVX", "needs a `tableseg`"),
        ("a1 lpreson a(0)", "needs a `lpread`"),
        ("k1, k2, k3, k4 lpread 0, LPC\nlpinterp 0, 0, 0", "needs a file of poles"),
        ("a1 ATSadd 0, 1, TRACKS, 1, 2, 0, 3", "lacks 2 partials"),
        ("k1 ATSinterpread 1", "needs a `ATSbufread`"),
        ("fs pvsfread 0, PVX\nk1 specsum fs", "not a spectrum"),
    ] {
        let errors = try_render(&files.orchestra(body), &format!("{TABLES}i1 0 0.01")).errors;
        assert!(errors.len() == 1 && errors[0].contains(message), "{body}: {errors:?}");
    }
}

#[test]
fn any_argument_may_be_absurd() {
    let files = Files::new();
    let before = "ihuge = p4 * p4\nain poscil 1, 55\nkp[] fillarray 0.5, 0.1\npvbufread 0, PVX\nATSbufread 0, 1, TRACKS, 3\n\
        k5, k6, k7, k8 lpread 0, POLES\nws spectrum ain, 0.01, 3, 6\nfs pvsfread 0, PVX";
    for call in [
        "a1 pvoc 0, 1.5, PVX, 1, 1, 5, 4",
        "a1 pvinterp 0, 1, PVX, 1, 1, 1, 1, 1, 1",
        "a1 pvadd 0, 1, PVX, 1, 9, 1, 1, 2, 5, 4",
        "k1, k2 pvread 0, PVX, 1",
        "tablexseg 2, 0.01, 3, 0.01, 2",
        "f2 pvsdiskin PVX, 1, 1, 0, 1",
        "k1, k2, k3, k4 lpread 0, POLES, 2, 10",
        "lpinterp 0, 0, 0.5",
        "a1 lpfreson ain, 2",
        "a1 adsyn 1, 1, 1, HET",
        "a1 ATScross 0, 1, TRACKS, 1, 1, 1, 2, 0, 1, 0, 4",
        "a1 ATSsinnoi 0, 1, 1, 1, TRACKS, 2, 0, 1",
        "ATSbufread 0, 1, TRACKS, 2, 0, 1",
        "kc[], k1, k2, k3 lpcanal ain, 1, 5, 16, 4, 2",
        "a1 lpcfilter ain, 3, 1, 1, 16, 4, 2",
        "f2 pvslpc ain, 16, 10, 4, 2",
        "kc[], k1, k2 pvscfs fs, 4, 2",
        "a1 resonbnk ain, kp, 0, 500, 8, 1, 1",
        "k1, k2 pitchamdf ain, 100, 200, 150, 1, 1, 100, 1",
        "k1, k2 ptrack ain, 64, 5",
        "a1, a2 plltrack ain, 0.1, 20, 0.3, 20, 200, 0.1",
        "k1 tempest k(ain), 0.01, 0.03, 0.2, 2, 0, 0.005, 0.3, 60, 2",
        "k1, k2 pitch ain, 0.01, 5, 7, 10, 12, 10, 6, 3, 10, 4, 0.6",
        "k1, k2 specptrk ws, 1, 5, 7, 6, -90, 4, 0.6, 0, 10, 1",
    ] {
        let words: Vec<&str> = call.split(' ').collect();
        for place in (0..words.len()).filter(|&place| words[place].trim_end_matches(',').parse::<f64>().is_ok()) {
            for absurd in ["0", "-1", "1e30", "-ihuge", "ihuge - ihuge"] {
                let (mut changed, word) =
                    (words.clone(), format!("{absurd}{}", if words[place].ends_with(',') { "," } else { "" }));
                changed[place] = &word;
                let call = changed.join(" ");
                let errors =
                    try_render(&files.orchestra(&format!("{before}\n{call}")), &format!("{TABLES}i1 0 0.08 1e200"))
                        .errors;
                assert!(errors.iter().all(|error| error.starts_with("10: ")), "{call}: {errors:?}");
            }
        }
    }
}
