//! Grains of a waveform, scattered at random.

use super::{most_grains, too_many_grains};
use crate::dsp::block::{Samples, cells};
use crate::dsp::formant::turn;
use crate::dsp::grains::{Cloud, Turn};
use crate::dsp::noise::Bent;
use crate::dsp::oscillator::{PHASE_UNITS, wrap};
use crate::tables::Table;
use crate::unit::prelude::*;

opcode! {
    /// A stream of grains, each with a random amplitude, frequency and first phase.
    "grain" => Grain,
    GrainArgs {
        /** The grains. */                                       out: OutA,
        /** A grain's least amplitude. */                        amp: X,
        /** Its least frequency: readings of `wave` a second. */ freq: X,
        /** Grains a second. */                                  density: X,
        /** The most that is added to the amplitude. */          amp_spread: K,
        /** The most that is added to the frequency. */          freq_spread: K,
        /** A grain's length in seconds. */                      duration: K,
        /** The table of the waveform or sound. */               wave: TableNumber,
        /** The table of a grain's envelope. */                  window: TableNumber,
        /** The longest that a grain may be. */                  longest: I,
        /** Non-zero starts every grain at phase 0. */           in_phase: I = 0.0,
    }
}

/// Each grain is written whole when it starts.
#[derive(Default)]
pub struct Grain {
    /// Sound to come is in `head..end`, and all else is 0. There is room to move `head` over half of it.
    pending: Vec<f64>,
    head: usize,
    end: usize,
    due: f64,
}

/// Adds a grain that starts at `phase` and moves by `step`, both in cycles.
fn add_grain(mix: &mut [f64], amp: f64, (phase, freq): (f64, f64), seconds: f64, [wave, window]: [&Table; 2], sr: f64) {
    if wave.len().is_power_of_two() && window.len().is_power_of_two() {
        let (mut phase, step) = (turn(phase * PHASE_UNITS), turn(freq * (PHASE_UNITS / sr)));
        let (mut age, ageing) = (Turn(0), turn(PHASE_UNITS / sr / seconds));
        let [wave, window] = [wave, window].map(|table| Turn::reader(table.points()));
        for sum in mix {
            *sum += amp * wave(phase) * window(age);
            phase.advance(step);
            age.advance(ageing);
        }
    } else {
        let (length, window_length) = (wave.len() as f64, window.len() as f64);
        let (mut position, step) = (wrap((phase * length).trunc(), length), freq * length / sr);
        let (mut age, ageing) = (0.0, window_length / seconds / sr);
        for sum in mix {
            *sum += amp * wave.points()[position as usize] * window.points()[age as usize];
            (position, age) = (wrap(position + step, length), wrap(age + ageing, window_length));
        }
    }
}

impl Opcode<GrainArgs<'_>> for Grain {
    const EFFECTS: Effects = Effects::writing(Resource::Random);

    fn init(&mut self, a: GrainArgs, cx: &Context) -> Result {
        cx.table(a.wave).and(cx.table(a.window))?;
        (self.head, self.end, self.due) = (0, 0, 1.0);
        cx.allocate(&mut self.pending, 2.0 * (a.longest * cx.sr + 2.0 * cx.ksmps as f64))
    }

    fn perform(&mut self, a: GrainArgs, cx: &Context) -> Result {
        let (wave, window, half) = (cx.table(a.wave)?, cx.table(a.window)?, self.pending.len() / 2);
        if half < 2 * cx.samples {
            a.out.set(0.0);
            return Ok(());
        }
        let seconds = a.duration.min(a.longest);
        let (length, period) = (((cx.sr * seconds) as usize).min(half - 2 * cx.samples), 1.0 / cx.sr);
        if self.head > half {
            self.pending.copy_within(self.head..self.end, 0);
            self.pending[self.end - self.head..self.end].fill(0.0);
            (self.head, self.end) = (0, self.end - self.head);
        }
        for n in 0..cx.samples {
            if self.due >= 1.0 {
                let random = &mut cx.random().lehmer;
                let [louder, phase, higher] = [(); 3].map(|()| random.unipolar());
                let tone = (if a.in_phase == 0.0 { phase } else { 0.0 }, a.freq.at(n) + higher * a.freq_spread);
                let mix = &mut self.pending[self.head + n..][..length];
                add_grain(mix, a.amp.at(n) + louder * a.amp_spread, tone, seconds, [&wave, &window], cx.sr);
                (self.due, self.end) = (0.0, self.end.max(self.head + n + length));
            }
            // Csound reads an audio density a sample early, and finds 0 after the period's last.
            let density = a.density.constant().or_else(|| a.density.cells().get(n + 1).map(std::cell::Cell::get));
            self.due += density.unwrap_or(0.0) * period;
            a.out.put(n, std::mem::take(&mut self.pending[self.head + n]));
        }
        self.head += cx.samples;
        // In Csound, whatever lies beyond the present grain length comes no closer in this period.
        let reach = self.head + length;
        if self.end > reach {
            self.pending.copy_within(reach..self.end, reach + cx.samples);
            self.pending[reach..reach + cx.samples].fill(0.0);
            self.end += cx.samples;
        }
        self.end = self.end.max(self.head);
        Ok(())
    }
}

