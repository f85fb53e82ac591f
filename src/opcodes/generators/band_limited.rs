//! `vco2`, and the banks of tables that it plays.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use crate::dsp::band_limited::{Bank, Difference, Division, Spectrum};
use crate::dsp::block::Samples;
use crate::dsp::fft;
use crate::dsp::lanes::run;
use crate::dsp::oscillator::{Oscillator, Phase, Sweep, wrap};
use crate::dsp::wavetable::LINEAR;
use crate::tables::Table;
use crate::unit::prelude::*;

/// The most points that the tables of one bank may hold in all.
const MAX_BANK_POINTS: usize = 1 << 26;

/// The banks that `vco2init` has made, by waveform, each with the number of its first table if they are shared.
#[derive(Default)]
struct Banks(HashMap<i32, (Arc<Bank>, Option<u32>)>);

impl Shared for Banks {
    const RESOURCE: Resource = Resource::Tables;
}

fn bank(waveform: i32, cx: &Context) -> Result<(Arc<Bank>, Option<u32>)> {
    static USUAL: LazyLock<[Arc<Bank>; 5]> =
        LazyLock::new(|| Spectrum::BUILT_IN.map(|spectrum| Arc::new(Bank::new(spectrum, Division::default()))));
    let made = cx.shared::<Banks>().0.get(&waveform).cloned();
    made.or_else(|| Some((USUAL.get(waveform as usize)?.clone(), None))).ok_or_else(|| {
        Diagnostic::error(format!("there is no waveform {waveform}")).help("make it first, with `vco2init`")
    })
}

/// The harmonics that fit a bandwidth, at a frequency in cycles a sample.
#[inline(always)]
fn fitting(bandwidth: f64, frequency: f64) -> f64 {
    bandwidth.clamp(0.001, 0.5) / frequency.abs()
}

opcode! {
    /// Band-limited oscillator with the waveforms of an analogue synthesizer.
    "vco2" => Vco,
    VcoArgs {
        /** The waveform. */     out: OutA,
        /** About its peak. */   amplitude: KSignal,
        /** In Hz. */            frequency: K,
        /** 0 sawtooth, 2 pulse, 4 ramp, 6 impulses, 8 parabola, 10 square, 12 triangle, 14 waveform -1 of `vco2init`.
        Add 16 to follow `phase` as it changes, and 1 to go on from the last note. */
        mode: I = 0.0,
        /** For the pulse and the ramp, between 0 and 1. */            width: K = 0.0,
        /** In cycles. */                                              phase: K = 0.0,
        /** The highest harmonic, as a fraction of the sample rate. */ bandwidth: I = 0.5,
    }
}

#[derive(Default)]
pub struct Vco {
    bank: Option<Arc<Bank>>,
    table: usize,
    phases: [Phase; 2],
    /// The width and the phase in the period before.
    controls: Option<(f64, f64)>,
}

impl Vco {
    const KEEPS: i32 = 1;
    const WAVEFORM: i32 = 14;
    const FOLLOWS_PHASE: i32 = 16;
    const PULSE: i32 = 2;
    const RAMP: i32 = 4;

    /// Any change in the width or the phase is spread over `out`, which must then be one period.
    #[inline(always)]
    fn play(&mut self, out: &Samples, amplitude: Signal, a: &VcoArgs, cx: &Context) {
        let (Some(bank), mode) = (&self.bank, a.mode as i32) else { return };
        let follows_phase = mode & Self::FOLLOWS_PHASE != 0;
        let (width, phase) = self.controls.replace((a.width, a.phase)).unwrap_or_else(|| {
            let first = if follows_phase { Phase::fine(a.phase) } else { self.phases[0] };
            self.phases = [first, Phase(first.0 + Phase::fine(-a.width).0)];
            (a.width, a.phase)
        });
        let mut frequency = a.frequency * (1.0 / cx.sr);
        let mut step = Phase::fine(frequency).0;
        if follows_phase {
            let drift = (a.phase - phase) / cx.ksmps as f64;
            (frequency, step) = (frequency + drift, step + Phase::fine(drift).0);
        }
        self.table = bank.choose(fitting(a.bandwidth, frequency), self.table);
        let points = bank.points(self.table);
        if !matches!(mode & Self::WAVEFORM, Self::PULSE | Self::RAMP) {
            let sweep = Sweep::steady(self.phases[0], step);
            self.phases[0] = run(cx.simd, out, Oscillator::<LINEAR> { points, amplitude, sweep }).sweep.phase;
            return;
        }
        let widening = (a.width - width) / cx.ksmps as f64;
        let (phases, steps) = (self.phases.map(Phase::reduced), [step, step + Phase::fine(-widening).0]);
        let width = (wrap(width, 1.0), widening);
        self.phases = match mode & Self::WAVEFORM {
            Self::RAMP => run(cx.simd, out, Difference::<true> { points, amplitude, phases, steps, width }).phases,
            _ => run(cx.simd, out, Difference::<false> { points, amplitude, phases, steps, width }).phases,
        };
    }
}

