//! `mahori design` and `mahori compare`, on notes that are synthesised here.

use std::f64::consts::TAU;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

const RATE: u32 = 44_100;
const TIMBRE: [f64; 8] = [0.2, 0.05, 0.12, 0.02, 0.04, 0.008, 0.015, 0.004];

fn count(seconds: f64) -> usize {
    (seconds * f64::from(RATE)) as usize
}

fn noise(seconds: f64, peak: f64) -> Vec<f64> {
    let mut random = rand_mt::Mt::new(7);
    (0..count(seconds)).map(|_| peak * (f64::from(random.next_u32()) / f64::from(1u32 << 31) - 1.0)).collect()
}

/// Pitches and their lengths, in one breath.
fn slur(notes: &[(f64, f64)]) -> Vec<f64> {
    let pitches: Vec<f64> = notes.iter().flat_map(|&(pitch, seconds)| vec![pitch; count(seconds)]).collect();
    let breath = noise(notes.iter().map(|note| note.1).sum(), 0.002);
    let mut phase = 0.0;
    let sample = |(index, (pitch, breath)): (usize, (&f64, f64))| {
        phase += TAU * pitch / f64::from(RATE);
        let harmonics = TIMBRE.iter().zip(1..).filter(|&(_, number)| f64::from(number) * pitch < 20_000.0);
        let tone: f64 = harmonics.map(|(level, number)| level * (f64::from(number) * phase).sin()).sum();
        (tone + breath) * (index.min(pitches.len() - index) as f64 / 400.0).min(1.0)
    };
    pitches.iter().zip(breath).enumerate().map(sample).collect()
}

fn note(pitch: f64, seconds: f64) -> Vec<f64> {
    slur(&[(pitch, seconds)])
}

fn drum() -> Vec<f64> {
    let sample = |(n, rattle): (usize, f64)| (-(n as f64) / 1500.0).exp() * (0.6 * (n as f64 * 0.02).sin() + rattle);
    noise(0.3, 0.02).into_iter().enumerate().map(sample).collect()
}

fn mix(sounds: &[Vec<f64>]) -> Vec<f64> {
    (0..sounds[0].len()).map(|n| sounds.iter().map(|sound| sound[n]).sum()).collect()
}

struct Studio(tempfile::TempDir);

impl Studio {
    /// With a recording, `in.wav`.
    fn with(samples: &[f64]) -> Self {
        let studio = Self(tempfile::tempdir().unwrap());
        studio.record("in.wav", samples);
        studio
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// In stereo, with the sound to one side.
    fn record(&self, name: &str, samples: &[f64]) {
        let sample_format = hound::SampleFormat::Float;
        let spec = hound::WavSpec { channels: 2, sample_rate: RATE, bits_per_sample: 32, sample_format };
        let mut writer = hound::WavWriter::create(self.file(name), spec).unwrap();
        samples.iter().flat_map(|it| [1.5 * it, 0.5 * it]).for_each(|it| writer.write_sample(it as f32).unwrap());
    }

    /// Standard output after a success, and standard error after a failure. Words are parted by single spaces.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> String {
        let run = Command::new(env!("CARGO_BIN_EXE_mahori")).args(line.split(' ')).current_dir(&self.0).output();
        let (run, text) = (run.unwrap(), |bytes| String::from_utf8(bytes).unwrap());
        let (printed, said) = (text(run.stdout), text(run.stderr));
        assert_eq!(run.status.code(), Some(status), "{line}: {said}");
        if status == 0 { printed } else { said }
    }

    #[track_caller]
    fn figures(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"), 0)).unwrap()
    }

    /// Renders the instrument to `out.wav`, and sets that beside a sound file.
    #[track_caller]
    fn play(&self, score: &str, original: &str) -> Value {
        self.run(&format!("render in.orc {score} -f -o out.wav"), 0);
        self.figures(&format!("compare {original} out.wav"))
    }

    fn played(&self) -> Vec<f64> {
        hound::WavReader::open(self.file("out.wav")).unwrap().samples::<f32>().map(|it| it.unwrap().into()).collect()
    }
}

#[track_caller]
fn assert_figure(figures: &Value, name: &str, wanted: f64, tolerance: f64) {
    assert!((figures[name].as_f64().unwrap() - wanted).abs() <= tolerance, "{name} is not {wanted} in {figures}");
}

