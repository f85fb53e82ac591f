//! Folders, and the files in them.

use std::path::Path;

use crate::event::{Event, EventKind};
use crate::unit::prelude::*;

const SOUND_EXTENSIONS: [&str; 6] = ["wav", "aif", "aiff", "flac", "ogg", "mp3"];

/// The paths of a folder's files whose names `wanted` accepts, in order.
fn files_in(folder: &str, cx: &Context, wanted: &dyn Fn(&str) -> bool) -> Result<Vec<String>> {
    let path = Path::new(folder);
    let entries = path.read_dir();
    // In a sandbox, a folder that is out of reach looks empty whether or not it exists.
    if entries.is_err() && cx.search().permissions.sandbox {
        return Ok(Vec::new());
    }
    let entries = entries.map_err(|error| {
        Diagnostic::error(format!("cannot list the folder `{folder}`: {}", error.kind()))
            .help("a path that is not absolute starts from the working folder")
    })?;
    let is_readable = |path: &Path| path.is_file() && cx.search().check_read(path).is_ok();
    let names = entries.flatten().filter(|entry| is_readable(&entry.path())).map(|entry| entry.file_name());
    let names = names.filter_map(|name| name.into_string().ok()).filter(|name| !name.starts_with('.') && wanted(name));
    let mut paths: Vec<_> = names.map(|name| path.join(name).to_string_lossy().into_owned()).collect();
    paths.sort();
    Ok(paths)
}

#[derive(Default)]
pub struct Folder;

opcode! {
    /// Lists the files in a folder, apart from hidden ones.
    "directory" => Folder,
    ListArgs {
        /** Their paths, in order. */                   out: OutArray<{ types("S[]") }>,
        /** The folder. */                              folder: S,
        /** The ending that their names must have. */   extension: Many<S, 0, 1>,
    }
}

impl Opcode<ListArgs<'_>> for Folder {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: ListArgs, cx: &Context) -> Result {
        let paths = files_in(&a.folder, cx, &|name| a.extension.iter().all(|ending| name.ends_with(&*ending)))?;
        a.out.shape(&[paths.len()], cx.ksmps)?;
        a.out.texts_mut().clone_from_slice(&paths);
        Ok(())
    }
}

opcode! {
    /// The working folder.
    "pwd" => Folder,
    WorkingArgs {
        /** Its path. */ out: OutS,
    }
}

impl Opcode<WorkingArgs<'_>> for Folder {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: WorkingArgs, _: &Context) -> Result {
        let folder = std::env::current_dir().map_err(|error| {
            Diagnostic::error(format!("there is no working folder: {}", error.kind())).help("change to one that exists")
        })?;
        *a.out = folder.to_string_lossy().into_owned();
        Ok(())
    }
}

/// Gives the number of tables.
fn load_bank(folder: &str, first: f64, [skip, format, channel]: [f64; 3], cx: &Context) -> Result<f64> {
    if first < 1.0 || first.is_nan() {
        return Err(Diagnostic::error(format!("there can be no table {first}")).help("count tables from 1"));
    }
    let is_sound = |name: &str| {
        name.rsplit_once('.').is_some_and(|(_, ending)| SOUND_EXTENSIONS.contains(&&*ending.to_ascii_lowercase()))
    };
    let paths = files_in(folder, cx, &is_sound)?;
    for (index, path) in paths.iter().enumerate() {
        let fields = vec![first + index as f64, 0.0, 0.0, 1.0, 0.0, skip, format, channel];
        cx.world.make_table(&Event {
            fields,
            texts: vec![(4, path.as_str().into())],
            ..cx.event(EventKind::Table, [])
        })?;
    }
    Ok(paths.len() as f64)
}

opcode! {
    /// Loads each sound file in a folder into a table, in the order of their names, scaled to a peak of 1.
    "ftsamplebank" => Folder,
    BankArgs {
        /** How many there are. */                           count: OutI,
        /** The folder. */                                   folder: S,
        /** The number of the first table. */                first: I,
        /** The seconds to pass over in each. */             skip: I,
        /** A sample format, as in GEN01; usually 0. */      format: I,
        /** The channel, counted from 1, or 0 for all. */    channel: I,
    }
}

impl Opcode<BankArgs<'_>> for Folder {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: BankArgs, cx: &Context) -> Result {
        a.count.set(load_bank(&a.folder, a.first, [a.skip, a.format, a.channel], cx)?);
        Ok(())
    }
}

opcode! {
    /// Loads each sound file in a folder into a table, in every period in which a trigger is 1.
    "ftsamplebank" => Folder,
    TriggeredBankArgs {
        /** How many there were. */                          count: OutK,
        /** The folder. */                                   folder: S,
        /** The number of the first table. */                first: K,
        /** The trigger. */                                  trigger: K,
        /** The seconds to pass over in each. */             skip: K,
        /** A sample format, as in GEN01; usually 0. */      format: K,
        /** The channel, counted from 1, or 0 for all. */    channel: K,
    }
}

impl Opcode<TriggeredBankArgs<'_>> for Folder {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);
    const KEEPS_OUTPUTS: bool = true;

    fn perform(&mut self, a: TriggeredBankArgs, cx: &Context) -> Result {
        if a.trigger == 1.0 {
            a.count.set(load_bank(&a.folder, a.first, [a.skip, a.format, a.channel], cx)?);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Folders",
    opcodes: &[ListArgs::SPECS, WorkingArgs::SPECS, BankArgs::SPECS, TriggeredBankArgs::SPECS],
};