impl Opcode<VcoArgs<'_>> for Vco {
    const STREAMS: bool = true;

    fn init(&mut self, a: VcoArgs, cx: &Context) -> Result {
        const WAVEFORM_OF_MODE: [i32; 8] = [0, 0, 1, 2, 1, 3, 4, -1];
        let mode = a.mode as i32;
        if mode & Self::KEEPS == 0 || self.bank.is_none() {
            let bank = bank(WAVEFORM_OF_MODE[(mode & Self::WAVEFORM) as usize / 2], cx)?.0;
            if cx.world.rehearsing {
                bank.complete();
            }
            *self = Self { bank: Some(bank), phases: [Phase::fine(a.phase); 2], ..Self::default() };
        }
        Ok(())
    }

    fn perform(&mut self, a: VcoArgs, cx: &Context) -> Result {
        let moves = self.controls.is_some_and(|controls| controls != (a.width, a.phase));
        let (now, later) = a.out.cells().split_at(if moves { cx.ksmps.min(cx.samples) } else { cx.samples });
        self.play(now, a.amplitude, &a, cx);
        if !later.is_empty() {
            let rest = a.amplitude.cells().get(now.len()..).filter(|rest| !rest.is_empty());
            self.play(later, rest.map_or(a.amplitude, Signal::new), &a, cx);
        }
        Ok(())
    }
}

opcode! {
    /// Makes banks of band-limited tables for `vco2`, and may share them as numbered tables.
    "vco2init" => MakeBanks,
    MakeBanksArgs {
        /** The first table number after those that were used, or -1. */ out: OutI,
        /** A sum of 1 sawtooth, 2 parabola, 4 impulses, 8 square and 16 triangle; or a negative number for `source`. */
        waveforms: I,
        /** The number of the first table; below 1 shares none. */       first: I = -1.0,
        /** From 1.01 to 2: how many times more harmonics each table has than the one before. */ growth: I = -1.0,
        /** The length of a table of one harmonic, a power of two. */    shortest: I = -1.0,
        /** The greatest length, a power of two. */                      longest: I = -1.0,
        /** A table that holds one cycle of a waveform of your own. */   source: I = -1.0,
    }
}

#[derive(Default)]
pub struct MakeBanks;

impl MakeBanks {
    fn division(a: &MakeBanksArgs) -> Result<Division> {
        let length = |length: f64, most: usize| match (length + 0.5) as usize {
            0 => Ok(None),
            length if length.is_power_of_two() && (16..=most).contains(&length) => Ok(Some(length)),
            length => Err(Diagnostic::error(format!("its tables cannot have {length} points"))
                .help(format!("give a power of two from 16 to {most}"))),
        };
        let growth = Some(a.growth).filter(|&growth| growth > 0.0);
        if growth.is_some_and(|growth| !(1.01..=2.0).contains(&growth)) {
            return Err(Diagnostic::error(format!("the growth is {}", a.growth)).help("it must be from 1.01 to 2"));
        }
        Ok(Division { growth, shortest: length(a.shortest, 1 << 18)?, longest: length(a.longest, 1 << 24)? })
    }
}

