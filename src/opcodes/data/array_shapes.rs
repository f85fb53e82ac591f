//! Making arrays, and rearranging their elements.

use crate::opcodes::language::function::{Numbers, OutNumbers};
use crate::opcodes::language::timing::{Always, AtInit, Performed, Work};
use crate::unit::prelude::*;

type AnyArray = Variable<OutArray<{ types("i[] k[] a[] S[]") }>>;

#[derive(Default)]
pub struct Arrange;

opcode! {
    /// An array of evenly spaced numbers.
    "genarray" => Performed<Arrange>,
    /// An array of evenly spaced numbers, made when the note starts.
    "genarray_i" | "tabgen" => AtInit<Arrange>,
    SeriesArgs {
        /** The array. */                     out: OutNumbers,
        /** The first number. */              first: K,
        /** The number not to go beyond. */   last: K,
        /** From each number to the next. */  step: I = 1.0,
    }
}

impl Work<SeriesArgs<'_>> for Arrange {
    fn run(&mut self, mut a: SeriesArgs, cx: &Context) -> Result {
        let count = (a.last - a.first) / a.step + 1.0;
        if !(0.0..f64::INFINITY).contains(&count) {
            return Err(Diagnostic::error(format!("steps of {} do not lead from {} to {}", a.step, a.first, a.last))
                .help("the step is positive to count up, and negative to count down"));
        }
        a.out.shape(&[count as usize], cx.ksmps)?;
        let series = std::iter::successors(Some(a.first), |value| Some(value + a.step));
        a.out.numbers_mut().iter_mut().zip(series).for_each(|(element, value)| *element = value);
        Ok(())
    }
}

opcode! {
    /// An array of the numbers in a string. Other words are left out.
    "string2array" => AtInit<Arrange>,
    WordsArgs {
        /** The array. */                                 out: OutNumbers,
        /** Numbers, with spaces or commas between. */    text: S,
    }
}

impl Work<WordsArgs<'_>> for Arrange {
    fn run(&mut self, mut a: WordsArgs, cx: &Context) -> Result {
        let words = a.text.split(|letter: char| letter.is_whitespace() || letter == ',');
        let numbers = words.filter_map(|word| word.parse::<f64>().ok());
        a.out.shape(&[numbers.clone().count()], cx.ksmps)?;
        a.out.numbers_mut().iter_mut().zip(numbers).for_each(|(element, number)| *element = number);
        Ok(())
    }
}

opcode! {
    /// A part of an array.
    "slicearray" | "tabslice" => Performed<Arrange>,
    /// A part of an array, taken when the note starts.
    "slicearray_i" => AtInit<Arrange>,
    SliceArgs {
        /** The part. */                         out: OutArray<{ types("i[] k[] a[] S[]") }>,
        /** An array of the same kind. */        array: ArrayOf<{ types("i[] k[] a[] S[]") }>,
        /** The index of the first element. */   first: I,
        /** The index of the last one. */        last: I,
        /** From each index to the next. */      step: I = 1.0,
    }
}

impl SliceArgs<'_> {
    fn count(&self) -> Result<usize> {
        let count = ((self.last.trunc() - self.first.trunc()) / self.step.trunc()).floor() + 1.0;
        if !(self.first > -1.0 && self.step >= 1.0 && count >= 0.0) {
            return Err(Diagnostic::error(format!(
                "there is no slice from {} to {} by {}",
                self.first, self.last, self.step
            ))
            .help("indices rise from 0, in steps of at least 1"));
        }
        Ok(count as usize)
    }
}

impl Work<SliceArgs<'_>> for Arrange {
    fn prepare(&mut self, mut a: SliceArgs, cx: &Context) -> Result {
        // It must not shrink yet, as it may be the very array that is to be cut.
        let room = a.count()?.max(a.out.len());
        a.out.shape(&[room], cx.ksmps)?;
        // Strings have no rate, so what follows in the init pass may read them.
        if a.out.texts().is_empty() { Ok(()) } else { Work::<SliceArgs>::run(self, a, cx) }
    }

    fn run(&mut self, mut a: SliceArgs, cx: &Context) -> Result {
        if a.last >= a.array.len() as f64 {
            return Err(Diagnostic::error(format!(
                "index {} is out of range: there are {} elements",
                a.last,
                a.array.len()
            ))
            .help("the last index is part of the slice, so it is at most one less than `lenarray`"));
        }
        let (first, step, count) = (a.first as usize, a.step as usize, a.count()?);
        a.out.shape(&[count], cx.ksmps)?;
        let width = a.out.numbers().len() / count.max(1);
        if count > 0 && width != a.array.numbers().len() / a.array.len().max(1) {
            return Err(
                Diagnostic::error("the arrays hold different types").help("give both names the same first letter")
            );
        }
        let texts = a.array.texts().iter().skip(first).step_by(step);
        a.out.texts_mut().iter_mut().zip(texts).for_each(|(out, text)| out.clone_from(text));
        let elements = a.array.numbers().chunks(width.max(1)).skip(first).step_by(step);
        a.out
            .numbers_mut()
            .chunks_mut(width.max(1))
            .zip(elements)
            .for_each(|(out, element)| out.copy_from_slice(element));
        Ok(())
    }
}

