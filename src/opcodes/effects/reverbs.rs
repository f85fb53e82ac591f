//! Reverberators, and the combs and allpasses that they are made of.

use super::{angle, make_stages, prepare};
use crate::dsp::biquad::half_power_pole;
use crate::dsp::block::{Samples, cells};
use crate::dsp::delay::{Allpass, Comb, DampedComb, ParallelComb, Ring};
use crate::dsp::recursion::{Tuning, stretches};
use crate::dsp::reverb::{DESIGN_RATE, Freeverb, Network};
use crate::unit::prelude::*;

/// The gain that makes a loop fade by 60 dB in `decay`.
pub fn loop_gain(loop_time: f64, decay: f64) -> f64 {
    (-6.9078 * loop_time / decay).exp()
}

opcode! {
    /// A comb filter: echoes at even intervals, which fade. There is no direct sound.
    "comb" => Loop<false>,
    /// An allpass filter: echoes at even intervals, with a flat frequency response.
    "alpass" => Loop<true>,
    LoopArgs {
        /** The echoes. */                                                  out: OutA,
        /** The signal. */                                                  input: A,
        /** The seconds in which they fade by 60 dB, read once a period. */ decay: X,
        /** The seconds between echoes. */                                  loop_time: I,
        /** Non-zero keeps the echoes that the last note left. */           keep: I = 0.0,
        /** Non-zero gives `loop_time` and `decay` in samples. */           in_samples: I = 0.0,
    }
}

#[derive(Default)]
pub struct Loop<const ALLPASS: bool>(Ring, Tuning<f64, 2>);

impl<const ALLPASS: bool> Opcode<LoopArgs<'_>> for Loop<ALLPASS> {
    const STREAMS: bool = true;

    fn init(&mut self, a: LoopArgs, cx: &Context) -> Result {
        let length = (a.loop_time * if a.in_samples == 0.0 { cx.sr } else { 1.0 }).round_ties_even();
        let keep = if length == self.0.len() as f64 { a.keep } else { 0.0 };
        prepare(&mut self.0, length, keep, cx)
    }

    fn perform(&mut self, a: LoopArgs, cx: &Context) -> Result {
        for (steps, [decay]) in stretches([a.decay], a.out.steps(), cx.ksmps) {
            let gain = *self.1.get([a.loop_time, decay], |_| loop_gain(a.loop_time, decay));
            let (out, input) = (&a.out.cells()[steps.clone()], &a.input.cells()[steps]);
            match ALLPASS {
                true => self.0.run(cx.simd, Allpass { gain }, out, input),
                false => self.0.run(cx.simd, Comb { gain }, out, input),
            }
        }
        Ok(())
    }
}

/// Gives `add` pieces of `out`, set to zero, each with a copy of its input, since the two may be one variable.
#[inline(always)]
fn sum_into(out: &Samples, input: &Samples, mut add: impl FnMut(&Samples, &Samples)) {
    let mut copy = [0.0; 128];
    for (out, input) in out.chunks(copy.len()).zip(input.chunks(copy.len())) {
        copy.iter_mut().zip(input).for_each(|(copy, input)| *copy = input.get());
        out.iter().for_each(|sample| sample.set(0.0));
        add(out, cells(&mut copy[..out.len()]));
    }
}

opcode! {
    /// Schroeder's reverberator: four combs and two allpasses. There is no direct sound.
    "reverb" => Schroeder,
    SchroederArgs {
        /** The reverberation. */                                out: OutA,
        /** The signal. */                                       input: A,
        /** The seconds in which it fades by 60 dB. */           decay: KSignal,
        /** Non-zero keeps the sound that the last note left. */ keep: I = 0.0,
    }
}

/// The loop times of the combs, and then of the allpasses.
const SCHROEDER_TIMES: [f64; 6] = [0.0297, 0.0371, 0.0411, 0.0437, 0.005, 0.0017];

#[derive(Default)]
pub struct Schroeder([Ring; 6], Tuning<[f64; 6]>);

