//! Opcodes that pick out and compare the samples of signals.

use crate::unit::prelude::*;

opcode! {
    /// One sample of the period of an audio signal.
    "vaget" => OneSample,
    SampleArgs {
        /** The sample. */                      out: OutK,
        /** From 0 to one less than `ksmps`. */ index: K,
        /** The signal. */                      input: A,
    }
}

opcode! {
    /// Changes one sample of the period of an audio variable.
    "vaset" => OneSample,
    SetSampleArgs {
        /** The new sample. */                  value: K,
        /** From 0 to one less than `ksmps`. */ index: K,
        /** The variable. */                    signal: Variable<OutA>,
    }
}

#[derive(Default)]
pub struct OneSample;

/// The step of this call that an index into the period means, or `None` if the note does not sound there.
#[inline]
fn step_at(index: f64, cx: &Context) -> Result<Option<usize>> {
    if !(index > -1.0 && index < cx.ksmps as f64) {
        return Err(Diagnostic::error(format!("a period has no sample {index}"))
            .help(format!("give an index from 0 to {}", cx.ksmps - 1)));
    }
    Ok((index as usize).checked_sub(cx.skip).filter(|step| *step < cx.samples))
}

impl Opcode<SampleArgs<'_>> for OneSample {
    fn perform(&mut self, a: SampleArgs, cx: &Context) -> Result {
        step_at(a.index, cx).map(|step| a.out.set(step.map_or(0.0, |step| a.input.at(step))))
    }
}

impl Opcode<SetSampleArgs<'_>> for OneSample {
    fn perform(&mut self, a: SetSampleArgs, cx: &Context) -> Result {
        if let Some(step) = step_at(a.index, cx)? {
            a.signal.put(step, a.value);
        }
        Ok(())
    }
}

opcode! {
    /// The greatest, least or mean sample of a signal between one trigger and the next.
    "max_k" => Summary,
    SummaryArgs {
        /** As of the last trigger. */                                                              out: OutK,
        /** The signal. */                                                                          input: A,
        /** Non-zero gives a result, and starts afresh. */                                          trigger: K,
        /** 1 is the greatest magnitude, 2 the greatest value, 3 the least value and 4 the mean. */ kind: I,
    }
}

#[derive(Default)]
pub struct Summary {
    so_far: Option<f64>,
    count: usize,
    result: f64,
}

impl Opcode<SummaryArgs<'_>> for Summary {
    fn init(&mut self, a: SummaryArgs, _: &Context) -> Result {
        *self = Self::default();
        if !(1.0..5.0).contains(&a.kind) {
            return Err(Diagnostic::error(format!("there is no kind {}", a.kind))
                .help("give 1 for the greatest magnitude, 2 the greatest value, 3 the least value or 4 the mean"));
        }
        Ok(())
    }

    fn perform(&mut self, a: SummaryArgs, cx: &Context) -> Result {
        let (samples, kind) = (a.input.cells().iter().map(std::cell::Cell::get), a.kind as u8);
        let so_far = match kind {
            1 => samples.map(f64::abs).fold(self.so_far.unwrap_or(0.0), f64::max),
            2 => samples.fold(self.so_far.unwrap_or(f64::MIN), f64::max),
            3 => samples.fold(self.so_far.unwrap_or(f64::MAX), f64::min),
            _ => self.so_far.unwrap_or(0.0) + samples.sum::<f64>(),
        };
        (self.so_far, self.count) = (Some(so_far), self.count + cx.samples);
        if a.trigger != 0.0 {
            *self = Self { result: if kind == 4 { so_far / self.count as f64 } else { so_far }, ..Self::default() };
        }
        a.out.set(self.result);
        Ok(())
    }
}

opcode! {
    /// Raises each sample of a variable to that of a signal, where that is greater.
    "maxaccum" => Accumulate<true, false>,
    /// Lowers each sample of a variable to that of a signal, where that is less.
    "minaccum" => Accumulate<false, false>,
    /// `maxaccum` for the magnitude of the signal.
    "maxabsaccum" => Accumulate<true, true>,
    /// `minaccum` for the magnitude of the signal.
    "minabsaccum" => Accumulate<false, true>,
    AccumulateArgs {
        /** The variable, which is usually global and reset in each period. */ extreme: Variable<OutA>,
        /** The signal. */                                                     input: A,
    }
}

#[derive(Default)]
pub struct Accumulate<const GREATEST: bool, const MAGNITUDE: bool>;

impl<const GREATEST: bool, const MAGNITUDE: bool> Opcode<AccumulateArgs<'_>> for Accumulate<GREATEST, MAGNITUDE> {
    const STREAMS: bool = true;

    fn perform(&mut self, a: AccumulateArgs, _: &Context) -> Result {
        a.extreme.fill(|n| {
            let (old, new) = (a.extreme.at(n), if MAGNITUDE { a.input.at(n).abs() } else { a.input.at(n) });
            let wins = if GREATEST { new > old } else { new < old };
            if wins { new } else { old }
        });
        Ok(())
    }
}

/// Whether a comparison holds when its left side is less than, equal to and greater than its right.
#[derive(Clone, Copy, Default)]
struct Relation([bool; 3]);

