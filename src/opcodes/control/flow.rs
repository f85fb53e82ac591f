//! Jumps, loops, `reinit`, and the statements of user-defined opcodes.

use crate::dsp::operator::Operator;
use crate::unit::Lowered;
use crate::unit::prelude::*;

opcode! {
    /// Jumps, in both passes.
    "goto" => Lowered,
    /// Jumps in the init pass only.
    "igoto" => Lowered,
    /// Jumps during performance only.
    "kgoto" => Lowered,
    /// Runs the init pass again, from the label to `rireturn` or the end, and then goes on with the period.
    "reinit" => Lowered,
    /// Jumps in the init pass of a note that takes over a held one.
    "tigoto" => JumpIfTied,
    /// Jumps in the init pass that `reinit` starts.
    "rigoto" => JumpIfReinitialising,
    JumpArgs {
        /** Where to go. */ label: Label,
    }
}

#[derive(Default)]
pub struct JumpIfTied;

impl Opcode<JumpArgs<'_>> for JumpIfTied {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: JumpArgs, cx: &Context) -> Result {
        a.label.jump_if(cx.note.tied && !cx.reinitialising);
        Ok(())
    }
}

#[derive(Default)]
pub struct JumpIfReinitialising;

impl Opcode<JumpArgs<'_>> for JumpIfReinitialising {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: JumpArgs, cx: &Context) -> Result {
        a.label.jump_if(cx.reinitialising);
        Ok(())
    }
}

opcode! {
    /// Jumps in the init pass if a condition holds.
    "cigoto" => JumpIf<true, false, true>,
    /// Jumps during performance if a condition holds.
    "ckgoto" => JumpIf<false, true, true>,
    /// Jumps in both passes if a condition holds.
    "cggoto" => JumpIf<true, true, true>,
    /// Jumps in both passes unless a condition holds.
    "cngoto" => JumpIf<true, true, false>,
    /// Jumps in the init pass unless a condition holds.
    "cingoto" => JumpIf<true, false, false>,
    /// Jumps during performance unless a condition holds.
    "cnkgoto" => JumpIf<false, true, false>,
    JumpIfArgs {
        /** A comparison. */ condition: Any<{ types("i k") }>,
        /** Where to go. */  label: Label,
    }
}

#[derive(Default)]
pub struct JumpIf<const INIT: bool, const PERFORM: bool, const WHEN: bool>;

impl<const INIT: bool, const PERFORM: bool, const WHEN: bool> Opcode<JumpIfArgs<'_>> for JumpIf<INIT, PERFORM, WHEN> {
    const INIT_ONLY: bool = !PERFORM;

    fn init(&mut self, a: JumpIfArgs, cx: &Context) -> Result {
        if INIT && a.condition.of == Type::INIT { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: JumpIfArgs, _: &Context) -> Result {
        a.label.jump_if((a.condition.number() != 0.0) == WHEN);
        Ok(())
    }
}

opcode! {
    /// Jumps in every period of a stretch of the note's time.
    "timout" => Timeout,
    TimeoutArgs {
        /** When the stretch starts, in seconds. */ start: I,
        /** How long it lasts, in seconds. */       duration: I,
        /** Where to go. */                         label: Label,
    }
}

#[derive(Default)]
pub struct Timeout {
    before: u64,
    during: u64,
}

impl Opcode<TimeoutArgs<'_>> for Timeout {
    fn init(&mut self, a: TimeoutArgs, cx: &Context) -> Result {
        let periods = |seconds: f64| seconds * cx.kr + 0.5;
        if periods(a.start).min(periods(a.duration)) <= -1.0 {
            return Err(Diagnostic::error("a time is negative").help("give a start and a duration of 0 or more"));
        }
        *self = Self { before: periods(a.start) as u64, during: periods(a.duration) as u64 };
        Ok(())
    }

    fn perform(&mut self, a: TimeoutArgs, _: &Context) -> Result {
        a.label.jump_if(self.before == 0 && self.during > 0);
        let count = if self.before > 0 { &mut self.before } else { &mut self.during };
        *count = count.saturating_sub(1);
        Ok(())
    }
}

opcode! {
    /// Adds a step to an index, and jumps while the index is below a limit.
    "loop_lt" => Loop<true, false>,
    /// Adds a step to an index, and jumps while the index is at most a limit.
    "loop_le" => Loop<true, true>,
    /// Subtracts a step from an index, and jumps while the index is above a limit.
    "loop_gt" => Loop<false, false>,
    /// Subtracts a step from an index, and jumps while the index is at least a limit.
    "loop_ge" => Loop<false, true>,
    LoopArgs {
        /** The counter, whose rate is the loop's. */ index: Variable<OutIK>,
        /** The step. */                              step: K,
        /** The limit. */                             limit: K,
        /** The start of the loop. */                 label: Label,
    }
}

#[derive(Default)]
pub struct Loop<const UP: bool, const INCLUSIVE: bool>;

impl<const UP: bool, const INCLUSIVE: bool> Opcode<LoopArgs<'_>> for Loop<UP, INCLUSIVE> {
    fn perform(&mut self, a: LoopArgs, _: &Context) -> Result {
        let (step, short) = if UP { (Operator::Add, Operator::Less) } else { (Operator::Subtract, Operator::Greater) };
        let index = step.apply(a.index.at(0), a.step);
        a.index.set(index);
        a.label.jump_if(short.apply(index, a.limit) != 0.0 || (INCLUSIVE && index == a.limit));
        Ok(())
    }
}

opcode! {
    /// Ends the init pass that `reinit` started.
    "rireturn" => Lowered,
    EndReinitArgs {}
}

opcode! {
    /// Gives a user-defined opcode or an instrument a shorter period than its caller's.
    "setksmps" => Lowered,
    SetKsmpsArgs {
        /** Samples in a period: a divisor of the caller's `ksmps`, or 0 to keep that. */ samples: I,
    }
}

opcode! {
    /// Takes the arguments of a user-defined opcode.
    "xin" => Lowered,
    ReceiveArgs {
        /** A variable for each input letter of the definition. */ arguments: Many<Out<{ types("i k a S f i[] k[] a[] S[]") }>>,
    }
}

opcode! {
    /// Gives the results of a user-defined opcode.
    "xout" => Lowered,
    SendArgs {
        /** A value for each output letter of the definition. */ results: Many<Any<{ types("i k a S f i[] k[] a[] S[]") }>>,
    }
}

opcode! {
    /// Plays another instrument as part of this note, and takes its output.
    "subinstr" => Lowered,
    SubinstrumentArgs {
        /** What it sends to each channel. */ out: Many<OutA>,
        /** Its number or name. */            instrument: Name,
        /** Its p-fields, from p4. */         fields: Many<KName>,
    }
}

opcode! {
    /// Runs the init pass of another instrument as part of this note's.
    "subinstrinit" => Lowered,
    SubinstrumentInitArgs {
        /** Its number or name. */    instrument: Name,
        /** Its p-fields, from p4. */ fields: Many<KName>,
    }
}

pub const FAMILY: Family = Family {
    title: "Program flow",
    opcodes: &[
        JumpArgs::SPECS,
        JumpIfArgs::SPECS,
        TimeoutArgs::SPECS,
        LoopArgs::SPECS,
        EndReinitArgs::SPECS,
        SetKsmpsArgs::SPECS,
        ReceiveArgs::SPECS,
        SendArgs::SPECS,
        SubinstrumentArgs::SPECS,
        SubinstrumentInitArgs::SPECS,
    ],
};
