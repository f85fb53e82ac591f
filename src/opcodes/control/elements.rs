//! The compiler's own opcodes, for array elements and for the assignments that convert.

use crate::unit::Spec;
use crate::unit::prelude::*;

pub const GET: &Spec = &GetArgs::SPECS[0];
pub const GET_SAMPLE: &Spec = &GetSampleArgs::SPECS[0];
pub const SET_SAMPLE: &Spec = &SetSampleArgs::SPECS[0];
pub const GET_TEXT: &Spec = &GetTextArgs::SPECS[0];
pub const SET: &Spec = &SetArgs::SPECS[0];
pub const SET_TEXT: &Spec = &SetTextArgs::SPECS[0];
pub const TEXT_OF_FIELD: &Spec = &TextOfFieldArgs::SPECS[0];
pub const TO_AUDIO: &Spec = &ToAudioArgs::SPECS[0];
pub const FIELD_OR: &Spec = &FieldOrArgs::SPECS[0];
pub const STUCK: &Spec = &StuckArgs::SPECS[0];
pub const SELECT: &Spec = &SelectArgs::SPECS[0];
pub const SPREAD: &Spec = &SpreadArgs::SPECS[0];

#[derive(Default)]
pub struct Internal;

opcode! {
    /// Stands at the end of a loop that nothing can end.
    "#stuck" => Internal,
    StuckArgs {}
}

impl Opcode<StuckArgs<'_>> for Internal {
    fn perform(&mut self, _: StuckArgs, _: &Context) -> Result {
        Err(Diagnostic::error("this loop has started, and would never end"))
    }
}

opcode! {
    /// Stands for a branch that only chooses between two values.
    "#select" => Internal,
    SelectArgs {
        /** The chosen value. */          out: OutKA,
        /** Non-zero chooses `yes`. */    condition: X,
        /** One value. */                 yes: X,
        /** The other. */                 no: X,
    }
}

impl Opcode<SelectArgs<'_>> for Internal {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SelectArgs, cx: &Context) -> Result {
        let chosen = |condition: f64| if condition == 0.0 { a.no } else { a.yes };
        match a.condition.constant().filter(|_| a.out.steps() > 1) {
            Some(condition) => crate::dsp::vector::copy(cx.simd, a.out.cells(), chosen(condition)),
            None => a.out.fill(|n| chosen(a.condition.at(n)).at(n)),
        }
        Ok(())
    }
}

opcode! {
    /// Reads an element.
    "#get" => Internal,
    GetArgs {
        /** The element. */ out: OutIKA,
        /** The array. */   array: Any<{ types("i[] k[] a[]") }>,
        /** Its indices. */ indices: Many<X>,
    }
}

impl Opcode<GetArgs<'_>> for Internal {
    const STREAMS: bool = true;

    fn perform(&mut self, a: GetArgs, cx: &Context) -> Result {
        let Some(array) = a.array.array() else { return Ok(()) };
        let position = |n: usize| array.position(a.indices.iter().map(|index| index.at(n)));
        if a.array.is_audio() {
            let samples = array.signal(position(0)?, cx.window());
            a.out.fill(|n| samples.get(n).copied().unwrap_or(0.0));
            return Ok(());
        }
        for n in 0..a.out.steps() {
            a.out.put(n, array.numbers()[position(n)?]);
        }
        Ok(())
    }
}

/// Where in the call's window a sample of the period is, if it is there.
fn sample_at(index: f64, cx: &Context) -> Result<Option<usize>> {
    if !(index > -1.0 && index < cx.ksmps as f64) {
        return Err(Diagnostic::error(format!(
            "sample index {index} is out of range: a period has {} samples",
            cx.ksmps
        ))
        .help("indices run from 0 to one less than `ksmps`"));
    }
    Ok(cx.window().contains(&(index as usize)).then(|| index as usize - cx.skip))
}

opcode! {
    /// Reads one sample of a period.
    "#sample" => Internal,
    GetSampleArgs {
        /** The sample. */ out: OutK,
        /** The audio. */  signal: A,
        /** Its index. */  index: K,
    }
}

impl Opcode<GetSampleArgs<'_>> for Internal {
    fn perform(&mut self, a: GetSampleArgs, cx: &Context) -> Result {
        a.out.set(sample_at(a.index, cx)?.map_or(0.0, |n| a.signal.at(n)));
        Ok(())
    }
}

opcode! {
    /// Writes one sample of a period.
    "#set" => Internal,
    SetSampleArgs {
        /** The audio. */     signal: Variable<OutA>,
        /** The new value. */ value: K,
        /** Its index. */     index: K,
    }
}

impl Opcode<SetSampleArgs<'_>> for Internal {
    fn perform(&mut self, a: SetSampleArgs, cx: &Context) -> Result {
        sample_at(a.index, cx)?.into_iter().for_each(|n| a.signal.put(n, a.value));
        Ok(())
    }
}

