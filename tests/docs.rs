//! Runs the examples of the README, the manual and `examples/`.
//!
//! A `csound` block is an orchestra, unless its fence names a file, as which it is saved. Of an `sh` block, the lines that
//! start with `mahori` are run, beside stand-ins for the files that they name.
#![cfg(unix)]

#[path = "fixtures/bank.rs"]
mod bank;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const ORCHESTRA: &str = "0dbfs = 1\ninstr 1\n out poscil(0.3, 440) + poscil(0.1, 880) + rand(0.001)\nendin\n";
/// Where the Rust of the manual is compiled, apart from that which rustdoc runs.
const COMPILED: &str = include_str!("../src/opcodes/example.rs");
const SCORE: &str = "i 1 0 1\n";
const SONG: &[u8] = b"MThd\0\0\0\x06\0\0\0\x01\0\x01MTrk\0\0\0\x0C\0\x90\x45\x7F\x01\x80\x45\0\0\xFF\x2F\0";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    paths.sort();
    paths
}

/// Each block's fence and text.
fn blocks(page: &Path) -> Vec<(String, String)> {
    let text = fs::read_to_string(page).unwrap();
    let split = |block: &str| block.split_once('\n').map(|(fence, text)| (fence.to_owned(), format!("{text}\n")));
    text.split("\n```").skip(1).step_by(2).filter_map(split).collect()
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn with_stand_ins() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let csd = format!(
            "<CsoundSynthesizer>\n<CsInstruments>\n{ORCHESTRA}</CsInstruments>\n<CsScore>\n{SCORE}</CsScore>\n</CsoundSynthesizer>\n"
        );
        let bank = bank::bank(&[bank::Preset { zones: &[&[[53, 0]]], ..Default::default() }]);
        let stand_ins = [
            ("piece.csd pieces/one.csd", csd.as_bytes()),
            ("a.orc my.orc band.orc", ORCHESTRA.as_bytes()),
            ("a.sco songs/two.sco", SCORE.as_bytes()),
            ("song.mid songs/a.mid songs/b.mid songs/c.mid", SONG),
            ("FluidR3_GM.sf2 piano.sf2", &bank),
            ("scores/khaen.sco", &fs::read(root().join("scores/khaen.sco")).unwrap()),
        ];
        for (names, contents) in stand_ins {
            names.split(' ').for_each(|name| folder.save(name, contents));
        }
        folder.run("mahori render piece.csd -o note.wav");
        for name in ["voice.wav", "flute_a4.wav", "original.wav", "synthesized.wav"] {
            folder.save(name, &fs::read(folder.0.path().join("note.wav")).unwrap());
        }
        folder
    }

    fn save(&self, name: &str, contents: &[u8]) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// Sound is cut short, and goes to no device.
    fn run(&self, line: &str) {
        let shell = r#"mahori() { case $1 in
            play) "$MAHORI" "$@" --host dry-run --duration 0.5;;
            render) "$MAHORI" "$@" --duration 1;;
            *) "$MAHORI" "$@";; esac; }"#;
        if line.starts_with("mahori devices") && !cfg!(feature = "live") {
            return;
        }
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &format!("{shell}\n{line}")]).current_dir(self.0.path()).stdin(Stdio::null()).env_clear();
        command.envs([
            ("ALSA_CONFIG_PATH", "/dev/null"),
            ("PULSE_SERVER", "unix:absent"),
            ("JACK_DEFAULT_SERVER", "absent"),
        ]);
        let output = command.env("MAHORI", env!("CARGO_BIN_EXE_mahori")).output().unwrap();
        assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
    }

    /// Plays every instrument at once. One that listens on a fixed port is only compiled.
    fn play_orchestra(&self, text: &str) {
        let instruments = text.lines().filter_map(|line| line.strip_prefix("instr ")?.split_whitespace().next());
        let p1 = |name: &str| if name.parse::<u32>().is_ok() { name.to_owned() } else { format!("\"{name}\"") };
        self.save("block.orc", text.as_bytes());
        self.save(
            "block.sco",
            instruments.map(|name| format!("i {} 0 1 0.2 440\n", p1(name))).collect::<String>().as_bytes(),
        );
        self.run(&format!("mahori {} block.orc block.sco", if text.contains("OSCinit") { "check" } else { "render" }));
    }
}

#[test]
fn the_manual_s_examples_run() {
    let (folder, mut count) = (Folder::with_stand_ins(), 0);
    for page in files_in("docs", "md").into_iter().chain([root().join("README.md")]) {
        for (fence, text) in blocks(&page) {
            match fence.split_once(' ').unwrap_or((&fence, "")) {
                ("csound", "") => folder.play_orchestra(&text),
                ("csound", name) => folder.save(name, text.as_bytes()),
                ("sh", _) => text.lines().filter(|line| line.starts_with("mahori ")).for_each(|line| folder.run(line)),
                ("rust", _) if !page.ends_with("embedding.md") => assert!(COMPILED.contains(&text), "{text}"),
                _ => continue,
            }
            count += 1;
        }
        folder.save("my.orc", ORCHESTRA.as_bytes());
    }
    folder.run("mahori render --strict pad.orc pad.sco");
    folder.run("mahori render song.mid whistle.orc --orchestra gm");
    assert!(count > 25);
}

#[test]
fn the_example_pieces_make_sound_with_no_warning() {
    let (folder, pieces) = (Folder(tempfile::tempdir().unwrap()), files_in("examples", "csd"));
    assert!(!pieces.is_empty());
    for piece in pieces {
        folder.save("example.csd", &fs::read(&piece).unwrap());
        folder.run(&format!("mahori render --strict example.csd # {}", piece.file_name().unwrap().display()));
    }
}

#[test]
fn links_lead_somewhere() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && letter != '-', "")
    };
    for page in files_in("docs", "md").into_iter().chain([root().join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        for link in
            text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains(':'))
        {
            let (file, place) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_place = || fs::read_to_string(&target).unwrap().lines().any(|line| anchor(line) == place);
            assert!(target.exists() && (place.is_empty() || has_place()), "{}: {link}", page.display());
        }
    }
}
