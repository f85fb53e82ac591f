//! What lies outside the performance: files, the network, commands, the keyboard and the clock.

mod clock;
mod commands;
mod dumps;
mod files;
mod folders;
mod lines;
mod mp3;
mod network;
mod osc_in;
mod osc_out;
mod osc_ports;
mod reading;
mod table_files;
#[cfg(test)]
mod tests;
mod writing;

pub use files::{Pen, contents, name_of, write_whole};

use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    writing::FAMILY,
    reading::FAMILY,
    dumps::FAMILY,
    lines::FAMILY,
    table_files::FAMILY,
    folders::FAMILY,
    mp3::FAMILY,
    osc_in::FAMILY,
    osc_out::FAMILY,
    clock::FAMILY,
    commands::FAMILY,
];