fn size(value: f64) -> Result<usize> {
    if value >= 0.0 {
        return Ok(value as usize);
    }
    Err(Diagnostic::error(format!("an array cannot have {value} elements")).help("give a size of 0 or more"))
}

opcode! {
    /// Cuts an array short, or lengthens it with zeros or empty strings.
    "trim" => Performed<Arrange>,
    /// Cuts an array short or lengthens it, when the note starts.
    "trim_i" => AtInit<Arrange>,
    TrimArgs {
        /** The array. */      array: AnyArray,
        /** Its new length. */ length: K,
    }
}

impl Work<TrimArgs<'_>> for Arrange {
    fn run(&mut self, mut a: TrimArgs, cx: &Context) -> Result {
        a.array.shape(&[size(a.length)?], cx.ksmps)
    }
}

opcode! {
    /// Gives the elements of an array another shape, when the note starts.
    "reshapearray" => AtInit<Arrange>,
    ReshapeArgs {
        /** The array. */                               array: AnyArray,
        /** The number of rows. */                      rows: I,
        /** The number of columns, or 0 for a list. */  columns: I = 0.0,
    }
}

impl Work<ReshapeArgs<'_>> for Arrange {
    fn run(&mut self, mut a: ReshapeArgs, cx: &Context) -> Result {
        let (rows, columns) = (size(a.rows)?, size(a.columns)?);
        if rows.saturating_mul(columns.max(1)) != a.array.len() {
            return Err(Diagnostic::error(format!(
                "{} elements do not make {rows} by {}",
                a.array.len(),
                columns.max(1)
            ))
            .help("the number of elements must stay the same; `trim` changes it"));
        }
        a.array.shape(&[rows, columns][..if columns == 0 { 1 } else { 2 }], cx.ksmps)
    }
}

opcode! {
    /// One row of an array with two dimensions.
    "getrow" => Performed<GetLine<0>>,
    /// One column of an array with two dimensions.
    "getcol" => Performed<GetLine<1>>,
    /// Copies a list into one row of an array with two dimensions, which grows if it must.
    "setrow" => Performed<SetLine<0>>,
    /// Copies a list into one column of an array with two dimensions, which grows if it must.
    "setcol" => Performed<SetLine<1>>,
    LineArgs {
        /** The array to copy to. */            out: OutNumbers,
        /** The array to copy from. */          array: Numbers,
        /** The row or the column, from 0. */   index: K,
    }
}

/// `AXIS` is the dimension that the index counts along.
#[derive(Default)]
pub struct GetLine<const AXIS: usize>;

#[derive(Default)]
pub struct SetLine<const AXIS: usize>;

/// Where a row or a column starts, and the distance between its elements.
fn line(axis: usize, index: f64, grid: [usize; 2]) -> Result<(usize, usize)> {
    if index > -1.0 && index < grid[axis] as f64 {
        return Ok(if axis == 0 { (index as usize * grid[1], 1) } else { (index as usize, grid[1]) });
    }
    Err(Diagnostic::error(format!("there is no {} {index}", ["row", "column"][axis]))
        .help(format!("there are {}, counted from 0", grid[axis])))
}

impl<const AXIS: usize> Work<LineArgs<'_>> for GetLine<AXIS> {
    fn prepare(&mut self, mut a: LineArgs, cx: &Context) -> Result {
        a.out.shape(a.array.dimensions().get(1 - AXIS..2 - AXIS).unwrap_or_default(), cx.ksmps)
    }

    fn run(&mut self, mut a: LineArgs, cx: &Context) -> Result {
        let grid: [usize; 2] = a.array.dimensions().try_into().map_err(|_| {
            Diagnostic::error("the array does not have two dimensions").help("make it as in `kGrid[][] init 4, 8`")
        })?;
        let (first, step) = line(AXIS, a.index, grid)?;
        a.out.shape(&[grid[1 - AXIS]], cx.ksmps)?;
        let (out, numbers) = (a.out.numbers_mut(), a.array.numbers());
        if step == 1 {
            out.copy_from_slice(numbers.get(first..first + out.len()).unwrap_or_default());
        } else {
            out.iter_mut().zip(numbers.iter().skip(first).step_by(step)).for_each(|(out, number)| *out = *number);
        }
        Ok(())
    }
}

