//! Starting values, and conversions between rates.

use fearless_simd::prelude::*;

use crate::dsp::dispatch;
use crate::dsp::vector::{LANES, counting, store};
use crate::unit::Lowered;
use crate::unit::prelude::*;

opcode! {
    /// Sets variables of any rate when the note starts. If there are more variables than values, the last value repeats.
    "init" => Init,
    InitArgs {
        /** The variables. */ out: Many<OutIKA, 1>,
        /** Their values. */  values: Many<I>,
    }
}

#[derive(Default)]
pub struct Init;

impl Opcode<InitArgs<'_>> for Init {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: InitArgs, _: &Context) -> Result {
        if a.values.len() > a.out.len() {
            return Err(Diagnostic::error(format!(
                "there are {} values for {} variables",
                a.values.len(),
                a.out.len()
            ))
            .help("give one value to each; for an array of that size, put `[]` after its name"));
        }
        let last = a.values.iter().next_back().unwrap_or(0.0);
        a.out.iter().enumerate().for_each(|(index, out)| out.set(a.values.get(index).unwrap_or(last)));
        Ok(())
    }
}

opcode! {
    /// Sets a string when the note starts.
    "init" => Init,
    InitTextArgs {
        /** The variable. */                          out: OutS,
        /** A string, or a p-field that holds one. */ value: Name,
    }
}

impl Opcode<InitTextArgs<'_>> for Init {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: InitTextArgs, cx: &Context) -> Result {
        cx.text(a.value).as_deref().unwrap_or_default().clone_into(&mut a.out);
        Ok(())
    }
}

opcode! {
    /// Copies an f-signal when the note starts.
    "init" => Init,
    InitSpectrumArgs {
        /** The variable. */ out: OutF,
        /** The f-signal. */ value: F,
    }
}

impl Opcode<InitSpectrumArgs<'_>> for Init {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: InitSpectrumArgs, _: &Context) -> Result {
        a.out.clone_from(&a.value);
        Ok(())
    }
}

opcode! {
    /// Makes an array of zeros, or of empty strings.
    "init" => InitArray,
    InitArrayArgs {
        /** The array. */                  out: OutArray<{ types("i[] k[] a[] S[]") }>,
        /** The size of each dimension. */ sizes: Many<I, 1>,
    }
}

/// The sizes, whose memory serves the next note.
#[derive(Default)]
pub struct InitArray(Vec<usize>);

impl Opcode<InitArrayArgs<'_>> for InitArray {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: InitArrayArgs, cx: &Context) -> Result {
        if let Some(size) = a.sizes.iter().find(|size| size.is_nan() || *size < 0.0) {
            return Err(
                Diagnostic::error(format!("an array cannot have {size} elements")).help("give a size of 0 or more")
            );
        }
        self.0.clear();
        self.0.extend(a.sizes.iter().map(|size| size.round_ties_even() as usize));
        a.out.shape(&[], cx.ksmps)?;
        a.out.shape(&self.0, cx.ksmps)
    }
}

opcode! {
    /// The value that a variable has when the note starts.
    "i" => AtInit,
    AtInitArgs {
        /** The value. */    out: OutI,
        /** The variable. */ value: K,
    }
}

#[derive(Default)]
pub struct AtInit;

impl Opcode<AtInitArgs<'_>> for AtInit {
    fn init(&mut self, a: AtInitArgs, _: &Context) -> Result {
        a.out.set(a.value);
        Ok(())
    }
}

opcode! {
    /// The value that an element has when the note starts.
    "i" => AtInit,
    ElementAtInitArgs {
        /** The value. */             out: OutI,
        /** The array. */             array: Any<{ types("i[] k[]") }>,
        /** The element's indices. */ indices: Many<K, 1>,
    }
}

impl Opcode<ElementAtInitArgs<'_>> for AtInit {
    fn init(&mut self, a: ElementAtInitArgs, _: &Context) -> Result {
        if let Some(array) = a.array.array() {
            a.out.set(array.numbers()[array.position(a.indices.iter())?]);
        }
        Ok(())
    }
}

opcode! {
    /// A number as a control signal, which has its value from the start of the note.
    "k" => AsControl,
    AsControlArgs {
        /** The signal. */ out: OutK,
        /** The number. */ value: K,
    }
}

#[derive(Default)]
pub struct AsControl;

impl Opcode<AsControlArgs<'_>> for AsControl {
    fn init(&mut self, a: AsControlArgs, cx: &Context) -> Result {
        self.perform(a, cx)
    }

    fn perform(&mut self, a: AsControlArgs, _: &Context) -> Result {
        a.out.set(a.value);
        Ok(())
    }
}

