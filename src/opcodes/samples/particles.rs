//! `partikkel`, whose grains can each have settings of their own, and the opcodes that are linked to it.

use std::collections::{BTreeMap, VecDeque};

use super::{MAX_GRAINS, most_grains};
use crate::dsp::dispatch;
use crate::dsp::noise::Minimal;
use crate::dsp::particle::{Glide, Particle, STRETCH, Shapes, Source, Train};
use crate::opcodes::generators::fresh_seed;
use crate::tables::{Table, Tables};
use crate::unit::prelude::*;

opcode! {
    /// A stream of grains. A *mask* is a table that holds the first and last place of a loop, and then values that
    /// successive grains take in turn. Any table but a waveform or the cosine may be -1, for no effect.
    "partikkel" => Stream,
    StreamArgs {
        /** The grains, on up to eight channels. */                                out: Many<OutA, 1, 8>,
        /** Grains a second. */                                                    rate: X,
        /** The most delay of a grain, in gaps. Negative reads `delays` in order. */ scatter: K,
        /** The table from which delays are drawn. */                              delays: I,
        /** Added to the phase of the clock; 1 starts a grain. */                  sync: A,
        /** How much the second envelope is used, from 0 to 1. */                  second_depth: K,
        /** The table of the second envelope. */                                   second_envelope: I,
        /** The table of the attack. */                                            attack: I,
        /** The table of the decay. */                                             decay: I,
        /** The share of a grain between attack and decay. */                      sustain: K,
        /** The attack's share of the rest. */                                     attack_share: K,
        /** A grain's length in milliseconds. */                                   duration: K,
        /** The gain. */                                                           amplitude: K,
        /** A mask of gains. */                                                    gains: I,
        /** Passes through a waveform in a second. */                              frequency: K,
        /** How much of its glide a grain has made half way through. */            glide: K,
        /** A mask of ratios for the frequency at a grain's start. */              start_ratios: I,
        /** The same for its end. */                                               end_ratios: I,
        /** Modulates the frequency, as a share of it. */                          modulator: A,
        /** A mask of gains for the modulator. */                                  indices: I,
        /** The table of the modulator's envelope in a grain. */                   modulator_envelope: K,
        /** The table of a cosine, for trains of pulses. */                        cosine: TableNumber,
        /** Their frequency in Hz. */                                              train_frequency: K,
        /** Their number of harmonics. */                                          harmonics: K,
        /** The ratio of each harmonic to the one below. */                        brightness: K,
        /** A mask of channels, from 0. A fraction pans to the next. */            channels: I,
        /** The chance that a grain is left out. */                                dropout: K,
        /** The table of the first waveform. */                                    wave1: K,
        /** The second's. */                                                       wave2: K,
        /** The third's. */                                                        wave3: K,
        /** The fourth's. */                                                       wave4: K,
        /** A mask of groups of five gains: the waveforms', and the train's. */    mixes: I,
        /** Where a grain starts in the first waveform, from 0 to 1. */            position1: A,
        /** In the second. */                                                      position2: A,
        /** In the third. */                                                       position3: A,
        /** In the fourth. */                                                      position4: A,
        /** A ratio for the first waveform's frequency. */                         ratio1: K,
        /** The second's. */                                                       ratio2: K,
        /** The third's. */                                                        ratio3: K,
        /** The fourth's. */                                                       ratio4: K,
        /** The most grains at once. The oldest makes room for a new one. */       most: I,
        /** A number by which `partikkelsync` and its kin find it. */              id: I = 0.0,
        /** The table of eight panning curves, one for each pair of channels. */   pan_laws: I = -1.0,
    }
}

/// What a stream shows to the opcodes that are linked to it.
#[derive(Default)]
struct Link {
    /// Of gain, start ratio, end ratio, modulation index, channel and mix.
    masks: [usize; 6],
    /// For each sample of a period, whether a grain started and the clock's phase.
    clock: Vec<(bool, f64)>,
}

#[derive(Default)]
struct Links(BTreeMap<u64, Link>);

impl Shared for Links {
    const RESOURCE: Resource = Resource::Channels;
}

const LINKED: Effects = Effects::writing(Resource::Channels);

fn with_link<T>(id: f64, cx: &Context, act: impl FnOnce(&mut Link) -> T) -> Result<T> {
    cx.shared::<Links>().0.get_mut(&id.to_bits()).map(act).ok_or_else(|| {
        Diagnostic::error(format!("no `partikkel` has the id {id}")).help("start one with that id, other than 0, first")
    })
}

