//! mahori's own opcodes for General MIDI orchestras.

use std::f64::consts::{FRAC_PI_2, SQRT_2, TAU};
use std::ops::RangeInclusive;

use super::{existing_instrument, index_in};
use crate::dsp::block::Samples;
use crate::dsp::dispatch;
use crate::dsp::limiter::Limiter;
use crate::dsp::vector;
use crate::midi::{Key, Route, Selection};
use crate::opcodes::control::not_finite;
use crate::unit::prelude::*;

const VIBRATO_HERTZ: f64 = 8.176;

opcode! {
    /// Has an instrument play General MIDI programs. From the first `gmprogram`, `gmdrum` or `gmchannel` on, MIDI
    /// follows General MIDI's rules in place of Csound's. Of those that take a note, the last wins.
    "gmprogram" => Routing,
    ProgramArgs {
        /** Its number or name, or 0 for silence. */   instrument: Name,
        /** The first program, from 1 to 128. */       first: I,
        /** The last, if there are several. */         last: I = -1.0,
        /** The bank, from 0 to 127, or -1 for any. */ bank: I = -1.0,
    }
}

opcode! {
    /// Has an instrument play keys of General MIDI's drum channels. See `gmprogram`.
    "gmdrum" => Routing,
    DrumArgs {
        /** Its number or name, or 0 for silence. */            instrument: Name,
        /** The first key, from 0 to 127. */                    first: I,
        /** The last, if there are several. */                  last: I = -1.0,
        /** The kit's program, from 1 to 128, or -1 for any. */ kit: I = -1.0,
    }
}

opcode! {
    /// Has an instrument play all the notes of General MIDI channels. See `gmprogram`.
    "gmchannel" => Routing,
    ChannelArgs {
        /** Its number or name, or 0 for silence. */                  instrument: Name,
        /** The first channel, from 1. A second port starts at 17. */ first: I,
        /** The last, if there are several. */                        last: I = -1.0,
    }
}

#[derive(Default)]
pub struct Routing;

fn unless_negative(all: RangeInclusive<u16>, value: f64, what: &str) -> Result<Option<u8>> {
    (value >= 0.0).then(|| index_in(all, value, what).map(|index| index as u8)).transpose()
}

fn range(all: RangeInclusive<u16>, first: f64, last: f64, what: &str) -> Result<RangeInclusive<u8>> {
    let first = index_in(all.clone(), first, what)? as u8;
    Ok(first..=unless_negative(all, last, what)?.unwrap_or(first))
}

macro_rules! routes {
    ($($arguments:ident: |$a:ident| $notes:expr;)+) => {$(
        impl Opcode<$arguments<'_>> for Routing {
            const EFFECTS: Effects = Effects::LOCKSTEP;
            const INIT_ONLY: bool = true;

            fn init(&mut self, $a: $arguments, cx: &Context) -> Result {
                let route = Route { notes: $notes, instrument: existing_instrument($a.instrument, cx)? };
                cx.midi_mut().add_route(route);
                Ok(())
            }
        }
    )+};
}

routes! {
    ProgramArgs: |a| Selection::Programs {
        programs: range(1..=128, a.first, a.last, "program")?,
        bank: unless_negative(0..=127, a.bank, "bank")?,
    };
    DrumArgs: |a| Selection::Drums {
        keys: range(0..=127, a.first, a.last, "key")?,
        kit: unless_negative(1..=128, a.kit, "kit")?,
    };
    ChannelArgs: |a| Selection::Channels(range(1..=256, a.first, a.last, "channel")?);
}

opcode! {
    /// What General MIDI asks of this note, as many as are wanted of: its key; its velocity, from 0 to 1; its program
    /// or kit, from 1; its bank; 1 for a drum and otherwise 0; and its channel, from 1. In a note of the score, all
    /// are 0.
    "gmnote" => Facts,
    FactsArgs {
        /** The values, in that order. */ facts: Many<OutI, 1, 6>,
    }
}

opcode! {
    /// The levels of this note's General MIDI channel. A note of the score has a gain of 1, in the centre.
    "gmlevels" => Facts,
    LevelsArgs {
        /** From volume, expression and the master volume. */ gain: OutK,
        /** From 0 (left) to 1 (right). */                    pan: OutK,
        /** The share that goes to the reverb. */             reverb: OutK,
        /** The share that goes to the chorus. */             chorus: OutK,
    }
}

#[derive(Default)]
pub struct Facts;

