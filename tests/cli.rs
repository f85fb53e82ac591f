//! The `mahori` binary, run as a user runs it.

#[path = "cli/mistakes.rs"]
mod mistakes;
#[path = "cli/sandbox.rs"]
mod sandbox;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

const HEADER: &str = "sr = 1000\nksmps = 10\nnchnls = 1\n0dbfs = 2\n";
/// Holds the level in p4, where full scale is 2.
const LEVEL: &str = "instr 1\naLevel = p4\nout aLevel\nendin\n";
/// Only the sum is infinite as a 32-bit float, so the run fails and not just a note.
const NOT_FINITE: &str = "instr 1\naLevel = 6e38\nout aLevel\nout aLevel\nendin\n";

fn csd(options: &str, instruments: &str, score: &str) -> String {
    format!(
        "<CsoundSynthesizer>\n<CsOptions>\n{options}\n</CsOptions>\n<CsInstruments>\n{HEADER}{instruments}\
         </CsInstruments>\n<CsScore>\n{score}\n</CsScore>\n</CsoundSynthesizer>\n"
    )
}

/// A working folder that starts with `a.csd`: one second at a quarter of full scale.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("a.csd", csd("", LEVEL, "i 1 0 1 0.5"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mahori"));
        command.args(line.split_whitespace()).current_dir(&self.0).env_clear();
        command
    }

    #[track_caller]
    fn run(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output
    }

    /// Runs a line, and checks its status and something that it says on standard error.
    #[track_caller]
    fn says(&self, line: &str, status: i32, words: &str) {
        let said = String::from_utf8(self.run(line, status).stderr).unwrap();
        assert!(said.contains(words), "{line}: {said}");
    }

    fn wav(&self, name: &str) -> hound::WavReader<std::io::BufReader<fs::File>> {
        hound::WavReader::open(self.path(name)).unwrap()
    }

    fn samples<S: hound::Sample>(&self, name: &str) -> Vec<S> {
        self.wav(name).into_samples().map(Result::unwrap).collect()
    }
}

#[test]
fn render_names_the_file_after_the_piece_and_says_nothing() {
    let desk = Desk::new();
    let output = desk.run("render a.csd", 0);
    assert_eq!((output.stdout, output.stderr), (vec![], vec![]));
    assert_eq!(desk.names(), ["a.csd", "a.wav"]);
    assert_eq!(desk.samples::<i16>("a.wav"), [8192; 1000]);
}

#[test]
fn flags_and_extensions_choose_the_format() {
    let desk = Desk::new();
    desk.run("render a.csd -3 -r 2000 --threads 1 -o b.wav", 0);
    assert_eq!((desk.wav("b.wav").spec().sample_rate, desk.samples::<i32>("b.wav")), (2000, vec![1 << 21; 2000]));
    desk.run("render a.csd -f --plain -o b.wav", 0);
    assert_eq!(desk.samples::<f32>("b.wav"), [0.25; 1000]);
    for (name, start) in [("b.AIFF", b"FORM"), ("b.flac", b"fLaC"), ("b.au", b".snd")] {
        desk.run(&format!("render a.csd -o {name}"), 0);
        assert!(desk.read(name).starts_with(start));
    }
    desk.run("render a.csd --dither", 0);
    let dithered = desk.samples::<i16>("a.wav");
    assert_eq!((dithered.iter().min(), dithered.iter().max()), (Some(&8191), Some(&8193)));
    desk.says("render a.csd -o b.mp3", 2, "mp3");
    desk.says("render a.csd -f -o b.flac", 1, "integer");
}

#[test]
fn channels_are_interleaved() {
    let desk = Desk::new();
    desk.write("b.csd", csd("", "instr 1\naOne = 1\noutch 1, aOne, 2, -aOne\nendin\n", "i 1 0 0.01"));
    desk.run("--nchnls=2 -f -o b.wav b.csd", 0);
    assert_eq!(desk.samples::<f32>("b.wav"), [0.5, -0.5].repeat(10));
    desk.run("--nchnls=3 -f -o b.wav b.csd", 0);
    assert_eq!(desk.samples::<f32>("b.wav"), [0.5, -0.5, 0.0].repeat(10));
}

