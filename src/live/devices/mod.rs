//! Where the sound goes, and where sound and MIDI come from.

#[cfg(feature = "live")]
mod card;
#[cfg(feature = "live")]
mod jack;
mod none;
#[cfg(feature = "live")]
mod ports;
#[cfg(feature = "live")]
mod system;

use std::sync::Arc;
use std::thread::{self, JoinHandle};

#[cfg(feature = "live")]
pub use system::list;

use super::Panel;
use super::performer::{Format, Seats};
use crate::program::Header;
use crate::source::{Diagnostic, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Host {
    Alsa,
    Jack,
    #[value(alias = "pulseaudio")]
    Pulse,
    Coreaudio,
    Wasapi,
    /// Keeps time, with no sound
    #[value(alias = "null")]
    None,
    /// Runs every callback as fast as it can, with no sound, and says how long they took
    DryRun,
}

/// Which of the devices or ports of a kind are meant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Choice {
    /// The default device, or every MIDI port.
    #[default]
    Usual,
    /// Its place in the list, from 0.
    Numbered(usize),
    /// Its name or a part of that, in either case.
    Named(String),
}

impl Choice {
    pub fn parse(text: &str) -> Self {
        match text.parse() {
            Ok(number) => Self::Numbered(number),
            Err(_) if text.is_empty() => Self::Usual,
            Err(_) => Self::Named(text.to_owned()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Devices {
    /// With none, JACK if it is running, and else the system's own.
    pub host: Option<Host>,
    pub output: Choice,
    pub input: Option<Choice>,
    pub midi_in: Option<Choice>,
    pub midi_out: Option<Choice>,
    /// Frames in a callback.
    pub buffer: Option<u32>,
}

pub trait Device {
    fn format(&self) -> Format;
    fn describe(&self) -> String;
    fn start(&mut self, seats: &Seats) -> Result;

    /// Connects what has been plugged in, and says what has changed.
    fn tend(&mut self) -> Vec<Diagnostic> {
        Vec::new()
    }

    /// What to say when it asks for no more sound.
    fn obituary(&self) -> Diagnostic {
        Diagnostic::error("the audio device has stopped").help("see that it is plugged in, and that its server runs")
    }

    /// Lets the last of the sound out.
    fn close(&mut self) -> Vec<Diagnostic>;
}

pub fn open(wanted: &Devices, header: &Header, panel: &Arc<Panel>) -> Result<Box<dyn Device>> {
    match wanted.host {
        Some(host @ (Host::None | Host::DryRun)) => {
            Ok(Box::new(none::Nothing::new(wanted.buffer, header, host == Host::DryRun, panel)))
        }
        #[cfg(feature = "live")]
        _ => system::open(wanted, header, panel),
        #[cfg(not(feature = "live"))]
        _ => Err(not_built()),
    }
}

#[cfg(not(feature = "live"))]
pub fn list() -> Result<String> {
    Err(not_built())
}

#[cfg(not(feature = "live"))]
fn not_built() -> Diagnostic {
    Diagnostic::error("this mahori was built without audio devices")
        .help("render to a file, or build it again without `--no-default-features`")
}

pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    thread::Builder::new().spawn(work).map_err(|error| Diagnostic::error(format!("cannot start a thread: {error}")))
}
