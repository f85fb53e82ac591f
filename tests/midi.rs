//! MIDI files through the `mahori` binary, judged by measuring the sound.

use std::f64::consts::TAU;
use std::fs;
use std::process::Command;

const RATE: f64 = 8000.0;
/// Joins General MIDI with sines: a program sounds its key, bank 8 an octave higher, and a drum two octaves higher.
const SINES: &str = "sr = 8000\nksmps = 8
instr 1, 2, 4
  ikey, ivelocity gmnote
  p3 = p1 == 4 ? 0.4 : -1
  GmOut poscil:a(ivelocity ^ 2, gmpitch:k() * p1)
endin
gmprogram 1, 1, 128\ngmprogram 2, 1, 128, 8\ngmdrum 4, 0, 127\n";
/// The level of one side of such a sine, at full velocity and the default volume.
const FULL: f64 = 0.4 * (100.0 / 127.0) * (100.0 / 127.0) * std::f64::consts::FRAC_1_SQRT_2;
const GS_RESET: [u8; 9] = [0x41, 0x10, 0x42, 0x12, 0x40, 0x00, 0x7F, 0x00, 0x41];
const XG_RESET: [u8; 7] = [0x43, 0x10, 0x4C, 0x00, 0x00, 0x7E, 0x00];

/// A track that is written from start to end. A beat is half a second.
#[derive(Clone, Default)]
struct Track(Vec<u8>);

impl Track {
    fn send(mut self, message: &[u8]) -> Self {
        self.0.extend([&[0], message].concat());
        self
    }

    fn wait(mut self, beats: u8) -> Self {
        self.0.extend([beats, 0xFF, 0x01, 0]);
        self
    }

    fn exclusive(self, data: &[u8]) -> Self {
        self.send(&[&[0xF0, data.len() as u8 + 1], data, &[0xF7]].concat())
    }

    fn control(self, number: u8, value: u8) -> Self {
        self.send(&[0xB0, number, value])
    }

    fn parameter(self, number: u8, high: u8, low: u8) -> Self {
        self.control(101, 0).control(100, number).control(6, high).control(38, low)
    }

    fn on(self, key: u8) -> Self {
        self.send(&[0x90, key, 127])
    }

    fn off(self, key: u8) -> Self {
        self.send(&[0x80, key, 0])
    }

    /// A note of one beat, with no reverb.
    fn note_on(self, channel: u8, key: u8) -> Self {
        self.send(&[0xB0 + channel, 91, 0]).send(&[0x90 + channel, key, 127]).wait(1).send(&[0x80 + channel, key, 0])
    }

    fn note(self, key: u8) -> Self {
        self.note_on(0, key)
    }
}

fn dry() -> Track {
    Track::default().control(91, 0)
}

fn file(format: u8, tracks: &[Track]) -> Vec<u8> {
    let mut bytes = [&b"MThd\0\0\0\x06\0"[..], &[format, 0, tracks.len() as u8, 0, 1]].concat();
    for Track(events) in tracks {
        bytes.extend([b"MTrk", &(events.len() as u32 + 4).to_be_bytes(), &events[..], &[0, 0xFF, 0x2F, 0]].concat());
    }
    bytes
}

struct Sound([Vec<f64>; 2]);

impl Sound {
    fn part(&self, side: usize, beat: f64, beats: f64) -> &[f64] {
        &self.0[side][(beat * RATE / 2.0) as usize..][..(beats * RATE / 2.0) as usize]
    }

    /// The key, with its fraction, of a lone sine on the left.
    fn key_at(&self, beat: f64, beats: f64) -> f64 {
        let pairs = self.part(0, beat, beats).windows(2).enumerate();
        let rising = pairs.filter(|(_, pair)| pair[0] < 0.0 && pair[1] >= 0.0);
        let times: Vec<f64> = rising.map(|(n, pair)| n as f64 + pair[0] / (pair[0] - pair[1])).collect();
        69.0 + 12.0 * ((times.len() - 1) as f64 * RATE / (times[times.len() - 1] - times[0]) / 440.0).log2()
    }