#[test]
fn start_and_duration_cut_on_the_sample() {
    let desk = Desk::new();
    desk.write("a.csd", csd("", LEVEL, "i 1 0 1 0.5\ni 1 1 1 1"));
    desk.run("render a.csd --start 0.997 --duration 0.005", 0);
    assert_eq!(desk.samples::<i16>("a.wav"), [8192, 8192, 8192, 16384, 16384]);
    desk.says("render a.csd --start 5", 0, "past the end");
    desk.says("render a.csd --duration -1", 2, "above 0");
}

#[test]
fn inputs_are_told_apart_by_content() {
    let desk = Desk::new();
    desk.write("notes.orc", "i 1 0 0.1 $LEVEL");
    desk.write("band.txt", format!("{HEADER}{LEVEL}"));
    desk.run("render notes.orc band.txt --smacro LEVEL=1", 0);
    assert_eq!(desk.samples::<i16>("notes.wav"), [16384; 100]);
    desk.run("check band.txt notes.orc --smacro:LEVEL=1", 0);
    desk.says("render notes.orc", 1, "needs an orchestra");
    desk.says("render absent.csd", 1, "no such file");
    desk.write("song.csd", b"MThd\0\0\0\x06\0\0\0\x01\0\x60");
    desk.says("render song.csd", 1, "this MIDI file is damaged");
    desk.says("-F song.csd a.csd", 1, "this MIDI file is damaged");
}

#[test]
fn an_endless_piece_needs_a_duration() {
    let desk = Desk::new();
    desk.write("a.csd", csd("", LEVEL, "f 0 z"));
    desk.write("b.csd", csd("", LEVEL, "; no notes"));
    desk.write("c.orc", format!("{HEADER}{LEVEL}schedule 1, 0, 1, 1\n"));
    for input in ["a.csd", "b.csd", "c.orc"] {
        desk.says(&format!("render {input}"), 1, "--duration");
    }
    assert_eq!(desk.names(), ["a.csd", "b.csd", "c.orc"]);
    desk.write("b.csd", csd("", LEVEL, "e"));
    desk.says("render b.csd", 0, "empty");
    desk.run("render c.orc --duration 2", 0);
    assert_eq!(desk.samples::<i16>("c.wav"), [[16384; 1000], [0; 1000]].concat());
}

#[test]
fn the_command_line_overrides_the_options_of_the_file() {
    let desk = Desk::new();
    let instrument = LEVEL.replace("p4", "$LEVEL");
    desk.write("a.csd", csd("-nd3 ; -A\n--omacro:LEVEL=1 -r2000 -b 64", &instrument, "i 1 0 1"));
    desk.says("a.csd", 0, "`-b`");
    assert_eq!(desk.names(), ["a.csd"]);
    desk.run("-Wdo b.wav --omacro:LEVEL=0.5 a.csd", 0);
    assert_eq!(desk.samples::<i32>("b.wav"), [1 << 21; 2000]);
    desk.run("render a.csd", 0);
    assert_eq!(desk.samples::<i16>("a.wav"), [16384; 2000]);
}

#[test]
fn a_piece_plays_live_unless_a_file_replaces_the_sound_card() {
    let desk = Desk::new();
    desk.write("a.csd", csd("-odac", LEVEL, "i 1 0 1 1"));
    desk.says("a.csd -+rtaudio=dry-run", 0, "callbacks");
    desk.write("sounds/flags", "-o b.wav ; in SFDIR");
    desk.run("--env:SFDIR=sounds -@ sounds/flags a.csd", 0);
    assert_eq!(desk.wav("sounds/b.wav").len(), 1000);
}

#[test]
fn a_wrong_command_line_has_status_2() {
    let desk = Desk::new();
    desk.says("--nopeeks a.csd", 2, "--nopeaks");
    desk.says("rendr a.csd", 2, "render");
    desk.says("a.csd -o", 2, "needs a value");
    desk.says("-W", 2, "no piece");
    desk.write("a.csd", csd("-d\n-r fast", LEVEL, "i 1 0 1 1"));
    desk.says("a.csd", 1, "a.csd:4:1");
    assert!(desk.run("--version", 0).stdout.starts_with(b"mahori "));
}