opcode! {
    /// Reads a string from an array.
    "#get" => Internal,
    GetTextArgs {
        /** The element. */ out: OutS,
        /** The array. */   array: ArrayOf<{ types("S[]") }>,
        /** Its indices. */ indices: Many<K>,
    }
}

impl Opcode<GetTextArgs<'_>> for Internal {
    fn perform(&mut self, mut a: GetTextArgs, _: &Context) -> Result {
        a.out.clone_from(&a.array.texts()[a.array.position(a.indices.iter())?]);
        Ok(())
    }
}

opcode! {
    /// Writes an element.
    "#set" => Internal,
    SetArgs {
        /** The array. */     array: Variable<OutArray<{ types("i[] k[] a[]") }>>,
        /** The new value. */ value: X,
        /** Its indices. */   indices: Many<K>,
    }
}

impl Opcode<SetArgs<'_>> for Internal {
    fn perform(&mut self, mut a: SetArgs, cx: &Context) -> Result {
        let position = a.array.position(a.indices.iter())?;
        let window = if a.array.is_audio() { cx.window() } else { 0..1 };
        a.array.signal_mut(position, window).iter_mut().enumerate().for_each(|(n, number)| *number = a.value.at(n));
        Ok(())
    }
}

opcode! {
    /// Writes a string to an array.
    "#set" => Internal,
    SetTextArgs {
        /** The array. */      array: Variable<OutArray<{ types("S[]") }>>,
        /** The new string. */ value: S,
        /** Its indices. */    indices: Many<K>,
    }
}

impl Opcode<SetTextArgs<'_>> for Internal {
    fn perform(&mut self, mut a: SetTextArgs, _: &Context) -> Result {
        let position = a.array.position(a.indices.iter())?;
        a.value.clone_into(&mut a.array.texts_mut()[position]);
        Ok(())
    }
}

opcode! {
    /// The string that a p-field carries, or that `strset` gave the number.
    "#text" => Internal,
    TextOfFieldArgs {
        /** The string. */  out: OutS,
        /** The p-field. */ field: I,
    }
}

impl Opcode<TextOfFieldArgs<'_>> for Internal {
    fn perform(&mut self, mut a: TextOfFieldArgs, cx: &Context) -> Result {
        let text = cx.text_of(a.field).ok_or_else(|| {
            Diagnostic::error(format!("a string is wanted here, but this is the number {}", a.field))
                .help("put the p-field in double quotes in the score")
        })?;
        (*text).clone_into(&mut a.out);
        Ok(())
    }
}

opcode! {
    /// The first elements of an array as a period of audio.
    "#audio" => Internal,
    ToAudioArgs {
        /** The audio. */ out: OutA,
        /** The array. */ array: ArrayOf<{ types("i[] k[]") }>,
    }
}

impl Opcode<ToAudioArgs<'_>> for Internal {
    fn perform(&mut self, a: ToAudioArgs, cx: &Context) -> Result {
        a.out.fill(|n| a.array.numbers().get(cx.skip + n).copied().unwrap_or(0.0));
        Ok(())
    }
}

opcode! {
    /// Gives every element one value. Audio instead fills an array of numbers with its period's samples.
    "#spread" => Internal,
    SpreadArgs {
        /** The array. */ array: Variable<OutArray<{ types("i[] k[] a[]") }>>,
        /** The value. */ value: Any<{ types("i k a") }>,
    }
}

impl Opcode<SpreadArgs<'_>> for Internal {
    fn perform(&mut self, mut a: SpreadArgs, cx: &Context) -> Result {
        let Some(value) = a.value.signal() else { return Ok(()) };
        let unpacks = a.value.is_audio() && !a.array.is_audio();
        if unpacks && a.array.len() < cx.ksmps {
            a.array.shape(&[cx.ksmps], cx.ksmps)?;
        }
        if !cx.performing && (unpacks || a.array.is_audio() || a.value.of != Type::INIT) {
            return Ok(());
        }
        if unpacks {
            a.array.numbers_mut()[cx.window()].iter_mut().enumerate().for_each(|(n, number)| *number = value.at(n));
            return Ok(());
        }
        let window = if a.array.is_audio() { cx.window() } else { 0..1 };
        for index in 0..a.array.len() {
            a.array
                .signal_mut(index, window.clone())
                .iter_mut()
                .enumerate()
                .for_each(|(n, number)| *number = value.at(n));
        }
        Ok(())
    }
}

opcode! {
    /// Reads a p-field for which `pset` has a value.
    "#field" => Internal,
    FieldOrArgs {
        /** The p-field. */                 out: OutI,
        /** Its number. */                  number: I,
        /** Its value if the note lacks it. */ preset: I,
    }
}

impl Opcode<FieldOrArgs<'_>> for Internal {
    fn perform(&mut self, a: FieldOrArgs, cx: &Context) -> Result {
        let given = cx.note.fields.borrow().get(a.number as usize - 1).copied();
        // A MIDI note has zeros between the p-fields that flags such as `--midi-key` fill.
        a.out.set(given.filter(|&field| field != 0.0 || cx.key().is_none()).unwrap_or(a.preset));
        Ok(())
    }
}
