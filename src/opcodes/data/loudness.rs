//! A loudness meter.

use crate::dsp::biquad::{Form, FormOne, Section};
use crate::dsp::block::cells;
use crate::dsp::loudness::{Meter, weighting};
use crate::unit::prelude::*;

opcode! {
    /// Measures loudness in LUFS by ITU-R BS.1770, ten times a second. Silence is -200.
    "lufs" => Loudness,
    LoudnessArgs {
        /** Over the last 0.4 seconds. */                  momentary: OutK,
        /** Over all so far, but for the quiet parts. */   integrated: OutK,
        /** Over the last 3 seconds. */                    short_term: OutK,
        /** Non-zero starts the integration afresh. */     restart: K,
        /** One channel or two. */                         inputs: Many<A, 1, 2>,
    }
}

#[derive(Default)]
pub struct Loudness {
    meter: Meter,
    sections: [Section; 2],
    filters: [[FormOne; 2]; 2],
    /// The squares of the block so far, and how many samples it has.
    energy: f64,
    filled: usize,
}

impl Opcode<LoudnessArgs<'_>> for Loudness {
    fn init(&mut self, _: LoudnessArgs, cx: &Context) -> Result {
        self.meter.start();
        (self.sections, self.filters, self.energy, self.filled) = (weighting(cx.sr), Default::default(), 0.0, 0);
        Ok(())
    }

    fn perform(&mut self, a: LoudnessArgs, cx: &Context) -> Result {
        if a.restart != 0.0 {
            self.meter.restart_integration();
        }
        let (block, mut done, mut room) = (((cx.sr / 10.0) as usize).max(1), 0, [0.0; 64]);
        while done < cx.samples {
            let count = (cx.samples - done).min(block - self.filled).min(room.len());
            let weighted = cells(&mut room[..count]);
            for (input, [shelf, high_pass]) in a.inputs.iter().zip(&mut self.filters) {
                shelf.run(cx.simd, &self.sections[0], weighted, &input.cells()[done..][..count]);
                high_pass.run(cx.simd, &self.sections[1], weighted, weighted);
                self.energy += weighted.iter().map(|sample| sample.get().powi(2)).sum::<f64>();
            }
            (done, self.filled) = (done + count, self.filled + count);
            if self.filled == block {
                self.meter.add_block(self.energy / (block as f64 * cx.full_scale * cx.full_scale));
                (self.energy, self.filled) = (0.0, 0);
            }
        }
        [a.momentary, a.integrated, a.short_term]
            .into_iter()
            .zip(self.meter.loudness)
            .for_each(|(out, value)| out.set(value));
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Loudness", opcodes: &[LoudnessArgs::SPECS] };