fn optional(tables: &Tables, number: f64) -> Option<&[f64]> {
    (number > 0.0).then(|| tables.get(number as i32)).flatten().map(Table::points)
}

/// The next `N` values of a mask.
fn next_in<const N: usize>(mask: Option<&[f64]>, index: &mut usize, usual: [f64; N]) -> [f64; N] {
    let Some([first, last, values @ ..]) = mask else { return usual };
    if !(*first as usize..=*last as usize).contains(index) {
        *index = *first as usize;
    }
    let place = std::mem::replace(index, index.saturating_add(1)).saturating_mul(N);
    std::array::from_fn(|offset| values.get(place.saturating_add(offset)).copied().unwrap_or(0.0))
}

#[derive(Default)]
pub struct Stream {
    grains: VecDeque<Particle>,
    limit: usize,
    phase: f64,
    next_delay: usize,
    random: Minimal,
    link: Link,
}

impl Stream {
    fn chance(&mut self) -> f64 {
        self.random.draw();
        f64::midpoint(self.random.value(), 1.0)
    }

    /// In gaps between grains.
    fn delay(&mut self, a: &StreamArgs, tables: &Tables) -> f64 {
        let Some([delays @ .., _]) = optional(tables, a.delays).filter(|_| a.scatter != 0.0) else { return 0.0 };
        let place = if a.scatter > 0.0 { (self.chance() * delays.len() as f64) as usize } else { self.next_delay };
        self.next_delay = if place + 1 < delays.len() { place + 1 } else { 0 };
        delays.get(place).map_or(0.0, |delay| delay * a.scatter.abs())
    }

    /// The grain that starts at sample `n`, `lateness` samples after it was due, unless it is silent.
    #[inline(never)]
    fn grain(
        &mut self,
        a: &StreamArgs,
        n: usize,
        lateness: f64,
        tables: &Tables,
        cx: &Context,
    ) -> Result<Option<Particle>> {
        const LONGEST_DELAY: f64 = 10.0;
        let (masks, numbers) = (&mut self.link.masks, [a.gains, a.start_ratios, a.end_ratios, a.indices, a.channels]);
        let [gain, from, to, modulation_index, channel] = std::array::from_fn(|which| {
            next_in(optional(tables, numbers[which]), &mut masks[which], [f64::from(which != 4)])[0]
        });
        let mix = next_in(optional(tables, a.mixes), &mut masks[5], [0.5, 0.5, 0.5, 0.5, 0.0]);
        let (rate, gain, samples) = (a.rate.at(n).abs(), gain * a.amplitude, a.duration * cx.sr / 1000.0);
        let delay = if rate > 0.0 { (self.delay(a, tables) / rate).clamp(0.0, LONGEST_DELAY) } else { 0.0 };
        if gain == 0.0 || samples < 1.0 || samples.is_nan() || (a.dropout > 0.0 && self.chance() < a.dropout) {
            return Ok(None);
        }
        let source = |phase: f64, frequency: f64, gain: f64, table: f64| {
            let steps = [from, to].map(|ratio| ratio * frequency / cx.sr);
            let glide =
                if gain == 0.0 { Glide::default() } else { Glide::new(phase, steps, a.glide, samples, lateness) };
            Source { glide, gain, table: table as i32 }
        };
        let mut waves = [Source::default(); 4];
        let settings = [
            (a.wave1, a.position1, a.ratio1),
            (a.wave2, a.position2, a.ratio2),
            (a.wave3, a.position3, a.ratio3),
            (a.wave4, a.position4, a.ratio4),
        ];
        for ((wave, (table, position, ratio)), share) in waves.iter_mut().zip(settings).zip(mix) {
            if share != 0.0 && table > 0.0 {
                cx.table(table)?;
                *wave = source(position.at(n), a.frequency * ratio, gain * share, table);
            }
        }
        let highest = (a.train_frequency * from.abs().max(to.abs())).abs();
        let train = (mix[4] != 0.0).then(|| {
            let (train, scale) = Train::new(a.harmonics.min(cx.sr / 2.0 / highest).trunc().max(1.0), a.brightness);
            (source(0.5, a.train_frequency, gain * mix[4] * scale, 0.0), train)
        });
        let rise_end = (1.0 - a.sustain) * a.attack_share;
        Ok(Some(Particle {
            wait: n + (delay * cx.sr) as usize,
            left: ((samples - lateness) as usize).saturating_add(1),
            age: lateness / samples,
            ageing: 1.0 / samples,
            sustain: (rise_end, rise_end + a.sustain),
            second_depth: a.second_depth,
            waves,
            train: train.unwrap_or_default(),
            modulation_index,
            modulation_table: a.modulator_envelope as i32,
            outputs: pan(channel, a.out.len(), optional(tables, a.pan_laws))?,
        }))
    }