impl Opcode<FactsArgs<'_>> for Facts {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: FactsArgs, cx: &Context) -> Result {
        let facts = cx.key().map_or([0.0; 6], |key| {
            let [number, velocity, program, bank, drum, channel] =
                [key.number, key.velocity, key.program, key.bank, key.drum.into(), key.channel].map(f64::from);
            [number, velocity / 127.0, program + 1.0, bank, drum, channel + 1.0]
        });
        a.facts.iter().zip(facts).for_each(|(out, fact)| out.set(fact));
        Ok(())
    }
}

/// Gain, pan, reverb and chorus.
fn levels(cx: &Context) -> [f64; 4] {
    let (Some(key), midi) = (cx.key(), cx.midi()) else { return [1.0, 0.5, 0.0, 0.0] };
    let part = midi.part(key);
    [if key.choked.get() { 0.0 } else { part.gain() }, part.pan(), part.reverb(), part.chorus()]
}

impl Opcode<LevelsArgs<'_>> for Facts {
    const STREAMS: bool = true;

    fn perform(&mut self, a: LevelsArgs, cx: &Context) -> Result {
        [a.gain, a.pan, a.reverb, a.chorus].into_iter().zip(levels(cx)).for_each(|(out, level)| out.set(level));
        Ok(())
    }
}

opcode! {
    /// This note's frequency with all of General MIDI's tunings and its bend. At the control rate it also has the
    /// modulation wheel's vibrato and the portamento. A drum is not tuned.
    "gmpitch" => Pitch,
    PitchArgs {
        /** The frequency in Hz. */ out: OutIK,
    }
}

/// The periods that have been performed.
#[derive(Default)]
pub struct Pitch(u64);

/// The note's steady frequency, the depth of its vibrato, and its glide.
fn pitch(cx: &Context) -> (f64, f64, (f64, f64)) {
    let (key, vibrato, glide) = cx.key().map_or((60.0, 0.0, (0.0, 0.0)), |key| {
        let midi = cx.midi();
        (midi.part(key).pitch(key.number, key.drum), midi.part(key).vibrato(), key.glide)
    });
    (cx.header().a4 * ((key - 69.0) / 12.0).exp2(), vibrato, glide)
}

impl Opcode<PitchArgs<'_>> for Pitch {
    const STREAMS: bool = true;

    fn init(&mut self, a: PitchArgs, cx: &Context) -> Result {
        self.0 = 0;
        a.out.set(pitch(cx).0);
        Ok(())
    }

    fn perform(&mut self, a: PitchArgs, cx: &Context) -> Result {
        let ((steady, vibrato, (distance, glide_seconds)), first) = (pitch(cx), self.0);
        self.0 += a.out.steps() as u64;
        if !cx.performing || (vibrato == 0.0 && (distance == 0.0 || first as f64 / cx.kr >= glide_seconds)) {
            a.out.set(steady);
            return Ok(());
        }
        a.out.fill(|n| {
            let seconds = (first + n as u64) as f64 / cx.kr;
            let glide = distance * (1.0 - seconds / glide_seconds).max(0.0);
            steady * ((glide + vibrato * (TAU * VIBRATO_HERTZ * seconds).sin()) / 12.0).exp2()
        });
        Ok(())
    }
}

opcode! {
    /// Plays a sound with the gain, pan and sends of this note's General MIDI channel. It smooths their changes, and
    /// fades a note that is cut short.
    "gmout" => Mix,
    MonoArgs {
        /** The bus that takes the reverb send. */                  reverb: Sum,
        /** The bus that takes the chorus send. */                  chorus: Sum,
        /** The sound. */                                           sound: A,
        /** Its gain, where 1 makes a signal of 1 reach `0dbfs`. */ level: I = 1.0,
        /** Added to the channel's pan: from -0.5 (left) to 0.5. */ offset: I = 0.0,
    }
}

opcode! {
    /// The same for a stereo sound, whose balance the pan sets.
    "gmout" => Mix,
    StereoArgs {
        /** The bus that takes the reverb send. */                  reverb: Sum,
        /** The bus that takes the chorus send. */                  chorus: Sum,
        /** The left of the sound. */                               left: A,
        /** Its right. */                                           right: A,
        /** Its gain, where 1 makes a signal of 1 reach `0dbfs`. */ level: I = 1.0,
    }
}

/// The gains to the left, the right, the reverb and the chorus, on their way to those that the channel asks for.
#[derive(Default)]
pub struct Mix {
    /// The gain, pan and sends that `target` comes from. `None` until the note has played.
    levels: Option<[f64; 4]>,
    target: [f64; 4],
    step: [f64; 4],
    steps_left: usize,
}

