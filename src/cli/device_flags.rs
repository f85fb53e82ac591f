//! The values of Csound's flags for live play.

use clap::ValueEnum;

use super::options::{self, LiveOptions, Parsed};
use crate::live::{Choice, Host};

/// `dac`, `dac2`, `dac:hw:1,0` and the like. Any other name is a file's.
pub fn device(name: &str) -> Option<Choice> {
    let which = ["dac", "adc", "devaudio"].iter().find_map(|device| name.strip_prefix(device))?;
    let number = which.bytes().all(|byte| byte.is_ascii_digit()).then_some(which);
    which.strip_prefix(':').or(number).map(Choice::parse)
}

/// Csound's drivers number their ports each in its own way, so their usual words for "my keyboard" mean every port.
fn port(name: &str) -> Option<Choice> {
    let is_usual = matches!(name, "a" | "m" | "0") || name.starts_with("hw:");
    Some(if is_usual { Choice::Usual } else { Choice::parse(name) })
}

pub fn set_midi_in(live: &mut LiveOptions, name: &str) -> Parsed {
    live.plan.devices.midi_in = port(name);
    Ok(())
}

pub fn set_midi_out(live: &mut LiveOptions, name: &str) -> Parsed {
    live.plan.devices.midi_out = port(name);
    Ok(())
}

pub fn set_lines(live: &mut LiveOptions, name: &str) -> Parsed {
    live.reads_lines = name == "stdin";
    live.unread_lines = (!live.reads_lines).then(|| name.to_owned());
    Ok(())
}

/// `-b` is one callback and `-B` two, and the safer of them counts. A negative size, in periods, leaves the usual.
pub fn set_buffer(live: &mut LiveOptions, frames: &str, callbacks: f64) -> Parsed {
    let frames: f64 = frames.parse().map_err(|_| "it must be a number")?;
    let buffer = &mut live.plan.devices.buffer;
    *buffer = (*buffer).max(options::buffer(&(frames / callbacks).ceil().to_string()).ok());
    Ok(())
}

/// PortAudio, and any other driver that stands for whatever the system has, leaves the choice to mahori.
pub fn set_host(live: &mut LiveOptions, driver: &str) {
    let name = if driver.eq_ignore_ascii_case("auhal") { "coreaudio" } else { driver };
    live.plan.devices.host = Host::from_str(name, true).ok();
}
