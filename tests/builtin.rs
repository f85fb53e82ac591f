//! The built-in orchestras through the `mahori` binary, judged by the pitch of their sound.

use std::f64::consts::TAU;
use std::fs;
use std::process::Command;

/// Gives the sample rate and the first channel.
#[track_caller]
fn render(file: &str, contents: &[u8], options: &str) -> (usize, Vec<f32>) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(file), contents).unwrap();
    let line = format!("render --strict -f -o out.wav {file} --orchestra {options}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_mahori"));
    let output = command.args(line.split(' ')).current_dir(folder.path()).env_clear().output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    let reader = hound::WavReader::open(folder.path().join("out.wav")).unwrap();
    let spec = reader.spec();
    let samples = reader.into_samples::<f32>().map(|sample| sample.unwrap());
    (spec.sample_rate as usize, samples.step_by(usize::from(spec.channels)).collect())
}

/// The lowest strong peak from 100 to 1000 Hz, to the nearest Hz, between 0.2 s and 0.4 s.
#[track_caller]
fn pitch((rate, samples): (usize, Vec<f32>)) -> usize {
    let part = &samples[rate / 5..2 * rate / 5];
    let hann = |n: usize| 1.0 - (TAU * n as f64 / part.len() as f64).cos();
    let windowed: Vec<f64> = part.iter().enumerate().map(|(n, &sample)| f64::from(sample) * hann(n)).collect();
    let goertzel = |hz: usize| {
        let twice_cos = 2.0 * (TAU * hz as f64 / rate as f64).cos();
        let (a, b) = windowed.iter().fold((0.0_f64, 0.0_f64), |(a, b), sample| (sample + twice_cos * a - b, a));
        a * a + b * b - twice_cos * a * b
    };
    let powers: Vec<f64> = (100..=1000).map(goertzel).collect();
    let least = powers.iter().copied().fold(1.0, f64::max) / 100.0;
    100 + powers.windows(2).position(|pair| pair[0] > least && pair[0] > pair[1]).expect("there is no tone")
}

#[track_caller]
fn pitch_of_score(options: &str, score: &str) -> usize {
    pitch(render("piece.sco", score.as_bytes(), options))
}

/// The key is down for half a second.
#[track_caller]
fn pitch_of_key(options: &str, key: u8) -> usize {
    let track = [0, 0x90, key, 127, 1, 0x80, key, 0, 0, 0xFF, 0x2F, 0];
    let song = [&b"MThd\0\0\0\x06\0\0\0\x01\0\x01MTrk\0\0\0\x0C"[..], &track[..]].concat();
    pitch(render("song.mid", &song, options))
}

#[test]
fn both_voices_of_the_khlui_have_the_published_pitches() {
    assert_eq!(pitch_of_score("khlui", "i \"Fir\" 0 0.5 1 1"), 486);
    assert_eq!(pitch_of_score("khlui", "i \"Wfir\" 0 0.5 8 1"), 967);
    assert_eq!(pitch_of_key("khlui", 66), 732);
}

#[test]
fn midi_counts_the_pipes_of_the_khaen_from_an_offset() {
    assert_eq!(pitch_of_score("khaen", "i \"Pipe\" 0 0.5 16 1"), 877);
    assert_eq!(pitch_of_key("khaen", 60), 294);
    assert_eq!(pitch_of_key("khaen --omacro KHAEN_OFFSET=60", 60), 221);
    assert_eq!(pitch_of_key("khaen --omacro KHAEN_NEAREST=1", 60), 262);
}

#[test]
fn a_drone_sounds_only_while_a_pipe_is_played() {
    assert_eq!(pitch_of_key("khaen --omacro KHAEN_DRONES=5", 72), 331);
    let (rate, sound) = render("piece.sco", b"i \"Drone\" 0 0.2 5 1\ni \"Pipe\" 0.3 0.1 1 1", "khaen");
    assert!(sound[..rate / 4].iter().all(|&sample| sample == 0.0));
}

#[test]
fn the_piri_has_the_published_pitches() {
    assert_eq!(pitch_of_score("piri", "i \"Piri\" 0 0.5 1 1"), 313);
    assert_eq!(pitch_of_key("piri", 72), 525);
}

#[test]
fn the_pocket_plays_keys_and_a_ninth_note_takes_the_oldest_voice() {
    assert_eq!(pitch_of_key("pocket", 69), 440);
    let low_note_under =
        |count: usize| "i \"Organ\" 0 0.5 57 1\n".to_owned() + &"i \"Reed\" 0.05 0.45 81 0.2\n".repeat(count);
    assert_eq!(pitch_of_score("pocket", &low_note_under(7)), 220);
    assert_eq!(pitch_of_score("pocket", &low_note_under(8)), 880);
}
