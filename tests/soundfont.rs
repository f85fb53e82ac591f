//! Tiny SoundFont banks through the `mahori` binary, judged by measuring the sound.

#[path = "fixtures/bank.rs"]
mod bank;

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::fs;
use std::process::Command;

use bank::{Preset, bank};

const RATE: f64 = 44100.0;
/// One side of the sine, at full velocity and volume.
const FULL: f64 = 0.5 * 0.5 * FRAC_1_SQRT_2;

// Generators.
const VIBRATO: i16 = 6;
const ENVELOPE_TO_PITCH: i16 = 7;
const CUTOFF: i16 = 8;
const RESONANCE: i16 = 9;
const TREMOLO: i16 = 13;
const PAN: i16 = 17;
const TREMOLO_RATE: i16 = 22;
const VIBRATO_RATE: i16 = 24;
const DELAY: i16 = 33;
const ATTACK: i16 = 34;
const DECAY: i16 = 36;
const SUSTAIN: i16 = 37;
const RELEASE: i16 = 38;
const KEYS: i16 = 43;
const ATTENUATION: i16 = 48;
const COARSE: i16 = 51;
const MODE: i16 = 54;
const CLASS: i16 = 57;
const LOOP: [i16; 2] = [MODE, 1];
/// A tenth of a second at 440 Hz, whose root key is 69.
const SINE: [i16; 2] = [53, 0];
/// 0, 10, 20... 990 at 1000 Hz, whose root key is 60, with a loop from point 4 to point 8.
const RAMP: [i16; 2] = [53, 1];
/// 440 Hz in absolute cents, and 1 Hz.
const A4: i16 = 6900;
const ONE_HERTZ: i16 = -3638;

fn one_zone(zone: &[[i16; 2]]) -> Vec<u8> {
    bank(&[Preset { zones: &[zone], ..Preset::default() }])
}

/// Each message follows so many tenths of a second. Channels 1 and 10 start dry and at full volume.
fn song(messages: &[(u8, &[u8])]) -> Vec<u8> {
    let mut track = Vec::from_iter([0xB0, 0xB9].into_iter().flat_map(|status| [0, status, 91, 0, 0, status, 7, 127]));
    messages.iter().for_each(|(wait, message)| track.extend([&[*wait], *message].concat()));
    track.extend([5, 0xFF, 0x2F, 0]);
    [b"MThd\0\0\0\x06\0\0\0\x01\0\x05MTrk", &(track.len() as u32).to_be_bytes()[..], &track].concat()
}

/// The status, what was printed, and the two channels.
fn run(files: &[(&str, &[u8])], line: &str) -> (Option<i32>, String, Sound) {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    let mut mahori = Command::new(env!("CARGO_BIN_EXE_mahori"));
    mahori.current_dir(&folder).env_clear().args(["render", "-f", "-o", "out.wav"]).args(line.split(' '));
    let output = mahori.output().unwrap();
    let wave = hound::WavReader::open(folder.path().join("out.wav")).into_iter().flat_map(|wave| wave.into_samples());
    let frames: Vec<f32> = wave.map(Result::unwrap).collect();
    let sides = [0, 1].map(|side| frames.chunks(2).map(|frame| f64::from(frame[side])).collect());
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap(), Sound(sides))
}

fn play(bank: &[u8], messages: &[(u8, &[u8])]) -> (Option<i32>, String, Sound) {
    run(&[("a$b.sf2", bank), ("song.mid", &song(messages))], "song.mid --soundfont a$b.sf2")
}

#[track_caller]
fn hear(bank: &[u8], messages: &[(u8, &[u8])]) -> Sound {
    let (status, printed, sound) = play(bank, messages);
    assert_eq!((status, &*printed), (Some(0), ""));
    sound
}

/// Key 69 for a second.
#[track_caller]
fn hold(zone: &[[i16; 2]]) -> Sound {
    hear(&one_zone(zone), &[(0, &[0x90, 69, 127]), (10, &[0x80, 69, 0])])
}

struct Sound([Vec<f64>; 2]);

impl Sound {
    /// Four cycles of 440 Hz around a time, allowing for the master's delay.
    fn around(&self, side: usize, seconds: f64) -> &[f64] {
        &self.0[side][(seconds * RATE) as usize + 64 - 200..][..401]
    }

    fn level_of(&self, side: usize, seconds: f64) -> f64 {
        (self.around(side, seconds).iter().map(|x| x * x).sum::<f64>() * 2.0 / 401.0).sqrt() / FULL
    }