    /// The amplitude of one key on one side during a beat, as a share of `FULL`.
    fn level(&self, side: usize, beat: usize, key: u8) -> f64 {
        let (part, step) =
            (self.part(side, beat as f64 + 0.1, 0.6), 440.0 * ((f64::from(key) - 69.0) / 12.0).exp2() / RATE);
        let weight = |n: usize| (1.0 - (TAU * n as f64 / part.len() as f64).cos()) * 2.0 / part.len() as f64;
        let sum =
            |wave: fn(f64) -> f64| (0..part.len()).map(|n| part[n] * weight(n) * wave(TAU * step * n as f64)).sum();
        f64::hypot(sum(f64::sin), sum(f64::cos)) / FULL
    }

    #[track_caller]
    fn assert_keys(&self, wanted: &[f64]) {
        let found: Vec<f64> = (0..wanted.len()).map(|beat| self.key_at(beat as f64 + 0.1, 0.6)).collect();
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 0.02), "found {found:?}, wanted {wanted:?}");
    }

    #[track_caller]
    fn assert_chords(&self, wanted: &[&[u8]]) {
        let chord = |beat| Vec::from_iter((48..100).filter(|&key| self.level(0, beat, key) > 0.3));
        assert_eq!(Vec::from_iter((0..wanted.len()).map(chord)), wanted);
    }
}

struct Desk(tempfile::TempDir);

impl Desk {
    fn new(song: &[u8]) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("song.mid", song);
        desk.write("sines.orc", SINES);
        desk
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, contents)).unwrap();
    }

    fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        fs::read(self.0.path().join(name)).ok()
    }

    /// Gives all that was printed.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mahori"));
        let output = command.args(line.split(' ')).current_dir(&self.0).env_clear().output().unwrap();
        let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "{line}: {printed}");
        printed
    }

    fn sound(&self, name: &str) -> Sound {
        let reader = hound::WavReader::open(self.0.path().join(name)).unwrap();
        let channels = usize::from(reader.spec().channels);
        let samples: Vec<f64> = reader.into_samples::<f32>().map(|sample| sample.unwrap().into()).collect();
        Sound([0, channels - 1].map(|side| samples.iter().copied().skip(side).step_by(channels).collect()))
    }

    #[track_caller]
    fn render(&self, line: &str) -> Sound {
        assert_eq!(self.run(&format!("render -f -o out.wav {line}"), 0), "");
        self.sound("out.wav")
    }
}

#[track_caller]
fn hear(track: Track) -> Sound {
    Desk::new(&file(0, &[track])).render("song.mid --orchestra gm sines.orc")
}

#[test]
fn tracks_play_together_except_in_format_2() {
    let tracks = [dry().note(60).note(62), dry().note_on(1, 61).note_on(1, 63), dry().note_on(2, 67)];
    let render = |format| Desk::new(&file(format, &tracks)).render("song.mid --orchestra gm sines.orc");
    render(1).assert_chords(&[&[60, 61, 67], &[62, 63]]);
    render(2).assert_keys(&[60.0, 62.0, 61.0, 63.0, 67.0]);
}

#[test]
fn the_damper_holds_every_note_until_it_lifts() {
    let arpeggio = |track: Track| track.note(60).note(64).note(67);
    let sound = hear(arpeggio(arpeggio(dry()).control(64, 127)).wait(1).control(64, 63).wait(1));
    sound.assert_chords(&[&[60], &[64], &[67], &[60], &[60, 64], &[60, 64, 67], &[60, 64, 67], &[]]);
}

#[test]
fn sostenuto_holds_only_the_notes_that_were_down() {
    let sound = hear(dry().on(60).control(66, 127).off(60).note(64).wait(1).control(66, 0).wait(1));
    sound.assert_chords(&[&[60, 64], &[60], &[]]);
}

#[test]
fn notes_off_respects_the_pedal_and_sound_off_does_not() {
    let track = dry().control(64, 127).on(60).control(123, 0).wait(1).control(120, 0).wait(1);
    let track = track.on(62).control(123, 0).wait(1).control(121, 0).wait(1);
    let track = track.on(64).wait(1).on(64).wait(1).off(64).wait(1).on(65).wait(1).on(65).off(65).wait(1);
    let sound = hear(track.control(126, 1).on(60).on(67).wait(1));
    sound.assert_chords(&[&[60], &[], &[62], &[], &[64], &[64], &[], &[65], &[65], &[67]]);
}