    /// Runs the clock for a call's samples, and starts the grains that fall in them.
    fn schedule(&mut self, a: &StreamArgs, tables: &Tables, cx: &Context) -> Result {
        let period = 1.0 / cx.sr;
        self.link.clock.resize(if a.id == 0.0 { 0 } else { cx.samples }, (false, 0.0));
        let mut phase = self.phase;
        for n in 0..cx.samples {
            let (sync, step) = (a.sync.at(n), a.rate.at(n).abs() * period);
            if sync != 0.0 {
                phase = if sync >= 1.0 { 1.0 } else { (phase + sync).clamp(0.0, 1.0) };
            }
            let due = phase >= 1.0;
            if due {
                phase = phase.fract();
                // Only grains that come fast enough to be heard as a pitch start between samples.
                let lateness = if step > 0.0032 { (phase / step).min(1.0) } else { 0.0 };
                if let Some(grain) = self.grain(a, n, lateness, tables, cx)? {
                    if self.grains.len() >= self.limit {
                        self.grains.pop_front();
                    }
                    self.grains.push_back(grain);
                }
            }
            self.link.clock.get_mut(n).into_iter().for_each(|tick| *tick = (due, phase));
            phase += step;
        }
        self.phase = phase;
        Ok(())
    }
}

fn pan(channel: f64, outputs: usize, laws: Option<&[f64]>) -> Result<[(usize, f64); 2]> {
    if !(0.0..=outputs as f64).contains(&channel) {
        return Err(Diagnostic::error(format!(
            "a grain is sent to channel {channel}, but there are {outputs} outputs"
        ))
        .help("the values in the mask of channels count from 0"));
    }
    let (first, fraction) = (channel as usize, channel.fract());
    let gains = laws.map_or([1.0 - fraction, fraction], |laws| {
        let length = (laws.len() - 1) / 8;
        let (last, point) =
            (length.saturating_sub(1), |place| laws.get(first * length + place).copied().unwrap_or(0.0));
        let place = (fraction * last as f64) as usize;
        [point(last - place), point(place)]
    });
    Ok([(first % outputs, gains[0]), ((first + 1) % outputs, gains[1])])
}

impl Opcode<StreamArgs<'_>> for Stream {
    fn effects(known: Known) -> Effects {
        if known("id") == Some(0.0) { Effects::NONE } else { LINKED }
    }

    fn init(&mut self, a: StreamArgs, cx: &Context) -> Result {
        let masks = [a.gains, a.start_ratios, a.end_ratios, a.indices, a.channels, a.mixes];
        let others = [a.delays, a.second_envelope, a.attack, a.decay, a.cosine, a.pan_laws];
        masks
            .into_iter()
            .chain(others)
            .filter(|&number| number > 0.0)
            .try_for_each(|number| cx.table(number).map(drop))?;
        self.limit = (most_grains(a.most)? - 1).min(MAX_GRAINS / 16);
        self.grains.clear();
        self.grains.reserve(self.limit.min(256));
        (self.phase, self.next_delay, self.random, self.link.masks) = (1.0, 0, fresh_seed(cx), [0; 6]);
        if a.id != 0.0 {
            cx.shared::<Links>().0.entry(a.id.to_bits()).or_default().masks = [0; 6];
        }
        Ok(())
    }

    fn perform(&mut self, a: StreamArgs, cx: &Context) -> Result {
        let tables = cx.tables();
        if a.id == 0.0 {
            self.schedule(&a, &tables, cx)?;
        } else {
            self.link.masks = with_link(a.id, cx, |link| link.masks)?;
            self.schedule(&a, &tables, cx)?;
            with_link(a.id, cx, |link| std::mem::swap(link, &mut self.link))?;
        }
        let cosine = cx.table(a.cosine)?;
        let [attack, decay, second] = [a.attack, a.decay, a.second_envelope].map(|number| optional(&tables, number));
        let shapes = Shapes { attack, decay, second, cosine: cosine.points() };
        for first in (0..cx.samples).step_by(STRETCH) {
            // The modulator may be an output too.
            let (length, mut input) = (STRETCH.min(cx.samples - first), [0.0; STRETCH]);
            input.iter_mut().zip(first..first + length).for_each(|(input, n)| *input = a.modulator.at(n));
            let modulated = input[..length].iter().any(|&sample| sample != 0.0);
            let input = Signal::new(crate::dsp::block::cells(&mut input));
            a.out.iter().flat_map(|out| &out.cells()[first..][..length]).for_each(|sample| sample.set(0.0));
            let mut mix = [0.0; STRETCH];
            for grain in &mut self.grains {
                let start = grain.wait.min(length);
                let mix = &mut mix[..grain.left.min(length - start)];
                (grain.wait, grain.left) = (grain.wait - start, grain.left - mix.len());
                if mix.is_empty() {
                    continue;
                }
                let (modulator, table) =
                    (modulated.then_some((input, start)), |number: i32| optional(&tables, number.into()));
                dispatch!(cx.simd, simd => grain.render(simd, mix, &shapes, modulator, table));
                for (out, gain) in grain.outputs.into_iter().filter(|output| output.1 != 0.0) {
                    let out = a.out.get(out).map_or(&[][..], |out| &out.cells()[first + start..]);
                    out.iter().zip(&*mix).for_each(|(out, sample)| out.set(out.get() + sample * gain));
                }
            }
        }
        self.grains.retain(|grain| grain.left > 0);
        Ok(())
    }
}