    #[track_caller]
    fn assert_levels(&self, wanted: &[(f64, f64)]) {
        for &(seconds, wanted) in wanted {
            let found = self.level_of(0, seconds);
            assert!((found - wanted).abs() <= 0.03 * wanted + 1e-4, "{found} for {wanted} at {seconds} s");
        }
    }

    /// Three points of a sine in a row give its frequency.
    #[track_caller]
    fn assert_keys(&self, wanted: &[(f64, f64)]) {
        for &(seconds, wanted) in wanted {
            let sum = |term: fn(&[f64]) -> f64| self.around(0, seconds).windows(3).map(term).sum::<f64>();
            let hertz = (sum(|x| x[1] * (x[0] + x[2])) / sum(|x| 2.0 * x[1] * x[1])).acos() * RATE / TAU;
            let found = 69.0 + 12.0 * (hertz / 440.0).log2();
            assert!((found - wanted).abs() < 0.04, "key {found} for {wanted} at {seconds} s");
        }
    }
}

#[test]
fn a_sample_ends_or_loops_by_its_mode() {
    hold(&[SINE]).assert_levels(&[(0.05, 1.0), (0.15, 0.0)]);
    hold(&[LOOP, SINE]).assert_levels(&[(0.05, 1.0), (0.9, 1.0), (1.1, 0.0)]);
    let fallen = |seconds: f64| (1.0 + seconds, 10f64.powf(-96.0 * seconds / 4.0 / 20.0));
    hold(&[[MODE, 3], [RELEASE, 2400], SINE]).assert_levels(&[(0.9, 1.0), fallen(0.03), (1.1, 0.0)]);
}

#[test]
fn a_loop_is_smooth_at_any_speed() {
    for semitones in [-30, -1, 7, 12, 13, 30] {
        let sound = hold(&[[COARSE, semitones], LOOP, SINE]);
        let twice_cosine = 2.0 * (TAU * 440.0 * (f64::from(semitones) / 12.0).exp2() / RATE).cos();
        let stray = sound.0[0][500..40000].windows(3).map(|x| (x[0] + x[2] - twice_cosine * x[1]).abs());
        assert!(stray.fold(0.0, f64::max) < 5e-5 && sound.level_of(0, 0.5) > 0.5, "{semitones} semitones");
    }
}

#[test]
fn the_volume_envelope_rises_in_a_line_and_falls_in_decibels() {
    let sound = hold(&[[DELAY, -3600], [ATTACK, -2400], [DECAY, 0], [SUSTAIN, 200], [RELEASE, 0], LOOP, SINE]);
    let down = |decibels: f64| 10f64.powf(-decibels / 20.0);
    sound.assert_levels(&[(0.1, 0.0), (0.25, 0.5), (0.5, down(12.0)), (0.9, down(20.0)), (1.125, down(32.0))]);
}

#[test]
fn the_filter_has_two_poles_and_resonates() {
    hold(&[[CUTOFF, A4], LOOP, SINE]).assert_levels(&[(0.5, FRAC_1_SQRT_2)]);
    hold(&[[CUTOFF, A4 - 2400], LOOP, SINE]).assert_levels(&[(0.5, 1.0 / 16.0)]);
    hold(&[[CUTOFF, A4], [RESONANCE, 120], LOOP, SINE]).assert_levels(&[(0.5, 2.0 * FRAC_1_SQRT_2)]);
}

#[test]
fn lfos_and_the_second_envelope_move_pitch_and_level() {
    hold(&[[VIBRATO, 100], [VIBRATO_RATE, ONE_HERTZ], LOOP, SINE]).assert_keys(&[(0.125, 69.5), (0.75, 68.0)]);
    hold(&[[TREMOLO, 60], [TREMOLO_RATE, ONE_HERTZ], LOOP, SINE]).assert_levels(&[(0.25, 2.0), (0.75, 0.5)]);
    hold(&[[ENVELOPE_TO_PITCH, 400], [28, 0], [29, 750], LOOP, SINE]).assert_keys(&[(0.5, 71.0), (0.9, 70.0)]);
}

#[test]
fn zones_inherit_from_the_global_one_and_presets_add() {
    let zones: &[&[_]] =
        &[&[[COARSE, 2], LOOP], &[[KEYS, 69 << 8], SINE], &[[KEYS, 127 << 8 | 70], [COARSE, -3], SINE]];
    let bank = bank(&[Preset { adds: &[[COARSE, 1], [ATTENUATION, 150]], zones, ..Preset::default() }]);
    let sound = hear(&bank, &[(0, &[0x90, 66, 127]), (3, &[0x80, 66, 0]), (0, &[0x90, 71, 127])]);
    sound.assert_keys(&[(0.2, 69.0), (0.5, 69.0)]);
    sound.assert_levels(&[(0.2, 0.5), (0.5, 0.5)]);
}