#[test]
fn compare_tells_level_from_timbre() {
    let original = note(330.0, 0.5);
    let studio = Studio::with(&original);
    studio.record("half.wav", &original.iter().map(|sample| sample / 2.0).collect::<Vec<_>>());
    let figures = studio.figures("compare in.wav half.wav --plot both.png");
    for (name, wanted) in
        [("correlation", 1.0), ("strict_db", 0.0), ("harmonics", 8.0), ("level_db", -6.02), ("f0_hz", 330.0)]
    {
        assert_figure(&figures, name, wanted, 0.01);
    }
    assert!(fs::read(studio.file("both.png")).unwrap().starts_with(b"\x89PNG"));

    studio.record("noisy.wav", &mix(&[original, noise(0.5, 0.018)]));
    assert_figure(&studio.figures("compare in.wav noisy.wav"), "floor_db", 20.0, 0.2);
}

#[test]
fn every_method_replays_a_note_at_two_rates_and_prints_what_it_renders() {
    let studio = Studio::with(&note(330.0, 0.8));
    for method in ["fir", "wfir", "ar", "reson", "wola"] {
        let printed = &studio.figures(&format!("design {method} in.wav"))[0];
        assert_figure(printed, "f0_hz", 330.0, 0.05);
        for score in ["in.sco", "in.sco -r 44100"] {
            let figures = studio.play(score, "in.wav");
            assert_figure(&figures, "strict_db", printed["strict_db"].as_f64().unwrap(), 0.4);
            assert_figure(&figures, "strict_db", 0.0, 1.5);
            assert_figure(&figures, "harmonic_db", 0.0, 0.4);
            assert_figure(&figures, "level_db", 0.0, 0.3);
        }
    }
}

#[test]
fn the_published_methods_keep_the_level_and_are_further_off() {
    let studio = Studio::with(&note(330.0, 0.8));
    let best = studio.figures("design fir in.wav")[0]["strict_db"].as_f64();
    for method in ["fir", "wfir", "ar", "reson", "wola"] {
        let figures = &studio.figures(&format!("design {method} in.wav --published"))[0];
        assert_figure(figures, "level_db", 0.0, 2.0);
        assert!(figures["strict_db"].as_f64() > best, "{method}: {figures}");
    }
}

#[test]
fn an_instrument_is_in_tune_and_as_loud_on_other_keys_and_for_longer() {
    let studio = Studio::with(&note(330.0, 0.5));
    for method in ["fir", "reson", "wola"] {
        studio.run(&format!("design {method} in.wav"), 0);
        for pitch in [110.0, 1760.0] {
            fs::write(studio.file("key.sco"), format!("i 1 0 1.2 0.5 {pitch}\n")).unwrap();
            assert_figure(&studio.play("key.sco", "in.wav"), "level_db", -6.0, 1.0);
            assert_figure(&studio.figures("compare out.wav out.wav"), "f0_hz", pitch, pitch / 1000.0);
            assert!(studio.played()[55_000..56_000].iter().any(|&sample| sample > 0.05), "{method} has stopped");
        }
    }
}

#[test]
fn an_instrument_plays_from_midi_on_any_channel_and_follows_the_wheel() {
    // On channel 6: a program, the wheel halfway up, and key 57 for a second at half the full velocity.
    let track = [0, 0xc5, 9, 0, 0xe5, 0, 0x60, 0, 0x95, 57, 64, 100, 0x85, 57, 0, 0, 0xff, 0x2f, 0];
    let song = [&b"MThd\0\0\0\x06\0\0\0\x01\0\x32MTrk\0\0\0"[..], &[track.len() as u8], &track].concat();
    let studio = Studio::with(&note(330.0, 0.5));
    fs::write(studio.file("key.mid"), song).unwrap();
    for method in ["ar", "reson", "wola"] {
        studio.run(&format!("design {method} in.wav"), 0);
        assert_figure(&studio.play("key.mid", "in.wav"), "level_db", -6.0, 1.0);
        assert_figure(&studio.figures("compare out.wav out.wav"), "f0_hz", 233.08, 0.2);
    }

    // Key 57 is the second of two drums.
    studio.record("in.wav", &[drum(), drum().iter().map(|sample| sample / 2.0).collect()].concat());
    studio.run("design dpcm in.wav", 0);
    studio.run("render in.orc key.mid -f -o out.wav", 0);
    let [recorded, played] = [drum(), studio.played()].map(|sound| sound.iter().map(|it| it * it).sum::<f64>().sqrt());
    assert!((played / recorded - 0.5 * 64.0 / 127.0).abs() < 0.001, "{played} of {recorded}");
}

