//! GEN routines against values worked out by hand or printed by Csound 6.18.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_1_SQRT_2;

use super::*;
use crate::dsp::random::Generators;
use crate::event::{Event, EventKind};
use crate::source::{Diagnostic, Result, SearchPaths, Span};

#[derive(Default)]
struct Bench {
    tables: Tables,
    random: Generators,
    search: SearchPaths,
    warnings: Vec<Diagnostic>,
}

impl Bench {
    /// `words` is p3 onwards. Whatever is not a number is text.
    fn make(&mut self, number: u32, words: &str) -> Result<&Table> {
        let words = || ["1", "0"].into_iter().chain(words.split_whitespace());
        let fields = words().map(|word| word.parse().unwrap_or(0.0)).collect();
        let texts = words().enumerate().filter(|(_, word)| word.parse::<f64>().is_err());
        let texts = texts.map(|(index, word)| (index, word.into())).collect();
        let world = Resources {
            tables: &mut self.tables,
            random: &mut self.random,
            sounds: &mut Default::default(),
            search: &self.search,
            strings: &BTreeMap::from([(7, "stereo.wav".into())]),
            sr: 44100.0,
            full_scale: 2.0,
            warnings: &mut self.warnings,
        };
        generate(number, &Event { kind: EventKind::Table, fields, texts, span: Span::default() }, world)?;
        Ok(self.tables.get(number as i32).unwrap())
    }

    fn with_source(words: &str) -> Self {
        let mut bench = Self::default();
        bench.make(2, words).unwrap();
        bench
    }

    #[track_caller]
    fn check(&mut self, words: &str, expected: &[f64]) {
        assert_close(self.make(1, words).unwrap().points(), expected);
    }
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6);
    assert!(close && found.len() == expected.len(), "{found:?} should be {expected:?}");
}

#[track_caller]
fn check(words: &str, expected: &[f64]) {
    Bench::default().check(words, expected);
}

#[test]
fn the_size_decides_the_length_and_the_guard_point() {
    check("4 -2 1 2 3 4 5", &[1.0, 2.0, 3.0, 4.0, 1.0]);
    check("5 -2 1 2 3 4 5", &[1.0, 2.0, 3.0, 4.0, 5.0]);
    check("-4 -2 1 2 3 4 5", &[1.0, 2.0, 3.0, 4.0, 5.0]);
    check("-5 -2 1 2 3 4 5", &[1.0, 2.0, 3.0, 4.0, 5.0, 0.0]);
    check("0 -2 1 2 3", &[1.0, 2.0, 3.0, 0.0]);
    check("0 2 1 2 3", &[1.0, 2.0, 3.0, 0.0]);
    check("1 -2 3 4", &[3.0, 4.0]);
    check("2 2 1 -2 8", &[0.5, -1.0, 0.5]);
    check("3 2 1 -2 8", &[0.125, -0.25, 1.0]);
}

#[test]
fn segments_end_as_in_csound() {
    check("5 -7 0 2 1 2 5", &[0.0, 0.5, 1.0, 3.0, 5.0]);
    check("5 -7 1 2.9 3", &[1.0, 2.0, 0.0, 0.0, 0.0]);
    check("5 -7 1 2 3 0 9 2 7", &[1.0, 2.0, 9.0, 8.0, 7.0]);
    check("5 -5 -1 4 -16", &[-1.0, -2.0, -4.0, -8.0, -16.0]);
    check("5 -25 0 1 4 16", &[1.0, 2.0, 4.0, 8.0, 16.0]);
    check("5 -27 0 1 2 3 4 7", &[1.0, 2.0, 3.0, 5.0, 3.0]);
    check("5 -6 0 2 16 2 0", &[0.0, 5.0, 16.0, 5.0, 0.0]);
    check("5 -8 0 4 32", &[0.0, 5.0, 16.0, 27.0, 32.0]);
    check("5 -16 1 2 0 2 2 1 3", &[1.0, 1.5, 2.0, 2.377_541, 3.0]);
    check("5 -17 0 2 3 5", &[2.0, 2.0, 2.0, 5.0, 5.0]);
    check("5 quadbezier 0 2 2 4 0", &[0.0, 0.75, 1.0, 0.75, 0.0]);
    check("5 quadbezier 0 0 0.5 4 1", &[0.0, 0.5, FRAC_1_SQRT_2, 0.866_025, 1.0]);
}