#[test]
fn standard_output_carries_only_the_sound() {
    let desk = Desk::new();
    desk.write("a.csd", csd("", &LEVEL.replace("endin", "prints \"no line end\"\nendin"), "i 1 0 0.01 0.5"));
    let output = desk.run("-h --format=double -o stdout a.csd", 0);
    assert_eq!((output.stdout, output.stderr), (0.5_f64.to_le_bytes().repeat(10), b"no line end\n".to_vec()));
    let wav = desk.run("render a.csd -o -", 0).stdout;
    assert!(wav.starts_with(b"RIFF\xFF\xFF\xFF\xFF") && wav.ends_with(&[0, 0x20].repeat(10)));
    desk.command("render a.csd -o -").stdout(fs::File::create(desk.path("b.wav")).unwrap()).output().unwrap();
    assert_eq!(desk.samples::<i16>("b.wav"), [8192; 10]);
}

#[test]
fn a_failed_run_leaves_the_earlier_file() {
    let desk = Desk::new();
    desk.write("a.wav", "earlier");
    for (instruments, words) in [("instr 1\naLevel oscilli 1, 2\nendin\n", "a.csd:11:"), (NOT_FINITE, "finite")] {
        desk.write("a.csd", csd("", instruments, "i 1 0 1"));
        desk.says("render a.csd", 1, words);
        assert_eq!(desk.read("a.wav"), b"earlier");
        assert_eq!(desk.names(), ["a.csd", "a.wav"]);
    }
    desk.says("-n a.csd", 1, "finite");
}

#[test]
fn a_failed_note_is_reported_and_the_file_is_kept() {
    let desk = Desk::new();
    let instruments = format!("{LEVEL}instr 2\naTone oscili 1, 100, 99\nout aTone\nendin\n");
    desk.write("a.csd", csd("", &instruments, "i 2 0 1\ni 1 0 1 1"));
    desk.says("render a.csd", 1, "a.csd:15:");
    assert_eq!(desk.samples::<i16>("a.wav"), [16384; 1000]);
}

#[test]
fn strict_makes_a_warning_fail() {
    let desk = Desk::new();
    desk.write("a.csd", csd("", LEVEL, "i 1 0 1 4"));
    desk.says("render a.csd", 0, "1000 samples were clipped");
    desk.says("render a.csd --strict", 1, "--strict");
    desk.run("render a.csd --strict -f", 0);
}

#[test]
fn an_input_is_never_overwritten() {
    let desk = Desk::new();
    desk.says("render a.csd -o ./a.csd", 1, "is an input");
    desk.says("-O a.csd -n a.csd", 2, "is an input");
    desk.run("render a.csd -o b.wav", 0);
    desk.write("b.csd", csd("", LEVEL, "f 1 0 0 1 \"b.wav\" 0 0 0\ni 1 0 2 1"));
    desk.says("render b.csd", 1, "is an input");
    assert_eq!(desk.samples::<i16>("b.wav"), [8192; 1000]);
}

#[test]
fn embedded_files_are_found_and_leave_no_trace() {
    let desk = Desk::new();
    let with_file = |name| {
        let file = format!("<CsFile filename=\"{name}\">\n{LEVEL}</CsFile>\n<CsScore>");
        csd("", "#include \"level.inc\"\n", "i 1 0 1 1").replace("<CsScore>", &file)
    };
    desk.write("a.csd", with_file("level.inc"));
    desk.run("render a.csd", 0);
    assert_eq!(desk.samples::<i16>("a.wav"), [16384; 1000]);
    assert_eq!(desk.names(), ["a.csd", "a.wav"]);
    desk.write("a.csd", with_file("../level.inc"));
    desk.says("render a.csd", 1, "outside");
}

