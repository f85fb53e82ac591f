//! Ready-made FM instruments.

use crate::dsp::four_operators::Pitch::{Hertz, Ratio};
use crate::dsp::four_operators::{Controls, Operators, Patch, Wiring};
use crate::unit::prelude::*;

const BELL: usize = 0;

const PATCHES: [Patch; 6] = [
    Patch {
        wiring: Wiring::Pairs(0.9),
        pitches: [Ratio(0.995), Ratio(1.414 * 0.995), Ratio(1.005), Ratio(1.414)],
        attenuations: [5, 23, 0, 28],
        feedback: 0.5,
        envelopes: [[0.005, 1.0, 0.0], [0.005, 1.0, 0.0], [0.001, 0.5, 0.0], [0.004, 1.0, 0.0]],
    },
    Patch {
        wiring: Wiring::Pairs(0.9),
        pitches: [Ratio(1.0), Ratio(0.5), Ratio(1.0), Ratio(15.0)],
        attenuations: [5, 23, 0, 28],
        feedback: 1.0,
        envelopes: [[0.001, 1.5, 0.0], [0.001, 1.5, 0.0], [0.001, 1.0, 0.0], [0.001, 0.25, 0.0]],
    },
    Patch {
        wiring: Wiring::Pairs(0.95),
        pitches: [Ratio(1.0), Ratio(4.05), Hertz(-510.0), Hertz(-510.0)],
        attenuations: [0, 17, 17, 31],
        feedback: 2.0,
        envelopes: [[0.001, 1.5, 0.0], [0.001, 1.5, 0.0], [0.001, 0.25, 0.0], [0.001, 0.15, 0.0]],
    },
    Patch {
        wiring: Wiring::Metal,
        pitches: [Ratio(1.0), Ratio(3.996), Ratio(3.003), Ratio(0.501)],
        attenuations: [7, 23, 8, 31],
        feedback: 2.0,
        envelopes: [[0.001, 1.0, 1.0], [0.001, 1.0, 1.0], [0.01, 1.0, 1.0], [0.03, 0.01, 0.2]],
    },
    Patch {
        wiring: Wiring::Organ,
        pitches: [Ratio(0.999), Ratio(1.997), Ratio(3.006), Ratio(6.009)],
        attenuations: [4, 4, 0, 4],
        feedback: 0.1,
        envelopes: [[0.005, 1.0, 1.0], [0.005, 1.0, 1.0], [0.005, 1.0, 1.0], [0.005, 0.001, 0.4]],
    },
    Patch {
        wiring: Wiring::Flute,
        pitches: [Ratio(1.5), Ratio(2.985), Ratio(3.00495), Ratio(5.982)],
        attenuations: [0, 28, 6, 14],
        feedback: 0.0,
        envelopes: [
            [0.05, 0.05, std::f64::consts::FRAC_1_SQRT_2],
            [0.02, 0.5, 0.5],
            [0.02, 0.3, 0.25],
            [0.02, 0.05, 0.5],
        ],
    },
];

opcode! {
    /// A tubular bell, by FM.
    "fmbell" => FmVoice<BELL>,
    /// A tine electric piano, by FM. Table 4 is usually `fwavblnk.aiff`.
    "fmrhode" => FmVoice<1>,
    /// A reed electric piano, by FM. Table 4 is usually `fwavblnk.aiff`.
    "fmwurlie" => FmVoice<2>,
    /// A harsh, metallic FM sound, whose pitch is also scaled by `sr` over each table's length.
    "fmmetal" => FmVoice<3>,
    /// A drawbar organ. It follows `freq` only while it has vibrato.
    "fmb3" => FmVoice<4>,
    /// A percussive flute, by FM.
    "fmpercfl" => FmVoice<5>,
    FmArgs {
        /** The sound. */                                         out: OutA,
        /** The amplitude, which also deepens the modulation. */  amp: K,
        /** The pitch in Hz. */                                   freq: K,
        /** The depth of modulation. */                           index: K,
        /** The balance of two branches, from 0 to 2. */          balance: K,
        /** The depth of the vibrato. */                          vibrato_depth: K,
        /** Its rate in Hz. */                                    vibrato_rate: K,
        /** The waveform of operator 1. */                        table1: TableNumber = -1.0,
        /** That of operator 2. */                                table2: TableNumber = -1.0,
        /** That of operator 3. */                                table3: TableNumber = -1.0,
        /** That of operator 4. */                                table4: TableNumber = -1.0,
        /** That of the vibrato. */                               vibrato_table: TableNumber = -1.0,
        /** For `fmbell`, the seconds that it rings; 0 is 4. */   ring: I = 0.0,
    }
}

#[derive(Default)]
pub struct FmVoice<const PATCH: usize>(Operators);

impl<const PATCH: usize> Opcode<FmArgs<'_>> for FmVoice<PATCH> {
    const STREAMS: bool = true;

    fn init(&mut self, a: FmArgs, cx: &Context) -> Result {
        [a.table1, a.table2, a.table3, a.table4, a.vibrato_table]
            .iter()
            .try_for_each(|&table| cx.table(table).map(drop))?;
        let ring = if a.ring > 0.0 { a.ring } else { 4.0 };
        self.0.start(&PATCHES[PATCH], if PATCH == BELL { ring } else { 1.0 }, cx.sr);
        Ok(())
    }

    fn perform(&mut self, a: FmArgs, cx: &Context) -> Result {
        let tables = [
            cx.table(a.table1)?,
            cx.table(a.table2)?,
            cx.table(a.table3)?,
            cx.table(a.table4)?,
            cx.table(a.vibrato_table)?,
        ];
        let FmArgs { amp, freq, index, balance, vibrato_depth, vibrato_rate, .. } = a;
        let (tables, Context { full_scale, sr, .. }) = (tables.each_ref().map(|table| table.points()), *cx);
        let controls = Controls { amp, full_scale, freq, index, balance, vibrato_depth, vibrato_rate, tables, sr };
        self.0.play(cx.simd, const { &PATCHES[PATCH] }, &controls, a.out.cells());
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "FM instruments", opcodes: &[FmArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::with_tables;
    use crate::testing::{assert_near, play};

    #[test]
    fn with_flat_tables_each_voice_gives_its_carriers_levels() {
        let gain = |steps| 0.933_033f64.powi(steps);
        for (name, sample, level) in [
            ("fmbell", 4, 0.9 * (gain(5) + 1.0 - 4.0 / 2000.0) / 2.0),
            ("fmrhode", 0, 0.9 * (gain(5) + 1.0) / 2.0),
            ("fmwurlie", 0, 0.95 * (1.0 + gain(17)) / 2.0),
            ("fmmetal", 0, gain(7)),
            ("fmb3", 9, (2.0 * gain(4) + 2.0 + 0.8 * gain(4)) / 8.0),
            ("fmpercfl", 24, 0.25),
        ] {
            let played = with_tables(&format!("a1 {name} 1, 100, 1, 1, 0, 0, 1, 1, 1, 1, 1"), 30);
            assert_near(&[played[sample]], &[level], 1e-9);
        }
    }

    #[test]
    fn an_unmodulated_carrier_is_a_sine_at_its_ratio() {
        let played = play("a1 fmrhode 1, 50, 0, 0, 0, 0\nout a1", 0.01);
        let sine =
            |n: f64| 0.9 * 0.933_033f64.powi(5) * (1.0 - n / 1500.0) * ((n + 1.0) * 0.1 * std::f64::consts::PI).sin();
        assert_near(&played, &(0..10).map(f64::from).map(sine).collect::<Vec<_>>(), 1e-7);
    }
}
