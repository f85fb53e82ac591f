//! Filling and measuring arrays, and reading p-fields by their number.

use crate::unit::prelude::*;

/// An array that was declared with several dimensions keeps them, if they hold `count` elements.
fn make_room(out: &mut ArrayOutput, count: usize, cx: &Context) -> Result {
    if out.dimensions().len() > 1 && out.len() >= count { Ok(()) } else { out.shape(&[count], cx.ksmps) }
}

fn fill(out: &mut ArrayOutput, values: impl ExactSizeIterator<Item = f64>, cx: &Context) -> Result {
    make_room(out, values.len(), cx)?;
    out.numbers_mut().iter_mut().zip(values).for_each(|(element, value)| *element = value);
    Ok(())
}

opcode! {
    /// Makes an array of these values when the note starts. One with several dimensions is filled row by row.
    "fillarray" | "array" => Fill,
    FillArgs {
        /** The array. */  out: OutArray<{ types("i[] k[]") }>,
        /** The values. */ values: Many<I>,
    }
}

#[derive(Default)]
pub struct Fill;

impl Opcode<FillArgs<'_>> for Fill {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: FillArgs, cx: &Context) -> Result {
        fill(&mut a.out, a.values.iter(), cx)
    }
}

opcode! {
    /// Fills an array with these values in every period.
    "fillarray" => Fill,
    RefillArgs {
        /** The array. */  out: OutArray<{ types("k[]") }>,
        /** The values. */ values: Many<K, 1>,
    }
}

impl Opcode<RefillArgs<'_>> for Fill {
    fn init(&mut self, mut a: RefillArgs, cx: &Context) -> Result {
        make_room(&mut a.out, a.values.len(), cx)
    }

    fn perform(&mut self, mut a: RefillArgs, cx: &Context) -> Result {
        fill(&mut a.out, a.values.iter(), cx)
    }
}

opcode! {
    /// Makes an array of these strings when the note starts.
    "fillarray" => Fill,
    FillTextArgs {
        /** The array. */   out: OutArray<{ types("S[]") }>,
        /** The strings. */ values: Many<S, 1>,
    }
}

impl Opcode<FillTextArgs<'_>> for Fill {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: FillTextArgs, cx: &Context) -> Result {
        make_room(&mut a.out, a.values.len(), cx)?;
        a.out.texts_mut().iter_mut().zip(a.values.iter()).for_each(|(element, value)| (*value).clone_into(element));
        Ok(())
    }
}

opcode! {
    /// Makes an array of the numbers in a text file, which is read as GEN23 reads it.
    "fillarray" => Fill,
    FillFromFileArgs {
        /** The array. */       out: OutArray<{ types("i[] k[]") }>,
        /** The file's name. */ file: S,
    }
}

impl Opcode<FillFromFileArgs<'_>> for Fill {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: FillFromFileArgs, cx: &Context) -> Result {
        fill(&mut a.out, crate::tables::read_numbers(&a.file, cx.search())?.values.into_iter(), cx)
    }
}

opcode! {
    /// The size of an array, or -1 if it has no such dimension.
    "lenarray" | "lentab" => Length,
    LengthArgs {
        /** The size. */  out: OutIK,
        /** The array. */ array: Any<{ types("i[] k[] a[] S[]") }>,
        /** The dimension to measure, from 1. With 0 it gives how many there are. */ dimension: I = 1.0,
    }
}

#[derive(Default)]
pub struct Length;

impl Opcode<LengthArgs<'_>> for Length {
    fn init(&mut self, a: LengthArgs, cx: &Context) -> Result {
        self.perform(a, cx)
    }

    fn perform(&mut self, a: LengthArgs, _: &Context) -> Result {
        let size = a.array.array().filter(|array| !array.dimensions().is_empty()).and_then(|array| {
            match a.dimension as usize {
                0 => Some(array.dimensions().len()),
                dimension => array.dimensions().get(dimension - 1).copied(),
            }
        });
        a.out.set(size.map_or(-1.0, |size| size as f64));
        Ok(())
    }
}

opcode! {
    /// The p-field with this number, or 0 if the note has none.
    "p" | "pindex" => Field,
    FieldArgs {
        /** Its value. */  out: OutIK,
        /** Its number. */ number: K,
    }
}

#[derive(Default)]
pub struct Field;

impl Opcode<FieldArgs<'_>> for Field {
    fn perform(&mut self, a: FieldArgs, cx: &Context) -> Result {
        a.out.set(cx.p(a.number as usize));
        Ok(())
    }
}

opcode! {
    /// The string in the p-field with this number.
    "pindex" => Field,
    TextFieldArgs {
        /** The string, or an empty one. */ out: OutS,
        /** The p-field's number. */        number: I,
    }
}

impl Opcode<TextFieldArgs<'_>> for Field {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: TextFieldArgs, cx: &Context) -> Result {
        cx.text_of(cx.p(a.number as usize)).as_deref().unwrap_or_default().clone_into(&mut a.out);
        Ok(())
    }
}

opcode! {
    /// How many p-fields the note has.
    "pcount" => Field,
    FieldCountArgs {
        /** The count. */ out: OutI,
    }
}

impl Opcode<FieldCountArgs<'_>> for Field {
    fn init(&mut self, a: FieldCountArgs, cx: &Context) -> Result {
        a.out.set(cx.note.fields.borrow().len() as f64);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Arrays and p-fields",
    opcodes: &[
        FillArgs::SPECS,
        RefillArgs::SPECS,
        FillTextArgs::SPECS,
        FillFromFileArgs::SPECS,
        LengthArgs::SPECS,
        FieldArgs::SPECS,
        TextFieldArgs::SPECS,
        FieldCountArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::render;

    #[test]
    fn a_list_takes_the_size_of_its_values_and_a_grid_keeps_its_own() {
        let orchestra = r#"
            iGrid[][] init 2, 3
            iGrid fillarray 1, 2, 3, 4, 5
            iList[] init 5
            iList array 1, 2
            SNames[] fillarray "a", "b"
            prints "%d %d %d %d ", lenarray(iGrid), lenarray(iGrid, 2), lenarray(iGrid, 0), lenarray(iGrid, 3)
            prints "%d %d %s", iGrid[1][0], lenarray(iList), SNames[1]"#;
        assert_eq!(render(orchestra, "").printed, "2 3 2 -1 4 2 b");
    }

    #[test]
    fn only_control_values_are_filled_in_again() {
        let orchestra = r#"instr 1
            kOnce[] fillarray 1
            kAgain[] fillarray timeinstk()
            printsk "%d%d ", kOnce[0], kAgain[0]
            kOnce[0] = 9
            endin"#;
        assert_eq!(render(orchestra, "i1 0 0.02").printed, "11 92 ");
    }

    #[test]
    fn an_array_is_read_from_a_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "1, 2 ; 7\n3.5").unwrap();
        let orchestra = format!("iA[] fillarray {:?}\nprints \"%d %g\", lenarray(iA), iA[2]", file.path());
        assert_eq!(render(&orchestra, "").printed, "3 3.5");
    }

    #[test]
    fn p_fields_are_read_by_number() {
        let orchestra = "instr 1\nS1 pindex 5\nprints \"%d %d %d %d %s\", pcount(), p(4), p(9), p(-1), S1\nendin";
        assert_eq!(render(orchestra, "i1 0 0.01 7 \"x\"").printed, "5 7 0 0 x");
    }
}