impl Mix {
    fn aim(&mut self, level: f64, offset: f64, cx: &Context) {
        let levels @ [gain, pan, reverb, chorus] = levels(cx);
        if self.levels != Some(levels) {
            let (right, left) = ((pan + offset).clamp(0.0, 1.0) * FRAC_PI_2).sin_cos();
            let target = [left, right, reverb, chorus].map(|share| share * gain * level * cx.full_scale);
            let from = |bus: usize| self.target[bus] - self.step[bus] * self.steps_left as f64;
            let steps = (Key::FADE_SECONDS * cx.sr).max(1.0) as usize;
            self.step = std::array::from_fn(|bus| (target[bus] - from(bus)) / steps as f64);
            (self.target, self.steps_left) = (target, if self.levels.replace(levels).is_some() { steps } else { 0 });
        }
    }

    /// Adds each of `feeds`, which is a sound, the index of a gain and a share of that, to the bus of that gain.
    fn play(&mut self, [reverb, chorus]: [Output; 2], feeds: &[(Signal, usize, f64)], cx: &Context) {
        let buses = [cx.output(0), cx.output(1).or(cx.output(0)), Some(reverb.cells()), Some(chorus.cells())];
        let ramp = self.steps_left.min(cx.samples);
        for &(sound, which, share) in feeds {
            let (Some(bus), target, step) = (buses[which], self.target[which] * share, self.step[which] * share) else {
                continue;
            };
            for (n, sum) in bus[..ramp].iter().enumerate() {
                sum.set(sum.get() + sound.at(n) * (target - step * (self.steps_left - n - 1) as f64));
            }
            if target != 0.0 && ramp < bus.len() {
                add_scaled(&bus[ramp..], &sound.cells()[ramp..], target, cx);
            }
        }
        self.steps_left -= ramp;
    }
}

fn require_finite(sound: &Samples, cx: &Context) -> Result {
    if vector::all_within(cx.simd, sound, cx.header().largest_sample()) { Ok(()) } else { Err(not_finite(cx)) }
}

fn add_scaled(bus: &Samples, sound: &Samples, gain: f64, cx: &Context) {
    let inputs = (Signal::new(bus), Signal::new(sound));
    dispatch!(cx.simd, simd => {
        vector::zip(simd, bus, inputs, #[inline(always)] |sum, new| sum + new * gain, |sum, new| sum + new * gain)
    });
}

impl Opcode<MonoArgs<'_>> for Mix {
    const STREAMS: bool = true;

    fn init(&mut self, _: MonoArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: MonoArgs, cx: &Context) -> Result {
        require_finite(a.sound.cells(), cx)?;
        self.aim(a.level, a.offset, cx);
        self.play([a.reverb, a.chorus], &[0, 1, 2, 3].map(|which| (a.sound, which, 1.0)), cx);
        Ok(())
    }
}

impl Opcode<StereoArgs<'_>> for Mix {
    const STREAMS: bool = true;

    fn init(&mut self, _: StereoArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: StereoArgs, cx: &Context) -> Result {
        require_finite(a.left.cells(), cx)?;
        require_finite(a.right.cells(), cx)?;
        self.aim(a.level, 0.0, cx);
        let side = |sound, which| [(sound, which, SQRT_2), (sound, 2, SQRT_2 / 2.0), (sound, 3, SQRT_2 / 2.0)];
        self.play([a.reverb, a.chorus], [side(a.left, 0), side(a.right, 1)].as_flattened(), cx);
        Ok(())
    }
}

opcode! {
    /// Keeps what earlier instruments have played in channels 1 and 2 under a ceiling, by turning it down smoothly.
    /// It delays the sound by 64 samples.
    "gmlimit" => Limit,
    LimitArgs {
        /** The ceiling, as a share of `0dbfs`. */ ceiling: I,
    }
}

#[derive(Default)]
pub struct Limit(Limiter);

impl Opcode<LimitArgs<'_>> for Limit {
    const EFFECTS: Effects = Effects::reading(Resource::Output);
    const STREAMS: bool = true;

    fn init(&mut self, a: LimitArgs, _: &Context) -> Result {
        *self = Self::default();
        let refuse = || Diagnostic::error(format!("the ceiling is {}", a.ceiling)).help("it must be above 0");
        (a.ceiling > 0.0).then_some(()).ok_or_else(refuse)
    }

    fn perform(&mut self, a: LimitArgs, cx: &Context) -> Result {
        if let Some(left) = cx.output(0) {
            self.0.run([left, cx.output(1).unwrap_or(left)], a.ceiling * cx.full_scale, cx.sr);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "General MIDI",
    opcodes: &[
        ProgramArgs::SPECS,
        DrumArgs::SPECS,
        ChannelArgs::SPECS,
        FactsArgs::SPECS,
        PitchArgs::SPECS,
        LevelsArgs::SPECS,
        MonoArgs::SPECS,
        StereoArgs::SPECS,
        LimitArgs::SPECS,
    ],
};
