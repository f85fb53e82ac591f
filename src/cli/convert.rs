//! A MIDI file to a score.

use std::io::Write;
use std::path::Path;

use super::arguments::Convert;
use super::{Status, job, print, refuse};
use crate::audio::cannot_write;
use crate::midi::{self, Options, Song};
use crate::source::Result;

pub fn convert(arguments: &Convert) -> Status {
    try_to_convert(arguments).unwrap_or_else(|error| refuse(&error, Status::Failed))
}

fn try_to_convert(Convert { song: input, output, channels }: &Convert) -> Result<Status> {
    let output = output.clone().unwrap_or_else(|| input.with_extension("sco"));
    job::spare_inputs(&output, std::slice::from_ref(input))?;
    let (song, warnings) = Song::read(input, &[])?;
    for warning in &warnings {
        refuse(warning, Status::Done);
    }
    let mut options = Options::default();
    channels.apply(&mut options);
    let score = midi::score::from_song(&song, &options);
    if output == Path::new("-") {
        return Ok(print(&score));
    }
    let written = std::fs::File::create(&output).and_then(|mut file| file.write_all(score.as_bytes()));
    written.map(|()| Status::Done).map_err(|error| cannot_write(&output.display().to_string(), &error))
}
