//! Opcodes that remember one step of a signal, at either rate.

use crate::unit::prelude::*;

opcode! {
    /// The difference between each step of a signal and the one before.
    "diff" => Calculus<false>,
    /// The running sum of a signal.
    "integ" => Calculus<true>,
    CalculusArgs {
        /** The result. */                                       out: OutKA,
        /** The signal. */                                       input: X,
        /** Non-zero keeps the value that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Calculus<const SUMS: bool>(f64);

impl<const SUMS: bool> Opcode<CalculusArgs<'_>> for Calculus<SUMS> {
    const PREFERS_AUDIO: bool = true;
    const STREAMS: bool = true;

    fn init(&mut self, a: CalculusArgs, _: &Context) -> Result {
        self.0 = if a.keep == 0.0 { 0.0 } else { self.0 };
        Ok(())
    }

    fn perform(&mut self, a: CalculusArgs, _: &Context) -> Result {
        let mut before = self.0;
        a.out.fill(|n| {
            let input = a.input.at(n);
            let result = if SUMS { before + input } else { input - before };
            before = if SUMS { result } else { input };
            result
        });
        self.0 = before;
        Ok(())
    }
}

opcode! {
    /// Passes a signal while a gate is open, and holds its last value while the gate is shut.
    "samphold" => Hold,
    HoldArgs {
        /** The result. */                                               out: OutKA,
        /** The signal. */                                               input: X,
        /** It is open above 0. */                                       gate: X,
        /** The value to hold until it first opens. */                   start: I = 0.0,
        /** Non-zero keeps the value that the last note left instead. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Hold(f64);

impl Opcode<HoldArgs<'_>> for Hold {
    const PREFERS_AUDIO: bool = true;
    const STREAMS: bool = true;

    fn init(&mut self, a: HoldArgs, _: &Context) -> Result {
        self.0 = if a.keep == 0.0 { a.start } else { self.0 };
        Ok(())
    }

    fn perform(&mut self, a: HoldArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            self.0 = if a.gate.at(n) > 0.0 { a.input.at(n) } else { self.0 };
            self.0
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Sums, differences and holds", opcodes: &[CalculusArgs::SPECS, HoldArgs::SPECS] };
