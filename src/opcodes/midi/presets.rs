//! Saving, printing and recalling the values of controllers.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;

use super::assign::set_controllers;
use super::{channel_index, controller_index, index_in};
use crate::audio::cannot_write;
use crate::unit::prelude::*;

const MAX_PRESETS: u16 = u16::MAX;

/// By number: a channel, then each controller and its value.
#[derive(Default)]
struct Presets(BTreeMap<usize, Vec<f64>>);

impl Shared for Presets {
    const RESOURCE: Resource = Resource::Channels;
}

opcode! {
    /// The present values of some controllers, for `ctrlprint` and `ctrlpreset`.
    "ctrlsave" => Save,
    SaveArgs {
        /** How many there are, the channel, and then each controller and its value. */ saved: OutArray<{ types("k[]") }>,
        /** From 1 to 16. */                                                            channel: I,
        /** Each from 0 to 127. */                                                      controllers: Many<I>,
    }
}

#[derive(Default)]
pub struct Save;

impl Opcode<SaveArgs<'_>> for Save {
    fn init(&mut self, a: SaveArgs, cx: &Context) -> Result {
        self.perform(a, cx)
    }

    fn perform(&mut self, mut a: SaveArgs, cx: &Context) -> Result {
        let stored = &cx.midi().channels[channel_index(a.channel)?].controllers;
        a.saved.shape(&[2 + 2 * a.controllers.len()], cx.ksmps)?;
        let pairs = a.saved.numbers_mut().as_chunks_mut().0;
        pairs[0] = [a.controllers.len() as f64, a.channel];
        for (pair, controller) in pairs[1..].iter_mut().zip(a.controllers.iter()) {
            *pair = [controller, stored[controller_index(controller)?]];
        }
        Ok(())
    }
}

/// The channel and the pairs in an array from `ctrlsave`.
fn saved_values(array: &Array) -> Result<&[f64]> {
    let values =
        array.numbers().split_first().and_then(|(&count, rest)| rest.get(..=(count as usize).saturating_mul(2)));
    values.ok_or_else(|| Diagnostic::error("the array holds no saved controllers").help("fill it with `ctrlsave`"))
}

opcode! {
    /// Keeps values of controllers under a number, for `ctrlselect`.
    "ctrlpreset" => Keep,
    KeepArgs {
        /** The preset's number. */                          preset: OutK,
        /** The number to use, or 0 for the next free. */    number: K,
        /** From 1 to 16. */                                 channel: K,
        /** A controller and its value, and so on. */        pairs: Many<K>,
    }
}

opcode! {
    /// The same for the values in an array.
    "ctrlpreset" => Keep,
    KeepSavedArgs {
        /** The preset's number. */                       preset: OutK,
        /** The number to use, or 0 for the next free. */ number: K,
        /** An array from `ctrlsave`. */                  saved: ArrayOf<{ types("k[]") }>,
    }
}

#[derive(Default)]
pub struct Keep;

fn keep(number: f64, values: impl Iterator<Item = f64>, cx: &Context) -> Result<f64> {
    let presets = &mut cx.shared::<Presets>().0;
    let free = || presets.keys().enumerate().position(|(index, &used)| index != used).unwrap_or(presets.len());
    let number = if number == 0.0 { free() as f64 + 1.0 } else { number.trunc() };
    let preset = presets.entry(index_in(1..=MAX_PRESETS, number, "preset")?).or_default();
    preset.clear();
    preset.extend(values.map(f64::trunc));
    Ok(number)
}

impl Opcode<KeepArgs<'_>> for Keep {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);

    fn perform(&mut self, a: KeepArgs, cx: &Context) -> Result {
        a.preset.set(keep(a.number, [a.channel].into_iter().chain(a.pairs.iter()), cx)?);
        Ok(())
    }
}

impl Opcode<KeepSavedArgs<'_>> for Keep {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);

    fn perform(&mut self, a: KeepSavedArgs, cx: &Context) -> Result {
        a.preset.set(keep(a.number, saved_values(&a.saved)?.iter().copied(), cx)?);
        Ok(())
    }
}