impl Opcode<SchroederArgs<'_>> for Schroeder {
    const STREAMS: bool = true;

    fn init(&mut self, a: SchroederArgs, cx: &Context) -> Result {
        let mut loops = self.0.iter_mut().zip(SCHROEDER_TIMES);
        loops.try_for_each(|(ring, time)| prepare(ring, (time * cx.sr).round_ties_even().max(1.0), a.keep, cx))
    }

    fn perform(&mut self, a: SchroederArgs, cx: &Context) -> Result {
        let (combs, allpasses) = self.0.split_at_mut(4);
        for (steps, [decay]) in stretches([a.decay], a.out.steps(), cx.ksmps) {
            let gains = self.1.get([decay], |_| SCHROEDER_TIMES.map(|time| loop_gain(time, decay)));
            let out = &a.out.cells()[steps.clone()];
            sum_into(out, &a.input.cells()[steps], |out, input| {
                combs
                    .iter_mut()
                    .zip(gains)
                    .for_each(|(ring, &gain)| ring.run(cx.simd, ParallelComb { gain }, out, input));
            });
            allpasses
                .iter_mut()
                .zip(&gains[4..])
                .for_each(|(ring, &gain)| ring.run(cx.simd, Allpass { gain }, out, out));
        }
        Ok(())
    }
}

opcode! {
    /// A reverberator of six damped combs and five allpasses, or of those that tables give. A table holds all the
    /// loop times, then as many weights on the decay time. A time in seconds is raised to a prime number of samples;
    /// a negative one is a number of samples.
    "nreverb" | "reverb2" => DampedReverb,
    DampedReverbArgs {
        /** The reverberation. */                                  out: OutA,
        /** The signal. */                                         input: A,
        /** The seconds in which it fades by 60 dB. */             decay: KSignal,
        /** From 0 to 1: how much faster high frequencies fade. */ damping: KSignal,
        /** Non-zero keeps the sound that the last note left. */   keep: I = 0.0,
        /** How many combs; 0 for the usual ones. */               combs: I = 0.0,
        /** Their table. */                                        comb_table: I = -1.0,
        /** How many allpasses; 0 for the usual ones. */           allpasses: I = 0.0,
        /** Their table. */                                        allpass_table: I = -1.0,
    }
}

/// The usual loops, each as a number of samples at `USUAL_RATE` and a weight.
const USUAL_COMBS: [(f64, f64); 6] =
    [(1433.0, 0.822), (1601.0, 0.802), (1867.0, 0.773), (2053.0, 0.753), (2251.0, 0.753), (2399.0, 0.753)];
const USUAL_ALLPASSES: [(f64, f64); 5] = [(347.0, 0.7), (113.0, 0.7), (37.0, 0.7), (59.0, 0.7), (43.0, 0.7)];
const USUAL_RATE: f64 = 25641.0;
/// The most samples that the combs, or the allpasses, may hold together.
const MAX_LOOP_SAMPLES: f64 = (1 << 26) as f64;

#[derive(Default)]
struct WeightedLoop {
    ring: Ring,
    weight: f64,
    gain: f64,
    damped: f64,
}

#[derive(Default)]
pub struct DampedReverb {
    combs: Vec<WeightedLoop>,
    allpasses: Vec<WeightedLoop>,
    controls: Tuning<(), 2>,
}

fn odd_prime_from(least: u32) -> u32 {
    let is_prime = |n: &u32| (3..=n.isqrt()).step_by(2).all(|divisor| !n.is_multiple_of(divisor));
    (least.max(3) | 1..).step_by(2).find(is_prime).unwrap_or(least)
}

fn make_loops(loops: &mut Vec<WeightedLoop>, usual: &[(f64, f64)], count: f64, table: f64, cx: &Context) -> Result {
    let values = (count >= 1.0).then(|| cx.table(table)).transpose()?;
    let count = if values.is_some() { count as usize } else { usual.len() };
    if values.as_ref().is_some_and(|values| values.points().len() / 2 < count) {
        return Err(Diagnostic::error(format!("table {table} is too short for {count} loops"))
            .help("it must hold a time for each, and then a weight for each"));
    }
    let given = (0..count).map(|n| match &values {
        Some(values) => (values.points()[n], values.points()[count + n]),
        None => (usual[n].0 / USUAL_RATE, usual[n].1),
    });
    let samples = |time: f64| if time < 0.0 { -time } else { time * cx.sr };
    if !(..=MAX_LOOP_SAMPLES).contains(&given.clone().map(|(time, _)| samples(time)).sum::<f64>()) {
        return Err(Diagnostic::error(format!("the loops of table {table} are too long"))
            .help(format!("together they may hold {MAX_LOOP_SAMPLES} samples")));
    }
    make_stages(loops, count as f64, 1.0)?;
    loops.iter_mut().zip(given).try_for_each(|(one, (time, weight))| {
        one.weight = weight;
        let length = if time < 0.0 { -time } else { odd_prime_from(samples(time) as u32).into() };
        prepare(&mut one.ring, length, 0.0, cx)
    })
}