#[test]
fn portamento_glides_from_the_last_note() {
    let sound = hear(dry().note(72).note(84).control(5, 64).control(65, 127).note(72).wait(1));
    assert!((sound.key_at(1.02, 0.1) - 84.0).abs() < 0.1);
    let glide = [2.02, 2.45, 2.88].map(|beat| sound.key_at(beat, 0.1));
    assert!(glide[0] > 82.5 && (glide[1] - 78.0).abs() < 0.5 && glide[2] < 73.5, "{glide:?}");
}

#[test]
fn the_bend_has_the_range_that_is_set() {
    let down_and_up = |track: Track| track.send(&[0xE0, 0, 0]).note(60).send(&[0xE0, 127, 127]).note(60);
    let ranges = [(0, 64), (12, 0), (24, 0), (36, 0)];
    let track =
        ranges.iter().fold(down_and_up(dry()), |track, &(high, low)| down_and_up(track.parameter(0, high, low)));
    let sound = hear(track.control(99, 1).control(6, 1).note(60).control(121, 0).note(60));
    sound.assert_keys(&[58.0, 62.0, 59.36, 60.64, 48.0, 72.0, 36.0, 84.0, 24.0, 96.0, 96.0, 60.0]);
}

#[test]
fn channels_and_the_master_are_tuned() {
    let track = dry().parameter(1, 96, 0).note(64).note_on(1, 64).parameter(2, 61, 0).note(64);
    let track = track.exclusive(&[0x7E, 0x7F, 9, 1]).note(60).exclusive(&[0x7F, 0x7F, 4, 4, 0, 66]).note(60);
    let sound = hear(track.exclusive(&[0x7F, 0x7F, 4, 3, 0, 48]).note(60).note_on(9, 45));
    sound.assert_keys(&[64.5, 64.0, 61.5, 60.0, 62.0, 61.75, 69.0]);
}

#[test]
fn scales_and_single_keys_are_tuned() {
    let scale = |kind, form, values: &[u8]| [&[kind, 0x7F, 8, form, 0, 0, 1], &values.repeat(6)[..]].concat();
    let pair = |track: Track| track.note(60).note(61);
    let mut track = pair(dry());
    for kind in [0x7E, 0x7F] {
        track = pair(track.exclusive(&scale(kind, 8, &[126, 2])));
        track = pair(track.exclusive(&scale(kind, 9, &[24, 41, 103, 87])));
    }
    track = track.note_on(1, 60).exclusive(&GS_RESET).exclusive(&[0x41, 0x10, 0x42, 0x12, 0x40, 0x11, 0x41, 14, 0]);
    track = pair(track).exclusive(&[0x7F, 0x7F, 8, 2, 5, 1, 60, 70, 32, 0]).note(60).parameter(3, 5, 0).note(60);
    let alternating = [60.62, 60.38, 59.38, 61.62].repeat(2);
    hear(track).assert_keys(&[&[60.0, 61.0], &alternating[..], &[60.0, 60.0, 60.5, 60.0, 70.25]].concat());
}

#[test]
fn the_wheel_gives_vibrato_of_the_depth_that_is_set() {
    let sound = hear(dry().note(84).control(1, 127).note(84).parameter(5, 2, 0).note(84));
    for (beat, depth) in [0.0, 0.5, 2.0].into_iter().enumerate() {
        let keys = (5..45).map(|step| sound.key_at(beat as f64 + f64::from(step) * 0.02, 0.02));
        let widest = keys.fold(0.0, |widest: f64, key| widest.max((key - 84.0).abs()));
        assert!((widest - depth).abs() < 0.08, "{widest} for {depth}");
    }
}

#[test]
fn banks_act_at_the_next_program_change_and_fall_back() {
    let bank = |track: Track, high, low| track.control(0, high).control(32, low).send(&[0xC0, 0]).note(48);
    let gs = bank(bank(dry().control(0, 8).note(48), 8, 0), 1, 8);
    let xg = bank(bank(bank(bank(gs.exclusive(&XG_RESET), 0, 8), 127, 0), 126, 0), 0, 0);
    let gm = bank(xg.exclusive(&[0x7E, 0x7F, 9, 1]), 8, 8);
    let gm2 = bank(bank(gm, 120, 0), 121, 8).note_on(9, 48).send(&[0xB9, 0, 121]).send(&[0xC9, 0]).note_on(9, 48);
    hear(gm2).assert_keys(&[48.0, 60.0, 48.0, 60.0, 72.0, 72.0, 48.0, 48.0, 72.0, 60.0, 72.0, 48.0]);
}

