//! Recording a signal, and playing pieces of it again.

use crate::dsp::cutter::{Cutter, Style};
use crate::dsp::oscillator::wrap;
use crate::unit::prelude::*;

opcode! {
    /// Records a signal while passing it on, and then plays the recording in a loop, with a crossfade.
    "sndloop" => Looper,
    LooperArgs {
        /** The input or the loop. */                                         out: OutA,
        /** 1 while it records, and otherwise 0. */                           recording: OutK,
        /** The signal to record. */                                          input: A,
        /** The pitch, as a ratio to the original; negative goes backward. */ pitch: K,
        /** 1 or more records and then loops; less gives the input. */        on: K,
        /** The loop's length, in seconds. */                                 duration: I,
        /** The crossfade's length. */                                        fade: I,
    }
}

#[derive(Default)]
pub struct Looper {
    buffer: Vec<f64>,
    /// The samples that it has recorded, if it is on.
    recorded: Option<usize>,
    position: f64,
}

impl Opcode<LooperArgs<'_>> for Looper {
    fn init(&mut self, a: LooperArgs, cx: &Context) -> Result {
        if !(a.duration * cx.sr >= 1.0 && (0.0..=a.duration).contains(&a.fade)) {
            return Err(Diagnostic::error(format!("a loop of {} s cannot have a fade of {} s", a.duration, a.fade))
                .help("the loop must have a length, and the fade must be no longer"));
        }
        // As in Csound, the place in the loop carries over from the note before.
        (self.recorded, self.position) = (None, wrap(self.position, (a.duration * cx.sr).trunc()));
        cx.allocate(&mut self.buffer, a.duration * cx.sr)
    }

    fn perform(&mut self, a: LooperArgs, cx: &Context) -> Result {
        let length = self.buffer.len();
        let fade = ((a.fade * cx.sr) as usize).min(length);
        self.recorded = (a.on >= 1.0).then(|| self.recorded.unwrap_or(0));
        a.out.fill(|n| match &mut self.recorded {
            None => a.input.at(n),
            Some(recorded) if *recorded < length + fade => {
                let input = a.input.at(n);
                match recorded.checked_sub(length) {
                    None if *recorded < fade => self.buffer[*recorded] = input * *recorded as f64 / fade as f64,
                    None => self.buffer[*recorded] = input,
                    Some(place) => self.buffer[place] += input * (1.0 - place as f64 / fade as f64),
                }
                *recorded += 1;
                input
            }
            Some(_) => {
                let value = self.buffer.get(self.position as usize).copied().unwrap_or(0.0);
                self.position = wrap(self.position + a.pitch, length as f64);
                value
            }
        });
        a.recording.set(f64::from(self.recorded.is_some_and(|recorded| recorded < length + fade)));
        Ok(())
    }
}

opcode! {
    /// Slows a signal down by repeating each cycle, from one zero crossing to the next but one.
    "waveset" => Cycles,
    CyclesArgs {
        /** The slowed signal. */                                                    out: OutA,
        /** The signal. */                                                           input: A,
        /** The times that each cycle is played. */                                  plays: K,
        /** The samples that may wait to be played; 0 is half of the note. */        length: I = 0.0,
    }
}

#[derive(Default)]
pub struct Cycles {
    ring: Vec<f64>,
    write: usize,
    read: usize,
    /// Where the cycle starts.
    start: usize,
    /// The ring ran out of room, so input is dropped until the next cycle.
    full: bool,
    last: f64,
    crossed: bool,
    played: f64,
}