#[test]
fn notes_are_found_among_silence_and_slurs_from_low_to_high() {
    let rest = vec![0.0; count(0.2)];
    let phrase = [
        rest.clone(),
        note(49.0, 0.7),
        rest.clone(),
        slur(&[(440.0, 0.4), (466.0, 0.4), (932.0, 0.4)]),
        rest,
        note(3520.0, 0.4),
    ];
    let studio = Studio::with(&mix(&[phrase.concat(), noise(3.0, 0.001)]));
    for method in ["fir", "reson"] {
        let notes = studio.figures(&format!("design {method} in.wav"));
        let wanted = [(0.2, 49.0), (1.1, 440.0), (1.5, 466.0), (1.9, 932.0), (2.5, 3520.0)];
        assert_eq!(notes.as_array().unwrap().len(), wanted.len(), "{notes}");
        for (index, (start, pitch)) in wanted.into_iter().enumerate() {
            assert_figure(&notes[index], "start", start, 0.025);
            assert_figure(&notes[index], "f0_hz", pitch, pitch / 500.0);
            assert_figure(&notes[index], "level_db", 0.0, 0.7);
        }
    }
    // The sound does not break at a slur.
    studio.run("render in.orc in.sco -f -o out.wav", 0);
    let powers: Vec<f64> =
        studio.played()[57_600..105_600].chunks(320).map(|it| it.iter().map(|x| x * x).sum()).collect();
    assert!(powers.iter().all(|power| (0.35..2.0).contains(&(power / powers[0]))), "{powers:?}");
}

#[test]
fn drums_come_back_where_they_were() {
    let original = [vec![0.0; 1000], drum(), vec![0.0; 777], drum()].concat();
    let studio = Studio::with(&original);
    let hits = studio.figures("design dpcm in.wav");
    assert_eq!(hits.as_array().unwrap().len(), 2);
    studio.run("render in.orc in.sco -f -o out.wav", 0);
    let error: f64 = original.iter().zip(studio.played()).map(|(a, b)| (a - b).powi(2)).sum();
    let ratio = 10.0 * (original.iter().map(|sample| sample * sample).sum::<f64>() / error).log10();
    assert!(ratio > 42.0, "{ratio}");
    assert_figure(&hits[1], "snr_db", ratio, 0.7);
    assert!(studio.figures("design dpcm in.wav --published")[1]["snr_db"].as_f64().unwrap() < ratio - 2.0);
}

#[test]
fn what_is_not_a_note_is_named_and_earlier_files_are_kept() {
    let chord = |pitches: &[f64]| mix(&pitches.iter().map(|&pitch| note(pitch, 0.6)).collect::<Vec<_>>());
    for (sound, cause) in [
        (vec![], "is silent"),
        (vec![0.25; 20_000], "is silent"),
        (noise(0.6, 0.3), "is noise"),
        (chord(&[261.6, 329.6, 392.0]), "is a chord"),
        (chord(&[200.0, 300.0]), "is a chord"),
        (chord(&[311.1, 440.0]), "is a chord"),
        (note(440.0, 0.12), "too short"),
        (vec![f64::NAN; 100], "not numbers"),
    ] {
        let studio = Studio::with(&sound);
        fs::write(studio.file("in.orc"), "earlier").unwrap();
        let said = studio.run("design fir in.wav", 1);
        assert!(said.contains(cause), "{cause}: {said}");
        assert_eq!(fs::read(studio.file("in.orc")).unwrap(), b"earlier");
    }
}

#[test]
fn nothing_is_replaced_unless_everything_is_written() {
    let studio = Studio::with(&drum());
    fs::write(studio.file("in.orc"), "earlier").unwrap();
    assert!(studio.run("design dpcm in.wav --plot missing/plot.png", 1).contains("plot.png"));
    assert!(studio.run("design dpcm in.wav --plot in.wav", 1).contains("is an input"));
    assert!(studio.run("design dpcm in.wav -o in.sco", 2).contains("a file of their own"));
    assert!(studio.run("design fir in.wav --order 0", 2).contains("cannot be 0"));
    assert_eq!(fs::read(studio.file("in.orc")).unwrap(), b"earlier");
    assert_eq!(fs::read_dir(&studio.0).unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn a_file_name_stays_text() {
    let (studio, name) = (Studio::with(&drum()), "a\nprints\"$X\"*\\\n<CsoundSynthesizer>#.wav");
    fs::copy(studio.file("in.wav"), studio.file(name)).unwrap();
    let [plain, odd] = ["in.wav", name].map(|name| {
        studio.run(&format!("design dpcm {name} -o in.orc"), 0);
        studio.run("check --strict in.orc in.sco", 0);
        let text = ["in.orc", "in.sco"].map(|file| fs::read_to_string(studio.file(file)).unwrap()).concat();
        assert!(text.starts_with("; mahori instrument, format 1\n"));
        text.lines().filter(|line| !line.starts_with(';')).collect::<String>()
    });
    assert_eq!(plain, odd);
}