impl Opcode<DampedReverbArgs<'_>> for DampedReverb {
    const STREAMS: bool = true;

    fn init(&mut self, a: DampedReverbArgs, cx: &Context) -> Result {
        if !(0.0..=1.0).contains(&a.damping.first()) {
            return Err(Diagnostic::error(format!("the damping is {}", a.damping.first())).help("give 0 to 1"));
        }
        if a.keep == 0.0 || self.combs.is_empty() {
            let mut made = std::mem::take(self);
            make_loops(&mut made.combs, &USUAL_COMBS, a.combs, a.comb_table, cx)?;
            make_loops(&mut made.allpasses, &USUAL_ALLPASSES, a.allpasses, a.allpass_table, cx)?;
            *self = Self { controls: Tuning::default(), ..made };
        }
        Ok(())
    }

    fn perform(&mut self, a: DampedReverbArgs, cx: &Context) -> Result {
        for (steps, [decay, damping]) in stretches([a.decay, a.damping], a.out.steps(), cx.ksmps) {
            if self.controls.moves_to([decay, damping]) {
                let samples = cx.sr * if decay <= 0.0 { 0.001 } else { decay };
                for one in self.combs.iter_mut().chain(&mut self.allpasses) {
                    (one.gain, one.damped) = (0.001f64.powf(one.ring.len() as f64 / (samples * one.weight)), 0.0);
                }
            }
            let (out, damping) = (&a.out.cells()[steps.clone()], damping.clamp(0.0, 1.0));
            sum_into(out, &a.input.cells()[steps], |out, input| {
                for WeightedLoop { ring, gain, damped, .. } in &mut self.combs {
                    let comb = DampedComb { gain: *gain * (1.0 - damping), pole: damping };
                    ring.add_damped(cx.simd, comb, damped, out, input);
                }
            });
            self.allpasses.iter_mut().for_each(|one| one.ring.run(cx.simd, Allpass { gain: one.gain }, out, out));
        }
        Ok(())
    }
}

