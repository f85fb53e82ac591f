//! Triggers from values that change.

use crate::unit::prelude::*;

opcode! {
    /// 1 in a period in which any value differs from the period before, and otherwise 0. Numbers count as 0 before
    /// the first period, and strings as what they are when the note starts.
    "changed" => Changed<true>,
    /// As `changed`, but always 0 in the first period.
    "changed2" => Changed<false>,
    ChangedArgs {
        /** The trigger. */ out: OutK,
        /** The values. */  values: Many<Any<{ types("i k S i[] k[] a[] S[]") }>, 1>,
    }
}

#[derive(Default)]
pub struct Changed<const AT_FIRST: bool> {
    numbers: Vec<f64>,
    texts: Vec<String>,
    started: bool,
}

/// Puts `value` at `*place` in `memory`, moves on, and says whether something else was there.
fn remember<T: PartialEq + ToOwned<Owned: Default + std::borrow::Borrow<T>> + ?Sized>(
    memory: &mut Vec<T::Owned>,
    place: &mut usize,
    value: &T,
) -> bool {
    if *place == memory.len() {
        memory.push(T::Owned::default());
    }
    let old = &mut memory[*place];
    *place += 1;
    let differs = std::borrow::Borrow::borrow(&*old) != value;
    if differs {
        value.clone_into(old);
    }
    differs
}

impl<const AT_FIRST: bool> Changed<AT_FIRST> {
    fn differs(&mut self, a: &ChangedArgs) -> bool {
        let (mut numbers, mut texts, mut differs) = (0, 0, false);
        for value in a.values.iter() {
            if let Some(array) = value.array() {
                array.numbers().iter().for_each(|number| differs |= remember(&mut self.numbers, &mut numbers, number));
                array.texts().iter().for_each(|text| differs |= remember(&mut self.texts, &mut texts, text.as_str()));
            } else if let Some(text) = value.text() {
                differs |= remember(&mut self.texts, &mut texts, &*text);
            } else {
                differs |= remember(&mut self.numbers, &mut numbers, &value.number());
            }
        }
        differs
    }
}

impl<const AT_FIRST: bool> Opcode<ChangedArgs<'_>> for Changed<AT_FIRST> {
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: ChangedArgs, _: &Context) -> Result {
        self.differs(&a);
        self.numbers.fill(0.0);
        self.started = false;
        Ok(())
    }

    fn perform(&mut self, a: ChangedArgs, _: &Context) -> Result {
        let counts = std::mem::replace(&mut self.started, true) || AT_FIRST;
        a.out.set(f64::from(self.differs(&a) && counts));
        Ok(())
    }
}

opcode! {
    /// 1 in a period in which a signal crosses a threshold, and otherwise 0. The signal starts from 0.
    "trigger" => Crossing,
    CrossingArgs {
        /** The trigger. */                                out: OutK,
        /** The signal. */                                 input: KSignal,
        /** The threshold. */                              threshold: KSignal,
        /** 0 for upwards, 1 for downwards, 2 for both. */ direction: K,
    }
}

#[derive(Default)]
pub struct Crossing {
    previous: f64,
}

impl Opcode<CrossingArgs<'_>> for Crossing {
    const STREAMS: bool = true;

    fn init(&mut self, _: CrossingArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: CrossingArgs, _: &Context) -> Result {
        let (upwards, downwards) = match (a.direction + 0.5) as i32 {
            0 => (true, false),
            1 => (false, true),
            2 => (true, true),
            _ => {
                return Err(Diagnostic::error(format!("{} is not a direction", a.direction))
                    .help("use 0 for upwards, 1 for downwards or 2 for both"));
            }
        };
        a.out.fill(|n| {
            let (now, threshold) = (a.input.at(n), a.threshold.at(n));
            let before = std::mem::replace(&mut self.previous, now);
            let (rises, falls) = (before <= threshold && now > threshold, before >= threshold && now < threshold);
            f64::from((upwards && rises) || (downwards && falls))
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Changes", opcodes: &[ChangedArgs::SPECS, CrossingArgs::SPECS] };

#[cfg(test)]
mod tests {
    use crate::testing::render;

    #[test]
    fn triggers_come_in_the_periods_that_change() {
        for (call, wanted) in [
            ("changed(7, kx)", "10110"),
            ("changed2(kx)", "00110"),
            ("changed2(kSame)", "00110"),
            ("changed(Sx)", "10110"),
            ("changed(\"fixed\")", "00000"),
            ("trigger(kx, 1, 0)", "00100"),
            ("trigger(kx, 1, 1)", "00010"),
            ("trigger(kx, 0.5, 2)", "10010"),
        ] {
            let orchestra = format!(
                "instr 1\nkValues[] fillarray 1, 1, 2, 0, 0\nkx = kValues[timeinstk() - 1]\nkSame[] fillarray kx
                 Sx sprintfk \"%d\", kx\nprintsk \"%d\", {call}\nendin"
            );
            assert_eq!(render(&orchestra, "i1 0 0.05\ni1 1 0.05").printed, wanted.repeat(2), "{call}");
        }
    }
}