#[test]
fn gs_moves_the_drums_and_hi_hats_cut_each_other_short() {
    let drums = |block, on| [0x41, 0x10, 0x42, 0x12, 0x40, block, 0x15, on, 0];
    let track = dry().exclusive(&drums(0x11, 2)).exclusive(&drums(0x10, 0)).note(48).note_on(9, 48);
    let sound = hear(track.on(46).off(46).on(38).wait(1).on(46).on(38).on(42).wait(1));
    sound.assert_chords(&[&[72], &[48], &[62, 70], &[62, 66]]);
}

#[test]
fn levels_follow_the_square_law_and_pan_keeps_the_power() {
    let track = dry().note(69).send(&[0x90, 69, 64]).wait(1).off(69).control(11, 64).note(69);
    let track = track.control(11, 127).control(7, 50).note(69).control(7, 100).control(10, 0).note(69);
    let sound = hear(track.exclusive(&[0x7F, 0x7F, 4, 1, 0, 64]).control(10, 127).note(69));
    let (half, side) = ((64.0_f64 / 127.0).powi(2), 2_f64.sqrt());
    for (beat, wanted) in
        [[1.0; 2], [half; 2], [half; 2], [0.25; 2], [side, 0.0], [0.0, side * half]].iter().enumerate()
    {
        let found = [0, 1].map(|side| sound.level(side, beat, 69));
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 0.005), "{found:?} in beat {beat}");
    }
}

#[test]
fn a_stuck_note_ends_and_the_effects_ring_out() {
    let beats = |sound: &Sound| sound.0[0].len() as f64 * 2.0 / RATE;
    assert_eq!(beats(&hear(dry().note(69).wait(4))), 5.0);
    let wet = hear(dry().control(91, 127).on(69).wait(1));
    assert!(wet.level(0, 1, 69) > 0.01 && (3.0..20.0).contains(&beats(&wet)));
    assert!(wet.part(0, beats(&wet) - 0.9, 0.8).iter().all(|sample| sample.abs() < 1e-4));
    let chorus = hear(dry().control(93, 127).note(69));
    assert!(chorus.0[0].iter().zip(&chorus.0[1]).any(|(left, right)| (left - right).abs() > 0.02));
}

#[test]
fn the_built_in_sounds_are_in_tune_never_clip_and_repeat_exactly() {
    let crowd = (40..90).fold(dry().note(69).note_on(9, 38).control(7, 127), Track::on);
    let desk = Desk::new(&file(0, &[crowd.wait(1)]));
    let sound = desk.render("song.mid -r 8000");
    assert!(sound.level(0, 0, 69) > 0.02 && sound.level(0, 0, 69) > 10.0 * sound.level(0, 0, 68));
    assert!(sound.part(0, 1.0, 0.2).iter().any(|sample| sample.abs() > 0.02));
    let peak = sound.0.iter().flatten().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    assert!((0.5..1.0).contains(&peak), "{peak}");
    assert_eq!(desk.render("song.mid -r 8000").0, sound.0);
}

#[test]
fn channels_are_muted_transposed_and_written_as_stems() {
    let desk = Desk::new(&file(1, &[dry().note(60).note(62), dry().note_on(1, 64), dry().note_on(9, 48)]));
    let render = |flags| desk.render(&format!("song.mid --orchestra gm sines.orc {flags}"));
    render("--mute 2 --transpose -2").assert_chords(&[&[58, 72]]);
    render("--solo 2-9,10").assert_chords(&[&[64, 72]]);
    let mix = render("--stems");
    let stems = ["out-ch01.wav", "out-ch02.wav", "out-ch10.wav"].map(|name| desk.sound(name));
    stems[1].assert_chords(&[&[64], &[]]);
    assert!(stems.iter().all(|stem| stem.0[0].len() == mix.0[0].len()));
    let apart = |n: usize| (stems.iter().map(|stem| stem.0[0][n]).sum::<f64>() - mix.0[0][n]).abs();
    assert!((0..mix.0[0].len()).all(|n| apart(n) < 1e-6));
}

/// An ordinary instrument, at Csound's default full scale.
const OWN: &str =
    "sr = 8000\nksmps = 8\ninstr 1\nmidinoteoncps p4, p5\nout poscil:a(32768 * p5 / 127, 2 * p4)\nendin\n";