impl LineArgs<'_> {
    /// Makes room in `out` for the first row of `array`, and gives the size of `out` and the length of that row.
    fn make_room(&mut self, axis: usize, cx: &Context) -> Result<([usize; 2], usize)> {
        let length = self.array.dimensions().last().copied().unwrap_or(0);
        let old: [usize; 2] = self.out.dimensions().try_into().unwrap_or_default();
        let mut new = old;
        (new[axis], new[1 - axis]) =
            (old[axis].max((self.index as usize).saturating_add(1)), old[1 - axis].max(length));
        if new != old {
            self.out.shape(&new, cx.ksmps)?;
            let numbers = self.out.numbers_mut();
            numbers[old[0] * old[1]..].fill(0.0);
            for row in (0..old[0]).rev() {
                numbers.copy_within(row * old[1]..(row + 1) * old[1], row * new[1]);
                numbers[row * new[1]..][old[1]..new[1]].fill(0.0);
            }
        }
        Ok((new, length))
    }
}

impl<const AXIS: usize> Work<LineArgs<'_>> for SetLine<AXIS> {
    fn prepare(&mut self, mut a: LineArgs, cx: &Context) -> Result {
        a.make_room(AXIS, cx).map(drop)
    }

    fn run(&mut self, mut a: LineArgs, cx: &Context) -> Result {
        let (grid, length) = a.make_room(AXIS, cx)?;
        let (first, step) = line(AXIS, a.index, grid)?;
        let (out, values) = (a.out.numbers_mut(), a.array.numbers().get(..length).unwrap_or_default());
        if step == 1 {
            out[first..][..values.len()].copy_from_slice(values);
        } else {
            out.iter_mut().skip(first).step_by(step).zip(values).for_each(|(out, value)| *out = *value);
        }
        Ok(())
    }
}

pub fn same_length(first: &Array, second: &Array) -> Result {
    if first.len() == second.len() {
        return Ok(());
    }
    Err(Diagnostic::error(format!("the arrays have {} and {} elements", first.len(), second.len()))
        .help("give them the same length"))
}

opcode! {
    /// Takes elements from two arrays by turns.
    "interleave" => Always<Arrange>,
    InterleaveArgs {
        /** Both in one. */                      out: OutNumbers,
        /** The elements at even positions. */   even: Numbers,
        /** The elements at odd positions. */    odd: Numbers,
    }
}

impl Work<InterleaveArgs<'_>> for Arrange {
    fn run(&mut self, mut a: InterleaveArgs, cx: &Context) -> Result {
        same_length(&a.even, &a.odd)?;
        a.out.shape(&[2 * a.even.len()], cx.ksmps)?;
        let pairs = a.even.numbers().iter().zip(a.odd.numbers());
        a.out.numbers_mut().as_chunks_mut().0.iter_mut().zip(pairs).for_each(|(out, (even, odd))| *out = [*even, *odd]);
        Ok(())
    }
}

opcode! {
    /// Deals the elements of an array to two others by turns.
    "deinterleave" => Always<Arrange>,
    DeinterleaveArgs {
        /** The elements at even positions, and those at odd ones. */ out: Many<OutNumbers, 2, 2>,
        /** The array. */                                             array: Numbers,
    }
}

impl Work<DeinterleaveArgs<'_>> for Arrange {
    fn run(&mut self, a: DeinterleaveArgs, cx: &Context) -> Result {
        let pairs = a.array.numbers().as_chunks::<2>().0;
        for (side, mut out) in a.out.iter().enumerate() {
            out.shape(&[pairs.len()], cx.ksmps)?;
            out.numbers_mut().iter_mut().zip(pairs).for_each(|(out, pair)| *out = pair[side]);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Arranging arrays",
    opcodes: &[
        SeriesArgs::SPECS,
        WordsArgs::SPECS,
        SliceArgs::SPECS,
        TrimArgs::SPECS,
        ReshapeArgs::SPECS,
        LineArgs::SPECS,
        InterleaveArgs::SPECS,
        DeinterleaveArgs::SPECS,
    ],
};