opcode! {
    /// A stream of grains, with control over the spread of their frequencies and phases.
    "grain3" => Grain3,
    Grain3Args {
        /** The grains. */                                           out: OutA,
        /** A grain's frequency in Hz. */                            freq: K,
        /** Its first phase, in cycles. */                           phase: K,
        /** The most by which the frequency varies, either way. */   freq_spread: K,
        /** The most by which the phase varies. */                   phase_spread: K,
        /** The length in seconds, of sounding grains too. */        duration: K,
        /** Grains a second. */                                      density: K,
        /** The most grains that may sound at once. */               overlaps: I,
        /** The table of the waveform. */                            wave: KTableNumber,
        /** The table of a grain's envelope. */                      window: TableNumber,
        /** The distribution of frequencies, as for `rnd31`. */      freq_power: K,
        /** The distribution of phases. */                           phase_power: K,
        /** A whole number; 0 uses the clock. */                     seed: I = 0.0,
        /// A sum of 1: go on from the note before; 2: sounding grains follow the frequency and phase; 4: do not
        /// interpolate the waveform; 8: interpolate the envelope; 16: start with no grains under way; 32: start
        /// grains on whole samples; 64: keep their phases in step with `freq`.
        mode: I = 0.0,
    }
}

const KEEP: u32 = 1;
const FOLLOW: u32 = 2;
const PLAIN_WAVE: u32 = 4;
const SMOOTH_WINDOW: u32 = 8;
const START_EMPTY: u32 = 16;
const WHOLE_SAMPLES: u32 = 32;
const IN_STEP: u32 = 64;

/// The units in a cycle of `grain3`.
const CYCLE: u64 = 1 << 31;

/// The fraction of a number of cycles, in units.
fn units(cycles: f64) -> u64 {
    (cycles.fract() * CYCLE as f64).round_ties_even() as i64 as u64 % CYCLE
}

fn fine_turn(cycles: f64) -> Turn {
    Turn::of::<31>(units(cycles) as i64)
}

#[derive(Clone, Copy)]
struct Wavelet {
    phase: Turn,
    step: Turn,
    /// Its share of the frequency spread.
    detuning: f64,
    age: u64,
}

impl Wavelet {
    /// Adds it to a run, for all of which it must last.
    #[inline(always)]
    fn add_to(&mut self, out: &Samples, ageing: u64, [wave, window]: [&Table; 2], mode: f64) {
        let (has, is_round) = (|flag: u32| mode as u32 & flag != 0, window.len().is_power_of_two());
        let (wave, window, quick) = (wave.points(), window.points(), Turn::reader(window.points()));
        match (has(PLAIN_WAVE), has(SMOOTH_WINDOW)) {
            (false, false) if is_round => self.mix(out, ageing, |phase, age| phase.linear(wave) * quick(age)),
            (false, false) => self.mix(out, ageing, |phase, age| phase.linear(wave) * age.plain(window)),
            (false, true) => self.mix(out, ageing, |phase, age| phase.linear(wave) * age.linear(window)),
            (true, false) => self.mix(out, ageing, |phase, age| phase.plain(wave) * age.plain(window)),
            (true, true) => self.mix(out, ageing, |phase, age| phase.plain(wave) * age.linear(window)),
        }
    }

    #[inline(always)]
    fn mix(&mut self, out: &Samples, ageing: u64, read: impl Fn(Turn, Turn) -> f64) {
        let (mut phase, [mut age, older]) = (self.phase, [self.age, ageing].map(|units| Turn::of::<31>(units as i64)));
        let step = self.step;
        for sum in out {
            sum.set(sum.get() + read(phase, age));
            phase.advance(step);
            age.advance(older);
        }
        (self.phase, self.age) = (phase, self.age + ageing * out.len() as u64);
    }

    /// Advances its phase by the time that it took to reach its age.
    fn catch_up(&mut self, ageing: u64) {
        let samples = self.age as f64 / ageing as f64;
        self.phase.advance(fine_turn(f64::from(self.step.0 as i32) / (2 * CYCLE) as f64 * samples));
    }
}

