//! Banks of sliders, whose values lie in a table or in the zak space.

use super::panel::{Outlet, Panel, SETS, Widget, panel, too_short};
use crate::unit::prelude::*;

fn read(table: f64, index: usize, cx: &Context) -> Result<f64> {
    let table = cx.table(table)?;
    table.points().get(index).copied().ok_or_else(|| too_short(table.len()))
}

opcode! {
    /// A bank of sliders, each of which starts at its least value.
    "FLslidBnk" | "FLvslidBnk" => Bank<false>,
    /// As `FLslidBnk`, with the ranges in a table of four numbers for each slider.
    "FLslidBnk2" | "FLvslidBnk2" => Bank<true>,
    BankArgs {
        /** Their labels. Not used. */                             labels: Name,
        /** How many there are. */                                 count: I,
        /** The table for their values, or 0 for the zak space. */ table: I = 0.0,
        /** For the first form: width, height, x, y, types, curves, the place of the first value, and a table of pairs
        of least and most. For the second: the table of ranges, width, height, x, y and the place of the first value. */
        more: Many<I, 0, 8>,
    }
}

#[derive(Default)]
pub struct Bank<const CONFIGURED: bool = false>;

impl<const CONFIGURED: bool> Opcode<BankArgs<'_>> for Bank<CONFIGURED> {
    const EFFECTS: Effects = SETS;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: BankArgs, cx: &Context) -> Result {
        let more = |index: usize| a.more.get(index).unwrap_or(0.0);
        let (ranges, width, start) = if CONFIGURED { (more(0), 4, more(5)) } else { (more(7), 2, more(6)) };
        let panel = &mut *panel(cx);
        let first = panel.widgets.len();
        for slider in 0..a.count as usize {
            let range = match ranges {
                0.0 => [0.0, 1.0],
                _ => [read(ranges, slider * width, cx)?, read(ranges, slider * width + 1, cx)?],
            };
            let outlet = Outlet::Cell { table: a.table, index: (start as usize).saturating_add(slider) };
            let handle = panel.add(Widget { kind: "FLslider", range, outlet, ..Widget::default() })?;
            panel.set(handle, range[0], cx)?;
        }
        if first < panel.widgets.len() {
            panel.banks.push(first..panel.widgets.len());
        }
        Ok(())
    }
}

opcode! {
    /// The handle of the bank of sliders that was made last.
    "FLslidBnkGetHandle" => Bank,
    LastBankArgs {
        /** A number that stands for it. */ out: OutI,
    }
}

fn no_bank() -> Diagnostic {
    Diagnostic::error("there is no such bank of sliders").help("call `FLslidBnkGetHandle` just after making one")
}

impl Opcode<LastBankArgs<'_>> for Bank {
    fn init(&mut self, a: LastBankArgs, cx: &Context) -> Result {
        a.out.set(panel(cx).banks.last().ok_or_else(no_bank)?.start as f64);
        Ok(())
    }
}

fn set(bank: f64, table: f64, [start, first, count]: [f64; 3], cx: &Context) -> Result {
    let panel = &mut *cx.shared::<Panel>();
    let sliders = panel.banks.iter().find(|sliders| sliders.start as f64 == bank).ok_or_else(no_bank)?.clone();
    let chosen = sliders.skip(first as usize).take(if count >= 1.0 { count as usize } else { usize::MAX });
    for (index, handle) in chosen.enumerate() {
        panel.set(handle, read(table, (start as usize).saturating_add(index), cx)?, cx)?;
    }
    Ok(())
}

opcode! {
    /// Sets sliders of a bank from a table, when the note starts.
    "FLslidBnkSet" | "FLslidBnk2Set" => Bank,
    SetAtInitArgs {
        /** The bank. */                        bank: I,
        /** The values. */                      table: TableNumber,
        /** The first point to read. */         start: I = 0.0,
        /** The first slider to set. */         first: I = 0.0,
        /** How many to set, or 0 for all. */   count: I = 0.0,
    }
}

impl Opcode<SetAtInitArgs<'_>> for Bank {
    const EFFECTS: Effects = SETS;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SetAtInitArgs, cx: &Context) -> Result {
        set(a.bank, a.table, [a.start, a.first, a.count], cx)
    }
}

opcode! {
    /// Sets sliders of a bank from a table, in every period in which a trigger is not zero.
    "FLslidBnkSetk" | "FLslidBnk2Setk" => Bank,
    SetArgs {
        /** The trigger. */                     trigger: K,
        /** The bank. */                        bank: I,
        /** The values. */                      table: TableNumber,
        /** The first point to read. */         start: I = 0.0,
        /** The first slider to set. */         first: I = 0.0,
        /** How many to set, or 0 for all. */   count: I = 0.0,
    }
}

impl Opcode<SetArgs<'_>> for Bank {
    const EFFECTS: Effects = SETS;

    fn perform(&mut self, a: SetArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 { Ok(()) } else { set(a.bank, a.table, [a.start, a.first, a.count], cx) }
    }
}

pub const FAMILY: Family = Family {
    title: "Banks of sliders",
    opcodes: &[BankArgs::SPECS, LastBankArgs::SPECS, SetAtInitArgs::SPECS, SetArgs::SPECS],
};