impl Opcode<MakeBanksArgs<'_>> for MakeBanks {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: MakeBanksArgs, cx: &Context) -> Result {
        let (chosen, division) = (a.waveforms.round() as i32, Self::division(&a)?);
        let spectra: Vec<_> = if chosen < 0 {
            let source = cx.table(a.source)?;
            vec![(chosen, Spectrum::Custom(fft::harmonics(&source.points()[..source.len()])))]
        } else {
            (0..).zip(Spectrum::BUILT_IN).filter(|(waveform, _)| chosen >> waveform & 1 == 1).collect()
        };
        let mut next = (a.first >= 0.5).then_some((a.first + 0.5) as i32 as u32);
        for (waveform, spectrum) in spectra {
            let (bank, first) = (Bank::new(spectrum, division), next);
            if (0..bank.table_count()).map(|table| bank.length(table)).sum::<usize>() > MAX_BANK_POINTS {
                return Err(Diagnostic::error("its tables would be too large")
                    .help(format!("shorten them, to at most {MAX_BANK_POINTS} points in all")));
            }
            if cx.world.live {
                bank.complete();
            }
            if let Some(next) = &mut next {
                for table in 0..bank.table_count() {
                    cx.tables_mut().insert(*next, Table::with_guard(bank.points(table).to_vec()));
                    *next += 1;
                }
            }
            cx.shared::<Banks>().0.insert(waveform, (Arc::new(bank), first));
        }
        a.out.set(next.map_or(-1.0, f64::from));
        Ok(())
    }
}

opcode! {
    /// The number of the table from `vco2init` that suits a frequency.
    "vco2ft" => ChooseTable,
    ChooseTableArgs {
        /** The table's number. */ out: OutK,
        /** In Hz. */              frequency: K,
        /** 0 sawtooth, 1 parabola, 2 impulses, 3 square, 4 triangle, or a negative one of your own. */ waveform: I,
        /** The highest harmonic, as a fraction of the sample rate. */ bandwidth: I = 0.5,
    }
}

opcode! {
    /// As `vco2ft`, when the note starts.
    "vco2ift" => ChooseTable,
    ChooseTableOnceArgs {
        /** The table's number. */ out: OutI,
        /** In Hz. */              frequency: I,
        /** As for `vco2ft`. */    waveform: I,
        /** As for `vco2ft`. */    bandwidth: I = 0.5,
    }
}

#[derive(Default)]
pub struct ChooseTable(Option<(Arc<Bank>, u32)>);

impl ChooseTable {
    fn of(waveform: f64, cx: &Context) -> Result<Self> {
        match bank(waveform.round() as i32, cx)? {
            (bank, Some(first)) => Ok(Self(Some((bank, first)))),
            _ => Err(Diagnostic::error(format!("the tables of waveform {waveform} have no numbers"))
                .help("call `vco2init` for it first, with the number of a first table")),
        }
    }

    fn number(&self, frequency: f64, bandwidth: f64, cx: &Context) -> f64 {
        let harmonics = fitting(bandwidth, frequency / cx.sr);
        self.0.as_ref().map_or(0.0, |(bank, first)| f64::from(*first) + bank.choose(harmonics, 0) as f64)
    }
}

impl Opcode<ChooseTableArgs<'_>> for ChooseTable {
    const STREAMS: bool = true;

    fn init(&mut self, a: ChooseTableArgs, cx: &Context) -> Result {
        Self::of(a.waveform, cx).map(|chooser| *self = chooser)
    }

    fn perform(&mut self, a: ChooseTableArgs, cx: &Context) -> Result {
        a.out.set(self.number(a.frequency, a.bandwidth, cx));
        Ok(())
    }
}

impl Opcode<ChooseTableOnceArgs<'_>> for ChooseTable {
    fn init(&mut self, a: ChooseTableOnceArgs, cx: &Context) -> Result {
        a.out.set(Self::of(a.waveform, cx)?.number(a.frequency, a.bandwidth, cx));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Band-limited oscillators",
    opcodes: &[VcoArgs::SPECS, MakeBanksArgs::SPECS, ChooseTableArgs::SPECS, ChooseTableOnceArgs::SPECS],
};