impl Relation {
    fn new(operator: &str) -> Result<Self> {
        Ok(Self(match operator {
            "<" => [true, false, false],
            "<=" => [true, true, false],
            "==" | "=" => [false, true, false],
            "!=" => [true, false, true],
            ">=" => [false, true, true],
            ">" => [false, false, true],
            _ => {
                return Err(Diagnostic::error(format!("`{operator}` is not a comparison"))
                    .help("give one of <, <=, ==, !=, >= and >"));
            }
        }))
    }

    #[inline(always)]
    fn holds(self, left: f64, right: f64) -> bool {
        (self.0[0] & (left < right)) | (self.0[1] & (left == right)) | (self.0[2] & (left > right))
    }
}

opcode! {
    /// Compares each sample of a signal with another signal or a number.
    "cmp" => Compare,
    CompareArgs {
        /** 1 where the comparison holds, and 0 elsewhere. */                         out: OutA,
        /** The signal. */                                                            left: A,
        /** One of `<`, `<=`, `==`, `!=`, `>=` and `>`, read when the note starts. */ operator: S,
        /** What it is compared with. */                                              right: X,
    }
}

opcode! {
    /// Compares each element of an array with a number.
    "cmp" => Compare,
    CompareArrayArgs {
        /** 1 where the comparison holds, and 0 elsewhere. */ out: OutNumbers,
        /** The array. */                                     left: Numbers,
        /** As for signals. */                                operator: S,
        /** The number. */                                    right: K,
    }
}

opcode! {
    /// Compares two arrays, element by element.
    "cmp" => Compare,
    CompareArraysArgs {
        /** 1 where the comparison holds, and 0 elsewhere. */ out: OutNumbers,
        /** One array. */                                     left: Numbers,
        /** As for signals. */                                operator: S,
        /** The other, which is at least as long. */          right: Numbers,
    }
}

opcode! {
    /// Finds the elements of an array that lie between two numbers.
    "cmp" => Compare,
    CompareRangeArgs {
        /** 1 where both comparisons hold, and 0 elsewhere. */ out: OutNumbers,
        /** The lower number. */                               low: K,
        /** `<` or `<=`. */                                    low_operator: S,
        /** The array. */                                      values: Numbers,
        /** `<` or `<=`. */                                    high_operator: S,
        /** The higher number. */                              high: K,
    }
}

type Numbers = ArrayOf<{ types("i[] k[]") }>;
type OutNumbers = OutArray<{ types("i[] k[]") }>;

#[derive(Default)]
pub struct Compare([Relation; 2]);

/// Gives `out` the shape of `values`, and says of each, with its index, whether it passes.
fn mark(out: &mut ArrayOutput, values: &Array, cx: &Context, passes: impl Fn(usize, f64) -> bool) -> Result {
    out.shape(values.dimensions(), cx.ksmps)?;
    for (index, (out, value)) in out.numbers_mut().iter_mut().zip(values.numbers()).enumerate() {
        *out = f64::from(passes(index, *value));
    }
    Ok(())
}

impl Opcode<CompareArgs<'_>> for Compare {
    const STREAMS: bool = true;

    fn init(&mut self, a: CompareArgs, _: &Context) -> Result {
        Relation::new(&a.operator).map(|relation| self.0[0] = relation)
    }

    fn perform(&mut self, a: CompareArgs, _: &Context) -> Result {
        a.out.fill(|n| f64::from(self.0[0].holds(a.left.at(n), a.right.at(n))));
        Ok(())
    }
}

impl Opcode<CompareArrayArgs<'_>> for Compare {
    fn init(&mut self, mut a: CompareArrayArgs, cx: &Context) -> Result {
        self.0[0] = Relation::new(&a.operator)?;
        a.out.shape(a.left.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: CompareArrayArgs, cx: &Context) -> Result {
        mark(&mut a.out, &a.left, cx, |_, left| self.0[0].holds(left, a.right))
    }
}

impl Opcode<CompareArraysArgs<'_>> for Compare {
    fn init(&mut self, mut a: CompareArraysArgs, cx: &Context) -> Result {
        self.0[0] = Relation::new(&a.operator)?;
        a.out.shape(a.left.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: CompareArraysArgs, cx: &Context) -> Result {
        let (count, right) = (a.left.len(), a.right.numbers());
        if right.len() < count {
            return Err(Diagnostic::error(format!("it cannot compare {count} elements with {}", right.len()))
                .help("give arrays of the same length"));
        }
        mark(&mut a.out, &a.left, cx, |index, left| self.0[0].holds(left, right[index]))
    }
}

impl Opcode<CompareRangeArgs<'_>> for Compare {
    fn init(&mut self, mut a: CompareRangeArgs, cx: &Context) -> Result {
        self.0 = [Relation::new(&a.low_operator)?, Relation::new(&a.high_operator)?];
        a.out.shape(a.values.dimensions(), cx.ksmps)
    }

    fn perform(&mut self, mut a: CompareRangeArgs, cx: &Context) -> Result {
        mark(&mut a.out, &a.values, cx, |_, value| self.0[0].holds(a.low, value) && self.0[1].holds(value, a.high))
    }
}

pub const FAMILY: Family = Family {
    title: "Samples, extremes and comparisons",
    opcodes: &[
        SampleArgs::SPECS,
        SetSampleArgs::SPECS,
        SummaryArgs::SPECS,
        AccumulateArgs::SPECS,
        CompareArgs::SPECS,
        CompareArrayArgs::SPECS,
        CompareArraysArgs::SPECS,
        CompareRangeArgs::SPECS,
    ],
};