#[test]
fn default_modulators_follow_velocity_and_the_channel() {
    let messages: &[(_, &[_])] = &[(0, &[0x90, 69, 64]), (1, &[0xB0, 11, 64]), (1, &[0xB0, 10, 0]), (1, &[0xE0, 0, 0])];
    let (sound, half) = (hear(&one_zone(&[LOOP, SINE]), messages), (64.0_f64 / 127.0).powi(2));
    sound.assert_levels(&[(0.05, half), (0.15, half * half), (0.25, half * half / FRAC_1_SQRT_2)]);
    assert!(sound.level_of(1, 0.25) < 1e-6);
    sound.assert_keys(&[(0.35, 67.0)]);
}

#[test]
fn a_banks_modulators_replace_the_defaults_and_join_them() {
    let modulators = &[[0x0502, ATTENUATION, 0, 0, 0], [0x80 | 20, COARSE, 5, 0, 0]];
    let bank = bank(&[Preset { zones: &[&[LOOP, SINE]], modulators, ..Preset::default() }]);
    let sound = hear(&bank, &[(0, &[0x90, 69, 10]), (2, &[0xB0, 20, 127])]);
    sound.assert_levels(&[(0.1, 1.0)]);
    sound.assert_keys(&[(0.1, 69.0), (0.3, 74.0)]);
}

#[test]
fn a_class_cuts_short_its_own_and_no_others() {
    let zones: &[&[_]] = &[
        &[[KEYS, 69 << 8 | 69], [PAN, -500], [CLASS, 3], LOOP, SINE],
        &[[KEYS, 70 << 8 | 70], [PAN, 500], [CLASS, 4], SINE],
        &[[KEYS, 71 << 8 | 71], [PAN, 500], [CLASS, 3], SINE],
    ];
    let kit = bank(&[Preset { bank: 128, zones, ..Preset::default() }]);
    let sound = hear(&kit, &[(0, &[0x99, 69, 127]), (2, &[0x99, 70, 127]), (2, &[0x99, 71, 127])]);
    sound.assert_levels(&[(0.3, 1.0 / FRAC_1_SQRT_2), (0.42, 0.0)]);
}

#[test]
fn missing_presets_fall_back() {
    let zones: &[&[_]] = &[&[LOOP, SINE]];
    let bank = bank(&[
        Preset { zones, ..Preset::default() },
        Preset { program: 5, adds: &[[COARSE, 1]], zones, ..Preset::default() },
        Preset { bank: 8, program: 5, adds: &[[COARSE, 2]], zones, ..Preset::default() },
        Preset { bank: 128, adds: &[[COARSE, 3]], zones, ..Preset::default() },
    ]);
    for (channel, variation, program, key) in [(0, 8, 5, 71.0), (0, 9, 5, 70.0), (0, 0, 6, 69.0), (9, 0, 5, 72.0)] {
        let messages: [&[u8]; 3] = [&[0xB0, 0, variation], &[0xC0 + channel, program], &[0x90 + channel, 69, 127]];
        let (status, printed, sound) = play(&bank, &messages.map(|message| (0, message)));
        assert_eq!((status, printed.contains("has no program 7")), (Some(0), program == 6), "{printed}");
        sound.assert_keys(&[(0.2, key)]);
    }
}

#[test]
fn bad_banks_are_refused_with_the_reason() {
    let good = one_zone(&[SINE]);
    let changed = |name: &[u8], offset: usize, byte: u8| {
        let mut bytes = good.clone();
        bytes[good.windows(4).position(|four| four == name).unwrap() + offset] = byte;
        bytes
    };
    for (bytes, reason) in [
        (Vec::new(), "is not a SoundFont"),
        (changed(b"sfbk", 0, b'W'), "is not a SoundFont"),
        (changed(b"ifil", 8, 3), "is an SF3"),
        (good[..5000].to_vec(), "ends within its `smpl`"),
        (changed(b"igen", 0, b'x'), "no `igen`"),
        (changed(b"ibag", 13, 99), "do not fit"),
        (changed(b"pgen", 10, 9), "damaged: preset"),
    ] {
        let (status, printed, sound) = play(&bytes, &[(0, &[0x90, 69, 127])]);
        assert!(status == Some(1) && printed.contains(reason) && sound.0[0].is_empty(), "{reason}: {printed}");
    }
}