#[test]
fn sinusoids_add_up() {
    check("4 -10 2 0 1", &[0.0, 1.0, 0.0, -1.0, 0.0]);
    check("5 -9 0.5 1 0", &[0.0, FRAC_1_SQRT_2, 1.0, FRAC_1_SQRT_2, 0.0]);
    check("5 -19 1 1 90 2", &[3.0, 2.0, 1.0, 2.0, 3.0]);
    check("4 -11 2", &[1.0, -0.5, 0.0, -0.5, 1.0]);
    check("4 -11 2 1 3", &[1.0, -0.75, 0.5, -0.75, 1.0]);
    Bench::with_source("0 -2 1 1.2 0.25 1 3 0").check("4 -33 2 2 3", &[3.0, 0.0, -3.0, 0.0, 3.0]);
    Bench::with_source("0 -2 1 25 0").check("3 -34 2 1 3 100", &[0.0, 3.0, 0.0]);
}

#[test]
fn many_partials_give_the_plain_sum_even_when_they_alias() {
    let words: String = (1..=40).map(|number| format!(" {number} 1 {}", number * 7)).collect();
    for length in [15, 16] {
        let partial = |number: i32, index: i32| {
            (f64::from(number) * (360.0 * f64::from(index) / f64::from(length) + 7.0)).to_radians().sin()
        };
        let expected: Vec<f64> =
            (0..=length).map(|index| (1..=40).map(|number| partial(number, index)).sum()).collect();
        check(&format!("-{length} -9 {words}"), &expected);
    }
}

#[test]
fn polynomials_and_formulas() {
    check("5 -3 -2 2 1 0 1", &[5.0, 2.0, 1.0, 2.0, 5.0]);
    check("3 -12 2", &[0.0, 0.235_914, 0.823_994]);
    check("5 -13 1 1 2 0 1", &[2.0, 0.5, 0.0, 0.5, 2.0]);
    check("5 -14 1 1 0 0 1", &[3.0, 0.0, -1.0, 0.0, 3.0]);
    check("5 -20 2 3", &[0.0, 1.5, 3.0, 1.5, 0.0]);
    check("3 -20 7 1 2", &[0.438_676, 1.0, 0.438_676]);
    check("3 tanh -1 1 1", &[-0.761_594, 0.0, 0.761_594]);
    check("3 exp 0 1 0", &[0.367_879, 0.606_531, 1.0]);
    check("3 sone 0 8 4 1", &[0.0, 4.0, 10.726_273]);
    check("-7 farey 4 2", &[1.0, 4.0, 3.0, 2.0, 3.0, 4.0, 1.0, 0.0]);

    let mut bench = Bench::default();
    bench.check("3 -15 1 1 0 0 1 0 1 90", &[-1.0, 0.0, 1.0]);
    assert_close(bench.tables.get(2).unwrap().points(), &[-2.0, 0.0, 2.0]);
}

#[test]
fn random_tables_continue_one_sequence() {
    let mut bench = Bench::default();
    bench.check("2 -21 1", &[0.814_724, 0.135_477, 0.814_724]);
    bench.check("3 -21 1 10", &[9.057_919, 8.350_086, 1.269_868]);
}