opcode! {
    /// Sets controllers to the values of a preset.
    "ctrlselect" => Select,
    SelectArgs {
        /** A number from `ctrlpreset`. */ preset: K,
    }
}

#[derive(Default)]
pub struct Select;

impl Opcode<SelectArgs<'_>> for Select {
    const EFFECTS: Effects = Effects::LOCKSTEP.and(Effects::reading(Resource::Channels));

    fn perform(&mut self, a: SelectArgs, cx: &Context) -> Result {
        let presets = cx.shared::<Presets>();
        let found = (a.preset as usize).checked_sub(1).and_then(|index| presets.0.get(&index)?.split_first());
        let missing =
            || Diagnostic::error(format!("there is no preset {}", a.preset)).help("make it with `ctrlpreset`");
        let (&channel, pairs) = found.ok_or_else(missing)?;
        set_controllers(channel_index(channel)?, pairs, cx)
    }
}

opcode! {
    /// Prints saved controllers as a `ctrlinit` statement.
    "ctrlprint" => Print,
    PrintArgs {
        /** An array from `ctrlsave`. */             saved: ArrayOf<{ types("k[]") }>,
        /** A file to write, if not the console. */  file: Many<S, 0, 1>,
    }
}

opcode! {
    /// Prints every preset as a `ctrlpreset` statement.
    "ctrlprintpresets" => Print,
    PrintPresetsArgs {
        /** A file to write, if not the console. */ file: Many<S, 0, 1>,
    }
}

#[derive(Default)]
pub struct Print(Option<(File, String)>);

impl Print {
    fn open(&mut self, file: &List<S>, cx: &Context) -> Result {
        let open = |name: String| {
            let created = File::create(cx.output_path(&name)?);
            created.map_err(|error| cannot_write(&name, &error)).map(|file| (file, name))
        };
        self.0 = file.get(0).map(|name| open(name.to_owned())).transpose()?;
        Ok(())
    }

    fn print(&mut self, text: &str, cx: &Context) -> Result {
        match &mut self.0 {
            Some((file, name)) => file.write_all(text.as_bytes()).map_err(|error| cannot_write(name, &error))?,
            None => cx.print(text),
        }
        Ok(())
    }
}

impl Opcode<PrintArgs<'_>> for Print {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: PrintArgs, cx: &Context) -> Result {
        self.open(&a.file, cx)
    }

    fn perform(&mut self, a: PrintArgs, cx: &Context) -> Result {
        let values = saved_values(&a.saved)?;
        let pair = |&[controller, value]: &[f64; 2]| format!(", {},{}", controller.trunc(), value.trunc());
        let pairs: String = values[1..].as_chunks().0.iter().map(pair).collect();
        self.print(&format!("\n ctrlinit\t{}{pairs}\n\n", values[0].trunc()), cx)
    }
}

impl Opcode<PrintPresetsArgs<'_>> for Print {
    const EFFECTS: Effects = Effects::EXTERNAL.and(Effects::reading(Resource::Channels));

    fn init(&mut self, a: PrintPresetsArgs, cx: &Context) -> Result {
        self.open(&a.file, cx)
    }

    fn perform(&mut self, _: PrintPresetsArgs, cx: &Context) -> Result {
        let statement = |(index, values): (&usize, &Vec<f64>)| {
            let values: Vec<_> = values.iter().map(f64::to_string).collect();
            format!("\n kpre{0} ctrlpreset\t{0} , {1}\n", index + 1, values.join(", "))
        };
        let text: String = cx.shared::<Presets>().0.iter().map(statement).collect();
        self.print(&(text + "\n\n"), cx)
    }
}

pub const FAMILY: Family = Family {
    title: "Presets of MIDI controllers",
    opcodes: &[
        SaveArgs::SPECS,
        KeepArgs::SPECS,
        KeepSavedArgs::SPECS,
        SelectArgs::SPECS,
        PrintArgs::SPECS,
        PrintPresetsArgs::SPECS,
    ],
};
