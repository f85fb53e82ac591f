//! The shape of the source, and the files that are made from it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => Some(path).into_iter().filter(|path| path.is_file()).collect(),
    }
}

/// The modules that a file names through `crate::`, outside its tests.
fn modules_used<'a>(file: &Path, modules: &[&'a str]) -> Vec<&'a str> {
    if file.strip_prefix(root()).unwrap().iter().any(|part| part.to_string_lossy().starts_with("tests")) {
        return Vec::new();
    }
    let text = fs::read_to_string(file).unwrap();
    let paths = text.split("#[cfg(test)]\nmod tests {").next().unwrap().split("crate::").skip(1);
    let names = paths.flat_map(|path| match path.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').map(str::trim).collect(),
        None => vec![path.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap()],
    });
    names.filter_map(|name| modules.iter().copied().find(|module| *module == name)).collect()
}

#[test]
fn a_module_uses_only_those_before_it() {
    let library = fs::read_to_string(root().join("src/lib.rs")).unwrap();
    let declared = library.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    let modules: Vec<_> = declared.filter(|module| *module != "testing").collect();
    assert!(modules.starts_with(&["dsp", "source"]));
    for (place, module) in modules.iter().enumerate() {
        let folder = root().join("src").join(module);
        for file in sources(folder.with_extension("rs")).into_iter().chain(sources(folder)) {
            for used in modules_used(&file, &modules) {
                assert!(modules[..=place].contains(&used), "{} uses {used}", file.display());
                let runs_code = ["plan", "engine"].contains(module);
                assert!(!(runs_code && ["syntax", "compile"].contains(&used)), "{} uses {used}", file.display());
            }
        }
    }
}

#[test]
fn the_opcode_reference_is_up_to_date() {
    let made = Command::new(env!("CARGO_BIN_EXE_mahori")).args(["opcodes", "--markdown"]).output().unwrap().stdout;
    let kept = fs::read(root().join("docs/opcodes.md")).unwrap();
    assert!(made == kept, "run `cargo run -- opcodes --markdown > docs/opcodes.md`");
}