#[test]
fn a_batch_goes_on_past_a_bad_piece_and_resumes() {
    let desk = Desk::new();
    desk.write("b.csd", csd("", NOT_FINITE, "i 1 0 1"));
    desk.write("band.orc", format!("{HEADER}{LEVEL}"));
    desk.write("c.sco", "i 1 0 0.1 1");
    let line = "render a.csd b.csd band.orc c.sco --out-dir out --jobs 2 --skip-existing";
    desk.says(line, 1, "2 of 3 rendered, 0 skipped, 1 failed: b.csd");
    assert_eq!((desk.wav("out/a.wav").len(), desk.wav("out/c.wav").len()), (1000, 100));
    desk.write("b.csd", desk.read("a.csd"));
    desk.says(line, 0, "1 of 3 rendered, 2 skipped, 0 failed");
    desk.write("other/a.csd", desk.read("a.csd"));
    desk.says("render a.csd other/a.csd --out-dir out", 2, "both");
}

#[test]
fn check_reports_without_sound() {
    let desk = Desk::new();
    assert!(String::from_utf8(desk.run("check a.csd --listing", 0).stdout).unwrap().contains("out"));
    desk.run("--syntax-check-only a.csd", 0);
    desk.write("b.csd", csd("", &LEVEL.replace("p4", "kLevle"), "i 1 0 1"));
    desk.says("check a.csd b.csd", 1, "b.csd:11:10");
    let output = desk.run("check --json b.csd", 1);
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&found[0]["severity"], &found[0]["line"]), (&"error".into(), &11.into()));
    assert_eq!((output.stderr, desk.names()), (vec![], vec!["a.csd".into(), "b.csd".into()]));
}

#[test]
fn opcodes_are_listed_and_described() {
    let desk = Desk::new();
    for line in ["opcodes", "opcodes upsamp", "opcodes --markdown", "-z"] {
        assert!(String::from_utf8(desk.run(line, 0).stdout).unwrap().contains("upsamp"), "{line}");
    }
    desk.says("opcodes upsanp", 1, "upsamp");
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_link_is_followed_and_permissions_are_kept() {
        let desk = Desk::new();
        desk.write("takes/1.wav", "earlier");
        fs::set_permissions(desk.path("takes/1.wav"), fs::Permissions::from_mode(0o640)).unwrap();
        for (link, target) in [("old.wav", "takes/1.wav"), ("new.wav", "takes/2.wav")] {
            symlink(target, desk.path(link)).unwrap();
            desk.run(&format!("render a.csd -o {link}"), 0);
            assert!(desk.path(link).is_symlink() && desk.wav(target).len() == 1000);
        }
        assert_eq!(desk.path("takes/1.wav").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn a_pipe_is_written_to_and_not_replaced() {
        let desk = Desk::new();
        assert!(Command::new("mkfifo").arg(desk.path("pipe.raw")).status().unwrap().success());
        let pipe = desk.path("pipe.raw");
        let reader = std::thread::spawn(|| fs::read(pipe).unwrap());
        desk.run("render a.csd -o pipe.raw", 0);
        assert!(desk.path("pipe.raw").metadata().unwrap().file_type().is_fifo());
        assert_eq!(reader.join().unwrap(), [0, 0x20].repeat(1000));
    }

    #[test]
    fn a_write_that_fails_is_an_error() {
        let desk = Desk::new();
        desk.write("a.wav", "earlier");
        let mut limited = Command::new("sh");
        limited.args(["-c", "ulimit -f 1; exec \"$0\" render a.csd", env!("CARGO_BIN_EXE_mahori")]);
        let output = limited.current_dir(&desk.0).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8(output.stderr).unwrap().contains("cannot write `a.wav`"));
        assert_eq!((desk.read("a.wav"), desk.names().len()), (b"earlier".to_vec(), 2));
    }

    #[test]
    fn ctrl_c_leaves_a_valid_file() {
        let desk = Desk::new();
        let stuck = "instr 2\nkCount = 0\nwhile kCount >= 0 do\nkCount += 1\nod\nendin\n";
        desk.write("a.csd", csd("", &format!("{LEVEL}{stuck}"), "i 1 0 200 1\ni 2 100 1"));
        let mut child = desk.command("render a.csd").stderr(std::process::Stdio::null()).spawn().unwrap();
        let is_writing = |name: &String| name.ends_with(".part") && !desk.read(name).is_empty();
        while !desk.names().iter().any(is_writing) {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::yield_now();
        }
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(desk.samples::<i16>("a.wav")[..60_000], [16384; 60_000]);
        assert_eq!(desk.names(), ["a.csd", "a.wav"]);
    }
}