opcode! {
    /// The clock of a `partikkel`.
    "partikkelsync" => Linked,
    ClockArgs {
        /** 1 where a grain starts and otherwise 0; and the clock's phase. */ out: Many<OutA, 1, 2>,
        /** The id of the `partikkel`. */                                     id: I,
    }
}

#[derive(Default)]
pub struct Linked;

impl Opcode<ClockArgs<'_>> for Linked {
    const EFFECTS: Effects = LINKED;

    fn init(&mut self, a: ClockArgs, cx: &Context) -> Result {
        with_link(a.id, cx, |_| ())
    }

    fn perform(&mut self, a: ClockArgs, cx: &Context) -> Result {
        with_link(a.id, cx, |link| {
            for (which, out) in a.out.iter().enumerate() {
                out.fill(|n| {
                    link.clock.get(n).map_or(0.0, |&(due, phase)| if which == 0 { f64::from(due) } else { phase })
                });
            }
        })
    }
}

fn with_mask<T>(mask: f64, id: f64, cx: &Context, act: impl FnOnce(&mut usize) -> T) -> Result<T> {
    with_link(id, cx, |link| link.masks.get_mut(mask as isize as usize).map(act))?
        .ok_or_else(|| Diagnostic::error(format!("there is no mask {mask}")).help("use a number from 0 to 5"))
}

opcode! {
    /// The place that a `partikkel` has reached in one of its masks.
    "partikkelget" => Linked,
    GetArgs {
        /** The place, from 0. */                                                      out: OutK,
        /** 0 gain, 1 start ratio, 2 end ratio, 3 modulation, 4 channel, 5 mix. */     mask: K,
        /** The id of the `partikkel`. */                                              id: I,
    }
}

impl Opcode<GetArgs<'_>> for Linked {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn perform(&mut self, a: GetArgs, cx: &Context) -> Result {
        with_mask(a.mask, a.id, cx, |place| a.out.set(*place as f64))
    }
}

opcode! {
    /// Moves a `partikkel` to a place in one of its masks.
    "partikkelset" => Linked,
    SetArgs {
        /** Which mask, as for `partikkelget`. */ mask: K,
        /** The place, from 0. */                 place: K,
        /** The id of the `partikkel`. */         id: I,
    }
}

impl Opcode<SetArgs<'_>> for Linked {
    const EFFECTS: Effects = LINKED;

    fn perform(&mut self, a: SetArgs, cx: &Context) -> Result {
        with_mask(a.mask, a.id, cx, |place| *place = a.place as usize)
    }
}

pub const FAMILY: Family =
    Family { title: "Particles", opcodes: &[StreamArgs::SPECS, ClockArgs::SPECS, GetArgs::SPECS, SetArgs::SPECS] };