#[test]
fn extreme_generators_play_within_full_scale() {
    for amount in [i16::MIN, -1, i16::MAX] {
        for step in 1..4 {
            let numbers = (0..59).step_by(step).filter(|number| ![KEYS, KEYS + 1, SINE[0]].contains(number));
            let bank = one_zone(&Vec::from_iter(numbers.map(|number| [number, amount]).chain([SINE])));
            let (status, printed, sound) = play(&bank, &[(0, &[0x90, 69, 127]), (10, &[0x80, 69, 0])]);
            let is_silent = sound.0.concat().iter().all(|&sample| sample == 0.0);
            assert!(
                status == Some(0) && (printed.is_empty() || (is_silent && printed.contains("silent"))),
                "{printed}"
            );
            assert!(sound.0[0].len() > 44100 && sound.0.concat().iter().all(|sample| sample.abs() <= 1.0));
        }
    }
}

/// The left of what an instrument plays at 1000 Hz, without the gain that every player has, and what was printed.
#[track_caller]
fn perform(body: &str) -> (Vec<f64>, String) {
    let bank = bank(&[
        Preset { zones: &[&[LOOP, RAMP]], ..Preset::default() },
        Preset { program: 7, zones: &[&[[ATTENUATION, 60], [ATTACK, -7200], [PAN, -500], RAMP]], ..Preset::default() },
    ]);
    let header = "sr = 1000\nksmps = 4\nnchnls = 2\n0dbfs = 1000\ngibank sfload \"a.sf2\"\nsfpassign 10, gibank, 0";
    let orchestra = format!("{header}\ninstr 1\n{body}\nout a1\nendin\n");
    let files = [("a.sf2", &bank[..]), ("a.orc", orchestra.as_bytes()), ("a.sco", b"i1 0 0.016\n")];
    let (status, printed, Sound([left, _])) = run(&files, "a.orc a.sco");
    assert_eq!(status, Some(0), "{printed}");
    (left.iter().map(|sample| sample * 1000.0 / 0.3).collect(), printed)
}

#[test]
fn csounds_players_read_the_samples() {
    let looped = [0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 40.0, 50.0];
    let line = |start: f64, step: f64| Vec::from_iter((0..10).map(|n| start + step * f64::from(n)));
    for (body, wanted) in [
        ("a1 sfplaym 64, 60, 1, 1, 10", looped.to_vec()),
        ("a1, a2 sfplay 64, 60, 1, 1, 10", looped.map(|x| x * FRAC_1_SQRT_2).to_vec()),
        ("a1, a2 sfinstr 64, 60, 1, 1, 0, gibank", looped.map(|x| x / 2.0).to_vec()),
        ("a1, a2 sfplay3 64, 72, 1, 0.25, sfpreset(7, 0, gibank, 3), 0, 2", line(10.0, 2.5)),
        ("a1 sfplay3m 64, 0, 2, cpsmidinn(72), 11, 1, 3", line(30.0, 20.0)),
        ("a1 sfinstrm 64, 48, 2, 1, 1, gibank", line(0.0, 5.0)),
        ("a1, a2 sfinstr3 64, 60, 2, 1, 1, gibank, 0, 5", line(50.0, 10.0)),
        ("a1 sfinstr3m 64, 60, upsamp(2), upsamp(1), 1, gibank, 0, 1", line(10.0, 10.0)),
        ("a1, a2 sfplay 64, 60, 2, 0, 11, 0, 10, 1", [[25.6; 4], [51.2; 4]].concat()),
        (
            "a1, a2 sflooper 64, 60, 2, 1, 11, 0.02, 0.04, 0.004, 0.035",
            vec![350.0, 360.0, 330.0, 300.0, 270.0, 240.0, 250.0],
        ),
        ("a1, a2 sflooper 64, 60, 2, 1, 11, 0.002, 0.005, 0, 0, 1", vec![50.0, 40.0, 30.0, 50.0, 40.0]),
        ("a1, a2 sflooper 64, 60, 2, 1, 11, 0.001, 0.003, 0, 0, 2", vec![0.0, 10.0, 20.0, 30.0, 20.0, 10.0, 20.0]),
    ] {
        let (found, _) = perform(body);
        assert!(wanted.iter().enumerate().all(|(n, wanted)| (found[n] - wanted).abs() < 0.01), "{body}: {found:?}");
    }
}

#[test]
fn presets_and_instruments_are_listed() {
    let (_, printed) = perform("sfplist gibank\nsfilist gibank, \"> \"\na1 = 0");
    assert!(printed.contains("  1) Preset 1             program 7   bank 0\n"), "{printed}");
    assert!(printed.contains(">   1) Instrument 1\n"), "{printed}");
}
