//! Resonant low-pass filters that saturate, as those of analogue synthesizers do.

use crate::dsp::ladder::{Cutoff, Ladder};
use crate::dsp::recursion::{Tuning, stretches};
use crate::unit::prelude::*;

opcode! {
    /// A model of the Moog ladder filter: a resonant low-pass with four saturating stages.
    "moogladder" => MoogLadder,
    MoogLadderArgs {
        /** The filtered signal. */                          out: OutA,
        /** The signal to filter. */                         input: A,
        /** The cutoff in Hz. */                             cutoff: X,
        /** From 0 up. Near 1 the filter sings by itself. */ resonance: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct MoogLadder(Ladder, Tuning<Cutoff>);

impl Opcode<MoogLadderArgs<'_>> for MoogLadder {
    const STREAMS: bool = true;

    fn init(&mut self, a: MoogLadderArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self::default();
        }
        Ok(())
    }

    fn perform(&mut self, a: MoogLadderArgs, cx: &Context) -> Result {
        for (steps, [cutoff, resonance]) in stretches([a.cutoff, a.resonance], a.out.steps(), 1) {
            let tuning = (*self.1.get([cutoff], |_| Cutoff::new(cutoff / cx.sr)), resonance.max(0.0));
            self.0.run(cx.simd, tuning, cx.full_scale, &a.out.cells()[steps.clone()], &a.input.cells()[steps]);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Saturating filters", opcodes: &[MoogLadderArgs::SPECS] };