opcode! {
    /// Jezar's Freeverb: a room of eight damped combs and four diffusers for each channel. There is no direct sound.
    "freeverb" => Room,
    RoomArgs {
        /** The left reverberation. */                             left: OutA,
        /** The right reverberation. */                            right: OutA,
        /** The left signal. */                                    left_input: A,
        /** The right signal. */                                   right_input: A,
        /** From 0 to 1: a larger room rings for longer. */        size: KSignal,
        /** From 0 to 1: how much faster high frequencies fade. */ damping: KSignal,
        /** The sample rate to scale the lines for; 44100 if it is below 1000, whatever `sr` is. */
        rate: I = -1.0,
        /** Non-zero keeps the sound that the last note left. */   keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Room {
    sides: [Freeverb; 2],
    /// The rate that the lines were made for, or 0 before that.
    rate: f64,
    damping: Tuning<f64, 2>,
}

impl Opcode<RoomArgs<'_>> for Room {
    const STREAMS: bool = true;

    fn init(&mut self, a: RoomArgs, cx: &Context) -> Result {
        let rate = if a.rate >= 1000.0 { a.rate } else { DESIGN_RATE };
        if std::mem::take(&mut self.rate) != rate || a.keep == 0.0 {
            for (side, right) in self.sides.iter_mut().zip([false, true]) {
                let (combs, diffusers) = side.plan(right, rate);
                cx.allocate(&mut side.combs.samples, combs)?;
                side.diffusers.iter_mut().zip(diffusers).try_for_each(|(ring, size)| prepare(ring, size, 0.0, cx))?;
            }
        }
        self.rate = rate;
        Ok(())
    }

    fn perform(&mut self, a: RoomArgs, cx: &Context) -> Result {
        for (steps, [size, damping]) in stretches([a.size, a.damping], a.left.steps(), cx.ksmps) {
            let design = |[damping, rate]: [f64; 2]| (0.4 * damping).powf((DESIGN_RATE / rate).powf(0.8));
            let (feedback, damping) = (0.7 + 0.28 * size, *self.damping.get([damping, self.rate], design));
            // As in Csound, the left output is complete before the right input is read, even if they are one variable.
            for (side, (out, input)) in self.sides.iter_mut().zip([(a.left, a.left_input), (a.right, a.right_input)]) {
                side.run(cx.simd, feedback, damping, &out.cells()[steps.clone()], &input.cells()[steps.clone()]);
            }
        }
        Ok(())
    }
}

opcode! {
    /// Sean Costello's stereo hall: eight delay lines of wandering length that feed each other. There is no direct sound.
    "reverbsc" => Hall,
    HallArgs {
        /** The left reverberation. */                                          left: OutA,
        /** The right reverberation. */                                         right: OutA,
        /** The left signal. */                                                 left_input: A,
        /** The right signal. */                                                right_input: A,
        /** From 0 to 1: 0.6 is a room, 0.9 a large hall, 1 endless. */         feedback: KSignal,
        /** The cutoff in Hz of the low-pass filter in each line. */            cutoff: KSignal,
        /** The sample rate to scale the lines for; `sr` if it is 0 or less. */ rate: I = -1.0,
        /** From 0 to 20: how far the lines wander, and so the pitch. */        wander: I = 1.0,
        /** Non-zero keeps the sound that the last note left. */                keep: I = 0.0,
    }
}

const MAX_WANDER: f64 = 20.0;

#[derive(Default)]
pub struct Hall {
    network: Network,
    /// The rate that the lines were made for, or 0 before that.
    rate: f64,
    pole: Tuning<f64, 2>,
}

impl Opcode<HallArgs<'_>> for Hall {
    const STREAMS: bool = true;

    fn init(&mut self, a: HallArgs, cx: &Context) -> Result {
        if !(0.0..=MAX_WANDER).contains(&a.wander) {
            return Err(Diagnostic::error(format!("the lines cannot wander by {}", a.wander))
                .help(format!("give 0 to {MAX_WANDER}; 1 is usual")));
        }
        if a.keep == 0.0 || self.rate == 0.0 {
            let rate = if a.rate > 0.0 { a.rate } else { cx.sr };
            self.rate = 0.0;
            let size = self.network.plan(rate, a.wander);
            cx.allocate(&mut self.network.lines.samples, size)?;
            self.rate = rate;
        }
        Ok(())
    }

    fn perform(&mut self, a: HallArgs, cx: &Context) -> Result {
        for (steps, [feedback, cutoff]) in stretches([a.feedback, a.cutoff], a.left.steps(), cx.ksmps) {
            let pole = *self.pole.get([cutoff, self.rate], |[cutoff, rate]| half_power_pole(angle(cutoff, rate)));
            let out = [a.left, a.right].map(|out| &out.cells()[steps.clone()]);
            let input = [a.left_input, a.right_input].map(|input| &input.cells()[steps.clone()]);
            self.network.run(cx.simd, feedback, pole, out, input);
        }
        Ok(())
    }
}

opcode! {
    /// Does nothing. In Csound it adds faint noise so that fading signals do not slow the processor down;
    /// here the filters and reverberators see to that themselves.
    "denorm" => Denormals,
    DenormalsArgs {
        /** The signals. */ signals: Many<A, 1>,
    }
}

#[derive(Default)]
pub struct Denormals;

impl Opcode<DenormalsArgs<'_>> for Denormals {
    const INIT_ONLY: bool = true;
}

pub const FAMILY: Family = Family {
    title: "Reverberation",
    opcodes: &[
        LoopArgs::SPECS,
        SchroederArgs::SPECS,
        DampedReverbArgs::SPECS,
        RoomArgs::SPECS,
        HallArgs::SPECS,
        DenormalsArgs::SPECS,
    ],
};