impl Opcode<CyclesArgs<'_>> for Cycles {
    fn init(&mut self, a: CyclesArgs, cx: &Context) -> Result {
        let length = if a.length == 0.0 { cx.p(3) * cx.sr / 2.0 } else { a.length };
        *self = Self { ring: std::mem::take(&mut self.ring), last: 1.0, ..Self::default() };
        cx.allocate(&mut self.ring, if length >= 1.0 { length + 1.0 } else { cx.sr.max(1.0) })
    }

    fn perform(&mut self, a: CyclesArgs, cx: &Context) -> Result {
        let length = self.ring.len();
        let after = |place: usize| if place + 1 < length { place + 1 } else { 0 };
        for n in 0..cx.samples {
            if self.full {
                break;
            }
            self.ring[self.write] = a.input.at(n);
            self.write = after(self.write);
            self.full = self.write == self.start;
        }
        a.out.fill(|_| {
            let value = self.ring[self.read];
            self.read = after(self.read);
            if value * self.last < 0.0 && !std::mem::replace(&mut self.crossed, false) {
                self.crossed = true;
            } else if value * self.last < 0.0 {
                self.played += 1.0;
                match self.played >= a.plays.trunc() {
                    true => (self.start, self.played, self.full) = (self.read, 0.0, false),
                    false => self.read = self.start,
                }
            }
            if value != 0.0 {
                self.last = value;
            }
            value
        });
        Ok(())
    }
}

#[derive(Default)]
pub struct Breakbeat {
    cutter: Cutter,
    /// The block, in frames.
    block: Vec<f64>,
}

impl Breakbeat {
    fn start(&mut self, style: Style, channels: usize, cx: &Context) -> Result {
        if !(style.samples_per_unit > 0.0 && style.units_per_bar >= 1.0 && style.stutter_speed >= 1.0) {
            return Err(Diagnostic::error("it cannot cut at this tempo")
                .help("the tempo and the bar must be above 0, and the units and the stutter's speed at least 1"));
        }
        self.cutter = Cutter::new(style);
        cx.allocate(&mut self.block, (style.samples_per_unit * style.units_per_bar + 2.0) * channels as f64)
    }

    fn play<const CHANNELS: usize>(&mut self, channels: [(Output, Signal); CHANNELS], cx: &Context) {
        let (source, frames) = (&mut cx.random().lehmer, self.block.as_chunks_mut::<CHANNELS>().0);
        for n in 0..cx.samples {
            let (step, mut spare) = (self.cutter.tick(source), [0.0; CHANNELS]);
            let frame = frames.get_mut(step.place).unwrap_or(&mut spare);
            if step.records {
                *frame = channels.map(|(_, input)| input.at(n));
            }
            channels.iter().zip(frame).for_each(|((out, _), sample)| out.put(n, *sample * step.gain));
        }
    }
}

macro_rules! breakbeat {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, $($out:ident $input:ident),+) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Breakbeat,
            $arguments {
                $(/** A channel of the cuts. */ $out: OutA,)+
                $(/** A channel of the signal to cut. */ $input: A,)+
                /** Beats a second. */                                       tempo: I,
                /** The units in a bar. A cut lasts an odd number of them. */ units: I,
                /** The beats in a bar. */                                   beats: I,
                /** The most bars in a phrase. */                            bars: I,
                /** The most times that a cut is repeated. */                repeats: I,
                /** The cuts in each unit of a stutter. */                   stutter_speed: I = 1.0,
                /** The chance that a phrase ends with a stutter. */         stutter_chance: I = 0.0,
                /** Non-zero softens the ends of each cut. */                fades: I = 1.0,
            }
        }

        impl Opcode<$arguments<'_>> for Breakbeat {
            const EFFECTS: Effects = Effects::writing(Resource::Random);
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                let style = Style {
                    samples_per_unit: (cx.sr * a.beats / a.tempo / a.units.round()).round(),
                    units_per_bar: a.units.round(),
                    most_bars: a.bars.round(),
                    most_repeats: a.repeats.round(),
                    stutter_speed: a.stutter_speed.round(),
                    stutter_chance: a.stutter_chance,
                    fades: a.fades != 0.0,
                };
                self.start(style, [$(a.$out),+].len(), cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.play([$((a.$out, a.$input)),+], cx);
                Ok(())
            }
        }
    };
}

breakbeat! {
    /// Cuts a signal into blocks and repeats them at random, in phrases, as in a breakbeat.
    "bbcutm", MonoCutArgs, out input
}
breakbeat! {
    /// As `bbcutm`, for a stereo signal.
    "bbcuts", StereoCutArgs, left left_input, right right_input
}

pub const FAMILY: Family = Family {
    title: "Repeating a signal",
    opcodes: &[LooperArgs::SPECS, CyclesArgs::SPECS, MonoCutArgs::SPECS, StereoCutArgs::SPECS],
};