#[test]
fn tables_from_tables() {
    let mut bench = Bench::with_source("4 -2 1 2 3 5");
    bench.check("4 4 2 0", &[1.0, 0.5, 1.0 / 3.0, 0.2, 0.2]);
    bench.check("8 -18 2 2 1 7", &[0.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 0.0]);
    bench.check("5 -24 2 0 1", &[0.0, 0.25, 0.5, 1.0, 1.0]);
    bench.check("8 wave 2 1 1", &[5.0, -3.0, 2.0, -1.0, 0.0, 0.0, 0.0, 0.0, 5.0]);
    bench.check("4 -32 -2 0.5 2 0.5", &[6.0, 8.0, 10.0, 6.0, 6.0]);

    let mut bench = Bench::with_source("16 -10 1 0 7");
    bench.check("4 -30 2 1 2", &[0.0, 1.0, 0.0, -1.0, 0.0]);
    bench.check("4 -31 2 1 2 0.25", &[2.0, 0.0, -2.0, 0.0, 2.0]);
    bench.check("4 -32 2 1 2 0.25", &[2.0, 0.0, -2.0, 0.0, 2.0]);
}

#[test]
fn padsynth_spreads_a_partial_with_csounds_phases() {
    let mut bench = Bench::default();
    let harmonics =
        crate::dsp::fft::harmonics(&bench.make(1, "4096 padsynth 1000 100 1 1 1 1 1").unwrap().points()[..4096]);
    let turns = harmonics[90].arg() / std::f64::consts::TAU;
    assert_close(&[harmonics[94].norm() / harmonics[93].norm(), turns], &[0.849_883, 0.452_300]);
}

#[test]
fn tables_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 10, bits_per_sample: 32, sample_format: hound::SampleFormat::Float };
    let mut writer = hound::WavWriter::create(folder.path().join("stereo.wav"), spec).unwrap();
    (1..=6u8).for_each(|sample| writer.write_sample(f32::from(sample) / 2.0).unwrap());
    writer.finalize().unwrap();
    std::fs::write(folder.path().join("list.txt"), "1, -2.5e1 ; 3\n<4>\nx.5 # 6\n7").unwrap();
    let mut bench = Bench::default();
    bench.search.add_piece_folder(folder.path());

    bench.check("0 -1 stereo.wav 0 0 0", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 0.0, 1.0]);
    bench.check("0 -1 stereo.wav 0.1 0 2", &[4.0, 6.0, 4.0]);
    bench.check("9 -1 7 -0.2 0 1", &[0.0, 0.0, 1.0, 3.0, 5.0, 0.0, 0.0, 0.0, 0.0]);
    bench.check("4 -23 list.txt", &[1.0, -25.0, 0.5, 7.0, 1.0]);
    assert_eq!(bench.warnings, []);
    bench.check("0 -23 list.txt", &[1.0, -25.0, 0.5, 1.0]);
    let recording = *bench.make(1, "4 1 stereo.wav 0 0 0").unwrap().recording().unwrap();
    assert_eq!((recording.rate, recording.channels, recording.frames, bench.warnings.len()), (10.0, 2, 2, 2));
}

#[test]
fn distributions_scales_and_channels() {
    check("4 -41 7 1 9 3", &[7.0, 9.0, 9.0, 9.0, 7.0]);
    check("8 -42 1 3 3 10 50 5", &[1.0, 2.0, 3.0, 10.0, 20.0, 30.0, 40.0, 50.0, 1.0]);
    check("4 -51 2 2 100 1 1 1.5", &[75.0, 100.0, 150.0, 200.0, 75.0]);
    let mut bench = Bench::with_source("4 -2 1 0 0 3");
    bench.check("8 -40 2", &[0.0, 0.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 0.0]);
    bench.check("4 -52 2 2 0 1 2 3 -3", &[1.0, 3.0, 0.0, 1.0, 1.0]);
}

