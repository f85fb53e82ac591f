//! A note's p-fields as a whole, and what an instance remembers from note to note.

use crate::unit::Lowered;
use crate::unit::prelude::*;

opcode! {
    /// Gives values to the p-fields that a note of this instrument lacks, as a MIDI note does all from p4 on.
    "pset" => Lowered,
    PresetArgs {
        /** A constant for each p-field from p1. The first three are not used. */ values: Many<I>,
    }
}

#[derive(Default)]
pub struct AssignFields;

/// The p-fields from `first` to `last` that the note has.
fn chosen(fields: &[f64], first: f64, last: f64) -> &[f64] {
    let end = if last >= 1.0 { fields.len().min(last as usize) } else { fields.len() };
    fields.get((first as usize).max(1) - 1..end).unwrap_or_default()
}

opcode! {
    /// Copies p-fields to variables. Those for which the note has none are left as they are.
    "passign" => AssignFields,
    AssignFieldsArgs {
        /** The variables: numbers or strings. */ out: Many<OutAny<{ types("i S") }>, 1>,
        /** The number of the first p-field. */   first: I = 1.0,
        /** That of the last, or 0 for all. */    last: I = 0.0,
    }
}

impl Opcode<AssignFieldsArgs<'_>> for AssignFields {
    const INIT_ONLY: bool = true;
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: AssignFieldsArgs, cx: &Context) -> Result {
        for (out, &field) in a.out.iter().zip(chosen(&cx.note.fields.borrow(), a.first, a.last)) {
            match out {
                AnyOutput::Number(out) => out.set(field),
                AnyOutput::Text(mut out) => cx.text_of(field).as_deref().unwrap_or_default().clone_into(&mut out),
                _ => {}
            }
        }
        Ok(())
    }
}

opcode! {
    /// Copies p-fields to an array, which is made as long as they are many.
    "passign" => AssignFields,
    AssignArrayArgs {
        /** The array. */                       out: OutArray<{ types("i[] k[]") }>,
        /** The number of the first p-field. */ first: I = 1.0,
        /** That of the last, or 0 for all. */  last: I = 0.0,
    }
}

impl Opcode<AssignArrayArgs<'_>> for AssignFields {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: AssignArrayArgs, cx: &Context) -> Result {
        let fields = cx.note.fields.borrow();
        let fields = chosen(&fields, a.first, a.last);
        a.out.shape(&[fields.len()], cx.ksmps)?;
        a.out.numbers_mut().copy_from_slice(fields);
        Ok(())
    }
}

#[derive(Default)]
struct Scratchpad([f64; 4]);

impl Shared for Scratchpad {
    const RESOURCE: Resource = Resource::Note;
}

#[derive(Default)]
pub struct Scratch;

fn place(index: f64) -> Result<usize> {
    if !(0.0..4.0).contains(&index) {
        return Err(Diagnostic::error(format!("the scratchpad has no place {index}")).help("use 0, 1, 2 or 3"));
    }
    Ok(index as usize)
}

opcode! {
    /// Leaves a number for the next note that reuses this instance.
    "writescratch" => Scratch,
    WriteScratchArgs {
        /** The number. */            value: I,
        /** Which of four places. */  index: I = 0.0,
    }
}

impl Opcode<WriteScratchArgs<'_>> for Scratch {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: WriteScratchArgs, cx: &Context) -> Result {
        cx.shared::<Scratchpad>().0[place(a.index)?] = a.value;
        Ok(())
    }
}

opcode! {
    /// The number that `writescratch` last left in this instance, or 0.
    "readscratch" => Scratch,
    ReadScratchArgs {
        /** The number. */            out: OutI,
        /** Which of four places. */  index: I = 0.0,
    }
}

impl Opcode<ReadScratchArgs<'_>> for Scratch {
    fn init(&mut self, a: ReadScratchArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Scratchpad>().0[place(a.index)?]);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Presets and p-fields",
    opcodes: &[
        PresetArgs::SPECS,
        AssignFieldsArgs::SPECS,
        AssignArrayArgs::SPECS,
        WriteScratchArgs::SPECS,
        ReadScratchArgs::SPECS,
    ],
};
