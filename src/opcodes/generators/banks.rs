//! Many oscillators, added up.

use super::phasors::start_bank;
use crate::dsp::block::Samples;
use crate::dsp::ensemble::{self, Equalised};
use crate::dsp::grains::{Turn, linear_at, plain_at};
use crate::dsp::noise::Bent;
use crate::dsp::oscillator::{Tuning, wrap};
use crate::dsp::sine;
use crate::dsp::vector::LANES;
use crate::unit::prelude::*;

/// Adds an oscillator whose gain starts at `gain.0` and rises by `gain.1` a sample.
#[inline(always)]
fn add(out: &Samples, phase: &mut Turn, step: Turn, (mut gain, slope): (f64, f64), read: impl Fn(Turn) -> f64) {
    let mut now = *phase;
    for sum in out {
        sum.set(sum.get() + read(now) * gain);
        now.advance(step);
        gain += slope;
    }
    *phase = now;
}

opcode! {
    /// Partials whose frequencies and amplitudes two tables give.
    "adsynt" => Additive<false>,
    /// As `adsynt`, but each amplitude moves to its new value over a period.
    "adsynt2" => Additive<true>,
    AdditiveArgs {
        /** The sum. */                                                          out: OutA,
        /** What the amplitudes are multiplied by. */                            amplitude: K,
        /** What the frequencies are multiplied by, in Hz. */                    frequency: K,
        /** The table of one cycle, which is not interpolated. */                wave: TableNumber,
        /** The table of the frequencies. */                                     frequencies: TableNumber,
        /** The table of the amplitudes. */                                      amplitudes: TableNumber,
        /** The number of partials. */                                           count: I,
        /** Where they start, in cycles; above 1 is random, negative goes on. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Additive<const GLIDES: bool> {
    phases: Vec<f64>,
    gains: Vec<f64>,
}

impl<const GLIDES: bool> Opcode<AdditiveArgs<'_>> for Additive<GLIDES> {
    const STREAMS: bool = !GLIDES;

    fn init(&mut self, a: AdditiveArgs, cx: &Context) -> Result {
        let count = a.count.trunc().max(1.0);
        cx.table(a.wave)?;
        for number in [a.frequencies, a.amplitudes] {
            if (cx.table(number)?.len() as f64) < count {
                return Err(Diagnostic::error(format!("table {number} is too short for {count} partials"))
                    .help("it needs a point for each"));
            }
        }
        if a.phase >= 0.0 || self.gains.len() != count as usize {
            cx.allocate(&mut self.gains, count)?;
        }
        start_bank(&mut self.phases, count, a.phase, cx)
    }

    fn perform(&mut self, a: AdditiveArgs, cx: &Context) -> Result {
        let (wave, frequencies, amplitudes) = (cx.table(a.wave)?, cx.table(a.frequencies)?, cx.table(a.amplitudes)?);
        let (tuning, points, share) = (Tuning::truncating(cx.sr), wave.points(), 1.0 / cx.samples as f64);
        let settings = frequencies.points().iter().zip(amplitudes.points());
        a.out.set(0.0);
        for ((phase, before), (frequency, amplitude)) in self.phases.iter_mut().zip(&mut self.gains).zip(settings) {
            let (step, gain) = (Turn::at(tuning.single_step(frequency * a.frequency)), amplitude * a.amplitude);
            let (from, mut turn) = (if GLIDES { std::mem::replace(before, gain) } else { gain }, Turn::at(*phase));
            if from == 0.0 && gain == 0.0 {
                turn.advance(Turn(step.0.wrapping_mul(cx.samples as u32)));
            } else {
                let (slope, mut done) = (if from == gain { -0.0 } else { (gain - from) * share }, 0);
                if wave.is_sine() && cx.samples >= 2 * LANES {
                    done = sine::add::<false>(
                        cx.simd,
                        a.out.cells(),
                        wave.len(),
                        [turn, step].map(Turn::cycles),
                        [from, slope],
                    );
                    turn.advance(Turn(step.0.wrapping_mul(done as u32)));
                }
                let gain = (from + slope * done as f64, slope);
                add(&a.out.cells()[done..], &mut turn, step, gain, |turn| turn.plain(points));
            }
            *phase = turn.cycles();
        }
        Ok(())
    }
}

opcode! {
    /// One pitch class in several octaves, which a window weighs. A moving `tone` gives an endless glissando.
    "hsboscil" => Octaves,
    OctavesArgs {
        /** The sum. */                                          out: OutA,
        /** Its peak. */                                         amplitude: K,
        /** The pitch class, in octaves above `base`. */         tone: K,
        /** The window's middle, in octaves above `base`. */     brightness: K,
        /** In Hz. */                                            base: I,
        /** The table of one cycle. */                           wave: TableNumber,
        /** The table of the window. */                          window: TableNumber,
        /** The number of octaves, from 2 to 10; otherwise 3. */ count: I = 0.0,
        /** Where to start, in cycles; negative goes on. */      phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Octaves([Turn; 10]);

impl Opcode<OctavesArgs<'_>> for Octaves {
    const STREAMS: bool = true;

    fn init(&mut self, a: OctavesArgs, cx: &Context) -> Result {
        if a.phase >= 0.0 {
            self.0.fill(Turn::at(a.phase));
        }
        cx.table(a.wave).and(cx.table(a.window)).map(drop)
    }

    fn perform(&mut self, a: OctavesArgs, cx: &Context) -> Result {
        let (wave, window, tuning) = (cx.table(a.wave)?, cx.table(a.window)?, Tuning::truncating(cx.sr));
        let count = if a.count >= 2.0 { (a.count as usize).min(self.0.len()) } else { 3 };
        let (span, tone) = (count as f64, a.tone);
        let weight = |octave: f64| plain_at(window.points(), octave / span * window.len() as f64);
        let gain = a.amplitude / (0..count).map(|octave| weight(octave as f64)).sum::<f64>();
        a.out.set(0.0);
        for (index, phase) in self.0[..count].iter_mut().enumerate() {
            let place = span - wrap(a.brightness - tone - index as f64 + span / 2.0, span);
            let frequency = a.base * (place - span / 2.0 + a.brightness).exp2();
            let gain = if frequency > cx.sr / 2.0 { 0.0 } else { gain * weight(place) };
            let step = Turn::at(tuning.single_step(frequency));
            add(a.out.cells(), phase, step, (gain, -0.0), |turn| turn.linear(wave.points()));
        }
        Ok(())
    }
}

opcode! {
    /// An ensemble of oscillators. Each has two slow oscillators of its own, which move its frequency, amplitude,
    /// phase and equaliser.
    "oscbnk" => Ensemble,
    EnsembleArgs {
        /** The sum. */                                                    out: OutA,
        /** In Hz. */                                                      frequency: K,
        /** The depth of amplitude modulation, from 0 to 1. */             amplitude_depth: K,
        /** The depth of frequency modulation, in Hz. */                   frequency_depth: K,
        /** The depth of phase modulation, in cycles. */                   phase_depth: K,
        /** The number of oscillators. */                                  count: I,
        /** A whole number; 0 uses the clock. */                           seed: I,
        /** The lowest rate of the first slow oscillators, in Hz. */       first_slowest: K,
        /** Their highest. */                                              first_fastest: K,
        /** The lowest rate of the second ones. */                         second_slowest: K,
        /** Their highest. */                                              second_fastest: K,
        /// What they move. For the first, a sum of 128: frequency, 64: amplitude, 32: phase and 16: equaliser. For
        /// the second, 8, 4, 2 and 1.
        routing: I,
        /** The equaliser's lowest frequency. */                           least_frequency: K,
        /** Its highest. */                                                most_frequency: K,
        /** Its lowest gain. */                                            least_gain: K,
        /** Its highest. */                                                most_gain: K,
        /** Its lowest Q. */                                               least_q: K,
        /** Its highest. */                                                most_q: K,
        /** -1 none; 0 to 2 as for `pareq`; 3 to 5 the same, moving in steps. */ equaliser: I,
        /** The table of one cycle. */                                     wave: KTableNumber,
        /** The table of the first slow oscillators. */                    first_wave: I = 0.0,
        /** The table of the second ones. */                               second_wave: I = 0.0,
        /** The table that maps modulation to the equaliser's frequency, from 0 to 1. */ frequency_map: I = 0.0,
        /** The same for its gain. */                                      gain_map: I = 0.0,
        /** The same for its Q. */                                         q_map: I = 0.0,
        /// A table of five numbers from 0 to 1 for each oscillator: its phase, and the phase and rate of each slow
        /// one. A negative number is drawn at random.
        settings: I = 0.0,
        /** A table that receives the numbers used, in the same form. */   record: I = 0.0,
    }
}

#[derive(Clone, Copy, Default)]
struct Member {
    phase: Turn,
    /// The phase of each slow oscillator, and its place in the range of rates.
    slow: [(Turn, f64); 2],
    /// What the last period ended with, if there was one.
    last: Option<Modulation>,
    filter: [f64; 4],
}

#[derive(Clone, Copy, Default)]
struct Modulation {
    detuning: f64,
    gain: f64,
    shift: f64,
    /// Of the equaliser.
    settings: [f64; 3],
}

#[derive(Default)]
pub struct Ensemble(Vec<Member>);

impl Opcode<EnsembleArgs<'_>> for Ensemble {
    fn effects(known: Known) -> Effects {
        if known("record") == Some(0.0) { Effects::NONE } else { Effects::writing(Resource::Tables) }
    }

    fn init(&mut self, a: EnsembleArgs, cx: &Context) -> Result {
        const MOST: f64 = 65536.0;
        if a.count > MOST {
            return Err(
                Diagnostic::error(format!("{} oscillators are too many", a.count)).help(format!("the limit is {MOST}"))
            );
        }
        let mut random = Bent::seeded(a.seed, || cx.clock_seed());
        self.0.clear();
        for member in 0..(a.count.round() as usize).max(1) {
            let mut numbers = [0.0; 5];
            for (index, number) in (5 * member..).zip(&mut numbers) {
                let (drawn, table) =
                    (random.fraction(), (a.settings >= 1.0).then(|| cx.table(a.settings)).transpose()?);
                let given = table.and_then(|table| table.points()[..table.len()].get(index).copied());
                *number = match given.filter(|given| *given >= 0.0) {
                    Some(rate) if matches!(index % 5, 2 | 4) => rate.min(1.0),
                    given => given.unwrap_or(drawn).fract(),
                };
                if a.record >= 1.0
                    && let Some(point) = cx.table_mut(a.record)?.points_mut().get_mut(index)
                {
                    *point = *number;
                }
            }
            let slow = [1, 3].map(|index| (Turn::at(numbers[index]), numbers[index + 1]));
            self.0.push(Member { phase: Turn::at(numbers[0]), slow, ..Member::default() });
        }
        Ok(())
    }

    fn perform(&mut self, a: EnsembleArgs, cx: &Context) -> Result {
        let (wave, mode, routing) = (cx.table(a.wave)?, a.equaliser.round() as i32, a.routing.round() as u32);
        let table_if = |wanted: bool, number| (wanted && number != 0.0).then(|| cx.table(number)).transpose();
        let slow_waves = [table_if(routing & 0xf0 != 0, a.first_wave)?, table_if(routing & 0xf != 0, a.second_wave)?];
        let maps =
            [table_if(mode >= 0, a.frequency_map)?, table_if(mode >= 0, a.gain_map)?, table_if(mode >= 0, a.q_map)?];
        let rates = [(a.first_slowest, a.first_fastest), (a.second_slowest, a.second_fastest)];
        let ranges = [(a.least_frequency, a.most_frequency), (a.least_gain, a.most_gain), (a.least_q, a.most_q)];
        let slow_waves = slow_waves.each_ref().map(|wave| wave.as_ref().map(|wave| wave.points()));
        let maps = maps.each_ref().map(|map| map.as_ref().map(|map| (map.points(), map.len() as f64)));
        let (equaliser_movers, angle_of_hertz) =
            (f64::from((routing & 0x11).count_ones()), std::f64::consts::TAU / cx.sr);
        let modulation = |slow: [(Turn, f64); 2]| {
            let value = |which: usize| slow_waves[which].map_or(0.0, |points| slow[which].0.linear(points));
            let values = [value(0), value(1)];
            let sum =
                |bit: u32| values[0] * f64::from(routing >> (bit + 4) & 1) + values[1] * f64::from(routing >> bit & 1);
            let place = f64::midpoint(sum(0), equaliser_movers).clamp(0.0, 1.0f64.next_down());
            let setting = |which: usize| {
                let fraction = maps[which].map_or(place, |(points, length)| linear_at(points, place * length));
                ranges[which].0 + fraction * (ranges[which].1 - ranges[which].0)
            };
            let settings = [setting(0) * angle_of_hertz, setting(1), setting(2)];
            let gain = if routing & 0x44 == 0 { 1.0 } else { 1.0 + (sum(2) - 1.0) * a.amplitude_depth };
            Modulation { detuning: sum(3), gain, shift: sum(1) * a.phase_depth, settings }
        };
        let (points, share, period) = (wave.points(), 1.0 / cx.samples as f64, 1.0 / cx.sr);
        for member in self.0.iter_mut().filter(|member| member.last.is_none()) {
            member.phase.advance(Turn::fine(member.last.insert(modulation(member.slow)).shift));
        }
        a.out.set(0.0);
        for members in self.0.chunks_mut(LANES) {
            let runs = &mut [Equalised::default(); LANES][..members.len()];
            // Each pass is short, so that the CPU can work on several members at once.
            for ((phase, place), (slowest, fastest)) in members.iter_mut().flat_map(|it| it.slow.iter_mut().zip(rates))
            {
                phase.advance(Turn::fine((slowest + *place * (fastest - slowest)) / cx.kr));
            }
            let mut ends = [Modulation::default(); LANES];
            ends.iter_mut().zip(&*members).for_each(|(end, member)| *end = modulation(member.slow));
            for ((run, member), to) in runs.iter_mut().zip(&mut *members).zip(&ends) {
                let from = member.last.replace(*to).unwrap_or_default();
                let frequency = a.frequency + (from.detuning + to.detuning) * 0.5 * a.frequency_depth;
                let (phase, step) = (member.phase, Turn::fine(frequency * period + (to.shift - from.shift) * share));
                member.phase.advance(Turn(step.0.wrapping_mul(cx.samples as u32)));
                let settings = [if mode < 3 { from.settings } else { to.settings }, to.settings];
                *run = Equalised { phase, step, gain: [from.gain, to.gain], settings, memory: member.filter };
            }
            if mode >= 0 {
                ensemble::add(cx.simd, a.out.cells(), points, (mode % 3) as u8, runs);
                members.iter_mut().zip(runs).for_each(|(member, run)| member.filter = run.memory);
                continue;
            }
            for Equalised { phase, step, gain: [from, to], .. } in runs {
                let slope = (*to - *from) * share;
                add(a.out.cells(), phase, *step, (*from + slope, slope), |turn| turn.linear(points));
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Banks of oscillators", opcodes: &[AdditiveArgs::SPECS, OctavesArgs::SPECS, EnsembleArgs::SPECS] };