#[test]
fn your_own_instrument_plays_a_song_or_a_part_of_it() {
    let desk = Desk::new(&file(0, &[dry().send(&[0xC0, 21]).control(10, 127).note(60).wait(1)]));
    desk.write("own.orc", OWN);
    let alone = desk.render("own.orc song.mid");
    alone.assert_keys(&[72.0]);
    assert_eq!(alone.0[0].len(), 8000);
    for flag in ["--program 22=1", "--channel 1=1"] {
        let guest = desk.render(&format!("own.orc song.mid {flag}"));
        assert!(guest.level(0, 0, 72) < 0.001 && (guest.level(1, 0, 72) - 2_f64.sqrt()).abs() < 0.01);
    }
    assert!(desk.run("render own.orc song.mid --channel 1=Absent", 1).contains("no instrument named `Absent`"));
}

#[test]
fn csounds_flags_fill_fields_mute_tracks_and_cut() {
    let desk = Desk::new(&file(1, &[dry().note(69), dry().note_on(1, 50)]));
    desk.write(
        "own.orc",
        "sr = 8000\nksmps = 8\ninstr 1\nprints \"%g %g %g %g\\n\", p4, p5, p6, p7\nout poscil:a(9000, 99)\nendin\n",
    );
    desk.write("own.sco", "f 0 9\n");
    let flags = "--midi-key=4 --midi-key-cps=5 --midi-key-pch=6 --midi-velocity=7 -+mute_tracks=01";
    assert_eq!(desk.run(&format!("-f -o out.wav -F song.mid -T {flags} own.orc own.sco"), 0), "69 440 8.09 127\n");
    assert_eq!(desk.sound("out.wav").0[0].len(), 4008);
}

#[test]
fn a_converted_score_plays_the_same_notes() {
    let track = dry().send(&[0xC0, 19]).control(64, 127).note(60).note(64).control(64, 0).note_on(9, 38).wait(1);
    let desk = Desk::new(&file(0, &[track]));
    desk.run("convert song.mid", 0);
    let text = String::from_utf8(desk.bytes("song.sco").unwrap()).unwrap();
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let lines: Vec<_> = text.lines().filter(|line| !line.starts_with(';')).map(words).collect();
    let first = ["i 1 0.000000 1.000000 60 127 20 0 100 64", "i 1 0.500000 0.500000 64 127 20 0 100 64"];
    assert_eq!(lines, [first[0], first[1], "i 10 1.000000 0.500000 38 127 1 128 100 64", "e 2.000000"]);
    desk.write("wet.mid", file(0, &[Track::default().send(&[0xC0, 19]).on(60).wait(1).off(60).on(60).wait(1).off(60)]));
    desk.run("convert wet.mid", 0);
    assert_eq!(desk.render("wet.sco -r 8000").0, desk.render("wet.mid -r 8000").0);
}

#[test]
fn a_batch_is_shared_out_and_goes_on_past_a_bad_file() {
    let song = file(0, &[dry().note(60)]);
    let desk = Desk::new(&song);
    for name in ["in/a.mid", "in/deep/c.kar", "in/e.mid"] {
        desk.write(name, &song);
    }
    desk.write("in/b.mid", "not a song");
    desk.write("own.orc", OWN);
    assert!(desk.run("render own.orc in --out-dir out --shard 1/2", 0).contains("2 of 2 rendered"));
    assert!(desk.bytes("out/deep/c.wav").is_some() && desk.bytes("out/e.wav").is_none());
    let printed = desk.run("render own.orc in --out-dir out --shard 2/2", 1);
    assert!(printed.contains("not a MIDI file") && printed.contains("1 failed: in/b.mid"), "{printed}");
    assert_eq!(desk.bytes("out/e.wav"), desk.bytes("out/a.wav"));
    desk.run("render in --out-dir out --shard 3/2", 2);
}

#[test]
fn every_built_in_orchestra_compiles_as_it_is_printed() {
    let desk = Desk::new(&file(0, &[dry()]));
    for line in desk.run("orchestras", 0).lines() {
        let name = line.split(' ').next().unwrap();
        desk.write("copy.orc", desk.run(&format!("orchestras {name}"), 0));
        assert_eq!(desk.run("check --strict copy.orc", 0), "", "{name}");
    }
    assert!(desk.run("render song.mid --orchestra lantern", 2).contains("did you mean `lanterns`?"));
}