opcode! {
    /// Audio as a control signal: the first sample of each period, or the mean of its first few.
    "downsamp" | "k" => Downsample,
    DownsampleArgs {
        /** The control signal. */                         out: OutK,
        /** The audio. */                                  input: A,
        /** How many samples to average, up to `ksmps`. */ length: I = 0.0,
    }
}

#[derive(Default)]
pub struct Downsample;

impl Opcode<DownsampleArgs<'_>> for Downsample {
    fn init(&mut self, a: DownsampleArgs, cx: &Context) -> Result {
        if a.length as usize > cx.ksmps {
            return Err(Diagnostic::error(format!("it cannot average {} samples", a.length))
                .help(format!("a period has only {}", cx.ksmps)));
        }
        Ok(())
    }

    fn perform(&mut self, a: DownsampleArgs, cx: &Context) -> Result {
        a.out.set(match (a.length as usize).min(cx.samples) {
            0 | 1 => a.input.first(),
            length => (0..length).map(|n| a.input.at(n)).sum::<f64>() / length as f64,
        });
        Ok(())
    }
}

opcode! {
    /// A control signal as audio, held for each period.
    "upsamp" => Upsample,
    UpsampleArgs {
        /** The audio. */          out: OutA,
        /** The control signal. */ input: KSignal,
    }
}

#[derive(Default)]
pub struct Upsample;

impl Opcode<UpsampleArgs<'_>> for Upsample {
    const STREAMS: bool = true;

    fn perform(&mut self, a: UpsampleArgs, _: &Context) -> Result {
        a.out.fill(|n| a.input.at(n));
        Ok(())
    }
}

opcode! {
    /// A control signal as audio, with a straight line across each period from the value before.
    "interp" | "a" => Interpolate,
    InterpolateArgs {
        /** The audio. */                                       out: OutA,
        /** The control signal. */                              input: KSignal,
        /** Non-zero keeps the value that the last note had. */ keep: I = 0.0,
        /** Non-zero starts from the first input. */            from_input: I = 0.0,
        /** The value to start from otherwise. */               start: I = 0.0,
    }
}

#[derive(Default)]
pub struct Interpolate {
    previous: f64,
    waits_for_input: bool,
}

impl Opcode<InterpolateArgs<'_>> for Interpolate {
    const STREAMS: bool = true;
    const TAKES_PERIODS: bool = true;

    fn init(&mut self, a: InterpolateArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self { previous: a.start, waits_for_input: a.from_input != 0.0 };
        }
        Ok(())
    }

    fn perform(&mut self, a: InterpolateArgs, cx: &Context) -> Result {
        let (each, inputs) = (cx.ksmps.min(cx.samples), a.input.cells());
        let stride = if inputs.len() == cx.samples { each } else { 1 };
        let mut previous = if std::mem::take(&mut self.waits_for_input) { a.input.first() } else { self.previous };
        self.previous = dispatch!(cx.simd, simd => {
            for (period, out) in a.out.cells().chunks(each).enumerate() {
                let (input, (chunks, rest)) = (a.input.at(period * stride), out.as_chunks());
                let (step, mut counts) = ((input - previous) / each as f64, counting(simd) + 1.0);
                for chunk in chunks {
                    store(chunk, counts * step + previous);
                    counts += LANES as f64;
                }
                rest.iter().zip(&counts.to_array()).for_each(|(out, count)| out.set(count * step + previous));
                previous = input;
            }
            previous
        });
        Ok(())
    }
}

opcode! {
    /// Sets audio variables to zero, as an instrument does with a bus once it has used it.
    "clear" => Lowered,
    ClearArgs {
        /** The variables. */ signals: Many<Variable<OutA>, 1>,
    }
}

opcode! {
    /// Adds a signal to an audio variable.
    "vincr" => Lowered,
    IncreaseArgs {
        /** The variable. */ sum: Variable<OutA>,
        /** The signal. */   signal: A,
    }
}

opcode! {
    /// Sets every element of an array to zero.
    "clear" => ClearArray,
    ClearArrayArgs {
        /** The array. */ array: Variable<OutArray<{ types("k[] a[]") }>>,
    }
}

#[derive(Default)]
pub struct ClearArray;

impl Opcode<ClearArrayArgs<'_>> for ClearArray {
    fn perform(&mut self, mut a: ClearArrayArgs, _: &Context) -> Result {
        a.array.numbers_mut().fill(0.0);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Variables and rates",
    opcodes: &[
        InitArgs::SPECS,
        InitTextArgs::SPECS,
        InitSpectrumArgs::SPECS,
        InitArrayArgs::SPECS,
        AtInitArgs::SPECS,
        ElementAtInitArgs::SPECS,
        AsControlArgs::SPECS,
        DownsampleArgs::SPECS,
        UpsampleArgs::SPECS,
        InterpolateArgs::SPECS,
        ClearArgs::SPECS,
        ClearArrayArgs::SPECS,
        IncreaseArgs::SPECS,
    ],
};
