//! Small files and short renderings for this folder's tests.

use std::cell::Cell;
use std::path::PathBuf;

use crate::testing::{play, render};

/// Each method writes a file, and gives its name as an orchestra would write it.
pub struct Files {
    folder: tempfile::TempDir,
    count: Cell<u32>,
}

impl Files {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), count: Cell::new(0) }
    }

    pub fn sound(&self, sample_rate: u32, channels: u16, samples: &[f32]) -> String {
        let path = self.next_path();
        let spec =
            hound::WavSpec { channels, sample_rate, bits_per_sample: 32, sample_format: hound::SampleFormat::Float };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
        writer.finalize().unwrap();
        format!("{path:?}")
    }

    pub fn bytes(&self, bytes: &[u8]) -> String {
        let path = self.next_path();
        std::fs::write(&path, bytes).unwrap();
        format!("{path:?}")
    }

    fn next_path(&self) -> PathBuf {
        self.folder.path().join(self.count.replace(self.count.get() + 1).to_string())
    }
}

/// The first samples of the `a1` that `body` makes.
#[track_caller]
pub fn start(body: &str, samples: usize) -> Vec<f64> {
    let mut played = play(&format!("{body}\nout a1"), samples.div_ceil(10) as f64 / 100.0);
    played.truncate(samples);
    played
}

/// Table 2, which counts from 0 to 16.
pub const RAMP: &str = "f2 0 17 -7 0 16 16\n";

/// As `start`, with table 1 full of ones and table 2 from `RAMP`.
#[track_caller]
pub fn with_tables(body: &str, samples: usize) -> Vec<f64> {
    let score = format!("f1 0 17 -7 1 17 1\n{RAMP}i1 0 {}", samples.div_ceil(10) as f64 / 100.0);
    render(&format!("instr 1\n{body}\nout a1\nendin"), &score).channels[0][..samples].to_vec()
}