#[test]
fn a_flat_frequency_response_gives_an_impulse() {
    let mut bench = Bench::with_source("4 -2 1 1 1 1");
    bench.check("8 -53 2", &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    bench.check("8 -53 2 1", &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn trajectories_matrices_and_spectra_come_from_files() {
    use crate::analysis::{Pvoc, PvocHeader, PvocWindow};
    let folder = tempfile::tempdir().unwrap();
    let header = PvocHeader { rate: 100.0, channels: 2, size: 4, hop: 1, window_size: 4, window: PvocWindow::Hann };
    let analysis = Pvoc { header, bins: (0..12u8).map(|index| [f32::from(index), 7.0]).collect() };
    std::fs::write(folder.path().join("two.pvx"), analysis.to_bytes()).unwrap();
    std::fs::write(folder.path().join("path"), "0 0 1\n0.02 4 -1\n").unwrap();
    std::fs::write(folder.path().join("springs"), "<MATRIX size=2>\n1 2\n2 1 0.5\n</MATRIX>\n").unwrap();
    let mut bench = Bench::default();
    bench.search.add_piece_folder(folder.path());

    bench.check("0 28 path", &[0.0, 1.0, 2.0, 0.0, 4.0, -1.0, 4.0]);
    bench.check("0 -44 springs", &[0.0, 1.0, 0.5, 0.0, 0.0]);
    bench.check("4 -43 two.pvx 2", &[6.0, 7.0, 8.0, 0.0, 6.0]);
    bench.check("2 -43 two.pvx 0", &[4.5, 5.5, 4.5]);
    assert!(bench.make(1, "1 43 two.pvx 0").unwrap_err().message.contains("cannot hold"));
}

#[test]
fn an_mp3_table_holds_whole_mpeg_frames() {
    let folder = tempfile::tempdir().unwrap();
    let silent_frame = [&b"\xFF\xFB\x90\xC4"[..], &[0; 413]].concat();
    std::fs::write(folder.path().join("quiet.mp3"), silent_frame.repeat(4)).unwrap();
    let mut bench = Bench::default();
    bench.search.add_piece_folder(folder.path());
    for (format, channels) in [(1, 1), (2, 2)] {
        let table = bench.make(1, &format!("0 49 quiet.mp3 0 {format}")).unwrap();
        let recording = table.recording().unwrap();
        assert_eq!((table.len(), recording.rate, recording.channels), (4 * 1152 * channels, 44100.0, channels));
    }
}

#[test]
fn mistakes_are_named_and_leave_the_old_table() {
    let mut bench = Bench::with_source("0 -2 9");
    for (words, expected) in [
        ("8", "no GEN routine is given"),
        ("8 100 1", "there is no GEN100"),
        ("8 -41 1 0", "no distribution"),
        ("8 tan 0 1", "there is no GEN \"tan\""),
        ("8 10", "too few arguments"),
        ("0 10 1", "needs a size"),
        ("1e12 10 1", "above the limit"),
        ("8 5 1 8 0", "cannot go from 1 to 0"),
        ("8 7 1 -8 0", "negative length"),
        ("8 27 0 0 9 1", "beyond the table's length"),
        ("8 30 9 1 2", "table 9, does not exist"),
        ("0 1 4 0 0 0", "`soundin.4`"),
    ] {
        let error = bench.make(2, words).unwrap_err();
        assert!(error.message.contains(expected) && error.span.is_some() && error.help.is_some(), "{error:?}");
    }
    assert_eq!(bench.tables.get(2).unwrap().points()[0], 9.0);
}

#[test]
fn wild_arguments_give_a_table_of_the_right_length_or_an_error() {
    const VALUES: [&str; 12] = ["0", "1", "2", "2", "7", "9", "-1", "0.5", "1e300", "-1e300", "inf", "NaN"];
    let names = ["exp", "farey", "padsynth", "quadbezier", "sone", "tanh", "wave"].map(String::from);
    let mut bench = Bench::with_source("8 -2 1 2 3 4");
    for name in (2..=53).map(|number: u8| number.to_string()).chain(names) {
        for round in 0..400 {
            let (size, length) = [(1, 1), (2, 2), (-3, 3), (9, 8)][round % 4];
            let args: Vec<_> =
                (0..round / 4 % 10).map(|_| VALUES[bench.random.twister.draw() as usize % VALUES.len()]).collect();
            match bench.make(5, &format!("{size} {name} {}", args.join(" "))) {
                Ok(table) => assert_eq!(table.len(), length),
                Err(error) => assert!(error.message.starts_with("table 5: ")),
            }
        }
    }
}
