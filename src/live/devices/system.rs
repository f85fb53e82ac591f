//! Choosing among the hosts of this machine, and listing what they have.

use std::fmt::Write;
use std::sync::Arc;

use super::card::{self, Card};
use super::jack::{self, Jack};
use super::{Choice, Device, Devices, Host, ports};
use crate::live::Panel;
use crate::program::Header;
use crate::source::Result;

/// Devices or ports of one kind, under a title.
pub type Listing = (String, Vec<String>);

pub fn open(wanted: &Devices, header: &Header, panel: &Arc<Panel>) -> Result<Box<dyn Device>> {
    hush_alsa();
    if matches!(wanted.host, None | Some(Host::Jack)) {
        match jack::connect() {
            Ok(client) => return Ok(Box::new(Jack::new(client, wanted, header, panel)?)),
            Err(error) if wanted.host.is_some() => return Err(error),
            Err(_) => {}
        }
    }
    Ok(Box::new(Card::open(wanted, header, panel)?))
}

pub fn list() -> Result<String> {
    hush_alsa();
    let mut text = String::new();
    for (title, names) in [jack::list(), card::list(), ports::list()].concat() {
        writeln!(text, "{title}:{}", if names.is_empty() { " none" } else { "" }).ok();
        names.iter().enumerate().for_each(|(number, name)| _ = writeln!(text, "{number:>4}  {name}"));
    }
    Ok(text)
}

/// Keeps libasound from writing its own lines for this thread, and forgets those that it has kept.
pub fn hush_alsa() {
    #[cfg(target_os = "linux")]
    alsa::Output::local_error_handler().ok();
}

impl Choice {
    /// The places of the names that are meant. A whole name means only itself.
    pub fn among(&self, names: &[String], is_usual: impl Fn(&str) -> bool) -> Vec<usize> {
        let matching = |test: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&n| test(&names[n])).collect();
        match self {
            Self::Usual => matching(&is_usual),
            Self::Numbered(number) => Vec::from_iter((*number < names.len()).then_some(*number)),
            Self::Named(name) if names.contains(name) => matching(&|whole| whole == name),
            Self::Named(part) => matching(&|whole| whole.to_lowercase().contains(&part.to_lowercase())),
        }
    }

    /// It reads on from "there is no device".
    pub fn qualifier(&self) -> String {
        match self {
            Self::Usual => String::new(),
            Self::Numbered(number) => format!(" number {number}"),
            Self::Named(name) => format!(" named `{name}`"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_are_chosen_by_name_part_or_number() {
        let names = ["Midi Through", "Keystation 49", "Keystation 49 DAW"].map(String::from);
        let chosen = |text| Choice::parse(text).among(&names, |name| name.starts_with('K'));
        assert_eq!([chosen(""), chosen("keyST"), chosen("Keystation 49")], [vec![1, 2], vec![1, 2], vec![1]]);
        assert_eq!([chosen("0"), chosen("3"), chosen("piano")], [vec![0], vec![], vec![]]);
    }
}
