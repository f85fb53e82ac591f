//! libFuzzer's entry to the targets in `src/fuzzing.rs`. `MAHORI_FUZZ_TARGET` picks one; `run.sh` does the rest.

#![no_main]

use std::sync::LazyLock;
use std::{env, fs};

/// The readers are private to the library, and build much sooner without the opcodes and the engine.
#[path = "../../src"]
#[allow(dead_code, unused_imports)]
mod library {
    pub mod analysis;
    pub mod dsp;
    pub mod event;
    pub mod fuzzing;
    pub mod midi;
    pub mod score;
    pub mod soundfont;
    pub mod source;
    pub mod syntax;
}

use library::fuzzing::{TARGETS, Target};
use library::*;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("MAHORI_FUZZ_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("MAHORI_FUZZ_TARGET names a target")
});

fn seed_corpus() {
    fs::create_dir_all("corpus").expect("a folder for the corpus");
    for (index, sample) in (TARGET.samples)().iter().enumerate() {
        fs::write(format!("corpus/sample-{index}"), sample).expect("room for the corpus");
    }
}

libfuzzer_sys::fuzz_target!(init: seed_corpus(), |bytes: &[u8]| {
    (TARGET.read)(bytes);
});