#[derive(Default)]
pub struct Grain3 {
    cloud: Cloud<Wavelet>,
    random: Bent,
    clock: u64,
    /// A phase that has run at `freq` since the note began.
    carrier: Turn,
    /// `None` before the first period.
    last_phase: Option<f64>,
}

impl Grain3 {
    /// A grain at some age, in units. `sweep` is the frequency in cycles a sample, and `phase` the first phase.
    fn draw(&mut self, a: &Grain3Args, age: u64, (phase, sweep): (f64, f64), sr: f64) -> Wavelet {
        let (shift, detuning) = (self.random.draw(a.phase_power), self.random.draw(a.freq_power));
        let mut grain = Wavelet { phase: fine_turn(phase), step: fine_turn(sweep), detuning, age };
        grain.phase.advance(fine_turn(shift * a.phase_spread));
        grain.step.advance(fine_turn(detuning * a.freq_spread / sr));
        if a.mode as u32 & IN_STEP != 0 {
            grain.phase.advance(self.carrier);
        }
        grain
    }

    /// Starts the grains that would be sounding had the stream begun long ago.
    fn catch_up(&mut self, a: &Grain3Args, sr: f64) -> Result {
        let overlap = a.duration * a.density;
        let spacing = units(1.0 / overlap);
        if overlap > 1.0 && spacing > 0 {
            for count in (1..=CYCLE / spacing - u64::from(CYCLE % spacing < 32768)).rev() {
                let mut grain = self.draw(a, count * spacing, (a.phase, a.freq / sr), sr);
                if a.mode as u32 & IN_STEP == 0 {
                    grain.catch_up(units(1.0 / (sr * a.duration)));
                }
                self.cloud.start(grain).then_some(()).ok_or_else(too_many_grains)?;
            }
        }
        Ok(())
    }
}

impl Opcode<Grain3Args<'_>> for Grain3 {
    fn init(&mut self, a: Grain3Args, cx: &Context) -> Result {
        cx.table(a.window)?;
        if a.mode as u32 & KEEP == 0 || self.last_phase.is_none() {
            self.cloud.reset(most_grains(a.overlaps)?);
            (self.random, self.clock, self.carrier, self.last_phase) =
                (Bent::seeded(a.seed, || cx.clock_seed()), CYCLE, Turn(0), None);
        }
        Ok(())
    }

    fn perform(&mut self, a: Grain3Args, cx: &Context) -> Result {
        let (wave, window, has) = (cx.table(a.wave)?, cx.table(a.window)?, |flag: u32| a.mode as u32 & flag != 0);
        let (ageing, clock_step) = (units(1.0 / (cx.sr * a.duration)), units(a.density / cx.sr));
        if !(a.duration * cx.sr > 1.0 && ageing > 0 && (0.0..cx.sr).contains(&a.density)) {
            return Err(Diagnostic::error(format!("it cannot make {} grains a second of {} s", a.density, a.duration))
                .help("a grain must be longer than a sample, and there must be fewer grains than samples"));
        }
        if self.last_phase.is_none() && !has(START_EMPTY) {
            self.catch_up(&a, cx.sr)?;
        }
        let from = self.last_phase.replace(a.phase).unwrap_or(a.phase);
        let slope = (a.phase - from) / cx.samples as f64;
        let (sweep, follow) = (a.freq / cx.sr + slope, has(FOLLOW));
        let add = |grain: &mut Wavelet, mix: &mut [f64], _| {
            if follow {
                grain.step = fine_turn(sweep + grain.detuning * a.freq_spread / cx.sr);
            }
            let lasts = grain.age + ageing * (mix.len() as u64) < CYCLE;
            let length = if lasts { mix.len() } else { CYCLE.saturating_sub(grain.age).div_ceil(ageing) as usize };
            grain.add_to(&cells(mix)[..length], ageing, [&wave, &window], a.mode);
            lasts
        };
        let (out, carrier_step, mut played) = (a.out.cells(), fine_turn(a.freq / cx.sr), 0);
        for n in 0..out.len() {
            if self.clock >= CYCLE {
                self.clock -= CYCLE;
                self.cloud.play(out, std::mem::replace(&mut played, n)..n, add);
                let late = self.clock as f64 / CYCLE as f64 / (a.duration * a.density);
                let age = if has(WHOLE_SAMPLES) { 0 } else { units(late) };
                let grain = self.draw(&a, age, (from + slope * n as f64, sweep), cx.sr);
                self.cloud.start(grain).then_some(()).ok_or_else(too_many_grains)?;
            }
            self.clock += clock_step;
            self.carrier.advance(carrier_step);
        }
        self.cloud.play(out, played..out.len(), add);
        Ok(())
    }
}

