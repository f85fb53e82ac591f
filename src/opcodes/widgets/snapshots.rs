//! The values of a group of widgets, kept in memory or in a file.

use super::panel::{Panel, SETS, panel, point};
use crate::opcodes::outside::{contents, write_whole};
use crate::unit::prelude::*;

impl Panel {
    fn members(&self, group: f64) -> Vec<usize> {
        let belongs =
            |&handle: &usize| self.widgets[handle].group == group as i32 && !self.widgets[handle].kind.is_empty();
        (0..self.widgets.len()).filter(belongs).collect()
    }

    fn snapshots_of(&self, group: f64) -> impl DoubleEndedIterator<Item = (u16, &Vec<f64>)> {
        self.snapshots.range((group as i32, 0)..=(group as i32, u16::MAX)).map(|(&(_, index), values)| (index, values))
    }

    fn count(&self, group: f64) -> f64 {
        self.snapshots_of(group).next_back().map_or(0.0, |(index, _)| f64::from(index) + 1.0)
    }
}

#[derive(Default)]
pub struct Snapshots<const SAVE: bool = false>;

opcode! {
    /// Puts the widgets that are made from here on into a group, which has snapshots of its own.
    "FLsetSnapGroup" => Snapshots,
    GroupArgs {
        /** The group's number. */ group: I,
    }
}

impl Opcode<GroupArgs<'_>> for Snapshots {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: GroupArgs, cx: &Context) -> Result {
        panel(cx).group = a.group as i32;
        Ok(())
    }
}

opcode! {
    /// Keeps the values of a group of widgets as a snapshot.
    "FLsetsnap" => Snapshots,
    KeepArgs {
        /** How many snapshots there are. */                                  count: OutI,
        /** How many values each holds. */                                    width: OutI,
        /** The snapshot's index. */                                          index: I,
        /** A table that takes it instead, as the row of that index; or 0. */ table: I = 0.0,
        /** The group. */                                                     group: I = 0.0,
    }
}

impl Opcode<KeepArgs<'_>> for Snapshots {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: KeepArgs, cx: &Context) -> Result {
        let (panel, index) = (&mut *panel(cx), a.index as u16);
        let values: Vec<_> = panel.members(a.group).into_iter().map(|handle| panel.widgets[handle].value).collect();
        a.width.set(values.len() as f64);
        if a.table >= 1.0 {
            let table = &mut *cx.table_mut(a.table)?;
            for (place, value) in (usize::from(index) * values.len()..).zip(values) {
                *point(table, place)? = value;
            }
        } else {
            panel.snapshots.insert((a.group as i32, index), values);
        }
        a.count.set(panel.count(a.group));
        Ok(())
    }
}

opcode! {
    /// Sets a group of widgets from a snapshot, if there is one of that index.
    "FLgetsnap" => Snapshots,
    RecallArgs {
        /** How many snapshots there are. */ count: OutI,
        /** The snapshot's index. */         index: I,
        /** The group. */                    group: I = 0.0,
    }
}

impl Opcode<RecallArgs<'_>> for Snapshots {
    const EFFECTS: Effects = SETS;

    fn init(&mut self, a: RecallArgs, cx: &Context) -> Result {
        let panel = &mut *panel(cx);
        a.count.set(panel.count(a.group));
        let values = panel.snapshots.get(&(a.group as i32, a.index as u16)).cloned().unwrap_or_default();
        panel.members(a.group).into_iter().zip(values).try_for_each(|(handle, value)| panel.set(handle, value, cx))
    }
}

opcode! {
    /// Writes a group's snapshots to a text file.
    "FLsavesnap" => Snapshots<true>,
    /// Reads a group's snapshots from a text file, for `FLgetsnap`.
    "FLloadsnap" => Snapshots<false>,
    FileArgs {
        /** The file's name. */ file: S,
        /** The group. */       group: I = 0.0,
    }
}

const RULE: &str = "-----------";

impl<const SAVE: bool> Opcode<FileArgs<'_>> for Snapshots<SAVE> {
    const EFFECTS: Effects = if SAVE { Effects::EXTERNAL } else { Effects::NONE };
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: FileArgs, cx: &Context) -> Result {
        let panel = &mut *panel(cx);
        if SAVE {
            let mut text = String::new();
            for (index, values) in panel.snapshots_of(a.group) {
                text += &format!("{RULE} {index} {RULE}\n");
                for (widget, value) in panel.members(a.group).into_iter().map(|one| &panel.widgets[one]).zip(values) {
                    let [least, most] = widget.range;
                    text += &format!("{} {value} {least} {most} 0 {:?}\n", widget.kind, widget.label);
                }
            }
            return write_whole(&a.file, format!("{text}{RULE}{RULE}-----\n").as_bytes(), cx);
        }
        let (bytes, mut key) = (contents(&a.file, cx)?, None);
        for line in String::from_utf8_lossy(&bytes).lines() {
            let mut words = line.split_ascii_whitespace();
            match (words.next(), words.next().and_then(|number| number.parse::<f64>().ok())) {
                (Some(RULE), Some(index)) => {
                    panel.snapshots.insert(*key.insert((a.group as i32, index as u16)), Vec::new());
                }
                (Some("FLvalue" | "FLbox"), _) | (_, None) => {}
                (_, Some(value)) => key.into_iter().for_each(|key| panel.snapshots.entry(key).or_default().push(value)),
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Snapshots of widgets",
    opcodes: &[GroupArgs::SPECS, KeepArgs::SPECS, RecallArgs::SPECS, FileArgs::SPECS],
};
