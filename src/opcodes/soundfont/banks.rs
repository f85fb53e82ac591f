//! Loading banks, listing what they hold, and numbering their presets.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::soundfont::Bank;
use crate::source::Folder;
use crate::unit::prelude::*;

#[derive(Default)]
struct Library {
    /// By handle.
    banks: Vec<(PathBuf, Arc<Bank>)>,
    /// The bank and the preset that each index stands for.
    presets: HashMap<i64, (Arc<Bank>, usize)>,
}

impl Shared for Library {
    const RESOURCE: Resource = Resource::Tables;
}

pub fn bank(handle: f64, cx: &Context) -> Result<Arc<Bank>> {
    let found = cx.shared::<Library>().banks.get(handle as usize).map(|(_, bank)| bank.clone());
    found.filter(|_| handle >= 0.0).ok_or_else(|| {
        Diagnostic::error(format!("no SoundFont has the handle {handle}")).help("use the number that `sfload` gives")
    })
}

pub fn preset(index: f64, cx: &Context) -> Result<(Arc<Bank>, usize)> {
    cx.shared::<Library>().presets.get(&(index as i64)).cloned().ok_or_else(|| {
        Diagnostic::error(format!("no preset has the index {index}")).help("give it one with `sfpreset` or `sfpassign`")
    })
}

opcode! {
    /// Opens a SoundFont 2 bank. Its samples are read as notes need them.
    "sfload" => Manage,
    LoadArgs {
        /** The number by which other opcodes know it. */ handle: OutI,
        /** The .sf2 file. */                             file: Name,
    }
}

opcode! {
    /// Gives one preset of a bank an index, for `sfplay` and its kin.
    "sfpreset" => Manage,
    PresetArgs {
        /** The same index. */                 out: OutI,
        /** The preset's program, from 0. */   program: I,
        /** Its MIDI bank; 128 holds drums. */ bank: I,
        /** From `sfload`. */                  handle: I,
        /** The index to give it. */           index: I,
    }
}

opcode! {
    /// Gives all the presets of a bank indices, in the order in which `sfplist` shows them.
    "sfpassign" => Manage,
    AssignArgs {
        /** The index of the first. */       first: I,
        /** From `sfload`. */                handle: I,
        /** Non-zero prints the indices. */  show: I = 1.0,
    }
}

opcode! {
    /// Prints the presets of a bank.
    "sfplist" => Manage,
    PresetListArgs {
        /** From `sfload`. */ handle: I,
    }
}

opcode! {
    /// Prints the instruments of a bank, with their numbers for `sfinstr`.
    "sfilist" => Manage,
    InstrumentListArgs {
        /** From `sfload`. */            handle: I,
        /** Text to start each line. */ prefix: Many<S, 0, 1>,
    }
}

#[derive(Default)]
pub struct Manage;

impl Opcode<LoadArgs<'_>> for Manage {
    fn init(&mut self, a: LoadArgs, cx: &Context) -> Result {
        let name = cx.file_name(a.file, "sfont");
        let path = cx.search().find(&name, Folder::Sound).unwrap_or_else(|| PathBuf::from(&*name));
        let banks = &mut cx.shared::<Library>().banks;
        let handle = banks.iter().position(|(known, _)| *known == path).unwrap_or(banks.len());
        if handle == banks.len() {
            cx.search().check_read(&path)?;
            let bank = Bank::open(&path)?;
            bank.losses().into_iter().for_each(|warning| cx.warn(warning));
            if cx.world.live {
                bank.read_all()?;
            }
            banks.push((path, Arc::new(bank)));
        }
        a.handle.set(handle as f64);
        Ok(())
    }
}

impl Opcode<PresetArgs<'_>> for Manage {
    fn init(&mut self, a: PresetArgs, cx: &Context) -> Result {
        let bank = bank(a.handle, cx)?;
        let preset = bank.find(a.bank as u16, a.program as u16).ok_or_else(|| {
            Diagnostic::error(format!("`{}` has no program {} in bank {}", bank.name, a.program, a.bank))
                .help("`sfplist` prints those that it has")
        })?;
        cx.shared::<Library>().presets.insert(a.index as i64, (bank, preset));
        a.out.set(a.index.trunc());
        Ok(())
    }
}

fn print_presets(bank: &Bank, first: i64, cx: &Context) {
    cx.print(&format!("Presets of {}:\n", bank.name));
    for (index, preset) in (first..).zip(&bank.presets) {
        cx.print(&format!("{index:3}) {:<20} program {:<3} bank {}\n", preset.zones.name, preset.program, preset.bank));
    }
}

impl Opcode<AssignArgs<'_>> for Manage {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: AssignArgs, cx: &Context) -> Result {
        let (bank, first) = (bank(a.handle, cx)?, i64::from(a.first as i32));
        let presets = (0..bank.presets.len()).map(|preset| (bank.clone(), preset));
        cx.shared::<Library>().presets.extend((first..).zip(presets));
        if a.show != 0.0 {
            print_presets(&bank, first, cx);
        }
        Ok(())
    }
}

impl Opcode<PresetListArgs<'_>> for Manage {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: PresetListArgs, cx: &Context) -> Result {
        bank(a.handle, cx).map(|bank| print_presets(&bank, 0, cx))
    }
}

impl Opcode<InstrumentListArgs<'_>> for Manage {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: InstrumentListArgs, cx: &Context) -> Result {
        let (bank, prefix) = (bank(a.handle, cx)?, a.prefix.get(0).map(|text| text.to_owned()).unwrap_or_default());
        cx.print(&format!("Instruments of {}:\n", bank.name));
        for (number, instrument) in bank.instruments.iter().enumerate() {
            cx.print(&format!("{prefix}{number:3}) {}\n", instrument.name));
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "SoundFont banks",
    opcodes: &[LoadArgs::SPECS, PresetArgs::SPECS, AssignArgs::SPECS, PresetListArgs::SPECS, InstrumentListArgs::SPECS],
};