opcode! {
    /// A fixed number of grains of a waveform, evenly staggered, each with a random phase and frequency.
    "grain2" => Grain2,
    Grain2Args {
        /** The grains. */                                     out: OutA,
        /** Their frequency in Hz. */                          freq: K,
        /** How far it strays either way. */                   freq_spread: K,
        /** A grain's length in seconds. */                    duration: K,
        /** The number that sound at once. */                  overlaps: I,
        /** The table of the waveform. */                      wave: KTableNumber,
        /** The table of a grain's envelope. */                window: TableNumber,
        /** The distribution of frequencies, as for `rnd31`. */ freq_power: I = 0.0,
        /** A whole number; 0 uses the clock. */               seed: I = 0.0,
        /** A sum of 1, 2, 4 and 8, as for `grain3`. */        mode: I = 0.0,
    }
}

#[derive(Default)]
pub struct Grain2 {
    grains: Vec<Wavelet>,
    random: Bent,
    started: bool,
}

impl Opcode<Grain2Args<'_>> for Grain2 {
    const STREAMS: bool = true;

    fn init(&mut self, a: Grain2Args, cx: &Context) -> Result {
        if a.mode as u32 & KEEP == 0 || self.grains.is_empty() {
            let count = most_grains(a.overlaps.round().max(1.0))? - 1;
            let age = |index| (count - 1 - index) as u64 * CYCLE / count as u64;
            self.grains.clear();
            self.grains.extend((0..count).map(|index| Wavelet {
                phase: Turn(0),
                step: Turn(0),
                detuning: 0.0,
                age: age(index),
            }));
            (self.random, self.started) = (Bent::seeded(a.seed, || cx.clock_seed()), false);
        }
        cx.table(a.window).map(drop)
    }

    fn perform(&mut self, a: Grain2Args, cx: &Context) -> Result {
        let (wave, window, has) = (cx.table(a.wave)?, cx.table(a.window)?, |flag: u32| a.mode as u32 & flag != 0);
        let ageing = units(1.0 / (cx.sr * a.duration));
        let step = |detuning: f64| Turn::fine((a.freq + detuning * a.freq_spread) / cx.sr);
        let mut renew = |grain: &mut Wavelet| {
            (grain.phase, grain.detuning) = (Turn::at(self.random.fraction()), self.random.draw(a.freq_power));
            (grain.step, grain.age) = (step(grain.detuning), grain.age % CYCLE);
        };
        if !std::mem::replace(&mut self.started, true) {
            for grain in &mut self.grains {
                renew(grain);
                grain.catch_up(ageing);
            }
        }
        if has(FOLLOW) {
            self.grains.iter_mut().for_each(|grain| grain.step = step(grain.detuning));
        }
        let mut rest = a.out.cells();
        a.out.set(0.0);
        while !rest.is_empty() {
            // Up to the next end of a grain, so that the draws keep their order.
            let oldest = self.grains.iter().map(|grain| grain.age).max().unwrap_or(0);
            let (now, later) = rest.split_at(((CYCLE - oldest).div_ceil(ageing.max(1)) as usize).min(rest.len()));
            for grain in &mut self.grains {
                grain.add_to(now, ageing, [&wave, &window], a.mode);
                if grain.age >= CYCLE {
                    renew(grain);
                }
            }
            rest = later;
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Clouds of grains", opcodes: &[GrainArgs::SPECS, Grain3Args::SPECS, Grain2Args::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::with_tables;
    use crate::testing::assert_near;

    #[test]
    fn grain_overlaps_windows_at_a_steady_rate() {
        let played = with_tables("a1 grain 1, 0, 250, 0, 0, 0.008, 1, 2, 0.008", 100);
        assert_eq!(played[..8], [0.0, 2.0, 4.0, 6.0, 8.0, 12.0, 16.0, 20.0]);
        assert_eq!(played[96..], played[4..8]);
        let random_amplitude = with_tables("a1 grain 1, 0, 1, 2, 0, 0.008, 1, 1, 0.008", 1);
        assert_near(&random_amplitude, &[1.0 + 2.0 * 0.526_244_815], 1e-8);
    }

    #[test]
    fn grain3_starts_with_grains_under_way_unless_told_not_to() {
        let played = |mode| with_tables(&format!("a1 grain3 0, 0, 0, 0, 0.008, 250, 4, 1, 2, 0, 0, 1, {mode}"), 6);
        assert_eq!(played(0), [8.0, 12.0, 16.0, 20.0, 8.0, 12.0]);
        assert_eq!(played(16), [0.0, 2.0, 4.0, 6.0, 8.0, 12.0]);
    }
}
